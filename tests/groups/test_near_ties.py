"""Results change smoothly with the times, as when each group has its own mean ages."""

import numpy as np
import pandas as pd
import pytest
from helpers import NONPARAMETRIC, quiet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    compare_groups,
)
from currentstatus_models._sample.ties import BROAD, class_starts, round_starts

pytestmark = quiet


@st.composite
def age_classes(draw):
    """A table with equal ages in all groups, and its ages moved by up to a week."""
    classes, groups = draw(st.integers(3, 12)), draw(st.integers(2, 4))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    table = pd.DataFrame(
        {
            "age": np.tile(10.5 + np.arange(classes), groups),
            "town": np.repeat(list("abcd")[:groups], classes),
            "n": draw(st.sampled_from([60, 200, 1000])),
        }
    )
    effect = np.repeat(np.linspace(0, draw(st.sampled_from([0, 0.8])), groups), classes)
    position = (table["age"] - table["age"].mean()) / classes
    table["k"] = rng.binomial(table["n"], expit(4 * position + effect))
    size = draw(st.sampled_from([1e-9, 1e-4, 0.004, 0.02]))
    moves = rng.uniform(-size, size, len(table))
    if draw(st.booleans()):
        moves = np.repeat(moves[:groups], classes)
    return table, table.assign(age=table["age"] + moves)


@pytest.mark.parametrize("baseline", ["spline", "step", "parametric"])
@given(tables=age_classes())
def test_regressions(baseline, tables):
    build = CurrentStatusRegression.from_formula
    tied, moved = (
        build("k ~ town", table, time="age", trials="n", model="po").fit(baseline)
        for table in tables
    )
    # Four points of the logit over three years make 0.05 in two weeks.
    assert np.all(np.abs(moved.params - tied.params) < 0.06 + 0.2 * tied.bse)
    assert_allclose(moved.bse, tied.bse, rtol=0.1)


@given(tables=age_classes(), design=st.sampled_from([None, "n"]))
def test_tests_of_groups(tables, design):
    tied, moved = (
        compare_groups(
            "k ~ age", table, "town", trials="n", survey_weights=design, reps=20
        ).tests
        for table in tables
    )
    assert_allclose(moved["df"], tied["df"])
    roots = np.sqrt([tied["statistic"], moved["statistic"]])
    assert_allclose(*roots, rtol=0.05, atol=0.02 * np.sqrt(tables[0]["n"].max()) + 0.1)


def towns(shift):
    ages = np.arange(8) + 9.5
    both = np.append(ages, ages + shift)
    chance = expit(1.3 * (both - 13) + np.repeat([0, 0.9], 8))
    table = {"age": both, "town": np.repeat(["a", "b"], 8), "k": np.rint(250 * chance)}
    return pd.DataFrame(table)


@pytest.mark.parametrize("method", sorted(set(NONPARAMETRIC) - {"npmle"}))
def test_one_curve(method):
    tied, moved = (
        CurrentStatusCDF.from_formula("k ~ age", towns(shift), trials=250).fit(method)
        for shift in (0, 0.004)
    )
    times = np.linspace(10, 16, 13)
    assert_allclose(moved.conf_band(times), tied.conf_band(times), atol=0.015)


@pytest.mark.parametrize("shift", [-0.5, -0.3, -0.1, 0.01, 0.2, 0.3, 0.5])
def test_groups_that_take_turns(shift):
    table = towns(shift)
    model = CurrentStatusRegression.from_formula(
        "k ~ town", table, time="age", trials=250, model="po"
    )
    fit = model.fit()
    assert fit.params.iloc[0] == pytest.approx(0.9, abs=0.06)
    assert fit.bse.iloc[0] < 0.15
    assert fit.test_proportionality().pvalue > 0.05
    groups = compare_groups("k ~ age", table, "town", trials=250, reps=300)
    assert (groups.tests["pvalue"] < 0.005).all()
    assert ("took turns" in groups._summary(0.05, None).account) == (abs(shift) > 0.25)


@pytest.mark.parametrize(
    ("times", "starts"),
    [
        ([1, 1.01, 2, 2.02, 3, 3.01], [0, 2, 4]),
        ([1, 2, 2.001, 3, 4], [0, 1, 3, 4]),
        ([0.4, 0.5, 2.9, 3.1, 7.3, 7.6, 30, 31, 70, 73], [0, 2, 4, 6, 8]),
        ([1, 10, 100, 1000, 10_000], None),
        ([1, 2, 4, 24, 48, 72], None),
        ([3, 6, 12, 13, 24], None),
        ([*range(1, 11), *range(50, 61)], None),
    ],
)
def test_which_times_nearly_tie(times, starts):
    trials = np.full(len(times), 50.0)
    found = class_starts(np.array(times, dtype=float), trials / 2, trials, BROAD)
    assert (found if found is None else found.tolist()) == starts


def test_a_steep_start_is_no_class():
    times = np.array([1.0, 2, 3, 30, 31, 32, 60, 61, 62])
    events = np.array([5.0, 15, 25, 40, 40, 40, 45, 45, 45])
    assert class_starts(times, events, np.full(9, 50.0), BROAD).tolist() == [
        0,
        1,
        2,
        3,
        6,
    ]


def test_single_subjects_make_no_classes():
    times = np.sort(np.random.default_rng(0).lognormal(size=500))
    assert class_starts(times, np.zeros(500), np.ones(500), BROAD) is None


def test_rounds():
    turns, together = np.array([0, 1] * 3), np.repeat(np.arange(3), 2)
    assert round_starts(np.arange(6), turns).tolist() == [0, 2, 4]
    assert round_starts(together, turns).tolist() == [0, 1, 2]
    assert round_starts(np.arange(6), np.sort(turns)).tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize("baseline", ["spline", "step"])
@pytest.mark.parametrize(
    ("ages", "events", "shifts"),
    [
        (
            [5, 10, 15, 20, 25],
            [2, 110, 200, 200, 200, 1, 125, 200, 200, 200],
            [0.02, 0.05],
        ),
        ([10, 30, 50], [66, 140, 173, 83, 160, 187], [2.1, 2.2, 6]),
    ],
)
def test_errors_have_no_cliff(baseline, ages, events, shifts):
    town = np.repeat([0, 1], len(ages))
    errors = [
        CurrentStatusRegression(
            events, town, np.tile(ages, 2) + shift * town, trials=200
        )
        .fit(baseline)
        .bse.iloc[0]
        for shift in [0, *shifts]
    ]
    assert_allclose(errors, errors[0], rtol=0.3)


def test_measured_doses_stay_apart_for_one_curve(real):
    tanks = real("lamprey_toxicity")
    fit = CurrentStatusCDF.from_formula("response ~ dose", tanks, trials="total").fit()
    assert fit.cdf(0.8) < 0.03
