"""The public results of planning that are no plain numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display import content
from .._display.content import SummaryContent, Table
from .._display.results import as_summary
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, LittleInformationWarning
from .assumed_models import Truth
from .estimate import Forecast
from .optimum import cost
from .schedule import Schedule, time_array
from .summary import Proposal, unchecked_note

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class AssumedLaw:
    """A guess at the truth, from `assume`."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth

    @property
    def params(self) -> pd.Series:
        """The parameters, named as in a fit."""
        return pd.Series(self._truth.params, dtype=float)

    def cdf(self, times: ArrayLike) -> Floats:
        """Give the proportion with the event.

        Parameters
        ----------
        times : array_like
            The times or ages.

        Returns
        -------
        ndarray
            One proportion for each time.
        """
        return self._truth.cdf(time_array("times", times))

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name}={value:g}" for name, value in self._truth.params.items()
        )
        return f"<AssumedLaw: {self._truth.words}; {values}>"


def truth_of(distribution: AssumedLaw) -> Truth:
    return distribution._truth


class BestTimes:
    """The design that serves a target best, from `StudyPlan.best_times`.

    Attributes
    ----------
    times, shares : ndarray
        When to examine, and what proportion of the subjects at each time.
    efficiency : float
        That of your own design: the best one needs this proportion of its subjects.
    if_off : DataFrame
        For each guess that is off, the subjects that your ``own`` design and the
        ``best`` one then need, over those that the best one needs at the guess.
    """

    def __init__(self, forecast: Forecast, best: Schedule, *, is_free: bool) -> None:
        self._is_free = is_free
        self._forecast, self._best = forecast, replace(forecast.planned, schedule=best)
        self.times, self.shares = best.times.copy(), best.shares.copy()
        question = forecast.question
        plans = {"as guessed": forecast.planned} | forecast.near_misses()
        costs = np.array(
            [
                [cost(each, question), cost(replace(each, schedule=best), question)]
                for each in plans.values()
            ]
        )
        self.efficiency = float(costs[0, 1] / costs[0, 0])
        self.if_off = pd.DataFrame(costs / costs[0, 1], list(plans), ["own", "best"])
        checks.warn(*self._cautions())

    def _cautions(self) -> list[CurrentStatusWarning]:
        own = self._forecast
        if not (own.question.kind and own.schedule.assay.uncertain):
            return []
        best = Forecast(self._best, own.question)
        (sampled, fixed), (own_sampled, own_fixed) = best.variances, own.variances
        if fixed <= own_fixed or own_sampled <= sampled:
            return []
        turn = (own_sampled - sampled) / (fixed - own_fixed)
        return [
            LittleInformationWarning(
                "The best design leans more on the test's validation counts than your"
                f" own, which is the more precise beyond about {turn:,.0f} subjects.",
                "Compare the two with precision().",
            )
        ]

    def _notes(self) -> list[str]:
        own, best = self._forecast.schedule, self._best.schedule
        notes = [
            "The design is best only if the guess is right.",
            *unchecked_note(self._best),
        ]
        if self.efficiency > 1.02:
            notes.append(
                "Your own design beats it"
                + (
                    ", as it has times that were not allowed."
                    if not own.group_sd
                    else " under your clusters, or has times that were not allowed."
                )
            )
        if self._is_free and (
            best.times[0] < own.times[0] or best.times[-1] > own.times[-1]
        ):
            notes.append(
                "Some of its times lie outside your own. Pass allowed= to keep them"
                " within reach."
            )
        if own.group_sd or own.assay.uncertain:
            notes.append(
                "It was chosen for independent subjects and known rates of the test."
                " The efficiency allows for clusters, but not for validation counts."
            )
        return notes

    def summary(self) -> Summary:
        """Summarise the design.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """
        forecast = self._forecast
        facts = {
            "Assumed model": forecast.truth.words,
            "Target": Proposal(forecast, None).target
            if forecast.question.kind
            else "all the parameters together",
            "Your own design": f"{100 * self.efficiency:.3g}% efficient",
        }
        rows = zip(self.times, self.shares, forecast.truth.cdf(self.times), strict=True)
        sizes = [
            [str(name), *(content.number(value, 3) for value in row)]
            for name, row in self.if_off.iterrows()
        ]
        tables = [
            Table(
                "Best design",
                ["time", "share", "assumed F"],
                [list(map(content.number, row)) for row in rows],
            ),
            Table(
                "Sample size, relative to the best design under the assumed values",
                ["if", "own", "best"],
                sizes,
            ),
        ]
        return as_summary(
            SummaryContent(
                "Best times", facts, tables, self._cautions(), self._notes(), "", ""
            )
        )

    def __repr__(self) -> str:
        return str(self.summary())
