"""What is read from draws does not depend on their kind, or on the blocks."""

import numpy as np
import pytest
from helpers import misfitting
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models._inference import draws
from currentstatus_models._inference.domain import Domain


class Exponentials(draws.Draws):
    rates = stats.gamma.ppf(np.arange(1, 4000) / 4000, 50, scale=0.002)[:, None]
    count = len(rates)

    def values(self, times, which="cdf"):
        return (
            -np.expm1(-self.rates * times) if which == "cdf" else self.rates + 0 * times
        )


def test_a_new_kind_of_draws_needs_only_its_values(model):
    spread = draws.PercentileIntervals(Exponentials(), Domain(model._data.sample), None)
    rates = stats.gamma.ppf([0.025, 0.975], 50, scale=0.002)
    times = np.array([10.0])
    limits = [limit(times)[0] for limit in spread.limits(0.05, False)]
    assert_allclose(limits, -np.expm1(-10 * rates), rtol=1e-4)
    hazard = spread.rate_limits(times, np.array([0.1]), "hazard", 0.05, False)
    assert_allclose(np.ravel(hazard), rates)
    areas = draws.percentiles(spread.areas(1, 20)[0], 0.05, None)
    assert_allclose(
        areas, 19 - (np.exp(-rates) - np.exp(-20 * rates)) / rates, rtol=1e-4
    )


@pytest.mark.parametrize("which", ["cdf", "hazard"])
@misfitting
def test_blocks_change_no_number(model, monkeypatch, which):
    def numbers():
        fit = model.fit("weibull", reps=200)
        band = fit.conf_band(simultaneous=True, which=which)
        return np.append(band, fit.restricted_mean())

    whole = numbers()
    monkeypatch.setattr(draws, "_BLOCK", 1500)
    assert_allclose(numbers(), whole, rtol=1e-12)


@misfitting
def test_the_predicted_mean_draws_nothing(model, monkeypatch):
    monkeypatch.setattr(draws.PercentileIntervals, "limits", None)
    fit = model.fit("weibull")
    assert_allclose(fit.get_prediction().predicted_mean, fit.fittedvalues)
