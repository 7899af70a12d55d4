"""The estimands of any curve that is a link of a predictor, between any asymptotes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._numerics.tails import TAILS
from .._tools.aliases import Booleans, Floats, Integers
from .asymptotes import Asymptotes, FittedAsymptotes
from .estimands import OPEN_DISTANCE, Estimand, PointProbabilities, finish, open_tangent
from .fit import LikelihoodFit
from .model import Probabilities
from .profile import Functions, differenced, linear

# A limit this far beyond 0 and the estimate, on the scale of the link, counts as open.
_OPEN_PREDICTOR = 30.0
# So does a quantile's that is this far beyond the examinations in log time.
_OPEN_LOG_TIME = 14.0
# Stands for the predictor of a level that is never reached; a real one is below 700.
_NEVER = 1000.0
_DESIGN_ROUNDS = 16
# As an angle, which is about the fraction of the time axis.
_DESIGN_TOLERANCE = 1e-3
# A limit that is open with the design effect at this angle is open.
_FAR_ANGLE = 1.2

# At each point, the conditional predictor that has some marginal one.
Conditional = Callable[[Floats, Floats], Floats]


def quantile_reach(axis: Axis) -> float:
    """From the middle of the axis, in its lengths, to where a quantile is open."""
    return OPEN_DISTANCE if axis.origin is None else 0.5 + _OPEN_LOG_TIME / axis.length


@dataclass(frozen=True, eq=False)
class LinkedCurves:
    """Curves F = floor + (ceiling - floor) G(predictor), with G the inverse `link`.

    A family and a regression differ only in their predictors, which they give as
    functions of the parameters of the `fit`. Without `asymptotes`, F is G itself.
    """

    fit: LikelihoodFit
    link: str
    asymptotes: FittedAsymptotes | None

    def probabilities(
        self, predictors: Functions, started: Booleans
    ) -> PointProbabilities:
        """F, 1 - F and the gradient of F; G is 0 at times that have not `started`."""

        def read(theta: Floats, which: Integers) -> tuple[Floats, Floats, Floats]:
            values, gradient = predictors(theta, which)
            cdf, survival, density = LINKS[self.link].evaluate(values)
            on = started[which]
            own = Probabilities(
                cdf * on, np.where(on, survival, 1), (density * on)[:, None] * gradient
            )
            return (
                own if self.asymptotes is None else self.asymptotes.around(theta, own)
            )

        return read

    def cdf(self, predictors: Functions, started: Booleans) -> Estimand:
        """F at some times. Without asymptotes, the predictor is the working scale."""
        count = len(started)
        if self.asymptotes is not None:
            read = self.probabilities(predictors, started)
            return Estimand.of_proportions(read, count, self.fit.likelihood.size)
        (centres,) = Estimand(predictors, count).at(self.fit.points[:1])
        ends = (
            np.minimum(centres, 0) - _OPEN_PREDICTOR,
            np.maximum(centres, 0) + _OPEN_PREDICTOR,
        )

        def inverse(values: Floats) -> Floats:
            cdf = LINKS[self.link].evaluate(np.clip(values, -300, 300))[0]
            return np.asarray(cdf * (started & (values > -200)))

        return Estimand(predictors, count, ends, inverse, (0, 1))

    def rates(
        self,
        which: str,
        before: Functions,
        after: Functions,
        spans: Floats,
        started: Booleans,
        length: float,
    ) -> Estimand:
        """The "pdf" or the "hazard", from the predictors at times short `spans` apart.

        The responders' hazard is h(predictor) times the predictor's slope, where h is
        the hazard of G. Everyone's density is that times ceiling - F. The working scale
        is the log. Under asymptotes a hundredth of a subject over the `length` of the
        support is added first, as the rate can then be 0.
        """
        least = 1e-100
        if self.asymptotes is not None:
            least = 0.01 / (self.fit.likelihood.size * length)
        levels = self.asymptotes or FittedAsymptotes(self.fit, Asymptotes())

        def logs(theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
            (early, by_early), (late, by_late) = before(theta, rows), after(theta, rows)
            slope = np.maximum(late - early, 0) / spans[rows] * started[rows]
            by_slope = (by_late - by_early) * (started[rows] / spans[rows])[:, None]
            log_survival, own, bend = TAILS[self.link][1]((early + late) / 2)
            pull = (by_early + by_late) / 2
            rate, gradient = (
                own * slope,
                (bend * slope)[:, None] * pull + own[:, None] * by_slope,
            )
            if which == "pdf" or self.asymptotes is not None:
                survival = np.exp(np.maximum(log_survival, -200))
                inner = Probabilities(
                    1 - survival, survival, (own * survival)[:, None] * pull
                )
                _, left, by_cdf = levels.around(theta, inner)
                by_ceiling = levels.around(
                    theta, Probabilities(0 * own + 1, 0 * own, 0 * pull)
                )[2]
                factor = np.diff(levels.levels(theta), axis=0)[0] * survival
                by_factor = by_ceiling - by_cdf
                if which == "hazard":
                    left = np.maximum(left, 1e-100)
                    factor = factor / left
                    by_factor = (by_factor + factor[:, None] * by_cdf) / left[:, None]
                gradient = factor[:, None] * gradient + rate[:, None] * by_factor
                rate = np.maximum(factor * rate, 0)
            return np.log(rate + least), gradient / (rate + least)[:, None]

        (centres,) = Estimand(logs, len(spans)).at(self.fit.points[:1])
        lowest = np.minimum(centres, -np.log(length)) - 2 * _OPEN_PREDICTOR
        ends = (
            np.maximum(lowest, np.log(least) + 1e-6),
            np.maximum(centres, -np.log(length)) + _OPEN_PREDICTOR,
        )
        return Estimand(
            logs, len(spans), ends, lambda each: np.exp(each) - least, (0, np.inf)
        )

    def _quantile_angles(
        self,
        first: Functions,
        last: Functions,
        levels: Floats,
        conditional: Conditional | None,
    ) -> Functions:
        """The angle of (predictor still to go, rise along the axis), at its middle.

        Its tangent is the quantile's position, but it stays finite for a flat line. For
        a level beyond a floor or a ceiling it is a right angle, plus by how much the
        level lies beyond, which leads the search towards curves that reach the level.
        """
        asymptotes = self.asymptotes or FittedAsymptotes(self.fit, Asymptotes())
        parameters = self.fit.likelihood.parameters

        def wanted(theta: Floats, which: Integers) -> Floats:
            found = asymptotes.responders_predictor(theta, levels[which], self.link)
            found = found if conditional is None else conditional(theta, found)
            beyond = levels[which] - np.clip(levels[which], *asymptotes.levels(theta))
            return np.where(np.isinf(found), np.sign(found) * _NEVER + beyond, found)

        targets = differenced(wanted, parameters)

        def angles(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            (start, by_start), (end, by_end) = first(theta, which), last(theta, which)
            target, by_target = targets(theta, which)
            distance, rise = target - (start + end) / 2, np.maximum(end - start, 0)
            by_distance, by_rise = (
                by_target - (by_start + by_end) / 2,
                by_end - by_start,
            )
            gradient = rise[:, None] * by_distance - distance[:, None] * by_rise
            gradient /= np.maximum(distance**2 + rise**2, 1e-200)[:, None]
            never = np.abs(target) >= _NEVER
            beyond = target - np.sign(target) * (_NEVER - np.pi / 2)
            return (
                np.where(never, beyond, np.arctan2(distance, rise)),
                np.where(never[:, None], by_target, gradient),
            )

        return angles

    def quantile_limits(
        self,
        first: Functions,
        last: Functions,
        levels: Floats,
        axis: Axis,
        alpha: float,
        conditional: Conditional | None = None,
    ) -> Floats:
        """When F reaches each level, with profile limits, as (3, levels).

        The predictors are linear on the `axis`, and run from `first` to `last` along
        it. A quantile that is never reached is infinite. Under a random effect,
        `conditional` gives the predictor that has some marginal one. Under a survey
        design or validation counts, each limit takes the design effect of F at that
        limit, so that it is where the band holds the level.
        """
        count, end = len(levels), np.arctan(quantile_reach(axis))
        angles = self._quantile_angles(first, last, levels, conditional)
        # An estimate stands even where a limit would count as open.
        flat = np.arctan(OPEN_DISTANCE)
        estimand = Estimand(
            angles, count, (-end, end), lambda each: 0.5 + open_tangent(each, flat)
        )
        if self.fit.has_design_effects:
            positions = self._under_design(estimand, first, last, alpha)
        else:
            positions = self.fit.profile(estimand, alpha)
        times = axis.times(np.clip(positions, -1e100, 1e100))
        return np.where(np.isinf(positions), positions, times)

    def _under_design(
        self, estimand: Estimand, first: Functions, last: Functions, alpha: float
    ) -> Floats:
        """Quantiles' positions, with limits at which the band holds the level.

        The band holds it at a position if the limit that takes the design effect of F
        there lies further out. That limit is tried next, within a bracket of the root.
        """
        count, outwards = estimand.count, np.array([[-1], [1]])
        top = np.tile(self.fit.theta, (2 * count, 1))
        which = np.tile(np.arange(count), 2)
        (start, by_start), (stop, by_stop) = first(top, which), last(top, which)

        def limits(positions: Floats) -> Floats:
            at = positions.ravel()
            design = by_start + at[:, None] * (by_stop - by_start)
            offsets = start + at * (stop - start) - design @ self.fit.theta
            cdf = self.cdf(linear(design, offsets), np.ones(2 * count, dtype=bool))
            directions = cdf.functions(top, np.arange(2 * count))[1].reshape(
                2, count, -1
            )
            return self.fit.profile(replace(estimand, directions=directions), alpha)[1:]

        # All are angles that grow away from the estimate; the axis ends at the edge.
        estimates = estimand.inverse(estimand.at(top[:1]))
        inner, edge = outwards * np.arctan(estimates - 0.5), np.arctan(0.5)
        outer, tried = np.full((2, count), np.inf), np.clip(inner, -edge, edge)
        tried = np.where(np.isinf(estimates), tried, inner)
        answers, sought = np.zeros((2, count)), np.ones((2, count), dtype=bool)
        for turn in range(_DESIGN_ROUNDS):
            found = limits(0.5 + outwards * np.tan(tried))
            reached = outwards * np.arctan(found - 0.5)
            holds = reached >= tried
            inner = np.where(holds, np.maximum(inner, tried), inner)
            outer = np.where(holds, outer, np.minimum(outer, tried))
            settled = np.abs(reached - tried) < _DESIGN_TOLERANCE
            settled |= np.isinf(found) & (
                ~holds | ((tried >= _FAR_ANGLE) & np.isinf(outer))
            )
            bracketed = 0.5 + outwards * np.tan(np.minimum(outer, np.pi / 2))
            answers[sought] = np.where(settled | np.isinf(outer), found, bracketed)[
                sought
            ]
            sought &= ~settled & (outer - inner > _DESIGN_TOLERANCE)
            if not sought.any():
                break
            follows = (
                (reached > inner) & (reached < outer) & (turn < 3 or turn % 2 == 0)
            )
            proposed = np.where(
                np.isinf(outer),
                np.where(np.isinf(found), np.maximum(edge, tried + 0.3), reached),
                np.where(follows & np.isfinite(found), reached, (inner + outer) / 2),
            )
            tried = np.where(sought, proposed, tried)
        return finish(np.vstack([estimates, answers]))
