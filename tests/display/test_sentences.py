"""A sentence is printed only where the fit proves it."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import noiseless, quiet, report_words, said, words
from numpy.testing import assert_allclose
from scipy.special import expit

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    StretchedIntervalWarning,
    compare,
    compare_groups,
    datasets,
)
from currentstatus_models._display.prose import plain

pytestmark = quiet
build = CurrentStatusRegression.from_formula
AGES = np.arange(1, 60) + 0.5


def waning():
    peak = 0.7 * -np.expm1(-0.3 * np.minimum(AGES, 10))
    return noiseless(AGES, peak * np.exp(-0.04 * np.maximum(AGES - 10, 0)), 60)


def test_age_and_period_are_called_alike_only_where_they_are():
    rising = CatalyticModel(
        **noiseless(AGES, 0.7 * -np.expm1(-AGES / 9), 60), year=2010
    )
    for reversion in (False, True):
        assert "would fit as well" in words(rising.fit("age", [10], reversion))
    falling = words(CatalyticModel(**waning(), year=2010).fit("age", [10], True))
    assert "would fit as well" not in falling
    assert "level off" not in falling
    years = np.resize([2020.3, 2020.7, 2021.1], len(AGES))
    rounds = CatalyticModel(**noiseless(AGES, 0.3 * (years - 2020), 99), year=years)
    text = words(rounds.fit("period", [2020]))
    assert "One survey" not in text and "span only 0.8 years" in text


def test_waning_is_no_reversed_coding_to_a_model_that_fits_it():
    model, warned = said(lambda: CatalyticModel(**waning()))
    assert "reversion=True" in str(warned[0])
    assert "reversed" in words(model.fit())
    assert "reversed" not in words(model.fit("age", [10], reversion=True))


def test_a_pool_that_falls_is_no_reversed_coding_to_a_regression_that_rises():
    table = pd.DataFrame({"t": np.r_[1:11, 6:16], "x": np.repeat([1, 0], 10)})
    table["k"] = np.rint(200 * expit(0.2 * table["t"] + 4 * table["x"] - 4))
    assert "do not apply" in words(build("k ~ 1", table, time="t", trials=200).fit())
    assert "do not apply" not in words(
        build("k ~ x", table, time="t", trials=200).fit()
    )


def test_a_finding_leads_with_the_best_known_high_rate(tmp_path):
    ages, tested = [5, 15, 25, 35, 45, 62], [300, 300, 300, 300, 300, 3]
    model = CatalyticModel([2, 5, 70, 150, 148, 2], ages, trials=tested, year=2020)
    text = report_words(model.fit("period", [1960, 1985, 2000]), tmp_path)
    assert re.search(r"is estimated at [^;]*?\) from 1985 to 2000, and at", text)


def test_an_open_rate_leaves_the_others_their_errors():
    positive, ages = [25, 60, 80, 92, 100], [3, 8, 14, 25, 50]
    whole = CatalyticModel(positive, ages, trials=100).fit("age", [5, 30])
    young = CatalyticModel(positive[:-1], ages[:-1], trials=100).fit("age", [5])
    assert_allclose(whole.bse[:2], young.bse, rtol=1e-3)
    assert np.isnan(whole.bse.iloc[2])


@pytest.mark.parametrize(
    ("rate", "chance"), [("specificity", 0.005), ("sensitivity", 0.995)]
)
@pytest.mark.parametrize("stated", [0.95, (95, 100)])
def test_a_misfit_is_blamed_on_the_rate_that_the_data_contradict(rate, chance, stated):
    table = noiseless(AGES, np.clip(chance + (AGES - 30) / 1000, 0.005, 0.995), 500)
    text = words(CurrentStatusCDF(**table, **{rate: stated}).fit("bayes", reps=50))
    assert f"the test's {rate} is probably higher" in text
    assert "one rising curve" not in text


def test_only_a_hump_is_called_no_rising_curve():
    hump = noiseless(AGES, 0.2 + AGES / 200 + 0.3 * (abs(AGES - 20) < 5), 200)
    assert "one rising curve" in words(CurrentStatusCDF(**hump).fit("bayes", reps=50))
    stairs = noiseless(AGES, 0.1 + 0.16 * (AGES // 10), 5000)
    text = words(CurrentStatusCDF(**stairs).fit("weibull", reps=50))
    assert "misses the data" in text and "one rising curve" not in text


@pytest.mark.parametrize("family", ["normal", "logistic"])
def test_a_negative_quantile_has_a_note(family):
    ages = np.arange(1.0, 30)
    table = noiseless(ages, expit((ages + 3) / 10), 200)
    fit = CurrentStatusCDF(**table).fit(family, reps=50)
    assert "is negative" in words(fit)
    assert "extrapolated from the family" in words(fit)
    for call in (lambda: fit.quantile_ci(0.5), fit.mean):
        assert any("is negative" in str(own) for own in said(call)[1])
    assert "is negative" in words(compare({"law": fit}, folds=2))


def test_a_model_without_covariates_assumes_nothing_given_them(tmp_path):
    study = datasets.load("tumor_study")
    for formula, expected in [("tumor ~ 1", False), ("tumor ~ dose", True)]:
        fit = build(formula, study, time="day").fit("parametric")
        for results in (fit, compare({"fit": fit}, folds=2)):
            text = report_words(results, tmp_path)
            assert ("given the covariates" in text) == expected


def test_an_offset_is_not_blamed_for_a_flat_baseline():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(
            {"t": rng.uniform(1, 9, 300), "o": rng.normal(0, 0.3, 300)}
        )
        table["y"] = rng.random(300) < 0.5 - table["t"] / 50
        assert "held flat" not in words(
            build("y ~ 1", table, time="t", offset="o").fit()
        )
    table["o"] += table["t"] / 2
    table["y"] = rng.random(300) < table["t"] / 15 + 0.1
    text = words(build("y ~ 1", table, time="t", offset="o").fit())
    assert "The offset carries the whole rise" in text


def test_clusters_are_blamed_only_if_there_are_some():
    table = pd.DataFrame({"t": np.tile([1, 2, 3, 4], 2), "g": np.repeat([0, 1], 4)})
    table = table.assign(k=0, w=1.0)
    groups = compare_groups("k ~ t", table, "g", trials=50, survey_weights="w", reps=20)
    assert "cluster" not in words(groups)
    assert "as all statuses agree" in words(groups)


def test_a_stretched_interval_says_so_and_names_the_smooth_fit(real, tmp_path):
    data = real("hav_belgium_two_surveys")
    groups = compare_groups("pos ~ age", data, "year", trials="tot")
    found, warned = said(groups.contrast)
    assert found["estimate"].item() == found["lower"].item()
    assert "stretched" in str(warned[0]) and "fit('bayes')" in str(warned[0])
    assert "stretched to hold it" in report_words(groups, tmp_path)
    smooth = compare_groups("pos ~ age", data, "year", trials="tot", method="bayes")
    assert not said(smooth.contrast)[1]


def test_every_call_tells_of_a_stretched_interval():
    model = CurrentStatusCDF(**noiseless(AGES, expit((AGES - 20) / 4), 200))
    calls = [
        lambda fit: fit.conf_band([12]),
        lambda fit: fit.quantile_ci(0.6),
        lambda fit: fit.restricted_mean(15),
        lambda fit: fit.average_hazard([5, 15]),
        lambda fit: fit.standardize({10: 1, 12: 1}),
    ]
    for fit, poor in [(model.fit("birge", cells=2), True), (model.fit("bayes"), False)]:
        assert ("stretched" in words(fit)) == poor
        for call in calls:
            kinds = {type(own) for own in said(lambda call=call, fit=fit: call(fit))[1]}
            assert (StretchedIntervalWarning in kinds) == poor


def many_strata(seed, strata):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"t": rng.uniform(0.2, 3, 900), "x": rng.integers(2, size=900)}
    )
    chance = -np.expm1(-((table["t"] / 2) ** 1.5) * np.exp(0.8 * table["x"]))
    return table.assign(y=rng.random(900) < chance, site=np.arange(900) % strata)


@pytest.mark.parametrize(("strata", "warns"), [(2, False), (25, True)])
def test_many_strata_are_said_to_bias_a_step_baseline(strata, warns):
    model = build("y ~ x", many_strata(0, strata), time="t", baseline_by="site")
    assert ("biases the coefficients away" in words(model.fit("step"))) == warns


@pytest.mark.parametrize("model", ["ph", "aft"])
def test_a_rare_level_leaves_a_cross_validated_score(model):
    table = many_strata(0, 2)
    table.loc[5, "site"] = -1
    fits = {
        formula: build(formula, table, time="t", model=model).fit()
        for formula in ("y ~ 1", "y ~ x + C(site)")
    }
    null, full = compare(fits, folds=5).table["cv_score"]
    assert full < null


def test_quoted_names_are_not_put_in_words():
    assert plain("np.log(Q('np.count'))") == "log of np.count"
    assert plain("I(kind == 'np.log(x)')") == "kind == 'np.log(x)'"
    assert plain('C(Q("a, (b)"))') == "a, (b)"


def test_labels_that_look_like_settings_stay_as_they_are(tmp_path):
    table = many_strata(0, 2)
    table["site"] = np.where(table["site"], "force=army", "cells=2")
    fit = build("y ~ x", table, time="t", baseline_by="site").fit("parametric")
    groups = compare_groups("y ~ t", table, "site", reps=20)
    for results in (fit, groups, compare({"knots=3": fit}, folds=2)):
        results.report(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "[army]" not in page and "site = 2 cells" not in page
        assert "3 knots" not in page


def test_a_level_without_events_does_not_hide_its_factor(tmp_path):
    table = many_strata(0, 9)
    table["arm"] = np.where(table["site"] == 0, "z", table["x"].astype(str))
    table["y"] &= table["arm"] != "z"
    table["noise"] = np.arange(900) % 7
    fit = build("y ~ C(arm) + noise", table, time="t").fit("parametric")
    assert "is associated with arm" in report_words(fit, tmp_path)


def test_no_rate_is_announced_that_the_data_do_not_show(real, tmp_path):
    table = real("serofoi_bands").query("survey == 'chik2015'")
    table = table.eval("age = (age_min + age_max + 1) / 2")
    model = CatalyticModel.from_formula(
        "positive ~ age", table, trials="tested", year="year"
    )
    assert "not shown to be above 0" in report_words(
        model.fit("period", [2005, 2014]), tmp_path
    )


def test_no_peak_is_placed_before_the_youngest_subject(tmp_path):
    ages = np.arange(20.0, 61)
    model = CatalyticModel(**noiseless(ages, 1 - np.exp(-0.5 - 0.02 * ages), 100))
    text = report_words(model.fit("farrington"), tmp_path)
    assert float(re.search(r"highest [a-z ,=]*?([\d.]+)", text)[1]) >= 20
