"""Intervals for the curves that a regression predicts."""

import numpy as np

from .._sample.sample import Sample
from .._tools.aliases import Floats
from .problem import BaselineFit, LinearFit

_GRID = 60
_CHUNK = 4096


def _moments(
    fit: LinearFit, covariates: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """The predictor and its variance, as (rows, times)."""
    count = len(fit.slopes)
    basis = fit.baseline.space.design(times)
    shift = covariates @ fit.slopes
    own = (covariates @ fit.covariance[:count, :count] * covariates).sum(axis=1)
    shared = (fit.covariance[count:, count:] @ basis * basis).sum(axis=0)
    cross = covariates @ fit.covariance[:count, count:]
    mean = shift[:, None] + fit.baseline(times)
    return mean, own[:, None] + shared + 2 * cross @ basis


def line_limits(
    fit: LinearFit, covariates: Floats, times: Floats, critical: float
) -> tuple[Floats, Floats]:
    """Wald limits for a line, held level where they would fall.

    The limits are the branches of a hyperbola. Unless the rise is significant, the
    lower one has a peak and the upper one a trough, each `turn` from the waist. F
    rises, so the peak also bounds it at later times, and the trough at earlier ones.
    """
    rows = np.column_stack([covariates, np.ones(len(times))])
    level = rows @ fit.coefficients[:-1]
    level_variance = (rows @ fit.covariance[:-1, :-1] * rows).sum(axis=1)
    cross = rows @ fit.covariance[:-1, -1]
    rise = fit.coefficients[-1]
    rise_variance = fit.covariance[-1, -1]

    def error(position: Floats) -> Floats:
        variance = level_variance + position * (2 * cross + position * rise_variance)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def limit(position: Floats, sign: int) -> Floats:
        return np.asarray(level + rise * position + sign * critical * error(position))

    position = fit.baseline.space.axis(times)
    shortfall = critical**2 * rise_variance - rise**2
    if shortfall <= 0:
        return limit(position, -1), limit(position, 1)
    waist = -cross / rise_variance
    turn = rise * error(waist) / np.sqrt(rise_variance * shortfall)
    lower = limit(np.minimum(position, waist + turn), -1)
    upper = limit(np.maximum(position, waist - turn), 1)
    return lower, upper


def mixture_limits(
    fit: BaselineFit, sample: Sample, covariates: Floats, times: Floats, critical: float
) -> tuple[Floats, Floats]:
    """Pointwise limits on the link scale, for rows of covariates each with its time.

    A flexible baseline's variance is that of the mixture of candidates, so it allows
    for their disagreement.
    """
    grid = sample.grid(_GRID)
    weights = fit.weights / fit.weights.sum()
    place = np.interp(times, grid, np.arange(len(grid)))
    left = np.minimum(place.astype(int), len(grid) - 2)
    limits = np.empty((2, len(times)))
    for start in range(0, len(times), _CHUNK):
        rows = slice(start, start + _CHUNK)
        distinct, row = np.unique(covariates[rows], axis=0, return_inverse=True)
        means, variances = np.swapaxes(
            [_moments(member, distinct, grid) for member in fit.candidates],
            0,
            1,
        )
        mean = np.tensordot(weights, means, 1)
        reach = critical * np.sqrt(
            np.maximum(np.tensordot(weights, variances + (means - mean) ** 2, 1), 0)
        )
        # F rises, so a limit at one time also bounds it further out.
        lower = np.maximum.accumulate(mean - reach, axis=1)
        upper = np.minimum.accumulate((mean + reach)[:, ::-1], axis=1)[:, ::-1]
        for side, limit in enumerate([lower, upper]):
            before, after = (
                limit[row.ravel(), left[rows]],
                limit[row.ravel(), left[rows] + 1],
            )
            limits[side, rows] = before + (place[rows] - left[rows]) * (after - before)
    limits[0, times < sample.times[0]] = -np.inf
    limits[1, times > sample.times[-1]] = np.inf
    return limits[0], limits[1]
