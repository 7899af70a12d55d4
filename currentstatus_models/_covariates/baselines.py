"""From a regression's rows to its estimate, and to one that would mend a misfit."""

from __future__ import annotations

from dataclasses import replace

from .._likelihood.asymptotes import (
    NAMES,
    Asymptotes,
)
from ..exceptions import CurrentStatusError
from .accelerated import accelerated_fit
from .data import RegressionData
from .estimate import RegressionEstimate
from .parametric import BASELINES, AcceleratedEstimate, ParametricRegression
from .problem import BaselineFit, Problem

# With more rows, a summary does not refit to find the cause of a misfit.
_MOST_REFITTED = 20_000


def fit_baseline(problem: Problem, model: str, baseline: str) -> BaselineFit:
    if model == "aft":
        return accelerated_fit(problem, baseline)
    return BASELINES[baseline](problem)


def make_estimate(
    data: RegressionData,
    model: str,
    baseline: str,
    fit: BaselineFit,
    progress: bool | None,
) -> RegressionEstimate:
    """The one place that asks which kind of baseline a fit has."""
    kind = ParametricRegression if fit.parametric else RegressionEstimate
    return (AcceleratedEstimate if model == "aft" else kind)(
        data, model, baseline, fit, progress
    )


def mending_asymptotes(
    estimate: RegressionEstimate,
) -> tuple[Asymptotes, list[str]] | None:
    """Those that would end a family's misfit over time, and the new ones' names."""
    data, problem = estimate.regression, estimate.regression.problem
    usual = estimate.fit.parametric and not (problem.asymptotes or problem.members)
    if (
        not usual
        or len(problem.trials) > _MOST_REFITTED
        or not estimate.adequacy.misses_over_time
    ):
        return None
    for names in (NAMES[1:], NAMES[:1], NAMES):
        tried = replace(problem, asymptotes=Asymptotes(estimated=names), firth=False)
        try:
            fit = fit_baseline(tried, estimate.model, estimate.baseline)
        except CurrentStatusError:
            continue
        other = make_estimate(
            replace(data, problem=tried), estimate.model, estimate.baseline, fit, False
        )
        if fit.asymptotes and not other.adequacy.misses_over_time:
            return fit.asymptotes, list(names)
    return None
