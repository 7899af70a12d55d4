"""Numbers and messages in the words of a report, for someone who runs no code."""

import ast
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._sample.support import Support
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning
from . import content

_SETTING = re.compile(
    r"\b(cells|degree|knots|dim|axis|bandwidth|jumps|family|frequencies|level|force)=([\w.+-]*\w(?:"
    r" time)?)"
)
# The measure of an effect that is added to the time, and so is no ratio.
SHIFT = "shift"
PROPORTION = "Proportion with the event"
_MOST_DECIMALS = 8
_DURATIONS = "(?:second|minute|hour|day|week|month|year|cycle)s"
_UNITS = [
    re.compile(r"(.+?) \(([^()]+)\)"),
    re.compile(rf"(.+?) in ({_DURATIONS})"),
    re.compile(rf"()({_DURATIONS})"),
]
_WRAPPERS = [
    (re.compile(r"\bnp\."), ""),
    (re.compile(r"^C\(([^(),]+)(,.*)?\)$"), r"\1"),
    (re.compile(r"^I\((.*)\)$"), r"\1"),
    (re.compile(r"\blog\((\w+)\)"), r"log of \1"),
    (re.compile(r"^center\((.*)\)$"), r"\1"),
    (re.compile(r"^(?:standardize|scale)\((.*)\)$"), r"\1, in standard deviations"),
    (re.compile(r"^(?:bs|cr|cc)\(([^(),]+).*\)$"), r"curve in \1"),
    (re.compile(r" \*\* 2$"), " squared"),
]
_LITERAL = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_QUOTED = re.compile(rf"\bQ\(({_LITERAL})\)|{_LITERAL}")


def plain(code: str) -> str:
    """A term of a formula, in words; quoted names and labels stay as they are."""
    texts = []

    def set_aside(match: re.Match[str]) -> str:
        texts.append(match[0] if match[1] is None else ast.literal_eval(match[1]))
        return f"_quoted{len(texts) - 1}_"

    code = _QUOTED.sub(set_aside, code)
    for pattern, replacement in _WRAPPERS:
        code = pattern.sub(replacement, code)
    return re.sub(r"_quoted(\d+)_", lambda match: texts[int(match[1])], code)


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


def with_article(words: str) -> str:
    return f"{'an' if words[0] in 'aeo' else 'a'} {words}"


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
        magnitudes = np.where(np.isfinite(limits), np.abs(limits), 0)
        with np.errstate(invalid="ignore"):
            widths = limits[2] - limits[1]
            sizes = np.where(
                np.isfinite(widths) & (widths > 0),
                np.clip(10 * magnitudes[0], widths / 10, widths),
                magnitudes.max(axis=0) / 10,
            )
        sizes = sizes[sizes > 0]
        if not len(sizes):
            return cls(1, factor, unit)
        # One value near 0 must not give all the others a dozen digits.
        size = max(sizes.min(), np.median(sizes) / 30, magnitudes[0].max() * 1e-10)
        decimals = 1 - math.floor(math.log10(size))
        return cls(decimals, factor, unit, grouped=bool(magnitudes.max() >= 1e4))

    @classmethod
    def of_each(cls, limits: Floats) -> list["Style"]:
        """For parameters: one style for all, unless they differ too much in size."""
        styles = [cls.of(column) for column in limits.T]
        decimals, common = [style.decimals for style in styles], cls.of(limits)
        if np.ptp(decimals) > 4 or common.decimals < min(max(decimals), 1):
            return styles
        return [common] * len(styles)

    @classmethod
    def of_ratios(cls, limits: Floats) -> "Style":
        style = cls.of(limits)
        return replace(style, decimals=max(style.decimals, 2))

    @classmethod
    def of_proportions(cls, limits: Floats) -> "Style":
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
        if (
            math.isfinite(scaled)
            and scaled
            and (abs(scaled) >= 1e9 or self.decimals > _MOST_DECIMALS)
        ):
            digits = math.floor(math.log10(abs(scaled))) + self.decimals
            mantissa, exponent = f"{scaled:.{min(max(digits, 1), 9)}e}".split("e")
            return f"{mantissa}e{int(exponent)}{self.unit}"
        text = f"{scaled:{',' * self.grouped}.{max(self.decimals, 0)}f}"
        if self.unit == "%" and scaled > 1e-6 and not text.strip("0."):
            # A plain 0.0% would read as a certainty.
            return f"<{text[:-1]}1%"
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
        if not interval or (interval == "no limits" and not math.isfinite(limits[0])):
            return estimate
        return f"{estimate} ({interval})"


