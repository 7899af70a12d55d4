"""Plots of one fitted curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._display import canvas, content
from .._display.content import label_text
from .._display.look import Look
from .._display.paper import finish_paper
from .._tools import checks
from .._tools.aliases import Floats
from .curve import FittedCurve
from .estimate import CURVES, RATES, Estimate
from .summary import KIND_NAMES


@dataclass(frozen=True)
class Shading:
    """Whether a band is drawn, and which."""

    shown: bool
    alpha: float
    simultaneous: bool = False
    method: str = "auto"

    def label(self, estimate: Estimate, which: str) -> str:
        scope = "simultaneous" if self.simultaneous else "pointwise"
        kind = KIND_NAMES[estimate.kind(self.simultaneous, self.method, which)]
        return f"{content.level(self.alpha)} {scope} band ({kind})"


def draw_fit(
    ax: Axes, estimate: FittedCurve, which: str, shading: Shading, **style: Any
) -> tuple[Line2D, list[Floats]]:
    """Draw one fit; return its line and the values that the axes should show."""
    times = estimate.sample.with_log_grid(estimate.plot_times(), 100)
    if which in RATES:
        # Before the first examination, any line would be taken for a finding.
        times = times[times >= estimate.unseen_until]
    if shading.shown and which in CURVES:
        values = estimate.limits(
            times, shading.alpha, shading.simultaneous, shading.method, which
        )
        if estimate.kind(shading.simultaneous, shading.method, which) == "posterior":
            estimate.warn_of_draws("posterior")
    else:
        values = estimate.values(which, times)[None]
    sample = estimate.sample
    # Bands flare at the ends, and a hazard where few are left; neither sets the scale.
    start, end = sample.times[sample.rank(np.array([0.1, 0.8]))]
    central = (times >= start) & (times <= end)
    if which != "hazard":
        line = canvas.draw_curve(ax, times, values, **style)
        return line, [values[0], values[:, central]]
    known = times <= max(estimate.determined_until(), times[1])
    line = canvas.draw_curve(ax, times[known], values[:, known], **style)
    if not known.all():
        last = times[known][-1]
        end = min(times[-1], last + (last - times[0]) / 5)
        canvas.draw_undetermined(ax, last, end, line.get_color())
    survival = estimate.values("sf", times)
    at_risk = known & (survival >= min(0.05, survival[0]))
    curve = values[0, at_risk]
    band = values[:, central & at_risk]
    # Nor may a curve near 0 leave a panel that is all shading.
    usual = 1.3 * np.median(np.nan_to_num(band[-1], posinf=0)) if band.size else 0
    highest = max(3 * np.max(curve, where=np.isfinite(curve), initial=0), usual)
    return line, [curve, np.minimum(band, highest or np.inf)]


def _plot_on_paper(
    estimate: Estimate, ax: Any, shading: Shading, points: bool, style: dict[str, Any]
) -> list[Axes]:
    link, logarithmic = estimate.paper()
    times = estimate.sample.times
    first, last = times[times > estimate.earliest][[0, -1]]
    times = (np.geomspace if logarithmic else np.linspace)(first, last, 200)
    values = estimate.values("cdf", times)[None]
    if shading.shown:
        values = estimate.limits(
            times, shading.alpha, shading.simultaneous, shading.method
        )
    (ax,) = canvas.axes(ax)
    canvas.draw_curve(
        ax, times, values, band_label=shading.label(estimate, "cdf"), **style
    )
    observed = estimate.points() if points else None
    reading = estimate.data.reading
    finish_paper(
        ax, link, logarithmic, values[0], observed, reading.time, reading.event
    )
    return [ax]


def plot_fit(
    estimate: Estimate,
    which: str,
    ax: Any,
    shading: Shading,
    look: Look,
    *,
    points: bool = True,
    label: str | None = None,
) -> list[Axes]:
    checks.choice("which", which, (*CURVES, "probability", *estimate.fit.parts))
    if label is None:
        label = estimate.estimator.title
    (pen,) = look.pens([label])
    if which == "probability":
        look.refuse("probability paper, whose axes are set by the family", "xscale")
        style = {"pen": pen, "label": canvas.literal(label)}
        return _plot_on_paper(estimate, ax, shading, points, style)
    # Refuse before a figure is opened.
    estimate.function(which)
    (ax,) = canvas.axes(ax)
    _, drawn = draw_fit(
        ax,
        estimate,
        which,
        shading,
        pen=pen,
        label=canvas.literal(label),
        band_label=shading.label(estimate, which),
    )
    if points and which in ("cdf", "sf"):
        heights = canvas.draw_points(
            ax,
            estimate.points(),
            survival=which == "sf",
            label="Observed (area shows count)",
        )
        drawn.append(heights)
    reading = estimate.data.reading
    canvas.finish(ax, reading.time, which, drawn, event=reading.event)
    return [ax]


def plot_overlay(
    members: Mapping[Any, FittedCurve],
    column: str | None,
    which: str,
    ax: Any,
    shading: Shading,
    look: Look,
    *,
    points: bool = True,
    axis: str | None = None,
) -> list[Axes]:
    """Fits of the same data or, with their `column`, of one group each.

    The vertical axis is named for `which`, or for any `axis` that is given.
    """
    checks.choice("which", which, CURVES)
    for member in members.values():
        # Refuse before a figure is opened.
        member.function(which)
    grouped = column is not None
    pens = look.pens(members, dashed=not grouped)
    (ax,) = canvas.axes(ax)
    drawn = []
    for place, (name, member) in enumerate(members.items()):
        label = canvas.literal(label_text(name))
        line, values = draw_fit(
            ax, member, which, shading, label=label, pen=pens[place]
        )
        drawn += values
        if points and which in ("cdf", "sf") and (grouped or place == 0):
            heights = canvas.draw_points(
                ax,
                member.points(),
                survival=which == "sf",
                of=line if grouped else None,
            )
            drawn.append(heights)
    reading = member.data.reading
    canvas.finish(
        ax, reading.time, axis or which, drawn, event=reading.event, legend_title=column
    )
    return [ax]
