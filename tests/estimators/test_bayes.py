"""The Bayesian average, on known distributions and on the tables that break fits."""

import numpy as np
import pytest
from helpers import assert_band, assert_cdf, grid, misfitting, quiet, rough, simulated
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

from currentstatus_models import (
    CurrentStatusCDF,
    DataError,
    OptionError,
    compare,
    compare_groups,
    datasets,
    load,
)
from currentstatus_models._estimators.bayes_modes import candidates

AGES = np.arange(1.0, 9)
AWKWARD = {
    "two times": ([3, 12], [1, 2], 20),
    "no events": (0 * AGES, AGES, 10),
    "only events": (0 * AGES + 10, AGES, 10),
    "separation": (10 * (AGES > 4), AGES, 10),
    "falling": (9 - AGES, AGES, 10),
    "negative times": (AGES, AGES - 5, 10),
    "huge counts": (np.rint(1e9 * stats.norm.cdf(AGES, 4, 2)), AGES, 10**9),
    "two subjects": ([0, 1], [1, 2], 1),
}


@quiet
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_tables(case):
    events, times, trials = AWKWARD[case]
    result = CurrentStatusCDF(events, times, trials=trials).fit("bayes", reps=200)
    assert_cdf(result.cdf(grid(result)))
    assert_band(result.conf_band())
    assert_band(result.conf_band(simultaneous=True))
    hazard = result.conf_band(which="hazard")
    assert (hazard["lower"] <= hazard["estimate"]).all()
    assert (hazard["estimate"] < hazard["upper"]).all()
    assert "credible" in str(result.summary())
    assert result.plot("hazard").axes[0].lines
    band = result.conf_band(times)
    if case == "no events":
        assert (band["lower"] == 0).all()
    if case == "only events":
        assert (band["upper"] == 1).all()
    if case == "huge counts":
        assert_allclose(band.T, np.tile(events / trials, (3, 1)), atol=2e-4)


@pytest.mark.parametrize("law", ["model2", "steep", "plateau", "two_waves"])
def test_it_finds_a_known_law(law):
    result = simulated(law, 20_000)[1].fit("bayes")
    scenario = datasets.scenario(law)
    times = scenario.examination_quantile(np.linspace(0.05, 0.95, 19))
    assert_allclose(result.cdf(times), scenario.cdf(times), atol=0.03)


def test_the_density_and_hazard_belong_to_the_curve(model):
    result = model.fit("bayes")
    times = grid(result, 4001)
    rise = integrate.cumulative_trapezoid(result.pdf(times), times, initial=0)
    assert_allclose(result.cdf(times) - result.cdf(times[0]), rise, atol=1e-4)
    assert_allclose(result.hazard(times), result.pdf(times) / result.sf(times))


def test_modes_are_those_of_a_general_optimiser(model):
    for modes in candidates(model._data.sample, None):
        bins, roughness = modes.prior.bins, modes.roughness[1:2]

        def cost(theta, modes=modes, bins=bins, roughness=roughness):
            cdf = modes.prior.curve(theta[None], roughness)(bins.times)[0]
            return theta @ theta / 2 - bins.log_likelihood(cdf)

        best = optimize.minimize(cost, np.zeros(modes.prior.dimension))
        assert cost(modes.theta[1]) == pytest.approx(best.fun, abs=0.02)


def test_the_estimate_needs_no_seed_and_draws_need_no_workers(model):
    first, second = (model.fit("bayes", rng=seed) for seed in (1, 2))
    assert_array_equal(first.fittedvalues, second.fittedvalues)
    assert not first.conf_band().equals(second.conf_band())
    assert first.criterion_table["weight"].sum() == pytest.approx(1)
    assert np.isfinite(first.criterion_table["evidence"]).all()
    assert first.conf_band().equals(model.fit("bayes", rng=1, n_jobs=2).conf_band())


