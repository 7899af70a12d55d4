"""What differs when a family rises from a floor to a ceiling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._display.asymptotes import responders_note
from .._display.data_text import few_clusters
from .._estimators.base import Estimator, Fit
from .._estimators.bounded import BoundedCurve, BoundedPredictor
from .._estimators.families import family_means
from .._inference.bands import Band, Uncertainty
from .._inference.bootstrap import Plan
from .._inference.bounded_profile import BoundedProfile
from .._inference.draws import OPEN, Draws, PercentileIntervals, Reordered, opened
from .._inference.model_replicates import ModelPlan, ModelReplicates
from .._inference.quantities import Quantity
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._likelihood.asymptotes import AMONG, NAMES, Asymptotes, FittedAsymptotes
from .._likelihood.fit import LikelihoodFit
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.linked import LinkedModel
from .._likelihood.nesting import NestingDesign, linked_nesting
from .._likelihood.profile import linear
from .._likelihood.wald import Wald
from .._numerics.curves import SmoothCurve, rising_above, rising_below
from .._numerics.links import LINKS
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Floats, Function, Integers
from .._tools.memo import Memo
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    NoMaximumWarning,
    OptionError,
)
from .cautions import Note
from .estimate import FROM_DRAWS, Estimate
from .family import FamilyEstimate

# Beyond this many times, limits are interpolated.
_MOST_TIMES = 500
_ANGLE = np.pi / 2 - 1e-7


@dataclass(frozen=True, eq=False)
class BoundedLimits(Uncertainty):
    """Profile-likelihood limits of the curve of everyone, or of the responders."""

    line: BoundedPredictor
    profile: BoundedProfile
    subpopulation: str
    memo: Memo = field(default_factory=Memo)

    def curve(self, theta: Floats) -> BoundedCurve:
        return self.line.curve(theta).among(self.subpopulation)

    def _band(self, times: Floats, alpha: float, dimension: int) -> Floats:
        line, started = self.line, self.line.started(times)
        model = line.line.model(line.positions(times))
        design = np.pad(model.design.T, [(0, 0), (0, len(line.asymptotes.estimated))])

        def predictors(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            values, gradient = linear(design)(theta, which)
            return values + model.offset[which], gradient

        if self.subpopulation == "all":
            lower, upper = self.profile.band(predictors, started, alpha, dimension)
            # A curve that one search found bounds the other times too.
            return np.array([rising_below(lower), rising_above(upper)])
        found = self.profile.extremes(
            None, len(times), alpha, (-40, 40), dimension, predictors
        )
        return np.asarray(LINKS[model.link].cdf(found) * started)

    def _traced(self, times: Floats, limits: Callable[[Floats], Floats]) -> Floats:
        grid = np.unique(times)
        if len(grid) > _MOST_TIMES:
            grid = np.union1d(
                np.quantile(grid, np.linspace(0, 1, _MOST_TIMES // 2)),
                self.line.sample.grid(_MOST_TIMES // 4),
            )
        return np.array([np.interp(times, grid, row) for row in limits(grid)])

    def _dimension(self, simultaneous: bool) -> int:
        return len(self.line.theta) if simultaneous else 1

    def limits(self, alpha: float, simultaneous: bool) -> tuple[Function, Function]:
        band = partial(self._band, alpha=alpha, dimension=self._dimension(simultaneous))

        def both(times: Floats) -> Floats:
            key = alpha, simultaneous, times.tobytes()
            finite = np.clip(times, -1e100, 1e100)
            return self.memo.get("band", lambda: self._traced(finite, band), key)

        return lambda times: both(times)[0], lambda times: both(times)[1]

    def of(
        self,
        function: Callable[[BoundedCurve], Floats],
        scale: Floats | float,
        alpha: float,
        dimension: int = 1,
    ) -> Floats:
        """Quantities as (curves, count) that may be infinite, and their limits.

        A change of `scale` in each would matter.
        """
        (estimate,) = function(self.curve(self.line.theta[None]))
        centre = np.where(np.isfinite(estimate), estimate, 0)

        def angles(theta: Floats, which: Integers) -> Floats:
            found = np.arctan((function(self.curve(theta)) - centre) / scale)
            return np.asarray(found[np.arange(len(theta)), which])

        found = self.profile.extremes(
            angles, len(estimate), alpha, (-_ANGLE, _ANGLE), dimension
        )
        limits = centre + scale * np.tan(np.clip(found, -_ANGLE, _ANGLE))
        lower, upper = np.where(
            np.abs(found) > np.pi / 2 - 1e-4, np.copysign(np.inf, found), limits
        )
        return np.array([estimate, np.fmin(lower, estimate), np.fmax(upper, estimate)])

    def rate_limits(
        self,
        times: Floats,
        estimate: Floats,
        which: str,
        alpha: float,
        simultaneous: bool,
    ) -> tuple[Floats, Floats]:
        def limits(grid: Floats) -> Floats:
            # A law on positive times has only a limit at 0.
            grid = np.where(
                grid == self.line.axis.origin, 1e-12 * self.line.axis.lower, grid
            )
            scale = 30 / self.line.sample.support.length
            return np.hstack(
                [
                    self.of(
                        partial(BoundedCurve.read, which=which, times=part),
                        scale,
                        alpha,
                        self._dimension(simultaneous),
                    )[1:]
                    for part in np.array_split(grid, len(grid) // 16 + 1)
                ]
            )

        lower, upper = opened(
            self._traced(times, lambda grid: np.clip(limits(grid), 0, OPEN))
        )
        return np.fmin(lower, estimate), np.fmax(upper, estimate)

    def raw_quantiles(self, levels: Floats, alpha: float) -> Floats:
        """Quantiles and their limits, as (3, levels)."""

        def lines(theta: Floats, _: Integers) -> tuple[Floats, Floats]:
            level, rise = self.line.curve(theta).line.coefficients.T
            return level, rise

        def compute() -> Floats:
            positions = self.profile.raw_quantiles(
                lines, levels, self.subpopulation, alpha
            )
            times = self.line.axis.times(np.clip(positions, -1e100, 1e100))
            return np.where(np.isinf(positions), positions, times)

        return self.memo.get("crossings", compute, (alpha, levels.tobytes())).copy()

    def quantile_limits(
        self, band: Band, levels: Floats, grid: Floats
    ) -> tuple[Floats, Floats]:
        _, lower, upper = self.raw_quantiles(levels, band.alpha)
        if self.line.axis.origin is None:
            return lower, upper
        return np.maximum(lower, 0), np.maximum(upper, 0)


class BoundedEstimate(FamilyEstimate):
    """Its `distribution` is the responders', and its curve its `subpopulation`'s."""

    subpopulation = "all"

    @property
    def asymptotes(self) -> Asymptotes:
        assert self.fit.asymptotes is not None
        return self.fit.asymptotes

    @cached_property
    def bounded(self) -> BoundedPredictor:
        return self.family.bounded(
            self.distribution, self.asymptotes, self.data.sample, self.data.survey
        )

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        return self.bounded.likelihood_fit(self.data.dispersion, self.data.uncorrected)

    @cached_property
    def profile(self) -> BoundedProfile:
        return BoundedProfile(self.likelihood_fit, self.distribution.curve.link)

    @cached_property
    def _limits(self) -> BoundedLimits:
        return BoundedLimits(self.bounded, self.profile, self.subpopulation)

    @cached_property
    def _responders(self) -> BoundedEstimate:
        assert isinstance(self.fit.curve, BoundedCurve)
        fit = replace(self.fit, curve=self.fit.curve.among("responders"))
        return Responders(self, fit)

    def among(self, subpopulation: str) -> BoundedEstimate:
        return (
            self
            if checks.choice("among", subpopulation, AMONG) == self.subpopulation
            else self._responders
        )

    def nesting_design(self) -> NestingDesign:
        likelihood, bounded = self.bounded.likelihood, self.profile.model
        assert isinstance(bounded.model, LinkedModel)
        places = (
            np.searchsorted(self.data.sample.times, self.data.row_times, side="right")
            - 1
        )
        used = likelihood.trials[places] > 0
        return NestingDesign(
            bounded.model,
            self.line.theta,
            places,
            used,
            self.asymptotes.extra_parameters(),
        )

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        return linked_nesting(self.nesting_design(), smaller.nesting_design()).test(
            self.likelihood_fit, monte_carlo=False
        )

    @cached_property
    def fitted_asymptotes(self) -> FittedAsymptotes:
        return FittedAsymptotes(self.likelihood_fit, self.asymptotes)

    def asymptote_test(self, which: str) -> HypothesisTest:
        return self.fitted_asymptotes.test(which)

    # Its parameters

    @property
    def converged(self) -> bool:
        failures = NoMaximumWarning | ConvergenceWarning
        return not any(isinstance(caution, failures) for caution in self.fit.warnings)

    @cached_property
    def wald(self) -> Wald:
        extra = len(self.asymptotes.estimated)
        jacobian = block_diag(self.family.jacobian(self.line), np.eye(extra))
        found = self.likelihood_fit.wald_of(
            self.parameters, self._require_covariance(), jacobian
        )
        return replace(
            found, positive=~np.isin(self.names, ("mu", "mean", "location", *NAMES))
        )

    def parameter_limits(self, alpha: float, method: str = "auto") -> Floats:
        limits = super().parameter_limits(alpha, method)
        proportions = np.isin(self.names, NAMES)
        limits[proportions] = np.clip(limits[proportions], 0, 1)
        return limits

    @property
    def prefers_profile(self) -> bool:
        return True

    def profile_limits(self, alpha: float) -> Floats:
        def compute() -> Floats:
            axis = self.bounded.axis

            def angles(theta: Floats, which: Integers) -> Floats:
                level, rise = self.bounded.curve(theta).line.coefficients.T
                return np.asarray(
                    np.where(
                        which,
                        np.arctan(rise / steep),
                        np.arctan2(-level - rise / 2, rise),
                    )
                )

            steep = min(self.distribution.curve.coefficients[1], 30.0)
            found = self.profile.extremes(
                angles, len(self.family.names), alpha, (-_ANGLE, _ANGLE)
            )
            found = np.where(
                np.abs(found) > np.pi / 2 - 1e-3,
                np.copysign(np.inf, found),
                np.tan(found),
            )
            origin = axis.lower if axis.origin is None else np.log(axis.lower)
            locations = origin + (0.5 + found[:, 0]) * axis.length
            with np.errstate(all="ignore"):
                scales = axis.length / (steep * found[:, -1])
                own = [
                    self.family.convert(*pair)[0]
                    for pair in zip(locations, scales, strict=True)
                ]
            ends = self.profile.asymptote_limits(alpha)[np.isin(NAMES, self.names), 1:]
            return np.vstack([np.sort(np.transpose(own), axis=1), ends])

        return self._memo.get("parameters", compute, alpha).copy()

    @property
    def whole_log_likelihood(self) -> float:
        return self.data.sample.log_likelihood(self.at_times)

    def _gradient(self) -> Floats | None:
        if self.data.survey is None:
            return None
        return np.asarray(
            self.bounded.likelihood.probabilities(self.bounded.theta).gradient
        )

    def _with_asymptotes(self) -> list[dict[str, str]]:
        given = {name: getattr(self.family, name) for name in NAMES}
        return [
            each
            for each in super()._with_asymptotes()
            if not any(given[name] for name in each)
        ]

    # Its limits

    def _usual_kind(self, simultaneous: bool, which: str) -> str:
        return "profile"

    def _obstacle(self, kind: str) -> str:
        if kind in ("exact", "likelihood_ratio") and self.subpopulation != "all":
            return "bounds the curve of everyone, and not the responders'"
        return "" if kind == "profile" else super()._obstacle(kind)

    def _new_uncertainty(self, kind: str) -> Uncertainty:
        return self._limits if kind == "profile" else super()._new_uncertainty(kind)

    def plan(self, sample: Sample, resampling: Resampling) -> Plan:
        return ModelPlan.around(self.bounded, sample, resampling)

    def fallback(self, kind: str) -> str | None:
        # Replicates do not vary where an estimate lies on its bound.
        return "profile"

    def profiled(
        self, function: Callable[[SmoothCurve], Floats], alpha: float, method: str
    ) -> Floats | None:
        if (
            checks.choice("method", method, ("auto", "profile", *FROM_DRAWS))
            in FROM_DRAWS
        ):
            return None
        return np.asarray(np.clip(self._limits.of(function, 10.0, alpha), 0, None))

    def _raw_quantiles(self, levels: Floats) -> Floats:
        assert isinstance(self.fit.curve, BoundedCurve)
        return self.fit.curve.quantiles(levels)

    def far_cautions(self, levels: Floats) -> list[CurrentStatusWarning]:
        return super().far_cautions(levels[np.isfinite(self._raw_quantiles(levels))])

    def quantile_draws(self, level: float, kind: str) -> tuple[Floats, Floats]:
        levels = np.array([level])
        found = self.spread(kind).draws.each(
            lambda curve: curve.quantiles(levels)[:, 0]
        )
        return found, found

    # Its mean

    @property
    def _is_unbounded_below(self) -> bool:
        """Whether some are taken to have had the event since ever."""
        return (
            self.subpopulation == "all"
            and self.asymptotes.has_floor
            and not self._is_on_positive_times
        )

    def _mean_nodes(self) -> Floats:
        start = 0.0 if self._is_on_positive_times else self.trace[0]
        if self._is_unbounded_below:
            start = min(0.0, self.sample.support.lower)
        return np.append(start, self.trace[self.trace > start])

    def restricted_mean(
        self, end: float, alpha: float, method: str = "auto"
    ) -> tuple[float, float, float]:
        if method in FROM_DRAWS or not self.has_mean_up_to(end):
            return super().restricted_mean(end, alpha, method)
        start = self.mean_start
        edges = np.concatenate([self._mean_nodes()[::3], self.sample.grid(30), [end]])
        edges = np.unique(np.clip(edges, start, end))
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        times = np.append(middles - halves / np.sqrt(3), middles + halves / np.sqrt(3))
        weights = np.tile(halves, 2)[:, None] / self.sample.support.length
        areas = self.profiled(lambda curve: curve(times) @ weights, alpha, method)
        assert areas is not None
        estimate, upper, lower = end - self.sample.support.length * areas[:, 0]
        return estimate, lower, upper

    def mean(self, alpha: float, method: str) -> Floats:
        """Everyone's is infinite as soon as some never have the event."""
        self.among("responders").raw_quantiles(np.array([0.5]))
        checks.choice("method", method, ("auto", "bootstrap", "profile"))

        def means(curve: BoundedCurve) -> Floats:
            return np.asarray((1 - curve.levels[0]) * family_means(curve.line))[:, None]

        if method == "bootstrap":
            (estimate,) = means(self._limits.curve(self.bounded.theta[None]))
            drawn = self.spread(method).draws.each(means)
            limits = Quantity(estimate, drawn, drawn, self.data.draws_df).limits(alpha)[
                :, 0
            ]
        else:
            limits = self._limits.of(means, 3 * self.sample.support.length, alpha)[:, 0]
        if self.subpopulation == "all":
            floor, ceiling = self.profile.asymptote_limits(alpha)
            limits[ceiling[[0, 2, 1]] < 1] = np.inf
            if self._is_unbounded_below:
                early = floor[[0, 2, 1]] > 0
                limits[early] = np.where(limits[early] == np.inf, np.nan, -np.inf)
        return limits

    def paper(self) -> tuple[str, bool]:
        raise OptionError(
            "A curve with a floor or a ceiling is no line on probability paper. Use"
            " plot() and plot_diagnostics()."
        )

    def assumptions(self) -> list[Note]:
        return [
            Note("The intervals assume that the family is right."),
            Note(responders_note(self.asymptotes, self.sample.assay)),
            *map(Note, few_clusters(self.data, self.wald, self.names)),
        ]


