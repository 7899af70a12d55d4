"""Stretches of time in which nobody was examined."""

from dataclasses import dataclass

import numpy as np

from .._tools.aliases import Floats
from .sample import Sample

# From the first figure to the second, a gap goes from closed to open. They were set by
# the coverage of unwidened intervals; see docs/mathematics/intervals.md.
# A gap's proportion of the range of the times,
_WIDE = (0.25, 0.3)
# or a smaller proportion together with the rise of F across it.
_MODERATE = (0.1, 0.25)
_STEEP = (0.4, 0.7)
# Before the first examination no other time shows how F bends, so less will do.
_WIDE_START = (0.1, 0.2)
_STEEP_START = (0.1, 0.3)


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    return np.asarray(np.interp(values, ends, [0, 1])).round(6)


@dataclass(frozen=True, eq=False)
class Gaps:
    """Stretches in order of time, each with its `openness` above 0.

    In a gap of openness 1 the data say only that F rises. Below that, smoothness is
    trusted in part, so that limits change gradually with the times.
    """

    starts: Floats
    ends: Floats
    openness: Floats

    @classmethod
    def between_times(cls, sample: Sample) -> "Gaps":
        """Find the gaps between examinations in which smoothness is not fully trusted.

        Let s be a gap's proportion of the range of the times, from `_proportions`, and
        r the rise of the NPMLE across it. With R(x, a, b) = (x - a) / (b - a) clipped
        to [0, 1],

            openness = max(R(s, 0.25, 0.3), R(s, 0.1, 0.25) * R(r, 0.4, 0.7)).

        Gaps with an openness of 0 are left out. Times that nearly tie count as one.

        Source: the package's own; docs/mathematics/intervals.md.
        """
        proportions = _proportions(sample.classes.times)
        wide = np.flatnonzero(proportions > _MODERATE[0])
        after = wide + 1 if sample.classes is sample else sample.class_starts[wide + 1]
        starts, ends = sample.times[after - 1], sample.times[after]
        steep = _ramp(rises(sample, starts, ends), _STEEP)
        openness = np.maximum(
            _ramp(proportions[wide], _WIDE), steep * _ramp(proportions[wide], _MODERATE)
        )
        return cls(starts[openness > 0], ends[openness > 0], openness[openness > 0])

    def around(self, sample: Sample, origin: float | None, anchored: bool) -> "Gaps":
        """With the stretches before the first examination and after the last.

        F is 0 up to any `origin`, and curves that are `anchored` rise from there.
        """
        first, last = sample.times[[0, -1]]
        start, early = -np.inf if origin is None else min(origin, first), 1.0
        if anchored and -np.inf < start < first:
            proportion = np.array((first - start) / (last - start))
            rise = sample.assay.correct(sample.classes.levels.proportions[0])
            early = float(
                max(_ramp(proportion, _WIDE_START), _ramp(rise, _STEEP_START))
            )
        return Gaps(
            np.concatenate([[start], self.starts, [last]]),
            np.concatenate([[first], self.ends, [np.inf]]),
            np.concatenate([[early], self.openness, [1]]),
        )


def rises(sample: Sample, starts: Floats, ends: Floats) -> Floats:
    """How much the NPMLE rises from each of these times to the other."""
    if not len(starts):
        return np.empty(0)
    classes = sample.classes
    levels = sample.assay.correct(classes.levels.proportions)
    firsts = sample.times[sample.class_starts[classes.level_starts]]
    before, after = np.searchsorted(firsts, [starts, ends], side="right") - 1
    return np.asarray(levels[after] - levels[before])


def _proportions(times: Floats) -> Floats:
    """Each gap's proportion of the range, on the log scale for a dose series."""
    proportions = np.diff(times) / (times[-1] - times[0])
    first = int(np.searchsorted(times, 0, side="right"))
    if first <= 1 and len(times) - first >= 3 and np.any(proportions > _MODERATE[0]):
        steps = np.diff(np.log(times[first:]))
        uneven = _ramp(np.array(steps.max() / np.median(steps)), (2, 4))
        no_better = _ramp(steps.max() / steps.sum() / proportions.max(), (0.45, 1))
        weight = (1 - uneven) * (1 - no_better)
        proportions[first:] += weight * (steps / steps.sum() - proportions[first:])
    return np.asarray(proportions)
