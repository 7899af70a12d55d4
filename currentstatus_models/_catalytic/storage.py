"""The saved form of a catalytic model."""

from typing import Any

import numpy as np

from .._formulas import pack_time
from .._storage import archive
from .._storage.agreement import Conditions, are_numbered, merged, rising, sorted_up
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    require,
    warn_of_unsaved,
)
from .._tools.budget import spend
from .._tools.files import StrPath
from .data import CatalyticData
from .estimate import CatalyticEstimate
from .fitting import CatalyticFit
from .forces import Force, make_force


def _pack(estimate: CatalyticEstimate) -> dict[str, Any]:
    return {"data": estimate.rows, "fit": estimate.fit}


def _unpack(data: CatalyticData, fit: CatalyticFit) -> CatalyticEstimate:
    exposed = data.ages > fit.force.origin
    require("catalytic_results", [exposed.any() and fit.used[exposed].all()])
    return CatalyticEstimate(data, fit, None)


def _force(force: Force) -> Conditions:
    yield (force.kind in ("age", "period")) == (len(force.breaks) > 0)
    # The search for limits has a square matrix for each parameter.
    spend(8 * len(force.breaks) ** 3)
    yield rising(force.breaks) and force.origin >= 0


def _data(data: CatalyticData) -> Conditions:
    yield are_numbered(data.surveys) and np.all(data.ages >= 0)
    yield sorted_up(data.end_to_end.times)
    fitted = data.ages, data.events, data.trials
    yield from merged(data.observations, data.rows, data.design, fitted)


def _results(estimate: CatalyticEstimate) -> Conditions:
    data, fit = estimate.rows, estimate.fit
    yield fit.force.kind != "period" or data.year_name is not None
    # Each landmark starts a search.
    spend(1000 * fit.maxima.size)
    yield fit.maxima.shape[1] == len(estimate.names) and np.all(fit.maxima >= 0)
    yield fit.maxima <= estimate.bounds.upper * (1 + 1e-9)


BINDINGS = (
    *SHARED,
    Binding("catalytic_results", CatalyticEstimate, _pack, _unpack, rule=_results),
    Binding("force", Force, vars, make_force, inherited=True, rule=_force),
    bind("catalytic_data", CatalyticData, _data),
    bind("catalytic_fit", CatalyticFit),
)


def save(path: StrPath, estimate: CatalyticEstimate) -> None:
    warn_of_unsaved(pack_time(estimate.data.time_term)[1])
    archive.write(path, estimate, BINDINGS)
