"""Draws of a curve, and the limits that are read from any kind of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._likelihood.hypotheses import critical_value
from .._numerics.curves import rising_above, rising_below
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function, Integers
from .._tools.memo import Memo
from ..exceptions import CurrentStatusWarning
from .bands import Uncertainty, arcsine, from_arcsine, least_width
from .domain import Domain
from .grids import refined

# The times from which the grid of a band is refined.
_GRID = 150
_USUAL = 0.05
# The most values of draws that are held at a time.
_BLOCK = 2_000_000
# Stands for an open end, so that interpolation between draws never meets infinity.
OPEN = 1e150
_NEIGHBOURS = np.geomspace(1 / 1.5, 1.5, 9)


class Draws(ABC):
    """Curves whose spread is the uncertainty of F."""

    @property
    def credible(self) -> bool:
        """Whether they are a posterior's, which vary even if all statuses agree."""
        return False

    @property
    @abstractmethod
    def count(self) -> int:
        """How many there are."""

    @abstractmethod
    def values(self, times: Floats, which: str = "cdf") -> Floats:
        """The "cdf", "sf", "log_sf", "pdf" or "hazard", as (draws, times)."""

    def each(self, function: Callable[[Any], Floats]) -> Floats:
        """A function of the parametric curves themselves, with a value for each."""
        raise NotImplementedError

    def breaks(self) -> Floats:
        """The times at which some draw bends sharply."""
        return np.empty(0)

    def for_rates(self) -> "Draws":
        """The draws from which the density and the hazard are read."""
        return self

    def cautions(self) -> list[CurrentStatusWarning]:
        """Why they may not be what they should be."""
        return []

    def blocks(
        self, times: Floats, which: str = "cdf"
    ) -> Iterator[tuple[slice, Floats]]:
        """`values` for a few times after another, to bound the memory."""
        size = max(1, _BLOCK // self.count)
        for start in range(0, len(times), size):
            part = slice(start, start + size)
            yield part, self.values(times[part], which)


@dataclass(frozen=True, eq=False)
class Derived(Draws):
    """Draws that are made from others, one from each."""

    draws: Draws

    @property
    def credible(self) -> bool:
        return self.draws.credible

    @property
    def count(self) -> int:
        return self.draws.count

    def breaks(self) -> Floats:
        return self.draws.breaks()

    def cautions(self) -> list[CurrentStatusWarning]:
        return self.draws.cautions()


@dataclass(frozen=True, eq=False)
class Reordered(Derived):
    """Draws in the `order` in which they pair with those of other curves."""

    order: Integers

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        # Each time's draws stay together in memory, where they sort faster.
        return self.draws.values(times, which).T.take(self.order, axis=1).T

    def each(self, function: Callable[[Any], Floats]) -> Floats:
        return self.draws.each(function)[self.order]

    def for_rates(self) -> Draws:
        return self.draws.for_rates()


def deal(weights: Floats, total: int, rng: np.random.Generator) -> Integers:
    """Give each model its proportion of the draws, with less noise than a lottery."""
    points = (np.arange(total) + rng.random()) / total
    owners = np.searchsorted(np.cumsum(weights)[:-1], points)
    return np.bincount(owners, minlength=len(weights))


def percentiles(
    values: Floats,
    alpha: float,
    df: float | None,
    scale: tuple[Function, Function] = (np.asarray, np.asarray),
) -> tuple[Floats, Floats]:
    """The central interval of each column of draws.

    With the degrees of `df` of a survey it is widened as by Student's t distribution.
    Past the last draw it is stretched on `scale`, a transformation and its inverse.
    """
    return _central(np.sort(values, axis=0), alpha, df, scale)


def _central(
    ordered: Floats,
    alpha: float,
    df: float | None,
    scale: tuple[Function, Function],
) -> tuple[Floats, Floats]:
    wanted = ndtri(alpha / 2) * _stretch(alpha, df)
    tail = max(float(ndtr(wanted)), 1 / (len(ordered) + 1))
    lower = _quantile(ordered, tail)
    upper = _quantile(ordered, 1 - tail)
    if tail <= ndtr(wanted) * (1 + 1e-9):
        return lower, upper
    factor, (forward, back) = wanted / ndtri(tail), scale
    centre = forward(_quantile(ordered, 0.5))
    lower = back(centre + factor * (forward(lower) - centre))
    upper = back(centre + factor * (forward(upper) - centre))
    return lower, upper


def opened(limits: Floats) -> Floats:
    """With infinity for the limits that an `OPEN` draw has a part in."""
    return np.where(np.abs(limits) > 1e100, np.copysign(np.inf, limits), limits)


def _stretch(alpha: float, df: float | None) -> float:
    """Student's quantile over the normal's, to allow for few clusters."""
    return critical_value(alpha, df) / critical_value(alpha, None)


def _quantile(ordered: Floats, level: float) -> Floats:
    """The quantile at rank level * (count + 1), which is unbiased for its level."""
    rank = min(max(level * (len(ordered) + 1) - 1, 0), len(ordered) - 1)
    below = min(int(rank), len(ordered) - 2)
    first, second = np.clip(ordered[below : below + 2], -OPEN, OPEN)
    return np.asarray(first + (rank - below) * (second - first))


def _square(root: Floats) -> Floats:
    return np.maximum(root, 0) ** 2


_ANGLE = (arcsine, from_arcsine)
_ROOT = (np.sqrt, _square)


@dataclass(frozen=True, eq=False)
class PercentileIntervals(Uncertainty):
    """Percentile intervals and sup-t bands from draws.

    Limits of F lie on a fixed grid and are joined by lines, so that every caller reads
    one band. `df` is the degrees of freedom of a survey design, and `tails` extend
    the grid beyond the support.
    """

    allows_for_df = True

    draws: Draws
    domain: Domain
    df: float | None
    tails: Floats = field(default_factory=lambda: np.empty(0))
    memo: Memo = field(default_factory=Memo)

    @property
    def sample(self) -> Sample:
        return self.domain.sample

    @property
    def may_overstate(self) -> bool:
        return not self.draws.credible

    @cached_property
    def _traced(self) -> tuple[Floats, Floats]:
        """The grid, and the usual limits on it, as that saves a pass over the draws."""
        found = []

        def moments(times: Floats) -> tuple[Floats, Floats]:
            rows = np.empty((5, len(times)))
            for part, values in self.draws.blocks(times):
                ends = percentiles(values, _USUAL, self.df, _ANGLE)
                rows[:, part] = (
                    times[part],
                    values.mean(axis=0),
                    values.std(axis=0),
                    *ends,
                )
            found.append(rows)
            # Less than a tenth of a subject is no error.
            return rows[1], rows[2] + 0.1 / self.sample.size

        times = [self.sample.grid(_GRID), self.draws.breaks(), self.tails]
        grid = np.unique(np.concatenate(times))
        grid = refined(grid, *moments(grid), moments)
        rows = np.hstack(found)
        order = np.argsort(rows[0])
        return grid, rows[3:, order[np.searchsorted(rows[0, order], grid)]]

    @property
    def grid(self) -> Floats:
        return self._traced[0]

    def near_start(self, times: Floats) -> Floats:
        """Where to read rates, as a family on positive times has only a limit at 0."""
        if not self.domain.distribution or self.domain.origin is None:
            return times
        return np.where(times == 0, 1e-12 * self.domain.examined.lower, times)

    def _pointwise(
        self, draws: Draws, times: Floats, which: str, alpha: float
    ) -> Floats:
        scale = _ANGLE if which == "cdf" else _ROOT
        # Neighbouring percentiles smooth the edge of a rate's band, whose tail is long.
        levels = np.minimum(alpha * _NEIGHBOURS, 0.999)
        if which == "cdf" or not draws.credible:
            levels = np.array([alpha])
        limits = np.empty((2, len(times)))
        for part, values in draws.blocks(times, which):
            ordered = np.sort(values, axis=0)
            ends = [_central(ordered, level, self.df, scale) for level in levels]
            limits[:, part] = opened(np.mean(ends, axis=0))
        return limits

    def _uniform(
        self, draws: Draws, times: Floats, which: str, alpha: float, floor: float
    ) -> tuple[Floats, Floats]:
        """The sup-t band on the scale of `which`; `floor` bounds the spread below."""
        forward, back = _ANGLE if which == "cdf" else _ROOT
        centre, spread = np.empty((2, len(times)))
        unbounded = np.empty(len(times), dtype=bool)
        distances = np.zeros(draws.count)
        for part, values in draws.blocks(times, which):
            unbounded[part] = np.isinf(values).any(axis=0)
            values = forward(np.where(unbounded[part], 0, values))
            centre[part] = values.mean(axis=0)
            spread[part] = np.hypot(values.std(axis=0), floor)
            standard = np.abs(values - centre[part]) / spread[part]
            distances = np.maximum(distances, standard.max(axis=1))
        critical = _quantile(np.sort(distances), 1 - alpha)
        critical = critical * _stretch(alpha / 5, self.df)
        upper = np.where(unbounded, OPEN, back(centre + critical * spread))
        return back(centre - critical * spread), upper

    def _on_grid(self, alpha: float, simultaneous: bool) -> tuple[Floats, Floats]:
        draws, (grid, (lower, upper)) = self.draws, self._traced
        if alpha != _USUAL:
            lower, upper = self.memo.get(
                "pointwise", lambda: self._pointwise(draws, grid, "cdf", alpha), alpha
            )
        if simultaneous:
            floor = 0.5 / np.sqrt(self.sample.size)
            band = self.memo.get(
                "uniform",
                lambda: self._uniform(draws, grid, "cdf", alpha, floor),
                alpha,
            )
            lower = np.minimum(lower, band[0])
            upper = np.maximum(upper, band[1])
        if draws.credible:
            # No draw is ever 0 or 1, but less than a subject is no evidence against it.
            margin = least_width(self.sample, alpha)
            least = margin
            if self.domain.origin is not None and self.sample.assay.uncertain:
                # Nor is a rise from the origin within the error of the specificity.
                least += self.sample.assay.moments()[1][1]
            lower = np.where(lower < least, 0, lower)
            upper = np.where(upper > 1 - margin, 1, upper)
        return rising_below(np.clip(lower, 0, 1)), rising_above(np.clip(upper, 0, 1))

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        lower, upper = self._on_grid(alpha, simultaneous)
        trusted = self.domain.trusted
        return (
            lambda times: np.interp(trusted(times)[0], self.grid, lower, left=0),
            lambda times: np.interp(trusted(times)[1], self.grid, upper, right=1),
        )

    def rate_limits(
        self,
        times: Floats,
        estimate: Floats,
        which: str,
        alpha: float,
        simultaneous: bool,
    ) -> tuple[Floats, Floats]:
        draws = self.draws.for_rates()
        support = self.sample.support
        times = self.near_start(times)
        lower, upper = self._pointwise(draws, times, which, alpha)
        margin = least_width(self.sample, alpha) / support.length
        if draws.credible:
            lower = np.maximum(lower - margin, 0)
        if simultaneous:
            grid = self.grid[support.contains(self.grid)]
            floor = 0.5 / np.sqrt(self.sample.size * support.length)
            below, above = self._uniform(draws, grid, which, alpha, floor)
            below = np.interp(times, grid, below, left=0, right=0)
            above = opened(np.interp(times, grid, above, left=OPEN, right=OPEN))
            lower = np.minimum(lower, below)
            upper = np.maximum(upper, above)
        lower, upper = self.domain.rate_limits(times, lower, upper)
        return np.fmin(lower, estimate), np.fmax(upper, estimate + margin)

    def cautions(self, times: Floats) -> list[CurrentStatusWarning]:
        return self.draws.cautions()

    def weighted_sums(self, times: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Each draw's least and greatest sum of `weights` times F; none is negative."""
        sums = []
        for trusted in self.domain.trusted(times):
            known = np.isfinite(trusted)
            total = np.full(self.draws.count, weights[trusted == np.inf].sum())
            for part, values in self.draws.blocks(trusted[known]):
                total += values @ weights[known][part]
            sums.append(total)
        return sums[0], sums[1]

    def areas(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Each draw's least and greatest integral of F from `start` to `end`."""
        edges = np.unique(np.clip(np.append(self.grid, [start, end]), start, end))
        middles = (edges[1:] + edges[:-1]) / 2
        return self.weighted_sums(middles, np.diff(edges))

    def bounds(self, times: Floats, which: str = "cdf") -> tuple[Floats, Floats]:
        """Each draw's least and greatest "cdf" or "log_sf", as (draws, times)."""

        def read(trusted: Floats) -> Floats:
            known = np.isfinite(trusted)
            values = self.draws.values(
                np.where(known, trusted, self.sample.times[-1]), which
            )
            at_infinity = 1.0 if which == "cdf" else -np.inf
            values[:, ~known] = np.where(trusted[~known] > 0, at_infinity, 0)
            return values

        before, after = self.domain.trusted(times)
        early = late = read(before)
        # The two differ only in gaps between the examinations.
        if (apart := before != after).any():
            late = early.copy(order="K")
            late[:, apart] = read(after[apart])
        return (early, late) if which == "cdf" else (late, early)

    def raw_quantiles(self, level: float) -> tuple[Floats, Floats]:
        """Each draw's earliest and latest time of a quantile; infinite if open."""
        grid = self.grid
        below = np.zeros(self.draws.count, dtype=int)
        last = np.zeros(self.draws.count)
        following = np.ones(self.draws.count)
        for _, values in self.draws.blocks(grid):
            under = values < level
            below += under.sum(axis=1)
            last = np.maximum(last, np.where(under, values, 0).max(axis=1))
            following = np.minimum(following, np.where(under, 1, values).min(axis=1))
        place = below - 1 + (level - last) / (following - last)
        times = np.interp(place, np.arange(len(grid)), grid)
        earliest, latest = self.domain.trusted(times)
        earliest[below == 0] = -np.inf
        latest[below == len(grid)] = np.inf
        return earliest, latest
