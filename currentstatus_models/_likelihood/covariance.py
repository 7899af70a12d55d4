"""The covariance of any model's estimates: plain, under a survey, with validation."""

import numpy as np

from .._tools.aliases import Booleans, Floats
from .clusters import by_cluster
from .log_likelihood import LogLikelihood
from .model import RowTerms

# Among more clusters than this, none has much leverage.
_MANY_CLUSTERS = 2000


def inverse_of(
    information: Floats, floor: float, free: Booleans | None = None
) -> Floats:
    """With no curvature below `floor`, and 0 for the parameters that are not `free`."""
    kept = np.ix_(
        *[np.ones(len(information), dtype=bool) if free is None else free] * 2
    )
    values, vectors = np.linalg.eigh(information[kept])
    root = vectors / np.sqrt(np.maximum(values, floor))
    inverse = np.zeros(information.shape)
    inverse[kept] = root @ root.T
    return inverse


def scaled_inverse(information: Floats) -> Floats:
    """For parameters of very different sizes."""
    scale = np.sqrt(np.maximum(np.diagonal(information), 1e-300))
    scales = np.outer(scale, scale)
    return np.asarray(inverse_of(information / scales, 1e-14) / scales)


def unit_terms(likelihood: LogLikelihood, theta: Floats) -> RowTerms:
    """Those of one subject of each unit of a survey, without the axis of points."""
    survey = likelihood.survey
    assert survey is not None
    used = 1.0 * (likelihood.trials[survey.position] > 0)
    counts = survey.status * used, used
    loglik, score, weight, gradient = likelihood.model.row_terms(
        theta[None],
        survey.position,
        counts,
        likelihood.assay,
        floor=0.1 / likelihood.size,
    )
    return RowTerms(loglik, score[0], weight[0], gradient.reshape(len(theta), -1))


def cluster_scores(
    likelihood: LogLikelihood, theta: Floats, *, jackknife: bool = False
) -> Floats:
    """Each cluster's weighted sum s of its subjects' scores, as (clusters, parameters).

    With `jackknife`, s becomes I (I - 0.95 I_c)^(-1) s, where I_c is the cluster's part
    of the expected information, and I their sum plus any ridge. That is nearly the
    score that it would have had without its own pull on the fit. It is not done beyond
    2,000 clusters.

    Source: Binder (1983), and for the factor 0.95 the package's own;
    docs/mathematics/designs.md.
    """
    survey = likelihood.survey
    assert survey is not None
    _, score, weight, gradient = unit_terms(likelihood, theta)
    totals = survey.cluster_totals((gradient * score).T)
    if not jackknife or len(totals) > _MANY_CLUSTERS:
        return totals
    parts = by_cluster(survey, gradient, weight)
    whole = parts.sum(axis=0) + likelihood.ridge * np.eye(len(theta))
    # A little is left of each, as one cluster may be all that determines a parameter.
    shifts = np.linalg.solve(whole - 0.95 * parts, totals[:, :, None])
    return np.asarray(shifts[:, :, 0] @ whole)


def sandwich(
    likelihood: LogLikelihood,
    theta: Floats,
    inverse: Floats,
    *,
    jackknife: bool = False,
) -> Floats:
    """The covariance of the estimates, from the `inverse` V of the information.

    It is V for independent subjects. Under a survey design it is V (B + P) V, where B
    is `SurveyDesign.covariance_of` the `cluster_scores` at `theta`, and P the
    information of any penalty. Validated rates of the test add V S S' V, for the
    `LogLikelihood.validation_shifts` S.

    Source: Binder (1983); docs/mathematics/designs.md.
    """
    covariance = inverse
    if likelihood.survey is not None:
        totals = cluster_scores(likelihood, theta, jackknife=jackknife)
        covariance = likelihood.survey.covariance_of(totals @ inverse)
        if (penalty := likelihood.model.penalty(theta[None])) is not None:
            covariance = covariance + inverse @ penalty.information[0] @ inverse
    if likelihood.assay.uncertain:
        shifts = inverse @ likelihood.validation_shifts(theta)
        covariance = covariance + shifts @ shifts.T
    return covariance


def whitened(contrasts: Floats, covariance: Floats) -> Floats:
    """Independent contrasts of variance 1 that span the same ones."""
    variances = (contrasts @ covariance * contrasts).sum(axis=1, keepdims=True)
    contrasts = contrasts / np.sqrt(np.maximum(variances, 1e-300))
    sizes, vectors = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    return np.asarray((vectors / np.sqrt(np.maximum(sizes, 1e-14))).T @ contrasts)
