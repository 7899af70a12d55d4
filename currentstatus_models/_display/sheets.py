"""The pictures of a report, as PNG files. Matplotlib's work is most of a report's."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from . import canvas
from .content import Picture
from .look import Look

# Ranges this near, as a proportion of their length, differ by less than their margins.
_ALIKE = 0.04


def _marks(ax: Axes) -> list[Any]:
    legend = ax.get_legend()
    return [
        *ax.patches,
        *ax.collections,
        *ax.lines,
        *ax.texts,
        *[legend] * bool(legend),
    ]


class Sheet:
    """A figure for pictures of one kind, such as each group's diagnostics.

    Its ticks and words are drawn again only when the ranges change.
    """

    def __init__(self, picture: Picture) -> None:
        # Built without pyplot, so that no window or notebook output appears.
        self.canvas: Any = FigureCanvasAgg(Figure(layout="constrained", dpi=160))
        self.axes = canvas.add_axes(self.canvas.figure, picture.panels)
        if picture.panels == 1:
            self.canvas.figure.set_size_inches(6.6, picture.height or 3.6)
        for ax in self.axes:
            # Otherwise each pass measures all the ticks to place the title.
            ax.set_title("", y=1)
        self.ranges = np.full((picture.panels, 2, 2), np.nan)

    def draw(self, picture: Picture, missing: set[str], look: Look) -> bytes:
        """Signs that no font has are added to `missing`."""
        for ax in self.axes:
            for mark in _marks(ax):
                mark.remove()
            ax.containers.clear()
            ax.set_prop_cycle(None)
            ax.relim()
            ax.set_autoscale_on(True)
        missing |= canvas.dress(picture.draw(self.axes), picture.labels, look)
        marks = [
            mark for ax in self.axes for mark in (*_marks(ax), *ax.spines.values())
        ]
        ranges = np.array([[ax.get_xlim(), ax.get_ylim()] for ax in self.axes])
        with warnings.catch_warnings():
            # The report has one warning of its own for all missing signs.
            warnings.filterwarnings("ignore", r"Glyph \d+ ", UserWarning)
            if np.all(np.abs(ranges - self.ranges) < _ALIKE * np.diff(ranges)):
                for ax, (across, up) in zip(self.axes, self.ranges, strict=True):
                    ax.set(xlim=across, ylim=up)
                self.canvas.restore_region(self.frame)
            else:
                for mark in marks:
                    mark.set_animated(True)
                self.canvas.draw()
                self.ranges = ranges
                self.frame: Any = self.canvas.copy_from_bbox(self.canvas.figure.bbox)
            for mark in sorted(marks, key=lambda mark: mark.zorder):
                mark.draw(self.canvas.get_renderer())
        file, image = (
            io.BytesIO(),
            Image.fromarray(np.asarray(self.canvas.buffer_rgba())),
        )
        # The default compression takes longer than the drawing.
        image.save(file, "PNG", compress_level=2)
        return file.getvalue()
