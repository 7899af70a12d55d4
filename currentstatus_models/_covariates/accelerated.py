"""Accelerated failure time: log T = x'b + sigma W.

With one sigma it is a binomial GLM in log time and x, whose slope is 1 / sigma.
"""

from dataclasses import replace

import numpy as np

from .._estimators.base import criterion_columns
from .._numerics.links import LINKS
from .._numerics.scoring import Maximum, gram, maximise
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import EstimationError
from .confounding import line_cautions
from .covariance import from_information
from .imperfect import jump_cautions
from .lines import LAWS, on_positive_times, pilot_of
from .predictors import AcceleratedFit
from .problem import RIDGE, UNDETERMINED, BaselineFit, Problem
from .smooth import errors_from

LINKS_OF_LAWS = {
    "weibull": "cloglog",
    "lognormal": "probit",
    "loglogistic": "logit",
    "exponential": "cloglog",
}


def _log_times(problem: Problem) -> Floats:
    """Less the offsets; subjects examined by time 0 have no weight."""
    return np.log(np.where(problem.times > 0, problem.times, 1)) - problem.offset


def _glm(
    problem: Problem, centre: float, spread: float | None, start: Floats
) -> Maximum:
    """Coefficients of the covariates, the strata and, given its `spread`, log time."""
    members = problem.strata == np.arange(problem.stratum_count)[:, None]
    log_times = _log_times(problem) - centre
    columns = [problem.covariates, members]
    if spread is not None:
        columns.append(log_times / spread)
    design = np.vstack(columns)
    return maximise(
        problem.likelihood,
        design,
        problem.events,
        problem.trials,
        start[None],
        ridge=RIDGE * np.eye(len(design)),
        free=len(design),
        offset=log_times if spread is None else 0.0,
        tolerance=1e-13,
        iterations=200,
        observed=True,
    )


def _no_fit(law: str, reason: str, advice: str) -> EstimationError:
    return EstimationError(
        f"There is no {law} accelerated failure time fit, as {reason}. {advice}"
    )


def _common_scale(problem: Problem, law: str) -> tuple[AcceleratedFit, Maximum, Floats]:
    """The fit with one sigma, the GLM behind it, and the variances of its slopes."""
    count = len(problem.names)
    strata = problem.stratum_count
    fixed = law == "exponential"
    log_times = _log_times(problem)
    centre = float(np.average(log_times, weights=problem.trials))
    spread = float(
        np.sqrt(np.average((log_times - centre) ** 2, weights=problem.trials))
    )
    sample = problem.sample
    share = np.clip(sample.assay.invert(np.array(sample.share)), 1e-6, 1 - 1e-6)
    start = np.zeros(count + strata + (not fixed))
    start[count : count + strata] = LINKS[problem.likelihood.link].predictor(share)
    scaling = centre, None if fixed else spread or 1.0
    if (pilot := pilot_of(problem)) is not None:
        first = _glm(pilot, *scaling, start)
        if np.linalg.eigvalsh(first.information[0])[0] > 1:
            start = first.coefficients[0]
    found = _glm(problem, *scaling, start)
    coefficients = found.coefficients[0]
    values, vectors = np.linalg.eigh(found.information[0])
    inverse = vectors / np.maximum(values, RIDGE) @ vectors.T
    variances = np.diagonal(inverse)
    sigma = 1.0
    jacobian = -np.eye(len(start))
    if not fixed:
        if variances[-1] > UNDETERMINED**2:
            loose = np.array(problem.names)[
                variances[:count] > UNDETERMINED**2
            ].tolist()
            partners = f", with {checks.listing(loose)}," * bool(loose)
            raise _no_fit(
                law,
                f"time{partners} separates the subjects with the event from the rest,"
                " or is collinear with the offset",
                "The data do not bound sigma. Use fewer covariates, or"
                " fit('exponential').",
            )
        if coefficients[-1] <= 1e-9 and problem.moving:
            raise _no_fit(
                law,
                "the curve does not rise where the terms that change with time are 0",
                "Centre the covariate in such a term, as in center(dose):np.log(age),"
                " or use model='ph' or 'po'.",
            )
        if coefficients[-1] <= 1e-9:
            raise _no_fit(
                law,
                "the share of events does not rise with time"
                + ", given the covariates" * bool(count),
                "Time ratios then have no meaning. Check the coding of the status, or"
                " use model='ph' or 'po'.",
            )
        sigma = spread / coefficients[-1]
        jacobian *= sigma
        jacobian[:, -1] = np.append(sigma * coefficients[:-1], -1) / coefficients[-1]
    fit = AcceleratedFit(
        slopes=-sigma * coefficients[:count],
        locations=centre - sigma * coefficients[count : count + strata],
        log_scales=np.full(0 if fixed else strata, np.log(sigma)),
        covariance=jacobian @ inverse @ jacobian.T,
    )
    return fit, found, variances[:count]


