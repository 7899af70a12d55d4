"""Drawing steps that all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._likelihood.goodness import Points
from .._tools.aliases import Floats
from ..exceptions import OptionError
from . import fonts
from .content import Labels
from .look import Look, Pen
from .scales import make_logarithmic

RESIDUALS = "Pearson residual"
MARKERS = "os^Dv<>p"
# Ten colours and four dashes tell no more curves apart.
_MOST_NAMED = 40
_SIZE = (7, 4.4)
# The axes keep their range under this name, so that a second curve does not cut off
# the first.
_RANGE = "currentstatus_range"
# A figure of our own keeps under this name the inches that it has grown for a legend.
_GROWN = "currentstatus_grown"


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
    setattr(figure, _GROWN, 0.0)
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


def dress(drawn: list[Axes], labels: Labels, look: Look) -> set[str]:
    """Give the axes the user's words and scale; return the signs that no font has."""
    figure = drawn[0].figure.figure
    for ax in drawn:
        if look.is_logarithmic:
            make_logarithmic(ax, look.times)
        elif look.xscale is not None and ax.get_xscale() != "linear":
            ax.set_xscale("linear")
        if not look.legend and (legend := ax.get_legend()) is not None:
            legend.remove()
            _grow(figure, 0)
        if labels.x is not None:
            ax.set_xlabel(literal(labels.x))
        # Residuals keep their own name beside the proportions that they belong to.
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


def present(drawn: list[Axes], labels: Labels, look: Look | None = None) -> Figure:
    """The last step of every public plot."""
    fonts.warn_of(dress(drawn, labels, look or Look()))
    return drawn[0].figure.figure


def draw_points(
    ax: Axes,
    points: Points,
    *,
    survival: bool = False,
    color: Any = "0.35",
    label: str | None = None,
    of: Line2D | None = None,
) -> Floats:
    """Binned proportions, with areas in proportion to their counts.

    Those `of` one curve among others have its colour, and a marker that its legend
    shows and no curve of that colour has.
    """
    marker: Any = "o"
    if of is not None:
        color = of.get_color()
        alike = sum(same_color(line.get_color(), color) for line in ax.lines) - 1
        if of.get_marker() in ("None", "none", "", None):
            of.set_marker(MARKERS[alike % len(MARKERS)])
        marker = of.get_marker()
    heights = 1 - points.observed if survival else points.observed
    areas = np.maximum(80 * points.sizes / points.sizes.max(), 4)
    ax.scatter(
        points.times,
        heights,
        s=areas,
        marker=marker,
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
    pen: Pen,
    label: str | None = None,
    band_label: str | None = None,
) -> Line2D:
    """Draw the first row as a line and any others as a band."""
    # A style's markers are for the observed points, and not for each step of a curve.
    (line,) = ax.plot(
        times,
        values[0],
        label=label,
        linewidth=2,
        zorder=3,
        markevery=[],
        color=pen.color,
        linestyle=pen.linestyle,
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
    return line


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
    bands = [each for each in ax.collections if each.zorder == 1]
    for band in bands if len(bands) > 6 else []:
        # Together they must not hide the curves.
        band.set_alpha(max(1.2 / len(bands), 0.02))
    add_legend(ax, legend_title, _corner(drawn[0]) if which == "prevalence" else "best")


def _grow(figure: Figure, inches: float) -> None:
    if (earlier := getattr(figure, _GROWN, inches)) != inches:
        figure.set_figheight(figure.get_figheight() - earlier + inches)
        setattr(figure, _GROWN, inches)


def add_legend(
    ax: Axes, title: str | None = None, corner: Any = "best", *, beside: bool = False
) -> None:
    """A short one stands inside the plot, a longer one beside, a wide one below."""
    handles, texts = ax.get_legend_handles_labels()
    figure, count = ax.figure.figure, len(texts)
    if count > _MOST_NAMED:
        title = f"{title or 'Curves'} (the first {_MOST_NAMED} of {count:,})"
        handles, texts = handles[:_MOST_NAMED], texts[:_MOST_NAMED]
    longest = max(map(len, texts), default=0)
    place: dict[str, Any] = {"loc": corner}
    # Only such a layout makes room outside the axes.
    has_room = (beside or count > 5) and figure.get_constrained_layout()
    if count > 14 or (has_room and longest > 32):
        # About 15 small letters fit in an inch, and a handle takes 9.
        inches = figure.get_figwidth() * ax.get_position().width
        columns = max(int(15 * inches / (longest + 9)), 1)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncol": columns}
        place["borderaxespad"] = 4.5
        _grow(figure, 0.18 * (1 + np.ceil(len(texts) / columns)))
    elif has_room:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    if texts:
        title = None if title is None else literal(title)
        ax.legend(
            handles,
            texts,
            frameon=False,
            fontsize="small",
            handlelength=2.8,
            title=title,
            **place,
        )
