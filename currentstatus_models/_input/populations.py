"""A standard population: weights indexed by time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats
from ..exceptions import OptionError
from .numbers import query_times, to_numbers


def read_population(population: Any, in_days: bool) -> tuple[Floats, Floats]:
    """The times that have weight, and their shares."""
    if isinstance(population, Mapping):
        population = pd.Series(population)
    if not isinstance(population, pd.Series) or population.index.nlevels > 1:
        raise OptionError(
            "population must be a Series of weights indexed by time, such as"
            f" pd.Series([30, 70], index=[5, 20]); got {type(population).__name__}."
        )
    times = query_times(population.index, in_days, "The index of population")
    weights = to_numbers(population.rename("population"))
    bad = ~np.isfinite(weights) | (weights < 0)
    if bad.any():
        raise OptionError(
            "The weights of population must be finite and not negative; it has"
            f" {weights[bad][0]:g} at time {times[bad][0]:g}."
        )
    kept = weights > 0
    if not kept.any():
        raise OptionError("population has no weight above 0, so there is no average.")
    shares = weights[kept] / weights.max()
    return times[kept], shares / shares.sum()
