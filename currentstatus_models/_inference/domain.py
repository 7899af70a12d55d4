"""Where a fit can speak: the one rule behind every model's limits and warnings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._sample.gaps import Gaps
from .._sample.sample import Sample
from .._sample.support import ROUNDING, Support
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import (
    CurrentStatusWarning,
    ExtrapolationWarning,
    OutsideSupportWarning,
)

# By chance alone, a stratum's times can stop this proportion of the range short of the
# rest.
_SLACK = 0.05


@dataclass(frozen=True, eq=False)
class Domain:
    """The times and covariates that the data cover, and what a fit says elsewhere.

    A fit that assumes a `distribution`, named in words, speaks for all times. Any other
    has no value outside the support, and knows only that F rises where nobody was
    examined. F is 0 up to any `origin`, from which `anchored` curves rise. `strata` are
    the subjects of each baseline by its name, and `covariates` the fitted ranges.
    """

    sample: Sample
    distribution: str | None = None
    origin: float | None = None
    anchored: bool = True
    strata: Mapping[str, Sample] = field(default_factory=dict)
    covariates: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def earliest(self) -> float:
        """A time before which no event can happen."""
        return -np.inf if self.origin is None else self.origin

    @cached_property
    def examined(self) -> Support:
        """From the first examination that shows anything of F to the last."""
        times = self.sample.times
        first = times[np.searchsorted(times[:-1], self.earliest, side="right")]
        return Support(float(first if first < times[-1] else times[0]), times[-1])

    @cached_property
    def _samples(self) -> list[Sample]:
        return list(self.strata.values()) or [self.sample]

    @cached_property
    def ranges(self) -> Floats:
        """Each stratum's first and last time, as (strata, 2)."""
        return np.array([sample.times[[0, -1]] for sample in self._samples])

    # Where the fit has a value

    def nearest(self, times: Floats) -> Floats:
        support = self.sample.support
        return (
            times if self.distribution else np.clip(times, support.lower, support.upper)
        )

    def _past_stratum(self, times: Floats, strata: Integers | int) -> Booleans:
        """Where only other strata were examined."""
        whole = self.sample.times[[0, -1]]
        short = np.abs(self.ranges - whole) > _SLACK * (whole[1] - whole[0])
        first, last = np.where(short, self.ranges, [-np.inf, np.inf]).T
        return np.asarray((times < first[strata]) | (times > last[strata]))

    def covers(self, times: Floats, strata: Integers | None = None) -> Booleans:
        if self.distribution:
            return np.asarray(~np.isnan(times))
        inside = self.sample.support.contains(times)
        if strata is None or not self.strata:
            return inside
        return inside & ~self._past_stratum(times, strata)

    def evaluate(
        self,
        function: Callable[[Floats, Booleans], Floats],
        times: Floats,
        rows: int | None = None,
        strata: Integers | None = None,
    ) -> Floats:
        """Call `function` with the times covered and their mask; NaN at the others."""
        support = self.sample.support
        outside = times[~self.covers(times) & ~np.isnan(times)]
        if len(outside):
            checks.warn(
                OutsideSupportWarning(
                    f"{len(outside):,} time(s), such as {outside[0]:g}, lie outside the"
                    f" support [{support.lower:g}, {support.upper:g}] and give NaN."
                    " Keep to that range, or use a parametric family to extrapolate."
                )
            )
        inside = self.covers(times, strata)
        shape = times.shape if rows is None else (rows, *times.shape)
        values = np.full(shape, np.nan)
        if inside.any():
            values[..., inside] = function(self.nearest(times[inside]), inside)
        return values

    # Where its limits know only that F rises

    @cached_property
    def gaps(self) -> list[Gaps]:
        """Of each stratum, with the stretches before and after its examinations."""
        return [
            Gaps.between_times(sample).around(sample, self.origin, self.anchored)
            for sample in self._samples
        ]

    def _surroundings(self, times: Floats, strata: Integers | None) -> Floats:
        """The start, end and openness of the gap around each time; 0 if in none."""
        found = np.zeros((3, *times.shape))
        for stratum in [0] if strata is None else np.unique(strata):
            gaps = self.gaps[stratum]
            place = np.searchsorted(gaps.ends[:-1], times, side="right")
            inside = (times > gaps.starts[place]) & (
                strata is None or strata == stratum
            )
            table = np.array([gaps.starts, gaps.ends, gaps.openness])
            found[:, inside] = table[:, place[inside]]
        return found

    def openness(self, times: Floats, strata: Integers | None = None) -> Floats:
        """From 0 where the data follow the curve, to 1 where they only bound it."""
        return np.asarray(self._surroundings(times, strata)[2])

    def trusted(
        self, times: Floats, strata: Integers | None = None
    ) -> tuple[Floats, Floats]:
        """The times to read the lower and the upper limit at.

        Minus infinity stands for F = 0, and infinity for F = 1.
        """
        if self.distribution:
            return times.copy(), times.copy()
        *ends, openness = self._surroundings(times, strata)
        inside = openness > 0
        proportion, moved = openness[inside], []
        for end in ends:
            placed = np.array(times, dtype=float)
            between = placed[inside] + proportion * (end[inside] - placed[inside])
            placed[inside] = np.where(proportion == 1, end[inside], between)
            moved.append(placed)
        if self.origin is not None:
            # However near the origin, F may leave it as late as a fourth power does.
            early = (moved[0] > self.origin) & (moved[0] < self.sample.times[0])
            since = moved[0][early] - self.origin
            way = since / (self.sample.times[0] - self.origin)
            moved[0][early] = self.origin + since * way**3
        before, after = (
            np.where(shifted <= self.earliest, -np.inf, shifted) for shifted in moved
        )
        return before, after

    def rate_limits(
        self,
        times: Floats,
        lower: Floats,
        upper: Floats,
        strata: Integers | None = None,
    ) -> tuple[Floats, Floats]:
        """Limits of a density or a hazard, which nothing bounds in an open gap."""
        if self.distribution:
            return lower, upper
        # The rate at the origin is that just after it.
        times = np.where(times == self.earliest, np.nextafter(times, np.inf), times)
        openness = self.openness(times, strata)
        for stratum, gaps in enumerate(self.gaps):
            # A visit between two gaps shows a level, and no slope.
            first, last = gaps.ends[:-1], gaps.starts[1:]
            visit = last - first <= _SLACK * np.ptp(self.ranges[stratum])
            sides = np.minimum(gaps.openness[:-1], gaps.openness[1:]) * visit
            for start, end, least in zip(first, last, sides, strict=True):
                at = (times >= start) & (times <= end)
                openness[at & (strata is None or strata == stratum)] = least
        closed = 1 - openness
        is_open = closed == 0
        closed[is_open] = 1
        lower = np.where(lower > 0, lower * closed, lower)
        return np.where(is_open, 0, lower), np.where(is_open, np.inf, upper / closed)

    # What a result owes to the model alone

    def beyond(self, times: Floats) -> Booleans:
        """Where nobody was examined as early or as late, the origin itself aside."""
        start = min(self.earliest, self.sample.times[0])
        known = (times >= start) & (times <= self.earliest)
        return np.asarray(~self.examined.contains(times) & ~known & ~np.isnan(times))

    def cautions(
        self,
        times: Floats,
        strata: Integers | None = None,
        covariates: Mapping[str, Floats] | None = None,
        subject: str = "The curve was read at time",
    ) -> list[CurrentStatusWarning]:
        """For curves that were read at these times, in any of these `strata`."""
        found: list[CurrentStatusWarning] = []
        causes = []
        stratum = self._stratum_shortfall(times, strata)
        far = times[self.beyond(times)]
        if self.distribution and len(far):
            causes.append(
                f"{subject} {far[0]:.4g}, outside the examination times"
                f" ({checks.span(self.examined.lower, self.examined.upper)})."
            )
        elif self.distribution and stratum:
            causes.append(stratum)
        elif stratum:
            found.append(
                OutsideSupportWarning(
                    f"{stratum} That gives NaN. Keep to that range, or use a parametric"
                    " baseline to extrapolate."
                )
            )
        basis = [self.distribution] if causes else []
        if outside := self._outlying(covariates or {}):
            names = " and of ".join(outside[:3])
            causes.append(f"Some rows lie outside the fitted range of {names}.")
            basis.append("the model's form in them")
        if causes:
            found.append(
                ExtrapolationWarning(
                    f"{' '.join(causes)} The result is an extrapolation, which rests on"
                    f" {' and on '.join(map(str, basis))}. Its interval does not allow"
                    " for a wrong model, so keep within the data, or compare models."
                )
            )
        return found

    def _outlying(self, covariates: Mapping[str, Floats]) -> list[str]:
        names = []
        for name, values in covariates.items():
            least, most = self.covariates[name]
            rounding = 1e-9 * (most - least) + ROUNDING * max(abs(least), abs(most))
            far = values[(values < least - rounding) | (values > most + rounding)]
            if len(far):
                ends = np.array([far[0], least, most])
                shown = [f"{end:.6g}" for end in ends * (np.abs(ends) > rounding) + 0]
                names.append(f"{name!r} ({shown[0]}, for {shown[1]} to {shown[2]})")
        return names

    def _stratum_shortfall(self, times: Floats, strata: Integers | None) -> str:
        """A sentence, if a stratum was read where only others were examined."""
        if strata is None or not self.strata:
            return ""
        far = np.flatnonzero(
            self._past_stratum(times, strata) & (times > self.earliest)
        )
        if not len(far):
            return ""
        stratum = strata[far[0]]
        first, last = self.ranges[stratum]
        return (
            f"The curve in stratum {list(self.strata)[stratum]} was read at time"
            f" {times[far[0]]:.4g}, outside its own examination times ({first:g} to"
            f" {last:g})."
        )
