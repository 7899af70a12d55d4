"""The dispersions of groups that owe nothing to the method."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial

from .._cdf.dispersion import scatter, spline_dispersion
from .._estimators.dispersion import smooth_dispersion
from .._input.observations import Observations
from .._sample.counts import Dispersion
from ..exceptions import EstimationError


def shows_dispersion(data: Observations) -> bool:
    """Rows of one subject each, or of one status, say nothing of it."""
    is_grouped = data.counts is not None and data.counts.trials is not None
    return is_grouped and 0 < data.nevents < data.nobs


def pooled_dispersion(observed: Iterable[Observations]) -> Dispersion:
    """One for all groups, about a spline in each."""
    return smooth_dispersion(*map(scatter, observed))


def dispersions_for_tests(observed: list[Observations]) -> list[Dispersion]:
    """Each group's about a spline, or else the pooled one; none if that fails too."""
    if observed[0].dispersion.df is None:
        return [data.dispersion for data in observed]
    pooled = cache(partial(pooled_dispersion, observed))

    def own(data: Observations) -> Dispersion:
        if shows_dispersion(data):
            with suppress(EstimationError):
                return spline_dispersion(data)
        return pooled()

    try:
        return [own(data) for data in observed]
    except EstimationError:
        return []
