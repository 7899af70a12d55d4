"""The saved form of a regression."""

from typing import Any

import numpy as np

from .._formulas import pack_covariates, pack_time
from .._numerics.scoring import Likelihood
from .._storage import archive
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    require,
    warn_of_unsaved,
)
from .._storage.validation import Conditions
from .._tools.files import StrPath
from . import validation
from .accelerated import LINKS_OF_FAMILIES
from .baselines import make_estimate
from .data import LINKS_OF_MODELS, RegressionData
from .estimate import RegressionEstimate
from .parametric import BASELINES
from .predictors import AcceleratedFit, LinearFit, SplineBaseline, StepBaseline, StepFit
from .problem import BaselineFit, Problem


def _pack(estimate: RegressionEstimate) -> dict[str, Any]:
    return {
        "model": estimate.model,
        "baseline": estimate.baseline,
        "data": estimate.regression,
        "fit": estimate.fit,
    }


def _conditions(
    model: str, baseline: str, problem: Problem, fit: BaselineFit
) -> Conditions:
    yield LINKS_OF_MODELS[model] == problem.likelihood.link
    yield baseline in (LINKS_OF_FAMILIES if model == "aft" else BASELINES)
    given, levels = problem.asymptotes, fit.asymptotes
    yield (given and given.arguments) == (levels and levels.arguments)
    yield levels is None or (fit.parametric and not problem.firth)
    yield (problem.members is None) == (fit.random_effect is None)
    yield fit.random_effect is None or (
        baseline != "step" and len(fit.candidates) > (not fit.parametric)
    )
    yield from validation.baselines(fit, model, baseline, problem.stratum_count)
    yield ~np.isnan(fit.chosen(problem.subjects.take(np.array([0, -1]))))


def _unpack(
    model: str, baseline: str, data: RegressionData, fit: BaselineFit
) -> RegressionEstimate:
    require("regression_results", _conditions(model, baseline, data.problem, fit))
    return make_estimate(data, model, baseline, fit, None)


BINDINGS = (
    *SHARED,
    Binding("regression_results", RegressionEstimate, _pack, _unpack, inherited=True),
    bind("regression_data", RegressionData, validation.regression_data),
    bind("problem", Problem, validation.problem),
    bind("likelihood", Likelihood),
    bind("baseline_fit", BaselineFit, validation.baseline_fit),
    bind("linear_fit", LinearFit, validation.smooth_fit),
    bind("step_fit", StepFit),
    bind("accelerated_fit", AcceleratedFit, validation.smooth_fit),
    bind("spline_baseline", SplineBaseline, validation.spline_baseline),
    bind("step_baseline", StepBaseline, validation.step_baseline),
)


def save(path: StrPath, estimate: RegressionEstimate) -> None:
    unsaved = pack_time(estimate.data.time_term)[1]
    unsaved += pack_covariates(estimate.regression.covariates)[1]
    groups = estimate.regression.groups
    for factor in groups.factors if groups else ():
        unsaved += pack_covariates(factor)[1]
    warn_of_unsaved(list(dict.fromkeys(unsaved)))
    archive.write(path, estimate, BINDINGS)
