"""Controls under a label of their own, and curves that jump."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, report_words, words
from numpy.testing import assert_allclose

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    LittleInformationWarning,
    MisfitWarning,
    NoMaximumWarning,
    OptionError,
    compare_groups,
)

DOSES = [1, 2, 4, 8, 16, 32]
ASSAY = pd.DataFrame(
    {
        "agent": ["Control"] * 2 + ["X"] * 6 + ["Y"] * 6,
        "dose": [0, 0, *DOSES, *DOSES],
        "dead": [14, 17, 33, 55, 84, 94, 99, 100, 18, 22, 42, 70, 88, 98],
    }
)
JUMP = pd.DataFrame({"dose": DOSES * 2, "agent": np.repeat(["X", "Y"], 6)})


def regression(table, formula="dead ~ agent", trials=100, model="aft", **options):
    return CurrentStatusRegression.from_formula(
        formula, table, time="dose", trials=trials, model=model, **options
    )


@pytest.mark.parametrize("label", ["Control", "Xa", "none"])
@pytest.mark.parametrize("formula", ["dead ~ agent", "dead ~ C(agent, Sum)"])
def test_controls_count_as_they_would_under_any_agent(label, formula):
    own, merged = (
        regression(ASSAY.replace("Control", name), formula).fit(
            "loglogistic", floor="estimate"
        )
        for name in (label, "X")
    )
    pd.testing.assert_series_equal(own.params, merged.params, rtol=1e-5)
    assert f"= {label}; shared by the other levels" in words(own)


def test_controls_have_the_floor_and_no_curve(tmp_path):
    fit = regression(ASSAY).fit("loglogistic", floor="estimate")
    assert_allclose(fit.predict(ASSAY), fit.fittedvalues)
    assert fit.predict(ASSAY)[0] == pytest.approx(fit.params["floor"])
    with pytest.raises(DataError, match="only controls"):
        fit.quantile_ci(ASSAY[:1])
    assert [line.get_label() for line in fit.plot().axes[0].lines] == [
        "agent = X",
        "agent = Y",
    ]
    fit.report(tmp_path / "assay.html")
    assert "agent = Y, against X" in (tmp_path / "assay.html").read_text()


def test_controls_beside_a_single_agent():
    with pytest.raises(DataError, match=r"only controls.*constant"):
        regression(ASSAY[:8]).fit("loglogistic", floor="estimate")


def test_every_group_is_fitted_with_the_controls():
    options = {"trials": 100, "method": "loglogistic", "reps": 100}
    groups = compare_groups("dead ~ dose", ASSAY, "agent", floor="estimate", **options)
    for label, fit in groups.results.items():
        rows = ASSAY[ASSAY["agent"].isin([label, "Control"])]
        alone = CurrentStatusCDF.from_formula("dead ~ dose", rows, trials=100)
        assert_allclose(fit.params, alone.fit("loglogistic", floor="estimate").params)
    assert "Subjects: 1,400" in words(groups) and "200 controls" in words(groups)
    with pytest.warns(LittleInformationWarning, match='floor="estimate" uses them'):
        compare_groups("dead ~ dose", ASSAY, "agent", **options)


@pytest.mark.parametrize(
    ("dead", "build", "options", "cause"),
    [
        ([0, 0, 0, 20, 20, 20, 0, 0, 0, 0, 20, 20], {}, {}, "separates"),
        (
            [2, 3, 1, 18, 19, 17, 3, 1, 2, 2, 19, 18],
            {"sensitivity": 0.9, "specificity": 0.9},
            {},
            "test errors",
        ),
        (
            [2, 3, 1, 18, 19, 17, 3, 1, 2, 2, 19, 18],
            {},
            {"floor": "estimate", "ceiling": "estimate"},
            "floor to its ceiling",
        ),
    ],
)
def test_a_jump_is_bracketed_by_the_doses_beside_it(dead, build, options, cause):
    with pytest.warns(NoMaximumWarning, match=cause) as caught:
        fit = regression(JUMP.assign(dead=dead), trials=20, **build).fit(
            "loglogistic", **options
        )
    assert len(caught) == 1 and not fit.converged and fit.bse[:3].isna().all()
    medians = fit.quantile_ci(JUMP.iloc[[0, 6]], among="responders")
    assert_allclose(medians[["lower", "upper"]], [[4, 8], [8, 16]], rtol=1e-3)
    limits = np.exp(fit.conf_int())
    assert_allclose(limits.loc["agent[T.Y]"], [1, 4], rtol=1e-3)
    assert limits.loc["log_sigma", 0] == 0
    with pytest.raises(OptionError, match="jumps"):
        fit.conf_int(method="wald")


@quiet
def test_firths_penalty_in_each_group():
    table = JUMP.assign(dead=[0, 0, 0, 20, 20, 20, 0, 1, 3, 9, 17, 20])
    groups = compare_groups(
        "dead ~ dose",
        table,
        "agent",
        trials=20,
        method="lognormal",
        firth=True,
        reps=200,
    )
    alone = CurrentStatusCDF.from_formula("dead ~ dose", table[:6], trials=20)
    assert_allclose(
        groups.results["X"].params, alone.fit("lognormal", firth=True).params
    )
    assert groups.contrast(ratio=True)["lower"].iloc[0] > 1


def _by_sex(floors):
    rows = [
        (
            agent,
            sex,
            dose,
            round(200 * (floor + (1 - floor) * dose**2 / (16 + dose**2))),
        )
        for sex, floor in floors.items()
        for agent, doses in [("Control", [0]), ("X", DOSES), ("Y", DOSES)]
        for dose in doses
    ]
    return pd.DataFrame(rows, columns=["agent", "sex", "dose", "dead"])


def _compared(table, groups):
    options = {"trials": 200, "method": "loglogistic", "floor": "estimate", "reps": 20}
    return compare_groups("dead ~ dose", table, groups, **options)


def test_controls_serve_only_the_groups_that_they_match():
    table = _by_sex({"f": 0.03, "m": 0.35})
    both = _compared(table, ["agent", "sex"])
    for sex, rows in table.groupby("sex"):
        alone = _compared(rows, "agent").results["X"]
        assert_allclose(both.results["X", sex].params, alone.params, rtol=1e-6)
    assert f"Subjects: {200 * len(table):,}" in words(both)
    assert f"Events: {table['dead'].sum():,}" in words(both)


def test_unlike_controls_are_not_pooled_in_silence():
    table = _by_sex({"f": 0.03, "m": 0.35})
    label = table["agent"].mask(table["dose"] == 0, "Control " + table["sex"])
    with pytest.warns(MisfitWarning, match="'Control f'.* differ"):
        _compared(table.assign(agent=label), "agent")


def test_the_fitted_rows_are_standardised_without_the_controls():
    fit = regression(ASSAY).fit("loglogistic", floor="estimate")
    each = fit.predict(pd.DataFrame({"agent": ["X", "Y"]}), [4])
    assert fit.standardize([4])["estimate"].item() == pytest.approx(np.mean(each))


@quiet
def test_a_spline_baseline_says_that_it_does_not_share_controls():
    with pytest.warns(LittleInformationWarning, match="only controls"):
        regression(ASSAY, model="ph").fit()


@quiet
def test_the_report_of_a_jump_gives_the_bounds_of_the_ratio(tmp_path):
    table = JUMP.assign(dead=[0, 0, 20, 20, 20, 20, 0, 0, 0, 20, 20, 20])
    text = report_words(regression(table, trials=20).fit("loglogistic"), tmp_path)
    assert "between 1.00 and 4.00" in text and "do not determine how" not in text
