"""What a comparison of groups needs from each group's fit, for curves and forces."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from .._catalytic import model as forces
from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.summary import catalytic_call, catalytic_summary, force_facts
from .._catalytic.words import limitations, survey_names, year_text
from .._cdf import model as curves
from .._cdf.curve import FittedCurve
from .._cdf.estimate import CREDIBLE_NOTE, Estimate
from .._cdf.quantities import HALF, median_cautions
from .._cdf.summary import curve_account, interval_fact, quantile_cells
from .._display import content
from .._display.accounts import Account
from .._display.asymptotes import responders_note
from .._display.content import Table
from .._display.prose import PROPORTION, Style, Wording
from .._display.report_parts import parameter_table, side_by_side
from .._display.tables import quantile_rows
from .._input.observations import Observations
from .._likelihood.asymptotes import NAMES, asymptote_facts
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning
from .grouping import has_controls
from .prevalence import AtCommonRates, Prevalence

Cautions: TypeAlias = list[CurrentStatusWarning]


@dataclass(frozen=True)
class Words:
    """How summaries, plots and reports speak of the groups' curves.

    `axis` is the curve's name in `canvas.finish`, and `parameters` a table's title.
    `trends` say what a positive and a negative trend mean. If the status `wanes`, the
    curve is no distribution function, and nothing may be said of the time of an event.
    """

    proportion: str = PROPORTION
    axis: str = "cdf"
    parameters: str = "Responders"
    wanes: bool = False
    subject: str = "time of the event"
    shift: str = "earlier or later events"
    trends: tuple[str, str] = ("events {}earlier", "events {}later")
    positives: str = "With the event"
    at_time: str = "proportion by"
    height: str = "probability"
    medians: str = "Medians"

    def trend(self, direction: int, *, as_clause: bool = False) -> str:
        verb = "is " if self.wanes else "come "
        return self.trends[direction < 0].format(verb * as_clause)


_OF_FORCES = Words("Prevalence", "prevalence", "Parameters")
_OF_WANING = replace(
    _OF_FORCES,
    wanes=True,
    subject="prevalence",
    shift="a higher or lower prevalence",
    trends=("prevalence {}higher", "prevalence {}lower"),
    positives="Positive",
    at_time="prevalence at",
    height="prevalence",
    medians="Prevalence by age",
)


class Row(NamedTuple):
    """A parameter's estimate and limits, and how a summary and a report print them."""

    name: str
    limits: Floats
    text: Callable[[float], str] = content.number
    style: Callable[[Floats], Style] = Style.of


class GroupMember(ABC):
    """One group's fit. Its numbers are read from `curve`, and `estimate` is saved.

    The members of one comparison are all of one class, with the same options.
    """

    estimate: Estimate | CatalyticEstimate
    curve: FittedCurve
    # The data as they were given, on their own support.
    given: Observations
    words: Words
    # Whether a time of 0 says nothing of the curve, and so links no groups.
    has_controls = False
    # Whether there are responders, beside everyone.
    has_responders = False
    # Whether its family lies on positive times, so that medians have a ratio.
    has_potency = False
    # Whether a survey's groups can be refitted to the same resampled clusters.
    has_replicates = False
    # Only a damaged file has a fit with covariates or a random effect.
    has_covariates = False
    # The time of the survey, if the groups may differ in it.
    period = ""

    @abstractmethod
    def results(self) -> Any:
        """The public results."""

    @abstractmethod
    def fit_cautions(self) -> Cautions:
        """Those that are raised when it is fitted."""

    @abstractmethod
    def facts(self, alpha: float) -> dict[str, str]:
        """The lines of a summary on the method and the intervals."""

    @abstractmethod
    def account(self, alpha: float) -> Account:
        """Its warnings, and its sentences on the fit and on the intervals."""

    @abstractmethod
    def notes(self) -> list[str]:
        """What a reader must know of the model."""

    @abstractmethod
    def rows(self, alpha: float) -> list[Row]:
        """The parameters to show beside the median."""

    @abstractmethod
    def report_table(self, rows: dict[str, list[Row]], wording: Wording) -> Table:
        """The `rows` of all groups, by their names."""

    @property
    def procedure(self) -> Hashable:
        """Equal for groups whose methods differ in nothing but their own numbers."""
        return self.estimate.converged, self.curve.kind()

    def paired(self, members: list[GroupMember]) -> FittedCurve:
        """The curve with draws that pair, one by one, with those of the others."""
        return self.curve

    def interval_notes(self) -> list[str]:
        return []

    def band_cautions(self, at: Floats, alpha: float, among: str) -> Cautions:
        """Of its intervals for F at these times."""
        return []

    def quantile_cautions(self, levels: Floats, alpha: float, among: str) -> Cautions:
        return []

    def median_cautions(self, alpha: float) -> Cautions:
        return []

    def median_cells(self, alpha: float) -> list[str]:
        limits = self.curve.quantile_bands(HALF, alpha).T
        return quantile_rows(limits, self.curve.sample.support)[0]

    def force_plot(self) -> Callable[..., Any] | None:
        """What draws its force of infection on an Axes, if it has one."""
        return None


