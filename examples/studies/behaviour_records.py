"""Results as plain data, the files that hold them, and the differences between two.

A record is JSON, compressed by lzma: {case: {call: outcome}}. Within an outcome a float
may move within a tolerance, and {"text": ...} is prose, whose numbers are compared
apart from its words. All else, such as labels, types and shapes, must be equal.
"""

import difflib
import json
import lzma
import math
import re
import zlib
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from statsmodels.iolib.summary import Summary

KINDS = {
    "structure": "Cases, calls, errors, labels, shapes or kinds of warning that differ",
    "numbers": "Numbers that differ, by their relative change",
    "words": "Texts that differ in words alone",
}
# Results that are small enough to record with all their attributes.
_EXPANDED = ("HypothesisTest", "Prediction", "BestTimes", "AssumedLaw")
_LONG, _BLOCKS = 100, 25
_NUMBER = re.compile(
    r"[-\u2212]?(?:(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?|\binf\b)|\b[nN]a[nN]\b"
)


def public_names(item):
    return [name for name in dir(item) if not name.startswith("_")]


def text(value):
    return {"text": re.sub(r" at 0x[0-9a-f]+", "", str(value))}


def _checksum(value):
    return f"{zlib.crc32(repr(value).encode()):08x}"


def _labels(values):
    """Floats stay numbers, as an index of times may be computed."""
    if np.asarray(values).dtype.kind == "f":
        return _numbers(values)
    labels = [str(each) for each in values]
    if len(labels) <= _LONG:
        return labels
    return [*labels[:3], f"{len(labels)} in all", _checksum(labels)]


def _numbers(values):
    """A long array is cut to its ends and to sums that depend on each entry's place."""
    values = np.ravel(values).astype(float)
    if len(values) <= _LONG:
        return [plain(each) for each in values]
    finite = np.isfinite(values)
    weighted = np.where(finite, values, 0) * (2 + np.sin(np.arange(len(values))))
    return {
        "size": str(len(values)),
        "not finite": _checksum(
            [(int(i), str(values[i])) for i in np.flatnonzero(~finite)]
        ),
        "ends": _numbers(values[[0, -1]]),
        "sums": _numbers([part.sum() for part in np.array_split(weighted, _BLOCKS)]),
    }


def _cells(values):
    values = np.asarray(values)
    cells = (_numbers if values.dtype.kind in "iuf" else _labels)(values.ravel())
    return {f"{values.dtype.kind}{list(values.shape)}": cells}


def _index(index):
    return {"names": _labels(list(map(str, index.names))), "labels": _labels(index)}


def _frame(frame):
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    return {
        "index": _index(frame.index),
        "columns": _index(frame.columns),
        "cells": _cells(frame) if len(columns) > _LONG else list(map(_cells, columns)),
    }


def _axes(ax):
    legend = ax.get_legend()
    words = [ax.get_title(), ax.get_title("left"), ax.get_xlabel(), ax.get_ylabel()]
    words += [
        each.get_text() for each in [*ax.texts, *(legend.texts if legend else [])]
    ]
    shapes = [
        each.get_offsets()
        if isinstance(each, PathCollection)
        else np.vstack(
            [np.empty((0, 2)), *(path.vertices for path in each.get_paths())]
        )
        for each in ax.collections
    ]
    return {
        "words": text("\n".join(words)),
        "scales": [ax.get_xscale(), ax.get_yscale()],
        "limits": _numbers([ax.get_xlim(), ax.get_ylim()]),
        "named ticks": [
            [label.get_text() for label in axis.get_ticklabels()]
            for axis in (ax.xaxis, ax.yaxis)
            if type(axis.get_major_locator()).__name__ == "FixedLocator"
        ],
        "lines": [
            {
                "style": f"{to_hex(line.get_color())} {line.get_linestyle()}",
                "x": _numbers(line.get_xydata()[:, 0]),
                "y": _numbers(line.get_xydata()[:, 1]),
            }
            for line in ax.lines
        ],
        "bands and points": [
            list(map(_numbers, np.asarray(each).T)) for each in shapes
        ],
        "patches": _numbers([each.get_path().vertices.size for each in ax.patches]),
    }


