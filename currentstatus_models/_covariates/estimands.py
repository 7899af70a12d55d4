"""A regression's curves, rates and quantiles, with their profile limits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._input.observations import distinct_rows
from .._likelihood.estimands import Estimand, PointProbabilities
from .._likelihood.fit import LikelihoodFit
from .._likelihood.model import Probabilities
from .._likelihood.profile import Functions
from .._numerics.links import LINKS
from .._numerics.marginal import averaged_link, conditional_predictor, link_of
from .._numerics.splines import Axis
from .._tools.aliases import Floats, Integers
from .limits import delta_method
from .predictors import CovariateRows, SmoothPredictor
from .profiling import COSTLY_CHOICE, FAR, Profiling, within_hull

# Of rows that lie near each other, the limits of so many are searched for.
_SEARCHED = 24


def representatives(kinds: Floats, values: Floats) -> Integers:
    """A few rows of each distinct row of `kinds`, spread over the ranks of `values`."""
    codes, picked = distinct_rows(kinds)[1], []
    for code in np.unique(codes):
        members = np.flatnonzero(codes == code)
        members = members[np.argsort(values[members], kind="stable")]
        picked.append(members[np.linspace(0, len(members) - 1, _SEARCHED).astype(int)])
    return np.unique(np.concatenate(picked))


@dataclass(frozen=True, eq=False)
class CurveEstimands:
    """The curves of some `subjects`, as functions of the likelihood's parameters.

    Attributes
    ----------
    profiling : Profiling
        The likelihood.
    subjects : CovariateRows
        The covariates and the time of each value.
    is_marginal : bool
        Whether curves are averaged over a random effect.
    has_asymptotes : bool
        Whether they run from a floor to a ceiling, and not from 0 to 1.
    searched : ndarray of int, optional
        The subjects whose limits are searched for, as in `Estimand`.
    shifts : ndarray, optional
        A known effect of each subject's group, on the scale of the link.
    """

    profiling: Profiling
    subjects: CovariateRows
    is_marginal: bool
    has_asymptotes: bool
    searched: Integers | None = None
    shifts: Floats | None = None

    @property
    def _fit(self) -> LikelihoodFit:
        return self.profiling.likelihood_fit

    @property
    def _count(self) -> int:
        return len(self.subjects.times)

    def _group_sd(self, theta: Floats) -> Floats:
        return np.sqrt(self._fit.likelihood.variance(theta))

    def _predictors(self, subjects: CovariateRows) -> Functions:
        """The link of the responders' F."""
        conditional, link = self.profiling.predictors(subjects), self.profiling.link

        def functions(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            values, gradient = conditional(theta, which)
            if self.shifts is not None:
                values = values + self.shifts[which]
            if not self.is_marginal:
                return values, gradient
            spreads = self._group_sd(np.vstack([theta, theta + 1e-6]))
            both, slopes = averaged_link(link, np.tile(values, 2), spreads)
            values, moved = np.split(both, 2)
            gradient = slopes[: len(theta), None] * gradient
            gradient[:, -1] += 1e6 * (moved - values)
            return values, gradient

        return functions

    def _probabilities(self, subjects: CovariateRows) -> PointProbabilities:
        """F, 1 - F and the gradient of F."""
        predictors = self._predictors(subjects)
        started = self.profiling.started(subjects.times)

        def probabilities(
            theta: Floats, which: Integers
        ) -> tuple[Floats, Floats, Floats]:
            values, gradient = predictors(theta, which)
            cdf, survival, density = LINKS[self.profiling.link].evaluate(values)
            on = started[which]
            own = Probabilities(
                cdf * on, np.where(on, survival, 1), (density * on)[:, None] * gradient
            )
            return (
                self.profiling.asymptotes.around(theta, own)
                if self.has_asymptotes
                else own
            )

        return probabilities

    def _choice_factors(self) -> Floats:
        """By how much the choice of a spline multiplies each predictor's variance."""
        profiling, subjects = self.profiling, self.subjects
        if profiling.fit.parametric or profiling.alone:
            return np.ones(self._count)

        def predictor(fit: SmoothPredictor) -> tuple[Floats, Floats]:
            return fit(subjects), fit.gradient(subjects)

        mean, error = delta_method(profiling.fit, predictor)
        values, gradient = predictor(profiling.chosen)
        alone = np.maximum(profiling.chosen.variance(gradient), 1e-300)
        # Where the chosen baseline has run off, the profile is all there is.
        factors = np.maximum((error**2 + (mean - values) ** 2) / alone, 1)
        return np.where(np.abs(values) > 10, 1, np.minimum(factors, 25))

    def band(self, alpha: float) -> Floats:
        """The limits of the link of F, as (2, subjects)."""
        link, fit = self.profiling.link, self._fit
        if self.has_asymptotes:
            estimand = Estimand.of_proportions(
                self._probabilities(self.subjects), self._count, fit.likelihood.size
            )
            limits = fit.profile(replace(estimand, searched=self.searched), alpha)[1:]
            return link_of(link, limits, 1 - limits)
        estimand = Estimand(self._predictors(self.subjects), self._count)
        (centres,) = estimand.at(fit.points[:1])
        ends = np.minimum(centres, 0) - FAR / 2, np.maximum(centres, 0) + FAR / 2
        estimand = replace(estimand, ends=ends, searched=self.searched)
        factors = self._choice_factors()
        limits = np.clip(fit.profile(estimand, alpha, factors=factors)[1:], -300, 300)
        if (costly := factors > 2 * COSTLY_CHOICE).any():
            shifts = None if self.shifts is None else self.shifts[costly]
            part = replace(
                self, subjects=self.subjects.take(costly), searched=None, shifts=shifts
            )
            others = [
                replace(part, profiling=rival).band(alpha)
                for rival in self.profiling.rivals
            ]
            limits[:, costly] = within_hull(limits[:, costly], others)
        return np.asarray(limits)

    def rate_limits(
        self, before: CovariateRows, after: CovariateRows, which: str, alpha: float
    ) -> Floats:
        """Of the "pdf" or the "hazard" between two close times, as (2, subjects).

        They are searched for on the log scale, above a hundredth of a subject over the
        range of the times.
        """
        early, late = self._probabilities(before), self._probabilities(after)
        spans, length = (
            after.times - before.times,
            self.profiling.data.sample.support.length,
        )
        least = 0.01 / (self._fit.likelihood.size * length)

        def logs(theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
            (cdf, survival, pull), later = early(theta, rows), late(theta, rows)
            rise = np.where(cdf < 0.5, later[0] - cdf, survival - later[1])
            rate, gradient = (
                np.maximum(rise, 0) / spans[rows],
                (later[2] - pull) / spans[rows, None],
            )
            if which == "hazard":
                left = np.maximum(survival, 1e-200)
                gradient = (gradient + (rate / left)[:, None] * pull) / left[:, None]
                # Where nobody is left, the hazard has passed every bound.
                rate = np.where(survival > 1e-200, rate / left, 1e200)
            return np.log(rate + least), gradient / (rate + least)[:, None]

        estimand = Estimand(
            logs,
            self._count,
            (np.log(least) + 1e-6, np.log(0.1 / spans)),
            lambda values: np.exp(values) - least,
            (0, np.inf),
            searched=self.searched,
        )
        return self._fit.profile(estimand, alpha)[1:]

    def quantiles(self, levels: Floats, axis: Axis, alpha: float) -> Floats:
        """A parametric baseline's, one for each subject, as (3, subjects)."""
        profiling, link = self.profiling, self.profiling.link
        first, last = (
            profiling.predictors(self.subjects.at(end))
            for end in (axis.lower, axis.upper)
        )

        def distances(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            wanted = LINKS[link].predictor(levels[which])
            if self.has_asymptotes:
                wanted = profiling.asymptotes.responders_predictor(
                    theta, levels[which], link
                )
            if self.is_marginal:
                wanted = conditional_predictor(link, wanted, self._group_sd(theta))
            start = first(theta, which)[0]
            return wanted - start, last(theta, which)[0] - start

        parameters = self._fit.likelihood.parameters
        estimand = Estimand.of_quantiles(distances, self._count, axis, parameters)
        return self._fit.profile(estimand, alpha)
