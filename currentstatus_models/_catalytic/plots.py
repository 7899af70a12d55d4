"""Plots of a catalytic model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._display import canvas, content
from .._display.look import Look, Pen
from .._likelihood.goodness import Points
from .._tools.aliases import Floats
from . import estimands
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .force_words import force_words
from .quantities import force_limits, plot_ages, prevalence_limits
from .words import survey_names


def _draw_observed(ax: Axes, points: Points, survival: bool) -> Floats:
    ends = np.array([points.lower, points.upper])
    ends = 1 - ends if survival else ends
    ax.vlines(points.times, ends[0], ends[1], color="0.7", linewidth=0.8, zorder=1.2)
    label = "Observed, with 95% interval"
    return canvas.draw_points(ax, points, survival=survival, color="0.15", label=label)


def plot_prevalence(
    estimate: CatalyticEstimate,
    ax: Any,
    look: Look,
    *,
    band: bool,
    points: bool,
    alpha: float,
    survival: bool = False,
) -> list[Axes]:
    """A panel for each survey or, given one Axes for several, all in that one."""
    names = survey_names(estimate)
    pens = look.pens(names, aliases=estimate.rows.survey_years.tolist())
    together = ax is not None and np.size(ax) == 1
    axes = canvas.axes(ax, 1 if together else len(names))
    reading = estimate.data.reading
    for survey, name in enumerate(names):
        panel = axes[0 if together else survey]
        ages = plot_ages(estimate, survey)
        years = estimate.years_for(
            ages, estimate.rows.survey_years[survey : survey + 1]
        )
        exposures = ExposureRows.at(ages, years)
        values = (
            prevalence_limits(estimate, exposures, estimate.everyone, alpha)
            if band
            else estimate.prevalence(exposures, estimate.everyone)[None]
        )
        values = 1 - values[[0, 2, 1][: len(values)]] if survival else values
        shared = together and len(names) > 1
        band_label = None if shared else f"{content.level(alpha)} pointwise band"
        line = canvas.draw_curve(
            panel,
            ages,
            values,
            pen=pens[survey],
            label=name if shared else "Model",
            band_label=band_label,
        )
        drawn = [values]
        observed = estimate.survey_points(survey)
        if points and shared:
            drawn.append(
                canvas.draw_points(panel, observed, survival=survival, of=line)
            )
        elif points:
            drawn.append(_draw_observed(panel, observed, survival))
        which = "sf" if survival else "prevalence"
        canvas.finish(panel, reading.time, which, drawn, event=reading.event)
        if len(axes) > 1:
            panel.set_title(name)
            if survey and (legend := panel.get_legend()) is not None:
                legend.remove()
    canvas.share_ranges(axes)
    return axes


def plot_force(
    estimate: CatalyticEstimate,
    ax: Any,
    pen: Pen,
    *,
    band: bool,
    alpha: float,
    label: str | None = None,
) -> list[Axes]:
    """With a `label`, it is one curve among others."""
    force, words = estimate.force, force_words(estimate, alpha)
    times = words.plot_times()
    rows, everyone = ExposureRows.at(times), estimate.everyone
    if band:
        values = force_limits(estimate, rows, everyone, alpha)
    else:
        rates = estimands.rates(force, rows, everyone, estimate.usual_age)
        values = estimate.values(rates)[None]
    (ax,) = canvas.axes(ax)
    line = canvas.draw_curve(
        ax,
        times,
        values,
        pen=pen,
        label=label or words.curve_label,
        band_label=None if label else f"{content.level(alpha)} pointwise band",
    )
    spans, text, fill = words.shading(label)
    style: dict[str, Any] = {"linewidth": 0.5, "color": fill, "alpha": 0.25}
    if label is not None:
        style = {"facecolor": "none", "edgecolor": line.get_color(), "hatch": "//"}
    for place, (start, end) in enumerate(spans):
        ax.axvspan(start, end, zorder=0.5, label=None if place else text, **style)
    reading = estimate.data.reading
    time = "Calendar year" if force.by_calendar else reading.time
    # A rate that the data leave open must not flatten the others.
    known = values[0][np.isfinite(values[-1])]
    highest = words.headroom * (float(max(known, default=values[0].max())) or np.inf)
    canvas.finish(ax, time, "force", [np.minimum(values, highest)], event=reading.event)
    return [ax]
