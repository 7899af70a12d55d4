"""Fits of any model, as a comparison sees them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from .._catalytic import model as forces
from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.exposures import ExposureRows
from .._catalytic.fitting import refit
from .._catalytic.probabilities import Surveys
from .._catalytic.quantities import prevalence_limits
from .._catalytic.summary import catalytic_summary
from .._cdf import model as curves
from .._cdf.estimate import Estimate
from .._cdf.summary import curve_account
from .._covariates import model as regressions
from .._covariates.baselines import fit_baseline
from .._covariates.estimate import RegressionEstimate
from .._covariates.quantities import standardize
from .._covariates.summary import given_covariates, regression_summary
from .._display.accounts import Account
from .._estimators.base import Estimator
from .._formulas import pack_covariates
from .._input.observations import Observations
from .._likelihood.quadrature import Membership
from .._likelihood.random_effect import MixedLikelihood
from .._numerics.marginal import AveragedLink
from .._sample.assay import Assay
from .._sample.counts import RowCounts
from .._sample.sample import Sample, log_likelihood, sum_by
from .._tools.aliases import Floats, Integers
from ..exceptions import EstimationError

AnyEstimate = Estimate | RegressionEstimate | CatalyticEstimate


class Member(ABC):
    """`aic` is NaN where it cannot stand beside other fits'.

    `given` qualifies the assumption that the times are independent. `rows` are those of
    a fit that looks at more than the time, and `group` names any random effect.
    """

    estimate: AnyEstimate
    data: Observations
    method: str
    dimension: float
    log_likelihood: float
    aic: float
    rows: RowCounts | None = None
    given = ""
    group = ""
    by_calendar = False
    notes: tuple[str, ...] = ()
    # The fit itself if it is one distribution function, or has several surveys.
    single: Estimate | None = None
    surveyed: CatalyticEstimate | None = None

    @abstractmethod
    def results(self) -> Any:
        """The public results."""

    @abstractmethod
    def probabilities(self, events: Floats, trials: Floats, held: Integers) -> Floats:
        """Refit to these counts; give the `held` rows' probabilities of a positive."""

    @abstractmethod
    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        """The proportion of all subjects with the event, and limits, as (3, times)."""

    @abstractmethod
    def account(self, alpha: float) -> Account:
        """Its part of the text."""

    def terms_within(self, clusters: Integers) -> list[str]:
        """The terms with a level that lies in a single one of these clusters."""
        return []

    def unsaved(self) -> list[str]:
        """The terms of its covariates that a file cannot hold."""
        return []

    def curve(self, times: Floats, year: float | None = None) -> Floats:
        return np.asarray(self.band(times, 0.05, year)[0])

    def median(self, alpha: float) -> Floats:
        """The median and its limits; NaN for a model that has no one median."""
        return np.full(3, np.nan)


def _merged(places: Integers, *counts: Floats) -> list[Floats]:
    return [sum_by(places, count) for count in counts]


def whole_groups(rows: RowCounts, members: Membership) -> RowCounts:
    """With the groups of a random effect as clusters, which no fold splits."""
    return replace(rows, clusters=members.codes[rows.places])


def refit_curve(
    estimator: Estimator, sample: Sample, events: Floats, trials: Floats, held: Integers
) -> Floats:
    """Like `Member.probabilities`, for counts at the sample's times."""
    rest = sample.with_counts(events, trials)
    if len(rest.times) < min(len(sample.times), 2):
        raise EstimationError("A single time is left.")
    curve = estimator.fit_part(rest, sample).curve
    return sample.assay.positive(curve(sample.times[held]))


