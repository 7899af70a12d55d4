"""The public results of `compare` and `compare_groups`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from .._cdf.model import results_of
from .._cdf.results import CurrentStatusCDFResults
from .._display.content import Content, Picture
from .._display.results import Results
from .._tools import checks
from .._tools.files import StrPath
from .._tools.progress import watch
from .content import fits_content, groups_content, with_member_tables
from .estimate import ComparedFits, ComparedGroups

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Comparison(Results):
    """Several fitted curves, shown together."""

    _estimate: ComparedFits | ComparedGroups
    _column: str | None = None

    def __init__(
        self,
        estimate: ComparedFits | ComparedGroups,
        results: dict[Any, CurrentStatusCDFResults] | None = None,
    ) -> None:
        self._estimate = estimate
        self._progress = estimate.progress
        self._results = results or {
            name: results_of(member) for name, member in estimate.members.items()
        }

    @property
    def results(self) -> dict[Any, CurrentStatusCDFResults]:
        """The fits, by name or by group."""
        return dict(self._results)

    def plot(
        self,
        which: str = "cdf",
        *,
        ax: Any = None,
        band: bool | None = None,
        points: bool = True,
        alpha: float = 0.05,
    ) -> Figure:
        """Overlay the curves.

        Parameters
        ----------
        which : {"cdf", "sf", "pdf", "hazard"}
            The density and the hazard need smooth fits.
        ax : Axes, optional
            Where to draw.
        band : bool, optional
            Whether to shade pointwise bands. By default groups have them, and fits of
            the same data do not.
        points : bool, default True
            Whether to show binned proportions, for "cdf" and "sf".
        alpha : float, default 0.05
            One minus the confidence level of the bands.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .._cdf.plots import Shading
        from .plots import plot_overlay

        if band is None:
            band = self._column is not None
        members = self._estimate.members
        shading = Shading(band, alpha)
        with watch("Plot", self._progress):
            return plot_overlay(
                members, self._column, which, ax, shading, points=points
            )

    def save(self, path: StrPath) -> None:
        """Save the comparison, with each of its fits, for `load`.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.
        """
        from .storage import save

        with watch("Saving", self._progress):
            save(path, self._estimate)

    def _pictures(self, alpha: float) -> list[Picture]:
        from .plots import pictures

        return pictures(self._estimate.members, self._column, alpha)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {checks.listing(self._results)}>"


class FitComparison(_Comparison):
    """Fits of the same data side by side, from `compare` or `load`."""

    _estimate: ComparedFits

    @property
    def table(self) -> pd.DataFrame:
        """One row for each fit.

        ``cv_score`` is the cross-validated Brier score, for which lower is better, and
        ``cv_se`` the standard error of its difference from the best. ``llf`` is over
        all subjects, and ``aic`` is given for parametric fits that used them all.
        """
        with watch("Table", self._progress):
            return self._estimate.table()

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        summary = fits_content(self._estimate, alpha)
        members = self._estimate.members
        return with_member_tables(summary, members, alpha) if full else summary


class GroupComparison(_Comparison):
    """A fit for each group and a test of equality, from `compare_groups` or `load`."""

    _estimate: ComparedGroups

    def __init__(self, estimate: ComparedGroups) -> None:
        super().__init__(estimate)
        self._column = estimate.column

    @property
    def statistic(self) -> float:
        """Twice the log-likelihood ratio of separate against pooled NPMLEs."""
        return self._estimate.test.statistic

    @property
    def pvalue(self) -> float:
        """The bootstrap p-value for equal distributions; at least 1 / (reps + 1)."""
        return self._estimate.test.pvalue

    @property
    def table(self) -> pd.DataFrame:
        """One row for each group: its counts, and its median with a 95% interval."""
        with watch("Table", self._progress):
            return self._estimate.table()

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        summary = groups_content(self._estimate, alpha)
        members = self._estimate.members
        return with_member_tables(summary, members, alpha) if full else summary
