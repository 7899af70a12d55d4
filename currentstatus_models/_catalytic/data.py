"""The rows of a catalytic model: counts at each age in each survey."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._input.observations import Observations, distinct_rows, row_counts, survey_design
from .._input.rows import Rows
from .._input.years import query_years, to_years
from .._sample.counts import RowCounts
from .._sample.sample import Sample, sum_by, tabulate
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools.aliases import Booleans, Floats, Integers
from .._tools.frames import Selection, as_frame, column, is_frame

# In years.
_PAUSE = 0.5


@dataclass(frozen=True, eq=False)
class CatalyticData:
    """Distinct rows in order of survey and age; years are 0 if none were given.

    `year_name` is the column that new rows have their years in.
    """

    observations: Observations
    ages: Floats
    years: Floats
    surveys: Integers
    events: Floats
    trials: Floats
    design: SurveyDesign | None
    rows: RowCounts
    year_name: str | None

    @cached_property
    def survey_years(self) -> Floats:
        first = self.years[
            np.searchsorted(self.surveys, np.arange(self.surveys[-1] + 1))
        ]
        later = self.trials * (self.years - first[self.surveys])
        return first + sum_by(self.surveys, later) / sum_by(self.surveys, self.trials)

    def sample_of(self, survey: int, used: Booleans | bool = True) -> Sample:
        surveyed = self.surveys == survey
        surveyed = surveyed & used if np.any(surveyed & used) else surveyed
        counts = tabulate(
            self.ages[surveyed], self.events[surveyed], self.trials[surveyed]
        )
        whole = self.observations.sample
        first, last = counts[0][[0, -1]]
        return Sample(
            *counts,
            Support(first, last) if first < last else whole.support,
            whole.assay,
        )

    @cached_property
    def end_to_end(self) -> Sample:
        """All rows as one sample, in which each survey's ages follow the last one's."""
        whole = self.observations.sample
        times = self.ages + 2 * whole.support.length * self.surveys
        support = Support(whole.support.lower, max(times[-1], whole.support.upper))
        return replace(
            whole, times=times, events=self.events, trials=self.trials, support=support
        )

    def new_rows(
        self, exog: Any, year: Any
    ) -> tuple[Floats, Floats | None, pd.Index | None]:
        """The ages that numbers or a frame stand for, any years, and their labels."""
        ages, index = self.observations.times_of(exog)
        if isinstance(year, pd.Series) and index is not None:
            year = Selection.of(pd.DataFrame(index=index), None).align(year, "year")
        if year is not None:
            years = query_years(year, "year").reshape(np.shape(year))
        elif exog is None:
            return ages, self.years[self.rows.places], index
        elif is_frame(exog) and self.year_name in (frame := as_frame(exog)).columns:
            years = to_years(column(frame, self.year_name))
        else:
            return ages, None, index
        return ages, years, index


def _surveys(years: Floats) -> Integers:
    """Dates with no long pause between them are one survey, unless they span years."""
    distinct, places = np.unique(years, return_inverse=True)
    runs = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _PAUSE)
    spans = np.bincount(
        runs, np.diff(distinct, prepend=distinct[0]) * (np.diff(runs, prepend=0) == 0)
    )
    calendar = np.floor(distinct) * (spans[runs] > 1.5)
    starts = (np.diff(runs, prepend=0) != 0) | (
        np.diff(calendar, prepend=calendar[0]) != 0
    )
    return np.asarray(np.cumsum(starts)[places])


def merge_rows(data: Observations, rows: Rows, year: pd.Series | None) -> CatalyticData:
    years: Floats = np.zeros(len(rows.times))
    if year is not None:
        years = to_years(year.iloc[rows.positions])
    # Ages that differ only by rounding are one, as in the sample.
    ages = data.sample.times[
        np.searchsorted(data.sample.times, rows.times, side="right") - 1
    ]
    table, places = distinct_rows(np.column_stack([_surveys(years), ages, years]))
    events, trials = sum_by(places, rows.events), sum_by(places, rows.trials)
    design = None
    if rows.design:
        design = survey_design(rows, places, table[:, 1])[0]
        events, trials = design.totals(len(table))
    return CatalyticData(
        observations=data,
        ages=table[:, 1].copy(),
        years=table[:, 2].copy(),
        surveys=table[:, 0].astype(int),
        events=events,
        trials=trials,
        design=design,
        rows=row_counts(rows, places),
        year_name=None if year is None else str(year.name),
    )
