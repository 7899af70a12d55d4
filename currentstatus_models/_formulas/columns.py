"""The type in which a term sees a column, and the spelling of its labels."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._tools.frames import refuse
from .._tools.labels import respell, spellings, tidy_labels
from .._tools.numbers import (
    factorize,
    is_duration,
    is_missing,
    to_numbers,
    to_time_values,
)
from ..exceptions import DataError
from .expressions import is_arithmetic, name_of, parsed

KINDS = ("float", "integer", "boolean", "days", "duration", "date", "text", "category")
_TRUTHS = {True: True, False: False, "true": True, "false": False}


@dataclass(frozen=True, eq=False)
class ColumnType:
    """How to read a column, in the fitted rows and in new ones.

    `kind` is one of `KINDS`. `spelling` maps each label's key to the way it is written.
    """

    kind: str
    spelling: dict[str, str] = field(default_factory=dict)
    categories: tuple[Any, ...] = ()
    ordered: bool = False

    def read(self, values: pd.Series) -> pd.Series:
        """The values in a wide, plain type, with their gaps."""
        match self.kind:
            case "float":
                return _like(values, to_numbers(values))
            case "integer":
                return _integers(values)
            case "boolean":
                return _booleans(values)
            case "days":
                return _like(values, to_time_values(values))
            case "duration" if values.dtype.kind == "m":
                return values
            case "duration":
                return pd.to_timedelta(_like(values, to_time_values(values)), unit="D")
            case "date":
                return _dates(values)
        labels = tidy_labels(values, self.spelling).astype(object)
        if self.kind == "text":
            return labels
        categories = pd.Index(list(self.categories), tupleize_cols=False)
        codes = categories.astype(object).get_indexer(labels)
        refuse(
            values,
            (codes < 0) & ~is_missing(labels),
            "levels that the fitted rows do not have",
            f"Its levels include {list(self.categories[:10])}.",
        )
        return _like(values, pd.Categorical.from_codes(codes, categories, self.ordered))


def _like(values: pd.Series, new: Any) -> pd.Series:
    return pd.Series(new, index=values.index, name=values.name, copy=False)


def _integers(values: pd.Series) -> pd.Series:
    """Whole numbers stay whole, as they may name levels; a gap needs floats."""
    if values.dtype.kind == "i" and not values.hasnans:
        return _like(values, values.to_numpy(dtype=np.int64))
    numbers = to_numbers(values)
    whole = np.all((numbers == np.rint(numbers)) & (np.abs(numbers) < 2**53))
    return _like(values, numbers.astype(np.int64) if whole else numbers)


def _booleans(values: pd.Series) -> pd.Series:
    """Booleans with gaps come as objects, on which ~ gives -1 and -2."""
    if values.dtype == bool:
        return values
    codes, distinct = factorize(values)
    truths = [
        _TRUTHS.get(value.strip().casefold() if isinstance(value, str) else value)
        for value in distinct
    ]
    truth = _like(values, pd.array([*truths, None], dtype="boolean")[codes])
    refuse(
        values,
        is_missing(truth) & ~is_missing(values),
        "values that are neither True nor False",
        "The fitted rows had booleans there.",
    )
    return truth if truth.hasnans else truth.astype(bool)


def _dates(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        return values
    if pd.api.types.infer_dtype(values) not in ("date", "datetime", "empty"):
        refuse(
            values,
            ~is_missing(values),
            "values that are not dates",
            "Convert them with pandas.to_datetime.",
        )
    try:
        return pd.to_datetime(values)
    except (ValueError, TypeError):
        return values


def possible_types(values: pd.Series, purpose: str, role: str) -> list[ColumnType]:
    """The types that a column may have in a term, the likeliest first.

    `purpose` is what the term's code takes it for. `role` is the term's own:
    "response", "time" or "covariate".
    """
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _category_types(values, purpose, role)
    if dtype.kind == "f" or (dtype.kind in "iu" and role == "time"):
        return [ColumnType("float")]
    if dtype.kind in "iu":
        return [ColumnType("integer")]
    if is_duration(values):
        types = [ColumnType("duration"), ColumnType("days")]
        return types[::-1] if role == "covariate" else types
    inferred = pd.api.types.infer_dtype(values)
    if dtype.kind == "b" or inferred == "boolean":
        return [ColumnType("boolean")]
    if dtype.kind == "M" or inferred in ("date", "datetime", "period"):
        return [ColumnType("date")]
    return _text_types(values, purpose, role)


def _text_types(values: pd.Series, purpose: str, role: str) -> list[ColumnType]:
    distinct = factorize(values)[1]
    text = ColumnType("text", spellings(distinct))
    numbers = ColumnType("float")
    if purpose == "label":
        return [text]
    try:
        to_numbers(values)
    except DataError as error:
        # As text, numbers would be sorted by their digits, or become one dummy each.
        if purpose in ("alone", "number") and _mostly_digits(distinct):
            hint = " If it is a factor, write it inside C()." * (role == "covariate")
            raise DataError(f"{error}{hint}") from error
        return [text, numbers] if purpose == "number" else [text]
    keeps_text = purpose == "lookup" or (purpose == "unknown" and role == "response")
    return [text, numbers] if keeps_text and text.spelling else [numbers, text]


def _mostly_digits(distinct: list[Any]) -> bool:
    digits = [bool(re.fullmatch(r"[-+\d.,\s]+", str(value))) for value in distinct]
    return bool(np.mean(digits) > 0.7)


def _category_types(values: pd.Series, purpose: str, role: str) -> list[ColumnType]:
    """Stata's labelled numbers come as categories, and are numbers in arithmetic."""
    categories = tidy_labels(values).cat.categories
    spelling = spellings(categories)
    ordered = bool(values.dtype.ordered)
    category = ColumnType("category", spelling, tuple(categories), ordered)
    text = ColumnType("text", spelling)
    numbers = ColumnType("float")
    try:
        levels = to_numbers(
            values.cat.remove_unused_categories().drop_duplicates().sort_values()
        )
    except DataError:
        return [category, numbers] if purpose == "number" else [category, text]
    reordered = ordered and np.any(np.diff(levels) < 0)
    wants_numbers = purpose == "number" or (role == "time" and purpose != "label")
    if wants_numbers and not reordered:
        return [numbers, category]
    return [category, numbers, text]


def respell_code(code: str, spelling: dict[str, str]) -> str:
    """Write the labels in a term's code as its columns have them after tidying."""

    def visit(node: ast.AST) -> None:
        if isinstance(node, ast.Constant):
            node.value = respell(node.value, spelling) or node.value
        elif isinstance(node, ast.Call) and ".str." in ast.unparse(node.func):
            # These arguments are parts of labels, in which a space matters.
            visit(node.func)
        elif name_of(node) is None:
            for child in ast.iter_child_nodes(node):
                visit(child)

    if not spelling or is_arithmetic(code):
        return code
    root = parsed(code)
    visit(root)
    return ast.unparse(root)


def respell_object(value: Any, spelling: dict[str, str]) -> Any:
    """The same for a label, or a collection of labels, that the caller has named."""
    if not spelling:
        return value
    if type(value) in (list, tuple, set):
        return type(value)(respell(item, spelling) for item in value)
    if type(value) is dict:
        return {respell(key, spelling): item for key, item in value.items()}
    if isinstance(value, pd.Series) and value.index.inferred_type == "string":
        renamed = value.rename(index=lambda label: respell(label, spelling))
        return renamed if renamed.index.is_unique else value
    return respell(value, spelling)
