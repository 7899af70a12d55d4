"""All that a term from a file may call, and what it may pass.

Each argument has a guard, so that no call reaches an output array, a file or a function
of its choice, and none does much more work than there are rows.
"""

import ast
import decimal
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._tools.budget import spend
from ..._tools.packing import require
from ..evaluation import exactly

Guard = Callable[[Any], Any]

# Stands for whatever is computed from columns, while a term is only being checked.
ROWS = object()

_LONGEST_TEXT = 1000
_PER_STEP = 10_000
_PER_ITEM = 32
_COLLECTIONS = (list, tuple, set)
_ARRAYS = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
_NUMBERS = ("boolean", "integer", "floating", "mixed-integer-float", "empty")
_NUMPY_TYPES = ("bool_", "int8", "int16", "int32", "int64", "float32", "float64")
_TYPES = {
    **{kind.__name__: kind for kind in (bool, int, float, str, object)},
    **{f"np.{name}": getattr(np, name) for name in _NUMPY_TYPES},
}
_TYPE_NAMES = (
    r"bool(ean)?|[iI]nt(8|16|32|64)?|[fF]loat(32|64)?|str(ing)?|object|category"
)


def _size(value: Any) -> int:
    return len(value) if isinstance(value, (dict, *_COLLECTIONS, *_ARRAYS)) else 0


def pay_for_reading(values: list[Any]) -> None:
    spend(_PER_ITEM * sum(map(_size, values)))


def _pay_for_computing(values: list[Any]) -> None:
    """At worst, each item meets each of the others, and gives the longest text."""
    spend(4 * _LONGEST_TEXT * math.prod(max(_size(value), 1) for value in values))


@dataclass(frozen=True)
class Rule:
    """A function, with a guard for each parameter; `keywords` go by name only."""

    function: Callable[..., Any]
    parameters: dict[str, Guard]
    keywords: tuple[str, ...] = ()

    def apply(self, arguments: list[Any], options: dict[str, Any]) -> Any:
        guards = self.parameters | dict.fromkeys(self.keywords, _scalar)
        require(len(arguments) <= len(self.parameters), "a further argument")
        for name in options:
            require(name in guards, f"the argument {name!r}")
        spend(_PER_STEP)
        pay_for_reading([*arguments, *options.values()])
        # The names are the file format's own, and outlive those of any library.
        arguments, options = list(arguments), dict(options)
        for place, name in enumerate(self.parameters):
            if name in options:
                require(place >= len(arguments), f"a second argument {name!r}")
                if place == len(arguments):
                    arguments.append(options.pop(name))

        def guarded(name: str, value: Any) -> Any:
            return value if value is ROWS else guards[name](value)

        arguments = list(map(guarded, self.parameters, arguments))
        options = {name: guarded(name, value) for name, value in options.items()}
        values = [*arguments, *options.values()]
        if any(value is ROWS for value in values):
            return ROWS
        _pay_for_computing(values)
        return self.function(*arguments, **options)


def _scalar(value: Any) -> Any:
    require(pd.api.types.is_scalar(value), f"a {type(value).__name__} here")
    if isinstance(value, str | bytes):
        require(len(value) <= _LONGEST_TEXT, "so long a text")
    return value


def _column(value: Any) -> Any:
    """One dimension only, as more would broadcast into ever larger arrays."""
    is_column = isinstance(value, _ARRAYS) and value.ndim == 1
    require(is_column, f"a {type(value).__name__} here")
    return value


def _operand(value: Any) -> Any:
    return _column(value) if isinstance(value, _ARRAYS) else _scalar(value)


def _values(value: Any) -> Any:
    """An operand, or a collection of scalars."""
    if not isinstance(value, _COLLECTIONS):
        return _operand(value)
    for item in value:
        _scalar(item)
    return value


def _operands(values: Any) -> Any:
    require(isinstance(values, list | tuple), f"a {type(values).__name__} here")
    operands = [_operand(value) for value in values]
    _pay_for_computing([operands, max(operands, key=_size, default=None)])
    return operands


def _numbers(value: Any) -> Any:
    """Numbers of a fixed size: text and Python's integers can grow without bound."""
    value = _operand(value)
    require(not isinstance(value, str | bytes), "arithmetic on text")
    is_huge = isinstance(value, int) and abs(value) >= 2**63
    if is_huge or isinstance(value, decimal.Decimal):
        return float(value)
    if not isinstance(value, _ARRAYS) or value.dtype.kind in "biufmM":
        return value
    require(pd.api.types.infer_dtype(value) in _NUMBERS, "arithmetic on text")
    return value.astype(float)


def _digits(value: Any) -> Any:
    require(isinstance(value, int) and abs(value) <= 30, "such a number of digits")
    return value


def _edges(value: Any) -> Any:
    require(not pd.api.types.is_scalar(value), "a number of bins")
    return _values(value)


