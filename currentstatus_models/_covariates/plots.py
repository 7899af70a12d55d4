"""Plots of the curves that a regression predicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._display import canvas
from .._display.diagnostics import plot_diagnostics
from .._display.look import Look, in_cycle
from .._display.tables import describe_row
from .._tools import checks
from ..exceptions import OptionError
from .estimate import RegressionEstimate
from .feature_words import level_note
from .quantities import bands

_MOST_BANDS = 6


def plot_curves(
    estimate: RegressionEstimate,
    exog: Any,
    which: str,
    ax: Any,
    look: Look,
    *,
    band: bool,
    alpha: float,
    times: Any = None,
) -> list[Axes]:
    regression = estimate.regression
    frame = estimate.typical_rows() if exog is None else regression.frame(exog)
    crowded = exog is None and len(frame) > _MOST_BANDS
    band = band and not crowded
    if not len(frame):
        raise OptionError("exog has no rows, so there is no curve to plot.")
    if times is None:
        times = estimate.plot_times()
        times = estimate.data.sample.with_log_grid(
            times, min(len(times), 100), look.is_logarithmic
        )
        estimate.warn_of_reach(times[:0], None if exog is None else frame)
    else:
        times = np.sort(estimate.data.grid(times))
        estimate.warn_of_reach(times, frame)
    if which in ("pdf", "hazard"):
        times = times[times > estimate.earliest]
    limits = bands(estimate, frame, times, which, checks.significance(alpha))
    if exog is not None:
        checks.warn(*estimate.falling_cautions(frame))
    columns = estimate.held
    varying = [name for name in columns if frame[name].nunique() > 1] or columns
    names = [
        describe_row(frame, row, varying) or "All subjects" for row in range(len(frame))
    ]
    pens = look.pens(names, aliases=list(frame[varying].itertuples(index=False)))
    (ax,) = canvas.axes(ax)
    for row, values in enumerate(limits):
        label, pen = canvas.literal(names[row]), pens[row]
        if crowded:
            label = "_nolegend_" if row else f"{len(frame):,} curves, without bands"
            pen = pen._replace(linestyle=None) if look.linestyle is None else pen
            pen = in_cycle(pen, 0)
        shown = values if band else values[:1]
        line = canvas.draw_curve(ax, times, shown, pen=pen, label=label)
        if crowded:
            line.set(linewidth=1, alpha=0.5)
    held = describe_row(frame, 0, [name for name in columns if name not in varying])
    reading = estimate.data.reading
    titles = [level_note(estimate, "{}"), f"at {held}" * bool(held)]
    title = "\n".join(filter(None, titles)) or None
    drawn = [limits if band and which in ("cdf", "sf") else limits[:, 0]]
    if which == "hazard":
        # Where hardly anyone is left, the hazard must not set the scale.
        cdf = estimate.curves(frame, times)
        drawn = [limits[:, 0][cdf <= np.maximum(0.95, cdf[:, :1])]]
    canvas.finish(
        ax, reading.time, which, drawn, event=reading.event, legend_title=title
    )
    return [ax]


def plot_along(estimate: RegressionEstimate, name: Any, ax: Any) -> list[Axes]:
    """The diagnostics in groups of a covariate's values."""
    points, labels = estimate.adequacy.points_along(name)
    drawn = plot_diagnostics(points, str(name), ax)
    drawn[0].set_title("Levels" if labels else "Groups of neighbouring values")
    drawn[0].legend(frameon=False, fontsize="small", loc="best")
    for panel in drawn if labels else []:
        assert labels is not None
        panel.set_xticks(
            points.times,
            list(map(canvas.literal, labels)),
            rotation=90 * (len(labels) > 6),
        )
    if labels:
        drawn[0].lines[-1].set(linestyle="none", markersize=18, markeredgewidth=2)
    return drawn
