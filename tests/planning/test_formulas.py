"""The plans' formulas, against R, against fits to expected data, and by search."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import noiseless, quiet, said
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    LittleInformationWarning,
    OptionError,
    StudyPlan,
    assume,
    demonstration_size,
)

MENARCHE = assume("normal", mean=13, sd=1.2)
LIFE = assume("weibull", shape=2, scale=20)
WANING = assume("catalytic", force=0.03, reversion=0.01)
LAWS = {
    "exponential": {"rate": 0.1},
    "weibull": {"shape": 1.5, "scale": 10},
    "lognormal": {"mu": 2.2, "sigma": 0.7},
    "loglogistic": {"shape": 2.5, "scale": 9},
    "normal": {"mean": 9, "sd": 4},
    "logistic": {"location": 9, "scale": 2.5},
}
TIMES = np.array([1.0, 3, 6, 10, 15, 22, 40])


@pytest.fixture
def expected(reference):
    table = reference("planning")
    return lambda case, quantity: table[
        table["case"].str.startswith(case) & (table["quantity"] == quantity)
    ]["value"].iloc[-1]


@quiet
def test_sizes_equal_the_reference(expected):
    plan = StudyPlan(MENARCHE, range(9, 18))
    assert plan.sample_size(quantile=0.5, half_width=0.2) == expected(
        "normal", "n for half-width 0.2"
    )
    assert_allclose(
        10 * plan.precision(100, quantile=0.5)["se"],
        expected("normal", "sd of the median for n=1"),
        rtol=1e-5,
    )
    plan = StudyPlan(LIFE, [2, 5, 10, 15])
    assert plan.sample_size(quantile=0.1, factor=1.25) == expected(
        "weibull", "n for 95% factor 1.25"
    )
    plan = StudyPlan(assume("weibull", shape=1, scale=10), range(1, 11))
    assert plan.sample_size(hazard_ratio=1.5, power=0.8) == expected(
        "hazard", "total n for power 0.8"
    )
    assert_allclose(
        plan.power(460, hazard_ratio=1.5),
        expected("hazard", "power at n = 460"),
        atol=1e-5,
    )
    for known, quantity in [
        ("reversion", "n for width 0.5 x force"),
        ((), "the same, reversion estimated"),
    ]:
        plan = StudyPlan(WANING, range(1, 81), known=known)
        assert plan.sample_size(param="force", half_width=0.0075) == expected(
            "force 0.03", quantity
        )
    plan = StudyPlan(assume("catalytic", force=0.022, reversion=0), range(1, 6))
    assert plan.sample_size(param="force", half_width=0.0055) == expected(
        "force 0.022", "n for width 0.5 x force"
    )
    for failures in range(3):
        assert demonstration_size(0.9, 0.9, failures) == expected(
            "demonstrate", f"n with failures allowed: {failures}"
        )


def test_best_times_equal_the_reference(expected):
    best = StudyPlan(assume("exponential", rate=0.1), [3, 4]).best_times(param="rate")
    assert_allclose(
        0.1 * best.times,
        [expected("exponential", "force x best single time")],
        rtol=1e-3,
    )
    for link, law in [
        ("logit", "logistic"),
        ("probit", "normal"),
        ("cloglog", "weibull"),
    ]:
        truth = assume(law, **LAWS[law])
        best = StudyPlan(truth, TIMES).best_times()
        assert_allclose(
            truth.cdf(best.times),
            [expected(f"D-optimal, {link}", f"F {end}") for end in ("low", "high")],
            atol=1e-3,
        )
        assert_allclose(best.shares, 0.5, atol=1e-3)


@quiet
def test_a_pilot_of_villages_gives_their_design_effect(real, expected):
    children = real("mbita_schisto")
    plain, clustered = (
        CatalyticModel.from_formula("positive ~ age", children, clusters=each).fit()
        for each in (None, "village")
    )
    effect = expected("mbita", "design effect, 30 villages of 122")
    plan = StudyPlan(plain, children["age"], design_effect=effect, cluster_size=122)
    assert_allclose(
        plan.precision(30, param="force")["se"], clustered.bse["force"], rtol=0.015
    )


@quiet
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("levels", [{}, {"floor": 0.1, "ceiling": 0.8}])
def test_errors_are_those_of_a_fit_to_expected_counts(law, levels):
    truth = assume(law, **LAWS[law], **levels)
    assay = {"sensitivity": 0.9, "specificity": 0.95}
    each = 10**8
    table = noiseless(TIMES, 0.05 + 0.85 * truth.cdf(TIMES), each)
    fit = CurrentStatusCDF(**table, **assay).fit(
        law, **dict.fromkeys(levels, "estimate")
    )
    assert_allclose(fit.params, truth.params, rtol=1e-4)
    plan, size = StudyPlan(fit, TIMES, **assay), each * len(TIMES)
    assert_allclose(
        [plan.precision(size, param=name)["se"] for name in fit.params.index],
        fit.bse,
        rtol=1e-3,
    )
    for among in ("all", "responders"):
        found = plan.precision(size, quantile=0.3, among=among)
        limits = fit.quantile_ci(0.3, method="profile", among=among).iloc[0]
        assert_allclose(
            [found["estimate"], 2 * found["half_width"]],
            [limits["estimate"], np.ptp(limits)],
            rtol=1e-2,
        )


@quiet
@pytest.mark.parametrize(
    ("law", "effect", "link"),
    [
        ("loglogistic", {"odds_ratio": 2}, "Logit"),
        ("lognormal", {"time_ratio": 0.8}, "Probit"),
        ("normal", {"shift": 1}, "Probit"),
    ],
)
def test_power_is_that_of_a_glm_on_expected_data(law, effect, link):
    truth = assume(law, **LAWS[law])
    second = truth.cdf(TIMES / effect.get("time_ratio", 1) - effect.get("shift", 0))
    second = 2 * second / (1 + second) if "odds_ratio" in effect else second
    design = np.column_stack(
        [
            np.ones(14),
            np.tile(TIMES if law == "normal" else np.log(TIMES), 2),
            np.repeat([0, 1], 7),
        ]
    )
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        distance = abs(
            sm.GLM(
                np.append(truth.cdf(TIMES), second),
                design,
                family,
                var_weights=np.full(14, 50),
            )
            .fit()
            .tvalues[2]
        )
    power = stats.norm.cdf([distance - 1.959964, -distance - 1.959964]).sum()
    assert_allclose(StudyPlan(truth, TIMES).power(700, **effect), power, atol=1e-4)


@quiet
def test_validation_counts_set_a_limit():
    assay = {"sensitivity": (90, 100), "specificity": (190, 200)}
    truth = assume("weibull", **LAWS["weibull"])
    plan = StudyPlan(truth, TIMES, **assay)
    fit = CurrentStatusCDF(
        **noiseless(TIMES, 0.05 + 0.85 * truth.cdf(TIMES), 10**8), **assay
    ).fit("weibull")
    assert_allclose(
        plan.precision(7 * 10**8, param="scale")["se"], fit.bse["scale"], rtol=0.03
    )
    with pytest.raises(OptionError, match="validation counts"):
        plan.sample_size(param="scale", half_width=1.8 * fit.bse["scale"])
    assert plan.sample_size(param="scale", half_width=2.2 * fit.bse["scale"]) > 500


@quiet
@given(
    st.sampled_from(list(LAWS)),
    st.lists(st.floats(0.1, 1), min_size=7, max_size=7),
    st.floats(0.01, 0.2),
    st.sampled_from(
        [{}, {"design_effect": 2.5}, {"cluster_size": 10, "group_sd": 0.6}]
    ),
)
def test_a_size_is_the_least_that_suffices(law, shares, half_width, design):
    plan = StudyPlan(assume(law, **LAWS[law]), TIMES, shares, **design)
    size = plan.sample_size(time=8, half_width=half_width)
    assert plan.precision(size, time=8)["half_width"] <= half_width
    assert size < 4 or plan.precision(size - 1, time=8)["half_width"] > half_width


@quiet
@given(
    st.sampled_from(list(LAWS)),
    st.floats(0.05, 0.95),
    st.lists(st.floats(0.01, 1), min_size=7, max_size=7),
)
def test_no_design_beats_the_best(law, level, shares):
    truth = assume(law, **LAWS[law])
    plan = StudyPlan(truth, TIMES, shares)
    best = plan.best_times(quantile=level, allowed=TIMES)
    errors = [
        each.precision(100, quantile=level)["se"]
        for each in (StudyPlan(truth, best.times, best.shares), plan)
    ]
    assert set(best.times) <= set(TIMES) and best.efficiency < 1.02
    assert_allclose(best.efficiency, (errors[0] / errors[1]) ** 2, rtol=1e-6)


def test_a_narrow_design_suffers_from_a_wrong_guess():
    best = StudyPlan(MENARCHE, range(9, 18)).best_times(quantile=0.5)
    moved = best.if_off.loc["mean = 13.6"]
    assert moved["best"] > 2 * moved["own"] and "too few times to check" in " ".join(
        str(best).split()
    )


@given(st.floats(0.5, 0.9999), st.floats(0.5, 0.999), st.integers(0, 20))
def test_a_demonstration_is_exact(reliability, confidence, failures):
    size = demonstration_size(reliability, confidence, failures)
    passes = stats.binom.cdf(failures, [size, size - 1], 1 - reliability)
    assert passes[0] - 1e-9 <= 1 - confidence <= passes[1] + 1e-9


def test_few_events_warn_and_many_do_not():
    plan = StudyPlan(LIFE, [1, 2, 3])
    with pytest.warns(LittleInformationWarning, match="few events.*rehearse"):
        plan.precision(100, quantile=0.01)
    plan.precision(20_000, quantile=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: StudyPlan(LIFE, [2, 5], [1, -1]), "cannot be negative"),
        (lambda: StudyPlan(LIFE, [2, 5], [1]), "one for each"),
        (lambda: StudyPlan(LIFE, [5, 5]), "1 distinct time cannot determine 2"),
        (lambda: StudyPlan(LIFE, [-1, 5]), "cannot be negative"),
        (lambda: StudyPlan(LIFE, ["a", "b"]), "finite numbers"),
        (lambda: StudyPlan(LIFE, [2, 5], known="shap"), "shape"),
        (lambda: StudyPlan(LIFE, [2, 5], group_sd=1), "needs cluster_size"),
        (lambda: StudyPlan(LIFE, {2: 10, 5: 90}), "finite numbers"),
        (lambda: StudyPlan(LIFE, [2, [5, 6]]), "finite numbers"),
        (lambda: StudyPlan(LIFE, [2, 5], known=3), "shape"),
        (
            lambda: StudyPlan(LIFE, [2, 5], cluster_size=5, design_effect=30),
            "cannot give",
        ),
        (
            lambda: StudyPlan(WANING, TIMES).precision(50, quantile=0.75),
            "never reaches",
        ),
        (lambda: StudyPlan("weibull", [2, 5]), "assume"),
        (lambda: StudyPlan(LIFE, [0, 5]).precision(50, time=3), "cannot determine"),
        (lambda: StudyPlan(WANING, TIMES).precision(50, quantile=0.8), "never reaches"),
        (lambda: StudyPlan(LIFE, TIMES).power(50, hazard_ratio=1), "no difference"),
        (lambda: StudyPlan(LIFE, TIMES).power(50, shift=1), "time_ratio"),
        (lambda: StudyPlan(LIFE, TIMES).sample_size(quantile=0.5), "half_width"),
        (
            lambda: StudyPlan(LIFE, TIMES).sample_size(quantile=0.5, power=0.8),
            "half_width",
        ),
        (
            lambda: StudyPlan(LIFE, TIMES).sample_size(quantile=0.5, time=3, factor=2),
            "exactly one",
        ),
        (
            lambda: StudyPlan(LIFE, TIMES).sample_size(time=5, half_width=5),
            "a proportion",
        ),
        (
            lambda: StudyPlan(MENARCHE, range(9, 18)).sample_size(
                param="mean", factor=1.1
            ),
            "half_width",
        ),
        (lambda: assume("weibull", shape=2), "shape and scale"),
        (lambda: assume("catalytic", force=[0.1, 0.2]), "breaks"),
        (lambda: demonstration_size(90, 0.9), "between 0 and 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(OptionError, match=message):
        call()


def test_validation_counts_cost_no_power():
    counted, known = (
        StudyPlan(LIFE, [5, 10, 20], sensitivity=rate) for rate in [(18, 20), 0.9]
    )
    assert counted.power(1400, hazard_ratio=1.4) == known.power(1400, hazard_ratio=1.4)


@quiet
def test_a_best_design_that_leans_on_validation_counts_says_when_it_loses():
    truth, assay = assume("catalytic", force=0.03), {"sensitivity": (45, 50)}
    own = StudyPlan(truth, range(1, 10), **assay)
    best, (caution,) = said(lambda: own.best_times(param="force", allowed=(1, 60)))
    turn = int(caution.cause.split()[-2].replace(",", ""))
    errors = [
        plan.precision(turn, param="force")["se"]
        for plan in (own, StudyPlan(truth, best.times, best.shares, **assay))
    ]
    assert_allclose(*errors, rtol=2e-3)


def test_rare_events_in_unlike_clusters_warn():
    plan = StudyPlan(
        assume("catalytic", force=0.002), range(1, 10), cluster_size=100, group_sd=1.5
    )
    with pytest.warns(LittleInformationWarning, match="weigh heavily"):
        plan.sample_size(param="force", factor=1.7)
