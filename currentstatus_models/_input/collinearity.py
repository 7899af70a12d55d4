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
    for place in np.flatnonzero(unexplained_shares(products, len(others)) < 1e-6):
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


def unexplained_shares(products: Floats, given: int) -> Floats:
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
