"""The fits and plans whose behaviour is recorded, all on bundled data."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from behaviour_calls import signatures

import currentstatus_models as package
from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    StudyPlan,
    assume,
    compare,
    compare_groups,
    datasets,
)

FIXTURES = Path(__file__).parents[2] / "tests" / "fixtures"
REPS = 100
FAMILIES = ["exponential", "weibull", "lognormal", "loglogistic", "normal", "logistic"]
OTHERS = ["regression", "quotient", "npmle", "birge", "smle", "spline", "bayes"]
EVERYTHING = "more plots report saved tables"

# Half of the animals, examined at one of 15 times, as profile likelihoods are slow.
STUDY = (
    datasets.load("tumor_study")
    .query("index % 4 < 2")
    .assign(
        day=lambda rows: (rows["day"] / 50).round() * 50,
        cage=lambda rows: np.arange(len(rows)) % 25,
        mass=lambda rows: rows["weight"] / 20,
    )
)
RARE = STUDY.assign(tumor=STUDY["tumor"] * (np.arange(len(STUDY)) % 23 == 0))
EMPTY_LEVEL = STUDY.assign(tumor=STUDY["tumor"] * (STUDY["dose"] > 0))
ASSAY = datasets.load("bioassay")
VILLAGES = (
    datasets.load("village_survey")
    .query("village <= 'V10'")
    .assign(age=lambda rows: np.floor(rows["age"] / 2) * 2 + 1)
)
SURVEYS = datasets.load("two_surveys")[1::3].assign(
    village=lambda rows: np.arange(len(rows)) % 13,
    place=lambda rows: np.where(np.arange(len(rows)) % 2, "hill", "shore"),
)
BANDS = SURVEYS.assign(
    first=lambda rows: (rows["age"] // 10 * 10).astype(int),
    last=lambda rows: rows["first"] + 9,
    band=lambda rows: rows["first"].astype(str) + "-" + rows["last"].astype(str),
)
DESIGNS = {
    "survey": {"clusters": "cage", "survey_weights": "mass"},
    "imperfect": {"sensitivity": 0.9, "specificity": 0.97},
    "validated": {"sensitivity": (90, 100), "specificity": (194, 200)},
}
ANIMALS = {
    "rows": pd.DataFrame(
        {"dose": [0, 2], "sex": ["female", "male"], "weight": [24, 29], "day": 500}
    ),
    "at": {"dose": 2},
    "reference": {"dose": 0},
}
COMPOUNDS = {
    "rows": pd.DataFrame({"compound": ["A", "B"], "dose": 4}),
    "at": {"compound": "B"},
    "reference": {"compound": "A"},
    "times": [2, 6, 12],
}
CHILDREN = {
    "rows": VILLAGES.drop_duplicates("water")[["village", "water", "sex", "age"]],
    "at": {"sex": "male"},
    "reference": {"sex": "female"},
}


class Case(NamedTuple):
    """How to `fit` it, its further `groups` of calls, and the `names` that they use."""

    fit: Callable
    groups: str
    names: dict


def case(fit, groups="", **names):
    return Case(fit, groups, names)


def fitter(kind, formula, table, **reading):
    """Turns the arguments of `fit` into a function that reads the table and fits it."""

    def prepare(*arguments, **options):
        if kind is not CurrentStatusRegression:
            options["reps"] = REPS
        return lambda: kind.from_formula(formula, table, **reading).fit(
            *arguments, **options
        )

    return prepare


tumours = partial(fitter, CurrentStatusCDF, "tumor ~ day")
regression = partial(fitter, CurrentStatusRegression)
catalytic = partial(fitter, CatalyticModel)


def curves():
    fit = tumours(datasets.load("tumor_study"))
    for method in OTHERS:
        yield method, case(fit(method), "more plots saved")
    for basis in ("piecewise", "histogram", "trigonometric", "wavelet"):
        yield f"basis {basis}", case(fit(basis=basis))
    yield "default", case(fit(), "methods report formats")
    yield "bayes origin", case(fit("bayes", origin=0), "methods report")
    fit = tumours(STUDY)
    for method in FAMILIES:
        yield method, case(fit(method), "more profile")
    yield (
        "weibull outputs",
        case(
            fit("weibull"),
            "methods plots report saved nested",
            restricted=fit("exponential"),
        ),
    )
    for name, design in DESIGNS.items():
        for method in ("regression", "bayes", "weibull"):
            groups = "more profile" if method == "weibull" else "saved"
            yield f"{name} {method}", case(tumours(STUDY, **design)(method), groups)
    awkward = {
        "rare": RARE,
        "small": STUDY[::9],
        "separated": STUDY.assign(tumor=STUDY["day"] > 500),
        "no events": STUDY.assign(tumor=0),
        "falling": STUDY.assign(tumor=1 - STUDY["tumor"]),
        "three visits": STUDY.assign(day=(STUDY["day"] / 300).round() * 300),
    }
    for name, table in awkward.items():
        for method in ("regression", "lognormal"):
            yield f"{name} {method}", case(tumours(table)(method))
    yield "firth", case(fit("weibull", firth=True), "more saved")
    yield "firth separated", case(tumours(awkward["separated"])("logistic", firth=True))
    reading = CurrentStatusCDF, "dead ~ dose", ASSAY.query("compound == 'A'")
    fit, doses = fitter(*reading, trials="exposed"), COMPOUNDS["times"]
    for name, method, levels, groups in [
        ("floor", "loglogistic", {"floor": "estimate"}, EVERYTHING),
        ("floor known", "weibull", {"floor": 0.1}, ""),
        (
            "floor ceiling",
            "lognormal",
            {"floor": "estimate", "ceiling": "estimate"},
            "",
        ),
    ]:
        yield (
            f"{name} {method}",
            case(fit(method, **levels), f"asymptotes {groups}", times=doses),
        )
    noisy = ASSAY.query("dose > 0")
    yield (
        "overdispersed",
        case(fitter(*reading[:2], noisy, trials="exposed")("loglogistic")),
    )
    yield "controls without a floor", case(fit("loglogistic"))
    yield (
        "ceiling weibull",
        case(tumours(STUDY)("weibull", ceiling="estimate"), "asymptotes"),
    )
    fit = fitter(*reading[:2], ASSAY, trials="exposed", dispersion="estimate")
    yield "dispersion default", case(fit(), "saved")
    yield "dispersion logistic", case(fit("logistic"), "more profile report")
    yield "dispersion floor", case(fit("loglogistic", floor="estimate"), times=doses)
    yield (
        "intervals",
        case(
            lambda: CurrentStatusCDF.from_intervals(
                STUDY["day"].where(STUDY["tumor"] == 0, 0),
                STUDY["day"].where(STUDY["tumor"] == 1, np.inf),
            ).fit("npmle", reps=REPS)
        ),
    )
    yield (
        "prediction",
        case(lambda: tumours(STUDY)("weibull")().get_prediction([400, 600])),
    )
    yield "test", case(lambda: tumours(STUDY)("weibull")().goodness_of_fit)


def regressions():
    def animals(formula, model, table=STUDY, **reading):
        return regression(formula, table, time="day", model=model, **reading)

    for model, baseline, groups in [
        ("ph", "spline", f"{EVERYTHING} formats"),
        ("ph", "parametric", "more profile"),
        ("ph", "step", "more plots saved"),
        ("po", "spline", ""),
        ("po", "parametric", "more"),
        ("po", "step", ""),
        ("aft", "weibull", f"{EVERYTHING} profile"),
        *(("aft", family, "") for family in FAMILIES if family != "weibull"),
    ]:
        yield (
            f"{model} {baseline}",
            case(
                animals("tumor ~ C(dose) + weight", model)(baseline),
                f"nested {groups}",
                restricted=animals("tumor ~ weight", model)(baseline),
                **ANIMALS,
            ),
        )
    features = {
        name: ("tumor ~ dose + sex", design) for name, design in DESIGNS.items()
    }
    features |= {
        "strata offset": (
            "tumor ~ dose",
            {"baseline_by": "sex", "offset": "weight / 100"},
        ),
        "moving term": ("tumor ~ dose + center(dose):np.log(day)", {}),
        "empty level": ("tumor ~ C(dose)", {"table": EMPTY_LEVEL}),
        "few clusters": (
            "tumor ~ dose",
            {"table": STUDY.assign(cage=STUDY["cage"] % 6), "clusters": "cage"},
        ),
    }
    for name, (formula, reading) in features.items():
        for model, baseline in [
            ("ph", "spline"),
            ("po", "parametric"),
            ("aft", "lognormal"),
        ]:
            groups = "more" if model == "po" else ""
            yield (
                f"{name} {model} {baseline}",
                case(animals(formula, model, **reading)(baseline), groups, **ANIMALS),
            )
    for model, baseline in [
        ("ph", "parametric"),
        ("aft", "loglogistic"),
        ("po", "spline"),
    ]:
        fit = animals("tumor ~ C(dose)", model, EMPTY_LEVEL)(baseline, firth=True)
        yield (
            f"firth {model} {baseline}",
            case(fit, "more saved" * (model == "ph"), **ANIMALS),
        )
    assay = partial(regression, "dead ~ compound", ASSAY, time="dose", trials="exposed")
    for model, baseline, levels, groups in [
        ("po", "parametric", {"floor": "estimate"}, EVERYTHING),
        ("aft", "lognormal", {"floor": "estimate", "ceiling": "estimate"}, "saved"),
        ("ph", "parametric", {"floor": 0.1, "ceiling": 0.99}, ""),
    ]:
        yield (
            f"{' '.join(levels)} {model} {baseline}",
            case(
                assay(model=model)(baseline, **levels),
                f"asymptotes {groups}",
                **COMPOUNDS,
            ),
        )
    for model, baseline in [("ph", "spline"), ("aft", "logistic")]:
        fit = assay(model=model, dispersion="estimate")(baseline)
        yield f"dispersion {model} {baseline}", case(fit, "more", **COMPOUNDS)
    children = partial(
        regression, "seropositive ~ water + sex + (1 | village)", VILLAGES, time="age"
    )
    for model, baseline, groups in [
        ("ph", "parametric", EVERYTHING),
        ("ph", "spline", "more saved"),
        ("po", "parametric", ""),
        ("po", "spline", ""),
        ("aft", "lognormal", "more"),
        ("ph", "step", ""),
    ]:
        yield (
            f"random {model} {baseline}",
            case(children(model=model)(baseline), f"random {groups}", **CHILDREN),
        )
    yield (
        "random ceiling aft",
        case(children(model="aft")("weibull", ceiling=0.95), "random", **CHILDREN),
    )


def forces():
    surveys = partial(
        catalytic, "positive ~ age", SURVEYS, trials="tested", year="year"
    )
    fit, when = surveys(), {"year": SURVEYS["year"].max()}
    calendar = when | {"edges": [1970, 1990, 2000]}
    for force, breaks, names, groups in [
        ("constant", None, when, f"{EVERYTHING} formats"),
        ("age", [5, 20], when, "more nested"),
        ("period", [1995], calendar, f"{EVERYTHING} nested"),
        ("farrington", None, when, "more"),
        ("smooth_age", None, when, "more plots saved"),
        ("smooth_period", None, calendar, "more report"),
        ("outbreak", None, calendar, EVERYTHING),
    ]:
        yield force, case(fit(force, breaks), groups, restricted=fit(), **names)
    yield "reversion", case(fit(reversion=True), "more report", **when)
    yield "reversion known origin", case(fit("age", [10], 0.01, 0.5), "saved", **when)
    yield "reversion period", case(fit("period", [1995], True), **calendar)
    yield "reversion smooth", case(fit("smooth_age", reversion=True), **when)
    yield "ceiling", case(fit(ceiling="estimate"), "asymptotes more saved", **when)
    yield "ceiling known", case(fit("period", [1995], ceiling=0.95), **calendar)
    designs = DESIGNS | {"survey": {"clusters": "village"}}
    for name, design in (designs | {"dispersion": {"dispersion": "estimate"}}).items():
        yield f"{name} age", case(surveys(**design)("age", [15]), "more", **when)
        yield f"{name} smooth", case(surveys(**design)("smooth_age"), **when)
    places = when | {"rows": pd.DataFrame({"place": ["hill", "shore"]})}
    fit = surveys(covariates="place")
    yield (
        "covariates",
        case(fit(), f"rows nested {EVERYTHING}", restricted=surveys()(), **places),
    )
    yield "covariates reversion", case(fit(reversion=True), "rows", **places)
    yield "covariates smooth", case(fit("smooth_age"), "rows", **places)
    banded = partial(catalytic, table=BANDS, trials="tested", year="year")
    yield (
        "bands as text",
        case(banded("positive ~ band")(), "more report saved", **when),
    )
    yield (
        "bands as columns",
        case(banded("positive ~ first", age_max="last")("period", [1995]), **calendar),
    )
    fit = catalytic("seropositive ~ age", VILLAGES, covariates="water + (1 | village)")
    yield "random", case(fit(), f"random rows {EVERYTHING}", **CHILDREN)
    yield "random reversion", case(fit(reversion=0.02), "random", **CHILDREN)


def comparisons():
    def groups(*arguments, **options):
        return partial(compare_groups, *arguments, reps=REPS, **options)

    animals = partial(groups, "tumor ~ day", STUDY)
    yield "groups default", case(animals("dose"), f"{EVERYTHING} formats")
    yield "groups bayes two columns", case(animals(["arm", "sex"], method="bayes"))
    yield "groups weibull", case(animals("arm", method="weibull"), "more report")
    for name, design in DESIGNS.items():
        yield (
            f"groups {name}",
            case(animals("arm", method="lognormal", **design), "more"),
        )
    assay = partial(groups, "dead ~ dose", ASSAY, "compound", trials="exposed")
    doses = {"times": COMPOUNDS["times"]}
    yield (
        "groups floor",
        case(
            assay(method="loglogistic", floor="estimate"),
            "asymptotes report saved",
            **doses,
        ),
    )
    yield (
        "groups floor ceiling",
        case(
            assay(method="weibull", floor=0.1, ceiling="estimate"),
            "asymptotes",
            **doses,
        ),
    )
    yield (
        "groups dispersion",
        case(assay(method="logistic", dispersion="estimate"), "more", **doses),
    )
    places = partial(groups, "positive ~ age", SURVEYS, "place", trials="tested")
    yield "groups catalytic", case(places(method="catalytic"), EVERYTHING)
    yield (
        "groups catalytic reversion",
        case(places(method="catalytic", reversion=0.005), "more report"),
    )
    yield "groups catalytic ceiling", case(places(method="catalytic", ceiling=0.95))
    yield "groups catalytic smooth", case(places(method="smooth_age"), "plots")
    yield (
        "groups catalytic bands",
        case(
            groups(
                "positive ~ band", BANDS, "year", trials="tested", method="catalytic"
            )
        ),
    )
    curve = tumours(STUDY)
    surveys = catalytic("positive ~ age", SURVEYS, trials="tested", year="year")
    children = partial(regression, table=VILLAGES, time="age")
    for name, fits in {
        "curves": [curve(), curve("weibull"), curve("lognormal", ceiling=0.95)],
        "models": [curve("npmle"), regression("tumor ~ dose", STUDY, time="day")()],
        "catalytic": [surveys(), surveys("period", [1995]), surveys(reversion=True)],
        "random": [
            children(f"seropositive ~ water{more}")("parametric")
            for more in ("", " + (1 | village)")
        ],
    }.items():
        yield (
            f"fits {name}",
            case(
                lambda fits=fits: compare(
                    {f"fit {place}": fit() for place, fit in enumerate(fits)}, folds=3
                ),
                "plots report saved" * (name != "random"),
            ),
        )


def plans():
    ages, villages = [2, 5, 10, 15, 25, 40], {"cluster_size": 20, "group_sd": 0.5}
    life = partial(assume, "weibull", shape=2, scale=15)
    force = partial(assume, "catalytic", force=0.08)
    pilot = partial(catalytic, "seropositive ~ age", VILLAGES)
    for name, truth, param, design, groups in [
        ("weibull", life, "shape", {}, "rehearsal plots report"),
        ("normal", partial(assume, "normal", mean=13, sd=5), "mean", {}, ""),
        ("shares", life, "scale", {"shares": [1, 2, 3, 3, 2, 1], "known": "shape"}, ""),
        ("validated", life, "scale", DESIGNS["validated"], "plots"),
        (
            "design effect",
            life,
            "scale",
            {"design_effect": 2, "cluster_size": 9},
            "rehearsal",
        ),
        ("stratified", life, "scale", {"design_effect": 0.9}, ""),
        ("clusters", life, "scale", villages, "rehearsal"),
        ("floor", partial(life, floor=0.1), "floor", {}, "asymptotes"),
        ("floor clusters", partial(life, floor=0.1), "floor", villages, ""),
        ("catalytic", force, "force", villages, "rehearsal"),
        ("age", partial(force, force=[0.1, 0.04], breaks=[8]), "force from 8", {}, ""),
        ("reversion", partial(force, reversion=0.02), "force", {}, "report"),
        ("reversion clusters", partial(force, reversion=0.02), "force", villages, ""),
        (
            "ceiling clusters",
            partial(force, ceiling=0.8),
            "force",
            villages,
            "asymptotes",
        ),
        (
            "pilot family",
            fitter(CurrentStatusCDF, "seropositive ~ age", VILLAGES)("weibull"),
            "shape",
            {},
            "",
        ),
        ("pilot survey", pilot(clusters="village")(), "force", {}, ""),
        ("pilot random", pilot(covariates="(1 | village)")(), "force", {}, ""),
    ]:
        times = [1, 3, 5, 7] if name.startswith("pilot") else ages
        yield (
            name,
            case(
                lambda truth=truth, times=times, design=design: StudyPlan(
                    truth(), times, **design
                ),
                groups,
                times=times[1:4],
                param=param,
            ),
        )
    yield "assumed", case(partial(life, ceiling=0.9), times=ages)
    yield "best times", case(lambda: StudyPlan(life(), ages).best_times(param="shape"))


def files():
    for file in sorted(FIXTURES.glob("*/*.csfit")):
        names = ANIMALS | {"year": 2000}
        if file.stem in ("outbreak_catalytic", "smooth_catalytic"):
            names |= {"edges": [1980, 1990]}
        yield (
            f"{file.parent.name} {file.stem}",
            case(partial(package.load, file), **names),
        )


def functions():
    yield "signatures", case(signatures)
    yield (
        "midpoints",
        case(
            lambda: package.midpoints(["<1", "1-4", "5 to 9", "10-59", "60+"], last=80)
        ),
    )
    yield "demonstration size", case(lambda: package.demonstration_size(0.9, 0.95, 1))


@cache
def cases():
    """Every case, by a key such as "regressions: random ph spline"."""
    found = [
        (f"{topic.__name__}: {name}", each)
        for topic in (curves, regressions, forces, comparisons, plans, files, functions)
        for name, each in topic()
    ]
    assert len(dict(found)) == len(found), "Two cases share a key."
    return dict(found)
