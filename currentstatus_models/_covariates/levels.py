"""Predictors that wrap a regression's: for groups, and for a floor and a ceiling."""

from dataclasses import dataclass

import numpy as np

from .._likelihood.asymptotes import NAMES
from .._numerics.links import LINKS
from .._numerics.marginal import AveragedLink, link_of
from .._tools.aliases import Floats
from .predictors import CovariateRows, SmoothPredictor
from .profiling import Profiling


@dataclass(frozen=True, eq=False)
class AtPoint(SmoothPredictor):
    """The typical group's, at a point `theta` of the likelihood's own parameters."""

    profiling: Profiling
    theta: Floats
    covariance: Floats

    def __call__(self, subjects: CovariateRows) -> Floats:
        own = self.theta[None, : self.profiling.size]
        found = self.profiling.model(subjects).predictor(own, slice(None))
        return np.asarray(found[0][0])

    def gradient(self, subjects: CovariateRows) -> Floats:
        return self.profiling.gradient(subjects).T[: len(self.theta)]


@dataclass(frozen=True, eq=False)
class Averaged(SmoothPredictor):
    """The population's: that of the mean curve over all groups."""

    typical: SmoothPredictor
    link: AveragedLink

    def __call__(self, subjects: CovariateRows) -> Floats:
        return self.link(self.typical(subjects))[0]

    def gradient(self, subjects: CovariateRows) -> Floats:
        slope = self.link(self.typical(subjects))[1]
        return slope * self.typical.gradient(subjects)

    def variance(self, gradient: Floats) -> Floats:
        return self.typical.variance(gradient)


@dataclass(frozen=True, eq=False)
class InGroup(SmoothPredictor):
    """Each row's own group's, with the `effects` and their `errors` given the rest.

    The `jacobian` says how they follow the other parameters. A gradient ends with the
    derivatives in their own errors, which are independent.
    """

    typical: SmoothPredictor
    effects: Floats
    errors: Floats
    jacobian: Floats | None = None

    def __call__(self, subjects: CovariateRows) -> Floats:
        return self.typical(subjects) + self.effects[subjects.groups]

    def gradient(self, subjects: CovariateRows) -> Floats:
        gradient = self.typical.gradient(subjects)
        if self.jacobian is not None:
            gradient = gradient + self.jacobian[subjects.groups].T
        return np.vstack([gradient, self.errors[subjects.groups]])

    def variance(self, gradient: Floats) -> Floats:
        shared, own = np.split(gradient, [len(self.typical.covariance)])
        return np.asarray(self.typical.variance(shared) + (own**2).sum(axis=0))


@dataclass(frozen=True, eq=False)
class InNewGroup(SmoothPredictor):
    """That of a group whose effect is normal, with this `mean` and `deviation`.

    A gradient ends with the derivative in that effect, in its standard deviations.
    """

    typical: SmoothPredictor
    mean: float
    deviation: float

    def __call__(self, subjects: CovariateRows) -> Floats:
        return self.typical(subjects) + self.mean

    def gradient(self, subjects: CovariateRows) -> Floats:
        own = np.full(len(subjects.times), self.deviation)
        return np.vstack([self.typical.gradient(subjects), own])

    def variance(self, gradient: Floats) -> Floats:
        return np.asarray(self.typical.variance(gradient[:-1]) + gradient[-1] ** 2)


@dataclass(frozen=True, eq=False)
class Levelled(SmoothPredictor):
    """Everyone's, from the responders', at a point `theta` of the likelihood."""

    responders: SmoothPredictor
    profiling: Profiling
    theta: Floats

    def values(self, predictor: Floats) -> Floats:
        cdf, survival, _ = LINKS[self.profiling.link].evaluate(predictor)
        floor, ceiling = self.profiling.asymptotes.levels(self.theta[None])[:, 0]
        positive = floor + (ceiling - floor) * cdf * (predictor > -np.inf)
        return link_of(
            self.profiling.link, positive, 1 - ceiling + (ceiling - floor) * survival
        )

    def _inner(self, subjects: CovariateRows) -> Floats:
        started = self.profiling.started(subjects.times) | np.isnan(subjects.times)
        return np.where(started, self.responders(subjects), -np.inf)

    def __call__(self, subjects: CovariateRows) -> Floats:
        return self.values(self._inner(subjects))

    def gradient(self, subjects: CovariateRows) -> Floats:
        model = self.profiling.asymptotes
        inner = self._inner(subjects)
        evaluate = LINKS[self.profiling.link].evaluate
        cdf, survival, density = evaluate(inner)
        floor, ceiling = model.levels(self.theta[None])[:, 0]
        gradient = (ceiling - floor) * density * self.responders.gradient(subjects)
        own = list(map(NAMES.index, model.asymptotes.estimated))
        gradient[model.places] += np.array([survival, cdf])[own]
        return np.asarray(
            gradient / np.maximum(evaluate(self.values(inner))[2], 1e-100)
        )

    def variance(self, gradient: Floats) -> Floats:
        return self.responders.variance(gradient)
