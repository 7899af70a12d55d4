"""Tables that several summaries have."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.hypotheses import HypothesisTest
from .._sample.sample import Sample
from .._sample.support import Support
from .._tools.aliases import Floats
from . import content, prose
from .content import Table

_INTERVAL = ["estimate", "lower", "upper"]


def interval_frame(columns: Any, index: pd.Index) -> pd.DataFrame:
    """The public table of estimates and their two limits."""
    return pd.DataFrame(np.transpose(columns), index=index, columns=_INTERVAL)


def interval_series(values: Any, name: str) -> pd.Series:
    return pd.Series(values, index=_INTERVAL, name=name)


def tests_frame(tests: dict[str, HypothesisTest], name: str) -> pd.DataFrame:
    rows = [(test.statistic, test.df, test.pvalue) for test in tests.values()]
    index = pd.Index(list(tests), name=name)
    return pd.DataFrame(rows, index, ["statistic", "df", "pvalue"], dtype=float)


def tests_table(title: str, name: str, tests: dict[str, HypothesisTest]) -> Table:
    rows = [
        [
            label,
            content.fixed(test.statistic, 2),
            "-" if test.df is None else f"{test.df:g}",
            # A bootstrap p-value has a floor, which "<0.001" would hide.
            f"{test.pvalue:.3g}" if test.df is None else content.pvalue(test.pvalue),
        ]
        for label, test in tests.items()
    ]
    return Table(title, [name, "statistic", "df", "p"], rows)


def criterion_frame(columns: dict[str, list[Any]]) -> pd.DataFrame:
    keys = [key for key in ("target", "label") if key in columns]
    return pd.DataFrame(columns).set_index(keys)


def quoted_candidates(table: dict[str, list[Any]], *texts: str) -> list[str]:
    """The labels of the selected candidates that these texts of a fit quote."""
    chosen = compress(table["label"], table["selected"])
    return [label for label in chosen if any(label in text for text in texts)]


def limit_headers(alpha: float) -> list[str]:
    return [f"lower {content.level(alpha)}", f"upper {content.level(alpha)}"]


def table_times(sample: Sample) -> list[float]:
    """Round times to tabulate F at, or the observed ones if they are few."""
    first, last = sample.times[[0, -1]]
    if len(sample.times) <= 8:
        return list(sample.times)
    # A thin tail of late examinations would take up most of the rows.
    end = sample.times[max(1, int(sample.rank(np.array(0.99))))]
    return content.round_times(
        first, last if end - first > 0.7 * (last - first) else end
    )


def cdf_table(
    title: str, time: str, times: Floats, band: Floats, alpha: float
) -> Table:
    """`band` is the estimate and its limits, as (3, times)."""
    decimals = content.probability_decimals(band[0])
    rows = [
        [f"{at:.12g}", *(content.fixed(value, decimals) for value in values)]
        for at, values in zip(times, band.T, strict=True)
    ]
    return Table(title, [time, "F", *limit_headers(alpha)], rows)


def quantile_rows(quantiles: Floats, support: Support) -> list[list[str]]:
    """Cells for rows of a quantile, infinite if it is not crossed, and its limits."""
    words = {np.inf: "not reached", -np.inf: "before the first examination"}
    return [
        [
            words.get(crossing) or content.time(crossing, support),
            *(content.time(end, support) for end in ends),
        ]
        for crossing, *ends in quantiles.tolist()
    ]


def describe_row(frame: pd.DataFrame, row: int, names: list[str]) -> str:
    values = (frame[name].iloc[row] for name in names)
    return ", ".join(
        f"{name} = {content.number(value) if isinstance(value, float) else value}"
        for name, value in zip(names, values, strict=True)
    )


def candidate_name(label: object) -> str:
    return ": ".join(label) if isinstance(label, tuple) else str(label)


def candidate_choice(row: pd.Series) -> str:
    """A candidate's weight in an average, or else whether it was selected."""
    if "weight" in row:
        return content.fixed(row["weight"], 3)
    return "yes" if row["selected"] else ""


def candidate_table(table: pd.DataFrame, most: int | None) -> Table:
    """The best candidates of each target, and the selected one whatever its rank."""
    decimals = 2
    if not table["criterion"].abs().min() > 10:
        smallest = table["penalty"].nsmallest(2)
        decimals = max(5, content.probability_decimals(smallest) - 1)
    parts = [table]
    if table.index.nlevels > 1:
        parts = [part for _, part in table.groupby(level=0, sort=False)]
    scores = ("contrast", "penalty", "criterion")
    rows = []
    for part in parts:
        ranked = part.sort_values("criterion", kind="stable")
        is_best = np.arange(len(ranked)) < (most or len(ranked))
        for label, row in ranked[is_best | ranked["selected"]].iterrows():
            size = content.number(row["dim"], 3)
            cells = [content.fixed(row[name], decimals) for name in scores]
            rows.append([candidate_name(label), size, *cells, candidate_choice(row)])
    is_whole = len(rows) == len(table)
    title = "Candidates" if is_whole else f"Best candidates (of {len(table)})"
    choice = "weight" if "weight" in table else "selected"
    return Table(title, ["model", "dim", *scores, choice], rows)


def goodness_fact(test: HypothesisTest) -> str:
    if np.isnan(test.pvalue):
        return "too few distinct times or subjects to test"
    return f"chi2 = {test.statistic:.1f} on {test.df:g} df, {prose.pvalue(test.pvalue)}"


def disagreement_notes(
    names: Sequence[str],
    pvalues: Floats,
    limits: Floats,
    nulls: Floats | float,
    alpha: float,
    reason: str,
) -> list[str]:
    """A note, if a test rejects a value that its interval holds, or the reverse.

    `limits` are (2, tests), and `nulls` are the values that are tested.
    """
    excluded = (limits[0] > nulls + 1e-6) | (limits[1] < nulls - 1e-6)
    apart = (excluded != (pvalues < alpha)) & ~np.isnan(pvalues)
    if not apart.any():
        return []
    whose = prose.listed(compress(names, apart))
    return [f"The p-value and the interval of {whose} disagree. {reason}"]
