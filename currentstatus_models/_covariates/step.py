"""The semiparametric maximum likelihood estimator, with a step baseline."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from .._estimators.base import criterion_columns
from .._numerics.curves import Curve
from .._numerics.scoring import gram
from .._tools.aliases import Floats
from ..exceptions import EstimationError, OptionError
from .confounding import step_cautions
from .problem import BaselineFit, Problem
from .smooth import choose_spline

_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class StepBaseline(Curve):
    """The baseline on the link scale: -inf before it starts; it may end at inf."""

    starts: Floats
    values: Floats

    def __call__(self, times: Floats) -> Floats:
        return np.append(-np.inf, self.values)[
            np.searchsorted(self.starts, times, side="right")
        ]

    def breaks(self) -> Floats:
        return self.starts


@dataclass(frozen=True, eq=False)
class _Profile:
    """The likelihood at given slopes, maximised over the baseline's `levels`."""

    slopes: Floats
    levels: Floats
    height: float
    score: Floats
    weight: Floats
    converged: bool


def _profile(problem: Problem, slopes: Floats, levels: Floats) -> _Profile:
    """The iterative convex minorant: Newton steps by isotonic regression."""
    offset, position = slopes @ problem.covariates, problem.position

    def evaluate(point: Floats) -> _Profile:
        height, score, weight = problem.likelihood.terms(
            point[position] + offset, problem.events, problem.trials
        )
        return _Profile(slopes, point, float(height), score, weight, False)

    current = evaluate(levels)
    for _ in range(_ITERATIONS):
        gradient = np.bincount(position, current.score)
        curvature = np.maximum(
            np.bincount(position, current.weight), 1e-10 + 1e-3 * np.abs(gradient)
        )
        step = (
            isotonic_regression(
                current.levels + gradient / curvature, weights=curvature
            ).x
            - current.levels
        )
        if step @ gradient < 1e-10 + 1e-14 * abs(current.height):
            return replace(current, converged=True)
        trials = (
            evaluate(current.levels + step / 2**halvings) for halvings in range(30)
        )
        better = next(
            (trial for trial in trials if trial.height > current.height), None
        )
        if better is None:
            return replace(current, converged=bool(step @ gradient < 1e-6))
        current = better
    return current


def _information(problem: Problem, profile: _Profile) -> Floats:
    """The information on the slopes, were the baseline's jump times known."""
    level = np.cumsum(np.append(0, np.diff(profile.levels) > 1e-7))[problem.position]
    mass = np.bincount(level, profile.weight) + 1e-300
    means = np.array(
        [
            np.bincount(level, profile.weight * column) / mass
            for column in problem.covariates
        ]
    )
    return gram(problem.covariates - means[:, level], profile.weight) + 1e-8 * np.eye(
        len(means)
    )


def _maximise(problem: Problem, start: _Profile) -> _Profile:
    current = start
    for _ in range(_ITERATIONS):
        gradient = problem.covariates @ current.score
        step = np.linalg.solve(_information(problem, current), gradient)
        gain = step @ gradient
        if gain < 1e-10 + 1e-13 * abs(current.height):
            return current
        step /= max(1, np.abs(step).max() / 2)
        trials = (
            _profile(problem, current.slopes + step / 2**halvings, current.levels)
            for halvings in range(12)
        )
        better = next(
            (trial for trial in trials if trial.height > current.height), None
        )
        if better is None:
            return replace(current, converged=current.converged and bool(gain < 1e-6))
        current = better
    return replace(current, converged=False)


def _profile_covariance(problem: Problem, best: _Profile) -> Floats:
    """From the curvature of the profile likelihood, over about two standard errors.

    Smaller steps would hold the jump times fixed, and understate the variance.
    """
    values, vectors = np.linalg.eigh(_information(problem, best))
    steps = vectors * np.minimum(2 / np.sqrt(values), 1)

    def gradient(step: Floats) -> Floats:
        return (
            problem.covariates
            @ _profile(problem, best.slopes + step, best.levels).score
        )

    changes = np.array([(gradient(-step) - gradient(step)) / 2 for step in steps.T])
    curvature = np.linalg.solve(steps.T, changes)
    # A direction that is flat at the maximum, as under separation, stays flat.
    curvature = vectors.T @ (curvature + curvature.T) / 2 @ vectors
    flat = values < 1e-3
    curvature = np.where(flat | flat[:, None], np.diag(values), curvature)
    values, rotation = np.linalg.eigh(curvature)
    vectors = vectors @ rotation
    return np.asarray(vectors / np.maximum(values, 1e-8) @ vectors.T)


def step_baseline(problem: Problem) -> BaselineFit:
    """Maximise over all non-decreasing baselines."""
    sample = problem.sample
    if problem.survey is not None or not sample.assay.flawless:
        raise OptionError(
            "baseline='step' takes its standard errors from the profile likelihood,"
            " which is not valid under a survey design and can have several maxima with"
            " an imperfect test. Use baseline='spline'."
        )
    # Before the first event F is 0, and after the last non-event 1, whatever the
    # slopes.
    first = int(np.argmax(sample.events > 0))
    stop = len(sample.times) - int(np.argmax(sample.events[::-1] < sample.trials[::-1]))
    if first >= stop:
        raise EstimationError(
            "Time alone separates the subjects with the event from the rest, so the"
            " data say nothing about covariates."
        )
    kept = (problem.position >= first) & (problem.position < stop)
    inner = replace(
        problem,
        position=problem.position[kept] - first,
        events=problem.events[kept],
        trials=problem.trials[kept],
        covariates=problem.covariates[:, kept],
    )
    choice = choose_spline(problem)
    pilot = choice.chosen
    levels = np.maximum.accumulate(
        np.clip(pilot.baseline(sample.times[first:stop]), -8, 3)
    )
    best = _maximise(inner, _profile(inner, np.clip(pilot.slopes, -2, 2), levels))
    values = np.maximum.accumulate(np.append(best.levels, np.inf))[
        : len(sample.times) - first
    ]
    jumps = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-7)
    covariance = _profile_covariance(inner, best)
    variances = np.diagonal(covariance)
    # With a level for each time nothing is pooled, and the fit is an ordinary GLM.
    pooled = np.any(np.diff(best.levels) <= 1e-7)
    cautions = step_cautions(problem, best.slopes, variances, pilot) if pooled else []
    return BaselineFit(
        baseline=StepBaseline(sample.times[first + jumps], values[jumps]),
        slopes=best.slopes,
        covariance=covariance,
        model_variances=variances,
        log_likelihood=best.height,
        converged=best.converged,
        table=criterion_columns(
            [{"jumps": len(jumps)}], [len(jumps)], [-2 * best.height], [0]
        ),
        description=f"step function with {len(jumps)} jumps",
        errors="the profile likelihood",
        weights=choice.weights,
        candidates=choice.candidates,
        warnings=cautions,
    )
