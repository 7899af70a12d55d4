"""Unequal groups and clusters, detectable effects, and pilots with a random effect."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, words
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusRegression,
    LittleInformationWarning,
    OptionError,
    StudyPlan,
    assume,
    datasets,
)

FORCE = assume("catalytic", force=0.05)
WEIBULL = assume("weibull", shape=2, scale=10)


@quiet
@pytest.mark.parametrize("ratio", [1 / 3, 3])
def test_the_power_at_one_age_is_that_of_two_proportions(ratio):
    sizes = np.rint(np.array([1, ratio]) * 800 / (1 + ratio))
    true = -np.expm1(-0.5 * np.array([1, 0.65]))
    events = np.random.default_rng(0).binomial(sizes.astype(int), true, (100_000, 2))
    pooled = events.sum(axis=1, keepdims=True) / 800
    gain = stats.binom.logpmf(events, sizes, events / sizes) - stats.binom.logpmf(
        events, sizes, pooled
    )
    simulated = np.mean(2 * gain.sum(axis=1) > stats.chi2.isf(0.05, 1))
    found = StudyPlan(FORCE, [10]).power(800, hazard_ratio=0.65, ratio=ratio)
    assert found == pytest.approx(simulated, abs=0.01)


@quiet
@settings(max_examples=8)
@given(st.sampled_from([0.25, 0.5, 1, 1.5, 3]), st.floats(0.4, 0.8), st.booleans())
def test_size_power_and_effect_agree(ratio, effect, is_clustered):
    design = (
        {"cluster_size": 10, "icc": 0.05, "cluster_cv": 0.5} if is_clustered else {}
    )
    plan, asked = StudyPlan(WEIBULL, [4, 8, 12], **design), {"ratio": ratio}
    size = plan.sample_size(hazard_ratio=effect, power=0.8, **asked)
    power = plan.power(size, hazard_ratio=effect, **asked)
    assert 0.8 <= power < 0.9
    lower, higher = plan.detectable(size, power=power, **asked)
    assert lower == pytest.approx(effect, rel=1e-4)
    assert plan.power(size, hazard_ratio=higher, **asked) == pytest.approx(
        power, abs=1e-5
    )
    table = plan.simulate(size, hazard_ratio=effect, **asked)
    counts = (table.drop_duplicates("cluster") if is_clustered else table)["group"]
    assert abs(counts.sum() - size * ratio / (1 + ratio)) <= 0.5


@quiet
def test_a_detectable_shift_is_symmetric_in_a_symmetric_design():
    plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
    lower, higher = plan.detectable(800, "shift")
    assert -lower == pytest.approx(higher) and 0.3 < higher < 0.7


def test_an_effect_that_no_size_of_it_reveals_is_missing():
    plan = StudyPlan(assume("exponential", rate=0.001), [5, 10])
    with pytest.warns(LittleInformationWarning) as caught:
        lower, higher = plan.detectable(200)
    assert np.isnan(lower) and higher > 5 and "no lower" in str(caught[0].message)


@quiet
def test_unequal_clusters_have_the_promised_variance():
    plan = StudyPlan(FORCE, [10], cluster_size=20, icc=0.1, cluster_cv=0.7)
    tables = [plan.simulate(40, seed) for seed in range(600)]
    sizes = pd.concat([table["cluster"].value_counts() for table in tables])
    assert sizes.mean() == 20 and sizes.std() / 20 == pytest.approx(0.7, rel=0.04)
    (p,) = FORCE.cdf([10])
    error = np.sqrt((1 + (1.49 * 20 - 1) * 0.1) * p * (1 - p) / 800)
    assert plan.precision(40, time=10)["se"] == pytest.approx(error)
    assert np.std([table["status"].mean() for table in tables]) == pytest.approx(
        error, rel=0.08
    )


def test_a_large_study_that_keeps_its_promise_is_not_warned_of():
    plan = StudyPlan(assume("catalytic", force=0.02), range(1, 10))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert plan.sample_size(hazard_ratio=0.6, power=0.8) > 1000
    with pytest.warns(LittleInformationWarning, match="so large"):
        StudyPlan(FORCE, [10]).sample_size(hazard_ratio=0.25, power=0.9)


@quiet
@pytest.mark.parametrize("kind", ["ph", "po", "catalytic"])
def test_a_pilot_gives_its_mean_curve_and_its_standard_deviation(kind):
    survey, ages = datasets.load("village_survey"), [2, 4, 6, 8]
    if kind == "catalytic":
        pilot = CatalyticModel.from_formula(
            "seropositive ~ age", survey, covariates="(1 | village)"
        ).fit(reps=100)
        mean = pilot.predict([5.0])[0]
    else:
        pilot = CurrentStatusRegression.from_formula(
            "seropositive ~ water + (1 | village)", survey, time="age", model=kind
        ).fit("parametric")
        mean = pilot.standardize([5])["estimate"].iloc[0]
    deviation = pilot.group_sd()["estimate"] / (np.sqrt(2) if kind == "po" else 1)
    own, told, without = (
        StudyPlan(pilot, ages, cluster_size=30, **more).precision(40, time=5)
        for more in ({}, {"group_sd": deviation}, {"group_sd": 0})
    )
    assert_allclose(own, told)
    assert own["estimate"] == pytest.approx(mean, abs=0.01)
    assert own["se"] > 1.5 * without["se"]
    assert "mean curve" in words(StudyPlan(pilot, ages, cluster_size=30))


@quiet
@pytest.mark.parametrize(
    ("truth", "times", "design", "target"),
    [
        (WEIBULL, [4, 8, 12], {"known": "shape"}, {"quantile": 0.5}),
        (
            WEIBULL,
            [8],
            {"known": "scale", "cluster_size": 10, "icc": 0.1},
            {"param": "shape"},
        ),
        (WEIBULL, [4, 12], {"design_effect": 0.8}, {"param": "shape"}),
        (assume("exponential", rate=0.1), [16], {}, {"param": "rate"}),
        (
            assume("catalytic", force=[0.1, 0.05], breaks=[5]),
            [9, 20],
            {"known": "force 0 to 5"},
            {"time": 20},
        ),
    ],
)
def test_what_has_a_size_can_be_rehearsed(truth, times, design, target):
    plan = StudyPlan(truth, times, **design)
    size = plan.sample_size(**target, factor=1.1)
    found = plan.rehearse(size, **target, samples=12)["estimate"]
    assert found["factor"] == pytest.approx(1.1, abs=0.015) and found["coverage"] > 0.7


@quiet
def test_a_difference_under_a_known_shape_is_rehearsed():
    plan = StudyPlan(WEIBULL, [8], known="shape")
    size = plan.sample_size(odds_ratio=2, power=0.8, ratio=2)
    found = plan.rehearse(size, odds_ratio=2, ratio=2, samples=100).loc["power"]
    assert abs(found["estimate"] - 0.8) < 3 * found["mc_error"]


@pytest.mark.parametrize(
    ("design", "asked", "cause"),
    [
        ({}, {"ratio": 0}, "ratio must be above 0"),
        ({"cluster_size": 9, "icc": 1}, {}, "below 1"),
        ({"cluster_size": 9, "icc": 0.1, "design_effect": 2}, {}, "either"),
        ({"cluster_cv": 0.5}, {}, "cluster_size"),
        ({"cluster_size": 9, "cluster_cv": -1}, {}, "cluster_cv"),
        (
            {},
            {"hazard_ratio": None, "power": None, "time": 5, "factor": 2, "ratio": 2},
            "second group",
        ),
    ],
)
def test_bad_input(design, asked, cause):
    with pytest.raises(OptionError, match=cause):
        plan = StudyPlan(FORCE, [5, 9], **design)
        plan.sample_size(**{"hazard_ratio": 2, "power": 0.8} | asked)


@quiet
@pytest.mark.parametrize(
    ("effect", "ratio"), [(3, 3), (1 / 3, 1 / 3), (3, 5), (2, 3), (3, 1 / 3), (0.5, 2)]
)
def test_the_power_with_few_events_is_that_of_the_enumerated_test(effect, ratio):
    plan, asked = StudyPlan(FORCE, [1]), {"hazard_ratio": effect, "ratio": ratio}
    size = plan.sample_size(power=0.8, **asked)
    sizes = np.rint(np.array([1, ratio]) * size / (1 + ratio))[:, None, None]
    true = -np.expm1(-0.05 * np.array([1, effect]))[:, None, None]
    events = np.array(np.meshgrid(*(np.arange(min(n, 200)) for n in sizes.ravel())))
    own, pooled, chance = (
        stats.binom.logpmf(events, sizes, p).sum(axis=0)
        for p in (events / sizes, events.sum(axis=0) / size, true)
    )
    exact = np.exp(chance[2 * (own - pooled) > stats.chi2.isf(0.05, 1)]).sum()
    assert plan.power(size, **asked) == pytest.approx(exact, abs=0.03)
