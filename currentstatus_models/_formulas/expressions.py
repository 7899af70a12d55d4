"""What the code of a term says, found without running it."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from ..exceptions import DataError

_ARITHMETIC_CALLS = {
    "I",
    *(f"np.{name}" for name in ("log", "log2", "log10", "log1p", "sqrt", "exp")),
}
_GAP_TESTS = {"isna", "notna", "isnull", "notnull", "isnan"}
_GAP_FILLERS = {
    "fillna",
    "nan_to_num",
    "combine_first",
    "ffill",
    "bfill",
    "interpolate",
}
_GAP_MAKERS = {
    "cut",
    "diff",
    "extract",
    "map",
    "mask",
    "qcut",
    "replace",
    "select",
    "shift",
    "to_numeric",
    "where",
}
# Methods that, like a comparison, give False for a missing value.
_COMPARISONS = {"between", "eq", "ge", "gt", "isin", "le", "lt", "ne"}


@lru_cache(maxsize=256)
def tree(code: str) -> ast.Expression:
    try:
        return ast.parse(code, mode="eval")
    except (SyntaxError, ValueError) as error:
        raise DataError(
            f"The term {code!r} cannot be read. Write a name with spaces or signs as"
            f' Q("{code}").'
        ) from error


def parsed(code: str) -> ast.expr:
    """A new tree, which unlike the cached one may be rewritten."""
    return ast.parse(code, mode="eval").body


def quoted(node: ast.AST) -> Any:
    """The name inside Q("..."), if that is what the node is."""
    if (
        isinstance(node, ast.Call)
        and isinstance(node.func, ast.Name)
        and node.func.id == "Q"
        and len(node.args) == 1
        and isinstance(node.args[0], ast.Constant)
    ):
        return node.args[0].value
    return None


@lru_cache(maxsize=256)
def names_in(code: str) -> tuple[Any, ...]:
    left_out = {None, *bound_names(tree(code))}
    names = dict.fromkeys(map(name_of, ast.walk(tree(code))))
    return tuple(name for name in names if name not in left_out)


def bound_names(root: ast.AST) -> set[str]:
    """The variables of lambdas and comprehensions."""
    nodes = list(ast.walk(root))
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    return arguments | {
        node.id
        for node in nodes
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }


def name_of(node: ast.AST) -> Any:
    """The name that a node stands for, plain or in Q(); None for any other node."""
    return node.id if isinstance(node, ast.Name) else quoted(node)


def callee(node: ast.AST) -> str | None:
    """The last name of what a node calls: "log" for np.log(x)."""
    if not isinstance(node, ast.Call):
        return None
    if isinstance(node.func, ast.Attribute):
        return node.func.attr
    return node.func.id if isinstance(node.func, ast.Name) else None


def unwrapped(code: str) -> ast.expr:
    """The expression without the I() around it."""
    body = tree(code).body
    if isinstance(body, ast.Call) and callee(body) == "I" and len(body.args) == 1:
        return body.args[0]
    return body


def uses(
    node: ast.AST, above: tuple[ast.AST, ...] = ()
) -> Iterator[tuple[Any, tuple[ast.AST, ...]]]:
    """Each name that is used as a value, with its node and those above, inmost first.

    A name that is called is left out, so center(x) can stand beside a column "center".
    """
    path = (node, *above)
    if name_of(node) is not None:
        yield name_of(node), path
        return
    called = node.func if isinstance(node, ast.Call) else None
    for child in ast.iter_child_nodes(node):
        if not (child is called and isinstance(child, ast.Name)):
            yield from uses(child, path)


def value_names(node: ast.AST) -> set[Any]:
    return {name for name, _ in uses(node)}


def is_arithmetic(code: str) -> bool:
    """Whether a term only does arithmetic on columns, so that evaluating it is safe."""

    def check(node: ast.AST) -> bool:
        if isinstance(node, ast.Name) or quoted(node) is not None:
            return not getattr(node, "keywords", None)
        if isinstance(node, ast.Constant):
            return isinstance(node.value, int | float)
        if isinstance(node, ast.UnaryOp):
            return check(node.operand)
        if isinstance(node, ast.BinOp):
            bounded = not isinstance(node.op, ast.Pow | ast.LShift) or bool(
                names_in(ast.unparse(node))
            )
            return bounded and check(node.left) and check(node.right)
        return (
            isinstance(node, ast.Call)
            and ast.unparse(node.func) in _ARITHMETIC_CALLS
            and not node.keywords
            and all(map(check, node.args))
        )

    return check(tree(code).body)


def _is_gap(node: ast.AST | None) -> bool:
    if isinstance(node, ast.Dict | ast.List):
        items = node.keys if isinstance(node, ast.Dict) else node.elts
        return any(map(_is_gap, items))
    return node is not None and ast.unparse(node).endswith((".nan", ".NA"))


def _fills_gaps(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call):
        return False
    if callee(node) in ("map", "replace") and node.args:
        return _is_gap(node.args[0])
    has_filling = any(keyword.arg == "fill_value" for keyword in node.keywords)
    return has_filling or callee(node) in _GAP_FILLERS


@lru_cache(maxsize=256)
def unguarded_names(code: str) -> frozenset[Any]:
    """The names whose missing values the code neither fills nor tests for."""
    exposed, tested = set(), set()
    for name, path in uses(tree(code)):
        if any(callee(node) in _GAP_TESTS for node in path):
            tested.add(name)
        elif not any(map(_fills_gaps, path)):
            exposed.add(name)
    return frozenset(exposed - tested)


def makes_gaps(node: ast.AST) -> bool:
    """Whether the code calls something that leaves values missing on purpose."""
    return any(callee(part) in _GAP_MAKERS for part in ast.walk(node))


def compared_gaps(code: str) -> list[str]:
    """The code of operands that may have gaps, which a comparison would call False."""
    nodes = list(ast.walk(tree(code)))
    if bound_names(tree(code)) or any(callee(node) in _GAP_TESTS for node in nodes):
        return []
    operands: list[ast.expr] = []
    for node in nodes:
        if isinstance(node, ast.Compare):
            operands += [node.left, *node.comparators]
        elif (
            isinstance(node, ast.Call)
            and isinstance(node.func, ast.Attribute)
            and node.func.attr in _COMPARISONS
        ):
            operands.append(node.func.value)
    return [
        ast.unparse(operand)
        for operand in operands
        if makes_gaps(operand) or any(map(_fills_gaps, ast.walk(operand)))
    ]


def has_caret_power(code: str) -> bool:
    """Whether the code has x ^ 2, which on whole numbers is a bitwise operation."""
    return any(
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.BitXor)
        and any(
            isinstance(side, ast.Constant) and side.value not in (0, 1)
            for side in (node.left, node.right)
        )
        for node in ast.walk(tree(code))
    )


def _has_text(*nodes: ast.AST) -> bool:
    return any(
        isinstance(node, ast.Constant) and isinstance(node.value, str) for node in nodes
    ) or any(
        _has_text(*ast.iter_child_nodes(node)) for node in nodes if quoted(node) is None
    )


def _purpose(path: tuple[ast.AST, ...]) -> str:
    """What the code takes the innermost node of a path for."""
    node, parent = path[:2]
    if isinstance(parent, ast.Expression):
        return "alone"
    if isinstance(parent, ast.Compare):
        return "label" if _has_text(parent) else "number"
    if isinstance(parent, ast.BinOp):
        text = isinstance(parent.op, ast.Add) and _has_text(parent)
        return "label" if text else "number"
    if isinstance(parent, ast.UnaryOp):
        return "number"
    if isinstance(parent, ast.Attribute):
        return _purpose_of_method(parent, path[2:])
    if isinstance(parent, ast.Call):
        if callee(parent) == "C":
            return "label"
        if callee(parent) == "I":
            return _purpose(path[1:])
        from_numpy = ast.unparse(parent.func).startswith("np.")
        if from_numpy and callee(parent) not in ("where", "select", "isin"):
            return "number"
        if callee(parent) == "to_numeric" and node in parent.args[:1]:
            return "label"
    return "unknown"


def _purpose_of_method(method: ast.Attribute, above: tuple[ast.AST, ...]) -> str:
    call = above[0]
    if method.attr in ("str", "cat"):
        return "label"
    if not isinstance(call, ast.Call) or call.func is not method:
        return "unknown"
    if callee(above[1]) == "C" and method.attr in ("astype", "fillna"):
        return "label"
    if method.attr in ("isin", "map", "replace", "eq", "ne", "fillna") and call.args:
        given = call.args[0]
        keys = given.keys if isinstance(given, ast.Dict) else [given]
        if _has_text(*filter(None, keys)):
            return "label"
        if value_names(given):
            return "lookup"
    return "unknown"


@lru_cache(maxsize=256)
def purpose_of(name: Any, code: str) -> str:
    """What the code takes a column for.

    It is a "label", a "number", the key of a "lookup" in one of the caller's objects,
    the term "alone", or "unknown", as for the argument of the caller's function.
    """
    found = {_purpose(path) for used, path in uses(tree(code)) if used == name}
    ranked = ("label", "number", "alone", "lookup")
    return next((purpose for purpose in ranked if purpose in found), "unknown")
