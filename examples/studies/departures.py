"""Each of the package's own adjustments, on and off, on a design that calls for it."""

import contextlib
from unittest import mock

import numpy as np
import pandas as pd
from common import generator, options, publish, run, with_errors
from scipy.special import expit, ndtr

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusError,
    CurrentStatusRegression,
    compare_groups,
)

PACKAGE = "currentstatus_models."
ROW = pd.DataFrame({"x": [0]})


def coverage(limits, truth):
    lower, upper = (
        np.asarray(limits, dtype=float).reshape(-1, np.shape(limits)[-1]).T[-2:]
    )
    holds = (lower <= truth) & (truth <= upper)
    return {"coverage": holds.mean(), "width": np.median(upper - lower)}


def size(pvalue):
    return {"size": float(pvalue < 0.05)}


def error(estimates, truth):
    return {
        "squared error x 1,000": 1000 * np.mean((np.asarray(estimates) - truth) ** 2)
    }


def curve(rng, times, cdf, trials=1, **keywords):
    trials = np.full(len(times), trials)
    return CurrentStatusCDF(rng.binomial(trials, cdf), times, trials=trials, **keywords)


def regression(rng, table, probability, formula, trials=1, **keywords):
    table = pd.DataFrame(table).assign(y=rng.binomial(trials, probability))
    return CurrentStatusRegression.from_formula(
        formula, table, time="t", trials=trials, **keywords
    )


def grouped_times(rng, **fit):
    times, grid = np.arange(1, 9) / 8, np.linspace(1 / 8, 1, 50)
    return error(curve(rng, times, times**2, 40).fit(**fit).cdf(grid), grid**2)


def monotone(rng, is_on):
    return grouped_times(rng, monotone=is_on)


def dimension(rng, _):
    return grouped_times(rng, method="quotient")


def variance_factor(rng, is_on):
    times = rng.uniform(size=200)
    fit = curve(rng, times, times**2).fit(scale=None if is_on else 1)
    return error(fit.cdf(times), times**2)


def smle_ends(rng, is_on):
    times = rng.uniform(0.3, 0.8, 200)
    support = None if is_on else (times.min() - 1e-6, None)
    return error(
        curve(rng, times, times, support=support).fit("smle").cdf(times), times
    )


def ratio_ends(rng, _):
    times = rng.uniform(0, 0.7, 300)
    last = np.sort(times)[-3:]
    return coverage(curve(rng, times, times).fit("npmle").conf_band(last), last)


def guards(rng, _):
    times, at = rng.uniform(size=60), np.array([0.2, 0.5, 0.8])
    band = curve(rng, times, 0.03 * times).fit(reps=200).conf_band(at)
    return coverage(band, 0.03 * at)


def gaps(rng, _):
    times, at, middle = (
        np.array([1.0, 2, 8, 9]),
        np.array([3.5, 6.5]),
        rng.uniform(3, 7),
    )
    fit = curve(rng, times, 0.05 + 0.9 * ndtr(2 * (times - middle)), 100).fit(reps=200)
    return coverage(fit.conf_band(at), 0.05 + 0.9 * ndtr(2 * (at - middle)))


def near_ties(rng, _):
    table = pd.DataFrame(
        {"x": np.repeat([0, 1], 6), "t": np.tile(np.arange(1.0, 7), 2)}
    )
    table["t"] += 0.01 * table["x"]
    table["y"] = rng.binomial(
        100, -np.expm1(-0.2 * table["t"] * np.exp(0.4 * table["x"]))
    )
    found = compare_groups("y ~ t", table, "x", trials=100, method="npmle", reps=100)
    return {"power": float(found.pvalue < 0.05)}


def small_assay(rng, _):
    doses, median = np.append(0, np.geomspace(1, 42, 6)), rng.uniform(4, 7)
    cdf = 0.1 + 0.75 * doses**3 / (median**3 + doses**3)
    fit = curve(rng, doses, cdf, 12).fit(
        "loglogistic", floor="estimate", ceiling="estimate"
    )
    return coverage(fit.conf_band(doses[2:5]), cdf[2:5])


def baseline_choice(rng, _):
    times = rng.uniform(1, 10, 500)
    follower = expit(1.5 * (times - 5.5)) + rng.normal(0, 0.15, 500)
    cdf = -np.expm1(-np.exp(3 * expit(1.5 * (times - 5.5)) - 2.2))
    fit = regression(rng, {"t": times, "x": follower}, cdf, "y ~ x").fit()
    return coverage(fit.conf_int(), 0)


