"""Progress bars for slow calls."""

import io
import sys
import threading
import time

import pytest
from helpers import misfitting

from currentstatus_models import CurrentStatusRegression, compare, datasets
from currentstatus_models._tools import progress


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.001)
    monkeypatch.setattr(progress, "_REFRESH", 0.001)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def shown_on(stream, wanted, monkeypatch):
    """What slow work writes, first while it is counted and then while it is not."""
    monkeypatch.setattr(sys, "stderr", stream)
    with progress.watch("Slow", wanted):
        slow = (time.sleep(0.1) for _ in range(4))
        assert len(progress.collect(slow, "Counting", 4, wanted)) == 4
        time.sleep(0.2)
    return stream and stream.getvalue()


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


@misfitting
@pytest.mark.parametrize("wanted", [None, False])
def test_calls_are_watched_unless_asked_not_to(model, monkeypatch, wanted):
    watched = []
    monkeypatch.setattr(progress, "_draw", lambda status, _: watched.append(status))
    for call in calls(model, wanted):
        watched.clear()
        call()
        assert bool(watched) == (wanted is None)


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_slow_call_shows_a_bar(impatient, monkeypatch, stream):
    shown = shown_on(stream(), None, monkeypatch)
    assert "Counting:  50%" in shown
    assert "Slow: working" in shown


def test_a_quick_call_shows_nothing_and_leaves_no_thread(capsys):
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), progress.watch("Quick", None):
        _ = 1 / 0
    assert (capsys.readouterr().err, threading.active_count()) == ("", before)


@pytest.mark.parametrize(("wanted", "text"), [(None, ""), (True, "Counting: 0 of 4\n")])
def test_a_log_gets_no_bar(impatient, monkeypatch, wanted, text):
    assert shown_on(io.StringIO(), wanted, monkeypatch) == text
    assert shown_on(None, wanted, monkeypatch) is None


def test_a_log_gets_a_rare_line_if_asked(monkeypatch):
    monkeypatch.setattr(progress, "_LOG_REFRESH", 0.02)
    assert "Slow: working\n" in shown_on(io.StringIO(), True, monkeypatch)
