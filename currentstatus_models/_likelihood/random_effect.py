"""A normal random effect around any model: the likelihood with it integrated out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._numerics.scoring import gram
from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._tools.aliases import Floats
from .log_likelihood import LogLikelihood
from .maximum import Maxima, maximise
from .model import (
    Parameters,
    Probabilities,
    ProbabilityModel,
    RowIndex,
    ShiftedTerms,
    Terms,
)
from .quadrature import GroupBlock, Membership, Quadrature, group_sides

# A spread this wide makes every group all positive or all negative, and stands for
# infinity.
WIDEST = 20.0
# The derivatives in the variance are taken at no less than this proportion of its unit.
_LEAST = 1e-5
_KEPT = 64
# Points times nodes times rows that are handled at a time.
_BATCH = 30_000
# Tried in turn, as skewed posteriors need more nodes.
NODES = (7, 11, 17, 25, 41, 71)
# On so few rows, one and two more rungs of nodes cost little.
_SMALL = np.array([20_000, 500])


@dataclass(frozen=True)
class RandomEffectVariance:
    """The fitted `variance` of the effects, and the `nodes` that integrate them."""

    variance: float
    nodes: int

    @classmethod
    def of(cls, likelihood: LogLikelihood) -> RandomEffectVariance | None:
        if not isinstance(likelihood, MixedLikelihood) or likelihood.held is None:
            return None
        return cls(likelihood.held, likelihood.nodes)


class Working(NamedTuple):
    """Fisher's information given the effects, with each group at its mode.

    It is that of the parameters `within` all groups, that of each group's `own` effect,
    and that `shared` by the two, as (groups, parameters).
    """

    within: Floats
    shared: Floats
    own: Floats

    def marginal(self, variance: Floats | float) -> Floats:
        """The parameters' information, with effects of `variance` v integrated out.

            within - sum(v b_j b_j' / (1 + v o_j))

        Here b_j is group j's row of `shared`, and o_j its entry of `own`. It is exact
        in a linear mixed model.

        Source: docs/mathematics/random_effects.md.
        """
        taken = gram(self.shared.swapaxes(-1, -2), variance / (1 + variance * self.own))
        return np.asarray(self.within - taken)


class GroupEffects(NamedTuple):
    """Each group's posterior, given the parameters.

    The `jacobian` is that of the means, `scores` are each group's part of the whole
    score, and `pulls` each row's score in its shift.
    """

    modes: Floats
    means: Floats
    errors: Floats
    jacobian: Floats
    scores: Floats
    pulls: Floats


@dataclass(frozen=True, eq=False)
class AtEffects(ProbabilityModel):
    """A model whose rows have known `shifts`."""

    model: ProbabilityModel
    shifts: Floats

    @property
    def parameters(self) -> Parameters:
        return self.model.parameters

    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        found = self.model.shifted_probabilities(theta, rows, self.shifts[None, rows])
        return found._replace(gradient=found.gradient[:, :-1])

    def penalty(self, theta: Floats) -> Terms | None:
        return self.model.penalty(theta)


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedLikelihood(LogLikelihood):
    """Unless the variance is `held`, a last parameter is log(1 + variance / unit).

    The unit is about the sampling variance of a group's own effect. On that scale the
    log-likelihood is nearly concave, and its slope at 0 is not 0.
    """

    members: Membership
    nodes: int = NODES[0]
    held: float | None = None

    @cached_property
    def unit(self) -> float:
        sizes = sum_by(self.members.codes, self.trials)
        proportion = np.clip(self.events.sum() / self.size, 0.5 / self.size, 0.999)
        return float(1 / (np.median(sizes[sizes > 0]) * proportion * (1 - proportion)))

    @cached_property
    def count(self) -> int:
        """Of the model's own parameters."""
        return len(self.model.parameters.names)

    @cached_property
    def parameters(self) -> Parameters:
        if self.held is not None:
            return self.model.parameters
        one, most = np.ones(1), self.placed(WIDEST**2)
        return self.model.parameters + Parameters(["spread"], one, 0 * one, most * one)

    @property
    def is_concave(self) -> bool:
        return False

    def placed(self, variance: float) -> float:
        """The parameter that stands for this variance."""
        return float(np.log1p(variance / self.unit))

    def variance(self, theta: Floats) -> Floats:
        """At each point."""
        if self.held is not None:
            return np.full(theta.shape[:-1], self.held)
        return np.asarray(self.unit * np.expm1(theta[..., -1]))

    def holding(self, variance: Floats | float) -> MixedLikelihood:
        return replace(self, held=float(variance))

    def _lifted(self, theta: Floats) -> Floats:
        """The variance at which derivatives are taken, as (points, 1)."""
        return np.maximum(self.variance(theta), _LEAST * self.unit)[:, None]

    def _blocks(self, theta: Floats) -> Iterator[tuple[ShiftedTerms, GroupBlock]]:
        for block in self.members.blocks:
            counts = self.events[block.rows], self.trials[block.rows]
            point = theta[:, : self.count]
            yield self.model.shifted_terms(point, block.rows, counts, self.assay), block

    def _integrals(self, theta: Floats) -> Iterator[Quadrature]:
        # So near a variance of 0, each posterior is normal.
        nodes = self.nodes if self.variance(theta).any() else 3
        for terms, block in self._blocks(theta):
            yield Quadrature.of(terms, block, self._lifted(theta), nodes)

    def _working(
        self, theta: Floats, modes: Floats, columns: Floats | None = None
    ) -> Working:
        """At several points, each with its groups' `modes`."""
        size = self.count + (0 if columns is None else len(columns))
        within = np.zeros((len(theta), size, size))
        crossed = np.zeros((len(theta), self.members.count, size + 1))
        for terms, block in self._blocks(theta):
            found = terms(modes[None, :, block.groups[block.member]], False)
            gradient = found.gradient.reshape(-1, self.count + 1, len(block.rows))
            own, shift, weight = gradient[:, :-1], gradient[:, -1:], found.weight[0]
            if columns is not None:
                own = np.hstack([own, columns[:, block.rows] * shift])
            within += gram(own, weight)
            products = np.hstack([own, shift]) * (weight[:, None] * shift)
            crossed[:, block.groups] = block.totals(products).swapaxes(1, 2)
        return Working(within, crossed[..., :-1], crossed[..., -1])

    def working(
        self, theta: Floats, modes: Floats, columns: Floats | None = None
    ) -> Working:
        """At one point. The parameters of any further `columns` come last."""
        return Working(
            *(part[0] for part in self._working(theta[None], modes[None], columns))
        )

    def _at(self, theta: Floats, observed: bool) -> Terms:
        """The rows' terms, with the variance itself as the last parameter."""
        variances, size = self._lifted(theta), self.count + 1
        loglik, score = np.zeros(len(theta)), np.zeros((len(theta), size))
        information = np.zeros((len(theta), size, size))
        modes = np.zeros((len(theta), self.members.count))
        for found in self._integrals(theta):
            loglik += found.loglik
            score += found.mean(found.scores).sum(axis=2).T
            modes[:, found.block.groups] = found.modes
            if observed:
                information += found.observed_information()
        if not observed:
            working = self._working(theta, modes)
            weights = working.own / (1 + variances * working.own)
            information[:, :-1, :-1] = working.marginal(variances)
            information[:, -1, -1] = (weights**2).sum(axis=1) / 2
        lift = variances - self.variance(theta)[:, None]
        return Terms(
            loglik - lift[:, 0] * score[:, -1],
            score + lift * information[:, -1],
            information,
        )

    @cached_property
    def _latest(self) -> dict[tuple[bytes, bool], tuple[Floats, ...]]:
        return {}

    def _kept(self, theta: Floats, observed: bool) -> Terms:
        """Every search starts at the maximum, and ends by looking again."""
        latest, keys = self._latest, [(point.tobytes(), observed) for point in theta]
        new = list(
            {key: row for row, key in enumerate(keys) if key not in latest}.values()
        )
        size = max(_BATCH // (self.nodes * len(self.trials)), 1)
        for rows in (new[start : start + size] for start in range(0, len(new), size)):
            found = zip(*self._at(theta[rows], observed), strict=True)
            latest.update(zip((keys[row] for row in rows), found, strict=True))
        for key in keys:
            latest[key] = latest.pop(key)
        terms = Terms(*map(np.array, zip(*(latest[key] for key in keys), strict=True)))
        for key in list(latest)[:-_KEPT]:
            del latest[key]
        return terms

    def loglik(self, theta: Floats) -> Floats:
        return self.summed(theta, observed=True).loglik

    def summed(self, theta: Floats, *, observed: bool = False) -> Terms:
        observed = observed and self.model.has_observed_weights
        loglik, score, information = self._kept(theta, observed)
        slope = self.variance(theta) + self.unit
        score[:, -1] *= slope
        information[:, -1] *= slope[:, None]
        information[:, :, -1] *= slope[:, None]
        information[:, -1, -1] -= observed * score[:, -1]
        added, size = self._apart_from_rows(theta[:, : self.count]), theta.shape[1]
        score[:, :-1] += added.score
        information[:, :-1, :-1] += added.information
        return Terms(
            loglik + added.loglik, score[:, :size], information[:, :size, :size]
        )

    def effects(self, theta: Floats) -> GroupEffects:
        groups = self.members.count
        modes, means = np.zeros((2, groups))
        errors = np.full(groups, np.sqrt(self.variance(theta)))
        jacobian = np.zeros((groups, self.count))
        parts = np.zeros((groups, self.count + 1))
        pulls = np.zeros(len(self.trials))
        # Undoes the lift of a variance of 0.
        shrink = float(self.variance(theta) / self._lifted(theta[None])[0, 0])
        for found in self._integrals(theta[None]):
            at, (_, score, _, gradient) = found.block.groups, found.terms
            (modes[at],), (means[at],) = found.modes, found.mean(found.effects)
            centred = found.effects - means[at]
            errors[at] = np.sqrt(shrink * found.mean(centred**2)[0])
            moves = found.mean(found.scores[:-1] * centred) - found.drift
            jacobian[at] = shrink * moves[:, 0].T
            parts[at] = found.mean(found.scores)[:, 0].T
            (pulls[found.block.rows],) = found.row_mean(score * gradient[..., -1, :])
        return GroupEffects(
            shrink * modes, shrink * means, errors, jacobian, parts, pulls
        )

    def sides(self, theta: Floats, modes: Floats) -> tuple[Floats, Floats]:
        """The effects' errors and jacobians, for limits below and above their modes."""
        variance = float(self._lifted(theta[None])[0, 0])
        errors = np.full((2, self.members.count), np.sqrt(variance))
        drifts = np.zeros((*errors.shape, self.count))
        for terms, block in self._blocks(theta[None]):
            errors[:, block.groups], drifts[:, block.groups] = group_sides(
                terms, block, variance, modes[block.groups]
            )
        return errors, -drifts

    def given(self, effects: Floats) -> LogLikelihood:
        """The plain likelihood, were these the groups' effects."""
        model = AtEffects(self.model, effects[self.members.codes])
        return LogLikelihood(
            model, self.events, self.trials, self.assay, None, self.ridge
        )

    def doubted(self, proportion: float = 1.0) -> list[MixedLikelihood]:
        """With each of the test's rates lower, by so many of its standard errors."""
        lowered = self.assay.rates - proportion * np.diag(self.assay.moments()[1])
        return [replace(self, assay=Assay(*rates)) for rates in lowered]

    def validation_shifts(self, theta: Floats) -> Floats:
        # Where a rate is 1, the score is too steep in it for a derivative to serve.
        moved = [each.summed(theta[None]).score[0] for each in self.doubted(0.5)]
        return np.asarray(2 * (self.summed(theta[None]).score - moved).T)

    def resolving(self, theta: Floats) -> MixedLikelihood:
        """With the fewest nodes that more would not improve on at this point."""
        ladder = [replace(self, nodes=nodes) for nodes in NODES]
        ladder = ladder[int(np.sum(len(self.trials) < _SMALL)) :]
        ladder[0] = self if ladder[0].nodes == self.nodes else ladder[0]
        before = ladder[0].summed(theta[None], observed=True)
        for fewer, more in pairwise(ladder):
            after = more.summed(theta[None], observed=True)
            scales = np.sqrt(np.abs(np.diagonal(after.information[0])) + 1e-6)
            moved = np.abs(after.score - before.score)[0] / scales
            gained = abs(after.loglik[0] - before.loglik[0])
            # Rounding adds up over many groups, and matters no more for that.
            if max(moved.max(), gained) < 3e-4 * max(1, self.members.count / 100):
                return fewer
            before = after
        return ladder[-1]


def mixed_maximum(
    likelihood: MixedLikelihood, start: Floats, variance: float = 0.5
) -> tuple[MixedLikelihood, Maxima]:
    """With enough nodes, from a `start` of the model's own parameters."""
    free = replace(likelihood, held=None)
    point = np.append(start, free.placed(variance))
    found = maximise(free, point[None], 1e-2, 50)
    nodes, free = free.nodes, free.resolving(found.theta[0])
    if free.nodes > 2 * nodes:
        found = maximise(free, found.theta, 1e-2, 50)
        free = free.resolving(found.theta[0])
    found = maximise(free, found.theta, 1e-9)
    if found.theta[0, -1] > 0 and free.members.count < 50:
        # With a few groups of unequal sizes there can be a second maximum at 0.
        others = maximise(
            free, found.theta * (np.arange(len(point)) < len(start)), 1e-9, 4
        )
        if others.terms.loglik[0] > found.terms.loglik[0] + 1e-6:
            found = maximise(free, others.theta, 1e-9)
    return free, found


def profiled_maximum(
    likelihood: MixedLikelihood, start: Floats
) -> tuple[MixedLikelihood, Maxima]:
    """The same, in the model's own parameters alone, with the variance then held.

    Their information is what is left once the variance has been estimated.
    """
    free, found = mixed_maximum(likelihood, start, likelihood.held or 0.5)
    (theta,), (loglik, score, information), gain = found
    observed = free.observed_information(theta)
    kept = np.ix_(*[free.parameters.inside(theta)] * 2)
    if np.linalg.eigvalsh(observed[kept]).min(initial=1) > 0:
        information[0][kept] = observed[kept]
    own, shared = information[:, :-1, :-1], information[0, -1, :-1]
    if free.parameters.inside(theta)[-1]:
        own = own - np.outer(shared, shared) / information[0, -1, -1]
    terms = Terms(loglik, score[:, :-1], own)
    return free.holding(float(free.variance(theta))), Maxima(
        theta[None, :-1], terms, gain
    )
