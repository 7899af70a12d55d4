"""One expression of a formula, before and after it has seen the fitted rows."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Booleans
from .._tools.frames import Selection, column, unknown_column
from .._tools.numbers import is_missing
from ..exceptions import DataError
from . import expressions
from .columns import ColumnType, possible_types, respell_code, respell_object
from .evaluation import Values, run
from .learning import FittedValues, Inputs, Learner, goes_by_row
from .saved.interpreter import interpret, require_allowed
from .scope import Namespace, Scope

_USUAL_MODULES = {"np": np, "pd": pd}


@dataclass(frozen=True, eq=False)
class Term:
    """An expression, with the columns and the caller's objects that it names.

    One that `is_loaded` came from a file, so Python never runs it.
    """

    code: str
    columns: tuple[Any, ...]
    scope: Scope
    is_loaded: bool = False

    @classmethod
    def bind(cls, code: str, frame: pd.DataFrame, namespace: Namespace) -> Term:
        import patsy.builtins

        if expressions.has_caret_power(code):
            raise DataError(
                f"In the term {code!r}, ^ is not a power. Write one as I(dose ** 2)."
            )
        columns, scope = [], Scope()
        root = expressions.tree(code)
        alone = isinstance(root.body, ast.Name)
        as_values = expressions.value_names(root)
        for name in expressions.names_in(code):
            value = namespace.get(name, _USUAL_MODULES.get(name))
            is_column = name in frame.columns and name in as_values
            if is_column:
                columns.append(name)
            if is_column and not callable(value):
                continue
            if value is not None and (
                not alone
                or (hasattr(value, "__len__") and not isinstance(value, str | type))
            ):
                if not is_column or name in map(expressions.callee, ast.walk(root)):
                    scope[name] = value
            elif not is_column and (
                alone
                or not (name in patsy.builtins.__all__ or hasattr(builtins, str(name)))
            ):
                raise unknown_column(code if code in frame.columns else name, frame)
        # A term without columns is evaluated once, and not kept.
        return cls(code, tuple(columns), scope.copied(root) if columns else scope)

    @classmethod
    def of_column(cls, name: Any) -> Term:
        return cls(f"Q({name!r})", (name,), Scope())

    @classmethod
    def from_file(cls, code: str, columns: tuple[Any, ...]) -> Term:
        """A term that has learnt nothing; a ValueError unless it is allowed."""
        scope = Scope(np=np)
        require_allowed(code, columns, scope)
        return cls(code, columns, scope, is_loaded=True)

    def run(self, code: str, inputs: Inputs, names: Scope) -> Any:
        """Evaluate code that stems from this term."""
        evaluator = interpret if self.is_loaded else run
        return evaluator(code, inputs, names)

    @property
    def is_column(self) -> bool:
        body = expressions.tree(self.code).body
        return len(self.columns) == 1 and expressions.name_of(body) is not None

    @property
    def is_self_contained(self) -> bool:
        """Whether it is arithmetic on columns, with no object of the caller's."""
        only_numpy = all(
            name == "np" and value is np for name, value in self.scope.items()
        )
        return only_numpy and expressions.is_arithmetic(self.code)

    @property
    def label(self) -> str:
        if self.is_column:
            return str(self.columns[0])
        body = expressions.tree(self.code).body
        wrapped = isinstance(body, ast.Call) and ast.unparse(body.func) == "I"
        return self.code[2:-1] if wrapped else self.code

    @property
    def required(self) -> tuple[Any, ...]:
        """The columns in which a missing value makes the term missing."""
        unguarded = expressions.unguarded_names(self.code)
        return tuple(name for name in self.columns if name in unguarded)

    def missing(self, frame: pd.DataFrame) -> Booleans:
        """Rows where an input is missing: `titre > 10` would call them negative."""
        lacking = np.zeros(len(frame), dtype=bool)
        for name in self.required:
            lacking |= is_missing(column(frame, name))
        return lacking

    def evaluate(self, selection: Selection, role: str) -> pd.Series:
        """The values of a response or a time that is not needed for new rows."""
        frame = selection.frame
        if self.is_column:
            return column(frame, self.columns[0])
        if self.columns:
            return self.as_column(self.learn(frame, role)[1], frame.index)
        with _running(self.code):
            result = self.run(self.code, {}, self.scope)
        return selection.align(result, self.label)

    def as_column(self, values: Values, index: pd.Index) -> pd.Series:
        if values.data.ndim != 1 or values.declared is not None:
            raise DataError(f"The term {self.code!r} must give one column of values.")
        return values.data.set_axis(index).rename(self.label)

    def learn(self, frame: pd.DataFrame, role: str) -> tuple[LearntTerm, Values]:
        """Evaluate a "response", "time" or "covariate" on the rows that define it."""
        lacking = self.missing(frame)
        if not lacking.any() or lacking.all():
            learnt, values = self._learn(frame, role)
            return learnt, values.without(lacking)
        try:
            learnt, values = self._learn(frame, role)
            if not (values.gaps.all() or learnt.has_undefined_summary):
                return learnt, values.without(lacking)
        except DataError:
            pass
        # Some functions fail at a gap, and np.median makes a gap of every row.
        learnt, values = self._learn(frame[~lacking], role)
        return learnt, values.spread(~lacking)

    def _learn(self, frame: pd.DataFrame, role: str) -> tuple[LearntTerm, Values]:
        failures = []
        empty = []
        for types in self._readings(frame, role):
            try:
                learnt, values = self._learn_as(types, frame, role)
            except DataError as error:
                failures.append(error)
                continue
            # Read as text, digits match none of the keys in code.map({1: "a"}).
            if not values.gaps.all():
                return learnt, values
            empty.append((learnt, values))
        if empty:
            return empty[0]
        # An error about a column's values says more than one from inside pandas.
        raise min(failures, key=lambda error: error.__cause__ is not None)

    def _readings(self, frame: pd.DataFrame, role: str) -> Iterator[dict[Any, Any]]:
        """Types for the columns: the likeliest, then with one changed, then all."""
        possible = {
            name: possible_types(
                column(frame, name), expressions.purpose_of(name, self.code), role
            )
            for name in self.columns
        }
        likeliest = {name: types[0] for name, types in possible.items()}
        yield likeliest
        for name, types in possible.items():
            yield from (likeliest | {name: other} for other in types[1:])
        if sum(len(types) > 1 for types in possible.values()) > 1:
            yield {name: types[:2][-1] for name, types in possible.items()}

    def _learn_as(
        self, types: dict[Any, ColumnType], frame: pd.DataFrame, role: str
    ) -> tuple[LearntTerm, Values]:
        spelling = {
            key: label
            for kind in types.values()
            for key, label in kind.spelling.items()
        }
        names = Scope(
            (name, respell_object(value, spelling))
            for name, value in self.scope.items()
        )
        plain = LearntTerm(self, types, respell_code(self.code, spelling), names)
        inputs = plain.inputs(frame)
        learnt = plain.having_seen(inputs, summaries=True)
        values = learnt.compute(inputs)
        if role == "response" or self.is_self_contained:
            return learnt, values
        if goes_by_row(learnt.compute, inputs, values):
            return learnt, values
        # In np.zeros(len(x)), the summary is meant to follow the rows.
        unfixed = plain.having_seen(inputs, summaries=False)
        if goes_by_row(unfixed.compute, inputs, values):
            return unfixed, values
        fitted = FittedValues.of(learnt.compute, inputs, values)
        return replace(learnt, fitted=fitted), values