def few_events(rng, _):
    table = {"t": np.tile([2.0, 4, 6, 8], 2), "x": np.repeat([0, 1], 4)}
    model = regression(rng, table, 0.002 * table["t"], "y ~ x", 60, model="aft")
    return size(model.fit("exponential").lr_test_terms()["pvalue"].item())


def clustered(rng, count, treated, rate, spread, formula="y ~ x", **keywords):
    village, times = (each.ravel() for each in np.meshgrid(range(count), [2.0, 5, 8]))
    hazard = rate * times * np.exp(rng.normal(0, spread, count))[village]
    table = {"t": times, "x": 1 * (village < treated), "village": village}
    return regression(rng, table, -np.expm1(-hazard), formula, 10, **keywords)


def working_covariance(rng, _):
    fit = clustered(rng, 30, 10, 0.003, 0.5, clusters="village").fit("parametric")
    return size(fit.lr_test_terms()["pvalue"].item())


def few_clusters(rng, _):
    fit = clustered(rng, 20, 3, 0.1, 0.5, clusters="village").fit("parametric")
    return coverage(fit.conf_int(), 0)


def jackknife(rng, _):
    fit = clustered(rng, 12, 4, 0.15, 0.5, clusters="village").fit("parametric")
    return size(fit.test_proportionality().pvalue)


def few_groups(rng, _):
    fit = clustered(rng, 8, 4, 0.1, 0.7, "y ~ x + (1 | village)").fit("parametric")
    return coverage(fit.conf_int(), 0)


def deviation_bias(rng, _):
    fit = clustered(rng, 6, 3, 0.1, 0.7, "y ~ x + (1 | village)").fit("parametric")
    return coverage(fit.group_sd(), 0.7)


def validation(rng, _):
    times, counts = np.arange(1.0, 9), (int(rng.binomial(100, 0.98)), 100)
    positive = 0.02 - 0.98 * np.expm1(-0.006 * times)
    model = regression(
        rng, {"t": times}, positive, "y ~ 1", 1500, specificity=counts, model="aft"
    )
    return coverage(model.fit("exponential").conf_band(ROW, [4]), -np.expm1(-0.024))


def dispersion_tails(rng, _):
    doses = np.repeat(np.geomspace(0.5, 32, 7), 2)
    cdf = doses**3 / (64 + doses**3)
    fit = curve(rng, doses, cdf, 20, dispersion="estimate").fit("loglogistic")
    return {"dispersion above 2": float(fit.dispersion > 2)}


def variance_floor(rng, _):
    doses = np.geomspace(0.25, 64, 9)
    fit = curve(rng, doses, doses**3 / (64 + doses**3), 20).fit("loglogistic")
    return {"size at 0.01": float(fit.goodness_of_fit.pvalue < 0.01)}


def outbreak(rng, _):
    ages = np.arange(1.0, 41, 2)
    model = CatalyticModel(
        rng.binomial(30, -np.expm1(-0.02 * ages)), ages, trials=30, year=2020
    )
    return coverage(model.fit("outbreak").conf_int().loc[["force"]], 0.02)


def smooth_reversion(rng, _):
    ages = np.arange(2.5, 60, 5)
    positive = rng.binomial(50, -np.expm1(1.2 * np.expm1(-0.05 * ages)))
    fit = CatalyticModel(positive, ages, trials=50, year=2020).fit(
        "smooth_period", reversion=True, reps=64
    )
    return size(fit.pvalues["reversion"])


def _plain_ratio(sample, alpha):
    from currentstatus_models._inference.likelihood_ratio import _inverted_limits

    return _inverted_limits(sample, alpha)


def _plain_scores(likelihood, theta, *, jackknife=False):
    from currentstatus_models._likelihood.covariance import unit_terms

    _, score, _, gradient = unit_terms(likelihood, theta)
    return likelihood.survey.cluster_totals((gradient * score).T)


def _no_gaps(sample):
    from currentstatus_models._sample.gaps import Gaps

    return Gaps(*np.empty((3, 0)))


