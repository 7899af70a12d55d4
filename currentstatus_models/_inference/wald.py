"""Intervals and tests from estimates and their covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from .._tools.aliases import Booleans, Floats
from .goodness import HypothesisTest


def critical_value(alpha: float, freedom: int | None) -> float:
    """The two-sided quantile of the normal law, or of Student's under a survey."""
    if freedom is None:
        return -float(ndtri(alpha / 2))
    return -float(stdtrit(freedom, alpha / 2))


def two_sided(statistics: Floats, freedom: int | None) -> Floats:
    if freedom is None:
        return np.asarray(2 * ndtr(-np.abs(statistics)))
    return np.asarray(2 * stdtr(freedom, -np.abs(statistics)))


def joint_pvalue(statistic: float, count: int, freedom: int | None) -> float:
    """From the chi-square law or, with a survey's few clusters, from Hotelling's."""
    if freedom is None:
        return float(chdtrc(count, statistic))
    left = freedom - count + 1
    if left < 1:
        return np.nan
    return float(fdtrc(count, left, statistic * left / (count * freedom)))


@dataclass(frozen=True, eq=False)
class Wald:
    """Parameters that are about normal; the `positive` ones on the log scale."""

    values: Floats
    covariance: Floats
    freedom: int | None
    positive: Booleans | bool = False

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance))

    @property
    def statistics(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.values / self.errors

    @property
    def pvalues(self) -> Floats:
        return two_sided(self.statistics, self.freedom)

    def test(
        self, null: str, matrix: Floats, values: Floats | float = 0
    ) -> HypothesisTest:
        """That `matrix` times the parameters is `values`."""
        count = int(np.linalg.matrix_rank(matrix))
        covariance = matrix @ self.covariance @ matrix.T
        errors = np.sqrt(np.maximum(np.diagonal(covariance), 1e-300))
        spreads, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
        if not spreads[-count] > 1e-13:
            return HypothesisTest(null, np.nan, np.nan, count)
        distances = ((matrix @ self.values - values) / errors) @ directions[:, -count:]
        statistic = float(distances**2 @ (1 / spreads[-count:]))
        return HypothesisTest(
            null, statistic, joint_pvalue(statistic, count, self.freedom), count
        )

    def limits(self, alpha: float) -> Floats:
        """A row of two limits for each parameter."""
        reach = np.outer(self.errors, [-1, 1]) * critical_value(alpha, self.freedom)
        limits = self.values[:, None] + reach
        positive = np.broadcast_to(self.positive, self.values.shape)
        values = self.values[positive, None]
        with np.errstate(over="ignore"):
            limits[positive] = values * np.exp(reach[positive] / values)
        return limits
