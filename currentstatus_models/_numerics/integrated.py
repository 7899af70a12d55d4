"""Smooth CDFs that are a link of the integral of a positive rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._tools.aliases import Floats, Integers
from .curves import SmoothCurve
from .links import LINKS
from .splines import Axis

# As a proportion of the bulk, how far beyond it time still passes at about its own
# rate.
_SQUEEZE = 0.03


@dataclass(frozen=True)
class Span:
    """Times from `lower` to `upper`, mapped to [0, 1].

    Beyond the bulk, from `start` to `end`, time is squeezed, so that a stray time takes
    little of the axis. With a `lead`, the axis is the log of the time since that long
    before `lower`.
    """

    lower: float
    upper: float
    start: float
    end: float
    lead: float | None = None

    def _beyond(self, times: Floats) -> tuple[Floats, Floats, float]:
        inside = np.clip(times, self.start, self.end)
        unit = _SQUEEZE * (self.end - self.start)
        return inside, (times - inside) / unit, unit

    def squeeze(self, times: Floats) -> Floats:
        inside, beyond, unit = self._beyond(times)
        return np.asarray(inside + unit * np.arcsinh(beyond))

    @cached_property
    def _axis(self) -> Axis:
        lower, upper = self.squeeze(np.array([self.lower, self.upper]))
        return Axis(lower, upper, None if self.lead is None else lower - self.lead)

    def __call__(self, times: Floats) -> Floats:
        return self._axis(self.squeeze(times))

    def slope(self, times: Floats) -> Floats:
        squeezing = np.hypot(1, self._beyond(times)[1])
        return np.asarray(self._axis.slope(self.squeeze(times)) / squeezing)


def _places(position: Floats, nodes: int) -> tuple[Integers, Floats]:
    """The node before each position, and the proportion of the way to the next."""
    scaled = np.clip(position, 0, 1) * (nodes - 1)
    node = np.minimum(scaled.astype(int), nodes - 2)
    return node, scaled - node


def integration_matrix(position: Floats, nodes: int) -> Floats:
    """Maps rates at the nodes to their integral from 0, as (nodes, positions)."""
    unit = IntegratedCurve("uniform", Span(0, 1, 0, 1), np.zeros(nodes), np.eye(nodes))
    return unit.integral(position)


@dataclass(frozen=True, eq=False)
class IntegratedCurve(SmoothCurve):
    """Rows of curves, each a link of its `level` plus the integral of its `rates`.

    The rates are given at evenly spaced nodes of the axis, and joined by lines. After
    the axis the hazard stays as it is. Before it F falls away exponentially or, to
    reach 0 at an `origin`, as a Weibull distribution does.
    """

    link: str
    axis: Span
    levels: Floats
    rates: Floats
    origin: float | None = None

    @cached_property
    def _step(self) -> float:
        return float(1 / (self.rates.shape[1] - 1))

    @cached_property
    def _at_nodes(self) -> Floats:
        areas = (self.rates[:, 1:] + self.rates[:, :-1]) * (self._step / 2)
        return np.cumsum(np.column_stack([self.levels, areas]), axis=1)

    def integral(self, position: Floats) -> Floats:
        node, proportion = _places(position, self.rates.shape[1])
        of_next = self._step * proportion**2 / 2
        total = self._at_nodes[:, node]
        total += self.rates[:, node] * (self._step * proportion - of_next)
        total += self.rates[:, node + 1] * of_next
        return np.asarray(total)

    def __call__(self, times: Floats) -> Floats:
        if np.any((times < self.axis.lower) | (times > self.axis.upper)):
            return self.evaluate(times)[0]
        return LINKS[self.link].cdf(self.integral(self.axis(times)))

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        inside = np.clip(times, self.axis.lower, self.axis.upper)
        position = self.axis(inside)
        cdf, survival, density = LINKS[self.link].evaluate(self.integral(position))
        node, proportion = _places(position, self.rates.shape[1])
        rate = (
            self.rates[:, node] * (1 - proportion)
            + self.rates[:, node + 1] * proportion
        )
        density = density * rate * self.axis.slope(inside)
        if (late := times > inside).any():
            hazard = density[:, late] / survival[:, late]
            kept = np.exp(-np.minimum(hazard * (times - inside)[late], 100))
            cdf[:, late] += survival[:, late] * (1 - kept)
            survival[:, late] *= kept
            density[:, late] *= kept
        if (early := times < inside).any():
            at_start = cdf[:, early], survival[:, early], density[:, early]
            cdf[:, early], survival[:, early], density[:, early] = self._before(
                *at_start, times[early]
            )
        return cdf, survival, density

    def _before(
        self, cdf: Floats, survival: Floats, density: Floats, times: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The three at early times, from their values at the start of the axis."""
        if self.origin is None:
            growth = density / np.maximum(cdf, 1e-200)
            cdf = cdf * np.exp(growth * (times - self.axis.lower))
            return cdf, 1 - cdf, cdf * growth
        length = max(self.axis.lower - self.origin, 1e-100)
        since = np.maximum(times - self.origin, 1e-100 * length)
        total = np.where(cdf < 0.5, -np.log1p(-np.minimum(cdf, 0.5)), -np.log(survival))
        # A power below 1 would make the hazard infinite at the origin.
        growth = density / np.maximum(survival * total, 1e-200)
        power = np.clip(growth * length, 1, 1e6)
        total = total * np.minimum(since / length, 1) ** power
        hazard = total * power / since * (times >= self.origin)
        total *= times > self.origin
        return -np.expm1(-total), np.exp(-total), hazard * np.exp(-total)


@dataclass(frozen=True, eq=False)
class MixtureCurve(SmoothCurve):
    """The weighted average of all the rows of some groups of curves."""

    groups: tuple[IntegratedCurve, ...]
    weights: Floats

    def __call__(self, times: Floats) -> Floats:
        rows = np.vstack([group(times) for group in self.groups])
        return np.minimum(self.weights @ rows, 1)

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        rows = np.concatenate([group.evaluate(times) for group in self.groups], axis=1)
        cdf, survival, density = self.weights @ rows
        return np.minimum(cdf, 1), np.minimum(survival, 1), density
