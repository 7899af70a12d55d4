"""How often the interval for a group not yet seen holds that group's curve."""

import numpy as np
import pandas as pd
from common import by_cell, generator, options, publish, run, with_errors
from scipy.special import ndtr

from currentstatus_models import CatalyticModel, CurrentStatusRegression

GROUPS = [8, 20, 100]
MODELS = ["ph, parametric", "po, spline", "catalytic"]
AGES = np.array([2.0, 5, 9, 14, 20])
# Two lie between the examinations.
ASKED = np.array([2.0, 7, 17])


def predictor(model, cdf):
    with np.errstate(divide="ignore"):
        if model.startswith("po"):
            return np.log(cdf) - np.log1p(-cdf)
        return np.log(-np.log1p(-cdf))


def one(model, groups, index):
    """The groups' sizes vary tenfold, and the second arm is examined later."""
    rng = generator("new groups", model, groups, index)
    deviation, median = rng.uniform(0.15, 1.3), np.exp(rng.uniform(1, 4))
    shape = 1 if model == "catalytic" else rng.uniform(0.8, 2)

    def typical(ages, arm):
        return shape * np.log(ages / median) + 0.5 * arm

    village, place = np.indices((groups, len(AGES))).reshape(2, -1)
    rows = pd.DataFrame({"village": village, "arm": village % 2})
    rows["age"] = AGES[place] + rows["arm"]
    rows["n"] = np.rint(2 * 10 ** rng.random(groups)).astype(int)[village]
    linear = typical(rows["age"], rows["arm"])
    linear += rng.normal(0, deviation, groups)[village]
    odds = np.exp(linear)
    cdf = odds / (1 + odds) if model.startswith("po") else -np.expm1(-odds)
    rows["y"] = rng.binomial(rows["n"], cdf)
    new = pd.DataFrame({"arm": [0]})
    if model == "catalytic":
        fit = CatalyticModel.from_formula(
            "y ~ age", rows, trials="n", covariates="arm + (1 | village)"
        ).fit(rng=index, progress=False)
        band = fit.conf_band(ASKED, exog=new, level="new")
    else:
        fit = CurrentStatusRegression.from_formula(
            "y ~ arm + (1 | village)", rows, time="age", trials="n", model=model[:2]
        ).fit(model[4:], progress=False)
        band = fit.conf_band(new, ASKED, level="new")
    # The probability over all new groups, which has far less noise than one of them.
    ends = predictor(model, band[["lower", "upper"]].to_numpy().T)
    held = np.diff(ndtr((ends - typical(ASKED, 0)) / deviation), axis=0)[0]
    return {f"age {age:g}": each for age, each in zip(ASKED, held, strict=True)} | {
        "deviation": deviation
    }


if __name__ == "__main__":
    settings = options(__doc__, 100)
    cells = [{"model": model, "groups": each} for model in MODELS for each in GROUPS]
    results = run(one, cells, settings)
    wide = results.pop("deviation") > 0.9
    results["all ages, SD over 0.9"] = results.mean(axis=1).where(wide)
    found = by_cell(results)
    table = with_errors(found.mean(), found.sem(), 3)
    publish("random_effects", "new groups", table, settings)
