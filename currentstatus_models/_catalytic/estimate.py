"""What every catalytic fit has: intervals, tests, and how well it fits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc, ndtri

from .._estimators.dispersion import Scatter, lack_of_fit
from .._inference.domain import Domain
from .._inference.model_posterior import ParameterDraws, draw_parameters, over_spreads
from .._inference.unconstrained import PosteriorModes
from .._inference.workers import Resampling
from .._likelihood.asymptotes import Asymptotes, FittedAsymptotes, asymptote_cautions
from .._likelihood.estimands import Estimand, finish
from .._likelihood.fit import LikelihoodFit
from .._likelihood.goodness import (
    POOR_FIT,
    Points,
    contradicted_rates,
    goodness_of_fit,
    misses_grossly,
    plotting_starts,
    points,
    poor_fit,
)
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.nesting import (
    ExtraParameter,
    Nesting,
    NestingDesign,
    around,
    not_nested,
)
from .._likelihood.profile import linear
from .._likelihood.ratio import ratio_test
from .._likelihood.residuals import Residuals, estimated_dispersion, overdispersion
from .._likelihood.wald import Wald
from .._sample.counts import Dispersion
from .._sample.sample import Sample, sum_by
from .._sample.support import Support
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Function
from .._tools.memo import Memo
from ..exceptions import (
    CurrentStatusWarning,
    LittleInformationWarning,
    OptionError,
    ReversedCodingWarning,
)
from . import estimands
from .averaging import AveragingPopulation, Settings
from .data import CatalyticData
from .estimands import ForceEstimand
from .exposures import ExposureRows
from .fitting import CatalyticFit
from .priors import dispersed
from .probabilities import Surveys

# A log ratio this far from 0, over twice its covariate's spread, counts as open.
OPEN_RATIO = 15.0
# In the same units, an estimate that is only where the fit stopped.
_RUN_OFF = 4.0
# Draws times numbers times their cost that are held at a time.
_BLOCK = 1_000_000


class CatalyticEstimate(ABC):
    """The protocol of a fit, by maximum likelihood or by its posterior.

    Its `parameters` hold where all covariates are 0; `theta` is the fit's own, at
    their means. `interval` gives the limits of any `ForceEstimand`.
    """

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
        self.usual_age = self.surveys.exposure.usual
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

    def public(self, theta: Floats, base: Floats | float = 0.0) -> Floats:
        """The parameters at points whose force is that of the covariates `base`."""
        at, theta = self.settings(theta), theta[:, : len(self.bounds.names)]
        factor = np.exp(np.clip(-at.ratios @ (self.rows.centre + base), -300, 300))
        own = self.force.scaled(at.force, factor)
        found = np.hstack([own, theta[:, own.shape[1] :]])
        return np.where(self.bounds.are_proportions & (found > 1), 1, found)

    # What each kind of fit gives

    @property
    @abstractmethod
    def parameters(self) -> Floats: ...

    @property
    @abstractmethod
    def fitted(self) -> Settings:
        """At the estimate."""

    @property
    @abstractmethod
    def _test_rates(self) -> Floats:
        """The sensitivity and the specificity, as they were estimated."""

    @property
    @abstractmethod
    def likelihood_fit(self) -> LikelihoodFit:
        """What likelihood-ratio tests are made on."""

    @property
    @abstractmethod
    def wald(self) -> Wald: ...

    @property
    @abstractmethod
    def log_likelihood(self) -> float: ...

    @property
    @abstractmethod
    def dimension(self) -> float: ...

    @property
    @abstractmethod
    def table(self) -> dict[str, list[Any]]:
        """The candidates that were weighed, and their criteria."""

    @property
    @abstractmethod
    def reads_draws(self) -> bool:
        """Whether the curves' limits come from draws, and not from the profile."""

    @abstractmethod
    def values(self, quantity: ForceEstimand) -> Floats:
        """Its estimates, on the working scale."""

    @abstractmethod
    def _limits(self, quantity: ForceEstimand, alpha: float) -> Floats:
        """Its estimates and limits on the working scale, as (3, count)."""

    @abstractmethod
    def _parameter_limits(self, alpha: float) -> Floats: ...

    @abstractmethod
    def _modes(self, surveys: Surveys, points: Floats) -> PosteriorModes:
        """Those that the draws start from, near the `points` of the fit."""

    # Intervals

    def interval(self, quantity: ForceEstimand, alpha: float) -> Floats:
        """The estimates of any quantity with their limits, as (3, count)."""
        limits = quantity.inverse(self._limits(quantity, alpha))
        return finish(limits, (0, 1 if quantity.is_proportion else np.inf))

    def parameter_limits(self, alpha: float) -> Floats:
        """As (2, parameters)."""
        return self.memo.get(
            f"parameters {alpha}", partial(self._parameter_limits, alpha)
        ).copy()

    def parameter_intervals(self, alpha: float) -> Floats:
        """The estimates with those limits, as (3, parameters)."""
        return np.vstack([self.parameters, self.parameter_limits(alpha)])

    def _ratio_limits(self, fit: LikelihoodFit, alpha: float) -> Floats:
        """The covariates' profile limits, as (2, covariates)."""
        first = len(self.force.names)
        rows = np.eye(len(fit.theta))[first : first + len(self.rows.names)]
        most = OPEN_RATIO / self.rows.spreads
        estimand = Estimand(linear(rows), len(rows), (-most, most), is_tested=True)
        return fit.profile(estimand, alpha)[1:]

    @property
    @abstractmethod
    def _open_ratios(self) -> Booleans:
        """Whether the data leave each log ratio open below and above, as (2, all)."""

    @property
    def infinite_ratios(self) -> Booleans:
        """The log ratios whose estimates have run off towards an open limit."""
        logs = self.parameters[self.ratio_places]
        is_open = np.where(logs < 0, *self._open_ratios)
        return np.asarray(is_open & (np.abs(logs) * self.rows.spreads > _RUN_OFF))

    def uncorrected(self) -> CatalyticEstimate:
        """The same, with limits that ignore how few clusters carry them."""
        if self.data.survey is None or self.reads_draws:
            return self
        rows = replace(self.rows, observations=replace(self.data, uncorrected=True))
        return type(self)(rows, self.fit, self.progress)

    # Draws

    def _new_draws(self, surveys: Surveys, points: Floats) -> ParameterDraws:
        scaled = dispersed(surveys, self.data.dispersion.factor)
        modes = self._modes(
            scaled.leaving_open(np.logical_or(*self._open_ratios)), points
        )
        if self.rows.groups is not None:
            modes = over_spreads(modes)
        return draw_parameters(
            modes, surveys.likelihood, self.resampling, self.data.draws_df
        )

    @property
    def posterior(self) -> ParameterDraws:
        """They are made when first needed, and then kept with the fit."""
        if (drawn := self.fit.posterior) is None:
            drawn = self._new_draws(self.surveys, self.fit.maxima)
            self.fit = replace(self.fit, posterior=drawn)
        return drawn

    def draws(self, quantity: ForceEstimand, reduce: Function = np.asarray) -> Floats:
        """On the working scale as (draws, count), or what `reduce` makes of them."""
        drawn = self.posterior
        at = self.settings(drawn.theta, drawn.variances, drawn.effects)
        if quantity.level == "new":
            # One in each of equally likely strata, which steadies the percentiles.
            ranks = self.resampling.generator(13).permutation(len(drawn.theta))
            at = at._replace(new_scores=ndtri((ranks + 0.5) / len(ranks)))
        if not quantity.count:
            return reduce(np.empty((len(drawn.theta), 0)))
        size = max(_BLOCK // (len(drawn.theta) * quantity.cost), 1)
        blocks = np.array_split(np.arange(quantity.count), -(-quantity.count // size))
        return np.hstack([reduce(quantity.values(at, which)) for which in blocks])

    # Tests

    @cached_property
    def mixed(self) -> MixedLikelihoodFit | None:
        """The likelihood fit, if it has a random effect."""
        fit = self.rows.groups and self.likelihood_fit
        return fit if isinstance(fit, MixedLikelihoodFit) else None

    @cached_property
    def asymptotes(self) -> FittedAsymptotes:
        return FittedAsymptotes(
            self.likelihood_fit, self.fit.asymptotes or Asymptotes()
        )

    def asymptote_test(self, which: str) -> HypothesisTest:
        return self.asymptotes.test(which)

    def nesting_design(self) -> NestingDesign:
        raise not_nested("only one of them is a catalytic model")

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        if not isinstance(smaller, CatalyticEstimate):
            raise not_nested("only one of them is a catalytic model")
        if not (self.force.is_regular and smaller.force.is_regular):
            raise OptionError(
                "The likelihood ratio has no chi-square distribution for a smooth force"
                " or an outbreak. Use compare(); the summary has the tests of"
                " covariates."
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

    @property
    def _null_starts(self) -> Floats:
        """Further points from which to maximise under a hypothesis."""
        points = self.likelihood_fit.points
        return points[1:][:: len(points) // 8 + 1]

    def ratio_test(self, chosen: Booleans) -> HypothesisTest:
        """That these of the covariates' coefficients are all 0."""
        rows = np.eye(len(self.theta))[len(self.force.names) + np.flatnonzero(chosen)]
        test = partial(
            ratio_test,
            self.likelihood_fit,
            "the force does not depend on it",
            rows,
            0.0,
            self._null_starts,
        )
        return self.memo.get(f"test of {np.flatnonzero(chosen).tolist()}", test)

    def ratio_pvalues(self) -> Floats:
        return np.array(
            [
                self.ratio_test(row).pvalue
                for row in np.eye(len(self.rows.names), dtype=bool)
            ]
        )

    def test_of_absence(self, name: str) -> HypothesisTest:
        """That there is no "reversion", or no "ceiling"."""
        if name == "ceiling":
            return self.asymptote_test(name)
        fit = self.likelihood_fit
        row = 1.0 * (np.array([fit.likelihood.parameters.names]) == name)
        test = partial(ratio_test, fit, "there is none", row, monte_carlo=False)
        return self.memo.get(name, test)

    @property
    def tested(self) -> Booleans:
        """The parameters for which 0 is a hypothesis inside their range."""
        return np.isin(self.names, self.rows.names)

    def pvalues(self) -> Floats:
        found = np.full(len(self.names), np.nan)
        found[self.ratio_places] = self.ratio_pvalues()
        for name in {"reversion", "ceiling"}.intersection(self.names) - {
            *self.rows.names
        }:
            found[self.names.index(name)] = self.test_of_absence(name).pvalue
        return found

    def term_tests(self) -> dict[str, HypothesisTest]:
        if self.rows.covariates is None:
            return {}
        terms = self.rows.covariates.coding.terms()[: len(self.rows.names)]
        return {
            term: self.ratio_test(np.array(terms) == term)
            for term in dict.fromkeys(terms)
        }

    # Its valid range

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

    # How well it fits

    @property
    def aic(self) -> float:
        return 2 * (self.dimension - self.log_likelihood)

    def _as_fitted(self, sample: Sample) -> Sample:
        """With the test's rates as they were estimated."""
        rates = self._test_rates
        return replace(
            sample,
            assay=replace(sample.assay, sensitivity=rates[0], specificity=rates[1]),
        )

    def prevalence(
        self, exposures: ExposureRows, averaging: AveragingPopulation
    ) -> Floats:
        return self.values(estimands.prevalence(self.force, exposures, averaging))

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
    def curve_dimension(self) -> float:
        """The parameters that shape prevalence over age."""
        levels = self.fit.asymptotes
        return len(self.force.names) + (len(levels.estimated) if levels else 0)

    @property
    def _curve_directions(self) -> Floats:
        """The ways in which the force moves each row's probability, as (all, rows)."""
        gradient = self.surveys.likelihood.probabilities(self.theta).gradient
        return gradient[: len(self.force.names)]

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        rows, used = self.rows, self.fit.used
        sample = self._as_fitted(rows.end_to_end).with_counts(
            rows.events, rows.trials * used
        )
        sample = sample.dispersed(self.data.dispersion.factor)
        design = self.surveys.design
        gradient = None if design is None else self._curve_directions
        cuts = np.flatnonzero(np.diff(rows.surveys[used])) + 1
        test = goodness_of_fit(
            sample, design, self._fitted[used], self.curve_dimension, gradient, cuts
        )
        # With few ages, the groups are the covariates' own cells.
        free = max(round(used.sum() - self.curve_dimension - len(rows.names)), 0)
        if free < (test.df or 0):
            pvalue = float(chdtrc(free, test.statistic)) if free else np.nan
            test = replace(test, df=free, pvalue=pvalue)
        data = self.data
        test = lack_of_fit(
            test, data.dispersion, Scatter(data.sample, data.counts, data.row_times)
        )
        return replace(test, null="the model gives the true prevalence")

    @property
    def residuals(self) -> Residuals | None:
        probability = self._as_fitted(self.data.sample).assay.positive(self._fitted)
        dimension = self.curve_dimension + len(self.rows.names)
        dimension += self.mixed.group_dimension if self.mixed else 0
        return Residuals.of(
            self.data.counts, probability[self.rows.rows.places], dimension
        )

    def estimated_dispersion(self) -> Dispersion:
        """Pearson's statistic about this fit, over its degrees of freedom."""
        return estimated_dispersion(self.residuals)

    def with_dispersion(self, dispersion: Dispersion) -> CatalyticEstimate:
        rows = replace(
            self.rows, observations=replace(self.data, dispersion=dispersion)
        )
        return type(self)(rows, self._fit_under(dispersion.factor), self.progress)

    def _fit_under(self, dispersion: float) -> CatalyticFit:
        return replace(self.fit, posterior=None)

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

    def _unidentified(self) -> set[str]:
        unbounded = np.isinf(self.parameter_limits(0.05)).sum(axis=0)
        return set(compress(self.names, unbounded))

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

    def _misfit(self) -> CurrentStatusWarning:
        finding = (
            "The model misses the data by more than chance explains, so its rates and"
            " intervals are in doubt."
        )
        cause = contradicted_rates(self._as_fitted(self.data.sample))
        return poor_fit(finding, cause or "Try another form of the force.")

    def gross_misfit(self) -> list[CurrentStatusWarning]:
        def compared() -> list[Points]:
            count = len(self.rows.survey_years)
            return [self.points(), *map(self.survey_points, range(count * (count > 1)))]

        return (
            [self._misfit()] if misses_grossly(self.goodness_of_fit, compared) else []
        )

    def cautions(self) -> list[CurrentStatusWarning]:
        poor = self.goodness_of_fit.pvalue < POOR_FIT
        found = [
            caution
            for caution in self.data.cautions
            if poor or not (isinstance(caution, ReversedCodingWarning) and self.falls)
        ]
        found += [*self.fit.warnings, *self.flat_cautions]
        found += [self._misfit()] if poor else []
        return found + overdispersion(
            self.residuals, self.data.dispersion, self.data.survey
        )
