"""Intervals and tests on awkward data: few events, an outlier, weights, a plateau."""

import numpy as np
import pandas as pd
from common import by_cell, generator, options, publish, run, with_errors
from scipy import stats

from currentstatus_models import CurrentStatusCDF, datasets


def holds(limits, truth):
    return limits.iloc[-2] <= truth <= limits.iloc[-1]


def few_events(events, index):
    """Devices of a Weibull law with shape 3, most of them tested young."""
    rng = generator("few events", events, index)
    years = np.arange(1.0, 17)
    tested = np.round(400 * 0.8**years)
    law = stats.weibull_min(3, scale=(tested @ years**3 / events) ** (1 / 3))
    failed = rng.binomial(tested.astype(int), law.cdf(years))
    fit = CurrentStatusCDF(failed, years, trials=tested).fit("weibull", rng=index)
    if fit.params.isna().any():
        return {"no maximum": True}
    row = {"no maximum": False}
    for method, name in [("bootstrap", "wald"), ("profile", "profile")]:
        life = fit.quantile_ci(0.1, method=method).iloc[0]
        shape = fit.conf_int(method=name).loc["shape"]
        row[f"B10, {method}"] = holds(life, law.ppf(0.1))
        row[f"shape, {name}"] = holds(shape, 3)
    return row


def outlier(method, index):
    """Menarche at ages 8 to 49, with one subject of 49 recorded without the event."""
    rng = generator("outlier", index)
    ages, law = np.arange(8.0, 50), stats.norm(13, 1.1)
    events = rng.binomial(100, law.cdf(ages))
    row = {}
    for name, misrecorded in [("clean", 0), ("with the outlier", 1)]:
        counts = events - misrecorded * (ages == 49)
        model = CurrentStatusCDF(counts, ages, trials=np.full(len(ages), 100))
        fit = model.fit(method)
        row[f"error of the upper quartile, {name}"] = fit.quantile(0.75) - law.ppf(0.75)
    return row | {"warned of a misfit": fit.goodness_of_fit.pvalue < 0.01}


def goodness(weights, index):
    rng = generator("goodness", weights, index)
    time = rng.uniform(1, 30, 6000)
    cluster = rng.integers(60, size=len(time))
    truth = -np.expm1(-time / 15)
    design = {}
    if weights == "by age, in clusters":
        truth += rng.uniform(-0.6, 0.6, 60)[cluster] * truth * (1 - truth)
        design["clusters"] = cluster
    status = rng.random(len(time)) < truth
    rare = {"by status": status, "at random": rng.random(len(time)) < 0.5}
    chance = np.where(rare.get(weights, time > 20), 0.03, 0.3)
    design["survey_weights"] = 1 / chance
    kept = rng.random(len(time)) < chance
    model = CurrentStatusCDF(
        status[kept], time[kept], **{name: each[kept] for name, each in design.items()}
    )
    return {"size": model.fit("weibull").goodness_of_fit.pvalue < 0.05}


def ends(law, times, index):
    """Likelihood-ratio intervals for 1,200 subjects at equally spaced times."""
    scenario, rng = datasets.scenario(law), generator("ends", law, times, index)
    at = scenario.examination_quantile((np.arange(times) + 0.5) / times)
    trials = np.full(times, 1200 // times)
    events = rng.binomial(trials, scenario.cdf(at))
    fit = CurrentStatusCDF(events, at, trials=trials).fit("npmle")
    places = {"first": 0, "middle": times // 2, "at 85%": int(0.85 * times), "last": -1}
    asked = at[list(places.values())]
    band, truth = fit.conf_band(asked), scenario.cdf(asked)
    row = dict(
        zip(places, (band["lower"] <= truth) & (truth <= band["upper"]), strict=True)
    )
    return row | {"warned": "plateau" in str(fit.summary())}


def table(study, cells, settings, share=1.0):
    samples = max(2, round(share * settings.samples))
    results = by_cell(run(study, cells, settings, lambda cell: samples))
    text = with_errors(results.mean(), results.sem(), 3)
    publish("awkward", study.__name__.replace("_", " "), text, settings)


def each(**values):
    return (
        pd.MultiIndex.from_product(values.values(), names=values)
        .to_frame()
        .to_dict("records")
    )


if __name__ == "__main__":
    settings = options(__doc__, samples=400)
    table(few_events, each(events=[3, 10, 30]), settings)
    methods = ["normal", "weibull", "regression", "spline"]
    table(outlier, each(method=methods), settings, 0.25)
    weights = ["by age", "by status", "at random", "by age, in clusters"]
    table(goodness, each(weights=weights), settings, 2.5)
    table(ends, each(law=["model1", "plateau"], times=[12, 40, 1200]), settings)
