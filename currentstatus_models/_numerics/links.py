"""Distribution functions that turn a linear predictor into a probability."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtr, ndtri

from .._tools.aliases import Floats, Function

# The "identity" and "hazard" links round their corners over this much probability,
# so that every curve is a smooth CDF with no further constraint.
_CORNER = 0.03


@dataclass(frozen=True)
class Link:
    """A law on the line.

    `evaluate` gives its CDF, survival function and density, each accurate in its
    own tail; `predictor` is its quantile function.
    """

    evaluate: Callable[[Floats], tuple[Floats, Floats, Floats]]
    predictor: Function
    only_cdf: Function | None = None

    def cdf(self, predictor: Floats) -> Floats:
        if self.only_cdf is None:
            return self.evaluate(predictor)[0]
        return self.only_cdf(predictor)


def _exp(values: Floats) -> Floats:
    return np.exp(np.clip(values, -200, 200))


def _logistic(predictor: Floats) -> tuple[Floats, Floats, Floats]:
    odds = _exp(predictor)
    survival = 1 / (1 + odds)
    cdf = odds * survival
    return cdf, survival, cdf * survival


def _normal(predictor: Floats) -> tuple[Floats, Floats, Floats]:
    predictor = np.clip(predictor, -20, 20)
    density = np.exp(-(predictor**2) / 2) / np.sqrt(2 * np.pi)
    return ndtr(predictor), ndtr(-predictor), density


def _extreme_value(predictor: Floats) -> tuple[Floats, Floats, Floats]:
    hazard = np.exp(np.clip(predictor, -200, 5.3))
    survival = np.exp(-hazard)
    return -np.expm1(-hazard), survival, hazard * survival


def _exponential(hazard: Floats) -> tuple[Floats, Floats, Floats]:
    hazard = np.minimum(hazard, 600)
    survival = np.exp(-hazard)
    return -np.expm1(-hazard), survival, survival


def _uniform(cdf: Floats) -> tuple[Floats, Floats, Floats]:
    cdf = np.minimum(cdf, 1 - 1e-15)
    return cdf, 1 - cdf, np.ones_like(cdf)


def _rounded_uniform(predictor: Floats) -> tuple[Floats, Floats, Floats]:
    """A uniform law on an interval 1 / _CORNER long, plus a logistic one."""
    top = np.exp(1 / _CORNER)
    odds = _exp(predictor)
    above, below = 1 + odds, top + odds
    cdf = _CORNER * np.log1p((top - 1) * odds / below)
    survival = _CORNER * np.log1p((top - 1) / above)
    return (
        np.minimum(cdf, 1),
        np.minimum(survival, 1),
        _CORNER * (top - 1) * odds / (above * below),
    )


def _rounded_uniform_quantile(cdf: Floats) -> Floats:
    return np.asarray(
        np.log(np.expm1(cdf / _CORNER)) - np.log(-np.expm1((cdf - 1) / _CORNER))
    )


def _rounded_exponential(predictor: Floats) -> tuple[Floats, Floats, Floats]:
    """A law whose cumulative hazard is linear, after a rounded start."""
    odds = _exp(predictor)
    hazard = _CORNER * (np.log1p(odds) + np.clip(predictor - 200, 0, 6000))
    survival = np.exp(-hazard)
    return -np.expm1(-hazard), survival, _CORNER * survival * odds / (1 + odds)


def _rounded_exponential_quantile(cdf: Floats) -> Floats:
    hazard = -np.log1p(-cdf) / _CORNER
    return hazard + np.log(-np.expm1(-hazard))


def _in_corners(
    evaluate: Callable[[Floats], tuple[Floats, Floats, Floats]],
    quantile: Function,
    unit: float,
) -> Link:
    """Rescale a rounded law so that its predictor spans about as much as a logit."""
    stretch = unit / _CORNER

    def stretched(predictor: Floats) -> tuple[Floats, Floats, Floats]:
        cdf, survival, density = evaluate(predictor * stretch)
        return cdf, survival, density * stretch

    return Link(stretched, lambda cdf: quantile(cdf) / stretch)


LINKS = {
    "logit": Link(_logistic, logit),
    "probit": Link(_normal, ndtri, ndtr),
    "cloglog": Link(_extreme_value, lambda cdf: np.log(-np.log1p(-cdf))),
    # These two are for predictors that cannot be negative.
    "exponential": Link(_exponential, lambda cdf: -np.log1p(-cdf)),
    "uniform": Link(_uniform, np.asarray),
    "identity": _in_corners(_rounded_uniform, _rounded_uniform_quantile, 0.2),
    "hazard": _in_corners(_rounded_exponential, _rounded_exponential_quantile, 0.5),
}
