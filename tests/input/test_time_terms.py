"""Times that are computed, and covariates that are computed from the time."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from currentstatus_models import (
    AmbiguousColumnWarning,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    OutsideSupportWarning,
    datasets,
    load,
)

from .input_tables import assert_same_regression, cohort, regress

AGES = np.array([2, 10, 17, 30])


@pytest.fixture
def data():
    return cohort()


@pytest.mark.parametrize("time", ["np.log(age + 1)", "I(age / 12)", "age / 12"])
def test_time_as_an_expression(data, time):
    data["computed"] = np.log(data["age"] + 1) if "log" in time else data["age"] / 12
    result = regress("x", data, time)
    assert_same_regression(result, regress("x", data, "computed"))
    assert_allclose(result.predict(data[["x", "age"]][:3]), result.fittedvalues[:3])


def test_the_name_of_a_column_wins(data):
    data["age / 12"] = data["age"] + 5
    assert regress("x", data, "age / 12").support == (6, 41)
    with pytest.raises(DataError, match="Did you mean 'age'"):
        regress("x", data, "Age")


def test_a_series_beside_a_formula(data):
    plain = regress("x", data, data["age"].astype(float))
    assert_allclose(plain.predict(data[:3]), plain.fittedvalues[:3])
    named = regress("x", data, (data["age"] / 12).rename("years"))
    rows = data[:3].assign(years=data["age"] / 12)
    assert_allclose(named.predict(rows), plain.fittedvalues[:3])
    computed = regress("x", data, data["age"] / 12)
    assert_allclose(computed.predict(rows, [1]), plain.predict(rows, [12]))
    with pytest.raises(DataError, match="new frame"):
        computed.predict(rows)


@pytest.mark.parametrize(
    "compute", [np.log, lambda age: age / 12, lambda age: age + 40]
)
def test_a_computed_array_is_not_taken_for_its_column(data, compute, tmp_path):
    result = CurrentStatusCDF(data["y"], compute(data["age"])).fit("logistic", reps=20)
    result.save(tmp_path / "fit")
    regression = CurrentStatusRegression(data["y"], data[["x"]], compute(data["age"]))
    copies = [pickle.loads(pickle.dumps(result)), load(tmp_path / "fit")]
    for fit in (result, *copies, regression.fit()):
        for rows in (data, data[:20], data[5:7]):
            with pytest.raises(DataError, match="from_formula"):
                fit.get_prediction(rows)
        same = data.assign(age=compute(data["age"]))[:20]
        assert_allclose(fit.predict(same), fit.fittedvalues[:20])
    with pytest.raises(DataError, match="from_formula"):
        result.predict({"age": [2, 10, 20]})


def test_a_computed_covariate_is_not_taken_for_its_column(data):
    result = CurrentStatusRegression(data["y"], np.log(data["x"]), data["age"]).fit()
    with pytest.raises(DataError, match="'x'"):
        result.predict(data)


def test_a_plain_array_predicts_new_rows(data, tmp_path):
    new = pd.DataFrame({"age": [5, 20, 30]})
    kept = data["x"] > 50
    for status, age in [
        (data["y"], data["age"]),
        (data["y"] == 1, data[["age"]]),
        (data["y"][kept], data["age"][kept]),
    ]:
        result = CurrentStatusCDF(status, age).fit("weibull", reps=20)
        result.save(tmp_path / "fit")
        for fit in (result, load(tmp_path / "fit")):
            assert_allclose(fit.predict(new), result.cdf(new["age"]))
            assert_allclose(fit.predict(data), result.cdf(data["age"]))
    result = CurrentStatusCDF(data["y"], data["age"]).fit("weibull")
    later = data.assign(age=data["age"] + 50)
    assert_allclose(result.predict(later), result.cdf(later["age"]))
    result = CurrentStatusCDF(data["y"].to_numpy(), data["x"].to_numpy()).fit("normal")
    assert_allclose(result.predict({"time": [200]}), result.cdf([200]))


def test_a_series_of_unknown_origin_gives_a_warning_on_another_scale(data):
    ages = pd.Series(12.0 * data["age"].to_numpy(), name="months")
    result = CurrentStatusCDF(data["y"], ages).fit("weibull")
    with pytest.warns(AmbiguousColumnWarning, match="'months'"):
        result.predict(pd.DataFrame({"months": [1, 2]}))
    assert result.predict(pd.DataFrame({"months": [100]}))[0] == result.cdf(100)


@pytest.mark.parametrize("baseline", ["parametric", "spline"])
@pytest.mark.parametrize(
    "term", ["dose:np.log(age)", "dose:center(age)", "dose:I(age >= 10)", "dose:age"]
)
@pytest.mark.parametrize(
    ("time", "times"),
    [
        ("age", AGES),
        ("I(age / 12)", AGES / 12),
        ("np.log(age + 1)", np.log(AGES + 1)),
        ("I(age / age.max())", AGES / 36),
    ],
)
def test_a_curve_moves_the_time_in_its_covariates(data, baseline, term, time, times):
    result = regress(f"dose + {term}", data, time, baseline)
    result = pickle.loads(pickle.dumps(result))
    each = result.get_prediction({"dose": 9, "age": AGES}).summary_frame()
    for row in ({"dose": [9]}, {"dose": [9], "age": [3]}):
        assert_allclose(result.predict(row, times)[0], each["mean"])
        assert_allclose(result.conf_band(row, times), each.drop(columns="mean_se"))


def test_plots_and_medians_move_it_too(data):
    result = regress("dose + dose:np.log(age)", data)
    line = result.plot({"dose": [9]}).axes[0].lines[0]
    expected = result.predict({"dose": 9, "age": line.get_xdata()})
    assert_allclose(line.get_ydata(), expected)
    median = result.quantile_ci({"dose": [9]})["estimate"].item()
    at_median = result.predict({"dose": [9], "age": [median]})
    assert_allclose(at_median, 0.5, atol=1e-3)
    at_ten = result.predict(times=[10]).iloc[0]
    assert_allclose(at_ten, result.predict(data.assign(age=10)))


def test_times_at_which_a_covariate_has_no_value(data):
    result = regress("dose:bs(age, df=3)", data, baseline="spline")
    with pytest.warns(OutsideSupportWarning):
        assert result.predict({"dose": [1]}, [5, 99])[0].isna().tolist() == [
            False,
            True,
        ]


def test_a_time_from_two_columns(data):
    data["seen"] = data["birth"] + pd.to_timedelta(data["age"], unit="D")
    right = "birth.dt.year + dose:np.log((seen - birth).dt.days)"
    result = regress(right, data, "I(seen - birth)")
    expected = regress("birth.dt.year + dose:np.log(age)", data)
    rows = data[["birth", "dose"]][:3]
    assert_allclose(result.predict(rows, AGES), expected.predict(rows, AGES))


def test_a_curve_is_refused_where_the_time_does_not_give_the_covariate(data):
    data["log_age"] = np.log(data["age"])
    for term, time in [
        ("np.log(age)", data["age"] / 12),
        ("np.log(age)", (data["age"] / 12).to_numpy()),
        ("np.log(age)", "np.ceil(age / 3)"),
        ("log_age", "age"),
    ]:
        result = regress(f"dose:{term}", data, time)
        with pytest.raises(DataError, match="changes with the time"):
            result.predict(data[:1], [1, 2])
    result = regress("dose:np.log(age)", data, data["age"].to_numpy())
    expected = regress("dose:np.log(age)", data).predict({"dose": [9]}, AGES)
    assert_allclose(result.predict({"dose": [9]}, AGES), expected)


def test_a_computed_series_is_refused_whatever_the_new_values(serosurvey):
    fit = CurrentStatusCDF(
        serosurvey["seropositive"] == 1, serosurvey["age"] * 12
    ).fit()
    with pytest.raises(DataError, match="from_formula"):
        fit.predict(pd.DataFrame({"age": [20, 40]}))
    study = datasets.load("tumor_study")
    regression = CurrentStatusRegression(
        study["tumor"], study[["dose"]] + 1, study["day"]
    )
    with pytest.raises(DataError, match="from_formula"):
        regression.fit().predict(pd.DataFrame({"dose": [1, 2]}), times=[500])


def test_a_copy_of_a_column_predicts_as_the_column_does():
    parts = datasets.load("inspection")
    new = pd.DataFrame({"hours": [7000, 8000]})
    fit = CurrentStatusCDF(
        parts["cracked"], parts["hours"].astype(float), trials=parts["inspected"]
    ).fit("weibull")
    assert_allclose(fit.predict(new), fit.cdf([7000, 8000]))


def test_a_birth_cohort_stays_fixed_along_a_curve(serosurvey):
    serosurvey["birth"] = 2020 - serosurvey["age"]
    fit = CurrentStatusRegression.from_formula(
        "seropositive ~ I(birth > 2000)", serosurvey, time="age"
    ).fit()
    rows = pd.DataFrame({"birth": [1990], "age": 30})
    assert fit.predict(rows, times=[30]).iloc[0, 0] == pytest.approx(
        fit.predict(rows)[0]
    )
