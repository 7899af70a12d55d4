"""What a model gives: its parameters, and each row's probability with its gradient.

Parameters always come as (points, parameters), so that many are tried at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from .._sample.assay import Assay
from .._tools.aliases import Booleans, Floats, Integers

RowIndex: TypeAlias = slice | Integers
# Keeps the log of a probability finite.
_TINY = 1e-100
_PINNED = 1e-12


@dataclass(frozen=True, eq=False)
class Parameters:
    """Their bounds, and as `units`, a change of each that would matter."""

    names: list[str]
    units: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def free(cls, names: list[str], unit: float) -> Parameters:
        ones = np.ones(len(names))
        return cls(names, unit * ones, -np.inf * ones, np.inf * ones)

    def __add__(self, other: Parameters) -> Parameters:
        ours, theirs = ([each.units, each.lower, each.upper] for each in (self, other))
        return Parameters(self.names + other.names, *np.hstack([ours, theirs]))

    @property
    def infinite_bounds(self) -> Floats:
        """The upper bounds that only stand for infinity; infinite for the others."""
        return np.where(self.upper > 1000 * self.units, self.upper, np.inf)

    @property
    def are_proportions(self) -> Booleans:
        """Those between true bounds within [0, 1], such as a ceiling."""
        return (self.lower >= 0) & (self.upper <= 1) & np.isinf(self.infinite_bounds)

    @classmethod
    def pinned(cls, name: str) -> Parameters:
        """One that has no gradient, and so stays where each start puts it."""
        return cls.free([name], _PINNED)

    @property
    def are_pinned(self) -> Booleans:
        return np.asarray(self.units == _PINNED)

    def take(self, kept: Booleans) -> Parameters:
        names = list(compress(self.names, kept))
        return Parameters(names, self.units[kept], self.lower[kept], self.upper[kept])

    def inside(self, theta: Floats) -> Booleans:
        return (theta > self.lower) & (theta < self.upper)


class Probabilities(NamedTuple):
    """Of the event and of none, each accurate near 0, as (points, rows).

    `gradient` is that of the first, as (points, parameters, rows).
    """

    positive: Floats
    negative: Floats
    gradient: Floats

    def recorded(self, assay: Assay) -> Probabilities:
        """The probabilities of the two results of a test, which are never quite 0."""
        return Probabilities(
            np.maximum(assay.positive(self.positive), _TINY),
            np.maximum(assay.negative(self.negative), _TINY),
            self.gradient if assay.perfect else assay.youden * self.gradient,
        )


class Terms(NamedTuple):
    """A height, its gradient and its curvature, at each point."""

    loglik: Floats
    score: Floats
    information: Floats

    def plus(self, first: Terms | None) -> Terms:
        """With the terms of a model whose parameters are the first of these."""
        if first is None:
            return self
        rest = [(0, 0), (0, self.score.shape[1] - first.score.shape[1])]
        return Terms(
            self.loglik + first.loglik,
            self.score + np.pad(first.score, rest),
            self.information + np.pad(first.information, [*rest, rest[1]]),
        )


class RowTerms(NamedTuple):
    """The log-likelihood of some rows, and each one's part in its derivatives.

    The `score` and the `weight` are those of a quantity with this `gradient`.
    """

    loglik: Floats
    score: Floats
    weight: Floats
    gradient: Floats


# From shifts as (nodes, points, rows), and whether weights are the observed ones, to
# terms with a height for each row. The last row of their gradient is that in the shift.
ShiftedTerms: TypeAlias = Callable[[Floats, bool], RowTerms]


def binomial_terms(
    probabilities: Probabilities, counts: tuple[Floats, Floats], floor: float
) -> RowTerms:
    """Each row's binomial log-likelihood, score and Fisher weight in its probability.

    For `counts` of x events among m trials, and `probabilities` p and 1 - p as (points,
    rows), they are

        x log(p) + (m - x) log(1 - p),
        x / p - (m - x) / (1 - p),
        m / (max(p, floor) max(1 - p, floor)).

    The gradient of p is passed on as it is.

    Source: docs/mathematics/likelihood.md.
    """
    (positive, negative, gradient), (events, trials) = probabilities, counts
    misses = trials - events
    return RowTerms(
        np.log(positive) * events + np.log(negative) * misses,
        events / positive - misses / negative,
        trials / (np.maximum(positive, floor) * np.maximum(negative, floor)),
        gradient,
    )


class ProbabilityModel(ABC):
    """A model for the rows of one table."""

    # Whether `row_terms` can give observed weights.
    has_observed_weights = False

    @property
    @abstractmethod
    def parameters(self) -> Parameters:
        """Their names, bounds and sizes."""

    @abstractmethod
    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        """Of these rows."""

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood is under a perfect test, and has one maximum."""
        return False

    @property
    def has_asymptotes(self) -> bool:
        """Whether its curve starts above 0 or levels off below 1."""
        return False

    def flatter(self, theta: Floats) -> Floats:
        """Values of the first parameters that give flatter curves than `theta` does.

        They start a search under a restriction, such as a ceiling of 1.
        """
        return np.empty((0, 0))

    def penalty(self, theta: Floats) -> Terms | None:
        """What the model adds to the rows' log-likelihood."""
        return None

    def row_terms(
        self,
        theta: Floats,
        rows: RowIndex,
        counts: tuple[Floats, Floats],
        assay: Assay,
        *,
        observed: bool = False,
        floor: float = 0.0,
    ) -> RowTerms:
        """For `counts` of events and trials, as in `binomial_terms`."""
        found = binomial_terms(
            self.probabilities(theta, rows).recorded(assay), counts, floor
        )
        return found._replace(loglik=found.loglik.sum(axis=1))

    def shifted_probabilities(
        self, theta: Floats, rows: RowIndex, shifts: Floats
    ) -> Probabilities:
        """With each row's effect moved; the gradient ends with that in the shift.

        Only a model that takes a random effect has it. The `shifts` are (points, rows).
        """
        raise NotImplementedError

    def shifted_terms(
        self, theta: Floats, rows: RowIndex, counts: tuple[Floats, Floats], assay: Assay
    ) -> ShiftedTerms:
        """At some points, as a function of the shifts."""

        def terms(shifts: Floats, _: bool) -> RowTerms:
            points = np.tile(theta, (len(shifts), 1))
            found = self.shifted_probabilities(
                points, rows, shifts.reshape(len(points), -1)
            )
            parts = (
                each.reshape(*shifts.shape[:2], *each.shape[1:])
                for each in found.recorded(assay)
            )
            return binomial_terms(
                Probabilities(*parts), counts, 0.1 / max(counts[1].sum(), 1)
            )

        return terms
