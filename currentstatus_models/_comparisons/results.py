"""The public results of `compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from .._display.accounts import gathered, with_names
from .._display.comparison import Comparison
from .._display.content import SummaryContent, label_text
from .._display.report_parts import Report, Request
from .._tools.files import StrPath
from ..exceptions import CurrentStatusWarning
from .estimate import ComparedFits
from .summary import fits_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._display.look import Look


class FitComparison(Comparison):
    """Fits of the same data side by side, from `compare` or `load`."""

    _estimate: ComparedFits

    @property
    def table(self) -> pd.DataFrame:
        """One row for each fit.

        ``cv_score`` is the cross-validated Brier score, for which lower is better, and
        ``cv_se`` the standard error of its difference from the best. ``llf`` is over
        all subjects, and ``aic`` is given for the parametric fits, regressions
        and catalytic models that used them all. Only a single curve has a median. Under
        a survey design, ``llf`` and ``aic`` are rescaled to the effective sample size.
        """
        return self._table()

    def _gross_misfit(self) -> list[CurrentStatusWarning]:
        """Only if every fit misses, as the scores show which of the others to take."""
        found = {
            label_text(name): fit._gross_misfit() for name, fit in self.results.items()
        }
        return gathered(found, with_names) if all(found.values()) else []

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
        from .._cdf.plots import Shading
        from .plots import plot_models

        shading = Shading(bool(band), alpha)
        return plot_models(self._estimate, which, ax, shading, look, points=points)

    def _summary(self, alpha: float, times: Any) -> SummaryContent:
        return fits_summary(self._estimate, alpha, times)

    def _report(self, request: Request) -> Report:
        from .report import fits_report

        return fits_report(self._estimate, request)


def results_of(fits: ComparedFits) -> FitComparison:
    results = {name: member.results() for name, member in fits.viewed.items()}
    return FitComparison(fits, results)
