"""Few clusters, against clubSandwich and a plain version of its formulas."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    compare_groups,
)

build = CurrentStatusRegression.from_formula


def villages(seed, sizes, levels, effect=0.0):
    rng = np.random.default_rng(seed)
    village = np.repeat(np.arange(len(sizes)), sizes)
    data = pd.DataFrame({"v": village, "g": np.asarray(levels)[village]})
    data["t"] = rng.uniform(0.2, 3, len(data)).round(1)
    shift = rng.normal(0, 0.5, len(sizes))[village] + effect * data.g
    data["y"] = 1 * (rng.logistic(size=len(data)) < 2 * np.log(data.t / 1.5) + shift)
    return data


def plain_cr2(data, fit, contrasts):
    """The covariance and Hotelling's degrees of freedom, from whole hat matrices."""
    dummies = pd.get_dummies(data.g).to_numpy(float)[:, 1:]
    chance = fit.predict().to_numpy()
    spread = np.sqrt(chance * (1 - chance))
    design = (
        np.column_stack([dummies, np.log(data.t), 1 + 0 * chance]) * spread[:, None]
    )
    bread = np.linalg.inv(design.T @ design)[contrasts]
    left = np.eye(len(data)) - design @ np.linalg.pinv(design)
    loadings = []
    for village in data.v.unique():
        rows = np.flatnonzero(data.v == village)
        values, vectors = np.linalg.eigh(left[np.ix_(rows, rows)])
        root = vectors / np.sqrt(values) @ vectors.T
        loadings.append(bread @ design[rows].T @ root @ left[rows])
    totals = np.array(loadings) @ ((data.y - chance) / spread).to_numpy()
    white = np.linalg.inv(np.linalg.cholesky(bread[:, contrasts])) @ np.array(loadings)
    blocks = np.einsum("isn,jtn->ijst", white, white)
    variance = np.einsum("ijss,ijtt", blocks, blocks) + np.einsum(
        "ijst,ijts", blocks, blocks
    )
    return totals.T @ totals, len(contrasts) * (len(contrasts) + 1) / variance


def test_mbita_is_near_club_sandwich(real, reference):
    right = reference("sparse_and_clustered").set_index("quantity")
    data = real("mbita_schisto")
    fit = build("positive ~ arm + C(year)", data, time="age", clusters="village").fit(
        "parametric"
    )
    expected = right.loc["armSBT", ["lower", "upper"]].astype(float)
    assert_allclose(fit.conf_int().iloc[0], expected, atol=1e-3)
    assert f"arm[T.SBT], {right.value['df of armSBT']:.1f}" in words(fit)


@quiet
@given(
    seed=st.integers(0, 10**6),
    sizes=st.lists(st.integers(15, 60), min_size=12, max_size=12),
)
def test_limits_and_tests_equal_the_plain_formulas(seed, sizes):
    data = villages(seed, sizes, np.arange(12) % 3)
    fit = build("y ~ C(g)", data, time="t", clusters="v", model="po").fit("parametric")
    variance, freedom = plain_cr2(data, fit, [0])
    half = stats.t.ppf(0.975, freedom) * max(np.sqrt(variance[0, 0]), fit.bse.iloc[0])
    assert fit.conf_int().iloc[0, 1] - fit.params.iloc[0] == pytest.approx(
        half, rel=1e-4
    )
    covariance, freedom = plain_cr2(data, fit, [0, 1])
    test = fit.wald_test_terms().iloc[0]
    assert test.statistic <= 1.0001 * fit.params @ np.linalg.solve(
        covariance, fit.params
    )
    scaled = test.statistic * (freedom - 1) / (2 * freedom)
    assert test.pvalue == pytest.approx(stats.f.sf(scaled, 2, freedom - 1), rel=1e-4)


def test_three_exposed_clusters_widen_their_own_curve_most():
    data = villages(0, [25] * 30, 1 * (np.arange(30) < 3))
    fit = build("y ~ g", data, time="t", clusters="v").fit()
    assert "effective degrees of freedom are: g, 2." in words(fit)
    assert fit.lr_test_terms().pvalue.iloc[0] > fit.pvalues.iloc[0] - 0.03
    band = fit.conf_band(pd.DataFrame({"g": [0, 1]}), [1.5])
    unexposed, exposed = band.upper - band.lower
    assert exposed > 1.5 * unexposed


def test_an_ample_design_is_left_alone():
    data = villages(0, [10] * 100, np.arange(100) % 2)
    fit = build("y ~ g", data, time="t", clusters="v").fit("parametric")
    assert_allclose(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), 99))
    assert "Few clusters" not in words(fit)


@quiet
def test_a_catalytic_rate_that_few_clusters_carry():
    data = villages(1, [40] * 20, [0] * 20)
    data["t"] = np.where(data.v < 3, data.t + 1.5, np.minimum(data.t, 1.5))
    data.loc[data.v < 3, "y"] |= data.index[data.v < 3] % 2
    fit = CatalyticModel.from_formula("y ~ t", data, clusters="v").fit("age", [1.5])
    assert "force from 1.5, 2." in words(fit)
    assert np.ptp(fit.conf_int().iloc[1]) > 2 * 2.1 * fit.bse.iloc[1]


@quiet
def test_a_small_group_with_no_events_is_no_difference():
    """It expects about two, and its empirical variance is next to nothing."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"t": rng.uniform(0.2, 3, 3000).round(1), "g": np.arange(3000) < 50}
    )
    data["v"] = rng.integers(0, 60, 3000)
    data["y"] = (rng.random(3000) < 0.025 * data.t) & ~data.g
    found = compare_groups("y ~ t", data, "g", clusters="v", method="npmle", reps=20)
    assert found.tests.pvalue.min() > 0.1


@quiet
@pytest.mark.parametrize("exposed", [2, 3, 5])
def test_clusters_with_no_events_give_a_limit_that_agrees_with_the_test(exposed):
    data = villages(0, [25] * 30, 1 * (np.arange(30) < exposed))
    data.loc[data.g == 1, "y"] = 0
    fit = build("y ~ g", data, time="t", clusters="v").fit("parametric")
    pvalue = fit.lr_test_terms().pvalue.iloc[0]
    assert fit.conf_int(min(10 * pvalue, 0.5)).iloc[0, 1] < 0
    assert fit.conf_int(pvalue / 10).iloc[0, 1] > -0.5


@quiet
def test_one_large_cluster_widens_a_curve():
    data = villages(0, [1000] + [10] * 19, [0] * 20)
    fit = CurrentStatusCDF.from_formula("y ~ t", data, clusters="v").fit("loglogistic")
    band = fit.conf_band([1.5]).iloc[0]
    assert band.upper - band.lower > 0.5
    assert "a single cluster decides" in words(fit)


def test_a_predictions_standard_error_is_not_corrected():
    data = villages(0, [25] * 30, 1 * (np.arange(30) < 3))
    fit = build("y ~ g", data, time="t", clusters="v", model="po").fit("parametric")
    found = (
        fit.get_prediction(pd.DataFrame({"g": [1], "t": 1.5})).summary_frame().iloc[0]
    )
    assert found.mean_ci_upper - found.mean_ci_lower > 1.5 * 2 * 1.96 * found.mean_se
