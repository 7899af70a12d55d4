"""Regenerate the bundled data sets: python datasets/generate.py [folder]."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from currentstatus_models import datasets

BUNDLED = Path(__file__).parents[1] / "currentstatus_models" / "datasets" / "data"


# Only uniform draws are used, as NumPy's other streams may change between releases.
def individuals(name, rng, *, size, decimals, columns=("time", "status")):
    law = datasets.scenario(name)
    times = law.examination_quantile(rng.random(size)).round(decimals)
    truth = law.cdf(times)
    return pd.DataFrame(
        {
            columns[0]: times,
            columns[1]: (rng.random(size) < truth).astype(int),
            "true_cdf": truth,
        }
    )


def inspection(name, rng):
    parts = individuals(
        name, rng, size=600, decimals=0, columns=("hours", "cracked")
    ).astype({"hours": int})
    return parts.groupby("hours", as_index=False).agg(
        inspected=("cracked", "size"),
        cracked=("cracked", "sum"),
        true_cdf=("true_cdf", "first"),
    )


def tumor_study(name, rng):
    law, size = datasets.scenario(name), 400
    dose = np.repeat([0, 0, 1, 2], size // 4)
    male = np.arange(size) % 2
    day = law.examination_quantile(rng.random(size)).round().astype(int)
    truth = 1 - (1 - law.cdf(day)) ** np.exp(0.4 * dose + 0.5 * male)
    return pd.DataFrame(
        {
            "arm": np.where(dose > 0, "treated", "control"),
            "dose": dose,
            "sex": np.where(male, "male", "female"),
            "weight": (24 + 5 * male + 2 * ndtri(rng.random(size))).round(1),
            "day": day,
            "tumor": (rng.random(size) < truth).astype(int),
            "true_cdf": truth,
        }
    )


def weaning_survey(name, rng):
    law, villages, children = datasets.scenario(name), 60, 20
    village = np.repeat(np.arange(villages), children)
    urban = village < villages // 2
    age = law.examination_quantile(rng.random(len(village))).round(1)
    truth = law.cdf(age)
    # A quarter of the population is urban, so these tilts average to 0 over it.
    tilt = np.where(urban, 0.6, -0.2) + 0.8 * (rng.random(villages)[village] - 0.5)
    weaned = rng.random(len(village)) < truth + tilt * truth * (1 - truth)
    return pd.DataFrame(
        {
            "region": np.where(urban, "urban", "rural"),
            "village": village + 1,
            "weight": np.where(urban, 50, 150),
            "age": age,
            "breastfeeding": np.where(weaned, "no", "yes"),
            "true_cdf": truth,
        }
    )


def two_surveys(name, rng):
    year = np.repeat([2000, 2015], 60)
    age = np.tile(np.arange(60) + 0.5, 2)
    since = np.minimum(age, year - 1995)
    truth = -np.expm1(-0.02 * since - 0.08 * (age - since))
    positive = (rng.random((len(age), 20)) < truth[:, None]).sum(axis=1)
    return pd.DataFrame(
        {
            "year": year,
            "age": age,
            "tested": 20,
            "positive": positive,
            "true_cdf": truth,
        }
    )


def village_survey(name, rng):
    law, villages = datasets.scenario(name), 24
    village = np.repeat(
        np.arange(villages), (20 + 100 * rng.random(villages) ** 2).astype(int)
    )
    piped = village % 2
    age = law.examination_quantile(rng.random(len(village))).round(1)
    effect = 0.8 * ndtri(rng.random(villages))[village] - 0.7 * piped
    truth = 1 - (1 - law.cdf(age)) ** np.exp(effect)
    return pd.DataFrame(
        {
            "village": [f"V{number + 1:02d}" for number in village],
            "water": np.where(piped, "piped", "open"),
            "sex": np.where(rng.random(len(village)) < 0.5, "female", "male"),
            "age": age,
            "seropositive": (rng.random(len(village)) < truth).astype(int),
            "true_cdf": truth,
        }
    )


def bioassay(name, rng):
    dose = np.tile(np.repeat([0, 1, 2, 4, 8, 16, 32], 3), 2)
    compound = np.repeat(["A", "B"], len(dose) // 2)
    truth = datasets.scenario(name).cdf(dose / np.where(compound == "A", 1, 2.5))
    dead = (rng.random((len(dose), 20)) < truth[:, None]).sum(axis=1)
    return pd.DataFrame(
        {
            "compound": compound,
            "dose": dose,
            "exposed": 20,
            "dead": dead,
            "true_cdf": truth,
        }
    )


RECIPES = {
    **{
        f"model{number}": partial(individuals, size=500, decimals=4)
        for number in range(1, 6)
    },
    "serosurvey": partial(
        individuals, size=1000, decimals=1, columns=("age", "seropositive")
    ),
    "inspection": inspection,
    "tumor_study": tumor_study,
    "weaning_survey": weaning_survey,
    "two_surveys": two_surveys,
    "village_survey": village_survey,
    "bioassay": bioassay,
}


def main(folder):
    for seed, (name, recipe) in enumerate(RECIPES.items(), start=1):
        table = recipe(name, np.random.default_rng(seed)).round({"true_cdf": 6})
        table.to_csv(Path(folder) / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else BUNDLED)
