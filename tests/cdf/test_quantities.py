"""Draws, and the numbers that are read from them."""

import numpy as np
import pandas as pd
import pytest
from helpers import FAMILIES, METHODS, misfitting, quiet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from currentstatus_models import (
    CurrentStatusCDF,
    DataError,
    ExtrapolationWarning,
    OptionError,
    datasets,
)

POPULATION = pd.Series([30.0, 50, 20], index=[5, 20, 45])


def percentiles(values):
    return np.quantile(values, [0.025, 0.975], axis=0, method="weibull")


@pytest.mark.parametrize("method", METHODS)
@misfitting
def test_quantities_are_functions_of_the_draws(model, method):
    result = model.fit(method, reps=200)
    draws = result.draws(POPULATION.index)
    assert draws.shape == (200, 3)
    standard = result.standardize(POPULATION)
    estimate = result.cdf(POPULATION.index) @ POPULATION / 100
    lower, upper = percentiles(draws @ POPULATION / 100)
    assert_allclose(standard, [estimate, min(lower, estimate), max(upper, estimate)])

    def rates(cdf):
        return -np.diff(np.log1p(-cdf)) / [15, 25]

    table = result.average_hazard(POPULATION.index)
    estimate = rates(result.cdf(POPULATION.index))
    lower, upper = percentiles(rates(draws.to_numpy()))
    assert_allclose(table["estimate"], estimate)
    assert_allclose(table["lower"], np.minimum(lower, estimate), atol=2e-5)
    assert_allclose(table["upper"], np.maximum(upper, estimate), atol=2e-5)
    assert list(table.index.right) == [20, 45]


@pytest.mark.parametrize("method", ["bayes", "weibull"])
@misfitting
def test_a_row_of_draws_is_one_curve(model, method):
    result = model.fit(method, reps=50)
    cdf, sf, pdf, hazard = (
        result.draws([4, 9], which) for which in ("cdf", "sf", "pdf", "hazard")
    )
    assert_allclose(cdf + sf, 1)
    assert_allclose(pdf / sf, hazard)
    assert_array_equal(result.draws([9])[9], cdf[9])


def test_draws_of_two_samples_do_not_move_together():
    first, second = (
        CurrentStatusCDF.from_formula(
            "status ~ time", datasets.simulate("model1", 300, seed)
        )
        .fit("weibull")
        .draws([0.5])[0.5]
        for seed in (1, 2)
    )
    assert abs(first.corr(second)) < 0.1


@given(st.floats(1e-6, 1e6))
def test_the_scale_of_a_population_does_not_matter(model, factor):
    result = model.fit("npmle", reps=50)
    assert_allclose(
        result.standardize(POPULATION * factor), result.standardize(POPULATION)
    )


@quiet
def test_a_prevalence_of_zero_keeps_an_honest_upper_limit():
    result = CurrentStatusCDF([0] * 5, range(5), trials=20).fit()
    estimate, lower, upper = result.standardize(dict.fromkeys(range(5), 1))
    assert estimate == lower == 0
    assert upper > 3 / 100
    assert result.average_hazard([0, 4])["upper"].item() > 3 / 200
    assert result.restricted_mean(4)["lower"] < 4 * 0.97


@quiet
def test_a_laws_average_hazard_is_right_far_in_its_tail():
    result = CurrentStatusCDF([1, 4, 9], [1, 2, 3], trials=10).fit("weibull")
    shape, scale = result.params
    edges = np.array([50, 60, 70])
    expected = np.diff((edges / scale) ** shape) / 10
    assert_allclose(result.average_hazard(edges)["estimate"], expected)


@pytest.mark.parametrize("family", FAMILIES)
@misfitting
def test_the_mean_is_the_area_under_the_survival_curve(family):
    data = datasets.simulate("steep", 500, 0)
    result = CurrentStatusCDF.from_formula("status ~ time", data).fit(family)
    area = integrate.quad(result.sf, 0, 600, points=[10, 13, 16, 30])[0]
    mean = result.mean()
    assert mean["estimate"] == pytest.approx(area, rel=1e-5)
    assert_allclose(result.mean(method="profile"), mean, rtol=0.03)
    assert mean["lower"] < area < mean["upper"]


def test_a_heavy_tail_has_no_mean():
    times = np.arange(1.0, 9)
    events = np.rint(1000 * stats.fisk.cdf(times, 0.7, scale=4))
    mean = CurrentStatusCDF(events, times, trials=1000).fit("loglogistic").mean()
    assert_array_equal(mean, np.inf)


@pytest.mark.parametrize("method", ["regression", "npmle", "bayes", "weibull"])
@misfitting
def test_one_side_is_an_end_of_a_wider_interval(model, method):
    result = model.fit(method, reps=200)
    both = result.quantile_ci(0.3, 0.1).iloc[0]
    assert list(result.quantile_ci(0.3, side="lower").iloc[0]) == [*both[:2], np.inf]
    assert result.quantile_ci(0.3, side="upper").iloc[0]["upper"] == both["upper"]
    both = result.conf_band([9], alpha=0.1, which="sf").iloc[0]
    lower, upper = (
        result.conf_band([9], which="sf", side=side).iloc[0]
        for side in ("lower", "upper")
    )
    assert [*lower[1:], *upper[1:]] == [both["lower"], 1, 0, both["upper"]]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_is_a_line_on_its_paper(model, family):
    (ax,) = model.fit(family, reps=50).plot("probability").axes
    shown = ax.transData.transform(ax.lines[0].get_xydata())
    assert np.corrcoef(shown.T)[0, 1] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("call", "argument", "message"),
    [
        ("average_hazard", [10, 5], "increasing order"),
        ("average_hazard", [5], "two or more"),
        ("average_hazard", [5, 500], "500 is outside"),
        ("average_hazard", [5, np.nan], "finite"),
        ("standardize", pd.Series([1, -1], [5, 6]), "not negative"),
        ("standardize", pd.Series([1, np.nan], [5, 6]), "finite"),
        ("standardize", pd.Series([0, 0], [5, 6]), "no weight"),
        ("standardize", pd.Series([1, 1], [5, 600]), "600 is outside"),
        ("standardize", pd.Series([1, 1], ["0-4", "5-9"]), "band"),
        ("standardize", [1, 2], "Series of weights"),
        ("mean", 0.05, "restricted_mean"),
        ("plot", "probability", "parametric family"),
    ],
)
def test_bad_input(model, call, argument, message):
    with pytest.raises((OptionError, DataError), match=message):
        getattr(model.fit(), call)(argument)


def test_a_family_warns_beyond_the_data():
    data = datasets.simulate("skewed", 300, rng=0)
    result = CurrentStatusCDF.from_formula("status ~ time", data).fit(
        "lognormal", reps=100
    )
    result.average_hazard([0, 1])
    with pytest.warns(ExtrapolationWarning, match="Edges include 1000"):
        result.average_hazard([1, 1000])
    with pytest.warns(ExtrapolationWarning, match="include -5"):
        result.standardize({-5: 1, 1: 1})
