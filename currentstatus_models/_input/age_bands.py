"""Age bands, as they are typed, turned into ages."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import Selection, refuse
from .._tools.numbers import factorize, to_numbers
from ..exceptions import AmbiguousColumnWarning, DataError, OptionError, WideBandWarning
from .layouts import dimensions

_NUMBER = r"(\d+(?:\.\d+)?)"
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212, 0x301C, ord("~")], "-")
_SIGNS = {"\u2264": "<=", "\u2265": ">="}
_UNIT = re.compile(
    r"\b(?:old|aged?)\b|(?<![a-z])(y(?:ea)?rs?|y|months?|mo|m|weeks?|wks?|days?)\b\.?"
)
# Each form, with whether the last number is itself in the band.
_CLOSED = [
    (re.compile(rf"{_NUMBER}(?:-+|to){_NUMBER}"), True),
    (re.compile(rf"{_NUMBER}(?:-+|to)(?:<|under){_NUMBER}"), False),
    (re.compile(rf"[\[(]{_NUMBER},{_NUMBER}\)"), False),
    (re.compile(rf"\({_NUMBER},{_NUMBER}\]"), False),
    (re.compile(rf"\[{_NUMBER},{_NUMBER}\]"), True),
    (re.compile(rf"()(?:<|under|lessthan){_NUMBER}"), False),
    (re.compile(rf"()(?:<=|upto){_NUMBER}"), True),
]
_FROM = re.compile(
    rf"{_NUMBER}(?:\+|(?:and|or|&)(?:over|older|above|more))|>={_NUMBER}|[\[(]{_NUMBER},inf[\])]"
)
# Beyond this, adding a year to a float can be lost.
_LARGEST = 10**15
_ABOVE = re.compile(rf"(?:>|over){_NUMBER}")


@dataclass(frozen=True)
class _AgeBand:
    """From `start` to `end`, and through all of that year if it is `completed`."""

    label: Any
    start: float
    end: float
    completed: bool = False
    above: bool = False
    unit: str = ""

    @property
    def stop(self) -> float:
        return self.end + self.completed


def _between(label: Any, start: float, end: float, closed: bool) -> _AgeBand | None:
    whole = float(start).is_integer() and float(end).is_integer()
    band = _AgeBand(label, start, end, closed and whole)
    return band if 0 <= start < min(band.stop, _LARGEST) and start <= end else None


def _from_text(label: str) -> _AgeBand | None:
    text = unicodedata.normalize("NFKC", label).translate(_DASHES).casefold()
    # pd.cut moves the lowest edge a little, to take in a 0.
    text = re.sub(r"^\s*\(-0\.\d+", "(0", text)
    if re.search(r"\d\s+\d", text):
        return None
    units = {unit[0] for unit in _UNIT.findall(text) if unit}
    text = "".join(
        _SIGNS.get(sign, sign) for sign in _UNIT.sub("", text) if not sign.isspace()
    )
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
        # pd.cut moves the lowest edge a little, to take in a 0.
        start = max(float(label.left), 0.0)
        return _between(label, start, float(label.right), label.closed == "both")
    if (
        isinstance(label, numbers.Real)
        and not isinstance(label, bool)
        and abs(label) <= _LARGEST  # type: ignore[operator]
        and float(label).is_integer()
    ):
        return _between(label, float(label), float(label), True)
    return None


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


def _closed(band: _AgeBand, last: Any, name: str) -> _AgeBand:
    if math.isfinite(band.end):
        return band
    if last is not None and last <= band.start:
        raise OptionError(
            f"{name}= ends the open age band {band.label!r} before it starts. It must"
            f" be above {band.start:g}."
        )
    if last is None:
        raise OptionError(
            f"The age band {band.label!r} has no end. Pass"
            f" {name}=, the age above {band.start:g} at which it ends."
        )
    return replace(band, end=last)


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
    bands: pd.Series, last: float | None, name: str = "last"
) -> tuple[Floats, bool]:
    """Where each row's band starts and stops, as (2, rows), and whether in years."""
    codes, labels = factorize(bands.astype(object))
    found = {label: _read(label) for label in labels if str(label).strip()}
    if unreadable := [label for label, band in found.items() if band is None]:
        raise DataError(
            f"These age bands cannot be read: {checks.listing(unreadable, 8)}. Write"
            " them as '5-9', '<1' or '60+'. A spreadsheet may have turned '5-9' into a"
            " date."
        )
    read = [band for band in found.values() if band is not None]
    units = {band.unit or "y": band.label for band in read}
    if len(units) > 1:
        raise DataError(
            f"The age bands {checks.listing(units.values())} are in different units."
            " Write all in one."
        )
    closed = [_closed(band, last, name) for band in _in_order(read)]
    edges = {band.label: (band.start, band.stop) for band in closed}
    table = [
        *(edges.get(label, (np.nan, np.nan)) for label in labels),
        (np.nan, np.nan),
    ]
    return np.array(table)[codes].T, units.keys() == {"y"}


def column_edges(first: pd.Series, last: pd.Series) -> Floats:
    """The same from each band's first and last completed year."""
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
    if (
        len(pairs) > 1
        and np.all(pairs[1:, 0] == pairs[:-1, 1])
        and np.all(np.ptp(pairs, axis=1) > 0)
    ):
        checks.warn(
            AmbiguousColumnWarning(
                "Each band starts at the age at which the one before ends."
                f" {last.name!r} was read as the last completed year, so the bands"
                " overlap by a year.",
                "If it is the birthday at which a band stops, subtract 1.",
            )
        )
    return np.array([start, np.where(known, end + 1, np.nan)])


def midpoints(bands: Any, last: float | None = None, *, upper: Any = None) -> Any:
    """Turn age bands into the ages at their middles.

    Text is read in completed years: "5-9" runs from the fifth birthday to the tenth,
    and gives 7.5; "5" gives 5.5, and "<1" gives 0.5. A `pandas.Interval` runs between
    its ends, so (5, 9] gives 7. So do bands that all share their ends, such as "0-5"
    and "5-10".

    Parameters
    ----------
    bands : array_like
        Text such as "5-9", "5 to 9", "<1" and "60+", or intervals, in one unit. With
        `upper`, the first age of each band.
    last : float, optional
        The age at which an open band ends: with 80, "60+" gives 70.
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
        (start, stop), in_years = text_edges(given, last)
    else:
        if last is not None:
            raise OptionError(
                "Give the end of an open band in upper, and leave last= out."
            )
        like = bands if isinstance(bands, pd.Series) else given
        ends = Selection.of(pd.DataFrame(index=like.index)).align(upper, "upper")
        (start, stop), in_years = column_edges(given.set_axis(like.index), ends), True
    wide = (stop - start > 10) & (stop >= 2 * start) & in_years
    if wide.any():
        labels = given[wide].drop_duplicates()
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
