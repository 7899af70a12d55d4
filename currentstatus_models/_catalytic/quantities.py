"""The curves of a catalytic fit with their limits, and its random effect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._inference.bands import least_width
from .._inference.draws import percentiles
from .._input.random_groups import RandomGroups
from .._likelihood.estimands import finish, never_falling
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._tools.aliases import Floats
from . import estimands
from .averaging import AveragingPopulation
from .estimate import CatalyticEstimate
from .exposures import MOST_AGES, ExposureRows

_POINTS = 41


def prevalence_draws(
    estimate: CatalyticEstimate, exposures: ExposureRows, averaging: AveragingPopulation
) -> Floats:
    """As (draws, rows)."""
    return estimate.draws(estimands.prevalence(estimate.force, exposures, averaging))


def prevalence_limits(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    """The prevalence in each row and its limits, as (3, rows)."""
    force = estimate.force

    def compute(few: ExposureRows) -> Floats:
        limits = estimate.interval(estimands.prevalence(force, few, averaging), alpha)
        if force.can_fall:
            return limits
        cuts = np.flatnonzero(np.diff(few.curves)) + 1
        curves = zip(np.split(limits, cuts, 1), np.split(few.ages, cuts), strict=True)
        return np.hstack(
            [
                never_falling(*curve, tighten=False) if len(curve[1]) > 1 else curve[0]
                for curve in curves
            ]
        )

    limits = exposures.traced(compute, 3, MOST_AGES * (1 + estimate.reads_draws))
    if len(exposures.ages) > MOST_AGES:
        # Some were interpolated.
        limits[0] = estimate.prevalence(exposures, averaging)
    # As for a family, a saturated curve keeps a width that a float can show.
    limits[1] = np.minimum(
        limits[1], 1 - 1e-4 * least_width(estimate.data.sample, alpha)
    )
    return finish(limits, (0, 1))


def force_limits(
    estimate: CatalyticEstimate,
    times: ExposureRows,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    """The force at each row's age or year and its limits, as (3, rows)."""
    force = estimate.force

    def compute(few: ExposureRows) -> Floats:
        rates = estimands.rates(force, few, averaging, estimate.usual_age)
        return estimate.interval(rates, alpha)

    ages = np.where(np.isnan(times.ages), np.nan, force.representatives(times.ages))
    return replace(times, ages=ages).traced(compute, 3)


def mean_forces(estimate: CatalyticEstimate, edges: Floats, alpha: float) -> Floats:
    """Between each two edges and over all subjects, as (3, spans)."""
    one, usual = ExposureRows.at(np.zeros(1)), estimate.usual_age
    means = estimands.mean_rates(estimate.force, edges, one, estimate.everyone, usual)
    return estimate.interval(means, alpha)


def mean_age(estimate: CatalyticEstimate, alpha: float) -> Floats | None:
    """At infection, and its limits; None where it is not defined, or not one."""
    force, rows = estimate.force, estimate.rows
    if not force.has_mean_age or rows.names or rows.groups:
        return None
    if np.isinf(mean := force.mean_age(estimate.fitted.force)[0]):
        return None
    quantity = estimands.mean_age(force, mean, estimate.usual_age)
    return estimate.memo.get(
        "mean age", lambda: estimate.interval(quantity, alpha)[:, 0], alpha
    )


@dataclass(frozen=True, eq=False)
class GroupForces:
    """The random effect of a catalytic fit."""

    estimate: CatalyticEstimate
    groups: RandomGroups
    likelihood_fit: MixedLikelihoodFit

    effect_name = "log force ratio"
    link = "cloglog"

    @classmethod
    def of(cls, estimate: CatalyticEstimate) -> "GroupForces | None":
        groups = estimate.rows.groups
        if groups is None or (mixed := estimate.mixed) is None:
            return None
        return estimate.memo.get("groups", lambda: cls(estimate, groups, mixed))

    @cached_property
    def heterogeneity(self) -> HypothesisTest:
        return self.likelihood_fit.test_heterogeneity()

    def spread(self, alpha: float) -> Floats:
        return self.likelihood_fit.spread_limits(alpha)

    def effect_limits(self, alpha: float) -> Floats:
        effects = self.estimate.posterior.effects
        assert effects is not None
        modes = self.likelihood_fit.effects.modes
        return finish(np.vstack([modes, *percentiles(effects, alpha, None)]))


def plot_ages(estimate: CatalyticEstimate, survey: int | None = None) -> Floats:
    """From birth, crowded among the young, and with each corner of the curve."""
    rows, force = estimate.rows, estimate.force
    surveyed = slice(None) if survey is None else rows.surveys == survey
    oldest, year = rows.exposures.oldest[surveyed].max(), rows.survey_years[survey or 0]
    even = oldest * np.linspace(0, 1, _POINTS * (1 + estimate.reads_draws)) ** 1.6
    ages = np.concatenate(
        [even, force.plot_corners(estimate.theta, year), [force.origin]]
    )
    ages = np.unique(np.clip(ages, 0, oldest))
    return estimate.data.sample.with_log_grid(ages, _POINTS // 2)
