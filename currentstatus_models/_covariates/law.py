"""What differs when a regression's baseline is a parametric law."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._likelihood.hypotheses import HypothesisTest
from .._numerics.curves import rising_roots
from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._tools.aliases import Floats
from ..exceptions import OptionError
from .accelerated import LINKS_OF_LAWS, accelerated_fit
from .data import RegressionData
from .estimate import RegressionEstimate
from .limits import Lines, log_limits
from .lines import parametric_baseline
from .mixed import MixedEstimate
from .predictors import AcceleratedFit, LinearFit, Profiles
from .problem import BaselineFit, Problem
from .proportionality import time_effects_test
from .smooth import spline_baseline
from .step import step_baseline

# A quantile's limit this far beyond the times, on the log scale, counts as open.
_OPEN = 14.0
BASELINES = {
    "spline": spline_baseline,
    "step": step_baseline,
    "parametric": parametric_baseline,
}


def _by_stratum(data: RegressionData, name: str) -> list[str]:
    if not data.problem.stratum_names:
        return [name]
    return [f"{name}[{label}]" for label in data.covariates.stratum_labels]


def parameter_names(data: RegressionData, model: str, has_sigma: bool) -> list[str]:
    if model != "aft":
        return list(data.problem.names)
    scales = _by_stratum(data, "log_sigma") * has_sigma
    return [*_by_stratum(data, "Intercept"), *data.problem.names, *scales]


class LawRegressionEstimate(RegressionEstimate):
    """A line in log time, which speaks for all times."""

    @cached_property
    def _axis(self) -> Axis:
        times = self.data.sample.times
        return Axis(float(times[np.argmax(times > 0)]), float(times[-1]), 0.0)

    def _law(self) -> tuple[str | None, float | None]:
        return f"the {self.fit.description} law", 0.0

    @property
    def start(self) -> float:
        return 0.0

    @property
    def baseline_name(self) -> str:
        return f"{self.fit.description} distribution"

    @property
    def leaves_subjects_out(self) -> bool:
        return bool(self.data.sample.times[0] <= 0)

    def _refit(self, problem: Problem) -> tuple[BaselineFit, Floats]:
        # A product with log time gives a few subjects much leverage.
        fit = parametric_baseline(replace(problem, jackknife=True))
        return fit, fit.covariance

    def _named(self, **values: Floats) -> dict[str, float]:
        return {
            label: float(value)
            for name, by_stratum in values.items()
            for label, value in zip(
                _by_stratum(self.regression, name), by_stratum, strict=True
            )
        }

    def baseline_parameters(self) -> dict[str, float]:
        line = self.fit.chosen
        assert isinstance(line, LinearFit)
        intercepts, slopes = np.transpose(
            [baseline.coefficients for baseline in line.baselines]
        )
        shapes = np.where(slopes > 0, slopes / self._axis.length, np.nan)
        at_zero = intercepts - self.parameters @ self.regression.centre
        with np.errstate(over="ignore"):
            scales = self._axis.lower * np.exp(-at_zero / shapes)
        return self._named(shape=shapes, scale=scales)

    def probability(self, predictor: Floats, times: Floats) -> Floats:
        return np.where(times > 0, super().probability(predictor, times), 0)

    def _lines(self, profiles: Profiles) -> Lines:
        return Lines.of(self.fit.candidates[0], profiles, self._axis)

    def _wald_limits(self, profiles: Profiles, alpha: float) -> Floats:
        rising = not self.regression.problem.moving
        times, critical = (
            np.minimum(profiles.times, 1e300),
            self.critical(alpha, profiles),
        )
        return np.array(self._lines(profiles).limits(times, critical, rising=rising))

    def _predictor_limits(self, profiles: Profiles, alpha: float) -> Floats:
        finite = profiles.at(np.minimum(profiles.times, 1e300))
        return super()._predictor_limits(finite, alpha)

    def neighbours(self, times: Floats) -> tuple[Floats, Floats]:
        # A law has only a limit at time 0.
        times = np.where(times > 0, times, 1e-12 * self._axis.lower)
        return times * (1 - 1e-5), times * (1 + 1e-5)

    def rate_limits(
        self, profiles: Profiles, mean: Floats, error: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        return log_limits(mean, error, self.critical(alpha, profiles))

    def _search_times(self, stratum: int) -> Floats:
        first, last = self._axis.lower, self._axis.upper
        return np.geomspace(first / 100, last * 100, 200)

    def _invert_profile(
        self, found: Floats, profiles: Profiles, levels: Floats, alpha: float
    ) -> None:
        """Put the times at which the band holds each level for Wald's limits."""
        loose = self._profiled().loose_limits(profiles, alpha)[0]
        # Such a curve is 0 or 1 at all times, but for where the fit stopped.
        found[0, loose] = np.where(self.cdf(profiles)[loose] < 0.5, np.inf, -np.inf)
        rows = np.flatnonzero(self.curves_by_profile | loose)
        both = profiles.take(np.tile(rows, 2))
        wanted = LINKS[self.link].predictor(np.tile(levels[rows], 2))
        sides, places = np.repeat([1, 0], len(rows)), np.arange(2 * len(rows))
        middle = np.log(self._axis.lower * self._axis.upper) / 2

        def excess(log_times: Floats) -> Floats:
            at = both.at(np.exp(middle + log_times))
            return np.asarray(
                self._profiled().predictor_limits(at, alpha)[sides, places] - wanted
            )

        if len(rows):
            reach = np.full(len(places), self._axis.length / 2 + _OPEN)
            found[1:, rows] = np.exp(
                middle + rising_roots(excess, -reach, reach)
            ).reshape(2, -1)

    def crossings(self, frame: pd.DataFrame, levels: Floats, alpha: float) -> Floats:
        if self.regression.covariates.moving:
            found = super().crossings(frame, levels, alpha)
            found[:, 1] = np.maximum(found[:, 1], 0)
            return found
        profiles = self.along(frame, np.full(len(levels), self._axis.upper))
        lines = self._lines(profiles)

        def quantiles(wanted: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                predictors = np.clip(LINKS[self.link].predictor(wanted), -1e3, 1e3)
            return lines.quantiles(
                np.tile(predictors, len(frame)), self.critical(alpha, profiles)
            )

        found = quantiles(levels)
        if self.curves_by_profile or self.undetermined().any():
            self._invert_profile(found, profiles, np.tile(levels, len(frame)), alpha)
        assay = self.data.sample.assay
        if assay.uncertain:
            # Where the band, as `Assay.widened` makes it, reaches the levels.
            late, early = (
                quantiles(assay.correct(case.positive(levels)))[0]
                for case in assay.worst_cases(alpha)
            )
            found[1:] = np.fmin(found[1], early), np.fmax(found[2], late)
        return found.reshape(3, len(frame), len(levels)).swapaxes(0, 1)


class AcceleratedEstimate(LawRegressionEstimate):
    """Its parameters are the intercept, the log time ratios and log sigma."""

    def __init__(
        self,
        regression: RegressionData,
        model: str,
        baseline: str,
        fit: BaselineFit,
        progress: bool | None,
    ) -> None:
        super().__init__(regression, model, baseline, fit, progress)
        assert isinstance(fit.chosen, AcceleratedFit)
        self._accelerated = fit.chosen
        self.link = LINKS_OF_LAWS[baseline]
        self.names = parameter_names(regression, model, baseline != "exponential")
        self.parameters = self._to_parameters @ self._accelerated.coefficients

    @property
    def slope_places(self) -> slice:
        first = len(self._accelerated.locations)
        return slice(first, first + len(self._accelerated.slopes))

    @cached_property
    def _to_parameters(self) -> Floats:
        """The map from the standardised covariates to those given."""
        count = len(self._accelerated.slopes)
        strata = len(self._accelerated.locations)
        size = len(self._accelerated.coefficients)
        matrix = np.eye(size)
        matrix[:count, :count] /= self.regression.spread
        matrix[count : count + strata, :count] = (
            -self.regression.centre / self.regression.spread
        )
        return matrix[np.r_[count : count + strata, :count, count + strata : size]]

    def _covariance(self) -> Floats:
        return self._accelerated.covariance

    def baseline_parameters(self) -> dict[str, float]:
        intercepts = self.parameters[: len(self._accelerated.locations)]
        sigmas = np.exp(self._accelerated.log_scales)
        with np.errstate(over="ignore"):
            if self.baseline == "exponential":
                return self._named(rate=np.exp(-intercepts))
            if self.baseline == "lognormal":
                return self._named(mu=intercepts, sigma=sigmas)
            return self._named(shape=1 / sigmas, scale=np.exp(intercepts))

    def test_proportionality(self) -> HypothesisTest:
        if len(self._accelerated.log_scales) > 1:
            raise OptionError(
                "test_proportionality is not available for model='aft' with"
                " baseline_by=, as each stratum has its own sigma. Test each stratum"
                " with subset=, or use model='ph' or 'po'."
            )
        null = "the time ratios are the same at all quantiles"
        return time_effects_test(
            self.regression, self._refit, self.link, null, self.start
        )

    def _refit(self, problem: Problem) -> tuple[BaselineFit, Floats]:
        # On the scale of the link, the products do not share the error of sigma.
        fit = accelerated_fit(replace(problem, jackknife=True), self.baseline)
        law = fit.chosen
        assert isinstance(law, AcceleratedFit)
        count = len(law.slopes)
        jacobian = np.eye(count, len(law.coefficients))
        if len(law.log_scales):
            jacobian[:, -1] = -law.slopes
        return fit, jacobian @ law.covariance @ jacobian.T


class MixedLawEstimate(MixedEstimate, LawRegressionEstimate):
    """A law within each group."""


class MixedAcceleratedEstimate(MixedEstimate, AcceleratedEstimate):
    """Each group's effect is on the scale of log time."""


_WITH_GROUPS = {
    RegressionEstimate: MixedEstimate,
    LawRegressionEstimate: MixedLawEstimate,
    AcceleratedEstimate: MixedAcceleratedEstimate,
}


def fit_baseline(problem: Problem, model: str, baseline: str) -> BaselineFit:
    if model == "aft":
        return accelerated_fit(problem, baseline)
    return BASELINES[baseline](problem)


def make_estimate(
    data: RegressionData,
    model: str,
    baseline: str,
    fit: BaselineFit,
    progress: bool | None,
) -> RegressionEstimate:
    """The one place that asks whether a baseline is a law."""
    kind = LawRegressionEstimate if fit.parametric else RegressionEstimate
    if model == "aft":
        kind = AcceleratedEstimate
    if fit.mixing is not None:
        kind = _WITH_GROUPS[kind]
    return kind(data, model, baseline, fit, progress)
