"""The error rates of the test that gives the status."""

from dataclasses import dataclass

import numpy as np

from .._tools.aliases import Floats


@dataclass(frozen=True)
class Assay:
    """Maps between F and the chance of a positive result."""

    sensitivity: float = 1.0
    specificity: float = 1.0

    @property
    def perfect(self) -> bool:
        return self.sensitivity == self.specificity == 1

    @property
    def youden(self) -> float:
        return self.sensitivity + self.specificity - 1

    def positive(self, cdf: Floats) -> Floats:
        """Chance of a positive result."""
        return cdf if self.perfect else 1 - self.specificity + self.youden * cdf

    def negative(self, survival: Floats) -> Floats:
        """Chance of a negative result, without the rounding of one minus `positive`."""
        if self.perfect:
            return survival
        return 1 - self.sensitivity + self.youden * survival

    def invert(self, positive: Floats) -> Floats:
        """The F that gives this chance of a positive result; may leave [0, 1]."""
        if self.perfect:
            return positive
        return (positive - (1 - self.specificity)) / self.youden

    def correct(self, positive: Floats) -> Floats:
        """`invert`, kept in [0, 1]."""
        return np.clip(self.invert(positive), 0, 1)
