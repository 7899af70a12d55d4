"""Likelihood ratios and profile limits, against R, statsmodels and plain searches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import quiet, report_words, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    OptionError,
    SeparationWarning,
    datasets,
)

build = CurrentStatusRegression.from_formula
STUDY = datasets.load("tumor_study")
CLOGLOG = sm.families.Binomial(sm.families.links.CLogLog())
LIMIT = stats.chi2.ppf(0.95, 1)


@pytest.fixture
def right(reference):
    return reference("sparse_and_clustered").set_index(["case", "quantity"])


def clean_controls(size=100):
    rng = np.random.default_rng(0)
    dose = pd.Series(np.repeat(["control", "low", "high"], size))
    day = rng.uniform(300, 730, 3 * size)
    rate = dose.map({"control": 0, "low": 0.25, "high": 1.5})
    tumour = rng.random(3 * size) < 1 - np.exp(-((day / 730) ** 2) * rate)
    return pd.DataFrame({"dose": dose, "day": day, "tumour": 1 * tumour})


def deviance(status, columns, offset=None):
    return sm.GLM(status, np.column_stack(columns), CLOGLOG, offset).fit().deviance


def test_mice_and_methyl_equal_r(right, mice, real):
    fit = build("tumor ~ grp", mice, time="day").fit("parametric")
    expected = right.loc[("mice ph", "grp ge, profile"), ["lower", "upper"]]
    assert_allclose(
        fit.conf_int(method="profile").iloc[0], expected.astype(float), 1e-5
    )
    expected = right.value["mice ph", "likelihood ratio for grp"]
    assert_allclose(fit.lr_test_terms().statistic, expected, 1e-5)
    methyl = real("methyl")
    fit = build("tumour ~ C(dose)", methyl, time="day").fit("parametric")
    family = CurrentStatusCDF.from_formula("tumour ~ day", methyl).fit("weibull")
    expected = right.value["methyl ph C(dose)", "likelihood ratio for dose"]
    found = fit.lr_test_terms().statistic.iloc[0], fit.compare_lr_test(family).statistic
    assert_allclose(found, expected, 1e-5)


@pytest.mark.parametrize("model", ["po", "ph"])
def test_firth_equals_brglm2(model, right, real):
    """An animal that died on day 15 gives the penalty a second, lower maximum."""
    fit = build("tumour ~ C(dose)", real("methyl"), time="day", model=model).fit(
        "parametric", firth=True
    )
    expected = right.loc[f"methyl firth {model}"]
    assert_allclose(fit.params, expected.value[2:], 1e-5)
    assert_allclose(fit.bse, expected.se[2:], 1e-5)
    assert_allclose(fit.baseline_params["shape"], expected.value["log(day)"], 1e-5)


@quiet
def test_firth_on_separated_times(right):
    model = CurrentStatusCDF([0, 0, 0, 5, 5, 5], np.arange(1, 7), trials=5)
    fit = model.fit("logistic", firth=True)
    assert_allclose(fit.params, right.loc["separated firth logistic"].value, 1e-5)
    assert fit.conf_int().equals(fit.conf_int(method="profile"))
    assert "firth=True" in words(model.fit("logistic", reps=20))
    with pytest.raises(OptionError, match="firth"):
        model.fit("npmle", firth=True)


@quiet
def test_firths_limits_follow_the_penalised_profile():
    data = clean_controls(40).query("dose != 'low'")
    fit = build("tumour ~ dose", data, time="day", model="po").fit(
        "parametric", firth=True
    )
    design = np.column_stack([data.dose == "high", np.ones(80), np.log(data.day / 500)])

    def loss(theta):
        chance = 1 / (1 + np.exp(-design @ theta))
        penalty = np.linalg.slogdet(design.T * chance * (1 - chance) @ design)[1]
        return -2 * stats.bernoulli.logpmf(data.tumour, chance).sum() - penalty

    def profile(slope):
        return optimize.minimize(lambda rest: loss([slope, *rest]), [-slope, 2]).fun

    least = profile(fit.params.iloc[0])
    assert_allclose(
        [profile(end) - least for end in fit.conf_int().iloc[0]], LIMIT, 1e-4
    )
    assert_allclose(fit.pvalues, stats.chi2.sf(profile(0) - least, 1), 1e-3)


@pytest.mark.parametrize("model", ["ph", "aft"])
def test_curves_and_quantiles_follow_the_profile(model):
    fit = build("tumor ~ dose", STUDY, time="day", model=model).fit("weibull")
    row, dose = pd.DataFrame({"dose": [2]}), STUDY.dose - 2
    least = deviance(STUDY.tumor, [dose, np.log(STUDY.day), 1 + 0 * dose])

    def excess(time, share):
        offset = np.log(-np.log1p(-share)) + 0 * dose
        return deviance(STUDY.tumor, [dose, np.log(STUDY.day / time)], offset) - least

    shares = fit.conf_band(row, [500], method="profile").iloc[0, 1:]
    assert_allclose([excess(500, share) for share in shares], LIMIT, 1e-4)
    times = fit.quantile_ci(row, 0.3, method="profile").iloc[0, 1:]
    assert_allclose([excess(time, 0.3) for time in times], LIMIT, 1e-4)


@pytest.mark.parametrize("by", [None, "sex"])
def test_time_ratios_follow_the_profile(by):
    def fitted(formula, **options):
        return build(
            formula, STUDY, time="day", model="aft", baseline_by=by, **options
        ).fit()

    fit = fitted("tumor ~ dose")
    for end in fit.conf_int(method="profile").loc["dose"]:
        held = fitted("tumor ~ 1", offset=end * STUDY.dose)
        assert 2 * (fit.llf - held.llf) == pytest.approx(LIMIT, rel=1e-4)
        assert fit.compare_lr_test(held).statistic == pytest.approx(LIMIT, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "baseline"), [("ph", None), ("ph", "weibull"), ("aft", None)]
)
def test_a_level_with_no_events_spoils_nothing(model, baseline, tmp_path):
    data = clean_controls()
    with pytest.warns(SeparationWarning, match="firth=True"):
        fit = build("tumour ~ dose", data, time="day", model=model).fit(baseline)
    treated = build("tumour ~ dose", data[100:], time="day", model=model).fit(baseline)
    found = fit.wald_test("dose[T.high] = dose[T.low]").statistic
    # Without the controls, other splines are candidates.
    assert found == pytest.approx(
        treated.wald_test_terms().statistic.iloc[0],
        rel=0.02 if baseline or model == "aft" else 0.1,
    )
    assert fit.wald_test_terms().pvalue["dose"] < 1e-20
    limits = fit.conf_int().loc["dose[T.low]"] * (1 if model == "ph" else -1)
    assert 0 < limits.min() < 2 and limits.max() == np.inf
    # Half the limit in expected events, at most, among 100 controls.
    control = fit.conf_band(pd.DataFrame({"dose": ["control"]}), [500]).iloc[0]
    assert 0.01 < control.upper < 0.025
    contrast = {"at": {"dose": "high"}, "reference": {"dose": "control"}}
    assert 0.5 < fit.standardize([700], **contrast).lower.iloc[0] < 0.7
    ratio = fit.standardize([700], **contrast, ratio=True).iloc[0]
    assert 15 < ratio.lower < 35 and ratio.estimate == ratio.upper == np.inf
    assert "is associated with dose" in report_words(fit, tmp_path)


@quiet
def test_few_events_are_redrawn():
    """Given four events in two equal arms, all lie in one with a probability of 1/8."""
    data = pd.DataFrame({"arm": [0, 0, 1, 1], "day": [1, 2] * 2, "k": [0, 0, 1, 3]})
    fit = build("k ~ arm", data, time="day", trials=100).fit("parametric")
    test = fit.lr_test_terms().iloc[0]
    assert stats.chi2.sf(test.statistic, 1) < 0.02
    # The total is not fixed, and under four events cannot reach the statistic.
    totals = np.arange(4, 7)
    assert test.pvalue > 0.03
    assert test.pvalue == pytest.approx(
        stats.poisson.pmf(totals, 4) @ 0.5 ** (totals - 1), abs=0.02
    )


def test_a_finding_does_not_depend_on_the_scale(mice, tmp_path):
    fit = build("tumor ~ grp", mice, time="day", model="aft").fit()
    text = report_words(fit, tmp_path)
    assert fit.pvalues["grp[T.ge]"] > 0.1
    assert "is associated with grp" in text and "from the profile likelihood" in text


def test_nested_catalytic_models():
    rows = datasets.load("two_surveys")
    model = CatalyticModel.from_formula(
        "positive ~ age", rows, trials="tested", year="year"
    )
    one, two = (model.fit("period", breaks) for breaks in ([1995], [1980, 1995]))
    test = two.compare_lr_test(one)
    assert test.statistic == pytest.approx(2 * (two.llf - one.llf), abs=1e-6)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1))
    assert two.compare_lr_test(model.fit()).df == 2
    for other in (model.fit("period", [1990]), model.fit("age", [10]), two):
        with pytest.raises(OptionError, match="not nested"):
            one.compare_lr_test(other)


def test_a_rate_on_its_bound_halves_the_p_value():
    model = CatalyticModel.from_formula(
        "seropositive ~ age", datasets.load("serosurvey")
    )
    test = model.fit(reversion=True).compare_lr_test(model.fit())
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, rel=1e-6)


def test_other_fits_are_refused():
    def fitted(formula, data=STUDY, baseline="parametric", **options):
        return build(formula, data, time="day", **options).fit(baseline)

    fit = fitted("tumor ~ dose + sex")
    for other in [
        fitted("tumor ~ weight"),
        fitted("tumor ~ dose", model="po"),
        fitted("tumor ~ dose", baseline="spline"),
        fitted("tumor ~ C(dose) + sex"),
    ]:
        with pytest.raises(OptionError, match="not nested"):
            fit.compare_lr_test(other)
    with pytest.raises(DataError, match="same rows"):
        fit.compare_lr_test(fitted("tumor ~ dose", STUDY[1:]))
    with pytest.raises(OptionError, match="same model"):
        fit.compare_lr_test(fitted("tumor ~ sex + I(2 * dose)"))
    with pytest.raises(OptionError, match="step baseline"):
        fitted("tumor ~ dose", baseline="step").lr_test_terms()


@quiet
@given(seed=st.integers(0, 10**6), size=st.integers(150, 400))
def test_a_term_equals_the_comparison_of_two_glms(seed, size):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"t": rng.uniform(0.3, 3, size), "x": rng.normal(size=size)})
    data["g"] = rng.integers(0, 3, size)
    data["y"] = 1 * (rng.weibull(2, size) * 1.5 < data.t)
    fit = build("y ~ C(g) + x", data, time="t").fit("parametric")
    rest = [data.x, np.log(data.t), np.ones(size)]
    expected = deviance(data.y, rest) - deviance(
        data.y, [*rest, data.g == 1, data.g == 2]
    )
    smaller = build("y ~ x", data, time="t", model="aft").fit()
    found = (
        fit.lr_test_terms().statistic["C(g)"],
        fit.compare_lr_test(smaller).statistic,
    )
    assert_allclose(found, expected, atol=1e-5)


def test_a_spline_allows_for_its_choice():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": rng.uniform(0, 1, 1500)})
    data["x"] = (data.t > 0.5) + rng.normal(0, 0.1, 1500)
    data["y"] = rng.random(1500) < data.t**2
    fit = build("y ~ x", data, time="t").fit()
    wald, profile = (
        np.ptp(fit.conf_int(method=each).to_numpy()) for each in ("wald", "profile")
    )
    alone = replace(fit._estimate.profiling, alone=True)
    plain = np.ptp(alone.limits(np.eye(1), 0.05)) / np.std(data.x)
    assert 1.2 * plain < profile < 1.05 * wald


@quiet
@pytest.mark.parametrize("seed", [1, 38, 46])
def test_a_spline_that_separates_hides_no_effect(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"t": rng.uniform(1, 20, 80).round(), "z": np.arange(80) % 2})
    data["y"] = rng.binomial(1, 1 - np.exp(-0.05 * data.t * np.exp(2.5 * data.z)))
    spline, line = (
        build("y ~ z", data, time="t").fit(name) for name in (None, "weibull")
    )
    found, plain = (fit.lr_test_terms().statistic.iloc[0] for fit in (spline, line))
    assert found == pytest.approx(plain, rel=0.1)
    assert 1 < spline.conf_int(method="profile").iloc[0, 0] < 2.5


def test_a_profile_finds_a_steep_maximum_under_test_errors():
    rng = np.random.default_rng(3)
    data = pd.DataFrame(
        {"t": rng.uniform(1, 20, 150).round(1), "x": rng.normal(size=150)}
    )
    data = data.assign(z=rng.integers(0, 2, 150), o=rng.normal(size=150) * 0.3)
    rng.choice(2, 150)
    data["y"] = rng.binomial(
        1, 1 - np.exp(-0.08 * data.t * np.exp(0.5 * data.x + 0.6 * data.z))
    )
    rates = {"sensitivity": 0.9, "specificity": 0.95}
    fit = build("y ~ x + z", data, time="t", offset="o", **rates).fit("parametric")
    row = pd.DataFrame({"x": [0.0], "z": 0, "o": 0.0})
    lower = fit.conf_band(row, [4], method="profile").lower.iloc[0]

    def loss(theta):
        ratio = np.exp(theta @ [np.log(data.t / 4), data.x, data.z] + data.o)
        return -stats.bernoulli.logpmf(data.y, 0.9 - 0.85 * (1 - lower) ** ratio).sum()

    least = min(optimize.minimize(loss, start).fun for start in ([3, 2, 3], [1, 1, 1]))
    assert 2 * (least + fit.llf) == pytest.approx(LIMIT, rel=1e-3)


def test_a_summary_says_where_walds_test_fails(mice, real, tmp_path):
    fit = build("tumor ~ grp", mice, time="day", model="aft").fit()
    assert "Wald's test disagrees with the likelihood ratio" in words(fit)
    line = build("tumour ~ dose", real("methyl"), time="day").fit()
    assert "varies along dose" in report_words(line, tmp_path)


@quiet
def test_a_law_has_the_same_profile_as_a_regression(real):
    data, times = real("rocketmotor"), [1, 3, 10]
    family = CurrentStatusCDF.from_formula("failed ~ years", data, trials="tested").fit(
        "weibull"
    )
    fit = build("failed ~ 1", data, time="years", trials="tested", model="aft").fit()
    found = fit.conf_band(pd.DataFrame(index=[0]), times, method="profile").upper
    assert_allclose(found, family.conf_band(times, method="profile").upper, rtol=0.01)
