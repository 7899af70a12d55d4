"""Subjects as a force sees them: their ages or bands, years, covariates and groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input.observations import distinct_rows
from .._likelihood.model import RowIndex
from .._tools.aliases import Booleans, Floats, Integers
from .forces import Force, legendre_nodes

# A band is averaged by three nodes in each cell, which is at most this many years wide.
_CELL = 5.0
_MOST_CELLS = 8
# Beyond this many ages of one curve, its limits are interpolated.
MOST_AGES = 150


class Nodes(NamedTuple):
    """Ages within each row's band, their weights and their cells' widths."""

    ages: Floats
    weights: Floats
    widths: Floats


@dataclass(frozen=True, eq=False)
class ExposureRows:
    """Each is spread evenly over one of the `widths` about its age, which may be 0.

    `covariates` are centred, as (rows, columns).
    """

    ages: Floats
    years: Floats
    widths: Floats
    covariates: Floats
    groups: Integers | None = None

    @classmethod
    def at(cls, ages: Floats, years: Floats | float = 0.0) -> ExposureRows:
        return cls(
            ages,
            years + np.zeros(len(ages)),
            np.zeros(len(ages)),
            np.empty((len(ages), 0)),
        )

    def take(self, rows: RowIndex | Booleans) -> ExposureRows:
        groups = None if self.groups is None else self.groups[rows]
        return ExposureRows(
            self.ages[rows],
            self.years[rows],
            self.widths[rows],
            self.covariates[rows],
            groups,
        )

    @property
    def oldest(self) -> Floats:
        return self.ages + self.widths / 2

    @property
    def kinds(self) -> Integers:
        """A number for each combination of all but the age and the year."""
        groups = [] if self.groups is None else [self.groups]
        return distinct_rows(np.column_stack([self.widths, self.covariates, *groups]))[
            1
        ]

    @property
    def curves(self) -> Integers:
        """A number for each combination of all but the age."""
        return distinct_rows(np.column_stack([self.kinds, self.years]))[1]

    def traced(
        self,
        compute: Callable[[ExposureRows], Floats],
        count: int,
        most: int | None = None,
    ) -> Floats:
        """The `count` values that `compute` gives for each row, as (count, rows).

        It is given only the distinct rows that have an age, sorted by curve and age;
        the others get NaN. Beyond the `most` ages of one curve, the values must be
        proportions p, and -log(1 - p) is interpolated, as it is nearly linear.
        """
        known = np.isfinite(self.ages)
        values, rows = np.full((count, len(known)), np.nan), self.take(known)
        if not known.any():
            return values
        table, places = distinct_rows(np.column_stack([rows.curves, rows.ages]))
        sizes, kept = np.bincount(table[:, 0].astype(int)), np.ones(len(table), bool)
        most = most or len(table)
        for size, end in np.column_stack([sizes, sizes.cumsum()])[sizes > most]:
            kept[end - size : end] = False
            kept[np.linspace(end - size, end - 1, most).round().astype(int)] = True
        found = compute(rows.take(np.unique(places, return_index=True)[1][kept]))
        if not kept.all():
            # Each curve's ages follow the last one's, and its two ends are kept.
            line = table[:, 1] + (np.ptp(table[:, 1]) + 1) * table[:, 0]
            logs = np.log(np.maximum(1 - found, 1e-20))
            found = 1 - np.exp([np.interp(line, line[kept], row) for row in logs])
        values[:, known] = found[:, places]
        return values

    def nodes(self, force: Force) -> Nodes:
        """Each as (rows, nodes)."""
        ages, widths = self.ages[:, None], self.widths[:, None]
        # An outbreak averages over a band by itself.
        if not widths.any() or force.kind == "outbreak":
            return Nodes(ages, np.ones(ages.shape), widths)
        cells = int(min(np.ceil(widths.max() / _CELL), _MOST_CELLS))
        corners = (force.corners(self.years) - ages) / np.maximum(widths, 1e-300) + 0.5
        corners = np.sort(np.where((corners > 0) & (corners < 1), corners, 1), axis=1)
        even = np.linspace(0, 1, cells + 1) + 0 * np.nan_to_num(ages)
        edges = np.sort(
            np.hstack([even, corners[:, (corners < 1).any(axis=0)]]), axis=1
        )
        points, weights = legendre_nodes(3)
        lengths = np.diff(edges)[:, :, None]
        places = (edges[:, :-1, None] + lengths * points).reshape(len(ages), -1)
        proportions = (lengths * weights).reshape(places.shape)
        return Nodes(ages + widths * (places - 0.5), proportions, widths * proportions)
