"""Probability paper: axes on which a family's CDF is a line."""

from dataclasses import fields, replace

import numpy as np
from matplotlib.axes import Axes

from .._likelihood.goodness import Points
from .._numerics.links import LINKS
from .._tools.aliases import Booleans, Floats
from . import canvas
from .scales import label_log_axis

# The plainest come first, and the others fill what room is left.
_TICKS = (
    *(0.5, 0.1, 0.9, 0.01, 0.99, 1e-3, 0.999, *(10.0 ** -np.arange(4, 10))),
    *(0.05, 0.3, 0.7, 0.2, 0.95, 0.8, 0.02, 0.4, 0.6, 5e-3, 2e-3, 5e-4, 2e-4, 0.03),
)


def _some(points: Points, kept: Booleans) -> Points:
    parts = {part.name: getattr(points, part.name)[kept] for part in fields(points)}
    return replace(points, **parts)


def _draw_points(ax: Axes, points: Points) -> None:
    inside = (points.observed > 0) & (points.observed < 1)
    if inside.any():
        canvas.draw_points(ax, _some(points, inside), label="Observed")
    for proportion, marker, words in [(0, "v", "none"), (1, "^", "all")]:
        times = points.times[points.observed == proportion]
        if len(times):
            ax.scatter(
                times,
                np.full(len(times), abs(proportion - 0.015)),
                transform=ax.get_xaxis_transform(),
                marker=marker,
                s=20,
                color="0.6",
                label=f"Observed, {words} with the event",
            )


def finish_paper(
    ax: Axes,
    link: str,
    logarithmic: bool,
    fitted: Floats,
    points: Points | None,
    time: str,
    event: str,
) -> None:
    """Set the scales, and draw the points that they can hold."""

    def forward(cdf: Floats) -> Floats:
        return LINKS[link].predictor(np.clip(cdf, 1e-15, 1 - 1e-15))

    shown = np.clip(fitted, min(1e-3, fitted.max() / 1e3), 0.999)
    if points is not None:
        points = _some(points, (points.times > 0) | (not logarithmic))
        _draw_points(ax, points)
        inner = (points.observed > 0) & (points.observed < 1)
        shown = np.append(shown, points.observed[inner])
    bottom, top = forward(np.array([shown.min(), shown.max()]))
    room = 0.06 * max(top - bottom, 2)
    ax.set_yscale("function", functions=(forward, LINKS[link].cdf))
    ticks: list[float] = []
    for tick in _TICKS:
        places = forward(np.array([tick, *ticks]))
        apart = np.all(np.abs(places[1:] - places[0]) > room)
        if apart and bottom - room <= places[0] <= top + room:
            ticks.append(tick)
    ticks.sort()
    ax.set_yticks(ticks, [f"{100 * tick:.3g}%" for tick in ticks])
    ax.set_ylim(*LINKS[link].cdf(np.array([bottom - room, top + room])))
    if logarithmic:
        ax.set_xscale("log")
        label_log_axis(ax)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    ax.set_xlabel(canvas.literal(time))
    ax.set_ylabel(canvas.literal(f"Probability of the event\n({event})"))
    ax.legend(frameon=False, fontsize="small", loc="upper left")
