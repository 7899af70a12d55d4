"""Plots of fitted curves, criteria and diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.intervals import IntervalAnalysis
from .._cdf.content import KIND_NAMES
from .._covariates.estimate import RegressionAnalysis
from .._inference.goodness import Points
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError
from . import canvas, content
from .tables import describe_row

_CURVES = ("cdf", "sf", "pdf", "hazard")


def _draw_fit(
    ax: Axes,
    result: IntervalAnalysis,
    which: str,
    *,
    band: bool,
    alpha: float,
    simultaneous: bool = False,
    method: str = "auto",
    name_band: bool = False,
    **style: Any,
) -> tuple[Any, list[Floats]]:
    """Draw one fit; return its colour and the values that the axes should show."""
    times = result._plot_times()
    if band:
        values = result._limits(times, alpha, simultaneous, method, which)
    else:
        values = getattr(result, which)(times)[None]
    kind = (
        f"{content.level(alpha)} {'simultaneous' if simultaneous else 'pointwise'} band"
        f" ({KIND_NAMES[result._kind(simultaneous, method)]})"
    )
    color = canvas.draw_curve(
        ax, times, values, band_label=kind if name_band else None, **style
    )
    # Bands flare at the ends, and a hazard where few are left; neither sets the scale.
    start, end = result._data.sample.times[
        result._data.sample.rank(np.array([0.1, 0.8]))
    ]
    central = (times >= start) & (times <= end)
    if which == "hazard":
        at_risk = result.sf(times) >= min(0.05, float(result.sf(times[0])))
        return color, [values[0, at_risk], values[:, central & at_risk]]
    return color, [values[0], values[:, central]]


def plot_fit(
    result: IntervalAnalysis,
    which: str,
    ax: Any,
    *,
    band: bool,
    points: bool,
    alpha: float,
    simultaneous: bool,
    method: str,
    color: Any,
    label: str | None,
) -> Figure:
    checks.choice("which", which, (*_CURVES, *result._fit.parts))
    if which in ("pdf", "hazard"):
        result._smooth(which)
    (ax,) = canvas.axes(ax)
    label = canvas.literal(result._estimator.title if label is None else label)
    _, drawn = _draw_fit(
        ax,
        result,
        which,
        band=band and which in _CURVES,
        alpha=alpha,
        simultaneous=simultaneous,
        method=method,
        name_band=True,
        color=color,
        label=label,
    )
    if points and which in ("cdf", "sf"):
        drawn.append(
            canvas.draw_points(
                ax,
                result._points(),
                survival=which == "sf",
                label="Observed (area shows count)",
            )
        )
    canvas.finish(
        ax, result._data.reading.time, which, drawn, event=result._data.reading.event
    )
    return canvas.figure_of(ax)


def plot_overlay(
    results: Mapping[Any, IntervalAnalysis],
    which: str,
    ax: Any,
    *,
    band: bool,
    points: bool,
    alpha: float,
    groups: str | None = None,
) -> Figure:
    """Fits of the same data or, with `groups`, of one group each."""
    checks.choice("which", which, _CURVES)
    if which in ("pdf", "hazard"):
        for result in results.values():
            result._smooth(which)
    (ax,) = canvas.axes(ax)
    drawn = []
    for place, (name, result) in enumerate(results.items()):
        style = "-" if groups is not None else ("-", "--", "-.", ":")[place % 4]
        color, values = _draw_fit(
            ax,
            result,
            which,
            band=band,
            alpha=alpha,
            label=canvas.literal(name),
            style=style,
        )
        drawn += values
        if points and which in ("cdf", "sf") and (groups is not None or place == 0):
            drawn.append(
                canvas.draw_points(
                    ax,
                    result._points(),
                    survival=which == "sf",
                    color="0.35" if groups is None else color,
                )
            )
    reading = result._data.reading
    canvas.finish(
        ax, reading.time, which, drawn, event=reading.event, legend_title=groups
    )
    return canvas.figure_of(ax)


def plot_regression(
    result: RegressionAnalysis,
    exog: Any,
    which: str,
    ax: Any,
    *,
    band: bool,
    alpha: float,
) -> Figure:
    checks.choice("which", which, ("cdf", "sf"))
    frame = result._typical_rows() if exog is None else result._frame(exog)
    if not len(frame):
        raise OptionError("exog has no rows, so there is no curve to plot.")
    times = result._plot_times()
    limits = (
        result.conf_band(frame, times, alpha=alpha)
        .to_numpy()
        .reshape(len(frame), len(times), 3)
    )
    (ax,) = canvas.axes(ax)
    columns = result._regression.covariates.held
    varying = [name for name in columns if frame[name].nunique() > 1] or columns

    drawn = []
    for row, values in enumerate(limits):
        values = values.T if which == "cdf" else 1 - values.T[[0, 2, 1]]
        canvas.draw_curve(
            ax,
            times,
            values if band else values[:1],
            label=canvas.literal(describe_row(frame, row, varying)),
        )
        drawn.append(values[0])
    held = describe_row(frame, 0, [name for name in columns if name not in varying])
    canvas.finish(
        ax,
        result._data.reading.time,
        which,
        drawn,
        event=result._data.reading.event,
        legend_title=f"at {held}" if held else None,
    )
    return canvas.figure_of(ax)


def criterion_panels(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if table.index.nlevels == 1:
        return {"": table}
    return {
        str(target): part.droplevel(0)
        for target, part in table.groupby(level=0, sort=False)
    }


def plot_criterion(table: pd.DataFrame, ax: Any) -> Figure:
    panels = criterion_panels(table)
    given = canvas.axes(ax, len(panels))
    for ax, (target, panel) in zip(given, panels.items(), strict=True):
        _draw_criterion(ax, panel)
        ax.set_title(target)
    return canvas.figure_of(given[0])


def _draw_criterion(ax: Axes, table: pd.DataFrame) -> None:
    across = "bandwidth" if "bandwidth" in table else "dim"
    family = next((name for name in ("scale", "axis", "degree") if name in table), None)
    excess = table["criterion"] - table["criterion"].min()
    lines = table.assign(excess=excess).groupby(
        family or np.zeros(len(table)), sort=False
    )
    for place, (name, rows) in enumerate(lines):
        rows = rows.sort_values(across, kind="stable")
        label = (
            None
            if family is None
            else f"degree {name}"
            if family == "degree"
            else str(name)
        )
        ax.plot(
            rows[across],
            rows["excess"],
            marker="os^"[place // 10 % 3],
            markersize=4,
            linewidth=1,
            label=label,
        )
    chosen = table["selected"]
    ax.scatter(
        table.loc[chosen, across],
        excess[chosen],
        s=160,
        facecolors="none",
        edgecolors="black",
        zorder=4,
        label="heaviest" if "weight" in table else "selected",
    )
    if excess.max() > 0:
        # Linear among the near ties that matter, logarithmic for the hopeless.
        near = 10 ** np.floor(np.log10(excess[excess > 0].quantile(0.25)))
        ax.set_yscale("symlog", linthresh=near)
        ax.set_ylim(-0.15 * near, 1.5 * excess.max())
    if table[across].max() > 12 * table[across].min() > 0:
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set(
        xlabel="Bandwidth" if across == "bandwidth" else "Dimension",
        ylabel="Criterion minus its minimum",
    )
    ax.legend(
        frameon=False, fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1)
    )


def plot_diagnostics(points: Points, time: str, ax: Any) -> Figure:
    left, right = canvas.axes(ax, 2)
    errors = np.maximum(
        [points.observed - points.lower, points.upper - points.observed], 0
    )
    left.errorbar(
        points.times,
        points.observed,
        errors,
        fmt="o",
        color="0.35",
        markersize=4,
        linewidth=1,
        label="Observed, with 95% interval",
    )
    left.plot(points.times, points.expected, marker="_", linewidth=2, label="Fitted")
    left.set(
        xlabel=canvas.literal(time),
        ylabel="Share with the event",
        title="Groups of neighbouring times",
    )
    left.legend(frameon=False, fontsize="small", loc="lower right")
    right.axhspan(-2, 2, color="0.92")
    right.axhline(0, color="0.5", linewidth=1)
    right.vlines(points.times, 0, points.residuals, linewidth=1)
    right.plot(points.times, points.residuals, "o", markersize=4)
    reach = max(3, 1.1 * np.abs(points.residuals).max())
    right.set(
        xlabel=canvas.literal(time),
        ylabel="Pearson residual",
        ylim=(-reach, reach),
        title="About 95% should lie in the grey band",
    )
    return canvas.figure_of(left)
