import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import METHODS, assert_band, grid, misfitting, quiet, rough, simulated
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import isotonic_regression

from currentstatus_models import (
    CurrentStatusCDF,
    LittleInformationWarning,
    OptionError,
    OutsideSupportWarning,
    datasets,
)
from currentstatus_models._inference.exact import window_limits


def test_exact_windows_equal_r(hepatitis, reference):
    expected = reference("ci_csci_valid_hepatitisA")
    lower, upper = window_limits(hepatitis._data.sample, 0.05)
    assert_allclose(lower, expected["lower"], atol=1e-8, rtol=0)
    # csci's upper window starts strictly after t, so it is ours at the next time.
    assert_allclose(np.append(upper[1:], 1), expected["upper"], atol=1e-8, rtol=0)


def test_exact_intervals_are_the_monotone_hull_of_rs(hepatitis, reference):
    expected = reference("ci_csci_valid_hepatitisA")[:-1]
    band = hepatitis.fit("npmle").conf_band(expected["t"] + 0.5, method="exact")
    assert_allclose(
        band["lower"],
        np.minimum(expected["lower"][::-1].cummin()[::-1], band["estimate"].to_numpy()),
        atol=1e-8,
    )
    assert_allclose(
        band["upper"],
        np.maximum(expected["upper"].cummax(), band["estimate"].to_numpy()),
        atol=1e-8,
    )


def test_likelihood_ratio_intervals_are_near_rs(hepatitis, reference):
    expected = reference("ci_csci_likelihood_hepatitisA")
    band = hepatitis.fit("npmle").conf_band(expected["t"])
    # csci searches a grid and does not pool ties.
    differences = np.abs(
        band[["lower", "upper"]].to_numpy() - expected[["lower", "upper"]].to_numpy()
    )
    assert np.median(differences) < 0.01
    assert differences.mean() < 0.02


@pytest.mark.parametrize(
    ("alpha", "critical"), [(0.1, 1.60246), (0.05, 2.26916), (0.01, 3.83630)]
)
def test_likelihood_ratio_limits_solve_the_plain_equation(alpha, critical):
    data, model = simulated("model1", 300)
    data = data.sort_values("time")
    status = data["status"].to_numpy(dtype=float)
    best = stats.bernoulli.logpmf(status, isotonic_regression(status).x).sum()
    for time, row in (
        model.fit("npmle")
        .conf_band([0.2, 0.5, data["time"].iloc[200]], alpha=alpha)
        .iterrows()
    ):
        early = (data["time"] <= time).to_numpy()
        for theta in row[["lower", "upper"]]:
            constrained = np.append(
                np.minimum(isotonic_regression(status[early]).x, theta),
                np.maximum(isotonic_regression(status[~early]).x, theta),
            )
            assert 2 * (
                best - stats.bernoulli.logpmf(status, constrained).sum()
            ) == pytest.approx(critical, abs=1e-6)


@quiet
def test_the_exact_band_on_two_times_is_bonferroni_clopper_pearson():
    band = (
        CurrentStatusCDF([10, 40], [1, 2], trials=[50, 50])
        .fit("npmle")
        .conf_band([1, 2], simultaneous=True)
    )
    # The blocks are each time and both, and each has two limits.
    tail = 0.05 / 6
    assert_allclose(
        band["lower"], [stats.beta.ppf(tail, 10, 41), stats.beta.ppf(tail, 40, 11)]
    )
    assert_allclose(
        band["upper"], [stats.beta.isf(tail, 11, 40), stats.beta.isf(tail, 41, 10)]
    )


def test_the_exact_band_covers_a_jump():
    covered = []
    for seed in range(40):
        result = simulated("jump", 200, seed)[1].fit("npmle")
        band, truth = (
            result.conf_band(grid(result), simultaneous=True),
            datasets.scenario("jump").cdf(grid(result)),
        )
        covered.append(np.all((band["lower"] <= truth) & (truth <= band["upper"])))
    assert np.mean(covered) >= 0.95


