"""Draws that carry the uncertainty of a test's sensitivity and specificity."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from .._sample.assay import Assay
from .._sample.sample import Sample
from .._tools.aliases import Floats
from .draws import Derived, Draws, Reordered
from .workers import Resampling

# A distribution is refitted under each pair of rates, so replicates share this many
# pairs.
_FAMILY_RATES = 200


@dataclass(frozen=True, eq=False)
class Corrected(Derived):
    """Each draw's probability of a positive result, read as F under rates of its own.

    The values can leave [0, 1]. Clipped, they would hide a difference or a rise among
    probabilities that are all below a draw's rate of false positives.
    """

    offsets: Floats
    slopes: Floats
    zero_until: float | None

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        slopes = self.slopes[:, None]
        if which == "pdf":
            return slopes * self.draws.values(times, which)
        cdf = self.offsets[:, None] + slopes * self.draws.values(times)
        if self.zero_until is not None:
            cdf[:, times <= self.zero_until] = 0
        if which == "hazard":
            # Where a draw leaves nobody without the event, nothing bounds the hazard.
            unbounded = np.full(cdf.shape, np.inf)
            density = self.values(times, "pdf")
            return np.asarray(np.divide(density, 1 - cdf, unbounded, where=cdf < 1))
        if which == "log_sf":
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(1 - cdf, 0))
        return cdf if which == "cdf" else 1 - cdf

    def for_rates(self) -> Draws:
        draws = self.draws.for_rates()
        kept = slice(draws.count)
        return replace(
            self, draws=draws, offsets=self.offsets[kept], slopes=self.slopes[kept]
        )


def as_recorded(sample: Sample) -> Sample:
    """The sample to draw from: with estimated rates, that of the results themselves."""
    return replace(sample, assay=Assay()) if sample.assay.uncertain else sample


def _rates(assay: Assay, resampling: Resampling, count: int) -> Floats:
    """They depend on the seed and the counts alone, so all groups share them."""
    key = [part for counts in assay.counts for part in counts or (0, 0)]
    return assay.draw(resampling.generator(7, *key), count)


def with_validation(
    draws: Draws,
    assay: Assay,
    resampling: Resampling,
    zero_until: float | None = None,
    *,
    false_positives: Floats | None = None,
) -> Draws:
    """Draws of F, from `draws` of the probability P of a positive result.

    Each draw gets its own sensitivity se and specificity sp from `Assay.draw`, and

        F = (P + sp - 1) / max(se + sp - 1, 0.01),

    which is not clipped, and is 0 up to any `zero_until`. Draws that come with their
    own `false_positives` have 1 less those as sp. Known rates leave the draws as they
    are.

    Source: Rogan and Gladen (1978); docs/mathematics/designs.md.
    """
    if not assay.uncertain:
        return draws
    sensitivity, specificity = _rates(assay, resampling, draws.count)
    if false_positives is not None:
        specificity = 1 - false_positives
    youden = np.maximum(sensitivity + specificity - 1, 0.01)
    offsets = (specificity - 1) / youden
    return Corrected(draws, offsets, 1 / youden, zero_until)


def with_sensitivity(
    draws: Draws, assay: Assay, resampling: Resampling, zero_until: float
) -> Draws:
    """Draws of F, from those under the known specificity and a sensitivity of 1."""
    sensitivity = _rates(assay, resampling, draws.count)[0]
    slopes = assay.specificity / np.maximum(sensitivity + assay.specificity - 1, 0.01)
    return Corrected(draws, np.zeros(draws.count), slopes, zero_until)


def family_assays(assay: Assay, resampling: Resampling) -> list[Assay]:
    """Replicate r of a family is fitted under the one at r modulo their number."""
    if not assay.uncertain:
        return [assay]
    rates = _rates(assay, resampling, min(resampling.reps, _FAMILY_RATES))
    return [Assay(*pair) for pair in rates.T]


def own_generator(sample: Sample, resampling: Resampling) -> np.random.Generator:
    """A stream that differs between samples, even under one seed."""
    pooled = sample.binned(20)
    key = zlib.crc32(np.rint([pooled.events, pooled.trials]).astype("<i8").tobytes())
    return resampling.generator(8, resampling.stream, key)


def shuffled(draws: Draws, sample: Sample, resampling: Resampling) -> Draws:
    """Draws come sorted by model, and would otherwise pair like with like."""
    return Reordered(draws, own_generator(sample, resampling).permutation(draws.count))
