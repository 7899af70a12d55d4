"""The report of a regression."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._display import prose
from .._display.asymptotes import (
    BELOW_FLOOR,
    half_of_everyone,
)
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import model_pictures
from .._display.look import Look
from .._display.prose import Style, Wording
from .._display.random_effects import plural
from .._display.ratios import Ratios, coefficients_in_words, terms_table
from .._display.report_parts import (
    MOST_BANDS,
    Report,
    Request,
    candidates_table,
    median_column,
    proportion_columns,
    side_by_side,
)
from .._display.tables import criterion_frame, describe_row
from .._likelihood.goodness import POOR_FIT
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning
from .estimate import RegressionEstimate
from .feature_words import feature_words, level_note
from .finding import (
    covariate_sentences,
    for_findings,
    proportionality_pvalue,
    ratios_of,
)
from .plots import plot_along, plot_curves
from .summary import measure_of, ratio_meaning, regression_summary


def _ratio_parts(
    estimate: RegressionEstimate, ratios: Ratios, wording: Wording
) -> list[Picture | Table]:
    parts = ratios.parts(
        measure_of(estimate).capitalize(), ratio_meaning(estimate), wording
    )
    if len(estimate.term_places()) < len(ratios.names):
        parts.append(terms_table(estimate.regression.covariates, estimate.term_tests()))
    return parts


def _prediction_parts(
    estimate: RegressionEstimate, request: Request, wording: Wording, medians: Floats
) -> tuple[list[Picture | Table], str, list[str]]:
    """The plot and the table, a sentence on their range, and any note."""
    frame = estimate.regression.typical_rows()
    varying = list(frame.columns[:1])
    held = describe_row(frame, 0, list(frame.columns[1:]))
    names = [
        describe_row(frame, row, varying) or "All subjects" for row in range(len(frame))
    ]
    times = request.table_times(estimate.data, 3)
    bands = estimate.bands(frame, times, request.alpha)
    columns = {wording.median_header: median_column(medians)}
    if estimate.fit.asymptotes is not None:
        own = estimate.among("responders").raw_quantiles(
            frame, np.array([0.5]), request.alpha
        )
        columns = {
            f"{wording.median_header} of everyone": median_column(medians, BELOW_FLOOR),
            f"{wording.median_header} of responders": median_column(own[:, :, 0]),
        }
    columns |= proportion_columns(wording, times, bands)
    banded = len(frame) <= MOST_BANDS

    def draw(ax: Any) -> list[Any]:
        return plot_curves(
            estimate, None, "cdf", ax, Look(), band=banded, alpha=request.alpha
        )

    where = f" at {held}" * bool(held)
    whose = level_note(estimate, " for the {}")
    caption = f"As the model predicts it{where}{whose}"
    caption += f", with the {wording.interval} at each time" * banded
    title = f"{wording.proportion}, predicted{where}{whose}, with {wording.interval}s"
    parts: list[Picture | Table] = [
        Picture(wording.proportion, f"{caption}.", draw, request.axes),
        side_by_side(title, "", names, columns),
    ]
    known = np.flatnonzero(np.isfinite(bands[:, 0]).all(axis=0))
    sentence = ""
    if len(known) and len(frame) > 1:
        place = known[len(known) // 2]
        subject = f"The {wording.proportion_noun} by {wording.when(times[place])}"
        subject += f", predicted{where}{whose}{wording.extrapolated(times[place])},"
        proportions = bands[:, :, place]
        sentence = wording.range_of(
            subject, names, proportions, Style.of_proportions(proportions.T)
        )
    shown = np.append(medians[:, 0], times[known])
    return parts, sentence, wording.beyond(shown, *estimate.data.sample.times[[0, -1]])


def _curve_sentences(
    estimate: RegressionEstimate, wording: Wording, median: Floats
) -> list[str]:
    """For a model without coefficients."""
    frame = estimate.regression.typical_rows()
    group = describe_row(frame, 0, list(frame.columns))
    whom = f"those with {group}" if group else "the subjects"
    if effect := estimate.random_effect:
        whom += f", averaged over {plural(effect.groups.name)},"
    last = estimate.data.sample.times[-1:]
    proportion = estimate.bands(frame[:1], last, wording.alpha)[0, :, 0]
    if estimate.fit.asymptotes is not None:
        own = estimate.among("responders").raw_quantiles(
            frame[:1], np.array([0.5]), wording.alpha
        )
        whom = whom.replace("the subjects", "all subjects")
        return [
            half_of_everyone(median, wording, whom),
            wording.median(
                own[0, :, 0], "the responders" + f" with {group}" * bool(group)
            ),
        ]
    return [
        wording.median(median, whom),
        wording.proportion_by(last[0], proportion, " of them"),
    ]


def _in_words(
    estimate: RegressionEstimate, cautions: list[CurrentStatusWarning]
) -> list[CurrentStatusWarning]:
    """With the reader's names for the coefficients."""
    described = coefficients_in_words(
        estimate.regression.covariates, estimate.regression.uncoded_levels
    )
    pairs = zip(estimate.regression.problem.names, described, strict=True)
    for code, (name, *_) in pairs:
        cautions = [
            type(each)(
                each.cause.replace(repr(code), f"\u201c{name}\u201d"), each.advice
            )
            for each in cautions
        ]
    return cautions


