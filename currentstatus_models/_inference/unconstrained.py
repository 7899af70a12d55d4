"""Parameters with bounds, on scales without any, and with a normal prior there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import maximise
from .._likelihood.model import Parameters, Terms
from .._likelihood.random_effect import MixedLikelihood
from .._tools.aliases import Booleans, Floats, Integers

# The prior's spread, in a parameter's own units, where none is given.
_VAGUE = 10.0


@dataclass(frozen=True, eq=False)
class Unconstrained:
    """A rate is the square of its coordinate, and a proportion the squared sine.

    A flat prior there is Jeffreys'. Each point has its own row of `centres` and
    `spreads` for the prior, and keeps the `values` of the parameters that are `pinned`.

    A coordinate x with a `steepness` s above 0 also has the log-F(1, 1) prior
    1 / cosh(s x / 2), whose tails are those of Jeffreys' prior for a log rate.
    """

    likelihood: LogLikelihood
    pinned: Booleans
    values: Floats
    centres: Floats
    spreads: Floats
    steepness: Floats | float = 0.0

    @classmethod
    def vague(cls, likelihood: LogLikelihood, values: Floats) -> Unconstrained:
        """A last parameter for a random effect is pinned too."""
        pinned = likelihood.parameters.are_pinned.copy()
        pinned[-1] |= isinstance(likelihood, MixedLikelihood)
        spreads = np.where(pinned, 1, _VAGUE) + 0 * values
        return cls(likelihood, pinned, values, 0 * values, spreads)

    @property
    def mixed(self) -> MixedLikelihood | None:
        """The likelihood, if it has a random effect."""
        return self.likelihood if isinstance(self.likelihood, MixedLikelihood) else None

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.free(self.likelihood.parameters.names, 1.0)

    @cached_property
    def _kinds(self) -> tuple[Booleans, Booleans, Floats, Floats]:
        """Which are rates and which proportions, their least values and sizes."""
        bounds = self.likelihood.parameters
        bounded = np.isfinite(bounds.lower) & ~self.pinned
        proportions = (
            bounded & np.isinf(bounds.infinite_bounds) & np.isfinite(bounds.upper)
        )
        least = np.where(bounded, bounds.lower, 0)
        return (
            bounded & ~proportions,
            proportions,
            least,
            np.where(proportions, bounds.upper - least, bounds.units),
        )

    def of(self, points: Integers) -> Unconstrained:
        values = self.values[points]
        centres = self.centres[points]
        spreads = self.spreads[points]
        return replace(self, values=values, centres=centres, spreads=spreads)

    def constrained(self, places: Floats) -> Floats:
        """The parameters, with their first and second derivatives."""
        rates, proportions, least, sizes = self._kinds
        ones = np.ones(places.shape)
        found = np.where(
            rates, [places**2, 2 * places, 2 * ones], [places, ones, 0 * ones]
        )
        if proportions.any():
            angles = places[..., proportions]
            found[..., proportions] = (
                np.sin(angles) ** 2,
                np.sin(2 * angles),
                2 * np.cos(2 * angles),
            )
        found *= sizes * ~self.pinned
        found[0] += least + self.values * self.pinned
        return found

    def places(self, theta: Floats) -> Floats:
        """A little inside the bounds, on which the gradient would be 0."""
        rates, proportions, least, sizes = self._kinds
        scaled = (theta - least) / sizes * ~self.pinned
        angles = np.arcsin(np.sqrt(np.clip(scaled, 1e-3, 1 - 1e-4)))
        return np.select(
            [rates, proportions], [np.sqrt(np.maximum(scaled, 1e-3)), angles], scaled
        )

    def prior(self, places: Floats) -> tuple[Floats, Floats]:
        """The unnormalised log prior of each row of `places`, and its gradient.

        With the `centres` c, the `spreads` s and the `steepness` k, it is the sum over
        the coordinates x of

            -((x - c) / s)^2 / 2 - log(s) - log(cosh(k x / 2)).

        Source: docs/mathematics/catalytic.md.
        """
        standard = (places - self.centres) / self.spreads
        half = self.steepness * places / 2
        log_cosh = np.logaddexp(half, -half) - np.log(2)
        loglik = -(standard**2 / 2 + np.log(self.spreads) + log_cosh).sum(axis=-1)
        return loglik, -standard / self.spreads - self.steepness / 2 * np.tanh(half)

    def terms(self, theta: Floats) -> Terms:
        values, slope, bend = self.constrained(theta)
        loglik, score, information = self.likelihood.summed(values)
        information = information * slope[:, :, None] * slope[:, None]
        own = np.maximum(-score * bend, 0) + self.spreads**-2.0
        own += self.steepness**2 / 4 * (1 - np.tanh(self.steepness * theta / 2) ** 2)
        information += own[:, :, None] * np.eye(theta.shape[1])
        added, pull = self.prior(theta)
        return Terms(loglik + added, score * slope + pull, information)

    def modes(self, theta: Floats) -> PosteriorModes:
        """One for each point, from these parameters."""
        places, terms, _ = maximise(self, self.places(theta), 1e-3, 60)
        evidence = terms.loglik - np.linalg.slogdet(terms.information)[1] / 2
        return PosteriorModes(self, places, terms.information, evidence)


@dataclass(frozen=True, eq=False)
class PosteriorModes:
    """Of the posterior under each of several priors, with Laplace's log `evidence`."""

    unconstrained: Unconstrained
    places: Floats
    information: Floats
    evidence: Floats

    @property
    def theta(self) -> Floats:
        return np.asarray(self.unconstrained.constrained(self.places)[0])

    @property
    def weights(self) -> Floats:
        return np.asarray(softmax(self.evidence))

    @property
    def dimensions(self) -> Floats:
        """How many parameters each one's data determine."""
        variances = np.diagonal(np.linalg.inv(self.information), axis1=1, axis2=2)
        return np.asarray((1 - variances / self.unconstrained.spreads**2).sum(axis=1))

    def take(self, kept: Integers) -> PosteriorModes:
        return PosteriorModes(
            self.unconstrained.of(kept),
            self.places[kept],
            self.information[kept],
            self.evidence[kept],
        )
