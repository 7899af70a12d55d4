"""Simulated tables, rehearsals, and what a plan says."""

import joblib
import numpy as np
import pytest
from helpers import HOSTILE, quiet, simulated, words
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusWarning,
    OptionError,
    StudyPlan,
    assume,
)

LIFE = assume("weibull", shape=2, scale=20)
WANING = assume("catalytic", force=[0.1, 0.03], breaks=[8], reversion=0.01)
TIMES = [4, 8, 12, 18, 30]


@quiet
@pytest.mark.parametrize(
    "design",
    [
        {},
        {"cluster_size": 4, "group_sd": 1.2},
        {"cluster_size": 4, "design_effect": 2.5},
    ],
)
def test_a_table_follows_the_truth_and_the_design(design):
    plan = StudyPlan(
        LIFE, TIMES, [1, 2, 3, 2, 2], sensitivity=0.9, specificity=0.95, **design
    )
    table = plan.simulate(100_000 if design else 400_000)
    assert (
        list(table) == ["time", "status", *["cluster"] * bool(design)]
        and len(table) == 400_000
    )
    assert_allclose(
        table["time"].value_counts(normalize=True)[TIMES],
        [0.1, 0.2, 0.3, 0.2, 0.2],
        atol=0.003,
    )
    assert_allclose(
        table.groupby("time")["status"].mean(),
        0.05 + 0.85 * LIFE.cdf(TIMES),
        atol=0.008,
    )
    fit = CurrentStatusCDF.from_formula(
        "status ~ time",
        table,
        sensitivity=0.9,
        specificity=0.95,
        clusters="cluster" if design else None,
    ).fit("weibull")
    promised = plan.precision(100_000 if design else 400_000, param="scale")["se"]
    assert_allclose(fit.bse["scale"], promised, rtol=0.02)


def test_two_groups_differ_as_asked():
    table = StudyPlan(WANING, TIMES, cluster_size=50).simulate(2000, hazard_ratio=0.6)
    assert table.groupby("cluster")["group"].nunique().max() == 1
    fit = CatalyticModel.from_formula("status ~ time", table, covariates="group").fit(
        "age", [8], 0.01
    )
    assert_allclose(fit.params, [0.1, 0.03, np.log(0.6)], rtol=0.06)


def test_a_rehearsal_does_not_depend_on_the_workers():
    plan, asked = StudyPlan(LIFE, TIMES), {"param": "scale", "samples": 60}
    found = plan.rehearse(800, **asked)
    with joblib.parallel_config(backend="threading"):
        assert found.equals(plan.rehearse(800, **asked, n_jobs=2))
    assert_allclose(
        found.loc["half_width", "estimate"],
        plan.precision(800, param="scale")["half_width"],
        rtol=0.05,
    )
    assert (
        found.loc["coverage", "estimate"] > 0.85
        and found.loc["failed", "estimate"] == 0
    )
    assert not found.equals(plan.rehearse(800, **asked, rng=1))


def test_a_rehearsed_power_is_the_formulas():
    plan = StudyPlan(LIFE, TIMES)
    power, error = plan.rehearse(400, hazard_ratio=1.5, samples=150).loc["power"]
    assert abs(power - plan.power(400, hazard_ratio=1.5)) < 3 * error


@pytest.mark.parametrize(
    ("truth", "method", "asked"),
    [
        (LIFE, "bayes", {"quantile": 0.3, "options": {"reps": 100, "origin": 0}}),
        (LIFE, "npmle", {"time": 12}),
        (LIFE, "smooth_age", {"time": 12, "options": {"reps": 100}}),
        (LIFE, "step", {"hazard_ratio": 4}),
        (LIFE, "npmle", {"time_ratio": 0.5, "options": {"reps": 50}}),
        (WANING, None, {"quantile": 0.4}),
        (WANING, None, {"hazard_ratio": 3}),
        (assume("lognormal", mu=2.5, sigma=0.6), None, {"hazard_ratio": 4}),
        (
            assume("loglogistic", shape=3, scale=12, floor=0.1),
            None,
            {"quantile": 0.5, "among": "responders"},
        ),
    ],
)
def test_any_method_is_rehearsed(truth, method, asked):
    found = StudyPlan(truth, TIMES).rehearse(1000, method, **asked, samples=3)[
        "estimate"
    ]
    assert found["failed"] == 0 and found.get("power", found.get("coverage")) > 0.6


def test_failed_fits_are_counted():
    found = StudyPlan(LIFE, [1, 2, 3]).rehearse(60, param="shape", samples=40)
    assert 0.5 < found.loc["failed", "estimate"] < 1


@quiet
def test_a_pilot_without_parameters_is_only_rehearsed():
    pilot = simulated("serosurvey", 400)[1].fit("bayes", reps=50)
    plan = StudyPlan(pilot, TIMES)
    assert_allclose(
        plan.simulate(200_000).groupby("time")["status"].mean(),
        pilot.cdf(TIMES),
        atol=0.01,
    )
    assert plan.rehearse(300, time=10, samples=2).loc["half_width", "estimate"] < 0.2
    with pytest.raises(OptionError, match="rehearse"):
        plan.sample_size(time=10, half_width=0.05)
    with pytest.raises(OptionError, match="known only from"):
        StudyPlan(pilot, [5, 500])


def test_a_plan_says_what_its_pilot_allowed_for():
    pilot = simulated("serosurvey", 400, sensitivity=0.99)[1].fit("weibull")
    with pytest.warns(CurrentStatusWarning, match="imperfect test"):
        StudyPlan(pilot, TIMES)


def test_the_report_has_the_paragraph_for_a_protocol(tmp_path):
    plan = StudyPlan(
        WANING,
        TIMES,
        sensitivity=(95, 100),
        cluster_size=20,
        group_sd=0.5,
        known="reversion",
    )
    asked = {"hazard_ratio": 1.5, "power": 0.8}
    size = plan.sample_size(**asked)
    plan.report(tmp_path / "plan.html", **asked, xlabel="Age (years)", title=HOSTILE)
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert (
        f"A study of {size} clusters of 20 subjects" in page
        and "take reversion as known" in page
    )
    assert "at age 4, 8, 12, 18 and 30 years" in page and HOSTILE not in page
    assert f"{size} clusters" in str(plan.summary(**asked)) and "half-width" in str(
        plan.summary()
    )
    assert list(plan.plot(**asked).axes[0].lines[-1].get_xydata()[0]) == [
        size,
        plan.power(size, hazard_ratio=1.5),
    ]


def test_another_method_keeps_the_truths_structure():
    plan, asked = StudyPlan(WANING, TIMES, known="reversion"), {"time": 8, "samples": 3}
    assert plan.rehearse(900, "catalytic", **asked).equals(plan.rehearse(900, **asked))
    plan = StudyPlan(
        assume("loglogistic", shape=3, scale=12, ceiling=0.6), TIMES, known="ceiling"
    )
    found = plan.rehearse(900, "lognormal", quantile=0.5, among="responders", samples=5)
    assert found.loc["coverage", "estimate"] > 0.5


def test_a_summary_states_all_that_decides_the_size():
    plan = StudyPlan(
        assume("catalytic", force=0.03, origin=2),
        TIMES,
        sensitivity=(95, 100),
        cluster_size=40,
    )
    text = words(plan)
    assert (
        "from age 2 on" in text
        and "no more alike" in text
        and "the half-width below" in text
    )
