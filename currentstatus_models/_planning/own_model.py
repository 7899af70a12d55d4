"""The fit of a plan's own model, where no public one holds its known parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._cdf.model import CurrentStatusCDF, observations_of
from .._likelihood.estimands import Estimand
from .._likelihood.fit import LikelihoodFit
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import maximise
from .._likelihood.model import Parameters, Probabilities, ProbabilityModel, RowIndex
from .._likelihood.ratio import ratio_test
from .._tools.aliases import Floats, Integers
from ..exceptions import OptionError
from .estimate import Forecast


@dataclass(frozen=True, eq=False)
class OwnModel(ProbabilityModel):
    """The free parameters of a `forecast`, for rows at `places` among its own."""

    forecast: Forecast
    places: Integers

    @cached_property
    def parameters(self) -> Parameters:
        forecast, free = self.forecast, self.forecast.free
        lower, upper = forecast.bounds[:, free]
        # A scale of exactly 0 gives no curve.
        lower = np.where(np.isinf(upper), lower + 1e-9 * forecast.units[free], lower)
        return Parameters(list(map(str, free)), forecast.units[free], lower, upper)

    def points(self, theta: Floats) -> Floats:
        """With the known parameters."""
        points = np.tile(self.forecast.point, (len(theta), 1))
        points[:, self.forecast.free] = theta
        return points

    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        forecast, places = self.forecast, self.places[rows]
        found = forecast.rows(self.points(theta), forecast.schedule.times)
        gradient = found.gradient[..., places] / forecast.schedule.assay.youden
        return Probabilities(found.cdf[:, places], found.survival[:, places], gradient)

    def targets(self, theta: Floats, _: Integers) -> Floats:
        """The question's target at each point."""
        truth, question = self.forecast.truth, self.forecast.question
        found = []
        for point in self.points(theta):
            moved = replace(truth, params=dict(zip(truth.params, point, strict=True)))
            try:
                found.append(
                    replace(self.forecast.planned, truth=moved).true_value(question)
                )
            except OptionError:
                # The curve lies on one side of the quantile's level.
                is_above = moved.params.get("floor", 0) >= question.value
                found.append(-np.inf if is_above else np.inf)
        return np.array(found)


def own_analysis(
    forecast: Forecast, table: pd.DataFrame, reading: dict[str, Any]
) -> Floats:
    """The likelihood ratio's p-value, or the estimate with its profile limits."""
    times, question = forecast.schedule.times, forecast.question
    # The reader tabulates by time, so each time in each group is given as a number.
    numbers = (
        1 + np.searchsorted(times, table["time"]) + len(times) * table.get("group", 0)
    )
    data = observations_of(
        CurrentStatusCDF.from_formula(
            "status ~ time", table.assign(time=numbers), **reading
        )
    )
    sample = data.sample
    model = OwnModel(forecast, sample.times.astype(int) - 1)
    likelihood = LogLikelihood(
        model, sample.events, sample.trials, sample.assay, data.survey
    )
    top = maximise(likelihood, forecast.point[None, forecast.free], 1e-8).theta
    fit = LikelihoodFit(likelihood, top, likelihood)
    if question.compares:
        return np.array([ratio_test(fit, "", np.eye(top.shape[1])[-1:]).pvalue])
    scale = 10 * forecast.error(len(table) // forecast.schedule.subjects(1))
    estimate = model.targets(top, np.zeros(1, dtype=int))
    estimand = Estimand.of_unbounded(model.targets, estimate, scale, model.parameters)
    return np.asarray(fit.profile(estimand, question.alpha)[:, 0])
