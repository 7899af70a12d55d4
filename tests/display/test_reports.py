"""Reports, as a reader who runs no code meets them."""

import base64
import html
import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, report_words, said

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    MissingFontWarning,
    OptionError,
    compare,
    compare_groups,
    datasets,
)
from currentstatus_models._display import canvas, fonts, prose

STUDY = datasets.load("tumor_study")
SURVEYS = datasets.load("two_surveys")
CODE = re.compile(r"\w=[^ ]|\w\(['\")]|\binf\b|\bnan\b|np\.|C\(|\[T\.|~", re.IGNORECASE)
KINDS = ["curve", "groups", "fits", "regression", "catalytic"]
LABELS = {"title": "A <b> & title", "xlabel": "Age (days)", "ylabel": "Share <ill>"}


@pytest.fixture(scope="module", params=KINDS)
def results(request):
    curve = CurrentStatusCDF.from_formula("tumor ~ day", STUDY)
    regression = CurrentStatusRegression.from_formula(
        "tumor ~ C(dose) + sex + np.log(weight)", STUDY, time="day"
    )
    return {
        "curve": lambda: curve.fit(reps=100),
        "groups": lambda: compare_groups(
            "tumor ~ day", STUDY, ["arm", "sex"], reps=100
        ),
        "fits": lambda: compare(
            {"a": curve.fit("npmle"), "b": regression.fit("parametric")}, folds=3
        ),
        "regression": regression.fit,
        "catalytic": lambda: CatalyticModel.from_formula(
            "positive ~ I(15 * age)", SURVEYS, trials="tested", year="year"
        ).fit("age", [300]),
    }[request.param]()


