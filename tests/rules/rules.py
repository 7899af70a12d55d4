"""The rules that every fit must keep. None needs a reference value."""

import csv
import io
import re
import tempfile
import traceback
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import currentstatus_models as package

from . import brute_force, refusals
from .fits import LEVELS, Fit, Refused
from .traits import CATALYTIC, CURVE, REGRESSION

RULES = []
ROUNDING = 1e-9
NUMBER = r"(?<![\w.])[-\u2212]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"
# Models that are the same but for their names; the first two need no covariates.
SAME_MODELS = [
    ("exponential", "aft_exponential"),
    ("constant_force", "aft_exponential"),
    ("weibull", "aft_weibull"),
    ("loglogistic", "aft_loglogistic"),
    ("lognormal", "aft_lognormal"),
    ("normal", "aft_normal"),
    ("logistic", "aft_logistic"),
    ("ph_parametric", "aft_weibull"),
    ("aft_loglogistic", "po_parametric"),
    ("aft_logistic", "logistic"),
    ("aft_exponential", "constant_force"),
    ("aft_weibull", "ph_parametric"),
    ("po_parametric", "aft_loglogistic"),
]


def rule(function):
    RULES.append(function)
    return function


def _require_held(limits, least, most, what):
    """`limits` are (..., 3, values)."""
    estimate, lower, upper = np.moveaxis(np.asarray(limits, dtype=float), -2, 0)
    slack = ROUNDING * (1 + np.abs(np.nan_to_num(estimate, posinf=0, neginf=0)))
    held = (lower <= estimate + slack) & (estimate - slack <= upper)
    assert np.all(held | np.isnan(estimate)), f"{what} leaves its limits: {limits}"
    inside = ~(lower < least - ROUNDING) & ~(upper > most + ROUNDING)
    assert inside.all(), f"the limits of {what} pass its bounds: {limits}"


def _require_close(first, second, what, tolerance=0.01):
    """To a proportion of the interval's width, for limits as (..., 3, values)."""
    with np.errstate(invalid="ignore"):
        width = np.nan_to_num(first[..., 2:, :] - first[..., 1:2, :], posinf=0)
        slack = tolerance * np.maximum(width, np.abs(first) * (width == 0)) + 1e-6
        close = (np.abs(first - second) <= slack) | (first == second)
    close |= np.isnan(first) & np.isnan(second)
    assert close.all(), f"{what}: {first[~close]} against {second[~close]}"


def _methods(fit):
    return (
        ["auto", "profile"] if fit.has_profile and fit.kind != CATALYTIC else ["auto"]
    )


@rule
def limits_hold_their_estimate_within_its_bounds(fit):
    for method in _methods(fit):
        _require_held(fit.band(method), 0, 1, f"F ({method})")
    if (rates := fit.rate_band()) is not None:
        _require_held(rates, 0, np.inf, "the hazard")
    parameters = fit.parameters()
    _require_held(parameters.T, -np.inf, np.inf, "a parameter")
    proportions = parameters.index.isin(["floor", "ceiling", "attack rate"])
    _require_held(parameters[proportions].T, 0, 1, "a proportion")
    if fit.combination.has("random_effect"):
        deviation = fit.call("group_sd", fit.results.group_sd)
        _require_held(deviation.to_frame(), 0, np.inf, "the standard deviation")
    if fit.kind != CATALYTIC:
        _require_held(fit.restricted_mean(), -np.inf, fit.times[-1], "the mean")


@rule
def a_band_never_falls_and_has_width(fit):
    for method in _methods(fit):
        band = fit.band(method)
        estimate, lower, upper = band.swapaxes(0, 1)
        # A parametric tail can be too near 0 or 1 for a float to show its width.
        tail = (np.minimum(estimate, 1 - estimate) < 1e-9) & fit.is_parametric
        tail &= np.ptp(estimate, axis=1, keepdims=True) > 0.01
        assert np.all((upper - lower > 1e-9) | tail), f"no width ({method}): {band}"
        if not fit.can_fall:
            assert np.all(np.diff(band[:, 1:]) > -1e-4), f"it falls ({method}): {band}"


@rule
def a_new_group_is_less_certain_than_the_typical_one(fit):
    if not fit.combination.has("random_effect"):
        return
    new, typical = (fit.band(level=level) for level in ("new", "typical"))
    _require_held(new, 0, 1, "F in a new group")
    assert np.allclose(new[:, 0], typical[:, 0]), f"{new} against {typical}"
    # Draws differ by their noise.
    slack = 0.15 * (typical[:, 2:] - typical[:, 1:2]) + 1e-6
    outwards = (new - typical)[:, 1:] * [[-1], [1]]
    assert np.all(outwards > -slack), f"{new} is within {typical}"


