"""Replicates of several domains of one survey, from the same resampled clusters."""

from dataclasses import dataclass, field

import numpy as np

from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from .bootstrap import Chunk, Plan, numbers_in
from .draws import Draws, deal
from .workers import Resampling, chunk_sizes

# The most counts of replicates that are held at a time.
_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class _Domain:
    """Its `columns` among all bins, and the model that each replicate refits."""

    plan: Plan
    columns: slice
    owners: Integers
    batches: list[list[Chunk]] = field(default_factory=list)
    fitted: list[list[Floats]] = field(default_factory=list)

    def tasks(
        self, numbers: Integers, events: Floats, trials: Floats
    ) -> list[tuple[Plan, list[Chunk], Floats, Floats]]:
        events, trials = events[:, self.columns], trials[:, self.columns]
        # A replicate that drew none of the domain's clusters takes another's counts.
        rows = np.arange(len(numbers))
        void = ~trials.any(axis=1)
        if void.any() and not void.all():
            rows[void] = np.resize(rows[~void], void.sum())
        owners = self.owners[numbers]
        dealt = [numbers[owners == place] for place in range(len(self.plan.models))]
        tasks = []
        for batch in self.plan.batches(dealt):
            part = rows[numbers_in(batch) - numbers[0]]
            tasks.append((self.plan, batch, events[part], trials[part]))
        return tasks


def draw_domains(
    samples: list[Sample],
    plans: list[Plan],
    survey: SurveyDesign,
    resampling: Resampling,
) -> list[Draws]:
    """`survey` refers to the times of all the samples, one sample after another."""
    domains = []
    bins = []
    width = 0
    for place, (sample, plan) in enumerate(zip(samples, plans, strict=True)):
        rng = resampling.generator(9, place)
        counts = deal(plan.weights, resampling.reps, rng)
        owners = rng.permutation(np.repeat(np.arange(len(counts)), counts))
        domains.append(_Domain(plan, slice(width, width + len(plan.starts)), owners))
        bins.append(width + plan.bin_of_time(len(sample.times)))
        width += len(plan.starts)
    tallies = survey.tally(np.concatenate(bins), width)
    # Each domain has its own effective size.
    scale = np.concatenate([domain.plan.bins.trials for domain in domains])
    scale = scale / tallies[1].sum(axis=0)
    everyone = np.arange(resampling.reps)
    blocks = np.array_split(
        everyone, min(len(everyone) * width // _BLOCK + 1, len(everyone))
    )
    for place, numbers in enumerate(blocks):
        rng = resampling.generator(10, place)
        parts = []
        for size in chunk_sizes(len(numbers), tallies[0].shape[0]):
            multipliers = survey.resample(rng, size)
            parts.append([multipliers @ tally for tally in tallies])
        events, trials = np.concatenate(parts, axis=1) * scale
        parted = [
            (domain, task)
            for domain in domains
            for task in domain.tasks(numbers, events, trials)
        ]
        fitted = resampling.run(
            Plan.refit, (task for _, task in parted), "Bootstrap", len(parted)
        )
        for (domain, task), coefficients in zip(parted, fitted, strict=True):
            domain.batches.append(task[1])
            domain.fitted.append(coefficients)
    return [
        domain.plan.finish(
            domain.plan.collect(domain.batches, domain.fitted), resampling
        )
        for domain in domains
    ]
