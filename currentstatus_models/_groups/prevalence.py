"""A catalytic fit's prevalence by age, as a curve with draws."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._catalytic.averaging import AveragingPopulation
from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.exposures import ExposureRows
from .._catalytic.quantities import plot_ages, prevalence_draws, prevalence_limits
from .._cdf.curve import FittedCurve
from .._inference.bands import arcsine
from .._inference.domain import Domain
from .._inference.draws import (
    Derived,
    Draws,
    PercentileIntervals,
    Reordered,
    percentiles,
)
from .._likelihood.asymptotes import AMONG
from .._likelihood.estimands import finish
from .._likelihood.goodness import Points
from .._numerics.curves import Curve, first_crossing
from .._tools import checks
from .._tools.aliases import Floats, Function
from ..exceptions import CurrentStatusWarning, OptionError, StretchedIntervalWarning


@dataclass(frozen=True, eq=False)
class _ByAge(Curve):
    """In the year of the last survey."""

    estimate: CatalyticEstimate
    averaging: AveragingPopulation

    def exposures(self, ages: Floats) -> ExposureRows:
        return ExposureRows.at(ages, self.estimate.rows.survey_years[-1])

    def __call__(self, times: Floats) -> Floats:
        return self.estimate.prevalence(self.exposures(times), self.averaging)


@dataclass(frozen=True, eq=False)
class _PosteriorDraws(Draws):
    curve: _ByAge

    @property
    def credible(self) -> bool:
        return True

    @property
    def count(self) -> int:
        return self.curve.estimate.fit.reps

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        assert which == "cdf"
        curve = self.curve
        return prevalence_draws(curve.estimate, curve.exposures(times), curve.averaging)

    def cautions(self) -> list[CurrentStatusWarning]:
        return self.curve.estimate.posterior.cautions()


@dataclass(frozen=True, eq=False)
class _AtOtherRates(Derived):
    """Draws moved from their `own` rates of the test to `other` ones, as (draws, 2).

    The prevalence is nearly linear in those rates, so each draw moves along its
    least-squares regression on them. The values can leave [0, 1].
    """

    own: Floats
    other: Floats

    @cached_property
    def _inverse(self) -> Floats:
        # A known rate does not vary, and gets no slope.
        centred = (self.own - self.own.mean(axis=0)) * (np.ptp(self.own, axis=0) > 0)
        return np.asarray(np.linalg.pinv(centred))

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        values = self.draws.values(times, which)
        return values + (self.other - self.own) @ (self._inverse @ values)


def _joined(times: Floats, values: Floats) -> Function:
    return lambda at: np.interp(at, times, values)


class Prevalence(FittedCurve):
    """Its band is the catalytic fit's own, and its draws are the posterior's."""

    def __init__(self, estimate: CatalyticEstimate, responders: bool = False) -> None:
        averaging = replace(estimate.everyone, responders=responders)
        self.estimate, self._by_age = estimate, _ByAge(estimate, averaging)
        super().__init__(
            estimate.data, estimate.force.kind, self._by_age, estimate.resampling
        )

    @cached_property
    def domain(self) -> Domain:
        return self.estimate.domain

    def among(self, subpopulation: str) -> Prevalence:
        """The responders are those who are exposed at all."""
        is_everyone = checks.choice("among", subpopulation, AMONG) == "all"
        if is_everyone or self.estimate.fit.asymptotes is None:
            return self
        return self._memo.get("responders", self._responders)

    def _responders(self) -> Prevalence:
        return Prevalence(self.estimate, responders=True)

    @cached_property
    def nodes(self) -> Floats:
        return plot_ages(self.estimate, len(self.estimate.rows.survey_years) - 1)

    @cached_property
    def trace(self) -> Floats:
        """A constant force is valid at later ages too, as a family is."""
        oldest = self.estimate.rows.exposures.oldest.max()
        later = oldest * np.geomspace(1, 10, 40 if self.method == "constant" else 1)
        return np.unique(
            np.concatenate([self.nodes, np.linspace(0, oldest, 50), later])
        )

    def _mean_nodes(self) -> Floats:
        return self.trace

    def has_mean_up_to(self, end: float) -> bool:
        return bool(0 < end <= self.trace[-1])

    def function(self, which: str) -> Function:
        if which not in ("cdf", "sf"):
            raise OptionError(f"Catalytic fits have no {which}. Use plot('force').")
        return super().function(which)

    def kind(
        self, simultaneous: bool = False, method: str = "auto", which: str = "cdf"
    ) -> str:
        return "posterior" if self.estimate.reads_draws else "profile"

    def draws_kind(self, method: str = "auto") -> str:
        return "posterior"

    def _draws(self) -> Draws:
        return _PosteriorDraws(self._by_age)

    @cached_property
    def _intervals(self) -> PercentileIntervals:
        # They have Student's tails already.
        return PercentileIntervals(self._draws(), self.domain, None, self.trace)

    def spread(self, kind: str) -> PercentileIntervals:
        return self._intervals

    def _band(self, times: Floats, alpha: float) -> Floats:
        exposures, estimate = self._by_age.exposures(times), self.estimate
        return prevalence_limits(estimate, exposures, self._by_age.averaging, alpha)

    def limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        limits = self._band(times, checks.significance(alpha))
        return limits if which == "cdf" else 1 - limits[[0, 2, 1]]

    def quantile_limits(
        self, levels: Floats, alpha: float, method: str = "auto"
    ) -> tuple[Floats, Floats]:
        """Where the band crosses each level."""
        band = self._memo.get("band", partial(self.limits, self.trace, alpha), alpha)
        early, late = (
            first_crossing(_joined(self.trace, edge), self.trace, levels)
            for edge in band[[2, 1]]
        )
        early = np.minimum(early, self.trace[-1])
        _, lower, upper = finish(np.array([self._raw_quantiles(levels), early, late]))
        return lower, upper

    def points(self) -> Points:
        return self.estimate.points()

    def _stretched(self, what: str) -> list[CurrentStatusWarning]:
        caution = StretchedIntervalWarning(
            f"The estimate of {what} lies outside the range that the data support, and"
            " its interval was stretched to hold it.",
            "Fit a CatalyticModel with the groups among its covariates.",
        )
        return [caution]


def _drawn_rates(estimate: CatalyticEstimate) -> Floats:
    """The test's sensitivity and specificity in each draw, as (draws, 2)."""
    return estimate.surveys.tested.rates(estimate.posterior.theta).T


