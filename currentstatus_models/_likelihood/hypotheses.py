"""The outcome of a test, and the laws that give its p-value."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from .._tools.aliases import Floats


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    null : str
        The null hypothesis, in words.
    statistic : float
        The test statistic.
    pvalue : float
        The p-value, or NaN where the data are too few for the test.
    df : float or None
        Degrees of freedom, if the statistic is referred to a chi-square law.
    """

    null: str
    statistic: float
    pvalue: float
    df: float | None = None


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
