"""The summary of a plan, and the paragraph for a protocol."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._catalytic.shapes import KINDS
from .._display import content, prose
from .._display.content import SummaryContent, Table
from .._display.data_text import rates_in_words
from .._display.prose import Wording
from .._likelihood.asymptotes import NAMES
from .._sample.support import Support
from .._tools import checks
from ..exceptions import CurrentStatusWarning, OptionError
from .estimate import LEARNS_RATES, Forecast
from .planned import Planned
from .questions import Aims, Effects, Question, Targets

_MOST_TIMES = 12
_UNCORRELATED = "Subjects of one cluster are taken to be no more alike than others."
_SIZES = {
    "subject": [50, 100, 200, 500, 1000, 2000, 5000],
    "cluster": [10, 20, 30, 50, 100, 200],
}


@dataclass(frozen=True, eq=False)
class Proposal:
    """A forecast at any `size` that was given or found, with the user's `time` name."""

    forecast: Forecast
    size: int | None
    time: str = "time"

    @classmethod
    def of(
        cls,
        planned: Planned,
        n: int | None,
        *offered: Targets | Effects,
        among: str,
        alpha: float,
        aims: Aims,
    ) -> Proposal:
        """From the arguments of a public call; without a target, for the usual one."""
        question = Question.checked(
            *offered,
            among=among,
            alpha=alpha,
            aims=aims,
            default=planned.usual_target(),
        )
        forecast = Forecast(planned, question)
        if n is not None and question.aim:
            raise OptionError(f"Give either n, or the {question.aim} to find it from.")
        size = (
            None if n is None else planned.schedule.checked_size(n, question.allocation)
        )
        return cls(forecast, forecast.needed() if forecast.question.aim else size)

    @property
    def wording(self) -> Wording:
        times = self.forecast.schedule.times
        return Wording(
            self.time,
            prose.PROPORTION,
            self.forecast.question.alpha,
            Support(times[0], times[0] + (np.ptp(times) or 1)),
        )

    @property
    def sizes(self) -> list[int]:
        """To tabulate."""
        schedule, groups = self.forecast.schedule, self.forecast.groups
        least = schedule.least(self.forecast.question.allocation)
        if self.size is None:
            usual = _SIZES[schedule.unit]
            return [size * -(-least // usual[0]) for size in usual]
        others = {
            groups * round(self.size * factor / groups)
            for factor in (0.25, 0.5, 0.75, 1.5, 2, 4)
        }
        return sorted(size for size in others | {self.size} if size >= least)

    @property
    def target(self) -> str:
        question, wording = self.forecast.question, self.wording
        if question.compares:
            return (
                f"{prose.with_article(question.kind.replace('_', ' '))} of"
                f" {question.value:g}"
            )
        wanes = self.forecast.truth.wanes
        if question.kind == "time" and wanes:
            return f"the prevalence at {wording.when(question.value)}"
        if question.kind == "time":
            return f"the proportion with the event by {wording.when(question.value)}"
        if question.kind == "param":
            return (
                "the force of infection"
                if question.value == "force"
                else f"the parameter {question.value!r}"
            )
        whom = "responders" if question.among == "responders" else "subjects"
        name = wording.name_and_unit[0] or "time"
        if wanes:
            among = " among responders" * (whom != "subjects")
            name = "age" if name == "time" else name
            return f"the {name} at {100 * question.value:.6g}% prevalence{among}"
        if question.value == 0.5:
            return f"the median {name} at the event" + " among responders" * (
                whom != "subjects"
            )
        return (
            f"the {name} by which {100 * question.value:.6g}% of the {whom} have had"
            " the event"
        )

    def _amount(self, value: float, *, is_difference: bool = False) -> str:
        kind = self.forecast.question.kind
        if kind == "time":
            return f"{100 * value:.3g}{' percentage points' if is_difference else '%'}"
        unit = self.wording.name_and_unit[1] * (kind == "quantile")
        return f"{content.number(value, 3 if is_difference else 4)} {unit}".strip()

    def count(self, size: int) -> str:
        schedule = self.forecast.schedule
        if schedule.cluster_size is None:
            return f"{size:,} subjects"
        return (
            f"{size:,} clusters of {schedule.cluster_size:,} subjects"
            f"{' on average' * bool(schedule.cluster_cv)}"
            f" ({schedule.subjects(size):,} in all)"
        )

    def _promise(self) -> str:
        forecast, question, size = self.forecast, self.forecast.question, self.size
        at = size or self.sizes[3]
        opening = f"A study of {self.count(at)}"
        if question.compares:
            groups = "two equal groups"
            if question.ratio != 1:
                groups = "a first group of {:,} and a second of {:,}".format(
                    *question.split(at)
                )
            return (
                f"{opening}, in {groups}, has a power of"
                f" {100 * min(forecast.power(at), 0.999):.3g}% to detect {self.target},"
                f" by a two-sided test at the {100 * question.alpha:.6g}% level."
            )
        within = f"\u00b1{self._amount(forecast.half_width(at), is_difference=True)}"
        if question.aim == "factor":
            within = f"a factor of {forecast.factor(at):.3g}"
        return (
            f"{opening} is expected to estimate {self.target}, which is taken to be"
            f" {self._amount(forecast.value)}, to within {within}"
            f" ({self.wording.interval})."
        )

    @property
    def when(self) -> str:
        schedule, wording = self.forecast.schedule, self.wording
        shown = [content.time(time, wording.support) for time in schedule.times]
        is_even = np.ptp(schedule.shares) < 1e-9
        shares = [f"{100 * proportion:.3g}%" for proportion in schedule.shares]
        if len(shown) == 1:
            return f"at {wording.at(shown[0])}"
        if len(shown) <= 6:
            how = "equal numbers" if is_even else f"shares of {prose.listed(shares)}"
            return f"at {wording.at(prose.listed(shown))}, in {how}"
        return (
            f"at {len(shown):,} points from {wording.at(f'{shown[0]} to {shown[-1]}')},"
            f" in {'equal' if is_even else 'unequal'} numbers"
        )

    def _assumptions(self) -> list[str]:
        forecast, planned = self.forecast, self.forecast.planned
        truth, schedule, assay = planned.truth, planned.schedule, planned.schedule.assay
        values = prose.listed(
            f"{name} = {content.number(value)}" for name, value in truth.params.items()
        )
        source = (
            f", as fitted to a pilot study of {truth.source.nobs:,} subjects"
            if truth.source
            else ""
        )
        known = (
            f", and take {prose.listed(planned.known)} as known"
            if planned.known
            else ""
        )
        extra = ["the difference"] * (forecast.groups > 1)
        sentences = [
            f"Each subject will be examined once, {self.when}.",
            f"The calculation assumes{', in the first group,' * (forecast.groups > 1)}"
            f" {truth.words}, with {values}{source}.",
            f"The analysis will estimate {prose.listed(planned.free + extra)}{known}.",
        ]
        if forecast.groups > 1 and set(NAMES) & set(truth.params):
            sentences.append(
                "The difference is that among responders, and the groups share their"
                " asymptotes."
            )
        if not assay.flawless:
            sentences.append(
                "The test has a sensitivity of {} and a specificity of {}".format(
                    *rates_in_words(assay)
                )
                + (
                    "; the errors of those counts are allowed for."
                    if assay.uncertain
                    else ", both taken as known."
                )
            )
        if schedule.group_sd:
            rate = "force of infection" if truth.method in KINDS else "hazard"
            rate += " among responders" * bool(set(NAMES) & set(truth.params))
            sentences.append(
                f"Clusters differ in their log {rate} with a standard deviation of"
                f" {schedule.group_sd:.4g}, which gives a design effect of"
                f" {forecast.design_effect:.3g}."
            )
        elif schedule.icc:
            sentences.append(
                "The statuses of a cluster have, given the time, an intraclass"
                f" correlation of {schedule.icc:g}, which gives a design effect of"
                f" {schedule.design_effect:.3g}."
            )
        elif schedule.design_effect != 1:
            sentences.append(
                f"The design effect is taken to be {schedule.design_effect:g}."
            )
        elif schedule.cluster_size:
            sentences.append(_UNCORRELATED)
        if schedule.cluster_cv:
            sentences.append(
                "The sizes of the clusters have a coefficient of variation of"
                f" {schedule.cluster_cv:g}, which is allowed for."
            )
        if schedule.cluster_size and forecast.groups > 1:
            sentences.append("Each cluster lies wholly in one group.")
        return sentences

    @property
    def paragraph(self) -> list[str]:
        return [self._promise(), *self._assumptions()]

    def sizes_table(self) -> Table:
        forecast, schedule = self.forecast, self.forecast.schedule
        measures = {"half-width": forecast.half_width, "factor": forecast.factor}
        if forecast.groups > 1:
            measures = {"power": forecast.power}
        elif not forecast.has_factor:
            del measures["factor"]
        rows = [
            [
                f"{size:,}",
                *(content.number(measure(size), 3) for measure in measures.values()),
                "rough" if forecast.cautions(size) else "sound",
            ]
            for size in self.sizes
        ]
        title = (
            f"Power for {self.target}"
            if forecast.groups > 1
            else f"Precision of {self.target}"
        )
        return Table(title, [f"{schedule.unit}s", *measures, "formula"], rows)

    def misses_table(self) -> list[Table]:
        """What the size would give, or what size would be needed, if a guess is off."""
        forecast, question = self.forecast, self.forecast.question
        if self.size is None:
            return []
        rows = []
        for name, planned in forecast.near_misses().items():
            cells = []
            with suppress(OptionError):
                other = Forecast(planned, question)
                cells.append(content.number(other.reached(self.size), 3))
                cells.append(f"{other.needed():,}")
            rows.append(
                [
                    name,
                    *[*cells, "out of reach", "out of reach"][: 1 + bool(question.aim)],
                ]
            )
        measure = (
            question.aim or ("power" if question.compares else "half_width")
        ).replace("_", "-")
        headers = [
            "if",
            f"{measure} with {self.size:,}",
            *[f"{forecast.schedule.unit}s needed"] * bool(question.aim),
        ]
        return [Table("If a guess is off", headers, rows)]

    def times_table(self) -> list[Table]:
        forecast, schedule = self.forecast, self.forecast.schedule
        if len(schedule.times) > _MOST_TIMES:
            return []
        curves = forecast.at_guess.cdf.reshape(forecast.groups, -1).T
        decimals = content.probability_decimals(curves.ravel())
        rows = [
            [
                time,
                f"{100 * proportion:.1f}%",
                *(content.fixed(value, decimals) for value in values),
            ]
            for time, proportion, values in zip(
                self.wording.column(schedule.times),
                schedule.shares,
                curves,
                strict=True,
            )
        ]
        names = (
            ["assumed F"]
            if forecast.groups == 1
            else ["F, first group", "F, second group"]
        )
        return [
            Table("Examinations", [self.time, "proportion of subjects", *names], rows)
        ]

    def notes(self) -> list[str]:
        forecast = self.forecast
        schedule = self.forecast.schedule
        source = self.forecast.truth.source
        notes = ["No loss of subjects is allowed for."]
        if forecast.groups == 1:
            notes.append(
                "The precision is a typical one: about half of such studies will do"
                " worse."
            )
        if schedule.assay.uncertain and forecast.groups == 1:
            measure = (forecast.question.aim or "half_width").replace("_", "-")
            least = content.number(forecast.reached(10**12), 3)
            notes.append(
                f"With these validation counts, no size gets the {measure} below"
                f" {least}."
            )
            notes += [LEARNS_RATES] * forecast.learns_rates
        notes += unchecked_note(forecast.planned)
        if (
            schedule.cluster_size
            and not schedule.group_sd
            and schedule.design_effect == 1
        ):
            notes.append(f"{_UNCORRELATED} That is rarely so.")
        if forecast.truth.pilot_sd is not None:
            notes.append(
                "The truth is fitted to the pilot's mean curve over all its groups and"
                " subjects, which is not the curve of its typical group."
            )
        if source is not None:
            notes.append(
                "The pilot's estimates are taken as true, without their errors."
            )
        return notes

    def cautions(self) -> list[CurrentStatusWarning]:
        found = [] if self.size is None else self.forecast.cautions(self.size)
        return found + self.forecast.planned.cautions()

    def summary(self) -> SummaryContent:
        forecast, planned = self.forecast, self.forecast.planned
        schedule, truth = planned.schedule, planned.truth
        facts = {
            "Assumed model": truth.words,
            "Parameters": ", ".join(
                f"{name} = {content.number(value)}"
                for name, value in truth.params.items()
            ),
            "Estimated": ", ".join(planned.free),
            "Taken as known": ", ".join(planned.known) or "none",
            "Examined": self.when,
        }
        if not schedule.assay.flawless:
            facts["Test"] = "sensitivity {}, specificity {}".format(
                *rates_in_words(schedule.assay)
            )
        if schedule.cluster_size:
            facts["Clusters"] = (
                f"{schedule.cluster_size:,} subjects"
                + (
                    f" on average, cluster_cv {schedule.cluster_cv:g}"
                    if schedule.cluster_cv
                    else " each"
                )
                + f", group_sd {schedule.group_sd:.4g}" * bool(schedule.group_sd)
                + (f", icc {schedule.icc:g}" if schedule.icc else "")
            )
        if schedule.group_sd or schedule.design_effect != 1:
            facts["Design effect"] = f"{forecast.design_effect:.3g}"
        facts["Target"] = (
            self.target
            + f", assumed {content.number(forecast.value)}" * (forecast.groups == 1)
        )
        facts["Level"] = content.level(forecast.question.alpha) + ", two-sided"
        if self.size is not None:
            facts["Size"] = self.count(self.size)
        if forecast.question.ratio != 1:
            facts["Groups"] = (
                f"the second is {forecast.question.ratio:.4g} times the first"
            )
        account = (
            "Variances came from the expected information of the planned examinations,"
            " by the delta method"
        )
        account += ", with Student's t distribution for the number of clusters" * bool(
            schedule.cluster_size
        )
        return SummaryContent(
            title="Plan for a current status study",
            facts=facts,
            tables=[self.sizes_table(), *self.misses_table(), *self.times_table()],
            cautions=self.cautions(),
            notes=self.notes(),
            opening="Examination times are assumed independent of event times.",
            account=f"{account}.",
            settings={"Question": forecast.question.arguments},
        )


def unchecked_note(planned: Planned) -> list[str]:
    count = len(planned.schedule.times)
    if count > len(planned.free):
        return []
    return [
        f"With only {checks.counted(count, 'time')} for"
        f" {checks.counted(len(planned.free), 'parameter')}, there are too few times to"
        " check the family: it will fit whatever the truth is. Add some times."
    ]
