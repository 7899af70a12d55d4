"""Narrow numbers, gaps, categories and labels mean the same in every term."""

import io
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_fit
from numpy.testing import assert_allclose

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    compare_groups,
)
from currentstatus_models._tools.labels import label_key

from .input_tables import assert_same_regression, cohort, curve, regress, summary_of


@pytest.fixture
def data():
    return cohort()


@pytest.mark.parametrize(
    "kind", ["int8", "uint8", "Int8", "UInt8", "float16", "float32"]
)
def test_narrow_numbers_do_not_overflow(data, kind):
    data["titre"] = 20 + 100 * data["y"]
    data["base"] = np.where(data["flag"], 50, 10)
    narrow = data.astype(dict.fromkeys(["titre", "base", "age", "dose"], kind))
    result = curve("I(titre > 3 * base) ~ I(age * 30 - 400)", narrow)
    assert result.nevents == (data["titre"] > 3 * data["base"]).sum()
    assert result.support == (-370, 680)
    right = "I(dose * base) + np.log(base - dose) + I((dose - base) ** 3)"
    assert_same_regression(regress(right, narrow), regress(right, data))


@pytest.mark.parametrize(
    "term",
    [
        "I(income ** 3)",
        "np.power(income, 3)",
        "I(income * income * income)",
        "I(income ** -1)",
    ],
)
def test_neither_do_wide_integers(data, term):
    data["income"] = (data["x"] * 1e5).astype(np.int64)
    expected = regress(term, data.astype({"income": float}))
    assert_same_regression(regress(term, data), expected)


@pytest.mark.parametrize(
    ("column", "kind", "term", "filling"),
    [
        ("flag", object, "flag.fillna(False)", False),
        ("flag", "boolean", "flag.fillna(True)", True),
        ("dose", "Int64", "dose.fillna(0)", 0),
        ("dose", "Int8", "np.where(dose.isna(), 2, dose)", 2),
        ("dose", float, "dose.replace(np.nan, 2)", 2),
        ("site", "string", "site.fillna('other')", "other"),
        ("site", "category", "site.fillna('other')", "other"),
    ],
)
def test_a_term_sees_the_gaps_that_it_fills(data, column, kind, term, filling):
    gaps = data.index % 4 == 0
    holed = data.assign(**{column: data[column].astype(kind).mask(gaps)})
    data.loc[gaps, column] = filling
    result = regress(term, holed)
    assert_same_regression(result, regress(column, data))
    for rows in (holed[:1], holed[1:2], holed[:9]):
        assert_allclose(result.predict(rows), result.fittedvalues[rows.index])
    result.plot()


@pytest.mark.parametrize(
    ("term", "kept"),
    [
        ("pd.cut(dose, [0, 1, 9])", "dose > 0"),
        ("C(site.map({'east': 'E', 'west': 'W'}))", "site != 'north'"),
        ("site.map({'east': 1, 'west': 2})", "site != 'north'"),
        ("x.where(x < 70)", "x < 70"),
        ("bs(x.mask(x >= 70), df=3)", "x < 70"),
        ("I(x.where(x < 70) > 55)", "x < 70"),
    ],
)
def test_rows_that_a_term_leaves_missing_are_counted(data, term, kept):
    result = regress(term, data)
    assert_same_regression(result, regress(term, data.query(kept)))
    assert f"Rows dropped (missing): {400 - result.nobs}" in summary_of(result)
    with pytest.raises(DataError, match=r"leaves missing.*row"):
        regress(term, data, missing="raise")


def test_gaps_in_the_response_and_the_time(data):
    holed = data.assign(
        y=data["y"].mask(data.index < 9), x=data["x"].mask(data.index < 5)
    )
    assert curve("I(y.fillna(0) + 0 * x > 0) ~ age", holed).nobs == 395
    assert curve("I(y.fillna(0 * x) > 0) ~ age", holed).nobs == 395
    assert curve("y.astype(int) ~ age", holed).nobs == 391
    assert_same_fit(
        curve("I(y > np.median(y) / 2) ~ age", holed), curve("y ~ age", holed)
    )
    assert_same_fit(
        curve("y ~ age.where(age < 30)", data), curve("y ~ age", data.query("age < 30"))
    )


def test_numbers_as_text_are_compared_as_numbers(data):
    text = data.assign(titre=np.where(data["y"], "100", "20"), limit="30")
    assert curve("I(titre > limit) ~ age", text).nevents == data["y"].sum()
    assert curve("I(titre == '100') ~ age", text).nevents == data["y"].sum()
    levels = {0: 0, 1: 1, 3: 1, 9: 2}
    assert_same_regression(
        regress(
            "dose.map(levels)", data.astype({"dose": str}), names={"levels": levels}
        ),
        regress(f"dose.map({levels})", data),
    )


STAGES = ["resting", "ripening", "ripe", "spent"]


def as_enum(data, stage):
    columns = {name: data[name].to_numpy() for name in ("y", "age")}
    return pl.DataFrame({**columns, "stage": pl.Series(stage, dtype=pl.Enum(STAGES))})


