"""A fitted curve that is a parametric family, between any floor and ceiling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._display.asymptotes import mended_by, responders_note
from .._display.data_text import few_clusters
from .._estimators.base import Estimator, Fit
from .._estimators.bounded import BoundedCurve, BoundedPredictor
from .._estimators.dispersion import lack_of_fit
from .._estimators.families import FamilyCurve, family_means
from .._estimators.parametric import Parametric
from .._inference.bands import Band, Uncertainty, least_width
from .._inference.bootstrap import Plan
from .._inference.domain import Domain
from .._inference.draws import Draws, PercentileIntervals, Reordered
from .._inference.family_profile import FamilyProfile, steeper_starts
from .._inference.model_replicates import ModelPlan, ModelReplicates
from .._inference.quantities import Quantity
from .._inference.workers import Resampling
from .._input.cautions import far_quantiles
from .._input.observations import Observations
from .._likelihood.asymptotes import AMONG, NAMES, Asymptotes, FittedAsymptotes
from .._likelihood.estimands import finish
from .._likelihood.fit import LikelihoodFit
from .._likelihood.goodness import (
    POOR_FIT,
    contradicted_rates,
    goodness_of_fit,
    misses_grossly,
    poor_fit,
)
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.linked_curves import LinkedCurves
from .._likelihood.nesting import NestingDesign, linked_nesting
from .._likelihood.wald import Wald
from .._numerics.curves import SmoothCurve
from .._numerics.links import LINKS
from .._numerics.spline_fits import SplineModel
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusError,
    CurrentStatusWarning,
    NoMaximumWarning,
    OptionError,
)
from .cautions import Note, impossible_times
from .dispersion import scatter
from .estimate import FROM_DRAWS, Estimate

# Under a dispersion, fewer of the rarer status make Wald's limits unreliable.
_FEW_EVENTS = 30
# In standard errors of the slope.
_CLEAR_RISE = 3.0


class FamilyEstimate(Estimate):
    """A member of a family, which is valid at all times.

    Under a floor or a ceiling its `distribution` is the responders', and its curve is
    that of its `subpopulation`.
    """

    subpopulation = "all"
    refitted = "the model"
    widenings = ()
    has_parameter_table = True

    @property
    def distribution(self) -> SplineModel:
        assert self.fit.distribution is not None
        return self.fit.distribution

    @property
    def family(self) -> Parametric:
        assert isinstance(self.estimator, Parametric)
        return self.estimator

    @property
    def asymptotes(self) -> Asymptotes:
        """A curve from 0 to 1 has known ones."""
        return self.fit.asymptotes or Asymptotes()

    @cached_property
    def model(self) -> BoundedPredictor:
        data = self.data
        return self.family.bounded(
            self.distribution, self.asymptotes, data.sample, data.survey
        )

    @cached_property
    def _responders(self) -> FamilyEstimate:
        curve = self.model.curve(self.model.theta).among("responders")
        return Responders(self, replace(self.fit, curve=curve))

    def among(self, subpopulation: str) -> FamilyEstimate:
        same = checks.choice("among", subpopulation, AMONG) == self.subpopulation
        return self if same or self.fit.asymptotes is None else self._responders

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        line, options = self.model.line, (self.data.dispersion, self.data.uncorrected)
        if self.fit.asymptotes is not None:
            return self.model.likelihood_fit(*options)
        return LikelihoodFit(line.likelihood, line.theta[None], line.pooled, *options)

    @cached_property
    def fitted_asymptotes(self) -> FittedAsymptotes:
        return FittedAsymptotes(self.likelihood_fit, self.asymptotes)

    def asymptote_test(self, which: str) -> HypothesisTest:
        return self.fitted_asymptotes.test(which)

    @cached_property
    def profile(self) -> FamilyProfile:
        fit, asymptotes = self.likelihood_fit, None
        if self.fit.asymptotes is None:
            fit = replace(
                fit, points=np.vstack([fit.points, steeper_starts(self.model.line)])
            )
        elif self.subpopulation == "all":
            asymptotes = self.fitted_asymptotes
        return FamilyProfile(
            self.model, LinkedCurves(fit, self.distribution.curve.link, asymptotes)
        )

    def nesting_design(self) -> NestingDesign:
        model, times = self.model, self.data.sample.times
        places = np.searchsorted(times, self.data.row_times, side="right") - 1
        return NestingDesign(
            model.line.model(model.positions(times)),
            model.line.theta,
            places,
            model.likelihood.trials[places] > 0,
            self.asymptotes.extra_parameters(),
        )

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        nesting = linked_nesting(self.nesting_design(), smaller.nesting_design())
        return nesting.test(
            self.likelihood_fit, monte_carlo=self.fit.asymptotes is None
        )

    @property
    def converged(self) -> bool:
        failures = NoMaximumWarning | ConvergenceWarning
        failed = any(isinstance(caution, failures) for caution in self.fit.warnings)
        return not (failed and self.fit.asymptotes)

    @cached_property
    def wald(self) -> Wald:
        plain, extra = super().wald, np.eye(len(self.asymptotes.estimated))
        jacobian = block_diag(self.family.jacobian(self.model.line), extra)
        found = self.likelihood_fit.wald_of(plain.values, plain.covariance, jacobian)
        return replace(found, positive=plain.positive & ~np.isin(self.names, NAMES))

    def parameter_limits(self, alpha: float, method: str = "auto") -> Floats:
        limits = super().parameter_limits(alpha, method)
        proportions = np.isin(self.names, NAMES)
        limits[proportions] = np.clip(limits[proportions], 0, 1)
        return limits

    @property
    def prefers_profile(self) -> bool:
        """Wald's limits keep clear of a flat curve, even where the data do not."""
        variance = self.likelihood_fit.covariance[-1, -1] * self.data.dispersion.factor
        vague = (
            len(self.names) > 1
            and self.model.line.theta[-1] < _CLEAR_RISE * variance**0.5
        )
        return self.kind() == "profile" or bool(vague and not self._obstacle("profile"))

    def _usual_kind(self, simultaneous: bool, which: str) -> str:
        # Replicates of a few effective events hardly vary.
        few = self.data.dispersion.factor > 1 and self._rarer < _FEW_EVENTS
        return (
            "profile"
            if self.family.firth or few or self.fit.asymptotes
            else "bootstrap"
        )

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        data = self.data
        return lack_of_fit(super().goodness_of_fit, data.dispersion, scatter(data))

    def _with_asymptotes(self) -> list[dict[str, str]]:
        """The options that might mend a misfit."""
        ceiling, floor = {"ceiling": "estimate"}, {"floor": "estimate"}
        given = {name for name in NAMES if getattr(self.family, name)}
        return [
            each
            for each in (ceiling, floor, floor | ceiling)
            if not given & each.keys()
        ]

    def gross_misfit(self) -> list[CurrentStatusWarning]:
        is_gross = misses_grossly(self.goodness_of_fit, lambda: [self.points()])
        return [self._misfit()] if is_gross else []

    def _misfit(self) -> CurrentStatusWarning:
        usual = super()._misfit()
        if contradicted_rates(self.sample):
            return usual
        for options in self._with_asymptotes():
            try:
                family = type(self.family)(
                    **vars(self.family) | {"firth": None} | options
                )
                fit = family.fit(self.data.sample, self.data.survey)
            except CurrentStatusError:
                continue
            cdf = fit.curve(self.sample.times)
            test = goodness_of_fit(self.sample, self.data.survey, cdf, fit.dimension)
            gain = -fit.table["contrast"][0] - 2 * self.log_likelihood
            # A floor takes in the controls, whose likelihood the plain fit leaves out.
            better = gain > 6 or ("floor" in options and self.sample.times[0] <= 0)
            if test.pvalue >= POOR_FIT and better and fit.asymptotes is not None:
                finding = "The curve misses the data by more than chance explains."
                return poor_fit(finding, *mended_by(fit.asymptotes, list(options)))
        return usual

    def _obstacle(self, kind: str) -> str:
        if kind in ("exact", "likelihood_ratio") and self.subpopulation != "all":
            return "bounds the curve of everyone, and not the responders'"
        if kind == "profile" and (
            self.fit.asymptotes or not self.sample.assay.uncertain
        ):
            return ""
        return super()._obstacle(kind)

    @property
    def _is_on_positive_times(self) -> bool:
        return self.distribution.curve.space.axis.origin is not None

    @cached_property
    def domain(self) -> Domain:
        origin = self.distribution.curve.space.axis.origin
        return Domain(
            self.sample, f"the {self.family.distribution} distribution", origin
        )

    @cached_property
    def trace(self) -> Floats:
        """Times that reach far into both tails."""
        line = self.distribution.curve
        intercept, slope = line.coefficients
        median = LINKS[line.link].predictor(np.array(0.5))
        predictors = median + np.sinh(np.linspace(-4.5, 4.5, 301))
        return np.unique(line.space.axis.times((predictors - intercept) / slope))

    def _raw_quantiles(self, levels: Floats) -> Floats:
        if self.fit.asymptotes is None:
            return super()._raw_quantiles(levels)
        return self.profile.curve(self.model.theta).quantiles(levels)

    def quantile_draws(self, level: float, kind: str) -> tuple[Floats, Floats]:
        if self.fit.asymptotes is None:
            return super().quantile_draws(level, kind)
        levels = np.array([level])
        found = self.spread(kind).draws.each(
            lambda curve: curve.quantiles(levels)[:, 0]
        )
        return found, found

    def far_cautions(self, levels: Floats) -> list[CurrentStatusWarning]:
        if self.fit.asymptotes is not None:
            levels = levels[np.isfinite(self._raw_quantiles(levels))]
        quantiles, logarithmic = self._raw_quantiles(levels), self._is_on_positive_times
        return [*far_quantiles(self.sample, levels, quantiles, logarithmic=logarithmic)]

    @property
    def log_likelihood(self) -> float:
        return -float(self.table["contrast"][0]) / 2

    @property
    def whole_log_likelihood(self) -> float:
        if self.fit.asymptotes is not None:
            return super().whole_log_likelihood
        return FamilyCurve(self.distribution.curve).log_likelihood(self.data.sample)

    @property
    def comparable_aic(self) -> float:
        used_all = np.isclose(self.whole_log_likelihood, self.log_likelihood)
        return self.aic if used_all else np.nan

    def determined_until(self) -> float:
        return np.inf

    def _gradient(self) -> Floats | None:
        if self.data.survey is None:
            return None
        if self.fit.asymptotes is not None:
            return self.model.likelihood.probabilities(self.model.theta).gradient
        return self.distribution.gradient(self.sample.times)

    def profile_limits(self, alpha: float) -> Floats:
        def compute() -> Floats:
            # Each usual parameter depends on the location alone, or on the scale alone.
            with np.errstate(all="ignore"):
                ends = self.profile.location_and_scale(alpha).T
                own = np.sort([self.family.convert(*end)[0] for end in ends], axis=0)
            estimated = np.isin(NAMES, self.asymptotes.estimated)
            limits = np.hstack(
                [own, self.fitted_asymptotes.limits(alpha)[estimated, 1:].T]
            )
            return finish(np.vstack([self.parameters, limits]))[1:].T

        self.kind(method="profile")
        return self._memo.get("parameters", compute, alpha).copy()

    def plan(self, sample: Sample, resampling: Resampling) -> Plan:
        if self.fit.asymptotes is None:
            return super().plan(sample, resampling)
        return ModelPlan.around(self.model, sample, resampling)

    def profiled(
        self, function: Callable[[SmoothCurve], Floats], alpha: float, method: str
    ) -> Floats | None:
        if self.fit.asymptotes is None:
            return None
        if (
            checks.choice("method", method, ("auto", "profile", *FROM_DRAWS))
            in FROM_DRAWS
        ):
            return None
        return finish(self.profile.of(function, 10.0, alpha), (0, np.inf))

    def _new_uncertainty(self, kind: str) -> Uncertainty:
        if kind == "bootstrap":
            return self._bootstrap()
        if kind == "profile":
            return self.profile
        if kind == "posterior":
            raise OptionError(
                "method='posterior' assumes no family, so it does not belong to a"
                " parametric fit. Use 'bootstrap' or 'profile'."
            )
        return super()._new_uncertainty(kind)

    def _tails(self) -> Floats:
        return self.trace

    def _band(self, uncertainty: Uncertainty, alpha: float, simultaneous: bool) -> Band:
        # A distribution does speak about tails in which nobody was seen.
        return Band(
            limits=uncertainty.limits(alpha, simultaneous),
            curve=self.fit.curve,
            sample=self.sample,
            alpha=alpha,
            margin=1e-4 * least_width(self.sample, alpha),
            guarded=False,
        )

    @property
    def _is_unbounded_below(self) -> bool:
        """Whether some are taken to have had the event since ever."""
        return (
            self.subpopulation == "all"
            and self.asymptotes.has_floor
            and not self._is_on_positive_times
        )

    def _mean_nodes(self) -> Floats:
        if self.fit.asymptotes is None:
            return self.trace
        start = 0.0 if self._is_on_positive_times else self.trace[0]
        if self._is_unbounded_below:
            start = min(0.0, self.sample.support.lower)
        return np.append(start, self.trace[self.trace > start])

    def restricted_mean(
        self, end: float, alpha: float, method: str = "auto"
    ) -> tuple[float, float, float]:
        if (
            not self.fit.asymptotes
            or method in FROM_DRAWS
            or not self.has_mean_up_to(end)
        ):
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
        # A mean far from the data is as much a guess as the median is.
        self.among("responders").raw_quantiles(np.array([0.5]))
        checks.choice("method", method, ("auto", "bootstrap", "profile"))

        def means(curve: BoundedCurve) -> Floats:
            return np.asarray((1 - curve.levels[0]) * family_means(curve.line))[:, None]

        (estimate,) = means(self.profile.curve(self.model.theta[None]))
        kind = self.kind(method=method)
        if kind == "profile" and not self._is_on_positive_times:
            # These families are symmetric, so that the mean is their location.
            limits = np.append(estimate, self.profile.location(alpha))[:, None]
        elif kind == "profile":
            limits = self.profile.of(means, 3 * self.sample.support.length, alpha)
        else:
            draws = self.spread(kind).draws
            drawn = (
                draws.each(means)
                if self.fit.asymptotes
                else draws.each(family_means)[:, None]
            )
            limits = Quantity(estimate, drawn, drawn, self.data.draws_df).limits(alpha)
        limits = finish(limits[:, 0], (self.earliest, np.inf))
        if self.subpopulation == "all":
            floor, ceiling = self.fitted_asymptotes.limits(alpha)
            limits[ceiling[[0, 2, 1]] < 1] = np.inf
            early = (floor[[0, 2, 1]] > 0) & self._is_unbounded_below
            limits[early] = np.where(limits[early] == np.inf, np.nan, -np.inf)
        checks.warn(*impossible_times(self.domain, limits[:1], "the mean"))
        return limits

    def fallback(self, kind: str) -> str | None:
        if self.fit.asymptotes is not None:
            # Replicates do not vary where an estimate lies on its bound.
            return "profile"
        few = self._rarer < 10 or self.kind() == "profile"
        return (
            "profile"
            if few and not self._obstacle("profile") and self.data.survey is None
            else None
        )

    def paper(self) -> tuple[str, bool]:
        if self.fit.asymptotes is not None:
            raise OptionError(
                "A curve with a floor or a ceiling is no line on probability paper. Use"
                " plot() and plot_diagnostics()."
            )
        return self.distribution.curve.link, self._is_on_positive_times

    def _mean_cautions(
        self, start: float, end: float, width: float
    ) -> list[CurrentStatusWarning]:
        return []

    def assumptions(self) -> list[Note]:
        notes = [Note("The intervals assume that the family is right.")]
        if self.fit.asymptotes is not None:
            notes.append(Note(responders_note(self.asymptotes, self.sample.assay)))
        data = self.data
        rarer = min(data.nevents, data.nobs - data.nevents)
        if (
            rarer < _FEW_EVENTS
            and not self._obstacle("profile")
            and self.kind() != "profile"
        ):
            side = "have" if rarer == data.nevents else "lack"
            text = (
                f"Only {rarer} subjects {side} the event, so these intervals are rough."
            )
            advice = "Prefer method='profile' in conf_int, quantile_ci and conf_band."
            notes.append(Note(text, advice))
        if self.prefers_profile and self.kind() != "profile":
            text = (
                "The slope is within three standard errors of 0, so the parameters"
                " have profile-likelihood intervals."
            )
            notes.append(Note(text))
        return notes + [
            Note(text) for text in few_clusters(data, self.wald, self.names)
        ]


class Responders(FamilyEstimate):
    """The same fit, read without its floor and ceiling."""

    subpopulation = "responders"

    def __init__(self, everyone: FamilyEstimate, fit: Fit) -> None:
        super().__init__(
            everyone.given,
            everyone.method,
            everyone.estimator,
            fit,
            everyone.resampling,
        )
        self.everyone = everyone
        self.likelihood_fit = everyone.likelihood_fit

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
    """The one place that asks whether a fit is a family."""
    kind = Estimate if fit.distribution is None else FamilyEstimate
    return kind(data, method, estimator, fit, resampling, draws)