@rule
def a_hazard_is_bounded_as_its_curve_is(fit):
    """A gentle curve that the data bound away from 1 has a moderate hazard."""
    if fit.kind != REGRESSION or not fit.is_parametric:
        return
    rates, band = fit.rate_band(), fit.band()
    jumps = np.diff(band[:, 0]).max() > 0.7 * fit.results.params.get("ceiling", 1)
    if np.ptp(band[:, 0], axis=1).max() < 0.1 or jumps:
        return
    bounded = band[:, 2] < 0.5
    assert np.all(rates[:, 2][bounded] < 1e3), f"a wild upper limit: {rates}"
    room = (band[:, 2, -1] - band[:, 0, -1]) / fit.times[-1]
    flat = np.ptp(band[:, 0], axis=1) < 1e-6
    flat &= not fit.combination.has("floor", "ceiling", "validated")
    assert np.all((rates[:, 2, -1] > 0.02 * room)[flat]), f"too low a limit: {rates}"


@rule
def a_quantile_inverts_the_curve(fit):
    if fit.kind == CATALYTIC:
        return
    for method in _methods(fit):
        quantiles, band = fit.quantiles(method), fit.band(method)
        _require_held(quantiles, -np.inf, np.inf, f"a quantile ({method})")
        for row, (estimate, lower, upper) in enumerate(quantiles):
            found = np.isfinite(estimate)
            assert not np.isinf(estimate).any(), "an infinite estimate"
            if found.any():
                ends = fit.curve(row, fit.rows["age"].agg(["min", "max"]).to_numpy())
                rise = np.ptp([*band[row, 0], *ends[~np.isnan(ends)]])
                assert rise > 1e-6, f"a flat curve has {estimate}"
                step = 1e-6 * np.abs(estimate[found])
                before, after = (
                    fit.curve(row, estimate[found] + sign * step) for sign in (-1, 1)
                )
                inverted = ~(before > LEVELS[found] + 1e-4)
                inverted &= ~(after < LEVELS[found] - 1e-4)
                assert inverted.all(), f"F is {after} at {estimate} ({method})"
            crossed = (band[row, 0, 0] < LEVELS - 1e-4) & (band[row, 0, -1] > LEVELS)
            assert np.all(found | ~crossed), f"a quantile is missing ({method})"
            reached = band[row, 1].max() > LEVELS + 0.01
            assert np.all(upper[reached] < np.inf), (
                f"open above ({method}): {band[row]}"
            )
            short = band[row, 2].min() < LEVELS - 0.01
            assert np.all(lower[short] > -np.inf), f"open below ({method}): {band[row]}"


def _summary_rows(summary):
    """Each row of its tables, as a dict from the headers to the cells."""
    headers = []
    for cells in csv.reader(io.StringIO(summary.as_csv())):
        cells = [cell.strip().lstrip("'") for cell in cells]
        if any(cell.startswith(("[0.025", "lower")) for cell in cells):
            headers = cells
        elif cells and len(cells) == len(headers):
            yield dict(zip(headers, cells, strict=True))
        else:
            headers = []


@rule
def a_pvalue_agrees_with_its_interval(fit):
    summary, parameters = fit.summary(), fit.parameters()
    tested = {
        row["covariate"]: (float(row["p"].lstrip("<")), 0.0)
        for row in _summary_rows(summary)
        if row.get("covariate", "").startswith("arm") and row["p"] != "-"
    }
    assert len(tested) == len(fit.covariates), "the summary has no p-value for arm"
    if fit.kind == CATALYTIC and fit.covariates:
        terms = fit.call("terms", fit.results.lr_test_terms)
        pvalue = fit.call("pvalues", lambda: fit.results.pvalues)["arm[T.b]"]
        assert pvalue == terms.loc["arm", "pvalue"], f"{pvalue} against {terms}"
        assert abs(pvalue - tested["arm[T.b]"][0]) < 0.0011, f"{pvalue} is not printed"
    for name, null in [("floor", 0.0), ("ceiling", 1.0)]:
        if name in parameters.index:
            test = fit.call(name, lambda name=name: fit.results.test_asymptote(name))
            tested[name] = test.pvalue, null
    if fit.combination.has("random_effect"):
        parameters = parameters.copy()
        parameters.loc["groups"] = fit.call("group_sd", fit.results.group_sd)
        tested["groups"] = fit.call("alike", fit.results.test_heterogeneity).pvalue, 0.0
    explained = "disagree" in str(summary)
    for name, (pvalue, null) in tested.items():
        _, lower, upper = parameters.loc[name]
        excluded = not lower - 1e-6 <= null <= upper + 1e-6
        agrees = excluded == (pvalue < 0.05) or abs(pvalue - 0.05) < 0.002
        assert agrees or explained, f"{name}: p = {pvalue}, but {lower} to {upper}"


