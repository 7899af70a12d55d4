"""Rates, means and averages of the curves that a regression predicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._input.observations import distinct_rows
from .._likelihood.estimands import finish
from .._likelihood.hypotheses import critical_value
from .._numerics.tails import TAILS
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import LittleInformationWarning, OptionError
from .estimate import RegressionEstimate
from .limits import difference_limits, proportion_limits
from .mixed import normal_limits
from .predictors import CovariateRows, Predictor, SmoothPredictor

CURVES = ("cdf", "sf", "pdf", "hazard")
# The most profiles that are held at a time.
_BLOCK = 100_000
# Of more rows, so many at even ranks stand for all in a mean of limits.
_BAND_ROWS = 500
_NOTHING = 1e-100
# An upper Wald limit that is so many times the rate gives way to the profile, if there
# are asymptotes or if it means so many events over the support.
_VAGUE_RATE = 20.0
_WILD_RATE = 1000.0
# Placements of a baseline in a gap. A difference can be greatest between the ends.
_ENDS = np.array([0.0, 1.0])
_ACROSS = np.linspace(0, 1, 9)


def _blocks(frame: pd.DataFrame, times: int) -> Iterator[pd.DataFrame]:
    size = max(1, _BLOCK // max(times, 1))
    for start in range(0, max(len(frame), 1), size):
        yield frame.iloc[start : start + size]


def _rate_band(
    estimate: RegressionEstimate,
    frame: pd.DataFrame,
    times: Floats,
    which: str,
    alpha: float,
) -> Floats:
    """The density or hazard at times within the domain, as (3, rows, times)."""
    before, after = (estimate.along(frame, at) for at in estimate.neighbours(times))
    started = np.tile(times >= estimate.start, len(frame))
    span = after.times - before.times
    upper_tail = TAILS[estimate.link][1]

    def rate(fit: Predictor) -> tuple[Floats, Floats, Floats]:
        """The rate, and its derivatives in the predictor and in that one's slope."""
        early, late = fit(before), fit(after)
        slope = (late - early) / span
        tail = upper_tail(np.nan_to_num((early + late) / 2))
        height, bend = tail.rate, tail.curvature
        if which == "pdf":
            survival = np.exp(tail.log_probability)
            height, bend = survival * height, survival * (bend - height**2)
        if not estimate.regression.covariates.moving:
            slope = np.maximum(slope, 0)
        return started * height * slope, started * bend * slope, started * height

    def linearised(fit: SmoothPredictor) -> tuple[Floats, Floats]:
        values, by_level, by_slope = rate(fit)
        early, late = fit.gradient(before), fit.gradient(after)
        return values, by_level * (early + late) / 2 + by_slope * (late - early) / span

    values = rate(estimate.wald_curves.predictor)[0]
    asked = before.at(np.tile(times, len(frame)))
    lower, upper = estimate.wald_curves.interval(
        linearised, partial(estimate.rate_limits, asked, alpha=alpha), alpha
    )
    failed = estimate.unidentified(asked)
    if estimate.fit.parametric:
        # Near an asymptote or a jump, the rate's error can be many times the rate.
        wild = upper * estimate.data.sample.support.length > _WILD_RATE
        wild |= bool(estimate.asymptotes.estimated)
        vague = ~(upper < _VAGUE_RATE * np.abs(values)) & wild
        failed |= vague & started & (asked.times > estimate.earliest)
    if (failed := failed & np.isfinite(span)).any():
        ends = before.take(failed), after.take(failed)
        lower[failed], upper[failed] = estimate.profiled_limits(
            asked.take(failed),
            alpha,
            lambda each: each.rate_limits(*ends, which, alpha),
        )
        # A hazard that has run off to infinity is only where the fit stopped. Some grow
        # too slowly with the predictor for a search to reach an open limit.
        unidentified, cdf = estimate.unidentified(asked), estimate.cdf(asked)
        upper[
            unidentified
            & (cdf > 1 - 1e-6)
            & (which == "hazard")
            & (estimate.link != "logit")
        ] = np.inf
        values[unidentified & np.isinf(upper) & (cdf > 0.5)] = np.nan
    least = -np.inf if estimate.regression.covariates.moving else 0
    limits = finish(np.array([values, lower, upper]), (least, np.inf))
    limits[:, ~estimate.domain.covers(asked.times, asked.strata)] = np.nan
    return limits.reshape(3, len(frame), len(times))


