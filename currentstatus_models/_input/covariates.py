"""Design matrices of covariates, for the data and for new rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Floats
from ..exceptions import DataError, LittleInformationWarning
from .coding import Coding
from .evaluation import Values
from .frames import column, refuse
from .labels import tidy_labels
from .moving import MovingTerm, find_moving
from .numbers import is_missing
from .provenance import require_same_scale
from .rows import Rows
from .terms import LearntTerm, Term
from .times import TimeTerm

_NOT_FINITE = ("values that are not finite", "The logarithm of 0 is a common cause.")


@dataclass(frozen=True, eq=False)
class RightSide:
    """The covariates as they were given, on all the selected rows.

    `terms` are products of the keys of `factors`. Columns that came as arrays have
    `bare_names`, without the Q(), and a `provenance` if they came as a Series. The
    `offset` and the `stratum` are factors too, and give the last columns of the design.
    """

    terms: tuple[tuple[str, ...], ...]
    factors: dict[str, Term]
    frame: pd.DataFrame
    time_name: Any
    bare_names: bool = False
    provenance: dict[Any, str] = field(default_factory=dict)
    offset: str | None = None
    stratum: str | None = None

    def __post_init__(self) -> None:
        for factor in self.factors.values():
            if not factor.columns:
                raise DataError(
                    f"The covariate {factor.code!r} uses no column of the data. Add it"
                    " to the frame."
                )

    def learn(
        self, rows: Rows, time: TimeTerm, missing: str
    ) -> tuple[Rows, Covariates, Floats]:
        """The rows that no term leaves missing, what they teach, and their design."""
        frame = self._columns(time).iloc[rows.positions]
        lessons = {
            code: factor.learn(frame, "covariate")
            for code, factor in self.factors.items()
        }
        lacking = np.zeros(len(frame), dtype=bool)
        if self.offset is not None:
            _require_offset(*lessons[self.offset], frame.index)
        for code, (learnt, values) in lessons.items():
            lacking |= _gaps(code, learnt, values, frame, missing)
        if lacking.any():
            rows = rows.without_missing(lacking)
            frame = frame[~lacking]
            kept = np.flatnonzero(~lacking)
            for code, (learnt, values) in lessons.items():
                again = learnt.term.learn(frame, "covariate")
                # Learnt again, x.where(x < x.max()) would leave out yet another row.
                lessons[code] = (
                    (learnt, values.take(kept)) if again[1].gaps.any() else again
                )
        fitted = {code: values for code, (_, values) in lessons.items()}
        factors = {code: learnt for code, (learnt, _) in lessons.items()}
        times = pd.Series(rows.times, name=self.time_name)
        moving = {
            code: found
            for code, learnt in factors.items()
            if (found := find_moving(learnt, time, frame, times)) is not None
        }
        clocks = [
            code
            for code, own in moving.items()
            if own.column is not None and not own.held
        ]
        coding = self._coding(fitted, clocks)
        used = dict.fromkeys(
            name for learnt in factors.values() for name in learnt.types
        )
        training = pd.DataFrame(
            {name: _tidy(frame[name]).array for name in used},
            index=frame.index,
            copy=True,
        )
        if self.stratum in moving:
            raise DataError(
                "baseline_by follows the examination time, so no subject would stay in"
                " one stratum. Give a column that describes the subjects."
            )
        covariates = Covariates(
            factors,
            moving,
            coding,
            training,
            self.provenance,
            self.offset,
            self.stratum,
        )
        cautions = (*rows.cautions, *_single_levels(coding))
        design = covariates.design(fitted, frame.index)
        return replace(rows, cautions=cautions), covariates, design

    def _columns(self, time: TimeTerm) -> pd.DataFrame:
        names = [name for factor in self.factors.values() for name in factor.columns]
        names += [name for name in time.columns if name in self.frame.columns]
        arrays = {name: column(self.frame, name).array for name in names}
        return pd.DataFrame(arrays, index=self.frame.index, copy=False)

    def _coding(self, values: dict[str, Values], clocks: list[str]) -> Coding:
        used = {code: values[code] for term in self.terms for code in term}
        coding = Coding.learn(self.terms, used, clocks)
        if self.terms and not coding.names:
            raise DataError(
                f"The covariate {self.terms[0][0]!r} is constant in the rows used, so"
                " there is no effect to estimate. For one curve, use CurrentStatusCDF."
            )
        if self.bare_names:
            coding = replace(coding, names=list(map(bare, coding.names)))
        for code in (self.offset, self.stratum):
            if code is not None:
                coding = coding.with_column(code, values[code])
        return coding


def bare(name: str) -> str:
    """A name without the Q() that lets a formula hold any column's."""
    return re.sub(r"^Q\('([^']*)'\)", r"\1", name)


def _require_offset(learnt: LearntTerm, values: Values, index: pd.Index) -> None:
    label = learnt.term.label
    if values.data.ndim > 1 or values.data.dtype.kind not in "iuf":
        raise DataError(f"The offset {label!r} must be one number for each row.")
    shown = values.data.set_axis(index).rename(label)
    refuse(
        shown,
        values.gaps | ~np.isfinite(shown.to_numpy(dtype=float, na_value=np.nan)),
        "missing or infinite values",
        "An offset needs a number in every row; fill them in, or use subset=.",
    )


def _tidy(values: pd.Series) -> pd.Series:
    return tidy_labels(values) if values.dtype.kind in "OUS" else values


def _gaps(
    code: str, learnt: LearntTerm, values: Values, frame: pd.DataFrame, rule: str
) -> Any:
    """The rows that a term leaves missing, if they may be dropped."""
    gaps = values.gaps
    if not gaps.any():
        return gaps
    shown = _first_column(values).set_axis(frame.index).rename(code)
    if not learnt.means_its_gaps(frame):
        refuse(shown, gaps, *_NOT_FINITE)
    if rule == "raise" or gaps.all():
        source = frame[learnt.term.columns[0]]
        advice = "Cover those values in the term"
        advice += "." if gaps.all() else ", or pass missing='drop'."
        refuse(source, gaps, f"values that {code!r} leaves missing", advice)
    return gaps


def _first_column(values: Values) -> pd.Series:
    return values.data if values.data.ndim == 1 else values.data.iloc[:, 0]


def _single_levels(coding: Coding) -> list[LittleInformationWarning]:
    return [
        LittleInformationWarning(
            f"{code!r} has the single level {levels[0]!r} in the rows used, so it has"
            " no coefficient. Remove it, or use rows with other levels."
        )
        for code, levels in coding.levels.items()
        if len(levels) == 1
    ]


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
            refuse(shown, ~np.isfinite(matrix[:, place]), *_NOT_FINITE)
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
