"""The groups of a random effect, in the fitted rows and in new ones."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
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

LEVELS = ("group", "typical", "population")


@dataclass(frozen=True, eq=False)
class RandomGroups:
    """A `factor` whose one column holds the place of each row's label."""

    factor: Covariates

    @classmethod
    def learn(
        cls, side: RightSide | None, rows: Rows, options: TableOptions
    ) -> tuple[Rows, RandomGroups, Integers] | tuple[Rows, None, None]:
        """The rows with any doubts of their labels, the groups, and each row's own."""
        if side is None:
            return rows, None, None
        # A label that rises with the time, as a tank's may, does not move with it.
        _, factor, design = side.learn(rows.positions, None, TimeTerm(None), "raise")
        groups, codes = cls(factor), design[:, 0].astype(int)
        groups._require_usable(codes, rows, options)
        cautions = (*rows.cautions, *case_cautions(groups.name, groups.labels))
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
    def name(self) -> str:
        return self.factor.stratum_name

    @property
    def labels(self) -> tuple[Any, ...]:
        return self.factor.stratum_labels

    @property
    def columns(self) -> list[Any]:
        return list(self.factor.training.columns)

    @property
    def index(self) -> pd.Index:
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

    def codes(self, frame: pd.DataFrame) -> Integers:
        try:
            return self.factor.matrix(frame)[:, 0].astype(int)
        except DataError:
            rows = frame.loc[:, frame.columns.isin(self.columns)].drop_duplicates()
        for place in range(len(rows)):
            try:
                self.factor.matrix(rows.iloc[[place]])
            except DataError:
                rows = rows.iloc[[place]]
                break
        raise DataError(
            f"The fit has no {self.name}"
            f" {checks.listing(rows.iloc[:1].to_numpy(object).ravel())}; its groups are"
            f" {checks.listing(self.labels, 6)}. For a group that it has not seen, use"
            ' level="population".'
        )

    def beside(self, training: pd.DataFrame) -> pd.DataFrame:
        """The fitted rows' covariates, with their groups."""
        frame = training.copy(deep=False)
        for name in self.columns:
            frame[name] = self.factor.training[name].array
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
