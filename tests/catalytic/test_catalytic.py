"""Catalytic models, against R's fits and against the differential equation."""

import numpy as np
import pandas as pd
import pytest
from helpers import misfitting, quiet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    LittleInformationWarning,
    NonPositiveTimeWarning,
    OptionError,
    compare,
    datasets,
    load,
)
from currentstatus_models._catalytic import probabilities
from currentstatus_models._catalytic.shapes import make_force

SURVEYS = datasets.load("two_surveys")
BANDS = {"force": "age", "breaks": [5, 10, 15, 25]}
OPTIONS = {
    "constant_maternal_0.5": {"origin": 0.5},
    "farrington": {"force": "farrington"},
    "piecewise_age": BANDS,
    "reversible": {"reversion": True},
    "period_reversible": {"force": "period", "breaks": [1975], "reversion": True},
    "piecewise_period": {"force": "period", "breaks": [1945, 1965, 1985]},
}


def build(data=SURVEYS, **options):
    options = {"trials": "tested", "year": "year", **options}
    return CatalyticModel.from_formula("positive ~ age", data, **options)


def real_model(real, name, model):
    mauke = real("filariasis_mauke").eval("age = age + 0.5")
    if name == "hepatitisA":
        rates = (0.95, 0.98) if "known" in model else ((95, 100), (196, 200))
        return CatalyticModel.from_formula(
            "freq1 ~ t",
            real(name),
            trials="freq2",
            sensitivity=rates[0],
            specificity=rates[1],
        )
    data = {
        "mumps_uk": real("mumps_uk_1986_1987"),
        "rubella_uk": real("rubella_uk_1986_1987"),
        "malaria_miton": real("malaria_miton").assign(tot=1),
        "mauke_1975": mauke.query("year == 1975"),
        "mauke_both": mauke,
        "hav_belgium": real("hav_belgium_two_surveys"),
    }[name]
    year = "year" if "year" in data else None
    return CatalyticModel.from_formula("pos ~ age", data, trials="tot", year=year)


@quiet
def test_fits_equal_the_reference(real, reference):
    for (name, model), expected in reference("catalytic_fits").groupby(
        ["data", "model"]
    ):
        options = OPTIONS.get(model, {})
        if (name, model) == ("hav_belgium", "piecewise_age"):
            options = {"force": "age", "breaks": [10, 20, 40]}
        result = real_model(real, name, model).fit(**options)
        message = f"{name}, {model}"
        assert result.llf == pytest.approx(expected["loglik"].iloc[0], abs=1e-5), (
            message
        )
        assert_allclose(
            result.params, expected["estimate"], rtol=1e-4, atol=1e-7, err_msg=message
        )
        assert_allclose(result.bse, expected["se"], rtol=2e-3, err_msg=message)
        if model != "farrington":
            limits = expected[["profile_lower", "profile_upper"]]
            assert_allclose(
                result.conf_int(), limits, rtol=1e-4, atol=1e-7, err_msg=message
            )


@pytest.mark.parametrize("kind", ["age", "period", "farrington"])
@pytest.mark.parametrize("reversion", [False, True])
@given(st.lists(st.floats(0, 0.4), min_size=4, max_size=4), st.floats(0, 2))
def test_prevalence_solves_the_differential_equation(kind, reversion, rates, origin):
    breaks = {"age": [4.0, 11], "period": [1980.0, 1994], "farrington": []}[kind]
    force = make_force(kind, np.array(breaks), reversion, origin)
    theta = np.array([rates[: 3 + reversion]])
    age, year = np.array([30.0]), np.array([2000.0])

    def slope(now, state):
        rate = force.rate(theta, np.array([now + 1970 * (kind == "period")]))[0, 0]
        return rate * (1 - state) - reversion * rates[3] * state

    state = [0.0]
    stops = np.array(breaks) - 1970 * (kind == "period")
    for span in zip([origin, *stops], [*stops, 30], strict=True):
        inner = np.add(span, [1e-12, -1e-12])
        state = integrate.solve_ivp(slope, inner, state, rtol=1e-9, atol=1e-11).y[:, -1]
    found = force.prevalence(theta, age, year)
    assert_allclose(
        [found.positive.item(), 1 - found.negative.item()], state[0], atol=1e-6
    )
    moved = force.prevalence(theta + 1e-7 * np.eye(theta.size), age, year).positive
    assert_allclose(
        found.gradient[0], (moved - found.positive) / 1e-7, rtol=2e-3, atol=1e-3
    )