@dataclass(frozen=True, eq=False)
class LearntTerm:
    """A term that means for any row what it meant for the fitted ones.

    In `code`, what was learnt from whole columns is replaced by entries of `names`.
    A term that still depends on other rows keeps its `fitted` values.
    If the file that it came from could not hold it, `unsaved` is what the user typed,
    and it has nothing but those values, if any.
    """

    term: Term
    types: dict[Any, ColumnType]
    code: str
    names: Scope
    fitted: FittedValues | None = None
    unsaved: str | None = None

    @property
    def has_undefined_summary(self) -> bool:
        return any(
            np.any(pd.isna(value))
            for name, value in self.names.items()
            if name not in self.term.scope
        )

    def inputs(self, frame: pd.DataFrame) -> Inputs:
        """The columns as the term sees them."""
        read = {
            name: kind.read(column(frame, name)) for name, kind in self.types.items()
        }
        # Only the caller's own Series and frames need the labels, to be aligned by.
        if ".index" in self.code or any(
            isinstance(value, pd.Series | pd.DataFrame)
            for value in self.term.scope.values()
        ):
            return read
        numbered = pd.RangeIndex(len(frame))
        return {name: values.set_axis(numbered) for name, values in read.items()}

    def having_seen(self, inputs: Inputs, *, summaries: bool) -> LearntTerm:
        if self.term.is_loaded:
            # Learning runs parts of the code.
            return self
        learner = Learner(inputs, self.names, summaries)
        with _running(self.term.code):
            code = learner.rewrite(self.code)
        return replace(self, code=code, names=Scope(self.names | learner.learnt))

    def compute(self, inputs: Inputs, invalid: str = "ignore") -> Values:
        index = next(iter(inputs.values())).index
        with _running(self.term.code, invalid):
            values = Values.of(self.term.run(self.code, inputs, self.names), index)
            for code in expressions.compared_gaps(self.code):
                operand = self.term.run(code, inputs, self.names)
                if np.shape(operand) == index.shape:
                    values = values.without(Values.of(operand, index).gaps)
        return values

    def evaluate(self, frame: pd.DataFrame) -> Values:
        """The values for new rows, with a gap where an input is missing."""
        lacking = self.term.missing(frame)
        if self.fitted is not None:
            inputs = self.inputs(frame)
            return self.fitted.recall(inputs, lacking, frame.index, self._refusal)
        if self.unsaved is not None:
            raise self._refusal("")
        if lacking.all():
            return Values(pd.Series(np.full(len(frame), np.nan)))
        complete = frame[~lacking] if lacking.any() else frame
        return self.compute(self.inputs(complete)).spread(~lacking)

    def _refusal(self, shown: str) -> DataError:
        if self.unsaved is None:
            return DataError(
                f"The term {self.term.code!r} gives a row a value that depends on the"
                f" other rows, so it cannot be computed for a new frame: {shown}. Use a"
                " transform that learns from the fitted rows, such as center() or"
                " standardize(), or make the term a column of the data."
            )
        examples = f": {shown}" if shown else ""
        return DataError(
            f"The term {self.unsaved!r} could not be saved with the fit, so it cannot"
            f" be computed for new rows or times{examples}. Fit again from the data;"
            " for a fit that can be saved whole, make the term a column."
        )

    def means_its_gaps(self, frame: pd.DataFrame) -> bool:
        """Whether the gaps that it leaves are meant, unlike the logarithm of -1."""
        if expressions.makes_gaps(expressions.tree(self.code)):
            return True
        if expressions.is_arithmetic(self.term.code):
            return False
        try:
            self.compute(self.inputs(frame[~self.term.missing(frame)]), invalid="raise")
        except DataError:
            return False
        return True


@contextmanager
def _running(code: str, invalid: Any = "ignore") -> Iterator[None]:
    try:
        with np.errstate(all="ignore", invalid=invalid):
            yield
    except Exception as error:
        # The code is the caller's, so it can raise anything.
        raise DataError(
            f"The term {code!r} cannot be evaluated: {type(error).__name__}: {error}"
        ) from error
