"""A learnt term cut down to what new rows need, so that the whitelist can be short."""

import ast
import inspect
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats
from .evaluation import parsed
from .expressions import callee, name_of, names_in, value_names
from .learning import Bins, Transform
from .terms import LearntTerm
from .transforms import FixedTransform
from .whitelist import library_name, require

_LITERALS = (ast.Constant, ast.List, ast.Tuple, ast.Set, ast.Dict)
_PARTS = (ast.Starred, ast.Slice)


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
        self._drop_lessons(node)
        for option in node.keywords:
            # Files have the name that this parameter had before pandas 3.
            if (callee(node), option.arg) == ("map", "func"):
                option.arg = "arg"
        if self._has_columns(node.func):
            self._visit_owner(node.func)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(option) for option in node.keywords]
        return node

    def _visit_owner(self, function: ast.expr) -> None:
        if isinstance(function, ast.Attribute):
            function.value = self.visit(function.value)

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

    def _drop_lessons(self, call: ast.Call) -> None:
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
            self.names[name] = _fixed_bins(function)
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
        return FixedTransform(found[0], _parameters(found[0], transform.state, options))


def _parameters(
    kind: str, state: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """What the attributes of one of patsy's transforms mean."""
    if kind == "center":
        return {"centre": np.asarray(state["_sum"] / state["_count"], dtype=float)}
    if kind == "standardize":
        centre = state["current_mean"]
        freedom = state["current_n"] - options.get("ddof", 0)
        spread = np.sqrt(state["current_M2"] / freedom)
        if not options.get("center", True):
            centre = np.zeros_like(centre)
        if not options.get("rescale", True):
            spread = np.ones_like(spread)
        return {"centre": _with_remainder(centre), "spread": _with_remainder(spread)}
    if kind == "bs":
        degree = int(state["_degree"])
        knots = np.asarray(state["_all_knots"], dtype=float)
        return {
            # Each bound is there once more for each degree.
            "knots": knots[degree : len(knots) - degree],
            "degree": degree,
            "include_intercept": bool(options.get("include_intercept", False)),
        }
    constraints = state["_constraints"]
    if constraints is not None:
        constraints = np.asarray(constraints, dtype=float)
    if kind == "te":
        return {"constraints": constraints}
    knots = np.asarray(state["_all_knots"], dtype=float)
    return {"knots": knots, "constraints": constraints}


def _with_remainder(values: Floats) -> Floats:
    """patsy works in extended precision, which two doubles hold on any machine."""
    rounded = values.astype(float)
    return np.array([rounded, values - rounded], dtype=float)


def _fixed_bins(bins: Bins) -> FixedTransform:
    parameters = {
        "edges": pd.Index(bins.edges),
        "labels": None if bins.labels is False else bins.labels,
        "right": bool(bins.right),
    }
    return FixedTransform("bins", parameters)
