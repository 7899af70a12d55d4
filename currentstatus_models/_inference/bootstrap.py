"""Bootstrap replicates of F that allow for model selection and smoothing bias.

Each replicate draws a model, draws new data, and refits that model. For a
nonparametric fit the models are the monotone splines, under a lighter penalty than
any estimator's, so that the spread takes in the flexible fits with little bias.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .._estimators.spline_candidates import JUMP, WAVE, eligible, spline_candidates
from .._numerics.curves import LinkedSpline
from .._numerics.spline_fits import SplineModel, refit, spline_bins
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from .draws import Draws, deal
from .workers import Resampling, chunk_sizes

_TEMPERATURE = 4.0
_DIMENSION_COST = 0.5
# A ramp's place was searched for, which its one coefficient does not pay for.
_SEARCH_COST = 4.0
# For the density and the hazard, this many more dimensions divide a model's share by e.
_THINNING = 3.0


@dataclass(frozen=True, eq=False)
class Replicates(Draws):
    """Refitted curves, in groups that share a space."""

    groups: tuple[LinkedSpline, ...]

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        return np.vstack([group.read(which, times) for group in self.groups])

    def breaks(self) -> Floats:
        spaces = [group.space for group in self.groups]
        return np.concatenate([space.axis.times(space.ramp) for space in spaces])

    def for_rates(self) -> "Replicates":
        """Thin out the most flexible models, whose slopes are mostly noise."""
        dimensions = np.array([group.space.dimension for group in self.groups])
        counts = np.array([len(group.coefficients) for group in self.groups])
        usual = np.quantile(np.repeat(dimensions, counts), 0.25)
        shares = np.minimum(1, np.exp((usual - dimensions) / _THINNING))
        kept = np.rint(counts * shares).astype(int)
        groups = tuple(
            replace(group, coefficients=group.coefficients[:size])
            for group, size in zip(self.groups, kept, strict=True)
            if size
        )
        return Replicates(groups) if kept.sum() > 1 else self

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


@dataclass(frozen=True, eq=False)
class _Redrawing:
    """The bins that replicates are fitted on; only the `usable` ones count.

    Under a survey design, `tallies` are each cluster's events and trials in them.
    """

    bins: Sample
    usable: Floats
    survey: SurveyDesign | None
    tallies: tuple[Any, ...]
    shrink: bool

    @classmethod
    def of(
        cls,
        sample: Sample,
        survey: SurveyDesign | None,
        origin: float | None,
        shrink: bool,
    ) -> "_Redrawing":
        first = 0
        if origin is not None:
            first = int(np.searchsorted(sample.times, origin, side="right"))
        starts = np.union1d(spline_bins(sample), [first])
        tallies: tuple[Any, ...] = ()
        if survey is not None:
            sizes = np.diff(starts, append=len(sample.times))
            bin_of_time = np.repeat(np.arange(len(starts)), sizes)
            tallies = survey.tally(bin_of_time, len(starts))
        usable = (starts >= first).astype(float)
        return cls(sample.pool(starts), usable, survey, tallies, shrink)

    def chunks(self, model: SplineModel, count: int) -> list[int]:
        clusters = self.tallies[0].shape[0] if self.tallies else 0
        design = len(self.bins.times) * model.curve.space.dimension
        return chunk_sizes(count, max(clusters, design))

    def refit(self, model: SplineModel, size: int, rng: np.random.Generator) -> Floats:
        """The coefficients of `size` replicates."""
        bins = self.bins
        if self.survey is None:
            trials = bins.trials
            chance = bins.assay.positive(model.curve(bins.times))
            events = draw_events(rng, trials, chance, size)
        else:
            multipliers = self.survey.resample(rng, size)
            events = multipliers @ self.tallies[0]
            trials = multipliers @ self.tallies[1]
        events = events * self.usable
        trials = trials * self.usable
        return refit(model, bins, events, trials, shrink=self.shrink)


def draw_replicates(
    sample: Sample,
    survey: SurveyDesign | None,
    law: SplineModel | None,
    resampling: Resampling,
) -> Replicates:
    """Replicates under a parametric `law`, or else under the mixture of splines."""
    models, weights = _spline_mixture(sample) if law is None else ([law], np.ones(1))
    origin = models[0].curve.space.axis.origin
    redrawing = _Redrawing.of(sample, survey, origin, shrink=law is None)
    counts = deal(weights, resampling.reps, resampling.generator(0))
    tasks = [
        (model, size, resampling.generator(1, row, chunk))
        for row, model in enumerate(models)
        for chunk, size in enumerate(redrawing.chunks(model, counts[row]))
    ]
    chunks = resampling.run(redrawing.refit, tasks, "Bootstrap", len(tasks))
    groups = []
    for model in models:
        own = [
            chunk for task, chunk in zip(tasks, chunks, strict=True) if task[0] is model
        ]
        if own:
            groups.append(replace(model.curve, coefficients=np.vstack(own)))
    return Replicates(tuple(groups))


def draw_events(
    rng: np.random.Generator, trials: Floats, chance: Floats, size: int
) -> Floats:
    """New events at the same times, as (size, times)."""
    # Rounding keeps the stream the same when a shift of time changes the last digits.
    chance = np.clip(chance, 0, 1).round(12)
    return rng.binomial(
        trials.astype(np.int64)[:, None], chance[:, None], (len(trials), size)
    ).T.astype(float)
