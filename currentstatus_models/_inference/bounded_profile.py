"""Profile limits of a line's curve and quantiles, between a floor and a ceiling."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from .._likelihood.asymptotes import Bounded
from .._likelihood.fit import LikelihoodFit
from .._likelihood.model import Probabilities
from .._likelihood.profile import Functions, differenced, linear
from .._numerics.links import LINKS
from .._tools.aliases import Booleans, Floats, Integers
from .._tools.memo import Memo

# With this sum of binomial variances for each parameter, the plain profile serves.
_AMPLE = 12.0
_MOST_ALLOWANCE = 1.4
_TIMES_AT_ONCE = 64
# On the scale of the logit, or of the log of a slope, a limit this far counts as open.
_OPEN = 30.0
_RIGHT = np.pi / 2 - 1e-7

# At each point, the level and the rise of the line with that number.
LineParts = Callable[[Floats, Integers], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class BoundedProfile:
    """The model of the `likelihood_fit` is a `Bounded` one, around this `link`."""

    likelihood_fit: LikelihoodFit
    link: str
    memo: Memo = field(default_factory=Memo)

    @property
    def model(self) -> Bounded:
        model = self.likelihood_fit.likelihood.model
        assert isinstance(model, Bounded)
        return model

    @cached_property
    def _allowance(self) -> float:
        """On the profile's drop, as the chi-square law is too bold in a small assay."""
        likelihood = self.likelihood_fit.pooled
        positive, negative, _ = likelihood.probabilities(self.likelihood_fit.theta)
        each = (
            likelihood.trials @ (positive * negative) / len(self.model.parameters.names)
        )
        return float(
            np.clip(2 / max(float(each), 1e-9) + 1 - 2 / _AMPLE, 1, _MOST_ALLOWANCE)
        )

    def _ends(self, alpha: float, dimension: int) -> tuple[LikelihoodFit, Floats]:
        """The summit that knows the points at the asymptotes' limits, and those."""

        def compute() -> tuple[LikelihoodFit, Floats]:
            likelihood_fit, model = self.likelihood_fit, self.model
            rows = np.eye(len(likelihood_fit.theta))[model.places]
            limits = np.repeat(model.levels(likelihood_fit.points[:1]), 3, axis=1)
            if not len(rows):
                return likelihood_fit, limits
            found = likelihood_fit.extremes(
                linear(rows), len(rows), alpha, (0, 1), dimension, self._allowance
            )
            lower, upper = map(model.asymptotes.levels, found.values.reshape(2, 1, -1))
            limits[:, 1:] = np.hstack([np.maximum(lower, 0), np.minimum(upper, 1)])
            return replace(
                likelihood_fit, points=np.vstack([likelihood_fit.points, found.theta])
            ), limits

        return self.memo.get("ends", compute, (alpha, dimension))

    def asymptote_limits(self, alpha: float) -> Floats:
        """The floor and the ceiling with their limits, as (2, 3)."""
        return self._ends(alpha, 1)[1].copy()

    def extremes(
        self,
        function: Callable[[Floats, Integers], Floats] | None,
        count: int,
        alpha: float,
        ends: tuple[float, float],
        dimension: int = 1,
        functions: Functions | None = None,
    ) -> Floats:
        """Of a `function`, or of `functions` with their gradients, as (2, count)."""
        likelihood_fit = self._ends(alpha, dimension)[0]
        if function is not None:
            functions = differenced(function, likelihood_fit.likelihood.parameters)
        assert functions is not None
        limits = np.empty((2, count))
        for start in range(0, count, _TIMES_AT_ONCE):
            size = min(_TIMES_AT_ONCE, count - start)

            def part(
                theta: Floats, which: Integers, start: int = start
            ) -> tuple[Floats, Floats]:
                return functions(theta, which + start)

            found = likelihood_fit.extremes(
                part, size, alpha, ends, dimension, self._allowance
            )
            limits[:, start : start + size] = found.values.reshape(2, size)
        return limits

    def band(
        self, predictors: Functions, started: Booleans, alpha: float, dimension: int = 1
    ) -> Floats:
        """The limits of F where the line has these `predictors`, as (2, count)."""
        model = self.model

        def logits(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            values, gradient = predictors(theta, which)
            cdf, survival, density = LINKS[self.link].evaluate(values)
            on = started[which]
            moves = (density * on)[:, None] * gradient[:, : model.size]
            inner = Probabilities(
                (cdf * on)[:, None],
                np.where(on, survival, 1)[:, None],
                moves[:, :, None],
            )
            positive, negative, pulls = (
                each[..., 0] for each in model.around(theta, inner)
            )
            # So little changes no limit, and keeps the way up from 0 finite.
            positive, negative = positive + least, negative + least
            gradient = 0 * theta
            gradient[:, : pulls.shape[1]] = (
                pulls * (1 / positive + 1 / negative)[:, None]
            )
            return np.log(positive / negative), gradient

        least = 0.01 / self.likelihood_fit.likelihood.size
        found = self.extremes(
            None, len(started), alpha, (-_OPEN, _OPEN), dimension, logits
        )
        proportions = expit(found) * (1 + 2 * least) - least
        return np.asarray(
            np.where(proportions < 1e-9 * least, 0, np.minimum(proportions, 1))
        )

    def raw_quantiles(
        self, lines: LineParts, levels: Floats, among: str, alpha: float
    ) -> Floats:
        """Where each line reaches its level, in units of its rise, as (3, count).

        A level above the ceiling gives infinity, and one below the floor minus
        infinity.
        """
        model = self.model

        def angles(theta: Floats, which: Integers) -> Floats:
            # Unlike the position itself, this stays finite for a flat line.
            proportions = levels[which]
            if among == "all":
                floor, ceiling = model.levels(theta)
                proportions = (proportions - floor) / np.maximum(
                    ceiling - floor, 1e-300
                )
            level, rise = lines(theta, which)
            wanted = LINKS[self.link].predictor(np.clip(proportions, 1e-300, 1 - 1e-16))
            found = np.arctan2(wanted - level - rise / 2, np.maximum(rise, 0))
            found = np.select(
                [proportions <= 0, proportions >= 1], [-np.pi / 2, np.pi / 2], found
            )
            return np.asarray(found)

        top = np.tile(self.likelihood_fit.theta, (len(levels), 1))
        estimate = angles(top, np.arange(len(levels)))
        found = np.vstack(
            [estimate, self.extremes(angles, len(levels), alpha, (-_RIGHT, _RIGHT))]
        )
        if among == "all":
            floor, ceiling = self.asymptote_limits(alpha)
            found[1, levels <= floor[2]], found[2, levels >= ceiling[1]] = -np.pi, np.pi
        inside = 0.5 + np.tan(np.clip(found, -_RIGHT, _RIGHT))
        return np.asarray(
            np.where(
                np.abs(found) > np.pi / 2 - 1e-4, np.copysign(np.inf, found), inside
            )
        )
