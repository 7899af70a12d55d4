"""The three ways to hand over a table: a formula, arrays, and intervals."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import (
    UNNAMED,
    Term,
    TimeTerm,
    bind,
    provenance,
    read_terms,
    split_formula,
)
from .._tools.frames import Selection, as_frame, as_series, is_frame, refuse
from .._tools.numbers import is_duration, to_time_values
from ..exceptions import DataError
from .rows import Rows, TableOptions, read_rows


def response_of(selection: Selection, formula: str, namespace: Any) -> list[pd.Series]:
    return [
        bind(code, selection.frame, namespace).evaluate(selection, "response")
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
    right = read_terms(formula, selection.frame, namespace)
    if len(right) != 1 or len(right[0]) != 1 or right[0][0].startswith("C("):
        raise DataError(
            f"The right side of {formula!r} must be the examination time alone, as a"
            " number; put arithmetic inside I(). For one curve in each group use"
            " compare_groups, and for covariates CurrentStatusRegression."
        )
    response = response_of(selection, formula, namespace)
    term = bind(right[0][0], selection.frame, namespace)
    time_term, times = TimeTerm.read(term, selection)
    rows = read_rows(
        selection,
        response,
        times,
        options,
        required=required,
        formula=formula,
        counts=partial(response_of, formula=formula, namespace=namespace),
    )
    return rows, time_term


def select(*arrays: Any) -> Selection:
    """Rows labelled like the first pandas object among the arrays."""
    for array in arrays:
        if isinstance(array, pd.Series | pd.DataFrame):
            return Selection.of(pd.DataFrame(index=array.index))
    if not hasattr(arrays[0], "__len__"):
        raise DataError(f"Expected one value for each row; got {arrays[0]!r}.")
    return Selection.of(pd.DataFrame(index=pd.RangeIndex(len(arrays[0]))))


def name_of(array: Any, default: str) -> Any:
    name = as_series(array, default).name
    return name if isinstance(name, str) else default


def _require_values(options: TableOptions) -> None:
    for name in ("trials", "freq_weights", "survey_weights", "clusters", "strata"):
        if isinstance(getattr(options, name), str):
            raise DataError(
                f"{name} can be a column's name only in from_formula; pass the values"
                " themselves."
            )


def read_columns(
    selection: Selection,
    endog: Any,
    times: Any,
    options: TableOptions,
    required: list[pd.Series],
) -> tuple[Rows, TimeTerm]:
    _require_values(options)
    known = provenance(times)
    if dimensions(endog) == 2 and np.shape(endog)[1] == 2:
        response = columns_of(selection, endog, ["events", "non_events"])
    else:
        response = [selection.align(endog, name_of(endog, "status"))]
    time = selection.align(times, name_of(times, "time"))
    rows = read_rows(selection, response, time, options, required=required)
    return rows, TimeTerm(Term.of_column(time.name), provenance=known)


def dimensions(array: Any) -> int:
    try:
        return int(np.ndim(array))
    except ValueError as error:
        raise DataError("The rows of an array must all have one length.") from error


def columns_of(selection: Selection, table: Any, names: list[str]) -> list[pd.Series]:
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
    if dimensions(exog) == 2 and np.shape(exog)[1] > 1:
        raise DataError(
            "exog must be the examination time alone, with no constant. For covariates"
            " use compare_groups or CurrentStatusRegression."
        )
    return read_columns(select(endog, exog), endog, exog, options, [])


def read_intervals(
    left: Any,
    right: Any,
    options: TableOptions,
    selection: Selection | None = None,
    required: list[pd.Series] | None = None,
) -> tuple[Rows, TimeTerm]:
    """Read intervals (0, u] for an event by time u, and (u, inf) for none."""
    _require_values(options)
    selection = selection or select(left, right)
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
        selection,
        [pd.Series(event, index=times.index, name="event")],
        times,
        options,
        required=required,
    )
    reading = replace(rows.reading, event="the interval has a finite right end")
    time_term = TimeTerm(Term.of_column("time"), provenance=UNNAMED)
    return replace(rows, reading=reading), time_term
