"""Size and coverage of every test and interval, on designs that are drawn at random."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import generator, options, publish, run, with_errors
from scipy import optimize, special, stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusError,
    CurrentStatusRegression,
    compare_groups,
    exceptions,
)

# The warnings by which a result says that it cannot be trusted.
DISTRUST = (
    exceptions.LittleInformationWarning,
    exceptions.NoMaximumWarning,
    exceptions.ConvergenceWarning,
    exceptions.StretchedIntervalWarning,
)
# These speak of power, of the curve between the times, or of assumptions that hold
# here, and so excuse nothing.
HARMLESS = re.compile(
    "distinct times|looks only for a shift|lies in only|cannot tell the|rests on the"
)
SAMPLINGS = ["independent", "weights", "clusters", "tanks"]
TESTS = ["perfect", "known", "validated"]
RATES = (0.9, 0.98)
TIME = 2.0
REPS = 200
LARGEST_MISS = {"size": 0.075, "miss": 0.08}


@dataclass(frozen=True)
class Design:
    """Times run from 1 to 3. Whatever the sampling, F is Weibull in each group.

    `random_features.py` gives some designs a floor, a ceiling or a random effect.
    """

    size: int
    prevalence: float
    shape: float
    times: int
    shares: np.ndarray
    sampling: str
    clusters: int
    nested: bool
    weighted: bool
    correlation: float
    test: str
    staggered: bool
    floor: float = 0.0
    ceiling: float = 1.0
    group_sd: float = 0.0

    @classmethod
    def draw(cls, rng):
        sampling = rng.choice(SAMPLINGS, p=[0.25, 0.15, 0.4, 0.2])
        groups = rng.integers(2, 7)
        return cls(
            size=int(np.exp(rng.uniform(np.log(150), np.log(4000)))),
            prevalence=special.expit(rng.uniform(*special.logit([0.01, 0.9]))),
            shape=np.exp(rng.uniform(np.log(0.7), np.log(3))),
            times=rng.choice([3, 6, 20, 1000]),
            shares=0.04 + (1 - 0.04 * groups) * rng.dirichlet(np.ones(groups)),
            sampling=sampling,
            clusters=max(int(np.exp(rng.uniform(np.log(8), np.log(201)))), 2 * groups),
            nested=sampling == "tanks" or rng.random() < 0.6,
            weighted=sampling == "weights"
            or (sampling == "clusters" and rng.random() < 0.4),
            correlation=rng.choice([0.03, 0.1, 0.2]) * (sampling in SAMPLINGS[2:]),
            test=rng.choice(TESTS, p=[0.7, 0.2, 0.1]),
            staggered=rng.random() < 0.3,
        )

    @property
    def grid(self):
        return np.linspace(1, 3, self.times)

    @property
    def rate(self):
        def excess(log_rate):
            shares = -np.expm1(-np.exp(log_rate) * self.grid**self.shape)
            return shares.mean() - self.prevalence

        return np.exp(optimize.brentq(excess, -15, 5))

    def cdf(self, times, effect=0.0):
        responders = -np.expm1(-self.rate * times**self.shape * np.exp(effect))
        return self.floor + (self.ceiling - self.floor) * responders

    def _groups(self, rng, count, least):
        """With at least so many in each."""
        labels = np.arange(len(self.shares))
        rest = rng.choice(labels, count - least * len(labels), p=self.shares)
        return np.append(np.repeat(labels, least), rest)

    def table(self, rng, effect):
        """A table in which the last group's hazard is higher, and its arguments."""
        size, count = self.size, self.clusters
        if self.sampling == "tanks":
            count = max(count, 4 * len(self.shares))
        mass = rng.lognormal(0, 0.3 if self.sampling == "tanks" else 0.7, count)
        unit = np.append(np.arange(count), rng.choice(count, size, p=mass / mass.sum()))
        unit = unit[: max(size, 2 * count)]
        size = len(unit)
        group = self._groups(rng, size, 4)
        if self.sampling in SAMPLINGS[2:] and self.nested:
            group = self._groups(rng, count, 4 if self.sampling == "tanks" else 2)[unit]
        place = rng.normal(size=size)
        if self.sampling == "tanks":
            place = place[:count][unit]
        # Later groups are then examined later, by up to 1.5 standard deviations.
        place += 1.5 * self.staggered * (group / (len(self.shares) - 1) - 0.5)
        time = self.grid[(special.ndtr(place) * (self.times - 1e-9)).astype(int)]
        # A Gaussian copula makes subjects alike, and leaves each one's chance as it is.
        shared = np.sqrt(self.correlation) * rng.normal(size=count)[unit]
        latent = shared + np.sqrt(1 - self.correlation) * rng.normal(size=size)
        effects = effect * (group == len(self.shares) - 1)
        if self.group_sd:
            effects = effects + rng.normal(0, self.group_sd, count)[unit]
        status = special.ndtr(latent) < self.cdf(time, effects)
        arguments = {}
        if self.test != "perfect":
            status = rng.random(size) < np.where(status, RATES[0], 1 - RATES[1])
            arguments = dict(zip(["sensitivity", "specificity"], RATES, strict=True))
        if self.test == "validated":
            for name, tested in zip(arguments, (200, 400), strict=True):
                arguments[name] = int(rng.binomial(tested, arguments[name])), tested
        data = pd.DataFrame({"y": 1 * status, "time": time, "g": group, "unit": unit})
        if self.weighted:
            data["weight"] = rng.lognormal(0, 0.5, size)
            arguments["survey_weights"] = "weight"
        if self.sampling == "clusters" and not self.group_sd:
            arguments["clusters"] = "unit"
        if self.sampling == "tanks":
            data = data.groupby(["unit", "time", "g"]).y.agg(y="sum", n="size")
            data = data.reset_index()
            arguments |= {"trials": "n", "dispersion": "estimate"}
        return data, arguments

    @property
    def rarest(self):
        """The expected count of the rarer status in the smallest group."""
        return self.size * self.shares.min() * min(self.prevalence, 1 - self.prevalence)

    @property
    def is_ample(self):
        carried = self.clusters * (self.shares.min() if self.nested else 0.25)
        return self.rarest >= 20 and (self.sampling in SAMPLINGS[:2] or carried >= 10)

    def traits(self):
        def band(value, edges, unit=""):
            names = [f"under {edges[0]}", f"{edges[0]} to {edges[1]}"]
            return [*names, f"{edges[1]} or more"][np.digitize(value, edges)] + unit

        alike = self.sampling in SAMPLINGS[2:]
        return {
            "subjects": band(self.size, [400, 1300]),
            "prevalence": band(100 * self.prevalence, [8, 40], " per cent"),
            "times": str(self.times) if self.times < 1000 else "many",
            "groups": band(len(self.shares), [3, 5]),
            "rarest count": band(self.rarest, [3, 20]),
            "sampling": self.sampling,
            "clusters": band(self.clusters, [20, 60]) if alike else None,
            "groups are whole clusters": str(self.nested) if alike else None,
            "weights": str(self.weighted),
            "test": self.test,
            "times follow the groups": str(self.staggered),
        }


