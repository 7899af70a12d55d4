"""Calls that are habits in statsmodels, lifelines or R, each with our own."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

from ..exceptions import OptionError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_RATIOS = "Use summary_frame(ratios=True), or params_table() for a paper."
_CLUSTERS = (
    "For cluster-robust errors, pass clusters= when you build the model, as in"
    " from_formula(..., clusters='village')."
)
# By the kind of guess, and then by the names that lead to the same advice.
_ADVICE = {
    "attribute": {
        "median median_ median_survival_time_ percentile ppf ld50 ed50": (
            "Use quantile_ci(0.5) on a curve, quantile_ci(rows, 0.5) on a regression,"
            " or tabulate(0.5) on groups."
        ),
        "hazard_ratios_ hazard_ratios odds_ratios": _RATIOS,
        "params_ coef coef_ coefficients": "Use params, or summary_frame().",
        "confint confidence_intervals_": "Use conf_int(), or summary_frame().",
        "standard_errors_": "Use bse.",
        "print_summary summary2": "Use print(res.summary()).",
        "survival_function_ predict_survival_function": "Use conf_band(which='sf').",
        "cumulative_density_ confidence_interval_": "Use conf_band().",
        "plot_survival_function": "Use plot('sf').",
        "AIC_": "Use aic.",
        "log_likelihood_ loglik": "Use llf.",
        "average_force": "On a curve, the same is average_hazard(edges).",
        "average_hazard": (
            "On a catalytic model, the same is average_force(edges). On a regression,"
            " use conf_band(rows, which='hazard')."
        ),
    },
    "keyword": {
        "weights weights_col var_weights sample_weight": (
            "When you build the model, pass survey_weights= for sampling weights,"
            " freq_weights= for rows that stand for several subjects, or trials= for"
            " the number examined in each row."
        ),
        "by group": (
            "For a curve in each group, use compare_groups(formula, data, groups)."
        ),
        "groups re_formula random": (
            "For a curve in each group, use compare_groups. For a random effect, add"
            f" + (1 | village) to the covariates. {_CLUSTERS}"
        ),
        "cluster cluster_col cov_type cov_kwds robust": _CLUSTERS,
        "family link dist distribution": (
            "Name the family in fit: 'lognormal' for a probit model on the log dose,"
            " 'loglogistic' for a logit, or 'weibull' for a complementary log-log."
        ),
        "duration_col event_col": (
            "Write the formula 'status ~ time' or, for a regression, 'status ~"
            " covariates' with time=."
        ),
    },
    "value": {
        "probit": (
            "A probit model on the log of the dose or time is 'lognormal', and a probit"
            " model on the dose or time itself is 'normal'. A regression takes them"
            " with model='aft'."
        ),
        "logit": (
            "A logit model on the log of the dose or time is 'loglogistic', and one on"
            " the dose or time itself is 'logistic'."
        ),
        "cloglog": "A complementary log-log model on the log of the time is 'weibull'.",
        "gaussian": "That family is 'normal'.",
        "turnbull km kaplan-meier isotonic": "For these data, that is 'npmle'.",
        "cox coxph": "That is CurrentStatusRegression with model='ph'.",
        "survival": "The survival function is 'sf'.",
    },
}
_BY_NAME = {
    (kind, name): advice
    for kind, table in _ADVICE.items()
    for names, advice in table.items()
    for name in names.split()
}


class UnknownKeywordError(OptionError, TypeError):
    """Python's own error for such a call is a TypeError."""


def advice(kind: str, name: Any) -> str:
    """A sentence after a space, if this guess is a known one."""
    found = _BY_NAME.get((kind, name)) if isinstance(name, str) else None
    return f" {found}" if found else ""


def explains_keywords(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Answer a keyword from another package with ours. The signature stays as it is."""
    known: Collection[str] = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in known and (text := advice("keyword", name)):
                call = function.__qualname__.removesuffix(".__init__")
                raise UnknownKeywordError(f"{call}() has no argument {name}=.{text}")
        return function(*arguments, **keywords)

    return checked
