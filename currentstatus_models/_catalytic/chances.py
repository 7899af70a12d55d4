"""A force on the rows of a table, as a model for the likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._input.observations import distinct_rows
from .._likelihood.imperfect import FittedRates
from .._likelihood.log_likelihood import LogLikelihood, pooled_rows
from .._likelihood.maximum import explore
from .._likelihood.model import ChanceModel, Chances, Parameters, RowIndex
from .._sample.assay import Assay
from .._sample.survey import SurveyDesign
from .._tools.aliases import Booleans, Floats, Integers
from .data import CatalyticData
from .forces import Force

# In its unit, a rate this high infects everyone at once, and stands for infinity.
CEILING = 1e4
_MOST_ROWS = 500
_BINS = 150


@dataclass(frozen=True, eq=False)
class Exposure(ChanceModel):
    """Subjects of these ages in surveys of these years, exposed for a `usual` time."""

    force: Force
    ages: Floats
    years: Floats
    usual: float

    @cached_property
    def parameters(self) -> Parameters:
        units = self.force.units(self.usual)
        return Parameters(self.force.names, units, 0 * units, CEILING * units)

    @property
    def is_concave(self) -> bool:
        return self.force.kind != "farrington" and not self.force.reversion

    def chances(self, theta: Floats, rows: RowIndex) -> Chances:
        return self.force.prevalence(theta, self.ages[rows], self.years[rows])

    def starts(self, share: float, spread_widely: bool) -> Floats:
        count = len(self.force.names)
        usual = np.full((1, count), -np.log1p(-np.clip(share, 1e-6, 0.99)))
        if spread_widely:
            # An additive recurrence fills the cube evenly, and needs no seed.
            steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])[np.arange(count) % 9]
            steps *= 1 + np.arange(count) // 9
            spread = np.exp(6 * (np.outer(np.arange(1, 32), steps) % 1) - 2.5)
            usual = np.vstack([usual, usual * spread])
            if self.force.kind == "farrington":
                usual[1:, 1] = spread[:, 1]
                usual[1:, 0] *= 1 + spread[:, 1]
            if self.force.reversion:
                usual[:, -1] = np.append(0.01, spread[:, -1] / 5)
        return np.asarray(usual * self.parameters.units)


@dataclass(frozen=True, eq=False)
class Surveys:
    """The counts that a force is fitted to. A test's validated rates are fitted too."""

    exposure: Exposure
    events: Floats
    trials: Floats
    assay: Assay
    design: SurveyDesign | None

    @classmethod
    def of(cls, data: CatalyticData, force: Force, used: Booleans) -> Surveys:
        ages, trials = data.ages[used], data.trials[used]
        usual = float(np.average(np.maximum(ages - force.origin, 0), weights=trials))
        exposure = Exposure(force, ages, data.years[used], usual)
        design = None if data.design is None else data.design.of_rows(used)
        assay = data.observations.sample.assay
        return cls(exposure, data.events[used], trials, assay, design)

    @cached_property
    def tested(self) -> FittedRates:
        return FittedRates(self.exposure, self.assay)

    @cached_property
    def likelihood(self) -> LogLikelihood:
        counts = self.events, self.trials
        if self.assay.uncertain:
            return LogLikelihood(self.tested, *counts, survey=self.design)
        return LogLikelihood(self.exposure, *counts, self.assay, self.design)

    @cached_property
    def pooled(self) -> LogLikelihood:
        """On few rows: each status at its mean age and year, in narrow bins of both."""
        force, ages, years = (
            self.exposure.force,
            self.exposure.ages,
            self.exposure.years,
        )
        if len(ages) <= _MOST_ROWS:
            return self.likelihood

        def bins(values: Floats, count: int) -> Integers:
            shares = np.linspace(0, 1, count // 2)
            even = np.ptp(values) * shares + values.min()
            edges = np.union1d(np.quantile(values, shares), even)
            return np.searchsorted(edges, values, side="right")

        # Within a cell, the time lived in each piece must be linear in age and year.
        clock = years if force.kind == "period" else ages
        keys = [bins(ages, _BINS), ages > force.origin]
        if force.kind == "period":
            start = years - ages + force.origin
            keys += [bins(years, 24), np.searchsorted(force.breaks, start)]
        keys.append(np.searchsorted(force.breaks, clock))
        cells = distinct_rows(np.column_stack(keys).astype(float))[1]
        if 2 * cells.max() > len(ages):
            return self.likelihood
        events, trials, ages, years = pooled_rows(
            cells, self.events, self.trials, ages, years
        )
        exposure = replace(self.exposure, ages=ages, years=years)
        return Surveys(exposure, events, trials, self.assay, None).likelihood

    def maxima(self) -> tuple[Floats, bool]:
        """The highest maximum and then landmarks, and whether it was reached."""
        share = self.assay.invert(np.array(self.events.sum() / self.trials.sum()))
        starts = self.exposure.starts(float(share), not self.likelihood.is_concave)
        rates = starts.shape[1]
        return explore(
            self.likelihood, self.pooled, self.tested.extended(starts), rates
        )
