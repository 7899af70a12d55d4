"""Times that stand for one examination, though they differ a little.

Published tables give each age class its mean age, which differs between groups by
days. A flexible curve could rise between such times, and take the groups' place.
"""

import numpy as np

from .._tools.aliases import Floats, Integers

# The widest class, as a share of the gaps on its two sides and of the range of the
# times. No ratio of small whole numbers equals these, so rounding decides nothing.
_OF_GAP = 0.351
_OF_RANGE = 0.0511
# A class this tight needs no others like it. The first must be tighter, as doses that
# grow tenfold or more also start close together.
_TIGHT = 0.0211
_TIGHT_FIRST = 0.00111
# Classes are at least this share of the range apart.
_FINEST = 1 / 2001
_FEWEST_SUBJECTS = 5
_EARLY_RISE = 0.251


def _runs(times: Floats) -> tuple[Integers, Integers, Floats]:
    """The first and last index of each close run after a gap, and its tightness."""
    gaps = np.diff(times)
    length = times[-1] - times[0]
    first = np.flatnonzero(gaps[:-1] > _FINEST * length) + 1
    first = first[gaps[first] <= _OF_GAP * gaps[first - 1]]
    reach = np.minimum(_OF_GAP * gaps[first - 1], _OF_RANGE * length)
    last = np.searchsorted(times, times[first] + reach, side="right") - 1
    after = np.where(last < len(gaps), gaps[np.minimum(last, len(gaps) - 1)], np.inf)
    tightness = (times[last] - times[first]) / np.minimum(gaps[first - 1], after)
    kept = (last > first) & (tightness <= _OF_GAP)
    return first[kept], last[kept], tightness[kept]


def _starts(size: int, first: Integers, last: Integers) -> Integers:
    depth = np.bincount(first + 1, minlength=size + 1)
    depth -= np.bincount(last + 1, minlength=size + 1)
    return np.flatnonzero(np.cumsum(depth[:size]) == 0)


def class_starts(times: Floats, events: Floats, trials: Floats) -> Integers | None:
    """Where each class starts among sorted times; None if no two nearly tie."""
    size = len(times)
    if size < 3:
        return None
    # The first run has a gap after it only, and is found from the other end.
    forward, mirrored = _runs(times), _runs(-times[::-1])
    first = np.append(forward[0], size - 1 - mirrored[1])
    last = np.append(forward[1], size - 1 - mirrored[0])
    if not len(first):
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


def rounds(places: Integers, groups: Integers, most: int) -> int:
    """How often all the groups could have been examined, up to `most`.

    Groups that take turns, at 10 and 11 and at 10.5 and 11.5, make two rounds. With a
    parameter for each of the four `places`, a curve would absorb their difference.
    """
    order = np.argsort(places, kind="stable")
    cuts = np.flatnonzero(np.diff(places[order])) + 1
    count = 1
    seen: set[int] = set()
    for start, stop in zip([0, *cuts], [*cuts, len(order)], strict=True):
        present = set(groups[order[start:stop]].tolist())
        if seen & present:
            count, seen = count + 1, set()
            if count == most:
                break
        seen |= present
    return count
