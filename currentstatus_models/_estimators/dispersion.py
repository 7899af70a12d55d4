"""The dispersion of rows about a smooth curve, which owes nothing to a model."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.goodness import beyond_dispersion
from .._likelihood.hypotheses import HypothesisTest, scaled_pvalue
from .._likelihood.residuals import Residuals, estimated_dispersion
from .._sample.counts import Dispersion, GivenCounts
from .._sample.sample import Sample
from .._tools.aliases import Floats
from ..exceptions import EstimationError
from .base import Fit
from .parametric import flexible_fit
from .spline import Spline


@dataclass(frozen=True, eq=False)
class Scatter:
    """The `counts` of a table's rows at these `times`, which add up to the `sample`."""

    sample: Sample
    counts: GivenCounts | None
    times: Floats

    def about(self, fit: Fit) -> Residuals | None:
        cdf = np.clip(fit.curve(self.times), 0, 1)
        return Residuals.of(self.counts, self.sample.assay.positive(cdf), fit.dimension)

    def about_spline(self, factor: float) -> Residuals | None:
        """One that took the counts as binomial would follow their noise."""
        return self.about(flexible_fit(Spline(), self.sample.dispersed(factor)))


def smooth_dispersion(*parts: Scatter) -> Dispersion:
    """Pearson's dispersion about the spline average, without fitting the noise.

    Starting from phi = 4, fit the spline to each table's counts divided by phi, and
    take `estimated_dispersion` of the given rows about those fits as the next phi. Stop
    once it changes by under 5%, or after four rounds. Tables with a single status are
    left out, unless all are such.

    Source: the package's own; docs/mathematics/designs.md.
    """
    # A part with one status only cannot vary.
    varied = [part for part in parts if 0 < part.sample.proportion < 1] or parts
    factor = 4.0
    for _ in range(4):
        spread = estimated_dispersion(*(part.about_spline(factor) for part in varied))
        if abs(spread.factor / factor - 1) < 0.05:
            break
        factor = spread.factor
    return spread


def lack_of_fit(
    test: HypothesisTest, spread: Dispersion, rows: Scatter
) -> HypothesisTest:
    """A model's goodness-of-fit test, against a dispersion free of its misfit."""
    found = beyond_dispersion(test, spread)
    if spread.df is None or spread.factor == 1 or not test.df:
        return found
    try:
        smooth = smooth_dispersion(rows)
    except EstimationError:
        return found
    statistic = test.statistic * spread.factor / smooth.factor
    pvalue = scaled_pvalue(statistic, test.df, smooth.df)
    # A spline misses too, where prevalence falls or surveys differ.
    if smooth.factor < spread.factor / 2 and pvalue < found.pvalue:
        return replace(test, statistic=statistic, pvalue=pvalue)
    return found
