"""The spline average, the SMLE and the parametric families."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import FAMILIES, assert_band, grid, misfitting, quiet, simulated
from numpy.testing import assert_allclose
from scipy import optimize, stats

from currentstatus_models import (
    CurrentStatusCDF,
    EstimationError,
    NoMaximumWarning,
    NonPositiveTimeWarning,
    OptionError,
    datasets,
)
from currentstatus_models._numerics.links import LINKS
from currentstatus_models._numerics.scoring import Likelihood, fisher_scoring
from currentstatus_models._sample.assay import Assay

FAMILY_NAMES = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "logistic": lambda location, scale: stats.logistic(location, scale),
}


@pytest.mark.parametrize("name", LINKS)
def test_links_are_consistent(name):
    probabilities = np.array([1e-6, 0.01, 0.3, 0.8, 0.999])
    predictor = LINKS[name].predictor(probabilities)
    cdf, survival, density = LINKS[name].evaluate(predictor)
    assert_allclose([cdf, survival], [probabilities, 1 - probabilities], rtol=1e-8)
    assert_allclose(
        density, (LINKS[name].evaluate(predictor + 1e-7)[0] - cdf) / 1e-7, rtol=1e-4
    )


def test_constrained_scoring_equals_a_general_optimiser():
    rng = np.random.default_rng(3)
    design, trials = (
        np.vstack([np.ones(40), rng.normal(size=(4, 40))]),
        np.full(40, 20.0),
    )
    events = rng.binomial(
        20, stats.logistic.cdf([-0.5, 1, -0.6, 0.4, 0] @ design)
    ).astype(float)
    found = fisher_scoring(
        Likelihood("logit", Assay()),
        design,
        events,
        trials,
        np.zeros((1, 5)),
        ridge=np.zeros((5, 5)),
        tolerance=1e-12,
    )
    expected = optimize.minimize(
        lambda point: (
            -stats.binom.logpmf(events, 20, stats.logistic.cdf(point @ design)).sum()
        ),
        np.zeros(5),
        bounds=[(None, None)] + [(0, None)] * 4,
        tol=1e-13,
    )
    assert found.coefficients[0, 2] == 0
    assert_allclose(found.coefficients[0], expected.x, atol=1e-5)


@pytest.mark.parametrize("method", ["spline", "smle", *FAMILIES])
@pytest.mark.parametrize("law", ["plateau", "jump"])
@misfitting
def test_density_and_hazard_are_derivatives(method, law):
    result = simulated(law, 1000)[1].fit(method)
    times, step = grid(result)[1:-1], 1e-8 * result.support[1]
    assert_allclose(
        result.pdf(times),
        (result.cdf(times + step) - result.cdf(times - step)) / (2 * step),
        rtol=1e-4,
        atol=1e-6,
    )
    assert_allclose(
        result.hazard(times), result.pdf(times) / result.sf(times), rtol=1e-9
    )


@pytest.mark.parametrize("method", ["regression", "quotient", "npmle", "birge"])
def test_a_fit_that_can_jump_has_no_density(model, method):
    result = model.fit(method)
    for call in (
        lambda: result.pdf(5),
        lambda: result.hazard(5),
        lambda: result.plot("pdf"),
        lambda: result.conf_band(which="hazard"),
    ):
        with pytest.raises(OptionError, match="spline"):
            call()


def test_spline_weights_follow_the_criterion(model):
    table = model.fit("spline").criterion_table
    assert table.index.is_unique
    assert table["weight"].sum() == pytest.approx(1)
    used = table[table["weight"] > 0]
    assert np.ptp(np.log(used["weight"]) + used["criterion"] / 2.7) < 1e-9
    assert table["weight"].idxmax() == table.index[table["selected"]][0]


def test_the_spline_finds_a_jump_only_where_there_is_one(model):
    result = simulated("jump", 4000)[1].fit("spline")
    assert_allclose(result.cdf([0.38, 0.42]), [0.114, 0.626], atol=0.05)
    table = model.fit("spline").criterion_table
    assert table.loc[table["scale"].str.contains("jump"), "weight"].sum() == 0


def test_the_spline_finds_the_force_of_infection():
    ages = np.array([3, 6, 12, 20])
    result = simulated("serosurvey", 200_000)[1].fit("spline")
    assert_allclose(
        result.hazard(ages), 0.01 + 0.035 * ages * np.exp(-ages / 6), rtol=0.15
    )


@pytest.mark.parametrize("name", ["hepatitisA", "rubella"])
@pytest.mark.parametrize("bandwidth", [5, 10, 20])
def test_smle_equals_r(real, reference, name, bandwidth):
    data, expected = real(name), reference(f"smle_{name}")
    model = CurrentStatusCDF.from_formula(
        "freq1 ~ t", data, trials="freq2", support=(0, data["t"].max())
    )
    assert_allclose(
        model.fit("smle", bandwidth=bandwidth).cdf(expected["x"]),
        expected[f"smle_h{bandwidth}"],
        atol=1e-10,
        rtol=0,
    )


def test_smle_does_not_force_zero_when_examinations_start_late():
    data = datasets.simulate("model1", 4000, 0).query("time > 0.5")
    result = CurrentStatusCDF.from_formula("status ~ time", data).fit("smle")
    assert result.cdf(result.support[0]) == pytest.approx(0.5, abs=0.06)


def test_smle_does_not_lag_on_grouped_data():
    times = np.arange(1, 11)
    result = CurrentStatusCDF(80_000 * times, times, trials=np.full(10, 10**6)).fit(
        "smle"
    )
    assert_allclose(result.cdf(times), 0.08 * times, atol=0.002)


@pytest.mark.parametrize(
    "family", ["weibull", "lognormal", "loglogistic", "exponential"]
)
def test_families_equal_survreg(hepatitis, reference, family):
    rows = reference("survreg").query("data == 'hepatitisA' and dist == @family")
    result = hepatitis.fit(family)
    values, errors = result.params, result.bse / result.params
    if family == "exponential":
        found = [(-np.log(values["rate"]), errors["rate"])]
    elif family == "lognormal":
        found = [
            (values["mu"], result.bse["mu"]),
            (np.log(values["sigma"]), errors["sigma"]),
        ]
    else:
        found = [
            (np.log(values["scale"]), errors["scale"]),
            (-np.log(values["shape"]), errors["shape"]),
        ]
    assert_allclose(found, rows[["estimate", "se"]], atol=1e-6)
    assert result.llf == pytest.approx(rows["loglik"].iloc[0], abs=1e-6)
    assert result.aic == pytest.approx(-2 * result.llf + 2 * len(rows))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("assay", [(1, 1), (0.95, 0.9)])
@misfitting
def test_families_maximise_the_likelihood_of_scipys_laws(serosurvey, family, assay):
    result = CurrentStatusCDF.from_formula(
        "seropositive ~ age", serosurvey, sensitivity=assay[0], specificity=assay[1]
    ).fit(family)

    def height(parameters):
        positive = (
            1
            - assay[1]
            + (sum(assay) - 1)
            * FAMILY_NAMES[family](*parameters).cdf(serosurvey["age"])
        )
        return stats.bernoulli.logpmf(serosurvey["seropositive"], positive).sum()

    best = result.params.to_numpy()
    assert result.llf == pytest.approx(height(best))
    assert_allclose(
        sm.tools.numdiff.approx_fprime(best, height, centered=True).ravel()
        * result.bse,
        0,
        atol=1e-4,
    )
    assert_allclose(
        np.linalg.inv(-sm.tools.numdiff.approx_hess(best, height)),
        result.cov_params(),
        rtol=1e-3,
    )
    law, times = FAMILY_NAMES[family](*result.params), np.array([-3, 0, 1, 30, 200])
    assert_allclose(result.cdf(times), law.cdf(times), atol=1e-12)
    assert_allclose(
        result.pdf(times[times != 0]), law.pdf(times[times != 0]), atol=1e-12
    )
    assert_allclose(result.quantile([0.001, 0.5, 0.999]), law.ppf([0.001, 0.5, 0.999]))
    assert result.restricted_mean(50)["estimate"] == pytest.approx(
        law.expect(lambda t: t, ub=50) + 50 * law.sf(50), rel=1e-4
    )
    assert np.all(
        (result.conf_int()[0] < result.params) & (result.params < result.conf_int()[1])
    )


@misfitting
def test_the_hazard_at_time_zero_is_its_limit(serosurvey):
    model = CurrentStatusCDF.from_formula(
        "seropositive ~ age", serosurvey, support=(0, None)
    )
    constant, falling = model.fit("exponential"), model.fit("weibull")
    band = constant.conf_band([0, 10], which="hazard")
    assert_allclose(band["estimate"], constant.params["rate"])
    assert_allclose(band.loc[0], band.loc[10], rtol=1e-6)
    assert falling.params["shape"] < 1
    assert falling.hazard(0) == np.inf
    assert falling.plot("hazard").axes[0].get_ylim()[1] < 1
    assert simulated("model3", 500)[1].fit("weibull").hazard(0) == 0


@misfitting
def test_a_parametric_band_is_close_to_the_glms(serosurvey, model):
    new = pd.DataFrame({"age": [2, 20, 60, 90]})
    expected = (
        sm.formula.glm("seropositive ~ age", serosurvey, family=sm.families.Binomial())
        .fit()
        .get_prediction(new)
        .summary_frame()
    )
    assert_allclose(
        model.fit("logistic").get_prediction(new).summary_frame(), expected, atol=0.006
    )


def test_positive_families_and_early_times(serosurvey):
    serosurvey.loc[:2, ["age", "seropositive"]] = [[0, 1], [0, 0], [-1, 0]]
    with pytest.warns(NonPositiveTimeWarning, match="3 subject"):
        result = CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey).fit(
            "weibull"
        )
    assert_allclose(
        result.params,
        CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey[3:])
        .fit("weibull")
        .params,
    )
    with pytest.raises(EstimationError, match="positive times"):
        CurrentStatusCDF.from_formula("seropositive ~ I(age - 30)", serosurvey).fit(
            "weibull"
        )


@quiet
@pytest.mark.parametrize(
    "status", [[0] * 6, [1] * 6, [0, 0, 0, 1, 1, 1], [1, 1, 0, 1, 0, 0]]
)
def test_no_parameters_are_reported_without_a_maximum(status):
    with pytest.warns(NoMaximumWarning):
        result = CurrentStatusCDF(status, np.arange(1, 7)).fit("weibull", reps=50)
    assert result.params.isna().all()
    assert_band(result.conf_band())
    assert "no maximum" in str(result.summary())


@quiet
def test_a_rate_that_runs_off_does_not_overflow():
    model = CurrentStatusCDF(
        [0, 1, 1, 0, 0],
        [0, 1, 2, 3, 6],
        survey_weights=[1, 2, 3, 1, 2],
        sensitivity=0.9,
        specificity=0.95,
    )
    with pytest.warns(NoMaximumWarning):
        result = model.fit("exponential", reps=20)
    assert result.params.isna().all()
    assert_band(result.conf_band())


def test_standard_errors_need_a_family(model):
    result = model.fit()
    assert not hasattr(result, "bse")
    with pytest.raises(OptionError, match="parametric"):
        result.conf_int()
