"""From the values of terms to the columns of a design matrix.

patsy chooses the contrasts and the names. What it chose is kept as plain arrays.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import refuse
from .._tools.labels import respell, spellings
from .._tools.numbers import factorize, is_duration, to_time_values
from ..exceptions import DataError
from .evaluation import Values

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


def _is_factor(values: Values) -> bool:
    data = values.data
    if data.ndim == 2:
        return False
    if values.declared is not None or isinstance(data.dtype, pd.CategoricalDtype):
        return True
    if data.dtype.kind in "iufcmM" or is_duration(data):
        return False
    return pd.api.types.infer_dtype(data) not in _NUMBERS


def _levels(values: Values) -> tuple[Any, ...]:
    from patsy.util import SortAnythingKey

    data = values.data
    if values.declared is not None and values.declared[1] is not None:
        return tuple(values.declared[1])
    if isinstance(data.dtype, pd.CategoricalDtype):
        return tuple(data.cat.remove_unused_categories().cat.categories)
    if pd.api.types.infer_dtype(data) == "boolean":
        return (False, True)
    return tuple(sorted(factorize(data)[1], key=SortAnythingKey))


@dataclass(frozen=True, eq=False)
class _Sample:
    """One row of a factor, in the form that patsy takes for an expression."""

    label: str
    row: Any
    origin = None

    def name(self) -> str:
        return self.label

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        return self.row


@dataclass(frozen=True, eq=False)
class Coding:
    """The levels of the factors, the width of the other terms, and their products.

    Each block is a run of columns. It multiplies the terms that it names, each
    through its contrast matrix if it is a factor.
    """

    names: list[str]
    levels: dict[str, tuple[Any, ...]]
    widths: dict[str, int]
    blocks: list[dict[str, Floats | None]]

    @classmethod
    def learn(
        cls,
        terms: tuple[tuple[str, ...], ...],
        values: dict[str, Values],
        clocks: Collection[str] = (),
    ) -> Coding:
        """`clocks` are functions of time alone, whose own effect a baseline holds."""
        import patsy

        levels = {code: _levels(own) for code, own in values.items() if _is_factor(own)}
        widths = {
            code: 1 if own.data.ndim == 1 else own.data.shape[1]
            for code, own in values.items()
            if code not in levels
        }
        samples = {
            code: _Sample(code, np.zeros((1, size))) for code, size in widths.items()
        }
        for code, own in levels.items():
            contrast = (values[code].declared or (None,))[0]
            samples[code] = _Sample(code, patsy.builtins.C(own[:1], contrast, own))
        # The intercept keeps the usual coding of factors; the baseline then absorbs it.
        described = [patsy.Term([samples[code] for code in term]) for term in terms]
        absorbed = [patsy.INTERCEPT]
        for term in terms:
            numbers = [code for code in term if code not in levels]
            main = patsy.Term([samples[code] for code in numbers])
            if set(numbers) <= set(clocks) and main not in [*absorbed, *described]:
                absorbed.append(main)
        try:
            (design,) = patsy.design_matrix_builders(
                [[*absorbed, *described]], lambda: iter([{}]), 0
            )
        except Exception as error:
            # A contrast can be the caller's own object, and raise anything.
            raise DataError(
                f"The factors {checks.listing(levels)} cannot be coded: {error}"
            ) from error
        blocks = [
            {
                factor.label: getattr(
                    part.contrast_matrices.get(factor), "matrix", None
                )
                for factor in part.factors
            }
            for term, parts in design.term_codings.items()
            for part in parts
            if term not in absorbed
        ]
        names = [
            name
            for term, columns in design.term_slices.items()
            for name in design.column_names[columns]
            if term not in absorbed
        ]
        return cls(names, levels, widths, blocks)

    def with_column(self, code: str, values: Values) -> Coding:
        """Add a column that holds a term's number, or the place of its level."""
        names = [*self.names, code]
        if not _is_factor(values):
            width = 1 if values.data.ndim == 1 else values.data.shape[1]
            widths = self.widths | {code: width}
            return Coding(names, self.levels, widths, [*self.blocks, {code: None}])
        levels = _levels(values)
        places: Floats = np.arange(len(levels), dtype=float)[:, None]
        every = self.levels | {code: levels}
        return Coding(names, every, self.widths, [*self.blocks, {code: places}])

    def terms(self) -> list[str]:
        """The term that each column belongs to."""
        found = []
        for block in self.blocks:
            sizes = [
                self.widths[code] if contrast is None else contrast.shape[1]
                for code, contrast in block.items()
            ]
            found += [":".join(block)] * int(np.prod(sizes))
        return found

    def encode(self, code: str, values: Values, index: pd.Index) -> Any:
        """The place of each row among the levels, -1 at a gap; or rows of numbers."""
        data = values.data.set_axis(index)
        if code not in self.levels:
            return self._numbers(code, data)
        levels = self.levels[code]
        spelling = spellings(levels)
        place = {respell(level, spelling): at for at, level in enumerate(levels)}
        codes, distinct = factorize(data.rename(code))
        found = [place.get(respell(label, spelling), -1) for label in distinct]
        places = np.append(found, -1).astype(int)[codes]
        refuse(
            data.rename(code),
            (places < 0) & ~values.gaps,
            "levels that the fit does not have",
            f"Its levels are {checks.listing(levels, 10)}.",
        )
        return places

    def _numbers(self, code: str, data: pd.Series | pd.DataFrame) -> Floats:
        if data.ndim == 1:
            numbers = to_time_values(data.rename(code))[:, None]
        else:
            numbers = data.to_numpy(dtype=float)
        if numbers.shape[1] == self.widths[code]:
            return numbers
        if np.isnan(numbers).all():
            return np.full((len(data), self.widths[code]), np.nan)
        raise DataError(
            f"The term {code!r} gives {numbers.shape[1]} columns for these rows, and"
            f" gave {self.widths[code]} for the fitted ones. For a factor, use C()."
        )

    def matrix(self, encoded: dict[str, Any], size: int) -> Floats:
        """The design, with NaN in the rows where a term has a gap."""
        parts: list[Any] = [np.empty((size, 0))]
        for block in self.blocks:
            product = None
            for code, contrast in block.items():
                columns = encoded[code]
                if contrast is not None:
                    gap = np.full(contrast.shape[1], np.nan)
                    columns = np.vstack([contrast, gap])[columns]
                if product is None:
                    product = columns
                    continue
                # As in patsy, the first term of a product changes fastest.
                with np.errstate(all="ignore"):
                    product = columns[:, :, None] * product[:, None, :]
                product = product.reshape(size, product.shape[1] * product.shape[2])
            parts.append(product)
        return np.hstack(parts)