@quiet
@pytest.mark.parametrize(
    "options",
    [{"force": "age", "breaks": [10, 30], "reversion": True}, {"force": "farrington"}],
)
def test_bands_are_the_extremes_of_the_likelihood_region(real, options):
    data = real("rubella_uk_1986_1987")
    result = CatalyticModel.from_formula("pos ~ age", data, trials="tot").fit(**options)
    force, ages = result._estimate.force, data["age"].to_numpy()

    def prevalence(theta, at):
        return force.prevalence(theta[None] / 10, at, 0 * at).positive[0]

    def margin(theta):
        chance = np.clip(prevalence(theta, ages), 1e-12, 1 - 1e-12)
        height = data["pos"] @ np.log(chance) + (data["tot"] - data["pos"]) @ np.log1p(
            -chance
        )
        return height - result.llf + stats.chi2.ppf(0.95, 1) / 2

    for which, quantity in {
        "prevalence": lambda theta: prevalence(theta, np.array([20.0]))[0],
        "force": lambda theta: force.rate(theta[None] / 10, np.array([20.0]))[0, 0],
    }.items():
        extremes = [
            sign
            * optimize.minimize(
                lambda theta, sign=sign, quantity=quantity: sign * quantity(theta),
                10 * result.params.to_numpy(),
                bounds=[(0, None)] * len(result.params),
                constraints={"type": "ineq", "fun": margin},
                method="SLSQP",
                tol=1e-10,
            ).fun
            for sign in (1, -1)
        ]
        assert_allclose(
            result.conf_band([20], which=which).iloc[0, 1:], extremes, atol=2e-4
        )


def test_the_bundled_surveys_show_their_fall_in_transmission(tmp_path):
    result = build().fit("period", [1995])
    limits = result.conf_int()
    assert (limits[0] < [0.08, 0.02]).all()
    assert (limits[1] > [0.08, 0.02]).all()
    assert_allclose(result.predict(SURVEYS), SURVEYS["true_cdf"], atol=0.04)
    assert_allclose(
        result.predict([10], year=2015), result.conf_band([10]).loc[2015, "estimate"]
    )
    assert [ax.get_title() for ax in result.plot().axes] == ["2000", "2015"]
    assert result.plot("force").axes[0].get_xlabel() == "Calendar year"
    assert len(result.plot_diagnostics().axes) == 2
    assert result.goodness_of_fit.pvalue > 0.01 > build().fit().goodness_of_fit.pvalue
    assert not hasattr(result, "quantile")
    result.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert str(loaded.summary()) == str(result.summary())
    assert loaded.predict(SURVEYS).equals(result.predict(SURVEYS))
    with pytest.raises(OptionError, match="Pass year="):
        result.predict([10])


@quiet
@pytest.mark.parametrize(
    "options", [{}, {"force": "age", "breaks": [7, 20]}, {"force": "farrington"}]
)
def test_the_mean_age_is_the_area_above_the_prevalence(real, options):
    data = real("rubella_uk_1986_1987")
    result = CatalyticModel.from_formula("pos ~ age", data, trials="tot").fit(
        origin=0.5, **options
    )
    area = integrate.quad(
        lambda age: 1 - result.predict(age), 0, 2000, points=[0.5, 7, 20, 99]
    )[0]
    mean, lower, upper = map(float, result.summary().tables[2].data[1][1:])
    assert mean == pytest.approx(area, rel=1e-3)
    assert lower < mean < upper


@quiet
def test_many_distinct_ages_give_the_exponential_fit():
    data = datasets.simulate("model4", 5000, 0)
    ours = CatalyticModel(data["status"], data["time"]).fit()
    law = CurrentStatusCDF(data["status"], data["time"]).fit("exponential")
    assert_allclose(
        [*ours.params, *ours.bse, ours.aic], [*law.params, *law.bse, law.aic], rtol=1e-6
    )
    assert_allclose(ours.conf_int(), law.conf_int(method="profile"), rtol=5e-4)


