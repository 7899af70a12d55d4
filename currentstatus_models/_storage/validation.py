"""What the values of the records that every model uses must satisfy.

A rule gives its conditions one by one, and is not asked for more once one has failed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._input.observations import Observations
from .._input.random_groups import RandomGroups
from .._input.rows import Reading
from .._likelihood.asymptotes import NAMES, Asymptotes
from .._likelihood.quadrature import Membership
from .._likelihood.random_effect import NODES, WIDEST, RandomEffectVariance
from .._numerics.splines import Axis, SplineSpace
from .._sample.assay import Assay
from .._sample.counts import Dispersion, GivenCounts, RowCounts
from .._sample.sample import Sample, sum_by
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from .._tools.budget import spend
from .kinds import flag, number, text, whole

Conditions: TypeAlias = Iterator[object]

# Every other number in a record is finite.
_MAY_BE_UNDEFINED = {
    "fit_comparison": ("errors",),
    "fit": ("parameters", "covariance"),
    "baseline_fit": ("covariance", "model_variances"),
    "step_baseline": ("values",),
    "test": ("statistic", "pvalue"),
}
_SLACK = 1e-6


def finite(record: str, fields: dict[str, object]) -> Conditions:
    for name, value in fields.items():
        if name not in _MAY_BE_UNDEFINED.get(record, ()):
            if isinstance(value, np.ndarray):
                yield np.isfinite(value)
            # A seed may be of any size.
            elif number(value) and name != "seed":
                yield np.isfinite(float(value))


def rising(values: Floats | Integers) -> bool:
    return bool(np.all(values[1:] > values[:-1]))


def sorted_up(values: Floats | Integers) -> bool:
    return bool(np.all(values[1:] >= values[:-1]))


def within(values: ArrayLike, lower: float, upper: float) -> bool:
    """Whether all lie between two bounds, up to rounding."""
    slack = _SLACK * (upper - lower)
    values = np.asarray(values, dtype=float)
    return bool(np.all((values >= lower - slack) & (values <= upper + slack)))


def close(first: ArrayLike, second: ArrayLike) -> bool:
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    return bool(np.allclose(first, second, rtol=_SLACK, atol=0))


def are_places(places: Integers, count: int) -> bool:
    return bool(np.all((places >= 0) & (places < count)))


def are_numbered(places: Integers) -> bool:
    """Whether they are sorted, and count from 0 without gaps."""
    return bool(places[0] == 0 and are_places(np.diff(places), 2))


def are_weights(weights: Floats) -> bool:
    return bool(np.all(weights >= 0) and 0 < weights.sum() < 1 + _SLACK)


def are_counts(events: Floats, trials: Floats) -> bool:
    possible = (events >= 0) & (events <= trials * (1 + 1e-9))
    return bool(len(trials) and np.all(trials > 0) and np.all(possible))


def is_covariance(matrix: Floats) -> bool:
    """Symmetric and without negative variances, up to rounding and where defined."""
    defined = np.where(np.isfinite(matrix), matrix, 0)
    slack = 1e-3 * np.abs(defined).max(initial=0)
    is_symmetric = np.all(np.abs(defined - defined.T) <= slack)
    return bool(is_symmetric and np.all(np.diagonal(defined) >= -slack))


def table(columns: dict[str, list[Any]]) -> Conditions:
    """A criterion table."""
    for name in ("dim", "contrast", "penalty", "criterion"):
        yield all(map(number, columns[name]))
    yield all(map(number, columns.get("weight", [])))
    yield all(map(text, columns["label"])) and all(map(flag, columns["selected"]))
    for values in columns.values():
        yield any(all(map(kind, values)) for kind in (number, text, flag))
        yield all(abs(value) < 2**63 for value in values if whole(value))
    targets = columns.get("target", [""] * len(columns["label"]))
    rows = zip(targets, columns["selected"], strict=True)
    chosen = [target for target, selected in rows if selected]
    yield chosen and sorted(chosen) == sorted(set(targets))
    yield within(columns["dim"], 0, 2**31)


def merged(
    data: Observations,
    rows: RowCounts,
    survey: SurveyDesign | None,
    fitted: Sequence[Floats],
) -> Conditions:
    """The times, events and trials of the `fitted` rows, into which others merged."""
    times, events, trials = fitted
    yield are_counts(events, trials) and are_places(rows.places, len(trials))
    yield close(rows.trials.sum(), data.nobs) and close(rows.events.sum(), data.nevents)
    yield close(times[rows.places], data.row_times)
    yield (survey is None) == (data.survey is None)
    if survey is None:
        yield close(sum_by(rows.places, rows.events, len(events)), events)
        yield close(sum_by(rows.places, rows.trials, len(trials)), trials)
    else:
        yield from _totals(survey, events, trials, data.nobs)


def _totals(
    design: SurveyDesign, events: Floats, trials: Floats, subjects: int
) -> Conditions:
    yield are_places(design.position, len(trials))
    yield close(design.totals(len(trials)), [events, trials])
    # The weights add up to the effective size.
    yield close(design.counts.sum(), subjects) and within(trials.sum(), 0, subjects)


def observations(data: Observations) -> Conditions:
    pooled = data.sample
    yield 0 <= data.nevents <= data.nobs and len(data.row_times) <= data.nobs
    yield close([data.row_times.min(), data.row_times.max()], pooled.times[[0, -1]])
    if (counts := data.counts) is not None:
        copies = 1 if counts.copies is None else counts.copies
        yield close(np.sum(counts.events * copies), data.nevents)
    if data.dispersion.is_used:
        yield data.survey is None and counts is not None
    if data.survey is None:
        yield close([pooled.events.sum(), pooled.size], [data.nevents, data.nobs])
    else:
        yield from _totals(data.survey, pooled.events, pooled.trials, data.nobs)


def given_counts(counts: GivenCounts) -> Conditions:
    yield (counts.trials is None) == (counts.events.dtype.kind == "b")
    yield counts.trials is None or are_counts(1.0 * counts.events, counts.trials)
    yield counts.copies is None or counts.copies > 0


def dispersion(spread: Dispersion) -> Conditions:
    yield spread.factor >= 1 and (spread.df is None or spread.df > 0)


def sample(pooled: Sample) -> Conditions:
    yield len(pooled.times) > 0 and rising(pooled.times)
    yield are_counts(pooled.events, pooled.trials)
    yield pooled.support.contains(pooled.times[[0, -1]])


def row_counts(rows: RowCounts) -> Conditions:
    yield are_counts(rows.events, rows.trials)
    yield rows.weights is None or np.all(rows.weights > 0)
    yield rows.clusters is None or are_places(rows.clusters, len(rows.clusters))


def support(interval: Support) -> Conditions:
    yield 0 < interval.length < np.inf


def assay(test: Assay) -> Conditions:
    yield max(test.sensitivity, test.specificity) <= 1 and test.youden > 0
    for rate, counts in zip(test.rates, test.counts, strict=True):
        if counts is not None:
            right, tested = counts
            yield isinstance(counts, tuple) and right > 0
            yield close(right / tested, rate)


def survey(design: SurveyDesign) -> Conditions:
    yield np.all((design.status == 0) | (design.status == 1))
    yield np.all(design.counts >= 1) and np.all(design.weights >= 0)
    yield are_numbered(design.strata) and len(design.emptied) == design.stratum_count
    yield np.all(design.emptied >= 0)
    units, strata = design.counts, design.strata
    if design.clusters is not None:
        yield are_numbered(design.clusters)
        units = np.diff(design.clusters, prepend=-1).astype(float)
        yield np.all(np.diff(strata) <= units[1:])
    sizes = sum_by(strata, units) + design.emptied
    yield np.all((sizes >= 2) & (sizes < 2**63))


def reading(counts: Reading) -> Conditions:
    yield min(counts.missing_rows, counts.empty_rows, counts.outside_subjects) >= 0


def axis(interval: Axis) -> Conditions:
    yield interval.origin is None or interval.origin < interval.lower
    yield 0 < interval.length < np.inf


def spline_space(space: SplineSpace) -> Conditions:
    yield space.degree in (1, 2)
    # Its design starts from a square matrix.
    spend(8 * space.dimension**2)
    yield rising(space.knots) and within(space.knots, 0, 1)
    yield len(space.ramp) in (0, 2) and rising(space.ramp)


def random_groups(groups: RandomGroups) -> Conditions:
    for factor in groups.factors:
        yield list(factor.factors) == factor.names == [factor.stratum]
        yield factor.stratum in factor.coding.levels and not factor.moving
        yield len(factor.training) == len(groups.factor.training)
    yield len(groups.labels) >= 3


def membership(members: Membership) -> Conditions:
    spend(1000 * members.count)
    yield are_places(members.codes, members.count)


def random_effect(fitted: RandomEffectVariance) -> Conditions:
    yield 0 <= fitted.variance <= 1.001 * WIDEST**2 and fitted.nodes in NODES


def grouping(groups: RandomGroups | None, members: Membership | None) -> Conditions:
    yield (groups and len(groups.labels)) == (members and members.count)


def asymptotes(levels: Asymptotes) -> Conditions:
    yield 0 <= levels.floor <= 1 and 0 <= levels.ceiling <= 1
    yield levels.estimated in ((), NAMES[:1], NAMES[1:], NAMES)
