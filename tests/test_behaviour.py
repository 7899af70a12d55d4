"""The record of behaviour must notice each kind of change, and only a change."""

import importlib
import inspect
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from currentstatus_models import CurrentStatusCDFResults as Results
from currentstatus_models import GapWarning

STUDIES = Path(__file__).parents[1] / "examples" / "studies"
# A quick case that gives warnings.
CASE = "curves: falling regression"


@pytest.fixture(scope="module")
def behaviour():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(STUDIES)
        yield importlib.import_module("behaviour")


@pytest.fixture(scope="module")
def record(behaviour, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("behaviour") / "record.json.xz")
    assert behaviour.main([path, "--write", path, "--only", CASE]) == 0
    return path


@pytest.fixture
def compare(behaviour, record, capsys):
    def run(*flags):
        status = behaviour.main([record, "--only", CASE, "--show", *flags])
        return status, capsys.readouterr().out

    return run


def change(monkeypatch, name, alter):
    original = getattr(Results, name)
    monkeypatch.setattr(Results, name, lambda *given: alter(original(*given)))


def test_no_change_passes(compare):
    assert compare()[0] == 0


@pytest.mark.parametrize(
    ("alter", "kind"),
    [
        (
            lambda band: band.set_axis(["estimate", "upper", "lower"], axis=1),
            "structure",
        ),
        (lambda band: band.rename_axis("other"), "structure"),
        (lambda band: band.astype(str), "structure"),
        (lambda band: band[:-1], "structure"),
        (lambda band: band.no_such_column, "structure"),
        (lambda band: warnings.warn("New.", GapWarning, 2) or band, "structure"),
        (lambda band: band.assign(upper=band["upper"] * (1 + 1e-5)), "numbers"),
        (lambda band: band.set_axis(band.index + 1), "numbers"),
        (lambda band: band.assign(lower=math.nan), "numbers"),
    ],
)
def test_a_changed_table_fails(compare, monkeypatch, alter, kind):
    change(monkeypatch, "conf_band", alter)
    status, printed = compare("--allow-words")
    assert status == 1 and f"1 in {kind}" in printed and "res.conf_band" in printed


@pytest.mark.parametrize("name", ["quantile_ci", "criterion_table"])
def test_a_deleted_member_fails(compare, monkeypatch, name):
    owner = next(each for each in Results.__mro__ if name in vars(each))
    monkeypatch.delattr(owner, name)
    status, printed = compare("--allow-words")
    assert status == 1 and f"res.{name}" in printed


def test_a_lost_warning_fails(compare, monkeypatch):
    monkeypatch.setattr(warnings, "warn", lambda *given, **named: None)
    status, printed = compare("--allow-words")
    assert status == 1 and "/warns" in printed


@pytest.mark.parametrize(
    ("old", "new", "kind"),
    [("Subjects", "Animals", "words"), ("200", "201", "numbers")],
)
def test_words_are_told_from_the_numbers_among_them(
    compare, monkeypatch, old, new, kind
):
    def reword(summary):
        changed = str(summary).replace(old, new)
        summary.as_text = lambda: changed
        return summary

    change(monkeypatch, "summary", reword)
    status, printed = compare()
    assert status == 1 and f"1 in {kind}" in printed and new in printed
    assert compare("--allow-words")[0] == (kind == "numbers")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"a": {"call": math.inf}}, {"a": {"call": math.nan}}),
        ({"a": {"call": math.inf}}, {"a": {"call": -math.inf}}),
        ({"a": {"call": {"text": "to inf"}}}, {"a": {"call": {"text": "to -inf"}}}),
        ({"a": {"call": 1.0}}, {"a": {}}),
        ({"a": {}, "b": {}}, {"a": {}}),
    ],
)
def test_records_differ_in_either_direction(behaviour, tmp_path, old, new):
    paths = [tmp_path / "old", tmp_path / "new"]
    for path, record in zip(paths, (old, new), strict=True):
        behaviour.records.write(path, record)
    for first in paths:
        for second in paths:
            flags = [str(first), "--read", str(second), "--only", ".", "--allow-words"]
            assert behaviour.main(flags) == (first != second)


def test_one_entry_of_a_long_array_counts(behaviour):
    records, values = behaviour.records, np.linspace(0, 1, 1000)
    swapped = values[[*range(500), 501, 500, *range(502, 1000)]]
    for other in (swapped, np.where(values == values[500], np.nan, values)):
        old, new = ({"a": {"call": records.plain(each)}} for each in (values, other))
        assert list(records.differences(old, new, 1e-6))


def test_a_pattern_that_matches_nothing_fails(behaviour, record):
    assert behaviour.main([record, "--only", "no such case"]) == 2


def test_every_public_method_has_a_call(behaviour):
    calls = importlib.import_module("behaviour_calls")
    for kind, tables in calls.CALLS.items():
        written, members = str(tables), vars(calls.package)[kind]
        for name, _ in inspect.getmembers(members, inspect.isfunction):
            assert name[0] == "_" or re.search(rf"\bres\.{name}\b", written), (
                kind,
                name,
            )
