"""The groups' curves, and the differences between them."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._cdf.plots import Shading, plot_overlay
from .._display import canvas
from .._display.content import label_text, level
from .estimate import ComparedGroups
from .quantities import differences


def plot_differences(
    groups: ComparedGroups, reference: Any, ax: Any, alpha: float
) -> list[Axes]:
    drawn = list(differences(groups, reference, alpha))
    # More than a few bands would hide each other.
    apart = len(drawn) > 3 if ax is None else np.size(ax) > 1
    axes = canvas.axes(ax, len(drawn) if apart else 1)
    labels = list(groups.members)
    for place, (label, other, times, limits) in enumerate(drawn):
        panel = axes[place if apart else 0]
        text = f"{label_text(label)} minus {label_text(other)}"
        # The colours are those of the groups' own curves.
        canvas.draw_curve(
            panel,
            times,
            limits,
            color=f"C{labels.index(label)}",
            label=canvas.literal(text),
        )
        if apart:
            panel.set_title(canvas.literal(textwrap.fill(text, 26)), fontsize="medium")
    heights = [panel.get_position().y0 for panel in axes]
    for place, panel in enumerate(axes):
        panel.axhline(0, color="0.3", linewidth=1)
        panel.set_xlabel(canvas.literal(groups.reading.time))
        # Panels have one range, so the first of a row speaks for it.
        if heights[place] in heights[:place]:
            panel.tick_params(labelleft=False)
        else:
            panel.set_ylabel(
                f"Difference in {groups.words.height}\n({level(alpha)} pointwise band)"
            )
    canvas.share_ranges(axes)
    if drawn and not apart:
        panel.legend(
            frameon=False, fontsize="small", title=canvas.literal(groups.column)
        )
    return axes


def plot_groups(
    groups: ComparedGroups,
    which: str,
    ax: Any,
    band: bool,
    alpha: float,
    points: bool = True,
) -> list[Axes]:
    """The groups' curves or, for catalytic fits, their forces of infection."""
    plots = {label: member.force_plot() for label, member in groups.members.items()}
    forces = {label: plot for label, plot in plots.items() if plot}
    if which == "force" and forces:
        (ax,) = canvas.axes(ax)
        for label, plot in forces.items():
            plot(ax, band=band, alpha=alpha, label=canvas.literal(label_text(label)))
        ax.legend(frameon=False, fontsize="small", title=canvas.literal(groups.column))
        return [ax]
    axis = None
    if which in ("cdf", groups.words.axis):
        which, axis = "cdf", groups.words.axis
    shading = Shading(band, alpha)
    return plot_overlay(
        groups.curves, groups.column, which, ax, shading, points=points, axis=axis
    )
