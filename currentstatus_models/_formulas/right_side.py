"""The covariates as they were given, until the fitted rows settle them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans, Floats, Integers
from .._tools.frames import column, refuse
from .._tools.labels import tidy_labels
from ..exceptions import DataError
from .coding import Coding
from .covariates import NOT_FINITE, Covariates, bare
from .evaluation import Values
from .moving import find_moving
from .terms import LearntTerm, Term
from .times import TimeTerm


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
        self, positions: Integers, row_times: Floats, time: TimeTerm, missing: str
    ) -> tuple[Booleans, Covariates, Floats]:
        """The rows that a term leaves missing; the others' covariates and design."""
        frame = self._columns(time).iloc[positions]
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
            frame, row_times = frame[~lacking], row_times[~lacking]
            kept = np.flatnonzero(~lacking)
            for code, (learnt, values) in lessons.items():
                again = learnt.term.learn(frame, "covariate")
                # Learnt again, x.where(x < x.max()) would leave out yet another row.
                lessons[code] = (
                    (learnt, values.take(kept)) if again[1].gaps.any() else again
                )
        fitted = {code: values for code, (_, values) in lessons.items()}
        factors = {code: learnt for code, (learnt, _) in lessons.items()}
        times = pd.Series(row_times, name=self.time_name)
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
        return lacking, covariates, covariates.design(fitted, frame.index)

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
        refuse(shown, gaps, *NOT_FINITE)
    if rule == "raise" or gaps.all():
        source = frame[learnt.term.columns[0]]
        advice = "Cover those values in the term"
        advice += "." if gaps.all() else ", or pass missing='drop'."
        refuse(source, gaps, f"values that {code!r} leaves missing", advice)
    return gaps


def _first_column(values: Values) -> pd.Series:
    return values.data if values.data.ndim == 1 else values.data.iloc[:, 0]
