"""Covariances of a regression's coefficients under a spline baseline."""

import numpy as np

from .._likelihood.covariance import inverse_of
from .._tools.aliases import Floats
from .predictors import LinearFit
from .problem import RIDGE, UNDETERMINED, Problem

# Candidates with no estimate of a slope are left out if they weigh less than this.
_NEGLIGIBLE = 0.05
# A covariate that mimics the rise of F hides the misfit of a stiff baseline, which
# then gets too much weight. Counted once, the shifts leave a size of up to 0.10.
_SHIFT_FACTOR = 2.0


def errors_about(
    problem: Problem, fit: LinearFit, slopes: Floats
) -> tuple[Floats, Floats]:
    """One candidate's covariance and model variances, with its shift from `slopes`."""
    count = len(slopes)
    # Within a class of times, a spline's slope would be free to take up any effect.
    design, theta, offset = fit.gradient(problem.class_subjects), fit.coefficients, None
    if problem.class_subjects.times is not problem.times:
        offset = fit(problem.subjects) - theta @ design
    likelihood = problem.linear(design, len(design), offset)
    # No rise is held at 0, as which of them are is one more choice that the data made.
    inverse = inverse_of(likelihood.summed(theta[None]).information[0], RIDGE)
    covariance = problem.covariance(likelihood, theta, inverse)[:count, :count]
    shift = np.sqrt(_SHIFT_FACTOR) * (fit.slopes - slopes)
    return covariance + np.outer(shift, shift), np.diagonal(inverse)[:count] + shift**2


def mixture_covariance(
    problem: Problem, chosen: LinearFit, weights: Floats, candidates: list[LinearFit]
) -> tuple[Floats, Floats]:
    """The coefficients' covariance under a chosen spline baseline, and model variances.

    Candidate k has the coefficients b_k, their covariance V_k with its baseline
    unconstrained, and one of the `weights` w_k, rescaled to add up to 1. For the
    `chosen` fit's b, the covariance is

        sum(w_k (V_k + 2 (b_k - b) (b_k - b)')).

    The distances are from b, and not from the candidates' mean, as they must cover the
    bias of the chosen baseline. Candidates that leave a coefficient undetermined are
    dropped if they weigh under 0.05 together. The second result is the diagonal of the
    same sum with the inverse information for V_k, and at least that of the chosen fit.

    Source: the package's own; docs/mathematics/regression.md.
    """
    errors = [errors_about(problem, fit, chosen.slopes) for fit in candidates]
    covariances = np.array([covariance for covariance, _ in errors])
    variances = np.array([variance for _, variance in errors])
    weights = weights.copy()
    runaway = (variances >= UNDETERMINED**2).any(axis=1)
    if weights @ runaway < _NEGLIGIBLE * weights.sum():
        weights[runaway] = 0
    weights /= weights.sum()
    # What the chosen baseline leaves undetermined, no other can determine.
    of_chosen = errors_about(problem, chosen, chosen.slopes)[1]
    return np.tensordot(weights, covariances, 1), np.maximum(
        weights @ variances, of_chosen
    )