@rule
def a_profile_interval_holds_all_that_is_accepted(fit):
    if not brute_force.applies(fit):
        return
    top, points = brute_force.accepted(fit)
    if top > fit.results.llf + 0.01:
        assert fit.warned(package.NoMaximumWarning), f"{top} is above the maximum"
        return
    method = "profile"
    for row, (_, lower, upper) in enumerate(fit.band(method)):
        values = brute_force.cdf(fit, points, fit.times, row == 1)
        slack = 0.01 * (upper - lower) + 1e-6
        inside = (values >= lower - slack) & (values <= upper + slack)
        assert inside.all(), (
            f"F runs from {values.min(axis=0)} to {values.max(axis=0)}, beyond {lower}"
            f" to {upper}"
        )
        if fit.kind == CATALYTIC:
            continue
        # A quantile lies before a time if F has passed its level by then.
        for level, *ends in zip(LEVELS, *fit.quantiles(method)[row, 1:], strict=True):
            for end, sign in zip(ends, (-1, 1), strict=True):
                if np.isfinite(end) and end > 0:
                    at = np.array([end * (1 + 0.01 * sign)])
                    excess = sign * (brute_force.cdf(fit, points, at, row == 1) - level)
                    assert np.all(excess > -1e-4), f"the {level} quantile passes {end}"
    parameters = fit.parameters(method)
    for name in {"floor", "ceiling"} & set(points):
        _, lower, upper = parameters.loc[name]
        ends = np.append(points[name], [lower, upper])
        assert np.ptp(ends) < upper - lower + 0.01, f"{name} passes {lower} to {upper}"


@rule
def one_model_gives_one_answer(fit):
    combination = fit.combination
    twin = dict(SAME_MODELS).get(combination.model)
    if twin is None or not fit.has_profile:
        return
    other = fit.like(model=twin, container="alone")
    # A force has the test's rates as parameters, an AFT model's offset moves the time,
    # and its strata share no slope on the scale of the link.
    differ = combination.has("offset", "strata") or not other.combination.can_be_typed
    differ |= combination.has("validated") and CATALYTIC in (fit.kind, other.kind)
    if differ or refusals.is_refused(other.combination):
        return
    if other.kind == CURVE:
        fit = fit.like(covariates=[])
    if not (fit.has_profile and other.has_profile):
        return
    # The estimates of a curve that jumps are only where each search stopped.
    stopped = not (fit.results.converged and other.results.converged)
    shown = [1, 1, 2] if stopped else [0, 1, 2]
    first, second = fit.band("profile"), other.band("profile")
    _require_close(first[:, shown], second[:, shown], f"F under {twin}")
    if CATALYTIC not in (fit.kind, other.kind):
        first, second = fit.quantiles("profile"), other.quantiles("profile")
        _require_close(
            first[:, shown], second[:, shown], f"quantiles under {twin}", 0.02
        )


@rule
def the_reference_level_changes_nothing(fit):
    # Draws differ by their noise, and the prior of a smooth force is on the reference.
    if not fit.covariates or (fit.kind == CATALYTIC and not fit.has_profile):
        return
    other = fit.like(
        fit.rows.assign(arm=pd.Categorical(fit.rows["arm"], ["b", "a", "Control"]))
    )
    _require_close(fit.band(), other.band(), "F", 0.02)
    if fit.kind == REGRESSION:
        _require_close(fit.quantiles(), other.quantiles(), "quantiles", 0.02)


@rule
def a_gross_misfit_is_rejected(fit):
    """Four clusters leave too little power, and a smooth force with reversion can
    follow a zigzag."""
    weak = fit.combination.has("survey") and fit.rows["village"].nunique() < 6
    follows = fit.method == "smooth_age" and fit.can_fall
    if fit.combination.table == "misfit" and not weak and not follows:
        test = fit.call("goodness", lambda: fit.results.goodness_of_fit)
        assert test.pvalue < 0.01 or not test.df, test


