"""The estimators of F, by the name that `fit` takes."""

from dataclasses import fields
from typing import Any

from .._tools import checks
from ..exceptions import OptionError
from .base import Estimator
from .parametric import Exponential, Logistic, LogLogistic, LogNormal, Normal, Weibull
from .quotient import Quotient
from .regression import Regression
from .smle import Smle
from .spline import Spline
from .steps import Birge, Npmle

ESTIMATORS: dict[str, Any] = {
    "regression": Regression,
    "quotient": Quotient,
    "npmle": Npmle,
    "birge": Birge,
    "smle": Smle,
    "spline": Spline,
    "exponential": Exponential,
    "weibull": Weibull,
    "lognormal": LogNormal,
    "loglogistic": LogLogistic,
    "normal": Normal,
    "logistic": Logistic,
}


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
