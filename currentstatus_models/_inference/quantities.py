"""A number that is read from a curve, with its value in each draw."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from .._tools.aliases import Floats
from .bands import stretch
from .draws import opened, percentiles

_SMALLEST_PVALUE = 1e-12


@dataclass(frozen=True, eq=False)
class Quantity:
    """Estimates, which each draw puts between `least` and `most`.

    Those are (draws, estimates), and differ where a draw leaves the value open.
    `df` is that of a survey.
    """

    estimate: Floats
    least: Floats
    most: Floats
    df: float | None
    possible: tuple[float, float] = (-np.inf, np.inf)

    def _percentiles(self, alpha: float) -> tuple[Floats, Floats]:
        lower, upper = percentiles(self.least, alpha, self.df)
        if self.most is not self.least:
            upper = percentiles(self.most, alpha, self.df)[1]
        lower, upper = np.clip(opened(np.array([lower, upper])), *self.possible)
        return lower, upper

    def limits(self, alpha: float) -> Floats:
        """The estimates and limits that contain them, as (3, estimates)."""
        lower, upper = self._percentiles(alpha)
        estimate = self.estimate
        return np.array([estimate, np.fmin(lower, estimate), np.fmax(upper, estimate)])

    def stretch(self, alpha: float) -> Floats:
        """How far `limits` had to reach for each estimate."""
        return stretch(self.estimate, *self._percentiles(alpha))

    def reaching(self, lower: Floats, upper: Floats, alpha: float) -> Quantity:
        """The same, with the draws moved apart until their limits reach these."""
        lowest, highest = self._percentiles(alpha)
        with np.errstate(invalid="ignore"):
            down, up = np.fmin(lower - lowest, 0), np.fmax(upper - highest, 0)
            least, most = self.least + down, self.most + up
        least[:, np.isinf(down)], most[:, np.isinf(up)] = -np.inf, np.inf
        return replace(self, least=least, most=most)

    def _df_with(self, other: Quantity) -> float | None:
        if self.df is None or other.df is None:
            return None
        return min(self.df, other.df)

    def minus(self, other: Quantity) -> Quantity:
        widest = self.possible[1] - self.possible[0]
        return Quantity(
            self.estimate - other.estimate,
            self.least - other.most,
            self.most - other.least,
            self._df_with(other),
            (-widest, widest),
        )

    def log_ratio(self, other: Quantity) -> Quantity:
        """For quantities that cannot be negative. Where both are 0, it is open."""

        def log(top: Floats, bottom: Floats, unknown: float) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.log(np.maximum(top, 0)) - np.log(np.maximum(bottom, 0))
            return np.where(np.isnan(values), unknown, values)

        return Quantity(
            log(self.estimate, other.estimate, np.nan),
            log(self.least, other.most, -np.inf),
            log(self.most, other.least, np.inf),
            self._df_with(other),
        )

    def pvalue(self) -> float:
        """The least alpha at which the interval of a single estimate leaves out 0."""

        def clearance(log_alpha: float) -> float:
            _, lower, upper = self.limits(np.exp(log_alpha))[:, 0]
            # Strictly below 0 where a limit is 0 itself.
            return float(np.arctan(max(lower, -upper)) or -1e-300)

        start, end = np.log(_SMALLEST_PVALUE), -1e-9
        if clearance(end) < 0:
            return 1.0
        if clearance(start) > 0:
            return _SMALLEST_PVALUE
        return float(np.exp(brentq(clearance, start, end, xtol=1e-4)))
