"""A fit with a random effect: its spread, and the error that this passes on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, softmax

from .._tools.aliases import Booleans, Floats, Integers
from .covariance import scaled_inverse
from .estimands import Estimand
from .few_groups import FewGroups
from .fit import Inflation, LikelihoodFit
from .hypotheses import HypothesisTest, critical_value
from .maximum import maximise
from .profile import differenced
from .random_effect import WIDEST, GroupEffects, MixedLikelihood, Working
from .ratio import ratio_test

# Spreads whose posterior is this far below its top, on the log scale, are left out.
_DROP = 6.0
# Bounds the refits where the likelihood of the variance levels off.
_MOST_VARIANCES = 14
# Between these biases of the signed root, its correction is phased in. Below them the
# plain profile covers 0.93 or more.
_FEW = (0.38, 0.46)
# The precision of a vague prior on parameters that are of order 1.
_VAGUE = 0.01


@dataclass(frozen=True, eq=False)
class FixedVarianceFit:
    """The model's own parameters and the groups' `effects`, given one `variance`."""

    variance: float
    theta: Floats
    covariance: Floats
    effects: GroupEffects
    loglik: float
    likelihood: MixedLikelihood

    @cached_property
    def sides(self) -> tuple[Floats, Floats]:
        return self.likelihood.sides(self.theta, self.effects.modes)


def mixed_limit(
    weights: Floats, centres: Floats, limits: Floats, alpha: float
) -> Floats:
    """The upper limit of a mixture of normal distributions, for each quantity.

    `centres` c and upper `limits` u are (parts, quantities), and the `weights` w add up
    to 1. With z the normal 1 - `alpha` / 2 quantile, a part has the standard deviation
    s = (u - c) / z. The result is the x at which sum(w Phi((c - x) / s)) = alpha / 2,
    found by bisection.

    Source: docs/mathematics/random_effects.md.
    """
    normal = critical_value(alpha, None)
    limits = np.clip(limits, -1e200, 1e200)
    scales = np.maximum((limits - centres) / normal, 1e-14 * np.abs(centres) + 1e-200)
    # Far parts must not set the precision, so the search starts between two limits.
    ordered = np.sort(limits, axis=0)

    def beyond(values: Floats) -> Booleans:
        with np.errstate(over="ignore"):
            return np.asarray(weights @ ndtr((centres - values) / scales) > alpha / 2)

    place = np.sum([beyond(row) for row in ordered], axis=0)
    columns = np.arange(limits.shape[1])
    low, high = (
        ordered[np.clip(at, 0, len(ordered) - 1), columns] for at in (place - 1, place)
    )
    for _ in range(26):
        middle = (low + high) / 2
        low, high = np.where(beyond(middle), [middle, high], [low, middle])
    return np.asarray(np.where(high >= 1e200, np.inf, high))


@dataclass(frozen=True, eq=False)
class MixedLikelihoodFit(LikelihoodFit):
    """The last parameter stands for the variance of the groups' effects."""

    likelihood: MixedLikelihood

    @property
    def variance(self) -> float:
        return float(self.likelihood.variance(self.theta))

    @property
    def is_costly(self) -> bool:
        return True

    @cached_property
    def effects(self) -> GroupEffects:
        return self.likelihood.effects(self.theta)

    @cached_property
    def _working(self) -> Working:
        return self.likelihood.working(self.theta, self.effects.modes)

    @property
    def group_dimension(self) -> float:
        """How many parameters the groups' effects are worth, after their shrinkage."""
        own = self.variance * self._working.own
        return max(float(np.sum(own / (1 + own))) - 1, 0)

    @cached_property
    def few_groups(self) -> FewGroups:
        likelihood, count = self.likelihood, self.likelihood.count
        prior = self._vague(self.theta)[:count, :count]
        if (penalty := likelihood.model.penalty(self.points[:1, :count])) is not None:
            prior = prior + penalty.information[0]
        slope = min(float(self.effects.scores[:, -1].sum()), 0)
        return FewGroups(
            self._working, prior, self.variance, slope, np.eye(count + 1, count)
        )

    @property
    def _corrector(self) -> FewGroups:
        return self.few_groups

    def _inverse_at(self, theta: Floats) -> Floats:
        information = self.likelihood.terms(theta[None]).information[0]
        return scaled_inverse(information + self._vague(theta))

    def given_groups(self, theta: Floats) -> LikelihoodFit:
        plain = self.likelihood.given(self.likelihood.effects(theta).modes)
        return LikelihoodFit(plain, self.points[:1, :-1], plain)

    def inflation(
        self, contrasts: Floats, null: Floats, *, for_limits: bool = False
    ) -> Inflation:
        if not for_limits and not contrasts[:, :-1].any():
            # Groups that are alike are so whatever the test's rates.
            return Inflation(1.0, len(contrasts), None)
        found = super().inflation(contrasts, null, for_limits=for_limits)
        return found._replace(bartlett=self.few_groups.bartlett(contrasts))

    @cached_property
    def _excess(self) -> float:
        """The sandwich variance of the last parameter over the model's, and at least 1.

        That parameter stands for the variance of the effects. Let s_j be group j's
        score in all the parameters, less the mean over the groups, and V the `inverse`
        information with the last row v. The ratio is sum((v s_j)^2) over the last entry
        of v. It is above 1 where the effects have heavy tails.

        Source: docs/mathematics/random_effects.md.
        """
        scores = self.effects.scores.copy()
        scores[:, -1] *= self.variance + self.likelihood.unit
        parts = (scores - scores.mean(axis=0)) @ self.inverse[-1]
        return max(float(parts @ parts / self.inverse[-1, -1]), 1.0)

    def spread_limits(
        self, alpha: float, scale: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """The standard deviation of the effects with its profile limits, as (3, 1).

        Any `scale` is a function of the parameters that multiplies it. At the lower
        limit, twice the drop of the profile log-likelihood is e z^2, where e is
        `_excess` and z the normal 1 - `alpha` / 2 quantile. At the upper limit it is e
        (z + r b)^2, where b is `FewGroups.bias`, and r grows linearly from 0 to 1 as b
        goes from 0.38 to 0.46. An upper limit beyond 18 on the scale of the link is
        infinite.

        Source: the profile likelihood, with e and b the package's own;
        docs/mathematics/random_effects.md.
        """
        compute = partial(self._spread_limits, alpha, scale)
        return self.memo.get(f"spread {scale is None}", compute, alpha).copy()

    def _spread_limits(
        self, alpha: float, scale: Callable[[Floats], Floats] | None
    ) -> Floats:
        likelihood, bounds = self.likelihood, self.likelihood.parameters
        unit = 1.0 if scale is None else float(scale(self.points[:1])[0])

        def placed(theta: Floats, _: Integers) -> Floats:
            factor = 1.0 if scale is None else (scale(theta) / unit) ** 2
            return np.log1p(factor * np.expm1(theta[:, -1]))

        functions = differenced(placed, bounds)
        bias, normal = self.few_groups.bias, critical_value(alpha, None)
        shift = bias * np.interp(bias, _FEW, [0, 1])
        factors = self._excess * np.array([[1], [(1 + shift / normal) ** 2]])
        # The spread has no Bartlett factor of its own, whatever its scale has.
        gradient = functions(self.points[:1], np.zeros(1, dtype=int))[1]
        factors /= self.few_groups.bartlett(gradient)
        ends = 0.0, likelihood.placed((0.9 * WIDEST) ** 2)
        estimand = Estimand(functions, 1, ends, bounds=(0, np.inf), is_tested=True)
        found = self.profile(estimand, alpha, factors=factors)
        found[found < 1e-7] = 0
        return np.asarray(unit * np.sqrt(likelihood.variance(found)))

    def test_heterogeneity(self) -> HypothesisTest:
        last = np.eye(len(self.theta))[-1:]
        return ratio_test(self, "the groups do not differ", last)

    def _fixed_variance_fit(
        self, likelihood: MixedLikelihood, start: Floats, prior: Floats
    ) -> FixedVarianceFit:
        (theta,), ((loglik,), _, (information,)), _ = maximise(
            likelihood, start[None], 1e-3
        )
        units = likelihood.parameters.units + np.abs(theta)
        evidence = np.linalg.slogdet(information + np.diag(100 * _VAGUE / units**2))[1]
        return FixedVarianceFit(
            float(likelihood.variance(theta)),
            theta,
            scaled_inverse(information + prior),
            likelihood.effects(theta),
            float(loglik - evidence / 2),
            likelihood,
        )

    def conditional_fits(self, prior: Floats) -> tuple[Floats, list[FixedVarianceFit]]:
        """A grid of variances with their posterior weights, under a flat prior on the
        last parameter. For a balanced normal table that gives Student's intervals.

        `prior` is a precision that steadies the other parameters' covariance.
        """
        likelihood, few = self.likelihood, self.few_groups
        centre = likelihood.placed(few.restricted)
        slope = few.restricted + likelihood.unit
        step = min(few.error / slope, 0.8, 1 / max(-few.slope * slope, 1e-9))
        # The middles of cells that start at 0, so that none is cut there.
        step *= 1.3 if centre > 4 * step else 0.7
        first, most = int(centre // step), likelihood.parameters.upper[-1]
        found: list[FixedVarianceFit] = []
        for cells in (range(first, first + _MOST_VARIANCES), range(first - 1, -1, -1)):
            start = self.theta[:-1]
            for cell in cells:
                place = np.minimum([(cell + 0.5) * step], most)
                held = likelihood.holding(float(likelihood.variance(place)))
                found.append(
                    conditional := self._fixed_variance_fit(held, start, prior)
                )
                start = conditional.theta
                top = max(each.loglik for each in found)
                if conditional.loglik < top - _DROP or (
                    place == most and cell >= first
                ):
                    break
        return softmax([conditional.loglik for conditional in found]), found

    def perturbed_fits(self, prior: Floats) -> list[FixedVarianceFit]:
        """The fit, and refits with each validated rate a standard error lower."""
        likelihood = self.likelihood
        if not likelihood.assay.uncertain:
            return []
        found = []
        for each in (likelihood, *likelihood.doubted()):
            (theta,), _, _ = maximise(each, self.points[:1], 1e-4)
            found.append(
                self._fixed_variance_fit(
                    each.holding(each.variance(theta)), theta[:-1], prior
                )
            )
        return found
