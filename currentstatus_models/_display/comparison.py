"""The public calls that comparisons of fits and of groups have alike."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from .._tools import checks
from .._tools.files import StrPath
from ..exceptions import CurrentStatusWarning
from .content import Labels
from .results import OfData, Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .look import Look


class Compared(OfData, Protocol):
    """What the estimate of either comparison has."""

    @property
    def progress(self) -> bool | None: ...
    def median_cautions(self, alpha: float) -> list[CurrentStatusWarning]: ...
    def table(self) -> pd.DataFrame: ...


class Comparison(Results):
    """Several fitted curves, shown together."""

    _estimate: Compared

    def __init__(self, estimate: Compared, results: dict[Any, Any]) -> None:
        self._estimate = estimate
        self._progress = estimate.progress
        self._results = results

    @abstractmethod
    def _draw(
        self,
        which: str,
        ax: Any,
        band: bool | None,
        points: bool,
        alpha: float,
        look: Look,
    ) -> list[Axes]:
        """The overlay."""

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
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Overlay the curves.

        Parameters
        ----------
        which : {"cdf", "sf", "pdf", "hazard", "force"}
            The density and the hazard need smooth fits of one distribution. A
            regression shows its curve averaged over the subjects. "force" is the same
            as "hazard", and groups with catalytic fits have one too.
        ax : Axes, optional
            Where to draw.
        band : bool, optional
            Whether to shade pointwise bands. By default groups have them, and fits of
            the same data do not.
        points : bool, default True
            Whether to show binned proportions, for "cdf" and "sf".
        alpha : float, default 0.05
            One minus the confidence level of the bands.
        color, linestyle : optional
            One value, a list, or a dict by the name of a fit or the label of a group.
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
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> figure = groups.plot(color="black")
        """
        look = self._look(color, linestyle, legend, xscale)
        which = checks.curve_name(which)
        draw = partial(self._draw, which, ax, band, points, alpha, look)
        return self._plot(draw, Labels(xlabel, ylabel, title), look)

    def save(self, path: StrPath) -> None:
        """Save the comparison, with each of its fits, for `load`.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.

        Examples
        --------
        >>> from currentstatus_models import compare_groups, datasets
        >>> animals = datasets.load("tumor_study")
        >>> groups = compare_groups("tumor ~ day", animals, "sex", method="weibull")
        >>> groups.save("sexes.csfit")  # doctest: +SKIP
        """
        self._save(path)

    def _table(self) -> pd.DataFrame:
        with self._reading("Table"):
            checks.warn(*self._estimate.median_cautions(0.05))
            return self._estimate.table()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {checks.listing(self._results)}>"
