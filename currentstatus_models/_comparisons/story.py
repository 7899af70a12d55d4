"""The reports of comparisons of groups and of fits."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._catalytic.content import survey_names
from .._cdf.plots import Shading
from .._display import content, prose
from .._display.content import Labels, Picture, Table
from .._display.diagnostics import diagnostics_picture
from .._display.prose import Style, Wording
from .._display.story import Request, Story, median_column, share_columns, side_by_side
from .._tools.aliases import Floats
from .content import fits_content, groups_content
from .estimate import ComparedFits, ComparedGroups
from .members import RegressionMember
from .plots import plot_differences, plot_models, plot_overlay
from .quantities import Target, contrasts, pairs

_HALF = np.array([0.5])
# With more groups than this, bands would hide each other.
_MOST_BANDS = 3
_MOST_DIFFERENCES = 9


def _test_sentence(groups: ComparedGroups, alpha: float) -> str:
    overall, shift = (groups.tests[name].pvalue for name in ("any difference", "shift"))
    whom = f"the {len(groups.members)} groups by {prose.listed(groups.columns)}"
    if np.isnan(overall) or np.isnan(shift):
        return f"The data are too few to test fully whether {whom} differ."
    # A p-value from redraws has a floor, so it is not given as "< 0.001".
    first = (
        f"p = {overall:.3f}"
        if groups.freedom is None and overall >= 5e-4
        else prose.pvalue(overall)
    )
    if overall < alpha:
        return (
            f"The time of the event differs between {whom} ({first} for any"
            " difference)."
        )
    if shift < alpha:
        return (
            f"The evidence that {whom} differ is mixed: a test for earlier or later"
            f" events finds a difference ({prose.pvalue(shift)}), but the test for any"
            f" difference does not ({first})."
        )
    trend = groups.tests.get("trend")
    if trend is not None and trend.pvalue < alpha:
        side = "earlier" if groups.direction > 0 else "later"
        return (
            f"The evidence that {whom} differ is mixed: events come {side} as"
            f" {groups.column} rises ({prose.pvalue(trend.pvalue)}), but the test for"
            f" any difference finds none ({first})."
        )
    return (
        f"The data show no clear difference between {whom} ({first}), though they do"
        " not rule one out."
    )


def _range_sentence(
    subject: str, names: list[str], limits: Floats, style: Style, wording: Wording
) -> str:
    """`limits` are (names, 3), with finite estimates."""
    low, high = np.argsort(limits[:, 0], kind="stable")[[0, -1]]
    first = (
        f"{style.number(limits[low, 0])} {wording.bracket(style, limits[low])} for"
        f" {names[low]}"
    )
    second = f"{style.cell(limits[high])} for {names[high]}"
    if len(names) == 2:
        return f"{subject} is estimated at {first}, and {second}."
    return f"{subject} ranges from {first} to {second}."


def _common_times(groups: ComparedGroups, request: Request) -> Floats:
    """Those asked for, or round ones at which all groups were examined."""
    if request.times is not None:
        return request.table_times(groups.first.data)
    samples = [member.sample for member in groups.members.values()]
    start = max(sample.times[0] for sample in samples)
    end = min(sample.times[-1] for sample in samples)
    if start >= end:
        return np.empty(0)
    times = np.array(content.round_times(start, end))
    return np.unique(times[[len(times) // 2 - 1, -1 if len(times) < 7 else -2]])


def _contrast_table(groups: ComparedGroups, target: Target, wording: Wording) -> Table:
    reference = next(iter(groups.members))
    compared = pairs(groups, reference)
    found = contrasts(
        groups, target, compared, ratio=False, adjust="holm", alpha=wording.alpha
    )
    style, what = Style.of(found[:, :3].T), f"median {wording.noun}"
    if target.kind == "time":
        style = replace(Style.of_shares(found[:, :3].T), unit="")
        what = f"the share by {wording.when(target.value)}, in percentage points,"
    rows = [
        [groups.name(label), *style.cells(row[:3]), content.pvalue(row[3])]
        for (label, _), row in zip(compared, found, strict=True)
    ]
    title = f"Difference in {what} from {groups.name(reference)}"
    return Table(
        title,
        [
            "Group",
            "Difference",
            wording.interval,
            "p" + ", Holm-adjusted" * (len(rows) > 1),
        ],
        rows,
    )


def _tests_table(groups: ComparedGroups) -> Table:
    questions = {
        "any difference": "Any difference between the curves",
        "shift": "Earlier or later events throughout",
        "trend": f"A trend with {groups.column}",
    }
    rows = [
        [
            questions[name],
            "not testable" if np.isnan(test.pvalue) else content.pvalue(test.pvalue),
        ]
        for name, test in groups.tests.items()
    ]
    return Table("Tests", ["Test for", "p"], rows)


def _difference_pictures(
    groups: ComparedGroups, request: Request, wording: Wording
) -> list[Picture]:
    first, *others = groups.members.values()
    start, end = first.sample.times[[0, -1]]
    overlapping = all(
        own.sample.times[0] < end and own.sample.times[-1] > start for own in others
    )
    if not overlapping or len(others) > _MOST_DIFFERENCES:
        return []
    label = None if request.labels.y is None else f"Difference: {request.labels.y}"
    picture = Picture(
        "Differences",
        f"Each group's curve minus that of {groups.name(next(iter(groups.members)))},"
        f" with its {wording.interval} at each time.",
        lambda ax: plot_differences(groups, None, ax, request.alpha),
        Labels(request.labels.x, label),
        len(others),
        height=2.8,
    )
    return [picture]


def groups_story(groups: ComparedGroups, request: Request) -> Story:
    alpha, members = request.alpha, groups.members
    summary = groups_content(groups, alpha)
    wording = request.wording(
        groups.first.data, credible=groups.first.kind() == "posterior"
    )
    paired = replace(wording, credible=groups.paired_kind == "posterior")
    names = [groups.name(label) for label in members]
    medians = np.array(
        [own.quantile_bands(_HALF, alpha)[:, 0] for own in members.values()]
    )
    times = _common_times(groups, request)
    bands = np.full((len(members), 3, len(times)), np.nan)
    for band, own in zip(bands, members.values(), strict=True):
        covered = own.covers(times)
        band[:, covered] = own.limits(times[covered], alpha)
    columns = {
        "With the event": [
            f"{own.data.nevents:,} of {own.data.nobs:,}" for own in members.values()
        ]
    }
    if np.isfinite(medians[:, 0]).any():
        columns[wording.median_header] = median_column(medians)
    columns |= share_columns(wording, times, bands)
    shading = Shading(len(members) <= _MOST_BANDS, alpha)
    shaded = f", and shading their {wording.interval}s at each time" * shading.shown
    main: list[Picture | Table] = [
        Picture(
            wording.share,
            f"Lines are the estimates{shaded}. Dots are the observed shares.",
            lambda ax: plot_overlay(members, groups.column, "cdf", ax, shading),
            request.axes,
        ),
        side_by_side(
            f"{wording.share} in each group, with {wording.interval}s",
            "Group",
            names,
            columns,
        ),
    ]
    finding = [_test_sentence(groups, alpha)]
    shared = np.flatnonzero(np.isfinite(bands[:, 0]).all(axis=0))
    if np.isfinite(medians[:, 0]).all():
        finding.append(
            _range_sentence(
                f"The median {wording.noun} at the event",
                names,
                medians,
                Style.of(medians.T),
                wording,
            )
        )
        main.append(_contrast_table(groups, Target("quantile", 0.5), paired))
    elif len(shared):
        place = shared[np.argmax(times[shared])]
        subject = f"The share with the event by {wording.when(times[place])}"
        finding.append(
            _range_sentence(
                subject,
                names,
                bands[:, :, place],
                Style.of_shares(bands[:, :, place].T),
                wording,
            )
        )
        main.append(
            _contrast_table(groups, Target("time", float(times[place])), paired)
        )
    else:
        finding.append(
            "The groups share no time in the table, and not all reach their median, so"
            " no one number compares them."
        )
    main.append(_tests_table(groups))
    everyone = np.sort(
        [own.sample.times[[0, -1]] for own in members.values()], axis=None
    )
    appendix: list[Picture | Table] = [*_difference_pictures(groups, request, paired)]
    appendix += [
        replace(
            diagnostics_picture(own, request.axes),
            title=f"Diagnostics for {name}",
        )
        for name, own in list(zip(names, members.values(), strict=True))[
            :_MOST_DIFFERENCES
        ]
    ]
    return Story(
        title=f"Time to the event by {prose.listed(groups.columns)}",
        finding=[*finding, *prose.caveat(summary.cautions)],
        main=main,
        summary=summary,
        notes=["No group reaches its median within the examinations."]
        * bool((medians[:, 0] == np.inf).all())
        + wording.beyond(medians[:, 0], *everyone[[0, -1]]),
        appendix=appendix,
    )


def _score_sentence(fits: ComparedFits) -> str:
    names = list(map(content.label_text, fits.members))
    scores, errors = fits.scores
    if np.isnan(scores).all():
        return (
            "No fit could be repeated on parts of the data, so they cannot be ranked."
        )
    best = int(np.nanargmin(scores))
    others = [place for place in np.flatnonzero(~np.isnan(scores)) if place != best]
    if not others:
        return (
            f"Only the fit {names[best]} has a score for predicting subjects that were"
            " held out."
        )
    close = [
        names[place]
        for place in others
        if scores[place] - scores[best] <= 2 * errors[place]
    ]
    text = (
        f"Of the {len(names)} fits, \u201c{names[best]}\u201d best predicts subjects"
        " that were held out"
    )
    if not close:
        return f"{text}, by more than two standard errors."
    rivals = prose.listed(f"\u201c{name}\u201d" for name in close)
    return f"{text}, but it is not clearly better than {rivals}."


def _score_table(
    fits: ComparedFits, medians: list[str] | None, wording: Wording
) -> Table:
    scores, errors = fits.scores
    excess = scores - np.min(scores, where=~np.isnan(scores), initial=np.inf)
    decimals = min(content.probability_decimals(np.append(excess, errors)) - 1, 8)
    columns: dict[str, Any] = (
        {} if medians is None else {wording.median_header: medians}
    )
    aic = [member.aic for member in fits.viewed.values()]
    if not np.isnan(aic).all():
        columns["AIC"] = [content.fixed(value, 1) for value in aic]
    columns["Prediction error above the best (standard error)"] = [
        "no score"
        if np.isnan(own)
        else "best"
        if own == 0
        else f"{own:.{decimals}f} ({error:.{decimals}f})"
        for own, error in zip(excess, errors, strict=True)
    ]
    title = "The fits" + f", with {wording.interval}s" * (medians is not None)
    return side_by_side(
        title, "Fit", list(map(content.label_text, fits.members)), columns
    )


def fits_story(fits: ComparedFits, request: Request) -> Story:
    alpha, data = request.alpha, fits.data
    summary = fits_content(fits, alpha)
    credible = [own.kind() == "posterior" for own in fits.curves.values()]
    wording = replace(request.wording(data), credible=None if any(credible) else False)
    names = list(map(content.label_text, fits.members))
    medians = np.array([member.median(alpha) for member in fits.viewed.values()])
    cells = median_column(medians) if len(fits.curves) == len(names) else None
    times = request.table_times(data, 3)
    bands = np.array([member.band(times, alpha) for member in fits.viewed.values()])
    surveyed = fits.surveyed
    by_period = any(
        member.method.startswith("period") for member in fits.viewed.values()
    )
    when = (
        f" in {survey_names(surveyed)[-1]}"
        if surveyed is not None and by_period
        else ""
    )
    best = int(np.argmin(np.nan_to_num(fits.scores[0], nan=np.inf)))
    inside = np.flatnonzero(np.isfinite(bands[best, 0]))
    finding = [_score_sentence(fits)]
    if np.isfinite(medians[best, 0]) or not len(inside):
        finding.append(f"Under that fit, {_lower_first(wording.median(medians[best]))}")
    else:
        place = inside[len(inside) // 2]
        limits = bands[best, :, place]
        style = Style.of_shares(limits)
        finding.append(
            "Under that fit, the share with the event at"
            f" {wording.when(times[place])}{when} is {style.number(limits[0])}"
            f" {wording.bracket(style, limits)}."
        )
    caption = "Lines are the fits, and dots the observed shares."
    notes = [
        "Prediction error is the Brier score on held-out subjects. Lower is better, as"
        " for AIC."
    ]
    if any(isinstance(member, RegressionMember) for member in fits.viewed.values()):
        notes.append(
            "A regression's curve is its prediction averaged over all subjects."
        )
    picture = Picture(
        wording.share,
        caption,
        lambda ax: plot_models(fits, "cdf", ax, Shading(False, alpha)),
        request.axes,
        1 if surveyed is None else len(surveyed.rows.survey_years),
    )
    title = f"{wording.share}{when} under each fit, with {wording.interval}s"
    return Story(
        title=f"{len(names)} fits to {data.nobs:,} subjects, compared",
        finding=[*finding, *prose.caveat(summary.cautions)],
        main=[
            picture,
            _score_table(fits, cells, wording),
            side_by_side(title, "Fit", names, share_columns(wording, times, bands)),
        ],
        summary=summary,
        notes=notes + wording.beyond(medians[:, 0], *data.sample.times[[0, -1]]),
        appendix=[
            replace(
                diagnostics_picture(own, request.axes),
                title=f"Diagnostics for \u201c{name}\u201d",
            )
            for name, own in zip(names, fits.members.values(), strict=True)
        ],
    )


def _lower_first(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