class CurveGroup(GroupMember):
    """A distribution function, by any of the estimators."""

    estimate: Estimate
    words = Words()
    has_replicates = True

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = self.curve = estimate
        self.given = estimate.given
        self.has_controls = has_controls(estimate.estimator)
        self.has_responders = estimate.fit.asymptotes is not None
        self.has_potency = bool(estimate.domain.distribution) and estimate.earliest == 0

    def results(self) -> Any:
        return curves.results_of(self.estimate)

    def fit_cautions(self) -> Cautions:
        return [*self.estimate.fit.warnings]

    def facts(self, alpha: float) -> dict[str, str]:
        return {
            "Method": self.estimate.estimator.title,
            **asymptote_facts(self.estimate.fit.asymptotes),
            "Intervals": interval_fact(self.curve, alpha),
        }

    def account(self, alpha: float) -> Account:
        return curve_account(self.estimate, alpha)

    def notes(self) -> list[str]:
        levels = self.estimate.fit.asymptotes
        return [responders_note(levels, self.curve.sample.assay)] if levels else []

    def interval_notes(self) -> list[str]:
        return [CREDIBLE_NOTE] * (self.curve.kind() == "posterior")

    def rows(self, alpha: float) -> list[Row]:
        """Any estimated asymptotes, and the responders' median."""
        if not self.has_responders:
            return []
        fitted = self.estimate.fitted_asymptotes
        rows = [
            Row(name, limits, style=Style.of_proportions)
            for name, limits in zip(NAMES, fitted.limits(alpha), strict=True)
            if name in fitted.asymptotes.estimated
        ]
        median = self.curve.among("responders").quantile_bands(HALF, alpha)[:, 0]
        return [*rows, Row("median of responders", median)]

    def report_table(self, rows: dict[str, list[Row]], wording: Wording) -> Table:
        columns = {}
        for alike in zip(*rows.values(), strict=True):
            limits = np.array([row.limits for row in alike])
            cells = map(alike[0].style(limits.T).cell, limits)
            columns[alike[0].name.capitalize()] = list(cells)
        title = f"Responders, with {wording.interval}s"
        return side_by_side(title, "Group", list(rows), columns)

    def band_cautions(self, at: Floats, alpha: float, among: str) -> Cautions:
        return self.estimate.among(among).band_cautions(at, alpha)

    def quantile_cautions(self, levels: Floats, alpha: float, among: str) -> Cautions:
        return self.estimate.among(among).quantile_cautions(levels, alpha)

    def median_cautions(self, alpha: float) -> Cautions:
        return median_cautions(self.estimate, alpha)

    def median_cells(self, alpha: float) -> list[str]:
        return quantile_cells(self.estimate, [0.5], alpha)[0]


class ForceGroup(GroupMember):
    """A catalytic model, whose curve is the prevalence by age."""

    estimate: CatalyticEstimate

    def __init__(self, estimate: CatalyticEstimate) -> None:
        self.estimate, self.curve = estimate, Prevalence(estimate)
        self.given = estimate.data
        self.words = _OF_WANING if estimate.force.reversion else _OF_FORCES
        self.has_covariates = bool(estimate.rows.names or estimate.rows.groups)
        self.period = survey_names(estimate)[-1]

    def results(self) -> Any:
        return forces.results_of(self.estimate)

    def fit_cautions(self) -> Cautions:
        return [*self.estimate.fit.warnings, *self.estimate.flat_cautions]

    def paired(self, members: list[GroupMember]) -> FittedCurve:
        """Groups under one seed share the rates of an uncertain test."""
        fits = cast(list[CatalyticEstimate], [member.estimate for member in members])
        if self.given.sample.assay.uncertain and len({e.fit.seed for e in fits}) == 1:
            return AtCommonRates(fits, members.index(self))
        return self.curve

    def facts(self, alpha: float) -> dict[str, str]:
        return {
            "Method": "Catalytic model",
            **force_facts(self.estimate),
            "Intervals": interval_fact(self.curve, alpha),
        }

    def account(self, alpha: float) -> Account:
        account = Account.of(catalytic_summary(self.estimate, alpha))
        return replace(account, call=catalytic_call(self.estimate), candidates=[])

    def notes(self) -> list[str]:
        return limitations(self.estimate)

    def rows(self, alpha: float) -> list[Row]:
        fit = self.estimate
        limits = np.vstack([fit.parameters, fit.parameter_limits(alpha)]).T
        return [
            Row(name, ends, year_text if name == "date" else content.number)
            for name, ends in zip(fit.names, limits, strict=True)
        ]

    def report_table(self, rows: dict[str, list[Row]], wording: Wording) -> Table:
        named = by_parameter(rows)
        limits = np.transpose([row.limits for row in named])
        limits[0, np.isinf(limits[1:]).any(axis=0)] = np.nan
        names = [row.name[0].upper() + row.name[1:] for row in named]
        return parameter_table("Rates", names, limits, wording)

    def force_plot(self) -> Callable[..., Any]:
        from .._catalytic.plots import plot_force

        return partial(plot_force, self.estimate)


def by_parameter(rows: dict[str, list[Row]]) -> list[Row]:
    """Each parameter in one group after another, with the group in its name."""
    return [
        row._replace(name=f"{row.name}, {group}")
        for alike in zip(*rows.values(), strict=True)
        for group, row in zip(rows, alike, strict=True)
    ]


def member_of(estimate: Estimate | CatalyticEstimate) -> GroupMember:
    """The one place that asks what kind of fit a group has."""
    if isinstance(estimate, Estimate):
        return CurveGroup(estimate)
    return ForceGroup(estimate)
