"""Profile-likelihood limits of any function of the parameters.

A penalty pulls the function towards a target, and the likelihood is maximised under it.
Whatever value results, no parameters with that value fit better. So the target is moved
until the likelihood has fallen as far as the level allows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from .._likelihood.hypotheses import critical_value
from .._tools.aliases import Booleans, Floats, Integers
from .surface import Surface

# A value of at least 0 for each row of parameters; the numbers say which is wanted.
Functional = Callable[[Floats, Integers], Floats]

_STIFFNESS = 30.0
_ROUNDS = 40
_RESTARTS = 4
_CHUNK = 64


def _linearised(
    functional: Functional, theta: Floats, which: Integers, units: Floats
) -> tuple[Floats, Floats]:
    """Values and their gradients, by forward differences."""
    count = theta.shape[1]
    steps = 1e-7 * (theta + 1e-3 * units)
    moved = (
        theta[:, None] + np.vstack([np.zeros(count), np.eye(count)]) * steps[:, None]
    )
    values = functional(moved.reshape(-1, count), np.repeat(which, count + 1))
    values = values.reshape(len(theta), count + 1)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / steps


@dataclass(frozen=True, eq=False)
class Profile:
    """Limits around the first of the `maxima`, which the others can extend.

    Under a survey design, `design` is the covariance of the score, on `freedom`.
    """

    surface: Surface
    maxima: Floats
    design: Floats | None
    freedom: int | None

    @cached_property
    def _heights(self) -> Floats:
        return self.surface.terms(self.maxima)[0]

    def _errors(self, theta: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """Each function's standard error, and its design effect."""
        units = self.surface.units
        information = self.surface.terms(theta[None])[2][0]
        # A flat direction gets a vague prior, so that first steps stay modest.
        information += np.diag(1 / (theta + units) ** 2)
        directions = np.linalg.solve(information, gradient.T)
        variances = np.maximum((gradient.T * directions).sum(axis=0), 1e-300)
        effects = np.ones(len(gradient))
        if self.design is not None:
            explained = self.surface.terms(theta[None])[2][0] @ directions
            model = np.maximum((directions * explained).sum(axis=0), 1e-300)
            effects = (directions * (self.design @ directions)).sum(axis=0) / model
            # Where no subject has the event, the scores show no design at all.
            effects = np.where(
                (theta == 0).any() | (effects < 0.2), np.maximum(effects, 1), effects
            )
        return np.sqrt(variances), effects

    def limits(
        self, functional: Functional, sizes: Floats, most: Floats, alpha: float
    ) -> Floats:
        """The least and greatest of each function, as (2, functions).

        `sizes` are values that would matter, and one beyond `most` is infinite.
        """
        which = np.arange(len(sizes))
        best = np.tile(self.maxima[0], (len(which), 1))
        gradient = _linearised(functional, best, which, self.surface.units)[1]
        errors, effects = self._errors(best[0], gradient)
        errors = np.maximum(errors, sizes / self.surface.trials.sum())
        drops = effects * chdtri(1, alpha) / 2
        if self.freedom is not None:
            drops = effects * critical_value(alpha, self.freedom) ** 2 / 2
        limits = np.empty((2, len(which)))
        for start in range(0, len(which), _CHUNK):
            own = which[start : start + _CHUNK]
            both = np.tile(own, 2)
            steps = np.append(-errors[own], errors[own])
            search = _Search(
                self.surface,
                functional,
                both,
                steps,
                most[both],
                self._heights[0],
                drops[both],
            )
            limits[:, own] = np.split(self._extremes(search), 2)
        return np.where(limits >= most, np.inf, limits)

    def _extremes(self, search: _Search) -> Floats:
        """Search from the furthest points known, until none leads further."""
        signs = np.sign(search.steps)
        rows = np.arange(len(signs))
        limits, inside = search.run(rows, np.tile(self.maxima[0], (len(rows), 1)))
        if self.surface.is_concave:
            return limits
        known, heights = self.maxima, self._heights
        for _ in range(_RESTARTS):
            known = np.vstack([known, inside])
            heights = np.append(heights, self.surface.terms(inside)[0])
            values = search.functional(
                np.tile(known, (len(rows), 1)), np.repeat(search.which, len(known))
            )
            reach = values.reshape(len(rows), -1) * signs[:, None]
            reach[search.top - heights > search.drops[:, None]] = -np.inf
            starts = known[reach.argmax(axis=1)]
            slack = search.drops - (search.top - heights[reach.argmax(axis=1)])
            again = rows[
                (reach.max(axis=1) > signs * limits - 1e-9 * np.abs(search.steps))
                & (slack > 0.005)
            ]
            found, inside = (
                search.run(again, starts[again])
                if len(again)
                else (limits[:0], starts[:0])
            )
            gains = signs[again] * (found - limits[again]) / np.abs(search.steps[again])
            limits = signs * np.maximum(signs * limits, reach.max(axis=1))
            limits[again] = signs[again] * np.maximum(
                signs[again] * limits[again], signs[again] * found
            )
            if not np.any(gains > 1e-3):
                break
        return np.where(search.runs_off(starts, signs > 0), np.inf, limits)


