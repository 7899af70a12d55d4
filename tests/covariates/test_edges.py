"""Regressions where a plain formula would give a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import quiet
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    BaselineWarning,
    CurrentStatusRegression,
    DataError,
    EstimationError,
    ExtrapolationWarning,
    LittleInformationWarning,
    OptionError,
    OutsideSupportWarning,
    compare,
)

build = CurrentStatusRegression.from_formula


def weibull(n=1500, shape=1.5):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "t": rng.uniform(0.5, 20, n),
            "x": rng.normal(size=n),
            "z": rng.integers(2, size=n),
            "cluster": np.arange(n) % 30,
        }
    )
    hazard = (data["t"] / 10) ** shape * np.exp(0.5 * data["x"])
    return data.assign(y=1 * (rng.exponential(size=n) < hazard))


def test_an_offset_in_log_time_changes_no_parametric_curve():
    data, row = weibull(shape=0.5), pd.DataFrame({"x": [0]})
    result = build("y ~ x", data, time="t", offset="np.log(t)").fit("parametric")
    family = sm.families.Binomial(sm.families.links.CLogLog())
    glm = sm.formula.glm("y ~ x + np.log(t)", data, family=family).fit()
    assert result.llf == pytest.approx(glm.llf)
    plain = build("y ~ x", data, time="t").fit("parametric")
    assert_allclose(result.conf_band(row, [1, 9]), plain.conf_band(row, [1, 9]), 1e-5)


@pytest.mark.parametrize(
    ("offset", "baseline"), [("np.log(t)", "spline"), ("log_t", "step")]
)
def test_offsets_that_stand_in_for_the_baseline(offset, baseline):
    data = weibull().eval("log_t = log(t)")
    with pytest.raises(DataError, match="flexible baseline holds"):
        build("y ~ x", data, time="t", offset=offset).fit(baseline)


@pytest.mark.parametrize("baseline", ["spline", "step"])
def test_an_offset_that_holds_the_baseline_flat_warns(baseline):
    model = build("y ~ x", weibull(shape=0.5), time="t", offset="np.log(t) + z / 10")
    with pytest.warns() as caught:
        model.fit(baseline)
    assert any(
        own.category is BaselineWarning and "held flat" in str(own.message)
        for own in caught
    )


@quiet
@pytest.mark.parametrize("baseline", ["spline", "step", "parametric"])
def test_averages_near_0_and_1_have_the_limits_of_their_rows(baseline):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": rng.uniform(8, 20, 2000), "z": np.arange(2000) % 2})
    data["y"] = data["t"] > 14 - data["z"] + rng.logistic(0, 0.4, 2000)
    result = build("y ~ z", data, time="t").fit(baseline)
    times, row = [8.1, 19, 19.9], pd.DataFrame({"z": [0]})
    average = result.standardize(times, at={"z": 0})
    width = average["upper"] - average["lower"]
    assert ((width > 1e-4) & (width < 0.15)).all()
    assert_allclose(average.iloc[1:], result.conf_band(row, times[1:]))
    difference = result.standardize(times, at={"z": 1}, reference={"z": 0})
    assert difference.abs().max().max() < 0.15
    assert (difference["lower"] < difference["upper"]).all()
    start = 0 if baseline == "parametric" else result.support[0]
    mean = result.restricted_mean(row, 9).iloc[0]
    assert 9 - 0.05 * (9 - start) < mean["lower"] < 9 - 1e-5


def short_stratum():
    return weibull(3000).query("z == 0 or t < 8")


@quiet
@pytest.mark.parametrize("baseline", ["spline", "step"])
def test_a_flexible_baseline_stops_with_its_stratum(baseline):
    result = build("y ~ x", short_stratum(), time="t", baseline_by="z").fit(baseline)
    rows = pd.DataFrame({"x": 0, "z": [0, 1]})
    calls = [
        lambda: result.predict(rows, [12]).iloc[0],
        lambda: result.predict(rows.assign(t=12)),
        lambda: result.conf_band(rows, [12])["upper"],
        lambda: result.restricted_mean(rows, 19)["estimate"],
    ]
    if baseline == "spline":
        calls.append(lambda: result.conf_band(rows, [12], which="hazard")["estimate"])
    for call in calls:
        with pytest.warns(OutsideSupportWarning, match="stratum 1 was read at time 1"):
            assert call().isna().tolist() == [False, True]
    with pytest.warns(OutsideSupportWarning):
        assert result.standardize([5, 12])["upper"].isna().tolist() == [False, True]
    assert result.restricted_mean(rows, 7).notna().all().all()


def test_a_law_says_when_it_leaves_its_stratum():
    data, options = short_stratum(), {"time": "t", "model": "aft"}
    result = build("y ~ 1", data, baseline_by="z", **options).fit()
    with pytest.warns(ExtrapolationWarning, match="stratum 1"):
        value = result.predict(pd.DataFrame({"z": [1]}), [12])
    alone = build("y ~ 1", data.query("z == 1"), **options).fit()
    with pytest.warns(ExtrapolationWarning):
        assert_allclose(value, alone.predict(data[:1], [12]), rtol=1e-5)


@quiet
def test_changing_effects_give_no_time_ratios(tmp_path):
    result = build("y ~ z + z:np.log(t)", weibull(), time="t", model="aft").fit()
    text = " ".join(str(result.summary()).split())
    assert "no time ratios" in text
    assert "means later" not in text
    result.report(tmp_path / "report.html")
    assert "Time ratio" not in (tmp_path / "report.html").read_text()
    far = weibull().assign(x=lambda data: data["x"] + 50)
    far["y"] = (
        np.random.default_rng(0).weibull(np.exp(0.4 * (far["x"] - 50))) * 10 < far["t"]
    )
    with pytest.raises(EstimationError, match="Centre the covariate"):
        build("y ~ x + x:np.log(t)", far, time="t", model="aft").fit()


@pytest.mark.parametrize(
    "term", ["I(cluster == 3)", "C(np.minimum(cluster, 1) + z * (cluster > 0))"]
)
def test_a_level_in_one_cluster_warns(term):
    with pytest.warns(LittleInformationWarning, match="lies in a single cluster"):
        build(f"y ~ x + {term}", weibull(), time="t", clusters="cluster").fit(
            "parametric"
        )


def test_too_few_clusters_for_a_joint_test():
    data = weibull().assign(cluster=lambda rows: rows.index % 3)
    result = build("y ~ x * z", data, time="t", clusters="cluster").fit("parametric")
    with pytest.warns(LittleInformationWarning, match="too few to test 3"):
        assert np.isnan(result.wald_test(np.eye(3)).pvalue)


@quiet
def test_a_subject_left_out_does_not_change_the_test_of_proportionality():
    data = weibull()
    early = pd.concat([data, data[:1].assign(t=-1, y=0)], ignore_index=True)
    first, second = (
        build("y ~ x", own, time="t", model="aft").fit().test_proportionality().pvalue
        for own in (data, early)
    )
    assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"baseline_by": "z + cluster"}, "takes one column"),
        ("y ~ x", {"baseline_by": "z*cluster"}, "takes one column"),
        ("y ~ x - 1", {"model": "aft"}, "always has an intercept"),
        ("y ~ log_sigma", {"model": "aft"}, "Rename the covariate"),
    ],
)
def test_what_would_be_misread(formula, options, message):
    with pytest.raises(DataError, match=message):
        build(formula, weibull().eval("log_sigma = x"), time="t", **options)


def test_numbered_columns_and_bad_queries():
    data = weibull()
    exog = pd.DataFrame(data[["x", "z"]].to_numpy())
    result = CurrentStatusRegression(data["y"], exog, data["t"]).fit("parametric")
    named = build("y ~ x + z", data, time="t").fit("parametric")
    assert_allclose(result.predict(exog, [5]), named.predict(data, [5]))
    for hypothesis in ("x / 0 = 1", [[np.nan, 1]]):
        with pytest.raises(OptionError, match="hypothesis"):
            named.wald_test(hypothesis)
    with pytest.raises(OptionError, match="one value"):
        named.standardize([5], at={"z": {1}})


@pytest.mark.parametrize("order", [1, -1])
def test_a_comparison_says_which_fit_was_corrected(order):
    fits = {
        name: build("y ~ x", weibull(), time="t", model="aft", sensitivity=rate).fit()
        for name, rate in [("corrected", 0.95), ("plain", 1)][::order]
    }
    content = compare(fits)._summary(0.05, None)
    assert "Fit corrected: Estimates were corrected" in content.opening
    assert content.opening.count("We analysed") == 1
    assert "given the covariates" in content.opening
    assert content.facts["Test"].startswith("corrected: sensitivity 0.95")


@quiet
@pytest.mark.parametrize(("model", "baseline"), [("aft", "weibull"), ("ph", "spline")])
def test_limits_reach_what_a_poorer_specificity_would_leave(model, baseline):
    ages = np.arange(1.0, 41)
    data = pd.DataFrame({"t": ages, "y": np.round(250 * (0.02 + 0.00093 * ages))})
    counts = {"trials": 250, "sensitivity": 0.95, "specificity": (199, 200)}
    result = build("y ~ 1", data, time="t", model=model, **counts).fit(baseline)
    band = result.conf_band(data[:1], [20]).iloc[0]
    false = stats.beta(1.5, 199.5).ppf(0.975)
    least = (0.005 + 0.945 * band["estimate"] - false) / (0.95 - false)
    assert band["lower"] == pytest.approx(least)
    assert result.standardize([20])["lower"].item() == pytest.approx(least)
    assert result.quantile_ci(data[:1], least)["upper"].item() > 19.99
