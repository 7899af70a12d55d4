"""Intervals where the likelihood is flat, and those of posterior fits."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, report_words
from numpy.testing import assert_allclose
from scipy import optimize, stats

from currentstatus_models import CatalyticModel, load
from currentstatus_models._catalytic import probabilities
from currentstatus_models._catalytic.shapes import make_force

pytestmark = quiet
PLACES = pd.DataFrame({"place": ["a", "b"]})
ORDERS = pytest.mark.parametrize("order", ["ab", "ba"])


def model(table, **options):
    return CatalyticModel.from_formula("y ~ age", table, **options)


def steady(force, each, oldest=40, seed=1):
    ages = np.arange(1, oldest + 1)
    events = np.random.default_rng(seed).binomial(each, -np.expm1(-force * ages))
    return pd.DataFrame({"age": ages, "n": each, "y": events})


def two_places(second, order, more=""):
    """Ten of 100 are positive in place a, and `second` of 5 at each age in place b."""
    ages = np.arange(1, 21)
    first = np.isin(ages, [6, 7, 9, 10, 12, 13, 15, 16, 18, 20]) * 1
    table = pd.DataFrame(
        {
            "age": np.tile(ages, 2),
            "y": np.append(first, np.full(20, second)),
            "place": pd.Categorical(np.repeat(["a", "b"], 20), list(order)),
            "village": np.arange(40) % 5,
        }
    )
    return model(table, trials=np.full(40, 5), covariates=f"place{more}")


def ratio_of_b(fit, order):
    limits = fit.conf_int().loc[f"place[T.{order[1]}]"].to_numpy()
    return np.exp(limits if order == "ab" else -limits[::-1])


def adults(years):
    """An outbreak infects 40% some time after 2013; only adults are examined."""
    table = pd.DataFrame(
        [(year, age + 0.5, 12) for year in years for age in range(18, 60)],
        columns=["year", "age", "n"],
    )
    positive = 1 - np.exp(-0.002 * table.age) * np.where(table.year > 2013, 0.6, 1)
    table["y"] = np.random.default_rng(3).binomial(12, positive)
    return model(table, trials="n", year="year").fit("outbreak")


@ORDERS
def test_a_level_without_events_has_the_limits_of_its_own_likelihood(order):
    fit, most = two_places(0, order).fit(), stats.chi2.isf(0.05, 1) / 2 / 1050
    force = fit.conf_band([10], which="force", exog=PLACES).iloc[1]
    assert_allclose(force, [0, 0, most], rtol=0.01, atol=1e-7)
    band = fit.conf_band([10], exog=PLACES).iloc[1]
    assert_allclose(band, [0, 0, -np.expm1(-10 * most)], rtol=0.01, atol=1e-6)
    assert_allclose(ratio_of_b(fit, order), [0, 0.2], atol=0.005)


@ORDERS
def test_a_level_with_only_events_has_the_limits_of_its_own_likelihood(order):
    def excess(force):
        loglik = 5 * np.log(-np.expm1(-force * np.arange(1, 21))).sum()
        return loglik + stats.chi2.isf(0.05, 1) / 2

    fit, least = two_places(5, order).fit(), optimize.brentq(excess, 0.1, 10)
    force = fit.conf_band([1], which="force", exog=PLACES).iloc[1]
    assert_allclose(force[1:], [least, np.inf], rtol=0.01)
    band = fit.conf_band([1], exog=PLACES).iloc[1]
    assert_allclose(band, [1, -np.expm1(-least), 1], rtol=0.01)
    assert ratio_of_b(fit, order)[1] == np.inf


@ORDERS
@pytest.mark.parametrize(
    ("force", "more"), [("smooth_age", ""), ("constant", " + (1 | village)")]
)
def test_draws_leave_room_for_a_level_without_events(order, force, more):
    """The profile's limits are 0.018 and 0.20, and the exact ones 0.035 and 0.45."""
    fit = two_places(0, order, more).fit(force)
    assert 0.015 < fit.conf_band([10], exog=PLACES)["upper"].iloc[1] < 0.06
    lower, upper = ratio_of_b(fit, order)
    assert lower == 0 and 0.15 < upper < 0.7


@pytest.mark.parametrize("design", [{"clusters": "village"}, {"survey_weights": "w"}])
def test_a_smooth_force_can_fail_its_goodness_of_fit_test_in_a_survey(design):
    rng = np.random.default_rng(3)
    village, age = rng.integers(0, 40, 2000), rng.integers(1, 60, 2000) + 0.5
    table = pd.DataFrame({"age": age, "village": village, "w": rng.uniform(1, 2, 2000)})
    table["year"], chance = np.where(village < 20, 2005, 2020), rng.random(2000)

    def pvalue(later):
        status = chance < -np.expm1(-age * np.where(village < 20, 0.06, later))
        source = model(table.assign(y=status), year="year", **design)
        return source.fit("smooth_age", reps=200).goodness_of_fit.pvalue

    assert pvalue(0.02) < 0.001 < pvalue(0.06) < 0.999


