"""Coverage of published quantities and size of the group tests, on random laws."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import (
    covers,
    generator,
    mean_table,
    model_of,
    options,
    publish,
    recorded,
    run,
)
from random_laws import RandomLaw
from scipy import integrate, optimize, stats

from currentstatus_models import CurrentStatusRegression, compare_groups, datasets

DESIGNS = ["unequal times", "clustered survey", "3%, validated"]


def draw(rng, design, ratios, size):
    """Each group's law, the table, and the keywords of its design."""
    law = RandomLaw.draw(rng)
    level = 1.0
    if design == "3%, validated":
        times = law.times(np.linspace(0.01, 0.99, 99))
        level = optimize.brentq(
            lambda ratio: replace(law, hazard_ratio=ratio).cdf(times).mean() - 0.03,
            0,
            50,
        )
        size *= 6
    laws = [replace(law, hazard_ratio=level * ratio) for ratio in ratios]
    group = np.repeat(np.arange(len(laws)), size)
    # One group is examined early and the next late.
    powers = np.array([1.7, 0.6, 1, 1])[group]
    times = law.times(rng.random(len(group)) ** powers)
    chance = np.choose(group, [own.cdf(times) for own in laws])
    data, keywords = pd.DataFrame({"time": times, "group": group}), {}
    if design == "clustered survey":
        # Groups share 40 clusters, in shares that differ between clusters.
        cluster = (rng.integers(30, size=len(group)) + 10 * (group % 2)) % 40
        chance += rng.uniform(-0.9, 0.9, 40)[cluster] * chance * (1 - chance)
        weight = np.exp(rng.normal(0, 0.4, 40))[cluster]
        data = data.assign(cluster=cluster, stratum=cluster % 2, weight=weight)
        keywords = {
            "survey_weights": "weight",
            "clusters": "cluster",
            "strata": "stratum",
        }
    if design == "3%, validated":
        chance, keywords = recorded(rng, chance)
    return laws, data.assign(status=rng.random(len(group)) < chance), keywords


def coverage(design, method, index):
    rng = generator("quantities", design, index)
    laws, data, keywords = draw(rng, design, [1, 1.5], 300)
    groups = compare_groups(
        "status ~ time", data, "group", method=method, reps=500, rng=index, **keywords
    )
    law, fit = laws[0], groups.results[0]
    supports = np.array([own.support for own in groups.results.values()])
    start, end = supports[:, 0].max(), supports[:, 1].min()
    times = np.clip(law.times(np.linspace(0.1, 0.9, 9)), start, end)
    edges = np.unique(times[::2])
    edges = edges[law.cdf(edges) < 0.95]
    population = pd.Series(np.arange(9, 0, -1), times)
    medians = np.array([own.quantile(0.5, times[0], times[-1]) for own in laws])
    fine = np.linspace(supports[:, 0].min(), times[-1], 2001)
    means = [integrate.trapezoid(1 - own.cdf(fine), fine) for own in laws]
    middle = np.array([own.cdf(times[4]) for own in laws])
    row = {
        "average hazard": np.nan,
        "standardised F": covers(
            fit.standardize(population), np.average(law.cdf(times), weights=population)
        ),
        "lower bound of a quantile": covers(
            fit.quantile_ci(law.cdf(times[4]).clip(1e-6, 1 - 1e-6), side="lower"),
            times[4],
        ),
        "upper bound of F": covers(fit.conf_band(times, side="upper"), law.cdf(times)),
        "difference of medians": covers(groups.contrast(0.5), np.diff(medians)),
        "ratio of medians": covers(
            groups.contrast(0.5, ratio=True), medians[1] / medians[0]
        ),
        "difference of F": covers(groups.contrast(time=times[4]), np.diff(middle)),
        "ratio of F": covers(
            groups.contrast(time=times[4], ratio=True), middle[1] / middle[0]
        ),
        "difference of means": covers(groups.contrast(mean=times[-1]), np.diff(means)),
    }
    if len(edges) > 1:
        truth = -np.diff(np.log1p(-law.cdf(edges))) / np.diff(edges)
        row["average hazard"] = covers(fit.average_hazard(edges), truth)
    return row


