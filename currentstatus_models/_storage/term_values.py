"""The columns, constants and learnt transforms of terms as plain data, and back."""

import datetime
import decimal
import re
from typing import Any

import numpy as np
import pandas as pd

from .._formulas.transforms import FixedTransform
from .._formulas.whitelist import library, library_name, require
from .._tools.aliases import Floats
from .._tools.budget import spend
from .labels import pack_label, pack_values, unpack_label, unpack_values

# What a value costs as a number, and as an entry of a table of distinct values.
_PER_NUMBER = 16
_PER_KEY = 100
_MOST_KNOTS = 1000
_HIGHEST_DEGREE = 10
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}
_SCALARS = (
    *(type(None), type(pd.NA), str, int, float, decimal.Decimal),
    *(np.bool_, np.integer, np.floating, np.datetime64),
    *(datetime.date, datetime.timedelta, pd.Period, pd.Interval),
)


def entry(packed: Any, key: str, *kinds: type | None) -> Any:
    """An entry of a dictionary, which must be of one of these kinds."""
    if not isinstance(packed, dict) or key not in packed:
        raise ValueError(f"the entry {key!r} is missing")
    value = packed[key]
    found = None if value is None else type(value)
    require(not kinds or found in kinds, f"a {type(value).__name__} as {key!r}")
    return value


def checked_label(packed: Any) -> Any:
    label = unpack_label(packed)
    require(pd.api.types.is_hashable(label), f"a {type(label).__name__} as a label")
    return label


def _checked_values(packed: Any) -> pd.Index:
    """A range takes no room yet, so whoever spells it out pays for it."""
    _require_harmless(packed)
    return unpack_values(packed)


def unpack_index(names: list[Any], levels: list[Any]) -> pd.Index:
    parts = list(map(_checked_values, levels))
    known = list(map(checked_label, names))
    if len(parts) == 1:
        return parts[0].set_names(known)
    spend(_PER_KEY * sum(map(len, parts)))
    return pd.MultiIndex.from_arrays(parts, names=known)


def _require_harmless(packed: Any) -> None:
    kind = entry(packed, "kind", str)
    values = entry(
        packed, "values", list if kind in ("range", "labels") else np.ndarray
    )
    if kind == "labels":
        labels(packed, "values")
    elif kind != "range":
        require(values.ndim == 1, "a table of labels")
        spend(_PER_NUMBER * len(values))
    if kind == "categories":
        spend(_PER_KEY * len(_checked_values(entry(packed, "categories"))))
    # The name of a type can ask for a huge item, and that of a zone for any file.
    dtype = packed.get("dtype", "")
    is_shaped = "(" in dtype and not dtype.endswith("[pyarrow]")
    is_sized = re.search(r"\d{4}|\b[USVa]\d|^[^\[(]*,", dtype)
    require(not is_shaped and not is_sized, f"the type {dtype!r}")
    for name in (dtype, packed.get("zone", "")):
        named = re.fullmatch(r"dateutil(/\w[\w+-]*)+", name)
        require("dateutil/" not in name or bool(named), f"the zone in {name!r}")


