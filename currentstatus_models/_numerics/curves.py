"""Fitted curves: small immutable callables, stored as coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.optimize.elementwise import find_root

from .._sample.assay import Assay
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function, Integers
from .links import LINKS
from .splines import SplineSpace
from .tails import TAILS


class Curve(ABC):
    """A function of time, evaluated on one-dimensional arrays."""

    @abstractmethod
    def __call__(self, times: Floats) -> Floats:
        """The values at `times`."""

    def breaks(self) -> Floats:
        """The times at which the curve may jump or bend sharply."""
        return np.empty(0)

    def near_poles(self, times: Floats) -> Floats:
        """More times, which close in on any pole that hides between these."""
        return np.empty(0)

    def cell_edges(self) -> Floats:
        """The breaks that a grid of cells put there, whatever the data."""
        return np.empty(0)


class SmoothCurve(Curve):
    """A CDF with a density."""

    @abstractmethod
    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The CDF, the survival function and the density."""

    def read(self, which: str, times: Floats) -> Floats:
        """The "cdf", "sf", "log_sf", "pdf" or "hazard"."""
        if which == "log_sf":
            return self.log_survival(times)
        if which == "sf":
            return self.evaluate(times)[1]
        if which == "cdf":
            return self(times)
        return self.pdf(times) if which == "pdf" else self.hazard(times)

    def log_survival(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.evaluate(times)[1])

    def pdf(self, times: Floats) -> Floats:
        return self.evaluate(times)[2]

    def hazard(self, times: Floats) -> Floats:
        _, survival, density = self.evaluate(times)
        return _ratio(density, survival)


def _ratio(density: Floats, survival: Floats) -> Floats:
    undefined = np.full(density.shape, np.nan)
    return np.asarray(np.divide(density, survival, out=undefined, where=survival > 0))


@dataclass(frozen=True, eq=False)
class StepCurve(Curve):
    """Takes `values[j]` from `starts[j]` on, and 0 before the first."""

    starts: Floats
    values: Floats

    def __call__(self, times: Floats) -> Floats:
        return np.append(0.0, self.values)[
            np.searchsorted(self.starts, times, side="right")
        ]

    def breaks(self) -> Floats:
        return self.starts


@dataclass(frozen=True, eq=False)
class LinearCurve(Curve):
    """Joins points by straight lines, and is flat beyond them."""

    times: Floats
    values: Floats

    def __call__(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.values)

    def breaks(self) -> Floats:
        return self.times


@dataclass(frozen=True, eq=False)
class CorrectedCurve(Curve):
    """Maps a curve of positive results to F; `clip` keeps it in [0, 1]."""

    positive: Curve
    assay: Assay
    clip: bool

    def __call__(self, times: Floats) -> Floats:
        correct = self.assay.correct if self.clip else self.assay.invert
        return correct(self.positive(times))

    def breaks(self) -> Floats:
        return self.positive.breaks()


@dataclass(frozen=True, eq=False)
class LinkedSpline(SmoothCurve):
    """A link applied to a monotone spline, rising to at most `ceiling`.

    With a row of coefficients for each replicate, it gives a row of values for each.
    """

    link: str
    space: SplineSpace
    coefficients: Floats
    ceiling: float = 1.0

    def __call__(self, times: Floats) -> Floats:
        predictor = self.space.evaluate(self.coefficients, times)
        return self.ceiling * LINKS[self.link].cdf(predictor)

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        cdf, survival, density = LINKS[self.link].evaluate(
            self.space.evaluate(self.coefficients, times)
        )
        slope = np.maximum(
            self.space.evaluate(self.coefficients, times, derivative=True), 0
        )
        top = self.ceiling
        return top * cdf, 1 - top + top * survival, top * density * slope

    def log_survival(self, times: Floats) -> Floats:
        if self.link not in TAILS or self.ceiling < 1:
            return super().log_survival(times)
        predictor = self.space.evaluate(self.coefficients, times)
        return TAILS[self.link][1](predictor).log_probability

    def hazard(self, times: Floats) -> Floats:
        _, survival, density = self.evaluate(times)
        hazard = _ratio(density, survival)
        # The links stop falling far in the tail, where the ratio would be wrong.
        far = survival < 1e-80
        if self.link in TAILS and far.any():
            predictor = self.space.evaluate(self.coefficients, times)
            slope = self.space.evaluate(self.coefficients, times, derivative=True)
            upper_tail = TAILS[self.link][1]
            hazard[far] = upper_tail(predictor[far]).rate * np.maximum(slope[far], 0)
        return hazard


@dataclass(frozen=True, eq=False)
class AverageCurve(SmoothCurve):
    """A weighted average of smooth CDFs."""

    members: tuple[LinkedSpline, ...]
    weights: Floats

    def __call__(self, times: Floats) -> Floats:
        total = np.zeros(len(times))
        for weight, member in zip(self.weights, self.members, strict=True):
            total += weight * member(times)
        return np.minimum(total, 1)

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        total = np.zeros((3, len(times)))
        for weight, member in zip(self.weights, self.members, strict=True):
            total += weight * np.array(member.evaluate(times))
        return np.minimum(total[0], 1), np.minimum(total[1], 1), total[2]


