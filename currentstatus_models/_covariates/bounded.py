"""What differs when a regression rises from a floor to a ceiling."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from .._inference.bounded_profile import BoundedProfile
from .._likelihood.asymptotes import (
    AMONG,
    NAMES,
    Asymptotes,
    FittedAsymptotes,
    asymptote_cautions,
)
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.nesting import linked_nesting
from .._likelihood.wald import Wald
from .._numerics.marginal import link_of
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import CurrentStatusError, CurrentStatusWarning
from .accelerated import accelerated_fit
from .data import RegressionData
from .estimate import RegressionEstimate
from .levels import AtPoint, Levelled
from .limits import Linearised, mixture_moments
from .mixed import MixedEstimate
from .parametric import (
    BASELINES,
    AcceleratedEstimate,
    MixedAcceleratedEstimate,
    MixedLawEstimate,
    ParametricRegression,
)
from .predictors import AcceleratedFit, CovariateRows, LinearFit, SmoothPredictor
from .problem import BaselineFit, Problem

# With more rows, and asymptotes this many standard errors from their bounds, Wald's
# limits serve for all but the asymptotes themselves.
_FEW_ROWS = 3000
_CLEAR = 4.0
# With more rows, a summary does not refit to find the cause of a misfit.
_MOST_REFITTED = 20_000


class BoundedRegression(ParametricRegression):
    """Its coefficients are the responders', and its curves those of `subpopulation`."""

    subpopulation = "all"

    def __init__(
        self,
        regression: RegressionData,
        model: str,
        baseline: str,
        fit: BaselineFit,
        progress: bool | None,
    ) -> None:
        super().__init__(regression, model, baseline, fit, progress)
        self.names = [*self.names, *self.asymptotes.estimated]
        self.parameters = np.append(self.parameters, self.asymptotes.free)
        if self.asymptotes.estimated and fit.random_effect is None:
            room = np.minimum(self.asymptotes.free, 1 - self.asymptotes.free)
            errors = np.sqrt(
                np.diagonal(self.likelihood_fit.covariance)[self.profile.model.places]
            )
            clear = np.all(room > _CLEAR * errors) and not self.undetermined().any()
            few = len(regression.problem.trials) <= _FEW_ROWS
            self.by_profile = self.curves_by_profile = few or not clear

    @property
    def asymptotes(self) -> Asymptotes:
        assert self.fit.asymptotes is not None
        return self.fit.asymptotes

    @cached_property
    def profile(self) -> BoundedProfile:
        return BoundedProfile(self.likelihood_fit, self.link)

    def among(self, subpopulation: str) -> Any:
        _ = self.profile
        other = copy.copy(self)
        other.subpopulation = checks.choice("among", subpopulation, AMONG)
        return other

    def asymptote_test(self, which: str) -> HypothesisTest:
        return FittedAsymptotes(
            self.likelihood_fit, self.asymptotes, self.profile.memo
        ).test(which)

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        nesting = linked_nesting(self.nesting_design(), smaller.nesting_design())
        on_slopes = not nesting.constraints[0][:, self.profile.model.size :].any()
        return nesting.test(self.likelihood_fit, monte_carlo=on_slopes)

    def cautions(self) -> list[CurrentStatusWarning]:
        problem = self.regression.problem
        responders = self.among("responders").at_level(None, None).cdf(problem.subjects)
        trials, assay = self.likelihood_fit.likelihood.trials, self.data.sample.assay
        return super().cautions() + asymptote_cautions(
            self.asymptotes, responders, trials, assay
        )

    # Its parameters

    def _parameter_map(self) -> Floats:
        matrix, chosen = super()._parameter_map(), self.fit.chosen
        assert isinstance(chosen, LinearFit | AcceleratedFit)
        size = len(chosen.coefficients)
        matrix = np.pad(matrix, [(0, 0), (0, size - matrix.shape[1])])
        return np.asarray(block_diag(matrix, np.eye(len(self.asymptotes.estimated))))

    def _covariance(self) -> Floats:
        jacobian = self._profiled().jacobian(np.eye(self._to_parameters.shape[1]))
        return np.asarray(jacobian @ self._joint @ jacobian.T)

    @cached_property
    def _joint(self) -> Floats:
        """Of the likelihood's parameters; expected, if the observed one has a gap."""
        likelihood_fit = self.likelihood_fit
        observed = likelihood_fit.wald.covariance / self.data.dispersion.factor
        inside = likelihood_fit.likelihood.parameters.inside(likelihood_fit.theta)
        if np.isnan(observed[np.ix_(inside, inside)]).any():
            return likelihood_fit.covariance
        return np.asarray(np.nan_to_num(observed))

    def _wald(self) -> Wald:
        found = super()._wald()
        covariance = found.covariance.copy()
        bound = self._is_asymptote & np.isin(self.parameters, (0, 1))
        covariance[bound] = covariance[:, bound] = np.nan
        return replace(found, covariance=covariance)

    @property
    def _is_asymptote(self) -> Booleans:
        return np.arange(len(self.names)) >= len(self.names) - len(
            self.asymptotes.estimated
        )

    def _profiled_parameters(self) -> Integers:
        places = super()._profiled_parameters()
        return np.asarray(places[~self._is_asymptote[places]])

    def parameter_limits(self, alpha: float) -> Floats:
        limits, own = super().parameter_limits(alpha), self._is_asymptote
        if not self.wants_wald:
            limits[own] = self.profile.asymptote_limits(alpha)[
                np.isin(NAMES, self.asymptotes.estimated), 1:
            ]
        limits[own] = np.clip(limits[own], 0, 1)
        return limits

    def pvalues(self) -> Floats:
        pvalues = super().pvalues()
        tests = map(self.asymptote_test, self.asymptotes.estimated)
        pvalues[self._is_asymptote] = [test.pvalue for test in tests]
        return pvalues

    def shown_pvalues(self) -> Floats:
        return self.pvalues()

    # Its curves

    def _levelled(self, predictor: SmoothPredictor, theta: Floats) -> SmoothPredictor:
        return (
            Levelled(predictor, self._profiled(), theta)
            if self.subpopulation == "all"
            else predictor
        )

    def _level_values(self, predictor: Floats) -> Floats:
        found = self.predictor
        return found.values(predictor) if isinstance(found, Levelled) else predictor

    @property
    def predictor(self) -> SmoothPredictor:
        if self.level is not None:
            found = super().predictor
            assert isinstance(found, SmoothPredictor)
            return found
        # An asymptote on its bound has an error, though it has no standard one.
        likelihood_fit = self.likelihood_fit
        inside = likelihood_fit.likelihood.parameters.inside(likelihood_fit.theta).all()
        point = AtPoint(
            self._profiled(),
            likelihood_fit.theta,
            self._joint if inside else likelihood_fit.covariance,
        )
        return self._levelled(point, likelihood_fit.theta)

    def moments(self, quantity: Linearised) -> tuple[Floats, Floats]:
        if self.level is not None:
            return super().moments(quantity)
        return mixture_moments(np.ones(1), [self.predictor], quantity)

    def probability(self, predictor: Floats, times: Floats) -> Floats:
        if self.subpopulation == "all":
            return RegressionEstimate.probability(self, predictor, times)
        return super().probability(predictor, times)

    def plot_times(self) -> Floats:
        return (
            self.data.sample.grid(30)
            if self.curves_by_profile
            else super().plot_times()
        )

    def _predictor_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        profiling = self._profiled()
        subjects = subjects.at(np.minimum(subjects.times, 1e300))
        if self.curves_by_profile and self.subpopulation == "all":
            functions = profiling.functions(subjects, self._outer())
            band = self.profile.band(
                functions, profiling.started(subjects.times), alpha
            )
            return link_of(self.link, band, 1 - band)
        if self.curves_by_profile or self.level is not None:
            return super()._predictor_limits(subjects, alpha)
        if not self.asymptotes.estimated:
            inner = super()._predictor_limits(subjects, alpha)
            return self._level_values(
                np.where(profiling.started(subjects.times), inner, -np.inf)
            )
        mean, error = self.moments(lambda fit: (fit(subjects), fit.gradient(subjects)))
        return np.asarray(
            mean + self.critical(alpha, subjects) * np.array([-error, error])
        )

    def raw_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        straight = not self.regression.covariates.moving and self.level in (
            None,
            "typical",
        )
        if not (straight and self.curves_by_profile):
            return self._searched_quantiles(frame, levels, alpha)
        rows = self.along(frame, np.full(len(levels), self._axis.upper))
        axis = self._axis
        first, last = (
            self._profiled().functions(rows.at(end)) for end in (axis.lower, axis.upper)
        )

        def lines(theta: Floats, which: Integers) -> tuple[Floats, Floats]:
            level = first(theta, which)[0]
            return level, last(theta, which)[0] - level

        found = self.profile.raw_quantiles(
            lines, np.tile(levels, len(frame)), self.subpopulation, alpha
        )
        found = np.where(
            np.isinf(found), found, axis.times(np.clip(found, -1e100, 1e100))
        )
        found[1:] = np.maximum(found[1:], self.earliest)
        return found.reshape(3, len(frame), len(levels)).swapaxes(0, 1)


