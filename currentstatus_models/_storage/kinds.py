"""The language in which the schema says what a field may hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """A named set of fields, as it stands in a file."""

    name: str
    fields: dict[str, Any]


Kind: TypeAlias = Callable[[object], bool]


def text(value: object) -> bool:
    return isinstance(value, str)


def flag(value: object) -> bool:
    return isinstance(value, bool)


def whole(value: object) -> TypeGuard[int]:
    return isinstance(value, int) and not flag(value)


def number(value: object) -> TypeGuard[float]:
    return whole(value) or isinstance(value, float)


def scalar(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def plain(value: object) -> bool:
    """Scalars and arrays in any containers, whose owner checks them further."""
    if isinstance(value, dict):
        return all(map(plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(plain, value))
    return scalar(value) or isinstance(value, np.ndarray)


def array(types: str, *dimensions: int) -> Kind:
    return lambda value: (
        isinstance(value, np.ndarray)
        and value.dtype.kind in types
        and value.ndim in dimensions
        # Narrow numbers would overflow. Integers have 32 bits on some machines.
        and value.itemsize in {"b": (1,), "f": (8,)}.get(value.dtype.kind, (4, 8))
    )


def either(*kinds: Kind) -> Kind:
    return lambda value: any(kind(value) for kind in kinds)


def optional(kind: Kind) -> Kind:
    return lambda value: value is None or kind(value)


def sequence(kind: Kind) -> Kind:
    return lambda value: isinstance(value, list | tuple) and all(map(kind, value))


def mapping(kind: Kind) -> Kind:
    """From text to values of a kind."""
    return lambda value: (
        isinstance(value, dict)
        and all(map(text, value))
        and all(map(kind, value.values()))
    )


def word(*allowed: str) -> Kind:
    return lambda value: text(value) and value in allowed


def record(*names: str) -> Kind:
    return lambda value: isinstance(value, Record) and value.name in names
