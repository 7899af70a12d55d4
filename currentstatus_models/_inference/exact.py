"""Intervals and bands that hold for every sample size and every F.

Subjects examined up to t have the event with probability at most F(t), so a one-sided
Clopper-Pearson limit from any of them bounds F(t) below; later ones bound it above.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from .._numerics.curves import rising_above, rising_below
from .._sample.sample import Sample, running_total
from .._tools.aliases import Floats, Function, Integers
from .bands import Uncertainty

_ALL = slice(None)


def _lower_limit(events: Floats, trials: Floats, tail: float) -> Floats:
    """The exact lower confidence limit of a binomial probability.

    For x `events` among m `trials` it is the `tail` quantile of the beta distribution
    with parameters x and m - x + 1, and 0 if x is 0.

    Source: Clopper and Pearson (1934).
    """
    # Neighbouring windows mostly hold the same counts, and the quantile is slow.
    pairs, inverse = np.unique(events + 1j * trials, return_inverse=True)
    limit = betaincinv(np.maximum(pairs.real, 1), pairs.imag - pairs.real + 1, tail)
    return np.asarray(np.where(pairs.real > 0, limit, 0)[inverse])


def _block_limits(
    sample: Sample, first: Integers, stop: Integers, tail: float, *, upper: bool
) -> Floats:
    """One-sided limits from the times with index in [first, stop)."""
    positives = running_total(sample.events)
    events, trials = (
        positives[stop] - positives[first],
        sample.examined[stop] - sample.examined[first],
    )
    return (
        1 - _lower_limit(trials - events, trials, tail)
        if upper
        else _lower_limit(events, trials, tail)
    )


def window_limits(
    sample: Sample, alpha: float, part: slice = _ALL
) -> tuple[Floats, Floats]:
    """Pointwise lower and upper limits of P(positive) at each distinct time.

    Let w = ceil(n^(2/3)) for n subjects. The lower limit at a time pools the subjects
    at it and at the fewest times just before it that give w subjects or more, or else
    all up to it. It is their Clopper-Pearson lower limit, with alpha / 2 in the tail.
    The upper limit pools those at the time and just after it in the same way. `part` is
    a slice of the times for which limits are wanted.

    Source: Kim, Fay and Proschan (2020); docs/mathematics/intervals.md.
    """
    window, count = math.ceil(sample.size ** (2 / 3) - 1e-9), len(sample.times)
    examined, index = sample.examined, np.arange(count)[part]
    first = np.maximum(
        np.searchsorted(examined, examined[index + 1] - window, side="right") - 1, 0
    )
    stop = np.minimum(np.searchsorted(examined, examined[index] + window), count)
    return (
        _block_limits(sample, first, index + 1, alpha / 2, upper=False),
        _block_limits(sample, index, stop, alpha / 2, upper=True),
    )


def _blocks(sample: Sample) -> tuple[Integers, Integers]:
    """Overlapping runs of times, in halving sizes; statuses play no part."""
    smallest = max(4, sample.size ** (2 / 3) / 8)
    runs, proportion = [], 1.0
    while proportion == 1 or proportion * sample.size >= smallest:
        starts = np.arange(0, 1 - proportion * 0.9, proportion / 4)
        first = np.searchsorted(sample.examined, starts * sample.size, side="right") - 1
        runs.append(
            np.column_stack(
                [first, np.maximum(sample.rank(starts + proportion), first) + 1]
            )
        )
        proportion /= 2
    first, stop = np.unique(np.vstack(runs), axis=0).T
    return first, stop


def _bonferroni_limits(sample: Sample, alpha: float) -> tuple[Floats, Floats]:
    """A simultaneous band for P(positive) at the distinct times, at any sample size.

    Each of the B runs of times from `_blocks` pools its subjects, and gives
    Clopper-Pearson limits with alpha / (2 B) in each tail. The lower limit at a time is
    the highest of the runs that end at or before it, or else 0. The upper limit is the
    lowest of those that start at or after it, or else 1.

    Source: Clopper and Pearson (1934); docs/mathematics/intervals.md.
    """
    first, stop = _blocks(sample)
    tail = alpha / (2 * len(first))
    lower, upper = np.zeros(len(sample.times)), np.ones(len(sample.times))
    np.maximum.at(
        lower, stop - 1, _block_limits(sample, first, stop, tail, upper=False)
    )
    np.minimum.at(upper, first, _block_limits(sample, first, stop, tail, upper=True))
    return rising_above(lower), rising_below(upper)


def exact_limits(
    sample: Sample, alpha: float, simultaneous: bool, part: slice = _ALL
) -> tuple[Function, Function]:
    """The lower and upper limits of F, as functions of time.

    Pointwise, a late `part` of the times is enough for the lower limit there, and an
    early one for the upper.
    """
    observed = sample.times[part]
    lower, upper = (
        _bonferroni_limits(sample, alpha)
        if simultaneous
        else window_limits(sample, alpha, part)
    )
    # The windows' limits can fall with time. Widening them keeps the guarantee.
    lower = np.append(0, sample.assay.correct(rising_below(lower)))
    upper = np.append(sample.assay.correct(rising_above(upper)), 1)
    return (
        lambda times: lower[np.searchsorted(observed, times, side="right")],
        lambda times: upper[np.searchsorted(observed, times, side="left")],
    )


@dataclass(frozen=True, eq=False)
class Exact(Uncertainty):
    """Limits that assume nothing but independent subjects."""

    sample: Sample

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        return exact_limits(self.sample, alpha, simultaneous)
