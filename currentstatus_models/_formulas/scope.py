"""The caller's own objects that a formula names."""

from __future__ import annotations

import ast
import copy
import inspect
from collections.abc import Mapping, MappingView
from contextlib import suppress
from types import BuiltinMethodType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .expressions import name_of

Namespace = Mapping[str, Any]

_OURS = __name__.split(".")[0] + "."
_DATA = (list, tuple, set, dict, np.ndarray, pd.Index, pd.Series, pd.DataFrame)


def caller_namespace(eval_env: Any, decorators: int = 0) -> Any:
    """The names visible to whoever called the function that calls this one."""
    from patsy import EvalEnvironment

    if eval_env == -1:
        return {}
    if isinstance(eval_env, dict):
        return eval_env
    return EvalEnvironment.capture(eval_env, reference=2 + decorators).namespace


def caller_frames() -> list[pd.DataFrame]:
    """The frames that the code which called this package has a name for."""
    caller = inspect.currentframe()
    while caller is not None and caller.f_globals.get("__name__", "").startswith(_OURS):
        caller = caller.f_back
    if caller is None:
        return []
    named = [*caller.f_locals.values(), *caller.f_globals.values()]
    return list(
        {id(item): item for item in named if type(item) is pd.DataFrame}.values()
    )


class Scope(dict[str, Any]):
    """The caller's objects that a formula names, in a form that can be pickled."""

    def copied(self, root: ast.AST) -> Scope:
        """What this code reads of the objects, safe from the caller's later changes."""
        parents = {
            child: node
            for node in ast.walk(root)
            for child in ast.iter_child_nodes(node)
        }
        mentions: dict[Any, list[ast.AST]] = {}
        for node in parents:
            mentions.setdefault(name_of(node), []).append(node)
        return Scope(
            {
                name: _part(value, mentions[name], parents)
                for name, value in self.items()
            }
        )

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects

        # Functions and classes of a script or a notebook cannot be imported, so they go
        # by value, wherever they lie within an object.
        plain = {name: _without_cache(value) for name, value in self.items()}
        return Scope, (wrap_non_picklable_objects(plain, keep_wrapper=False),)


def _part(value: Any, nodes: list[ast.AST], parents: dict[ast.AST, ast.AST]) -> Any:
    """A copy of what the `nodes` stand for, or of just the attributes that they read.

    A module or a class cannot be copied whole, and other objects may hold much more.
    """
    if value is np or value is pd:
        return value
    reads: dict[str, list[ast.AST]] = {}
    for parent in map(parents.get, nodes):
        if not isinstance(parent, ast.Attribute) or isinstance(value, _DATA):
            return _copy(value)
        reads.setdefault(parent.attr, []).append(parent)
    try:
        found = {name: getattr(value, name) for name in reads}
    except Exception:
        # A property can raise anything, and will again when the term is evaluated.
        return value
    parts = {name: _part(found[name], reads[name], parents) for name in reads}
    return SimpleNamespace(**parts)


def _copy(value: Any) -> Any:
    if isinstance(value, BuiltinMethodType) and isinstance(value.__self__, _DATA):
        return getattr(_copy(value.__self__), value.__name__)
    # An object's own way of being copied can raise anything.
    with suppress(Exception):
        return copy.deepcopy(value)
    if isinstance(value, Mapping):
        return {key: _copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple | MappingView):
        return list(map(_copy, value))  # type: ignore[arg-type]
    return value


def _without_cache(value: Any) -> Any:
    """Once called, np.vectorize may hold a ufunc, which cannot be pickled."""
    if type(value) is SimpleNamespace:
        parts = {name: _without_cache(part) for name, part in vars(value).items()}
        return SimpleNamespace(**parts)
    if type(value) is not np.vectorize:
        return value
    return np.vectorize(
        value.pyfunc, value.otypes, excluded=value.excluded, signature=value.signature
    )
