"""Series that overlap without sharing doses, and the responders under a force."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import quiet
from numpy.testing import assert_allclose

from currentstatus_models import compare_groups


def series(median, controls):
    """The second is three times as strong as the first, and has this `median`."""
    doses = np.geomspace(0.25, 4, 8)
    table = pd.DataFrame({"dose": [*doses, *3 * doses], "agent": np.repeat([0, 1], 8)})
    if controls:
        table = pd.concat([table, pd.DataFrame({"dose": 0.0, "agent": [0, 1]})])
    hazard = np.log(2) * table["dose"] / np.where(table["agent"], median, 1)
    return table.assign(
        dead=np.rint(200 * (1 - (1 - 0.1 * controls) * np.exp(-hazard)))
    )


@quiet
@pytest.mark.parametrize("controls", [False, True])
def test_a_shift_is_found_nearly_as_by_the_true_model(controls):
    def statistic(median):
        table = series(median, controls)
        groups = compare_groups("dead ~ dose", table, "agent", trials=200, reps=20)
        return groups.tests.loc["shift", "statistic"]

    table = series(1.4, controls).query("dose > 0")
    family = sm.families.Binomial(sm.families.links.CLogLog())
    counts = np.column_stack([table["dead"], 200 - table["dead"]])
    design = sm.add_constant(np.column_stack([table["agent"], np.log(table["dose"])]))
    best = sm.GLM(counts, design, family).fit().tvalues[1] ** 2
    assert 0.4 * best < statistic(1.4) < 1.2 * best
    assert statistic(1) < 0.2


@quiet
def test_the_median_of_those_who_are_exposed():
    table = pd.DataFrame(
        {"age": np.tile([1, 3, 6, 12, 25, 50], 2), "town": np.repeat([0, 1], 6)}
    )
    table["y"] = np.rint(-280 * np.expm1(-table["age"] / np.where(table["town"], 8, 4)))
    groups = compare_groups(
        "y ~ age",
        table,
        "town",
        trials=400,
        method="constant",
        ceiling="estimate",
        reps=400,
    )
    found = groups.tabulate(0.5, among="responders")
    for town, fit in groups.results.items():
        forces = [fit.params["force"], *fit.conf_int().loc["force"][::-1]]
        assert_allclose(found.loc[town].iloc[0], np.log(2) / forces, rtol=0.01)
    ratio = groups.contrast(0.5, ratio=True, among="responders").iloc[0]
    assert ratio["estimate"] == pytest.approx(2, rel=0.02) and 1.4 < ratio["lower"] < 2
