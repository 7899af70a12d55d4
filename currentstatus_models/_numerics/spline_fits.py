"""Penalised likelihood fits of linked splines to binned data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._sample.assay import Assay
from .._sample.sample import Sample
from .._tools.aliases import Floats, Integers
from .curves import LinkedSpline
from .links import LINKS
from .scoring import Likelihood, Maximum, maximise

# Imaginary subjects, spread like the real ones, whose F rises with the CDF of U. They
# keep fits finite under separation and steady in small samples.
_PRIOR_SUBJECTS = 2.0
_RIDGE = 0.003


def spline_bins(sample: Sample) -> Integers:
    """Where the bins start that splines are fitted on; they narrow as n grows."""
    return sample.class_bins(int(np.clip(6 * sample.size ** (1 / 3), 160, 1200)))


@dataclass(frozen=True, eq=False)
class SplineModel:
    """A curve whose coefficients are to be fitted, except the one at index `fixed`."""

    curve: LinkedSpline
    fixed: int | None = None

    def likelihood(self, assay: Assay, *, bounded: bool = True) -> Likelihood:
        """A ceiling on F acts just as a lower sensitivity does."""
        lost = assay.youden * (1 - self.curve.ceiling)
        capped = replace(assay, sensitivity=assay.sensitivity - lost)
        return Likelihood(self.curve.link, capped, bounded)

    def design(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The free coefficients' design, the offset, and the fixed coefficients."""
        design = self.curve.space.design(times)
        held = np.zeros(len(design))
        if self.fixed is None:
            return design, np.zeros(len(times)), held
        held[self.fixed] = self.curve.coefficients[self.fixed]
        offset = held @ design
        design[self.fixed] = 0
        return design, offset, held

    def gradient(self, times: Floats) -> Floats:
        """The derivatives of F in the free coefficients, as (columns, times)."""
        curve = self.curve
        predictor = curve.space.evaluate(curve.coefficients, times)
        density = LINKS[curve.link].evaluate(predictor)[2]
        return curve.ceiling * density * self.design(times)[0]


def mean_cdf(bins: Sample, first: int = 0) -> float:
    """The mean of F over the subjects from index `first` on, kept off 0 and 1."""
    share = (bins.events[first:].sum() + 0.5) / (bins.trials[first:].sum() + 1)
    edge = 0.5 / (bins.size + 1)
    return float(np.clip(bins.assay.invert(share), edge, 1 - edge))


def with_prior(bins: Sample, events: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Add the imaginary subjects to counts on these bins."""
    extra = _PRIOR_SUBJECTS * bins.trials / bins.size
    ranks = (bins.examined[1:] - bins.trials / 2) / bins.size
    # Where events are rare, or nearly universal, a full rise would swamp the data.
    mean = mean_cdf(bins)
    bottom, top = max(0, 1 - 3 * (1 - mean)), min(1, 3 * mean)
    return (
        events + extra * bins.assay.positive(bottom + (top - bottom) * ranks),
        trials + extra,
    )


def _ridge(size: int, strength: float) -> Floats:
    return np.diag(np.append(1e-8, np.full(size - 1, strength)))


def fit_together(
    models: Sequence[SplineModel], bins: Sample
) -> tuple[list[SplineModel], Maximum]:
    """Fit models that share a link and a ceiling to the same data, in one batch."""
    widths = [model.curve.space.dimension for model in models]
    design = np.zeros((len(models), max(widths), len(bins.times)))
    offset = np.zeros((len(models), len(bins.times)))
    start, held = np.zeros((2, len(models), max(widths)))
    for row, (model, width) in enumerate(zip(models, widths, strict=True)):
        design[row, :width], offset[row], held[row, :width] = model.design(bins.times)
        start[row, :width] = model.curve.coefficients
    found = maximise(
        models[0].likelihood(bins.assay),
        design,
        *with_prior(bins, bins.events, bins.trials),
        start - held,
        ridge=_ridge(max(widths), _RIDGE),
        offset=offset,
        tolerance=0.005,
    )
    fitted = [
        replace(model, curve=replace(model.curve, coefficients=coefficients[:width]))
        for model, width, coefficients in zip(
            models, widths, found.coefficients + held, strict=True
        )
    ]
    return fitted, found


def refit(
    model: SplineModel,
    bins: Sample,
    events: Floats,
    trials: Floats,
    *,
    shrink: bool,
    tolerance: float = 0.05,
) -> Floats:
    """Fit one model to each row of counts; `shrink` adds the prior and the ridge."""
    design, offset, held = model.design(bins.times)
    if shrink:
        events, trials = with_prior(bins, events, trials)
    found = maximise(
        model.likelihood(bins.assay, bounded=shrink),
        design,
        events,
        trials,
        np.tile(model.curve.coefficients - held, (len(events), 1)),
        ridge=_ridge(len(design), _RIDGE if shrink else 1e-8),
        offset=offset,
        tolerance=tolerance,
    )
    return found.coefficients + held