def bands(
    estimate: RegressionEstimate,
    frame: pd.DataFrame,
    times: Floats,
    which: str,
    alpha: float,
) -> Floats:
    """One of `CURVES` and its limits, as (rows, 3, times)."""
    if checks.choice("which", which, CURVES) in ("cdf", "sf"):
        limits = estimate.bands(frame, times, alpha)
        return limits if which == "cdf" else 1 - limits[:, [0, 2, 1]]
    if not isinstance(estimate.fit.chosen, SmoothPredictor):
        raise OptionError(
            f"The step baseline jumps, so it has no {which}. Use baseline='spline'."
        )

    def rates(inside: Floats, _: Booleans) -> Floats:
        parts = [
            _rate_band(estimate, part, inside, which, alpha)
            for part in _blocks(frame, len(inside))
        ]
        return np.concatenate(parts, axis=1).reshape(3 * len(frame), len(inside))

    limits = estimate.domain.evaluate(rates, times, 3 * len(frame))
    return limits.reshape(3, len(frame), len(times)).swapaxes(0, 1)


def _at_an_end(estimate: RegressionEstimate, mean: Floats, reach: Floats) -> Booleans:
    """Where a proportion is too near 0 or 1 for the delta method, given its reach."""
    spread = mean * (1 - mean)
    few = spread * estimate.data.sample.size < 1
    return np.asarray(few | (reach > 2 * spread))


def _mean_band(
    estimate: RegressionEstimate, subjects: CovariateRows, mass: Floats, alpha: float
) -> Floats:
    """The mean of the rows' F and of their own limits, which is cautious."""
    values = estimate.cdf(subjects)
    if len(mass) <= _BAND_ROWS:
        return estimate.band(subjects, alpha) @ mass
    order = np.argsort(values)
    ranks = (np.arange(_BAND_ROWS) + 0.5) / _BAND_ROWS
    typical = order[np.searchsorted(np.cumsum(mass[order]), ranks)]
    band = estimate.band(subjects.take(typical), alpha).mean(axis=1)
    return np.asarray(np.clip(values @ mass + band - band[0], 0, 1))


def _mean_survival(
    estimate: RegressionEstimate,
    subjects: CovariateRows,
    proportions: Floats,
    alpha: float,
) -> Floats:
    """Each row's mean of 1 - F over times with these `proportions`, as (3, rows)."""

    def averaged(values: Floats) -> Floats:
        return values.reshape(*values.shape[:-1], -1, len(proportions)) @ proportions

    def limits_of(placed: CovariateRows) -> Floats:
        @cache
        def linearised(fit: SmoothPredictor) -> tuple[Floats, Floats]:
            cdf, gradient = estimate.linearised(fit, placed)
            return averaged(1 - cdf), averaged(gradient)

        mean, error = estimate.wald_curves.moments(linearised)
        critical = estimate.critical(
            alpha, placed.take(slice(None, None, len(proportions)))
        )
        ends = estimate.wald_curves.interval(
            linearised,
            lambda proportion, error: proportion_limits(
                proportion, proportion, error, critical
            )[1:],
            alpha,
        )
        limits = np.array([area, np.minimum(ends[0], area), np.maximum(ends[1], area)])
        # Near 0, as under a far horizon, the logit is a log scale, which serves.
        # A group's limits can be one-sided there too.
        unidentified = (mean > 0.5) | estimate.is_of_one_group
        unidentified &= _at_an_end(estimate, mean, critical * error)
        unidentified |= (
            estimate.unidentified(subjects).reshape(len(area), -1).any(axis=1)
        )
        if unidentified.any():
            traced = subjects.take(np.repeat(unidentified, len(proportions)))
            band = estimate.band(traced, alpha, traced=True)
            limits[:, unidentified] = averaged(1 - band[[0, 2, 1]])
        return limits

    area = averaged(1 - estimate.cdf(subjects))
    limits = _hull(
        [limits_of(placement) for placement in estimate.placements(subjects, _ENDS)]
    )
    if (assay := estimate.data.sample.assay).uncertain:
        return np.asarray(1 - assay.widened(1 - limits[[0, 2, 1]], alpha)[[0, 2, 1]])
    return limits


