"""The estimators of F, by the name that `fit` takes."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ParamSpec, TypeVar

from .._tools import checks
from ..exceptions import OptionError
from .base import Estimator
from .bayes import Bayes
from .least_squares import LeastSquares
from .parametric import Exponential, Logistic, LogLogistic, LogNormal, Normal, Weibull
from .quotient import Quotient
from .smle import Smle
from .spline import Spline
from .steps import Birge, Npmle

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ESTIMATORS: dict[str, Any] = {
    "regression": LeastSquares,
    "quotient": Quotient,
    "npmle": Npmle,
    "birge": Birge,
    "smle": Smle,
    "spline": Spline,
    "bayes": Bayes,
    "exponential": Exponential,
    "weibull": Weibull,
    "lognormal": LogNormal,
    "loglogistic": LogLogistic,
    "normal": Normal,
    "logistic": Logistic,
}
FAMILIES = tuple(name for name, kind in ESTIMATORS.items() if kind.is_family)


def build_estimator(method: str, options: dict[str, Any]) -> Estimator:
    kind = ESTIMATORS[checks.choice("method", method, ESTIMATORS)]
    valid = [option.name for option in fields(kind)]
    common = ["reps", "rng", "n_jobs", "progress"]
    for name in options:
        if name not in valid:
            raise OptionError(
                f"{name!r} is not an option of method={method!r}, which takes"
                f" {checks.listing(valid + common)}."
                + checks.suggestion(name, valid + common)
            )
    estimator: Estimator = kind(**options)
    return estimator


def given(**options: Any) -> dict[str, Any]:
    """The options that were not left at None."""
    return {name: value for name, value in options.items() if value is not None}


def explains_options(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Answer an unknown keyword with the options of the method, not a TypeError."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        unknown = keywords.keys() - signature.parameters.keys()
        if unknown:
            known = {name: keywords[name] for name in keywords.keys() - unknown}
            call = signature.bind(*arguments, **known)
            call.apply_defaults()
            if (method := call.arguments["method"]) in list(ESTIMATORS):
                build_estimator(method, dict.fromkeys(sorted(unknown)))
        return function(*arguments, **keywords)

    return checked
