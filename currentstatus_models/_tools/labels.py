"""Labels, which are the same whatever their spaces and their Unicode form."""

import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import AmbiguousColumnWarning
from .aliases import Integers
from .numbers import INVISIBLE, factorize


def label_key(label: str) -> str:
    """One key for every way to type a label. Case is kept."""
    composed = unicodedata.normalize("NFC", label.translate(INVISIBLE))
    return " ".join(composed.split())


def spellings(labels: Iterable[Any]) -> dict[str, str]:
    """How to write each label, by its key: as the data do, where they agree."""
    found: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            key = label_key(label)
            spelt = label.strip() if key else key
            if found.setdefault(key, spelt) != spelt:
                found[key] = key
    return found


def respell(label: Any, known: dict[str, str]) -> Any:
    return known.get(label_key(label), label) if isinstance(label, str) else label


def find_label(label: Any, known: dict[str, str]) -> Any:
    """Like `respell`, and a whole number finds the one text that spells it, as "07"."""
    if (
        isinstance(label, numbers.Real)
        and not isinstance(label, bool)
        and label % 1 == 0
    ):
        digits = str(int(float(label)) if isinstance(label, float) else label)
        if digits in known:
            return known[digits]
        padded = [
            text
            for key, text in known.items()
            if key.isdecimal() and (key.lstrip("0") or "0") == digits
        ]
        return padded[0] if len(padded) == 1 else label
    return respell(label, known)


def case_cautions(name: Any, labels: Iterable[Any]) -> list[AmbiguousColumnWarning]:
    """Doubt labels that differ only in case, other than genotypes such as "Aa"."""
    alike: dict[str, dict[str, None]] = {}
    for label in labels:
        if isinstance(label, str):
            alike.setdefault(label_key(label).casefold(), {})[label_key(label)] = None
    doubts = [
        " and ".join(map(repr, found))
        for key, found in alike.items()
        if len(found) > 1 and not re.fullmatch(r"(?:([a-z])\1)+", key)
    ]
    if not doubts:
        return []
    caution = AmbiguousColumnWarning(
        f"{name!r} has labels that differ only in case, and they were kept apart:"
        f" {'; '.join(doubts[:4])}{'; and more' * (len(doubts) > 4)}.",
        "If they mean the same, spell them alike, as with .str.lower().",
    )
    return [caution]


def _distinct(values: pd.Series) -> tuple[Any, list[Any]]:
    """Like `factorize`, with all the categories of a categorical, in their order."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return factorize(values)
    return values.cat.codes.to_numpy(), factorize(values.cat.categories.to_series())[1]


def tidy_labels(values: pd.Series, known: dict[str, str] | None = None) -> pd.Series:
    """Spell each label in one way, the `known` one if any; blank ones become NaN."""
    codes, distinct = _distinct(values)
    categorical = isinstance(values.dtype, pd.CategoricalDtype)
    if (
        categorical
        and not known
        and not any(isinstance(label, str) for label in distinct)
    ):
        return values
    spelling = spellings(distinct) | (known or {})
    spell = find_label if known else respell
    labels = pd.Series([spell(label, spelling) for label in distinct], dtype=object)
    labels = labels.mask(labels == "")
    if not categorical:
        tidy = np.append(labels.to_numpy(), np.nan)[codes]
        return pd.Series(tidy, index=values.index, name=values.name, dtype=object)
    merged, categories = pd.factorize(labels)
    tidy = pd.Categorical.from_codes(
        np.append(merged, -1)[codes], categories, ordered=values.dtype.ordered
    )
    return pd.Series(tidy, index=values.index, name=values.name)


def label_codes(values: pd.Series) -> tuple[Integers, list[Any]]:
    """Number labels in their natural order, whatever the order of the rows."""
    codes, distinct = _distinct(values)
    spelling = spellings(distinct)
    labels = [respell(label, spelling) for label in distinct]
    if isinstance(values.dtype, pd.CategoricalDtype):
        used = {labels[code] for code in np.unique(codes)}
        ordered = [label for label in dict.fromkeys(labels) if label in used]
    else:
        ordered = sorted(
            set(labels),
            key=lambda label: (
                (0, label, "") if isinstance(label, int | float) else (1, 0, str(label))
            ),
        )
    place = {label: code for code, label in enumerate(ordered)}
    return np.array([place.get(label, -1) for label in labels], int)[codes], ordered
