"""A fitted model, with all that is inferred from its likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from .._tools.aliases import Floats
from .covariance import sandwich
from .hypotheses import critical_value
from .log_likelihood import LogLikelihood
from .profile import Extremes, Functions, Searches, linear
from .wald import Wald


@dataclass(frozen=True, eq=False)
class Summit:
    """The maximum of a `likelihood`, and then any landmarks, as `points`.

    Limits are searched for on the `pooled` likelihood, which may have fewer rows.
    """

    likelihood: LogLikelihood
    points: Floats
    pooled: LogLikelihood

    @property
    def theta(self) -> Floats:
        return np.asarray(self.points[0])

    @property
    def freedom(self) -> int | None:
        survey = self.likelihood.survey
        return None if survey is None else survey.degrees_of_freedom

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.likelihood.summed(self.points[:1]).height[0])

    @cached_property
    def wald(self) -> Wald:
        """From the observed information; NaN on a bound or along a flat direction."""
        theta, bounds = self.theta, self.likelihood.parameters
        free = bounds.inside(theta)
        kept = np.ix_(free, free)
        sizes = np.where(np.isfinite(bounds.lower), theta - bounds.lower, bounds.units)
        scale = np.outer(sizes, sizes)[kept]
        information = self.likelihood.observed_information(theta)[kept]
        values, vectors = np.linalg.eigh(information * scale)
        flat = values <= 1e-6
        inverse = np.zeros((len(theta), len(theta)))
        inverse[kept] = scale * (
            vectors[:, ~flat] / values[~flat] @ vectors[:, ~flat].T
        )
        covariance = sandwich(self.likelihood, theta, inverse)
        loose = ~free
        loose[free] = np.abs(vectors[:, flat]).max(axis=1, initial=0) > 1e-3
        covariance[loose] = covariance[:, loose] = np.nan
        return Wald(theta, covariance, self.freedom)

    @cached_property
    def _searched(self) -> LogLikelihood:
        return self.likelihood.standing_in(self.pooled, self.theta)

    def _design_effects(self, gradient: Floats) -> Floats:
        """By how much a survey's design multiplies the variance of each function."""
        theta, bounds = self.theta, self.likelihood.parameters
        information = self._searched.summed(theta[None]).information[0]
        # A flat direction gets a vague prior.
        vague = np.diag(1 / (np.abs(theta) + bounds.units) ** 2)
        directions = np.linalg.solve(information + vague, gradient.T)
        design = sandwich(self.likelihood, theta, np.eye(len(theta)))
        actual, plain = (
            (directions * (matrix @ directions)).sum(axis=0)
            for matrix in (design, information)
        )
        effects = actual / np.maximum(plain, 1e-300)
        # Where no subject has the event, the scores show no design at all.
        blind = (theta == bounds.lower).any() | (effects < 0.2)
        return np.asarray(np.where(blind, np.maximum(effects, 1), effects))

    def extremes(
        self,
        functions: Functions,
        count: int,
        alpha: float,
        ends: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
        dimension: int = 1,
    ) -> Extremes:
        """The lower limits of so many functions, and then the upper ones.

        A search stops at the `ends`. The limits hold at once for all functions of that
        `dimension` of the parameters.
        """
        likelihood = self._searched
        which = np.arange(count)
        drops = np.full(count, chdtri(dimension, alpha) / 2)
        if self.freedom is not None:
            gradient = functions(np.tile(self.theta, (count, 1)), which)[1]
            critical = critical_value(alpha, self.freedom)
            drops = self._design_effects(gradient) * critical**2 / 2
        searches = Searches(
            likelihood,
            likelihood.parameters,
            functions,
            np.tile(which, 2),
            np.repeat([-1.0, 1.0], count),
            np.tile(likelihood.summed(self.points[:1]).height - drops, 2),
            np.concatenate([np.broadcast_to(end, count) for end in ends]),
        )
        return searches.extremes(self.points)

    def limits(
        self,
        functions: Functions,
        count: int,
        alpha: float,
        ends: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
        dimension: int = 1,
    ) -> Floats:
        """Estimates and limits, as (3, count); infinite past the upper `ends`."""
        values = functions(np.tile(self.theta, (count, 1)), np.arange(count))[0]
        found = self.extremes(functions, count, alpha, ends, dimension)
        lower, upper = np.split(found.values, 2)
        upper = np.where(upper >= ends[1], np.inf, upper)
        return np.array(
            [values, np.clip(lower, ends[0], values), np.maximum(upper, values)]
        )

    def parameter_limits(self, alpha: float) -> Floats:
        """As (2, parameters). A tenth of a rate's ceiling stands for infinity."""
        bounds = self.likelihood.parameters
        most = bounds.ceilings / 10
        identity = np.eye(len(most))
        return self.limits(linear(identity), len(most), alpha, (bounds.lower, most))[1:]
