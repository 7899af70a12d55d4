"""Whether values that were passed as an array are the column of a later frame.

`np.log(data.age)` is still named "age", so the name alone does not say.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import AmbiguousColumnWarning, DataError
from .numbers import to_time_values

# What is known of an array when it is passed.
COLUMN = "column"
UNNAMED = "unnamed"
LOOSE = "loose"
LOOSE_BESIDE_COLUMN = "loose beside a column"


def _is_view(values: Any) -> bool:
    """Whether a Series was taken straight from a frame. pandas has no public test."""
    if not isinstance(values, pd.Series):
        return False
    if getattr(values, "_cacher", None) is not None:
        return True
    manager: Any = getattr(values, "_mgr", None)
    try:
        sharing = manager.blocks[0].refs.referenced_blocks
        return any(getattr(block(), "ndim", 1) == 2 for block in sharing)
    except (AttributeError, TypeError):
        return False


def provenance(given: Any, status: Any) -> str:
    if _is_view(given):
        return COLUMN
    if isinstance(given, pd.DataFrame):
        return LOOSE
    if not isinstance(given, pd.Series) or not isinstance(given.name, str):
        return UNNAMED
    return LOOSE_BESIDE_COLUMN if _is_view(status) else LOOSE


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


def _is_round(values: Floats) -> bool:
    return bool(np.allclose(values, values.round(3), rtol=1e-12, atol=0))


def require_same_scale(
    fitted: pd.Series, given: pd.Series, known: str, has_status: bool
) -> None:
    """Refuse a column from which the fitted values seem to have been computed.

    Rows with the same labels can settle it. Otherwise one sign of a transformation
    gives a warning, and two a refusal.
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
    if same_numbers(before, now) and (len(now) == len(new) or distinct >= 3):
        return
    related = not same_numbers(before, now) and follows(before, now)
    # A grid of new values follows a sorted table, but hardly a shuffled one.
    shuffled = not follows(before, np.arange(len(before), dtype=float))
    certain = related and shuffled and distinct >= 6
    same_table = related and (has_status or new.index.equals(old.index))
    outside = ~new.between(old.min(), old.max())
    signs = [same_table, outside.mean() > 0.5]
    if known == UNNAMED:
        signs = [same_table and has_status, same_table and signs[1]]
    else:
        signs.append(known == LOOSE_BESIDE_COLUMN)
        signs.append(_is_round(new.to_numpy()) and not _is_round(old_numbers))
    found = (
        f"The fit was given {given.name!r} as values from {old.min():.4g} to"
        f" {old.max():.4g}, which may have been computed from the column of that name"
        f" (here {new.min():.4g} to {new.max():.4g})."
    )
    advice = (
        "Fit with from_formula, which repeats a transformation on new rows, or pass"
        " times as numbers on the fitted scale."
    )
    if certain or sum(signs) >= 2:
        raise DataError(f"{found} It cannot be computed from a new frame. {advice}")
    if any(signs):
        checks.warn(
            AmbiguousColumnWarning(f"{found} The column is used as it is. {advice}")
        )
