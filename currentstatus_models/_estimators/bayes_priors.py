"""Priors on smooth CDFs, and their posterior density on binned data.

F is a link of `level + scale * integral of exp(eta)` along an axis. All parameters are
standard normal a priori: two for the level and the scale, then those of eta.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import expit, ndtri

from .._numerics.integrated import IntegratedCurve, Span, integration_matrix
from .._numerics.scoring import Likelihood
from .._sample.sample import Sample
from .._tools.aliases import Floats


def _exp(values: Floats) -> Floats:
    """Bounded far beyond where any prior has mass."""
    return np.exp(np.clip(values, -100, 30))


@dataclass(frozen=True, eq=False)
class _Line:
    """A level and a scale for each row, with their derivatives.

    Those are in the first two parameters and in the anchor, as (rows, 3).
    """

    level: Floats
    scale: Floats
    level_slopes: Floats
    scale_slopes: Floats


def _line(level: Floats, scale: Floats, *slopes: Floats | float) -> _Line:
    columns = np.empty((len(level), 6))
    for place, slope in enumerate(slopes):
        columns[:, place] = slope
    return _Line(level, scale, columns[:, :3], columns[:, 3:])


@dataclass(frozen=True, eq=False)
class Prior(ABC):
    """One link on one axis, for the times of `bins`.

    It is centred on curves whose mean over the subjects is `proportion`. F is 0 at any
    `origin`, where the axis may start. `terms` is the number of cosines in eta.
    If it `has_controls`, they are the first bin, and count as no subjects.
    """

    bins: Sample
    axis: Span
    terms: int
    proportion: float
    origin: float | None
    has_controls: bool = False

    name: ClassVar[str]
    link: ClassVar[str]
    # What a roughness of 1 means for this family.
    unit: ClassVar[float] = 1.0
    decay: ClassVar[float] = 2.0
    # A scale shares its prior probability, up to a common factor, among its axes.
    probability: ClassVar[float] = 1.0
    axes: ClassVar[int] = 2

    @property
    def from_zero(self) -> bool:
        return self.origin == self.axis.lower

    @property
    def label(self) -> str:
        return self.name + ", log time" * (self.axis.lead is not None)

    @property
    def dimension(self) -> int:
        return self.terms + 3

    @cached_property
    def _nodes(self) -> Floats:
        return np.linspace(0, 1, 3 * self.terms + 7)

    @cached_property
    def _basis(self) -> Floats:
        """A line and then cosines, as (parameters of eta, nodes)."""
        order = np.arange(1, self.terms + 1)[:, None]
        size = self.unit * np.sqrt(2) * order**-self.decay
        return np.vstack(
            [2 * self._nodes - 1, size * np.cos(np.pi * order * self._nodes)]
        )

    @cached_property
    def _positions(self) -> Floats:
        return self.axis(self.bins.times)

    @cached_property
    def _subjects(self) -> Floats:
        trials = self.bins.trials.copy()
        trials[0] *= not self.has_controls
        return np.asarray(trials / trials.sum())

    @cached_property
    def _mean_position(self) -> float:
        return float(self._subjects @ self._positions)

    @cached_property
    def _integration(self) -> Floats:
        """Maps rates to the integral at each bin, and last to the anchor."""
        to_bins = integration_matrix(self._positions, len(self._nodes))
        return np.column_stack([to_bins, self._anchor(to_bins)])

    def _anchor(self, to_bins: Floats) -> Floats:
        """The one integral on which the level and the scale may depend."""
        return to_bins @ self._subjects

    @cached_property
    def _centre(self) -> Floats | float:
        """The prior mean of eta."""
        return 0.0

    @abstractmethod
    def _line(self, first: Floats, second: Floats, anchor: Floats) -> _Line:
        """The level and the scale."""

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.link, self.bins.assay, bounded=self.link != "probit")

    def _sizes(self, roughness: Floats) -> Floats:
        sizes = np.repeat(roughness[:, None], self.terms + 1, axis=1)
        sizes[:, 0] = 1
        return sizes

    def _forward(self, theta: Floats, sizes: Floats) -> tuple[Floats, Floats, _Line]:
        rates = _exp(self._centre + (theta[:, 2:] * sizes) @ self._basis)
        integrals = rates @ self._integration
        line = self._line(theta[:, 0], theta[:, 1], integrals[:, -1])
        return rates, integrals[:, :-1], line

    def curve(self, theta: Floats, roughness: Floats) -> IntegratedCurve:
        """A curve for each row of parameters, with its own roughness."""
        rates, _, line = self._forward(theta, self._sizes(roughness))
        return IntegratedCurve(
            self.link, self.axis, line.level, line.scale[:, None] * rates, self.origin
        )

    def _terms(
        self, integrals: Floats, line: _Line, events: Floats, trials: Floats
    ) -> tuple[Floats, Floats, Floats]:
        predictor = line.level[:, None] + line.scale[:, None] * integrals
        return self._likelihood.terms(predictor, events, trials)

    def log_density(self, theta: Floats, roughness: Floats) -> tuple[Floats, Floats]:
        """The log of prior times likelihood for each row, and its gradient."""
        sizes = self._sizes(roughness)
        rates, integrals, line = self._forward(theta, sizes)
        log_posterior, score, _ = self._terms(
            integrals, line, self.bins.events, self.bins.trials
        )
        by_line = score.sum(axis=1)[:, None] * line.level_slopes
        by_line += np.einsum("ij,ij->i", score, integrals)[:, None] * line.scale_slopes
        by_integral = np.column_stack([score * line.scale[:, None], by_line[:, 2]])
        by_eta = (by_integral @ self._integration.T) * rates
        gradient = np.column_stack([by_line[:, :2], (by_eta @ self._basis.T) * sizes])
        return log_posterior - np.einsum("ij,ij->i", theta, theta) / 2, gradient - theta

    def linearise(
        self, theta: Floats, roughness: Floats, events: Floats, trials: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The log-likelihood; each bin's score and Fisher weight; and the Jacobian.

        That is of the bins' predictors, as (rows, parameters, bins).
        """
        sizes = self._sizes(roughness)
        rates, integrals, line = self._forward(theta, sizes)
        of_integrals = (self._basis * rates[:, None, :]) @ self._integration
        of_integrals *= sizes[:, :, None]
        by_line = line.scale_slopes[:, :, None] * integrals[:, None, :]
        by_line += line.level_slopes[:, :, None]
        by_eta = line.scale[:, None, None] * of_integrals[:, :, :-1]
        by_eta += of_integrals[:, :, -1:] * by_line[:, 2:]
        jacobian = np.concatenate([by_line[:, :2], by_eta], axis=1)
        return *self._terms(integrals, line, events, trials), jacobian


