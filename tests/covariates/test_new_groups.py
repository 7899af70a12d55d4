"""Prediction intervals for a group not yet seen, and groups named by two columns."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, words
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusRegression,
    DataError,
    OptionError,
)

RNG = np.random.default_rng(3)
VILLAGE, AGE = (each.ravel() for each in np.meshgrid(range(150), [2.0, 4, 6, 10, 15]))
TABLE = pd.DataFrame({"village": VILLAGE, "age": AGE, "arm": VILLAGE % 2, "n": 60})
FORCE = 0.07 * np.exp(0.4 * TABLE["arm"] + RNG.normal(0, 0.8, 150)[VILLAGE])
TABLE["y"] = RNG.binomial(60, -np.expm1(-FORCE * AGE))
ROW = pd.DataFrame({"arm": [0]})
# The estimate, and then the effects that bound 95% of the groups.
SCORES = np.array([0, -1.96, 1.96])


def regression(formula, table=TABLE):
    return CurrentStatusRegression.from_formula(formula, table, time="age", trials="n")


@pytest.fixture(scope="module")
def fit():
    return regression("y ~ arm + (1 | village)").fit("parametric")


def test_with_many_groups_it_spans_their_distribution(fit):
    shape, scale = fit.baseline_params
    ratios = np.exp(fit.group_sd()["estimate"] * SCORES)

    def cdf(age, arm=0):
        return -np.expm1(
            -ratios * np.exp(arm * fit.params["arm"]) * (age / scale) ** shape
        )

    def check(frame, expected):
        assert frame.columns.name == "new"
        assert_allclose(frame.iloc[0], expected, rtol=0.06)

    check(fit.conf_band(ROW, [6], level="new"), cdf(6))
    check(fit.standardize([6], ROW, level="new"), cdf(6))
    hazard = ratios * shape / scale * (6 / scale) ** (shape - 1)
    check(fit.conf_band(ROW, [6], which="hazard", level="new"), hazard)
    medians = scale * (np.log(2) / ratios[[0, 2, 1]]) ** (1 / shape)
    check(fit.quantile_ci(ROW, level="new"), medians)
    means = np.mean([1 - cdf(age) for age in np.arange(0.05, 10, 0.1)], axis=0) * 10
    check(fit.restricted_mean(ROW, 10, level="new"), means[[0, 2, 1]])
    risks = fit.standardize([6], ROW, {"arm": 1}, {"arm": 0}, ratio=True, level="new")
    # The error of the arm's effect widens those that the groups alone would give.
    alone = np.sort((cdf(6, 1) / cdf(6))[1:])
    assert 0.9 * alone[0] < risks["lower"].iloc[0] < alone[0]
    assert alone[1] < risks["upper"].iloc[0] < 1.3 * alone[1]


def test_a_new_villages_force():
    model = CatalyticModel.from_formula(
        "y ~ age", TABLE, trials="n", covariates="(1 | village)"
    )
    fit = model.fit()
    expected = fit.params["force"] * np.exp(fit.group_sd()["estimate"] * SCORES)
    assert_allclose(
        fit.average_force([0, 10], level="new").iloc[0], expected, rtol=0.08
    )
    rows = pd.DataFrame({"village": [3, 7]}, ["c", "g"])
    both = fit.average_force([0, 5, 10], exog=rows)
    assert both.index.names == ["row", "age"]
    assert_allclose(both.loc["g"], fit.average_force([0, 5, 10], exog=rows[1:]))


def test_the_latent_intraclass_correlation(fit):
    variances = fit.group_sd() ** 2
    shown = " ".join(f"{each:.3g}" for each in variances / (variances + np.pi**2 / 6))
    assert f"village {shown}" in words(fit)


def test_a_new_group_needs_a_random_effect(fit):
    with pytest.raises(OptionError, match="random effect"):
        regression("y ~ arm").fit("parametric").conf_band(ROW, [6], level="new")
    with pytest.raises(OptionError, match="no profile limits"):
        fit.conf_band(ROW, [6], level="new", method="profile")


@quiet
def test_two_columns_name_the_groups():
    table = TABLE[TABLE["village"] < 11]
    table = table.assign(
        site=np.array(list("abc"))[table["village"] // 4], plot=table["village"] % 4
    )
    plain, crossed = (
        regression(f"y ~ (1 | {name})", table).fit("parametric")
        for name in ("village", "site : plot")
    )
    effects = crossed.group_effects().sort_index()
    assert effects.index.names == ["site", "plot"] and len(effects) == 11
    assert_allclose(effects, plain.group_effects().sort_index(), atol=1e-6)
    assert_allclose(crossed.predict(table), plain.predict(table))
    with pytest.raises(DataError, match="no site:plot 'c', 3"):
        crossed.predict(pd.DataFrame({"site": ["a", "c"], "plot": 3, "age": 2}))
    for term in ("site + plot", "site:"):
        with pytest.raises(DataError, match="site"):
            regression(f"y ~ (1 | {term})", table)


@quiet
@pytest.mark.parametrize("ceiling", ["estimate", 0.95])
def test_on_the_plateau_a_new_group_has_the_ceiling(ceiling):
    rng = np.random.default_rng(0)
    village, age = (each.ravel() for each in np.meshgrid(range(8), range(1, 11)))
    force = 0.25 * np.exp(rng.normal(0, 0.5, 8))[village]
    positive = rng.binomial(6, -0.95 * np.expm1(-force * age))
    table = pd.DataFrame({"village": village, "age": age, "n": 6, "y": positive})
    fit = regression("y ~ (1 | village)", table).fit("parametric", ceiling=ceiling)
    _, lower, upper = fit.conf_band(ROW, [1e5], level="new").iloc[0]
    ends = fit.conf_int().iloc[-1] if ceiling == "estimate" else [ceiling] * 2
    assert min(ends) - 0.01 < lower <= upper <= max(ends)
