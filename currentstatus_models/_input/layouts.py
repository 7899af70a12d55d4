"""The three ways to hand over a table: a formula, arrays, and intervals."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .covariates import Covariates
from .formulas import Term, TimeTerm, split_formula
from .frames import Selection, as_frame, as_series, column, is_frame, refuse
from .numbers import is_duration, is_missing, to_time_values
from .rows import Rows, TableOptions, read_rows


def _response(selection: Selection, formula: str, namespace: Any) -> list[pd.Series]:
    return [
        Term.bind(code, selection.frame, namespace).evaluate(selection)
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
            " number. For one curve in each group use compare_groups, and for"
            " covariates CurrentStatusRegression."
        )
    response = _response(selection, formula, namespace)
    term = Term.bind(right[0][0], selection.frame, namespace)
    times = term.evaluate(selection, numeric=True)
    if term.columns and not term.is_column and times.dtype.kind == "f":
        undefined = is_missing(times) & ~term.missing(selection.frame)
        refuse(
            times,
            undefined,
            "undefined times",
            "The logarithm or root of a negative number is a common cause. Drop those"
            " rows, or use the time itself.",
        )
    rows = read_rows(
        selection,
        response,
        times,
        options,
        required=required,
        formula=formula,
        counts=partial(_response, formula=formula, namespace=namespace),
    )
    return rows, TimeTerm.learn(term, selection.frame, times)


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
    if np.ndim(endog) == 2 and np.shape(endog)[1] == 2:
        response = _columns(selection, endog, ["events", "non_events"])
    else:
        response = [selection.align(endog, _name(endog, "status"))]
    time = selection.align(times, _name(times, "time"))
    return read_rows(selection, response, time, options, required=required), TimeTerm(
        Term.of_column(time.name)
    )


def _columns(selection: Selection, table: Any, names: list[str]) -> list[pd.Series]:
    """The columns of a frame, or those of an array under these names."""
    pairs = (
        as_frame(table).items()
        if is_frame(table)
        else zip(names, np.asarray(table).T, strict=True)
    )
    labelled = isinstance(table, pd.DataFrame)
    return [
        selection.align(values if labelled else np.asarray(values), str(name))
        for name, values in pairs
    ]


def read_arrays(endog: Any, exog: Any, options: TableOptions) -> tuple[Rows, TimeTerm]:
    """Read a status, or two columns of counts, against times."""
    if np.ndim(exog) == 2 and np.shape(exog)[1] > 1:
        raise DataError(
            "exog must be the examination time alone, with no constant. For covariates"
            " use compare_groups or CurrentStatusRegression."
        )
    return _read_arrays(_select(endog, exog), endog, exog, options, [])


def read_covariate_arrays(
    endog: Any, exog: Any, time: Any, options: TableOptions
) -> tuple[Rows, TimeTerm, Covariates]:
    """Like `read_arrays`, with columns of covariates."""
    selection = _select(endog, exog, time)
    if is_frame(exog) or np.ndim(exog) == 2:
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
    factors = [Term.of_column(values.name) for values in columns]
    covariates = Covariates.learn(
        tuple((factor.code,) for factor in factors), factors, pd.concat(columns, axis=1)
    )
    return *_read_arrays(selection, endog, time, options, columns), replace(
        covariates, bare_names=True
    )


def read_covariate_formula(
    selection: Selection, formula: str, time: Any, namespace: Any, options: TableOptions
) -> tuple[Rows, TimeTerm, Covariates]:
    """Read 'status ~ covariates', with the times given apart."""
    frame, terms = selection.frame, split_formula(formula)[1]
    if not terms:
        raise DataError(
            f"{formula!r} has no covariates. For one curve, use CurrentStatusCDF."
        )
    factors = [Term.bind(code, frame, namespace) for term in terms for code in term]
    covariates = Covariates.learn(terms, factors, frame)
    times = selection.argument(
        time, "time" if isinstance(time, str) else _name(time, "time")
    )
    required = [column(frame, name) for factor in factors for name in factor.required]
    rows = read_rows(
        selection,
        _response(selection, formula, namespace),
        times,
        options,
        required=required,
        formula=formula,
        counts=partial(_response, formula=formula, namespace=namespace),
    )
    return rows, TimeTerm(Term.of_column(times.name)), covariates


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
    return replace(rows, reading=reading), TimeTerm(Term.of_column("time"))
