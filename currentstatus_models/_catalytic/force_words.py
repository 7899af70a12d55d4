"""What each form of the force says in a summary, a report and a plot."""

import math
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._display import content, prose
from .._display.content import Picture, Table
from .._display.data_text import likelihood_facts, likelihood_name
from .._display.features import Remark
from .._display.prose import Style, Wording
from .._display.report_parts import parameter_table
from .._display.tables import (
    candidate_table,
    criterion_frame,
    goodness_fact,
    limit_headers,
)
from .._tools.aliases import Floats
from . import estimands
from .data import FEW_LIVED
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .maximum import OutbreakEstimate
from .quantities import (
    force_limits,
    mean_age,
    mean_forces,
    plot_ages,
    prevalence_limits,
)
from .words import (
    Part,
    limitations,
    round_age,
    span_names,
    survey_names,
    whose,
    year_text,
)

_FORCE = "The force of infection, the rate at which susceptible people are infected,"
# Proportions of the well-lived span, whose force is set against that of the rest.
_CUTS = (0.1, 0.25, 0.5)


class MarkedSpans(NamedTuple):
    """Spans of time to mark in a plot of the force, as (spans, 2)."""

    spans: Floats
    label: str = ""
    color: str = "0.7"


class ForceWords(Part):
    """As it stands, for a force that is constant, or so within pieces."""

    is_credible = False
    curve_label = "Model"
    caption = "With its"
    # A plot shows no more than this multiple of the highest rate that is bounded.
    headroom = 2.5

    @property
    def breaks(self) -> list[float] | None:
        """As they were typed."""
        return list(self.estimate.force.breaks.tolist()) or None

    @property
    def _whose(self) -> str:
        return f"{text}," if (text := whose(self.estimate)) else ""

    @property
    def _opening(self) -> str:
        return f"{_FORCE}{self._whose[1:]} is"

    @property
    def _draws(self) -> str:
        reps = self.estimate.fit.reps
        return (
            f"percentiles of {reps:,} posterior draws by Hamiltonian Monte Carlo"
            + " (Neal 2011)"
        )

    def _forces_at(self, times: Floats) -> Floats:
        rows, estimate = ExposureRows.at(times), self.estimate
        return force_limits(estimate, rows, estimate.everyone, self.alpha)

    # The summary

    def fit_facts(self) -> dict[str, str]:
        estimate = self.estimate
        return {
            **likelihood_facts(estimate.data, estimate.log_likelihood, estimate.aic),
            "Goodness of fit": goodness_fact(estimate.goodness_of_fit),
            "Intervals": f"{content.level(self.alpha)}, profile likelihood",
        }

    def how_estimated(self) -> str:
        how = "likelihood" if self.estimate.data.survey is None else "pseudo-likelihood"
        return f" Rates were estimated by maximum {how}, and held at 0 or above."

    def _profile_sentences(self) -> str:
        estimate, level = self.estimate, content.level(self.alpha)
        text = f" The {level} confidence intervals came from the profile likelihood"
        if estimate.data.survey is not None:
            text += (
                ", scaled by each quantity's design effect and referred to an F"
                f" distribution on {estimate.data.df:,} degrees of freedom (Rao and"
                " Scott 1984)"
            )
        return f"{text}."

    def how_limited(self) -> str:
        drawn = (
            f" Those of the curves and the groups were {self._draws}, under vague"
            " priors."
        )
        return self._profile_sentences() + drawn * self.estimate.reads_draws

    def notes(self) -> list[Remark]:
        rows = self.estimate.rows
        where = ["where all covariates are 0 or at their reference levels"] * bool(
            rows.names
        )
        where += [f"in the typical {rows.groups.name}"] if rows.groups else []
        baseline = f"The force among the parameters is that {', '.join(where)}."
        # The report of a smooth force has no table of parameters.
        notes = [Remark(baseline, in_report=not self.is_credible)] * bool(where)
        return notes + [
            Remark(each, in_report=True) for each in limitations(self.estimate)
        ]

    # The report

    def _piece(self, place: int) -> str:
        span = self.estimate.names[place].removeprefix("force ")
        edges = self.estimate.force.breaks
        if self.estimate.force.by_calendar:
            return f"from {span}" if 0 < place < len(edges) else span
        return f"at ages {span}" if place < len(edges) else f"from age {edges[-1]:g}"

    def _force_sentence(self, wording: Wording) -> str:
        force, opening = self.estimate.force, self._opening
        first = force.breaks[:1] - 1 if force.by_calendar else force.origin
        rates = self._forces_at(np.append(first, force.breaks))
        bounded = np.flatnonzero(np.isfinite(rates[2]))
        if not len(bounded):
            return f"{opening} not determined by these data."
        style = Style.of(rates[:, bounded])
        if not len(force.breaks):
            return f"{opening} estimated at {self.rate(style, rates[:, 0], wording)}."
        if not np.any(rates[1] > 0):
            place = int(np.argmin(rates[2]))
            return (
                f"{opening} not shown to be above 0 in any one span. The best known is"
                f" that {self._piece(place)}, where it is at most"
                f" {style.number(rates[2, place])} {self.per_unit(wording)}"
                f" ({wording.interval})."
            )
        # By their limits, as the most extreme estimates are often the least known.
        high = int(bounded[np.lexsort((rates[0, bounded], rates[1, bounded]))[-1]])
        highest = self.rate(style, rates[:, high], wording)
        text = f"{opening} estimated at {highest} {self._piece(high)}"
        if len(others := bounded[bounded != high]):
            low = int(others[np.argmin(rates[2, others])])
            text += f", and at {style.cell(rates[:, low])} {self._piece(low)}"
        if len(unbounded := np.flatnonzero(np.isinf(rates[2]))):
            place = int(unbounded[np.argmax(rates[1, unbounded])])
            least = rates[1, place]
            text += f"; {self._piece(place)} it has no upper limit"
            text += f", and is at least {style.number(least)}" * bool(least > 0)
        return f"{text}."

    def _age_sentence(self, wording: Wording) -> str:
        """The mean age at infection or, failing that, the prevalence at a usual age."""
        estimate = self.estimate
        if (mean := mean_age(estimate, self.alpha)) is not None:
            style, whom = (
                Style.of(mean),
                " of the exposed" * bool(estimate.fit.asymptotes),
            )
            years = f"{style.number(mean[0])} {wording.name_and_unit[1]}".strip()
            return (
                f"The mean age at infection{whom} is {years}"
                f" {wording.bracket(style, mean)}{wording.extrapolated(mean[0])}."
            )
        age = round_age(self.estimate)
        row = ExposureRows.at(np.array([age]), estimate.rows.survey_years[-1])
        limits = prevalence_limits(estimate, row, estimate.everyone, self.alpha)[:, 0]
        style = Style.of_proportions(limits)
        when = f" in {survey_names(estimate)[-1]}" * estimate.force.by_calendar
        return (
            f"Prevalence at {wording.when(age)}{when} is estimated at"
            f" {style.number(limits[0])} {wording.bracket(style, limits)}"
            f"{wording.extrapolated(age)}."
        )

    def finding(self, wording: Wording) -> list[str]:
        rows, first = self.estimate.rows, self._force_sentence(wording)
        if rows.names or rows.groups or self.estimate.force.fits_reversion:
            return [first]
        return [first, self._age_sentence(wording)]

    def _rates(self) -> tuple[list[str], Floats]:
        """The parameters that a report lists, with their limits as (3, parameters)."""
        estimate = self.estimate
        limits = estimate.parameter_intervals(self.alpha)
        # Where the likelihood is flat, the maximum is only where the search stopped.
        limits[0, np.isinf(limits[1:]).any(axis=0)] = np.nan
        kept = np.array(estimate.names) != "date"
        kept[estimate.ratio_places] = False
        names = [name.capitalize() for name in compress(estimate.names, kept)]
        return names, limits[:, kept]

    def arranged(self, picture: Picture, wording: Wording) -> list[Picture | Table]:
        """The table of rates, with the `picture` of the force if it says more."""
        table = parameter_table("Rates", *self._rates(), wording)
        return [table] if self.estimate.force.kind == "constant" else [table, picture]

    # The plot of the force

    def plot_times(self) -> Floats:
        """Ages or the years that anyone lived through, and both sides of each break."""
        force = self.estimate.force
        ends, breaks = self.estimate.rows.lived(force), force.breaks
        if not force.by_calendar:
            ends = (0, ends[1])
            breaks = np.append(breaks, [force.origin] * bool(force.origin))
        return np.unique(np.concatenate([ends, breaks, np.nextafter(breaks, -np.inf)]))

    def shading(self, group: str | None) -> MarkedSpans:
        """For the plot of one fit, or of the `group` with that label among others."""
        return MarkedSpans(np.empty((0, 2)))


