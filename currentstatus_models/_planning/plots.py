"""Precision or power against size."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._display import canvas, content
from .._display.look import Look
from .._tools import checks
from .summary import Proposal


def plot_sizes(proposal: Proposal, ax: Any, look: Look) -> list[Axes]:
    forecast, question = proposal.forecast, proposal.forecast.question
    sizes = np.unique(
        np.geomspace(proposal.sizes[0], proposal.sizes[-1], 40).round().astype(int)
    ).tolist()
    values = np.array([forecast.reached(size) for size in sizes])
    rough = np.array([bool(forecast.cautions(size)) for size in sizes])
    (pen,) = look.pens([question.aim])
    (ax,) = canvas.axes(ax)
    sound = np.where(rough, np.nan, values)[None]
    line = canvas.draw_curve(ax, np.array(sizes), sound, pen=pen)
    color = line.get_color()
    if rough.any():
        near = np.convolve(rough, np.ones(3))[1:-1] > 0
        ax.plot(
            sizes,
            np.where(near, values, np.nan),
            "--",
            color=color,
            label="The formula is only rough",
        )
    if forecast.schedule.assay.uncertain and not question.compares:
        ax.axhline(
            forecast.reached(10**12),
            color="0.4",
            linestyle=":",
            label="The best that the validation counts allow",
        )
    if proposal.size is not None:
        ax.plot(
            proposal.size,
            forecast.reached(proposal.size),
            "o",
            color="C3" if pen.color is None else color,
            label=checks.counted(proposal.size, forecast.schedule.unit),
        )
    both = " in both groups" * question.compares
    interval = f"{content.level(question.alpha)} interval"
    name = (
        f"Factor of the {interval}"
        if question.aim == "factor"
        else f"Half-width of the {interval}"
    )
    ax.set(
        xlabel=(f"{forecast.schedule.unit.capitalize()}s{both}"),
        ylabel="Power" if question.compares else name,
    )
    if not look.is_logarithmic:
        ax.set_xlim(left=0)
    ax.set_ylim(float(question.aim == "factor"), 1.02 if question.compares else None)
    ax.set_title(
        canvas.literal(
            textwrap.fill(proposal.target[0].upper() + proposal.target[1:], 60)
        ),
        fontsize="medium",
    )
    canvas.add_legend(ax)
    return [ax]
