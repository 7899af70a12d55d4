"""From a user's table to the rows of a catalytic model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import Covariates, Formula, RightSide, TimeTerm, follows, has_intercept
from .._input.age_bands import are_bands, column_edges, text_edges
from .._input.cautions import UNCHECKED
from .._input.collinearity import require_independent
from .._input.observations import Observations, within_support
from .._input.random_groups import RandomGroups
from .._input.regressions import learn_covariates
from .._input.rows import Rows, TableOptions, read_rows
from .._input.years import stray_years
from .._likelihood.quadrature import Membership
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import Selection
from ..exceptions import (
    CurrentStatusWarning,
    DataError,
    GapWarning,
    OptionError,
    ReversedCodingWarning,
)
from .data import AgeBands, CatalyticData, merge_rows, survey_columns

# The name of a column of bands that also suits one age, as "age_group" does not.
_AGE = re.compile(r"age([\W_]+(in[\W_]+)?(year|month|week|day)s?\W*)?", re.IGNORECASE)
_LIFELONG = (
    "A covariate multiplies the force for a whole life, so it must hold for life."
)


@dataclass(frozen=True, eq=False)
class Columns:
    """What is read beside the status and the age, on all the selected rows."""

    years: pd.Series | None
    age_max: Any
    side: RightSide | None

    def observe(
        self,
        selection: Selection,
        response: list[pd.Series],
        ages: pd.Series,
        term: TimeTerm,
        options: TableOptions,
        formula: Formula | None = None,
    ) -> CatalyticData:
        rows, bands = self.read(selection, response, ages, options, formula)
        data = self.tabulated(rows, bands, term, options, ages.name)
        data.observations.warn()
        return data

    def read(
        self,
        selection: Selection,
        response: list[pd.Series],
        ages: pd.Series,
        options: TableOptions,
        formula: Formula | None,
        more: Sequence[pd.Series] = (),
    ) -> tuple[Rows, AgeBands | None]:
        """The rows that have all these columns, and the `more`."""
        labels = [*more] + ([] if self.side is None else self.side.required())
        middles, bands, cautions = self._banded(selection, ages, labels)
        required = labels if self.years is None else [*labels, self.years]
        rows = read_rows(selection, response, middles, options, required, formula)
        if bands is not None and (bands.column or not _AGE.fullmatch(str(ages.name))):
            rows = replace(rows, reading=replace(rows.reading, time="age"))
        rows = replace(rows, cautions=(*rows.cautions, *cautions))
        return within_support(rows, options), bands

    def tabulated(
        self,
        rows: Rows,
        bands: AgeBands | None,
        term: TimeTerm,
        options: TableOptions,
        age_name: Any = None,
    ) -> CatalyticData:
        covariates = None
        design: Floats = np.empty((len(rows.times), 0))
        if self.side is not None and self.side.terms:
            rows, covariates, design = learn_covariates(
                replace(self.side, time_name=age_name), rows, term, options.missing
            )
            self._require_lifelong(covariates, design, rows, bands)
        rows, groups, codes = RandomGroups.learn(
            self.side.groups if self.side else (), rows, options
        )
        data = Observations.build(rows, term, options)
        widths = 0 * rows.times if bands is None else bands.widths[rows.positions]
        more = np.column_stack([widths, design, 0 * widths if codes is None else codes])
        merged, more = merge_rows(data, rows, self.years, more.astype(float))
        merged = replace(
            merged,
            bands=bands and replace(bands, widths=more[:, 0].copy()),
            covariates=covariates,
            columns=None if covariates is None else more[:, 1:-1].copy(),
            groups=groups,
            members=None
            if groups is None
            else Membership(more[:, -1].astype(int), len(groups.labels)),
        )
        _require_estimable(merged)
        data = replace(data, cautions=tuple(self._cautions(merged, rows)))
        return replace(merged, observations=data)

    def _banded(
        self, selection: Selection, ages: pd.Series, labels: list[pd.Series]
    ) -> tuple[pd.Series, AgeBands | None, tuple[CurrentStatusWarning, ...]]:
        """The middles of any bands. The `labels` may tell surveys apart."""
        last, end = None, None
        if (
            self.age_max is not None
            and not isinstance(self.age_max, str)
            and np.ndim(self.age_max) == 0
        ):
            end = checks.finite_number("age_max", self.age_max) + 1
        elif self.age_max is not None:
            last = selection.argument(self.age_max, "age_max")
        if are_bands(ages):
            if last is not None:
                raise OptionError(
                    f"{ages.name!r} holds whole bands, so age_max can only be a number:"
                    " the last age of an open band."
                )
            surveys = survey_columns(self.years, labels)
            edges = text_edges(
                ages, end, "age_max", surveys=surveys, beside=selection.frame
            )
        elif last is not None:
            edges = column_edges(ages, last)
        elif end is None:
            return ages, None, ()
        else:
            raise OptionError(
                "age_max is one number, which ends an open band such as '60+', but"
                f" {ages.name!r} holds no bands. Give a column with each row's last"
                " age."
            )
        middles = pd.Series(edges.ages.mean(axis=0), ages.index, name=ages.name)
        return middles, AgeBands.of(ages, last, end, edges, self.years), edges.cautions

    def _require_lifelong(
        self, covariates: Covariates, design: Floats, rows: Rows, bands: AgeBands | None
    ) -> None:
        """A covariate multiplies the force at every age and in every year of a life."""
        training = covariates.training
        aged = list(covariates.moving) + [
            name for name in training if bands and name == bands.column
        ]
        if len(np.unique(rows.times)) > 5:
            aged += [
                name
                for name, values in zip(covariates.names, design.T, strict=True)
                if np.ptp(values) and follows(values, rows.times)
            ]
        if aged:
            raise DataError(
                f"The covariate {aged[0]!r} is the age, or follows from it. {_LIFELONG}"
                " For a force that changes with age, use fit('age', breaks) or"
                " fit('smooth_age')."
            )
        if self.years is None:
            return
        years = self.years.iloc[rows.positions]
        for name, values in training.items():
            if name == years.name or np.array_equal(
                values.astype(str), years.astype(str)
            ):
                raise DataError(
                    f"The covariate {name!r} is the year of the survey. {_LIFELONG} For"
                    " a force that changes with the year, use fit('period', breaks) or"
                    " fit('smooth_period')."
                )

    def _cautions(
        self, merged: CatalyticData, rows: Rows
    ) -> list[CurrentStatusWarning]:
        # The model speaks for gaps, and surveys of different ages can make the pool
        # fall.
        moot = GapWarning | ReversedCodingWarning
        cautions = [
            each for each in merged.observations.cautions if not isinstance(each, moot)
        ]
        if len(merged.survey_years) > 1:
            cautions = [each for each in cautions if UNCHECKED not in str(each)]
        if self.years is not None:
            cautions += stray_years(self.years.iloc[rows.positions])
        surveys = map(merged.sample_of, range(len(merged.survey_years)))
        if any(sample.trend() < -2.58 for sample in surveys):
            cautions.append(
                ReversedCodingWarning(
                    "Prevalence falls with age. Either the coding is reversed, or"
                    " antibodies wane after infections that come early in life.",
                    "For the first, pass event=0, or event= with the other label. For"
                    " the second, fit a force by age with reversion=True.",
                )
            )
        return cautions


def _require_estimable(data: CatalyticData) -> None:
    columns = np.vstack(
        [np.ones(len(data.ages)), (data.exposures.covariates / data.spreads).T]
    )
    require_independent(columns[1:], data.names, columns[:1], "the force itself")
    if data.groups is not None and data.members is not None:
        data.groups.require_free(data.members.codes, columns)


def covariate_side(
    selection: Selection, covariates: Any, namespace: Any
) -> RightSide | None:
    """From the right side of a formula."""
    if covariates is None:
        return None
    if (
        not isinstance(covariates, str)
        or not covariates.strip("~ ")
        or "~" in covariates.strip()[1:]
    ):
        raise OptionError(
            "covariates must be the right side of a formula, such as 'sex + (1 |"
            f" region)'; got {covariates!r}."
        )
    text = f"status ~ {covariates.strip().removeprefix('~').strip()}"
    if not has_intercept(text):
        raise DataError(
            "The force itself is the intercept of the covariates. Remove the '- 1' or"
            " the '0 +'."
        )
    return Formula(text, namespace).covariates(selection)
