"""A forest plot of ratios."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

from .._tools.aliases import Floats
from . import canvas


def plot_ratios(names: list[str], ratios: Floats, measure: str, ax: Any) -> list[Axes]:
    """`ratios` are estimates and limits, as (3, names); NaN where not determined."""
    (ax,) = canvas.axes(ax)
    rows = np.arange(len(names))
    shown = ratios[(ratios > 1e-6) & (ratios < 1e6)]
    # An end that is open, or out of reach, gets some room and an arrow.
    below, above = ratios[1] <= 1e-6, ratios[2] >= 1e6
    least = shown.min(initial=1) / 5 ** below.any()
    most = shown.max(initial=1) * 5 ** above.any()
    estimate, lower, upper = np.clip(ratios, least, most)
    ax.axvline(1, color="0.5", linewidth=1)
    ax.hlines(rows, lower, upper, linewidth=2)
    (points,) = ax.plot(np.where(estimate == ratios[0], estimate, np.nan), rows, "s")
    for ends, beyond, arrow in [(lower, below, "<"), (upper, above, ">")]:
        if beyond.any():
            ax.plot(ends[beyond], rows[beyond], arrow, color=points.get_color())
    ax.set_xscale("log")
    room = max(most / least, 1.02) ** 0.08
    ax.set_xlim(least / room, most * room)
    wide = LogLocator(subs=[1] if most > 300 * least else [1, 2, 5])
    ax.xaxis.set_major_locator(AutoLocator() if most < 8 * least else wide)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(rows, [canvas.literal(textwrap.fill(name, 36)) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(measure)
    return [ax]
