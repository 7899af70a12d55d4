"""Spline baselines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .._estimators.base import criterion_columns
from .._input.collinearity import require_independent
from .._likelihood.covariance import inverse_of
from .._likelihood.linked import LinearModel
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import highest, maximise
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.model import ProbabilityModel
from .._likelihood.random_effect import (
    WIDEST,
    MixedLikelihood,
    RandomEffectVariance,
    profiled_maximum,
)
from .._numerics.links import LINKS
from .._numerics.scoring import fisher_scoring
from .._numerics.splines import Axis, SplineSpace, spline_spaces
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning
from .confounding import crowded_cautions, held_cautions
from .covariance import errors_about, mixture_covariance
from .imperfect import jump_cautions
from .predictors import LinearFit, SplineBaseline, baseline_places, spline_design
from .problem import RIDGE, BaselineFit, Problem

# Above AIC's 2, which lets a spline follow noise and take up a covariate's effect.
_DIMENSION_COST = 3.0
_MOST_KNOTS = 11
# A fit's slopes are within the root of its tolerance, in standard errors, of the
# maximum. That is 0.3 for the search, and 0.03 for the slopes that enter the errors.
_SEARCH_TOLERANCE = 0.1
_MIXTURE_TOLERANCE = 1e-3
# For intervals of curves only: the precision of a vague prior on each rise, as Wald
# limits mean nothing where the likelihood is flat.
_RISE_PRECISION = 0.05
# Candidates share most of the error of a rough integral.
_SEARCH_NODES = 5
# Beyond this, an integral for each candidate would take most of a fit's time.
_MANY_ROWS = 20_000

Spaces = Sequence[SplineSpace]


def flat_start(problem: Problem, spaces: Spaces) -> Floats:
    count = len(problem.names)
    start = np.zeros(count + sum(space.dimension for space in spaces))
    for stratum, sample in enumerate(problem.samples):
        proportion = np.clip(
            sample.assay.invert(np.array(sample.proportion)), 1e-6, 1 - 1e-6
        )
        counts = problem.trials * (problem.strata == stratum)
        offset = counts @ problem.offset / counts.sum()
        start[count + stratum] = (
            LINKS[problem.likelihood.link].predictor(proportion) - offset
        )
    return start


def _start_from(previous: LinearFit, spaces: Spaces) -> Floats:
    """Coefficients that follow the `previous` fit."""
    constants, rises = [], []
    for baseline, space in zip(previous.baselines, spaces, strict=True):
        values = baseline(space.axis.times(space.centres))
        constants.append(values[0])
        rises.append(np.maximum(np.diff(values), 0))
    return np.concatenate([previous.slopes, constants, *rises])


def spline_likelihood(
    problem: Problem, spaces: Spaces, rising: bool = True
) -> LogLikelihood:
    design = spline_design(spaces, problem.subjects)
    return problem.linear(
        design, len(problem.names) + len(spaces) if rising else len(design)
    )


def linear_fit(
    spaces: Spaces, theta: Floats, covariance: Floats, loglik: float, converged: bool
) -> LinearFit:
    """`loglik` is the log-likelihood with its ridge."""
    count = len(theta) - sum(space.dimension for space in spaces)
    places = baseline_places(spaces, count)
    baselines = map(SplineBaseline, spaces, (theta[each] for each in places))
    loglik += RIDGE * float(theta @ theta) / 2
    return LinearFit(tuple(baselines), theta[:count], covariance, loglik, converged)


def curve_prior(model: ProbabilityModel) -> Floats:
    return np.diag(np.where(model.parameters.lower == 0, _RISE_PRECISION, RIDGE))


def _curve_covariance(
    problem: Problem, likelihood: LogLikelihood, theta: Floats, information: Floats
) -> Floats:
    inverse = inverse_of(information + curve_prior(likelihood.model), RIDGE)
    return problem.covariance(likelihood, theta, inverse)


def fit_splines(
    problem: Problem, spaces: Spaces, start: Floats, tolerance: float
) -> LinearFit:
    """One of many candidates, by the scoring that replicates use.

    It finds which rises are 0 in one pass, where a general search would take several.
    """
    likelihood = spline_likelihood(problem, spaces)
    assert isinstance(likelihood.model, LinearModel)
    if isinstance(likelihood, MixedLikelihood):
        rough = replace(likelihood, nodes=_SEARCH_NODES)
        (theta,), ((loglik,), _, (curvature,)), (gain,) = maximise(
            rough, start[None], tolerance, 30
        )
        covariance = _curve_covariance(problem, rough, theta, curvature)
        return linear_fit(spaces, theta, covariance, float(loglik), gain <= tolerance)
    found = fisher_scoring(
        problem.likelihood,
        likelihood.model.design,
        problem.events,
        problem.trials,
        start[None],
        ridge=RIDGE * np.eye(len(start)),
        free=likelihood.model.rising,
        offset=problem.offset,
        tolerance=tolerance,
        iterations=200,
    )
    theta = found.coefficients[0]
    covariance = _curve_covariance(problem, likelihood, theta, found.information[0])
    return linear_fit(
        spaces, theta, covariance, float(found.objective[0]), bool(found.converged[0])
    )


def _final_fit(problem: Problem, spaces: Spaces, start: Floats) -> LinearFit:
    if problem.members is not None:
        # The last steps are taken with the variance free.
        return fit_splines(problem, spaces, start, _MIXTURE_TOLERANCE)
    likelihood = spline_likelihood(problem, spaces)
    (theta,), _, (gain,) = highest(likelihood, start[None], 1e-11)
    (loglik,), _, (expected,) = likelihood.summed(theta[None])
    covariance = _curve_covariance(problem, likelihood, theta, expected)
    return linear_fit(spaces, theta, covariance, float(loglik), bool(gain < 1e-6))


def _next_candidate(
    problem: Problem, spaces: Spaces, earlier: list[LinearFit]
) -> LinearFit:
    """Fit from the last candidate, and again from a flat baseline if that does badly.

    A rich spline can run off at its ends, and is then a hopeless start for the next.
    """
    flat = flat_start(problem, spaces)
    if not earlier:
        return fit_splines(problem, spaces, flat, _SEARCH_TOLERANCE)
    fit = fit_splines(
        problem, spaces, _start_from(earlier[-1], spaces), _SEARCH_TOLERANCE
    )
    if fit.converged and fit.log_likelihood > earlier[0].log_likelihood - 1:
        return fit
    again = fit_splines(problem, spaces, flat, _SEARCH_TOLERANCE)
    return again if again.log_likelihood > fit.log_likelihood + 1 else fit


def _refine(problem: Problem, fit: LinearFit) -> LinearFit:
    return fit_splines(problem, fit.spaces, fit.coefficients, _MIXTURE_TOLERANCE)


def require_apart(problem: Problem, spaces: Spaces, what: str) -> None:
    """Refuse covariates that the baselines could stand in for."""
    if not problem.trials.all():
        problem = problem.take(problem.trials > 0)
    bare = replace(problem.subjects, covariates=problem.covariates[:0])
    require_independent(
        problem.covariates, problem.names, spline_design(spaces, bare), what
    )


def errors_from(problem: Problem, kind: str) -> str:
    return (
        f"the {'expected' if problem.firth else kind} information"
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


def _most_parameters(problem: Problem) -> int:
    most = _MOST_KNOTS + 3
    return most if problem.rounds is None else min(most, len(problem.rounds))


def _with_corners(problem: Problem, smooth: list[LinearFit]) -> LinearFit | None:
    """Lines between a few visits, if they fit clearly better than any smooth spline.

    A quadratic one cannot rise between two visits and stay level on both sides.
    """
    samples = [sample.classes for sample in problem.samples]
    most = max(len(sample.times) for sample in samples)
    if not 2 < most <= _most_parameters(problem):
        return None
    spaces = []
    for sample in samples:
        axis = Axis.linear(sample)
        spaces.append(SplineSpace(axis, 1, axis(sample.times[1:-1])))
    fit = fit_splines(problem, spaces, flat_start(problem, spaces), _SEARCH_TOLERANCE)
    gain = min(
        2 * (fit.log_likelihood - rival.log_likelihood)
        - _DIMENSION_COST * max(fit.dimension - rival.dimension, 0)
        for rival in smooth
    )
    return fit if gain > _DIMENSION_COST else None


def choose_spline(problem: Problem) -> SplineChoice:
    """Choose a monotone spline in time or log time, by a penalised deviance.

    On each axis, `spline_spaces` gives a line and quadratic splines with up to 11
    knots, and `_with_corners` may add one more. Each is fitted with the coefficients by
    maximum likelihood. With its deviance D and its dimension d, the least D + 3 d is
    chosen. For intervals, the candidates get weights proportional to exp(-(D + d) / 4),
    and those with a weight above 0.005 are kept.

    Source: the package's own; docs/mathematics/regression.md.
    """
    fits: list[LinearFit] = []
    descriptions = []
    most_knots = _most_parameters(problem) - 3
    for name, axis_of in [("time", Axis.linear), ("log time", Axis.logarithmic)]:
        ladders = [
            spline_spaces(sample, axis_of(sample), most_knots)
            for sample in problem.samples
        ]
        longest = max(ladders, key=len)
        # Strata grow richer together, each as far as its own times allow.
        for rung, richest in enumerate(longest):
            spaces = [ladder[min(rung, len(ladder) - 1)] for ladder in ladders]
            fits.append(_next_candidate(problem, spaces, fits))
            descriptions.append(
                {"axis": name, "degree": richest.degree, "knots": len(richest.knots)}
            )
    if (corners := _with_corners(problem, fits)) is not None:
        fits.append(corners)
        knots = max(len(space.knots) for space in corners.spaces)
        descriptions.append({"axis": "time", "degree": 1, "knots": knots})
    deviances = np.array([-2 * fit.log_likelihood for fit in fits])
    dimensions = np.array([fit.dimension for fit in fits])
    best = int(np.argmin(deviances + _DIMENSION_COST * dimensions))
    spaces = fits[best].spaces
    require_apart(problem, spaces, "the baseline, a function of time")
    start = _start_from(fits[best], spaces)
    chosen = fits[best] = _final_fit(problem, spaces, start)
    deviances[best] = -2 * chosen.log_likelihood
    table = criterion_columns(
        descriptions, dimensions.tolist(), deviances, _DIMENSION_COST * dimensions
    )
    weights = softmax(-(deviances + dimensions) / 4)
    kept = np.flatnonzero(weights > 0.005)
    candidates = [fits[row] for row in kept]
    return SplineChoice(chosen, table["label"][best], table, weights[kept], candidates)


def _for_choosing(problem: Problem) -> Problem:
    """With the groups' spread held at that about a spline that is rich enough to fit.

    In a large table their effects are held too, which saves an integral for each step.
    """
    large = len(problem.trials) > _MANY_ROWS
    knots = min(4 if large else 2, _most_parameters(problem) - 3)
    spaces = [
        spline_spaces(sample, Axis.logarithmic(sample), knots)[-1]
        for sample in problem.samples
    ]
    plain = replace(problem, members=None)
    start = fit_splines(plain, spaces, flat_start(problem, spaces), 1.0).coefficients
    likelihood = spline_likelihood(problem, spaces)
    assert isinstance(likelihood, MixedLikelihood)
    free = replace(likelihood, held=None, nodes=_SEARCH_NODES)
    point = np.append(np.clip(start, -10, 10), free.placed(problem.trial_variance))
    found = maximise(free, point[None], 10.0 if large else _SEARCH_TOLERANCE, 30).theta
    if large:
        held = problem.at_modes(free, found[0])
        return replace(held, trial_variance=float(free.variance(found[0])))
    variance = MixedLikelihoodFit(free, found, free).few_groups.restricted
    return replace(problem, trial_variance=min(variance, WIDEST**2))


def _with_deviance(
    table: dict[str, list[Any]], deviance: float
) -> dict[str, list[Any]]:
    """All candidates shifted, so that the chosen one has its final deviance."""
    shift = deviance - table["contrast"][table["selected"].index(True)]
    names = "contrast", "criterion"
    return table | {name: [each + shift for each in table[name]] for name in names}


def _with_spread(problem: Problem, choosing: Problem, fit: BaselineFit) -> BaselineFit:
    """With the variance fitted too, whose error the slopes then share."""
    assert isinstance(fit.chosen, LinearFit)
    spaces, count = fit.chosen.spaces, len(problem.names)
    likelihood = spline_likelihood(problem, spaces)
    assert isinstance(likelihood, MixedLikelihood)
    likelihood = likelihood.holding(choosing.trial_variance)
    held, ((theta,), ((loglik,), _, (information,)), (gain,)) = profiled_maximum(
        likelihood, fit.chosen.coefficients
    )
    covariance = _curve_covariance(problem, held, theta, information)
    chosen = linear_fit(spaces, theta, covariance, float(loglik), bool(gain < 1e-6))
    alone = errors_about(choosing, fit.chosen, fit.chosen.slopes)[0]
    shared = problem.covariance(held, theta, inverse_of(information, RIDGE))[
        :count, :count
    ]
    # What the choice of baseline added, which is never less than nothing.
    sizes, vectors = np.linalg.eigh(fit.covariance - alone)
    given = problem.at_modes(held, theta)
    return replace(
        fit,
        chosen=chosen,
        covariance=shared + vectors * np.maximum(sizes, 0) @ vectors.T,
        log_likelihood=chosen.log_likelihood,
        converged=chosen.converged,
        errors=errors_from(problem, "observed"),
        weights=np.append(fit.weights, 0),
        candidates=[*fit.candidates, fit.chosen],
        warnings=_cautions(given, chosen, fit.covariance),
        table=_with_deviance(fit.table, -2 * chosen.log_likelihood),
        random_effect=RandomEffectVariance.of(held),
    )


def _cautions(
    problem: Problem, chosen: LinearFit, covariance: Floats
) -> list[CurrentStatusWarning]:
    return [
        *jump_cautions(problem, chosen),
        *held_cautions(problem, chosen),
        *crowded_cautions(problem, chosen, chosen.dimension, np.diagonal(covariance)),
    ]


def spline_baseline(problem: Problem) -> BaselineFit:
    """The chosen spline's coefficients, with errors that allow for the choice."""
    whole = problem
    if whole.members is not None:
        problem = _for_choosing(whole)
    choice = choose_spline(replace(problem, firth=False))
    if problem.firth:
        # The penalty depends on the space, so it has no say in the choice.
        chosen, *refined = (
            _final_fit(problem, fit.spaces, flat_start(problem, fit.spaces))
            for fit in (choice.chosen, *choice.candidates)
        )
        choice = replace(choice, candidates=refined)
    else:
        chosen = choice.chosen
        refined = [_refine(problem, fit) for fit in choice.candidates]
    covariance, model_variances = mixture_covariance(
        problem, chosen, choice.weights, refined
    )
    fit = BaselineFit(
        chosen=chosen,
        dimension=chosen.dimension,
        covariance=covariance,
        model_variances=model_variances,
        log_likelihood=chosen.log_likelihood,
        converged=chosen.converged,
        table=choice.table,
        description=f"monotone spline ({choice.label})",
        errors=errors_from(problem, "expected"),
        weights=choice.weights,
        candidates=choice.candidates,
    )
    if whole.members is not None:
        return _with_spread(whole, problem, fit)
    return replace(fit, warnings=_cautions(problem, chosen, covariance))
