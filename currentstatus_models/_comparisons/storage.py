"""The saved form of comparisons."""

from typing import Any

from .._cdf import storage as curves
from .._cdf.estimate import Estimate
from .._inference.goodness import HypothesisTest
from .._input.rows import Reading
from .._storage import archive
from .._storage.bindings import Binding, bind, require
from .._storage.labels import pack_label, unpack_label
from .._tools.aliases import Floats
from .._tools.files import StrPath
from ..exceptions import CurrentStatusWarning
from .estimate import ComparedFits, ComparedGroups


def _pack_members(members: dict[Any, Estimate]) -> dict[str, Any]:
    return {"names": list(map(pack_label, members)), "fits": list(members.values())}


def _members(names: list[Any], fits: list[Estimate]) -> dict[Any, Estimate]:
    members = dict(zip(map(unpack_label, names), fits, strict=True))
    require(len(members) == len(fits) > 0)
    return members


def _pack_fits(compared: ComparedFits) -> dict[str, Any]:
    own = {"seed": compared.seed, "errors": compared.errors}
    return _pack_members(compared.members) | own


def _unpack_fits(
    names: list[Any], fits: list[Estimate], seed: int, errors: Floats
) -> ComparedFits:
    require(len(errors) == len(fits))
    return ComparedFits(_members(names, fits), seed, errors)


def _pack_groups(compared: ComparedGroups) -> dict[str, Any]:
    own = {
        "column": compared.column,
        "test": compared.test,
        "reading": compared.reading,
        "warnings": compared.warnings,
    }
    return _pack_members(compared.members) | own


def _unpack_groups(
    column: str,
    names: list[Any],
    fits: list[Estimate],
    test: HypothesisTest,
    reading: Reading,
    warnings: tuple[CurrentStatusWarning, ...],
) -> ComparedGroups:
    return ComparedGroups(_members(names, fits), column, test, reading, warnings)


BINDINGS = (
    *curves.BINDINGS,
    Binding("fit_comparison", ComparedFits, _pack_fits, _unpack_fits),
    Binding("group_comparison", ComparedGroups, _pack_groups, _unpack_groups),
    bind("test", HypothesisTest),
)


def save(path: StrPath, compared: ComparedFits | ComparedGroups) -> None:
    archive.write(path, compared, BINDINGS)
