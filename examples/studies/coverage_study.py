"""Coverage of nominal 95% intervals, between the 10% and 90% quantiles of U."""

import numpy as np
import pandas as pd
from common import (
    LAWS,
    SIZES,
    by_cell,
    generator,
    model_of,
    options,
    publish,
    ratios,
    run,
    with_errors,
)
from scipy.optimize import brentq

from currentstatus_models import datasets

METHODS = ["regression", "spline", "smle", "quotient", "birge", "npmle"]
WITH_MEDIAN = ["regression", "spline", "npmle"]


def covers(band, truth):
    return (band["lower"].to_numpy() <= truth) & (truth <= band["upper"].to_numpy())


def true_median(scenario):
    start, end = scenario.examination_quantile([0.001, 0.999])
    return (
        brentq(lambda time: scenario.cdf(time) - 0.5, start, end)
        if scenario.cdf(end) > 0.5
        else np.nan
    )


def coverage(law, n, index):
    scenario, rng = datasets.scenario(law), generator("coverage", law, n, index)
    model = model_of(datasets.simulate(law, n, rng))
    fits = {method: model.fit(method, rng=index) for method in METHODS}
    lower, upper = fits["npmle"].support
    times = scenario.examination_quantile(np.linspace(0.1, 0.9, 41))
    places = np.flatnonzero((times >= lower) & (times <= upper))
    times = times[places]
    truth, median, row = scenario.cdf(times), true_median(scenario), {}
    for name, fit in [*fits.items(), ("exact", fits["npmle"])]:
        kind = "exact" if name == "exact" else "auto"
        band = fit.conf_band(times, method=kind)
        row[f"{name} pointwise"] = covers(band, truth).mean()
        if name in WITH_MEDIAN:
            for place, covered in zip(places, covers(band, truth), strict=True):
                row[f"{name} at {place}"] = covered
        row[f"{name} width"] = (band["upper"] - band["lower"]).mean()
        row[f"{name} simultaneous"] = covers(
            fit.conf_band(times, method=kind, simultaneous=True), truth
        ).all()
        if name in WITH_MEDIAN:
            row[f"{name} median"] = (
                np.nan if np.isnan(median) else covers(fit.quantile_ci(0.5), median)[0]
            )
    step = 1e-6
    density = (scenario.cdf(times + step) - scenario.cdf(times - step)) / (2 * step)
    for which, rate in [("pdf", density), ("hazard", density / (1 - truth))]:
        row[f"spline {which}"] = covers(
            fits["spline"].conf_band(times, which=which, method="bootstrap"), rate
        ).mean()
    row["spline hazard, simultaneous"] = covers(
        fits["spline"].conf_band(
            times, which="hazard", simultaneous=True, method="bootstrap"
        ),
        rate,
    ).all()
    grid = np.linspace(lower, times[-1], 2001)
    mean = lower + np.mean(1 - scenario.cdf((grid[1:] + grid[:-1]) / 2)) * (
        times[-1] - lower
    )
    limits = fits["regression"].restricted_mean(times[-1])
    row["regression mean"] = limits["lower"] <= mean <= limits["upper"]
    row |= {
        f"{name} misfit": fits[name].goodness_of_fit.pvalue < 0.01
        for name in ("regression", "spline", "quotient")
    }
    return row


if __name__ == "__main__":
    settings = options(__doc__, samples=150)
    results = run(
        coverage,
        [{"law": law, "n": n} for n in reversed(SIZES) for law in LAWS],
        settings,
    )
    text = with_errors(by_cell(results).mean(), by_cell(results).sem(), 3).replace(
        "nan (nan)", "-"
    )
    ratio, error = ratios(results.filter(like="width"), "npmle width")
    text[ratio.columns] = with_errors(ratio, ratio * error, 2)

    means = by_cell(results).mean()
    for name in WITH_MEDIAN:
        worst = means.filter(like=f"{name} at ").idxmin(axis=1)
        text[f"{name} worst time"] = [text.loc[cell, at] for cell, at in worst.items()]

    def part(*names):
        return text[list(names)]

    def method(name, *measures):
        return pd.DataFrame(
            {measure: text[f"{name} {measure}"] for measure in measures}
        )

    main = ("pointwise", "worst time", "simultaneous", "median", "width")
    publish("coverage", "regression", method("regression", *main, "mean"), settings)
    publish(
        "coverage",
        "spline",
        method("spline", *main, "pdf", "hazard", "hazard, simultaneous"),
        settings,
    )
    publish(
        "coverage",
        "npmle",
        part(
            "npmle pointwise",
            "npmle worst time",
            "npmle median",
            "exact pointwise",
            "exact width",
            "exact simultaneous",
        ),
        settings,
    )
    publish(
        "coverage",
        "others",
        part(
            *(
                f"{name} {kind}"
                for name in ("smle", "quotient", "birge")
                for kind in ("pointwise", "simultaneous", "width")
            )
        ),
        settings,
    )
    misfit = results.filter(like="misfit").drop("jump", level="law").groupby("n")
    publish("coverage", "misfit", with_errors(misfit.mean(), misfit.sem(), 3), settings)
