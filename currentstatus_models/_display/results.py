"""The public calls that several kinds of results have alike.

The other display modules load matplotlib and statsmodels, so they are imported on use.
"""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._input.observations import Observations
from .._likelihood.asymptotes import NAMES
from .._likelihood.fit import LikelihoodFit
from .._likelihood.goodness import Points
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.nesting import NestingDesign
from .._likelihood.residuals import Residuals
from .._likelihood.wald import Wald
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from .._tools.files import StrPath
from .._tools.habits import advice
from .._tools.progress import watch
from ..exceptions import CurrentStatusWarning, OptionError
from .content import Labels, SummaryContent
from .parameters import FitColumn, ParameterSummary, side_by_side_content
from .report_parts import Report, Request
from .tables import criterion_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from .look import Look


class OfData(Protocol):
    """What every estimate has."""

    @property
    def data(self) -> Observations: ...


class Fitted(OfData, Protocol):
    """What the estimate of any one model has."""

    @property
    def names(self) -> list[str]: ...
    @property
    def parameters(self) -> Floats: ...
    @property
    def table(self) -> dict[str, list[Any]]: ...

    @property
    def wald(self) -> Wald: ...
    @property
    def converged(self) -> bool: ...
    @property
    def goodness_of_fit(self) -> HypothesisTest: ...

    @property
    def residuals(self) -> Residuals | None: ...
    @property
    def likelihood_fit(self) -> LikelihoodFit: ...

    @property
    def tested(self) -> Booleans: ...

    def pvalues(self) -> Floats: ...
    def points(self) -> Points: ...
    def nesting_design(self) -> NestingDesign: ...

    def asymptote_test(self, which: str) -> HypothesisTest: ...
    def ratio_against(self, smaller: Any) -> HypothesisTest: ...


def as_summary(content: SummaryContent) -> Summary:
    from .summary import EscapedSummary

    return EscapedSummary(content)


class Results(metaclass=ABCMeta):
    """Results that can be summarised, shown in a notebook and written as a report."""

    _estimate: OfData
    _progress: bool | None
    _has_shown_misfit = False

    @property
    def _sample(self) -> Sample:
        """Of all the subjects."""
        return self._estimate.data.sample

    def _gross_misfit(self) -> list[CurrentStatusWarning]:
        """The warnings of a summary on the fit, if that is plainly wrong."""
        return []

    def _reading(self, label: str) -> AbstractContextManager[Any]:
        """For a call that gives numbers; the first one warns of a gross misfit."""
        if not self._has_shown_misfit:
            self._has_shown_misfit = True
            with watch("Checking the fit", self._progress):
                checks.warn(*self._gross_misfit())
        return watch(label, self._progress)

    @abstractmethod
    def _summary(self, alpha: float, times: Any) -> SummaryContent:
        """What the summary says, with the curves at any `times`."""

    @abstractmethod
    def _report(self, request: Request) -> Report:
        """What the report says."""

    @abstractmethod
    def _write(self, path: StrPath) -> None:
        """Save the estimate."""

    def _save(self, path: StrPath) -> None:
        with watch("Saving", self._progress):
            self._write(path)

    def _look(self, color: Any, linestyle: Any, legend: bool, xscale: Any) -> Look:
        from .look import Look

        return Look(color, linestyle, legend, xscale, self._sample.times)

    def _plot(
        self, draw: Callable[[], list[Axes]], labels: Labels, look: Look | None = None
    ) -> Figure:
        from .canvas import present

        with watch("Plot", self._progress):
            return present(draw(), labels, look)

    def summary(
        self, alpha: float = 0.05, *, times: ArrayLike | None = None
    ) -> Summary:
        """Summarise the results.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        times : array_like, optional
            Where to tabulate the curves: a regression's for typical rows.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html()``, ``as_latex()``, ``as_csv()`` or
            ``to_docx(path)``.

        Examples
        --------
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> latex = groups.summary(times=[400, 600]).as_latex()
        """
        self._has_shown_misfit = True
        with watch("Summary", self._progress):
            return as_summary(self._summary(checks.significance(alpha), times))

    def report(
        self,
        path: StrPath,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        times: ArrayLike | None = None,
        details: bool = True,
    ) -> None:
        """Write one HTML or Word file, for a reader who runs no code.

        It opens with the finding, and has figures, tables and a methods paragraph.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only. A
            name that ends in ".docx" gives Word, and needs the extra "word". One that
            promises another format, such as "report.pdf", is refused.
        alpha : float, default 0.05
            One minus the confidence level.
        title : str, optional
            The heading.
        xlabel, ylabel : str, optional
            The names of the time and of the proportion with the event, in every plot,
            table and sentence. A unit may follow in brackets, as in "Age (years)".
        times : array_like, optional
            Where to tabulate the curves. The default is round times.
        details : bool, default True
            False leaves out the appendix and the section on reproducing the analysis.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> res.report("parts.docx", xlabel="Service (hours)")  # doctest: +SKIP
        """
        from .look import Look
        from .report import report_writer

        if times is not None and not np.size(times):
            raise OptionError(
                "times is empty. Give at least one time, or leave it out."
            )
        labels = Labels(xlabel, ylabel, title)
        request = Request(
            checks.significance(alpha), labels, times, checks.flag("details", details)
        )
        write, sample = report_writer(path), self._sample
        look = Look(xscale="log" if sample.spans_decades else None, times=sample.times)
        with watch("Report", self._progress):
            write(self._report(request), request, look)

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())

    # A type checker must still see that an unknown attribute is one.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if hasattr(type(self), name) or not (text := advice("attribute", name)):
                return object.__getattribute__(self, name)
            raise AttributeError(f"{type(self).__name__} has no {name!r}.{text}")


