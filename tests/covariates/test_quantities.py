"""What is read from any regression, and its tests of hypotheses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import quiet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    ExtrapolationWarning,
    FallingCurveWarning,
    OptionError,
    datasets,
    load,
)

STUDY = datasets.load("tumor_study").assign(cage=lambda data: data.index % 3)
ROWS = pd.DataFrame(
    {"dose": [0, 2], "sex": ["female", "male"], "weight": STUDY["weight"][:2]}
)
KINDS = [("ph", "spline"), ("po", "step"), ("ph", "parametric"), ("aft", "lognormal")]
build = CurrentStatusRegression.from_formula


def ordered(table):
    return (table["lower"] <= table["estimate"]).all() and (
        table["estimate"] <= table["upper"]
    ).all()


@quiet
@pytest.mark.parametrize(("model", "baseline"), KINDS)
@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("dose", {"baseline_by": "sex", "offset": "weight / 300"}),
        ("dose + dose:I(np.log(day / 500))", {}),
        ("1", {}),
    ],
)
def test_quantities_belong_to_the_predicted_curve(
    model, baseline, right, options, tmp_path
):
    fitted = build(f"tumor ~ {right}", STUDY, time="day", model=model, **options).fit(
        baseline
    )
    fitted.save(tmp_path / "fit")
    result = load(tmp_path / "fit")
    assert str(result.summary()) == str(fitted.summary())
    start = result.support[0] if baseline in ("spline", "step") else 1e-6
    times = np.linspace(start, 800, 4001)
    curves = result.predict(ROWS, times)
    means = result.restricted_mean(ROWS, 800)
    assert_allclose(
        means["estimate"], 800 - integrate.trapezoid(curves.T, times), atol=0.1
    )
    quantiles = result.quantile_ci(ROWS, 0.4)
    assert_allclose(quantiles["estimate"], (curves >= 0.4).idxmax(), atol=0.3)
    assert_allclose(
        result.quantile_ci(ROWS, 0.4, 0.025, side="lower")["lower"], quantiles["lower"]
    )
    marginal = result.standardize([400, 600])
    assert_allclose(
        marginal["estimate"], result.predict(STUDY, [400, 600]).mean(axis=1)
    )
    assert all(map(ordered, [means, quantiles, marginal]))
    assert_allclose(result.fittedvalues, result.predict(STUDY))
    result.report(tmp_path / "report.html")
    if baseline == "step":
        with pytest.raises(OptionError, match="no hazard"):
            result.conf_band(ROWS, which="hazard")
        return
    asked = times[[2500, 3500]]
    slopes = np.gradient(curves, times, axis=0)[[2500, 3500]]
    density, hazard = (
        result.conf_band(ROWS, asked, which=which) for which in ("pdf", "hazard")
    )
    assert_allclose(density["estimate"], slopes.T.ravel(), rtol=1e-3, atol=1e-8)
    survival = result.conf_band(ROWS, asked, which="sf")["estimate"]
    assert_allclose(hazard["estimate"] * survival, density["estimate"], rtol=1e-6)
    assert all(map(ordered, [density, hazard]))
    assert len(result.plot(ROWS, which="hazard").axes[0].lines) == 2


def test_the_null_model_is_the_single_curve():
    single = CurrentStatusCDF.from_formula("tumor ~ day", STUDY)
    null = build("tumor ~ 1", STUDY, time="day")
    assert null.fit("parametric").aic == pytest.approx(single.fit("weibull").aic)
    assert_allclose(
        null.fit("step").fittedvalues, single.fit("npmle").fittedvalues, atol=1e-5
    )
    profile = single.fit("weibull").conf_band(
        [400, 700], which="hazard", method="profile"
    )
    ours = null.fit("parametric").conf_band(ROWS[:1], [400, 700], which="hazard")
    assert_allclose(ours, profile, rtol=0.03)


@pytest.mark.parametrize("baseline", ["step", "parametric"])
def test_strata_without_covariates_are_separate_fits(baseline):
    whole = build("tumor ~ 1", STUDY, time="day", baseline_by="sex").fit(baseline)
    parts = [
        build("tumor ~ 1", part, time="day").fit(baseline)
        for _, part in STUDY.groupby("sex")
    ]
    assert whole.llf == pytest.approx(sum(part.llf for part in parts), abs=1e-5)


@pytest.mark.parametrize(("model", "baseline"), KINDS)
@given(st.floats(-1, 1))
def test_an_offset_moves_its_coefficient(model, baseline, amount):
    data = STUDY[::2].assign(known=lambda rows: amount * rows["dose"])
    plain, moved = (
        build("tumor ~ dose", data, time="day", model=model, offset=offset).fit(
            baseline
        )
        for offset in (None, "known")
    )
    assert moved.params["dose"] + amount == pytest.approx(
        plain.params["dose"], abs=2e-3
    )


def test_wald_tests_equal_statsmodels():
    formula = "tumor ~ dose + C(cage) + sex"
    result = build(formula, STUDY, time="day", model="po").fit("parametric")
    glm = sm.formula.logit(formula + " + np.log(day)", STUDY).fit(disp=False)
    expected = glm.wald_test_terms(scalar=True).table
    table = result.wald_test_terms()
    assert_allclose(
        table,
        expected.loc[table.index, ["statistic", "df_constraint", "pvalue"]].astype(
            float
        ),
        rtol=1e-5,
    )
    for hypothesis in (
        "dose = 0.2",
        "C(cage)[T.1] = C(cage)[T.2], 2 * dose = sex[T.male]",
    ):
        theirs = glm.wald_test(hypothesis, scalar=True)
        assert result.wald_test(hypothesis).pvalue == pytest.approx(
            theirs.pvalue, rel=1e-5
        )
    assert (
        result.wald_test("C(cage) = 0").statistic == table.loc["C(cage)", "statistic"]
    )
    assert result.wald_test(np.eye(4)).df == 4
    assert "Tests of terms" in str(result.summary())
    with pytest.raises(
        OptionError, match=r"no coefficient 'dosage'. Did you mean 'dose'"
    ):
        result.wald_test("dosage = 0")


def test_a_design_based_test_of_one_coefficient_is_its_t_test():
    result = build("tumor ~ sex", STUDY, time="day", clusters=STUDY.index % 12).fit()
    assert result.wald_test_terms()["pvalue"].item() == pytest.approx(
        result.pvalues.item()
    )


def crossing(shift=0):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"t": rng.uniform(0.1, 2, 1500), "x": rng.integers(2, size=1500)}
    )
    data["y"] = rng.weibull(1 + 2 * data["x"]) < data["t"]
    return data.assign(x=data["x"] + shift)


@pytest.mark.parametrize(("model", "baseline"), KINDS)
def test_crossing_curves_are_not_proportional(model, baseline):
    result = build("y ~ x", crossing(), time="t", model=model).fit(baseline)
    assert result.test_proportionality().pvalue < 1e-6


@pytest.mark.parametrize("shift", [0, 10])
def test_the_test_of_proportionality_is_that_of_the_product(shift):
    data = crossing(shift)
    test = build("y ~ x", data, time="t").fit("parametric").test_proportionality()
    wider = build("y ~ x + x:np.log(t)", data, time="t").fit("parametric")
    assert test.statistic == pytest.approx(
        wider.wald_test("x:np.log(t)").statistic, rel=1e-5
    )
    assert wider.params.iloc[1] == pytest.approx(2, abs=0.5)
    with pytest.raises(OptionError, match="nothing to test"):
        wider.test_proportionality()


def test_proportionality_under_a_survey_allows_for_leverage():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.uniform(0.1, 2, 400), "x": rng.normal(size=400)})
    data["y"] = rng.logistic(size=400) < 2 * np.log(data["t"]) + data["x"]
    data["cluster"] = np.arange(400) % 10
    result = build("y ~ x", data, time="t", model="po", clusters="cluster")
    test = result.fit("parametric").test_proportionality()
    plain = sm.formula.logit("I(1 * y) ~ x * np.log(t)", data).fit(disp=0)
    shifts = []
    for rows in data.groupby("cluster").indices.values():
        own = sm.Logit(plain.model.endog[rows], plain.model.exog[rows])
        rest = 0.95 * own.hessian(plain.params) - plain.model.hessian(plain.params)
        shifts.append(np.linalg.solve(rest, own.score(plain.params))[-1])
    variance = 10 * np.var(shifts, ddof=1)
    expected = plain.params["x:np.log(t)"] ** 2 / variance
    assert test.statistic == pytest.approx(expected, rel=1e-4)


def test_a_difference_combines_the_limits_of_its_two_curves():
    result = build("tumor ~ 1", STUDY, time="day", baseline_by="dose").fit("parametric")
    curves = [result.standardize([500], at={"dose": dose}).iloc[0] for dose in (2, 0)]
    forward, backward = (
        result.standardize([500], at={"dose": one}, reference={"dose": other}).iloc[0]
        for one, other in [(2, 0), (0, 2)]
    )
    assert_allclose(forward[["lower", "upper"]], -backward[["upper", "lower"]])
    high, low = curves
    # The two arms share no parameter, so they are independent.
    down = np.hypot(high["estimate"] - high["lower"], low["upper"] - low["estimate"])
    assert forward["estimate"] - forward["lower"] == pytest.approx(down)
    same = result.standardize([500], at={"dose": 1}, reference={"dose": 1}).iloc[0]
    assert_allclose(same[["estimate", "lower", "upper"]], 0, atol=1e-6)


def test_a_small_step_in_a_covariate_keeps_its_clear_effect():
    result = build("tumor ~ dose", STUDY, time="day").fit("parametric")
    step = result.standardize([300], at={"dose": 0.001}, reference={"dose": 0}).iloc[0]
    assert result.pvalues["dose"] < 0.001
    assert 0 < step["lower"] < step["upper"] < 0.001


def test_a_falling_curve_warns():
    result = build("y ~ x + x:np.log(t)", crossing(), time="t").fit("parametric")
    with (
        pytest.warns(ExtrapolationWarning),
        pytest.warns(FallingCurveWarning, match="x = -2"),
    ):
        result.predict(pd.DataFrame({"x": [-2]}), [0.5, 1])
    data = crossing().assign(y=lambda rows: rows["y"] ^ (rows["x"] == 1))
    with pytest.warns() as caught:
        build("y ~ x + x:np.log(t)", data, time="t").fit("parametric")
    assert FallingCurveWarning in {warning.category for warning in caught}


def test_standardising_weighs_counts_and_sets_columns():
    result = build("tumor ~ dose * sex", STUDY, time="day").fit("parametric")
    treated, control = (
        result.predict(STUDY.assign(dose=dose), [500]).mean(axis=1).item()
        for dose in (2, 0)
    )
    table = result.standardize([500], at={"dose": 2}, reference={"dose": 0})
    assert table["estimate"].item() == pytest.approx(treated - control)
    assert table["lower"].item() > 0
    assert_allclose(result.standardize([500], STUDY), result.standardize([500]))
    counts = 1 + 2 * (STUDY["sex"] == "male")
    counted = build("tumor ~ sex", STUDY, time="day", freq_weights=counts).fit()
    repeated = build(
        "tumor ~ sex", STUDY.loc[STUDY.index.repeat(counts)], time="day"
    ).fit()
    assert_allclose(counted.standardize([500]), repeated.standardize([500]))
    with pytest.raises(OptionError, match="'doze', which is not among"):
        result.standardize([500], at={"doze": 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset": "gappy"}, "'gappy' has missing or infinite"),
        ({"offset": "sex"}, "offset 'sex' must be one number"),
        ({"baseline_by": "spared"}, "stratum True have no events"),
        ({"baseline_by": "arm"}, "collinear with the strata"),
        ({"baseline_by": "I(day > 500)"}, "follows the examination time"),
        ({"baseline_by": "site"}, "no column 'site'"),
    ],
)
def test_bad_offsets_and_strata(options, message):
    data = STUDY.assign(
        gappy=STUDY["weight"].mask(STUDY.index == 5),
        spared=(STUDY["tumor"] == 0) & (STUDY["cage"] == 0),
    )
    with pytest.raises(DataError, match=message):
        build("tumor ~ arm", data, time="day", **options)


@pytest.mark.parametrize("baseline", ["spline", "parametric"])
def test_a_factors_effect_can_change_with_time(baseline):
    data = crossing().assign(g=lambda rows: rows["x"].map({0: "a", 1: "b"}))
    as_factor, as_number = (
        build(f"y ~ {name} + {name}:np.log(t)", data, time="t").fit(baseline)
        for name in "gx"
    )
    assert_allclose(as_factor.params, as_number.params)
    assert as_factor.wald_test("g:np.log(t)").df == 1


@quiet
def test_a_far_horizon_gives_the_mean():
    result = build("tumor ~ 1", STUDY, time="day", model="aft").fit()
    mean = CurrentStatusCDF.from_formula("tumor ~ day", STUDY).fit("weibull").mean()
    assert_allclose(result.restricted_mean(ROWS[:1], 1e12).iloc[0], mean, rtol=0.005)
