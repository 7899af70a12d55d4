"""Accelerated failure time: log T = x'b + sigma W.

With one sigma it is a binomial GLM in log time and x, whose slope is 1 / sigma.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._estimators.base import criterion_columns
from .._likelihood.covariance import inverse_of
from .._likelihood.linked import LinkedModel
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import Climb, climb
from .._likelihood.mixing import Mixing
from .._likelihood.model import Parameters, RowIndex
from .._numerics.links import LINKS
from .._tools import checks
from .._tools.aliases import Floats, Integers
from ..exceptions import EstimationError, OptionError
from .confounding import line_cautions
from .imperfect import jump_cautions
from .lines import LAWS, on_positive_times, summit_from
from .predictors import AcceleratedFit, Profiles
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


def _glm(problem: Problem, centre: float, spread: float | None) -> LogLikelihood:
    """In the covariates, the strata and, given its `spread`, log time."""
    members = problem.strata == np.arange(problem.stratum_count)[:, None]
    log_times = _log_times(problem) - centre
    columns = [problem.covariates, members]
    if spread is not None:
        columns.append(log_times / spread)
    design = np.vstack(columns)
    return problem.linear(design, len(design), log_times * (spread is None))


@dataclass(frozen=True, eq=False)
class OwnScales(LinkedModel):
    """With a sigma for each stratum, the predictor is not linear in the parameters."""

    fit: AcceleratedFit
    profiles: Profiles

    @property
    def parameters(self) -> Parameters:
        return Parameters.free(list(map(str, range(len(self.fit.coefficients)))), 1.0)

    def predictor(self, theta: Floats, rows: RowIndex) -> tuple[Floats, Floats]:
        profiles = self.profiles.take(rows)
        fits = [self.fit.with_coefficients(point) for point in theta]
        values = np.array([fit(profiles) for fit in fits])
        return values, np.array([fit.gradient(profiles) for fit in fits])

    def paired(self, theta: Floats, rows: Integers) -> Floats:
        """The predictor of one row at each point."""
        profiles, count = self.profiles.take(rows), len(self.fit.slopes)
        by_stratum = theta[:, count:].reshape(len(theta), 2, -1)
        location, log_scale = by_stratum[np.arange(len(rows)), :, profiles.strata].T
        centre = (theta[:, :count] * profiles.covariates.T).sum(axis=1) + location
        return np.asarray(
            (np.log(profiles.times) - profiles.offset - centre) / np.exp(log_scale)
        )


def _no_fit(law: str, reason: str, advice: str) -> EstimationError:
    return EstimationError(
        f"There is no {law} accelerated failure time fit, as {reason}. {advice}"
    )


def _common_scale(
    problem: Problem, law: str
) -> tuple[AcceleratedFit, LogLikelihood, Climb, Floats]:
    """The fit with one sigma, its GLM and the climb, and the slopes' variances."""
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
    build = partial(_glm, centre=centre, spread=None if fixed else spread or 1.0)
    likelihood, found = summit_from(problem, build, start)
    coefficients = found.theta[0]
    inverse = inverse_of(found.terms.information[0], RIDGE)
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
                "The data do not bound sigma. Use fewer covariates, firth=True or"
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
        covariance=jacobian
        @ problem.covariance(likelihood, coefficients, inverse)
        @ jacobian.T,
    )
    return fit, likelihood, found, variances[:count]


def _own_scales(
    problem: Problem, fit: AcceleratedFit, law: str
) -> tuple[AcceleratedFit, Climb]:
    """From the fit with one sigma."""
    profiles = problem.profiles.at(np.where(problem.times > 0, problem.times, 1))
    likelihood = problem.log_likelihood(
        OwnScales(problem.likelihood.link, fit, profiles)
    )
    found = climb(likelihood, fit.coefficients[None], 1e-13)
    theta = found.theta[0]
    fit = fit.with_coefficients(theta)
    inverse = inverse_of(likelihood.observed_information(theta), RIDGE)
    variances = np.diagonal(inverse)[-len(fit.log_scales) :]
    for stratum in np.flatnonzero((variances > 25) | (np.abs(fit.log_scales) > 8)):
        raise _no_fit(
            law,
            f"the times{problem.where(int(stratum))} do not determine its sigma: the"
            " share of events does not rise with them, or they separate the statuses",
            "Merge that stratum with another, or make it a covariate.",
        )
    return replace(
        fit, covariance=problem.covariance(likelihood, theta, inverse)
    ), found


def accelerated_fit(problem: Problem, family: str) -> BaselineFit:
    likelihood = replace(problem.likelihood, link=LINKS_OF_LAWS[family])
    law = family if family == "exponential" else LAWS[likelihood.link]
    problem, _, cautions = on_positive_times(
        replace(problem, likelihood=likelihood), law
    )
    fit, glm, found, model_variances = _common_scale(problem, law)
    given = problem.at_modes(glm, found.theta[0], -np.exp(fit.log_scales.sum()))
    if len(fit.log_scales) > 1 and problem.firth:
        raise OptionError(
            "firth=True needs a linear predictor, which model='aft' lacks where each"
            " stratum of baseline_by= has its own sigma. Use model='ph' or 'po'."
        )
    if len(fit.log_scales) > 1:
        fit, found = _own_scales(problem, fit, law)
    height = float(found.terms.height[0] + RIDGE * np.sum(found.theta**2) / 2)
    count = len(problem.names)
    dimension = len(fit.coefficients) - count
    return BaselineFit(
        chosen=fit,
        covariance=fit.covariance[:count, :count],
        model_variances=model_variances,
        log_likelihood=height,
        dimension=dimension,
        converged=bool(found.gain[0] < 1e-6),
        table=criterion_columns([{"family": law}], [dimension], [-2 * height], [0]),
        description=law,
        errors=errors_from(problem, "observed"),
        weights=np.ones(1),
        candidates=[fit],
        parametric=True,
        warnings=[
            *cautions,
            *jump_cautions(given, fit),
            *line_cautions(given, fit, law),
        ],
        mixing=Mixing.of(glm),
    )
