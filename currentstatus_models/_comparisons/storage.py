"""The saved form of comparisons."""

from typing import Any

import numpy as np

from .._catalytic import storage as catalytic
from .._cdf import storage as curves
from .._cdf.estimate import Estimate
from .._covariates import storage as regressions
from .._covariates.estimate import RegressionEstimate
from .._inference.goodness import HypothesisTest
from .._input.rows import Reading
from .._storage import archive
from .._storage.agreement import Conditions, close, within
from .._storage.bindings import Binding, bind, require, warn_of_unsaved
from .._storage.labels import pack_label, unpack_label
from .._storage.terms import pack_covariates, pack_time
from .._tools.aliases import Floats
from .._tools.files import StrPath
from ..exceptions import CurrentStatusWarning
from .estimate import ComparedFits, ComparedGroups


def _pack_members(members: dict[Any, Any]) -> dict[str, Any]:
    return {"names": list(map(pack_label, members)), "fits": list(members.values())}


def _members(names: list[Any], fits: list[Any]) -> dict[Any, Any]:
    members = dict(zip(map(unpack_label, names), fits, strict=True))
    require("comparison", [len(members) == len(fits) > 0])
    return members


def _pack_fits(compared: ComparedFits) -> dict[str, Any]:
    own = {"seed": compared.seed, "errors": compared.errors}
    return _pack_members(compared.members) | own


def _unpack_fits(
    names: list[Any], fits: list[Any], seed: int, errors: Floats
) -> ComparedFits:
    return ComparedFits(_members(names, fits), seed, errors)


def _pack_groups(compared: ComparedGroups) -> dict[str, Any]:
    own = {
        "columns": compared.columns,
        "tests": compared.tests,
        "direction": compared.direction,
        "freedom": compared.freedom,
        "reading": compared.reading,
        "warnings": compared.warnings,
    }
    return _pack_members(compared.members) | own


def _unpack_groups(
    columns: list[str],
    names: list[Any],
    fits: list[Estimate],
    tests: dict[str, HypothesisTest],
    direction: int,
    freedom: int | None,
    reading: Reading,
    warnings: tuple[CurrentStatusWarning, ...],
) -> ComparedGroups:
    members = _members(names, fits)
    return ComparedGroups(
        members, columns, tests, direction, freedom, reading, warnings
    )


def _fits(compared: ComparedFits) -> Conditions:
    yield compared.folds > 1 and compared.seed >= 0
    # A fit that failed in a fold has no score, and a perfect one may round below 0.
    yield ~((compared.errors < -1e-9) | np.isinf(compared.errors))
    first = compared.data.sample
    for member in compared.members.values():
        own = member.data.sample
        yield own.times is first.times or close(own.times, first.times)


def _groups(compared: ComparedGroups) -> Conditions:
    members, count = compared.members, len(compared.columns)
    yield len(members) > 1 and count > 0
    yield count == 1 or all(
        isinstance(label, tuple) and len(label) == count for label in members
    )
    yield compared.known_tests.keys() - {"trend"} == {"any difference", "shift"}
    yield compared.direction in (-1, 0, 1)
    yield compared.freedom is None or compared.freedom > 0
    # Differences pair the draws of the groups.
    yield len({(own.method, own.resampling.reps) for own in members.values()}) == 1
    for own in members.values():
        yield (own.data.survey is None) == (compared.freedom is None)


def _test(test: HypothesisTest) -> Conditions:
    yield np.isnan(test.pvalue) or within(test.pvalue, 0, 1)
    yield test.df is None or test.df >= 0


BINDINGS = (
    *curves.BINDINGS,
    *regressions.BINDINGS,
    *catalytic.BINDINGS,
    Binding("fit_comparison", ComparedFits, _pack_fits, _unpack_fits, rule=_fits),
    Binding(
        "group_comparison", ComparedGroups, _pack_groups, _unpack_groups, rule=_groups
    ),
    bind("test", HypothesisTest, _test),
)


def save(path: StrPath, compared: ComparedFits | ComparedGroups) -> None:
    unsaved = pack_time(compared.data.time_term)[1]
    for member in compared.members.values():
        if isinstance(member, RegressionEstimate):
            unsaved += pack_covariates(member.regression.covariates)[1]
    warn_of_unsaved(list(dict.fromkeys(unsaved)))
    archive.write(path, compared, BINDINGS)
