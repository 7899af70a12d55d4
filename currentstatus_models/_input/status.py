"""The response: a status in any coding, counts, or proportions."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import refuse
from .._tools.labels import label_key
from .._tools.numbers import factorize, to_counts, to_numbers, to_weights
from ..exceptions import DataError

_VOCABULARIES: list[tuple[set[str | float], set[str | float]]] = [
    ({1.0}, {0.0}),
    ({"true", "t"}, {"false", "f"}),
    ({"yes", "y"}, {"no", "n"}),
    ({"positive", "pos"}, {"negative", "neg"}),
    ({"+"}, {"-"}),
]
_MEANINGS = {
    word: meaning
    for pair in _VOCABULARIES
    for words, meaning in zip(pair, (1.0, 0.0), strict=True)
    for word in words
}
# Never taken for "no event", even where they are the only other value.
_UNKNOWN = {
    *("unknown", "equivocal", "indeterminate", "inconclusive", "missing"),
    *("na", "n/a", "nan", "?", "-", "."),
    *(98.0, 99.0, 999.0, -9.0, -99.0),
}
WHOLE_COUNTS = (
    "Counts must be whole numbers. For sampling weights, use survey_weights=."
)
_UNCORRECTED = (
    "If they were corrected for events among controls, as by Abbott's formula, give the"
    ' counts as observed, and fit a family with floor="estimate".'
)


def _key(label: Any) -> str | float:
    """One key for every spelling of a label."""
    if isinstance(label, numbers.Real | np.bool_):
        return float(label)
    text = label_key(str(label)).casefold()
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    return number if np.isfinite(number) else text


def _understood(keys: list[str | float]) -> set[str | float]:
    """The words of each vocabulary that is used whole, or that is the only one used.

    Beside 0 and 1, a lone "-" or "n" may well mean "not tested".
    """
    present, words = set(keys), set[str | float]()
    for events, others in _VOCABULARIES:
        if (present & events and present & others) or present <= events | others:
            words |= events | others
    return words


def _shown(labels: list[Any]) -> str:
    plain = (
        f"{label:g}" if isinstance(label, float) else label_key(str(label))
        for label in labels
    )
    return " or ".join(dict.fromkeys(sorted(plain)))


def to_status(values: pd.Series, event: Any) -> tuple[Floats, str]:
    """Zeros and ones, and the label that stands for the event."""
    if event is not None and not pd.api.types.is_scalar(event):
        return _status_among(values, event)
    if (
        event is None
        and isinstance(values.dtype, np.dtype)
        and values.dtype.kind in "biuf"
    ):
        status = np.array(values.to_numpy(), dtype=float)
        if np.all((status == 0) | (status == 1)):
            return status, "True" if values.dtype.kind == "b" else "1"
    codes, labels = factorize(values)
    keys = [_key(label) for label in labels]
    wanted = 1.0 if event is None else _key(event)
    if wanted in _MEANINGS and set(keys) <= _understood(keys):
        hits = [_MEANINGS[key] == _MEANINGS[wanted] for key in keys]
    else:
        _require_two_labels(values, codes, keys, wanted)
        if event is None:
            raise DataError(
                f"{values.name!r} has the labels {checks.listing(labels)}. Say which"
                f" marks the event with event=, such as event={labels[-1]!r}."
            )
        hits = [key == wanted for key in keys]
        if not any(hits) and len(set(keys)) > 1:
            raise DataError(
                f"event={event!r} is not a value of {values.name!r}, which has"
                f" {checks.listing(labels)}."
            )
    marked = [label for label, hit in zip(labels, hits, strict=True) if hit]
    return np.array(hits, dtype=float)[codes], _shown(
        marked or [1 if event is None else event]
    )


def _status_among(values: pd.Series, event: Any) -> tuple[Floats, str]:
    """Several labels mark the event, and all the others its absence."""
    is_list = pd.api.types.is_list_like(event) and not isinstance(event, Mapping)
    given = list(event) if is_list else []
    if not given or not all(map(pd.api.types.is_scalar, given)):
        raise DataError(
            "event must be the label that marks the event, or a list of such labels;"
            f" got {event!r}."
        )
    codes, labels = factorize(values)
    keys, wanted = [_key(label) for label in labels], set(map(_key, given))
    if len(wanted) == 1 and set(keys) <= _understood(keys):
        return to_status(values, given[0])
    # A misspelt label would turn its events into non-events.
    known = {*keys, *map(_key, getattr(values.dtype, "categories", []))}
    if absent := [label for label in given if _key(label) not in known]:
        raise DataError(
            f"event names {checks.listing(absent)}, but {values.name!r} has only"
            f" {checks.listing(labels)} in the rows used."
        )
    refuse(
        values,
        np.array([key in _UNKNOWN - wanted for key in keys])[codes],
        "values that are neither the event nor its absence",
        "Recode them, or set them to NaN to have those rows dropped.",
    )
    return np.array([key in wanted for key in keys], dtype=float)[codes], _shown(given)


def _require_two_labels(
    values: pd.Series, codes: Any, keys: list[str | float], wanted: str | float
) -> None:
    def rows(chosen: set[str | float]) -> Any:
        return np.array([key in chosen for key in keys])[codes]

    numeric = [key for key in keys if isinstance(key, float)]
    if (
        len(numeric) == len(keys)
        and all(0 <= key <= 1 for key in numeric)
        and (wanted in _MEANINGS or len(keys) > 2)
    ):
        refuse(
            values,
            rows(set(keys) - {0.0, 1.0}),
            "proportions",
            f"A proportion needs the number examined: pass trials=. {_UNCORRECTED}",
        )
    sizes: dict[str | float, int] = {}
    for key, size in zip(keys, np.bincount(codes), strict=True):
        sizes[key] = sizes.get(key, 0) + int(size)
    if understood := _understood(keys):
        extra = set(keys) - understood
    else:
        ranked = sorted(
            sizes, key=lambda key: (key in _UNKNOWN, key != wanted, -sizes[key])
        )
        extra = set(ranked[2:]) | (set(keys) & _UNKNOWN - {wanted})
    advice = (
        "A status has two values. Recode the others, or set them to NaN to have those"
        " rows dropped."
    )
    if len(numeric) == len(keys):
        advice += (
            " If these are counts of events, pass trials= or write 'events + non_events"
            " ~ time'."
        )
    elif len(sizes) <= 6:
        advice = (
            f"Its values are {checks.listing(values.drop_duplicates().tolist())}."
            f" {advice}"
        )
    refuse(
        values, rows(extra), "values that are neither the event nor its absence", advice
    )


def to_events(values: pd.Series, trials: Floats) -> Floats:
    """Counts of events out of `trials`, from counts or from proportions."""
    if values.dtype.kind == "b" and np.any(trials > 1):
        raise DataError(
            f"With trials=, {values.name!r} must count events. For rows of identical"
            " subjects, use freq_weights=."
        )
    refuse(
        values,
        to_numbers(values) < 0,
        "negative values",
        f"Counts and proportions must be 0 or more. {_UNCORRECTED}",
    )
    given = to_weights(values)
    if given.max() <= 1 and np.any(given != np.rint(given)):
        events = np.rint(given * trials)
        decimals = 1
        while decimals < 8 and not np.allclose(given.round(decimals), given, 0, 1e-12):
            decimals += 1
        rounding = 0.5 * 10.0**-decimals * trials
        # A rounded proportion is accepted if only one count could have given it.
        allowed = np.where(rounding < 0.5, rounding, 0) + 1e-7 * np.minimum(trials, 1e6)
        refuse(
            values,
            np.abs(given * trials - events) > allowed,
            "proportions that do not point to one whole number of events",
            f"Give the counts of events instead. {_UNCORRECTED}",
        )
        return events
    events = to_counts(
        values, f"{WHOLE_COUNTS} Divide percentages by 100. {_UNCORRECTED}"
    )
    refuse(
        values,
        events > trials,
        "more events than trials",
        "Check that the events and the trials are not swapped.",
    )
    return events


def counts_reversed(event: Any) -> bool:
    """With counts, event=0 says that they count the subjects without the event."""
    if event is None:
        return False
    if _key(event) not in _MEANINGS:
        raise DataError(
            f"event={event!r} does not apply to counts. Use event=0 if they count the"
            " subjects without the event."
        )
    return _MEANINGS[_key(event)] == 0
