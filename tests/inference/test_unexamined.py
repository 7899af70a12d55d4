"""Intervals where nobody was examined: before the first time, and between times."""

import numpy as np
import pandas as pd
import pytest
from helpers import holds, noiseless, quiet, report_words, said, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    ExtrapolationWarning,
    GapWarning,
    compare_groups,
)

ADULTS = np.arange(20, 70) + 0.5
ROW = pd.DataFrame({"x": [0]})


def childhood_infection(ages):
    return -np.expm1(-0.15 * np.minimum(ages, 8) - 0.005 * ages)


def adults(**assay):
    table = noiseless(ADULTS, childhood_infection(ADULTS), 80)
    return CurrentStatusCDF(**table, **assay).fit("bayes", origin=0, reps=400)


@pytest.mark.parametrize("assay", [{}, {"specificity": (500, 500)}])
def test_before_the_youngest_subject_f_only_rises(assay):
    fit = adults(**assay)
    early = np.array([1.0, 5, 10, 20])
    band = fit.conf_band(early)
    assert holds(band, childhood_infection(early))
    assert (band["lower"] == 0).all()
    assert_allclose(band["upper"], fit.conf_band([20.5])["upper"].iloc[0])
    median = fit.quantile_ci(0.5).iloc[0]
    assert np.isnan(median["estimate"])
    assert_allclose(median[["lower", "upper"]], [0, 20.5], atol=1e-9)
    rates = fit.conf_band([0, 5, 20], which="hazard")
    assert (rates["lower"] == 0).all() and np.isinf(rates["upper"]).all()
    assert fit.draws([1e-6]).max().item() < 1e-3


def test_the_hazard_before_the_youngest_subject_has_no_spike():
    fit = adults()
    mean = -np.log(fit.sf(20.5)) / 20.5
    assert_allclose(fit.hazard([1, 10, 20.4]), mean, rtol=0.1)
    line = fit.plot("hazard").axes[0].lines[0]
    assert line.get_xdata().min() == 20.5


@pytest.mark.parametrize("method", ["posterior", "bootstrap"])
def test_the_average_hazard_from_the_origin_is_as_well_known_as_f(method):
    fit = adults()
    implied = -np.log1p(-fit.conf_band([30], method=method).iloc[0]) / 30
    found = fit.average_hazard([0, 30], method=method).iloc[0]
    assert_allclose(found, implied, rtol=0.03)
    split = fit.average_hazard([0, 5, 15], method=method)
    assert holds(
        split, -np.diff(np.log1p(-childhood_infection(np.array([0, 5, 15])))) / [5, 10]
    )


def test_the_summary_and_the_report_say_what_was_not_seen(tmp_path):
    fit = adults()
    assert "Nobody was examined between the origin and" in words(fit)
    assert "the median lies before it" in report_words(fit, tmp_path)


def test_a_wider_support_claims_nothing_more():
    table = noiseless(ADULTS, childhood_infection(ADULTS), 80)
    fit = CurrentStatusCDF(**table, support=(0, 80)).fit("bayes", reps=200)
    band = fit.conf_band([19, 71])
    assert band["lower"].iloc[0] == 0 and band["upper"].iloc[1] == 1


@pytest.mark.parametrize(
    "counts",
    [
        {"sensitivity": (95_000, 100_000), "specificity": 0.98},
        {"sensitivity": 0.95, "specificity": (98_000, 100_000)},
        {"sensitivity": (95_000, 100_000), "specificity": (98_000, 100_000)},
    ],
)
def test_huge_validation_counts_act_as_known_rates(counts):
    ages = np.arange(1, 40) + 0.5
    table = noiseless(ages, 0.02 + 0.93 * -np.expm1(-0.06 * ages), 150)
    known, counted = (
        CurrentStatusCDF(**table, **rates).fit("bayes", origin=0)
        for rates in ({"sensitivity": 0.95, "specificity": 0.98}, counts)
    )
    for which, times in [("cdf", [0.2, 1, 10]), ("hazard", [0.5, 5])]:
        wanted, found = (fit.conf_band(times, which=which) for fit in (known, counted))
        assert_allclose(found["upper"], wanted["upper"], rtol=0.2)
        assert_allclose(found["lower"], wanted["lower"], rtol=0.35)


