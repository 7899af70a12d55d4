"""A cache that belongs to the object that it serves."""

from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """Keeps the latest value under each name. Pickles leave the values behind."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Any, Any]] = {}

    def get(self, name: str, compute: Callable[[], Value], key: Any = None) -> Value:
        """The value kept under `name` if it was computed for `key`, else a new one."""
        latest = self._latest.get(name)
        if latest is None or latest[0] != key:
            latest = self._latest[name] = key, compute()
        value: Value = latest[1]
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
