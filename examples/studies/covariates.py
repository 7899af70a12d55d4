"""Size and coverage at nominal 95% in regressions, on easy and unfriendly designs."""

import warnings

import numpy as np
import pandas as pd
from common import by_cell, generator, options, publish, run, with_errors
from scipy import special

from currentstatus_models import BaselineWarning, CurrentStatusRegression

SLOPES = np.array([0.5, -0.7])
INVERSE_LINKS = {
    "ph": lambda predictor: -np.expm1(-np.exp(predictor)),
    "po": lambda predictor: 1 / (1 + np.exp(-predictor)),
}
BASELINES = {
    "log-linear": lambda time: 1.5 * np.log(time / 0.6),
    "wavy": lambda time: -2 + 2.6 * time + 0.35 * np.sin(2 * np.pi * time),
}
SHAPES = {
    "wavy": BASELINES["wavy"],
    "sigmoid": lambda time: -1.5 + 3 * special.ndtr((time - 0.5) / 0.15),
    "plateau": lambda time: -2.2 + 2.7 * np.minimum(time / 0.4, 1),
}
TRENDS = {
    "line": lambda time: time,
    "sigmoid": lambda time: special.ndtr((time - 0.5) / 0.12),
}
DESIGN_COLUMNS = ["correlation", "shape", "trend", "layout", "n", "effect"]
DESIGNS = [
    (0.0, "wavy", "line", "plain", 200, 0.0),
    (0.0, "plateau", "line", "plain", 200, 0.5),
    (0.7, "sigmoid", "sigmoid", "plain", 200, 0.0),
    (0.7, "plateau", "line", "plain", 500, -0.5),
    (0.7, "wavy", "line", "survey", 500, 0.5),
    (0.9, "sigmoid", "sigmoid", "plain", 200, 0.0),
    (0.9, "sigmoid", "sigmoid", "plain", 500, -0.5),
    (0.9, "sigmoid", "sigmoid", "plain", 2000, 0.0),
    (0.9, "sigmoid", "sigmoid", "grouped", 500, 0.0),
    (0.9, "sigmoid", "sigmoid", "survey", 500, 0.0),
    (0.9, "plateau", "line", "plain", 200, 0.5),
    (0.9, "wavy", "line", "plain", 500, 0.0),
]
CLUSTERS = 50


def covariates(model, truth, index):
    rng, n = generator("covariates", model, truth, index), 500
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    # The arms are examined at different times, which a wrong baseline would confound.
    data["time"] = 0.02 + rng.random(n) ** np.where(data["arm"], 0.8, 1.2)
    data["status"] = rng.random(n) < INVERSE_LINKS[model](
        BASELINES[truth](data["time"]) + data[["x", "arm"]] @ SLOPES
    )
    regression = CurrentStatusRegression.from_formula(
        "status ~ x + arm", data, time="time", model=model
    )
    times, row = np.linspace(0.12, 0.92, 17), {}
    curve = INVERSE_LINKS[model](BASELINES[truth](times) + SLOPES.sum())
    for baseline in ("spline", "step", "parametric")[
        : 3 if truth == "log-linear" else 2
    ]:
        fit = regression.fit(baseline)
        limits, band = fit.conf_int(), fit.conf_band({"x": [1], "arm": [1]}, times)
        covered = (limits[0] <= SLOPES) & (limits[1] >= SLOPES)
        row |= {
            (baseline, "continuous"): covered["x"],
            (baseline, "binary"): covered["arm"],
            (baseline, "relative bias"): (fit.params / SLOPES).mean() - 1,
            (baseline, "curve"): (
                (band["lower"] <= curve) & (curve <= band["upper"])
            ).mean(),
        }
    return {"|".join(key): value for key, value in row.items()}


def following(trend, correlation, time, noise):
    """A covariate of variance 1 that has this correlation with time."""
    signal = TRENDS[trend](time)
    signal = (signal - signal.mean()) / signal.std()
    loading = correlation / np.corrcoef(signal, time)[0, 1]
    return loading * signal + np.sqrt(1 - loading**2) * noise


