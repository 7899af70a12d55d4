"""What differs when a regression has a random effect."""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._display.prose import SHIFT
from .._input.random_groups import RandomGroups
from .._likelihood.cells import CellResiduals
from .._likelihood.hypotheses import HypothesisTest, critical_value
from .._likelihood.mixed_fit import FixedVarianceFit, MixedLikelihoodFit, mixed_limit
from .._likelihood.nesting import ExtraParameter
from .._likelihood.profile import differenced
from .._numerics.marginal import AveragedLink, averaged_link
from .._sample.sample import sum_by
from .._tools.aliases import Floats, Integers
from .._tools.memo import Memo
from ..exceptions import CurrentStatusWarning, OptionError, SeparationWarning
from .checking import Adequacy
from .data import RegressionData
from .estimate import RegressionEstimate
from .levels import AtPoint, Averaged, InGroup
from .limits import Limiter, Linearised, mixture_moments
from .predictors import CovariateRows, SmoothPredictor
from .problem import RIDGE
from .profiling import Outer
from .smooth import curve_prior

# With a spread above this, most groups are all positive or all negative.
_SEPARATING = 6.0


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


def _normal(alpha: float) -> Limiter:
    reach = critical_value(alpha, None)
    return lambda mean, error: (mean - reach * error, mean + reach * error)


class MixedAdequacy(Adequacy):
    """Residuals are about each group's own curve, and tests allow for the groups."""

    def _residuals_in(self, cuts: list[Integers]) -> CellResiduals:
        likelihood_fit = self.profiling.likelihood_fit
        assert isinstance(likelihood_fit, MixedLikelihoodFit)
        return likelihood_fit.cell_residuals(cuts)

    @cached_property
    def over_time(self) -> HypothesisTest:
        return self._cells.test("", 0)

    def _dispersed(self) -> list[CurrentStatusWarning]:
        advice = "Give each row a level of its own, and make these groups a covariate."
        return [type(each)(each.cause, advice) for each in super()._dispersed()]


