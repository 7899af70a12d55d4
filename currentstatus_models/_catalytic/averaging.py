"""Whose force is read: that of given rows, or the mean over the subjects fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input.observations import distinct_rows
from .._likelihood.cells import even_cells
from .._sample.sample import sum_by
from .._tools.aliases import Floats, Integers
from .data import CatalyticData
from .exposures import ExposureRows, Nodes
from .forces import Force

# The subjects' covariates are stood for by at most so many rows.
_REPRESENTATIVES = 24


class Settings(NamedTuple):
    """At each of some points: the `force`, the log `ratios` and the `ceiling`.

    A random effect has its `variances` and the groups' `effects` there. A new
    group's effect is `new_scores` standard deviations. The force is that of the
    covariates `base`.
    """

    force: Floats
    ratios: Floats
    ceiling: Floats
    variances: Floats | None
    effects: Floats | None
    base: Floats | float = 0.0
    new_scores: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class AveragingPopulation:
    """Curves are averaged by `weights` over some rows of `covariates`.

    Those are (rows, columns), and are added to each row's own. Under a random effect
    the curves are of one `level`. Those of the `responders` have no ceiling.
    """

    covariates: Floats
    weights: Floats
    level: str | None
    responders: bool = False

    @classmethod
    def given(cls, count: int, level: str | None) -> AveragingPopulation:
        return cls(np.zeros((1, count)), np.ones(1), level)

    @classmethod
    def fitted(
        cls, data: CatalyticData, ratios: Floats, level: str | None
    ) -> AveragingPopulation:
        """Many distinct rows are merged with those that have about the same force."""
        covariates = data.exposures.covariates
        if not covariates.size:
            return cls.given(0, level)
        cells = distinct_rows(covariates)[1]
        if cells.max() >= _REPRESENTATIVES:
            cells = even_cells(covariates @ ratios, data.trials, _REPRESENTATIVES)
        sizes = sum_by(cells, data.trials)
        means = [sum_by(cells, data.trials * column) / sizes for column in covariates.T]
        return cls(np.transpose(means), sizes / sizes.sum(), level)

    @property
    def size(self) -> int:
        """About how many curves each mean is taken over."""
        return len(self.weights) * (32 if self.level == "population" else 1)

    def scales(
        self, at: Settings, exposures: ExposureRows, which: Integers
    ) -> tuple[Floats, Floats]:
        """The factors on the force, as (points, rows, parts), and the parts' weights.

        `which` rows are (rows,), or (points, 1) for one at each point.
        """
        logs = (at.ratios @ (self.covariates - at.base).T)[:, None] + np.zeros(
            (which.shape[-1], 1)
        )
        if exposures.covariates.size:
            logs = (
                logs
                + (at.ratios[:, None] * exposures.covariates[which]).sum(axis=-1)[
                    ..., None
                ]
            )
        weights = self.weights
        if self.level == "group":
            assert at.effects is not None and exposures.groups is not None
            logs = logs + at.effects[:, exposures.groups[which], None]
        elif self.level == "new":
            assert at.variances is not None
            logs = logs + (np.sqrt(at.variances) * at.new_scores)[:, None, None]
        elif self.level == "population":
            assert at.variances is not None
            shifts, proportions = np.polynomial.hermite_e.hermegauss(
                32 if len(weights) < 5 else 12
            )
            logs = logs[..., None] + np.sqrt(at.variances)[:, None, None, None] * shifts
            weights = np.outer(weights, proportions / proportions.sum()).ravel()
        scales = np.exp(np.clip(logs, -100, 100))
        return scales.reshape(*logs.shape[:2], len(weights)), weights

    def prevalence(
        self,
        force: Force,
        at: Settings,
        exposures: ExposureRows,
        nodes: Nodes,
        which: Integers,
    ) -> Floats:
        scales, weights = self.scales(at, exposures, which)
        total = sum(
            force.proportions(
                at.force, ages[which], exposures.years[which], scales, widths[which]
            )
            @ weights
            * proportions[which]
            for ages, proportions, widths in zip(
                *(part.T for part in nodes), strict=True
            )
        )
        return np.asarray(total if self.responders else at.ceiling[:, None] * total)

    def factor(self, at: Settings, exposures: ExposureRows, which: Integers) -> Floats:
        """The mean factor on the force, as (points, rows)."""
        scales, weights = self.scales(at, exposures, which)
        return scales @ weights
