"""Predictors that wrap a regression's: for groups, and for a floor and a ceiling."""

from dataclasses import dataclass

import numpy as np

from .._likelihood.asymptotes import NAMES, Bounded
from .._numerics.links import LINKS
from .._numerics.marginal import AveragedLink, link_of
from .._tools.aliases import Floats
from .predictors import Profiles, SmoothPredictor
from .profiling import Profiling


@dataclass(frozen=True, eq=False)
class AtPoint(SmoothPredictor):
    """The typical group's, at a point `theta` of the likelihood's own parameters."""

    profiling: Profiling
    theta: Floats
    covariance: Floats

    def __call__(self, profiles: Profiles) -> Floats:
        own = self.theta[None, : self.profiling.size]
        found = self.profiling.model(profiles).predictor(own, slice(None))
        return np.asarray(found[0][0])

    def gradient(self, profiles: Profiles) -> Floats:
        return self.profiling.gradient(profiles).T[: len(self.theta)]


@dataclass(frozen=True, eq=False)
class Averaged(SmoothPredictor):
    """The population's: that of the mean curve over all groups."""

    typical: SmoothPredictor
    link: AveragedLink

    def __call__(self, profiles: Profiles) -> Floats:
        return self.link(self.typical(profiles))[0]

    def gradient(self, profiles: Profiles) -> Floats:
        slope = self.link(self.typical(profiles))[1]
        return slope * self.typical.gradient(profiles)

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

    def __call__(self, profiles: Profiles) -> Floats:
        return self.typical(profiles) + self.effects[profiles.groups]

    def gradient(self, profiles: Profiles) -> Floats:
        gradient = self.typical.gradient(profiles)
        if self.jacobian is not None:
            gradient = gradient + self.jacobian[profiles.groups].T
        return np.vstack([gradient, self.errors[profiles.groups]])

    def variance(self, gradient: Floats) -> Floats:
        shared, own = np.split(gradient, [len(self.typical.covariance)])
        return np.asarray(self.typical.variance(shared) + (own**2).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Levelled(SmoothPredictor):
    """Everyone's, from the responders', at a point `theta` of the likelihood."""

    responders: SmoothPredictor
    profiling: Profiling
    theta: Floats

    @property
    def _model(self) -> Bounded:
        model = self.profiling.summit.likelihood.model
        assert isinstance(model, Bounded)
        return model

    def values(self, predictor: Floats) -> Floats:
        cdf, survival, _ = LINKS[self.profiling.link].evaluate(predictor)
        floor, ceiling = self._model.levels(self.theta[None])[:, 0]
        positive = floor + (ceiling - floor) * cdf * (predictor > -np.inf)
        return link_of(
            self.profiling.link, positive, 1 - ceiling + (ceiling - floor) * survival
        )

    def _inner(self, profiles: Profiles) -> Floats:
        started = self.profiling.started(profiles.times) | np.isnan(profiles.times)
        return np.where(started, self.responders(profiles), -np.inf)

    def __call__(self, profiles: Profiles) -> Floats:
        return self.values(self._inner(profiles))

    def gradient(self, profiles: Profiles) -> Floats:
        model = self._model
        inner = self._inner(profiles)
        evaluate = LINKS[self.profiling.link].evaluate
        cdf, survival, density = evaluate(inner)
        floor, ceiling = model.levels(self.theta[None])[:, 0]
        gradient = (ceiling - floor) * density * self.responders.gradient(profiles)
        own = list(map(NAMES.index, model.asymptotes.estimated))
        gradient[model.places] += np.array([survival, cdf])[own]
        return np.asarray(
            gradient / np.maximum(evaluate(self.values(inner))[2], 1e-100)
        )

    def variance(self, gradient: Floats) -> Floats:
        return self.responders.variance(gradient)
