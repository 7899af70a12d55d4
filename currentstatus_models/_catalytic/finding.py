"""What a report says first of a catalytic fit."""

import math
from dataclasses import replace

import numpy as np

from .._display import prose
from .._display.prose import Style, Wording
from .._display.random_effects import differences_sentence
from .._display.ratios import term_in_words
from .._tools.aliases import Floats
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .quantities import (
    GroupForces,
    attack_rate,
    force_limits,
    force_ratios,
    mean_age,
    prevalence_limits,
)
from .shapes import Outbreak, SmoothForce
from .summary import (
    force_ratios_of,
    mean_forces,
    span_names,
    survey_names,
    whose,
    year_text,
)

_FORCE = "The force of infection, the rate at which susceptible people are infected,"
# Shares of the well-lived span, whose force is set against that of the rest.
_CUTS = (0.1, 0.25, 0.5)


def _whose(estimate: CatalyticEstimate) -> str:
    return f"{text}," if (text := whose(estimate)) else ""


def _piece(estimate: CatalyticEstimate, place: int) -> str:
    span = estimate.names[place].removeprefix("force ")
    if estimate.force.kind == "period":
        return span if span.startswith(("before", "from")) else f"from {span}"
    return (
        span.replace("from", "from age")
        if span.startswith("from")
        else f"at ages {span}"
    )


def _per_unit(estimate: CatalyticEstimate, wording: Wording) -> str:
    unit = wording.name_and_unit[1]
    if estimate.force.by_calendar or (not unit and "year" in wording.noun):
        return "per year"
    return f"per {unit.removesuffix('s') or 'unit of age'}"


def _mean_rates(estimate: CatalyticEstimate, alpha: float) -> Floats:
    """Of each piece, as (3, pieces)."""
    force = estimate.force
    starts = (
        np.append(force.breaks[:1] - 1e-9, force.breaks)
        if len(force.breaks)
        else np.array([force.origin])
    )
    return force_limits(estimate, ExposureRows.at(starts), estimate.everyone, alpha)


def _force_sentence(estimate: CatalyticEstimate, wording: Wording) -> str:
    force = estimate.force
    opening = f"{_FORCE}{_whose(estimate)[1:]} is"
    unit = _per_unit(estimate, wording)
    if force.kind == "farrington":
        # Before a late first examination, the form alone would place a peak.
        seen = estimate.domain.examined
        start = seen.lower if estimate.domain.gaps[0].openness[0] == 1 else force.origin
        ages = np.linspace(start, seen.upper, 400)
        peak = ages[np.argmax(force.rate(estimate.fit.maxima[:1], ages)[0])]
        at_peak = force_limits(
            estimate,
            ExposureRows.at(np.array([peak])),
            estimate.everyone,
            wording.alpha,
        )[:, 0]
        if not at_peak[0] > 1e-12:
            return f"{opening} estimated at 0 at every age."
        style = Style.of(at_peak)
        where = f"near {wording.at(f'{peak:.3g}')}"
        if peak == ages[-1]:
            where = f"at the oldest age examined, {peak:.3g}"
        elif peak == start > force.origin:
            where = f"at the youngest age examined, {peak:.3g}"
        return (
            f"{opening} estimated to be highest {where}, at"
            f" {style.number(at_peak[0])} {unit} {wording.bracket(style, at_peak)}."
        )
    rates = _mean_rates(estimate, wording.alpha)
    bounded = np.flatnonzero(np.isfinite(rates[2]))
    if not len(bounded):
        return f"{opening} not determined by these data."
    style = Style.of(rates[:, bounded])
    if force.kind != "constant" and not np.any(rates[1] > 0):
        place = int(np.argmin(rates[2]))
        return (
            f"{opening} not shown to be above 0 in any one span. The best known is that"
            f" {_piece(estimate, place)}, where it is at most"
            f" {style.number(rates[2, place])} {unit} ({wording.interval})."
        )
    # By their limits, as the most extreme estimates are often the least known.
    high = int(bounded[np.lexsort((rates[0, bounded], rates[1, bounded]))[-1]])
    others = bounded[bounded != high] if len(bounded) > 1 else bounded
    low = int(others[np.argmin(rates[2, others])])
    first = (
        f"{style.number(rates[0, high])} {unit}"
        f" {wording.bracket(style, rates[:, high])}"
    )
    if force.kind == "constant":
        return f"{opening} estimated at {first}."
    text = f"{opening} estimated at {first} {_piece(estimate, high)}"
    if low != high:
        text += f", and at {style.cell(rates[:, low])} {_piece(estimate, low)}"
    unbounded = np.flatnonzero(np.isinf(rates[2]))
    if len(unbounded):
        place = int(unbounded[np.argmax(rates[1, unbounded])])
        least = rates[1, place]
        text += f"; {_piece(estimate, place)} it has no upper limit"
        text += f", and is at least {style.number(least)}" * bool(least > 0)
    return f"{text}."


