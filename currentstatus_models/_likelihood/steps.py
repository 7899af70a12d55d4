"""Damped Newton steps within bounds, for a maximum and for a profile alike."""

from collections.abc import Callable

import numpy as np

from .._tools.aliases import Booleans, Floats, Integers
from .model import Parameters

Multiplier = Callable[[Integers, Floats, Floats], Floats]


def newton_step(
    bounds: Parameters,
    theta: Floats,
    slopes: Floats,
    curvature: Floats,
    damping: Floats,
    held: Booleans,
    multiplier: Multiplier | None = None,
) -> tuple[Floats, Floats]:
    """The step to the top of a quadratic, with parameters that pass a bound held on it.

    `slopes` are (points, parameters, 1), the score, or have a pull beside it. Then the
    `multiplier` says how much of that is added, given the gain from the score alone and
    the pull's variance; it is returned too.
    """
    # Where the likelihood is flat, damping acts on a parameter's own size.
    vague = 1e-4 / (np.abs(theta) + bounds.units) ** 2
    scale = np.sqrt(np.diagonal(curvature, axis1=1, axis2=2) + vague)
    identity = np.eye(theta.shape[1])
    matrix = curvature / (scale[:, :, None] * scale[:, None])
    matrix += damping[:, None, None] * identity
    slopes = slopes / scale[:, :, None]
    lowest, highest = (bounds.lower - theta) * scale, (bounds.upper - theta) * scale
    step, factor = np.zeros(theta.shape), np.zeros(len(theta))
    held, rows = held.copy(), np.arange(len(theta))
    while len(rows):
        fixed, whole, given = held[rows], matrix[rows], slopes[rows]
        sides = np.where(fixed[:, :, None], 0, given)
        sides[:, :, 0] += fixed * step[rows]
        solved = np.linalg.solve(np.where(fixed[:, :, None], identity, whole), sides)
        wanted = solved[:, :, 0]
        if multiplier is not None:
            bend = (whole @ wanted[:, :, None])[:, :, 0]
            gain = (wanted * (given[:, :, 0] - bend / 2)).sum(axis=1)
            variance = (solved[:, :, 1] * given[:, :, 1]).sum(axis=1)
            moves = variance > 1e-12 * (given[:, :, 1] ** 2).sum(axis=1) / (
                1 + damping[rows]
            )
            factor[rows[moves]] = multiplier(rows[moves], gain[moves], variance[moves])
            wanted = wanted + (factor[rows] * moves)[:, None] * solved[:, :, 1]
        wanted = np.where(fixed, step[rows], wanted)
        step[rows] = np.clip(wanted, lowest[rows], highest[rows])
        passed = step[rows] != wanted
        if multiplier is not None:
            # One that is pulled away from its bound waits for the others to be held.
            waits = (wanted - step[rows]) * given[:, :, 1] < 0
            passed &= ~(waits & (passed & ~waits).any(axis=1, keepdims=True))
        held[rows] |= passed
        rows = rows[(passed & ~fixed).any(axis=1)]
    # A bound is reached exactly, whatever the rounding.
    exact = np.where(step == lowest, bounds.lower - theta, step / scale)
    return np.where(step == highest, bounds.upper - theta, exact), factor


def pressed(bounds: Parameters, theta: Floats, score: Floats) -> Booleans:
    """The parameters on a bound that the score pushes outwards."""
    return ((theta <= bounds.lower) & (score < 0)) | (
        (theta >= bounds.upper) & (score > 0)
    )


def moved(bounds: Parameters, theta: Floats, step: Floats) -> Floats:
    """After the step, or a part of it, as the quadratic is poor far away."""
    length = (np.abs(step) / (3 * np.abs(theta) + bounds.units)).max(axis=1, initial=1)
    return np.asarray(
        np.clip(theta + step / length[:, None], bounds.lower, bounds.upper)
    )


def next_damping(damping: Floats, better: Booleans) -> Floats:
    return np.where(
        better, np.maximum(damping / 8, 1e-12), np.maximum(10 * damping, 1e-4)
    )
