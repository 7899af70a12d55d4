"""A forest plot of ratios."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._tools.aliases import Floats
from . import canvas
from .scales import label_log_axis

_MOST_LABELS = 40


def plot_ratios(
    names: list[str],
    ratios: Floats,
    measure: str,
    ax: Any,
    *,
    thin: bool = False,
    shifts: bool = False,
    color: Any = None,
) -> list[Axes]:
    """`ratios` are estimates and limits, as (3, names); NaN where not determined.

    `shifts` are drawn on a plain axis about 0.
    """
    (ax,) = canvas.axes(ax)
    rows = np.arange(ratios.shape[1])
    # An end that is open, or out of reach, gets some room and an arrow.
    if shifts:
        shown = np.append(ratios[np.isfinite(ratios)], 0)
        below = ratios[1] == -np.inf
        above = ratios[2] == np.inf
        room = np.ptp(shown) or 1
        least = shown.min() - room * below.any() / 3
        most = shown.max() + room * above.any() / 3
    else:
        shown = ratios[(ratios > 1e-6) & (ratios < 1e6)]
        below, above = ratios[1] <= 1e-6, ratios[2] >= 1e6
        least = shown.min(initial=1) / 5 ** below.any()
        most = shown.max(initial=1) * 5 ** above.any()
    estimate, lower, upper = np.clip(ratios, least, most)
    ax.axvline(0 if shifts else 1, color="0.5", linewidth=1)
    (points,) = ax.plot(
        np.where(estimate == ratios[0], estimate, np.nan),
        rows,
        "." if thin else "s",
        markersize=6 if len(rows) < 20 else 4,
        color=color,
    )
    ax.hlines(rows, lower, upper, points.get_color(), linewidth=0.6 if thin else 2)
    for ends, beyond, arrow in [(lower, below, "<"), (upper, above, ">")]:
        if beyond.any():
            ax.plot(ends[beyond], rows[beyond], arrow, color=points.get_color())
    if not shifts:
        room = max(most / least, 1.02) ** 0.08
        ax.set(xscale="log", xlim=(least / room, most * room))
        label_log_axis(ax)
    ax.set_yticks(
        rows[: len(names)], [canvas.literal(textwrap.fill(name, 36)) for name in names]
    )
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(measure)
    return [ax]


def plot_ranks(
    labels: list[str], ratios: Floats, measure: str, noun: str, ax: Any, *, shifts: bool
) -> list[Axes]:
    """The same for many groups, of which some are named."""
    fresh, count = ax is None, len(labels)
    (ax,) = plot_ratios(
        labels[:0], ratios, measure, ax, thin=count > _MOST_LABELS, shifts=shifts
    )
    named = np.unique(np.linspace(0, count - 1, _MOST_LABELS).round().astype(int))
    named = (
        named
        if count <= _MOST_LABELS
        else named[np.linspace(0, len(named) - 1, 12).astype(int)]
    )
    names = [canvas.literal(textwrap.fill(labels[place], 36)) for place in named]
    ax.set_yticks(named, names, fontsize="small")
    ax.set_ylabel(canvas.literal(noun + ", some named" * (count > _MOST_LABELS)))
    ax.set_xlabel(canvas.literal(measure))
    if fresh:
        ax.figure.figure.set_figheight(max(1.2 + 0.17 * min(count, _MOST_LABELS), 3))
    return [ax]
