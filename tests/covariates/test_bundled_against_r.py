"""R's numbers on the bundled tables: R 4.2.2, survival 3.5-3 and survey 4.1-1.

In the tumour study, L is NA and R the day where there is a tumour, else the reverse.
"""

import pandas as pd
import pytest
from helpers import quiet
from numpy.testing import assert_allclose

from currentstatus_models import CatalyticModel, CurrentStatusRegression, datasets

pytestmark = quiet
STUDY = datasets.load("tumor_study")
build = CurrentStatusRegression.from_formula

# f <- survreg(Surv(L, R, type="interval2") ~ dose + sex, d, dist=distribution) gives
# the coefficients, errors and log-likelihood. The quantile and its limits are from
# predict(f, data.frame(dose=1, sex="male"), type="uquantile", p=0.1, se.fit=TRUE)
SURVREG = {
    "weibull": (
        [6.54194845, -0.121653965, -0.137311047, -1.31540669],
        [0.038016646, 0.026837288, 0.0452075481, 0.0904560124],
        [-163.725881, 292.675139, 256.369437, 334.122265],
    ),
    "lognormal": (
        [6.40454793, -0.128890967, -0.146042164, -1.12546335],
        [0.0424655971, 0.0312362306, 0.0509181789, 0.0878473229],
        [-166.717814, 303.004804, 270.788753, 339.053635],
    ),
    "loglogistic": (
        [6.41900082, -0.13029582, -0.15418535, -1.6886988],
        [0.0421908813, 0.0310776846, 0.0507205801, 0.0984520399],
        [-166.28968, 307.526397, 273.609896, 345.647165],
    ),
    "exponential": (
        [6.89635868, -0.334515272, -0.289256085],
        [0.129909783, 0.0855454326, 0.146701611],
        [-212.272347, 55.8248991, 45.7473471, 68.1224062],
    ),
}


@pytest.mark.parametrize("law", SURVREG)
def test_survreg(law):
    result = build("tumor ~ dose + sex", STUDY, time="day", model="aft").fit(law)
    params, errors, rest = SURVREG[law]
    names = ["Intercept", "dose", "sex[T.male]", "log_sigma"][: len(params)]
    assert_allclose(result.params[names], params, rtol=1e-6)
    assert_allclose(result.bse[names], errors, rtol=1e-6)
    quantile = result.quantile_ci(pd.DataFrame({"dose": [1], "sex": "male"}), 0.1)
    assert_allclose([result.llf, *quantile.iloc[0]], rest, rtol=1e-6)


def test_survreg_with_strata_and_an_offset():
    # survreg(Surv(L, R, type="interval2") ~ dose + sex + strata(sex)
    #         + offset(weight/100), d)
    options = {"baseline_by": "sex", "offset": "weight / 100"}
    result = build("tumor ~ dose", STUDY, time="day", model="aft", **options).fit()
    expected = [
        6.30623706,
        6.30623706 - 0.194644346,
        -0.12361105,
        -1.35484499,
        -1.28446063,
    ]
    assert_allclose([*result.params, result.llf], [*expected, -163.229628], rtol=1e-6)
    assert_allclose(
        result.bse.iloc[2:], [0.0268376125, 0.128809525, 0.125819014], rtol=1e-6
    )
    # glm(tumor ~ dose + sex * log(day), binomial("cloglog"), d, offset=weight/100)
    result = build("tumor ~ dose", STUDY, time="day", **options).fit("parametric")
    assert_allclose([*result.params, result.llf], [0.453903318, -163.890632], rtol=1e-6)


def test_svyglm():
    # s <- svydesign(~village, strata=~region, weights=~weight, data=w)
    # svyglm(breastfeeding == "no" ~ region + log(age),
    #        subset(s, age > 0), quasibinomial)
    design = {"survey_weights": "weight", "clusters": "village", "strata": "region"}
    data = datasets.load("weaning_survey")
    model = build(
        "breastfeeding ~ region", data, time="age", event="no", model="po", **design
    )
    result = model.fit("parametric")
    assert_allclose([*result.params, *result.bse], [0.918823058, 0.17962993], rtol=1e-6)


def test_a_force_by_period_is_a_log_binomial_glm():
    # With after = pmin(age, year - 1995) and before = age - after, these are minus
    # glm(cbind(tested - positive, positive) ~ 0 + before + after, binomial("log"), d)
    data = datasets.load("two_surveys")
    model = CatalyticModel.from_formula(
        "positive ~ age", data, trials="tested", year="year"
    )
    assert_allclose(
        model.fit("period", [1995]).params, [0.0753822214, 0.0198016931], rtol=1e-6
    )
