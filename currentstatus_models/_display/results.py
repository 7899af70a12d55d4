"""The public calls that several kinds of results have alike.

The other display modules load matplotlib and statsmodels, so they are imported on use.
"""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Callable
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
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from .._tools.files import StrPath
from .._tools.progress import watch
from ..exceptions import OptionError
from .content import Labels, SummaryContent
from .report_parts import Report, Request
from .tables import criterion_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class Fitted(Protocol):
    """What the estimate of any one model has."""

    data: Observations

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

    _progress: bool | None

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

    def _plot(self, draw: Callable[[], list[Axes]], labels: Labels) -> Figure:
        from .canvas import present

        with watch("Plot", self._progress):
            return present(draw(), labels)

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
            Print it, or call ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """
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
        """Write one self-contained HTML file, for a reader who runs no code.

        It opens with the finding, and has figures, tables and a methods paragraph.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only. A
            name that promises another format, such as "report.pdf", is refused.
        alpha : float, default 0.05
            One minus the confidence level.
        title : str, optional
            The heading.
        xlabel, ylabel : str, optional
            The names of the time and of the share with the event, in every plot, table
            and sentence. A unit may follow in brackets, as in "Age (years)".
        times : array_like, optional
            Where to tabulate the curves. The default is round times.
        details : bool, default True
            False leaves out the appendix and the section on reproducing the analysis.
        """
        from .report import write_report

        if times is not None and not np.size(times):
            raise OptionError(
                "times is empty. Give at least one time, or leave it out."
            )
        labels = Labels(xlabel, ylabel, title)
        request = Request(
            checks.significance(alpha), labels, times, checks.flag("details", details)
        )
        with watch("Report", self._progress):
            write_report(path, self._report(request), request)

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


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
        """Pearson's test of the fit against the shares in groups; approximate."""
        return self._estimate.goodness_of_fit

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted share with the event for each row used, with the data's index."""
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
        Where few events are expected, the p-value comes from redrawn statuses.

        Parameters
        ----------
        restricted : results
            A fit to the same rows, which is this model with some parameters fixed.

        Returns
        -------
        HypothesisTest
            The statistic is on the chi-square scale, divided by any design effect.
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
        """
        with watch("Testing", self._progress):
            return self._estimate.asymptote_test(checks.choice("which", which, NAMES))

    @abstractmethod
    def predict(self, exog: Any = None) -> Any:
        """Predict that share for new rows."""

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

        Those of a force's covariates come from the likelihood ratio. So do those of a
        floor, a ceiling and a reversion, whose hypothesis is that there is none.
        """
        with watch("Testing", self._progress):
            return self._by_parameter(self._estimate.pvalues())

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of `params`, for parametric fits and regressions.

        Returns
        -------
        DataFrame
            A row and a column for each parameter.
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
        """Plot observed against fitted shares in groups of times, and the residuals.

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
        """
        from .diagnostics import plot_diagnostics

        time = self._estimate.data.reading.time
        return self._plot(
            lambda: plot_diagnostics(self._estimate.points(), time, ax),
            Labels(xlabel, ylabel, title),
        )

    def _by_parameter(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._estimate.names, dtype=float, copy=True)