# Each design, its share of the samples, and what switches the adjustment off unless an
# argument does.
STUDIES = {
    "variance factor": (variance_factor, 1, {}),
    "monotone projection": (monotone, 1, {}),
    "largest dimension": (
        dimension,
        1,
        {
            "_estimators.quotient.largest_dimension": lambda basis, sample, per_time: (
                basis._largest_dimension(sample, 1e6)
            )
        },
    ),
    "ends of the SMLE": (smle_ends, 0.5, {}),
    "near ties": (near_ties, 0.5, {"_sample.sample.class_starts": lambda *_: None}),
    "ends of likelihood-ratio intervals": (
        ratio_ends,
        1,
        {"_inference.likelihood_ratio.likelihood_ratio_limits": _plain_ratio},
    ),
    "guards of bootstrap bands": (
        guards,
        0.5,
        {
            "_inference.bands.Band._lowest_upper": lambda *_: 0,
            "_inference.bands.Band._highest_lower": lambda *_: 1,
        },
    ),
    "gaps": (gaps, 0.5, {"_sample.gaps.Gaps.between_times": _no_gaps}),
    "small assays": (
        small_assay,
        0.75,
        {"_likelihood.fit.LikelihoodFit.small_sample_factor": 1.0},
    ),
    "choice of baseline": (
        baseline_choice,
        1,
        {"_covariates.covariance._SHIFT_FACTOR": 0},
    ),
    "few events": (few_events, 2, {"_likelihood.ratio.FEW_EVENTS": 0}),
    "few events in clusters": (
        working_covariance,
        1.5,
        {"_likelihood.fit.STEADY_EVENTS": 0},
    ),
    "few clusters": (
        few_clusters,
        1.5,
        {"_likelihood.clusters.Leverages.of": lambda *_: None},
    ),
    "test of proportionality": (
        jackknife,
        1.5,
        {"_likelihood.covariance.cluster_scores": _plain_scores},
    ),
    "few groups": (
        few_groups,
        1,
        {"_likelihood.few_groups.FewGroups.correction": lambda *_: None},
    ),
    "standard deviation of a random effect": (
        deviation_bias,
        0.75,
        {
            "_likelihood.mixed_fit._FEW": (1e6, 2e6),
            "_likelihood.mixed_fit.MixedLikelihoodFit._excess": 1.0,
        },
    ),
    "validation counts": (
        validation,
        1.5,
        {"_sample.assay.Assay.widened": lambda _, limits, alpha: limits},
    ),
    "tails of the dispersion": (
        dispersion_tails,
        2,
        {"_likelihood.residuals._TAIL": 1e-300},
    ),
    "tails of the goodness-of-fit test": (
        variance_floor,
        2,
        {"_likelihood.goodness._LEAST_VARIANCE": 1e-300},
    ),
    "date of an outbreak": (
        outbreak,
        0.5,
        {"_catalytic.dates.Dates.level": lambda _, alpha, factor: alpha},
    ),
    "reversion under a smooth force": (
        smooth_reversion,
        0.15,
        {
            "_catalytic.posterior.PosteriorEstimate._cautious": lambda _, name, test: (
                test
            )
        },
    ),
}


def one(name, index):
    """The same table twice; one that is refused is left out."""
    study, _, patches = STUDIES[name]
    found = {}
    for side in ("with", "without"):
        with contextlib.ExitStack() as stack:
            for target, value in patches.items() if side == "without" else []:
                stack.enter_context(mock.patch(PACKAGE + target, value))
            try:
                measures = study(generator("departures", name, index), side == "with")
            except CurrentStatusError:
                return {}
        found |= {f"{measure}: {side}": value for measure, value in measures.items()}
    return found


def table(results):
    rows = {}
    for name in STUDIES:
        own = results.loc[[(name,)]].dropna(how="all").dropna(axis=1, how="all")
        shown = with_errors(own.mean(), own.sem(), 3)
        measure = next(
            each.split(":")[0] for each in own if not each.startswith("width")
        )
        rows[name] = {
            "samples": len(own),
            "measure": measure,
            "without": shown[f"{measure}: without"],
            "with": shown[f"{measure}: with"],
            "ratio of widths": "",
        }
        if measure == "coverage":
            ratio = own["width: with"].median() / own["width: without"].median()
            rows[name]["ratio of widths"] = f"{ratio:.2f}"
    return pd.DataFrame(rows).T.rename_axis("adjustment")


if __name__ == "__main__":
    settings = options(__doc__, 200)
    results = run(
        one,
        [{"name": name} for name in STUDIES],
        settings,
        lambda cell: max(round(settings.samples * STUDIES[cell["name"]][1]), 2),
    )
    with np.errstate(invalid="ignore"):
        publish("departures", "measured", table(results), settings)
