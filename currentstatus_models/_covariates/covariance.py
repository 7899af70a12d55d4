"""Covariances of a regression's coefficients under a spline baseline."""

import numpy as np

from .._core.scoring import gram
from .._typing import Floats
from .problem import RIDGE, LinearFit, Problem


def _inverse_root(information: Floats) -> Floats:
    """A matrix R for which R R' is the inverse, so that no variance can be negative."""
    values, vectors = np.linalg.eigh(information)
    return np.asarray(vectors / np.sqrt(np.maximum(values, RIDGE)))


def from_information(
    problem: Problem, design: Floats, coefficients: Floats, information: Floats
) -> Floats:
    """The inverse information, or under a survey design its sandwich."""
    root = _inverse_root(information)
    inverse = root @ root.T
    survey = problem.survey
    if survey is None:
        return inverse
    rows = design[:, survey.position]
    used = (problem.trials[survey.position] > 0).astype(float)
    score = problem.likelihood.terms(coefficients @ rows, survey.status * used, used)[1]
    return survey.covariance((rows * score).T @ inverse)


class Curvature:
    """The information at one fit, leaving out the rises that are held at 0."""

    def __init__(self, problem: Problem, fit: LinearFit) -> None:
        self._problem = problem
        self._count = len(fit.slopes)
        coefficients = fit.coefficients
        self._kept = coefficients != 0
        self._kept[: self._count + 1] = True
        self._design = problem.design(fit.baseline.space)[self._kept]
        self._coefficients = coefficients[self._kept]
        self._predictor = self._coefficients @ self._design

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
            self._problem, self._design, self._coefficients, information
        )
        return covariance

    def model_variances(self, information: Floats) -> Floats:
        """Of the slopes, whatever the survey design."""
        root = _inverse_root(information)[: self._count]
        return np.asarray((root**2).sum(axis=1))


def mixture_covariance(
    problem: Problem, slopes: Floats, mixture: list[tuple[float, LinearFit]]
) -> tuple[Floats, Floats]:
    """The candidates' mean squared error about `slopes`, and its model variances.

    It is centred on the reported slopes and not on the candidates' mean, as it must
    cover the bias of the baseline that was chosen.
    """
    count = len(slopes)
    total = sum(weight for weight, _ in mixture)
    covariance = np.zeros((count, count))
    model_variances = np.zeros(count)
    for weight, fit in mixture:
        curvature = Curvature(problem, fit)
        information = curvature.expected()
        own = curvature.covariance(information)[:count, :count]
        shift = fit.slopes - slopes
        covariance += weight * (own + np.outer(shift, shift))
        model_variances += weight * (curvature.model_variances(information) + shift**2)
    return covariance / total, model_variances / total
