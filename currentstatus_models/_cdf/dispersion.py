"""How much the rows of a table vary about a fitted curve."""

from dataclasses import replace

from .._estimators.base import Fit
from .._estimators.dispersion import Scatter, smooth_dispersion
from .._input.observations import Observations
from .._likelihood.residuals import estimated_dispersion, overdispersion
from ..exceptions import CurrentStatusWarning


def scatter(data: Observations) -> Scatter:
    return Scatter(data.sample, data.counts, data.row_times)


def with_dispersion(fits: list[tuple[Observations, Fit]]) -> list[Observations]:
    """The data of each, with one estimate of the dispersion if that was asked for.

    Only a single family has its own. A rough curve would add its misfit, and the tests
    of groups must not depend on the method.
    """
    observed, fit = [data for data, _ in fits], fits[0][1]
    if observed[0].dispersion.df is None:
        return observed
    if len(fits) == 1 and fit.distribution is not None:
        spread = estimated_dispersion(scatter(observed[0]).about(fit))
    else:
        spread = smooth_dispersion(*map(scatter, observed))
    return [replace(data, dispersion=spread) for data in observed]


def dispersion_cautions(data: Observations, fit: Fit) -> list[CurrentStatusWarning]:
    if data.counts is None or data.counts.trials is None:
        return []
    rows, spread = scatter(data), data.dispersion
    found = overdispersion(rows.about(fit), spread, data.survey)
    # A fit with few parameters has its residuals at hand, and they mostly settle it.
    if fit.distribution is not None or (
        not found and fit.dimension < len(data.index) / 4
    ):
        return found
    return overdispersion(rows.about_spline(2 * spread.factor), spread, data.survey)
