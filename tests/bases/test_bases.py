"""Each space against a plain construction of it."""

import numpy as np
import pytest
import pywt
from helpers import BASES, assert_cdf, grid, quiet, simulated
from numpy.polynomial import legendre
from numpy.testing import assert_allclose

from currentstatus_models import CurrentStatusCDF, OptionError, bases
from currentstatus_models.bases._daubechies import coarsest_level, scaling_design


def piecewise_design(cells, degree, unit):
    """The basis as the paper's section 2.3 writes it."""
    cell = np.minimum(np.floor(unit * cells + 1e-12), cells - 1)
    return np.column_stack(
        [
            np.sqrt(cells * (2 * k + 1))
            * legendre.Legendre.basis(k)(2 * cells * unit - 2 * j - 1)
            * (cell == j)
            for j in range(cells)
            for k in range(degree + 1)
        ]
    )


def design(row, unit):
    if "frequencies" in row:
        waves = [
            np.sqrt(2) * wave(2 * np.pi * j * unit)
            for j in range(1, row["frequencies"] + 1)
            for wave in (np.cos, np.sin)
        ]
        return np.column_stack([np.ones(len(unit)), *waves])
    if "cells" in row:
        return piecewise_design(row["cells"], row["degree"], unit)
    if row["degree"] == 0 or row["level"] == 0:
        return piecewise_design(2 ** row["level"], row["degree"], unit)
    return scaling_design(int(row["degree"]) + 1, int(row["level"]), unit)


def unit_times(data):
    return ((data["time"] - data["time"].min()) / np.ptp(data["time"])).to_numpy()


@pytest.mark.parametrize("basis", BASES)
def test_every_space_is_orthonormal(basis):
    # 4-point Gauss rules on cells whose edges include every candidate's.
    points, weights = legendre.leggauss(4)
    cells = 2**15 if basis == "wavelet" else 5040
    unit = ((np.arange(cells)[:, None] + (points + 1) / 2) / cells).ravel()
    table = (
        simulated("model1", 500)[1]
        .fit(basis=basis, max_dim=16 if basis == "wavelet" else 10)
        .criterion_table
    )
    for _, row in table.iterrows():
        values = design(row, unit)
        products = values.T * np.tile(weights / 2 / cells, cells) @ values
        assert_allclose(
            products, np.eye(row["dim"]), atol=2e-5 if basis == "wavelet" else 1e-10
        )


@quiet
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("law", ["model3", "skewed", "whole_years"])
def test_every_candidate_is_dense_least_squares(basis, law):
    data, model = simulated(law, 600)
    unit, status = unit_times(data), data["status"].to_numpy()
    for label, row in model.fit(basis=basis, max_dim=20).criterion_table.iterrows():
        matrix = design(row, unit)
        fitted = matrix @ np.linalg.lstsq(matrix, status, rcond=1e-13)[0]
        forced = model.fit(basis=basis, max_dim=20, select=label, monotone=False)
        assert_allclose(row["contrast"], np.mean((status - fitted) ** 2), atol=1e-8)
        assert_allclose(forced.fittedvalues, fitted, atol=1e-5)
        assert_allclose(matrix @ forced.params, fitted, atol=1e-5)


@pytest.mark.parametrize("basis", BASES)
def test_every_projection_is_formula_3_1(basis):
    data, model = simulated("model5", 600)
    unit, length = unit_times(data), np.ptp(data["time"])
    for (target, label), row in model.fit(
        "quotient", basis=basis, max_dim=16
    ).criterion_table.iterrows():
        matrix = design(row, unit)
        coefficients = (
            (data["status"].to_numpy() if target == "psi" else np.ones(600))
            @ matrix
            / 600
        )
        forced = model.fit("quotient", basis=basis, max_dim=16, select=(target, label))
        assert_allclose(row["contrast"], -coefficients @ coefficients, atol=1e-9)
        assert_allclose(
            getattr(forced, target)(data["time"]) * length,
            matrix @ coefficients,
            atol=1e-8,
        )


@pytest.mark.parametrize("basis", BASES)
def test_large_samples_stay_close_to_dense_least_squares(basis):
    data, model = simulated("two_waves", 90_000)
    result = model.fit(basis=basis, max_dim=32, monotone=False)
    matrix = design(result.criterion_table.query("selected").iloc[0], unit_times(data))
    fitted = matrix @ np.linalg.lstsq(matrix, data["status"], rcond=None)[0]
    assert_allclose(
        result.fittedvalues, fitted, atol=1e-9 if basis == "dyadic" else 5e-5
    )


@pytest.mark.parametrize("moments", [2, 3, 4, 7, 10])
def test_wavelet_spaces_hold_polynomials_and_nest(moments):
    unit, level = np.linspace(0, 1, 3001), coarsest_level(moments)
    coarse, fine = (scaling_design(moments, j, unit) for j in (level, level + 1))
    # A periodic basis could not reproduce a line.
    for space, members in [(coarse, np.vander(unit, moments)), (fine, coarse)]:
        assert_allclose(
            space @ np.linalg.lstsq(space, members, rcond=None)[0], members, atol=1e-6
        )


def test_inner_wavelet_functions_are_daubechies():
    values, _, points = pywt.Wavelet("db3").wavefun(level=14)
    assert_allclose(
        scaling_design(3, 4, (points + 4) / 16)[:, 6], 4 * values, atol=0.01
    )


def test_the_dyadic_collection_is_the_papers():
    table = simulated("model1", 1000)[1].fit().criterion_table
    expected = {
        (2**p, r)
        for p in range(8)
        for r in range(10)
        if 2**p * (r + 1) <= 1000 / np.log(1000) ** 2
    }
    assert set(zip(table["cells"], table["degree"], strict=True)) == expected


def test_trigonometric_spaces_exist_in_small_samples():
    assert (
        simulated("model1", 40)[1]
        .fit(basis="trigonometric")
        .criterion_table["dim"]
        .max()
        == 7
    )


@quiet
def test_an_undetermined_polynomial_does_not_swing():
    times = np.array([0, 0.01, 0.02, 0.4, 0.99, 1])
    model = CurrentStatusCDF([0, 9, 1, 5, 2, 10], times, trials=np.full(6, 10))
    raw = model.fit(max_dim=40, select="cells=4, degree=9", monotone=False)
    assert_allclose(raw.cdf(times), [0, 0.9, 0.1, 0.5, 0.2, 1], atol=1e-12)
    assert np.all(np.abs(raw.cdf(grid(raw)) - 0.5) <= 0.5)


def test_a_basis_object_carries_its_settings(model):
    result = model.fit(basis=bases.Wavelet(min_degree=2, max_degree=2, max_dim=16))
    assert result.criterion_table[["degree", "dim"]].to_numpy().tolist() == [
        [2, 3],
        [2, 8],
        [2, 16],
    ]
    assert_cdf(result.cdf(grid(result)))
    with pytest.raises(OptionError, match="carries its own"):
        model.fit(basis=bases.Dyadic(), max_dim=4)
    with pytest.raises(OptionError, match="No candidate"):
        model.fit(basis=bases.Dyadic(min_degree=5, max_dim=3))
