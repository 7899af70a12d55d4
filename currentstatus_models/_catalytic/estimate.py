"""The parameters of a fitted catalytic model, and how well it fits."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._estimators.base import criterion_columns
from .._estimators.dispersion import Scatter, lack_of_fit
from .._inference.domain import Domain
from .._inference.draws import percentiles
from .._inference.model_posterior import ParameterDraws, draw_parameters, over_spreads
from .._inference.unconstrained import PosteriorModes
from .._inference.workers import Resampling
from .._likelihood.asymptotes import Asymptotes, FittedAsymptotes, asymptote_cautions
from .._likelihood.estimands import Estimand
from .._likelihood.fit import LikelihoodFit
from .._likelihood.goodness import (
    POOR_FIT,
    Points,
    contradicted_rates,
    goodness_of_fit,
    plotting_starts,
    points,
    poor_fit,
)
from .._likelihood.hypotheses import HypothesisTest, critical_value
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.nesting import (
    ExtraParameter,
    Nesting,
    NestingDesign,
    around,
    not_nested,
)
from .._likelihood.profile import Functions, differenced, linear
from .._likelihood.random_effect import MixedLikelihood
from .._likelihood.ratio import ratio_test
from .._likelihood.residuals import Residuals, overdispersion
from .._likelihood.wald import Wald
from .._numerics.scoring import gram
from .._sample.sample import Sample, sum_by
from .._sample.support import Support
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from .._tools.memo import Memo
from ..exceptions import (
    CurrentStatusWarning,
    LittleInformationWarning,
    OptionError,
    ReversedCodingWarning,
)
from .averaging import AveragingPopulation, Settings
from .data import CatalyticData
from .dates import date_drop
from .exposures import ExposureRows
from .fitting import CatalyticFit
from .priors import dispersed, modes_about
from .probabilities import Surveys
from .shapes import Outbreak, SmoothForce

# A log ratio this far from 0, over twice its covariate's spread, counts as open.
OPEN_RATIO = 15.0


class CatalyticEstimate:
    """Its `parameters` hold where all covariates are 0; `theta` is the fit's own."""

    def __init__(
        self, table: CatalyticData, fit: CatalyticFit, progress: bool | None
    ) -> None:
        self.rows = table
        self.data = table.observations
        self.fit = fit
        self.force = fit.force
        self.converged = fit.converged
        self.progress = progress
        self.surveys = fit.surveys(table)
        self.bounds = self.surveys.plain.parameters
        self.theta: Floats = fit.maxima[0]
        self.resampling = Resampling(fit.reps, fit.seed, 1, progress)
        self.memo = Memo()

    @property
    def names(self) -> list[str]:
        return self.bounds.names

    @property
    def ratio_places(self) -> slice:
        """Where the covariates' log ratios stand among the parameters."""
        first = len(self.names) - len(self.bounds.names) + len(self.force.names)
        return slice(first, first + len(self.rows.names))

    def settings(
        self,
        theta: Floats,
        variances: Floats | None = None,
        effects: Floats | None = None,
    ) -> Settings:
        ends = np.cumsum([len(self.force.names), len(self.rows.names)])
        force, ratios, rest = np.split(theta, ends, axis=1)
        levels = self.fit.asymptotes or Asymptotes()
        ceiling = levels.levels(rest[:, : len(levels.estimated)])[1]
        return Settings(force, ratios, ceiling, variances, effects)

    def public(self, theta: Floats) -> Floats:
        """The parameters at each point."""
        at, theta = self.settings(theta), theta[:, : len(self.bounds.names)]
        if not self.rows.centre.any():
            return theta
        factor = np.exp(np.clip(-at.ratios @ self.rows.centre, -300, 300))
        return np.hstack(
            [self.force.scaled(at.force, factor), theta[:, at.force.shape[1] :]]
        )

    @property
    def parameters(self) -> Floats:
        return np.asarray(self.public(self.fit.maxima[:1])[0])

    @property
    def fitted(self) -> Settings:
        """At the estimate."""
        likelihood_fit = self.likelihood_fit
        if not isinstance(likelihood_fit, MixedLikelihoodFit):
            return self.settings(self.fit.maxima[:1])
        return self.settings(
            likelihood_fit.points[:1],
            np.array([likelihood_fit.variance]),
            likelihood_fit.effects.modes[None],
        )

    # The likelihood

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        likelihood, data = self.surveys.likelihood, self.data
        if isinstance(likelihood, MixedLikelihood):
            return MixedLikelihoodFit(likelihood, self.fit.maxima, likelihood)
        return LikelihoodFit(
            likelihood,
            self.fit.maxima,
            self.surveys.pooled,
            data.dispersion,
            data.uncorrected,
            expected=bool(self.rows.names),
        )

    def uncorrected(self) -> CatalyticEstimate:
        """The same, with limits that ignore how few clusters carry them."""
        if self.data.survey is None or self.reads_draws:
            return self
        rows = replace(self.rows, observations=replace(self.data, uncorrected=True))
        return type(self)(rows, self.fit, self.progress)

    @cached_property
    def asymptotes(self) -> FittedAsymptotes:
        return FittedAsymptotes(
            self.likelihood_fit, self.fit.asymptotes or Asymptotes()
        )

    def asymptote_test(self, which: str) -> HypothesisTest:
        return self.asymptotes.test(which)

    def nesting_design(self) -> NestingDesign:
        raise not_nested("only one of them is a catalytic model")

    def _extra_parameters(self) -> list[ExtraParameter]:
        found = (
            []
            if self.fit.asymptotes is None
            else self.fit.asymptotes.extra_parameters()
        )
        rates = ("sensitivity", "specificity")
        values = dict(zip(self.bounds.names, self.theta, strict=False))
        found += [
            ExtraParameter(name, values[name], 1.0) for name in rates if name in values
        ]
        if (members := self.rows.members) is not None:
            found.append(members.extra_parameter(self.rows.rows.places, self.theta[-1]))
        return found

    def _ratios_within(self, larger: CatalyticEstimate) -> Floats:
        """How each of its log ratios moves those of a model that holds it."""
        ours, theirs = (
            each.rows.exposures.covariates[each.rows.rows.places]
            for each in (self, larger)
        )
        ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
        found = np.linalg.lstsq(theirs, ours, rcond=None)[0]
        if not np.allclose(
            theirs @ found / self.rows.spreads, ours / self.rows.spreads, atol=1e-7
        ):
            raise not_nested("it has a covariate that this one lacks")
        return np.asarray(found.T)

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        if not isinstance(smaller, CatalyticEstimate):
            raise not_nested("only one of them is a catalytic model")
        if any(
            isinstance(each.force, SmoothForce | Outbreak) for each in (self, smaller)
        ):
            raise OptionError(
                "The likelihood ratio has no chi-square law for a smooth force or an"
                " outbreak. Use compare(); the summary has the tests of covariates."
            )
        years = [each.rows.years[each.rows.rows.places] for each in (self, smaller)]
        if smaller.force.by_calendar and not np.allclose(years[0], years[1]):
            raise not_nested("their years differ")
        directions = block_diag(
            smaller.force.within(self.force), smaller._ratios_within(self)
        )
        point = smaller.theta[: len(directions)] @ directions
        if self.force.fits_reversion and smaller.force.known:
            point[len(self.force.names) - 1] = smaller.force.known
        return around(
            Nesting(point, directions),
            self._extra_parameters(),
            smaller._extra_parameters(),
        ).test(self.likelihood_fit)

    @property
    def log_likelihood(self) -> float:
        return self.likelihood_fit.log_likelihood

    @property
    def dimension(self) -> float:
        return len(self.theta)

    @property
    def aic(self) -> float:
        return 2 * (self.dimension - self.log_likelihood)

    @property
    def table(self) -> dict[str, list[Any]]:
        count, deviance = self.dimension, -2 * self.log_likelihood
        return criterion_columns(
            [{"force": self.force.kind}], [count], [deviance], [2 * count]
        )

    # Where it can speak

    @cached_property
    def domain(self) -> Domain:
        rows, exposures = self.rows, self.rows.exposures
        ranges = {
            "year": (
                float((rows.years - exposures.oldest).min()) - 1,
                float(rows.years.max()) + 1,
            )
        }
        for name, values in zip(
            rows.names, (exposures.covariates + rows.centre).T, strict=True
        ):
            ranges.setdefault(name, (float(values.min()), float(values.max())))
        sample = self.data.sample
        if exposures.widths.any():
            # A band was examined at all its ages.
            ends = (exposures.ages - exposures.widths / 2).min(), exposures.oldest.max()
            times = np.linspace(*ends, 200)
            sample = Sample(times, 0 * times, 1 + 0 * times, Support(*ends))
        return Domain(
            sample, "the form of the force", self.force.origin, covariates=ranges
        )

    def warn_of_reach(
        self,
        ages: Floats,
        years: Floats | None = None,
        covariates: Floats | None = None,
    ) -> None:
        """Say so for ages, covariates or years beyond the data."""
        asked = {"year": years} if years is not None and self.force.by_calendar else {}
        if covariates is not None and covariates.size:
            asked = (
                dict(
                    zip(self.rows.names, (covariates + self.rows.centre).T, strict=True)
                )
                | asked
            )
        unseen = ages[self.domain.openness(ages) == 1]
        checks.warn(*self.domain.cautions(unseen, None, asked))

    def years_for(self, ages: Floats, years: Floats | None) -> Floats:
        """The year of the survey at each age, where one is needed."""
        if not self.force.by_calendar:
            return np.zeros(ages.shape)
        known = self.rows.survey_years
        if years is None and len(known) > 1:
            raise OptionError(
                f"Under force={self.force.kind!r}, prevalence depends on the year of"
                " the survey. Pass year=, or a frame with the column"
                f" {self.rows.year_name!r}."
            )
        years = known[0] if years is None else years
        if np.size(years) not in (1, ages.size):
            raise OptionError(
                f"year must be one year, or one for each of the {ages.size} ages."
            )
        return np.resize(years, ages.shape)

    # Uncertainty

    @property
    def reads_draws(self) -> bool:
        """Whether the curves' limits come from draws, and not from the profile."""
        return self.rows.groups is not None

    def _modes(self, surveys: Surveys) -> PosteriorModes:
        points, weights = self.fit.maxima[:1], np.ones(1)
        if (dates := self.fit.dates) is not None:
            lengths = np.diff(
                np.concatenate(
                    [
                        dates.starts[:1],
                        (dates.ends[:-1] + dates.starts[1:]) / 2,
                        dates.ends[-1:],
                    ]
                )
            )
            points = self.fit.maxima[1:]
            weights = lengths[
                np.sort(np.argsort(-dates.logliks, kind="stable")[: len(points)])
            ]
        return modes_about(surveys, points, weights)

    @property
    def has_posterior(self) -> bool:
        return self.fit.posterior is not None

    @property
    def posterior(self) -> ParameterDraws:
        """They are made when first needed, and then kept with the fit."""
        if self.fit.posterior is None:
            modes = self._modes(dispersed(self.surveys, self.data.dispersion.factor))
            if self.rows.groups is not None:
                modes = over_spreads(modes)
            drawn = draw_parameters(
                modes, self.surveys.likelihood, self.resampling, self.data.draws_df
            )
            self.fit = replace(self.fit, posterior=drawn)
        assert self.fit.posterior is not None
        return self.fit.posterior

    @property
    def posterior_settings(self) -> Settings:
        drawn = self.posterior
        return self.settings(drawn.theta, drawn.variances, drawn.effects)

    def percentiles(self, values: Floats, alpha: float) -> Floats:
        """Of each column of draws, as (2, columns)."""
        # Few draws are stretched to the level, which must not take them out of range.
        ends = np.where(values.min(axis=0) < 0, -np.inf, 0)
        return np.maximum(percentiles(values, alpha, None), ends)

    @property
    def _as_functions(self) -> Functions:
        if not self.rows.centre.any():
            return linear(np.eye(len(self.theta)))
        return differenced(
            lambda theta, which: self.public(theta)[np.arange(len(theta)), which],
            self.likelihood_fit.likelihood.parameters,
        )

    @cached_property
    def wald(self) -> Wald:
        count = len(self.names)
        own = self.likelihood_fit.wald.covariance / self.data.dispersion.factor
        jacobian = self._as_functions(
            np.tile(self.theta, (count, 1)), np.arange(count)
        )[1]
        covariance = jacobian @ np.nan_to_num(own) @ jacobian.T
        unidentified = np.isnan(np.diagonal(own))[:count]
        covariance[unidentified] = covariance[:, unidentified] = np.nan
        return self.likelihood_fit.wald_of(self.parameters, covariance, jacobian)

    def _date_factor(self, alpha: float) -> float:
        """What a survey or a dispersion does to the attack rate's variance."""
        attack = np.eye(len(self.theta))[1:2]
        found = self.likelihood_fit.inflation(attack, self.theta, for_limits=True)
        stretch = critical_value(alpha, found.df) / critical_value(alpha, None)
        return max(found.factor * found.bartlett, 1) * stretch**2

    def allowed_dates(self, alpha: float) -> Floats | None:
        """The stretches in which an outbreak may lie; None if the data show none."""
        if (dates := self.fit.dates) is None or not dates.is_shown(
            alpha, factor := self._date_factor(alpha)
        ):
            return None
        return dates.allowed(date_drop(alpha) * factor)

    def profile_limits(
        self, functions: Functions, count: int, alpha: float, ends: tuple[Any, Any]
    ) -> Floats:
        """As (3, count), allowing for any search for a date."""
        if (dates := self.fit.dates) is not None:
            alpha = dates.level(alpha, self._date_factor(alpha))
        estimand = Estimand(functions, count, ends, bounds=(ends[0], np.inf))
        return self.likelihood_fit.profile(estimand, alpha)

    def _parameter_limits(self, alpha: float) -> Floats:
        bounds, ratios, count = self.bounds, self.ratio_places, len(self.names)
        own = slice(len(self.force.names))
        least, most = bounds.lower.copy(), bounds.infinite_bounds / 10
        # A rate at covariates of 0 may be far from that at their means.
        shift = np.abs(
            self.parameters
            / np.where(self.theta[:count] != 0, self.theta[:count], np.inf)
        )
        most[own] *= np.maximum(shift[own], 1) ** 2
        most[ratios] = OPEN_RATIO * bounds.units[ratios]
        least[ratios] = -most[ratios]
        limits, free = np.zeros((2, count)), np.flatnonzero(~bounds.are_pinned)
        functions = self._as_functions
        limits[:, free] = self.profile_limits(
            lambda theta, which: functions(theta, free[which]),
            len(free),
            alpha,
            (least[free], most[free]),
        )[1:]
        limits[0, ratios] = np.where(limits[0] <= least, -np.inf, limits[0])[ratios]
        if (allowed := self.allowed_dates(alpha)) is not None:
            limits[:, 2] = allowed.ravel()[[0, -1]]
        elif self.fit.dates is not None:
            limits[0, 1:3], limits[1, 2] = (0, -np.inf), self.fit.dates.ends[-1]
        return limits

    def parameter_limits(self, alpha: float) -> Floats:
        """As (2, parameters)."""
        return self.memo.get(
            "parameters", partial(self._parameter_limits, alpha), alpha
        ).copy()

    def ratio_test(self, chosen: Booleans) -> HypothesisTest:
        """That these of the covariates' coefficients are all 0."""
        rows = np.eye(len(self.theta))[len(self.force.names) + np.flatnonzero(chosen)]
        others = self.fit.maxima[1:][:: len(self.fit.maxima) // 8 + 1]
        test = partial(
            ratio_test,
            self.likelihood_fit,
            "the force does not depend on it",
            rows,
            0.0,
            others,
        )
        return self.memo.get(f"test of {np.flatnonzero(chosen).tolist()}", test)

    def ratio_pvalues(self) -> Floats:
        return np.array(
            [
                self.ratio_test(row).pvalue
                for row in np.eye(len(self.rows.names), dtype=bool)
            ]
        )

    def term_tests(self) -> dict[str, HypothesisTest]:
        assert self.rows.covariates is not None
        terms = self.rows.covariates.coding.terms()[: len(self.rows.names)]
        return {
            term: self.ratio_test(np.array(terms) == term)
            for term in dict.fromkeys(terms)
        }

    # How well it fits

    def _as_fitted(self, sample: Sample) -> Sample:
        """With the test's rates as they were estimated."""
        rates = self.surveys.tested.rates(self._central[:, : len(self.bounds.names)])[
            :, 0
        ]
        return replace(
            sample,
            assay=replace(sample.assay, sensitivity=rates[0], specificity=rates[1]),
        )

    @property
    def _central(self) -> Floats:
        return self.fit.maxima[:1]

    def prevalence(
        self, exposures: ExposureRows, averaging: AveragingPopulation
    ) -> Floats:
        nodes, everyone = exposures.nodes(self.force), np.arange(len(exposures.ages))
        return np.asarray(
            averaging.prevalence(self.force, self.fitted, exposures, nodes, everyone)[0]
        )

    @property
    def own_rows(self) -> AveragingPopulation:
        """For lives that come with their covariates and groups."""
        return AveragingPopulation.given(
            len(self.rows.names), "group" if self.rows.groups else None
        )

    @cached_property
    def everyone(self) -> AveragingPopulation:
        """For the mean over the subjects fitted, and over all groups."""
        return AveragingPopulation.fitted(
            self.rows, self.fitted.ratios[0], "population" if self.rows.groups else None
        )

    @cached_property
    def _fitted(self) -> Floats:
        return self.prevalence(self.rows.exposures, self.own_rows)

    @property
    def _curve_dimension(self) -> float:
        """The parameters that shape prevalence over age."""
        levels = self.fit.asymptotes
        return len(self.force.names) + (len(levels.estimated) if levels else 0)

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        rows, used = self.rows, self.fit.used
        sample = self._as_fitted(rows.end_to_end).with_counts(
            rows.events, rows.trials * used
        )
        sample = sample.dispersed(self.data.dispersion.factor)
        design, gradient = self.surveys.design, None
        if design is not None:
            gradient = self.surveys.likelihood.probabilities(self.theta).gradient
            gradient = gradient[: len(self.force.names)]
        cuts = np.flatnonzero(np.diff(rows.surveys[used])) + 1
        test = goodness_of_fit(
            sample, design, self._fitted[used], self._curve_dimension, gradient, cuts
        )
        data = self.data
        test = lack_of_fit(
            test, data.dispersion, Scatter(data.sample, data.counts, data.row_times)
        )
        return replace(test, null="the model gives the true prevalence")

    @property
    def residuals(self) -> Residuals | None:
        probability = self._as_fitted(self.data.sample).assay.positive(self._fitted)
        dimension = self._curve_dimension + len(self.rows.names)
        if isinstance(self.likelihood_fit, MixedLikelihoodFit):
            dimension += self.likelihood_fit.group_dimension
        return Residuals.of(
            self.data.counts, probability[self.rows.rows.places], dimension
        )

    def points(self) -> Points:
        sample = self._as_fitted(self.data.effective)
        place = np.searchsorted(sample.times, self.rows.ages)
        expected = sum_by(place, self.rows.trials * self._fitted) / sum_by(
            place, self.rows.trials
        )
        return points(sample, self.data.survey, plotting_starts(sample), expected)

    def survey_points(self, survey: int) -> Points:
        sample = self._as_fitted(self.rows.sample_of(survey, self.fit.used))
        exposures = ExposureRows.at(sample.times, self.rows.survey_years[survey])
        return points(
            sample,
            None,
            plotting_starts(sample),
            self.prevalence(exposures, self.everyone),
        )

    # What a reader must know

    def _tangled(self) -> list[str]:
        """The parameters of which only some combination changes the prevalence."""
        pooled, bounds = self.surveys.few.plain, self.bounds
        theta = self.theta[: len(self.names)]
        inner = np.minimum(theta + 1e-3 * bounds.units, bounds.upper)
        information = gram(pooled.probabilities(inner).gradient, pooled.trials)
        information += self.surveys.tested.penalty(theta[None]).information[0]
        information += np.diag(1.0 * bounds.are_pinned)
        scale = np.sqrt(np.maximum(np.diagonal(information), 1e-300))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        loadings = np.abs(vectors[:, values < 1e-11]).max(axis=1, initial=0)
        return list(compress(self.names, loadings > 0.01))

    def _unidentified(self) -> set[str]:
        unbounded = np.isinf(self.parameter_limits(0.05)).any(axis=0)
        return {
            *compress(self.names, unbounded & ~self.bounds.are_pinned),
            *self._tangled(),
        }

    @cached_property
    def flat_cautions(self) -> list[CurrentStatusWarning]:
        found = self.posterior.cautions() if self.reads_draws else []
        if (levels := self.fit.asymptotes) is not None:
            exposed = self._fitted / max(self.fitted.ceiling[0], 1e-300)
            # With reversion, the plateau lies below the ceiling, and a note says so.
            exposed = np.where(self.force.reversion, 1, exposed)
            found += asymptote_cautions(
                levels, exposed, self.rows.trials, self.data.sample.assay
            )
        if not (unidentified := self._unidentified()):
            return found
        names = checks.listing(name for name in self.names if name in unidentified)
        caution = LittleInformationWarning(
            f"The profile likelihood is flat for {names}: very different values fit"
            " about equally well. Report the interval, not the estimate"
            f"{', or fit a model with fewer rates' * (len(self.force.names) > 1)}."
        )
        return [*found, caution]

    @cached_property
    def falls(self) -> bool:
        """Whether the fitted prevalence falls with age in some survey."""
        for survey, year in enumerate(self.rows.survey_years):
            ages = np.unique(self.rows.ages[self.rows.surveys == survey])
            values = self.prevalence(
                ExposureRows.at(ages[:: len(ages) // 200 + 1], year), self.everyone
            )
            if np.max(np.maximum.accumulate(values) - values) > 1e-3:
                return True
        return False

    def cautions(self) -> list[CurrentStatusWarning]:
        poor = self.goodness_of_fit.pvalue < POOR_FIT
        found = [
            caution
            for caution in self.data.cautions
            if poor or not (isinstance(caution, ReversedCodingWarning) and self.falls)
        ]
        found += [*self.fit.warnings, *self.flat_cautions]
        if poor:
            finding = (
                "The model misses the data by more than chance explains, so its rates"
                " and intervals are in doubt."
            )
            cause = contradicted_rates(self._as_fitted(self.data.sample))
            found.append(poor_fit(finding, cause or "Try another form of the force."))
        return found + overdispersion(
            self.residuals, self.data.dispersion, self.data.survey
        )
