"""Forces of infection, and the prevalence that each gives.

Parameters come as (models, parameters), and ages and years as (points,) or, with one
point for each model, as (models, 1). A scale multiplies the force, and is one number or
(models, points).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from .._likelihood.model import Parameters, Probabilities
from .._likelihood.nesting import not_nested
from .._tools.aliases import Floats

# In its unit, a rate this high infects everyone at once, and stands for infinity.
CEILING = 1e4


def decayed(rate: Floats, length: Floats, powers: int) -> list[Floats]:
    """The integrals of s^k exp(-`rate` s) over s from 0 to `length`, for k < `powers`.

    With x = rate length, each is length^(k + 1) J_k, where J_0 = (1 - exp(-x)) / x and
    J_k = (k J_(k-1) - exp(-x)) / x. Below x = 0.01 that recursion loses digits, and
    five terms of the power series are used. The arrays broadcast.

    Source: docs/mathematics/catalytic.md.
    """
    product = rate * length
    small = product < 1e-2
    safe, tiny = np.where(small, 1, product), product[small]
    decay = np.exp(-safe)
    integrals: list[Floats] = []
    unit = (1 - decay) / safe
    for power in range(powers):
        if power:
            unit = (power * unit - decay) / safe
        # The recursion cancels for small products, where the series does not.
        series = 1 / (power + 4) - tiny / (4 * (power + 5))
        for term in (3, 2, 1):
            series = 1 / (power + term) - tiny * series / term
        unit[small] = series
        integrals.append(unit * length ** (power + 1))
    return integrals


@dataclass(frozen=True, eq=False)
class Force(ABC):
    """Exposure starts at the age `origin`; a rate of `reversion` comes last.

    That rate is no parameter if it is `known`.
    """

    kind: str
    breaks: Floats
    reversion: bool
    origin: float
    known: float | None = None

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood is, under a perfect test."""
        return False

    @property
    @abstractmethod
    def rate_names(self) -> list[str]:
        """Those of the parameters of the force itself."""

    @property
    def names(self) -> list[str]:
        return self.rate_names + ["reversion"] * self.fits_reversion

    @property
    def fits_reversion(self) -> bool:
        return self.reversion and self.known is None

    @property
    def by_calendar(self) -> bool:
        return self.kind in ("period", "smooth_period", "outbreak")

    @property
    def is_smooth(self) -> bool:
        """Whether it has a prior, and is fitted by its posterior."""
        return self.kind in ("smooth_age", "smooth_period")

    @property
    def is_regular(self) -> bool:
        """Whether a likelihood ratio against it has a chi-square distribution."""
        return self.kind in ("constant", "age", "period", "farrington")

    @property
    def can_fall(self) -> bool:
        """Whether prevalence can fall with age in one survey.

        Under a force by period it cannot, as the old lived through all that the young
        did.
        """
        return self.reversion and not self.by_calendar and self.kind != "constant"

    def representatives(self, times: Floats) -> Floats:
        """As few distinct ages or years as can be, which have the force of these."""
        return times

    def plot_corners(self, theta: Floats, year: float) -> Floats:
        """The ages that a plot of the prevalence must pass through."""
        return np.asarray(self.corners(np.array([year]))[0])

    def bounds(self, age: float) -> Parameters:
        units = self.units(age)
        return Parameters(self.names, units, 0 * units, CEILING * units)

    def corners(self, years: Floats) -> Floats:
        """The ages at which prevalence bends, as (rows, corners)."""
        ages = (
            years[:, None] - self.breaks + self.origin
            if self.by_calendar
            else self.breaks + 0 * years[:, None]
        )
        return np.column_stack([ages, self.origin + 0 * years])

    def units(self, age: float) -> Floats:
        """The size of parameters that would matter by this age."""
        return np.full(len(self.names), 1 / age)

    def prevalence(
        self,
        theta: Floats,
        ages: Floats,
        years: Floats,
        scale: Floats | float = 1.0,
        blur: Floats | float = 0.0,
    ) -> Probabilities:
        """At these ages, in surveys of these years.

        Each age stands for a cell of the width `blur`, which only an outbreak averages
        over.
        """
        if self.known is None:
            return self._prevalence(theta, ages, years, scale)
        theta = np.column_stack([theta, np.full(len(theta), self.known)])
        found = self._prevalence(theta, ages, years, scale)
        return found._replace(gradient=found.gradient[:, :-1])

    @abstractmethod
    def _prevalence(
        self, theta: Floats, ages: Floats, years: Floats, scale: Floats | float
    ) -> Probabilities:
        """With any rate of reversion as the last parameter."""

    def hazard(self, theta: Floats, ages: Floats, years: Floats) -> Floats | None:
        """The force summed over a life, if that alone gives the prevalence."""
        return None

    def proportions(
        self,
        theta: Floats,
        ages: Floats,
        years: Floats,
        scales: Floats,
        blur: Floats | float = 0.0,
    ) -> Floats:
        """The prevalence alone, for `scales` with one more axis at the end."""
        if (hazard := self.hazard(theta, ages, years)) is not None:
            return np.asarray(-np.expm1(-hazard[..., None] * scales))
        each = [
            self.prevalence(theta, ages, years, scale, blur).positive
            for scale in np.moveaxis(scales, -1, 0)
        ]
        return np.stack(each, axis=-1)

    def scaled(self, theta: Floats, factor: Floats) -> Floats:
        """The parameters of a force that is so many times as high, for each model."""
        return np.where(self.stretch(theta) != 0, factor[:, None] * theta, theta)

    def stretch(self, theta: Floats) -> Floats:
        """Their derivatives in the log of that factor."""
        return theta * (np.arange(theta.shape[1]) < len(self.rate_names))

    @abstractmethod
    def cumulative(self, theta: Floats, edges: Floats) -> Floats:
        """The integral of the force between each two of these ages or years."""

    @abstractmethod
    def rate(self, theta: Floats, times: Floats) -> Floats:
        """The force at these ages or, if it follows the calendar, in these years."""

    def mean_age(self, theta: Floats) -> Floats:
        """Of infection, where it has one; infinite if some are never infected."""
        return np.full(len(theta), np.inf)

    def within(self, larger: Force) -> Floats:
        """How each of its parameters moves those of a force that holds it."""
        if self.origin != larger.origin:
            raise not_nested("their origins differ")
        if not larger.fits_reversion and (self.reversion, self.known) != (
            larger.reversion,
            larger.known,
        ):
            raise not_nested(
                "it has a rate of reversion that this one lacks, or holds at another"
            )
        flat = self.kind == "constant" and larger.kind != "farrington"
        if self.kind != larger.kind and not flat:
            raise not_nested(f"a force {self.kind!r} is no case of one {larger.kind!r}")
        if not np.isin(self.breaks, larger.breaks).all():
            raise not_nested("it has a break that this one lacks")
        places = np.arange(len(larger.rate_names))
        if self.kind != "farrington":
            places = np.append(0, np.searchsorted(self.breaks, larger.breaks, "right"))
        last = [
            len(self.rate_names) if self.fits_reversion else -1
        ] * larger.fits_reversion
        places = np.append(places, last)
        return np.asarray(1.0 * (np.arange(len(self.names))[:, None] == places))

    @property
    def has_mean_age(self) -> bool:
        return not self.reversion and not self.by_calendar


