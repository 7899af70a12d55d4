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
# Newton's method needs a few steps; after the plain ones, a secant stops it circling.
_MODE_STEPS = 60
_PLAIN_STEPS = 6
# A posterior's scale is read where a normal one has its 95% limits.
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
    """On the first of three axes, with log weights for a density over root 2 pi."""
    points, plain = np.polynomial.hermite_e.hermegauss(count)
    logs = np.log(plain / plain.sum()) + points**2 / 2
    return points[:, None, None], logs[:, None, None]


def group_modes(
    terms: ShiftedTerms, block: GroupBlock, variances: Floats
) -> tuple[Floats, Floats]:
    """The mode of each group's effect and the curvature there, as (points, groups).

    The `variances` of the effects are (points, 1).
    """
    modes = np.zeros((len(variances), len(block.groups)))
    below, above = modes - np.inf, modes + np.inf
    before = modes, modes
    for turn in range(_MODE_STEPS):
        _, score, weight, gradient = terms(modes[None, :, block.member], True)
        along = gradient[..., -1, :]
        slope = block.totals(score * along)[0] - modes / variances
        curvature = np.maximum(block.totals(weight * along**2)[0], 0) + 1 / variances
        step = slope / curvature
        going = step**2 * curvature > 1e-6
        if not going.any():
            return modes + step, curvature
        if turn >= _PLAIN_STEPS:
            # Fisher's weights converge only linearly, where the secant does better.
            with np.errstate(all="ignore"):
                ratio = curvature * (modes - before[0]) / (before[1] - slope)
                step *= np.where(going & (ratio > 0), np.clip(ratio, 0.1, 10), 1)
        before = modes, slope
        below, above = np.where(slope > 0, [modes, above], [below, modes])
        modes = modes + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        # Newton's steps can cycle, where halving the bracket cannot.
        lost = going & ((modes <= below) | (modes >= above))
        modes[lost] = (below[lost] + above[lost]) / 2
    return modes, curvature


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Adaptive Gauss-Hermite quadrature of some groups, at several points at once.

    A group's likelihood is the integral of L(u) phi(u / s) / s over its effect u, where
    s^2 is one of the `variances`, as (points, 1). The nodes are centred on the mode of
    the integrand and scaled by its curvature there. The `effects` at the nodes and
    their posterior `weights` are (nodes, points, groups), and `loglik` is (points,).
    """

    block: GroupBlock
    variances: Floats
    modes: Floats
    effects: Floats
    weights: Floats
    terms: RowTerms
    loglik: Floats

    @classmethod
    def of(
        cls, terms: ShiftedTerms, block: GroupBlock, variances: Floats, nodes: int
    ) -> "Quadrature":
        """Integrate each group's likelihood L(u) over a normal effect u of variance v.

        Let m be the mode of log L(u) - u^2 / (2 v), and c minus its second derivative
        there, but at least 1 / v. Take so many Gauss-Hermite `nodes` x_k for the
        standard normal density, with weights w_k that add up to 1. With u_k = m + x_k /
        sqrt(c), the integral is

            sum(w_k L(u_k) exp(x_k^2 / 2 - u_k^2 / (2 v))) / sqrt(v c).

        `loglik` adds its log over the groups of the `block`, at each point. `terms`
        gives the rows' log-likelihoods at any effects, and `variances` are (points, 1).

        Source: Liu and Pierce (1994); docs/mathematics/random_effects.md.
        """
        modes, curvature = group_modes(terms, block, variances)
        points, logs = _nodes(nodes)
        effects = modes + points / np.sqrt(curvature)
        found = terms(effects[..., block.member], True)
        logs = logs + block.totals(found.loglik) - effects**2 / (2 * variances)
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        whole = weights.sum(axis=0)
        loglik = np.sum(top + np.log(whole / np.sqrt(variances * curvature)), axis=1)
        return cls(block, variances, modes, effects, weights / whole, found, loglik)

    def mean(self, values: Floats) -> Floats:
        """In each group, of values as (..., nodes, points, groups)."""
        return np.asarray((values * self.weights).sum(axis=-3))

    def row_mean(self, values: Floats) -> Floats:
        """The same in each row."""
        return np.asarray((values * self.weights[..., self.block.member]).sum(axis=0))

    @cached_property
    def information(self) -> Floats:
        """Of each effect with each parameter and itself, as (all, points, groups)."""
        _, _, weight, gradient = self.terms
        products = weight * gradient[..., -1, :]
        if gradient.ndim == 2:
            return self.block.totals(gradient[:, None] * self.row_mean(products))
        return self.mean(self.block.totals(products * np.moveaxis(gradient, -2, 0)))

    @cached_property
    def drift(self) -> Floats:
        """About how each effect falls as each parameter rises."""
        own = np.maximum(self.information[-1], 0) + 1 / self.variances
        return np.asarray(self.information[:-1] / own)

    @cached_property
    def scores(self) -> Floats:
        """In the parameters and then the variance, as (all, nodes, points, groups).

        The nodes drift with the parameters. That changes no mean, but takes most of the
        variation out of the scores, which few nodes then integrate well.
        """
        gradient = np.moveaxis(self.terms.gradient, -2, 0)
        scores = np.array(
            [self.block.totals(self.terms.score * row) for row in gradient]
        )
        scores[:-1] -= self.drift[:, None] * (
            scores[-1] - self.effects / self.variances
        )
        scores[-1] = (self.effects**2 / self.variances - 1) / (2 * self.variances)
        return scores

    def observed_information(self) -> Floats:
        """Minus the Hessian of the integrated log-likelihood, as (points, all, all).

        The order is the model's parameters and then the variance v. Let l(u) = log L(u)
        - u^2 / (2 v) - log(v) / 2 be a group's log-likelihood together with its effect.
        The result is the sum over groups of

            E(minus the Hessian of l) - Cov(the gradient of l),

        under the posterior of u, by the nodes. These drift with the parameters, which
        changes only the error of the quadrature. It needs a gradient that the nodes
        share.

        Source: Louis (1982); docs/mathematics/random_effects.md.
        """
        _, _, weight, gradient = self.terms
        variances, count = self.variances, len(self.variances)
        centred = np.moveaxis(self.scores - self.mean(self.scores)[:, None], 2, 0)
        found = -gram(
            centred.reshape(count, len(self.scores), -1),
            self.weights.swapaxes(0, 1).reshape(count, -1),
        )
        drift = self.drift.swapaxes(0, 1)
        crossed = drift @ np.moveaxis(self.information[:-1], 0, -1)
        found[:, :-1, :-1] += (
            gram(gradient[:-1], self.row_mean(weight))
            + gram(drift, self.information[-1] + 1 / variances)
            - crossed
            - crossed.swapaxes(1, 2)
        )
        shared = (drift * self.mean(self.effects)[:, None]).sum(axis=2) / variances**2
        found[:, -1, :-1] += shared
        found[:, :-1, -1] += shared
        own = (self.mean(self.effects**2) / variances - 0.5) / variances**2
        found[:, -1, -1] += own.sum(axis=1)
        return found


def group_sides(
    terms: ShiftedTerms, block: GroupBlock, variance: float, modes: Floats
) -> tuple[Floats, Floats]:
    """Each posterior's scale below and above its mode, and its drift at those ends.

    They are (2, groups) and (2, groups, parameters), and are read where a normal
    distribution has its 95% limits. A group with no events is bounded above by its
    data, and below only by the others.
    """

    def at(effects: Floats) -> tuple[Floats, RowTerms]:
        both = terms(effects[:, None, block.member], True)
        gradient = both.gradient if both.gradient.ndim == 2 else both.gradient[:, 0]
        found = RowTerms(
            both.loglik[:, 0], both.score[:, 0], both.weight[:, 0], gradient
        )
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
