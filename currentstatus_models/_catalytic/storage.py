"""The saved form of a catalytic model."""

from typing import Any

from .._storage import archive
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    check_data,
    require,
    warn_of_unsaved,
)
from .._storage.terms import pack_time
from .._tools.files import StrPath
from .data import CatalyticData
from .estimate import CatalyticEstimate
from .fitting import CatalyticFit
from .forces import Force, make_force


def _pack(estimate: CatalyticEstimate) -> dict[str, Any]:
    return {"data": estimate.rows, "fit": estimate.fit}


def _unpack(data: CatalyticData, fit: CatalyticFit) -> CatalyticEstimate:
    check_data(data.observations)
    columns = data.ages, data.years, data.surveys, data.events, data.trials, fit.used
    require(
        len({column.shape for column in columns}) == 1,
        len(data.rows.places) == len(data.observations.index),
        data.rows.places.max() < len(data.ages),
    )
    estimate = CatalyticEstimate(data, fit, None)
    require(fit.maxima.shape[1] == len(estimate.names), (fit.maxima >= 0).all())
    return estimate


BINDINGS = (
    *SHARED,
    Binding("catalytic_results", CatalyticEstimate, _pack, _unpack),
    Binding("force", Force, vars, make_force, inherited=True),
    bind("catalytic_data", CatalyticData),
    bind("catalytic_fit", CatalyticFit),
)


def save(path: StrPath, estimate: CatalyticEstimate) -> None:
    warn_of_unsaved(pack_time(estimate.data.time_term)[1])
    archive.write(path, estimate, BINDINGS)
