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
    estimate, lower, upper = np.clip(ratios, 1e-6, 1e6)
    ax.axvline(1, color="0.5", linewidth=1)
    ax.hlines(rows, lower, upper, linewidth=2)
    ax.plot(estimate, rows, "s")
    ax.set_xscale("log")
    least = np.min(lower, where=lower > 0, initial=1)
    most = np.max(upper, where=upper > 0, initial=1)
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
