"""The comparison of groups."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._estimators import build_estimator, explains_options, given
from .._estimators.base import Estimator, Fit
from .._estimators.parametric import Parametric
from .._formulas import TimeTerm, caller_namespace
from .._inference.workers import Resampling
from .._input.layouts import read_formula
from .._input.observations import Observations, within_support
from .._input.rows import Rows, TableOptions
from .._sample.counts import Dispersion
from .._tools import checks
from .._tools.aliases import Rate, Seed
from .._tools.frames import Selection
from .._tools.progress import watch
from ..bases._base import Basis
from ..exceptions import DataError, EstimationError, OptionError
from .estimate import ComparedGroups
from .grouping import (
    group_columns,
    overlap_cautions,
    split,
    trend_values,
    whole_design,
    with_curves,
)
from .results import GroupComparison, results_of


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
    sensitivity: Rate = 1.0,
    specificity: Rate = 1.0,
    dispersion: float | str | None = None,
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
    floor: float | str | None = None,
    ceiling: float | str | None = None,
) -> GroupComparison:
    """Fit each group, and test whether all have the same distribution.

    The tests stay valid when the groups are examined at different times. Groups whose
    times do not overlap have no tests, but can be contrasted under a family.

    Parameters
    ----------
    formula, data
        As for `CurrentStatusCDF.from_formula`.
    groups : str, list of str or array_like
        The label of each row's group, or the name of that column; 2 to 100 groups.
        With the names of several columns, each combination is a group, labelled by a
        tuple.
        A group examined at a single time has no curve, and is left out with a warning.
    method : str, default "regression"
        The estimator of each group's curve. The tests do not depend on it.
    subset, missing, eval_env, trials, event, freq_weights, support
        As for `CurrentStatusCDF.from_formula`.
    sensitivity, specificity : float or pair, default 1.0
        As for `CurrentStatusCDF.from_formula`.
    dispersion : "estimate" or float, optional
        As for `CurrentStatusCDF`. One factor is estimated from all the groups.
    reps, rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the test and to the bands.
    survey_weights, clusters, strata : str or array_like
        As for `CurrentStatusCDF.from_formula`. The groups are domains of that design.
    basis, max_degree, max_dim, kappa, scale, select, monotone, cells, bandwidth, origin
        The options of the method, as for `CurrentStatusCDF.fit`.
    floor, ceiling : float or "estimate", optional
        For a family, as for `CurrentStatusCDF.fit`. Each group has its own estimates.

    Returns
    -------
    GroupComparison
        With the fits, tests, tables and contrasts, a summary, a plot and a report.
    """
    table = TableOptions.among(locals())
    resampling = Resampling.checked(reps, rng, n_jobs, progress)
    namespace = caller_namespace(eval_env, decorators=1)
    with watch("Fitting", resampling.progress):
        selection = Selection.of(data, subset)
        columns = group_columns(selection, groups)
        rows, term = read_formula(selection, formula, namespace, table, columns)
        rows = within_support(rows, table)
        spread = table.spread(rows.counts)
        # A group may have only rows of one subject, where the table has others.
        table = replace(table, dispersion=None)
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
            floor=floor,
            ceiling=ceiling,
            origin=rows.reading.moment(origin, "origin"),
        )
        estimator = build_estimator(method, options)
        grouped, left_out = with_curves(split(rows, columns))
        checks.warn(*left_out)
        apart = overlap_cautions(grouped, isinstance(estimator, Parametric))
        checks.warn(*apart)
        fits = {
            label: _fit_group(label, group, term, table, estimator, spread)
            for label, group in grouped.items()
        }
        samples = [observed.sample for observed, _ in fits.values()]
        compared = ComparedGroups.of(
            fits,
            method,
            estimator,
            resampling,
            survey=whole_design(list(grouped.values()), samples),
            trend=trend_values(columns, list(fits)),
            columns=[str(column.name) for column in columns],
            reading=rows.reading,
            warnings=(*left_out, *apart),
        )
    checks.warn(*compared.test_cautions())
    return results_of(compared)


def _fit_group(
    label: Any,
    rows: Rows,
    term: TimeTerm,
    table: TableOptions,
    estimator: Estimator,
    spread: Dispersion,
) -> tuple[Observations, Fit]:
    try:
        observed = replace(Observations.build(rows, term, table), dispersion=spread)
        fit = estimator.fit(observed.sample, observed.survey)
    except (DataError, EstimationError, OptionError) as error:
        raise type(error)(f"Group {label!r}: {error}") from error
    for caution in (*observed.cautions, *fit.warnings):
        checks.warn(checks.prefixed(f"Group {label!r}: ", caution))
    return observed, fit