class FarringtonWords(ForceWords):
    def notes(self) -> list[Remark]:
        form = (
            "At age a, the force is (alpha a \u2212 gamma) exp(\u2212beta a) + gamma."
        )
        return [Remark(form, in_report=True, in_summary=False), *super().notes()]

    def _force_sentence(self, wording: Wording) -> str:
        estimate, force = self.estimate, self.estimate.force
        # Before a late first examination, the form alone would place a peak.
        seen = estimate.domain.examined
        start = seen.lower if estimate.domain.gaps[0].openness[0] == 1 else force.origin
        ages = np.linspace(start, seen.upper, 400)
        peak = ages[np.argmax(force.rate(estimate.fit.maxima[:1], ages)[0])]
        limits = self._forces_at(np.array([peak]))[:, 0]
        if not limits[0] > 1e-12:
            return f"{self._opening} estimated at 0 at every age."
        where = f"near {wording.at(f'{peak:.3g}')}"
        if peak == ages[-1]:
            where = f"at the oldest age examined, {peak:.3g}"
        elif peak == start > force.origin:
            where = f"at the youngest age examined, {peak:.3g}"
        rate = self.rate(Style.of(limits), limits, wording)
        return f"{self._opening} estimated to be highest {where}, at {rate}."

    def plot_times(self) -> Floats:
        return plot_ages(self.estimate)


