"""Profile-likelihood limits of a parametric law.

The laws that a likelihood-ratio test accepts form a region of intercepts and slopes.
The profile limits of any quantity are its extremes on that region's edge, so the edge
is traced once, in slices of equal slope.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from .._numerics.curves import LinkedSpline
from .._numerics.links import LINKS
from .._numerics.scoring import Likelihood
from .._numerics.spline_fits import SplineModel
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function
from .._tools.memo import Memo
from .bands import Band, Uncertainty

_SLICES = 257
_STARTS = 40
# Beyond about twice this many distinct times, neighbours are pooled.
_BINS = 400
# A likelihood that has not fallen this many standard errors out never will, as can
# happen with an imperfect test.
_REACH = 2.0**14


@dataclass(frozen=True, eq=False)
class Region:
    """The laws on the edge of a confidence region, a row of coefficients each."""

    edge: LinkedSpline
    steepness_bounded: bool

    def extremes(self, times: Floats, which: str = "cdf") -> tuple[Floats, Floats]:
        """The least and greatest CDF, density or hazard at each time."""
        function = self.edge if which == "cdf" else getattr(self.edge, which)
        origin = self.edge.space.axis.origin
        lower, upper = np.empty((2, len(times)))
        if origin is not None and which != "cdf":
            # A law on positive times has only a limit at 0.
            times = np.where(times == 0, 1e-12 * self.edge.space.axis.lower, times)
        for start in range(0, len(times), 2048):
            part = slice(start, start + 2048)
            values = function(np.clip(times[part], -1e100, 1e100))
            lower[part], upper[part] = values.min(axis=0), values.max(axis=0)
        if origin is not None and which == "cdf":
            lower[times <= origin] = upper[times <= origin] = 0
        return lower, upper

    def quantile_extremes(self, levels: Floats) -> tuple[Floats, Floats]:
        """The earliest and latest time of each quantile."""
        axis = self.edge.space.axis
        intercepts, slopes = self.edge.coefficients.T[:, :, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            positions = (LINKS[self.edge.link].predictor(levels) - intercepts) / slopes
        earliest, latest = np.nanmin(positions, axis=0), np.nanmax(positions, axis=0)
        before_all = -np.inf if axis.origin is None else axis.origin
        return (
            np.where(earliest == -np.inf, before_all, axis.times(earliest)),
            np.where(latest == np.inf, np.inf, axis.times(latest)),
        )


@dataclass(frozen=True, eq=False)
class Profile(Uncertainty):
    """Profile-likelihood limits."""

    law: SplineModel
    sample: Sample
    memo: Memo = field(default_factory=Memo)

    def region(self, alpha: float, simultaneous: bool) -> Region:
        key = alpha, simultaneous
        return self.memo.get(
            "region", lambda: _region(self.law, self.sample, *key), key
        )

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        region = self.region(alpha, simultaneous)
        return (
            lambda times: region.extremes(times)[0],
            lambda times: region.extremes(times)[1],
        )

    def rate_limits(
        self,
        times: Floats,
        estimate: Floats,
        which: str,
        alpha: float,
        simultaneous: bool,
    ) -> tuple[Floats, Floats]:
        lower, upper = self.region(alpha, simultaneous).extremes(times, which)
        return np.fmin(lower, estimate), np.fmax(upper, estimate)

    def quantile_limits(
        self, band: Band, levels: Floats, grid: Floats
    ) -> tuple[Floats, Floats]:
        return self.region(band.alpha, False).quantile_extremes(levels)


@dataclass(frozen=True, eq=False)
class _Surface:
    """The log-likelihood in a line's slope and its level where `positions` are 0."""

    likelihood: Likelihood
    positions: Floats
    events: Floats
    trials: Floats

    def terms(self, level: Any, slope: Any) -> tuple[Floats, Floats, Floats]:
        predictor = np.multiply.outer(slope, self.positions) + np.expand_dims(level, -1)
        return self.likelihood.exact_terms(predictor, self.events, self.trials)

    def height(self, level: Any, slope: Any) -> Floats:
        return np.asarray(self.terms(level, slope)[0].sum(axis=-1))

    def summit(self, start: Floats, slope: Floats, step: float) -> Floats:
        """The best level for each slope."""
        if not self.likelihood.assay.perfect:
            start = self._best_start(start, slope)

        def score(level: Floats, slope: Floats) -> Floats:
            return np.asarray(self.terms(level, slope)[1].sum(axis=-1))

        uphill = np.where(score(start, slope) < 0, -1.0, 1.0)
        return _first_zero(
            lambda level, slope, sign: sign * score(level, slope),
            start,
            uphill * step,
            (slope, uphill),
        )

    def _best_start(self, start: Floats, slope: Floats) -> Floats:
        """Test errors give a steep line a local maximum between any two times."""
        ordered = np.unique(self.positions)
        crossings = ordered[:: len(ordered) // _STARTS + 1]
        best = np.array(start)
        highest = self.height(best, slope)
        for crossing in crossings:
            level = -slope * crossing
            height = self.height(level, slope)
            best = np.where(height > highest, level, best)
            highest = np.maximum(height, highest)
        return best


def _first_zero(
    function: Callable[..., Floats],
    start: Floats,
    step: Floats,
    arguments: tuple[Floats, ...] = (),
    farthest: Floats | float = _REACH,
) -> Floats:
    """Walk from `start` until a positive function is 0, or for `farthest` steps."""
    from scipy.optimize.elementwise import find_root

    def along(distance: Floats, start: Floats, step: Floats, *rest: Floats) -> Floats:
        # Bounded, as the root finder's interpolation would overflow in a far tail.
        return np.arcsinh(function(start + distance * step, *rest))

    arguments = tuple(np.broadcast_arrays(start, step, *arguments))
    near = np.zeros(len(start))
    far = np.minimum(near + 1, farthest)
    while (going := (along(far, *arguments) > 0) & (far < farthest)).any():
        near[going] = far[going]
        far = np.minimum(np.where(going, 2 * far, far), farthest)
    found = find_root(along, (near, far), args=arguments, tolerances={"xatol": 1e-8})
    unbracketed = np.where(along(near, *arguments) > 0, far, near)
    return np.asarray(start + np.where(found.success, found.x, unbracketed) * step)


def _pooled(sample: Sample, positions: Floats) -> tuple[Floats, Floats, Floats]:
    """Positions, events and trials, with each status pooled at its own means."""
    if len(positions) <= 2 * _BINS:
        return positions, sample.events, sample.trials
    even = np.searchsorted(positions, np.linspace(positions[0], positions[-1], _BINS))
    starts = np.union1d(sample.bin_starts(_BINS, 0), even)
    counts = np.array([sample.events, sample.trials - sample.events])
    sizes = np.add.reduceat(counts, starts, axis=1)
    totals = np.add.reduceat(counts * positions, starts, axis=1)
    filled = sizes > 0
    events = sizes * [[1], [0]]
    return totals[filled] / sizes[filled], events[filled], sizes[filled]


def _region(
    law: SplineModel, sample: Sample, alpha: float, simultaneous: bool
) -> Region:
    """The region behind pointwise limits, or behind a band for the whole curve."""
    axis = law.curve.space.axis
    if axis.origin is not None:
        possible = sample.times > axis.origin
        sample = sample.with_counts(sample.events, sample.trials * possible)
    intercept, slope = law.curve.coefficients
    likelihood = law.likelihood(sample.assay, bounded=False)
    surface = _Surface(likelihood, *_pooled(sample, axis(sample.times)))

    # About this centre, the level and the slope are nearly independent.
    weights = np.maximum(surface.terms(intercept, slope)[2], 0)
    centre = np.average(surface.positions, weights=weights)
    surface = replace(surface, positions=surface.positions - centre)
    level = intercept + slope * centre
    level_error = 1 / np.sqrt(weights.sum())

    freedom = 2 if simultaneous and law.fixed is None else 1
    least = surface.height(level, slope) - chdtri(freedom, alpha) / 2

    def margin(levels: Floats, slopes: Floats) -> Floats:
        return np.asarray(surface.height(levels, slopes) - least)

    def summit(slopes: Floats) -> Floats:
        return surface.summit(level * slopes / slope, slopes, level_error)

    slopes, bounded = np.array([slope]), True
    if law.fixed is None:
        slope_error = 1 / np.sqrt(weights @ surface.positions**2)
        flattest, steepest = _first_zero(
            lambda slopes: margin(summit(slopes), slopes),
            np.full(2, slope),
            np.array([-slope_error, slope_error]),
            farthest=np.array([slope / slope_error, _REACH]),
        )
        farthest = np.array([slope + _REACH * slope_error])
        if not sample.assay.perfect and margin(summit(farthest), farthest)[0] > 0:
            steepest = farthest[0]
        bounded = bool(steepest < 0.99 * farthest[0])
        slopes = _slices(flattest, steepest, slope)
    summits = summit(slopes)
    accepted = margin(summits, slopes) > -1e-4
    slopes = slopes[accepted]
    middles = np.tile(summits[accepted], 2)
    steps = np.repeat([-level_error, level_error], len(slopes))
    slopes = np.tile(slopes, 2)
    levels = _first_zero(margin, middles, steps, (slopes,))
    # The ridge too, as a narrow density peaks at times that neither side reaches.
    levels = np.append(levels, summits[accepted])
    slopes = np.append(slopes, slopes[: accepted.sum()])
    coefficients = np.column_stack([levels - slopes * centre, slopes])
    return Region(replace(law.curve, coefficients=coefficients), bounded)


def _slices(flattest: float, steepest: float, slope: float) -> Floats:
    """Slopes that crowd at both ends, where the edge turns fastest."""
    ends = np.arcsinh(np.array([flattest, steepest]) / slope)
    shares = (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2
    slopes = slope * np.sinh(ends[0] + shares * (ends[1] - ends[0]))
    return np.where(slopes > 1e-12 * slope, slopes, 0)
