"""Counts that follow one batch over time, and so hold its subjects again and again."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtr

from .._tools.aliases import Floats, Integers
from .._tools.numbers import factorize
from ..exceptions import AmbiguousCountsWarning

# The fewest times, with some but not all subjects counted, that show a dispersion.
_FEWEST = 5
# Strict, so that sound counts are rarely taken for running totals.
_LEVEL = 0.002


def running_totals(
    times: Floats, events: Floats, trials: Floats, labels: Sequence[pd.Series]
) -> tuple[AmbiguousCountsWarning, ...]:
    """Doubt counts that never fall, and lie too near a curve to be independent.

    `labels` are columns that may tell batches apart.
    """
    if not any(
        _are_totals(batches, places, distinct, events, trials)
        for batches, places, distinct in _batchings(times, trials, labels)
    ):
        return ()
    caution = AmbiguousCountsWarning(
        "The counts look like running totals of the same subjects: they never fall with"
        " time, and scatter far less than separate samples would. If so, each subject"
        " is counted many times, and the intervals are far too narrow.",
        "Use a method for interval censoring or, with many batches, name them in"
        " clusters=.",
    )
    return (caution,)


def _batchings(
    times: Floats, trials: Floats, labels: Sequence[pd.Series]
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Ways to number the rows' batches, with their places among the distinct times."""
    single = trials.max() == 1
    # Rows of single subjects can repeat a batch only if each time has as many.
    first = np.count_nonzero(times == times.min())
    if single and (first < _FEWEST or len(times) % first):
        return
    distinct, places = np.unique(times, return_inverse=True)
    if len(distinct) < _FEWEST:
        return
    batches = np.zeros(len(times), dtype=int)
    yield batches, places, distinct
    if single:
        return
    for values in labels:
        codes = factorize(values)[0] + 1
        batches = pd.factorize(batches * (codes.max() + 1) + codes)[0]
    yield batches, places, distinct
    # Without labels, batches lie one below the other, or take turns at each time.
    yield np.cumsum(np.diff(places, prepend=0) < 0), places, distinct
    yield pd.Series(places).groupby(places).cumcount().to_numpy(), places, distinct


def _are_totals(
    batches: Integers,
    places: Integers,
    distinct: Floats,
    events: Floats,
    trials: Floats,
) -> bool:
    """Whether all the batches together, or any one of them, cannot be independent."""
    cells, cell = np.unique(batches * len(distinct) + places, return_inverse=True)
    batch, place = np.divmod(cells, len(distinct))
    counts, sizes, rounded = (
        np.bincount(cell, values).astype(float)
        for values in (events, trials, (events > 0) & (events < trials))
    )
    inner = (counts > 0) & (counts < sizes)
    long = np.bincount(batch, inner) >= _FEWEST
    # Subjects may leave a batch, but none can join it.
    breaks = (np.diff(batch) == 0) & ((np.diff(counts) < 0) | (np.diff(sizes) > 0))
    broken = np.bincount(batch[1:], breaks, len(long)) > 0
    found = []
    for number in np.flatnonzero(long & ~broken):
        rows = np.arange(*np.searchsorted(batch, [number, number + 1]))
        times, proportions = distinct[place[rows]], counts[rows] / sizes[rows]
        unit = max(rounded[rows].max(), 1) * np.gcd.reduce(
            counts[rows].astype(np.int64)
        )
        used = inner[rows]
        found.append(
            (
                *_scatter(times[used], proportions[used], sizes[rows][used]),
                _has_random_steps(times, proportions, unit / sizes[rows].min()),
            )
        )
    if not found:
        return False
    df, squares, random = np.transpose(found)
    if np.any(random * (chdtr(df, squares) < _LEVEL / long.sum())):
        return True
    # Picking the batches that happen not to fall would pick those that scatter least.
    together = len(found) == long.sum() and chdtr(df.sum(), squares.sum()) < _LEVEL
    return bool(together and random.any())


def _scatter(times: Floats, proportions: Floats, sizes: Floats) -> tuple[int, float]:
    """The freedom and the chi-square about a polynomial, which a misfit only raises."""
    degree = min(2 + len(times) // 6, 12)
    weights = 2 * np.sqrt(sizes)
    angles = weights * np.arcsin(np.sqrt(proportions))
    squares = []
    # Their order is the better axis for times that double.
    for axis in (times, np.arange(len(times))):
        unit = 2 * (axis - axis[0]) / np.ptp(axis) - 1
        design = np.polynomial.legendre.legvander(unit, degree) * weights[:, None]
        fitted = design @ np.linalg.lstsq(design, angles, rcond=None)[0]
        squares.append(float(np.sum((angles - fitted) ** 2)))
    return len(times) - degree - 1, min(squares)


def _has_random_steps(times: Floats, proportions: Floats, rounding: float) -> bool:
    """Whether the counts bend up and down in turn, by more than `rounding` can.

    Expected counts scatter too little as well, but they bend only as their curve does.
    """
    # A staircase bends at each of its few steps.
    if np.count_nonzero(np.diff(proportions)) < _FEWEST:
        return False
    # Where the times can show them, two modes make three turns.
    fewest = 3 if len(times) < 15 else 4
    turns, largest = False, 0.0
    for span in range(1, min(5, len(times) // 2)):
        start, middle, end = slice(-2 * span), slice(span, -span), slice(2 * span, None)
        part = (times[middle] - times[start]) / (times[end] - times[start])
        chord = proportions[start] + part * (proportions[end] - proportions[start])
        bends = np.round((chord - proportions[middle]) / rounding, 9)
        signs = np.sign(bends[np.abs(bends) >= 1])
        turns |= bool(np.count_nonzero(np.diff(signs)) >= max(fewest, len(signs) / 3))
        largest = max(largest, np.abs(bends).max())
    # Exact halves can be rounded by the full amount, but nothing by more.
    return turns and largest > 1
