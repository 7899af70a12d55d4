"""The saved form of a catalytic model."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._formulas import pack_covariates, pack_time
from .._inference.model_posterior import ParameterDraws
from .._inference.workers import Resampling
from .._likelihood.random_effect import NODES
from .._storage import archive
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    require,
    warn_of_unsaved,
)
from .._storage.schema import RECORDS
from .._storage.validation import (
    Conditions,
    are_numbered,
    are_weights,
    grouping,
    merged,
    rising,
    sorted_up,
    table,
)
from .._tools.budget import spend
from .._tools.files import StrPath
from .data import AgeBands, CatalyticData
from .dates import Dates
from .estimate import CatalyticEstimate
from .fitting import CatalyticFit
from .forces import Force
from .posterior import make_estimate
from .shapes import ROUGHNESSES, make_force


def _pack(estimate: CatalyticEstimate) -> dict[str, Any]:
    # Stored, not redrawn: random streams change between releases of NumPy.
    drawn = estimate.posterior if estimate.reads_draws else estimate.fit.posterior
    return {"data": estimate.rows, "fit": replace(estimate.fit, posterior=drawn)}


def _unpack(data: CatalyticData, fit: CatalyticFit) -> CatalyticEstimate:
    exposed = data.exposures.oldest > fit.force.origin
    require("catalytic_results", [exposed.any() and fit.used[exposed].all()])
    return make_estimate(data, fit, None)


def _force(force: Force) -> Conditions:
    if force.is_smooth:
        yield len(force.breaks) == 2
    else:
        yield (force.kind in ("age", "period")) == (len(force.breaks) > 0)
    yield force.known is None or (force.reversion and force.known > 0)
    # The search for limits has a square matrix for each parameter.
    spend(8 * len(force.breaks) ** 3)
    yield rising(force.breaks) and force.origin >= 0


def _bands(bands: AgeBands) -> Conditions:
    yield bands.edges.shape == (len(set(bands.labels)), 2) and len(bands.labels) == len(
        bands.edges
    )
    yield bands.edges[:, 0] < bands.edges[:, 1]
    yield bands.in_years or bool(bands.labels)


def _data(data: CatalyticData) -> Conditions:
    yield are_numbered(data.surveys) and np.all(data.ages >= 0)
    yield sorted_up(data.end_to_end.times)
    yield from grouping(data.groups, data.members)
    yield data.members is None or data.design is None
    yield (data.covariates is None) == (data.columns is None)
    yield data.columns is None or data.columns.shape[1] == len(data.names)
    yield data.covariates is None or (
        data.covariates.count == len(data.names) and not data.covariates.moving
    )
    yield data.bands is None or (data.bands.widths >= 0) & (
        data.bands.widths <= 2.001 * data.ages
    )
    fitted = data.ages, data.events, data.trials
    yield from merged(data.observations, data.rows, data.design, fitted)


def _results(estimate: CatalyticEstimate) -> Conditions:
    data, fit = estimate.rows, estimate.fit
    yield not fit.force.by_calendar or data.year_name is not None
    yield (fit.nodes in NODES) if data.groups else fit.nodes is None
    yield fit.force.is_smooth == (fit.table is not None)
    yield (fit.force.kind == "outbreak") == (fit.dates is not None)
    yield not (fit.asymptotes and fit.asymptotes.has_floor)
    yield Resampling.checked(fit.reps, fit.seed, 1, None)
    # Each landmark starts a search.
    spend(1000 * fit.maxima.size)
    bounds = estimate.surveys.likelihood.parameters
    yield fit.maxima.shape[1] == len(bounds.names) and np.all(
        fit.maxima >= bounds.lower
    )
    # The force is searched for at the best determined level of the covariates.
    at_base = estimate.surveys.moved(fit.maxima, estimate.surveys.base)
    yield np.minimum(fit.maxima, at_base) <= bounds.upper * (1 + 1e-6)
    if fit.table is not None:
        yield from table(fit.table)
        yield len(fit.table.get("weight", ())) == len(ROUGHNESSES) and are_weights(
            np.array(fit.table["weight"], dtype=float)
        )
    if (dates := fit.dates) is not None:
        yield 0 <= dates.turning < 1e4
        yield 1 <= len(fit.maxima) - 1 <= len(dates.logliks) and np.all(
            dates.starts < dates.ends
        )
    yield fit.posterior is not None or not estimate.reads_draws
    if (drawn := fit.posterior) is not None:
        yield drawn.theta.shape == (fit.reps, len(estimate.bounds.names))
        yield drawn.theta >= estimate.bounds.lower
        yield (
            (drawn.variances is None)
            == (drawn.effects is None)
            == (data.members is None)
        )
        if drawn.effects is not None and drawn.variances is not None and data.members:
            yield drawn.effects.shape[1] == data.members.count and np.all(
                drawn.variances >= 0
            )


def _pack_force(force: Force) -> dict[str, Any]:
    return {name: getattr(force, name) for name in RECORDS["force"]}


BINDINGS = (
    *SHARED,
    Binding(
        "catalytic_results",
        CatalyticEstimate,
        _pack,
        _unpack,
        inherited=True,
        rule=_results,
    ),
    Binding("force", Force, _pack_force, make_force, inherited=True, rule=_force),
    bind("catalytic_data", CatalyticData, _data),
    bind("catalytic_fit", CatalyticFit),
    bind("age_bands", AgeBands, _bands),
    bind("dates", Dates),
    bind("parameter_draws", ParameterDraws),
)


def save(path: StrPath, estimate: CatalyticEstimate) -> None:
    rows, unsaved = estimate.rows, pack_time(estimate.data.time_term)[1]
    for covariates in (rows.covariates, *(rows.groups.factors if rows.groups else ())):
        unsaved += pack_covariates(covariates)[1] if covariates else []
    warn_of_unsaved(unsaved)
    archive.write(path, estimate, BINDINGS)
