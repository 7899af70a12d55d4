"""From learnt terms to the design matrix, for the fitted rows and for new ones."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from .._tools.frames import column, refuse
from .._tools.labels import find_label, respell, spellings
from .._tools.numbers import factorize, is_duration, is_missing, to_time_values
from ..exceptions import DataError
from .dialect import Products
from .evaluation import Values
from .provenance import require_same_scale
from .terms import LearntTerm
from .times import MovingTerm

Block = dict[str, Floats | None]

NOT_FINITE = ("values that are not finite", "The logarithm of 0 is a common cause.")
_NEEDED = "A prediction needs every covariate."
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


@dataclass(frozen=True, eq=False)
class Covariates:
    """A right-hand side, with the levels, knots and means of the fitted rows.

    `moving` has the `factors` that are computed from the time. `training` holds the
    columns of the fitted rows, from which nothing more is learnt.
    """

    factors: dict[str, LearntTerm]
    moving: dict[str, MovingTerm]
    coding: Coding
    training: pd.DataFrame
    provenance: dict[Any, str]
    offset: str | None = None
    stratum: str | None = None

    @property
    def names(self) -> list[str]:
        return list(self.coding.names)

    @property
    def count(self) -> int:
        """How many columns have a coefficient."""
        extra = (self.offset is not None) + (self.stratum is not None)
        return len(self.coding.names) - extra

    @property
    def stratum_labels(self) -> tuple[Any, ...]:
        return () if self.stratum is None else self.coding.levels[self.stratum]

    @property
    def stratum_name(self) -> str:
        """The column or the expression, as it was typed."""
        assert self.stratum is not None
        inner, columns = self.stratum[2:-1], self.factors[self.stratum].term.columns
        if inner.startswith("I("):
            return inner[2:-1]
        return str(columns[0]) if len(columns) == 1 else inner

    @property
    def moves(self) -> Booleans:
        """Which of the columns with a coefficient change with time."""
        terms = [
            ":".join(block)
            for block in self.coding.blocks
            if block.keys() & self.moving.keys()
        ]
        return np.isin(self.coding.terms()[: self.count], terms)

    @property
    def held(self) -> list[Any]:
        """The columns that describe a subject, and stay fixed along its curve."""
        needed = {
            name
            for code, learnt in self.factors.items()
            for name in (
                self.moving[code].held if code in self.moving else learnt.types
            )
        }
        return [name for name in self.training.columns if name in needed]

    def design(self, values: dict[str, Values], index: pd.Index) -> Floats:
        encode = self.coding.encode
        encoded = {code: encode(code, values[code], index) for code in values}
        matrix = self.coding.matrix(encoded, len(index))
        for place in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
            shown = pd.Series(matrix[:, place], index=index, name=self.names[place])
            refuse(shown, ~np.isfinite(matrix[:, place]), *NOT_FINITE)
        return matrix

    def matrix(self, frame: pd.DataFrame) -> Floats:
        """The design of new rows, each at its own time."""
        values = {code: self._evaluate(code, frame) for code in self.factors}
        return self.design(values, frame.index)

    def along(self, frame: pd.DataFrame, times: Floats) -> Floats:
        """The design of each row at each time, with the times changing fastest.

        It is not finite at a time for which a moving covariate has no value.
        """
        if not self.moving:
            return np.repeat(self.matrix(frame), len(times), axis=0)
        rows = np.repeat(np.arange(len(frame)), len(times))
        encoded = {}
        for code, learnt in self.factors.items():
            if code in self.moving:
                moving = self.moving[code]
                _require_values(frame, learnt, moving.held)
                values = moving.evaluate(frame, times)
                encoded[code] = self.coding.encode(code, values, frame.index[rows])
            else:
                values = self._evaluate(code, frame)
                encoded[code] = self.coding.encode(code, values, frame.index)[rows]
        return self.coding.matrix(encoded, len(rows))

    def levels_only_in(self, rows: Booleans) -> dict[str, list[Any]]:
        """For each factor but the stratum, any levels that no other fitted row has."""
        found = {}
        for code in self.coding.levels.keys() - {self.stratum}:
            places = self.level_places(code, self.training)
            if len(only := np.setdiff1d(places[rows], places[~rows])):
                found[code] = [self.coding.levels[code][place] for place in only]
        return dict(sorted(found.items()))

    def level_places(self, code: str, frame: pd.DataFrame) -> Integers:
        return np.asarray(
            self.coding.encode(code, self._evaluate(code, frame), frame.index)
        )

    def refuse_full_bases(self) -> None:
        """Name the cause of a collinearity, if it is a term that adds up to 1."""
        coding = self.coding
        products = [block.keys() - coding.levels.keys() for block in coding.blocks]
        for code, width in coding.widths.items():
            # Such columns repeat whatever they are multiplied by.
            rests = [product - {code} for product in products if code in product]
            if width == 1 or not any(not rest or rest in products for rest in rests):
                continue
            columns = self.factors[code].evaluate(self.training).data
            if np.allclose(columns.sum(axis=1), 1):
                raise DataError(
                    f"The columns of {code!r} add up to 1, so they are collinear with"
                    " the intercept, which the baseline holds, or with the term that"
                    " they multiply. Give cr(), cc() and te() constraints='center',"
                    " and leave include_intercept out of bs()."
                ) from None

    def verify(self, frame: pd.DataFrame, status: str) -> None:
        """Check a frame against the covariates that came as a Series."""
        for name, known in self.provenance.items():
            if name in self.held:
                given = column(frame, name)
                fitted = self.training[name]
                require_same_scale(fitted, given, known, status in frame.columns)

    def _evaluate(self, code: str, frame: pd.DataFrame) -> Values:
        learnt = self.factors[code]
        _require_values(frame, learnt, list(learnt.types))
        values = learnt.evaluate(frame)
        refuse(
            column(frame, learnt.term.columns[0]),
            values.gaps,
            f"values for which {code!r} is missing or not finite",
            _NEEDED,
        )
        return values


def _require_values(frame: pd.DataFrame, learnt: LearntTerm, names: list[Any]) -> None:
    for name in names:
        values = column(frame, name)
        if name in learnt.term.required:
            refuse(values, is_missing(values), "missing values", _NEEDED)


def bare(name: str) -> str:
    """A name without the Q() that lets a formula hold any column's."""
    return re.sub(r"^Q\('([^']*)'\)", r"\1", name)


