"""Fits in a chain of nested spaces, from one summary of the data on the largest."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._numerics.curves import Curve, LinearCurve
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function, Integers
from ._base import POOLED_TIMES, Basis, Projection, extend_root

_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Subspace:
    """`embedding` writes its orthonormal basis in that of the largest space."""

    description: dict[str, int]
    embedding: Floats
    curve: Callable[[Floats], Curve]

    def projection(
        self, contrast: float, coefficients: Floats, only_at: Floats | None = None
    ) -> Projection:
        """If the data fix the fit `only_at` some times, join its values there."""

        def solve() -> tuple[Curve, Floats]:
            curve = self.curve(coefficients)
            return (
                curve if only_at is None else LinearCurve(only_at, curve(only_at))
            ), coefficients

        return Projection(
            self.description, len(coefficients), len(coefficients), contrast, solve
        )


class NestedBasis(Basis):
    """A collection made of chains of nested spaces."""

    @abstractmethod
    def _chains(
        self, sample: Sample, largest: int
    ) -> Iterator[tuple[Function, list[Subspace]]]:
        """For each chain, the design of its largest space on [0, 1], and its spaces."""

    def _regress(self, sample: Sample, largest: int) -> list[Projection]:
        pooled = sample.pool(_pooled_starts(sample))
        unit = pooled.unit_times
        found = []
        for design, spaces in self._chains(sample, largest):
            root: Floats = np.empty((0, len(spaces[0].embedding) + 1))
            for start in range(0, len(unit), _CHUNK):
                rows = slice(start, start + _CHUNK)
                block = np.column_stack([design(unit[rows]), pooled.proportions[rows]])
                root = extend_root(root, block, pooled.trials[rows])
            for space in spaces:
                reduced = root[:, :-1] @ space.embedding
                coefficients, _, rank, _ = np.linalg.lstsq(
                    reduced, root[:, -1], rcond=1e-11
                )
                explained = float(((reduced @ coefficients) ** 2).sum())
                contrast = max(sample.proportion - explained / sample.size, 0)
                only_at = pooled.times if rank < len(coefficients) else None
                found.append(space.projection(contrast, coefficients, only_at))
        return found

    def _project(
        self, sample: Sample, masses: Floats, largest: int
    ) -> list[Projection]:
        starts = _pooled_starts(sample)
        unit, masses = sample.pool(starts).unit_times, np.add.reduceat(masses, starts)
        found = []
        for design, spaces in self._chains(sample, largest):
            sums = np.zeros(len(spaces[0].embedding))
            for start in range(0, len(unit), _CHUNK):
                sums += masses[start : start + _CHUNK] @ design(
                    unit[start : start + _CHUNK]
                )
            for space in spaces:
                coefficients = sums @ space.embedding
                found.append(
                    space.projection(-float(coefficients @ coefficients), coefficients)
                )
        return found


def _pooled_starts(sample: Sample) -> Integers:
    return sample.bin_starts(POOLED_TIMES, POOLED_TIMES)
