"""Signs that the baseline biases the coefficient of a covariate that follows time."""

import numpy as np
from scipy.special import chdtrc

from .._numerics.links import LINKS
from .._numerics.scoring import gram
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import BaselineWarning, CurrentStatusWarning
from .predictors import LinearFit, Predictor, SmoothPredictor
from .problem import Problem

_RANGES = 8
# Proportions of a covariate's variance that time explains.
_FOLLOWS = 0.05
_FOLLOWS_CLOSELY = 0.35
# In standard errors, between the step baseline's coefficient and the spline's.
_DISAGREEMENT = 0.5
# Strict, so that a right baseline is rarely warned of.
_MISFIT_LEVEL = 0.01
# A relative bias that is worth a warning.
_CROWDED = 0.1


def _ranges(problem: Problem) -> Integers:
    """Each row's range of time; the ranges hold about equally many subjects."""
    starts = problem.sample.bin_starts(_RANGES, _RANGES)
    sizes = np.diff(starts, append=len(problem.sample.times))
    return np.repeat(np.arange(len(starts)), sizes)[problem.position]


def _range_totals(design: Floats, weight: Floats, ranges: Integers) -> Floats:
    return np.array([sum_by(ranges, weight * column) for column in design])


def _within(design: Floats, weight: Floats, ranges: Integers) -> Floats:
    """The weighted cross-product about each range's means."""
    totals = _range_totals(design, weight, ranges)
    means = totals / np.maximum(sum_by(ranges, weight), 1e-300)
    return np.asarray(gram(design, weight) - means @ totals.T)


def time_r_squared(problem: Problem) -> Floats:
    """The proportion of each covariate, given the others, that ranges of time explain.

    It is an adjusted partial R squared, so it is near 0 for an unrelated covariate.
    """
    covariates, trials = problem.covariates, problem.trials
    if not problem.names:
        return np.empty(0)
    size = trials.sum()
    ranges = _ranges(problem)
    overall = _within(covariates, trials, np.zeros_like(ranges))
    within = _within(covariates, trials, ranges)
    ridge = 1e-9 * size * np.eye(len(covariates))
    before = 1 / np.diagonal(np.linalg.inv(overall + ridge))
    after = 1 / np.diagonal(np.linalg.inv(within + ridge))
    df = size - len(covariates)
    spent = ranges.max()
    if df <= spent:
        return np.zeros(len(covariates))
    return np.asarray(1 - after / before * df / (df - spent))


def _misfit_pvalues(problem: Problem, fit: SmoothPredictor) -> Floats:
    """For each slope, the score test for the misfit in time that would bias it most."""
    ranges = _ranges(problem)
    design = fit.gradient(problem.subjects)
    _, score, weight = problem.likelihood.terms(
        fit(problem.subjects), problem.events, problem.trials
    )
    mass = np.maximum(sum_by(ranges, weight), 1e-9)
    overlap = _range_totals(design, weight, ranges)
    inverse = np.linalg.pinv(gram(design, weight), hermitian=True)
    # How far a unit of misfit in each range moves each coefficient.
    bias = inverse @ overlap
    misfits = bias[: len(fit.slopes)] / mass
    residuals = sum_by(ranges, score) - (design @ score) @ bias
    covariance = np.diag(mass) - overlap.T @ bias
    variances = (misfits @ covariance * misfits).sum(axis=1)
    # With two times a line fits exactly, and nothing is left to test.
    testable = variances > 1e-6 * (misfits**2 @ mass)
    statistics = (misfits @ residuals) ** 2 / np.where(testable, variances, np.inf)
    return np.asarray(chdtrc(1, statistics))


def _following(problem: Problem, proportions: Floats, suspect: Booleans) -> str:
    names = checks.listing([problem.names[row] for row in np.flatnonzero(suspect)])
    extent = "about" if suspect.sum() == 1 else "up to"
    return (
        f"The examination time explains {extent} {proportions[suspect].max():.0%} of"
        f" the variance of {names}"
    )


