"""The report of a comparison of groups."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._display import content, prose
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import diagnostics_picture
from .._display.look import Look
from .._display.prose import Style, Wording
from .._display.report_parts import (
    MOST_BANDS,
    Report,
    Request,
    median_column,
    proportion_columns,
    side_by_side,
)
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning
from .estimate import ComparedGroups
from .plots import plot_differences, plot_groups
from .quantities import Target, contrasts, differences, pairs
from .summary import dispersion_tables, groups_summary, model_notes

_MOST_DIFFERENCES = 9


def _least_pvalue(groups: ComparedGroups) -> str:
    """The p-value for any difference, if its redraws can give none lower."""
    floor = 1 / (groups.resampling.reps + 1)
    if groups.is_monte_carlo and groups.test.pvalue <= floor * (1 + 1e-9):
        return f"{max(np.ceil(1000 * floor), 1) / 1000:.3f}"
    return ""


def _overlap(groups: ComparedGroups) -> bool:
    """Whether a few groups share times with the first, so that differences exist."""
    first, *others = groups.curves.values()
    start, end = first.sample.times[[0, -1]]
    return len(others) <= _MOST_DIFFERENCES and all(
        member.sample.times[0] < end and member.sample.times[-1] > start
        for member in others
    )


def _curves_cross(groups: ComparedGroups, alpha: float) -> bool:
    """Whether one lies clearly above the first at some time, and below at another."""
    return _overlap(groups) and any(
        lower.max() > 0 > upper.min()
        for *_, (_, lower, upper) in differences(groups, None, alpha)
    )


def _test_sentence(groups: ComparedGroups, wording: Wording) -> str:
    alpha = wording.alpha
    overall, shift = (groups.tests[name].pvalue for name in ("any difference", "shift"))
    whom = f"the {len(groups.members)} groups by {prose.listed(groups.columns)}"
    what, shifted = groups.words.subject, groups.words.shift
    if wording.is_dose and not groups.words.wanes:
        what, shifted = wording.subject, "a higher or lower response"
    if not groups.are_linked:
        return (
            f"The {whom[4:]} share no range of times, and are compared under the model."
        )
    if np.isnan(overall) and shift < alpha:
        return (
            f"The {what} differs between {whom} ({prose.pvalue(shift)} for {shifted})."
        )
    if np.isnan(overall) or (np.isnan(shift) and overall >= alpha):
        return f"These data do not allow a full test of whether {whom} differ."
    least = _least_pvalue(groups)
    first = f"p \u2264 {least}" if least else prose.pvalue(overall)
    if overall < alpha or (least and shift < alpha):
        crossing = ", and their curves appear to cross" * _curves_cross(groups, alpha)
        return (
            f"The {what} differs between {whom} ({first} for any difference){crossing}."
        )
    if least:
        return (
            f"The test of whether {whom} differ gives {first}, and had too few redraws"
            " to decide at this level."
        )
    if shift < alpha:
        return (
            f"The evidence that {whom} differ is mixed: a test for {shifted}"
            f" finds a difference ({prose.pvalue(shift)}), but the test for any"
            f" difference does not ({first})."
        )
    trend = groups.tests.get("trend")
    if trend is not None and trend.pvalue < alpha:
        side = groups.words.trend(groups.direction, as_clause=True)
        return (
            f"The evidence that {whom} differ is mixed: {side} as"
            f" {groups.column} rises ({prose.pvalue(trend.pvalue)}), but the test for"
            f" any difference finds none ({first})."
        )
    if few := groups.fewest_clusters:
        return (
            f"The tests cannot tell whether {whom} differ ({first}), as {few[0]} lies"
            f" in only {few[1]} clusters."
        )
    return (
        f"The data show no clear difference between {whom} ({first}), though they do"
        " not rule one out."
    )


def _common_times(groups: ComparedGroups, request: Request) -> Floats:
    """Those asked for, or round ones at which all groups were examined."""
    if request.times is not None:
        return request.table_times(groups.data)
    samples = [curve.sample for curve in groups.curves.values()]
    start = max(sample.times[0] for sample in samples)
    end = min(sample.times[-1] for sample in samples)
    if start >= end:
        return np.empty(0)
    times = np.array(content.round_times(start, end))
    return np.unique(times[[len(times) // 2 - 1, -1 if len(times) < 7 else -2]])


def _contrast_table(
    groups: ComparedGroups, target: Target, wording: Wording, ratio: bool = False
) -> tuple[Table, list[CurrentStatusWarning]]:
    reference = next(iter(groups.members))
    compared = pairs(groups, reference)
    found, cautions = contrasts(
        groups, target, compared, ratio=ratio, adjust="holm", alpha=wording.alpha
    )
    style, what = Style.of(found[:, :3].T), f"median {wording.noun}"
    what = target.name if target.wanes else what
    what += " of responders" * (target.among != "all")
    if ratio:
        style = Style.of_ratios(found[:, :3].T)
    if target.kind == "time":
        style = replace(Style.of_proportions(found[:, :3].T), unit="")
        when = f"{groups.words.at_time} {wording.when(target.value)}"
        what = f"the {when}, in percentage points,"
    # Below this, a p-value is extrapolated beyond the last draw.
    least = np.ceil(2000 * len(compared) / groups.resampling.reps) / 1000
    rows = [
        [
            groups.name(label),
            *style.cells(row[:3]),
            f"<{least:.3f}" if row[3] < least else content.pvalue(row[3]),
        ]
        for (label, _), row in zip(compared, found, strict=True)
    ]
    title = f"Difference in {what} from {groups.name(reference)}"
    if ratio:
        title = f"Ratio of the {what} to that for {groups.name(reference)}"
        title += " (a ratio of 2 is a relative potency of 1/2)" * wording.is_dose
    pvalue = "p" + ", Holm-adjusted" * (len(rows) > 1)
    pvalue += " (limited by the number of draws)" * bool(
        least > 0.01 and np.any(found[:, 3] < least)
    )
    return Table(
        title,
        ["Group", "Ratio" if ratio else "Difference", wording.interval, pvalue],
        rows,
    ), cautions


def _contrasts(groups: ComparedGroups) -> str:
    """How the differences were obtained, for the methods."""
    source = {
        "posterior": "the groups' posterior draws",
        "bootstrap": "the groups' bootstrap replicates",
    }[groups.paired_kind]
    if groups.shares_replicates:
        source = "bootstrap replicates of the whole design, which the groups shared"
    if groups.paired != groups.curves:
        source += ", adjusted by regression to common draws of the test's rates"
    adjusted = ", and the p-values were adjusted by Holm's method"
    return (
        f"Percentile intervals and p-values for differences came from {source}"
        f"{adjusted * (len(groups.members) > 2)}."
    )


def _tests_table(groups: ComparedGroups) -> Table:
    questions = {
        "any difference": "Any difference between the curves",
        "shift": f"{groups.words.shift.capitalize()} on the whole",
        "trend": f"A trend with {groups.column}",
    }
    rows = [
        [
            questions[name],
            "not testable" if np.isnan(test.pvalue) else content.pvalue(test.pvalue),
        ]
        for name, test in groups.tests.items()
    ]
    if least := _least_pvalue(groups):
        rows[0][1] = f"\u2264{least}"
    return Table("Tests", ["Test for", "p"], rows)


def _difference_pictures(
    groups: ComparedGroups, request: Request, wording: Wording
) -> list[Picture]:
    if not _overlap(groups):
        return []
    label = None if request.labels.y is None else f"Difference: {request.labels.y}"
    picture = Picture(
        "Differences",
        f"Each group's curve minus that of {groups.name(next(iter(groups.members)))},"
        f" with its {wording.interval} at each time.",
        lambda ax: plot_differences(groups, None, ax, request.alpha, Look()),
        Labels(request.labels.x, label, is_time=True),
        len(groups.members) - 1,
        height=2.8,
    )
    return [picture]


def _parameter_parts(groups: ComparedGroups, wording: Wording) -> list[Picture | Table]:
    """Any table of the groups' parameters, and any forces that are not constant."""
    first = groups.first
    rows = groups.parameter_rows(wording.alpha)
    if not any(rows.values()):
        return []
    table = first.report_table(rows, wording)
    if first.force_plot() is None or first.curve.method == "constant":
        return [table]
    banded = len(groups.members) <= MOST_BANDS
    caption = "In each group" + f", with its {wording.interval}" * banded + "."
    draw = partial(
        plot_groups, groups, "hazard", band=banded, alpha=wording.alpha, look=Look()
    )
    return [table, Picture("Force of infection", caption, draw, Labels(), height=2.8)]


