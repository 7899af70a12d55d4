"""What differs when the force is smooth, and all is read from posterior draws."""

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from .._inference.unconstrained import PosteriorModes
from .._inference.workers import Resampling
from .._likelihood.asymptotes import Asymptotes
from .._likelihood.fit import LikelihoodFit
from .._likelihood.maximum import maximise
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.random_effect import MixedLikelihood
from .._likelihood.residuals import estimated_dispersion
from .._likelihood.wald import Wald
from .._sample.counts import Dispersion
from .._sample.sample import log_likelihood
from .._tools.aliases import Floats
from .averaging import AveragingPopulation, Settings
from .data import CatalyticData
from .estimate import OPEN_RATIO, CatalyticEstimate
from .exposures import ExposureRows
from .fitting import CatalyticFit, fit_force, refit
from .forces import Force
from .priors import dispersed, smooth_modes, under_roughness
from .probabilities import Surveys
from .quantities import at_draws
from .shapes import SmoothForce


class SmoothEstimate(CatalyticEstimate):
    """Its first parameter is the mean force over the span that was well lived."""

    @property
    def names(self) -> list[str]:
        return ["mean force", *self.bounds.names[len(self.force.rate_names) :]]

    @property
    def reads_draws(self) -> bool:
        return True

    def _modes(self, surveys: Surveys) -> PosteriorModes:
        return smooth_modes(surveys)[0]

    def public(self, theta: Floats) -> Floats:
        found, ends = super().public(theta), self.rows.well_lived(self.force)
        mean = self.force.cumulative(found, ends) / np.diff(ends)
        return np.hstack([mean, found[:, len(self.force.rate_names) :]])

    @cached_property
    def _drawn_parameters(self) -> Floats:
        return self.public(self.posterior.theta)

    @property
    def parameters(self) -> Floats:
        return np.asarray(np.median(self._drawn_parameters, axis=0))

    @cached_property
    def wald(self) -> Wald:
        covariance = np.atleast_2d(np.cov(self._drawn_parameters.T))
        return Wald(self.parameters, covariance, None)

    def _parameter_limits(self, alpha: float) -> Floats:
        limits = self.percentiles(self._drawn_parameters, alpha)
        # So far out, only the prior bounds a ratio.
        ratios = limits[:, self.ratio_places]
        ratios[:] = np.where(
            ratios * self.rows.spreads * [[-1], [1]] > OPEN_RATIO,
            [[-np.inf], [np.inf]],
            ratios,
        )
        return limits

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        """Under the likeliest roughness, for all tests."""
        chosen = under_roughness(self.surveys, self.table["selected"].index(True))
        likelihood, data = chosen.likelihood, self.data
        top = maximise(likelihood, self.fit.maxima[:1], 1e-6).theta
        if isinstance(likelihood, MixedLikelihood):
            return MixedLikelihoodFit(likelihood, top, likelihood)
        return LikelihoodFit(likelihood, top, likelihood, data.dispersion)

    @property
    def table(self) -> dict[str, list[Any]]:
        assert self.fit.table is not None
        return self.fit.table

    @property
    def dimension(self) -> float:
        spread = self.rows.groups is not None
        return float(np.dot(self.table["dim"], self.table["weight"])) + spread

    @property
    def _curve_dimension(self) -> float:
        others = (
            len(self.theta)
            - len(self.force.names)
            - bool(self.fit.asymptotes and self.fit.asymptotes.estimated)
        )
        return max(self.dimension - others, 1)

    @property
    def _central(self) -> Floats:
        return np.asarray(np.median(self.posterior.theta, axis=0, keepdims=True))

    @property
    def fitted(self) -> Settings:
        return self.settings(self._central)

    @cached_property
    def log_likelihood(self) -> float:
        """Of the estimated curve or, with a random effect, at the likeliest mode."""
        if self.rows.groups is not None:
            return float(
                self.surveys.likelihood.loglik(self.likelihood_fit.points[:1])[0]
            )
        rows, used = self.rows, self.fit.used
        probability = self._as_fitted(self.data.sample).assay.positive(self._fitted)
        loglik = log_likelihood(rows.events, rows.trials, probability)[used].sum()
        return float(loglik + self.surveys.tested.penalty(self._central).loglik[0])

    def prevalence(
        self, exposures: ExposureRows, averaging: AveragingPopulation
    ) -> Floats:
        """The posterior mean."""
        return np.asarray(
            at_draws(
                self,
                exposures,
                averaging,
                lambda values: values.mean(axis=0, keepdims=True),
            )[0]
        )

    def _unidentified(self) -> set[str]:
        return set(
            compress(self.names, np.isinf(self.parameter_limits(0.05)).sum(axis=0))
        )


def make_estimate(
    table: CatalyticData, fit: CatalyticFit, progress: bool | None
) -> CatalyticEstimate:
    kind = SmoothEstimate if isinstance(fit.force, SmoothForce) else CatalyticEstimate
    return kind(table, fit, progress)


def fitted(
    table: CatalyticData,
    force: Force,
    asymptotes: Asymptotes | None,
    resampling: Resampling,
) -> CatalyticEstimate:
    """With any dispersion estimated about the fit."""
    fit = fit_force(table, force, asymptotes, resampling)
    estimate = make_estimate(table, fit, resampling.progress)
    if (spread := estimate.data.dispersion).df is not None:
        spread = estimated_dispersion(estimate.residuals)
    return with_dispersion(estimate, spread)


def with_dispersion(
    estimate: CatalyticEstimate, spread: Dispersion
) -> CatalyticEstimate:
    if not spread.is_used:
        return estimate
    table = replace(
        estimate.rows, observations=replace(estimate.data, dispersion=spread)
    )
    fit = estimate.fit
    if isinstance(fit.force, SmoothForce):
        # The weights of the roughnesses depend on it.
        again = refit(dispersed(estimate.surveys, spread.factor))
        fit = replace(fit, maxima=again.maxima, table=again.table)
    return make_estimate(table, replace(fit, posterior=None), estimate.progress)
