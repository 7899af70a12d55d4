"""A learnt term cut down to whitelisted code and constants, and those as plain data."""

import ast
import datetime
import decimal
import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._tools.packing import (
    Packed,
    Plain,
    checked_label,
    entry,
    pack_column,
    pack_label,
    require,
    unpack_column,
    unpack_keys,
    unpack_labels,
)
from ..expressions import callee, name_of, names_in, parsed, value_names
from ..learning import Bins, Transform
from ..terms import LearntTerm
from .transforms import FixedTransform, fixed_bins, parameters_of, unpack_parameters
from .whitelist import library, library_name

_LITERALS = (ast.Constant, ast.List, ast.Tuple, ast.Set, ast.Dict)
_PARTS = (ast.Starred, ast.Slice)
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}
_SCALARS = (
    *(type(None), type(pd.NA), str, int, float, decimal.Decimal),
    *(np.bool_, np.integer, np.floating, np.datetime64),
    *(datetime.date, datetime.timedelta, pd.Period, pd.Interval),
)


def reduced(learnt: LearntTerm) -> tuple[str, dict[str, Any]]:
    """The code, and what its names stand for.

    Parts without a column, such as np.arange(9) or settings.limit, become constants.
    C() and the transforms lose the arguments that only served to learn.
    """
    reducer = _Reducer(learnt)
    code = learnt.code
    if not learnt.term.is_loaded:
        code = ast.unparse(reducer.visit(parsed(code)))
    known = reducer.names
    return code, {name: known[name] for name in names_in(code) if name in known}


class _Reducer(ast.NodeTransformer):
    def __init__(self, learnt: LearntTerm) -> None:
        self.names = dict(learnt.names)
        self._learnt = learnt

    def visit(self, node: ast.AST) -> Any:
        if name_of(node) is not None or callee(node) == "Q":
            return node
        if self._is_computed_constant(node):
            return self._keep(self._value(node))
        if not isinstance(node, ast.Call):
            return self.generic_visit(node)
        self._drop_learning_arguments(node)
        for option in node.keywords:
            # Files have the name that this parameter had before pandas 3.
            if (callee(node), option.arg) == ("map", "func"):
                option.arg = "arg"
        if isinstance(node.func, ast.Attribute) and self._has_columns(node.func):
            node.func.value = self.visit(node.func.value)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(option) for option in node.keywords]
        return node

    def _has_columns(self, node: ast.AST) -> bool:
        # Q() also takes names that are no literals, such as tuples.
        is_quoting = any(callee(part) == "Q" for part in ast.walk(node))
        return is_quoting or bool(value_names(node) & self._learnt.types.keys())

    def _is_computed_constant(self, node: ast.AST) -> bool:
        if not isinstance(node, ast.expr) or isinstance(node, _LITERALS + _PARTS):
            return False
        # The way that a gap is written tells whether the term fills gaps.
        is_gap = isinstance(node, ast.Attribute) and node.attr in ("nan", "NA")
        return not is_gap and not self._has_columns(node)

    def _value(self, node: ast.AST) -> Any:
        return self._learnt.term.run(ast.unparse(node), {}, self._learnt.names)

    def _keep(self, value: Any) -> ast.expr:
        name = f"_constant_{len(self.names)}"
        self.names[name] = value
        return parsed(name)

    def _drop_learning_arguments(self, call: ast.Call) -> None:
        if not isinstance(call.func, ast.Name):
            return
        name = call.func.id
        function = self._learnt.names.get(name)
        usual_name = name if function is None else library_name(function)
        if isinstance(function, Transform):
            self.names[name] = self._fixed_transform(function, call)
            is_tensor = self.names[name].kind == "te"
            call.args = call.args[1:] if is_tensor else call.args[1:2]
        elif isinstance(function, Bins):
            self.names[name] = fixed_bins(function)
            call.args = call.args[1:2]
        elif usual_name == "C":
            call.args = call.args[:1]
        else:
            return
        call.keywords = []

    def _fixed_transform(self, transform: Transform, call: ast.Call) -> FixedTransform:
        import patsy.builtins

        function = self._value(call.args[0])
        kinds = ("center", "standardize", "bs", "cr", "cc", "te")
        found = [kind for kind in kinds if getattr(patsy.builtins, kind) is function]
        require(found, "a transform of the caller's")
        method = function.__patsy_stateful_transform__().transform
        keywords = {str(option.arg): option.value for option in call.keywords}
        given = inspect.signature(method).bind(*call.args[1:], **keywords).arguments
        options: dict[str, Any] = {
            name: self._value(given[name])
            for name in ("center", "rescale", "ddof", "include_intercept")
            if name in given
        }
        kind = found[0]
        return FixedTransform(kind, parameters_of(kind, transform.state, options))


def pack_constant(value: Any) -> Packed:
    """What a name in a term stands for; a ValueError if it is not plain."""
    if isinstance(value, FixedTransform):
        return {"kind": value.kind} | {
            name: _pack_array(part) if isinstance(part, pd.Index) else part
            for name, part in value.parameters.items()
        }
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
        index = _pack_array(value.index)
        return {"kind": "series", "keys": index, "items": _pack_array(value)}
    if isinstance(value, np.ndarray) and value.ndim > 0:
        return {"kind": "array", "items": _pack_array(value)}
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return {"kind": "index", "items": _pack_array(value)}
    return {"kind": "scalar", "value": _pack_scalars([value])[0]}


def _pack_scalars(values: Iterable[Any]) -> list[Plain]:
    packed = []
    for value in values:
        require(isinstance(value, _SCALARS), f"a {type(value).__name__}")
        packed.append(
            pack_label(float(value) if type(value) is np.longdouble else value)
        )
    return packed


def _pack_array(values: pd.Series | NDArray[Any]) -> Packed:
    require(values.ndim == 1, "a table")
    if values.dtype.kind not in "biufmM":
        _pack_scalars(values)
    return pack_column(values)


def unpack_constant(packed: object) -> Any:
    match kind := entry(packed, "kind", str):
        case "library":
            name = entry(packed, "name", str)
            require(name in library(), f"the function {name!r}")
            return library()[name]
        case "scalar":
            return checked_label(entry(packed, "value"))
        case "list" | "tuple" | "set":
            return _COLLECTIONS[kind](unpack_labels(packed, "items"))
        case "dict":
            parts = unpack_labels(packed, "keys"), unpack_labels(packed, "items")
            return dict(zip(*parts, strict=True))
        case "series":
            keys = unpack_keys(packed, "keys")
            # Aligning repeated labels would multiply the rows.
            require(keys.is_unique, "a Series with repeated labels")
            return unpack_column(entry(packed, "items")).set_axis(keys)
        case "array":
            return unpack_column(entry(packed, "items")).to_numpy()
        case "index":
            return unpack_keys(packed, "items")
    return FixedTransform(kind, unpack_parameters(kind, packed))
