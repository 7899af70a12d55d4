"""The report of a catalytic model."""

import numpy as np

from .._display import prose
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import model_pictures
from .._display.prose import Style, Wording
from .._display.story import Request, Story, parameter_table
from .._likelihood.goodness import POOR_FIT
from .._tools.aliases import Floats
from .content import catalytic_content, limitations, survey_names
from .estimate import CatalyticEstimate
from .plots import plot_force, plot_prevalence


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
    if estimate.force.kind == "period" or (not unit and "year" in wording.noun):
        return "per year"
    return f"per {unit.removesuffix('s') or 'unit of age'}"


def _force_sentence(
    estimate: CatalyticEstimate, wording: Wording, limits: Floats
) -> str:
    force = estimate.force
    opening = (
        "The force of infection, the rate at which susceptible people are infected, is"
    )
    unit = _per_unit(estimate, wording)
    if force.kind == "farrington":
        # Before a late first examination, the form alone would place a peak.
        seen = estimate.domain.examined
        start = seen.lower if estimate.domain.gaps[0].openness[0] == 1 else force.origin
        ages = np.linspace(start, seen.upper, 400)
        peak = ages[np.argmax(force.rate(estimate.fit.maxima[:1], ages)[0])]
        at_peak = estimate.force_limits(np.array([peak]), wording.alpha)[:, 0]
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
    rates = limits[:, : len(force.rate_names)]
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
    estimate: CatalyticEstimate, wording: Wording, limits: Floats, mean: Floats | None
) -> str:
    if estimate.force.reversion:
        last_rate = limits[:, len(estimate.force.names) - 1]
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
    if mean is not None:
        style = Style.of(mean)
        age_text = f"{style.number(mean[0])} {wording.name_and_unit[1]}".strip()
        return (
            f"The mean age at infection is {age_text}"
            f" {wording.bracket(style, mean)}{wording.extrapolated(mean[0])}."
        )
    age = np.array(
        [float(f"{np.average(estimate.rows.ages, weights=estimate.rows.trials):.1g}")]
    )
    years = estimate.years_for(age, estimate.rows.survey_years[-1:])
    last_rate = estimate.prevalence_limits(age, years, wording.alpha)[:, 0]
    style = Style.of_shares(last_rate)
    when = f" in {survey_names(estimate)[-1]}" * (estimate.force.kind == "period")
    return (
        f"Prevalence at {wording.when(age[0])}{when} is estimated at"
        f" {style.number(last_rate[0])} {wording.bracket(style, last_rate)}"
        f"{wording.extrapolated(age[0])}."
    )


def _prevalence_table(
    estimate: CatalyticEstimate, request: Request, wording: Wording
) -> Table:
    ages = request.table_times(estimate.data, 6)
    surveys = list(zip(survey_names(estimate), estimate.rows.survey_years, strict=True))
    # A page holds few columns.
    places = np.unique(np.linspace(0, len(surveys) - 1, 4).round().astype(int))
    surveys = [surveys[place] for place in places]
    if estimate.force.kind != "period":
        surveys = [("Estimate", 0.0)]
    bands = np.array(
        [
            estimate.prevalence_limits(ages, np.full(len(ages), year), request.alpha)
            for _, year in surveys
        ]
    )
    style = Style.of_shares(bands.swapaxes(0, 1))
    if len(surveys) == 1:
        rows = [
            [age, *style.cells(band)]
            for age, band in zip(wording.column(ages), bands[0].T, strict=True)
        ]
        return Table(wording.share, [wording.time, "Estimate", wording.interval], rows)
    rows = [
        [age, *map(style.cell, bands[:, :, place])]
        for place, age in enumerate(wording.column(ages))
    ]
    return Table(
        f"{wording.share}, with {wording.interval}s",
        [wording.time, *(name for name, _ in surveys)],
        rows,
    )


def catalytic_story(estimate: CatalyticEstimate, request: Request) -> Story:
    alpha, force = request.alpha, estimate.force
    summary = catalytic_content(estimate, alpha)
    wording = request.wording(estimate.data, share="Prevalence")
    limits = np.vstack([estimate.parameters, estimate.parameter_limits(alpha)])
    mean = estimate.mean_age(alpha)
    # Where the likelihood is flat, the maximum is only where the search stopped.
    shown = np.vstack([np.where(np.isinf(limits[2]), np.nan, limits[0]), limits[1:]])
    names = [name.capitalize() for name in estimate.names]
    formula = [
        "At age a, the force is (alpha a \u2212 gamma) exp(\u2212beta a) + gamma."
    ] * (force.kind == "farrington")
    prevalence = Picture(
        wording.share,
        f"The line is the model, and the shading its {wording.interval} at each age."
        " Dots are the observed shares.",
        lambda ax: plot_prevalence(estimate, ax, band=True, points=True, alpha=alpha),
        request.axes,
        len(estimate.rows.survey_years),
    )
    main: list[Picture | Table] = [
        prevalence,
        parameter_table("Rates", names, shown, wording),
    ]
    if force.kind != "constant":
        main.append(
            Picture(
                "Force of infection",
                f"With its {wording.interval}.",
                lambda ax: plot_force(estimate, ax, band=True, alpha=alpha),
                Labels() if force.kind == "period" else request.time_axis,
                height=2.8,
            )
        )
    main.append(_prevalence_table(estimate, request, wording))
    return Story(
        title=f"The force of infection in {estimate.data.nobs:,} subjects",
        finding=[
            _force_sentence(estimate, wording, limits),
            _second_sentence(estimate, wording, limits, mean),
            *prose.caveat(summary.cautions, estimate.goodness_of_fit.pvalue < POOR_FIT),
        ],
        main=main,
        summary=summary,
        notes=formula
        + limitations(estimate)
        + wording.beyond(
            request.table_times(estimate.data, 6), *estimate.data.sample.times[[0, -1]]
        )
        + [note for note in summary.notes if "mean age" in note],
        appendix=[*model_pictures(estimate, request.axes)],
    )
