"""Pointwise coverage at 95% under a survey design, and with an imperfect test."""

import numpy as np
import pandas as pd
from common import by_cell, generator, model_of, options, publish, run, with_errors

from currentstatus_models import datasets

METHODS = ["regression", "spline", "npmle"]


def survey(scenario, rng):
    """Fifty clusters of about 20, in two strata, in which events are oversampled."""
    cluster = np.repeat(np.arange(50), 30)
    time = scenario.examination_quantile(rng.random(len(cluster)))
    truth = scenario.cdf(time)
    # These tilts average to 0, so the population's F is the scenario's.
    tilt = rng.uniform(-0.7, 0.7, 50)[cluster] + np.where(cluster % 2, 0.3, -0.3)
    status = rng.random(len(cluster)) < truth + tilt * truth * (1 - truth)
    chance = np.where(status, 0.9, 0.45)
    data = pd.DataFrame(
        {
            "time": time,
            "status": status,
            "cluster": cluster,
            "stratum": cluster % 2,
            "weight": 1 / chance,
        }
    )
    return data[rng.random(len(data)) < chance], {
        "survey_weights": "weight",
        "clusters": "cluster",
        "strata": "stratum",
    }


def domain(scenario, rng):
    """Sixty clusters in two unlike strata, of which a random third is analysed."""
    cluster = np.repeat(np.arange(60), 50)
    time = scenario.examination_quantile(rng.random(len(cluster)))
    truth = scenario.cdf(time)
    tilt = rng.uniform(-0.2, 0.2, 60)[cluster] + np.where(cluster % 2, 0.8, -0.8)
    status = rng.random(len(cluster)) < truth + tilt * truth * (1 - truth)
    data = pd.DataFrame(
        {"time": time, "status": status, "cluster": cluster, "stratum": cluster % 2}
    )
    inside = (rng.random(60) < 1 / 3)[cluster]
    return data, {"subset": inside, "clusters": "cluster", "strata": "stratum"}


def assay(scenario, rng):
    time = scenario.examination_quantile(rng.random(1000))
    status = rng.random(len(time)) < 0.05 + 0.85 * scenario.cdf(time)
    return pd.DataFrame({"time": time, "status": status}), {
        "sensitivity": 0.9,
        "specificity": 0.95,
    }


DESIGNS = {"survey": survey, "domain": domain, "assay": assay}


def designs(design, law, index):
    scenario = datasets.scenario(law)
    data, keywords = DESIGNS[design](scenario, generator("designs", design, law, index))
    times = scenario.examination_quantile(np.linspace(0.1, 0.9, 41))
    model = model_of(data, **keywords)
    fits = {method: model.fit(method, rng=index) for method in METHODS}
    if law in ("model4", "whole_years"):
        fits["weibull"] = model.fit("weibull", rng=index)
    bands = {name: fit.conf_band(times) for name, fit in fits.items()}
    if design == "domain":
        cut = model_of(data[keywords.pop("subset")], **keywords)
        bands["ignoring it"] = cut.fit("npmle", rng=index).conf_band(times)
    else:
        bands["ignoring it"] = model_of(data).fit("npmle").conf_band(times)
    truth = scenario.cdf(times)
    covered = {
        name: ((band["lower"] <= truth) & (truth <= band["upper"])).to_numpy()
        for name, band in bands.items()
    }
    row = {name: hits.mean() for name, hits in covered.items()}
    return row | {f"at {place}": hit for place, hit in enumerate(covered["spline"])}


if __name__ == "__main__":
    settings = options(__doc__, samples=200)
    laws = ["model3", "model4", "two_waves", "plateau", "whole_years"]
    results = run(
        designs,
        [{"design": design, "law": law} for design in DESIGNS for law in laws],
        settings,
    )
    cells = by_cell(results)
    text = with_errors(cells.mean(), cells.sem(), 3).replace("nan (nan)", "-")
    worst = cells.mean().filter(like="at ").idxmin(axis=1)
    text["spline, worst time"] = [text.loc[cell, at] for cell, at in worst.items()]
    shown = [*METHODS, "weibull", "spline, worst time", "ignoring it"]
    publish("groups", "designs", text[shown], settings)
