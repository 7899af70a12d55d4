"""Overdispersion and residuals, against R and statsmodels."""

import html
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import METHODS, quiet, report_words, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    EstimationError,
    OptionError,
    compare,
    compare_groups,
    datasets,
    load,
)

pytestmark = quiet
build = CurrentStatusRegression.from_formula


def tanks(seed=0, closeness=8):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"t": np.tile(np.arange(1, 11), 6), "g": np.repeat([0, 1, 2], 20)}
    )
    chance = 1 - np.exp(-0.15 * data.t)
    data["n"] = rng.integers(20, 40, 60)
    data["k"] = rng.binomial(
        data.n, rng.beta(closeness * chance, closeness * (1 - chance))
    )
    return data


def width(table):
    return np.ravel(table["upper"] - table["lower"])


@pytest.mark.parametrize("month", ["August", "May"])
def test_lamprey_equals_r(month, real, reference):
    right = (
        reference("sparse_and_clustered")
        .set_index(["case", "quantity"])
        .loc[f"lamprey {month}"]
    )
    data = real("lamprey_toxicity").query("month == @month and nominal_dose > 0")
    model = CurrentStatusCDF.from_formula(
        "response ~ dose", data, trials="total", dispersion="estimate"
    )
    fit = model.fit("lognormal")
    assert (fit.resid_pearson**2).sum() == pytest.approx(right.value["pearson"], 1e-6)
    assert fit.dispersion == pytest.approx(max(right.value["dispersion"], 1), 1e-6)
    assert f"estimated on {right.value['df']:.0f} degrees" in words(fit)
    for method in ("profile", "bootstrap") * (month == "August"):
        fieller = right.loc["LC50", ["value", "lower", "upper"]].astype(float)
        assert_allclose(fit.quantile_ci(0.5, method=method).iloc[0], fieller, rtol=0.02)


