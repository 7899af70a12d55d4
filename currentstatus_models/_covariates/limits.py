"""Intervals for the curves that a regression predicts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, gammaincinv, logit, ndtr

from .._inference.grids import refined
from .._input.observations import distinct_rows
from .._numerics.splines import Axis
from .._sample.sample import Sample
from .._tools.aliases import Floats
from .predictors import CovariateRows, LinearFit, Predictor, SmoothPredictor
from .problem import BaselineFit

# The times from which a band's grid is refined.
_GRID = 60
_CHUNK = 4096

# Some values and their derivatives, for any one candidate.
Linearised = Callable[[SmoothPredictor], tuple[Floats, Floats]]
# From their mean and standard error to their lower and upper limits.
Limiter = Callable[[Floats, Floats], Floats | tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class LinearPredictors:
    """Predictors that are `level` + `rise` times the position on an `axis`.

    Each comes with its derivatives in the parameters of `fit`.
    """

    fit: SmoothPredictor
    axis: Axis
    level: Floats
    rise: Floats
    by_level: Floats
    by_rise: Floats

    @classmethod
    def of(
        cls, fit: SmoothPredictor, subjects: CovariateRows, axis: Axis
    ) -> LinearPredictors:
        start, end = subjects.at(axis.lower), subjects.at(axis.upper)
        level, by_level = fit(start), fit.gradient(start)
        return cls(
            fit, axis, level, fit(end) - level, by_level, fit.gradient(end) - by_level
        )

    def _error(self, position: Floats) -> Floats:
        return np.sqrt(self.fit.variance(self.by_level + position * self.by_rise))

    def limits(
        self, times: Floats, critical: Floats, *, rising: bool
    ) -> tuple[Floats, Floats]:
        """Wald limits, held level where those of a `rising` line would fall.

        The limits are the branches of a hyperbola. Unless the rise is significant, the
        lower one has a peak and the upper one a trough, each `turn` from the waist. F
        rises, so the peak also bounds it later, and the trough earlier.
        """
        early = late = self.axis(times)
        rise_variance = self.fit.variance(self.by_rise)
        shortfall = critical**2 * rise_variance - self.rise**2
        if rising and (unclear := shortfall > 0).any():
            cross = (self.fit.covariance @ self.by_rise * self.by_level).sum(axis=0)
            rise_variance = np.where(unclear, rise_variance, 1)
            waist = -cross / rise_variance
            turn = self.rise * self._error(waist)
            turn /= np.sqrt(rise_variance * np.where(unclear, shortfall, 1))
            turn[~unclear] = np.inf
            early = np.minimum(early, waist + turn)
            late = np.maximum(late, waist - turn)
        lower = self.level + self.rise * early - critical * self._error(early)
        upper = self.level + self.rise * late + critical * self._error(late)
        return lower, upper

    def quantiles(self, predictors: Floats, critical: Floats) -> Floats:
        """When each line reaches its value, with Wald limits on the axis."""
        flat = self.rise <= 0
        rise = np.where(flat, 1, self.rise)
        position = (predictors - self.level) / rise
        reach = critical * self._error(position) / rise
        positions = np.array([position, position - reach, position + reach])
        times = self.axis.times(positions)
        if self.axis.origin is not None:
            with np.errstate(over="ignore"):
                times = self.axis.lower * np.exp(positions * self.axis.length)
        earliest = -np.inf if self.axis.origin is None else 0
        return np.where(flat, np.array([[np.nan], [earliest], [np.inf]]), times)


def _moments(
    fit: LinearFit, stratum: int, covariates: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """The predictor, without its offset, and its variance, as (rows, times)."""
    count = len(fit.slopes)
    places = fit.places(stratum)
    baseline = fit.baselines[stratum]
    basis = baseline.space.design(times)
    shift = covariates @ fit.slopes
    of_slopes = (covariates @ fit.covariance[:count, :count] * covariates).sum(axis=1)
    shared = (fit.covariance[np.ix_(places, places)] @ basis * basis).sum(axis=0)
    cross = covariates @ fit.covariance[:count, places]
    mean = shift[:, None] + baseline(times)
    return mean, of_slopes[:, None] + shared + 2 * cross @ basis


def _mixed(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of a mixture, along the first axis.

    With the `weights` w rescaled to add up to 1, the `means` m_k and the `variances`
    v_k, they are m = sum(w_k m_k) and sqrt(sum(w_k (v_k + (m_k - m)^2))).

    Source: docs/mathematics/regression.md.
    """
    weights = weights / weights.sum()
    mean = np.tensordot(weights, means, 1)
    variance = np.tensordot(weights, variances + (means - mean) ** 2, 1)
    return mean, np.sqrt(np.maximum(variance, 0))


