"""The summaries, reports and plots that several kinds of results share.

The display modules load matplotlib and statsmodels, so they are imported on use.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from ._analysis.common import Analysis
from ._display.content import Content
from ._tools import checks
from ._tools.files import StrPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from ._display.report import Picture


class Reportable(ABC):
    """Results that can be summarised, shown in a notebook and written as a report."""

    @abstractmethod
    def _content(self, alpha: float, *, full: bool = False) -> Content:
        """What to say; the report takes the `full` version."""

    @abstractmethod
    def _pictures(self, alpha: float) -> list[Picture]:
        """The figures of the report."""

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the results.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """
        return as_summary(self._content(checks.significance(alpha)))

    def report(self, path: StrPath, alpha: float = 0.05) -> None:
        """Write one self-contained HTML file, with figures and a methods paragraph.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced.
        alpha : float, default 0.05
            One minus the confidence level.
        """
        from ._display.report import write_report

        alpha = checks.significance(alpha)
        write_report(path, self._content(alpha, full=True), self._pictures(alpha))

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


def as_summary(content: Content) -> Summary:
    from ._display.summary import EscapedSummary

    return EscapedSummary(content)


class Diagnosable(Analysis):
    """Results of one model, whose choice and fit can be plotted."""

    def plot_criterion(self, *, ax: Any = None) -> Figure:
        """Plot the criterion of every candidate.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The quotient estimator needs two, for psi and for g.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from ._display.plots import plot_criterion

        return plot_criterion(self.criterion_table, ax)

    def plot_diagnostics(self, *, ax: Any = None) -> Figure:
        """Plot observed against fitted shares in groups of times, and the residuals.

        Parameters
        ----------
        ax : pair of Axes, optional
            Where to draw.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from ._display.plots import plot_diagnostics

        return plot_diagnostics(self._points(), self._data.reading.time, ax)

    def _model_pictures(self) -> list[Picture]:
        from ._display.report import Picture

        table = self.criterion_table
        criterion = Picture(
            "Choice of model",
            "Each candidate's criterion, above the lowest. Candidates near 0 are about"
            " as well supported as the one that is circled.",
            lambda ax: self.plot_criterion(ax=ax),
            table.index.nlevels,
        )
        diagnostics = Picture(
            "Diagnostics",
            "Observed and fitted shares. Several residuals outside the grey band, or a"
            " long run on one side of 0, mean that the model misses the data.",
            lambda ax: self.plot_diagnostics(ax=ax),
            2,
        )
        return [criterion, diagnostics] if len(table) > 1 else [diagnostics]
