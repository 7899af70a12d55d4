"""The paper's estimators, against its formulas and R."""

import numpy as np
import pytest
from helpers import METHODS, assert_cdf, grid, quiet, simulated
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

from currentstatus_models import CurrentStatusCDF, OptionError, datasets


def shape(table):
    width = table["degree"] + 1
    return table["cells"] * (width + np.log(width) ** 2.5)


@quiet
@pytest.mark.parametrize(
    "name", ["hepatitisA", "menarche", "mice_ce", "mice_ge", "rubella"]
)
def test_npmle_equals_r(reference, name):
    table = reference(f"npmle_{name}")
    result = CurrentStatusCDF.from_formula("freq1 ~ t", table, trials="freq2").fit(
        "npmle"
    )
    assert_allclose(result.cdf(table["t"]), table["npmle"], atol=1e-12, rtol=0)


def test_npmle_log_likelihood_equals_icenreg(reference, hepatitis, mice):
    expected = reference("icnp_loglik").set_index("data")["loglik"]
    assert hepatitis.fit("npmle").llf == pytest.approx(expected["hepatitisA"], abs=1e-6)
    assert CurrentStatusCDF.from_intervals(mice["l"], mice["u"]).fit(
        "npmle"
    ).llf == pytest.approx(expected["mice"], abs=1e-6)


@quiet
@given(st.lists(st.booleans(), min_size=2, max_size=15))
def test_npmle_is_the_max_min_formula(status):
    n = len(status)
    expected = [
        max(min(np.mean(status[j : k + 1]) for k in range(i, n)) for j in range(i + 1))
        for i in range(n)
    ]
    assert_allclose(
        CurrentStatusCDF(status, np.arange(n)).fit("npmle").fittedvalues,
        expected,
        atol=1e-12,
    )


def test_regression_penalties():
    model = simulated("model3", 1000)[1]
    printed = model.fit(kappa=4, scale=1).criterion_table
    assert_allclose(printed["penalty"], 4 * shape(printed) / 1000)
    default = model.fit().criterion_table
    assert_allclose(
        default["penalty"], 2 * default["contrast"].min() * shape(default) / 1000
    )
    assert_allclose(default["criterion"], default["contrast"] + default["penalty"])
    assert default.index[default["selected"]].tolist() == [
        default["criterion"].idxmin()
    ]


def test_quotient_penalties_and_ratio():
    data, model = simulated("model1", 1000)
    result = model.fit("quotient", kappa=4, monotone=False)
    for target, factor in [("g", 1), ("psi", data["status"].mean())]:
        table = result.criterion_table.loc[target]
        assert_allclose(table["penalty"], 4 * factor * shape(table) / 1000)
        assert table.index[table["selected"]].tolist() == [table["criterion"].idxmin()]
    times = grid(result)
    assert_allclose(
        result.cdf(times), np.clip(result.psi(times) / result.g(times), 0, 1)
    )


@quiet
@pytest.mark.parametrize("seed", [0, 25, 33])
def test_a_rising_quotient_is_kept_exactly_though_g_passes_zero(seed):
    data = datasets.simulate("model5", 60, rng=seed)
    result = CurrentStatusCDF.from_formula("status ~ time", data).fit("quotient")
    times = grid(result, 5001)
    assert result.g(times).min() < 0
    times = times[result.g(times) > 1e-6]
    ratio = np.clip(result.psi(times) / result.g(times), 0, 1)
    assert_allclose(result.cdf(times), ratio, atol=1e-12)


@quiet
def test_quotient_is_defined_where_g_is_not_positive():
    result = simulated("skewed", 500)[1].fit(
        "quotient", monotone=False, select="cells=1, degree=4"
    )
    times = grid(result)
    assert result.g(times).min() < 0
    assert np.all(np.abs(result.cdf(times) - 0.5) <= 0.5)


