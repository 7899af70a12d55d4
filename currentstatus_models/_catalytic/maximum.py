"""Catalytic fits by maximum likelihood, with limits from the profile likelihood."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from .._estimators.base import criterion_columns
from .._inference.draws import percentiles
from .._inference.model_posterior import ParameterDraws
from .._inference.unconstrained import PosteriorModes
from .._likelihood.estimands import Estimand
from .._likelihood.fit import LikelihoodFit
from .._likelihood.hypotheses import critical_value
from .._likelihood.profile import Functions, differenced, linear
from .._likelihood.wald import Wald
from .._numerics.scoring import gram
from .._tools.aliases import Booleans, Floats, Integers
from .averaging import Settings
from .dates import Dates, date_drop
from .estimands import ForceEstimand
from .estimate import CatalyticEstimate
from .priors import modes_about
from .probabilities import Surveys

# Log ratios at which a search may start.
_WAY_BACK = np.arange(0.5, 12, 0.5)
# From so many of the best maxima.
_WAYS_BACK = 6
# A date whose log-likelihood is lower by more than this leaves a search little room.
_LIKELY_DROP = 1.5


class MaximumEstimate(CatalyticEstimate):
    """Under a random effect, the curves' limits come from posterior draws."""

    @property
    def parameters(self) -> Floats:
        return np.asarray(self.public(self.fit.maxima[:1])[0])

    @property
    def fitted(self) -> Settings:
        top = self.fit.maxima[:1]
        if (mixed := self.mixed) is None:
            return self.settings(top)
        return self.settings(top, np.array([mixed.variance]), mixed.effects.modes[None])

    @property
    def _test_rates(self) -> Floats:
        return self.surveys.test_rates(self.theta)

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        """Its force is that of the best determined level of the covariates."""
        points = self.surveys.to_base(self.fit.maxima)
        return self.surveys.rebased.fit_at(points, self.data)

    @property
    def log_likelihood(self) -> float:
        return self.likelihood_fit.log_likelihood

    @property
    def dimension(self) -> float:
        return len(self.theta)

    @property
    def table(self) -> dict[str, list[Any]]:
        count, deviance = self.dimension, -2 * self.log_likelihood
        return criterion_columns(
            [{"force": self.force.kind}], [count], [deviance], [2 * count]
        )

    @property
    def reads_draws(self) -> bool:
        return self.rows.groups is not None

    def _modes(self, surveys: Surveys, points: Floats) -> PosteriorModes:
        return modes_about(surveys, points[:1], np.ones(1))

    def _new_draws(self, surveys: Surveys, points: Floats) -> ParameterDraws:
        """The sampler cannot follow a reference level whose force is 0 or infinite."""
        if not self._open_ratios.any():
            return super()._new_draws(surveys, points)
        starts = [surveys.capped(point, 4) for point in surveys.to_base(points)]
        drawn = super()._new_draws(surveys.rebased, np.array(starts))
        return replace(drawn, theta=surveys.moved(drawn.theta, -surveys.base))

    def values(self, quantity: ForceEstimand) -> Floats:
        return np.asarray(quantity.values(self.fitted, np.arange(quantity.count))[0])

    def _limits(self, quantity: ForceEstimand, alpha: float) -> Floats:
        if self.reads_draws:
            limits = self.draws(
                quantity, lambda drawn: np.array(percentiles(drawn, alpha, None))
            )
            if self.infinite_ratios.any():
                # The draws stop short of a level whose force has run off.
                values, open_ends = self.values(quantity), [[-np.inf], [np.inf]]
                passed = np.array([values < limits[0], values > limits[1]])
                limits = np.where(passed, open_ends, limits)
        else:
            limits = self._profile(self._estimand(quantity), alpha)[1:]
        return np.vstack([self.values(quantity), limits])

    @cached_property
    def _has_run_off(self) -> bool:
        """Whether some level's results are nearly certain."""
        theta = self.likelihood_fit.theta
        return bool(np.any(theta != self.surveys.capped(theta, 3)))

    def _estimand(self, quantity: ForceEstimand) -> Estimand:
        """The quantity as a function of the likelihood's parameters."""

        def values(theta: Floats, which: Integers) -> Floats:
            at = self.settings(theta)._replace(base=self.surveys.base)
            return quantity.values(at, which[:, None])[:, 0]

        functions = differenced(values, self.bounds, 1 + self._has_run_off)
        if quantity.ends is not None:
            return Estimand(functions, quantity.count, quantity.ends)

        def probabilities(
            theta: Floats, which: Integers
        ) -> tuple[Floats, Floats, Floats]:
            values, gradient = functions(theta, which)
            return values, 1 - values, gradient

        size = self.surveys.plain.size
        return Estimand.of_proportions(probabilities, quantity.count, size)

    @cached_property
    def _ways_back(self) -> tuple[Floats, Floats]:
        """Points that lead back from the estimate, and one for each of the best maxima.

        That one is the furthest back that fits nearly as well as its maximum.
        """
        fit = self.likelihood_fit
        logliks = fit.pooled.loglik(fit.points)
        # Of an outbreak's many dates, one stands for those that fit equally well.
        keys = -logliks.round(3) if len(logliks) > _WAYS_BACK else range(len(logliks))
        best = np.unique(keys, return_index=True)[1][:_WAYS_BACK]
        ways, branches = [], []
        for place in best[logliks[best] > logliks.max() - 3]:
            point = fit.points[place]
            way = np.array([self.surveys.capped(point, each) for each in _WAY_BACK])
            ways.append(way)
            branches.append(way[fit.pooled.loglik(way) > logliks[place] - 0.5][:1])
        return ways[0], np.vstack(branches)

    def _profile(self, estimand: Estimand, alpha: float) -> Floats:
        """With starts on the way back from any level whose results are certain.

        At the estimate, such a level's prevalence has no gradient to follow.
        """
        fit, starts = self.likelihood_fit, estimand.starts
        if not fit.is_costly and self._has_run_off:
            back, branches = self._ways_back
            starts = back if starts is None else np.vstack([starts, back])
            # Nor has it a direction there whose design effect could be taken.
            which, near = np.arange(estimand.count), np.vstack([branches, back])[0]
            own, other = (
                estimand.functions(np.tile(point, (len(which), 1)), which)[1]
                for point in (fit.theta, near)
            )
            sizes = np.abs([own, other]).max(axis=2, keepdims=True)
            directions = np.where(sizes[0] > 1e-2 * sizes[1], own, other)
            if estimand.branches is not None:
                branches = np.vstack([branches, estimand.branches])
            estimand = replace(
                estimand, branches=branches, directions=np.array([directions] * 2)
            )
        return fit.profile(replace(estimand, starts=starts), alpha)

    def _public(self, places: Integers) -> Functions:
        """These of the public parameters, as functions of the likelihood's."""
        base = self.surveys.base
        if not (self.rows.centre + base).any():
            return linear(np.eye(len(self.theta))[places])
        return differenced(
            lambda theta, which: self.public(theta, base)[
                np.arange(len(theta)), places[which]
            ],
            self.likelihood_fit.likelihood.parameters,
            1 + self._has_run_off,
        )

    @cached_property
    def wald(self) -> Wald:
        every = np.arange(len(self.names))
        own = self.likelihood_fit.wald.covariance / self.data.dispersion.factor
        jacobian = self._public(every)(self.likelihood_fit.points[0 * every], every)[1]
        covariance = jacobian @ np.nan_to_num(own) @ jacobian.T
        unidentified = np.isnan(np.diagonal(own))[every]
        # A rate of a reference level whose ratios have run off has run off with them.
        lost = np.zeros(len(every), dtype=bool)
        lost[self.ratio_places] = self.infinite_ratios
        unidentified |= (jacobian[:, every] * lost).any(
            axis=1
        ) & self.surveys.base.any()
        covariance[unidentified] = covariance[:, unidentified] = np.nan
        return self.likelihood_fit.wald_of(self.parameters, covariance, jacobian)

    def _parameter_limits(self, alpha: float) -> Floats:
        """The covariates and the ceiling have the limits that go with their tests."""
        bounds, theta = self.bounds, self.likelihood_fit.theta[: len(self.names)]
        limits, rest = np.zeros((2, len(theta))), ~bounds.are_pinned
        limits[:, self.ratio_places] = self._ratio_limits(self.likelihood_fit, alpha)
        rest[self.ratio_places] = False
        for place in self.asymptotes.places:
            limits[:, place], rest[place] = self.asymptotes.limits(alpha)[1, 1:], False
        # A rate at covariates of 0 may be far from that at their means.
        shift = np.abs(self.parameters / np.where(theta != 0, theta, np.inf))
        ends = (
            1e-20 * bounds.units[rest],
            (bounds.infinite_bounds / 10 * np.maximum(shift, 1) ** 2)[rest],
        )
        functions = self._public(np.flatnonzero(rest))
        estimand = Estimand(functions, int(rest.sum()), ends, bounds=(0, np.inf))
        limits[:, rest] = self._profile(estimand, alpha)[1:]
        return limits

    @property
    def _open_ratios(self) -> Booleans:
        if not self.rows.names:
            return np.zeros((2, 0), dtype=bool)
        return np.isinf(self.parameter_limits(0.05)[:, self.ratio_places])

    def _tangled(self) -> list[str]:
        """The parameters of which only some combination changes the prevalence."""
        pooled, bounds = self.surveys.rebased.few.plain, self.bounds
        theta = self.likelihood_fit.theta[: len(self.names)]
        inner = np.minimum(theta + 1e-3 * bounds.units, bounds.upper)
        information = gram(pooled.probabilities(inner).gradient, pooled.trials)
        information += self.surveys.tested.penalty(theta[None]).information[0]
        information += np.diag(1.0 * bounds.are_pinned)
        scale = np.sqrt(np.maximum(np.diagonal(information), 1e-300))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        loadings = np.abs(vectors[:, values < 1e-11]).max(axis=1, initial=0)
        return list(compress(self.names, loadings > 0.01))

    def _unidentified(self) -> set[str]:
        pinned = compress(self.names, self.bounds.are_pinned)
        return {*super()._unidentified(), *self._tangled()} - set(pinned)


