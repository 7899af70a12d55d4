"""Distributions with a known distribution function."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._tools.aliases import Floats, Function


@dataclass(frozen=True)
class Scenario:
    """A distribution of the event time and a distribution of the examination time.

    Get one from `scenario`.

    Attributes
    ----------
    name : str
        The name under which it is listed.
    description : str
        Both distributions, in words.
    """

    name: str
    description: str
    _cdf: Function = field(repr=False)
    _examination_quantile: Function = field(repr=False)

    def cdf(self, t: ArrayLike) -> Floats:
        """Evaluate the true distribution function of the event time.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            F(t), shaped like `t`.
        """
        times = np.maximum(np.asarray(t, dtype=float), 0)
        with np.errstate(divide="ignore"):
            return np.clip(self._cdf(times), 0, 1)

    def examination_quantile(self, p: ArrayLike) -> Floats:
        """Evaluate the quantile function of the examination time.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        ndarray
            Times, shaped like `p`.
        """
        return self._examination_quantile(np.asarray(p, dtype=float))


def _uniform(lower: float = 0, upper: float = 1) -> Function:
    return lambda p: lower + (upper - lower) * p


def _weibull(shape: float, scale: float, ceiling: float = 1) -> Function:
    return lambda u: -ceiling * np.expm1(-((u / scale) ** shape))


def _two_waves(u: Floats) -> Floats:
    return np.asarray(
        (special.ndtr((u - 0.25) / 0.06) + special.ndtr((u - 0.7) / 0.08)) / 2
    )


def _serosurvey(u: Floats) -> Floats:
    """The force of infection is 0.01 + 0.035 u exp(-u / 6), highest at age 6."""
    return np.asarray(-np.expm1(-0.01 * u - 0.035 * 36 * special.gammainc(2, u / 6)))


SCENARIOS = {
    distribution.name: distribution
    for distribution in [
        Scenario("model1", "F(u) = u; U uniform on (0, 1)", lambda u: u, _uniform()),
        Scenario(
            "model2",
            "F chi-square(1); U uniform on (0, 1)",
            partial(special.chdtr, 1),
            _uniform(),
        ),
        Scenario("model3", "F(u) = u^2; U uniform on (0, 1)", np.square, _uniform()),
        Scenario(
            "model4",
            "F(u) = 1 - exp(-2u); U exponential with mean 1",
            _weibull(1, 0.5),
            lambda p: -np.log1p(-p),
        ),
        Scenario(
            "model5",
            "F beta(4, 8); U beta(4, 6)",
            lambda u: special.betainc(4, 8, np.minimum(u, 1)),
            partial(special.betaincinv, 4, 6),
        ),
        Scenario(
            "two_waves",
            "F an even mixture of normal(0.25, 0.06) and normal(0.7, 0.08); U uniform"
            " on (0, 1)",
            _two_waves,
            _uniform(),
        ),
        Scenario(
            "plateau",
            "F(u) = 0.7 (1 - exp(-(u/8)^1.5)); U uniform on (0, 60)",
            _weibull(1.5, 8, 0.7),
            _uniform(0, 60),
        ),
        Scenario(
            "jump",
            "F(u) = 0.3 u + 0.5 [u > 0.4]; U uniform on (0, 1)",
            lambda u: 0.3 * u + 0.5 * (u > 0.4),
            _uniform(),
        ),
        Scenario(
            "steep",
            "F normal(13, 1.1); U uniform on (8, 20)",
            lambda u: special.ndtr((u - 13) / 1.1),
            _uniform(8, 20),
        ),
        Scenario(
            "skewed",
            "F lognormal(0, 0.6); U lognormal(0, 1)",
            lambda u: special.ndtr(np.log(u) / 0.6),
            lambda p: np.exp(special.ndtri(p)),
        ),
        Scenario(
            "whole_years",
            "F(u) = 1 - exp(-0.08 u); U uniform on 1, ..., 40",
            _weibull(1, 12.5),
            lambda p: np.maximum(np.ceil(40 * p), 1),
        ),
        Scenario(
            "rare",
            "F(u) = 0.12 u^3; U uniform on (0, 1)",
            lambda u: 0.12 * u**3,
            _uniform(),
        ),
        Scenario(
            "serosurvey",
            "force of infection 0.01 + 0.035 u exp(-u/6); ages 0.5 to 70, children"
            " oversampled",
            _serosurvey,
            lambda p: 0.5 + 69.5 * p**1.6,
        ),
        Scenario(
            "inspection",
            "F Weibull with shape 2.2 and scale 4500; U uniform on 500, 1000, ...,"
            " 6000",
            _weibull(2.2, 4500),
            lambda p: 500 * np.maximum(np.ceil(12 * p), 1),
        ),
        Scenario(
            "tumor_study",
            "F of untreated females Weibull with shape 3 and scale 750; U uniform on"
            " (200, 900)",
            _weibull(3, 750),
            _uniform(200, 900),
        ),
        Scenario(
            "weaning_survey",
            "F of the population Weibull with shape 2.5 and scale 20; U uniform on"
            " (0, 36)",
            _weibull(2.5, 20),
            _uniform(0, 36),
        ),
        Scenario(
            "bioassay",
            "F of compound A 0.1 + 0.9 G, with G log-logistic with shape 3 and scale 4;"
            " U uniform on 0, 1, 2, 4, ..., 32",
            lambda u: 0.1 + 0.9 * u**3 / (u**3 + 4**3),
            lambda p: np.floor(2 ** (np.minimum(np.floor(7 * p), 6) - 1)),
        ),
        Scenario(
            "village_survey",
            "F in the typical village without piped water Weibull with shape 1.3 and"
            " scale 6; U uniform on (0.5, 10)",
            _weibull(1.3, 6),
            _uniform(0.5, 10),
        ),
        Scenario(
            "two_surveys",
            "F in 2015 from a force of 0.02 up to age 20 and 0.08 after; U uniform on"
            " (0, 60)",
            lambda u: -np.expm1(-0.02 * u - 0.06 * np.maximum(u - 20, 0)),
            _uniform(0, 60),
        ),
    ]
}
