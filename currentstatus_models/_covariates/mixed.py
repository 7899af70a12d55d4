"""A regression's random effect: its standard deviation, the groups and their curves."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from .._display.prose import SHIFT
from .._input.random_groups import RandomGroups
from .._likelihood.estimands import finish
from .._likelihood.hypotheses import HypothesisTest, critical_value
from .._likelihood.mixed_fit import FixedVarianceFit, MixedLikelihoodFit, mixed_limit
from .._likelihood.nesting import ExtraParameter
from .._likelihood.profile import differenced
from .._numerics.marginal import AveragedLink
from .._tools.aliases import Floats, Integers
from .._tools.memo import Memo
from ..exceptions import CurrentStatusWarning, OptionError, SeparationWarning
from .data import RegressionData
from .levels import AtPoint, Averaged, InGroup, InNewGroup, Levelled
from .limits import Limiter, Linearised, WaldCurves, mixture_moments
from .predictors import SmoothPredictor
from .problem import RIDGE
from .profiling import Profiling
from .smooth import curve_prior

# With a standard deviation above this, most groups are all positive or all negative.
_SEPARATING = 6.0
# A new group's standard normal effect is a mixture of normal ones with these means,
# each so narrow that the delta method holds within it.
_NEW_DEVIATION = 0.3
_NEW_MEANS = np.linspace(-3.25, 3.25, 14)
_NEW_WEIGHTS = softmax(-(_NEW_MEANS**2) / (2 - 2 * _NEW_DEVIATION**2))


def require_mixable(data: RegressionData, model: str, baseline: str) -> None:
    reason = ""
    if baseline == "step":
        reason = (
            "the step baseline, whose many jumps would take up the groups' differences."
            " Use fit('spline')"
        )
    elif data.problem.firth:
        reason = (
            "firth=True, whose penalty is for independent subjects. Without it, a level"
            " with no events gets profile limits"
        )
    elif model == "aft" and data.problem.stratum_names and baseline != "exponential":
        reason = (
            "baseline_by= under model='aft', where each stratum has its own sigma. Use"
            " model='ph' or 'po', or make the stratum a covariate"
        )
    if reason:
        raise OptionError(f"A random effect cannot be fitted with {reason}.")


def normal_limits(critical: Floats | float) -> Limiter:
    return lambda mean, error: (mean - critical * error, mean + critical * error)


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """The component of a fitted regression that holds its `groups`.

    `measure` is what the exponential of a coefficient is, and so of an effect.
    """

    groups: RandomGroups
    regression: RegressionData
    profiling: Profiling
    measure: str
    memo: Memo = field(default_factory=Memo)

    @property
    def likelihood_fit(self) -> MixedLikelihoodFit:
        fit = self.profiling.likelihood_fit
        assert isinstance(fit, MixedLikelihoodFit)
        return fit

    @property
    def link(self) -> str:
        return self.profiling.link

    def effect_ends(self, groups: Integers | None, alpha: float) -> Floats:
        """The limits of these groups' effects, or a new one's, on the link's scale."""
        reach = critical_value(alpha, None) * np.array([[-1], [1]])
        if groups is None:
            weights, fits, _ = self.conditional_fits
            return np.asarray(reach * np.sqrt(weights @ [fit.variance for fit in fits]))
        effects = self.likelihood_fit.effects
        return np.asarray((effects.modes + reach * effects.errors)[:, groups])

    @property
    def effect_name(self) -> str:
        return self.measure if self.measure == SHIFT else f"log {self.measure}"

    @cached_property
    def heterogeneity(self) -> HypothesisTest:
        return self.likelihood_fit.test_heterogeneity()

    @property
    def _codes(self) -> Integers:
        """The group of each row as it was given."""
        return self.likelihood_fit.likelihood.members.codes[self.regression.rows.places]

    def extra_parameter(self) -> ExtraParameter:
        fit = self.likelihood_fit
        return fit.likelihood.members.extra_parameter(
            self.regression.rows.places, fit.theta[-1]
        )

    def group_rows(self) -> pd.DataFrame:
        """A row for each group, with its own covariates and the others typical."""
        frame = self.regression.frame(None).reset_index(drop=True)
        grouped = frame.groupby(self._codes)
        rows = frame.iloc[np.unique(self._codes, return_index=True)[1]].reset_index(
            drop=True
        )
        for name in self.regression.covariates.held:
            if grouped[name].nunique(dropna=False).max() > 1:
                rows[name] = self.regression.typical(name, [0.5])[0]
        return rows

    def spread(self, alpha: float) -> Floats:
        """The standard deviation on the scale of the coefficients, with its limits."""
        is_scaled = self._scale(self.likelihood_fit.points[:1])[0] != 1
        return self.likelihood_fit.spread_limits(
            alpha, self._scale if is_scaled else None
        )

    def _scale(self, theta: Floats) -> Floats:
        return np.abs(self.profiling.scale(theta))

    def effect_limits(self, alpha: float) -> Floats:
        """On the scale of the coefficients, as (3, groups)."""
        fit = self.likelihood_fit
        scales = differenced(
            lambda theta, _: self._scale(theta), fit.likelihood.model.parameters
        )

        def effects(curve: SmoothPredictor) -> tuple[Floats, Floats]:
            assert isinstance(curve, InGroup) and isinstance(curve.typical, AtPoint)
            (scale,), (change,) = scales(
                curve.typical.theta[None], np.zeros(1, dtype=int)
            )
            gradient = scale * np.asarray(curve.jacobian).T + np.outer(
                change, curve.effects
            )
            return scale * curve.effects, np.vstack([gradient, scale * curve.errors])

        curves = self.curves("group", False)
        limiter = normal_limits(critical_value(alpha, None))
        (scale,) = self.profiling.scale(fit.points[:1])
        # Under accelerated failure time, an effect that raises the curve shortens the
        # time.
        ends = np.sign(scale) * curves.interval(effects, limiter, alpha, choice=False)
        return finish(np.array([scale * fit.effects.modes + 0, *np.sort(ends, axis=0)]))

    def cautions(self) -> list[CurrentStatusWarning]:
        if self.likelihood_fit.variance <= _SEPARATING**2:
            return []
        return [
            SeparationWarning(
                f"Nearly every {self.groups.name} is all positive or all negative"
                " at its times, so the standard deviation of the groups is hardly"
                " bounded, and the typical curve and the ratios mean little.",
                "Remove the random effect, and pass its column as clusters=.",
            )
        ]

    @cached_property
    def conditional_fits(
        self,
    ) -> tuple[Floats, list[FixedVarianceFit], list[FixedVarianceFit]]:
        """Weights, the fits at a grid of variances, and those at other test rates."""
        fit = self.likelihood_fit
        prior = curve_prior(fit.likelihood.model) * (not self.profiling.fit.parametric)
        prior += RIDGE * np.eye(len(prior))
        return *fit.conditional_fits(prior), fit.perturbed_fits(prior)

    def at_level(
        self,
        level: str,
        typical: SmoothPredictor,
        variance: float,
        group: InGroup | None = None,
    ) -> SmoothPredictor:
        """Without the terms of a `group`, its effect is the fitted one, as if known."""
        if level == "population":
            link = partial(AveragedLink, self.profiling.link, variance**0.5)
            return Averaged(typical, self.memo.get(f"link {variance!r}", link))
        if level in ("typical", "new"):
            return typical
        modes = self.likelihood_fit.effects.modes
        return group or InGroup(typical, modes, 0 * modes)

    def curves(self, level: str, has_asymptotes: bool) -> MixedCurves:
        fit, baseline = self.likelihood_fit, self.profiling.fit
        predictor = self.at_level(level, self.profiling.chosen, fit.variance)
        if has_asymptotes:
            predictor = Levelled(predictor, self.profiling, fit.theta)
        splines = [
            self.at_level(level, each, fit.variance) for each in baseline.candidates
        ]
        return MixedCurves(
            predictor, baseline.weights, splines, self, level, has_asymptotes
        )


