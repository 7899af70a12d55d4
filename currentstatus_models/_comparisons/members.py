"""Fits of any model, as a comparison sees them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.exposures import ExposureRows
from .._catalytic.fitting import refit
from .._catalytic.probabilities import Surveys
from .._catalytic.quantities import prevalence_limits
from .._catalytic.summary import catalytic_summary
from .._cdf.estimate import Estimate
from .._cdf.summary import (
    curve_account,
)
from .._covariates.baselines import fit_baseline
from .._covariates.estimate import RegressionEstimate
from .._covariates.quantities import standardize
from .._covariates.summary import given_covariates, regression_summary
from .._display.accounts import Account
from .._input.observations import Observations
from .._likelihood.quadrature import Membership
from .._likelihood.random_effect import MixedLikelihood
from .._numerics.marginal import AveragedLink
from .._sample.assay import Assay
from .._sample.counts import RowCounts
from .._sample.sample import log_likelihood, sum_by
from .._tools.aliases import Floats, Integers
from ..exceptions import EstimationError

AnyEstimate = Estimate | RegressionEstimate | CatalyticEstimate


class Member(ABC):
    """`aic` is NaN where it cannot stand beside other fits'.

    `given` qualifies the assumption that the times are independent.
    """

    data: Observations
    method: str
    dimension: float
    log_likelihood: float
    aic: float
    rows: RowCounts | None = None
    given = ""
    by_calendar = False

    @abstractmethod
    def probabilities(self, events: Floats, trials: Floats) -> Floats:
        """Refit to these counts in the rows; give each row's chance of a positive."""

    @abstractmethod
    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        """The share of all subjects with the event, and limits, as (3, times)."""

    @abstractmethod
    def account(self, alpha: float) -> Account:
        """Its part of the text."""

    def curve(self, times: Floats, year: float | None = None) -> Floats:
        return np.asarray(self.band(times, 0.05, year)[0])

    def median(self, alpha: float) -> Floats:
        """The crossing and its limits; NaN for a model that has no one median."""
        return np.full(3, np.nan)


def _merged(places: Integers, *counts: Floats) -> list[Floats]:
    return [sum_by(places, count) for count in counts]


def whole_groups(rows: RowCounts, members: Membership) -> RowCounts:
    """With the groups of a random effect as clusters, which no fold splits."""
    return replace(rows, clusters=members.codes[rows.places])


class CurveMember(Member):
    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.data = estimate.data
        levels = estimate.fit.asymptotes
        self.method = estimate.method + (levels.arguments if levels else "")
        self.dimension = estimate.fit.dimension
        self.log_likelihood = estimate.whole_log_likelihood
        self.aic = estimate.comparable_aic

    def probabilities(self, events: Floats, trials: Floats) -> Floats:
        sample = self.data.sample
        places = np.searchsorted(sample.times, self.data.row_times, side="right") - 1
        rest = sample.with_counts(*_merged(places, events, trials))
        if len(rest.times) < 2:
            raise EstimationError("A single time is left.")
        curve = self.estimate.estimator.fit_part(rest, sample).curve
        return sample.assay.positive(curve(sample.times))[places]

    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        return self.estimate.limits(times, alpha)

    def curve(self, times: Floats, year: float | None = None) -> Floats:
        return self.estimate.values("cdf", times)

    def median(self, alpha: float) -> Floats:
        return self.estimate.quantile_bands(np.array([0.5]), alpha)[:, 0]

    def account(self, alpha: float) -> Account:
        return curve_account(self.estimate, alpha)


class RegressionMember(Member):
    rows: RowCounts

    def __init__(self, estimate: RegressionEstimate) -> None:
        self.estimate = estimate
        self.data = estimate.data
        self.rows = estimate.regression.rows
        self.given = given_covariates(estimate)
        self.method = f"{estimate.model}, {estimate.baseline}"
        if effect := estimate.random_effect:
            self.method += f", (1 | {effect.groups.name})"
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

    def probabilities(self, events: Floats, trials: Floats) -> Floats:
        whole = self.estimate
        problem = whole.regression.problem
        rest = problem.with_counts(*_merged(self.rows.places, events, trials))
        rest.require_informative_strata()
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
        return problem.likelihood.assay.positive(cdf)[self.rows.places]

    def band(self, times: Floats, alpha: float, year: float | None = None) -> Floats:
        return standardize(self.estimate, None, times, None, None, alpha, warns=False)

    def account(self, alpha: float) -> Account:
        return Account.of(regression_summary(self.estimate, alpha))


class CatalyticMember(Member):
    rows: RowCounts

    def __init__(self, estimate: CatalyticEstimate, peers: list[AnyEstimate]) -> None:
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
            self.method += f", (1 | {estimate.rows.groups.name})"
            self.rows = whole_groups(self.rows, estimate.rows.members)
        self.given = " given the covariates" * bool(
            estimate.rows.names or estimate.rows.groups
        )
        self.by_calendar = force.by_calendar
        self.dimension = estimate.dimension
        self.log_likelihood = estimate.log_likelihood
        self.aic = estimate.aic
        alike = all(
            isinstance(peer, CatalyticEstimate)
            and np.array_equal(peer.fit.used, estimate.fit.used)
            and peer.data.sample.assay.counts == self.data.sample.assay.counts
            for peer in peers
        )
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

    def probabilities(self, events: Floats, trials: Floats) -> Floats:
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
        return self._probabilities(refit(surveys).maxima, surveys)[self.rows.places]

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


def members_of(estimates: dict[Any, AnyEstimate]) -> dict[Any, Member]:
    members: dict[Any, Member] = {}
    for name, estimate in estimates.items():
        if isinstance(estimate, Estimate):
            members[name] = CurveMember(estimate)
        elif isinstance(estimate, RegressionEstimate):
            members[name] = RegressionMember(estimate)
        else:
            members[name] = CatalyticMember(estimate, list(estimates.values()))
    return members
