"""The numbers behind comparisons of fits and of groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._cdf.estimate import Estimate
from .._inference.goodness import HypothesisTest
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._input.rows import Reading
from .._sample.sample import Sample
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, DataError
from .cross_validation import Folds, held_out_error


def _median(estimate: Estimate) -> dict[str, float]:
    half = np.array([0.5])
    lower, upper = estimate.quantile_limits(half, 0.05)
    return {
        "median": estimate.quantiles(half)[0],
        "median_lower": lower[0],
        "median_upper": upper[0],
    }


def _frame(rows: list[dict[str, Any]], labels: Any, name: str) -> pd.DataFrame:
    index = pd.Index(list(labels), name=name, tupleize_cols=False)
    return pd.DataFrame(rows, index=index)


def _same_counts(first: Sample, second: Sample) -> bool:
    return len(first.times) == len(second.times) and all(
        np.allclose(getattr(first, part), getattr(second, part), rtol=1e-12, atol=0)
        for part in ("times", "events", "trials")
    )


@dataclass(frozen=True, eq=False)
class ComparedFits:
    """Fits of the same data. `errors` has each one's share of the score by fold."""

    members: dict[Any, Estimate]
    seed: int
    errors: Floats
    progress: bool | None = None

    @classmethod
    def cross_validate(
        cls, members: dict[Any, Estimate], folds: int, resampling: Resampling
    ) -> ComparedFits:
        (first_name, first), *others = members.items()
        for name, other in others:
            if not _same_counts(first.sample, other.sample):
                raise DataError(
                    f"{first_name!r} and {name!r} were fitted to different data, so"
                    " their scores cannot be compared. For groups, use compare_groups."
                )
        rng = resampling.generator(3)
        dealt = Folds.deal(first.sample, first.data.survey, folds, rng)
        tasks = (
            (member.estimator, member.sample, training, held_out)
            for member in members.values()
            for training, held_out in dealt
        )
        total = len(members) * folds
        sums = resampling.run(held_out_error, tasks, "Cross-validation", total)
        errors = np.reshape(sums, (-1, folds)) / first.sample.size
        return cls(members, resampling.seed, errors, resampling.progress)

    @property
    def data(self) -> Observations:
        return next(iter(self.members.values())).data

    @property
    def folds(self) -> int:
        return int(self.errors.shape[1])

    def table(self) -> pd.DataFrame:
        scores = self.errors.sum(axis=1)
        best = int(np.argmin(np.nan_to_num(scores, nan=np.inf)))
        differences = self.errors - self.errors[best]
        errors = np.sqrt(self.folds) * differences.std(axis=1, ddof=1)
        rows = [
            {
                "method": member.method,
                "dim": member.fit.dimension,
                **_median(member),
                "llf": member.whole_log_likelihood,
                "aic": member.comparable_aic,
                "cv_score": score,
                "cv_se": error,
            }
            for member, score, error in zip(
                self.members.values(), scores, errors, strict=True
            )
        ]
        return _frame(rows, self.members, "fit")


@dataclass(frozen=True, eq=False)
class ComparedGroups:
    """A fit for each label of a `column`, and the test that they share one F.

    `reading` and `warnings` concern the whole table.
    """

    members: dict[Any, Estimate]
    column: str
    test: HypothesisTest
    reading: Reading
    warnings: tuple[CurrentStatusWarning, ...]

    @property
    def first(self) -> Estimate:
        return next(iter(self.members.values()))

    @property
    def progress(self) -> bool | None:
        return self.first.progress

    @property
    def data(self) -> Observations:
        """One group's data, with the reading and the counts of all."""
        members = self.members.values()
        return replace(
            self.first.data,
            reading=self.reading,
            nobs=sum(member.data.nobs for member in members),
            nevents=sum(member.data.nevents for member in members),
        )

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "nobs": member.data.nobs,
                "nevents": member.data.nevents,
                **_median(member),
            }
            for member in self.members.values()
        ]
        return _frame(rows, self.members, self.column)
