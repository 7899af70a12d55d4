"""One-sided limits, as one end of a two-sided interval."""

from dataclasses import dataclass

import numpy as np

from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError


@dataclass(frozen=True)
class Side:
    """Which limits are wanted, and the `alpha` of the interval that has them."""

    name: str
    alpha: float

    @classmethod
    def checked(cls, side: str, alpha: float, simultaneous: bool = False) -> "Side":
        alpha = checks.significance(alpha)
        if checks.choice("side", side, ("both", "lower", "upper")) == "both":
            return cls(side, alpha)
        if alpha >= 0.5:
            raise OptionError(
                f"A one-sided limit needs alpha below 0.5; got {alpha:g}."
            )
        # A curve can cross both edges of a band, so halving its error would not do.
        return cls(side, alpha if simultaneous else 2 * alpha)

    def opened(self, limits: Floats, least: float, most: float) -> Floats:
        """Rows of estimates and limits, with the other end as far as it can go."""
        if self.name == "both":
            return limits
        row, end = (2, most) if self.name == "lower" else (1, least)
        limits = np.array(limits)
        limits[row] = np.where(np.isnan(limits[row]), np.nan, end)
        return limits
