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
from .._tools.numbers import factorize
from ..exceptions import DataError, OptionError, WideBandWarning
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


def _closed(band: _AgeBand, last: Any) -> _AgeBand:
    if math.isfinite(band.end):
        return band
    if last is None or last <= band.start:
        raise OptionError(
            f"The age band {band.label!r} has no end, so it has no midpoint. Pass"
            f" last=, the age above {band.start:g} at which it ends."
        )
    return replace(band, end=last)


def midpoints(bands: Any, last: float | None = None) -> Any:
    """Turn age bands into the ages at their middles.

    Text is read in completed years: "5-9" runs from the fifth birthday to the tenth,
    and gives 7.5; "5" gives 5.5, and "<1" gives 0.5. A `pandas.Interval` runs between
    its ends, so (5, 9] gives 7. So do bands that all share their ends, such as "0-5"
    and "5-10".

    Parameters
    ----------
    bands : array_like
        Text such as "5-9", "5 to 9", "<1" and "60+", or intervals, in one unit.
    last : float, optional
        The age at which an open band ends: with 80, "60+" gives 70.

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
    given = [bands] if single else list(bands)
    codes, labels = factorize(pd.Series(given, dtype=object, name="bands"))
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
    closed = [_closed(band, last) for band in _in_order(read)]
    wide = [
        band.label
        for band in closed
        if band.stop - band.start > 10 and band.stop >= 2 * band.start
    ]
    if wide and units.keys() == {"y"}:
        checks.warn(
            WideBandWarning(
                "Prevalence may bend within an age band as wide as"
                f" {checks.listing(wide, 5)}, and its subjects need not centre on the"
                " midpoint. Use narrower bands, or each band's mean age."
            )
        )
    middles = {band.label: (band.start + band.stop) / 2 for band in closed}
    ages = np.array([*(middles.get(label, np.nan) for label in labels), np.nan])[codes]
    if isinstance(bands, pd.Series):
        return pd.Series(ages, index=bands.index.copy(), name=bands.name)
    return float(ages[0]) if single else ages
