"""Distribution functions that turn a linear predictor into a probability."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtr, ndtri

from .._tools.aliases import Floats, Function

# The "identity" and "hazard" links round their corners over this much probability,
# so that every curve is a smooth CDF with no further constraint.
_CORNER = 0.03
# They are stretched so that their predictors span about as much as a logit.
_UNIFORM_STRETCH = 0.2 / _CORNER
_HAZARD_STRETCH = 0.5 / _CORNER
_TOP = np.exp(1 / _CORNER)

Distribution = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Link:
    """A distribution on the line.

    `evaluate` gives its CDF, survival function and density, each accurate in its
    own tail; `predictor` is its quantile function. Draws need the `cdf` alone, at
    millions of points.
    """

    evaluate: Callable[[Floats], Distribution]
    predictor: Function
    cdf: Function


def _exp(values: Floats) -> Floats:
    return np.exp(np.minimum(np.maximum(values, -200), 200))


def _logistic(predictor: Floats) -> Distribution:
    odds = _exp(predictor)
    survival = 1 / (1 + odds)
    cdf = odds * survival
    return cdf, survival, cdf * survival


def _normal(predictor: Floats) -> Distribution:
    predictor = np.clip(predictor, -20, 20)
    density = np.exp(-(predictor**2) / 2) / np.sqrt(2 * np.pi)
    # The tail is the slow part, and one serves both sides.
    tail, low = ndtr(-np.abs(predictor)), predictor < 0
    return np.where(low, tail, 1 - tail), np.where(low, 1 - tail, tail), density


def _extreme_value(predictor: Floats) -> Distribution:
    hazard = np.exp(np.clip(predictor, -200, 5.3))
    survival = np.exp(-hazard)
    return -np.expm1(-hazard), survival, hazard * survival


def _exponential(hazard: Floats) -> Distribution:
    hazard = np.minimum(hazard, 600)
    survival = np.exp(-hazard)
    return -np.expm1(-hazard), survival, survival


def _uniform(cdf: Floats) -> Distribution:
    cdf = np.minimum(cdf, 1 - 1e-15)
    return cdf, 1 - cdf, np.ones_like(cdf)


def _rounded_uniform_cdf(odds: Floats) -> Floats:
    cdf: Floats = _CORNER * np.log1p((_TOP - 1) * odds / (_TOP + odds))
    return np.minimum(cdf, 1)


def _rounded_uniform(predictor: Floats) -> Distribution:
    """A uniform distribution on an interval 1 / _CORNER long, plus a logistic one."""
    odds = _exp(predictor * _UNIFORM_STRETCH)
    ratio = (_TOP - 1) / (1 + odds)
    survival = np.minimum(_CORNER * np.log1p(ratio), 1)
    density = _CORNER * _UNIFORM_STRETCH * ratio * odds / (_TOP + odds)
    return _rounded_uniform_cdf(odds), survival, density


def _rounded_uniform_quantile(cdf: Floats) -> Floats:
    odds = np.log(np.expm1(cdf / _CORNER)) - np.log(-np.expm1((cdf - 1) / _CORNER))
    return np.asarray(odds / _UNIFORM_STRETCH)


def _rounded_exponential(predictor: Floats) -> Distribution:
    """A distribution whose cumulative hazard is linear, after a rounded start."""
    predictor = predictor * _HAZARD_STRETCH
    odds = _exp(predictor)
    log_survival = -_CORNER * (np.log1p(odds) + np.clip(predictor - 200, 0, 6000))
    survival = np.exp(log_survival)
    density = _CORNER * _HAZARD_STRETCH * survival * odds / (1 + odds)
    return -np.expm1(log_survival), survival, density


def _rounded_exponential_quantile(cdf: Floats) -> Floats:
    hazard = -np.log1p(-cdf) / _CORNER
    return (hazard + np.log(-np.expm1(-hazard))) / _HAZARD_STRETCH


def _link(evaluate: Callable[[Floats], Distribution], quantile: Function) -> Link:
    return Link(evaluate, quantile, lambda predictor: evaluate(predictor)[0])


LINKS = {
    "logit": _link(_logistic, logit),
    "probit": Link(_normal, ndtri, lambda predictor: ndtr(np.clip(predictor, -20, 20))),
    "cloglog": _link(_extreme_value, lambda cdf: np.log(-np.log1p(-cdf))),
    # These two are for predictors that cannot be negative.
    "exponential": _link(_exponential, lambda cdf: -np.log1p(-cdf)),
    "uniform": _link(_uniform, np.asarray),
    "identity": Link(
        _rounded_uniform,
        _rounded_uniform_quantile,
        lambda predictor: _rounded_uniform_cdf(_exp(predictor * _UNIFORM_STRETCH)),
    ),
    "hazard": _link(_rounded_exponential, _rounded_exponential_quantile),
}


# Of the distribution whose distribution function is each link's inverse.
LATENT_VARIANCES = {"logit": np.pi**2 / 3, "probit": 1.0, "cloglog": np.pi**2 / 6}
