"""The prevalence and the force that a catalytic fit gives, with their limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._input.observations import distinct_rows
from .._input.random_groups import RandomGroups
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.profile import Functions, differenced
from .._tools.aliases import Floats, Function, Integers
from .averaging import AveragingPopulation, Settings
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .forces import CEILING, PiecewiseForce
from .shapes import Outbreak, SmoothForce

# Beyond this many ages of one kind, values are interpolated.
_MOST_POINTS = 150
_POINTS = 41
_AT_ONCE = 150
# Draws times lives times parts that are held at a time.
_BLOCK = 1_000_000
# A cumulative force this high is a prevalence of 1.
_CERTAIN = 25.0

# At each point of the settings: the quantities `which`, as for `Whom.scales`.
Quantities = Callable[[Settings, Integers], Floats]


def _traced(
    exposures: ExposureRows,
    compute: Callable[[ExposureRows], Floats],
    most: int = _MOST_POINTS,
) -> Floats:
    """Rows of values for each life, computed for few ages of each kind."""
    kinds = distinct_rows(np.column_stack([exposures.kinds, exposures.years]))[1]
    table, places = distinct_rows(np.column_stack([kinds, exposures.ages]))
    kept = np.ones(len(table), dtype=bool)
    starts = np.searchsorted(table[:, 0], np.arange(kinds.max() + 2))
    for start, end in pairwise(starts):
        if end - start > most:
            kept[start:end] = np.isin(
                np.arange(start, end), np.linspace(start, end - 1, most).round()
            )
    found = compute(exposures.take(np.unique(places, return_index=True)[1][kept]))
    if kept.all():
        return found[:, places]
    # Each kind's ages follow the last one's, and its two ends are kept.
    line = table[:, 1] + (np.ptp(table[:, 1]) + 1) * table[:, 0]
    return np.array([np.interp(line, line[kept], row) for row in found])[:, places]


def _defined(
    exposures: ExposureRows,
    rows: int,
    compute: Callable[[ExposureRows], Floats],
    most: int = _MOST_POINTS,
) -> Floats:
    known, values = (
        np.isfinite(exposures.ages),
        np.full((rows, len(exposures.ages)), np.nan),
    )
    if known.any():
        values[:, known] = _traced(exposures.take(known), compute, most)
    return values


def _drawn(
    estimate: CatalyticEstimate,
    quantities: Quantities,
    count: int,
    parts: int,
    reduce: Function,
) -> Floats:
    at = estimate.posterior_settings
    size = max(_BLOCK // (len(at.force) * parts), 1)
    blocks = np.array_split(np.arange(count), count // size + 1)
    return np.hstack(
        [reduce(quantities(at, which)) for which in blocks if len(which)]
        or [reduce(np.empty((len(at.force), 0)))]
    )


def _prevalences(
    estimate: CatalyticEstimate, exposures: ExposureRows, averaging: AveragingPopulation
) -> Quantities:
    nodes = exposures.nodes(estimate.force)
    return lambda at, which: averaging.prevalence(
        estimate.force, at, exposures, nodes, which
    )


def _parts(estimate: CatalyticEstimate, averaging: AveragingPopulation) -> int:
    """About how many numbers a draw needs for one life."""
    parts = len(averaging.weights) * (32 if averaging.level == "population" else 1)
    return parts + 50 * estimate.force.reversion


def prevalence_draws(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    averaging: AveragingPopulation,
    reduce: Function = np.asarray,
) -> Floats:
    """As (draws, lives), or what `reduce` makes of the draws."""
    quantities = _prevalences(estimate, exposures, averaging)
    return _drawn(
        estimate, quantities, len(exposures.ages), _parts(estimate, averaging), reduce
    )


def at_draws(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    averaging: AveragingPopulation,
    reduce: Function,
) -> Floats:
    """The same for any number of lives."""
    rows = len(reduce(np.zeros((estimate.fit.reps, 1))))
    return _defined(
        exposures,
        rows,
        lambda few: prevalence_draws(estimate, few, averaging, reduce),
        2 * _MOST_POINTS,
    )


def _profiled(
    estimate: CatalyticEstimate,
    functions: Functions,
    count: int,
    alpha: float,
    ends: tuple[float, float],
) -> Floats:
    """As (3, count)."""
    found: list[Floats] = [np.empty((3, 0))]
    for start in range(0, count, _AT_ONCE):

        def part(
            theta: Floats, which: Integers, start: int = start
        ) -> tuple[Floats, Floats]:
            return functions(theta, which + start)

        found.append(
            estimate.profile_limits(part, min(_AT_ONCE, count - start), alpha, ends)
        )
    return np.hstack(found)


def _paired(
    estimate: CatalyticEstimate, quantities: Quantities, scale: Function = np.asarray
) -> Functions:
    def function(theta: Floats, which: Integers) -> Floats:
        return scale(quantities(estimate.settings(theta), which[:, None])[:, 0])

    return differenced(function, estimate.bounds)


def _cumulative(proportions: Floats) -> Floats:
    """Minus the log of the chance of being negative, which is nearly linear."""
    return -np.log1p(-np.minimum(proportions, 1 - 1e-13))


def _cumulative_limits(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    force = estimate.force

    def plain(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
        at = exposures.ages[which, None], exposures.years[which, None]
        found = force.prevalence(theta[:, : len(force.names)], *at)
        negative = np.maximum(found.negative, 1e-200)
        gradient = np.zeros(theta.shape)
        gradient[:, : len(force.names)] = found.gradient[:, :, 0] / negative
        return np.log1p(found.positive / negative)[:, 0], gradient

    functions: Functions = plain
    if estimate.rows.names or estimate.fit.asymptotes or exposures.widths.any():
        functions = _paired(
            estimate, _prevalences(estimate, exposures, averaging), _cumulative
        )
    limits = _profiled(estimate, functions, len(exposures.ages), alpha, (0, _CERTAIN))
    return np.minimum(limits[1:], 2 * _CERTAIN)


def _holding(values: Floats, limits: Floats) -> Floats:
    return np.array(
        [values, np.minimum(limits[0], values), np.maximum(limits[1], values)]
    )


def prevalence_limits(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    """As (3, lives)."""
    values = estimate.prevalence(exposures, averaging)
    if estimate.reads_draws:
        ends = at_draws(
            estimate, exposures, averaging, partial(estimate.percentiles, alpha=alpha)
        )
        return _holding(values, np.minimum(ends, 1))
    limits, exposed = (
        np.zeros((2, len(values))),
        exposures.oldest > estimate.force.origin,
    )
    limits[:, exposed] = _defined(
        exposures.take(exposed),
        2,
        lambda few: _cumulative_limits(estimate, few, averaging, alpha),
    )
    return np.asarray(_holding(values, -np.expm1(-limits)) + 0 * exposures.ages)


def _limits(
    estimate: CatalyticEstimate,
    quantities: Quantities,
    count: int,
    averaging: AveragingPopulation,
    alpha: float,
    most: float,
) -> Floats:
    """Of quantities that are not negative, and open above `most`, as (3, count)."""
    if not estimate.reads_draws:
        return _profiled(
            estimate, _paired(estimate, quantities), count, alpha, (0, most)
        )

    def reduce(values: Floats) -> Floats:
        return np.vstack(
            [np.median(values, axis=0), estimate.percentiles(values, alpha)]
        )

    limits = _drawn(estimate, quantities, count, _parts(estimate, averaging), reduce)
    if isinstance(estimate.force, SmoothForce):
        return limits
    return _holding(quantities(estimate.fitted, np.arange(count))[0], limits[1:])


def _highest_rate(estimate: CatalyticEstimate) -> float:
    return CEILING / 10 / estimate.surveys.exposure.usual


def forces(
    estimate: CatalyticEstimate, exposures: ExposureRows, averaging: AveragingPopulation
) -> Quantities:
    """The lives' ages stand for the times at which the force is read."""
    return lambda at, which: (
        estimate.force.rate(at.force, exposures.ages[which])
        * averaging.factor(at, exposures, which)
    )