class PiecewiseForce(Force):
    """Constant between `breaks` of age or of calendar time."""

    @property
    def edges(self) -> Floats:
        first = -np.inf if self.kind == "period" else self.origin
        return np.concatenate([[first], self.breaks, [np.inf]])

    @property
    def rate_names(self) -> list[str]:
        if self.kind == "constant":
            return ["force"]
        names = []
        for start, end in pairwise(self.edges):
            if start == -np.inf:
                names.append(f"force before {end:g}")
            elif end == np.inf:
                names.append(f"force from {start:g}")
            else:
                names.append(f"force {start:g} to {end:g}")
        return names

    def representatives(self, times: Floats) -> Floats:
        first = self.breaks[:1] - 1e-9 if len(self.breaks) else self.origin
        inside = np.append(first, self.breaks)[
            np.searchsorted(self.breaks, times, "right")
        ]
        return np.where(times < self.edges[0], self.origin - 1, inside)

    def exposures(self, ages: Floats, years: Floats) -> Floats:
        """The time lived in each piece, in the order of living, before the points."""
        birth = (years - ages) * (self.kind == "period")
        since = self.edges[:, None] - birth[..., None, :]
        ends = np.clip(since, self.origin, np.maximum(ages, self.origin)[..., None, :])
        return np.diff(ends, axis=-2)

    @property
    def is_concave(self) -> bool:
        return not self.reversion

    def hazard(self, theta: Floats, ages: Floats, years: Floats) -> Floats | None:
        if self.reversion:
            return None
        lived = self.exposures(ages, years)
        return np.asarray(
            theta @ lived if lived.ndim == 2 else (theta[:, None] @ lived)[:, 0]
        )

    def proportions(
        self,
        theta: Floats,
        ages: Floats,
        years: Floats,
        scales: Floats,
        blur: Floats | float = 0.0,
    ) -> Floats:
        if not self.reversion:
            return super().proportions(theta, ages, years, scales)
        # Piece after piece, which for many draws costs a tenth of the gradient's sums.
        reversion = theta[:, -1, None, None] if self.known is None else self.known
        found = np.zeros(())
        for rate, lived in zip(
            theta.T, np.moveaxis(self.exposures(ages, years), -2, 0), strict=False
        ):
            if found.ndim and not lived.any():
                continue
            force = rate[:, None, None] * scales
            total = np.maximum(force + reversion, 1e-100)
            found = found + (found - force / total) * np.expm1(
                -total * lived[..., None]
            )
        return found

    def cumulative(self, theta: Floats, edges: Floats) -> Floats:
        ends = np.clip(self.edges[:, None], edges[:-1], edges[1:])
        return theta[:, : len(ends) - 1] @ np.diff(ends, axis=0)

    def _prevalence(
        self, theta: Floats, ages: Floats, years: Floats, scale: Floats | float
    ) -> Probabilities:
        """The prevalence under a force that is constant in pieces, with its gradient.

        `theta` is (models, parameters), with the force f_k of each piece and then any
        rate of reversion. A subject lived the time L_k in piece k, from the age
        `origin` on, as `exposures` gives it. Without reversion, and with the force
        multiplied by `scale` s,

            prevalence = 1 - exp(-s sum(f_k L_k)),

        whose derivative in f_k is s L_k (1 - prevalence). With reversion, see
        `_reverting`.

        Source: Muench (1959); docs/mathematics/catalytic.md.
        """
        lived, scale = self.exposures(ages, years), np.atleast_2d(scale)
        if not self.reversion:
            hazard = scale * (theta[:, None, :] @ lived)[:, 0]
            negative = np.exp(-hazard)
            return Probabilities(
                -np.expm1(-hazard), negative, (scale * negative)[:, None] * lived
            )
        return _reverting(theta, np.moveaxis(lived, -2, 0), scale)

    def rate(self, theta: Floats, times: Floats) -> Floats:
        piece = np.searchsorted(self.breaks, times, side="right")
        rates = theta[np.arange(len(theta))[:, None], piece]
        return np.asarray(rates * (times >= self.edges[0]))

    def mean_age(self, theta: Floats) -> Floats:
        """The mean age at infection for each row of forces in `theta`.

        Piece k has the force f_k and the length L_k, and starts at the cumulative force
        H_k. The pieces run from `origin` over the `breaks`, and the last has no end.
        The mean is

            origin + sum(exp(-H_k) (1 - exp(-f_k L_k)) / f_k),

        which is infinite if the last force is 0.

        Source: docs/mathematics/catalytic.md.
        """
        lengths = np.diff(self.edges)[:-1]
        rates = theta[:, : len(lengths)]
        hazards = np.cumsum(
            np.column_stack([np.zeros(len(theta)), rates * lengths]), axis=1
        )
        with np.errstate(divide="ignore"):
            stays = np.column_stack(
                [decayed(rates, lengths, 1)[0], 1 / theta[:, len(lengths)]]
            )
        return np.asarray(
            self.origin + (np.exp(-np.minimum(hazards, 600)) * stays).sum(axis=1)
        )


