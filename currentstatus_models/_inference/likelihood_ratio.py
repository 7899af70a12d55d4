"""Pointwise intervals by inverting the likelihood ratio (Banerjee and Wellner 2001)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtri

from .._sample.sample import Sample, log_likelihood
from .._tools.aliases import Floats, Function, Integers
from ..exceptions import CurrentStatusWarning, LittleInformationWarning
from .bands import Uncertainty
from .exact import exact_limits

# Upper-tail probabilities and quantiles of the limit distribution, from Banerjee and
# Wellner.
_TAILS = np.array([0.01, 0.05, 0.10])
_QUANTILES = np.array([3.83630, 2.26916, 1.60246])


def critical_value(alpha: float) -> float:
    """The upper `alpha` quantile of the likelihood ratio's limit distribution.

    It is 3.8363, 2.26916 and 1.60246 at 0.01, 0.05 and 0.1. Elsewhere it is the
    quantile of chi-square on 1 degree of freedom times a factor, which is linear in
    alpha between those three levels and constant beyond them.

    Source: Banerjee and Wellner (2001).
    """
    return float(
        np.interp(alpha, _TAILS, _QUANTILES / chdtri(1, _TAILS)) * chdtri(1, alpha)
    )


def _levels(events: Floats, trials: Floats) -> Floats:
    """Events and trials in each level of an isotonic regression."""
    if not len(events):
        return np.empty((2, 0))
    starts = isotonic_regression(events / trials, weights=trials).blocks[:-1]
    return np.array([np.add.reduceat(events, starts), np.add.reduceat(trials, starts)])


def _invert(sample: Sample, splits: Integers, critical: float) -> Floats:
    """Likelihood-ratio limits of P(positive at t), as (splits, 2).

    A split is the number of distinct times up to t. To fit under P(t) = q, take the
    isotonic regression of the proportions at those times and cap it at q, and take that
    of the later times and raise it to at least q. The limits are the least and the
    greatest q in [0, 1] whose binomial log-likelihood is within `critical` / 2 of that
    of the unrestricted isotonic regression.

    Source: Banerjee and Wellner (2001); docs/mathematics/intervals.md.
    """
    starts = np.append(sample.level_starts, len(sample.times))
    whole = _levels(sample.events, sample.trials)
    holding = np.maximum(np.searchsorted(starts, splits - 1, side="right") - 1, 0)
    # Fitting the two sides apart changes only the level that the split cuts.
    pieces = []
    for split, level in zip(splits, holding, strict=True):
        early, late = slice(starts[level], split), slice(split, starts[level + 1])
        left = np.hstack(
            [whole[:, :level], _levels(sample.events[early], sample.trials[early])]
        )
        right = np.hstack(
            [_levels(sample.events[late], sample.trials[late]), whole[:, level + 1 :]]
        )
        pieces.append((np.hstack([left, right]), left.shape[1]))
    counts = np.zeros((2, len(splits), 1, max(piece.shape[1] for piece, _ in pieces)))
    for row, (piece, _) in enumerate(pieces):
        counts[:, row, 0, : piece.shape[1]] = piece
    events, trials = counts
    proportions = events / np.maximum(trials, 1e-300)
    on_left = (
        np.arange(proportions.shape[-1])
        < np.array([size for _, size in pieces])[:, None, None]
    )
    floor, cap = np.where(on_left, 0, proportions), np.where(on_left, proportions, 1)
    estimate = (whole[0] / whole[1])[holding] * (splits > 0)

    def loglik(theta: Floats) -> Floats:
        return np.asarray(
            log_likelihood(events, trials, np.clip(theta[:, :, None], floor, cap)).sum(
                axis=2
            )
        )

    inside = np.column_stack([estimate, estimate])
    outside = np.tile([0.0, 1.0], (len(splits), 1))
    least = loglik(inside) - critical / 2
    inside = np.where(loglik(outside) >= least, outside, inside)
    for _ in range(42):
        middle = (inside + outside) / 2
        accepted = loglik(middle) >= least
        inside, outside = (
            np.where(accepted, middle, inside),
            np.where(accepted, outside, middle),
        )
    return inside


def likelihood_ratio_limits(sample: Sample, alpha: float) -> tuple[Function, Function]:
    """The lower and upper limits of F, as functions of time.

    They are those of `_invert`, corrected for test errors, but for the ends, where the
    limit distribution fails. With n subjects let k = min(n^(2/3), n / 10). From the
    first time that has fewer than k subjects after it, the lower limit is at most the
    greater of the exact pointwise limit and its own value just before that time. Before
    the time by which k subjects were examined, the upper limit is at least the lesser
    of the exact limit and its own value at that time.

    Source: Banerjee and Wellner (2001), and at the ends the package's own;
    docs/mathematics/intervals.md.
    """
    lower, upper = _inverted_limits(sample, alpha)
    few = min(sample.size ** (2 / 3), sample.size / 10)
    examined = sample.examined
    start = int(np.argmax(sample.size - examined[1:] < few))
    stop = int(np.searchsorted(examined, few))
    first_late, last_early = sample.times[start], sample.times[stop - 1]
    exact_lower = cache(lambda: exact_limits(sample, alpha, False, np.s_[start:])[0])
    exact_upper = cache(lambda: exact_limits(sample, alpha, False, np.s_[:stop])[1])

    def safe_lower(times: Floats) -> Floats:
        limit, late = lower(times), times >= first_late
        if late.any():
            inner = lower(np.nextafter([first_late], -np.inf))
            believed = np.maximum(exact_lower()(times[late]), inner)
            limit[late] = np.minimum(limit[late], believed)
        return limit

    def safe_upper(times: Floats) -> Floats:
        limit, early = upper(times), times < last_early
        if early.any():
            inner = upper(np.array([last_early]))
            believed = np.minimum(exact_upper()(times[early]), inner)
            limit[early] = np.maximum(limit[early], believed)
        return limit

    return safe_lower, safe_upper


def _flat_end(sample: Sample) -> float | None:
    """The time from which the intervals run short, if F shows no rise at the end.

    That is the last fifth of the subjects, when the last half show no trend.
    """
    late = np.arange(len(sample.times)) >= sample.rank(np.array(0.5))
    half = sample.with_counts(sample.events, sample.trials * late)
    if len(half.times) < 3 or half.size < 100 or not 0.05 < half.proportion < 0.95:
        return None
    trend = half.trend()
    rise = trend * np.sqrt(12 * half.proportion * (1 - half.proportion) / half.size)
    # In a small sample, a trend that is not significant can still be steep.
    if trend > 2 or (half.size < 300 and rise > 0.1):
        return None
    return float(sample.times[sample.rank(np.array(0.8))])


def _inverted_limits(sample: Sample, alpha: float) -> tuple[Function, Function]:
    critical = critical_value(alpha)
    known: dict[int, Floats] = {}

    def limits(times: Floats) -> Floats:
        splits, inverse = np.unique(
            np.searchsorted(sample.times, times, side="right"), return_inverse=True
        )
        new = np.array([split for split in splits if split not in known], dtype=int)
        for start in range(0, len(new), 256):
            part = new[start : start + 256]
            known.update(
                zip(
                    part.tolist(),
                    sample.assay.correct(_invert(sample, part, critical)),
                    strict=True,
                )
            )
        return np.array([known[split] for split in splits]).reshape(-1, 2)[inverse]

    return lambda times: limits(times)[:, 0], lambda times: limits(times)[:, 1]


@dataclass(frozen=True, eq=False)
class LikelihoodRatio(Uncertainty):
    """Pointwise limits for large samples, where F rises."""

    sample: Sample

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        return likelihood_ratio_limits(self.sample, alpha)

    def cautions(self, times: Floats) -> list[CurrentStatusWarning]:
        start = _flat_end(self.sample)
        if start is None or not np.any(times >= start):
            return []
        caution = LittleInformationWarning(
            "The later half of the subjects show no clear rise in the proportion with"
            " the event. Near the end of a plateau, likelihood-ratio intervals cover"
            f" too seldom: from {start:g} on, their lower limits may be too high.",
            "Use conf_band(method='exact') there.",
        )
        return [caution]
