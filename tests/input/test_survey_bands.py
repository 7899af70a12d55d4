"""Age bands as surveys and pandas write them, in every model that reads bands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from currentstatus_models import (
    AmbiguousColumnWarning,
    CatalyticModel,
    CurrentStatusCDF,
    DataError,
    ExtrapolationWarning,
    WideBandWarning,
    compare_groups,
    load,
    midpoints,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::currentstatus_models.WideBandWarning",
    "ignore::currentstatus_models.LittleInformationWarning",
)
FORCE = 0.05
EDGES = [0, 2, 5, 10, 15, 20]
OLD = [0, 10, 20, 40, 65, 80]


def prevalence(edges):
    start, stop = np.array(edges[:-1]), np.array(edges[1:])
    return 1 - (np.exp(-FORCE * start) - np.exp(-FORCE * stop)) / FORCE / (stop - start)


def survey(edges, bands, **columns):
    positive = np.rint(1e5 * prevalence(edges))
    return pd.DataFrame({"band": bands, "positive": positive, "n": 1e5, **columns})


def model(table, **options):
    return CatalyticModel.from_formula("positive ~ band", table, trials="n", **options)


def assert_right(fit):
    assert fit.params["force"] == pytest.approx(FORCE, rel=1e-3)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("lowest", [False, True])
@pytest.mark.parametrize(
    "cuts",
    [
        [-1, 1, 4, 9, 14, 19],
        [-1, 1, 4, 9, 14, np.inf],
        [-0.5, 1.5, 4.5, 9.5, 14.5, 19.5],
    ],
)
def test_a_cut_from_below_zero_holds_completed_years(cuts, lowest, as_text):
    bands = pd.cut(EDGES[:-1], cuts, include_lowest=lowest)
    bands = bands.astype(str) if as_text else bands
    assert_allclose(midpoints(bands, last=20), [1, 3.5, 7.5, 12.5, 17.5])
    assert_right(model(survey(EDGES, bands), age_max=19).fit())


def test_a_cut_keeps_its_rule_without_its_first_band():
    assert_allclose(midpoints(["[-1,0]", "(0,4]", "(4,9]"]), [0.5, 3, 7.5])
    table = survey(EDGES, pd.cut(EDGES[:-1], [-1, 1, 4, 9, 14, 19]))
    assert_right(model(table[1:]).fit())
    assert np.isnan(model(table).fit().predict(["(4, 9]", None])[1])
    assert_allclose(midpoints(table["band"][3:]), [12.5, 17.5])
    fit = model(table).fit()
    assert_allclose(fit.predict(["(9, 19]"]), prevalence([10, 20]), rtol=1e-3)
    assert fit.standardize({"(9, 19]": 1})["estimate"] == pytest.approx(
        prevalence([10, 20])[0], rel=1e-3
    )


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        ([0, 4, 9, 14], "read as exact ages from 4 to 9.*completed years 5 to 9"),
        ([-np.inf, 4, 9, 14], "read as exact ages"),
        ([-1, 5, 10, 15], "read as the completed years 6 to 10"),
    ],
)
def test_a_cut_that_may_be_a_year_off(cuts, message):
    with pytest.warns(AmbiguousColumnWarning, match=message):
        midpoints(pd.cut([1, 7, 12], cuts, include_lowest=True))


def test_whole_ages_in_the_table_show_completed_years():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"age": rng.uniform(0, 20, 400), "n": 1})
    rows["positive"] = 1 * (rng.exponential(20, 400) < rows["age"])

    def cut(rows, lowest):
        edges = [lowest, 5, 10, 15, 20]
        return model(rows.assign(band=pd.cut(rows["age"], edges, include_lowest=True)))

    cut(rows, 0)
    cut(rows.assign(age=rows["age"] // 1), -1)
    with pytest.warns(AmbiguousColumnWarning, match="completed years 11 to 15"):
        cut(rows.assign(age=rows["age"] // 1), 0)


@pytest.mark.parametrize("code", [99, 120, 888, 999])
def test_an_oldest_band_that_ends_at_a_code(code):
    text = ["0-9", "10-19", "20-39", "40-64", f"65-{code}"]
    intervals = pd.IntervalIndex.from_breaks([*OLD[:-1], code], closed="left")
    ends = [9, 19, 39, 64, code]
    for read in [
        lambda: model(survey(OLD, text)),
        lambda: model(survey(OLD, intervals)),
        lambda: model(survey(OLD, OLD[:-1], last=ends), age_max="last"),
        lambda: midpoints(text),
        lambda: midpoints(pd.cut(OLD[:-1], [-1, *ends])),
        lambda: midpoints(OLD[:-1], upper=ends),
    ]:
        with pytest.warns(AmbiguousColumnWarning, match=f"reach the age of {code},"):
            read()
    for bands in (text, intervals):
        assert_right(model(survey(OLD, bands), age_max=79).fit())
        assert midpoints(bands, last=80)[-1] == 72.5


def test_a_code_as_the_given_end():
    table = survey(OLD, ["0-9", "10-19", "20-39", "40-64", "65+"])
    model(table, age_max=99)
    with pytest.warns(AmbiguousColumnWarning, match="age of 999,"):
        model(table, age_max=999)


@pytest.mark.parametrize(
    "bands",
    [
        ["0-30", "31-60", "61-90", "91-120"],
        ["80-89", "90-99"],
        ["0-60", "60-120"],
        ["24-59 months", "60-120 months"],
    ],
)
def test_real_ends_are_no_codes(bands):
    midpoints(bands)


@pytest.mark.parametrize(
    "bands",
    [
        ["under_5", "5_9", "10_plus"],
        ["age_0_4", "age_5_to_9", "age_10+"],
        ["menores de 5 a\u00f1os", "de 5 a 9 a\u00f1os", "10 y m\u00e1s"],
        ["moins de 5 ans", "5 \u00e0 9 ans", "10 ans et plus"],
        ["unter 5", "5 bis 9 Jahre", "10 und \u00e4lter"],
    ],
)
def test_other_ways_to_write_bands(bands):
    assert_allclose(midpoints(bands, last=20), [2.5, 7.5, 15])
    table = survey([0, 5, 10, 20], bands)
    assert_right(model(table, age_max=19).fit())
    with pytest.raises(DataError, match="midpoints"):
        CurrentStatusCDF.from_formula("positive ~ band", table, trials="n")


@pytest.fixture
def surveys():
    """The label "10-15" has two meanings."""
    return pd.concat(
        [
            survey([0, 5, 10, 16, 21], ["0-4", "5-9", "10-15", "16-20"], year=2000),
            survey([0, 5, 10, 15, 20], ["0-5", "5-10", "10-15", "15-20"], year=2010),
            survey([5, 10], ["5-10"], year=2020),
        ],
        ignore_index=True,
    )


def test_each_survey_writes_bands_in_its_own_way(surveys, tmp_path):
    model(surveys, year="year").fit().save(tmp_path / "fit.csfit")
    fit = load(tmp_path / "fit.csfit")
    assert_right(fit)
    assert_allclose(fit.predict(surveys), surveys["positive"] / 1e5, rtol=1e-3)
    assert_allclose(fit.predict(["10-15"], year=2000), prevalence([10, 16]), rtol=1e-3)
    assert_right(model(surveys, covariates="C(year)").fit())
    groups = compare_groups(
        "positive ~ band", surveys[:8], "year", trials="n", method="catalytic", reps=50
    )
    for each in groups.results.values():
        assert_right(each)
    with pytest.raises(DataError, match="overlap"):
        model(surveys)


def test_surveys_with_many_dates(surveys):
    rows = surveys.loc[np.repeat(surveys.index, 30)]
    assert_right(model(rows, year=rows["year"] + np.linspace(0, 0.3, len(rows))).fit())


def test_surveys_in_different_units_are_refused(surveys):
    surveys.loc[8, "band"] = "6-11 months"
    with pytest.raises(DataError, match="different units"):
        model(surveys, year="year")


def test_the_oldest_band_of_a_standard_population():
    fit = model(survey(OLD[:-1], ["0-9", "10-19", "20-39", "40-64"])).fit()
    expected = fit.standardize({"0-39": 3, "40-64": 1})
    for band in ("40+", "40-999"):
        assert_allclose(fit.standardize({"0-39": 3, band: 1}), expected)
    with pytest.warns(ExtrapolationWarning) as caught:
        found = fit.standardize({"45-64": 1, "65+": 1})["estimate"]
    assert "'65+' lies beyond" in str(caught[0].message)
    assert found == pytest.approx(prevalence([45, 65, 85]).mean(), rel=1e-3)


def test_an_age_is_called_an_age(tmp_path):
    fit = model(survey(EDGES, ["0-1", "2-4", "5-9", "10-14", "15-19"])).fit(
        reversion=0.002
    )
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "at age " in page
    assert "band = " not in page
    assert fit.conf_band([5]).index.name == "band"


def test_midpoints_in_a_formula_warn_once_and_only_of_the_whole_table():
    table = survey(OLD, pd.cut(OLD[:-1], [-1, 9, 19, 39, 64, 120]))
    with pytest.warns(WideBandWarning, match=r"'\(19, 39\]'") as caught:
        fit = CurrentStatusCDF.from_formula(
            "positive ~ midpoints(band, 80)", table, trials="n"
        ).fit("exponential")
    assert len(caught) == 1
    assert fit.predict(table[-1:]).item() == fit.predict([72.5]).item()


@pytest.mark.parametrize("covariates", [None, "x"])
def test_no_rows_have_no_predictions(covariates):
    table = survey(EDGES, ["0-1", "2-4", "5-9", "10-14", "15-19"], x=[0, 1, 0, 0, 1])
    fit = model(table, covariates=covariates).fit()
    assert fit.predict(table[:0]).empty and fit.predict([]).shape == (0,)
    assert fit.get_prediction(table[:0]).summary_frame().shape == (0, 4)
    assert fit.conf_band([]).shape == (0, 3)
