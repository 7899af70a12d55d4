"""How much the rows of a table vary about a curve."""

from dataclasses import replace

import numpy as np

from .._estimators.base import Fit
from .._estimators.spline import Spline
from .._input.observations import Observations
from .._likelihood.residuals import Residuals, estimated_dispersion, overdispersion
from .._sample.counts import Dispersion
from ..exceptions import CurrentStatusWarning


def residuals_of(data: Observations, fit: Fit) -> Residuals | None:
    cdf = np.clip(fit.curve(data.row_times), 0, 1)
    return Residuals.of(data.counts, data.sample.assay.positive(cdf), fit.dimension)


def _about_smooth(data: Observations, fit: Fit, factor: float) -> Residuals | None:
    """A family's own, and otherwise those of a spline that allows for this factor.

    A flexible curve that takes the counts as binomial would follow their noise, and a
    rough one would add its own misfit.
    """
    if fit.law is None:
        fit = Spline().fit(replace(data, dispersion=Dispersion(factor)).effective)
    return residuals_of(data, fit)


def with_dispersion(fits: list[tuple[Observations, Fit]]) -> list[Observations]:
    """The data of each, with one estimate of the dispersion if that was asked for."""
    spread = fits[0][0].dispersion
    if spread.freedom is None:
        return [data for data, _ in fits]
    # From a stiff curve towards a richer one, so that no noise is ever fitted.
    factor = 4.0
    for _ in range(4):
        spread = estimated_dispersion(*(_about_smooth(*fit, factor) for fit in fits))
        if abs(spread.factor / factor - 1) < 0.05:
            break
        factor = spread.factor
    return [replace(data, dispersion=spread) for data, _ in fits]


def dispersion_cautions(data: Observations, fit: Fit) -> list[CurrentStatusWarning]:
    if data.counts is None or data.counts.trials is None:
        return []
    factor = data.dispersion.factor
    # The fit's own residuals are at hand, and mostly settle it.
    if fit.dimension < len(data.index) / 4 and not overdispersion(
        residuals_of(data, fit), data.dispersion, data.survey
    ):
        return []
    return overdispersion(
        _about_smooth(data, fit, 2 * factor), data.dispersion, data.survey
    )
