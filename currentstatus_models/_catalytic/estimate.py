"""The numbers of a fitted catalytic model."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._estimators.base import criterion_columns
from .._estimators.dispersion import Scatter, lack_of_fit
from .._inference.domain import Domain
from .._likelihood.asymptotes import no_estimate
from .._likelihood.goodness import (
    POOR_FIT,
    Points,
    contradicted_rates,
    goodness_of_fit,
    plotting_starts,
    points,
    poor_fit,
)
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.nesting import Nesting, Placed, not_nested
from .._likelihood.profile import differenced
from .._likelihood.residuals import Residuals, overdispersion
from .._likelihood.summit import Summit
from .._likelihood.wald import Wald
from .._numerics.scoring import gram
from .._sample.sample import Sample, sum_by
from .._tools import checks
from .._tools.aliases import Floats, Integers
from .._tools.memo import Memo
from ..exceptions import (
    CurrentStatusWarning,
    LittleInformationWarning,
    OptionError,
    ReversedCodingWarning,
)
from .chances import CEILING, Surveys
from .data import CatalyticData
from .fitting import CatalyticFit

# Beyond this many points, limits are interpolated.
_MOST_POINTS = 150
# A cumulative force this high is a prevalence of 1.
_CERTAIN = 25.0


class CatalyticEstimate:
    """Rates, and the prevalence and force that they give."""

    def __init__(
        self, table: CatalyticData, fit: CatalyticFit, progress: bool | None
    ) -> None:
        self.rows = table
        self.data = table.observations
        self.fit = fit
        self.force = fit.force
        self.converged = fit.converged
        self.progress = progress
        self.surveys = Surveys.of(table, fit.force, fit.used)
        self.bounds = self.surveys.likelihood.parameters
        self.names = self.bounds.names
        self.parameters: Floats = fit.maxima[0]
        self._memo = Memo()

    @cached_property
    def summit(self) -> Summit:
        surveys, spread = self.surveys, self.data.dispersion
        return Summit(
            surveys.likelihood,
            self.fit.maxima,
            surveys.pooled,
            spread,
            self.data.uncorrected,
        )

    def uncorrected(self) -> CatalyticEstimate:
        """The same, with limits that ignore how few clusters carry them."""
        rows = replace(self.rows, observations=replace(self.data, uncorrected=True))
        return CatalyticEstimate(rows, self.fit, self.progress)

    def asymptote_test(self, which: str) -> HypothesisTest:
        raise no_estimate(which)

    def placed(self) -> Placed:
        raise not_nested("only one of them is a catalytic model")

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        if not isinstance(smaller, CatalyticEstimate):
            raise not_nested("only one of them is a catalytic model")
        years = [each.rows.years[each.rows.rows.places] for each in (self, smaller)]
        if smaller.force.kind == "period" and not np.allclose(years[0], years[1]):
            raise not_nested("their years differ")
        directions = block_diag(
            smaller.force.within(self.force),
            np.eye(len(self.names) - len(self.force.names)),
        )
        return Nesting(smaller.parameters @ directions, directions).test(self.summit)

    @property
    def log_likelihood(self) -> float:
        return self.summit.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * (len(self.names) - self.log_likelihood)

    @property
    def table(self) -> dict[str, list[Any]]:
        count = len(self.names)
        return criterion_columns(
            [{"force": self.force.kind}],
            [count],
            [-2 * self.log_likelihood],
            [2 * count],
        )

    def _rates(self, theta: Floats) -> Floats:
        return theta[:, : len(self.force.names)]

    def prevalence(self, ages: Floats, years: Floats) -> Floats:
        theta = self._rates(self.fit.maxima[:1])
        return np.asarray(self.force.prevalence(theta, ages, years).positive[0])

    @cached_property
    def domain(self) -> Domain:
        births = self.rows.years - self.rows.ages
        years = {"year": (float(births.min()) - 1, float(self.rows.years.max()) + 1)}
        law = "the form of the force"
        return Domain(self.data.sample, law, self.force.origin, covariates=years)

    def warn_of_reach(self, ages: Floats, years: Floats | None = None) -> None:
        """Say so for ages, or years under a force by period, beyond the data."""
        dates = (
            {"year": years} if years is not None and self.force.kind == "period" else {}
        )
        unseen = ages[self.domain.openness(ages) == 1]
        checks.warn(*self.domain.cautions(unseen, None, dates))

    def years_for(self, ages: Floats, years: Floats | None) -> Floats:
        """The year of the survey at each age, where one is needed."""
        if self.force.kind != "period":
            return np.zeros(ages.shape)
        known = self.rows.survey_years
        if years is None and len(known) > 1:
            raise OptionError(
                "Under force='period', prevalence depends on the year of the survey."
                f" Pass year=, or a frame with the column {self.rows.year_name!r}."
            )
        years = known[0] if years is None else years
        if np.size(years) not in (1, ages.size):
            raise OptionError(
                f"year must be one year, or one for each of the {ages.size} ages."
            )
        return np.resize(years, ages.shape)

    # Uncertainty

    @property
    def wald(self) -> Wald:
        return self.summit.wald

    def parameter_limits(self, alpha: float) -> Floats:
        """As (2, parameters)."""
        compute = partial(self.summit.parameter_limits, alpha)
        return self._memo.get("parameters", compute, alpha).copy()

    def _cumulative_limits(self, ages: Floats, years: Floats, alpha: float) -> Floats:
        """Of minus the log of the chance of being negative, which is nearly linear."""

        def cumulative(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            at = ages[which, None], years[which, None]
            found = self.force.prevalence(self._rates(theta), *at)
            negative = np.maximum(found.negative, 1e-200)
            gradient = np.zeros(theta.shape)
            gradient[:, : len(self.force.names)] = found.gradient[:, :, 0] / negative
            return np.log1p(found.positive / negative)[:, 0], gradient

        limits = self.summit.limits(cumulative, len(ages), alpha, (0, _CERTAIN))
        return np.minimum(limits, 2 * _CERTAIN)

    def prevalence_limits(self, ages: Floats, years: Floats, alpha: float) -> Floats:
        """As (3, points)."""
        limits = np.zeros((3, len(ages)))
        exposed = ages > self.force.origin
        for year in np.unique(years[exposed]):
            surveyed = exposed & (years == year)
            grid = np.unique(ages[surveyed])
            if len(grid) > _MOST_POINTS:
                grid = np.quantile(grid, np.linspace(0, 1, _MOST_POINTS))
            found = self._cumulative_limits(grid, np.full(len(grid), year), alpha)
            limits[:, surveyed] = [
                np.interp(ages[surveyed], grid, row) for row in found
            ]
        estimate = self.prevalence(ages, years)
        lower, upper = -np.expm1(-limits[1:])
        return (
            np.array(
                [estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)]
            )
            + 0 * ages
        )

    def force_limits(self, times: Floats, alpha: float) -> Floats:
        """As (3, times)."""
        if self.force.kind != "farrington":
            theta = np.vstack([self.parameters, self.parameter_limits(alpha)])
            rates = self.force.rate(np.minimum(theta, 1e300), times)
            return np.where(rates == 1e300, np.inf, rates) + 0 * times
        limits = np.zeros((3, len(times))) + 0 * times
        ages = times[times > max(self.force.origin - 1e-12, 0)]

        def rate(theta: Floats, which: Integers) -> Floats:
            return np.asarray(self.force.rate(theta, ages[which, None])[:, 0])

        if len(ages):
            ends = 0, CEILING / 10 * self.bounds.units[1]
            functions = differenced(rate, self.bounds)
            limits[:, np.isin(times, ages)] = self.summit.limits(
                functions, len(ages), alpha, ends
            )
        return limits

    def mean_age(self, alpha: float) -> Floats | None:
        """At infection, and its limits; None where it is not defined."""
        force = self.force
        if not force.has_mean_age or np.isinf(force.mean_age(self.fit.maxima[:1])[0]):
            return None

        def pace(theta: Floats, _: Integers) -> Floats:
            return 1 / (force.mean_age(theta) - force.origin)

        ends = 0, CEILING / 10 * self.bounds.units[len(force.names) - 1]
        with np.errstate(divide="ignore"):
            limits = self.summit.limits(differenced(pace, self.bounds), 1, alpha, ends)
            # A pace that only rounding keeps from 0 leaves the mean open.
            limits[1] *= limits[1] > 1e-6 * limits[0]
            return np.asarray(force.origin + 1 / limits[[0, 2, 1], 0])

    # How well it fits

    def _as_fitted(self, sample: Sample) -> Sample:
        """With the test's rates as they were estimated."""
        rates = self.surveys.tested.rates(self.fit.maxima[:1])[:, 0]
        return replace(
            sample,
            assay=replace(sample.assay, sensitivity=rates[0], specificity=rates[1]),
        )

    @cached_property
    def _fitted(self) -> Floats:
        return self.prevalence(self.rows.ages, self.rows.years)

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        rows, used = self.rows, self.fit.used
        sample = self._as_fitted(rows.end_to_end).with_counts(
            rows.events, rows.trials * used
        )
        sample = sample.dispersed(self.data.dispersion.factor)
        design, gradient = self.surveys.design, None
        if design is not None:
            gradient = self.surveys.likelihood.chances(self.parameters).gradient
            gradient = gradient[: len(self.force.names)]
        cuts = np.flatnonzero(np.diff(rows.surveys[used])) + 1
        test = goodness_of_fit(
            sample, design, self._fitted[used], len(self.force.names), gradient, cuts
        )
        data = self.data
        test = lack_of_fit(
            test, data.dispersion, Scatter(data.sample, data.counts, data.row_times)
        )
        return replace(test, null="the model gives the true prevalence")

    @property
    def residuals(self) -> Residuals | None:
        chance = self._as_fitted(self.data.sample).assay.positive(self._fitted)
        return Residuals.of(
            self.data.counts, chance[self.rows.rows.places], len(self.force.names)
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
        years = np.full(len(sample.times), self.rows.survey_years[survey])
        return points(
            sample, None, plotting_starts(sample), self.prevalence(sample.times, years)
        )

    # What a reader must know

    def _tangled(self) -> list[str]:
        """The parameters of which only some combination changes the prevalence."""
        pooled, bounds = self.surveys.pooled, self.bounds
        inner = np.minimum(self.parameters + 1e-3 * bounds.units, bounds.upper)
        information = gram(pooled.chances(inner).gradient, pooled.trials)
        information += self.surveys.tested.penalty(self.fit.maxima[:1]).information[0]
        scale = np.sqrt(np.maximum(np.diagonal(information), 1e-300))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        loadings = np.abs(vectors[:, values < 1e-11]).max(axis=1, initial=0)
        return [
            name
            for name, loading in zip(self.names, loadings, strict=True)
            if loading > 0.01
        ]

    @cached_property
    def flat_cautions(self) -> list[CurrentStatusWarning]:
        upper = self.parameter_limits(0.05)[1]
        loose = {
            name
            for name, limit in zip(self.names, upper, strict=True)
            if np.isinf(limit)
        }
        loose.update(self._tangled())
        if not loose:
            return []
        names = checks.listing(name for name in self.names if name in loose)
        return [
            LittleInformationWarning(
                f"The profile likelihood is flat for {names}: very different values fit"
                " about equally well. Report the interval, not the estimate"
                f"{', or fit a model with fewer rates' * (len(self.force.names) > 1)}."
            )
        ]

    @cached_property
    def falls(self) -> bool:
        """Whether the fitted prevalence falls with age in some survey."""
        for survey, year in enumerate(self.rows.survey_years):
            ages = np.unique(self.rows.ages[self.rows.surveys == survey])
            values = self.prevalence(ages, np.full(len(ages), year))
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
