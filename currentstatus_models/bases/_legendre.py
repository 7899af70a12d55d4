"""Legendre polynomials on cells: moments, least squares and the fitted curve."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._numerics.curves import Curve
from .._sample.sample import Sample
from .._sample.support import Support
from .._tools.aliases import Floats, Integers
from ._base import extend_root

# Rows handled at a time, so that the work stays in the processor's cache.
_CHUNK = 2**14
# A pivot this small, relative to the cell's count, has lost too many digits to trust.
_SMALLEST_PIVOT = 1e-5


def cell_edges(support: Support, cells: int) -> Floats:
    """The inner edges of equal cells, moved left by the support's slack."""
    return (
        support.lower + (np.arange(1, cells) / cells - support.slack) * support.length
    )


def cell_bounds(sample: Sample, cells: int) -> Integers:
    """Cell j holds the times from index `bounds[j]` up to `bounds[j + 1]`."""
    inner = np.searchsorted(sample.times, cell_edges(sample.support, cells))
    return np.concatenate([[0], inner, [len(sample.times)]])


def _local(support: Support, times: Floats, cells: int, cell: Integers | int) -> Floats:
    """Position in the cell, from -1 to 1."""
    return 2 * (support.to_unit(times) * cells - cell) - 1


def moments(sample: Sample, weights: Floats, cells: int, degree: int) -> Floats:
    """Sums of weights times Legendre polynomials, as (weights, cells, degree + 1)."""
    bounds = cell_bounds(sample, cells)
    cell = np.repeat(np.arange(cells), np.diff(bounds))
    totals = np.zeros((len(weights), cells, degree + 1))
    for start in range(0, len(cell), _CHUNK):
        rows = slice(start, start + _CHUNK)
        here = cell[rows]
        values = legendre.legvander(
            _local(sample.support, sample.times[rows], cells, here), degree
        ).T
        firsts = np.flatnonzero(np.append(True, here[1:] != here[:-1]))
        for total, weight in zip(totals, weights, strict=True):
            total[here[firsts]] += np.add.reduceat(
                values * weight[rows], firsts, axis=1
            ).T
    return totals


@cache
def _quadrature(degree: int) -> tuple[Floats, Floats]:
    """Gauss nodes, and the map from a polynomial's values to its coefficients."""
    points, weights = legendre.leggauss(degree + 1)
    norms = np.arange(degree + 1) + 0.5
    return points, legendre.legvander(points, degree) * weights[:, None] * norms


@cache
def _two_scale(degree: int) -> Floats:
    """Each polynomial of a cell, in those of its left half and then its right half."""
    points, to_coefficients = _quadrature(degree)
    halves = [legendre.legvander((points + side) / 2, degree) for side in (-1, 1)]
    return np.vstack([to_coefficients.T @ half for half in halves])