def _hull(each: list[Floats]) -> Floats:
    """The first estimate, with limits that hold those of all."""
    _, lower, upper = np.swapaxes(each, 0, 1)
    return np.array([each[0][0], lower.min(axis=0), upper.max(axis=0)])


def restricted_means(
    estimate: RegressionEstimate, frame: pd.DataFrame, end: float, alpha: float
) -> Floats:
    """The mean of min(event time, `end`) and its limits, as (3, rows)."""
    start = estimate.start
    reachable = np.isclose(
        estimate.domain.nearest(np.array(end)), end, rtol=1e-12, atol=0
    )
    if end <= start or not reachable:
        raise OptionError(
            f"upper must be above {start:g} and, unless the baseline is parametric, at"
            f" most {estimate.data.sample.support.upper:g}; got {end:g}."
        )
    # Crowded at the start, where a distribution can rise without bound.
    edges = start + (end - start) * np.append(
        np.geomspace(1e-9, 1, 120), np.linspace(0, 1, 150)
    )
    # A far horizon must not thin out the times at which the curve rises.
    sample = estimate.data.sample
    onward = sample.support.upper + sample.support.length * np.geomspace(
        1e-2, 1e12, 200
    )
    edges = np.concatenate(
        [edges, estimate.fit.chosen.breaks(), sample.grid(50), onward]
    )
    edges = np.unique(np.clip(edges, start, end))
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    times = np.concatenate(
        [middles - halves / np.sqrt(3), middles + halves / np.sqrt(3)]
    )
    proportions = np.tile(halves, 2) / (end - start)
    parts = []
    for part in _blocks(frame, len(times)):
        subjects = estimate.along(part, times)
        limits = _mean_survival(estimate, subjects, proportions, alpha)
        ends = estimate.along(part, np.array([end]))
        limits[:, ~estimate.domain.covers(ends.times, ends.strata)] = np.nan
        parts.append(limits)
    means = start + (end - start) * np.hstack(parts)
    at_start = np.nan_to_num(estimate.cdf(estimate.along(frame, np.array([start]))))
    hidden = start if start >= 0 else end - start
    if estimate.fit.parametric:
        # On the whole line, events that all precede the examinations have no mean.
        first = estimate.along(frame, sample.times[:1])
        early = estimate.unidentified(first) & (estimate.cdf(first) > 0.5)
        if start < min(0, sample.support.lower):
            means[:2, early] = [[np.nan], [-np.inf]]
    elif np.any(at_start * hidden > (means[2] - means[1]) / 4):
        checks.warn(
            LittleInformationWarning(
                f"F is already {at_start.max():.2g} at {start:g}, where the support"
                f" starts. Those earlier events count as happening at {start:g}, so the"
                " mean is too high. A parametric baseline reaches back to 0."
            )
        )
    return means


@dataclass(frozen=True, eq=False)
class _Setting:
    """Rows with some columns set; row i is the distinct one at `places[i]`."""

    distinct: pd.DataFrame
    places: Integers
    fixed: CovariateRows | None

    @classmethod
    def of(
        cls, estimate: RegressionEstimate, frame: pd.DataFrame, values: Any, name: str
    ) -> "_Setting":
        held = estimate.held
        if values is not None:
            if not isinstance(values, Mapping):
                raise OptionError(
                    f"{name} must be a dict of columns and values, such as {{'dose':"
                    " 0}."
                )
            frame = frame.copy(deep=False)
            for column, value in values.items():
                if column not in held:
                    raise OptionError(
                        f"{name} sets {column!r}, which is not among the model's"
                        " covariates"
                        f" ({checks.listing(held)}).{checks.suggestion(column, held)}"
                    )
                if pd.api.types.is_list_like(value):
                    raise OptionError(f"{name} must give one value for {column!r}.")
                frame[column] = value
        codes = [pd.factorize(frame[column])[0] for column in held if column in frame]
        places = distinct_rows(np.column_stack([*codes, np.zeros(len(frame))]))[1]
        distinct = frame.iloc[np.unique(places, return_index=True)[1]]
        if estimate.regression.covariates.moving:
            return cls(distinct, places, None)
        return cls(
            distinct, places, estimate.along(distinct, estimate.data.sample.times[-1:])
        )

    def subjects(self, estimate: RegressionEstimate, time: float) -> CovariateRows:
        if self.fixed is None:
            return estimate.along(self.distinct, np.array([time]))
        return self.fixed.at(time)


