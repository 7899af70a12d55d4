"""The one form in which estimators see data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import xlog1py, xlogy

from .._tools.aliases import Floats, Integers
from .._tools.memo import Memo
from .assay import Assay
from .support import ROUNDING, Support
from .ties import BROAD, NARROW, class_starts


@dataclass(frozen=True, eq=False)
class Sample:
    """Sorted distinct times, with the events and trials at each.

    Under a survey design, events and trials are weighted totals, scaled so that
    the trials add up to the effective sample size. Times within `nearness` of the gaps
    around them form a class.
    """

    times: Floats
    events: Floats
    trials: Floats
    support: Support
    assay: Assay = field(default_factory=Assay)
    nearness: float = NARROW

    @cached_property
    def size(self) -> float:
        return float(self.trials.sum())

    @cached_property
    def proportion(self) -> float:
        """The proportion of subjects with a positive status."""
        return float(self.events.sum()) / self.size

    @cached_property
    def examined(self) -> Floats:
        """Running total of the trials, starting from 0."""
        return running_total(self.trials)

    @property
    def proportions(self) -> Floats:
        return self.events / self.trials

    @property
    def unit_times(self) -> Floats:
        return self.support.to_unit(self.times)

    @cached_property
    def level_starts(self) -> Integers:
        """Where each level of the isotonic regression of the proportions starts."""
        fit = isotonic_regression(self.proportions, weights=self.trials)
        return np.asarray(fit.blocks[:-1])

    @cached_property
    def levels(self) -> Sample:
        """The sample pooled within each of those levels."""
        return replace(self.pool(self.level_starts))

    @cached_property
    def memo(self) -> Memo:
        """For the fits that several estimators start from."""
        return Memo()

    @cached_property
    def _class_starts(self) -> Integers | None:
        return class_starts(self.times, self.events, self.trials, self.nearness)

    @property
    def class_starts(self) -> Integers:
        """Where each class of times that nearly tie starts."""
        found = self._class_starts
        return np.arange(len(self.times)) if found is None else found

    @cached_property
    def _classes(self) -> Sample | None:
        if self._class_starts is None:
            return None
        return replace(self.pool(self._class_starts), nearness=0)

    @property
    def classes(self) -> Sample:
        """The sample with each such class at its mean time; mostly, itself."""
        return self._classes or self

    @cached_property
    def of_groups(self) -> Sample:
        """With the broader classes that a comparison of groups needs."""
        return replace(self, nearness=BROAD)

    def with_counts(self, events: Floats, trials: Floats) -> Sample:
        """Other counts at the same times; times left with no trial are dropped."""
        kept = trials > 0
        return replace(
            self, times=self.times[kept], events=events[kept], trials=trials[kept]
        )

    def dispersed(self, factor: float) -> Sample:
        """With as few subjects as this dispersion makes it worth."""
        if factor == 1:
            return self
        return self.with_counts(self.events / factor, self.trials / factor)

    def rank(self, proportions: Floats) -> Integers:
        """The index of the time by which these proportions had been examined."""
        index = np.searchsorted(
            self.examined[1:], proportions * self.size * (1 - 1e-10)
        )
        return np.minimum(index, len(self.times) - 1)

    def cell_starts(self, edges: Floats) -> Integers:
        """Index of the first time at or after each edge of the unit interval."""
        support = self.support
        moved = support.lower + (edges - support.slack) * support.length
        return np.searchsorted(self.times, moved)

    def bin_starts(self, bins: int, even_cells: int | None = None) -> Integers:
        """Cut the times into `bins` runs of equal count, and again at equal distances.

        The second set of cuts keeps the bins narrow where times are sparse.
        """
        even_cells = bins // 4 if even_cells is None else even_cells
        if len(self.times) <= bins + even_cells:
            return np.arange(len(self.times))
        by_count = self.rank(np.arange(1, bins) / bins) + 1
        by_width = self.cell_starts(np.linspace(0, 1, even_cells + 1)[:-1])
        starts = np.unique(np.concatenate([[0], by_count, by_width]))
        return starts[starts < len(self.times)]

    def class_bins(self, bins: int) -> Integers:
        """Like `bin_starts`, with no class cut."""
        starts = self.classes.bin_starts(bins)
        return starts if self._class_starts is None else self._class_starts[starts]

    def pool(self, starts: Integers) -> Sample:
        """Merge each run of times into its mean."""
        if len(starts) == len(self.times):
            return self
        trials = np.add.reduceat(self.trials, starts)
        first = self.times[0]
        means = (
            first + np.add.reduceat(self.trials * (self.times - first), starts) / trials
        )
        last = np.append(starts[1:], len(self.times)) - 1
        return replace(
            self,
            times=np.clip(means, self.times[starts], self.times[last]),
            events=np.add.reduceat(self.events, starts),
            trials=trials,
        )

    def binned(self, bins: int) -> Sample:
        return self.pool(self.bin_starts(bins))

    def grid(self, size: int) -> Floats:
        """Times that cover the support evenly and follow the examinations too."""
        few = len(self.times) <= size
        observed = self.times if few else self.times[self.rank(np.linspace(0, 1, size))]
        return np.union1d(observed, self.support.grid(size))

    @property
    def spans_decades(self) -> bool:
        """Whether a linear axis would crowd most of the times into one corner."""
        if self.times[0] < 0 or np.count_nonzero(self.times) < 3:
            return False
        positive = self.times[self.times > 0]
        low, median, high = np.quantile(positive, [0.05, 0.5, 0.95], method="nearest")
        return bool(high >= 50 * low and high >= 5 * median)

    def with_log_grid(self, times: Floats, size: int, is_asked: bool = False) -> Floats:
        """With enough more times for a log axis, if one is asked for or likely."""
        if not (is_asked or self.spans_decades):
            return times
        start = max(self.times[self.times > 0][0] / 2, times[0])
        return np.union1d(times, np.geomspace(start, times[-1], size)[:-1])

    def trend(self) -> float:
        """The Cochran-Armitage statistic for a trend with the rank of time.

        At each distinct time, with x events among m subjects, let r be (the subjects
        examined earlier + m / 2) / n - 1/2, for n subjects in all. With the overall
        proportion p it is sum(x r) / sqrt(p (1 - p) sum(m r^2)), and 0 if all statuses
        agree.

        Source: docs/mathematics/groups.md.
        """
        ranks = (self.examined[1:] + self.examined[:-1]) / (2 * self.size) - 0.5
        variance = (
            self.proportion * (1 - self.proportion) * float(self.trials @ ranks**2)
        )
        score = float(self.events @ ranks)
        # With all statuses alike, both are rounding error.
        if variance <= 0 or abs(score) < 1e-9 * self.size:
            return 0.0
        return float(score / np.sqrt(variance))

    def log_likelihood(self, cdf: Floats) -> float:
        """Bernoulli log-likelihood of values of F at the times."""
        positive = self.assay.positive(np.clip(cdf, 0, 1))
        return float(log_likelihood(self.events, self.trials, positive).sum())


def log_likelihood(events: Floats, trials: Floats, probability: Floats) -> Floats:
    """Each group's Bernoulli log-likelihood."""
    return np.asarray(
        xlogy(events, probability) + xlog1py(trials - events, -probability)
    )


