"""The rows of a catalytic model: counts at each age in each survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import Covariates
from .._input.age_bands import Edges, are_bands, column_edges, text_edges
from .._input.observations import Observations, distinct_rows, row_counts, survey_design
from .._input.random_groups import RandomGroups
from .._input.rows import Rows
from .._input.years import query_years, read_years, to_years
from .._likelihood.quadrature import Membership
from .._sample.counts import RowCounts
from .._sample.sample import Sample, sum_by, tabulate
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from .._tools.frames import Selection, as_frame, column, is_frame
from .._tools.numbers import factorize
from .exposures import ExposureRows
from .forces import Force

# In years.
_PAUSE = 0.5
# The data speak for the ages or years that this proportion of the subjects lived
# through.
FEW_LIVED = 0.1


@dataclass(frozen=True, eq=False)
class AgeBands:
    """New rows end their bands in this `column`, or an open one at `last`.

    Bands in text keep the `edges` that their `labels` were read as, each a row. A label
    that has another meaning in some survey is listed again, with that survey's year.
    """

    widths: Floats
    column: str | None
    last: float | None
    labels: list[str]
    edges: Floats
    in_years: bool

    @classmethod
    def of(
        cls,
        first: pd.Series,
        last: pd.Series | None,
        end: float | None,
        edges: Edges,
        years: pd.Series | None,
    ) -> AgeBands:
        start, stop = edges.ages
        if last is not None:
            return cls(stop - start, str(last.name), end, [], np.empty((0, 2)), True)
        table = pd.DataFrame(edges.ages.T, first.astype(object).map(str).to_numpy())
        latest = table.dropna().groupby(level=0, sort=False).last()
        differs = (table - latest.reindex(table.index)).any(axis=1).to_numpy()
        if years is not None and differs.any():
            dated = table.set_axis(_with_years(first, years))[differs]
            latest = pd.concat([latest, dated[~dated.index.duplicated()]])
        labels, known = list(latest.index), latest.to_numpy(copy=True)
        return cls(stop - start, None, end, labels, known, edges.in_years)

    def read(
        self,
        first: pd.Series,
        last: pd.Series | None = None,
        years: pd.Series | None = None,
    ) -> Floats | None:
        """The edges of new rows; None for plain ages."""
        labels = pd.Index(self.labels)
        places = labels.get_indexer(first.astype(object).map(str))
        if years is not None:
            dated = labels.get_indexer(_with_years(first, years))
            places = np.where(dated >= 0, dated, places)
        if len(places) and places.min() >= 0 and first.dtype.kind == "O":
            return np.asarray(self.edges[places].T)
        if are_bands(first):
            surveys = survey_columns(years, [])
            found = text_edges(
                first, self.last, "age_max", surveys=surveys, known=labels
            )
        elif last is not None:
            found = column_edges(first, last)
        else:
            return None
        checks.warn(*found.cautions)
        found.ages[:, places >= 0] = self.edges[places[places >= 0]].T
        return found.ages


def _known_years(years: pd.Series) -> Floats:
    """With 0 where one is missing."""
    return np.nan_to_num(read_years(years), posinf=0, neginf=0)


def _with_years(bands: pd.Series, years: pd.Series) -> list[str]:
    return list(map("{} in {:.0f}".format, bands, _known_years(years) // 1))


def survey_columns(
    years: pd.Series | None, labels: Sequence[pd.Series]
) -> list[pd.Series]:
    """The columns that may tell surveys apart, with the surest first."""
    # A column that tells most rows apart would hide every overlap.
    # Where each label has one row, though, each is a survey of one band.
    labels = [
        each
        for each in labels
        if (count := len(factorize(each)[1])) <= len(each) / 2
        or (count == len(each) and each.dtype.kind != "f")
    ]
    if years is None or not len(years):
        return labels
    return [pd.Series(_surveys(_known_years(years))), *labels, years]


@dataclass(frozen=True, eq=False)
class CatalyticData:
    """Distinct rows in order of survey and age; years are 0 if none were given.

    `year_name` is the column that new rows have their years in. The ages of `bands` are
    their middles. `columns` are those of the `covariates`, as (rows, columns), and
    `members` the rows' places among the `groups` of a random effect.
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
    bands: AgeBands | None = None
    covariates: Covariates | None = None
    columns: Floats | None = None
    groups: RandomGroups | None = None
    members: Membership | None = None

    @property
    def names(self) -> list[str]:
        return [] if self.covariates is None else self.covariates.names

    @property
    def age_name(self) -> str:
        """For the index of a table: that of the column, also if it holds bands."""
        term = self.observations.time_term.term
        if term is not None and self.bands is not None and self.bands.labels:
            return term.label
        return self.observations.reading.time

    @property
    def _columns(self) -> Floats:
        return np.empty((len(self.ages), 0)) if self.columns is None else self.columns

    @cached_property
    def centre(self) -> Floats:
        """The mean of each column but for indicators, whose reference stays at 0."""
        columns = self._columns
        means = (
            np.average(columns, axis=0, weights=self.trials)
            if columns.size
            else np.empty(0)
        )
        return np.asarray(means * ~np.isin(columns, (0, 1)).all(axis=0))

    @cached_property
    def spreads(self) -> Floats:
        return np.asarray(np.maximum(2 * self._columns.std(axis=0), 1e-300))

    @cached_property
    def exposures(self) -> ExposureRows:
        widths = 0 * self.ages if self.bands is None else self.bands.widths
        groups = None if self.members is None else self.members.codes
        return ExposureRows(
            self.ages, self.years, widths, self._columns - self.centre, groups
        )

    def lived(self, force: Force) -> tuple[float, float]:
        """The first and the last age or year at which anyone was exposed."""
        oldest = self.exposures.oldest
        if force.by_calendar:
            return float((self.years - oldest).min() + force.origin), float(
                self.years.max()
            )
        return force.origin, float(oldest.max())

    def well_lived(self, force: Force) -> Floats:
        """The span of those that more than a few subjects lived through."""
        times = np.linspace(*self.lived(force), 201)
        proportions = self._alive(force, times)
        return np.asarray(
            times[proportions >= min(FEW_LIVED, proportions.max() / 2)][[0, -1]]
        )

    def _alive(self, force: Force, times: Floats) -> Floats:
        """The proportion of the subjects who lived through each age or year."""
        exposures, times = self.exposures, times[:, None]
        if len(exposures.ages) > 2000:
            exposures, weights = (
                exposures.take(slice(None, None, len(exposures.ages) // 1000)),
                self.trials[:: len(exposures.ages) // 1000],
            )
        else:
            weights = self.trials
        least = exposures.years - times + force.origin if force.by_calendar else times
        older = np.clip(
            (exposures.oldest - least) / np.maximum(exposures.widths, 1e-9), 0, 1
        )
        return np.asarray(older * (least >= force.origin) @ weights / weights.sum())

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

    def _new_ages(self, exog: Any, year: Any) -> tuple[Floats, Floats, pd.Index | None]:
        """With the widths of any bands."""
        data, bands = self.observations, self.bands
        if exog is None:
            return data.row_times, self.exposures.widths[self.rows.places], data.index
        if bands is not None and (is_frame(exog) or np.ndim(exog) == 1):
            frame = as_frame(exog) if is_frame(exog) else pd.DataFrame()
            first = (
                data.time_term.evaluate(frame) if is_frame(exog) else pd.Series(exog)
            )
            last, years = (
                column(frame, name) if name in frame.columns else None
                for name in (bands.column, self.year_name)
            )
            if year is not None and np.ndim(year) == 0:
                years = pd.Series(year, first.index, name="year")
            if (edges := bands.read(first, last, years)) is not None:
                labelled = is_frame(exog) or isinstance(exog, pd.Series)
                return (
                    edges.mean(axis=0),
                    np.nan_to_num(edges[1] - edges[0]),
                    first.index if labelled else None,
                )
        ages, index = data.times_of(exog)
        return ages, np.zeros(ages.shape), index

    def new_rows(
        self, exog: Any, year: Any
    ) -> tuple[Floats, Floats, Floats | None, pd.Index | None]:
        """The ages that numbers or a frame stand for, with widths, years and labels."""
        ages, widths, index = self._new_ages(exog, year)
        if isinstance(year, pd.Series) and index is not None:
            year = Selection.of(pd.DataFrame(index=index), None).align(year, "year")
        if year is not None:
            years = query_years(year, "year").reshape(np.shape(year))
        elif exog is None:
            return ages, widths, self.years[self.rows.places], index
        elif is_frame(exog) and self.year_name in (frame := as_frame(exog)).columns:
            years = to_years(column(frame, self.year_name))
        else:
            return ages, widths, None, index
        return ages, widths, years, index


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


def merge_rows(
    data: Observations, rows: Rows, year: pd.Series | None, more: Floats
) -> tuple[CatalyticData, Floats]:
    """Rows that differ in `more` columns stay apart, and those come back merged."""
    years: Floats = np.zeros(len(rows.times))
    if year is not None:
        years = to_years(year.iloc[rows.positions])
    # Ages that differ only by rounding are one, as in the sample.
    ages = data.sample.times[
        np.searchsorted(data.sample.times, rows.times, side="right") - 1
    ]
    table, places = distinct_rows(np.column_stack([_surveys(years), ages, years, more]))
    events, trials = sum_by(places, rows.events), sum_by(places, rows.trials)
    design = None
    if rows.design:
        design = survey_design(rows, places, table[:, 1])[0]
        events, trials = design.totals(len(table))
    merged = CatalyticData(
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
    return merged, table[:, 3:].copy()
