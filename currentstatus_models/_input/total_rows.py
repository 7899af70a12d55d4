"""Rows of totals and subtotals, which count the subjects of other rows again."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Booleans, Floats
from .._tools.numbers import factorize
from ..exceptions import AmbiguousCountsWarning

# Tables with totals are typed for reading, and a search of longer ones takes time.
_MOST_ROWS = 20_000
# One smaller row equals the sum of the others by chance too often.
_FEWEST_SUBJECTS = 30


def total_rows(
    time: pd.Series, events: Floats, trials: Floats, labels: Sequence[pd.Series]
) -> tuple[AmbiguousCountsWarning, ...]:
    """Doubt rows whose events and trials are both the sums of other rows'.

    `labels` are columns that may mark the groups that have subtotals.
    """
    if len(trials) > _MOST_ROWS or trials.max() < 2 * trials.min():
        return ()
    counts = np.column_stack([events, trials])
    found = _named(trials, labels)
    for sums in (
        _after_runs(counts),
        _after_runs(counts[::-1])[::-1],
        *_within_groups(counts, [time, *labels]),
    ):
        # Where none or all have the event, the events add up whenever the trials do.
        telling = sums & (events > 0) & (events < trials)
        if trials[telling].sum() >= _FEWEST_SUBJECTS and (
            telling.sum() > 1 or (sums.sum() == 1 and len(trials) > 3)
        ):
            found |= sums
    if not found.any():
        return ()
    shown = checks.listing(time.index[found].tolist(), 6)
    names = [each[found].iloc[0] for each in labels if each.dtype.kind in "OU"]
    if names:
        first = "the first " * bool(found.sum() > 1)
        shown += f" ({first}labelled {checks.listing(names, 3)})"
    subject = (
        "Rows {} look like totals" if found.sum() > 1 else "Row {} looks like a total"
    )
    caution = AmbiguousCountsWarning(
        f"{subject.format(shown)}, with the sums of the counts in other rows. If so,"
        " those subjects are counted twice.",
        "Drop rows of totals from the table, or leave them out with subset=.",
    )
    return (caution,)


def _named(trials: Floats, labels: Sequence[pd.Series]) -> Booleans:
    """A row called "Total", which may also count subjects that no other row has."""
    for values in labels:
        label = str(values.iloc[trials.argmax()]).casefold()
        if "total" in label and 2 * trials.max() >= trials.sum() and len(trials) > 3:
            return np.asarray(trials == trials.max())
    return np.zeros(len(trials), dtype=bool)


def _after_runs(counts: Floats) -> Booleans:
    """Rows that sum the run above them, if the whole table is made of such runs."""
    found, start = np.zeros(len(counts), dtype=bool), 0
    while start < len(counts):
        rest = counts[start:]
        ends = np.flatnonzero((2 * rest == rest.cumsum(axis=0)).all(axis=1)[2:])
        if not len(ends):
            break
        start += ends[0] + 3
        found[start - 1] = True
    # A grand total may follow the subtotals.
    if start == len(counts) - 1 and np.all(counts[-1] == counts[found].sum(axis=0)):
        found[-1] = True
    return np.asarray(found & found[-1])


def _within_groups(counts: Floats, columns: list[pd.Series]) -> Iterator[Booleans]:
    """For each way to group the rows, those that sum their group, if most have one."""
    codes = [factorize(values)[0] for values in columns[:8]]
    ways = [[np.zeros(len(counts))], *([each] for each in codes)]
    if len(codes) > 2:
        ways += [codes[:place] + codes[place + 1 :] for place in range(len(codes))]
    for keys in ways:
        groups = np.unique(np.transpose(keys), axis=0, return_inverse=True)[1].ravel()
        sums = np.transpose([np.bincount(groups, each) for each in counts.T])
        several = np.bincount(groups) > 2
        found = (2 * counts == sums[groups]).all(axis=1) & several[groups]
        # One match among several groups is no sign.
        if found.sum() > 0.7 * several.sum() and (found.sum() > 1 or len(several) == 1):
            yield found
