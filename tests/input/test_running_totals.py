"""Counts of one batch over time, against separate samples and expected counts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from currentstatus_models import (
    AmbiguousCountsWarning,
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    compare_groups,
)

from .input_tables import summary_of

DAYS = np.arange(1, 31)


def dishes(count=3, seeds=80):
    rng = np.random.default_rng(3)
    tables = []
    for dish in range(count):
        days = DAYS + dish / 4
        sprouted = (rng.gamma(4, 3 + dish, seeds)[:, None] <= days).sum(axis=0)
        tables.append(pd.DataFrame({"dish": dish, "day": days, "k": sprouted}))
    return pd.concat(tables, ignore_index=True).assign(n=seeds)


def is_doubted(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CurrentStatusCDF(*arguments, **options)
    return any("running totals" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "fit",
    [
        lambda data: CurrentStatusCDF.from_formula("k ~ day", data, trials="n").fit(
            "weibull", reps=20
        ),
        lambda data: CatalyticModel.from_formula("k + I(n - k) ~ day", data).fit(),
        lambda data: CurrentStatusRegression.from_formula(
            "k ~ dish", data.sample(frac=1, random_state=0), time="day", trials="n"
        ).fit("parametric"),
        lambda data: compare_groups("k ~ day", data, "dish", trials="n", reps=20),
    ],
)
def test_every_model_warns_and_its_summary_says_so(fit):
    with pytest.warns(AmbiguousCountsWarning, match="running totals"):
        result = fit(dishes())
    assert "running totals" in summary_of(result)


def test_batches_need_no_labels_and_rows_no_counts():
    one = dishes(1)
    assert is_doubted(one["k"], one["day"], trials=80)
    status = (np.arange(80) < one["k"].to_numpy()[:, None]).ravel()
    assert is_doubted(status, np.repeat(DAYS, 80))
    several = dishes().assign(day=lambda rows: np.floor(rows["day"]))
    for rows in (several, several.sort_values("day", kind="stable")):
        assert is_doubted(rows["k"], rows["day"], trials=80)
    assert not is_doubted(
        several["k"], several["day"], trials=80, clusters=several["dish"]
    )


@pytest.mark.parametrize("size", [10, 30, 100, 200, 10**6])
def test_expected_counts_are_not_running_totals(size):
    times = (np.arange(40) + 0.5) / 40
    for curve in (
        times,
        -np.expm1(-3 * times),
        -np.expm1(-np.interp(times, [0, 0.3, 0.6, 1], [0, 1, 1.1, 3])),
        (ndtr(12 * times - 3) + ndtr(12 * times - 9)) / 2,
        np.floor(4 * times) / 5 + 0.1,
    ):
        assert not is_doubted(np.round(size * curve), times, trials=size)


def test_separate_samples_are_seldom_doubted():
    rng = np.random.default_rng(0)
    alarms = 0
    for _ in range(600):
        times = np.linspace(0.05, 0.95, rng.choice([6, 12, 24]))
        size = rng.choice([20, 1000, 10**8])
        curve = ndtr((times - 0.5) / rng.choice([0.1, 0.3]))
        alarms += is_doubted(rng.binomial(size, curve), times, trials=size)
    assert alarms <= 2