def plain(value):
    """Any result of a public call, as data that JSON can hold."""
    kind = type(value).__name__
    if value is None or isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | float | np.number):
        return float(f"{value:.9g}")
    if isinstance(value, str):
        return value
    if isinstance(value, Summary):
        return text(value)
    if isinstance(value, Figure):
        return {"axes": [_axes(ax) for ax in value.axes]}
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, pd.Series):
        return {"name": str(value.name), "index": _index(value.index), **_cells(value)}
    if isinstance(value, np.ndarray):
        return _cells(value)
    if kind in _EXPANDED:
        found = {name: getattr(value, name) for name in public_names(value)}
        return {
            name: text(each) if isinstance(each, str) else plain(each)
            for name, each in found.items()
            if not callable(each)
        }
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return {"class": kind, "repr": text(repr(value))}


def write(path, record):
    path.write_bytes(lzma.compress(json.dumps(record, separators=(",", ":")).encode()))


def read(path):
    return json.loads(lzma.decompress(path.read_bytes()))


class Difference(NamedTuple):
    """The worst of one `kind` in one call, and its `place` within the outcome."""

    kind: str
    size: float
    place: str
    old: Any
    new: Any
    case: str = ""
    call: str = ""

    def side_by_side(self, width=70):
        """Lines with the old on the left; of a text, only the words around a change."""
        pairs = [(json.dumps(self.old), json.dumps(self.new))]
        if isinstance(self.old, str) and isinstance(self.new, str):
            old, new = self.old.split(), self.new.split()
            matcher = difflib.SequenceMatcher(None, old, new)
            pairs = [
                (" ".join(old[first[1] : last[2]]), " ".join(new[first[3] : last[4]]))
                for group in matcher.get_grouped_opcodes(4)
                for first, last in [(group[0], group[-1])]
            ] or [("(only the spacing differs)", "")]
        for pair in pairs:
            pieces = [re.findall(f".{{1,{width}}}", each)[:8] for each in pair]
            for left, right in zip_longest(*pieces, fillvalue=""):
                yield f"{left:<{width}} | {right}"


def _change(old, new, scale=0.0):
    """Relative, except far below its neighbours' `scale`, where rounding rules."""
    if math.isfinite(old) and math.isfinite(new):
        return abs(new - old) / (max(abs(old), abs(new)) + 1e-6 * scale + 1e-9)
    return 0.0 if str(old) == str(new) else math.inf


def _compare_texts(old, new, place):
    if old == new:
        return
    first, second = (
        [
            float(each.replace(",", "").replace("\u2212", "-"))
            for each in _NUMBER.findall(words)
        ]
        for words in (old, new)
    )
    size = math.inf
    if len(first) == len(second):
        size = max(map(_change, first, second), default=0.0)
    yield Difference("numbers" if size else "words", size, place, old, new)


def _compare(old, new, place="", scale=0.0):
    if isinstance(old, float) and isinstance(new, float):
        yield Difference("numbers", _change(old, new, scale), place, old, new)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        sizes = [abs(each) for each in old if isinstance(each, float)]
        scale = max(filter(math.isfinite, sizes), default=0.0)
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _compare(*pair, f"{place}[{index}]", scale)
    elif isinstance(old, dict) and isinstance(new, dict):
        if list(old) != list(new):
            changed = [
                {key: each[key] for key in each if key not in other} or list(each)
                for each, other in [(old, new), (new, old)]
            ]
            yield Difference("structure", 0, place, *changed)
        for key in (key for key in old if key in new):
            compare = _compare_texts if key == "text" else _compare
            yield from compare(old[key], new[key], f"{place}/{key}")
    elif old != new:
        yield Difference("structure", 0, place, old, new)


def _one_sided(old, new):
    """The keys that only one of two dicts has."""
    for key in old | new:
        if (key in old) != (key in new):
            place = "(vanished)" if key in old else "(not in the record)"
            yield key, Difference("structure", 0, place, key in old, key in new)


def differences(old, new, tolerance):
    """Between two records: for each call, the worst of each kind."""
    for case, difference in _one_sided(old, new):
        yield difference._replace(case=case, call="the whole case")
    for case in (case for case in old if case in new):
        for call, difference in _one_sided(old[case], new[case]):
            yield difference._replace(case=case, call=call)
        for call in (call for call in old[case] if call in new[case]):
            found = [
                each._replace(case=case, call=call)
                for each in _compare(old[case][call], new[case][call])
                if each.kind != "numbers" or each.size > tolerance
            ]
            for kind in KINDS:
                if alike := [each for each in found if each.kind == kind]:
                    yield max(alike, key=lambda each: each.size)
