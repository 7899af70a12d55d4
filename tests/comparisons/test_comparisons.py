import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, misfitting, quiet, rough, simulated
from numpy.testing import assert_allclose

from currentstatus_models import (
    CurrentStatusCDF,
    DataError,
    LittleInformationWarning,
    OptionError,
    compare,
    compare_groups,
    datasets,
)
from currentstatus_models._comparisons.cross_validation import Folds
from currentstatus_models._inference.workers import Resampling


@pytest.fixture
def study():
    return datasets.load("tumor_study")


@misfitting
def test_the_score_refits_and_reselects_in_each_fold(model):
    table = compare(
        {"adaptive": model.fit(kappa=1), "family": model.fit("weibull")}, folds=4, rng=3
    ).table
    sample = model._data.sample
    folds = Folds.of_times(model._data, 4, Resampling(4, 3).generator(3))
    parts, errors = np.array([inside for _, inside in folds]), []
    assert_allclose(parts.sum(axis=0), [sample.events, sample.trials])
    for events, trials in parts:
        rest = CurrentStatusCDF(
            (sample.events - events).astype(int),
            sample.times,
            trials=sample.trials - trials,
            support=(0.5, sample.times[-1]),
        )
        chance = rest.fit(kappa=1).cdf(sample.times)
        errors.append(events @ (1 - chance) ** 2 + (trials - events) @ chance**2)
    assert table.loc["adaptive", "cv_score"] == pytest.approx(sum(errors) / 1000)
    family = model.fit("weibull")
    assert_allclose(
        table.loc["family", ["llf", "aic", "median"]].astype(float),
        [family.llf, family.aic, family.quantile(0.5)],
    )


def test_the_score_prefers_the_right_shape():
    model = simulated("two_waves", 2000)[1]
    table = compare(
        {name: model.fit(name, reps=20) for name in ("spline", "npmle", "exponential")},
        folds=5,
    ).table
    assert table["cv_score"].idxmax() == "exponential"
    assert table["llf"].idxmax() == "npmle"


def test_folds_keep_clusters_whole():
    data = datasets.load("weaning_survey")
    observed = CurrentStatusCDF.from_formula(
        "breastfeeding ~ age", data, event="no", clusters="village"
    )._data
    survey = observed.survey
    folds = Folds.of_times(observed, 10, np.random.default_rng(0))
    for counts in folds.held.toarray():
        assert set(np.bincount(survey.clusters, counts)) == {0, 20}


def test_a_fold_that_cannot_be_fitted_is_reported():
    model = simulated("model1", 1000)[1]
    # The largest candidate is beyond the limit for nine tenths of the data.
    fits = {
        "forced": model.fit(select="cells=2, degree=9", reps=20),
        "free": model.fit(reps=20),
    }
    with pytest.warns(LittleInformationWarning, match="forced: no cross-validated"):
        comparison = compare(fits)
    assert comparison.table["cv_score"].isna().tolist() == [True, False]
    assert "no cross-validated score" in str(comparison.summary())


def test_only_fits_of_the_same_data_are_compared(model):
    with pytest.raises(DataError, match="different data"):
        compare({"a": model.fit(), "b": simulated("model1", 1000)[1].fit()})
    with pytest.raises(OptionError, match="dict"):
        compare(model.fit())


@rough
def test_groups_are_fitted_apart_and_tested_together(study):
    comparison = compare_groups(
        "tumor ~ day", study, groups="dose", method="birge", cells=4, reps=199
    )
    assert list(comparison.results) == [0, 1, 2]
    separate = 0
    for dose, part in study.groupby("dose"):
        model = CurrentStatusCDF.from_formula("tumor ~ day", part)
        assert_same_fit(
            comparison.results[dose], model.fit("birge", cells=4, reps=199), bands=True
        )
        assert comparison.table.loc[dose, "median"] == model.fit(
            "birge", cells=4
        ).quantile(0.5)
        separate += model.fit("npmle").llf
    assert comparison.statistic == pytest.approx(
        2
        * (
            separate
            - CurrentStatusCDF.from_formula("tumor ~ day", study).fit("npmle").llf
        )
    )
    assert (
        comparison.pvalue
        == compare_groups(
            "tumor ~ day", study[::-1], study["dose"], reps=199, n_jobs=2
        ).pvalue
    )


@quiet
def test_the_test_sees_a_difference_in_f_but_not_in_the_times():
    def pvalue(seed, power):
        rng = np.random.default_rng(seed)
        group = np.arange(300) % 2
        time = rng.random(300) ** np.where(group, 2, 0.5)
        data = pd.DataFrame(
            {
                "time": time,
                "status": rng.random(300) < time ** np.where(group, power, 1),
            }
        )
        return compare_groups(
            "status ~ time", data, group, method="npmle", reps=99
        ).pvalue

    assert 0.3 < np.mean([pvalue(seed, 1) for seed in range(20)]) < 0.7
    assert pvalue(0, 0.25) == 0.01


def test_missing_groups_are_dropped_and_counted_once(study):
    comparison = compare_groups(
        "tumor ~ day",
        study.assign(arm=study["arm"].mask(study.index < 4, "")),
        "arm",
        reps=20,
    )
    assert comparison.table["nobs"].tolist() == [196, 200]
    assert "Rows dropped (missing): 4" in " ".join(str(comparison.summary()).split())


def test_groups_that_cannot_be_compared(study):
    with pytest.raises(DataError, match="do not overlap"):
        compare_groups("tumor ~ day", study, study["day"] > 500)
    with pytest.raises(DataError, match="2 to 100 groups"):
        compare_groups("tumor ~ day", study, np.ones(400))
    with pytest.raises(DataError, match=r"Group True.*single distinct time"):
        compare_groups("tumor ~ day", study, study.index == 0)
    with pytest.raises(OptionError, match="not an option"):
        compare_groups("tumor ~ day", study, "arm", bandwidth=3)