class CurveMember(Member):
    estimate: Estimate

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = self.single = estimate
        self.data = estimate.data
        levels = estimate.fit.asymptotes
        self.method = estimate.method + (levels.arguments if levels else "")
        self.dimension = estimate.fit.dimension
        self.log_likelihood = estimate.whole_log_likelihood
        self.aic = estimate.comparable_aic

    def results(self) -> Any:
        return curves.results_of(self.estimate)

    def probabilities(self, events: Floats, trials: Floats, held: Integers) -> Floats:
        sample = self.data.sample
        places = np.searchsorted(sample.times, self.data.row_times, side="right") - 1
        events, trials = _merged(places, events, trials)
        return refit_curve(
            self.estimate.estimator, sample, events, trials, places[held]
        )

    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        return self.estimate.limits(times, alpha)

    def curve(self, times: Floats, year: float | None = None) -> Floats:
        return self.estimate.values("cdf", times)

    def median(self, alpha: float) -> Floats:
        return self.estimate.quantile_bands(np.array([0.5]), alpha)[:, 0]

    def account(self, alpha: float) -> Account:
        return curve_account(self.estimate, alpha)


class RegressionMember(Member):
    estimate: RegressionEstimate
    notes = ("A regression's curve is its prediction averaged over all subjects.",)
    rows: RowCounts

    def __init__(self, estimate: RegressionEstimate) -> None:
        self.estimate = estimate
        self.data = estimate.data
        self.rows = estimate.regression.rows
        self.given = given_covariates(estimate)
        self.method = f"{estimate.model}, {estimate.baseline}"
        if effect := estimate.random_effect:
            self.group = effect.groups.name
            self.method += f", (1 | {self.group})"
            self.rows = whole_groups(
                self.rows, effect.likelihood_fit.likelihood.members
            )
        self.method += (
            estimate.fit.asymptotes.arguments if estimate.fit.asymptotes else ""
        )
        self.dimension = estimate.dimension
        self.log_likelihood = estimate.fit.log_likelihood
        self.aic = estimate.aic
        if estimate.leaves_subjects_out:
            sample = self.data.sample
            early = sample.with_counts(
                sample.events, sample.trials * (sample.times <= 0)
            )
            lost = early.log_likelihood(np.zeros(len(early.times)))
            self.log_likelihood += lost
            self.aic = np.nan if lost else self.aic

    def results(self) -> Any:
        return regressions.results_of(self.estimate)

    def terms_within(self, clusters: Integers) -> list[str]:
        return self.estimate.regression.terms_within(self.rows.places, clusters)

    def unsaved(self) -> list[str]:
        return pack_covariates(self.estimate.regression.covariates)[1]

    def probabilities(self, events: Floats, trials: Floats, held: Integers) -> Floats:
        whole = self.estimate
        problem = whole.regression.problem
        rest = problem.with_counts(*_merged(self.rows.places, events, trials))
        rest.require_informative_strata(min(len(problem.sample.times), 2))
        # A level that only held-out subjects have gets the effect of the reference.
        kept = rest.estimable()
        names = list(compress(rest.names, kept))
        rest = replace(rest, covariates=rest.covariates[kept], names=names)
        fit = fit_baseline(rest, whole.model, whole.baseline)
        subjects = replace(problem.subjects, covariates=problem.covariates[kept])
        predictor = fit.chosen(subjects)
        if fit.random_effect is not None:
            # The groups that are held out are new ones.
            predictor = AveragedLink(whole.link, fit.random_effect.variance**0.5)(
                predictor
            )[0]
        if (levels := fit.asymptotes) is None:
            cdf = whole.probability(predictor, subjects.times)
        else:
            cdf = whole.among("responders").probability(predictor, subjects.times)
            cdf = levels.floor + (levels.ceiling - levels.floor) * cdf
        return problem.likelihood.assay.positive(cdf)[self.rows.places[held]]

    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        return standardize(self.estimate, None, times, None, None, alpha, warns=False)

    def account(self, alpha: float) -> Account:
        return Account.of(regression_summary(self.estimate, alpha))


