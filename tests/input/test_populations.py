"""What `standardize` averages over, and what changes along with a column."""

import numpy as np
import pandas as pd
import pytest
from helpers import misfitting
from numpy.testing import assert_allclose

from currentstatus_models import (
    AmbiguousColumnWarning,
    AmbiguousCountsWarning,
    CurrentStatusRegression,
    DataError,
    datasets,
    load,
)

from .input_tables import cohort, curve, regress

DATA = cohort()
TABLE = DATA.groupby(["age", "flag"], as_index=False).agg(
    y=("y", "sum"), size=("y", "size")
)


def reloaded(result, folder):
    result.save(folder / "fit")
    return load(folder / "fit")


def test_row_numbers_are_doubted_and_ages_are_not():
    result = curve("y ~ I(age - 1)", DATA)
    table = pd.DataFrame({"age": np.arange(12), "people": np.arange(30, 18, -1)})
    people = table["people"]
    right = result.standardize(table.set_index("age")["people"])
    for doubtful in (people, people[::-1], pd.Series(people.to_numpy())):
        with pytest.warns(AmbiguousColumnWarning, match="row numbers"):
            assert_allclose(result.standardize(doubtful), right)
    with pytest.warns(AmbiguousColumnWarning, match="row numbers"):
        result.standardize(people[people % 2 == 1])
    assert_allclose(result.standardize(people.rename_axis("age")), right)
    result.standardize(pd.Series([1, 2, 3], index=[5, 15, 30], name="people"))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (TABLE, {"trials": "size"}),
        (TABLE, {"trials": TABLE["size"].to_numpy()}),
        (DATA.assign(times=DATA["dose"] + 1), {"freq_weights": "times"}),
        (DATA, {"survey_weights": "x"}),
        (DATA, {"survey_weights": DATA["x"]}),
    ],
)
@misfitting
def test_counts_and_weights_are_not_dropped_unseen(data, options, tmp_path):
    result = regress("flag", data, **options)
    for fit in (result, reloaded(result, tmp_path)):
        for rows in (data, data[::3], data[["flag"]], data.drop(columns="y")):
            with pytest.warns(AmbiguousCountsWarning, match="one subject"):
                fit.standardize([10], rows)
        fit.standardize([10], {"flag": [True, False, False]})


def test_subjects_are_averaged_quietly_and_a_census_is_not():
    grouped = regress("flag", TABLE, trials="size")
    assert_allclose(grouped.standardize([10], DATA), grouped.standardize([10]))
    census = {"flag": [True, False], "population": [10, 900]}
    with pytest.warns(AmbiguousCountsWarning, match="'population'"):
        regress("flag", DATA).standardize([10], census)


@pytest.mark.parametrize(
    ("name", "option", "values"),
    [
        ("dose", "offset", np.log1p(DATA["dose"])),
        ("dose", "offset", np.cos(DATA["dose"].to_numpy())),
        ("dose", "offset", np.log((1 + DATA["dose"]) * DATA["x"])),
        ("x", "offset", np.log(DATA["x"])),
        ("x", "offset", (DATA["x"] - 60) ** 2 / 1000),
        ("dose", "baseline_by", DATA["dose"] > 2),
        ("x", "baseline_by", np.where(DATA["x"] > 60, "high", "low")),
    ],
)
@misfitting
def test_setting_a_column_warns_of_what_was_computed_from_it(
    name, option, values, tmp_path
):
    result = regress(f"{name} + flag", DATA, **{option: values})
    arrays = CurrentStatusRegression(
        DATA["y"], DATA[[name, "flag"]], DATA["age"], **{option: values}
    ).fit("parametric")
    setting = {name: DATA[name].iloc[0]}
    for fit in (result, arrays, reloaded(result, tmp_path)):
        for role in ("at", "reference"):
            with pytest.warns(AmbiguousColumnWarning, match=f"{option}.*{name}"):
                fit.standardize([10], **{role: setting})
        fit.standardize([10], at=setting | {option: np.asarray(values)[0]})
        fit.standardize([10], at={"flag": True})


def test_an_unrelated_offset_and_an_expression_give_no_warning():
    for offset in (np.log(DATA["x"]), "np.log1p(dose)"):
        regress("dose", DATA, offset=offset).standardize([10], at={"dose": 9})


def test_new_rows_must_keep_a_computed_offset_in_step():
    result = regress("dose", DATA, offset=np.log1p(DATA["dose"]))
    for ask in (
        result.predict,
        result.get_prediction,
        result.conf_band,
        result.quantile_ci,
    ):
        ask({"dose": [3], "age": [10], "offset": [1.386]})
        with pytest.warns(AmbiguousColumnWarning, match="function of 'dose'"):
            ask({"dose": [3], "age": [10], "offset": [0]})
        with pytest.raises(DataError, match="'offset'"):
            ask({"dose": [3], "age": [10]})


def test_typical_rows_keep_a_computed_offset_in_step():
    curves = [
        regress("dose", DATA, offset=offset).plot(band=False).axes[0].lines
        for offset in (np.log1p(DATA["dose"]), "np.log1p(dose)")
    ]
    for given, computed in zip(*curves, strict=True):
        assert_allclose(given.get_ydata(), computed.get_ydata())


@misfitting
def test_row_numbers_are_noticed_without_a_name(model):
    table = pd.DataFrame({"men": [10, 20, 30, 40], "women": 25}).iloc[1:]
    fit = model.fit("weibull", reps=20)
    for people in (table.sum(axis=1)[::-1], table["men"].to_dict()):
        with pytest.warns(AmbiguousColumnWarning, match="row numbers"):
            fit.standardize(people)


@pytest.mark.parametrize("name", ["N_people", "population_size", "Pop2020"])
def test_counts_are_noticed_within_a_longer_name(name):
    study = datasets.load("tumor_study")
    fit = CurrentStatusRegression.from_formula("tumor ~ dose", study, time="day").fit()
    with pytest.warns(AmbiguousCountsWarning, match=name):
        fit.standardize([500], data=pd.DataFrame({"dose": [0, 2], name: [900, 10]}))
