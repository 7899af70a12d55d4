"""The ways to hand over the table of a regression."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import (
    COLUMN,
    LOOSE,
    UNNAMED,
    Covariates,
    RightSide,
    Term,
    TimeTerm,
    bind,
    holds,
    provenance,
    read_terms,
)
from .._tools.aliases import Floats
from .._tools.frames import Selection, column, is_frame, unknown_column
from ..exceptions import DataError, LittleInformationWarning
from .layouts import (
    columns_of,
    dimensions,
    name_of,
    read_columns,
    read_intervals,
    response_of,
    select,
)
from .rows import Rows, TableOptions, read_rows


@dataclass(frozen=True)
class Extras:
    """The arguments that describe subjects without having a coefficient."""

    offset: Any
    baseline_by: Any

    def add_to(
        self, side: RightSide, selection: Selection, namespace: Any = None
    ) -> RightSide:
        """Only a formula has a `namespace`, and so names of columns."""
        if self.offset is not None:
            side, term = _as_term(side, selection, self.offset, "offset", namespace)
            factors = side.factors | {term.code: term}
            side = replace(side, factors=factors, offset=term.code)
        if self.baseline_by is not None:
            side, term = _as_term(
                side, selection, self.baseline_by, "baseline_by", namespace
            )
            term = replace(term, code=f"C({term.code})")
            factors = side.factors | {term.code: term}
            side = replace(side, factors=factors, stratum=term.code)
        return side


def _is_expression(text: str, frame: pd.DataFrame) -> bool:
    """Whether it is not a column's name; a mere misspelling is an error."""
    if text in frame.columns:
        return False
    if text.isidentifier() or not set(text) & set("()+-*/.[<>="):
        raise unknown_column(text, frame)
    return True


def _several_columns(role: str) -> DataError:
    return DataError(
        f"{role} takes one column. To cross several, join them into a new column first."
    )


def _as_term(
    side: RightSide, selection: Selection, given: Any, role: str, namespace: Any
) -> tuple[RightSide, Term]:
    """Values become a column that is named after their role, and new rows need it."""
    frame = side.frame
    if isinstance(given, str):
        if namespace is None:
            raise DataError(
                f"{role} can be a column's name only in from_formula; pass the values"
                " themselves."
            )
        if _is_expression(given, frame):
            term = bind(f"I({given.strip()})", frame, namespace)
            # These signs cross columns in a formula, but here would merge levels.
            crossed = set(given) & set("+*") and not set(given) & set("(<>=")
            if role == "baseline_by" and crossed and len(term.columns) > 1:
                raise _several_columns(role)
            return side, term
        return side, Term.of_column(given)
    if (
        isinstance(given, list)
        and len(given) != len(frame)
        and all(isinstance(name, str) for name in given)
    ):
        raise _several_columns(role)
    values = selection.align(given, role)
    for name in (name_of(given, role), role):
        if name in frame.columns and (
            frame[name].equals(values.rename(name)) or holds(frame, name, values)
        ):
            return side, Term.of_column(name)
    if role in frame.columns:
        raise DataError(
            f"The values given as {role} differ from the column of that name, which"
            " predictions would read. Put them in a column, and pass its name."
        )
    frame = frame.copy(deep=False)
    frame[role] = values.array
    if provenance(given) == COLUMN:
        side = replace(side, provenance=side.provenance | {role: COLUMN})
    return replace(side, frame=frame), Term.of_column(role)


def _required(side: RightSide) -> list[pd.Series]:
    """The columns without which a row is dropped; a gap in an offset is an error."""
    codes = [code for term in side.terms for code in term] + [side.stratum]
    names = [name for code in codes if code for name in side.factors[code].required]
    return [column(side.frame, name) for name in dict.fromkeys(names)]


def _provenances(exog: Any) -> dict[Any, str]:
    if isinstance(exog, pd.Series):
        return {name_of(exog, "x1"): provenance(exog)}
    if not isinstance(exog, pd.DataFrame):
        return {}
    # New rows on the scale of a frame of covariates are the usual thing, so only
    # what shows a transformation counts.
    found = {str(name): provenance(values) for name, values in exog.items()}
    return {name: UNNAMED if known == LOOSE else known for name, known in found.items()}


