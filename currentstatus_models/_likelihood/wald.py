"""Intervals and tests from estimates and their covariance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._tools.aliases import Booleans, Floats
from .clusters import Correction
from .hypotheses import (
    HypothesisTest,
    critical_value,
    joint_pvalue,
    scaled_pvalue,
    two_sided,
)


class Corrector(Protocol):
    """What few clusters, or few groups, do to contrasts."""

    def through(self, jacobian: Floats) -> "Corrector": ...

    def correction(self, contrasts: Floats) -> Correction | None: ...


@dataclass(frozen=True, eq=False)
class Wald:
    """Parameters that are about normal; the `positive` ones on the log scale.

    The `df` is that of a survey or, if `scaled`, of a dispersion. Intervals and
    tests allow for any `leverages` of few clusters; the errors and statistics do not.
    """

    values: Floats
    covariance: Floats
    df: int | None
    positive: Booleans | bool = False
    leverages: Corrector | None = None
    scaled: bool = False

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance))

    @property
    def statistics(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.values / self.errors

    def correction(self, matrix: Floats) -> Correction | None:
        return None if self.leverages is None else self.leverages.correction(matrix)

    @cached_property
    def corrected(self) -> dict[int, tuple[float, float]]:
        """The error and the freedom of each parameter that few clusters carry."""
        found = {}
        for place, row in enumerate(np.eye(len(self.values))):
            if (correction := self.correction(row[None])) is not None:
                variance = self.covariance[place, place] + correction.extra[0, 0]
                found[place] = float(np.sqrt(variance)), correction.df
        return found

    @property
    def pvalues(self) -> Floats:
        pvalues = two_sided(self.statistics, self.df)
        for place, (error, df) in self.corrected.items():
            pvalues[place] = two_sided(self.values[place] / max(error, 1e-300), df)
        return pvalues

    def test(
        self, null: str, matrix: Floats, values: Floats | float = 0
    ) -> HypothesisTest:
        """Wald's test that `matrix` K times the parameters b is `values` c.

        The statistic is (K b - c)' (K V K' + E)^- (K b - c), on the rank of K. V is the
        `covariance`, and E the extra from any `correction` for few clusters or groups,
        whose degrees of freedom then replace `df`. The p-value is `scaled_pvalue` if
        the covariance is only `scaled`, and otherwise `joint_pvalue`. It is NaN if the
        covariance has a lower rank than K.

        Source: docs/mathematics/likelihood.md.
        """
        count = int(np.linalg.matrix_rank(matrix))
        # A parameter on its bound has no variance, and must not spoil the others'.
        used = matrix.any(axis=0)
        covariance = (
            matrix[:, used] @ self.covariance[np.ix_(used, used)] @ matrix[:, used].T
        )
        df: float | None = self.df
        if (correction := self.correction(matrix)) is not None:
            covariance, df = covariance + correction.extra, correction.df
        errors = np.sqrt(np.maximum(np.diagonal(covariance), 1e-300))
        spreads, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
        if not spreads[-count] > 1e-13:
            return HypothesisTest(null, np.nan, np.nan, count)
        distances = ((matrix @ self.values - values) / errors) @ directions[:, -count:]
        statistic = float(distances**2 @ (1 / spreads[-count:]))
        distribution = scaled_pvalue if self.scaled else joint_pvalue
        return HypothesisTest(
            null, statistic, distribution(statistic, count, df), count
        )

    def limits(self, alpha: float) -> Floats:
        """Wald's confidence limits, as (parameters, 2).

        They are b -+ h for an estimate b, or b exp(-+ h / b) for a `positive` one. The
        half-width h is its standard error times the 1 - `alpha` / 2 quantile of
        Student's distribution on `df` degrees of freedom, or of the normal if that is
        None. A parameter that is `corrected` has the error and the degrees of freedom
        given there.

        Source: docs/mathematics/likelihood.md.
        """
        halves = self.errors * critical_value(alpha, self.df)
        for place, (error, df) in self.corrected.items():
            halves[place] = error * critical_value(alpha, df)
        reach = np.outer(halves, [-1, 1])
        limits = self.values[:, None] + reach
        positive = np.broadcast_to(self.positive, self.values.shape)
        values = self.values[positive, None]
        with np.errstate(over="ignore"):
            limits[positive] = values * np.exp(reach[positive] / values)
        return limits