def _lookup(value: Any) -> Any:
    require(isinstance(value, dict | pd.Series), f"a {type(value).__name__} here")
    if isinstance(value, dict):
        _values([*value, *value.values()])
    return value


def _replaced(value: Any) -> Any:
    return _lookup(value) if isinstance(value, dict) else _values(value)


def _dtype(value: Any) -> Any:
    is_named = isinstance(value, str) and re.fullmatch(_TYPE_NAMES, value)
    require(is_named or any(value is kind for kind in _TYPES.values()), "such a type")
    return value


def _pattern(value: Any) -> Any:
    """Without repetitions and groups, a regular expression cannot backtrack far."""
    require(not set(_scalar(value)) & set("*+?{("), "such a pattern")
    return value


def _add(left: Any, right: Any) -> Any:
    total = exactly(operator.add, left, right)
    if not isinstance(total, _ARRAYS):
        return _scalar(total)
    if total.dtype.kind not in "biufmM":
        _values(list(total))
    return total


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, int) and isinstance(exponent, int):
        require(abs(base) < 2 or exponent < 1024, "so large a power")
    return exactly(operator.pow, base, exponent)


def _same(value: Any) -> Any:
    return value


def _categorical(values: Any, categories: Any = None, ordered: Any = None) -> Any:
    """Values outside the categories become gaps, which pandas is ceasing to allow."""
    if categories is None:
        return pd.Categorical(values, ordered=ordered)
    return pd.Categorical(values).set_categories(categories, ordered=ordered)


def _converted(
    function: Any, values: Any, errors: str = "raise", **options: Any
) -> Any:
    """pandas no longer has errors="ignore"."""
    try:
        return function(values, errors=errors.replace("ignore", "raise"), **options)
    except (ValueError, TypeError):
        if errors != "ignore":
            raise
        return values


def _bare_values(values: Any) -> Any:
    """`.values` as it was: times in a zone come in UTC, without the zone."""
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.array.tz_convert(None).to_numpy()
    return values.values


def _binary(function: Callable[..., Any], guard: Guard) -> Rule:
    return Rule(function, {"left": guard, "right": guard})


def _method(path: str, *keywords: str, owner: Guard = _column, **guards: Guard) -> Rule:
    """A method of a column. `owner` guards the column itself."""

    def call(values: Any, /, *arguments: Any, **options: Any) -> Any:
        # pandas tends to rename a first parameter, and to make the others keywords.
        options |= dict(zip(list(guards)[1:], arguments[1:], strict=False))
        return operator.attrgetter(path)(_column(values))(*arguments[:1], **options)

    return Rule(call, {"self": owner, **guards}, keywords)


def _each(names: str, prefix: str = "") -> list[str]:
    return [prefix + name for name in names.split()]


OPERATORS: dict[type, Rule] = {
    ast.Add: _binary(_add, _operand),
    ast.Sub: _binary(partial(exactly, operator.sub), _operand),
    ast.Mult: _binary(partial(exactly, operator.mul), _numbers),
    ast.Pow: _binary(_power, _numbers),
    ast.Div: _binary(operator.truediv, _numbers),
    ast.FloorDiv: _binary(operator.floordiv, _numbers),
    ast.Mod: _binary(operator.mod, _numbers),
    ast.BitAnd: _binary(operator.and_, _operand),
    ast.BitOr: _binary(operator.or_, _operand),
    ast.BitXor: _binary(operator.xor, _operand),
    ast.Eq: _binary(operator.eq, _operand),
    ast.NotEq: _binary(operator.ne, _operand),
    ast.Lt: _binary(operator.lt, _operand),
    ast.LtE: _binary(operator.le, _operand),
    ast.Gt: _binary(operator.gt, _operand),
    ast.GtE: _binary(operator.ge, _operand),
    ast.UAdd: Rule(operator.pos, {"operand": _operand}),
    ast.USub: Rule(operator.neg, {"operand": _operand}),
    ast.Invert: Rule(operator.invert, {"operand": _operand}),
}

_UNIVERSAL = _each(
    "abs absolute fabs sign negative reciprocal sqrt cbrt square exp exp2 expm1 log"
    " log2 log10 log1p floor ceil rint trunc sin cos tan arcsin arccos arctan sinh cosh"
    " tanh arcsinh arccosh arctanh radians deg2rad isnan isinf isfinite logical_not add"
    " subtract multiply divide floor_divide mod power float_power maximum minimum fmax"
    " fmin hypot arctan2 logaddexp heaviside logical_and logical_or logical_xor"
)
_ROUNDED: dict[str, Guard] = {"a": _numbers, "decimals": _digits}

