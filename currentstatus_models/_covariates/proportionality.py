"""The test that no covariate's effect changes with time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._input.collinearity import require_independent
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.wald import Wald
from .._tools.aliases import Floats
from ..exceptions import DataError, OptionError
from .data import RegressionData
from .predictors import AcceleratedFit, LinearFit
from .problem import BaselineFit, Problem
from .profiling import Profiling


def time_effects_test(
    regression: RegressionData,
    refit: Callable[[Problem], tuple[BaselineFit, Floats]],
    link: str,
    null: str,
    linear: bool,
) -> HypothesisTest:
    """Wald's test for the product of each covariate with log time.

    Where `linear`, as for curves that start before 0, it is with time itself. `refit`
    gives a fit, and the covariance to test its slopes by.
    """
    problem = regression.problem
    times = problem.times
    clock = times if linear else np.log(np.maximum(times, times[times > 0][0]))
    if not np.ptp(clock):
        raise DataError("No effect can be seen to change with time at a single time.")
    clock = (clock - clock.mean()) / clock.std()
    covariates = problem.covariates
    names = list(problem.names)
    for place in np.flatnonzero(~regression.covariates.moves):
        wider = np.vstack([covariates, problem.covariates[place] * clock])
        name = f"{names[place]} by time"
        try:
            require_independent(wider, [*names, name], np.vander(clock, 2).T, "time")
        except DataError:
            # The model has this product already.
            continue
        covariates = wider
        names.append(name)
    count = len(problem.names)
    if len(names) == count:
        raise OptionError(
            "The model has no covariate whose effect is held constant over time, so"
            " there is nothing to test. For terms that change with time, use"
            " wald_test_terms()."
        )
    problem = replace(problem, covariates=covariates, names=names)
    fit, covariance = refit(problem)
    products, chosen = np.eye(len(names))[count:], fit.chosen
    assert isinstance(chosen, LinearFit | AcceleratedFit)
    data = regression.observations
    profiling = Profiling(problem, fit, chosen, link, data)
    if (
        problem.firth
        or problem.members
        or problem.asymptotes
        or profiling.needs_ratio(products)
    ):
        return profiling.test(null, products)
    covariance = data.dispersion.factor * covariance
    wald = Wald(chosen.slopes, covariance, data.df, scaled=data.survey is None)
    return wald.test(null, products)