@dataclass(frozen=True, eq=False)
class Coding:
    """The levels of the factors, the width of the other terms, and their products.

    Each block is a run of columns. It multiplies the terms that it names, each
    through its contrast matrix if it is a factor. patsy chooses the contrasts and the
    names, and what it chose is kept as plain arrays.
    """

    names: list[str]
    levels: dict[str, tuple[Any, ...]]
    widths: dict[str, int]
    blocks: list[Block]

    @classmethod
    def learn(
        cls,
        terms: Products,
        values: dict[str, Values],
        clocks: Collection[str],
        exposed: Integers | None = None,
    ) -> Coding:
        """`clocks` are functions of time alone, whose own effect a baseline holds.

        Levels that none of any `exposed` rows has are coded as the first one that some
        have, so they add no column.
        """
        import patsy

        levels, widths, factors, places = {}, {}, {}, {}
        for code, given in values.items():
            if _is_factor(given):
                coded = levels[code] = _levels(given)
                if exposed is not None:
                    seen = set(factorize(given.data.iloc[exposed])[1])
                    coded = tuple(level for level in coded if level in seen)
                    places[code] = [
                        coded.index(each) if each in seen else 0
                        for each in levels[code]
                    ]
                contrast = (given.declared or (None,))[0]
                row = patsy.builtins.C(coded[:1], contrast, coded)
            else:
                widths[code] = given.width
                row = np.zeros((1, given.width))
            factors[code] = _PatsyFactor(code, row)
        # The intercept keeps the usual coding of factors; the baseline then absorbs it.
        described = [patsy.Term([factors[code] for code in term]) for term in terms]
        absorbed = [patsy.INTERCEPT]
        for term in terms:
            numbers = [code for code in term if code not in levels]
            main = patsy.Term([factors[code] for code in numbers])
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
        names: list[str] = []
        blocks: list[Block] = []
        for term, parts in design.term_codings.items():
            if term not in absorbed:
                names += design.column_names[design.term_slices[term]]
                blocks += (_block(part, places) for part in parts)
        return cls(names, levels, widths, blocks)

    def with_column(self, code: str, values: Values) -> Coding:
        """Add a column that holds a term's number, or the place of its level."""
        names = [*self.names, code]
        if not _is_factor(values):
            widths = self.widths | {code: values.width}
            return Coding(names, self.levels, widths, [*self.blocks, {code: None}])
        levels = _levels(values)
        places: Floats = np.arange(len(levels), dtype=float)[:, None]
        every = self.levels | {code: levels}
        return Coding(names, every, self.widths, [*self.blocks, {code: places}])

    def terms(self) -> list[str]:
        """The term that each column belongs to."""
        return [
            ":".join(block)
            for block in self.blocks
            for _ in range(math.prod(block_sizes(block, self.widths)))
        ]

    def encode(self, code: str, values: Values, index: pd.Index) -> Any:
        """The place of each row among the levels, -1 at a gap; or rows of numbers."""
        data = values.data.set_axis(index)
        if code not in self.levels:
            return self._numbers(code, data)
        levels = self.levels[code]
        spelling = spellings(levels)
        place = {respell(level, spelling): at for at, level in enumerate(levels)}
        codes, distinct = factorize(data.rename(code))
        found = [
            place[label]
            if label in place
            else place.get(find_label(label, spelling), -1)
            for label in distinct
        ]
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


@dataclass(frozen=True, eq=False)
class _PatsyFactor:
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


def _block(part: Any, places: dict[str, list[int]]) -> Block:
    """From one of patsy's subterms; a factor's levels may take its rows by `places`."""
    contrasts = {
        key: value.matrix[places.get(key.label, slice(None))]
        for key, value in part.contrast_matrices.items()
    }
    return {factor.label: contrasts.get(factor) for factor in part.factors}


def block_sizes(block: Block, widths: dict[str, int]) -> list[int]:
    """How many columns each term of a block brings to their product."""
    return [
        widths[code] if contrast is None else contrast.shape[1]
        for code, contrast in block.items()
    ]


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