@rule
def binomial_counts_have_a_dispersion_near_one(fit):
    if not fit.combination.has("dispersion") or fit.combination.table != "plain":
        return
    rows = fit.rows.assign(n=500)
    truth = -np.expm1(-0.08 * (rows["age"] + rows["last"] + 1) / 2)
    if not fit.combination.has("age_bands"):
        truth = -np.expm1(-0.08 * rows["age"])
    if fit.is_parametric or fit.combination.has("offset"):
        truth = fit.results.fittedvalues
    if fit.combination.has("imperfect", "validated"):
        truth = 0.03 + 0.89 * truth
    counts = np.random.default_rng(0).binomial(500, np.clip(truth, 0, 1))
    found = fit.like(rows.assign(y=counts)).results.dispersion
    assert found < 1 + 4 * np.sqrt(2 / (len(rows) - 8)), found


def _is_printed(values, text):
    """Whether the finite `values` stand in the text in this order, at any rounding."""
    values = [value for value in values if np.isfinite(value)]
    printed = []
    for token in re.findall(NUMBER, text):
        token = token.replace("\u2212", "-").replace(",", "").rstrip(".")
        digits, _, exponent = token.partition("e")
        decimals = len(digits.partition(".")[2]) - int(exponent or 0)
        printed.append((float(token), 0.51 * 10.0**-decimals))

    def matches(start):
        rest = iter(printed[start : start + len(values) + 3])
        return all(
            any(
                abs(number - value) <= max(half, 1e-3 * abs(value))
                for number, half in rest
            )
            for value in values
        )

    return not values or any(map(matches, range(len(printed))))


def _published(fit, name, method=None):
    """A parameter's limits as they are printed: a covariate's as ratios."""
    limits = fit.parameters(method).loc[name].to_numpy()[1:]
    shifts = fit.method in ("normal", "logistic") and fit.kind == REGRESSION
    with np.errstate(over="ignore"):
        return np.exp(limits) if name.startswith("arm") and not shifts else limits


@rule
def the_summary_prints_the_numbers_of_the_frames(fit):
    lines = {next(iter(row.values())): row for row in _summary_rows(fit.summary())}
    for name, estimate in fit.parameters()["estimate"].items():
        text = " ".join(list(lines[name].values())[1:])
        assert _is_printed([estimate], text), f"{name} is {estimate}, not {text}"
        if not name.startswith(("Intercept", "log_sigma")):
            assert _is_printed(_published(fit, name), text), f"{name}: {text}"
    if fit.kind == CURVE and not fit.combination.has("floor", "ceiling"):
        text = " ".join(list(lines["50% (median)"].values())[1:])
        assert _is_printed(fit.quantiles()[0, :, 1], text), f"the median: {text}"


@rule
def the_report_prints_the_numbers_of_the_frames(fit):
    if fit.combination.container != "report":
        return
    with tempfile.TemporaryDirectory() as folder:
        text = fit.report(Path(folder))
    assert not re.search(r"\bnan\b", text), "the report prints nan"
    if fit.covariates:
        methods = [None] + ["profile"] * fit.has_profile
        limits = [_published(fit, "arm[T.b]", method) for method in methods]
        usual = [ends[(np.abs(ends) > 1e-3) & (np.abs(ends) < 1e3)] for ends in limits]
        assert any(_is_printed(ends, text) for ends in usual), f"no ratio of {limits}"
    if fit.kind == CURVE:
        median = fit.quantiles()[0, :, 1]
        usual = median[(median > 0.01) & (median < 1e3)]
        assert _is_printed(usual, text), f"no median of {median}"


@rule
def a_group_is_fitted_as_it_would_be_alone(fit):
    if fit.combination.container != "groups":
        return
    groups = fit.groups()
    fit.call("summary of groups", groups.summary)
    table = fit.call("tabulate", lambda: groups.tabulate(0.5, fit.times[:3]))
    _require_held(table.T, -np.inf, np.inf, "a group's quantity")
    questions = [{"quantile": 0.5}, {"time": fit.middle}]
    if fit.combination.has("ceiling"):
        questions.append({"quantile": 0.5, "among": "responders"})
    for asked in questions:
        found = fit.call(
            f"contrast {asked}", lambda asked=asked: groups.contrast(**asked)
        )
        _require_held(found.T[:3], -np.inf, np.inf, "a contrast")
        _, lower, upper, pvalue = found.iloc[0]
        agrees = (lower > 0 or upper < 0) == (pvalue < 0.05)
        assert agrees or abs(pvalue - 0.05) < 0.002, f"a contrast: {found}"
    for label, results in groups.results.items():
        shared = ["Control"] * (not fit.combination.has("survey"))
        rows = fit.rows[fit.rows["arm"].isin([label, *shared])]
        member, alone = fit.like(rows, [], results), fit.like(rows, [])
        if fit.combination.has("survey"):
            # The clusters that a group leaves empty count in its variance.
            alone = fit.like(fit.grouped_rows, [])
            alone.subset, alone.times = fit.rows["arm"] == label, member.times
        if fit.combination.has("dispersion") and not 0 < rows.y.sum() < rows.n.sum():
            continue
        # Draws have their own stream in each group, so only estimates are equal.
        method = "profile" if alone.has_profile else "auto"
        first, second = member.band(method), alone.band(method)
        if alone.has_profile:
            _require_close(first, second, f"F in group {label}")
        elif not fit.method.startswith("smooth"):
            assert np.allclose(first[:, 0], second[:, 0], atol=1e-4), f"F in {label}"