class BoundedAccelerated(BoundedRegression, AcceleratedEstimate):
    """Accelerated failure time among the responders."""


class BoundedMixedLaw(BoundedRegression, MixedLawEstimate):
    """All groups share the floor and the ceiling."""


class BoundedMixedAccelerated(BoundedRegression, MixedAcceleratedEstimate):
    """The same under accelerated failure time."""


# Each kind plain, with a random effect, with asymptotes, and with both.
_KINDS: dict[str, tuple[type[RegressionEstimate], ...]] = {
    "flexible": (RegressionEstimate, MixedEstimate),
    "law": (
        ParametricRegression,
        MixedLawEstimate,
        BoundedRegression,
        BoundedMixedLaw,
    ),
    "aft": (
        AcceleratedEstimate,
        MixedAcceleratedEstimate,
        BoundedAccelerated,
        BoundedMixedAccelerated,
    ),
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
    """The one place that asks whether a baseline is a law, and what wraps it."""
    kinds = _KINDS["aft" if model == "aft" else "law" if fit.parametric else "flexible"]
    kind = kinds[(fit.random_effect is not None) + 2 * (fit.asymptotes is not None)]
    return kind(data, model, baseline, fit, progress)


def mending_asymptotes(
    estimate: RegressionEstimate,
) -> tuple[Asymptotes, list[str]] | None:
    """Those that would end a law's misfit over time, with the names of the new ones."""
    data, problem = estimate.regression, estimate.regression.problem
    usual = estimate.fit.parametric and not (problem.asymptotes or problem.members)
    if (
        not usual
        or len(problem.trials) > _MOST_REFITTED
        or not estimate.adequacy.misses_over_time
    ):
        return None
    for names in (NAMES[1:], NAMES[:1], NAMES):
        tried = replace(problem, asymptotes=Asymptotes(estimated=names), firth=False)
        try:
            fit = fit_baseline(tried, estimate.model, estimate.baseline)
        except CurrentStatusError:
            continue
        other = make_estimate(
            replace(data, problem=tried), estimate.model, estimate.baseline, fit, False
        )
        if fit.asymptotes and not other.adequacy.misses_over_time:
            return fit.asymptotes, list(names)
    return None
