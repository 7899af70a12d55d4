"""The caller's own objects that a formula names."""

from __future__ import annotations

import importlib
import inspect
from types import FunctionType, ModuleType
from typing import Any

import pandas as pd

_OURS = __name__.split(".")[0] + "."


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

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects

        modules = {
            name: value.__name__
            for name, value in self.items()
            if isinstance(value, ModuleType)
        }
        # Functions of a script or a notebook cannot be imported, so they go by value.
        rest = {
            name: (
                wrap_non_picklable_objects(value, keep_wrapper=False)
                if isinstance(value, FunctionType)
                else value
            )
            for name, value in self.items()
            if name not in modules
        }
        return _restore_scope, (modules, rest)


def _restore_scope(modules: dict[str, str], rest: dict[str, Any]) -> Scope:
    return Scope(
        {name: importlib.import_module(path) for name, path in modules.items()}, **rest
    )
