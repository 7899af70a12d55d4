"""Percentile intervals and sup-t bands from replicates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from .._numerics.curves import rising_above, rising_below
from .._numerics.links import LINKS
from .._numerics.spline_fits import SplineModel
from .._sample.sample import Sample
from .._tools.aliases import Floats, Function
from .replicates import Replicates

_GRID = 150


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Limits on a fixed grid, joined by lines, so that every caller reads one band.

    `freedom` is the degrees of freedom of a survey design.
    """

    replicates: Replicates
    sample: Sample
    law: SplineModel | None
    freedom: int | None

    @cached_property
    def grid(self) -> Floats:
        grid = self.sample.grid(_GRID)
        ramps = [
            group.space.axis.times(group.space.ramp) for group in self.replicates.groups
        ]
        return np.union1d(
            np.concatenate([grid, *ramps]),
            [] if self.law is None else law_grid(self.law),
        )

    @cached_property
    def _curves(self) -> Floats:
        return self.replicates.values(self.grid)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self._curves, axis=0)

    def _stretch(self, alpha: float) -> float:
        """Student's quantile over the normal's, to allow for few clusters."""
        return (
            1.0
            if self.freedom is None
            else float(stdtrit(self.freedom, alpha / 2) / ndtri(alpha / 2))
        )

    def _percentiles(
        self, ordered: Floats, alpha: float, forward: Function, back: Function
    ) -> tuple[Floats, Floats]:
        """Percentiles, stretched on the scale `forward` past the last replicate."""
        count = len(ordered)
        wanted = ndtri(alpha / 2) * self._stretch(alpha)
        tail = max(float(ndtr(wanted)), 1 / (count + 1))
        lower, middle, upper = (
            _quantile(ordered, level) for level in (tail, 0.5, 1 - tail)
        )
        factor = wanted / ndtri(tail)
        if factor <= 1 + 1e-9:
            return lower, upper
        centre = forward(middle)
        return back(centre + factor * (forward(lower) - centre)), back(
            centre + factor * (forward(upper) - centre)
        )

    def _uniform(
        self, curves: Floats, alpha: float, floor: float
    ) -> tuple[Floats, Floats]:
        """The sup-t band of transformed replicates; `floor` bounds the spread below."""
        centre = curves.mean(axis=0)
        spread = np.hypot(curves.std(axis=0), floor)
        distances = np.sort((np.abs(curves - centre) / spread).max(axis=1))
        reach = _quantile(distances, 1 - alpha) * self._stretch(alpha / 5)
        return centre - reach * spread, centre + reach * spread

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        """The lower and upper limits of F, as functions of time."""
        lower, upper = self._percentiles(self._sorted, alpha, arcsine, from_arcsine)
        if simultaneous:
            band = self._uniform(
                arcsine(self._curves), alpha, 0.5 / np.sqrt(self.sample.size)
            )
            lower, upper = (
                np.minimum(lower, from_arcsine(band[0])),
                np.maximum(upper, from_arcsine(band[1])),
            )
        lower, upper = rising_below(lower), rising_above(upper)
        return (
            lambda times: np.interp(self._trusted(times)[0], self.grid, lower, left=0),
            lambda times: np.interp(self._trusted(times)[1], self.grid, upper, right=1),
        )

    def _trusted(self, times: Floats) -> tuple[Floats, Floats]:
        """The times to read the lower and upper limit at: the ends of any wide gap."""
        if self.law is not None:
            return times, times
        before, after = times.copy(), times.copy()
        for start, end in self._gaps:
            inside = (times > start) & (times < end)
            before[inside], after[inside] = start, end
        return before, after

    @cached_property
    def _gaps(self) -> list[tuple[float, float]]:
        times, wide = self.sample.times, self.sample.wide_gaps
        return [
            (-np.inf, times[0]),
            (times[-1], np.inf),
            *zip(times[wide], times[wide + 1], strict=True),
        ]

    def rate_limits(
        self, times: Floats, which: str, alpha: float, simultaneous: bool
    ) -> tuple[Floats, Floats]:
        """Limits for the density or the hazard."""
        replicates, support = self.replicates.smoother(), self.sample.support
        if self.law is not None and self.law.curve.space.axis.origin == 0:
            # A law on positive times has only a limit at 0.
            times = np.where(times == 0, 1e-12 * self.law.curve.space.axis.lower, times)
        parts = np.array_split(times, len(times) * replicates.count // 2_000_000 + 1)
        lower, upper = np.hstack(
            [
                self._percentiles(
                    np.sort(replicates.values(part, which), axis=0),
                    alpha,
                    np.sqrt,
                    _square,
                )
                for part in parts
            ]
        )
        if simultaneous:
            grid = self.grid[support.contains(self.grid)]
            floor = 0.5 / np.sqrt(self.sample.size * support.length)
            band = self._uniform(np.sqrt(replicates.values(grid, which)), alpha, floor)
            lower = np.minimum(
                lower, np.interp(times, grid, _square(band[0]), left=0, right=0)
            )
            upper = np.maximum(
                upper,
                np.interp(times, grid, _square(band[1]), left=np.inf, right=np.inf),
            )
        before, after = self._trusted(times)
        unknown = before != after
        lower[unknown], upper[unknown] = 0, np.inf
        return lower, upper

    def area_limits(
        self, start: float, end: float, alpha: float
    ) -> tuple[float, float]:
        """Limits for the integral of F from `start` to `end`."""
        edges = np.unique(np.clip(np.append(self.grid, [start, end]), start, end))
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        limits = []
        for side, times in enumerate(self._trusted(middles)):
            known = np.isfinite(times)
            areas = (
                self.replicates.values(times[known]) @ widths[known]
                + side * widths[~known].sum()
            )
            limits.append(
                float(
                    self._percentiles(np.sort(areas), alpha, np.asarray, np.asarray)[
                        side
                    ]
                )
            )
        return limits[0], limits[1]


def law_grid(law: SplineModel) -> Floats:
    """Times that reach far into both tails of a parametric law."""
    intercept, slope = law.curve.coefficients
    predictors = LINKS[law.curve.link].predictor(np.array(0.5)) + np.sinh(
        np.linspace(-4.5, 4.5, 301)
    )
    return np.unique(law.curve.space.axis.times((predictors - intercept) / slope))


def _quantile(ordered: Floats, level: float) -> Floats:
    """The quantile at rank level * (count + 1), which is unbiased for its level."""
    rank = float(np.clip(level * (len(ordered) + 1) - 1, 0, len(ordered) - 1))
    below = min(int(rank), len(ordered) - 2)
    return np.asarray(
        ordered[below] + (rank - below) * (ordered[below + 1] - ordered[below])
    )


def arcsine(cdf: Floats) -> Floats:
    return np.arcsin(np.sqrt(np.clip(cdf, 0, 1)))


def from_arcsine(angle: Floats) -> Floats:
    return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2


def _square(root: Floats) -> Floats:
    return np.maximum(root, 0) ** 2
