"""Cross-validation that repeats the whole fit, model selection included."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._estimators.base import Estimator
from .._sample.counts import RowCounts
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusError
from .members import Member

_CHUNK = 2**15


def _deal(rng: np.random.Generator, counts: Floats, folds: int) -> sparse.csr_array:
    """Deal subjects at random into folds, as (folds, units), without expanding them."""
    probabilities = np.full(folds, 1 / folds)
    parts = np.array_split(counts.astype(np.int64), len(counts) * folds // _CHUNK + 1)
    dealt = [sparse.csr_array(rng.multinomial(part, probabilities)) for part in parts]
    return sparse.vstack(dealt).T.tocsr()


@dataclass(frozen=True, eq=False)
class Folds:
    """The subjects of each unit in each fold; sparse, as most have a single one.

    The units are those of the survey, or else the events at each time and then the
    subjects without one.
    """

    held: sparse.csr_array
    times: int
    survey: SurveyDesign | None

    @classmethod
    def deal(
        cls,
        sample: Sample,
        survey: SurveyDesign | None,
        folds: int,
        rng: np.random.Generator,
    ) -> "Folds":
        """Clusters stay whole."""
        if survey is None:
            counts = np.append(sample.events, sample.trials - sample.events)
            held = _deal(rng, counts, folds)
        elif survey.clusters is None:
            held = _deal(rng, survey.counts, folds)
        else:
            fold = rng.permutation(survey.cluster_count) % folds
            places = fold[survey.clusters], np.arange(len(survey.counts))
            held = sparse.csr_array(
                (survey.counts, places), (folds, len(survey.counts))
            )
        return cls(held, len(sample.times), survey)

    def _totals(self, counts: Floats) -> tuple[Floats, Floats]:
        if self.survey is not None:
            return replace(self.survey, counts=counts).totals(self.times)
        events, others = np.split(counts, 2)
        return events, events + others

    def __iter__(self) -> Iterator[tuple[tuple[Floats, Floats], tuple[Floats, Floats]]]:
        """For each fold, the events and trials outside it and inside it."""
        everyone = self.held.sum(axis=0).astype(float)
        for fold in range(self.held.shape[0]):
            inside = self.held[[fold]].toarray()[0].astype(float)
            yield self._totals(everyone - inside), self._totals(inside)


def held_out_error(
    estimator: Estimator,
    sample: Sample,
    training: tuple[Floats, Floats],
    held_out: tuple[Floats, Floats],
) -> float:
    """The summed squared error on one fold; NaN if the rest cannot be fitted."""
    rest = sample.with_counts(*training)
    if len(rest.times) < 2:
        return np.nan
    try:
        curve = estimator.fit_part(rest, sample).curve
    except CurrentStatusError:
        return np.nan
    held = sample.with_counts(*held_out)
    probability = sample.assay.positive(curve(held.times))
    return float(
        held.events.sum() - 2 * held.events @ probability + held.trials @ probability**2
    )


def row_folds(
    rows: RowCounts, size: float, folds: int, rng: np.random.Generator
) -> Iterator[tuple[tuple[Floats, Floats], tuple[Floats, Floats]]]:
    """Like `Folds`, in the rows of the table, with weights that add up to `size`."""
    counts = np.append(rows.events, rows.trials - rows.events)
    if rows.clusters is None:
        held = _deal(rng, counts, folds)
    else:
        fold = rng.permutation(int(rows.clusters.max()) + 1) % folds
        places = np.tile(fold[rows.clusters], 2), np.arange(len(counts))
        held = sparse.csr_array((counts, places), (folds, len(counts)))
    weights = rows.mass / rows.trials * (size / rows.mass.sum())

    def totals(per_row: Floats) -> tuple[Floats, Floats]:
        events, others = np.split(per_row, 2)
        return events * weights, (events + others) * weights

    for place in range(folds):
        inside = held[[place]].toarray()[0].astype(float)
        yield totals(counts - inside), totals(inside)


def held_out_rows_error(
    member: Member, training: tuple[Floats, Floats], held_out: tuple[Floats, Floats]
) -> float:
    try:
        probability = member.probabilities(*training)
    except CurrentStatusError:
        return np.nan
    events, trials = held_out
    return float(events.sum() - 2 * events @ probability + trials @ probability**2)
