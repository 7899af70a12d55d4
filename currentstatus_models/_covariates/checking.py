"""How well a regression fits, over time and along its covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._input.observations import Observations
from .._likelihood.cells import CellResiduals, cell_residuals, even_cells
from .._likelihood.goodness import (
    GROSS_FIT,
    POOR_FIT,
    Points,
    beyond_dispersion,
    contradicted_rates,
    goodness_of_fit,
    misses_grossly,
    plotting_starts,
    points,
    poor_fit,
)
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.residuals import Residuals, overdispersion
from .._sample.sample import Sample, sum_by
from .._sample.support import Support
from .._tools import checks
from .._tools.aliases import Floats, Integers
from .._tools.labels import label_codes
from ..exceptions import CurrentStatusWarning, MisfitWarning, OptionError
from .data import RegressionData
from .profiling import Profiling

_NULL = "the model gives the true F"
# Each further covariate costs the goodness-of-fit test time and power.
_MOST_AXES = 8
_MOST_BENT_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Adequacy:
    """`cdf` is fitted to the merged rows, with a baseline of this `dimension`.

    A step baseline is tested through the `profiling` of a spline that stands alone.
    """

    regression: RegressionData
    cdf: Floats
    dimension: float
    profiling: Profiling

    @property
    def _data(self) -> Observations:
        return self.regression.observations

    @property
    def residuals(self) -> Residuals | None:
        probability = self._data.sample.assay.positive(self.cdf)[
            self.regression.rows.places
        ]
        count = len(self.regression.problem.names)
        return Residuals.of(self._data.counts, probability, self.dimension + count)

    @cached_property
    def _mean_curve(self) -> Floats:
        """The mean of the fitted values at each time."""
        problem = self.regression.problem
        return (
            sum_by(problem.position, problem.trials * self.cdf) / problem.sample.trials
        )

    def points(self) -> Points:
        sample = self._data.effective
        starts = plotting_starts(self._data.sample)
        return points(sample, self._data.survey, starts, self._mean_curve)

    def points_along(self, name: Any) -> tuple[Points, list[str] | None]:
        """In groups of a column's values, with the labels of any levels."""
        covariates, rows = self.regression.covariates, self.regression.rows
        if not pd.api.types.is_hashable(name) or name not in covariates.held:
            raise OptionError(
                "along must be one of the model's covariates"
                f" ({checks.listing(covariates.held)}); got"
                f" {name!r}.{checks.suggestion(name, covariates.held)}"
            )
        places: Integers
        column, labels = covariates.training[name], None
        if column.dtype.kind in "iuf" and column.notna().all():
            values, places = np.unique(column.to_numpy(float), return_inverse=True)
        else:
            places, found = label_codes(column.astype(object).fillna("missing"))
            values, labels = np.arange(len(found), dtype=float), list(map(str, found))
        whole = self._data.effective
        mass = rows.mass * whole.size / rows.mass.sum()
        trials = sum_by(places, mass)
        events = sum_by(places, mass * rows.events / rows.trials)
        sample = Sample(
            values, events, trials, Support(values[0], values[-1] + 1), whole.assay
        )
        starts = np.arange(len(values)) if labels else plotting_starts(sample)
        expected = sum_by(places, mass * self.cdf[rows.places]) / trials
        return points(sample, None, starts, expected), labels

    @cached_property
    def over_time(self) -> HypothesisTest:
        """By Pearson's test, which covariates make cautious but groups would not."""
        if self.regression.groups is not None:
            return self._cells.test("", 0)
        dimension = self.dimension / len(self.regression.problem.samples)
        data = self._data
        test = goodness_of_fit(data.effective, data.survey, self._mean_curve, dimension)
        return beyond_dispersion(replace(test, null=_NULL), data.dispersion)

    @cached_property
    def _axes(self) -> dict[str, Floats]:
        """The columns that can bend, and the sum of all effects, which can too."""
        problem = self.regression.problem
        axes: dict[str, Floats] = {}
        for name, column in zip(problem.names, problem.covariates, strict=True):
            between = (column > column.min()) & (column < column.max())
            if len(axes) < _MOST_AXES and between.any():
                axes[name] = column
        if len(problem.names) > 1:
            axes[""] = self.profiling.chosen.slopes @ problem.covariates
        return axes

    @cached_property
    def _cells(self) -> CellResiduals:
        problem = self.regression.problem
        # An estimated dispersion holds any misfit, which fewer cells would then hide.
        data = self._data
        sample = data.effective if data.dispersion.df is None else data.sample
        count = int(np.clip(sample.size // 15, 3, 12))
        cuts = [even_cells(1.0 * problem.position, problem.trials, count)]
        cuts += [
            even_cells(values, problem.trials, min(count, 8))
            for values in self._axes.values()
        ]
        return cell_residuals(self.profiling.likelihood_fit, cuts)

    @property
    def test(self) -> HypothesisTest:
        return self._cells.test(_NULL)

    @cached_property
    def bends(self) -> dict[str, float]:
        """The p-value of the fit along each of them, times their number."""
        return {
            name: len(self._axes) * self._cells.test("", axis).pvalue
            for axis, name in enumerate(self._axes, 1)
        }

    @property
    def missed_column(self) -> str | None:
        """The coefficient along whose column it fails most; "" for their sum."""
        failed = [name for name, pvalue in self.bends.items() if pvalue < POOR_FIT]
        # A bend in one column shows in the sum too.
        return min(failed, key=lambda name: (not name, self.bends[name]), default=None)

    @property
    def misses_over_time(self) -> bool:
        return not self.profiling.alone and self.over_time.pvalue < POOR_FIT

    @property
    def misses_the_data(self) -> bool:
        return self.misses_over_time or self.missed_column is not None

    @property
    def misses_grossly(self) -> bool:
        """Over time or, where that is quick to test, along a covariate."""
        if self.profiling.alone or not misses_grossly(
            self.over_time, lambda: [self.points()]
        ):
            is_small = len(self.regression.problem.trials) <= _MOST_BENT_ROWS
            return is_small and min(self.bends.values(), default=1) < GROSS_FIT / 10
        return True

    def cautions(self, remedy: tuple[str, str] | None) -> list[CurrentStatusWarning]:
        """`remedy` is any known cause of a misfit over time, and its advice."""
        found = []
        if self.misses_over_time:
            finding = (
                "The model misses the data over time by more than chance explains."
            )
            cause = contradicted_rates(self._data.sample)
            usual = (cause or "Try another baseline.", "")
            found.append(poor_fit(finding, *(usual if cause else remedy or usual)))
        if (column := self.missed_column) is not None:
            where = repr(column)
            cause = "Its effect is not linear"
            if not column:
                where = "the covariates"
                cause = "Their effects do not add up as assumed"
            found.append(
                MisfitWarning(
                    f"The model misses the data along {where} by more than chance"
                    f" explains. {cause}, so one ratio can mislead, even if it is near"
                    " 1.",
                    "Use C(), bs() or a product of terms, and see"
                    " plot_diagnostics(along=).",
                )
            )
        return found + self._dispersed()

    def _dispersed(self) -> list[CurrentStatusWarning]:
        found = overdispersion(self.residuals, self._data.dispersion, self._data.survey)
        if self.regression.groups is None:
            return found
        advice = "Give each row a level of its own, and make these groups a covariate."
        return [type(each)(each.cause, advice) for each in found]
