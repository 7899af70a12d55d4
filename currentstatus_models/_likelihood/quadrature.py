"""Each group's effect integrated out, by Gauss and Hermite's nodes about its mode."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._numerics.scoring import gram
from .._tools.aliases import Floats, Integers
from .model import RowTerms, ShiftedTerms
from .nesting import ExtraParameter

# Rows handled at a time, to stay in the processor's cache.
_BLOCK = 4096
_MODE_STEPS = 60
_REACH = 1.96
# On the scale of a link or of a log rate, a quadratic holds no further.
_LONGEST_STEP = 2.0


class GroupBlock(NamedTuple):
    """Whole `groups`: their `rows`, where each `starts`, each row's `member`."""

    groups: Integers
    rows: Integers
    starts: Integers
    member: Integers

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    def repeated(self, count: int) -> "GroupBlock":
        """So many copies end to end, each with groups of its own."""
        copies, size = np.arange(count)[:, None], len(self.groups)
        return GroupBlock(
            np.arange(count * size),
            np.tile(self.rows, count),
            (self.starts + copies * len(self.rows)).ravel(),
            (self.member + copies * size).ravel(),
        )


@dataclass(frozen=True, eq=False)
class Membership:
    """The group of each row, as `codes` below `count`; some groups may have no row."""

    codes: Integers
    count: int

    def extra_parameter(self, places: Integers, value: float) -> ExtraParameter:
        """For the nesting of two fits, whose table has its rows at these `places`."""
        codes = self.codes[places]
        firsts = np.zeros(self.count, dtype=int)
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
        return ExtraParameter("random effect", value, 0.0, key=firsts[codes].tobytes())

    @cached_property
    def blocks(self) -> list[GroupBlock]:
        order = np.argsort(self.codes, kind="stable")
        groups, starts = np.unique(self.codes[order], return_index=True)
        sizes = np.diff(starts, append=len(order))
        cuts = np.flatnonzero(np.diff(starts // _BLOCK)) + 1
        return [
            GroupBlock(
                groups[part],
                order[starts[part[0]] : starts[part[-1]] + sizes[part[-1]]],
                starts[part] - starts[part[0]],
                np.repeat(np.arange(len(part)), sizes[part]),
            )
            for part in np.split(np.arange(len(groups)), cuts)
        ]


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """As columns, with the log weights that integrate a density over root 2 pi."""
    points, plain = np.polynomial.hermite_e.hermegauss(count)
    logs = np.log(plain / plain.sum()) + points**2 / 2
    return points[:, None], logs[:, None]


def group_modes(
    terms: ShiftedTerms, block: GroupBlock, variance: Floats | float
) -> tuple[Floats, Floats]:
    """Of each group's posterior, and the curvature there."""
    modes = np.zeros(len(block.groups))
    below, above = modes - np.inf, modes + np.inf
    for _ in range(_MODE_STEPS):
        _, score, weight, gradient = terms(modes[None, block.member], True)
        along = gradient[..., -1, :]
        slope = block.totals(score * along)[0] - modes / variance
        curvature = np.maximum(block.totals(weight * along**2)[0], 0) + 1 / variance
        step = slope / curvature
        going = step**2 * curvature > 1e-6
        if not going.any():
            return modes + step, curvature
        below, above = np.where(slope > 0, [modes, above], [below, modes])
        modes = modes + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        # Newton's steps can cycle, where halving the bracket cannot.
        lost = going & ((modes <= below) | (modes >= above))
        modes[lost] = (below[lost] + above[lost]) / 2
    return modes, curvature


@dataclass(frozen=True, eq=False)
class Quadrature:
    """The `effects` at the nodes and their posterior `weights`, as (nodes, groups)."""

    block: GroupBlock
    variance: Floats | float
    modes: Floats
    effects: Floats
    weights: Floats
    terms: RowTerms
    logliks: Floats

    @classmethod
    def of(
        cls,
        terms: ShiftedTerms,
        block: GroupBlock,
        variance: Floats | float,
        nodes: int,
    ) -> "Quadrature":
        modes, curvature = group_modes(terms, block, variance)
        points, logs = _nodes(nodes)
        effects = modes + points / np.sqrt(curvature)
        found = terms(effects[:, block.member], True)
        logs = logs + block.totals(found.loglik) - effects**2 / (2 * variance)
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        whole = weights.sum(axis=0)
        logliks = top + np.log(whole / np.sqrt(variance * curvature))
        return cls(block, variance, modes, effects, weights / whole, found, logliks)

    def mean(self, values: Floats) -> Floats:
        """In each group, of values as (..., nodes, groups)."""
        return np.asarray((values * self.weights).sum(axis=-2))

    def row_mean(self, values: Floats) -> Floats:
        """The same in each row."""
        return np.asarray((values * self.weights[:, self.block.member]).sum(axis=0))

    @cached_property
    def information(self) -> Floats:
        """Each group's, of its effect with each parameter and itself: (all, groups)."""
        _, _, weight, gradient = self.terms
        products = weight * gradient[..., -1, :]
        if gradient.ndim == 2:
            return self.block.totals(gradient * self.row_mean(products))
        return self.mean(self.block.totals(products * gradient.swapaxes(0, 1)))

    @cached_property
    def drift(self) -> Floats:
        """About how each effect falls as each parameter rises."""
        own = np.maximum(self.information[-1], 0) + 1 / self.variance
        return np.asarray(self.information[:-1] / own)

    @cached_property
    def scores(self) -> Floats:
        """In the parameters and then the variance, as (all, nodes, groups).

        The nodes drift with the parameters. That changes no mean, but takes most of the
        variation out of the scores, which few nodes then integrate well.
        """
        gradient = np.moveaxis(self.terms.gradient, -2, 0)
        scores = np.array(
            [self.block.totals(self.terms.score * row) for row in gradient]
        )
        scores[:-1] -= self.drift[:, None] * (scores[-1] - self.effects / self.variance)
        scores[-1] = (self.effects**2 / self.variance - 1) / (2 * self.variance)
        return scores

    def observed_information(self) -> Floats:
        """By Louis's formula: the mean information less the variance of the score."""
        _, _, weight, gradient = self.terms
        scores, drift, variance = self.scores, self.drift, self.variance
        centred = scores - self.mean(scores)[:, None]
        found = -gram(centred.reshape(len(scores), -1), self.weights.ravel())
        crossed = drift @ self.information[:-1].T
        found[:-1, :-1] += (
            gram(gradient[:-1], self.row_mean(weight)) - crossed - crossed.T
        )
        found[:-1, :-1] += gram(drift, self.information[-1] + 1 / variance)
        shared = drift @ self.mean(self.effects) / variance**2
        found[-1, :-1] += shared
        found[:-1, -1] += shared
        found[-1, -1] += (
            np.sum(self.mean(self.effects**2) / variance - 0.5) / variance**2
        )
        return found


def group_sides(
    terms: ShiftedTerms, block: GroupBlock, variance: float, modes: Floats
) -> tuple[Floats, Floats]:
    """Each posterior's scale below and above its mode, and its drift at those ends.

    They are (2, groups) and (2, groups, parameters), and are read where a normal law
    has its 95% limits. A group with no events is bounded above by its data, and below
    only by the others.
    """

    def at(effects: Floats) -> tuple[Floats, RowTerms]:
        found = terms(effects[:, block.member], True)
        return block.totals(found.loglik) - effects**2 / (2 * variance), found

    def curvatures(found: RowTerms) -> Floats:
        products = (found.weight * found.gradient[..., -1, :])[:, None] * found.gradient
        totals = block.totals(products)
        totals[:, -1] = np.maximum(totals[:, -1], 0) + 1 / variance
        return totals

    top, found = at(modes[None])
    reach = np.array([[-_REACH], [_REACH]]) / np.sqrt(curvatures(found)[:, -1])
    for _ in range(_MODE_STEPS):
        loglik, found = at(modes + reach)
        slope = block.totals(found.score * found.gradient[..., -1, :])
        slope = reach * ((modes + reach) / variance - slope)
        squares = np.maximum(2 * (top - loglik), 1e-12)
        # Newton's step, for the log of the signed root against the log of the distance.
        step = np.log(_REACH**2 / squares) / np.maximum(2 * slope / squares, 1)
        reach = reach * np.exp(np.clip(step, -1, 1))
        if np.abs(step).max() < 0.01:
            break
    totals = curvatures(found)
    return np.abs(reach) / _REACH, (totals[:, :-1] / totals[:, -1:]).swapaxes(1, 2)