class SmoothWords(ForceWords):
    is_credible = True

    @property
    def breaks(self) -> None:
        return None

    def fit_facts(self) -> dict[str, str]:
        facts, fit = super().fit_facts(), self.estimate.fit
        facts[likelihood_name("AIC", self.estimate.data)] += (
            f", with {self.estimate.dimension:.1f} effective parameters"
        )
        how = f"credible ({fit.reps:,} draws, seed {fit.seed})"
        return facts | {"Intervals": f"{content.level(self.alpha)}, {how}"}

    def how_estimated(self) -> str:
        return (
            " The log force had a random walk as its prior, with four roughnesses"
            " weighted by their evidence; that prior is specific to this software."
            " Estimates were posterior medians or, for the prevalence, means."
        )

    def how_limited(self) -> str:
        text = f" The {content.level(self.alpha)} credible intervals were {self._draws}"
        surveyed = self.estimate.data.survey is not None
        return f"{text}{', stretched to the design-based variance' * surveyed}."

    def _round_means(self) -> tuple[list[str], Floats]:
        """The force in a few round spans that cover what was lived through."""
        first, last = self.estimate.rows.lived(self.estimate.force)
        inner = np.array(content.round_times(first, last))
        step = inner[1] - inner[0]
        inner = inner[(inner > first + step / 4) & (inner < last - step / 4)]
        edges = np.concatenate([[first], inner, [last]])
        return span_names(edges), mean_forces(self.estimate, edges, self.alpha)

    def tables(self) -> list[Table]:
        estimate, (names, limits) = self.estimate, self._round_means()
        rows = [
            [name, *map(content.number, row)]
            for name, row in zip(names, limits.T, strict=True)
        ]
        time = "years" if estimate.force.by_calendar else estimate.data.reading.time
        headers = [time, "estimate", *limit_headers(self.alpha)]
        return [
            Table(f"Mean force{whose(estimate)}", headers, rows),
            candidate_table(criterion_frame(estimate.table), None),
        ]

    def notes(self) -> list[Remark]:
        (span,) = span_names(self.estimate.rows.well_lived(self.estimate.force))
        mean = (
            f"The mean force is that from {span}, which {FEW_LIVED:.0%} of the subjects"
            " or more lived through."
        )
        prior = (
            "These are credible intervals. Where few subjects lived, they come mostly"
            " from the prior, and a brief change is smoothed over its neighbours."
        )
        return [*super().notes(), Remark(mean), Remark(prior, in_report=True)]

    def _ratio(self, edges: Floats, alpha: float) -> Floats:
        ratio = estimands.rate_ratios(self.estimate.force, edges)
        return self.estimate.interval(ratio, alpha)[:, 0]

    def _clearest_change(self) -> tuple[Floats, bool]:
        """Two spans, and whether their forces differ, allowing for the cuts tried.

        The cuts lie near the present or near birth, where most is known.
        """
        estimate, alpha = self.estimate, self.alpha
        force, (first, last) = estimate.force, estimate.rows.well_lived(estimate.force)
        step = 10.0 ** math.floor(math.log10((last - first) / 10))
        ends = np.round(np.array([first, last]) / step) * step
        ends = np.clip(ends, *estimate.rows.lived(force))
        proportions = 1 - np.array(_CUTS) if force.by_calendar else np.array(_CUTS)
        cuts = np.round((first + proportions * (last - first)) / step) * step
        tried = [np.insert(ends, 1, cut) for cut in cuts if ends[0] < cut < ends[1]]
        logs = np.log([self._ratio(edges, alpha / len(tried)) for edges in tried])
        margins = np.maximum(logs[:, 1], -logs[:, 2]) / (logs[:, 2] - logs[:, 1])
        is_clear = bool(margins.max() > 0)
        return tried[int(np.argmax(margins)) if is_clear else -1], is_clear

    def finding(self, wording: Wording) -> list[str]:
        estimate, (edges, is_clear) = self.estimate, self._clearest_change()
        means = mean_forces(estimate, edges, wording.alpha)
        ratio = self._ratio(edges, self.alpha)
        by_calendar = estimate.force.by_calendar
        style = Style.of(np.minimum(means, 10 * means[0]))
        spans = [
            f"{'from' if by_calendar else 'at ages'} {name}"
            for name in span_names(edges)
        ]
        along = "over the years" if by_calendar else "with age"
        first = (
            f"The data show no clear change in the force of infection {along}, though"
            " they do not rule one out."
        )
        if is_clear:
            verbs = ("fell", "rose") if by_calendar else ("falls", "rises")
            first = f"{_FORCE} {verbs[bool(ratio[0] > 1)]} {along}."
        ratios = Style.of_ratios(ratio)
        change = f"a ratio of {ratios.cell(ratio)}"
        if is_clear and ratio[0] < 1:
            change = (
                "a fall by"
                f" {Style(int(ratio[1] < 0.01), 100, '%').cell(1 - ratio[[0, 2, 1]])}"
            )
        elif is_clear:
            limits = ratios.interval(*ratio[1:])
            change = f"{ratios.number(ratio[0])} times as high ({limits})"
        return [
            first,
            f"Its mean{self._whose} is estimated at"
            f" {self.rate(style, means[:, 0], wording)} {spans[0]}, and at"
            f" {style.cell(means[:, 1])} {spans[1]}: {change}.",
        ]

    def arranged(self, picture: Picture, wording: Wording) -> list[Picture | Table]:
        (spans, means), (others, limits) = self._round_means(), self._rates()
        where = "" if self.estimate.force.by_calendar else "at ages "
        names = [f"Mean force {where}{span}" for span in spans] + others[1:]
        title, limits = (
            f"Rates{whose(self.estimate)}",
            np.hstack([means, limits[:, 1:]]),
        )
        return [picture, parameter_table(title, names, limits, wording)]

    def plot_times(self) -> Floats:
        return np.linspace(*self.estimate.rows.lived(self.estimate.force), 121)

    def shading(self, group: str | None) -> MarkedSpans:
        rows, force = self.estimate.rows, self.estimate.force
        first, last = rows.lived(force)
        spans = np.array([first, *rows.well_lived(force), last]).reshape(2, 2)
        shown = (np.diff(spans)[:, 0] > 0.02 * (last - first)) & (group is None)
        return MarkedSpans(
            spans[shown], f"Lived by under {FEW_LIVED:.0%} of the subjects"
        )


