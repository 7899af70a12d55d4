"""Several fitted curves on the same axes."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._catalytic.content import survey_names
from .._cdf.estimate import CURVES, Estimate
from .._cdf.plots import Shading, draw_fit
from .._display import canvas
from .._display.content import label_text, level
from .._inference.goodness import plotting_starts
from .._inference.goodness import points as group_shares
from .._tools import checks
from .estimate import ComparedFits, ComparedGroups
from .quantities import differences

_STYLES = ("-", "--", "-.", ":")


def plot_overlay(
    members: dict[Any, Estimate],
    column: str | None,
    which: str,
    ax: Any,
    shading: Shading,
    *,
    points: bool = True,
) -> list[Axes]:
    """Fits of the same data or, with their `column`, of one group each."""
    checks.choice("which", which, CURVES)
    for member in members.values():
        # Refuse before a figure is opened.
        member.function(which)
    (ax,) = canvas.axes(ax)
    grouped = column is not None
    drawn = []
    for place, (name, member) in enumerate(members.items()):
        style = "-" if grouped else _STYLES[place % len(_STYLES)]
        label = canvas.literal(label_text(name))
        color, values = draw_fit(ax, member, which, shading, label=label, style=style)
        drawn += values
        if points and which in ("cdf", "sf") and (grouped or place == 0):
            shade = color if grouped else "0.35"
            heights = canvas.draw_points(
                ax, member.points(), survival=which == "sf", color=shade
            )
            drawn.append(heights)
    reading = member.data.reading
    canvas.finish(
        ax, reading.time, which, drawn, event=reading.event, legend_title=column
    )
    return [ax]


def plot_models(
    fits: ComparedFits, which: str, ax: Any, shading: Shading, *, points: bool = True
) -> list[Axes]:
    """Fits of the same data; a regression's curve is averaged over the subjects."""
    if len(fits.curves) == len(fits.members):
        return plot_overlay(fits.curves, None, which, ax, shading, points=points)
    checks.choice("With regressions or catalytic models, which", which, ("cdf", "sf"))
    surveyed = fits.surveyed
    data = fits.data
    surveys: list[tuple[Any, Any, str]] = [(data.sample, None, "")]
    if surveyed is not None:
        rows = surveyed.rows
        samples = map(rows.sample_of, range(len(rows.survey_years)))
        surveys = list(
            zip(samples, rows.survey_years, survey_names(surveyed), strict=True)
        )
    axes = canvas.axes(ax, len(surveys))
    for own, (sample, year, title) in zip(axes, surveys, strict=True):
        times = sample.grid(30 if shading.shown else 100)
        drawn = []
        for place, (name, member) in enumerate(fits.viewed.items()):
            values = (
                member.band(times, shading.alpha, year)
                if shading.shown
                else member.curve(times, year)[None]
            )
            if which == "sf":
                values = 1 - values[[0, 2, 1][: len(values)]]
            style = _STYLES[place % len(_STYLES)]
            canvas.draw_curve(
                own, times, values, label=canvas.literal(label_text(name)), style=style
            )
            drawn.append(values[0])
        if points:
            observed = group_shares(
                sample, None, plotting_starts(sample), sample.proportions
            )
            drawn.append(canvas.draw_points(own, observed, survival=which == "sf"))
        canvas.finish(own, data.reading.time, which, drawn, event=data.reading.event)
        own.set_title(title)
    canvas.share_ranges(axes)
    return axes


def plot_differences(
    groups: ComparedGroups, reference: Any, ax: Any, alpha: float
) -> list[Axes]:
    drawn = list(differences(groups, reference, alpha))
    # More than a few bands would hide each other.
    apart = len(drawn) > 3 if ax is None else np.size(ax) > 1
    axes = canvas.axes(ax, len(drawn) if apart else 1)
    labels = list(groups.members)
    for place, (label, other, times, limits) in enumerate(drawn):
        own = axes[place if apart else 0]
        text = f"{label_text(label)} minus {label_text(other)}"
        # The colours are those of the groups' own curves.
        canvas.draw_curve(
            own,
            times,
            limits,
            color=f"C{labels.index(label)}",
            label=canvas.literal(text),
        )
        if apart:
            own.set_title(canvas.literal(textwrap.fill(text, 26)), fontsize="medium")
    for own in axes:
        own.axhline(0, color="0.3", linewidth=1)
        own.set_xlabel(canvas.literal(groups.reading.time))
        own.set_ylabel(f"Difference in probability\n({level(alpha)} pointwise band)")
    canvas.share_ranges(axes)
    if drawn and not apart:
        own.legend(frameon=False, fontsize="small", title=canvas.literal(groups.column))
    return axes
