"""Fitted predictors: the link of F, for any subject at any time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.curves import Curve
from .._numerics.splines import SplineSpace
from .._tools.aliases import Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class CovariateRows:
    """Subjects, each at a time. `covariates` are standardised, as (columns, rows).

    They have `groups` where a curve is that of their own group.
    """

    covariates: Floats
    offset: Floats
    strata: Integers
    times: Floats
    groups: Integers | None = None

    def take(self, rows: Booleans | Integers | slice) -> CovariateRows:
        return CovariateRows(
            self.covariates[:, rows],
            self.offset[rows],
            self.strata[rows],
            self.times[rows],
            None if self.groups is None else self.groups[rows],
        )

    @property
    def keys(self) -> Floats:
        """A row for each subject, which is the same for those that share a curve."""
        groups = [] if self.groups is None else [self.groups]
        return np.column_stack([*self.covariates, self.offset, self.strata, *groups])

    def at(self, times: Floats | float) -> CovariateRows:
        """The same covariates at other times."""
        return replace(self, times=np.broadcast_to(times, self.times.shape))


def spline_design(spaces: Sequence[SplineSpace], subjects: CovariateRows) -> Floats:
    """The covariates, each stratum's constant, and then each stratum's rises."""
    if len(spaces) == 1:
        return np.vstack([subjects.covariates, spaces[0].design(subjects.times)])
    blocks = []
    for stratum, space in enumerate(spaces):
        inside = subjects.strata == stratum
        block = np.zeros((space.dimension, len(inside)))
        block[:, inside] = space.design(subjects.times[inside])
        blocks.append(block)
    constants = [block[:1] for block in blocks]
    return np.vstack(
        [subjects.covariates, *constants, *(block[1:] for block in blocks)]
    )


@dataclass(frozen=True, eq=False)
class SplineBaseline(Curve):
    """The baseline a(t), on the link scale."""

    space: SplineSpace
    coefficients: Floats

    def __call__(self, times: Floats) -> Floats:
        return self.space.evaluate(self.coefficients, times)


@dataclass(frozen=True, eq=False)
class StepBaseline(Curve):
    """The baseline on the link scale: -inf before it starts; it may end at inf."""

    starts: Floats
    values: Floats

    def __call__(self, times: Floats) -> Floats:
        return np.append(-np.inf, self.values)[
            np.searchsorted(self.starts, times, side="right")
        ]

    def breaks(self) -> Floats:
        return self.starts


def _proportional(
    baselines: Sequence[Curve], slopes: Floats, subjects: CovariateRows
) -> Floats:
    predictor = slopes @ subjects.covariates + subjects.offset
    for stratum, baseline in enumerate(baselines):
        inside = slice(None) if len(baselines) == 1 else subjects.strata == stratum
        predictor[inside] += baseline(subjects.times[inside])
    return predictor


class Predictor(ABC):
    """A fit, whose `slopes` belong to the standardised covariates."""

    slopes: Floats

    @abstractmethod
    def __call__(self, subjects: CovariateRows) -> Floats:
        """The link of F."""

    def breaks(self) -> Floats:
        """The times at which it jumps."""
        return np.empty(0)


class SmoothPredictor(Predictor):
    """One with a few parameters, the slopes first, and their `covariance`."""

    covariance: Floats

    @abstractmethod
    def gradient(self, subjects: CovariateRows) -> Floats:
        """The derivatives in the parameters, as (parameters, rows)."""

    def variance(self, gradient: Floats) -> Floats:
        """Of each quantity that has a column of derivatives."""
        return np.asarray(
            np.maximum((self.covariance @ gradient * gradient).sum(axis=0), 0)
        )


@dataclass(frozen=True, eq=False)
class StepFit(Predictor):
    """A step function for each stratum, and common slopes."""

    baselines: tuple[StepBaseline, ...]
    slopes: Floats

    def __call__(self, subjects: CovariateRows) -> Floats:
        return _proportional(self.baselines, self.slopes, subjects)

    def breaks(self) -> Floats:
        return np.concatenate([baseline.starts for baseline in self.baselines])


@dataclass(frozen=True, eq=False)
class LinearFit(SmoothPredictor):
    """A spline for each stratum, and common slopes, in the order of `spline_design`."""

    baselines: tuple[SplineBaseline, ...]
    slopes: Floats
    covariance: Floats
    log_likelihood: float
    converged: bool

    @property
    def spaces(self) -> list[SplineSpace]:
        return [baseline.space for baseline in self.baselines]

    @property
    def coefficients(self) -> Floats:
        parts = [baseline.coefficients for baseline in self.baselines]
        constants = [part[0] for part in parts]
        return np.concatenate([self.slopes, constants, *(part[1:] for part in parts)])

    @property
    def dimension(self) -> int:
        """Of the baselines."""
        return sum(space.dimension for space in self.spaces)

    def places(self, stratum: int) -> Integers:
        """Where a stratum's baseline stands among the coefficients."""
        return baseline_places(self.spaces, len(self.slopes))[stratum]

    def __call__(self, subjects: CovariateRows) -> Floats:
        return _proportional(self.baselines, self.slopes, subjects)

    def gradient(self, subjects: CovariateRows) -> Floats:
        return spline_design(self.spaces, subjects)


def baseline_places(spaces: Sequence[SplineSpace], count: int) -> list[Integers]:
    """The rows of `spline_design` that each space has, after `count` covariates."""
    ends = (
        count + len(spaces) + np.cumsum([0, *(space.dimension - 1 for space in spaces)])
    )
    return [
        np.append(count + stratum, np.arange(ends[stratum], ends[stratum + 1]))
        for stratum in range(len(spaces))
    ]


def clock(subjects: CovariateRows, time_unit: float | None) -> Floats:
    """The scale on which an accelerated model adds its effects, less the offset."""
    if time_unit is None:
        return np.log(np.maximum(subjects.times, 1e-300)) - subjects.offset
    return (subjects.times - subjects.offset) / time_unit


@dataclass(frozen=True, eq=False)
class AcceleratedFit(SmoothPredictor):
    """Log time, less its offset and a location, over a scale.

    Each stratum has one of the `locations` and of the `log_scales`. The exponential
    law has none of the latter. With a `time_unit`, the time itself in that unit stands
    for its log.
    """

    slopes: Floats
    locations: Floats
    log_scales: Floats
    covariance: Floats
    time_unit: float | None = None

    @property
    def coefficients(self) -> Floats:
        return np.concatenate([self.slopes, self.locations, self.log_scales])

    def with_coefficients(self, coefficients: Floats) -> AcceleratedFit:
        ends = np.cumsum([len(self.slopes), len(self.locations)])
        slopes, locations, log_scales = np.split(coefficients, ends)
        return replace(self, slopes=slopes, locations=locations, log_scales=log_scales)

    def _steepness(self, subjects: CovariateRows) -> Floats | float:
        if not len(self.log_scales):
            return 1.0
        return np.exp(-np.clip(self.log_scales, -200, 200))[subjects.strata]

    def __call__(self, subjects: CovariateRows) -> Floats:
        centre = self.slopes @ subjects.covariates + self.locations[subjects.strata]
        since = clock(subjects, self.time_unit) - centre
        return np.asarray(since * self._steepness(subjects))

    def gradient(self, subjects: CovariateRows) -> Floats:
        members = subjects.strata == np.arange(len(self.locations))[:, None]
        parts = [np.vstack([subjects.covariates, members]) * -self._steepness(subjects)]
        if len(self.log_scales):
            parts.append(members * -self(subjects))
        return np.vstack(parts)
