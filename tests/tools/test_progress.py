"""Progress bars for slow calls."""

import threading
import time

import pytest

from currentstatus_models import CurrentStatusRegression, compare, datasets
from currentstatus_models._tools import progress


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.001)
    monkeypatch.setattr(progress, "_REFRESH", 0.001)


def calls(model, wanted):
    regression = CurrentStatusRegression.from_formula(
        "tumor ~ dose", datasets.load("tumor_study"), time="day", progress=False
    )
    return [
        lambda: model.fit("spline", progress=wanted),
        lambda: model.fit("weibull", progress=wanted).summary(),
        lambda: regression.from_formula(
            "tumor ~ bs(weight, df=4)",
            datasets.load("tumor_study"),
            time="day",
            progress=wanted,
        ),
        lambda: regression.fit("step", progress=wanted),
        lambda: (
            compare({"a": model.fit("weibull", progress=False)}, progress=wanted).table
        ),
    ]


@pytest.mark.parametrize("wanted", [None, False])
def test_calls_are_watched_unless_asked_not_to(model, monkeypatch, wanted):
    watched = []
    monkeypatch.setattr(progress, "_draw", lambda status, _: watched.append(status))
    for call in calls(model, wanted):
        watched.clear()
        call()
        assert bool(watched) == (wanted is None)


def test_a_slow_call_shows_a_bar(impatient, capsys):
    with progress.watch("Slow", None):
        time.sleep(0.5)
    assert "Slow: working" in capsys.readouterr().err


def test_a_quick_call_shows_nothing_and_leaves_no_thread(capsys):
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), progress.watch("Quick", None):
        _ = 1 / 0
    assert (capsys.readouterr().err, threading.active_count()) == ("", before)


def test_counted_work_shows_how_far_it_is(impatient, capsys):
    slow = (time.sleep(0.1) for _ in range(4))
    assert len(progress.collect(slow, "Counting", 4, None)) == 4
    assert "Counting:  50%" in capsys.readouterr().err
