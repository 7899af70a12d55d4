"""The summary of a catalytic model."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._display import content, prose
from .._display.content import SummaryContent, Table
from .._display.curves import curves_table
from .._display.data_text import arguments, data_facts, data_sentences, few_clusters
from .._display.random_effects import (
    few_groups_notes,
    group_facts,
    group_sentences,
    plural,
    spread_table,
)
from .._display.ratios import Ratios
from .._display.tables import (
    candidate_table,
    criterion_frame,
    goodness_fact,
    limit_headers,
    tests_table,
)
from .._likelihood.asymptotes import asymptote_facts
from .._tools.aliases import Floats
from ..exceptions import OptionError
from .data import FEW_LIVED
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .quantities import GroupForces, average_forces, mean_age, prevalence_limits
from .shapes import SmoothForce

FORCES = {
    "constant": "constant",
    "age": "constant within bands of age",
    "period": "constant within calendar periods",
    "farrington": "a damped linear function of age (Farrington's)",
    "smooth_period": "a smooth function of the calendar year",
    "smooth_age": "a smooth function of age",
    "outbreak": "constant but for one outbreak",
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


def force_ratios_of(estimate: CatalyticEstimate, alpha: float) -> Ratios:
    rows = estimate.rows
    if rows.covariates is None:
        raise OptionError("This model has no covariates, so it has no ratios to plot.")
    logs = np.vstack([estimate.parameters, estimate.parameter_limits(alpha)])[
        :, estimate.ratio_places
    ]
    return Ratios.of(
        rows.covariates,
        logs,
        np.isinf(logs).sum(axis=0) > 0,
        rows.spreads / 2,
        estimate.ratio_pvalues(),
    )


def whose(estimate: CatalyticEstimate) -> str:
    """What the curves are averaged over, if anything."""
    rows = estimate.rows
    over = ["the subjects' covariates"] * bool(rows.names)
    over += [plural(rows.groups.name)] if rows.groups else []
    return f", averaged over {' and over '.join(over)}" * bool(over)


def baseline_note(estimate: CatalyticEstimate) -> list[str]:
    rows = estimate.rows
    where = ["where all covariates are 0 or at their reference levels"] * bool(
        rows.names
    )
    where += [f"in the typical {rows.groups.name}"] if rows.groups else []
    return [f"The force among the parameters is that {', '.join(where)}."] * bool(where)


def year_text(year: float) -> str:
    return content.fixed(year, 1) if np.isfinite(year) else content.number(year)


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
            "One survey hardly tells reversion from a share of people who are never"
            " exposed, or from a low sensitivity, as each makes prevalence level off."
        )
    return notes


def _how_estimated(estimate: CatalyticEstimate) -> str:
    force, data = estimate.force, estimate.data
    if isinstance(force, SmoothForce):
        return (
            " The log force had a random walk as its prior, with four roughnesses"
            " weighted by their evidence. Estimates were posterior medians or, for the"
            " prevalence, means."
        )
    how = "maximum likelihood" if data.survey is None else "maximum pseudo-likelihood"
    return f" Rates were estimated by {how}, and held at 0 or above."


def _how_limited(estimate: CatalyticEstimate, alpha: float) -> str:
    data, level = estimate.data, content.level(alpha)
    draws = (
        f"percentiles of {estimate.fit.reps:,} posterior draws by Hamiltonian Monte"
        " Carlo"
    )
    if isinstance(estimate.force, SmoothForce):
        stretched = ", stretched to the design-based variance" * (
            data.survey is not None
        )
        return f" The {level} credible intervals were {draws}{stretched}."
    text = f" The {level} confidence intervals came from the profile likelihood"
    if data.survey is not None:
        text += (
            ", scaled by each quantity's design effect and referred to an F law on"
            f" {data.df:,} degrees of freedom"
            + ", or on fewer where few clusters carry it"
            * bool(estimate.wald.corrected)
        )
    text += "."
    if estimate.fit.dates is not None:
        text += (
            " Each was maximised over the date of the outbreak, whose own limits used"
            " the law for a point of change (Hansen 2000)."
        )
    return (
        text
        + f" Those of the curves and the groups were {draws}, under vague priors."
        * estimate.reads_draws
    )


def _account(estimate: CatalyticEstimate, alpha: float) -> str:
    force, rows = estimate.force, estimate.rows
    waning = "were lost at a constant rate" if force.reversion else "lasted for life"
    text = (
        "We fitted a catalytic model, in which the force of infection was"
        f" {FORCES[force.kind]} and antibodies {waning}"
        f"{f', taken as known at {force.known:g}' if force.known else ''}."
    )
    if force.origin:
        text += f" Exposure began at age {force.origin:g}."
    if not estimate.fit.used.all():
        text += f" Subjects aged {force.origin:g} or less were left out."
    if (levels := estimate.fit.asymptotes) is not None:
        proportion = (
            "An estimated share"
            if levels.estimated
            else f"A known share, {1 - levels.ceiling:.4g},"
        )
        text += f" {proportion} of the subjects was never exposed."
    if rows.bands is not None:
        text += (
            " Ages were known in bands, over which the prevalence was averaged evenly."
        )
    if rows.names:
        text += " The covariates multiplied the force for life."
    if (groups := GroupForces.of(estimate)) is not None:
        text += group_sentences(groups)
    text += _how_estimated(estimate)
    if estimate.data.sample.assay.uncertain:
        text += (
            " The test's rates were fitted with them, from the surveys and the"
            " validation counts."
        )
    return text + _how_limited(estimate, alpha)


def _parameter_tables(estimate: CatalyticEstimate, alpha: float) -> list[Table]:
    columns = np.vstack(
        [estimate.parameters, estimate.wald.errors, estimate.parameter_limits(alpha)]
    )
    rows = [
        [name, *map(year_text if name == "date" else content.number, row)]
        for name, row in zip(estimate.names, columns.T, strict=True)
    ]
    places, limits = estimate.ratio_places, limit_headers(alpha)
    with np.errstate(over="ignore"):
        ratios = np.exp(columns[[0, 2, 3], places])
    # Where the likelihood only levels off, the fit stopped at an arbitrary point.
    one_sided = np.isinf(ratios[2]) != (ratios[1] == 0)
    ratios[0, one_sided] = np.where(ratios[1] == 0, 0, np.inf)[one_sided]
    cells = [
        [*row[:3], content.pvalue(pvalue), *map(content.number, ends)]
        for row, pvalue, ends in zip(
            rows[places], estimate.ratio_pvalues(), ratios.T, strict=True
        )
    ]
    del rows[places]
    tables = [Table("Parameters", ["parameter", "estimate", "std err", *limits], rows)]
    if cells:
        tables.append(
            Table(
                "Covariates",
                ["covariate", "coef", "std err", "p", "force ratio", *limits],
                cells,
            )
        )
        if len(tests := estimate.term_tests()) < len(cells):
            tables.append(tests_table("Tests of terms", "term", tests))
    if (groups := GroupForces.of(estimate)) is not None:
        tables.append(spread_table(groups, alpha))
    return tables


def round_edges(estimate: CatalyticEstimate) -> Floats:
    """A few round spans that cover what was lived through."""
    first, last = estimate.rows.lived(estimate.force)
    inner = np.array(content.round_times(first, last))
    step = inner[1] - inner[0]
    inner = inner[(inner > first + step / 4) & (inner < last - step / 4)]
    return np.concatenate([[first], inner, [last]])


def span_names(edges: Floats) -> list[str]:
    decimals = max(1, 2 - math.floor(math.log10(np.ptp(edges))))
    return [
        " to ".join(f"{round(end, decimals):g}" for end in ends)
        for ends in pairwise(edges)
    ]


def mean_forces(estimate: CatalyticEstimate, edges: Floats, alpha: float) -> Floats:
    return average_forces(
        estimate, edges, ExposureRows.at(np.zeros(1)), estimate.everyone, alpha
    )


def _smooth_tables(estimate: CatalyticEstimate, alpha: float) -> list[Table]:
    edges = round_edges(estimate)
    rows = [
        [name, *map(content.number, limits)]
        for name, limits in zip(
            span_names(edges), mean_forces(estimate, edges, alpha).T, strict=True
        )
    ]
    time = "years" if estimate.force.by_calendar else estimate.data.reading.time
    return [
        Table(
            f"Mean force{whose(estimate)}",
            [time, "estimate", *limit_headers(alpha)],
            rows,
        ),
        candidate_table(criterion_frame(estimate.table), None),
    ]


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


def outbreak_notes(estimate: CatalyticEstimate, alpha: float) -> list[str]:
    if estimate.fit.dates is None:
        return []
    if (dates := estimate.allowed_dates(alpha)) is None:
        return [
            "A constant force fits about as well, so the data show no outbreak, and"
            " give it no date."
        ]
    notes = [
        "The date is known only as far as the years of birth tell it apart, and is one"
        " of several that fit equally well. Report its limits."
    ]
    if len(dates) > 1:
        stretches = prose.listed(" to ".join(map(year_text, ends)) for ends in dates)
        notes.append(f"Within them the data allow only {stretches}.")
    return notes[: 1 + (len(dates) < 5)]


def force_facts(estimate: CatalyticEstimate) -> dict[str, str]:
    force = estimate.force
    facts = {
        "Force": FORCES[force.kind],
        "Reversion": f"{force.known:g}, as given"
        if force.known
        else "yes"
        if force.reversion
        else "no",
    }
    if force.origin:
        facts["Origin"] = f"exposure starts at age {force.origin:g}"
    if (groups := GroupForces.of(estimate)) is not None:
        facts |= group_facts(groups, estimate.rows.rows)
    return facts | asymptote_facts(estimate.fit.asymptotes)


def catalytic_call(estimate: CatalyticEstimate) -> str:
    force, fit = estimate.force, estimate.fit
    breaks = None if isinstance(force, SmoothForce) else force.breaks.tolist() or None
    more = fit.asymptotes.arguments if fit.asymptotes else ""
    more += f", reps={fit.reps}, rng={fit.seed}" * estimate.reads_draws
    return (
        f"fit({force.kind!r}, breaks={breaks},"
        f" reversion={force.known or force.reversion}, origin={force.origin:g}{more})"
    )


def _notes(estimate: CatalyticEstimate, alpha: float) -> list[str]:
    notes = (
        baseline_note(estimate)
        + limitations(estimate)
        + outbreak_notes(estimate, alpha)
    )
    if estimate.rows.groups is None:
        notes += few_clusters(estimate.data, estimate.wald, estimate.names)
    else:
        notes += few_groups_notes(estimate.wald, estimate.names)
    if isinstance(estimate.force, SmoothForce):
        (span,) = span_names(estimate.rows.well_lived(estimate.force))
        notes.append(
            f"The mean force is that from {span}, which {FEW_LIVED:.0%} of the subjects"
            " or more lived through."
        )
        notes.append(
            "These are credible intervals. Where few subjects lived, they come mostly"
            " from the prior, and a brief change is smoothed over its neighbours."
        )
    if "ceiling" in estimate.names:
        found = prose.pvalue(estimate.asymptote_test("ceiling").pvalue)
        notes.append(
            "The ceiling is the share who are exposed at all. A test that it is 1 gives"
            f" {found}."
        )
    return notes


def catalytic_summary(
    estimate: CatalyticEstimate, alpha: float, times: Any = None
) -> SummaryContent:
    data, force, rows = estimate.data, estimate.force, estimate.rows
    is_smooth = isinstance(force, SmoothForce)
    facts = data_facts(data)
    if rows.bands is not None:
        ends = estimate.domain.sample.times[[0, -1]]
        facts["Time"] = "{}, in bands from {:g} up to {:g}".format(
            data.reading.time, *ends
        )
    if rows.year_name is not None:
        facts["Surveys"] = ", ".join(survey_names(estimate))
    how = (
        f"credible ({estimate.fit.reps:,} draws, seed {estimate.fit.seed})"
        if is_smooth
        else "profile likelihood"
    )
    facts |= force_facts(estimate) | {
        "Log-likelihood": content.fixed(estimate.log_likelihood, 3),
        "AIC": content.fixed(estimate.aic, 3)
        + f", with {estimate.dimension:.1f} effective parameters" * is_smooth,
        "Goodness of fit": goodness_fact(estimate.goodness_of_fit),
        "Intervals": f"{content.level(alpha)}, {how}",
    }
    notes, tables = _notes(estimate, alpha), _parameter_tables(estimate, alpha)
    tables += _smooth_tables(estimate, alpha) if is_smooth else []
    if times is not None:
        tables.append(_curves_table(estimate, alpha, data.grid(times)))
    if (mean := mean_age(estimate, alpha)) is not None:
        row = ["mean", *map(content.number, mean)]
        title = "Mean age at infection" + " of the exposed" * bool(
            estimate.fit.asymptotes
        )
        tables.append(
            Table(title, ["", data.reading.time, *limit_headers(alpha)], [row])
        )
        notes.append(
            "The mean age carries the force on beyond the oldest subject, and ignores"
            " deaths."
        )
    elif force.has_mean_age and not (rows.names or rows.groups):
        notes.append(
            "The force is 0 in the long run, so some are never infected and no mean age"
            " is defined."
        )
    if np.isnan(estimate.wald.errors[np.array(estimate.names) != "date"]).any():
        notes.append(
            "A rate on its bound, or one that the data do not determine, has no"
            " standard error."
        )
    seed = (
        {}
        if estimate.reads_draws
        else {"Seed": "none; the fit draws no random numbers"}
    )
    given = ["the covariates"] * bool(rows.names) + (
        [f"the {rows.groups.name}"] if rows.groups else []
    )
    return SummaryContent(
        title="Catalytic model of seroprevalence",
        facts=facts,
        tables=tables,
        cautions=estimate.cautions(),
        notes=notes,
        opening=data_sentences(data, f" given {' and '.join(given)}" * bool(given)),
        account=_account(estimate, alpha),
        citations=["hansen"] * (estimate.fit.dates is not None),
        settings={
            **arguments(
                data,
                year=rows.year_name,
                age_max=rows.bands.column if rows.bands else None,
                covariates=_right_side(estimate),
            ),
            "Call": catalytic_call(estimate),
            **seed,
        },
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
