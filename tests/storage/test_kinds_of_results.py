"""Saving regressions and comparisons."""

import numpy as np
import pandas as pd
import pytest
from helpers import misfitting
from pandas.testing import assert_frame_equal, assert_series_equal

from currentstatus_models import (
    CurrentStatusRegression,
    DataError,
    UnsavedTermWarning,
    compare,
    compare_groups,
    datasets,
    load,
)

STUDY = datasets.load("tumor_study")


def again(result, tmp_path):
    result.save(tmp_path / "saved")
    loaded = load(tmp_path / "saved")
    assert type(loaded) is type(result)
    assert str(loaded.summary()) == str(result.summary())
    return loaded


@pytest.mark.parametrize("baseline", ["spline", "step", "parametric"])
def test_a_loaded_regression_predicts_from_new_rows(baseline, tmp_path):
    formula = "tumor ~ dose + C(sex, Treatment('male')) + bs(weight, df=3)"
    model = CurrentStatusRegression.from_formula(formula, STUDY, time="I(day / 7)")
    result = model.fit(baseline)
    loaded = again(again(result, tmp_path), tmp_path)
    rows = STUDY[10:13].assign(dose=0.3)
    assert_series_equal(loaded.fittedvalues, result.fittedvalues)
    assert_series_equal(loaded.predict(rows), result.predict(rows))
    assert_frame_equal(loaded.conf_band(rows), result.conf_band(rows))
    assert_series_equal(loaded.model.fit(baseline).bse, result.bse)


def test_a_survey_regression_keeps_its_design(tmp_path):
    model = CurrentStatusRegression.from_formula(
        "breastfeeding ~ region",
        datasets.load("weaning_survey"),
        time="age",
        event="no",
        survey_weights="weight",
        clusters="village",
    )
    result = model.fit()
    assert_frame_equal(again(result, tmp_path).conf_int(), result.conf_int())


def test_a_term_that_needs_code_is_named_and_only_new_rows_are_refused(tmp_path):
    result = CurrentStatusRegression.from_formula(
        "tumor ~ cube(dose)", STUDY, time="day", eval_env={"cube": lambda x: x**3}
    ).fit()
    with pytest.warns(UnsavedTermWarning, match=r"cube\(dose\)"):
        loaded = again(result, tmp_path)
    assert_series_equal(loaded.fittedvalues, result.fittedvalues)
    loaded.report(tmp_path / "report.html")
    with pytest.raises(DataError, match=r"cube\(dose\)"):
        loaded.predict(pd.DataFrame({"dose": [0.3], "day": 400}))


@misfitting
def test_comparisons_come_back_whole(model, tmp_path):
    fits = {("a", 1): model.fit(reps=20), 2.5: model.fit("weibull", reps=20)}
    months = pd.to_datetime(np.where(STUDY["arm"] == "control", "2020-01", "2020-02"))
    for result in (
        compare(fits, folds=3),
        compare_groups("tumor ~ day", STUDY, months, reps=20),
    ):
        loaded = again(result, tmp_path)
        assert_frame_equal(loaded.table, result.table)
        for name, member in result.results.items():
            assert_frame_equal(loaded.results[name].conf_band(), member.conf_band())
    assert (loaded.pvalue, loaded.statistic) == (result.pvalue, result.statistic)
