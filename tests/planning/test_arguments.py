"""A plan reads its arguments as they were meant, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, report_words, said, words
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from currentstatus_models import (
    CatalyticModel,
    OptionError,
    StudyPlan,
    assume,
    datasets,
)

FORCE = assume("catalytic", force=0.03)
AGES = [2, 7, 12]
BANDS = ["0-4", "5-9", "10-14"]
AIM = {"param": "force", "factor": 1.2}
VILLAGES = datasets.load("village_survey")


@quiet
def test_an_icc_is_its_design_effect_in_every_call(tmp_path):
    ours, theirs = (
        StudyPlan(FORCE, AGES, cluster_size=25, **design)
        for design in ({"icc": 0.0625}, {"design_effect": 2.5})
    )
    assert ours.sample_size(**AIM) == theirs.sample_size(**AIM)
    assert ours.power(40, hazard_ratio=1.5) == theirs.power(40, hazard_ratio=1.5)
    for call in (
        lambda plan: plan.precision(40, time=7),
        lambda plan: plan.simulate(40),
        lambda plan: plan.best_times(param="force").if_off,
        lambda plan: plan.rehearse(40, time=7, samples=2),
    ):
        assert call(ours).equals(call(theirs))
    assert "icc 0.0625" in words(ours)
    assert "correlation of 0.0625, which gives a design effect of 2.5" in report_words(
        ours, tmp_path
    )


def test_simulated_statuses_have_the_icc():
    table = StudyPlan(FORCE, [20], cluster_size=10, icc=0.2).simulate(20_000)
    variance = table.groupby("cluster")["status"].sum().var()
    assert_allclose((variance / (10 * table["status"].var()) - 1) / 9, 0.2, atol=0.01)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"design_effect": 0.05}, "icc="),
        ({"design_effect": 0, "cluster_size": 30}, "icc="),
        ({"icc": 0.05}, "icc .* needs cluster_size"),
        ({"icc": 1, "cluster_size": 30}, "below 1"),
        ({"icc": -0.01, "cluster_size": 30}, "at least 0"),
        ({"icc": np.nan, "cluster_size": 30}, "icc must"),
        ({"icc": "0.05", "cluster_size": 30}, "icc must"),
        ({"icc": 0, "cluster_size": 30, "design_effect": 2}, "it or design_effect"),
        ({"icc": 0.1, "cluster_size": 30, "group_sd": 0.5}, "it or group_sd"),
        ({"shares": {2: 1, 7: 3}}, "cannot be matched"),
        ({"shares": {"2": 1, "7": 3, "12": 6}}, "cannot be matched"),
        ({"shares": pd.Series([1, 6, 3], ["0-4", "10-14", "5-9"])}, "cannot be"),
        ({"times": [7, 2, 12], "shares": pd.Series([1, 3, 6], BANDS)}, "cannot be"),
        ({"shares": pd.Series([3, 1, 6]).sort_values()}, "cannot be matched"),
        ({"shares": {1, 3, 6}}, "no order"),
        ({"times": set(AGES), "shares": [1, 3, 6]}, "no order"),
        ({"times": [2, 1, 0], "shares": pd.Series([1, 3, 6])}, "cannot be matched"),
        ({"times": pd.Series([10, 30], [2, 7], name="count")}, "value_counts"),
        ({"known": {"force": 0.05}}, "names alone"),
    ],
)
def test_what_could_be_misread_is_refused(design, message):
    with pytest.raises(OptionError, match=message):
        StudyPlan(FORCE, **{"times": AGES} | design)


@pytest.mark.parametrize(("effect", "warns"), [(0.9, False), (0.4, True)])
def test_a_design_effect_under_one_works(effect, warns):
    plan, cautions = said(lambda: StudyPlan(FORCE, AGES, design_effect=effect))
    assert ["icc=" in str(each) for each in cautions] == [True] * warns
    assert ("icc=" in words(plan)) == warns
    plain = StudyPlan(FORCE, AGES).sample_size(**AIM)
    assert abs(plan.sample_size(**AIM) - effect * plain) <= 1


SUBJECTS = pd.Series([2] * 10 + [7] * 30 + [12] * 60)
TABLE = pd.DataFrame({"age": [7, 12, 2], "n": [3, 6, 1]}, [11, 5, 8])


@pytest.mark.parametrize(
    ("times", "shares"),
    [
        (AGES, SUBJECTS.value_counts()),
        (SUBJECTS, SUBJECTS.value_counts(normalize=True)),
        (AGES, SUBJECTS.astype("category").value_counts()),
        (AGES, SUBJECTS.astype("Int64").value_counts()),
        (AGES, {12.0: 6, 2: 1, 7: 3}),
        (TABLE["age"], TABLE["n"]),
        (TABLE["age"], TABLE["n"].sort_values()),
        (AGES, pd.Series([1, 3, 6])),
        (AGES, pd.Series([1, 3, 6], BANDS)),
        (AGES, pd.Series([1, 3, 6], [0, 4, 5])),
        (AGES, pd.cut(SUBJECTS, [-1, 4, 9, 14]).value_counts(sort=False)),
    ],
)
def test_shares_are_matched_by_their_labels(times, shares):
    assert StudyPlan(FORCE, times, shares).sample_size(**AIM) == 478


def test_rates_are_matched_by_their_labels():
    rates = assume("catalytic", force=[0.1, 0.03], breaks=[8]).params
    ordered = [pd.Series([0.1, 0.03], each) for each in ([0, 8], ["<8", "8+"])]
    for given in (rates, rates[::-1], *ordered):
        assert assume("catalytic", force=given, breaks=[8]).params.equals(rates)
    for labels in (["10+", "5-9"], [8, 0]):
        with pytest.raises(OptionError, match="youngest band"):
            assume("catalytic", force=pd.Series([0.03, 0.1], labels), breaks=[8])


def waning(force, age):
    return force / (force + 0.03) * -np.expm1(-(force + 0.03) * age)


@quiet
@pytest.mark.parametrize(
    ("truth", "curve"),
    [
        (assume("catalytic", force=0.1, reversion=0.03), waning),
        (
            assume("catalytic", force=0.1, ceiling=0.8),
            lambda rate, age: -0.8 * np.expm1(-rate * age),
        ),
        (
            assume("exponential", rate=0.1, floor=0.3, ceiling=0.9),
            lambda rate, age: 0.3 - 0.6 * np.expm1(-rate * age),
        ),
    ],
)
def test_group_sd_is_that_of_the_log_rates(truth, curve):
    """At one age, the clusters' prevalences follow by quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    weights, mean = weights / weights.sum(), curve(0.1, 20)
    rate = brentq(
        lambda at: weights @ curve(at * np.exp(0.7 * nodes), 20) - mean, 0.01, 1
    )
    between = weights @ (curve(rate * np.exp(0.7 * nodes), 20) - mean) ** 2
    variance = (mean * (1 - mean) + 39 * between) / 40
    plan = StudyPlan(
        truth, [20], cluster_size=40, group_sd=0.7, known=truth.params.index[1:]
    )
    assert_allclose(plan.precision(100, time=20)["se"] ** 2, variance / 100, rtol=1e-5)
    found = plan.simulate(10_000).groupby("cluster")["status"].mean()
    assert_allclose(found.mean(), mean, atol=0.006)
    assert_allclose(found.var(), variance, rtol=0.05)


