"""Accelerated failure time: log T = x'b + sigma W, or the same for T itself.

With one sigma it is a binomial GLM in log time and x, whose slope is 1 / sigma.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._estimators.base import criterion_columns
from .._likelihood.covariance import inverse_of
from .._likelihood.linked import LinearModel, LinkedModel
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import Maxima, maximise
from .._likelihood.model import Parameters, RowIndex
from .._likelihood.random_effect import RandomEffectVariance
from .._numerics.links import LINKS
from .._tools.aliases import Floats, Integers
from ..exceptions import CurrentStatusWarning, EstimationError, OptionError
from .confounding import line_cautions
from .imperfect import STEEP, jump_cautions, jump_warning
from .lines import FAMILY_NAMES, maximum_from, on_positive_times
from .predictors import AcceleratedFit, CovariateRows, clock
from .problem import RIDGE, UNDETERMINED, BaselineFit, Problem
from .smooth import errors_from

LINKS_OF_FAMILIES = {
    "weibull": "cloglog",
    "lognormal": "probit",
    "loglogistic": "logit",
    "exponential": "cloglog",
    "normal": "probit",
    "logistic": "logit",
}
ON_TIME_ITSELF = ("normal", "logistic")


def started_subjects(problem: Problem, time_unit: float | None) -> CovariateRows:
    """On the log scale, those examined by time 0 stand at any time."""
    if time_unit is not None:
        return problem.subjects
    return problem.subjects.at(np.where(problem.times > 0, problem.times, 1))


def accelerated_model(
    link: str,
    subjects: CovariateRows,
    strata: int,
    clocks: Floats,
    sigmas: int,
    rising: bool,
) -> LinearModel:
    """The GLM in the covariates, the strata and, with one of `sigmas`, the clock."""
    members = subjects.strata == np.arange(strata)[:, None]
    design = np.vstack([subjects.covariates, members, *[clocks] * sigmas])
    return LinearModel(
        link, design, clocks * (not sigmas), len(design) - sigmas * rising
    )


def _glm(
    problem: Problem, time_unit: float | None, centre: float, spread: float | None
) -> LogLikelihood:
    subjects = started_subjects(problem, time_unit)
    clocks = (clock(subjects, time_unit) - centre) / (spread or 1.0)
    link, sigmas = problem.likelihood.link, int(spread is not None)
    # Between asymptotes, a falling line is no sign that the data fall.
    rising = problem.asymptotes is not None
    model = accelerated_model(
        link, subjects, problem.stratum_count, clocks, sigmas, rising
    )
    return problem.log_likelihood(model)


@dataclass(frozen=True, eq=False)
class OwnScales(LinkedModel):
    """With a sigma for each stratum, the predictor is not linear in the parameters."""

    fit: AcceleratedFit
    subjects: CovariateRows

    @property
    def parameters(self) -> Parameters:
        return Parameters.free(list(map(str, range(len(self.fit.coefficients)))), 1.0)

    def predictor(self, theta: Floats, rows: RowIndex) -> tuple[Floats, Floats]:
        subjects = self.subjects.take(rows)
        fits = [self.fit.with_coefficients(point) for point in theta]
        values = np.array([fit(subjects) for fit in fits])
        return values, np.array([fit.gradient(subjects) for fit in fits])

    def paired(self, theta: Floats, rows: Integers) -> Floats:
        """The predictor of one row at each point."""
        subjects, count = self.subjects.take(rows), len(self.fit.slopes)
        by_stratum = theta[:, count:].reshape(len(theta), 2, -1)
        location, log_scale = by_stratum[np.arange(len(rows)), :, subjects.strata].T
        centre = (theta[:, :count] * subjects.covariates.T).sum(axis=1) + location
        return np.asarray(
            (clock(subjects, self.fit.time_unit) - centre)
            * np.exp(-np.clip(log_scale, -200, 200))
        )


def _no_fit(distribution: str, reason: str, advice: str) -> EstimationError:
    return EstimationError(
        f"There is no {distribution} accelerated failure time fit, as {reason}."
        f" {advice}"
    )


def _require_bounded_jump(problem: Problem, distribution: str, slope: float) -> None:
    """Where the data do not bound sigma, only a plain jump still has intervals."""
    reason = "the times are collinear with the offset or the covariates"
    if slope > STEEP:
        has_sigmas = problem.stratum_count > 1
        if problem.members is None and not has_sigmas:
            return
        within = "stratum" if has_sigmas else "group"
        reason = f"a curve that jumps within each {within} fits as well as any other"
    raise _no_fit(
        distribution,
        reason,
        "The data do not bound sigma. Use fewer terms, or fit('exponential').",
    )


def _common_scale(
    problem: Problem, distribution: str
) -> tuple[AcceleratedFit, LogLikelihood, Maxima, Floats]:
    """The fit with one sigma, its GLM and its maximum, and the GLM's variances."""
    count = len(problem.names)
    strata = problem.stratum_count
    fixed = distribution == "exponential"
    time_unit = (
        problem.sample.support.length if distribution in ON_TIME_ITSELF else None
    )
    clocks = clock(started_subjects(problem, time_unit), time_unit)
    centre = float(np.average(clocks, weights=problem.trials))
    spread = float(np.sqrt(np.average((clocks - centre) ** 2, weights=problem.trials)))
    sample = problem.sample
    proportion = np.clip(
        sample.assay.invert(np.array(sample.proportion)), 1e-6, 1 - 1e-6
    )
    start = np.zeros(count + strata + (not fixed))
    start[count : count + strata] = LINKS[problem.likelihood.link].predictor(proportion)
    build = partial(
        _glm,
        time_unit=time_unit,
        centre=centre,
        spread=None if fixed else spread or 1.0,
    )
    likelihood, found = maximum_from(problem, build, start)
    coefficients = found.theta[0]
    inverse = inverse_of(found.terms.information[0], RIDGE)
    variances = np.diagonal(inverse)
    sigma = 1.0
    jacobian = -np.eye(len(start))
    if not fixed:
        if variances[-1] > UNDETERMINED**2 and coefficients[-1] > -STEEP:
            _require_bounded_jump(problem, distribution, coefficients[-1])
        if coefficients[-1] <= 1e-9 and problem.moving:
            raise _no_fit(
                distribution,
                "the curve does not rise where the terms that change with time are 0",
                "Centre the covariate in such a term, as in center(dose):np.log(age),"
                " or use model='ph' or 'po'.",
            )
        if coefficients[-1] <= 1e-9:
            raise _no_fit(
                distribution,
                "the proportion of events does not rise with time"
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
        time_unit=time_unit,
    )
    return fit, likelihood, found, variances


