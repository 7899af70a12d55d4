"""The counts of each row of a table, and how much they vary."""

from dataclasses import dataclass

import numpy as np

from .._tools.aliases import Booleans, Floats, Integers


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


@dataclass(frozen=True, eq=False)
class GivenCounts:
    """Each row as it was typed, and how many `copies` of it a frequency makes.

    Where each holds one subject there are no `trials`, and the events are booleans.
    """

    events: Floats | Booleans
    trials: Floats | None
    copies: Floats | None

    @classmethod
    def of(cls, events: Floats, trials: Floats, copies: Floats | None) -> "GivenCounts":
        """From counts that the copies have multiplied."""
        if copies is not None:
            events, trials = events / copies, trials / copies
        if np.all(trials == 1):
            return cls(events == 1, None, copies)
        return cls(events, trials, copies)


@dataclass(frozen=True)
class Dispersion:
    """The `factor` on binomial variances; `df` is given where it is estimated."""

    factor: float = 1.0
    df: int | None = None

    @property
    def is_used(self) -> bool:
        return self.factor > 1 or self.df is not None


def whole_trials(trials: Floats) -> Floats:
    """Effective sizes as whole subjects, with each remainder passed to the next row."""
    return np.diff(np.rint(np.cumsum(trials)), prepend=0)


def draw_events(
    rng: np.random.Generator, trials: Floats, probability: Floats, size: int
) -> Floats:
    """New events in the same rows, as (size, rows)."""
    # Rounding keeps the stream the same when a shift of time changes the last digits.
    probability = np.clip(probability, 0, 1).round(12)
    return rng.binomial(
        trials.astype(np.int64)[:, None], probability[:, None], (len(trials), size)
    ).T.astype(float)