@quiet
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_the_unit_of_time_does_not_matter(shift, factor):
    events = [1, 2, 2, 5, 4, 7, 9, 9]
    plain, moved = (
        CurrentStatusCDF(events, times, trials=10).fit("bayes").fittedvalues
        for times in (AGES, shift + factor * AGES)
    )
    assert_allclose(moved, plain, atol=1e-5)


def test_an_origin(model, tmp_path):
    result = model.fit("bayes", origin=0)
    assert result.support[0] == 0
    assert_array_equal(result.conf_band([0]), [[0, 0, 0]])
    assert 0 < result.cdf(0.1) < 0.02
    result.save(tmp_path / "fit")
    assert load(tmp_path / "fit").conf_band().equals(result.conf_band())
    with pytest.raises(DataError, match="nobody has the event by then"):
        model.fit("bayes", origin=5)
    with pytest.raises(OptionError, match="before the last examination"):
        model.fit("bayes", origin=500)
    with pytest.raises(OptionError, match="not an option"):
        model.fit("spline", origin=0)


def test_false_positives_may_come_before_the_origin():
    events = [5, 4, 20, 40, 55, 65, 72, 80]
    model = CurrentStatusCDF(events, AGES, trials=100, specificity=0.95)
    result = model.fit("bayes", origin=2)
    assert_array_equal(result.cdf([1, 2]), 0)
    assert result.cdf(8) == pytest.approx(0.79, abs=0.04)


def test_clusters_widen_the_posterior():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(30), 40)
    times = rng.uniform(0, 3, len(cluster))
    status = rng.exponential(np.exp(rng.normal(0, 1, 30))[cluster]) < times
    widths = []
    for options, method in [
        ({}, "posterior"),
        ({"clusters": cluster}, "posterior"),
        ({"clusters": cluster}, "bootstrap"),
    ]:
        fit = CurrentStatusCDF(status, times, **options).fit("bayes")
        band = fit.conf_band([1, 1.5, 2], method=method)
        widths.append((band["upper"] - band["lower"]).mean())
    assert widths[1] > 2 * widths[0]
    assert widths[1] == pytest.approx(widths[2], rel=0.25)


@misfitting
def test_any_nonparametric_fit_has_the_posterior(model):
    bayes = model.fit("bayes").conf_band([5, 20], which="hazard")
    for method in ("spline", "smle"):
        fit = model.fit(method)
        band = fit.conf_band([5, 20], which="hazard")
        assert_allclose(band[["lower", "upper"]], bayes[["lower", "upper"]])
        assert not band.equals(
            fit.conf_band([5, 20], which="hazard", method="bootstrap")
        )
    assert_band(model.fit("npmle").conf_band(method="posterior", simultaneous=True))
    with pytest.raises(OptionError, match="assumes no family"):
        model.fit("weibull").conf_band(method="posterior")


@rough
def test_comparisons(model):
    table = compare({"bayes": model.fit("bayes"), "steps": model.fit("birge")}).table
    assert table["cv_score"].idxmin() == "bayes"
    study = datasets.load("tumor_study")
    arms = compare_groups("tumor ~ day", study, "arm", method="bayes", reps=99)
    own = CurrentStatusCDF.from_formula("tumor ~ day", study, study["arm"] == "treated")
    assert arms.results["treated"].quantile(0.5) == own.fit("bayes").quantile(0.5)


@quiet
@pytest.mark.parametrize(
    ("name", "formula", "options", "departs"),
    [
        ("turbine", "failed ~ hours", {"trials": "inspected"}, True),
        ("menarche", "Menarche ~ Age", {"trials": "Total"}, True),
        ("parvob19_be_2001_2003", "seropositive ~ age", {}, True),
        ("hbv_ru_1999", "pos ~ age", {"trials": "tot"}, False),
    ],
)
def test_the_default_says_where_it_departs(
    real, tmp_path, name, formula, options, departs
):
    result = CurrentStatusCDF.from_formula(formula, real(name), **options).fit()
    assert ('fit("bayes")' in result.summary().extra_txt) == departs
    result.report(tmp_path / "report.html")
    assert ("dashed line" in (tmp_path / "report.html").read_text("utf-8")) == departs