class Record(dict):
    """Whether each call erred; NaN where it said that it cannot be trusted."""

    def heard(self, call, *sources):
        """A result and whether it, or one that it came from, is distrusted."""
        if any(result is None for result, _ in sources):
            return None, True
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = call(*(result for result, _ in sources))
            except CurrentStatusError:
                return None, True
        doubted = any(
            issubclass(each.category, DISTRUST)
            and not HARMLESS.search(str(each.message))
            for each in caught
        )
        return found, doubted or any(flag for _, flag in sources)

    def _keep(self, name, value, doubted):
        doubted = doubted or np.isnan(value)
        self[name], self[f"doubt {name}"] = np.nan if doubted else value, doubted

    def test(self, name, call, *sources, kind="size"):
        pvalue, doubted = self.heard(call, *sources)
        pvalue = np.nan if pvalue is None else float(np.ravel(pvalue)[0])
        self._keep(f"{kind} {name}", (pvalue < 0.05) + 0 * pvalue, doubted)

    def interval(self, name, truth, call, *sources):
        table, doubted = self.heard(call, *sources)
        lower, upper = [np.nan] * 2 if table is None else np.ravel(table)[-2:]
        missed = (
            np.nan if np.isnan([lower, upper]).any() else not lower <= truth <= upper
        )
        self._keep(f"miss {name}", missed, doubted)


def regression(record, data, arguments, *call, formula="y ~ C(g)", **keywords):
    def fit():
        model = CurrentStatusRegression.from_formula(
            formula, data, time="time", **arguments
        )
        return model.fit(*call, progress=False, **keywords)

    return record.heard(fit)


def regression_tests(record, data, arguments, is_ample):
    spline = regression(record, data, arguments)
    weibull = regression(record, data, arguments, "parametric")
    firth = regression(record, data, arguments, "parametric", firth=True)
    for name, fit in [("spline", spline), ("Weibull", weibull)]:
        record.test(
            f"{name} wald_test_terms", lambda r: r.wald_test_terms().pvalue, fit
        )
        record.test(f"{name} lr_test_terms", lambda r: r.lr_test_terms().pvalue, fit)
        record.test(f"{name} goodness_of_fit", lambda r: r.goodness_of_fit.pvalue, fit)
        record.test(
            f"{name} test_proportionality",
            lambda r: r.test_proportionality().pvalue,
            fit,
        )
    if is_ample:
        for name, call in COMPARED.items():
            record.test(name, call, spline, kind="null")
    record.test("Firth lr_test_terms", lambda r: r.lr_test_terms().pvalue, firth)


