"""What differs when a regression's baseline is a parametric law."""

from __future__ import annotations

import numpy as np

from .._inference.domain import Domain
from .._tools.aliases import Floats
from .data import RegressionData
from .estimate import RegressionEstimate
from .limits import line_limits
from .problem import BaselineFit, LinearFit


class LawRegressionEstimate(RegressionEstimate):
    """A line in log time, which speaks for all times."""

    @property
    def line(self) -> LinearFit:
        return self.fit.candidates[0]

    @property
    def domain(self) -> Domain:
        return Domain()

    @property
    def baseline_name(self) -> str:
        return f"{self.fit.description} distribution"

    @property
    def leaves_subjects_out(self) -> bool:
        return bool(self.data.sample.times[0] <= 0)

    def baseline_parameters(self) -> dict[str, float]:
        intercept, slope = self.line.baseline.coefficients
        axis = self.line.baseline.space.axis
        shape = slope / axis.length
        if shape == 0:
            return {"shape": np.nan, "scale": np.nan}
        at_zero = intercept - self.parameters @ self.regression.centre
        with np.errstate(over="ignore"):
            scale = axis.lower * np.exp(-at_zero / shape)
        return {"shape": shape, "scale": scale}

    def _predictor_limits(
        self, covariates: Floats, times: Floats, critical: float
    ) -> tuple[Floats, Floats]:
        return line_limits(self.line, covariates, times, critical)


def make_estimate(
    data: RegressionData,
    model: str,
    baseline: str,
    fit: BaselineFit,
    progress: bool | None,
) -> RegressionEstimate:
    """The one place that asks whether a baseline is a law."""
    kind = LawRegressionEstimate if fit.parametric else RegressionEstimate
    return kind(data, model, baseline, fit, progress)