def sum_by(groups: Integers, values: Floats, size: int = 0) -> Floats:
    return np.asarray(np.bincount(groups, values, size), dtype=float)


def running_total(values: Floats) -> Floats:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return total


def tabulate(
    times: Floats, events: Floats, trials: Floats
) -> tuple[Floats, Floats, Floats]:
    """Sort rows by time and add up those that share one."""
    positive = events == 1
    if np.all(trials == 1) and np.all(positive | (events == 0)):
        # Two plain sorts and a merge are several times faster than one argsort.
        # Work is in place where it can be, as fresh pages dominate at large n.
        split = len(times) - np.count_nonzero(positive)
        runs = np.empty(len(times))
        for run, members in [(runs[:split], ~positive), (runs[split:], positive)]:
            np.compress(members, times, out=run)
            run.sort()
        order = np.argsort(runs, kind="stable")
        times = runs[order]
        events = np.greater_equal(order, split, out=runs)
    else:
        order = np.argsort(times)
        times, events, trials = times[order], events[order], trials[order]
    reach = np.abs(times[1:])
    reach *= ROUNDING
    distinct = np.diff(times) > reach
    if distinct.all():
        return times, events, trials
    starts = np.flatnonzero(np.append(True, distinct))
    return (
        times[starts],
        np.add.reduceat(events, starts),
        np.add.reduceat(trials, starts),
    )
