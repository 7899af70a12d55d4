"""The rates of an imperfect test, as numbers or as counts from a validation study."""

import numbers
from typing import Any

import numpy as np

from .._sample.assay import Assay
from .._tools import checks
from ..exceptions import OptionError


def _is_count(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return bool(float(value) >= 0 and float(value).is_integer())


def _read_rate(name: str, given: Any) -> tuple[float, tuple[int, int] | None]:
    if not isinstance(given, tuple | list) and np.ndim(given) == 0:
        if not 0 < checks.finite_number(name, given) <= 1:
            raise OptionError(
                f"{name} must be a probability above 0 and at most 1, or the counts"
                f" (right, tested) of a validation study; got {given!r}."
            )
        return float(given), None
    if len(given) != 2 or not all(map(_is_count, given)):
        raise OptionError(
            f"As counts, {name} must be two whole numbers (right, tested), such as"
            f" (95, 100); got {given!r}."
        )
    right, tested = map(int, given)
    if right > tested:
        raise OptionError(
            f"{name}={given!r} has more right results than tests. Give (right, tested),"
            " such as (95, 100)."
        )
    if tested == 0:
        raise OptionError(f"{name}={given!r} has no tests, so it gives no rate.")
    return right / tested, (right, tested)


def read_assay(sensitivity: Any, specificity: Any) -> Assay:
    of_events, event_counts = _read_rate("sensitivity", sensitivity)
    of_others, other_counts = _read_rate("specificity", specificity)
    if of_events + of_others <= 1:
        raise OptionError(
            "sensitivity + specificity must exceed 1, or the test is no better than"
            f" chance; got {of_events:g} and {of_others:g}."
        )
    return Assay(of_events, of_others, event_counts, other_counts)
