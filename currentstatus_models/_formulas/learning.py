"""Fixing what a term takes from whole columns: means, knots, the edges of bins.

A term that still depends on other rows after that keeps its fitted values.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Booleans, Integers
from .._tools.frames import examples
from ..exceptions import DataError
from .evaluation import Values, run
from .expressions import bound_names, is_arithmetic, name_of, parsed, value_names

Inputs = dict[Any, pd.Series]
Compute = Callable[[Inputs], Values]

_SAMPLE = 200
_SPREAD = 5


class Learner(ast.NodeTransformer):
    """Rewrite a term so that it names what it learnt, and collect that in `learnt`."""

    def __init__(
        self, columns: dict[Any, pd.Series], names: Mapping[str, Any], summaries: bool
    ) -> None:
        self.learnt: dict[str, Any] = {}
        self._columns = columns
        self._names = names
        self._summaries = summaries
        self._rows = len(next(iter(columns.values())))
        self._bound: set[str] = set()

    def rewrite(self, code: str) -> str:
        if is_arithmetic(code):
            return code
        root = parsed(code)
        self._bound = bound_names(root)
        return ast.unparse(self.visit(root))

    def visit(self, node: ast.AST) -> Any:
        used = value_names(node)
        if name_of(node) is not None or not used & self._columns.keys():
            return node
        free = not (used & self._bound) - bound_names(node)
        if free and self._summaries and _may_summarise(node):
            value = self._attempt(node)
            if _is_summary(value, self._rows):
                return self._keep(value)
        self.generic_visit(node)
        if free and isinstance(node, ast.Call) and (learn := self._learning(node)):
            arguments = [node.func, *node.args]
            learning = ast.Call(parsed("_learn"), arguments, node.keywords)
            state = self._run(learning, _learn=learn)
            return ast.Call(self._keep(state), arguments, node.keywords)
        return node

    def _learning(self, call: ast.Call) -> Callable[..., Any] | None:
        """How the called function learns, if it does."""
        if isinstance(call.func, ast.Name):
            function = run(call.func.id, {}, self._names)
        elif value_names(call.func) & self._columns.keys():
            return None
        else:
            function = self._attempt(call.func)
        if hasattr(function, "__patsy_stateful_transform__"):
            return Transform.learn
        options = {keyword.arg: keyword.value for keyword in call.keywords}
        if "retbins" in options or len(call.args) > 2:
            return None
        if function is pd.cut:
            bins = call.args[1] if len(call.args) == 2 else options.get("bins")
            counted = bins is not None and pd.api.types.is_integer(self._attempt(bins))
            return Bins.learn if counted else None
        return Bins.learn if function is pd.qcut else None

    def _run(self, node: ast.AST, **extra: Any) -> Any:
        names = {**self._names, **self.learnt, **extra}
        return run(ast.unparse(node), self._columns, names)

    def _attempt(self, node: ast.AST) -> Any:
        try:
            with checks.silence():
                return self._run(node)
        except Exception:
            # The term may never run this part; if it does, it fails as a whole.
            return NotImplemented

    def _keep(self, value: Any) -> ast.expr:
        name = f"_learnt_{len(self.learnt)}"
        self.learnt[name] = value
        return parsed(name)


def _may_summarise(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript):
        return False
    return not is_arithmetic(ast.unparse(node))


def _is_summary(value: Any, rows: int) -> bool:
    """Whether a value is plain data that do not go row by row."""
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.DataFrame):
        return rows not in value.shape
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return len(value) != rows
    if isinstance(value, list | tuple):
        return len(value) != rows and all(_is_summary(item, rows) for item in value)
    return isinstance(value, dict | set) or bool(pd.api.types.is_scalar(value))


@dataclass(frozen=True, eq=False)
class Transform:
    """One of patsy's stateful transforms, such as center() or bs(), after learning.

    patsy's own object cannot be pickled, so only its attributes are kept.
    """

    state: dict[str, Any]

    @classmethod
    def learn(cls, function: Any, /, *arguments: Any, **options: Any) -> Transform:
        transform = function.__patsy_stateful_transform__()
        transform.memorize_chunk(*_complete(arguments)[1], **options)
        transform.memorize_finish()
        return cls(vars(transform))

    def __call__(self, function: Any, /, *arguments: Any, **options: Any) -> Any:
        transform = function.__patsy_stateful_transform__()
        vars(transform).update(self.state)
        return on_complete_rows(partial(transform.transform, **options), arguments)


@dataclass(frozen=True, eq=False)
class Bins:
    """The edges that pandas.qcut, or pandas.cut with a number of bins, has chosen."""

    edges: Any
    labels: Any
    right: bool

    @classmethod
    def learn(cls, function: Any, /, *arguments: Any, **options: Any) -> Bins:
        binned, edges = function(*arguments, **options, retbins=True)
        is_labelled = isinstance(binned.dtype, pd.CategoricalDtype)
        labels = binned.dtype.categories if is_labelled else False
        return cls(edges, labels, options.get("right", True))

    def __call__(
        self, function: Any, /, x: Any, *arguments: Any, **options: Any
    ) -> Any:
        return pd.cut(x, self.edges, self.right, self.labels, include_lowest=True)


def on_complete_rows(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Apply a function that cannot bear gaps, and leave those rows missing."""
    present, complete = _complete(arguments)
    result = function(*complete)
    if present is None:
        return result
    values = np.full((len(present), *np.shape(result)[1:]), np.nan)
    values[present] = result
    first = arguments[0]
    index = first.index if isinstance(first, pd.Series) else None
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index=index)


