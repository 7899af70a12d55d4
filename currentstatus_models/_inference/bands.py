"""The band that users see: limits of any kind, made to hold the estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .._numerics.curves import Curve, first_crossing, nodes, rising_above, rising_below
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function
from .bootstrap import arcsine, from_arcsine


def least_width(sample: Sample, alpha: float) -> float:
    """A width below that of any honest interval, even one from no events at all."""
    return float(-np.expm1(np.log(alpha) / (4 * sample.size)))


@dataclass(frozen=True, eq=False)
class Band:
    """Monotone limits in [0, 1] that contain the estimate and stay `margin` apart.

    `guarded` limits are kept from claiming more than any data could show, which
    replicates do where they hardly vary.
    """

    limits: tuple[Function, Function]
    curve: Curve
    sample: Sample
    alpha: float
    margin: float
    guarded: bool

    @cached_property
    def _envelopes(self) -> tuple[Floats, Floats, Floats] | None:
        """For a raw fit that falls somewhere, monotone functions below and above it."""
        times = nodes(self.curve, self.sample, 1025)
        values = np.clip(self.curve(times), 0, 1)
        if np.all(np.diff(values) >= -1e-12):
            return None
        return times, rising_below(values), rising_above(values)

    def _estimate(self, times: Floats) -> tuple[Floats, Floats]:
        values = np.clip(self.curve(times), 0, 1)
        if self._envelopes is None:
            return values, values
        grid, below, above = self._envelopes
        return np.minimum(values, np.interp(times, grid, below)), np.maximum(
            values, np.interp(times, grid, above)
        )

    def _guard(self, times: Floats, estimate: Floats, *, upper: bool) -> Floats:
        """The tightest limit that is believable, whatever the replicates say."""
        sample = self.sample
        # No design beats examining every subject at this very time.
        reach = -ndtri(self.alpha / 2) / (2 * np.sqrt(sample.size))
        best = from_arcsine(arcsine(estimate) + (reach if upper else -reach))
        # Only later subjects bound F above, and at best none of them has the event.
        earlier = sample.examined[
            np.searchsorted(sample.times, times, side="left" if upper else "right")
        ]
        informants = np.maximum(
            sample.size - earlier if upper else earlier, sample.size ** (2 / 3)
        )
        unanimous = self.alpha ** (1 / informants)
        if upper:
            last_without = sample.times[::-1][
                np.argmax(sample.events[::-1] < sample.trials[::-1])
            ]
            return np.where(
                (times > last_without) | (sample.share == 1),
                1,
                np.maximum(best, 1 - unanimous),
            )
        first_with = sample.times[np.argmax(sample.events > 0)]
        return np.where(
            (times < first_with) | (sample.share == 0), 0, np.minimum(best, unanimous)
        )

    def lower(self, times: Floats) -> Floats:
        estimate = self._estimate(times)[0]
        limit = np.minimum(self.limits[0](times), estimate * (1 - self.margin))
        return np.asarray(
            np.minimum(limit, self._guard(times, estimate, upper=False))
            if self.guarded
            else limit
        )

    def upper(self, times: Floats) -> Floats:
        estimate = self._estimate(times)[1]
        limit = np.maximum(
            self.limits[1](times), estimate + (1 - estimate) * self.margin
        )
        return (
            np.maximum(limit, self._guard(times, estimate, upper=True))
            if self.guarded
            else limit
        )

    def quantile_limits(self, levels: Floats, grid: Floats) -> tuple[Floats, Floats]:
        """The times at which the band holds each level; an open end is infinite."""
        start, end = (
            first_crossing(self.upper, grid, levels),
            first_crossing(self.lower, grid, levels),
        )
        # A band wholly above the level puts the quantile before the grid, and wholly
        # below it, after.
        return np.minimum(start, grid[-1]), np.maximum(end, grid[0])
