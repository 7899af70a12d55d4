"""Residuals of the rows as they were given, and how much too widely they vary."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from .._sample.counts import Dispersion, GivenCounts
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, EstimationError, OverdispersionWarning
from .goodness import POOR_FIT

# Rows whose status is certain, as under a level with no events, cannot vary.
_CERTAIN = 1e-6
# Below this variance, one stray event would set Pearson's statistic.
_TAIL = 0.1
# Below this, intervals are hardly too narrow, however sure the excess is.
_HARMLESS = 1.15


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each row's `probability` of a positive result under a fit of this `dimension`."""

    counts: GivenCounts
    probability: Floats
    dimension: float

    @classmethod
    def of(
        cls, counts: GivenCounts | None, probability: Floats, dimension: float
    ) -> "Residuals | None":
        return None if counts is None else cls(counts, probability, dimension)

    @property
    def _trials(self) -> Floats | float:
        return 1.0 if self.counts.trials is None else self.counts.trials

    @property
    def _excess(self) -> Floats:
        return self.counts.events - self._trials * self.probability

    @property
    def _variance(self) -> Floats:
        return self._trials * self.probability * (1 - self.probability)

    @property
    def pearson(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            residuals = self._excess / np.sqrt(self._variance)
        return np.where(self._excess == 0, 0, residuals)

    @property
    def deviance(self) -> Floats:
        """Each row's deviance residual, for x events among m trials of probability p.

        It is sign(x - m p) sqrt(2 (x log(x / (m p)) + (m - x) log((m - x) / (m - m
        p)))), where 0 log(0) is 0.

        Source: docs/mathematics/designs.md.
        """
        events, trials = 1.0 * self.counts.events, self._trials
        halves = sum(
            xlogy(seen, seen) - xlogy(seen, trials * probability)
            for seen, probability in [
                (events, self.probability),
                (trials - events, 1 - self.probability),
            ]
        )
        return np.asarray(np.sign(self._excess) * np.sqrt(2 * np.maximum(halves, 0)))

    def chi_square(self, floor: float = 0.0) -> tuple[float, float]:
        """Pearson's statistic over the given rows, and its degrees of freedom.

        A row with x events among m trials of probability p has the excess e = x - m p
        and the variance v = m p (1 - p), and adds e^2 / max(v, `floor`). One stray
        event in a tail must not decide the sum. So where v < 0.1 and |e| < 2.5, the row
        adds at most the greater of 10 and its squared deviance residual. Rows with v up
        to 1e-6 are left out, unless v > 0 and |e| > 0.5. Each counts as often as its
        `copies`. The degrees of freedom are the rows counted, less the `dimension`.

        Source: Wedderburn (1974), and for the tails the package's own;
        docs/mathematics/designs.md.
        """
        copies = 1.0 if self.counts.copies is None else self.counts.copies
        variance, excess = self._variance, self._excess
        # A distribution leaves out those examined at time 0, whatever their results.
        surprise = (np.abs(excess) > 0.5) & (variance > 0)
        weights = copies * ((variance > _CERTAIN) | surprise)
        squares = excess**2 / np.maximum(variance, max(floor, 1e-300))
        # One event where none was expected would be worth thousands of rows.
        most = np.where(
            (variance < _TAIL) & (np.abs(excess) < 2.5),
            np.maximum(self.deviance**2, 1 / _TAIL),
            np.inf,
        )
        squares = np.where(weights > 0, np.minimum(squares, most), 0)
        return float(np.sum(weights * squares)), float(np.sum(weights) - self.dimension)

    def vary_too_much(self, factor: float) -> bool:
        """Beyond this factor. One surprise in a tail does not decide it."""
        if self.counts.trials is None:
            return False
        several = self.counts.trials > 1
        copies = self.counts.copies
        counts = GivenCounts(
            self.counts.events[several],
            self.counts.trials[several],
            None if copies is None else copies[several],
        )
        grouped = Residuals(
            counts, self.probability[several], self.dimension * several.mean()
        )
        statistic, df = grouped.chi_square(0.5)
        statistic /= factor
        if df < 1 or statistic < _HARMLESS * df:
            return False
        return bool(chdtrc(df, statistic) < POOR_FIT)


def estimated_dispersion(*parts: Residuals | None) -> Dispersion:
    """The quasi-binomial dispersion of the rows of all these fits.

    It is the sum of their `Residuals.chi_square` statistics over the sum of their
    degrees of freedom, and at least 1. Its own degrees of freedom are that sum,
    rounded.

    Source: Wedderburn (1974); docs/mathematics/designs.md.
    """
    statistic, df = np.sum([part.chi_square() for part in parts if part], axis=0)
    if round(df) < 1:
        raise EstimationError(
            "The dispersion cannot be estimated, as the fit has a parameter for each"
            " row whose count could vary; rows of a level whose subjects all have the"
            " same status cannot. Use a simpler model, or give dispersion= a number."
        )
    return Dispersion(max(float(statistic / df), 1.0), round(df))


def overdispersion(
    residuals: Residuals | None, spread: Dispersion, survey: SurveyDesign | None
) -> list[CurrentStatusWarning]:
    """If the rows vary more than the intervals allow for."""
    allowed = spread.df is not None or (survey and survey.clusters is not None)
    if allowed or residuals is None or not residuals.vary_too_much(spread.factor):
        return []
    statistic, df = residuals.chi_square()
    advice = 'Pass dispersion="estimate" to allow for it.'
    if survey is not None:
        advice = "Pass clusters=, with a label for each row, to allow for it."
    return [
        OverdispersionWarning(
            f"The rows vary {statistic / df:.3g} times as much as chance explains"
            f" (Pearson's statistic is {statistic:,.1f} on {df:,.0f} degrees of"
            " freedom). Either the subjects of a row are correlated, or the model"
            " leaves something out. Without an estimate of this dispersion, the"
            " intervals are too narrow, and p-values too small.",
            advice,
        )
    ]
