"""The counts of each row of a table, for models that merge rows in their own way."""

from dataclasses import dataclass

from .._tools.aliases import Floats, Integers


@dataclass(frozen=True, eq=False)
class RowCounts:
    """Subjects by row, with any survey `weights` and numbered `clusters`.

    `places` says which of the rows that the model fits holds each of them.
    """

    events: Floats
    trials: Floats
    weights: Floats | None
    clusters: Integers | None
    places: Integers

    @property
    def mass(self) -> Floats:
        return self.trials if self.weights is None else self.trials * self.weights
