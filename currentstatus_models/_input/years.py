"""The calendar times of surveys."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats
from .frames import Selection, refuse

_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def year_column(selection: Selection, year: Any) -> pd.Series | None:
    """One year for all rows, or a column by name or by value."""
    if year is None:
        return None
    if not isinstance(year, str) and np.ndim(year) == 0:
        return pd.Series(year, index=selection.frame.index, name="year")
    values = selection.argument(year, "year")
    return values if isinstance(year, str) else values.rename("year")


def _as_dates(values: pd.Series) -> pd.Series:
    """Dates of any type as timestamps, with a period at its middle."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.start_time + (values.dt.end_time - values.dt.start_time) / 2
    is_date = values.dtype.kind in "OU" and all(
        isinstance(value, datetime.date)
        or (isinstance(value, str) and _ISO.fullmatch(value.strip()))
        for value in values.unique()
    )
    return pd.to_datetime(values, errors="coerce") if is_date else values


def to_years(values: pd.Series) -> Floats:
    """Numbers as they are, and dates as years with decimals."""
    dates = _as_dates(values)
    if dates.dtype.kind == "M":
        days = 365 + dates.dt.is_leap_year
        years = (dates.dt.year + (dates.dt.day_of_year - 0.5) / days).to_numpy(
            dtype=float
        )
    else:
        years = pd.to_numeric(values, errors="coerce").to_numpy(
            dtype=float, na_value=np.nan
        )
    refuse(
        values,
        ~np.isfinite(years),
        "values that are not years",
        "Give numbers such as 1993, or dates such as 1993-06-30.",
    )
    return np.asarray(years)


def query_years(given: Any, name: str) -> Floats:
    """One year or date, or several."""
    return to_years(pd.Series(list(given) if np.ndim(given) else [given], name=name))
