"""Score tests for differences between groups, over a smooth common curve.

Each group's score is adjusted for a flexible function of time. So a test stays valid
when groups are examined at different times, even where the curve fits imperfectly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._estimators.bayes import Bayes
from .._estimators.parametric import flexible_fit
from .._inference.workers import Resampling, chunk_sizes
from .._input.observations import Observations
from .._likelihood.clusters import Leverages, working_covariance
from .._likelihood.fit import STEADY_EVENTS
from .._likelihood.hypotheses import (
    HypothesisTest,
    joint_pvalue,
    satterthwaite_df,
    scaled_pvalue,
)
from .._likelihood.model import RowTerms
from .._numerics.scoring import gram
from .._sample.counts import Dispersion, draw_events, whole_trials
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._sample.ties import round_starts
from .._tools.aliases import Floats, Integers
from .group_test import pooled_sample

# Below so many expected of a status, a group's score is too skewed for chi-square.
_FEW = 5
# A knot at every time must leave a shift this part of the information that fewer do.
_LEAST_INFORMATION = 0.3


def _hats(times: Floats, knots: Floats) -> sparse.csr_array:
    """Functions that are 1 at one knot and fall to 0 at the next, as (times, knots)."""
    if len(knots) == 1:
        return sparse.csr_array(np.ones((len(times), 1)))
    place = np.interp(times, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    proportion = place - left
    values = np.column_stack([1 - proportion, proportion]).ravel()
    columns = np.column_stack([left, left + 1]).ravel()
    starts = 2 * np.arange(len(times) + 1)
    return sparse.csr_array((values, columns, starts), (len(times), len(knots)))


def _knots(pooled: Sample, count: int) -> Floats:
    pooled = pooled.classes
    if len(pooled.times) <= count:
        return pooled.times
    return np.unique(pooled.times[pooled.rank(np.linspace(0, 1, count))])


@dataclass(frozen=True, eq=False)
class GroupScores:
    """The times of one group after another, under the null hypothesis.

    `weights` make the scores those of proportional hazards.
    """

    pooled: Sample
    groups: Integers
    times: Floats
    events: Floats
    trials: Floats
    probability: Floats
    weights: Floats
    survey: SurveyDesign | None
    resampling: Resampling
    dispersions: list[Dispersion]

    @classmethod
    def of(
        cls,
        observed: list[Observations],
        survey: SurveyDesign | None,
        resampling: Resampling,
    ) -> "GroupScores":
        samples = [data.effective for data in observed]
        sizes = [len(sample.times) for sample in samples]
        times = np.concatenate([sample.times for sample in samples])
        events = np.concatenate([sample.events for sample in samples])
        trials = np.concatenate([sample.trials for sample in samples])
        if survey is not None:
            events, trials = survey.totals(len(times))
        pooled = pooled_sample(times, events, trials, samples[0].assay)
        cdf = flexible_fit(Bayes(), pooled).curve(times)
        probability = pooled.assay.positive(cdf)
        # Unbounded weights would let a few late subjects decide the test.
        held = np.clip(cdf, 1e-6, 0.95)
        positive = pooled.assay.positive(held)
        weights = -np.log1p(-held) * (1 - held) / (positive * (1 - positive))
        groups = np.repeat(np.arange(len(samples)), sizes)
        return cls(
            pooled,
            groups,
            times,
            events,
            trials,
            probability,
            weights,
            survey,
            resampling,
            [data.dispersion for data in observed],
        )

    def by_group(self, pieces: int = 1) -> sparse.csr_array:
        """Each group's indicator, times each of so many functions of time."""
        shapes = sparse.csr_array(np.ones((len(self.times), 1)))
        if pieces > 1:
            shapes = _hats(self.times, _knots(self.pooled, pieces))
        rows, columns = shapes.tocoo().coords
        count = shapes.shape[1]
        places = rows, self.groups[rows] * count + columns
        shape = len(self.times), (self.groups[-1] + 1) * count
        return sparse.csr_array((shapes.data, places), shape)

    def by_value(self, values: Floats) -> sparse.csr_array:
        standard = (values - values.mean()) / np.ptp(values)
        return sparse.csr_array(standard[self.groups, None])

    @cached_property
    def _rounds(self) -> int | None:
        """The rounds in which no group is examined twice, if the times are few."""
        pooled = self.pooled
        times = len(pooled.classes.times)
        if times > 4 * self._most_knots or pooled.size < 5 * times:
            return None
        starts = pooled.times[pooled.class_starts]
        places = np.searchsorted(starts, self.times, side="right")
        return len(round_starts(places, self.groups))

    @property
    def turns(self) -> int | None:
        """Those rounds, if the groups take turns throughout."""
        most = min(0.6 * len(self.pooled.classes.times), self._most_knots)
        return self._rounds if self._rounds and self._rounds <= most else None

    @property
    def _most_knots(self) -> int:
        return int(np.clip(2 * self.pooled.size ** (1 / 3), 6, 60))

    @cached_property
    def _baseline(self) -> sparse.csr_array:
        """The functions of time that the scores are adjusted for.

        Dose series can overlap without sharing doses. A knot at every dose would then
        take up the difference between them, so there is only one for each round.
        """

        def hats(count: int) -> sparse.csr_array:
            # Without the effects' own functions of time, they would test its misfit.
            shapes = _knots(self.pooled, min(count, 3))
            return _hats(self.times, np.union1d(_knots(self.pooled, count), shapes))

        fine = hats(self._most_knots)
        if self._rounds is None or self._rounds > self._most_knots:
            return fine
        # One less, as the middle of the effects' functions is a knot too.
        coarse = hats(max(self._rounds - 1, 2))
        weakest = [
            np.linalg.eigvalsh(self._adjusted(self.by_group(), each)[2])[1]
            for each in (fine, coarse)
        ]
        is_lost = weakest[0] < _LEAST_INFORMATION * weakest[1]
        return coarse if self.turns or is_lost else fine

    def _adjusted(
        self, effects: sparse.csr_array, baseline: sparse.csr_array
    ) -> tuple[sparse.csr_array, Floats, Floats, float]:
        """The weighted design, and the map from the effects to their adjusted columns.

        Then come the information that is left of them, and the most that one had
        before.
        """
        count = effects.shape[1]
        design = sparse.hstack([effects, baseline], format="csr")
        design = sparse.diags_array(self.weights) @ design
        variance = self.trials * self.probability * (1 - self.probability)
        information = (design.T @ sparse.diags_array(variance) @ design).toarray()
        overlap = np.linalg.lstsq(
            information[count:, count:], information[count:, :count], rcond=1e-12
        )[0]
        adjusting = np.vstack([np.eye(count), -overlap])
        most = float(np.diagonal(information)[:count].max())
        return design, adjusting, adjusting.T @ information @ adjusting, most

    @cached_property
    def _expected(self) -> Floats:
        """Each group's expected count of its rarer status."""
        events = np.bincount(self.groups, self.trials * self.probability)
        others = np.bincount(self.groups, self.trials * (1 - self.probability))
        return np.asarray(np.minimum(events, others))

    @property
    def is_dispersed(self) -> bool:
        return self.dispersions[0].is_used

    def _large_sample_pvalue(
        self, statistic: float, design: sparse.csr_array, directions: Floats
    ) -> float:
        """The p-value of a `statistic` on k scores, under any dispersions.

        The scores' loadings on the rows are `design` times `directions`, as (rows, k),
        and their covariance is the identity. With a known or a shared dispersion, p is
        `scaled_pvalue`. With an estimate for each group, on f degrees of freedom, let M
        be that group's sum of m p (1 - p) l l' over its rows' loadings l, and

            A = sum((tr(M^2) + tr(M)^2) / (2 f)).

        The statistic over k + 2 A - 6 A / (k + 2) is referred to F(k, k (k + 2) / (3
        A)), as in the Welch-James test.

        Source: Johansen (1980); docs/mathematics/groups.md.
        """
        count, first = directions.shape[1], self.dispersions[0]
        if first.df is None or all(each is first for each in self.dispersions):
            return scaled_pvalue(statistic, count, first.df)
        variance = self.trials * self.probability * (1 - self.probability)
        error = 0.0
        for group, dispersion in enumerate(self.dispersions):
            rows = np.flatnonzero(self.groups == group)
            part = gram((design[rows] @ directions).T, variance[rows])
            error += (np.sum(part**2) + np.trace(part) ** 2) / (
                2 * (dispersion.df or 1)
            )
        scale = 1 + (2 - 6 / (count + 2)) * error / count
        return scaled_pvalue(
            statistic / scale, count, count * (count + 2) / (3 * error)
        )

    def _pvalue(
        self, statistic: float, design: sparse.csr_array, directions: Floats
    ) -> float:
        """Groups that expect few of a status have skewed scores, and are redrawn."""
        df = directions.shape[1]
        plain = self._large_sample_pvalue(statistic, design, directions)
        rows = np.flatnonzero((self._expected < _FEW)[self.groups])
        if not len(rows):
            return plain
        trials, probability = whole_trials(self.trials[rows]), self.probability[rows]
        loadings = design[rows] @ directions
        explained = gram(loadings.T, trials * probability * (1 - probability))
        values, vectors = np.linalg.eigh(np.eye(df) - explained)
        of_others = vectors * np.sqrt(np.maximum(values, 0))
        rng = self.resampling.generator(11)
        reps = max(self.resampling.reps, 2000)
        beyond = 0
        for size in chunk_sizes(reps, len(rows)):
            scores = (
                draw_events(rng, trials, probability, size) - trials * probability
            ) @ loadings
            scores += rng.standard_normal((size, df)) @ of_others.T
            beyond += int(np.sum((scores**2).sum(axis=1) >= statistic))
        # The draws know nothing of the error in an estimated dispersion.
        return max((1 + beyond) / (1 + reps), plain * self.is_dispersed)

    def _under_design(self, loadings: Floats, scores: Floats) -> tuple[float, float]:
        """The statistic and p-value, for `loadings` as (scores, times)."""
        survey, count = self.survey, len(scores)
        assert survey is not None
        variance = self.probability * (1 - self.probability)
        # The common level takes up a part of each cluster's residuals too.
        level = self.weights / np.sqrt(self.weights**2 @ (self.trials * variance))
        units = np.vstack([loadings, level])[:, survey.position]
        probability, spread = (
            self.probability[survey.position],
            variance[survey.position],
        )
        residuals = survey.status - probability
        covariance = survey.covariance((units[:-1] * residuals).T)
        # Residuals about the groups' own shifts, which a real difference leaves alone.
        within = residuals - spread * (scores @ units[:-1])
        terms = RowTerms(np.zeros(1), within, spread, units)
        leverages = Leverages.of(survey, terms, np.eye(count + 1))
        correction = leverages and leverages.correction(np.eye(count, count + 1))
        df: float = survey.degrees_of_freedom
        if correction:
            covariance = survey.covariance((units[:-1] * within).T) + correction.extra
            df = correction.df
        factor = max(float(np.trace(covariance)) / count, 1.0)
        few = self._expected.min() < STEADY_EVENTS * factor
        if not (few or correction):
            if np.linalg.eigvalsh(covariance)[0] < 1e-10:
                return np.nan, np.nan
            statistic = float(scores @ np.linalg.solve(covariance, scores))
            return statistic, joint_pvalue(statistic, count, df)
        # One design effect for all the scores, as their own are too unsteady.
        fitted = np.clip(survey.status - within, 0, 1)
        working = working_covariance(survey, units[:-1], fitted, probability)
        sizes, vectors = np.linalg.eigh(working)
        white = (vectors / np.sqrt(np.maximum(sizes, 1e-12))).T
        effects = white @ covariance @ white.T
        factor, even = float(np.trace(effects)) / count, satterthwaite_df(effects, df)
        plain = float(np.sum((white @ scores) ** 2))
        statistic = plain / max(factor, 1e-12)
        found = [(statistic, scaled_pvalue(statistic * even / count, even, df))]
        if few:
            found.append(
                (plain, scaled_pvalue(plain, count, survey.degrees_of_freedom))
            )
        return max(found, key=lambda test: test[1])

    def test(self, null: str, effects: sparse.csr_array) -> tuple[HypothesisTest, int]:
        """The score test that the `effects` are 0, and the first one's sign.

        Each row is one time of one group, with x `events` among m `trials`, the pooled
        `probability` p and one of the `weights` w. `effects` Z are (rows, effects), and
        the functions of time B come from `_baseline`. Let R be the residuals of w Z
        after their least-squares regression on w B, weighted by v = m p (1 - p). Then

            U = R' (x - m p),    statistic = U' (R' diag(v) R)^- U,

        on the rank of that matrix. `_pvalue` refers it to chi-square, unless a
        dispersion was estimated or a group expects under 5 of either status. Under a
        survey, `_under_design` gives both the statistic and the p-value.

        Source: the score test for proportional hazards; docs/mathematics/groups.md.
        """
        design, adjusting, information, most = self._adjusted(effects, self._baseline)
        values, vectors = np.linalg.eigh(information)
        kept = values > 1e-9 * most
        total = (self.events - self.trials * self.probability) @ design
        sign = int(np.sign(total @ adjusting[:, 0]))
        if not kept.any() or self.pooled.proportion in (0, 1):
            return HypothesisTest(null, np.nan, np.nan, 0), 0
        # In these directions independent subjects give scores of variance 1.
        directions = adjusting @ vectors[:, kept] / np.sqrt(values[kept])
        scores = total @ directions
        df = len(scores)
        if self.survey is None:
            statistic = float(scores @ scores)
            pvalue = self._pvalue(statistic, design, directions)
            return HypothesisTest(null, statistic, pvalue, df), sign
        statistic, pvalue = self._under_design((design @ directions).T, scores)
        return HypothesisTest(null, statistic, pvalue, df), sign * (pvalue >= 0)
