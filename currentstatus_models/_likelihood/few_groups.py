"""What an estimated spread of few groups does to the tests of the other parameters.

All comes from the linear mixed model that matches the fit at the groups' modes: the
restricted estimate of the variance, Kenward and Roger's term, and Satterthwaite's
degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtri, fdtri

from .._numerics.scoring import gram
from .._tools.aliases import Floats
from .clusters import Correction
from .covariance import scaled_inverse, whitened
from .random_effect import Working

# Intervals that would widen by less than this are left as they are.
_NEGLIGIBLE = 1.002


@dataclass(frozen=True, eq=False)
class FewGroups:
    """At the fitted `variance`, where the log-likelihood has this `slope` in it.

    `prior` is the information from outside the rows, and `jacobian` takes a contrast to
    the model's own parameters.
    """

    working: Working
    prior: Floats
    variance: float
    slope: float
    jacobian: Floats

    def through(self, jacobian: Floats) -> FewGroups:
        """For contrasts of other parameters, which have these derivatives."""
        return replace(self, jacobian=jacobian @ self.jacobian)

    def _covariance(self, variance: float) -> Floats:
        return scaled_inverse(self.working.marginal(variance) + self.prior)

    @cached_property
    def _fitted(self) -> Floats:
        return self._covariance(self.variance)

    def _moments(self, variance: float) -> tuple[Floats, float, float, float]:
        """What restricted maximum likelihood (REML) needs at one `variance` v.

        Group j has the information o_j on its own effect, and the vector b_j between
        that effect and the parameters; both are in `working`. Let w_j = o_j / (1 + v
        o_j), l_j = b_j / (1 + v o_j), L = sum(l_j l_j'), and let C be the inverse of
        `working.marginal(v)` plus the `prior`. The four results are

            the derivative of C in v:      C L C,
            the score that REML adds:      tr(C L) / 2,
            the REML information on v:     P - sum(w_j l_j' C l_j) + tr(C L C L) / 2,
            the plain information on v:    P = sum(w_j^2) / 2.

        The third is at least P over twice the number of groups.

        Source: Kenward and Roger (1997); docs/mathematics/random_effects.md.
        """
        shrunk = 1 / (1 + variance * self.working.own)
        weights, loadings = self.working.own * shrunk, self.working.shared.T * shrunk
        covariance = self._covariance(variance)
        leverages = (covariance @ loadings * loadings).sum(axis=0)
        between = covariance @ loadings @ loadings.T
        plain = float(weights @ weights / 2)
        left = plain - weights @ leverages + np.sum(between * between.T) / 2
        left = max(float(left), plain / (2 * len(weights)), 1e-300)
        return between @ covariance, float(leverages.sum() / 2), left, plain

    @cached_property
    def _step(self) -> tuple[Floats, float, float, float]:
        return self._moments(self.variance)

    @cached_property
    def restricted(self) -> float:
        """The restricted (REML) estimate of the variance, by one scoring step.

        It is `variance` + (`slope` + a) / i, and never below `variance`. Here a is the
        score that REML adds and i the REML information, both from `_moments` there.

        Source: docs/mathematics/random_effects.md.
        """
        _, added, information, _ = self._step
        return max(self.variance + (self.slope + added) / information, self.variance)

    @cached_property
    def _unbiased(self) -> tuple[Floats, Floats, float]:
        """The adjusted covariance, the plain one's derivative, and the information.

        All are at the `restricted` variance v, with C, L, the REML information i and
        the groups' o_j and b_j as in `_moments`. With B = sum(o_j b_j b_j' / (1 + v
        o_j)^3), they are

            C + 2 (C B C - C L C L C) / i,    C L C,    i.

        Source: Kenward and Roger (1997); docs/mathematics/random_effects.md.
        """
        growth, _, information, _ = self._moments(self.restricted)
        covariance, own = self._covariance(self.restricted), self.working.own
        # Kenward and Roger's term, for the error in the weights of unequal groups.
        bend = gram(self.working.shared.T, own / (1 + self.restricted * own) ** 3)
        loadings = gram(self.working.shared.T, 1 / (1 + self.restricted * own) ** 2)
        added = covariance @ bend @ covariance - growth @ loadings @ covariance
        return covariance + 2 * added / information, growth, information

    @property
    def error(self) -> float:
        """The standard error of that variance."""
        return float(self._unbiased[2] ** -0.5)

    @property
    def bias(self) -> float:
        """The downward bias of the signed root of the variance's likelihood ratio.

        It is (a + sum(w_j^3) / (6 P)) / sqrt(i). The added score a, the informations i
        and P and the weights w_j are those of `_moments` at the fitted `variance`.

        Source: the package's own; docs/mathematics/random_effects.md.
        """
        _, added, information, plain = self._step
        weights = self.working.own / (1 + self.variance * self.working.own)
        skew = np.sum(weights**3) / (6 * max(plain, 1e-100))
        return float((added + skew) / np.sqrt(information))

    def _effects(self, contrasts: Floats) -> tuple[float, float, int] | None:
        """For some contrasts: the factor on their variance, its df, and their rank q.

        Let K be the contrasts times `jacobian`, made orthonormal in the adjusted
        covariance of `_unbiased`. With the plain covariance C0 at the fitted variance,
        C at the restricted one, its derivative D and the REML information i,

            factor = max(q / tr(K C0 K'), 1),
            df = 2 i (tr(K C K') / tr(K D K'))^2, kept from 1 to a million.

        The result is None if the contrasts are all 0.

        Source: Satterthwaite (1946); docs/mathematics/random_effects.md.
        """
        placed = contrasts @ self.jacobian
        sizes = np.linalg.norm(placed, axis=1)
        placed = orth((placed[sizes > 0] / sizes[sizes > 0, None]).T).T
        if not (count := len(placed)):
            return None
        covariance, growth, information = self._unbiased
        white = whitened(placed, covariance)
        plain = np.trace(white @ self._covariance(self.restricted) @ white.T)
        proportion = np.trace(white @ growth @ white.T) / max(plain, 1e-100)
        factor = count / max(np.trace(white @ self._fitted @ white.T), 1e-100)
        df = np.clip(2 * information / max(proportion**2, 1e-100), 1, 1e6)
        return max(float(factor), 1.0), float(df), count

    def correction(self, contrasts: Floats) -> Correction | None:
        """For Wald's test; None where the contrasts lie within the groups."""
        if (found := self._effects(contrasts)) is None:
            return None
        factor, df, count = found
        reach = factor * count * fdtri(count, df, 0.95) / chdtri(count, 0.05)
        if reach < _NEGLIGIBLE**2:
            return None
        placed = contrasts @ self.jacobian
        return Correction(placed @ (self._unbiased[0] - self._fitted) @ placed.T, df)

    def bartlett(self, contrasts: Floats) -> float:
        """The Bartlett factor, which divides the contrasts' likelihood ratio.

        It is max(f df / (df + q / 2 - 1), 1), for the factor f, the df and the rank q
        from `_effects`. In a normal linear regression that is Bartlett's own; its use
        for a mixed model is the package's.

        Source: docs/mathematics/random_effects.md.
        """
        if (found := self._effects(contrasts)) is None:
            return 1.0
        factor, df, count = found
        return max(factor * df / (df + count / 2 - 1), 1.0)
