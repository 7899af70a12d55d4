"""Size and coverage under random effects, asymptotes and catalytic covariates.

The designs are those of `random_designs.py`, each with these features drawn for it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import generator, options, run
from random_designs import TIME, Design, Record, publish_errors, regression
from scipy import optimize

from currentstatus_models import CatalyticModel, CurrentStatusCDF

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
MIXED = "C(g) + (1 | unit)"


def effect_of(design):
    """About what a test finds half the time."""
    return min(3 / np.sqrt(design.size * design.shares[-1] * design.prevalence), 0.7)


def last_group(design):
    return pd.DataFrame({"g": [len(design.shares) - 1]})


def last_coefficient(results, **keywords):
    return results.conf_int(**keywords).filter(like="C(g)", axis=0)


def catalytic(record, design, data, arguments, covariates, **keywords):
    """On this scale of age, the force is constant."""

    def fit():
        aged = data.assign(age=data.time**design.shape)
        model = CatalyticModel.from_formula(
            "y ~ age", aged, covariates=covariates, **arguments
        )
        return model.fit(progress=False, **keywords)

    return record.heard(fit)


def population_cdf(design, time, effect):
    return design.cdf(time, effect + design.group_sd * NODES) @ WEIGHTS / WEIGHTS.sum()


def random_effect(record, design, rng):
    design = replace(
        design,
        sampling="clusters",
        weighted=False,
        correlation=0.0,
        group_sd=rng.choice([0.2, 0.5, 1.0]),
    )
    formula, row, effect = f"y ~ {MIXED}", last_group(design), effect_of(design)
    null = regression(record, *design.table(rng, 0.0), "parametric", formula=formula)
    for name in ("lr_test_terms", "wald_test_terms"):
        record.test(
            f"random effect, Weibull {name}",
            lambda r, name=name: getattr(r, name)().pvalue,
            null,
        )
    table, truth = design.table(rng, effect), population_cdf(design, TIME, effect)
    fits = {
        "Weibull": regression(record, *table, "parametric", formula=formula),
        "spline": regression(record, *table, formula=formula),
        "catalytic": catalytic(record, design, *table, MIXED),
    }
    for name, fit in fits.items():
        at = [TIME**design.shape if name == "catalytic" else TIME]
        calls = {
            "conf_int": (effect, last_coefficient),
            "group_sd": (design.group_sd, lambda r: r.group_sd()[["lower", "upper"]]),
            "conf_band": (
                truth,
                lambda r, at=at: r.conf_band(exog=row, times=at, level="population"),
            ),
        }
        for label, (value, call) in calls.items():
            record.interval(f"random effect, {name} {label}", value, call, fit)
    # A spline's quantile inverts its band, and so covers when the band does.
    record.interval(
        "random effect, Weibull quantile_ci",
        TIME,
        lambda r: r.quantile_ci(row, truth, level="population"),
        fits["Weibull"],
    )


def asymptotes(record, design, rng):
    # A curve must rise over much of its range for its ends to be seen at all.
    design = replace(
        design,
        prevalence=rng.uniform(0.35, 0.8),
        shape=rng.uniform(2, 6),
        times=max(design.times, 6),
        floor=rng.choice([0, 0.05, 0.15]),
        ceiling=rng.choice([0.7, 0.9, 1]),
    )
    fitted = {"ceiling": "estimate"} | ({"floor": "estimate"} if design.floor else {})
    data, arguments = design.table(rng, 0.0)
    family = record.heard(
        lambda: CurrentStatusCDF.from_formula("y ~ time", data, **arguments).fit(
            "weibull", progress=False, **fitted
        )
    )
    median = optimize.brentq(
        lambda time: design.cdf(time) - (design.floor + design.ceiling) / 2, 0, 100
    )
    calls = {
        f"conf_int of the {name}": (
            getattr(design, name),
            lambda r, name=name: r.conf_int().loc[name],
        )
        for name in fitted
    }
    calls["conf_band"] = design.cdf(TIME), lambda r: r.conf_band([TIME])
    calls["responders' median"] = (
        median,
        lambda r: r.quantile_ci(0.5, among="responders"),
    )
    calls["quantile_ci"] = TIME, lambda r: r.quantile_ci(design.cdf(TIME))
    for label, (value, call) in calls.items():
        record.interval(f"asymptotes, family {label}", value, call, family)
    if design.ceiling == 1:
        record.test(
            "asymptotes, family test_asymptote",
            lambda r: r.test_asymptote("ceiling").pvalue,
            family,
        )
    null = regression(record, data, arguments, "parametric", **fitted)
    record.test(
        "asymptotes, Weibull lr_test_terms", lambda r: r.lr_test_terms().pvalue, null
    )
    effect, row = effect_of(design), last_group(design)
    fit = regression(record, *design.table(rng, effect), "parametric", **fitted)
    record.interval("asymptotes, Weibull conf_int", effect, last_coefficient, fit)
    record.interval(
        "asymptotes, Weibull conf_band",
        design.cdf(TIME, effect),
        lambda r: r.conf_band(row, [TIME]),
        fit,
    )


def catalytic_covariates(record, design, rng):
    table = design.table(rng, 0.0)
    record.test(
        "catalytic covariates, compare_lr_test",
        lambda large, small: large.compare_lr_test(small).pvalue,
        catalytic(record, design, *table, "C(g)"),
        catalytic(record, design, *table, None),
    )
    effect, row = effect_of(design), last_group(design)
    table = design.table(rng, effect)
    for name, keywords in {"": {}, " and reversion": {"reversion": True}}.items():
        fit = catalytic(record, design, *table, "C(g)", **keywords)
        record.interval(
            f"catalytic covariates{name}, conf_int", effect, last_coefficient, fit
        )
        record.interval(
            f"catalytic covariates{name}, conf_band",
            design.cdf(TIME, effect),
            lambda r: r.conf_band([TIME**design.shape], exog=row),
            fit,
        )


FEATURES = (random_effect, asymptotes, catalytic_covariates)


def design_of(series, index):
    return Design.draw(generator("design with features", series, index))


def one_design(series, index):
    design, record = design_of(series, index), Record()
    for feature in FEATURES:
        feature(record, design, generator(feature.__name__, series, index))
    return record


if __name__ == "__main__":
    settings = options(__doc__, samples=200)
    results = run(one_design, [{"series": "published"}], settings)
    designs = [design_of("published", index) for index in range(settings.samples)]
    publish_errors("random_features", results.reset_index(drop=True), designs, settings)
