"""Age bands, as they are typed, turned into ages."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Floats, Integers
from .._tools.frames import Selection, refuse
from .._tools.numbers import factorize, to_numbers
from ..exceptions import (
    AmbiguousColumnWarning,
    CurrentStatusWarning,
    DataError,
    ExtrapolationWarning,
    OptionError,
    WideBandWarning,
)
from .layouts import dimensions

_NUMBER = r"(\d+(?:\.\d+)?)"
# pd.cut starts below 0, to take in an age of 0.
_EDGE = r"(-?\d+(?:\.\d+)?|-inf)"
_SIGNS: dict[int, str] = {
    **dict.fromkeys([*range(0x2010, 0x2016), 0x2212, 0x301C, ord("~")], "-"),
    # The accents, once they are parted from their letters.
    **dict.fromkeys(range(0x300, 0x370), ""),
    0x2264: "<=",
    0x2265: ">=",
}
_UNIT = re.compile(
    r"(?<![a-z])(?:old|aged?|de|from|(?P<years>y(?:ea)?rs?|y|ans?|anos?|anni|jahre?|jaar)"
    r"|(?P<months>months?|mo|m|mes(?:es)?|mois)|(?P<weeks>weeks?|wks?)"
    r"|(?P<days>days?|dias?|jours?))(?![a-z])\.?"
)
_TO = r"(?:-+|\.\.+|to|through|thru|a|al|ate|bis|tot)"
_UNDER = r"(?:<|under|lessthan|menor(?:es)?|menos|moins|unter)"
# Each form, with the side on which it is closed, as in `pandas.Interval`.
_CLOSED = [
    (re.compile(rf"{_NUMBER}{_TO}{_NUMBER}"), "both"),
    (re.compile(rf"{_NUMBER}{_TO}{_UNDER}{_NUMBER}"), "left"),
    (re.compile(rf"[\[(]{_EDGE},{_NUMBER}\)"), "left"),
    (re.compile(rf"\({_EDGE},(\d+(?:\.\d+)?|inf)\]"), "right"),
    (re.compile(rf"\[{_EDGE},{_NUMBER}\]"), "both"),
    (re.compile(rf"(){_UNDER}{_NUMBER}"), "left"),
    (re.compile(rf"()(?:<=|upto){_NUMBER}"), "both"),
]
_FROM = re.compile(
    rf"{_NUMBER}(?:\+|(?:and|or|&|et|ou|e|o|und)?(?:over|older|above|more|plus|mas|mais"
    rf"|mehr|alter))|>={_NUMBER}|[\[(]{_NUMBER},inf[\])]"
)
# Beyond this, adding a year to a float can be lost.
_LARGEST = 10**15
_ABOVE = re.compile(rf"(?:>|over){_NUMBER}")
# What tables write as the last age of a band that has no end.
_END_CODES = {99, *range(100, 131, 5), 150, 199, 200, 888, *range(997, 1001), 9999}
# A code above this age is not the age of any subject.
_OLDEST = 100
_MOST_SURVEYS = 500


class Edges(NamedTuple):
    """Where each row's band starts and stops, as (2, rows), with any doubts."""

    ages: Floats
    in_years: bool
    cautions: tuple[CurrentStatusWarning, ...]


@dataclass(frozen=True)
class _AgeBand:
    """From `start` to `end`, and through all of that year if it is `completed`."""

    label: Any
    start: float
    end: float
    completed: bool = False
    above: bool = False
    unit: str = ""
    right_closed: bool = False

    @property
    def stop(self) -> float:
        return self.end + self.completed

    @property
    def is_from_minus_one(self) -> bool:
        """Whether it is the first of a cut that was made for whole numbers."""
        return self.right_closed and round(self.start, 2) in (-1, -0.5)


def _between(label: Any, start: float, end: float, closed: str) -> _AgeBand | None:
    # R's cut writes its lowest interval as [-1,4].
    right_closed = closed == "right" or (closed == "both" and start < 0)
    completed = closed == "both" and start >= 0 and start % 1 == end % 1 == 0
    band = _AgeBand(label, start, end, completed, right_closed=right_closed)
    holds_an_age = max(start, 0) < min(band.stop, _LARGEST) and start <= end
    return band if holds_an_age or (band.is_from_minus_one and end == 0) else None


