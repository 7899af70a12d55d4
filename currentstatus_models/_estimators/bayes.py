"""The Bayesian average of smooth CDFs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, softmax

from .._numerics.integrated import MixtureCurve
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from ..exceptions import DataError, OptionError
from .base import Estimator, Fit, criterion_columns
from .bayes_modes import ROUGHNESS, candidates

# Tempering shares the weight more widely, as no one prior is the true one.
_TEMPERATURE = 1.5
# The roughest priors are for curves that need them, and for the intervals.
_LOG_PRIOR = np.array([0.0, 0.0, 0.0, -2.0])
# Lighter candidates cost time to evaluate and move the curve by less than this.
_SMALLEST_WEIGHT = 1e-4


def _check_origin(sample: Sample, survey: SurveyDesign | None, origin: float) -> None:
    if origin >= sample.times[-1]:
        raise OptionError(
            f"origin={origin:g} states that F is 0 up to then, so it must come before"
            f" the last examination, at {sample.times[-1]:g}."
        )
    early = sample.times <= origin
    events = sample.events[early].sum()
    subjects = sample.trials[early].sum()
    false_rate = sample.assay.most_false_positives
    # The probability of at least that many false positives.
    if events == 0 or betainc(events, subjects - events + 1, false_rate) > 0.001:
        return
    if survey is not None:
        counts = survey.counts * early[survey.position]
        events, subjects = counts @ survey.status, counts.sum()
    excuse = "a perfect test" if false_rate == 0 else "the test's specificity"
    raise DataError(
        f"origin={origin:g} states that nobody has the event by then, but {events:,.0f}"
        f" of the {subjects:,.0f} subjects examined by then have it, which {excuse}"
        " cannot explain. Choose an earlier origin or none, or give the specificity."
    )


@dataclass(frozen=True)
class Bayes(Estimator):
    """The posterior modes under several priors, weighted by their evidence."""

    origin: float | None = None

    title = "Bayesian average of smooth curves"
    default_bands = ("posterior", "posterior")
    default_rates = "posterior"

    def __post_init__(self) -> None:
        if self.origin is not None:
            checks.finite_number("origin", self.origin)

    @property
    def zero_until(self) -> float | None:
        return None if self.origin is None else float(self.origin)

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        """Average the posterior modes of F under several priors, by their evidence.

        `candidates` gives a mode for each prior and each of four roughnesses. Its score
        is `Modes.log_evidence`, plus the log of the prior's probability over its number
        of axes, less 2 for the highest roughness. Weights are proportional to exp(score
        / 1.5). Those below 0.0001 are set to 0, the rest rescaled to add up to 1, and
        the estimate is the weighted mean of the modes' F, each of which is
        `prior.curve(theta, roughness)`.

        Source: the package's own; docs/mathematics/smooth.md.
        """
        origin = self.zero_until
        if origin is not None:
            _check_origin(sample, survey, origin)
        fitted = candidates(sample, origin)
        evidence = np.array([modes.log_evidence for modes in fitted])
        scores = np.array([modes.scores(_LOG_PRIOR) for modes in fitted])
        weights = softmax(scores / _TEMPERATURE)
        weights[weights < _SMALLEST_WEIGHT] = 0
        weights /= weights.sum()
        descriptions = [
            {"scale": modes.prior.label, "roughness": float(roughness)}
            for modes in fitted
            for roughness in ROUGHNESS
        ]
        deviances = -2 * np.concatenate([modes.log_likelihood for modes in fitted])
        dimensions = np.concatenate([modes.dimensions for modes in fitted])
        penalties = -2 * scores.ravel() - deviances
        table = criterion_columns(
            descriptions, dimensions.tolist(), deviances, penalties
        )
        table["label"] = [
            f"{row['scale']}, roughness {row['roughness']}" for row in descriptions
        ]
        table["evidence"] = evidence.ravel().tolist()
        table["weight"] = weights.ravel().tolist()
        groups = tuple(
            modes.prior.curve(modes.theta[used], modes.roughness[used])
            for modes, used in zip(fitted, weights > 0, strict=True)
            if used.any()
        )
        dimension = float(weights.ravel() @ dimensions)
        best = table["selected"].index(True)
        details = {
            "Curves averaged": (
                f"{np.count_nonzero(weights)} of {weights.size} (mean dimension"
                f" {dimension:.1f})"
            ),
            "Largest weight": f"{weights.max():.2f}, for {table['label'][best]}",
        }
        account = (
            "The distribution function was estimated by a Bayesian average of smooth"
            f" rising curves. Under each of {weights.size} Gaussian priors, which"
            " differ in scale and roughness, we found the posterior mode, and weighted"
            " it by its tempered Laplace evidence. The method is specific to this"
            " software."
        )
        if survey is not None:
            account += (
                " The likelihood was scaled to the design's effective sample size."
            )
        if origin is not None:
            details["Origin"] = f"F is 0 up to {origin:g}"
            account += f" No event was taken to happen up to time {origin:g}."
        return Fit(
            curve=MixtureCurve(groups, weights[weights > 0]),
            names=table["label"],
            parameters=weights.ravel(),
            dimension=dimension,
            table=table,
            details=details,
            account=account,
        )
