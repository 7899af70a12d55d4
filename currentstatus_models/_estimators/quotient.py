"""The quotient estimator: (2.4) to (2.7) and Theorem 3.2 of Brunel and Comte."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.curves import CorrectedCurve, Curve, LinearCurve
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from ..bases._base import largest_dimension, project, title
from ..exceptions import CurrentStatusWarning, GroupedTimesWarning
from .base import Fit
from .selection import AdaptiveEstimator, as_cdf, choose, describe, require_candidates

_TARGETS = ("psi", "g")
# On the unit interval g averages 1, so anything below this is rounding.
_SMALLEST_DENSITY = 1e-9


@dataclass(frozen=True, eq=False)
class QuotientCurve(Curve):
    """psi / g, kept in [0, 1]; `bridge` stands in where g is not positive."""

    psi: Curve
    g: Curve
    bridge: Curve

    def __call__(self, times: Floats) -> Floats:
        density = self.g(times)
        ratio = np.divide(
            self.psi(times),
            density,
            out=self.bridge(times),
            where=density > _SMALLEST_DENSITY,
        )
        return np.clip(ratio, 0, 1)

    def breaks(self) -> Floats:
        return np.union1d(self.psi.breaks(), self.g.breaks())

    def near_poles(self, times: Floats) -> Floats:
        density = self.g(times)
        if density.min() > 1e-3 * density.max():
            return np.empty(0)
        size = np.pad(
            np.abs(density).clip(_SMALLEST_DENSITY), 1, constant_values=np.inf
        )
        sides = np.sort([size[:-2], size[2:]], axis=0)
        dips = np.flatnonzero((size[1:-1] <= sides[0]) & (size[1:-1] < sides[1]))
        ends = np.pad(times, 1, mode="edge")
        left, right, found = ends[dips], ends[dips + 2], []
        rows = np.arange(len(dips))
        for _ in range(8):
            points = np.linspace(left, right, 33, axis=1)
            found.append(points.ravel())
            least = np.abs(self.g(found[-1])).reshape(points.shape).argmin(axis=1)
            left, right = points[rows, np.clip([least - 1, least + 1], 0, 32)]
        return np.concatenate(found)

    def cell_edges(self) -> Floats:
        return np.union1d(self.psi.cell_edges(), self.g.cell_edges())


def _divide(psi: Curve, g: Curve, sample: Sample) -> QuotientCurve:
    times = np.append(sample.grid(1024), sample.times[np.argmax(g(sample.times))])
    times = np.unique(times[g(times) > _SMALLEST_DENSITY])
    return QuotientCurve(
        psi, g, LinearCurve(times, np.clip(psi(times) / g(times), 0, 1))
    )


@dataclass(frozen=True)
class Quotient(AdaptiveEstimator):
    """The ratio of two adaptive projection estimates of densities."""

    # From examples/studies/calibration.py.
    kappa: float = 2.0

    title = "Adaptive quotient"

    def _forced(self) -> dict[str, Any]:
        """`select` is one label for both, a (target, label) row, or a dict."""
        if isinstance(self.select, Mapping):
            forced = dict(self.select)
        elif isinstance(self.select, tuple) and len(self.select) == 2:
            forced = {self.select[0]: self.select[1]}
        else:
            forced = dict.fromkeys(_TARGETS, self.select)
        return {
            checks.choice("The target in select", key, _TARGETS): label
            for key, label in forced.items()
        }

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        """Estimate F as psi / g, clipped to [0, 1].

        Here g is the density of the n examination times U_i on the support mapped to
        [0, 1], and psi = F g. For an orthonormal basis f_j of a candidate space m and
        statuses d_i, the projection estimates are sum(a_j f_j), with

            a_j = sum(f_j(U_i)) / n for g,    a_j = sum(d_i f_j(U_i)) / n for psi.

        Each takes the space that minimises -sum(a_j^2) + kappa * s * shape(m) / n,
        where s is 1 for g and the proportion of events for psi, and the shape is as in
        `LeastSquares.fit`. Where the estimate of g is not positive, the ratio is
        interpolated linearly. Under an imperfect test it is mapped to F by
        `Assay.correct`. With `monotone`, times that nearly tie are pooled first, and
        the ratio goes through `as_cdf`.

        Source: Brunel and Comte (2009), (2.4) to (2.7) and Theorem 3.2;
        docs/mathematics/estimators.md.
        """
        basis, forced = self.collection(), self._forced()
        sample = sample.classes if self.monotone else sample
        # Tied times have no density: finer spaces would only chase their spikes.
        largest = largest_dimension(basis, sample, per_time=0.25)
        parts = {}
        names = []
        parameters = []
        dimensions = []
        details = {"Basis": title(basis)}
        table: dict[str, list[Any]] = {}
        for target, counts, proportion in [
            ("psi", sample.events, sample.proportion),
            ("g", sample.trials, 1.0),
        ]:
            candidates = require_candidates(
                project(basis, sample, counts / sample.size, largest), largest
            )
            chosen, rows = choose(
                candidates, self.kappa * proportion / sample.size, forced.get(target)
            )
            parts[target], coefficients = chosen.solve()
            names += [f"{target}{index}" for index in range(len(coefficients))]
            parameters.append(coefficients)
            dimensions.append(chosen.dimension)
            details[f"Model for {target}"] = describe(rows, forced.get(target))
            for key, column in {"target": [target] * len(candidates), **rows}.items():
                table.setdefault(key, []).extend(column)
        raw = _divide(parts["psi"], parts["g"], sample)
        curve: Curve = CorrectedCurve(raw, sample.assay, clip=True)
        projection = ""
        if self.monotone:
            curve, projection = as_cdf(raw, sample)
        return Fit(
            curve=curve,
            names=names,
            parameters=np.concatenate(parameters),
            dimension=max(dimensions),
            table=table,
            details={
                **details,
                "Penalty": f"kappa = {self.kappa:g}",
                "Monotone": "yes" if self.monotone else "no (raw fit)",
            },
            account=(
                "The distribution function was estimated by the quotient estimator of"
                " Brunel and Comte (2009): the ratio of projection estimates, on"
                f" {title(basis)}, of the sub-density of the examination times of"
                f" subjects with the event, with {details['Model for psi']}, and the"
                f" density of all examination times, with {details['Model for g']}. The"
                f" penalty constant was kappa = {self.kappa:g}." + projection
            ),
            parts=parts,
            warnings=_grouped_times(sample),
        )


def _grouped_times(sample: Sample) -> tuple[CurrentStatusWarning, ...]:
    """Warn if the subjects are, in effect, at few times that many of them share."""
    effective_times = sample.size**2 / (sample.trials @ sample.trials)
    if effective_times > min(sample.size / 3, 100):
        return ()
    caution = GroupedTimesWarning(
        "The quotient estimator needs examination times that have a density, but these"
        f" are grouped or heaped ({len(sample.times):,} distinct values), so its curve"
        " can be far from the data.",
        "Use fit() or fit('bayes').",
    )
    return (caution,)
