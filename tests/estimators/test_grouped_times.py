"""Tables with few distinct times."""

import numpy as np
import pytest
from helpers import assert_cdf, quiet, simulated
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CurrentStatusCDF,
    GroupedTimesWarning,
    LittleInformationWarning,
    compare,
    datasets,
)

AGES = np.arange(9, 18.0)


def yearly(median, size=200):
    events = np.round(size * stats.norm.cdf(AGES, median, 1.1))
    return CurrentStatusCDF(events, AGES, trials=np.full(len(AGES), size))


@quiet
@pytest.mark.parametrize("median", [12.1, 12.6, 13.4])
@pytest.mark.parametrize(
    "options",
    [{}, {"basis": "histogram"}, {"basis": "wavelet"}, {"method": "birge"}],
    ids=str,
)
def test_the_median_of_a_yearly_table_is_not_put_on_a_cells_edge(median, options):
    fit = yearly(median, 2000).fit(reps=20, **options)
    assert fit.quantile(0.5) == pytest.approx(median, abs=0.05)
    assert fit.restricted_mean()["estimate"] == pytest.approx(median, abs=0.05)


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"select": "cells=8, degree=0"},
        {"method": "birge", "cells": 3},
        {"method": "quotient", "max_dim": 8, "select": "cells=8, degree=0"},
    ],
    ids=str,
)
def test_bridges_keep_the_fitted_values_and_leave_raw_fits_alone(options):
    model = yearly(12.6)
    fit, raw = model.fit(**options), model.fit(**options, monotone=False)
    assert_allclose(fit.cdf(AGES), raw.cdf(AGES), atol=1e-12)
    fine = np.linspace(9, 17, 801)
    assert_allclose(fit.cdf(fine), np.interp(fine, AGES, fit.cdf(AGES)), atol=1e-9)
    assert len(np.unique(raw.cdf(fine).round(9))) <= 8
    assert_cdf(fit.cdf(fine))


def test_the_quotient_warns_of_grouped_and_heaped_times():
    with pytest.warns(GroupedTimesWarning):
        fit = yearly(12.6).fit("quotient", reps=20)
    assert "grouped or heaped" in " ".join(str(fit.summary()).split())
    data = datasets.simulate("model1", 600, 0)
    data.loc[:200, "time"] = 0.5
    with pytest.warns(GroupedTimesWarning):
        CurrentStatusCDF.from_formula("status ~ time", data).fit("quotient")


def test_goodness_of_fit_has_twelve_groups_beside_one_large_time():
    times, trials = np.arange(1.0, 21), np.append(np.full(19, 50), 2000)
    model = CurrentStatusCDF(np.round(trials * times / 25), times, trials=trials)
    assert model.fit("weibull").goodness_of_fit.df == 12 - 2


def plateau(rng, size):
    times = np.arange(5.0, 61, 5)
    events = rng.binomial(size, datasets.scenario("plateau").cdf(times))
    return CurrentStatusCDF(events, times, trials=np.full(12, size)).fit("npmle")


def test_likelihood_ratio_intervals_say_when_they_end_on_a_plateau():
    fit = plateau(np.random.default_rng(0), 100)
    fit.conf_band([10, 30])
    with pytest.warns(LittleInformationWarning, match="plateau"):
        fit.conf_band([60])
    assert "plateau" in str(fit.summary())


@quiet
def test_likelihood_ratio_intervals_cover_at_the_first_and_last_times():
    covered = []
    for seed in range(100):
        rng, times = np.random.default_rng(seed), np.linspace(0, 1, 300)
        truth = 0.2 + 0.6 * times
        fit = CurrentStatusCDF(rng.random(300) < truth, times).fit("npmle")
        band = fit.conf_band([0, 1])
        covered.append((band["lower"] <= [0.2, 0.8]) & (band["upper"] >= [0.2, 0.8]))
    assert np.mean(covered) > 0.95


def test_the_smle_keeps_its_variant_in_the_fold_without_the_first_time():
    rng, times = np.random.default_rng(0), np.linspace(1, 2, 600)
    model = CurrentStatusCDF(rng.random(600) < 0.6 + 0.2 * (times - 1), times)
    fits = {"smle": model.fit("smle", bandwidth=0.9), "spline": model.fit("spline")}
    scores = compare(fits, folds=2).table["cv_score"]
    assert scores["smle"] == pytest.approx(scores["spline"], abs=0.003)


def test_narrow_gaps_between_continuous_times_are_not_bridged():
    model = simulated("model1", 2000)[1]
    fine = np.linspace(0.01, 0.99, 20_001)
    assert len(np.unique(model.fit("birge", cells=4).cdf(fine))) == 4