def written(result, folder, **options):
    result.report(folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def words(markup):
    return html.unescape(
        re.sub(r"<[^>]+>", " ", markup.partition("<body>")[2] or markup)
    )


def finding(markup):
    return words(re.search(r'<p class="finding">(.*?)</p>', markup)[1])


def test_the_short_report_has_the_finding_and_no_code(results, tmp_path):
    short = written(results, tmp_path, details=False, xlabel="day")
    full = written(results, tmp_path, xlabel="day")
    assert finding(short) == finding(full)
    assert 2 <= len(re.findall(r"\.(?: [A-Z]|$)", finding(short))) <= 3
    assert re.search(r"95% (\w+ )?interval [\d.]+%? to \d", finding(short))
    assert not CODE.search(words(full.partition("To reproduce")[0]))
    assert "Appendix" not in short
    assert "Diagnostics" in full.partition("Appendix")[2]
    assert "fit(" in words(full.partition('id="reproduce"')[2])


def test_labels_and_times_reach_the_whole_report(results, tmp_path, monkeypatch):
    seen = []
    original = canvas.dress

    def spy(axes, labels, look):
        missing = original(axes, labels, look)
        seen.extend((ax.get_xlabel(), ax.get_ylabel()) for ax in axes)
        return missing

    monkeypatch.setattr(canvas, "dress", spy)
    page = written(results, tmp_path, times=[333, 555], **LABELS)
    assert "<h1>A &lt;b&gt; &amp; title</h1>" in page
    assert all(text in words(page) for text in ("333", "555", "Share <ill>"))
    assert {x for x, _ in seen} <= {"Age (days)", "Dimension", "Hazard ratio"}
    assert ("Age (days)", "Share <ill>") in seen
    assert not any(y.startswith(("Probability", "Proportion with")) for _, y in seen)


def test_numbers_in_a_column_share_their_decimals(results, tmp_path):
    for table in re.findall(
        r"<tbody>(.*?)</tbody>", written(results, tmp_path), re.DOTALL
    ):
        rows = [
            re.findall(r"<td[^>]*>(.*?)</td>", row) for row in table.split("<tr>")[1:]
        ]
        for column in zip(*rows, strict=True):
            numbers = re.findall(r"\d+(?:\.(\d+))?", words(" ".join(column)))
            assert len(set(map(len, numbers))) <= 1, column


def test_every_plot_takes_labels(results):
    for name in ("plot", "plot_difference", "plot_diagnostics", "plot_criterion"):
        if hasattr(results, name):
            figure = getattr(results, name)(xlabel="x $1", ylabel="y", title="t")
            ax = figure.axes[0]
            assert (ax.get_xlabel(), ax.get_ylabel()) == (r"x \$1", "y")
            assert "t" in [text.get_text() for text in (ax.title, *figure.texts)]
    with pytest.raises(OptionError, match="xlabel must be text"):
        results.plot(xlabel=3)


@quiet
def test_four_doses_make_a_short_report(real, tmp_path):
    page = written(
        compare_groups("tumour ~ day", real("methyl"), "dose"), tmp_path, details=False
    )
    assert page.count("<table") <= 7
    assert "dose = 37" in page
    assert "is mixed" in finding(page)
    assert not CODE.search(words(page))


@quiet
@pytest.mark.parametrize(
    ("events", "method", "expected"),
    [
        (
            [0, 1, 1, 2, 2, 3],
            "bayes",
            "median is not reached (95% credible interval: at least 6",
        ),
        ([28, 29, 30, 30, 31, 33], "spline", "median lies before it"),
        ([0, 1, 1, 2, 3, 5], "weibull", "by extrapolation"),
        ([0, 0, 0, 38, 39, 40], "exponential", "fits the data poorly"),
        ([0, 0, 0, 0, 0, 0], "regression", "with the warning below"),
        ([30, 25, 20, 15, 10, 5], "weibull", "in doubt"),
    ],
)
def test_findings_stay_true_in_awkward_cases(events, method, expected, tmp_path):
    result = CurrentStatusCDF(events, np.arange(1, 7), trials=40).fit(method, reps=100)
    page = written(result, tmp_path, details=False)
    assert expected in finding(page)
    assert not CODE.search(words(page))


def test_no_clear_difference_is_not_called_none(tmp_path):
    data = STUDY.assign(half=STUDY.index // 2 % 2)
    groups = compare_groups("tumor ~ day", data, "half", method="weibull", reps=100)
    regression = CurrentStatusRegression.from_formula(
        "tumor ~ half", data, time="day"
    ).fit()
    for result in (groups, regression):
        assert "do not rule one out" in finding(
            written(result, tmp_path, details=False)
        )


@pytest.mark.parametrize(("model", "measure"), [("ph", "hazard"), ("aft", "time")])
def test_a_regression_states_its_direction(model, measure, tmp_path):
    result = CurrentStatusRegression.from_formula(
        "tumor ~ arm", STUDY, time="day", model=model
    ).fit()
    ratio = np.exp(result.params["arm[T.treated]"])
    text = finding(written(result, tmp_path, details=False))
    assert f"{measure} ratio for arm = treated, against control, is {ratio:.2f}" in text
    assert "means earlier events" in text


def test_advice_in_code_is_set_apart(tmp_path):
    table = pd.DataFrame({"a. Pass x=1": np.arange(1, 9), "k": np.arange(40, 0, -5)})
    model, (warning,) = said(
        lambda: CurrentStatusCDF.from_formula("k ~ Q('a. Pass x=1')", table, trials=50)
    )
    assert str(warning) == f"{warning.cause} {warning.advice}"
    assert warning.advice.startswith("To reverse the coding, pass event=0")
    text = report_words(model.fit("npmle"), tmp_path)
    assert warning.cause in text and "event=0" not in text


def test_east_asian_labels_are_drawn_where_a_font_exists(model):
    label = "\u5e74\u9f62 \u5e74\u9f84 \ub098\uc774"
    if fonts._families_for(set(label))[1]:
        pytest.skip("needs a font for Chinese, Japanese and Korean")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure = model.fit("npmle").plot(xlabel=label, label=label, title=label)
        figure.canvas.draw()
    assert len(figure.axes[0].xaxis.label.get_fontfamily()) > 1


def test_one_warning_says_which_font_to_install(model, monkeypatch, tmp_path):
    monkeypatch.setattr(fonts, "_installed", list)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        written(
            model.fit("npmle"), tmp_path, xlabel="\u5e74\u9f62", ylabel="\ub098\uc774"
        )
    assert [warning.category for warning in caught] == [MissingFontWarning]
    assert "Noto Sans CJK" in str(caught[0].message)


MEASURE = """<body><script>
for (const width of [360, 1200]) {
  const frame = document.createElement("iframe");
  frame.style = `width: ${width}px; height: 800px; border: 0`;
  frame.srcdoc = PAGE;
  frame.onload = () => {
    const page = frame.contentDocument;
    const parts = [...page.querySelectorAll("html, .scroll, dd, td, th")];
    const wide = parts.filter(part => part.scrollWidth > part.clientWidth + 1);
    document.body.append(`[${width}: ${wide.length} of ${parts.length}]`);
  };
  document.body.append(frame);
}
</script>"""


def test_nothing_overflows_in_a_browser(results, tmp_path):
    names = [
        os.environ.get("CHROMIUM", ""),
        "chromium",
        "chromium-browser",
        "google-chrome",
    ]
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("needs Chromium on the PATH, or in the variable CHROMIUM")
    page = written(
        results,
        tmp_path,
        title="Unbroken" * 12,
        xlabel="days_since_the_start_of_the_study",
    )
    packed = base64.b64encode(page.encode("ascii", "xmlcharrefreplace")).decode()
    harness = tmp_path / "harness.html"
    harness.write_text(MEASURE.replace("PAGE", f'atob("{packed}")'))
    flags = [
        "headless",
        "disable-gpu",
        "disable-background-networking",
        "disable-component-update",
    ]
    flags += [
        "disable-sync",
        "no-first-run",
        f"user-data-dir={tmp_path / 'profile'}",
        "dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    command = [browser, *(f"--{flag}" for flag in flags), harness.as_uri()]
    shown = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=120
    ).stdout
    assert sorted(re.findall(r"\[(\d+): (\d+) of \d\d+\]", shown)) == [
        ("1200", "0"),
        ("360", "0"),
    ]


def regress(formula, data=STUDY, time="day", **options):
    return CurrentStatusRegression.from_formula(formula, data, time=time, **options)


def short(result, folder, **options):
    return written(result, folder, details=False, **options)


@quiet
@pytest.mark.parametrize("other", ["dose:np.log(day)", "I(dose**2)", "dose:sex"])
def test_terms_of_one_column_are_tested_together(other, tmp_path):
    text = finding(short(regress(f"tumor ~ dose + {other}").fit(), tmp_path))
    assert text.startswith("The time of the event is associated with dose")
    # No one ratio gives the direction, so the predictions do.
    assert "ranges from" in text
    assert "which means" not in text


def test_covariates_that_hide_each_other(tmp_path):
    twin = STUDY["dose"] + np.random.default_rng(0).normal(0, 0.05, len(STUDY))
    result = regress("tumor ~ dose + twin", STUDY.assign(twin=twin)).fit()
    assert result.pvalues.min() > 0.05
    assert "dose and twin taken together" in finding(short(result, tmp_path))


@pytest.mark.parametrize(("factor", "step"), [(1e5, "10,000"), (1e-3, "0.0001")])
def test_ratios_in_awkward_units_are_given_for_a_round_step(factor, step, tmp_path):
    result = regress("tumor ~ dose", STUDY.assign(dose=STUDY["dose"] * factor)).fit()
    ratio = np.exp(result.params["dose"] * factor / 10)
    text = finding(short(result, tmp_path))
    assert f"each {step} units more of dose is {ratio:.3f}" in text


def crossing_curves():
    rng = np.random.default_rng(0)
    group, time = np.arange(2000) % 2, rng.uniform(1, 19, 2000)
    status = rng.normal(10, 1 + 5 * group) < time
    return pd.DataFrame({"status": status, "time": time, "group": group})


@quiet
def test_a_regression_owns_up_to_a_wrong_model(tmp_path):
    data = crossing_curves()
    steep = regress("status ~ 1", data, "time", model="aft").fit("exponential")
    assert "misses the data" in str(steep.summary())
    assert "in doubt" in finding(short(steep, tmp_path))
    page = short(regress("status ~ group", data, "time").fit(), tmp_path)
    assert "in doubt" in finding(page)
    assert "as constant over time, but the data reject that" in page


def test_curves_that_cross_and_a_pvalue_on_its_floor(tmp_path):
    groups = compare_groups("status ~ time", crossing_curves(), "group", reps=99)
    for alpha in (0.05, 0.005):
        text = finding(short(groups, tmp_path, alpha=alpha))
        assert "p \u2264 0.010" in text
        assert "mixed" not in text
    assert "appear to cross" in finding(short(groups, tmp_path))


@quiet
def test_extrapolation_is_marked(tmp_path):
    curve = CurrentStatusCDF.from_formula("tumor ~ day", STUDY).fit("weibull", reps=50)
    assert ", by extrapolation" in finding(short(curve, tmp_path, times=[950]))
    for result in (curve, regress("tumor ~ dose", model="aft").fit()):
        assert "are extrapolated" in short(result, tmp_path, times=[500, 2000])


@pytest.mark.parametrize(
    ("limits", "text"),
    [
        ([2013.02, 2012.94, 2013.09], "2013.02 (2012.94 to 2013.09)"),
        ([16.22, 16, np.inf], "16.2 (at least 16.0)"),
        ([4.412e9, 4.391e9, 4.433e9], "4.412e9 (4.391e9 to 4.433e9)"),
        ([1.302e-8, 1.295e-8, 1.309e-8], "1.302e-8 (1.295e-8 to 1.309e-8)"),
        ([1e-30, -np.inf, 0.2692], "0.000 (at most 0.269)"),
    ],
)
def test_rounding_keeps_an_interval_apart(limits, text):
    assert prose.Style.of(np.array(limits)).cell(limits) == text


@quiet
def test_a_force_without_an_upper_limit_is_in_the_finding(tmp_path):
    model = CatalyticModel([1, 2, 3, 4, 5] + [20] * 15, np.arange(1, 21), trials=20)
    text = finding(short(model.fit("age", [5]), tmp_path, xlabel="Age (months)"))
    assert "per month" in text
    assert "from age 5 it has no upper limit, and is at least 2." in text


def test_the_full_report_has_the_arguments(tmp_path):
    result = regress(
        "tumor ~ dose", model="po", subset=STUDY.index < 300, sensitivity=(49, 50)
    ).fit()
    typed = "time='day', model='po', sensitivity=(49, 50), subset=<300 of 400 rows>"
    assert typed in words(written(result, tmp_path))
