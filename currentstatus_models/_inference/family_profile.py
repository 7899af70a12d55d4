"""Profile-likelihood limits of a parametric family, between any floor and ceiling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._estimators.bounded import BoundedCurve, BoundedPredictor
from .._estimators.lines import LinearPredictor
from .._likelihood.estimands import Estimand, finish, never_falling
from .._likelihood.fit import LikelihoodFit
from .._likelihood.linked_curves import LinkedCurves
from .._likelihood.maximum import maximise
from .._likelihood.profile import Functions, linear
from .._numerics.links import LINKS
from .._tools.aliases import Booleans, Floats, Function, Integers
from .._tools.memo import Memo
from .bands import Band, Uncertainty
from .draws import OPEN, opened

# Of more times than the first, so many are searched for, and the others are read from
# the curves found. Beyond the second, limits are interpolated.
_MOST_SEARCHED = 128
_MOST_TIMES = 2000
_CROSSINGS = 40
_STEEPER = np.array([2, 4, 8, 16, 64, 2**16])


def steeper_starts(line: LinearPredictor) -> Floats:
    """Test errors give a steep curve a local maximum between any two times."""
    theta = line.theta
    if line.likelihood.is_concave or len(theta) == 1:
        return np.empty((0, len(theta)))
    positions = line.positions[:: len(line.positions) // _CROSSINGS + 1]
    crossings = line.basis[1] @ [np.ones(len(positions)), positions]
    slopes = theta[1] * _STEEPER[:, None]
    starts = np.stack(np.broadcast_arrays(-slopes * crossings, slopes), axis=2)
    held = np.array([False, True])
    return maximise(line.pooled, starts.reshape(-1, 2), 1e-3, 20, held).theta


@dataclass(frozen=True, eq=False)
class FamilyProfile(Uncertainty):
    """The limits of one family's `curves`, which its `model` gives at any times."""

    model: BoundedPredictor
    curves: LinkedCurves
    memo: Memo = field(default_factory=Memo)

    @property
    def _fit(self) -> LikelihoodFit:
        return self.curves.fit

    def curve(self, theta: Floats) -> BoundedCurve:
        whom = "responders" if self.curves.asymptotes is None else "all"
        return self.model.curve(theta).among(whom)

    def _read(self, times: Floats) -> tuple[Functions, Booleans]:
        """The predictor at each time, and whether the curve has started by then."""
        line = self.model.line.model(self.model.positions(times))
        extra = len(self.model.asymptotes.estimated)
        design = np.pad(line.design.T, [(0, 0), (0, extra)])
        return linear(design, line.offset), self.model.started(times)

    def _traced(
        self,
        times: Floats,
        build: Callable[[Floats], Estimand],
        alpha: float,
        simultaneous: bool,
    ) -> Floats:
        """The estimand that `build` makes for distinct times, as (3, times)."""
        times = np.clip(times, -1e100, 1e100)
        grid = np.unique(times)
        if len(grid) > _MOST_TIMES:
            ranks = np.linspace(0, 1, _MOST_TIMES // 2)
            grid = np.union1d(
                np.quantile(grid, ranks), self.model.sample.grid(len(ranks) // 2)
            )
        estimand = build(grid)
        if len(grid) > _MOST_SEARCHED:
            searched = np.linspace(0, len(grid) - 1, _MOST_SEARCHED // 2).astype(int)
            estimand = replace(estimand, searched=searched)
        dimension = len(self._fit.theta) if simultaneous else 1
        found = np.minimum(
            self._fit.profile(estimand, alpha, dimension=dimension), OPEN
        )
        return opened(np.array([np.interp(times, grid, row) for row in found]))

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        def band(times: Floats) -> Floats:
            found = self._traced(
                times,
                lambda grid: self.curves.cdf(*self._read(grid)),
                alpha,
                simultaneous,
            )
            found = self.model.sample.assay.widened(found, alpha)
            return never_falling(found, times, tighten=False)

        def kept(times: Floats) -> Floats:
            key = alpha, simultaneous, times.tobytes()
            return self.memo.get("band", lambda: band(times), key)

        return lambda times: kept(times)[1], lambda times: kept(times)[2]

    def rate_limits(
        self,
        times: Floats,
        estimate: Floats,
        which: str,
        alpha: float,
        simultaneous: bool,
    ) -> tuple[Floats, Floats]:
        axis, length = self.model.axis, self.model.sample.support.length

        def rates(grid: Floats) -> Estimand:
            # A family on positive times has only a limit at 0.
            grid = np.where(grid == axis.origin, 1e-12 * axis.lower, grid)
            steps = (
                1e-5 * np.abs(grid)
                if axis.origin is not None
                else 1e-6 * length + 1e-12 * np.abs(grid)
            )
            (before, _), (after, started) = (
                self._read(grid + sign * steps) for sign in (-1, 1)
            )
            return self.curves.rates(which, before, after, 2 * steps, started, length)

        limits = self._traced(times, rates, alpha, simultaneous)[1:]
        _, lower, upper = finish(np.array([estimate, *limits]))
        return lower, upper

    def of(
        self, function: Callable[[BoundedCurve], Floats], scale: float, alpha: float
    ) -> Floats:
        """Quantities that may be infinite, with their limits, as (3, count).

        `function` gives them as (curves, count). A change of `scale` would matter.
        """
        (estimates,) = function(self.curve(self._fit.points[:1]))

        def values(theta: Floats, which: Integers) -> Floats:
            return function(self.curve(theta))[np.arange(len(theta)), which]

        parameters = self._fit.likelihood.parameters
        estimand = Estimand.of_unbounded(values, estimates, scale, parameters)
        return finish(np.array([estimates, *self._fit.profile(estimand, alpha)[1:]]))

    def _quantiles(self, curves: LinkedCurves, levels: Floats, alpha: float) -> Floats:
        axis = self.model.axis
        first, last = (
            self._read(0 * levels + end)[0] for end in (axis.lower, axis.upper)
        )
        return curves.quantile_limits(first, last, levels, axis, alpha)

    def quantile_limits(
        self, band: Band, levels: Floats, grid: Floats
    ) -> tuple[Floats, Floats]:
        limits = partial(self._quantiles, self.curves, levels, band.alpha)
        _, lower, upper = self.memo.get(
            "quantiles", limits, (band.alpha, levels.tobytes())
        )
        if (assay := self.model.sample.assay).uncertain:
            fitted = self.curve(self._fit.theta)
            late, early = map(fitted.quantiles, assay.worst_levels(levels, band.alpha))
            lower, upper = np.fmin(lower, early), np.fmax(upper, late)
        earliest = -np.inf if self.model.axis.origin is None else 0
        return np.maximum(lower, earliest), np.maximum(upper, earliest)

    def location(self, alpha: float) -> Floats:
        """The limits of the responders' time at which the predictor is 0."""
        level = LINKS[self.curves.link].evaluate(np.zeros(1))[0]
        responders = replace(self.curves, asymptotes=None)
        return self._quantiles(responders, level, alpha)[1:, 0]

    def location_and_scale(self, alpha: float) -> Floats:
        """Their limits on the scale of time or of its log, as (2, lower and upper)."""
        axis, locations = self.model.axis, self.location(alpha)
        steep = min(self.curve(self._fit.theta).line.coefficients[1], 30.0)
        rises = self.of(
            lambda curve: curve.line.coefficients[:, 1:], steep / 10, alpha
        )[1:, 0]
        with np.errstate(divide="ignore"):
            if axis.origin is not None:
                locations = np.log(np.maximum(locations, 0))
            return np.array(
                [
                    locations,
                    axis.length / np.where(rises > 1e-9 * steep, rises, 0)[::-1],
                ]
            )
