"""Smooth forces, outbreaks, and what is read from any force."""

import numpy as np
import pytest
from helpers import holds, noiseless, quiet, report_words, words
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from currentstatus_models import CatalyticModel, compare, datasets, load
from currentstatus_models._catalytic.shapes import make_force

SURVEYS = datasets.load("two_surveys")
AGES = np.arange(50) + 0.5


def surveys(**options):
    return CatalyticModel.from_formula(
        "positive ~ age", SURVEYS, trials="tested", year="year", **options
    )


@pytest.fixture(scope="module")
def smooth():
    return surveys().fit("smooth_period")


@given(
    st.sampled_from(["smooth_age", "smooth_period"]),
    st.sampled_from([None, 0.05]),
    st.integers(0, 999),
    st.floats(1, 60),
)
def test_a_smooth_force_solves_the_differential_equation(kind, reversion, seed, age):
    start = 1960 * (kind == "smooth_period")
    force = make_force(kind, start + np.array([0.0, 60]), bool(reversion), 0, reversion)
    theta = np.append(-3.5, np.random.default_rng(seed).normal(0, 0.4, 20))[None]

    def change(lived, share):
        rate = force.rate(theta, np.array([2020 - age + lived if start else lived]))[0]
        return rate * (1 - share) - (reversion or 0) * share

    solved = integrate.solve_ivp(change, (0, age), [0.0], rtol=1e-6, atol=1e-8).y[0, -1]
    assert_allclose(
        force.prevalence(theta, np.array([age]), np.array([2020.0])).positive,
        solved,
        atol=4e-3,
    )


@given(
    st.sampled_from(["smooth_period", "outbreak"]), st.booleans(), st.integers(0, 999)
)
def test_gradients_are_the_differences(kind, reversion, seed):
    rng = np.random.default_rng(seed)
    own = (
        np.append(-3, rng.normal(0, 0.3, 20))
        if kind != "outbreak"
        else [*rng.uniform(0.01, 0.5, 2), rng.integers(1980, 2019)]
    )
    force = make_force(
        kind, np.array([1960.0, 2020] * (kind != "outbreak")), reversion, 0.25
    )
    theta = np.array([[*own, *[0.04] * reversion]])
    at = AGES, 2020 + 0 * AGES, 1.3, 1.0
    steps = 1e-6 * np.eye(theta.size)
    up, down = (
        force.prevalence(theta + sign * steps, *at).positive for sign in (1, -1)
    )
    assert_allclose(
        force.prevalence(theta, *at).gradient[0], (up - down) / 2e-6, atol=1e-6
    )


@quiet
def test_the_draws_follow_the_posterior():
    """Against the prior's draws, weighted by a small table's likelihood."""
    ages, events = np.array([4.0, 12, 25, 40]), np.array([1, 2, 6, 7])
    fit = CatalyticModel(events, ages, trials=10).fit("smooth_age", reps=4000)
    rng = np.random.default_rng(0)
    places = (np.arange(80) + 0.5) / 80
    waves = np.arange(1, 21)[:, None]
    level = np.log(-np.log1p(-0.4) / ages.mean()) + 1.5 * rng.normal(size=(100_000, 1))
    walks = rng.normal(size=(len(level), 20)) @ (
        np.sqrt(2) * np.cos(np.pi * waves * places) / waves
    )
    hazards = (
        np.cumsum(
            np.exp(level + rng.choice([0.15, 0.4, 1, 2], level.shape) * walks), axis=1
        )[:, (2 * ages - 1).astype(int)]
        / 2
    )
    shares = -np.expm1(-hazards)
    weights = np.exp(np.log(shares) @ events - hazards @ (10 - events))
    mean = np.average(shares, axis=0, weights=weights)
    assert_allclose(fit.predict(ages), mean, atol=0.008)
    assert_allclose(
        fit.draws(ages).std(),
        np.average((shares - mean) ** 2, axis=0, weights=weights) ** 0.5,
        rtol=0.07,
    )


def test_a_smooth_force_finds_a_known_fall(smooth, tmp_path):
    assert holds(smooth.conf_band([1975, 2008], which="force"), [0.08, 0.02])
    assert smooth.criterion_table["weight"].sum() == pytest.approx(1)
    assert "fell over the years" in report_words(smooth, tmp_path)
    assert any(
        "Lived by under 10%" in text.get_text()
        for text in smooth.plot("force").axes[0].get_legend().texts
    )


@quiet
def test_no_change_is_claimed_for_a_constant_force(tmp_path):
    fit = CatalyticModel(**noiseless(AGES, -np.expm1(-0.03 * AGES), 40), year=2020).fit(
        "smooth_period"
    )
    assert "no clear change" in report_words(fit, tmp_path)


