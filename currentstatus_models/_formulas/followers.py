"""Offsets and strata that were computed from a covariate, and must change with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from .._tools import checks
from .._tools.aliases import Booleans, Floats
from .._tools.frames import column
from .._tools.labels import tidy_labels
from .._tools.numbers import factorize
from ..exceptions import AmbiguousColumnWarning
from .covariates import Covariates
from .provenance import COLUMN, numbers_of

_BINS = 4


@dataclass(frozen=True, eq=False)
class Tie:
    """A `follower` of the offset or the strata, and a covariate as its `source`.

    `rules` says whether, in the fitted rows, equal sources have equal followers, and
    whether the follower is monotone in the source.
    """

    follower: Any
    source: Any
    rules: Booleans

    def is_broken(self, training: pd.DataFrame, frame: pd.DataFrame) -> bool:
        names = [self.source, self.follower]
        if not (self.rules.any() and set(names) <= set(frame.columns)):
            return False
        both = [
            pd.Series([*training[name], *column(frame, name)], name=name)
            for name in names
        ]
        # A typed offset may be rounded.
        return bool(np.any(self.rules & (_departures(*both) > 0.01)))

    def warn(self, finding: str) -> None:
        checks.warn(
            AmbiguousColumnWarning(
                f"In the fitted rows {self.follower!r} {finding} {self.source!r}, but"
                " here it was not changed along with it. If it was computed from"
                f" {self.source!r}, the result is wrong.",
                "Set both, or give offset= and baseline_by= to from_formula as"
                " expressions, such as 'np.log(dose)'.",
            )
        )


def find_ties(covariates: Covariates) -> list[Tie]:
    training, held = covariates.training, covariates.held
    codes = [
        code for code in (covariates.offset, covariates.stratum) if code is not None
    ]
    sources = {
        name
        for code, learnt in covariates.factors.items()
        for name in learnt.types
        if code not in codes
    }
    followers = {name for code in codes for name in covariates.factors[code].types}
    return [
        Tie(follower, source, _rules(training[source], training[follower]))
        for follower in held
        for source in held
        if follower in followers - sources and source in sources
    ]


def warn_of_new_rows(
    ties: list[Tie], training: pd.DataFrame, frame: pd.DataFrame
) -> None:
    for tie in ties:
        if tie.is_broken(training, frame):
            tie.warn("is a function of")
            return


def warn_of_settings(
    ties: list[Tie], covariates: Covariates, settings: list[Mapping[str, Any]]
) -> None:
    """Warn if a column is set for everyone, and its follower is left as it was."""
    training = covariates.training
    for tie in ties:
        if not any(tie.source in row and tie.follower not in row for row in settings):
            continue
        # Values given beside the frame may also draw on columns that the fit lacks.
        loose = tie.follower in ("offset", "baseline_by") and (
            covariates.provenance.get(tie.follower) != COLUMN
        )
        if tie.rules.any():
            tie.warn("is a function of")
        elif loose and _are_related(training[tie.source], training[tie.follower]):
            tie.warn("varies with")


def _codes(values: pd.Series) -> Floats:
    return np.asarray(factorize(tidy_labels(values))[0], dtype=float)


def _numbers(values: pd.Series) -> Floats:
    numbers = numbers_of(values)
    return _codes(values) if numbers is None else numbers


def _departures(source: pd.Series, follower: pd.Series) -> Floats:
    """How far the follower is from keeping each rule, as a proportion of its range."""
    keys = _numbers(source)
    order = np.argsort(keys)[: np.count_nonzero(~np.isnan(keys))]
    # Labels are numbered as they come, so that runs of them are monotone.
    values = _numbers(follower.iloc[order])
    known = np.isfinite(values)
    keys, values = keys[order][known], values[known]
    if not len(values) or not np.ptp(values):
        return np.full(2, np.inf)
    steps = np.diff(values) / np.ptp(values)
    within = np.abs(steps[np.diff(keys) == 0]).max(initial=0)
    return np.array([within, max(within, min(steps.max(), -steps.min()))])


def _rules(source: pd.Series, follower: pd.Series) -> Booleans:
    distinct = source.nunique()
    # A few rows keep either rule by chance.
    shown = [len(source) - distinct >= 3, distinct >= 5 and source.dtype.kind in "iufm"]
    return np.asarray(shown & (_departures(source, follower) < 1e-9))


def _are_related(first: pd.Series, second: pd.Series) -> bool:
    """Pearson's test of independence, on quartiles or on a few labels."""
    bins = [
        np.ceil(_BINS * pd.Series(_numbers(values)).rank(pct=True))
        for values in (first, second)
    ]
    table = pd.crosstab(*bins).to_numpy()
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    return bool(df and chdtrc(df, np.sum((table - expected) ** 2 / expected)) < 1e-3)
