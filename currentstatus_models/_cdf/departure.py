"""Where a piecewise fit departs clearly from the smooth curve."""

from dataclasses import dataclass

import numpy as np

from .._estimators.bayes import Bayes
from .._inference.draws import PercentileIntervals
from .._numerics.curves import Curve
from .._sample.sample import Sample
from .._tools.aliases import Floats

# A departure shows in a plot if it is this proportion of the curve's rise,
_VISIBLE = 0.035
# and matters if it is this proportion of the width of the 95% band: 1.25 standard
# errors.
_CLEAR = 0.32


@dataclass(frozen=True, eq=False)
class Departure:
    """The `smooth` curve, and the `time` at which a fit lies furthest from it."""

    smooth: Curve
    time: float
    distance: float


def find_departure(
    curve: Curve, nodes: Floats, sample: Sample, spread: PercentileIntervals
) -> Departure | None:
    smooth = Bayes().fit(sample).curve
    times = np.unique(np.clip(nodes, sample.times[0], sample.times[-1]))
    values = smooth(times)
    distances = np.abs(curve(times) - values)
    lower, upper = spread.limits(0.05, False)
    clear = distances > _CLEAR * (upper(times) - lower(times))
    clear &= distances > _VISIBLE * np.ptp(values)
    if not clear.any():
        return None
    worst = np.argmax(distances * clear)
    return Departure(smooth, float(times[worst]), float(distances[worst]))
