"""The saved form of a comparison of groups."""

from typing import Any

import numpy as np

from .._catalytic import storage as forces
from .._catalytic.estimate import CatalyticEstimate
from .._cdf import storage as curves
from .._cdf.estimate import Estimate
from .._formulas import pack_time
from .._input.rows import Reading
from .._likelihood.hypotheses import HypothesisTest
from .._storage import archive
from .._storage.bindings import (
    Binding,
    bind,
    pack_members,
    unpack_members,
    warn_of_unsaved,
)
from .._storage.validation import Conditions, within
from .._tools.files import StrPath
from ..exceptions import CurrentStatusWarning
from .estimate import ComparedGroups
from .grouping import SharedControls
from .members import member_of


def _pack_groups(compared: ComparedGroups) -> dict[str, Any]:
    comparison = {
        "columns": compared.columns,
        "tests": compared.tests,
        "direction": compared.direction,
        "freedom": compared.df,
        "reading": compared.reading,
        "warnings": compared.warnings,
        "controls": compared.controls,
    }
    for curve in compared.curves.values():
        # Contrasts are read from these draws, so they are made now and kept.
        curve.spread(compared.paired_kind).draws.cautions()
    estimates = {label: each.estimate for label, each in compared.members.items()}
    return pack_members(estimates) | comparison


def _unpack_groups(
    columns: list[str],
    names: list[Any],
    fits: list[Estimate | CatalyticEstimate],
    tests: dict[str, HypothesisTest],
    direction: int,
    df: int | None,
    reading: Reading,
    warnings: tuple[CurrentStatusWarning, ...],
    controls: SharedControls | None,
) -> ComparedGroups:
    members = unpack_members(names, [member_of(fit) for fit in fits])
    return ComparedGroups(
        members, columns, tests, direction, df, reading, warnings, controls
    )


def _groups(compared: ComparedGroups) -> Conditions:
    members, count = compared.members, len(compared.columns)
    yield len(members) > 1 and count > 0
    yield count == 1 or all(
        isinstance(label, tuple) and len(label) == count for label in members
    )
    yield compared.known_tests.keys() - {"trend"} == {"any difference", "shift"}
    yield compared.direction in (-1, 0, 1)
    yield compared.df is None or compared.df > 0
    # Differences pair the draws of the groups.
    curves = compared.curves.values()
    yield len({(curve.method, curve.resampling.reps) for curve in curves}) == 1
    if shared := compared.controls:
        yield 0 <= shared.repeated_events <= shared.repeated
        yield 0 <= compared.data.nevents <= compared.data.nobs
        yield 0 < shared.nobs < compared.data.nobs
    for member in members.values():
        yield not member.has_covariates
        yield (member.given.survey is None) == (compared.df is None)


def _test(test: HypothesisTest) -> Conditions:
    yield np.isnan(test.pvalue) or within(test.pvalue, 0, 1)
    yield test.df is None or test.df >= 0


BINDINGS = (
    *curves.BINDINGS,
    *forces.BINDINGS,
    Binding(
        "group_comparison", ComparedGroups, _pack_groups, _unpack_groups, rule=_groups
    ),
    bind("shared_controls", SharedControls),
    bind("test", HypothesisTest, _test),
)


def save(path: StrPath, groups: ComparedGroups) -> None:
    warn_of_unsaved(pack_time(groups.data.time_term)[1])
    archive.write(path, groups, BINDINGS)
