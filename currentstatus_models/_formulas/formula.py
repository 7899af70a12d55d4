"""From a formula, or from arrays, to the response, the time and the covariates.

Start here. `terms` follows one expression, and `covariates` makes the matrix.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Floats, Integers
from .._tools.frames import (
    Selection,
    column,
    only_in_formulas,
    refuse,
    series_name,
    unknown_column,
)
from .._tools.labels import tidy_labels
from ..exceptions import DataError
from .covariates import NOT_FINITE, Coding, Covariates, bare
from .dialect import Products, read_products, read_term, split_formula, split_random
from .evaluation import Values
from .provenance import COLUMN, holds, provenance, provenances
from .scope import Namespace
from .terms import LearntTerm, Term
from .times import MovingTerm, TimeTerm, find_moving


@dataclass(frozen=True, eq=False)
class Formula:
    """The text of a formula, with the names that its caller can see."""

    text: str
    namespace: Namespace

    def response(self, selection: Selection) -> list[pd.Series]:
        """A status, or the events and the non-events."""
        return [
            self._term(code, selection).evaluate(selection, "response")
            for code in split_formula(split_random(self.text)[0])[0]
        ]

    def against_time(
        self, selection: Selection
    ) -> tuple[list[pd.Series], TimeTerm, pd.Series]:
        """The response, the time and its values, from 'status ~ time'."""
        right = read_products(self.text, selection.frame, self.namespace)
        if len(right) != 1 or len(right[0]) != 1 or right[0][0].startswith("C("):
            raise DataError(
                f"The right side of {self.text!r} must be the examination time alone,"
                " as a number; put arithmetic inside I(). For one curve in each group,"
                " name the groups in compare_groups(formula, data, groups). For"
                " covariates use CurrentStatusRegression."
            )
        response = self.response(selection)
        return response, *TimeTerm.read(self._term(right[0][0], selection), selection)

    def right_side(
        self, selection: Selection, time: object
    ) -> tuple[RightSide, TimeTerm, pd.Series]:
        """The covariates, and a `time` given apart as a name, code or values."""
        frame = selection.frame
        side = self.covariates(selection)
        if not isinstance(time, str):
            times = selection.named(time, "time")
            time_term = TimeTerm.beside(times, frame)
        elif _is_expression(time, frame):
            term = self._term(time.strip(), selection)
            time_term, times = TimeTerm.read(term, selection)
        else:
            time_term, times = TimeTerm.read(Term.of_column(time), selection)
        return replace(side, time_name=times.name), time_term, times

    def covariates(self, selection: Selection) -> RightSide:
        """All that is on the right, with any random effect."""
        fixed, codes = split_random(self.text)
        terms = read_products(fixed, selection.frame, self.namespace)
        factors = {code: self._term(code, selection) for term in terms for code in term}
        side = RightSide(terms, factors, selection.frame, None)
        groups = []
        for term in (self._term(code, selection) for code in codes):
            key = f"C({term.code})"
            factor = {key: replace(term, code=key)}
            groups.append(RightSide((), factor, side.frame, None, stratum=key))
        return replace(side, groups=tuple(groups))

    def _term(self, code: str, selection: Selection) -> Term:
        return read_term(code, selection.frame, self.namespace)


@dataclass(frozen=True, eq=False)
class RightSide:
    """The covariates as they were given, on all the selected rows.

    `terms` are products of the keys of `factors`. Columns that came as arrays have
    `bare_names`, without the Q(), and a `provenance` if they came as a Series. The
    `offset` and the `stratum` are factors too, and give the last columns of the design.
    The `groups` of a random effect have a side for each of their columns, as new rows
    may lack them. If it `shares_controls`, a level that occurs only up to time 0 gets
    no coefficient.
    """

    terms: Products
    factors: dict[str, Term]
    frame: pd.DataFrame
    time_name: Any
    bare_names: bool = False
    provenance: dict[Any, str] = field(default_factory=dict)
    offset: str | None = None
    stratum: str | None = None
    groups: tuple[RightSide, ...] = ()
    shares_controls: bool = False

    def __post_init__(self) -> None:
        for factor in self.factors.values():
            if not factor.columns:
                raise DataError(
                    f"The covariate {factor.code!r} uses no column of the data. Add it"
                    " to the frame."
                )

    @classmethod
    def of_columns(
        cls, columns: list[pd.Series], exog: object, rows: pd.DataFrame, time_name: Any
    ) -> RightSide:
        """One term for each of the columns that came as `exog`."""
        terms = [Term.of_column(values.name) for values in columns]
        return cls(
            tuple((term.code,) for term in terms),
            {term.code: term for term in terms},
            pd.concat(columns, axis=1) if columns else rows,
            time_name,
            bare_names=True,
            provenance=provenances(exog),
        )

    def with_extras(
        self,
        selection: Selection,
        offset: object,
        baseline_by: object,
        namespace: Namespace | None = None,
    ) -> RightSide:
        """Only a formula has a `namespace`, and so names of columns."""
        side = self
        if offset is not None:
            side, term = _as_term(side, selection, offset, "offset", namespace)
            factors = side.factors | {term.code: term}
            side = replace(side, factors=factors, offset=term.code)
        if baseline_by is not None:
            side, term = _as_term(
                side, selection, baseline_by, "baseline_by", namespace
            )
            term = replace(term, code=f"C({term.code})")
            factors = side.factors | {term.code: term}
            side = replace(side, factors=factors, stratum=term.code)
        return side

    def required(self) -> list[pd.Series]:
        """The columns without which a row is dropped; a gap in an offset is refused."""
        codes = [code for term in self.terms for code in term] + [self.stratum]
        names = [name for code in codes if code for name in self.factors[code].required]
        columns = [column(self.frame, name) for name in dict.fromkeys(names)]
        for side in self.groups:
            columns += [each for each in side.required() if each.name not in names]
        return columns

    def learn(
        self,
        positions: Integers,
        row_times: Floats | None,
        time: TimeTerm,
        missing: str,
    ) -> tuple[Booleans, Covariates, Floats]:
        """The rows that a term leaves missing; the others' covariates and design.

        Without `row_times`, no term moves with the time.
        """
        frame = self._columns(time).iloc[positions]
        learnt, values = {}, {}
        for code, factor in self.factors.items():
            learnt[code], values[code] = factor.learn(frame, "covariate")
        if self.offset is not None:
            _require_offset(learnt[self.offset], values[self.offset], frame.index)
        lacking = np.zeros(len(frame), dtype=bool)
        for code in learnt:
            lacking |= _gaps(code, learnt[code], values[code], frame, missing)
        if lacking.any():
            frame = frame[~lacking]
            row_times = None if row_times is None else row_times[~lacking]
            for code, factor in self.factors.items():
                relearnt, again = factor.learn(frame, "covariate")
                # Learnt again, x.where(x < x.max()) would leave out yet another row.
                if again.gaps.any():
                    values[code] = values[code].take(np.flatnonzero(~lacking))
                else:
                    learnt[code], values[code] = relearnt, again
        times = pd.Series(row_times, name=self.time_name, dtype=float)
        moving = {
            code: found
            for code, term in learnt.items()
            if row_times is not None
            and (found := find_moving(term, time, frame, times)) is not None
        }
        exposed = np.flatnonzero(times > 0) if self.shares_controls else None
        coding = self._coding(values, moving, exposed)
        used = dict.fromkeys(name for term in learnt.values() for name in term.types)
        tidy = {name: _tidy(frame[name]).array for name in used}
        training = pd.DataFrame(tidy, index=frame.index, copy=True)
        if self.stratum in moving:
            raise DataError(
                "baseline_by follows the examination time, so no subject would stay in"
                " one stratum. Give a column that describes the subjects."
            )
        covariates = Covariates(
            learnt, moving, coding, training, self.provenance, self.offset, self.stratum
        )
        return lacking, covariates, covariates.design(values, frame.index)

    def _columns(self, time: TimeTerm) -> pd.DataFrame:
        names = [name for factor in self.factors.values() for name in factor.columns]
        names += [name for name in time.columns if name in self.frame.columns]
        arrays = {name: column(self.frame, name).array for name in names}
        return pd.DataFrame(arrays, index=self.frame.index, copy=False)

    def _coding(
        self,
        values: dict[str, Values],
        moving: dict[str, MovingTerm],
        exposed: Integers | None,
    ) -> Coding:
        clocks = [
            code
            for code, term in moving.items()
            if term.column is not None and not term.held
        ]
        used = {code: values[code] for term in self.terms for code in term}
        coding = Coding.learn(self.terms, used, clocks, exposed)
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
) -> Booleans:
    """The rows that a term leaves missing, if they may be dropped."""
    gaps = values.gaps
    if not gaps.any():
        return gaps
    shown = values.first_column.set_axis(frame.index).rename(code)
    if not learnt.means_its_gaps(frame):
        refuse(shown, gaps, *NOT_FINITE)
    if rule == "raise" or gaps.all():
        source = frame[learnt.term.columns[0]]
        advice = "Cover those values in the term"
        advice += "." if gaps.all() else ", or pass missing='drop'."
        refuse(source, gaps, f"values that {code!r} leaves missing", advice)
    return gaps


def _as_term(
    side: RightSide,
    selection: Selection,
    given: object,
    role: str,
    namespace: Namespace | None,
) -> tuple[RightSide, Term]:
    """Values become a column that is named after their role, and new rows need it."""
    frame = side.frame
    if isinstance(given, str):
        if namespace is None:
            raise only_in_formulas(role)
        if _is_expression(given, frame):
            term = read_term(f"I({given.strip()})", frame, namespace)
            # These signs cross columns in a formula, but here would merge levels.
            crossed = set(given) & set("+*") and not set(given) & set("(<>=")
            if role == "baseline_by" and crossed and len(term.columns) > 1:
                raise _several_columns(role)
            return side, term
        return side, Term.of_column(given)
    if (
        isinstance(given, list)
        and len(given) != len(frame)
        and all(isinstance(name, str) for name in given)
    ):
        raise _several_columns(role)
    values = selection.align(given, role)
    for name in (series_name(given, role), role):
        if name in frame.columns and (
            frame[name].equals(values.rename(name)) or holds(frame, name, values)
        ):
            return side, Term.of_column(name)
    if role in frame.columns:
        raise DataError(
            f"The values given as {role} differ from the column of that name, which"
            " predictions would read. Put them in a column, and pass its name."
        )
    frame = frame.copy(deep=False)
    frame[role] = values.array
    if provenance(given) == COLUMN:
        side = replace(side, provenance=side.provenance | {role: COLUMN})
    return replace(side, frame=frame), Term.of_column(role)


def _is_expression(text: str, frame: pd.DataFrame) -> bool:
    """Whether it is not a column's name; a mere misspelling is an error."""
    if text in frame.columns:
        return False
    if text.isidentifier() or not set(text) & set("()+-*/.[<>="):
        raise unknown_column(text, frame)
    return True


def _several_columns(role: str) -> DataError:
    return DataError(
        f"{role} takes one column. To cross several, join them into a new column first."
    )
