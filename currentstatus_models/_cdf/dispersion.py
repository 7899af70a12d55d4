"""How much the rows of a table vary about a fitted curve."""

from .._estimators.base import Fit
from .._estimators.dispersion import Scatter, smooth_dispersion
from .._input.observations import Observations
from .._likelihood.residuals import estimated_dispersion, overdispersion
from .._sample.counts import Dispersion
from ..exceptions import CurrentStatusWarning


def scatter(data: Observations) -> Scatter:
    return Scatter(data.sample, data.counts, data.row_times)


def spline_dispersion(data: Observations) -> Dispersion:
    """About a spline. It takes several fits, and so is kept with the sample."""
    return data.sample.memo.get("dispersion", lambda: smooth_dispersion(scatter(data)))


def own_dispersion(data: Observations, fit: Fit) -> Dispersion:
    """The dispersion that was given, or else its estimate if that was asked for.

    A family's is taken about its own fit. Any other is taken about a spline, as a rough
    curve would add its misfit.
    """
    if data.dispersion.df is None:
        return data.dispersion
    if fit.distribution is None:
        return spline_dispersion(data)
    return estimated_dispersion(scatter(data).about(fit))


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
