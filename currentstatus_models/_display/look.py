"""The colours, dashes, legend and horizontal scale that a plot is asked for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError
from .content import label_text

DASHES = ("-", "--", "-.", ":")


class Pen(NamedTuple):
    """None leaves the choice to the style's cycle."""

    color: Any = None
    linestyle: Any = None


def _is_one(name: str, value: Any) -> bool:
    try:
        Line2D([], [], **{name: value})
    except (ValueError, TypeError):
        return False
    return True


def _by_label(
    name: str, given: Mapping[Any, Any], labels: list[list[str]]
) -> list[Any]:
    values = {label_text(key): value for key, value in given.items()}
    if unknown := [key for key in values if not any(key in own for own in labels)]:
        raise OptionError(
            f"{name} names {checks.listing(unknown)}, but the curves are"
            f" {checks.listing([own[0] for own in labels])}."
        )
    return [next((values[key] for key in own if key in values), None) for own in labels]


def _for_each(name: str, given: Any, labels: list[list[str]]) -> list[Any]:
    if isinstance(given, Mapping | pd.Series):
        values = _by_label(name, dict(given), labels)
    elif isinstance(given, str) or not np.iterable(given) or _is_one(name, given):
        values = [given] * len(labels)
    elif len(values := list(given)) < len(labels):
        raise OptionError(
            f"{name} has {checks.counted(len(values), 'value')} for"
            f" {checks.counted(len(labels), 'curve')}. Give one value, one for each"
            " curve, or a dict by label."
        )
    for value in values:
        if not _is_one(name, value):
            raise OptionError(f"Matplotlib knows no {name} {value!r}.")
    return values[: len(labels)]


@dataclass(frozen=True, eq=False)
class Look:
    """A log axis covers the `times` of the data, or else all that is drawn."""

    color: Any = None
    linestyle: Any = None
    legend: bool = True
    xscale: str | None = None
    times: Floats | None = None

    def __post_init__(self) -> None:
        checks.flag("legend", self.legend)
        if self.xscale is not None:
            checks.choice("xscale", self.xscale, ("linear", "log"))
        times = self.times if self.is_logarithmic else None
        if times is not None and (times.min() < 0 or times.max() == 0):
            raise OptionError(
                "A log axis needs positive values, beside any controls at 0; these"
                f" start at {times.min():g}."
            )

    @property
    def is_logarithmic(self) -> bool:
        return self.xscale == "log"

    @property
    def has_zero(self) -> bool:
        return self.times is not None and bool(self.times.min() == 0)

    def pens(
        self,
        labels: Iterable[Any],
        *,
        aliases: Sequence[Any] | None = None,
        dashed: bool = False,
    ) -> list[Pen]:
        """One for each curve, which a dict may also name by its alias.

        Unless the style has dashes of its own, they change from one curve to the next
        if `dashed`, and otherwise each time that a colour comes again.
        """
        labels = list(labels)
        names = [
            list(map(label_text, pair))
            for pair in zip(labels, aliases or labels, strict=True)
        ]
        colors = _for_each("color", self.color, names)
        dashes = _for_each("linestyle", self.linestyle, names)
        cycle = matplotlib.rcParams["axes.prop_cycle"]
        if self.linestyle is None and "linestyle" not in cycle.keys:
            kinds = [
                0 if dashed else place % len(cycle) if color is None else to_hex(color)
                for place, color in enumerate(colors)
            ]
            turns = [kinds[:place].count(kind) for place, kind in enumerate(kinds)]
            dashes = [DASHES[turn % len(DASHES)] if turn else None for turn in turns]
        return list(map(Pen, colors, dashes))

    def refuse(self, plot: str, *names: str) -> None:
        """For a plot on which these would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise OptionError(f"{name}= does not apply to {plot}. Leave it out.")


def in_cycle(pen: Pen, place: int) -> Pen:
    """With what the style would give the curve at this place."""
    cycle = list(matplotlib.rcParams["axes.prop_cycle"])
    own = cycle[place % len(cycle)]
    return Pen(
        own.get("color") if pen.color is None else pen.color,
        own.get("linestyle") if pen.linestyle is None else pen.linestyle,
    )
