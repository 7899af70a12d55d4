"""Grids on which limits are computed, to be joined by straight lines."""

from collections.abc import Callable

import numpy as np

from .._tools.aliases import Booleans, Floats

# In standard errors, how far a chord may pass from the curve.
_TOLERANCE = 0.1
_MOST_TIMES = 2000
_HALVINGS = 50


def refined(
    grid: Floats,
    centre: Floats,
    spread: Floats,
    moments: Callable[[Floats], tuple[Floats, Floats]],
) -> Floats:
    """Halve the cells in which a curve leaves its chord, as between times 1 and 100.

    `centre` and `spread` are its mean and its error on the grid, and `moments` gives
    them at other times.
    """

    def doubtful(starts: Floats, ends: Floats) -> Booleans:
        # A monotone curve can leave a chord by half its rise, and seldom by a quarter.
        rise = np.abs(ends[1] - starts[1])
        return np.asarray(rise / 4 > _TOLERANCE * (starts[2] + ends[2]) / 2)

    points = np.array([grid, centre, spread])
    starts, ends = points[:, :-1], points[:, 1:]
    for _ in range(_HALVINGS):
        kept = doubtful(starts, ends)
        if not kept.any() or len(grid) > _MOST_TIMES:
            break
        starts, ends = starts[:, kept], ends[:, kept]
        times, chords, _ = (starts + ends) / 2
        middles = np.array([times, *moments(times)])
        bent = np.abs(middles[1] - chords) > _TOLERANCE * middles[2]
        bent &= (times > starts[0]) & (times < ends[0])
        grid = np.union1d(grid, times[bent])
        starts = np.hstack([starts[:, bent], middles[:, bent]])
        ends = np.hstack([middles[:, bent], ends[:, bent]])
    return grid
