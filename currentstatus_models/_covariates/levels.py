"""Predictors under a random effect: of a group, the typical one or the population."""

from dataclasses import dataclass

import numpy as np

from .._numerics.marginal import AveragedLink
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
        found = self.profiling.model(profiles).predictor(self.theta[None], slice(None))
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
