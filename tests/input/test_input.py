"""The tables that users bring."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_fit, quiet
from numpy.testing import assert_allclose

import currentstatus_models as csm
from currentstatus_models import CurrentStatusCDF, DataError, OptionError

SCALE = 12


@pytest.fixture
def data(serosurvey):
    return serosurvey[:300].rename(columns={"seropositive": "status"})[
        ["age", "status"]
    ]


@pytest.fixture
def table(data):
    counts = (
        data.groupby(data["age"] // 5 + 1)["status"]
        .agg(pos="sum", tested="size")
        .reset_index()
    )
    return counts.assign(neg=counts["tested"] - counts["pos"])


def fit(data, formula="status ~ age", **options):
    return CurrentStatusCDF.from_formula(formula, data, **options).fit(reps=20)


def labels(no, yes):
    return lambda status: status.map({0: no, 1: yes})


@pytest.mark.parametrize(
    "recode",
    [
        *(
            lambda status, kind=kind: status.astype(kind)
            for kind in (
                float,
                bool,
                "boolean",
                "Int64",
                "Float32",
                "category",
                str,
                "string",
                object,
                "uint8",
            )
        ),
        *(
            labels(*pair)
            for pair in [
                ("no", "yes"),
                (" N", "y "),
                ("FALSE", "True"),
                ("neg", "POS"),
                ("Negative", "positive\u00a0"),
                ("0.0", "1,0"),
                (b"n", b"y"),
            ]
        ),
        lambda status: labels("no", "yes")(status).astype(
            pd.CategoricalDtype(["yes", "no", "maybe"])
        ),
        lambda status: labels("no", "yes")(status).mask(
            status.index % 2 == 0, labels("NO ", " Y")(status)
        ),
    ],
)
def test_every_spelling_of_the_status(data, recode):
    assert_same_fit(fit(data.assign(status=recode(data["status"]))), fit(data))


def test_the_summary_names_the_event(data):
    assert "status is Yes" in str(
        fit(data.assign(status=labels("No", "Yes")(data["status"]))).summary()
    )


@pytest.mark.parametrize(
    "pair", [("Immature", "Mature"), (1, 2), (2, 1), ("non", "oui"), (-1, 1)]
)
def test_other_labels_need_event(data, pair):
    recoded = data.assign(status=labels(*pair)(data["status"]))
    with pytest.raises(DataError, match="event="):
        fit(recoded)
    assert_same_fit(fit(recoded, event=pair[1]), fit(data))
    with pytest.raises(DataError, match="not a value"):
        fit(recoded, event="other")


@pytest.mark.parametrize(
    ("pair", "third"),
    [
        ((0, 1), 999),
        ((0, 1), 2),
        ((0, 1), "-"),
        (("no", "yes"), 0),
        (("neg", "pos"), "N"),
        (("neg", "pos"), "equivocal"),
        (("Immature", "Mature"), "?"),
        (("Mature", "Mature"), "Unknown"),
    ],
)
@pytest.mark.parametrize("name_event", [False, True])
def test_a_third_value_is_named(data, pair, third, name_event):
    data["status"] = labels(*pair)(data["status"]).mask(data.index == 7, third)
    with pytest.raises(DataError, match=r"'status'.*\(row 7\)") as caught:
        fit(data, event=pair[1] if name_event else None)
    assert repr(third) in str(caught.value)


@pytest.mark.parametrize("kind", [float, "Float64"])
def test_a_comparison_does_not_turn_missing_into_negative(data, kind):
    data["titre"] = (20.0 * data["status"]).mask(data.index < 5).astype(kind)
    assert_same_fit(fit(data, "I(titre > 10) ~ age"), fit(data[5:]))
    assert fit(data, "I(titre.fillna(0) > 10) ~ age").nobs == 300


def test_negating_booleans_with_gaps(data):
    data["susceptible"] = (data["status"] == 0).astype(object).mask(data.index < 5)
    assert_same_fit(fit(data, "I(~susceptible) ~ age"), fit(data[5:]))


def test_layouts_of_counts(table):
    expected = fit(table, "pos ~ age", trials="tested")
    assert_same_fit(fit(table, "pos + neg ~ age"), expected, bands=True)
    assert_same_fit(fit(table, "neg + pos ~ age", event=0), expected)
    assert_same_fit(fit(table, "I(pos / tested) ~ age", trials="tested"), expected)
    assert_same_fit(
        fit(table, "I((pos / tested).round(3)) ~ age", trials="tested"), expected
    )
    assert_same_fit(fit(table.astype(str), "pos + neg ~ age"), expected)
    assert_same_fit(
        CurrentStatusCDF(table[["pos", "neg"]], table[["age"]]).fit(), expected
    )
    assert_same_fit(
        CurrentStatusCDF(table[["pos", "neg"]].to_numpy(), list(table["age"])).fit(),
        expected,
    )
    assert (
        fit(table, "pos + neg ~ age", freq_weights=np.full(len(table), 10**9)).nobs
        == 300 * 10**9
    )


@pytest.mark.parametrize("name", ["tested", "Total", "n", "tot", "N_examined"])
def test_a_total_in_place_of_the_negatives(table, name):
    with pytest.warns(csm.TotalsColumnWarning, match="trials="):
        result = fit(table.assign(**{name: table["tested"]}), f"pos + {name} ~ age")
    assert "trials=" in str(result.summary())


@quiet
def test_zeros_and_ones_with_trials_could_be_either():
    with pytest.warns(csm.AmbiguousCountsWarning):
        assert (
            CurrentStatusCDF([0.0, 1.0, 1.0], [1, 2, 3], trials=[9, 9, 9]).fit().nevents
            == 2
        )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("I(pos / tested) ~ age", {}, "proportion.*trials="),
        ("I((pos / tested).round(1)) ~ age", {"trials": "tested"}, "one whole number"),
        ("pos ~ age", {}, "trials="),
        ("tested ~ age", {"trials": "pos"}, "more events than trials"),
        ("pos + I(-neg) ~ age", {}, "negative"),
        ("pos + I(neg + 0.5) ~ age", {}, "fractional"),
        ("I(pos > 3) ~ age", {"trials": "tested"}, "freq_weights"),
        ("pos + neg ~ age", {"freq_weights": np.full(14, 1.5)}, "survey_weights"),
        ("pos + neg ~ age", {"freq_weights": np.full(14, 1e18)}, "limit"),
        ("pos + neg ~ age", {"freq_weights": [1, 2]}, "2 values"),
        ("pos + neg ~ age", {"trials": "tested"}, "not both"),
        ("pos + neg ~ age", {"event": "pos."}, "does not apply"),
        ("pos ~ age", {"trials": "testd"}, "Did you mean 'tested'"),
        ("pos ~ age", {"trials": np.arange(14)}, "0 trials"),
        ("tested - neg ~ age", {"trials": "tested"}, r"inside I\(\)"),
        ("pos + neg ~ Age", {}, "Did you mean 'age'"),
        ("pos + neg ~ age + tested", {}, "compare_groups.*CurrentStatusRegression"),
        ("pos + neg ~ C(age)", {}, "time alone"),
        ("pos + neg ~ age in years", {}, "no column"),
        ("pos + neg ~ my age", {}, r"Q\("),
        ("~ age", {}, "left side"),
        ("pos + neg ~ np.log(age - 1)", {}, r"infinite times: -inf \(row 0\)"),
        ("pos + neg ~ np.log(age - 1.5)", {}, "undefined times"),
        ("pos + neg ~ I(0 * age)", {}, "single distinct time"),
        ("pos + neg ~ age", {"subset": np.zeros(14, dtype=bool)}, "no rows"),
        ("pos + neg ~ age", {"subset": np.arange(14) % 2}, "True and False"),
        ("pos + neg ~ age", {"support": (100, 200)}, "No examination"),
    ],
)
def test_bad_tables_name_their_cause(table, formula, options, message):
    with pytest.raises(DataError, match=message):
        fit(table, formula, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"missing": "none"},
        {"support": (5, 1)},
        {"support": 5},
        {"support": (0, np.inf)},
        {"sensitivity": 90},
        {"sensitivity": 0.4, "specificity": 0.5},
    ],
)
def test_bad_table_options(data, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fit(data, **options)


def test_rows_without_subjects_are_ignored(table):
    padded = pd.concat(
        [table, pd.DataFrame({"age": [500, np.nan], "pos": 0, "tested": 0, "neg": 0})]
    )
    assert_same_fit(
        fit(padded, "I(pos / tested) ~ age", trials="tested", missing="raise"),
        fit(table, "pos + neg ~ age"),
    )


@pytest.mark.parametrize("gap", [np.nan, None, pd.NA, "", "  "])
def test_missing_values(data, gap):
    holed = data.astype(object).assign(unused=np.nan)
    holed.loc[0, "age"] = holed.loc[1, "status"] = holed.loc[2, "age"] = holed.loc[
        2, "status"
    ] = gap
    before = holed.copy()
    result = fit(holed)
    assert_same_fit(result, fit(data[3:]))
    assert result.fittedvalues.index.equals(data.index[3:])
    assert "Rows dropped (missing): 3" in " ".join(str(result.summary()).split())
    with pytest.raises(DataError, match=r"'status' has missing values.*row 1"):
        fit(holed, missing="raise")
    with pytest.raises(DataError, match="missing"):
        CurrentStatusCDF(holed["status"], holed["age"])
    pd.testing.assert_frame_equal(holed, before)


def test_later_changes_to_the_frame_do_not_reach_the_fit(data):
    result = fit(data)
    expected = result.fittedvalues
    data.loc[:, "age"] = 1.0
    assert result.fittedvalues.equals(expected)


def test_alignment(data):
    data["count"] = 1 + data.index % 3
    expected, kept = fit(data, freq_weights="count"), data["age"] > 2
    assert_same_fit(fit(data, freq_weights=data["count"][::-1]), expected)
    assert_same_fit(
        CurrentStatusCDF(
            data["status"], data["age"][::-1], freq_weights=data["count"].to_numpy()
        ).fit(),
        expected,
    )
    for subset in (
        kept,
        kept[::-1],
        kept.to_numpy(),
        kept.astype("boolean"),
        data.index[kept],
    ):
        for weights in (
            "count",
            data["count"][::-1],
            data["count"].to_numpy(),
            data["count"][kept],
        ):
            assert_same_fit(
                fit(data, subset=subset, freq_weights=weights),
                fit(data[kept], freq_weights="count"),
            )
    doubled = data.set_axis(data.index // 2)
    assert_same_fit(
        fit(doubled, subset=doubled["age"] > 2, freq_weights=doubled["count"]),
        fit(data[kept], freq_weights="count"),
    )
    for frame, weights in [(doubled, data["count"]), (data, data["count"][1:])]:
        with pytest.raises(DataError, match="cannot be matched"):
            fit(frame, freq_weights=weights)


@pytest.mark.parametrize(
    "store",
    [
        lambda age: age.astype(str),
        lambda age: " " + age.astype(str).str.replace(".", ",", regex=False),
        lambda age: age.astype(str).astype("category"),
        lambda age: age.astype("float32"),
        lambda age: age.astype("Float64"),
        lambda age: age.astype(pd.SparseDtype(float)),
        lambda age: age.map(lambda value: decimal.Decimal(str(value))),
        lambda age: pd.to_timedelta(age, unit="D"),
        lambda age: age.map(lambda days: datetime.timedelta(days=days)).astype(object),
    ],
)
def test_every_way_to_store_times(data, store):
    stored = data.assign(age=store(data["age"]))
    assert_same_fit(fit(stored), fit(data))
    assert_allclose(fit(stored).predict(stored), fit(data).fittedvalues, atol=1e-9)


def test_text_times_are_numbers_inside_a_term(data):
    assert_same_fit(
        fit(data.astype(str), "status ~ I(age * 2)"), fit(data, "status ~ I(age * 2)")
    )


def test_durations_are_labelled_in_days(data):
    result = fit(
        data.assign(age=pd.to_timedelta(data["age"], unit="D")),
        support=(pd.Timedelta(0), None),
    )
    assert "age (days)" in str(result.summary())
    assert result.cdf(pd.Timedelta(hours=120)) == result.cdf(5)
    with pytest.raises(OptionError, match="durations"):
        fit(data).cdf(np.timedelta64(5, "D"))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        *(
            ([text, "3"], "decimal=.*thousands=")
            for text in ("1,250", "1,250,000", "1.250,5", "1 250")
        ),
        (["1.250", "3,5"], "thousands="),
        *(
            ([text, "3"], "midpoint")
            for text in ("5-9", "60+", "<1", "5 to 9", "(0, 5]", "15\u201319 years")
        ),
        (pd.cut([1, 7], [0, 5, 10]), "midpoint"),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), "birth date"),
        (["9/2/2003", "2003-09-02"], "birth date"),
        ([datetime.date(2020, 1, 1)] * 2, "birth date"),
        (["1_0", "ten"], "not numbers"),
        ([True, False], "not times"),
    ],
)
def test_times_that_cannot_be_read(times, message):
    with pytest.raises(DataError, match=message):
        fit({"status": [0, 1], "age": times})


@quiet
def test_rounding_does_not_split_a_tie():
    result = CurrentStatusCDF([0, 1, 1], [0.3, 0.1 + 0.2, 1]).fit("npmle")
    assert result.fittedvalues.tolist() == [0.5, 0.5, 1]


def test_awkward_names_and_the_callers_functions(data):
    def months(years):
        return SCALE * years

    renamed = data.rename(columns={"age": "âge (ans)", "status": "sero.status"})
    result = CurrentStatusCDF.from_formula(
        'Q("sero.status") ~ months(Q("âge (ans)"))', renamed
    ).fit()
    assert_allclose(result.predict(renamed[:5]), fit(data).fittedvalues[:5])
    with pytest.raises(DataError, match=r"sero\.status.*Q\("):
        fit(renamed, "sero.status ~ age")


def test_prediction_uses_what_a_term_learned(data):
    assert_allclose(
        fit(data, "status ~ standardize(age)").predict(data[:5]),
        fit(data).fittedvalues[:5],
    )
    centred = fit(data, "status ~ I(age - age.mean())")
    assert_allclose(centred.predict(data[:5]), fit(data).fittedvalues[:5])
    with pytest.raises(DataError, match="new frame"):
        fit(data, "status ~ age.rank()").predict({"age": [12.3456]})


def test_a_file_read_with_the_wrong_separator():
    with pytest.raises(DataError, match="sep="):
        fit({"age;status": ["1;0", "2;1"]})


def test_other_containers(data):
    columns = {name: values.tolist() for name, values in data.items()}
    for other in (
        columns,
        pl.DataFrame(columns),
        pl.DataFrame(columns).with_columns(pl.col("status").cast(pl.Boolean)),
        data.to_records(),
    ):
        assert_same_fit(fit(other), fit(data))
    masked = np.ma.masked_array(data["status"], data.index < 5)
    assert_same_fit(
        CurrentStatusCDF(masked, pl.Series(columns["age"]), missing="drop").fit(),
        fit(data[5:]),
    )
    with pytest.raises(DataError, match="several columns"):
        fit(pd.concat([data, data["age"]], axis=1))


def test_support_counts_what_it_leaves_out(data):
    result = fit(data, support=(0, 40))
    assert (result.support, result.nobs) == ((0, 40), (data["age"] <= 40).sum())
    assert f"Subjects outside support: {300 - result.nobs}" in " ".join(
        str(result.summary()).split()
    )


@pytest.mark.parametrize(
    ("change", "warning", "message"),
    [
        (
            lambda data: data.assign(status=1 - data["status"]),
            csm.ReversedCodingWarning,
            "event=0",
        ),
        (
            lambda data: data.assign(age=data["age"].mask(data.index < 3, 999)),
            csm.OutlyingTimeWarning,
            "999.*support=",
        ),
        (
            lambda data: data.assign(age=data["age"].mask(data.index < 1, -999)),
            csm.OutlyingTimeWarning,
            "-999",
        ),
        (
            lambda data: data.assign(status=0),
            csm.LittleInformationWarning,
            "No subject",
        ),
        (
            lambda data: data.assign(age=data["age"] // 40),
            csm.LittleInformationWarning,
            "2 distinct",
        ),
        (
            lambda data: data.assign(status=data["age"] > 20),
            csm.SeparationWarning,
            "how steeply",
        ),
        (
            lambda data: data.query("age < 5 or age > 40"),
            csm.GapWarning,
            "Nobody was examined",
        ),
    ],
)
def test_doubtful_data_warn_and_say_so_in_the_summary(data, change, warning, message):
    with pytest.warns(warning, match=message) as caught:
        result = fit(change(data))
    assert caught[0].filename == __file__
    assert str(caught[0].message) in " ".join(str(result.summary()).split())


def test_event_zero_reverses_the_coding(data):
    assert_same_fit(
        fit(data.assign(status=labels("yes", "no")(data["status"])), event=0), fit(data)
    )


@pytest.mark.parametrize(
    ("start", "end"), [(0, np.inf), (np.nan, np.nan), (-np.inf, np.inf)]
)
def test_intervals(data, start, end):
    happened = data["status"] == 1
    model = CurrentStatusCDF.from_intervals(
        data["age"].mask(happened, start), data["age"].where(happened, end)
    )
    assert_same_fit(model.fit(), fit(data))


@pytest.mark.parametrize("row", [(2, 3), (3, 3), (4, 1), (np.inf, np.inf)])
def test_intervals_that_are_not_current_status(row):
    with pytest.raises(DataError, match=r"not current status.*row 2"):
        CurrentStatusCDF.from_intervals([0, 5, row[0]], [4, np.inf, row[1]])
