"""The two tails of a link's distribution on the log scale, exact however far out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, expit, log_expit

from .._tools.aliases import Floats

# The square of exp(300) is still a float, and no fit accepts such a point.
_LARGEST_EXPONENT = 300


class Tail(NamedTuple):
    """A tail's log probability, its slope's size, and minus its second derivative."""

    log_probability: Floats
    rate: Floats
    curvature: Floats

    def blurred(self, floor: float, factor: float) -> "Tail":
        """The tail whose probability is `floor` plus `factor` times this one's."""
        log_own = np.log(factor) + self.log_probability
        if floor == 0:
            return self._replace(log_probability=log_own)
        log_probability = np.logaddexp(np.log(floor), log_own)
        proportion = np.exp(log_own - log_probability)
        curvature = proportion * (self.curvature - (1 - proportion) * self.rate**2)
        return Tail(log_probability, proportion * self.rate, curvature)


def _logistic_upper(predictor: Floats) -> Tail:
    cdf = expit(predictor)
    return Tail(log_expit(-predictor), cdf, cdf * expit(-predictor))


def _normal_upper(predictor: Floats) -> Tail:
    # One scaled error function serves both sides; log_ndtr would treble the cost.
    half_square = np.minimum(np.abs(predictor), 1e150) ** 2 / 2
    scaled, bell = erfcx(np.sqrt(half_square)) / 2, np.exp(-half_square)
    beyond, late = scaled * bell, predictor > 0
    log_probability = np.where(late, np.log(scaled) - half_square, np.log1p(-beyond))
    hazard = np.where(late, 1 / scaled, bell / (1 - beyond)) / np.sqrt(2 * np.pi)
    curvature = np.clip(hazard * (hazard - np.maximum(predictor, -1e150)), 0, 1)
    return Tail(log_probability, hazard, curvature)


def _extreme_value_upper(predictor: Floats) -> Tail:
    hazard = np.exp(np.minimum(predictor, _LARGEST_EXPONENT))
    return Tail(-hazard, hazard, hazard)


def _extreme_value_lower(predictor: Floats) -> Tail:
    bounded = np.clip(predictor, -40, _LARGEST_EXPONENT)
    hazard = np.exp(bounded)
    cdf = -np.expm1(-hazard)
    rate = hazard * np.exp(-hazard) / cdf
    # Below the bound, log F equals the predictor to every digit.
    log_cdf = np.log(cdf) + np.minimum(predictor - bounded, 0)
    return Tail(log_cdf, rate, np.maximum(rate * (rate - 1 + hazard), 0))


# For each link, the tail of the CDF and that of the survival function.
TAILS: dict[str, tuple[Callable[[Floats], Tail], Callable[[Floats], Tail]]] = {
    "logit": (lambda predictor: _logistic_upper(-predictor), _logistic_upper),
    "probit": (lambda predictor: _normal_upper(-predictor), _normal_upper),
    "cloglog": (_extreme_value_lower, _extreme_value_upper),
}
