"""The results of `CurrentStatusRegression`, joined to their presentation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._display.content import Content
from .._presentable import Diagnosable, Reportable
from .content import regression_content
from .estimate import RegressionAnalysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._display.report import Picture
    from .model import CurrentStatusRegression


class CurrentStatusRegressionResults(RegressionAnalysis, Diagnosable, Reportable):
    """A fitted regression, from `CurrentStatusRegression.fit`.

    `params` are log hazard ratios, or log odds ratios of the event.

    Attributes
    ----------
    model : CurrentStatusRegression
        The model that was fitted.
    """

    model: CurrentStatusRegression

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
        from .._display.plots import plot_regression

        return plot_regression(self, exog, which, ax, band=band, alpha=alpha)

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        return regression_content(self, alpha, full=full)

    def _pictures(self, alpha: float) -> list[Picture]:
        from .._display.report import Picture

        if not self._has_typical_curves():
            return self._model_pictures()
        caption = (
            "Predicted distribution functions at typical values of the covariates, with"
            " pointwise bands."
        )
        return [
            Picture(
                "Predicted curves", caption, lambda ax: self.plot(ax=ax, alpha=alpha)
            ),
            *self._model_pictures(),
        ]

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusRegressionResults: model={self.model.model!r},"
            f" baseline={self.baseline!r}, nobs={self.nobs}>"
        )