def family(validated, index):
    """A Weibull law of random shape, on which the mean and B10 are known."""
    rng = generator("family", validated, index)
    law = stats.weibull_min(rng.uniform(1, 4), scale=rng.uniform(0.4, 1.2))
    times = rng.uniform(0.05, 1.2, 400)
    chance, keywords = law.cdf(times), {}
    if validated:
        chance, keywords = recorded(rng, chance)
    data = pd.DataFrame({"time": times, "status": rng.random(400) < chance})
    fit = model_of(data, **keywords).fit("weibull", reps=400, rng=index)
    shape = fit.conf_int().loc["shape"]
    return {
        "mean": covers(fit.mean(), law.mean()),
        "lower bound of B10": covers(fit.quantile_ci(0.1, side="lower"), law.ppf(0.1)),
        "shape": shape[0] <= law.args[0] <= shape[1],
    }


def rejections(design, groups, index):
    rng = generator("group tests", design, groups, index)
    size = 250 if design == "clustered survey" else 100
    _, data, keywords = draw(rng, design, [1] * groups, size)
    # Under a survey design the tests use no replicates.
    reps = 2 if "clusters" in keywords else 99
    tests = compare_groups(
        "status ~ time", data, "group", method="npmle", reps=reps, rng=index, **keywords
    ).tests
    return dict(tests["pvalue"] <= 0.05)


def power(law, index):
    """Two arms of 100 with a hazard ratio of 1.8, beside the regression."""
    rng = generator("power", law, index)
    if law == "random":
        known = RandomLaw.draw(rng)
        quantile = known.times
    elif law == "exponential":
        # By its Fisher information, the regression has a power of 0.85 here.
        known, quantile = stats.expon(), stats.uniform(0.2, 1.8).ppf
    else:
        known = datasets.scenario(law)
        quantile = known.examination_quantile
    times, group = quantile(rng.random(200)), np.arange(200) % 2
    chance = 1 - np.maximum(1 - known.cdf(times), 0) ** (1.8**group)
    data = pd.DataFrame(
        {"time": times, "status": rng.random(200) < chance, "group": group}
    )
    groups = compare_groups(
        "status ~ time", data, "group", method="npmle", reps=99, rng=index
    )
    row = dict(groups.tests["pvalue"].drop("trend") <= 0.05)
    if data["status"].nunique() == 1:
        return row | {"regression": False}
    model = CurrentStatusRegression.from_formula("status ~ group", data, time="time")
    return row | {"regression": model.fit().pvalues["group"] <= 0.05}


if __name__ == "__main__":
    settings = options(__doc__, samples=200)
    cells = [
        {"design": design, "groups": groups}
        for design, groups in zip(
            [*DESIGNS, *DESIGNS[:2]], [2, 2, 3, 4, 4], strict=True
        )
    ]
    results = run(rejections, cells, settings, lambda cell: 4 * settings.samples)
    publish("quantities", "size", mean_table(results), settings)
    laws = ["exponential", "model1", "whole_years", "model3", "random"]
    cells = [{"law": law} for law in laws]
    results = run(power, cells, settings, lambda cell: 2 * settings.samples)
    publish("quantities", "power", mean_table(results), settings)
    cells = [
        {"design": design, "method": method}
        for design in DESIGNS
        for method in ("regression", "bayes")
    ]
    table = mean_table(run(coverage, cells, settings)).T.rename_axis("quantity")
    table.columns = [f"{design}; {method}" for design, method in table.columns]
    publish("quantities", "coverage", table, settings)
    results = run(family, [{"validated": False}, {"validated": True}], settings)
    publish("quantities", "family", mean_table(results), settings)
