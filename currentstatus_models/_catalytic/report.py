"""The report of a catalytic model."""

from dataclasses import replace

import numpy as np

from .._display import prose
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import model_pictures
from .._display.look import Look, Pen
from .._display.prose import Style, Wording
from .._display.report_parts import Report, Request, candidates_table
from .._display.tables import criterion_frame
from .._likelihood.goodness import POOR_FIT
from .._tools.aliases import Floats
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .feature_words import feature_words
from .force_words import force_words
from .plots import plot_force, plot_prevalence
from .quantities import prevalence_limits
from .summary import catalytic_notes, catalytic_summary
from .words import survey_names, whose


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


def catalytic_report(estimate: CatalyticEstimate, request: Request) -> Report:
    alpha = request.alpha
    summary, words = catalytic_summary(estimate, alpha), force_words(estimate, alpha)
    wording = request.wording(
        estimate.data, proportion="Prevalence", credible=words.is_credible
    )
    prevalence = Picture(
        wording.proportion,
        f"The line is the model{whose(estimate)}, and the shading its"
        f" {wording.interval} at each age. Dots are the observed proportions.",
        lambda ax: plot_prevalence(
            estimate, ax, Look(), band=True, points=True, alpha=alpha
        ),
        request.axes,
        len(estimate.rows.survey_years),
    )
    force = Picture(
        "Force of infection",
        f"{words.caption} {wording.interval}{whose(estimate)}.",
        lambda ax: plot_force(estimate, ax, Pen(), band=True, alpha=alpha),
        Labels() if estimate.force.by_calendar else request.time_axis,
        height=2.8,
    )
    finding, main = (
        words.finding(wording),
        [prevalence, *words.arranged(force, wording)],
    )
    for part in feature_words(estimate, alpha):
        finding += part.finding(wording)
        main += part.exhibits(wording)
    is_poor = estimate.goodness_of_fit.pvalue < POOR_FIT
    notes = [each.text for each in catalytic_notes(estimate, alpha) if each.in_report]
    examined = estimate.domain.sample.times[[0, -1]]
    return Report(
        title=f"The force of infection in {estimate.data.nobs:,} subjects",
        finding=finding + prose.caveat(summary.cautions, is_poor),
        main=[*main, _prevalence_table(estimate, request, wording)],
        summary=summary,
        notes=notes + wording.beyond(_table_ages(estimate, request), *examined),
        appendix=[
            *model_pictures(estimate, request.axes),
            *candidates_table(criterion_frame(estimate.table)),
        ],
    )
