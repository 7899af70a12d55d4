"""The numbers of a fitted regression."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from .._inference.bands import invert_limits, least_width
from .._inference.domain import Domain, WithinSupport
from .._inference.goodness import Points, plotting_starts, points
from .._inference.wald import Wald, critical_value
from .._numerics.curves import first_crossing, nodes
from .._numerics.links import LINKS
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    DataError,
    SeparationWarning,
)
from .data import RegressionData
from .limits import mixture_limits
from .problem import UNDETERMINED, BaselineFit


class RegressionEstimate:
    """Coefficients and predicted curves, over a flexible baseline."""

    def __init__(
        self,
        regression: RegressionData,
        model: str,
        baseline: str,
        fit: BaselineFit,
        progress: bool | None,
    ) -> None:
        self.regression = regression
        self.data = regression.observations
        self.model = model
        self.baseline = baseline
        self.fit = fit
        self.progress = progress
        self.link = regression.problem.likelihood.link
        self.names = regression.problem.names
        self.parameters: Floats = fit.slopes / regression.spread
        self.table = fit.table

    # The coefficients

    @property
    def wald(self) -> Wald:
        spread = self.regression.spread
        covariance = self.fit.covariance
        # A sandwich shrinks under separation, and would make such a slope look exact.
        shortfall = np.maximum(self.fit.model_variances - np.diagonal(covariance), 0)
        hidden = np.where(self._undetermined(), shortfall, 0)
        covariance = (covariance + np.diag(hidden)) / np.outer(spread, spread)
        return Wald(self.parameters, covariance, self.data.freedom)

    def _undetermined(self) -> Booleans:
        return ~(self.fit.model_variances < UNDETERMINED**2)

    def cautions(self) -> list[CurrentStatusWarning]:
        found = list(self.fit.warnings)
        names = self.names
        loose = [names[row] for row in np.flatnonzero(self._undetermined())]
        if loose:
            found.append(
                SeparationWarning(
                    f"The data do not determine the effect of {checks.listing(loose)}:"
                    " it separates the subjects with the event from the rest, or is"
                    " nearly collinear with other covariates or with the baseline. Its"
                    " estimate, interval and p-value mean nothing. Merge rare levels"
                    " or remove it."
                )
            )
        if not self.fit.converged:
            found.append(
                ConvergenceWarning(
                    "The fit did not converge, so the estimates may be far from the"
                    " maximum. Try fewer covariates or another baseline."
                )
            )
        return found

    # The baseline

    @property
    def domain(self) -> Domain:
        return WithinSupport(self.data.sample.support)

    @property
    def baseline_name(self) -> str:
        return self.fit.description

    @property
    def leaves_subjects_out(self) -> bool:
        return False

    def baseline_parameters(self) -> dict[str, float]:
        """Those of a law, where all covariates are 0."""
        return {}

    def plot_times(self) -> Floats:
        return nodes(self.fit.baseline, self.data.sample, 150)

    # Predictions, for standardised covariates that each come with a time

    def _probability(self, predictor: Floats) -> Floats:
        return np.where(predictor < -200, 0, LINKS[self.link].evaluate(predictor)[0])

    def _cdf(self, covariates: Floats, times: Floats) -> Floats:
        return self._probability(
            self.fit.baseline(times) + covariates @ self.fit.slopes
        )

    def values(self, covariates: Floats, times: Floats) -> Floats:
        return self.domain.evaluate(
            lambda inside, kept: self._cdf(covariates[kept], inside), times
        )

    def _predictor_limits(
        self, covariates: Floats, times: Floats, critical: float
    ) -> tuple[Floats, Floats]:
        return mixture_limits(self.fit, self.data.sample, covariates, times, critical)

    def limits(self, covariates: Floats, times: Floats, alpha: float) -> Floats:
        """F and its limits, as (3, times)."""
        margin = least_width(self.data.sample, alpha)
        critical = critical_value(alpha, self.data.freedom)

        def limits(inside: Floats, kept: Booleans) -> Floats:
            estimate = self._cdf(covariates[kept], inside)
            ends = self._predictor_limits(covariates[kept], inside, critical)
            lower, upper = map(self._probability, ends)
            lower = np.minimum(lower, estimate * (1 - margin))
            upper = np.maximum(upper, estimate + (1 - estimate) * margin)
            return np.array([estimate, lower, upper])

        return self.domain.evaluate(limits, times, 3)

    def points(self) -> Points:
        problem = self.regression.problem
        sample = self.data.sample
        fitted = self._cdf(problem.covariates.T, problem.times)
        expected = np.bincount(problem.position, problem.trials * fitted)
        starts = plotting_starts(sample)
        return points(sample, self.data.survey, starts, expected / sample.trials)

    # The curve of each row of a frame

    def along(self, frame: pd.DataFrame, times: Floats) -> tuple[Floats, Floats]:
        """Standardised covariates and times for each row's curve, row after row."""
        # Times outside the domain give NaN, so no term need be defined there.
        design = self.regression.covariates.along(frame, self.domain.nearest(times))
        defined = np.isfinite(design).all(axis=1)
        at = np.where(defined, np.tile(times, len(frame)), np.nan)
        return self.regression.standardise(design), at

    def curves(self, frame: pd.DataFrame, times: Floats) -> Floats:
        """F as (rows, times)."""
        return self.values(*self.along(frame, times)).reshape(len(frame), len(times))

    def bands(self, frame: pd.DataFrame, times: Floats, alpha: float) -> Floats:
        """F and its limits, as (rows, 3, times)."""
        limits = self.limits(*self.along(frame, times), alpha)
        return limits.reshape(3, len(frame), len(times)).swapaxes(0, 1)

    def medians(self, frame: pd.DataFrame, alpha: float) -> Floats:
        """Each row's median, infinite if not crossed, and the limits from its band."""
        moving = bool(self.regression.covariates.moving)
        first, last = self.data.sample.times[[0, -1]]
        # With the time among its covariates, a curve can cross more than once.
        grid = np.linspace(first, last, 100 if moving else 2)
        half = np.array([0.5])

        def side(row: pd.DataFrame, which: int, times: Floats) -> Floats:
            return np.asarray(np.nan_to_num(self.bands(row, times, alpha)[0, which]))

        found = []
        for place in range(len(frame)):
            row = frame.iloc[[place]]
            curve, lower, upper = (partial(side, row, which) for which in range(3))
            limits = invert_limits(lower, upper, half, grid)
            found.append(np.concatenate([first_crossing(curve, grid, half), *limits]))
        return np.array(found)

    def has_typical_curves(self) -> bool:
        """Whether the terms can be computed for the typical rows, at any time."""
        try:
            self.along(self.regression.typical_rows(), self.plot_times())
        except DataError:
            return False
        return True