class OutbreakEstimate(MaximumEstimate):
    """The date has no gradient, so its uncertainty enters through the starts.

    After the maximum, `fit.maxima` has the best fit in each likely stretch of dates.
    """

    @property
    def dates(self) -> Dates:
        assert self.fit.dates is not None
        return self.fit.dates

    @cached_property
    def _stretches(self) -> Floats:
        """The first and last date that each of those fits stands for."""
        return self.dates.likeliest(len(self.fit.maxima) - 1)

    def _date_factor(self, alpha: float) -> float:
        """What a survey or a dispersion does to the attack rate's variance."""
        attack = np.eye(len(self.theta))[1:2]
        found = self.likelihood_fit.inflation(
            attack, self.likelihood_fit.theta, for_limits=True
        )
        stretch = critical_value(alpha, found.df) / critical_value(alpha, None)
        return max(found.factor * found.bartlett, 1) * stretch**2

    def allowed_dates(self, alpha: float) -> Floats | None:
        """The stretches in which the outbreak may lie; None if the data show none."""
        if not self.dates.is_shown(alpha, factor := self._date_factor(alpha)):
            return None
        return self.dates.allowed(date_drop(alpha) * factor)

    def _estimand(self, quantity: ForceEstimand) -> Estimand:
        """With starts at both ends of each stretch, and just before each of its years.

        The likelihood is flat along a stretch, but the quantity need not be. The first
        and the last likely date are always searched from, as the young and the old
        tell most about them.
        """
        fit = self.likelihood_fit
        logliks = fit.pooled.loglik(fit.points)
        likely = fit.points[1:][logliks[1:] > logliks[0] - _LIKELY_DROP]
        estimand = replace(super()._estimand(quantity), branches=likely[[0, -1]])
        if quantity.years is None:
            return estimand
        first, last = self._stretches.T[:, :, None]
        inner = np.unique(quantity.years.round(3)) + 0 * first
        dates = np.hstack([first + 0.004, last, inner]) - 0.002
        fits, tried = np.nonzero((dates > first) & (dates < last))
        starts = self.likelihood_fit.points[1 + fits]
        starts[:, 2] = dates[fits, tried].round(3)
        return replace(estimand, starts=starts)

    def _profile(self, estimand: Estimand, alpha: float) -> Floats:
        level = self.dates.level(alpha, self._date_factor(alpha))
        return super()._profile(estimand, level)

    def _parameter_limits(self, alpha: float) -> Floats:
        limits = super()._parameter_limits(alpha)
        if (allowed := self.allowed_dates(alpha)) is not None:
            limits[:, 2] = allowed.ravel()[[0, -1]]
        else:
            limits[0, 1:3], limits[1, 2] = (0, -np.inf), self.dates.ends[-1]
        return limits

    @property
    def _null_starts(self) -> Floats:
        return self.likelihood_fit.points[1:]

    def _modes(self, surveys: Surveys, points: Floats) -> PosteriorModes:
        lengths = np.diff(self._stretches)[:, 0]
        return modes_about(surveys, points[1:], lengths)

    def _new_draws(self, surveys: Surveys, points: Floats) -> ParameterDraws:
        """Under a flat prior, the date is uniform within its stretch."""
        drawn = super()._new_draws(surveys, points)
        theta, rng = (
            drawn.theta.copy(),
            self.resampling.generator(12, self.resampling.stream),
        )
        own = np.abs(theta[:, 2:3] - self.fit.maxima[1:, 2]).argmin(axis=1)
        first, last = self._stretches[own].T
        places = (rng.permutation(len(theta)) + 0.5) / len(theta)
        theta[:, 2] = first + 0.001 + places * (last - first - 0.002)
        return replace(drawn, theta=theta)
