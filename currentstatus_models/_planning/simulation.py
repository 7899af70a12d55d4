"""Tables as a planned study would give them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from .._inference.draws import deal
from .._tools.aliases import Floats, Integers
from ..exceptions import OptionError
from .group import Group
from .planned import Planned
from .questions import Question
from .schedule import Schedule

_MOST_ROWS = 10**7


def _allotted(shares: Floats, count: int, rng: np.random.Generator) -> Integers:
    """The times' places, in about their proportions, in any order."""
    return rng.permutation(np.repeat(np.arange(len(shares)), deal(shares, count, rng)))


def _copies(size: int, count: int, effect: float, rng: np.random.Generator) -> Integers:
    """The sizes of runs of equal subjects that give clusters a design effect."""
    if not 1 <= effect <= size:
        raise OptionError(
            f"No table can be drawn with a design_effect of {effect:g}; it must lie"
            f" from 1 to {size:,}, the subjects who share a cluster."
        )
    runs = np.arange(1, size + 1)
    short, longer = np.divmod(size, runs)
    effects = (runs * short**2 + longer * (2 * short + 1)) / size
    chosen = np.floor(
        np.interp(effect, effects[::-1], runs[::-1]) + rng.random(count)
    ).astype(int)
    return np.concatenate(
        [short[each - 1] + (np.arange(each) < longer[each - 1]) for each in chosen]
    )


def _cluster_sizes(
    schedule: Schedule, count: int, rng: np.random.Generator
) -> Integers:
    """One subject each, and the rest by the quantiles of a gamma distribution."""
    assert schedule.cluster_size is not None
    rest = schedule.cluster_size - 1
    if not schedule.cluster_cv:
        return np.full(count, rest + 1)
    shape = (rest / (schedule.cluster_size * schedule.cluster_cv)) ** 2
    parts = (
        gammaincinv(shape, (rng.permutation(count) + rng.random(count)) / count)
        + 1e-100
    )
    return np.asarray(1 + deal(parts / parts.sum(), rest * count, rng))


def _runs(schedule: Schedule, sizes: Integers, rng: np.random.Generator) -> Integers:
    """For clusters of these sorted `sizes`, with one intraclass correlation."""
    distinct, counts = np.unique(sizes, return_counts=True)
    icc = (schedule.design_effect - 1) / schedule.companions
    effects = np.minimum(1 + (distinct - 1) * icc, distinct)
    return np.concatenate(
        [_copies(*each, rng) for each in zip(distinct, counts, effects, strict=True)]
    )


def _one_group(group: Group, size: int, rng: np.random.Generator) -> dict[str, Any]:
    schedule = group.schedule
    count, each = schedule.subjects(size), schedule.cluster_size
    lengths = np.ones(count, dtype=int)
    sizes = np.sort(_cluster_sizes(schedule, size, rng)) if each else lengths
    if schedule.design_effect < 1 or (schedule.design_effect > 1 and not each):
        lengths = _copies(each or size, 1, schedule.design_effect, rng)
    elif schedule.design_effect > 1:
        lengths = _runs(schedule, sizes, rng)
    places = _allotted(schedule.shares, len(lengths), rng)
    runs = np.repeat(np.arange(len(lengths)), lengths)
    clusters = np.repeat(np.arange(size), sizes) if each else runs
    cdf = group.cdf[places]
    if schedule.group_sd:
        effects = rng.normal(0, schedule.group_sd, (1, size))
        cdf = group.cluster_cdf(places, effects[:, clusters])[0]
    status = rng.random(len(cdf)) < schedule.assay.positive(cdf)
    return {
        "time": schedule.times[places][runs],
        "status": 1 * status[runs],
        "cluster": clusters,
    }


def simulated(
    planned: Planned, size: int, question: Question, rng: np.random.Generator
) -> pd.DataFrame:
    schedule = planned.schedule
    if schedule.subjects(size) > _MOST_ROWS:
        raise OptionError(
            f"That is {schedule.subjects(size):,} subjects; at most {_MOST_ROWS:,} are"
            " drawn."
        )
    parts, first = [], 0
    for label, group in enumerate(planned.groups(question)):
        part = pd.DataFrame(_one_group(group, question.split(size)[label], rng))
        parts.append(part.assign(group=label, cluster=part["cluster"] + first))
        first = parts[-1]["cluster"].max() + 1
    is_clustered = schedule.cluster_size is not None or schedule.design_effect != 1
    columns = [
        "time",
        "status",
        *["group"] * question.compares,
        *["cluster"] * is_clustered,
    ]
    return pd.concat(parts, ignore_index=True)[columns]
