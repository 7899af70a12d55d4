"""The numbers that are read from one fitted curve and its draws."""

import numpy as np

from .._inference.bands import least_width
from .._inference.quantities import Quantity
from .._numerics.curves import SmoothCurve
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError
from .estimate import CURVES, RATES, Estimate


def require_covered(estimate: Estimate, times: Floats, name: str) -> Floats:
    """The times, moved into the support where only rounding puts them outside."""
    outside = times[~estimate.covers(times)]
    if len(outside):
        support = estimate.sample.support
        raise OptionError(
            f"{name} must be finite and lie in the support of the fit, from"
            f" {support.lower:g} to {support.upper:g}; {outside[0]:g} is outside it."
            " Keep within the data, or widen the support with support= or with"
            " fit('bayes', origin=)."
        )
    return estimate.domain.nearest(times)


def draws_at(estimate: Estimate, times: Floats, which: str, method: str) -> Floats:
    """As (draws, times)."""
    estimate.function(checks.choice("which", which, CURVES))
    kind = estimate.draws_kind(method)
    if which in RATES and method == "auto":
        kind = estimate.kind(which=which)
    estimate.warn_of_draws(kind)
    spread = estimate.spread(kind)

    def values(inside: Floats, _: object) -> Floats:
        if which in RATES:
            inside = np.where(inside == 0, spread.reach.near_zero, inside)
        drawn = spread.draws.values(inside, which)
        drawn[:, inside < estimate.earliest] = which == "sf"
        if which not in RATES:
            drawn[:, inside == estimate.earliest] = which == "sf"
        return drawn

    return estimate.domain.evaluate(values, times, spread.draws.count)


def _survival(estimate: Estimate, times: Floats) -> Floats:
    curve = estimate.fit.curve
    if isinstance(curve, SmoothCurve):
        return curve.evaluate(times)[1]
    return np.clip(1 - curve(times), 0, 1)


def average_hazard(
    estimate: Estimate, edges: Floats, alpha: float, method: str
) -> Floats:
    """Between each two edges, as (3, intervals)."""
    if edges.ndim != 1 or len(edges) < 2 or np.any(edges[1:] <= edges[:-1]):
        raise OptionError(
            "edges must be two or more times in increasing order, such as [0, 5, 10];"
            f" got {edges.tolist()}."
        )
    edges = require_covered(estimate, edges, "edges")
    kind = estimate.draws_kind(method)
    estimate.warn_of_draws(kind)
    least, most = estimate.spread(kind).bounds(edges, "sf")

    def rates(start: Floats, end: Floats, unknown: float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = (np.log(start[..., :-1]) - np.log(end[..., 1:])) / np.diff(edges)
        return np.where(np.isnan(values), unknown, values)

    survival = _survival(estimate, edges)
    limits = Quantity(
        estimate=rates(survival, survival, np.nan),
        least=rates(least, most, 0),
        most=rates(most, least, np.inf),
        freedom=estimate.data.freedom,
        possible=(0, np.inf),
    ).limits(alpha)
    # As for the hazard itself, a rise of less than one subject is as good as none.
    margin = least_width(estimate.sample, alpha) / estimate.sample.support.length
    if not estimate.has_parameter_table:
        limits[1] = np.fmin(np.maximum(limits[1] - margin, 0), limits[0])
        limits[2] = np.fmax(limits[2], limits[0] + margin)
    return limits


def standardize(
    estimate: Estimate, times: Floats, weights: Floats, alpha: float, method: str
) -> Floats:
    """F averaged with weights that add up to 1, and its limits."""
    times = require_covered(estimate, times, "The times of population")
    kind = estimate.draws_kind(method)
    estimate.warn_of_draws(kind)
    least, most = estimate.spread(kind).weighted_sums(times, weights)
    value = np.array([estimate.values("cdf", times) @ weights])
    freedom = estimate.data.freedom
    quantity = Quantity(value, least[:, None], most[:, None], freedom, (0, 1))
    limits = quantity.limits(alpha)[:, 0]
    data = estimate.data
    if len(times) == 1 or min(data.nevents, data.nobs - data.nevents) == 0:
        # With no spread in the statuses, only the band knows how little they say.
        return estimate.limits(times, alpha, method=kind) @ weights
    return limits


def cdf_at(estimate: Estimate, times: Floats, kind: str, alpha: float) -> Quantity:
    """F, with draws that spread at least as far as its published band."""
    values, lower, upper = estimate.limits(times, alpha, method=kind)
    least, most = estimate.spread(kind).bounds(estimate.domain.nearest(times))
    quantity = Quantity(values, least, most, estimate.data.freedom, (0, 1))
    return quantity.reaching(lower, upper, alpha)


def quantile(estimate: Estimate, level: float, kind: str) -> Quantity:
    earliest, latest = estimate.spread(kind).crossings(level)
    return Quantity(
        estimate=estimate.quantiles(np.array([level])),
        least=np.maximum(earliest, estimate.earliest)[:, None],
        most=latest[:, None],
        freedom=estimate.data.freedom,
    )
