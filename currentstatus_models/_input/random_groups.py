"""The groups of a random effect, in the fitted rows and in new ones."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import Covariates, RightSide, TimeTerm
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Floats, Integers
from .._tools.labels import case_cautions
from ..exceptions import DataError, OptionError
from .rows import Rows, TableOptions

LEVELS = ("group", "typical", "population", "new")


@dataclass(frozen=True, eq=False)
class RandomGroups:
    """A `factor` whose one column holds the place of each row's label.

    Where it is `crossed` with others, each combination that was seen is a group, and
    its label is a tuple.
    """

    factor: Covariates
    crossed: Sequence[Covariates] = ()

    @classmethod
    def learn(
        cls, sides: Sequence[RightSide], rows: Rows, options: TableOptions
    ) -> tuple[Rows, RandomGroups, Integers] | tuple[Rows, None, None]:
        """The rows with any doubts of their labels, the groups, and each row's own."""
        if not sides:
            return rows, None, None
        # A label that rises with the time, as a tank's may, does not move with it.
        learnt = [
            side.learn(rows.positions, None, TimeTerm(None), "raise") for side in sides
        ]
        groups = cls(learnt[0][1], tuple(each[1] for each in learnt[1:]))
        codes = groups._numbered(np.hstack([each[2] for each in learnt]))
        groups._require_usable(codes, rows, options)
        cautions = rows.cautions
        for factor in groups.factors:
            cautions += (*case_cautions(factor.stratum_name, factor.stratum_labels),)
        return replace(rows, cautions=cautions), groups, codes

    def _require_usable(
        self, codes: Integers, rows: Rows, options: TableOptions
    ) -> None:
        term, sizes = f"(1 | {self.name})", sum_by(codes, rows.trials)
        if rows.design:
            raise OptionError(
                f"The random effect {term} cannot be combined with survey_weights=,"
                " clusters= or strata=, as its likelihood takes the groups and their"
                " subjects as unweighted random samples. For a survey, remove the term"
                " and pass its column as clusters=."
            )
        if options.dispersion is not None:
            raise OptionError(
                f"The random effect {term} and dispersion= would both explain the same"
                " extra variation. Use one of them. A random effect with one level for"
                " each row models overdispersed counts."
            )
        if (count := int(np.count_nonzero(sizes))) < 3:
            raise DataError(
                f"The random effect {term} has {checks.counted(count, 'group')} in the"
                " rows used, and a spread needs at least three. Make it a covariate, as"
                f" in C({self.name})."
            )
        if sizes.max() <= 1:
            raise DataError(
                f"Each group of {term} has a single subject, whose status cannot show"
                " that groups differ. Remove the term."
            )

    @property
    def factors(self) -> list[Covariates]:
        return [self.factor, *self.crossed]

    @property
    def name(self) -> str:
        return ":".join(factor.stratum_name for factor in self.factors)

    @cached_property
    def _combinations(self) -> pd.MultiIndex:
        """Each group's place among the labels of each factor."""
        places = np.arange(len(self.factor.stratum_labels))[:, None]
        if self.crossed:
            seen = [factor.matrix(factor.training) for factor in self.factors]
            places = np.unique(np.hstack(seen).astype(int), axis=0)
        return pd.MultiIndex.from_arrays(list(places.T))

    def _numbered(self, places: Floats) -> Integers:
        """The group of each row of such places; -1 for one that was not seen."""
        if not self.crossed:
            return places[:, 0].astype(int)
        return np.asarray(
            self._combinations.get_indexer(
                pd.MultiIndex.from_arrays(list(places.astype(int).T))
            )
        )

    @cached_property
    def labels(self) -> tuple[Any, ...]:
        if not self.crossed:
            return self.factor.stratum_labels
        return tuple(
            tuple(
                factor.stratum_labels[place]
                for factor, place in zip(self.factors, places, strict=True)
            )
            for places in self._combinations
        )

    @property
    def columns(self) -> list[Any]:
        return list(
            dict.fromkeys(name for each in self.factors for name in each.training)
        )

    @property
    def index(self) -> pd.Index:
        if self.crossed:
            return pd.MultiIndex.from_tuples(
                self.labels, names=[each.stratum_name for each in self.factors]
            )
        return pd.Index(list(self.labels), name=self.name, tupleize_cols=False)

    def level(self, given: str | None, columns: Collection[Any] | None) -> str:
        """That asked for, for rows with these `columns`; None is the fitted rows."""
        known = columns is None or all(name in columns for name in self.columns)
        if given is None:
            return "group" if known else "population"
        if checks.choice("level", given, LEVELS) == "group" and not known:
            raise OptionError(
                "level='group' needs rows with the column"
                f" {checks.listing(self.columns)}. Without it, use level='population'"
                " or 'typical'."
            )
        return given

    def _known_codes(self, frame: pd.DataFrame) -> Integers | None:
        try:
            codes = self._numbered(
                np.hstack([each.matrix(frame) for each in self.factors])
            )
        except DataError:
            return None
        return None if np.any(codes < 0) else codes

    def codes(self, frame: pd.DataFrame) -> Integers:
        if (codes := self._known_codes(frame)) is not None:
            return codes
        rows = frame.loc[:, frame.columns.isin(self.columns)].drop_duplicates()
        each = (rows.iloc[[place]] for place in range(len(rows)))
        unknown = next(
            (row for row in each if self._known_codes(row) is None), rows[:1]
        )
        raise DataError(
            f"The fit has no {self.name}"
            f" {checks.listing(unknown.to_numpy(object).ravel())}; its groups are"
            f" {checks.listing(self.labels, 6)}. For a group that it has not seen, use"
            ' level="new", or level="population" for the mean over all groups.'
        )

    def beside(self, training: pd.DataFrame) -> pd.DataFrame:
        """The fitted rows' covariates, with their groups."""
        frame = training.copy(deep=False)
        for factor in self.factors:
            for name, values in factor.training.items():
                frame[name] = values.array
        return frame

    def require_free(self, codes: Integers, columns: Floats) -> None:
        """Refuse fixed `columns` that give each group a level of its own."""
        count = len(np.unique(codes))
        if count > len(columns):
            return
        members = codes == np.unique(codes)[:, None]
        rank = np.linalg.matrix_rank
        if rank(np.vstack([columns, members])) == rank(columns):
            raise DataError(
                f"The covariates already give each {self.name} a level of its own,"
                f" which leaves (1 | {self.name}) nothing to explain. Remove the random"
                " effect, or some of the covariates that are constant within its"
                " groups."
            )


def no_level(level: str | None) -> None:
    if level is not None:
        raise OptionError(
            "level= is for a model with a random effect, such as (1 | village), and"
            " this one has none."
        )
