"""The groups' curves, the differences between them, and their quantiles."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._cdf.plots import Shading, plot_overlay
from .._display import canvas
from .._display.content import label_text, level
from .._display.look import Look, in_cycle
from .._tools.aliases import Floats
from .estimate import ComparedGroups
from .quantities import Target, differences


def plot_differences(
    groups: ComparedGroups, reference: Any, ax: Any, alpha: float, look: Look
) -> list[Axes]:
    drawn = list(differences(groups, reference, alpha))
    # More than a few bands would hide each other.
    apart = len(drawn) > 3 if ax is None else np.size(ax) > 1
    labels = list(groups.members)
    # A list may serve all the groups, as for their curves, or only those that are
    # drawn.
    lists = [each for each in (look.color, look.linestyle) if isinstance(each, list)]
    is_short = any(len(each) < len(labels) for each in lists)
    named = [each[0] for each in drawn] if is_short else labels
    pens = dict(zip(named, look.pens(named), strict=True))
    axes = canvas.axes(ax, len(drawn) if apart else 1)
    for place, (label, other, times, limits) in enumerate(drawn):
        panel = axes[place if apart else 0]
        text = f"{label_text(label)} minus {label_text(other)}"
        # The colours are those of the groups' own curves.
        canvas.draw_curve(
            panel,
            times,
            limits,
            pen=in_cycle(pens[label], labels.index(label)),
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
        canvas.add_legend(panel, groups.column)
    return axes


def plot_groups(
    groups: ComparedGroups,
    which: str,
    ax: Any,
    band: bool,
    alpha: float,
    look: Look,
    points: bool = True,
) -> list[Axes]:
    """The groups' curves or, for catalytic fits, their forces of infection."""
    plots = {label: member.force_plot() for label, member in groups.members.items()}
    forces = {label: plot for label, plot in plots.items() if plot}
    if which == "hazard" and forces:
        pens = look.pens(forces)
        (ax,) = canvas.axes(ax)
        for (label, plot), pen in zip(forces.items(), pens, strict=True):
            name = canvas.literal(label_text(label))
            plot(ax, pen, band=band, alpha=alpha, label=name)
        canvas.add_legend(ax, groups.column)
        return [ax]
    axis = None
    if which in ("cdf", groups.words.axis):
        which, axis = "cdf", groups.words.axis
    shading = Shading(band, alpha)
    return plot_overlay(
        groups.curves, groups.column, which, ax, shading, look, points=points, axis=axis
    )


def plot_quantiles(
    groups: ComparedGroups,
    limits: dict[Target, Floats],
    ax: Any,
    alpha: float,
    look: Look,
) -> list[Axes]:
    """`limits` are (3, groups) for each quantile, over any `look.times`."""
    labels = list(groups.members)
    places = np.arange(len(labels)) if look.times is None else look.times
    order = np.argsort(places)
    # Labels that only count the groups are no scale to draw a line along.
    counts = np.arange(len(labels)) + 1
    is_series = look.times is not None and not np.array_equal(places[order], counts)
    pens = look.pens(
        [each.name for each in limits], aliases=[each.value for each in limits]
    )
    (ax,) = canvas.axes(ax)
    # A quantile far beyond the examinations must not flatten the others.
    times, values = groups.pooled.times, np.ravel([*limits.values()])
    near = values[np.abs(values - np.clip(values, *times[[0, -1]])) <= np.ptp(times)]
    near = near if len(near) else times
    room = 0.12 * (np.ptp(near) or abs(near[0]) or 1)
    bottom, top = near.min() - room, near.max() + room
    if groups.pooled.spans_decades and near.min() > 0:
        bottom, top = near.min() / 1.5, near.max() * 1.5
    # Several quantiles stand side by side, so that their intervals do not meet.
    step = np.diff(places[order]).min() * 0.12 * (not look.is_logarithmic)
    for place, (target, (estimate, lower, upper)) in enumerate(limits.items()):
        at, pen = places + step * (place - (len(limits) - 1) / 2), pens[place]
        if look.linestyle is None and not is_series:
            pen = pen._replace(linestyle="none")
        shown = np.where((estimate >= bottom) & (estimate <= top), estimate, np.nan)
        (line,) = ax.plot(
            at[order],
            shown[order],
            marker=canvas.MARKERS[place % len(canvas.MARKERS)],
            label=target.name,
            color=pen.color,
            linestyle=pen.linestyle,
        )
        ends = np.clip([lower, upper], bottom, top)
        if (is_point := lower == upper).any():
            ax.plot(at[is_point], lower[is_point], "_", color=line.get_color())
        ax.vlines(at, *ends, line.get_color(), linewidth=1.2)
        for end, is_open, arrow in [
            (bottom, lower < bottom, "v"),
            (top, upper > top, "^"),
        ]:
            if is_open.any():
                ax.plot(
                    at[is_open], [end] * is_open.sum(), arrow, color=line.get_color()
                )
    if look.times is None or len(labels) <= 12:
        names = [canvas.literal(label_text(label)) for label in labels]
        ax.set_xticks(places, names, rotation=90 * (sum(map(len, names)) > 60))
    if groups.pooled.spans_decades and bottom > 0:
        ax.set_yscale("log")
    ax.margins(x=0.5 / len(labels))
    what = f"{next(iter(limits)).name}, with" if len(limits) == 1 else "with"
    ax.set_xlabel(canvas.literal(groups.column))
    ax.set_ylabel(
        canvas.literal(f"{groups.reading.time}\n({what} {level(alpha)} intervals)")
    )
    if len(limits) > 1:
        # Inside, its keys would look like estimates.
        canvas.add_legend(ax, beside=True)
    return [ax]
