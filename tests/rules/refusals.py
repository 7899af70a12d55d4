"""The reasons for which a call may be refused, each with a check that it is true."""

import re

import numpy as np
from scipy import special, stats

from .fits import FAMILIES
from .traits import CURVE, EVERY_MODEL


def _flexible(case):
    if case.kind == CURVE:
        return case.method not in FAMILIES
    return case.method in ("spline", "step")


def _own_sigmas(case):
    is_aft = EVERY_MODEL[case.model].build.get("model") == "aft"
    return is_aft and case.has("strata") and case.method != "exponential"


def _bounded(case):
    return case.has("floor", "ceiling")


# Options that do not go together, whatever the table.
BY_OPTIONS = [
    ("floor|ceiling", lambda case: _flexible(case) and _bounded(case)),
    (
        "firth",
        lambda case: case.kind == CURVE and _flexible(case) and case.has("firth"),
    ),
    ("firth=True needs a curve", lambda case: case.has("firth") and _bounded(case)),
    (
        "firth=True needs a base",
        lambda case: case.method == "step" and case.has("firth"),
    ),
    (
        "own sigma",
        lambda case: _own_sigmas(case) and case.has("firth", "random_effect"),
    ),
    ("own sigma", lambda case: _own_sigmas(case) and _bounded(case)),
    ("step baseline", lambda case: case.method == "step" and case.has("random_effect")),
    (
        "baseline='step'",
        lambda case: (
            case.method == "step" and case.has("survey", "imperfect", "validated")
        ),
    ),
    ("firth=True", lambda case: case.has("random_effect") and case.has("firth")),
    (
        "dispersion",
        lambda case: case.has("dispersion") and case.has("survey", "random_effect"),
    ),
    ("survey|clusters", lambda case: case.has("random_effect") and case.has("survey")),
]


def is_refused(combination):
    return any(holds(combination) for _, holds in BY_OPTIONS)


def _cells(fit, by=()):
    """The proportion of events at each positive age, within each level of `by`."""
    rows = fit.rows[fit.rows["age"] > 0].assign(whole=0)
    for _, part in rows.groupby(["whole", *by]):
        totals = part.groupby("age")[["y", "n"]].sum()
        yield totals["y"].to_numpy(), totals["n"].to_numpy()


def _splits(fit):
    """The columns within whose levels a curve of its own is fitted."""
    grouped = fit.combination.container == "groups"
    return ["arm"] * (grouped or bool(fit.covariates)) + ["site"] * fit.combination.has(
        "strata"
    )


def _is_separated(fit):
    """In some level, at most one age has both statuses, or test errors explain them."""
    errors = 0.2 * fit.combination.has("imperfect", "validated")
    return any(
        np.sum((events > errors * trials) & (events < (1 - errors) * trials)) <= 1
        for events, trials in _cells(fit, _splits(fit))
    )


def _may_jump(fit):
    """In each level, one proportion before some age and one after it fit well."""

    def deviance(events, trials):
        expected = trials * events.sum() / max(trials.sum(), 1)
        both = (
            np.append(events, trials - events),
            np.append(expected, trials - expected),
        )
        return 2 * special.rel_entr(*both).sum()

    return all(
        min(
            deviance(events[:at], trials[:at])
            + deviance(events[at + 1 :], trials[at + 1 :])
            for at in range(len(trials))
        )
        < stats.chi2.isf(1e-3, len(trials))
        for events, trials in _cells(fit, _splits(fit))
    )


def _has_no_clear_rise(fit):
    """In some level, the score for a trend over the ranks of the ages is below 3."""
    for events, trials in _cells(fit, _splits(fit)):
        ranks = np.arange(len(trials)) - np.average(range(len(trials)), weights=trials)
        mean = events.sum() / trials.sum()
        if ranks @ events <= 3 * np.sqrt(mean * (1 - mean) * trials @ ranks**2):
            return True
    return False


def _has_one_status(fit):
    return any(
        events.sum() in (0, trials.sum())
        for events, trials in _cells(fit, _splits(fit))
    )


def _has_few_times(fit):
    return fit.rows["age"].nunique() < 2 + fit.combination.has(
        "floor"
    ) + fit.combination.has("ceiling")


def _has_no_formula(fit):
    """A plan needs a few parameters that describe one curve."""
    plain = fit.is_parametric and fit.method != "outbreak"
    return not (plain and fit.results.converged)


def _is_unidentified(fit):
    """A pilot with an open interval, or with one that ends on a bound."""
    limits = fit.like(covariates=[]).parameters()[["lower", "upper"]]
    return limits.isin([-np.inf, 0, 1, np.inf]).any(axis=None)


BY_TABLE = [
    ("separate", _is_separated),
    (
        "jumps within each",
        lambda fit: fit.combination.table == "misfit" or _may_jump(fit),
    ),
    ("has no maximum", lambda fit: not fit.like(covariates=[]).results.converged),
    ("does not rise", _has_no_clear_rise),
    ("same status|have no events|all have the event", _has_one_status),
    ("truth must come from", lambda fit: not fit.combination.has("random_effect")),
    ("no formula for the curve|There is no formula", _has_no_formula),
    ("These times cannot determine", _is_unidentified),
    ("distinct times cannot determine", _has_few_times),
]


def is_true(fit, message):
    """Whether the message gives a reason that holds for this fit."""
    reasons = [(words, holds(fit.combination)) for words, holds in BY_OPTIONS]
    if any(holds and re.search(words, message) for words, holds in reasons):
        return True
    return any(re.search(words, message) and holds(fit) for words, holds in BY_TABLE)
