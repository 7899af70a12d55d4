"""The calendar times of surveys."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Floats
from .._tools.frames import Selection, refuse
from .._tools.numbers import factorize
from ..exceptions import OutlyingTimeWarning

_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d)"
    r"([T ]\d\d?(:?\d\d){0,2}([.,]\d+)?)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?",
    re.IGNORECASE,
)
# Surveys that lie further apart than this proportion hardly anybody's lifetime.
_LIFETIME = 80


def year_column(selection: Selection, year: Any) -> pd.Series | None:
    """One year for all rows, or a column by name or by value."""
    if year is None:
        return None
    if not isinstance(year, str) and np.ndim(year) == 0:
        return pd.Series(year, index=selection.frame.index, name="year")
    values = selection.argument(year, "year")
    return values if isinstance(year, str) else values.rename("year")


def _day(value: Any) -> str | None:
    """The date as it is written, whatever the time of day and the zone."""
    text = value.isoformat() if isinstance(value, datetime.date) else str(value)
    match = _ISO.fullmatch(text.strip())
    return match[1] if match else None


def _as_dates(values: pd.Series) -> pd.Series:
    """Dates of any type as timestamps, with a period at its middle."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.start_time + (values.dt.end_time - values.dt.start_time) / 2
    if values.dtype.kind not in "OU":
        return values
    codes, distinct = factorize(values)
    days = [_day(value) for value in distinct]
    if not any(days):
        return values
    dates = pd.to_datetime(pd.Series([*days, None]), format="%Y-%m-%d", errors="coerce")
    return dates.iloc[codes]


def read_years(values: pd.Series) -> Floats:
    """Years, with NaN for what is none."""
    dates = _as_dates(values)
    if dates.dtype.kind == "M":
        days = 365 + dates.dt.is_leap_year
        years = dates.dt.year + (dates.dt.day_of_year - 0.5) / days
    else:
        years = pd.to_numeric(values, errors="coerce")
    return np.asarray(years.to_numpy(dtype=float, na_value=np.nan))


def _is_calendar(years: Floats) -> Booleans:
    return (years >= 1800) & (years <= 2100)


def to_years(values: pd.Series) -> Floats:
    """Numbers as they are, and dates as years with decimals."""
    years = read_years(values)
    refuse(
        values,
        ~np.isfinite(years),
        "values that are not years",
        "Give numbers such as 1993, or dates such as 1993-06-30.",
    )
    # Among real years, 19930 is a slip of the finger and 99999 a code.
    stray = (years <= 21_000) | np.isin(years + 1, 10.0 ** np.arange(5, 9))
    large = (years >= 10_000) & ~(stray & _is_calendar(years).any())
    refuse(
        values,
        large & (years < 100_000),
        "values that look like a spreadsheet's day numbers, not years",
        "Convert them to dates with pandas.to_datetime(..., unit='D',"
        " origin='1899-12-30'), or with the origin of the program that wrote them.",
    )
    refuse(
        values,
        large,
        "values that look like dates written as one number, not years",
        "Convert them to dates, such as 20150601 with pandas.to_datetime(...,"
        " format='%Y%m%d').",
    )
    return years


def stray_years(values: pd.Series) -> tuple[OutlyingTimeWarning, ...]:
    """Doubt years that are a lifetime from the rest."""
    years = read_years(values)
    years, rows = np.unique(years[np.isfinite(years)], return_counts=True)
    runs = np.cumsum(np.diff(years, prepend=years[:1]) > _LIFETIME)
    if not runs.any():
        return ()
    # Years may also count from any origin, or in another calendar.
    if _is_calendar(years).any():
        rows = rows * _is_calendar(years)
    usual = runs == np.argmax(np.bincount(runs, rows))
    shown = [f"{year:.8g}" for year in np.unique(np.floor(years[~usual]))[:6]]
    caution = OutlyingTimeWarning(
        f"{values.name!r} has the year{'s' * (len(shown) > 1)} {', '.join(shown)}, far"
        f" from the surveys around {np.median(years[usual]):.0f}, and it was taken as"
        " real. If that is a code for 'unknown', it should be marked as missing."
        " Otherwise check that every year is written in full."
    )
    return (caution,)


def query_years(given: Any, name: str) -> Floats:
    """One year or date, or several."""
    return to_years(pd.Series(list(given) if np.ndim(given) else [given], name=name))
