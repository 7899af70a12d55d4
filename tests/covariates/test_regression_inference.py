"""Regression errors, limits and warnings, on designs that strain them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_band, quiet
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, softmax

from currentstatus_models import (
    BaselineWarning,
    CurrentStatusRegression,
    ExtrapolationWarning,
    NoMaximumWarning,
    SeparationWarning,
    datasets,
)
from currentstatus_models._display.citations import cited

BASELINES = ["spline", "step", "parametric"]
INVERSE_LINKS = {"ph": lambda value: -np.expm1(-np.exp(value)), "po": expit}


def mimic(seed, size, loading, model="po", effect=0.0, **options):
    """A covariate that has this correlation with an S-shaped baseline."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(1, 40, size)
    rise = np.tanh((times - 20) / 6)
    noise = np.sqrt(1 - loading**2) * rng.normal(size=size)
    exog = pd.DataFrame({"x": loading * rise / rise.std() + noise})
    chance = INVERSE_LINKS[model](1.3 * rise - 0.3 + effect * exog["x"])
    status = rng.random(size) < chance
    return CurrentStatusRegression(status, exog, times, model=model, **options)


def weak(seed, size, **options):
    """A proportion of positive results that barely rises with time."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"t": rng.uniform(1, 9, size), "x": rng.normal(size=size)})
    data["y"] = rng.random(size) < 0.3 + 0.03 * data["t"]
    return data, CurrentStatusRegression.from_formula(
        "y ~ x", data, time="t", **options
    )


def methods(result):
    content = result._summary(0.05, None)
    return f"{content.opening} {content.account}"


@pytest.mark.parametrize("model", INVERSE_LINKS)
def test_a_covariate_that_mimics_the_baseline_is_not_found_significant(model):
    pvalues = [mimic(seed, 300, 0.94, model).fit().pvalues["x"] for seed in range(50)]
    assert np.mean(np.array(pvalues) < 0.05) <= 0.12
    assert np.median(pvalues) < 0.7


def test_the_covariance_is_that_of_a_mixture_of_glms():
    rng = np.random.default_rng(3)
    times = rng.integers(1, 7, 3000).astype(float)
    exog = np.column_stack([np.sqrt(times), 0 * times]) + rng.normal(size=(3000, 2)) / 3
    status = 1.0 * (rng.random(3000) < expit(0.7 * times - 2.5 + 0.3 * exog[:, 1]))
    result = CurrentStatusRegression(status, exog, times, model="po").fit()
    criteria, parts = [], []
    for _, candidate in enumerate(result._estimate.fit.candidates):
        basis = candidate.baselines[0].space.design(times).T
        glm = sm.GLM(status, np.hstack([exog, basis]), sm.families.Binomial()).fit()
        shift = glm.params[:2] - result.params.to_numpy()
        criteria.append(basis.shape[1] - 2 * glm.llf)
        parts.append(glm.cov_params()[:2, :2] + 2 * np.outer(shift, shift))
    expected = np.tensordot(softmax(-np.array(criteria) / 4), parts, 1)
    assert len(parts) > 4
    assert_allclose(result.cov_params(), expected, atol=0.003 * expected.max())


def test_an_unrelated_covariate_pays_little_for_the_choice():
    rng = np.random.default_rng(0)
    times = rng.uniform(0.1, 2, 1500)
    covariate = rng.normal(size=1500)
    status = rng.random(1500) < expit(2 * np.log(times) + 0.4 * covariate)
    model = CurrentStatusRegression(status, covariate[:, None], times, model="po")
    assert_allclose(model.fit().bse, model.fit("parametric").bse, rtol=0.04)


@quiet
def test_no_candidate_is_left_far_from_its_maximum():
    for seed in range(25):
        deviances = mimic(seed, 100, 0.94, "ph").fit().criterion_table["contrast"]
        # Every candidate holds the model with F = 1/2.
        assert deviances.max() < 200 * np.log(2)


def test_the_step_baseline_warns_of_a_covariate_that_follows_time():
    with pytest.warns(BaselineWarning, match="variance of 'x'"):
        result = mimic(0, 400, 0.7).fit("step")
    assert "step baseline biases" in " ".join(str(result.summary()).split())
    assert not mimic(0, 400, 0).fit("step")._estimate.cautions()


def test_covariates_that_follow_time_only_together_are_found():
    rng = np.random.default_rng(0)
    times = rng.uniform(0.1, 2, 500)
    first = 5 * rng.normal(size=500)
    second = first + times + 0.3 * rng.normal(size=500)
    status = rng.random(500) < expit(np.log(times))
    exog = pd.DataFrame({"first": first, "second": second})
    with pytest.warns(BaselineWarning, match="'first'.*'second'"):
        CurrentStatusRegression(status, exog, times).fit("step")


def test_a_parametric_baseline_warns_only_if_its_misfit_matters():
    with pytest.warns(BaselineWarning, match="log-logistic baseline does not fit"):
        mimic(0, 3000, 0.9).fit("parametric")
    assert not mimic(0, 3000, 0).fit("parametric")._estimate.cautions()
    rng = np.random.default_rng(0)
    times = rng.uniform(0.1, 2, 3000)
    exog = (times + 0.3 * rng.normal(size=3000))[:, None]
    status = rng.random(3000) < -np.expm1(-(times**2))
    right = CurrentStatusRegression(status, exog, times).fit("parametric")
    assert not right._estimate.cautions()


@quiet
@pytest.mark.parametrize("baseline", BASELINES)
def test_limits_never_fall_and_ignore_the_other_times(baseline):
    for seed in range(6):
        result = weak(seed, 70)[1].fit(baseline)
        band = result.conf_band({"x": [1.5]}).loc[0]
        assert_band(band)
        for time in band.index[[0, 40, -1]]:
            assert_allclose(result.conf_band({"x": [1.5]}, [time]), band.loc[[time]])


def test_parametric_limits_are_the_running_extremes_of_a_glms():
    data, model = weak(1, 70, model="po")
    glm = sm.formula.glm(
        "I(1 * y) ~ x + np.log(t)", data, family=sm.families.Binomial()
    )
    rows = pd.DataFrame({"t": np.geomspace(1e-3, 1e4, 4000), "x": 0.5})
    wald = glm.fit().get_prediction(rows).summary_frame()
    with pytest.warns(ExtrapolationWarning):
        ours = model.fit("parametric").get_prediction(rows).summary_frame()
    assert (wald["mean_ci_lower"].diff() < 0).any()
    assert_allclose(ours["mean_ci_lower"], wald["mean_ci_lower"].cummax(), atol=1e-5)
    upper = wald["mean_ci_upper"][::-1].cummin()[::-1]
    assert_allclose(ours["mean_ci_upper"], upper, atol=1e-5)


@quiet
@pytest.mark.parametrize("baseline", ["spline", "parametric"])
def test_a_poor_test_gives_a_positive_variance_or_a_warning(baseline):
    for seed in range(25):
        result = weak(seed, 15, sensitivity=0.75, specificity=0.8)[1].fit(baseline)
        assert 0 < result.bse["x"] < np.inf
        if abs(result.params["x"]) > 30 or result.bse["x"] > 50:
            assert result._estimate.cautions()


def test_a_local_maximum_is_not_passed_off_as_the_maximum():
    data, model = weak(0, 40, model="po", sensitivity=0.8, specificity=0.8)
    with pytest.warns(NoMaximumWarning, match="local maximum"):
        result = model.fit("parametric")
    design = np.column_stack([np.ones(40), data["x"], np.log(data["t"])])

    def loss(point):
        return -stats.bernoulli.logpmf(
            data["y"], 0.2 + 0.6 * expit(design @ point)
        ).sum()

    steep = 200 * np.random.default_rng(0).normal(size=(600, 3))
    steep[:, 2] = np.abs(steep[:, 2])
    assert result.bse["x"] < 3
    assert -min(map(loss, steep)) > result.llf


@pytest.mark.parametrize("baseline", ["spline", "parametric"])
def test_a_sandwich_does_not_make_separation_look_exact(baseline):
    study = datasets.load("tumor_study")
    study["marker"] = study["tumor"] * (study.index % 5 == 0)
    model = CurrentStatusRegression.from_formula(
        "tumor ~ dose + marker", study, time="day", survey_weights="weight", model="po"
    )
    with pytest.warns(SeparationWarning, match="'marker'"):
        result = model.fit(baseline)
    assert abs(result.tvalues["marker"]) < 0.12
    assert result.bse["dose"] < 0.3


@pytest.mark.parametrize("model", INVERSE_LINKS)
def test_one_late_subject_without_the_event_does_not_stop_the_fit(model):
    ages = np.tile(np.arange(6.0, 60), 2)
    arm = np.repeat([0.0, 1.0], 54)
    events = np.round(400 * stats.norm.cdf(ages + arm, 12, 1))
    events[-1] -= 1

    def loss(point):
        predictor = point[0] * arm + point[1] * np.log(ages / 12) + point[2]
        hazard = np.exp(predictor) if model == "ph" else np.logaddexp(0, predictor)
        return (400 - events) @ hazard - events @ np.log(-np.expm1(-hazard))

    best = optimize.minimize(
        loss, [0, 3, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    result = CurrentStatusRegression(
        events, arm[:, None], ages, trials=np.full(108, 400), model=model
    ).fit("parametric")
    assert_allclose(result.params, best.x[0], atol=1e-5)
    assert result.llf == pytest.approx(-best.fun)


@pytest.mark.parametrize(
    ("model", "source"), [("ph", "Huang 1996"), ("po", "Huang 1995")]
)
@pytest.mark.parametrize("baseline", BASELINES)
def test_the_methods_cite_and_claim_only_what_applies(model, source, baseline):
    result = mimic(0, 300, 0, model).fit(baseline)
    text = methods(result)
    assert (source in text) == (baseline == "step")
    assert ("Huang" in str(cited(text))) == (baseline == "step")
    assert ("choice of baseline" in text) == (baseline == "spline")
    assert "maximum likelihood" in text
    assert "normal distribution" in text


@pytest.mark.parametrize(
    ("design", "freedom"),
    [
        ({"survey_weights": 1 + np.arange(300) % 3}, 299),
        ({"clusters": np.arange(300) % 30}, 29),
        ({"clusters": np.arange(300) % 30, "strata": np.arange(300) % 2}, 28),
    ],
)
def test_the_methods_describe_the_survey_that_was_given(design, freedom):
    text = methods(mimic(0, 300, 0, **design).fit())
    assert "pseudo-likelihood" in text
    assert "maximum likelihood" not in text
    assert ("weighted" in text) == ("survey_weights" in design)
    assert ("clusters" in text) == ("clusters" in design)
    assert ("strata" in text) == ("strata" in design)
    assert f"t distribution on {freedom} degrees" in text
