"""Risk, coverage and width on random laws, with one sample from each law."""

from dataclasses import replace

import numpy as np
import pandas as pd
import peers
from common import (
    by_cell,
    generator,
    model_of,
    options,
    publish,
    ratios,
    run,
    with_errors,
)
from random_laws import RandomLaw

from currentstatus_models import datasets

SIZES = [100, 500, 3000]
LEVELS = np.linspace(0.05, 0.95, 19)
METHODS = ["bayes", "spline", "regression", "npmle"]
DESIGN = {"survey_weights": "weight", "clusters": "cluster", "strata": "stratum"}
BATCH = 100


def draw(n, index):
    """A law, its sample, and the 19 quantiles of U followed by times between them."""
    rng = generator("unseen laws", n, index)
    law = RandomLaw.draw(rng)
    data = law.sample(rng, n)
    times = np.append(law.times(LEVELS), law.examinations.ppf(LEVELS + 0.012))
    return law, data, np.clip(times, data["time"].min(), data["time"].max())


def covers(limits, truth):
    return (limits[-2] <= truth) & (truth <= limits[-1])


def curve_scores(name, limits, truth):
    errors = (limits[0] - truth) ** 2
    covered = covers(limits, truth)
    return {
        f"risk|{name}": errors[:19].mean(),
        f"between|{name}": errors[19:].mean(),
        f"width|{name}": (limits[2] - limits[1])[:19].mean(),
        f"coverage|{name}": covered[:19].mean(),
        f"coverage between|{name}": covered[19:].mean(),
        **{f"at {place}|{name}": covered[place] for place in range(19)},
    }


def other_scores(name, fit, law, times):
    """Coverage of the median, the whole curve and the hazard."""
    median = law.quantile(0.5, times[0], times[-1])
    band = fit.conf_band(times, simultaneous=True).to_numpy().T
    row = {f"simultaneous|{name}": covers(band, law.cdf(times)).all()}
    if not np.isnan(median):
        row[f"median|{name}"] = covers(fit.quantile_ci(0.5).to_numpy()[0], median)
        row[f"median error|{name}"] = abs(fit.quantile(0.5) - median)
    left = times[law.cdf(times) < 0.95]
    if name in ("bayes", "spline") and len(left):
        band = fit.conf_band(left, which="hazard").to_numpy().T
        row[f"hazard|{name}"] = covers(band, law.hazard(left)).mean()
    return row


def independent(n, index):
    law, data, times = draw(n, index)
    model, row = model_of(data), {}
    for method in METHODS:
        fit = model.fit(method, rng=index)
        limits = fit.conf_band(times).to_numpy().T
        row |= curve_scores(method, limits, law.cdf(times))
        row |= other_scores(method, fit, law, times[:19])
    return row


def mgcv(n, start, stop, index):
    """Many laws at a time, as starting R takes longer than a fit."""
    laws, samples, times = zip(*(draw(n, k) for k in range(start, stop)), strict=True)
    bands = peers.mgcv_bands(samples, times)
    return {
        (place, key): value
        for place, (law, asked, band) in enumerate(zip(laws, times, bands, strict=True))
        for key, value in curve_scores("mgcv", band, law.cdf(asked)).items()
    }


def with_mgcv(results, settings):
    cells = [
        {"n": n, "start": start, "stop": min(start + BATCH, settings.samples)}
        for n in SIZES
        for start in range(0, settings.samples, BATCH)
    ]
    batches = run(mgcv, cells, settings, lambda cell: 1)
    batches.columns = pd.MultiIndex.from_tuples(batches.columns)
    rows = pd.concat([row.unstack().dropna(how="all") for _, row in batches.iterrows()])
    return pd.concat([results, rows.set_axis(results.index)], axis=1)


def unfriendly(case, n, index):
    rng = generator("unseen laws", case, n, index)
    if case == "clustered survey":
        law = RandomLaw.draw(rng)
        model = model_of(law.survey(rng, n // 25), **DESIGN)
        times = law.times(LEVELS)
    elif case == "high start":
        floor = rng.uniform(0.15, 0.7)
        law = replace(
            RandomLaw.draw(rng), floor=floor, ceiling=floor + rng.uniform(0.02, 0.25)
        )
        model = model_of(law.sample(rng, n))
        times = law.times(np.linspace(0, 1, 19))
    else:
        law = datasets.scenario(case)
        model = model_of(datasets.simulate(case, n, rng))
        times = law.examination_quantile(LEVELS)
    fit = model.fit("bayes", rng=index)
    times = np.clip(times, *fit.support)
    covered = covers(fit.conf_band(times).to_numpy().T, law.cdf(times))
    band = fit.conf_band(times, simultaneous=True).to_numpy().T
    return {
        "coverage": covered.mean(),
        "simultaneous": covers(band, law.cdf(times)).all(),
        **{f"at {place}": covered[place] for place in range(19)},
    }


def measure(results, name):
    """One measure, with a column for each method."""
    part = results.filter(regex=rf"^{name}\|")
    return part.rename(columns=lambda column: column.partition("|")[2])


def means(part):
    return with_errors(by_cell(part).mean(), by_cell(part).sem(), 3)


def over(part, baseline):
    ratio, error = ratios(part, baseline)
    return with_errors(ratio, ratio * error, 3)


def worst_tenth(part, lowest):
    """The mean over the tenth of the laws on which a method did worst."""

    def mean(values):
        ordered = values.dropna().sort_values(ascending=lowest)
        return ordered.iloc[: len(ordered) // 10 or 1].mean()

    return by_cell(part).agg(mean)


def side_by_side(columns):
    table = pd.DataFrame({name: part.stack() for name, part in columns.items()})
    return table.fillna("-").rename_axis(["n", "method"])


def publish_all(results, settings):
    risk, width = measure(results, "risk"), measure(results, "width")
    tails = worst_tenth(risk, lowest=False)
    accuracy = {
        "risk over the NPMLE's": over(risk, "npmle"),
        "over the spline's": over(risk, "spline"),
        "between the times, over the NPMLE's": over(
            measure(results, "between"), "npmle"
        ),
        "worst tenth, over the NPMLE's": tails.div(tails["npmle"], axis=0).round(2),
        "error of the median": means(measure(results, "median error")),
    }
    publish("unseen", "risk", side_by_side(accuracy), settings)
    coverage = measure(results, "coverage")
    by_time = [by_cell(measure(results, f"at {place}")).mean() for place in range(19)]
    intervals = {
        "F": means(coverage),
        "between the times": means(measure(results, "coverage between")),
        "worst time": pd.concat(by_time).groupby("n").min().round(3),
        "worst tenth": worst_tenth(coverage, lowest=True).round(2),
        **{
            name: means(measure(results, name))
            for name in ("hazard", "median", "simultaneous")
        },
        "width over the spline's": over(width, "spline"),
    }
    publish("unseen", "coverage", side_by_side(intervals), settings)


if __name__ == "__main__":
    settings = options(__doc__, samples=500)
    results = run(independent, [{"n": n} for n in SIZES], settings)
    if peers.has_mgcv():
        results = with_mgcv(results, settings)
    publish_all(results, settings)
    cells = [
        {"case": case, "n": n}
        for case in ("clustered survey", "high start", "two_waves", "jump")
        for n in (500, 3000)
    ]
    results = run(unfriendly, cells, settings, lambda cell: settings.samples // 2)
    table = means(results[["coverage", "simultaneous"]])
    table["worst time"] = (
        by_cell(results.filter(like="at ")).mean().min(axis=1).round(3)
    )
    publish("unseen", "unfriendly", table, settings)
