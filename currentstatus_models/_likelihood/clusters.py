"""Few clusters: how many really carry a contrast, and what the sandwich then hides.

The variance is Bell and McCaffrey's bias-reduced one. Its degrees of freedom are
Satterthwaite's for one contrast, and Tipton and Pustejovsky's for several.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from .._numerics.scoring import gram
from .._sample.survey import AMPLE, SurveyDesign
from .._tools.aliases import Floats
from .model import RowTerms

# The clusters that carry most are taken with their correlations, and the rest without.
_CORRELATED = 100
# Of clusters times squared parameters. Beyond it the matrices would not fit in memory.
_MOST_ENTRIES = 20_000_000


class Correction(NamedTuple):
    """What is added to the covariance of some contrasts, and its degrees of freedom."""

    extra: Floats
    df: float


def hotelling(count: int, df: float) -> float:
    """The 95% point of Hotelling's statistic for q = `count` contrasts.

    It is q df / (df - q + 1) times the 95% point of F(q, df - q + 1), and infinite if
    df - q + 1 is at most 0.01.

    Source: Tipton and Pustejovsky (2015).
    """
    left = df - count + 1
    if left <= 0.01:
        return np.inf
    return float(fdtri(count, left, 0.95) * count * df / left)


def by_cluster(survey: SurveyDesign, gradient: Floats, weight: Floats) -> Floats:
    """Each cluster's weighted products of the units' gradients."""
    parts = [survey.cluster_totals((gradient * (row * weight)).T) for row in gradient]
    return np.stack(parts, axis=1)


@dataclass(frozen=True, eq=False)
class Leverages:
    """Each cluster's score, its `information` and its `variance` under independence.

    All are on a scale where the whole information is 1, and `root` takes a contrast
    there.
    """

    survey: SurveyDesign
    root: Floats
    totals: Floats
    information: Floats
    variance: Floats

    @classmethod
    def of(
        cls, survey: SurveyDesign, units: RowTerms, inverse: Floats
    ) -> Leverages | None:
        """From the terms of one subject of each unit, and the inverse information."""
        entries = survey.cluster_count * len(inverse) ** 2
        if survey.clusters is None or entries > _MOST_ENTRIES:
            return None
        sizes, vectors = np.linalg.eigh(inverse)
        root = vectors * np.sqrt(np.maximum(sizes, 0))
        gradient = root.T @ units.gradient
        return cls(
            survey,
            root,
            survey.cluster_totals((gradient * units.score).T),
            by_cluster(survey, gradient, units.weight),
            by_cluster(survey, gradient, units.weight * survey.weights),
        )

    def through(self, jacobian: Floats) -> Leverages:
        """For contrasts of other parameters, which have these derivatives."""
        return replace(self, root=jacobian @ self.root)

    @cached_property
    def _magnifiers(self) -> Floats:
        """The CR2 adjustments (I - H)^(-1/2), as (clusters, parameters, parameters).

        H is a cluster's `information`, on the scale where all add up to the identity.
        An eigenvalue of H within 1e-6 of 1 gets the factor 0, as that cluster alone
        decides that direction.

        Source: Bell and McCaffrey (2002); docs/mathematics/designs.md.
        """
        proportions, vectors = np.linalg.eigh(self.information)
        factors = (proportions < 1 - 1e-6) / np.sqrt(np.maximum(1 - proportions, 1e-6))
        return np.asarray(vectors * factors[:, None] @ vectors.swapaxes(1, 2))

    @cached_property
    def _whole(self) -> Floats:
        return np.asarray(self.variance.sum(axis=0))

    @cached_property
    def _expected(self) -> Floats:
        """What the plain sandwich is on average, which falls short of the whole."""
        pulled = (self.information @ self.variance).sum(axis=0)
        returned = (self.information @ self._whole @ self.information).sum(axis=0)
        size = len(self.totals) + self.survey.emptied.sum()
        return np.asarray(
            (self._whole - pulled - pulled.T + returned) * size / (size - 1)
        )

    @cached_property
    def _reduced(self) -> Floats:
        totals = (self._magnifiers @ self.totals[:, :, None])[:, :, 0]
        if self.survey.stratum_count == 1:
            return np.asarray(totals.T @ totals)
        return self.survey.covariance_of(totals)

    @cached_property
    def _plain(self) -> Floats:
        return self.survey.covariance_of(self.totals)

    def _moments(self, contrasts: Floats) -> tuple[float, float]:
        """The mean trace of the reduced estimate, and its entries' total variance."""
        count = len(contrasts)
        loadings = contrasts @ self._magnifiers
        spread = loadings @ self.variance
        alone = spread @ loadings.swapaxes(1, 2)
        sizes = np.trace(alone, axis1=1, axis2=2)
        order = np.argsort(-sizes, kind="stable")
        top, rest = np.split(order, [min(_CORRELATED, 1500 // count)])
        pull = (loadings[top] @ self.information[top]).reshape(-1, len(self._whole))
        crossed = spread[top].reshape(pull.shape) @ pull.T
        blocks = pull @ self._whole @ pull.T - crossed - crossed.T
        blocks = blocks.reshape(len(top), count, len(top), count)
        blocks[np.arange(len(top)), :, np.arange(len(top))] += alone[top]
        if self.survey.stratum_count > 1:
            blocks = np.tensordot(self.survey.centring(top), blocks, 1)
        traces = np.einsum("isjs->ij", blocks)
        variance = np.sum(traces * traces.T) + np.einsum("isjt,jsit", blocks, blocks)
        variance += sizes[rest] @ sizes[rest] + np.sum(alone[rest] ** 2)
        return float(np.trace(traces) + sizes[rest].sum()), float(variance)

    def correction(self, contrasts: Floats) -> Correction | None:
        """The CR2 correction for contrasts as (q, parameters); None if ample.

        The contrasts are first made orthonormal in the sum of the clusters' `variance`.
        `_moments` gives the mean trace t of their CR2 covariance R, and the total
        variance s of its entries, were the subjects independent. With b = q / t,

            extra = the positive part of b R - (the plain sandwich),
            df = q (q + 1) / (b^2 s).

        `extra` is mapped back to the given contrasts. `df` is kept from 1 to the
        design's own, and, if b > 1, is at most 1 / (1 - 1 / b)^2. The design is ample
        if `hotelling` at that df is under 1.03^2 times its value at the design's own,
        times the mean proportion of the true variance that the plain sandwich is
        expected to show.

        Source: Bell and McCaffrey (2002) and Tipton and Pustejovsky (2015), with bounds
        of the package's own; docs/mathematics/designs.md.
        """
        placed = contrasts @ self.root
        lengths = np.maximum(np.linalg.norm(placed, axis=1, keepdims=True), 1e-150)
        placed = placed / lengths
        sizes, vectors = np.linalg.eigh(placed @ self._whole @ placed.T)
        kept = sizes > max(1e-13 * sizes[-1], 1e-100)
        if not (count := int(kept.sum())):
            return None
        white = (vectors[:, kept] / np.sqrt(sizes[kept])).T @ placed
        mean, variance = self._moments(white)
        usual = self.survey.degrees_of_freedom
        if mean < 1e-6:
            return Correction(np.zeros((len(placed), len(placed))), 1.0)
        bias = count / mean
        df = float(np.clip(count * (count + 1) / (bias**2 * variance), 1, usual))
        # What a single cluster decides shows no variance at all, and is only inferred.
        df = min(df, 1 / max(1 - 1 / bias, 1e-3) ** 2)
        shortfall = np.trace(white @ self._expected @ white.T) / count
        if hotelling(count, df) < AMPLE**2 * shortfall * hotelling(count, usual):
            return None
        # No interval gets narrower than the plain sandwich makes it.
        gains, axes = np.linalg.eigh(
            white @ (bias * self._reduced - self._plain) @ white.T
        )
        back = lengths * (vectors[:, kept] * np.sqrt(sizes[kept])) @ axes
        return Correction(back * np.maximum(gains, 0) @ back.T, df)

    def widening(self, contrasts: Floats, alpha: float) -> Floats:
        """The factor on the width of each contrast's interval, by a quick form of CR2.

        Each row of `contrasts`, times `root`, is a vector c. With a cluster's
        `variance` V and its one A of `_magnifiers`, let v = c' A V A c. The degrees of
        freedom are sum(v)^2 / sum(v^2) - 1, kept from 1 to the design's own. The factor
        is Student's 1 - alpha / 2 point at those over that at the design's own, times
        sqrt(c' R c / c' P c), where R is the CR2 and P the plain sandwich, and c' R c /
        c' P c is kept from 1 to 100 before its root is taken. It is 1 where the ratio
        of the 97.5% points is under 1.03 sqrt(c' E c / c' sum(V) c), with E from
        `_expected`.

        Source: the package's own, after Bell and McCaffrey (2002);
        docs/mathematics/designs.md.
        """
        placed = contrasts @ self.root

        def form(matrix: Floats) -> Floats:
            return np.asarray(
                np.maximum((placed @ matrix * placed).sum(axis=1), 1e-150)
            )

        whole, (carried, squares) = form(self._whole), np.zeros((2, len(placed)))
        for part in self._magnifiers @ self.variance @ self._magnifiers:
            proportion = form(part) / whole
            carried, squares = carried + proportion, squares + proportion**2
        usual = self.survey.degrees_of_freedom
        df = np.clip(carried**2 / np.maximum(squares, 1e-300) - 1, 1, usual)

        def stretch(level: float) -> Floats:
            return np.asarray(stdtrit(df, level / 2) / stdtrit(usual, level / 2))

        ample = stretch(0.05) < AMPLE * np.sqrt(form(self._expected) / whole)
        # Where nobody has the event, both variances are rounding error.
        gain = np.clip(form(self._reduced) / form(self._plain), 1, 100)
        return np.where(ample, 1, stretch(alpha) * np.sqrt(gain))


def working_covariance(
    survey: SurveyDesign, loadings: Floats, fitted: Floats, assumed: Floats
) -> Floats:
    """A model-based covariance of the weighted total of `loadings` times residuals.

    An empirical variance collapses where a few clusters happen to have no events. This
    one gives each cluster a shift on the logit scale, whose variance s all clusters
    estimate. `loadings` l are (scores, units), and the probabilities are given for each
    unit. Sums run over subjects, of weight w. With v = p (1 - p) at the `assumed`
    probabilities, the covariance is

        sum(w^2 v l l') + s * the sum over clusters of sum(w v l) sum(w v l)'.

    Let Q(a) be the sum over clusters of sum(w a)^2, less sum(w^2 a^2) over everyone. At
    the `fitted` probabilities f, s = max(Q(status - f), 0) / Q(f (1 - f)). Without
    clusters, s is 0.

    Source: the package's own; docs/mathematics/designs.md.
    """
    spread, mass = assumed * (1 - assumed), survey.counts * survey.weights**2
    covariance = gram(loadings, spread * mass)
    if survey.clusters is None:
        return covariance
    columns = np.column_stack([survey.status - fitted, fitted * (1 - fitted)])
    seen, unit = (survey.cluster_totals(columns) ** 2).sum(axis=0) - mass @ columns**2
    shared = survey.cluster_totals((loadings * spread).T)
    return np.asarray(covariance + max(seen, 0) / max(unit, 1e-300) * shared.T @ shared)