def step_cautions(
    problem: Problem, slopes: Floats, variances: Floats, spline: LinearFit
) -> list[CurrentStatusWarning]:
    """A step function overfits the rise with time, at such a covariate's expense."""
    proportions = time_r_squared(problem)
    disagrees = (slopes - spline.slopes) ** 2 > _DISAGREEMENT**2 * variances
    suspect = (proportions > _FOLLOWS_CLOSELY) | (disagrees & (proportions > _FOLLOWS))
    if not suspect.any():
        return []
    return [
        BaselineWarning(
            f"{_following(problem, proportions, suspect)}. The step baseline biases the"
            " coefficient of such a covariate, so its p-value and interval are not"
            " reliable.",
            "Use baseline='spline'.",
        )
    ]


def line_cautions(
    problem: Problem, fit: SmoothPredictor, distribution: str
) -> list[CurrentStatusWarning]:
    """A covariate that follows time takes up what a wrong baseline leaves."""
    # A share this large shows in a few thousand rows as well as in millions.
    proportions = time_r_squared(
        problem.take(slice(None, None, len(problem.trials) // 50_000 + 1))
    )
    suspect = proportions > _FOLLOWS
    if suspect.any():
        suspect &= _misfit_pvalues(problem, fit) < _MISFIT_LEVEL
    if not suspect.any():
        return []
    return [
        BaselineWarning(
            f"{_following(problem, proportions, suspect)}, and the {distribution}"
            f" baseline does not fit (p < {_MISFIT_LEVEL:g}). The coefficient of such"
            " a covariate takes up the misfit, so its p-value and interval are not"
            " reliable.",
            "Use a spline baseline, with model='ph' or 'po'.",
        )
    ]


def crowded_cautions(
    problem: Problem, fit: Predictor, parameters: int, variances: Floats
) -> list[CurrentStatusWarning]:
    """Each stratum's baseline overfits, which inflates the slopes.

    It does so by about the proportion that the `parameters` take of the subjects, where
    one counts fully if its status is a toss-up.
    """
    if problem.stratum_count == 1:
        return []
    cdf, survival, _ = LINKS[problem.likelihood.link].evaluate(fit(problem.subjects))
    inflation = parameters / max(4 * float(problem.trials @ (cdf * survival)), 1)
    errors = np.sqrt(variances[: len(fit.slopes)])
    if inflation < _CROWDED or np.all(inflation * np.abs(fit.slopes) < errors / 2):
        return []
    return [
        BaselineWarning(
            f"The baselines of {problem.stratum_count} strata have many parameters for"
            " so few subjects. That biases the coefficients away from 0, so their"
            " p-values and intervals are not reliable. Merge strata, use a simpler"
            " baseline, or make the stratum a covariate."
        )
    ]


def held_cautions(problem: Problem, fit: LinearFit) -> list[CurrentStatusWarning]:
    """The baseline must rise, which binds where a moving term rises in its place."""
    rises = np.concatenate([baseline.coefficients[1:] for baseline in fit.baselines])
    if not (problem.moving or problem.offset.any()) or np.mean(rises == 0) <= 0.5:
        return []
    # With no rise in the data there is none to carry, whatever the terms are.
    if problem.sample.trend() < 2:
        return []
    late = problem.times > np.median(problem.times)
    effect = problem.offset + problem.moving * (fit.slopes @ problem.covariates)
    if not late.any() or effect[late].mean() - effect[~late].mean() <= rises.sum():
        return []
    if _falling_score(problem, fit) > -1:
        return []
    held = (
        "the whole rise of the curve, and the baseline is held flat where it would"
        " fall, which biases the estimates."
    )
    if problem.moving:
        advice = "Centre the covariate in such a term, as in center(dose):np.log(age)."
        return [BaselineWarning(f"Terms that change with time carry {held}", advice)]
    return [
        BaselineWarning(
            f"The offset carries {held} Check its scale, or make it a covariate."
        )
    ]


def _falling_score(problem: Problem, fit: LinearFit) -> float:
    """The standardised score of a line added to the baseline; below 0 if it falls."""
    _, score, weight = problem.likelihood.terms(
        fit(problem.subjects), problem.events, problem.trials
    )
    members = problem.strata == np.arange(problem.stratum_count)[:, None]
    others = np.vstack([problem.covariates, members])
    line = fit.spaces[0].axis(problem.times)
    proportions = np.linalg.lstsq(
        gram(others, weight), others @ (weight * line), rcond=None
    )
    line = line - proportions[0] @ others
    return float(line @ score / np.sqrt(max(line**2 @ weight, 1e-300)))
