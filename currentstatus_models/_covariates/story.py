"""The report of a regression."""

from typing import Any

import numpy as np

from .._display import content, prose
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import model_pictures
from .._display.forest import plot_ratios
from .._display.prose import Style, Wording
from .._display.story import (
    Request,
    Story,
    candidates_table,
    median_column,
    share_columns,
    side_by_side,
)
from .._display.tables import criterion_frame, describe_row
from .._tools.aliases import Floats
from .content import MODELS, regression_content
from .estimate import RegressionEstimate
from .names import coefficients_in_words, term_in_words
from .plots import plot_curves

_MOST_RATIOS = 40


def _ratios(estimate: RegressionEstimate, alpha: float) -> Floats:
    """As (3, coefficients); NaN where the data do not determine one."""
    wald = estimate.wald
    limits = np.vstack([wald.values, wald.limits(alpha).T])[:, estimate.slope_places]
    with np.errstate(over="ignore"):
        return np.where(estimate.undetermined(), np.nan, np.exp(limits))


def _association_sentences(estimate: RegressionEstimate, wording: Wording) -> list[str]:
    covariates = estimate.regression.covariates
    measure = MODELS[estimate.model][1]
    terms = estimate.regression.terms()
    names = estimate.regression.problem.names
    loose = np.array(names)[estimate.undetermined()]
    tests = {
        term: test.pvalue
        for term, test in estimate.term_tests().items()
        if not np.isin(terms[term], loose).any() and not np.isnan(test.pvalue)
    }
    if not tests:
        return [
            "The data do not determine how the covariates are associated with the time"
            " of the event."
        ]
    clear = [
        term_in_words(covariates, term) for term in tests if tests[term] < wording.alpha
    ]
    adjusted = ", allowing for the other terms" * (len(terms) > 1)
    if not clear:
        every = [term_in_words(covariates, term) for term in tests]
        shown = prose.listed(every) if len(every) < 5 else f"the {len(every)} terms"
        first = (
            f"The data show no clear association of the time of the event with {shown},"
            " though they do not rule one out."
        )
    else:
        shown = (
            prose.listed(clear)
            if len(clear) < 5
            else f"{len(clear)} of the {len(terms)} terms"
        )
        first = f"The time of the event is associated with {shown}{adjusted}."
    strongest = min(tests, key=lambda term: tests[term])
    places = np.flatnonzero(np.isin(names, terms[strongest]))
    place = places[np.argmin(estimate.wald.pvalues[estimate.slope_places][places])]
    limits = _ratios(estimate, wording.alpha)[:, place]
    style = Style.of_ratios(limits)
    name, comparison = coefficients_in_words(covariates)[place]
    ratio = f"{style.number(limits[0])} {wording.bracket(style, limits)}"
    has_products = any(len(block) > 1 for block in covariates.coding.blocks)
    if not comparison or has_products or covariates.moving:
        return [
            first,
            (
                f"The {measure} for {name} is {ratio}; it must be read with the other"
                " terms, as the curves below show."
            ),
        ]
    second = f"The {measure} for {comparison} is {ratio}"
    if limits[1] > 1 or limits[2] < 1:
        earlier = (limits[0] > 1) != (estimate.model == "aft")
        second += f", which means {'earlier' if earlier else 'later'} events"
    return [first, f"{second}."]


def _ratio_parts(
    estimate: RegressionEstimate, wording: Wording
) -> list[Picture | Table]:
    measure = MODELS[estimate.model][1].capitalize()
    covariates = estimate.regression.covariates
    names = [name for name, _ in coefficients_in_words(covariates)]
    ratios = _ratios(estimate, wording.alpha)
    style = Style.of_ratios(ratios)
    pvalues = np.where(
        np.isnan(ratios[0]), np.nan, estimate.wald.pvalues[estimate.slope_places]
    )
    rows = [
        [name, *style.cells(limits), content.pvalue(pvalue)]
        for name, limits, pvalue in zip(names, ratios.T, pvalues, strict=True)
    ]
    shown = slice(_MOST_RATIOS)
    side = "later" if estimate.model == "aft" else "earlier"
    caption = (
        f"Each with its {wording.interval}. A ratio above 1 means {side} events; for a"
        " number, it is per unit."
    )
    if len(names) > _MOST_RATIOS:
        caption += f" The first {_MOST_RATIOS} are drawn."
    parts: list[Picture | Table] = [
        Picture(
            f"{measure}s",
            caption,
            lambda ax: plot_ratios(names[shown], ratios[:, shown], measure, ax),
            Labels(),
            height=1.1 + 0.34 * len(names[shown]),
        ),
        Table(f"{measure}s", ["Covariate", "Estimate", wording.interval, "p"], rows),
    ]
    tests = estimate.term_tests()
    if len(tests) < len(names):
        rows = [
            [
                term_in_words(covariates, term),
                f"{test.df:g}",
                content.pvalue(test.pvalue),
            ]
            for term, test in tests.items()
        ]
        parts.append(Table("Each term as a whole", ["Term", "Coefficients", "p"], rows))
    return parts


def _prediction_parts(
    estimate: RegressionEstimate, request: Request, wording: Wording, medians: Floats
) -> list[Picture | Table]:
    frame = estimate.regression.typical_rows()
    varying = list(frame.columns[:1])
    held = describe_row(frame, 0, list(frame.columns[1:]))
    names = [
        describe_row(frame, row, varying) or "All subjects" for row in range(len(frame))
    ]
    times = request.table_times(estimate.data, 3)
    columns = {wording.median_header: median_column(medians)}
    columns |= share_columns(
        wording, times, estimate.bands(frame, times, request.alpha)
    )

    def draw(ax: Any) -> list[Any]:
        return plot_curves(estimate, None, "cdf", ax, band=True, alpha=request.alpha)

    where = f" at {held}" * bool(held)
    caption = (
        f"As the model predicts it{where}, with the {wording.interval} at each time."
    )
    title = f"{wording.share}, predicted{where}, with {wording.interval}s"
    return [
        Picture(wording.share, caption, draw, request.axes),
        side_by_side(title, "", names, columns),
    ]


def regression_story(estimate: RegressionEstimate, request: Request) -> Story:
    data, alpha = estimate.data, request.alpha
    summary = regression_content(estimate, alpha)
    wording = request.wording(data)
    main: list[Picture | Table] = []
    finding = []
    notes = []
    if estimate.regression.problem.names:
        finding = _association_sentences(estimate, wording)
        main += _ratio_parts(estimate, wording)
    if estimate.has_typical_curves():
        frame = estimate.regression.typical_rows()
        medians = estimate.crossings(frame, np.array([0.5]), alpha)[:, :, 0]
        main += _prediction_parts(estimate, request, wording, medians)
        notes = wording.beyond(medians[:, 0], *data.sample.times[[0, -1]])
        if not finding:
            group = describe_row(frame, 0, list(frame.columns))
            whom = f"those with {group}" if group else "the subjects"
            last = data.sample.times[-1:]
            share = estimate.bands(frame[:1], last, alpha)[0, :, 0]
            finding = [
                wording.median(medians[0], whom),
                wording.share_by(last[0], share, " of them"),
            ]
    appendix: list[Picture | Table] = []
    if request.details:
        appendix += model_pictures(estimate, request.axes)
        appendix += candidates_table(criterion_frame(estimate.table))
    return Story(
        title=f"Covariates and the time to the event in {data.nobs:,} subjects",
        finding=[*finding, *prose.caveat(summary.cautions)],
        main=main,
        summary=summary,
        notes=notes,
        appendix=appendix,
    )
