"""The summary of a catalytic model."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._display import content
from .._display.content import SummaryContent, Table
from .._display.curves import curves_table
from .._display.data_text import (
    PEARSON_TEST,
    arguments,
    data_facts,
    data_sentences,
    few_clusters,
    few_clusters_sentence,
    likelihood_notes,
    likelihood_sentences,
)
from .._display.features import FeatureWords, Remark
from .._display.tables import (
    limit_headers,
)
from .._likelihood.asymptotes import asymptote_facts
from .._tools.aliases import Floats
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .feature_words import feature_words
from .force_words import ForceWords, force_words
from .quantities import mean_age, prevalence_limits
from .words import FORCES, limitations, survey_names, whose, year_text

__all__ = [
    "FORCES",
    "catalytic_call",
    "catalytic_notes",
    "catalytic_summary",
    "force_facts",
    "limitations",
    "survey_names",
    "year_text",
]


def _account(words: ForceWords, features: list[FeatureWords]) -> str:
    estimate, force = words.estimate, words.estimate.force
    waning = "were lost at a constant rate" if force.reversion else "lasted for life"
    text = (
        "We fitted a catalytic model (Muench 1959), in which the force of infection was"
        f" {FORCES[force.kind]} and antibodies {waning}"
        f"{f', taken as known at {force.known:g}' if force.known else ''}."
    )
    if force.origin:
        text += f" Exposure began at age {force.origin:g}."
    if not estimate.fit.used.all():
        text += f" Subjects aged {force.origin:g} or less were left out."
    if estimate.rows.bands is not None:
        text += (
            " Ages were known in bands, over which the prevalence was averaged evenly."
        )
    text += "".join(part.account() for part in features) + words.how_estimated()
    if estimate.data.sample.assay.uncertain:
        text += (
            " The test's rates were fitted with them, from the surveys and the"
            " validation counts."
        )
    text += words.how_limited()
    if not estimate.reads_draws:
        text += few_clusters_sentence(estimate.wald)
        text += likelihood_sentences(estimate.likelihood_fit)
    return text + PEARSON_TEST * bool(estimate.goodness_of_fit.df)


def _parameter_table(estimate: CatalyticEstimate, alpha: float) -> Table:
    columns = np.vstack(
        [estimate.parameters, estimate.wald.errors, estimate.parameter_limits(alpha)]
    )
    rows = [
        [name, *map(year_text if name == "date" else content.number, row)]
        for name, row in zip(estimate.names, columns.T, strict=True)
    ]
    del rows[estimate.ratio_places]
    headers = ["parameter", "estimate", "std err", *limit_headers(alpha)]
    return Table("Parameters", headers, rows)


def _curves_table(estimate: CatalyticEstimate, alpha: float, ages: Floats) -> Table:
    years = dict(zip(survey_names(estimate), estimate.rows.survey_years, strict=True))
    if not estimate.force.by_calendar:
        years = {"all": 0.0}
    bands = {
        name: prevalence_limits(
            estimate, ExposureRows.at(ages, year), estimate.everyone, alpha
        )
        for name, year in years.items()
    }
    estimate.warn_of_reach(ages)
    table = curves_table("survey", estimate.data.reading.time, ages, bands, alpha)
    return replace(table, title=table.title + whose(estimate))


def force_facts(estimate: CatalyticEstimate) -> dict[str, str]:
    force = estimate.force
    facts = {
        "Force": FORCES[force.kind],
        "Reversion": "yes" if force.reversion else "no",
    }
    if force.known:
        facts["Reversion"] = f"{force.known:g}, as given"
    if force.origin:
        facts["Origin"] = f"exposure starts at age {force.origin:g}"
    for part in feature_words(estimate, 0.05):
        facts |= part.facts()
    return facts | asymptote_facts(estimate.fit.asymptotes)


def catalytic_call(estimate: CatalyticEstimate) -> str:
    force, fit = estimate.force, estimate.fit
    more = fit.asymptotes.arguments if fit.asymptotes else ""
    more += f", reps={fit.reps}, rng={fit.seed}" * estimate.reads_draws
    return (
        f"fit({force.kind!r}, breaks={force_words(estimate, 0.05).breaks},"
        f" reversion={force.known or force.reversion}, origin={force.origin:g}{more})"
    )


def catalytic_notes(estimate: CatalyticEstimate, alpha: float) -> list[Remark]:
    """Those of the summary and of the report."""
    rows, notes = estimate.rows, force_words(estimate, alpha).notes()
    if rows.groups is None:
        notes += map(Remark, few_clusters(estimate.data, estimate.wald, estimate.names))
    for part in feature_words(estimate, alpha):
        notes += part.notes()
    if estimate.force.has_mean_age and not (rows.names or rows.groups):
        text = (
            "The force is 0 in the long run, so some are never infected and no mean age"
            " is defined."
            if mean_age(estimate, alpha) is None
            else "The mean age carries the force on beyond the oldest subject, and"
            " ignores deaths."
        )
        notes.append(Remark(text, in_report=True))
    if np.isnan(estimate.wald.errors[np.array(estimate.names) != "date"]).any():
        text = (
            "A rate on its bound, or one that the data do not determine, has no"
            " standard error."
        )
        notes.append(Remark(text))
    return notes


def catalytic_summary(
    estimate: CatalyticEstimate, alpha: float, times: Any = None
) -> SummaryContent:
    data, rows = estimate.data, estimate.rows
    words, features = force_words(estimate, alpha), feature_words(estimate, alpha)
    facts = data_facts(data)
    if rows.bands is not None:
        first, last = estimate.domain.sample.times[[0, -1]]
        facts["Time"] = f"{data.reading.time}, in bands from {first:g} up to {last:g}"
    if rows.year_name is not None:
        facts["Surveys"] = ", ".join(survey_names(estimate))
    tables = [_parameter_table(estimate, alpha)]
    tables += [table for part in [*features, words] for table in part.tables()]
    if times is not None:
        tables.append(_curves_table(estimate, alpha, data.grid(times)))
    if (mean := mean_age(estimate, alpha)) is not None:
        whom = " of the exposed" * bool(estimate.fit.asymptotes)
        headers = ["", data.reading.time, *limit_headers(alpha)]
        row = ["mean", *map(content.number, mean)]
        tables.append(Table(f"Mean age at infection{whom}", headers, [row]))
    settings = arguments(
        data,
        year=rows.year_name,
        age_max=rows.bands.column if rows.bands else None,
        covariates=_right_side(estimate),
    )
    settings["Call"] = catalytic_call(estimate)
    if not estimate.reads_draws:
        settings["Seed"] = "none; the fit draws no random numbers"
    given = ["the covariates"] * bool(rows.names)
    given += [f"the {rows.groups.name}"] if rows.groups else []
    return SummaryContent(
        title="Catalytic model of seroprevalence",
        facts=facts | force_facts(estimate) | words.fit_facts(),
        tables=tables,
        cautions=estimate.cautions(),
        notes=[
            each.text for each in catalytic_notes(estimate, alpha) if each.in_summary
        ]
        + likelihood_notes(data),
        opening=data_sentences(data, f" given {' and '.join(given)}" * bool(given)),
        account=_account(words, features),
        settings=settings,
    )


def _right_side(estimate: CatalyticEstimate) -> str | None:
    rows = estimate.rows
    terms = (
        list(dict.fromkeys(rows.covariates.coding.terms()[: len(rows.names)]))
        if rows.covariates
        else []
    )
    terms += [f"(1 | {rows.groups.name})"] if rows.groups else []
    return " + ".join(terms) or None
