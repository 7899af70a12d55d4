"""Spline and parametric baselines."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .._estimators.base import criterion_columns
from .._estimators.parametric import positive_times
from .._numerics.links import LINKS
from .._numerics.scoring import maximise
from .._numerics.splines import Axis, SplineSpace, spline_spaces
from .._tools.aliases import Floats
from ..exceptions import NoMaximumWarning
from .confounding import line_cautions
from .covariance import Curvature, from_information, mixture_covariance
from .imperfect import jump_cautions
from .problem import (
    RIDGE,
    BaselineFit,
    LinearFit,
    Problem,
    SplineBaseline,
    require_independent,
)

_DIMENSION_COST = 3.0
_MOST_KNOTS = 11
# A fit's slopes are within the root of its tolerance, in standard errors, of the
# maximum. That is 0.3 for the search, and 0.03 for the slopes that enter the errors.
_SEARCH_TOLERANCE = 0.1
_MIXTURE_TOLERANCE = 1e-3
# For intervals of curves only: the precision of a vague prior on each rise, as Wald
# limits mean nothing where the likelihood is flat.
_RISE_PRECISION = 0.05
LAWS = {"cloglog": "Weibull", "logit": "log-logistic"}


def _start(problem: Problem, space: SplineSpace, previous: LinearFit | None) -> Floats:
    """Coefficients that follow the `previous` fit, or else a flat baseline."""
    if previous is not None:
        rises = np.diff(previous.baseline(space.axis.times(space.centres)), prepend=0)
        return np.concatenate([previous.slopes, rises[:1], np.maximum(rises[1:], 0)])
    count = len(problem.names)
    share = problem.sample.assay.invert(np.array(problem.sample.share))
    start = np.zeros(count + space.dimension)
    start[count] = LINKS[problem.likelihood.link].predictor(
        np.clip(share, 1e-6, 1 - 1e-6)
    )
    return start


def _fit(
    problem: Problem,
    space: SplineSpace,
    start: Floats,
    tolerance: float,
    *,
    observed: bool = False,
) -> LinearFit:
    count = len(problem.names)
    design = problem.design(space)
    found = maximise(
        problem.likelihood,
        design,
        problem.events,
        problem.trials,
        start[None],
        ridge=RIDGE * np.eye(len(design)),
        free=count + 1,
        tolerance=tolerance,
        iterations=200,
        observed=observed,
    )
    coefficients = found.coefficients[0]
    prior = np.append(
        np.full(count + 1, RIDGE), np.full(space.dimension - 1, _RISE_PRECISION)
    )
    return LinearFit(
        SplineBaseline(space, coefficients[count:]),
        coefficients[:count],
        from_information(
            problem, design, coefficients, found.information[0] + np.diag(prior)
        ),
        float(found.objective[0] + RIDGE * coefficients @ coefficients / 2),
        bool(found.converged[0]),
    )


def _final_fit(
    problem: Problem, space: SplineSpace, start: Floats, tolerance: float
) -> LinearFit:
    """The fit that is reported, taken further where Fisher scoring does not end."""
    fit = _fit(problem, space, start, tolerance)
    if fit.converged:
        return fit
    # It circles a maximum whose observed information is over twice the expected.
    further = _fit(problem, space, fit.coefficients, tolerance, observed=True)
    # No step is taken here; the intervals of curves need the expected information.
    settled = _fit(problem, space, further.coefficients, np.inf)
    return replace(settled, converged=further.converged)


def _next_candidate(
    problem: Problem, space: SplineSpace, earlier: list[LinearFit]
) -> LinearFit:
    """Fit from the last candidate, and again from a flat baseline if that does badly.

    A rich spline can run off at its ends, and is then a hopeless start for the next.
    """
    flat = _start(problem, space, None)
    if not earlier:
        return _fit(problem, space, flat, _SEARCH_TOLERANCE)
    fit = _fit(problem, space, _start(problem, space, earlier[-1]), _SEARCH_TOLERANCE)
    if fit.converged and fit.log_likelihood > earlier[0].log_likelihood - 1:
        return fit
    again = _fit(problem, space, flat, _SEARCH_TOLERANCE)
    return again if again.log_likelihood > fit.log_likelihood + 1 else fit


def _refine(problem: Problem, fit: LinearFit) -> LinearFit:
    return _fit(problem, fit.baseline.space, fit.coefficients, _MIXTURE_TOLERANCE)


def _errors(problem: Problem, kind: str) -> str:
    return (
        f"the {kind} information"
        if problem.survey is None
        else "the design-based sandwich"
    )


@dataclass(frozen=True, eq=False)
class SplineChoice:
    """The chosen spline, and the weighted candidates that the data do not rule out."""

    chosen: LinearFit
    label: str
    table: dict[str, list[Any]]
    weights: Floats
    candidates: list[LinearFit]


def choose_spline(problem: Problem) -> SplineChoice:
    """Choose a monotone spline, in time or in log time, by a penalised deviance."""
    fits: list[LinearFit] = []
    descriptions = []
    for name, axis in [
        ("time", Axis.linear(problem.sample)),
        ("log time", Axis.logarithmic(problem.sample)),
    ]:
        for space in spline_spaces(problem.sample, axis, _MOST_KNOTS):
            fits.append(_next_candidate(problem, space, fits))
            descriptions.append(
                {"axis": name, "degree": space.degree, "knots": len(space.knots)}
            )
    deviances = np.array([-2 * fit.log_likelihood for fit in fits])
    dimensions = np.array([fit.baseline.space.dimension for fit in fits])
    best = int(np.argmin(deviances + _DIMENSION_COST * dimensions))
    space = fits[best].baseline.space
    require_independent(
        problem.covariates,
        problem.names,
        space.design(problem.times),
        "the baseline, a function of time",
    )
    start = _start(problem, space, fits[best])
    chosen = fits[best] = _final_fit(problem, space, start, 1e-11)
    deviances[best] = -2 * chosen.log_likelihood
    table = criterion_columns(
        descriptions, dimensions.tolist(), deviances, _DIMENSION_COST * dimensions
    )
    weights = softmax(-(deviances + dimensions) / 4)
    kept = np.flatnonzero(weights > 0.005)
    candidates = [fits[row] for row in kept]
    return SplineChoice(chosen, table["label"][best], table, weights[kept], candidates)


def spline_baseline(problem: Problem) -> BaselineFit:
    """The chosen spline's coefficients, with errors that allow for the choice."""
    choice = choose_spline(problem)
    chosen = choice.chosen
    refined = [_refine(problem, fit) for fit in choice.candidates]
    covariance, model_variances = mixture_covariance(
        problem, chosen, choice.weights, refined
    )
    return BaselineFit(
        baseline=chosen.baseline,
        slopes=chosen.slopes,
        covariance=covariance,
        model_variances=model_variances,
        log_likelihood=chosen.log_likelihood,
        converged=chosen.converged,
        table=choice.table,
        description=f"monotone spline ({choice.label})",
        errors=_errors(problem, "expected"),
        weights=choice.weights,
        candidates=choice.candidates,
        warnings=jump_cautions(problem, chosen),
    )


