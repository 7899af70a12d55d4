"""The saved form of a comparison of fits."""

from typing import Any

import numpy as np

from .._catalytic import storage as catalytic
from .._cdf import storage as curves
from .._covariates import storage as regressions
from .._formulas import pack_time
from .._storage import archive
from .._storage.bindings import (
    Binding,
    pack_members,
    unpack_members,
    warn_of_unsaved,
)
from .._storage.validation import Conditions, close
from .._tools.aliases import Floats
from .._tools.files import StrPath
from .estimate import ComparedFits


def _pack_fits(compared: ComparedFits) -> dict[str, Any]:
    scores = {"seed": compared.seed, "errors": compared.errors}
    return pack_members(compared.members) | scores


def _unpack_fits(
    names: list[Any], fits: list[Any], seed: int, errors: Floats
) -> ComparedFits:
    return ComparedFits(unpack_members(names, fits), seed, errors)


def _fits(compared: ComparedFits) -> Conditions:
    yield compared.folds > 1 and compared.seed >= 0
    # A fit that failed in a fold has no score, and a perfect one may round below 0.
    yield ~((compared.errors < -1e-9) | np.isinf(compared.errors))
    first = compared.data.sample
    for member in compared.members.values():
        sample = member.data.sample
        yield sample.times is first.times or close(sample.times, first.times)


BINDINGS = (
    *curves.BINDINGS,
    *regressions.BINDINGS,
    *catalytic.BINDINGS,
    Binding("fit_comparison", ComparedFits, _pack_fits, _unpack_fits, rule=_fits),
)


def save(path: StrPath, compared: ComparedFits) -> None:
    unsaved = pack_time(compared.data.time_term)[1]
    for member in compared.viewed.values():
        unsaved += member.unsaved()
    warn_of_unsaved(list(dict.fromkeys(unsaved)))
    archive.write(path, compared, BINDINGS)