@pytest.mark.parametrize("method", ["regression", "quotient"])
def test_the_projection_is_isotonic_regression(method):
    data, model = simulated("two_waves", 800)
    times = np.sort(data["time"])
    raw, fitted = (
        model.fit(method, select="cells=4, degree=3", monotone=flag)
        for flag in (False, True)
    )
    assert np.diff(raw.cdf(times)).min() < 0
    assert_allclose(
        fitted.cdf(times),
        np.clip(isotonic_regression(raw.cdf(times)).x, 0, 1),
        atol=1e-12,
    )
    assert_cdf(fitted.cdf(grid(fitted, 100_001)))


def test_the_projection_leaves_a_cdf_alone():
    model = simulated("model2", 2000, support=(0.1, 0.9))[1]
    raw, fitted = (
        model.fit(select="cells=1, degree=2", monotone=flag) for flag in (False, True)
    )
    assert_cdf(raw.cdf(grid(raw)))
    assert_array_equal(fitted.cdf(grid(raw)), raw.cdf(grid(raw)))


@quiet
def test_a_perfect_fit_keeps_its_penalty():
    times = np.arange(200.0)
    table = CurrentStatusCDF(times >= 100, times).fit().criterion_table
    assert table["penalty"].min() > 0
    assert table.index[table["selected"]].tolist() == ["cells=2, degree=0"]


@quiet
def test_birge_is_the_share_in_each_cell():
    model = CurrentStatusCDF(
        [1, 0, 1, 0, 0, 0, 1, 1], [0, 0.1, 0.5, 0.6, 0.6, 0.7, 0.75, 1]
    )
    middles = [0.1, 0.4, 0.6, 0.9]
    assert_allclose(
        model.fit("birge", cells=4, monotone=False).cdf(middles), [0.5, 0, 0.25, 1]
    )
    assert_allclose(model.fit("birge", cells=4).cdf(middles), [1 / 3, 1 / 3, 1 / 3, 1])


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_known_truth(method):
    law = (
        "steep"
        if method in ("normal", "logistic")
        else "skewed"
        if method.startswith("log")
        else "whole_years"
        if method in ("exponential", "weibull")
        else "model3"
    )
    data, model = simulated(law, 50_000, support=(0, 40) if law == "skewed" else None)
    result = model.fit(method)
    truth = datasets.scenario(law).cdf(data["time"][result.fittedvalues.index])
    assert np.sqrt(np.mean((result.fittedvalues - truth) ** 2)) < 0.02


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("splines", {}, "Did you mean 'spline'"),
        ("regression", {"kapa": 2}, "Did you mean 'kappa'"),
        ("npmle", {"cells": 4}, "not an option of method='npmle'"),
        ("quotient", {"scale": 1}, "which takes .*'kappa'"),
        ("regression", {"basis": "fourier"}, "'trigonometric'"),
        ("regression", {"basis": "histogram", "max_degree": 2}, "does not apply"),
        ("regression", {"select": "cells=3"}, "label of criterion_table"),
        ("quotient", {"select": {"f": "cells=1, degree=0"}}, "'psi', 'g'"),
        ("regression", {"kappa": 0}, "above 0"),
        ("regression", {"scale": np.nan}, "finite"),
        ("regression", {"monotone": "no"}, "True or False"),
        ("regression", {"max_dim": 10**9}, "limit of 65,536"),
        ("regression", {"max_degree": 500}, "limit of 20"),
        ("birge", {"cells": 10**9}, "limit of 100,000"),
        ("birge", {"cells": 2.5}, "whole number"),
        ("smle", {"bandwidth": -1}, "above 0"),
        ("npmle", {"reps": 10**9}, "limit of 100,000"),
        ("npmle", {"rng": "seed"}, "rng must"),
        ("npmle", {"n_jobs": 0}, "n_jobs must"),
    ],
)
def test_bad_options_are_refused(model, method, options, message):
    with pytest.raises(OptionError, match=message):
        model.fit(method, **options)
