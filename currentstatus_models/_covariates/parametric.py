"""What differs when a regression's baseline is a parametric distribution."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._likelihood.asymptotes import NAMES
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.linked_curves import quantile_reach
from .._numerics.links import LINKS
from .._numerics.splines import Axis
from .._tools.aliases import Floats
from ..exceptions import EstimationError, OptionError
from .accelerated import ON_TIME_ITSELF, accelerated_fit
from .data import RegressionData
from .estimate import RegressionEstimate
from .limits import LinearPredictors, log_limits
from .lines import parametric_baseline
from .predictors import AcceleratedFit, CovariateRows, LinearFit
from .problem import BaselineFit, Problem
from .proportionality import time_effects_test
from .smooth import spline_baseline
from .step import step_baseline

# On the scale of any link, a predictor beyond this is that of a certain status.
_RUN_OFF = 2.5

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
        return Axis.of_log_time(times)

    def _distribution(self) -> tuple[str | None, float | None]:
        return f"the {self.fit.description} distribution", self._axis.origin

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
        if self.has_asymptotes:
            return super().probability(predictor, times)
        # A term in log time may be undefined at the start, where F is 0 anyway.
        with np.errstate(invalid="ignore"):
            probabilities = super().probability(predictor, times)
        return np.where(times > self.earliest, probabilities, 0)

    def _lines(self, subjects: CovariateRows) -> LinearPredictors:
        return LinearPredictors.of(self.fit.candidates[0], subjects, self._axis)

    def _baseline_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        rising = not self.regression.problem.moving
        times = np.minimum(subjects.times, 1e300)
        critical = self.critical(alpha, subjects)
        return np.array(self._lines(subjects).limits(times, critical, rising=rising))

    def neighbours(self, times: Floats) -> tuple[Floats, Floats]:
        if self._axis.origin is None:
            return super().neighbours(times)
        # A distribution has only a limit at time 0.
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

    def _search_scale(self, subjects: CovariateRows, positions: Floats) -> Floats:
        # Far times are spaced evenly in their logs, and near ones in themselves.
        reach = np.arcsinh(quantile_reach(self._axis))
        return self._axis.times(0.5 + np.sinh((2 * positions - 1) * reach))

    def _quantile_limits(
        self, subjects: CovariateRows, levels: Floats, alpha: float
    ) -> Floats:
        """By the profile of the quantile itself, or by Wald's method on the axis.

        With asymptotes or a random effect, Wald's limits are where the band holds the
        level.
        """
        unidentified = self.unidentified(subjects)
        profiled = (unidentified | self.curves_by_profile) & (not self.is_of_one_group)
        found, rest = np.empty((3, len(levels))), subjects.take(~profiled)
        if profiled.any():
            estimands = self.estimands(subjects.take(profiled))
            found[:, profiled] = estimands.quantiles(
                levels[profiled], self._axis, alpha
            )
        if (self.random_effect or self.fit.asymptotes) and not profiled.all():
            found[:, ~profiled] = super()._quantile_limits(
                rest, levels[~profiled], alpha
            )
        elif not profiled.all():
            wanted = LINKS[self.link].predictor(levels[~profiled])
            found[:, ~profiled] = self._lines(rest).quantiles(
                wanted, self.critical(alpha, rest)
            )
        assay = self.data.sample.assay
        if assay.uncertain:
            late, early = (
                self._point_quantiles(subjects, each)
                for each in assay.worst_levels(levels, alpha)
            )
            found[1:] = np.fmin(found[1], early), np.fmax(found[2], late)
        # Such a curve is at an asymptote at all times, but for where the fit stopped.
        ends = (self._axis.lower, self._axis.upper)
        first, last = (self._profiled().chosen(subjects.at(end)) for end in ends)
        flat = unidentified & ((first > _RUN_OFF) | (last < -_RUN_OFF))
        found[0, flat] = np.copysign(np.inf, -first[flat])
        if self.has_asymptotes:
            theta = np.tile(self.likelihood_fit.theta, (len(levels), 1))
            wanted = self.fitted_asymptotes.responders_predictor(
                theta, levels, self.link
            )
            found[0] = np.where(np.isinf(wanted), wanted, found[0])
            for name, end in zip(NAMES, (-np.inf, np.inf), strict=True):
                found[:, (wanted == end) & (name not in self.asymptotes.estimated)] = (
                    end
                )
        return found


class AcceleratedEstimate(ParametricRegression):
    """Its parameters are the intercept, the log time ratios and log sigma."""

    @cached_property
    def _accelerated(self) -> AcceleratedFit:
        assert isinstance(self.fit.chosen, AcceleratedFit)
        return self.fit.chosen

    def _own_names(self) -> list[str]:
        return parameter_names(
            self.regression, self.model, self.baseline != "exponential"
        )

    def _own_parameters(self) -> Floats:
        return self._parameter_map() @ self._accelerated.coefficients + self._shifts

    @property
    def start(self) -> float:
        if (unit := self._accelerated.time_unit) is None:
            return 0.0
        if self.has_asymptotes and self.asymptotes.has_floor:
            # As for a family, those of the floor count as having the event at 0.
            return min(0.0, self.data.sample.support.lower)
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
        if fit.jumps or self.fit.jumps:
            raise EstimationError(
                "There is no such test, as a curve that jumps fits as well as any"
                " other."
            )
        distribution = fit.chosen
        assert isinstance(distribution, AcceleratedFit)
        count = len(distribution.slopes)
        jacobian = np.eye(count, len(distribution.coefficients))
        if len(distribution.log_scales):
            jacobian[:, -1] = -distribution.slopes
        return fit, jacobian @ distribution.covariance @ jacobian.T
