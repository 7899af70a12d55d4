"""Covariates that are combinations of each other."""

import numpy as np
from scipy.linalg import lapack

from .._tools.aliases import Floats
from ..exceptions import DataError


def correlations(covariates: Floats, others: Floats) -> Floats:
    """The cosines between all columns, with the `others` first."""
    crossed = others @ covariates.T
    products = np.block(
        [[others @ others.T, crossed], [crossed.T, covariates @ covariates.T]]
    )
    norms = np.sqrt(np.maximum(np.diagonal(products), 1e-300))
    return np.asarray(products / np.outer(norms, norms))


def require_independent(
    covariates: Floats, names: list[str], others: Floats, what: str
) -> None:
    """Refuse covariates that are combinations of each other or of `others`."""
    if not names:
        return
    products = correlations(covariates, others)
    # The margin is wide, so that rounding in the factorisation changes no verdict.
    for place in np.flatnonzero(unexplained_variances(products, len(others)) < 1e-6):
        name = names[place]
        column = len(others) + place
        proportions = np.linalg.lstsq(
            products[:column, :column], products[:column, column], rcond=1e-13
        )[0]
        if products[column, column] - proportions @ products[:column, column] < 1e-10:
            partners = [
                repr(other)
                for other, proportion in zip(
                    names, proportions[len(others) :], strict=False
                )
                if abs(proportion) > 1e-6
            ]
            if not partners or np.any(np.abs(proportions[: len(others)]) > 1e-6):
                partners.append(what)
            raise DataError(
                f"The covariate {name!r} is collinear with {' and '.join(partners)}, so"
                " its effect cannot be estimated. Remove it."
            )


def unexplained_variances(products: Floats, given: int) -> Floats:
    """The part of each column that those before it leave, from the first `given` on.

    It is 0 from the column at which the factorisation breaks down.
    """
    crossed = products[:given, given:]
    # The given columns may depend on each other, which Cholesky's method cannot bear.
    proportions = np.linalg.lstsq(products[:given, :given], crossed, rcond=1e-13)[0]
    factor, failed = lapack.dpotrf(products[given:, given:] - crossed.T @ proportions)
    unexplained: Floats = np.diagonal(factor) ** 2
    if failed:
        unexplained[failed - 1 :] = 0
    return unexplained
