"""The semiparametric maximum likelihood estimator, with a step baseline."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from .._estimators.base import criterion_columns
from .._numerics.scoring import gram
from .._tools.aliases import Booleans, Floats
from ..exceptions import EstimationError, OptionError
from .confounding import crowded_cautions, held_cautions, step_cautions
from .predictors import LinearFit, StepBaseline, StepFit
from .problem import BaselineFit, Problem
from .smooth import choose_spline

_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class _Levels:
    """Rows whose `position` is among the levels of one stratum after another."""

    problem: Problem
    blocks: list[slice]

    def rising(self, values: Floats, weights: Floats) -> Floats:
        return np.concatenate(
            [
                isotonic_regression(values[block], weights=weights[block]).x
                for block in self.blocks
            ]
        )

    def jumps(self, levels: Floats) -> Booleans:
        jumps = np.diff(levels, prepend=-np.inf) > 1e-7
        jumps[[block.start for block in self.blocks]] = True
        return jumps


@dataclass(frozen=True, eq=False)
class _Slice:
    """The likelihood at given slopes, maximised over the baseline's `levels`."""

    slopes: Floats
    levels: Floats
    loglik: float
    score: Floats
    weight: Floats
    converged: bool


def _profile(rows: _Levels, slopes: Floats, levels: Floats) -> _Slice:
    """Maximise the likelihood over the baseline's rising `levels`, at given `slopes`.

    A row's predictor is its level, plus its covariates times the slopes, plus its
    offset. With the gradient g and the Fisher weight w of each level, the iterative
    convex minorant algorithm steps to the isotonic regression of level + g / w, with
    weights w, within each stratum. A step is halved until the log-likelihood rises. It
    ends once the step times g is under 1e-10.

    Source: Jongbloed (1998); Huang (1996); docs/mathematics/regression.md.
    """
    offset = slopes @ rows.problem.covariates + rows.problem.offset
    position = rows.problem.position

    def evaluate(point: Floats) -> _Slice:
        loglik, score, weight = rows.problem.likelihood.terms(
            point[position] + offset, rows.problem.events, rows.problem.trials
        )
        return _Slice(slopes, point, float(loglik), score, weight, False)

    current = evaluate(levels)
    for _ in range(_ITERATIONS):
        gradient = np.bincount(position, current.score)
        curvature = np.maximum(
            np.bincount(position, current.weight), 1e-10 + 1e-3 * np.abs(gradient)
        )
        step = rows.rising(current.levels + gradient / curvature, curvature)
        step -= current.levels
        if step @ gradient < 1e-10 + 1e-14 * abs(current.loglik):
            return replace(current, converged=True)
        trials = (
            evaluate(current.levels + step / 2**halvings) for halvings in range(30)
        )
        better = next(
            (trial for trial in trials if trial.loglik > current.loglik), None
        )
        if better is None:
            return replace(current, converged=bool(step @ gradient < 1e-6))
        current = better
    return current


def _information(rows: _Levels, profile: _Slice) -> Floats:
    """The information on the slopes, were the baseline's jump times known."""
    level = (np.cumsum(rows.jumps(profile.levels)) - 1)[rows.problem.position]
    mass = np.bincount(level, profile.weight) + 1e-300
    means = np.array(
        [
            np.bincount(level, profile.weight * column) / mass
            for column in rows.problem.covariates
        ]
    )
    return gram(
        rows.problem.covariates - means[:, level], profile.weight
    ) + 1e-8 * np.eye(len(means))


def _maximise(rows: _Levels, start: _Slice) -> _Slice:
    current = start
    if not len(start.slopes):
        return start
    for _ in range(_ITERATIONS):
        gradient = rows.problem.covariates @ current.score
        step = np.linalg.solve(_information(rows, current), gradient)
        gain = step @ gradient
        if gain < 1e-10 + 1e-13 * abs(current.loglik):
            return current
        step /= max(1, np.abs(step).max() / 2)
        trials = (
            _profile(rows, current.slopes + step / 2**halvings, current.levels)
            for halvings in range(12)
        )
        better = next(
            (trial for trial in trials if trial.loglik > current.loglik), None
        )
        if better is None:
            return replace(current, converged=current.converged and bool(gain < 1e-6))
        current = better
    return replace(current, converged=False)


