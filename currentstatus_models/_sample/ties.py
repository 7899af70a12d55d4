"""Times that stand for one examination, though they differ a little.

Published tables give each age class its mean age, which differs between groups by
days. A flexible curve could rise between such times, and take the groups' place.
"""

import numpy as np

from .._tools.aliases import Floats, Integers

# The widest class, as a proportion of the range of the times, and then of the gaps on
# its two sides. No ratio of small whole numbers equals these, so rounding decides
# nothing.
_OF_RANGE = 0.0511
# For one curve, nearness only makes noise. Between groups it hides an effect.
NARROW = 0.0711
BROAD = 0.351
# A class this tight needs no others like it. The first must be tighter, as doses that
# grow tenfold or more also start close together.
_TIGHT = 0.0211
_TIGHT_FIRST = 0.00111
# Classes are at least this proportion of the range apart.
_FINEST = 1 / 2001
# With fewer to a class, the times are a continuous sample and not a table.
_FEWEST_SUBJECTS = 5
# A first run over which F rises by more is a dose series, and no class.
_EARLY_RISE = 0.251


def _runs(times: Floats, widest: float) -> tuple[Integers, Integers, Floats]:
    """The first and last index of each close run after a gap, and its tightness."""
    gaps = np.diff(times)
    length = times[-1] - times[0]
    first = np.flatnonzero(gaps[:-1] > _FINEST * length) + 1
    first = first[gaps[first] <= widest * gaps[first - 1]]
    reach = np.minimum(widest * gaps[first - 1], _OF_RANGE * length)
    last = np.searchsorted(times, times[first] + reach, side="right") - 1
    after = np.where(last < len(gaps), gaps[np.minimum(last, len(gaps) - 1)], np.inf)
    tightness = (times[last] - times[first]) / np.minimum(gaps[first - 1], after)
    kept = (last > first) & (tightness <= widest)
    return first[kept], last[kept], tightness[kept]


def _starts(size: int, first: Integers, last: Integers) -> Integers:
    depth = np.bincount(first + 1, minlength=size + 1)
    depth -= np.bincount(last + 1, minlength=size + 1)
    return np.flatnonzero(np.cumsum(depth[:size]) == 0)


def class_starts(
    times: Floats, events: Floats, trials: Floats, widest: float
) -> Integers | None:
    """Where each class starts among sorted times; None if no two nearly tie."""
    size = len(times)
    if size < 3 or np.diff(times).max() <= _FINEST * (times[-1] - times[0]):
        return None
    # The first run has a gap after it only, and is found from the other end.
    forward, mirrored = _runs(times, widest), _runs(-times[::-1], widest)
    first = np.append(forward[0], size - 1 - mirrored[1])
    last = np.append(forward[1], size - 1 - mirrored[0])
    if not len(first):
        return None
    # Classes too few to make a table are common among continuous times.
    if trials.sum() < _FEWEST_SUBJECTS * (size - np.sum(last - first)):
        return None
    closeness = np.append(forward[2], mirrored[2])
    kept = np.ones(len(first), dtype=bool)
    for run in np.flatnonzero((first == 0) & (closeness > _TIGHT)):
        # Studies also crowd their first times where F rises fastest.
        half = (last[run] + 1) // 2
        early, late = (
            events[part].sum() / trials[part].sum()
            for part in (slice(half), slice(half, last[run] + 1))
        )
        kept[run] = late - early < _EARLY_RISE
    starts = _starts(size, first[kept], last[kept])
    several = np.diff(starts, append=size) > 1
    subjects = np.add.reduceat(trials, starts)
    if several.sum() < 2 or subjects[several].sum() < 0.499 * subjects.sum():
        kept = closeness <= np.where(first == 0, _TIGHT_FIRST, _TIGHT)
        starts = _starts(size, first[kept], last[kept])
    is_table = subjects.sum() >= _FEWEST_SUBJECTS * len(starts)
    return starts if is_table and 1 < len(starts) < size else None


def round_starts(places: Integers, groups: Integers) -> Integers:
    """The `places` at which a round starts, in which no group is examined twice.

    Groups that take turns, at 10 and 11 and at 10.5 and 11.5, make two rounds. With a
    parameter for each of the four times, a curve would absorb their difference.
    """
    starts = []
    seen = set(groups.tolist())
    for place in np.unique(places):
        present = set(groups[places == place].tolist())
        if seen & present:
            starts.append(place)
            seen = set()
        seen |= present
    return np.array(starts)
