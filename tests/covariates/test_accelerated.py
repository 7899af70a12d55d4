"""Accelerated failure time, offsets, strata and marginal curves, against R."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    EstimationError,
    ExtrapolationWarning,
    OptionError,
    datasets,
)

LAWS = ["weibull", "lognormal", "loglogistic", "exponential"]
STUDY = datasets.load("tumor_study")
build = CurrentStatusRegression.from_formula


@pytest.fixture
def models(real, mice):
    insulation = real("insulation_oneshot").eval("x = 11604.518 / (celsius + 273.15)")
    mice = mice.assign(ge=1 * (mice["grp"] == "ge"))
    return {
        "mice": build("tumor ~ ge", mice, time="day", model="aft"),
        "insulation": build(
            "failed ~ x", insulation, time="weeks", trials="tested", model="aft"
        ),
        "rocketmotor": build(
            "failed ~ 1",
            real("rocketmotor"),
            time="years",
            trials="tested",
            model="aft",
        ),
    }


@quiet
@pytest.mark.parametrize("law", LAWS)
def test_coefficients_and_quantiles_equal_survreg(models, reference, law):
    for name, expected in (
        reference("aft_coefficients").query("dist == @law").groupby("data")
    ):
        result = models[name].fit(law)
        assert_allclose(result.params, expected["estimate"], rtol=1e-5)
        assert_allclose(result.bse, expected["se"], rtol=1e-5)
        assert result.aic == pytest.approx(
            2 * len(expected) - 2 * expected["loglik"].iloc[0]
        )
    quantiles = reference("aft_quantiles").query("dist == @law").fillna(0)
    for (name, value), expected in quantiles.groupby(["data", "covariate"]):
        rows = pd.DataFrame({"ge": [value], "x": [value]})
        table = models[name].fit(law).quantile_ci(rows, expected["p"])
        assert_allclose(table, expected[["quantile", "lower", "upper"]], rtol=1e-5)


@quiet
def test_offsets_and_strata_equal_the_glm(real, mice, reference):
    table = reference("offset_strata").set_index(["model", "term"]).sort_index()
    data = real("tb_nl_1966_1973")
    model = build("pos ~ birthyr", data, time="age", trials="tot", baseline_by="gender")
    result = model.fit("parametric")
    expected = table.loc["ph_tb_strata_gender"]
    found = [result.params.item(), result.bse.item(), result.llf]
    assert_allclose(
        found, expected.loc["birthyr", ["estimate", "se_observed", "loglik"]], rtol=1e-5
    )
    shapes = result.baseline_params[["shape[0]", "shape[1]"]]
    assert_allclose(
        shapes, expected.loc[["g0:log(t)", "g1:log(t)"], "estimate"], rtol=1e-5
    )
    mice = mice.assign(ge=1 * (mice["grp"] == "ge"))
    result = build("tumor ~ 1", mice, time="day", offset="0.5 * ge").fit("parametric")
    expected = table.loc["ph_mice_offset"].loc["log(t)"]
    found = [result.baseline_params["shape"], result.llf]
    assert_allclose(found, expected[["estimate", "loglik"]], rtol=1e-5)
    result = build(
        "tumor ~ 1", mice, time="day", model="aft", offset=-0.5 * mice["ge"]
    ).fit()
    expected = table.loc["aft_mice_offset"]
    assert_allclose(result.params, expected["estimate"], rtol=1e-5)
    assert_allclose(result.bse, expected["se_observed"], rtol=1e-5)


def test_marginal_curves_equal_the_reference(real, mice, reference):
    models = {
        "mice": build("tumor ~ grp", mice, time="day"),
        "confounded_sim": build(
            "status ~ x1 + x2", real("confounded_sim"), time="time"
        ),
    }
    for name, expected in reference("marginal_standardised").groupby("data"):
        table = models[name].fit("parametric").standardize(expected["t"])
        assert_allclose(table["estimate"], expected["F"], rtol=1e-5)
        logits = np.log(table / (1 - table))
        slope = table["estimate"] * (1 - table["estimate"])
        errors = (logits["upper"] - logits["lower"]) / (2 * 1.959964) * slope
        assert_allclose(errors, expected["se_random_x"], rtol=1e-3)


def test_standardising_removes_the_bias_of_a_plain_fit(real, reference):
    data = real("confounded_sim")
    truth = (
        reference("marginal_standardised").dropna().set_index("t")["truth"][[0.5, 3]]
    )
    table = (
        build("status ~ x1 + x2", data, time="time")
        .fit("parametric")
        .standardize(truth.index)
    )
    plain = (
        CurrentStatusCDF.from_formula("status ~ time", data)
        .fit("weibull")
        .conf_band(truth.index)
    )
    assert truth.between(table["lower"], table["upper"]).all()
    assert not truth.between(plain["lower"], plain["upper"]).any()


@pytest.mark.parametrize("rates", [(1, 1), (0.95, 0.97)])
def test_each_stratum_has_its_own_location_and_scale(rates):
    options = {
        "sensitivity": rates[0],
        "specificity": rates[1],
        "offset": "weight / 500",
    }
    model = build(
        "tumor ~ dose", STUDY, time="day", model="aft", baseline_by="sex", **options
    )
    result = model.fit("lognormal")
    male = (STUDY["sex"] == "male").to_numpy(dtype=int)

    def height(theta):
        centre = theta[male] + theta[2] * STUDY["dose"] + STUDY["weight"] / 500
        cdf = stats.norm.cdf((np.log(STUDY["day"]) - centre) / np.exp(theta[3 + male]))
        chance = rates[0] * cdf + (1 - rates[1]) * (1 - cdf)
        return stats.bernoulli.logpmf(STUDY["tumor"], chance).sum()

    best = optimize.minimize(lambda theta: -height(theta), [6, 6, 0, -1, -1])
    assert list(result.params.index)[::2] == [
        "Intercept[female]",
        "dose",
        "log_sigma[male]",
    ]
    assert_allclose(result.params, best.x, atol=1e-4)
    assert result.llf == pytest.approx(-best.fun)
    covariance = np.linalg.inv(-approx_hess(result.params.to_numpy(), height))
    assert_allclose(result.cov_params(), covariance, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize(("law", "model"), [("weibull", "ph"), ("loglogistic", "po")])
@pytest.mark.parametrize(
    "options", [{}, {"clusters": STUDY.index % 40}, {"specificity": (48, 50)}]
)
def test_the_same_law_gives_the_same_answers_either_way(law, model, options):
    rows = pd.DataFrame({"dose": [0, 2]})
    first, second = (
        build("tumor ~ dose", STUDY, time="day", model=kind, **options).fit(law)
        for kind in ("aft", model)
    )
    for call in (
        lambda fit: fit.quantile_ci(rows, [0.2, 0.5]),
        lambda fit: fit.conf_band(rows, [400, 700], which="hazard"),
        lambda fit: fit.conf_band(rows, [400, 700]),
        lambda fit: fit.restricted_mean(rows, 800),
        lambda fit: fit.standardize([500], at={"dose": 2}, reference={"dose": 0}),
        lambda fit: fit.test_proportionality().statistic,
        lambda fit: fit.baseline_params,
    ):
        assert_allclose(call(first), call(second), rtol=1e-4)


@quiet
def test_no_fit_where_the_share_of_events_does_not_rise(real):
    model = build("tumor ~ male", real("rats_pbb"), time="survtime", model="aft")
    with pytest.raises(EstimationError, match="does not rise with time"):
        model.fit("weibull")
    separated = STUDY.assign(tumor=STUDY["day"] < 500 + 50 * STUDY["dose"])
    with pytest.raises(EstimationError, match="does not rise with time"):
        build("tumor ~ dose", separated, time="day", model="aft").fit()


def test_extrapolation_is_said():
    result = build("tumor ~ dose", STUDY, time="day", model="aft").fit()
    inside, outside = pd.DataFrame({"dose": [1]}), pd.DataFrame({"dose": [-1]})
    with pytest.warns(ExtrapolationWarning, match="outside the examination times"):
        result.quantile_ci(inside, 0.001)
    with pytest.warns(ExtrapolationWarning, match="range of 'dose'"):
        result.quantile_ci(outside, 0.3)
    with pytest.warns(ExtrapolationWarning):
        result.conf_band(inside, [5000], which="hazard")
    assert "time ratio" in str(result.summary())


def test_from_intervals():
    left = np.where(STUDY["tumor"], np.nan, STUDY["day"])
    right = np.where(STUDY["tumor"], STUDY["day"], np.inf)
    model = CurrentStatusRegression.from_intervals(
        left, right, STUDY[["dose"]], model="aft"
    )
    expected = build("tumor ~ dose", STUDY, time="day", model="aft").fit().params
    pd.testing.assert_series_equal(model.fit().params, expected)
    left[7], right[7] = 100, 200
    with pytest.raises(DataError, match=r"not current status.*7.*general interval"):
        CurrentStatusRegression.from_intervals(left, right, STUDY[["dose"]])


def test_laws_belong_to_their_models():
    with pytest.raises(OptionError, match="needs model='aft'"):
        build("tumor ~ dose", STUDY, time="day").fit("lognormal")
    with pytest.raises(OptionError, match="'weibull', 'lognormal'"):
        build("tumor ~ dose", STUDY, time="day", model="aft").fit("spline")
