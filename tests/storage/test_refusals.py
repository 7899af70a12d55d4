"""Files that ask for too much, or whose parts do not agree, are refused on loading."""

import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    FileFormatError,
    compare_groups,
    datasets,
    load,
)
from currentstatus_models._storage import archive

FIXTURES = Path(__file__).parents[1] / "fixtures"
MEGABYTE = 2**20
pytestmark = quiet


class File:
    """A saved fit, to be altered."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as saved:
            self.members = {name: saved.read(name) for name in saved.namelist()}
        self.document = json.loads(self.members.pop("fit.json"))

    def slot(self, path):
        """The container and the key at a dotted path, also through stored dicts."""
        holder, key = [self.document], 0
        for step in path.split():
            holder, key = holder[key], int(step) if step.isdigit() else step
            if isinstance(holder, dict) and holder["type"] == "tuple":
                holder = holder["items"]
            elif isinstance(holder, dict) and holder["type"] == "dict":
                holder, key = holder["values"], holder["keys"].index(key)
        return holder, key

    def added(self, array):
        name, content = f"arrays/more{len(self.members)}.npy", io.BytesIO()
        np.save(content, array)
        self.members[name] = content.getvalue()
        return {"type": "array", "member": name}

    def change(self, path, new):
        holder, key = self.slot(path)
        old = holder[key]
        if isinstance(old, dict) and old["type"] == "array":
            old = np.load(io.BytesIO(self.members[old["member"]]))
        new = new(old) if callable(new) else new
        holder[key] = self.added(new) if isinstance(new, np.ndarray) else new

    def assert_refused(self, folder, message, method=zipfile.ZIP_DEFLATED):
        members = {"fit.json": json.dumps(self.document)} | self.members
        with zipfile.ZipFile(folder / "altered", "w", method) as saved:
            for name, content in members.items():
                saved.writestr(name, content)
        assert_refused_cheaply(folder / "altered", message)


def assert_refused_cheaply(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(FileFormatError, match=message):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 40 * MEGABYTE
    finally:
        tracemalloc.stop()


def fixture(name):
    (path,) = sorted(FIXTURES.glob(f"*/{name}.csfit"))[-1:]
    return File(path)


def stored(**entries):
    return {"type": "dict", "keys": list(entries), "values": list(entries.values())}


def counting(size):
    return stored(kind="range", values=[0, size, 1])


def shorter(values):
    return values[:-1]


def undefined(values):
    return values * np.nan


@pytest.mark.parametrize(
    ("name", "path", "new"),
    [
        ("weibull_survey", "fit covariance", shorter),
        ("weibull_survey", "fit covariance", lambda old: -old),
        ("weibull_survey", "fit parameters", undefined),
        ("weibull_survey", "fit law fixed", 7),
        ("weibull_survey", "method", "lognormal"),
        ("weibull_survey", "reps", 100_000),
        ("weibull_survey", "data nobs", 10**30),
        ("weibull_survey", "data survey position", lambda old: old - 1),
        ("weibull_survey", "data survey strata", lambda old: old + 10**9),
        ("weibull_survey", "data sample support upper", 0),
        ("weibull_survey", "data sample assay sensitivity", 1.5),
        ("weibull_survey", "data row_times", lambda old: np.zeros(10**7)),
        ("weibull_survey", "data index levels 0", counting(10**12)),
        ("weibull_survey", "fit curve line space degree", 10**9),
        ("bayes", "fit curve weights", shorter),
        ("bayes", "fit table selected", lambda old: [False] * len(old)),
        ("bayes", "fit table penalty 0", 10**30),
        ("bayes", "draws posterior order", lambda old: old * 0),
        ("bayes", "draws posterior draws groups 0 rates", undefined),
        ("spline_regression", "fit chosen covariance", lambda old: old[1:, 1:]),
        ("spline_regression", "fit covariance", undefined),
        ("spline_regression", "fit candidates 0 slopes", shorter),
        ("spline_regression", "fit chosen baselines 0 coefficients", shorter),
        ("spline_regression", "baseline", "step"),
        ("spline_regression", "data spread", lambda old: old * 0),
        ("spline_regression", "data problem names 0", "other"),
        ("spline_regression", "data problem strata", lambda old: old + 5),
        ("spline_regression", "data rows places", lambda old: old - 1),
        ("accelerated", "fit chosen locations", lambda old: np.append(old, 0.0)),
        ("catalytic", "data surveys", lambda old: old + 10**9),
        ("catalytic", "data years", undefined),
        ("catalytic", "fit maxima", lambda old: old[:, 1:]),
        ("catalytic", "fit used", np.zeros_like),
        ("fits", "errors", lambda old: old[:, :1]),
        ("groups", "columns", lambda old: [*old, "more"]),
        ("groups", "direction", 9),
        ("groups", "tests shift pvalue", 2),
    ],
)
def test_parts_that_do_not_agree_are_refused(name, path, new, tmp_path):
    file = fixture(name)
    file.change(path, new)
    file.assert_refused(tmp_path, "do not agree")


def polynomials(shape):
    def curve(file, support):
        coefficients = file.added(np.zeros(shape))
        return {"type": "polynomial_curve", "coefficients": coefficients, **support}

    return curve


def wavelets(size, degree):
    def curve(file, support):
        parts = {"coefficients": file.added(np.zeros(size)), "degree": degree}
        return {"type": "wavelet_curve", **parts, **support}

    return curve


def bridges(file, support):
    """Each would evaluate the one within it twice."""
    curve = polynomials((1, 1))(file, support)
    ends = {"starts": file.added(np.zeros(1)), "ends": file.added(np.ones(1))}
    for _ in range(40):
        curve = {"type": "gap_bridged_curve", "curve": curve, **ends}
    return curve


@pytest.mark.parametrize(
    "curve", [polynomials((1, 10**5)), wavelets(2**16, 1), wavelets(128, 37), bridges]
)
def test_a_curve_hides_no_huge_work(curve, tmp_path):
    file = fixture("trigonometric")
    support = {"support": file.document["data"]["sample"]["support"]}
    file.change("fit curve", curve(file, support))
    file.assert_refused(tmp_path, "the limit of|within another")


@pytest.mark.parametrize(
    ("text", "times"), [(b" ", 60 * MEGABYTE), (b"[],", MEGABYTE), (b"0,", MEGABYTE)]
)
def test_a_document_is_paid_for_before_it_is_parsed(text, times, tmp_path):
    file = fixture("catalytic")
    file.members["fit.json"] = b"[" + text * times + b"0]"
    file.assert_refused(tmp_path, "budget")


@pytest.mark.parametrize(
    ("path", "new"),
    [
        ("fit account", "a" * 10**6),
        ("options", stored(select=json.loads("[" * 100 + "]" * 100))),
        ("options", lambda _: np.zeros((0, 10**12))),
        ("data index names 0", ["decimal", "1e99999999"]),
    ],
    ids=["text", "depth", "axis", "decimal"],
)
def test_small_parts_that_stand_for_much_are_paid_for(path, new, tmp_path):
    file = fixture("trigonometric")
    file.change(path, new if not callable(new) else stored(select=file.added(new(0))))
    file.assert_refused(tmp_path, "budget")


def test_members_are_not_inflated_unseen(tmp_path):
    fixture("catalytic").assert_refused(tmp_path, "compression", zipfile.ZIP_BZIP2)
    file = fixture("catalytic")
    file.members["arrays/0.npy"] += bytes(50 * MEGABYTE)
    file.assert_refused(tmp_path, "size it states")
    with (tmp_path / "table").open("wb") as table:
        table.truncate(50 * MEGABYTE)
    assert_refused_cheaply(tmp_path / "table", "damaged")


@pytest.fixture(scope="module")
def regression(tmp_path_factory):
    path = tmp_path_factory.mktemp("regression") / "fit"
    CurrentStatusRegression.from_formula(
        "tumor ~ np.log(weight)", datasets.load("tumor_study"), time="day"
    ).fit("parametric").save(path)
    return path


@pytest.mark.parametrize(
    ("code", "items", "copies"),
    [
        ("weight", counting(10**6), 20),
        ("weight", 10**6, 20),
        ("weight", 10**7, 1),
        (f"weight.isin(np.where(c0 > 0, '{'a' * 999}', ''))", counting(10**5), 1),
        ("weight" + ".isin(c0)" * 100, counting(10**5), 1),
        (f"np.select([weight > 0], [{'-weight, ' * 4000}])", 1, 0),
    ],
    ids=["ranges", "one member", "zeros", "folding", "reuse", "steps"],
)
def test_all_parts_of_a_term_share_the_budget(
    regression, code, items, copies, tmp_path
):
    file = File(regression)
    if isinstance(items, int):
        items = stored(kind="array", values=file.added(np.zeros(items)))
    constant = stored(kind="array", items=items)
    names = [stored(name=f"c{place}", value=constant) for place in range(copies)]
    formula = "data covariates packed factors 0 term formula"
    file.change(f"{formula} code", code)
    file.change(f"{formula} names", lambda old: old + names)
    file.assert_refused(tmp_path, "budget")


def is_compressed(path):
    with zipfile.ZipFile(path) as saved:
        return saved.getinfo("fit.json").compress_type == zipfile.ZIP_DEFLATED


def test_large_fits_are_well_within_the_budget(tmp_path, monkeypatch):
    """Sorted rows shrink a thousandfold, as a hostile file does."""
    monkeypatch.setattr(archive, "_FOR_ANY_FILE", 0)
    table = pd.DataFrame(
        {"age": np.arange(24) // 4 + 1, "sex": list("mmff") * 6, "y": [0, 1] * 12}
    )
    rows = table.loc[table.index.repeat(5000)].reset_index(drop=True)
    curve = CurrentStatusCDF.from_formula("y ~ age", rows)
    study = datasets.load("tumor_study")
    for results in (
        curve.fit("npmle", reps=2),
        CurrentStatusRegression.from_formula("y ~ sex", rows, time="age").fit(),
        compare_groups("tumor ~ day", study, study.index % 8, method="normal", reps=2),
    ):
        results.save(tmp_path / "fit")
        assert is_compressed(tmp_path / "fit")


def test_a_file_that_would_shrink_past_its_budget_is_not_compressed(tmp_path):
    study = datasets.load("tumor_study")
    results = CurrentStatusRegression.from_formula(
        "tumor ~ dose.isin(doses)",
        study,
        time="day",
        eval_env={"doses": np.zeros(2 * 10**6)},
    ).fit("parametric")
    results.save(tmp_path / "fit")
    assert not is_compressed(tmp_path / "fit")
    assert load(tmp_path / "fit").predict(study).equals(results.predict(study))