@rough
def test_bootstrap_bands_cover_and_beat_the_likelihood_ratio():
    times, covered, widths = (
        datasets.scenario("model5").examination_quantile(np.linspace(0.1, 0.9, 9)),
        [],
        [],
    )
    truth = datasets.scenario("model5").cdf(times)
    for seed in range(20):
        result = simulated("model5", 400, seed)[1].fit(reps=200)
        band, ratio = (
            result.conf_band(times),
            result.conf_band(times, method="likelihood_ratio"),
        )
        covered.append((band["lower"] <= truth) & (truth <= band["upper"]))
        widths.append(
            [np.mean(limits["upper"] - limits["lower"]) for limits in (band, ratio)]
        )
    assert np.mean(covered) >= 0.9
    assert np.diff(np.mean(widths, axis=0))[0] > 0


@pytest.mark.parametrize("method", METHODS)
@rough
@misfitting
def test_quantile_intervals_agree_with_the_band(model, method):
    result = model.fit(method)
    for level, row in result.quantile_ci([0.4, 0.6], alpha=0.1).iterrows():
        around = [
            row["lower"] - 1e-7,
            row["lower"] + 1e-7,
            row["upper"] - 1e-7,
            row["upper"] + 1e-7,
        ]
        band = result.conf_band(around, alpha=0.1).to_numpy()
        assert band[0, 2] < level <= band[1, 2]
        assert band[2, 1] < level <= band[3, 1]
        assert row["lower"] <= row["estimate"] <= row["upper"]
        assert (
            result.cdf(row["estimate"] - 1e-7)
            < level
            <= result.cdf(row["estimate"]) + 1e-12
        )


@pytest.mark.parametrize("method", ["regression", "npmle", "spline"])
@pytest.mark.parametrize("support", [None, (-20, 30)])
def test_quantiles_outside_the_data(method, support):
    result = CurrentStatusCDF(
        np.arange(400, 601, 40), np.arange(6), trials=np.full(6, 1000), support=support
    ).fit(method)
    assert np.isnan(result.quantile([0.25, 0.75])).all()
    assert result.quantile_ci([0.25, 0.75])[["lower", "upper"]].to_numpy().tolist() == [
        [-np.inf, 0],
        [5, np.inf],
    ]
    assert "before the first examination" in str(result.summary())
    assert "not reached" in str(result.summary())


@quiet
def test_a_quantile_on_a_flat_stretch_is_its_start():
    assert (
        CurrentStatusCDF([0, 3, 3, 6], [1, 2, 3, 4], trials=[6] * 4)
        .fit("npmle")
        .quantile(0.5)
        == 2
    )


def test_limits_do_not_depend_on_the_other_times(model):
    result = model.fit("spline")
    for options in (
        {},
        {"simultaneous": True},
        {"method": "exact"},
        {"which": "hazard", "simultaneous": True},
    ):
        assert_allclose(
            result.conf_band([30, 5, 12], **options).loc[[12]],
            result.conf_band([12], **options),
            rtol=1e-12,
        )


def test_survival_and_rate_bands(model):
    result = model.fit("spline")
    assert_allclose(
        result.conf_band(which="sf"),
        1 - result.conf_band()[["estimate", "upper", "lower"]],
    )
    for which in ("pdf", "hazard"):
        band, wide = (
            result.conf_band(which=which),
            result.conf_band(which=which, simultaneous=True),
        )
        assert_allclose(band["estimate"], getattr(result, which)(band.index))
        assert np.all(
            np.diff(
                [
                    0 * wide["lower"],
                    wide["lower"],
                    band["lower"],
                    band["estimate"],
                    band["upper"],
                    wide["upper"],
                ],
                axis=0,
            )
            >= 0
        )


def test_the_band_of_a_raw_fit_is_monotone_and_holds_it(model):
    band = model.fit(basis="trigonometric", monotone=False).conf_band()
    clipped = band["estimate"].clip(0, 1)
    assert np.all((band["lower"] <= clipped) & (clipped <= band["upper"]))
    assert np.all(band[["lower", "upper"]].diff().dropna() >= -1e-12)


@quiet
@pytest.mark.parametrize("status", [0, 1])
def test_equal_statuses_leave_room_for_chance(status):
    band = CurrentStatusCDF(np.full(50, status), np.arange(50)).fit().conf_band()
    assert_band(band)
    assert np.all(band["upper"] - band["lower"] >= 1 - 0.05 ** (1 / 50) - 1e-12)


@quiet
def test_a_band_does_not_smooth_across_a_wide_gap():
    data = datasets.simulate("model1", 2000, 0).query("time < 0.2 or time > 0.8")
    band = (
        CurrentStatusCDF.from_formula("status ~ time", data)
        .fit("spline")
        .conf_band([0.3, 0.7])
    )
    assert np.all((band["lower"] < 0.25) & (band["upper"] > 0.75))


