"""The populations that results are averaged over."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._sample.counts import RowCounts
from .._sample.support import Support
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import Selection
from .._tools.numbers import query_times, to_numbers
from ..exceptions import AmbiguousColumnWarning, AmbiguousCountsWarning, OptionError
from .rows import Reading

_COUNTS = re.compile(
    r"(.*[^a-z])?(n|w|wt|weights|counts?|freq(uency)?|number|total|tested|trials"
    r"|examined|people|persons|subjects|pop(ulation)?|(survey|sampling|freq)_weight)"
    r"([^a-z].*)?",
    re.IGNORECASE,
)


def read_population(
    population: Any, in_days: bool, support: Support
) -> tuple[Floats, Floats]:
    """The times that have weight, and their proportions."""
    if isinstance(population, Mapping):
        population = pd.Series(population)
    if isinstance(population, pd.Series) and _has_row_numbers(population, support):
        checks.warn(
            AmbiguousColumnWarning(
                f"The index of population, {population.index.min()} to"
                f" {population.index.max()}, was read as times, but it looks like row"
                " numbers.",
                "If it is, use table.set_index('age')['people']. If these are the"
                " times, say so with population.rename_axis('age').",
            )
        )
    if not isinstance(population, pd.Series) or population.index.nlevels > 1:
        raise OptionError(
            "population must be a Series of weights indexed by time, such as"
            f" pd.Series([30, 70], index=[5, 20]); got {type(population).__name__}."
        )
    times = query_times(population.index, in_days, "The index of population")
    weights = to_numbers(population.rename("population"))
    bad = ~np.isfinite(weights) | (weights < 0)
    if bad.any():
        raise OptionError(
            "The weights of population must be finite and not negative; it has"
            f" {weights[bad][0]:g} at time {times[bad][0]:g}."
        )
    kept = weights > 0
    if not kept.any():
        raise OptionError("population has no weight above 0, so there is no average.")
    proportions = weights[kept] / weights.max()
    return times[kept], proportions / proportions.sum()


def weighted_rows(
    frame: pd.DataFrame | None, weights: Any
) -> tuple[pd.DataFrame, Floats]:
    """The rows that stand for someone, and for how many."""
    if frame is None:
        raise OptionError(
            "weights= belongs to the rows of data=. The fitted subjects are averaged"
            " with their own counts and weights."
        )
    mass = to_numbers(Selection.of(frame, None).argument(weights, "weights"))
    if not np.all(np.isfinite(mass) & (mass >= 0)) or not mass.any():
        raise OptionError(
            "weights must be finite and not negative, with at least one above 0."
        )
    return frame[mass > 0], mass[mass > 0] / mass.max()


def _has_row_numbers(population: pd.Series, support: Support) -> bool:
    index = population.index
    if index.name is not None or index.dtype.kind not in "iu" or not len(index):
        return False
    if index.min() < 0:
        return False
    # A table's column keeps its row numbers when the table is filtered or sorted.
    compact = index.max() - index.min() < 4 * len(index)
    if population.name is not None:
        return bool(compact)
    if isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
        return True
    early = index.max() < min(2 * len(index), support.lower + support.length / 3)
    return bool(len(index) > 1 and early)


def warn_of_counts(
    frame: pd.DataFrame, training: pd.DataFrame, rows: RowCounts, reading: Reading
) -> None:
    """Warn if rows that count once each seem to have counts or weights of their own."""
    if len(frame) < 2 or (len(frame) == rows.trials.sum() and not reading.weighted):
        return
    roles = ("trials", "freq_weights", "survey_weights")
    counts = [
        name
        for name, values in frame.items()
        if name not in training.columns
        and (
            any(f"{role}={name!r}" in reading.arguments for role in roles)
            or (_COUNTS.fullmatch(str(name)) and values.dtype.kind in "iuf")
        )
        and values.nunique() > 1
    ]
    is_fitted_table = reading.status in frame.columns or (
        len(frame) == len(training)
        and all(
            set(frame[name]) == set(training[name])
            for name in training
            if name in frame
        )
    )
    if counts or (is_fitted_table and np.ptp(rows.mass) > 0):
        ignored = repr(counts[0]) if counts else "its counts or weights in the fit"
        checks.warn(
            AmbiguousCountsWarning(
                f"Each row of data counts as one subject, whatever {ignored}.",
                "Pass weights=, or leave out data= to average over the fitted subjects"
                " with their counts and weights.",
            )
        )
