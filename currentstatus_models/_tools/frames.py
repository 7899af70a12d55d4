"""Frames, subsets, and columns that are given beside the frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from . import checks
from .aliases import Booleans, Integers


def is_frame(data: Any) -> bool:
    if isinstance(data, pd.DataFrame | Mapping):
        return True
    return hasattr(data, "get_columns") or _is_arrow_table(data)


def _is_arrow_table(data: Any) -> bool:
    return hasattr(data, "column_names") and hasattr(data, "schema")


def as_frame(data: Any) -> pd.DataFrame:
    """Accept a pandas, polars or Arrow table, a dict or a structured array."""
    if isinstance(data, pd.DataFrame):
        return data
    if _is_arrow_table(data):
        # What pandas once wrote there would turn columns into an index.
        return data.to_pandas(ignore_metadata=True)
    if hasattr(data, "get_columns"):
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    if not isinstance(data, Mapping) and not getattr(
        getattr(data, "dtype", None), "names", None
    ):
        raise DataError(
            "data must be a pandas or polars DataFrame, an Arrow table or a dict of"
            f" arrays; got {type(data).__name__}."
        )
    try:
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"data cannot be read as a table: {error}") from error


def _from_polars(values: Any) -> Any:
    """A polars column as an array; an Enum keeps its levels and their order."""
    if type(values.dtype).__name__ != "Enum":
        return values.to_numpy()
    levels = values.dtype.categories.to_list()
    return pd.Categorical(values.to_numpy(), categories=levels, ordered=True)


def plain_column(values: pd.Series) -> pd.Series:
    """The same column, with Arrow dictionaries and dates in pandas' own types."""
    arrow_type = getattr(values.dtype, "pyarrow_dtype", None)
    if arrow_type is None or not (
        hasattr(arrow_type, "index_type") or values.dtype.kind in "mM"
    ):
        return values
    plain = values.array.__arrow_array__().to_pandas()
    return plain.set_axis(values.index).rename(values.name)


def as_series(values: Any, name: str) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return plain_column(values.iloc[:, 0])
    if isinstance(values, pd.Series):
        return plain_column(values)
    if isinstance(values, pd.MultiIndex):
        values = values.to_flat_index()
    elif isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data.astype(object))  # type: ignore[call-overload]
    elif hasattr(values, "to_physical"):
        values = _from_polars(values)
    elif hasattr(values, "dictionary_encode"):
        values = values.to_pandas().array
    elif hasattr(values, "to_numpy") and not isinstance(
        values, pd.Index | pd.api.extensions.ExtensionArray
    ):
        values = values.to_numpy()
    shape = (
        np.shape(values)
        if hasattr(values, "shape")
        else np.array(values, dtype=object).shape
    )
    if len(shape) == 2 and shape[1] == 1:
        values = np.asarray(values)[:, 0]
    elif len(shape) != 1:
        raise DataError(
            f"{name} must be one column of values; got {type(values).__name__} of shape"
            f" {shape}."
        )
    return plain_column(pd.Series(values))


def series_name(values: Any, default: str) -> str:
    name = as_series(values, default).name
    return name if isinstance(name, str) else default


def only_in_formulas(argument: str) -> DataError:
    return DataError(
        f"{argument} can be a column's name only in from_formula; pass the values"
        " themselves."
    )


def unknown_column(name: Any, frame: pd.DataFrame) -> DataError:
    hint = (
        checks.suggestion(name, frame.columns)
        or f" The columns are {checks.listing(frame.columns)}."
    )
    if frame.shape[1] == 1 and set(str(frame.columns[0])) & set(";\t|"):
        hint = f" Its only column is {frame.columns[0]!r}; read the file with sep=."
    elif any(not str(column).isidentifier() for column in frame.columns):
        hint += ' In a formula, write a name with spaces or dots as Q("name").'
    return DataError(f"The data have no column {name!r}.{hint}")


def column(frame: pd.DataFrame, name: Any) -> pd.Series:
    if name not in frame.columns:
        raise unknown_column(name, frame)
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise DataError(
            f"The data have several columns named {name!r}; rename all but one."
        )
    return plain_column(values)


def examples(values: pd.Series, bad: Booleans) -> str:
    """A few offending values with their row labels, different values first."""
    rows = np.flatnonzero(bad)
    shown = values.iloc[rows[:1000]]
    distinct = shown[~shown.map(str).duplicated().to_numpy()]
    shown = (distinct if len(distinct) > 1 else shown).iloc[:4]
    text = ", ".join(
        f"{value!r} (row {label!r})"
        for label, value in zip(shown.index.tolist(), shown.tolist(), strict=True)
    )
    return text + (
        f" and {len(rows) - len(shown):,} more" if len(rows) > len(shown) else ""
    )


