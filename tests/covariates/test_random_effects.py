"""A random intercept: against lme4, a plain integral, and known truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE, holds, misfitting, quiet, report_words, said, words
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from currentstatus_models import (
    CurrentStatusError,
    CurrentStatusRegression,
    DataError,
    LittleInformationWarning,
    OptionError,
    compare,
    datasets,
    load,
)

VILLAGES = datasets.load("village_survey")
FORMULA = "seropositive ~ water + (1 | village)"
ROWS = pd.DataFrame({"water": ["open", "piped"], "village": ["V01", "V02"]})
LEVELS = ["group", "typical", "population"]
Z = np.linspace(-8, 8, 1601)


def build(formula=FORMULA, data=VILLAGES, **options):
    return CurrentStatusRegression.from_formula(formula, data, time="age", **options)


@pytest.fixture(scope="module")
def fit():
    return build().fit("parametric")


def from_r(reference, case, source="lme4 nAGQ=25"):
    table = reference("random_effects")
    return table.query("case == @case and source == @source").set_index("quantity")


def plain_integral(data, predictor, spread, chance, trials=1):
    """The log-likelihood, by the trapezoid rule."""
    positive = np.clip(
        chance(predictor.to_numpy()[:, None] + spread * Z), 1e-300, 1 - 1e-16
    )
    events = data["seropositive"].to_numpy()[:, None]
    heights = special.xlogy(events, positive) + special.xlog1py(
        trials - events, -positive
    )
    sums = pd.DataFrame(heights).groupby(data["village"].to_numpy()).sum().to_numpy()
    return special.logsumexp(sums, b=stats.norm.pdf(Z) * (Z[1] - Z[0]), axis=1).sum()


def extreme_value(predictor):
    return -np.expm1(-np.exp(predictor))


@pytest.mark.parametrize(
    ("model", "case"), [("ph", "weibull ph"), ("po", "loglogistic po")]
)
def test_mbita_equals_lme4(real, reference, model, case):
    expected = from_r(reference, f"mbita {case}")
    formula = "positive ~ arm + C(year) + (1 | village)"
    fit = build(formula, real("mbita_schisto"), model=model).fit("parametric")
    shape, scale = fit.baseline_params
    found = [
        -shape * np.log(scale),
        shape,
        *fit.params,
        fit.group_sd()["estimate"],
        fit.llf,
    ]
    assert_allclose(found, expected["value"], atol=2e-5)
    assert_allclose(fit.bse, expected["se"][2:5], rtol=1e-3)
    if model == "ph":
        profile = from_r(reference, f"mbita {case}", "glmmTMB Laplace profile").iloc[0]
        assert_allclose(
            fit.group_sd()[1:], profile[["lower", "upper"]].astype(float), rtol=2e-3
        )


@misfitting
def test_mbitas_villages_equal_lme4s(real, reference):
    model = build("positive ~ (1 | village)", real("mbita_schisto"), model="aft")
    fit, villages = model.fit("exponential"), reference("random_effects_villages")
    effects = fit.group_effects()
    assert effects["estimate"].is_monotonic_decreasing
    effects = effects.loc[villages["group"]]
    assert_allclose(-effects["estimate"], villages["mode"], atol=1e-4)
    # Theirs leave out the error of the intercept.
    half = (effects["upper"] - effects["lower"]).to_numpy() / 2
    assert np.all(half > 1.96 * np.hypot(villages["conditional_sd"], 0.1))
    curves = from_r(reference, "mbita constant force", "derived (integrate)")["value"]
    for level, name in [
        ("typical", "F of the median village"),
        ("population", "marginal F"),
    ]:
        found = fit.predict(pd.DataFrame(index=[0]), [1, 3, 5], level=level)[0]
        assert_allclose(
            found, curves[[f"{name} at {age}" for age in (1, 3, 5)]], atol=1e-5
        )


@pytest.mark.parametrize("rates", [(1, 1), (0.9, 0.97)])
def test_the_maximum_is_that_of_a_plain_integral(rates):
    data = VILLAGES[::4].assign(shift=lambda rows: rows.index % 3 / 5)
    options = {"sensitivity": rates[0], "specificity": rates[1], "offset": "shift"}
    fit = build(data=data, **options).fit("parametric")

    def height(point):
        predictor = point[0] + point[1] * np.log(data["age"]) + data["shift"]
        predictor += point[2] * (data["water"] == "piped")

        def chance(values):
            return 1 - rates[1] + (sum(rates) - 1) * extreme_value(values)

        return plain_integral(data, predictor, point[3], chance)

    shape, scale = fit.baseline_params
    ours = [-shape * np.log(scale), shape, *fit.params, fit.group_sd()["estimate"]]
    assert fit.llf == pytest.approx(height(ours), abs=1e-3)
    assert np.abs(optimize.approx_fprime(ours, height, 1e-6)).max() < 0.01
    steps = 1e-3 * np.eye(4)
    curvature = [
        [
            height(ours + a + b)
            - height(ours + a - b)
            - height(ours - a + b)
            + height(ours - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert fit.bse.iloc[0] == pytest.approx(
        np.sqrt(np.linalg.inv(-np.array(curvature) / 4e-6)[2, 2]), rel=0.01
    )


@pytest.mark.hypothesis
@quiet
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(3, 12), st.floats(0, 2), st.integers(2, 200))
def test_any_small_table_has_the_integrals_likelihood(seed, groups, spread, trials):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"village": np.repeat(range(groups), 4), "age": [1, 2, 4, 8] * groups}
    )
    predictor = (
        np.log(data["age"] / 3) + spread * rng.normal(size=groups)[data["village"]]
    )
    data["seropositive"] = rng.binomial(trials, special.expit(predictor))
    fit = build("seropositive ~ (1 | village)", data, trials=trials, model="po").fit(
        "parametric"
    )
    typical = special.logit(fit.predict(level="typical"))
    limits = fit.group_sd()
    assert limits["lower"] <= limits["estimate"] < limits["upper"]
    if limits["estimate"] < 3 and np.abs(typical).max() < 10:
        height = plain_integral(
            data, typical, limits["estimate"], special.expit, trials
        )
        assert fit.llf == pytest.approx(height, abs=2e-3)


def test_counts_give_what_subjects_give(fit):
    table = VILLAGES.groupby(["village", "water", "age"])["seropositive"]
    table = table.agg(seropositive="sum", tested="size").reset_index()
    again = build(data=table[::-1], trials="tested").fit("parametric")
    assert_allclose(again.conf_int(), fit.conf_int(), rtol=1e-6)
    assert_allclose(again.conf_band(ROWS, [3]), fit.conf_band(ROWS, [3]), rtol=1e-6)


def test_the_accelerated_model_is_the_same_on_another_scale(fit):
    other, shape = build(model="aft").fit(), fit.baseline_params["shape"]
    assert other.llf == pytest.approx(fit.llf)
    assert other.group_sd()["estimate"] * shape == pytest.approx(
        fit.group_sd()["estimate"], 1e-4
    )
    ours, theirs = (
        each.group_effects()["estimate"].sort_index() for each in (other, fit)
    )
    assert_allclose(-shape * ours, theirs, atol=1e-4)
    assert_allclose(other.quantile_ci(ROWS), fit.quantile_ci(ROWS), rtol=1e-3)


@pytest.mark.parametrize("baseline", ["parametric", "spline"])
@pytest.mark.parametrize("level", LEVELS)
def test_quantities_agree_with_the_curve(baseline, level):
    fit, row = build().fit(baseline), ROWS[:1].assign(village="V03")

    def cdf(times):
        return fit.predict(row, times, level=level).to_numpy()[:, 0]

    quantile = fit.quantile_ci(row, 0.4, level=level)
    band = fit.conf_band(row, quantile.iloc[0], level=level)
    assert_allclose([band.iloc[0, 0], band.iloc[1, 2], band.iloc[2, 1]], 0.4, atol=1e-5)
    hazard = fit.conf_band(row, [3], which="hazard", level=level)
    slope = -np.diff(np.log1p(-cdf([2.999, 3.001]))) / 0.002
    assert holds(hazard, slope) and hazard["estimate"].iloc[0] == pytest.approx(
        slope[0], 1e-4
    )
    start = 0.5 * (baseline == "spline")
    times = np.linspace(start, 8, 2001)
    mean, _ = said(lambda: fit.restricted_mean(row, 8, level=level))
    survival = 1 - said(lambda: cdf(times))[0]
    assert mean.iloc[0, 0] == pytest.approx(
        start + integrate.trapezoid(survival, times), 1e-4
    )
    tables = [quantile, band, hazard, mean, fit.standardize([3], level=level)]
    tables += [fit.get_prediction(VILLAGES[:2], level=level).summary_frame()]
    assert {table.columns.name for table in tables} == {level}
    legend = fit.plot(row, level=level).axes[0].get_legend().get_title().get_text()
    assert {"group": "own"}.get(level, level) in legend


def test_the_population_is_the_mean_over_groups(fit):
    typical = fit.predict(ROWS, [1, 9], level="typical").to_numpy()
    shifted = np.log(-np.log1p(-typical))[..., None] + fit.group_sd()["estimate"] * Z
    expected = extreme_value(shifted) @ special.softmax(-(Z**2) / 2)
    assert_allclose(fit.predict(ROWS[["water"]], [1, 9]), expected, rtol=1e-6)
    profile = fit.conf_band(ROWS, [1, 9], level="population", method="profile")
    assert_allclose(
        profile, fit.conf_band(ROWS, [1, 9], level="population"), atol=0.015
    )


def test_the_average_over_these_groups_is_as_well_known_as_their_share(fit):
    band = fit.standardize([5], level="group").iloc[0]
    assert 0.02 < band["upper"] - band["lower"] < 0.09


def test_groups_curves_hold_the_truth(fit):
    frame = fit.get_prediction().summary_frame()
    assert (
        VILLAGES["true_cdf"]
        .between(frame["mean_ci_lower"], frame["mean_ci_upper"])
        .mean()
        > 0.85
    )


def test_a_group_with_no_events_has_a_curve():
    data = VILLAGES.assign(
        seropositive=VILLAGES.eval("seropositive * (village != 'V01')")
    )
    fit = build(data=data).fit()
    band = fit.conf_band(ROWS[:1], [5]).iloc[0]
    typical = fit.predict(ROWS[:1], [5], level="typical").iloc[0, 0]
    assert 0 < band["lower"] < band["estimate"] < band["upper"] < typical


@quiet
@pytest.mark.parametrize("status", [0, 1])
@pytest.mark.parametrize("model", ["ph", "aft"])
def test_its_own_data_bound_such_a_group_however_few_the_others(status, model):
    table = alike(4)
    table.loc[table["village"] == 0, "seropositive"] = 20 * status
    fit = build("seropositive ~ (1 | village)", table, trials=20, model=model)
    fit, row = fit.fit("weibull"), pd.DataFrame({"village": [0]})
    band = fit.conf_band(row, [3], which=("cdf", "sf")[status])
    assert band["upper"].iloc[0] < 0.1
    effect = fit.group_effects().loc[0]
    assert np.sign(effect["lower"] + effect["upper"]) == np.sign(effect["estimate"])
    assert np.ptp(fit.restricted_mean(row, 8).to_numpy()) < 1.2


def test_long_labels_and_many_curves():
    data = VILLAGES.assign(village=2**60 + pd.factorize(VILLAGES["village"])[0])
    ax = build(data=data).fit("parametric").plot(level="group").axes[0]
    assert len(ax.lines) == 24 and len(ax.get_legend().get_texts()) == 1


def alike(groups=6):
    table = pd.DataFrame(
        {"village": np.repeat(range(groups), 4), "age": [1, 2, 4, 8] * groups}
    )
    return table.assign(seropositive=[3, 5, 10, 15] * groups, arm=table["village"] % 2)


@quiet
def test_groups_that_are_alike_give_the_plain_fit_with_wider_limits():
    mixed, plain = (
        build(f"seropositive ~ arm{term}", alike(), trials=20).fit("parametric")
        for term in (" + (1 | village)", "")
    )
    assert mixed.llf == pytest.approx(plain.llf, abs=1e-6)
    assert_allclose(mixed.bse, plain.bse, rtol=1e-3)
    assert list(mixed.group_sd()[:2]) == [0, 0] and mixed.group_sd()["upper"] > 0.1
    assert mixed.test_heterogeneity().pvalue > 0.49
    assert np.all(mixed.group_effects()["upper"] > 0.05)
    assert mixed.conf_int().iloc[0, 1] > 1.3 * plain.conf_int().iloc[0, 1]


@quiet
def test_few_large_groups_give_students_test():
    rng, table = np.random.default_rng(0), alike(8)
    effects = rng.normal(size=8)
    chance = special.expit(np.log(table["age"] / 3) + effects[table["village"]])
    table["seropositive"] = np.rint(1e6 * chance)
    fit = build(
        "seropositive ~ arm + (1 | village)", table, trials=10**6, model="po"
    ).fit("parametric")
    student = stats.ttest_ind(effects[1::2], effects[::2])
    assert fit.pvalues["arm"] == pytest.approx(student.pvalue, abs=1e-3)
    assert fit.lr_test_terms().loc["arm", "pvalue"] == pytest.approx(
        student.pvalue, abs=0.01
    )
    assert_allclose(fit.conf_int().loc["arm"], student.confidence_interval(), atol=0.01)


@pytest.mark.parametrize("baseline", ["parametric", "spline"])
def test_ratios_between_fits(baseline):
    mixed, plain, bare = (
        build(f"seropositive ~ {terms}").fit(baseline)
        for terms in ("water + (1 | village)", "water", "(1 | village)")
    )
    test = mixed.test_heterogeneity()
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    assert mixed.compare_lr_test(plain).statistic == pytest.approx(test.statistic, 1e-6)
    assert mixed.compare_lr_test(bare).pvalue == pytest.approx(
        mixed.lr_test_terms()["pvalue"].iloc[0], 1e-3
    )
    if baseline == "parametric":
        assert test.statistic == pytest.approx(2 * (mixed.llf - plain.llf))
        assert mixed.aic == pytest.approx(2 * (4 - mixed.llf))
    with pytest.raises(OptionError, match="random effect"):
        plain.compare_lr_test(bare)


def test_a_level_for_each_row_takes_up_overdispersion(real):
    tanks = real("lamprey_toxicity").query("month == 'August' and nominal_dose > 0")
    tanks = tanks.assign(age=tanks["dose"], tank=range(len(tanks)))
    plain, mixed = (
        build(f"response ~ {terms}", tanks, trials="total", model="aft").fit(
            "lognormal"
        )
        for terms in ("1", "(1 | tank)")
    )
    assert np.sum(mixed.resid_pearson**2) < 10 < np.sum(plain.resid_pearson**2) / 2
    assert mixed.test_heterogeneity().pvalue < 0.05
    assert mixed.bse["Intercept"] > 1.3 * plain.bse["Intercept"]


def test_validation_counts_widen_every_level():
    known, counted = (
        build(sensitivity=rate).fit("parametric") for rate in (0.95, (38, 40))
    )
    assert_allclose(known.params, counted.params)
    for level in LEVELS:
        narrow, wide = (
            each.conf_band(ROWS, [8], level=level) for each in (known, counted)
        )
        assert np.all(wide["upper"] - wide["lower"] > narrow["upper"] - narrow["lower"])


@quiet
def test_a_level_with_no_events_gets_one_sided_limits():
    data = VILLAGES.assign(
        seropositive=VILLAGES.eval("seropositive * (water == 'open')")
    )
    fit = build(data=data).fit("parametric")
    lower, upper = fit.conf_int().iloc[0]
    assert lower == -np.inf and upper < -2
    for level in LEVELS:
        assert 0 < fit.conf_band(ROWS[1:], [5], level=level)["upper"].iloc[0] < 0.1


def test_cross_validation_holds_out_whole_groups(fit):
    fits = {"plain": build("seropositive ~ water").fit("parametric"), "mixed": fit}
    fits["fixed"] = build("seropositive ~ C(village)").fit("parametric")
    with pytest.warns(LittleInformationWarning, match="fixed: a level of"):
        compared = compare(fits, folds=50)
    table = compared.table
    assert "new village" in words(compared)
    # A village that is held out tells nothing of itself.
    assert table["cv_score"].idxmax() == "fixed"
    assert table.loc["mixed", "cv_score"] == pytest.approx(
        table.loc["plain", "cv_score"], 0.02
    )


@pytest.mark.parametrize("baseline", ["parametric", "spline"])
def test_it_is_saved_and_loaded(baseline, tmp_path):
    fit = build().fit(baseline)
    fit.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert words(loaded) == words(fit)
    assert_allclose(loaded.conf_band(ROWS, [3]), fit.conf_band(ROWS, [3]))
    assert loaded.model.fit(baseline).llf == pytest.approx(fit.llf)


def test_the_report_says_how_much_groups_differ(tmp_path):
    data = VILLAGES.replace({"village": {"V01": HOSTILE}})
    fit = build(data=data).fit("parametric")
    text = report_words(fit, tmp_path)
    assert "across villages" in text and "Ratios hold within one village" in text
    labels = [each.get_text() for each in fit.plot_groups().axes[0].get_yticklabels()]
    assert len(labels) == 24 and labels[0] == fit.group_effects().index[0]


@pytest.mark.parametrize(
    "terms",
    [
        "(1|village)+water",
        "water + ( 1 | C(village) )",
        "1 + (1 | Q('village')) + water",
    ],
)
def test_spellings(fit, terms):
    assert build(f"seropositive ~ {terms}").fit("parametric").llf == pytest.approx(
        fit.llf
    )


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: build("seropositive ~ (age | village)"), "no random slopes"),
        (lambda: build(f"{FORMULA} + (1 | sex)"), "more than one"),
        (lambda: build("seropositive ~ (1 | water/village)"), "more than one"),
        (lambda: build("seropositive ~ (1 | water + sex)"), "one column"),
        (lambda: build(survey_weights="age"), "clusters="),
        (lambda: build().fit("step"), "spline"),
        (lambda: build().fit(firth=True), "profile limits"),
        (lambda: build("seropositive ~ (1 | sex)"), r"C\(sex\)"),
        (
            lambda: build("seropositive ~ C(village) + (1 | village)"),
            "nothing to explain",
        ),
        (lambda: build(data=VILLAGES.assign(village=VILLAGES.index)), "single subject"),
        (lambda: build(model="aft", baseline_by="sex").fit(), "own sigma"),
        (lambda: build("seropositive ~ water").fit().group_sd(), "no random effect"),
        (
            lambda: build("seropositive ~ water").fit().predict(level="typical"),
            "has none",
        ),
    ],
)
def test_refusals(call, remedy):
    with pytest.raises(CurrentStatusError, match=remedy):
        call()


def test_rows_must_have_a_known_group(fit):
    new = ROWS.assign(village="elsewhere")
    with pytest.raises(DataError, match='level="population"'):
        fit.conf_band(new, [3])
    assert_allclose(
        fit.predict(new, [3], level="population"), fit.predict(ROWS[["water"]], [3])
    )
    with pytest.raises(OptionError, match="needs rows with"):
        fit.predict(ROWS[["water"]], [3], level="group")