class CatalyticMember(Member):
    estimate: CatalyticEstimate
    rows: RowCounts

    def __init__(self, estimate: CatalyticEstimate, alike: bool) -> None:
        """It is `alike` if all the other fits have a likelihood of the same data."""
        self.estimate = estimate
        self.data = estimate.data
        self.rows = estimate.rows.rows
        force, levels = estimate.force, estimate.fit.asymptotes
        self.method = (
            force.kind
            + ", reversion" * force.reversion
            + f" {force.known}" * bool(force.known)
        )
        self.method += levels.arguments if levels else ""
        if estimate.rows.groups and estimate.rows.members:
            self.group = estimate.rows.groups.name
            self.method += f", (1 | {self.group})"
            self.rows = whole_groups(self.rows, estimate.rows.members)
        self.given = " given the covariates" * bool(
            estimate.rows.names or estimate.rows.groups
        )
        self.by_calendar = force.by_calendar
        self.dimension = estimate.dimension
        self.log_likelihood = estimate.log_likelihood
        self.aic = estimate.aic
        self.surveyed = estimate if len(estimate.rows.survey_years) > 1 else None
        if not alike and (
            self.data.sample.assay.uncertain or not estimate.fit.used.all()
        ):
            # Its own likelihood is of other data than its peers'.
            table = estimate.rows
            probability = self._probabilities(estimate.fit.maxima, estimate.surveys)
            self.log_likelihood = float(
                log_likelihood(table.events, table.trials, probability).sum()
            )
            self.aic = np.nan

    def results(self) -> Any:
        return forces.results_of(self.estimate)

    def _probabilities(self, maxima: Floats, surveys: Surveys) -> Floats:
        """Of a positive in each row; a group's is that of a new one."""
        estimate, likelihood, variances = self.estimate, surveys.likelihood, None
        if isinstance(likelihood, MixedLikelihood):
            variances = likelihood.variance(maxima[:1])
        exposures, at = (
            estimate.rows.exposures,
            estimate.settings(maxima[:1], variances),
        )
        whom = replace(estimate.own_rows, level=estimate.everyone.level)
        (proportions,) = whom.prevalence(
            estimate.force,
            at,
            exposures,
            exposures.nodes(estimate.force),
            np.arange(len(exposures.ages)),
        )
        rates = surveys.tested.rates(maxima[:1, : len(estimate.bounds.names)])[:, 0]
        return np.minimum(Assay(*rates).positive(proportions), 1)

    def probabilities(self, events: Floats, trials: Floats, held: Integers) -> Floats:
        estimate, exposures = self.estimate, self.estimate.rows.exposures
        events, trials = _merged(self.rows.places, events, trials)
        used = estimate.fit.used & (trials > 0)
        if not np.any(exposures.oldest[used] > estimate.force.origin):
            raise EstimationError("Nobody who was exposed is left.")
        rest = replace(estimate.rows, events=events, trials=trials, design=None)
        surveys = Surveys.of(rest, estimate.force, used, estimate.fit.asymptotes)
        # The covariates keep the centre that they were fitted with.
        surveys = surveys.of_exposures(
            exposures.take(used), surveys.events, surveys.trials
        )
        found = self._probabilities(refit(surveys).maxima, surveys)
        return found[self.rows.places[held]]

    def _exposures(self, times: Floats, year: float | None) -> ExposureRows:
        year = self.estimate.rows.survey_years[-1] if year is None else year
        return ExposureRows.at(times, self.estimate.years_for(times, np.array([year])))

    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        return prevalence_limits(
            self.estimate, self._exposures(times, year), self.estimate.everyone, alpha
        )

    def curve(self, times: Floats, year: float | None = None) -> Floats:
        return self.estimate.prevalence(
            self._exposures(times, year), self.estimate.everyone
        )

    def account(self, alpha: float) -> Account:
        return Account.of(catalytic_summary(self.estimate, alpha))


def member_of(estimate: AnyEstimate, *others: AnyEstimate) -> Member:
    """The one place that asks what kind of fit it is, beside these `others`."""
    if isinstance(estimate, Estimate):
        return CurveMember(estimate)
    if isinstance(estimate, RegressionEstimate):
        return RegressionMember(estimate)
    alike = all(
        isinstance(other, CatalyticEstimate)
        and np.array_equal(other.fit.used, estimate.fit.used)
        and other.data.sample.assay.counts == estimate.data.sample.assay.counts
        for other in others
    )
    return CatalyticMember(estimate, alike)


def members_of(estimates: dict[Any, AnyEstimate]) -> dict[Any, Member]:
    return {
        name: member_of(estimate, *estimates.values())
        for name, estimate in estimates.items()
    }
