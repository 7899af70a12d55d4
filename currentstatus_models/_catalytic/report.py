"""The report of a catalytic model."""

from dataclasses import replace
from itertools import compress

import numpy as np

from .._display import prose
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import model_pictures
from .._display.prose import Style, Wording
from .._display.random_effects import group_parts
from .._display.ratios import terms_table
from .._display.report_parts import Report, Request, candidates_table, parameter_table
from .._display.tables import criterion_frame
from .._likelihood.goodness import POOR_FIT
from .._tools.aliases import Floats
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .finding import catalytic_finding
from .plots import plot_force, plot_prevalence
from .quantities import GroupForces, prevalence_limits
from .shapes import SmoothForce
from .summary import (
    baseline_note,
    catalytic_summary,
    force_ratios_of,
    limitations,
    mean_forces,
    outbreak_notes,
    round_edges,
    span_names,
    survey_names,
    whose,
)


def _table_ages(estimate: CatalyticEstimate, request: Request) -> Floats:
    return request.table_times(replace(estimate.data, sample=estimate.domain.sample), 6)


def _prevalence_table(
    estimate: CatalyticEstimate, request: Request, wording: Wording
) -> Table:
    ages = _table_ages(estimate, request)
    surveys = list(zip(survey_names(estimate), estimate.rows.survey_years, strict=True))
    # A page holds few columns.
    places = np.unique(np.linspace(0, len(surveys) - 1, 4).round().astype(int))
    surveys = [surveys[place] for place in places]
    if not estimate.force.by_calendar:
        surveys = [("Estimate", 0.0)]
    bands = np.array(
        [
            prevalence_limits(
                estimate, ExposureRows.at(ages, year), estimate.everyone, request.alpha
            )
            for _, year in surveys
        ]
    )
    style = Style.of_proportions(bands.swapaxes(0, 1))
    if len(surveys) == 1:
        rows = [
            [age, *style.cells(band)]
            for age, band in zip(wording.column(ages), bands[0].T, strict=True)
        ]
        return Table(
            wording.proportion + whose(estimate),
            [wording.time, "Estimate", wording.interval],
            rows,
        )
    rows = [
        [age, *map(style.cell, bands[:, :, place])]
        for place, age in enumerate(wording.column(ages))
    ]
    return Table(
        f"{wording.proportion}{whose(estimate)}, with {wording.interval}s",
        [wording.time, *(name for name, _ in surveys)],
        rows,
    )


def _rates_table(estimate: CatalyticEstimate, wording: Wording) -> Table:
    limits = np.vstack([estimate.parameters, estimate.parameter_limits(wording.alpha)])
    # Where the likelihood is flat, the maximum is only where the search stopped.
    limits[0, np.isinf(limits[1:]).any(axis=0)] = np.nan
    kept = np.array(estimate.names) != "date"
    kept[estimate.ratio_places] = False
    names = [name.capitalize() for name in compress(estimate.names, kept)]
    limits = limits[:, kept]
    if isinstance(estimate.force, SmoothForce):
        edges = round_edges(estimate)
        where = "" if estimate.force.by_calendar else "at ages "
        names[:1] = [f"Mean force {where}{name}" for name in span_names(edges)]
        limits = np.hstack([mean_forces(estimate, edges, wording.alpha), limits[:, 1:]])
        return parameter_table(f"Rates{whose(estimate)}", names, limits, wording)
    return parameter_table("Rates", names, limits, wording)


def _force_picture(
    estimate: CatalyticEstimate, request: Request, wording: Wording
) -> Picture:
    caption = f"With its {wording.interval}{whose(estimate)}."
    if estimate.fit.dates is not None:
        caption = (
            "The force apart from any outbreak, with its"
            f" {wording.interval}{whose(estimate)}."
        )
    return Picture(
        "Force of infection",
        caption,
        lambda ax: plot_force(estimate, ax, band=True, alpha=request.alpha),
        Labels() if estimate.force.by_calendar else request.time_axis,
        height=2.8,
    )


def catalytic_report(estimate: CatalyticEstimate, request: Request) -> Report:
    alpha, force, rows = request.alpha, estimate.force, estimate.rows
    summary = catalytic_summary(estimate, alpha)
    is_smooth = isinstance(force, SmoothForce)
    wording = request.wording(
        estimate.data, proportion="Prevalence", credible=is_smooth
    )
    notes = [
        "At age a, the force is (alpha a \u2212 gamma) exp(\u2212beta a) + gamma."
    ] * (force.kind == "farrington")
    notes += (
        ([] if is_smooth else baseline_note(estimate))
        + limitations(estimate)
        + outbreak_notes(estimate, alpha)[1:]
    )
    prevalence = Picture(
        wording.proportion,
        f"The line is the model{whose(estimate)}, and the shading its"
        f" {wording.interval} at each age. Dots are the observed shares.",
        lambda ax: plot_prevalence(estimate, ax, band=True, points=True, alpha=alpha),
        request.axes,
        len(rows.survey_years),
    )
    main: list[Picture | Table] = [prevalence, _rates_table(estimate, wording)]
    if force.kind != "constant":
        main.insert(1 if is_smooth else 2, _force_picture(estimate, request, wording))
    if rows.covariates is not None:
        meaning = (
            "A ratio above 1 means a higher force, at every age and in every year."
        )
        main += force_ratios_of(estimate, alpha).parts("Force ratio", meaning, wording)
        if len(tests := estimate.term_tests()) < len(rows.names):
            main.append(terms_table(rows.covariates, tests))
    if (groups := GroupForces.of(estimate)) is not None:
        main += group_parts(groups, wording)
    main.append(_prevalence_table(estimate, request, wording))
    examined = estimate.domain.sample.times[[0, -1]]
    return Report(
        title=f"The force of infection in {estimate.data.nobs:,} subjects",
        finding=[
            *catalytic_finding(estimate, wording),
            *prose.caveat(summary.cautions, estimate.goodness_of_fit.pvalue < POOR_FIT),
        ],
        main=main,
        summary=summary,
        notes=notes
        + wording.beyond(_table_ages(estimate, request), *examined)
        + [
            note
            for note in summary.notes
            if "mean age" in note or "few subjects lived" in note
        ],
        appendix=[
            *model_pictures(estimate, request.axes),
            *candidates_table(criterion_frame(estimate.table)),
        ],
    )
