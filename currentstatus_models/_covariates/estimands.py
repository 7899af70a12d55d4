"""A regression's curves, rates and quantiles, with their profile limits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._input.observations import distinct_rows
from .._likelihood.fit import LikelihoodFit
from .._likelihood.linked_curves import LinkedCurves
from .._likelihood.profile import Functions
from .._numerics.marginal import averaged_link, conditional_predictor, link_of
from .._numerics.splines import Axis
from .._tools.aliases import Booleans, Floats, Integers
from .limits import delta_method
from .predictors import CovariateRows, SmoothPredictor
from .profiling import COSTLY_CHOICE, Profiling

# Of rows that lie near each other, the limits of so many are searched for.
_SEARCHED = 24
# The stops of searches that go on for ever. Their opposites ask for no search at all.
_OUTWARDS = np.array([[-np.inf], [np.inf]])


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

    @property
    def _curves(self) -> LinkedCurves:
        asymptotes = self.profiling.asymptotes if self.has_asymptotes else None
        return LinkedCurves(self._fit, self.profiling.link, asymptotes)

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

    def band(self, alpha: float, stops: Floats | None = None) -> Floats:
        """The limits of F, as (2, subjects).

        Without asymptotes, a search ends at its one of any `stops` on the scale of the
        link, and its limit is then 0 or 1. The choice of a spline never makes limits
        wider than the widest that any of its rivals gives.
        """
        link, started = self.profiling.link, self.profiling.started(self.subjects.times)
        estimand = self._curves.cdf(self._predictors(self.subjects), started)
        estimand = replace(estimand, searched=self.searched)
        if stops is not None and not self.has_asymptotes:
            lowest, highest = estimand.ends
            estimand = replace(
                estimand,
                ends=(np.maximum(lowest, stops[0]), np.minimum(highest, stops[1])),
            )
        factors = self._choice_factors()
        limits = self._fit.profile(estimand, alpha, factors=factors)[1:]
        costly = np.tile(factors > 2 * COSTLY_CHOICE, (2, 1))
        if stops is not None:
            costly &= stops != -_OUTWARDS
        hull, ends = (
            np.where(costly, [[1.0], [0.0]], limits),
            link_of(link, limits, 1 - limits),
        )
        for rival in self.profiling.rivals:
            # Only the limits that no rival has passed yet need another search.
            short = np.array([hull[0] > limits[0], hull[1] < limits[1]])
            if not short.any():
                break
            # Searches that others are read from must all go the whole way.
            stops = np.where(short, ends, -_OUTWARDS) if self.searched is None else None
            found = replace(self, profiling=rival).band(alpha, stops)
            hull = np.where(
                short,
                [np.minimum(hull[0], found[0]), np.maximum(hull[1], found[1])],
                hull,
            )
        return np.array(
            [np.maximum(limits[0], hull[0]), np.minimum(limits[1], hull[1])]
        )

    def sides(self, alpha: float, wanted: Booleans | bool) -> Floats:
        """The `wanted` of those limits; the others are open."""
        return self.band(alpha, np.where(wanted, _OUTWARDS, -_OUTWARDS))

    def rate_limits(
        self, before: CovariateRows, after: CovariateRows, which: str, alpha: float
    ) -> Floats:
        """Of the "pdf" or the "hazard" between two close times, as (2, subjects)."""
        estimand = self._curves.rates(
            which,
            self._predictors(before),
            self._predictors(after),
            after.times - before.times,
            self.profiling.started(after.times),
            self.profiling.data.sample.support.length,
        )
        return self._fit.profile(replace(estimand, searched=self.searched), alpha)[1:]

    def quantiles(self, levels: Floats, axis: Axis, alpha: float) -> Floats:
        """A parametric baseline's, one for each subject, as (3, subjects)."""
        first, last = (
            self.profiling.predictors(self.subjects.at(end))
            for end in (axis.lower, axis.upper)
        )

        def conditional(theta: Floats, marginal: Floats) -> Floats:
            return conditional_predictor(
                self.profiling.link, marginal, self._group_sd(theta)
            )

        return self._curves.quantile_limits(
            first, last, levels, axis, alpha, conditional if self.is_marginal else None
        )
