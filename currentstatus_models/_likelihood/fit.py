"""A fitted model, with all that is inferred from its likelihood."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from .._sample.counts import Dispersion
from .._tools.aliases import Floats
from .clusters import Leverages, working_covariance
from .covariance import sandwich, scaled_inverse, unit_terms, whitened
from .hypotheses import satterthwaite_df
from .log_likelihood import LogLikelihood
from .profile import Extremes, Functions, Searches, linear
from .wald import Corrector, Wald

# Where a contrast rests on fewer events than this, its empirical variance is unsteady.
STEADY_EVENTS = 30
_BLIND_EVENTS = 3
_RAISES = 12


class Inflation(NamedTuple):
    """The mean `factor` by which the variance of some contrasts exceeds the model's.

    Their likelihood ratio over it is about Fisher's law on the next two, once it is
    divided by any `bartlett` factor for few groups.
    """

    factor: float
    satterthwaite_df: float
    df: float | None
    bartlett: float = 1.0

    @property
    def reach(self) -> float:
        """The ratio for each contrast that it takes to reject at 0.05."""
        return float(self.factor * fdtri(self.satterthwaite_df, self.df or 1e9, 0.95))


@dataclass(frozen=True, eq=False)
class LikelihoodFit:
    """The maximum of a `likelihood`, and then any landmarks, as `points`.

    Limits are searched for on the `pooled` likelihood, which may have fewer rows. Those
    that are `uncorrected` ignore how few clusters carry them.
    """

    likelihood: LogLikelihood
    points: Floats
    pooled: LogLikelihood
    dispersion: Dispersion = field(default_factory=Dispersion)
    uncorrected: bool = False
    # Whether standard errors take the expected information, as a GLM's do.
    expected: bool = False

    @property
    def theta(self) -> Floats:
        return np.asarray(self.points[0])

    @property
    def df(self) -> int | None:
        survey = self.likelihood.survey
        return self.dispersion.df if survey is None else survey.degrees_of_freedom

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.likelihood.summed(self.points[:1]).loglik[0])

    @cached_property
    def wald(self) -> Wald:
        """NaN on a bound or along a flat direction."""
        theta, bounds = self.theta, self.likelihood.parameters
        free = bounds.inside(theta)
        kept = np.ix_(free, free)
        sizes = np.where(np.isfinite(bounds.lower), theta - bounds.lower, bounds.units)
        scale = np.outer(sizes, sizes)[kept]
        if self.expected:
            information = self.likelihood.summed(theta[None]).information[0][kept]
        else:
            information = self.likelihood.observed_information(theta)[kept]
        values, vectors = np.linalg.eigh(information * scale)
        flat = values <= 1e-6
        inverse = np.zeros((len(theta), len(theta)))
        inverse[kept] = scale * (
            vectors[:, ~flat] / values[~flat] @ vectors[:, ~flat].T
        )
        covariance = sandwich(self.likelihood, theta, inverse)
        unidentified = ~free
        unidentified[free] = np.abs(vectors[:, flat]).max(axis=1, initial=0) > 1e-3
        covariance[unidentified] = covariance[:, unidentified] = np.nan
        return self.wald_of(theta, covariance, np.eye(len(theta)))

    def wald_of(self, values: Floats, covariance: Floats, jacobian: Floats) -> Wald:
        """For functions of the parameters; their covariance lacks the dispersion."""
        return Wald(
            values,
            self.dispersion.factor * covariance,
            self.df,
            leverages=self._corrector and self._corrector.through(jacobian),
            scaled=self.likelihood.survey is None,
        )

    def _vague(self, theta: Floats) -> Floats:
        """A prior for any flat direction."""
        return np.diag(1e-6 / (np.abs(theta) + self.likelihood.parameters.units) ** 2)

    def _inverse_at(self, theta: Floats) -> Floats:
        """Of the expected information."""
        information = self.pooled.summed(theta[None]).information[0]
        return scaled_inverse(information + self._vague(theta))

    @cached_property
    def inverse(self) -> Floats:
        return self._inverse_at(self.theta)

    @cached_property
    def leverages(self) -> Leverages | None:
        survey = self.likelihood.survey
        if survey is None or survey.clusters is None:
            return None
        return Leverages.of(
            survey, unit_terms(self.likelihood, self.theta), self.inverse
        )

    @property
    def applied(self) -> Leverages | None:
        """The leverages that limits allow for."""
        return None if self.uncorrected else self.leverages

    @property
    def _corrector(self) -> Corrector | None:
        return self.applied

    @cached_property
    def _searched(self) -> LogLikelihood:
        return self.likelihood.standing_in(self.pooled, self.theta)

    @cached_property
    def covariance(self) -> Floats:
        """From the expected information, without any dispersion."""
        return sandwich(self.likelihood, self.theta, self.inverse)

    def given_groups(self, theta: Floats) -> LikelihoodFit:
        """Without a random effect, but with the groups' effects at this point."""
        return self

    def fewest_events(self, contrasts: Floats, theta: Floats) -> float:
        """About how many of the rarer status the contrasts would rest on at `theta`."""
        likelihood = self.pooled
        _, _, weight, gradient = likelihood.row_terms(theta[None])
        inverse = self._inverse_at(theta)
        white = whitened(contrasts, inverse)
        scores = white @ inverse @ gradient.reshape(len(theta), -1)
        leverage = weight[0] * (scores**2).sum(axis=0)
        positive, negative, _ = likelihood.probabilities(theta)
        kurtosis = leverage**2 * (1 / (positive * negative) - 2)
        total = np.sum(kurtosis / np.maximum(likelihood.trials, 1e-300))
        return float(leverage.sum() ** 2 / len(white) / max(total, 1e-300))

    def _working_factor(self, contrasts: Floats, theta: Floats) -> float:
        """The design effect at `theta`, with the clustering that all clusters show."""
        likelihood, survey = self.likelihood, self.likelihood.survey
        assert survey is not None
        inverse = self._inverse_at(theta)
        positive, negative, gradient = likelihood.probabilities(theta)
        variance = positive * negative
        scores = whitened(contrasts, inverse) @ inverse @ (gradient / variance)
        scores *= likelihood.trials > 0
        fitted = likelihood.probabilities(self.theta).positive
        units = (each[..., survey.position] for each in (scores, fitted, positive))
        modelled = (scores**2).sum(axis=0) @ (likelihood.trials * positive * negative)
        # A rate of 0 leaves nothing to scale.
        if not 1e-3 < modelled < 1e3 * len(contrasts):
            return 1.0
        return float(np.trace(working_covariance(survey, *units)) / modelled)

    def inflation(
        self, contrasts: Floats, null: Floats, *, for_limits: bool = False
    ) -> Inflation:
        """From a survey, validation counts or dispersion, as by Rao and Scott.

        Few events make it unsteady, so it is then no bolder than a working model is at
        the `null` point.
        """
        likelihood, factor = self.likelihood, self.dispersion.factor
        plain = likelihood.survey is None and not likelihood.assay.uncertain
        if plain or not contrasts.any():
            return Inflation(factor, len(contrasts), self.df)
        white = whitened(contrasts, self.inverse)
        effects = white @ self.covariance @ white.T
        count, df = len(white), self.df and float(self.df)
        leverages = self.applied if for_limits else self.leverages
        if leverages and (correction := leverages.correction(white)):
            effects, df = effects + correction.extra, correction.df
        mean = max(float(np.trace(effects)) / count, 1e-12)
        found = [Inflation(factor * mean, satterthwaite_df(effects, df), df)]
        steady = STEADY_EVENTS * max(mean, 1)
        if likelihood.survey and self.fewest_events(contrasts, null) < steady:
            found.append(
                Inflation(self._working_factor(contrasts, null), count, self.df)
            )
        return max(found, key=lambda inflation: inflation.reach)

    def _drop(
        self, gradient: Floats, point: Floats, alpha: float, dimension: int
    ) -> float:
        found = self.inflation(gradient[None], point, for_limits=True)
        factor, df = found.factor * found.bartlett, found.df
        if df is None:
            return float(factor * chdtri(dimension, alpha) / 2)
        return float(factor * dimension * fdtri(dimension, df, 1 - alpha) / 2)

    def extremes(
        self,
        functions: Functions,
        count: int,
        alpha: float,
        ends: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
        dimension: int = 1,
        factors: Floats | float = 1.0,
    ) -> Extremes:
        """The lower limits of so many functions, and then the upper ones.

        A search stops at the `ends`. The limits hold at once for all functions of that
        `dimension` of the parameters. `factors` multiply the functions' variances, and
        may have a row for each side.
        """
        likelihood = self._searched
        which = np.arange(count)
        gradient = functions(np.tile(self.theta, (count, 1)), which)[1]
        alone = [self._drop(row, self.theta, alpha, dimension) for row in gradient]
        top, both = likelihood.loglik(self.points[:1]), np.tile(which, 2)
        drops, factors = np.tile(alone, 2), np.broadcast_to(factors, (2, count)).ravel()
        searches = Searches(
            likelihood,
            likelihood.parameters,
            functions,
            both,
            np.repeat([-1.0, 1.0], count),
            top - factors * drops,
            np.concatenate([np.broadcast_to(end, count) for end in ends]),
        )
        found = searches.extremes(self.points)
        # Clusters that have no events show their design effect only at the limit.
        rows = np.flatnonzero(np.tile([self._is_blind(row) for row in gradient], 2))
        for _ in range(_RAISES if len(rows) else 0):
            again = [
                self._drop(gradient[both[row]], found.theta[row], alpha, dimension)
                for row in rows
            ]
            if np.all(1.02 * drops[rows] > again):
                break
            drops[rows] = np.maximum(drops[rows], again)
            found = replace(searches, levels=top - factors * drops).extremes(
                self.points
            )
        return found

    def _is_blind(self, gradient: Floats) -> bool:
        if self.applied is None or not gradient.any():
            return False
        return self.fewest_events(gradient[None], self.theta) < _BLIND_EVENTS

    def limits(
        self,
        functions: Functions,
        count: int,
        alpha: float,
        ends: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
        factors: Floats | float = 1.0,
    ) -> Floats:
        """Estimates and limits, as (3, count); infinite past the upper `ends`."""
        values = functions(np.tile(self.theta, (count, 1)), np.arange(count))[0]
        found = self.extremes(functions, count, alpha, ends, 1, factors)
        lower, upper = np.split(found.values, 2)
        upper = np.where(upper >= ends[1], np.inf, upper)
        return np.array(
            [values, np.clip(lower, ends[0], values), np.maximum(upper, values)]
        )

    def parameter_limits(self, alpha: float) -> Floats:
        """As (2, parameters). A tenth of a rate's ceiling stands for infinity."""
        bounds = self.likelihood.parameters
        most = bounds.infinite_bounds / 10
        identity = np.eye(len(most))
        return self.limits(linear(identity), len(most), alpha, (bounds.lower, most))[1:]
