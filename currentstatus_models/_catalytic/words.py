"""How a force or a feature speaks in a summary and a report, and shared phrases."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._display import content
from .._display.features import FeatureWords
from .._display.parameters import ParameterSummary
from .._display.prose import Style, Wording
from .._display.random_effects import (
    plural,
)
from .._display.ratios import Ratios, coefficients_in_words
from .._tools.aliases import Floats
from ..exceptions import OptionError
from .estimate import CatalyticEstimate

FORCES = {
    "constant": "constant",
    "age": "constant within bands of age",
    "period": "constant within calendar periods",
    "farrington": "a damped linear function of age (Farrington 1990)",
    "smooth_period": "a smooth function of the calendar year",
    "smooth_age": "a smooth function of age",
    "outbreak": "constant but for one outbreak",
}


@dataclass(frozen=True, eq=False)
class Part(FeatureWords):
    """What a force or a feature of a catalytic fit adds to a summary and a report."""

    estimate: CatalyticEstimate
    alpha: float

    def interval_of(self, name: str) -> Floats:
        """The estimate and the limits of one parameter."""
        estimate = self.estimate
        return estimate.parameter_intervals(self.alpha)[:, estimate.names.index(name)]

    def per_unit(self, wording: Wording) -> str:
        unit = wording.name_and_unit[1]
        if self.estimate.force.by_calendar or (not unit and "year" in wording.noun):
            return "per year"
        return f"per {unit.removesuffix('s') or 'unit of age'}"

    def rate(self, style: Style, limits: Floats, wording: Wording) -> str:
        """As in "0.05 per year (95% confidence interval 0.04 to 0.06)"."""
        unit = self.per_unit(wording)
        return f"{style.number(limits[0])} {unit} {wording.bracket(style, limits)}"


def round_age(estimate: CatalyticEstimate) -> float:
    """The subjects' mean age, as a round number."""
    rows = estimate.rows
    return float(f"{np.average(rows.ages, weights=rows.trials):.1g}")


def survey_names(estimate: CatalyticEstimate) -> list[str]:
    rows = estimate.rows
    if rows.year_name is None:
        return [""]
    names = []
    for survey in range(len(rows.survey_years)):
        years = rows.years[rows.surveys == survey]
        ends = dict.fromkeys(
            f"{round(year, 1):g}" for year in (years.min(), years.max())
        )
        names.append(" to ".join(ends))
    return names


def force_ratios_of(estimate: CatalyticEstimate, alpha: float) -> Ratios:
    rows = estimate.rows
    if rows.covariates is None:
        raise OptionError("This model has no covariates, so it has no ratios to plot.")
    logs = estimate.parameter_intervals(alpha)[:, estimate.ratio_places]
    return Ratios.of(
        rows.covariates,
        logs,
        estimate.infinite_ratios | np.isinf(logs[1:]).all(axis=0),
        rows.spreads / 2,
        estimate.ratio_pvalues(),
    )


def parameter_summary(estimate: CatalyticEstimate, alpha: float) -> ParameterSummary:
    covariates = estimate.rows.covariates
    return ParameterSummary(
        estimate.names,
        estimate.parameter_intervals(alpha),
        estimate.wald.errors,
        estimate.pvalues(),
        estimate.ratio_places,
        "force ratio",
        estimate.infinite_ratios,
        [] if covariates is None else coefficients_in_words(covariates, {}),
        spreads=estimate.rows.spreads,
    )


def whose(estimate: CatalyticEstimate) -> str:
    """What the curves are averaged over, if anything."""
    rows = estimate.rows
    over = ["the subjects' covariates"] * bool(rows.names)
    over += [plural(rows.groups.name)] if rows.groups else []
    return f", averaged over {' and over '.join(over)}" * bool(over)


def year_text(year: float) -> str:
    return content.fixed(year, 1) if np.isfinite(year) else content.number(year)


def span_names(edges: Floats) -> list[str]:
    decimals = max(1, 2 - math.floor(math.log10(np.ptp(edges))))
    return [
        " to ".join(f"{round(end, decimals):g}" for end in ends)
        for ends in pairwise(edges)
    ]


def limitations(estimate: CatalyticEstimate) -> list[str]:
    """What these data cannot tell."""
    force = estimate.force
    notes = []
    years = estimate.rows.years
    other = "age" if force.by_calendar else "calendar period"
    # No force by period makes prevalence fall with age, whatever the reversion.
    if force.kind != "constant" and not estimate.falls:
        if np.ptp(years) == 0:
            notes.append(
                "One survey cannot separate age from period: a force that changes with"
                f" {other} would fit as well."
            )
        elif np.diff(np.unique(years)).max() < 0.1 and np.ptp(years) < 1.5:
            notes.append(
                "One survey cannot separate age from period in the years before it."
            )
        elif np.ptp(years) < 1.5:
            notes.append(
                f"The examinations span only {np.ptp(years):.2g} years, so they cannot"
                " separate age from period in the years before them."
            )
    levelled = force.fits_reversion or "ceiling" in estimate.names
    if levelled and not estimate.falls and len(estimate.rows.survey_years) == 1:
        notes.append(
            "One survey hardly tells reversion from a proportion of people who are"
            " never exposed, or from a low sensitivity, as each makes prevalence level"
            " off."
        )
    return notes
