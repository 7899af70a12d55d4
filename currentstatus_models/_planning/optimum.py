"""The times and shares that serve a target best."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Floats, Integers
from ..exceptions import OptionError
from .estimate import Forecast, are_determined
from .planned import Planned
from .questions import Question
from .schedule import Schedule, time_array

# The weight of all the parameters beside a target, without which the best design for a
# median is that one time, and no family could be fitted to it.
_ALL_PARAMETERS = 0.02
_ROUNDS = 60
_LEAST_PROPORTION = 1e-4


def _loss(
    shares: Floats, scores: Floats, contrast: Floats | None
) -> tuple[float, Floats]:
    """A design's criterion, and the matrix whose form at a time is its gain.

    `scores` s_j are (k parameters, times), and the information is M = sum(w_j s_j s_j')
    for the `shares` w. Without a `contrast`, the criterion is that of D-optimality, L =
    -log det(M) / k, and the matrix is M^(-1) / k. With a contrast c and the variance v
    = c' M^(-1) c, they are

        0.98 log(v) + 0.02 L,
        0.98 M^(-1) c c' M^(-1) / v + 0.02 M^(-1) / k.

    The form s_j' (the matrix) s_j is minus the criterion's derivative in w_j.

    Source: c-optimal design, with the weight 0.02 the package's own;
    docs/mathematics/plans.md.
    """
    count = len(scores)
    information = scores * shares @ scores.T + 1e-12 * np.eye(count)
    inverse = np.linalg.inv(information)
    whole = -np.linalg.slogdet(information)[1] / count
    if contrast is None:
        return float(whole), inverse / count
    pull, weight = inverse @ contrast, _ALL_PARAMETERS
    variance = pull @ contrast
    form = (1 - weight) * np.outer(pull, pull) / variance + weight * inverse / count
    return float((1 - weight) * np.log(variance) + weight * whole), form


def _gains(form: Floats, scores: Floats) -> Floats:
    return np.asarray((form @ scores * scores).sum(axis=0))


def _peaks(gains: Floats, least: float) -> Integers:
    """From the highest down."""
    padded = np.pad(gains, 1)
    found = np.flatnonzero(
        (gains > padded[:-2]) & (gains >= padded[2:]) & (gains > least)
    )
    return found[np.argsort(-gains[found])]


def _best_shares(shares: Floats, scores: Floats, contrast: Floats | None) -> Floats:
    def loss(trial: Floats) -> tuple[float, Floats]:
        # With their sum added, the least is where that is 1, and only bounds are left.
        value, form = _loss(trial, scores, contrast)
        return value + trial.sum(), 1 - _gains(form, scores)

    options = {"ftol": 1e-13, "maxiter": 60}
    found = minimize(
        loss,
        shares,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(shares),
        options=options,
    ).x
    return np.asarray(found / found.sum())


def _optimum(scores: Floats, contrast: Floats | None) -> Floats:
    """Times join one by one where they gain most, until none would."""
    shares = np.full(scores.shape[1], 1 / scores.shape[1])
    root = np.linalg.inv(np.linalg.cholesky(scores * shares @ scores.T))
    scores, contrast = root @ scores, None if contrast is None else root @ contrast
    for _ in range(30):
        shares *= np.sqrt(gains := _gains(_loss(shares, scores, contrast)[1], scores))
        shares /= shares.sum()
    # The start is its peaks, and enough other times to determine all parameters.
    used = np.union1d(
        _peaks(gains, 0.7)[: 3 * len(scores)],
        qr(scores, pivoting=True, mode="r")[1][: len(scores)],
    )
    shares = np.full(len(used), 1 / len(used))
    for _ in range(_ROUNDS):
        shares = _best_shares(shares, scores[:, used], contrast)
        used, shares = used[shares > 1e-7], shares[shares > 1e-7]
        gains = _gains(_loss(shares, scores[:, used], contrast)[1], scores)
        if not len(more := np.setdiff1d(_peaks(gains, 1 + 2e-5)[: len(scores)], used)):
            break
        used, shares = np.append(used, more), np.append(shares, np.zeros(len(more)))
    return np.bincount(used, shares, scores.shape[1]).astype(float)


def _allowed_times(planned: Planned, allowed: Any) -> tuple[Floats, bool]:
    """And whether any time between them is allowed too."""
    span = planned.truth.span(planned.schedule.times)
    if allowed is None:
        return span, True
    times = time_array("allowed", allowed)
    planned.require_possible(times, "allowed")
    if not (isinstance(allowed, tuple) and len(times) == 2):
        return np.unique(times), False
    if times[0] >= times[1]:
        raise OptionError(
            f"allowed must be (first, last), or a list of times; got {allowed!r}."
        )
    inside = span[(span > times[0]) & (span < times[1])]
    if len(inside) < 600:
        inside = np.linspace(times[0], times[1], 600)
    return np.union1d(inside, times), True


def best_schedule(forecast: Forecast, allowed: Any) -> Schedule:
    times, is_range = _allowed_times(forecast.planned, allowed)
    rows = forecast.rows(forecast.point[None], times)
    scores = rows.gradient[0] / np.sqrt(rows.variance)
    if not are_determined(scores @ scores.T):
        raise OptionError(
            "The allowed times cannot determine"
            f" {checks.listing(forecast.planned.free)}."
        )
    shares = _optimum(scores, forecast.contrast if forecast.question.kind else None)
    used = np.flatnonzero(shares > _LEAST_PROPORTION)
    # Neighbours on the grid stand for one time between them.
    runs = np.cumsum(np.diff(used, prepend=-100) > 12 * is_range) - 1
    runs = runs if runs[-1] + 1 >= len(scores) else np.arange(len(used))
    totals = sum_by(runs, shares[used])
    middles = sum_by(runs, (shares * times)[used]) / totals if is_range else times[used]
    return replace(
        forecast.schedule,
        times=np.clip(middles, times[0], times[-1]),
        shares=totals / totals.sum(),
    )


def cost(planned: Planned, question: Question) -> float:
    """In proportion to the subjects needed, by a factor for a life or a rate."""
    try:
        forecast = Forecast(planned, question)
        if not question.kind:
            units = forecast.units[forecast.free]
            return float(
                np.exp(
                    np.linalg.slogdet(forecast.sampling / np.outer(units, units))[1]
                    / len(units)
                )
            )
        is_relative = (
            forecast.has_factor
            and question.kind != "time"
            and planned.truth.earliest == 0
        )
        return forecast.variances[0] / (forecast.value**2 if is_relative else 1)
    except OptionError:
        return np.inf
