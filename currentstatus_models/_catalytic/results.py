"""The public results of `CatalyticModel`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Content, Labels
from .._display.results import ModelResults
from .._display.story import Request, Story
from .._display.tables import interval_frame
from .._inference.prediction import Prediction
from .._inference.sides import Side
from .._input.years import query_years
from .._tools import checks
from .._tools.files import StrPath
from .._tools.progress import watch
from ..exceptions import OptionError
from .content import catalytic_content
from .estimate import CatalyticEstimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import CatalyticModel

# The other results' names for the curves are taken too.
_CURVES = ("prevalence", "force", "cdf", "sf")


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

    def conf_int(self, alpha: float = 0.05, *, method: str = "profile") -> pd.DataFrame:
        """Give intervals for `params`.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"profile", "wald"}
            Profile-likelihood intervals, or Wald's on the log scale, which are NaN
            where `bse` is.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
            An end that the data leave open is infinite.
        """
        estimate, alpha = self._estimate, checks.significance(alpha)
        if checks.choice("method", method, ("profile", "wald")) == "wald":
            limits = replace(estimate.wald, positive=True).limits(alpha)
            limits[:, 1] = np.where(
                np.isfinite(estimate.bounds.ceilings),
                limits[:, 1],
                np.minimum(limits[:, 1], 1),
            )
        else:
            with watch("Intervals", self._progress):
                limits = estimate.parameter_limits(alpha).T
        return pd.DataFrame(limits, index=estimate.names)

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

    def get_prediction(self, exog: Any = None, *, year: Any = None) -> Prediction:
        """Predict the true prevalence with pointwise intervals.

        Parameters
        ----------
        exog, year
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has the columns of a statsmodels GLM's.
        """
        estimate = self._estimate
        ages, years, index = estimate.rows.new_rows(exog, year)
        at = ages.ravel(), estimate.years_for(ages, years).ravel()
        estimate.warn_of_reach(*at)
        mean, band = (
            partial(estimate.prevalence, *at),
            partial(estimate.prevalence_limits, *at),
        )
        plain = partial(estimate.uncorrected().prevalence_limits, *at)
        return Prediction(
            mean, band, index, estimate.data.freedom, self._progress, plain
        )

    def conf_band(
        self,
        times: ArrayLike | None = None,
        *,
        which: str = "prevalence",
        year: Any = None,
        alpha: float = 0.05,
        side: str = "both",
        method: str = "profile",
    ) -> pd.DataFrame:
        """Give the prevalence or the force, with pointwise profile-likelihood limits.

        Parameters
        ----------
        times : array_like, optional
            Ages or, for a force by period, calendar years. The default is a grid.
        which : {"prevalence", "force", "cdf", "sf"}
            The curve. "cdf" is the prevalence, and "sf" the share who are negative.
        year : float or array_like, optional
            For the prevalence under ``force="period"``, the year of the survey. The
            default is that of each survey.
        alpha : float, default 0.05
            One minus the confidence level.
        side : {"both", "lower", "upper"}
            "lower" gives a lower bound at the full level.
        method : {"profile", "auto"}
            Both mean the profile likelihood, and are taken as on the other results.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower`` and ``upper``, indexed by time or, for
            several years, by year and age.
        """
        estimate = self._estimate
        checks.choice("method", method, ("profile", "auto"))
        wanted = Side.checked(side, alpha)
        rows, alpha = estimate.rows, wanted.alpha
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
                limits = wanted.opened(estimate.force_limits(at, alpha), 0, np.inf)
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
        limits = wanted.opened(1 - limits[[0, 2, 1]] if which == "sf" else limits, 0, 1)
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
        which : {"prevalence", "force", "cdf", "sf"}
            The curve. "cdf" is the prevalence, and "sf" the share who are negative.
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
        if checks.choice("which", which, _CURVES) != "force":
            draw = partial(
                plot_prevalence,
                self._estimate,
                ax,
                band=band,
                points=points,
                survival=which == "sf",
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

    def _content(self, alpha: float, times: Any) -> Content:
        return catalytic_content(self._estimate, alpha, times)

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
