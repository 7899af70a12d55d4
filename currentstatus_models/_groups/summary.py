"""The summary of a comparison of groups."""

import math
import re
from dataclasses import replace

import numpy as np

from .._catalytic.summary import (
    catalytic_call,
    catalytic_summary,
    force_facts,
    limitations,
    survey_names,
    year_text,
)
from .._cdf.estimate import CREDIBLE_NOTE, Estimate
from .._cdf.quantities import HALF
from .._cdf.summary import (
    curve_account,
    interval_fact,
    quantile_cells,
)
from .._display import content
from .._display.accounts import SENTENCE_END, Account, named_cautions, shared_sentences
from .._display.asymptotes import responders_note
from .._display.content import SummaryContent, Table
from .._display.data_text import (
    arguments,
    data_facts,
    data_sentences,
    dropped,
    sampled_units,
)
from .._display.tables import limit_headers, tests_table
from .._likelihood.asymptotes import NAMES, asymptote_facts
from .._tools.aliases import Floats
from .estimate import ComparedGroups
from .forces import ForceMember
from .quantities import Target


def _tests_table(groups: ComparedGroups) -> Table:
    tests = dict(groups.tests)
    if groups.direction:
        side = "earlier" if groups.direction > 0 else "later"
        tests[f"trend (events {side} as {groups.column} rises)"] = tests.pop("trend")
    return tests_table("Tests of equal distributions", "test", tests)


def _tests_sentences(groups: ComparedGroups) -> list[str]:
    if not groups.are_linked:
        return []
    kinds = "A shift between the groups"
    if "trend" in groups.tests:
        kinds += f", and a trend with {groups.column}, were"
    else:
        kinds += " was"
    scores = (
        f"{kinds} tested by the score test for proportional hazards, adjusted for a"
        " flexible function of the examination time."
    )
    if groups.is_monte_carlo:
        return [
            "Equality of the distributions was tested by the likelihood ratio of"
            " separate against pooled nonparametric maximum likelihood estimates"
            " (Groeneboom and Wellner 1992), calibrated by"
            f" {groups.first.resampling.reps:,} redraws of the statuses from a smooth"
            " pooled fit at the observed times.",
            scores,
        ]
    test = groups.test
    shapes = (test.df or 0) > len(groups.members) - 1
    return [
        scores,
        *["The test for any difference let that shift change with time."] * shapes,
        _variance_sentence(groups),
    ]


def _variance_sentence(groups: ComparedGroups) -> str:
    if groups.df is not None:
        return (
            "The groups were domains of one design, and the tests used its variances on"
            f" {groups.df:,} degrees of freedom. Where a group had few clusters or"
            " few events, they used one bias-reduced design effect for all groups, on"
            " its effective degrees of freedom."
        )
    if groups.data.dispersion.is_used:
        return "All the statistics were divided by the dispersion."
    return "The groups took turns at few times, so all tests assumed a smooth curve."


def _test_notes(groups: ComparedGroups) -> list[str]:
    if not groups.are_linked:
        return []
    reps = groups.first.resampling.reps
    notes = [
        "The tests allow the groups to be examined at different times, and do not"
        " depend on the method."
    ]
    if groups.is_monte_carlo:
        notes[0] += (
            f" The p-value for any difference comes from {reps:,} replicates, so it is"
            f" at least {1 / (reps + 1):.3g}."
        )
    if any(math.isnan(test.pvalue) for test in groups.tests.values()):
        survey = groups.first.data.survey
        lack = "the times that the groups share are too few"
        if groups.data.nevents in (0, groups.data.nobs):
            lack = "all statuses agree"
        elif survey is not None and survey.clusters is not None:
            lack = "the clusters, or the times that the groups share, are too few"
        notes.append(f"A test has no p-value, as {lack}.")
    return notes


def _group_sentences(groups: ComparedGroups, accounts: dict[str, Account]) -> list[str]:
    """What all groups have in common; the choices for each would fill a page."""
    sentences = []
    for place in range(2):
        each = [SENTENCE_END.split(fit.sentences[place]) for fit in accounts.values()]
        shared = [text for text in each[0] if all(text in texts for texts in each)]
        if each[0][0] not in shared:
            numbers = [re.sub(r"[\d,.]+", "", texts[0]) for texts in each]
            lead = (
                f"For {next(iter(accounts))}, as for the others up to their own"
                " numbers: "
            )
            if len(set(numbers)) > 1:
                single = {
                    name: replace(account, sentences=[account.sentences[place]])
                    for name, account in accounts.items()
                }
                sentences += shared_sentences(single, "Group")
                continue
            shared = [lead + each[0][0], *shared]
        sentences += shared
        if not place:
            sentences.append("Each group was fitted on its own.")
    return sentences


def responder_limits(groups: ComparedGroups, alpha: float) -> dict[str, Floats]:
    """Each group's estimated asymptotes and its responders' median, as (groups, 3)."""
    found: dict[str, list[Floats]] = {}
    for member in groups.members.values():
        for name, limits in zip(
            NAMES, member.fitted_asymptotes.limits(alpha), strict=True
        ):
            if name in member.fitted_asymptotes.asymptotes.estimated:
                found.setdefault(name, []).append(limits)
        median = member.among("responders").quantile_bands(HALF, alpha)[:, 0]
        found.setdefault("median of responders", []).append(median)
    return {name: np.array(rows) for name, rows in found.items()}


