"""The years of surveys, as they are stored."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    DataError,
    ExtrapolationWarning,
    OutlyingTimeWarning,
    load,
)

from .input_tables import cohort, summary_of

DATA = cohort().assign(year=np.tile([2004, 2014], 200))


def fit(year, breaks=(2000,)):
    model = CatalyticModel.from_formula("y ~ age", DATA.assign(on=year), year="on")
    return model.fit("period", breaks=list(breaks))


@pytest.mark.parametrize("code", [0, -1, 14, 99, 999, 1900, 9999, 19930, 99999])
def test_a_stray_year_is_named_and_kept_in_the_summary(code, tmp_path):
    years = DATA["year"].mask(DATA.index < 3, code)
    with pytest.warns(OutlyingTimeWarning, match=f"year {code},"):
        CatalyticModel(DATA["y"], DATA["age"], year=years.to_numpy())
    with pytest.warns(OutlyingTimeWarning, match=f"'on' has the year {code},"):
        result = fit(years)
    result.save(tmp_path / "fit")
    assert f"year {code}," in summary_of(load(tmp_path / "fit"))
    assert not years.attrs


def test_the_code_is_named_even_where_it_is_commonest():
    with pytest.warns(OutlyingTimeWarning, match="year 9999,"):
        fit(DATA["year"].mask(DATA.index < 300, 9999))


@pytest.mark.parametrize("shift", [-2004, 543])
def test_years_may_count_from_another_origin(shift):
    moved = fit(DATA["year"] + shift, [2000 + shift])
    assert_allclose(moved.params, fit(DATA["year"]).params, rtol=1e-5)


def test_a_prediction_for_a_stray_year_warns():
    result = fit(DATA["year"])
    for ask in (result.predict, result.conf_band):
        with pytest.warns(ExtrapolationWarning, match=r"'year' \(9999,"):
            ask([10], year=9999)
    result.predict([10], year=2010)


@pytest.mark.parametrize(
    "written",
    [
        "2015-06-01 10:30:00",
        "2015-06-01T10:30",
        "2015-06-01T23:30:00.250Z",
        ["2015-06-01T00:30:00+02:00", "2015-06-01 23:00:00-0500"] * 200,
        ["2015-06-01", datetime.date(2015, 6, 1)] * 200,
        pd.Timestamp("2015-06-01 00:30", tz="Etc/GMT-9"),
    ],
)
def test_a_time_of_day_or_a_zone_leaves_the_date(written):
    assert_allclose(fit(written).params, fit("2015-06-01").params)


@pytest.mark.parametrize(
    ("number", "cause"),
    [(42156, "day numbers"), (20150601, "one number"), (201506, "one number")],
)
def test_dates_that_became_numbers_are_refused(number, cause):
    result = fit(DATA["year"])
    for ask in (
        lambda: fit(number),
        lambda: fit(str(number)),
        lambda: fit(DATA["year"].mask(DATA.index < 3, number)),
        lambda: fit(DATA["year"], [number]),
        lambda: result.predict([10], year=number),
        lambda: result.predict({"age": [10], "on": [number]}),
        lambda: result.conf_band([number], which="force"),
    ):
        with pytest.raises(DataError, match=cause):
            ask()


def test_only_the_bad_dates_are_shown():
    with pytest.raises(DataError, match=r"years: '2015-13-01' \(row 0\)\. "):
        fit(["2015-13-01"] + ["2015-06-01"] * 399)
