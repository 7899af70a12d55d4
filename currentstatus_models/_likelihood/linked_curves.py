"""The estimands of any curve that is a link of a predictor, between any asymptotes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._tools.aliases import Booleans, Floats, Integers
from .asymptotes import FittedAsymptotes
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
        before: PointProbabilities,
        after: PointProbabilities,
        spans: Floats,
        length: float,
    ) -> Estimand:
        """The "pdf" or the "hazard", from the curve at times short `spans` apart.

        The working scale is the log. Under asymptotes a hundredth of a subject over the
        `length` of the support is added first, as a smaller rise is lost in rounding.
        """
        least = 1e-100
        if self.asymptotes is not None:
            least = 0.01 / (self.fit.likelihood.size * length)

        def logs(theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
            early, late = before(theta, rows), after(theta, rows)
            rise = np.where(early[0] < 0.5, late[0] - early[0], early[1] - late[1])
            rate = np.maximum(rise, 0) / spans[rows]
            gradient = (late[2] - early[2]) / spans[rows, None]
            if which == "hazard":
                left = np.maximum((early[1] + late[1]) / 2, 1e-200)
                gradient += (rate / left)[:, None] * (early[2] + late[2]) / 2
                gradient /= left[:, None]
                # Where nobody is left, the hazard has passed every bound.
                rate = np.where(left > 1e-80, rate / left, 1e200)
            return np.log(rate + least), gradient / (rate + least)[:, None]

        ends = np.log(least) + 1e-6, np.log(0.1 / spans)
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
