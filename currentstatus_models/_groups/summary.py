"""The summary of a comparison of groups."""

import math
from collections.abc import Hashable

from .._display import content
from .._display.accounts import SENTENCE_END, Account, attributed, named_cautions
from .._display.content import SummaryContent, Table
from .._display.data_text import (
    arguments,
    data_facts,
    data_sentences,
    dropped,
    sampled_units,
)
from .._display.tables import limit_headers, tests_table
from .._sample.counts import Dispersion
from .._tools import checks
from .estimate import ComparedGroups
from .members import by_parameter
from .quantities import Target


def _tests_table(groups: ComparedGroups) -> Table:
    tests = dict(groups.tests)
    if groups.direction:
        trend = groups.words.trend(groups.direction)
        tests[f"trend ({trend} as {groups.column} rises)"] = tests.pop("trend")
    return tests_table("Tests of equal distributions", "test", tests)


def _tests_sentences(groups: ComparedGroups) -> list[str]:
    if not groups.test_dispersions:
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
            f" {groups.resampling.reps:,} parametric bootstrap samples from a smooth"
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
            " its effective degrees of freedom (Bell and McCaffrey 2002; Rao and Scott"
            " 1984)."
        )
    if groups.with_own_dispersion:
        return (
            "The tests took each group's dispersion about a smooth curve, and allowed"
            " for its error as in the Welch-James test (Johansen 1980)."
        )
    if groups.data.dispersion.is_used:
        return "All the statistics were divided by the dispersion."
    return "The groups took turns at few times, so all tests assumed a smooth curve."


def _test_notes(groups: ComparedGroups) -> list[str]:
    if not groups.are_linked:
        return []
    reps = groups.resampling.reps
    notes = [
        "The tests allow the groups to be examined at different times, and do not"
        " depend on the method. The test of a shift is a score test for proportional"
        " hazards, like the log-rank test: it asks whether some groups lie above the"
        " others throughout."
    ]
    if groups.is_monte_carlo:
        notes[0] += (
            f" The p-value for any difference comes from {reps:,} replicates, so it is"
            f" at least {1 / (reps + 1):.3g}."
        )
    if any(math.isnan(test.pvalue) for test in groups.tests.values()):
        survey = groups.data.survey
        lack = "the times that the groups share are too few"
        if groups.data.nevents in (0, groups.data.nobs):
            lack = "all statuses agree"
        elif not groups.test_dispersions:
            lack = "the rows are too few to estimate a dispersion without the model"
        elif survey is not None and survey.clusters is not None:
            lack = "the clusters, or the times that the groups share, are too few"
        notes.append(f"A test has no p-value, as {lack}.")
    return notes


def _group_sentences(groups: ComparedGroups, accounts: dict[str, Account]) -> list[str]:
    """What groups have in common; the choices for each would fill a page.

    Groups that had the same procedure share one text. Its first sentence, which names
    the method, is that of the first of them.
    """
    alike: dict[Hashable, list[str]] = {}
    for name, member in groups.named.items():
        alike.setdefault(member.procedure, []).append(name)
    sentences = []
    for place in range(len(next(iter(accounts.values())).sentences)):
        owners: dict[str, list[str]] = {}
        for names in alike.values():
            each = [SENTENCE_END.split(accounts[n].sentences[place]) for n in names]
            shared = [text for text in each[0] if all(text in own for own in each)]
            if each[0][0] not in shared:
                lead = f"For {names[0]}, as for the others up to their own numbers:"
                shared = [lead, each[0][0], *shared]
            owners.setdefault(" ".join(shared), []).extend(names)
        sentences += attributed(owners, len(accounts), "Group")
        sentences += ["Each group was fitted on its own."] * (not place)
    return sentences


def model_notes(groups: ComparedGroups) -> list[str]:
    members = groups.members.values()
    notes = list(dict.fromkeys(note for member in members for note in member.notes()))
    if shared := groups.controls:
        matching = " that they match" * isinstance(next(iter(groups.members)), tuple)
        notes.append(
            f"The {shared.nobs:,} controls ({shared.labels}) inform the floor of every"
            f" group{matching}, and count among the subjects of each. Contrasts take"
            " the groups as independent, which makes their intervals a little too wide."
        )
    if len({member.period for member in members}) > 1:
        notes.append(
            "The groups were surveyed in different years, so a difference may be a"
            " change over time."
        )
    return notes


