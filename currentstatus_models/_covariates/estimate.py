"""The numbers of `CurrentStatusRegression` results."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._analysis.common import Analysis, Prediction
from .._analysis.curve import NotAvailableError
from .._inference.bands import least_width
from .._inference.goodness import Points, plotting_starts, points
from .._input.covariates import Covariates
from .._input.frames import as_frame, is_frame
from .._input.observations import Observations
from .._numerics.curves import first_crossing, nodes
from .._numerics.links import LINKS
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    DataError,
    OptionError,
    SeparationWarning,
)
from .limits import predictor_limits
from .problem import UNDETERMINED, BaselineFit, Problem


@dataclass(frozen=True, eq=False)
class RegressionData:
    """The data, with the means and spreads that standardise the covariates.

    `row_places` says which of the merged rows of `problem` holds each row used.
    """

    observations: Observations
    covariates: Covariates
    problem: Problem
    centre: Floats
    spread: Floats
    row_weights: Floats
    row_places: Integers


class RegressionAnalysis(Analysis):
    """Coefficients and predicted curves."""

    def __init__(self, data: RegressionData, baseline: str, fit: BaselineFit) -> None:
        self._regression, self._baseline, self._fit = data, baseline, fit
        self._data, self._table, self._parametric = (
            data.observations,
            fit.table,
            fit.parametric,
        )

    @property
    def baseline(self) -> str:
        """The kind of baseline: "spline", "step" or "parametric"."""
        return self._baseline

    @property
    def llf(self) -> float:
        """The Bernoulli log-likelihood; under a survey design, a weighted one."""
        return self._fit.log_likelihood

    @property
    def converged(self) -> bool:
        """Whether the iterations reached the maximum."""
        return self._fit.converged

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values; under a survey design, from Student's law."""
        return pd.Series(
            self._two_sided(self.tvalues.to_numpy()), index=self.params.index
        )

    @property
    def baseline_params(self) -> pd.Series:
        """The shape and scale of a parametric baseline, where all covariates are 0."""
        if not self._parametric:
            raise NotAvailableError(
                "baseline_params needs baseline='parametric'. For other baselines, use"
                " predict."
            )
        line = self._fit.mixture[0][1].baseline
        shape = line.coefficients[1] / line.space.axis.length
        intercept = (
            line.coefficients[0] - self._parameters()[1] @ self._regression.centre
        )
        if shape == 0:
            return pd.Series({"shape": np.nan, "scale": np.nan})
        with np.errstate(over="ignore"):
            return pd.Series(
                {
                    "shape": shape,
                    "scale": line.space.axis.lower * np.exp(-intercept / shape),
                }
            )

    @property
    def fittedvalues(self) -> pd.Series:
        """F at the time and covariates of each row used, with the data's index."""
        return self.predict()

    def predict(self, exog: Any = None, times: ArrayLike | None = None) -> Any:
        """Predict F for rows of covariates.

        Parameters
        ----------
        exog : DataFrame, optional
            New rows. The default is the rows used.
        times : array_like, optional
            Times at which to give each row's curve. Without them, each row is
            evaluated at the time in its own time column. A covariate that is computed
            from the time is computed again at each of them.

        Returns
        -------
        Series or DataFrame
            One value for each row or, with `times`, one column for each row, indexed
            by time.
        """
        covariates, at, index = self._rows(exog, times)
        values = self._where_defined(
            lambda t, defined: self._cdf(covariates[defined], t), at
        )
        if times is None:
            return pd.Series(values, index=index)
        axis = pd.Index(self._band_times(times), name=self._data.reading.time)
        return pd.DataFrame(
            values.reshape(len(index), len(axis)).T, index=axis, columns=index
        )

    def get_prediction(self, exog: Any = None) -> Prediction:
        """Predict F with pointwise intervals, each row at its own time.

        Parameters
        ----------
        exog : DataFrame, optional
            New rows, with the covariates and the time. The default is the rows used.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has the columns of a statsmodels GLM's.
        """
        covariates, at, index = self._rows(exog, None)
        return Prediction(partial(self._limits, covariates, at), index, self._freedom)

    def conf_band(
        self, exog: Any, times: ArrayLike | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give the predicted curve of each row, with pointwise intervals.

        Parameters
        ----------
        exog : DataFrame
            Rows of covariates.
        times : array_like, optional
            The default is a grid over the support.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Indexed by row and time, with columns ``estimate``, ``lower`` and ``upper``.
        """
        grid = self._band_times(times)
        covariates, at, index = self._rows(exog, grid)
        labels = pd.MultiIndex.from_product(
            [index.to_flat_index(), grid], names=["row", self._data.reading.time]
        )
        return pd.DataFrame(
            self._limits(covariates, at, checks.significance(alpha)).T,
            index=labels,
            columns=["estimate", "lower", "upper"],
        )

    def _frame(self, exog: Any) -> pd.DataFrame:
        if not is_frame(exog):
            names = checks.listing(self._regression.covariates.training.columns)
            raise OptionError(
                f"exog must be a frame with the columns {names}; got"
                f" {type(exog).__name__}."
            )
        return as_frame(exog)

    def _rows(self, exog: Any, times: Any) -> tuple[Floats, Floats, pd.Index]:
        """Standardised covariates and a time for each value, and the row labels."""
        data = self._regression
        if exog is None and times is None:
            covariates = data.problem.covariates.T[data.row_places]
            return covariates, self._data.row_times, self._data.index
        frame = data.covariates.training if exog is None else self._frame(exog)
        data.covariates.verify(frame, self._data.reading.status)
        if times is not None:
            return *self._along(frame, self._band_times(times)), frame.index
        covariates = (data.covariates.matrix(frame) - data.centre) / data.spread
        return covariates, self._data.times_of(frame)[0], frame.index

    def _along(self, frame: pd.DataFrame, times: Floats) -> tuple[Floats, Floats]:
        """Standardised covariates and times for each row's curve, row after row."""
        data = self._regression
        # Times outside the support give NaN, so no term need be defined there.
        inside = times if self._parametric else np.clip(times, *self.support)
        design = data.covariates.along(frame, inside)
        defined = np.isfinite(design).all(axis=1)
        at = np.where(defined, np.tile(times, len(frame)), np.nan)
        return (design - data.centre) / data.spread, at

    def _probability(self, predictor: Floats) -> Floats:
        return np.where(
            predictor < -200,
            0,
            LINKS[self._regression.problem.likelihood.link].evaluate(predictor)[0],
        )

    def _cdf(self, covariates: Floats, times: Floats) -> Floats:
        return self._probability(
            self._fit.baseline(times) + covariates @ self._fit.slopes
        )

    def _limits(self, covariates: Floats, times: Floats, alpha: float) -> Floats:
        sample = self._data.sample
        margin = least_width(sample, alpha)

        def limits(at: Floats, defined: Booleans) -> Floats:
            estimate = self._cdf(covariates[defined], at)
            lower, upper = map(
                self._probability,
                predictor_limits(
                    self._fit, sample, covariates[defined], at, self._critical(alpha)
                ),
            )
            return np.array(
                [
                    estimate,
                    np.minimum(lower, estimate * (1 - margin)),
                    np.maximum(upper, estimate + (1 - estimate) * margin),
                ]
            )

        return self._where_defined(limits, times, 3)

    def _medians(self, frame: pd.DataFrame, alpha: float) -> Floats:
        """Each row's median, infinite if not crossed, and the limits from its band."""
        first, last = self._data.sample.times[[0, -1]]
        moving = bool(self._regression.covariates.moving)
        # With the time among its covariates, a curve can cross more than once.
        grid = np.linspace(first, last, 100 if moving else 2)

        def crossing(row: pd.DataFrame, side: int) -> float:
            fixed = self._along(row, grid[:1])[0]

            def curve(times: Floats) -> Floats:
                if moving:
                    limits = self._limits(*self._along(row, times), alpha)
                else:
                    limits = self._limits(np.tile(fixed, (len(times), 1)), times, alpha)
                return np.asarray(np.nan_to_num(limits[side]))

            return float(first_crossing(curve, grid, np.array([0.5]))[0])

        rows = (frame.iloc[[place]] for place in range(len(frame)))
        return np.array(
            [
                [
                    crossing(row, 0),
                    min(crossing(row, 2), last),
                    max(crossing(row, 1), first),
                ]
                for row in rows
            ]
        )

    def _plot_times(self) -> Floats:
        return nodes(self._fit.baseline, self._data.sample, 150)

    def _points(self) -> Points:
        problem, sample = self._regression.problem, self._data.sample
        expected = np.bincount(
            problem.position,
            problem.trials * self._cdf(problem.covariates.T, problem.times),
        )
        starts = plotting_starts(sample)
        return points(sample, self._data.survey, starts, expected / sample.trials)

    def _typical_rows(self) -> pd.DataFrame:
        """Rows that differ in the first covariate, with the others typical."""
        training = self._regression.covariates.training
        weights = self._regression.row_weights

        def levels(values: pd.Series, shares: list[float]) -> list[Any]:
            mass = (
                pd.Series(weights)
                .groupby(values.reset_index(drop=True), observed=True)
                .sum()
            )
            if mass.empty:
                return [np.nan]
            if len(shares) > 1 and len(mass) <= 6:
                return list(mass.index)
            if values.dtype.kind not in "iufm":
                return list(mass.nlargest(1 if len(shares) == 1 else 6).index)
            return list(
                mass.index[
                    np.unique(np.searchsorted(mass.cumsum() / mass.sum(), shares))
                ]
            )

        held = self._regression.covariates.held
        if not held:
            return pd.DataFrame(index=[0])
        first, *others = held
        rows = pd.DataFrame({first: levels(training[first], [0.1, 0.5, 0.9])})
        for name in others:
            rows[name] = levels(training[name], [0.5])[0]
        return rows

    def _has_typical_curves(self) -> bool:
        """Whether the terms can be computed for the typical rows, at any time."""
        try:
            self._along(self._typical_rows(), self._plot_times())
        except DataError:
            return False
        return True

    def _undetermined(self) -> Booleans:
        return ~(self._fit.model_variances < UNDETERMINED**2)

    def _cautions(self) -> list[CurrentStatusWarning]:
        found = list(self._fit.warnings)
        names = self._regression.problem.names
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
        if not self.converged:
            found.append(
                ConvergenceWarning(
                    "The fit did not converge, so the estimates may be far from the"
                    " maximum. Try fewer covariates or another baseline."
                )
            )
        return found

    def _parameters(self) -> tuple[list[str], Floats]:
        return (
            self._regression.problem.names,
            self._fit.slopes / self._regression.spread,
        )

    def _covariance(self) -> Floats:
        spread = self._regression.spread
        covariance = self._fit.covariance
        # A sandwich shrinks under separation, and would make such a slope look exact.
        shortfall = np.maximum(self._fit.model_variances - np.diagonal(covariance), 0)
        hidden = np.where(self._undetermined(), shortfall, 0)
        return np.asarray((covariance + np.diag(hidden)) / np.outer(spread, spread))