class MixedEstimate(RegressionEstimate):
    """Its curves are those of one `level`.

    Their limits average over the spreads that the data allow, as a spread that is
    fitted at 0 would make all groups exactly alike.
    """

    level: str = "population"

    @cached_property
    def _shared(self) -> Memo:
        """What the copies for the three levels have in common."""
        return Memo()

    @property
    def groups(self) -> RandomGroups:
        assert self.regression.groups is not None
        return self.regression.groups

    @property
    def likelihood_fit(self) -> MixedLikelihoodFit:
        likelihood_fit = super().likelihood_fit
        assert isinstance(likelihood_fit, MixedLikelihoodFit)
        return likelihood_fit

    @property
    def dimension(self) -> int:
        return super().dimension + 1

    def _extra_parameters(self) -> list[ExtraParameter]:
        members = self.regression.problem.members
        assert members is not None
        own = members.extra_parameter(
            self.regression.rows.places, self.likelihood_fit.theta[-1]
        )
        return [*super()._extra_parameters(), own]

    def at_level(self, level: str | None, columns: Collection[Any] | None) -> Any:
        _ = self._shared, self.profiling
        other = copy.copy(self)
        other.level = self.groups.level(level, columns)
        return other

    @property
    def held(self) -> list[Any]:
        columns = self.groups.columns if self.level == "group" else []
        return list(dict.fromkeys([*super().held, *columns]))

    def along(self, frame: pd.DataFrame, times: Floats) -> CovariateRows:
        subjects = super().along(frame, times)
        if self.level != "group":
            return subjects
        return replace(subjects, groups=np.repeat(self.groups.codes(frame), len(times)))

    def typical_rows(self) -> pd.DataFrame:
        """Of groups: each with its own covariates, and the others typical."""
        if self.level != "group":
            return super().typical_rows()
        regression, frame = self.regression, self.regression.frame(None)
        assert regression.problem.members is not None
        codes = regression.problem.members.codes[regression.rows.places]
        rows = frame.iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)
        for name in self.varying_within:
            rows[name] = regression.typical(name, [0.5])[0]
        return rows

    @cached_property
    def varying_within(self) -> list[Any]:
        """The covariates that are no property of the groups."""
        frame = self.regression.frame(None).reset_index(drop=True)
        grouped = frame.groupby(self.groups.codes(frame))
        held = self.regression.covariates.held
        return [name for name in held if grouped[name].nunique(dropna=False).max() > 1]

    def falling_cautions(self, frame: pd.DataFrame) -> list[CurrentStatusWarning]:
        if self.level == "typical":
            return super().falling_cautions(frame)
        return list(self.at_level("typical", None).falling_cautions(frame))

    # The spread, and the groups

    def spread(self, alpha: float) -> Floats:
        """On the scale of the coefficients, with its limits."""

        def compute() -> Floats:
            scale = self._profiled().scale
            return self.likelihood_fit.spread_limits(
                alpha, lambda theta: np.abs(scale(theta))
            )

        return self._shared.get("spread", compute, alpha).copy()

    @property
    def effect_name(self) -> str:
        return self.measure if self.measure == SHIFT else f"log {self.measure}"

    @property
    def heterogeneity(self) -> HypothesisTest:
        return self._shared.get("test", self.likelihood_fit.test_heterogeneity, None)

    def effect_limits(self, alpha: float) -> Floats:
        """On the scale of the coefficients, as (3, groups)."""
        profiling = self._profiled()
        scales = differenced(
            lambda theta, _: np.abs(profiling.scale(theta)),
            self.likelihood_fit.likelihood.model.parameters,
        )

        def effects(fit: SmoothPredictor) -> tuple[Floats, Floats]:
            assert isinstance(fit, InGroup) and isinstance(fit.typical, AtPoint)
            (scale,), (change,) = scales(
                fit.typical.theta[None], np.zeros(1, dtype=int)
            )
            gradient = scale * np.asarray(fit.jacobian).T + np.outer(
                change, fit.effects
            )
            return scale * fit.effects, np.vstack([gradient, scale * fit.errors])

        groups = self.at_level("group", None).among(
            "responders" if self.fit.asymptotes else "all"
        )
        modes = (
            profiling.scale(self.likelihood_fit.points[:1])
            * self.likelihood_fit.effects.modes
            + 0
        )
        lower, upper = groups.interval(effects, _normal(alpha), alpha, choice=False)
        if self.model == "aft":
            # An effect that raises the curve shortens the time.
            lower, upper = -upper, -lower
        return np.array([modes, np.minimum(lower, modes), np.maximum(upper, modes)])

    def cautions(self) -> list[CurrentStatusWarning]:
        found = super().cautions()
        if self.likelihood_fit.variance > _SEPARATING**2:
            found.append(
                SeparationWarning(
                    f"Nearly every {self.groups.name} is all positive or all negative"
                    " at its times, so the spread of the groups is hardly bounded, and"
                    " the typical curve and the ratios mean little.",
                    "Remove the random effect, and pass its column as clusters=.",
                )
            )
        return found

    # The curves

    def _at_level(
        self, typical: SmoothPredictor, variance: float, group: InGroup | None = None
    ) -> SmoothPredictor:
        """Without the terms of a `group`, its effect is the fitted one, as if known."""
        if self.level == "population":
            links: dict[float, AveragedLink] = self._shared.get("links", dict, None)
            link = links.setdefault(variance, AveragedLink(self.link, variance**0.5))
            return Averaged(typical, link)
        if self.level == "typical":
            return typical
        modes = self.likelihood_fit.effects.modes
        return group or InGroup(typical, modes, 0 * modes)

    @property
    def predictor(self) -> SmoothPredictor:
        inner = self._at_level(self._profiled().chosen, self.likelihood_fit.variance)
        return self._levelled(inner, self.likelihood_fit.theta)

    def _given_variance(
        self, conditional: FixedVarianceFit, side: int | None = None
    ) -> SmoothPredictor:
        """For its moments, or for the limit on one `side`."""
        typical = AtPoint(self._profiled(), conditional.theta, conditional.covariance)
        modes, means, errors, jacobian, *_ = conditional.effects
        group = InGroup(typical, means, errors, jacobian)
        if side is not None and self.level == "group":
            group = InGroup(typical, modes, *(each[side] for each in conditional.sides))
        return self._levelled(
            self._at_level(typical, conditional.variance, group), conditional.theta
        )

    @property
    def _conditional_fits(
        self,
    ) -> tuple[Floats, list[FixedVarianceFit], list[FixedVarianceFit]]:
        def compute() -> tuple[Floats, list[FixedVarianceFit], list[FixedVarianceFit]]:
            prior = curve_prior(self.likelihood_fit.likelihood.model) * (
                not self.fit.parametric
            )
            prior += RIDGE * np.eye(len(prior))
            return *self.likelihood_fit.conditional_fits(
                prior
            ), self.likelihood_fit.perturbed_fits(prior)

        return self._shared.get("layers", compute)

    def _added(self, quantity: Linearised, choice: bool = True) -> tuple[Any, Any]:
        """The shift and the variance from the test's rates and the choice of spline."""
        values = [
            quantity(self._given_variance(conditional))[0]
            for conditional in self._conditional_fits[2]
        ]
        variance = sum((each - values[0]) ** 2 for each in values)
        if self.fit.parametric or not choice:
            return 0.0, variance
        # The candidates were fitted under one spread; the last is the chosen one.
        splines = [
            self._at_level(each, self.likelihood_fit.variance)
            for each in self.fit.candidates
        ]
        among, spread = mixture_moments(self.fit.weights[:-1], splines[:-1], quantity)
        centre, alone = mixture_moments(np.ones(1), splines[-1:], quantity)
        return among - centre, variance + np.maximum(spread**2 - alone**2, 0)

    def moments(self, quantity: Linearised) -> tuple[Floats, Floats]:
        weights, conditional_fits, _ = self._conditional_fits
        mean, error = mixture_moments(
            weights, list(map(self._given_variance, conditional_fits)), quantity
        )
        shift, variance = self._added(quantity)
        return mean + shift, np.sqrt(error**2 + variance)

    def interval(
        self, quantity: Linearised, limiter: Limiter, alpha: float, choice: bool = True
    ) -> Floats:
        (weights, conditional_fits, _) = self._conditional_fits
        (shift, added) = self._added(quantity, choice)
        found = []
        parts: list[list[Floats]] = []
        for side, sign in enumerate((-1, 1)):
            if not side or self.level == "group":
                parts = []
                for fit in (
                    self._given_variance(conditional, side)
                    for conditional in conditional_fits
                ):
                    values, gradient = quantity(fit)
                    error = np.sqrt(fit.variance(gradient) + added)
                    parts.append([values + shift, *limiter(values + shift, error)])
            centres, *ends = sign * np.swapaxes(parts, 0, 1)
            found.append(sign * mixed_limit(weights, centres, ends[side], alpha))
        return np.array(found)

    def mean_linearised(
        self, fit: SmoothPredictor, subjects: CovariateRows, mass: Floats
    ) -> Floats:
        if self.level != "group" or subjects.groups is None:
            return super().mean_linearised(fit, subjects, mass)
        terms = np.vstack(self.linearised(fit, subjects))
        own = sum_by(subjects.groups, terms[-1] * mass, len(self.groups.labels))
        return np.append(terms[:-1] @ mass, own)

    def _wald_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        def at(rows: CovariateRows) -> Floats:
            return self.interval(
                lambda fit: (fit(rows), fit.gradient(rows)), _normal(alpha), alpha
            )

        limits, seen, times = at(subjects), self.domain.examined, subjects.times
        beyond = self.domain.beyond(times)
        if beyond.any() and not self.regression.problem.moving:
            # F rises, so a limit at the nearest examination bounds it further out.
            times, (lower, upper) = times[beyond], limits[:, beyond]
            ends = at(subjects.take(beyond).at(np.clip(times, seen.lower, seen.upper)))
            limits[0, beyond] = np.where(
                times > seen.upper, np.fmax(lower, ends[0]), lower
            )
            limits[1, beyond] = np.where(
                times < seen.lower, np.fmin(upper, ends[1]), upper
            )
        return limits

    def _averaged(
        self, predictor: Floats, theta: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The population's predictor at each point, for its profile."""
        spreads = np.sqrt(
            self.likelihood_fit.likelihood.variance(theta[:, None, -1:] + [[0], [1e-6]])
        )
        found = np.array(
            [
                [averaged_link(self.link, value[None], spread) for spread in pair]
                for value, pair in zip(predictor, spreads, strict=True)
            ]
        )[..., 0]
        return found[:, 0, 0], found[:, 0, 1], 1e6 * np.diff(found[:, :, 0])

    def _outer(self) -> Outer | None:
        if self.level == "group":
            raise OptionError(
                "A group's effect is no parameter of the likelihood, so its curve has"
                " no profile limits. Leave method= out, or use level='typical' or"
                " 'population'."
            )
        return self._averaged if self.level == "population" else None

    def _level_values(self, predictor: Floats) -> Floats:
        return predictor

    def _predictor_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        subjects = subjects.at(np.minimum(subjects.times, 1e300))
        profiling = self._profiled()
        if self.curves_by_profile:
            return profiling.predictor_limits(subjects, alpha, self._outer())
        limits = self._wald_limits(subjects, alpha)
        if self.undetermined().any():
            unidentified, found = profiling.unidentified_limits(subjects, alpha)
            if self.level == "population":
                found = AveragedLink(self.link, self.likelihood_fit.variance**0.5)(
                    found
                )[0]
            elif self.level == "group":
                effects = self.likelihood_fit.effects
                reach = critical_value(alpha, None) * np.outer([-1, 1], effects.errors)
                found = (
                    found
                    + (effects.modes + reach)[:, subjects.take(unidentified).groups]
                )
            limits[:, unidentified] = self._level_values(found)
        return limits

    @cached_property
    def adequacy(self) -> Adequacy:
        cdf = self.at_level("group", None).cdf(self.regression.problem.subjects)
        dimension = self.baseline_dimension + self.likelihood_fit.group_dimension
        return MixedAdequacy(self.regression, cdf, dimension, self._profiled())
