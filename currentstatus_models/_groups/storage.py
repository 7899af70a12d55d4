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
from .forces import ForceMember


def _pack_groups(compared: ComparedGroups) -> dict[str, Any]:
    comparison = {
        "columns": compared.columns,
        "tests": compared.tests,
        "direction": compared.direction,
        "freedom": compared.df,
        "reading": compared.reading,
        "warnings": compared.warnings,
    }
    for estimate in compared.forces.values():
        # Contrasts are read from these, so they are kept.
        estimate.posterior.cautions()
    return pack_members(compared.forces or compared.members) | comparison


def _unpack_groups(
    columns: list[str],
    names: list[Any],
    fits: list[Estimate | CatalyticEstimate],
    tests: dict[str, HypothesisTest],
    direction: int,
    df: int | None,
    reading: Reading,
    warnings: tuple[CurrentStatusWarning, ...],
) -> ComparedGroups:
    members = unpack_members(
        names,
        [
            ForceMember(fit) if isinstance(fit, CatalyticEstimate) else fit
            for fit in fits
        ],
    )
    return ComparedGroups(members, columns, tests, direction, df, reading, warnings)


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
    fits = {(member.method, member.resampling.reps) for member in members.values()}
    yield len(fits) == 1 and len(compared.forces) in (0, len(members))
    yield all(
        not (fit.rows.names or fit.rows.groups) for fit in compared.forces.values()
    )
    for member in members.values():
        yield (member.data.survey is None) == (compared.df is None)


def _test(test: HypothesisTest) -> Conditions:
    yield np.isnan(test.pvalue) or within(test.pvalue, 0, 1)
    yield test.df is None or test.df >= 0


BINDINGS = (
    *curves.BINDINGS,
    *forces.BINDINGS,
    Binding(
        "group_comparison", ComparedGroups, _pack_groups, _unpack_groups, rule=_groups
    ),
    bind("test", HypothesisTest, _test),
)


def save(path: StrPath, groups: ComparedGroups) -> None:
    warn_of_unsaved(pack_time(groups.data.time_term)[1])
    archive.write(path, groups, BINDINGS)
