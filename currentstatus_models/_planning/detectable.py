"""The smallest difference between two groups that a study can detect."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from .._tools import checks
from ..exceptions import LittleInformationWarning, OptionError
from .estimate import Forecast
from .planned import Planned
from .questions import Question

# The effects that are tried, in standard errors of a slight one.
_DISTANCES = np.geomspace(0.01, 30, 30)
_SLIGHT = 1e-3


def detectable_effects(planned: Planned, question: Question, size: int) -> list[float]:
    """The effects of the question's kind, below and above none, with the power it asks.

    Either is NaN where no effect on that side has it.
    """
    is_ratio = question.kind != "shift"

    def forecast(effect: float) -> Forecast:
        """On the log scale, for a ratio."""
        value = float(np.exp(effect)) if is_ratio else effect
        return Forecast(planned, replace(question, value=value))

    def excess(effect: float) -> float:
        return forecast(effect).power(size) - question.goal

    unit = _SLIGHT * (1.0 if is_ratio else float(np.ptp(planned.schedule.times)) or 1.0)
    slight = forecast(unit)
    error, found = unit * slight.error(size) / abs(slight.value), []
    for side, sign in {"lower": -1, "higher": 1}.items():
        inner, root = sign * error * _DISTANCES[0] / 100, np.nan
        for outer in sign * error * _DISTANCES:
            try:
                if excess(outer) >= 0:
                    root = brentq(excess, inner, outer, xtol=1e-9 * error)
                    break
            except OptionError:
                # The second group's results have become certain.
                break
            inner = outer
        if np.isnan(root):
            checks.warn(
                LittleInformationWarning(
                    f"By the formula, no {side} {question.kind.replace('_', ' ')}"
                    f" reaches a power of {question.goal:g} with"
                    f" {checks.counted(size, planned.schedule.unit)}, so it is NaN.",
                    "Try a large one with rehearse().",
                )
            )
        else:
            lead = f"For the {side} effect: "
            checks.warn(
                *(checks.prefixed(lead, each) for each in forecast(root).cautions(size))
            )
        found.append(float(np.exp(root)) if is_ratio else root)
    return found
