"""Reports, as a reader who runs no code meets them."""

import base64
import html
import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from helpers import quiet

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
    original = canvas.name_axes

    def spy(axes, labels):
        missing = original(axes, labels)
        seen.extend((ax.get_xlabel(), ax.get_ylabel()) for ax in axes)
        return missing

    monkeypatch.setattr(canvas, "name_axes", spy)
    page = written(results, tmp_path, times=[333, 555], **LABELS)
    assert "<h1>A &lt;b&gt; &amp; title</h1>" in page
    assert all(text in words(page) for text in ("333", "555", "Share <ill>"))
    assert {x for x, _ in seen} <= {"Age (days)", "Dimension", "Hazard ratio"}
    assert ("Age (days)", "Share <ill>") in seen
    assert not any(y.startswith(("Probability", "Share with")) for _, y in seen)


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
            "median is not reached (95% credible interval at least 6",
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


def test_advice_in_code_is_set_apart():
    message = "I(x == 0) falls. That is odd. Pass event=0, or see plot_diagnostics()."
    assert prose.split_advice(message) == (
        "I(x == 0) falls. That is odd.",
        message[30:],
    )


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
