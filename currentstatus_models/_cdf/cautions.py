"""What a reader must know of one fitted curve, beside its numbers."""

from typing import NamedTuple

import numpy as np

from .._estimators.steps import npmle
from .._inference.domain import Domain
from .._input.observations import Observations
from .._likelihood.goodness import (
    POOR_FIT,
    contradicted_rates,
    goodness_of_fit,
    poor_fit,
)
from .._tools.aliases import Floats
from ..exceptions import (
    CurrentStatusWarning,
    ExtrapolationWarning,
    GapWarning,
    StretchedIntervalWarning,
)

_SMOOTHEST = ("bayes", "spline")


class Note(NamedTuple):
    """A sentence for any reader, and any `advice` that names code."""

    text: str
    advice: str = ""


def misfit(data: Observations, method: str) -> CurrentStatusWarning:
    """For a curve that fails the goodness-of-fit test, with any likely cause."""
    sample = data.effective
    cause, advice = contradicted_rates(sample), ""
    if not cause:
        steps = npmle(sample)
        fitted = steps(sample.times)
        best = goodness_of_fit(sample, data.survey, fitted, max(len(steps.starts), 1))
        if method == "npmle" or best.pvalue < POOR_FIT:
            cause = "The data may not come from one rising curve."
        elif method in _SMOOTHEST:
            cause = "The true curve may bend more sharply."
            advice = "Compare fit('npmle')."
        else:
            advice = "Try fit('bayes')."
    return poor_fit(
        "The curve misses the data by more than chance explains.", cause, advice
    )


def stretched(what: str, method: str, is_family: bool) -> CurrentStatusWarning:
    advice = "Take the curve and its intervals from the smooth fit('bayes') instead."
    if is_family:
        advice = "Compare it with the smooth fit('bayes')."
    cause = (
        f"The estimate of {what} lies outside the range that the data support, and its"
        " interval was stretched to hold it."
    )
    if method == "bayes":
        return StretchedIntervalWarning(
            f"{cause} Report the interval, not the estimate."
        )
    return StretchedIntervalWarning(cause, advice)


def unseen_start(domain: Domain, time: str, first: float) -> list[CurrentStatusWarning]:
    """For a curve that has risen to `first` between its origin and the examinations."""
    gaps = domain.gaps[0]
    start, end = gaps.starts[0], gaps.ends[0]
    if (
        domain.distribution
        or not -np.inf < start < end
        or gaps.openness[0] < 1
        or first < 0.1
    ):
        return []
    return [
        GapWarning(
            f"Nobody was examined between the origin and {time} {end:g}, when an"
            f" estimated {first:.0%} have had the event. The data do not say when those"
            " events happened: the curve there is only an interpolation, and its"
            " intervals assume only that it rises."
        )
    ]


def impossible_times(
    domain: Domain, values: Floats, what: str
) -> list[CurrentStatusWarning]:
    """A distribution on the whole line can put events before time 0."""
    negative = values[np.isfinite(values) & (values < 0)]
    if not len(negative) or domain.sample.times[0] < 0 or not domain.distribution:
        return []
    return [
        ExtrapolationWarning(
            f"The estimate of {what} is negative ({negative[0]:.4g}), though no time in"
            f" the data is. It is extrapolated from {domain.distribution}, which"
            " allows negative times.",
            "If they cannot occur, use a family on positive times, such as"
            " fit('weibull').",
        )
    ]
