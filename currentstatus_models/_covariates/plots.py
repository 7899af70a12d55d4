"""Plots of the curves that a regression predicts."""

from typing import Any

from matplotlib.figure import Figure

from .._display import canvas
from .._display.content import Picture
from .._display.diagnostics import model_pictures
from .._display.tables import describe_row
from .._tools import checks
from ..exceptions import OptionError
from .estimate import RegressionEstimate


def plot_curves(
    estimate: RegressionEstimate,
    exog: Any,
    which: str,
    ax: Any,
    *,
    band: bool,
    alpha: float,
) -> Figure:
    checks.choice("which", which, ("cdf", "sf"))
    regression = estimate.regression
    frame = regression.typical_rows() if exog is None else regression.frame(exog)
    if not len(frame):
        raise OptionError("exog has no rows, so there is no curve to plot.")
    times = estimate.plot_times()
    limits = estimate.bands(frame, times, checks.significance(alpha))
    if which == "sf":
        limits = 1 - limits[:, [0, 2, 1]]
    (ax,) = canvas.axes(ax)
    columns = regression.covariates.held
    varying = [name for name in columns if frame[name].nunique() > 1] or columns
    for row, values in enumerate(limits):
        label = canvas.literal(describe_row(frame, row, varying))
        canvas.draw_curve(ax, times, values if band else values[:1], label=label)
    held = describe_row(frame, 0, [name for name in columns if name not in varying])
    reading = estimate.data.reading
    title = f"at {held}" if held else None
    drawn = [limits[:, 0]]
    canvas.finish(
        ax, reading.time, which, drawn, event=reading.event, legend_title=title
    )
    return canvas.figure_of(ax)


def pictures(estimate: RegressionEstimate, alpha: float) -> list[Picture]:
    """The figures of a report."""
    if not estimate.has_typical_curves():
        return model_pictures(estimate)
    curves = Picture(
        "Predicted curves",
        "Predicted distribution functions at typical values of the covariates, with"
        " pointwise bands.",
        lambda ax: plot_curves(estimate, None, "cdf", ax, band=True, alpha=alpha),
    )
    return [curves, *model_pictures(estimate)]
