"""Catalytic models as the method of a comparison of groups."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, report_words, said
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusError,
    compare_groups,
    datasets,
    load,
)

VILLAGES = datasets.load("village_survey")


def compared(groups="water", data=VILLAGES, **options):
    return compare_groups(
        "seropositive ~ age", data, groups, **{"method": "catalytic", **options}
    )


def test_each_group_is_its_own_catalytic_fit():
    groups = compared(method="age", breaks=[4], reversion=0.02)
    for label, rows in VILLAGES.groupby("water"):
        alone = CatalyticModel.from_formula("seropositive ~ age", rows).fit(
            "age", [4], 0.02
        )
        assert_allclose(groups.results[label].conf_int(), alone.conf_int())
        assert_allclose(groups.tabulate(times=[3]).loc[label], alone.conf_band([3]))
    assert groups.tests.equals(compared(method="weibull").tests)
    assert len(groups.plot("force").axes[0].lines) == 2


@quiet
def test_a_constant_force_has_the_contrasts_of_the_exponential_law():
    ours, theirs = compared(), compared(method="exponential")
    for asked in [{"time": 4}, {"quantile": 0.3, "ratio": True}, {"mean": 6}]:
        first, second = (each.contrast(**asked).iloc[0, :3] for each in (ours, theirs))
        assert_allclose(first, second, atol=0.07 * np.ptp(second))
    profiles = [
        fit.quantile_ci(0.3, method="profile") for fit in theirs.results.values()
    ]
    assert_allclose(ours.tabulate(0.3), np.vstack(profiles), rtol=2e-3)


@quiet
def test_equal_groups_have_independent_draws():
    twice = pd.concat(
        [VILLAGES.assign(copy=0), VILLAGES.assign(copy=1)], ignore_index=True
    )
    groups = compared("copy", twice, method="smooth_age")
    own, apart = groups.tabulate(times=[4]).iloc[0], groups.contrast(time=4).iloc[0]
    assert_allclose(
        apart["upper"] - apart["lower"],
        2**0.5 * (own["upper"] - own["lower"]),
        rtol=0.12,
    )


@quiet
def test_clusters_widen_a_contrast_and_all_is_saved(tmp_path):
    groups = compared(clusters="village")
    wide, narrow = (
        np.ptp(each.contrast(time=4).iloc[0, :3]) for each in (groups, compared())
    )
    assert wide > 2 * narrow
    groups.save(tmp_path / "groups")
    loaded = load(tmp_path / "groups")
    assert loaded.contrast(time=4).equals(groups.contrast(time=4))
    assert "Force, water" in report_words(loaded, tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "sex", "clusters": "village"}, "share clusters"),
        ({"cells": 3}, "not an option of method='catalytic'"),
        ({"method": "weibull", "reversion": True}, "not an option of method='weibull'"),
        (
            {"method": "smooth_period", "year": 2000 + VILLAGES.index % 2 * 5},
            "several surveys",
        ),
        ({"method": "age"}, "needs breaks"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(CurrentStatusError, match=message):
        compared(**options)


@quiet
@pytest.mark.parametrize(("other", "differ"), [(0.15, False), (0.1, True)])
def test_unlike_bands_make_no_difference(other, differ):
    rows = [
        (
            width,
            first,
            first + width - 1,
            100 * width,
            round(
                100
                * (
                    width
                    + np.diff(np.exp(-force * np.array([first, first + width])))[0]
                    / force
                )
            ),
        )
        for width, force in [(20, 0.15), (4, other)]
        for first in range(0, 60, width)
    ]
    table = pd.DataFrame(rows, columns=["width", "first", "last", "n", "k"])
    groups = compare_groups(
        "k ~ first", table, "width", trials="n", age_max="last", method="catalytic"
    )
    assert (groups.pvalue < 0.05) == differ


@quiet
def test_controls_do_not_link_groups_under_a_family():
    table = pd.DataFrame(
        {
            "g": [*"AAAAABBBBB"],
            "dose": [0, 1, 2, 4, 8, 0, 100, 200, 400, 800],
            "k": [4, 8, 15, 28, 38, 3, 7, 17, 30, 37],
        }
    )
    groups, cautions = said(
        lambda: compare_groups(
            "k ~ dose", table, "g", trials=40, method="loglogistic", floor="estimate"
        )
    )
    assert groups.tests["pvalue"].isna().all() and "but for controls" in str(
        cautions[0]
    )


@quiet
def test_a_waning_prevalence_has_a_median_only_in_labels(tmp_path):
    groups = compared(reversion=0.02, reps=100)
    force = groups.results["open"].params["force"]
    age = -np.log(1 - 0.5 * (force + 0.02) / force) / (force + 0.02)
    assert_allclose(groups.table.loc["open", "median"], age, rtol=1e-3)
    table = groups.tabulate([0.25, 0.5], mean=5)
    assert list(table.loc["open"].index) == ["0.25 quantile", "median", "mean up to 5"]
    for text in (str(groups.summary()), report_words(groups, tmp_path)):
        assert "age at 50% prevalence" in text and "median" not in text.lower()
    assert groups.table.columns.equals(compared(reversion=0, reps=100).table.columns)