@given(seed=st.integers(0, 10**6))
def test_a_regression_equals_a_quasi_binomial_glm(seed):
    data = tanks(seed)
    design = np.column_stack([data.g == 1, data.g == 2, np.log(data.t), np.ones(60)])
    counts = np.column_stack([data.k, data.n - data.k])
    glm, null = (
        sm.GLM(counts, part, sm.families.Binomial()).fit()
        for part in (design, design[:, 2:])
    )
    fit = build(
        "k ~ C(g)", data, time="t", trials="n", model="po", dispersion="estimate"
    ).fit("parametric")
    factor = max(glm.pearson_chi2 / 56, 1)
    assert fit.dispersion == pytest.approx(factor, 1e-6)
    assert_allclose(fit.bse, glm.bse[:2] * np.sqrt(factor), 1e-5)
    assert_allclose(fit.resid_pearson, glm.resid_pearson, atol=1e-5)
    assert_allclose(fit.resid_deviance, glm.resid_deviance, atol=1e-5)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), 56))
    ratio = (null.deviance - glm.deviance) / factor
    assert_allclose(fit.lr_test_terms().pvalue, stats.f.sf(ratio / 2, 2, 56), 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_curve_keeps_its_estimate_and_widens(method):
    plain, wide = (
        CurrentStatusCDF.from_formula(
            "k ~ t", tanks(), trials="n", dispersion=given
        ).fit(method, reps=300)
        for given in (None, "estimate")
    )
    assert "dispersion=" in words(plain) and "dispersion=" not in words(wide)
    assert plain.dispersion == 1 and 2.5 < wide.dispersion < 6
    assert (plain.llf, plain.cdf(4.5)) == (wide.llf, wide.cdf(4.5))
    assert np.all(
        width(wide.conf_band([3, 7]))
        > width(plain.conf_band([3, 7], method=wide._estimate.kind()))
    )


@pytest.mark.parametrize("method", ["regression", "bayes", "weibull"])
def test_a_factor_of_four_about_doubles_a_band(method):
    data = tanks(closeness=1e9)
    plain, wide = (
        CurrentStatusCDF.from_formula("k ~ t", data, trials="n", dispersion=given)
        .fit(method)
        .conf_band([3, 5, 7])
        for given in (None, 4)
    )
    assert 1.6 < width(wide).sum() / width(plain).sum() < 2.3


@pytest.mark.parametrize("baseline", ["spline", "step", "parametric"])
def test_a_given_factor_widens_a_regression(baseline):
    plain, wide = (
        build("k ~ g", tanks(), time="t", trials="n", dispersion=given).fit(baseline)
        for given in (None, 4)
    )
    assert_allclose(wide.params, plain.params)
    assert_allclose(wide.bse, 2 * plain.bse)
    assert wide.test_proportionality().statistic == pytest.approx(
        plain.test_proportionality().statistic / 4
    )
    row = pd.DataFrame({"g": [1]})
    for call in (
        lambda fit: fit.conf_band(row, [5]),
        lambda fit: fit.standardize([5]),
        lambda fit: fit.standardize([5], at={"g": 1}, reference={"g": 0}),
    ):
        assert_allclose(width(call(wide)), 2 * width(call(plain)), rtol=0.1)


def test_catalytic_models_and_groups_widen(tmp_path):
    plain, wide = (
        CatalyticModel.from_formula(
            "k ~ t", tanks(), trials="n", dispersion=given
        ).fit()
        for given in (None, 4)
    )
    assert np.ptp(wide.conf_int().values) == pytest.approx(
        2 * np.ptp(plain.conf_int().values), rel=0.01
    )
    assert "times as much as chance explains" in report_words(plain, tmp_path)
    plain.report(tmp_path / "whole.html")
    page = html.unescape((tmp_path / "whole.html").read_text(encoding="utf-8"))
    assert 'dispersion="estimate"' in page
    plain, wide = (
        compare_groups("k ~ t", tanks(), "g", trials="n", dispersion=given, reps=200)
        for given in (None, "estimate")
    )
    factor = np.mean([fit.dispersion for fit in wide.results.values()])
    assert wide.tests.statistic["shift"] == pytest.approx(
        plain.tests.statistic["shift"] / factor, rel=0.1
    )
    ratios = width(wide.contrast(time=5)) / width(plain.contrast(time=5))
    assert ratios.mean() > 1.4
    for pair, ratio in zip(wide.contrast(time=5).index, ratios, strict=True):
        # Each width has the Monte Carlo error of 200 replicates.
        assert (
            ratio > 0.9 * min(wide.results[label].dispersion for label in pair) ** 0.5
        )


def test_binomial_rows_draw_no_warning():
    model = CurrentStatusCDF.from_formula("k ~ t", tanks(closeness=1e9), trials="n")
    assert "dispersion" not in words(model.fit(reps=50))


def test_a_frequency_counts_its_row_again():
    data = tanks().assign(copies=np.arange(60) % 3 + 1)
    options = {"trials": "n", "dispersion": "estimate"}
    counted = CurrentStatusCDF.from_formula(
        "k ~ t", data, freq_weights="copies", **options
    )
    repeated = CurrentStatusCDF.from_formula(
        "k ~ t", data.loc[data.index.repeat(data.copies)], **options
    )
    assert counted.fit("weibull").dispersion == pytest.approx(
        repeated.fit("weibull").dispersion
    )


def test_what_is_refused():
    single = datasets.load("serosurvey").assign(count=3)
    for options in ({}, {"freq_weights": "count"}):
        with pytest.raises(OptionError, match="clusters="):
            CurrentStatusCDF.from_formula(
                "seropositive ~ age", single, dispersion="estimate", **options
            )
    for options in [{"dispersion": value} for value in (0.5, True, "X2", np.nan)] + [
        {"dispersion": 2, "clusters": "g"}
    ]:
        with pytest.raises(OptionError, match="dispersion"):
            CurrentStatusCDF.from_formula("k ~ t", tanks(), trials="n", **options)
    with pytest.raises(EstimationError, match="cannot be estimated"):
        CurrentStatusCDF([3, 6], [1, 2], trials=10, dispersion="estimate").fit(
            "weibull"
        )


def test_it_survives_saving(tmp_path):
    fit = build("k ~ g", tanks(), time="t", trials="n", dispersion="estimate").fit(
        firth=True
    )
    fit.save(tmp_path / "fit")
    for again in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert words(again) == words(fit)
        assert again.resid_deviance.equals(fit.resid_deviance)
        assert_allclose(again.model.fit().params, fit.model.fit().params)


def test_one_death_among_the_controls_decides_nothing(real):
    data = real("lamprey_toxicity").query("month == 'May'")
    data = data.assign(response=data.response.where(data.nominal_dose > 0, 1))
    model = CurrentStatusCDF.from_formula(
        "response ~ dose", data, trials="total", dispersion="estimate"
    )
    for family in ("loglogistic", "weibull", "lognormal"):
        fit = model.fit(family)
        assert 1.3 < fit.dispersion < 3
        assert 0.1 < width(fit.quantile_ci(0.5))[0] < 0.4


def test_few_effective_events_keep_wide_limits():
    model = CurrentStatusCDF([0, 1, 2, 6], [1, 2, 3, 4], trials=50, dispersion=30)
    assert width(model.fit("weibull").conf_band([3]))[0] > 0.2


def test_a_misfit_is_not_hidden_in_the_dispersion(real):
    options = {
        "data": real("mumps_uk_1986_1987"),
        "trials": "tot",
        "dispersion": "estimate",
    }
    family = CurrentStatusCDF.from_formula("pos ~ age", **options).fit("exponential")
    for fit in (family, CatalyticModel.from_formula("pos ~ age", **options).fit()):
        assert fit.dispersion > 10 and fit.goodness_of_fit.pvalue < 1e-6


def test_the_npmle_keeps_its_kind_of_band():
    plain, wide = (
        CurrentStatusCDF.from_formula(
            "k ~ t", tanks(), trials="n", dispersion=given
        ).fit("npmle")
        for given in (None, 2)
    )
    for together in (False, True):
        first, second = (
            fit.conf_band([3, 7], simultaneous=together) for fit in (plain, wide)
        )
        assert np.all(width(second) > width(first))


def test_a_groups_dispersion_owes_nothing_to_a_rough_curve_or_to_other_groups():
    data = tanks()
    empty = pd.concat([data, data[:20].assign(g=3, k=0)])
    found = [
        compare_groups(
            "k ~ t",
            table,
            "g",
            trials="n",
            dispersion="estimate",
            method=method,
            reps=20,
        )
        .results[0]
        .dispersion
        for table, method in [(data, "npmle"), (data, "birge"), (empty, "npmle")]
    ]
    assert_allclose(found, found[0])


def test_a_comparison_of_fits_widens_its_errors():
    errors = []
    for factor in (None, 4):
        model = CurrentStatusCDF.from_formula(
            "k ~ t", tanks(), trials="n", dispersion=factor
        )
        fits = {name: model.fit(name, reps=20) for name in ("weibull", "normal")}
        errors.append(compare(fits).table.cv_se.max())
    assert errors[1] == pytest.approx(2 * errors[0])
