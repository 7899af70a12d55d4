"""Intervals on tables where a local search or Wald's method stops short."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from currentstatus_models import CurrentStatusCDF, CurrentStatusRegression

pytestmark = pytest.mark.filterwarnings(
    "ignore::currentstatus_models.CurrentStatusWarning"
)
build = CurrentStatusRegression.from_formula
DOSES = np.array([0, 1, 2, 4, 8, 16, 32, 64.0])
AGES = np.array([1.0, 2, 4, 8, 16])
SECOND = pd.DataFrame({"arm": ["b"]})


def two_arms(times, first, second, size):
    arms = np.repeat(["a", "b"], len(times))
    return pd.DataFrame(
        {"arm": arms, "t": np.tile(times, 2), "y": [*first, *second], "n": size}
    )


def assay(doses, dead, size):
    return CurrentStatusCDF(np.array(dead), np.array(doses, dtype=float), trials=size)


@pytest.mark.parametrize("level", ["population", "typical", "group"])
def test_a_spline_band_under_a_random_effect_keeps_rising(level):
    rng = np.random.default_rng(5)
    net, age = rng.integers(0, 12, 700), np.minimum(rng.geometric(0.3, 700), 15)
    mature = rng.random(700) < special.expit(
        2 * (age - 3) + rng.normal(0, 0.5, 12)[net]
    )
    table = pd.DataFrame({"mature": mature, "age": age, "net": net})
    fit, row = build("mature ~ (1 | net)", table, time="age").fit(), table[["net"]][:1]
    # Each time is asked for alone, so that no other can have tightened it.
    lower = [
        fit.conf_band(row, [age], level=level)["lower"].iloc[0] for age in (5, 9, 15)
    ]
    assert 0.7 < lower[0] <= lower[1] <= lower[2]
    median = fit.quantile_ci(row, level=level).iloc[0]
    at_ends = fit.conf_band(row, median[["lower", "upper"]], level=level)
    assert_allclose(
        [at_ends["upper"].iloc[0], at_ends["lower"].iloc[1]], 0.5, atol=1e-6
    )


def test_the_hazard_of_a_level_without_events_has_the_exact_profile_limit():
    table = two_arms(AGES, [2, 3, 7, 11, 16], [0] * 5, 20)
    fit = build("y ~ arm", table, time="t", trials="n", model="aft").fit("exponential")
    # The log-likelihood of that level is minus its hazard times its exposure.
    limit = stats.chi2.isf(0.05, 1) / 2 / (20 * AGES.sum())
    band = fit.conf_band(SECOND, [1, 10], which="hazard")
    assert_allclose(band[["lower", "upper"]], [[0, limit]] * 2, rtol=1e-3)
    median = fit.quantile_ci(SECOND).iloc[0]
    assert np.isnan(median["estimate"]) and median["upper"] == np.inf
    assert median["lower"] == pytest.approx(np.log(2) / limit, rel=1e-3)


@pytest.mark.parametrize(
    "model, baseline", [("aft", "loglogistic"), ("po", "parametric")]
)
def test_an_inert_compound_over_a_floor(model, baseline):
    table = two_arms(
        DOSES, [4, 6, 12, 21, 31, 36, 39, 40], [5, 3, 4, 6, 2, 4, 3, 3], 40
    )
    fit = build("y ~ arm", table, time="t", trials="n", model=model).fit(
        baseline, floor="estimate"
    )
    upper = fit.conf_band(SECOND, [32])["upper"].iloc[0]

    def deviance(point):
        level, slope, floor = point[0], point[1], special.expit(point[2])
        own = special.logit(np.clip((upper - floor) / (1 - floor), 1e-12, 1))
        logs = np.log(np.maximum(table["t"], 1e-200) / 32)
        responders = special.expit(
            np.where(table["arm"] == "b", own, level) + slope * logs
        )
        cdf, dead = floor + (1 - floor) * responders, table["y"]
        return -2 * (special.xlogy(dead, cdf) + special.xlogy(40 - dead, 1 - cdf)).sum()

    least = optimize.minimize(deviance, [3, 1.5, -2.3], method="Nelder-Mead").fun
    assert least + 2 * fit.llf == pytest.approx(stats.chi2.isf(0.05, 1), abs=0.01)
    assert np.isnan(fit.quantile_ci(SECOND)["estimate"].iloc[0])
    assert fit.conf_band(SECOND, [32], which="hazard")["upper"].iloc[0] < 0.02


@pytest.mark.parametrize("family", ["logistic", "loglogistic"])
def test_a_regression_without_covariates_is_its_family_over_a_given_floor(family):
    table = pd.DataFrame(
        {"t": [30, 40, 50, 60, 70], "y": [49, 58, 77, 93, 99], "n": 100}
    )
    alone = assay(table["t"], table["y"], 100).fit(family, floor=0.5)
    fit = build("y ~ 1", table, time="t", trials="n", model="aft").fit(
        family, floor=0.5
    )
    assert_allclose(fit.quantile_ci(SECOND, 0.5), alone.quantile_ci(0.5))
    assert np.isnan(alone.quantile(0.5))
    assert fit.restricted_mean(SECOND, 60)["estimate"].iloc[0] == pytest.approx(
        alone.restricted_mean(60)["estimate"], rel=1e-3
    )


def test_a_ceiling_of_one_is_held_whenever_its_test_accepts_it():
    rng, doses, accepted = np.random.default_rng(1), np.array([0, 2, 6, 20, 60]), 0
    for _ in range(12):
        dead = rng.binomial(30, 0.05 + 0.35 * doses**2 / (doses**2 + 36))
        fit = assay(doses, dead, 30).fit(
            "loglogistic", floor="estimate", ceiling="estimate"
        )
        if fit.test_asymptote("ceiling").statistic < 3.84:
            accepted += 1
            assert fit.conf_int().loc["ceiling", 1] == 1
    assert accepted > 6


def test_a_log_logistic_mean_is_open_exactly_if_the_shape_may_be_one():
    rng, seen = np.random.default_rng(2), set()
    for _ in range(8):
        dead = rng.binomial(20, 0.05 + 0.95 * DOSES**1.6 / (DOSES**1.6 + 6**1.6))
        fit = assay(DOSES, dead, 20).fit("loglogistic", floor="estimate")
        is_open = fit.mean(among="responders")["upper"] == np.inf
        assert is_open == (fit.conf_int().loc["shape", 0] <= 1)
        seen.add(is_open)
    assert seen == {True, False}


def test_a_quantile_that_is_not_reached_starts_where_the_band_reaches_it():
    dead = [3, 5, 9, 6, 13, 20, 17, 19]
    fit = assay(DOSES, dead, 42).fit(
        "loglogistic", floor="estimate", ceiling="estimate"
    )
    lower = fit.quantile_ci(0.5)["lower"].iloc[0]
    before, after = fit.conf_band([0.99 * lower, 1.01 * lower])["upper"]
    assert before < 0.5 < after and lower == pytest.approx(8, rel=0.01)


def test_the_mean_of_a_level_with_only_events_is_not_where_the_search_stopped():
    table = two_arms(AGES, [2, 3, 7, 11, 16], [20] * 5, 20)
    fit = build("y ~ arm", table, time="t", trials="n", model="aft").fit("logistic")
    estimate, lower, upper = fit.restricted_mean(SECOND, 16).iloc[0]
    assert np.isnan(estimate) and lower == -np.inf and upper < 1


def test_an_infinite_mean_has_a_finite_lower_limit():
    doses, dead = 2.0 ** np.arange(6), np.array([9, 11, 10, 14, 18, 20])
    found = assay(doses, dead, 20).fit("loglogistic").mean(method="profile")
    shape, scale = np.meshgrid(np.linspace(0.2, 2, 700), np.geomspace(0.3, 6, 700))
    logits = shape[..., None] * np.log(doses / scale[..., None])
    logliks = (dead * logits - 20 * np.logaddexp(0, logits)).sum(axis=2)
    accepted = (logliks > logliks.max() - stats.chi2.ppf(0.95, 1) / 2) & (shape > 1)
    least = (scale / np.sinc(1 / shape))[accepted].min()
    assert_allclose(found, [np.inf, least, np.inf], rtol=3e-3)


@pytest.mark.parametrize("year", [2012, 2013])
def test_a_quantile_under_few_clusters_inverts_the_band(real, year):
    rows = real("mbita_schisto").query(f"year == {year}")
    fit = build("positive ~ arm", rows, time="age", clusters="village").fit("weibull")
    row = pd.DataFrame({"arm": ["SBT"]})
    _, lower, upper = fit.quantile_ci(row, 0.5, method="profile").iloc[0]
    early, late = (
        fit.conf_band(row, [time], method="profile").iloc[0] for time in (lower, upper)
    )
    assert_allclose([early["upper"], late["lower"]], 0.5, atol=3e-3)


def test_a_level_with_only_events_has_an_open_hazard_under_a_random_effect():
    table = two_arms(AGES, [1, 2, 3, 4, 5], [6] * 5, 6)
    table = pd.concat([table.assign(net=net) for net in range(5)])
    fit = build("y ~ arm + (1 | net)", table, time="t", trials="n").fit("weibull")
    for level in ("population", "typical"):
        found = fit.conf_band(SECOND, [5], which="hazard", level=level).iloc[0]
        assert np.isnan(found["estimate"]) and found["upper"] == np.inf
