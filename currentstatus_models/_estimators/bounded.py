"""A family between a floor and a ceiling."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._likelihood.asymptotes import Asymptotes, Bounded, bounded_maxima
from .._likelihood.fit import LikelihoodFit
from .._likelihood.imperfect import best_jump
from .._likelihood.log_likelihood import LogLikelihood, pooled_rows
from .._numerics.curves import LinkedSpline, SmoothCurve
from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._sample.counts import Dispersion
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Booleans, Floats
from .families import FamilyCurve
from .lines import LinearPredictor, neighbours

# Beyond about four times this many distinct times, searches pool neighbours.
_BINS = 60


@dataclass(frozen=True, eq=False)
class BoundedCurve(SmoothCurve):
    """The responders' `line`; with rows of coefficients, each has its own `levels`."""

    line: LinkedSpline
    levels: Floats

    def __call__(self, times: Floats) -> Floats:
        return self.evaluate(times)[0]

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        cdf, survival, density = FamilyCurve(self.line).evaluate(times)
        floor, ceiling = self.levels[..., None]
        return (
            floor + (ceiling - floor) * cdf,
            1 - ceiling + (ceiling - floor) * survival,
            (ceiling - floor) * density,
        )

    def quantiles(self, levels: Floats) -> Floats:
        """Infinite for a level that lies beyond the floor or the ceiling."""
        floor, ceiling = self.levels[..., None]
        proportions = (levels - floor) / np.maximum(ceiling - floor, 1e-300)
        level, rise = self.line.coefficients.T[..., None]
        wanted = LINKS[self.line.link].predictor(
            np.clip(proportions, 1e-300, 1 - 1e-16)
        )
        times = self.line.space.axis.times((wanted - level) / np.maximum(rise, 1e-100))
        return np.select([proportions <= 0, proportions >= 1], [-np.inf, np.inf], times)

    def among(self, subpopulation: str) -> BoundedCurve:
        if subpopulation == "all":
            return self
        return replace(
            self, levels=np.array([0 * self.levels[0], 0 * self.levels[1] + 1])
        )


@dataclass(frozen=True, eq=False)
class BoundedPredictor:
    """A `line` on the times at which it rises, and the whole `sample`."""

    line: LinearPredictor
    asymptotes: Asymptotes
    sample: Sample
    survey: SurveyDesign | None

    @property
    def axis(self) -> Axis:
        return self.line.distribution.curve.space.axis

    def started(self, times: Floats) -> Booleans:
        return times > (-np.inf if self.axis.origin is None else self.axis.origin)

    def positions(self, times: Floats) -> Floats:
        return self.axis(
            np.where(self.started(times), np.minimum(times, 1e300), self.axis.lower)
        )

    def _likelihood(
        self, events: Floats, trials: Floats, positions: Floats, started: Booleans
    ) -> LogLikelihood:
        model = Bounded(
            self.line.model(positions),
            self.asymptotes,
            None if started.all() else started,
        )
        used = started | self.asymptotes.has_floor
        return LogLikelihood(
            model, events * used, trials * used, self.sample.assay, self.survey
        )

    def on(self, times: Floats, events: Floats, trials: Floats) -> LogLikelihood:
        return self._likelihood(
            events, trials, self.positions(times), self.started(times)
        )

    @cached_property
    def likelihood(self) -> LogLikelihood:
        return self.on(self.sample.times, self.sample.events, self.sample.trials)

    @cached_property
    def pooled(self) -> LogLikelihood:
        sample, times = self.sample, self.sample.times
        if len(times) <= 4 * _BINS:
            return self.likelihood
        positions, started = self.positions(times), self.started(times)
        cells = 2 * neighbours(sample, positions, _BINS) + started
        events, trials, positions, on = pooled_rows(
            cells, sample.events, sample.trials, positions, 1.0 * started
        )
        return self._likelihood(events, trials, positions, on > 0.5)

    @property
    def theta(self) -> Floats:
        return np.append(self.line.theta, self.asymptotes.free)

    def curve(self, theta: Floats) -> BoundedCurve:
        """At one point, or at several."""
        size = len(self.line.basis)
        levels = self.asymptotes.levels(np.atleast_2d(theta)[:, size:])
        return BoundedCurve(
            self.line.curve(theta[..., :size]), levels.reshape(2, *theta.shape[:-1])
        )

    def maxima(self) -> tuple[Floats, bool]:
        """The search is kept, as the limits start from its landmarks."""
        curve, given = self.line.distribution.curve, self.asymptotes
        key = curve.link, self.axis, self.line.distribution.fixed, given.arguments

        def search() -> tuple[Floats, bool]:
            flat = np.zeros(len(self.line.basis))
            return bounded_maxima(self.likelihood, self.pooled, flat)

        return self.sample.memo.get("bounded", search, key)

    def likelihood_fit(
        self, dispersion: Dispersion | None = None, uncorrected: bool = False
    ) -> LikelihoodFit:
        points = np.vstack([self.theta, self.maxima()[0][1:]])
        return LikelihoodFit(
            self.likelihood,
            points,
            self.pooled,
            dispersion or Dispersion(),
            uncorrected,
        )

    def jumps(self) -> bool:
        """Whether ever steeper curves fit no worse than the estimate."""
        likelihood = self.likelihood
        order = np.arange(len(self.sample.times)) * self.started(self.sample.times)
        assay = self.asymptotes.as_errors(likelihood.assay)
        best = best_jump(1.0 * order, likelihood.events, likelihood.trials, assay)
        return (
            self.line.distribution.fixed is None
            and best > likelihood.loglik(self.theta[None])[0] - 1e-3
        )
