"""Drawing steps that all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._likelihood.goodness import Points
from .._tools.aliases import Floats
from ..exceptions import OptionError
from . import fonts
from .content import Labels

RESIDUALS = "Pearson residual"
STYLES = ("-", "--", "-.", ":")
_SIZE = (7, 4.4)
# The axes keep their range under this name, so that a second curve does not cut off
# the first.
_RANGE = "currentstatus_range"


def literal(text: Any) -> str:
    """Keep matplotlib from reading $ as mathematics, or hiding labels like _x."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def axes(ax: Any, count: int = 1) -> list[Axes]:
    """The user's axes, or new ones side by side."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = add_axes(plt.figure(layout="constrained"), count)
    given = list(np.ravel(ax))
    if len(given) != count or not all(isinstance(item, Axes) for item in given):
        raise OptionError(
            "ax must be"
            f" {'one matplotlib Axes' if count == 1 else f'{count} matplotlib Axes'}"
            " for this plot."
        )
    return given


def add_axes(figure: Figure, count: int) -> list[Axes]:
    columns = count if count < 4 else 2 if count == 4 else 3 if count <= 12 else 5
    rows = -(-count // columns)
    figure.set_size_inches(
        _SIZE if count == 1 else (max(9, 3 * columns), 4 if count == 2 else 3 * rows)
    )
    added = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for ax in added:
        ax.spines[["top", "right"]].set_visible(False)
    return added


def share_ranges(axes: list[Axes]) -> None:
    """Give panels one range, so that they can be compared."""
    if len(axes) > 1:
        limits = np.array([[ax.get_xlim(), ax.get_ylim()] for ax in axes])
        across, up = np.column_stack(
            [limits[..., 0].min(axis=0), limits[..., 1].max(axis=0)]
        )
        for ax in axes:
            ax.set(xlim=across, ylim=up)


def name_axes(drawn: list[Axes], labels: Labels) -> set[str]:
    """Put the user's words on the axes; return the signs that no font has."""
    figure = drawn[0].figure.figure
    for ax in drawn:
        if labels.x is not None:
            ax.set_xlabel(literal(labels.x))
        # Residuals keep their own name beside the shares that they belong to.
        if labels.y is not None and ax.get_ylabel() != RESIDUALS:
            ax.set_ylabel(literal(labels.y))
    texts = []
    if labels.title is not None:
        whole = len(drawn) > 1 and len(drawn) == len(figure.axes)
        texts.append(
            (figure.suptitle if whole else drawn[0].set_title)(literal(labels.title))
        )
    for ax in drawn:
        texts += [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.get_yticklabels()]
        if (legend := ax.get_legend()) is not None:
            texts += [*legend.get_texts(), legend.get_title()]
    return fonts.give_fonts(texts)


def present(drawn: list[Axes], labels: Labels) -> Figure:
    """The last step of every public plot."""
    fonts.warn_of(name_axes(drawn, labels))
    return drawn[0].figure.figure


def draw_points(
    ax: Axes,
    points: Points,
    *,
    survival: bool = False,
    color: Any = "0.35",
    label: str | None = None,
) -> Floats:
    """Binned proportions, with areas in proportion to their counts."""
    heights = 1 - points.observed if survival else points.observed
    areas = np.maximum(80 * points.sizes / points.sizes.max(), 4)
    ax.scatter(
        points.times,
        heights,
        s=areas,
        color=color,
        alpha=0.45,
        linewidths=0,
        zorder=1.5,
        label=label,
    )
    return heights


def draw_curve(
    ax: Axes,
    times: Floats,
    values: Floats,
    *,
    color: Any = None,
    label: str | None = None,
    band_label: str | None = None,
    style: Any = "-",
) -> Any:
    """Draw the first row as a line and any others as a band; return the colour."""
    (line,) = ax.plot(
        times,
        values[0],
        color=color,
        label=label,
        linewidth=2,
        linestyle=style,
        zorder=3,
    )
    if len(values) == 3:
        finite = values[np.isfinite(values)]
        upper = np.minimum(values[2], 100 * finite.max(initial=0))
        ax.fill_between(
            times,
            values[1],
            upper,
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
            label=band_label,
            zorder=1,
        )
    return line.get_color()


def draw_undetermined(ax: Axes, start: float, end: float, color: Any) -> None:
    """Mark the times at which a hazard is not drawn."""
    label = "Not determined: F is near 1"
    if label in ax.get_legend_handles_labels()[1]:
        label = "_nolegend_"
    ax.plot(
        [start, end],
        [0.015, 0.015],
        transform=ax.get_xaxis_transform(),
        color=color,
        linestyle=":",
        label=label,
    )


def _corner(values: Floats) -> Any:
    """Matplotlib's own choice does not see error bars."""
    curve = np.atleast_2d(values)[0]
    return (
        "lower right"
        if curve[len(curve) * 3 // 4] > 0.5 * curve.max()
        else "upper left"
    )


def finish(
    ax: Axes,
    time: str,
    which: str,
    drawn: list[Floats],
    *,
    event: str,
    legend_title: str | None = None,
) -> None:
    """Name the axes and fit the vertical range to the `drawn` values."""
    names = {
        "cdf": f"Probability of the event\n({event})",
        "sf": f"Probability of no event yet\n(event: {event})",
        "prevalence": "Prevalence",
        "force": "Force of infection",
        "pdf": "Density",
        "hazard": "Hazard",
        "g": "Density of examination times, g",
        "psi": "Sub-density of examinations with the event, psi",
    }
    ax.set(xlabel=literal(time), ylabel=literal(names[which]))
    values = np.concatenate([np.ravel(part) for part in drawn])
    values = values[np.isfinite(values)]
    bottom, top = min(values.min(initial=0), 0), values.max(initial=0) * 1.25 or 1
    if which in ("cdf", "prevalence"):
        top = top if top < 0.6 else max(1, values.max())
    elif which == "sf":
        fall = 1.25 * (1 - values.min(initial=1)) or 1
        bottom, top = (1 - fall if fall < 0.6 else bottom), max(1, values.max())
    earlier = getattr(ax, _RANGE, (bottom, top))
    bottom = min(bottom, earlier[0])
    top = max(top, earlier[1])
    setattr(ax, _RANGE, (bottom, top))
    ax.set_ylim(bottom - 0.03 * (top - bottom), top + 0.03 * (top - bottom))
    place: dict[str, Any] = {
        "loc": _corner(drawn[0]) if which == "prevalence" else "best"
    }
    entries = len(ax.get_legend_handles_labels()[1])
    # A long legend would hide the curves; only such a layout makes room beside them.
    if entries > 5 and ax.figure.figure.get_constrained_layout():
        columns = -(-entries // 14)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncol": columns}
    ax.legend(
        frameon=False,
        fontsize="small",
        title=None if legend_title is None else literal(legend_title),
        **place,
    )
