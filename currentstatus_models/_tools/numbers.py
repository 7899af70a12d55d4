"""Times, counts and weights, from whatever type they are stored in."""

import datetime
import decimal
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..exceptions import DataError, OptionError
from .aliases import Booleans, Floats
from .frames import refuse

_NUMBER = re.compile(
    r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE
)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(([,' \u00a0\u202f]\d{3})+(\.\d*)?|([.'"
    r" \u00a0\u202f]\d{3})+,\d*|(\.\d{3}){2,})"
)
_DOT_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}([ T].*)?")
_BAND = re.compile(
    r".*\d\s*([-\u2013\u2014]|_(?!0+\b)|to|a|\u00e0|bis|\.\.)\s*\d.*|.*\d\s*\+.*"
    r"|([<>\u2264\u2265]|under|over).*\d.*|[\[(].*,.*[\])]",
    re.IGNORECASE,
)
# A zero-width space and a byte order mark, which str.strip leaves.
INVISIBLE = dict.fromkeys([0x200B, 0xFEFF])

_PROBLEMS = {
    "date": (
        "dates",
        (
            "Compute the time since each subject's origin, such as examination date"
            " minus birth date."
        ),
    ),
    "band": (
        "ranges",
        (
            "Compute one time for each, such as the mean age in the band. For age"
            " bands, currentstatus_models.midpoints gives their midpoints."
        ),
    ),
    "grouped": (
        "numbers in which a mark could separate thousands or decimals",
        (
            "Say which when reading the file: pandas.read_csv(..., decimal=',') or"
            " thousands=','."
        ),
    ),
    "other": (
        "values that are not numbers",
        "Correct them, or set them to NaN to have those rows dropped.",
    ),
}
# Only the rows of a table can be dropped.
_QUERY_PROBLEMS = _PROBLEMS | {"other": (_PROBLEMS["other"][0], "Correct them.")}


def _is_blank(text: str) -> bool:
    return not text.translate(INVISIBLE).strip()


def is_missing(values: pd.Series) -> Booleans:
    """NaN, None, NA, NaT, and text that is empty or blank."""
    if values.dtype.kind in "biumM":
        return np.asarray(values.array.isna())
    if values.dtype.kind == "f":
        return np.asarray(np.isnan(values.to_numpy(dtype=float, na_value=np.nan)))
    codes, distinct = factorize(values)
    blank = [isinstance(value, str) and _is_blank(value) for value in distinct]
    return np.asarray(np.append(blank, True).astype(bool)[codes])


def factorize(values: pd.Series) -> tuple[Any, list[Any]]:
    """Codes, with -1 for missing, and the distinct values."""
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, OverflowError) as error:
        raise DataError(
            f"{values.name!r} must hold one plain value in each row ({error})."
        ) from error
    return codes, [
        value.decode(errors="replace") if isinstance(value, bytes) else value
        for value in distinct.tolist()
    ]


def is_duration(values: pd.Series) -> bool:
    if values.dtype.kind in "biuf":
        return False
    return values.dtype.kind == "m" or any(
        isinstance(value, datetime.timedelta | np.timedelta64)
        for value in values.dropna().iloc[:1]
    )


def _parse(value: Any) -> float | str:
    """The number, or the name of the reason why there is none."""
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(
        value, np.timedelta64
    ):
        return float(value)
    if isinstance(value, datetime.date | np.datetime64 | pd.Period):
        return "date"
    if isinstance(value, pd.Interval):
        return "band"
    if not isinstance(value, str):
        return "other"
    text = value.strip().replace("\u2212", "-")
    if not text:
        return np.nan
    if _GROUPED.fullmatch(text):
        return "grouped"
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if _DATE.fullmatch(text):
        return "date"
    return "band" if _BAND.fullmatch(text) else "other"


def _widen(values: Any) -> Floats:
    """Take single precision at its decimal value: 0.3, and not 0.30000001192."""
    wide = values.astype(float)
    usable = np.isfinite(wide) & (wide != 0)
    digits = np.finfo(values.dtype).precision - np.floor(
        np.log10(np.abs(np.where(usable, wide, 1)))
    )
    scale = 10.0 ** np.clip(digits, 0, 22)
    rounded = np.rint(wide * scale) / scale
    return np.asarray(np.where(rounded.astype(values.dtype) == values, rounded, wide))


def to_numbers(values: pd.Series, *, is_query: bool = False) -> Floats:
    """A new array of floats, with NaN where a value is missing."""
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        return _widen(
            values.to_numpy(dtype=f"f{values.dtype.itemsize}", na_value=np.nan)
        )
    if values.dtype.kind in "biuf":
        if isinstance(values.dtype, np.dtype):
            return np.array(values.to_numpy(), dtype=float)
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan, copy=True))
    codes, distinct = factorize(values)
    parsed = [_parse(value) for value in distinct]
    if any(isinstance(value, str) and "," in value for value in distinct):
        # Beside decimal commas, the point in "1.250" may well mark thousands.
        for place, value in enumerate(distinct):
            if isinstance(value, str) and _DOT_GROUPED.fullmatch(value.strip()):
                parsed[place] = "grouped"
    problems = _QUERY_PROBLEMS if is_query else _PROBLEMS
    for reason, (problem, advice) in problems.items():
        bad = np.array([*(number == reason for number in parsed), False])
        refuse(values, bad[codes], problem, advice)
    return np.asarray(np.array([*parsed, np.nan], dtype=float)[codes])


def to_time_values(values: pd.Series, *, is_query: bool = False) -> Floats:
    """Like `to_numbers`, with durations in days."""
    if not is_duration(values):
        return to_numbers(values, is_query=is_query)
    try:
        durations = pd.to_timedelta(
            values.astype(object) if values.dtype.kind != "m" else values
        )
    except (ValueError, TypeError) as error:
        raise DataError(
            f"{values.name!r} mixes durations with other values ({error})."
        ) from error
    return to_numbers(durations / pd.Timedelta(days=1))


def to_times(values: pd.Series) -> Floats:
    """Finite examination times."""
    if values.dtype.kind == "b":
        raise DataError(
            f"{values.name!r} holds True and False, not times. The formula is 'status ~"
            " time'."
        )
    times = to_time_values(values)
    refuse(
        values,
        ~(np.abs(times) < 1e150),
        "infinite times",
        "The logarithm of 0 is a common cause. Drop those rows, or use the time"
        " itself. If they are controls at dose 0 and some have the event, also pass"
        " specificity=, one minus their rate.",
    )
    return times


def to_weights(values: pd.Series) -> Floats:
    weights = to_numbers(values)
    refuse(
        values,
        (weights < 0) | np.isinf(weights),
        "negative or infinite values",
        "Counts and weights must be 0 or more.",
    )
    return weights


def to_counts(values: pd.Series, advice: str) -> Floats:
    counts = to_weights(values)
    whole = np.rint(counts)
    fractional = np.abs(counts - whole) > 1e-9 + 1e-14 * counts
    refuse(values, fractional, "fractional counts", advice)
    return whole


def query_times(times: ArrayLike, in_days: bool, name: str = "times") -> Floats:
    """The times at which a result is asked for, in any shape."""
    array = np.asarray(times)
    if array.dtype.kind in "iu" or array.dtype == float:
        return array.astype(float)
    values = pd.Series(array.ravel(), name=name)
    if is_duration(values) and not in_days:
        raise OptionError(
            f"The values of {name} are durations, but the data's times were plain"
            " numbers; pass numbers in the same unit."
        )
    return to_time_values(values, is_query=True).reshape(array.shape)
