"""Design matrices of covariates, for the data and for new rows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Floats
from .._tools.frames import column, refuse
from .._tools.numbers import is_missing
from ..exceptions import DataError
from .coding import Coding
from .evaluation import Values
from .moving import MovingTerm
from .provenance import require_same_scale
from .terms import LearntTerm

NOT_FINITE = ("values that are not finite", "The logarithm of 0 is a common cause.")


def bare(name: str) -> str:
    """A name without the Q() that lets a formula hold any column's."""
    return re.sub(r"^Q\('([^']*)'\)", r"\1", name)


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
        encoded = {
            code: self.coding.encode(code, own, index) for code, own in values.items()
        }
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

    def refuse_full_bases(self) -> None:
        """Name the cause of a collinearity, if it is a term that adds up to 1."""
        coding = self.coding
        products = [block.keys() - coding.levels.keys() for block in coding.blocks]
        for code, width in coding.widths.items():
            # Such columns repeat whatever they are multiplied by.
            rests = [own - {code} for own in products if code in own]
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
            "A prediction needs every covariate.",
        )
        return values


def _require_values(frame: pd.DataFrame, learnt: LearntTerm, names: list[Any]) -> None:
    for name in names:
        values = column(frame, name)
        if name in learnt.term.required:
            refuse(
                values,
                is_missing(values),
                "missing values",
                "A prediction needs every covariate.",
            )