def test_averages_are_those_of_the_draws(smooth):
    years = np.arange(1970.05, 2010, 0.1)
    means = smooth.draws(years, "force").to_numpy().reshape(-1, 2, 200).mean(axis=2)
    levels = [50, 2.5, 97.5]
    assert_allclose(
        smooth.average_force([1970, 1990, 2010]),
        np.percentile(means, levels, axis=0).T,
        rtol=0.02,
    )
    ratio = smooth.average_force([1970, 1990, 2010], ratio=True).iloc[0]
    assert_allclose(ratio, np.percentile(means[:, 1] / means[:, 0], levels), rtol=0.02)
    drawn = smooth.draws([10, 30], year=2015) @ [0.25, 0.75]
    assert_allclose(
        smooth.standardize({10: 1, 30: 3}, 2015),
        [drawn.mean(), *np.percentile(drawn, levels[1:])],
        rtol=2e-3,
    )


def test_averages_of_pieces_are_their_profiles():
    fit = surveys().fit("period", [1995])
    found = fit.average_force([1980, 1995, 2010])
    assert_allclose(found, np.column_stack([fit.params, fit.conf_int()]), rtol=2e-3)
    assert_allclose(
        fit.standardize({20: 1}, 2015),
        fit.conf_band([20], year=2015).iloc[0],
        rtol=2e-3,
    )
    assert_allclose(
        fit.standardize({"10-19": 1}, 2015)["estimate"],
        fit.predict(np.arange(10.05, 20, 0.1), year=2015).mean(),
        rtol=1e-4,
    )
    drawn = fit.draws([1980, 2010], "force").to_numpy()
    ratio = fit.average_force([1980, 1995, 2010], ratio=True).iloc[0]
    assert_allclose(
        ratio, np.percentile(drawn[:, 1] / drawn[:, 0], [50, 2.5, 97.5]), rtol=0.04
    )


def test_the_seed_fixes_the_draws(smooth):
    again, other = (surveys().fit("smooth_period", rng=seed).params for seed in (0, 1))
    assert again.equals(smooth.params) and not other.equals(smooth.params)
    assert_allclose(other, smooth.params, rtol=0.03)


@quiet
def test_an_outbreak_is_the_best_of_all_dates():
    rng = np.random.default_rng(3)
    events = rng.binomial(12, 1 - np.exp(-0.01 * AGES) * (1 - 0.4 * (AGES > 13)))
    fit = CatalyticModel(events, AGES, trials=12, year=2020).fit("outbreak")

    def top(ago):
        def deviance(theta):
            spared = -theta[0] * AGES + np.log1p(-theta[1]) * (ago < AGES)
            return -(events @ np.log(-np.expm1(spared)) + (12 - events) @ spared)

        return optimize.minimize(
            deviance, [0.02, 0.2], bounds=[(1e-6, 1), (0, 0.99)], tol=1e-12
        )

    tops = list(map(top, range(50)))
    heights = -np.array([each.fun for each in tops])
    assert_allclose(
        [*fit.params[:2], fit.llf],
        [*tops[heights.argmax()].x, heights.max()],
        rtol=1e-3,
    )
    allowed = 2020 - np.flatnonzero(heights > heights.max() - 3.676)
    assert_allclose(
        fit.conf_int().loc["date"], [allowed.min() - 0.5, allowed.max() + 0.5]
    )


@quiet
def test_no_outbreak_is_claimed_for_a_constant_force(tmp_path):
    fit = CatalyticModel(**noiseless(AGES, -np.expm1(-0.03 * AGES), 20), year=2020).fit(
        "outbreak"
    )
    assert list(fit.conf_int().loc[["attack rate", "date"], 0]) == [0, -np.inf]
    assert "show no outbreak" in report_words(fit, tmp_path)


@quiet
@pytest.mark.parametrize(
    ("survey", "force", "finding"),
    [
        ("chagas2012", "smooth_period", "fell over the years"),
        ("veev2012", "smooth_period", "rose over the years"),
        ("chik2015", "outbreak", "and 2015.0 (95% confidence interval)"),
    ],
)
def test_the_findings_on_real_surveys(real, tmp_path, survey, force, finding):
    data = real("serofoi_bands").query("survey == @survey")
    model = CatalyticModel.from_formula(
        "positive ~ age_min", data, trials="tested", age_max="age_max", year="year"
    )
    assert finding in report_words(model.fit(force), tmp_path)


@quiet
def test_new_forces_are_compared_and_saved(smooth, tmp_path):
    fits = {
        "smooth": smooth,
        "constant": surveys().fit(),
        "outbreak": surveys().fit("outbreak"),
    }
    assert compare(fits, folds=3).table["cv_score"].idxmin() == "smooth"
    for fit in fits.values():
        drawn = fit.draws([10], year=2015)
        fit.save(tmp_path / "fit")
        loaded = load(tmp_path / "fit")
        assert words(loaded) == words(fit) and loaded.draws([10], year=2015).equals(
            drawn
        )
