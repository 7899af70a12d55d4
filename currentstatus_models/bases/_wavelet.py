"""Wavelet spaces on the interval: the paper's collection [W]."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._numerics.curves import Curve
from .._sample.sample import Sample
from .._sample.support import Support
from .._tools.aliases import Floats, Function
from ._base import Projection, check_degrees, project, regress
from ._daubechies import coarsest_level, scaling_design, scaling_values
from ._nested import NestedBasis, Subspace
from ._polynomial import Dyadic

_CHUNK = 2**16


@dataclass(frozen=True, eq=False)
class WaveletCurve(Curve):
    """Coefficients on the scaling functions of one level."""

    support: Support
    degree: int
    coefficients: Floats

    def __call__(self, times: Floats) -> Floats:
        level = len(self.coefficients).bit_length() - 1
        parts = np.array_split(self.support.to_unit(times), len(times) // _CHUNK + 1)
        return np.concatenate(
            [
                scaling_values(self.degree + 1, level, self.coefficients, part)
                for part in parts
            ]
        )


@cache
def _embedding(moments: int, level: int, finest: int) -> Floats:
    """A level's basis in that of a finer one; exact, as the spaces are nested."""
    if level == finest:
        return np.eye(2**level)
    points = np.linspace(0, 1, 2 ** (level + 4) + 1)
    finer, coarser = (scaling_design(moments, j, points) for j in (level + 1, level))
    return (
        _embedding(moments, level + 1, finest)
        @ np.linalg.lstsq(finer, coarser, rcond=None)[0]
    )


@dataclass(frozen=True, kw_only=True)
class Wavelet(NestedBasis):
    """Daubechies wavelet spaces on the interval, without wrap-around: the paper's [W].

    The spaces of degree r have r + 1 vanishing moments and contain the polynomials of
    that degree; degree 0 is Haar's. Level j has dimension 2^j, and exists once that is
    at least 2 (r + 1). Below that, the polynomials of degree r stand in as level 0.

    Parameters
    ----------
    max_dim : int, optional
        The largest dimension tried, at most 1,024. The default is n / log(n)^2, at
        most 256, and less where there are few distinct times.
    min_degree, max_degree : int, default 0 and 3
        The degrees tried, at most 9.
    """

    min_degree: int = 0
    max_degree: int = 3

    _title = "Daubechies wavelets on the interval"
    _dimension_limit = 1024

    def __post_init__(self) -> None:
        super().__post_init__()
        check_degrees(self.min_degree, self.max_degree, 9)

    def _default_dimension(self, size: float) -> float:
        return min(super()._default_dimension(size), 256)

    def _chains(
        self, sample: Sample, largest: int
    ) -> Iterator[tuple[Function, list[Subspace]]]:
        finest = largest.bit_length() - 1
        for degree in range(max(self.min_degree, 1), self.max_degree + 1):
            curve = partial(WaveletCurve, sample.support, degree)
            spaces = [
                Subspace(
                    {"level": level, "degree": degree},
                    _embedding(degree + 1, level, finest),
                    curve,
                )
                for level in range(coarsest_level(degree + 1), finest + 1)
            ]
            if spaces:
                yield partial(scaling_design, degree + 1, finest), spaces

    def _polynomial_parts(self, largest: int) -> list[tuple[Dyadic, int]]:
        """Haar's spaces and the stand-ins for level 0, with their top dimension."""
        parts = [(Dyadic(max_degree=0), largest)] if self.min_degree == 0 else []
        degrees = range(max(self.min_degree, 1), min(self.max_degree + 1, largest))
        return parts + [
            (Dyadic(min_degree=degree, max_degree=degree), degree + 1)
            for degree in degrees
        ]

    def _regress(self, sample: Sample, largest: int) -> list[Projection]:
        parts = [
            regress(part, sample, most)
            for part, most in self._polynomial_parts(largest)
        ]
        return _as_levels(parts) + super()._regress(sample, largest)

    def _project(
        self, sample: Sample, masses: Floats, largest: int
    ) -> list[Projection]:
        parts = [
            project(part, sample, masses, most)
            for part, most in self._polynomial_parts(largest)
        ]
        return _as_levels(parts) + super()._project(sample, masses, largest)


def _as_levels(parts: list[list[Projection]]) -> list[Projection]:
    return [
        replace(
            found,
            description={
                "level": found.description["cells"].bit_length() - 1,
                "degree": found.description["degree"],
            },
            shape=found.dimension,
        )
        for part in parts
        for found in part
    ]
