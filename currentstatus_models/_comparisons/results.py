"""The public results of `compare` and `compare_groups`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._catalytic import model as catalytic
from .._catalytic.estimate import CatalyticEstimate
from .._cdf.estimate import Estimate
from .._cdf.model import results_of
from .._covariates import model as regressions
from .._display.content import Content, Labels
from .._display.results import Results
from .._display.story import Request, Story
from .._display.tables import interval_frame, tests_frame
from .._tools import checks
from .._tools.files import StrPath
from .._tools.progress import watch
from ..exceptions import OptionError
from . import quantities
from .content import fits_content, groups_content
from .estimate import ComparedFits, ComparedGroups
from .members import AnyEstimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def any_results(estimate: AnyEstimate) -> Any:
    """Public results of the estimate's own kind."""
    if isinstance(estimate, Estimate):
        return results_of(estimate)
    if isinstance(estimate, CatalyticEstimate):
        return catalytic.results_of(estimate)
    return regressions.results_of(estimate)


class _Comparison(Results):
    """Several fitted curves, shown together."""

    _estimate: ComparedFits | ComparedGroups

    def __init__(
        self,
        estimate: ComparedFits | ComparedGroups,
        results: dict[Any, Any] | None = None,
    ) -> None:
        self._estimate = estimate
        self._progress = estimate.progress
        self._results = results or {
            name: any_results(member) for name, member in estimate.members.items()
        }

    @property
    def results(self) -> dict[Any, Any]:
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
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Overlay the curves.

        Parameters
        ----------
        which : {"cdf", "sf", "pdf", "hazard"}
            The density and the hazard need smooth fits of one distribution. A
            regression shows its curve averaged over the subjects.
        ax : Axes, optional
            Where to draw.
        band : bool, optional
            Whether to shade pointwise bands. By default groups have them, and fits of
            the same data do not.
        points : bool, default True
            Whether to show binned proportions, for "cdf" and "sf".
        alpha : float, default 0.05
            One minus the confidence level of the bands.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .._cdf.plots import Shading
        from .plots import plot_models, plot_overlay

        compared = self._estimate
        if isinstance(compared, ComparedGroups):
            shading = Shading(band is None or band, alpha)
            draw = partial(
                plot_overlay, compared.members, compared.column, which, ax, shading
            )
        else:
            draw = partial(plot_models, compared, which, ax, Shading(bool(band), alpha))
        return self._plot(partial(draw, points=points), Labels(xlabel, ylabel, title))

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

    def _table(self) -> pd.DataFrame:
        with watch("Table", self._progress):
            checks.warn(*self._estimate.median_cautions(0.05))
            return self._estimate.table()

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
        all subjects, and ``aic`` is given for the parametric fits, regressions
        and catalytic models that used them all. Only a single curve has a median.
        """
        return self._table()

    def _content(self, alpha: float) -> Content:
        return fits_content(self._estimate, alpha)

    def _story(self, request: Request) -> Story:
        from .fits_story import fits_story

        return fits_story(self._estimate, request)


class GroupComparison(_Comparison):
    """A fit for each group and tests of equality, from `compare_groups` or `load`."""

    _estimate: ComparedGroups

    @property
    def statistic(self) -> float:
        """Twice the log-likelihood ratio of separate against pooled NPMLEs.

        Under a survey design, or where the groups take turns at a few times, it is the
        score statistic for any difference.
        """
        return self._estimate.test.statistic

    @property
    def pvalue(self) -> float:
        """The p-value for any difference; if redrawn, at least 1 / (reps + 1)."""
        return self._estimate.test.pvalue

    @property
    def tests(self) -> pd.DataFrame:
        """The ``statistic``, ``df`` and ``pvalue`` of each test of equal distributions.

        "any difference" also finds curves that cross. "shift" is more powerful where
        some groups have their events earlier throughout. "trend" is two-sided, and is
        there if the labels are numbers or an ordered categorical.
        """
        return tests_frame(self._estimate.tests, "test")

    def tabulate(
        self,
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
        mean: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Tabulate quantiles, values of F and restricted means for each group.

        Parameters
        ----------
        quantiles : array_like, optional
            Probabilities. If nothing is asked for, the table has the medians.
        times : array_like, optional
            Where to give F.
        mean : float, optional
            The horizon of a restricted mean.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Indexed by group and quantity, with columns ``estimate``, ``lower`` and
            ``upper``, as each group's own results give them.
        """
        groups = self._estimate
        alpha = checks.significance(alpha)
        asked = quantities.targets(groups, quantiles, times, mean)
        with watch("Table", self._progress):
            rows = [
                target.limits(member, alpha)
                for member in groups.members.values()
                for target in asked
            ]
        labels = [label for label in groups.members for _ in asked]
        names = [target.name for target in asked] * len(groups.members)
        return interval_frame(np.transpose(rows), groups.index(labels, quantity=names))

    def contrast(
        self,
        quantile: float | None = None,
        *,
        time: Any = None,
        mean: Any = None,
        reference: Any = None,
        ratio: bool = False,
        adjust: str | None = "holm",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Compare one quantity between groups, by its difference or its ratio.

        Parameters
        ----------
        quantile, time, mean : float, optional
            One of them: a quantile's probability, a time for F, or the horizon of a
            restricted mean. The default is the median.
        reference : label, optional
            The group to compare the others with. The default is all pairs.
        ratio : bool, default False
            Whether to divide by the reference, and not subtract it.
        adjust : {"holm", "bonferroni", "fdr_bh", "none"} or None
            How p-values allow for the number of rows. The intervals do not.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Indexed by ``group`` and ``reference``, with columns ``estimate``,
            ``lower``, ``upper`` and ``pvalue``. A quantile that many draws do not
            reach gives an infinite limit, and one that a curve does not reach, a NaN
            estimate.
        """
        groups = self._estimate
        asked = quantities.targets(groups, quantile, time, mean)
        if len(asked) > 1:
            raise OptionError(
                "contrast compares one quantity at a time. Give one number, as"
                " quantile=, time= or mean=."
            )
        adjust = "none" if adjust is None else adjust
        compared = quantities.pairs(groups, reference)
        with watch("Contrasts", self._progress):
            rows, cautions = quantities.contrasts(
                groups,
                asked[0],
                compared,
                ratio=checks.flag("ratio", ratio),
                adjust=checks.choice("adjust", adjust, quantities.ADJUSTMENTS),
                alpha=checks.significance(alpha),
            )
        checks.warn(*cautions)
        levels = [
            pd.Index(list(side), tupleize_cols=False)
            for side in zip(*compared, strict=True)
        ]
        index = pd.MultiIndex.from_arrays(levels, names=["group", "reference"])
        return pd.DataFrame(rows, index, ["estimate", "lower", "upper", "pvalue"])

    def plot_difference(
        self,
        reference: Any = None,
        *,
        ax: Any = None,
        alpha: float = 0.05,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot each group's F minus the reference's, with a pointwise band.

        Parameters
        ----------
        reference : label, optional
            The default is the first group.
        ax : Axes, optional
            Where to draw: one for all, or one for each difference. By default, more
            than three get a panel each.
        alpha : float, default 0.05
            One minus the confidence level.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .plots import plot_differences

        alpha = checks.significance(alpha)
        draw = partial(plot_differences, self._estimate, reference, ax, alpha)
        return self._plot(draw, Labels(xlabel, ylabel, title))

    @property
    def table(self) -> pd.DataFrame:
        """One row for each group: its counts, and its median with a 95% interval."""
        return self._table()

    def _content(self, alpha: float) -> Content:
        return groups_content(self._estimate, alpha)

    def _story(self, request: Request) -> Story:
        from .groups_story import groups_story

        return groups_story(self._estimate, request)
