"""Piecewise polynomials: the paper's collections [DP] and [P], and histograms."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._numerics.curves import Curve
from .._sample.sample import Sample
from .._sample.support import Support
from .._tools.aliases import Floats
from ._base import POOLED_TIMES, Basis, Projection, check_degrees
from ._legendre import CellFits, PolynomialCurve, cell_bounds, coarsen, moments

_DEGREE_LIMIT = 20


def _solution(support: Support, coefficients: Floats) -> tuple[Curve, Floats]:
    curve = PolynomialCurve(support, coefficients)
    return curve, curve.orthonormal()


class _Polynomials(Basis):
    """Polynomials of one degree on equal cells."""

    @abstractmethod
    def _degrees(self) -> tuple[int, int]:
        """The least and the greatest degree."""

    def _top_degree(self, cells: int, largest: int) -> int:
        return min(self._degrees()[1], largest // cells - 1)

    def _moments(
        self, sample: Sample, weights: Floats, largest: int, order: int
    ) -> Iterator[tuple[Sample, Floats]]:
        """For each number of cells, the moments up to `order` times the top degree."""
        most = largest // (self._degrees()[0] + 1)
        if self.max_dim is None:
            # No monotone F needs more than about n^(1/3) cells, and each costs a pass.
            most = min(most, max(32, int(2 * sample.size ** (1 / 3))))
        if len(sample.times) > 2 * POOLED_TIMES:
            edges = [cell_bounds(sample, cells) for cells in range(1, most + 1)]
            starts = np.unique(
                np.concatenate([sample.bin_starts(POOLED_TIMES), *edges])
            )[:-1]
            sample, weights = (
                sample.pool(starts),
                np.add.reduceat(weights, starts, axis=1),
            )
        for cells in range(1, most + 1):
            yield (
                sample,
                moments(
                    sample, weights, cells, order * self._top_degree(cells, largest)
                ),
            )

    def _describe(self, cells: int, degree: int) -> tuple[dict[str, int], int, float]:
        """Description, dimension, and the penalty's shape in section 5."""
        shape = cells * (degree + 1 + math.log(degree + 1) ** 2.5)
        return {"cells": cells, "degree": degree}, cells * (degree + 1), shape

    def _regress(self, sample: Sample, largest: int) -> list[Projection]:
        found = []
        counts = np.array([sample.trials, sample.events])
        for pooled, totals in self._moments(sample, counts, largest, 2):
            cells = totals.shape[1]
            top = self._top_degree(cells, largest)
            fits = CellFits.solve(pooled, totals, top)
            contrasts = np.maximum(
                sample.proportion - fits.explained() / sample.size, 0
            )
            found += [
                Projection(
                    *self._describe(cells, degree),
                    float(contrasts[degree]),
                    partial(fits.curve, degree),
                )
                for degree in range(self._degrees()[0], top + 1)
            ]
        return found

    def _project(
        self, sample: Sample, masses: Floats, largest: int
    ) -> list[Projection]:
        found = []
        for _, totals in self._moments(sample, masses[None], largest, 1):
            cells = totals.shape[1]
            top = self._top_degree(cells, largest)
            sums = totals[0, :, : top + 1]
            coefficients = sums * cells * (2 * np.arange(top + 1) + 1)
            contrasts = -np.cumsum((sums * coefficients).sum(axis=0))
            found += [
                Projection(
                    *self._describe(cells, degree),
                    float(contrasts[degree]),
                    partial(_solution, sample.support, coefficients[:, : degree + 1]),
                )
                for degree in range(self._degrees()[0], top + 1)
            ]
        return found


@dataclass(frozen=True, kw_only=True)
class _SelectedDegree(_Polynomials):
    min_degree: int = 0
    max_degree: int = 9

    def __post_init__(self) -> None:
        super().__post_init__()
        check_degrees(self.min_degree, self.max_degree, _DEGREE_LIMIT)

    def _degrees(self) -> tuple[int, int]:
        return int(self.min_degree), int(self.max_degree)


class Dyadic(_SelectedDegree):
    """Piecewise polynomials on 1, 2, 4, 8, ... equal cells: the paper's [DP].

    Parameters
    ----------
    max_dim : int, optional
        The largest dimension tried, at most 65,536. The default is n / log(n)^2,
        less where there are few distinct times.
    min_degree, max_degree : int, default 0 and 9
        The degrees tried, at most 20.
    """

    _title = "dyadic piecewise polynomials"
    _dimension_limit = 65_536

    def _moments(
        self, sample: Sample, weights: Floats, largest: int, order: int
    ) -> Iterator[tuple[Sample, Floats]]:
        most = largest // (self._degrees()[0] + 1)
        if most == 0:
            return
        totals = moments(
            sample,
            weights,
            2 ** (most.bit_length() - 1),
            order * self._top_degree(1, largest),
        )
        levels = [totals]
        while levels[-1].shape[1] > 1:
            levels.append(coarsen(levels[-1]))
        for level in reversed(levels):
            yield sample, level


class Piecewise(_SelectedDegree):
    """Piecewise polynomials on 1, 2, 3, 4, ... equal cells: the paper's [P].

    Parameters
    ----------
    max_dim : int, optional
        The largest dimension tried, at most 2,048. The default is n / log(n)^2, less
        where there are few distinct times, with at most max(32, 2 n^(1/3)) cells.
    min_degree, max_degree : int, default 0 and 9
        The degrees tried, at most 20.
    """

    _title = "regular piecewise polynomials"
    _dimension_limit = 2048


class Histogram(_Polynomials):
    """Step functions on 1, 2, 3, 4, ... equal cells.

    Parameters
    ----------
    max_dim : int, optional
        The most cells tried, at most 2,048. The default is that of `Piecewise`.
    """

    _title = "regular histograms"
    _dimension_limit = 2048

    def _degrees(self) -> tuple[int, int]:
        return 0, 0