def parametric_baseline(problem: Problem) -> BaselineFit:
    """A line in log time: Weibull under proportional hazards, else log-logistic."""
    law = LAWS[problem.likelihood.link]
    usable, cautions = positive_times(
        problem.sample, law, problem.survey, problem.times
    )
    kept = problem.times > 0
    problem = replace(
        problem, events=problem.events * kept, trials=problem.trials * kept
    )
    space = SplineSpace(Axis(float(usable.times[0]), float(usable.times[-1]), 0.0))
    require_independent(
        problem.covariates[:, kept],
        problem.names,
        space.design(problem.times[kept]),
        "the baseline, a line in log time",
    )
    fit = _final_fit(problem, space, _start(problem, space, None), 1e-13)
    if fit.baseline.coefficients[1] <= 0:
        cautions += (
            NoMaximumWarning(
                f"The {law} baseline has no maximum, as the share of events does not"
                " rise with time. The coefficients are those under a flat baseline."
            ),
        )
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
    return BaselineFit(
        baseline=fit.baseline,
        slopes=fit.slopes,
        covariance=fit.covariance[:count, :count],
        model_variances=curvature.model_variances(information),
        log_likelihood=fit.log_likelihood,
        converged=fit.converged and at_maximum,
        table=criterion_columns([{"family": law}], [2], [-2 * fit.log_likelihood], [0]),
        description=law,
        errors=_errors(problem, kind),
        weights=np.ones(1),
        candidates=[fit],
        parametric=True,
        warnings=[
            *cautions,
            *jump_cautions(problem, fit),
            *line_cautions(problem, fit, law),
        ],
    )
