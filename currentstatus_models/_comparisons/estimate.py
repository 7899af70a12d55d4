"""The numbers behind a comparison of fits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._catalytic.estimate import CatalyticEstimate
from .._cdf.estimate import Estimate
from .._cdf.quantities import median_cautions, median_columns
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._sample.counts import RowCounts
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Floats, Integers
from ..exceptions import (
    CurrentStatusWarning,
    DataError,
    LittleInformationWarning,
    OptionError,
)
from .cross_validation import Folds, Refit, held_out_error
from .members import AnyEstimate, Member, members_of, refit_curve


def _same_counts(first: Sample, second: Sample) -> bool:
    return len(first.times) == len(second.times) and all(
        np.allclose(getattr(first, part), getattr(second, part), rtol=1e-12, atol=0)
        for part in ("times", "events", "trials")
    )


def _require_same_data(members: dict[Any, Member]) -> RowCounts | None:
    """The rows to deal into folds, if any fit looks at more than the time."""
    (first_name, first), *others = members.items()
    layouts = [member.rows for member in members.values() if member.rows is not None]
    for name, other in others:
        if not _same_counts(first.data.sample, other.data.sample):
            raise DataError(
                f"{first_name!r} and {name!r} were fitted to different data, so their"
                " scores cannot be compared. A covariate with missing values drops"
                " rows; give all fits the same ones. For groups, use compare_groups."
            )
        same_rows = np.array_equal(first.data.row_times, other.data.row_times) and (
            other.rows is None or np.array_equal(other.rows.events, layouts[0].events)
        )
        if layouts and not same_rows:
            raise DataError(
                f"{first_name!r} and {name!r} were fitted to tables with different"
                " rows, so their subjects cannot be matched. Fit both to the same"
                " table."
            )
    clusters = [rows.clusters for rows in layouts if rows.clusters is not None]
    if not clusters:
        return layouts[0] if layouts else None
    return replace(layouts[0], clusters=_joined(clusters))


def _joined(clusters: list[Integers]) -> Integers:
    """The smallest sets of rows that split no fit's groups."""
    if all(np.array_equal(each, clusters[0]) for each in clusters):
        return clusters[0]
    rows = np.arange(len(clusters[0]))
    links = sparse.hstack(
        [sparse.coo_array((rows + 1, (rows, each))) for each in clusters]
    )
    count, sets = connected_components(links.T @ links, directed=False)
    if count < 3:
        raise OptionError(
            "The fits have random effects whose groups cross, so no fold can hold out"
            " whole groups of both. Compare them by their aic."
        )
    return np.asarray(sets[clusters[0]])


@dataclass(frozen=True, eq=False)
class ComparedFits:
    """Fits of the same data. `errors` has each one's part of the score by fold."""

    members: dict[Any, AnyEstimate]
    seed: int
    errors: Floats
    progress: bool | None = None

    @classmethod
    def cross_validate(
        cls, members: dict[Any, AnyEstimate], folds: int, resampling: Resampling
    ) -> ComparedFits:
        viewed = members_of(members)
        rows = _require_same_data(viewed)
        data = next(iter(viewed.values())).data
        rng = resampling.generator(3)
        refits: list[Refit]
        if rows is None:
            dealt = Folds.of_times(data, folds, rng)
            refits = [
                partial(refit_curve, curve.estimator, curve.data.sample)
                for member in viewed.values()
                if (curve := member.single)
            ]
        else:
            if rows.clusters is not None and data.survey is None:
                folds = min(folds, len(np.unique(rows.clusters)))
            dealt = Folds.of_rows(rows, data.sample.size, folds, rng)
            refits = [member.probabilities for member in viewed.values()]
        tasks = ((refit, *fold) for refit in refits for fold in dealt)
        total = len(members) * folds
        sums = resampling.run(held_out_error, tasks, "Cross-validation", total)
        errors = np.reshape(sums, (-1, folds)) / data.sample.size
        return cls(members, resampling.seed, errors, resampling.progress)

    @cached_property
    def viewed(self) -> dict[Any, Member]:
        return members_of(self.members)

    @property
    def curves(self) -> dict[Any, Estimate]:
        """The fits of a single distribution function."""
        each = self.viewed.items()
        return {name: member.single for name, member in each if member.single}

    @property
    def surveyed(self) -> CatalyticEstimate | None:
        """A fit that knows the surveys apart, if there are several."""
        return next(filter(None, (m.surveyed for m in self.viewed.values())), None)

    @property
    def data(self) -> Observations:
        return next(iter(self.members.values())).data

    @property
    def folds(self) -> int:
        return int(self.errors.shape[1])

    @property
    def scores(self) -> tuple[Floats, Floats]:
        """Each fit's Brier score, and the error of its difference from the best."""
        scores = self.errors.sum(axis=1)
        best = int(np.argmin(np.nan_to_num(scores, nan=np.inf)))
        differences = self.errors - self.errors[best]
        factor = list(self.members.values())[best].data.dispersion.factor
        return scores, np.sqrt(self.folds * factor) * differences.std(axis=1, ddof=1)

    def median_cautions(self, alpha: float) -> list[CurrentStatusWarning]:
        return [
            checks.prefixed(f"{name}: ", caution)
            for name, curve in self.curves.items()
            for caution in median_cautions(curve, alpha)
        ]

    @cached_property
    def held_groups(self) -> list[str]:
        """The names of the random effects whose groups are held out whole."""
        return list({m.group: None for m in self.viewed.values() if m.group})

    def _unseen_levels(self) -> list[CurrentStatusWarning]:
        rows = _require_same_data(self.viewed) if self.held_groups else None
        if rows is None or rows.clusters is None:
            return []
        return [
            LittleInformationWarning(
                f"{name}: a level of {checks.listing(terms)} lies in a single group. It"
                " is held out with that group and predicted as the reference, so the"
                " score says little of this fit. Compare it by its AIC."
            )
            for name, member in self.viewed.items()
            if (terms := member.terms_within(rows.clusters))
        ]

    @property
    def score_cautions(self) -> list[CurrentStatusWarning]:
        return self._unseen_levels() + [
            LittleInformationWarning(
                f"{name}: no cross-validated score, as the fit failed on part of the"
                " data."
            )
            for name, score in zip(self.members, self.scores[0], strict=True)
            if np.isnan(score)
        ]

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "method": member.method,
                "dim": member.dimension,
                **median_columns(member.median(0.05)),
                "llf": member.log_likelihood,
                "aic": member.aic,
                "cv_score": score,
                "cv_se": error,
            }
            for member, score, error in zip(
                self.viewed.values(), *self.scores, strict=True
            )
        ]
        return pd.DataFrame(
            rows, index=pd.Index(list(self.members), name="fit", tupleize_cols=False)
        )
