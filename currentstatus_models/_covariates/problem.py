"""The data of a regression, and what a baseline's fit provides."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._numerics.curves import Curve
from .._numerics.scoring import Likelihood
from .._numerics.splines import SplineSpace
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from ..exceptions import CurrentStatusWarning, DataError

# Keeps a baseline finite where the first subjects all lack the event.
RIDGE = 1e-9
# A standardised slope with a standard error this large is not determined by the data.
UNDETERMINED = 20.0


@dataclass(frozen=True, eq=False)
class Problem:
    """Distinct rows in order of time; `position` is each row's time in `sample`.

    `covariates` are standardised and laid out as (columns, rows).
    """

    sample: Sample
    position: Integers
    events: Floats
    trials: Floats
    covariates: Floats
    names: list[str]
    likelihood: Likelihood
    survey: SurveyDesign | None

    @property
    def times(self) -> Floats:
        return self.sample.times[self.position]

    def design(self, space: SplineSpace) -> Floats:
        """The covariates and then the baseline's basis, as (columns, rows)."""
        return np.vstack([self.covariates, space.design(self.times)])


@dataclass(frozen=True, eq=False)
class SplineBaseline(Curve):
    """The baseline a(t), on the link scale."""

    space: SplineSpace
    coefficients: Floats

    def __call__(self, times: Floats) -> Floats:
        return self.space.evaluate(self.coefficients, times)


@dataclass(frozen=True, eq=False)
class LinearFit:
    """One spline's fit. `covariance` covers the slopes and then the baseline."""

    baseline: SplineBaseline
    slopes: Floats
    covariance: Floats
    log_likelihood: float
    converged: bool

    @property
    def coefficients(self) -> Floats:
        return np.append(self.slopes, self.baseline.coefficients)


@dataclass(frozen=True, eq=False)
class BaselineFit:
    """A fitted regression on standardised covariates.

    `model_variances` ignore any survey design, whose sandwich would hide separation.
    Intervals for predicted curves come from the `candidates`, with their `weights`.
    """

    baseline: Curve
    slopes: Floats
    covariance: Floats
    model_variances: Floats
    log_likelihood: float
    converged: bool
    table: dict[str, list[Any]]
    description: str
    errors: str
    weights: Floats
    candidates: list[LinearFit]
    parametric: bool = False
    warnings: list[CurrentStatusWarning] = field(default_factory=list)


def require_independent(
    covariates: Floats, names: list[str], others: Floats, what: str
) -> None:
    """Refuse covariates that are combinations of each other or of `others`."""
    crossed = others @ covariates.T
    products = np.block(
        [[others @ others.T, crossed], [crossed.T, covariates @ covariates.T]]
    )
    norms = np.sqrt(np.maximum(np.diagonal(products), 1e-300))
    products /= np.outer(norms, norms)
    # The margin is wide, so that rounding in the factorisation changes no verdict.
    for place in np.flatnonzero(_unexplained(products, len(others)) < 1e-6):
        name = names[place]
        column = len(others) + place
        shares = np.linalg.lstsq(
            products[:column, :column], products[:column, column], rcond=1e-13
        )[0]
        if products[column, column] - shares @ products[:column, column] < 1e-10:
            partners = [
                repr(other)
                for other, share in zip(names, shares[len(others) :], strict=False)
                if abs(share) > 1e-6
            ]
            if not partners or np.any(np.abs(shares[: len(others)]) > 1e-6):
                partners.append(what)
            raise DataError(
                f"The covariate {name!r} is collinear with {' and '.join(partners)}, so"
                " its effect cannot be estimated. Remove it."
            )


def _unexplained(products: Floats, given: int) -> Floats:
    """The share of each column that those before it leave, from the first `given` on.

    It is 0 from the column at which the factorisation breaks down.
    """
    crossed = products[:given, given:]
    # The given columns may depend on each other, which Cholesky's method cannot bear.
    shares = np.linalg.lstsq(products[:given, :given], crossed, rcond=1e-13)[0]
    factor, failed = lapack.dpotrf(products[given:, given:] - crossed.T @ shares)
    unexplained: Floats = np.diagonal(factor) ** 2
    if failed:
        unexplained[failed - 1 :] = 0
    return unexplained