def mixture_moments(
    weights: Floats, candidates: Sequence[SmoothPredictor], quantity: Linearised
) -> tuple[Floats, Floats]:
    means, variances = [], []
    for candidate in candidates:
        values, gradient = quantity(candidate)
        means.append(values)
        variances.append(candidate.variance(gradient))
    return _mixed(weights, np.array(means), np.array(variances))


def delta_method(fit: BaselineFit, quantity: Linearised) -> tuple[Floats, Floats]:
    return mixture_moments(fit.weights, fit.candidates, quantity)


@dataclass(frozen=True, eq=False)
class WaldCurves:
    """The fitted curves, and the normal approximation of whatever is read from them.

    That is a mixture of the `candidates` with these `weights`, each by the delta
    method.
    """

    predictor: Predictor
    weights: Floats
    candidates: Sequence[SmoothPredictor]

    def moments(self, quantity: Linearised) -> tuple[Floats, Floats]:
        """The mean and the standard error."""
        return mixture_moments(self.weights, self.candidates, quantity)

    def interval(self, quantity: Linearised, limiter: Limiter, alpha: float) -> Floats:
        """The limits, as (2, values)."""
        return np.asarray(limiter(*self.moments(quantity)))


def rising_limits(
    limits_at: Callable[[CovariateRows], Floats], subjects: CovariateRows, grid: Floats
) -> Floats:
    """Pointwise limits of rising curves, tightened by those on a `grid` of times.

    F rises, so a lower limit also bounds it later, and an upper limit earlier.
    """
    limits = np.empty((2, len(subjects.times)))
    for start in range(0, len(subjects.times), _CHUNK):
        part = subjects.take(slice(start, start + _CHUNK))
        rows = distinct_rows(part.keys)[1]
        firsts, count = np.unique(rows, return_index=True)[1], len(rows)
        both = part.take(np.append(np.arange(count), np.repeat(firsts, len(grid))))
        found = limits_at(both.at(np.append(part.times, np.tile(grid, len(firsts)))))
        lower, upper = found[:, count:].reshape(2, len(firsts), -1)[:, rows]
        earlier = np.where(grid <= part.times[:, None], lower, -np.inf).max(axis=1)
        later = np.where(grid >= part.times[:, None], upper, np.inf).min(axis=1)
        limits[:, start : start + count] = (
            np.fmax(found[0, :count], earlier),
            np.fmin(found[1, :count], later),
        )
    return limits


def _grid(fit: BaselineFit, stratum: int, sample: Sample) -> Floats:
    """Times between which the baseline is nearly straight."""
    splines = [member for member in fit.candidates if isinstance(member, LinearFit)]
    typical = np.zeros((1, len(fit.chosen.slopes)))

    def moments(times: Floats) -> tuple[Floats, Floats]:
        each = [_moments(member, stratum, typical, times) for member in splines]
        mean, error = _mixed(fit.weights, *np.swapaxes(each, 0, 1))
        return mean[0], error[0]

    grid = sample.grid(_GRID)
    return refined(grid, *moments(grid), moments)


def _stratum_limits(
    fit: BaselineFit,
    stratum: int,
    grid: Floats,
    subjects: CovariateRows,
    critical: Floats,
) -> Floats:
    times = subjects.times
    place = np.interp(times, grid, np.arange(len(grid)))
    left = np.minimum(place.astype(int), len(grid) - 2)
    limits = np.empty((2, len(times)))
    splines = [member for member in fit.candidates if isinstance(member, LinearFit)]
    for start in range(0, len(times), _CHUNK):
        rows = slice(start, start + _CHUNK)
        distinct, first, row = np.unique(
            subjects.covariates.T[rows], True, True, axis=0
        )
        moments = [_moments(member, stratum, distinct, grid) for member in splines]
        mean, error = _mixed(fit.weights, *np.swapaxes(moments, 0, 1))
        # F rises, so a limit at one time also bounds it further out.
        reach = critical[rows][first, None] * error
        lower = np.maximum.accumulate(mean - reach, axis=1)
        upper = np.minimum.accumulate((mean + reach)[:, ::-1], axis=1)[:, ::-1]
        for side, limit in enumerate([lower, upper]):
            before = limit[row.ravel(), left[rows]]
            after = limit[row.ravel(), left[rows] + 1]
            limits[side, rows] = before + (place[rows] - left[rows]) * (after - before)
    return limits + subjects.offset


