"""Firth's penalty, which keeps the maximum finite where the statuses are separated."""

import numpy as np

from .._numerics.scoring import Likelihood, gram
from .._sample.assay import Assay
from .._tools.aliases import Floats
from .linked import LinearModel
from .model import RowIndex, Terms


def firth_terms(
    model: LinearModel, theta: Floats, rows: RowIndex, trials: Floats, assay: Assay
) -> Terms:
    """Firth's penalty, log det(I) / 2, with its gradient and a curvature for the steps.

    `theta` is (points, parameters). The expected information is I = sum(w x x') over
    the `rows`, where x is a row of the design and w = m P'^2 / (P (1 - P)). There m is
    its `trials`, P its probability of a positive result, and P' the derivative of P in
    the linear predictor, which includes the model's offset. The results have the points
    on their first axis. With h = x' I^(-1) x, the gradient is sum(h w' x) / 2, where w'
    is the derivative of w in the predictor. The curvature, sum(h w^2 / m x x'), only
    steadies the search.

    Source: Firth (1993); docs/mathematics/likelihood.md.
    """
    values, design = model.predictor(theta, rows)
    positive, negative = Likelihood(model.link, assay).tails(values)
    weight = trials * positive.rate * negative.rate
    slope = positive.rate * negative.curvature - negative.rate * positive.curvature
    sizes, vectors = np.linalg.eigh(gram(design, weight))
    sizes = np.maximum(sizes, 1e-14 * sizes[:, -1:] + 1e-300)
    whitened = (vectors / np.sqrt(sizes)[:, None]).swapaxes(1, 2) @ design
    variance = (whitened**2).sum(axis=1)
    # It acts as if each row had its leverage in extra trials.
    extra = variance * weight * positive.rate * negative.rate
    return Terms(
        np.log(sizes).sum(axis=1) / 2,
        (trials * slope * variance) @ design.T / 2,
        gram(design, extra),
    )
