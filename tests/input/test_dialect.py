"""Formulas as an R user types them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    compare_groups,
    datasets,
)

from .input_tables import assert_same_regression, cohort, regress

DATA = cohort().assign(
    village=lambda rows: rows.index % 12,
    one=lambda rows: rows.index % 2,
    two=lambda rows: 1 * (rows.index % 3 == 0),
    heavy=lambda rows: rows["x"] > 65,
)
MODELS = [
    lambda formula: CurrentStatusCDF.from_formula(formula, DATA),
    lambda formula: CatalyticModel.from_formula(formula, DATA),
    lambda formula: CurrentStatusRegression.from_formula(formula, DATA, time="age"),
    lambda formula: compare_groups(formula, DATA, "site"),
]


@pytest.mark.parametrize("build", MODELS)
@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        *(
            (f"y ~ x + {term}", "clusters=")
            for term in [
                "(dose | village)",
                "(one | two)",
                "(flag | village)",
                "(1 || village)",
                "1 | village",
                "(1 + dose | village)",
                "(dose - 1 | village)",
                "(1 | site/village)",
                "((1 + dose) | village)",
                "cluster(village)",
                "frailty.gaussian(village)",
            ]
        ),
        ("y ~ x + offset(log(dose))", "offset="),
        ("y ~ x + strata(site)", "baseline_by="),
        ("Surv(age, y, type='left') ~ x", "from_intervals"),
        ("cbind(y, 1 - y) ~ age", "events \\+ non_events"),
        ("y | trials(dose) ~ age", "trials="),
        ("y ~ s(x)", "constraints='center'"),
        ("y ~ splines::ns(x, 3)", "bs\\(x"),
        ("y ~ as.factor(dose)", "C\\(x\\)"),
        ("y ~ poly(x, 2)", "x \\*\\* 2"),
        ("y ~ log(age)", "np.log"),
        ("y ~ (x + dose)^2", "\\*\\* for R's"),
        ("y ~ I(age ^ dose)", "not a power"),
        ("y ~ I(age ^ 1)", "not a power"),
        ("y ~ I(x ^ -1)", "not a power"),
        ("y ~ I(1 | village)", "bits of numbers"),
        ("y ~ np.log(age | dose)", "bits of numbers"),
        ("y ~ I(flag & dose)", "bits of numbers"),
        ("I(dose | y) ~ I(age | y)", "bits of numbers"),
        ("I(dose > 1 | y) ~ I(age | y)", "each condition in brackets"),
        ("y ~ te(x, dose)", "only multiply"),
    ],
)
def test_what_only_r_reads_names_its_remedy(build, formula, remedy):
    with pytest.raises(DataError, match=remedy):
        build(formula)


@pytest.mark.parametrize("build", [MODELS[0], MODELS[1], MODELS[3]])
def test_a_random_effect_is_no_time(build):
    with pytest.raises(DataError, match="among the covariates"):
        build("y ~ age + (1 | village)")


@pytest.mark.parametrize("option", ["time", "offset", "baseline_by"])
def test_options_that_are_expressions_are_checked_too(option):
    with pytest.raises(DataError, match="not a power"):
        regress("x", DATA, **{option: "I(age ^ dose)"})


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I((dose > 1) | (x > 70))", (DATA["dose"] > 1) | (DATA["x"] > 70)),
        ("(flag | heavy)", DATA["flag"] | DATA["heavy"]),
        ("I(flag ^ heavy)", DATA["flag"] ^ DATA["heavy"]),
        ("I(one | two)", DATA["one"] | DATA["two"]),
        ("I(village & 4)", DATA["village"] & 4),
        ("site.str.contains('ea|s(?:t)x')", DATA["site"] == "east"),
        ("dose.isin({1} | {3})", DATA["dose"].isin([1, 3])),
    ],
)
def test_logical_operators_keep_working(term, values):
    assert_same_regression_values(term, values)


def assert_same_regression_values(term, values, **options):
    expected = regress("made", DATA.assign(made=values))
    assert_same_regression(regress(term, DATA, **options), expected)


def test_a_function_of_the_callers_may_have_one_of_rs_names():
    assert_same_regression_values("s(x)", np.sqrt(DATA["x"]), names={"s": np.sqrt})
    with pytest.raises(DataError, match="offset="):
        regress("offset(x)", DATA.assign(offset=1), names={"offset": 3})


@pytest.mark.parametrize(
    "term",
    [
        "cr(x, df=3)",
        "cc(x, df=3)",
        "bs(x, df=4, include_intercept=True)",
        "te(cr(x, df=3), cr(village, df=3))",
        "site:cr(x, df=3)",
        "dose + dose:cr(x, df=3)",
    ],
)
def test_a_spline_that_holds_the_intercept_names_its_remedy(term):
    with pytest.raises(DataError, match="constraints='center'"):
        regress(term, DATA)


def test_the_remedy_gives_the_natural_spline():
    import patsy

    basis = np.asarray(patsy.dmatrix("cr(x, df=4) - 1", DATA))[:, 1:]
    columns = DATA.assign(a=basis[:, 0], b=basis[:, 1], c=basis[:, 2])
    assert_allclose(
        regress("cr(x, df=3, constraints='center')", DATA).fittedvalues,
        regress("a + b + c", columns).fittedvalues,
        atol=1e-6,
    )
    assert len(regress("dose:cr(x, df=3)", DATA).params) == 3


def test_a_condition_without_brackets_is_refused_and_a_mask_is_not():
    table = datasets.load("tumor_study").assign(flags=lambda rows: rows.index % 8)
    table["male"] = 1 * (table["sex"] == "male")
    build = CurrentStatusRegression.from_formula
    with pytest.raises(DataError, match="each condition in brackets"):
        build("tumor ~ I(dose > 1 & male)", table, time="day")
    assert len(build("tumor ~ I(flags & (2 | 4))", table, time="day").fit().params) == 1
