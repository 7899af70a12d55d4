"""The fit of each group."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._catalytic import posterior
from .._catalytic.data import AgeBands
from .._catalytic.exposures import ExposureRows
from .._catalytic.fitting import checked_force
from .._cdf.dispersion import own_dispersion
from .._cdf.estimate import Estimate
from .._cdf.family import make_estimate
from .._display.accounts import gathered
from .._estimators.base import Estimator
from .._formulas import TimeTerm
from .._inference.shared_clusters import draw_domains
from .._inference.workers import Resampling
from .._input.observations import Observations, distinct_rows
from .._input.rows import Rows, TableOptions
from .._sample.counts import Dispersion
from .._sample.survey import SurveyDesign
from .._tools import checks
from ..exceptions import (
    CurrentStatusWarning,
    DataError,
    EstimationError,
    LittleInformationWarning,
    OptionError,
)
from .dispersions import pooled_dispersion, shows_dispersion
from .forces import GroupedForce, require_own_clusters
from .grouping import Parts, SharedControls, whole_design
from .members import GroupMember, member_of


@contextmanager
def _naming(label: Any) -> Iterator[None]:
    """Names the group in errors."""
    try:
        yield
    except (DataError, EstimationError, OptionError) as error:
        raise type(error)(f"Group {label!r}: {error}") from error


def _of_groups(labels: list[str]) -> str:
    return f"Group{'s' * (len(labels) > 1)} {', '.join(labels)}: "


@dataclass(frozen=True, eq=False)
class GroupFits:
    """Each group's fit, with the data and any `survey` as the tests take them."""

    members: dict[Any, GroupMember]
    tested: list[Observations]
    survey: SurveyDesign | None
    warnings: tuple[CurrentStatusWarning, ...]
    controls: SharedControls | None = None


def _fit_each(
    observed: dict[Any, Observations],
    fit: Callable[[Any, Dispersion | None], GroupMember],
) -> tuple[dict[Any, GroupMember], tuple[CurrentStatusWarning, ...]]:
    """Fit each group as it would be alone.

    `fit` takes a label and any dispersion to use in place of the group's own. One that
    cannot estimate its own takes that of all groups together, with a warning.
    """
    pooled = cache(partial(pooled_dispersion, observed.values()))
    members, lacking, cautions = {}, [], {}
    for label, data in observed.items():
        with _naming(label):
            if data.dispersion.df is None:
                members[label] = fit(label, None)
            elif shows_dispersion(data):
                # An error that has another cause comes again below.
                with suppress(EstimationError):
                    members[label] = fit(label, None)
            if label not in members:
                members[label] = fit(label, pooled())
                lacking.append(label)
            cautions[repr(label)] = [*data.cautions, *members[label].fit_cautions()]
    checks.warn(*gathered(cautions, _of_groups))
    if not lacking:
        return members, ()
    caution = LittleInformationWarning(
        f"The group{'s' * (len(lacking) > 1)} {checks.listing(lacking, 5)} had too few"
        " counts that can vary to estimate a dispersion, and took that of all groups"
        f" together, {pooled().factor:.3g}. If the true one is higher, the intervals"
        " are too narrow."
    )
    checks.warn(caution)
    return members, (caution,)


def _share_replicates(
    estimates: list[Estimate], survey: SurveyDesign, resampling: Resampling
) -> None:
    """Refit all groups to the same resampled clusters."""
    samples = [estimate.given.sample for estimate in estimates]
    plans = [estimate.plan(estimate.given.sample, resampling) for estimate in estimates]
    drawn = draw_domains(samples, plans, survey, resampling)
    for estimate, draws in zip(estimates, drawn, strict=True):
        estimate.adopt_replicates(draws)


@dataclass(frozen=True, eq=False)
class GroupRows:
    """The rows of each label, and the `dispersion` that is asked for."""

    parts: Parts
    term: TimeTerm
    table: TableOptions
    dispersion: Dispersion

    @classmethod
    def of(
        cls, rows: Rows, parts: Parts, term: TimeTerm, table: TableOptions
    ) -> GroupRows:
        # A group may have only rows of one subject, where the table has others.
        return cls(
            parts, term, replace(table, dispersion=None), table.spread(rows.counts)
        )

    @property
    def grouped(self) -> dict[Any, Rows]:
        return self.parts.grouped

    def _observed(self, grouped: dict[Any, Rows]) -> dict[Any, Observations]:
        found = {}
        for label, rows in grouped.items():
            with _naming(label):
                data = Observations.build(rows, self.term, self.table)
            found[label] = data.with_dispersion(self.dispersion)
        return found

    def curves(
        self, method: str, estimator: Estimator, resampling: Resampling
    ) -> GroupFits:
        observed, estimates = self._observed(self.parts.fitted), {}

        def fit(label: Any, fallback: Dispersion | None) -> GroupMember:
            data = observed[label]
            found = estimator.fit(data.sample, data.survey)
            estimates[label] = make_estimate(
                data.with_dispersion(fallback or own_dispersion(data, found)),
                method,
                estimator,
                found,
                replace(resampling, stream=list(observed).index(label)),
            )
            return member_of(estimates[label])

        members, warnings = _fit_each(observed, fit)
        survey = whole_design(self.grouped, observed)
        if survey is not None:
            _share_replicates(list(estimates.values()), survey, resampling)
        controls = self.parts.controls
        tested = self._observed(self.grouped) if controls else observed
        return GroupFits(members, list(tested.values()), survey, warnings, controls)

    def _at_like_ages(
        self, rows: Rows, force: GroupedForce, bands: AgeBands | None
    ) -> dict[Any, Rows]:
        """For the tests: each band at the age that has its pooled mean prevalence.

        Where prevalence bends, the middles of unlike bands would make equal groups
        differ.
        """
        if bands is None or not any(np.ptp(own.times) for own in self.grouped.values()):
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
        rows: Rows,
        force: GroupedForce,
        bands: AgeBands | None,
        resampling: Resampling,
    ) -> GroupFits:
        """`rows` are those of the whole table."""
        like = self._at_like_ages(rows, force, bands)
        require_own_clusters(list(self.grouped.values()))
        tables = {}
        for label, own in self.grouped.items():
            with _naming(label):
                tables[label] = force.columns.tabulated(
                    own, bands, self.term, self.table
                )
        observed = {
            label: table.observations.with_dispersion(self.dispersion)
            for label, table in tables.items()
        }
        # Contrasts need independent draws. Under an uncertain test the groups have one
        # seed instead, and `AtCommonRates` pairs their draws.
        step = not self.table.assay().uncertain

        def fit(label: Any, fallback: Dispersion | None) -> GroupMember:
            seed = resampling.seed + step * list(tables).index(label)
            table, seeded = tables[label], replace(resampling, seed=seed)
            if fallback is None:
                table = replace(table, observations=observed[label])
                return member_of(force.fit(table, seeded))
            return member_of(
                posterior.with_dispersion(force.fit(table, seeded), fallback)
            )

        members, warnings = _fit_each(observed, fit)
        tested = observed if like is self.grouped else self._observed(like)
        survey = whole_design(like, tested)
        return GroupFits(members, list(tested.values()), survey, warnings)
