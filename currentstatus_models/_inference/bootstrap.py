"""Bootstrap replicates of F that allow for model selection and smoothing bias.

Each replicate draws a model, draws new data, and refits that model. For a
nonparametric fit the models are the monotone splines, under a lighter penalty than
any estimator's, so that the spread takes in the flexible fits with little bias.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .._estimators.spline_candidates import JUMP, WAVE, eligible, spline_candidates
from .._numerics.curves import LinkedSpline
from .._numerics.spline_fits import SplineModel, refit, spline_bins
from .._sample.assay import Assay
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from .draws import Draws, Reordered, deal
from .validation import (
    as_recorded,
    law_assays,
    own_generator,
    shuffled,
    with_validation,
)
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

    def each(self, function: Callable[[Any], Floats]) -> Floats:
        return np.concatenate([function(group) for group in self.groups])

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
class Plan:
    """What is refitted: `models` with their chances, on the `usable` ones of `bins`.

    Those start at `starts` among the sample's times. Only a law has several `assays`.
    """

    models: list[SplineModel]
    weights: Floats
    starts: Integers
    bins: Sample
    usable: Floats
    is_law: bool
    assays: list[Assay]
    stated: Assay

    @classmethod
    def of(
        cls, sample: Sample, law: SplineModel | None, resampling: Resampling
    ) -> "Plan":
        """Under a parametric `law`, or else under the mixture of splines."""
        stated = sample.assay
        if law is None:
            sample = as_recorded(sample)
            models, weights = _spline_mixture(sample)
            assays = [sample.assay]
        else:
            models, weights = [law], np.ones(1)
            assays = law_assays(sample.assay, resampling)
        origin = models[0].curve.space.axis.origin
        first = 0
        if origin is not None:
            first = int(np.searchsorted(sample.times, origin, side="right"))
        starts = np.union1d(spline_bins(sample), [first])
        usable = (starts >= first).astype(float)
        bins = sample.pool(starts)
        return cls(
            models, weights, starts, bins, usable, law is not None, assays, stated
        )

    def bin_of_time(self, times: int) -> Integers:
        sizes = np.diff(self.starts, append=times)
        return np.repeat(np.arange(len(self.starts)), sizes)

    def chunks(self, model: SplineModel, count: int, clusters: int = 0) -> list[int]:
        design = len(self.bins.times) * model.curve.space.dimension
        return chunk_sizes(count, max(clusters, design))

    def refit(
        self, model: SplineModel, numbers: Integers, events: Floats, trials: Floats
    ) -> Floats:
        """The coefficients of the replicates with these `numbers`."""
        events = events * self.usable
        trials = np.broadcast_to(trials * self.usable, events.shape)
        coefficients = np.empty((len(numbers), model.curve.space.dimension))
        places = numbers % len(self.assays)
        for place in np.unique(places):
            own = places == place
            bins = replace(self.bins, assay=self.assays[place])
            coefficients[own] = refit(
                model, bins, events[own], trials[own], shrink=not self.is_law
            )
        return coefficients

    def collect(self, models: list[SplineModel], chunks: list[Floats]) -> Replicates:
        """Join chunks of coefficients, each of one of the `models`."""
        groups = []
        for model in self.models:
            pairs = zip(models, chunks, strict=True)
            if own := [chunk for owner, chunk in pairs if owner is model]:
                groups.append(replace(model.curve, coefficients=np.vstack(own)))
        return Replicates(tuple(groups))

    def finish(self, draws: Draws, resampling: Resampling) -> Draws:
        if self.is_law:
            return draws
        return with_validation(draws, self.stated, resampling)


def _redraw(
    plan: Plan,
    survey: SurveyDesign | None,
    tallies: tuple[Any, ...],
    model: SplineModel,
    numbers: Integers,
    rng: np.random.Generator,
) -> Floats:
    """`tallies` are each cluster's events and trials in the bins."""
    bins = plan.bins
    if survey is None and len(plan.assays) > 1:
        # The law was fitted under rates that may be wrong, so subjects are redrawn.
        counts = np.append(bins.events, bins.trials - bins.events)
        drawn = rng.multinomial(int(bins.size), counts / counts.sum(), len(numbers))
        events, misses = np.split(drawn.astype(float), 2, axis=1)
        return plan.refit(model, numbers, events, events + misses)
    if survey is None:
        chance = bins.assay.positive(model.curve(bins.times))
        events = draw_events(rng, bins.trials, chance, len(numbers))
        return plan.refit(model, numbers, events, bins.trials)
    multipliers = survey.resample(rng, len(numbers))
    return plan.refit(model, numbers, *(multipliers @ tally for tally in tallies))


def draw_replicates(
    sample: Sample,
    survey: SurveyDesign | None,
    law: SplineModel | None,
    resampling: Resampling,
) -> Draws:
    plan = Plan.of(sample, law, resampling)
    tallies: tuple[Any, ...] = ()
    clusters = 0
    if survey is not None:
        tallies = survey.tally(plan.bin_of_time(len(sample.times)), len(plan.starts))
        clusters = tallies[0].shape[0]
    counts = deal(plan.weights, resampling.reps, resampling.generator(0))
    # Replicates that are tied to their rates keep their order, and so cannot share the
    # noise of another sample's.
    tied = len(plan.assays) > 1
    numbers = np.argsort(np.arange(resampling.reps) % len(plan.assays), kind="stable")
    own = own_generator(sample, resampling)
    tasks = []
    done = 0
    for row, model in enumerate(plan.models):
        for chunk, size in enumerate(plan.chunks(model, counts[row], clusters)):
            rng = resampling.generator(1, row, chunk)
            if tied:
                rng = np.random.default_rng(own.integers(2**63))
            part = numbers[done : done + size]
            tasks.append((plan, survey, tallies, model, part, rng))
            done += size
    chunks = resampling.run(_redraw, tasks, "Bootstrap", len(tasks))
    replicates = plan.collect([task[3] for task in tasks], chunks)
    if tied:
        return Reordered(replicates, np.argsort(numbers))
    return plan.finish(shuffled(replicates, sample, resampling), resampling)


def draw_events(
    rng: np.random.Generator, trials: Floats, chance: Floats, size: int
) -> Floats:
    """New events at the same times, as (size, times)."""
    # Rounding keeps the stream the same when a shift of time changes the last digits.
    chance = np.clip(chance, 0, 1).round(12)
    return rng.binomial(
        trials.astype(np.int64)[:, None], chance[:, None], (len(trials), size)
    ).T.astype(float)
