"""A truth and a schedule that go together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, OptionError
from .assumed_models import Truth
from .group import Group
from .questions import Question
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class Planned:
    """A `truth` whose `known` parameters are not estimated, under a `schedule`."""

    truth: Truth
    schedule: Schedule
    known: tuple[str, ...]

    @classmethod
    def checked(cls, truth: Truth, schedule: Schedule, known: Any) -> Planned:
        if isinstance(known, Mapping):
            raise OptionError(
                "known takes names alone, such as known='reversion'. Their values are"
                " those of the truth, so give them to assume()."
            )
        names = (
            tuple(known)
            if isinstance(known, Iterable) and not isinstance(known, str)
            else (known,) * (known is not None)
        )
        for name in names:
            checks.choice("Each name in known", name, truth.params)
        planned = cls(
            truth,
            schedule,
            tuple(name for name in truth.params if name in (*names, *truth.held)),
        )
        planned.require_possible(schedule.times, "times")
        count, times = len(planned.free), len(schedule.times)
        if truth.params and not count:
            raise OptionError(
                "All the parameters are known, so nothing is left to estimate."
            )
        if times < count:
            raise OptionError(
                f"{checks.counted(times, 'distinct time')} cannot determine {count}"
                f" parameters ({checks.listing(planned.free)}). Add times, or name some"
                " parameters in known=."
            )
        return planned

    def require_possible(self, times: Floats, name: str) -> None:
        if times.min() < self.truth.earliest:
            raise OptionError(
                f"{name} cannot be negative under {self.truth.words}; got"
                f" {times.min():g}."
            )
        self.truth.cdf(times)

    @property
    def free(self) -> list[str]:
        return [name for name in self.truth.params if name not in self.known]

    def require_formula(self) -> None:
        if not self.truth.params:
            raise OptionError(
                f"There is no formula for {self.truth.words}. Use rehearse(), or take"
                " as the truth a family, or a catalytic model with plain rates and no"
                " covariates."
            )

    def usual_target(self) -> tuple[str, Any]:
        """For a call that names none."""
        if self.truth.method == "constant" and "force" in self.free:
            return "param", "force"
        ends = self.truth.cdf(self.schedule.times[[0, -1]])
        if ends[0] < 0.5 < ends[1]:
            return "quantile", 0.5
        return "time", float(
            self.schedule.times[np.searchsorted(np.cumsum(self.schedule.shares), 0.6)]
        )

    def true_value(self, question: Question) -> float:
        if question.kind == "quantile":
            return self.truth.quantile(
                question.value, question.among, self.schedule.times
            )
        if question.kind == "time":
            self.require_possible(np.array([question.value]), "time")
            return float(self.truth.cdf(np.array([question.value]))[0])
        if question.kind != "param":
            return self.truth.shift_of(question)
        self.require_formula()
        if checks.choice("param", question.value, self.truth.params) in self.known:
            raise OptionError(
                f"{question.value!r} is taken as known, so it has no interval."
            )
        return self.truth.params[question.value]

    def groups(self, question: Question) -> list[Group]:
        """The first group and, if the question compares two, the second."""
        first = Group(self.truth, self.schedule, "", None)
        if not question.compares:
            return [first]
        shift = np.array([[self.truth.shift_of(question)]])
        return [first, Group(self.truth, self.schedule, question.kind, shift)]

    def cautions(self) -> list[CurrentStatusWarning]:
        """Of the schedule, and of what the pilot allowed for and the plan does not."""
        source, schedule = self.truth.source, self.schedule
        if source is None:
            return schedule.cautions()
        lacking = {}
        if not source.sample.assay.flawless and schedule.assay.flawless:
            lacking["an imperfect test"] = "sensitivity= and specificity="
        if schedule.design_effect == 1 and not schedule.group_sd:
            if source.survey is not None or source.dispersion.factor > 1:
                how = "design_effect=, icc= or group_sd="
                lacking["a survey design or a dispersion"] = how
            if (sd := self.truth.pilot_sd) and schedule.cluster_size is None:
                how = (
                    f"cluster_size=, which then takes the pilot's group_sd of {sd:.3g}"
                )
                lacking["a random effect"] = how
        return schedule.cautions() + [
            CurrentStatusWarning(
                f"The pilot's fit allowed for {what}, but this plan does not.",
                f"If the study will have the same, pass {how}.",
            )
            for what, how in lacking.items()
        ]
