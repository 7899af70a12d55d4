"""Spaces of monotone quadratic splines."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import factorial

import numpy as np
from scipy.interpolate import BSpline

from .._sample.sample import Sample
from .._tools.aliases import Floats

KNOT_COUNTS = (0, 1, 2, 3, 5, 7, 11, 17, 25, 37)
_MANY_TIMES = 8192


@dataclass(frozen=True)
class Axis:
    """Time, or the log of the time since `origin`, scaled to [0, 1] on an interval."""

    lower: float
    upper: float
    origin: float | None = None

    @classmethod
    def linear(cls, sample: Sample) -> Axis:
        return cls(sample.support.lower, sample.support.upper)

    @classmethod
    def of_log_time(cls, times: Floats) -> Axis:
        """Over those of these sorted times that are above 0, or up to the only one."""
        first, last = float(times[np.argmax(times > 0)]), float(times[-1])
        return cls(first if first < last else last / 2, last, 0.0)

    @classmethod
    def logarithmic(cls, sample: Sample) -> Axis:
        """A log axis whose origin lies a little before the support.

        Taking the origin from the data makes it work for times at or below 0, and
        makes the fit move with a shift of time.
        """
        sample = sample.classes
        first = sample.times[0]
        early = sample.times[
            min(max(1, sample.rank(np.array([0.1]))[0]), len(sample.times) - 1)
        ]
        lead = max(early - first, 1e-6 * sample.support.length) / 3
        return replace(cls.linear(sample), origin=float(sample.support.lower - lead))

    def __call__(self, times: Floats) -> Floats:
        if self.origin is None:
            return (times - self.lower) / self.length
        since = np.maximum(times - self.origin, 1e-300)
        return np.asarray(
            (np.log(since) - np.log(self.lower - self.origin)) / self.length
        )

    def slope(self, times: Floats) -> Floats:
        if self.origin is None:
            return np.full(times.shape, 1 / self.length)
        since = times - self.origin
        return np.where(since > 0, 1 / np.maximum(since * self.length, 1e-300), 0)

    def times(self, position: Floats) -> Floats:
        """The inverse map."""
        if self.origin is None:
            return self.lower + position * self.length
        growth = np.exp(np.clip(position * self.length, -300, 300))
        return np.asarray(self.origin + (self.lower - self.origin) * growth)

    @property
    def length(self) -> float:
        """The length of the interval, in time or in its logarithm."""
        if self.origin is None:
            return self.upper - self.lower
        return float(np.log((self.upper - self.origin) / (self.lower - self.origin)))


@dataclass(frozen=True, eq=False)
class SplineSpace:
    """A constant, and rising functions that each go from 0 to 1.

    Non-negative coefficients on the rising ones give a monotone function. With
    `degree` 1 and no knots it is a line, defined at every time. `ramp` holds the
    start and end of one more rise, placed where the data jump.
    """

    axis: Axis
    degree: int = 1
    knots: Floats = field(default_factory=lambda: np.empty(0))
    ramp: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def dimension(self) -> int:
        return self.degree + 1 + len(self.knots) + self.has_ramp

    @property
    def has_ramp(self) -> bool:
        return len(self.ramp) > 0

    @cached_property
    def _all_knots(self) -> Floats:
        ends = np.ones(self.degree + 1)
        return np.concatenate([0 * ends, self.knots, ends])

    @property
    def centres(self) -> Floats:
        """The B-spline coefficients of the identity (Greville's abscissae)."""
        knots = self._all_knots
        return knots[1:-1] if self.degree == 1 else (knots[1:-2] + knots[2:-1]) / 2

    def design(self, times: Floats) -> Floats:
        """The basis as (columns, times)."""
        columns = np.eye(self.dimension)
        if len(times) < _MANY_TIMES or self.has_ramp or (times[1:] < times[:-1]).any():
            return self.evaluate(columns, times)
        # Sorted times fall into one run for each polynomial piece, which is quicker.
        position, spline = self.axis(times), self._spline(columns)
        edges = [0, *np.searchsorted(position, self.knots), len(times)]
        design = np.empty((self.dimension, len(times)))
        for knot, (start, stop) in zip([0, *self.knots], pairwise(edges), strict=True):
            orders = range(self.degree + 1)
            taylor = [spline(knot, nu=order) / factorial(order) for order in orders]
            since = position[start:stop] - knot
            powers = [since**order for order in orders]
            design[:, start:stop] = np.transpose(taylor) @ powers
        return design

    def _spline(self, coefficients: Floats) -> BSpline:
        smooth = coefficients[..., : self.dimension - self.has_ramp]
        return BSpline.construct_fast(
            self._all_knots,
            np.ascontiguousarray(np.cumsum(smooth, axis=-1).T),
            self.degree,
        )

    def evaluate(
        self, coefficients: Floats, times: Floats, *, derivative: bool = False
    ) -> Floats:
        """Values for coefficients of shape (columns,) or (functions, columns)."""
        position = self.axis(times)
        spline = self._spline(coefficients)
        values = np.asarray(spline(position, nu=int(derivative))).T
        if self.has_ramp:
            rise = ramp(position, self.ramp[0], self.ramp[1], derivative=derivative)
            values = values + coefficients[..., -1:] * rise
        return values * self.axis.slope(times) if derivative else values


def ramp(
    position: Floats, start: Floats, end: Floats, *, derivative: bool = False
) -> Floats:
    """The quadratic spline that rises from 0 at `start` to 1 at `end`."""
    centred = np.clip((position - start) / (end - start), 0, 1) * 2 - 1
    if derivative:
        return 2 * (1 - np.abs(centred)) / (end - start)
    return 0.5 + centred * (1 - np.abs(centred) / 2)


def spline_spaces(
    sample: Sample, axis: Axis, most_knots: int = KNOT_COUNTS[-1]
) -> list[SplineSpace]:
    """A line, then quadratic splines with more and more knots at quantiles of U."""
    sample = sample.classes
    distinct = len(sample.times)
    largest = min(2 * sample.size ** (1 / 3) + 1, distinct, most_knots + 3)
    spaces = [SplineSpace(axis)]
    for count in KNOT_COUNTS:
        if count + 3 > largest:
            break
        index = np.unique(sample.rank(np.arange(1, count + 1) / (count + 1)))
        knots = np.unique(
            axis(sample.times[index[(index > 0) & (index < distinct - 1)]])
        )
        space = SplineSpace(axis, 2, knots[(knots > 0) & (knots < 1)])
        if space.dimension > spaces[-1].dimension:
            spaces.append(space)
    return spaces