def as_dictionary(data, stage):
    arrow = pytest.importorskip("pyarrow")
    array = arrow.array(pd.Categorical(stage, STAGES, ordered=True))
    return data.assign(stage=pd.arrays.ArrowExtensionArray(array))


@pytest.mark.parametrize("store", [as_enum, as_dictionary])
def test_ordered_levels_keep_their_order(data, store):
    rank = np.arange(400) % 4
    frame = store(data, [STAGES[place] for place in rank])
    names = [f"stage[T.{stage}]" for stage in STAGES[1:]]
    assert list(regress("stage", frame).params.index) == names
    arrays = CurrentStatusRegression(frame["y"], frame[["stage"]], frame["age"])
    assert list(arrays.fit().params.index) == names
    for groups in ("stage", frame["stage"]):
        assert list(compare_groups("y ~ age", frame, groups, reps=20).results) == STAGES
    result = regress("I(stage >= 'ripe')", frame)
    assert_same_regression(result, regress("late", data.assign(late=rank >= 2)))
    late = result.predict({"stage": ["ripening", "spent"], "age": data["age"][1:4:2]})
    assert_allclose(late, result.fittedvalues[1:4:2])


@pytest.mark.filterwarnings("ignore::pandas.errors.CategoricalConversionWarning")
def test_labelled_numbers_from_stata(data):
    def through_stata(frame):
        file = io.BytesIO()
        labels = {"dose": {99: "refused"}, "age": {99: "refused"}}
        frame.to_stata(file, write_index=False, value_labels=labels)
        return pd.read_stata(io.BytesIO(file.getvalue()))

    stata = through_stata(data)
    for term in (
        "np.log1p(dose)",
        "I(dose > 2)",
        "center(dose)",
        "C(dose)",
        "I(dose * 2):np.log(age)",
    ):
        result = regress(term, stata)
        expected = regress(term, data)
        assert_same_regression(result, expected)
        rows = {"dose": [3]}
        assert_allclose(result.predict(rows, [2.5]), expected.predict(rows, [2.5]))
    assert_same_fit(curve("y ~ np.log(age)", stata), curve("y ~ np.log(age)", data))
    data.loc[7, "dose"] = 99
    with pytest.raises(DataError, match=r"'refused' \(row 7\)"):
        regress("np.log1p(dose)", through_stata(data))


def test_dates_and_durations_in_covariates(data):
    data["year"] = data["birth"].dt.year
    data["wait"] = pd.to_timedelta(data["dose"], unit="D")
    expected = regress("C(year)", data)
    assert_same_regression(regress("C(birth.dt.year)", data), expected)
    as_objects = data.assign(birth=data["birth"].dt.date)
    assert_same_regression(regress("C(birth.dt.year)", as_objects), expected)
    for term in ("wait", "wait.dt.days", "I(wait / pd.Timedelta(days=1))"):
        assert_same_regression(regress(term, data), regress("dose", data))


def untidy(labels, kind):
    forms = [
        lambda label: label,
        lambda label: f" {label}\u00a0",
        lambda label: unicodedata.normalize("NFD", label),
        lambda label: label.replace(" ", "  "),
    ]
    spelt = [forms[row % 4](label) for row, label in enumerate(labels)]
    return pd.Series(spelt, dtype=kind)


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_labels_are_read_alike_everywhere(data, kind):
    data["site"] = data["site"].map(
        {"east": "Bié", "north": "São Tomé", "west": "Uíge"}
    )
    data["state"] = data["y"].map({0: "à jeun", 1: "déjà nourri"})
    data["village"] = [f"é {row % 13}" for row in data.index]
    labels = ["site", "state", "village"]
    messy = data.assign(**{name: untidy(data[name], kind) for name in labels})
    if kind == "category":
        for name in labels:
            order = sorted(messy[name].cat.categories, key=label_key)
            messy[name] = messy[name].cat.reorder_categories(order)
    decomposed = unicodedata.normalize("NFD", "São Tomé")
    for term in ("site", f"I(site == '{decomposed}')", "site.isin([decomposed])"):
        result = regress(term, messy, names={"decomposed": decomposed})
        expected = regress(term, data, names={"decomposed": "São Tomé"})
        assert_same_regression(result, expected)
        assert list(result.params.index) == list(expected.params.index)
        assert_allclose(expected.predict(messy), expected.fittedvalues)
    groups = compare_groups("y ~ age", messy, "site", reps=20)
    assert groups.table["nobs"].to_dict() == data["site"].value_counts().to_dict()
    design = {"event": "déjà nourri", "clusters": "village", "strata": "site"}
    assert_same_fit(
        curve("state ~ age", messy, **design),
        curve("state ~ age", data, **design),
        bands=True,
    )
    assert curve("I(state == 'déjà nourri') ~ age", messy).nevents == data["y"].sum()
    arrays = CurrentStatusCDF(messy["state"], messy["age"], event="déjà nourri")
    assert arrays.fit().nevents == data["y"].sum()
