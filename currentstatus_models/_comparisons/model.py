"""The comparison of fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._catalytic import results as catalytic
from .._cdf import results as curves
from .._covariates import results as regressions
from .._display.results import ModelResults, named_fits
from .._inference.workers import Resampling
from .._tools import checks
from .._tools.aliases import Seed
from .estimate import ComparedFits
from .members import AnyEstimate
from .results import FitComparison


def _estimate_of(results: Any) -> AnyEstimate:
    if isinstance(results, curves.CurrentStatusCDFResults):
        return curves.estimate_of(results)
    if isinstance(results, catalytic.CatalyticResults):
        return catalytic.estimate_of(results)
    return regressions.estimate_of(results)


def compare(
    results: Mapping[Any, ModelResults] | Sequence[ModelResults],
    *,
    folds: int = 10,
    rng: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> FitComparison:
    """Set fits of the same data side by side, and score them by cross-validation.

    Parameters
    ----------
    results : dict or list
        Fitted curves, regressions or catalytic models, by the names to show. Those of
        a list are named after their methods.
    folds : int, default 10
        At most 100. Subjects, or whole clusters, are dealt into them at random, and
        each fit is repeated without each fold, model selection included.
    rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the folds.

    Returns
    -------
    FitComparison
        With a table, a summary, a plot and a report.
    """
    results = named_fits(results, "compare")
    folds = checks.whole_number("folds", folds, 2, 100)
    resampling = Resampling.checked(folds, rng, n_jobs, progress)
    members = {name: _estimate_of(result) for name, result in results.items()}
    compared = ComparedFits.cross_validate(members, folds, resampling)
    checks.warn(*compared.score_cautions)
    return FitComparison(compared, dict(results))
