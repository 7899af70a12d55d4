"""The public results of `CatalyticModel`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Content, Labels
from .._display.results import ModelResults
from .._display.story import Request, Story
from .._display.tables import interval_frame
from .._input.years import query_years
from .._likelihood.hypotheses import HypothesisTest
from .._tools import checks
from .._tools.files import StrPath
from .._tools.progress import watch
from ..exceptions import OptionError
from .content import catalytic_content
from .estimate import CatalyticEstimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import CatalyticModel

_CURVES = ("prevalence", "force")


class CatalyticResults(ModelResults):
    """A fitted catalytic model, from `CatalyticModel.fit` or `load`.

    `params` are the rates in order, then any ``reversion``, and then any rate of the
    test that has validation counts. One that lies on its bound has a NaN in `bse`.

    Attributes
    ----------
    model : CatalyticModel
        The model that was fitted.
    """

    model: CatalyticModel
    _estimate: CatalyticEstimate

    def __init__(self, model: CatalyticModel, estimate: CatalyticEstimate) -> None:
        self.model = model
        self._estimate = estimate
        self._progress = estimate.progress

    @property
    def llf(self) -> float:
        """The Bernoulli log-likelihood, with that of any validation counts."""
        return self._estimate.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._estimate.aic

    @property
    def goodness_of_fit(self) -> HypothesisTest:
        """Pearson's test against the shares in groups of ages of each survey."""
        return self._estimate.goodness_of_fit

    @property
    def fittedvalues(self) -> pd.Series:
        """The prevalence for each row used, with the data's index."""
        return self.predict()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give profile-likelihood intervals for `params`.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
            An end that the data leave open is infinite.
        """
        with watch("Intervals", self._progress):
            limits = self._estimate.parameter_limits(checks.significance(alpha))
        return pd.DataFrame(limits.T, index=self._estimate.names)

    def predict(self, exog: Any = None, *, year: Any = None) -> Any:
        """Predict the true prevalence, free of test errors.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            Ages, or a frame with the ages and any years. The default is the rows used.
        year : float or array_like, optional
            The year of the survey, which matters only under ``force="period"``. The
            default is the frame's, or that of a single survey.

        Returns
        -------
        Series or ndarray
            A Series with the same index where `exog` has one.
        """
        estimate = self._estimate
        with watch("Predicting", self._progress):
            ages, years, index = estimate.rows.new_rows(exog, year)
            years = estimate.years_for(ages, years)
            values = estimate.prevalence(ages.ravel(), years.ravel()).reshape(
                ages.shape
            )
        estimate.warn_of_reach(ages.ravel(), years.ravel())
        return values[()] if index is None else pd.Series(values, index=index.copy())

    def conf_band(
        self,
        times: ArrayLike | None = None,
        *,
        which: str = "prevalence",
        year: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Give the prevalence or the force, with pointwise profile-likelihood limits.

        Parameters
        ----------
        times : array_like, optional
            Ages or, for a force by period, calendar years. The default is a grid.
        which : {"prevalence", "force"}
            The curve.
        year : float or array_like, optional
            For the prevalence under ``force="period"``, the year of the survey. The
            default is that of each survey.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower`` and ``upper``, indexed by time or, for
            several years, by year and age.
        """
        estimate = self._estimate
        rows, alpha = estimate.rows, checks.significance(alpha)
        name = estimate.data.reading.time
        by_period = estimate.force.kind == "period"
        at = estimate.data.sample.grid(30)
        if times is not None:
            in_years = by_period and which == "force"
            at = query_years(times, "times") if in_years else estimate.data.grid(times)
        with watch("Intervals", self._progress):
            if checks.choice("which", which, _CURVES) == "force":
                if year is not None:
                    raise OptionError(
                        "year is for the prevalence. For the force by period, pass the"
                        " years as times."
                    )
                if by_period and times is None:
                    at = np.linspace(
                        (rows.years - rows.ages).min(), rows.years.max(), 60
                    )
                limits = estimate.force_limits(at, alpha)
                estimate.warn_of_reach(at[:0] if by_period else at, at)
                return interval_frame(
                    limits, pd.Index(at, name="year" if by_period else name)
                )
            years = rows.new_rows(at, year)[1]
            if years is None:
                years = rows.survey_years if by_period else np.zeros(1)
            index = pd.MultiIndex.from_product(
                [np.ravel(years), at], names=["year", name]
            )
            ages, each = (index.get_level_values(level).to_numpy() for level in (1, 0))
            limits = estimate.prevalence_limits(ages, each * by_period, alpha)
        estimate.warn_of_reach(ages, each)
        return interval_frame(
            limits, index if np.size(years) > 1 else index.droplevel(0)
        )

    def plot(
        self,
        which: str = "prevalence",
        *,
        ax: Any = None,
        band: bool = True,
        points: bool = True,
        alpha: float = 0.05,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the prevalence over each survey's data, or the force.

        Parameters
        ----------
        which : {"prevalence", "force"}
            The curve.
        ax : Axes or list of Axes, optional
            Where to draw: one for each survey, or one for all.
        band : bool, default True
            Whether to shade pointwise limits.
        points : bool, default True
            Whether to show the observed prevalence.
        alpha : float, default 0.05
            One minus the confidence level of the band.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .plots import plot_force, plot_prevalence

        alpha = checks.significance(alpha)
        draw = partial(plot_force, self._estimate, ax, band=band, alpha=alpha)
        if checks.choice("which", which, _CURVES) == "prevalence":
            draw = partial(
                plot_prevalence,
                self._estimate,
                ax,
                band=band,
                points=points,
                alpha=alpha,
            )
        return self._plot(draw, Labels(xlabel, ylabel, title))

    def save(self, path: StrPath) -> None:
        """Save the fit for `load`.

        The file holds each row's age, year, counts and index label, and any survey
        design. It holds no other column, and no code.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.
        """
        self._save(path)

    def _write(self, path: StrPath) -> None:
        from .storage import save

        save(path, self._estimate)

    def _content(self, alpha: float) -> Content:
        return catalytic_content(self._estimate, alpha)

    def _story(self, request: Request) -> Story:
        from .story import catalytic_story

        return catalytic_story(self._estimate, request)

    def __repr__(self) -> str:
        force = self._estimate.force
        return (
            f"<CatalyticResults: force={force.kind!r}, reversion={force.reversion},"
            f" nobs={self.nobs}>"
        )


def estimate_of(results: CatalyticResults) -> CatalyticEstimate:
    """The numbers behind public results, for the comparisons."""
    return results._estimate
