"""Survey designs and imperfect tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import METHODS, NONPARAMETRIC, assert_same_fit, grid, misfitting, simulated
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import isotonic_regression

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    OptionError,
    SingleClusterWarning,
    datasets,
)

DESIGN = {"survey_weights": "weight", "clusters": "village", "strata": "region"}


@pytest.fixture
def survey():
    return (
        datasets.load("weaning_survey")
        .query("age > 0")
        .assign(weaned=lambda data: 1 * (data["breastfeeding"] == "no"))
    )


def weaning(data, **options):
    return CurrentStatusCDF.from_formula("weaned ~ age", data, **options)


def width(result):
    band = result.conf_band(grid(result)[20:-20], method="bootstrap")
    return (band["upper"] - band["lower"]).mean()


@pytest.mark.parametrize("method", METHODS)
@misfitting
def test_the_scale_of_weights_and_the_order_of_rows_change_nothing(survey, method):
    survey["weight"] *= 1 + survey["village"] / 7
    other = survey.assign(weight=survey["weight"] * 1e6)[::-1]
    first, second = (
        weaning(data, **DESIGN).fit(method, reps=50) for data in (survey, other)
    )
    assert_same_fit(first, second, bands=True)
    assert_allclose(first.criterion_table["penalty"], second.criterion_table["penalty"])


def test_weights_reach_the_estimate_the_penalty_and_the_points(survey):
    model = weaning(survey, survey_weights="weight")
    totals = (
        survey.assign(events=survey["weight"] * survey["weaned"])
        .groupby("age")[["events", "weight"]]
        .sum()
    )
    assert_allclose(
        model.fit("npmle").cdf(totals.index),
        isotonic_regression(
            totals["events"] / totals["weight"], weights=totals["weight"]
        ).x,
    )
    kish = survey["weight"].sum() ** 2 / (survey["weight"] ** 2).sum()
    assert model.fit(kappa=1, scale=1).criterion_table["penalty"].iloc[
        0
    ] == pytest.approx(1 / kish)
    points = model.fit(reps=20).plot().axes[0].collections[-1]
    assert np.average(
        points.get_offsets()[:, 1], weights=points.get_sizes()
    ) == pytest.approx(np.average(survey["weaned"], weights=survey["weight"]), abs=1e-3)


def test_equal_weights_give_the_plain_estimate(survey):
    weighted, plain = (
        weaning(survey, survey_weights=np.full(len(survey), 3.7)).fit(),
        weaning(survey).fit(),
    )
    assert_same_fit(weighted, plain)
    assert width(weighted) == pytest.approx(width(plain), rel=0.15)


def test_copies_in_one_cluster_add_no_information(survey):
    single = weaning(survey[::3]).fit()
    copied = weaning(pd.concat([survey[::3]] * 4).reset_index(), clusters="index").fit()
    assert width(copied) == pytest.approx(width(single), rel=0.15)
    assert_allclose(
        copied.criterion_table["penalty"].iloc[0],
        single.criterion_table["penalty"].iloc[0],
        rtol=0.02,
    )


def test_parametric_errors_are_the_stratified_sandwich(survey):
    result = weaning(survey, **DESIGN).fit("logistic")
    glm = sm.formula.glm(
        "weaned ~ age",
        survey,
        family=sm.families.Binomial(),
        var_weights=survey["weight"],
    ).fit()
    scores = (
        pd.DataFrame(glm.model.score_obs(glm.params), index=survey.index)
        .groupby([survey["region"], survey["village"]])
        .sum()
    )
    meat = sum(
        len(part) * part.cov().to_numpy() for _, part in scores.groupby("region")
    )
    covariance = glm.cov_params().to_numpy() @ meat @ glm.cov_params().to_numpy()
    slope = glm.params["age"]
    assert_allclose(
        [result.params["scale"], result.bse["scale"]],
        [1 / slope, np.sqrt(covariance[1, 1]) / slope**2],
        rtol=1e-5,
    )
    median = result.quantile_ci(0.5).iloc[0]
    assert_allclose(
        median[["lower", "upper"]],
        result.conf_int().loc["location"],
        atol=0.25 * result.bse["location"],
    )


def test_clusters_are_nested_in_strata(survey):
    relabelled = survey.assign(village=(survey["village"] - 1) % 30)
    assert_same_fit(
        weaning(relabelled, **DESIGN).fit(reps=50),
        weaning(survey, **DESIGN).fit(reps=50),
        bands=True,
    )


def test_a_stratum_with_one_cluster_is_merged(survey):
    lonely = survey.assign(
        region=survey["region"].mask(survey["village"] == 1, "urban centre")
    )
    with pytest.warns(SingleClusterWarning, match="smallest"):
        result = weaning(lonely, **DESIGN).fit("weibull")
    assert_allclose(result.bse, weaning(survey, **DESIGN).fit("weibull").bse)
    with pytest.warns(SingleClusterWarning, match="pooled"):
        pooled = weaning(survey, clusters="village", strata="village").fit("weibull")
    assert_allclose(pooled.bse, weaning(survey, clusters="village").fit("weibull").bse)
    with pytest.raises(DataError, match="two clusters"):
        weaning(survey, clusters=np.ones(len(survey)))


def test_intervals_for_independent_subjects_are_refused(survey):
    result = weaning(survey, **DESIGN).fit("npmle", reps=50)
    assert "bootstrap" in str(result.summary())
    for method in ("exact", "likelihood_ratio"):
        with pytest.raises(OptionError, match="survey design"):
            result.conf_band(method=method)


@pytest.mark.parametrize("method", [*NONPARAMETRIC, "weibull"])
def test_an_imperfect_test_is_corrected(method):
    rng, times = np.random.default_rng(0), np.linspace(0.001, 1, 40_000)
    truth = -np.expm1(-3 * times**2)
    positive = rng.random(len(times)) < 0.2 + 0.6 * truth
    result = CurrentStatusCDF(positive, times, sensitivity=0.8, specificity=0.8).fit(
        method, reps=200
    )
    assert np.sqrt(np.mean((result.fittedvalues - truth) ** 2)) < 0.03
    band = result.conf_band(times[4000:-4000:1000], simultaneous=True)
    assert np.all(
        (band["lower"] <= truth[4000:-4000:1000])
        & (truth[4000:-4000:1000] <= band["upper"])
    )


@pytest.mark.parametrize("kind", ["exact", "likelihood_ratio"])
def test_limits_map_through_the_assay(kind):
    plain, corrected = (
        simulated("model1", 500, **options)[1]
        .fit("npmle")
        .conf_band([0.3, 0.6], method=kind)
        for options in ({}, {"sensitivity": 0.9, "specificity": 0.95})
    )
    assert_allclose(corrected, (plain - 0.05) / 0.85)


SURVEY = {"survey_weights": "w", "clusters": "c", "strata": "h"}
DOMAINS = {
    "subset": lambda data: {"data": data, "subset": data["dom"] == 1},
    "zero weight": lambda data: {"data": data.assign(w=data["w"] * data["dom"])},
    "missing weight": lambda data: {
        "data": data.assign(w=data["w"].where(data["dom"] == 1))
    },
    "missing status": lambda data: {
        "data": data.assign(y=data["y"].where(data["dom"] == 1))
    },
    "support": lambda data: {
        "data": data.assign(t=data["t"].where(data["dom"] == 1, 1e3)),
        "support": (None, data.query("dom == 1")["t"].max()),
    },
}


def assert_equals_svyglm(right, **arguments):
    curve = CurrentStatusCDF.from_formula("y ~ t", **arguments).fit("loglogistic")
    assert_allclose(curve.params, right[["shape", "scale"]], rtol=1e-6)
    assert_allclose(curve.bse, right[["se_shape", "se_scale"]], rtol=1e-5)
    model = CurrentStatusRegression.from_formula(
        "y ~ x", time="t", model="po", **arguments
    )
    fit = model.fit("parametric")
    assert_allclose([fit.params["x"], fit.bse["x"]], right[["x", "se_x"]], rtol=1e-5)
    reach = stats.t.ppf(0.975, right["degf"]) * right["se_x"]
    assert_allclose(fit.conf_int().loc["x", 1], right["x"] + reach, rtol=1e-5)


@pytest.mark.parametrize("removal", DOMAINS)
def test_a_domain_equals_svyglm(real, reference, removal):
    right = reference("svyglm").set_index("case").loc["domain"]
    assert_equals_svyglm(right, **DOMAINS[removal](real("survey_sim")), **SURVEY)


@pytest.mark.parametrize("case", ["full", "w", "w+h", "c"])
def test_designs_equal_svyglm(real, reference, case):
    right = reference("svyglm").set_index("case").loc[case]
    design = {
        name: column
        for name, column in SURVEY.items()
        if case == "full" or column in case
    }
    assert_equals_svyglm(right, data=real("survey_sim"), **design)


@pytest.mark.parametrize("clusters", ["village", None])
def test_a_domain_is_the_limit_of_tiny_weights(survey, clusters):
    """The regions differ, so the number of villages in the domain matters."""
    survey["age"] *= np.where(survey["region"] == survey["region"].iloc[0], 0.5, 1)
    inside = survey["village"] % 3 == 0
    design = {**DESIGN, "clusters": clusters}
    faded = survey.assign(weight=survey["weight"] * np.where(inside, 1, 1e-9))
    right = weaning(faded, **design).fit("logistic")
    domain = weaning(survey, subset=inside, **design).fit("logistic", reps=4000)
    assert_allclose(domain.bse, right.bse, rtol=1e-5)
    unweighed = survey.assign(weight=survey["weight"].where(inside))
    assert_allclose(weaning(unweighed, **design).fit("logistic").bse, domain.bse)
    counts = CurrentStatusCDF.from_formula(
        "weaned + I(1 - weaned) ~ age", survey, inside, **design
    )
    assert_allclose(counts.fit("logistic").bse, right.bse, rtol=1e-5)
    median = domain.quantile_ci(0.5).iloc[0]
    wald = domain.conf_int().loc["location"]
    assert median["upper"] - median["lower"] == pytest.approx(np.ptp(wald), rel=0.1)
    cut = weaning(survey[inside], **design).fit("logistic")
    assert cut.bse["location"] < 0.99 * right.bse["location"]


def test_a_domain_with_one_cluster_in_a_stratum_needs_no_merging(survey):
    result = weaning(survey, subset=survey["village"].isin([1, 58, 59, 60]), **DESIGN)
    assert np.isfinite(result.fit("weibull", reps=200).conf_band([10, 20])).all(
        axis=None
    )


@pytest.mark.parametrize("weights", ["age", "status"])
def test_goodness_of_fit_keeps_its_size_under_unequal_weights(weights):
    rejected = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        times = rng.uniform(1, 30, 6000)
        status = rng.random(6000) < -np.expm1(-times / 15)
        chance = np.where(times > 12 if weights == "age" else status, 0.06, 0.5)
        kept = rng.random(6000) < chance
        model = CurrentStatusCDF(
            status[kept], times[kept], survey_weights=1 / chance[kept]
        )
        rejected.append(model.fit("weibull").goodness_of_fit.pvalue < 0.05)
    assert 0.02 < np.mean(rejected) < 0.08


def test_mean_se_is_not_widened_by_students_law(survey):
    fit = weaning(survey[survey["village"] < 5], clusters="village").fit("logistic")
    location, scale = fit.params
    error = fit.get_prediction([location]).summary_frame()["mean_se"].iloc[0]
    assert error == pytest.approx(fit.bse["location"] / (4 * scale), rel=0.2)


@pytest.mark.parametrize(
    ("design", "units"),
    [
        (DESIGN, "resampled clusters within strata ("),
        ({"clusters": "village"}, "resampled clusters ("),
        ({"strata": "region"}, "resampled subjects within strata ("),
        ({"survey_weights": "weight"}, "resampled subjects ("),
    ],
)
def test_the_methods_paragraph_describes_the_design(survey, design, units, tmp_path):
    model = CurrentStatusCDF.from_formula(
        "breastfeeding ~ age", survey, event="no", **design
    )
    model.fit("weibull", reps=20).report(tmp_path / "report.html")
    methods = (tmp_path / "report.html").read_text().split("<h2>Methods")[1]
    assert units in methods
    assert "had the event (breastfeeding is no)" in methods
    assert "pseudo-likelihood" in methods
    for word, argument in [
        ("sampling weights", "survey_weights"),
        ("clusters", "clusters"),
        ("strata", "strata"),
    ]:
        assert (word in methods) == (argument in design)
