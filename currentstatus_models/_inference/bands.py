"""The band that users see: limits of any kind, made to hold the estimate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from .._numerics.curves import Curve, first_crossing, nodes, rising_above, rising_below
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function
from ..exceptions import CurrentStatusWarning


def arcsine(cdf: Floats) -> Floats:
    return np.arcsin(np.sqrt(np.clip(cdf, 0, 1)))


def from_arcsine(angle: Floats) -> Floats:
    return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2


def least_width(sample: Sample, alpha: float) -> float:
    """The least relative distance of a limit from its estimate: 1 - alpha^(1 / (4 n)).

    That is the exact one-sided upper limit for no events among 4 n subjects, where n is
    the sample's size, so no valid interval from n subjects is narrower.

    Source: the package's own; docs/mathematics/intervals.md.
    """
    return float(-np.expm1(np.log(alpha) / (4 * sample.size)))


def stretch(estimate: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far estimates lie outside their intervals, as proportions of the widths."""
    with np.errstate(invalid="ignore", divide="ignore"):
        outside = np.fmax(lower - estimate, estimate - upper)
        width = np.where(np.isinf(upper - lower), np.abs(estimate), upper - lower)
        return np.where(outside > 0, np.nan_to_num(outside / width, nan=np.inf), 0)


def invert_limits(
    lower: Function, upper: Function, levels: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """Confidence limits of quantiles, from a pointwise band of F that never falls.

    For each of the `levels` p, the lower limit is the first time at which the function
    `upper` reaches p, and the upper limit the first at which `lower` does. The search
    covers the `grid`. A limit is minus infinity if `upper` is at p from the start, and
    infinity if `lower` never reaches p. The lower limit is at most the grid's last
    time, and the upper at least its first.

    Source: docs/mathematics/intervals.md.
    """
    start = first_crossing(upper, grid, levels)
    end = first_crossing(lower, grid, levels)
    # A band wholly above the level puts the quantile before the grid, and one wholly
    # below it, after.
    return np.minimum(start, grid[-1]), np.maximum(end, grid[0])


class Uncertainty(ABC):
    """One way to put limits on a curve."""

    # Whether the limits use Student's distribution where a variance is estimated.
    allows_for_df: ClassVar[bool] = False

    @property
    def may_overstate(self) -> bool:
        """Whether the limits can claim more than any data could show."""
        return False

    @abstractmethod
    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        """The lower and upper limits of F, as functions of time."""

    def rate_limits(
        self,
        times: Floats,
        estimate: Floats,
        which: str,
        alpha: float,
        simultaneous: bool,
    ) -> tuple[Floats, Floats]:
        """Limits around the `estimate` of the density or the hazard."""
        raise NotImplementedError

    def quantile_limits(
        self, band: "Band", levels: Floats, grid: Floats
    ) -> tuple[Floats, Floats]:
        return invert_limits(band.lower, band.upper, levels, grid)

    def cautions(self, times: Floats) -> list[CurrentStatusWarning]:
        """Why the limits at these times may be too narrow."""
        return []


@dataclass(frozen=True, eq=False)
class Band:
    """Monotone limits in [0, 1] that contain the estimate and stay `margin` apart.

    `guarded` limits are kept from claiming more than any data could show. Up to
    `zero_until`, F is known to be 0.
    """

    limits: tuple[Function, Function]
    curve: Curve
    sample: Sample
    alpha: float
    margin: float
    guarded: bool
    zero_until: float | None = None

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
        least = np.minimum(values, np.interp(times, grid, below))
        most = np.maximum(values, np.interp(times, grid, above))
        return least, most

    def _all_at_once(self, estimate: Floats, sign: int) -> Floats:
        """The limit if every subject were examined at this very time."""
        reach = -ndtri(self.alpha / 2) / (2 * np.sqrt(self.sample.size))
        return from_arcsine(arcsine(estimate) + sign * reach)

    def _unanimous(self, informants: Floats) -> Floats:
        """The lower limit of a probability, if all these subjects had the event."""
        informants = np.maximum(informants, self.sample.size ** (2 / 3))
        return np.asarray(self.alpha ** (1 / informants))

    def _highest_lower(self, times: Floats, estimate: Floats) -> Floats:
        """Only earlier subjects bound F below, and at best all have the event."""
        sample = self.sample
        earlier = sample.examined[np.searchsorted(sample.times, times, side="right")]
        limit = np.minimum(self._all_at_once(estimate, -1), self._unanimous(earlier))
        first_with = sample.times[np.argmax(sample.events > 0)]
        return np.where((times < first_with) | (sample.proportion == 0), 0, limit)

    def _lowest_upper(self, times: Floats, estimate: Floats) -> Floats:
        """Only later subjects bound F above, and at best none has the event."""
        sample = self.sample
        later = sample.size - sample.examined[np.searchsorted(sample.times, times)]
        limit = np.maximum(self._all_at_once(estimate, 1), 1 - self._unanimous(later))
        without = sample.events < sample.trials
        last_without = sample.times[::-1][np.argmax(without[::-1])]
        return np.where((times > last_without) | (sample.proportion == 1), 1, limit)

    def lower(self, times: Floats) -> Floats:
        estimate = self._estimate(times)[0]
        limit = np.minimum(self.limits[0](times), estimate * (1 - self.margin))
        if self.guarded:
            limit = np.minimum(limit, self._highest_lower(times, estimate))
        return np.asarray(limit)

    def upper(self, times: Floats) -> Floats:
        estimate = self._estimate(times)[1]
        nearest = estimate + (1 - estimate) * self.margin
        limit = np.maximum(self.limits[1](times), nearest)
        if self.guarded:
            limit = np.maximum(limit, self._lowest_upper(times, estimate))
        if self.zero_until is not None:
            limit = np.where(times > self.zero_until, limit, 0)
        return np.asarray(limit)
