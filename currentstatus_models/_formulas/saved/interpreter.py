"""Evaluating a term from a file by walking its tree, so that Python never runs it."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._tools.budget import spend
from ..._tools.packing import require
from ..evaluation import GROWING, exactly
from ..expressions import callee, compared_gaps, tree
from .transforms import FixedTransform
from .whitelist import (
    BUILT_IN,
    FUNCTIONS,
    GAPS,
    METHODS,
    OPERATORS,
    PROPERTIES,
    ROWS,
    library_name,
    pay_for_reading,
)

_ACCESSORS = ("str", "dt", "cat")
_MOST_UNPACKED = 3
_PER_SIGN = 100


def interpret(code: str, columns: Mapping[Any, Any], names: Mapping[str, Any]) -> Any:
    """Like `evaluation.run`, for what the whitelist has."""
    return _Interpreter(columns, names).value(tree(code).body)


def paid_tree(code: str) -> ast.Expression:
    spend(_PER_SIGN * len(code))
    return tree(code)


def require_allowed(
    code: str, columns: Iterable[Any], names: Mapping[str, Any]
) -> None:
    """Raise a ValueError for all that can be refused without seeing any rows."""
    try:
        checker = _Interpreter(dict.fromkeys(columns, ROWS), names)
        with np.errstate(all="ignore"):
            result = checker.value(paid_tree(code).body)
            require(result is ROWS, "a term without columns")
            # These parts are evaluated again with the term, so they are paid again.
            for operand in compared_gaps(code):
                checker.value(paid_tree(operand).body)
    except Exception as error:
        # The constant parts are computed, and can fail in any way.
        raise ValueError(f"the term {code!r} is not allowed ({error})") from error


@dataclass(frozen=True)
class _Interpreter:
    columns: Mapping[Any, Any]
    names: Mapping[str, Any]

    def value(self, node: ast.expr | None) -> Any:
        match node:
            case ast.Constant(value=bool() | int() | float() | str() | None):
                return node.value
            case ast.Name(id=name) if name in BUILT_IN and name not in self.columns:
                return self.names.get(name, BUILT_IN[name])
            case ast.Name(id=name):
                return self._named(name)
            case ast.List(elts=items):
                return self._collection(list, items)
            case ast.Tuple(elts=items):
                return self._collection(tuple, items)
            case ast.Set(elts=items):
                return self._collection(set, items)
            case ast.Dict(keys=keys, values=items):
                parts = [self._collection(list, part) for part in (keys, items)]
                if any(part is ROWS for part in parts):
                    raise ValueError("a column in a dict is not allowed")
                return dict(zip(*parts, strict=True))
            case ast.UnaryOp(op=operation, operand=operand):
                return self._operate(operation, operand)
            case ast.BinOp(op=operation, left=left, right=right):
                return self._operate(operation, left, right)
            case ast.Compare(ops=[operation], left=left, comparators=[right]):
                return self._operate(operation, left, right)
            case ast.Attribute():
                return self._attribute(node)
            case ast.Subscript(value=ast.Attribute(value=owner, attr="str")):
                return self._characters(self.value(owner), node.slice)
            case ast.Call():
                return self._call(node)
        raise ValueError(f"{type(node).__name__} is not allowed")

    def _named(self, name: Any) -> Any:
        if name in self.columns:
            return self.columns[name]
        require(name in self.names, f"the name {name!r}")
        return self.names[name]

    def _collection(self, kind: type, nodes: Iterable[ast.expr | None]) -> Any:
        items = [self.value(node) for node in nodes]
        # A set hashes all that a tuple holds.
        pay_for_reading(items)
        return ROWS if any(item is ROWS for item in items) else kind(items)

    def _operate(self, operation: ast.AST, *operands: ast.expr) -> Any:
        require(type(operation) in OPERATORS, type(operation).__name__)
        values = [self.value(operand) for operand in operands]
        return OPERATORS[type(operation)].apply(values, {})

    def _in_module(self, node: ast.Attribute) -> str | None:
        """The usual spelling of an attribute of numpy or pandas, if it is one."""
        owner = node.value
        if not isinstance(owner, ast.Name) or owner.id in self.columns:
            return None
        module = self.names.get(owner.id)
        if module is not np and module is not pd:
            return None
        return f"{library_name(module)}.{node.attr}"

    def _attribute(self, node: ast.Attribute) -> Any:
        if (name := self._in_module(node)) is not None:
            require(name in GAPS, name)
            return GAPS[name]
        owner, path = _split(node)
        require(path in PROPERTIES, f"the attribute {path!r}")
        return PROPERTIES[path].apply([self.value(owner)], {})

    def _characters(self, texts: Any, part: ast.expr) -> Any:
        if not isinstance(part, ast.Slice):
            return METHODS["str.get"].apply([texts, self.value(part)], {})
        ends = (part.lower, part.upper, part.step)
        limits = [None if end is None else self.value(end) for end in ends]
        return METHODS["str.slice"].apply([texts, *limits], {})

    def _arguments(self, nodes: list[ast.expr]) -> list[Any]:
        arguments = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                items = self.value(node.value)
                require(len(items) <= _MOST_UNPACKED, "a further argument")
                arguments.extend(items)
            else:
                arguments.append(self.value(node))
        return arguments

    def _call(self, node: ast.Call) -> Any:
        arguments = self._arguments(node.args)
        options = {
            str(option.arg): self.value(option.value) for option in node.keywords
        }
        match node.func:
            case ast.Name(id="Q") if len(arguments) == 1 and not options:
                return self._named(arguments[0])
            case ast.Name(id=called) if isinstance(
                self.names.get(called), FixedTransform
            ):
                require(not options, "an option of a learnt transform")
                return _transform(self.names[called], arguments)
            case ast.Name(id=called):
                name = (
                    library_name(self.names[called]) if called in self.names else called
                )
            case ast.Attribute() as attribute:
                name = self._in_module(attribute)
                if name is None:
                    owner, path = _split(attribute)
                    require(path in METHODS, f"the method {path!r}")
                    return METHODS[path].apply([self.value(owner), *arguments], options)
            case _:
                name = None
        require(name in FUNCTIONS, f"a call of {ast.unparse(node.func)}")
        rule = FUNCTIONS[str(name)]
        if callee(node) in GROWING:
            rule = replace(rule, function=partial(exactly, rule.function))
        return rule.apply(arguments, options)


def _split(node: ast.Attribute) -> tuple[ast.expr, str]:
    """The column and the path, such as "dt.year", that is asked of it."""
    owner = node.value
    if isinstance(owner, ast.Attribute) and owner.attr in _ACCESSORS:
        return owner.value, f"{owner.attr}.{node.attr}"
    return owner, node.attr


def _transform(transform: FixedTransform, columns: list[Any]) -> Any:
    transform.pay(columns)
    if columns and all(column is ROWS for column in columns):
        return ROWS
    for column in columns:
        is_array = isinstance(column, np.ndarray | pd.Series | pd.DataFrame)
        require(is_array, f"a transform of a {type(column).__name__}")
    return transform(*columns)