def _parameter_tables(groups: ComparedGroups, alpha: float) -> list[Table]:
    each = groups.parameter_rows(alpha)
    rows = [[row.name, *map(row.text, row.limits)] for row in by_parameter(each)]
    headers = ["", "estimate", *limit_headers(alpha)]
    return [Table(groups.words.parameters, headers, rows)] if rows else []


def dispersion_tables(groups: ComparedGroups) -> list[Table]:
    """Each group's, for its fit and for the tests, unless all have one."""
    if not groups.with_own_dispersion:
        return []
    headers = ["group", "in its intervals", "df"]
    rows = [[member.given.dispersion] for member in groups.members.values()]
    if groups.test_dispersions:
        headers += ["in the tests", "df"]
        for row, dispersion in zip(rows, groups.test_dispersions, strict=True):
            row.append(dispersion)
    cells = [
        [name, *(text for d in row for text in (content.number(d.factor), f"{d.df:,}"))]
        for name, row in zip(groups.named, rows, strict=True)
    ]
    return [Table("Dispersion", headers, cells)]


def _described(groups: ComparedGroups) -> tuple[dict[str, str], str]:
    """The facts of the data, and the opening of the methods."""
    data = groups.data
    if not groups.with_own_dispersion:
        return data_facts(data), data_sentences(data)
    data = data.with_dispersion(Dispersion())
    return data_facts(data) | {"Dispersion": "estimated in each group"}, (
        f"{data_sentences(data)} Each group's variances were multiplied by its own"
        " dispersion, which is Pearson's statistic over its degrees of freedom and at"
        " least 1. Intervals allow for its error, and contrasts for that of both"
        " groups."
    )


def _method_facts(groups: ComparedGroups, alpha: float) -> dict[str, str]:
    """The first group's, with each kind of interval that any group has."""
    owners: dict[str, list[str]] = {}
    for label, member in groups.members.items():
        kind = member.facts(alpha)["Intervals"]
        owners.setdefault(kind, []).append(content.label_text(label))
    kinds = [f"{kind} for {', '.join(names)}" for kind, names in owners.items()]
    facts = groups.first.facts(alpha)
    return facts | {"Intervals": "; ".join(kinds)} if len(kinds) > 1 else facts


def groups_summary(groups: ComparedGroups, alpha: float) -> SummaryContent:
    data = groups.data
    members = groups.members
    first = groups.first
    known, opening = _described(groups)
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
    facts |= _method_facts(groups, alpha)
    if groups.is_monte_carlo:
        facts["Equal distributions"] = (
            f"likelihood ratio = {groups.test.statistic:.2f},"
            f" p = {groups.test.pvalue:.3g}"
        )
    # The notes have what the medians would warn of.
    with checks.silence():
        cells = {label: each.median_cells(alpha) for label, each in members.items()}
    rows = [
        [
            content.label_text(label),
            f"{curve.data.nobs:,}",
            f"{curve.data.nevents:,}",
            " to ".join(
                content.time(end, curve.sample.support)
                for end in dict.fromkeys(curve.domain.sample.times[[0, -1]])
            ),
            *cells[label],
        ]
        for label, curve in groups.curves.items()
    ]
    accounts = {name: member.account(alpha) for name, member in groups.named.items()}
    median = Target("quantile", 0.5, wanes=groups.words.wanes).name
    headers = [groups.column, "subjects", "events", "examined", median]
    return SummaryContent(
        title="Comparison of groups with current status data",
        facts=facts,
        tables=[
            Table(
                groups.words.medians + " of everyone" * first.has_responders,
                [*headers, *limit_headers(alpha)],
                rows,
            ),
            *_parameter_tables(groups, alpha),
            *dispersion_tables(groups),
            *[_tests_table(groups)] * groups.are_linked,
        ],
        cautions=[
            *groups.warnings,
            *groups.test_cautions(),
            *named_cautions(accounts),
            *groups.median_cautions(alpha),
        ],
        notes=[*_test_notes(groups), *model_notes(groups), *first.interval_notes()],
        opening=opening,
        account=" ".join(
            [
                *map(str, groups.warnings),
                *_group_sentences(groups, accounts),
                *_tests_sentences(groups),
            ]
        ),
        candidates=[label for fit in accounts.values() for label in fit.candidates],
        settings={
            **arguments(data, groups=groups.column),
            "Each group": next(iter(accounts.values())).call,
        },
    )
