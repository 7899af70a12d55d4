"""The numbers that are read from one fitted curve and its draws."""

from dataclasses import replace

import numpy as np

from .._inference.bands import least_width
from .._inference.quantities import Quantity
from .._likelihood.estimands import finish
from .._numerics.curves import SmoothCurve
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, OptionError
from .curve import FittedCurve
from .estimate import CURVES, RATES, Estimate, clipped_log

HALF = np.array([0.5])


def require_covered(estimate: Estimate, times: Floats, name: str) -> Floats:
    """The times, moved into the support where only rounding puts them outside."""
    support = estimate.sample.support
    outside = times[~estimate.covers(times)]
    if len(outside):
        raise OptionError(
            f"{name} must be finite and lie in the support of the fit, from"
            f" {support.lower:g} to {support.upper:g}; {outside[0]:g} is outside it."
            " Keep within the data, or widen the support with support= or with"
            " fit('bayes', origin=)."
        )
    domain = estimate.domain
    # From an origin up to an early first examination, a distribution only interpolates.
    unseen = times[(domain.openness(times) > 0) | (times < domain.earliest)]
    checks.warn(*domain.cautions(unseen, subject=f"{name.capitalize()} include"))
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
            inside = spread.near_start(inside)
        drawn = spread.draws.values(inside, which)
        drawn[:, inside < estimate.earliest] = which == "sf"
        if which not in RATES:
            drawn = np.clip(drawn, 0, 1)
            drawn[:, inside == estimate.earliest] = which == "sf"
        return drawn

    return estimate.domain.evaluate(values, times, spread.draws.count)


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
    length = estimate.sample.support.length

    def scaled(curve: SmoothCurve) -> Floats:
        logs = np.maximum(curve.log_survival(edges), -1e3)
        return -np.diff(logs) * length / np.diff(edges)

    if (found := estimate.profiled(scaled, alpha, method)) is not None:
        return found / length
    kind = estimate.draws_kind(method)
    estimate.warn_of_draws(kind)
    least, most = estimate.spread(kind).bounds(edges, "log_sf")

    def rates(start: Floats, end: Floats, unknown: float) -> Floats:
        with np.errstate(invalid="ignore"):
            values = (start[..., :-1] - end[..., 1:]) / np.diff(edges)
        return np.where(np.isnan(values), unknown, values)

    survival = estimate.log_survival(edges)
    quantity = Quantity(
        estimate=rates(survival, survival, np.nan),
        least=rates(least, most, 0),
        most=rates(most, least, np.inf),
        df=estimate.data.draws_df,
        possible=(0, np.inf),
    )
    # As for the hazard itself, a rise of less than one subject is as good as none.
    margin = least_width(estimate.sample, alpha) / estimate.sample.support.length
    lenient = replace(
        quantity, least=quantity.least - margin, most=quantity.most + margin
    )
    estimate.warn_of_stretch(lenient, alpha, "an average hazard")
    limits = quantity.limits(alpha)
    if (band := estimate.fallback(kind)) is not None:
        _, least, most = clipped_log(
            estimate.limits(edges, alpha, method=band, which="sf")
        )
        limits[1] = np.minimum(limits[1], rates(least, most, 0))
        limits[2] = np.maximum(limits[2], rates(most, least, np.inf))
    if not estimate.has_parameter_table:
        limits[1:] = limits[1] - margin, np.fmax(limits[2], limits[0] + margin)
    return finish(limits, quantity.possible)


def standardize(
    estimate: Estimate, times: Floats, weights: Floats, alpha: float, method: str
) -> Floats:
    """F averaged with weights that add up to 1, and its limits."""
    times = require_covered(estimate, times, "The times of population")
    found = estimate.profiled(
        lambda curve: curve(times) @ weights[:, None], alpha, method
    )
    if found is not None:
        return np.minimum(found[:, 0], 1)
    kind = estimate.draws_kind(method)
    estimate.warn_of_draws(kind)
    least, most = estimate.spread(kind).weighted_sums(times, weights)
    value = np.array([estimate.values("cdf", times) @ weights])
    df = estimate.data.draws_df
    quantity = Quantity(value, least[:, None], most[:, None], df, (0, 1))
    estimate.warn_of_stretch(quantity, alpha, "the standardised proportion")
    limits = quantity.limits(alpha)[:, 0]
    if len(times) == 1:
        limits = estimate.limits(times, alpha, method=kind)[:, 0]
    if (band := estimate.fallback(kind)) is not None:
        _, lower, upper = estimate.limits(times, alpha, method=band) @ weights
        limits[1:] = min(limits[1], lower), max(limits[2], upper)
    limits[2] = max(limits[2], value[0] + 1e-4 * least_width(estimate.sample, alpha))
    return finish(limits, quantity.possible)


def cdf_at(estimate: FittedCurve, times: Floats, kind: str, alpha: float) -> Quantity:
    """F, with draws that spread at least as far as its published band."""
    band = estimate.fallback(kind) or kind
    values, lower, upper = estimate.limits(times, alpha, method=band)
    least, most = estimate.spread(kind).bounds(estimate.domain.nearest(times))
    quantity = Quantity(values, least, most, estimate.spread(kind).df, (0, 1))
    return quantity.reaching(lower, upper, alpha)


def quantile(estimate: FittedCurve, level: float, kind: str, alpha: float) -> Quantity:
    levels = np.array([level])
    earliest, latest = estimate.quantile_draws(level, kind)
    quantity = Quantity(
        estimate=estimate.quantiles(levels),
        least=np.maximum(earliest, estimate.earliest)[:, None],
        most=latest[:, None],
        df=estimate.spread(kind).df,
    )
    if (band := estimate.fallback(kind)) is None:
        return quantity
    return quantity.reaching(*estimate.quantile_limits(levels, alpha, band), alpha)


def mean(estimate: FittedCurve, end: float, kind: str, alpha: float) -> Quantity:
    quantity = estimate.mean_up_to(end, kind)
    if (band := estimate.fallback(kind)) is not None:
        lower, upper = estimate.mean_from_band(end, alpha, band)
        quantity = quantity.reaching(lower, upper, alpha)
    estimate.warn_of_early_events(end, float(np.ptp(quantity.limits(alpha)[1:])))
    return quantity


def median_columns(limits: Floats) -> dict[str, float]:
    crossing, lower, upper = limits
    median = crossing if np.isfinite(crossing) else np.nan
    return {"median": median, "median_lower": lower, "median_upper": upper}


def median_cautions(estimate: Estimate, alpha: float) -> list[CurrentStatusWarning]:
    return [*estimate.far_cautions(HALF), *estimate.quantile_cautions(HALF, alpha)]