@pytest.mark.parametrize("name", ["rubella_uk_1986_1987", "mumps_uk_1986_1987"])
def test_a_force_of_infection_has_smooth_limits(real, name):
    model = CurrentStatusCDF.from_formula("pos ~ age", real(name), trials="tot")
    result = model.fit("bayes")
    band = result.conf_band(np.linspace(2, 30, 113), which="hazard")
    for column in band:
        # One rise and one fall would make this 2.
        assert band[column].diff().abs().sum() < 2.6 * band[column].max()
    assert result.plot("hazard").axes[0].get_ylim()[1] < 3 * band["estimate"].max()


@quiet
def test_a_hazard_is_not_drawn_where_nobody_is_left(real):
    data = real("yelloweye_rockfish")
    model = CurrentStatusCDF.from_formula("maturity ~ age", data, event="Mature")
    curve, rest = model.fit("bayes").plot("hazard").axes[0].lines
    assert curve.get_xdata().max() < 30
    assert "Not determined" in rest.get_label()


@pytest.mark.parametrize("window", [(20, 22), (0.5, 42)])
def test_a_true_origin_does_no_harm(window):
    rng = np.random.default_rng(0)
    law = stats.norm(21, np.ptp(window) / 12)
    times = rng.uniform(*window, 2000)
    model = CurrentStatusCDF(law.rvs(2000, rng) < times, times)
    free, bound = model.fit("bayes"), model.fit("bayes", origin=0)
    assert bound.llf == pytest.approx(free.llf, abs=1)
    assert bound.restricted_mean()["estimate"] == pytest.approx(21, abs=0.3)
    assert bound.cdf(0) == 0


@quiet
def test_empty_support_and_stray_times_leave_the_curve_alone():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 10, 3000)
    status = rng.normal(rng.choice([3, 7], 3000), 0.5) < times
    asked = np.arange(1, 10)
    plain = CurrentStatusCDF(status, times).fit("bayes").cdf(asked)
    wide = CurrentStatusCDF(status, times, support=(-50, 50)).fit("bayes")
    assert_allclose(wide.cdf(asked), plain)
    assert_band(wide.conf_band())
    assert_array_equal(wide.conf_band([-40, 40], which="hazard")["upper"], np.inf)
    far = np.linspace(-50, 50, 20001)
    rise = integrate.trapezoid(wide.pdf(far), far)
    assert rise == pytest.approx(np.ptp(wide.cdf(far)), abs=1e-4)
    for time in (-99, 999):
        stray = CurrentStatusCDF(np.append(status, time > 0), np.append(times, time))
        assert_allclose(stray.fit("bayes").cdf(asked), plain, atol=0.015)


@quiet
def test_the_posterior_claims_nothing_inside_a_wide_gap():
    times = np.append(np.linspace(0, 2, 20), np.linspace(8, 10, 20))
    result = CurrentStatusCDF(np.where(times > 5, 16, 1), times, trials=20).fit("bayes")
    band = result.conf_band([2, 3, 7, 8])
    assert band["lower"][7] == band["lower"][2]
    assert band["upper"][3] == band["upper"][8]


def test_an_origin_stays_with_its_fit(model, tmp_path):
    model.fit("bayes", origin=0, reps=20).save(tmp_path / "fit")
    assert load(tmp_path / "fit").model.fit().support == model.fit().support


def test_a_curve_that_starts_high_gets_no_early_rise():
    ages = np.arange(40.0, 100)
    model = CurrentStatusCDF(np.tile([1, 3], (60, 1)), ages)
    result = model.fit("bayes", rng=0)
    start = result.conf_band([40]).iloc[0]
    assert start["lower"] < 0.25 < start["upper"]
    assert start["estimate"] == pytest.approx(0.25, abs=0.08)
    assert result.average_hazard([40, 50])["lower"].item() < 1e-4
