"""What is estimated: functions of a model's parameters, with a scale and bounds.

A method of interval takes any estimand, and `finish` is the last step of each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from .._tools.aliases import Booleans, Floats, Function, Integers
from .model import Parameters
from .profile import Functions, differenced

Range: TypeAlias = tuple[Floats | float, Floats | float]
# At each point, the value of the function with that number.
PointValues: TypeAlias = Callable[[Floats, Integers], Floats]
# Likewise a probability p, with 1 - p and the gradient of p.
PointProbabilities: TypeAlias = Callable[
    [Floats, Integers], tuple[Floats, Floats, Floats]
]

UNBOUNDED: Range = (-np.inf, np.inf)
# A limit counts as open if it is this many scales from its estimate.
OPEN_DISTANCE = 1e4


def finish(limits: Floats, bounds: Range = UNBOUNDED) -> Floats:
    """Make limits hold their estimates and stay within the estimand's bounds.

    Parameters
    ----------
    limits : ndarray of shape (3, ...)
        The estimates, the lower limits and the upper limits. An estimate that does not
        exist is NaN, and leaves its limits as they are.
    bounds : pair
        The least and the greatest value that the estimand can have.
    """
    estimate, lower, upper = limits
    lower, upper = np.clip([lower, upper], *np.broadcast_arrays(*bounds))
    known = ~np.isnan(estimate)
    return np.array(
        [
            estimate,
            np.where(known, np.fmin(lower, estimate), lower),
            np.where(known, np.fmax(upper, estimate), upper),
        ]
    )


@dataclass(frozen=True, eq=False)
class Estimand:
    """Some functions of the parameters, on a scale that suits the search for limits.

    Attributes
    ----------
    functions : callable
        For points as (points, parameters) and the number of a function at each, the
        values on the working scale and their gradients.
    count : int
        How many functions there are.
    ends : pair
        On the working scale, the values beyond which a limit counts as open.
    inverse : callable
        The increasing map from the working scale to the estimand's own.
    bounds : pair
        The range of the estimand on its own scale, whose ends stand for open limits.
    is_tested : bool or ndarray of bool
        Whether a likelihood-ratio test is reported beside the interval, as for a
        covariate. No allowance is then made that the test does not make too.
    searched : ndarray of int, optional
        The functions whose limits are searched for, if not all. The others must lie
        near them, as they are read at the points that those searches find.
    directions : ndarray of shape (2, count, parameters), optional
        For each lower and upper limit, the gradient whose design effect it allows for,
        if not that of the function itself.
    starts : ndarray, optional
        Further points from which the searches may begin again.
    branches : ndarray, optional
        Further points from which they all begin, as they do from the estimate.
    """

    functions: Functions
    count: int
    ends: Range = UNBOUNDED
    inverse: Function = np.asarray
    bounds: Range = UNBOUNDED
    is_tested: Booleans | bool = False
    searched: Integers | None = None
    directions: Floats | None = None
    starts: Floats | None = None
    branches: Floats | None = None

    @property
    def each_end(self) -> Floats:
        """The `ends` of every function, as (2, count)."""
        return np.array([np.broadcast_to(end, self.count) for end in self.ends])

    def take(self, numbers: Integers) -> Estimand:
        """Some of the functions, for a search on the working scale."""
        lowest, highest = self.each_end[:, numbers]
        return Estimand(
            lambda theta, which: self.functions(theta, numbers[which]),
            len(numbers),
            (lowest, highest),
            directions=None if self.directions is None else self.directions[:, numbers],
            branches=self.branches,
        )

    def at(self, points: Floats) -> Floats:
        """All values on the working scale, as (points, count)."""
        which = np.tile(np.arange(self.count), len(points))
        values = self.functions(np.repeat(points, self.count, axis=0), which)[0]
        return values.reshape(len(points), self.count)

    @classmethod
    def of_proportions(
        cls,
        probabilities: PointProbabilities,
        count: int,
        size: float,
    ) -> Estimand:
        """Proportions p, on the scale log((p + e) / (1 - p + e)).

        `probabilities` gives p, 1 - p and the gradient of p. The term e is a hundredth
        of one among `size` subjects, and keeps the way up from 0 finite.
        """
        least = 0.01 / size

        def logits(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            positive, negative, gradient = probabilities(theta, which)
            positive, negative = positive + least, negative + least
            slope = 1 / positive + 1 / negative
            return np.log(positive / negative), gradient * slope[:, None]

        def inverse(values: Floats) -> Floats:
            found = expit(values) * (1 + 2 * least) - least
            return np.select([found < 1e-9 * least, found > 1 - 1e-15], [0, 1], found)

        end = np.log1p(1 / least) - 1e-9
        return cls(logits, count, (-end, end), inverse, (0, 1))

    @classmethod
    def of_unbounded(
        cls,
        values: PointValues,
        estimates: Floats,
        scale: Floats | float,
        parameters: Parameters,
        bounds: Range = UNBOUNDED,
    ) -> Estimand:
        """Quantities that may be infinite, such as means, on an arctangent scale.

        A change of `scale` from their `estimates` should be one that matters.
        """
        centre = np.where(np.isfinite(estimates), estimates, 0)
        scales, end = np.broadcast_to(scale, centre.shape), np.arctan(OPEN_DISTANCE)

        def angles(theta: Floats, which: Integers) -> Floats:
            distances = values(theta, which) - centre[which]
            return np.asarray(np.arctan(distances / scales[which]))

        return cls(
            differenced(angles, parameters),
            len(centre),
            (-end, end),
            lambda found: centre + scales * open_tangent(found, end),
            bounds,
        )


def open_tangent(angles: Floats, end: float) -> Floats:
    """Infinite beyond the `end` on either side."""
    inside = np.tan(np.clip(angles, -end, end))
    return np.where(np.abs(angles) >= end, np.copysign(np.inf, angles), inside)


def never_falling(limits: Floats, times: Floats, *, tighten: bool) -> Floats:
    """Make the limits of a curve that cannot fall rise with it.

    Parameters
    ----------
    limits : ndarray of shape (..., 3, times)
        The estimates and limits, which may be NaN.
    times : ndarray
        In any order.
    tighten : bool
        If true, a lower limit also bounds all later times, and an upper one all earlier
        times. That suits Wald limits, which flare where the data end. Otherwise the
        limits are widened, as a curve that the search for one profile limit found is
        accepted at the other times too.
    """
    order = np.argsort(times, kind="stable")
    found = limits[..., order]
    forward, backward = (1, 2) if tighten else (2, 1)
    found[..., forward, :] = np.fmax.accumulate(found[..., forward, :], axis=-1)
    found[..., backward, ::-1] = np.fmin.accumulate(found[..., backward, ::-1], axis=-1)
    return np.where(np.isnan(limits), np.nan, found[..., np.argsort(order)])
