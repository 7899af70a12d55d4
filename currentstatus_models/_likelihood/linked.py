"""Models whose probability is a link of a predictor, as in a family or a regression."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .._numerics.links import LINKS
from .._numerics.scoring import Likelihood
from .._sample.assay import Assay
from .._tools.aliases import Floats
from .model import (
    Parameters,
    Probabilities,
    ProbabilityModel,
    RowIndex,
    RowTerms,
    ShiftedTerms,
)


@dataclass(frozen=True, eq=False)
class LinkedModel(ProbabilityModel):
    """It works on the scale of the predictor, and not from the probabilities.

    A subject far in a tail has a probability that rounds to 0, and must still pull the
    fit. A million rows also need the design once, not a gradient at each step.
    """

    link: str

    @abstractmethod
    def predictor(self, theta: Floats, rows: RowIndex) -> tuple[Floats, Floats]:
        """Its values, and their gradient, which the points may share."""

    def flatter(self, theta: Floats) -> Floats:
        return np.outer([0.3, 0], theta)

    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        values, gradient = self.predictor(theta, rows)
        cdf, survival, density = LINKS[self.link].evaluate(values)
        return Probabilities(cdf, survival, density[:, None] * gradient)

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
        values, gradient = self.predictor(theta, rows)
        likelihood = Likelihood(self.link, assay)
        terms = likelihood.observed_terms if observed else likelihood.terms
        return RowTerms(*terms(values, *counts), gradient)

    def shifted_probabilities(
        self, theta: Floats, rows: RowIndex, shifts: Floats
    ) -> Probabilities:
        values, gradient = self.predictor(theta, rows)
        cdf, survival, density = LINKS[self.link].evaluate(values + shifts)
        moves = density[:, None]
        return Probabilities(cdf, survival, np.hstack([moves * gradient, moves]))

    def shifted_terms(
        self, theta: Floats, rows: RowIndex, counts: tuple[Floats, Floats], assay: Assay
    ) -> ShiftedTerms:
        # Only a linear predictor takes a random effect, so the points share a gradient.
        values, gradient = self.predictor(theta, rows)
        gradient = np.vstack([gradient, np.ones(values.shape[1])])
        likelihood = Likelihood(self.link, assay)

        def terms(shifts: Floats, observed: bool) -> RowTerms:
            found = likelihood.exact_terms(values + shifts, *counts, observed=observed)
            return RowTerms(*found, gradient)

        return terms


@dataclass(frozen=True, eq=False)
class LinearModel(LinkedModel):
    """A `design`, as (columns, rows), whose coefficients from `rising` on are >= 0."""

    design: Floats
    offset: Floats
    rising: int

    has_observed_weights = True

    @property
    def is_concave(self) -> bool:
        return True

    @property
    def parameters(self) -> Parameters:
        count = len(self.design)
        # The columns are of order 1, and ten units take any link from end to end.
        found = Parameters.free([str(place) for place in range(count)], 10.0)
        found.lower[self.rising :] = 0
        return found

    def predictor(self, theta: Floats, rows: RowIndex) -> tuple[Floats, Floats]:
        design = self.design[:, rows]
        return theta @ design + self.offset[rows], design
