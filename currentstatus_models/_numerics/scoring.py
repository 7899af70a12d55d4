"""Fisher scoring for many small binomial models at once, with sign constraints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .._sample.assay import Assay
from .._tools.aliases import Booleans, Floats, Integers
from .links import LINKS
from .tails import TAILS, Tail

# Rows handled at a time, so that the work stays in the processor's cache.
_CHUNK = 8192
# A status with less than this probability is computed on the log scale.
_SURPRISE = 1e-12

# A log-likelihood with its first derivative, and minus its second.
Terms = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Likelihood:
    """The binomial likelihood as a function of a linear predictor.

    A `bounded` one charges no status more than about 200. Spline candidates need that,
    or their imaginary subjects in the tails would flatten every steep curve.
    """

    link: str
    assay: Assay
    bounded: bool = False

    def terms(self, predictor: Floats, events: Floats, trials: Floats) -> Terms:
        """Log-likelihood (summed over the last axis), score and Fisher weight."""
        cdf, survival, density = LINKS[self.link].evaluate(predictor)
        positive, negative = cdf, survival
        if not self.assay.perfect:
            positive, negative = self.assay.positive(cdf), self.assay.negative(survival)
            density = density * self.assay.youden
        misses = trials - events
        logliks = events * np.log(positive) + misses * np.log(negative)
        up, down = density / positive, density / negative
        score = events * up - misses * down
        weight = trials * up * down
        if not self.bounded:
            far = (positive < _SURPRISE) & (events > 0)
            far |= (negative < _SURPRISE) & (misses > 0)
            if far.any():
                # Fisher's weight is 0 out there, and would hide the outlier's pull.
                rows = np.broadcast_arrays(predictor, events, trials)
                exact = self.exact_terms(*(values[far] for values in rows))
                logliks[far], score[far], weight[far] = exact
                weight[far] = np.maximum(weight[far], 0)
        return logliks.sum(axis=-1), score, weight

    def tails(self, predictor: Floats) -> tuple[Tail, Tail]:
        """The log probabilities of a positive and a negative result."""
        lower, upper = TAILS[self.link]
        assay = self.assay
        return (
            lower(predictor).blurred(1 - assay.specificity, assay.youden),
            upper(predictor).blurred(1 - assay.sensitivity, assay.youden),
        )

    def exact_terms(
        self,
        predictor: Floats,
        events: Floats,
        trials: Floats,
        *,
        observed: bool = True,
    ) -> Terms:
        """Each row's log-likelihood, score and weight, on the log scale."""
        positive, negative = self.tails(predictor)
        misses = trials - events
        return (
            events * positive.log_probability + misses * negative.log_probability,
            events * positive.rate - misses * negative.rate,
            events * positive.curvature + misses * negative.curvature
            if observed
            else trials * positive.rate * negative.rate,
        )

    def observed_terms(
        self, predictor: Floats, events: Floats, trials: Floats
    ) -> Terms:
        """Like `terms`, with the observed weight."""
        logliks, score, weight = self.exact_terms(predictor, events, trials)
        return logliks.sum(axis=-1), score, weight


@dataclass(frozen=True, eq=False)
class Maximum:
    """One row for each model; `objective` is the penalised log-likelihood."""

    coefficients: Floats
    objective: Floats
    information: Floats
    converged: Booleans


def fisher_scoring(
    likelihood: Likelihood,
    design: Floats,
    events: Floats,
    trials: Floats,
    start: Floats,
    *,
    ridge: Floats,
    free: int = 1,
    offset: Floats | float = 0.0,
    tolerance: float,
    iterations: int = 40,
    observed: bool = False,
) -> Maximum:
    """Maximise penalised likelihoods; coefficients after the first `free` stay >= 0.

    `start` is (models, columns). `design` (columns, rows), `ridge` (columns,
    columns), `events`, `trials` and `offset` (rows) are shared, or have a leading axis
    of models. A model that stalls keeps its best value, so none is ever lost.
    With `observed`, steps use the observed information wherever it is positive.
    """
    shape = len(start), design.shape[-1]
    counts = [np.broadcast_to(part, shape) for part in (offset, events, trials)]
    ridge = np.broadcast_to(ridge, (*start.shape, start.shape[1]))

    def derivatives(active: Integers, point: Floats) -> Terms:
        basis = design if design.ndim == 2 else design[active]
        state = basis, point, *(part[active] for part in counts)
        terms = likelihood.observed_terms if observed else likelihood.terms
        total, gradient, curvature = _derivatives(terms, *state)
        if observed and (indefinite := np.linalg.eigvalsh(curvature)[:, 0] < 0).any():
            expected = _derivatives(likelihood.terms, *state)[2]
            curvature[indefinite] = expected[indefinite]
        pull = (ridge[active] @ point[:, :, None])[:, :, 0]
        return total - (pull * point).sum(axis=1) / 2, gradient - pull, curvature

    def step(
        moved: Integers, information: Floats, gradient: Floats, point: Floats
    ) -> Floats:
        return _newton_point(information + ridge[moved], gradient, point, free)

    return maximise(derivatives, step, start, tolerance, iterations)


