"""The three ways to hand over a table: a formula, arrays, and intervals."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .covariates import RightSide
from .formulas import split_formula
from .frames import (
    Selection,
    as_frame,
    as_series,
    column,
    is_frame,
    refuse,
    unknown_column,
)
from .numbers import is_duration, to_time_values
from .provenance import LOOSE, UNNAMED, provenance
from .rows import Rows, TableOptions, read_rows
from .terms import Term
from .times import TimeTerm


def _response(selection: Selection, formula: str, namespace: Any) -> list[pd.Series]:
    return [
        Term.bind(code, selection.frame, namespace).evaluate(selection, "response")
        for code in split_formula(formula)[0]
    ]


def read_formula(
    selection: Selection,
    formula: str,
    namespace: Any,
    options: TableOptions,
    required: list[pd.Series] | None = None,
) -> tuple[Rows, TimeTerm]:
    """Read 'status ~ time'."""
    right = split_formula(formula)[1]
    if len(right) != 1 or len(right[0]) != 1 or right[0][0].startswith("C("):
        raise DataError(
            f"The right side of {formula!r} must be the examination time alone, as a"
            " number; put arithmetic inside I(). For one curve in each group use"
            " compare_groups, and for covariates CurrentStatusRegression."
        )
    response = _response(selection, formula, namespace)
    term = Term.bind(right[0][0], selection.frame, namespace)
    time_term, times = TimeTerm.read(term, selection)
    rows = read_rows(
        selection,
        response,
        times,
        options,
        required=required,
        formula=formula,
        counts=partial(_response, formula=formula, namespace=namespace),
    )
    return rows, time_term


def _select(*arrays: Any) -> Selection:
    """Rows labelled like the first pandas object among the arrays."""
    for array in arrays:
        if isinstance(array, pd.Series | pd.DataFrame):
            return Selection.of(pd.DataFrame(index=array.index))
    if not hasattr(arrays[0], "__len__"):
        raise DataError(f"Expected one value for each row; got {arrays[0]!r}.")
    return Selection.of(pd.DataFrame(index=pd.RangeIndex(len(arrays[0]))))


def _name(array: Any, default: str) -> Any:
    name = as_series(array, default).name
    return name if isinstance(name, str) else default


def _require_values(options: TableOptions) -> None:
    for name in ("trials", "freq_weights", "survey_weights", "clusters", "strata"):
        if isinstance(getattr(options, name), str):
            raise DataError(
                f"{name} can be a column's name only in from_formula; pass the values"
                " themselves."
            )


def _read_arrays(
    selection: Selection,
    endog: Any,
    times: Any,
    options: TableOptions,
    required: list[pd.Series],
) -> tuple[Rows, TimeTerm]:
    _require_values(options)
    known = provenance(times)
    if _dimensions(endog) == 2 and np.shape(endog)[1] == 2:
        response = _columns(selection, endog, ["events", "non_events"])
    else:
        response = [selection.align(endog, _name(endog, "status"))]
    time = selection.align(times, _name(times, "time"))
    rows = read_rows(selection, response, time, options, required=required)
    return rows, TimeTerm(Term.of_column(time.name), provenance=known)


def _dimensions(array: Any) -> int:
    try:
        return int(np.ndim(array))
    except ValueError as error:
        raise DataError("The rows of an array must all have one length.") from error


def _columns(selection: Selection, table: Any, names: list[str]) -> list[pd.Series]:
    """The columns of a frame, or those of an array under these names."""
    pairs = (
        as_frame(table).items()
        if is_frame(table)
        else zip(names, np.asarray(table).T, strict=True)
    )
    labelled = isinstance(table, pd.DataFrame)
    return [
        selection.align(values if labelled else pd.Series(values).array, str(name))
        for name, values in pairs
    ]


def read_arrays(endog: Any, exog: Any, options: TableOptions) -> tuple[Rows, TimeTerm]:
    """Read a status, or two columns of counts, against times."""
    if _dimensions(exog) == 2 and np.shape(exog)[1] > 1:
        raise DataError(
            "exog must be the examination time alone, with no constant. For covariates"
            " use compare_groups or CurrentStatusRegression."
        )
    return _read_arrays(_select(endog, exog), endog, exog, options, [])


def _provenances(exog: Any) -> dict[Any, str]:
    if isinstance(exog, pd.Series):
        return {_name(exog, "x1"): provenance(exog)}
    if not isinstance(exog, pd.DataFrame):
        return {}
    # New rows on the scale of a frame of covariates are the usual thing, so only
    # what shows a transformation counts.
    found = {str(name): provenance(values) for name, values in exog.items()}
    return {name: UNNAMED if known == LOOSE else known for name, known in found.items()}


def read_covariate_arrays(
    endog: Any, exog: Any, time: Any, options: TableOptions
) -> tuple[Rows, TimeTerm, RightSide]:
    """Like `read_arrays`, with columns of covariates."""
    selection = _select(endog, exog, time)
    if is_frame(exog) or _dimensions(exog) == 2:
        columns = _columns(
            selection,
            exog,
            (
                []
                if is_frame(exog)
                else [f"x{place + 1}" for place in range(np.shape(exog)[1])]
            ),
        )
    else:
        columns = [selection.align(exog, _name(exog, "x1"))]
    if not columns:
        raise DataError("exog has no columns. For one curve, use CurrentStatusCDF.")
    factors = [Term.of_column(values.name) for values in columns]
    rows, time_term = _read_arrays(selection, endog, time, options, columns)
    frame = pd.concat(columns, axis=1)
    time_name = time_term.columns[0]
    if TimeTerm.beside(selection.align(time, time_name), frame).term is None:
        time_term = TimeTerm(None)
    covariates = RightSide(
        tuple((factor.code,) for factor in factors),
        {factor.code: factor for factor in factors},
        frame,
        time_name,
        bare_names=True,
        provenance=_provenances(exog),
    )
    return rows, time_term, covariates


def _read_time(
    selection: Selection, time: Any, namespace: Any
) -> tuple[TimeTerm, pd.Series]:
    """The time of a regression: a column's name, an expression, or values."""
    frame = selection.frame
    if not isinstance(time, str):
        times = selection.align(time, _name(time, "time"))
        return TimeTerm.beside(times, frame), times
    if time in frame.columns:
        return TimeTerm.read(Term.of_column(time), selection)
    if time.isidentifier() or not set(time) & set("()+-*/.["):
        raise unknown_column(time, frame)
    return TimeTerm.read(Term.bind(time.strip(), frame, namespace), selection)


