"""The summary of a catalytic model."""

from typing import Any

import numpy as np

from .._display import content
from .._display.content import Content, Table
from .._display.curves import curves_table
from .._display.data_text import arguments, data_facts, data_sentences, few_clusters
from .._display.tables import goodness_fact, limit_headers
from .._tools.aliases import Floats
from .estimate import CatalyticEstimate

FORCES = {
    "constant": "constant",
    "age": "constant within bands of age",
    "period": "constant within calendar periods",
    "farrington": "a damped linear function of age (Farrington's)",
}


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


def limitations(estimate: CatalyticEstimate) -> list[str]:
    """What these data cannot tell."""
    force = estimate.force
    notes = []
    years = estimate.rows.years
    other = "age" if force.kind == "period" else "calendar period"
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
    if force.reversion and not estimate.falls and len(estimate.rows.survey_years) == 1:
        notes.append(
            "One survey hardly tells reversion from a share of people who are never"
            " exposed, or from a low sensitivity, as each makes prevalence level off."
        )
    return notes


def _account(estimate: CatalyticEstimate, alpha: float) -> str:
    force, data = estimate.force, estimate.data
    waning = "were lost at a constant rate" if force.reversion else "lasted for life"
    text = (
        "We fitted a catalytic model, in which the force of infection was"
        f" {FORCES[force.kind]} and antibodies {waning}."
    )
    if force.origin:
        text += f" Exposure began at age {force.origin:g}."
    if not estimate.fit.used.all():
        text += f" Subjects aged {force.origin:g} or less were left out."
    how = "maximum likelihood" if data.survey is None else "maximum pseudo-likelihood"
    text += f" Rates were estimated by {how}, and held at 0 or above."
    if data.sample.assay.uncertain:
        text += (
            " The test's rates were fitted with them, from the surveys and the"
            " validation counts."
        )
    text += (
        f" The {content.level(alpha)} confidence intervals came from the profile"
        " likelihood"
    )
    if data.survey is not None:
        text += (
            ", scaled by each quantity's design effect and referred to an F law on"
            f" {data.freedom:,} degrees of freedom"
            + ", or on fewer where few clusters carry it"
            * bool(estimate.wald.corrected)
        )
    return f"{text}."


def _parameter_table(estimate: CatalyticEstimate, alpha: float) -> Table:
    columns = np.vstack(
        [estimate.parameters, estimate.wald.errors, estimate.parameter_limits(alpha)]
    )
    rows = [
        [name, *map(content.number, row)]
        for name, row in zip(estimate.names, columns.T, strict=True)
    ]
    return Table(
        "Parameters", ["parameter", "estimate", "std err", *limit_headers(alpha)], rows
    )


def _curves_table(estimate: CatalyticEstimate, alpha: float, ages: Floats) -> Table:
    years = dict(zip(survey_names(estimate), estimate.rows.survey_years, strict=True))
    if estimate.force.kind != "period":
        years = {"all": 0.0}
    bands = {
        name: estimate.prevalence_limits(ages, np.full(len(ages), year), alpha)
        for name, year in years.items()
    }
    estimate.warn_of_reach(ages)
    return curves_table("survey", estimate.data.reading.time, ages, bands, alpha)


def catalytic_content(
    estimate: CatalyticEstimate, alpha: float, times: Any = None
) -> Content:
    data, force = estimate.data, estimate.force
    facts = data_facts(data)
    if estimate.rows.year_name is not None:
        facts["Surveys"] = ", ".join(survey_names(estimate))
    facts |= {
        "Force": FORCES[force.kind],
        "Reversion": "yes" if force.reversion else "no",
    }
    if force.origin:
        facts["Origin"] = f"exposure starts at age {force.origin:g}"
    facts |= {
        "Log-likelihood": content.fixed(estimate.log_likelihood, 3),
        "AIC": content.fixed(estimate.aic, 3),
        "Goodness of fit": goodness_fact(estimate.goodness_of_fit),
        "Intervals": f"{content.level(alpha)}, profile likelihood",
    }
    notes = limitations(estimate) + few_clusters(data, estimate.wald, estimate.names)
    tables = [_parameter_table(estimate, alpha)]
    if times is not None:
        tables.append(_curves_table(estimate, alpha, data.grid(times)))
    if (mean := estimate.mean_age(alpha)) is not None:
        row = ["mean", *map(content.number, mean)]
        tables.append(
            Table(
                "Mean age at infection",
                ["", data.reading.time, *limit_headers(alpha)],
                [row],
            )
        )
        notes.append(
            "The mean age carries the force on beyond the oldest subject, and ignores"
            " deaths."
        )
    elif force.has_mean_age:
        notes.append(
            "The force is 0 in the long run, so some are never infected and no mean age"
            " is defined."
        )
    if np.isnan(estimate.wald.errors).any():
        notes.append(
            "A rate on its bound, or one that the data do not determine, has no"
            " standard error."
        )
    breaks = force.breaks.tolist() or None
    call = (
        f"fit({force.kind!r}, breaks={breaks}, reversion={force.reversion},"
        f" origin={force.origin:g})"
    )
    return Content(
        title="Catalytic model of seroprevalence",
        facts=facts,
        tables=tables,
        cautions=estimate.cautions(),
        notes=notes,
        opening=data_sentences(data),
        account=_account(estimate, alpha),
        citations=[],
        settings={
            **arguments(data, year=estimate.rows.year_name),
            "Call": call,
            "Seed": "none; the fit draws no random numbers",
        },
    )
