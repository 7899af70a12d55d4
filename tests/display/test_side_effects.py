"""Users' text and settings come through a summary or a plot unchanged."""

import warnings

import pytest

from currentstatus_models import MissingFontWarning
from currentstatus_models._display import fonts
from currentstatus_models._display.content import Table
from currentstatus_models._display.summary import _EscapedTable


@pytest.mark.parametrize("label", ["a--b", "a----b", "``a''", "a,,,b", "!`a?`"])
def test_tex_joins_no_signs_of_a_label(label):
    latex = _EscapedTable(Table("", [], [["name", label]])).as_latex_tabular()
    assert label in latex.replace("{}", "")
    assert not any(pair in latex for pair in ("--", "``", "''", ",,", "!`", "?`"))


def test_a_missing_sign_leaves_the_warning_filters_alone(model, monkeypatch, tmp_path):
    monkeypatch.setattr(fonts, "_installed", list)
    results = model.fit("npmle", reps=20)
    results.summary()
    with pytest.warns(MissingFontWarning):
        before = list(warnings.filters)
        results.plot(title="\U00013000")
        results.report(tmp_path / "report.html", xlabel="\U00013000")
        assert warnings.filters == before