def _sampling_variance(
    estimate: RegressionEstimate, values: Floats, own_rows: bool
) -> float:
    """Of the mean of a value for each row, were the rows drawn again."""
    if not own_rows:
        return float(values.var() / len(values))
    problem, rows = estimate.regression.problem, estimate.regression.rows
    # Controls under a label of their own are outside the population.
    inside = ~estimate.regression.are_controls(estimate.regression.frame(None))
    centred, mass = np.zeros(len(inside)), rows.mass[inside]
    centred[inside] = values - np.average(values, weights=mass)
    centred *= rows.mass.sum() / mass.sum()
    if problem.members is not None and estimate.level != "group":
        totals = sum_by(problem.members.codes[rows.places], rows.mass * centred)
        return float(totals @ totals / rows.mass.sum() ** 2)
    if (survey := problem.survey) is None:
        return float(rows.mass @ centred**2 / rows.mass.sum() ** 2)
    merged = sum_by(rows.places, rows.mass * centred) / sum_by(rows.places, rows.mass)
    return float(
        survey.covariance(merged[survey.position, None])[0, 0]
        / problem.trials.sum() ** 2
    )


def _in_new_group(
    estimate: RegressionEstimate,
    scenarios: list[CovariateRows],
    masses: list[Floats],
    alpha: float,
    ratio: bool,
) -> Floats:
    """Prediction limits for a mean of F, or a contrast of two, within one new group."""
    if len(scenarios) == 1:
        return _mean_band(estimate, scenarios[0], masses[0], alpha)

    def contrast(fit: SmoothPredictor) -> tuple[Floats, Floats]:
        both = np.array(
            list(map(partial(estimate.mean_linearised, fit), scenarios, masses))
        )
        if ratio:
            means = np.maximum(both[:, :1], _NOTHING)
            both = np.hstack([np.log(means), both[:, 1:] / means])
        found = (both[0] - both[1])[:, None]
        return found[0], found[1:]

    limiter = normal_limits(critical_value(alpha, None))
    ends = np.append(np.nan, estimate.wald_curves.interval(contrast, limiter, alpha))
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(ends) if ratio else np.clip(ends, -1, 1))


