"""Time and memory from frame to result, on one thread, against a logistic GLM."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    # Must be set before NumPy loads.
    os.environ[variable] = "1"

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import statsmodels.api as sm
from common import model_of, publish
from scipy.optimize import isotonic_regression

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusRegression,
    StudyPlan,
    assume,
    compare,
    compare_groups,
    datasets,
)

PATIENCE = 40
DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
FITS = {
    "`fit()`": lambda data: model_of(data).fit(),
    '`fit("npmle")`': lambda data: model_of(data).fit("npmle"),
    '`fit("spline")`': lambda data: model_of(data).fit("spline"),
    '`fit("bayes")`': lambda data: model_of(data).fit("bayes"),
    '`fit("bayes").summary()`': lambda data: str(
        model_of(data).fit("bayes", progress=False).summary()
    ),
    "`fit().summary()`": lambda data: str(model_of(data).fit(progress=False).summary()),
    '`fit("spline").summary()`': lambda data: str(
        model_of(data).fit("spline", progress=False).summary()
    ),
    "NPMLE with 100 likelihood-ratio intervals": lambda data: (
        model_of(data).fit("npmle").conf_band(np.linspace(0.01, 0.99, 100))
    ),
    **{
        f'`fit(basis="{basis}")`': (
            lambda data, basis=basis: model_of(data).fit(basis=basis)
        )
        for basis in ("piecewise", "histogram", "trigonometric", "wavelet")
    },
    "floor: a sort and isotonic regression": lambda data: isotonic_regression(
        data["status"].to_numpy()[np.argsort(data["time"].to_numpy())]
    ),
}
PEERS = {"surpyval": peers.surpyval, "lifelines": peers.lifelines, "pygam": peers.pygam}


def draw(n):
    return datasets.simulate("model3", n, rng=0)


def seconds(work, *arguments):
    """The best of several runs; a slow run is not repeated."""
    durations = []
    while len(durations) < 30 and sum(durations) < (2 if len(durations) > 2 else 10):
        start = time.perf_counter()
        work(*arguments)
        durations.append(time.perf_counter() - start)
    return min(durations)


def glm(data, formula="status ~ time"):
    return sm.formula.glm(formula, data, family=sm.families.Binomial()).fit()


def apart(work, *arguments, timeout=None):
    """Run in a new process, which can be stopped and has its own peak memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(work, arguments).get(timeout)


def peer_seconds(name, n):
    warnings.simplefilter("ignore")
    return seconds(PEERS[name], draw(n))


def peer_ratio(name, n, yardstick):
    if not (peers.has_mgcv() if name == "mgcv" else peers.has_module(name)):
        return "not installed"
    try:
        if name == "mgcv":
            taken = min(
                duration
                for duration, _ in peers.mgcv(
                    [draw(n)] * (5 if n < 10**4 else 1), PATIENCE
                )
            )
        else:
            taken = apart(peer_seconds, name, n, timeout=PATIENCE)
    except (multiprocessing.TimeoutError, subprocess.TimeoutExpired):
        return f"over {PATIENCE / yardstick:.0f}"
    return f"{taken / yardstick:.3g}"


def ratios(n):
    data = draw(n)
    yardstick = seconds(glm, data)
    column = {
        name: f"{seconds(work, data) / yardstick:.3g}" for name, work in FITS.items()
    }
    for name in [*PEERS, "mgcv"]:
        # lifelines' cost grows too fast to start it on a large sample.
        column[name] = (
            "not tried"
            if name == "lifelines" and n > 1000
            else peer_ratio(name, n, yardstick)
        )
    return column


