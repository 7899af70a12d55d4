"""The examination time as a function of a frame's columns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._tools.aliases import Floats
from .._tools.frames import Selection, column, refuse
from .._tools.numbers import is_missing
from ..exceptions import DataError
from .expressions import is_arithmetic
from .provenance import (
    COLUMN,
    LOOSE,
    UNNAMED,
    numbers_of,
    require_same_scale,
    same_numbers,
)
from .terms import LearntTerm, Term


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
        if len(columns) == 1 and code == _unverified(columns[0]):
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


def _unverified(name: str) -> str:
    """The I() changes no value, and marks a name that came with an array."""
    return f"I(Q({name!r}))"


def holds(frame: pd.DataFrame, name: object, times: pd.Series) -> bool:
    """Whether a column has these times, wherever they are not missing."""
    present = ~is_missing(times)
    own = numbers_of(column(frame, name)[present])
    given = numbers_of(times[present])
    return own is not None and given is not None and same_numbers(own, given)
