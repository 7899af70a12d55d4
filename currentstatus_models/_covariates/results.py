"""The public results of `CurrentStatusRegression`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Content, Picture
from .._display.results import ModelResults
from .._display.tables import interval_frame
from .._inference.prediction import Prediction
from .._tools import checks
from .._tools.files import StrPath
from .._tools.progress import watch
from .content import regression_content
from .estimate import RegressionEstimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import CurrentStatusRegression


class CurrentStatusRegressionResults(ModelResults):
    """A fitted regression, from `CurrentStatusRegression.fit` or `load`.

    `params` are log hazard ratios, or log odds ratios of the event.

    Attributes
    ----------
    model : CurrentStatusRegression
        The model that was fitted.
    """

    model: CurrentStatusRegression
    _estimate: RegressionEstimate

    def __init__(
        self, model: CurrentStatusRegression, estimate: RegressionEstimate
    ) -> None:
        self.model = model
        self._estimate = estimate
        self._progress = estimate.progress

    @property
    def baseline(self) -> str:
        """The kind of baseline: "spline", "step" or "parametric"."""
        return self._estimate.baseline

    @property
    def llf(self) -> float:
        """The Bernoulli log-likelihood; under a survey design, a weighted one."""
        return self._estimate.fit.log_likelihood

    @property
    def converged(self) -> bool:
        """Whether the iterations reached the maximum."""
        return self._estimate.fit.converged

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors."""
        return self._by_parameter(self._estimate.wald.statistics)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values; under a survey design, from Student's law."""
        return self._by_parameter(self._estimate.wald.pvalues)

    @property
    def baseline_params(self) -> pd.Series:
        """The shape and scale of a parametric baseline, where all covariates are 0."""
        parameters = self._estimate.baseline_parameters()
        if not parameters:
            raise checks.NotAvailableError(
                "baseline_params needs baseline='parametric'. For other baselines, use"
                " predict."
            )
        return pd.Series(parameters)

    @property
    def fittedvalues(self) -> pd.Series:
        """F at the time and covariates of each row used, with the data's index."""
        return self.predict()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give Wald intervals for `params`.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
        """
        limits = self._estimate.wald.limits(checks.significance(alpha))
        return pd.DataFrame(limits, index=self._estimate.names)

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
        estimate = self._estimate
        with watch("Predicting", self._progress):
            if times is None:
                covariates, own, index = estimate.regression.at_own_times(exog)
                return pd.Series(estimate.values(covariates, own), index=index.copy())
            frame = estimate.regression.frame(exog)
            at = estimate.data.grid(times)
            curves = estimate.curves(frame, at)
        index = pd.Index(at, name=estimate.data.reading.time)
        return pd.DataFrame(curves.T, index=index, columns=frame.index.copy())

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
        estimate = self._estimate
        with watch("Predicting", self._progress):
            covariates, times, index = estimate.regression.at_own_times(exog)
        return Prediction(
            mean=partial(estimate.values, covariates, times),
            band=partial(estimate.limits, covariates, times),
            index=index,
            freedom=estimate.data.freedom,
            progress=self._progress,
        )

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
        estimate = self._estimate
        at = estimate.data.grid(times)
        frame = estimate.regression.frame(exog)
        alpha = checks.significance(alpha)
        with watch("Intervals", self._progress):
            limits = estimate.limits(*estimate.along(frame, at), alpha)
        index = pd.MultiIndex.from_product(
            [frame.index.to_flat_index(), at], names=["row", estimate.data.reading.time]
        )
        return interval_frame(limits, index)

    def plot(
        self,
        exog: Any = None,
        *,
        which: str = "cdf",
        ax: Any = None,
        band: bool = True,
        alpha: float = 0.05,
    ) -> Figure:
        """Plot the predicted curve of each row of covariates.

        Parameters
        ----------
        exog : DataFrame, optional
            The rows. By default the first covariate varies, and the others are held
            at their median or commonest level.
        which : {"cdf", "sf"}
            The function to draw.
        ax : Axes, optional
            Where to draw.
        band : bool, default True
            Whether to shade pointwise intervals.
        alpha : float, default 0.05
            One minus their confidence level.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .plots import plot_curves

        with watch("Plot", self._progress):
            return plot_curves(self._estimate, exog, which, ax, band=band, alpha=alpha)

    def save(self, path: StrPath) -> None:
        """Save the fit for `load`.

        The file holds each row's time, index label and the columns that the covariates
        use, with the counts and any survey design. It holds no code: a term that needs
        some is named in a warning, and the loaded fit then refuses new rows.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.
        """
        from .storage import save

        with watch("Saving", self._progress):
            save(path, self._estimate)

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        return regression_content(self._estimate, alpha, full=full)

    def _pictures(self, alpha: float) -> list[Picture]:
        from .plots import pictures

        return pictures(self._estimate, alpha)

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusRegressionResults: model={self.model.model!r},"
            f" baseline={self.baseline!r}, nobs={self.nobs}>"
        )
