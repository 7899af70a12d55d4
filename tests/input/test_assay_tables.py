"""Tables of assays: misleading totals and labels, and designs that need no warning."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import misfitting
from numpy.testing import assert_allclose

from currentstatus_models import (
    AmbiguousColumnWarning,
    AmbiguousCountsWarning,
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    EstimationError,
    ExtrapolationWarning,
    GapWarning,
    OptionError,
    compare,
    compare_groups,
)
from currentstatus_models._input.total_rows import total_rows


def assay(medians, doses=(1, 2, 4, 8, 16, 32)):
    rows = [
        (name, float(dose), 100, round(100 * dose**2 / (dose**2 + median**2)))
        for name, median in medians.items()
        for dose in doses
    ]
    return pd.DataFrame(rows, columns=["agent", "dose", "n", "dead"])


def curve(table, **options):
    return CurrentStatusCDF.from_formula("dead ~ dose", table, trials="n", **options)


def regression(table, terms="agent", **options):
    return CurrentStatusRegression.from_formula(
        f"dead ~ {terms}", table, time="dose", trials="n", **options
    )


def catalytic(table, **options):
    return CatalyticModel.from_formula("dead ~ dose", table, trials="n", **options)


def groups(table):
    return compare_groups(
        "dead ~ dose", table, "agent", trials="n", method="loglogistic", reps=50
    )


def said(call, category):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if each.category is category]


TABLE = assay({"A": 2, "B": 6})
FOUR = assay({"Alder": 2, "Birch": 6, "Cedar": 3, "Elm": 9})


def total(rows, label="All"):
    return rows[["dose", "n", "dead"]].sum().to_frame().T.assign(agent=label)


def with_totals():
    first, second = TABLE[:6], TABLE[6:]
    both = TABLE.groupby("dose", as_index=False)[["n", "dead"]].sum()
    subtotals = [first, total(first), second, total(second)]
    return [
        ([TABLE, total(TABLE)], "Row 12 "),
        ([total(TABLE), TABLE], "Row 0 "),
        ([first, total(TABLE), second], "Row 6 "),
        (subtotals, "Rows 6, 13 "),
        ([*subtotals, total(TABLE)], "Rows 6, 13, 14 "),
        ([TABLE, both.assign(agent="Both")], "Rows 12, 13, 14, 15, 16, 17 "),
    ]


@pytest.mark.parametrize("read", [curve, regression, catalytic, groups])
@pytest.mark.parametrize(("parts", "rows"), with_totals())
def test_rows_of_totals_are_named_once(parts, rows, read):
    table = pd.concat(parts, ignore_index=True)
    (message,) = said(lambda: read(table), AmbiguousCountsWarning)
    assert message.startswith(rows)


def test_totals_that_only_their_labels_show():
    below = [TABLE, total(TABLE[:6], "A"), total(TABLE[6:], "B")]
    incomplete = [TABLE[1:], total(TABLE, "Total")]
    for parts in (below, incomplete):
        table = pd.concat(parts, ignore_index=True)
        assert said(lambda table=table: regression(table), AmbiguousCountsWarning)


@pytest.mark.parametrize("read", [curve, regression, catalytic, groups])
def test_totals_over_one_factor_where_another_is_not_in_the_model(read):
    both = TABLE.groupby("dose", as_index=False)[["n", "dead"]].sum()
    site = pd.concat([TABLE, both.assign(agent="Both")])
    table = pd.concat([site.assign(site=name) for name in "xy"], ignore_index=True)
    (message,) = said(lambda: read(table), AmbiguousCountsWarning)
    assert message.startswith("Rows 12, 13, 14, 15, 16, 17, ... (labelled 'Both')")


def test_a_label_that_only_holds_the_word_total():
    large = TABLE[:1].assign(agent="total knee replacement", n=2000)
    table = pd.concat([TABLE, large], ignore_index=True)
    assert not said(lambda: regression(table), AmbiguousCountsWarning)


def test_ordinary_tables_have_no_totals():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        times, arms = rng.integers(3, 10), rng.integers(1, 5)
        dose = pd.Series(np.tile(np.arange(times), arms))
        arm = pd.Series(np.repeat(np.arange(arms), times))
        trials = 1.0 + rng.poisson(
            rng.choice([1, 4, 30]) * rng.gamma(2, 0.5, len(dose))
        )
        events = 1.0 * rng.binomial(trials.astype(int), (dose + 0.3) / times)
        assert not total_rows(dose, events, trials, [arm])


@pytest.mark.parametrize(
    "read",
    [
        regression,
        groups,
        lambda table: regression(table, "1", baseline_by="agent"),
        lambda table: regression(table, "(1 | agent)"),
        lambda table: catalytic(table, covariates="agent"),
        lambda table: catalytic(table, covariates="(1 | agent)"),
        lambda table: curve(table, clusters="agent"),
        lambda table: curve(table, strata="agent"),
    ],
)
def test_labels_that_differ_only_in_case(read):
    table = FOUR.copy()
    table.loc[:2, "agent"] = "ALDER"
    (message,) = said(lambda: read(table), AmbiguousColumnWarning)
    assert "'ALDER' and 'Alder'" in message


def test_case_that_is_meant_or_mended():
    regression(assay({"AA": 2, "Aa": 4, "aa": 6}))
    regression(assay({"M": 2, "m": 2, "F": 6}), "agent.str.lower()")


@pytest.mark.parametrize("labels", [["1", "2", "7"], ["01", "02", "07"]])
@pytest.mark.parametrize("kind", [object, "category"])
def test_a_whole_number_finds_its_text_label(labels, kind):
    table = assay(dict(zip(labels, [2, 4, 9], strict=True))).astype({"agent": kind})
    for terms in ("C(agent)", "(1 | agent)"):
        fit = regression(table, terms).fit("parametric")
        text, *numbers = (
            fit.predict(pd.DataFrame({"agent": [label]}), times=[4])
            for label in (labels[2], 7, 7.0)
        )
        assert_allclose(numbers, [text, text])
    assert len(groups(table).contrast(0.5, reference=7)) == 2


@pytest.mark.parametrize("name", ["dose", "dead", "n", "agent"])
@pytest.mark.parametrize("blank", [np.nan, None, ""])
def test_an_empty_column_is_named(name, blank):
    table = TABLE.assign(**{name: blank})
    for read in (
        regression,
        groups,
        lambda table: catalytic(table, covariates="agent"),
    ):
        with pytest.raises(DataError, match=f"no value at all in '{name}'"):
            read(table)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("control", [0.13, 0.23])
def test_corrected_proportions_point_to_the_floor(control, scale):
    corrected = scale * (TABLE["dead"][:6] / 100 - control) / (1 - control)
    with pytest.raises(DataError, match=r"Abbott.*floor="):
        curve(TABLE[:6].assign(dead=corrected))


@pytest.mark.parametrize(
    ("doses", "dead"),
    [
        ([0, 0.01, 0.1, 1, 10], [0, 1, 7, 33, 56]),
        ([0, 0.01, 0.1, 1, 10, 100], [0, 0, 2, 55, 59, 60]),
    ],
)
def test_tenfold_doses_with_clean_controls_need_no_warning(doses, dead):
    table = pd.DataFrame({"dose": doses, "dead": dead, "n": 60})
    curve(table).fit("loglogistic").summary()
    regression(table, "1", model="aft").fit("loglogistic").summary()


def test_a_real_gap_is_still_named():
    with pytest.warns(GapWarning, match="between dose 4 and 20"):
        curve(assay({"A": 8}, [0, 1, 2, 3, 4, 20, 21, 22]))


def test_controls_and_one_dose():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises(EstimationError, match="two distinct positive times"):
            curve(assay({"A": 2}, [0, 1])).fit("weibull")


def test_a_quantile_is_held_against_its_own_stratum():
    doses = np.array([0.25, 0.5, 1, 2, 4])
    table = pd.concat([assay({"S": 1}, doses), assay({"R": 200}, 200 * doses)])
    fit = regression(table, "1", model="aft", baseline_by="agent").fit("loglogistic")
    rows = pd.DataFrame({"agent": ["S", "R"]})
    assert_allclose(fit.quantile_ci(rows)["estimate"], [1, 200], rtol=0.01)
    fit.quantile_ci(rows, [0.25, 0.5, 0.75])
    with pytest.warns(ExtrapolationWarning, match="its own examination times"):
        fit.quantile_ci(rows[:1], 0.99)


def test_controls_count_in_the_sizes_of_groups():
    table = assay({"A": 2, "B": 6}, [0, 1, 2, 4, 8, 16]).assign(tank=np.arange(12))
    table.loc[6, "n"] = 150
    for fit in (
        regression(table, "agent + (1 | tank)", model="aft").fit("loglogistic"),
        catalytic(table, covariates="agent + (1 | tank)").fit(reps=50),
    ):
        assert "12 groups of 100 to 150 subjects" in str(fit.summary())


def test_the_note_on_a_ceiling_names_the_event():
    fit = curve(TABLE[:6]).fit("loglogistic", ceiling=0.999)
    assert "who never have the event" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("name", ["report.pdf", "report.DOC", "report.png"])
def test_a_report_refuses_another_formats_name(name, tmp_path):
    fit = curve(TABLE).fit("loglogistic")
    for results in (
        fit,
        groups(TABLE),
        compare({"a": fit, "b": curve(TABLE).fit("weibull")}),
    ):
        with pytest.raises(OptionError, match=r"report\.html"):
            results.report(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("progress", [None, True])
def test_a_fit_needs_no_thread(progress, monkeypatch):
    def start(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", start)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True, raising=False)
    curve(TABLE).fit("smle", reps=20, progress=progress).conf_band()


@pytest.mark.parametrize("kind", ["timestamp[us]", "timestamp[s, tz=UTC]", "date32"])
@misfitting
def test_arrow_dates_are_read_as_other_dates(kind):
    pytest.importorskip("pyarrow")
    dates = pd.to_datetime(TABLE["agent"].map({"A": "2000-03-01", "B": "2010-07-01"}))
    plain, arrow = (
        TABLE.assign(day=each) for each in (dates, dates.astype(f"{kind}[pyarrow]"))
    )
    found = []
    for table in (plain, arrow):
        fit = catalytic(table, year="day").fit("period", breaks=table["day"][:1])
        found.append(
            [
                fit.predict(table),
                fit.predict(table["dose"], year=table["day"]),
                regression(table, "day.dt.year").fit("parametric").predict(table),
            ]
        )
    assert_allclose(*found)
