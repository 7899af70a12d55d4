"""A model that gives only its probabilities gets all inference, as checked here."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

from currentstatus_models._likelihood.estimands import Estimand
from currentstatus_models._likelihood.fit import LikelihoodFit
from currentstatus_models._likelihood.imperfect import FittedRates, best_jump
from currentstatus_models._likelihood.log_likelihood import LogLikelihood
from currentstatus_models._likelihood.maximum import maximise
from currentstatus_models._likelihood.model import (
    Parameters,
    Probabilities,
    ProbabilityModel,
)
from currentstatus_models._likelihood.profile import differenced
from currentstatus_models._sample.assay import Assay

TIMES = np.arange(1.0, 13)


@dataclass
class Plateau(ProbabilityModel):
    """F = ceiling (1 - exp(-rate t))."""

    times: np.ndarray
    parameters = Parameters(
        ["rate", "ceiling"], np.array([0.2, 0.1]), np.zeros(2), np.array([2e3, 1])
    )

    def probabilities(self, theta, rows):
        rate, ceiling = theta.T[:, :, None]
        left = np.exp(-rate * self.times[rows])
        gradient = np.stack([ceiling * self.times[rows] * left, 1 - left], axis=1)
        return Probabilities(ceiling * (1 - left), 1 - ceiling * (1 - left), gradient)


def fitted(seed, ceiling, assay=None):
    assay, trials = assay or Assay(), np.full(12, 60.0)
    chance = assay.positive(ceiling * -np.expm1(-0.3 * TIMES))
    events = np.random.default_rng(seed).binomial(60, chance)
    likelihood = LogLikelihood(Plateau(TIMES), events, trials, assay)

    def height(rate, top):
        positive = assay.positive(top * -np.expm1(-rate * TIMES))
        misses = special.xlog1py(trials - events, -positive)
        return np.sum(special.xlogy(events, positive) + misses)

    points = maximise(likelihood, np.array([[0.1, 0.5]]), 1e-12).theta
    return LikelihoodFit(likelihood, points, likelihood), height


def best(function, lower, upper):
    options = {"bounds": (lower, upper), "options": {"xatol": 1e-10}}
    inner = optimize.minimize_scalar(lambda value: -function(value), **options)
    return max(-inner.fun, function(upper))


@given(
    seed=st.integers(0, 10**6),
    ceiling=st.sampled_from([0.4, 0.8, 1.0]),
    assay=st.sampled_from([None, Assay(0.9, 0.97)]),
)
def test_limits_lie_where_the_profile_has_fallen(seed, ceiling, assay):
    likelihood_fit, height = fitted(seed, ceiling, assay)
    level = likelihood_fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    rates, infinite_bounds = likelihood_fit.parameter_limits(0.05).T
    for rate in rates:
        assert best(lambda top, rate=rate: height(rate, top), 0.01, 1) == pytest.approx(
            level, abs=1e-4
        )
    for top in infinite_bounds:
        found = best(lambda rate, top=top: height(rate, top), 0.01, 5)
        assert found == pytest.approx(level, abs=1e-4) or (top == 1 and found > level)

    def at_three(theta, _):
        return theta[:, 1] * -np.expm1(-3 * theta[:, 0])

    functions = differenced(at_three, likelihood_fit.likelihood.parameters)
    for share in likelihood_fit.profile(Estimand(functions, 1), 0.05)[1:, 0]:
        found = best(
            lambda top, share=share: height(-np.log1p(-share / top) / 3, top),
            share + 1e-3,
            1,
        )
        assert found == pytest.approx(level, abs=1e-4)


def test_the_maximum_and_its_covariance():
    likelihood_fit, height = fitted(1, 0.7)
    plain = optimize.minimize(
        lambda theta: -height(*theta), [0.3, 0.7], method="Nelder-Mead", tol=1e-12
    )
    assert_allclose(likelihood_fit.theta, plain.x, rtol=1e-6)
    hessian = approx_hess(likelihood_fit.theta, lambda theta: -height(*theta))
    assert_allclose(likelihood_fit.wald.covariance, np.linalg.inv(hessian), rtol=1e-4)


def test_a_test_with_validation_counts_wraps_any_model():
    likelihood_fit, _ = fitted(2, 0.7, Assay(1, 0.9))
    known = likelihood_fit.likelihood
    model = FittedRates(known.model, Assay(1, 0.9, None, (900_000, 1_000_000)))
    likelihood = LogLikelihood(model, known.events, known.trials)
    found = maximise(likelihood, model.extended(np.array([[0.1, 0.5]])), 1e-12).theta[0]
    assert_allclose(found, [*likelihood_fit.theta, 0.9], rtol=1e-3)


@given(seed=st.integers(0, 10**6))
def test_the_best_jump(seed):
    rng, assay = np.random.default_rng(seed), Assay(0.9, 0.8)
    order_by, trials = rng.integers(6, size=15).astype(float), rng.integers(1, 9, 15)
    events = rng.binomial(trials, 0.2 + order_by / 10)
    heights = [
        stats.bernoulli.logpmf(
            [[1], [0]], assay.positive(np.where(order_by == at, share, order_by > at))
        ).ravel()
        @ np.append(events, trials - events)
        for at in range(6)
        for share in np.linspace(0, 1, 101)
    ]
    assert best_jump(order_by, events, trials, assay) == pytest.approx(
        max(heights), abs=5e-3
    )