def maximise(
    derivatives: Callable[[Integers, Floats], Terms],
    step: Callable[[Integers, Floats, Floats, Floats], Floats],
    start: Floats,
    tolerance: float,
    iterations: int = 40,
) -> Maximum:
    """Take Newton's steps, and halve those that fail, for the models still active."""
    best, proposal = start.copy(), start.copy()
    objective = np.full(len(start), -np.inf)
    converged = np.zeros(len(start), dtype=bool)
    active = np.arange(len(start))
    for turn in range(iterations):
        point = proposal[active]
        value, gradient, curvature = derivatives(active, point)
        if not turn:
            information = np.zeros_like(curvature)
        better = value >= objective[active] - 1e-13 * np.abs(value)
        halved, moved = active[~better], active[better]
        if len(halved):
            proposal[halved] = (proposal[halved] + best[halved]) / 2
            point = point[better]
            gradient = gradient[better]
            curvature = curvature[better]
        if len(moved):
            best[moved], objective[moved] = point, value[better]
            information[moved] = curvature
            proposal[moved] = target = step(moved, curvature, gradient, point)
            converged[moved] = ((target - point) * gradient).sum(axis=1) < tolerance
        active = active[~converged[active]]
        if not len(active):
            break
    return Maximum(best, objective, information, converged)


def _derivatives(
    terms: Callable[[Floats, Floats, Floats], Terms],
    design: Floats,
    point: Floats,
    offset: Floats,
    events: Floats,
    trials: Floats,
) -> Terms:
    parts = []
    for start in range(0, design.shape[-1], _CHUNK):
        rows = slice(start, start + _CHUNK)
        basis = design[..., rows]
        predictor = (point[:, None, :] @ basis)[:, 0] + offset[:, rows]
        total, score, weight = terms(predictor, events[:, rows], trials[:, rows])
        parts.append((total, (basis @ score[:, :, None])[:, :, 0], gram(basis, weight)))
    return parts[0] if len(parts) == 1 else tuple(map(sum, zip(*parts, strict=True)))  # type: ignore[return-value]


def gram(design: Floats, weight: Floats) -> Floats:
    """The weighted cross-product of designs laid out as (columns, rows)."""
    return (design * weight[..., None, :]) @ np.swapaxes(design, -1, -2)


def _newton_point(
    hessian: Floats, gradient: Floats, point: Floats, free: int
) -> Floats:
    """The feasible maximum of each quadratic model around `point`."""
    diagonal = np.arange(point.shape[1])
    # Damping changes the path, not the maximum, and keeps flat directions solvable.
    hessian[:, diagonal, diagonal] += (
        1e-11 * hessian[:, diagonal, diagonal].max(axis=1, keepdims=True) + 1e-12
    )
    target = point + np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    bound = np.flatnonzero((target[:, free:] < 0).any(axis=1))
    if len(bound):
        # With the free coefficients first, the factor's last block involves no free
        # one.
        factor = np.swapaxes(np.linalg.cholesky(hessian[bound]), 1, 2)
        wanted = target[bound]
        blocks = np.ascontiguousarray(factor[:, free:, free:])
        sides = (blocks @ wanted[:, free:, None])[:, :, 0]
        limit = 30 * len(diagonal)
        feasible = np.array(
            [
                nnls(block, side, maxiter=limit)[0]
                for block, side in zip(blocks, sides, strict=True)
            ]
        )
        change = factor[:, :free, free:] @ (feasible - wanted[:, free:])[:, :, None]
        target[bound, :free] -= np.linalg.solve(factor[:, :free, :free], change)[
            :, :, 0
        ]
        target[bound, free:] = feasible
    return target
