"""Trigonometric polynomials: the paper's collection [T]."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._numerics.curves import Curve
from .._sample.sample import Sample
from .._sample.support import Support
from .._tools.aliases import Floats, Function
from ._nested import NestedBasis, Subspace


def trigonometric_design(frequencies: int, unit: Floats) -> Floats:
    """The constant, then the cosine and sine of each frequency."""
    angles = 2 * np.pi * unit[:, None] * np.arange(1, frequencies + 1)
    design = np.ones((len(unit), 2 * frequencies + 1))
    design[:, 1::2] = math.sqrt(2) * np.cos(angles)
    design[:, 2::2] = math.sqrt(2) * np.sin(angles)
    return design


@dataclass(frozen=True, eq=False)
class TrigonometricCurve(Curve):
    """Coefficients in the order of `trigonometric_design`."""

    support: Support
    coefficients: Floats

    def __call__(self, times: Floats) -> Floats:
        waves = math.sqrt(2) * (self.coefficients[1::2] - 1j * self.coefficients[2::2])
        circle = np.exp(2j * np.pi * self.support.to_unit(times))
        return np.asarray(polyval(circle, np.append(self.coefficients[0], waves)).real)


class Trigonometric(NestedBasis):
    """Sines and cosines with the support as their period: the paper's [T].

    A CDF is not periodic, so these fits ring at both ends of the support.

    Parameters
    ----------
    max_dim : int, optional
        The largest dimension tried, at most 513. The default is sqrt(n) / log(n),
        raised to 7 in small samples, and less where there are few distinct times.
    """

    _title = "trigonometric polynomials"
    _dimension_limit = 513

    def _default_dimension(self, size: float) -> float:
        return max(7, math.sqrt(size) / math.log(max(size, 8)))

    def _chains(
        self, sample: Sample, largest: int
    ) -> Iterator[tuple[Function, list[Subspace]]]:
        most = (largest - 1) // 2
        identity = np.eye(2 * most + 1)
        curve = partial(TrigonometricCurve, sample.support)
        spaces = [
            Subspace({"frequencies": count}, identity[:, : 2 * count + 1], curve)
            for count in range(most + 1)
        ]
        yield partial(trigonometric_design, most), spaces
