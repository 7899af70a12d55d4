"""The one allowance of memory and work that reading a file draws on.

A unit is about a byte of memory, or some tens of nanoseconds. Each step pays before it
is taken. Outside an `allowance` all steps are free.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LEFT: ContextVar[int | None] = ContextVar("left", default=None)


class OverBudgetError(BaseException):
    """No `Exception`, so that code which catches a library's errors lets it pass."""


@contextmanager
def allowance(units: int) -> Iterator[None]:
    token = _LEFT.set(units)
    try:
        yield
    finally:
        _LEFT.reset(token)


def spend(units: int) -> None:
    if (left := _LEFT.get()) is not None:
        if units > left:
            raise OverBudgetError
        _LEFT.set(left - units)
