"""A force on the rows of a table, as a model for the likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._input.observations import Observations, distinct_rows
from .._likelihood.asymptotes import Asymptotes, Bounded
from .._likelihood.fit import LikelihoodFit
from .._likelihood.imperfect import FittedRates
from .._likelihood.log_likelihood import LogLikelihood, pooled_rows
from .._likelihood.maximum import explore
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.model import (
    Parameters,
    Probabilities,
    ProbabilityModel,
    RowIndex,
    Terms,
)
from .._likelihood.quadrature import Membership
from .._likelihood.random_effect import NODES, MixedLikelihood
from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._sample.survey import SurveyDesign
from .._tools.aliases import Booleans, Floats, Integers
from .data import CatalyticData
from .exposures import ExposureRows, Nodes
from .forces import Force

# With more rows than the first, searches pool them in so many bins of age.
_POOLING = (500, 150)
_SMOOTH_POOLING = (90, 36)
# Under a smooth force, with more rows than the first, a covariate that has more values
# than the second is pooled in so many bins too.
_COVARIATE_POOLING = (2000, 24)


@dataclass(frozen=True, eq=False)
class Exposure(ProbabilityModel):
    """These `exposures`, exposed for a `usual` time.

    The log ratios of their covariates, which have these `names` and `spreads`, follow
    the force's parameters. A `prior` has the means and the spreads of the first ones.
    """

    force: Force
    exposures: ExposureRows
    usual: float
    names: list[str]
    spreads: Floats
    prior: Floats | None = None

    @cached_property
    def parameters(self) -> Parameters:
        ratios = replace(Parameters.free(self.names, 1.0), units=1 / self.spreads)
        return self.force.bounds(self.usual) + ratios

    @property
    def is_concave(self) -> bool:
        return self.force.is_concave

    def flatter(self, theta: Floats) -> Floats:
        own = np.tile(theta[: len(self.force.names)], (3, 1))
        return self.force.scaled(own, np.array([0.6, 0.3, 0.1]))

    @cached_property
    def _nodes(self) -> Nodes:
        return self.exposures.nodes(self.force)

    def _averaged(
        self, theta: Floats, rows: RowIndex, scale: Floats | float
    ) -> Probabilities:
        (ages, weights, widths), years = self._nodes, self.exposures.years[rows]
        count = ages.shape[1]
        if count == 1:
            return self.force.prevalence(
                theta, ages[rows, 0], years, scale, widths[rows, 0]
            )
        if isinstance(scale, np.ndarray):
            scale = np.repeat(scale, count, axis=-1)
        found = self.force.prevalence(
            theta,
            ages[rows].ravel(),
            np.repeat(years, count),
            scale,
            widths[rows].ravel(),
        )
        return Probabilities(
            *(
                np.einsum(
                    "...rn,rn->...r",
                    part.reshape(*part.shape[:-1], -1, count),
                    weights[rows],
                )
                for part in found
            )
        )

    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        if not self.names:
            return self._averaged(theta, rows, 1.0)
        found = self.shifted_probabilities(theta, rows, np.zeros((1, 1)))
        return found._replace(gradient=found.gradient[:, :-1])

    def shifted_probabilities(
        self, theta: Floats, rows: RowIndex, shifts: Floats
    ) -> Probabilities:
        own, ratios = np.split(theta, [len(self.force.names)], axis=1)
        covariates = self.exposures.covariates[rows].T
        found = self._averaged(
            own, rows, np.exp(np.clip(ratios @ covariates + shifts, -100, 100))
        )
        by_scale = self.force.stretch(own)[:, None] @ found.gradient
        return found._replace(
            gradient=np.hstack([found.gradient, by_scale * covariates, by_scale])
        )

    def penalty(self, theta: Floats) -> Terms | None:
        if self.prior is None:
            return None
        (centres, spreads), nothing = self.prior, 0 * theta
        standard = (theta[:, : len(centres)] - centres) / spreads
        curvature = np.tile(np.diag(spreads**-2.0), (len(theta), 1, 1))
        own = Terms(-(standard**2).sum(axis=1) / 2, -standard / spreads, curvature)
        return Terms(
            nothing[:, 0], nothing, nothing[:, None] * nothing[:, :, None]
        ).plus(own)

    def starts(self, proportion: float, spread_widely: bool) -> Floats:
        count = len(self.force.names)
        usual = np.full((1, count), -np.log1p(-np.clip(proportion, 1e-6, 0.99)))
        if spread_widely:
            # An additive recurrence fills the cube evenly, and needs no seed.
            steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])[np.arange(count) % 9]
            steps *= 1 + np.arange(count) // 9
            spread = np.exp(6 * (np.outer(np.arange(1, 32), steps) % 1) - 2.5)
            usual = np.vstack([usual, usual * spread])
            if self.force.kind == "farrington":
                usual[1:, 1] = spread[:, 1]
                usual[1:, 0] *= 1 + spread[:, 1]
            if self.force.fits_reversion:
                usual[:, -1] = np.append(0.01, spread[:, -1] / 5)
        return np.pad(
            usual * self.parameters.units[:count], [(0, 0), (0, len(self.names))]
        )


def _bins(values: Floats, count: int) -> Integers:
    """About so many, of which none is wide and none holds many of the values."""
    proportions = np.linspace(0, 1, count // 2)
    even = np.ptp(values) * proportions + values.min()
    edges = np.union1d(np.quantile(values, proportions), even)
    return np.searchsorted(edges, values, side="right")


@dataclass(frozen=True, eq=False)
class Surveys:
    """The counts that a force is fitted to, under any ceiling among the `asymptotes`.

    A test's validated rates are fitted too. Rows that have groups are among so many.
    The log ratios that are `open` get a prior of their own in any draws.
    """

    exposure: Exposure
    events: Floats
    trials: Floats
    assay: Assay
    design: SurveyDesign | None
    asymptotes: Asymptotes | None = None
    group_count: int = 0
    nodes: int = NODES[0]
    open: Booleans | bool = False

    @classmethod
    def of(
        cls,
        data: CatalyticData,
        force: Force,
        used: Booleans,
        asymptotes: Asymptotes | None = None,
    ) -> Surveys:
        exposures, trials = data.exposures.take(used), data.trials[used]
        usual = float(
            np.average(
                np.maximum(exposures.ages - force.origin, exposures.widths / 9),
                weights=trials,
            )
        )
        exposure = Exposure(force, exposures, usual, data.names, data.spreads)
        design = None if data.design is None else data.design.of_rows(used)
        assay = data.observations.sample.assay
        count = 0 if data.members is None else data.members.count
        return cls(
            exposure, data.events[used], trials, assay, design, asymptotes, count
        )

    def of_exposures(
        self, exposures: ExposureRows, events: Floats, trials: Floats
    ) -> Surveys:
        exposure = replace(self.exposure, exposures=exposures)
        return replace(
            self, exposure=exposure, events=events, trials=trials, design=None
        )

    @cached_property
    def _levels(self) -> tuple[Floats, Integers]:
        """The distinct rows of the indicators alone, and which each row has."""
        covariates = self.exposure.exposures.covariates
        levels = covariates * np.isin(covariates, (0, 1)).all(axis=0)
        if not levels.any():
            return levels[:1], np.zeros(len(levels), dtype=int)
        return distinct_rows(levels)

    @cached_property
    def base(self) -> Floats:
        """The covariates of the level whose force the data determine best.

        Searches measure the ratios from there, so that they take the same path whatever
        the reference level, which may have no events or only events.
        """
        table, places = self._levels
        events, trials = sum_by(places, self.events), sum_by(places, self.trials)
        variances = events * (trials - events) / np.maximum(trials, 1e-300)
        ages = sum_by(places, self.events * self.exposure.exposures.ages)
        return np.asarray(table[np.lexsort((ages, events, variances.round(9)))[-1]])

    def capped(self, point: Floats, most: float) -> Floats:
        """The `rebased` point, with no level's log ratio to the base beyond `most`.

        The other levels keep theirs.
        """
        levels, first = self._levels[0] - self.base, len(self.exposure.force.names)
        ratios, point = slice(first, first + len(self.base)), point.copy()
        logs = levels @ point[ratios]
        if (excess := logs - np.clip(logs, -most, most)).any():
            weights = np.where(excess, 1e-6, 1)
            point[ratios] -= np.linalg.lstsq(
                levels * weights[:, None], excess * weights, rcond=None
            )[0]
        return point

    @cached_property
    def rebased(self) -> Surveys:
        """With the covariates measured from the `base`."""
        if not self.base.any():
            return self
        rows = self.exposure.exposures
        rows = replace(rows, covariates=rows.covariates - self.base)
        return replace(self, exposure=replace(self.exposure, exposures=rows))

    def moved(self, points: Floats, covariates: Floats) -> Floats:
        """The same fits, with the force as it is for these `covariates`.

        That of a level with only events may pass the bounds of the search.
        """
        if not covariates.any():
            return points
        force, count = self.exposure.force, len(self.exposure.force.names)
        logs = points[:, count : count + len(covariates)] @ covariates
        own = force.scaled(points[:, :count], np.exp(np.clip(logs, -300, 300)))
        return np.hstack([own, points[:, count:]])

    def to_base(self, points: Floats) -> Floats:
        """As the `rebased` likelihood has them."""
        return np.minimum(
            self.moved(points, self.base), self.likelihood.parameters.upper
        )

    def leaving_open(self, ratios: Booleans) -> Surveys:
        return replace(self, open=ratios) if ratios.any() else self

    @cached_property
    def true(self) -> ProbabilityModel:
        """The model of the prevalence, free of the test's errors."""
        return (
            self.exposure
            if self.asymptotes is None
            else Bounded(self.exposure, self.asymptotes)
        )

    @cached_property
    def tested(self) -> FittedRates:
        return FittedRates(self.true, self.assay)

    @cached_property
    def plain(self) -> LogLikelihood:
        """Without any random effect."""
        counts = self.events, self.trials
        if self.assay.uncertain:
            return LogLikelihood(self.tested, *counts, survey=self.design)
        return LogLikelihood(self.true, *counts, self.assay, self.design)

    @cached_property
    def mixed(self) -> MixedLikelihood | None:
        """With any random effect integrated out."""
        plain, groups = self.plain, self.exposure.exposures.groups
        if groups is None:
            return None
        rows = plain.model, plain.events, plain.trials, plain.assay
        members = Membership(groups, self.group_count)
        return MixedLikelihood(*rows, members=members, nodes=self.nodes)

    @property
    def likelihood(self) -> LogLikelihood:
        return self.mixed or self.plain

    @cached_property
    def binned(self) -> Booleans:
        """The covariates that `few` pools, which make it a rougher likeness."""
        force, rows = self.exposure.force, self.exposure.exposures
        most, count = _COVARIATE_POOLING
        pools = force.is_smooth and rows.groups is None and len(rows.ages) > most
        return np.array(
            [pools and len(np.unique(each)) > count for each in rows.covariates.T], bool
        )

    @cached_property
    def few(self) -> Surveys:
        """On few rows: each status at its mean age and year, in narrow bins of both."""
        force, exposures = self.exposure.force, self.exposure.exposures
        ages, years, binned = exposures.ages, exposures.years, self.binned
        most, count = _SMOOTH_POOLING if force.is_smooth else _POOLING
        if len(ages) <= most or force.kind == "outbreak":
            return self
        coarse = exposures.covariates.copy()
        for place in np.flatnonzero(binned):
            coarse[:, place] = _bins(
                coarse[:, place], max(_COVARIATE_POOLING[1] // binned.sum(), 10)
            )
        # Within a cell, the time lived in each piece must be linear in age and year.
        kinds = replace(exposures, covariates=coarse).kinds
        count = count if kinds.max() < 10 or binned.sum() == 1 else 16
        keys = [_bins(ages, count), ages > force.origin]
        if force.by_calendar:
            start = years - ages + force.origin
            keys += [_bins(years, 24), np.searchsorted(force.breaks, start)]
        keys += [
            np.searchsorted(force.breaks, years if force.by_calendar else ages),
            kinds,
        ]
        cells = distinct_rows(np.column_stack(keys).astype(float))[1]
        if 2 * cells.max() > len(ages):
            return self
        whole = exposures.covariates.T[binned]
        events, trials, ages, years, kind, *means = pooled_rows(
            cells, self.events, self.trials, ages, years, 1.0 * kinds, *whole
        )
        alike = exposures.take(
            np.unique(kinds, return_index=True)[1][np.rint(kind).astype(int)]
        )
        for place, each, mean in zip(np.flatnonzero(binned), whole, means, strict=True):
            # With its variance kept, so is the information on its ratio.
            alike.covariates[:, place] = mean * np.sqrt(
                each**2 @ self.trials / (mean**2 @ trials)
            )
        return self.of_exposures(replace(alike, ages=ages, years=years), events, trials)

    @property
    def pooled(self) -> LogLikelihood:
        return self.few.likelihood

    def fit_at(self, points: Floats, data: Observations) -> LikelihoodFit:
        """With the maximum and any alternative starts at these `points`."""
        if self.mixed:
            return MixedLikelihoodFit(self.mixed, points, self.mixed)
        return LikelihoodFit(
            self.plain,
            points,
            self.pooled,
            data.dispersion,
            data.uncorrected,
            expected=bool(self.exposure.names),
        )

    def test_rates(self, theta: Floats) -> Floats:
        """The sensitivity and the specificity at one point."""
        return self.tested.rates(theta[None, : len(self.plain.parameters.names)])[:, 0]

    @property
    def proportion(self) -> float:
        return float(self.assay.invert(np.array(self.events.sum() / self.trials.sum())))

    def extended(self, starts: Floats) -> Floats:
        """From starts of the force and the covariates."""
        if self.asymptotes is not None and self.asymptotes.estimated:
            between = np.resize([0.97, 0.3, 0.7], len(starts))
            starts = np.column_stack(
                [starts, 1 - (1 - between) * (1 - np.clip(self.proportion, 0, 1))]
            )
        return self.tested.extended(starts)

    def maxima(self) -> tuple[Floats, bool]:
        """The highest maximum and alternative starts, and whether it was reached.

        They are those without any random effect.
        """
        starts = self.exposure.starts(self.proportion, not self.plain.is_concave)
        rates = len(self.exposure.force.names)
        return explore(self.plain, self.few.plain, self.extended(starts), rates)
