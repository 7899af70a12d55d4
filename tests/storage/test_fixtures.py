"""Files of format versions 2 to 4, which must open whole in every later release."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, words
from numpy.testing import assert_allclose

from currentstatus_models import OptionError, load
from currentstatus_models._likelihood.fit import LikelihoodFit
from currentstatus_models._storage.kinds import Record
from currentstatus_models._storage.schema import RECORDS
from currentstatus_models._storage.upgrades import from_version_2

FIXTURES = Path(__file__).parents[1] / "fixtures"
FILES = sorted(FIXTURES.glob("version[234]/*.csfit"))
TIMES = [400, 700]
ROWS = pd.DataFrame({"dose": [0, 2], "sex": ["female", "male"], "weight": [24, 29]})


def numbers(results):
    """Some of what each kind of results gives."""
    kind = type(results).__name__
    if kind == "CurrentStatusCDFResults":
        tables = [results.conf_band(TIMES), results.draws(TIMES)[:3], results.params]
    elif kind == "CurrentStatusRegressionResults":
        tables = [results.conf_band(ROWS, TIMES), results.conf_int()]
    elif kind == "CatalyticResults":
        tables = [results.params, results.conf_int(), results.fittedvalues[:5]]
    elif kind == "GroupComparison":
        tables = [results.tests, results.contrast(time=500)]
    else:
        tables = [results.table[["llf", "aic", "cv_score"]]]
    return np.concatenate([np.ravel(table) for table in tables])


@quiet
@pytest.mark.parametrize(
    "file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}"
)
def test_files_open_whole(file, monkeypatch):
    if file.stem == "outbreak_catalytic":
        # Its numbers were recorded without this allowance for a ceiling.
        monkeypatch.setattr(LikelihoodFit, "small_sample_factor", 1.0)
    expected = json.loads((file.parent / "expected.json").read_text())[file.stem]
    loaded = load(file)
    assert type(loaded).__name__ == expected["kind"]
    # Profile limits are searched for again, and end within the search's tolerance.
    tolerance = (
        1e-3
        if file.stem.endswith(("catalytic", "firth", "effect", "asymptotes"))
        else 1e-7
    )
    recorded = np.array(expected["numbers"], dtype=float)
    if file.stem == "groups":
        # The contrasts' p-values were recorded below the resolution of their draws.
        pvalues = loaded.tests.size + 3 + 4 * np.arange(len(loaded.contrast(time=500)))
        least = 1 / (loaded._estimate.resampling.reps + 1)
        recorded[pvalues] = np.maximum(recorded[pvalues], least)
    assert_allclose(numbers(loaded), recorded, rtol=tolerance)
    assert "Subjects" in str(loaded.summary())


def test_the_fixtures_of_all_versions_hold_every_record():
    documents = ""
    for file in FIXTURES.glob("*/*.csfit"):
        with zipfile.ZipFile(file) as archive:
            documents += archive.read("fit.json").decode()
    assert [name for name in RECORDS if f'"type": "{name}"' not in documents] == []


@quiet
def test_an_old_fit_keeps_its_intervals_and_its_model_corrects_them():
    loaded = load(FIXTURES / "version2" / "accelerated.csfit")
    again = loaded.model.fit("lognormal")
    assert_allclose(again.bse, loaded.bse, rtol=1e-5)
    assert np.all(again.conf_int()[1] > loaded.conf_int()[1])
    assert "earlier release" in words(loaded) and "earlier release" not in words(again)
    with pytest.raises(OptionError, match="no residuals"):
        _ = loaded.resid_pearson


def test_an_old_warning_is_split_into_its_cause_and_advice():
    cause, advice = "It has no maximum. So it is.", "Use fit('bayes') instead."
    old = Record("warning", {"category": "GapWarning", "message": f"{cause} {advice}"})
    found = from_version_2(old).fields
    assert (found["cause"], found["advice"]) == (cause, advice)
