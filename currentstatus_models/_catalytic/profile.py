"""Profile-likelihood limits of any function of the parameters.

A penalty pulls the function towards a target, and the likelihood is maximised under it.
Whatever value results, no parameters with that value fit better. So the target is moved
until the likelihood has fallen as far as the level allows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from .._inference.wald import critical_value
from .._tools.aliases import Floats, Integers
from .surface import Surface

# A value of at least 0 for each row of parameters; the numbers say which is wanted.
Functional = Callable[[Floats, Integers], Floats]

_STIFFNESS = 30.0
_ROUNDS = 40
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
    """Limits around the local `maxima` of a surface.

    Under a survey design, `design` is the covariance of the score, on `freedom`.
    """

    surface: Surface
    maxima: Floats
    design: Floats | None
    freedom: int | None

    @cached_property
    def _summits(self) -> tuple[Floats, Floats]:
        """The maxima of this surface, whose rows may be pooled, and their heights."""
        return self.surface.climb(self.surface.terms, self.maxima, 1e-7)[:2]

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
        summits, heights = self._summits
        which = np.arange(len(sizes))
        best = np.tile(summits[np.argmax(heights)], (len(which), 1))
        values, gradient = _linearised(functional, best, which, self.surface.units)
        errors, effects = self._errors(best[0], gradient)
        errors = np.maximum(errors, sizes / self.surface.trials.sum())
        drops = effects * chdtri(1, alpha) / 2
        if self.freedom is not None:
            drops = effects * critical_value(alpha, self.freedom) ** 2 / 2
        limits = np.array([values, values])
        for summit, height in zip(summits, heights, strict=True):
            left = drops - (heights.max() - height)
            reachable = which[left > 1e-3]
            for start in range(0, len(reachable), _CHUNK):
                own = reachable[start : start + _CHUNK]
                both = np.tile(own, 2)
                steps = np.append(-errors[own], errors[own])
                search = _Search(self.surface, functional, both, steps, most[both])
                lower, upper = np.split(search.run(summit, height, left[both]), 2)
                limits[:, own] = (
                    np.minimum(limits[0, own], lower),
                    np.maximum(limits[1, own], upper),
                )
        return np.where(limits >= most, np.inf, limits)


@dataclass(frozen=True, eq=False)
class _Search:
    """One limit for each of `which`, in the direction of its step."""

    surface: Surface
    functional: Functional
    which: Integers
    steps: Floats
    most: Floats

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

        return self.surface.climb(objective, start, 1e-6, 30)[0]

    def run(self, summit: Floats, height: float, drops: Floats) -> Floats:
        count = len(self.which)
        inside = np.tile(summit, (count, 1))
        centres = self.functional(inside, self.which)
        limits = centres.copy()
        wanted = np.sqrt(2 * drops)
        # Distances of targets in steps, and the roots of the deviance that they gave.
        near, near_root = np.zeros((2, count))
        far, far_root = np.full((2, count), np.inf)
        distance = wanted.copy()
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
            roots = np.sqrt(2 * np.maximum(height - self.surface.terms(theta)[0], 0))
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
        return np.maximum(limits, 0)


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