def pack_column(values: Any) -> dict[str, Any]:
    """A Series or an array of one dimension, without its labels."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        # Extended precision has no form that all machines share.
        portable = float if dtype.itemsize > 8 else dtype
        return {"kind": "array", "values": np.asarray(values, dtype=portable)}
    if isinstance(dtype, np.dtype):
        dtype = object
    return pack_values(pd.Index(values, dtype=dtype, tupleize_cols=False))


def unpack_column(packed: Any) -> pd.Series:
    if entry(packed, "kind") == "array":
        values = entry(packed, "values", np.ndarray)
        require(values.ndim == 1 and values.dtype.kind in "biufmM", "such a column")
        # pandas cannot look up floats of these sizes.
        if values.dtype.kind == "f" and values.itemsize not in (4, 8):
            values = values.astype(float)
    else:
        values = _checked_values(packed)
    spend(_PER_NUMBER * len(values))
    return pd.Series(values, dtype=values.dtype, copy=True)


def floats(packed: Any, key: str, dimensions: int) -> Floats:
    values: Floats = entry(packed, key, np.ndarray)
    is_valid = values.dtype.kind == "f" and values.ndim == dimensions
    require(is_valid, f"such an array as {key!r}")
    return values


def finite_floats(packed: Any, key: str, dimensions: int) -> Floats:
    values = floats(packed, key, dimensions)
    require(np.isfinite(values).all(), f"a gap in {key!r}")
    return values


def pack_constant(value: Any) -> dict[str, Any]:
    """What a name in a term stands for; a ValueError if it is not plain."""
    if isinstance(value, FixedTransform):
        return _pack_transform(value)
    if (name := library_name(value)) is not None:
        return {"kind": "library", "name": name}
    if type(value) in _COLLECTIONS.values():
        return {"kind": type(value).__name__, "items": _pack_scalars(value)}
    if isinstance(value, range):
        return pack_constant(list(value))
    if isinstance(value, dict) and not hasattr(value, "__missing__"):
        keys = _pack_scalars(value)
        return {"kind": "dict", "keys": keys, "items": _pack_scalars(value.values())}
    if isinstance(value, pd.Series):
        require(value.index.nlevels == 1, "a Series with several levels")
        keys = _pack_array(value.index)
        return {"kind": "series", "keys": keys, "items": _pack_array(value)}
    if isinstance(value, np.ndarray) and value.ndim > 0:
        return {"kind": "array", "items": _pack_array(value)}
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return {"kind": "index", "items": _pack_array(value)}
    return {"kind": "scalar", "value": _pack_scalars([value])[0]}


def _pack_scalars(values: Any) -> list[Any]:
    packed = []
    for value in values:
        require(isinstance(value, _SCALARS), f"a {type(value).__name__}")
        packed.append(
            pack_label(float(value) if type(value) is np.longdouble else value)
        )
    return packed


def _pack_array(values: Any) -> Any:
    require(values.ndim == 1, "a table")
    if values.dtype.kind not in "biufmM":
        _pack_scalars(values)
    return pack_column(values)


def unpack_constant(packed: Any) -> Any:
    match kind := entry(packed, "kind", str):
        case "library":
            name = entry(packed, "name", str)
            require(name in library(), f"the function {name!r}")
            return library()[name]
        case "scalar":
            return checked_label(entry(packed, "value"))
        case "list" | "tuple" | "set":
            return _COLLECTIONS[kind](labels(packed, "items"))
        case "dict":
            return dict(
                zip(labels(packed, "keys"), labels(packed, "items"), strict=True)
            )
        case "series":
            keys = _unpack_keys(packed, "keys")
            # Aligning repeated labels would multiply the rows.
            require(keys.is_unique, "a Series with repeated labels")
            return unpack_column(entry(packed, "items")).set_axis(keys)
        case "array":
            return unpack_column(entry(packed, "items")).to_numpy()
        case "index":
            return _unpack_keys(packed, "items")
    return FixedTransform(kind, _unpack_parameters(kind, packed))


def labels(packed: Any, key: str) -> tuple[Any, ...]:
    return tuple(map(checked_label, entry(packed, key, list)))


def _unpack_keys(packed: Any, key: str) -> pd.Index:
    values = unpack_column(entry(packed, key))
    spend(_PER_KEY * len(values))
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False)


def _pack_transform(transform: FixedTransform) -> dict[str, Any]:
    parameters = {
        name: _pack_array(value) if isinstance(value, pd.Index) else value
        for name, value in transform.parameters.items()
    }
    return {"kind": transform.kind, **parameters}


def _unpack_parameters(kind: str, packed: Any) -> dict[str, Any]:
    match kind:
        case "center":
            return {"centre": floats(packed, "centre", 1)}
        case "standardize":
            return {key: floats(packed, key, 2) for key in ("centre", "spread")}
        case "bs":
            degree = entry(packed, "degree", int)
            require(0 <= degree <= _HIGHEST_DEGREE, f"a degree of {degree}")
            return {
                "knots": _knots(packed),
                "degree": degree,
                "include_intercept": entry(packed, "include_intercept", bool),
            }
        case "cr" | "cc":
            return {"knots": _knots(packed), "constraints": _constraints(packed)}
        case "te":
            return {"constraints": _constraints(packed)}
        case "bins":
            is_labelled = entry(packed, "labels") is not None
            return {
                "edges": _unpack_keys(packed, "edges"),
                "labels": _unpack_keys(packed, "labels") if is_labelled else None,
                "right": entry(packed, "right", bool),
            }
    raise ValueError(f"a constant of kind {kind!r} is not allowed")


def _knots(packed: Any) -> Floats:
    knots = finite_floats(packed, "knots", 1)
    require(2 <= len(knots) <= _MOST_KNOTS, "such a number of knots")
    require(np.all(np.diff(knots) >= 0), "such an order of knots")
    return knots


def _constraints(packed: Any) -> Floats | None:
    if entry(packed, "constraints") is None:
        return None
    constraints = finite_floats(packed, "constraints", 2)
    # patsy factorises them into a square matrix of this size.
    require(max(constraints.shape) <= 2 * _MOST_KNOTS, "so large a constraint")
    return constraints
