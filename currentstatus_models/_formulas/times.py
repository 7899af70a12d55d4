"""The time as a function of columns, and covariates as functions of the time."""

from __future__ import annotations

import ast
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats
from .._tools.frames import Selection, refuse
from .._tools.numbers import is_missing, to_time_values
from ..exceptions import DataError
from .columns import ColumnType
from .evaluation import Values
from .expressions import is_arithmetic, name_of, parsed, unwrapped, value_names
from .provenance import (
    COLUMN,
    LOOSE,
    UNNAMED,
    follows,
    holds,
    numbers_of,
    provenance,
    require_same_scale,
)
from .terms import LearntTerm, Term

_TIME = "_time"


@dataclass(frozen=True, eq=False)
class TimeTerm:
    """How to get examination times from a new frame.

    `term` is None where new rows cannot be given the meaning that the old ones had.
    For times that came as an array, `provenance` says how far their name is trusted.
    """

    term: Term | None
    learnt: LearntTerm | None = None
    provenance: str = COLUMN

    @classmethod
    def read(cls, term: Term, selection: Selection) -> tuple[TimeTerm, pd.Series]:
        """Evaluate an expression, and keep what is needed to do so again."""
        if term.is_column or not term.columns:
            times = term.evaluate(selection, "time")
            return cls(term if term.columns else None), times
        frame = selection.frame
        learnt, values = term.learn(frame, "time")
        times = term.as_column(values, frame.index)
        if times.dtype.kind == "f":
            undefined = is_missing(times) & ~term.missing(frame)
            if undefined.any() and not learnt.means_its_gaps(frame):
                refuse(
                    times,
                    undefined,
                    "undefined times",
                    "The logarithm or root of a negative number is a common cause. Drop"
                    " those rows, or use the time itself.",
                )
        return cls(term, learnt), times

    @classmethod
    def of_array(cls, name: Any, given: object = None) -> TimeTerm:
        """Times that were `given` without a frame, and are known by this name."""
        return cls(Term.of_column(name), provenance=provenance(given))

    @classmethod
    def beside(cls, times: pd.Series, frame: pd.DataFrame) -> TimeTerm:
        """Times given by value, whose name may be that of another column."""
        if times.name in frame.columns and not holds(frame, times.name, times):
            return cls(None)
        return cls(Term.of_column(times.name))

    @classmethod
    def from_code(cls, code: str, columns: list[str]) -> TimeTerm:
        """A time as version 1 of the file format has it: arithmetic on columns."""
        if not is_arithmetic(code):
            raise ValueError(f"the term {code!r} is not allowed")
        # The I() changes no value, and marks a name that came with an array.
        if len(columns) == 1 and code == f"I(Q({columns[0]!r}))":
            known = UNNAMED if columns[0] == "time" else LOOSE
            term = Term.from_file(f"Q({columns[0]!r})", tuple(columns))
            return cls(term, provenance=known)
        return cls(Term.from_file(code, tuple(columns)))

    @property
    def columns(self) -> list[str]:
        return [] if self.term is None else list(self.term.columns)

    def evaluate(self, frame: pd.DataFrame) -> pd.Series:
        if self.term is None:
            raise DataError(
                "The time of this fit cannot be computed from a new frame. Pass the"
                " times themselves, as numbers, or fit with the time as a column or as"
                " an expression such as 'np.log(age)'."
            )
        if self.learnt is None:
            return self.term.evaluate(Selection.of(frame), "time")
        if self.learnt.unsaved is not None:
            raise DataError(
                f"The time {self.learnt.unsaved!r} could not be saved with the fit, so"
                " it cannot be computed from a new frame. Pass the times themselves, as"
                " numbers."
            )
        return self.term.as_column(self.learnt.evaluate(frame), frame.index)

    def verify(
        self, frame: pd.DataFrame, index: pd.Index, times: Floats, status: str
    ) -> None:
        """Check a frame against the fitted `times`, if those came as an array."""
        if self.provenance != COLUMN:
            require_same_scale(
                pd.Series(times, index=index),
                self.evaluate(frame),
                self.provenance,
                status in frame.columns,
            )


@dataclass(frozen=True, eq=False)
class MovingTerm:
    """A covariate with the time in it.

    `column` is the input that the time sets, through the `inverse` of the time's own
    term if that is an expression. It is None if the time does not determine it.
    """

    learnt: LearntTerm
    column: Any = None
    inverse: Inverse | None = None

    @property
    def held(self) -> list[Any]:
        """The columns that a new row must still have."""
        return [name for name in self.learnt.types if name != self.column]

    def evaluate(self, frame: pd.DataFrame, times: Floats) -> Values:
        """The values for each row at each time, with the times changing fastest."""
        if self.column is None:
            raise DataError(
                f"The covariate {self.learnt.term.code!r} changes with the time, but"
                " cannot be computed from it, so a row has no curve. Give time= as a"
                " column or an expression, and write the covariate in terms of that; or"
                " predict each row at its own time."
            )
        positions = np.repeat(np.arange(len(frame)), len(times))
        rows = frame[self.held].iloc[positions].copy()
        values = times if self.inverse is None else self.inverse(times)
        rows[self.column] = np.tile(values, len(frame))
        return self.learnt.evaluate(rows)


