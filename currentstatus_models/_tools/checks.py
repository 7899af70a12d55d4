"""Checks of arguments, and the way warnings are raised."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..exceptions import CurrentStatusWarning, OptionError
from .aliases import Floats, Seed
from .habits import advice

_HELD: ContextVar[list[CurrentStatusWarning] | None] = ContextVar("held", default=None)


class NotAvailableError(OptionError, AttributeError):
    """Lets `hasattr` see that a fit lacks a property."""


@contextmanager
def silence() -> Iterator[list[CurrentStatusWarning]]:
    """Put the package's warnings in a list, in this thread alone, unlike a filter."""
    held: list[CurrentStatusWarning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(*cautions: CurrentStatusWarning) -> None:
    """Raise warnings that point at the caller's line, however deep we are."""
    if (held := _HELD.get()) is not None:
        held += cautions
        return
    level, frame = 1, inspect.currentframe()
    ours = (__name__.split(".")[0], "functools", "contextlib")
    while (
        frame is not None and frame.f_globals.get("__name__", "").split(".")[0] in ours
    ):
        level, frame = level + 1, frame.f_back
    for caution in cautions:
        warnings.warn(caution, stacklevel=level)


def prefixed(words: str, caution: CurrentStatusWarning) -> CurrentStatusWarning:
    """The same warning, after words that say whom it concerns."""
    return type(caution)(words + caution.cause, caution.advice)


def listing(names: Iterable[Any], most: int = 20) -> str:
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * bool(count != 1)}"


def span(first: float, last: float) -> str:
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """A sentence with the near matches of a misspelt name, if there are any."""
    by_key = {str(item).strip().casefold(): item for item in known}
    near = difflib.get_close_matches(str(name).strip().casefold(), by_key, n=3)
    return f" Did you mean {listing(by_key[key] for key in near)}?" if near else ""


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise OptionError(
            f"{name} must be one of {listing(allowed)}; got"
            f" {value!r}.{advice('value', value) or suggestion(value, allowed)}"
        )
    return value


def curve_name(which: Any, rate: str = "hazard") -> Any:
    """The force of infection is the hazard; either name stands for the `rate`."""
    return rate if isinstance(which, str) and which in ("force", "hazard") else which


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def whole_number(name: str, value: Any, least: int, limit: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise OptionError(f"{name} must be a whole number; got {value!r}.")
    if not least <= int(value) <= limit:
        raise OptionError(
            f"{name} must be between {least} and the limit of {limit:,}; got {value}."
        )
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not math.isfinite(value)
    ):
        raise OptionError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise OptionError(f"{name} must be above 0; got {value!r}.")
    return float(value)


def significance(alpha: Any) -> float:
    if not 0 < finite_number("alpha", alpha) < 1:
        raise OptionError(
            f"alpha must lie between 0 and 1 (0.05 gives 95% intervals); got {alpha!r}."
        )
    return float(alpha)


def seed_from(rng: Seed) -> int:
    """Turn `rng` into a whole number that can be reported and saved."""
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool) and rng >= 0:
        return int(rng)
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**32))
    raise OptionError(
        "rng must be a non-negative whole number, a numpy Generator or None; got"
        f" {rng!r}."
    )


def probabilities(p: Any) -> Floats:
    try:
        levels = np.asarray(p, dtype=float)
    except (TypeError, ValueError) as error:
        raise OptionError(f"p must be probabilities; got {p!r}.") from error
    if not np.all((levels > 0) & (levels < 1)):
        raise OptionError(
            f"p must lie strictly between 0 and 1 (the median is 0.5); got {p!r}."
        )
    return levels
