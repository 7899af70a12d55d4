"""Coverage where nobody was examined, and results when times nearly tie."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import covers, generator, mean_table, options, publish, run
from random_laws import RandomLaw

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusError,
    CurrentStatusRegression,
    compare_groups,
)

SUBJECTS = 1200
EFFECT = 0.5
VISITS = {
    "3 visits": lambda start: np.array([start, 0.6, 1.2]),
    "4 visits": lambda start: np.linspace(start, 1.2, 4),
    "6 visits": lambda start: np.linspace(start, 1.2, 6),
    "5 doublings": lambda start: 1.2 / 2.0 ** np.arange(4, -1, -1),
    "5 decades": lambda start: np.linspace(start, 1.2, 5),
}
ROW = pd.DataFrame({"x": [0]})


def counted(rng, trials, chances):
    # A mixture can pass 1 by rounding.
    return rng.binomial(trials, np.clip(chances, 0, 1))


def between(design, index):
    """At three points of every gap, and in the gap over which F rises most."""
    rng = generator("between", design, index)
    law = RandomLaw.draw(rng)
    visits = VISITS[design](rng.uniform(0.05, 0.3))
    inner = visits[:-1, None] + np.diff(visits)[:, None] * [0.25, 0.5, 0.75]
    truth = law.cdf(inner.ravel()).reshape(inner.shape)
    steepest = np.argmax(np.diff(law.cdf(visits)))
    exposed = replace(law, hazard_ratio=np.exp(EFFECT))
    chances = np.append(law.cdf(visits), exposed.cdf(visits))
    each = SUBJECTS // len(visits)
    alone = counted(rng, each, law.cdf(visits))
    both = counted(rng, each // 2, chances)
    if design == "5 decades":
        # The same law, in a unit in which the visits are at 1, 10, 100 and so on.
        visits, inner = (
            10 ** ((at - visits[0]) / np.diff(visits)[0]) for at in (visits, inner)
        )
    model = CurrentStatusCDF(alone, visits, trials=each)
    bands = {
        name: model.fit(method, reps=400, rng=index).conf_band(inner.ravel())
        for name, method in [("default", "regression"), ("bayes", "bayes")]
    }
    arms = pd.DataFrame({"x": np.repeat([0, 1], len(visits))})
    try:
        fit = CurrentStatusRegression(both, arms, np.tile(visits, 2), trials=each // 2)
        bands["regression"] = fit.fit().conf_band(ROW, inner.ravel())
    except CurrentStatusError:
        bands["regression"] = bands["default"] * np.nan
    row = {}
    for name, band in bands.items():
        row[name] = covers(band, truth.ravel())
        own = band.iloc[3 * steepest : 3 * steepest + 3]
        row[f"{name}, steepest gap"] = covers(own, truth[steepest])
    return row


def before(first, test, index):
    """From an origin at 0, with the first examination at this share of the last."""
    rng = generator("before", first, test, index)
    law = replace(RandomLaw.draw(rng), floor=0.0)
    start = law.cdf(0.0)

    def cdf(times):
        return (law.cdf(times) - start) / (1 - start)

    times = np.linspace(1.2 * first, 1.2, 30)
    chance, counts = cdf(times), {}
    if test == "validated":
        chance = 0.02 + 0.93 * chance
        counts = {
            "sensitivity": (rng.binomial(100, 0.95), 100),
            "specificity": (rng.binomial(200, 0.98), 200),
        }
    model = CurrentStatusCDF(counted(rng, 40, chance), times, trials=40, **counts)
    fit = model.fit("bayes", origin=0, reps=400, rng=index)
    early = times[0] * np.array([0.25, 0.5, 0.75])
    seen = times[[3, 10, 20]]
    return {
        "F before": covers(fit.conf_band(early), cdf(early)),
        "F at the first": covers(fit.conf_band(times[:1]), cdf(times[:1])),
        "F at later ones": covers(fit.conf_band(seen), cdf(seen)),
        "average hazard from 0": covers(
            fit.average_hazard([0, times[5]]),
            -np.log1p(-min(cdf(times[5]), 1 - 1e-12)) / times[5],
        ),
    }


def near_ties(shift, effect, index):
    """Two towns in eight age classes of 150; the second is `shift` classes older."""
    rng = generator("near ties", shift, effect, index)
    law = RandomLaw.draw(rng)
    ages = 0.15 * (np.arange(8) + 0.75)
    later = ages + 0.15 * shift
    exposed = replace(law, hazard_ratio=np.exp(effect))
    table = pd.DataFrame({"age": np.append(ages, later), "town": np.repeat([0, 1], 8)})
    table["k"] = counted(rng, 150, np.append(law.cdf(ages), exposed.cdf(later)))
    tests = compare_groups("k ~ age", table, "town", trials=150, reps=200, rng=index)
    fit = CurrentStatusRegression.from_formula(
        "k ~ town", table, time="age", trials=150
    ).fit()
    lower, upper = fit.conf_int().iloc[0]
    error = fit.bse.iloc[0]
    return {
        "any difference rejects": tests.pvalue < 0.05,
        "shift rejects": tests.tests["pvalue"]["shift"] < 0.05,
        "coefficient covered": lower <= effect <= upper,
        # Where nearly all have the event, it can be undetermined, with a warning.
        "undetermined": error > 10,
        "standard error of the rest": error if error <= 10 else np.nan,
    }


if __name__ == "__main__":
    settings = options(__doc__, samples=150)
    results = run(between, [{"design": design} for design in VISITS], settings)
    publish("unexamined", "between", mean_table(results), settings)
    cells = [
        {"first": first, "test": test}
        for first in (0.02, 0.08, 0.15, 0.3)
        for test in ("perfect", "validated")
    ]
    publish("unexamined", "before", mean_table(run(before, cells, settings)), settings)
    cells = [
        {"shift": shift, "effect": effect}
        for effect in (0.0, 0.3)
        for shift in (0, 0.01, 0.2, 0.5)
    ]
    results = run(near_ties, cells, settings)
    publish("unexamined", "near ties", mean_table(results), settings)