@dataclass(frozen=True, eq=False)
class MixedCurves(WaldCurves):
    """The curves of one `level`, between any asymptotes.

    Their limits average over the variances that the data allow, as a variance that is
    fitted at 0 would make all groups exactly alike. Those of a "new" group average over
    its effect too, and so are prediction limits.
    """

    effect: RandomEffect
    level: str
    has_asymptotes: bool

    def _given_variance(
        self, fit: FixedVarianceFit, side: int | None = None, new: float | None = None
    ) -> SmoothPredictor:
        """For its moments, or for the limit on one `side`.

        A `new` group's effect is about so many standard deviations.
        """
        profiling = self.effect.profiling
        typical = AtPoint(profiling, fit.theta, fit.covariance)
        modes, means, errors, jacobian, *_ = fit.effects
        group = InGroup(typical, means, errors, jacobian)
        if side is not None and self.level == "group":
            group = InGroup(typical, modes, *(each[side] for each in fit.sides))
        inner = self.effect.at_level(self.level, typical, fit.variance, group)
        if new is not None:
            inner = InNewGroup(
                inner, *fit.variance**0.5 * np.array([new, _NEW_DEVIATION])
            )
        return Levelled(inner, profiling, fit.theta) if self.has_asymptotes else inner

    def _parts(self, side: int | None = None) -> tuple[Floats, list[SmoothPredictor]]:
        """The weights and the members of the mixture."""
        weights, fits, _ = self.effect.conditional_fits
        if self.level != "new":
            return weights, [self._given_variance(fit, side) for fit in fits]
        parts = [
            self._given_variance(fit, new=mean) for fit in fits for mean in _NEW_MEANS
        ]
        return np.outer(weights, _NEW_WEIGHTS).ravel(), parts

    def _added(self, quantity: Linearised, choice: bool = True) -> tuple[Any, Any]:
        """The shift and the variance from the test's rates and the choice of spline."""
        perturbed = self.effect.conditional_fits[2]
        values = [quantity(self._given_variance(fit))[0] for fit in perturbed]
        variance = sum((each - values[0]) ** 2 for each in values)
        if self.effect.profiling.fit.parametric or not choice:
            return 0.0, variance
        # The candidates were fitted under one variance; the last is the chosen one.
        among, spread = mixture_moments(
            self.weights[:-1], self.candidates[:-1], quantity
        )
        centre, alone = mixture_moments(np.ones(1), self.candidates[-1:], quantity)
        return among - centre, variance + np.maximum(spread**2 - alone**2, 0)

    def moments(self, quantity: Linearised) -> tuple[Floats, Floats]:
        mean, error = mixture_moments(*self._parts(), quantity)
        shift, variance = self._added(quantity)
        return mean + shift, np.sqrt(error**2 + variance)

    def interval(
        self, quantity: Linearised, limiter: Limiter, alpha: float, choice: bool = True
    ) -> Floats:
        shift, added = self._added(quantity, choice)
        found = []
        parts: list[list[Floats]] = []
        for side, sign in enumerate((-1, 1)):
            if not side or self.level == "group":
                parts, (weights, fits) = [], self._parts(side)
                for fit in fits:
                    values, gradient = quantity(fit)
                    error = np.sqrt(fit.variance(gradient) + added)
                    parts.append([values + shift, *limiter(values + shift, error)])
            centres, *ends = sign * np.swapaxes(parts, 0, 1)
            found.append(sign * mixed_limit(weights, centres, ends[side], alpha))
        return np.array(found)
