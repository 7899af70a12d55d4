"""Rows of totals and subtotals, which count the subjects of other rows again."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from .._tools.numbers import factorize
from ..exceptions import AmbiguousCountsWarning

# Tables with totals are typed for reading, and a search of longer ones takes time.
_MOST_ROWS = 20_000
# One smaller row equals the sum of the others by chance too often.
_FEWEST_SUBJECTS = 30
_TOTAL = re.compile(r"\W*((grand|sub)\W*)?total(s|e|es)?\W*", re.IGNORECASE)


def total_rows(
    time: pd.Series,
    events: Floats,
    trials: Floats,
    labels: Sequence[pd.Series],
    others: Iterable[pd.Series] = (),
) -> tuple[AmbiguousCountsWarning, ...]:
    """Doubt rows whose events and trials are both the sums of other rows'.

    `labels` are columns that may mark the groups that have subtotals. The table's
    `others` are no part of the model, but may have a level such as "Both sexes".
    """
    if len(trials) > _MOST_ROWS or trials.max() < 2 * trials.min():
        return ()
    counts = np.column_stack([events, trials])
    texts = [each.astype(str) for each in (*labels, *others) if each.dtype.kind in "OU"]
    # A row called "Total" may also count subjects that no other row has.
    found = (trials == trials.max()) & (2 * trials >= trials.sum()) & (len(trials) > 3)
    found &= any(_TOTAL.fullmatch(str(each.iloc[trials.argmax()])) for each in labels)
    for sums in (
        _after_runs(counts),
        _after_runs(counts[::-1])[::-1],
        *_within_groups(counts, [time, *labels], texts),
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
    marks = (set(each[found]) - set(each[~found]) for each in texts)
    if names := sorted(set().union(*marks)):
        shown += f" (labelled {checks.listing(names, 3)})"
    subject = (
        "Rows {} look like totals" if found.sum() > 1 else "Row {} looks like a total"
    )
    caution = AmbiguousCountsWarning(
        f"{subject.format(shown)}, with the sums of the counts in other rows. If so,"
        " those subjects are counted twice.",
        "Drop rows of totals from the table, or leave them out with subset=.",
    )
    return (caution,)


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


def _within_groups(
    counts: Floats, columns: list[pd.Series], texts: list[pd.Series]
) -> Iterator[Booleans]:
    """For each way to group the rows, the parts that sum their group, if most have one.

    A part is a row, or all the rows that have one label at a time.
    """
    time, *labels = (factorize(values)[0] for values in columns[:8])
    levels = [*labels, *(factorize(values)[0] for values in texts[:20])]
    rows = np.arange(len(counts))
    ways = [([key], rows) for key in (0 * rows, time, *labels)]
    ways += [(labels, rows)] * (len(labels) > 1) + [([time], each) for each in levels]
    for keys, part in ways:
        (groups, sums), (parts, own) = _sums(counts, keys), _sums(counts, [*keys, part])
        several = np.bincount(groups[np.unique(parts, return_index=True)[1]]) > 2
        found = (2 * own == sums).all(axis=1) & several[groups]
        matches = len(np.unique(groups[found]))
        # One match among several groups is no sign.
        if matches > 0.7 * several.sum() and (matches > 1 or len(several) == 1):
            yield found


def _sums(counts: Floats, keys: list[Integers]) -> tuple[Integers, Floats]:
    """Each row's group of equal `keys`, and that group's counts."""
    table = pd.DataFrame(counts).groupby(keys)
    return table.ngroup().to_numpy(), table.transform("sum").to_numpy()
