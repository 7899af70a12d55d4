"""Profile-likelihood limits of a parametric law.

The laws that a likelihood-ratio test accepts form a region of levels and slopes. The
limits of F at many times trace its edge, and any other quantity is read from that.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._estimators.lines import LinearPredictor
from .._likelihood.fit import LikelihoodFit
from .._likelihood.maximum import maximise
from .._likelihood.profile import differenced, linear
from .._numerics.curves import LinkedSpline
from .._numerics.links import LINKS
from .._sample.counts import Dispersion
from .._tools.aliases import Floats, Function, Integers
from .._tools.memo import Memo
from .bands import Band, Uncertainty

_DIRECTIONS = 192
_CROSSINGS = 40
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
class FamilyProfile(Uncertainty):
    """Profile-likelihood limits."""

    line: LinearPredictor
    dispersion: Dispersion
    memo: Memo = field(default_factory=Memo)

    def _alternative_starts(self) -> Floats:
        """Test errors give a steep line a local maximum between any two times."""
        line, theta = self.line, self.line.theta
        if line.likelihood.is_concave or len(theta) == 1:
            return theta[None]
        positions = line.positions[:: len(line.positions) // _CROSSINGS + 1]
        crossings = line.basis[1] @ [np.ones(len(positions)), positions]
        slopes = theta[1] * np.array([2, 4, 8, 16, 64, _REACH * 4])[:, None]
        starts = np.stack(np.broadcast_arrays(-slopes * crossings, slopes), axis=2)
        found = maximise(
            line.pooled, starts.reshape(-1, 2), 1e-3, 20, np.array([False, True])
        )
        return np.vstack([theta, found.theta])

    def _edge(
        self, alpha: float, simultaneous: bool
    ) -> tuple[LikelihoodFit, Floats, bool]:
        """The summit that knows the edge, its points, and if they bound the slope."""
        line, count = self.line, len(self.line.theta)
        likelihood_fit = LikelihoodFit(
            line.likelihood, self._alternative_starts(), line.pooled, self.dispersion
        )
        # Directions that are evenly spread where the region is round.
        angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)[
            : _DIRECTIONS ** (count - 1)
        ]
        information = line.pooled.summed(line.theta[None]).information[0]
        whitened = np.array([np.cos(angles), np.sin(angles)])[:count]
        directions = (
            np.linalg.cholesky(information + 1e-9 * np.eye(count)) @ whitened
        ).T
        errors = np.sqrt(np.diagonal(np.linalg.pinv(information)))
        directions = np.vstack([directions, np.diag(1 / errors)])
        centres = directions @ line.theta
        ends = centres - _REACH, centres + _REACH
        dimension = count if simultaneous else 1
        found = likelihood_fit.extremes(
            linear(directions), len(centres), alpha, ends, dimension
        )
        known = replace(
            likelihood_fit, points=np.vstack([likelihood_fit.points, found.theta])
        )
        return known, found.theta, bool(found.values[-1] < ends[1][-1])

    def region(
        self, alpha: float, simultaneous: bool = False, predictors: Floats | None = None
    ) -> Region:
        """With the laws that reach each of the `predictors` soonest and latest."""
        key = alpha, simultaneous
        likelihood_fit, points, bounded = self.memo.get(
            "edge", lambda: self._edge(*key), key
        )
        if predictors is not None and points.shape[1] == 2:

            def angle(theta: Floats, which: Integers) -> Floats:
                # Unlike the time itself, this stays finite for a flat line.
                return np.arctan2(predictors[which] - theta[:, 0], theta[:, 1])

            functions = differenced(angle, likelihood_fit.likelihood.parameters)
            found = likelihood_fit.extremes(
                functions, len(predictors), alpha, (-np.pi / 2, np.pi / 2)
            )
            points = np.vstack([points, found.theta])
        return Region(self.line.curve(points), bounded)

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
        predictors = LINKS[self.line.distribution.curve.link].predictor(levels)
        return self.region(band.alpha, False, predictors).quantile_extremes(levels)