class OutbreakWords(ForceWords):
    curve_label = "Background"
    caption = "The force apart from any outbreak, with its"
    headroom = np.inf

    @cached_property
    def _dates(self) -> Floats | None:
        assert isinstance(self.estimate, OutbreakEstimate)
        return self.estimate.allowed_dates(self.alpha)

    def _profile_sentences(self) -> str:
        return super()._profile_sentences() + (
            " Each was maximised over the date of the outbreak, whose own interval used"
            " the limiting distribution of the likelihood ratio for a change point"
            " (Hansen 2000). Where the outbreak was in doubt, the other intervals"
            " allowed for that search by the bound of Davies (1987). Letting that"
            " allowance fade as the outbreak grows certain is specific to this"
            " software."
        )

    def notes(self) -> list[Remark]:
        if (dates := self._dates) is None:
            none = (
                "A constant force fits about as well, so the data show no outbreak, and"
                " give it no date."
            )
            return [*super().notes(), Remark(none)]
        vague = (
            "The date is known only as far as the years of birth tell it apart, and is"
            " one of several that fit equally well. Report its limits."
        )
        stretches = prose.listed(" to ".join(map(year_text, ends)) for ends in dates)
        only = Remark(f"Within them the data allow only {stretches}.", in_report=True)
        return [*super().notes(), Remark(vague), *[only] * (1 < len(dates) < 5)]

    def finding(self, wording: Wording) -> list[str]:
        estimate, background = self.estimate, self._forces_at(np.zeros(1))[:, 0]
        rate = self.rate(Style.of(background), background, wording)
        if (dates := self._dates) is None:
            return [
                "The data show no outbreak, as a constant force of infection fits about"
                " as well.",
                f"Beside any outbreak, that force{self._whose} is estimated at {rate}.",
            ]
        quantity = estimands.attack_rate(estimate.everyone)
        attack = estimate.interval(quantity, self.alpha)[:, 0]
        style = Style.of_proportions(attack)
        return [
            f"An outbreak infected an estimated {style.number(attack[0])} of those who"
            f" were susceptible{whose(estimate)} {wording.bracket(style, attack)}, at"
            f" some time between {year_text(dates[0, 0])} and"
            f" {year_text(dates[-1, 1])} ({wording.interval}).",
            f"Apart from it, the force of infection{self._whose} is estimated at"
            f" {rate}.",
        ]

    def shading(self, group: str | None) -> MarkedSpans:
        label = f"Outbreak: dates that the data allow ({content.level(self.alpha)})"
        if group is not None:
            label = (
                f"{group}: dates of an outbreak of {self.estimate.parameters[1]:.0%}"
            )
        spans = np.empty((0, 2)) if self._dates is None else self._dates
        return MarkedSpans(spans, label, "C3")


_WORDS: dict[str, type[ForceWords]] = {
    "farrington": FarringtonWords,
    "smooth_age": SmoothWords,
    "smooth_period": SmoothWords,
    "outbreak": OutbreakWords,
}


def force_words(estimate: CatalyticEstimate, alpha: float) -> ForceWords:
    return _WORDS.get(estimate.force.kind, ForceWords)(estimate, alpha)
