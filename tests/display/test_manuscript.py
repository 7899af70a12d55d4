"""Tables of parameters and Word files."""

import sys
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
from helpers import quiet, said, words
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    OptionError,
    StudyPlan,
    assume,
    compare,
    compare_groups,
    datasets,
    params_table,
)

STUDY, VILLAGES = datasets.load("tumor_study"), datasets.load("village_survey")


def regression(formula, table=STUDY, baseline="parametric", **options):
    model = CurrentStatusRegression.from_formula(formula, table, time="day", **options)
    return model.fit(baseline)


def rows_of(summary):
    return {label: cells for label, *cells in summary.tables[0].content.rows}


FITS = {
    "family": lambda: CurrentStatusCDF.from_formula("tumor ~ day", STUDY).fit(
        "weibull"
    ),
    "spline": lambda: regression("tumor ~ sex + dose", baseline="spline"),
    "aft": lambda: regression("tumor ~ sex", baseline="weibull", model="aft"),
    "catalytic": lambda: CatalyticModel.from_formula(
        "seropositive ~ age", VILLAGES, covariates="water"
    ).fit(),
}


@pytest.mark.parametrize("name", FITS)
def test_the_frame_has_the_numbers_of_the_results(name):
    fit = FITS[name]()
    frame = fit.summary_frame(0.1)
    expected = np.column_stack([fit.params, fit.conf_int(0.1), fit.bse, fit.pvalues])
    assert_allclose(frame, expected)
    assert list(frame.index) == list(fit.params.index)
    ratios = fit.summary_frame(0.1, ratios=True)
    assert_allclose(ratios.iloc[:, :3], np.exp(frame.loc[ratios.index].iloc[:, :3]))
    assert fit.params.index[-1] in str(summary_col([fit]))


def test_fits_stand_side_by_side_with_their_reference_levels():
    fits = {name: regression(f"tumor ~ {name}") for name in ("1", "sex", "sex + dose")}
    rows = rows_of(params_table(fits))
    ratio = np.exp([fits["sex"].params.iloc[0], *fits["sex"].conf_int().iloc[0]])
    assert rows["sex = male"][:2] == ["", "{:.2f} ({:.2f} to {:.2f})".format(*ratio)]
    assert rows["sex = female"] == ["", "1 (reference)", "1 (reference)"]
    assert rows["dose"][1] == "" and rows["Subjects"] == ["400"] * 3
    assert rows["Events"] == [str(STUDY["tumor"].sum())] * 3
    logs = rows_of(params_table(list(fits.values()), ratios=False))
    assert logs["sex = female"][1] == "0 (reference)"


@quiet
def test_a_level_with_no_events_has_an_open_limit():
    table = STUDY.assign(tumor=STUDY["tumor"] * (STUDY["sex"] == "female"))
    (cell,) = rows_of(params_table([regression("tumor ~ sex", table)]))["sex = male"]
    assert cell.startswith("0 (") and "inf" not in cell


def test_a_rescaled_likelihood_is_labelled():
    fit = regression("tumor ~ sex", survey_weights="weight")
    assert "AIC (rescaled)" in words(fit)
    assert "AIC (rescaled)" in rows_of(params_table([fit]))


def test_a_quantile_table_can_keep_its_covariates():
    rows = pd.DataFrame({"sex": ["male", "female"]})
    table = regression("tumor ~ sex").quantile_ci(rows, 0.5, covariates=True)
    assert table.reset_index()["sex"].tolist() == ["male", "female"]


@quiet
def test_a_monte_carlo_pvalue_is_at_least_one_over_the_draws():
    table = pd.DataFrame({"g": list("aaabbb"), "t": [1, 2, 3] * 2})
    table["y"] = [100, 400, 800, 10, 60, 550]
    groups = compare_groups("y ~ t", table, "g", trials=1000, method="weibull", reps=99)
    assert groups.contrast()["pvalue"].item() == pytest.approx(0.01)


