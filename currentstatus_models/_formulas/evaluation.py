"""Running the code of a term on columns, and reading what it gives."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Integers
from .._tools.frames import plain_column
from .._tools.numbers import is_missing, to_numbers
from .expressions import callee, name_of, parsed

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow"}
GROWING = {"power", "square", "multiply"}


@dataclass(frozen=True, eq=False)
class Values:
    """What a term gives for some rows: one column, or several of numbers.

    `declared` holds the contrast and the levels of C(), if the term is in one.
    """

    data: pd.Series | pd.DataFrame
    declared: tuple[Any, Any] | None = None

    @classmethod
    def of(cls, result: Any, index: pd.Index) -> Values:
        """Read a result for rows with these labels, and number its rows from 0."""
        declared = None
        if type(result).__name__ == "_CategoricalBox":
            levels = None if result.levels is None else tuple(result.levels)
            declared = (result.contrast, levels)
            result = result.data
        if isinstance(result, pd.Series | pd.DataFrame):
            if not result.index.equals(index):
                result = result.loc[index]
        elif np.ndim(result) == 2:
            result = pd.DataFrame(np.asarray(result))
        elif np.ndim(result) == 1:
            result = pd.Series(result)
        else:
            raise ValueError("it does not give one value for each row")
        if len(result) != len(index):
            raise ValueError(f"it gives {len(result):,} values for {len(index):,} rows")
        result = result.set_axis(pd.RangeIndex(len(index)))
        if result.ndim == 2 and result.shape[1] != 1:
            if declared is not None:
                raise ValueError("C() takes one column")
            return cls(result.astype(float))
        column = result if result.ndim == 1 else result.iloc[:, 0]
        return cls(plain_column(column), declared)

    @property
    def width(self) -> int:
        return 1 if self.data.ndim == 1 else int(self.data.shape[1])

    @property
    def first_column(self) -> pd.Series:
        return self.data if self.data.ndim == 1 else self.data.iloc[:, 0]

    @property
    def gaps(self) -> Booleans:
        if self.data.ndim == 2:
            return np.asarray(np.isnan(self.data.to_numpy()).any(axis=1))
        return is_missing(self.data)

    def take(self, positions: Integers) -> Values:
        return replace(self, data=self.data.iloc[positions].reset_index(drop=True))

    def spread(self, present: Booleans) -> Values:
        """Place the values at the rows that are `present`, with gaps at the others."""
        if present.all():
            return self
        placed = self.data.set_axis(np.flatnonzero(present))
        return replace(self, data=placed.reindex(pd.RangeIndex(len(present))))

    def without(self, lacking: Booleans) -> Values:
        if not lacking.any():
            return self
        return self.take(np.flatnonzero(~lacking)).spread(~lacking)

    def agrees(self, other: Values) -> bool:
        """Whether both hold the same values, up to rounding."""
        present = ~self.gaps
        if self.data.shape != other.data.shape or np.any(other.gaps == present):
            return False
        first = self.data.to_numpy()[present]
        second = other.data.to_numpy()[present]
        if first.dtype.kind == "f" and second.dtype.kind in "fiu":
            return bool(np.allclose(first, second, rtol=1e-10, atol=1e-13))
        return bool(np.all(first.astype(object) == second.astype(object)))


def run(code: str, columns: Mapping[Any, pd.Series], names: Mapping[str, Any]) -> Any:
    """Evaluate code that may use columns, other `names`, and patsy's functions."""
    import patsy.builtins

    namespace = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    namespace |= names
    namespace |= {
        "Q": lambda name: columns[name] if name in columns else names[name],
        "_columns": list(columns.values()),
        "_operator": operator,
        "_exactly": exactly,
    }
    return eval(_compiled(code, tuple(columns)), namespace)


@lru_cache(maxsize=1024)
def _compiled(code: str, columns: tuple[Any, ...]) -> CodeType:
    rewritten = _Rewriter(columns).visit(ast.parse(code, mode="eval"))
    return compile(ast.fix_missing_locations(rewritten), "<term>", "eval")


class _Rewriter(ast.NodeTransformer):
    """Point names at their columns, and guard arithmetic against overflow."""

    def __init__(self, columns: tuple[Any, ...]) -> None:
        self._columns = columns

    def visit(self, node: ast.AST) -> Any:
        if name_of(node) is not None and name_of(node) in self._columns:
            return parsed(f"_columns[{self._columns.index(name_of(node))}]")
        function = node.func if isinstance(node, ast.Call) else None
        self.generic_visit(node)
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            operation = parsed(f"_operator.{_OPERATORS[type(node.op)]}")
            return ast.Call(parsed("_exactly"), [operation, node.left, node.right], [])
        if isinstance(node, ast.Call) and isinstance(function, ast.Name):
            node.func = function
        if isinstance(node, ast.Call) and callee(node) in GROWING:
            return ast.Call(parsed("_exactly"), [node.func, *node.args], node.keywords)
        return node


def _kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")


def _cast(value: Any, kind: type) -> Any:
    if _kind(value) not in ("i", "u"):
        return value
    if isinstance(value, pd.Series) and value.hasnans:
        return pd.Series(to_numbers(value), index=value.index)
    return value.astype(kind)


def exactly(function: Callable[..., Any], *operands: Any, **options: Any) -> Any:
    """Do arithmetic on integers in 64 bits, or in floats where those are too few."""
    function = partial(function, **options)
    kinds = set(map(_kind, operands))
    if not kinds & {"i", "u"} or kinds - {"i", "u", "b", ""}:
        return function(*operands)
    try:
        whole = function(*(_cast(operand, np.int64) for operand in operands))
    except (ValueError, OverflowError):
        return function(*(_cast(operand, float) for operand in operands))
    if _kind(whole) != "i":
        return whole
    floating = function(*(_cast(operand, float) for operand in operands))
    return floating if np.any(np.abs(floating) >= 2.0**62) else whole