def test_the_seed_alone_decides_the_numbers(serosurvey):
    def band(**options):
        return (
            CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey)
            .fit(reps=300, **options)
            .conf_band()
        )

    assert_array_equal(band(rng=5), band(rng=5, n_jobs=2))
    assert_array_equal(
        band(rng=np.random.default_rng(1)), band(rng=np.random.default_rng(1))
    )
    assert not band(rng=5).equals(band(rng=6))


def test_replicates_are_drawn_once_and_only_when_needed(serosurvey, capsys):
    result = CurrentStatusCDF.from_formula("seropositive ~ age", serosurvey).fit(
        reps=50, rng=None, progress=True
    )
    assert capsys.readouterr().err == ""
    first = result.conf_band()
    assert "Bootstrap" in capsys.readouterr().err
    result.summary()
    assert_array_equal(result.conf_band(), first)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("method", ["regression", "npmle", "spline"])
def test_restricted_mean(method):
    result = simulated("model3", 4000)[1].fit(method)
    times = np.linspace(result.support[0], 0.8, 400_001)
    mean = result.restricted_mean(0.8)
    assert mean["estimate"] == pytest.approx(
        times[0] + result.sf(times).mean() * np.ptp(times), abs=1e-5
    )
    assert mean["lower"] < 0.8 - 0.8**3 / 3 < mean["upper"] < mean["lower"] + 0.04
    with pytest.raises(OptionError, match="support"):
        result.restricted_mean(2)


def test_restricted_mean_warns_of_events_before_the_support():
    result = simulated("model1", 2000, support=(0.5, 1))[1].fit()
    with pytest.warns(LittleInformationWarning, match="too high"):
        result.restricted_mean()


def test_predictions(model):
    result, new = (
        model.fit(),
        pd.DataFrame({"age": [5.0, np.nan, 40.0]}, index=list("abc")),
    )
    frame = result.get_prediction(new).summary_frame(alpha=0.1)
    assert list(frame) == ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
    assert list(frame.index) == list(result.predict(new).index) == list("abc")
    assert_array_equal(
        frame.drop(columns="mean_se"), result.conf_band(new["age"], alpha=0.1)
    )
    assert frame.loc["b"].isna().all()
    assert_array_equal(result.get_prediction(new).predicted_mean, frame["mean"])
    assert result.cdf(np.full((2, 3), 5)).shape == (2, 3)
    assert np.ndim(result.cdf(5)) == np.ndim(result.quantile(0.5)) == 0
    with pytest.warns(OutsideSupportWarning) as caught:
        assert np.isnan(result.cdf([-1, 5, 500])).tolist() == [True, False, True]
    assert caught[0].filename == __file__


def test_goodness_of_fit_tells_a_wrong_family_from_a_right_curve():
    model = simulated("two_waves", 3000)[1]
    assert model.fit("logistic").goodness_of_fit.pvalue < 1e-6
    assert "misses the data" in str(model.fit("logistic").summary())
    assert model.fit("spline").goodness_of_fit.pvalue > 0.01


def test_goodness_of_fit_is_pearsons_on_a_grouped_table():
    data = datasets.load("inspection")
    result = CurrentStatusCDF.from_formula(
        "cracked ~ hours", data, trials="inspected"
    ).fit("exponential")
    expected = result.fittedvalues * data["inspected"]
    test = result.goodness_of_fit
    assert test.statistic == pytest.approx(
        (
            (data["cracked"] - expected) ** 2 / (expected * (1 - result.fittedvalues))
        ).sum()
    )
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 11))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 95}, "between 0 and 1"),
        ({"method": "wald"}, "'exact'"),
        ({"which": "density"}, "'pdf'"),
        ({"method": "likelihood_ratio", "simultaneous": True}, "pointwise only"),
        ({"method": "exact", "which": "pdf"}, "bounds F only"),
    ],
)
def test_bad_band_options(model, options, message):
    with pytest.raises(OptionError, match=message):
        model.fit("spline").conf_band(**options)


@misfitting
def test_a_backend_without_generators_gives_the_same_band(model):
    with joblib.parallel_config(backend="multiprocessing"):
        band = model.fit("weibull", reps=20, n_jobs=2).conf_band([12])
    assert band.equals(model.fit("weibull", reps=20).conf_band([12]))
