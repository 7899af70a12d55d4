"""Cross-validation that repeats the whole fit, model selection included."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._input.observations import Observations
from .._sample.counts import RowCounts
from .._tools.aliases import Floats, Integers
from ..exceptions import CurrentStatusError

_CHUNK = 2**15


# The events and the trials; a fold has those outside it, and those inside it.
Counts: TypeAlias = tuple[Floats, Floats]
Fold: TypeAlias = tuple[Counts, Counts]
# From the events and trials to fit, the probability of a positive at some places.
Refit: TypeAlias = Callable[[Floats, Floats, Integers], Floats]


@dataclass(frozen=True, eq=False)
class Folds:
    """The subjects of each unit in each fold; sparse, as most have a single one.

    `totals` turns the subjects of each unit into the events and trials that a fit
    takes.
    """

    held: sparse.csr_array
    totals: Callable[[Floats], Counts]

    @classmethod
    def of_times(
        cls, data: Observations, folds: int, rng: np.random.Generator
    ) -> "Folds":
        """The units are a survey's, or each time's subjects of one status."""
        sample, survey = data.sample, data.survey
        if survey is None:
            counts = np.append(sample.events, sample.trials - sample.events)
            return cls(_deal(counts, None, folds, rng), _by_status)
        return cls(
            _deal(survey.counts, survey.clusters, folds, rng),
            lambda counts: replace(survey, counts=counts).totals(len(sample.times)),
        )

    @classmethod
    def of_rows(
        cls, rows: RowCounts, size: float, folds: int, rng: np.random.Generator
    ) -> "Folds":
        """Each row's subjects of one status, with weights that add up to `size`."""
        counts = np.append(rows.events, rows.trials - rows.events)
        clusters = None if rows.clusters is None else np.tile(rows.clusters, 2)
        weights = rows.mass / rows.trials * (size / rows.mass.sum())
        return cls(
            _deal(counts, clusters, folds, rng), partial(_by_status, weights=weights)
        )

    def __iter__(self) -> Iterator[Fold]:
        everyone = self.held.sum(axis=0).astype(float)
        for fold in range(self.held.shape[0]):
            inside = self.held[[fold]].toarray()[0].astype(float)
            yield self.totals(everyone - inside), self.totals(inside)


def _deal(
    counts: Floats, clusters: Integers | None, folds: int, rng: np.random.Generator
) -> sparse.csr_array:
    """Deal subjects, or whole clusters, at random into folds, as (folds, units)."""
    if clusters is not None:
        fold = rng.permutation(int(clusters.max()) + 1) % folds
        places = fold[clusters], np.arange(len(counts))
        return sparse.csr_array((counts, places), (folds, len(counts)))
    probabilities = np.full(folds, 1 / folds)
    parts = np.array_split(counts.astype(np.int64), len(counts) * folds // _CHUNK + 1)
    dealt = [sparse.csr_array(rng.multinomial(part, probabilities)) for part in parts]
    return sparse.vstack(dealt).T.tocsr()


def _by_status(counts: Floats, weights: Floats | float = 1.0) -> Counts:
    """From the subjects with the event, followed by those without it."""
    events, others = np.split(counts, 2)
    return events * weights, (events + others) * weights


def held_out_error(refit: Refit, training: Counts, held_out: Counts) -> float:
    """The sum of the Brier scores of the subjects of one fold.

    `training` and `held_out` are the events x and the trials m of every row. `refit`
    takes the first and the places of the held-out rows, and gives their probabilities
    p. The result is sum(x (1 - p)^2 + (m - x) p^2), or NaN if the fit fails.

    Source: docs/mathematics/groups.md.
    """
    held = np.flatnonzero(held_out[1] > 0)
    events, trials = (counts[held] for counts in held_out)
    try:
        probability = refit(*training, held)
    except CurrentStatusError:
        return np.nan
    return float(events.sum() - 2 * events @ probability + trials @ probability**2)
