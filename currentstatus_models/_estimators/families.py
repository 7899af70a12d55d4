"""A line on the scale of a link, as a distribution of the event time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from .._numerics.curves import LinkedSpline, SmoothCurve
from .._numerics.scoring import Likelihood
from .._sample.sample import Sample
from .._tools.aliases import Floats


@dataclass(frozen=True, eq=False)
class FamilyCurve(SmoothCurve):
    """A line on the link scale, which is a CDF on the whole real line."""

    line: LinkedSpline

    def __call__(self, times: Floats) -> Floats:
        return self.evaluate(times)[0]

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        origin = self.line.space.axis.origin
        before = times <= (-np.inf if origin is None else origin)
        after = times == np.inf
        cdf, survival, density = self.line.evaluate(
            np.where(before | after, self.line.space.axis.lower, times)
        )
        return (
            np.select([before, after], [0, 1], cdf),
            np.select([before, after], [1, 0], survival),
            np.select(
                [times == origin, before | after], [self._initial_density(), 0], density
            ),
        )

    def _initial_density(self) -> float:
        """The limit at time 0 of a family whose F grows as t^power from there."""
        if self.line.coefficients.ndim > 1:
            return 0.0
        axis, (intercept, slope) = self.line.space.axis, self.line.coefficients
        if axis.origin is None or self.line.link == "probit" or slope > axis.length:
            return 0.0
        if slope < axis.length:
            return np.inf
        # Without a maximum the intercept can run off; the links stop at 200 too.
        return float(np.exp(min(intercept, 200)) / axis.lower)

    def log_likelihood(self, sample: Sample) -> float:
        """On the log scale, as F rounds to 1 long before a status is impossible."""
        line, origin = self.line, self.line.space.axis.origin
        late = sample.times > (-np.inf if origin is None else origin)
        predictor = line.space.evaluate(line.coefficients, sample.times[late])
        logliks = Likelihood(line.link, sample.assay).exact_terms(
            predictor, sample.events[late], sample.trials[late]
        )[0]
        early = sample.with_counts(sample.events, sample.trials * ~late)
        return float(logliks.sum()) + early.log_likelihood(np.zeros(len(early.times)))

    def log_survival(self, times: Floats) -> Floats:
        origin = self.line.space.axis.origin
        started = times > (-np.inf if origin is None else origin)
        return np.where(started, self.line.log_survival(times), 0)

    def hazard(self, times: Floats) -> Floats:
        hazard = super().hazard(times)
        far = self.evaluate(times)[1] < 1e-80
        hazard[far & np.isfinite(times)] = self.line.hazard(
            times[far & np.isfinite(times)]
        )
        return hazard


def family_means(line: LinkedSpline) -> Floats:
    """The mean event time under each row of coefficients; it may be infinite."""
    axis = line.space.axis
    intercepts, slopes = np.atleast_2d(line.coefficients).T
    with np.errstate(all="ignore"):
        centres = -intercepts / slopes
        if axis.origin is None:
            return np.asarray(axis.times(centres))
        scale = axis.length / slopes
        log_factor = {
            "cloglog": gammaln(1 + scale),
            "probit": scale**2 / 2,
            "logit": np.where(scale < 1, -np.log(np.sinc(scale)), np.inf),
        }[line.link]
        means = axis.lower * np.exp(centres * axis.length + log_factor)
    return np.where(slopes > 0, means, np.inf)
