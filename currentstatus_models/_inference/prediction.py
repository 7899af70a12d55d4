"""Predictions with their intervals, in the form that statsmodels gives them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from .._tools import checks
from .._tools.aliases import Floats
from .._tools.progress import watch

_MOST_SHOWN = 1000


class Prediction:
    """Predicted values of F with their uncertainty, from ``get_prediction``."""

    def __init__(
        self,
        mean: Callable[[], Floats],
        band: Callable[[float], Floats],
        index: pd.Index | None,
        df: float | None,
        progress: bool | None,
        plain_band: Callable[[float], Floats] | None = None,
        level: str | None = None,
    ) -> None:
        # Like `bse`, the standard error is not corrected for few clusters.
        self._plain_band = plain_band or band
        self._level = level
        self._mean = mean
        self._band = band
        self._index = index
        self._df = df
        self._progress = progress

    @property
    def predicted_mean(self) -> Floats:
        """The predicted values of F."""
        with watch("Predicting", self._progress):
            return np.asarray(self._mean())

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the predictions with pointwise intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
            The intervals are not symmetric, so ``mean_se`` is the standard error
            that the width of the 95% interval implies, before any widening by
            Student's t distribution or for few clusters.
        """
        normal = ndtri(0.975)
        usual_alpha = 0.05
        if self._df is not None:
            usual_alpha = 2 * float(stdtr(self._df, -normal))
        with watch("Intervals", self._progress):
            asked = self._band(checks.significance(alpha))
            usual = asked if alpha == usual_alpha else self._plain_band(usual_alpha)
        columns = {
            "mean": asked[0],
            "mean_se": (usual[2] - usual[1]) / (2 * normal),
            "mean_ci_lower": asked[1],
            "mean_ci_upper": asked[2],
        }
        index = None if self._index is None else self._index.copy()
        return pd.DataFrame(columns, index=index).rename_axis(columns=self._level)

    def __repr__(self) -> str:
        return repr(self.summary_frame())

    def _repr_html_(self) -> str:
        # Limits for very many rows would take long, and only a few would be seen.
        frame = pd.DataFrame({"mean": self.predicted_mean}, self._index)
        frame = self.summary_frame() if len(frame) <= _MOST_SHOWN else frame
        return str(frame.to_html(max_rows=10, float_format="{:.4g}".format))
