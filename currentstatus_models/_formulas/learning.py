"""Fixing what a term takes from whole columns: means, knots, the edges of bins."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._tools.labels import respell
from .evaluation import parsed, run
from .expressions import bound_names, is_arithmetic, name_of, value_names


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
    gaps = [pd.isna(value) for value, own in zip(arguments, by_row, strict=True) if own]
    if not np.any(gaps):
        return None, list(arguments)
    present = ~np.any(gaps, axis=0)
    return present, [
        value[present] if own else value
        for value, own in zip(arguments, by_row, strict=True)
    ]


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


def _is_summary(value: Any, rows: int) -> bool:
    """Whether a value is plain data that do not go row by row."""
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.DataFrame):
        return rows not in value.shape
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return len(value) != rows
    if isinstance(value, list | tuple):
        return len(value) != rows and all(_is_summary(item, rows) for item in value)
    return isinstance(value, dict | set) or bool(pd.api.types.is_scalar(value))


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
            lesson = ast.Call(parsed("_learn"), arguments, node.keywords)
            state = self._run(lesson, _learn=learn)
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


def respell_code(code: str, spelling: dict[str, str]) -> str:
    """Write the labels in a term's code as its columns have them after tidying."""

    def visit(node: ast.AST) -> None:
        if isinstance(node, ast.Constant):
            node.value = respell(node.value, spelling) or node.value
        elif isinstance(node, ast.Call) and ".str." in ast.unparse(node.func):
            # These arguments are parts of labels, in which a space matters.
            visit(node.func)
        elif name_of(node) is None:
            for child in ast.iter_child_nodes(node):
                visit(child)

    if not spelling or is_arithmetic(code):
        return code
    root = parsed(code)
    visit(root)
    return ast.unparse(root)


def respell_object(value: Any, spelling: dict[str, str]) -> Any:
    """The same for a label, or a collection of labels, that the caller has named."""
    if not spelling:
        return value
    if type(value) in (list, tuple, set):
        return type(value)(respell(item, spelling) for item in value)
    if type(value) is dict:
        return {respell(key, spelling): item for key, item in value.items()}
    if isinstance(value, pd.Series) and value.index.inferred_type == "string":
        renamed = value.rename(index=lambda label: respell(label, spelling))
        return renamed if renamed.index.is_unique else value
    return respell(value, spelling)