def _reverting(theta: Floats, lived: Floats, scale: Floats) -> Probabilities:
    """The prevalence under reversion, with its gradient in the forces and that rate.

    `theta` is (models, pieces + 1), with the rate of reversion r last, and `lived` has
    the time in each piece on its first axis. The prevalence p starts at 0. In order of
    living, a piece of length L whose force times `scale` is f takes it to

        p e + f (1 - e) / (f + r),    where e = exp(-(f + r) L).

    That solves dp/dt = f (1 - p) - r p. The gradient, as (models, parameters, rows),
    follows by the chain rule. It is quickest if the rows that lived through a piece
    stand together.

    Source: Muench (1959); docs/mathematics/catalytic.md.
    """
    shape = np.broadcast_shapes((len(theta), 1), lived.shape[1:], scale.shape)
    scale, reversion = np.broadcast_to(scale, shape), theta[:, -1:]
    positive, negative, later = np.zeros(shape), np.ones(shape), scale.copy()
    gradient, steps = np.zeros((len(lived) + 1, *shape)), []
    seen = (lived != 0).reshape(len(lived), -1, lived.shape[-1]).any(axis=1)
    firsts, lasts = seen.argmax(axis=1), shape[1] - seen[:, ::-1].argmax(axis=1)
    for piece in np.flatnonzero(seen.any(axis=1)):
        rows = ..., slice(firsts[piece], lasts[piece])
        length, force = lived[piece][rows], theta[:, piece, None] * scale[rows]
        total = np.maximum(force + reversion, 1e-100)
        decay = total * -length
        kept, span = np.exp(decay), np.expm1(decay) / -total
        balance = force / total
        by_total = (balance - positive[rows]) * kept * length - balance * span
        positive[rows] = positive[rows] * kept + force * span
        negative[rows] = negative[rows] * kept + reversion * span
        gradient[-1][rows] = gradient[-1][rows] * kept + by_total
        steps.append((piece, rows, kept, by_total + span))
    for piece, rows, kept, by_force in reversed(steps):
        gradient[piece][rows] = by_force * later[rows]
        later[rows] *= kept
    return Probabilities(positive, negative, gradient.swapaxes(0, 1))


