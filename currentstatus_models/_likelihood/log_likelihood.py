"""The binomial log-likelihood of any model, on the counts of its rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._numerics.scoring import gram
from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._sample.survey import SurveyDesign
from .._tools.aliases import Booleans, Floats, Integers
from .firth import firth_terms
from .linked import LinearModel
from .model import (
    Parameters,
    Probabilities,
    ProbabilityModel,
    RowIndex,
    RowTerms,
    Terms,
)

# Points times rows that are handled at a time, to stay in the processor's cache.
_BLOCK = 16_384
_FEWEST_ROWS = 512


@dataclass(frozen=True, eq=False)
class LogLikelihood:
    """The `assay` is taken at its stated rates, and the `survey` refers to the rows.

    A slight `ridge` keeps parameters finite where the likelihood only levels off, and a
    `tilt` adds its product with them, which levels off far from any `pivot`.
    The counts may be those of some `rows` of the
    model only, and redrawn counts have a row for each point. `firth` adds that
    penalty to what is maximised, but not to the information.
    """

    model: ProbabilityModel
    events: Floats
    trials: Floats
    assay: Assay = field(default_factory=Assay)
    survey: SurveyDesign | None = None
    ridge: float = 0.0
    tilt: Floats | float = 0.0
    rows: Integers | None = None
    firth: bool = False
    pivot: Floats | None = None

    @cached_property
    def parameters(self) -> Parameters:
        return self.model.parameters

    @cached_property
    def size(self) -> float:
        return float(self.trials.sum(axis=-1).mean())

    @property
    def is_concave(self) -> bool:
        return self.model.is_concave and self.assay.perfect and not self.firth

    def variance(self, theta: Floats) -> Floats:
        """That of the random effect at each point; 0, as this likelihood has none."""
        return np.zeros(theta.shape[:-1])

    def _rows(self, part: slice) -> RowIndex:
        return part if self.rows is None else self.rows[part]

    def of(self, points: Integers | Booleans) -> LogLikelihood:
        """For some of the points."""
        if self.events.ndim == 1:
            return self
        trials = self.trials if self.trials.ndim == 1 else self.trials[points]
        return replace(self, events=self.events[points], trials=trials)

    def row_terms(
        self, theta: Floats, part: slice = slice(None), *, observed: bool = False
    ) -> RowTerms:
        counts = self.events[..., part], self.trials[..., part]
        # Fisher's weight has no bound where a probability is 0, and would hold it
        # there.
        floor = 0.1 / self.size
        return self.model.row_terms(
            theta, self._rows(part), counts, self.assay, observed=observed, floor=floor
        )

    def probabilities(self, theta: Floats) -> Probabilities:
        """Of each row's two results at one point, without that axis."""
        own = theta[None, : len(self.model.parameters.names)]
        found = self.model.probabilities(own, self._rows(slice(None)))
        found = found.recorded(self.assay)
        return Probabilities(*(part[0] for part in found))

    def _apart_from_rows(self, theta: Floats) -> Terms:
        moves, tilt = theta, self.tilt
        if self.pivot is not None:
            # A linear term would outweigh any likelihood, far enough along a ridge.
            reach = np.abs(self.pivot) + self.parameters.units
            moves = reach * np.tanh((theta - self.pivot) / reach)
            tilt = tilt * (1 - (moves / reach) ** 2)
        loglik = (moves * self.tilt - self.ridge * theta**2 / 2).sum(axis=1)
        score = tilt - self.ridge * theta
        information = np.tile(self.ridge * np.eye(theta.shape[1]), (len(theta), 1, 1))
        if (penalty := self.model.penalty(theta)) is not None:
            loglik, score = loglik + penalty.loglik, score + penalty.score
            information += penalty.information
        return Terms(loglik, score, information)

    def summed(self, theta: Floats, *, observed: bool = False) -> Terms:
        """With the expected information or, if the model has it, the `observed`."""
        loglik, score, information = self._apart_from_rows(theta)
        size = max(_BLOCK // len(theta), _FEWEST_ROWS)
        for start in range(0, self.trials.shape[-1], size):
            found = self.row_terms(theta, slice(start, start + size), observed=observed)
            pull = (found.gradient @ found.score[:, :, None])[:, :, 0]
            loglik, score = loglik + found.loglik, score + pull
            information += gram(found.gradient, found.weight)
        return Terms(loglik, score, information)

    def terms(self, theta: Floats) -> Terms:
        """With the best curvature for a step: observed, where that is positive."""
        found = self.summed(theta, observed=self.model.has_observed_weights)
        if self.model.has_observed_weights and not self.is_concave:
            indefinite = ~(np.linalg.eigvalsh(found.information)[:, 0] > 0)
            if indefinite.any():
                expected = self.of(indefinite).summed(theta[indefinite])
                found.information[indefinite] = expected.information
        return self._penalised(theta, found)

    def _penalised(self, theta: Floats, terms: Terms) -> Terms:
        if not self.firth:
            return terms
        assert isinstance(self.model, LinearModel)
        rows = self._rows(slice(None))
        penalty = firth_terms(self.model, theta, rows, self.trials, self.assay)
        return Terms(*map(np.add, terms, penalty))

    def loglik(self, theta: Floats) -> Floats:
        """What is maximised."""
        return self._penalised(theta, self.summed(theta)).loglik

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

    def validation_shifts(self, theta: Floats) -> Floats:
        """How one standard error of each test rate moves the score, as (parameters, 2).

        `Assay.moments` gives the rates' posterior means se and sp, and their errors. A
        row has m trials, the model's F with the gradient g at `theta`, and P = 1 - sp +
        (se + sp - 1) F. With w = m (se + sp - 1) / (P (1 - P)), the columns are -sum(w
        F g) times the error of se, and sum(w (1 - F) g) times that of sp.

        Source: the delta method; docs/mathematics/designs.md.
        """
        assay, errors = self.assay.moments()
        cdf, survival, gradient = self.model.probabilities(theta[None], slice(None))
        variance = assay.positive(cdf) * assay.negative(survival)
        weight = self.trials * assay.youden / variance
        return np.asarray(
            gradient[0] @ (weight * np.vstack([-cdf, survival])).T * errors
        )

    def standing_in(self, pooled: LogLikelihood, top: Floats) -> LogLikelihood:
        """One on fewer rows, tilted so that it has this one's slope at `top`."""
        if pooled is self:
            return self
        tilt = self.terms(top[None]).score - pooled.terms(top[None]).score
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