def standardize(
    estimate: RegressionEstimate,
    frame: pd.DataFrame | None,
    times: Floats,
    at: Any,
    reference: Any,
    alpha: float,
    *,
    weights: Floats | None = None,
    ratio: bool = False,
    warns: bool = True,
) -> Floats:
    """F averaged over rows, or the difference or ratio of two such, as (3, times).

    Rows with `weights` are a known population, and the others a sample.
    """
    own_rows, sampled = frame is None, weights is None
    if ratio and reference is None:
        raise OptionError("ratio=True needs reference=, the setting to divide by.")
    if frame is None:
        frame = estimate.regression.frame(None)
        weights = estimate.regression.rows.mass
        # Controls under a label of their own have no curve to average.
        treated = ~estimate.regression.are_controls(frame)
        frame, weights = frame[treated], weights[treated]
    elif weights is None:
        weights = np.ones(len(frame))
    if not len(frame):
        raise OptionError("data has no rows, so there is nothing to average over.")
    weights = weights / weights.sum()
    scenarios = [_Setting.of(estimate, frame, at, "at")]
    if reference is not None:
        scenarios.append(_Setting.of(estimate, frame, reference, "reference"))
    if warns:
        estimate.warn_of_reach(
            times, pd.concat([scenario.distinct for scenario in scenarios])
        )
    for scenario in scenarios if warns else []:
        checks.warn(*estimate.falling_cautions(scenario.distinct.iloc[:1000]))
    masses = [sum_by(scenario.places, weights) for scenario in scenarios]
    count = len(scenarios)

    def limits_of(placed: list[CovariateRows]) -> Floats:
        values = by_row(placed)
        # On the log scale, a ratio is a difference.
        scales = 1 / np.maximum(values @ weights, _NOTHING) if ratio else np.ones(count)
        if estimate.level == "new":
            return _in_new_group(estimate, placed, masses, alpha, ratio)
        # Each scenario, and then any difference.
        combinations = np.column_stack([np.eye(count), scales * [1, -1][:count]])

        def linearised(fit: SmoothPredictor) -> tuple[Floats, Floats]:
            totals = [
                estimate.mean_linearised(fit, placement, mass)
                for placement, mass in zip(placed, masses, strict=True)
            ]
            combined = np.transpose(totals) @ combinations
            return combined[0], combined[1:]

        mean, error = estimate.wald_curves.moments(linearised)
        if sampled:
            rows = combinations.T @ values
            error = np.sqrt(
                error**2 + [_sampling_variance(estimate, row, own_rows) for row in rows]
            )
        critical = np.concatenate(
            [
                estimate.critical(alpha, *each)
                for each in zip(placed, masses, strict=True)
            ]
        )
        mean, alone = mean[:count], error[:count]
        limits = proportion_limits(mean, mean, alone, critical)
        ended = _at_an_end(estimate, mean, critical * alone)
        for place in np.flatnonzero(ended):
            limits[:, place] = _mean_band(estimate, placed[place], masses[place], alpha)
        if count == 1:
            return limits[:, 0]
        # A proportion that has run off has no error to tell how the two are correlated.
        errors = np.append(alone * scales, error[-1]) * (values @ weights > 1e-6).all()
        if not ratio:
            return np.clip(difference_limits(limits, errors), -1, 1)
        with np.errstate(over="ignore"):
            return np.exp(
                difference_limits(np.log(np.maximum(limits, _NOTHING)), errors)
            )

    def by_row(subjects: list[CovariateRows]) -> Floats:
        return np.array(
            [
                estimate.cdf(rows)[scenario.places]
                for scenario, rows in zip(scenarios, subjects, strict=True)
            ]
        )

    def at_time(time: float) -> Floats:
        subjects = [scenario.subjects(estimate, time) for scenario in scenarios]
        if not all(
            estimate.domain.covers(rows.times, rows.strata).all() for rows in subjects
        ):
            return np.full(3, np.nan)
        proportions = _ENDS if reference is None else _ACROSS
        placed = [estimate.placements(rows, proportions) for rows in subjects]
        count = max(map(len, placed))
        cases = [
            [options[place % len(options)] for options in placed]
            for place in range(count)
        ]
        if count > 1 and reference is not None and estimate.domain.strata:
            # Each stratum's baseline can be anywhere in its gap.
            cases += [[placed[0][end], placed[1][-1 - end]] for end in (0, -1)]
        _, lower, upper = _hull([limits_of(case) for case in cases])
        means = by_row(subjects) @ weights
        value = means[0] - means[1:].sum()
        if ratio:
            # A proportion that only the last step of the fit keeps from 0 is 0.
            means *= means > 1e-7 * estimate.undetermined().any()
            with np.errstate(divide="ignore", invalid="ignore"):
                value = means[0] / means[1]
            lower, upper = lower * (means[0] > 0), upper if means[1] else np.inf
        found = np.array([value, np.fmin(lower, value), np.fmax(upper, value)])
        assay = estimate.data.sample.assay
        return assay.widened(found, alpha) if reference is None else found

    return estimate.domain.evaluate(
        lambda inside, _: np.transpose([at_time(time) for time in inside]), times, 3
    )
