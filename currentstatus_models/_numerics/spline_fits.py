"""Penalised likelihood fits of linked splines to binned data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from .._sample.assay import Assay
from .._sample.sample import Sample
from .._tools.aliases import Floats, Integers
from .banded import band_products, banded_point
from .curves import LinkedSpline
from .links import LINKS
from .scoring import Likelihood, Maximum, Terms, fisher_scoring, maximise

# Imaginary subjects, spread like the real ones, whose F rises with the CDF of U. They
# keep fits finite under separation and steady in small samples.
_PRIOR_SUBJECTS = 2.0
# Keeps a rise finite where the statuses are separated.
_RIDGE = 0.003


def spline_bins(sample: Sample) -> Integers:
    """Where the bins start that splines are fitted on; they narrow as n grows."""
    return sample.class_bins(int(np.clip(6 * sample.size ** (1 / 3), 160, 1200)))


@dataclass(frozen=True, eq=False)
class SplineModel:
    """A curve whose coefficients are to be fitted, except the one at index `fixed`."""

    curve: LinkedSpline
    fixed: int | None = None

    @property
    def kind(self) -> tuple[str, float] | None:
        """What models must share to be fitted together; None if they are banded."""
        curve = self.curve
        return (curve.link, curve.ceiling) if curve.space.has_ramp else None

    def likelihood(self, assay: Assay, *, bounded: bool = True) -> Likelihood:
        """A ceiling on F acts just as a lower sensitivity does."""
        if lost := assay.youden * (1 - self.curve.ceiling):
            assay = replace(assay, sensitivity=assay.sensitivity - lost)
        return Likelihood(self.curve.link, assay, bounded)

    def design(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The free coefficients' design, the offset, and the fixed coefficients."""
        return self.split(self.curve.space.design(times))

    def split(self, design: Floats) -> tuple[Floats, Floats, Floats]:
        held = np.zeros(len(design))
        if self.fixed is None:
            return design, np.zeros(design.shape[1]), held
        held[self.fixed] = self.curve.coefficients[self.fixed]
        free = np.arange(len(design)) != self.fixed
        return design * free[:, None], held @ design, held

    def gradient(self, times: Floats) -> Floats:
        """The derivatives of F in the free coefficients, as (columns, times)."""
        curve = self.curve
        predictor = curve.space.evaluate(curve.coefficients, times)
        density = LINKS[curve.link].evaluate(predictor)[2]
        return curve.ceiling * density * self.design(times)[0]


def mean_cdf(bins: Sample, first: int = 0) -> float:
    """The mean of F over the subjects from index `first` on, kept off 0 and 1."""
    proportion = (bins.events[first:].sum() + 0.5) / (bins.trials[first:].sum() + 1)
    edge = 0.5 / (bins.size + 1)
    return float(np.clip(bins.assay.invert(proportion), edge, 1 - edge))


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


def _padded(arrays: Sequence[Floats]) -> Floats:
    padded = np.zeros((len(arrays), *max(array.shape for array in arrays)))
    for row, array in zip(padded, arrays, strict=True):
        row[: len(array)] = array
    return padded


def refit(
    model: SplineModel,
    bins: Sample,
    events: Floats,
    trials: Floats,
    *,
    shrink: bool,
    tolerance: float,
) -> Floats:
    """Fit one model to each row of counts."""
    owners = np.zeros(len(events), dtype=int)
    return fit_together(
        [model], owners, bins, events, trials, shrink, tolerance
    ).coefficients


def fit_together(
    models: Sequence[SplineModel],
    owners: Integers,
    bins: Sample,
    events: Floats,
    trials: Floats,
    shrink: bool,
    tolerance: float,
) -> Maximum:
    """Fit to each row of counts the model that the sorted `owners` give it.

    The models are of one `kind`, and their coefficients are padded to one width.
    `shrink` adds the prior and the ridge.
    """
    # Models on different links have the same spaces.
    basis = cache(lambda space: space.design(bins.times))
    parts = (model.split(basis(model.curve.space)) for model in models)
    designs, offsets, fixed = zip(*parts, strict=True)
    held = _padded(fixed)
    start = (_padded([model.curve.coefficients for model in models]) - held)[owners]
    if shrink:
        events, trials = with_prior(bins, events, trials)
    likelihoods = [model.likelihood(bins.assay, bounded=shrink) for model in models]
    ridge = np.append(1e-8, np.full(held.shape[1] - 1, _RIDGE if shrink else 1e-8))
    shape = len(owners), len(bins.times)
    counts = [np.broadcast_to(part, shape) for part in (events, trials)]
    if models[0].kind is None and (len(models) > 1 or len(ridge) > 2):
        found = _fit_banded(
            likelihoods, designs, offsets, owners, counts, start, ridge, tolerance
        )
    else:
        rows = owners if len(models) > 1 else 0
        found = fisher_scoring(
            likelihoods[0],
            _padded(designs)[rows],
            events,
            trials,
            start,
            ridge=np.diag(ridge),
            offset=np.array(offsets)[rows],
            tolerance=tolerance,
        )
    return replace(found, coefficients=found.coefficients + held[owners])


def _fit_banded(
    likelihoods: list[Likelihood],
    designs: Sequence[Floats],
    offsets: Sequence[Floats],
    owners: Integers,
    counts: Sequence[Floats],
    start: Floats,
    ridge: Floats,
    tolerance: float,
) -> Maximum:
    """The steps of `fisher_scoring`, whose dense systems take twice as long."""
    products = [band_products(design).T for design in designs]
    kinds = [likelihoods.index(likelihood) for likelihood in likelihoods]
    # A fixed constant has no design, and an immense curvature keeps it in place.
    stiffness = np.array([0 if design[0, 0] else 1e30 for design in designs])

    def derivatives(active: Integers, point: Floats) -> Terms:
        total, gradient = np.empty(len(point)), np.zeros_like(point)
        bands = np.zeros((len(point), 3 * len(ridge)))
        edges = np.searchsorted(owners[active], np.arange(len(designs) + 1)).tolist()
        runs = [(row, low, high) for row, (low, high) in enumerate(pairwise(edges))]
        filled = (run for run in runs if run[1] < run[2])
        # Neighbours on one link go together, while they fit the processor's cache.
        for _, together in groupby(filled, lambda run: (kinds[run[0]], run[1] // 50)):
            near = list(together)
            terms, first, last = likelihoods[near[0][0]].terms, near[0][1], near[-1][2]
            predictors = [
                point[low:high, : len(designs[row])] @ designs[row] + offsets[row]
                for row, low, high in near
            ]
            events, trials = (part[active[first:last]] for part in counts)
            total[first:last], score, weight = terms(
                np.concatenate(predictors), events, trials
            )
            for row, low, high in near:
                part, width = slice(low - first, high - first), len(designs[row])
                gradient[low:high, :width] = score[part] @ designs[row].T
                bands[low:high, : 3 * width] = weight[part] @ products[row]
        return total - point**2 @ ridge / 2, gradient - ridge * point, bands

    def step(moved: Integers, bands: Floats, gradient: Floats, point: Floats) -> Floats:
        bands = bands.reshape(len(moved), -1, 3).transpose(2, 0, 1).copy()
        damping = 1e-11 * (bands.sum(axis=2).T @ [1, 2, 2] + ridge[-1]) + 1e-12
        bands[0, :, 0] += stiffness[owners[moved]]
        return banded_point(bands, ridge + np.abs(damping)[:, None], gradient, point)

    return maximise(derivatives, step, start, tolerance)
