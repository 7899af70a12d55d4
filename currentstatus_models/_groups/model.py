"""The comparison of groups."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._estimators import ESTIMATORS, build_estimator, explains_options, given
from .._estimators.base import Estimator
from .._formulas import Formula, caller_namespace
from .._inference.workers import Resampling
from .._input.observations import within_support
from .._input.rows import Rows, TableOptions, read_rows
from .._tools import checks
from .._tools.aliases import Rate, Seed
from .._tools.frames import Selection
from .._tools.habits import explains_keywords
from .._tools.labels import case_cautions
from .._tools.numbers import factorize
from .._tools.progress import watch
from ..bases._base import Basis
from .estimate import ComparedGroups
from .fitting import GroupRows
from .forces import FORCE_METHODS, GroupedForce
from .grouping import (
    Parts,
    group_columns,
    overlap_cautions,
    split,
    trend_values,
)
from .results import GroupComparison, results_of


@explains_keywords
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
    breaks: ArrayLike | None = None,
    reversion: bool | float | None = None,
    year: str | ArrayLike | None = None,
    age_max: str | ArrayLike | None = None,
    firth: bool = False,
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
        A group examined at a single time is left out with a warning, unless its curve
        has one parameter. If that time is 0 and the floor is estimated, it holds the
        controls, which every other group's fit then uses.
    method : str, default "regression"
        The estimator of each group's curve. The tests do not depend on it. Any force of
        `CatalyticModel.fit` serves too, and "catalytic" is the constant one.
    subset, missing, eval_env, trials, event, freq_weights, support
        As for `CurrentStatusCDF.from_formula`.
    sensitivity, specificity : float or pair, default 1.0
        As for `CurrentStatusCDF.from_formula`.
    dispersion : "estimate" or float, optional
        As for `CurrentStatusCDF`. Each group has its own estimate. For the tests it is
        taken about a smooth curve, whatever the method.
    reps, rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the test and to the bands.
    survey_weights, clusters, strata : str or array_like
        As for `CurrentStatusCDF.from_formula`. The groups are domains of that design.
    basis, max_degree, max_dim, kappa, scale, select, monotone, cells, bandwidth, origin
        The options of the method, as for `CurrentStatusCDF.fit`.
    floor, ceiling : float or "estimate", optional
        For a family, as for `CurrentStatusCDF.fit`. Each group has its own estimates.
    breaks, reversion, year, age_max
        For a force, as for `CatalyticModel`, which also takes `origin` and `ceiling`.
    firth : bool, default False
        For a family, as for `CurrentStatusCDF.fit`.

    Returns
    -------
    GroupComparison
        With the fits, tests, tables and contrasts, a summary, a plot and a report.

    References
    ----------
    Groeneboom, P. and Wellner, J. A. (1992). Information Bounds and Nonparametric
    Maximum Likelihood Estimation. Birkhäuser.

    Johansen, S. (1980). The Welch-James approximation to the distribution of the
    residual sum of squares in a weighted linear regression. Biometrika 67, 85-92.

    Rao, J. N. K. and Scott, A. J. (1984). On chi-squared tests for multiway contingency
    tables with cell proportions estimated from survey data. Annals of Statistics 12,
    46-60.
    """
    table = TableOptions(
        missing=missing,
        trials=trials,
        event=event,
        freq_weights=freq_weights,
        support=support,
        survey_weights=survey_weights,
        clusters=clusters,
        strata=strata,
        sensitivity=sensitivity,
        specificity=specificity,
        dispersion=dispersion,
    )
    resampling = Resampling.checked(reps, rng, n_jobs, progress)
    namespace = caller_namespace(eval_env, decorators=2)
    with watch("Fitting", resampling.progress):
        selection = Selection.of(data, subset)
        columns = group_columns(selection, groups)
        response = Formula(formula, namespace)
        statuses, term, times = response.against_time(selection)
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
            origin=origin,
            breaks=breaks,
            reversion=reversion,
            year=year,
            age_max=age_max,
            firth=checks.flag("firth", firth) or None,
        )
        if (
            checks.choice("method", method, (*ESTIMATORS, *FORCE_METHODS))
            in FORCE_METHODS
        ):
            force = GroupedForce.checked(method, options, selection)
            rows, bands = force.columns.read(
                selection, statuses, times, table, response, columns
            )
            parts = _split(rows, columns, None, force.parameter_count)
            fitted = GroupRows.of(rows, parts, term, table).forces(
                rows, force, bands, resampling
            )
        else:
            rows = within_support(
                read_rows(selection, statuses, times, table, columns, response), table
            )
            options |= given(origin=rows.reading.moment(origin, "origin"))
            estimator = build_estimator(method, options)
            parts = _split(rows, columns, estimator, estimator.parameter_count)
            fitted = GroupRows.of(rows, parts, term, table).curves(
                method, estimator, resampling
            )
        compared = ComparedGroups.of(
            fitted,
            resampling,
            trend=trend_values(columns, list(parts.grouped)),
            columns=[str(column.name) for column in columns],
            reading=rows.reading,
            warnings=parts.cautions,
        )
    checks.warn(*compared.test_cautions())
    return results_of(compared)


def _split(
    rows: Rows,
    columns: list[pd.Series],
    estimator: Estimator | None,
    parameters: int | None,
) -> Parts:
    """For curves with so many `parameters` each."""
    # Doubts of the whole table are raised once, and not for each group.
    doubts = [*rows.cautions]
    for column in columns:
        doubts += case_cautions(column.name, factorize(column.iloc[rows.positions])[1])
    checks.warn(*doubts)
    rows = replace(rows, cautions=())
    parts = Parts.of(rows, split(rows, columns), estimator, parameters)
    checks.warn(*parts.cautions)
    apart = overlap_cautions(parts.grouped, estimator)
    checks.warn(*apart)
    return replace(parts, cautions=(*doubts, *parts.cautions, *apart))