def _from_text(label: str) -> _AgeBand | None:
    text = unicodedata.normalize("NFKD", label).translate(_SIGNS).casefold()
    text = re.sub(r"(?<=\d)_+(?=\d)", "-", text).replace("_", " ")
    if re.search(r"\d\s+\d", text):
        return None
    units = {match.lastgroup for match in _UNIT.finditer(text) if match.lastgroup}
    text = "".join(_UNIT.sub("", text).split())
    band = None
    if match := _FROM.fullmatch(text):
        band = _AgeBand(label, float(next(filter(None, match.groups()))), math.inf)
    elif match := _ABOVE.fullmatch(text):
        band = _AgeBand(label, float(match[1]), math.inf, above=True)
    elif re.fullmatch(r"\d+", text):
        band = _AgeBand(label, float(text), float(text), completed=True)
    for pattern, closed in _CLOSED:
        if match := pattern.fullmatch(text):
            band = _between(label, float(match[1] or 0), float(match[2]), closed)
    if band is None or len(units) > 1 or band.start >= _LARGEST:
        return None
    return replace(band, unit=units.pop() if units else "")


def _read(label: Any) -> _AgeBand | None:
    if isinstance(label, str):
        return _from_text(label)
    if isinstance(label, pd.Interval) and isinstance(label.left, numbers.Real):
        return _between(label, float(label.left), float(label.right), label.closed)
    if (
        isinstance(label, numbers.Real)
        and not isinstance(label, bool)
        and abs(label) <= _LARGEST  # type: ignore[operator]
        and float(label).is_integer()
    ):
        return _between(label, float(label), float(label), "both")
    return None


