"""The times at which a fitted curve has a value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._sample.support import Support
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from ..exceptions import OutsideSupportWarning


class Domain:
    """All times, as for a parametric law."""

    def nearest(self, times: Floats) -> Floats:
        return times

    def _admitted(self, times: Floats) -> Booleans:
        return ~np.isnan(times)

    def evaluate(
        self,
        function: Callable[[Floats, Booleans], Floats],
        times: Floats,
        rows: int | None = None,
    ) -> Floats:
        """Call `function` with the times inside and their mask; NaN at the others."""
        inside = self._admitted(times)
        shape = times.shape if rows is None else (rows, *times.shape)
        values = np.full(shape, np.nan)
        if inside.any():
            values[..., inside] = function(self.nearest(times[inside]), inside)
        return values


@dataclass(frozen=True)
class WithinSupport(Domain):
    """The support alone, with a warning for any other time."""

    support: Support

    def nearest(self, times: Floats) -> Floats:
        return np.clip(times, self.support.lower, self.support.upper)

    def _admitted(self, times: Floats) -> Booleans:
        support = self.support
        inside = support.contains(times)
        outside = times[~inside & ~np.isnan(times)]
        if len(outside):
            checks.warn(
                OutsideSupportWarning(
                    f"{len(outside):,} time(s), such as {outside[0]:g}, lie outside the"
                    f" support [{support.lower:g}, {support.upper:g}] and give NaN."
                    " Keep to that range, or use a parametric family to extrapolate."
                )
            )
        return inside
