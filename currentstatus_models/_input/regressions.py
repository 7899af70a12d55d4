"""The ways to hand over the table of a regression."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._formulas import Covariates, Formula, RightSide, TimeTerm
from .._tools.aliases import Floats
from .._tools.frames import Selection, is_frame
from .._tools.labels import case_cautions
from ..exceptions import DataError, LittleInformationWarning
from .layouts import columns_of, dimensions, read_columns, read_intervals, select
from .rows import Rows, TableOptions, read_rows


@dataclass(frozen=True)
class Extras:
    """The arguments that describe subjects without having a coefficient."""

    offset: Any
    baseline_by: Any


def array_side(
    selection: Selection, exog: Any, time_name: Any, extras: Extras
) -> RightSide:
    if exog is None:
        columns = []
    elif is_frame(exog):
        columns = columns_of(selection, exog, [])
    elif dimensions(exog) == 2:
        names = [f"x{place + 1}" for place in range(np.shape(exog)[1])]
        columns = columns_of(selection, exog, names)
    else:
        columns = [selection.named(exog, "x1")]
    if not columns and exog is not None:
        raise DataError(
            "exog has no columns. For a model without covariates, pass None."
        )
    side = RightSide.of_columns(columns, exog, selection.frame, time_name)
    return side.with_extras(selection, extras.offset, extras.baseline_by)


def read_covariate_arrays(
    endog: Any, exog: Any, time: Any, options: TableOptions, extras: Extras
) -> tuple[Rows, TimeTerm, RightSide]:
    """Like `read_arrays`, with columns of covariates."""
    selection = select(endog, exog, time)
    times = selection.named(time, "time")
    side = array_side(selection, exog, times.name, extras)
    rows, time_term = read_columns(selection, endog, time, options, side.required())
    if TimeTerm.beside(times, side.frame).term is None:
        time_term = TimeTerm(None)
    return rows, time_term, side


def read_covariate_intervals(
    left: Any, right: Any, exog: Any, options: TableOptions, extras: Extras
) -> tuple[Rows, TimeTerm, RightSide]:
    selection = select(left, right, exog)
    side = array_side(selection, exog, "time", extras)
    rows, time_term = read_intervals(left, right, options, selection, side.required())
    return rows, TimeTerm(None) if "time" in side.frame.columns else time_term, side


def read_covariate_formula(
    selection: Selection,
    formula: str,
    time: Any,
    namespace: Any,
    options: TableOptions,
    extras: Extras,
) -> tuple[Rows, TimeTerm, RightSide]:
    """Read 'status ~ covariates', with the times given apart."""
    given = Formula(formula, namespace)
    side, time_term, times = given.right_side(selection, time)
    side = side.with_extras(selection, extras.offset, extras.baseline_by, namespace)
    response = given.response(selection)
    rows = read_rows(selection, response, times, options, side.required(), given)
    return rows, time_term, side


def learn_covariates(
    right_side: RightSide, rows: Rows, time: TimeTerm, missing: str
) -> tuple[Rows, Covariates, Floats]:
    """The rows that no term leaves missing, their covariates and their design."""
    lacking, covariates, design = right_side.learn(
        rows.positions, rows.times, time, missing
    )
    rows = rows.without_missing(lacking) if lacking.any() else rows
    cautions = [*rows.cautions, *_single_levels(covariates)]
    for code, levels in covariates.coding.levels.items():
        name = covariates.stratum_name if code == covariates.stratum else code
        cautions += case_cautions(name, levels)
    return replace(rows, cautions=tuple(cautions)), covariates, design


def _single_levels(covariates: Covariates) -> list[LittleInformationWarning]:
    return [
        LittleInformationWarning(
            f"{code!r} has the single level {levels[0]!r} in the rows used, so it has"
            " no coefficient. Remove it, or use rows with other levels."
        )
        for code, levels in covariates.coding.levels.items()
        if len(levels) == 1
    ]