def _complete(arguments: tuple[Any, ...]) -> tuple[Any, list[Any]]:
    """The rows without gaps, or None if that is all, and the arguments on them."""
    if not arguments or np.ndim(arguments[0]) != 1:
        return None, list(arguments)
    shape = np.shape(arguments[0])
    by_row = [getattr(value, "shape", None) == shape for value in arguments]
    gaps = list(map(pd.isna, compress(arguments, by_row)))
    if not np.any(gaps):
        return None, list(arguments)
    present = ~np.any(gaps, axis=0)
    return present, [
        value[present] if is_column else value
        for value, is_column in zip(arguments, by_row, strict=True)
    ]


def goes_by_row(compute: Compute, inputs: Inputs, values: Values) -> bool:
    """Try a term on a shuffled part of the rows, and on single rows."""
    size = len(values.data)
    count = min(_SAMPLE, (size + 1) // 2)
    sample = np.random.default_rng(0).choice(size, count, replace=False)
    if not _repeats(compute, inputs, values, sample):
        return False
    columns = (values.first_column, *inputs.values())
    rows = {row for column in columns for row in _telling_rows(column)}
    # Each row goes twice, as some functions squeeze a single row into a scalar.
    return all(
        _repeats(compute, inputs, values, np.array([row, row]))
        for row in rows
        if not values.take(np.array([row])).gaps[0]
    )


def _repeats(compute: Compute, inputs: Inputs, values: Values, rows: Integers) -> bool:
    """Whether these rows, alone and under new labels, keep their values."""
    part = {
        name: column.iloc[rows].reset_index(drop=True)
        for name, column in inputs.items()
    }
    try:
        with checks.silence():
            return values.take(rows).agrees(compute(part))
    except DataError:
        return False


def _telling_rows(column: pd.Series) -> list[int]:
    """Rows across the range of a column, with its extremes and a gap."""
    gaps = column.isna().to_numpy()
    present = np.flatnonzero(~gaps)
    if not len(present):
        return []
    if column.dtype.kind in "biufmM":
        ordered = present[np.argsort(column.to_numpy()[present])]
    else:
        # Objects need not be hashable, but their text is.
        labels = column.astype(str) if column.dtype == object else column
        ordered = present[~labels.iloc[present].duplicated().to_numpy()]
    places = np.linspace(0, len(ordered) - 1, _SPREAD).astype(int)
    return [*ordered[places], *np.flatnonzero(gaps)[-1:]]


@dataclass(frozen=True, eq=False)
class FittedValues:
    """The fitted values of a term, such as x.rank(), that depends on other rows.

    If `by_value`, the order of the rows does not matter, so any row with the inputs
    of a fitted row has its value. Otherwise only the fitted table as a whole is known.
    """

    inputs: Inputs
    values: Values
    by_value: bool

    @classmethod
    def of(cls, compute: Compute, inputs: Inputs, values: Values) -> FittedValues:
        shuffled = np.random.default_rng(0).permutation(len(values.data))
        kept = {name: column.copy() for name, column in inputs.items()}
        return cls(kept, values, _repeats(compute, inputs, values, shuffled))

    def recall(
        self,
        inputs: Inputs,
        lacking: Booleans,
        index: pd.Index,
        refusal: Callable[[str], DataError],
    ) -> Values:
        """The values of known rows; `refusal` gets some examples of the others."""
        known = _keys(self.inputs)
        wanted = _keys(inputs)
        if known.equals(wanted):
            return self.values.without(lacking)
        rows = np.full(len(wanted), -1)
        if self.by_value:
            first = np.flatnonzero(~known.duplicated())
            rows = np.append(first, -1)[known[first].get_indexer(wanted)]
        unknown = (rows < 0) & ~lacking
        if unknown.any():
            shown = examples(next(iter(inputs.values())).set_axis(index), unknown)
            raise refusal(shown)
        return self.values.take(rows).without(lacking)


def _keys(inputs: Inputs) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([column.array for column in inputs.values()])
