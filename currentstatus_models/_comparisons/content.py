"""The summaries of comparisons of fits and of groups."""

import math
from dataclasses import replace
from typing import Any

from .._cdf.content import (
    curve_citations,
    curve_tables,
    fit_call,
    interval_fact,
    interval_sentence,
    quantile_cells,
)
from .._cdf.estimate import Estimate
from .._display import content
from .._display.content import Content, Table
from .._display.data_text import data_facts, data_sentences, dropped
from .._display.tables import limit_headers
from .estimate import ComparedFits, ComparedGroups


def _accounts(members: dict[Any, Estimate], noun: str, alpha: float) -> list[str]:
    """How each was fitted and given intervals; a sentence true of all stands once."""
    sentences = []
    for describe in (
        lambda member: member.fit.account,
        lambda member: interval_sentence(member, alpha),
    ):
        owners: dict[str, list[str]] = {}
        for name, member in members.items():
            owners.setdefault(describe(member), []).append(str(name))
        for text, names in owners.items():
            plural = "s" * (len(names) > 1)
            prefix = f"{noun}{plural} {', '.join(names)}: " * (len(owners) > 1)
            sentences.append(prefix + text)
    return sentences


def fits_content(comparison: ComparedFits, alpha: float) -> Content:
    data = comparison.data
    members = comparison.members
    table = comparison.table()
    shared = [str(caution) for caution in data.cautions]
    cautions = shared + [
        f"{name}: {text}"
        for name, estimate in members.items()
        for text in estimate.cautions()
        if text not in shared
    ]
    cautions += [
        f"{name}: no cross-validated score, as the fit failed on part of the data."
        for name, score in table["cv_score"].items()
        if math.isnan(score)
    ]
    decimals = content.probability_decimals(table["cv_score"]) + 2
    scores = [
        [
            str(name),
            content.number(row["dim"], 3),
            content.fixed(row["llf"], 2),
            content.fixed(row["aic"], 2),
            content.fixed(row["cv_score"], decimals),
            content.fixed(row["cv_se"], decimals),
        ]
        for name, row in table.iterrows()
    ]
    medians = [
        [str(name), estimate.method, *quantile_cells(estimate, [0.5], alpha)[0]]
        for name, estimate in members.items()
    ]
    return Content(
        title="Comparison of current status fits",
        facts={
            **data_facts(data),
            "Cross-validation": (f"{comparison.folds} folds, seed {comparison.seed}"),
        },
        tables=[
            Table(
                "Medians", ["fit", "method", "median", *limit_headers(alpha)], medians
            ),
            Table(
                "Scores",
                ["fit", "dim", "log-lik", "AIC", "CV score", "std err"],
                scores,
            ),
        ],
        cautions=cautions,
        notes=[
            (
                "The CV score is the Brier score on held-out subjects, with the model"
                " chosen anew in each fold; lower is better. Its std err is that of the"
                " difference from the best fit."
            ),
            "The log-likelihood is in-sample, so it favours flexible fits.",
        ],
        methods=" ".join(
            [
                data_sentences(data),
                (
                    f"We compared {len(members)} estimates by the Brier score under"
                    f" {comparison.folds}-fold cross-validation, repeating model"
                    " selection within each fold."
                ),
                *_accounts(members, "Fit", alpha),
            ]
        ),
        citations=[
            key for estimate in members.values() for key in curve_citations(estimate)
        ],
        settings={
            **{f"Fit {name}": fit_call(estimate) for name, estimate in members.items()},
            "Seed of the folds": str(comparison.seed),
        },
    )


def with_member_tables(
    summary: Content, members: dict[Any, Estimate], alpha: float
) -> Content:
    """Add the tables of each fit, for a report."""
    own = [
        replace(table, title=f"{table.title}: {name}")
        for name, estimate in members.items()
        for table in curve_tables(estimate, alpha)
    ]
    return replace(summary, tables=summary.tables + own)


def groups_content(comparison: ComparedGroups, alpha: float) -> Content:
    data = comparison.data
    members = comparison.members
    first = comparison.first
    resampling = first.resampling
    own = data_facts(data)
    # A bootstrap p-value has a floor, which "<0.001" would hide.
    shown = f"{comparison.test.pvalue:.3g}"
    facts: dict[str, str] = {
        **{key: own[key] for key in ("Formula", "Event", "Test") if key in own},
        "Groups": f"{comparison.column} ({len(members)})",
        "Subjects": f"{data.nobs:,}",
        "Events": f"{data.nevents:,}",
        **dropped(data),
        "Method": first.estimator.title,
        "Intervals": interval_fact(first, alpha),
        "Equal distributions": (
            f"likelihood ratio = {comparison.test.statistic:.2f}, p = {shown}"
        ),
    }
    rows = [
        [
            str(label),
            f"{estimate.data.nobs:,}",
            f"{estimate.data.nevents:,}",
            " to ".join(
                content.time(end, estimate.data.sample.support)
                for end in estimate.data.sample.times[[0, -1]]
            ),
            *quantile_cells(estimate, [0.5], alpha)[0],
        ]
        for label, estimate in members.items()
    ]
    return Content(
        title="Comparison of groups with current status data",
        facts=facts,
        tables=[
            Table(
                "Medians",
                [
                    comparison.column,
                    "subjects",
                    "events",
                    "examined",
                    "median",
                    *limit_headers(alpha),
                ],
                rows,
            )
        ],
        cautions=[str(warning) for warning in comparison.warnings]
        + [
            f"{label}: {text}"
            for label, estimate in members.items()
            for text in estimate.cautions()
        ],
        notes=[
            f"The p-value comes from {resampling.reps:,} replicates, so it is at least"
            f" {1 / (resampling.reps + 1):.3g}. The test allows the groups to be"
            " examined at different times, and does not depend on the method."
        ],
        methods=" ".join(
            [
                data_sentences(data),
                *map(str, comparison.warnings),
                *_accounts(members, "Group", alpha),
                (
                    "Equality of the distributions was tested by the likelihood ratio"
                    " of separate against pooled nonparametric maximum likelihood"
                    " estimates (Groeneboom and Wellner 1992), calibrated by"
                    f" {resampling.reps:,} redraws of the statuses from a smooth pooled"
                    " fit at the observed times."
                ),
            ]
        ),
        citations=[
            "groeneboom",
            *(key for member in members.values() for key in curve_citations(member)),
        ],
        settings={"Each group": fit_call(first)},
    )
