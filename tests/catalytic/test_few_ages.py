"""Tables with one age or band in each survey or group, and a force that could wane."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, said
from numpy.testing import assert_allclose

from currentstatus_models import CatalyticModel, CurrentStatusCDF, compare_groups


def build(table, **options):
    return CatalyticModel.from_formula("y ~ age", table, trials="n", **options)


@quiet
@pytest.mark.parametrize("bands", [["1-9", "1-14"], ["0-39", "15-24"]])
def test_each_group_may_have_its_own_band(bands):
    table = pd.DataFrame({"g": ["a", "b"], "age": bands, "y": [30, 55], "n": 100})
    alone = [build(table.iloc[[row]]).fit().params["force"] for row in (0, 1)]
    groups = compare_groups(
        "y ~ age", table, "g", trials="n", method="constant", reps=50
    )
    assert_allclose([fit.params["force"] for fit in groups.results.values()], alone)
    assert "force" in str(groups.summary())
    joint = build(table, covariates="g").fit()
    assert np.exp(joint.params.iloc[1]) == pytest.approx(alone[1] / alone[0], rel=1e-4)


def test_one_age_in_several_years_gives_a_force_by_period():
    years, forces = np.array([2000, 2005, 2010]), [0.1, 0.02]
    before = np.clip(2003 - (years - 5), 0, 5)
    positive = np.rint(-1e5 * np.expm1(-forces[0] * before - forces[1] * (5 - before)))
    table = pd.DataFrame({"year": years, "age": 5, "y": positive, "n": 100_000})
    fit, cautions = said(lambda: build(table, year="year").fit("period", [2003]))
    assert_allclose(fit.params, forces, rtol=1e-3)
    assert not cautions and "Goodness of fit" in str(fit.summary())


@quiet
def test_a_saturated_fit_has_no_test_of_fit():
    table = pd.DataFrame({"g": list("abc"), "age": 9, "y": [20, 35, 50], "n": 100})
    test = build(table, covariates="g").fit().goodness_of_fit
    assert test.df == 0 and np.isnan(test.pvalue)


@quiet
@pytest.mark.parametrize("positive", [0, 100])
def test_one_age_with_one_status_has_about_the_binomial_limit(positive):
    model = CurrentStatusCDF([positive], [10.0], trials=[100])
    fit = model.fit("exponential")
    _, lower, upper = fit.conf_band([10]).iloc[0]
    assert upper - lower == pytest.approx(1 - 0.05 ** (1 / 100), abs=0.008)
    assert "fit('bayes')" not in str(fit.summary())


@quiet
@pytest.mark.parametrize("tested", [50, 400])
def test_a_recent_introduction_is_not_taken_for_reversion(tested):
    ages = np.arange(2.5, 60, 5)
    positive = np.rint(-tested * np.expm1(-0.15 * np.minimum(ages, 10)))
    table = pd.DataFrame({"age": ages, "y": positive, "n": tested})
    fit = build(table, year=2020).fit("smooth_period", reversion=True, reps=200)
    assert fit.pvalues["reversion"] > 0.05 and fit.conf_int().loc["reversion", 0] == 0


@quiet
def test_reversion_is_found_where_cohorts_lose_their_antibodies():
    year, age = (each.ravel() for each in np.meshgrid([2000, 2020], range(2, 60, 5)))
    positive = np.rint(-200 * 0.5 * np.expm1(-0.2 * age))
    table = pd.DataFrame({"year": year, "age": age, "y": positive, "n": 200})
    fit = build(table, year="year").fit("smooth_period", reversion=True, reps=200)
    assert fit.pvalues["reversion"] < 0.01
