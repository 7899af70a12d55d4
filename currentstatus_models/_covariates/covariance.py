"""Covariances of a regression's coefficients under a spline baseline."""

import numpy as np

from .._numerics.scoring import gram
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from .predictors import LinearFit
from .problem import RIDGE, UNDETERMINED, Problem

# Candidates with no estimate of a slope are left out if they weigh less than this.
_NEGLIGIBLE = 0.05
# A covariate that mimics the rise of F hides the misfit of a stiff baseline, which
# then gets too much weight. Counted once, the shifts leave a size of up to 0.10.
_SHIFT_FACTOR = 2.0
# Among more clusters than this, none has much leverage.
_MANY_CLUSTERS = 2000


def _inverse_root(information: Floats) -> Floats:
    """A matrix R for which R R' is the inverse, so that no variance can be negative."""
    values, vectors = np.linalg.eigh(information)
    return np.asarray(vectors / np.sqrt(np.maximum(values, RIDGE)))


def _left_out(
    survey: SurveyDesign, rows: Floats, weight: Floats, totals: Floats
) -> Floats:
    """Each cluster's scores, as they would be had it not pulled the fit towards it."""
    parts = [survey.cluster_totals((rows * (row * weight)).T) for row in rows]
    own = np.stack(parts, axis=1)
    mass = survey.weights * survey.counts
    whole = gram(rows, weight * mass) + RIDGE * np.eye(len(rows))
    # A little is left of each, as one cluster may be all that determines a parameter.
    shifts = np.linalg.solve(whole - 0.95 * own, totals[:, :, None])[:, :, 0]
    return np.asarray(shifts @ whole)


def from_information(
    problem: Problem, design: Floats, predictor: Floats, information: Floats
) -> Floats:
    """The inverse information, or a survey's sandwich, and any validation's share."""
    root = _inverse_root(information)
    inverse = root @ root.T
    covariance: Floats = inverse
    likelihood = problem.likelihood
    if (survey := problem.survey) is not None:
        rows = design[:, survey.position]
        used = (problem.trials[survey.position] > 0).astype(float)
        _, score, weight = likelihood.terms(
            predictor[survey.position], survey.status * used, used
        )
        totals = survey.cluster_totals((rows * score).T)
        if problem.jackknife and len(totals) <= _MANY_CLUSTERS:
            totals = _left_out(survey, rows, weight, totals)
        covariance = survey.covariance_of(totals @ inverse)
    if likelihood.assay.uncertain:
        by_row = likelihood.validation_shifts(predictor, problem.trials)
        shifts = inverse @ (design @ by_row.T)
        covariance = covariance + shifts @ shifts.T
    return np.asarray(covariance)


class Curvature:
    """The information at one fit; `hold` takes the rises that are 0 as known."""

    def __init__(self, problem: Problem, fit: LinearFit, *, hold: bool) -> None:
        self._problem = problem
        self._count = len(fit.slopes)
        coefficients = fit.coefficients
        self._kept = (coefficients != 0) | (not hold)
        self._kept[: self._count + len(fit.baselines)] = True
        self._design = fit.gradient(problem.profiles)
        if not self._kept.all():
            self._design = self._design[self._kept]
        self._predictor = coefficients[self._kept] @ self._design + problem.offset
        if not hold and problem.class_profiles.times is not problem.times:
            # Within a class, a spline's slope is free to take up any effect.
            self._design = fit.gradient(problem.class_profiles)

    def _information(self, weight: Floats) -> Floats:
        return gram(self._design, weight) + RIDGE * np.eye(len(self._design))

    def expected(self) -> Floats:
        problem = self._problem
        terms = problem.likelihood.terms(
            self._predictor, problem.events, problem.trials
        )
        return self._information(terms[2])

    def observed(self) -> Floats:
        problem = self._problem
        weight = problem.likelihood.observed_weights(
            self._predictor, problem.events, problem.trials
        )
        return self._information(weight)

    def covariance(self, information: Floats) -> Floats:
        """Of the slopes and then the baseline, with zeros for the rises held at 0."""
        kept = self._kept
        covariance = np.zeros((len(kept), len(kept)))
        covariance[np.ix_(kept, kept)] = from_information(
            self._problem, self._design, self._predictor, information
        )
        return covariance

    def model_variances(self, information: Floats) -> Floats:
        """Of the slopes, whatever the survey design."""
        root = _inverse_root(information)[: self._count]
        return np.asarray((root**2).sum(axis=1))


def _errors_about(
    problem: Problem, fit: LinearFit, slopes: Floats
) -> tuple[Floats, Floats]:
    """One candidate's covariance and model variances, with its shift from `slopes`."""
    count = len(slopes)
    # Which rises are 0 is one more choice that the data made.
    curvature = Curvature(problem, fit, hold=False)
    information = curvature.expected()
    shift = np.sqrt(_SHIFT_FACTOR) * (fit.slopes - slopes)
    own = curvature.covariance(information)[:count, :count]
    model_variances = curvature.model_variances(information)
    return own + np.outer(shift, shift), model_variances + shift**2


def mixture_covariance(
    problem: Problem, chosen: LinearFit, weights: Floats, candidates: list[LinearFit]
) -> tuple[Floats, Floats]:
    """The covariance that allows for the choice of baseline, and model variances.

    Shifts are taken from the chosen slopes and not from the candidates' mean, as they
    must cover the bias of the baseline that was chosen.
    """
    errors = [_errors_about(problem, fit, chosen.slopes) for fit in candidates]
    covariances = np.array([covariance for covariance, _ in errors])
    variances = np.array([variance for _, variance in errors])
    weights = weights.copy()
    runaway = (variances >= UNDETERMINED**2).any(axis=1)
    if weights @ runaway < _NEGLIGIBLE * weights.sum():
        weights[runaway] = 0
    weights /= weights.sum()
    # What the chosen baseline leaves undetermined, no other can determine.
    own = _errors_about(problem, chosen, chosen.slopes)[1]
    return np.tensordot(weights, covariances, 1), np.maximum(weights @ variances, own)