class ModelResults(Results):
    """The results of one model: its counts, parameters and diagnostics."""

    _estimate: Fitted

    @property
    def nobs(self) -> int:
        """The number of subjects used, not weighted by survey weights."""
        return self._estimate.data.nobs

    @property
    def nevents(self) -> int:
        """The number of them recorded as having the event."""
        return self._estimate.data.nevents

    @property
    def support(self) -> tuple[float, float]:
        """The interval on which F is estimated."""
        support = self._estimate.data.sample.support
        return support.lower, support.upper

    @property
    def converged(self) -> bool:
        """Whether the fit reached its maximum; False for a family that has none."""
        return self._estimate.converged

    @property
    def goodness_of_fit(self) -> HypothesisTest:
        """Pearson's test of the fit against the proportions in groups; approximate."""
        return self._estimate.goodness_of_fit

    @property
    def fittedvalues(self) -> pd.Series:
        """Each used row's fitted probability of the event, with the data's index."""
        return self.predict()

    @property
    def dispersion(self) -> float:
        """The factor on every variance; 1 unless the model was given `dispersion`."""
        return self._estimate.data.dispersion.factor

    @property
    def resid_pearson(self) -> pd.Series:
        """Each row's excess of positive results, over its binomial standard error."""
        return pd.Series(self._residuals().pearson, self._estimate.data.index.copy())

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part in the deviance."""
        return pd.Series(self._residuals().deviance, self._estimate.data.index.copy())

    def _predicting(self, is_fitted: bool) -> AbstractContextManager[Any]:
        """Fitted values serve to check a fit, so they warn of no misfit."""
        label = "Predicting"
        return watch(label, self._progress) if is_fitted else self._reading(label)

    def _residuals(self) -> Residuals:
        if (residuals := self._estimate.residuals) is None:
            raise checks.NotAvailableError(
                "This fit was saved by a release that kept no row's own counts, so it"
                " has no residuals. Fit the table again."
            )
        return residuals

    def compare_lr_test(self, restricted: ModelResults) -> HypothesisTest:
        """Test a smaller model against this one, by their likelihood ratio.

        It allows for a survey design, a dispersion and the choice of a spline baseline.
        Where few events are expected, the p-value comes from a parametric bootstrap.

        Parameters
        ----------
        restricted : results
            A fit to the same rows, which is this model with some parameters fixed.

        Returns
        -------
        HypothesisTest
            The statistic is on the chi-square scale, divided by any design effect.

        References
        ----------
        Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. Biometrika
        78, 301-304.

        Rao, J. N. K. and Scott, A. J. (1984). On chi-squared tests for multiway
        contingency tables with cell proportions estimated from survey data. Annals of
        Statistics 12, 46-60.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> res = model.fit("weibull")
        >>> print(res.compare_lr_test(model.fit("exponential")))
        Null hypothesis: the restricted model holds. Statistic 43.33 on 1 df, p < 0.001.
        """
        if not isinstance(restricted, ModelResults):
            raise OptionError(
                "restricted must be the results of fit(); got"
                f" {type(restricted).__name__}."
            )
        larger, smaller = self._estimate, restricted._estimate
        if (
            larger.likelihood_fit.likelihood.firth
            != smaller.likelihood_fit.likelihood.firth
        ):
            raise OptionError("Fit both models with firth=True, or neither.")
        larger.data.require_same_rows(smaller.data)
        with watch("Testing", self._progress):
            return larger.ratio_against(smaller)

    def test_asymptote(self, which: str) -> HypothesisTest:
        """Test that there is no floor, or no ceiling, where it was estimated.

        Parameters
        ----------
        which : {"floor", "ceiling"}
            The one to test.

        Returns
        -------
        HypothesisTest
            The likelihood ratio, whose p-value is halved for the bound at 0 or 1.

        References
        ----------
        Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
        estimators and likelihood ratio tests under nonstandard conditions. Journal of
        the American Statistical Association 82, 605-610.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> people = datasets.load("serosurvey")
        >>> model = CurrentStatusCDF.from_formula("seropositive ~ age", people)
        >>> res = model.fit("weibull", ceiling="estimate")
        >>> res.test_asymptote("ceiling").pvalue < 0.001
        True
        """
        with watch("Testing", self._progress):
            return self._estimate.asymptote_test(checks.choice("which", which, NAMES))

    @abstractmethod
    def predict(self, exog: Any = None) -> Any:
        """Predict that proportion for new rows."""

    @property
    def criterion_table(self) -> pd.DataFrame:
        """One row for each candidate, with its contrast, penalty and criterion."""
        return criterion_frame(self._estimate.table)

    @property
    def params(self) -> pd.Series:
        """The fitted parameters."""
        return self._by_parameter(self._estimate.parameters)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`, for parametric fits and regressions."""
        return self._by_parameter(self._estimate.wald.errors)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`; NaN where 0 is no hypothesis, as for a scale."""
        estimate = self._estimate
        return self._by_parameter(
            np.where(estimate.tested, estimate.wald.statistics, np.nan)
        )

    @property
    def pvalues(self) -> pd.Series:
        """The p-values of `params`; NaN where 0 is no hypothesis, as for a scale.

        A regression's are Wald's, but come from the likelihood ratio under Firth's
        penalty or for an infinite estimate. So do those of a force's covariates, and
        of a floor, a ceiling and a reversion, whose hypothesis is that there is none.
        """
        with watch("Testing", self._progress):
            return self._by_parameter(self._estimate.pvalues())

    @abstractmethod
    def _parameters(self, alpha: float) -> ParameterSummary:
        """As the summary prints them."""

    @property
    @abstractmethod
    def _name(self) -> str:
        """What it is called among other fits, unless the user names it."""

    def _column(self, alpha: float) -> FitColumn:
        """For `params_table`."""
        with self._reading("Intervals"):
            aic = getattr(self, "aic", None)
            own = None if aic is None else self._parameters(alpha)
            return FitColumn(
                own, {}, self._estimate.data, np.nan if aic is None else aic, False
            )

    def summary_frame(
        self, alpha: float = 0.05, *, ratios: bool = False
    ) -> pd.DataFrame:
        """Give the parameters as the summary prints them, for a fit that has some.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        ratios : bool, default False
            Whether to give only the covariates, as hazard, odds, time or force ratios.
            ``bse`` stays on the log scale, and shifts stay shifts.

        Returns
        -------
        DataFrame
            A row for each parameter, with columns ``estimate``, ``lower``, ``upper``,
            ``bse`` and ``pvalue``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.summary_frame(ratios=True).round(2)
                     estimate  lower  upper   bse  pvalue
        sex[T.male]      1.67   1.19   2.33  0.17     0.0
        dose             1.57   1.29   1.92  0.10     0.0
        """
        alpha, ratios = checks.significance(alpha), checks.flag("ratios", ratios)
        with self._reading("Intervals"):
            return self._parameters(alpha).frame(ratios)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of `params`, for parametric fits and regressions.

        Returns
        -------
        DataFrame
            A row and a column for each parameter.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.cov_params().round(3)
                     sex[T.male]  dose
        sex[T.male]        0.029  0.00
        dose               0.000  0.01
        """
        names = self._estimate.names
        covariance = self._estimate.wald.covariance
        return pd.DataFrame(covariance, index=names, columns=names, copy=True)

    def plot_criterion(
        self,
        *,
        ax: Any = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the criterion of every candidate.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The quotient estimator needs two, for psi and for g.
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
        >>> figure = model.fit().plot_criterion()
        """
        from .diagnostics import plot_criterion

        return self._plot(
            lambda: plot_criterion(self.criterion_table, ax),
            Labels(xlabel, ylabel, title),
        )

    def plot_diagnostics(
        self,
        *,
        ax: Any = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot observed and fitted proportions by time, and the residuals.

        Parameters
        ----------
        ax : pair of Axes, optional
            Where to draw.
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
        >>> figure = res.plot_diagnostics()
        """
        from .diagnostics import plot_diagnostics

        time = self._estimate.data.reading.time
        return self._plot(
            lambda: plot_diagnostics(self._estimate.points(), time, ax),
            Labels(xlabel, ylabel, title),
        )

    def _by_parameter(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._estimate.names, dtype=float, copy=True)


def named_fits(fits: Any, call: str) -> dict[Any, ModelResults]:
    """From a dict or a list; a name that a list repeats is numbered."""
    given = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not (
        isinstance(given, Sequence)
        and given
        and all(isinstance(fit, ModelResults) for fit in given)
    ):
        raise OptionError(
            f"{call} takes a dict of fitted results, such as {{'adaptive': model.fit(),"
            " 'weibull': model.fit('weibull')}, or a list of them."
        )
    if isinstance(fits, Mapping):
        return dict(fits)
    names = [fit._name for fit in given]
    return {
        f"{name} ({names[: place + 1].count(name)})"
        if names.count(name) > 1
        else name: given[place]
        for place, name in enumerate(names)
    }


def params_table(
    results: Mapping[Any, Any] | Sequence[ModelResults] | ModelResults,
    alpha: float = 0.05,
    *,
    ratios: bool = True,
) -> Summary:
    """Set the estimates of several fits side by side, as a journal prints them.

    A cell reads "2.17 (1.06 to 4.45)". Reference levels have their own rows, and the
    last rows have the numbers of subjects and events.

    Parameters
    ----------
    results : dict, list or one fit
        Any fits, by the names of their columns. Those of a list are named after their
        methods.
    alpha : float, default 0.05
        One minus the confidence level.
    ratios : bool, default True
        Whether covariates are given as ratios. False gives their coefficients, with
        any intercept and log sigma.

    Returns
    -------
    statsmodels.iolib.summary.Summary
        Print it, or call ``as_html()``, ``as_latex()``, ``as_csv()`` or
        ``to_docx(path)``.

    Examples
    --------
    >>> from currentstatus_models import CurrentStatusRegression, datasets
    >>> data = datasets.load("tumor_study")
    >>> model = CurrentStatusRegression.from_formula("tumor ~ sex", data, time="day")
    >>> "1 (reference)" in str(params_table({"crude": model.fit()}))
    True
    """
    alpha, ratios = checks.significance(alpha), checks.flag("ratios", ratios)
    given = [results] if isinstance(results, ModelResults) else results
    fits, columns = named_fits(given, "params_table"), {}
    for name, fit in fits.items():
        with checks.silence() as cautions:
            columns[name] = fit._column(alpha)
        checks.warn(*(checks.prefixed(f"{name}: ", caution) for caution in cautions))
    return as_summary(side_by_side_content(columns, alpha, ratios))
