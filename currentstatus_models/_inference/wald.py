"""Intervals and tests from estimates and their covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._tools.aliases import Booleans, Floats


def critical_value(alpha: float, freedom: int | None) -> float:
    """The two-sided quantile of the normal law, or of Student's under a survey."""
    if freedom is None:
        return -float(ndtri(alpha / 2))
    return -float(stdtrit(freedom, alpha / 2))


def two_sided(statistics: Floats, freedom: int | None) -> Floats:
    if freedom is None:
        return np.asarray(2 * ndtr(-np.abs(statistics)))
    return np.asarray(2 * stdtr(freedom, -np.abs(statistics)))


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

    def limits(self, alpha: float) -> Floats:
        """A row of two limits for each parameter."""
        reach = np.outer(self.errors, [-1, 1]) * critical_value(alpha, self.freedom)
        limits = self.values[:, None] + reach
        positive = np.broadcast_to(self.positive, self.values.shape)
        values = self.values[positive, None]
        with np.errstate(over="ignore"):
            limits[positive] = values * np.exp(reach[positive] / values)
        return limits
