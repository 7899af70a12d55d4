"""What every collection of spaces provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._numerics.curves import Curve
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Floats

# Collections that need a pass over the data for each candidate pool the times into
# about this many bins first, when there are more.
POOLED_TIMES = 2**15


@dataclass(frozen=True, eq=False)
class Projection:
    """One space, and the minimum of a contrast over it.

    `shape` is the factor of the penalty that depends on the space. `solve` gives the
    curve and its coefficients in the orthonormal basis, for the space that is selected.
    """

    description: dict[str, int]
    dimension: int
    shape: float
    contrast: float
    solve: Callable[[], tuple[Curve, Floats]]


@dataclass(frozen=True, kw_only=True)
class Basis(ABC):
    """Base class of the collections, for annotations; not meant to be subclassed.

    Parameters
    ----------
    max_dim : int, optional
        The largest dimension tried. The default depends on the data.
    """

    max_dim: int | None = None

    _title: ClassVar[str]
    _dimension_limit: ClassVar[int]

    def __post_init__(self) -> None:
        if self.max_dim is not None:
            checks.whole_number("max_dim", self.max_dim, 1, self._dimension_limit)

    def _default_dimension(self, size: float) -> float:
        """Theorem 4.1's bound, raised so that the smallest samples can fit a line."""
        return max(2, size / math.log(max(size, 8)) ** 2)

    def _largest_dimension(self, sample: Sample, per_time: float) -> int:
        """`max_dim`, or else the default, at most `per_time` for each distinct time."""
        if self.max_dim is not None:
            return int(self.max_dim)
        default = self._default_dimension(sample.size)
        return int(
            min(default, max(2, per_time * len(sample.times)), self._dimension_limit)
        )

    @abstractmethod
    def _regress(self, sample: Sample, largest: int) -> list[Projection]:
        """Least squares of the status on each space: (2.8) and (2.9)."""

    @abstractmethod
    def _project(
        self, sample: Sample, masses: Floats, largest: int
    ) -> list[Projection]:
        """The density of `masses` at the times, on each space: (2.5) and (3.1)."""


# The public classes show users only their settings, so estimators go through these.


def title(basis: Basis) -> str:
    return basis._title


def largest_dimension(basis: Basis, sample: Sample, per_time: float) -> int:
    return basis._largest_dimension(sample, per_time)


def regress(basis: Basis, sample: Sample, largest: int) -> list[Projection]:
    return basis._regress(sample, largest)


def project(
    basis: Basis, sample: Sample, masses: Floats, largest: int
) -> list[Projection]:
    return basis._project(sample, masses, largest)


def extend_root(root: Floats, rows: Floats, weights: Floats) -> Floats:
    """Add weighted rows to the triangular factor of a least-squares problem."""
    stacked = np.vstack([root, rows * np.sqrt(weights)[:, None]])
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def check_degrees(least: int, most: int, limit: int) -> None:
    checks.whole_number("max_degree", most, 0, limit)
    checks.whole_number("min_degree", least, 0, most)