@dataclass(frozen=True, eq=False)
class CandidateAverage:
    """Pointwise limits on the link scale, from a flexible baseline's candidates."""

    fit: BaselineFit
    samples: list[Sample]

    @cached_property
    def _grids(self) -> list[Floats]:
        return [_grid(self.fit, *each) for each in enumerate(self.samples)]

    def limits(self, subjects: CovariateRows, critical: Floats) -> Floats:
        """As (2, profiles)."""
        limits = np.empty((2, len(subjects.times)))
        for stratum in np.unique(subjects.strata):
            inside = subjects.strata == stratum
            limits[:, inside] = _stratum_limits(
                self.fit,
                stratum,
                self._grids[stratum],
                subjects.take(inside),
                critical[inside],
            )
        return limits


def proportion_limits(
    estimate: Floats, mean: Floats, error: Floats, critical: Floats
) -> Floats:
    """Estimates of proportions with Wald limits on the logit scale, as (3, values).

    For the `mean` m, its standard `error` s and the `critical` value c, the limits are
    expit(logit(m) -+ c s / (m (1 - m))). They are widened to hold the `estimate`.

    Source: the delta method; docs/mathematics/regression.md.
    """
    mean = np.clip(mean, 1e-100, 1 - 1e-12)
    reach = critical * error / (mean * (1 - mean))
    lower, upper = expit(logit(mean) + np.array([-reach, reach]))
    return np.array(
        [estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)]
    )


def difference_limits(values: Floats, errors: Floats) -> Floats:
    """The first of two values less the second, with its lower and upper limit.

    `values` are (3, 2): the two estimates, lower limits and upper limits. Let d and u
    be each one's distances down and up to its own limits, so that their skew carries
    over. The difference reaches down by k sqrt(d_1^2 + u_2^2), and up by k sqrt(u_1^2 +
    d_2^2). `errors` are the standard errors s_1 and s_2 and that of the difference, s.
    The factor k = s / sqrt(s_1^2 + s_2^2) allows for their correlation, and is 1 if
    both errors are 0.

    Source: the method of variance estimates recovery, with k the package's own;
    docs/mathematics/regression.md.
    """
    down, up = values[0] - values[1], values[2] - values[0]
    reach = np.hypot([down[0], up[0]], [up[1], down[1]])
    # That holds for independent values. Scaled so, it vanishes as they meet.
    if (apart := np.hypot(errors[0], errors[1])) > 1e-12:
        reach *= errors[2] / apart
    return np.asarray(values[0, 0] - values[0, 1] + np.array([0, -reach[0], reach[1]]))


def log_limits(mean: Floats, error: Floats, critical: Floats) -> tuple[Floats, Floats]:
    """On the log scale, where the mean is above 0."""
    positive = mean > 0
    factor = np.exp(np.minimum(critical * error / np.where(positive, mean, 1), 300))
    lower = np.where(positive, mean / factor, mean - critical * error)
    return lower, np.where(positive, mean * factor, mean + critical * error)


def gamma_limits(
    mean: Floats, error: Floats, critical: Floats
) -> tuple[Floats, Floats]:
    """Limits of a rate, from the gamma distribution with its `mean` m and `error` s.

    That has the shape (m / s)^2 and the scale s^2 / m. The limits are its quantiles at
    Phi(-c) and Phi(c), for the `critical` value c, and the upper is at least m + c s.
    Unlike the log scale, this bears a rate near 0. Where m is not positive or s is
    under a millionth of m, the lower limit is m - c s, kept at 0 or above unless m is
    negative, and the upper is max(m + c s, 0).

    Source: the package's own; docs/mathematics/regression.md.
    """
    positive = (mean > 0) & (error > 1e-6 * mean)
    shape = np.where(positive, (mean / np.where(positive, error, 1)) ** 2, 1)
    shape = np.maximum(shape, 1e-6)
    tails = ndtr(np.array([-critical, critical]))
    lower, upper = gammaincinv(shape, tails) * mean / shape
    plain = mean - critical * error
    lower = np.where(positive, lower, np.where(mean < 0, plain, np.maximum(plain, 0)))
    return lower, np.maximum(np.where(positive, upper, 0), mean + critical * error)
