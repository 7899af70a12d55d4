"""Tables, contrasts and tests of groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import quiet, report_words
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CurrentStatusCDF,
    DataError,
    LittleInformationWarning,
    OptionError,
    OutsideSupportWarning,
    compare_groups,
    datasets,
    load,
)

STUDY = datasets.load("tumor_study")


@pytest.fixture(scope="module")
def cells():
    return compare_groups(
        "tumor ~ day", STUDY, ["arm", "sex"], method="bayes", reps=300
    )


def test_the_table_has_each_groups_own_numbers(cells):
    table = cells.tabulate(quantiles=[0.5], times=[400, 600], mean=800)
    assert table.index.names == ["arm", "sex", "quantity"]
    own = cells.results["treated", "male"]
    expected = [
        own.quantile_ci(0.5),
        own.conf_band([400, 600]),
        own.restricted_mean(800),
    ]
    assert_allclose(table.loc["treated"].loc["male"], np.vstack(expected))
    assert own.nobs == len(STUDY.query("arm == 'treated' and sex == 'male'"))
    assert "F(400)" in table.to_latex()


def test_contrasts_are_differences_of_draws(cells):
    first, *_, last = cells.results.values()
    table = cells.contrast(time=600, reference=("control", "female"), adjust=None)
    draws = last.draws([600]) - first.draws([600])
    expected = [
        last.cdf(600) - first.cdf(600),
        *np.quantile(draws[600], [0.025, 0.975], method="weibull"),
    ]
    assert_allclose(table.iloc[-1, :3], expected, atol=0.005)
    ratio = cells.contrast(0.5, ratio=True)
    assert len(ratio) == 6
    assert ratio["estimate"].iloc[2] == pytest.approx(
        last.quantile(0.5) / first.quantile(0.5)
    )


@pytest.mark.parametrize("asked", [{}, {"time": 500}, {"mean": 800, "ratio": True}])
def test_pvalues_agree_with_the_intervals(cells, asked):
    plain = cells.contrast(**asked, adjust="none")
    null = asked.get("ratio", 0)
    excluded = (plain["lower"] > null) | (plain["upper"] < null)
    assert (excluded == (plain["pvalue"] < 0.05)).all()
    holm = sm.stats.multipletests(plain["pvalue"], method="holm")[1]
    adjusted = cells.contrast(**asked)["pvalue"].to_numpy()
    # The least p-value is that of the draws' resolution, also after the adjustment.
    resolved = holm > 1.001 * len(holm) / 301
    assert_allclose(adjusted[resolved], holm[resolved])
    assert np.all((adjusted >= 1 / 301) & (adjusted <= holm + 1e-12))


def test_a_family_gives_the_wald_interval_of_its_parameters():
    groups = compare_groups("tumor ~ day", STUDY, "arm", method="normal", reps=2000)
    fits = groups.results.values()
    error = np.hypot(*(fit.bse["mean"] for fit in fits))
    row = groups.contrast().iloc[0]
    assert row["upper"] - row["lower"] == pytest.approx(3.92 * error, rel=0.08)


@quiet
@pytest.mark.parametrize("method", ["regression", "bayes"])
def test_a_median_that_draws_do_not_reach_leaves_a_limit_open(method):
    ages = np.tile(np.arange(1.0, 9), 2)
    events = np.rint(30 * ages / np.repeat([9, 15], 8))
    data = {"age": ages, "pos": events, "arm": np.repeat(["a", "b"], 8)}
    row = compare_groups("pos ~ age", data, "arm", trials=30, method=method).contrast()
    assert 0 < row["lower"].item() < 3
    assert row["upper"].item() == np.inf


@quiet
def test_the_shift_test_is_pearsons_at_one_level():
    events = np.array([30, 30, 40, 40])
    data = {"age": [1, 2, 1, 2], "pos": events, "arm": [0, 0, 1, 1]}
    tests = compare_groups("pos ~ age", data, "arm", trials=100, reps=20).tests
    pearson = stats.chi2_contingency([[60, 140], [80, 120]], correction=False)
    assert_allclose(
        tests.loc[["shift", "trend"], "statistic"], pearson.statistic, rtol=0.03
    )


@quiet
def test_trend_tests_are_near_the_yardstick(real, reference, mice):
    scores = (
        reference("trend_tests").query("test == 'logistic_score'").set_index("data")
    )
    for name, groups in {
        "methyl": compare_groups("tumour ~ day", real("methyl"), "dose", reps=20),
        "mice": compare_groups("tumor ~ day", mice, 1 * (mice["grp"] == "ge"), reps=20),
    }.items():
        root = np.sqrt(groups.tests.loc["trend", "statistic"])
        assert root == pytest.approx(scores.loc[name, "z"], abs=0.25)
        assert "events earlier" in str(groups.summary())


def test_only_ordered_labels_have_a_trend():
    def tests(labels):
        return compare_groups("tumor ~ day", STUDY, labels, reps=20).tests

    thirds = pd.qcut(STUDY["weight"], 3, labels=["light", "middling", "heavy"])
    assert list(tests(thirds.astype(object).map(str)).index) == [
        "any difference",
        "shift",
    ]
    assert_allclose(tests(thirds).loc["trend"], tests(thirds.cat.codes).loc["trend"])


def clustered(seed, shared):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(30), 60)
    times = rng.uniform(0, 3, len(cluster))
    status = rng.exponential(np.exp(rng.normal(0, 1, 30))[cluster]) < times
    group = np.arange(len(cluster)) % 2 if shared else cluster % 2
    return pd.DataFrame({"t": times, "y": status, "cluster": cluster, "group": group})


@pytest.mark.parametrize("method", ["bayes", "loglogistic"])
def test_shared_clusters_cancel_in_a_difference(method, tmp_path):
    ratios = []
    for shared in (True, False):
        data = clustered(0, shared)
        groups = compare_groups(
            "y ~ t", data, "group", clusters="cluster", method=method
        )
        own = groups.results[0].conf_band([1], method="bootstrap").iloc[0]
        row = groups.contrast(time=1).iloc[0]
        ratios.append((row["upper"] - row["lower"]) / (own["upper"] - own["lower"]))
    assert ratios[0] < 0.9
    assert ratios[1] > 1.2
    alone = CurrentStatusCDF.from_formula(
        "y ~ t", data, data["group"] == 0, clusters="cluster"
    )
    assert_allclose(
        own, alone.fit(method).conf_band([1], method="bootstrap").iloc[0], atol=0.025
    )
    groups.save(tmp_path / "groups")
    loaded = load(tmp_path / "groups")
    assert loaded.contrast(time=1).iloc[0].equals(row)
    assert loaded.tests.equals(groups.tests)


def test_a_design_based_shift_test_is_near_the_clustered_glm():
    data = clustered(3, False)
    tests = compare_groups("y ~ t", data, "group", clusters="cluster", reps=2).tests
    family = sm.families.Binomial(sm.families.links.CLogLog())
    glm = sm.formula.glm("I(1 * y) ~ group + np.log(t)", data, family=family)
    fit = glm.fit(cov_type="cluster", cov_kwds={"groups": data["cluster"]})
    root = np.sqrt(tests.loc["shift", "statistic"])
    assert root == pytest.approx(abs(fit.tvalues["group"]), abs=0.15)


def test_the_plot_of_a_difference(cells):
    (ax,) = cells.plot_difference(("treated", "male")).axes
    times, values = ax.lines[0].get_data()
    first, *_, last = cells.results.values()
    assert_allclose(values, first.cdf(times) - last.cdf(times))
    assert len(ax.collections) == 3


def test_bad_requests(cells):
    for keywords, message in [
        ({"reference": "placebo"}, "must be one of the groups"),
        ({"quantile": 0.5, "time": 500}, "one quantity at a time"),
        ({"time": 5000}, "outside the support"),
        ({"adjust": "tukey"}, "adjust must be"),
    ]:
        with pytest.raises(OptionError, match=message):
            cells.contrast(**keywords)
    with pytest.warns(OutsideSupportWarning, match="is NaN for such a group"):
        assert cells.tabulate(times=STUDY["day"].max())["estimate"].isna().any()
    with pytest.raises(DataError, match="Did you mean 'sex'"):
        compare_groups("tumor ~ day", STUDY, ["arm", "sax"])


@quiet
def test_identical_domains_do_not_differ():
    times = np.repeat(np.arange(1, 36, 0.5), 200)
    chance = np.where(times < 18.4, 0.015 * times, 0.75 + 0.005 * times)
    one = pd.DataFrame(
        {"t": times, "y": np.random.default_rng(0).random(len(times)) < chance}
    )
    data = pd.concat([one.assign(g="a"), one.assign(g="b")]).assign(w=1.0)
    groups = compare_groups(
        "y ~ t", data, "g", survey_weights="w", method="weibull", reps=2
    )
    assert_allclose(groups.tests.loc["any difference"], [0, 3, 1], atol=1e-6)


@quiet
def test_a_tiny_group_gives_no_confident_contrast():
    times = np.append(np.linspace(1, 18, 200), [2, 5, 8, 11, 14, 17])
    status = np.append(
        np.random.default_rng(0).exponential(10, 200) < times[:200], [1, 0, 1, 1, 1, 1]
    )
    data = {"t": times, "y": status, "g": np.arange(206) >= 200}
    groups = compare_groups("y ~ t", data, "g", method="weibull", reps=200)
    for asked in ({"time": 10}, {"mean": 15}, {"quantile": 0.5}):
        assert groups.contrast(**asked)["pvalue"].item() > 0.05


@quiet
def test_one_event_in_a_small_group_is_no_proof():
    times = np.tile(np.arange(1.0, 6), 2)
    data = {
        "t": times,
        "y": [1, 1, 2, 2, 3, 0, 0, 1, 0, 0],
        "n": [100] * 5 + [1] * 5,
        "g": [0] * 5 + [1] * 5,
    }
    tests = compare_groups("y ~ t", data, "g", trials="n", reps=20).tests
    # An event among five has a probability of 0.09; the chi-square distribution says
    # 0.003.
    assert 0.03 < tests.loc["shift", "pvalue"] < 0.12


@quiet
def test_a_domain_in_one_cluster_is_left_out():
    data = clustered(0, False)
    data.loc[data["cluster"] == 0, "group"] = 9
    groups = compare_groups("y ~ t", data, "group", clusters="cluster", reps=2)
    assert list(groups.results) == [0, 1]
    assert "single cluster" in str(groups.summary())


@quiet
def test_a_survey_too_small_for_shapes_says_so():
    data = datasets.simulate("model3", 800, rng=0).assign(
        cluster=np.arange(800) % 11, few=np.arange(800) % 2, many=np.arange(800) % 4
    )
    for groups, shift_only in [("few", False), ("many", True)]:
        result = compare_groups(
            "status ~ time", data, groups, clusters="cluster", reps=100
        )
        text = " ".join(str(result.summary()).split())
        assert ("looks only for a shift" in text) == shift_only


@quiet
@pytest.mark.parametrize(
    ("location", "finding"), [(17, "cannot tell whether"), (5, "differ")]
)
def test_a_group_in_few_clusters_is_not_called_alike(location, finding, tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.uniform(0, 24, 2150), "c": np.arange(2150) % 43})
    data["g"] = np.where(data["c"] < 40, "a", "b")
    data["y"] = rng.logistic(np.where(data["c"] < 40, 18, location), 2) < data["t"]
    with pytest.warns(LittleInformationWarning, match="only 3 clusters"):
        result = compare_groups("y ~ t", data, "g", clusters="c", reps=200)
    assert (result.pvalue < 0.05) == (location == 5)
    page = report_words(result, tmp_path)
    assert finding in page
    assert "no clear difference" not in page


@quiet
def test_a_finding_marks_an_extrapolated_median(real, tmp_path):
    data = real("methyl").query("dose in (37, 75)")
    result = compare_groups("tumour ~ day", data, "dose", method="weibull", reps=200)
    result.report(tmp_path / "report.html", details=False)
    assert "is an extrapolation beyond" in (tmp_path / "report.html").read_text()
