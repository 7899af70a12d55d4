import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_band, quiet
from numpy.testing import assert_allclose

from currentstatus_models import (
    BaselineWarning,
    ConvergenceWarning,
    CurrentStatusRegression,
    DataError,
    OptionError,
    OutsideSupportWarning,
    SeparationWarning,
    datasets,
)
from currentstatus_models._covariates import step

BASELINES = ["spline", "step", "parametric"]
LINKS = {"ph": sm.families.links.CLogLog, "po": sm.families.links.Logit}


@pytest.fixture
def study():
    return datasets.load("tumor_study")


def regression(data, formula="tumor ~ dose + C(sex)", **options):
    return CurrentStatusRegression.from_formula(formula, data, time="day", **options)


@pytest.mark.parametrize(("model", "sign"), [("ph", 1), ("po", -1)])
def test_step_baseline_equals_icenreg(mice, reference, model, sign):
    expected = reference("icsp_mice").query("model == @model and B == 1").iloc[0]
    # The germ-free mice were examined later.
    with pytest.warns(BaselineWarning):
        result = regression(mice, "tumor ~ grp", model=model).fit("step")
    assert result.params["grp[T.ge]"] == pytest.approx(
        sign * expected["coef"], abs=1e-4
    )
    assert result.llf == pytest.approx(expected["loglik"], abs=1e-4)
    assert result.bse.iloc[0] == pytest.approx(expected["bootstrap_se"], rel=0.15)


@pytest.mark.parametrize(
    ("model", "family"), [("ph", "weibull"), ("po", "loglogistic")]
)
def test_parametric_baseline_equals_survreg(mice, reference, model, family):
    rows = reference("survreg").query("data == 'mice' and dist == @family")
    intercept, slope, log_scale = rows["estimate"]
    result = regression(mice, "tumor ~ grp", model=model).fit("parametric")
    assert_allclose(result.params, -slope / np.exp(log_scale), atol=1e-6)
    assert_allclose(result.baseline_params, np.exp([-log_scale, intercept]), rtol=1e-6)
    assert result.llf == pytest.approx(rows["loglik"].iloc[0], abs=1e-6)


@pytest.mark.parametrize("model", LINKS)
def test_smooth_baselines_equal_a_glm(study, model):
    family = sm.families.Binomial(LINKS[model]())
    spline = regression(study, model=model).fit()
    basis = (
        spline._estimate.fit.chosen.baselines[0]
        .space.design(study["day"].to_numpy(dtype=float))
        .T
    )
    assert np.all(spline._estimate.fit.chosen.baselines[0].coefficients[1:] > 0)
    covariates = np.column_stack([study["sex"] == "male", study["dose"]])
    glm = sm.GLM(study["tumor"], np.hstack([covariates, basis]), family).fit(tol=1e-12)
    assert_allclose(spline.params, glm.params[:2], atol=1e-5)
    # The GLM's errors take the baseline as given.
    assert np.all(spline.bse.to_numpy() > glm.bse[:2].to_numpy())
    assert_allclose(spline.bse, glm.bse[:2], rtol=0.15)
    assert_allclose(spline.fittedvalues, glm.fittedvalues, atol=1e-5)
    assert spline.llf == pytest.approx(glm.llf)

    parametric = regression(study, model=model).fit("parametric")
    glm = sm.formula.glm(
        "tumor ~ dose + C(sex) + np.log(day)", study, family=family
    ).fit(method="newton")
    assert_allclose(parametric.cov_params(), glm.cov_params().iloc[1:3, 1:3], atol=1e-6)
    assert_allclose(parametric.pvalues, glm.pvalues[1:3], atol=1e-5)
    assert_allclose(parametric.conf_int(0.1), glm.conf_int(0.1)[1:3], atol=1e-5)
    columns = ["mean", "mean_ci_lower", "mean_ci_upper"]
    assert_allclose(
        parametric.get_prediction(study[:9]).summary_frame()[columns],
        glm.get_prediction(study[:9]).summary_frame()[columns],
        atol=1e-5,
    )