@pytest.mark.parametrize("factor", [1, 4])
def test_the_dispersion_about_a_smooth_force_is_that_about_the_true_form(factor):
    table = steady(0.03, 2000 // factor)
    table[["y", "n"]] *= factor
    source = model(table, trials="n", dispersion="estimate")
    found = source.fit("smooth_age", reps=200).dispersion
    assert found == pytest.approx(source.fit().dispersion, rel=0.1)


def test_a_smooth_force_claims_no_waning_or_ceiling_that_is_not_there(tmp_path):
    source = model(steady(0.06, 60, 25, seed=2), trials="n")
    fit = source.fit("smooth_age", reversion=True, reps=200)
    assert fit.conf_int().loc["reversion", 0] == 0
    assert "do not show that antibodies are lost" in report_words(fit, tmp_path)
    fit = source.fit("smooth_age", ceiling="estimate", reps=200)
    assert fit.test_asymptote("ceiling").pvalue > 0.05
    assert fit.conf_int().loc["ceiling", 1] == 1


def test_a_smooth_force_finds_waning_that_makes_prevalence_fall():
    ages = np.arange(1, 41)
    truth = -np.expm1(-0.3 * np.minimum(ages, 6)) * np.exp(-0.04 * ages)
    fit = CatalyticModel(np.round(100 * truth), ages, trials=100).fit(
        "smooth_age", reversion=True, reps=200
    )
    assert fit.conf_int().loc["reversion", 0] > 0.02


def test_limits_range_over_all_dates_of_a_flat_stretch():
    """Any date from 2001 to 2019 fits as well, with an attack rate of about 0.4."""
    fit = adults([2019])
    hazard = -np.log1p(-fit.conf_int().loc["attack rate", 1])
    spans = fit.average_force([2003, 2003.1, 2015, 2019])
    assert np.all(spans["lower"] < 0.005)
    assert_allclose(spans["upper"], hazard / np.array([0.1, 11.9, 4]), rtol=0.06)
    lower, upper = fit.conf_band([2], year=2019).iloc[0, 1:]
    assert lower < 0.01 and upper > 0.4


def test_draws_range_over_all_dates_of_a_flat_stretch():
    """Under a flat prior from 2013 to 2019, a third have the outbreak before 2015."""
    drawn = adults([2013, 2019]).draws([30], year=2015).iloc[:, 0]
    assert (drawn > 0.25).mean() == pytest.approx(1 / 3, abs=0.04)


def test_an_outbreaks_ratio_has_the_interval_of_its_test():
    rng = np.random.default_rng(9)
    age, x = rng.integers(1, 70, 500) + 0.5, rng.integers(0, 2, 500)
    y = rng.random(500) < 1 - np.exp(-(0.004 * age + 0.15 * (age > 30)) * 1.5**x)
    table = pd.DataFrame({"age": age, "x": x, "y": y})
    fit = model(table, year=2020, covariates="x").fit("outbreak")
    (pvalue,) = fit._estimate.ratio_pvalues()
    assert fit.conf_int(pvalue).loc["x", 0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("reversion", [False, True])
@pytest.mark.parametrize("first", [0.0, 5.0, 20.0])
def test_an_outbreak_in_a_band_is_the_mean_of_its_ages(reversion, first):
    force = make_force("outbreak", np.empty(0), reversion, 0.5)
    theta = np.array([[0.05, 0.4, 2008.0, 0.03][: 3 + reversion]])
    ages = first + np.arange(0.005, 15, 0.01)
    each = force.prevalence(theta, ages, 2020 + 0 * ages, 1.3)
    band = force.prevalence(
        theta, np.array([first + 7.5]), np.array([2020.0]), 1.3, 15.0
    )
    for exact, parts in zip(band, each, strict=True):
        assert_allclose(exact[..., 0], parts.mean(axis=-1), rtol=1e-5)


def test_pooling_a_continuous_covariate_keeps_the_posterior(monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.uniform(1, 50, 3000), "x": rng.normal(size=3000)})
    hazard = 0.5 * np.log1p(table.age / 5) * np.exp(0.7 * table.x)
    source = model(
        table.assign(y=rng.random(3000) < -np.expm1(-hazard)), covariates="x"
    )
    pooled = source.fit("smooth_age")
    monkeypatch.setattr(probabilities, "_COVARIATE_POOLING", (10**6, 24))
    whole = source.fit("smooth_age")
    assert np.all(np.abs(pooled.params - whole.params) < 0.2 * whole.bse)
    assert_allclose(pooled.bse, whole.bse, rtol=0.12)


@pytest.mark.parametrize(
    ("force", "options"),
    [
        ("outbreak", {"year": 2020}),
        ("constant", {"clusters": "village", "sensitivity": (92, 100)}),
    ],
)
def test_a_reference_level_with_only_events_changes_nothing(force, options, tmp_path):
    table = pd.concat([steady(0.08, 10, 12), steady(9, 10, 12)], ignore_index=True)
    table["village"], bands = np.arange(24) % 6, []
    for order in ("ab", "ba"):
        table["place"] = pd.Categorical(np.repeat(["a", "b"], 12), list(order))
        fit = model(table, trials="n", covariates="place", **options).fit(force)
        fit.save(tmp_path / "fit")
        bands.append(load(tmp_path / "fit").conf_band([1, 6], exog=PLACES))
    assert_allclose(*bands, atol=2e-3)
    assert 0.5 < bands[0]["lower"].iloc[2] < 0.95


def test_a_ceiling_a_random_effect_and_validation_counts_go_together():
    table = pd.concat(
        [steady(0.1, 6, 10, seed).assign(village=seed) for seed in range(5)]
    )
    source = model(table, trials="n", covariates="(1 | village)", sensitivity=(92, 100))
    fit = source.fit(ceiling="estimate", reps=100)
    assert fit.conf_int().loc["ceiling", 1] == 1
