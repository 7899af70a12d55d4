"""An imperfect test around any model: its rates as parameters, and its false maxima."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from .._sample.assay import Assay
from .._sample.sample import log_likelihood
from .._tools.aliases import Floats
from .model import Parameters, Probabilities, ProbabilityModel, RowIndex, Terms


@dataclass(frozen=True, eq=False)
class FittedRates(ProbabilityModel):
    """The probability of a positive result; any validated rates are fitted last."""

    model: ProbabilityModel
    assay: Assay

    @cached_property
    def _counted(self) -> list[int]:
        return [row for row, counts in enumerate(self.assay.counts) if counts]

    @cached_property
    def parameters(self) -> Parameters:
        names = [("sensitivity", "specificity")[row] for row in self._counted]
        ones = np.ones(len(names))
        return self.model.parameters + Parameters(names, 0.01 * ones, 0 * ones, ones)

    @property
    def has_asymptotes(self) -> bool:
        return self.model.has_asymptotes

    def flatter(self, theta: Floats) -> Floats:
        return self.model.flatter(theta[: len(self.model.parameters.names)])

    def extended(self, starts: Floats) -> Floats:
        """The model's own starts, with the rates added."""
        rates = self.assay.moments()[0].rates[self._counted]
        return np.hstack([starts, np.tile(rates, (len(starts), 1))])

    def rates(self, theta: Floats) -> Floats:
        """The sensitivity and specificity, as (2, points)."""
        rates = np.repeat(self.assay.rates[:, None], len(theta), axis=1)
        rates[self._counted] = theta.T[len(self.model.parameters.names) :]
        return rates

    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        count = len(self.model.parameters.names)
        return self._recorded(theta, self.model.probabilities(theta[:, :count], rows))

    def shifted_probabilities(
        self, theta: Floats, rows: RowIndex, shifts: Floats
    ) -> Probabilities:
        own = theta[:, : len(self.model.parameters.names)]
        return self._recorded(
            theta, self.model.shifted_probabilities(own, rows, shifts)
        )

    def _recorded(self, theta: Floats, probabilities: Probabilities) -> Probabilities:
        positive, negative, gradient = probabilities
        sensitivity, specificity = self.rates(theta)[:, :, None]
        by_rates = np.stack([positive, -negative], axis=1)[:, self._counted]
        gradient = (sensitivity + specificity - 1)[:, None] * gradient
        own, shift = np.split(gradient, [len(self.model.parameters.names)], axis=1)
        return Probabilities(
            sensitivity * positive + (1 - specificity) * negative,
            (1 - sensitivity) * positive + specificity * negative,
            np.hstack([own, by_rates, shift]),
        )

    def penalty(self, theta: Floats) -> Terms:
        """The log-likelihood of the validation counts, with its score and information.

        Each validated rate r, with x right results among m, adds x log(r) + (m - x)
        log(1 - r). Its score is x / r - (m - x) / (1 - r), and its observed information
        x / r^2 + (m - x) / (1 - r)^2. Those rates are the last columns of `theta`, the
        sensitivity first. Any penalty of the inner model is added.

        Source: docs/mathematics/designs.md.
        """
        loglik = np.zeros(len(theta))
        score = np.zeros(theta.shape)
        information = np.zeros((*theta.shape, theta.shape[1]))
        given = [counts for counts in self.assay.counts if counts]
        for place, (right, tested) in enumerate(given, theta.shape[1] - len(given)):
            rate = np.maximum(theta[:, place], 1e-100)
            error = np.maximum(1 - rate, 1e-100)
            loglik += xlogy(right, rate) + xlogy(tested - right, error)
            score[:, place] = right / rate - (tested - right) / error
            information[:, place, place] = right / rate**2 + (tested - right) / error**2
        own = theta[:, : len(self.model.parameters.names)]
        return Terms(loglik, score, information).plus(self.model.penalty(own))


def best_jump(order_by: Floats, events: Floats, trials: Floats, assay: Assay) -> float:
    """The highest log-likelihood of an F that jumps from 0 to 1 along `order_by`.

    Rows with equal values of `order_by` are pooled, and each pool is tried as the place
    of the jump. F is 0 before it and 1 after it. At the jump it is the pool's
    proportion of positives, corrected for the test's errors and clipped to [0, 1]. A
    row adds x log(P) + (m - x) log(1 - P), for x `events` among m `trials` and P = 1 -
    specificity + (sensitivity + specificity - 1) F.

    Source: docs/mathematics/likelihood.md.
    """
    order = np.argsort(order_by, kind="stable")
    order = order[trials[order] > 0]
    starts = np.flatnonzero(np.diff(order_by[order], prepend=-np.inf) > 1e-9)
    events, trials = (np.add.reduceat(part[order], starts) for part in (events, trials))

    def logliks(cdf: Floats) -> Floats:
        return log_likelihood(events, trials, assay.positive(cdf))

    before = np.cumsum(logliks(np.zeros(1)))
    after = np.cumsum(logliks(np.ones(1))[::-1])[::-1]
    at_jump = logliks(assay.correct(events / trials))
    return float(np.max(np.append(0, before[:-1]) + at_jump + np.append(after[1:], 0)))
