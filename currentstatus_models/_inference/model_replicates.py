"""Bootstrap replicates of a curve that a likelihood with any parameters gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Protocol

import numpy as np

from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import maximise
from .._numerics.curves import LinkedSpline, SmoothCurve
from .._numerics.spline_fits import SplineModel, spline_bins
from .._numerics.splines import Axis, SplineSpace
from .._sample.sample import Sample
from .._tools.aliases import Floats, Integers
from .bootstrap import Chunk, Plan, numbers_in
from .draws import Draws, Reordered
from .validation import family_assays
from .workers import Resampling

_TOLERANCE = 1e-3
_ITERATIONS = 30


class CurveModel(Protocol):
    """A model of one curve, at its estimate `theta`."""

    @property
    def theta(self) -> Floats: ...

    def on(self, times: Floats, events: Floats, trials: Floats) -> LogLikelihood: ...

    def curve(self, theta: Floats) -> SmoothCurve: ...


@dataclass(frozen=True, eq=False)
class ModelReplicates(Draws):
    """A `curve` that has a row for each of `size` replicates."""

    curve: SmoothCurve
    size: int

    @property
    def count(self) -> int:
        return self.size

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        return self.curve.read(which, times)

    def each(self, function: Callable[[Any], Floats]) -> Floats:
        return function(self.curve)


@dataclass(frozen=True, eq=False)
class ModelPlan(Plan):
    """Each replicate is fitted from the estimate of the `model`."""

    model: CurveModel

    @classmethod
    def around(
        cls, model: CurveModel, sample: Sample, resampling: Resampling
    ) -> ModelPlan:
        # Only its bins and its batches depend on this line.
        axis = Axis.linear(sample)
        line = SplineModel(LinkedSpline("logit", SplineSpace(axis), np.ones(2)))
        starts = np.union1d(
            spline_bins(sample), np.searchsorted(sample.times[:-1], [0], "right")
        )
        assays = family_assays(sample.assay, resampling)
        usable = np.ones(len(starts))
        return cls(
            [line],
            np.ones(1),
            starts,
            sample.pool(starts),
            usable,
            True,
            assays,
            sample.assay,
            model,
        )

    def cdf(self, model: int) -> Floats:
        return self.model.curve(self.model.theta)(self.bins.times)

    def _fitted(
        self,
        owners: Integers,
        models: list[SplineModel],
        bins: Sample,
        events: Floats,
        trials: Floats,
    ) -> Floats:
        likelihood = self.model.on(
            bins.times, events, np.broadcast_to(trials, events.shape)
        )
        starts = np.tile(self.model.theta, (len(events), 1))
        likelihood = replace(likelihood, assay=bins.assay, survey=None)
        return maximise(likelihood, starts, _TOLERANCE, _ITERATIONS).theta

    def _width(self, models: list[SplineModel]) -> int:
        return len(self.model.theta)

    def collect(
        self, batches: list[list[Chunk]], fitted: list[list[Floats]]
    ) -> Reordered:
        theta = np.vstack(list(chain(*fitted)))
        order = np.argsort(numbers_in(list(chain(*batches))))
        return Reordered(ModelReplicates(self.model.curve(theta), len(theta)), order)
