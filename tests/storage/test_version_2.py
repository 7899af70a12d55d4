"""Files of format version 2, which must open whole in every later release."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from numpy.testing import assert_allclose

from currentstatus_models import load
from currentstatus_models._storage.schema import RECORDS

FOLDER = Path(__file__).parents[1] / "fixtures" / "version2"
FILES = sorted(FOLDER.glob("*.csfit"))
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
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_files_open_whole(file):
    expected = json.loads((FOLDER / "expected.json").read_text())[file.stem]
    loaded = load(file)
    assert type(loaded).__name__ == expected["kind"]
    # Profile limits are searched for again, and end within the search's tolerance.
    tolerance = 1e-3 if file.stem == "catalytic" else 1e-7
    assert_allclose(
        numbers(loaded), np.array(expected["numbers"], dtype=float), rtol=tolerance
    )
    assert "Subjects" in str(loaded.summary())


def test_the_fixtures_of_both_versions_hold_every_record():
    documents = ""
    for file in FOLDER.parent.glob("*/*.csfit"):
        with zipfile.ZipFile(file) as archive:
            documents += archive.read("fit.json").decode()
    assert [name for name in RECORDS if f'"type": "{name}"' not in documents] == []