@pytest.mark.parametrize("design", [{}, {"clusters": np.arange(39) % 13}])
def test_draws_start_at_the_origin_under_small_validation_counts(design):
    ages = np.arange(1, 40) + 0.5
    table = noiseless(ages, 0.04 + 0.91 * -np.expm1(-0.06 * ages), 60)
    model = CurrentStatusCDF(
        **table, sensitivity=(57, 60), specificity=(48, 50), **design
    )
    fit = model.fit("bayes", origin=0, reps=400)
    assert fit.draws([1e-4]).max().item() < 1e-3
    times = np.array([0.5, 2, 10, 30])
    assert holds(fit.conf_band(times), -np.expm1(-0.06 * times))


@pytest.mark.parametrize("simultaneous", [False, True])
def test_a_hazard_that_validation_counts_leave_open_is_infinite(simultaneous):
    ages = np.arange(1, 50) + 0.5
    table = noiseless(ages, 0.95 * -np.expm1(-0.15 * ages), 100)
    fit = CurrentStatusCDF(**table, sensitivity=(95, 100)).fit("bayes", origin=0)
    upper = fit.conf_band([3, 40], which="hazard", simultaneous=simultaneous)["upper"]
    assert upper[3] < 1 and upper[40] == np.inf


@pytest.mark.parametrize("method", ["bayes", "spline"])
def test_bands_between_decades_are_those_of_the_draws(method):
    times = 10.0 ** np.arange(6)
    fit = CurrentStatusCDF(
        **noiseless(times, expit(np.log(times / 300) / 1.5), 200)
    ).fit(method)
    between = 3 * times[:-1]
    drawn = fit.draws(between).quantile([0.025, 0.975]).T
    band = fit.conf_band(between)
    assert_allclose(band[["lower", "upper"]], drawn, atol=0.012)
    assert holds(band, expit(np.log(between / 300) / 1.5))


def visits(times, cdf, tested=300):
    table = pd.DataFrame({"t": np.tile(times, 2), "x": np.repeat([0, 1], len(times))})
    chance = 1 - (1 - cdf(table["t"])) ** np.exp(0.5 * table["x"])
    return table.assign(n=tested, k=np.rint(tested * chance))


def regression(table, baseline=None, formula="k ~ x", **options):
    build = CurrentStatusRegression.from_formula
    return build(formula, table, time="t", trials="n", **options).fit(baseline)


def test_a_regression_follows_its_baseline_between_decades():
    def cdf(times):
        return -np.expm1(-((times / 2000) ** 0.4))

    between = 3 * 10.0 ** np.arange(5)
    fit = regression(visits(10.0 ** np.arange(6), cdf))
    assert holds(fit.conf_band(ROW, between), cdf(between))


@quiet
@pytest.mark.parametrize("baseline", ["spline", "step"])
@pytest.mark.parametrize("times", [[6, 12, 24], [4, 12, 20, 28], [3, 6, 12, 24, 48]])
@pytest.mark.parametrize("centre", [13.5, 18.5])
def test_a_regression_covers_between_visits(baseline, times, centre):
    def cdf(at):
        return 0.02 + 0.88 * ndtr((at - centre) / 0.8)

    fit = regression(visits(np.array(times, dtype=float), cdf), baseline)
    at = np.array([13.0, 16, 19])
    exposed = 1 - (1 - cdf(at)) ** np.exp(0.5)
    assert holds(fit.conf_band(ROW, at), cdf(at))
    assert holds(fit.quantile_ci(ROW), centre + 0.1)
    fine = np.linspace(times[0], 24, 2001)
    assert holds(
        fit.restricted_mean(ROW, 24),
        times[0] + (24 - times[0]) * (1 - cdf(fine)).mean(),
    )
    assert holds(fit.standardize(at), (cdf(at) + exposed) / 2)
    assert holds(
        fit.standardize(at, at={"x": 1}, reference={"x": 0}), exposed - cdf(at)
    )
    if baseline == "spline":
        assert np.isinf(fit.conf_band(ROW, [16], which="hazard")["upper"]).all()


