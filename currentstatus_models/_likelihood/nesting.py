"""Whether one fit is another under constraints, and which."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import OptionError
from .fit import LikelihoodFit
from .hypotheses import HypothesisTest
from .linked import LinearModel, LinkedModel
from .ratio import ratio_test

NESTED = "the restricted model holds"


@dataclass(frozen=True, eq=False)
class Nesting:
    """The smaller fit is the larger at `point`, and moves along the `directions`."""

    point: Floats
    directions: Floats

    @property
    def constraints(self) -> tuple[Floats, Floats]:
        """A matrix, and what it times the parameters is in the smaller model."""
        matrix = null_space(self.directions, 1e-9).T.round(12)
        if not len(matrix):
            raise OptionError(
                "The two fits are the same model, so there is nothing to test."
            )
        return matrix, matrix @ self.point

    def test(
        self, likelihood_fit: LikelihoodFit, monte_carlo: bool = True
    ) -> HypothesisTest:
        starts = self.point[None]
        return ratio_test(
            likelihood_fit, NESTED, *self.constraints, starts, monte_carlo=monte_carlo
        )


def not_nested(reason: str) -> OptionError:
    return OptionError(
        f"The restricted fit is not nested in this one: {reason}. Call compare_lr_test"
        " on the larger fit, and compare other fits with compare()."
    )


class ExtraParameter(NamedTuple):
    """A parameter that wraps a model, in words; fits without it have it at `absent`.

    Its `value` may be `fitted`, and means the same in fits with the same `key`.
    """

    words: str
    value: float
    absent: float
    fitted: bool = True
    key: object = None


def around(
    inner: Nesting, larger: list[ExtraParameter], smaller: list[ExtraParameter]
) -> Nesting:
    """With the parameters that wrap each model, which come last."""
    theirs, point = {each.words: each for each in smaller}, []
    free = []
    for ours in larger:
        other = theirs.pop(ours.words, None)
        value = ours.absent if other is None else other.value
        fitted = other is not None and other.fitted
        if other is not None and other.key != ours.key:
            raise not_nested(f"their {ours.words}s differ")
        if not ours.fitted and (fitted or value != ours.value):
            raise not_nested(
                f"this one fixes the {ours.words}, and it does not do the same"
            )
        if ours.fitted:
            point.append(value)
            free.append(fitted)
    for words in theirs:
        raise not_nested(f"it has a {words}, which this one lacks")
    directions = block_diag(
        inner.directions, np.eye(len(free))[np.array(free, dtype=bool)]
    )
    return Nesting(np.append(inner.point, point), directions)


@dataclass(frozen=True, eq=False)
class NestingDesign:
    """A linked model at `theta`, with the place of each of a table's rows in it."""

    model: LinkedModel
    theta: Floats
    places: Integers
    used: Booleans
    outside: list[ExtraParameter] = field(default_factory=list)

    def linearised(self, rows: Integers, theta: Floats) -> tuple[Floats, Floats]:
        values, gradient = self.model.predictor(theta[None], self.places[rows])
        return values[0], gradient.reshape(len(theta), -1).T


def linked_nesting(larger: NestingDesign, smaller: NestingDesign) -> Nesting:
    """On the scale of the link, where even a row of probability 0 shows its terms."""
    if larger.model.link != smaller.model.link:
        raise not_nested("they have different links or families")
    if not np.array_equal(larger.used, smaller.used):
        raise not_nested("only one of them leaves out the subjects at time 0")
    pairs = larger.places * (smaller.places.max() + 1) + smaller.places
    rows = np.flatnonzero(larger.used)[
        np.unique(pairs[larger.used], return_index=True)[1]
    ]
    wanted, moves = smaller.linearised(rows, smaller.theta)
    point = larger.theta
    # A linear model arrives in one step.
    for _ in range(50):
        values, gradient = larger.linearised(rows, point)
        sides = np.column_stack([wanted - values, moves])
        solved = np.linalg.lstsq(gradient, sides, rcond=1e-12)[0]
        left = np.abs(sides - gradient @ solved).max(axis=0)
        length = np.abs(solved[:, 0]).max()
        point = point + solved[:, 0] / (
            1 if isinstance(larger.model, LinearModel) else max(length, 1)
        )
        if length < 1e-9:
            break
    if np.any(left > 1e-6 * np.maximum(np.abs(sides).max(axis=0), 1)):
        raise not_nested(
            "it has a term, a shape or an offset that this one cannot match"
        )
    return around(Nesting(point, solved[:, 1:].T), larger.outside, smaller.outside)
