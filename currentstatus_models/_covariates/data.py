"""The rows of a regression, merged and standardised, and new rows beside them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import Covariates, Tie, bare, find_ties, follows, warn_of_new_rows
from .._input.collinearity import require_independent
from .._input.observations import Observations, distinct_rows, row_counts, survey_design
from .._input.random_groups import RandomGroups
from .._input.rows import Rows
from .._likelihood.quadrature import Membership
from .._numerics.scoring import Likelihood
from .._sample.counts import RowCounts
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from .._tools.frames import as_frame, is_frame
from ..exceptions import DataError, OptionError
from .predictors import CovariateRows
from .problem import Problem

LINKS_OF_MODELS = {"ph": "cloglog", "po": "logit", "aft": "cloglog"}
MEASURES = {"ph": "hazard ratio", "po": "odds ratio", "aft": "time ratio"}
_MOST_LEVELS = 6


@dataclass(frozen=True, eq=False)
class RegressionData:
    """The data, with the means and spreads that standardise the covariates.

    If it `shares_controls`, their levels have no coefficients, and so no curves.
    """

    observations: Observations
    covariates: Covariates
    problem: Problem
    centre: Floats
    spread: Floats
    rows: RowCounts
    groups: RandomGroups | None = None
    shares_controls: bool = False

    @cached_property
    def control_levels(self) -> dict[str, list[Any]]:
        """For each factor, the levels that were examined only up to time 0."""
        early = self.observations.row_times <= 0
        return self.covariates.levels_only_in(early) if 0 < early.mean() < 1 else {}

    @property
    def uncoded_levels(self) -> dict[str, list[Any]]:
        return self.control_levels if self.shares_controls else {}

    def are_controls(self, frame: pd.DataFrame) -> Booleans:
        """The rows that have a level with no coefficient."""
        found = np.zeros(len(frame), dtype=bool)
        for code, labels in self.uncoded_levels.items():
            places = list(map(self.covariates.coding.levels[code].index, labels))
            found |= np.isin(self.covariates.level_places(code, frame), places)
        return found

    def require_curves(self, frame: pd.DataFrame, later: Booleans | bool) -> None:
        """For those of the rows that are read at a time `later` than 0."""
        if np.any(self.are_controls(frame) & later):
            raise DataError(
                f"{controls_in_words(self.control_levels)} holds only controls at time"
                " 0, so it has no curve at any later time. Leave those rows out."
            )

    @cached_property
    def ties(self) -> list[Tie]:
        return find_ties(self.covariates)

    def frame(self, exog: Any) -> pd.DataFrame:
        """New rows, checked against the fitted ones; None stands for those."""
        if exog is None:
            training = self.covariates.training
            return training if self.groups is None else self.groups.beside(training)
        if not is_frame(exog):
            names = checks.listing(self.covariates.training.columns)
            raise OptionError(
                f"exog must be a frame with the columns {names}; got"
                f" {type(exog).__name__}. The rows come first, as in quantile_ci(rows,"
                " 0.5)."
            )
        frame = as_frame(exog)
        # A frame of covariates gave its columns' names as text.
        lacking = set(self.covariates.training.columns) - set(frame.columns)
        if lacking:
            frame = frame.rename(
                columns=lambda name: str(name) if str(name) in lacking else name
            )
        self.covariates.verify(frame, self.observations.reading.status)
        warn_of_new_rows(self.ties, self.covariates.training, frame)
        return frame

    def subjects(self, design: Floats, times: Floats) -> CovariateRows:
        """For rows of a design; those that it does not define get no time."""
        covariates, offset, strata = _parts(self.covariates, design)
        standard = (covariates - self.centre) / self.spread
        defined = np.isfinite(design).all(axis=1)
        return CovariateRows(
            standard.T, offset, strata, np.where(defined, times, np.nan)
        )

    def at_own_times(
        self, exog: Any, by_group: bool = False
    ) -> tuple[CovariateRows, pd.Index]:
        """Each row at its own time, and its label."""
        data = self.observations
        if exog is None:
            merged = self.problem.subjects.take(self.rows.places)
            return merged.at(data.row_times), data.index
        frame = self.frame(exog)
        design = self.covariates.matrix(frame)
        subjects = self.subjects(design, data.times_of(frame)[0])
        self.require_curves(frame, subjects.times > 0)
        if by_group and self.groups is not None:
            subjects = replace(subjects, groups=self.groups.codes(frame))
        return subjects, frame.index

    def terms(self) -> dict[str, list[str]]:
        """The names of the coefficients of each term."""
        found: dict[str, list[str]] = {}
        names = self.problem.names
        for term, name in zip(self.covariates.coding.terms(), names, strict=False):
            found.setdefault(term if name.startswith("Q(") else bare(term), []).append(
                name
            )
        return found

    def require_offset_apart(self) -> None:
        """One that is a function of time would only constrain a flexible baseline."""
        covariates, offset = self.covariates, self.problem.offset
        if covariates.offset is None or not np.ptp(offset):
            return
        if follows(offset, self.problem.times):
            raise DataError(
                f"The offset {covariates.factors[covariates.offset].term.label!r} is a"
                " function of the examination time, which a flexible baseline holds"
                " already. Remove the offset, or use a parametric baseline."
            )

    def lonely_terms(self) -> list[str]:
        """The factors with a level that lies in a single cluster."""
        survey = self.problem.survey
        if survey is None or survey.clusters is None:
            return []
        used = survey.weights > 0
        return self.terms_within(survey.position[used], survey.clusters[used])

    def terms_within(self, places: Integers, clusters: Integers) -> list[str]:
        """The same, for units at these `places` among the merged rows."""
        problem, found = self.problem, []
        for term, names in self.terms().items():
            block = problem.covariates[np.isin(problem.names, names)]
            high = block == block.max(axis=1, keepdims=True)
            if (high | (block == block.min(axis=1, keepdims=True))).all():
                members = high[:, places]
                levels = [*members, ~members.any(axis=0)]
                if any(
                    level.any() and np.ptp(clusters[level]) == 0 for level in levels
                ):
                    found.append(term)
        return found

    def typical_rows(self) -> pd.DataFrame:
        """Rows that differ in the first covariate, with the others typical."""
        held = self.covariates.held
        if not held:
            return pd.DataFrame(index=[0])
        first, *others = held
        rows = pd.DataFrame({first: self.typical(first, [0.1, 0.5, 0.9])})
        for name in others:
            rows[name] = self.typical(name, [0.5])[0]
        for tie in self.ties:
            if tie.rules.any():
                pairs = self.covariates.training.drop_duplicates(tie.source)
                followers = pairs.set_index(tie.source)[tie.follower]
                rows[tie.follower] = followers.reindex(rows[tie.source]).array
        return rows

    def typical(self, name: Any, proportions: list[float]) -> list[Any]:
        """A column's quantiles at these proportions, or its commonest labels."""
        values = self.covariates.training[name].reset_index(drop=True)
        treated = ~self.are_controls(self.covariates.training)
        mass = pd.Series(self.rows.mass)[treated].groupby(values, observed=True).sum()
        several = len(proportions) > 1
        if mass.empty:
            return [np.nan]
        if several and len(mass) <= _MOST_LEVELS:
            return list(mass.index)
        if values.dtype.kind not in "iufm":
            return list(mass.nlargest(_MOST_LEVELS if several else 1).index)
        places = np.searchsorted(mass.cumsum() / mass.sum(), proportions)
        return list(mass.index[np.unique(places)])


