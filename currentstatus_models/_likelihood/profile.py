"""Profile-likelihood limits of any function of the parameters.

A limit is the function's extreme where the log-likelihood is above a level. Each step
goes to the top of a quadratic for the log-likelihood plus a multiple of the function,
and takes the multiple at which that top lies on the level.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._tools.aliases import Floats, Integers
from .log_likelihood import LogLikelihood
from .model import Parameters
from .steps import moved, newton_step, next_damping, pressed

# At each point, the value and the gradient of the function with that number.
Functions = Callable[[Floats, Integers], tuple[Floats, Floats]]
# In units of the log-likelihood.
_TOLERANCE = 1e-6
# A point this near its level counts as on it.
_NEAR = 1e-4
_ITERATIONS = 150
_RESTARTS = 4
# A search ends if so many steps move its function by less than this fraction of its
# distance from the estimate, as on the way to a curve that jumps.
_IDLE_STEPS = 12
_IDLE_MOVE = 1e-4
_CHUNK = 256
# Of twice so many searches or more, only about so many try every start.
_SCOUTS = 16


def differenced(
    function: Callable[[Floats, Integers], Floats], bounds: Parameters, order: int = 1
) -> Functions:
    """With gradients by forward differences of this `order`, 1 or 2.

    The first leaves an error that a search follows where the likelihood is flat along
    a combination of parameters.
    """

    def functions(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
        count = theta.shape[1]
        steps = 1e-7 * (np.abs(theta) + 1e-3 * bounds.units)
        moves = np.vstack([np.zeros(count), np.eye(count), 2 * np.eye(count)])
        points = theta[:, None] + moves[: order * count + 1] * steps[:, None]
        values = function(points.reshape(-1, count), np.repeat(which, points.shape[1]))
        values = values.reshape(len(theta), -1)
        rises = values[:, 1:] - values[:, :1]
        if order == 2:
            rises = 2 * rises[:, :count] - rises[:, count:] / 2
        return values[:, 0], rises / steps

    return functions


def linear(matrix: Floats, offsets: Floats | None = None) -> Functions:
    """A combination of the parameters for each row, plus any of its `offsets`."""
    added = np.zeros(len(matrix)) if offsets is None else offsets
    return lambda theta, which: (
        (theta * matrix[which]).sum(axis=1) + added[which],
        matrix[which],
    )


class Extremes(NamedTuple):
    """The furthest value of each search, and the point that has it."""

    values: Floats
    theta: Floats


def _multiplier(
    slack: Floats, rows: Integers, gain: Floats, variance: Floats
) -> Floats:
    """The multiple of the function that uses up the slack and the gain."""
    room = np.clip(slack[rows] + gain, 0, 1e12)
    return np.sqrt(2 * room / np.maximum(variance, 1e-200))


def _missing_curvature(
    known: Floats, extra: Floats, step: Floats, change: Floats
) -> Floats:
    """The `extra` curvature, with what a `step` showed the `known` one to lack.

    Fisher's information leaves out the bend of the function and of the residuals, and
    steps then overshoot from side to side. The symmetric rank-one update matches the
    `change` in the gradient, and is made only where it adds curvature.
    """
    expected = ((known + extra) @ step[:, :, None])[:, :, 0]
    rest = np.clip(change - expected, -1e100, 1e100)
    along, usual = (rest * step).sum(axis=1), (expected * step).sum(axis=1)
    lacks = (along > 0.2 * usual) & (usual > 1e-12) & (along < 100 * usual)
    rest = rest * lacks[:, None]
    return np.asarray(
        extra
        + rest[:, :, None] * rest[:, None] / np.where(lacks, along, 1)[:, None, None]
    )


@dataclass(frozen=True, eq=False)
class Searches:
    """Maximise `signs[i] * g(theta)` subject to `loglik(theta) >= levels[i]`.

    Here g is the one of the `functions` numbered `which[i]`, and `top` is the estimate.
    A search stops at its one of the `ends`, beyond which the limit counts as open.
    """

    likelihood: LogLikelihood
    bounds: Parameters
    functions: Functions
    which: Integers
    signs: Floats
    levels: Floats
    ends: Floats
    opposite_ends: Floats
    top: Floats

    @cached_property
    def _centres(self) -> Floats:
        rows = np.arange(len(self.which))
        return self._pushed(np.tile(self.top, (len(rows), 1)), rows)[0]

    def _distances(self, values: Floats, rows: Integers) -> Floats:
        """From the estimates or, if those have run off, from the ends they passed."""
        ends, centres = (self.signs * self.opposite_ends)[rows], self._centres[rows]
        passed = np.isfinite(ends) & (centres < ends)
        return np.abs(values - np.where(passed, ends, centres))

    def _pushed(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
        values, gradient = self.functions(theta, self.which[rows])
        # Across the edge of its range, a function can have any difference quotient.
        gradient = np.nan_to_num(np.clip(gradient, -1e60, 1e60))
        return self.signs[rows] * values, self.signs[rows, None] * gradient

    def _at_all(self, points: Floats) -> Floats:
        """Each search's function times its sign, as (searches, points)."""
        which, places = np.unique(self.which, return_inverse=True)
        tiled = np.tile(points, (len(which), 1)), np.repeat(which, len(points))
        values = self.functions(*tiled)[0] if len(points) else np.empty(0)
        return self.signs[:, None] * values.reshape(len(which), len(points))[places]

    def _run(self, rows: Integers, starts: Floats) -> Extremes:
        """From starts above their levels; values are multiplied by their signs."""
        bounds, theta = self.bounds, starts.copy()
        terms = loglik, score, curvature = self.likelihood.terms(theta)
        pushed = values, pull = self._pushed(theta, rows)
        levels, ends = self.levels[rows], (self.signs * self.ends)[rows]
        best = Extremes(values.copy(), theta.copy())
        damping, factors = np.full(len(rows), 1e-9), np.zeros(len(rows))
        active = np.flatnonzero(values < ends)
        marks, idle = values.copy(), np.zeros(len(rows))
        extra = 0 * curvature
        for _ in range(_ITERATIONS):
            if not len(active):
                break
            here, slack = theta[active], (loglik - levels)[active]
            slopes = np.stack([score[active], pull[active]], axis=2)
            # With slack to spend, the function may lift any parameter off its bound.
            lift = np.where(
                slack > _NEAR, np.maximum(factors[active], 1e30), factors[active]
            )
            held = pressed(
                bounds, here, slopes[..., 0] + factors[active, None] * slopes[..., 1]
            )
            held &= pressed(
                bounds, here, slopes[..., 0] + lift[:, None] * slopes[..., 1]
            )
            step, factor = newton_step(
                bounds,
                here,
                slopes,
                curvature[active] + extra[active],
                damping[active],
                held,
                partial(_multiplier, slack),
            )
            gain = np.abs(
                step * (slopes[..., 0] + factor[:, None] * slopes[..., 1])
            ).sum(axis=1)
            trial = moved(bounds, here, step)
            found, further = (
                self.likelihood.terms(trial),
                self._pushed(trial, rows[active]),
            )
            rise = further[0] - values[active]
            better = found.loglik + factor * rise >= loglik[active] * (1 + 1e-13)
            better |= (rise > 0) & (found.loglik >= levels[active])
            change = slopes[..., 0] - found.score
            change += factor[:, None] * (slopes[..., 1] - further[1])
            extra[active] = _missing_curvature(
                found.information,
                extra[active] / 2,
                (trial - here) * better[:, None],
                change,
            )
            for kept, new in zip(
                (theta, *terms, *pushed), (trial, *found, *further), strict=True
            ):
                kept[active[better]] = new[better]
            factors[active] = factor
            slack = (loglik - levels)[active]
            near = (np.abs(slack) < _NEAR) & (factor > 0)
            # Above the level, only a function that cannot move is at its extreme.
            stuck = (
                ~near
                & (gain < _TOLERANCE)
                & ~(better & (rise > 1e-9 * np.abs(values[active])))
            )
            damping[active] = next_damping(damping[active], better & ~stuck)
            ended = (near & (gain < _TOLERANCE)) | (stuck & (damping[active] > 1e6))
            moves = np.abs(values - marks) > _IDLE_MOVE * self._distances(values, rows)
            marks, idle = np.where(moves, values, marks), np.where(moves, 0, idle + 1)
            ended |= idle[active] > _IDLE_STEPS
            near |= ended & (slack < 0) & (slack > -100 * _NEAR) & (factor > 0)
            # So near the level, the multiplier says what the rest of the way brings.
            rest = np.where(ended, slack, np.minimum(slack, 0)) / np.where(
                near, factor, np.inf
            )
            record = (near | (slack >= 0)) & (
                values[active] + rest > best.values[active]
            )
            best.values[active[record]] = (values[active] + rest)[record]
            best.theta[active[record]] = theta[active[record]]
            active = active[~ended & (best.values[active] < ends[active])]
        return best

    def _improve(self, best: Extremes, rows: Integers, starts: Floats) -> Floats:
        """Search again, keep what is better, and return the points that were."""
        found = Extremes(best.values[rows], best.theta[rows])
        for part in np.array_split(np.arange(len(rows)), len(rows) // _CHUNK + 1):
            if len(part):
                found.values[part], found.theta[part] = self._run(
                    rows[part], starts[part]
                )
        # Of several searches for one limit, the furthest counts.
        better = np.flatnonzero(found.values > best.values[rows])
        better = better[np.argsort(found.values[better], kind="stable")][::-1]
        better = better[np.unique(rows[better], return_index=True)[1]]
        best.values[rows[better]] = found.values[better]
        best.theta[rows[better]] = found.theta[better]
        return found.theta[better]

    def extremes(self, known: Floats, branches: Floats, tries: int) -> Extremes:
        """Search from the estimate and from each of the `branches`.

        Then search again from any `known` or newly found point that promises more:
        first from the best `tries` of them for each limit, and later from the best one.
        """
        rows = np.arange(len(self.which))
        centres, starts = self._centres, np.vstack([self.top, branches])
        best = Extremes(centres.copy(), np.tile(self.top, (len(rows), 1)))
        logliks = self.likelihood.loglik(starts)
        # Many functions trace a curve, so what a few of them find serves the others.
        scouts = rows % (len(rows) // _SCOUTS or 1) == 0
        inside = (logliks[:, None] > self.levels) & scouts
        inside[0] = True
        places, owners = np.nonzero(inside)
        # Only the given points can lie in other basins than those just searched.
        given = np.arange(len(known)) > (np.inf if self.likelihood.is_concave else 0)
        known = np.vstack([known, self._improve(best, owners, starts[places])])
        given = np.pad(given, (0, len(known) - len(given)))
        drops = logliks[0] - self.levels
        for _ in range(_RESTARTS):
            if not len(known):
                break
            slack = self.likelihood.loglik(known) - self.levels[:, None]
            kept = (slack >= -_NEAR).any(axis=0)
            known, slack, given = known[kept], slack[:, kept], given[kept]
            spans, reach = self._distances(best.values, rows), self._at_all(known)
            # Such a start may lead about as far as the top did, for its slack.
            room = np.clip(slack[:, given] / drops[:, None] - 1e-3, 0, 1)
            reach[:, given] += spans[:, None] * np.sqrt(room)
            reach[slack < -_NEAR] = -np.inf
            ranked = np.argsort(-reach, axis=1, kind="stable")[:, :tries]
            again = best.values + 1e-3 * spans < np.take_along_axis(reach, ranked, 1).T
            again[1:] &= scouts
            ranks, owners = np.nonzero(again & (best.values < self.signs * self.ends))
            known = self._improve(best, owners, known[ranked[owners, ranks]])
            tries, given = 1, np.zeros(len(known), dtype=bool)
        self._open(best)
        return Extremes(self.signs * best.values, best.theta)

    def _open(self, best: Extremes) -> None:
        """Let go the upper limits that only a stand-in for infinity holds."""
        infinite_bounds = self.bounds.infinite_bounds
        held = (best.theta >= infinite_bounds / 10).any(axis=1) & (self.signs > 0)
        rows = np.flatnonzero(held & (best.values < self.ends) & np.isfinite(self.ends))
        if len(rows):
            upper = np.where(
                np.isfinite(infinite_bounds), 100 * infinite_bounds, self.bounds.upper
            )
            higher = replace(self, bounds=replace(self.bounds, upper=upper))
            further = self._pushed(higher._run(rows, best.theta[rows]).theta, rows)[0]
            # On a scale such as the logit, a value near 0 is not a small one.
            sizes = np.maximum(best.values[rows], (best.values - self._centres)[rows])
            best.values[rows[further - best.values[rows] > 2 * sizes]] = np.inf