def plain_wald(fit):
    """The p-value from the plain sandwich, with no correction for few clusters."""
    statistic = fit.params @ np.linalg.solve(fit.cov_params(), fit.params)
    count, data = len(fit.params), fit._estimate.data
    if (freedom := data.df) is None:
        return stats.chi2.sf(statistic, count)
    if data.survey is None:
        return stats.f.sf(statistic / count, count, freedom)
    left = freedom - count + 1
    return stats.f.sf(statistic * left / (count * freedom), count, left)


COMPARED = {
    "plain Wald": plain_wald,
    "wald_test_terms": lambda fit: fit.wald_test_terms().pvalue,
    "lr_test_terms": lambda fit: fit.lr_test_terms().pvalue,
}


def regression_intervals(record, design, data, arguments, effect):
    last = len(design.shares) - 1
    row, truth = pd.DataFrame({"g": [last]}), design.cdf(TIME, effect)
    contrast = {"at": {"g": last}, "reference": {"g": 0}}
    median = (np.log(2) / design.rate / np.exp(effect)) ** (1 / design.shape)
    spline = regression(record, data, arguments)
    weibull = regression(record, data, arguments, "parametric")
    calls = {
        "conf_int": (effect, lambda r: r.conf_int()),
        "conf_int, profile": (effect, lambda r: r.conf_int(method="profile")),
        "conf_band": (truth, lambda r: r.conf_band(row, [TIME])),
        "conf_band, profile": (
            truth,
            lambda r: r.conf_band(row, [TIME], method="profile"),
        ),
        "risk difference": (
            truth - design.cdf(TIME),
            lambda r: r.standardize([TIME], **contrast),
        ),
        "risk ratio": (
            truth / design.cdf(TIME),
            lambda r: r.standardize([TIME], **contrast, ratio=True),
        ),
    }
    for name, fit in [("spline", spline), ("Weibull", weibull)]:
        for label, (value, call) in calls.items():
            record.interval(f"{name} {label}", value, call, fit)
    if 1 < median < 3:
        record.interval(
            "Weibull quantile_ci", median, lambda r: r.quantile_ci(row), weibull
        )
    firth = regression(record, data, arguments, "parametric", firth=True)
    record.interval("Firth conf_int", effect, lambda r: r.conf_int(), firth)
    if design.is_ample:
        for name, call in COMPARED.items():
            record.test(name, call, spline, kind="power")


def curves(record, design, data, arguments):
    model = record.heard(
        lambda: CurrentStatusCDF.from_formula("y ~ time", data, **arguments)
    )
    fits = {
        method: record.heard(
            lambda m, method=method: m.fit(method, reps=REPS, progress=False), model
        )
        for method in ("regression", "bayes", "weibull")
    }
    truth = design.cdf(TIME)
    for name, fit in fits.items():
        record.interval(
            f"curve {name} conf_band", truth, lambda r: r.conf_band([TIME]), fit
        )
    family = fits["weibull"]
    record.test(
        "curve weibull goodness_of_fit", lambda r: r.goodness_of_fit.pvalue, family
    )
    record.interval(
        "curve weibull conf_int", design.shape, lambda r: r.conf_int()[:1], family
    )
    if design.test != "validated":
        record.interval(
            "curve weibull conf_int, profile",
            design.shape,
            lambda r: r.conf_int(method="profile")[:1],
            family,
        )


def catalytic(record, design, data, arguments):
    # On this scale of age, the force is constant.
    aged, age = data.assign(age=data.time**design.shape), TIME**design.shape
    model = record.heard(
        lambda: CatalyticModel.from_formula("y ~ age", aged, **arguments)
    )
    constant = record.heard(lambda m: m.fit(progress=False), model)
    pieces = record.heard(
        lambda m: m.fit("age", [1.5**design.shape], progress=False), model
    )
    record.interval(
        "catalytic conf_int", design.rate, lambda r: r.conf_int()[:1], constant
    )
    record.interval(
        "catalytic conf_band", design.cdf(TIME), lambda r: r.conf_band([age]), pieces
    )
    record.test(
        "catalytic compare_lr_test",
        lambda large, small: large.compare_lr_test(small).pvalue,
        pieces,
        constant,
    )


def groups(record, data, arguments, method):
    def compare():
        options = {"method": method, "reps": REPS, "progress": False, **arguments}
        return compare_groups("y ~ time", data, "g", **options)

    compared = record.heard(compare)
    for name in ("any difference", "shift", "trend"):
        # The tests do not rest on the groups' curves, so no warning of those counts.
        pvalue = compared[0] and compared[0].tests.pvalue[name]
        record.test(f"groups {name}", lambda pvalue=pvalue: pvalue)
    record.interval(
        f"groups {method} contrast",
        0.0,
        lambda r: r.contrast(time=TIME, reference=0)[["lower", "upper"]],
        compared,
    )


