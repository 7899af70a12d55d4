"""Coverage of a smooth force and of an outbreak, on histories drawn at random."""

import numpy as np
import pandas as pd
from common import by_cell, covers, generator, mean_table, options, publish, run
from scipy.special import expit

from currentstatus_models import CatalyticModel

YEAR, STEP = 2020, 0.05
AGES = np.array([2, 5, 10, 20, 35, 50])
AGO = np.array([1, 5, 10, 15, 20, 30, 40, 50])
BANDS = np.array([1, 5, 10, 15, 20, 30, 40, 60])
SMOOTH = {
    **{
        f"{shape}, {n:,}": {"shape": shape, "n": n}
        for shape in ("rise", "fall", "wave")
        for n in (600, 3000)
    },
    "any, 600, in seven bands": {"banded": True},
    "any, 600, adults only": {"youngest": 18},
    "any, 600, by age": {"by_age": True},
    "any, 600, reversion fitted": {"reversion": 0.02},
    "any, 3,000, 40 clusters": {"n": 3000, "clusters": 40},
    "a tenfold step, 3,000": {"shape": "step", "n": 3000},
}
OUTBREAKS = {
    "600": {},
    "3,000": {"n": 3000},
    "600, no background": {"background": 0},
    "600, in seven bands": {"banded": True},
    "600, ages in whole years": {"banded": "years"},
    "600, attack rate under 0.1": {"attack": (0.02, 0.1)},
    "600, no outbreak": {"attack": (0, 0)},
    "3,000, no outbreak": {"attack": (0, 0), "n": 3000},
}


def history(rng, shape):
    """The force, so many years before the survey or after birth."""
    level, size = np.exp(rng.uniform(*np.log([0.005, 0.06]))), rng.uniform(0.7, 2.3)
    middle, width = rng.uniform(5, 40), rng.uniform(2, 10)
    length, phase = rng.uniform(20, 60), rng.uniform(0, 2 * np.pi)
    logs = {
        "rise": lambda ago: size * (0.5 - expit((ago - middle) / width)),
        "fall": lambda ago: size * (expit((ago - middle) / width) - 0.5),
        "wave": lambda ago: size / 2 * np.sin(2 * np.pi * ago / length + phase),
        "step": lambda ago: np.log(10) * ((ago > middle) - 0.5),
    }[shape or rng.choice(["rise", "fall", "wave"])]
    return lambda ago: level * np.exp(logs(ago))


def prevalence(force, ages, reversion, by_age):
    """By sums over small steps, and so not by the package's formulas."""
    edges = np.arange(0, 60 + STEP, STEP)
    rates = force(edges[1:] - STEP / 2)
    totals = np.append(0, np.cumsum((rates + reversion) * STEP))
    gains = (
        rates
        / (rates + reversion)
        * np.abs(np.diff(np.exp(totals if by_age else -totals)))
    )
    shares = np.append(0, np.cumsum(gains)) * (np.exp(-totals) if by_age else 1)
    return np.interp(ages, edges, shares)


def survey(status, ages, banded, **keywords):
    if not banded:
        return CatalyticModel(status, ages, year=YEAR, **keywords)
    edges = np.arange(61) if banded == "years" else BANDS
    place = np.searchsorted(edges, ages, "right")
    return CatalyticModel(status, edges[place - 1], age_max=edges[place] - 1, year=YEAR)


def smooth(design, index):
    rng, design = generator("smooth force", design, index), SMOOTH[design]
    n = design.get("n", 600)
    by_age = design.get("by_age")
    reversion = design.get("reversion", 0)
    force = history(rng, design.get("shape"))
    ages, keywords = rng.uniform(design.get("youngest", 1), 60, n), {}
    chance = prevalence(force, ages, reversion, by_age)
    if count := design.get("clusters"):
        keywords["clusters"] = cluster = np.arange(n) % count
        chance += rng.uniform(-0.9, 0.9, count)[cluster] * chance * (1 - chance)
    model = survey(rng.random(n) < chance, ages, design.get("banded"), **keywords)
    fit = model.fit(
        "smooth_age" if by_age else "smooth_period", reversion=bool(reversion)
    )
    band = fit.conf_band(AGO if by_age else YEAR - AGO, which="force")
    held = (band["lower"] <= force(AGO)) & (force(AGO) <= band["upper"])
    recent, earlier = force(np.arange(STEP / 2, 40, STEP)).reshape(2, -1).mean(axis=1)
    edges, ratio = (
        ([0, 20, 40], earlier / recent)
        if by_age
        else ([1980, 2000, 2020], recent / earlier)
    )
    return {
        "force": held.mean(),
        "prevalence": covers(
            fit.conf_band(AGES), prevalence(force, AGES, reversion, by_age)
        ),
        "ratio": covers(fit.average_force(edges, ratio=True), ratio),
        "width": np.log(band["upper"] / band["lower"]).median(),
        **{f"at {ago}": own for ago, own in zip(AGO, held, strict=True)},
    }


def outbreak(design, index):
    rng, design = generator("outbreak", design, index), OUTBREAKS[design]
    n, ago = design.get("n", 600), rng.uniform(0.5, 40)
    background = design.get("background", np.exp(rng.uniform(*np.log([0.001, 0.03]))))
    attack, ages = rng.uniform(*design.get("attack", (0.1, 0.7))), rng.uniform(1, 60, n)

    def truth(ages):
        return 1 - np.exp(-background * ages) * (1 - attack * (ages > ago))

    fit = survey(rng.random(n) < truth(ages), ages, design.get("banded")).fit(
        "outbreak"
    )
    limits = fit.conf_int().set_axis(["lower", "upper"], axis=1)
    return {
        "date": covers(limits.loc["date"], YEAR - ago if attack else np.nan),
        "attack rate": covers(limits.loc["attack rate"], attack),
        "force": covers(limits.loc["force"], background),
        "prevalence": covers(fit.conf_band(AGES), truth(AGES)),
        "outbreak shown": limits.loc["attack rate", "lower"] > 0,
    }


if __name__ == "__main__":
    settings = options(__doc__, 200)
    results = run(smooth, [{"design": name} for name in SMOOTH], settings)
    text, means = mean_table(results), by_cell(results).mean()
    table, worst = text[["force"]].copy(), means.filter(like="at ").idxmin(axis=1)
    table["worst time"] = [text.loc[design, name] for design, name in worst.items()]
    table = pd.concat([table, text[["prevalence", "ratio"]]], axis=1)
    table["upper over lower"] = np.exp(by_cell(results).median()["width"]).round(1)
    publish("catalytic", "smooth", table, settings)
    results = run(outbreak, [{"design": name} for name in OUTBREAKS], settings)
    publish("catalytic", "outbreak", mean_table(results), settings)