def unfriendly(model, correlation, shape, trend, layout, n, effect, index):
    rng = generator("unfriendly", model, correlation, shape, trend, layout, n, index)
    time = rng.uniform(0.02, 1, n)
    if layout == "grouped":
        time = np.ceil(12 * time) / 12
    noise, latent = rng.normal(size=(2, n))
    design = {}
    if layout == "survey":
        # Clusters share a fifth of each variance, and the marginal model still holds.
        cluster = np.arange(n) % CLUSTERS
        shared = rng.normal(size=(2, CLUSTERS))[:, cluster]
        noise, latent = np.sqrt(0.8) * np.array([noise, latent]) + np.sqrt(0.2) * shared
        design = {
            "clusters": cluster,
            "strata": cluster % 2,
            "survey_weights": rng.uniform(1, 3, n),
        }
    covariate = following(trend, correlation, time, noise)
    chance = INVERSE_LINKS[model](SHAPES[shape](time) + effect * covariate)
    regression = CurrentStatusRegression(
        special.ndtr(latent) < chance, covariate[:, None], time, model=model, **design
    )

    def covers(fit):
        lower, upper = fit.conf_int().iloc[0]
        return lower <= effect <= upper

    row = {"spline": covers(regression.fit())}
    # These are pooled over the designs, so they need fewer samples.
    if layout == "survey" or index % 4:
        return row
    for baseline in ("step", "parametric"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BaselineWarning)
            covered = covers(regression.fit(baseline))
        warned = any(warning.category is BaselineWarning for warning in caught)
        row[f"{baseline}|coverage"] = covered
        row[f"{baseline}|warns"] = warned
        row[f"{baseline}|misses with no warning"] = not (covered or warned)
    return row


def by_baseline(text, kinds):
    """Stack the columns named baseline|measure."""
    parts = {
        kind: text.filter(like=f"{kind}|").rename(
            columns=lambda name: name.split("|")[1]
        )
        for kind in kinds
    }
    return pd.concat(parts, names=["baseline"])


def publish_easy(settings):
    cells = [
        {"model": model, "truth": truth}
        for model in INVERSE_LINKS
        for truth in BASELINES
    ]
    results = by_cell(run(covariates, cells, settings))
    text = with_errors(results.mean(), results.sem(), 3)
    table = by_baseline(text, ("spline", "step", "parametric"))
    publish("groups", "coefficients", table[table["curve"] != "nan (nan)"], settings)


def mean_and_worst(covered):
    """Size over the designs with no effect, and coverage over all of them."""
    null = covered.index.get_level_values("effect") == 0
    measures = {
        "size": (1 - covered[null], np.argmax),
        "coverage": (covered, np.argmin),
    }
    text = {}
    for name, (values, find_worst) in measures.items():
        means = by_cell(values).mean()
        errors = by_cell(values).sem()
        worst = find_worst(means)
        text[f"mean {name}"] = f"{values.mean():.3f} ({values.sem():.3f})"
        text[f"worst {name}"] = with_errors(means, errors, 3).iloc[worst]
    return pd.Series(text)


def publish_unfriendly(settings):
    cells = [
        {"model": model, **dict(zip(DESIGN_COLUMNS, design, strict=True))}
        for model in INVERSE_LINKS
        for design in DESIGNS
    ]
    results = run(unfriendly, cells, settings)
    covered = results.pop("spline")
    overview = covered.groupby(level=["model", "correlation"]).apply(mean_and_worst)
    publish("groups", "following time", overview.unstack(sort=False), settings)

    text = with_errors(by_cell(covered).mean(), by_cell(covered).sem(), 3)
    designs = pd.DataFrame({model: text.loc[model] for model in INVERSE_LINKS})
    publish("groups", "each design", designs, settings)

    pooled = results.groupby(level="correlation")
    text = with_errors(pooled.mean(), pooled.sem(), 3)
    others = by_baseline(text, ("step", "parametric"))
    publish("groups", "other baselines", others, settings)


if __name__ == "__main__":
    settings = options(__doc__, samples=400)
    publish_unfriendly(settings)
    publish_easy(settings)
