"""Curves that jump, and the local maxima beside them under an imperfect test."""

import numpy as np

from .._likelihood.imperfect import best_jump
from ..exceptions import CurrentStatusWarning, NoMaximumWarning
from .predictors import LinearFit, Predictor
from .problem import Problem

_ANGLES = np.linspace(0, np.pi, 49)
# Where a jump along the fit falls this far short, no other direction makes that up.
_HOPELESS = 25.0

# On the scale of the link, a rise by this much within one standard deviation of the
# times is that of a jump, if its size is not determined either.
STEEP = 3.0


def jump_warning(problem: Problem) -> NoMaximumWarning:
    """For a fit that is only a point on the way to a curve that jumps."""
    cause = "Time separates the subjects with the event from the rest"
    cause += ", given the covariates" * bool(problem.names)
    advice = "For finite estimates, use firth=True."
    if problem.asymptotes is not None:
        cause = (
            "The curve rises from its floor to its ceiling between neighbouring times"
        )
        advice = ""
    elif not problem.likelihood.assay.perfect:
        cause = (
            "A curve that jumps from 0 to 1, with all other results test errors,"
            " fits best"
        )
    return NoMaximumWarning(
        f"{cause}, so the data do not bound how steep it is. The estimates are only"
        " where the search stopped, and have no standard errors. Report their"
        " intervals, which come from the profile likelihood and hold.",
        advice,
    )


def jump_cautions(problem: Problem, fit: Predictor) -> list[CurrentStatusWarning]:
    """Warn if infinite coefficients, with every misfit a test error, do better.

    The search turns from time towards each covariate, and towards their fitted sum.
    """
    if problem.likelihood.assay.perfect or problem.firth:
        return []
    counts = problem.events, problem.trials, problem.likelihood.assay
    effect = fit.slopes @ problem.covariates
    predictor = fit(problem.subjects)
    loglik = problem.likelihood.terms(predictor, problem.events, problem.trials)[0]
    highest = best_jump(predictor, *counts)
    if highest < loglik - _HOPELESS:
        return []
    if isinstance(fit, LinearFit):
        position = fit.spaces[0].axis(problem.times)
    elif not problem.from_zero:
        position = problem.times
    else:
        position = np.log(np.maximum(problem.times, 1e-300))
    position = position / (position[problem.trials > 0].std() or 1)
    for direction in (*problem.covariates, effect / max(effect.std(), 1e-300)):
        for angle in _ANGLES:
            order_by = np.cos(angle) * direction + np.sin(angle) * position
            highest = max(highest, best_jump(order_by, *counts))
    if highest < loglik + 1e-3:
        return []
    return [
        NoMaximumWarning(
            "The estimates are only a local maximum. The likelihood is higher with"
            " infinite coefficients, where the event is certain or impossible for every"
            " subject and the other results are test errors. The data are too few for"
            " this test, so the intervals and p-values are not reliable. Use fewer"
            " covariates."
        )
    ]
