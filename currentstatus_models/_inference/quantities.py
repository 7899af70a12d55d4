"""A number that is read from a curve, with its value in each draw."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from .._likelihood.estimands import finish
from .._tools.aliases import Floats
from .bands import stretch
from .draws import opened, percentiles

# Where the search for a p-value ends; results are floored at 1 / (reps + 1).
_SMALLEST_PVALUE = 1e-12
# The width of the central interval that leaves this out stands for a standard error.
_SPREAD = 0.1


@dataclass(frozen=True, eq=False)
class Quantity:
    """Estimates, which each draw puts between `least` and `most`.

    Those are (draws, estimates), and differ where a draw leaves the value open.
    `df` is the degrees of freedom of their variance, for all estimates or for each.
    """

    estimate: Floats
    least: Floats
    most: Floats
    df: Floats | float | None
    possible: tuple[float, float] = (-np.inf, np.inf)

    def _central(self, draws: Floats, alpha: float) -> Floats:
        if not isinstance(self.df, np.ndarray):
            return np.array(percentiles(draws, alpha, self.df))
        each = zip(draws.T, self.df, strict=True)
        return np.transpose([percentiles(column, alpha, df) for column, df in each])

    def _percentiles(self, alpha: float) -> tuple[Floats, Floats]:
        ends = self._central(self.least, alpha)
        if self.most is not self.least:
            ends[1] = self._central(self.most, alpha)[1]
        lower, upper = np.clip(opened(ends), *self.possible)
        return lower, upper

    def limits(self, alpha: float) -> Floats:
        """The estimates and limits that contain them, as (3, estimates)."""
        return finish(np.array([self.estimate, *self._percentiles(alpha)]))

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

    def variance(self) -> Floats:
        """Up to a constant, from percentiles, as some draws may be infinite."""
        _, lower, upper = replace(self, df=None).limits(_SPREAD)
        with np.errstate(invalid="ignore"):
            return np.asarray((upper - lower) ** 2)

    def _df_with(self, other: Quantity, separate: bool) -> Floats | float | None:
        if self.df is None or other.df is None:
            return None
        fewest = np.minimum(self.df, other.df)
        if not separate:
            return float(fewest)
        first, second = self.variance(), other.variance()
        with np.errstate(invalid="ignore", over="ignore"):
            weight = first / (first + second)
        df = 1 / (weight**2 / self.df + (1 - weight) ** 2 / other.df)
        return np.asarray(np.fmax(df, fewest))

    def minus(self, other: Quantity, *, separate: bool = False) -> Quantity:
        """The difference, which is open where both are infinite.

        If the two variances are `separate` estimates, it has Welch and Satterthwaite's
        degrees of freedom, ``(a + b)^2 / (a^2 / df_a + b^2 / df_b)`` for variances a
        and b. Otherwise it has the fewer of the two.
        """
        widest = self.possible[1] - self.possible[0]
        with np.errstate(invalid="ignore"):
            estimate = self.estimate - other.estimate
            least, most = self.least - other.most, self.most - other.least
        least[np.isnan(least)], most[np.isnan(most)] = -np.inf, np.inf
        df = self._df_with(other, separate)
        return Quantity(estimate, least, most, df, (-widest, widest))

    def log(self) -> Quantity:
        """For a quantity that cannot be negative; a ratio is a difference of these."""
        with np.errstate(divide="ignore"):
            estimate, least, most = (
                np.log(np.maximum(values, 0))
                for values in (self.estimate, self.least, self.most)
            )
        return Quantity(estimate, least, most, self.df)

    def pvalue(self) -> float:
        """The least alpha at which the interval of a single estimate leaves out 0."""

        def clearance(log_alpha: float) -> float:
            _, lower, upper = self.limits(np.exp(log_alpha))[:, 0]
            gap = np.nan_to_num(np.arctan(np.fmax(lower, -upper)))
            # Strictly below 0 where a limit is 0 itself, or is not known.
            return float(gap or -1e-300)

        start, end = np.log(_SMALLEST_PVALUE), -1e-9
        if clearance(end) < 0:
            return 1.0
        if clearance(start) > 0:
            return _SMALLEST_PVALUE
        return float(np.exp(brentq(clearance, start, end, xtol=1e-4)))
