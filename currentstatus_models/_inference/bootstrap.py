"""Bootstrap replicates of F that allow for model selection and smoothing bias.

Each replicate draws a model, draws new data, and refits that model. For a
nonparametric fit the models are the monotone splines, under a lighter penalty than
any estimator's, so that the spread takes in the flexible fits with little bias.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from .._estimators.spline_candidates import JUMP, WAVE, eligible, spline_candidates
from .._numerics.curves import LinkedSpline
from .._numerics.spline_fits import SplineModel, fit_together, spline_bins
from .._sample.assay import Assay
from .._sample.counts import draw_events, whole_trials
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from .draws import Draws, Reordered, deal
from .validation import (
    as_recorded,
    family_assays,
    own_generator,
    shuffled,
    with_validation,
)
from .workers import Resampling, chunk_size

# With these, flexible models get more weight than in any estimate, against its bias.
_TEMPERATURE = 4.0
_DIMENSION_COST = 0.5
# A ramp's place was searched for, which its one coefficient does not pay for.
_SEARCH_COST = 4.0
# For the density and the hazard, this many more dimensions divide a model's proportion
# by e.
_THINNING = 3.0
# In log-likelihood; a rougher refit moves a replicate far less than its own noise.
_TOLERANCE = 0.05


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
        proportions = np.minimum(1, np.exp((usual - dimensions) / _THINNING))
        kept = np.rint(counts * proportions).astype(int)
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
    """The splines from which bootstrap samples are drawn, and their probabilities.

    They are the `eligible` candidates of the spline average that do not fix F at the
    start of the support. With the deviance D and the dimension d, a probability is
    proportional to exp(-(D + d / 2 + c) / 4), where c is 4 for a spline with a wave or
    a jump and 0 otherwise.

    Source: the package's own; docs/mathematics/intervals.md.
    """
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


class Chunk(NamedTuple):
    """The replicates with these `numbers`, at a `place` among those of one `model`."""

    model: int
    place: int
    numbers: Integers


def numbers_in(batch: list[Chunk]) -> Integers:
    return np.concatenate([chunk.numbers for chunk in batch])


@dataclass(frozen=True, eq=False)
class Plan:
    """What is refitted: `models` with their `weights`, on the `usable` ones of `bins`.

    Those start at `starts` among the sample's times. Only a distribution has several
    `assays`.
    """

    models: list[SplineModel]
    weights: Floats
    starts: Integers
    bins: Sample
    usable: Floats
    is_family: bool
    assays: list[Assay]
    stated: Assay

    @classmethod
    def of(
        cls, sample: Sample, distribution: SplineModel | None, resampling: Resampling
    ) -> "Plan":
        """Under a parametric `distribution`, or else under the mixture of splines."""
        stated = sample.assay
        if distribution is None:
            sample = as_recorded(sample)
            models, weights = _spline_mixture(sample)
            assays = [sample.assay]
        else:
            models, weights = [distribution], np.ones(1)
            assays = family_assays(sample.assay, resampling)
        origin = models[0].curve.space.axis.origin
        first = 0
        if origin is not None:
            first = int(np.searchsorted(sample.times, origin, side="right"))
        starts = np.union1d(spline_bins(sample), [first])
        usable = (starts >= first).astype(float)
        bins = sample.pool(starts)
        return cls(
            models,
            weights,
            starts,
            bins,
            usable,
            distribution is not None,
            assays,
            stated,
        )

    def cdf(self, model: int) -> Floats:
        return self.models[model].curve(self.bins.times)

    def bin_of_time(self, times: int) -> Integers:
        sizes = np.diff(self.starts, append=times)
        return np.repeat(np.arange(len(self.starts)), sizes)

    def batches(self, dealt: list[Integers], clusters: int = 0) -> list[list[Chunk]]:
        """The replicates `dealt` to each model, as most have too few for a batch."""
        kinds: dict[object, list[list[Chunk]]] = {}
        widths = np.array([model.curve.space.dimension for model in self.models])
        # Batches are padded to their widest model, so the narrow ones go first.
        for row in np.argsort(widths > 10, kind="stable").tolist():
            model, numbers = self.models[row], dealt[row]
            most = chunk_size(max(clusters, len(self.bins.times) * int(widths[row])))
            room = most if self.is_family or model.kind else 2 * most
            batches = kinds.setdefault(model.kind, [])
            for place, start in enumerate(range(0, len(numbers), most)):
                part = numbers[start : start + most]
                if not batches or len(part) + len(numbers_in(batches[-1])) > room:
                    batches.append([])
                batches[-1].append(Chunk(row, place, part))
        return [batch for batches in kinds.values() for batch in batches]

    def _width(self, models: list[SplineModel]) -> int:
        return max(model.curve.space.dimension for model in models)

    def _fitted(
        self,
        owners: Integers,
        models: list[SplineModel],
        bins: Sample,
        events: Floats,
        trials: Floats,
    ) -> Floats:
        shrink = not self.is_family
        return fit_together(
            models, owners, bins, events, trials, shrink, _TOLERANCE
        ).coefficients

    def refit(self, batch: list[Chunk], events: Floats, trials: Floats) -> list[Floats]:
        """Each chunk's coefficients, padded to one width."""
        models = [self.models[chunk.model] for chunk in batch]
        sizes = [len(chunk.numbers) for chunk in batch]
        owners = np.repeat(np.arange(len(batch)), sizes)
        coefficients = np.empty((len(owners), self._width(models)))
        events = np.ascontiguousarray(events * self.usable)
        trials = trials * self.usable
        places = numbers_in(batch) % len(self.assays)
        for place in np.unique(places):
            rows = places == place if len(self.assays) > 1 else slice(None)
            bins = replace(self.bins, assay=self.assays[place])
            counts = events[rows], trials[rows]
            coefficients[rows] = self._fitted(owners[rows], models, bins, *counts)
        return np.split(coefficients, np.cumsum(sizes)[:-1])

    def collect(
        self, batches: list[list[Chunk]], fitted: list[list[Floats]]
    ) -> Reordered:
        """Join each model's chunks, and order the draws by their numbers."""
        chunks = zip(chain(*batches), chain(*fitted), strict=True)
        ordered = sorted(chunks, key=lambda pair: pair[0].model)
        groups = []
        for row, pairs in groupby(ordered, key=lambda pair: pair[0].model):
            curve = self.models[row].curve
            parts = [part[:, : curve.space.dimension] for _, part in pairs]
            groups.append(replace(curve, coefficients=np.vstack(parts)))
        numbers = numbers_in([chunk for chunk, _ in ordered])
        return Reordered(Replicates(tuple(groups)), np.argsort(numbers))

    def finish(self, draws: Draws, resampling: Resampling) -> Draws:
        if self.is_family:
            return draws
        return with_validation(draws, self.stated, resampling)


