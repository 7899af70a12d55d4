"""Summaries, plots and reports."""

import csv
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE, METHODS, rough
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    OptionError,
    compare,
    compare_groups,
    datasets,
)

SCRIPT = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(
    scope="module", params=["curve", "quotient", "fits", "groups", "regression"]
)
def hostile(request):
    """Each kind of results, with users' text wherever it can appear."""
    data = datasets.load("tumor_study").rename(columns={"day": HOSTILE})
    data["tumor"] = data["tumor"].map({0: "none", 1: SCRIPT})
    data["arm"] = data["arm"].map({"control": "=1+1", "treated": "[_\\é ≥ \u03b1]"})
    formula = f"tumor ~ Q({HOSTILE!r})"
    model = CurrentStatusCDF.from_formula(formula, data, event=SCRIPT)
    return {
        "curve": lambda: model.fit("spline", reps=50),
        "quotient": lambda: model.fit("quotient", reps=50),
        "fits": lambda: compare(
            {"=1+1": model.fit(reps=50), HOSTILE: model.fit("weibull", reps=50)}
        ),
        "groups": lambda: compare_groups(formula, data, "arm", event=SCRIPT, reps=50),
        "regression": lambda: CurrentStatusRegression.from_formula(
            "tumor ~ arm + sex", data, time=HOSTILE, event=SCRIPT
        ).fit(),
    }[request.param]()


def test_html_keeps_text(hostile):
    page = Page(hostile.summary().as_html())
    assert SCRIPT in page.text
    assert "script" not in page.tags
    assert (
        hostile._repr_html_()
        == hostile.summary()._repr_html_()
        == hostile.summary().as_html()
    )


def test_csv_keeps_text(hostile):
    cells = [
        cell
        for row in csv.reader(io.StringIO(hostile.summary().as_csv()))
        for cell in row
    ]
    assert any(HOSTILE in cell for cell in cells)
    assert not any(cell.startswith(("=", "@", "+")) for cell in cells)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(hostile, tmp_path):
    (tmp_path / "summary.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{hostile.summary().as_latex()}\n\\end{{document}}",
        encoding="utf-8",
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "summary.tex"],
        cwd=tmp_path,
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-1500:]


def test_latex_escapes(hostile):
    latex = hostile.summary().as_latex()
    assert r"50\%\_ \$a\textasciicircum{}\{\$" in latex
    assert "<" not in latex


def test_plots_keep_text(hostile):
    figure = hostile.plot()
    figure.canvas.draw()
    assert figure.axes[0].get_xlabel().replace("\\$", "$") == HOSTILE


def test_reports_are_self_contained(hostile, tmp_path):
    hostile.report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert len(page.links) >= 3
    assert all(link.startswith("data:image/png") for link in page.links)
    assert "script" not in page.tags
    for expected in (
        SCRIPT,
        "Diagnostics",
        "Methods",
        "numpy",
        "fit(",
    ):
        assert expected in page.text
    for year in re.findall(r"[a-zé] \(?((?:19|20)\d\d)\)", page.text):
        assert f"({year})." in page.text
    assert not plt.get_fignums()
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


@pytest.mark.parametrize("method", METHODS)
@rough
def test_the_summary_shows_the_numbers_of_the_calls(model, method):
    result = model.fit(method, reps=100)
    summary = result.summary(alpha=0.1, times=[5, 30])
    assert isinstance(summary, Summary)
    tables = {table.title: table.data for table in summary.tables}
    assert_allclose(
        np.array(tables["Distribution function"][1:], dtype=float),
        result.conf_band([5, 30], alpha=0.1).reset_index(),
        atol=5.1e-4,
    )
    assert_allclose(
        np.array(tables["Quartiles of the event time"][2][1:], dtype=float),
        result.quantile_ci(0.5, 0.1).iloc[0],
        rtol=1e-3,
    )
    kind = {"npmle": "likelihood-ratio", "bayes": "credible"}.get(method, "bootstrap")
    assert f"90% pointwise, {kind}" in str(summary)
    assert result.plot_criterion().axes[0].lines
    assert len(result.plot_diagnostics().axes) == 2


def test_the_summary_tells_times_with_a_large_offset_apart(serosurvey):
    result = CurrentStatusCDF.from_formula(
        "seropositive ~ I(age + 1e9)", serosurvey
    ).fit(reps=20)
    assert float(result.summary().tables[2].data[2][1]) == pytest.approx(
        result.quantile(0.5), abs=0.06, rel=0
    )


@pytest.mark.parametrize(
    ("method", "which"),
    [
        *(("spline", which) for which in ("cdf", "sf", "pdf", "hazard")),
        ("quotient", "g"),
        ("quotient", "psi"),
        ("npmle", "cdf"),
    ],
)
def test_the_plot_draws_the_curve_and_its_band(model, method, which):
    result, (figure, ax) = model.fit(method, reps=100), plt.subplots()
    assert (
        result.plot(which, ax=ax, alpha=0.2, simultaneous=True, points=False) is figure
    )
    times, values = ax.lines[0].get_data()
    assert_allclose(values, getattr(result, which)(times))
    assert ax.get_xlabel() == "age"
    if method != "quotient":
        outline = (
            pd.DataFrame(ax.collections[0].get_paths()[0].vertices)
            .groupby(0)[1]
            .agg(["min", "max"])
        )
        assert_allclose(
            outline.iloc[:200],
            result.conf_band(
                outline.index[:200], alpha=0.2, simultaneous=True, which=which
            )[["lower", "upper"]],
        )


def test_a_plot_without_a_band_draws_no_replicates(serosurvey, capsys):
    CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey).fit(
        progress=True
    ).plot(band=False)
    assert capsys.readouterr().err == ""


def test_bad_plot_options(model):
    with pytest.raises(OptionError, match="which"):
        model.fit().plot("g")
    with pytest.raises(OptionError, match="2 matplotlib Axes"):
        model.fit().plot_diagnostics(ax=plt.gca())