class HazardPrior(Prior):
    """The rate is the hazard, so F is at home near an exponential distribution."""

    name = "hazard"
    link = "exponential"

    def _line(self, first: Floats, second: Floats, anchor: Floats) -> _Line:
        usual = -np.log1p(-self.proportion)
        level = usual * _exp(2 * first - 3) * (not self.from_zero)
        scale = usual / self._mean_position * _exp(0.7 * second)
        return _line(level, scale, 2 * level, 0, 0, 0, 0.7 * scale, 0)


class LateStartPrior(Prior):
    """Also of the hazard, but most events came before the first examination."""

    name = "hazard, late start"
    link = "exponential"
    axes = 1
    probability = 0.15

    def _line(self, first: Floats, second: Floats, anchor: Floats) -> _Line:
        usual = -np.log1p(-self.proportion)
        level = usual * _exp(0.4 * first - 0.3)
        scale = usual / self._mean_position * _exp(second - 1.7)
        return _line(level, scale, 0.4 * level, 0, 0, 0, scale, 0)


class ProbitPrior(Prior):
    """The rate is the slope of the probit, so the prior centres on a normal F."""

    name = "probit"
    link = "probit"

    @cached_property
    def _usual_scale(self) -> float:
        variance = self._subjects @ (self._positions - self._mean_position) ** 2
        return float(0.8 / np.sqrt(variance + 1e-6))

    def _line(self, first: Floats, second: Floats, anchor: Floats) -> _Line:
        scale = self._usual_scale * _exp(0.7 * second)
        level = ndtri(self.proportion) + 1.5 * first - scale * anchor
        return _line(
            level, scale, 1.5, -0.7 * scale * anchor, -scale, 0, 0.7 * scale, 0
        )


class DensityPrior(Prior):
    """The rate is the density, between values near 0 and near 1 at the two ends."""

    name = "density"
    link = "uniform"
    unit = 0.5
    decay = 1.5
    axes = 1

    def _anchor(self, to_bins: Floats) -> Floats:
        return integration_matrix(np.ones(1), len(self._nodes))[:, 0]

    @cached_property
    def _centre(self) -> Floats:
        # Studies are planned so that most events fall well inside their range.
        return -1.5 * (2 * self._nodes - 0.8) ** 2

    def _line(self, first: Floats, second: Floats, anchor: Floats) -> _Line:
        start = expit(2 * first - 3.5) * (not self.from_zero)
        rise = expit(1.5 * second + 2)
        scale = (1 - start) * rise / anchor
        by_start = -2 * start * scale
        by_rise = 1.5 * (1 - rise) * scale
        return _line(
            start,
            scale,
            2 * start * (1 - start),
            0,
            0,
            by_start,
            by_rise,
            -scale / anchor,
        )
