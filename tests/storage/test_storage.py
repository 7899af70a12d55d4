"""Saving, loading and pickling."""

import datetime
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import BASES, METHODS, grid, misfitting, rough
from numpy.testing import assert_allclose, assert_array_equal

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    FileFormatError,
    OptionError,
    OutlyingTimeWarning,
    UnsavedTermWarning,
    bases,
    compare,
    datasets,
    load,
)

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "version1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.csfit"


def round_trip(result, path):
    result.save(path)
    loaded = load(path)
    assert_array_equal(loaded.cdf(grid(result)), result.cdf(grid(result)))
    assert str(loaded.summary()) == str(result.summary())
    pd.testing.assert_frame_equal(
        loaded.conf_band(simultaneous=True), result.conf_band(simultaneous=True)
    )
    pd.testing.assert_frame_equal(loaded.criterion_table, result.criterion_table)
    pd.testing.assert_series_equal(loaded.fittedvalues, result.fittedvalues)
    return loaded


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def replace_text(old, new):
    def change(members):
        assert old in members["fit.json"]
        members["fit.json"] = members["fit.json"].replace(old, new)

    return change


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS),
        *(
            {"method": method, "basis": basis, "max_dim": 32}
            for basis in BASES[1:]
            for method in ("regression", "quotient")
        ),
        {
            "basis": bases.Wavelet(min_degree=np.int64(2)),
            "monotone": False,
            "rng": None,
        },
        {"method": "quotient", "select": ("g", "cells=2, degree=1")},
    ],
)
@misfitting
def test_a_loaded_fit_is_the_same(model, path, options):
    round_trip(model.fit(reps=30, **options), path)


def test_designs_warnings_and_indexes_are_kept(path):
    data = datasets.load("weaning_survey")
    data.loc[0, "age"] = 999
    data = data.set_index(
        [
            data["region"].rename("place"),
            pd.date_range("2020-01-01", periods=len(data)).to_numpy(),
        ]
    )
    with pytest.warns(OutlyingTimeWarning):
        model = CurrentStatusCDF.from_formula(
            "breastfeeding ~ age",
            data,
            event="no",
            survey_weights="weight",
            clusters="village",
            sensitivity=0.95,
        )
    loaded = round_trip(model.fit("spline", reps=30), path)
    assert_array_equal(loaded.model.fit("npmle").params, model.fit("npmle").params)
    assert compare({"loaded": loaded}, folds=2).table["cv_score"].notna().all()


def test_other_columns_stay_out(serosurvey, path):
    serosurvey["patient"] = "a private remark"
    result = CurrentStatusCDF.from_formula(
        "seropositive ~ np.log(age + 1)", serosurvey
    ).fit(reps=30)
    assert_array_equal(
        round_trip(result, path).predict(serosurvey), result.fittedvalues
    )
    with zipfile.ZipFile(path) as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    for saved in (content, pickle.dumps(result)):
        assert b"private" not in saved
        assert b"true_cdf" not in saved


def test_a_callers_function_is_not_saved(serosurvey, path):
    result = CurrentStatusCDF.from_formula(
        "seropositive ~ months(age)",
        serosurvey,
        eval_env={"months": lambda years: 12 * years},
    ).fit(reps=30)
    with pytest.warns(UnsavedTermWarning, match="months"):
        loaded = round_trip(result, path)
    with pytest.raises(DataError, match="as numbers"):
        loaded.predict(serosurvey)


def pickled_array(members):
    content = io.BytesIO()
    np.save(content, np.array([{}], dtype=object), allow_pickle=True)
    members["arrays/0.npy"] = content.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (replace_text(b'"version": 4', b'"version": 5'), "newer release"),
        (replace_text(b'"nobs": 1000', b'"nobs": "1000"'), "'nobs' .* wrong type"),
        (replace_text(b'"nobs": 1000', b'"nobs": 1000, "more": 1'), "adds the fields"),
        (replace_text(b'"type": "support"', b'"type": "os.system"'), "not allowed"),
        (replace_text(b'"times"', b'"tines"'), "damaged"),
        (pickled_array, "damaged"),
        (lambda members: members.pop("arrays/1.npy"), "damaged"),
        (
            lambda members: members.update({"arrays/1.npy": members["arrays/3.npy"]}),
            "do not agree",
        ),
        (lambda members: members.pop("fit.json"), "damaged"),
    ],
)
def test_altered_files_are_refused(model, path, change, message):
    model.fit(reps=30).save(path)
    rewrite(path, change)
    with pytest.raises(FileFormatError, match=message):
        load(path)


def test_code_in_a_version_1_file_is_refused(path):
    path.write_bytes((VERSION_1 / "npmle.csfit").read_bytes())
    rewrite(path, replace_text(b'"code": "', b'"code": "print(1) + '))
    with pytest.raises(FileFormatError, match="not allowed"):
        load(path)


