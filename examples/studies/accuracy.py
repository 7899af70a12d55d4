"""The risk of every method on the twelve laws, beside the peers that are installed."""

import numpy as np
import pandas as pd
import peers
from common import (
    LAWS,
    SIZES,
    generator,
    geometric_mean,
    loss,
    model_of,
    options,
    publish,
    ratios,
    run,
    with_errors,
)
from scipy import stats

from currentstatus_models import CurrentStatusCDF, datasets

FLEXIBLE = ["spline", "smle", "regression", "quotient", "birge", "npmle"]
FAMILIES = ["exponential", "weibull", "lognormal", "loglogistic", "normal", "logistic"]
BASES = ["piecewise", "histogram", "trigonometric", "wavelet"]


def draw(law, n, index):
    return datasets.simulate(law, n, generator("accuracy", law, n, index))


def accuracy(law, n, index):
    data = draw(law, n, index)
    model, times = model_of(data), data["time"]
    fits = {method: model.fit(method) for method in FLEXIBLE + FAMILIES}
    fits |= {f"regression, {basis}": model.fit(basis=basis) for basis in BASES}
    estimates = {name: fit.cdf(times) for name, fit in fits.items()}
    if peers.has_module("pygam"):
        estimates["pyGAM"] = peers.pygam(data)
    row = {name: loss(law, times, estimate) for name, estimate in estimates.items()}
    # Each subject's time is moved a random part of the way to the next observed one.
    distinct = np.unique(times)
    gap = np.minimum(np.searchsorted(distinct, times), len(distinct) - 2)
    share = generator("between", law, n, index).random(n)
    between = distinct[gap] + share * np.diff(distinct)[gap]
    return row | {
        f"between|{name}": loss(law, between, fit.cdf(between))
        for name, fit in fits.items()
    }


def short_table(times, subjects, index):
    """A normal law at a few equally spaced ages, with a median anywhere among them."""
    rng = generator("short table", times, subjects, index)
    ages = np.linspace(9, 17, times)
    law = stats.norm(rng.uniform(12, 14), rng.uniform(0.8, 1.6))
    events = rng.binomial(subjects, law.cdf(ages))
    model = CurrentStatusCDF(events, ages, trials=np.full(times, subjects))
    fine, row = np.linspace(9, 17, 321), {}
    for method in FLEXIBLE:
        fit = model.fit(method)
        row[method] = np.mean((fit.cdf(fine) - law.cdf(fine)) ** 2)
        row[f"median|{method}"] = (fit.quantile(0.5) - law.median()) / (ages[1] - 9)
    return row


def short_tables(settings):
    cells = [
        {"times": times, "subjects": size} for times in (6, 9, 17) for size in (30, 200)
    ]
    results = run(short_table, cells, settings)
    ratio, error = ratios(results[FLEXIBLE], "npmle")
    risks = with_errors(ratio, ratio * error, 2)[FLEXIBLE[:-1]]
    publish("accuracy", "short tables", risks, settings)
    medians = results.filter(like="median|").rename(columns=lambda name: name[7:])
    table = {
        "mean error": with_errors(medians.mean(), medians.sem(), 2),
        "mean absolute error": with_errors(
            medians.abs().mean(), medians.abs().sem(), 2
        ),
        "worst": medians.abs().max().round(2),
    }
    publish(
        "accuracy", "short medians", pd.DataFrame(table).rename_axis("method"), settings
    )


def mgcv(law, n, samples, index):
    """A whole cell at a time, as starting R takes longer than a fit."""
    drawn = [draw(law, n, number) for number in range(samples)]
    return {
        number: loss(law, data["time"], fitted)
        for number, (data, (_, fitted)) in enumerate(
            zip(drawn, peers.mgcv(drawn), strict=True)
        )
    }


if __name__ == "__main__":
    settings = options(__doc__, samples=100)
    cells = [{"law": law, "n": n} for law in LAWS for n in SIZES]
    short_tables(settings)
    results = run(accuracy, cells, settings)
    between = results.filter(like="between|")
    results = results.drop(columns=between.columns)
    between = between.rename(columns=lambda name: name.removeprefix("between|"))
    if peers.has_mgcv():
        results["mgcv"] = (
            run(
                mgcv,
                [{**cell, "samples": settings.samples} for cell in cells],
                settings,
                lambda cell: 1,
            )
            .to_numpy()
            .ravel()
        )
    ratio, error = ratios(results, "npmle")
    overall = {"overall": geometric_mean(ratio, error)}
    overall |= {
        f"n = {n}": geometric_mean(ratio.xs(n, level="n"), error.xs(n, level="n"))
        for n in SIZES
    }
    overall["between the times"] = geometric_mean(*ratios(between, "npmle")).reindex(
        results.columns, fill_value="-"
    )
    overall["worst cell"] = ratio.max().map("{:.2f}".format)
    overall["failed fits"] = results.isna().sum()
    order = np.log(ratio).mean().sort_values().index
    publish(
        "accuracy",
        "overall",
        pd.DataFrame(overall).loc[order].rename_axis("method"),
        settings,
    )
    shown = [name for name in [*FLEXIBLE[:-1], "mgcv", "pyGAM"] if name in results]
    publish("accuracy", "laws", with_errors(ratio, ratio * error, 2)[shown], settings)
