"""Whether values that were passed as an array are the column of a later frame.

`np.log(data.age)` is still named "age", so the name alone does not say.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import column, series_name
from .._tools.numbers import is_missing, to_time_values
from ..exceptions import AmbiguousColumnWarning, DataError
from .scope import caller_frames

# What is known of an array when it is passed. Saved files hold these words.
COLUMN = "column"
COMPUTED = "computed"
LOOSE = "loose"
UNNAMED = "unnamed"


def provenance(given: Any) -> str:
    """Look for a Series among the columns of the caller's frames."""
    if not isinstance(given, pd.Series) or not isinstance(given.name, str):
        return UNNAMED
    relations = {_relation(given, frame) for frame in caller_frames()} - {LOOSE}
    return relations.pop() if len(relations) == 1 else LOOSE


def provenances(exog: Any) -> dict[Any, str]:
    if isinstance(exog, pd.Series):
        return {series_name(exog, "x1"): provenance(exog)}
    if not isinstance(exog, pd.DataFrame):
        return {}
    # New rows on the scale of a frame of covariates are the usual thing, so only
    # what shows a transformation counts.
    found = {str(name): provenance(values) for name, values in exog.items()}
    return {name: UNNAMED if known == LOOSE else known for name, known in found.items()}


def _relation(given: pd.Series, frame: pd.DataFrame) -> str:
    """Whether the frame's column of that name holds the values, or their source."""
    column = frame.get(given.name)
    if not isinstance(column, pd.Series):
        return LOOSE
    if column.equals(given):
        return COLUMN
    numbers = numbers_of(given)
    in_frame = numbers_of(column)
    if numbers is None or in_frame is None:
        return LOOSE
    passed = pd.Series(numbers, index=given.index).dropna()
    source, values = _shared_rows(pd.Series(in_frame, index=column.index), passed)
    if len(values) < len(passed) or len(np.unique(values)) < 3:
        return LOOSE
    if same_numbers(source, values):
        return COLUMN
    # Any two sorted tables follow each other, unless the one was made from the other.
    related = given.index.is_(frame.index) or _is_shuffled(values)
    return COMPUTED if related and follows(values, source) else LOOSE


def _is_shuffled(values: Floats) -> bool:
    return not follows(values, np.arange(len(values), dtype=float))


def numbers_of(values: pd.Series) -> Floats | None:
    try:
        return to_time_values(values)
    except DataError:
        return None


def same_numbers(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=1e-12, atol=0))


def follows(values: Floats, source: Floats) -> bool:
    """Whether `values` are a monotone function of `source`."""
    order = np.argsort(source)
    steps = np.diff(values[order])
    if np.any(steps[np.diff(source[order]) == 0] != 0):
        return False
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _shared_rows(fitted: pd.Series, new: pd.Series) -> tuple[Floats, Floats]:
    """The fitted and the new values of the rows that have the same label."""
    if new.index.equals(fitted.index):
        return fitted.to_numpy(), new.to_numpy()
    if not fitted.index.is_unique:
        fitted = fitted[~fitted.index.duplicated(keep=False)]
    places = fitted.index.to_flat_index().get_indexer(new.index.to_flat_index())
    return fitted.to_numpy()[places[places >= 0]], new.to_numpy()[places >= 0]


def require_same_scale(
    fitted: pd.Series, given: pd.Series, known: str, has_status: bool
) -> None:
    """Refuse a column from which the fitted values seem to have been computed.

    Rows with the same labels can settle it. Where nothing does, values that lie mostly
    outside the fitted ones give a warning.
    """
    if known == COLUMN:
        return
    old_numbers = numbers_of(fitted)
    new_numbers = numbers_of(given)
    if old_numbers is None or new_numbers is None or np.isnan(new_numbers).all():
        return
    old = pd.Series(old_numbers, index=fitted.index)
    new = pd.Series(new_numbers, index=given.index).dropna()
    before, now = _shared_rows(old, new)
    distinct = len(np.unique(before))
    enough = distinct >= 3 or (len(now) == len(new) and known != COMPUTED)
    if same_numbers(before, now) and enough:
        return
    related = not same_numbers(before, now) and follows(before, now)
    # A grid of new values follows a sorted table, but hardly a shuffled one.
    proved = related and _is_shuffled(before) and distinct >= 6
    same_table = related and has_status and len(now) == len(old)
    mostly_outside = (~new.between(old.min(), old.max())).mean() > 0.5
    certain = known == COMPUTED or proved or (same_table and mostly_outside)
    doubtful = same_table or (mostly_outside and known != UNNAMED)
    found = (
        f"The fit was given {given.name!r} as values from {old.min():.4g} to"
        f" {old.max():.4g}, which may have been computed from the column of that name"
        f" (here {new.min():.4g} to {new.max():.4g})."
    )
    advice = (
        "Fit with from_formula, which repeats a transformation on new rows, or pass"
        " times as numbers on the fitted scale."
    )
    if certain:
        raise DataError(f"{found} It cannot be computed from a new frame. {advice}")
    if doubtful:
        checks.warn(
            AmbiguousColumnWarning(f"{found} The column is used as it is. {advice}")
        )


def holds(frame: pd.DataFrame, name: object, times: pd.Series) -> bool:
    """Whether a column has these times, wherever they are not missing."""
    present = ~is_missing(times)
    held = numbers_of(column(frame, name)[present])
    given = numbers_of(times[present])
    return held is not None and given is not None and same_numbers(held, given)