def read_covariate_formula(
    selection: Selection, formula: str, time: Any, namespace: Any, options: TableOptions
) -> tuple[Rows, TimeTerm, RightSide]:
    """Read 'status ~ covariates', with the times given apart."""
    frame, terms = selection.frame, split_formula(formula)[1]
    if not terms:
        raise DataError(
            f"{formula!r} has no covariates. For one curve, use CurrentStatusCDF."
        )
    factors = {
        code: Term.bind(code, frame, namespace) for term in terms for code in term
    }
    time_term, times = _read_time(selection, time, namespace)
    covariates = RightSide(terms, factors, frame, times.name)
    required = [
        column(frame, name) for factor in factors.values() for name in factor.required
    ]
    rows = read_rows(
        selection,
        _response(selection, formula, namespace),
        times,
        options,
        required=required,
        formula=formula,
        counts=partial(_response, formula=formula, namespace=namespace),
    )
    return rows, time_term, covariates


def read_intervals(
    left: Any, right: Any, options: TableOptions
) -> tuple[Rows, TimeTerm]:
    """Read intervals (0, u] for an event by time u, and (u, inf) for none."""
    _require_values(options)
    selection = _select(left, right)
    ends = [selection.align(left, "left"), selection.align(right, "right")]
    lower, upper = (to_time_values(end) for end in ends)
    no_lower, no_upper = (
        np.isnan(lower) | (lower == -np.inf),
        np.isnan(upper) | (upper == np.inf),
    )
    # Where times can be negative, 0 is a time like any other and not "from the start".
    from_zero = not np.any((lower < 0) & ~no_lower) and not np.any(upper < 0)
    event = (no_lower | ((lower == 0) & from_zero)) & ~no_upper
    bad = (~event & ~no_upper) | (lower == np.inf) | (upper == -np.inf)
    if bad.any():
        refuse(
            pd.Series(
                list(zip(lower.tolist(), upper.tolist(), strict=True)),
                index=ends[0].index,
                name="left, right",
            ),
            bad,
            "rows that are not current status",
            "Each row must be (0, u) for an event by time u, or (u, inf) for none."
            " Exact times and two-sided intervals need a method for general interval"
            " censoring.",
        )
    times = pd.Series(
        np.where(event, upper, np.where(no_lower, np.nan, lower)),
        index=ends[0].index,
        name="time",
    )
    if any(is_duration(end) for end in ends):
        times = pd.to_timedelta(times, unit="D")
    rows = read_rows(
        selection, [pd.Series(event, index=times.index, name="event")], times, options
    )
    reading = replace(rows.reading, event="the interval has a finite right end")
    time_term = TimeTerm(Term.of_column("time"), provenance=UNNAMED)
    return replace(rows, reading=reading), time_term
