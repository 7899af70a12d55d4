"""Cross-validation that repeats the whole fit, model selection included."""

from dataclasses import replace

import numpy as np

from .._estimators.base import Estimator
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign, split_counts
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusError


def split(
    sample: Sample, survey: SurveyDesign | None, folds: int, rng: np.random.Generator
) -> Floats:
    """The events and trials of each fold, as (folds, 2, times)."""
    if survey is not None:
        return np.array(
            [
                replace(survey, counts=counts).totals(len(sample.times))
                for counts in survey.split(rng, folds)
            ]
        )
    events = split_counts(rng, sample.events, folds)
    return np.stack(
        [events, events + split_counts(rng, sample.trials - sample.events, folds)],
        axis=1,
    )


def held_out_error(
    estimator: Estimator, sample: Sample, training: Floats, held_out: Floats
) -> float:
    """The summed squared error on one fold; NaN if the rest cannot be fitted."""
    rest = sample.with_counts(*training)
    if len(rest.times) < 2:
        return np.nan
    try:
        curve = estimator.fit_part(rest, sample).curve
    except CurrentStatusError:
        return np.nan
    events, trials = held_out
    chance = sample.assay.positive(curve(sample.times[trials > 0]))
    return float(
        events.sum() - 2 * events[trials > 0] @ chance + trials[trials > 0] @ chance**2
    )