def _second_sentence(
    estimate: CatalyticEstimate, wording: Wording, limits: Floats
) -> str:
    if estimate.force.fits_reversion:
        last_rate = limits[:, estimate.names.index("reversion")]
        style = Style.of(last_rate)
        if np.isinf(last_rate[2]):
            return "The data do not determine the rate at which antibodies are lost."
        opening = "Antibodies are lost at an estimated rate of"
        if not last_rate[1] > 0:
            opening = (
                "The data do not show that antibodies are lost; the rate is put at"
            )
        return (
            f"{opening} {style.number(last_rate[0])}"
            f" {_per_unit(estimate, wording)} {wording.bracket(style, last_rate)}."
        )
    if (mean := mean_age(estimate, wording.alpha)) is not None:
        style = Style.of(mean)
        age_text = f"{style.number(mean[0])} {wording.name_and_unit[1]}".strip()
        return (
            "The mean age at"
            f" infection{' of the exposed' * bool(estimate.fit.asymptotes)} is"
            f" {age_text}"
            f" {wording.bracket(style, mean)}{wording.extrapolated(mean[0])}."
        )
    age = np.array(
        [float(f"{np.average(estimate.rows.ages, weights=estimate.rows.trials):.1g}")]
    )
    years = estimate.years_for(age, estimate.rows.survey_years[-1:])
    last_rate = prevalence_limits(
        estimate, ExposureRows.at(age, years), estimate.everyone, wording.alpha
    )[:, 0]
    style = Style.of_proportions(last_rate)
    when = f" in {survey_names(estimate)[-1]}" * estimate.force.by_calendar
    return (
        f"Prevalence at {wording.when(age[0])}{when} is estimated at"
        f" {style.number(last_rate[0])} {wording.bracket(style, last_rate)}"
        f"{wording.extrapolated(age[0])}."
    )


def _clearest_change(estimate: CatalyticEstimate, alpha: float) -> tuple[Floats, bool]:
    """Two spans, and whether their forces differ, allowing for the cuts tried.

    The cuts lie near the present or near birth, where most is known.
    """
    force, (first, last) = estimate.force, estimate.rows.well_lived(estimate.force)
    step = 10.0 ** math.floor(math.log10((last - first) / 10))
    ends = np.round(np.array([first, last]) / step) * step
    ends = np.clip(ends, *estimate.rows.lived(force))
    proportions = 1 - np.array(_CUTS) if force.by_calendar else np.array(_CUTS)
    cuts = np.round((first + proportions * (last - first)) / step) * step
    tried = [np.insert(ends, 1, cut) for cut in cuts if ends[0] < cut < ends[1]]
    logs = np.log(
        [force_ratios(estimate, edges, alpha / len(tried))[:, 0] for edges in tried]
    )
    margins = np.maximum(logs[:, 1], -logs[:, 2]) / (logs[:, 2] - logs[:, 1])
    is_clear = bool(margins.max() > 0)
    return tried[int(np.argmax(margins)) if is_clear else -1], is_clear


