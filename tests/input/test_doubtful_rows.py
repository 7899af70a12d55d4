"""Choosing rows, and the warnings for tables that are probably misread."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit

from currentstatus_models import (
    AmbiguousCountsWarning,
    CurrentStatusCDF,
    DataError,
    LittleInformationWarning,
    OutlyingTimeWarning,
    compare_groups,
)

from .input_tables import cohort, curve, regress, summary_of


@pytest.fixture
def data():
    return cohort()


def test_a_subset_on_a_repeated_index(data):
    data.index = data.index % 50
    east = data["site"] == "east"
    assert_same_fit(curve("y ~ age", data, subset=east), curve("y ~ age", data[east]))
    early = data.index < 20
    assert curve("y ~ age", data, subset=data.index[early]).nobs == early.sum()
    for subset in (
        1 * east,
        1.0 * east.to_numpy(),
        data.index[east],
        [3, 4],
        slice(3, 9),
    ):
        with pytest.raises(DataError, match="True and False"):
            curve("y ~ age", data, subset=subset)


def test_a_list_of_names_takes_all_their_rows(data):
    named = data.set_index("site", drop=False)
    assert curve("y ~ age", named, subset=["east"]).nobs == sum(data["site"] == "east")


def test_a_subset_of_labels_with_several_levels(data):
    data = data.set_index(["site", "dose"], drop=False)
    east = data["site"] == "east"
    assert curve("y ~ age", data, subset=data.index[east]).nobs == east.sum()


def test_a_column_that_is_wholly_missing_gives_no_negatives(data):
    with pytest.raises(DataError, match="400 have missing values"):
        curve("I(x > 10) ~ age", data.assign(x=np.nan))


def test_an_invisible_label_is_missing(data):
    data.loc[:4, "site"] = "\u200b"
    assert regress("site", data).nobs == 395


def test_one_number_of_trials():
    table = pd.DataFrame(
        {"y": [1, 2, 6, 7, 9, 3, 4, 8, 9, 9], "age": [1, 2, 3, 4, 5] * 2}
    )
    table = table.assign(n=10, arm=np.repeat([0, 1], 5))
    expected = curve("y ~ age", table, trials="n")
    assert_same_fit(curve("y ~ age", table, trials=10), expected)
    arrays = CurrentStatusCDF(table["y"] / 10, table["age"], trials=np.int8(10))
    assert_same_fit(arrays.fit("logistic"), expected)
    assert regress("arm", table, trials=10, survey_weights="age").nobs == 100
    groups = compare_groups("y ~ age", table, "arm", trials=10, reps=20)
    assert groups.table["nobs"].tolist() == [50, 50]
    for trials in (2.5, -1, 0, 5, True, np.nan):
        with pytest.raises(DataError):
            curve("y ~ age", table, trials=trials)


def test_a_group_with_one_row_is_left_out(data):
    data.loc[0, "site"] = "south"
    with pytest.warns(LittleInformationWarning, match="'south'.*left out") as caught:
        result = compare_groups("y ~ age", data, "site", reps=20)
    expected = compare_groups("y ~ age", data[1:], "site", reps=20)
    assert result.table.equals(expected.table)
    assert result.pvalue == expected.pvalue
    assert str(caught[0].message) in summary_of(result)


@pytest.mark.parametrize("time", ["age", "I(age + x / 100)"])
def test_sampling_weights_given_as_frequencies(data, time):
    data["weight"] = np.rint(data["x"] * 17_000)
    with pytest.warns(AmbiguousCountsWarning, match="'weight'.*survey_weights="):
        assert "survey_weights=" in summary_of(
            regress("x", data, time, freq_weights="weight")
        )


def test_a_tally_of_millions_is_not_doubted(data):
    tally = data.groupby(["age", "y"]).size().mul(10**6).reset_index(name="count")
    assert curve("y ~ age", tally, freq_weights="count").nobs == 4e8


@pytest.mark.parametrize("codes", [[98, 99], [99], [97, 998], [-9]])
@pytest.mark.parametrize("count", [4, 60])
def test_codes_among_the_times(data, codes, count):
    data.loc[: count - 1, "age"] = np.resize(codes, count)
    data.loc[: count - 1, "y"] = int(codes[0] > 0)
    with pytest.warns(OutlyingTimeWarning, match=rf"{codes[0]}.*support=\(1, 36\)"):
        CurrentStatusCDF(data["y"], data["age"])


@pytest.mark.parametrize("times", [np.arange(100), [3, 6, 12, 24, 48, 96]])
@pytest.mark.filterwarnings("ignore::currentstatus_models.GapWarning")
def test_real_times_that_look_like_codes(times):
    CurrentStatusCDF(np.rint(np.linspace(1, 19, len(times))), times, trials=20)


@pytest.mark.parametrize("family", ["logistic", "normal", "weibull", "lognormal"])
def test_a_quantile_far_beyond_a_flat_curve(family):
    events = [80, 82, 79, 83, 81, 82, 84, 82]
    result = CurrentStatusCDF(events, np.arange(10, 18), trials=100).fit(
        family, reps=20
    )
    for ask in (result.quantile, result.quantile_ci):
        with pytest.warns(LittleInformationWarning, match="0.5 quantile.*far outside"):
            ask(0.5)
    assert 10 < result.quantile(0.82) < 17


@pytest.mark.parametrize("family", ["weibull", "lognormal", "normal"])
def test_an_ordinary_extrapolation_is_quiet(family):
    hours = np.array([200, 400, 600, 800, 1000])
    result = CurrentStatusCDF([1, 3, 8, 14, 22], hours, trials=500).fit(family)
    assert result.quantile([0.1, 0.5]).min() > 1000