@quiet
@pytest.mark.parametrize("method", ["regression", "spline", "bayes"])
def test_one_curve_covers_between_three_visits(method):
    times = np.array([6.0, 12, 24])
    fit = CurrentStatusCDF(**noiseless(times, 0.9 * ndtr(times - 14), 400)).fit(method)
    assert holds(fit.conf_band([16]), 0.9 * ndtr(2))
    assert holds(fit.quantile_ci(0.5), 14.14)


@quiet
@given(last=st.floats(12.5, 16))
def test_a_gap_opens_gradually(last):
    def band(end):
        times = np.append(np.arange(11.0), end)
        table = noiseless(times, np.linspace(0.1, 0.8, 12), 400)
        return CurrentStatusCDF(**table).fit("bayes", reps=400).conf_band([11.2])

    assert_allclose(band(last), band(last + 0.02), atol=0.015)


@pytest.mark.parametrize("baseline", ["spline", "step", "parametric"])
@pytest.mark.parametrize("formula", ["k ~ x", "k ~ x + center(x):np.log(t)"])
def test_every_baseline_warns_beyond_its_covariates(baseline, formula):
    table = visits(np.arange(1.0, 11), lambda times: -np.expm1(-0.1 * times))
    fit, _ = said(lambda: regression(table, baseline, formula))
    far = pd.DataFrame({"x": [10], "t": [5]})
    calls = [
        lambda rows: fit.predict(rows),
        lambda rows: fit.conf_band(rows, [5]),
        lambda rows: fit.restricted_mean(rows, 8),
        lambda rows: fit.standardize([5], at={"x": rows["x"][0]}),
    ]
    for call in calls:
        assert any(
            "'x' (10, for 0 to 1)" in str(own)
            for own in said(lambda call=call: call(far))[1]
        )
        inside = said(lambda call=call: call(far.assign(x=0.5)))[1]
        assert not any("fitted range" in str(own) for own in inside)


def test_a_catalytic_model_warns_where_nobody_was_examined():
    fit = CatalyticModel(**noiseless(ADULTS, -np.expm1(-0.03 * ADULTS), 50)).fit()
    fit.predict([0, 25, 69])
    for age in (5, 95):
        with pytest.warns(ExtrapolationWarning, match=f"read at time {age}, outside"):
            fit.conf_band([age])


@pytest.mark.parametrize("doses", [[1, 2, 4, 8, 16], [0, 1, 3, 10, 30, 100]])
def test_doses_that_multiply_leave_no_gap(doses):
    CurrentStatusCDF(np.linspace(0, 20, len(doses)).round(), doses, trials=20)
    with pytest.warns(GapWarning, match="between time 20 and 50"):
        ages = np.r_[1:21, 50:81]
        CurrentStatusCDF(**noiseless(ages, ages / 90, 20))


@quiet
def test_a_visit_between_two_gaps_shows_no_hazard():
    table = visits(
        np.array([1.0, 12, 24]), lambda times: 1 - np.exp(-((times / 10) ** 2))
    )
    one = CurrentStatusCDF.from_formula("k ~ t", table, trials="n").fit(
        "bayes", reps=50
    )
    for band in (
        regression(table).conf_band(ROW, [1, 12, 24], which="hazard"),
        one.conf_band([1, 12, 24], which="hazard"),
    ):
        assert (band["lower"] == 0).all() and np.isinf(band["upper"]).all()


def test_the_log_scale_takes_over_gradually():
    def openness(first):
        model = CurrentStatusCDF(
            [4, 24, 50, 96, 150, 186], [first, 2, 4, 8, 16, 32], trials=200
        )
        return model.fit("npmle")._estimate.domain.openness(np.array([24.0]))[0]

    found = [
        said(lambda first=first: openness(first))[0]
        for first in np.geomspace(1, 0.05, 200)
    ]
    assert found[0] == 0 and found[-1] == 1 and np.abs(np.diff(found)).max() < 0.1


def test_contrasts_of_families_warn_outside_the_ages():
    table = visits(ADULTS, childhood_infection)
    groups = compare_groups("k ~ t", table, "x", trials="n", method="weibull", reps=50)
    for time in (2, 200):
        with pytest.warns(ExtrapolationWarning, match=f"read at time {time},"):
            groups.contrast(time=time)
