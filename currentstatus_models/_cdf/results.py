"""The public results of `CurrentStatusCDF`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, overload

import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Content, Picture
from .._display.results import ModelResults, as_summary
from .._display.tables import interval_frame, interval_series
from .._inference.goodness import HypothesisTest
from .._inference.prediction import Prediction
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.files import StrPath
from .._tools.progress import watch
from .content import curve_content
from .estimate import Estimate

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

    @property
    def fittedvalues(self) -> pd.Series:
        """F at the time of each row used, with the data's index."""
        return self.predict()

    @property
    def goodness_of_fit(self) -> HypothesisTest:
        """Pearson's test of the curve against grouped proportions; approximate."""
        return self._estimate.goodness_of_fit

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
    def quantile(self, p: float) -> float: ...
    @overload
    def quantile(self, p: ArrayLike) -> Floats: ...
    def quantile(self, p: ArrayLike) -> Floats | float:
        """Find the first time at which F reaches `p`.

        Parameters
        ----------
        p : array_like
            Probabilities strictly between 0 and 1.

        Returns
        -------
        ndarray
            Shaped like `p`. Unless the method is parametric, it is NaN where the
            curve is above `p` at the first examination or below it at the last.
            A parametric quantile far outside the times comes with a warning.
        """
        levels = checks.probabilities(p)
        return self._estimate.quantiles(levels.ravel()).reshape(levels.shape)[()]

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
        """
        with watch("Predicting", self._progress):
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
        """
        estimate = self._estimate
        times, index = estimate.data.times_of(exog)
        return Prediction(
            mean=partial(estimate.values, "cdf", times.ravel()),
            band=partial(self._limits, times.ravel()),
            index=index,
            freedom=estimate.data.freedom,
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

        Returns
        -------
        DataFrame
            Indexed by time, with columns ``estimate``, ``lower`` and ``upper``.
        """
        estimate = self._estimate
        at = estimate.data.grid(times)
        limits = self._limits(at, alpha, simultaneous, method, which)
        return interval_frame(limits, pd.Index(at, name=estimate.data.reading.time))

    def quantile_ci(
        self, p: ArrayLike, alpha: float = 0.05, *, method: str = "auto"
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

        Returns
        -------
        DataFrame
            Indexed by `p`, with columns ``estimate``, ``lower`` and ``upper``. An
            end that the data leave open is infinite.
        """
        levels = checks.probabilities(p).ravel()
        alpha = checks.significance(alpha)
        with watch("Intervals", self._progress):
            limits = self._estimate.quantile_limits(levels, alpha, method)
        columns = [self._estimate.quantiles(levels), *limits]
        self._warn_of_limits(columns[0], self._estimate.kind(method=method))
        return interval_frame(columns, pd.Index(levels, name="p"))

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        """Give intervals for the `params` of a parametric fit.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"wald", "profile"}
            Wald intervals, on the log scale for parameters that must be positive, or
            profile-likelihood intervals, which hold up better when events are few.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
        """
        alpha = checks.significance(alpha)
        if checks.choice("method", method, ("wald", "profile")) == "wald":
            limits = self._estimate.wald.limits(alpha)
        else:
            with watch("Intervals", self._progress):
                limits = self._estimate.profile_limits(alpha)
        return pd.DataFrame(limits, index=self._estimate.names)

    def restricted_mean(
        self, upper: Any = None, alpha: float = 0.05, *, method: str = "auto"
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
            "auto" is the posterior for "bayes", and otherwise the bootstrap.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``.
        """
        alpha = checks.significance(alpha)
        end = self._estimate.data.horizon(upper)
        with watch("Intervals", self._progress):
            values = self._estimate.restricted_mean(end, alpha, method)
        return interval_series(values, f"mean up to {end:g}")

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
            Print it, or call ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """
        alpha = checks.significance(alpha)
        with watch("Summary", self._progress):
            return as_summary(curve_content(self._estimate, alpha, times))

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
        color: Any = None,
        label: str | None = None,
    ) -> Figure:
        """Plot the curve with its band, over the binned data.

        Parameters
        ----------
        which : {"cdf", "sf", "pdf", "hazard", "g", "psi"}
            The density and the hazard need a smooth fit. "g" and "psi" need the
            quotient estimator, and have no band.
        ax : Axes, optional
            Where to draw.
        band : bool, default True
            Whether to shade the band.
        points : bool, default True
            Whether to show binned proportions, for "cdf" and "sf".
        alpha, simultaneous, method
            The band, as for `conf_band`.
        color : color, optional
            The colour of the curve and its band.
        label : str, optional
            The curve's name in the legend.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .plots import Shading, plot_fit

        shading = Shading(band, alpha, simultaneous, method)
        with watch("Plot", self._progress):
            return plot_fit(
                self._estimate,
                which,
                ax,
                shading,
                points=points,
                color=color,
                label=label,
            )

    def save(self, path: StrPath) -> None:
        """Save the fit, with its replicates or draws, for `load`.

        The file holds the counts at each time, each row's time and index label, and
        any survey design. It holds no other column of the data, and no code.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced.
        """
        from .storage import save

        with watch("Saving", self._progress):
            save(path, self._estimate)

    def _values(self, which: str, t: ArrayLike) -> Floats:
        times = self._estimate.data.times(t, "t")
        if times.size < 10_000:
            # Too quick to be worth a timer.
            return self._estimate.values(which, times)[()]
        with watch("Evaluating", self._progress):
            return self._estimate.values(which, times)

    def _limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        with watch("Intervals", self._progress):
            limits = self._estimate.limits(times, alpha, simultaneous, method, which)
        self._warn_of_limits(times, self._estimate.kind(simultaneous, method, which))
        return limits

    def _warn_of_limits(self, times: Floats, kind: str) -> None:
        for caution in self._estimate.limit_cautions(times, kind):
            checks.warn(caution)

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        return curve_content(self._estimate, alpha, candidates=15 if full else 5)

    def _pictures(self, alpha: float) -> list[Picture]:
        from .plots import pictures

        return pictures(self._estimate, alpha)

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusCDFResults: method={self.method!r}, nobs={self.nobs},"
            f" nevents={self.nevents}>"
        )


def estimate_of(results: CurrentStatusCDFResults) -> Estimate:
    """The numbers behind public results, for the comparisons."""
    return results._estimate
