"""Coverage of what is read from a regression, and the size of its tests."""

import numpy as np
import pandas as pd
from common import covers, generator, mean_table, options, publish, recorded, run
from covariates import INVERSE_LINKS, SHAPES
from scipy import integrate, optimize, special

from currentstatus_models import CurrentStatusRegression

EFFECT = 0.5
TIMES = np.array([0.25, 0.5, 0.75])
ROWS = pd.DataFrame({"x": [-0.5, 0.5], "site": 0})
# For each fit, the inverse link and the baseline of the truth.
FITS = {
    "aft weibull": (INVERSE_LINKS["ph"], lambda time: 1.5 * np.log(time / 0.6)),
    "aft lognormal": (
        # A bare ufunc cannot be sent to workers from a script.
        lambda value: special.ndtr(value),
        lambda time: 1.2 * np.log(time / 0.45),
    ),
    "ph spline": (INVERSE_LINKS["ph"], SHAPES["wavy"]),
    "po spline": (INVERSE_LINKS["po"], SHAPES["sigmoid"]),
    "ph step": (INVERSE_LINKS["ph"], SHAPES["wavy"]),
}
CELLS = [
    *((fit, "plain", correlation) for fit in FITS for correlation in (0.0, 0.9)),
    *(
        (fit, layout, 0.7)
        for fit in ("aft weibull", "ph spline")
        for layout in ("survey", "validated")
    ),
]


def subjects(rng, n, correlation):
    time = rng.uniform(0.02, 1, n)
    signal = (time - 0.51) / (0.98 / np.sqrt(12))
    noise = np.sqrt(1 - correlation**2) * rng.normal(size=n)
    return pd.DataFrame(
        {
            "time": time,
            "x": correlation * signal + noise,
            "site": rng.integers(4, size=n),
        }
    )


def predictions(fit, layout, correlation, index):
    rng = generator("predictions", fit, layout, correlation, index)
    link, baseline = FITS[fit]

    def cdf(time, x):
        return link(baseline(time) + EFFECT * x)

    data, keywords = subjects(rng, 500, correlation), {}
    chance = cdf(data["time"], data["x"])
    if layout == "survey":
        cluster = np.arange(500) % 50
        chance += rng.uniform(-0.9, 0.9, 50)[cluster] * chance * (1 - chance)
        keywords = {
            "clusters": cluster,
            "survey_weights": np.exp(rng.normal(0, 0.4, 50))[cluster],
        }
        data["site"] = cluster % 4
    if layout == "validated":
        chance, keywords = recorded(rng, chance)
    data["status"] = rng.random(500) < chance
    model, law = fit.split()
    result = CurrentStatusRegression.from_formula(
        "status ~ x + C(site)", data, time="time", model=model, **keywords
    ).fit(law)
    medians = [
        optimize.brentq(lambda t, x=x: cdf(t, x) - 0.5, 0.01, 2) for x in ROWS["x"]
    ]
    population = subjects(generator("population"), 50_000, correlation)["x"].to_numpy()
    start = result.support[0] if model != "aft" else 1e-9
    fine = np.linspace(start, 0.9, 500)
    means = [0.9 - integrate.trapezoid(cdf(fine, x), fine) for x in ROWS["x"]]
    difference = result.standardize(TIMES, at={"x": 0.5}, reference={"x": -0.5})
    row = {
        "median": covers(result.quantile_ci(ROWS, 0.5), medians),
        "its lower bound": covers(result.quantile_ci(ROWS, 0.5, side="lower"), medians),
        "restricted mean": covers(result.restricted_mean(ROWS, 0.9), means),
        "hazard": np.nan,
        "standardised": covers(
            result.standardize(TIMES), cdf(TIMES[:, None], population).mean(axis=1)
        ),
        "its difference": covers(difference, cdf(TIMES, 0.5) - cdf(TIMES, -0.5)),
        "size, joint": result.wald_test_terms().loc["C(site)", "pvalue"] < 0.05,
        "size, proportionality": result.test_proportionality().pvalue < 0.05,
    }
    if law != "step":
        hazard = (
            (cdf(TIMES + 1e-6, 0.5) - cdf(TIMES, 0.5)) / 1e-6 / (1 - cdf(TIMES, 0.5))
        )
        row["hazard"] = covers(
            result.conf_band(ROWS[1:], TIMES, which="hazard"), hazard
        )
    return row


def rare(fit, index):
    """A prevalence near 3%, where the validation's error is most of the width."""
    rng = generator("predictions", "rare", fit, index)
    data = pd.DataFrame(
        {"time": np.tile(np.arange(1, 41), 2), "x": np.repeat([0, 1], 40)}
    )
    cdf = -np.expm1(-0.001 * data["time"] * 2.0 ** data["x"])
    data["status"] = rng.binomial(250, 0.95 * cdf + 0.02 * (1 - cdf))
    model, law = fit.split()
    result = CurrentStatusRegression.from_formula(
        "status ~ x",
        data,
        time="time",
        model=model,
        trials=250,
        sensitivity=(int(rng.binomial(100, 0.95)), 100),
        specificity=(int(rng.binomial(200, 0.98)), 200),
    ).fit(law)
    times, row = np.array([10, 20, 30]), data[:1]
    truth = -np.expm1(-0.001 * times * np.array([[1], [2]]))
    difference = result.standardize(times, at={"x": 1}, reference={"x": 0})
    return {
        "F": covers(result.conf_band(row, times), truth[0]),
        "2% quantile": covers(result.quantile_ci(row, 0.02), -1000 * np.log(0.98)),
        "standardised": covers(result.standardize(times), truth.mean(axis=0)),
        "its difference": covers(difference, truth[1] - truth[0]),
    }


if __name__ == "__main__":
    settings = options(__doc__, samples=400)
    cells = [
        dict(zip(["fit", "layout", "correlation"], cell, strict=True)) for cell in CELLS
    ]
    publish(
        "groups", "predictions", mean_table(run(predictions, cells, settings)), settings
    )
    cells = [{"fit": fit} for fit in ("aft weibull", "ph spline")]
    publish("groups", "rare", mean_table(run(rare, cells, settings)), settings)
