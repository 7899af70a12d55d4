"""From checked rows to the sample, with what is needed to describe it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import TimeTerm
from .._sample.counts import Dispersion, GivenCounts, RowCounts
from .._sample.sample import Sample, sum_by, tabulate
from .._sample.support import ROUNDING, Support
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats, Integers
from .._tools.frames import as_frame, is_frame
from .._tools.memo import Memo
from .._tools.numbers import query_times
from ..exceptions import (
    CurrentStatusWarning,
    DataError,
    OptionError,
    SingleClusterWarning,
)
from .cautions import sample_cautions
from .rows import Reading, Rows, TableOptions


@dataclass(frozen=True, eq=False)
class Observations:
    """A sample, and the table that it came from.

    `nobs` and `nevents` count subjects without survey weights. `index` and `row_times`
    describe the rows that were used, as do their `counts`, which old files lack.
    Fits from those are `uncorrected` for few clusters, and keep the intervals they had.
    """

    sample: Sample
    survey: SurveyDesign | None
    reading: Reading
    nobs: int
    nevents: int
    index: pd.Index
    row_times: Floats
    time_term: TimeTerm
    cautions: tuple[CurrentStatusWarning, ...]
    counts: GivenCounts | None
    dispersion: Dispersion
    uncorrected: bool = False

    @classmethod
    def build(
        cls, rows: Rows, time_term: TimeTerm, options: TableOptions
    ) -> Observations:
        """Aggregate rows that lie within the support."""
        times, events, trials = tabulate(rows.times, rows.events, rows.trials)
        lower, upper = options.bounds(rows.reading.in_days)
        if len(times) < 2 and times[0] <= 0:
            raise _single_time(rows.reading.time, times[0], "")
        if len(times) < 2 and not (lower < times[0] or upper > times[0]):
            # The only models that one time determines start at 0.
            lower = 0.0
        support = Support(
            float(np.fmin(lower, times[0])), float(np.fmax(upper, times[-1]))
        )
        counts = rows.counts
        survey, cautions = None, list(rows.cautions)
        if rows.design:
            survey, merged = survey_design(
                rows, np.searchsorted(times, rows.times, side="right") - 1, times
            )
            events, trials = survey.totals(len(times))
            cautions += merged
        sample = Sample(times, events, trials, support, options.assay())
        cautions += sample_cautions(
            sample,
            rows.reading.time,
            support_given=options.support is not None,
            effective=survey is not None,
        )
        return cls(
            sample,
            survey,
            rows.reading,
            int(rows.trials.sum()),
            int(rows.events.sum()),
            rows.index.copy(),
            rows.times,
            time_term,
            tuple(cautions),
            counts,
            options.spread(counts),
        )

    @cached_property
    def memo(self) -> Memo:
        """For the draws that all fits of these data share."""
        return Memo()

    @property
    def df(self) -> int | None:
        """The degrees of freedom of a survey design, or of an estimated dispersion."""
        if self.survey is None:
            return self.dispersion.df
        return self.survey.degrees_of_freedom

    @property
    def draws_df(self) -> float | None:
        """The same for the draws of a curve, which few clusters may carry."""
        if self.survey is None or self.uncorrected:
            return self.df
        return self.survey.effective_df

    @cached_property
    def effective(self) -> Sample:
        """The sample, with as few subjects as its dispersion makes it worth."""
        return self.sample.dispersed(self.dispersion.factor)

    @property
    def needs_draws(self) -> str:
        """Why limits from the plain binomial likelihood are not valid, if so."""
        if self.survey is not None:
            return (
                "assumes independent, equally weighted subjects, so it is not valid"
                " under a survey design"
            )
        if self.sample.assay.uncertain:
            return (
                "takes the test's sensitivity and specificity as known, so it is not"
                " valid with validation counts"
            )
        return ""

    def with_dispersion(self, dispersion: Dispersion) -> Observations:
        """The same data; if the dispersion is the same too, they keep their draws."""
        same = dispersion == self.dispersion
        return self if same else replace(self, dispersion=dispersion)

    def reaching_back_to(self, time: float | None) -> Observations:
        """The same data, on a support that starts no later than `time`."""
        support = self.sample.support
        if time is None or time >= support.lower:
            return self
        sample = replace(self.sample, support=replace(support, lower=time))
        return replace(self, sample=sample)

    def require_times(self, parameters: int | None, simplest: str) -> None:
        """A single time determines a curve with one parameter, such as the `simplest`.

        A curve that assumes no family has None.
        """
        if len(self.sample.times) < 2 and parameters != 1:
            advice = f" Only a curve with one parameter can be fitted: {simplest}."
            raise _single_time(self.reading.time, self.sample.times[0], advice)

    def require_same_rows(self, other: Observations) -> None:
        """And the same design, test and dispersion."""
        arrays = [
            (data.row_times, data.sample.events, data.sample.trials)
            + (() if data.counts is None else (1.0 * data.counts.events,))
            for data in (self, other)
        ]
        if self.nobs != other.nobs or not all(
            first.shape == second.shape and np.allclose(first, second, 1e-9, 0)
            for first, second in zip(*arrays, strict=False)
        ):
            raise DataError(
                "The two fits are not on the same rows, weights and clusters, in the"
                f" same order ({self.nobs:,} and {other.nobs:,} subjects). A missing"
                " covariate drops a row from one fit only, so drop such rows first."
            )
        first, second = (
            (
                data.sample.assay,
                data.survey and (data.survey.cluster_count, data.survey.stratum_count),
                data.dispersion.df is not None or -data.dispersion.factor,
            )
            for data in (self, other)
        )
        if first != second:
            raise OptionError(
                "The two fits differ in their survey design, their test's rates or"
                " their dispersion=. Give both the same."
            )

    def afresh(self) -> Observations:
        """For new fits of a loaded model."""
        return replace(self, uncorrected=False) if self.uncorrected else self

    def warn(self) -> None:
        checks.warn(*self.cautions)

    def times(self, given: Any, name: str = "times") -> Floats:
        """Times in the unit of the data."""
        return query_times(given, self.reading.in_days, name)

    def grid(self, given: Any) -> Floats:
        """The times asked for in a row, or else a grid over the support."""
        return self.sample.grid(100) if given is None else self.times(given).ravel()

    def horizon(self, upper: Any) -> float:
        """The time up to which a mean is asked for."""
        if upper is None:
            return self.sample.support.upper
        return checks.finite_number("upper", self.times(upper, "upper")[()])

    def times_of(self, exog: Any) -> tuple[Floats, pd.Index | None]:
        """The times that numbers or a frame stand for, and their labels if any."""
        if exog is None:
            return self.row_times, self.index
        if is_frame(exog):
            frame = as_frame(exog)
            self.time_term.verify(
                frame, self.index, self.row_times, self.reading.status
            )
            values = self.time_term.evaluate(frame)
            return self.times(values), values.index
        return self.times(exog, "exog"), (
            exog.index if isinstance(exog, pd.Series) else None
        )


def _single_time(name: str, time: float, advice: str) -> DataError:
    return DataError(
        f"{name!r} has a single distinct time, {time:g}. That gives one proportion, not"
        f" a curve; at least two times are needed.{advice}"
    )


def within_support(rows: Rows, options: TableOptions) -> Rows:
    """Drop, and count, the subjects outside `support`."""
    if options.support is None:
        return rows
    lower, upper = options.bounds(rows.reading.in_days)
    outside = (rows.times < lower - ROUNDING * abs(lower)) | (
        rows.times > upper + ROUNDING * abs(upper)
    )
    if outside.all():
        raise DataError(
            f"No examination lies in support={options.support!r}; the times run from"
            f" {rows.times.min():g} to {rows.times.max():g}. Give the support in the"
            " unit of those times."
        )
    reading = replace(rows.reading, outside_subjects=int(rows.trials[outside].sum()))
    return replace(rows.take(~outside), reading=reading)


def row_counts(rows: Rows, places: Integers) -> RowCounts:
    clusters = None
    if "clusters" in rows.design:
        strata = rows.design.get("strata", np.zeros(len(places)))
        clusters = distinct_rows(np.column_stack([strata, rows.design["clusters"]]))[1]
    return RowCounts(
        rows.events, rows.trials, rows.design.get("weights"), clusters, places
    )


def survey_design(
    rows: Rows, position: Integers, times: Floats
) -> tuple[SurveyDesign, list[CurrentStatusWarning]]:
    """The design of rows that lie at `position` among fitted rows at `times`."""
    nothing = np.zeros(len(position))
    described = np.column_stack(
        [
            rows.design.get("strata", nothing),
            rows.design.get("clusters", nothing),
            position,
            rows.design.get("weights", nothing + 1),
        ]
    )
    # One unit for the events of a row and one for the rest, in an order of their own.
    keys = np.vstack(
        [np.column_stack([described, nothing + status]) for status in (1, 0)]
    )
    counts = np.append(rows.events, rows.trials - rows.events)
    keys, counts = keys[counts > 0], counts[counts > 0]
    units, unit = distinct_rows(keys)
    counts = sum_by(unit, counts)
    clusters = distinct_rows(units[:, :2])[1] if "clusters" in rows.design else None
    if (counts.sum() if clusters is None else clusters.max() + 1) < 2:
        raise DataError(
            "The rows used lie in a single cluster, so no variance can be estimated. At"
            " least two clusters are needed."
        )
    strata, sizes, cautions = _merge_lonely(units[:, 0].astype(int), rows.stratum_sizes)
    order = np.argsort(strata, kind="stable")
    units, counts, strata = units[order], counts[order], strata[order]
    if clusters is None:
        filled = sum_by(strata, counts)
    else:
        first = np.append(True, np.diff(clusters[order]) != 0)
        clusters = np.cumsum(first) - 1
        filled = sum_by(strata, first.astype(float))
    design = SurveyDesign(
        position=units[:, 2].astype(int),
        status=units[:, 4],
        counts=counts,
        weights=units[:, 3],
        strata=strata,
        clusters=clusters,
        emptied=sizes - filled,
    )
    if design.cluster_count == design.stratum_count:
        cautions.append(
            SingleClusterWarning(
                "The rows used lie in one cluster of each stratum, which leaves no"
                " degrees of freedom. Intervals use one, and are very wide.",
                "Fit without strata= for narrower ones.",
            )
        )
    return design.scaled(times[design.position]), cautions


def distinct_rows(table: Floats) -> tuple[Floats, Integers]:
    """`np.unique(axis=0)` with its inverse, several times faster."""
    order = np.argsort(table[:, 0])
    new = np.ones(len(table), dtype=bool)
    if not np.diff(table[order, 0]).all():
        keys = _sorting_keys(table)
        order = np.lexsort(keys[::-1])
        new[1:] = False
        for key in keys:
            ordered = key[order]
            new[1:] |= ordered[1:] != ordered[:-1]
    inverse = np.empty(len(table), dtype=int)
    inverse[order] = np.cumsum(new) - 1
    return np.take(table.T, order[new], axis=1).T, inverse


def _sorting_keys(table: Floats) -> list[Any]:
    """The columns, with runs of dummies packed eight to a byte, which sort alike."""
    is_one = table == 1
    is_dummy = (is_one | (table == 0)).all(axis=0)
    edges = [0, *(np.flatnonzero(np.diff(is_dummy)) + 1), len(is_dummy)]
    keys: list[Any] = []
    for start, stop in pairwise(edges):
        if is_dummy[start]:
            keys.extend(np.packbits(is_one[:, start:stop], axis=1).T)
        else:
            keys.extend(table[:, start:stop].T)
    return keys


def _merge_lonely(
    strata: Integers, sizes: Floats
) -> tuple[Integers, Floats, list[CurrentStatusWarning]]:
    """Pool the strata with one cluster; a lone one joins the smallest other.

    The strata that are in use come back numbered from 0, with their sizes.
    """
    lonely = np.flatnonzero(sizes == 1)
    merged = np.arange(len(sizes))
    cautions: list[CurrentStatusWarning] = []
    if np.isin(lonely, strata).any():
        if len(lonely) > 1:
            merged[lonely] = lonely[0]
            how = "pooled into one stratum"
        else:
            merged[lonely] = np.argmin(np.where(sizes > 1, sizes, np.inf))
            how = "merged with the smallest other stratum"
        cautions.append(
            SingleClusterWarning(
                f"Strata with a single cluster ({len(lonely)}) were {how} to estimate"
                " variances, which tends to widen the intervals. To choose the merging"
                " yourself, recode the strata."
            )
        )
    used, strata = np.unique(merged[strata], return_inverse=True)
    return strata, sum_by(merged, sizes)[used], cautions