@pytest.mark.parametrize("baseline", BASELINES)
def test_predicted_curves(study, baseline):
    result = regression(study).fit(baseline)
    rows = pd.DataFrame(
        {"dose": [0, 2], "sex": ["female", "male"]}, index=["low", "high"]
    )
    band = result.conf_band(rows)
    for label in rows.index:
        assert_band(band.loc[label])
    times = np.array([400, 600, 800])
    curves = result.predict(rows, times)
    assert_allclose(result.conf_band(rows, times).loc["low", "estimate"], curves["low"])
    assert_allclose(
        np.log1p(-curves["high"][400]) / np.log1p(-curves["low"][400]),
        np.exp(result.params @ [1, 2]),
    )
    assert_allclose(result.predict(rows.assign(day=600)), curves.loc[600])
    assert result.llf == pytest.approx(
        np.log(
            np.where(study["tumor"], result.fittedvalues, 1 - result.fittedvalues)
        ).sum()
    )
    with pytest.raises(DataError, match="other"):
        result.predict(rows.assign(sex="other"), times)
    with pytest.raises(DataError, match="'day'"):
        result.predict(rows)


@pytest.mark.parametrize("baseline", BASELINES)
def test_a_known_truth_is_recovered(baseline):
    rng, size = np.random.default_rng(0), 40_000
    data = pd.DataFrame({"day": rng.uniform(0.05, 2, size), "x": rng.normal(size=size)})
    data["tumor"] = rng.random(size) < -np.expm1(
        -(data["day"] ** 2) * np.exp(0.8 * data["x"])
    )
    result, times = regression(data, "tumor ~ x").fit(baseline), np.array([0.3, 0.6, 1])
    assert abs(result.params["x"] - 0.8) < 3 * result.bse["x"] < 0.05
    assert_allclose(
        result.predict({"x": [1]}, times)[0],
        -np.expm1(-(times**2) * np.exp(0.8)),
        atol=0.04,
    )


def test_the_reported_medians_are_where_the_curves_cross(study):
    result = regression(study).fit()
    row = {"dose": [2], "sex": ["female"]}
    band = result.conf_band(row, result.quantile_ci(row).iloc[0].to_numpy())
    assert_allclose(band.to_numpy()[[0, 1, 2], [0, 2, 1]], 0.5, atol=1e-3)


def test_a_flexible_baseline_is_not_extrapolated(study):
    with pytest.warns(OutsideSupportWarning):
        assert regression(study).fit().predict(study[:1].assign(day=5000)).isna().all()


@pytest.mark.parametrize("baseline", BASELINES)
def test_it_takes_the_same_tables(study, baseline):
    study["day"] = study["day"] // 50 * 50
    expected = regression(study).fit(baseline)
    counts = study.groupby(["day", "dose", "sex"], as_index=False)["tumor"].agg(
        pos="sum", size="size"
    )
    messy = study.assign(
        tumor=study["tumor"].map({0: "No", 1: "yes "}),
        dose=study["dose"].astype(str),
        sex=study["sex"].astype("string") + " ",
    )
    messy = pd.concat(
        [messy, messy[:2].assign(sex=pd.NA), messy[:1].assign(dose="")]
    ).sample(frac=1, random_state=0)
    nullable = study.astype(
        {"dose": "Int64", "sex": pd.CategoricalDtype(["female", "male", "unused"])}
    )
    arrays = CurrentStatusRegression(
        study["tumor"],
        pd.DataFrame({"male": 1 * (study["sex"] == "male"), "dose": study["dose"]}),
        study["day"],
    )
    for other in (
        regression(counts, "pos ~ dose + C(sex)", trials="size"),
        regression(messy),
        regression(nullable),
        arrays,
    ):
        result = other.fit(baseline)
        assert_allclose(
            [result.params, result.bse], [expected.params, expected.bse], atol=1e-7
        )
    assert list(result.params.index) == ["male", "dose"]


def test_a_stray_word_does_not_turn_numbers_into_dummies(study):
    study["weight"] = study["weight"].astype(object).mask(study.index == 3, "lost")
    with pytest.raises(DataError, match=r"'lost' \(row 3\).*C\(\)"):
        regression(study, "tumor ~ weight")


