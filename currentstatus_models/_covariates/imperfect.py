"""Local maxima under an imperfect test, whose likelihood is bounded below."""

import numpy as np

from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, NoMaximumWarning
from .predictors import LinearFit, Predictor
from .problem import Problem

_ANGLES = np.linspace(0, np.pi, 49)
# Where a jump along the fit falls this far short, no other direction makes that up.
_HOPELESS = 25.0


def _best_jump(problem: Problem, order_by: Floats) -> float:
    """The highest log-likelihood of an F that jumps from 0 to 1 along `order_by`."""
    assay = problem.likelihood.assay
    misses = problem.trials - problem.events

    def heights(chance: float) -> Floats:
        logs = np.log(np.maximum([chance, 1 - chance], 1e-300))
        return np.asarray(problem.events * logs[0] + misses * logs[1])

    before = heights(1 - assay.specificity)
    after = heights(assay.sensitivity)
    order = np.argsort(order_by)
    gains = np.cumsum((before - after)[order])
    # Tied rows stay on the same side of the jump.
    cuts = np.diff(order_by[order], append=np.inf) > 1e-9
    return float(after.sum() + gains[cuts].max(initial=0))


def jump_cautions(problem: Problem, fit: Predictor) -> list[CurrentStatusWarning]:
    """Warn if infinite coefficients, with every misfit a test error, do better.

    The search turns from time towards each covariate, and towards their fitted sum.
    """
    if problem.likelihood.assay.perfect:
        return []
    effect = fit.slopes @ problem.covariates
    predictor = fit(problem.profiles)
    height = problem.likelihood.terms(predictor, problem.events, problem.trials)[0]
    highest = _best_jump(problem, predictor)
    if highest < height - _HOPELESS:
        return []
    if isinstance(fit, LinearFit):
        position = fit.spaces[0].axis(problem.times)
    else:
        position = np.log(np.maximum(problem.times, 1e-300))
    position = position / position[problem.trials > 0].std()
    for direction in (*problem.covariates, effect / max(effect.std(), 1e-300)):
        for angle in _ANGLES:
            order_by = np.cos(angle) * direction + np.sin(angle) * position
            highest = max(highest, _best_jump(problem, order_by))
    if highest < height + 1e-3:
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
