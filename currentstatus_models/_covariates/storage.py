"""The saved form of a regression."""

from typing import Any

import numpy as np

from .._input.covariates import Covariates
from .._numerics.scoring import Likelihood
from .._storage import archive
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    check_data,
    require,
    warn_of_unsaved,
)
from .._storage.terms import pack_covariates, pack_time, unpack_covariates
from .._tools.files import StrPath
from .data import LINKS_OF_MODELS, RegressionData
from .estimate import RegressionEstimate
from .law import make_estimate
from .predictors import AcceleratedFit, LinearFit, SplineBaseline, StepBaseline, StepFit
from .problem import BaselineFit, Problem


def _pack(estimate: RegressionEstimate) -> dict[str, Any]:
    return {
        "model": estimate.model,
        "baseline": estimate.baseline,
        "data": estimate.regression,
        "fit": estimate.fit,
    }


def _unpack(
    model: str, baseline: str, data: RegressionData, fit: BaselineFit
) -> RegressionEstimate:
    check_data(data.observations)
    problem = data.problem
    count = len(problem.names)
    require(
        LINKS_OF_MODELS[model] == problem.likelihood.link,
        problem.covariates.shape == (count, len(problem.position)),
        problem.events.shape == problem.trials.shape == problem.position.shape,
        fit.chosen.slopes.shape == data.centre.shape == data.spread.shape == (count,),
        fit.covariance.shape == (count, count),
        problem.offset.shape == problem.strata.shape == problem.position.shape,
        len(data.rows.places) == len(data.rows.trials) == len(data.observations.index),
        data.rows.places.max() < len(problem.position),
        len(fit.weights) == len(fit.candidates),
        not np.isnan(fit.chosen(problem.profiles.take(np.array([0, -1])))).any(),
    )
    return make_estimate(data, model, baseline, fit, None)


BINDINGS = (
    *SHARED,
    Binding("regression_results", RegressionEstimate, _pack, _unpack, inherited=True),
    Binding(
        "covariates",
        Covariates,
        lambda covariates: {"packed": pack_covariates(covariates)[0]},
        lambda packed: unpack_covariates(packed),
    ),
    bind("regression_data", RegressionData),
    bind("problem", Problem),
    bind("likelihood", Likelihood),
    bind("baseline_fit", BaselineFit),
    bind("linear_fit", LinearFit),
    bind("step_fit", StepFit),
    bind("accelerated_fit", AcceleratedFit),
    bind("spline_baseline", SplineBaseline),
    bind("step_baseline", StepBaseline),
)


def save(path: StrPath, estimate: RegressionEstimate) -> None:
    unsaved = pack_time(estimate.data.time_term)[1]
    unsaved += pack_covariates(estimate.regression.covariates)[1]
    warn_of_unsaved(list(dict.fromkeys(unsaved)))
    archive.write(path, estimate, BINDINGS)