def groups_report(groups: ComparedGroups, request: Request) -> Report:
    alpha, members, words = request.alpha, groups.curves, groups.words
    summary = groups_summary(groups, alpha)
    wording = request.wording(
        groups.data,
        proportion=words.proportion,
        credible=groups.first.curve.kind() == "posterior",
    )
    paired = replace(wording, credible=groups.paired_kind == "posterior")
    names = [groups.name(label) for label in members]
    medians = groups.medians(alpha)
    times = _common_times(groups, request)
    bands = np.full((len(members), 3, len(times)), np.nan)
    for band, member in zip(bands, members.values(), strict=True):
        covered = member.covers(times)
        band[:, covered] = member.limits(times[covered], alpha)
    columns = {
        words.positives: [
            f"{member.data.nevents:,} of {member.data.nobs:,}"
            for member in members.values()
        ]
    }
    half = Target("quantile", 0.5, wanes=words.wanes)
    if np.isfinite(medians[:, 0]).any():
        header = half.name.capitalize() if half.wanes else wording.median_header
        columns[header] = median_column(medians)
    columns |= proportion_columns(wording, times, bands)
    banded = len(members) <= MOST_BANDS
    shaded = f", and shading their {wording.interval}s at each time" * banded
    flat = " A flat line means that no clear rise with time was found in that group."
    flat *= any(
        np.ptp(member.values("cdf", member.sample.times)) < 1e-9
        for member in members.values()
    )
    main: list[Picture | Table] = [
        Picture(
            wording.proportion,
            f"Lines are the estimates{shaded}. Dots are the observed"
            f" proportions.{flat}",
            lambda ax: plot_groups(groups, "cdf", ax, banded, alpha, Look()),
            request.axes,
        ),
        side_by_side(
            f"{wording.proportion} in each group, with {wording.interval}s",
            "Group",
            names,
            columns,
        ),
    ]
    finding = [_test_sentence(groups, wording)]
    target = None
    shared = np.flatnonzero(np.isfinite(bands[:, 0]).all(axis=0))
    if np.isfinite(medians[:, 0]).all():
        name, unit = wording.name_and_unit
        subject = f"The median {name or 'time'} at the event"
        subject = f"The {half.name}" if half.wanes else subject
        subject += " among everyone" * groups.first.has_responders
        subject += f", in {unit}," * bool(unit)
        sentence = wording.range_of(subject, names, medians, Style.of(medians.T))
        beyond = [
            name
            for name, member, median in zip(
                names, members.values(), medians[:, 0], strict=True
            )
            if member.domain.beyond(median)
        ]
        if beyond:
            whose = prose.listed(beyond) if len(beyond) < 4 else f"{len(beyond)} groups"
            sentence = (
                f"{sentence[:-1]}; for {whose} it is an extrapolation beyond the"
                " examinations."
            )
        finding.append(sentence)
        target = half
    elif len(shared):
        place = shared[np.argmax(times[shared])]
        subject = f"The {wording.proportion_noun} by {wording.when(times[place])}"
        subject += f"{wording.extrapolated(times[place])}," * all(
            member.domain.beyond(times[place]) for member in members.values()
        )
        proportions = bands[:, :, place]
        finding.append(
            wording.range_of(
                subject, names, proportions, Style.of_proportions(proportions.T)
            )
        )
        target = Target("time", float(times[place]))
    else:
        finding.append(
            "The groups share no time in the table, and not all reach their"
            f" {half.name}, so no one number compares them."
        )
    if target is not None:
        table, doubts = _contrast_table(groups, target, paired)
        main.append(table)
        summary = replace(summary, cautions=[*summary.cautions, *doubts])
    main += _parameter_parts(groups, wording)
    bounded = groups.first.has_responders
    if groups.first.has_potency and (
        bounded or wording.is_dose or not groups.are_linked
    ):
        potency = Target("quantile", 0.5, "responders" if bounded else "all")
        main.append(_contrast_table(groups, potency, paired, ratio=True)[0])
    main += dispersion_tables(groups)
    if groups.are_linked:
        main.append(_tests_table(groups))
    everyone = np.sort(
        [member.sample.times[[0, -1]] for member in members.values()], axis=None
    )
    appendix: list[Picture | Table] = [*_difference_pictures(groups, request, paired)]
    appendix += [
        replace(
            diagnostics_picture(member.estimate, request.axes),
            title=f"Diagnostics for {name}",
        )
        for name, member in list(groups.named.items())[:_MOST_DIFFERENCES]
    ]
    topic = wording.topic if words.axis == "cdf" else wording.proportion
    return Report(
        title=f"{topic} by {prose.listed(groups.columns)}",
        finding=[*finding, *prose.caveat(summary.cautions)],
        main=main,
        summary=replace(summary, account=f"{summary.account} {_contrasts(groups)}"),
        notes=model_notes(groups)
        + [f"No group reaches its {half.name} within the examinations."]
        * bool((medians[:, 0] == np.inf).all())
        + wording.beyond(np.append(medians[:, 0], times[shared]), *everyone[[0, -1]]),
        appendix=appendix,
    )
