"""The parameters of a fit as a summary prints them, and of several side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.observations import Observations
from .._tools.aliases import Booleans, Floats
from . import content
from .content import SummaryContent, Table
from .data_text import RESCALED_NOTE, likelihood_name
from .prose import SHIFT, Style
from .ratios import CoefficientWords, round_step


@dataclass(frozen=True, eq=False)
class ParameterSummary:
    """All that is shown of the parameters of one fit.

    Attributes
    ----------
    names : list of str
    limits : ndarray of shape (3, parameters)
        The estimates, the lower limits and the upper limits.
    errors, pvalues : ndarray
    slopes : slice
        Where the covariates' coefficients stand.
    measure : str
        What the exponential of one is or, if it is a shift, what it is itself.
    unidentified : ndarray of bool
        The coefficients whose estimates are only where the fit stopped.
    words : list
        Each coefficient in a reader's words.
    auxiliary : list of str
        The parameters that a table of ratios leaves out.
    spreads : ndarray
        The standard deviation of each covariate.
    """

    names: list[str]
    limits: Floats
    errors: Floats
    pvalues: Floats
    slopes: slice = field(default_factory=lambda: slice(0))
    measure: str = ""
    unidentified: Booleans | bool = False
    words: list[CoefficientWords] = field(default_factory=list)
    auxiliary: list[str] = field(default_factory=list)
    spreads: Floats | float = 1.0

    @property
    def ratios(self) -> Floats:
        """As (3, covariates). One that ran off to an open limit is 0 or infinite."""
        logs = self.limits[:, self.slopes]
        if self.measure == SHIFT:
            return logs
        with np.errstate(over="ignore"):
            ratios = np.exp(logs)
        run_off = (np.isinf(ratios[2]) != (ratios[1] == 0)) & self.unidentified
        ratios[0, run_off] = np.where(ratios[1] == 0, 0, np.inf)[run_off]
        return ratios

    def frame(self, ratios: bool) -> pd.DataFrame:
        shown = self.slopes if ratios else slice(None)
        limits = self.ratios if ratios else self.limits
        columns = np.vstack([limits, self.errors[shown], self.pvalues[shown]])
        headers = ["estimate", "lower", "upper", "bse", "pvalue"]
        return pd.DataFrame(columns.T, self.names[shown], headers)

    def covariate_cells(self, ratios: bool) -> dict[str, str]:
        """By their labels, with each reference level first in its factor."""
        as_ratios, cells = ratios and self.measure != SHIFT, {}
        logs = self.limits[:, self.slopes].copy()
        run_off = (np.isinf(logs[1]) != np.isinf(logs[2])) & self.unidentified
        logs[0, run_off] = np.where(np.isinf(logs[1]), -np.inf, np.inf)[run_off]
        spreads = np.broadcast_to(self.spreads, len(self.words))
        for words, ends, spread in zip(self.words, logs.T, spreads, strict=True):
            if words.reference:
                cells[words.reference] = f"{as_ratios:d} (reference)"
            if not as_ratios:
                cells[words.label] = _cell(ends)
                continue
            step = round_step(words, ends, spread)
            label = words.label + f", per {step:,.12g} units" * (step != 1)
            with np.errstate(over="ignore"):
                cells[label] = _ratio_cell(np.exp(step * ends))
        return cells

    def other_cells(self, ratios: bool) -> dict[str, str]:
        left_out = [*self.names[self.slopes], *self.auxiliary * ratios]
        return {
            name: _cell(ends, name == "date")
            for name, ends in zip(self.names, self.limits.T, strict=True)
            if name not in left_out
        }


def _cell(limits: Floats, is_year: bool = False) -> str:
    style = Style(1) if is_year else Style.of(limits)
    if np.isinf(limits[0]):
        return (
            f"{'minus ' * bool(limits[0] < 0)}infinite ({style.interval(*limits[1:])})"
        )
    return style.cell(limits)


def _ratio_cell(limits: Floats) -> str:
    estimate, lower, upper = limits
    style = Style.of_ratios(limits)
    if estimate in (0, np.inf):
        ends = style.interval(lower or -np.inf, upper)
        return f"{'infinite' if estimate else '0'} ({ends})"
    # Two decimals are the custom, and more only where they would hide the interval.
    if lower > 0.095 and upper - lower > 0.02:
        style = replace(style, decimals=2)
    return style.cell(limits)


@dataclass(frozen=True, eq=False)
class FitColumn:
    """One fit of a table. A curve that assumes no family has no `parameters`.

    `more` has the limits of any further rows by their labels.
    """

    parameters: ParameterSummary | None
    more: dict[str, Floats]
    data: Observations
    aic: float
    is_credible: bool

    @property
    def subjects(self) -> tuple[int, int, str]:
        """What tells its table from another: the counts, and the mean time."""
        sample = self.data.sample
        mean = np.average(sample.times, weights=sample.trials)
        return self.data.nobs, self.data.nevents, f"{mean:.9g}"

    def sections(self, ratios: bool) -> list[dict[str, str]]:
        """The cells by label: the measure, covariates, the rest and the counts."""
        measure, covariates, others = {}, {}, {}
        if (own := self.parameters) is not None:
            covariates, others = own.covariate_cells(ratios), own.other_cells(ratios)
            is_log = (
                not ratios and own.measure != SHIFT and own.measure.endswith("ratio")
            )
            measure = {"Effects": "log " * is_log + own.measure} if covariates else {}
        others |= {label: _cell(ends) for label, ends in self.more.items()}
        counts = {"Subjects": f"{self.data.nobs:,}", "Events": f"{self.data.nevents:,}"}
        if not np.isnan(self.aic):
            counts[likelihood_name("AIC", self.data)] = content.fixed(self.aic, 1)
        return [measure, covariates, others, counts]


def _merged(each: list[dict[str, str]]) -> list[str]:
    """All labels. A new level of a factor follows the one before it in its fit."""
    labels: list[str] = []
    for cells in each:
        previous = ""
        for label in cells:
            factor = label.partition(" = ")[0]
            if label not in labels:
                alike = (
                    at
                    for at, own in enumerate(labels)
                    if own.startswith(f"{factor} = ")
                )
                place = next(alike, len(labels))
                if previous.startswith(f"{factor} = "):
                    place = labels.index(previous) + 1
                labels.insert(place, label)
            previous = label
    return labels


def side_by_side_content(
    columns: Mapping[Any, FitColumn], alpha: float, ratios: bool
) -> SummaryContent:
    rows = [
        [label, *(cells.get(label, "") for cells in section)]
        for section in zip(
            *(each.sections(ratios) for each in columns.values()), strict=True
        )
        for label in _merged(list(section))
    ]
    names = list(map(content.label_text, columns))
    credible = [
        name
        for name, each in zip(names, columns.values(), strict=True)
        if each.is_credible
    ]
    notes = [f"The intervals of {', '.join(credible)} are credible intervals."] * bool(
        credible
    )
    notes += [RESCALED_NOTE] * any(
        each.data.survey is not None for each in columns.values()
    )
    fitted = filter(None, (each.parameters for each in columns.values()))
    if any(np.any(each.unidentified) for each in fitted):
        notes.append(
            "Where the data do not determine an effect, as for a level with no events,"
            " only its interval has a meaning."
        )
    if len({each.subjects for each in columns.values()}) > 1:
        notes.append(
            "The fits differ in their subjects, so their AICs cannot be compared."
        )
    title = f"Estimates with {content.level(alpha)} confidence intervals"
    return SummaryContent(
        title, {}, [Table(title, ["", *names], rows)], [], notes, "", ""
    )
