"""The binomial log-likelihood of any model, on the counts of its rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._numerics.scoring import gram
from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from .model import ChanceModel, Chances, Parameters, Terms

# Points times rows that are handled at a time, to stay in the processor's cache.
_BLOCK = 16_384
_FEWEST_ROWS = 512


@dataclass(frozen=True, eq=False)
class LogLikelihood:
    """The `assay` is taken at its stated rates, and the `survey` refers to the rows.

    A slight `ridge` keeps parameters finite where the likelihood only levels off, and a
    `tilt` adds its product with them.
    """

    model: ChanceModel
    events: Floats
    trials: Floats
    assay: Assay = field(default_factory=Assay)
    survey: SurveyDesign | None = None
    ridge: float = 0.0
    tilt: Floats | float = 0.0

    @cached_property
    def parameters(self) -> Parameters:
        return self.model.parameters

    @cached_property
    def size(self) -> float:
        return float(self.trials.sum())

    @property
    def is_concave(self) -> bool:
        return self.model.is_concave and self.assay.perfect

    def chances(self, theta: Floats) -> Chances:
        """Of each row's two results at one point, without that axis."""
        found = self.model.chances(theta[None], slice(None)).recorded(self.assay)
        return Chances(*(part[0] for part in found))

    def summed(self, theta: Floats, *, observed: bool = False) -> Terms:
        """With the expected information or, if the model has it, the `observed`."""
        height = (theta * (self.tilt - self.ridge * theta / 2)).sum(axis=1)
        score = self.tilt - self.ridge * theta
        information = np.tile(self.ridge * np.eye(theta.shape[1]), (len(theta), 1, 1))
        if (penalty := self.model.penalty(theta)) is not None:
            height, score = height + penalty.height, score + penalty.score
            information += penalty.information
        size = max(_BLOCK // len(theta), _FEWEST_ROWS)
        for start in range(0, len(self.trials), size):
            rows = slice(start, start + size)
            counts = self.events[rows], self.trials[rows]
            # Fisher's weight has no bound where a chance is 0, and would hold it there.
            found = self.model.row_terms(
                theta,
                rows,
                counts,
                self.assay,
                observed=observed,
                floor=0.1 / self.size,
            )
            pull = (found.gradient @ found.score[:, :, None])[:, :, 0]
            height, score = height + found.height, score + pull
            information += gram(found.gradient, found.weight)
        return Terms(height, score, information)

    def terms(self, theta: Floats) -> Terms:
        """With the best curvature for a step: observed, where that is positive."""
        found = self.summed(theta, observed=self.model.has_observed_weights)
        if self.model.has_observed_weights and not self.is_concave:
            indefinite = ~(np.linalg.eigvalsh(found.information)[:, 0] > 0)
            if indefinite.any():
                found.information[indefinite] = self.summed(
                    theta[indefinite]
                ).information
        return found

    def observed_information(self, theta: Floats) -> Floats:
        """At one point; 0 for any parameter that has no room to be differenced."""
        if self.model.has_observed_weights:
            return np.asarray(self.summed(theta[None], observed=True).information[0])
        bounds = self.parameters
        room = np.minimum(theta - bounds.lower, bounds.upper - theta)
        steps = 1e-5 * np.where(np.isinf(room), bounds.units, room)
        moves = np.diag(steps)
        change = self.summed(theta - moves).score - self.summed(theta + moves).score
        information = change / np.where(steps > 0, 2 * steps, np.inf)[:, None]
        return np.asarray(
            (information + information.T) / 2 * np.outer(steps > 0, steps > 0)
        )

    def standing_in(self, pooled: LogLikelihood, top: Floats) -> LogLikelihood:
        """One on fewer rows, tilted so that it has this one's slope at `top`."""
        if pooled is self:
            return self
        tilt = self.summed(top[None]).score - pooled.summed(top[None]).score
        return replace(pooled, tilt=tilt[0])


def pooled_rows(
    cells: Integers, events: Floats, trials: Floats, *columns: Floats
) -> list[Floats]:
    """Events, trials and the columns' means, for each status within each cell."""
    counts = np.array([events, trials - events])
    sizes = np.array([sum_by(cells, count) for count in counts])
    filled = sizes > 0
    means = [
        np.array([sum_by(cells, count * column) for count in counts])[filled]
        / sizes[filled]
        for column in columns
    ]
    return [(sizes * [[1], [0]])[filled], sizes[filled], *means]