def test_labels_that_look_like_numbers_stay_labels(study):
    study["level"] = study["dose"].map({0: "none", 1: "1", 2: "2"})
    result = regression(study, "tumor ~ level").fit()
    assert_allclose(result.predict(study[-3:]), result.fittedvalues[-3:])


def test_any_right_hand_side(study):
    result = regression(study, "tumor ~ 0 + C(dose) * sex + bs(weight, df=3)").fit()
    assert len(result.params) == 8
    assert_allclose(result.predict(study[:3]), result.fittedvalues[:3])
    assert len(result.plot().axes[0].lines) == 3


@quiet
@pytest.mark.parametrize("baseline", BASELINES)
def test_rats(real, baseline):
    formula = 'tumor ~ Q("dose.lvl") + weight + Q("cage.no") + male'
    result = CurrentStatusRegression.from_formula(
        formula, real("rats_pbb"), time="survtime"
    ).fit(baseline)
    assert result.converged
    assert result.pvalues['Q("dose.lvl")'] < 0.05
    assert "hazard ratio" in str(result.summary())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            "tumor ~ dose + I(2 * dose - 1)",
            r"'I\(2 \* dose - 1\)' is collinear with 'dose'",
        ),
        ("tumor ~ arm + C(dose)", "collinear with 'arm"),
        ("tumor ~ I(0 * dose + 1)", "constant"),
        ("tumor ~ dose + day", "collinear with the examination time"),
        ("tumor ~ np.log(dose)", "not finite"),
        ("tumor ~ dosage", "Did you mean 'dose'"),
        ("I(0 * tumor) ~ dose", "same status"),
    ],
)
def test_bad_covariates_are_named(study, formula, message):
    with pytest.raises(DataError, match=message):
        regression(study, formula)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("model", LINKS)
@pytest.mark.parametrize("status", [0, 1])
def test_separation_is_named(study, baseline, model, status):
    study["marker"] = 1 * ((study["tumor"] == status) & (study.index % 5 == 0))
    with pytest.warns(SeparationWarning, match="effect of 'marker':"):
        result = regression(study, "tumor ~ dose + marker", model=model).fit(baseline)
    assert "'marker'" in str(result.summary())
    assert 0.05 < result.bse["dose"] < 0.3


def test_non_convergence_is_named(study, monkeypatch):
    monkeypatch.setattr(step, "_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning):
        result = regression(study).fit("step")
    assert not result.converged
    assert "did not converge" in str(result.summary())


@pytest.mark.parametrize("baseline", ["spline", "parametric"])
def test_survey_errors_are_the_cluster_sandwich(study, baseline):
    doubled = pd.concat([study] * 2).assign(animal=lambda frame: frame.index)
    result = regression(
        doubled, clusters="animal", survey_weights=np.full(800, 1e6), model="po"
    ).fit(baseline)
    basis = (
        result._estimate.fit.chosen.baselines[0]
        .space.design(study["day"].to_numpy(dtype=float))
        .T
    )
    design = np.column_stack([study["sex"] == "male", study["dose"], basis])
    glm = sm.GLM(study["tumor"], design, sm.families.Binomial()).fit(cov_type="HC0")
    assert_allclose(result.params, glm.params[:2], rtol=1e-4)
    # The spline's errors average the sandwiches of all its candidates.
    tolerance = 0.03 if baseline == "spline" else 1e-4
    assert_allclose(result.bse, glm.bse[:2] * np.sqrt(400 / 399), rtol=tolerance)


def test_an_imperfect_test_does_not_dilute_the_effect():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"day": rng.uniform(0.05, 2, 20_000), "x": rng.normal(size=20_000)}
    )
    data["tumor"] = rng.random(20_000) < 0.1 + 0.75 * -np.expm1(
        -data["day"] * np.exp(0.8 * data["x"])
    )
    result = regression(data, "tumor ~ x", sensitivity=0.85, specificity=0.9).fit()
    assert abs(result.params["x"] - 0.8) < 3 * result.bse["x"] < 0.15


@pytest.mark.parametrize(
    "options", [{"survey_weights": "weight"}, {"sensitivity": 0.9}]
)
def test_the_step_baseline_refuses_what_it_cannot_do(study, options):
    with pytest.raises(OptionError, match="baseline='spline'"):
        regression(study, **options).fit("step")