def regression_ratios(n=10**5):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "time": rng.random(n),
            "a": rng.normal(size=n),
            "b": rng.integers(2, size=n),
            "c": rng.random(n),
        }
    )
    data["status"] = 1 * (
        rng.random(n)
        < -np.expm1(-(data["time"] ** 2) * np.exp(data.eval("0.5 * a - 0.5 * b + c")))
    )
    yardstick = seconds(glm, data, "status ~ a + b + c")

    def errors(baseline):
        return (
            CurrentStatusRegression.from_formula(
                "status ~ a + b + c", data, time="time"
            )
            .fit(baseline)
            .bse
        )

    return {
        f"regression, {baseline} baseline, over the GLM": (
            seconds(errors, baseline) / yardstick
        )
        for baseline in ("spline", "step", "parametric")
    }


def parametric_ratios(n=10**6):
    """Each parametric regression with five covariates, over the GLM on its design."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    data = data.assign(
        d=rng.integers(2, size=n), e=rng.random(n), time=rng.uniform(0.05, 2, n)
    )
    effect = np.exp(data.eval("0.5 * a - 0.3 * b + 0.5 * d - e"))
    data["status"] = 1 * (rng.random(n) < -np.expm1(-(data["time"] ** 1.5) * effect))
    formula = "status ~ a + b + c + d + e"
    yardstick = seconds(glm, data, f"{formula} + np.log(time)")

    def errors(model, law):
        built = CurrentStatusRegression.from_formula(
            formula, data, time="time", model=model, progress=False
        )
        return built.fit(law, progress=False).bse

    fits = [("ph", "parametric"), ("po", "parametric")]
    fits += [
        ("aft", law) for law in ("weibull", "lognormal", "loglogistic", "exponential")
    ]
    return {
        f"{model}, {law}": seconds(errors, model, law) / yardstick
        for model, law in fits
    }


def group_ratios():
    """Twenty groups with their table, over one fit with its summary."""

    def tabulated(data):
        groups = compare_groups("status ~ time", data, "group", progress=False)
        return groups.tabulate(quantiles=0.5, times=[0.4, 0.8], mean=0.8)

    found = {}
    for n in (2000, 20_000, 10**6):
        data = draw(n).assign(group=np.arange(n) % 20)
        one = seconds(FITS["`fit().summary()`"], data)
        found[f"20 groups and their table over one summary, n = {n:,}"] = (
            seconds(tabulated, data) / one
        )
    return found


def catalytic_ratio(n=1000):
    rng = np.random.default_rng(0)
    ages = rng.uniform(0.5, 60, n)
    data = pd.DataFrame({"time": ages, "status": 1 * (rng.exponential(15, n) < ages)})

    def limits():
        model = CatalyticModel.from_formula("status ~ time", data)
        return model.fit("age", [5, 10, 15, 25, 40]).conf_int()

    return seconds(limits) / seconds(glm, data)


def random_effect_ratios(n=10**5, groups=2000):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "time": rng.uniform(0.5, 10, n),
            "x": rng.normal(size=n),
            "group": rng.integers(groups, size=n),
        }
    )
    effect = np.exp(0.5 * data["x"] + rng.normal(size=groups)[data["group"]])
    data["status"] = 1 * (
        rng.random(n) < -np.expm1(-((data["time"] / 5) ** 1.3) * effect)
    )

    def fitted(formula, table, time, baseline):
        model = CurrentStatusRegression.from_formula(
            formula, table, time=time, progress=False
        )
        return model.fit(baseline, progress=False)

    def large(baseline):
        return fitted("status ~ x + (1 | group)", data, "time", baseline)

    yardstick = seconds(glm, data, "status ~ x + np.log(time)")
    name = "100,000 subjects in 2,000 groups"
    found = {
        f"{name}, parametric, over the GLM": seconds(lambda: large("parametric").bse),
        "the same with its summary": seconds(
            lambda: str(large("parametric").summary())
        ),
        f"{name}, spline, over the GLM": seconds(lambda: large("spline").bse),
    }
    found = {job: f"{taken / yardstick:.3g}" for job, taken in found.items()}
    if (path := DATA / "mbita_schisto.csv").exists():
        mbita, formula = pd.read_csv(path), "positive ~ arm + C(year) + (1 | village)"
        taken = seconds(
            lambda: str(fitted(formula, mbita, "age", "parametric").summary())
        )
        plain = seconds(glm, mbita, "positive ~ arm + C(year) + np.log(age)")
        glmer = peers.glmer_seconds(path)
        found["Mbita, parametric, with its summary, over the GLM"] = (
            f"{taken / plain:.3g}"
        )
        found["the same over `glmer(nAGQ=7)`"] = (
            "no R" if glmer is None else f"{taken / glmer:.3g}"
        )
    return found


def small_ratios(n=1000):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"time": rng.uniform(0.5, 60, n)})
    data["status"] = 1 * (rng.random(n) < 0.1 + 0.75 / (1 + (15 / data["time"]) ** 3))
    jobs = {
        "a family with both asymptotes": lambda: (
            model_of(data)
            .fit("loglogistic", floor="estimate", ceiling="estimate")
            .summary()
        ),
        "a smooth force": lambda: (
            CatalyticModel.from_formula("status ~ time", data, year=2020)
            .fit("smooth_period")
            .summary()
        ),
    }
    return {
        f"{name} and its summary, 1,000 subjects, over the GLM": (
            f"{seconds(lambda job=job: str(job())) / seconds(glm, data):.3g}"
        )
        for name, job in jobs.items()
    }


def planning_ratios():
    truth, data = assume("catalytic", force=0.03, reversion=0.01), draw(1000)

    def plan():
        return StudyPlan(
            truth, range(1, 81), sensitivity=(95, 100), cluster_size=30, group_sd=0.5
        )

    jobs = {
        "`sample_size` for a quantile": lambda: plan().sample_size(
            quantile=0.5, factor=1.2
        ),
        "`sample_size` for power": lambda: plan().sample_size(
            hazard_ratio=1.5, power=0.8
        ),
        "`best_times`": lambda: plan().best_times(quantile=0.5),
    }
    return {
        f"{name}, with clusters and validation counts": (
            f"{seconds(job) / seconds(glm, data):.3g}"
        )
        for name, job in jobs.items()
    }


def wrapped_table():
    return pd.Series(
        random_effect_ratios() | small_ratios() | planning_ratios(), name="ratio"
    ).rename_axis("job")


def cost(n):
    """Seconds for the fit and for the summary, and the process's peak memory in GB."""
    data = draw(n)
    durations = [seconds(FITS[name], data) for name in ("`fit()`", "`fit().summary()`")]
    return (
        *durations,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        * (1 if sys.platform == "darwin" else 1024)
        / 1e9,
    )


