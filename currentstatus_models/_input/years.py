"""The calendar times of surveys."""

from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats
from .frames import Selection, refuse
from .numbers import to_numbers


def year_column(selection: Selection, year: Any) -> pd.Series | None:
    """One year for all rows, or a column by name or by value."""
    if year is None:
        return None
    if not isinstance(year, str) and np.ndim(year) == 0:
        return pd.Series(year, index=selection.frame.index, name="year")
    values = selection.argument(year, "year")
    return values if isinstance(year, str) else values.rename("year")


def to_years(values: pd.Series) -> Floats:
    """Numbers as they are, and dates as years with decimals."""
    if values.dtype.kind == "M":
        days = 365 + values.dt.is_leap_year
        years = (values.dt.year + (values.dt.dayofyear - 0.5) / days).to_numpy(
            dtype=float
        )
    else:
        years = to_numbers(values)
    refuse(
        values,
        ~np.isfinite(years),
        "values that are not years",
        "Give numbers such as 1993, or dates.",
    )
    return np.asarray(years)
