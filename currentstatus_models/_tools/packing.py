"""Labels, indexes and columns as the plain data that a file can hold, and back.

Unpacking raises a ValueError for anything that is not allowed.
"""

import datetime
import decimal
import re
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..exceptions import CurrentStatusWarning
from . import checks
from .aliases import Floats
from .budget import spend

Plain: TypeAlias = (
    str | float | NDArray[Any] | Sequence["Plain"] | Mapping[str, "Plain"] | None
)
Packed: TypeAlias = dict[str, Plain]

# What a value costs as a number, and as an entry of a table of distinct values.
_PER_NUMBER = 16
_PER_KEY = 100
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


def require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not allowed")


def entry(packed: object, key: str, *kinds: type | None) -> Any:
    """An entry of a dictionary, which must be of one of these kinds."""
    if not isinstance(packed, dict) or key not in packed:
        raise ValueError(f"the entry {key!r} is missing")
    value = packed[key]
    found = None if value is None else type(value)
    require(not kinds or found in kinds, f"a {type(value).__name__} as {key!r}")
    return value


def floats(packed: object, key: str, dimensions: int) -> Floats:
    values: Floats = entry(packed, key, np.ndarray)
    is_valid = values.dtype.kind == "f" and values.ndim == dimensions
    require(is_valid, f"such an array as {key!r}")
    return values


def finite_floats(packed: object, key: str, dimensions: int) -> Floats:
    values = floats(packed, key, dimensions)
    require(np.isfinite(values).all(), f"a gap in {key!r}")
    return values


def pack_label(label: object) -> Plain:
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


def unpack_label(packed: object) -> Any:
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


def checked_label(packed: object) -> Any:
    label = unpack_label(packed)
    require(pd.api.types.is_hashable(label), f"a {type(label).__name__} as a label")
    return label


def unpack_labels(packed: object, key: str) -> tuple[Any, ...]:
    return tuple(map(checked_label, entry(packed, key, list)))


def pack_index(index: pd.Index) -> Packed:
    return {
        "names": [pack_label(name) for name in index.names],
        "levels": [
            pack_level(index.get_level_values(level)) for level in range(index.nlevels)
        ],
    }


def unpack_index(names: list[Plain], levels: list[Plain]) -> pd.Index:
    parts = list(map(_checked_level, levels))
    known = list(map(checked_label, names))
    if len(parts) == 1:
        return parts[0].set_names(known)
    spend(_PER_KEY * sum(map(len, parts)))
    return pd.MultiIndex.from_arrays(parts, names=known)


def pack_level(values: pd.Index) -> Packed:
    """One level of an index, or one column, with its type."""
    dtype = values.dtype
    if isinstance(values, pd.RangeIndex):
        return {"kind": "range", "values": [values.start, values.stop, values.step]}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "kind": "categories",
            "values": np.asarray(values.codes),
            "categories": pack_level(dtype.categories),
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


def _checked_level(packed: Any) -> pd.Index:
    """A range takes no room yet, so whoever spells it out pays for it."""
    kind = entry(packed, "kind", str)
    values = entry(
        packed, "values", list if kind in ("range", "labels") else np.ndarray
    )
    if kind == "labels":
        unpack_labels(packed, "values")
    elif kind != "range":
        require(values.ndim == 1, "a table of labels")
        spend(_PER_NUMBER * len(values))
    if kind == "categories":
        spend(_PER_KEY * len(_checked_level(entry(packed, "categories"))))
    # The name of a type can ask for a huge item, and that of a zone for any file.
    dtype = packed.get("dtype", "")
    is_shaped = "(" in dtype and not dtype.endswith("[pyarrow]")
    is_sized = re.search(r"\d{4}|\b[USVa]\d|^[^\[(]*,", dtype)
    require(not is_shaped and not is_sized, f"the type {dtype!r}")
    for name in (dtype, packed.get("zone", "")):
        named = re.fullmatch(r"dateutil(/\w[\w+-]*)+", name)
        require("dateutil/" not in name or bool(named), f"the zone in {name!r}")
    return _unpack_level(packed)


def _unpack_level(packed: dict[str, Any]) -> pd.Index:
    values = packed["values"]
    match packed["kind"]:
        case "range":
            return pd.RangeIndex(*values)
        case "categories":
            categories = _unpack_level(packed["categories"])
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


def pack_column(values: pd.Series | NDArray[Any]) -> Packed:
    """A Series or an array of one dimension, without its labels."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        # Extended precision has no form that all machines share.
        portable = float if dtype.itemsize > 8 else dtype
        return {"kind": "array", "values": np.asarray(values, dtype=portable)}
    if isinstance(dtype, np.dtype):
        dtype = object
    return pack_level(pd.Index(values, dtype=dtype, tupleize_cols=False))


def unpack_column(packed: object) -> pd.Series:
    if entry(packed, "kind") == "array":
        values = entry(packed, "values", np.ndarray)
        require(values.ndim == 1 and values.dtype.kind in "biufmM", "such a column")
        # pandas cannot look up floats of these sizes.
        if values.dtype.kind == "f" and values.itemsize not in (4, 8):
            values = values.astype(float)
    else:
        values = _checked_level(packed)
    spend(_PER_NUMBER * len(values))
    return pd.Series(values, dtype=values.dtype, copy=True)


def unpack_keys(packed: object, key: str) -> pd.Index:
    values = unpack_column(entry(packed, key))
    spend(_PER_KEY * len(values))
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False)
