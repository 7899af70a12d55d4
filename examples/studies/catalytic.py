"""Coverage of a catalytic model's rates and prevalence, at nominal 95%."""

import numpy as np
import pandas as pd
from common import by_cell, generator, mean_table, options, publish, recorded, run

from currentstatus_models import CatalyticModel

AGES = np.array([2, 5, 10, 20, 35, 50])
YEARS = np.array([2000, 2015])
# The arguments of `fit`, the true parameters and the number of subjects.
CASES = {
    "constant, small": ({}, [0.05], 60),
    "constant, rare": ({}, [0.0004], 400),
    "age": ({"force": "age", "breaks": [5, 10, 20]}, [0.08, 0.15, 0.06, 0.02], 800),
    "age, two rates at 0": (
        {"force": "age", "breaks": [5, 10, 20]},
        [0, 0.15, 0.05, 0],
        800,
    ),
    "reversion": ({"reversion": True}, [0.05, 0.02], 400),
    "reversion at 0": ({"reversion": True}, [0.04, 0], 400),
    "two surveys, eliminated": (
        {"force": "period", "breaks": [1975, 1995]},
        [0.05, 0.08, 0],
        800,
    ),
    "two surveys, reversion": (
        {"force": "period", "breaks": [1995], "reversion": True},
        [0.15, 0.03, 0.02],
        800,
    ),
    "farrington": ({"force": "farrington"}, [0.07, 0.2, 0.02], 1500),
    "clustered survey": ({"force": "age", "breaks": [15]}, [0.06, 0.02], 1000),
    "validation counts": ({"force": "age", "breaks": [15]}, [0.06, 0.02], 1000),
}


def true_prevalence(arguments, truth, ages, years):
    """By small steps through each life, and so not by the package's formulas."""
    reversion = truth[-1] if arguments.get("reversion") else 0
    prevalence, step = np.zeros(len(ages)), 0.05
    for age in np.arange(step / 2, ages.max(), step):
        clock = years - ages + age if arguments.get("force") == "period" else age
        if arguments.get("force") == "farrington":
            force = (truth[0] * age - truth[2]) * np.exp(-truth[1] * age) + truth[2]
        else:
            force = np.array(truth)[np.searchsorted(arguments.get("breaks", []), clock)]
        total = np.maximum(force + reversion, 1e-12)
        moved = (force / total - prevalence) * -np.expm1(-total * step)
        prevalence += moved * (age < ages)
    return prevalence


def coverage(case, index):
    arguments, truth, n = CASES[case]
    rng = generator("catalytic", case, index)
    ages = np.floor(60 * rng.random(n) ** 1.3) + 0.5
    years = rng.choice(YEARS, n) if "surveys" in case else np.full(n, YEARS[1])
    every = true_prevalence(
        arguments,
        truth,
        np.append(ages, AGES),
        np.append(years, np.full(len(AGES), YEARS[1])),
    )
    chance, keywords = every[:n], {}
    if case == "clustered survey":
        cluster = np.arange(n) % 40
        chance = chance + rng.uniform(-0.9, 0.9, 40)[cluster] * chance * (1 - chance)
        keywords = {
            "clusters": cluster,
            "survey_weights": np.exp(rng.normal(0, 0.4, 40))[cluster],
        }
    if case == "validation counts":
        chance, keywords = recorded(rng, chance)
    fit = CatalyticModel(rng.random(n) < chance, ages, year=years, **keywords).fit(
        **arguments
    )
    limits = fit.conf_int().to_numpy()[: len(truth)].T
    band = fit.conf_band(AGES, year=YEARS[1])
    slack = 1e-9
    rates = (limits[0] <= np.add(truth, slack)) & (truth <= limits[1])
    shares = (band["lower"] <= every[n:] + slack) & (every[n:] - slack <= band["upper"])
    return {
        "rates": rates.mean(),
        "prevalence": shares.mean(),
        **{f"rate {place}": own for place, own in enumerate(rates)},
        **{f"age {age}": own for age, own in zip(AGES, shares, strict=True)},
    }


if __name__ == "__main__":
    settings = options(__doc__, samples=600)
    results = run(coverage, [{"case": case} for case in CASES], settings)
    text, means = mean_table(results), by_cell(results).mean()
    table = pd.DataFrame()
    for mean, each in [("rates", "rate"), ("prevalence", "age")]:
        worst = means.filter(regex=f"^{each} ").idxmin(axis=1)
        table[mean] = text[mean]
        table[f"worst {each}"] = [text.loc[case, name] for case, name in worst.items()]
    publish("catalytic", "coverage", table, settings)
