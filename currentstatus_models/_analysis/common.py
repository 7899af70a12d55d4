"""What the results of one curve and of a regression have in common."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._inference.goodness import Points
from .._input.observations import Observations
from .._sample.support import Support
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from ..exceptions import OptionError, OutsideSupportWarning


class Prediction:
    """Predicted values of F with their uncertainty, from ``get_prediction``."""

    def __init__(
        self,
        band: Callable[[float], Floats],
        index: pd.Index | None,
        freedom: int | None,
    ) -> None:
        self._band, self._index, self._freedom = band, index, freedom

    @property
    def predicted_mean(self) -> Floats:
        """The predicted values of F."""
        return np.asarray(self._band(0.05)[0])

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
            Student's law.
        """
        mean, lower, upper = asked = self._band(checks.significance(alpha))
        normal = ndtri(0.975)
        usual_alpha = 0.05
        if self._freedom is not None:
            usual_alpha = 2 * float(stdtr(self._freedom, -normal))
        usual = asked if alpha == usual_alpha else self._band(usual_alpha)
        error = (usual[2] - usual[1]) / (2 * normal)
        return pd.DataFrame(
            {
                "mean": mean,
                "mean_se": error,
                "mean_ci_lower": lower,
                "mean_ci_upper": upper,
            },
            index=None if self._index is None else self._index.copy(),
        )


class Analysis:
    """Counts, the criterion table, and Wald inference on `params`."""

    _data: Observations
    _table: dict[str, list[Any]]
    _parametric: bool

    @property
    def nobs(self) -> int:
        """The number of subjects used, not weighted by survey weights."""
        return self._data.nobs

    @property
    def nevents(self) -> int:
        """The number of them recorded as having the event."""
        return self._data.nevents

    @property
    def support(self) -> tuple[float, float]:
        """The interval on which F is estimated."""
        support = self._data.sample.support
        return support.lower, support.upper

    @property
    def criterion_table(self) -> pd.DataFrame:
        """One row for each candidate, with its contrast, penalty and criterion."""
        return pd.DataFrame(self._table).set_index(
            [key for key in ("target", "label") if key in self._table]
        )

    @property
    def params(self) -> pd.Series:
        """The fitted parameters."""
        names, values = self._parameters()
        return pd.Series(values, index=names, dtype=float, copy=True)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of `params`, for parametric fits and regressions.

        Returns
        -------
        DataFrame
            A row and a column for each parameter.
        """
        names = self._parameters()[0]
        return pd.DataFrame(self._covariance(), index=names, columns=names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`, for parametric fits and regressions."""
        return pd.Series(
            np.sqrt(np.diagonal(self._covariance())), index=self._parameters()[0]
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give Wald intervals for `params`, for parametric fits and regressions.

        Parameters that must be positive get theirs on the log scale.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
        """
        names, values = self._parameters()
        reach = np.outer(self.bse, [-1, 1]) * self._critical(checks.significance(alpha))
        limits, positive = values[:, None] + reach, self._positive()
        with np.errstate(over="ignore"):
            limits[positive] = values[positive, None] * np.exp(
                reach[positive] / values[positive, None]
            )
        return pd.DataFrame(limits, index=names)

    def _parameters(self) -> tuple[list[str], Floats]:
        raise NotImplementedError

    def _points(self) -> Points:
        raise NotImplementedError

    def _covariance(self) -> Floats:
        raise NotImplementedError

    def _positive(self) -> Booleans:
        return np.zeros(len(self._parameters()[0]), dtype=bool)

    @property
    def _freedom(self) -> int | None:
        survey = self._data.survey
        return None if survey is None else survey.degrees_of_freedom

    def _critical(self, alpha: float) -> float:
        return -float(
            ndtri(alpha / 2)
            if self._freedom is None
            else stdtrit(self._freedom, alpha / 2)
        )

    def _two_sided(self, statistics: Floats) -> Floats:
        return np.asarray(
            2
            * (
                ndtr(-np.abs(statistics))
                if self._freedom is None
                else stdtr(self._freedom, -np.abs(statistics))
            )
        )

    def _where_defined(
        self,
        function: Callable[[Floats, Booleans], Floats],
        times: Floats,
        rows: int | None = None,
    ) -> Floats:
        """Evaluate at the times that the fit covers, with NaN elsewhere."""
        support: Support = self._data.sample.support
        defined = ~np.isnan(times)
        if not self._parametric:
            outside = defined & ~support.contains(times)
            if outside.any():
                checks.warn(
                    OutsideSupportWarning(
                        f"{outside.sum():,} time(s), such as {times[outside][0]:g}, lie"
                        f" outside the support [{support.lower:g}, {support.upper:g}]"
                        " and give NaN."
                    )
                )
            defined &= ~outside
            times = np.clip(times, support.lower, support.upper)
        values = np.full(times.shape if rows is None else (rows, *times.shape), np.nan)
        if defined.any():
            values[..., defined] = function(times[defined], defined)
        return values

    def _band_times(self, times: Any) -> Floats:
        if times is None:
            return self._data.sample.grid(100)
        return self._data.times(times).ravel()


def probabilities(p: Any) -> Floats:
    try:
        levels = np.asarray(p, dtype=float)
    except (TypeError, ValueError) as error:
        raise OptionError(f"p must be probabilities; got {p!r}.") from error
    if not np.all((levels > 0) & (levels < 1)):
        raise OptionError(
            f"p must lie strictly between 0 and 1 (the median is 0.5); got {p!r}."
        )
    return levels


def labelled(values: Floats, index: pd.Index | None) -> Any:
    return values[()] if index is None else pd.Series(values, index=index.copy())
