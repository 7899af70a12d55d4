"""Parametric fits in the tails, and their profile-likelihood limits."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import FAMILIES, assert_band, quiet, simulated
from numpy.testing import assert_allclose
from scipy import optimize, stats

from currentstatus_models import (
    CurrentStatusCDF,
    NonPositiveTimeWarning,
    OptionError,
    compare,
    datasets,
)

# Each family as a standard distribution of a line in time or in its logarithm.
LINES = {
    "weibull": (stats.gumbel_l, np.log),
    "lognormal": (stats.norm, np.log),
    "loglogistic": (stats.logistic, np.log),
    "normal": (stats.norm, np.asarray),
    "logistic": (stats.logistic, np.asarray),
}
FEW = {
    "times": np.arange(1.0, 11),
    "events": np.array([0, 0, 0, 0, 1, 0, 0, 1, 0, 2]),
    "trials": np.array([200, 180, 150, 120, 100, 60, 40, 20, 10, 8]),
}


def height(law, predictor, events, trials, assay=(1, 1)):
    if assay == (1, 1):
        return events @ law.logcdf(predictor) + (trials - events) @ law.logsf(predictor)
    positive = 1 - assay[1] + (sum(assay) - 1) * law.cdf(predictor)
    return events @ np.log(positive) + (trials - events) @ np.log1p(-positive)


@quiet
@pytest.mark.parametrize("family", LINES)
@pytest.mark.parametrize("outlier", ["late", "early", "far event"])
def test_an_outlier_in_a_tail_does_not_stop_the_fit(family, outlier):
    times = np.append(1, np.arange(11, 50.0, 0.25))
    trials = np.full(len(times), 3000.0)
    events = np.round(trials * stats.norm.cdf(times, 13, 0.4))
    if outlier == "far event":
        times[-1] = 1e7
    else:
        events[{"late": -1, "early": 0}[outlier]] += {"late": -1, "early": 1}[outlier]
    law, scale = LINES[family]
    position = (scale(times) - scale(13.0)) / (scale(14.0) - scale(13.0))

    def loss(line):
        with np.errstate(all="ignore"):
            predictor = np.clip(line[0] + line[1] * position, -500, 500)
            return -height(law, predictor, events, trials)

    best = optimize.minimize(
        loss, [0, 0.3], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9}
    )
    fit = CurrentStatusCDF(events, times, trials=trials).fit(family, reps=20)
    assert fit.llf == pytest.approx(-best.fun, abs=1e-5)
    assert_allclose(fit.cdf([13, 14]), law.cdf(np.cumsum(best.x)), rtol=1e-5)
    table = compare({family: fit}, folds=2).table
    assert_allclose(table[["llf", "aic"]], [[fit.llf, fit.aic]])


def test_fits_in_threads_leave_the_warning_filters_alone(model):
    model.fit("weibull")
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(model.fit, FAMILIES * 8))
    assert warnings.filters == before


def test_subjects_left_out_are_counted_without_their_weights():
    data = datasets.load("weaning_survey")
    data.loc[:6, ["age", "breastfeeding"]] = 0, "yes"
    data.loc[0, "age"] = -1
    model = CurrentStatusCDF.from_formula(
        "breastfeeding ~ age", data, event="no", survey_weights="weight"
    )
    with pytest.warns(NonPositiveTimeWarning, match=f"{(data['age'] <= 0).sum()} subj"):
        model.fit("weibull")


def drop(fit, family, time, level, data, assay=(1, 1)):
    """Twice the log-likelihood ratio against the best fit with F(time) = level."""
    law, scale = LINES[family]

    def loss(log_slope):
        predictor = law.ppf(level) + np.exp(log_slope) * (
            scale(data["times"]) - scale(time)
        )
        return -height(law, predictor, data["events"], data["trials"], assay)

    start = min(np.linspace(-5, 3, 41), key=loss)
    return 2 * (fit.llf + optimize.minimize_scalar(loss, (start, start + 0.1)).fun)


@quiet
@pytest.mark.parametrize("family", LINES)
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_profile_limits_solve_the_plain_equation(family, alpha):
    fit = CurrentStatusCDF(FEW["events"], FEW["times"], trials=FEW["trials"]).fit(
        family
    )
    band = fit.conf_band([3, 8, 12], alpha=alpha, method="profile")
    lives = fit.quantile_ci([0.01, 0.1], alpha, method="profile")
    found = [
        drop(fit, family, *pair, FEW)
        for side in ("lower", "upper")
        for pair in [*band[side].items(), *zip(lives[side], lives.index, strict=True)]
    ]
    assert_allclose(found, stats.chi2.isf(alpha, 1), rtol=1e-3)
    whole = fit.conf_band([8], alpha=alpha, method="profile", simultaneous=True)
    assert drop(fit, family, 8, whole["upper"].iloc[0], FEW) == pytest.approx(
        stats.chi2.isf(alpha, 2), rel=1e-3
    )
    assert_band(fit.conf_band(method="profile"))
    assert "method='profile'" in str(fit.summary())


@quiet
def test_profile_limits_of_parameters():
    model = CurrentStatusCDF(FEW["events"], FEW["times"], trials=FEW["trials"])
    fit = model.fit("weibull")
    limits, critical = fit.conf_int(method="profile"), stats.chi2.isf(0.05, 1)

    def loss(shape, log_scale):
        predictor = shape * (np.log(FEW["times"]) - log_scale)
        return -height(stats.gumbel_l, predictor, FEW["events"], FEW["trials"])

    for shape in limits.loc["shape"]:
        best = optimize.minimize_scalar(lambda x, b=shape: loss(b, x), (2, 3))
        assert 2 * (fit.llf + best.fun) == pytest.approx(critical, rel=1e-5)
    for scale in limits.loc["scale"]:
        found = drop(fit, "weibull", scale, -np.expm1(-1), FEW)
        assert found == pytest.approx(critical, rel=1e-3)
    constant = model.fit("exponential")
    rates = constant.conf_int(method="profile").loc["rate"]
    for rate in rates:
        assert 2 * (constant.llf + loss(1, -np.log(rate))) == pytest.approx(critical)
    hazard = constant.conf_band([0, 5], which="hazard", method="profile")
    assert_allclose(hazard[["lower", "upper"]], [rates, rates], rtol=1e-6)


@pytest.mark.parametrize("assay", [(1, 1), (0.9, 0.95)])
def test_profile_limits_with_many_times(assay):
    rng = np.random.default_rng(0)
    times = rng.lognormal(0, 1, 5000)
    status = rng.random(5000) < 1 - assay[1] - (sum(assay) - 1) * np.expm1(-times)
    model = CurrentStatusCDF(status, times, sensitivity=assay[0], specificity=assay[1])
    fit = model.fit("weibull")
    data = {"times": times, "events": 1.0 * status, "trials": np.ones(5000)}
    for level in fit.conf_band([0.3], method="profile").iloc[0, 1:]:
        found = drop(fit, "weibull", 0.3, level, data, assay)
        assert found == pytest.approx(stats.chi2.isf(0.05, 1), rel=0.01)


@quiet
@pytest.mark.parametrize("family", LINES)
def test_a_rise_that_is_not_significant_leaves_the_profile_open(family):
    fit = CurrentStatusCDF([1, 2, 1, 3], [1, 2, 3, 4], trials=[20] * 4).fit(family)
    assert fit.quantile_ci(0.5, method="profile")["upper"].iloc[0] == np.inf
    limits = fit.conf_int(method="profile")
    assert limits.iloc[1, 1] == np.inf
    assert np.all((limits[0] < fit.params) & (fit.params < limits[1]))


def test_profile_limits_are_refused_where_they_do_not_hold():
    data, model = simulated("model3", 200)
    with pytest.raises(OptionError, match="parametric"):
        model.fit().conf_band(method="profile")
    surveyed = CurrentStatusCDF(data["status"], data["time"], clusters=data.index % 9)
    with pytest.raises(OptionError, match="survey design"):
        surveyed.fit("weibull").conf_band(method="exact")
    validated = CurrentStatusCDF(data["status"], data["time"], sensitivity=(99, 100))
    with pytest.raises(OptionError, match="validation counts"):
        validated.fit("weibull").conf_int(method="profile")


@quiet
@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_hazards_keep_rising_far_in_the_tail(method):
    model = CurrentStatusCDF(FEW["events"], FEW["times"], trials=FEW["trials"])
    fit, times = model.fit("weibull", reps=200), np.array([30.0, 100, 1000])
    shape, scale = fit.params
    band = fit.conf_band(times, which="hazard", method=method)
    assert_allclose(band["estimate"], shape / scale * (times / scale) ** (shape - 1))
    assert np.all(np.diff(band["upper"] / band["estimate"]) > 0)


@quiet
def test_an_imperfect_test_can_leave_the_steepness_open():
    data = {"times": np.arange(1.0, 7), "events": np.array([1, 2, 3, 8, 7, 9])}
    data["trials"] = np.full(6, 10)
    fit = CurrentStatusCDF(
        data["events"], data["times"], trials=10, sensitivity=0.85, specificity=0.85
    ).fit("weibull")
    assert fit.conf_int(method="profile").loc["shape", 1] == np.inf
    # A jump just before 4 fits within the limit, and one after it does not.
    assert fit.quantile_ci(0.1, method="profile")["upper"].iloc[0] == pytest.approx(
        4, 0.01
    )


def test_a_jump_that_beats_the_fit_is_reported(real):
    motors = real("rocketmotor")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        CurrentStatusCDF.from_formula(
            "failed ~ years",
            motors,
            trials="tested",
            sensitivity=0.99,
            specificity=0.995,
        ).fit("weibull")
    assert any("local maximum" in str(warning.message) for warning in seen)
