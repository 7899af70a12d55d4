"""What a summary says, before it is set as text, HTML, LaTeX or CSV."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._sample.support import Support
from ..exceptions import CurrentStatusWarning, OptionError


@dataclass(frozen=True)
class Table:
    """Cells as plain text; the first of each row is its label."""

    title: str
    headers: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Labels:
    """The user's own words for a plot; None keeps the usual ones.

    If `is_time`, a report may make the horizontal axis logarithmic.
    """

    x: str | None = None
    y: str | None = None
    title: str | None = None
    is_time: bool = False

    def __post_init__(self) -> None:
        for name, text in [
            ("xlabel", self.x),
            ("ylabel", self.y),
            ("title", self.title),
        ]:
            if text is not None and not isinstance(text, str):
                raise OptionError(f"{name} must be text; got {text!r}.")


@dataclass(frozen=True)
class Picture:
    """`draw` is given `panels` axes and returns them, to be named by `labels`."""

    title: str
    caption: str
    draw: Callable[[Any], list[Any]]
    labels: Labels
    panels: int = 1
    height: float | None = None


@dataclass(frozen=True)
class SummaryContent:
    """`cautions` are warnings, and `notes` explain the tables.

    The methods paragraph has an `opening` on the data, and then an `account`. A report
    puts in words the labels of `candidates` that the facts and the account quote.
    """

    title: str
    facts: dict[str, str]
    tables: list[Table]
    cautions: list[CurrentStatusWarning]
    notes: list[str]
    opening: str
    account: str
    settings: dict[str, str] = field(default_factory=dict)
    candidates: list[str] = field(default_factory=list)


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def label_text(label: Any) -> str:
    """A label as a reader would write it: 37 for 37.0, and tuples without brackets."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def fixed(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def probability_decimals(values: Iterable[float]) -> int:
    """Enough decimals for three significant digits of the largest value."""
    largest = max((value for value in values if value > 0), default=1)
    return int(np.clip(2 - math.floor(math.log10(largest)), 3, 12))


def time(value: float, support: Support) -> str:
    """A time, with the digits that tell it from others in the support."""
    if not math.isfinite(value) or value == 0:
        return number(value)
    digits = 4 + max(0, math.floor(math.log10(abs(value) / support.length)))
    return number(value, min(digits, 15))


def round_times(start: float, end: float) -> list[float]:
    """Five to ten round numbers from `start` to `end`."""
    unit = 10 ** math.floor(math.log10((end - start) / 9))
    step = next(
        factor * unit
        for factor in (1, 2, 5, 10)
        if (end - start) / (factor * unit) <= 10
    )
    multiples = range(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1)
    return [
        min(max(float(f"{multiple * step:.15g}"), start), end) for multiple in multiples
    ]
