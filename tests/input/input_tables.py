"""A table with a column of each kind, and short ways to fit it."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from currentstatus_models import CurrentStatusCDF, CurrentStatusRegression


def cohort(size=400):
    rng = np.random.default_rng(5)
    data = pd.DataFrame(
        {
            "age": rng.integers(1, 37, size),
            "x": rng.normal(60, 12, size),
            "dose": rng.choice([0, 1, 3, 9], size),
            "site": rng.choice(["east", "north", "west"], size),
            "flag": rng.random(size) < 0.4,
            "birth": pd.Timestamp("2015")
            + pd.to_timedelta(rng.integers(0, 1000, size), unit="D"),
        }
    )
    hazard = data["age"] / 22 * np.exp(0.03 * (data["x"] - 60) + 0.06 * data["dose"])
    return data.assign(y=1 * (rng.random(size) < -np.expm1(-hazard)))


def regress(right, data, time="age", baseline="parametric", **options):
    model = CurrentStatusRegression.from_formula(
        f"y ~ {right}", data, time=time, eval_env=options.pop("names", 1), **options
    )
    return model.fit(baseline)


def curve(formula, data, **options):
    model = CurrentStatusCDF.from_formula(formula, data, eval_env=1, **options)
    return model.fit("logistic", reps=20)


def assert_same_regression(first, second):
    assert first.nobs == second.nobs
    assert_allclose(first.params, second.params, rtol=1e-6, atol=1e-9)
    assert_allclose(first.fittedvalues, second.fittedvalues, atol=1e-8)


def summary_of(result):
    return " ".join(str(result.summary()).split())
