"""The public results of `CurrentStatusCDF`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Labels, SummaryContent
from .._display.parameters import ParameterSummary
from .._display.report_parts import Report, Request
from .._display.results import ModelResults
from .._display.tables import interval_frame, interval_series
from .._inference.prediction import Prediction
from .._inference.sides import Side
from .._input.populations import read_population
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.files import StrPath
from .._tools.habits import explains_keywords
from ..exceptions import CurrentStatusWarning
from . import quantities
from .estimate import RATES, Estimate
from .summary import curve_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from .model import CurrentStatusCDF


class CurrentStatusCDFResults(ModelResults):
    """An estimate of F, from `CurrentStatusCDF.fit` or `load`.

    Attributes
    ----------
    model : CurrentStatusCDF
        The model that was fitted.
    """

    model: CurrentStatusCDF
    _estimate: Estimate

    def __init__(self, model: CurrentStatusCDF, estimate: Estimate) -> None:
        self.model = model
        self._estimate = estimate
        self._progress = estimate.progress

    @property
    def method(self) -> str:
        """The name of the estimator."""
        return self._estimate.method

    @property
    def llf(self) -> float:
        """The Bernoulli log-likelihood, which is -inf if the curve rules out a status.

        Under a survey design it is a weighted pseudo-likelihood.
        """
        return self._estimate.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion, for parametric fits."""
        return self._estimate.aic

    @overload
    def cdf(self, t: float) -> float: ...
    @overload
    def cdf(self, t: ArrayLike) -> Floats: ...
    def cdf(self, t: ArrayLike) -> Floats | float:
        """Evaluate the distribution function F.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`. Outside the support it is NaN, with a warning, unless
            the method is parametric.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.cdf([1000, 3000]).round(2)
        array([0.05, 0.37])
        """
        return self._values("cdf", t)

    @overload
    def sf(self, t: float) -> float: ...
    @overload
    def sf(self, t: ArrayLike) -> Floats: ...
    def sf(self, t: ArrayLike) -> Floats | float:
        """Evaluate the survival function 1 - F.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, and NaN where `cdf` is.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.sf([1000, 3000]).round(2)
        array([0.95, 0.63])
        """
        return self._values("sf", t)

    @overload
    def pdf(self, t: float) -> float: ...
    @overload
    def pdf(self, t: ArrayLike) -> Floats: ...
    def pdf(self, t: ArrayLike) -> Floats | float:
        """Evaluate the density f, for the smooth and parametric methods.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, and NaN where `cdf` is.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> (1000 * res.pdf([1000, 3000])).round(2)
        array([0.09, 0.2 ])
        """
        return self._values("pdf", t)

    @overload
    def hazard(self, t: float) -> float: ...
    @overload
    def hazard(self, t: ArrayLike) -> Floats: ...
    def hazard(self, t: ArrayLike) -> Floats | float:
        """Evaluate the hazard f / (1 - F), which is the force of infection.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`. It is NaN where `cdf` is, and where F has reached 1.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> (1000 * res.hazard([1000, 3000])).round(2)
        array([0.1 , 0.32])
        """
        return self._values("hazard", t)

    @overload
    def g(self, t: float) -> float: ...
    @overload
    def g(self, t: ArrayLike) -> Floats: ...
    def g(self, t: ArrayLike) -> Floats | float:
        """Evaluate the quotient's estimate of the density of the examination times.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, per unit of time. A projection estimate can be negative.
        """
        return self._values("g", t)

    @overload
    def psi(self, t: float) -> float: ...
    @overload
    def psi(self, t: ArrayLike) -> Floats: ...
    def psi(self, t: ArrayLike) -> Floats | float:
        """Evaluate the quotient's estimate of psi = F g.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, per unit of time. A projection estimate can be negative.
        """
        return self._values("psi", t)

    @overload
    def quantile(self, p: float, *, among: str = ...) -> float: ...
    @overload
    def quantile(self, p: ArrayLike, *, among: str = ...) -> Floats: ...
    def quantile(self, p: ArrayLike, *, among: str = "all") -> Floats | float:
        """Find the first time at which F reaches `p`.

        Parameters
        ----------
        p : array_like
            Probabilities strictly between 0 and 1.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of those whose
            time follows the family.

        Returns
        -------
        ndarray
            Shaped like `p`. Unless the method is parametric, it is NaN where the
            curve is above `p` at the first examination or below it at the last.
            A parametric quantile far outside the times comes with a warning, and
            one beyond a floor or a ceiling is not reached, and NaN.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.quantile([0.1, 0.5]).round()
        array([1461., 3653.])
        """
        levels = checks.probabilities(p)
        with self._reading("Quantiles"):
            found = self._estimate.among(among).quantiles(levels.ravel())
        return found.reshape(levels.shape)[()]

    def predict(self, exog: Any = None) -> Any:
        """Predict F for new times or new rows.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            Times, or a frame on which the formula's term is evaluated. Numbers are
            taken as values of the term itself. The default is the rows used.

        Returns
        -------
        Series or ndarray
            A Series with the same index where `exog` has one.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.predict(parts.tail(2)).round(2)
        10    0.80
        11    0.85
        dtype: float64
        """
        with self._predicting(exog is None):
            times, index = self._estimate.data.times_of(exog)
            values = self._estimate.values("cdf", times)
        return values[()] if index is None else pd.Series(values, index=index.copy())

    def get_prediction(self, exog: Any = None) -> Prediction:
        """Predict F with pointwise intervals.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has the columns of a statsmodels GLM's.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.get_prediction([3000]).summary_frame().round(1)
           mean  mean_se  mean_ci_lower  mean_ci_upper
        0   0.4      0.0            0.3            0.4
        """
        estimate = self._estimate
        with self._reading("Predicting"):
            times, index = estimate.data.times_of(exog)
        return Prediction(
            mean=partial(estimate.values, "cdf", times.ravel()),
            band=partial(self._limits, times.ravel()),
            index=index,
            df=estimate.data.draws_df,
            progress=self._progress,
        )

    def conf_band(
        self,
        times: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
        side: str = "both",
    ) -> pd.DataFrame:
        """Give pointwise intervals or a simultaneous band.

        Parameters
        ----------
        times : array_like, optional
            The default is a grid over the support. The limits at a time do not
            depend on which other times are asked for.
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default False
            Whether to cover the whole curve at once.
        method : str, default "auto"
            "bootstrap", "likelihood_ratio" or "exact"; "posterior", which gives
            credible intervals to any nonparametric fit; or "profile", for a family with
            few events. "auto" is the posterior for "bayes" and for nonparametric
            densities and hazards. The NPMLE of independent subjects gets
            likelihood-ratio intervals and the exact band, and all else the bootstrap.
        which : {"cdf", "sf", "pdf", "hazard"}
            The density and the hazard need a smooth fit.
        side : {"both", "lower", "upper"}
            "lower" gives a lower bound at the full level, and leaves the other end as
            high as it can be. One side of a simultaneous band is conservative.

        Returns
        -------
        DataFrame
            Indexed by time, with columns ``estimate``, ``lower`` and ``upper``.

        References
        ----------
        Banerjee, M. and Wellner, J. A. (2001). Likelihood ratio tests for monotone
        functions. Annals of Statistics 29, 1699-1731.

        Kim, S., Fay, M. P. and Proschan, M. A. (2020). Valid and approximately valid
        confidence intervals for current status data. arXiv:1805.06488.

        Rao, J. N. K., Wu, C. F. J. and Yue, K. (1992). Some recent work on resampling
        methods for complex surveys. Survey Methodology 18, 209-217.

        Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing
        profile-likelihood-based confidence intervals. Applied Statistics 37, 87-94.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.conf_band([1000, 3000], method="profile").round(2)
                estimate  lower  upper
        hours
        1000.0      0.05   0.03   0.08
        3000.0      0.37   0.32   0.42
        """
        estimate, which = self._estimate, checks.curve_name(which)
        at = estimate.data.grid(times)
        wanted = Side.checked(side, alpha, simultaneous)
        limits = self._limits(at, wanted.alpha, simultaneous, method, which)
        limits = wanted.opened(limits, 0, np.inf if which in RATES else 1)
        return interval_frame(limits, pd.Index(at, name=estimate.data.reading.time))

    def quantile_ci(
        self,
        p: ArrayLike,
        alpha: float = 0.05,
        *,
        method: str = "auto",
        side: str = "both",
        among: str = "all",
    ) -> pd.DataFrame:
        """Give intervals for quantiles: where the pointwise band holds `p`.

        Parameters
        ----------
        p : array_like
            Probabilities strictly between 0 and 1.
        alpha : float, default 0.05
            One minus the confidence level.
        method : str, default "auto"
            The kind of band, as for `conf_band`.
        side : {"both", "lower", "upper"}
            "lower" gives a lower bound at the full level, as for a B10 life.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of those whose
            time follows the family.

        Returns
        -------
        DataFrame
            Indexed by `p`, with columns ``estimate``, ``lower`` and ``upper``. An
            end that the data leave open is infinite.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.quantile_ci(0.1, method="profile").round()
             estimate   lower   upper
        p
        0.1    1461.0  1182.0  1730.0
        """
        levels = checks.probabilities(p).ravel()
        wanted = Side.checked(side, alpha)
        estimate = self._estimate.among(among)
        with self._reading("Intervals"):
            limits = estimate.quantile_limits(levels, wanted.alpha, method)
        columns = np.array([estimate.quantiles(levels), *limits])
        cautions = estimate.limit_cautions(columns[0], estimate.kind(method=method))
        checks.warn(
            *cautions, *estimate.quantile_cautions(levels, wanted.alpha, method)
        )
        columns = wanted.opened(columns, estimate.earliest, np.inf)
        return interval_frame(columns, pd.Index(levels, name="p"))

    def conf_int(self, alpha: float = 0.05, *, method: str = "auto") -> pd.DataFrame:
        """Give intervals for the `params` of a parametric fit.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"auto", "wald", "profile"}
            Wald intervals, on the log scale for parameters that must be positive, or
            profile-likelihood intervals, which hold up better when events are few.
            "auto" is Wald's, unless the fit has Firth's penalty or an asymptote, or its
            rise is within three standard errors of 0.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.conf_int().round(1)
                    0       1
        shape     1.7     2.4
        scale  4092.6  4657.5
        """
        alpha = checks.significance(alpha)
        checks.choice("method", method, ("auto", "wald", "profile"))
        with self._reading("Intervals"):
            limits = self._estimate.parameter_limits(alpha, method)
        return pd.DataFrame(limits, index=self._estimate.names)

    def restricted_mean(
        self,
        upper: Any = None,
        alpha: float = 0.05,
        *,
        method: str = "auto",
        among: str = "all",
    ) -> pd.Series:
        """Estimate the mean of min(event time, `upper`), with an interval.

        Unless the method is parametric, events before the support count as happening
        at its start, with a warning where that could matter.

        Parameters
        ----------
        upper : float, optional
            The horizon. The default is the end of the support.
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"auto", "bootstrap", "posterior"}
            "auto" is the posterior for "bayes", the profile likelihood with a floor or
            a ceiling, and otherwise the bootstrap.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of those whose
            time follows the family.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.restricted_mean(3000).round(-2)
        estimate    2600.0
        lower       2500.0
        upper       2700.0
        Name: mean up to 3000, dtype: float64
        """
        alpha = checks.significance(alpha)
        end = self._estimate.data.horizon(upper)
        with self._reading("Intervals"):
            values = self._estimate.among(among).restricted_mean(end, alpha, method)
        return interval_series(values, f"mean up to {end:g}")

    def mean(
        self, alpha: float = 0.05, *, method: str = "auto", among: str = "all"
    ) -> pd.Series:
        """Estimate the mean event time of a parametric fit, with an interval.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"auto", "bootstrap", "profile"}
            "auto" is the bootstrap or, with a floor or a ceiling, the profile.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of those whose
            time follows the family.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``. A log-logistic distribution with a
            shape of at most 1 has an infinite mean, and so has everyone under a ceiling
            below 1.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.mean(method="profile").round()
        estimate    3868.0
        lower       3634.0
        upper       4151.0
        Name: mean, dtype: float64
        """
        with self._reading("Intervals"):
            values = self._estimate.among(among).mean(
                checks.significance(alpha), method
            )
        return interval_series(values, "mean")

    def average_hazard(
        self, edges: ArrayLike, alpha: float = 0.05, *, method: str = "auto"
    ) -> pd.DataFrame:
        """Estimate the mean hazard in bands of time, such as age groups.

        From a to b it is log(S(a) / S(b)) / (b - a), with S = 1 - F.

        Parameters
        ----------
        edges : array_like
            Increasing times, in the support unless the method is parametric.
        alpha, method
            As for `restricted_mean`.

        Returns
        -------
        DataFrame
            Indexed by interval, with columns ``estimate``, ``lower`` and ``upper``.
            The estimate is infinite where the curve reaches 1, and NaN after that.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> rates = 1000 * res.average_hazard([1000, 2000, 3000])
        >>> rates["estimate"].round(2).tolist()
        [0.15, 0.26]
        """
        estimate = self._estimate
        at = estimate.data.times(edges, "edges")
        alpha = checks.significance(alpha)
        with self._reading("Intervals"):
            limits = quantities.average_hazard(estimate, at, alpha, method)
        index = pd.IntervalIndex.from_breaks(at, name=estimate.data.reading.time)
        return interval_frame(limits, index)

    def standardize(
        self, population: Any, alpha: float = 0.05, *, method: str = "auto"
    ) -> pd.Series:
        """Average F over a population, as for an age-standardised prevalence.

        Parameters
        ----------
        population : Series or dict
            Weights of any scale, indexed by time. They are taken as known. An index
            with no name that looks like row numbers gives a warning.
        alpha, method
            As for `restricted_mean`.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.standardize({1000: 70, 3000: 30}).round(2)["estimate"].item()
        0.14
        """
        estimate = self._estimate
        times, weights = read_population(
            population, estimate.data.reading.in_days, estimate.sample.support
        )
        alpha = checks.significance(alpha)
        with self._reading("Intervals"):
            values = quantities.standardize(estimate, times, weights, alpha, method)
        return interval_series(values, "standardised F")

    def draws(
        self,
        times: ArrayLike | None = None,
        which: str = "cdf",
        *,
        method: str = "auto",
    ) -> pd.DataFrame:
        """Give the replicates or posterior draws, for an interval on any quantity.

        Compute the quantity on each row, and take its percentiles. The package's own
        intervals are also widened to contain the estimate, across wide gaps in the
        times, and by Student's t distribution under a survey design.

        Parameters
        ----------
        times : array_like, optional
            The default is a grid over the support.
        which : {"cdf", "sf", "pdf", "hazard"}
            The density and the hazard need a smooth fit.
        method : {"auto", "bootstrap", "posterior"}
            "auto" is the posterior where `conf_band` uses it, and else the bootstrap.

        Returns
        -------
        DataFrame
            A row for each draw and a column for each time. With the same kind of draws,
            a row is the same curve in every call.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.draws([1000, 3000]).shape
        (1000, 2)
        """
        estimate, which = self._estimate, checks.curve_name(which)
        at = estimate.data.grid(times)
        with self._reading("Drawing"):
            values = quantities.draws_at(estimate, at, which, method)
        columns = pd.Index(at, name=estimate.data.reading.time)
        return pd.DataFrame(values, columns=columns).rename_axis("draw")

    def summary(self, alpha: float = 0.05, times: ArrayLike | None = None) -> Summary:
        """Summarise the data, the model, F and its quartiles.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        times : array_like, optional
            Where to tabulate F. The default is round times.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html()``, ``as_latex()``, ``as_csv()`` or
            ``to_docx(path)``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> text = res.summary(times=[1000, 3000]).as_latex()
        """
        return super().summary(alpha, times=times)

    @explains_keywords
    def plot(
        self,
        which: str = "cdf",
        *,
        ax: Any = None,
        band: bool = True,
        points: bool = True,
        alpha: float = 0.05,
        simultaneous: bool = False,
        method: str = "auto",
        label: str | None = None,
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the curve with its band, over the binned data.

        Parameters
        ----------
        which : {"cdf", "sf", "pdf", "hazard", "probability", "g", "psi"}
            The density and the hazard need a smooth fit. "probability" draws F on the
            paper on which its family is a line. "g" and "psi" need the quotient
            estimator, and have no band.
        ax : Axes, optional
            Where to draw.
        band : bool, default True
            Whether to shade the band.
        points : bool, default True
            Whether to show binned proportions, for "cdf" and "sf".
        alpha, simultaneous, method
            The band, as for `conf_band`.
        label : str, optional
            The curve's name in the legend.
        color, linestyle : optional
            Those of the curve. The default follows matplotlib's style.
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
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> figure = res.plot(color="black", xlabel="Hours in service")
        """
        from .plots import Shading, plot_fit

        shading = Shading(band, alpha, simultaneous, method)
        look = self._look(color, linestyle, legend, xscale)
        asked = self._estimate, checks.curve_name(which), ax, shading, look
        draw = partial(plot_fit, *asked, points=points, label=label)
        return self._plot(draw, Labels(xlabel, ylabel, title), look)

    def save(self, path: StrPath) -> None:
        """Save the fit, with its replicates or draws, for `load`.

        The file holds the counts at each time, each row's time, counts and index
        label, and any survey design.
        It holds no other column of the data, and no code.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.save("parts.csfit")  # doctest: +SKIP
        """
        self._save(path)

    def _write(self, path: StrPath) -> None:
        from .storage import save

        save(path, self._estimate)

    def _values(self, which: str, t: ArrayLike) -> Floats:
        times = self._estimate.data.times(t, "t")
        if times.size < 10_000 and self._has_shown_misfit:
            # Too quick to be worth a timer.
            return self._estimate.values(which, times)[()]
        with self._reading("Evaluating"):
            return self._estimate.values(which, times)[()]

    def _limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        estimate = self._estimate
        with self._reading("Intervals"):
            limits = estimate.limits(times, alpha, simultaneous, method, which)
        kind = estimate.kind(simultaneous, method, which)
        checks.warn(*estimate.limit_cautions(times, kind))
        if which not in RATES:
            checks.warn(*estimate.band_cautions(times, alpha, simultaneous, method))
        return limits

    @property
    def _name(self) -> str:
        return self.method

    def _gross_misfit(self) -> list[CurrentStatusWarning]:
        return self._estimate.gross_misfit()

    def _parameters(self, alpha: float) -> ParameterSummary:
        estimate, errors = self._estimate, self._estimate.wald.errors
        limits = np.vstack([estimate.parameters, estimate.parameter_limits(alpha).T])
        return ParameterSummary(estimate.names, limits, errors, estimate.pvalues())

    def _summary(self, alpha: float, times: Any) -> SummaryContent:
        return curve_summary(self._estimate, alpha, times)

    def _report(self, request: Request) -> Report:
        from .report import curve_report

        return curve_report(self._estimate, request)

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusCDFResults: method={self.method!r}, nobs={self.nobs},"
            f" nevents={self.nevents}>"
        )


def estimate_of(results: CurrentStatusCDFResults) -> Estimate:
    """The numbers behind public results, for the comparisons."""
    return results._estimate
