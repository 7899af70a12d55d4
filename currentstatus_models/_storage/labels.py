"""Row labels as plain values and arrays, and back."""

import datetime
import decimal
import re
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.budget import spend
from ..exceptions import CurrentStatusWarning

# Labels that their text gives back; a subclass stands before its parent.
_FROM_TEXT: dict[str, tuple[type, Callable[[str], Any]]] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "duration": (datetime.timedelta, pd.Timedelta),
    "decimal": (decimal.Decimal, decimal.Decimal),
    "uuid": (uuid.UUID, uuid.UUID),
}


def pack_label(label: Any) -> Any:
    """A number or text as it is, and anything else as a list that names its kind."""
    if label is pd.NaT or label is pd.NA:
        return ["NaT" if label is pd.NaT else "NA"]
    if isinstance(label, np.datetime64 | np.timedelta64):
        return pack_label(pd.Index([label])[0])
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return ["tuple", *map(pack_label, label)]
    if isinstance(label, bytes):
        return ["bytes", label.hex()]
    if isinstance(label, pd.Period):
        return ["period", label.ordinal, label.freqstr]
    if isinstance(label, pd.Interval):
        return ["interval", *map(pack_label, (label.left, label.right, label.closed))]
    for name, (kind, _) in _FROM_TEXT.items():
        if isinstance(label, kind):
            return [name, str(label)]
    checks.warn(
        CurrentStatusWarning(
            f"Labels of type {type(label).__name__} cannot be saved as they are, so"
            " they were saved as text. Use numbers, text or dates to keep their type."
        )
    )
    return str(label)


def unpack_label(packed: Any) -> Any:
    if not isinstance(packed, list):
        return packed
    match packed:
        case ["NaT"]:
            return pd.NaT
        case ["NA"]:
            return pd.NA
        case ["tuple", *items]:
            return tuple(map(unpack_label, items))
        case ["bytes", digits]:
            return bytes.fromhex(digits)
        case ["period", ordinal, frequency]:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case ["interval", *parts]:
            return pd.Interval(*map(unpack_label, parts))
    name, text = packed
    label = _FROM_TEXT[name][1](text)
    if isinstance(label, decimal.Decimal) and label.is_finite():
        # As an integer, it takes time by the square of its digits.
        spend(max(len(text) + abs(label.adjusted()) - 100, 0) ** 2)
    return label


def pack_index(index: pd.Index) -> dict[str, Any]:
    return {
        "names": [pack_label(name) for name in index.names],
        "levels": [
            pack_values(index.get_level_values(level)) for level in range(index.nlevels)
        ],
    }


def pack_values(values: pd.Index) -> dict[str, Any]:
    """One level of an index, or one column, with its type."""
    dtype = values.dtype
    if isinstance(values, pd.RangeIndex):
        return {"kind": "range", "values": [values.start, values.stop, values.step]}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "kind": "categories",
            "values": np.asarray(values.codes),
            "categories": pack_values(dtype.categories),
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        instants = values.tz_convert(None).to_numpy()
        # dateutil's zones print as the path of their file.
        zone = re.sub(
            r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", r"dateutil/\1", str(dtype.tz)
        )
        return {"kind": "instants", "values": instants, "zone": zone}
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        return {"kind": "array", "values": values.to_numpy()}
    labels = [pack_label(label) for label in values.tolist()]
    return {"kind": "labels", "values": labels, "dtype": str(dtype)}


def unpack_values(packed: dict[str, Any]) -> pd.Index:
    values = packed["values"]
    match packed["kind"]:
        case "range":
            return pd.RangeIndex(*values)
        case "categories":
            categories = unpack_values(packed["categories"])
            dtype = pd.CategoricalDtype(categories, packed["ordered"])
            return pd.Index(pd.Categorical.from_codes(values, dtype=dtype))
        case "instants":
            instants = pd.DatetimeIndex(values, tz="UTC")
            try:
                return instants.tz_convert(packed["zone"])
            except (KeyError, ValueError, OSError):
                # A zone without a portable name; the instants are the same in UTC.
                return instants
        case "array":
            return pd.Index(values)
        case "labels":
            return _typed([unpack_label(label) for label in values], packed["dtype"])
    raise ValueError(f"labels of kind {packed['kind']!r} are not allowed")


def _typed(labels: list[Any], dtype: str) -> pd.Index:
    try:
        if dtype != "str" or int(pd.__version__.split(".")[0]) >= 3:
            return pd.Index(labels, dtype=dtype, tupleize_cols=False)
    except (TypeError, ValueError, ImportError, NotImplementedError):
        # A type of another release of pandas, or of a library that is absent.
        pass
    return pd.Index(labels, tupleize_cols=False)
