"""The public results of `CatalyticModel`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Labels, SummaryContent
from .._display.parameters import FitColumn, ParameterSummary
from .._display.random_effects import Grouped, GroupedResults, of_level
from .._display.report_parts import Report, Request
from .._display.tables import interval_frame, interval_series
from .._inference.prediction import Prediction
from .._inference.sides import Side
from .._likelihood.hypotheses import HypothesisTest
from .._tools import checks
from .._tools.files import StrPath
from .._tools.frames import as_frame
from .._tools.habits import explains_keywords
from ..exceptions import CurrentStatusWarning, OptionError
from . import estimands
from .estimate import CatalyticEstimate
from .prediction_inputs import (
    force_times,
    grid_inputs,
    population_inputs,
    row_inputs,
    standard_population_inputs,
)
from .quantities import GroupForces, force_limits, prevalence_limits
from .summary import catalytic_summary
from .words import force_ratios_of, parameter_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import CatalyticModel

# The other results' names for the curves are taken too.
_CURVES = ("prevalence", "force", "cdf", "sf")
_PROPORTIONS = ("attack rate", "ceiling", "sensitivity", "specificity")


class CatalyticResults(GroupedResults):
    """A fitted catalytic model, from `CatalyticModel.fit` or `load`.

    `params` are the rates where all covariates are 0, or a smooth force's mean. Then
    come any ``reversion``, the covariates' log ratios, the ``ceiling``, and the test's
    rates that have validation counts. One that lies on its bound has a NaN in `bse`.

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
            where `bse` is. A smooth force has credible intervals in place of the first.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
            An end that the data leave open is infinite.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.conf_int().round(3)
                               0      1
        force before 1995  0.070  0.082
        force from 1995    0.016  0.024
        """
        estimate, alpha = self._estimate, checks.significance(alpha)
        if checks.choice("method", method, ("profile", "wald")) == "wald":
            is_ratio = np.zeros(len(estimate.names), dtype=bool)
            is_ratio[estimate.ratio_places] = True
            limits = replace(estimate.wald, positive=~is_ratio).limits(alpha)
            proportions = np.isin(estimate.names, _PROPORTIONS)
            limits[proportions] = np.minimum(limits[proportions], 1)
        else:
            with self._reading("Intervals"):
                limits = estimate.parameter_limits(alpha).T
        return pd.DataFrame(limits, index=estimate.names)

    def predict(
        self, exog: Any = None, *, year: Any = None, level: str | None = None
    ) -> Any:
        """Predict the true prevalence, free of test errors.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            Ages, or a frame with the ages or bands, and any years and covariates. The
            default is the rows used. Ages alone give the mean over the subjects'
            covariates.
        year : float or array_like, optional
            The year of the survey, which matters only if the force changes with it. The
            default is the frame's, or that of a single survey.
        level : {"group", "typical", "population", "new"}, optional
            Under a random effect, as for `CurrentStatusRegressionResults.predict`.

        Returns
        -------
        Series or ndarray
            A Series with the same index where `exog` has one.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.predict([10, 40], year=2015).round(2)
        array([0.18, 0.85])
        """
        estimate = self._estimate
        with self._predicting(exog is None):
            exposures, averaging, shape, index = row_inputs(estimate, exog, year, level)
            values = estimate.prevalence(exposures, averaging).reshape(shape)
        return (
            values[()]
            if index is None
            else pd.Series(values, index.copy(), name=averaging.level)
        )

    def get_prediction(
        self, exog: Any = None, *, year: Any = None, level: str | None = None
    ) -> Prediction:
        """Predict the true prevalence with pointwise intervals.

        Parameters
        ----------
        exog, year, level
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has the columns of a statsmodels GLM's.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.get_prediction([10], year=2015).summary_frame().round(2)
           mean  mean_se  mean_ci_lower  mean_ci_upper
        0  0.18     0.02           0.15           0.21
        """
        estimate = self._estimate
        with self._reading("Predicting"):
            exposures, averaging, _, index = row_inputs(estimate, exog, year, level)
        band, plain = (
            partial(prevalence_limits, each, exposures, averaging)
            for each in (estimate, estimate.uncorrected())
        )
        mean, df = partial(estimate.prevalence, exposures, averaging), estimate.data.df
        return Prediction(mean, band, index, df, self._progress, plain, averaging.level)

    def conf_band(
        self,
        times: ArrayLike | None = None,
        *,
        which: str = "prevalence",
        year: Any = None,
        alpha: float = 0.05,
        side: str = "both",
        method: str = "profile",
        exog: Any = None,
        level: str | None = None,
    ) -> pd.DataFrame:
        """Give the prevalence or the force, with pointwise limits.

        Parameters
        ----------
        times : array_like, optional
            Ages or, for a force by period, calendar years. The default is a grid.
        which : {"prevalence", "force", "cdf", "sf"}
            The curve. "cdf" is the prevalence, and "sf" the proportion who are
            negative. The force of an outbreak is its background.
        year : float or array_like, optional
            For the prevalence under a force that changes with it, the year of the
            survey. The default is that of each survey.
        alpha : float, default 0.05
            One minus the confidence level.
        side : {"both", "lower", "upper"}
            "lower" gives a lower bound at the full level.
        method : {"profile", "auto"}
            Both mean the fit's own limits: the profile likelihood's or, for a smooth
            force and under a random effect, the posterior's.
        exog : DataFrame, optional
            Rows of covariates, with any group. The default is the mean over the
            subjects fitted.
        level : {"group", "typical", "population", "new"}, optional
            Under a random effect, as for `CurrentStatusRegressionResults.predict`.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower`` and ``upper``, indexed by time or, for
            several years, by year and age. With `exog`, a first level has its rows.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.conf_band([10, 40], year=2015).round(2)
              estimate  lower  upper
        age
        10.0      0.18   0.15   0.21
        40.0      0.85   0.83   0.87
        """
        estimate = self._estimate
        checks.choice("method", method, ("profile", "auto"))
        wanted = Side.checked(side, alpha)
        which = checks.choice("which", checks.curve_name(which, "force"), _CURVES)
        with self._reading("Intervals"):
            exposures, averaging, index = grid_inputs(
                estimate, times, which, year, exog, level
            )
            limits = (force_limits if which == "force" else prevalence_limits)(
                estimate, exposures, averaging, wanted.alpha
            )
        limits = 1 - limits[[0, 2, 1]] if which == "sf" else limits
        limits = wanted.opened(limits, 0, np.inf if which == "force" else 1)
        return of_level(interval_frame(limits, index), averaging.level)

    def draws(
        self,
        times: ArrayLike | None = None,
        which: str = "prevalence",
        *,
        year: Any = None,
        exog: Any = None,
        level: str | None = None,
    ) -> pd.DataFrame:
        """Give posterior draws, for an interval on any quantity.

        Compute the quantity on each row, and take its percentiles. For a fit by maximum
        likelihood the priors are vague, so that they nearly give its limits.

        Parameters
        ----------
        times, which, year, exog, level
            As for `conf_band`.

        Returns
        -------
        DataFrame
            A row for each draw and a column for each time. A row is the same draw in
            every call.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.draws([10, 40], year=2015).shape
        (1000, 2)
        """
        estimate, which = (
            self._estimate,
            checks.choice("which", checks.curve_name(which, "force"), _CURVES),
        )
        with self._reading("Drawing"):
            exposures, averaging, index = grid_inputs(
                estimate, times, which, year, exog, level
            )
            quantity = estimands.prevalence(estimate.force, exposures, averaging)
            if which == "force":
                quantity = estimands.rates(
                    estimate.force, exposures, averaging, estimate.usual_age
                )
            values = estimate.draws(quantity)
        checks.warn(*estimate.posterior.cautions())
        name = "draw" if averaging.level is None else f"draw, {averaging.level}"
        return pd.DataFrame(
            1 - values if which == "sf" else values, columns=index
        ).rename_axis(name)

    def average_force(
        self,
        edges: ArrayLike,
        alpha: float = 0.05,
        *,
        ratio: bool = False,
        exog: Any = None,
        level: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean force in bands of age, or in periods.

        An outbreak counts in the period that holds its date.

        Parameters
        ----------
        edges : array_like
            Increasing ages or, for a force by period and an outbreak, calendar years.
        alpha : float, default 0.05
            One minus the confidence level.
        ratio : bool, default False
            Whether to give each later interval's force over that of the first. A ratio
            of 0.2 is a fall by 80%, and is the same for all covariates and groups.
        exog : DataFrame, optional
            Rows of covariates, with any group. The default is the mean over the
            subjects fitted.
        level : {"group", "typical", "population", "new"}, optional
            Under a random effect, as for `CurrentStatusRegressionResults.predict`.

        Returns
        -------
        DataFrame
            Indexed by interval, with columns ``estimate``, ``lower`` and ``upper``.
            With several rows of `exog` and no `ratio`, a first level has those.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.average_force([1970, 1995, 2015]).round(3)
                          estimate  lower  upper
        year
        (1970.0, 1995.0]     0.075  0.070  0.082
        (1995.0, 2015.0]     0.020  0.016  0.024
        """
        estimate, alpha = self._estimate, checks.significance(alpha)
        at, name = force_times(estimate, edges, "edges")
        least = 2 + checks.flag("ratio", ratio)
        if len(at) < least or not np.isfinite(at).all() or np.any(at[1:] <= at[:-1]):
            raise OptionError(
                f"edges must be {least} or more finite times in increasing order; got"
                f" {at.tolist()}."
            )
        rows, averaging = population_inputs(estimate, exog, level)
        index = pd.IntervalIndex.from_breaks(at, name=name)
        with self._reading("Intervals"):
            if ratio:
                ratios = estimands.rate_ratios(estimate.force, at)
                return interval_frame(estimate.interval(ratios, alpha), index[1:])
            means = estimands.mean_rates(
                estimate.force, at, rows, averaging, estimate.usual_age
            )
            limits = estimate.interval(means, alpha)
        if len(rows.ages) != 1:
            labels = as_frame(exog).index.to_flat_index()
            index = pd.MultiIndex.from_product([labels, index], names=["row", name])
        return of_level(interval_frame(limits, index), averaging.level)

    def standardize(
        self,
        population: Any,
        year: Any = None,
        alpha: float = 0.05,
        *,
        exog: Any = None,
        level: str | None = None,
    ) -> pd.Series:
        """Average the true prevalence over the ages of a population.

        Parameters
        ----------
        population : Series or dict
            Weights of any scale, indexed by age or by bands such as "5-9". They are
            taken as known.
        year : float, optional
            For a force that changes with it. The default is that of a single survey.
        alpha : float, default 0.05
            One minus the confidence level.
        exog : DataFrame, optional
            One row of covariates, with any group. The default is the mean over the
            subjects fitted.
        level : {"group", "typical", "population", "new"}, optional
            Under a random effect, as for `CurrentStatusRegressionResults.predict`.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.standardize({"0-19": 45, "20-59": 55}, 2015).round(2)
        estimate    0.51
        lower       0.49
        upper       0.53
        Name: standardised prevalence, dtype: float64
        """
        estimate, alpha = self._estimate, checks.significance(alpha)
        with self._reading("Intervals"):
            exposures, weights, averaging = standard_population_inputs(
                estimate, population, year, exog, level
            )
            each = estimands.prevalence(estimate.force, exposures, averaging)
            limits = estimate.interval(estimands.standardized(each, weights), alpha)[
                :, 0
            ]
        return interval_series(
            limits,
            "standardised prevalence" + f", {averaging.level}" * bool(averaging.level),
        )

    @explains_keywords
    def plot(
        self,
        which: str = "prevalence",
        *,
        ax: Any = None,
        band: bool = True,
        points: bool = True,
        alpha: float = 0.05,
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the prevalence over each survey's data, the force, or the ratios.

        The curves are means over the subjects' covariates and over any groups.

        Parameters
        ----------
        which : {"prevalence", "force", "cdf", "sf", "ratios"}
            The curve. "cdf" is the prevalence, and "sf" the proportion who are
            negative. "hazard" is the force. "ratios" is a forest plot of the
            covariates.
        ax : Axes or list of Axes, optional
            Where to draw: one for each survey, or one for all.
        band : bool, default True
            Whether to shade pointwise limits.
        points : bool, default True
            Whether to show the observed prevalence.
        alpha : float, default 0.05
            One minus the confidence level of the band.
        color, linestyle : optional
            One value, or a list or a dict by year for the surveys' prevalences.
            The default follows matplotlib's style.
        legend : bool, default True
            Whether to name the curves.
        xscale : {"linear", "log"}, optional
            On a log axis, any controls at 0 stand before a break.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> figure = res.plot("force")
        """
        from .plots import plot_force, plot_prevalence

        estimate, alpha = self._estimate, checks.significance(alpha)
        which = checks.curve_name(which, "force")
        look = self._look(color, linestyle, legend, xscale)

        def draw() -> list[Any]:
            if checks.choice("which", which, (*_CURVES, "ratios")) == "ratios":
                return force_ratios_of(estimate, alpha).draw("Force ratio", ax, look)
            if which == "force":
                (pen,) = look.pens(["force"])
                return plot_force(estimate, ax, pen, band=band, alpha=alpha)
            return plot_prevalence(
                estimate,
                ax,
                look,
                band=band,
                points=points,
                survival=which == "sf",
                alpha=alpha,
            )

        return self._plot(draw, Labels(xlabel, ylabel, title), look)

    def save(self, path: StrPath) -> None:
        """Save the fit for `load`.

        The file holds each row's age, year, counts and index label, the columns that
        the covariates use, any survey design, and any draws. It holds no code.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.save("surveys.csfit")  # doctest: +SKIP
        """
        self._save(path)

    def _term_tests(self) -> dict[str, HypothesisTest]:
        return self._estimate.term_tests()

    def _grouped(self) -> Grouped | None:
        return GroupForces.of(self._estimate)

    def _write(self, path: StrPath) -> None:
        from .storage import save

        save(path, self._estimate)

    @property
    def _name(self) -> str:
        force = self._estimate.force
        return f"{force.kind} force" + ", reversion" * force.reversion

    def _gross_misfit(self) -> list[CurrentStatusWarning]:
        return self._estimate.gross_misfit()

    def _parameters(self, alpha: float) -> ParameterSummary:
        return parameter_summary(self._estimate, alpha)

    def _column(self, alpha: float) -> FitColumn:
        return replace(
            super()._column(alpha), is_credible=self._estimate.force.is_smooth
        )

    def _summary(self, alpha: float, times: Any) -> SummaryContent:
        return catalytic_summary(self._estimate, alpha, times)

    def _report(self, request: Request) -> Report:
        from .report import catalytic_report

        return catalytic_report(self._estimate, request)

    def __repr__(self) -> str:
        force = self._estimate.force
        return (
            f"<CatalyticResults: force={force.kind!r},"
            f" reversion={force.known or force.reversion}, nobs={self.nobs}>"
        )


def estimate_of(results: CatalyticResults) -> CatalyticEstimate:
    """The numbers behind public results, for the comparisons."""
    return results._estimate