def nodes(curve: Curve, sample: Sample, size: int) -> Floats:
    """Times close enough to trace the curve, with both sides of each break."""
    support, breaks = sample.support, curve.breaks()
    near = [breaks, np.nextafter(breaks, -np.inf)]
    times = np.concatenate([sample.grid(size), *near])
    return np.unique(np.clip(times, support.lower, support.upper))


def make_monotone(raw: Curve, sample: Sample) -> Curve:
    """Project a fit on the monotone functions, in the norm of the observed times.

    A fit that never falls is returned as it is. Otherwise the values at observed
    times are the weighted isotonic regression, and in between the fit is held
    between its neighbours.
    """
    anchors = sample
    if len(sample.times) > 8192:
        cuts = np.searchsorted(sample.times, raw.breaks())
        starts = np.union1d(sample.bin_starts(4096), cuts[cuts < len(sample.times)])
        anchors = sample.pool(starts)
    traced = nodes(raw, anchors, 1025)
    # A dip just inside the end of a piece would slip between evenly spaced nodes.
    ends = np.append(raw.breaks(), [traced[0], traced[-1]])
    inside = (ends[:, None] + np.array([-1e-6, 1e-6]) * sample.support.length).ravel()
    times = np.unique(
        np.concatenate([traced, anchors.times, np.clip(inside, traced[0], traced[-1])])
    )
    values = raw(times)
    if _never_falls(values):
        more = raw.near_poles(times)
        if not len(more) or _never_falls(raw(np.union1d(times, more))):
            return raw
    observed = np.searchsorted(times, anchors.times)
    fitted = isotonic_regression(values[observed], weights=anchors.trials).x
    following = np.searchsorted(anchors.times, times)
    upper = np.append(fitted, np.inf)[following]
    lower = np.append(-np.inf, fitted)[following]
    held = np.clip(values, lower, upper)
    held[observed] = fitted
    # The mean of the two monotone envelopes favours neither direction.
    return LinearCurve(times, (rising_above(held) + rising_below(held)) / 2)


def _never_falls(values: Floats) -> bool:
    return bool(np.all(values >= rising_above(values) - 1e-13))


def rising_above(values: Floats) -> Floats:
    """The least non-decreasing sequence that is nowhere below `values`."""
    return np.maximum.accumulate(values)


def rising_below(values: Floats) -> Floats:
    """The greatest non-decreasing sequence that is nowhere above `values`."""
    return np.minimum.accumulate(values[::-1])[::-1]


def first_crossing(function: Function, times: Floats, levels: Floats) -> Floats:
    """The first time at which a function reaches each level.

    It is -inf where the function starts above the level at the first of `times`, and
    inf where it is still below at the last.
    """
    values = rising_above(function(times))
    # A level that equals a flat stretch, such as 3 events in 6, must count as reached.
    reach = levels * (1 - 1e-14)
    index = np.searchsorted(values, reach)
    crossing = np.append(times, np.inf)[index]
    crossing[values[0] > levels * (1 + 1e-14)] = -np.inf
    inside = np.flatnonzero((index > 0) & (index < len(times)))
    if len(inside):
        left, right = times[index[inside] - 1], times[index[inside]]
        rows, steps = np.arange(len(inside)), np.linspace(0, 1, 33)
        for _ in range(11):
            points = left[:, None] + (right - left)[:, None] * steps
            points[:, -1] = right
            reached = (
                function(points.ravel()).reshape(points.shape) >= reach[inside, None]
            )
            reached[:, 0], reached[:, -1] = False, True
            first = reached.argmax(axis=1)
            left, right = points[rows, first - 1], points[rows, first]
        crossing[inside] = right
    return crossing


def rising_roots(
    function: Callable[[Floats, Integers], Floats],
    left: Floats,
    right: Floats,
    tolerance: float,
) -> Floats:
    """Where each of some rising functions passes 0, by Chandrupatla's method.

    `function` takes positions and the numbers of the functions to evaluate at them. A
    root before `left` is minus infinity, and one after `right` is infinity.
    """
    numbers = np.arange(len(left))
    tolerances = {"xatol": tolerance, "xrtol": 0, "fatol": 0}
    found = find_root(function, (left, right), args=(numbers,), tolerances=tolerances)
    low, high = found.f_bracket
    roots = np.where(found.f_x == 0, found.x, np.maximum(*found.bracket))
    return np.select(
        [np.minimum(low, high) > 0, np.maximum(low, high) < 0], [-np.inf, np.inf], roots
    )


def sectioned_roots(
    function: Callable[[Floats, Integers], Floats], left: Floats, right: Floats
) -> Floats:
    """The same, for functions that cost little more at many positions than at one.

    Three times, each bracket is cut into eight. A line through the ends of the last one
    gives the root, which stays between `left` and `right`.
    """
    numbers, steps = np.arange(len(left)), np.linspace(0, 1, 9)
    ends = np.tile([-1.0, 1.0], (len(left), 1))
    for _ in range(3):
        positions = left[:, None] + steps * (right - left)[:, None]
        inner = function(positions[:, 1:-1].ravel(), np.repeat(numbers, 7))
        values = np.column_stack([ends[:, 0], inner.reshape(-1, 7), ends[:, 1]])
        first = np.argmax(values >= 0, axis=1)[:, None] + [-1, 0]
        left, right = np.take_along_axis(positions, first, 1).T
        ends = np.take_along_axis(values, first, 1)
    return np.asarray(left + (right - left) * ends[:, 0] / (ends[:, 0] - ends[:, 1]))
