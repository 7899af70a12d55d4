"""Sensitivity and specificity from the counts of a validation study."""

import numpy as np
import pytest
from helpers import METHODS, assert_band, quiet
from numpy.testing import assert_allclose

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusRegression,
    OptionError,
    compare_groups,
    datasets,
    load,
)

COUNTS = {"sensitivity": (95, 100), "specificity": (196, 200)}
KNOWN = {"sensitivity": 0.95, "specificity": 0.98}


def width(table):
    return np.asarray(table["upper"] - table["lower"])


def low_prevalence(**rates):
    ages = np.arange(1.0, 21)
    events = np.rint(4000 * (0.02 + 0.93 * -np.expm1(-0.003 * ages)))
    return CurrentStatusCDF(events, ages, trials=4000, **rates)


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_counts_keep_the_estimate_and_widen_its_intervals(method, tmp_path):
    known, counted = (
        low_prevalence(**rates).fit(method, reps=200) for rates in (KNOWN, COUNTS)
    )
    assert_allclose(counted.fittedvalues, known.fittedvalues)
    band = counted.conf_band([10, 15])
    assert_band(band)
    # The specificity alone has a standard error of 0.01.
    assert (width(band) > 0.025).all()
    assert width(counted.standardize({10: 1, 15: 1})) > 0.025
    assert "196 of 200" in str(counted.summary())
    counted.save(tmp_path / "fit")
    assert load(tmp_path / "fit").conf_band([10, 15]).equals(band)


@quiet
@pytest.mark.parametrize("method", ["bayes", "regression", "exponential"])
def test_one_proportion_matches_the_yardstick(reference, method):
    table = reference("assay_prevalence")
    for row in table[table["method"] == "profile_likelihood"].itertuples():
        model = CurrentStatusCDF(
            [row.pos // 2, row.pos - row.pos // 2],
            [1, 1.001],
            trials=[row.n // 2, row.n - row.n // 2],
            sensitivity=(row.sens_pos, row.sens_n),
            specificity=(row.spec_neg, row.spec_n),
        )
        ours = model.fit(method).standardize({1: 1, 1.001: 1})
        slack = 0.1 * (row.upper - row.lower)
        # Two accepted methods disagree where the counts are few; lie between them.
        own = table[table["case"] == row.case].set_index("method")
        ends = own.loc[["profile_likelihood", "bayes_uniform_central"], ours.index]
        assert (ours > ends.min() - slack).all()
        assert (ours < ends.max() + slack).all()


@pytest.mark.parametrize("kind", ["weibull", "spline", "parametric"])
def test_errors_add_the_effect_of_moving_each_rate(kind):
    study = datasets.load("tumor_study")

    def fit(**rates):
        rates["freq_weights"] = np.full(len(study), 30)
        if kind == "weibull":
            return CurrentStatusCDF.from_formula("tumor ~ day", study, **rates).fit(
                kind
            )
        model = CurrentStatusRegression.from_formula
        return model("tumor ~ dose", study, time="day", **rates).fit(kind)

    known = fit(**KNOWN)
    counted = fit(sensitivity=(950, 1000), specificity=(980, 1000))
    assert (counted.bse > known.bse).all()
    if kind == "spline":
        return
    variance = known.bse**2
    for name, rate in KNOWN.items():
        slope = (fit(**KNOWN | {name: rate + 1e-4}).params - known.params) / 1e-4
        variance += slope**2 * rate * (1 - rate) / 1000
    assert_allclose(counted.bse, np.sqrt(variance), rtol=0.1)


@quiet
@pytest.mark.parametrize("method", ["bayes", "spline", "exponential"])
def test_groups_share_the_rates(method):
    ages = np.tile(np.arange(1.0, 21), 2)
    data = {
        "age": ages,
        "pos": np.rint(1e5 * (0.1 + 0.02 * ages)),
        "arm": np.arange(40) // 20,
    }
    groups = compare_groups(
        "pos ~ age", data, "arm", trials=10**5, method=method, reps=200, **COUNTS
    )
    own = width(groups.tabulate(times=10))[0]
    assert 0 < width(groups.contrast(time=10))[0] < own / 4


def test_perfect_counts_are_not_a_perfect_test(serosurvey):
    def fit(**rates):
        model = CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey, **rates)
        return model.fit("npmle", reps=200)

    counted = fit(specificity=(20, 20))
    plain = fit().conf_band([3], method="bootstrap")
    assert counted.conf_band([3])["lower"].item() < plain["lower"].item() - 0.02
    for method in ("exact", "likelihood_ratio", "profile"):
        with pytest.raises(OptionError, match=r"validation counts.*bootstrap"):
            counted.conf_band(method=method)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"sensitivity": (101, 100)}, "more right results than tests"),
        ({"sensitivity": (0.9, 0.99)}, "two whole numbers"),
        ({"specificity": (1, 2, 3)}, "two whole numbers"),
        ({"specificity": (0, 0)}, "no tests"),
        ({"sensitivity": (5, 10), "specificity": (4, 10)}, "no better than chance"),
    ],
)
def test_bad_counts(rates, message):
    with pytest.raises(OptionError, match=message):
        low_prevalence(**rates)


@quiet
@pytest.mark.parametrize("method", ["regression", "bayes"])
def test_a_rise_below_the_estimated_false_positives_is_not_lost(method):
    ages = np.tile(np.arange(1.0, 11), 2)
    top = np.repeat([0.005, 0.03], 10)
    data = {"t": ages, "y": np.rint(2000 * (0.01 + 0.094 * top * ages)), "g": top}
    groups = compare_groups(
        "y ~ t",
        data,
        "g",
        trials=2000,
        method=method,
        sensitivity=(95, 100),
        specificity=(96, 100),
    )
    assert groups.contrast(time=8)["upper"].item() > 0.02
    assert groups.results[0.03].average_hazard([1, 10])["upper"].item() > 0.003
