"""Coverage of a floor, a ceiling and both kinds of median, in small assays."""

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
from scipy import special

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusError,
    CurrentStatusRegression,
)

DOSES = np.array([0, 1, 1.7, 2.9, 5, 8.5, 14.5, 25, 42])
USUAL = {
    "floor": 0.1,
    "ceiling": 0.85,
    "doses": DOSES,
    "size": 20,
    "fitted": ("floor", "ceiling"),
}
DESIGNS = {
    "20 at each of 8 doses and a control": {},
    "a true ceiling of 1": {"ceiling": 1},
    "a true floor of 0 and ceiling of 1": {"floor": 0, "ceiling": 1},
    "a short plateau": {"doses": DOSES[:7]},
    "no plateau": {"doses": np.array([0, 1, 1.7, 2.9, 4, 5, 6.5, 8.5])},
    "no controls, and a late start": {"doses": DOSES[2:]},
    "the floor alone, 5 doses": {
        "ceiling": 1,
        "doses": DOSES[[0, 2, 3, 4, 5, 6]],
        "fitted": ("floor",),
    },
    "the ceiling alone, 300 ages": {
        "floor": 0,
        "ceiling": 0.95,
        "doses": np.linspace(0.5, 20, 300),
        "size": 1,
        "fitted": ("ceiling",),
    },
    "a validated test, 100 a dose": {"size": 100, "validated": True},
    "a regression on two compounds": {"regression": True},
}


def one(design, index):
    rng, design = generator("floor and ceiling", design, index), USUAL | DESIGNS[design]
    floor, ceiling = design["floor"], design["ceiling"]
    shape, scale = rng.uniform(2, 5), np.exp(rng.uniform(np.log(4), np.log(7)))
    copies = 1 + bool(design.get("regression"))
    data = pd.DataFrame(
        {
            "dose": np.tile(design["doses"], copies),
            "x": np.repeat(range(copies), len(design["doses"])),
        }
    )

    def truth(doses):
        return floor + (ceiling - floor) * doses**shape / (doses**shape + scale**shape)

    positive, rates = truth(data["dose"] / 1.5 ** data["x"]), {}
    if design.get("validated"):
        positive, rates = recorded(rng, positive)
    data["dead"] = rng.binomial(design["size"], positive)
    given, rows = dict.fromkeys(design["fitted"], "estimate"), []
    if design.get("regression"):
        rows = [pd.DataFrame({"x": [0]})]
        model = CurrentStatusRegression.from_formula(
            "dead ~ x", data, time="dose", trials=design["size"], model="aft"
        )
    else:
        model = CurrentStatusCDF.from_formula(
            "dead ~ dose", data, trials=design["size"], **rates
        )
    try:
        fit = model.fit("loglogistic", **given)
    except CurrentStatusError:
        return {"refused": 1}
    limits = fit.conf_int().set_axis(["lower", "upper"], axis=1)
    median = scale * np.exp(special.logit((0.5 - floor) / (ceiling - floor)) / shape)
    between = np.array([2.2, 6.5])
    return {
        **{name: covers(limits.loc[name], design[name]) for name in given},
        "median of all": covers(fit.quantile_ci(*rows, 0.5), median),
        "of responders": covers(fit.quantile_ci(*rows, 0.5, among="responders"), scale),
        "F between doses": covers(fit.conf_band(*rows, between), truth(between)),
        "false ceiling": fit.test_asymptote("ceiling").pvalue < 0.05
        if ceiling == 1 and "ceiling" in given
        else np.nan,
        "refused": 0,
    }


if __name__ == "__main__":
    settings = options(__doc__, 600)
    results = run(one, [{"design": name} for name in DESIGNS], settings)
    table, means = mean_table(results), by_cell(results).mean()
    worst = means.min().where(
        ~means.columns.isin(["false ceiling", "refused"]), means.max()
    )
    table.loc["worst"] = worst.map("{:.3f}".format)
    publish("asymptotes", "coverage", table, settings)