def _change_sentences(estimate: CatalyticEstimate, wording: Wording) -> list[str]:
    edges, is_clear = _clearest_change(estimate, wording.alpha)
    means = mean_forces(estimate, edges, wording.alpha)
    (ratio,) = force_ratios(estimate, edges, wording.alpha).T
    by_calendar = estimate.force.by_calendar
    style = Style.of(np.minimum(means, 10 * means[0]))
    spans = [
        f"{'from' if by_calendar else 'at ages'} {name}" for name in span_names(edges)
    ]
    along = "over the years" if by_calendar else "with age"
    first = (
        f"The data show no clear change in the force of infection {along}, though they"
        " do not rule one out."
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
        change = (
            f"{ratios.number(ratio[0])} times as high ({ratios.interval(*ratio[1:])})"
        )
    return [
        first,
        f"Its mean{_whose(estimate)} is estimated at"
        f" {style.number(means[0, 0])} {_per_unit(estimate, wording)}"
        f" {wording.bracket(style, means[:, 0])} {spans[0]}, and at"
        f" {style.cell(means[:, 1])} {spans[1]}: {change}.",
    ]


def _outbreak_sentences(
    estimate: CatalyticEstimate, wording: Wording, limits: Floats
) -> list[str]:
    background = _mean_rates(estimate, wording.alpha)[:, 0]
    style = Style.of(background)
    rate = (
        f"{style.number(background[0])} {_per_unit(estimate, wording)}"
        f" {wording.bracket(style, background)}"
    )
    if (dates := estimate.allowed_dates(wording.alpha)) is None:
        return [
            "The data show no outbreak, as a constant force of infection fits about as"
            " well.",
            f"Beside any outbreak, that force{_whose(estimate)} is estimated at"
            f" {rate}.",
        ]
    attack = attack_rate(estimate, wording.alpha) if whose(estimate) else limits[:, 1]
    proportions = Style.of_proportions(attack)
    whom = f"those who were susceptible{whose(estimate)}"
    return [
        f"An outbreak infected an estimated {proportions.number(attack[0])} of {whom}"
        f" {wording.bracket(proportions, attack)}, at some time between"
        f" {year_text(dates[0, 0])} and {year_text(dates[-1, 1])}"
        f" ({wording.interval}).",
        f"Apart from it, the force of infection{_whose(estimate)} is estimated at"
        f" {rate}.",
    ]


def _covariate_sentence(estimate: CatalyticEstimate, wording: Wording) -> str:
    ratios, tests = force_ratios_of(estimate, wording.alpha), estimate.term_tests()
    assert estimate.rows.covariates is not None
    if np.isnan(ratios.pvalues).all():
        return "The data do not determine how the covariates change the force."
    names = {term: term_in_words(estimate.rows.covariates, term) for term in tests}
    clear = [names[term] for term, test in tests.items() if test.pvalue < wording.alpha]
    first = (
        f"The force differs with {prose.listed(clear)}"
        if clear
        else (
            "The data show no clear change of the force with"
            f" {prose.listed(names.values())}"
        )
    )
    place = int(np.nanargmin(ratios.pvalues))
    if any(":" in term for term in tests) or not ratios.comparisons[place]:
        return f"{first}; its ratios must be read together."
    return (
        f"{first}: its ratio for {ratios.comparisons[place]} is"
        f" {ratios.phrase(place, wording)}."
    )


def _groups_sentence(groups: GroupForces, wording: Wording) -> str:
    estimate, count = groups.estimate, len(groups.groups.labels)
    age = float(f"{np.average(estimate.rows.ages, weights=estimate.rows.trials):.1g}")
    exposures = replace(
        ExposureRows.at(np.full(count, age), estimate.rows.survey_years[-1]),
        groups=np.arange(count),
    )
    proportions = estimate.prevalence(
        exposures, replace(estimate.everyone, level="group")
    )
    subject = (
        f"Prevalence at {wording.when(age)}"
        + ", with the covariates held alike," * bool(estimate.rows.names)
    )
    return differences_sentence(groups, wording, subject, proportions)


def catalytic_finding(estimate: CatalyticEstimate, wording: Wording) -> list[str]:
    limits = np.vstack([estimate.parameters, estimate.parameter_limits(wording.alpha)])
    force = estimate.force
    if isinstance(force, SmoothForce):
        finding = _change_sentences(estimate, wording)
    elif isinstance(force, Outbreak):
        finding = _outbreak_sentences(estimate, wording, limits)
    else:
        finding = [_force_sentence(estimate, wording)]
    if estimate.rows.names:
        finding.append(_covariate_sentence(estimate, wording))
    if (groups := GroupForces.of(estimate)) is not None:
        finding.append(_groups_sentence(groups, wording))
    if len(finding) < 2 or force.fits_reversion:
        finding.append(_second_sentence(estimate, wording, limits))
    if (levels := estimate.fit.asymptotes) is not None:
        text = (
            "The share who are exposed at all was taken as"
            f" {100 * levels.ceiling:.4g}%."
        )
        if levels.estimated:
            ends = limits[:, estimate.names.index("ceiling")]
            style = Style.of_proportions(ends)
            doubt = "; the data allow that everyone is" * bool(ends[2] >= 1)
            text = (
                f"An estimated {style.number(ends[0])} are exposed at all"
                f" {wording.bracket(style, ends)}{doubt}."
            )
        finding.append(text)
    return finding
