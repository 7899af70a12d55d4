"""Comparisons of fits, and of groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._cdf.law import make_estimate
from .._cdf.results import CurrentStatusCDFResults, estimate_of
from .._estimators import build_estimator, explains_options, given
from .._inference.workers import Resampling
from .._input.frames import Selection
from .._input.labels import label_codes
from .._input.layouts import read_formula
from .._input.observations import Observations, within_support
from .._input.rows import Rows, TableOptions
from .._input.scope import caller_namespace
from .._sample.sample import tabulate
from .._tools import checks
from .._tools.aliases import Seed
from .._tools.progress import watch
from ..bases import Basis
from ..exceptions import (
    DataError,
    EstimationError,
    LittleInformationWarning,
    OptionError,
)
from .estimate import ComparedFits, ComparedGroups
from .group_test import equal_distributions
from .results import FitComparison, GroupComparison

_GROUP_LIMIT = 100


def compare(
    results: Mapping[Any, CurrentStatusCDFResults],
    *,
    folds: int = 10,
    rng: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> FitComparison:
    """Set fits of the same data side by side, and score them by cross-validation.

    Parameters
    ----------
    results : dict
        Results of `CurrentStatusCDF.fit`, by the names to show.
    folds : int, default 10
        At most 100. Subjects, or whole clusters, are dealt into them at random, and
        each fit is repeated without each fold, model selection included.
    rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the folds.

    Returns
    -------
    FitComparison
        With a table, a summary, a plot and a report.
    """
    if (
        not isinstance(results, Mapping)
        or not results
        or not all(
            isinstance(result, CurrentStatusCDFResults) for result in results.values()
        )
    ):
        raise OptionError(
            "compare takes a dict of CurrentStatusCDF results, such as {'adaptive':"
            " model.fit(), 'weibull': model.fit('weibull')}."
        )
    folds = checks.whole_number("folds", folds, 2, 100)
    resampling = Resampling.checked(folds, rng, n_jobs, progress)
    members = {name: estimate_of(result) for name, result in results.items()}
    compared = ComparedFits.cross_validate(members, folds, resampling)
    return FitComparison(compared, dict(results))


@explains_options
def compare_groups(
    formula: str,
    data: Any,
    groups: str | ArrayLike,
    *,
    method: str = "regression",
    subset: Any = None,
    missing: str = "drop",
    eval_env: Any = 0,
    trials: str | ArrayLike | None = None,
    event: Any = None,
    freq_weights: str | ArrayLike | None = None,
    support: tuple[Any, Any] | None = None,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    reps: int = 1000,
    rng: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
    survey_weights: str | ArrayLike | None = None,
    clusters: str | ArrayLike | None = None,
    strata: str | ArrayLike | None = None,
    basis: str | Basis | None = None,
    max_degree: int | None = None,
    max_dim: int | None = None,
    kappa: float | None = None,
    scale: float | None = None,
    select: Any = None,
    monotone: bool | None = None,
    cells: int | None = None,
    bandwidth: float | None = None,
    origin: Any = None,
) -> GroupComparison:
    """Fit each group, and test whether all have the same distribution.

    The test stays valid when the groups are examined at different times. It assumes
    independent subjects, so a survey design is refused.

    Parameters
    ----------
    formula, data
        As for `CurrentStatusCDF.from_formula`.
    groups : str or array_like
        The label of each row's group, or the name of that column; 2 to 100 groups.
        A group examined at a single time has no curve, and is left out with a warning.
    method : str, default "regression"
        The estimator of each group's curve. The test does not depend on it.
    subset, missing, eval_env, trials, event, freq_weights, support
        As for `CurrentStatusCDF.from_formula`.
    sensitivity, specificity : float, default 1.0
        As for `CurrentStatusCDF.from_formula`.
    reps, rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the test and to the bands.
    survey_weights, clusters, strata
        Refused, as the test assumes independent subjects.
    basis, max_degree, max_dim, kappa, scale, select, monotone, cells, bandwidth, origin
        The options of the method, as for `CurrentStatusCDF.fit`.

    Returns
    -------
    GroupComparison
        With the fits, the test, a table, a summary, a plot and a report.
    """
    if any(part is not None for part in (survey_weights, clusters, strata)):
        raise OptionError(
            "The test of compare_groups redraws independent statuses, so it is not"
            " valid under a survey design. Use CurrentStatusRegression with the group"
            " as a covariate, or fit each group with subset=."
        )
    table = TableOptions(
        missing=missing,
        trials=trials,
        event=event,
        freq_weights=freq_weights,
        support=support,
        sensitivity=sensitivity,
        specificity=specificity,
    )
    resampling = Resampling.checked(reps, rng, n_jobs, progress)
    namespace = caller_namespace(eval_env, decorators=1)
    with watch("Fitting", resampling.progress):
        selection = Selection.of(data, subset)
        column = selection.argument(groups, "groups")
        rows, term = read_formula(selection, formula, namespace, table, [column])
        rows = within_support(rows, table)
        options = given(
            basis=basis,
            max_degree=max_degree,
            max_dim=max_dim,
            kappa=kappa,
            scale=scale,
            select=select,
            monotone=monotone,
            cells=cells,
            bandwidth=bandwidth,
            origin=rows.reading.moment(origin, "origin"),
        )
        estimator = build_estimator(method, options)
        grouped, left_out = _with_curves(_split(rows, column))
        for doubt in left_out:
            checks.warn(doubt)
        _require_overlap(grouped)
        members = {}
        for label, group in grouped.items():
            try:
                observed = Observations.build(group, term, table)
                fit = estimator.fit(observed.sample)
            except (DataError, EstimationError) as error:
                raise type(error)(f"Group {label!r}: {error}") from error
            for caution in (*observed.cautions, *fit.warnings):
                checks.warn(type(caution)(f"Group {label!r}: {caution}"))
            members[label] = make_estimate(observed, method, estimator, fit, resampling)
        samples = [member.sample for member in members.values()]
        test = equal_distributions(samples, resampling)
    compared = ComparedGroups(members, str(column.name), test, rows.reading, left_out)
    return GroupComparison(compared)


def _split(rows: Rows, column: Any) -> dict[Any, Rows]:
    codes, labels = label_codes(column.iloc[rows.positions])
    if not 2 <= len(labels) <= _GROUP_LIMIT:
        raise DataError(
            f"{column.name!r} must have from 2 to {_GROUP_LIMIT} groups; it has"
            f" {len(labels):,}: {checks.listing(labels, 5)}."
        )
    # Dropped rows belong to the whole table, not to each group.
    reading = replace(rows.reading, missing_rows=0, empty_rows=0, outside_subjects=0)
    rows = replace(rows, reading=reading)
    return {label: rows.take(codes == code) for code, label in enumerate(labels)}


def _with_curves(
    members: dict[Any, Rows],
) -> tuple[dict[Any, Rows], tuple[LittleInformationWarning, ...]]:
    """The groups with at least two times, and a warning for each of the others."""
    kept = {}
    reasons = []
    for label, group in members.items():
        if len(tabulate(group.times, group.events, group.trials)[0]) > 1:
            kept[label] = group
        else:
            reasons.append(
                f"Group {label!r} has {group.trials.sum():,.0f} subject(s) at a single"
                f" distinct time, {group.times[0]:g}, which gives no curve."
            )
    if len(kept) < 2:
        raise DataError(f"{' '.join(reasons[:3])} Fewer than two groups are left.")
    return kept, tuple(
        LittleInformationWarning(f"{reason} It is left out of the fits and the test.")
        for reason in reasons
    )


def _require_overlap(grouped: dict[Any, Rows]) -> None:
    """Groups can be compared only if their ranges of times form one chain."""
    ranges = {
        label: (rows.times.min(), rows.times.max()) for label, rows in grouped.items()
    }
    reach = None
    for start, end in sorted(ranges.values()):
        if reach is not None and start > reach:
            shown = "; ".join(
                f"{label!r} from {start:g} to {end:g}"
                for label, (start, end) in ranges.items()
            )
            raise DataError(
                f"The groups' examination times do not overlap ({shown}), so a"
                " difference between groups cannot be told from a change with time."
                " Fit each group on its own."
            )
        reach = end if reach is None else max(reach, end)
