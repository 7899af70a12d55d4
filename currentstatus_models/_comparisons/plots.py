"""Several fitted curves on the same axes."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._cdf.estimate import CURVES, Estimate
from .._cdf.plots import Shading, draw_fit
from .._display import canvas
from .._display.content import Picture, label_text, level
from .._display.diagnostics import model_pictures
from .._tools import checks
from .estimate import ComparedGroups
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
) -> Figure:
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
    return canvas.figure_of(ax)


def plot_differences(
    groups: ComparedGroups, reference: Any, ax: Any, alpha: float
) -> Figure:
    drawn = list(differences(groups, reference, alpha))
    # More than a few bands would hide each other.
    apart = len(drawn) > 3 and (ax is None or np.size(ax) > 1)
    axes = canvas.axes(ax, len(drawn) if apart else 1)
    labels = list(groups.members)
    for place, (label, other, times, limits) in enumerate(drawn):
        own = axes[place if apart else 0]
        text = canvas.literal(f"{label_text(label)} minus {label_text(other)}")
        # The colours are those of the groups' own curves.
        canvas.draw_curve(
            own, times, limits, color=f"C{labels.index(label)}", label=text
        )
        if apart:
            own.set_title(text, fontsize="medium")
    for own in axes:
        own.axhline(0, color="0.3", linewidth=1)
        own.set_xlabel(canvas.literal(groups.reading.time))
        own.set_ylabel(f"Difference in probability\n({level(alpha)} pointwise band)")
    canvas.share_heights(axes)
    if drawn and not apart:
        own.legend(frameon=False, fontsize="small", title=canvas.literal(groups.column))
    return canvas.figure_of(axes[0])


def pictures(
    members: dict[Any, Estimate], column: str | None, alpha: float
) -> list[Picture]:
    """The figures of a report."""
    shading = Shading(column is not None, alpha)
    bands = ", with pointwise bands" * shading.shown
    overlay = Picture(
        "The estimates",
        f"The estimated distribution functions{bands}. Dots are observed shares.",
        lambda ax: plot_overlay(members, column, "cdf", ax, shading),
    )
    own = [
        replace(picture, title=f"{picture.title}: {name}")
        for name, member in members.items()
        for picture in model_pictures(member)
    ]
    return [overlay, *own]
