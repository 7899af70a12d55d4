"""The rows of a regression, merged and standardised, and new rows beside them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._input.covariates import Covariates
from .._input.frames import as_frame, is_frame
from .._input.observations import Observations, distinct_rows, survey_design
from .._input.rows import Rows
from .._numerics.scoring import Likelihood
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Floats, Integers
from ..exceptions import DataError, OptionError
from .problem import Problem, require_independent

LINKS_OF_MODELS = {"ph": "cloglog", "po": "logit"}
_MOST_LEVELS = 6


@dataclass(frozen=True, eq=False)
class RegressionData:
    """The data, with the means and spreads that standardise the covariates.

    `row_places` says which of the merged rows of `problem` holds each row used.
    """

    observations: Observations
    covariates: Covariates
    problem: Problem
    centre: Floats
    spread: Floats
    row_weights: Floats
    row_places: Integers

    def frame(self, exog: Any) -> pd.DataFrame:
        """New rows, checked against the fitted ones; None stands for those."""
        if exog is None:
            return self.covariates.training
        if not is_frame(exog):
            names = checks.listing(self.covariates.training.columns)
            raise OptionError(
                f"exog must be a frame with the columns {names}; got"
                f" {type(exog).__name__}."
            )
        frame = as_frame(exog)
        self.covariates.verify(frame, self.observations.reading.status)
        return frame

    def standardise(self, design: Floats) -> Floats:
        return (design - self.centre) / self.spread

    def at_own_times(self, exog: Any) -> tuple[Floats, Floats, pd.Index]:
        """Each row's standardised covariates, its time and its label."""
        data = self.observations
        if exog is None:
            return (
                self.problem.covariates.T[self.row_places],
                data.row_times,
                data.index,
            )
        frame = self.frame(exog)
        covariates = self.standardise(self.covariates.matrix(frame))
        return covariates, data.times_of(frame)[0], frame.index

    def typical_rows(self) -> pd.DataFrame:
        """Rows that differ in the first covariate, with the others typical."""
        held = self.covariates.held
        if not held:
            return pd.DataFrame(index=[0])
        first, *others = held
        rows = pd.DataFrame({first: self._typical(first, [0.1, 0.5, 0.9])})
        for name in others:
            rows[name] = self._typical(name, [0.5])[0]
        return rows

    def _typical(self, name: Any, shares: list[float]) -> list[Any]:
        """A column's quantiles at these shares, or its commonest labels."""
        values = self.covariates.training[name].reset_index(drop=True)
        mass = pd.Series(self.row_weights).groupby(values, observed=True).sum()
        several = len(shares) > 1
        if mass.empty:
            return [np.nan]
        if several and len(mass) <= _MOST_LEVELS:
            return list(mass.index)
        if values.dtype.kind not in "iufm":
            return list(mass.nlargest(_MOST_LEVELS if several else 1).index)
        places = np.searchsorted(mass.cumsum() / mass.sum(), shares)
        return list(mass.index[np.unique(places)])


def merge_rows(
    data: Observations, rows: Rows, covariates: Covariates, design: Floats, link: str
) -> RegressionData:
    """Merge rows with the same time and covariates, and standardise the covariates."""
    sample = data.sample
    names = covariates.names
    if sample.share in (0, 1):
        raise DataError(
            "All subjects have the same status, so no effect of a covariate can be"
            " estimated."
        )
    time_places = np.searchsorted(sample.times, rows.times, side="right") - 1
    table, row_places = distinct_rows(np.column_stack([time_places, design]))
    position = table[:, 0].astype(int)
    survey = None
    events = sum_by(row_places, rows.events)
    trials = sum_by(row_places, rows.trials)
    if rows.design:
        survey = survey_design(rows, row_places, sample.times[position])[0]
        events, trials = survey.totals(len(table))
    # In place, as a factor of many levels makes the design large.
    standard = np.ascontiguousarray(table[:, 1:].T)
    centre = trials @ table[:, 1:] / trials.sum()
    del table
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
    require_independent(standard, names, np.ones((1, len(times))), "the intercept")
    require_independent(standard, names, np.vander(times, 2).T, "the examination time")
    problem = Problem(
        sample=sample,
        position=position,
        events=events,
        trials=trials,
        covariates=standard,
        names=names,
        likelihood=Likelihood(link, sample.assay),
        survey=survey,
    )
    return RegressionData(
        observations=data,
        covariates=covariates,
        problem=problem,
        centre=centre,
        spread=spread,
        row_weights=rows.trials * rows.design.get("weights", 1),
        row_places=row_places,
    )