def traced(work):
    """The peak of the memory that a call allocates, in MB."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(factor):
    """Jobs whose cost could outgrow them, at `factor` times a usual size."""
    fits = {"default": model_of(draw(20_000 * factor)).fit(progress=False)}
    fit = model_of(draw(10_000 * factor)).fit(progress=False)
    many = model_of(draw(1000)).fit(reps=10_000 * factor, progress=False)
    rng, rows = np.random.default_rng(0), 10_000 * factor
    levels = draw(rows).assign(level=rng.integers(500, size=rows))

    def build():
        return CurrentStatusRegression.from_formula(
            "status ~ C(level)", levels, time="time"
        )

    def memory(folds):
        return traced(lambda: compare(fits, folds=folds, progress=False))

    built = build()
    return {
        "`compare` on 20,000 subjects, MB at 10 folds": memory(10),
        "the same at 60 folds": memory(60),
        "`predicted_mean` of 10,000 rows, time over `predict()`": (
            seconds(lambda: fit.get_prediction().predicted_mean) / seconds(fit.predict)
        ),
        "both bands from 10,000 replicates, MB": traced(
            lambda: many.conf_band(simultaneous=True)
        ),
        "building a regression on 10,000 rows and 500 levels, time over its fit": (
            seconds(build) / seconds(lambda: built.fit("parametric", progress=False))
        ),
    }


def import_ratio():
    def importing(names):
        return min(
            seconds(subprocess.check_call, [sys.executable, "-c", f"import {names}"])
            for _ in range(2)
        )

    return importing("currentstatus_models") / importing(
        "pandas, scipy.optimize, scipy.interpolate"
    )


def report_ratios(page):
    """From the frame to the report on `page`, over the GLM on 1,000 rows."""

    def catalytic(force, breaks=None, **columns):
        def job(data):
            model = CatalyticModel.from_formula(
                "pos ~ age", data, trials="tot", **columns
            )
            model.fit(force, breaks, reversion=True, progress=False).report(page)

        return job

    def groups(formula, column):
        return lambda data: compare_groups(
            formula, data, column, progress=False
        ).report(page)

    def real(name):
        path = DATA / f"{name}.csv"
        return pd.read_csv(path) if path.exists() else None

    jobs = {
        "Belgian hepatitis A, periods of five years from 1930, with reversion": (
            catalytic("period", np.arange(1930, 2001, 5), year="year"),
            real("hav_belgium_two_surveys"),
        ),
        "mumps, Farrington's force with reversion": (
            catalytic("farrington"),
            real("mumps_uk_1986_1987"),
        ),
        "eight groups of 5,000 subjects in all": (
            groups("status ~ time", "group"),
            draw(5000).assign(group=np.arange(5000) % 8),
        ),
        "`methyl` by dose": (groups("tumour ~ day", "dose"), real("methyl")),
        "the default fit on 1,000 subjects, with its summary only": (
            FITS["`fit().summary()`"],
            draw(1000),
        ),
    }
    # The first report pays for imports and fonts.
    model_of(draw(1000)).fit("weibull", reps=20).report(page)
    return {
        name: "not available"
        if data is None
        else f"{seconds(job, data) / seconds(glm, draw(1000)):,.0f}"
        for name, (job, data) in jobs.items()
    }


def scaling_table():
    small, large = (np.array(apart(cost, n)) for n in (10**6, 10**7))
    names = "time of `fit()`", "time of `fit().summary()`", "peak memory"
    growths = zip(names, large / small, strict=True)
    values = {
        **{f"{name}, n = 1e7 over 1e6": ratio for name, ratio in growths},
        "peak memory at n = 1e7 in GB, data included": large[2],
        **regression_ratios(),
        "import, over pandas and two SciPy modules": import_ratio(),
    }
    return pd.Series(values, name="value").map("{:.3g}".format).rename_axis("measure")


def growth_table():
    costs = pd.DataFrame({"as stated": growth(1), "ten times the size": growth(10)})
    return costs.map("{:.3g}".format).rename_axis("job")


def models_table():
    parametric = parametric_ratios()
    values = {
        **{f"{name}, over the GLM": ratio for name, ratio in parametric.items()},
        **group_ratios(),
        "six catalytic pieces with intervals, over the GLM": catalytic_ratio(),
    }
    return pd.Series(values, name="ratio").map("{:.3g}".format).rename_axis("job")


def fits_table():
    columns = {"n = 1e3": ratios(10**3), "n = 1e6": ratios(10**6)}
    return pd.DataFrame(columns).rename_axis("time over the GLM's")


def reports_table():
    with tempfile.TemporaryDirectory() as folder:
        values = report_ratios(Path(folder) / "report.html")
    return pd.Series(values, name="time over the GLM's").rename_axis("job")


TABLES = {
    # First, as a child's peak memory starts from its parent's.
    "scaling": scaling_table,
    "growth": growth_table,
    "models": models_table,
    "wrapped": wrapped_table,
    "fits": fits_table,
    "reports": reports_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the docs")
    parser.add_argument("--only", choices=TABLES, help="run one table alone")
    settings = parser.parse_args()
    # Real tables draw warnings, and among 500 small levels, some have no events.
    warnings.simplefilter("ignore")
    for name in [settings.only] if settings.only else TABLES:
        publish("speed", name, TABLES[name](), settings)
