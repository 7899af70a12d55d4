"""What a report says, before it is set as HTML or for Word."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.observations import Observations
from .._tools.aliases import Floats
from . import content, prose
from .content import Labels, Picture, SummaryContent, Table
from .prose import PROPORTION, Style, Wording
from .tables import candidate_choice, candidate_name, table_times

# With more curves than this, bands would hide each other.
MOST_BANDS = 3
_MOST_CANDIDATES = 10
_MOST_COLUMNS = 4


@dataclass(frozen=True)
class Request:
    """The arguments of `report`."""

    alpha: float
    labels: Labels
    times: Any
    details: bool

    def wording(
        self,
        data: Observations,
        *,
        proportion: str = PROPORTION,
        credible: bool = False,
    ) -> Wording:
        time = self.labels.x or prose.plain(data.reading.time)
        return Wording(
            time, self.labels.y or proportion, self.alpha, data.sample.support, credible
        )

    def table_times(self, data: Observations, most: int = 10) -> Floats:
        """Those asked for, or at most so many round ones."""
        if self.times is not None:
            return data.grid(self.times)
        times = np.array(table_times(data.sample))
        if data.sample.spans_decades:
            ends = np.log10(data.sample.times[data.sample.times > 0][[0, -1]])
            powers = 10 ** np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
            step = -(-len(powers) // most)
            return np.asarray(powers[(len(powers) - 1) % step // 2 :: step])
        if (
            len(times) > 1
            and times[0] == data.sample.times[0]
            and len(data.sample.times) > 8
        ):
            times = times[1:]
        step = -(-len(times) // most)
        return times[::-step][::-1]

    @property
    def axes(self) -> Labels:
        """For a plot of proportions against time."""
        return replace(self.labels, title=None, is_time=True)

    @property
    def time_axis(self) -> Labels:
        """For a plot of anything else against time."""
        return Labels(self.labels.x, is_time=True)


@dataclass(frozen=True)
class Report:
    """`summary` gives the facts, the warnings and the methods."""

    title: str
    finding: list[str]
    main: list[Picture | Table]
    summary: SummaryContent
    notes: list[str] = field(default_factory=list)
    appendix: list[Picture | Table] = field(default_factory=list)


def proportion_table(wording: Wording, times: Floats, band: Floats) -> Table:
    style = Style.of_proportions(band)
    rows = [
        [time, *style.cells(limits)]
        for time, limits in zip(wording.column(times), band.T, strict=True)
    ]
    return Table(wording.proportion, [wording.time, "Estimate", wording.interval], rows)


def parameter_table(
    title: str, names: list[str], limits: Floats, wording: Wording
) -> Table:
    """For `limits` as (3, names)."""
    rows = [
        [name, *style.cells(ends)]
        for name, style, ends in zip(
            names, Style.of_each(limits), limits.T, strict=True
        )
    ]
    return Table(title, ["Parameter", "Estimate", wording.interval], rows)


def side_by_side(
    title: str, corner: str, names: list[str], columns: dict[str, list[str]]
) -> Table:
    """A row for each name. With too many columns for a page, they become the rows."""
    if len(columns) > _MOST_COLUMNS + 1 and len(names) < len(columns):
        return Table(
            title, ["", *names], [[header, *cells] for header, cells in columns.items()]
        )
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    return Table(title, [corner, *columns], rows)


def proportion_columns(
    wording: Wording, times: Floats, bands: Floats
) -> dict[str, list[str]]:
    """For `bands` as (rows, 3, times), a column for each time."""
    style = Style.of_proportions(np.swapaxes(bands, 0, 1))
    return {
        f"By {wording.when(time)}": [style.cell(band[:, place]) for band in bands]
        for place, time in enumerate(times)
    }


def median_column(medians: Floats, before: str = "") -> list[str]:
    """For `medians` as (rows, 3), with any words for one `before` all times."""
    style = Style.of(medians.T)
    return [
        before if before and limits[0] == -np.inf else style.cell(limits)
        for limits in medians
    ]


def candidates_table(table: pd.DataFrame) -> list[Table]:
    """The best candidates in words, if there was a choice."""
    if len(table) < 2:
        return []
    levels = table.index.nlevels
    targets = table.index.get_level_values(0) if levels > 1 else np.zeros(len(table))
    excess = table["criterion"] - table["criterion"].groupby(targets).transform("min")
    best = excess.groupby(targets).rank(method="first") <= _MOST_CANDIDATES // levels
    shown = table.assign(excess=excess, target_order=pd.factorize(targets)[0])[
        best | table["selected"]
    ]
    shown = shown.sort_values(["target_order", "excess"], kind="stable")
    decimals = (
        2
        if shown["excess"].max() > 1
        else content.probability_decimals(shown["excess"])
    )
    whole = (shown["dim"] % 1 == 0).all()
    rows = [
        [
            prose.settings_in_words(candidate_name(label)),
            content.fixed(row["dim"], 0 if whole else 1),
            content.fixed(row["excess"], decimals)
            if np.isfinite(row["excess"])
            else "ruled out",
            candidate_choice(row),
        ]
        for label, row in shown.iterrows()
    ]
    choice = "Weight" if "weight" in table else "Chosen"
    headers = ["Candidate", "Size", "Criterion above the best", choice]
    title = f"The best of {len(table)} candidate curves, by their criterion"
    return [Table(title, headers, rows)]