def coarsen(totals: Floats) -> Floats:
    """The moments of half as many cells."""
    count, cells, width = totals.shape
    return totals.reshape(count, cells // 2, 2 * width) @ _two_scale(width - 1)


@cache
def _products(degree: int) -> Floats:
    """The Legendre coefficients of every product of two polynomials."""
    points, to_coefficients = _quadrature(2 * degree)
    values = legendre.legvander(points, degree)
    return to_coefficients.T @ (values[:, :, None] * values[:, None, :]).reshape(
        len(points), -1
    )


@dataclass(frozen=True, eq=False)
class CellFits:
    """Least squares in every cell, for all degrees at once.

    In each cell `factor` is the triangular root of the Gram matrix and `rotated` the
    response in its coordinates; a lower degree takes their leading parts.
    """

    sample: Sample
    factor: Floats
    rotated: Floats
    distinct: Integers

    @classmethod
    def solve(cls, sample: Sample, totals: Floats, degree: int) -> "CellFits":
        """Fit from the moments of the trials (to twice `degree`) and of the events."""
        cells, width = totals.shape[1], degree + 1
        bounds = cell_bounds(sample, cells)
        distinct = np.diff(bounds)
        gram = (totals[0, :, : 2 * degree + 1] @ _products(degree)).reshape(
            cells, width, width
        )
        work = np.concatenate([gram, totals[1, :, :width, None]], axis=2)
        least = _SMALLEST_PIVOT * totals[0, :, 0]
        root = np.zeros_like(work)
        doubtful = np.zeros(cells, dtype=bool)
        # Cholesky by hand, as numpy's stops at the first singular cell.
        for k in range(width):
            pivot = work[:, k, k]
            trusted = (pivot > least) & (distinct > k)
            doubtful |= ~trusted & (distinct > k)
            row = (
                work[:, k, k:]
                * (trusted / np.sqrt(np.where(trusted, pivot, 1)))[:, None]
            )
            root[:, k, k:] = row
            work[:, k:, k:] -= row[:, :-1, None] * row[:, None, :]
        for cell in np.flatnonzero(doubtful):
            root[cell] = _root_from_rows(sample, bounds, int(cell), degree)
        return cls(sample, root[:, :, :-1], root[:, :, -1], distinct)

    def explained(self) -> Floats:
        """The sum of squared fitted values, for each degree."""
        return np.cumsum((self.rotated**2).sum(axis=0))

    def curve(self, degree: int) -> tuple[Curve, Floats]:
        width = degree + 1
        factor, rotated = self.factor[:, :width, :width].copy(), self.rotated[:, :width]
        diagonal = np.arange(width)
        factor[:, diagonal, diagonal] += factor[:, diagonal, diagonal] == 0
        fitted = PolynomialCurve(
            self.sample.support, np.linalg.solve(factor, rotated[:, :, None])[:, :, 0]
        )
        undetermined = self.distinct < width
        if not undetermined.any():
            return fitted, fitted.orthonormal()
        # Only the observed times in and beside those cells are needed to bridge them.
        inside = np.repeat(undetermined, self.distinct)
        bounds = np.append(0, np.cumsum(self.distinct))
        beside = np.append(bounds[:-1][undetermined] - 1, bounds[1:][undetermined])
        rows = np.union1d(np.flatnonzero(inside), np.clip(beside, 0, len(inside) - 1))
        times = self.sample.times[rows]
        values = np.where(inside[rows], self.sample.proportions[rows], fitted(times))
        return (
            InterpolatedCurve(fitted, np.flatnonzero(undetermined), times, values),
            fitted.orthonormal(),
        )


def _root_from_rows(sample: Sample, bounds: Integers, cell: int, degree: int) -> Floats:
    """The same factor by QR, which keeps the digits that a Gram matrix loses."""
    root: Floats = np.empty((0, degree + 2))
    for start in range(bounds[cell], bounds[cell + 1], _CHUNK):
        rows = slice(start, min(start + _CHUNK, bounds[cell + 1]))
        position = _local(sample.support, sample.times[rows], len(bounds) - 1, cell)
        trials = sample.trials[rows]
        block = np.column_stack(
            [legendre.legvander(position, degree), sample.events[rows] / trials]
        )
        root = extend_root(root, block, trials)
    pivots = np.abs(np.diagonal(root[:, :-1]))
    rank = int(np.cumprod(pivots > 1e-11 * pivots[0]).sum())
    padded = np.zeros((degree + 1, degree + 2))
    padded[:rank] = root[:rank]
    return padded


@dataclass(frozen=True, eq=False)
class PolynomialCurve(Curve):
    """A row of Legendre coefficients for each of a number of equal cells."""

    support: Support
    coefficients: Floats

    def __call__(self, times: Floats) -> Floats:
        cell = self.cell(times)
        position = _local(self.support, times, len(self.coefficients), cell)
        values = np.empty(len(times))
        for start in range(0, len(times), _CHUNK):
            rows = slice(start, start + _CHUNK)
            values[rows] = legendre.legval(
                position[rows], self.coefficients.T[:, cell[rows]], tensor=False
            )
        return values

    def orthonormal(self) -> Floats:
        """The coefficients in the paper's basis, cell by cell."""
        cells, width = self.coefficients.shape
        return np.asarray(
            (self.coefficients / np.sqrt(cells * (2 * np.arange(width) + 1))).ravel()
        )

    def cell(self, times: Floats) -> Integers:
        return np.searchsorted(self.breaks(), times, side="right")

    def breaks(self) -> Floats:
        return cell_edges(self.support, len(self.coefficients))

    def cell_edges(self) -> Floats:
        return self.breaks()


@dataclass(frozen=True, eq=False)
class InterpolatedCurve(Curve):
    """Piecewise polynomials, with straight lines through the fitted values in `cells`.

    Those cells hold too few times to determine a polynomial. Any solution fits the
    data equally well there, and this one cannot swing.
    """

    polynomials: PolynomialCurve
    cells: Integers
    times: Floats
    values: Floats

    def __call__(self, times: Floats) -> Floats:
        bridged = np.isin(self.polynomials.cell(times), self.cells)
        return np.where(
            bridged, np.interp(times, self.times, self.values), self.polynomials(times)
        )

    def breaks(self) -> Floats:
        return np.union1d(self.polynomials.breaks(), self.times)

    def cell_edges(self) -> Floats:
        return self.polynomials.breaks()