FUNCTIONS: dict[str, Rule] = {
    **{
        f"np.{name}": Rule(function, dict.fromkeys("xy"[: function.nin], _numbers))
        for name in _UNIVERSAL
        for function in [getattr(np, name)]
    },
    **{
        f"pd.{name}": Rule(getattr(pd, name), {"obj": _operand})
        for name in _each("isna notna isnull notnull")
    },
    "I": Rule(_same, {"x": _same}),
    # The coding holds the levels and the contrasts.
    "C": Rule(_same, {"data": _column}),
    "abs": Rule(abs, {"x": _numbers}),
    "round": Rule(round, {"number": _numbers, "ndigits": _digits}),
    "np.round": Rule(np.round, _ROUNDED),
    "np.around": Rule(np.around, _ROUNDED),
    "np.clip": Rule(np.clip, dict.fromkeys(_each("a a_min a_max"), _numbers)),
    "np.where": Rule(np.where, dict.fromkeys(_each("condition x y"), _operand)),
    "np.select": Rule(
        np.select, {"condlist": _operands, "choicelist": _operands, "default": _scalar}
    ),
    "np.isin": Rule(np.isin, {"element": _column, "test_elements": _values}),
    "np.digitize": Rule(np.digitize, {"x": _numbers, "bins": _edges, "right": _scalar}),
    "np.interp": Rule(np.interp, {"x": _numbers, "xp": _values, "fp": _values}),
    "np.nan_to_num": Rule(np.nan_to_num, {"x": _numbers}, ("nan", "posinf", "neginf")),
    "pd.cut": Rule(
        pd.cut,
        {"x": _column, "bins": _edges, "right": _scalar, "labels": _values},
        ("include_lowest", "ordered"),
    ),
    "pd.Categorical": Rule(
        _categorical, {"values": _column, "categories": _values, "ordered": _scalar}
    ),
    "pd.to_numeric": Rule(
        partial(_converted, pd.to_numeric), {"arg": _column, "errors": _scalar}
    ),
    "pd.to_datetime": Rule(
        partial(_converted, pd.to_datetime),
        {"arg": _column},
        ("errors", "dayfirst", "format"),
    ),
}

_WITHOUT_ARGUMENTS = [
    *_each("abs isna notna isnull notnull to_numpy dt.total_seconds dt.month_name"),
    *_each("lower upper title capitalize casefold len isdigit", "str."),
]

METHODS: dict[str, Rule] = {
    **{path: _method(path) for path in _WITHOUT_ARGUMENTS},
    **{path: _method(path, other=_operand) for path in _each("eq ne lt le gt ge")},
    **{
        path: _method(path, "fill_value", owner=_numbers, other=_numbers)
        for path in _each("add sub mul div pow")
    },
    **{
        path: _method(path, cond=_column, other=_operand)
        for path in _each("where mask")
    },
    **{
        path: _method(path, to_strip=_scalar)
        for path in _each("strip lstrip rstrip", "str.")
    },
    **{
        path: _method(path, pat=_values, na=_scalar)
        for path in _each("startswith endswith", "str.")
    },
    "astype": _method("astype", dtype=_dtype),
    "between": _method("between", left=_operand, right=_operand, inclusive=_scalar),
    "clip": _method("clip", lower=_operand, upper=_operand),
    "combine_first": _method("combine_first", other=_column),
    "fillna": _method("fillna", value=_operand),
    "isin": _method("isin", values=_values),
    "map": _method("map", arg=_lookup, na_action=_scalar),
    "replace": _method("replace", to_replace=_replaced, value=_values),
    "round": _method("round", owner=_numbers, decimals=_digits),
    "str.contains": _method("str.contains", "case", "na", "regex", pat=_pattern),
    "str.get": _method("str.get", i=_scalar),
    "str.slice": _method("str.slice", start=_scalar, stop=_scalar, step=_scalar),
}

_ATTRIBUTES = [
    "cat.codes",
    *_each("year quarter month day hour minute days seconds", "dt."),
    *_each("day_of_week day_of_year", "dt."),
]
_RENAMED = {
    "dt.weekday": "dt.day_of_week",
    "dt.dayofweek": "dt.day_of_week",
    "dt.dayofyear": "dt.day_of_year",
}

PROPERTIES: dict[str, Rule] = {
    "values": Rule(_bare_values, {"self": _column}),
    **{
        path: Rule(operator.attrgetter(_RENAMED.get(path, path)), {"self": _column})
        for path in [*_ATTRIBUTES, *_RENAMED]
    },
}

GAPS = {"np.nan": np.nan, "pd.NA": pd.NA}
BUILT_IN = {name: kind for name, kind in _TYPES.items() if "." not in name}


def library() -> dict[str, Any]:
    """The objects of libraries for which a term may have a name of its own."""
    import patsy.builtins

    functions = {name: rule.function for name, rule in FUNCTIONS.items()}
    from_pandas = {
        name: getattr(pd, name[3:]) for name in functions if name[:3] == "pd."
    }
    from_patsy = {"I": patsy.builtins.I, "C": patsy.builtins.C}
    return {"np": np, "pd": pd, **_TYPES, **functions, **from_pandas, **from_patsy}


def library_name(value: Any) -> str | None:
    return next((name for name, known in library().items() if known is value), None)
