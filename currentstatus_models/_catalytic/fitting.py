"""From options and data to a catalytic fit, with what the data cannot tell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc

from .._input.years import query_years
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    DataError,
    NonPositiveTimeWarning,
    OptionError,
)
from .chances import Surveys
from .data import CatalyticData
from .forces import KINDS, Force, PiecewiseForce, make_force

_MOST_PIECES = 100


@dataclass(frozen=True, eq=False)
class CatalyticFit:
    """The maximum and then any landmarks, as `maxima`, for the rows `used`."""

    force: Force
    used: Booleans
    maxima: Floats
    converged: bool
    warnings: tuple[CurrentStatusWarning, ...]


def checked_force(
    data: CatalyticData, kind: Any, breaks: Any, reversion: Any, origin: Any
) -> Force:
    checks.choice("force", kind, KINDS)
    observations = data.observations
    origin = checks.finite_number(
        "origin", observations.reading.moment(origin, "origin")
    )
    if not 0 <= origin < data.ages.max():
        raise OptionError(
            "origin is the age at which exposure starts, so it must be at least 0 and"
            f" below the highest age, {data.ages.max():g}; got {origin:g}."
        )
    piecewise = kind in ("age", "period")
    if piecewise == (breaks is None):
        raise OptionError(
            f"force={kind!r} needs breaks, the inner cut points, such as"
            f" {'[5, 15]' if kind == 'age' else '[1960, 1980]'}."
            if piecewise
            else (
                f"force={kind!r} has no pieces. breaks are for force='age' or 'period'."
            )
        )
    if kind == "period" and data.year_name is None:
        raise OptionError(
            "force='period' needs to know when the survey was done. Build the model"
            " with year=, as one year or a column."
        )
    if kind == "period" and observations.reading.in_days:
        raise OptionError(
            "force='period' needs ages in years, but they were given as durations."
        )
    if kind == "period" and data.ages.max() > 150:
        raise OptionError(
            f"force='period' needs ages in years, but they reach {data.ages.max():g}."
            " Convert them, as in 'status ~ I(months / 12)'."
        )
    cuts: Floats = np.empty(0)
    if piecewise:
        read = query_years if kind == "period" else observations.times
        cuts = read(breaks, "breaks").ravel()
    if piecewise and not (
        0 < len(cuts) < _MOST_PIECES
        and np.isfinite(cuts).all()
        and np.all(np.diff(cuts) > 0)
    ):
        raise OptionError(
            f"breaks must be 1 to {_MOST_PIECES - 1} finite cut points in increasing"
            f" order, without the two outer ends; got {cuts.tolist()}."
        )
    force = make_force(kind, cuts, checks.flag("reversion", reversion), origin)
    if isinstance(force, PiecewiseForce):
        _require_lived(force, data)
    return force


def _require_lived(force: PiecewiseForce, data: CatalyticData) -> None:
    lived = force.exposures(data.ages, data.years)
    empty = [
        name
        for name, exposure in zip(force.rate_names, lived, strict=True)
        if not exposure.max() > 0
    ]
    if not empty:
        return
    start, end = force.origin, data.ages.max()
    if force.kind == "period":
        start, end = (data.years - data.ages).min() + force.origin, data.years.max()
    raise OptionError(
        f"Nobody lived through the span of the rate {checks.listing(empty)}, so the"
        f" data say nothing of it. Keep the breaks strictly between {start:g} and"
        f" {end:g}."
    )


def _used_rows(
    data: CatalyticData, origin: float
) -> tuple[Booleans, list[CurrentStatusWarning]]:
    """The unexposed are left out, unless false positives explain their results."""
    early = data.ages <= origin
    events, subjects = data.events[early].sum(), data.trials[early].sum()
    false_rate = data.observations.sample.assay.most_false_positives
    if events == 0 or betainc(events, subjects - events + 1, false_rate) > 0.001:
        return np.ones(len(early), dtype=bool), []
    unexposed = early[data.rows.places]
    caution = NonPositiveTimeWarning(
        f"{data.rows.events[unexposed].sum():,.0f} of the"
        f" {data.rows.trials[unexposed].sum():,.0f} subjects aged {origin:g} or less"
        " are positive, though the model starts exposure at that age. All of that age"
        " were left out of the fit. Maternal antibodies are a common cause; for ages in"
        " completed years, add 0.5."
    )
    return ~early, [caution]


def fit_force(data: CatalyticData, force: Force) -> CatalyticFit:
    if data.ages.min() < 0:
        raise DataError(
            "A catalytic model counts age from birth, but some ages are negative, such"
            f" as {data.ages.min():g}. Correct them, or leave them out with support=(0,"
            " None)."
        )
    used, cautions = _used_rows(data, force.origin)
    maxima, converged = Surveys.of(data, force, used).maxima()
    if not converged:
        cautions.append(
            ConvergenceWarning(
                "The fit did not converge, so the rates may be far from the maximum."
                " Use fewer pieces, or no reversion."
            )
        )
    return CatalyticFit(force, used, maxima, converged, tuple(cautions))