def _simulate(
    plan: Plan,
    survey: SurveyDesign | None,
    tallies: tuple[Any, ...],
    batch: list[Chunk],
    generators: list[np.random.Generator],
) -> list[Floats]:
    """`tallies` are each cluster's events and trials in the bins."""
    bins, parts = plan.bins, []
    for chunk, rng in zip(batch, generators, strict=True):
        size = len(chunk.numbers)
        if survey is not None:
            multipliers = survey.resample(rng, size)
            events, trials = (multipliers @ tally for tally in tallies)
        elif len(plan.assays) > 1:
            # The distribution was fitted under rates that may be wrong, so subjects are
            # redrawn.
            counts = np.append(bins.events, bins.trials - bins.events)
            drawn = rng.multinomial(int(bins.size), counts / counts.sum(), size)
            events, misses = np.split(drawn.astype(float), 2, axis=1)
            trials = events + misses
        else:
            probability = bins.assay.positive(plan.cdf(chunk.model))
            trials = whole_trials(bins.trials)[None]
            events = draw_events(rng, trials[0], probability, size)
        parts.append((events, trials))
    events, trials = map(np.vstack, zip(*parts, strict=True))
    alike = survey is None and len(plan.assays) == 1
    return plan.refit(batch, events, trials[:1] if alike else trials)


def draw_replicates(
    plan: Plan, sample: Sample, survey: SurveyDesign | None, resampling: Resampling
) -> Draws:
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
    seeds = own_generator(sample, resampling)

    def generator(chunk: Chunk) -> np.random.Generator:
        if tied:
            return np.random.default_rng(seeds.integers(2**63))
        return resampling.generator(1, chunk.model, chunk.place)

    batches = plan.batches(np.split(numbers, np.cumsum(counts)[:-1]), clusters)
    tasks = [(plan, survey, tallies, each, [*map(generator, each)]) for each in batches]
    done = plan.collect(
        batches, resampling.run(_simulate, tasks, "Bootstrap", len(tasks))
    )
    if tied:
        return done
    return plan.finish(shuffled(done.draws, sample, resampling), resampling)