def _array_side(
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
        columns = [selection.align(exog, name_of(exog, "x1"))]
    if not columns and exog is not None:
        raise DataError(
            "exog has no columns. For a model without covariates, pass None."
        )
    factors = [Term.of_column(values.name) for values in columns]
    side = RightSide(
        tuple((factor.code,) for factor in factors),
        {factor.code: factor for factor in factors},
        pd.concat(columns, axis=1) if columns else selection.frame,
        time_name,
        bare_names=True,
        provenance=_provenances(exog),
    )
    return extras.add_to(side, selection)


def read_covariate_arrays(
    endog: Any, exog: Any, time: Any, options: TableOptions, extras: Extras
) -> tuple[Rows, TimeTerm, RightSide]:
    """Like `read_arrays`, with columns of covariates."""
    selection = select(endog, exog, time)
    times = selection.align(time, name_of(time, "time"))
    side = _array_side(selection, exog, times.name, extras)
    rows, time_term = read_columns(selection, endog, time, options, _required(side))
    if TimeTerm.beside(times, side.frame).term is None:
        time_term = TimeTerm(None)
    return rows, time_term, side


def read_covariate_intervals(
    left: Any, right: Any, exog: Any, options: TableOptions, extras: Extras
) -> tuple[Rows, TimeTerm, RightSide]:
    selection = select(left, right, exog)
    side = _array_side(selection, exog, "time", extras)
    rows, time_term = read_intervals(left, right, options, selection, _required(side))
    return rows, TimeTerm(None) if "time" in side.frame.columns else time_term, side


def _read_time(
    selection: Selection, time: Any, namespace: Any
) -> tuple[TimeTerm, pd.Series]:
    """The time of a regression: a column's name, an expression, or values."""
    frame = selection.frame
    if not isinstance(time, str):
        times = selection.align(time, name_of(time, "time"))
        return TimeTerm.beside(times, frame), times
    if _is_expression(time, frame):
        return TimeTerm.read(bind(time.strip(), frame, namespace), selection)
    return TimeTerm.read(Term.of_column(time), selection)


def read_covariate_formula(
    selection: Selection,
    formula: str,
    time: Any,
    namespace: Any,
    options: TableOptions,
    extras: Extras,
) -> tuple[Rows, TimeTerm, RightSide]:
    """Read 'status ~ covariates', with the times given apart."""
    frame = selection.frame
    terms = read_terms(formula, frame, namespace)
    factors = {code: bind(code, frame, namespace) for term in terms for code in term}
    time_term, times = _read_time(selection, time, namespace)
    side = RightSide(terms, factors, frame, times.name)
    side = extras.add_to(side, selection, namespace)
    rows = read_rows(
        selection,
        response_of(selection, formula, namespace),
        times,
        options,
        required=_required(side),
        formula=formula,
        counts=partial(response_of, formula=formula, namespace=namespace),
    )
    return rows, time_term, side


def learn_covariates(
    right_side: RightSide, rows: Rows, time: TimeTerm, missing: str
) -> tuple[Rows, Covariates, Floats]:
    """The rows that no term leaves missing, their covariates and their design."""
    lacking, covariates, design = right_side.learn(
        rows.positions, rows.times, time, missing
    )
    rows = rows.without_missing(lacking) if lacking.any() else rows
    cautions = (*rows.cautions, *_single_levels(covariates))
    return replace(rows, cautions=cautions), covariates, design


def _single_levels(covariates: Covariates) -> list[LittleInformationWarning]:
    return [
        LittleInformationWarning(
            f"{code!r} has the single level {levels[0]!r} in the rows used, so it has"
            " no coefficient. Remove it, or use rows with other levels."
        )
        for code, levels in covariates.coding.levels.items()
        if len(levels) == 1
    ]
