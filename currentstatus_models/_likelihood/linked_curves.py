"""The estimands of any curve that is a link of a predictor, between any asymptotes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._numerics.tails import TAILS
from .._tools.aliases import Booleans, Floats, Integers
from .asymptotes import Asymptotes, FittedAsymptotes
from .estimands import Estimand, PointProbabilities
from .fit import LikelihoodFit
from .model import Probabilities
from .profile import Functions

# A limit this far beyond 0 and the estimate, on the scale of the link, counts as open.
_OPEN_PREDICTOR = 30.0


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

    def quantiles(
        self,
        first: Functions,
        last: Functions,
        levels: Floats,
        axis: Axis,
        conditional: Callable[[Floats, Floats], Floats] | None = None,
    ) -> Estimand:
        """When F reaches each level, for predictors that are linear on the `axis`.

        They run from `first` to `last` along it. Under a random effect, `conditional`
        gives, at each point, the predictor that has some marginal one.
        """

        def distances(theta: Floats, which: Integers) -> tuple[Floats, Floats, Floats]:
            wanted, beyond = LINKS[self.link].predictor(levels[which]), 0.0 * which
            if self.asymptotes is not None:
                floor, ceiling = self.asymptotes.levels(theta)
                beyond = levels[which] - np.clip(levels[which], floor, ceiling)
                wanted = self.asymptotes.responders_predictor(
                    theta, levels[which], self.link
                )
            if conditional is not None:
                wanted = conditional(theta, wanted)
            start = first(theta, which)[0]
            return wanted - start, last(theta, which)[0] - start, beyond

        parameters = self.fit.likelihood.parameters
        return Estimand.of_quantiles(distances, len(levels), axis, parameters)
