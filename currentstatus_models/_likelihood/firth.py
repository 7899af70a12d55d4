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
    """Half the log determinant of the information, with a curvature for the steps."""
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