def _derivatives(problem: Problem, fit: AcceleratedFit) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and the observed information."""
    used = problem if problem.trials.all() else problem.take(problem.trials > 0)
    profiles = used.profiles
    gradient = fit.gradient(profiles)
    height, score, weight = used.likelihood.observed_terms(
        fit(profiles), used.events, used.trials
    )
    information = gram(gradient, weight)
    first = len(gradient) - len(fit.log_scales)
    for stratum in range(len(fit.log_scales)):
        # The derivative of any gradient in its stratum's log sigma is minus itself.
        bend = gradient @ (score * (used.strata == stratum))
        information[first + stratum] += bend
        information[:first, first + stratum] += bend[:first]
    return float(height), gradient @ score, information


def _own_scales(problem: Problem, fit: AcceleratedFit) -> tuple[AcceleratedFit, bool]:
    """Newton's method, from the fit with one sigma."""
    height, gradient, information = _derivatives(problem, fit)
    for _ in range(100):
        values, vectors = np.linalg.eigh(information)
        step = vectors @ (gradient @ vectors / np.maximum(np.abs(values), 1e-6))
        if step @ gradient < 1e-12 * max(1, 1e-4 * abs(height)):
            return fit, True
        step /= max(1, np.abs(step).max())
        for halvings in range(30):
            trial = fit.with_coefficients(fit.coefficients + step / 2**halvings)
            found = _derivatives(problem, trial)
            if found[0] >= height:
                fit, (height, gradient, information) = trial, found
                break
        else:
            return fit, bool(step @ gradient < 1e-6)
    return fit, False


def accelerated_fit(problem: Problem, family: str) -> BaselineFit:
    likelihood = replace(problem.likelihood, link=LINKS_OF_LAWS[family])
    law = family if family == "exponential" else LAWS[likelihood.link]
    problem, _, cautions = on_positive_times(
        replace(problem, likelihood=likelihood), law
    )
    fit, found, model_variances = _common_scale(problem, law)
    converged = bool(found.converged[0])
    coefficients = found.coefficients[0]
    height = float(found.objective[0] + RIDGE * coefficients @ coefficients / 2)
    if len(fit.log_scales) > 1:
        fit, converged = _own_scales(problem, fit)
    if (
        len(fit.log_scales) > 1
        or problem.survey is not None
        or likelihood.assay.uncertain
    ):
        height, _, information = _derivatives(problem, fit)
        scales = np.diagonal(np.linalg.pinv(information))[
            len(information) - len(fit.log_scales) :
        ]
        for stratum in np.flatnonzero(
            (np.abs(scales) > 25) | (np.abs(fit.log_scales) > 8)
        ):
            if problem.stratum_names:
                raise _no_fit(
                    law,
                    f"the times{problem.where(int(stratum))} do not determine its"
                    " sigma: the share of events does not rise with them, or they"
                    " separate the statuses",
                    "Merge that stratum with another, or make it a covariate.",
                )
        profiles = problem.profiles
        covariance = from_information(
            problem, fit.gradient(profiles), fit(profiles), information
        )
        fit = replace(fit, covariance=covariance)
    count = len(problem.names)
    dimension = len(fit.coefficients) - count
    return BaselineFit(
        chosen=fit,
        covariance=fit.covariance[:count, :count],
        model_variances=model_variances,
        log_likelihood=height,
        dimension=dimension,
        converged=converged,
        table=criterion_columns([{"family": law}], [dimension], [-2 * height], [0]),
        description=law,
        errors=errors_from(problem, "observed"),
        weights=np.ones(1),
        candidates=[fit],
        parametric=True,
        warnings=[
            *cautions,
            *jump_cautions(problem, fit),
            *line_cautions(problem, fit, law),
        ],
    )
