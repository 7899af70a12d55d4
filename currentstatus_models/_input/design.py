"""The survey design of the whole table, counted before any row is dropped."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats, Integers
from .._tools.frames import Selection
from .._tools.labels import label_codes
from .._tools.numbers import is_missing, to_numbers
from ..exceptions import DataError

# The two columns of counts, if the response has two, on any selection of the rows.
Counts = Callable[[Selection], list[pd.Series]]


def read_design(
    selection: Selection,
    arguments: dict[str, Any],
    counts: Counts | None,
    used: Integers,
) -> tuple[dict[str, Integers], Floats]:
    """The cluster and stratum of each `used` row, and the clusters of each stratum.

    Which clusters hold the rows of an analysis is itself random, so those that it
    leaves empty are counted too. Without clusters, each subject is one.
    """
    if selection.positions is not None:
        try:
            whole = selection.everything()
            return _count(whole, arguments, counts, selection.positions[used])
        except DataError:
            # Values given for the selected rows alone say nothing of the others.
            pass
    return _count(selection, arguments, counts, used)


def _count(
    selection: Selection,
    arguments: dict[str, Any],
    counts: Counts | None,
    used: Integers,
) -> tuple[dict[str, Integers], Floats]:
    placed = np.ones(len(selection.frame), dtype=bool)
    codes = {}
    for name in ("clusters", "strata"):
        if name in arguments:
            labels = selection.argument(arguments[name], name)
            known = ~is_missing(labels)
            codes[name] = np.zeros(len(labels), dtype=int)
            codes[name][known] = label_codes(labels[known])[0]
            placed &= known
    strata = codes.get("strata", np.zeros(len(placed), dtype=int))
    if "clusters" in codes:
        width = codes["clusters"].max() + 1
        pairs = np.unique((strata * width + codes["clusters"])[placed])
        sizes = np.bincount(pairs // width)
    else:
        subjects = _subjects(selection, arguments, counts)
        sizes = np.bincount(strata[placed], subjects[placed])
    return {name: values[used] for name, values in codes.items()}, sizes.astype(float)


def _subjects(
    selection: Selection, arguments: dict[str, Any], counts: Counts | None
) -> Floats:
    """The subjects in each row, whether or not their other values are known."""
    subjects = np.ones(len(selection.frame))
    if counts is not None:
        subjects = np.sum([to_numbers(part) for part in counts(selection)], axis=0)
    for name in ("trials", "freq_weights"):
        if name in arguments:
            subjects *= to_numbers(selection.argument(arguments[name], name))
    # A blank line of a spreadsheet is nobody.
    if selection.frame.shape[1] and "survey_weights" in arguments:
        weights = selection.argument(arguments["survey_weights"], "survey_weights")
        rows = np.flatnonzero(is_missing(weights))
        subjects[rows[selection.frame.iloc[rows].isna().all(axis=1).to_numpy()]] = 0
    return np.where(np.isfinite(subjects) & (subjects > 0), np.rint(subjects), 0)
