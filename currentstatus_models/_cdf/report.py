"""The report of one fitted curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._display import canvas, prose
from .._display.asymptotes import BELOW_FLOOR, asymptote_sentences, half_of_everyone
from .._display.content import Picture, Table
from .._display.diagnostics import model_pictures
from .._display.look import Look, Pen
from .._display.prose import Style, Wording
from .._display.report_parts import (
    Report,
    Request,
    candidates_table,
    parameter_table,
    proportion_table,
)
from .._display.tables import criterion_frame
from .._likelihood.goodness import POOR_FIT
from .._tools.aliases import Floats
from .estimate import Estimate
from .plots import Shading, plot_fit
from .summary import QUARTILES, curve_summary


def _main_picture(estimate: Estimate, request: Request, wording: Wording) -> Picture:
    departure = None if estimate.sample.proportion in (0, 1) else estimate.departure

    def draw(ax: Any) -> list[Axes]:
        if departure is not None:
            times = estimate.sample.with_log_grid(estimate.plot_times(), 100)
            values = departure.smooth(times)[None]
            (axes,) = canvas.axes(ax)
            label = "Smooth curve (Bayesian average)"
            canvas.draw_curve(axes, times, values, pen=Pen("C1", "--"), label=label)
        return plot_fit(
            estimate, "cdf", ax, Shading(True, request.alpha), Look("C0", "-")
        )

    caption = (
        f"The line is the estimate, and the shading its {wording.interval} at each"
        " time. Dots are the observed proportions."
    )
    if departure is not None:
        caption += (
            " The dashed line is a smooth curve through the same data; steps and"
            " corners that it lacks may come from the method."
        )
    return Picture(wording.proportion, caption, draw, request.axes)


def _hazard_pictures(estimate: Estimate, request: Request) -> list[Picture]:
    if estimate.smooth is None:
        return []
    picture = Picture(
        "Hazard",
        "The rate at which the event happens among those still without it, per unit of"
        " time.",
        lambda ax: plot_fit(
            estimate, "hazard", ax, Shading(True, request.alpha), Look()
        ),
        request.time_axis,
    )
    return [picture]


def _quartile_table(wording: Wording, quartiles: Floats, whose: str = "") -> Table:
    style = Style.of(quartiles)
    names = ["25%", "50% (median)", "75%"]
    rows = [
        [name, *style.cells(limits)]
        for name, limits in zip(names, quartiles.T, strict=True)
    ]
    for row, crossing in zip(rows, quartiles[0], strict=True):
        row[1] = BELOW_FLOOR if whose and crossing == -np.inf else row[1]
    title = "Effective doses" if wording.is_dose else "Quartiles of the event time"
    return Table(title + whose, ["Quantile", wording.time, wording.interval], rows)


def _between_asymptotes(
    estimate: Estimate, wording: Wording, quartiles: Floats
) -> tuple[list[str], list[Table]]:
    """The finding, and the quartiles of everyone and of the responders."""
    own = estimate.among("responders").quantile_bands(QUARTILES, wording.alpha)
    limits = estimate.fitted_asymptotes.limits(wording.alpha)
    finding = [
        half_of_everyone(quartiles[:, 1], wording),
        *asymptote_sentences(estimate.fitted_asymptotes, wording),
    ]
    if tuple(limits[:, 0]) != (0, 1):
        finding.append(wording.median(own[:, 1], "the responders"))
    return finding, [
        _quartile_table(wording, quartiles, ", among everyone"),
        _quartile_table(wording, own, ", among responders"),
    ]


def _parameter_tables(estimate: Estimate, wording: Wording) -> list[Table]:
    if not estimate.has_parameter_table:
        return []
    limits = np.vstack(
        [estimate.parameters, estimate.parameter_limits(wording.alpha).T]
    )
    return [parameter_table(estimate.estimator.title, estimate.names, limits, wording)]


def curve_report(estimate: Estimate, request: Request) -> Report:
    data, alpha = estimate.data, request.alpha
    times = request.table_times(data)
    summary = curve_summary(
        estimate,
        alpha,
        times[estimate.covers(times)] if estimate.covers(times).any() else None,
    )
    wording = request.wording(data, credible=estimate.kind() == "posterior")
    band = estimate.limits(times, alpha)
    quartiles = estimate.quantile_bands(QUARTILES, alpha)
    # A proportion that is all but certain would tell the reader nothing.
    inside = (
        times[band[0] < 0.9]
        if np.any(band[0] < 0.9)
        else np.sort(times[np.isfinite(band[0])])[:1]
    )
    last = inside.max() if len(inside) else data.sample.times[-1]
    finding = [
        wording.median(quartiles[:, 1]),
        wording.proportion_by(last, estimate.limits(np.array([last]), alpha)[:, 0]),
    ]
    tables = [_quartile_table(wording, quartiles)]
    if estimate.fit.asymptotes is not None:
        finding, tables = _between_asymptotes(estimate, wording, quartiles)
    finding += prose.caveat(
        summary.cautions, estimate.goodness_of_fit.pvalue < POOR_FIT
    )
    shown = np.append(quartiles[0], times[np.isfinite(band[0])])
    appendix: list[Picture | Table] = []
    if request.details:
        appendix += _hazard_pictures(estimate, request)
        appendix += model_pictures(estimate, request.axes)
        appendix += candidates_table(criterion_frame(estimate.table))
    return Report(
        title=f"{wording.topic} in {data.nobs:,} subjects",
        finding=finding,
        main=[
            _main_picture(estimate, request, wording),
            proportion_table(wording, times, band),
            *tables,
            *_parameter_tables(estimate, wording),
        ],
        summary=summary,
        notes=[note.text for note in estimate.assumptions()]
        + wording.beyond(shown, *data.sample.times[[0, -1]]),
        appendix=appendix,
    )
