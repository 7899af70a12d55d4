"""Parametric baselines, which are lines in log time."""

from dataclasses import replace

import numpy as np

from .._estimators.base import criterion_columns
from .._estimators.parametric import positive_times
from .._numerics.splines import Axis, SplineSpace
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, NoMaximumWarning
from .confounding import crowded_cautions, line_cautions
from .covariance import Curvature
from .imperfect import jump_cautions
from .problem import BaselineFit, Problem
from .smooth import errors_from, final_fit, fit_splines, flat_start, require_apart

LAWS = {"cloglog": "Weibull", "logit": "log-logistic", "probit": "log-normal"}
# A large table starts from the fit to about this many of its rows.
PILOT_ROWS = 20_000


def on_positive_times(
    problem: Problem, law: str
) -> tuple[Problem, list[SplineSpace], list[CurrentStatusWarning]]:
    """The problem without those examined by time 0, and a line for each stratum."""
    usable, cautions = positive_times(
        problem.sample, law, problem.survey, problem.times
    )
    if cautions:
        kept = problem.times > 0
        problem = replace(
            problem, events=problem.events * kept, trials=problem.trials * kept
        )
        if problem.stratum_names:
            problem.require_informative_strata()
    space = SplineSpace(Axis(float(usable.times[0]), float(usable.times[-1]), 0.0))
    spaces = [space] * problem.stratum_count
    require_apart(problem, spaces, "the baseline, a line in log time")
    return problem, spaces, list(cautions)


def pilot_of(problem: Problem) -> Problem | None:
    step = len(problem.trials) // PILOT_ROWS
    if step < 3 or not problem.likelihood.assay.perfect:
        return None
    return problem.take(slice(None, None, step))


def _start(problem: Problem, spaces: list[SplineSpace]) -> Floats:
    start = flat_start(problem, spaces)
    if (pilot := pilot_of(problem)) is None:
        return start
    found = fit_splines(pilot, spaces, start, 0.1)
    # A rare level can separate in the pilot, and run off.
    return found.coefficients if np.diagonal(found.covariance).max() < 4 else start


def parametric_baseline(problem: Problem) -> BaselineFit:
    """Weibull under proportional hazards, and otherwise log-logistic."""
    law = LAWS[problem.likelihood.link]
    problem, spaces, cautions = on_positive_times(problem, law)
    # A term that moves with time can carry the rise, so that the line need not.
    rising = not problem.moving
    fit = final_fit(problem, spaces, _start(problem, spaces), 1e-13, rising=rising)
    cautions += [
        NoMaximumWarning(
            f"The {law} baseline has no maximum{problem.where(stratum)}, as the share"
            " of events does not rise with time. The coefficients are those under a"
            " flat baseline. Check the coding of the status."
        )
        for stratum, baseline in enumerate(fit.baselines)
        if rising and baseline.coefficients[1] <= 0
    ]
    curvature = Curvature(problem, fit, hold=True)
    information = curvature.observed()
    kind = "observed"
    # An imperfect test's likelihood is not concave, so away from a maximum the
    # observed information need not be positive definite.
    at_maximum = bool(np.linalg.eigvalsh(information)[0] > 0)
    if not at_maximum:
        information = curvature.expected()
        kind = "expected"
    fit = replace(fit, covariance=curvature.covariance(information))
    count = len(problem.names)
    deviance = -2 * fit.log_likelihood
    return BaselineFit(
        chosen=fit,
        covariance=fit.covariance[:count, :count],
        model_variances=curvature.model_variances(information),
        log_likelihood=fit.log_likelihood,
        dimension=fit.dimension,
        converged=fit.converged and at_maximum,
        table=criterion_columns([{"family": law}], [fit.dimension], [deviance], [0]),
        description=law,
        errors=errors_from(problem, kind),
        weights=np.ones(1),
        candidates=[fit],
        parametric=True,
        warnings=[
            *cautions,
            *jump_cautions(problem, fit),
            *line_cautions(problem, fit, law),
            *crowded_cautions(problem, fit, fit.dimension, np.diagonal(fit.covariance)),
        ],
    )
