"""Covariates, bands and groups of catalytic models, against R and plain formulas."""

import functools

import numpy as np
import pandas as pd
import pytest
from helpers import noiseless, quiet, report_words, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusError,
    CurrentStatusRegression,
    OptionError,
    datasets,
    load,
    midpoints,
)

VILLAGES = datasets.load("village_survey")
BANDS = pd.DataFrame(
    {
        "first": [0, 1, 5, 15, 40],
        "last": [0, 4, 14, 39, 79],
        "positive": [1, 9, 22, 35, 38],
        "tested": 40,
        "band": ["<1", "1-4", "5-14", "15-39", "40+"],
    }
)


def villages(covariates, data=VILLAGES, **options):
    return CatalyticModel.from_formula(
        "seropositive ~ age", data, covariates=covariates, **options
    )


def banded(data=BANDS, **options):
    return CatalyticModel.from_formula(
        "positive ~ first", data, trials="tested", **{"age_max": "last", **options}
    )


@pytest.fixture
def expected(reference):
    return (
        reference("catalytic_covariates")
        .set_index(["case", "source", "quantity"])
        .sort_index()
    )


@quiet
@pytest.mark.parametrize("source", ["glm", "glm, sandwich by village"])
def test_a_constant_force_equals_the_glm(real, expected, source):
    clusters = "village" if "village" in source else None
    fit = CatalyticModel.from_formula(
        "positive ~ age",
        real("mbita_schisto"),
        covariates="arm + C(year)",
        clusters=clusters,
    ).fit()
    rows = expected.loc["mbita constant force x arm + year", source]
    names = ["(Intercept)", "armSBT", "year2013", "year2014"]
    force = fit.params["force"]
    assert_allclose(
        [np.log(force), *fit.params[1:]], rows.loc[names, "value"], atol=1e-4
    )
    assert_allclose(fit.bse / [force, 1, 1, 1], rows.loc[names, "se"], rtol=1e-4)
    assert clusters or fit.llf == pytest.approx(rows.loc["loglik", "value"], abs=1e-4)


@quiet
def test_a_force_by_age_equals_the_profiled_glm(real, expected):
    fit = CatalyticModel.from_formula(
        "positive ~ age", real("mbita_schisto"), covariates="arm"
    ).fit("age", [2, 4])
    rows = expected.loc["mbita force by age (2, 4) x arm", "glm profile"]
    names = ["force 0-2", "force 2-4", "force 4+", "log force ratio SBT/CWT", "loglik"]
    assert_allclose([*fit.params, fit.llf], rows.loc[names, "value"], atol=1e-4)
    assert_allclose(
        fit.conf_int().iloc[-1], rows.loc[names[3], ["lower", "upper"]], atol=1e-4
    )


@quiet
def test_bands_equal_the_integrated_likelihood(real, expected):
    data = real("serofoi_bands").query("survey == 'veev2012'")
    data = data.assign(age=midpoints(data["age_min"], upper=data["age_max"]))
    constant = special.gammaln(
        [
            data["tested"] + 1,
            data["positive"] + 1,
            data["tested"] - data["positive"] + 1,
        ]
    ).sum(axis=1) @ [1, -1, -1]
    for source, age, last in [
        ("own likelihood, integrated", "age_min", "age_max"),
        ("glm, midpoints", "age", None),
    ]:
        fit = CatalyticModel.from_formula(
            f"positive ~ {age}", data, trials="tested", age_max=last
        ).fit()
        rows = expected.loc["veev2012 constant force", source].loc[["force", "loglik"]]
        assert_allclose(
            [fit.params["force"], fit.llf + constant], rows["value"], atol=1e-4
        )


@quiet
def test_bands_remove_the_bias_of_midpoints(expected):
    for (case, _, quantity), row in expected.filter(
        like="midpoint bias", axis=0
    ).iterrows():
        edges = np.array(case.split()[3:], dtype=float)
        force = float(quantity.split()[-1])
        shares = 1 + np.diff(np.exp(-force * edges)) / force / np.diff(edges)
        events, trials = np.rint(1e10 * shares), 10**10
        whole = CatalyticModel(
            events, edges[:-1], age_max=edges[1:] - 1, trials=trials
        ).fit()
        middle = CatalyticModel(
            events, (edges[1:] + edges[:-1]) / 2, trials=trials
        ).fit()
        assert_allclose(
            [whole.params["force"], middle.params["force"]],
            [force, force * row["value"]],
            rtol=1e-4,
        )


