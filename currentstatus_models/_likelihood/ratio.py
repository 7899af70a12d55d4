"""Likelihood-ratio tests of linear constraints on the parameters of any model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from .._numerics.scoring import gram
from .._sample.counts import draw_events, whole_trials
from .._tools.aliases import Booleans, Floats, Integers
from .covariance import inverse_of
from .fit import LikelihoodFit
from .hypotheses import HypothesisTest, scaled_pvalue
from .log_likelihood import LogLikelihood
from .maximum import Maxima, maximise
from .model import Parameters, Terms

# With fewer of the rarer status than this, the chi-square distribution is too light in
# the tail.
FEW_EVENTS = 6.5
# Outside these, no conclusion turns on the calibration.
_UNDECIDED = (1e-4, 0.3)
# Samples are drawn in stages, so that a plainly large p-value costs little.
_BATCHES = (100, 100, 300, 500)
# Redrawing stops once so many statistics have reached the observed one.
_ENOUGH = 25
# Of twice so many rows or more, about so many are refitted in each sample.
_MOST_ROWS = 300


@dataclass(frozen=True, eq=False)
class Restricted:
    """A likelihood where `matrix` times the parameters is `values`.

    Its own parameters are those left free, which keep their bounds.
    """

    whole: LogLikelihood
    free: Booleans
    base: Floats
    basis: Floats

    @classmethod
    def where(cls, whole: LogLikelihood, matrix: Floats, values: Floats) -> Restricted:
        bounds, count = whole.parameters, int(np.linalg.matrix_rank(matrix))
        # Parameters without bounds are the first to be solved for.
        preference = np.where(np.isfinite(bounds.lower), 1e-3, 1)
        bound = qr(matrix * preference, mode="r", pivoting=True)[1][:count]
        free = ~np.isin(np.arange(matrix.shape[1]), bound)
        solver = np.linalg.pinv(matrix[:, ~free])
        base, basis = np.zeros(len(free)), np.eye(len(free))[free]
        base[~free], basis[:, ~free] = solver @ values, -(solver @ matrix[:, free]).T
        return cls(whole, free, base, basis)

    @cached_property
    def parameters(self) -> Parameters:
        return self.whole.parameters.take(self.free)

    def theta(self, points: Floats) -> Floats:
        bounds = self.whole.parameters
        return np.clip(self.base + points @ self.basis, bounds.lower, bounds.upper)

    def of(self, points: Integers) -> Restricted:
        whole = self.whole.of(points)
        return self if whole is self.whole else replace(self, whole=whole)

    def terms(self, theta: Floats) -> Terms:
        loglik, score, information = self.whole.terms(self.theta(theta))
        return Terms(
            loglik, score @ self.basis.T, self.basis @ information @ self.basis.T
        )

    def maximum(self, starts: Floats) -> Maxima:
        """From the best of these points of the whole likelihood."""
        bounds = self.parameters
        points = np.clip(starts[:, self.free], bounds.lower, bounds.upper)
        if self.whole.is_concave and len(points) > 1:
            points = points[[np.nanargmax(self.whole.loglik(self.theta(points)))]]
        return maximise(self, points, 1e-9).best()


def _thinned(likelihood: LogLikelihood, theta: Floats, factor: float) -> LogLikelihood:
    """Independent subjects in a few rows, that carry about the same information."""
    _, _, weight, gradient = likelihood.row_terms(theta[None])
    gradient = gradient.reshape(len(theta), -1)
    inverse = inverse_of(gram(gradient, weight[0]), 1e-9)
    leverage = weight[0] * (inverse @ gradient * gradient).sum(axis=0)
    probabilities = np.ones(len(leverage))
    if len(leverage) > 2 * _MOST_ROWS:
        probabilities = np.minimum(_MOST_ROWS * leverage / leverage.sum(), 1)
    rows = np.flatnonzero(whole_trials(probabilities))
    trials = whole_trials(likelihood.trials[rows] / (factor * probabilities[rows]))
    rows, trials = rows[trials > 0], trials[trials > 0]
    return replace(likelihood, events=0 * trials, trials=trials, rows=rows, survey=None)


def _monte_carlo_pvalue(
    null: Restricted, point: Floats, statistic: float, factor: float
) -> float:
    """The parametric bootstrap p-value of a likelihood-ratio `statistic`.

    Statuses are drawn from the `null` model at its `point`, for the rows of `_thinned`,
    which have 1 / `factor` of the subjects. Each sample is fitted under the null and in
    full. It counts as reaching the statistic if its own ratio is above that less 0.03,
    which allows for rough fits. Samples come in batches of 100, 100, 300 and 500, from
    a fixed seed, until 25 have reached it. With b of B, p is (1 + b) / (1 + B).

    Source: after Besag and Clifford (1991); docs/mathematics/likelihood.md.
    """
    theta = null.theta(point)
    few = _thinned(null.whole, theta, factor)
    if not len(few.trials):
        return 1.0
    probability, rng = few.probabilities(theta).positive, np.random.default_rng(0)
    beyond = drawn = 0
    for size in _BATCHES:
        again = replace(few, events=draw_events(rng, few.trials, probability, size))
        low = maximise(replace(null, whole=again), np.tile(point, (size, 1)), 1e-2, 25)
        high = maximise(again, null.theta(low.theta), 1e-2, 25)
        # The searches stop short of an infinite maximum, by about their tolerance.
        gains = high.terms.loglik - low.terms.loglik
        beyond += int(np.sum(2 * gains > statistic - 0.03))
        drawn += size
        if beyond >= _ENOUGH:
            break
    return (1 + beyond) / (1 + drawn)


def ratio_test(
    likelihood_fit: LikelihoodFit,
    null: str,
    matrix: Floats,
    values: Floats | float = 0.0,
    starts: Floats | None = None,
    factor: float = 1.0,
    *,
    monte_carlo: bool = True,
) -> HypothesisTest:
    """The likelihood-ratio test that `matrix` times the parameters is `values`.

    The statistic W is twice the fall of the log-likelihood under those q constraints.
    It is divided by `factor`, as for the choice of a model, and by the factor of the
    fit's `inflation` at the restricted estimate. That also gives r and df degrees of
    freedom and a Bartlett factor b, and p is `scaled_pvalue(W r / (q b), r, df)`. With
    no design, dispersion, validation counts or random effect, this is chi-square on q
    degrees of freedom.

    If the constraints put a parameter on its bound and W is above 0, p is averaged with
    that for q - 1 degrees of freedom, or halved if q is 1. If p lies between 0.0001 and
    0.3 and `fewest_events` is below 6.5 times the inflation, `_monte_carlo_pvalue`
    replaces it, or only raises it under a random effect or an estimated variance. A
    hypothesis on a random effect's variance, Firth's penalty or `monte_carlo=False`
    rules that out. `null` is the hypothesis in words, and `starts` are further points
    for the restricted search.

    Source: Rao and Scott (1984); Self and Liang (1987); docs/mathematics/likelihood.md.
    """
    likelihood, theta = likelihood_fit.likelihood, likelihood_fit.theta
    values = np.broadcast_to(values, len(matrix))
    restricted = Restricted.where(likelihood, matrix, values)
    across = likelihood_fit.inverse @ matrix.T
    nearest = theta - across @ np.linalg.pinv(matrix @ across) @ (
        matrix @ theta - values
    )
    given = np.empty((0, len(theta))) if starts is None else starts
    found = restricted.maximum(np.vstack([nearest, theta, given]))
    point = restricted.theta(found.theta)[0]
    contrasts = np.linalg.svd(matrix)[2][: int(np.sum(~restricted.free))]
    count = len(contrasts)
    inflation = likelihood_fit.inflation(contrasts, point)
    gain = likelihood.loglik(theta[None])[0] - found.terms.loglik[0]
    statistic = max(2 * float(gain), 0) / (factor * inflation.factor)
    even = inflation.satterthwaite_df
    reduced = statistic / inflation.bartlett
    pvalue = scaled_pvalue(reduced * even / count, even, inflation.df)
    pinned = ~restricted.basis.any(axis=0) & ~likelihood.parameters.inside(point)
    if pinned.any() and statistic > 1e-6:
        # Half the time, the estimate of such a parameter lies on its bound.
        fewer = scaled_pvalue(reduced, count - 1, inflation.df) if count > 1 else 0
        pvalue = (pvalue + fewer) / 2
    # Firth's penalty does the same work as redrawing.
    matters = (
        monte_carlo and not likelihood.firth and _UNDECIDED[0] < pvalue < _UNDECIDED[1]
    )
    plain = likelihood_fit.given_groups(point) if matters else likelihood_fit
    size, few = len(plain.theta), FEW_EVENTS * inflation.factor
    matters = matters and not matrix[:, size:].any()
    if matters and plain.fewest_events(contrasts[:, :size], point[:size]) < few:
        fixed = Restricted.where(plain.likelihood, matrix[:, :size], values)
        simulated = _monte_carlo_pvalue(
            fixed, point[:size][fixed.free], reduced, inflation.factor
        )
        # The draws know nothing of the error in an estimated factor or spread.
        exact = inflation.df is None and plain is likelihood_fit
        if exact or simulated > pvalue:
            pvalue = simulated
            likelihood_fit.adjustments.add("bootstrap")
    return HypothesisTest(null, statistic, float(pvalue), count)