def test_damaged_bytes_are_refused(model, path):
    model.fit(reps=30).save(path)
    content = path.read_bytes()
    for damaged in (
        b"",
        b"age,status\n",
        content[:-100],
        content[:200] + b"\xff" * 4 + content[204:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(FileFormatError, match="damaged"):
            load(path)


def test_a_failed_save_leaves_the_old_file(model, path, monkeypatch):
    def fail(descriptor):
        raise OSError("disk full")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        model.fit(reps=30).save(path)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [
        (path.name, "old")
    ]


@pytest.mark.parametrize(
    "name", sorted(file.stem for file in VERSION_1.glob("*.csfit"))
)
@rough
def test_version_1_files_open_whole(name):
    expected = json.loads((VERSION_1 / "expected.json").read_text())[name]
    loaded = load(VERSION_1 / f"{name}.csfit")
    assert_allclose(loaded.conf_band(expected["times"]), expected["band"], atol=1e-9)
    assert (loaded.nobs, len(loaded.criterion_table)) == (
        expected["nobs"],
        expected["candidates"],
    )
    assert "Quartiles" in str(loaded.summary())


def test_results_predict_in_a_new_process(tmp_path):
    start = (
        "import pickle, numpy\nfrom currentstatus_models import *\ndata ="
        " datasets.load('tumor_study')\n"
    )
    writer = """
def weeks(days):
    return numpy.floor(days / 7)

model = CurrentStatusCDF.from_formula('tumor ~ center(weeks(day))', data)
fits = {name: model.fit(name, reps=20) for name in ('regression', 'spline', 'normal')}
formula = 'tumor ~ C(sex) + bs(weeks(weight * 70), df=3)'
regression = CurrentStatusRegression.from_formula(formula, data, time='day').fit()
results = [*fits.values(), regression]
groups = compare_groups('tumor ~ weeks(day)', data, 'arm', reps=20)
comparisons = [compare(fits, folds=2), groups]
predictions = [result.predict(data[:9]) for result in results]
summaries = [str(result.summary()) for result in results + comparisons]
open('all', 'wb').write(pickle.dumps((results, comparisons, predictions, summaries)))
"""
    reader = """
results, comparisons, predictions, summaries = pickle.load(open('all', 'rb'))
for result, old in zip(results, predictions):
    assert result.predict(data[:9]).equals(old)
assert [str(result.summary()) for result in results + comparisons] == summaries
print(comparisons[1].results['control'].predict(data[:9]).notna().sum())
"""
    for script in (writer, reader):
        done = subprocess.run(
            [sys.executable, "-c", start + script],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == "9"


DAYS = pd.date_range("2020-03-01", periods=1000)


@pytest.mark.parametrize(
    "index",
    [
        DAYS.tz_localize("Europe/Paris"),
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
        DAYS.to_period("M"),
        DAYS - DAYS[0],
        pd.Index(DAYS.date),
        pd.interval_range(0, 1000),
        pd.CategoricalIndex(["b", "a"] * 500, ["b", "a", "c"], ordered=True),
        pd.Index([1, None] * 500, dtype="Int64"),
        pd.Index([("a", 1), "b", 2.5, b"c"] * 250, tupleize_cols=False, name=("x", 1)),
        pd.MultiIndex.from_arrays([DAYS.to_period("W"), DAYS.tz_localize("UTC")]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_row_labels_keep_their_type(serosurvey, path, index):
    data = serosurvey.set_axis(index)
    CurrentStatusCDF.from_formula("seropositive ~ age", data).fit(reps=2).save(path)
    loaded = load(path).fittedvalues.index
    assert loaded.equals(index)
    assert (loaded.dtype, loaded.names) == (index.dtype, index.names)


def test_a_fit_shares_no_index_with_its_user(serosurvey):
    result = CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey).fit(reps=2)
    result.fittedvalues.index.name = "mine"
    result.predict(serosurvey).index.name = "mine"
    result.get_prediction().summary_frame().index.name = "mine"
    assert serosurvey.index.name is None
    serosurvey.index.name = "later"
    assert result.fittedvalues.index.name is None


@pytest.mark.parametrize("call", ["save", "report"])
def test_a_read_only_file_is_not_replaced(model, path, call):
    path = path.with_suffix(".html") if call == "report" else path
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        getattr(model.fit(reps=20), call)(path)
    assert path.read_text() == "old"


def test_a_basis_of_ones_own_is_refused_by_name(model, path):
    class Mine(bases.Dyadic):
        pass

    with pytest.raises(OptionError, match="Mine"):
        model.fit(basis=Mine(), reps=2).save(path)
    assert not path.exists()


@pytest.mark.filterwarnings("ignore::currentstatus_models.CurrentStatusWarning")
def test_a_baseline_with_corners_is_saved(tmp_path):
    data = pd.DataFrame(
        {"t": np.tile([1, 2, 3, 4, 5], 2), "z": np.repeat([0, 1], 5), "n": 400}
    ).assign(y=[20, 20, 200, 200, 380, 25, 25, 220, 220, 385])
    results = CurrentStatusRegression.from_formula(
        "y ~ z", data, time="t", trials="n"
    ).fit()
    assert "degree=1, knots=3" in str(results.summary())
    results.save(tmp_path / "fit.csfit")
    loaded = load(tmp_path / "fit.csfit")
    rows, times = pd.DataFrame({"z": [0, 1]}), [1.5, 2.5, 5]
    pd.testing.assert_frame_equal(
        loaded.conf_band(rows, times), results.conf_band(rows, times)
    )
