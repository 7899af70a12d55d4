"""A test that groups share one F, whatever their distributions of examination times."""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from .._estimators.parametric import flexible_fit
from .._estimators.spline import Spline
from .._inference.workers import Resampling, chunk_sizes
from .._likelihood.hypotheses import HypothesisTest
from .._sample.assay import Assay
from .._sample.counts import draw_events
from .._sample.sample import Sample, log_likelihood, tabulate
from .._sample.support import Support
from .._tools.aliases import Floats, Integers

# Beyond about this many distinct times, neighbours are pooled.
_BINS = 4000
NULL = "all groups have the same distribution"


def pooled_sample(
    times: Floats, events: Floats, trials: Floats, assay: Assay
) -> Sample:
    """All groups as one.

    Equal distributions mean equal probabilities of a positive result, so rates that are
    only estimated are left out of the tests.
    """
    times, events, trials = tabulate(times, events, trials)
    support = Support(times[0] if len(times) > 1 else 0, times[-1])
    assay = Assay() if assay.uncertain else assay
    return Sample(times, events, trials, support, assay).of_groups


def equal_distributions(
    samples: list[Sample], resampling: Resampling
) -> HypothesisTest:
    """The likelihood-ratio test of separate against pooled NPMLEs.

    The statistic is twice the sum of the groups' log-likelihoods at their own NPMLEs,
    less twice that of all subjects at the pooled one. Times that nearly tie count as
    one. For its null distribution, statuses are drawn `reps` times at each group's own
    times, from the spline average of the pooled data. If b of those statistics reach
    the observed one, p is (1 + b) / (1 + reps). Permuting the labels would assume that
    the groups have one distribution of examination times.

    Source: the NPMLE of Groeneboom and Wellner (1992), with a parametric bootstrap;
    docs/mathematics/groups.md.
    """
    pooled = pooled_sample(
        np.concatenate([sample.times for sample in samples]),
        np.concatenate([sample.events for sample in samples]),
        np.concatenate([sample.trials for sample in samples]),
        samples[0].assay,
    )
    edges = pooled.times[pooled.class_bins(_BINS)]
    groups: list[Sample] = []
    places: list[Integers] = []
    for sample in samples:
        place, starts = np.unique(
            np.searchsorted(edges, sample.times, side="right") - 1, return_index=True
        )
        groups.append(replace(sample.pool(starts), assay=pooled.assay))
        places.append(place)
    observed = float(
        _statistics([group.events[None] for group in groups], groups, places)[0]
    )
    smooth = flexible_fit(Spline(), pooled).curve
    probabilities = [pooled.assay.positive(smooth(group.times)) for group in groups]
    tasks = [
        (groups, places, probabilities, size, resampling.generator(2, chunk))
        for chunk, size in enumerate(
            chunk_sizes(resampling.reps, len(edges) * len(groups))
        )
    ]
    simulated = np.concatenate(
        resampling.run(_simulate, tasks, "Group test", len(tasks))
    )
    pvalue = (1 + np.sum(simulated >= observed - 1e-9)) / (1 + len(simulated))
    return HypothesisTest(NULL, observed, float(pvalue))


def _simulate(
    groups: list[Sample],
    places: list[Integers],
    probabilities: list[Floats],
    size: int,
    rng: np.random.Generator,
) -> Floats:
    events = [
        draw_events(rng, group.trials, probability, size)
        for group, probability in zip(groups, probabilities, strict=True)
    ]
    return _statistics(events, groups, places)


def _statistics(
    events: list[Floats], groups: list[Sample], places: list[Integers]
) -> Floats:
    width = max(place[-1] for place in places) + 1
    all_events, all_trials = np.zeros((width, len(events[0]))).T, np.zeros(width)
    separate, assay = np.zeros(len(events[0])), groups[0].assay
    for counts, group, place in zip(events, groups, places, strict=True):
        all_events[:, place] += counts
        all_trials[place] += group.trials
        separate += _maximum(counts, group.trials, assay)
    return np.maximum(2 * (separate - _maximum(all_events, all_trials, assay)), 0)


def _maximum(events: Floats, trials: Floats, assay: Assay) -> Floats:
    """The NPMLE's log-likelihood for each row of events."""
    # Each row is lifted above the last, so that one pass finds the levels of all.
    rows, width = events.shape
    counts, weights = events.ravel(), np.tile(trials, rows)
    lifted = counts / weights
    lifted.reshape(rows, width)[:] += 2.0 * np.arange(rows)[:, None]
    levels = isotonic_regression(lifted, weights=weights)
    starts = levels.blocks[:-1]
    counts, weights = np.add.reduceat(counts, starts), np.add.reduceat(weights, starts)
    probabilities = assay.positive(assay.correct(counts / weights))
    logliks = log_likelihood(counts, weights, probabilities)
    return np.bincount(starts // width, logliks).astype(float)
