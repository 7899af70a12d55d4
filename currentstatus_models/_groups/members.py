"""The fit of each group."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._catalytic import posterior
from .._catalytic.data import AgeBands
from .._catalytic.exposures import ExposureRows
from .._catalytic.fitting import checked_force
from .._cdf.dispersion import scatter, with_dispersion
from .._cdf.estimate import Estimate
from .._cdf.family import make_estimate
from .._estimators.base import Estimator
from .._estimators.dispersion import smooth_dispersion
from .._formulas import TimeTerm
from .._inference.workers import Resampling
from .._input.observations import Observations, distinct_rows
from .._input.rows import Rows, TableOptions
from .._sample.counts import Dispersion
from .._tools import checks
from ..exceptions import CurrentStatusWarning, DataError, EstimationError, OptionError
from .forces import ForceMember, GroupedForce, require_own_clusters


@dataclass(frozen=True)
class _Naming:
    """Names the group in errors, and in the warnings that are put in its list."""

    label: Any
    cautions: list[CurrentStatusWarning] = field(default_factory=list)

    def __enter__(self) -> list[CurrentStatusWarning]:
        return self.cautions

    def __exit__(
        self, kind: object, error: BaseException | None, trace: object
    ) -> None:
        lead = f"Group {self.label!r}: "
        if isinstance(error, DataError | EstimationError | OptionError):
            raise type(error)(f"{lead}{error}") from error
        checks.warn(*(checks.prefixed(lead, caution) for caution in self.cautions))


@dataclass(frozen=True, eq=False)
class GroupRows:
    """The rows of each label, which share one `spread`."""

    grouped: dict[Any, Rows]
    term: TimeTerm
    table: TableOptions
    spread: Dispersion

    @classmethod
    def of(
        cls, rows: Rows, grouped: dict[Any, Rows], term: TimeTerm, table: TableOptions
    ) -> GroupRows:
        # A group may have only rows of one subject, where the table has others.
        return cls(
            grouped, term, replace(table, dispersion=None), table.spread(rows.counts)
        )

    def curves(
        self, method: str, estimator: Estimator, resampling: Resampling
    ) -> dict[Any, Estimate]:
        fits = []
        for label, rows in self.grouped.items():
            with _Naming(label) as cautions:
                data = replace(
                    Observations.build(rows, self.term, self.table),
                    dispersion=self.spread,
                )
                fit = estimator.fit(data.sample, data.survey)
                fits.append((data, fit))
                cautions += [*data.cautions, *fit.warnings]
        members = [
            make_estimate(
                data,
                method,
                estimator,
                fits[place][1],
                replace(resampling, stream=place),
            )
            for place, data in enumerate(with_dispersion(fits))
        ]
        return dict(zip(self.grouped, members, strict=True))

    def at_like_ages(
        self, rows: Rows, force: GroupedForce, bands: AgeBands | None
    ) -> dict[Any, Rows]:
        """For the tests: each band at the age that has its pooled mean prevalence.

        Where prevalence bends, the middles of unlike bands would make equal groups
        differ.
        """
        if bands is None:
            return self.grouped
        each = [
            np.column_stack([own.times, bands.widths[own.positions]])
            for own in self.grouped.values()
        ]
        distinct, places = distinct_rows(np.vstack(each))
        if np.all(
            np.diff(distinct[:, 0]) > (distinct[1:, 1] + distinct[:-1, 1]) / 2 - 1e-9
        ):
            return self.grouped
        whole = force.columns.tabulated(rows, bands, self.term, self.table)
        smooth = checked_force(
            whole, "smooth_age", None, False, force.options.get("origin", 0)
        )
        pooled = posterior.fitted(whole, smooth, None, Resampling(200, 0))
        grid = np.linspace(0, whole.exposures.oldest.max(), 300)
        curve, means = (
            pooled.prevalence(exposures, pooled.everyone)
            for exposures in (
                ExposureRows.at(grid),
                replace(ExposureRows.at(distinct[:, 0]), widths=distinct[:, 1]),
            )
        )
        ages = np.split(
            np.interp(means, curve, grid)[places], np.cumsum(list(map(len, each)))
        )
        return {
            label: replace(own, times=times)
            for (label, own), times in zip(self.grouped.items(), ages, strict=False)
        }

    def forces(
        self,
        force: GroupedForce,
        bands: AgeBands | None,
        tested: dict[Any, Rows],
        resampling: Resampling,
    ) -> dict[Any, Estimate]:
        require_own_clusters(list(self.grouped.values()))
        tables, spread = [], self.spread
        for label, rows in self.grouped.items():
            with _Naming(label) as cautions:
                tables.append(
                    force.columns.tabulated(rows, bands, self.term, self.table)
                )
                cautions += tables[-1].observations.cautions
        if spread.df is not None:
            spread = smooth_dispersion(*(scatter(each.observations) for each in tables))
        members: dict[Any, Estimate] = {}
        for place, (label, table) in enumerate(zip(self.grouped, tables, strict=True)):
            with _Naming(label) as cautions:
                # Contrasts need draws that are independent between the groups.
                seeded = replace(resampling, seed=resampling.seed + place)
                estimate = posterior.with_dispersion(force.fit(table, seeded), spread)
                cautions += [*estimate.fit.warnings, *estimate.flat_cautions]
            members[label] = ForceMember(estimate)
            if tested is not self.grouped:
                members[label].given = replace(
                    Observations.build(tested[label], self.term, self.table),
                    dispersion=spread,
                )
        return members
