"""What is read from a catalytic model, each as a function of its parameters.

None of these knows how its interval is found: `CatalyticEstimate.interval` takes any.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.estimands import Range
from .._tools.aliases import Floats, Function, Integers
from .averaging import AveragingPopulation, Settings
from .exposures import ExposureRows
from .forces import CEILING, Force
from .shapes import Outbreak

_FIRST = np.zeros(1, dtype=int)
# Beyond this angle, a ratio of over a million counts as infinite.
_OPEN_ANGLE = np.pi / 2 - 1e-6


@dataclass(frozen=True, eq=False)
class ForceEstimand:
    """Some numbers, none below 0, that the parameters determine.

    Attributes
    ----------
    values : callable
        For settings at some points, the numbers `which` on a working scale. `which` is
        (numbers,) for the same ones at every point, or (points, 1) for one at each.
    count : int
        How many numbers there are.
    ends : pair, optional
        On the working scale, the values beyond which a limit counts as open.
        Proportions have none.
    inverse : callable
        The increasing map from the working scale to the quantity's own.
    years : ndarray, optional
        The quantity jumps as the date of an outbreak passes one of these.
    cost : int
        About how many floats one number takes at one point.
    level : str, optional
        Whose numbers they are, under a random effect.
    """

    values: Callable[[Settings, Integers], Floats]
    count: int
    ends: Range | None = None
    inverse: Function = np.asarray
    years: Floats | None = None
    cost: int = 1
    level: str | None = None

    @property
    def is_proportion(self) -> bool:
        return self.ends is None


def _picked(values: Floats, which: Integers) -> Floats:
    """From numbers that were all computed at each point."""
    return values[:, which] if which.ndim == 1 else np.take_along_axis(values, which, 1)


def _rate_ends(usual_age: float) -> Range:
    return 1e-20 / usual_age, CEILING / 10 / usual_age


def prevalence(
    force: Force, exposures: ExposureRows, averaging: AveragingPopulation
) -> ForceEstimand:
    """The proportion who are positive in each row."""
    nodes = exposures.nodes(force)
    return ForceEstimand(
        lambda at, which: averaging.prevalence(force, at, exposures, nodes, which),
        len(exposures.ages),
        years=exposures.years,
        cost=averaging.size + 50 * force.reversion,
        level=averaging.level,
    )


def standardized(each: ForceEstimand, weights: Floats) -> ForceEstimand:
    """The weighted sum of some proportions."""
    every = np.arange(each.count)
    return replace(
        each, values=lambda at, _: each.values(at, every) @ weights[:, None], count=1
    )


def rates(
    force: Force, times: ExposureRows, averaging: AveragingPopulation, usual_age: float
) -> ForceEstimand:
    """The force in each row, whose age stands for an age or a calendar year."""

    def values(at: Settings, which: Integers) -> Floats:
        rate = force.rate(at.force, times.ages[which])
        return rate * averaging.factor(at, times, which)

    return ForceEstimand(
        values,
        len(times.ages),
        _rate_ends(usual_age),
        cost=averaging.size,
        level=averaging.level,
    )


def mean_rates(
    force: Force,
    edges: Floats,
    rows: ExposureRows,
    averaging: AveragingPopulation,
    usual_age: float,
) -> ForceEstimand:
    """The mean force between each two edges, for one row after another."""
    spans = len(edges) - 1

    def values(at: Settings, which: Integers) -> Floats:
        means = force.cumulative(at.force, edges) / np.diff(edges)
        factors = averaging.factor(at, rows, which // spans)
        return _picked(means, which % spans) * factors

    count, ends = spans * len(rows.ages), _rate_ends(usual_age)
    return ForceEstimand(
        values, count, ends, years=edges, cost=averaging.size, level=averaging.level
    )


def rate_ratios(force: Force, edges: Floats) -> ForceEstimand:
    """The mean force in each later span over that in the first.

    The working scale is the angle of the two, which stays finite where one is 0.
    """

    def angles(at: Settings, which: Integers) -> Floats:
        means = np.maximum(force.cumulative(at.force, edges) / np.diff(edges), 0)
        return _picked(np.arctan2(means[:, 1:], means[:, :1]), which)

    def ratios(found: Floats) -> Floats:
        return np.where(found > _OPEN_ANGLE, np.inf, np.tan(np.clip(found, 0, 2)))

    return ForceEstimand(angles, len(edges) - 2, (0, _OPEN_ANGLE), ratios, edges)


def attack_rate(averaging: AveragingPopulation) -> ForceEstimand:
    """The proportion of the susceptible whom an outbreak infects: 1 - (1 - A)^ratio."""
    one = ExposureRows.at(np.zeros(1))

    def values(at: Settings, _: Integers) -> Floats:
        ratios, weights = averaging.scales(at, one, _FIRST)
        hazards = Outbreak.attack_hazard(at.force)[:, None, None] * ratios
        return np.asarray(-np.expm1(-hazards) @ weights)

    return ForceEstimand(values, 1)


def mean_age(force: Force, estimate: float, usual_age: float) -> ForceEstimand:
    """The mean age at infection, on the scale -1 / (mean - origin).

    An upper limit of a million times the `estimate` counts as open.
    """

    def values(at: Settings, _: Integers) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(-1 / (force.mean_age(at.force)[:, None] - force.origin))

    def ages(found: Floats) -> Floats:
        return np.where(found > 0, np.inf, force.origin - 1 / found)

    ends = -_rate_ends(usual_age)[1], -1e-6 / (estimate - force.origin)
    return ForceEstimand(values, 1, ends, ages)
