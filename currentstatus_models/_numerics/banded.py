"""Newton steps for many monotone splines at once, as one banded system.

A spline's coefficients are the rises from one B-spline's coefficient to the next. Among
B-splines the Hessian has three bands, and keeps them when a rise of 0 joins neighbours.
"""

import numpy as np
from scipy.linalg import solveh_banded

from .._tools.aliases import Booleans, Floats

# Exchanging all wrong guesses can cycle, so after this many turns only the last goes.
_BOLD_TURNS = 8


def band_products(design: Floats) -> Floats:
    """Each B-spline times itself and its next two, from the rising functions."""
    width, rows = design.shape
    splines = np.zeros((width + 2, rows))
    splines[:width] = design
    splines[: width - 1] -= design[1:]
    neighbours = splines[np.arange(width)[:, None] + np.arange(3)]
    return np.reshape(splines[:width, None] * neighbours, (-1, rows))


def _times(bands: Floats, vectors: Floats) -> Floats:
    """Bands end in zeros, so all models' vectors can lie end to end."""
    flat, bands = vectors.ravel(), bands.reshape(3, -1)
    product = bands[0] * flat
    for lag in (1, 2):
        product[:-lag] += bands[lag, :-lag] * flat[lag:]
        product[lag:] += bands[lag, :-lag] * flat[:-lag]
    return np.reshape(product, vectors.shape)


def _joined_maximum(bands: Floats, sides: Floats, free: Booleans) -> Floats:
    """The best coefficients of the B-splines, if all but the `free` rises are 0."""
    runs, bands = np.cumsum(free) - 1, bands.reshape(3, -1)
    joined = np.bincount(3 * runs, bands[0], 3 * runs[-1] + 3)
    for lag in (1, 2):
        apart = runs[lag:] - runs[:-lag]
        entries = bands[lag, :-lag] * (1 + (apart == 0))
        joined += np.bincount(3 * runs[:-lag] + apart, entries, len(joined))
    right = np.bincount(runs, sides.ravel())
    solved = solveh_banded(
        joined.reshape(-1, 3).T, right, lower=True, check_finite=False
    )
    return np.reshape(solved[runs], free.shape)


def banded_point(
    bands: Floats, ridge: Floats, gradient: Floats, point: Floats
) -> Floats:
    """The maximum of each quadratic model, with no negative rise after the constant.

    `bands` are (3, models, columns), and are overwritten. `ridge` is on the rises.
    """
    bands[0] += ridge
    bands[0, :, :-1] += ridge[:, 1:]
    bands[1, :, :-1] -= ridge[:, 1:]
    sides = _times(bands, np.cumsum(point, axis=1)) + gradient
    sides[:, :-1] -= gradient[:, 1:]
    # The guess of which rises are 0 is that of the last step, and is mostly right.
    free = (point > 0) | (gradient > 0)
    free[:, 0] = True
    target, left = np.empty_like(point), np.arange(len(point))
    for turn in range(30 * point.shape[1]):
        levels = _joined_maximum(bands, sides, free)
        rises = levels.copy()
        rises[:, 1:] -= levels[:, :-1]
        target[left] = rises
        pull = np.cumsum((sides - _times(bands, levels))[:, ::-1], axis=1)[:, ::-1]
        wrong = np.where(free, rises < 0, pull > 1e-10)
        wrong[:, 0] = False
        again = np.flatnonzero(wrong.any(axis=1))
        if not len(again):
            break
        if turn >= _BOLD_TURNS:
            wrong &= np.cumsum(wrong, axis=1) == wrong.sum(axis=1, keepdims=True)
        left, free, sides = left[again], (free ^ wrong)[again], sides[again]
        bands = bands.take(again, axis=1)
    np.maximum(target[:, 1:], 0, out=target[:, 1:])
    return target