class Responders(BoundedEstimate):
    """The same fit, read without its floor and ceiling."""

    subpopulation = "responders"

    def __init__(self, everyone: BoundedEstimate, fit: Fit) -> None:
        super().__init__(
            everyone.given,
            everyone.method,
            everyone.estimator,
            fit,
            everyone.resampling,
        )
        self.everyone = everyone
        self.likelihood_fit, self.profile = everyone.likelihood_fit, everyone.profile

    def _bootstrap(self) -> PercentileIntervals:
        draws = self.everyone.spread("bootstrap").draws
        assert isinstance(draws, Reordered) and isinstance(draws.draws, ModelReplicates)
        assert isinstance(draws.draws.curve, BoundedCurve)
        curves = draws.draws.curve.among("responders")
        return self._spread_of(
            "bootstrap", replace(draws, draws=replace(draws.draws, curve=curves))
        )


def make_estimate(
    data: Observations,
    method: str,
    estimator: Estimator,
    fit: Fit,
    resampling: Resampling,
    draws: dict[str, Draws] | None = None,
) -> Estimate:
    """The one place that asks whether a fit is a law."""
    kind = Estimate if fit.distribution is None else FamilyEstimate
    if fit.asymptotes is not None:
        kind = BoundedEstimate
    return kind(data, method, estimator, fit, resampling, draws)
