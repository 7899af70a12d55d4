"""Smooth CDFs that are a link of the integral of a positive rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._tools.aliases import Floats, Integers
from .curves import SmoothCurve
from .links import LINKS
from .splines import Axis


def _places(position: Floats, nodes: int) -> tuple[Integers, Floats]:
    """The node before each position, and the share of the way to the next."""
    scaled = np.clip(position, 0, 1) * (nodes - 1)
    node = np.minimum(scaled.astype(int), nodes - 2)
    return node, scaled - node


def integration_matrix(position: Floats, nodes: int) -> Floats:
    """Maps rates at the nodes to their integral from 0, as (nodes, positions)."""
    unit = IntegratedCurve("uniform", Axis(0, 1), np.zeros(nodes), np.eye(nodes))
    return unit.integral(position)


@dataclass(frozen=True, eq=False)
class IntegratedCurve(SmoothCurve):
    """Rows of curves, each a link of its `level` plus the integral of its `rates`.

    The rates are given at evenly spaced nodes of the axis, and joined by lines. Before
    the axis starts there is no rate.
    """

    link: str
    axis: Axis
    levels: Floats
    rates: Floats

    @cached_property
    def _step(self) -> float:
        return float(1 / (self.rates.shape[1] - 1))

    @cached_property
    def _at_nodes(self) -> Floats:
        areas = (self.rates[:, 1:] + self.rates[:, :-1]) * (self._step / 2)
        return np.cumsum(np.column_stack([self.levels, areas]), axis=1)

    def integral(self, position: Floats) -> Floats:
        node, share = _places(position, self.rates.shape[1])
        of_next = self._step * share**2 / 2
        total = self._at_nodes[:, node]
        total += self.rates[:, node] * (self._step * share - of_next)
        total += self.rates[:, node + 1] * of_next
        return np.asarray(total)

    def __call__(self, times: Floats) -> Floats:
        return LINKS[self.link].cdf(self.integral(self.axis(times)))

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        position = self.axis(times)
        cdf, survival, density = LINKS[self.link].evaluate(self.integral(position))
        node, share = _places(position, self.rates.shape[1])
        rate = self.rates[:, node] * (1 - share) + self.rates[:, node + 1] * share
        started = times >= self.axis.lower
        return cdf, survival, density * rate * (self.axis.slope(times) * started)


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
