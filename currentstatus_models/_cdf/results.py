"""The results of `CurrentStatusCDF`: its numbers, joined to their presentation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._analysis.intervals import IntervalAnalysis
from .._display.content import Content
from .._numerics.curves import SmoothCurve
from .._presentable import Diagnosable, Reportable, as_summary
from .._tools import checks
from .._tools.files import StrPath
from .content import KIND_NAMES, curve_content

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from .._display.report import Picture
    from .model import CurrentStatusCDF


class CurrentStatusCDFResults(IntervalAnalysis, Diagnosable, Reportable):
    """An estimate of F, from `CurrentStatusCDF.fit` or `load`.

    Attributes
    ----------
    model : CurrentStatusCDF
        The model that was fitted.
    """

    model: CurrentStatusCDF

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
        return as_summary(curve_content(self, checks.significance(alpha), times))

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
        from .._display.plots import plot_fit

        return plot_fit(
            self,
            which,
            ax,
            band=band,
            points=points,
            alpha=alpha,
            simultaneous=simultaneous,
            method=method,
            color=color,
            label=label,
        )

    def save(self, path: StrPath) -> None:
        """Save the fit, with its bootstrap replicates, for `load`.

        The file holds the counts at each time, each row's time and index label, and
        any survey design. It holds no other column of the data, and no code.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced.
        """
        from .._storage.archive import write_fit

        write_fit(path, self)

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        return curve_content(self, alpha, candidates=15 if full else 5)

    def _pictures(self, alpha: float) -> list[Picture]:
        from .._display.report import Picture

        band = f"with its pointwise {KIND_NAMES[self._kind()]} band"
        pictures = [
            Picture(
                "The estimate",
                f"The estimated distribution function, {band}. Dots are observed"
                " shares.",
                lambda ax: self.plot(ax=ax, alpha=alpha),
            )
        ]
        if isinstance(self._fit.curve, SmoothCurve):
            pictures.append(
                Picture(
                    "Hazard",
                    f"The rate of the event among those still without it, {band}.",
                    lambda ax: self.plot("hazard", ax=ax, alpha=alpha),
                )
            )
        return pictures + self._model_pictures()

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusCDFResults: method={self.method!r}, nobs={self.nobs},"
            f" nevents={self.nevents}>"
        )