@dataclass(frozen=True, eq=False)
class Inverse:
    """The value of its column at which a monotone time term reaches a time."""

    time: LearntTerm
    lower: float
    upper: float

    def _times(self, values: Floats) -> Floats:
        frame = pd.DataFrame({self.time.term.columns[0]: values})
        return to_time_values(self.time.evaluate(frame).data)

    def __call__(self, times: Floats) -> Floats:
        # The grid reaches far beyond the fitted range, and towards 0 for logarithms.
        steps = 2.0 ** np.arange(-60, 61)
        reach = (self.upper - self.lower) * steps[50:]
        grid = np.concatenate(
            [[0, self.lower, self.upper], steps, self.lower - reach, self.upper + reach]
        )
        ends = self._times(np.array([self.lower, self.upper]))
        sign = np.sign(ends[1] - ends[0])
        grid = self._monotone_run(np.unique(grid), sign)
        wanted = sign * times
        after = np.searchsorted(sign * self._times(grid), wanted)
        left = grid[np.maximum(after - 1, 0)]
        right = grid[np.minimum(after, len(grid) - 1)]
        for _ in range(60):
            middle = (left + right) / 2
            reached = sign * self._times(middle) >= wanted
            left = np.where(reached, left, middle)
            right = np.where(reached, middle, right)
        # An age of 9.999999999999998 would fall on the wrong side of age >= 10.
        rounded = np.array([float(f"{value:.13g}") for value in right])
        solution = np.where(self._times(rounded) == times, rounded, right)
        slack = 1e-9 * abs(ends[1] - ends[0])
        solved = np.isclose(self._times(solution), times, rtol=1e-9, atol=slack)
        return np.where(solved, solution, np.nan)

    def _monotone_run(self, grid: Floats, sign: float) -> Floats:
        """The part of a grid, around the fitted range, where the time is in order."""
        with np.errstate(invalid="ignore"):
            breaks = np.flatnonzero(~(sign * np.diff(self._times(grid)) >= 0))
        start = np.max(breaks[grid[breaks] < self.lower] + 1, initial=0)
        stop = np.min(breaks[grid[breaks] >= self.upper] + 1, initial=len(grid))
        return grid[start:stop]


def find_moving(
    learnt: LearntTerm, time: TimeTerm, frame: pd.DataFrame, times: pd.Series
) -> MovingTerm | None:
    """How a covariate follows the fitted `times`; None if it does not."""
    if time.columns and set(time.columns) <= learnt.types.keys():
        if time.learnt is None:
            return MovingTerm(learnt, time.columns[0])
        return _follow_expression(learnt, time.learnt, frame, times.to_numpy())
    # With a time of interview - birth, birth alone is a cohort, and stays fixed. But a
    # column that is the time under another name, or on another scale, cannot.
    for name in learnt.types:
        values = frame[name]
        if _determines(values, times.to_numpy()) and not _is_cohort(values, times):
            is_time = holds(frame, name, times.set_axis(frame.index))
            return MovingTerm(learnt, name if is_time else None)
        if time.term is None and name == times.name:
            return MovingTerm(learnt)
    return None


def _is_cohort(values: pd.Series, times: pd.Series) -> bool:
    """Whether a column falls in step with the time, as the year of birth does."""
    numbers = to_time_values(values)
    return bool(np.corrcoef(numbers, times)[0, 1] < -1 + 1e-6)


def _determines(values: pd.Series, times: Floats) -> bool:
    """Whether a column and the times are strictly monotone functions of each other."""
    # The first rows settle it for nearly every column, without sorting them all.
    for rows in (slice(200), slice(None)):
        source = numbers_of(values.iloc[rows])
        if source is None or np.isnan(source).any():
            return False
        if not (follows(times[rows], source) and follows(source, times[rows])):
            return False
    return True


def _follow_expression(
    learnt: LearntTerm, time: LearntTerm, frame: pd.DataFrame, times: Floats
) -> MovingTerm | None:
    columns = time.term.columns
    if (rewritten := _substitute(learnt, time, frame)) is not None:
        return MovingTerm(rewritten, _TIME)
    is_function = len(columns) == 1 and time.fitted is None
    if not (is_function and _determines(frame[columns[0]], times)):
        return MovingTerm(learnt)
    source = to_time_values(frame[columns[0]])
    return MovingTerm(learnt, columns[0], Inverse(time, source.min(), source.max()))


def _substitute(
    learnt: LearntTerm, time: LearntTerm, frame: pd.DataFrame
) -> LearntTerm | None:
    """The covariate with the time's expression as a column, if it is written so."""
    if learnt.fitted is not None or time.names.keys() - time.term.scope.keys():
        return None
    wanted = ast.dump(unwrapped(time.code))

    class Substitution(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> Any:
            if ast.dump(node) == wanted:
                return parsed(_TIME)
            return node if name_of(node) is not None else self.generic_visit(node)

    root = Substitution().visit(parsed(learnt.code))
    used = value_names(root)
    if _TIME not in used or set(time.term.columns) <= used:
        return None
    is_duration = time.evaluate(frame.iloc[:1]).data.dtype.kind == "m"
    types = {name: kind for name, kind in learnt.types.items() if name in used}
    types[_TIME] = ColumnType("duration" if is_duration else "float")
    code = ast.unparse(root)
    term = Term(code, tuple(types), learnt.term.scope)
    return replace(learnt, term=term, types=types, code=code)
