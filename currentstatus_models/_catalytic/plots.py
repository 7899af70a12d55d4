"""Plots of a catalytic model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._display import canvas, content
from .._likelihood.goodness import Points
from .._tools.aliases import Floats
from .data import FEW_LIVED
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .quantities import force_limits, forces, plot_ages, prevalence_limits
from .shapes import Outbreak, SmoothForce
from .summary import force_ratios_of, survey_names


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
        exposures = ExposureRows.at(ages, years)
        values = (
            prevalence_limits(estimate, exposures, estimate.everyone, alpha)
            if band
            else estimate.prevalence(exposures, estimate.everyone)[None]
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


def _force_times(estimate: CatalyticEstimate) -> Floats:
    """Ages, or the years that anyone lived through, with both sides of each break."""
    force = estimate.force
    if force.kind == "farrington":
        return plot_ages(estimate)
    ends, breaks = estimate.rows.lived(force), force.breaks
    if isinstance(force, SmoothForce):
        return np.linspace(*ends, 121)
    if not force.by_calendar:
        ends = (0, ends[1])
        breaks = np.append(breaks, [force.origin] * bool(force.origin))
    return np.unique(np.concatenate([ends, breaks, np.nextafter(breaks, -np.inf)]))


def _mark_outbreak(
    estimate: CatalyticEstimate, ax: Axes, alpha: float, color: Any, label: str
) -> None:
    for place, (start, end) in enumerate(
        [] if (spans := estimate.allowed_dates(alpha)) is None else spans
    ):
        text = f"{label}: dates of an outbreak of {estimate.parameters[1]:.0%}"
        ax.axvspan(
            start,
            end,
            facecolor="none",
            edgecolor=color,
            hatch="//",
            zorder=0.5,
            label=None if place else text,
        )


def _mark(estimate: CatalyticEstimate, ax: Axes, alpha: float) -> None:
    """The dates of an outbreak, or where a smooth force rests on few subjects."""
    spans, color = estimate.allowed_dates(alpha), "C3"
    label = f"Outbreak: dates that the data allow ({content.level(alpha)})"
    if isinstance(estimate.force, SmoothForce):
        first, last = estimate.rows.lived(estimate.force)
        spans = np.insert(
            np.array([first, last]), 1, estimate.rows.well_lived(estimate.force)
        ).reshape(2, 2)
        spans, color = spans[np.diff(spans)[:, 0] > 0.02 * (last - first)], "0.7"
        label = f"Lived by under {FEW_LIVED:.0%} of the subjects"
    for place, (start, end) in enumerate([] if spans is None else spans):
        ax.axvspan(
            start,
            end,
            linewidth=0.5,
            zorder=0.5,
            label=None if place else label,
            color=color,
            alpha=0.25,
        )


def plot_force(
    estimate: CatalyticEstimate,
    ax: Any,
    *,
    band: bool,
    alpha: float,
    label: str | None = None,
) -> list[Axes]:
    """With a `label`, it is one curve among others."""
    force, times = estimate.force, _force_times(estimate)
    exposures = ExposureRows.at(times)
    if band or estimate.reads_draws:
        values = force_limits(estimate, exposures, estimate.everyone, alpha)[
            : 3 if band else 1
        ]
    else:
        values = forces(estimate, exposures, estimate.everyone)(
            estimate.fitted, np.arange(len(times))
        )
    (ax,) = canvas.axes(ax)
    color = canvas.draw_curve(
        ax,
        times,
        values,
        label=label or ("Background" if isinstance(force, Outbreak) else "Model"),
        band_label=None if label else f"{content.level(alpha)} pointwise band",
    )
    if label is None:
        _mark(estimate, ax, alpha)
    else:
        _mark_outbreak(estimate, ax, alpha, color, label)
    reading = estimate.data.reading
    time = "Calendar year" if force.by_calendar else reading.time
    # A rate that the data leave open must not flatten the others.
    known = values[0][np.isfinite(values[-1])]
    highest = 2.5 * (known.max() if len(known) else values[0].max()) or np.inf
    if isinstance(force, Outbreak):
        highest = np.inf
    canvas.finish(ax, time, "force", [np.minimum(values, highest)], event=reading.event)
    return [ax]


def plot_force_ratios(estimate: CatalyticEstimate, ax: Any, alpha: float) -> list[Axes]:
    return force_ratios_of(estimate, alpha).draw("Force ratio", ax)
