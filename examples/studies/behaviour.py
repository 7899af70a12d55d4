"""Record what every public call returns, to compare it before and after a change."""

import argparse
import html
import pickle
import re
import tempfile
import warnings
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd

import currentstatus_models as package
from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    compare,
    compare_groups,
    datasets,
)

matplotlib.use("Agg")
STUDY = datasets.load("tumor_study").assign(
    cage=lambda rows: np.arange(len(rows)) % 40, mass=lambda rows: rows["weight"] / 20
)
SURVEYS = datasets.load("two_surveys").assign(village=lambda rows: rows.index % 30)
ROWS = pd.DataFrame({"dose": [0, 2], "sex": ["female", "male"], "weight": [24, 29]})
TIMES = [300, 500, 700]
DESIGNS = {
    "plain": {},
    "survey": {"clusters": "cage", "survey_weights": "mass"},
    "imperfect": {"sensitivity": 0.9, "specificity": 0.97},
    "validated": {"sensitivity": (90, 100), "specificity": (194, 200)},
}
FAMILIES = ["exponential", "weibull", "lognormal", "loglogistic", "normal", "logistic"]
OTHERS = ["regression", "quotient", "npmle", "birge", "smle", "spline", "bayes"]
ATTRIBUTES = (
    "params bse tvalues pvalues llf aic nobs nevents support converged baseline_params"
    " fittedvalues criterion_table goodness_of_fit table tests"
)
CALLS = {
    "CurrentStatusCDFResults": [
        *[(name, TIMES) for name in ("cdf", "sf", "pdf", "hazard", "predict", "draws")],
        ("average_hazard", TIMES),
        ("standardize", {400: 1, 600: 2}),
        ("restricted_mean", 700),
        *[
            (name, *arguments, {"method": method, **more})
            for method in ("auto", "profile")
            for name, arguments, more in [
                ("conf_band", [TIMES], {}),
                ("conf_band", [TIMES], {"simultaneous": True}),
                ("conf_band", [TIMES], {"which": "hazard"}),
                ("conf_band", [TIMES], {"which": "pdf"}),
                ("quantile_ci", [[0.1, 0.5]], {}),
                ("mean", [], {}),
            ]
        ],
        ("conf_int", {"method": "profile"}),
    ],
    "CurrentStatusRegressionResults": [
        ("predict", ROWS, TIMES),
        ("conf_band", ROWS, TIMES),
        ("conf_band", ROWS, TIMES, {"which": "hazard"}),
        ("quantile_ci", ROWS, [0.1, 0.5]),
        ("restricted_mean", ROWS, 700),
        ("standardize", TIMES),
        ("standardize", TIMES, {"at": {"dose": 2}, "reference": {"dose": 0}}),
        ("wald_test_terms",),
        ("test_proportionality",),
    ],
    "CatalyticResults": [
        ("predict", [5, 30], {"year": 2010}),
        ("conf_band", [1, 5, 30, 50]),
        ("conf_band", {"which": "force"}),
    ],
    "GroupComparison": [("contrast",), ("tabulate", 0.5, TIMES, 600)],
    "FitComparison": [],
}