@rule
def a_comparison_keeps_each_fit(fit):
    if fit.combination.container != "compare":
        return
    plain = fit.like(
        model="weibull",
        features=tuple(
            name
            for name in fit.combination.features
            if name in ("dispersion", "survey", "imperfect", "validated")
        ),
    )
    if fit.combination.has("age_bands") or fit.combination.table == "one_time":
        is_force = fit.kind == CATALYTIC
        plain = (
            fit.like(model="constant_force", covariates=[])
            if is_force
            else plain.like(model="exponential")
        )
    elif fit.combination.has("floor"):
        plain = plain.like(model="npmle")
    fits = {"this": fit.results, "plain": plain.results}
    comparison = fit.call("compare", lambda: package.compare(fits, folds=2))
    table = fit.call("table", lambda: comparison.table)
    fit.call("summary of fits", comparison.summary)
    if not fit.combination.has("validated") and np.isfinite(table.loc["this", "aic"]):
        assert np.isclose(table.loc["this", "aic"], fit.results.aic), table


@rule
def a_pilot_is_the_plans_truth(fit):
    if fit.combination.container != "pilot":
        return
    pilot = fit.like(covariates=[]).results
    design = {"cluster_size": 20} if fit.combination.has("random_effect") else {}
    plan = fit.call(
        "plan", lambda: package.StudyPlan(pilot, np.unique(fit.rows["age"]), **design)
    )
    sizes = [
        fit.call(
            f"size {width}",
            lambda width=width: plan.sample_size(time=fit.middle, half_width=width),
        )
        for width in (0.05, 0.02)
    ]
    assert 0 < sizes[0] <= sizes[1], sizes
    asked = {"time": fit.middle, "samples": 2, "progress": False}
    fit.call("rehearse", lambda: plan.rehearse(40 if design else 800, **asked))


@rule
def a_loaded_fit_gives_the_same_answers(fit):
    if fit.combination.container != "loaded":
        return
    with tempfile.TemporaryDirectory() as folder:
        results, path = fit.results, Path(folder) / "fit.csfit"
        fit.call("save", lambda: results.save(path))
        loaded = fit.like(results=fit.call("load", lambda: package.load(path)))
    _require_close(fit.band(), loaded.band(), "F", 1e-6)
    assert str(loaded.summary()) == str(fit.summary()), "the summaries differ"


@dataclass
class Outcome:
    """What a combination did: each broken rule's message, and each call's seconds."""

    broken: dict = field(default_factory=dict)
    refusals: list = field(default_factory=list)
    seconds: list = field(default_factory=list)


WORKS = "it_works_or_is_refused_for_a_true_reason"


def check(combination, rules=RULES):
    outcome = Outcome()
    fit = Fit(combination, combination.rows(), outcome)
    for each in rules:
        try:
            each(fit)
        except Refused:
            continue
        except AssertionError as error:
            ours = (
                "tests"
                in Path(traceback.extract_tb(error.__traceback__)[-1].filename).parts
            )
            outcome.broken[each.__name__ if ours else WORKS] = (
                str(error) or traceback.format_exc()
            )
        except Exception:
            outcome.broken[WORKS] = traceback.format_exc(-4)
    for refused, call, message in outcome.refusals:
        if not refusals.is_true(refused, message):
            outcome.broken[WORKS] = f"{call} of {refused.combination}: {message}"
    if refusals.is_refused(combination) and not outcome.refusals:
        outcome.broken[WORKS] = "options that do not go together were accepted"
    outcome.refusals = [(call, message) for _, call, message in outcome.refusals]
    return outcome
