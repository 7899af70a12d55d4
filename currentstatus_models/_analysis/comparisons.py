"""The numbers behind comparisons of fits and of groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._comparisons.cross_validation import held_out_error, split
from .._inference.goodness import HypothesisTest
from .._inference.workers import Resampling
from .._input.rows import Reading
from ..exceptions import DataError
from .intervals import IntervalAnalysis


def _median(result: IntervalAnalysis) -> dict[str, float]:
    return dict(
        zip(
            ("median", "median_lower", "median_upper"),
            result.quantile_ci(0.5).iloc[0],
            strict=True,
        )
    )


class FitsAnalysis:
    """Several fits of the same data, with their cross-validated scores."""

    def __init__(
        self,
        results: Mapping[Any, IntervalAnalysis],
        folds: int,
        resampling: Resampling,
    ) -> None:
        self._results, self._folds, self._resampling = dict(results), folds, resampling
        (first_name, first), *others = self._results.items()
        self._data = first._data
        sample = self._data.sample
        for name, other in others:
            theirs = other._data.sample
            same = len(theirs.times) == len(sample.times) and all(
                np.allclose(
                    getattr(sample, part), getattr(theirs, part), rtol=1e-12, atol=0
                )
                for part in ("times", "events", "trials")
            )
            if not same:
                raise DataError(
                    f"{first_name!r} and {name!r} were fitted to different data, so"
                    " their scores cannot be compared. For groups, use compare_groups."
                )
        parts = split(sample, self._data.survey, folds, resampling.generator(3))
        tasks = [
            (
                result._estimator,
                result._data.sample,
                np.delete(parts, fold, axis=0).sum(axis=0),
                parts[fold],
            )
            for result in self._results.values()
            for fold in range(folds)
        ]
        self._errors = (
            np.reshape(
                resampling.run(held_out_error, tasks, "Cross-validation"), (-1, folds)
            )
            / sample.size
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row for each fit.

        ``cv_score`` is the cross-validated Brier score, for which lower is better, and
        ``cv_se`` the standard error of its difference from the best. ``llf`` is over
        all subjects, and ``aic`` is given for parametric fits that used them all.
        """
        scores = self._errors.sum(axis=1)
        best = int(np.argmin(np.nan_to_num(scores, nan=np.inf)))
        errors = np.sqrt(self._folds) * (self._errors - self._errors[best]).std(
            axis=1, ddof=1
        )
        rows = []
        for result, score, error in zip(
            self._results.values(), scores, errors, strict=True
        ):
            llf = result._whole_log_likelihood
            aic = (
                result.aic
                if result._parametric and np.isclose(llf, result.llf)
                else np.nan
            )
            rows.append(
                {
                    "method": result.method,
                    "dim": result._fit.dimension,
                    **_median(result),
                    "llf": llf,
                    "aic": aic,
                    "cv_score": score,
                    "cv_se": error,
                }
            )
        return pd.DataFrame(
            rows, index=pd.Index(list(self._results), name="fit", tupleize_cols=False)
        )


class GroupsAnalysis:
    """A fit for each group, and the test that they share one distribution."""

    def __init__(
        self,
        results: Mapping[Any, IntervalAnalysis],
        name: str,
        test: HypothesisTest,
        resampling: Resampling,
        reading: Reading,
    ) -> None:
        self._results, self._name, self._test, self._resampling = (
            dict(results),
            name,
            test,
            resampling,
        )
        self._data = replace(next(iter(self._results.values()))._data, reading=reading)

    @property
    def statistic(self) -> float:
        """Twice the log-likelihood ratio of separate against pooled NPMLEs."""
        return self._test.statistic

    @property
    def pvalue(self) -> float:
        """The bootstrap p-value for equal distributions; at least 1 / (reps + 1)."""
        return self._test.pvalue

    @property
    def table(self) -> pd.DataFrame:
        """One row for each group: its counts, and its median with a 95% interval."""
        rows = [
            {"nobs": result.nobs, "nevents": result.nevents, **_median(result)}
            for result in self._results.values()
        ]
        return pd.DataFrame(
            rows,
            index=pd.Index(list(self._results), name=self._name, tupleize_cols=False),
        )


def require_overlap(ranges: dict[Any, tuple[float, float]]) -> None:
    """Groups can be compared only if their ranges of times form one chain."""
    reach = None
    for start, end in sorted(ranges.values()):
        if reach is not None and start > reach:
            shown = "; ".join(
                f"{label!r} from {start:g} to {end:g}"
                for label, (start, end) in ranges.items()
            )
            raise DataError(
                f"The groups' examination times do not overlap ({shown}), so a"
                " difference between groups cannot be told from a change with time."
                " Fit each group on its own."
            )
        reach = end if reach is None else max(reach, end)
