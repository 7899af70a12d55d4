"""The three ways to hand over a table: a formula, arrays, and intervals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import Formula, TimeTerm
from .._tools.frames import Selection, as_frame, is_frame, refuse
from .._tools.numbers import is_duration, to_time_values
from ..exceptions import DataError
from .rows import Rows, TableOptions, read_rows


def read_formula(
    selection: Selection,
    formula: str,
    namespace: Any,
    options: TableOptions,
    required: Sequence[pd.Series] = (),
) -> tuple[Rows, TimeTerm]:
    """Read 'status ~ time'."""
    given = Formula(formula, namespace)
    response, time_term, times = given.against_time(selection)
    rows = read_rows(selection, response, times, options, required, given)
    return rows, time_term


def select(*arrays: Any) -> Selection:
    """Rows labelled like the first pandas object among the arrays."""
    for array in arrays:
        if isinstance(array, pd.Series | pd.DataFrame):
            return Selection.of(pd.DataFrame(index=array.index))
    if not hasattr(arrays[0], "__len__"):
        raise DataError(f"Expected one value for each row; got {arrays[0]!r}.")
    return Selection.of(pd.DataFrame(index=pd.RangeIndex(len(arrays[0]))))


def response_columns(
    selection: Selection, endog: Any, options: TableOptions
) -> list[pd.Series]:
    options.require_values()
    if dimensions(endog) == 2 and np.shape(endog)[1] == 2:
        return columns_of(selection, endog, ["events", "non_events"])
    return [selection.named(endog, "status")]


def read_columns(
    selection: Selection,
    endog: Any,
    times: Any,
    options: TableOptions,
    required: list[pd.Series],
) -> tuple[Rows, TimeTerm]:
    response = response_columns(selection, endog, options)
    time = selection.named(times, "time")
    rows = read_rows(selection, response, time, options, required)
    return rows, TimeTerm.of_array(time.name, times)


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
    required: Sequence[pd.Series] = (),
) -> tuple[Rows, TimeTerm]:
    """Read intervals (0, u] for an event by time u, and (u, inf) for none."""
    options.require_values()
    selection = selection or select(left, right)
    ends = [selection.align(left, "left"), selection.align(right, "right")]
    lower, upper = (to_time_values(end) for end in ends)
    no_lower = np.isnan(lower) | (lower == -np.inf)
    no_upper = np.isnan(upper) | (upper == np.inf)
    # Where times can be negative, 0 is a time like any other and not "from the start".
    from_zero = not np.any((lower < 0) & ~no_lower) and not np.any(upper < 0)
    event = (no_lower | ((lower == 0) & from_zero)) & ~no_upper
    bad = (~event & ~no_upper) | (lower == np.inf) | (upper == -np.inf)
    if bad.any():
        pairs = list(zip(lower.tolist(), upper.tolist(), strict=True))
        refuse(
            pd.Series(pairs, index=ends[0].index, name="left, right"),
            bad,
            "rows that are not current status",
            "Each row must be (0, u) for an event by time u, or (u, inf) for none."
            " Exact times and two-sided intervals need a method for general interval"
            " censoring.",
        )
    examined = np.where(event, upper, np.where(no_lower, np.nan, lower))
    times = pd.Series(examined, index=ends[0].index, name="time")
    if any(is_duration(end) for end in ends):
        times = pd.to_timedelta(times, unit="D")
    status = pd.Series(event, index=times.index, name="event")
    rows = read_rows(selection, [status], times, options, required)
    reading = replace(rows.reading, event="the interval has a finite right end")
    return replace(rows, reading=reading), TimeTerm.of_array("time")