def _from_zero(bands: list[_AgeBand], lowest: list[_AgeBand]) -> list[_AgeBand]:
    """With no age below 0, and a cut from -1 in the completed years that it holds.

    `lowest` has the first band of each such cut, which these bands may lack.
    """
    ends = {band.end % 1 for band in bands if math.isfinite(band.end)}
    later = [band.start for band in bands if not band.is_from_minus_one]
    if (
        (ends <= {0} or ends <= {0.5})
        and all(band.right_closed for band in bands)
        and any(first.end <= min(later, default=math.inf) for first in lowest)
    ):
        return [
            _AgeBand(band.label, max(band.start // 1 + 1, 0), np.floor(band.end), True)
            for band in bands
        ]
    return [
        # (-1, 0] can only hold those who have completed no year.
        replace(
            band, start=max(band.start, 0), completed=band.completed or not band.end
        )
        for band in bands
    ]


def _in_order(bands: list[_AgeBand]) -> list[_AgeBand]:
    """Sorted bands under one rule, each ending where the next may start."""
    bands = sorted(bands, key=lambda band: (band.start, band.end))
    starts = {band.start for band in bands if not band.above}
    ends = {
        band.end
        for band in bands
        if band.start < band.end and (band.completed or band.start % 1)
    }
    # R's cut closes only its last interval.
    bracketed = all(str(band.label).strip()[:1] in "[(" for band in bands)
    halves = bracketed and not all(band.completed for band in bands)
    if halves or (ends & starts and not {end + 1 for end in ends - starts} & starts):
        # "0-5", "5-10" can only mean that each stops short of its end.
        bands = [replace(band, completed=band.start == band.end) for band in bands]
    else:
        # In "0.5-4", "5-9" the 4 is a completed year too.
        bands = [
            replace(band, completed=True)
            if band.start % 1 and band.end not in starts and band.end + 1 in starts
            else band
            for band in bands
        ]
    ends = {band.stop for band in bands}
    completed = any(band.completed for band in bands)
    bands = [
        replace(band, start=band.start + 1)
        if band.above and completed and band.start not in ends
        else band
        for band in bands
    ]
    bands.sort(key=lambda band: (band.start, band.stop))
    for first, second in pairwise(bands):
        is_same = (first.start, first.stop) == (second.start, second.stop)
        if second.start < first.stop and not is_same:
            raise DataError(
                f"The age bands {first.label!r} and {second.label!r} overlap. In"
                " completed years, '5-9' runs up to the tenth birthday. Correct them,"
                " or convert each survey's bands on their own."
            )
    return bands


def _by_survey(
    bands: dict[int, _AgeBand],
    codes: Integers,
    surveys: Sequence[pd.Series],
    lowest: list[_AgeBand],
) -> list[tuple[Any, list[_AgeBand]]]:
    """The rows of each way to write bands, with its bands in order.

    Rows have the `codes` of their `bands`. They are split by as few of the columns in
    `surveys` as leave no bands that overlap.
    """
    known = np.isin(codes, list(bands))
    parts = np.zeros(len(codes), dtype=int)

    def ordered() -> Iterator[tuple[Any, list[_AgeBand]]]:
        rows = [known & (parts == part) for part in np.unique(parts[known])]
        used = [frozenset(codes[part].tolist()) for part in rows]
        for part, own in zip(rows, used, strict=True):
            # Too few bands do not show their rule, which a survey with more does.
            fullest = max(filter(own.issubset, used), key=len)
            yield part, _in_order(_from_zero([bands[code] for code in fullest], lowest))

    for column in surveys:
        with suppress(DataError):
            return list(ordered())
        finer = pd.factorize(parts * (len(codes) + 1) + factorize(column)[0] + 1)[0]
        parts = finer if finer.max() < _MOST_SURVEYS else parts
    return list(ordered())


def _ends_at_a_code(bands: list[_AgeBand]) -> bool:
    """Whether the oldest band is wide, is no equal step, and ends at a code."""
    # The first of equal steps may be longer, as in "0-30", "31-60".
    *before, last = bands
    width = last.end - last.start
    return (
        last.end in _END_CODES
        and last.start <= _OLDEST
        and width > (20 if last.end <= _OLDEST else 10)
        and {band.end - band.start for band in before[1:] or before} != {width}
        and last.unit in ("", "years")
    )


def _coded_end(band: _AgeBand, advice: str) -> CurrentStatusWarning:
    return AmbiguousColumnWarning(
        f"The oldest age band, {str(band.label)!r}, was taken to reach the age of"
        f" {band.end:g}, with as many subjects at each age. If {band.end:g} only stands"
        " for 'and over', they are taken to be too old.",
        advice,
    )


def _close_last(
    bands: list[_AgeBand], last: float | None, name: str
) -> Iterator[CurrentStatusWarning]:
    """End the oldest band at `last`, in place, if it is open or ends at a code.

    `name` is the argument that gave that age. It is empty for a standard population,
    whose `last` is the oldest age in the survey.
    """
    band, coded = bands[-1], _ends_at_a_code(bands)
    is_open = math.isinf(band.end) or (
        coded and last is not None and (bool(name) or band.end > _OLDEST)
    )
    advice = f"Pass {name}=, the age above {band.start:g} at which it ends."
    if not name:
        advice = "To choose its end, write it with the oldest age that is meant."
    if not is_open:
        yield from [_coded_end(band, advice)] * coded
        return
    if last is None:
        raise OptionError(f"The age band {band.label!r} has no end. {advice}")
    if last <= band.start and name:
        raise OptionError(
            f"{name}= ends the open age band {band.label!r} before it starts. It must"
            f" be above {band.start:g}."
        )
    if last <= band.start:
        widths = [each.stop - each.start for each in bands if each.start < band.start]
        last = band.start + (widths[-1] if widths else 1)
        yield ExtrapolationWarning(
            f"The open age band {band.label!r} lies beyond the ages that were examined."
            f" It was taken to end at {last:g}, as wide as the band before it.",
            advice,
        )
    # age_max= is a completed year, and so 1 less than `last`.
    completed = name == "age_max"
    closed = replace(band, end=last - completed, completed=completed)
    bands[:] = [
        replace(closed, label=each.label) if each.start == band.start else each
        for each in bands
    ]
    if closed.end > _OLDEST and _ends_at_a_code(bands):
        yield _coded_end(closed, advice)


def _doubtful_cut(
    bands: list[_AgeBand], ages: Floats, labels: pd.Series, beside: pd.DataFrame
) -> Iterator[CurrentStatusWarning]:
    """Intervals such as (4, 9] hold other ages in completed years than in exact ones.

    The doubt is raised if the data seem to be of the kind that they were not read as.
    That shows in a column `beside` them that they were cut from, or else in their ends.
    """
    cut = [band for band in bands if band.right_closed and math.isfinite(band.end)]
    if not cut or any(band.end % 1 for band in cut):
        return
    example = sorted(cut, key=lambda band: band.end)[len(cut) // 2]
    start, stop = ages[:, np.argmax(labels.isin([example.label]))]
    was_shifted = bool(start > example.start and stop != example.end)
    edges = {edge for band in cut for edge in (band.start, band.end)} - _END_CODES
    ends = [edge for edge in edges if edge >= 4]
    seem_whole = sum(end % 5 == 4 for end in ends) > len(ends) / 2
    for _, values in beside.select_dtypes("number").items():
        age = to_numbers(values)
        inside = (age >= ages[0] - was_shifted) & (age <= ages[1] - was_shifted)
        if inside.all() and len(np.unique(age)) > len(bands):
            seem_whole = not np.any(age % 1)
            break
    if seem_whole == was_shifted:
        return
    exact = f"exact ages from {max(example.start, 0):g} to {example.end:g}"
    whole = f"the completed years {max(example.start // 1 + 1, 0):g} to {example.end:g}"
    used, other = (whole, exact) if was_shifted else (exact, whole)
    yield AmbiguousColumnWarning(
        f"The age band {str(example.label)!r} was read as {used}"
        f"{', as the cut starts at -1' * was_shifted}. If it holds"
        f" {other}, all ages are off by a year.",
        "Bands from pandas.cut(..., right=False) mean the same in both cases.",
    )


def are_bands(values: pd.Series) -> bool:
    """Whether a column holds ranges, and not only numbers."""
    if values.dtype.kind in "iufmMb" and not isinstance(values.dtype, pd.IntervalDtype):
        return False
    labels = (
        label for label in factorize(values)[1] if isinstance(label, str | pd.Interval)
    )
    return any(
        _read(label) and not re.fullmatch(r"[\s\d.]*", str(label)) for label in labels
    )


def text_edges(
    bands: pd.Series,
    last: float | None,
    name: str,
    *,
    surveys: Sequence[pd.Series] = (),
    known: Iterable[Any] = (),
    beside: pd.DataFrame | None = None,
) -> Edges:
    """Read bands that are text or intervals.

    An open band stops at `last`, which the argument `name` gave. The columns in
    `surveys` may tell apart rows that write bands in different ways. `known` are the
    labels of a fit, whose rule new bands follow, and `beside` is the rows' table.
    """
    given = bands.astype(object)
    codes, labels = factorize(given)
    read = {code: band for code, label in enumerate(labels) if (band := _read(label))}
    unread = (label for code, label in enumerate(labels) if code not in read)
    if unreadable := [label for label in unread if str(label).strip()]:
        raise DataError(
            f"These age bands cannot be read: {checks.listing(unreadable, 8)}. Write"
            " them as '5-9', '<1' or '60+'. A spreadsheet may have turned '5-9' into a"
            " date."
        )
    units = {band.unit or "years": band.label for band in read.values()}
    if len(units) > 1:
        raise DataError(
            f"The age bands {checks.listing(units.values())} are in different units."
            " Write all in one."
        )
    others = map(_read, [*labels, *known, *getattr(bands.dtype, "categories", [])])
    lowest = [band for band in others if band and band.is_from_minus_one]
    ages = np.full((2, len(codes)), np.nan)
    cautions: list[CurrentStatusWarning] = []
    for rows, ordered in _by_survey(read, codes, surveys, lowest):
        cautions += _close_last(ordered, last, name)
        edges = {band.label: (band.start, band.stop) for band in ordered}
        table = np.array([edges.get(label, (np.nan, np.nan)) for label in labels])
        ages[:, rows] = table[codes[rows]].T
        own = [read[code] for code in np.unique(codes[rows])]
        if any(band.right_closed for band in own):
            columns = pd.DataFrame() if beside is None else beside[rows]
            cautions += _doubtful_cut(own, ages[:, rows], given[rows], columns)
    distinct = {str(caution): caution for caution in cautions}
    return Edges(ages, units.keys() == {"years"}, tuple(distinct.values()))


def column_edges(first: pd.Series, last: pd.Series) -> Edges:
    """Read bands from their first and last completed years."""
    start, end = (to_numbers(each) for each in (first, last))
    shown = pd.Series(
        list(map("{:g} to {:g}".format, start, end)), first.index, name=last.name
    )
    known = ~np.isnan(start)
    refuse(
        shown,
        known & ~np.isfinite(end),
        "open bands with no end",
        "Fill in the oldest age that was examined, or a plausible one.",
    )
    refuse(
        shown,
        known & (end < start),
        "bands that end before they start",
        "Check that the first and the last age are not swapped.",
    )
    refuse(
        shown,
        known & (end % 1 != 0),
        "last ages that are not whole",
        "Both ends are completed years, so 5 and 9 run up to the tenth birthday. For"
        " exact ends, use intervals such as '[0.5, 2.5)'.",
    )
    pairs = np.unique(np.column_stack([start, end])[known], axis=0)
    bands = [_AgeBand(f"{low:g}-{high:g}", low, high) for low, high in pairs]
    # Each survey may have an oldest band of its own.
    cautions = [
        _coded_end(band, f"Put the oldest age that was examined in {last.name!r}.")
        for place, band in enumerate(bands)
        if _ends_at_a_code(bands[: place + 1]) and band.end + 1 not in pairs[:, 0]
    ][:3]
    lows, highs = pairs.T
    if len(pairs) > 1 and np.all(lows[1:] == highs[:-1]) and np.all(lows < highs):
        cautions.append(
            AmbiguousColumnWarning(
                "Each band starts at the age at which the one before ends."
                f" {last.name!r} was read as the last completed year, so the bands"
                " overlap by a year.",
                "If it is the birthday at which a band stops, subtract 1.",
            )
        )
    ages = np.array([start, np.where(known, end + 1, np.nan)])
    return Edges(ages, True, tuple(cautions))


def midpoints(bands: Any, last: float | None = None, *, upper: Any = None) -> Any:
    """Turn age bands into the ages at their middles.

    Text is read in completed years: "5-9" runs from the fifth birthday to the tenth,
    and gives 7.5; "5" gives 5.5, and "<1" gives 0.5. A `pandas.Interval` runs between
    its ends, so (5, 9] gives 7. So do bands that all share their ends, such as "0-5"
    and "5-10". Intervals from ``pandas.cut(age, [-1, 4, 9])`` hold completed years, so
    there (4, 9] gives 7.5.

    Parameters
    ----------
    bands : array_like
        Text such as "5-9", "5 to 9", "<1" and "60+", or intervals, in one unit. With
        `upper`, the first age of each band.
    last : float, optional
        The age at which an open band ends: with 80, "60+" gives 70. So does "60-999".
    upper : array_like, optional
        The last age of each band, in completed years: 5 and 9 give 7.5.

    Returns
    -------
    Series or ndarray
        A Series with the same index if `bands` is one. Missing bands give NaN.

    Raises
    ------
    DataError
        If bands overlap, or cannot be read.

    Warns
    -----
    WideBandWarning
        For a band of over 10 years in which age at least doubles.
    AmbiguousColumnWarning
        If the oldest band ends at a code such as 999, or if intervals may hold either
        exact ages or completed years.

    Examples
    --------
    >>> from currentstatus_models import midpoints
    >>> midpoints(["<1", "1-4", "5 to 9", "60+"], last=80).tolist()
    [0.5, 3.0, 7.5, 70.0]
    """
    if last is not None:
        last = checks.finite_number("last", last)
    single = isinstance(bands, str | pd.Interval)
    if not single and dimensions(bands) != 1:
        raise DataError(
            f"bands must be one column of age bands; got {type(bands).__name__}."
        )
    given = pd.Series([bands] if single else list(bands), dtype=object, name="bands")
    if upper is None:
        categories = getattr(getattr(bands, "dtype", None), "categories", [])
        edges = text_edges(given, last, "last", known=categories)
    else:
        if last is not None:
            raise OptionError(
                "Give the end of an open band in upper, and leave last= out."
            )
        like = bands if isinstance(bands, pd.Series) else given
        ends = Selection.of(pd.DataFrame(index=like.index)).align(upper, "upper")
        edges = column_edges(given.set_axis(like.index), ends)
    (start, stop), in_years, cautions = edges
    checks.warn(*cautions)
    wide = (stop - start > 10) & (stop >= 2 * start) & in_years
    if wide.any():
        labels = given[wide].map(str).drop_duplicates()
        if upper is not None:
            labels = [f"{start[row]:g}-{stop[row] - 1:g}" for row in labels.index]
        checks.warn(
            WideBandWarning(
                "Prevalence may bend within an age band as wide as"
                f" {checks.listing(labels, 5)}, and its subjects need not centre on the"
                " midpoint. Use narrower bands, or each band's mean age.",
                "CatalyticModel averages over bands, and takes them as they are.",
            )
        )
    ages = (start + stop) / 2
    if isinstance(bands, pd.Series):
        return pd.Series(ages, index=bands.index.copy(), name=bands.name)
    return float(ages[0]) if single else ages