def _profile_covariance(rows: _Levels, best: _Slice) -> Floats:
    """The coefficients' covariance, from the curvature of the profile log-likelihood.

    Along each eigenvector of `_information`, with the eigenvalue v, take a step s of
    length min(2 / sqrt(v), 1). That is about two standard errors; a shorter step would
    hold the jump times fixed, and understate the variance. With the score S of the
    profile from `_profile`, the curvature H solves H s = (S(b - s) - S(b + s)) / 2 for
    all steps. The result is the inverse of (H + H') / 2. Directions with v below 0.001
    keep v as their curvature.

    Source: docs/mathematics/regression.md.
    """
    values, vectors = np.linalg.eigh(_information(rows, best))
    steps = vectors * np.minimum(2 / np.sqrt(values), 1)

    def gradient(step: Floats) -> Floats:
        return (
            rows.problem.covariates
            @ _profile(rows, best.slopes + step, best.levels).score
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


def _informative(
    problem: Problem, pilot: LinearFit
) -> tuple[_Levels, list[Floats], list[Floats]]:
    """The rows that say something; each stratum's times of levels, and the next time.

    Before the first event F is 0, and after the last non-event 1, whatever the slopes.
    Times of one class or round share a level, and differ by what the `pilot` rises
    between them. With a level each, they would take up the effect of their groups.
    """
    position = np.full(len(problem.position), -1)
    offset = problem.offset.copy()
    blocks, times, after = [], [], []
    used = 0
    for stratum, whole in enumerate(problem.samples):
        firsts = whole.class_starts
        if problem.rounds is not None and len(problem.rounds) <= 0.6 * len(firsts):
            firsts = np.searchsorted(whole.times, problem.sample.times[problem.rounds])
            firsts = np.unique(firsts[firsts < len(whole.times)])
        sample, starts = whole.pool(firsts), whole.times[firsts]
        first = int(np.argmax(sample.events > 0))
        stop = len(sample.times) - int(
            np.argmax(sample.events[::-1] < sample.trials[::-1])
        )
        if first >= stop:
            raise EstimationError(
                "Time alone separates the subjects with the event from the"
                f" rest{problem.where(stratum)}, so they say nothing about covariates."
                " Fit one curve with CurrentStatusCDF."
            )
        place = np.searchsorted(starts, problem.times, side="right") - 1
        inside = (problem.strata == stratum) & (place >= first) & (place < stop)
        position[inside] = used + place[inside] - first
        if sample is not whole:
            smooth = pilot.baselines[stratum]
            offset[inside] += smooth(problem.times[inside]) - smooth(
                sample.times[place[inside]]
            )
        blocks.append(slice(used, used + stop - first))
        times.append(starts[first:stop])
        after.append(starts[stop : stop + 1])
        used += stop - first
    kept = position >= 0
    rows = replace(replace(problem, offset=offset).take(kept), position=position[kept])
    return _Levels(rows, blocks), times, after


def _baseline(times: Floats, levels: Floats, after: Floats) -> StepBaseline:
    values = np.append(np.maximum.accumulate(levels), np.full(len(after), np.inf))
    jumps = np.diff(values, prepend=-np.inf) > 1e-7
    return StepBaseline(np.append(times, after)[jumps], values[jumps])


def step_baseline(problem: Problem) -> BaselineFit:
    """Maximise over all non-decreasing baselines."""
    sample = problem.sample
    if problem.firth:
        raise OptionError(
            "firth=True needs a baseline with parameters. Use 'spline' or 'parametric'."
        )
    if problem.survey is not None or not sample.assay.flawless:
        raise OptionError(
            "baseline='step' takes its standard errors from the profile likelihood,"
            " which is not valid under a survey design and can have several maxima with"
            " an imperfect test. Use baseline='spline'."
        )
    choice = choose_spline(problem)
    pilot = choice.chosen
    rows, times, after = _informative(problem, pilot)
    centre = problem.offset.mean()
    levels = [
        np.maximum.accumulate(np.clip(baseline(firsts), -8 - centre, 3 - centre))
        for baseline, firsts in zip(pilot.baselines, times, strict=True)
    ]
    start = _profile(rows, np.clip(pilot.slopes, -2, 2), np.concatenate(levels))
    best = _maximise(rows, start)
    baselines = tuple(
        _baseline(firsts, best.levels[block], end)
        for firsts, block, end in zip(times, rows.blocks, after, strict=True)
    )
    jumps = sum(len(baseline.starts) for baseline in baselines)
    covariance = _profile_covariance(rows, best) if problem.names else np.empty((0, 0))
    variances = np.diagonal(covariance)
    # With a level for each time nothing is pooled, and the fit is an ordinary GLM.
    pooled = not rows.jumps(best.levels).all()
    cautions = step_cautions(problem, best.slopes, variances, pilot) if pooled else []
    chosen = StepFit(baselines, best.slopes)
    cautions += crowded_cautions(problem, chosen, 2 * jumps, variances)
    return BaselineFit(
        chosen=chosen,
        covariance=covariance,
        model_variances=variances,
        log_likelihood=best.loglik,
        dimension=jumps,
        converged=best.converged,
        table=criterion_columns([{"jumps": jumps}], [jumps], [-2 * best.loglik], [0]),
        description=f"step function with {jumps} jumps",
        errors="the profile likelihood",
        weights=choice.weights,
        candidates=choice.candidates,
        warnings=[*cautions, *held_cautions(problem, pilot)],
    )
