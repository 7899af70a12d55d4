"""Docstrings, the manual and reports cite from one bibliography."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, report_words

import currentstatus_models as package
from currentstatus_models._display.citations import bibliography, cited

ROOT = Path(__file__).parents[1]
DOCSTRINGS = [
    " ".join(text.split())
    for file in Path(package.__file__).parent.rglob("*.py")
    if "datasets" not in file.parts
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
    if isinstance(node, ast.FunctionDef | ast.ClassDef)
    and (text := ast.get_docstring(node))
]
PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in (ROOT / "docs" / "mathematics").glob("*.md")
}
# A surname and a year, with or without a bracket between them.
CITATION = re.compile(r"\b([A-Z][^\W\d]+) \(?((?:19|20)\d\d)\)")


def test_every_citation_is_in_the_bibliography_and_each_work_is_cited():
    texts = [*DOCSTRINGS, *(" ".join(page.split()) for page in PAGES.values())]
    for name, year in {found for text in texts for found in CITATION.findall(text)}:
        assert any(key.endswith(f"{name} {year}") for key in bibliography()), name
    assert cited(" ".join(texts)) == list(bibliography().values())


def test_every_list_of_references_has_the_bibliographys_words():
    entries = list(bibliography().values())
    assert re.findall(r"(?m)^- (.*)", PAGES["references.md"]) == entries
    for text in filter(lambda each: "References ---" in each, DOCSTRINGS):
        rest = text.partition("References ----------")[2].partition("Examples ---")[0]
        for entry in entries:
            rest = rest.replace(entry, "")
        assert not rest.strip()


def test_every_page_that_a_docstring_names_exists():
    named = set(re.findall(r"docs/mathematics/(\w+\.md)", " ".join(DOCSTRINGS)))
    assert named and named <= PAGES.keys()


def test_every_departure_is_measured():
    study = (ROOT / "docs" / "studies" / "departures.md").read_text(encoding="utf-8")
    listed = PAGES["departures.md"].partition("These smaller ones")[0]
    first, second = (re.findall(r"(?m)^\| (.*?) \|", text) for text in (listed, study))
    assert first == second


VILLAGES = package.datasets.load("village_survey")
FEW = VILLAGES.assign(treated=VILLAGES["village"] < "V03")
DOSES = pd.DataFrame({"t": [0, 1, 2, 4, 8, 16, 32], "y": [1, 1, 2, 5, 8, 9, 9]})


def regression(formula, **design):
    return package.CurrentStatusRegression.from_formula(
        formula, FEW, time="age", **design
    )


@quiet
@pytest.mark.parametrize(
    ("fit", "works"),
    [
        (lambda: regression("seropositive ~ sex").fit("parametric"), []),
        (
            lambda: regression("seropositive ~ sex").fit("parametric", firth=True),
            ["Firth"],
        ),
        (
            lambda: regression("seropositive ~ treated", clusters="village").fit(
                "parametric"
            ),
            ["Bell", "Binder", "Rao", "Tipton"],
        ),
        (
            lambda: regression("seropositive ~ water + (1 | village)").fit(
                "parametric"
            ),
            ["Kenward", "Liu", "Satterthwaite", "Self"],
        ),
        (
            lambda: package.CatalyticModel.from_formula(
                "seropositive ~ age", FEW, sensitivity=0.95
            ).fit(),
            ["Muench", "Rogan"],
        ),
    ],
)
def test_a_report_cites_the_methods_that_acted(fit, works, tmp_path):
    text = report_words(fit(), tmp_path)
    listed = [entry for entry in bibliography().values() if entry in text]
    assert [entry.partition(",")[0] for entry in listed] == works


@quiet
@pytest.mark.parametrize(("copies", "acts"), [(1, True), (100, False)])
def test_a_report_says_when_our_small_sample_factor_acted(copies, acts, tmp_path):
    model = package.CurrentStatusCDF(
        copies * DOSES["y"], DOSES["t"], trials=10 * copies
    )
    fit = model.fit("loglogistic", floor="estimate")
    variance = np.sum(10 * copies * fit.fittedvalues * (1 - fit.fittedvalues))
    factor = min(1 + 2 / (variance / 3) - 1 / 6, 1.4)
    assert (f"multiplied by {factor:.2f}" in report_words(fit, tmp_path)) == acts
