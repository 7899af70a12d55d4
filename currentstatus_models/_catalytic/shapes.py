"""Forces that have no pieces to choose: a smooth one, and an outbreak."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._likelihood.model import Parameters, Probabilities
from .._tools.aliases import Floats
from .forces import FarringtonForce, Force, PiecewiseForce, decayed

KINDS = (
    "constant",
    "age",
    "period",
    "farrington",
    "smooth_period",
    "smooth_age",
    "outbreak",
)
# From a nearly constant force to one that changes tenfold within a decade or two.
ROUGHNESSES = np.array([0.15, 0.4, 1.0, 2.0])
# More cosines, or more pieces, would cost time for detail that the prior rules out.
_WAVES = 20
_PIECES = 48
# For each roughness, the prior standard deviations of the level and of each wave.
PRIOR_SPREADS = np.column_stack([0 * ROUGHNESSES + 1.5, *[ROUGHNESSES] * _WAVES])
# An attack rate of 1 would have an infinite hazard.
_CERTAIN_ATTACK = 1 - 1e-9
_CERTAIN_HAZARD = float(-np.log1p(-_CERTAIN_ATTACK))


class SmoothForce(Force):
    """Its log is a sum of cosines between the two `breaks`, and level beyond them.

    For the prevalence it is taken as constant in many short pieces.
    """

    @property
    def rate_names(self) -> list[str]:
        return [f"wave {number}" for number in range(_WAVES + 1)]

    @cached_property
    def pieces(self) -> PiecewiseForce:
        edges = np.linspace(self.breaks[0], self.breaks[1], _PIECES + 1)[1:-1]
        return PiecewiseForce(
            self.kind.removeprefix("smooth_"), edges, self.reversion, self.origin
        )

    def _basis(self, places: Floats) -> Floats:
        """As (waves, places), for places from 0 to 1."""
        numbers = np.arange(_WAVES + 1)[:, None]
        return np.asarray(
            np.where(numbers, np.sqrt(2) / np.maximum(numbers, 1), 1)
            * np.cos(np.pi * numbers * places)
        )

    @cached_property
    def _at_pieces(self) -> Floats:
        return self._basis((np.arange(_PIECES) + 0.5) / _PIECES)

    def _rates(self, theta: Floats) -> Floats:
        """The force in 48 equal pieces between the two `breaks`, as (models, 48).

        Piece j has its middle at x = (j + 1/2) / 48, counting from 0. With the first 21
        columns of `theta`,

            log force = theta_0 + sum(theta_k sqrt(2) cos(pi k x) / k), k = 1, ..., 20,

        which is capped at 30.

        Source: the package's own; docs/mathematics/catalytic.md.
        """
        return np.exp(np.minimum(theta[:, : _WAVES + 1] @ self._at_pieces, 30))

    def bounds(self, age: float) -> Parameters:
        last = np.arange(len(self.names)) > _WAVES
        return Parameters.free(self.rate_names, 1.0) + super().bounds(age).take(last)

    def corners(self, years: Floats) -> Floats:
        return self.origin + 0 * years[:, None]

    def _prevalence(
        self, theta: Floats, ages: Floats, years: Floats, scale: Floats | float
    ) -> Probabilities:
        rates = self._rates(theta)
        chain = rates[:, None] * self._at_pieces
        if not self.reversion:
            lived = self.pieces.exposures(ages, years)
            gradient = (
                chain @ lived
                if lived.ndim > 2
                else (chain.reshape(-1, _PIECES) @ lived).reshape(
                    len(theta), _WAVES + 1, -1
                )
            )
            # The first wave is flat, so its derivative is the hazard itself.
            hazard = scale * gradient[:, 0]
            negative = np.exp(-hazard)
            gradient *= (scale * negative)[:, None]
            return Probabilities(-np.expm1(-hazard), negative, gradient)
        order = np.argsort(ages - years * self.by_calendar, axis=-1, kind="stable")
        order = order if order.ndim == 1 else np.zeros(1, dtype=int)
        scale = scale[..., order] if isinstance(scale, np.ndarray) else scale
        positive, negative, by_rates = self.pieces.prevalence(
            np.hstack([rates, theta[:, -1:]]),
            ages[..., order],
            years[..., order],
            scale,
        )
        gradient = np.hstack([chain @ by_rates[:, :-1], by_rates[:, -1:]])
        back = np.argsort(order)
        return Probabilities(positive[:, back], negative[:, back], gradient[..., back])

    def proportions(
        self,
        theta: Floats,
        ages: Floats,
        years: Floats,
        scales: Floats,
        blur: Floats | float = 0.0,
    ) -> Floats:
        rates = np.hstack([self._rates(theta), theta[:, _WAVES + 1 :]])
        return replace(self.pieces, known=self.known).proportions(
            rates, ages, years, scales
        )

    def cumulative(self, theta: Floats, edges: Floats) -> Floats:
        return self.pieces.cumulative(self._rates(theta), edges)

    def rate(self, theta: Floats, times: Floats) -> Floats:
        start, end = self.breaks
        logs = theta[:, : _WAVES + 1] @ self._basis(
            np.clip((times - start) / (end - start), 0, 1)
        )
        return np.asarray(
            np.exp(np.minimum(logs, 30)) * (times >= self.pieces.edges[0])
        )

    def stretch(self, theta: Floats) -> Floats:
        return np.asarray(0 * theta + (np.arange(theta.shape[1]) == 0))

    def scaled(self, theta: Floats, factor: Floats) -> Floats:
        return theta + np.log(factor)[:, None] * self.stretch(theta)

    @property
    def has_mean_age(self) -> bool:
        return False


class _Steady(NamedTuple):
    """Under a constant force f and reversion r, averaged exactly over a band of ages.

    After a time x of exposure the prevalence is f s, with s = (1 - exp(-T x)) / T and
    T = f + r. `span` is the mean of s, and `by_total` the prevalence's derivative in T.
    The proportion `exposed` have x above 0, and `susceptible` are also negative.
    """

    exposed: Floats
    susceptible: Floats
    span: Floats
    by_total: Floats

    @classmethod
    def of(
        cls,
        force: Floats,
        reversion: Floats | float,
        times: Floats,
        widths: Floats | float,
    ) -> _Steady:
        total = np.maximum(force + reversion, 1e-100)
        exposed = np.clip(times / np.maximum(widths, 1e-9) + 0.5, 0, 1)
        least = np.maximum(times - widths / 2, 0)
        kept, span = np.exp(-total * least), -np.expm1(-total * least) / total
        slope = least * kept
        if np.any(widths):
            width = widths * exposed
            mean, moment = decayed(total * width, np.ones(1), 2)
            span = span + kept * width * (mean - moment)
            kept, slope = kept * mean, slope * mean + kept * width * moment
        by_total = exposed * force / total * (slope - span)
        return cls(
            exposed, exposed * (kept + reversion * span), exposed * span, by_total
        )


class Outbreak(Force):
    """A proportion of all who are exposed at one date, over a constant force.

    The likelihood is flat in the date between two births, so that is searched for on a
    grid, and has no gradient.
    """

    @property
    def rate_names(self) -> list[str]:
        return ["force", "attack rate", "date"]

    def bounds(self, age: float) -> Parameters:
        rates, one = super().bounds(age), np.ones(1)
        places = np.arange(len(self.names))
        attack = Parameters(["attack rate"], 0.1 * one, 0 * one, _CERTAIN_ATTACK * one)
        return (
            rates.take(places == 0)
            + attack
            + Parameters.pinned("date")
            + rates.take(places == 3)
        )

    def prevalence(
        self,
        theta: Floats,
        ages: Floats,
        years: Floats,
        scale: Floats | float = 1.0,
        blur: Floats | float = 0.0,
    ) -> Probabilities:
        """The prevalence under one outbreak over a constant force, with its gradient.

        The columns of `theta` are the force, the attack rate A, the date, and any rate
        of reversion r that is fitted. With the `scale` s, let f be s times the force, T
        = f + r, and B = 1 - (1 - A)^s. After a time x of exposure the constant force
        alone gives q(x) = f (1 - exp(-T x)) / T, and 0 if x is negative. Let x = age -
        `origin`, and d = year - date, with the date rounded to 3 decimals. Then

            prevalence = q(x) + E,    E = (1 - q(x - d)) B exp(-T d),

        where E is 0 unless d >= 0 and x - d >= 0. With a `blur`, both terms are
        averaged over ages within half of it. The gradient, as (models, parameters,
        rows), is

            by the attack rate:    E s (1 - A)^(s - 1) / B,
            by the date:           0, as dates are searched for on a grid,
            by r:                  D = q_T(x) - q_T(x - d) B exp(-T d) - d E,
            by the force:          s (D + (q(x) - q(x - d) B exp(-T d)) / f).

        There q_T(x) = (f x exp(-T x) - q(x)) / T is the derivative of q in T, and the
        terms in x - d are 0 where E is.

        Source: docs/mathematics/catalytic.md.
        """
        # Rounding keeps a numerical derivative in the date at 0.
        since = years - theta[:, 2:3].round(3)
        force = theta[:, :1] * scale
        reversion = theta[:, 3:] if self.fits_reversion else self.known or 0.0
        now = _Steady.of(force, reversion, ages - self.origin, blur)
        then = _Steady.of(force, reversion, ages - self.origin - since, blur)
        kept = (since >= 0) * np.exp(-(force + reversion) * np.maximum(since, 0))
        escaped = 1 - np.minimum(theta[:, 1:2], _CERTAIN_ATTACK)
        spared = np.exp(-self.attack_hazard(theta)[:, None] * scale)
        infected = (1 - spared) * kept
        extra = then.susceptible * infected
        by_total = now.by_total - then.by_total * infected - since * extra
        gradient = [
            scale * (by_total + now.span - then.span * infected),
            then.susceptible * kept * scale * spared / escaped,
            0 * extra,
            *[by_total] * self.fits_reversion,
        ]
        negative = now.susceptible + (1 - now.exposed)
        return Probabilities(
            force * now.span + extra,
            np.maximum(negative - extra, negative * spared),
            np.stack(gradient, axis=1),
        )

    def _prevalence(
        self, theta: Floats, ages: Floats, years: Floats, scale: Floats | float
    ) -> Probabilities:
        return self.prevalence(theta, ages, years, scale)

    def representatives(self, times: Floats) -> Floats:
        return np.zeros(times.shape)

    def plot_corners(self, theta: Floats, year: float) -> Floats:
        return np.asarray(year - theta[2] + self.origin + np.array([-0.002, 0.002]))

    @staticmethod
    def attack_hazard(theta: Floats) -> Floats:
        """-log(1 - attack rate), which covariates multiply.

        A float cannot show a far greater one as a proportion. So a reference level with
        only events holds the rest of its hazard as an excess over the bound.
        """
        attack = np.minimum(theta[:, 1], _CERTAIN_ATTACK)
        return np.asarray(theta[:, 1] - attack - np.log1p(-attack))

    def stretch(self, theta: Floats) -> Floats:
        found = 0 * theta
        found[:, 0] = theta[:, 0]
        found[:, 1] = (
            1 - np.minimum(theta[:, 1], _CERTAIN_ATTACK)
        ) * self.attack_hazard(theta)
        return found

    def scaled(self, theta: Floats, factor: Floats) -> Floats:
        found = theta.copy()
        found[:, 0] = theta[:, 0] * factor
        hazard = self.attack_hazard(theta) * factor
        within = np.minimum(hazard, _CERTAIN_HAZARD)
        found[:, 1] = hazard - within - np.expm1(-within)
        return found

    def rate(self, theta: Floats, times: Floats) -> Floats:
        return theta[:, :1] + 0 * times

    def cumulative(self, theta: Floats, edges: Floats) -> Floats:
        during = np.diff(1.0 * (theta[:, 2:3].round(3) <= edges))
        return (
            theta[:, :1] * np.diff(edges) + self.attack_hazard(theta)[:, None] * during
        )


def make_force(
    kind: str,
    breaks: Floats,
    reversion: bool,
    origin: float,
    known: float | None = None,
) -> Force:
    kinds: dict[str, Callable[..., Force]] = {
        "farrington": FarringtonForce,
        "outbreak": Outbreak,
        "smooth_period": SmoothForce,
        "smooth_age": SmoothForce,
    }
    return kinds.get(kind, PiecewiseForce)(kind, breaks, reversion, origin, known)
