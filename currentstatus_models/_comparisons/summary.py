"""The summary of a comparison of fits."""

import math
from typing import Any

from .._cdf.summary import quantile_cells
from .._display import content, prose
from .._display.accounts import (
    SENTENCE_END,
    attributed,
    named_cautions,
    shared_sentences,
)
from .._display.content import SummaryContent, Table
from .._display.curves import curves_table
from .._display.data_text import (
    arguments,
    data_facts,
    data_sentences,
    likelihood_name,
    likelihood_notes,
)
from .._display.tables import limit_headers
from .estimate import ComparedFits
from .members import Member


def _data_text(members: dict[Any, Member]) -> tuple[dict[str, str], str]:
    """The facts and the opening; fits of one table can differ in test and design."""
    each = {str(name): data_facts(member.data) for name, member in members.items()}
    facts = {}
    for key in dict.fromkeys(key for value in each.values() for key in value):
        values = {name: value[key] for name, value in each.items() if key in value}
        shared = len(values) == len(each) and len(set(values.values())) == 1
        named = "; ".join(f"{name}: {value}" for name, value in values.items())
        facts[key] = next(iter(values.values())) if shared else named
    owners: dict[str, list[str]] = {}
    doubted = not all(member.data.sample.assay.flawless for member in members.values())
    for name, member in members.items():
        text = data_sentences(member.data, member.given, doubted=doubted)
        for sentence in SENTENCE_END.split(text):
            owners.setdefault(sentence, []).append(str(name))
    return facts, " ".join(attributed(owners, len(members), "Fit"))


def held_out_notes(comparison: ComparedFits) -> list[str]:
    if not (names := comparison.held_groups):
        return []
    return [
        "Cross-validation held out whole groups, so its score is for a new"
        f" {prose.listed(names)}. Of that, a random effect knows no more than a plain"
        " fit; AIC shows whether the groups differ."
    ]


def fits_summary(
    comparison: ComparedFits, alpha: float, times: Any = None
) -> SummaryContent:
    members = comparison.viewed
    accounts = {str(name): member.account(alpha) for name, member in members.items()}
    table = comparison.table()
    cautions = named_cautions(accounts)
    cautions += comparison.score_cautions
    cautions += comparison.median_cautions(alpha)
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
        for name, estimate in comparison.curves.items()
    ]
    facts, opening = _data_text(members)
    curves = []
    if times is not None:
        at = comparison.data.grid(times)
        bands = {str(name): member.band(at, alpha) for name, member in members.items()}
        curves = [curves_table("fit", comparison.data.reading.time, at, bands, alpha)]
    headers = ["fit", "method", "median", *limit_headers(alpha)]
    return SummaryContent(
        title="Comparison of current status fits",
        facts={
            **facts,
            "Cross-validation": (f"{comparison.folds} folds, seed {comparison.seed}"),
        },
        tables=[
            *[Table("Medians", headers, medians)] * bool(medians),
            *curves,
            Table(
                "Scores",
                [
                    "fit",
                    "dim",
                    *(
                        likelihood_name(each, comparison.data)
                        for each in ("log-lik", "AIC")
                    ),
                    "CV score",
                    "std err",
                ],
                scores,
            ),
        ],
        cautions=cautions,
        notes=[
            *held_out_notes(comparison),
            (
                "The CV score is the Brier score on held-out subjects, with the model"
                " chosen anew in each fold; lower is better. Its std err is that of the"
                " difference from the best fit."
            ),
            "The log-likelihood is in-sample, so it favours flexible fits.",
            *likelihood_notes(comparison.data),
            *["The std err allows for the best fit's dispersion, and AIC does not."]
            * any(member.data.dispersion.factor > 1 for member in members.values()),
            *[
                "A fit that rules out an observed status has a log-likelihood of -inf"
                " over all subjects, and no AIC. Compare it by its CV score."
            ]
            * bool((table["llf"] == -math.inf).any()),
        ],
        opening=opening,
        account=" ".join(
            [
                f"We compared {len(members)} estimates by the Brier score under"
                f" {comparison.folds}-fold cross-validation, repeating any model"
                " selection within each fold.",
                *shared_sentences(accounts, "Fit"),
            ]
        ),
        candidates=[
            label for account in accounts.values() for label in account.candidates
        ],
        settings={
            **{
                f"Fit {name}": "; ".join(
                    [*arguments(member.data).values(), accounts[str(name)].call]
                )
                for name, member in members.items()
            },
            "Seed of the folds": str(comparison.seed),
        },
    )