def design_of(series, index):
    return Design.draw(generator("random design", series, index))


def one_design(series, index):
    design, record = design_of(series, index), Record()
    rng = generator("random table", series, index)
    data, arguments = design.table(rng, 0.0)
    regression_tests(record, data, arguments, design.is_ample)
    curves(record, design, data, arguments)
    catalytic(record, design, data, arguments)
    groups(record, data, arguments, ["weibull", "regression"][index % 2])
    # About what a test finds half the time, and never so much that all have the event.
    effect = min(3 / np.sqrt(design.size * design.shares[-1] * design.prevalence), 0.7)
    regression_intervals(record, design, *design.table(rng, effect), effect)
    return record


def cells_of(results, designs):
    """Each call's rate of errors among the designs with each trait."""
    traits = pd.DataFrame([design.traits() for design in designs])
    errors = results.filter(regex="^(size|miss) ")
    parts = {
        f"{trait}: {value}": errors.loc[rows.index].agg(["mean", "count"]).T
        for trait in traits
        for value, rows in traits.groupby(trait)
    }
    cells = pd.concat(parts, names=["designs", "call"]).query("count >= 50")
    calls = cells.index.get_level_values("call")
    cells["limit"] = [LARGEST_MISS[call[:4]] for call in calls]
    cells["error"] = np.sqrt(cells["mean"] * (1 - cells["mean"]) / cells["count"])
    at_limit = np.sqrt(cells["limit"] * (1 - cells["limit"]) / cells["count"])
    cells["excess"] = (cells["mean"] - cells["limit"]) / at_limit
    return cells.sort_values("excess", ascending=False)


def described(rates, errors, calls):
    """Sizes as they are, and misses as coverage."""
    covers = np.array([call.startswith("miss") for call in calls], dtype=bool)
    return {
        "call": [call[5:] for call in calls],
        "measure": np.where(covers, "coverage", "size"),
        "rate": with_errors(rates.where(~covers, 1 - rates), errors, 3).to_numpy(),
    }


def publish_errors(page, results, designs, settings):
    """The worst cells, the count of cells, and the rate of every call."""
    cells = cells_of(results, designs)
    worst = cells.head(10).reset_index()
    table = pd.DataFrame(described(worst["mean"], worst["error"], worst["call"]))
    table.insert(1, "designs", worst["designs"])
    table["samples"] = worst["count"].astype(int)
    table["errors beyond the limit"] = worst["excess"].round(1)
    publish(page, "worst", table.set_index("call"), settings)
    beyond = int((cells["excess"] > 2).sum())
    counts = {
        "designs": len(designs),
        "cells": len(cells),
        "over 2 errors beyond": beyond,
    }
    publish(page, "cells", pd.DataFrame([counts]).set_index("designs"), settings)
    errors = results.filter(regex="^(size|miss) ")
    ample = np.array([design.is_ample for design in designs])
    doubts = results[[f"doubt {call}" for call in errors]]
    table = pd.DataFrame(described(errors.mean(), errors.sem(), errors.columns))
    table["distrusted"] = doubts.mean().round(3).to_numpy()
    table["on ample designs"] = doubts[ample].mean().round(3).to_numpy()
    table = table.sort_values(["measure", "call"], ascending=[False, True])
    publish(page, "calls", table.set_index("call"), settings)


def report(results, designs, settings):
    results = results.reset_index(drop=True)
    publish_errors("random_designs", results, designs, settings)
    clustered = np.array([design.sampling == "clusters" for design in designs])
    parts = {
        "all": power_table(results),
        "clustered": power_table(results[clustered]),
        "others": power_table(results[~clustered]),
    }
    publish("random_designs", "power", pd.concat(parts, names=["designs"]), settings)


def power_table(results):
    power, size = (
        results[[f"{kind} {name}" for name in COMPARED]]
        .set_axis(pd.Index(COMPARED, name="test"), axis=1)
        .dropna()
        for kind in ("power", "null")
    )
    change = power.sub(power["plain Wald"], axis=0)
    columns = {"size": size, "power": power, "change in power": change}
    return pd.DataFrame(
        {
            name: with_errors(each.mean(), each.sem(), 3)
            for name, each in columns.items()
        }
    )


if __name__ == "__main__":
    # The methods were tuned on another series, "tuning".
    settings = options(__doc__, samples=1800)
    results = run(one_design, [{"series": "published"}], settings)
    designs = [design_of("published", index) for index in range(settings.samples)]
    report(results, designs, settings)