@dataclass(frozen=True, eq=False)
class _Search:
    """One limit for each of `which`, in the direction of its step.

    There the log-likelihood has fallen from `top` by that row's share of `drops`.
    """

    surface: Surface
    functional: Functional
    which: Integers
    steps: Floats
    most: Floats
    top: float
    drops: Floats

    def _roots(self, theta: Floats) -> Floats:
        fall = np.maximum(self.top - self.surface.terms(theta)[0], 0)
        return np.asarray(np.sqrt(2 * fall))

    def runs_off(self, theta: Floats, upward: Booleans) -> Booleans:
        """Where only the ceiling on one rate stops them all from growing."""
        count = len(self.surface.force.names)
        capped = (theta >= self.surface.ceilings / 10)[:, :count].any(axis=1)
        larger = theta.copy()
        larger[:, :count] *= 100
        grows = self.functional(larger, self.which) > 10 * self.functional(
            theta, self.which
        )
        fits = self._roots(larger) ** 2 < 2 * self.drops + 0.05
        return np.asarray(upward & capped & grows & fits)

    def _pull(
        self, rows: Integers, start: Floats, targets: Floats, scales: Floats
    ) -> Floats:
        stiffness = _STIFFNESS / scales**2

        def objective(theta: Floats, own: Integers) -> tuple[Floats, Floats, Floats]:
            height, score, information = self.surface.terms(theta)
            values, gradient = _linearised(
                self.functional, theta, self.which[rows[own]], self.surface.units
            )
            force = stiffness[own] * (targets[own] - values)
            bend = stiffness[own, None, None] * gradient[:, :, None] * gradient[:, None]
            height -= force * (targets[own] - values) / 2
            return height, score + force[:, None] * gradient, information + bend

        return self.surface.climb(objective, start, 1e-6, 50)[0]

    def run(self, own: Integers, starts: Floats) -> tuple[Floats, Floats]:
        """For some rows, their limits and the last points found within them."""
        search = replace(
            self,
            which=self.which[own],
            steps=self.steps[own],
            most=self.most[own],
            drops=self.drops[own],
        )
        return search._run(starts)

    def _run(self, starts: Floats) -> tuple[Floats, Floats]:
        count = len(self.which)
        inside = starts.copy()
        centres = self.functional(inside, self.which)
        limits = centres.copy()
        first_roots = self._roots(inside)
        wanted = np.sqrt(2 * self.drops) - first_roots
        # Distances of targets in steps, and the rise in the root of the deviance.
        near, near_root = np.zeros((2, count))
        far, far_root = np.full((2, count), np.inf)
        distance = np.maximum(wanted, 0.1)
        rows = np.flatnonzero(
            np.where(self.steps < 0, centres > 0, centres < self.most)
        )
        for turn in range(_ROUNDS):
            if not len(rows):
                break
            steps = self.steps[rows]
            targets = centres[rows] + distance[rows] * steps
            # On a long, flat slope a stiff pull would let the parameters only creep.
            scales = np.abs(steps) * np.maximum(
                1, np.where(steps > 0, distance[rows] / 4, 1)
            )
            theta = self._pull(rows, inside[rows], targets, scales)
            values = self.functional(theta, self.which[rows])
            roots = self._roots(theta) - first_roots[rows]
            within = roots < wanted[rows]
            close = np.abs(roots - wanted[rows]) < 3e-4
            inner, outer = rows[within], rows[~within]
            stuck = (
                within
                & (np.abs(values - limits[rows]) < 1e-7 * np.abs(steps))
                & (distance[rows] > 50)
            )
            inside[inner], limits[inner] = theta[within], values[within]
            # The chord from the summit finishes the search.
            chord = wanted[rows] / np.maximum(roots, 1e-9)
            limits[rows[close]] = (centres[rows] + (values - centres[rows]) * chord)[
                close
            ]
            near[inner], near_root[inner] = distance[inner], roots[within]
            far[outer], far_root[outer] = distance[outer], roots[~within]
            ended = within & np.where(steps < 0, values <= 0, values >= self.most[rows])
            narrow = far[rows] - near[rows] < 1e-6 * near[rows]
            rows = rows[~(close | ended | stuck | narrow)]
            distance[rows] = _next(
                near[rows],
                near_root[rows],
                far[rows],
                far_root[rows],
                wanted[rows],
                turn,
            )
        return np.maximum(limits, 0), inside


def _next(
    near: Floats,
    near_root: Floats,
    far: Floats,
    far_root: Floats,
    wanted: Floats,
    turn: int,
) -> Floats:
    """Further out until the limit is passed, and then between the two sides."""
    growth = np.minimum(
        wanted / np.maximum(near_root, 1e-9) * (1 + 0.02 * 3.0**turn), 6
    )
    passed = np.isfinite(far)
    share = (wanted - near_root) / (np.where(passed, far_root, wanted) - near_root)
    if turn > 5 and turn % 2:
        share = np.full(len(near), 0.5)
    return np.where(
        passed, near + share * (np.where(passed, far, near) - near), near * growth
    )
