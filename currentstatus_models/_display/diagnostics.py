"""Plots of the choice of a model, and of its fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._likelihood.goodness import Points
from . import canvas
from .content import Labels, Picture
from .results import Fitted
from .tables import criterion_frame


def diagnostics_picture(estimate: Fitted, labels: Labels) -> Picture:
    return Picture(
        "Diagnostics",
        "Observed and fitted proportions. Several residuals outside the grey band, or a"
        " long run on one side of 0, mean that the model misses the data.",
        lambda ax: plot_diagnostics(estimate.points(), estimate.data.reading.time, ax),
        labels,
        2,
    )


def model_pictures(estimate: Fitted, labels: Labels) -> list[Picture]:
    """For a report: the criterion, if there was a choice, and the diagnostics."""
    table = criterion_frame(estimate.table)
    criterion = Picture(
        "Choice of model",
        "Each candidate's criterion, above the lowest. Candidates near 0 are about"
        " as well supported as the one that is circled.",
        lambda ax: plot_criterion(table, ax),
        Labels(),
        table.index.nlevels,
    )
    diagnostics = diagnostics_picture(estimate, labels)
    return [criterion, diagnostics] if len(table) > 1 else [diagnostics]


def criterion_panels(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if table.index.nlevels == 1:
        return {"": table}
    return {
        str(target): part.droplevel(0)
        for target, part in table.groupby(level=0, sort=False)
    }


def plot_criterion(table: pd.DataFrame, ax: Any) -> list[Axes]:
    panels = criterion_panels(table)
    given = canvas.axes(ax, len(panels))
    for ax, (target, panel) in zip(given, panels.items(), strict=True):
        _draw_criterion(ax, panel)
        ax.set_title(target)
    return given


def _draw_criterion(ax: Axes, table: pd.DataFrame) -> None:
    across = "bandwidth" if "bandwidth" in table else "dim"
    family = next((name for name in ("scale", "axis", "degree") if name in table), None)
    excess = table["criterion"] - table["criterion"].min()
    lines = table.assign(excess=excess).groupby(
        family or np.zeros(len(table)), sort=False
    )
    for place, (name, rows) in enumerate(lines):
        rows = rows.sort_values(across, kind="stable")
        label = f"degree {name}" if family == "degree" else str(name)
        ax.plot(
            rows[across],
            rows["excess"],
            marker="os^"[place // 10 % 3],
            markersize=4,
            linewidth=1,
            label=label if family else None,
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


def plot_diagnostics(points: Points, time: str, ax: Any) -> list[Axes]:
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
        ylabel="Proportion with the event",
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
        ylabel=canvas.RESIDUALS,
        ylim=(-reach, reach),
        title="About 95% should lie in the grey band",
    )
    return [left, right]
