"""The criterion-weighted average of monotone splines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from .._numerics.curves import AverageCurve
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .base import Estimator, Fit, criterion_columns, maximum_likelihood
from .spline_candidates import Candidate, eligible, spline_candidates

# Above AIC's 2, so that the average does not hang on one noisy choice of model.
_TEMPERATURE = 2.7
# Lighter candidates cost time to evaluate and move the curve by less than this.
_SMALLEST_WEIGHT = 1e-4


def _description(candidate: Candidate) -> dict[str, Any]:
    space = candidate.model.curve.space
    return {
        "scale": candidate.family.name,
        "degree": space.degree,
        "knots": len(space.knots),
    }


def _label(candidate: Candidate) -> str:
    curve = candidate.model.curve
    parts = [
        candidate.family.name,
        "line" if curve.space.degree == 1 else f"knots={len(curve.space.knots)}",
    ]
    if curve.space.has_ramp:
        start, end = curve.space.axis.times(curve.space.ramp)
        digits = int(
            np.clip(np.log10(max(abs(start), abs(end)) / (end - start)) + 3, 3, 17)
        )
        parts.append(f"from {start:.{digits}g} to {end:.{digits}g}")
    if curve.ceiling < 1:
        parts.append(
            f"{1 - curve.ceiling:.3g} below 1"
            if curve.ceiling > 0.99
            else f"at {curve.ceiling:.4g}"
        )
    return ", ".join(parts)


@dataclass(frozen=True)
class Spline(Estimator):
    """An average of smooth CDFs, weighted by a penalised likelihood."""

    title = "Average of monotone splines"
    default_rates = "posterior"

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        """Average the splines of `spline_candidates`, weighted by their criteria.

        Candidate k has the criterion C = D + 3 d + 1.5 e + handicap, for its deviance
        D, its dimension d, and the number e of those coefficients that are not held at
        0. Its weight is proportional to exp(-C / 2.7). Candidates with a jump get none
        unless one of them has the least C. Weights below 0.0001 are set to 0, the rest
        rescaled to add up to 1, and the estimate is the weighted mean of the
        candidates' F.

        Source: the package's own; docs/mathematics/smooth.md.
        """
        candidates = spline_candidates(sample)
        table = criterion_columns(
            [_description(candidate) for candidate in candidates],
            [candidate.dimension for candidate in candidates],
            [candidate.deviance for candidate in candidates],
            [candidate.penalty for candidate in candidates],
        )
        weights = softmax(
            np.where(
                eligible(candidates),
                -np.array(table["criterion"]) / _TEMPERATURE,
                -np.inf,
            )
        )
        weights[weights < _SMALLEST_WEIGHT] = 0
        weights /= weights.sum()
        table["label"] = [_label(candidate) for candidate in candidates]
        table["weight"] = weights.tolist()
        used = np.flatnonzero(weights)
        best = table["selected"].index(True)
        dimension = float(weights @ table["dim"])
        return Fit(
            curve=AverageCurve(
                tuple(candidates[row].model.curve for row in used), weights[used]
            ),
            names=table["label"],
            parameters=weights,
            dimension=dimension,
            table=table,
            details={
                "Splines averaged": (
                    f"{len(used)} of {len(candidates)} (mean dimension {dimension:.1f})"
                ),
                "Largest weight": f"{weights[best]:.2f}, for {table['label'][best]}",
            },
            account=(
                "The distribution function was estimated by a weighted average of"
                f" monotone splines: {len(candidates)} candidates on several scales"
                f" were fitted by penalised {maximum_likelihood(survey)} and weighted"
                " by a penalised deviance. The method"
                " extends the penalised model selection of Brunel and Comte (2009) and"
                " is specific to this software."
            ),
        )
