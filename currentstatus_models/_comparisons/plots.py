"""Several fitted curves on the same axes."""

from typing import Any

from matplotlib.axes import Axes

from .._catalytic.words import survey_names
from .._cdf.plots import Shading, plot_overlay
from .._display import canvas
from .._display.content import label_text
from .._display.look import Look
from .._likelihood.goodness import plotting_starts
from .._likelihood.goodness import points as group_shares
from .._tools import checks
from .estimate import ComparedFits


def plot_models(
    fits: ComparedFits,
    which: str,
    ax: Any,
    shading: Shading,
    look: Look,
    *,
    points: bool = True,
) -> list[Axes]:
    """Fits of the same data; a regression's curve is averaged over the subjects."""
    if len(fits.curves) == len(fits.members):
        return plot_overlay(fits.curves, None, which, ax, shading, look, points=points)
    checks.choice("With regressions or catalytic models, which", which, ("cdf", "sf"))
    surveyed = fits.surveyed
    data = fits.data
    surveys: list[tuple[Any, Any, str]] = [(data.sample, None, "")]
    if surveyed is not None:
        rows = surveyed.rows
        samples = map(rows.sample_of, range(len(rows.survey_years)))
        surveys = list(
            zip(samples, rows.survey_years, survey_names(surveyed), strict=True)
        )
    pens = look.pens(fits.viewed, dashed=True)
    axes = canvas.axes(ax, len(surveys))
    for panel, (sample, year, title) in zip(axes, surveys, strict=True):
        size = 30 if shading.shown else 100
        times = sample.with_log_grid(sample.grid(size), size, look.is_logarithmic)
        drawn = []
        for place, (name, member) in enumerate(fits.viewed.items()):
            values = (
                member.band(times, shading.alpha, year)
                if shading.shown
                else member.curve(times, year)[None]
            )
            if which == "sf":
                values = 1 - values[[0, 2, 1][: len(values)]]
            canvas.draw_curve(
                panel,
                times,
                values,
                label=canvas.literal(label_text(name)),
                pen=pens[place],
            )
            drawn.append(values[0])
        if points:
            observed = group_shares(
                sample, None, plotting_starts(sample), sample.proportions
            )
            drawn.append(canvas.draw_points(panel, observed, survival=which == "sf"))
        canvas.finish(panel, data.reading.time, which, drawn, event=data.reading.event)
        panel.set_title(title)
    canvas.share_ranges(axes)
    return axes