def _missed_pictures(estimate: RegressionEstimate, request: Request) -> list[Picture]:
    """The diagnostics along a column where the model fails."""
    if (
        name := estimate.adequacy.missed_column
    ) not in estimate.regression.covariates.held:
        return []
    caption = "Observed and fitted proportions, in groups of its values."
    draw = partial(plot_along, estimate, name)
    return [
        Picture(
            f"Diagnostics along {name}",
            caption,
            draw,
            Labels(),
            2,
        )
    ]


def regression_report(estimate: RegressionEstimate, request: Request) -> Report:
    data, alpha = estimate.data, request.alpha
    tested = for_findings(estimate, alpha)
    summary = regression_summary(tested, alpha)
    wording = request.wording(data)
    main: list[Picture | Table] = []
    finding: list[str] = []
    notes: list[str] = []
    predicted = ""
    if estimate.has_typical_curves():
        frame = estimate.regression.typical_rows()
        medians = estimate.raw_quantiles(frame, np.array([0.5]), alpha)[:, :, 0]
        main, predicted, notes = _prediction_parts(estimate, request, wording, medians)
        finding = _curve_sentences(estimate, wording, medians[0])
    title = wording.topic
    if estimate.regression.problem.names:
        title = f"Covariates and the {wording.topic.lower()}"
        ratios = ratios_of(tested, alpha)
        finding = covariate_sentences(estimate, ratios, wording, predicted)
        main = [*_ratio_parts(estimate, ratios, wording), *main]
    for part in feature_words(estimate, alpha, request.table_times(data)):
        finding += part.finding(wording)
        main += part.exhibits(wording)
        notes += [note.text for note in part.notes() if note.in_report]
    cautions = _in_words(estimate, summary.cautions)
    constancy = proportionality_pvalue(estimate)
    measure = measure_of(estimate)
    if constancy < POOR_FIT:
        cautions.append(
            CurrentStatusWarning(
                f"The model takes each {measure} as constant over time, but the data"
                f" reject that ({prose.pvalue(constancy)}). It is then only an"
                " average, and the true curves may cross. Add a term that changes with"
                " time, or compare the groups' own curves."
            )
        )
    elif not np.isnan(constancy):
        alike = (
            "the same at all quantiles"
            if estimate.model == "aft"
            else "constant over time"
        )
        notes.append(
            f"A test of whether the {measure}s are {alike} gives"
            f" {prose.pvalue(constancy)}."
        )
    poor = estimate.adequacy.misses_the_data or constancy < POOR_FIT
    appendix: list[Picture | Table] = []
    if request.details:
        appendix += model_pictures(estimate, request.axes)
        appendix += _missed_pictures(estimate, request)
        appendix += candidates_table(criterion_frame(estimate.table))
    return Report(
        title=f"{title} in {data.nobs:,} subjects",
        finding=[*finding, *prose.caveat(cautions, poor)],
        main=main,
        summary=replace(summary, cautions=cautions),
        notes=notes,
        appendix=appendix,
    )
