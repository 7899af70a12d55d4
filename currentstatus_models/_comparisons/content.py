"""The summaries of comparisons of fits and of groups."""

import math
from dataclasses import replace

from .._analysis.comparisons import FitsAnalysis, GroupsAnalysis
from .._cdf.content import (
    curve_cautions,
    curve_citations,
    curve_tables,
    fit_call,
    interval_fact,
    interval_sentence,
    quantile_cells,
)
from .._display import content
from .._display.content import Content, Table
from .._display.data_text import data_facts, data_sentences, dropped
from .._display.tables import limit_headers


def fits_content(comparison: FitsAnalysis, alpha: float) -> Content:
    data, results, table = comparison._data, comparison._results, comparison.table
    shared = [str(caution) for caution in data.cautions]
    cautions = shared + [
        f"{name}: {text}"
        for name, result in results.items()
        for text in curve_cautions(result)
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
        [str(name), result.method, *quantile_cells(result, [0.5], alpha)[0]]
        for name, result in results.items()
    ]
    accounts = [
        *(result._fit.account for result in results.values()),
        *(interval_sentence(result, alpha) for result in results.values()),
    ]
    return Content(
        title="Comparison of current status fits",
        facts={
            **data_facts(data),
            "Cross-validation": (
                f"{comparison._folds} folds, seed {comparison._resampling.seed}"
            ),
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
                data_sentences(data, data.nobs, data.nevents),
                (
                    f"We compared {len(results)} estimates by the Brier score under"
                    f" {comparison._folds}-fold cross-validation, repeating model"
                    " selection within each fold."
                ),
                *dict.fromkeys(accounts),
            ]
        ),
        citations=[
            key for result in results.values() for key in curve_citations(result)
        ],
        settings={
            **{f"Fit {name}": fit_call(result) for name, result in results.items()},
            "Seed of the folds": str(comparison._resampling.seed),
        },
    )


def with_member_tables(
    summary: Content, comparison: FitsAnalysis | GroupsAnalysis, alpha: float
) -> Content:
    """Add the tables of each fit, for a report."""
    own = [
        replace(table, title=f"{table.title}: {name}")
        for name, result in comparison._results.items()
        for table in curve_tables(result, alpha)
    ]
    return replace(summary, tables=summary.tables + own)


def groups_content(comparison: GroupsAnalysis, alpha: float) -> Content:
    data, results, resampling = (
        comparison._data,
        comparison._results,
        comparison._resampling,
    )
    first = next(iter(results.values()))
    nobs, nevents = (
        sum(getattr(result, name) for result in results.values())
        for name in ("nobs", "nevents")
    )
    own = data_facts(data)
    # A bootstrap p-value has a floor, which "<0.001" would hide.
    shown = f"{comparison.pvalue:.3g}"
    facts: dict[str, str] = {
        **{key: own[key] for key in ("Formula", "Event", "Test") if key in own},
        "Groups": f"{comparison._name} ({len(results)})",
        "Subjects": f"{nobs:,}",
        "Events": f"{nevents:,}",
        **dropped(data),
        "Method": first._estimator.title,
        "Intervals": interval_fact(first, alpha),
        "Equal distributions": (
            f"likelihood ratio = {comparison.statistic:.2f}, p = {shown}"
        ),
    }
    rows = [
        [
            str(label),
            f"{result.nobs:,}",
            f"{result.nevents:,}",
            " to ".join(
                content.time(end, result._data.sample.support)
                for end in result._data.sample.times[[0, -1]]
            ),
            *quantile_cells(result, [0.5], alpha)[0],
        ]
        for label, result in results.items()
    ]
    return Content(
        title="Comparison of groups with current status data",
        facts=facts,
        tables=[
            Table(
                "Medians",
                [
                    comparison._name,
                    "subjects",
                    "events",
                    "examined",
                    "median",
                    *limit_headers(alpha),
                ],
                rows,
            )
        ],
        cautions=[
            f"{label}: {text}"
            for label, result in results.items()
            for text in curve_cautions(result)
        ],
        notes=[
            f"The p-value comes from {resampling.reps:,} replicates, so it is at least"
            f" {1 / (resampling.reps + 1):.3g}. The test allows the groups to be"
            " examined at different times, and does not depend on the method."
        ],
        methods=" ".join(
            [
                data_sentences(data, nobs, nevents),
                *(
                    f"Group {label}: {result._fit.account}"
                    for label, result in results.items()
                ),
                interval_sentence(first, alpha),
                (
                    "Equality of the distributions was tested by the likelihood ratio"
                    " of separate against pooled nonparametric maximum likelihood"
                    " estimates (Groeneboom and Wellner 1992), calibrated by"
                    f" {resampling.reps:,} redraws of the statuses from a smooth pooled"
                    " fit at the observed times."
                ),
            ]
        ),
        citations=[*curve_citations(first), "groeneboom"],
        settings={"Each group": fit_call(first)},
    )
