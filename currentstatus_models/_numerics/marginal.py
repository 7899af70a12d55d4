"""A link's distribution averaged over a normal shift of its predictor."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from .._tools.aliases import Floats
from .links import LINKS


def link_of(link: str, cdf: Floats, survival: Floats) -> Floats:
    """The predictor of these probabilities, from whichever of them is accurate."""
    cdf, survival = np.maximum(cdf, 1e-300), np.maximum(survival, 1e-300)
    if link == "logit":
        return np.asarray(np.log(cdf) - np.log(survival))
    early, least = cdf < survival, np.minimum(cdf, survival)
    if link == "probit":
        return np.asarray(np.where(early, 1, -1) * ndtri(least))
    return np.log(-np.where(early, np.log1p(-least), np.log(least)))


def normal_nodes(spread: float) -> tuple[Floats, Floats]:
    """Evenly spaced shifts and their weights, close enough for any link."""
    step, reach = min(0.7, 0.45 / max(spread, 1e-9)), 7 + min(spread, 4)
    points = step * np.arange(-np.ceil(reach / step), np.ceil(reach / step) + 1)
    return spread * points, softmax(-(points**2) / 2)


def averaged_link(
    link: str, predictor: Floats, spread: Floats | float
) -> tuple[Floats, Floats]:
    """The predictor of the marginal probability, and its slope in the conditional one.

    With the inverse G of the `link` and a normal u of mean 0 and standard deviation
    `spread`, the first is link(E G(predictor + u)). The second is its derivative in
    `predictor`, E G'(predictor + u) / G'(the first). `predictor` is a vector, and each
    entry may have its own spread. The means come from the trapezoid rule.

    Source: docs/mathematics/random_effects.md.
    """
    widest = max(float(np.max(spread)), 1e-300)
    shifts, weights = normal_nodes(widest)
    shifted = predictor[:, None] + np.multiply.outer(spread / widest, shifts)
    evaluate = LINKS[link].evaluate
    cdf, survival, density = (part @ weights for part in evaluate(shifted))
    values = link_of(link, cdf, survival)
    return values, density / np.maximum(evaluate(values)[2], 1e-300)


def conditional_predictor(link: str, marginal: Floats, spread: Floats) -> Floats:
    """The inverse of `averaged_link`, by Newton's method; infinities stay."""
    wanted = np.clip(marginal, -30, {"logit": 30, "probit": 7, "cloglog": 3}[link])
    found = wanted
    for _ in range(40):
        values, slope = averaged_link(link, found, spread)
        step = (wanted - values) / np.maximum(slope, 1e-3)
        found = found + np.clip(step, -2 - spread, 2 + spread)
        if np.abs(step).max() < 1e-11:
            break
    return np.where(np.isinf(marginal), marginal, found)


@dataclass(frozen=True, eq=False)
class AveragedLink:
    """The same from a table, for many predictors."""

    link: str
    spread: float

    @cached_property
    def _table(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline

        # Where the probability is within about 1e-12 of 0 and of 1.
        ends = {"logit": (-28, 28), "probit": (-7, 7), "cloglog": (-28, 3.3)}[self.link]
        first, last = np.array(ends) + self.spread * np.array([-6, 6])
        grid = np.arange(first, last, 0.06 * max(1, self.spread))
        return CubicHermiteSpline(grid, *averaged_link(self.link, grid, self.spread))

    def __call__(self, predictor: Floats) -> tuple[Floats, Floats]:
        if self.spread == 0:
            return predictor, np.ones(predictor.shape)
        table = self._table
        inside = np.clip(predictor, table.x[0], table.x[-1])
        slope = table(inside, 1)
        return table(inside) + slope * (predictor - inside), slope
