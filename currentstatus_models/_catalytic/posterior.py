"""The fit of a smooth force, which is read from posterior draws."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._inference.draws import percentiles
from .._inference.unconstrained import PosteriorModes
from .._inference.workers import Resampling
from .._likelihood.asymptotes import Asymptotes
from .._likelihood.fit import LikelihoodFit
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.maximum import maximise
from .._likelihood.ratio import Restricted, ratio_test
from .._likelihood.residuals import Residuals, estimated_dispersion
from .._likelihood.wald import Wald
from .._sample.counts import Dispersion
from .._sample.sample import log_likelihood
from .._tools.aliases import Booleans, Floats
from .averaging import AveragingPopulation, Settings
from .data import CatalyticData
from .estimands import ForceEstimand
from .estimate import CatalyticEstimate
from .exposures import MOST_AGES, ExposureRows
from .fitting import CatalyticFit, fit_force, refit
from .forces import Force
from .maximum import MaximumEstimate, OutbreakEstimate
from .priors import dispersed, smooth_modes, under_prior
from .probabilities import Surveys
from .shapes import PRIOR_SPREADS

# The parameters whose absence is a value on their bound, with that side and value.
_ABSENT = {"reversion": (0, 0.0), "ceiling": (1, 1.0)}
# On the log scale, a prior this wide leaves the level of the force to the data.
_VAGUE_LEVEL = 100.0
# A log evidence this far below the highest is a twentieth of it.
_PLAUSIBLE = 3.0


class PosteriorEstimate(CatalyticEstimate):
    """Proportions are posterior means, and all else medians.

    Its first parameter is the mean force over the span that was well lived. Tests are
    penalised likelihood ratios, under the likeliest roughness.
    """

    @property
    def names(self) -> list[str]:
        return ["mean force", *self.bounds.names[len(self.force.rate_names) :]]

    @property
    def reads_draws(self) -> bool:
        return True

    def _modes(self, surveys: Surveys, points: Floats) -> PosteriorModes:
        return smooth_modes(surveys)[0]

    def public(self, theta: Floats, base: Floats | float = 0.0) -> Floats:
        found, ends = super().public(theta, base), self.rows.well_lived(self.force)
        mean = self.force.cumulative(found, ends) / np.diff(ends)
        return np.hstack([mean, found[:, len(self.force.rate_names) :]])

    @cached_property
    def _drawn_parameters(self) -> Floats:
        return self.public(self.posterior.theta)

    @property
    def parameters(self) -> Floats:
        return np.asarray(np.median(self._drawn_parameters, axis=0))

    @cached_property
    def _median(self) -> Floats:
        return np.asarray(np.median(self.posterior.theta, axis=0, keepdims=True))

    @property
    def fitted(self) -> Settings:
        variances = self.posterior.variances
        middle = None if variances is None else np.median(variances, keepdims=True)
        return self.settings(self._median, middle)

    @property
    def _test_rates(self) -> Floats:
        return self.surveys.test_rates(self._median[0])

    @cached_property
    def wald(self) -> Wald:
        drawn = self._drawn_parameters
        # Where the likelihood levels off, a few wild draws would set the variance.
        ends = np.quantile(drawn, [0.025, 0.975], axis=0)
        is_wild = drawn.std(axis=0) > ends[1] - ends[0]
        drawn = np.where(is_wild, np.clip(drawn, *ends), drawn)
        covariance = np.atleast_2d(np.cov(drawn.T))
        return Wald(self.parameters, covariance, None)

    @staticmethod
    def _centres(quantity: ForceEstimand, drawn: Floats) -> Floats:
        if quantity.is_proportion:
            return np.asarray(drawn.mean(axis=0, keepdims=True))
        return np.asarray(np.median(drawn, axis=0, keepdims=True))

    def values(self, quantity: ForceEstimand) -> Floats:
        """A new group's are those of the typical one."""
        centres = partial(self._centres, quantity)
        return np.asarray(self.draws(replace(quantity, level=None), centres)[0])

    def prevalence(
        self, exposures: ExposureRows, averaging: AveragingPopulation
    ) -> Floats:
        means = partial(super().prevalence, averaging=averaging)
        found = exposures.traced(lambda few: means(few)[None], 1, 2 * MOST_AGES)
        return np.asarray(found[0])

    def _limits(self, quantity: ForceEstimand, alpha: float) -> Floats:
        def reduce(drawn: Floats) -> Floats:
            ends = percentiles(drawn, alpha, None)
            return np.vstack([self._centres(quantity, drawn), *ends])

        limits = self.draws(quantity, reduce)
        if quantity.level == "new":
            limits[0] = self.values(quantity)
        return limits

    def _parameter_limits(self, alpha: float) -> Floats:
        """Percentiles, which reach a bound or infinity where the likelihood does.

        No draw lies on a bound, so percentiles alone would always show some reversion,
        and a ceiling below 1.
        """
        kept = np.arange(len(self.bounds.names)) >= len(self.force.rate_names)
        bounds = self.bounds.take(kept)
        least = np.append(0, bounds.lower)
        most = np.append(np.inf, np.where(bounds.are_proportions, 1, np.inf))
        limits = np.clip(percentiles(self._drawn_parameters, alpha, None), least, most)
        ratios = limits[:, self.ratio_places]
        ratios[:] = np.where(self._open_ratios, [[-np.inf], [np.inf]], ratios)
        for name, (side, value) in _ABSENT.items():
            # The p-value is halved at the bound.
            if name in self.names and self.test_of_absence(name).pvalue > alpha / 2:
                limits[side, self.names.index(name)] = value
        return limits

    def _penalised(self, surveys: Surveys, spreads: Floats) -> LikelihoodFit:
        """A dispersion divides the whole ratio, so it must not weaken the prior."""
        surveys = under_prior(surveys, spreads / np.sqrt(self.data.dispersion.factor))
        likelihood = surveys.likelihood
        start = self.fit.maxima[:1, : len(likelihood.parameters.names)]
        return surveys.fit_at(maximise(likelihood, start, 1e-6).theta, self.data)

    @property
    def _likeliest_prior(self) -> Floats:
        return np.array(PRIOR_SPREADS[self.table["selected"].index(True)])

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        return self._penalised(self.surveys, self._likeliest_prior)

    def _without(self, name: str) -> HypothesisTest:
        """The highest p-value of the roughnesses that are plausible without it.

        A reversion or a ceiling lets a smoother force fit. Under that force's prior the
        hypothesis could not bend, and would be rejected for its stiffness.
        """
        value, tests = _ABSENT[name][1], []
        # A sudden change of the force needs more than any roughness of the fit.
        for spreads in [*PRIOR_SPREADS, 3 * PRIOR_SPREADS[-1]]:
            fit = self._penalised(self.surveys, spreads)
            row = 1.0 * (np.array([fit.likelihood.parameters.names]) == name)
            found = Restricted.where(fit.likelihood, row, np.array([value])).maximum(
                fit.theta[None]
            )
            # Laplace's approximation of the evidence, over the level and the waves.
            waves = found.terms.information[0, : len(spreads), : len(spreads)]
            volume = np.linalg.slogdet(waves)[1] / 2 + np.log(spreads).sum()
            evidence = found.terms.loglik[0] / self.data.dispersion.factor - volume
            test = partial(ratio_test, fit, "", row, value, monte_carlo=False)
            tests.append((evidence, test))
        least = max(evidence for evidence, _ in tests) - _PLAUSIBLE
        plausible = (test() for evidence, test in tests if evidence >= least)
        return max(plausible, key=lambda each: each.pvalue)

    def _cautious(self, name: str, test: HypothesisTest) -> HypothesisTest:
        other = self.memo.get(f"without {name}", partial(self._without, name))
        return replace(max(test, other, key=lambda each: each.pvalue), null=test.null)

    def asymptote_test(self, which: str) -> HypothesisTest:
        return self._cautious(which, super().asymptote_test(which))

    def test_of_absence(self, name: str) -> HypothesisTest:
        return self._cautious(name, super().test_of_absence(name))

    @cached_property
    def _open_ratios(self) -> Booleans:
        if not self.rows.names:
            return np.zeros((2, 0), dtype=bool)
        few, spreads = self.surveys.few, self._likeliest_prior
        spreads[0], exposures = (
            _VAGUE_LEVEL,
            replace(few.exposure.exposures, groups=None),
        )
        fit = self._penalised(
            few.of_exposures(exposures, few.events, few.trials), spreads
        )
        return np.isinf(self._ratio_limits(fit, 0.05))

    @property
    def table(self) -> dict[str, list[Any]]:
        assert self.fit.table is not None
        return self.fit.table

    @property
    def dimension(self) -> float:
        spread = self.rows.groups is not None
        return float(np.dot(self.table["dim"], self.table["weight"])) + spread

    @property
    def curve_dimension(self) -> float:
        others = len(self.theta) - len(self.force.names) - ("ceiling" in self.names)
        return max(self.dimension - others, 1)

    @property
    def _curve_directions(self) -> Floats:
        """Only the longest waves, as the prior holds the others."""
        return super()._curve_directions[: round(self.curve_dimension)]

    @cached_property
    def log_likelihood(self) -> float:
        """Of the estimated curve or, with a random effect, at the likeliest mode."""
        if (mixed := self.mixed) is not None:
            return float(self.surveys.likelihood.loglik(mixed.points[:1])[0])
        rows, used = self.rows, self.fit.used
        probability = self._as_fitted(self.data.sample).assay.positive(self._fitted)
        loglik = log_likelihood(rows.events, rows.trials, probability)[used].sum()
        return float(loglik + self.surveys.tested.penalty(self._median).loglik[0])

    def _fit_under(self, dispersion: float) -> CatalyticFit:
        """The weights of the roughnesses depend on it."""
        again = refit(dispersed(self.surveys, dispersion))
        return replace(self.fit, maxima=again.maxima, table=again.table, posterior=None)

    def estimated_dispersion(self) -> Dispersion:
        """About the likeliest mode, from a stiff curve towards a richer one.

        A curve that took the counts as binomial would follow their noise.
        """
        every = Surveys.of(
            self.rows, self.force, self.rows.trials >= 0, self.fit.asymptotes
        )
        found = Dispersion(4.0)
        for _ in range(4):
            before, stiff = found, self.with_dispersion(found)
            probability = every.plain.probabilities(stiff.theta).positive
            dimension = stiff.curve_dimension + len(self.rows.names)
            at_rows = probability[self.rows.rows.places]
            found = estimated_dispersion(
                Residuals.of(self.data.counts, at_rows, dimension)
            )
            if abs(found.factor / before.factor - 1) < 0.05:
                break
        return found


def make_estimate(
    table: CatalyticData, fit: CatalyticFit, progress: bool | None
) -> CatalyticEstimate:
    """Of the kind that the fit calls for."""
    if fit.table is not None:
        return PosteriorEstimate(table, fit, progress)
    kind = MaximumEstimate if fit.dates is None else OutbreakEstimate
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
        spread = estimate.estimated_dispersion()
    return with_dispersion(estimate, spread)


def with_dispersion(
    estimate: CatalyticEstimate, spread: Dispersion
) -> CatalyticEstimate:
    return estimate.with_dispersion(spread) if spread.is_used else estimate