def _responders_table(groups: ComparedGroups, alpha: float) -> Table:
    rows = [
        [f"{name}, {groups.name(label)}", *map(content.number, limits)]
        for name, each in responder_limits(groups, alpha).items()
        for label, limits in zip(groups.members, each, strict=True)
    ]
    return Table("Responders", ["", "estimate", *limit_headers(alpha)], rows)


def _account(member: Estimate, alpha: float) -> Account:
    if not isinstance(member, ForceMember):
        return curve_account(member, alpha)
    account = Account.of(catalytic_summary(member.catalytic, alpha))
    return replace(
        account,
        sentences=[account.sentences[0], ""],
        call=catalytic_call(member.catalytic),
        candidates=[],
    )


def force_rows(groups: ComparedGroups, alpha: float) -> tuple[list[str], Floats]:
    """Each parameter of the catalytic fits in each group, with limits as (3, rows)."""
    limits = [
        np.vstack([fit.parameters, fit.parameter_limits(alpha)])
        for fit in groups.forces.values()
    ]
    names = [
        f"{name}, {groups.name(label)}"
        for name in groups.first.names
        for label in groups.forces
    ]
    return names, np.stack(limits, axis=-1).reshape(3, -1)


def force_notes(groups: ComparedGroups) -> list[str]:
    notes = dict.fromkeys(
        note for fit in groups.forces.values() for note in limitations(fit)
    )
    years = {survey_names(fit)[-1] for fit in groups.forces.values()}
    apart = (
        "The groups were surveyed in different years, so a difference may be a change"
        " over time."
    )
    return [*notes, *[apart] * (len(years) > 1)]


def _forces_table(groups: ComparedGroups, alpha: float) -> Table:
    names, limits = force_rows(groups, alpha)
    rows = [
        [name, *map(year_text if name.startswith("date,") else content.number, ends)]
        for name, ends in zip(names, limits.T, strict=True)
    ]
    return Table("Parameters", ["", "estimate", *limit_headers(alpha)], rows)


def groups_summary(groups: ComparedGroups, alpha: float) -> SummaryContent:
    data = groups.data
    members = groups.members
    first = groups.first
    known = data_facts(data)
    facts: dict[str, str] = {
        **{
            key: known[key]
            for key in ("Formula", "Event", "Test", "Dispersion")
            if key in known
        },
        "Groups": f"{groups.column} ({len(members)})",
        "Subjects": f"{data.nobs:,}",
        "Events": f"{data.nevents:,}",
        **dropped(data),
    }
    if data.survey is not None:
        facts["Survey design"] = (
            "weights, " * data.reading.weighted
            + f"{sampled_units(data.survey)}, {groups.df:,} degrees of freedom"
        )
    facts |= {
        "Method": first.estimator.title,
        **asymptote_facts(first.fit.asymptotes),
        **(force_facts(first.catalytic) if isinstance(first, ForceMember) else {}),
        "Intervals": interval_fact(first, alpha),
    }
    if groups.is_monte_carlo:
        facts["Equal distributions"] = (
            f"likelihood ratio = {groups.test.statistic:.2f},"
            f" p = {groups.test.pvalue:.3g}"
        )
    rows = [
        [
            content.label_text(label),
            f"{estimate.data.nobs:,}",
            f"{estimate.data.nevents:,}",
            " to ".join(
                content.time(end, estimate.sample.support)
                for end in estimate.sample.times[[0, -1]]
            ),
            *quantile_cells(estimate, [0.5], alpha)[0],
        ]
        for label, estimate in members.items()
    ]
    accounts = {
        groups.name(label): _account(member, alpha) for label, member in members.items()
    }
    bounded = first.fit.asymptotes
    median = Target("quantile", 0.5, wanes=groups.wanes).name
    headers = [groups.column, "subjects", "events", "examined", median]
    return SummaryContent(
        title="Comparison of groups with current status data",
        facts=facts,
        tables=[
            Table(
                ("Prevalence by age" if groups.wanes else "Medians")
                + " of everyone" * bool(bounded),
                [*headers, *limit_headers(alpha)],
                rows,
            ),
            *([_responders_table(groups, alpha)] if bounded else []),
            *([_forces_table(groups, alpha)] if groups.forces else []),
            *[_tests_table(groups)] * groups.are_linked,
        ],
        cautions=[
            *groups.warnings,
            *groups.test_cautions(),
            *named_cautions(accounts),
            *groups.median_cautions(alpha),
        ],
        notes=[
            *_test_notes(groups),
            *([responders_note(bounded, data.sample.assay)] if bounded else []),
            *force_notes(groups),
            *[CREDIBLE_NOTE] * (first.kind() == "posterior" and not groups.forces),
        ],
        opening=data_sentences(data),
        account=" ".join(
            [
                *map(str, groups.warnings),
                *filter(None, _group_sentences(groups, accounts)),
                *_tests_sentences(groups),
            ]
        ),
        citations=[
            *["groeneboom"] * groups.is_monte_carlo,
            *(key for account in accounts.values() for key in account.citations),
        ],
        candidates=[label for fit in accounts.values() for label in fit.candidates],
        settings={
            **arguments(data, groups=groups.column),
            "Each group": next(iter(accounts.values())).call,
        },
    )