def _in_sentence(label: str) -> str:
    """A unit in brackets keeps its capitals."""
    name, bracket, unit = label.partition(" (")
    return (
        name.lower() + bracket + unit
        if name.isascii() and name[1:].islower()
        else label
    )


@dataclass(frozen=True)
class Wording:
    """The names of the time and the proportion, and the level of the intervals."""

    time: str
    proportion: str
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
        return _in_sentence(self.time)

    @property
    def name_and_unit(self) -> tuple[str, str]:
        """Either may be empty."""
        for pattern in _UNITS:
            if match := pattern.fullmatch(self.noun):
                return match[1], match[2]
        return self.noun, ""

    @property
    def is_dose(self) -> bool:
        return bool(
            re.search(
                r"(?i)(?<![a-z])(dose|dosage|conc(entration)?)(?![a-z])", self.time
            )
        )

    @property
    def subject(self) -> str:
        """What groups or covariates can change."""
        return "response to the dose" if self.is_dose else "time of the event"

    @property
    def topic(self) -> str:
        return "Response to dose" if self.is_dose else "Time to the event"

    @property
    def proportion_noun(self) -> str:
        return _in_sentence(self.proportion)

    def at(self, shown: str) -> str:
        """A time in a sentence: "age 13 years", "40 hours" or "length = 31"."""
        name, unit = self.name_and_unit
        is_duration = re.fullmatch(_DURATIONS, unit)
        if is_duration and shown == "1":
            unit = unit.removesuffix("s")
        if name != "age" and is_duration:
            return f"{shown} {unit}"
        if unit:
            return f"{name} {shown} {unit}"
        if name in ("age", "day", "week", "month", "year", "time", "dose"):
            return f"{name} {shown}"
        return f"{name} = {shown}"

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
        ends = style.interval(limits[1], limits[2])
        if ends in ("", "no limits"):
            return f"({self.interval} without limits)"
        return f"({self.interval}{':' * ends.startswith('at ')} {ends})"

    def beyond(self, times: Floats, first: float, last: float) -> list[str]:
        """A note, if some of these times are outside the examinations."""
        if not np.any(np.isfinite(times) & ((times < first) | (times > last))):
            return []
        ends = [content.time(end, self.support) for end in (first, last)]
        return [
            f"Values outside the range examined, {ends[0]} to {ends[1]}, are"
            " extrapolated from the model."
        ]

    def extrapolated(self, time: float) -> str:
        return ", by extrapolation" * (not self.support.contains(np.array(time)))

    def proportion_by(self, time: float, limits: Floats, whom: str = "") -> str:
        style = Style.of_proportions(limits)
        proportion = style.number(limits[0])
        claim = f"an estimated {proportion}{whom} have had the event"
        if self.proportion != PROPORTION and not whom:
            claim = f"the {self.proportion_noun} is estimated at {proportion}"
        return (
            f"By {self.when(time)}, {claim} {self.bracket(style, limits)}"
            f"{self.extrapolated(time)}."
        )

    def range_of(
        self, subject: str, names: list[str], limits: Floats, style: Style
    ) -> str:
        """`limits` are (names, 3), with finite estimates."""
        low, high = np.argsort(limits[:, 0], kind="stable")[[0, -1]]
        first = (
            f"{style.number(limits[low, 0])} {self.bracket(style, limits[low])} for"
            f" {names[low]}"
        )
        second = f"{style.cell(limits[high])} for {names[high]}"
        if len(names) == 2:
            return f"{subject} is estimated at {first}, and {second}."
        return f"{subject} ranges from {first} to {second}."

    def median(self, limits: Floats, whom: str = "the subjects") -> str:
        """`limits` start with the crossing, which is infinite if there is none."""
        style = Style.of(limits)
        crossing = limits[0]
        if math.isfinite(crossing):
            return (
                f"An estimated half of {whom} have had the event by"
                f" {self.at(style.number(crossing))}"
                f" {self.bracket(style, limits)}{self.extrapolated(crossing)}."
            )
        if math.isnan(crossing):
            return f"The data do not determine when half of {whom} have had the event."
        if crossing > 0:
            return (
                f"Fewer than half of {whom} are estimated to have had the event by the"
                " last examination, so the median is not reached"
                f" {self.bracket(style, limits)}."
            )
        return (
            f"Over half of {whom} are estimated to have had the event by the first"
            f" examination, so the median lies before it {self.bracket(style, limits)}."
        )


def caveat(cautions: list[CurrentStatusWarning], poor_fit: bool = False) -> list[str]:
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
