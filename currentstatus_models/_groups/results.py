"""The public results of `compare_groups`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display.comparison import Comparison
from .._display.content import Labels, SummaryContent
from .._display.curves import curves_table
from .._display.report_parts import Report, Request
from .._display.tables import interval_frame, tests_frame
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.files import StrPath
from ..exceptions import CurrentStatusWarning, OptionError
from . import quantities
from .estimate import ComparedGroups
from .summary import groups_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._display.look import Look


class GroupComparison(Comparison):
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
        *,
        among: str = "all",
    ) -> pd.DataFrame:
        """Tabulate quantiles, values of F and restricted means for each group.

        Parameters
        ----------
        quantiles : array_like, optional
            Probabilities. If nothing is asked for, the table has the medians. Under
            reversion the rows so labelled hold the ages at these prevalences, which
            are not quantiles of the age at infection.
        times : array_like, optional
            Where to give F.
        mean : float, optional
            The horizon of a restricted mean.
        alpha : float, default 0.05
            One minus the confidence level.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of those whose
            time follows the family.

        Returns
        -------
        DataFrame
            Indexed by group and quantity, with columns ``estimate``, ``lower`` and
            ``upper``, as each group's own results give them.

        Examples
        --------
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> groups.tabulate(0.5)["estimate"].round()
        sex     quantity
        female  median      575.0
        male    median      497.0
        Name: estimate, dtype: float64
        """
        groups = self._estimate
        alpha = checks.significance(alpha)
        asked = quantities.targets(groups, quantiles, times, mean, among)
        rows = self._limits(asked, alpha).reshape(-1, 3)
        labels = [label for label in groups.members for _ in asked]
        names = [target.label for target in asked] * len(groups.members)
        return interval_frame(rows.T, groups.index(labels, quantity=names))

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
        among: str = "all",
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
            Whether to divide by the reference, and not subtract it. A ratio of median
            doses is the relative potency of the reference.
        adjust : {"holm", "bonferroni", "fdr_bh", "none"} or None
            How p-values allow for the number of rows. The intervals do not.
        alpha : float, default 0.05
            One minus the confidence level.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of those whose
            time follows the family.

        Returns
        -------
        DataFrame
            Indexed by ``group`` and ``reference``, with columns ``estimate``,
            ``lower``, ``upper`` and ``pvalue``. A quantile that many draws do not
            reach gives an infinite limit, and one that a curve does not reach, a NaN
            estimate. No p-value is below 1 / (reps + 1).

        Examples
        --------
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> groups.contrast(0.5, reference="female")["estimate"].round()
        group  reference
        male   female      -79.0
        Name: estimate, dtype: float64
        """
        groups = self._estimate
        asked = quantities.targets(groups, quantile, time, mean, among)
        if len(asked) > 1:
            raise OptionError(
                "contrast compares one quantity at a time. Give one number, as"
                " quantile=, time= or mean=."
            )
        adjust = "none" if adjust is None else adjust
        compared = quantities.pairs(groups, reference)
        with self._reading("Contrasts"):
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
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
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
        color, linestyle : optional
            One value, a list, or a dict by the label of a group. By default they are
            those of the groups' own curves.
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
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> figure = groups.plot_difference("female")
        """
        from .plots import plot_differences

        alpha = checks.significance(alpha)
        look = self._look(color, linestyle, legend, xscale)
        draw = partial(plot_differences, self._estimate, reference, ax, alpha, look)
        return self._plot(draw, Labels(xlabel, ylabel, title), look)

    def plot_quantiles(
        self,
        quantiles: ArrayLike = 0.5,
        *,
        ax: Any = None,
        alpha: float = 0.05,
        among: str = "all",
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the quantiles of `tabulate` over the groups' labels, such as years.

        An arrow marks a limit that is open, or far beyond the examinations. Labels that
        are numbers keep their distances, and their estimates are joined by a line
        unless they only count 1, 2, 3. Where the times span decades, the vertical axis
        is logarithmic.

        Parameters
        ----------
        quantiles : array_like, default 0.5
            Probabilities.
        ax : Axes, optional
            Where to draw.
        alpha, among
            As for `tabulate`.
        color, linestyle : optional
            One value, a list, or a dict by probability or by name in the legend.
        legend : bool, default True
            Whether to name the quantiles, if there are several.
        xscale : {"linear", "log"}, optional
            For labels that are numbers. On a log axis, 0 stands before a break.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> figure = groups.plot_quantiles(0.5)
        """
        from .._display.look import Look
        from .plots import plot_quantiles

        groups, alpha = self._estimate, checks.significance(alpha)
        labels = pd.Index(list(groups.members), tupleize_cols=False)
        is_numeric = labels.dtype.kind in "iuf"
        places = labels.to_numpy(float) if is_numeric else None
        look = Look(color, linestyle, legend, xscale, places)
        if not is_numeric:
            look.refuse("groups whose labels are not numbers", "xscale")
        asked = quantities.targets(groups, quantiles, None, None, among)
        limits = dict(
            zip(asked, self._limits(asked, alpha).T.swapaxes(0, 1), strict=True)
        )
        draw = partial(plot_quantiles, groups, limits, ax, alpha, look)
        return self._plot(draw, Labels(xlabel, ylabel, title), look)

    def _limits(self, asked: list[quantities.Target], alpha: float) -> Floats:
        """As (groups, targets, 3)."""
        groups = self._estimate
        with self._reading("Table"):
            each = groups.each(
                lambda label: [
                    target.limits(groups.members[label], alpha) for target in asked
                ]
            )
        return np.reshape([*each.values()], (len(each), len(asked), 3))

    @property
    def table(self) -> pd.DataFrame:
        """One row for each group: its counts, and its median with a 95% interval.

        Under reversion, ``median`` holds the age at which the prevalence is 50%. That
        comes after the median age at infection.
        """
        return self._table()

    @property
    def _sample(self) -> Sample:
        return self._estimate.pooled

    def _gross_misfit(self) -> list[CurrentStatusWarning]:
        return self._estimate.cautions_of(lambda member: member.estimate.gross_misfit())

    def _write(self, path: StrPath) -> None:
        from .storage import save

        save(path, self._estimate)

    def _draw(
        self,
        which: str,
        ax: Any,
        band: bool | None,
        points: bool,
        alpha: float,
        look: Look,
    ) -> list[Axes]:
        from .plots import plot_groups

        return plot_groups(
            self._estimate, which, ax, band is None or band, alpha, look, points
        )

    def _summary(self, alpha: float, times: Any) -> SummaryContent:
        groups = self._estimate
        summary = groups_summary(groups, alpha)
        if times is None:
            return summary
        at = groups.data.grid(times)
        bands = {
            groups.name(label): each.limits(at, alpha)
            for label, each in groups.curves.items()
        }
        table = curves_table("group", groups.reading.time, at, bands, alpha)
        return replace(summary, tables=[*summary.tables, table])

    def _report(self, request: Request) -> Report:
        from .report import groups_report

        return groups_report(self._estimate, request)


def results_of(groups: ComparedGroups) -> GroupComparison:
    results = {label: member.results() for label, member in groups.members.items()}
    return GroupComparison(groups, results)