def controls_in_words(levels: dict[str, list[Any]]) -> str:
    code, labels = next(iter(levels.items()))
    return f"The level {checks.listing(labels)} of {bare(code)}"


def _parts(covariates: Covariates, design: Floats) -> tuple[Floats, Floats, Integers]:
    """The columns that have coefficients, the offsets and the strata."""
    count = covariates.count
    offset = np.zeros(len(design)) if covariates.offset is None else design[:, count]
    strata = np.zeros(len(design), dtype=int)
    if covariates.stratum is not None:
        strata = np.nan_to_num(design[:, -1]).astype(int)
    return design[:, :count], offset, strata


def merge_rows(
    data: Observations,
    rows: Rows,
    covariates: Covariates,
    design: Floats,
    link: str,
    groups: RandomGroups | None,
    codes: Integers | None,
) -> RegressionData:
    """Merge rows with the same time and covariates, and standardise the covariates."""
    sample = data.sample
    names = covariates.names[: covariates.count]
    if sample.proportion in (0, 1):
        raise DataError(
            "All subjects have the same status, so no effect of a covariate can be"
            " estimated. Check the status column and event=."
        )
    # Searching in order is several times faster.
    order = np.argsort(rows.times)
    time_places = np.empty_like(order)
    time_places[order] = np.searchsorted(sample.times, rows.times[order], "right") - 1
    keys = [time_places, design] if codes is None else [time_places, design, codes]
    table, row_places = distinct_rows(np.column_stack(keys))
    grouped = None
    if groups is not None:
        grouped = Membership(table[:, -1].astype(int), len(groups.labels))
    position = table[:, 0].astype(int)
    survey = None
    events = sum_by(row_places, rows.events)
    trials = sum_by(row_places, rows.trials)
    if rows.design:
        survey = survey_design(rows, row_places, sample.times[position])[0]
        events, trials = survey.totals(len(table))
    # In place, as a factor of many levels makes the design large.
    columns, offset, strata = _parts(covariates, table[:, 1 : 1 + design.shape[1]])
    standard = np.array(columns.T, order="C")
    centre = trials @ columns / trials.sum()
    offset = offset.copy()
    del table, columns
    standard -= centre[:, None]
    spread = np.sqrt(np.einsum("ij,ij,j->i", standard, standard, trials) / trials.sum())
    constant = np.flatnonzero(spread <= 1e-13 * np.abs(centre))
    if len(constant):
        raise DataError(
            f"The covariate {names[constant[0]]!r} is constant, and so collinear with"
            " the baseline, which holds the intercept. Remove it."
        )
    standard /= spread[:, None]
    times = sample.support.to_unit(sample.times[position])
    try:
        require_independent(standard, names, np.ones((1, len(times))), "the intercept")
    except DataError:
        covariates.refuse_full_bases()
        raise
    try:
        require_independent(
            standard, names, np.vander(times, 2).T, "the examination time"
        )
    except DataError as error:
        raise DataError(
            f"{error} If each level was examined at a time of its own, constant hazards"
            " can still be compared, by CatalyticModel with covariates=."
        ) from None
    labels = covariates.stratum_labels
    if len(labels) > 1:
        members = 1.0 * (strata == np.arange(len(labels))[:, None])
        require_independent(standard, names, members, "the strata of baseline_by")
    problem = Problem(
        sample=sample,
        position=position,
        events=events,
        trials=trials,
        covariates=standard,
        offset=offset,
        strata=strata,
        names=names,
        stratum_names=[
            repr(label.item() if isinstance(label, np.generic) else label)
            for label in labels
        ]
        if len(labels) > 1
        else [],
        moving=bool(covariates.moving),
        likelihood=Likelihood(link, sample.assay),
        survey=survey,
        members=grouped,
    )
    if groups is not None and grouped is not None:
        constants = strata == np.arange(problem.stratum_count)[:, None]
        groups.require_free(grouped.codes, np.vstack([standard, constants]))
    if problem.stratum_names:
        problem.require_informative_strata()
    return RegressionData(
        observations=data,
        covariates=covariates,
        problem=problem,
        centre=centre,
        spread=spread,
        rows=row_counts(rows, row_places),
        groups=groups,
    )
