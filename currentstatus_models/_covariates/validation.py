"""What the parts of a saved regression must satisfy, beyond their types and lengths."""

import numpy as np

from .._storage.validation import (
    Conditions,
    are_places,
    are_weights,
    grouping,
    is_covariance,
    merged,
    rising,
    sorted_up,
    table,
)
from .accelerated import ON_TIME_ITSELF
from .data import RegressionData
from .predictors import (
    AcceleratedFit,
    LinearFit,
    Predictor,
    SplineBaseline,
    StepBaseline,
    StepFit,
)
from .problem import BaselineFit, Problem


def regression_data(data: RegressionData) -> Conditions:
    rows, covariates = data.problem, data.covariates
    sample = data.observations.sample
    yield np.array_equal(rows.sample.times, sample.times)
    yield rows.sample.support == sample.support
    yield rows.sample.assay == rows.likelihood.assay == sample.assay
    yield list(rows.names) == covariates.names[: covariates.count]
    yield rows.stratum_count == max(len(covariates.stratum_labels), 1)
    yield np.all(data.spread > 0)
    yield from grouping(data.groups, rows.members)
    yield rows.members is None or not (rows.survey or rows.firth)
    fitted = rows.times, rows.events, rows.trials
    yield from merged(data.observations, data.rows, rows.survey, fitted)


def problem(rows: Problem) -> Conditions:
    yield sorted_up(rows.position) and are_places(rows.position, len(rows.sample.times))
    yield are_places(rows.strata, rows.stratum_count)
    yield np.bincount(rows.strata, minlength=rows.stratum_count) > 0


def baseline_fit(fit: BaselineFit) -> Conditions:
    yield from table(fit.table)
    yield are_weights(fit.weights) and is_covariance(fit.covariance)
    yield 0 <= fit.dimension < 2**31


def baselines(fit: BaselineFit, model: str, baseline: str, strata: int) -> Conditions:
    """The predictors are of the named kind, with a baseline for each stratum."""
    smooth = AcceleratedFit if model == "aft" else LinearFit
    yield isinstance(fit.chosen, StepFit if baseline == "step" else smooth)
    yield all(isinstance(candidate, smooth) for candidate in fit.candidates)
    yield fit.parametric == (baseline not in ("spline", "step"))
    yield baseline == "step" or np.isfinite(fit.covariance)
    predictors: list[Predictor] = [fit.chosen, *fit.candidates]
    for predictor in predictors:
        if isinstance(predictor, AcceleratedFit):
            yield len(predictor.locations) == strata
            yield ((predictor.time_unit or 0) > 0) == (baseline in ON_TIME_ITSELF)
            yield predictor.time_unit is None or predictor.time_unit > 0
            yield len(predictor.log_scales) == (
                0 if baseline == "exponential" else strata
            )
        elif isinstance(predictor, LinearFit | StepFit):
            yield len(predictor.baselines) == strata
        if isinstance(predictor, LinearFit) and fit.parametric:
            yield all(space.dimension == 2 for space in predictor.spaces)


def smooth_fit(fit: LinearFit | AcceleratedFit) -> Conditions:
    yield len(fit.covariance) == len(fit.coefficients) and is_covariance(fit.covariance)


def spline_baseline(baseline: SplineBaseline) -> Conditions:
    yield len(baseline.coefficients) == baseline.space.dimension


def step_baseline(baseline: StepBaseline) -> Conditions:
    yield rising(baseline.starts) and sorted_up(baseline.values)
    yield ~np.isnan(baseline.values)