class AtCommonRates(Prevalence):
    """The prevalence in one of several `groups` that were given the same test.

    Draw for draw, all groups have the same sensitivity and specificity, so that most
    of the error in those cancels in a contrast. Each group's posterior of a rate holds
    the validation counts; the narrowest is taken, which counts them once.
    """

    def __init__(
        self, groups: list[CatalyticEstimate], place: int, responders: bool = False
    ) -> None:
        super().__init__(groups[place], responders)
        self._groups, self._place = groups, place

    def _responders(self) -> Prevalence:
        return AtCommonRates(self._groups, self._place, responders=True)

    def _draws(self) -> Draws:
        drawn = np.array([_drawn_rates(estimate) for estimate in self._groups])
        narrowest = arcsine(drawn).std(axis=1).argmin(axis=0)
        common = drawn[narrowest, :, [0, 1]].T
        # The groups were drawn under one seed, and must not pair like with like.
        order = self.resampling.generator(12, self._place).permutation(len(common))
        shuffled = Reordered(super()._draws(), order)
        return _AtOtherRates(shuffled, drawn[self._place, order], common)

    def _band(self, times: Floats, alpha: float) -> Floats:
        """The fit's own, with each limit moved as far as that of the draws is."""
        own, moved = (
            np.array(percentiles(draws.values(times), alpha, None))
            for draws in (super()._draws(), self._intervals.draws)
        )
        band = super()._band(times, alpha)
        return np.vstack([band[0], np.clip(band[1:] + moved - own, 0, 1)])
