"""Bootstrap replicates of F that allow for model selection and smoothing bias.

Each replicate draws a model, draws new data, and refits that model. For a
nonparametric fit the models are the monotone splines, under a lighter penalty than
any estimator's, so that the spread takes in the flexible fits with little bias.
"""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import softmax

from .._estimators.spline_candidates import JUMP, WAVE, eligible, spline_candidates
from .._numerics.curves import LinkedSpline
from .._numerics.spline_fits import SplineModel, refit, spline_bins
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from .workers import Resampling, chunk_sizes

_TEMPERATURE = 4.0
_DIMENSION_COST = 0.5
# A ramp's place was searched for, which its one coefficient does not pay for.
_SEARCH_COST = 4.0
# For the density and the hazard, this many more dimensions divide a model's share by e.
_THINNING = 3.0


@dataclass(frozen=True, eq=False)
class Replicates:
    """Refitted curves, in groups that share a space."""

    groups: tuple[LinkedSpline, ...]

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        """The CDF, density or hazard, as (replicates, times)."""
        return np.vstack(
            [
                (group if which == "cdf" else getattr(group, which))(times)
                for group in self.groups
            ]
        )

    def smoother(self) -> "Replicates":
        """Thin out the most flexible models, whose slopes are mostly noise."""
        dimensions = [group.space.dimension for group in self.groups]
        usual = np.quantile(
            np.repeat(dimensions, [len(group.coefficients) for group in self.groups]),
            0.25,
        )
        kept = [
            round(
                len(group.coefficients)
                * min(1, np.exp((usual - dimension) / _THINNING))
            )
            for group, dimension in zip(self.groups, dimensions, strict=True)
        ]
        groups = tuple(
            replace(group, coefficients=group.coefficients[:size])
            for group, size in zip(self.groups, kept, strict=True)
            if size
        )
        return Replicates(groups) if sum(kept) > 1 else self

    @property
    def count(self) -> int:
        return sum(len(group.coefficients) for group in self.groups)


def _spline_mixture(sample: Sample) -> tuple[list[SplineModel], Floats]:
    candidates = spline_candidates(sample)
    # A band must not lean on the guess that F starts from 0.
    kept = [
        candidate
        for candidate, allowed in zip(candidates, eligible(candidates), strict=True)
        if allowed and not candidate.family.from_zero
    ]
    criteria = np.array(
        [
            candidate.deviance
            + _DIMENSION_COST * candidate.dimension
            + _SEARCH_COST * (candidate.family in (JUMP, WAVE))
            for candidate in kept
        ]
    )
    return [candidate.model for candidate in kept], softmax(-criteria / _TEMPERATURE)


_LATEST: WeakKeyDictionary[Sample, tuple[Resampling, Replicates]] = WeakKeyDictionary()


def draw_replicates(
    sample: Sample,
    survey: SurveyDesign | None,
    law: SplineModel | None,
    resampling: Resampling,
) -> Replicates:
    """Replicates under a parametric `law`, or else under the mixture of splines."""
    if law is not None:
        return _draw(sample, survey, law, resampling)
    # These do not depend on the estimator, so the fits of one model share them.
    latest = _LATEST.get(sample)
    if latest is None or latest[0] != resampling:
        latest = _LATEST[sample] = resampling, _draw(sample, survey, None, resampling)
    return latest[1]


def _draw(
    sample: Sample,
    survey: SurveyDesign | None,
    law: SplineModel | None,
    resampling: Resampling,
) -> Replicates:
    models, weights = _spline_mixture(sample) if law is None else ([law], np.ones(1))
    origin = models[0].curve.space.axis.origin
    first = (
        0
        if origin is None
        else int(np.searchsorted(sample.times, origin, side="right"))
    )
    starts = np.union1d(spline_bins(sample), [first])
    bins = sample.pool(starts)
    usable = (starts >= first).astype(float)
    clusters, width = None, 0
    if survey is not None:
        bin_of_time = (
            np.searchsorted(starts, np.arange(len(sample.times)), side="right") - 1
        )
        clusters = (survey, *survey.tally(bin_of_time, len(starts)))
        width = clusters[1].shape[0]
    # Systematic sampling gives each model its share, with less noise than a lottery.
    points = (
        np.arange(resampling.reps) + resampling.generator(0).random()
    ) / resampling.reps
    counts = np.bincount(
        np.searchsorted(np.cumsum(weights)[:-1], points), minlength=len(models)
    )
    tasks = [
        (
            model,
            bins,
            usable,
            clusters,
            size,
            law is None,
            resampling.generator(1, row, chunk),
        )
        for row, (model, count) in enumerate(zip(models, counts, strict=True))
        for chunk, size in enumerate(
            chunk_sizes(count, max(width, len(starts) * model.curve.space.dimension))
        )
    ]
    chunks = resampling.run(_replicate, tasks, "Bootstrap")
    return Replicates(
        tuple(
            replace(
                model.curve,
                coefficients=np.vstack(
                    [
                        chunk
                        for task, chunk in zip(tasks, chunks, strict=True)
                        if task[0] is model
                    ]
                ),
            )
            for model, count in zip(models, counts, strict=True)
            if count
        )
    )


def _replicate(
    model: SplineModel,
    bins: Sample,
    usable: Floats,
    clusters: tuple[SurveyDesign, Any, Any] | None,
    size: int,
    shrink: bool,
    rng: np.random.Generator,
) -> Floats:
    if clusters is None:
        trials = bins.trials
        events = draw_events(
            rng, trials, bins.assay.positive(model.curve(bins.times)), size
        )
    else:
        multipliers = clusters[0].resample(rng, size)
        events, trials = multipliers @ clusters[1], multipliers @ clusters[2]
    return refit(model, bins, events * usable, trials * usable, shrink=shrink)


def draw_events(
    rng: np.random.Generator, trials: Floats, chance: Floats, size: int
) -> Floats:
    """New events at the same times, as (size, times)."""
    # Rounding keeps the stream the same when a shift of time changes the last digits.
    chance = np.clip(chance, 0, 1).round(12)
    return rng.binomial(
        trials.astype(np.int64)[:, None], chance[:, None], (len(trials), size)
    ).T.astype(float)