def refuse(values: pd.Series, bad: Booleans, problem: str, advice: str) -> None:
    """Raise if any row is bad, naming the column, some values and the way out."""
    if bad.any():
        raise DataError(
            f"{values.name!r} has {problem}: {examples(values, bad)}. {advice}"
        )


def _partly_given(labels: pd.Series, index: pd.Index) -> Booleans:
    """Labels that are not given once for each of their rows, and so may mean any."""
    both = np.append(index.to_numpy(dtype=object), labels.to_numpy(dtype=object))
    codes = pd.factorize(both, use_na_sentinel=False)[0]
    in_index, given = np.split(codes, [len(index)])
    surplus = np.bincount(in_index, minlength=len(both))
    surplus -= np.bincount(given, minlength=len(both))
    return np.asarray(surplus[given] != 0)


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows of a frame that `subset` keeps."""

    frame: pd.DataFrame
    source: pd.DataFrame
    positions: Integers | None

    @classmethod
    def of(cls, data: Any, subset: Any = None) -> "Selection":
        frame = as_frame(data)
        everything = cls(frame, frame, None)
        if subset is None:
            return everything
        positions = np.flatnonzero(everything._mask(subset))
        return cls(frame.iloc[positions], frame, positions)

    @property
    def whole(self) -> pd.Index:
        return self.source.index

    def everything(self) -> "Selection":
        return Selection.of(self.source)

    def _mask(self, subset: Any) -> Booleans:
        if isinstance(subset, slice):
            mask = np.zeros(len(self.whole), dtype=bool)
            try:
                rows = self.whole.slice_indexer(subset.start, subset.stop, subset.step)
            except (KeyError, TypeError, ValueError) as error:
                raise DataError(
                    f"subset={subset!r} does not mark a run of the data's index"
                    f" ({error}). Pass True and False."
                ) from error
            mask[rows] = True
            return mask
        values = (
            column(self.frame, subset)
            if isinstance(subset, str)
            else as_series(subset, "subset")
        )
        if pd.api.types.infer_dtype(values, skipna=True) == "boolean":
            return np.asarray(
                self.argument(subset, "subset").to_numpy(dtype=bool, na_value=False)
            )
        repeated = values.duplicated().any()
        zeros_and_ones = len(values) == len(self.whole) and values.isin([0, 1]).all()
        if isinstance(subset, str) or (
            repeated and (self.whole.is_unique or zeros_and_ones)
        ):
            raise DataError(
                "subset must hold True and False, or distinct row labels. For a column"
                " of 0 and 1, compare it with 1."
            )
        refuse(
            values.rename("subset"),
            ~values.isin(self.whole).to_numpy(),
            "labels that are not in the data's index",
            "Pass row labels, or True and False.",
        )
        mask = np.asarray(self.whole.isin(values))
        # Names typed once each, such as ["north"], mean all the rows that bear them.
        typed_names = (
            isinstance(subset, list | tuple)
            and not repeated
            and all(isinstance(label, str) for label in subset)
        )
        if not (self.whole.is_unique or typed_names):
            refuse(
                values.rename("subset"),
                _partly_given(values, self.whole),
                "labels that several rows of the data share",
                "Pass True and False for the rows meant, or data.index.isin(labels) for"
                " all the rows with those labels.",
            )
        return mask

    def argument(self, given: Any, name: str) -> pd.Series:
        """A column given by name or by value, on the selected rows."""
        if name == "trials" and pd.api.types.is_number(given) and given is not True:
            return pd.Series(given, index=self.frame.index, name=name)
        if isinstance(given, str):
            return column(self.frame, given)
        return self.align(given, name)

    def named(self, given: Any, default: str) -> pd.Series:
        """Like `align`, under the name that the values have, if any."""
        return self.align(given, series_name(given, default))

    def align(self, given: Any, name: str) -> pd.Series:
        """Match a Series by its labels, and anything else by position."""
        values, index = as_series(given, name), self.frame.index
        labelled = isinstance(given, pd.Series | pd.DataFrame)
        if (
            values.index.equals(self.whole)
            if labelled
            else len(values) == len(self.whole)
        ):
            values = values if self.positions is None else values.iloc[self.positions]
        elif not labelled:
            if len(values) != len(index):
                raise DataError(
                    f"{name} has {len(values):,} values, but the data have"
                    f" {len(self.whole):,} rows."
                )
        elif not values.index.equals(index):
            if not (
                values.index.is_unique
                and self.whole.is_unique
                and index.isin(values.index).all()
            ):
                raise DataError(
                    f"The index of {name} cannot be matched with the data's: labels are"
                    " absent or repeated. Make it a column of the data, or pass"
                    " .to_numpy() to match by position."
                )
            values = values.reindex(index)
        return values.set_axis(index).rename(name)
