"""Straight lines across the cell edges that fall where nobody was examined."""

from dataclasses import dataclass

import numpy as np

from .._sample.sample import Sample
from .._tools.aliases import Floats
from .curves import Curve

# Narrower gaps than these, as proportions of a cell and of the support, are left alone:
# the data place a jump in them well enough.
_SHARE_OF_CELL = 0.25
_SHARE_OF_GROUPED_SUPPORT = 0.005


@dataclass(frozen=True, eq=False)
class GapInterpolatedCurve(Curve):
    """A curve that is replaced by its chord from each of `starts` to its end."""

    curve: Curve
    starts: Floats
    ends: Floats

    def __call__(self, times: Floats) -> Floats:
        values = np.array(self.curve(times))
        gap = np.maximum(np.searchsorted(self.starts, times) - 1, 0)
        inside = (times > self.starts[gap]) & (times < self.ends[gap])
        piers = np.union1d(self.starts, self.ends)
        values[inside] = np.interp(times[inside], piers, self.curve(piers))
        return values

    def breaks(self) -> Floats:
        return np.union1d(self.curve.breaks(), np.append(self.starts, self.ends))


def interpolation_edges(curve: Curve, edges: Floats, sample: Sample) -> Curve:
    """Join the values at the two observed times around each cell edge.

    An edge's place between them is an accident of the grid. A jump there would put
    every quantile of a yearly table up to half a year out.
    """
    times, length = sample.times, sample.support.length
    after = np.unique(np.searchsorted(times, edges))
    after = after[(after > 0) & (after < len(times))]
    narrowest = _SHARE_OF_CELL * length / (len(edges) + 1)
    if sample.size >= 2 * len(times):
        narrowest = min(narrowest, _SHARE_OF_GROUPED_SUPPORT * length)
    # The allowance keeps a change of unit from tipping a gap of just that width.
    after = after[times[after] - times[after - 1] > narrowest * (1 - 1e-6)]
    if not len(after):
        return curve
    return GapInterpolatedCurve(curve, times[after - 1], times[after])
