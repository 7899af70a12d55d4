"""Plots of a catalytic model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._display import canvas, content
from .._likelihood.goodness import Points
from .._tools.aliases import Floats
from .content import survey_names
from .estimate import CatalyticEstimate

_POINTS = 41


def plot_ages(estimate: CatalyticEstimate, survey: int | None = None) -> Floats:
    """From birth, crowded among the young, and with each corner of the curve."""
    rows, force = estimate.rows, estimate.force
    oldest = (
        rows.ages.max() if survey is None else rows.ages[rows.surveys == survey].max()
    )
    corners = force.breaks
    if force.kind == "period":
        corners = rows.survey_years[survey or 0] - corners + force.origin
    ages = np.concatenate(
        [oldest * np.linspace(0, 1, _POINTS) ** 1.6, corners, [force.origin]]
    )
    return np.unique(np.clip(ages, 0, oldest))


def _draw_observed(ax: Axes, points: Points, survival: bool) -> Floats:
    ends = np.array([points.lower, points.upper])
    ends = 1 - ends if survival else ends
    ax.vlines(points.times, ends[0], ends[1], color="0.7", linewidth=0.8, zorder=1.2)
    label = "Observed, with 95% interval"
    return canvas.draw_points(ax, points, survival=survival, color="0.15", label=label)


def plot_prevalence(
    estimate: CatalyticEstimate,
    ax: Any,
    *,
    band: bool,
    points: bool,
    alpha: float,
    survival: bool = False,
) -> list[Axes]:
    """A panel for each survey or, given one Axes for several, all in that one."""
    names = survey_names(estimate)
    together = ax is not None and np.size(ax) == 1
    axes = canvas.axes(ax, 1 if together else len(names))
    reading = estimate.data.reading
    for survey, name in enumerate(names):
        panel = axes[0 if together else survey]
        ages = plot_ages(estimate, survey)
        years = estimate.years_for(
            ages, estimate.rows.survey_years[survey : survey + 1]
        )
        values = (
            estimate.prevalence_limits(ages, years, alpha)
            if band
            else estimate.prevalence(ages, years)[None]
        )
        values = 1 - values[[0, 2, 1][: len(values)]] if survival else values
        shared = together and len(names) > 1
        band_label = None if shared else f"{content.level(alpha)} pointwise band"
        color = canvas.draw_curve(
            panel,
            ages,
            values,
            label=name if shared else "Model",
            band_label=band_label,
        )
        drawn = [values]
        observed = estimate.survey_points(survey)
        if points and shared:
            drawn.append(
                canvas.draw_points(panel, observed, survival=survival, color=color)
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


def force_times(estimate: CatalyticEstimate) -> Floats:
    """Ages, or the years that anyone lived through, with both sides of each break."""
    rows, force = estimate.rows, estimate.force
    if force.kind == "farrington":
        return plot_ages(estimate)
    ends = [0, rows.ages.max()]
    breaks = np.append(force.breaks, [force.origin] * bool(force.origin))
    if force.kind == "period":
        ends = [(rows.years - rows.ages).min() + force.origin, rows.years.max()]
        breaks = force.breaks
    return np.unique(np.concatenate([ends, breaks, np.nextafter(breaks, -np.inf)]))


def plot_force(
    estimate: CatalyticEstimate, ax: Any, *, band: bool, alpha: float
) -> list[Axes]:
    times = force_times(estimate)
    values = (
        estimate.force_limits(times, alpha)
        if band
        else estimate.force.rate(estimate.fit.maxima[:1], times)
    )
    (ax,) = canvas.axes(ax)
    canvas.draw_curve(
        ax,
        times,
        values,
        label="Model",
        band_label=f"{content.level(alpha)} pointwise band",
    )
    reading = estimate.data.reading
    time = "Calendar year" if estimate.force.kind == "period" else reading.time
    # A rate that the data leave open must not flatten the others.
    known = values[0][np.isfinite(values[-1])]
    highest = 2.5 * (known.max() if len(known) else values[0].max()) or np.inf
    canvas.finish(ax, time, "force", [np.minimum(values, highest)], event=reading.event)
    return [ax]
