"""Profile limits where the likelihood is flat along a combination of parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from currentstatus_models import CatalyticModel

pytestmark = pytest.mark.filterwarnings(
    "ignore::currentstatus_models.CurrentStatusWarning"
)
AGES, SIZE = np.array([2, 5, 9, 14, 20.0]), 24
DROP = stats.chi2.ppf(0.95, 1) / 2


def logliks(prevalences, events, trials):
    terms = special.xlogy(events, prevalences)
    return (terms + special.xlogy(trials - events, 1 - prevalences)).sum(axis=-1)


def plain_limits(events):
    forces = np.geomspace(1e-9, 15, 60_000)
    found = logliks(-np.expm1(-forces[:, None] * AGES), np.array(events), SIZE)
    return forces[found > found.max() - DROP][[0, -1]]


@pytest.mark.parametrize("order", ["xbc", "bcx"])
@pytest.mark.parametrize("count", [0, SIZE])
def test_a_certain_level_leaves_each_force_its_own_limits(count, order):
    events = {"x": [count] * 5, "b": [3, 6, 11, 14, 17], "c": [4, 7, 12, 15, 19]}
    levels = pd.Categorical(np.repeat(list(events), 5), list(order))
    table = pd.DataFrame({"age": np.tile(AGES, 3), "g": levels, "n": SIZE})
    table["y"] = np.concatenate(list(events.values()))
    fit = CatalyticModel.from_formula(
        "y ~ age", table, trials="n", covariates="g"
    ).fit()
    for level, own in events.items():
        expected = plain_limits(own)
        if level == "x":
            expected[int(count > 0)] = np.inf if count else 0
        found = fit.conf_band([9], which="force", exog=pd.DataFrame({"g": [level]}))
        assert_allclose(found.iloc[0][["lower", "upper"]], expected, rtol=2e-3)
    if order[0] == "x":
        assert np.isnan(fit.bse["force"])


def test_pooled_rows_keep_the_limits_of_the_whole_likelihood():
    rng = np.random.default_rng(4)
    ages = rng.uniform(0.4, 5.5, 1200)
    status = rng.random(1200) < 0.5 * -np.expm1(-1.5 * ages)
    found = CatalyticModel(status, ages).fit(reversion=True).conf_band([1, 4])
    plateau, speed = np.meshgrid(np.linspace(0.4, 0.65, 80), np.geomspace(0.5, 50, 120))

    def curves(times):
        return plateau[..., None] * -np.expm1(-speed[..., None] * times)

    each = logliks(curves(ages), 1 * status, 1)
    accepted = curves(np.array([1, 4]))[each > each.max() - DROP]
    assert_allclose(found["upper"], accepted.max(axis=0), atol=0.004)


def test_a_ridge_under_clusters_bounds_the_prevalence(real):
    rows = real("mbita_schisto").query("year == 2012")
    model = CatalyticModel.from_formula("positive ~ age", rows, clusters="village")
    upper = model.fit(reversion=True).conf_band([1, 3, 5])["upper"]
    assert upper.iloc[0] < 0.4 and upper.iloc[-1] < 0.8


def test_clusters_widen_the_limit_of_a_level_with_only_events():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"age": np.tile(AGES, 16), "village": np.repeat(range(16), 5)})
    table["g"] = np.where(table["village"] < 12, "a", "x")
    forces = 0.08 * rng.lognormal(0, 0.8, 16)[table["village"]]
    events = rng.binomial(10, -np.expm1(-forces * table["age"]))
    table = table.assign(n=10, y=np.where(table["g"] == "a", events, 10))
    alone, clustered = (
        CatalyticModel.from_formula(
            "y ~ age", table, trials="n", covariates="g", **more
        )
        .fit()
        .conf_band([2], exog=pd.DataFrame({"g": ["x"]}))["lower"]
        .iloc[0]
        for more in ({}, {"clusters": "village"})
    )
    assert clustered < alone - 0.05
