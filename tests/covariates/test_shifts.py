"""Normal and logistic errors on the time itself, against a GLM."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import quiet, report_words, words
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import CurrentStatusCDF, CurrentStatusRegression, datasets

STUDY = datasets.load("tumor_study")
ROWS = pd.DataFrame({"dose": [0, 2]})
LAWS = {"normal": sm.families.links.Probit(), "logistic": sm.families.links.Logit()}


def build(terms="dose", data=STUDY, **options):
    return CurrentStatusRegression.from_formula(
        f"tumor ~ {terms}", data, time="day", model="aft", **options
    )


@pytest.mark.parametrize("law", LAWS)
def test_it_is_a_glm_in_time(law):
    fit = build().fit(law)
    glm = sm.formula.glm(
        "tumor ~ dose + day", STUDY, family=sm.families.Binomial(LAWS[law])
    ).fit(method="newton")
    level, slope, rise = glm.params
    assert_allclose(
        fit.params, [-level / rise, -slope / rise, -np.log(rise)], rtol=1e-6
    )
    jacobian = (
        np.array([[-1, 0, level / rise], [0, -1, slope / rise], [0, 0, -1]]) / rise
    )
    assert_allclose(
        fit.cov_params(), jacobian @ glm.cov_params() @ jacobian.T, rtol=1e-4
    )
    assert fit.llf == pytest.approx(glm.llf)
    assert_allclose(fit.fittedvalues, glm.fittedvalues, atol=1e-7)
    assert np.diff(fit.quantile_ci(ROWS, 0.3)["estimate"])[0] == pytest.approx(
        2 * fit.params["dose"]
    )
    assert_allclose(fit.conf_int(method="profile"), fit.conf_int(), rtol=0.25)


@quiet
@pytest.mark.parametrize("terms", ["dose", "dose + (1 | cage)"])
def test_it_follows_a_change_of_origin_and_unit(terms):
    data = STUDY.assign(cage=STUDY["weight"].round())
    fit, moved = (
        build(terms, data.assign(day=days)).fit("normal")
        for days in (data["day"], 1e4 * (data["day"] - 600))
    )
    for method in ("wald", "profile"):
        assert_allclose(
            moved.conf_int(method=method).loc["dose"],
            1e4 * fit.conf_int(method=method).loc["dose"],
            rtol=1e-3,
        )
    assert_allclose(
        moved.quantile_ci(ROWS) / 1e4 + 600, fit.quantile_ci(ROWS), rtol=1e-4
    )
    assert_allclose(
        moved.restricted_mean(ROWS, 1e6) / 1e4 + 600,
        fit.restricted_mean(ROWS, 700),
        rtol=1e-3,
    )
    assert moved.test_proportionality().pvalue == pytest.approx(
        fit.test_proportionality().pvalue, 1e-3
    )
    if "|" in terms:
        assert_allclose(moved.group_sd(), 1e4 * fit.group_sd(), rtol=1e-3)


@quiet
def test_strata_are_families_and_the_mean_is_exact():
    fit = build("1", baseline_by="sex").fit("normal")
    male = pd.DataFrame({"sex": ["male"]})
    family = CurrentStatusCDF.from_formula(
        "tumor ~ day", STUDY.query("sex == 'male'")
    ).fit("normal")
    assert_allclose(
        fit.baseline_params[["mean[male]", "sd[male]"]], family.params, rtol=1e-5
    )
    assert_allclose(
        fit.quantile_ci(male, 0.2, method="profile"),
        family.quantile_ci(0.2, method="profile"),
        rtol=1e-3,
    )
    expected = stats.norm(*family.params).expect(
        lambda day: np.minimum(day, 700), lb=-3e3, ub=4e3
    )
    assert fit.restricted_mean(male, 700)["estimate"].iloc[0] == pytest.approx(
        expected, 1e-5
    )
    assert_allclose(
        fit.conf_band(male, [500], which="hazard")["estimate"],
        family.hazard(500),
        rtol=1e-5,
    )


def test_its_text_speaks_of_shifts(tmp_path):
    fit = build(offset="weight").fit("logistic")
    text = report_words(fit, tmp_path)
    assert f"The shift for each unit more of dose is {fit.params['dose']:.0f}" in text
    assert "earlier events" in text and "ratio" not in words(fit)