@quiet
@given(
    st.sampled_from(
        [
            ("age", [3, 20]),
            ("period", [1980, 2011]),
            ("farrington", None),
            ("outbreak", None),
        ]
    ),
    st.sampled_from([False, 0.03]),
    st.floats(0, 50),
    st.integers(0, 25),
)
def test_a_band_is_the_mean_of_its_ages(force, reversion, first, more):
    fit = _fit_to_bands(force[0], force[1] and tuple(force[1]), reversion)
    first = int(first)
    ages = first + (more + 1) * (np.arange(4000) + 0.5) / 4000
    found = fit.predict(pd.DataFrame({"first": [first], "last": [first + more]}))
    assert_allclose(found, fit.predict(ages).mean(), atol=1e-3)


@functools.cache
def _fit_to_bands(force, breaks, reversion):
    return banded(year=2020).fit(force, breaks, reversion)


@quiet
def test_text_bands_are_the_two_columns():
    text = CatalyticModel.from_formula(
        "positive ~ band", BANDS, trials="tested", age_max=79
    ).fit()
    assert_allclose(text.conf_int(), banded().fit().conf_int())
    assert_allclose(text.predict(BANDS), text.fittedvalues)
    assert "in bands from 0 up to 80" in words(text)


def test_a_random_effect_equals_the_exponential_regression():
    ours = villages("water + (1 | village)").fit()
    theirs = CurrentStatusRegression.from_formula(
        "seropositive ~ water + (1 | village)", VILLAGES, time="age", model="aft"
    ).fit("exponential")
    assert_allclose(
        [np.log(ours.params["force"]), ours.params.iloc[1]], -theirs.params, atol=2e-3
    )
    assert_allclose(ours.group_sd(), theirs.group_sd(), rtol=0.02)
    assert_allclose(ours.llf, theirs.llf, atol=1e-3)
    rows = VILLAGES[["village", "water"]].drop_duplicates()
    assert_allclose(
        ours.conf_band([5], exog=rows), theirs.conf_band(rows, [5]), atol=0.025
    )
    forces = ours.conf_band([5], which="force", exog=rows)["estimate"].to_numpy()
    assert_allclose(-np.expm1(-5 * forces), ours.predict(rows.assign(age=5)))


@quiet
def test_ages_alone_give_the_mean_over_the_subjects():
    fit = villages("water + sex").fit("age", [4], reversion=0.05)
    assert_allclose(fit.predict([6]), fit.predict(VILLAGES.assign(age=6)).mean())


@quiet
def test_the_units_of_a_covariate_change_only_its_ratio():
    data = VILLAGES.assign(x=np.sin(np.arange(len(VILLAGES))))
    plain, moved = villages("x", data).fit(), villages("I(100 * x + 500)", data).fit()
    assert_allclose(plain.conf_int().iloc[1], 100 * moved.conf_int().iloc[1], rtol=1e-3)
    assert_allclose(plain.conf_band([3]), moved.conf_band([3]), rtol=1e-3)
    assert_allclose(
        moved.params["force"],
        plain.params["force"] * np.exp(-5 * plain.params["x"]),
        rtol=1e-4,
    )


@quiet
def test_a_level_with_no_events_has_one_limit():
    data = VILLAGES.assign(
        seropositive=VILLAGES["seropositive"] * (VILLAGES["sex"] == "female")
    )
    fit = villages("sex", data).fit()
    lower, upper = fit.conf_int().iloc[1]
    assert lower == -np.inf and -8 < upper < -3
    alone = villages(None, data.query("sex == 'female'")).fit()
    assert_allclose(
        fit.conf_int().loc["force"], alone.conf_int().loc["force"], rtol=1e-3
    )


@quiet
def test_a_known_reversion_and_a_ceiling_maximise_the_plain_likelihood():
    fit = villages(None).fit(reversion=0.02, ceiling=0.9)
    ages, status = VILLAGES["age"], VILLAGES["seropositive"]

    def deviance(force):
        chance = 0.9 * force / (force + 0.02) * -np.expm1(-(force + 0.02) * ages)
        return -np.log(np.where(status, chance, 1 - chance)).sum()

    best = optimize.minimize_scalar(deviance, bounds=(0.01, 1), options={"xatol": 1e-9})
    assert_allclose([*fit.params, fit.llf], [best.x, -best.fun], rtol=1e-6)
    assert_allclose(
        [deviance(end) - best.fun for end in fit.conf_int().iloc[0]], 1.9207, atol=1e-2
    )


