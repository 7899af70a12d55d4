"""A floor and a ceiling: against R, a plain search, and known truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FAMILIES,
    assert_band,
    holds,
    noiseless,
    quiet,
    report_words,
    said,
    words,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from currentstatus_models import (
    CurrentStatusCDF,
    CurrentStatusError,
    CurrentStatusRegression,
    compare,
    compare_groups,
    datasets,
    load,
)

ASSAY = datasets.load("bioassay")
FIRST = ASSAY.query("compound == 'A'")
BOTH = {"floor": "estimate", "ceiling": "estimate"}
DOSES = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 16, 32, 64])


def model_of(data=FIRST, **options):
    return CurrentStatusCDF.from_formula(
        "dead ~ dose", data, trials="exposed", **options
    )


def regress(terms="compound", data=ASSAY, model="aft", **options):
    return CurrentStatusRegression.from_formula(
        f"dead ~ {terms}", data, time="dose", trials="exposed", model=model, **options
    )


def curve(doses, shape=3, scale=4, floor=0.15, ceiling=0.8):
    with np.errstate(divide="ignore"):
        return floor + (ceiling - floor) * special.expit(shape * np.log(doses / scale))


@pytest.fixture(scope="module")
def levelled():
    return CurrentStatusCDF(**noiseless(DOSES, curve(DOSES), 200)).fit(
        "loglogistic", **BOTH
    )


def height(data, *point):
    chance = np.clip(curve(data["dose"].to_numpy(float), *point), 1e-300, 1 - 1e-16)
    return np.sum(
        special.xlogy(data["dead"], chance)
        + special.xlog1py(data["exposed"] - data["dead"], -chance)
    )


def best(function, bounds):
    return -optimize.differential_evolution(
        lambda point: -function(*point), bounds, seed=0, tol=1e-9, popsize=8
    ).fun


@pytest.mark.parametrize("family", ["logistic", "loglogistic", "lognormal"])
def test_hake_equals_r(real, reference, family):
    table = reference("asymptotes").query(f"case == 'hake age {family}'")
    ours, drc = (
        table.query(f"source == '{name}'").set_index("quantity")
        for name in ("glm profile", "drc")
    )
    model = CurrentStatusCDF.from_formula("mature ~ age", real("hake_maturity"))
    fit, plain = model.fit(family, ceiling="estimate"), model.fit(family)
    found = {
        "ceiling": fit.params["ceiling"],
        "loglik": fit.llf,
        "q50 of responders": fit.quantile(0.5, among="responders"),
        "q95 of responders": fit.quantile(0.95, among="responders"),
        "LR against plain": fit.test_asymptote("ceiling").statistic,
        "time at which half of all have the event": fit.quantile(0.5),
    }
    assert_allclose(list(found.values()), ours["value"][list(found)], rtol=1e-6)
    assert_allclose(
        fit.conf_int().loc["ceiling"],
        ours.loc["ceiling", ["lower", "upper"]].astype(float),
        rtol=1e-6,
    )
    assert fit.bse["ceiling"] == pytest.approx(drc.loc["d", "se"], 1e-3)
    assert fit.compare_lr_test(plain).statistic == pytest.approx(
        found["LR against plain"]
    )
    assert 'ceiling="estimate"' in words(plain) and "Warning" not in words(fit)


@quiet
def test_mbita_equals_r_and_its_ceiling_is_its_villages(real, reference):
    table = (
        reference("asymptotes").set_index(["case", "source", "quantity"]).sort_index()
    )
    data = real("mbita_schisto")
    model = CurrentStatusCDF.from_formula("positive ~ age", data)
    fit = model.fit("loglogistic", floor="estimate")
    expected = table.loc["mbita loglogistic", "glm profile"]
    assert_allclose(
        [fit.params["floor"], *fit.conf_int().loc["floor"]],
        [expected["value"]["floor"], 0, expected["upper"]["floor"]],
        rtol=1e-3,
    )
    assert fit.test_asymptote("floor").pvalue == pytest.approx(
        stats.chi2.sf(expected["value"]["LR against plain"], 1) / 2
    )
    fit = model.fit("loglogistic", **BOTH)
    expected = table.loc["mbita loglogistic both", "drc"].loc[list("becd")]
    assert_allclose(fit.params, expected["value"].abs(), rtol=1e-4)
    assert_allclose(fit.bse, expected["se"], rtol=1e-3)
    villages = CurrentStatusRegression.from_formula(
        "positive ~ (1 | village)", data, time="age"
    )
    assert (
        villages.fit("parametric", ceiling="estimate").conf_int().loc["ceiling", 1] == 1
    )


@pytest.mark.hypothesis
@quiet
@settings(max_examples=6)
@example(743, 0.0, 0.6, 2.7421170013288547)
@given(st.integers(0, 10**6), st.floats(0, 0.3), st.floats(0.6, 1), st.floats(1, 6))
def test_no_search_finds_a_higher_maximum(seed, floor, ceiling, shape):
    dead = np.random.default_rng(seed).binomial(
        20, curve(DOSES, shape, 4, floor, ceiling)
    )
    data = pd.DataFrame({"dose": DOSES, "dead": dead, "exposed": 20})
    fit = model_of(data).fit("loglogistic", **BOTH)
    assert fit.llf == pytest.approx(height(data, *fit.params), abs=1e-6)
    assert (
        fit.llf
        > best(
            lambda *point: height(data, *point),
            [(0.2, 30), (0.5, 30), (0, 0.5), (0.5, 1)],
        )
        - 2e-3
    )
    assert_band(fit.conf_band(DOSES))


@pytest.mark.parametrize("among", ["all", "responders"])
def test_a_quantiles_limits_lie_on_the_profile(levelled, among):
    data = pd.DataFrame(
        {"dose": DOSES, "dead": np.rint(200 * curve(DOSES)), "exposed": 200}
    )
    for limit in levelled.quantile_ci(0.5, among=among).iloc[0, 1:]:

        def held(shape, floor, ceiling, limit=limit):
            share = (0.5 - floor) / (ceiling - floor) if among == "all" else 0.5
            return height(
                data,
                shape,
                limit / np.exp(special.logit(share) / shape),
                floor,
                ceiling,
            )

        assert levelled.llf - best(
            held, [(1, 6), (0.05, 0.3), (0.6, 0.95)]
        ) == pytest.approx(1.9207, abs=2e-3)


def test_quantities_hold_the_truth(levelled):
    fit = levelled
    assert_allclose(fit.params, [3, 4, 0.15, 0.8], rtol=0.02)
    assert holds(fit.conf_band(DOSES), curve(DOSES))
    assert fit.cdf(fit.quantile(0.7)) == pytest.approx(0.7)
    assert (
        np.isnan(fit.quantile([0.1, 0.9])).all()
        and "not reached" not in words(fit).split("of responders")[1]
    )
    assert list(fit.quantile_ci(0.79).iloc[0])[2] == np.inf
    assert np.isinf(fit.mean()).all()
    assert holds(fit.mean(among="responders"), 4 / np.sinc(1 / 3))
    for among, levels in [("all", (0.15, 0.8)), ("responders", (0, 1))]:
        truth = 10 - integrate.quad(curve, 0, 10, (3, 4, *levels))[0]
        for method in ("auto", "bootstrap"):
            found = fit.restricted_mean(10, among=among, method=method)
            assert holds(found, truth) and found["upper"] - found["lower"] < 1.3
    assert holds(
        fit.average_hazard([2, 6]), -np.diff(np.log1p(-curve(np.array([2, 6])))) / 4
    )
    assert holds(
        fit.standardize({2.0: 1, 8.0: 3}), curve(np.array([2, 8])) @ [0.25, 0.75]
    )
    slope = np.diff(curve(np.array([3.999, 4.001]))) / 0.002
    assert holds(fit.conf_band([4], which="pdf"), slope)
    assert_allclose(
        fit.quantile_ci(0.5, method="bootstrap"), fit.quantile_ci(0.5), rtol=0.03
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_given_asymptotes_act_as_the_errors_of_a_test(family):
    data = FIRST.query("dose > 0")
    fit = model_of(data).fit(family, floor=0.1, ceiling=0.99)
    errors = model_of(data, specificity=0.9, sensitivity=0.99).fit(family)
    assert_allclose(fit.params, errors.params, rtol=1e-4)
    assert_allclose(fit.cdf([2, 5]), 0.1 + 0.89 * errors.cdf([2, 5]), rtol=1e-4)
    assert_allclose(fit.conf_int(), errors.conf_int(method="profile"), rtol=2e-3)


def test_controls_inform_the_floor():
    with_controls, without = (
        model_of(data).fit("lognormal", floor="estimate")
        for data in (FIRST, FIRST.query("dose > 0"))
    )
    assert with_controls.bse["floor"] < 0.8 * without.bse["floor"]
    assert with_controls.cdf(0) == with_controls.params["floor"]
    assert with_controls.test_asymptote("floor").pvalue == 0
    assert 'floor="estimate"' in str(said(lambda: model_of().fit("lognormal"))[1][0])


@pytest.mark.parametrize(
    ("doses", "options", "fit", "cause"),
    [
        (DOSES[:7], {}, {"floor": 0.15, "ceiling": "estimate"}, "no plateau"),
        (DOSES[4:], {}, {"floor": "estimate", "ceiling": 0.8}, "already rising"),
        (DOSES, {"sensitivity": (45, 50)}, BOTH, "ceiling from the test's sensitivity"),
        (DOSES, {"specificity": 0.95}, BOTH, "floor from the test's specificity"),
        (DOSES[[0, 1, 2, 8, 9, 10]] ** 3, {}, BOTH, "ever steeper"),
    ],
)
def test_it_says_what_the_data_cannot_tell(doses, options, fit, cause):
    model = said(
        lambda: CurrentStatusCDF(**noiseless(doses, curve(doses), 100), **options)
    )[0]
    found, cautions = said(lambda: model.fit("loglogistic", **fit))
    assert any(cause in str(each) for each in cautions) and cause in words(found)
    assert holds(found.quantile_ci(0.5, among="responders"), 4)


@quiet
def test_validation_counts_widen_the_ceiling():
    table = noiseless(DOSES, curve(DOSES), 1000)
    known, counted = (
        CurrentStatusCDF(**table, sensitivity=rate).fit("loglogistic", **BOTH)
        for rate in (0.9, (45, 50))
    )
    assert np.ptp(counted.conf_int().loc["ceiling"]) > 3 * np.ptp(
        known.conf_int().loc["ceiling"]
    )


@pytest.mark.parametrize(
    ("model", "law"), [("aft", "loglogistic"), ("po", "parametric")]
)
def test_a_regression_without_covariates_is_the_family(model, law):
    family = model_of().fit("loglogistic", floor="estimate")
    fit = regress("1", FIRST, model).fit(law, floor="estimate")
    row = pd.DataFrame(index=[0])
    assert (fit.llf, fit.aic) == pytest.approx((family.llf, family.aic))
    assert fit.bse["floor"] == pytest.approx(family.bse["floor"], 1e-3)
    assert_allclose(
        fit.conf_int().loc["floor"], family.conf_int().loc["floor"], rtol=1e-3
    )
    assert_allclose(fit.conf_band(row, [0, 3]), family.conf_band([0, 3]), rtol=1e-3)
    assert_allclose(
        fit.conf_band(row, [0, 3], method="wald"), family.conf_band([0, 3]), atol=0.03
    )
    for among in ("all", "responders"):
        assert_allclose(
            fit.quantile_ci(row, among=among),
            family.quantile_ci(0.5, among=among),
            rtol=1e-3,
        )
        assert_allclose(
            fit.restricted_mean(row, 20, among=among).iloc[0],
            family.restricted_mean(20, among=among),
            rtol=0.02,
        )


@quiet
def test_a_regression_is_the_maximum_and_gives_the_potency(tmp_path):
    fit = regress().fit("loglogistic", **BOTH)

    def shifted(ratio, *point):
        return height(
            ASSAY.assign(dose=ASSAY["dose"] / ratio ** (ASSAY["compound"] == "B")),
            *point,
        )

    assert fit.llf == pytest.approx(
        best(shifted, [(1, 5), (1, 6), (2, 8), (0, 0.3), (0.8, 1)]), abs=1e-3
    )
    assert holds(
        fit.conf_int().set_axis(["lower", "upper"], axis=1).iloc[1], np.log(2.5)
    )
    assert (
        list(fit.params.index[-2:]) == ["floor", "ceiling"] == fit.model.exog_names[-2:]
    )
    smaller = regress().fit("loglogistic", floor="estimate")
    assert fit.compare_lr_test(smaller).pvalue == pytest.approx(
        fit.test_asymptote("ceiling").pvalue, abs=1e-3
    )
    assert "of responders" in report_words(fit, tmp_path)
    table = compare(
        {"both": fit, "family": model_of(ASSAY).fit("loglogistic", **BOTH)}, folds=3
    ).table
    assert table["cv_score"].idxmin() == "both"


@pytest.mark.parametrize("design", [{}, {"clusters": np.arange(len(ASSAY))}])
def test_groups_give_the_relative_potency(design, tmp_path):
    groups = said(
        lambda: compare_groups(
            "dead ~ dose",
            ASSAY,
            "compound",
            trials="exposed",
            method="loglogistic",
            floor="estimate",
            reps=200,
            **design,
        )
    )[0]
    potency = groups.contrast(0.5, ratio=True, among="responders")
    medians = np.log(groups.tabulate(0.5, among="responders"))
    apart = np.hypot(*(medians["upper"] - medians["lower"]))
    assert holds(potency, 2.5)
    assert np.log(potency["upper"] / potency["lower"]).iloc[0] == pytest.approx(
        apart, 0.25
    )
    assert "relative potency" in report_words(groups, tmp_path)
    groups.save(tmp_path / "fit")
    assert_allclose(
        load(tmp_path / "fit").contrast(0.5, ratio=True, among="responders"),
        potency,
        rtol=1e-4,
    )


@quiet
def test_groups_whose_doses_do_not_overlap(tmp_path):
    doses = np.array([1, 2, 3, 4, 6, 8, 16])
    dead = np.rint(50 * curve(doses, floor=0, ceiling=1))
    data = pd.DataFrame(
        {
            "dose": [*doses, *100 * doses],
            "dead": [*dead, *dead],
            "kind": np.repeat(["a", "b"], 7),
        }
    )
    groups = compare_groups("dead ~ dose", data, "kind", trials=50, method="lognormal")
    assert groups.contrast(ratio=True)["estimate"].iloc[0] == pytest.approx(100)
    assert (
        holds(groups.contrast(ratio=True), 100) and groups.tests["pvalue"].isna().all()
    )
    assert "share no range" in report_words(groups, tmp_path)
    with pytest.raises(CurrentStatusError, match="under a family"):
        compare_groups("dead ~ dose", data, "kind", trials=50)


@quiet
def test_fits_are_saved_and_loaded(levelled, tmp_path):
    for fit in (
        levelled,
        regress().fit("loglogistic", floor="estimate", ceiling=0.99),
        regress().fit("normal"),
    ):
        fit.save(tmp_path / "fit")
        assert words(load(tmp_path / "fit")) == words(fit)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: model_of().fit("weibull", floor=10), "from 0 to 1"),
        (lambda: model_of().fit("weibull", ceiling=True), "from 0 to 1"),
        (lambda: model_of().fit("weibull", floor=0.5, ceiling=0.4), "below ceiling"),
        (lambda: model_of().fit("spline", floor=0.1), "not an option"),
        (lambda: model_of().fit("weibull", floor=0.1, firth=True), "firth"),
        (
            lambda: model_of(FIRST.query("dose < 3")).fit("weibull", **BOTH),
            "cannot determine",
        ),
        (lambda: model_of().fit("normal").test_asymptote("floor"), "does not estimate"),
        (
            lambda: model_of().fit("spline").quantile(0.5, among="responders"),
            "parametric family",
        ),
        (lambda: regress(model="ph").fit(floor=0.1), "parametric baseline"),
    ],
)
@quiet
def test_refusals(call, remedy):
    with pytest.raises(CurrentStatusError, match=remedy):
        call()


def test_a_flat_assay_is_said_to_show_no_rise():
    model = CurrentStatusCDF([10, 9, 11, 10, 10, 10], [0, 1, 2, 4, 8, 16], trials=20)
    cautions = said(
        lambda: model.fit("loglogistic", floor="estimate", ceiling="estimate")
    )[1]
    assert any("no clear rise" in str(each) for each in cautions)


@quiet
def test_a_small_assay_has_a_little_more_than_the_plain_profile():
    doses, dead = np.array([0, 2, 3, 5, 9, 15]), np.array([2, 3, 7, 11, 17, 19])
    fit = CurrentStatusCDF(dead, doses, trials=20).fit("loglogistic", floor="estimate")

    def deviance(logs, floor):
        shares = floor + (1 - floor) * (
            1 - 1 / (1 + (doses / np.exp(logs[1])) ** np.exp(logs[0]))
        )
        return -2 * (dead @ np.log(shares) + (20 - dead) @ np.log1p(-shares))

    rises = [
        optimize.minimize(deviance, [1, 1.5], (end,)).fun + 2 * fit.llf
        for end in fit.conf_int().loc["floor"]
    ]
    variances = 20 * fit.cdf(doses) @ fit.sf(doses)
    assert_allclose(rises, 3.8415 * (1 + 6 / variances - 1 / 6), rtol=2e-3)
