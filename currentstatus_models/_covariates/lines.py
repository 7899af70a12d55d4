"""Parametric baselines, which are lines in log time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._estimators.base import criterion_columns
from .._estimators.parametric import positive_times
from .._likelihood.asymptotes import Bounded, bounded_maxima
from .._likelihood.covariance import inverse_of
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import Maxima, highest, maximise
from .._likelihood.model import Terms
from .._likelihood.random_effect import (
    MixedLikelihood,
    RandomEffectVariance,
    profiled_maximum,
)
from .._numerics.splines import Axis, SplineSpace
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, NoMaximumWarning
from .confounding import crowded_cautions, line_cautions
from .imperfect import jump_cautions
from .problem import RIDGE, BaselineFit, Problem
from .smooth import (
    errors_from,
    flat_start,
    linear_fit,
    require_apart,
    spline_likelihood,
)

FAMILY_NAMES = {"cloglog": "Weibull", "logit": "log-logistic", "probit": "log-normal"}
# A large table starts from the fit to about this many of its rows.
PILOT_ROWS = 20_000


def on_positive_times(
    problem: Problem, distribution: str
) -> tuple[Problem, list[SplineSpace], list[CurrentStatusWarning]]:
    """The problem without those examined by time 0, and a line for each stratum."""
    usable, cautions = positive_times(
        problem.sample, distribution, problem.survey, problem.times, problem.asymptotes
    )
    kept = problem.times > 0
    if not kept.all() and not (problem.asymptotes and problem.asymptotes.has_floor):
        problem = replace(
            problem, events=problem.events * kept, trials=problem.trials * kept
        )
        if problem.stratum_names:
            problem.require_informative_strata()
    space = SplineSpace(Axis.of_log_time(usable.times))
    spaces = [space] * problem.stratum_count
    late = problem.take(problem.times > 0) if problem.asymptotes else problem
    require_apart(late, spaces, "the baseline, a line in log time")
    return problem, spaces, list(cautions)


def _between_asymptotes(
    problem: Problem, build: Callable[[Problem], LogLikelihood], start: Floats
) -> tuple[LogLikelihood, Maxima]:
    """With the asymptotes then held at their estimates."""
    likelihood = build(replace(problem, members=None))
    model = likelihood.model
    assert isinstance(model, Bounded)
    points = bounded_maxima(likelihood, likelihood, start)[0]
    found = maximise(likelihood, points[:1], 1e-9)
    if isinstance(mixed := build(problem), MixedLikelihood):
        # Differences between groups mimic asymptotes, so both explanations are tried.
        fits = [
            profiled_maximum(mixed, each)
            for each in (points[0], np.append(start, model.asymptotes.free))
        ]
        likelihood, found = max(fits, key=lambda fit: fit[1].terms.loglik[0])
    (loglik, score, information), own = found.terms, slice(model.size)
    terms = Terms(loglik, score[:, own], information[:, own, own])
    held = replace(likelihood, model=model.held_at(found.theta[0]))
    return held, Maxima(found.theta[:, own], terms, found.gain)


def maximum_from(
    problem: Problem, build: Callable[[Problem], LogLikelihood], start: Floats
) -> tuple[LogLikelihood, Maxima]:
    """The likelihood that `build` gives, and its unpenalised terms at the maximum."""
    if problem.asymptotes is not None:
        return _between_asymptotes(problem, build, start)
    if problem.members is not None:
        plain = maximise(build(replace(problem, members=None)), start[None], 0.1, 8)
        # Where the statuses are separated, that start has run off.
        near = np.abs(plain.theta).max() < 10
        mixed = build(problem)
        assert isinstance(mixed, MixedLikelihood)
        return profiled_maximum(mixed, plain.theta[0] if near else start)
    step = len(problem.trials) // PILOT_ROWS
    if step >= 3 and problem.likelihood.assay.perfect:
        pilot = maximise(build(problem.take(slice(None, None, step))), start[None], 0.1)
        # A rare level can separate in the pilot, and run off.
        if np.linalg.eigvalsh(pilot.terms.information[0])[0] > 0.25:
            start = pilot.theta[0]
    likelihood = build(problem)
    found = highest(likelihood, start[None], 1e-13)
    if problem.firth:
        found = found._replace(terms=likelihood.summed(found.theta))
    return likelihood, found


def parametric_baseline(problem: Problem) -> BaselineFit:
    """Weibull under proportional hazards, and otherwise log-logistic."""
    distribution = FAMILY_NAMES[problem.likelihood.link]
    problem, spaces, cautions = on_positive_times(problem, distribution)
    # A term that moves with time can carry the rise, so that the line need not.
    rising = not problem.moving
    build = partial(spline_likelihood, spaces=spaces, rising=rising)
    likelihood, found = maximum_from(problem, build, flat_start(problem, spaces))
    theta = found.theta[0]
    free = likelihood.parameters.inside(theta)
    information, at_maximum = found.terms.information[0], True
    if not (likelihood.is_concave or problem.firth or problem.members):
        # Away from a maximum, the observed information need not be positive definite.
        observed = likelihood.observed_information(theta)
        at_maximum = bool(np.linalg.eigvalsh(observed[np.ix_(free, free)])[0] > 0)
        information = observed if at_maximum else information
    inverse = inverse_of(information, RIDGE, free)
    covariance = problem.covariance(likelihood, theta, inverse)
    converged = at_maximum and bool(found.gain[0] < 1e-6)
    fit = linear_fit(spaces, theta, covariance, float(found.terms.loglik[0]), converged)
    cautions += [
        NoMaximumWarning(
            f"The {distribution} baseline has no maximum{problem.where(stratum)}, as"
            " the proportion of events does not rise with time. The coefficients are"
            " those under a flat baseline. Check the coding of the status."
        )
        for stratum, baseline in enumerate(fit.baselines)
        if rising and baseline.coefficients[1] <= 0
    ]
    count = len(problem.names)
    deviance = -2 * fit.log_likelihood
    given = problem.at_modes(likelihood, theta)
    return BaselineFit(
        chosen=fit,
        covariance=fit.covariance[:count, :count],
        model_variances=np.diagonal(inverse)[:count],
        log_likelihood=fit.log_likelihood,
        dimension=fit.dimension,
        converged=converged,
        table=criterion_columns(
            [{"family": distribution}], [fit.dimension], [deviance], [0]
        ),
        description=distribution,
        errors=errors_from(problem, "observed" if at_maximum else "expected"),
        weights=np.ones(1),
        candidates=[fit],
        parametric=True,
        warnings=[
            *cautions,
            *jump_cautions(given, fit),
            *line_cautions(given, fit, distribution),
            *crowded_cautions(given, fit, fit.dimension, np.diagonal(fit.covariance)),
        ],
        random_effect=RandomEffectVariance.of(likelihood),
        asymptotes=problem.fitted_asymptotes(likelihood),
    )
