"""Coverage and size under a random effect, with few, small, alike or skewed groups."""

import numpy as np
import pandas as pd
from common import (
    by_cell,
    covers,
    generator,
    mean_table,
    options,
    publish,
    recorded,
    run,
)
from scipy import optimize, special

from currentstatus_models import CurrentStatusRegression

TIMES = np.array([1.3, 3.7, 7.9])
LEVELS = (np.arange(4000) + 0.5) / 4000
USUAL = {"groups": 30, "size": 30, "spread": 0.8, "model": "ph", "fit": "parametric"}
DESIGNS = {
    "8 groups": {"groups": 8},
    "8 groups, spread 0": {"groups": 8, "spread": 0},
    "8 groups, spread 0.3, aft": {
        "groups": 8,
        "spread": 0.3,
        "model": "aft",
        "fit": "weibull",
    },
    "8 groups, skewed": {"groups": 8, "skewed": True},
    "12 groups, 3 exposed, spread 1.5, po": {
        "groups": 12,
        "spread": 1.5,
        "model": "po",
        "exposed": 0.25,
    },
    "30 groups, spread 0": {"spread": 0},
    "30 groups, skewed": {"skewed": True},
    "20 groups, spline, two waves, arm follows time": {
        "groups": 20,
        "fit": "spline",
        "follows": True,
    },
    "20 groups, validated test": {"groups": 20, "size": 50, "validated": True},
    "24 tanks, one time each, po": {
        "groups": 24,
        "size": 20,
        "tanks": True,
        "model": "po",
    },
    "200 litters of about 4, po": {
        "groups": 200,
        "size": 4,
        "spread": 1.2,
        "model": "po",
    },
    "200 groups, skewed": {"groups": 200, "size": 15, "skewed": True},
}


def baseline(times, design):
    if design["fit"] == "spline":
        waves = special.expit(3 * (times - 2)) + special.expit(2 * (times - 7))
        return np.log(0.05 * times + 0.5 * waves)
    return 1.3 * np.log(times / 5)


def chance(predictor, design):
    return (
        special.expit(predictor)
        if design["model"] == "po"
        else -np.expm1(-np.exp(predictor))
    )


def effects_at(levels, design):
    """Normal, or a gamma law with a skewness of 1; both with mean 0."""
    if design.get("skewed"):
        return design["spread"] * (special.gammaincinv(4, levels) - 4) / 2
    return design["spread"] * special.ndtri(levels)


def draw(rng, design):
    count = design["groups"]
    # The largest groups are about ten times the smallest.
    sizes = np.ceil(design["size"] * rng.lognormal(-0.25, 0.7, count)).astype(int)
    village = np.repeat(np.arange(count), sizes)
    arms = 1 * (np.arange(count) < count * design.get("exposed", 0.5))
    age = rng.uniform(0.5, 10, len(village))
    if design.get("tanks"):
        age = np.resize(np.geomspace(1, 10, 6), count)[village]
    if design.get("follows"):
        age = 0.5 + 9.5 * rng.beta(1 + arms[village], 2 - arms[village])
    data = pd.DataFrame({"village": village, "arm": arms[village], "age": age})
    data["x"] = rng.normal(size=len(data)).round(1)
    effects = effects_at(rng.random(count), design)
    positive = chance(
        baseline(age, design) + 0.4 * data["x"] + effects[village], design
    )
    rates = {}
    if design.get("validated"):
        positive, rates = recorded(rng, positive)
    return data.assign(y=1 * (rng.random(len(data)) < positive)), arms, effects, rates


def one(design, index):
    rng, design = generator("random effects", design, index), USUAL | DESIGNS[design]
    data, arms, effects, rates = draw(rng, design)
    fit = CurrentStatusRegression.from_formula(
        "y ~ arm + x + (1 | village)", data, time="age", model=design["model"], **rates
    ).fit(design["fit"], progress=False)
    unit = -1 / 1.3 if design["model"] == "aft" else 1
    limits = fit.conf_int().set_axis(["lower", "upper"], axis=1)
    anyone = pd.DataFrame({"arm": [0], "x": 0})
    groups = pd.DataFrame({"village": np.arange(len(arms)), "arm": arms, "x": 0})
    everyone = effects_at(LEVELS, design)

    def population(times):
        return chance(baseline(times, design) + everyone[:, None], design).mean(axis=0)

    median = optimize.brentq(
        lambda time: population(np.array([time]))[0] - 0.5, 0.1, 100
    )
    own = chance(baseline(TIMES, design) + effects[:, None], design)
    spread = fit.group_sd()
    return {
        "between": covers(limits.loc[["arm"]], 0),
        "within": covers(limits.loc[["x"]], 0.4 * unit),
        "spread": covers(spread, abs(unit) * design["spread"]),
        "effects": covers(fit.group_effects().sort_index(), unit * effects),
        "groups' F": covers(fit.conf_band(groups, TIMES), own.ravel()),
        "population F": covers(fit.conf_band(anyone, TIMES), population(TIMES)),
        "population median": covers(fit.quantile_ci(anyone), median),
        "Wald": fit.pvalues["arm"] < 0.05,
        "ratio": fit.lr_test_terms().loc["arm", "pvalue"] < 0.05,
        "heterogeneity": np.nan
        if design["spread"]
        else fit.test_heterogeneity().pvalue < 0.05,
        "fit": fit.goodness_of_fit.pvalue < 0.05,
    }


if __name__ == "__main__":
    settings = options(__doc__, 300)
    results = run(one, [{"design": name} for name in DESIGNS], settings)
    coverage, sizes = results.iloc[:, :7], results.iloc[:, 7:]
    for name, part, worst in [("coverage", coverage, "min"), ("size", sizes, "max")]:
        table = mean_table(part)
        table.loc["worst"] = by_cell(part).mean().agg(worst).map("{:.3f}".format)
        publish("random_effects", name, table, settings)
