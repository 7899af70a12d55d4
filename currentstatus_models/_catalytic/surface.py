"""The likelihood of a catalytic model, and the climb to its maxima."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from .._input.observations import distinct_rows
from .._numerics.scoring import gram
from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._tools.aliases import Floats, Integers
from .forces import Force

# For rows of parameters and their numbers: a height, its gradient and its curvature.
Objective = Callable[[Floats, Integers], tuple[Floats, Floats, Floats]]

# In its unit, a rate this high infects everyone at once, and stands for infinity.
CEILING = 1e4
_TINY = 1e-100
_MOST_ROWS = 500
_BINS = 150
_BLOCK = 50_000
# The values that a scan tries, as multiples of a rate's estimate and of its unit.
_NEAR = np.array([0.4, 0.7, 1.5, 2.5])
_FAR = np.array([0, 0.03, 0.2, 1, 3, 10, 100, CEILING])
_LANDMARK_DROP = 12.0


@dataclass(frozen=True, eq=False)
class Surface:
    """Counts at ages and years. A test's validated rates are the last parameters.

    A `tilt` adds its product with the parameters to the log-likelihood.
    """

    force: Force
    assay: Assay
    ages: Floats
    years: Floats
    events: Floats
    trials: Floats
    tilt: Floats | float = 0.0

    @cached_property
    def _validated(self) -> list[int]:
        return [
            row for row, counts in enumerate(self.assay.counts) if counts is not None
        ]

    @property
    def names(self) -> list[str]:
        rates = ("sensitivity", "specificity")
        return self.force.names + [rates[row] for row in self._validated]

    @cached_property
    def units(self) -> Floats:
        exposure = np.maximum(self.ages - self.force.origin, 0)
        age = float(np.average(exposure, weights=self.trials))
        return np.append(self.force.units(age), np.full(len(self._validated), 0.01))

    @cached_property
    def ceilings(self) -> Floats:
        ceilings = CEILING * self.units
        ceilings[len(self.force.names) :] = 1
        return ceilings

    def pooled(self) -> Surface:
        """Few rows: each status at its mean age and year, in narrow bins of both."""
        if len(self.ages) <= _MOST_ROWS:
            return self

        def bins(values: Floats, count: int) -> Integers:
            shares = np.linspace(0, 1, count // 2)
            edges = np.append(
                np.quantile(values, shares), np.ptp(values) * shares + values.min()
            )
            return np.searchsorted(np.unique(edges), values, side="right")

        force = self.force
        # Within a cell, the time lived in each piece must be linear in age and year.
        keys = [bins(self.ages, _BINS), self.ages > force.origin]
        if force.kind == "period":
            start = self.years - self.ages + force.origin
            keys += [bins(self.years, 24), np.searchsorted(force.breaks, start)]
        clock = self.years if force.kind == "period" else self.ages
        cells = distinct_rows(
            np.column_stack([*keys, np.searchsorted(force.breaks, clock)]).astype(float)
        )[1]
        if 2 * cells.max() > len(self.ages):
            return self
        counts = np.array([self.events, self.trials - self.events])
        sizes = np.array([sum_by(cells, own) for own in counts])
        filled = sizes > 0

        def means(values: Floats) -> Floats:
            return np.asarray(
                np.array([sum_by(cells, own * values) for own in counts])[filled]
                / sizes[filled]
            )

        return replace(
            self,
            ages=means(self.ages),
            years=means(self.years),
            events=(sizes * [[1], [0]])[filled],
            trials=sizes[filled],
        )

    def standing_in(self, top: Floats) -> Surface:
        """The pooled surface, tilted so that it has this one's slope at `top`."""
        pooled = self.pooled()
        if pooled is self:
            return self
        return replace(
            pooled, tilt=(self.terms(top[None])[1] - pooled.terms(top[None])[1])[0]
        )

    @property
    def is_concave(self) -> bool:
        return (
            self.force.kind != "farrington"
            and not self.force.reversion
            and self.assay.flawless
        )

    def test_rates(self, theta: Floats) -> Floats:
        """The sensitivity and specificity, as (2, models, 1)."""
        rates = np.repeat(self.assay.rates[:, None], len(theta), axis=1)
        rates[self._validated] = theta.T[len(self.force.names) :]
        return rates[:, :, None]

    def chances(
        self, theta: Floats, rows: slice = slice(None)
    ) -> tuple[Floats, Floats, Floats]:
        """Of a positive and of a negative result, and the gradient of the first."""
        own = theta[:, : len(self.force.names)]
        found = self.force.prevalence(own, self.ages[rows], self.years[rows])
        positive, negative, gradient = found.positive, found.negative, found.gradient
        if not self.assay.flawless:
            sensitivity, specificity = self.test_rates(theta)
            by_rates = np.stack([positive, -negative], axis=1)[:, self._validated]
            gradient = np.hstack(
                [(sensitivity + specificity - 1)[:, None] * gradient, by_rates]
            )
            positive, negative = (
                sensitivity * positive + (1 - specificity) * negative,
                (1 - sensitivity) * positive + specificity * negative,
            )
        return np.maximum(positive, _TINY), np.maximum(negative, _TINY), gradient

    def _data_terms(self, theta: Floats, rows: slice) -> tuple[Floats, Floats, Floats]:
        positive, negative, gradient = self.chances(theta, rows)
        events, trials = self.events[rows], self.trials[rows]
        misses = trials - events
        height = np.log(positive) @ events + np.log(negative) @ misses
        score = events / positive - misses / negative
        # Fisher's weight has no bound where a rate is 0, and would hold it there.
        floor = 0.1 / self.trials.sum()
        weight = trials / (np.maximum(positive, floor) * np.maximum(negative, floor))
        return height, (gradient @ score[:, :, None])[:, :, 0], gram(gradient, weight)

    def validation_terms(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        height = np.zeros(len(theta))
        score = np.zeros(theta.shape)
        information = np.zeros((*theta.shape, theta.shape[1]))
        given = [counts for counts in self.assay.counts if counts is not None]
        for place, (right, tested) in enumerate(given, len(self.force.names)):
            rate = np.maximum(theta[:, place], _TINY)
            error = np.maximum(1 - rate, _TINY)
            height += xlogy(right, rate) + xlogy(tested - right, error)
            score[:, place] = right / rate - (tested - right) / error
            information[:, place, place] = right / rate**2 + (tested - right) / error**2
        return height, score, information

    def terms(
        self, theta: Floats, _: Integers | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, the score and the expected information."""
        height, score, information = self.validation_terms(theta)
        height += (theta * self.tilt).sum(axis=1)
        score += self.tilt
        size = max(_BLOCK // len(theta), _MOST_ROWS)
        for start in range(0, len(self.ages), size):
            part = self._data_terms(theta, slice(start, start + size))
            height += part[0]
            score += part[1]
            information += part[2]
        return height, score, information

    def climb(
        self,
        objective: Objective,
        start: Floats,
        tolerance: float,
        iterations: int = 200,
    ) -> tuple[Floats, Floats, Floats]:
        """Damped scoring within the bounds: each row's end, height and gain left."""
        theta = start.copy()
        active = np.arange(len(theta))
        height, score, curvature = objective(theta, active)
        damping = np.full(len(theta), 1e-9)
        gain = np.full(len(theta), np.inf)
        for _ in range(iterations):
            here = theta[active]
            step = self._step(here, score[active], curvature[active], damping[active])
            gain[active] = np.abs(step * score[active]).sum(axis=1)
            going = gain[active] > tolerance
            active, here, step = active[going], here[going], step[going]
            if not len(active):
                break
            # Far from the maximum the quadratic model is poor.
            step /= np.maximum((step / (3 * here + self.units)).max(axis=1), 1)[:, None]
            trial = np.clip(here + step, 0, self.ceilings)
            found = objective(trial, active)
            better = found[0] >= height[active] - 1e-15 * np.abs(height[active])
            moved = active[better]
            theta[moved] = trial[better]
            height[moved], score[moved], curvature[moved] = (
                part[better] for part in found
            )
            damping[active] = np.where(
                better,
                np.maximum(damping[active] / 8, 1e-12),
                np.maximum(10 * damping[active], 1e-4),
            )
        return theta, height, gain

    def _step(
        self, theta: Floats, score: Floats, curvature: Floats, damping: Floats
    ) -> Floats:
        """Newton's step, with parameters that would pass a bound held on it."""
        scale = np.sqrt(
            np.diagonal(curvature, axis1=1, axis2=2) + 1e-12 / self.units**2
        )
        identity = np.eye(theta.shape[1])
        matrix = (
            curvature / (scale[:, :, None] * scale[:, None])
            + damping[:, None, None] * identity
        )
        lowest, highest = -theta * scale, (self.ceilings - theta) * scale
        held = ((lowest == 0) & (score < 0)) | ((highest == 0) & (score > 0))
        step = np.zeros(theta.shape)
        for _ in range(theta.shape[1]):
            system = np.where(held[:, :, None], identity, matrix)
            step = np.linalg.solve(
                system, np.where(held, step, score / scale)[:, :, None]
            )[:, :, 0]
            passed = ~held & ((step < lowest) | (step > highest))
            step = np.clip(step, lowest, highest)
            if not passed.any():
                break
            held |= passed
        return np.where(step == lowest, -theta, step / scale)

    def starts(self) -> Floats:
        """One for a concave likelihood, and otherwise many that are spread widely."""
        count = len(self.force.names)
        share = np.clip(
            self.assay.invert(np.array(self.events.sum() / self.trials.sum())),
            1e-6,
            0.99,
        )
        usual = np.full((1, count), -np.log1p(-share))
        if not self.is_concave:
            # An additive recurrence fills the cube evenly, and needs no seed.
            steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])[np.arange(count) % 9] * (
                1 + np.arange(count) // 9
            )
            spread = np.exp(6 * (np.outer(np.arange(1, 32), steps) % 1) - 2.5)
            usual = np.vstack([usual, usual * spread])
            if self.force.kind == "farrington":
                usual[1:, 1] = spread[:, 1]
                usual[1:, 0] *= 1 + spread[:, 1]
            if self.force.reversion:
                usual[:, -1] = np.append(0.01, spread[:, -1] / 5)
        rates = np.tile(self.assay.moments()[0].rates[self._validated], (len(usual), 1))
        return np.hstack([usual * self.units[:count], rates])

    def _scan(self, best: Floats, others: Floats) -> tuple[Floats, Floats]:
        """The best points with one rate after another held at values far and near."""
        count = len(self.force.names)
        starts, held = [], []
        for place in range(count):
            unit = self.units[place]
            values = np.append(best[place] * _NEAR, unit * _FAR)
            for turn, start in enumerate([best, *others[place % 2 :: 2][:2]]):
                own = np.unique(
                    np.minimum(values[turn % 2 :: 1 + bool(turn)], self.ceilings[place])
                )
                rows = np.tile(start, (len(own), 1))
                rows[:, place] = own
                starts.append(rows)
                held += [place] * len(own)
        free = np.arange(len(best)) != np.array(held)[:, None]

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            height, score, information = self.terms(theta)
            own = free[rows]
            return height, score * own, information * own[:, :, None] * own[:, None]

        return self.climb(objective, np.vstack(starts), 1e-3, 25)[:2]

    def maxima(self) -> tuple[Floats, bool]:
        """The highest maximum, and whether it was reached.

        After it come landmarks: points that fit nearly as well, on any ridge or at any
        other maximum, from which to search for limits.
        """
        pooled = self.pooled()
        starts = self.starts()
        theta, height, _ = pooled.climb(pooled.terms, starts, 1e-5, 60)
        if not self.is_concave:
            scanned, heights = pooled._scan(theta[np.argmax(height)], starts[1:])
            promising = scanned[np.argsort(-heights, kind="stable")[:24]]
            ends, end_heights, _ = pooled.climb(pooled.terms, promising, 1e-5, 60)
            theta = np.vstack([theta, ends, scanned])
            height = np.concatenate([height, end_heights, heights])
        order = np.argsort(-height.round(4), kind="stable")
        theta, height = theta[order], height[order]
        rivals = np.append(True, -np.diff(height) > 0.01) & (height > height[0] - 1)
        rivals[1:] &= pooled is not self
        tolerance = 1e-11 * max(1, 1e-4 * self.trials.sum())
        tops, top_heights, gain = self.climb(self.terms, theta[rivals][:3], tolerance)
        best = np.argmax(top_heights)
        landmarks = theta[1:][height[1:] > height[0] - _LANDMARK_DROP]
        return np.vstack([tops[best], landmarks]), bool(gain[best] < 1e-3)
