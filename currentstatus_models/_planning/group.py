"""The true curve of one planned group, and the curves of its clusters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._numerics.marginal import link_of, normal_nodes
from .._tools.aliases import Floats, Integers
from .assumed_models import Proportions, Truth
from .schedule import Schedule

_STEP = 1e-4


def _log_cumulative_hazard(proportions: Proportions) -> Floats:
    """Held where the proportion is within rounding of 0 or 1."""
    return np.clip(link_of("cloglog", *proportions), -40, 3.3)


@dataclass(frozen=True, eq=False)
class Group:
    """It follows the `truth`, moved by any `shift` of some `kind`.

    A cluster's normal effect adds to the log hazard of its responders, or to its log
    force of infection, as a random effect does in a fit. The group's curve is the mean
    of its clusters' curves.
    """

    truth: Truth
    schedule: Schedule
    kind: str
    shift: Floats | None

    @property
    def cdf(self) -> Floats:
        truth, times = self.truth, self.schedule.times
        found = truth.shares(truth.values[None], times, self.kind, self.shift)
        return np.asarray(found[0][0])

    @cached_property
    def _offsets(self) -> Floats:
        """At each time, the log hazard ratio of a cluster with no effect to the group.

        Newton's method finds the one for which the clusters have the group's mean.
        """
        truth, times = self.truth, self.schedule.times
        effects, masses = normal_nodes(self.schedule.group_sd)

        def mean(offsets: Floats) -> Floats:
            logs = offsets + effects[:, None]
            cdf, survival = truth.scaled(times, logs, self.kind, self.shift)
            return _log_cumulative_hazard((masses @ cdf, masses @ survival))

        own = truth.responders(truth.values[None], times, self.kind, self.shift)
        wanted, offsets = _log_cumulative_hazard(own)[0], np.zeros(len(times))
        for _ in range(30):
            reached = mean(offsets)
            if np.abs(wanted - reached).max() < 1e-8:
                break
            slope = (reached - mean(offsets - _STEP)) / _STEP
            # Where the curve levels off, a whole step could overshoot far.
            offsets += np.clip((wanted - reached) / np.maximum(slope, 1e-6), -3, 3)
        return offsets

    def cluster_cdf(self, places: Integers, effects: Floats) -> Floats:
        """At these `places` among the times, for `effects` as (curves, places)."""
        truth, times = self.truth, self.schedule.times[places]
        logs = self._offsets[places] + effects
        own = truth.scaled(times, logs, self.kind, self.shift)
        return truth.of_everyone(truth.values[None], own)[0]
