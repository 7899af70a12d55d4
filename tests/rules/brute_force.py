"""Parameters that the likelihood ratio accepts, found without the package's code."""

import numpy as np
from scipy import special, stats

from .traits import CATALYTIC, EVERY_MODEL

STANDARD = {
    "exponential": lambda z: -np.expm1(-np.exp(np.minimum(z, 50))),
    "weibull": lambda z: -np.expm1(-np.exp(np.minimum(z, 50))),
    "lognormal": special.ndtr,
    "loglogistic": special.expit,
    "normal": special.ndtr,
    "logistic": special.expit,
}
# Where each coordinate is sought. Rates and slopes are on the log scale.
RANGES = {
    "level": (-12, 12),
    "slope": (-4, 4),
    "arm": (-12, 12),
    "floor": (0, 1),
    "ceiling": (0, 1),
    "force": (-10, 3),
    "later force": (-10, 3),
    "reversion": (-10, 2),
    "attack rate": (0, 1),
    "years ago": (0, 30),
}


def applies(fit):
    """To the models and features that are written out below."""
    others = [
        "random_effect",
        "firth",
        "survey",
        "validated",
        "strata",
        "offset",
        "age_bands",
    ]
    if fit.combination.has(*others) or not fit.is_parametric or not fit.has_profile:
        return False
    if fit.method == "outbreak":
        return not fit.combination.has("reversion")
    return fit.method != "farrington" and fit.method != "period"


def _coordinates(fit):
    names = ["level"] + ["slope"] * (fit.method != "exponential")
    if fit.kind == CATALYTIC:
        more = {"age": ["later force"], "outbreak": ["attack rate", "years ago"]}
        names = ["force", *more.get(fit.method, [])]
    features = [name for name in fit.combination.features if name in RANGES]
    return names + features + fit.covariates


def _prevalence(fit, at, age, ratio):
    force, reversion = ratio * np.exp(at["force"]), np.exp(at.get("reversion", -np.inf))
    if fit.method == "outbreak":
        spared = np.where(age > at["years ago"], (1 - at["attack rate"]) ** ratio, 1)
        return 1 - np.exp(-force * age) * spared
    (cut,) = EVERY_MODEL[fit.combination.model].fit.get("breaks", [np.inf])
    later = ratio * np.exp(at.get("later force", 0))
    found = 0
    for rate, lived in [
        (force, np.minimum(age, cut)),
        (later, np.maximum(age - cut, 0)),
    ]:
        balance = rate / (rate + reversion)
        found = balance + (found - balance) * np.exp(-(rate + reversion) * lived)
    return found


def cdf(fit, at, age, second):
    """F as (points, rows), for coordinates `at` that are each (points, 1)."""
    effect = at.get("arm", 0) * second
    if fit.kind == CATALYTIC:
        responders = _prevalence(fit, at, age, np.exp(effect))
    else:
        family = fit.method
        if family == "parametric":
            is_odds = EVERY_MODEL[fit.combination.model].build["model"] == "po"
            family = "loglogistic" if is_odds else "weibull"
        clock = (age - 8) / 8
        if family not in ("normal", "logistic"):
            clock = np.log(np.maximum(age, 1e-300) / 8)
        slope = np.exp(at.get("slope", 0))
        responders = STANDARD[family](at["level"] + effect + slope * clock)
        responders = responders * ((age > 0) | (family in ("normal", "logistic")))
    floor, ceiling = at.get("floor", 0), at.get("ceiling", 1)
    return floor + (np.maximum(ceiling, floor) - floor) * responders


def accepted(fit, alpha=0.05):
    """The highest log-likelihood found, and the coordinates of accepted points.

    A coarse grid is refined about its best points, and then spread over the accepted
    set by differences of its members.
    """
    names, rng = _coordinates(fit), np.random.default_rng(0)
    cells = fit.rows.groupby(["age", "arm"], as_index=False)[["y", "n"]].sum()
    age, second = cells["age"].to_numpy(), (cells["arm"] == "b").to_numpy()
    events, trials = cells["y"].to_numpy(), cells["n"].to_numpy()

    def named(points):
        return dict(zip(names, points.T[:, :, None], strict=True))

    def log_likelihood(points):
        positive = np.clip(cdf(fit, named(points), age, second), 0, 1)
        if fit.combination.has("imperfect"):
            positive = 0.03 + 0.89 * positive
        parts = special.xlogy(events, positive)
        return (parts + special.xlogy(trials - events, 1 - positive)).sum(axis=1)

    lower, upper = np.transpose([RANGES[name] for name in names])
    steps = np.linspace(lower, upper, int(6000 ** (1 / len(names))) + 1)
    points = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, len(names))
    values = log_likelihood(points)
    best = np.argsort(-values)[:300]
    points, values = points[best], values[best]
    top, drop = max(values[0], fit.results.llf), stats.chi2.isf(alpha, 1) / 2
    seen = []
    for _ in range(60):
        first, other = (points[rng.permutation(len(points))] for _ in range(2))
        reach = 10 ** rng.uniform(-1.5, 0, (len(points), 1))
        moves = reach * (first - other + 0.01 * rng.normal(size=points.shape))
        tried = np.clip(points + moves, lower, upper)
        found = log_likelihood(tried)
        kept = found > np.minimum(values, top - drop)
        points[kept], values[kept] = tried[kept], found[kept]
        seen.append(np.column_stack([values, points]))
    seen = np.vstack(seen)
    top = max(top, seen[:, 0].max())
    found = named(seen[seen[:, 0] > top - drop, 1:])
    if "ceiling" in found:
        # As `cdf` reads it.
        found["ceiling"] = np.maximum(found["ceiling"], found.get("floor", 0))
    return top, found