def force_limits(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    """As (3, lives)."""
    force, times = estimate.force, exposures.ages
    if isinstance(force, PiecewiseForce | Outbreak) and not (
        estimate.rows.names or estimate.reads_draws
    ):
        theta = np.vstack([estimate.parameters, estimate.parameter_limits(alpha)])
        rates = force.rate(np.minimum(theta, 1e300), times)
        return np.where(rates == 1e300, np.inf, rates) + 0 * times
    started = (
        np.isfinite(times)
        if force.by_calendar
        else times
        > max(force.origin - 1e-12, -isinstance(force, PiecewiseForce | SmoothForce))
    )
    limits = np.zeros((3, len(times))) + 0 * times
    if isinstance(force, PiecewiseForce):
        # One time stands for each piece.
        inside = (
            np.append(force.breaks[:1] - 1e-9, force.breaks)
            if len(force.breaks)
            else np.array([force.origin])
        )
        exposures = replace(
            exposures, ages=inside[np.searchsorted(force.breaks, times, "right")]
        )

    def compute(few: ExposureRows) -> Floats:
        return _limits(
            estimate,
            forces(estimate, few, averaging),
            len(few.ages),
            averaging,
            alpha,
            _highest_rate(estimate),
        )

    limits[:, started] = _defined(exposures.take(started), 3, compute, 10**9)
    return limits


def force_draws(
    estimate: CatalyticEstimate, exposures: ExposureRows, averaging: AveragingPopulation
) -> Floats:
    return _drawn(
        estimate,
        forces(estimate, exposures, averaging),
        len(exposures.ages),
        _parts(estimate, averaging),
        np.asarray,
    )


def _picked(values: Floats, which: Integers) -> Floats:
    """From quantities that were all computed at each point."""
    return values[:, which] if which.ndim == 1 else np.take_along_axis(values, which, 1)


def average_forces(
    estimate: CatalyticEstimate,
    edges: Floats,
    row: ExposureRows,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    """Between each two edges, for the one life in `row`, as (3, intervals)."""

    def means(at: Settings, which: Integers) -> Floats:
        found = estimate.force.cumulative(at.force, edges) / np.diff(edges)
        return _picked(found * averaging.factor(at, row, np.zeros(1, dtype=int)), which)

    return _limits(
        estimate, means, len(edges) - 1, averaging, alpha, _highest_rate(estimate)
    )


def force_ratios(estimate: CatalyticEstimate, edges: Floats, alpha: float) -> Floats:
    """Each later interval's mean force over the first one's, as (3, ratios)."""

    def angles(at: Settings, which: Integers) -> Floats:
        # Unlike the ratio, this stays finite where the first force is 0.
        means = estimate.force.cumulative(at.force, edges) / np.diff(edges)
        return _picked(
            np.arctan2(np.maximum(means[:, 1:], 0), np.maximum(means[:, :1], 0)), which
        )

    found = _limits(
        estimate, angles, len(edges) - 2, estimate.own_rows, alpha, np.pi / 2 - 1e-6
    )
    return np.where(
        found > np.pi / 2 - 1e-6, np.inf, np.tan(np.minimum(found, np.pi / 2))
    )


def attack_rate(estimate: CatalyticEstimate, alpha: float) -> Floats:
    """Of an outbreak, as the mean over the subjects, and its limits."""
    averaging, one = estimate.everyone, ExposureRows.at(np.zeros(1))

    def proportions(at: Settings, _: Integers) -> Floats:
        scales, weights = averaging.scales(at, one, np.zeros(1, dtype=int))
        return np.asarray(
            (1 - np.clip(1 - at.force[:, 1, None, None], 0, 1) ** scales) @ weights
        )

    return np.minimum(_limits(estimate, proportions, 1, averaging, alpha, 1.0)[:, 0], 1)


def standardized(
    estimate: CatalyticEstimate,
    exposures: ExposureRows,
    weights: Floats,
    averaging: AveragingPopulation,
    alpha: float,
) -> Floats:
    """The prevalence averaged over these lives, and its limits."""
    value = estimate.prevalence(exposures, averaging) @ weights
    if estimate.reads_draws:
        drawn = prevalence_draws(estimate, exposures, averaging) @ weights
        return _holding(value, np.minimum(estimate.percentiles(drawn, alpha), 1))
    each, everyone = (
        _prevalences(estimate, exposures, averaging),
        np.arange(len(weights)),
    )
    functions = _paired(
        estimate, lambda at, _: each(at, everyone) @ weights[:, None], _cumulative
    )
    limits = _profiled(estimate, functions, 1, alpha, (0, _CERTAIN))
    return _holding(value, -np.expm1(-limits[1:, 0]))


def mean_age(estimate: CatalyticEstimate, alpha: float) -> Floats | None:
    """At infection, and its limits; None where it is not defined, or not one."""
    force, rows = estimate.force, estimate.rows
    if (
        not force.has_mean_age
        or rows.names
        or rows.groups
        or np.isinf(force.mean_age(estimate.fit.maxima[:1])[0])
    ):
        return None

    def pace(theta: Floats, _: Integers) -> Floats:
        return 1 / (force.mean_age(theta) - force.origin)

    ends = 0, CEILING / 10 * estimate.bounds.units[len(force.names) - 1]
    with np.errstate(divide="ignore"):
        functions = differenced(pace, estimate.bounds)
        limits = estimate.profile_limits(functions, 1, alpha, ends)
        # A pace that only rounding keeps from 0 leaves the mean open.
        limits[1] *= limits[1] > 1e-6 * limits[0]
        return np.asarray(force.origin + 1 / limits[[0, 2, 1], 0])


@dataclass(frozen=True, eq=False)
class GroupForces:
    """The random effect of a catalytic fit."""

    estimate: CatalyticEstimate

    effect_name = "log force ratio"

    @classmethod
    def of(cls, estimate: CatalyticEstimate) -> "GroupForces | None":
        return None if estimate.rows.groups is None else cls(estimate)

    @property
    def groups(self) -> RandomGroups:
        assert self.estimate.rows.groups is not None
        return self.estimate.rows.groups

    @property
    def likelihood_fit(self) -> MixedLikelihoodFit:
        assert isinstance(self.estimate.likelihood_fit, MixedLikelihoodFit)
        return self.estimate.likelihood_fit

    @property
    def heterogeneity(self) -> HypothesisTest:
        return self.estimate.memo.get(
            "heterogeneity", self.likelihood_fit.test_heterogeneity
        )

    def spread(self, alpha: float) -> Floats:
        return self.estimate.memo.get(
            "spread", lambda: self.likelihood_fit.spread_limits(alpha), alpha
        ).copy()

    def effect_limits(self, alpha: float) -> Floats:
        effects = self.estimate.posterior.effects
        assert effects is not None
        return _holding(
            self.likelihood_fit.effects.modes, self.estimate.percentiles(effects, alpha)
        )


def plot_ages(estimate: CatalyticEstimate, survey: int | None = None) -> Floats:
    """From birth, crowded among the young, and with each corner of the curve."""
    rows, force = estimate.rows, estimate.force
    surveyed = slice(None) if survey is None else rows.surveys == survey
    oldest, year = (
        rows.exposures.oldest[surveyed].max(),
        rows.survey_years[[survey or 0]],
    )
    corners = force.corners(year)[0]
    if isinstance(force, Outbreak):
        jump = year - estimate.theta[2] + force.origin
        corners = np.append(jump - 0.002, jump + 0.002)
    ages = np.concatenate(
        [
            oldest * np.linspace(0, 1, _POINTS * (1 + estimate.reads_draws)) ** 1.6,
            corners,
            [force.origin],
        ]
    )
    return np.unique(np.clip(ages, 0, oldest))
