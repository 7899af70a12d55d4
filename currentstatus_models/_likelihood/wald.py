"""Intervals and tests from estimates and their covariance."""

from dataclasses import dataclass

import numpy as np

from .._tools.aliases import Booleans, Floats
from .hypotheses import HypothesisTest, critical_value, joint_pvalue, two_sided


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