def test_a_word_report_has_headings_tables_captions_and_figures(tmp_path):
    fit, path = regression("tumor ~ sex"), tmp_path / "report.docx"
    fit.report(path, title="A <b> & \x07")
    file = docx.Document(path)
    styled = [(each.style.name, each.text) for each in file.paragraphs]
    assert (
        styled[0] == ("Title", "A <b> & \u2407") and ("Heading 1", "Methods") in styled
    )
    assert sum(style == "Caption" for style, _ in styled) >= len(file.inline_shapes) > 2
    ratio = fit.summary_frame(ratios=True).iloc[0, 0]
    assert file.tables[0].cell(1, 1).text == f"{ratio:.2f}"
    assert b"SEQ Table" in zipfile.ZipFile(path).read("word/document.xml")
    StudyPlan(assume("exponential", rate=0.1), [5]).report(
        path, time=5, half_width=0.05
    )
    assert "A study of" in docx.Document(path).paragraphs[1].text


NULL = regression("tumor ~ 1")


@settings(max_examples=10)
@given(st.text(st.characters(), min_size=1, max_size=8))
def test_any_name_stays_text_in_word(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("word") / "table.docx"
    params_table({name: NULL}).to_docx(path)
    shown = docx.Document(path).tables[0].cell(0, 1).text
    assert len(shown) == len(name)
    assert all(a == b for a, b in zip(name, shown, strict=True) if a.isprintable())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "table.docx").write_text("old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        NULL.summary().to_docx(path)
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 1
    with pytest.raises(OptionError, match="docx"):
        NULL.summary().to_docx(tmp_path / "table.pdf")


def test_without_the_library_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    monkeypatch.delitem(sys.modules, "currentstatus_models._display.word", False)
    for write in (NULL.report, NULL.summary().to_docx):
        with pytest.raises(ImportError, match=r"currentstatus_models\[word\]"):
            write(tmp_path / "report.docx")


def test_a_gross_misfit_warns_once_and_names_its_groups(real):
    hake = real("hake_maturity").query("year != 2014")
    groups, early = said(
        lambda: compare_groups("mature ~ age", hake, "year", method="logistic", reps=50)
    )
    first, second = (said(groups.tabulate)[1] for _ in range(2))
    assert len(first) == 1 and "2012" in str(first[0]) and "ceiling" in str(first[0])
    assert not second and not any("time 0" in str(each) for each in early)


def test_a_right_model_gets_no_warning_of_misfit():
    rng, ages = np.random.default_rng(0), np.arange(1.0, 13)
    for _ in range(40):
        positive = rng.binomial(60, -np.expm1(-((ages / 6) ** 2)))
        fit = CurrentStatusCDF(positive, ages, trials=60).fit("weibull")
        assert not said(fit.summary_frame)[1]


def test_tests_and_predictions_show_as_tables():
    fit = FITS["aft"]()
    assert "<table" in fit.goodness_of_fit._repr_html_()
    assert "mean_ci_lower" in fit.get_prediction(STUDY[:2])._repr_html_()


@quiet
def test_an_effect_that_ran_off_is_never_shown_as_a_number():
    table = STUDY.assign(tumor=STUDY["tumor"] * (STUDY["sex"] == "female"))
    fit = regression("tumor ~ sex", table, "normal", model="aft")
    assert rows_of(params_table(fit))["sex = male"][0].startswith("infinite (at least")
    assert fit.pvalues["sex[T.male]"] < 1e-6


def test_a_ratio_in_awkward_units_is_given_for_a_round_step():
    grams, milligrams = (
        rows_of(
            params_table(
                regression("tumor ~ x", STUDY.assign(x=STUDY["weight"] * unit))
            )
        )
        for unit in (1, 1000)
    )
    assert milligrams["x, per 1,000 units"] == grams["x"]


def test_fits_of_other_subjects_have_a_note_on_their_aics():
    fits = [regression("tumor ~ 1", rows) for rows in (STUDY[:300], STUDY[100:])]
    assert "cannot be compared" in " ".join(str(params_table(fits)).split())


def test_a_misfit_reaches_a_comparison_and_a_prediction(real):
    hake = real("hake_maturity").query("year == 2012")
    model = CurrentStatusCDF.from_formula("mature ~ age", hake)
    fits = [model.fit(name, reps=50) for name in ("logistic", "normal")]
    for call in (lambda: compare(fits).table, lambda: fits[0].get_prediction([3])):
        assert any("ceiling" in str(caution) for caution in said(call)[1])