def _own_scales(
    problem: Problem, fit: AcceleratedFit, distribution: str
) -> tuple[AcceleratedFit, Maxima, Floats]:
    """From the fit with one sigma; with model variances on the scale of the link."""
    subjects = started_subjects(problem, fit.time_unit)
    likelihood = problem.log_likelihood(
        OwnScales(problem.likelihood.link, fit, subjects)
    )
    found = maximise(likelihood, fit.coefficients[None], 1e-13)
    theta = found.theta[0]
    fit = fit.with_coefficients(theta)
    inverse = inverse_of(likelihood.observed_information(theta), RIDGE)
    variances = np.diagonal(inverse)[-len(fit.log_scales) :]
    for stratum in np.flatnonzero((variances > 25) | (np.abs(fit.log_scales) > 8)):
        raise _no_fit(
            distribution,
            f"the times{problem.where(int(stratum))} do not determine its sigma: the"
            " proportion of events does not rise with them, or they separate the"
            " statuses",
            "Merge that stratum with another, or make it a covariate.",
        )
    fit = replace(fit, covariance=problem.covariance(likelihood, theta, inverse))
    return fit, found, np.diagonal(inverse) / np.exp(2 * fit.log_scales.mean())


def accelerated_fit(problem: Problem, family: str) -> BaselineFit:
    likelihood = replace(problem.likelihood, link=LINKS_OF_FAMILIES[family])
    distribution = FAMILY_NAMES[likelihood.link]
    distribution = (
        family if family in ("exponential", *ON_TIME_ITSELF) else distribution
    )
    problem = replace(problem, likelihood=likelihood)
    cautions: list[CurrentStatusWarning] = []
    if family in ON_TIME_ITSELF:
        problem = replace(problem, from_zero=False)
    else:
        problem, _, cautions = on_positive_times(problem, distribution)
    if problem.asymptotes and problem.stratum_names and family != "exponential":
        raise OptionError(
            "floor= and ceiling= cannot be fitted with baseline_by= under model='aft',"
            " where each stratum has its own sigma. Use model='ph' or 'po', or"
            " compare_groups."
        )
    fit, glm, found, variances = _common_scale(problem, distribution)
    jumps = family != "exponential" and bool(variances[-1] > UNDETERMINED**2)
    given = problem.at_modes(
        glm, found.theta[0], -np.exp(fit.log_scales.sum()) * (fit.time_unit or 1)
    )
    if len(fit.log_scales) > 1 and problem.firth:
        raise OptionError(
            "firth=True needs a linear predictor, which model='aft' lacks where each"
            " stratum of baseline_by= has its own sigma. Use model='ph' or 'po'."
        )
    count = len(problem.names)
    if len(fit.log_scales) > 1:
        fit, found, own = _own_scales(problem, fit, distribution)
        # Under test errors, a slope can run off only once the sigmas are free.
        variances = np.where(
            own[:count] > UNDETERMINED**2, own[:count], variances[:count]
        )
    loglik = float(found.terms.loglik[0] + RIDGE * np.sum(found.theta**2) / 2)
    dimension = len(fit.coefficients) - count
    return BaselineFit(
        chosen=fit,
        covariance=fit.covariance[:count, :count],
        model_variances=variances[:count],
        log_likelihood=loglik,
        dimension=dimension,
        converged=bool(found.gain[0] < 1e-6) and not jumps,
        table=criterion_columns(
            [{"family": distribution}], [dimension], [-2 * loglik], [0]
        ),
        description=distribution,
        errors=errors_from(problem, "observed"),
        weights=np.ones(1),
        candidates=[fit],
        parametric=True,
        warnings=[
            *cautions,
            *([jump_warning(problem)] if jumps else jump_cautions(given, fit)),
            *line_cautions(given, fit, distribution),
        ],
        random_effect=RandomEffectVariance.of(glm),
        asymptotes=problem.fitted_asymptotes(glm),
        jumps=jumps,
    )
