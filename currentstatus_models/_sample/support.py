"""The interval on which F is estimated."""

from dataclasses import dataclass

import numpy as np

from .._tools.aliases import Booleans, Floats

# Times this close, relative to their size, differ only by rounding (0.1 + 0.2 and 0.3).
ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Support:
    """An interval of time, and its map onto the paper's [0, 1]."""

    lower: float
    upper: float

    @property
    def length(self) -> float:
        return self.upper - self.lower

    @property
    def slack(self) -> float:
        """How far rounding can move a time, in units of the support.

        A time on a cell's edge must fall in the same cell whatever the origin and
        unit of time, so edges are moved left by this much.
        """
        size = max(abs(self.lower), abs(self.upper))
        return 1e-12 + ROUNDING * size / self.length

    def to_unit(self, times: Floats) -> Floats:
        return (times - self.lower) / self.length

    def contains(self, times: Floats) -> Booleans:
        margin = 1e-12 * self.length + ROUNDING * max(abs(self.lower), abs(self.upper))
        return (times >= self.lower - margin) & (times <= self.upper + margin)

    def grid(self, size: int) -> Floats:
        return np.linspace(self.lower, self.upper, size)
