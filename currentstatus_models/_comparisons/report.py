"""The report of a comparison of fits."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._catalytic.words import survey_names
from .._cdf.plots import Shading
from .._display import content, prose
from .._display.content import Picture, Table
from .._display.data_text import likelihood_name
from .._display.diagnostics import diagnostics_picture
from .._display.look import Look
from .._display.prose import Style, Wording
from .._display.report_parts import (
    Report,
    Request,
    median_column,
    proportion_columns,
    side_by_side,
)
from .estimate import ComparedFits
from .plots import plot_models
from .summary import fits_summary, held_out_notes


def _score_sentence(fits: ComparedFits) -> str:
    names = list(map(content.label_text, fits.members))
    scores, errors = fits.scores
    if np.isnan(scores).all():
        return (
            "No fit could be repeated on parts of the data, so they cannot be ranked."
        )
    best = int(np.nanargmin(scores))
    others = [place for place in np.flatnonzero(~np.isnan(scores)) if place != best]
    if not others:
        return (
            f"Only the fit {names[best]} has a score for predicting subjects that were"
            " held out."
        )
    close = [
        names[place]
        for place in others
        if scores[place] - scores[best] <= 2 * errors[place]
    ]
    scored = " that have a score" * bool(np.isnan(scores).any())
    text = (
        f"Of the {len(others) + 1} fits{scored}, \u201c{names[best]}\u201d best"
        " predicts subjects that were held out"
    )
    if not close:
        return f"{text}, by more than two standard errors."
    rivals = prose.listed(f"\u201c{name}\u201d" for name in close)
    return f"{text}, but it is not clearly better than {rivals}."


def _score_table(
    fits: ComparedFits, medians: list[str] | None, wording: Wording
) -> Table:
    scores, errors = fits.scores
    excess = scores - np.min(scores, where=~np.isnan(scores), initial=np.inf)
    decimals = min(content.probability_decimals(np.append(excess, errors)) - 1, 8)
    columns: dict[str, Any] = (
        {} if medians is None else {wording.median_header: medians}
    )
    aic = [member.aic for member in fits.viewed.values()]
    if not np.isnan(aic).all():
        columns[likelihood_name("AIC", fits.data)] = [
            content.fixed(value, 1) for value in aic
        ]
    columns["Prediction error above the best (standard error)"] = [
        "no score"
        if np.isnan(gap)
        else "best"
        if gap == 0
        else f"{gap:.{decimals}f} ({error:.{decimals}f})"
        for gap, error in zip(excess, errors, strict=True)
    ]
    title = "The fits" + f", with {wording.interval}s" * (medians is not None)
    return side_by_side(
        title, "Fit", list(map(content.label_text, fits.members)), columns
    )


def fits_report(fits: ComparedFits, request: Request) -> Report:
    alpha, data = request.alpha, fits.data
    summary = fits_summary(fits, alpha)
    credible = [curve.kind() == "posterior" for curve in fits.curves.values()]
    wording = replace(request.wording(data), credible=None if any(credible) else False)
    names = list(map(content.label_text, fits.members))
    medians = np.array([member.median(alpha) for member in fits.viewed.values()])
    cells = median_column(medians) if len(fits.curves) == len(names) else None
    times = request.table_times(data, 3)
    bands = np.array([member.band(times, alpha) for member in fits.viewed.values()])
    surveyed = fits.surveyed
    by_period = any(member.by_calendar for member in fits.viewed.values())
    when = (
        f" in {survey_names(surveyed)[-1]}"
        if surveyed is not None and by_period
        else ""
    )
    best = int(np.argmin(np.nan_to_num(fits.scores[0], nan=np.inf)))
    inside = np.flatnonzero(np.isfinite(bands[best, 0]))
    finding = [_score_sentence(fits)]
    if np.isfinite(medians[best, 0]) or not len(inside):
        finding.append(f"Under that fit, {_lower_first(wording.median(medians[best]))}")
    else:
        place = inside[len(inside) // 2]
        limits = bands[best, :, place]
        style = Style.of_proportions(limits)
        finding.append(
            f"Under that fit, the {wording.proportion_noun} at"
            f" {wording.when(times[place])}{when} is {style.number(limits[0])}"
            f" {wording.bracket(style, limits)}{wording.extrapolated(times[place])}."
        )
    caption = "Lines are the fits, and dots the observed proportions."
    notes = [
        "Prediction error is the Brier score on held-out subjects. Lower is better, as"
        " for AIC.",
        *held_out_notes(fits),
        *dict.fromkeys(note for each in fits.viewed.values() for note in each.notes),
    ]
    picture = Picture(
        wording.proportion,
        caption,
        lambda ax: plot_models(fits, "cdf", ax, Shading(False, alpha), Look()),
        request.axes,
        1 if surveyed is None else len(surveyed.rows.survey_years),
    )
    title = f"{wording.proportion}{when} under each fit, with {wording.interval}s"
    return Report(
        title=f"{len(names)} fits to {data.nobs:,} subjects, compared",
        finding=[*finding, *prose.caveat(summary.cautions)],
        main=[
            picture,
            _score_table(fits, cells, wording),
            side_by_side(
                title, "Fit", names, proportion_columns(wording, times, bands)
            ),
        ],
        summary=summary,
        notes=notes
        + wording.beyond(
            np.append(medians[:, 0], times[inside]), *data.sample.times[[0, -1]]
        ),
        appendix=[
            replace(
                diagnostics_picture(member, request.axes),
                title=f"Diagnostics for \u201c{name}\u201d",
            )
            for name, member in zip(names, fits.members.values(), strict=True)
        ],
    )


def _lower_first(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