@misfitting
def test_a_survey_design_reaches_errors_and_limits():
    options = {
        "event": "no",
        "survey_weights": "weight",
        "clusters": "village",
        "strata": "region",
    }
    data = datasets.load("weaning_survey").query("age > 0")
    ours = CatalyticModel.from_formula("breastfeeding ~ age", data, **options).fit()
    law = CurrentStatusCDF.from_formula("breastfeeding ~ age", data, **options).fit(
        "exponential"
    )
    assert_allclose([*ours.params, *ours.bse], [*law.params, *law.bse], rtol=1e-5)
    assert_allclose(ours.conf_int(), law.conf_int(), rtol=0.015)
    assert "design effect" in ours._summary(0.05, None).account


@quiet
def test_rates_at_the_bounds():
    ages = np.arange(1.0, 9)
    nobody = CatalyticModel(0 * ages, ages, trials=10).fit()
    assert_allclose(
        nobody.conf_int(), [[0, stats.chi2.ppf(0.95, 1) / 2 / 360]], rtol=1e-3
    )
    assert nobody.conf_band([4])["upper"].item() > 0.02
    everybody = CatalyticModel(0 * ages + 10, ages, trials=10).fit()
    assert everybody.conf_int().iloc[0, 1] == np.inf
    assert "flat for 'force'" in str(everybody.summary())


