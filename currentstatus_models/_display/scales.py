"""Logarithmic axes with plain numbers, on which controls at 0 stay visible."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.path import Path
from matplotlib.ticker import AutoLocator, FixedLocator, LogLocator, NullFormatter

from .._tools.aliases import Floats


def label_log_axis(ax: Axes) -> None:
    start, end = ax.get_xlim()
    wide = LogLocator(subs=[1] if end > 300 * start else [1, 2, 5])
    ax.xaxis.set_major_locator(AutoLocator() if end < 8 * start else wide)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def _break_axis(ax: Axes, start: float, end: float) -> None:
    """Put 0 a tenth of the axis before its start, and cut the curves between."""
    ticks = [tick for tick in ax.get_xticks() if start <= tick <= end]
    minor = [tick for tick in ax.get_xticks(minor=True) if start <= tick <= end]
    ax.set_xscale("symlog", linthresh=start, linscale=np.log10(end / start) / 10)
    ax.set_xlim(-0.3 * start, end)
    ax.xaxis.set_major_locator(FixedLocator([0, *ticks]))
    ax.xaxis.set_minor_locator(FixedLocator(minor))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    left, right, along = 0.4 * start, 0.7 * start, ax.get_xaxis_transform()
    sides = [
        Path([(near, -1), (far, -1), (far, 2), (near, 2), (near, -1)], closed=True)
        for near, far in [(-start, left), (right, 10 * end)]
    ]
    bands = [each for each in ax.collections if isinstance(each, PolyCollection)]
    for mark in [*ax.lines, *bands, ax.spines["bottom"]]:
        mark.set_clip_path(Path.make_compound_path(*sides), along)
    ax.scatter(
        [left, right],
        [0, 0],
        marker=Path([(-0.4, -1), (0.4, 1)]),
        s=70,
        color=ax.spines["bottom"].get_edgecolor(),
        linewidths=1,
        transform=along,
        clip_on=False,
    )


def make_logarithmic(ax: Axes, times: Floats | None) -> None:
    """From the first positive one of the `times`, or of all that is drawn."""
    drawn = np.concatenate(
        [
            np.asarray(line.get_xdata(), float)
            for line in ax.lines
            if line.get_transform() is ax.transData
        ]
    )
    times = drawn if times is None else times
    has_zero = times.min() == 0 and drawn.min() <= times[times > 0].min()
    last = drawn.max()
    first = max(times[times > 0].min(), drawn.min())
    if first >= last:
        first = min(drawn[drawn > 0], default=first)
        last = max(last, first)
    room = max(last / first, 1.001) ** 0.04
    ax.set_xscale("log")
    ax.set_xlim(first / room, last * room)
    label_log_axis(ax)
    if has_zero:
        _break_axis(ax, first / room, last * room)
