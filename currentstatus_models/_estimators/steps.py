"""The step estimators: the NPMLE (2.12) and Birgé's histogram."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from .._numerics.curves import StepCurve
from .._numerics.interpolation import interpolation_edges
from .._sample.sample import Sample, log_likelihood
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from ..bases._legendre import cell_bounds, cell_edges
from .base import BRIDGED, Estimator, Fit, criterion_columns, maximum_likelihood

_CELL_LIMIT = 100_000


def npmle(sample: Sample) -> StepCurve:
    """The nonparametric maximum likelihood estimate of F, as a step function.

    At the j-th distinct time, with x events among m subjects at each time, it is the
    isotonic regression

        p_j = max over a <= j of min over b >= j of sum(x[a..b]) / sum(m[a..b]).

    Under an imperfect test that is mapped to (p_j + specificity - 1) / (sensitivity +
    specificity - 1), clipped to [0, 1]. The curve is continuous from the right, and 0
    before its first jump.

    Source: Groeneboom and Wellner (1992); docs/mathematics/estimators.md.
    """
    levels = sample.levels
    values = np.maximum.accumulate(sample.assay.correct(levels.proportions))
    jumps = np.diff(values, prepend=0) > 0
    return StepCurve(sample.times[sample.level_starts][jumps], values[jumps])


def _contrast(
    sample: Sample, events: Floats, trials: Floats, cdf: Floats
) -> list[float]:
    """The paper's likelihood contrast, with the sign that makes lower better."""
    return [
        -float(log_likelihood(events, trials, sample.assay.positive(cdf)).sum())
        / sample.size
    ]


@dataclass(frozen=True)
class Npmle(Estimator):
    """The nonparametric maximum likelihood estimator."""

    title = "Nonparametric maximum likelihood (NPMLE)"
    default_bands = ("likelihood_ratio", "exact")

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        curve = npmle(sample)
        levels = sample.levels
        jumps = len(curve.starts)
        contrast = _contrast(sample, levels.events, levels.trials, curve(levels.times))
        return Fit(
            curve=curve,
            names=[f"jump at {time:.15g}" for time in curve.starts],
            parameters=np.diff(curve.values, prepend=0),
            dimension=max(jumps, 1),
            table=criterion_columns([{"jumps": jumps}], [jumps], contrast, [0]),
            details={"Jumps": str(jumps)},
            account=(
                "The distribution function was estimated by nonparametric"
                f" {maximum_likelihood(survey)} (Groeneboom and Wellner 1992), from the"
                " isotonic regression of the statuses on the examination times."
            ),
        )


@dataclass(frozen=True)
class Birge(Estimator):
    """The proportion of events in each of a fixed number of equal cells."""

    cells: int | None = None
    monotone: bool = True

    title = "Birgé's histogram"

    def __post_init__(self) -> None:
        checks.flag("monotone", self.monotone)
        if self.cells is not None:
            checks.whole_number("cells", self.cells, 1, _CELL_LIMIT)

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        """Estimate F by the proportion of events in each of some cells of equal width.

        The cells cut up the support, and hold their left edges. For n subjects there
        are round(n^(1/3)) by default, but at least 2 and at most the number of distinct
        times. With `monotone`, times that nearly tie are pooled first, and the
        proportions of the cells that hold subjects are replaced by their isotonic
        regression, weighted by those counts; an empty cell continues the one before,
        and wide gaps are bridged by lines. Otherwise an empty cell is 0. Test errors
        are corrected by `Assay.correct`.

        Source: Birgé (1999); docs/mathematics/estimators.md.
        """
        sample = sample.classes if self.monotone else sample
        cells = int(
            self.cells or min(max(2, round(sample.size ** (1 / 3))), len(sample.times))
        )
        bounds = cell_bounds(sample, cells)
        filled = np.diff(bounds) > 0
        pooled = sample.pool(bounds[:-1][filled])
        if self.monotone:
            proportions = isotonic_regression(
                pooled.proportions, weights=pooled.trials
            ).x
            # An empty cell continues the one before it.
            values = proportions[np.maximum(np.cumsum(filled) - 1, 0)]
        else:
            values = np.zeros(cells)
            values[filled] = pooled.proportions
        values = sample.assay.correct(values)
        contrast = _contrast(sample, pooled.events, pooled.trials, values[filled])
        edges = cell_edges(sample.support, cells)
        steps = StepCurve(np.append(sample.support.lower, edges), values)
        curve = interpolation_edges(steps, edges, sample) if self.monotone else steps
        return Fit(
            curve=curve,
            names=[f"cell {index + 1}" for index in range(cells)],
            parameters=values,
            dimension=int(filled.sum()),
            table=criterion_columns([{"cells": cells}], [cells], contrast, [0]),
            details={
                "Cells": str(cells),
                "Monotone": "yes" if self.monotone else "no (raw fit)",
            },
            account=(
                "The distribution function was estimated by the histogram estimator of"
                f" Birgé (1999) on {cells} cells of equal width"
                + (", made monotone by isotonic regression." if self.monotone else ".")
                + BRIDGED * (curve is not steps)
            ),
        )