@cache
def legendre_nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss and Legendre's points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


class FarringtonForce(Force):
    """(alpha a - gamma) exp(-beta a) + gamma at age a."""

    @property
    def rate_names(self) -> list[str]:
        return ["alpha", "beta", "gamma"]

    def units(self, age: float) -> Floats:
        units = super().units(age)
        units[0] /= age
        return units

    def _from_birth(self, theta: Floats, ages: Floats) -> Floats:
        """The cumulative force up to each of the `ages` a, and its three derivatives.

        The first columns of `theta` are alpha, beta and gamma, and the force at age s
        is (alpha s - gamma) exp(-beta s) + gamma. With I_k the integral of s^k
        exp(-beta s) from 0 to a, the results, as (4, models, points), are

            the cumulative force:    alpha I_1 + gamma (a - I_0),
            by alpha:                I_1,
            by beta:                 gamma I_1 - alpha I_2,
            by gamma:                a - I_0.

        Source: Farrington (1990); docs/mathematics/catalytic.md.
        """
        alpha, beta, gamma = theta.T[:3, :, None]
        plain, first, second = decayed(beta, ages, 3)
        by_gamma = np.maximum(ages - plain, 0)
        hazard = alpha * first + gamma * by_gamma
        return np.stack([hazard, first, gamma * first - alpha * second, by_gamma])

    def _cumulative(self, theta: Floats, ages: Floats) -> Floats:
        exposed = self._from_birth(theta, np.maximum(ages, self.origin))
        if not self.origin:
            return exposed
        return exposed - self._from_birth(theta, np.full(1, self.origin))

    def stretch(self, theta: Floats) -> Floats:
        return np.asarray(super().stretch(theta) * (np.arange(theta.shape[1]) != 1))

    def cumulative(self, theta: Floats, edges: Floats) -> Floats:
        return np.diff(self._cumulative(theta, edges)[0])

    def hazard(self, theta: Floats, ages: Floats, years: Floats) -> Floats | None:
        return (
            None if self.reversion else np.maximum(self._cumulative(theta, ages)[0], 0)
        )

    def _last_reversions(
        self, theta: Floats, ages: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Nodes for the time u since one last reverted, of density r exp(-r u).

        They come as (models, nodes, points), with their weights over r and with the
        cumulative force since, as `_from_birth` gives it.
        """
        ages = np.maximum(ages, self.origin)
        length = (ages - self.origin)[..., None, :]
        # Crowded towards the examination, where a fast reversion matters.
        nodes, weights = (part[:, None] for part in legendre_nodes(20))
        ago = length * nodes**2
        then = ages[..., None, :] - ago
        before = self._from_birth(theta, then.reshape(*then.shape[:-2], -1))
        since = self._from_birth(theta, ages)[:, :, None] - before.reshape(
            4, len(theta), len(nodes), -1
        )
        mass = 2 * nodes * weights * length * np.exp(-theta[:, -1:, None] * ago)
        return ago, mass, since

    def proportions(
        self,
        theta: Floats,
        ages: Floats,
        years: Floats,
        scales: Floats,
        blur: Floats | float = 0.0,
    ) -> Floats:
        if not self.reversion:
            return super().proportions(theta, ages, years, scales)
        if self.known is not None:
            theta = np.column_stack([theta, np.full(len(theta), self.known)])
        _, mass, (since, *_) = self._last_reversions(theta, ages)
        never = np.exp(-theta[:, -1:] * np.maximum(ages - self.origin, 0))
        mass = np.hstack([theta[:, -1:, None] * mass, never[:, None]])
        hazards = np.hstack([since, self._cumulative(theta, ages)[0][:, None]])
        infected = -np.expm1(-np.maximum(hazards, 0)[..., None] * scales[:, None])
        mass /= mass.sum(axis=1, keepdims=True)
        return np.asarray(np.einsum("mnp,mnps->mps", mass, infected))

    def _prevalence(
        self, theta: Floats, ages: Floats, years: Floats, scale: Floats | float
    ) -> Probabilities:
        """The prevalence under Farrington's force at the `ages` a, with its gradient.

        Let H(x, a) be `scale` times the cumulative force from age x to a, as by
        `_from_birth`, and o the `origin`. Without reversion the prevalence is 1 -
        exp(-H(o, a)). With a rate of reversion r, the last column of `theta`, it is

            exp(-r (a - o)) (1 - exp(-H(o, a)))
            + the integral of r exp(-r u) (1 - exp(-H(a - u, a))) du from 0 to a - o.

        There u is the time since the last moment of reversion, and the integral takes
        20 Gauss-Legendre nodes in its root. The gradient differentiates these terms.

        Source: Farrington (1990); docs/mathematics/catalytic.md.
        """
        scale = np.atleast_2d(scale)
        total = scale * self._cumulative(theta, ages)
        hazard = np.maximum(total[0], 0)
        if not self.reversion:
            negative = np.exp(-hazard)
            return Probabilities(
                -np.expm1(-hazard), negative, (negative * total[1:]).swapaxes(0, 1)
            )
        reversion = theta[:, -1:]
        length = np.maximum(ages - self.origin, 0)
        never = np.exp(-reversion * length)
        stays = np.exp(-hazard)
        positive = never * -np.expm1(-hazard)
        negative = never * stays
        by_force = never * stays * total[1:]
        by_reversion = -length * positive
        ago, mass, since = self._last_reversions(theta, ages)
        since, rate = since * scale[:, None], reversion[:, None]
        stays = mass * np.exp(-np.maximum(since[0], 0))
        positive += reversion * (mass - stays).sum(axis=1)
        negative += reversion * stays.sum(axis=1)
        by_force += reversion * (stays * since[1:]).sum(axis=2)
        by_reversion += ((1 - rate * ago) * (mass - stays)).sum(axis=1)
        gradient = np.concatenate([by_force, by_reversion[None]]).swapaxes(0, 1)
        whole = positive + negative
        return Probabilities(positive / whole, negative / whole, gradient)

    def rate(self, theta: Floats, times: Floats) -> Floats:
        alpha, beta, gamma = theta.T[:3, :, None]
        ages = np.maximum(times, 0)
        rates = alpha * ages * np.exp(-beta * ages) - gamma * np.expm1(-beta * ages)
        return np.asarray(rates * (times >= self.origin))

    def mean_age(self, theta: Floats) -> Floats:
        alpha, beta, gamma = theta.T[:3]
        scale = 1 / np.maximum(np.sqrt(alpha) + gamma, 1e-30)
        steps = np.arange(-14, 25, 0.2)
        ages = scale[:, None] * np.exp(steps)
        survival = np.exp(-self._cumulative(theta, self.origin + ages)[0])
        means = self.origin + 0.2 * (survival * ages).sum(axis=1)
        return np.where(
            (gamma > 0) & (beta > 0) | (alpha > 0) & (beta == 0), means, np.inf
        )
