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
        """How the covariance grows with the variance, and what restriction changes.

        Those are the score that it adds, and the information with it and without.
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
        """The variance without the bias that fitting the other parameters gives it."""
        _, added, information, _ = self._step
        return max(self.variance + (self.slope + added) / information, self.variance)

    @cached_property
    def _unbiased(self) -> tuple[Floats, Floats, float]:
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
        """How far the signed root of the variance's likelihood ratio lies below 0."""
        _, added, information, plain = self._step
        weights = self.working.own / (1 + self.variance * self.working.own)
        skew = np.sum(weights**3) / (6 * max(plain, 1e-100))
        return float((added + skew) / np.sqrt(information))

    def _effects(self, contrasts: Floats) -> tuple[float, float, int] | None:
        """The mean factor on their variances, its freedom, and their number."""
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
        """The factor by which their likelihood ratio is too large."""
        if (found := self._effects(contrasts)) is None:
            return 1.0
        factor, df, count = found
        return max(factor * df / (df + count / 2 - 1), 1.0)
