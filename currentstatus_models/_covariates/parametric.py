"""What differs when a regression's baseline is a parametric law."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._display.prose import SHIFT
from .._likelihood.hypotheses import HypothesisTest
from .._numerics.curves import rising_roots
from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._tools.aliases import Floats, Integers
from ..exceptions import OptionError
from .accelerated import LINKS_OF_FAMILIES, ON_TIME_ITSELF, accelerated_fit
from .data import RegressionData
from .estimate import RegressionEstimate
from .limits import LinearPredictors, log_limits
from .lines import parametric_baseline
from .mixed import MixedEstimate
from .predictors import AcceleratedFit, CovariateRows, LinearFit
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


class ParametricRegression(RegressionEstimate):
    """A line in log time or in time, which speaks for all times."""

    @cached_property
    def _axis(self) -> Axis:
        times = self.data.sample.times
        if self.baseline in ON_TIME_ITSELF:
            return Axis(float(times[0]), float(times[-1]))
        return Axis(float(times[np.argmax(times > 0)]), float(times[-1]), 0.0)

    def _distribution(self) -> tuple[str | None, float | None]:
        return f"the {self.fit.description} law", self._axis.origin

    @property
    def start(self) -> float:
        return 0.0

    @property
    def baseline_name(self) -> str:
        return f"{self.fit.description} distribution"

    @property
    def leaves_subjects_out(self) -> bool:
        return not self._profiled().used.all()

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
        at_zero = (
            intercepts - self.parameters[self.slope_places] @ self.regression.centre
        )
        with np.errstate(over="ignore"):
            scales = self._axis.lower * np.exp(-at_zero / shapes)
        return self._named(shape=shapes, scale=scales)

    def probability(self, predictor: Floats, times: Floats) -> Floats:
        # A term in log time may be undefined at the start, where F is 0 anyway.
        with np.errstate(invalid="ignore"):
            probabilities = super().probability(predictor, times)
        return np.where(times > self.earliest, probabilities, 0)

    def _lines(self, subjects: CovariateRows) -> LinearPredictors:
        return LinearPredictors.of(self.fit.candidates[0], subjects, self._axis)

    def _wald_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        rising = not self.regression.problem.moving
        times = np.minimum(subjects.times, 1e300)
        critical = self.critical(alpha, subjects)
        return np.array(self._lines(subjects).limits(times, critical, rising=rising))

    def _predictor_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        finite = subjects.at(np.minimum(subjects.times, 1e300))
        return super()._predictor_limits(finite, alpha)

    def neighbours(self, times: Floats) -> tuple[Floats, Floats]:
        if self._axis.origin is None:
            return super().neighbours(times)
        # A law has only a limit at time 0.
        times = np.where(times > 0, times, 1e-12 * self._axis.lower)
        return times * (1 - 1e-5), times * (1 + 1e-5)

    def rate_limits(
        self, subjects: CovariateRows, mean: Floats, error: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        return log_limits(mean, error, self.critical(alpha, subjects))

    def _search_times(self, stratum: int) -> Floats:
        first, last = self._axis.lower, self._axis.upper
        if self._axis.origin is None:
            return self._axis.times(np.linspace(-3, 4, 200))
        return np.geomspace(first / 100, last * 100, 200)

    @property
    def _reach(self) -> float:
        """From the middle of the axis, in its lengths, to where a quantile is open."""
        return 1e4 if self._axis.origin is None else 0.5 + _OPEN / self._axis.length

    def _quantile_range(self, subjects: CovariateRows) -> Floats:
        ends = self._axis.times(0.5 + self._reach * np.array([[-1], [1]]))
        return np.repeat(ends, len(subjects.times), axis=1)

    def _between(self, left: Floats, right: Floats) -> Floats:
        if self._axis.origin is not None:
            return np.sqrt(left * right)
        # Far times are halved in their logs, and near ones in themselves.
        ends = np.arcsinh(self._axis(np.array([left, right])))
        return self._axis.times(np.sinh(ends.mean(axis=0)))

    def _searched_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        found = RegressionEstimate.raw_quantiles(self, frame, levels, alpha)
        found[:, 1] = np.maximum(found[:, 1], self.earliest)
        return found

    def _invert_profile(
        self, found: Floats, subjects: CovariateRows, levels: Floats, alpha: float
    ) -> None:
        """Put the times at which the band holds each level for Wald's limits."""
        unidentified = self._profiled().unidentified_limits(subjects, alpha)[0]
        # Such a curve is 0 or 1 at all times, but for where the fit stopped.
        found[0, unidentified] = np.where(
            self.cdf(subjects)[unidentified] < 0.5, np.inf, -np.inf
        )
        rows = np.flatnonzero(self.curves_by_profile | unidentified)
        both = subjects.take(np.tile(rows, 2))
        wanted = LINKS[self.link].predictor(np.tile(levels[rows], 2))
        sides, places = np.repeat([1, 0], len(rows)), np.arange(2 * len(rows))

        def excess(positions: Floats, which: Integers) -> Floats:
            at = both.take(which).at(self._axis.times(0.5 + positions))
            found = self._profiled().predictor_limits(at, alpha)
            return np.asarray(found[sides[which], places[: len(which)]] - wanted[which])

        if len(rows):
            reach = np.full(len(places), min(self._reach, 50))
            roots = rising_roots(excess, -reach, reach, 1e-8)
            times = np.where(np.isinf(roots), roots, self._axis.times(0.5 + roots))
            found[1:, rows] = np.maximum(times, self.earliest).reshape(2, -1)

    def raw_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        if self.regression.covariates.moving or self.level is not None:
            return self._searched_quantiles(frame, levels, alpha)
        subjects = self.along(frame, np.full(len(levels), self._axis.upper))
        lines = self._lines(subjects)

        def quantiles(wanted: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                predictors = np.clip(LINKS[self.link].predictor(wanted), -1e3, 1e3)
            return lines.quantiles(
                np.tile(predictors, len(frame)), self.critical(alpha, subjects)
            )

        found = quantiles(levels)
        if self.curves_by_profile or self.undetermined().any():
            self._invert_profile(found, subjects, np.tile(levels, len(frame)), alpha)
        assay = self.data.sample.assay
        if assay.uncertain:
            # Where the band, as `Assay.widened` makes it, reaches the levels.
            late, early = (
                quantiles(assay.correct(case.positive(levels)))[0]
                for case in assay.worst_cases(alpha)
            )
            found[1:] = np.fmin(found[1], early), np.fmax(found[2], late)
        return found.reshape(3, len(frame), len(levels)).swapaxes(0, 1)


class AcceleratedEstimate(ParametricRegression):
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
        self.link = LINKS_OF_FAMILIES[baseline]
        self.names = parameter_names(regression, model, baseline != "exponential")
        own = slice(len(self._accelerated.coefficients))
        self.parameters = self._to_parameters[own, own] @ self._accelerated.coefficients
        self.parameters += self._shifts[own]

    @property
    def measure(self) -> str:
        return SHIFT if self.baseline in ON_TIME_ITSELF else super().measure

    @property
    def start(self) -> float:
        if (unit := self._accelerated.time_unit) is None:
            return 0.0
        # So far back, no fitted row has had the event.
        fit, problem = self._accelerated, self.regression.problem
        medians = unit * (
            fit.slopes @ problem.covariates + fit.locations[problem.strata]
        )
        earliest = min((medians + problem.offset).min(), problem.times[0])
        return float(earliest - 25 * unit * np.exp(fit.log_scales.max()))

    @property
    def _shifts(self) -> Floats:
        fit, shifts = self._accelerated, super()._shifts
        sigmas = slice(self.slope_places.stop, len(fit.coefficients))
        shifts[sigmas] = np.log(fit.time_unit or 1)
        return shifts

    @property
    def slope_places(self) -> slice:
        first = len(self._accelerated.locations)
        return slice(first, first + len(self._accelerated.slopes))

    def _parameter_map(self) -> Floats:
        """The map from the standardised covariates to those given."""
        count = len(self._accelerated.slopes)
        strata = len(self._accelerated.locations)
        size = len(self._accelerated.coefficients)
        matrix = np.eye(size)
        matrix[:count, :count] /= self.regression.spread
        matrix[count : count + strata, :count] = (
            -self.regression.centre / self.regression.spread
        )
        matrix[: count + strata] *= self._accelerated.time_unit or 1
        return matrix[np.r_[count : count + strata, :count, count + strata : size]]

    def _covariance(self) -> Floats:
        return self._accelerated.covariance

    def baseline_parameters(self) -> dict[str, float]:
        intercepts = self.parameters[: len(self._accelerated.locations)]
        sigmas = np.exp(self._accelerated.log_scales) * (
            self._accelerated.time_unit or 1
        )
        if self.baseline == "normal":
            return self._named(mean=intercepts, sd=sigmas)
        if self.baseline == "logistic":
            return self._named(location=intercepts, scale=sigmas)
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
        null = f"the {self.measure}s are the same at all quantiles"
        return time_effects_test(
            self.regression, self._refit, self.link, null, self._axis.origin is None
        )

    def _refit(self, problem: Problem) -> tuple[BaselineFit, Floats]:
        # On the scale of the link, the products do not share the error of sigma.
        fit = accelerated_fit(replace(problem, jackknife=True), self.baseline)
        distribution = fit.chosen
        assert isinstance(distribution, AcceleratedFit)
        count = len(distribution.slopes)
        jacobian = np.eye(count, len(distribution.coefficients))
        if len(distribution.log_scales):
            jacobian[:, -1] = -distribution.slopes
        return fit, jacobian @ distribution.covariance @ jacobian.T


class MixedLawEstimate(MixedEstimate, ParametricRegression):
    """A law within each group."""


class MixedAcceleratedEstimate(MixedEstimate, AcceleratedEstimate):
    """Each group's effect is on the scale of log time."""
