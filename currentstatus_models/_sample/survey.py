"""Survey designs: variances of totals, replicates and the effective sample size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from .._tools.aliases import Booleans, Floats, Integers
from .sample import sum_by

# A design is ample where allowing for few clusters would widen a 95% interval by less.
AMPLE = 1.03


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """Units of `counts` identical subjects each, sampled with replacement in strata.

    `position` is a unit's row in the data that are fitted, and `weights` the weight of
    one of its subjects. Without `clusters`, each subject is its own cluster. Units are
    sorted by stratum and cluster, and both are numbered from 0 without gaps.
    `emptied` counts each stratum's sampled clusters that hold none of these units.
    """

    position: Integers
    status: Floats
    counts: Floats
    weights: Floats
    strata: Integers
    clusters: Integers | None
    emptied: Floats

    @cached_property
    def _primary(self) -> tuple[sparse.csr_array, Floats, Integers]:
        """Each cluster's weights on the units, its copies, and its stratum."""
        units = np.arange(len(self.counts))
        if self.clusters is None:
            matrix = sparse.csr_array((self.weights, (units, units)))
            return matrix, self.counts, self.strata
        first = np.unique(self.clusters, return_index=True)[1]
        matrix = sparse.csr_array((self.weights * self.counts, (self.clusters, units)))
        return matrix, np.ones(len(first)), self.strata[first]

    @property
    def cluster_count(self) -> int:
        return int(self._primary[1].sum())

    @property
    def stratum_count(self) -> int:
        return int(self.strata[-1]) + 1

    @property
    def degrees_of_freedom(self) -> int:
        """Emptied clusters say nothing of the variance, so they add none."""
        return max(self.cluster_count - self.stratum_count, 1)

    @cached_property
    def effective_df(self) -> float:
        """A curve's degrees of freedom, which are fewer if few clusters carry it.

        Let M be a cluster's sum of weights, A its sum of squared weights, and G the
        number of clusters. With r = max(sum(M) - sum(A), 0) / sum(M^2 - A), a cluster
        carries

            v = (A + r (M^2 - A)) / (1 - M / sum(M)).

        For the usual `degrees_of_freedom` u, the result is (sum(v)^2 / sum(v^2) - 1) u
        / (G - 1), kept from 1 to u and rounded to a tenth. It is u itself without
        clusters, or if it would raise Student's 97.5% point by 3% or less.

        Source: after Satterthwaite (1946); docs/mathematics/designs.md.
        """
        usual = self.degrees_of_freedom
        if self.clusters is None:
            return usual
        mass, alone = self.cluster_totals(
            np.column_stack([0 * self.weights + 1, self.weights])
        ).T
        # The weights add up to the effective size, which shows how alike subjects are.
        pairs = mass**2 - alone
        likeness = max(mass.sum() - alone.sum(), 0) / max(pairs.sum(), 1e-300)
        proportions = (alone + likeness * pairs) / np.maximum(
            1 - mass / mass.sum(), 1e-6
        )
        count = proportions.sum() ** 2 / (proportions @ proportions)
        df = float(np.clip((count - 1) * usual / (len(mass) - 1), 1, usual))
        widening = stdtrit(df, 0.975) / stdtrit(usual, 0.975)
        return round(df, 1) if widening > AMPLE else usual

    def cluster_totals(self, values: Floats) -> Floats:
        """From per-subject `values` as (units, k), to (clusters, k)."""
        return np.asarray(self._primary[0] @ values)

    def covariance(self, scores: Floats) -> Floats:
        """Covariance of the weighted total of per-subject `scores` (units, k)."""
        return self.covariance_of(self.cluster_totals(scores))

    def covariance_of(self, totals: Floats) -> Floats:
        """The design-based covariance of a sum of `totals`, as (clusters, k).

        Clusters are taken as sampled with replacement. With the n_h totals z of stratum
        h and their mean m_h, it is the sum over strata of

            n_h / (n_h - 1) * sum((z - m_h) (z - m_h)').

        A stratum's `emptied` clusters count as totals of 0. Without `clusters`, each
        row stands for `counts` subjects that each have that total.

        Source: Binder (1983); docs/mathematics/designs.md.
        """
        _, copies, strata = self._primary
        sizes = np.bincount(strata, copies) + self.emptied
        starts = np.searchsorted(strata, np.arange(len(sizes)))
        means = np.add.reduceat(totals * copies[:, None], starts) / sizes[:, None]
        centred = totals - means[strata]
        inflation = sizes / (sizes - 1)
        of_filled = (centred.T * (copies * inflation[strata])) @ centred
        of_emptied = (means.T * (self.emptied * inflation)) @ means
        return np.asarray(of_filled + of_emptied)

    def centring(self, clusters: Integers) -> Floats:
        """The matrix of `covariance_of` as a quadratic form, for some clusters."""
        _, copies, strata = self._primary
        sizes = (np.bincount(strata, copies) + self.emptied)[strata[clusters]]
        together = strata[clusters] == strata[clusters, None]
        return np.asarray((np.diag(sizes) - together) / (sizes - 1))

    def tally(
        self, bins: Integers, size: int
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Each cluster's weighted events and trials in `size` bins of rows."""
        where = (np.arange(len(self.counts)), bins[self.position])
        events, trials = (
            self._primary[0]
            @ sparse.csr_array((values, where), shape=(len(self.counts), size))
            for values in (self.status, np.ones(len(self.counts)))
        )
        return events, trials

    def of_rows(self, kept: Booleans) -> SurveyDesign:
        """For some of the fitted rows; the units of the others keep no weight."""
        position = np.maximum(np.cumsum(kept) - 1, 0)[self.position]
        return replace(
            self, position=position, weights=self.weights * kept[self.position]
        )

    def totals(self, size: int) -> tuple[Floats, Floats]:
        """The weighted events and trials of each fitted row."""
        mass = self.weights * self.counts
        events = sum_by(self.position, mass * self.status, size)
        return events, sum_by(self.position, mass, size)

    def effective_sizes(self, starts: Integers, probability: Floats) -> Floats:
        """The effective size of each run of rows, given its `probability` of the event.

        Where subjects weigh more than elsewhere, a run's total weight overstates it.
        """
        run = np.searchsorted(starts, self.position, side="right") - 1
        cell = 2 * run + self.status.astype(int)
        mass, square = (
            sum_by(cell, self.counts * self.weights**power, 2 * len(starts)).reshape(
                -1, 2
            )
            for power in (1, 2)
        )
        # A cell's own mean weight moves with its residual, and would inflate tests. So
        # it is taken as a factor for the run times one for the status.
        by_status = np.ones(2)
        for _ in range(30):
            by_run = square.sum(axis=1) / (mass @ by_status)
            by_status = square.sum(axis=0) / np.maximum(by_run @ mass, 1e-300)
        by_status[by_status == 0] = by_status.max()
        # The rarer status makes most of the variance, so its weights count most.
        weight = by_run * (
            probability * by_status[0] + (1 - probability) * by_status[1]
        )
        clustering = mass.sum() / square.sum()
        return np.asarray(mass.sum(axis=1) / (weight * clustering))

    def resample(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Rao, Wu and Yue's multipliers, as (replicates, clusters)."""
        multipliers = self._multipliers(rng, replicates)
        # A replicate that drew only emptied clusters has no estimate.
        while (void := ~multipliers.any(axis=1)).any():
            multipliers[void] = self._multipliers(rng, int(void.sum()))
        return multipliers

    def _multipliers(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Bootstrap factors on the weights, as (replicates, clusters).

        From the n clusters of each stratum, the `emptied` ones included, n - 1 are
        drawn with replacement. A cluster's factor is n / (n - 1) times how often it was
        drawn. Without `clusters` the subjects are drawn, and a column adds up those of
        a unit.

        Source: Rao, Wu and Yue (1992); docs/mathematics/designs.md.
        """
        _, copies, strata = self._primary
        by_stratum = np.split(copies, np.flatnonzero(np.diff(strata)) + 1)
        parts = []
        for filled, emptied in zip(by_stratum, self.emptied, strict=True):
            members = np.append(filled, emptied) if emptied else filled
            size = members.sum()
            drawn = rng.multinomial(int(size) - 1, members / size, replicates)
            parts.append(drawn[:, : len(filled)] * (size / (size - 1)))
        return np.hstack(parts)

    def scaled(self, times: Floats) -> SurveyDesign:
        """Rescale the weights so that they add up to the effective sample size.

        Over the subjects' weights w, Kish's size is sum(w)^2 / sum(w^2). With clusters
        it is divided by max(1, D). To find D, cut the units' `times` after their
        weighted quintiles, and let e be a subject's status less the weighted mean in
        its range. D is the mean, over the ranges whose statuses vary, of the
        design-based variance of the range's sum(w e), from `covariance`, over its
        sum(w^2 e^2).

        Source: docs/mathematics/designs.md.
        """
        mass = self.weights * self.counts
        effective = mass.sum() ** 2 / (mass @ self.weights)
        if self.clusters is not None:
            order = np.argsort(times, kind="stable")
            quintiles = np.searchsorted(
                np.cumsum(mass[order]), (np.arange(1, 5) / 5 - 1e-10) * mass.sum()
            )
            cell = np.searchsorted(times[order][quintiles], times)
            inside = cell[:, None] == np.unique(cell)
            residuals = inside * (
                self.status[:, None] - (mass * self.status) @ inside / (mass @ inside)
            )
            independent = (mass * self.weights) @ residuals**2
            varied = independent > 1e-12 * (mass @ self.weights)
            if varied.any():
                clustered = np.diagonal(self.covariance(residuals))
                effective /= max(1, np.mean(clustered[varied] / independent[varied]))
        # Rounded so that the scale of the weights cannot tip a limit that depends on
        # it.
        effective = float(f"{effective:.10g}")
        return replace(self, weights=self.weights * (effective / mass.sum()))
