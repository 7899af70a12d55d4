"""The collection of monotone splines behind the spline average and the bootstrap."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from .._numerics.curves import LinearCurve, LinkedSpline
from .._numerics.links import LINKS
from .._numerics.scoring import gram
from .._numerics.spline_fits import (
    SplineModel,
    fit_together,
    mean_cdf,
    spline_bins,
    with_prior,
)
from .._numerics.splines import Axis, SplineSpace, ramp, spline_spaces
from .._sample.sample import Sample

# F at the start of the support, for the candidates that start from nothing.
_START = 0.01


@dataclass(frozen=True)
class Family:
    """Splines on one scale. `handicap` is added to their criterion.

    A family `from_zero` fixes F at the start of the support, which saves a parameter
    when examinations begin before the events do.
    """

    name: str
    link: str
    handicap: float
    logarithmic: bool = False
    from_zero: bool = False


# The handicaps were tuned by simulation; see docs/mathematics/smooth.md.
FAMILIES = (
    Family("identity", "identity", 8),
    Family("cumulative hazard", "hazard", 0),
    Family("probit", "probit", 3),
    Family("probit, log time", "probit", 3, logarithmic=True),
    Family("cloglog, log time", "cloglog", 4, logarithmic=True),
    Family("identity from 0", "identity", 2, from_zero=True),
    Family(
        "identity from 0, log time", "identity", 6, logarithmic=True, from_zero=True
    ),
    Family("cumulative hazard from 0", "hazard", 7, from_zero=True),
)
PLATEAU = Family("plateau", "hazard", 1, from_zero=True)
WAVE = Family("identity with a wave", "identity", 10)
JUMP = Family("identity with a jump", "identity", 11)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted spline. `deviance` is minus twice its penalised log-likelihood."""

    family: Family
    model: SplineModel
    deviance: float

    @property
    def dimension(self) -> int:
        curve = self.model.curve
        return curve.space.dimension - self.family.from_zero + (curve.ceiling < 1)

    @property
    def penalty(self) -> float:
        # A coefficient held at 0 by monotonicity adds less variance than a free one.
        free = self.dimension - int((self.model.curve.coefficients[1:] == 0).sum())
        return 3 * self.dimension + 1.5 * free + self.family.handicap

    @property
    def criterion(self) -> float:
        return self.deviance + self.penalty


def spline_candidates(sample: Sample) -> list[Candidate]:
    """Fit the whole collection, once for each sample."""
    return sample.memo.get("splines", lambda: _fit_collection(sample))


def eligible(candidates: list[Candidate]) -> list[bool]:
    """Jumps count only if one is best, as a trace of one spikes the density."""
    jumps = min(candidates, key=lambda candidate: candidate.criterion).family is JUMP
    return [jumps or candidate.family is not JUMP for candidate in candidates]


def _fit_collection(sample: Sample) -> list[Candidate]:
    bins = sample.pool(spline_bins(sample))
    rough = _rough_cdf(bins)
    spaces = {
        False: spline_spaces(sample, Axis.linear(sample)),
        True: spline_spaces(sample, Axis.logarithmic(sample)),
    }
    planned = [
        (family, _initial(family, space, rough))
        for family in FAMILIES
        for space in spaces[family.logarithmic][: 4 if family.from_zero else None]
    ]
    late = mean_cdf(bins, int(bins.rank(np.array(0.7))))
    planned += [
        (PLATEAU, _initial(PLATEAU, spaces[False][0], rough, ceiling))
        for ceiling in (late, late + 0.3 * (1 - late))
    ]
    smooth = _fit(planned, bins)
    bases = [
        candidate.model for candidate in smooth if candidate.family is FAMILIES[0]
    ][:3:2]
    sharp = [
        (family, model)
        for base in bases
        for family, reach, count in [(JUMP, 0.0, 3), (WAVE, 0.15, 2)]
        for model in _add_ramps(base, bins, reach, count)
    ]
    return smooth + _fit(sharp, bins)


def _rough_cdf(bins: Sample) -> LinearCurve:
    """A coarse monotone curve strictly inside (0, 1), for starting values."""
    coarse = bins.pool(bins.bin_starts(8, 0))
    proportions = isotonic_regression(
        (coarse.events + 0.5) / (coarse.trials + 1), weights=coarse.trials
    ).x
    mean = mean_cdf(bins)
    return LinearCurve(
        coarse.times,
        np.clip(bins.assay.invert(proportions), mean / 20, 1 - (1 - mean) / 20),
    )


def _initial(
    family: Family, space: SplineSpace, rough: LinearCurve, ceiling: float = 1.0
) -> SplineModel:
    values = rough(space.axis.times(space.centres))
    if family.from_zero:
        values[0] = _START
    rises = LINKS[family.link].predictor(np.maximum.accumulate(values))
    rises[1:] -= rises[:-1]
    curve = LinkedSpline(family.link, space, rises, ceiling)
    return SplineModel(curve, 0 if family.from_zero else None)


def _fit(planned: list[tuple[Family, SplineModel]], bins: Sample) -> list[Candidate]:
    fitted, counts = {}, (bins.events, bins.trials)
    for kind in {model.kind for _, model in planned}:
        rows = [row for row, (_, model) in enumerate(planned) if model.kind == kind]
        models = [planned[row][1] for row in rows]
        found = fit_together(models, np.arange(len(rows)), bins, *counts, True, 0.005)
        for place, (row, model) in enumerate(zip(rows, models, strict=True)):
            coefficients = found.coefficients[place, : model.curve.space.dimension]
            curve = replace(model.curve, coefficients=coefficients)
            deviance = -2 * float(found.objective[place])
            moved = SplineModel(curve, model.fixed)
            fitted[row] = Candidate(planned[row][0], moved, deviance)
    return [fitted[row] for row in range(len(planned))]


def _add_ramps(
    base: SplineModel, bins: Sample, reach: float, count: int
) -> list[SplineModel]:
    """Extend a fit by a rise at the jumps of the NPMLE with the best score test.

    The rise spans the share `reach` of the subjects on each side.
    """
    space, jumps = base.curve.space, bins.level_starts[1:]
    if not len(jumps) or space.dimension >= len(bins.times):
        return []
    position, design = space.axis(bins.times), space.design(bins.times)
    middle = bins.examined[jumps] / bins.size
    first = np.minimum(bins.rank(middle - reach), jumps - 1)
    last = np.maximum(bins.rank(middle + reach), jumps)
    ends = position[np.unique(np.column_stack([first, last]), axis=0)]
    ends = ends[ends[:, 1] > ends[:, 0]]
    rises = ramp(position, ends[:, :1], ends[:, 1:])
    _, score, weight = base.likelihood(bins.assay).terms(
        base.curve.coefficients @ design, *with_prior(bins, bins.events, bins.trials)
    )
    overlap = (rises * weight) @ design.T
    explained = (
        overlap @ np.linalg.pinv(gram(design, weight), hermitian=True) * overlap
    ).sum(axis=1)
    statistic = rises @ score / np.sqrt(np.maximum(rises**2 @ weight - explained, 1e-6))
    coefficients = np.append(base.curve.coefficients, 0)
    return [
        SplineModel(
            replace(
                base.curve,
                space=replace(space, ramp=ends[row]),
                coefficients=coefficients,
            )
        )
        for row in np.argsort(-statistic.round(6), kind="stable")[:count]
    ]
