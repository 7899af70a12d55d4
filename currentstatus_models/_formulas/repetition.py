"""Whether a term gives a row the same value in any company, and what if not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Integers
from .._tools.frames import examples
from ..exceptions import DataError
from .evaluation import Values

Inputs = dict[Any, pd.Series]
Compute = Callable[[Inputs], Values]

_SAMPLE = 200
_SPREAD = 5


def _repeats(compute: Compute, inputs: Inputs, values: Values, rows: Integers) -> bool:
    """Whether these rows, alone and under new labels, keep their values."""
    part = {
        name: column.iloc[rows].reset_index(drop=True)
        for name, column in inputs.items()
    }
    try:
        return values.take(rows).agrees(compute(part))
    except DataError:
        return False


def _telling_rows(column: pd.Series) -> list[int]:
    """Rows across the range of a column, with its extremes and a gap."""
    gaps = column.isna().to_numpy()
    present = np.flatnonzero(~gaps)
    if not len(present):
        return []
    if column.dtype.kind in "biufmM":
        ordered = present[np.argsort(column.to_numpy()[present])]
    else:
        # Objects need not be hashable, but their text is.
        labels = column.astype(str) if column.dtype == object else column
        ordered = present[~labels.iloc[present].duplicated().to_numpy()]
    places = np.linspace(0, len(ordered) - 1, _SPREAD).astype(int)
    return [*ordered[places], *np.flatnonzero(gaps)[-1:]]


def goes_by_row(compute: Compute, inputs: Inputs, values: Values) -> bool:
    """Try a term on a shuffled part of the rows, and on single rows."""
    size = len(values.data)
    count = min(_SAMPLE, (size + 1) // 2)
    sample = np.random.default_rng(0).choice(size, count, replace=False)
    if not _repeats(compute, inputs, values, sample):
        return False
    result = values.data if values.data.ndim == 1 else values.data.iloc[:, 0]
    rows = {row for part in (result, *inputs.values()) for row in _telling_rows(part)}
    # Each row goes twice, as some functions squeeze a single row into a scalar.
    return all(
        _repeats(compute, inputs, values, np.array([row, row]))
        for row in rows
        if not values.take(np.array([row])).gaps[0]
    )


def _keys(inputs: Inputs) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([column.array for column in inputs.values()])


@dataclass(frozen=True, eq=False)
class Memory:
    """The fitted values of a term, such as x.rank(), that depends on other rows.

    If `by_value`, the order of the rows does not matter, so any row with the inputs
    of a fitted row has its value. Otherwise only the fitted table as a whole is known.
    """

    inputs: Inputs
    values: Values
    by_value: bool

    @classmethod
    def of(cls, compute: Compute, inputs: Inputs, values: Values) -> Memory:
        shuffled = np.random.default_rng(0).permutation(len(values.data))
        kept = {name: column.copy() for name, column in inputs.items()}
        return cls(kept, values, _repeats(compute, inputs, values, shuffled))

    def recall(
        self,
        inputs: Inputs,
        lacking: Booleans,
        index: pd.Index,
        refusal: Callable[[str], DataError],
    ) -> Values:
        """The values of known rows; `refusal` gets some examples of the others."""
        known = _keys(self.inputs)
        wanted = _keys(inputs)
        if known.equals(wanted):
            return self.values.without(lacking)
        rows = np.full(len(wanted), -1)
        if self.by_value:
            first = np.flatnonzero(~known.duplicated())
            rows = np.append(first, -1)[known[first].get_indexer(wanted)]
        unknown = (rows < 0) & ~lacking
        if unknown.any():
            shown = examples(next(iter(inputs.values())).set_axis(index), unknown)
            raise refusal(shown)
        return self.values.take(rows).without(lacking)