@quiet
@pytest.mark.parametrize("known", [{"reversion": 0.05}, {"ceiling": 0.8}])
def test_a_pilot_without_a_formula_has_the_clusters_of_its_force(known):
    truth = assume("catalytic", force=0.1, **known)
    table = StudyPlan(truth, range(1, 30)).simulate(100_000)
    table["other"] = table.index % 2
    pilot = CatalyticModel.from_formula("status ~ time", table, covariates="other")
    ours, theirs = (
        StudyPlan(each, [25], cluster_size=40, group_sd=0.7, known=names)
        .simulate(4000, hazard_ratio=0.5)
        .groupby(["group", "cluster"])["status"]
        .mean()
        .groupby("group")
        .agg(["mean", "std"])
        for each, names in [(pilot.fit(**known), ()), (truth, list(known))]
    )
    assert_allclose(ours, theirs, rtol=0.02)


def test_a_waning_prevalence_has_no_median():
    plan = StudyPlan(assume("catalytic", force=0.07, reversion=0.034), range(1, 60))
    for asked, name in [
        ({"quantile": 0.5}, "the age at 50% prevalence, assumed 13.06"),
        ({"quantile": 0.25}, "the age at 25% prevalence"),
        ({"time": 10}, "the prevalence at time 10"),
    ]:
        text = " ".join(str(plan.summary(**asked)).split())
        assert name in text and "median" not in text and "the event" not in text
    assert "50% prevalence" in str(plan.best_times(quantile=0.5))
    lasting = StudyPlan(assume("catalytic", force=0.07, reversion=0), range(1, 60))
    assert "median time at the event" in str(lasting.summary(quantile=0.5))


@quiet
def test_a_pilots_random_effect_is_not_ignored():
    pilot = CatalyticModel.from_formula(
        "seropositive ~ age", VILLAGES, covariates="(1 | village)"
    ).fit(reps=100)
    (caution,) = said(lambda: StudyPlan(pilot, [2, 5]))[1]
    assert f"group_sd of {pilot.group_sd()['estimate']:.3g}" in str(caution)
    assert not said(lambda: StudyPlan(pilot, [2, 5], cluster_size=30, icc=0.1))[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plan: plan.summary(400, power=0.8), "hazard_ratio="),
        (lambda plan: plan.plot(power=0.8), "hazard_ratio="),
        (lambda plan: plan.sample_size(power=0.8), "hazard_ratio="),
        (lambda plan: plan.summary(half_width=1, factor=2), "one aim"),
    ],
)
def test_an_error_blames_no_argument_that_was_not_given(call, message):
    with pytest.raises(OptionError, match=message) as caught:
        call(StudyPlan(assume("exponential", rate=0.05), range(1, 21)))
    assert "quantile" not in str(caught.value)


@quiet
def test_the_size_suits_clusters_that_each_have_a_constant_force():
    """The sandwich variance of the log force, where that is normal among clusters."""
    ages = np.arange(1, 61)
    effects, masses = np.polynomial.hermite_e.hermegauss(40)
    masses /= masses.sum()
    mean = waning(0.1, ages)
    slope = (waning(0.1 * np.exp(1e-6), ages) - mean) / 1e-6
    score = slope / (mean * (1 - mean))

    def clusters(typical):
        return waning(typical * np.exp(0.5 * effects[:, None]), ages)

    own = clusters(brentq(lambda at: (masses @ clusters(at) - mean) @ score, 0.01, 1))
    between = masses @ ((own - mean) @ score) ** 2
    within = masses @ (own * (1 - own)) @ score**2 * len(ages) / 40
    error = np.sqrt((between + within) / 1000) / (slope @ score)
    truth = assume("catalytic", force=0.1, reversion=0.03)
    plan = StudyPlan(truth, ages, cluster_size=40, group_sd=0.5, known="reversion")
    factor = np.exp(1.962 * error)
    assert 900 < plan.sample_size(param="force", factor=factor) < 1100
