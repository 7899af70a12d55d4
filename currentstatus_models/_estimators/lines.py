"""A family as a model for the likelihood: a line on the scale of its link."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._likelihood.linked import LinearModel
from .._likelihood.log_likelihood import LogLikelihood, pooled_rows
from .._likelihood.maximum import highest
from .._numerics.curves import LinkedSpline
from .._numerics.spline_fits import SplineModel
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers

# Beyond about twice this many distinct times, a search for limits pools neighbours.
_BINS = 400
# Test errors can explain an outlier or not, and each gives a maximum.
_STEEPER = np.array([[0.0, 0], [-2, 4], [-4, 16], [-8, 16], [-12, 16]])


def neighbours(sample: Sample, positions: Floats, bins: int) -> Integers:
    """A cell for each time: so many of equal count, cut again at equal distances."""
    even = np.searchsorted(positions, np.linspace(positions[0], positions[-1], bins))
    starts = np.union1d(sample.bin_starts(bins, 0), even)
    return np.searchsorted(starts, np.arange(len(positions)), side="right")


@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """A `distribution` on the times of a `sample`, by its level and slope.

    The slope is over the bulk of the times, which one far time would otherwise squeeze
    into a point. The exponential distribution has the level alone.
    """

    distribution: SplineModel
    sample: Sample
    survey: SurveyDesign | None = None
    firth: bool = False

    @cached_property
    def positions(self) -> Floats:
        return self.distribution.curve.space.axis(self.sample.times)

    @cached_property
    def basis(self) -> Floats:
        """The line's coefficients for a unit of each parameter, as (parameters, 2)."""
        if self.distribution.fixed is not None:
            return np.array([[1.0, 0]])
        start, end = self.positions[self.sample.rank(np.array([0.1, 0.9]))]
        spread = (end - start) / 0.8
        if not 0 < spread < 0.1:
            return np.eye(2)
        return np.array([[1, 0], [-start / spread, 1 / spread]])

    @property
    def _held(self) -> Floats:
        return self.distribution.curve.coefficients * [
            0,
            self.distribution.fixed is not None,
        ]

    @property
    def theta(self) -> Floats:
        """The parameters of the distribution itself."""
        free = self.distribution.curve.coefficients - self._held
        return np.asarray(free @ np.linalg.pinv(self.basis))

    def curve(self, theta: Floats) -> LinkedSpline:
        return replace(
            self.distribution.curve, coefficients=theta @ self.basis + self._held
        )

    def model(self, positions: Floats) -> LinearModel:
        design = self.basis @ np.array([np.ones(len(positions)), positions])
        return LinearModel(
            self.distribution.curve.link, design, self._held[1] * positions, 1
        )

    def _likelihood(
        self, events: Floats, trials: Floats, positions: Floats
    ) -> LogLikelihood:
        return LogLikelihood(
            self.model(positions),
            events,
            trials,
            self.sample.assay,
            self.survey,
            firth=self.firth,
        )

    @cached_property
    def likelihood(self) -> LogLikelihood:
        return self._likelihood(self.sample.events, self.sample.trials, self.positions)

    @cached_property
    def pooled(self) -> LogLikelihood:
        positions, sample = self.positions, self.sample
        if len(positions) <= 2 * _BINS:
            return self.likelihood
        cells = neighbours(sample, positions, _BINS)
        return self._likelihood(
            *pooled_rows(cells, sample.events, sample.trials, positions)
        )

    def maximum(self) -> Floats:
        """The parameters of greatest likelihood, from the distribution's as a start."""
        starts = self.theta[None]
        if not self.likelihood.is_concave and self.distribution.fixed is None:
            starts = starts + _STEEPER
        tolerance = 1e-17 * max(1, 1e-6 * self.sample.size)
        return np.asarray(highest(self.likelihood, starts, tolerance, 100).theta[0])
