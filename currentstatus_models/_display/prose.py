"""Numbers and messages in the words of a report, for someone who runs no code."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._sample.support import Support
from .._tools.aliases import Floats
from . import content

_CODE = re.compile(r"\b\w+=[^ =]|\b\w+=[ ,.]|\w\(['\")]|\w+\(\w+\):")
_SENTENCE_END = re.compile(r"(?<=[a-z0-9)'%F]\.) (?=[A-Z]|[a-z_]+\()")
_SETTING = re.compile(
    r"\b(cells|degree|knots|dim|axis|bandwidth|jumps|family|frequencies|level|force)=([\w.+-]*\w(?:"
    r" time)?)"
)
_UNIT = re.compile(r"(.+?) \(([^()]+)\)")


def split_advice(message: str) -> tuple[str, str]:
    """A message's plain sentences, the first among them, and those that name code."""
    first, *rest = _SENTENCE_END.split(message)
    coded = [sentence for sentence in rest if _CODE.search(sentence)]
    return " ".join([first, *(part for part in rest if part not in coded)]), " ".join(
        coded
    )


def settings_in_words(text: str) -> str:
    """From "cells=2, degree=1" to "2 cells, degree 1"."""

    def words(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name in ("cells", "knots", "jumps"):
            return f"{value} {name[:-1] if value == '1' else name}"
        if name == "axis":
            return f"in {value}"
        return (
            value
            if name in ("family", "force")
            else f"{name.replace('dim', 'dimension')} {value}"
        )

    return _SETTING.sub(words, text)


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def pvalue(value: float) -> str:
    shown = content.pvalue(value)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


@dataclass(frozen=True)
class Style:
    """How one column writes its numbers; `absent` stands for a NaN estimate."""

    decimals: int
    factor: float = 1.0
    unit: str = ""
    absent: str = "not determined"
    grouped: bool = False

    @classmethod
    def of(cls, limits: Floats, factor: float = 1.0, unit: str = "") -> "Style":
        """Enough decimals for two digits of the narrowest interval of (3, cells)."""
        limits = np.reshape(limits, (3, -1)) * factor
        with np.errstate(invalid="ignore"):
            sizes = np.append(limits[2] - limits[1], 10 * np.abs(limits[0]))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        largest = np.max(np.abs(limits[0]), where=np.isfinite(limits[0]), initial=0)
        if not len(sizes):
            return cls(1, factor, unit)
        # One value near 0 must not give all the others a dozen digits.
        size = max(sizes.min(), np.median(sizes) / 30, largest * 1e-7)
        decimals = int(np.clip(1 - math.floor(math.log10(size)), 0, 12))
        grouped = bool(np.any(np.abs(limits[np.isfinite(limits)]) >= 1e4))
        return cls(decimals, factor, unit, grouped=grouped)

    @classmethod
    def of_ratios(cls, limits: Floats) -> "Style":
        style = cls.of(limits)
        return replace(style, decimals=max(style.decimals, 2))

    @classmethod
    def of_shares(cls, limits: Floats) -> "Style":
        limits = np.reshape(limits, (3, -1))
        largest = np.max(np.abs(limits), where=np.isfinite(limits), initial=0)
        decimals = (
            1
            if largest >= 0.1 or largest == 0
            else int(min(-math.floor(math.log10(largest)), 10))
        )
        return cls(decimals, 100, "%", "outside the data")

    def number(self, value: float) -> str:
        scaled = value * self.factor
        if abs(scaled) >= 1e9:
            return f"{scaled:.1e}".replace("e+0", "e").replace("e+", "e")
        text = f"{scaled:{',' * self.grouped}.{self.decimals}f}"
        return (text.lstrip("-") if not text.strip("-0.") else text) + self.unit

    def estimate(self, value: float) -> str:
        if math.isnan(value):
            return self.absent
        if math.isinf(value):
            return "not reached" if value > 0 else "before the first examination"
        return self.number(value)

    def interval(self, lower: float, upper: float) -> str:
        if math.isnan(lower) or math.isnan(upper):
            return ""
        if math.isinf(lower):
            return "no limits" if math.isinf(upper) else f"at most {self.number(upper)}"
        if math.isinf(upper):
            return f"at least {self.number(lower)}"
        return f"{self.number(lower)} to {self.number(upper)}"

    def cells(self, limits: Floats) -> list[str]:
        """An estimate and its interval, apart."""
        return [self.estimate(limits[0]), self.interval(limits[1], limits[2])]

    def cell(self, limits: Floats) -> str:
        """The two in one."""
        estimate, interval = self.cells(limits)
        return f"{estimate} ({interval})" if interval else estimate


@dataclass(frozen=True)
class Wording:
    """The names of the time and the share, and the level of the intervals."""

    time: str
    share: str
    alpha: float
    support: Support
    credible: bool | None = False

    @property
    def interval(self) -> str:
        """`credible` is None for a table that has both kinds."""
        kind = {True: " credible", False: " confidence", None: ""}[self.credible]
        return f"{content.level(self.alpha)}{kind} interval"

    @property
    def median_header(self) -> str:
        return f"{self.time}: median"

    @property
    def noun(self) -> str:
        """The name of the time, within a sentence."""
        plain = self.time.isascii() and self.time[1:].islower()
        return self.time.lower() if plain else self.time

    def at(self, shown: str) -> str:
        """A time in a sentence: "age 13 years", or "hours = 40"."""
        name, unit = self.noun, ""
        if match := _UNIT.fullmatch(name):
            name, unit = match.groups()
        if unit:
            return f"{name} {shown} {unit}"
        return (
            f"{name} {shown}"
            if name in ("age", "day", "week", "month", "year", "time")
            else f"{name} = {shown}"
        )

    def when(self, time: float) -> str:
        return self.at(content.time(time, self.support))

    def column(self, times: Floats) -> list[str]:
        """Times with the decimals that the finest needs."""
        shown = [content.time(time, self.support) for time in times]
        decimals = max((len(text.partition(".")[2]) for text in shown), default=0)
        if any("e" in text for text in shown):
            return shown
        return [f"{time:.{decimals}f}" for time in times]

    def bracket(self, style: Style, limits: Floats) -> str:
        return f"({self.interval} {style.interval(limits[1], limits[2])})".replace(
            "interval no limits", "interval without limits"
        )

    def beyond(self, times: Floats, first: float, last: float) -> list[str]:
        """A note, if a law puts some of these times outside the examinations."""
        if not np.any(np.isfinite(times) & ((times < first) | (times > last))):
            return []
        ends = [content.time(end, self.support) for end in (first, last)]
        return [
            f"Times outside the range examined, {ends[0]} to {ends[1]}, are"
            " extrapolated from the assumed law."
        ]

    def share_by(self, time: float, limits: Floats, whom: str = "") -> str:
        style = Style.of_shares(limits)
        return (
            f"By {self.when(time)}, an estimated {style.number(limits[0])}{whom} have"
            f" had the event {self.bracket(style, limits)}."
        )

    def median(self, limits: Floats, whom: str = "the subjects") -> str:
        """`limits` start with the crossing, which is infinite if there is none."""
        style = Style.of(limits)
        crossing = limits[0]
        if math.isfinite(crossing):
            guess = ", by extrapolation" * (
                not self.support.contains(np.array(crossing))
            )
            return (
                f"An estimated half of {whom} have had the event by"
                f" {self.at(style.number(crossing))}"
                f" {self.bracket(style, limits)}{guess}."
            )
        if math.isnan(crossing):
            return f"The data do not determine when half of {whom} have had the event."
        if crossing > 0:
            return (
                f"The estimated curve stays below half of {whom} throughout the"
                " examinations, so the median is not reached"
                f" {self.bracket(style, limits)}."
            )
        return (
            f"Over half of {whom} are estimated to have had the event by the first"
            f" examination, so the median lies before it {self.bracket(style, limits)}."
        )


def caveat(cautions: list[str], poor_fit: bool = False) -> list[str]:
    """The finding's last sentence, if anything undermines it."""
    if poor_fit:
        return [
            "The model fits the data poorly, so these numbers are in doubt; see the"
            " warnings below."
        ]
    if not cautions:
        return []
    count = "the warning" if len(cautions) == 1 else "the warnings"
    return [f"Read these numbers with {count} below, which may undermine them."]