def test_what_the_data_cannot_tell_is_said():
    single = build(SURVEYS.query("year == 2015"))
    assert (
        "cannot separate age from period"
        in single.fit("period", [1995]).summary().extra_txt
    )
    assert "low sensitivity" in single.fit(reversion=True).summary().extra_txt
    with pytest.warns(
        LittleInformationWarning, match="flat for 'force 0 to 3', 'force 3 to 6'"
    ):
        build(SURVEYS.query("age > 8")).fit("age", [3, 6])
    with pytest.warns(
        NonPositiveTimeWarning, match="subjects aged 3 or less are positive"
    ):
        build().fit(origin=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"force": "age", "breaks": [10, 70]},
            "Nobody lived through .*'force from 70'",
        ),
        ({"force": "period", "breaks": [1900]}, "'force before 1900'"),
        ({"force": "age", "breaks": [10, 5]}, "increasing"),
        ({"force": "age"}, "needs breaks"),
        ({"breaks": [5]}, "has no pieces"),
        ({"origin": 99}, "below the highest age"),
        ({"force": "farington"}, "Did you mean"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        build().fit(**options)


def test_bad_tables():
    with pytest.raises(OptionError, match="year="):
        build(year=None).fit("period", [1995])
    with pytest.raises(DataError, match="not years"):
        build(SURVEYS.assign(year=np.inf))
    with pytest.raises(DataError, match="single distinct"):
        build(SURVEYS.assign(age="5-9")).fit("age", [7])
    dated = SURVEYS.assign(
        year=pd.to_datetime(SURVEYS["year"].astype(str), format="%Y")
    )
    assert_allclose(
        build(dated).fit("period", [1995]).params,
        build().fit("period", [1995]).params,
        rtol=1e-3,
    )


@quiet
def test_models_of_all_kinds_stand_in_one_table(tmp_path):
    options = {"trials": "tested"}
    fits = {
        "constant": build().fit(),
        "period": build().fit("period", [1995]),
        "curve": CurrentStatusCDF.from_formula(
            "positive ~ age", SURVEYS, **options
        ).fit("exponential"),
        "null": CurrentStatusRegression.from_formula(
            "positive ~ 1", SURVEYS, time="age", model="aft", **options
        ).fit("exponential"),
        "by year": CurrentStatusRegression.from_formula(
            "positive ~ C(year)", SURVEYS, time="age", **options
        ).fit(),
    }
    compared = compare(fits)
    table = compared.table
    assert table["aic"].idxmin() == table["cv_score"].idxmin() == "period"
    same = table.loc[["constant", "curve", "null"], ["llf", "aic", "cv_score"]]
    assert_allclose(same, np.tile(same.iloc[0], (3, 1)), rtol=1e-6)
    assert len(compared.plot().axes) == 2
    compared.save(tmp_path / "fits")
    assert load(tmp_path / "fits").table.equals(table)
    compared.report(tmp_path / "fits.html")
    with pytest.raises(DataError, match="different rows"):
        compare({"a": fits["period"], "b": build(SURVEYS[::-1]).fit()})


@quiet
def test_pooled_rows_give_the_limits_of_all_rows(monkeypatch):
    rng = np.random.default_rng(0)
    ages = rng.uniform(0, 60, 20_000)
    hazard = (
        0.05 * np.minimum(ages, 1)
        + 0.6 * np.clip(ages - 1, 0, 1)
        + 0.03 * np.maximum(ages - 2, 0)
    )
    model = CatalyticModel(rng.exponential(size=len(ages)) < hazard, ages)
    pooled = model.fit("age", [1, 2]).conf_int()
    monkeypatch.setattr(probabilities, "_POOLING", (10**6, 150))
    assert_allclose(pooled, model.fit("age", [1, 2]).conf_int(), rtol=0.05)


@quiet
def test_an_outbreak_among_thirty_surveys():
    years, ages = (
        grid.ravel() for grid in np.meshgrid(np.arange(1991, 2021), np.arange(60) + 0.5)
    )
    outbreak = np.clip(np.minimum(years, 2007) - np.maximum(years - ages, 2006), 0, 1)
    positive = np.rint(1000 * -np.expm1(-0.01 * ages - 0.7 * outbreak))
    result = CatalyticModel(positive, ages, trials=1000, year=years).fit(
        "period", [2006, 2007]
    )
    wald = result.params.to_numpy()[:, None] + np.outer(result.bse, [-1.96, 1.96])
    assert_allclose(result.conf_int(), wald, rtol=1e-3)
    assert len(result.conf_band([10])) == 30


PERIOD = ("period", [1975, 1990], True)


@quiet
@pytest.mark.parametrize(
    ("positive", "tested", "options", "place", "lowest"),
    [
        (
            "3 4 5 9 10 6 9 12 15 12 15 12 12 11 15 13 13 12 13 12",
            15,
            PERIOD,
            2,
            0.0505,
        ),
        ("2 1 0 4 3 2 5 5 5 5 4 5 5 5 4 4 5 4 5 4", 5, PERIOD, 1, 0.04),
        ("0 4 7 9 10 14" + " 15" * 14, 15, ("farrington",), 0, 0),
    ],
)
def test_limits_follow_every_ridge(positive, tested, options, place, lowest):
    # A general optimiser with many starts accepts these values.
    counts = np.array(positive.split(), dtype=int)
    model = CatalyticModel(counts, np.arange(1, 60, 3) + 0.5, trials=tested, year=2000)
    assert model.fit(*options).conf_int().iloc[place, 0] <= lowest


@quiet
def test_the_highest_of_several_maxima_is_found():
    counts = [6, 8, 10, 17, 9, 16, 9, 14, 15, 11, 17, 11, 14, 12, 16, 12, 12, 7, 18, 8]
    model = CatalyticModel(counts, np.arange(1, 60, 3) + 0.5, trials=60, year=2000)
    assert model.fit(*PERIOD).llf > -599.608


@quiet
@pytest.mark.parametrize("positive", [0, 20])
@pytest.mark.parametrize("options", [{"reversion": True}, {"force": "farrington"}])
def test_unanimous_results_leave_limits_open(positive, options):
    result = CatalyticModel(np.full(20, positive), np.arange(1, 21), trials=20).fit(
        **options
    )
    assert result.conf_int().iloc[0, 1] == np.inf or "force" in options
    assert "flat for" in str(result.summary())


@pytest.mark.parametrize(
    "convert",
    [pd.Series, lambda days: days.date, lambda days: days.strftime("%Y-%m-%d")],
)
def test_a_winter_of_fieldwork_is_one_survey(convert):
    data = SURVEYS.query("year == 2015").reset_index()
    data["year"] = convert(pd.date_range("2014-11-15", periods=len(data)))
    result = build(data).fit("period", [pd.Timestamp("1995-01-01")])
    assert "One survey cannot" in str(result.summary())
    assert result.predict(10) == pytest.approx(0.18, abs=0.04)


def test_years_are_matched_by_label_and_ages_must_be_years():
    result = build().fit("period", breaks=[1995])
    ages, years = pd.Series([5.0, 20.0]), pd.Series(SURVEYS["year"].unique()[:2])
    assert_allclose(
        result.predict(ages, year=years[::-1]), result.predict(ages, year=years)
    )
    with pytest.raises(OptionError, match="ages in years"):
        build(SURVEYS.eval("age = age * 12")).fit("period", breaks=[1995])
