"""One age, or one band, determines a curve with one parameter and no larger one."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    LittleInformationWarning,
    compare,
    compare_groups,
)

TOWNS = pd.DataFrame({"age": 9.0, "y": [25, 40, 10], "n": 100, "town": list("abc")})


def likelihood_ratio_limits(events, trials):
    top = stats.binom.logpmf(events, trials, events / trials)

    def excess(p):
        return 2 * (top - stats.binom.logpmf(events, trials, p)) - stats.chi2.isf(
            0.05, 1
        )

    ends = (1e-12, 1 - 1e-12)
    return [optimize.brentq(excess, events / trials, end) for end in ends]


@quiet
@given(st.floats(0.01, 1e4), st.integers(1, 49))
def test_every_model_inverts_the_proportion(age, events):
    table = pd.DataFrame({"age": [age], "y": events, "n": 50})
    expected = -np.log1p(-np.array([events / 50, *likelihood_ratio_limits(events, 50)]))
    force = CatalyticModel.from_formula("y ~ age", table, trials="n").fit()
    family = CurrentStatusCDF.from_formula("y ~ age", table, trials="n").fit(
        "exponential"
    )
    for fit in (force, family):
        found = [fit.params.iloc[0], *fit.conf_int(method="profile").iloc[0]]
        assert_allclose(found, expected / age, rtol=2e-3)


def test_it_says_that_the_model_cannot_be_checked():
    with pytest.warns(LittleInformationWarning, match="cannot be checked"):
        fit = CatalyticModel.from_formula("y ~ age", TOWNS, trials="n").fit()
    assert "age, all at 9" in words(fit) and np.isnan(fit.goodness_of_fit.pvalue)


@quiet
def test_a_band_is_averaged():
    fit = CatalyticModel(np.array([254]), ["1-9"], trials=[1000]).fit()
    force = fit.params["force"]
    assert 1 - (np.exp(-force) - np.exp(-10 * force)) / (9 * force) == pytest.approx(
        0.254
    )


@quiet
def test_anything_larger_is_refused():
    curve = CurrentStatusCDF.from_formula("y ~ age", TOWNS, trials="n")
    force = CatalyticModel.from_formula("y ~ age", TOWNS, trials="n")
    regression = CurrentStatusRegression.from_formula(
        "y ~ town", TOWNS, time="age", trials="n"
    )
    for call in (
        curve.fit,
        lambda: curve.fit("weibull"),
        lambda: curve.fit("exponential", ceiling="estimate"),
        lambda: force.fit(reversion=True),
        lambda: force.fit("smooth_age"),
        regression.fit,
        lambda: CurrentStatusCDF([0, 1], [0, 0]),
    ):
        with pytest.raises(DataError, match="single distinct time"):
            call()


@quiet
def test_groups_and_covariates_at_one_age():
    rates = -np.log1p(-TOWNS["y"].to_numpy() / 100) / 9
    options = {"trials": "n"}
    groups = compare_groups(
        "y ~ age", TOWNS, "town", method="constant", reps=100, **options
    )
    assert_allclose(
        [each.params["force"] for each in groups.results.values()], rates, 1e-5
    )
    table = np.array([TOWNS["y"], 100 - TOWNS["y"]])
    assert groups.tests.loc["shift", "statistic"] == pytest.approx(
        stats.chi2_contingency(table).statistic
    )
    fit = CurrentStatusRegression.from_formula(
        "y ~ town", TOWNS, time="age", model="aft", **options
    ).fit("exponential")
    assert_allclose(fit.params[1:], np.log(rates[0] / rates[1:]), 1e-6)
    with pytest.raises(DataError, match="single time"):
        fit.test_proportionality()
    curve = CurrentStatusCDF.from_formula("y ~ age", TOWNS, **options).fit(
        "exponential"
    )
    assert compare({"one": curve, "towns": fit}).table["cv_score"].notna().all()
