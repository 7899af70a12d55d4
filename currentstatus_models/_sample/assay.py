"""The error rates of the test that gives the status."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from .._tools.aliases import Floats

# The correction divides by sensitivity + specificity - 1, which must stay above 0.
_LEAST_YOUDEN = 0.01


@dataclass(frozen=True)
class Assay:
    """Maps between F and the probability of a positive result.

    A rate that a validation study estimated comes with its counts, (right, tested).
    """

    sensitivity: float = 1.0
    specificity: float = 1.0
    sensitivity_counts: tuple[int, int] | None = None
    specificity_counts: tuple[int, int] | None = None

    @property
    def rates(self) -> Floats:
        return np.array([self.sensitivity, self.specificity])

    @property
    def counts(self) -> tuple[tuple[int, int] | None, tuple[int, int] | None]:
        return self.sensitivity_counts, self.specificity_counts

    @property
    def uncertain(self) -> bool:
        return self.counts != (None, None)

    @property
    def flawless(self) -> bool:
        """Whether the test is known to make no errors."""
        return self.perfect and not self.uncertain

    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles of the sensitivity and the specificity, at `levels` as (2, any).

        A rate with x right results among m in its validation has the posterior beta(x +
        1/2, m - x + 1/2), under Jeffreys' prior. A rate without counts is fixed.

        Source: docs/mathematics/designs.md.
        """
        rates = np.repeat(self.rates[:, None], levels.shape[1], axis=1)
        for row, counts in enumerate(self.counts):
            if counts is not None:
                right, tested = counts
                rates[row] = betaincinv(right + 0.5, tested - right + 0.5, levels[row])
        return rates

    @property
    def most_false_positives(self) -> float:
        """The highest rate of false positives that the validation leaves open."""
        return float(1 - self.quantiles(np.full((2, 1), 0.025))[1, 0])

    def worst_cases(self, alpha: float) -> tuple[Assay, Assay]:
        """With the specificity, and with the sensitivity, at its lower limit."""
        lowest = self.quantiles(np.full((2, 1), alpha / 2))[:, 0]
        lowest = np.clip(lowest, 1 + _LEAST_YOUDEN - self.rates[::-1], self.rates)
        return Assay(self.sensitivity, lowest[1]), Assay(lowest[0], self.specificity)

    def worst_levels(self, levels: Floats, alpha: float) -> list[Floats]:
        """The values of F at which a `widened` band's two edges reach these levels."""
        return [self.correct(case.positive(levels)) for case in self.worst_cases(alpha)]

    def widened(self, limits: Floats, alpha: float) -> Floats:
        """Widen the limits of F for the error of the test's validated rates.

        `limits` are rows of estimates, lower and upper limits. Let P = 1 - sp + (se +
        sp - 1) F at the estimates, for the sensitivity se and the specificity sp. The
        lower limit is at most `correct(P)` with sp at its alpha / 2 quantile from
        `quantiles`, and the upper at least `correct(P)` with se at its own. Such a
        quantile is at most the stated rate, and keeps se + sp at 1.01 or more. The
        error of a rate is skewed, so the delta method alone understates it.

        Source: the package's own; docs/mathematics/designs.md.
        """
        if not self.uncertain:
            return limits
        positive = self.positive(limits[0])
        lower, upper = (case.correct(positive) for case in self.worst_cases(alpha))
        return np.array(
            [limits[0], np.minimum(limits[1], lower), np.maximum(limits[2], upper)]
        )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The two rates as (2, count), spread evenly over their distributions."""
        levels = np.array([rng.permutation(count) + 0.5 for _ in range(2)]) / count
        rates = self.quantiles(levels)
        # A draw that is no better than chance stands for one that is barely better.
        shortfall = np.maximum(1 + _LEAST_YOUDEN - rates.sum(axis=0), 0)
        return np.asarray(np.minimum(rates + shortfall / 2, 1))

    def moments(self) -> tuple[Assay, Floats]:
        """The mean rates, and their root mean square distances from the estimates."""
        rates = self.quantiles(np.tile((np.arange(200) + 0.5) / 200, (2, 1)))
        errors = np.sqrt(((rates - self.rates[:, None]) ** 2).mean(axis=1))
        return Assay(*rates.mean(axis=1)), errors

    @property
    def perfect(self) -> bool:
        return self.sensitivity == self.specificity == 1

    @property
    def youden(self) -> float:
        return self.sensitivity + self.specificity - 1

    def positive(self, cdf: Floats) -> Floats:
        """Probability of a positive result."""
        return cdf if self.perfect else 1 - self.specificity + self.youden * cdf

    def negative(self, survival: Floats) -> Floats:
        """Probability of a negative result, accurate where `positive` is near 1."""
        if self.perfect:
            return survival
        return 1 - self.sensitivity + self.youden * survival

    def invert(self, positive: Floats) -> Floats:
        """The F that gives the probability P of a `positive` result, unclipped.

            F = (P + specificity - 1) / (sensitivity + specificity - 1)

        Source: Rogan and Gladen (1978).
        """
        if self.perfect:
            return positive
        return (positive - (1 - self.specificity)) / self.youden

    def correct(self, positive: Floats) -> Floats:
        """`invert`, kept in [0, 1]."""
        return np.clip(self.invert(positive), 0, 1)