@quiet
def test_an_estimated_ceiling_is_that_of_the_exponential_family():
    ages = np.arange(40) + 0.5
    table = noiseless(ages, 0.7 * -np.expm1(-0.15 * ages), 30)
    ours = CatalyticModel(**table).fit(ceiling="estimate")
    theirs = CurrentStatusCDF(**table).fit("exponential", ceiling="estimate")
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=2e-3)
    assert_allclose(
        ours.test_asymptote("ceiling").statistic,
        theirs.test_asymptote("ceiling").statistic,
        rtol=1e-4,
    )


def test_the_report_states_the_ratio_and_the_villages(tmp_path):
    fit = villages("water + (1 | village)").fit()
    text = report_words(fit, tmp_path)
    assert f"is {np.exp(fit.params.iloc[1]):.2f} (95% confidence interval" in text
    assert (
        "across villages" in text and "averaged over the subjects' covariates" in text
    )
    assert fit.plot("ratios").axes[0].get_xlabel() == "Force ratio"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: banded(BANDS.assign(last=[0, 4, 3, 39, 79])), "before they start"),
        (lambda: banded(BANDS.assign(first=BANDS["band"]), age_max=None), "age_max"),
        (lambda: banded(age_max=79), "holds no bands"),
        (lambda: villages(""), "right side"),
        (lambda: villages("np.log(age)"), "is the age"),
        (lambda: villages("months", VILLAGES.eval("months = 12 * age")), "is the age"),
        (
            lambda: villages(
                "C(when)", VILLAGES.assign(when=2000 + VILLAGES.index % 2), year="when"
            ),
            "year of the survey",
        ),
        (lambda: villages("sex + twin", VILLAGES.eval("twin = sex")), "twin"),
        (lambda: villages(None).fit("smooth_period"), "year="),
        (lambda: villages(None).fit("outbreak"), "year="),
        (lambda: villages(None).fit("smooth_age", [3]), "has no pieces"),
        (lambda: villages(None).fit(reversion=-0.1), "at least 0"),
        (lambda: villages(None).fit().plot("ratios"), "no covariates"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(CurrentStatusError, match=message):
        build()


@quiet
@pytest.mark.parametrize("force", ["constant", "smooth_age"])
def test_draws_allow_for_few_clusters_and_stay_in_range(force):
    few = VILLAGES[VILLAGES["village"].isin(VILLAGES["village"].unique()[:4])]
    fit = villages(None, few, clusters="village").fit(force)
    band, drawn = fit.conf_band([1, 3]), fit.draws([1, 3]).quantile([0.025, 0.975]).T
    assert np.all((band >= 0) & (band <= 1)) and np.all(fit.conf_int() >= 0)
    assert np.all(np.ptp(drawn, axis=1) > 0.75 * (band["upper"] - band["lower"]))


@quiet
def test_a_smooth_force_finds_a_level_with_no_events():
    data = VILLAGES.assign(late=VILLAGES.index % 30 == 0)
    fit = villages(
        "late", data.assign(seropositive=data["seropositive"] * ~data["late"])
    ).fit("smooth_age")
    assert fit.conf_int().iloc[1, 0] == -np.inf and "<0.001" in words(fit)


@quiet
def test_a_reported_attack_rate_does_not_depend_on_a_covariates_zero(tmp_path):
    ages, x = np.tile(np.arange(40) + 0.5, 2), np.repeat([-1, 1], 40)
    table = noiseless(
        ages, -np.expm1(-(0.01 * ages + 0.7 * (ages > 15)) * np.exp(0.4 * x)), 1000
    )
    fit = CatalyticModel(
        **table, year=2020, covariates=pd.DataFrame({"x": x + 27})
    ).fit("outbreak")
    share = -np.expm1(-0.7 * np.exp([-0.4, 0.4])).mean()
    assert f"infected an estimated {100 * share:.0f}." in report_words(fit, tmp_path)


@quiet
def test_bands_keep_their_reading_and_their_unit(tmp_path):
    shared = CatalyticModel([8, 30, 55], ["0-5", "5-15", "15-40"], trials=100).fit()
    shared.save(tmp_path / "fit")
    assert_allclose(load(tmp_path / "fit").predict(["0-5"]), shared.fittedvalues[0])
    months = CatalyticModel(
        [8, 30], ["0-5 months", "6-11 months"], trials=100, year=2020
    )
    with pytest.raises(OptionError, match="needs ages in years"):
        months.fit("smooth_period")