def cases():
    few = STUDY.assign(tumor=STUDY["tumor"] * (np.arange(len(STUDY)) % 45 == 0))
    for name, design in DESIGNS.items():
        for size, table in [("all", STUDY), ("few", few), ("small", STUDY[::12])]:
            curve = partial(
                CurrentStatusCDF.from_formula, "tumor ~ day", table, **design
            )
            for method in FAMILIES + OTHERS * (size == "all"):
                yield (name, size, method), lambda: curve().fit(method, reps=100)  # noqa: B023
        fits = [("ph", "spline"), ("po", "parametric"), ("ph", "parametric")]
        fits += [("aft", "lognormal"), ("aft", "exponential"), ("po", "step")]
        for formula, more in [
            ("tumor ~ C(dose) + weight", {}),
            ("tumor ~ dose", {"baseline_by": "sex", "offset": "weight / 100"}),
            ("tumor ~ dose + center(dose):np.log(day)", {}),
        ]:
            build = partial(
                CurrentStatusRegression.from_formula, formula, STUDY, time="day"
            )
            for model, baseline in fits:
                key = name, formula, model, baseline
                yield key, lambda: build(model=model, **more, **design).fit(baseline)  # noqa: B023
        sampled = {"clusters": "village"} if name == "survey" else design
        model = CatalyticModel.from_formula(
            "positive ~ age", SURVEYS, trials="tested", year="year", **sampled
        )
        for force in [
            ("constant",),
            ("age", [5, 20]),
            ("period", [1980, 1995]),
            ("farrington",),
        ]:
            for reversion in (False, True):
                yield (
                    (name, force[0], reversion),
                    partial(model.fit, *force, reversion=reversion),
                )
        yield (
            (name, "groups"),
            partial(compare_groups, "tumor ~ day", STUDY, "dose", reps=100, **design),
        )
    yield (
        ("fits",),
        lambda: compare(
            {
                "curve": CurrentStatusCDF.from_formula("tumor ~ day", STUDY).fit(
                    reps=100
                ),
                "regression": CurrentStatusRegression.from_formula(
                    "tumor ~ dose", STUDY, time="day"
                ).fit(),
            },
            folds=3,
        ),
    )
    for file in sorted(
        (Path(__file__).parents[2] / "tests/fixtures").glob("*/*.csfit")
    ):
        yield (file.parent.name, file.stem), partial(package.load, file)


def outcome(call):
    """What a call returns or raises, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = call()
        except (package.CurrentStatusError, AttributeError) as error:
            value = f"{type(error).__name__}: {error}"
    return value, [f"{each.category.__name__}: {each.message}" for each in caught]


def report_text(results):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        results.report(path, details=False)
        page = re.sub(r"(?s)<style.*?</style>", "", path.read_text(encoding="utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def plain(value):
    if isinstance(value, package.HypothesisTest):
        return np.array([value.statistic, value.pvalue, value.df], dtype=float)
    if isinstance(value, pd.DataFrame):
        value = value.select_dtypes("number")
    return value if isinstance(value, str) else np.asarray(value, dtype=float)


def record(only):
    found = {}
    for place, (key, fit) in enumerate(cases()):
        if only not in str(key):
            continue
        results, said = outcome(fit)
        found[key, "fit"] = results if isinstance(results, str) else "", said
        if isinstance(results, str):
            continue
        calls = {name: partial(getattr, results, name) for name in ATTRIBUTES.split()}
        calls["summary"] = lambda results=results: str(results.summary())
        if place % 7 == 0:
            calls["report"] = partial(report_text, results)
        for name, *given in [
            *CALLS[type(results).__name__],
            ("conf_int",),
            ("cov_params",),
        ]:
            named = (
                given and isinstance(given[-1], dict) and str in map(type, given[-1])
            )
            keywords = given.pop() if named else {}
            if hasattr(results, name):
                calls[f"{name} {keywords}"] = partial(
                    getattr(results, name), *given, **keywords
                )
        for name, call in calls.items():
            value, said = outcome(call)
            found[key, name] = plain(value), said
    return found


def distance(old, new):
    """The largest change of a number, as a share of it and of its table's largest."""
    if isinstance(old, str) or isinstance(new, str):
        return float(str(old) != str(new))
    if old.shape != new.shape or not np.array_equal(np.isfinite(old), np.isfinite(new)):
        return np.inf
    old, new = old[np.isfinite(old)], new[np.isfinite(new)]
    size = np.abs(old) + 1e-3 * np.abs(old).max(initial=0) + 1e-12
    return float(np.max(np.abs(new - old) / size, initial=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", type=Path, help="written if new, and else compared with"
    )
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--only", default="", help="the cases with this in their key")
    settings = parser.parse_args()
    now = record(settings.only)
    if not settings.file.exists():
        settings.file.write_bytes(pickle.dumps(now))
    else:
        before = pickle.loads(settings.file.read_bytes())
        for key in (key for key in before if key in now):
            change = distance(before[key][0], now[key][0])
            if change > settings.tolerance or before[key][1] != now[key][1]:
                print(
                    key, f"{change:.2g}", "warnings" * (before[key][1] != now[key][1])
                )
    print(f"{len(now):,} calls")
