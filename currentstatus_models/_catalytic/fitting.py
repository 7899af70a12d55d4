"""From options and data to a catalytic fit, with what the data cannot tell."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betainc

from .._inference.model_posterior import ParameterDraws
from .._inference.workers import Resampling
from .._input.years import query_years
from .._likelihood.asymptotes import Asymptotes
from .._likelihood.random_effect import mixed_maximum
from .._tools import checks
from .._tools.aliases import Booleans, Floats
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    DataError,
    NonPositiveTimeWarning,
    OptionError,
)
from .data import CatalyticData
from .dates import Dates, search_dates
from .forces import Force, PiecewiseForce
from .priors import roughness_table, smooth_modes
from .probabilities import Surveys
from .shapes import KINDS, make_force

_MOST_PIECES = 100
# Beyond this log ratio a level's results are certain, and a search only drifts.
_FLAT_RATIO = 60.0


@dataclass(frozen=True, eq=False)
class CatalyticFit:
    """The maximum and then any alternative starts, as `maxima`, for the rows `used`.

    A smooth force has its likeliest mode there, a `table` of its roughnesses, and the
    draws that it is read from. An outbreak has the `dates` that were tried.
    """

    force: Force
    used: Booleans
    maxima: Floats
    converged: bool
    warnings: tuple[CurrentStatusWarning, ...]
    asymptotes: Asymptotes | None = None
    nodes: int | None = None
    dates: Dates | None = None
    table: dict[str, list[Any]] | None = None
    posterior: ParameterDraws | None = None
    reps: int = 1000
    seed: int = 0

    def surveys(self, data: CatalyticData) -> Surveys:
        found = Surveys.of(data, self.force, self.used, self.asymptotes)
        return found if self.nodes is None else replace(found, nodes=self.nodes)


def _checked_reversion(given: Any) -> tuple[bool, float | None]:
    """Whether antibodies wane, and any rate that is known."""
    if isinstance(given, bool | np.bool_):
        return bool(given), None
    if not isinstance(given, numbers.Real) or not 0 <= float(given) < np.inf:
        raise OptionError(
            "reversion must be True or False, or a known rate of at least 0; got"
            f" {given!r}."
        )
    return bool(given), float(given) or None


def _inner_cuts(cuts: Floats, start: float, end: float) -> Floats:
    """Without any outer edges. A last cut alone beyond the `end` may be a slip."""
    if len(cuts) < 2 or not np.all(cuts[1:] > cuts[:-1]):
        return cuts
    has_first = bool(cuts[0] <= start)
    has_last = bool(cuts[-1] >= end and (has_first or cuts[-1] in (end, np.inf)))
    return cuts[int(has_first) : len(cuts) - has_last]


def checked_force(
    data: CatalyticData, kind: Any, breaks: Any, reversion: Any, origin: Any
) -> Force:
    checks.choice("force", kind, KINDS)
    observations = data.observations
    origin = checks.finite_number(
        "origin", observations.reading.moment(origin, "origin")
    )
    oldest = data.exposures.oldest.max()
    if not 0 <= origin < oldest:
        raise OptionError(
            "origin is the age at which exposure starts, so it must be at least 0 and"
            f" below the highest age, {oldest:g}; got {origin:g}."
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
    calendar = make_force(kind, np.empty(0), False, origin).by_calendar
    if calendar and data.year_name is None:
        raise OptionError(
            f"force={kind!r} needs to know when the survey was done. Build the model"
            " with year=, as one year or a column."
        )
    if calendar and observations.reading.in_days:
        raise OptionError(
            f"force={kind!r} needs ages in years, but they were given as durations."
        )
    if calendar and data.bands is not None and not data.bands.in_years:
        raise OptionError(
            f"force={kind!r} needs ages in years, but the bands are like"
            f" {data.bands.labels[0]!r}. Write them in years, as intervals such as"
            " '[0.5, 1)'."
        )
    if calendar and data.ages.max() > 150:
        raise OptionError(
            f"force={kind!r} needs ages in years, but they reach {data.ages.max():g}."
            " Convert them, as in 'status ~ I(months / 12)'."
        )
    cuts: Floats = np.empty(0)
    if piecewise:
        read = query_years if kind == "period" else observations.times
        cuts = read(breaks, "breaks").ravel()
        cuts = _inner_cuts(
            cuts, *data.lived(make_force(kind, np.empty(0), False, origin))
        )
    if piecewise and not (
        0 < len(cuts) < _MOST_PIECES
        and np.isfinite(cuts).all()
        and np.all(np.diff(cuts) > 0)
    ):
        raise OptionError(
            f"breaks must be 1 to {_MOST_PIECES - 1} finite cut points in increasing"
            f" order; beside any outer edges, it has {cuts.tolist()}."
        )
    wanes, known = _checked_reversion(reversion)
    force = make_force(kind, cuts, wanes, origin, known)
    if force.is_smooth:
        force = make_force(kind, np.array(data.lived(force)), wanes, origin, known)
    if taken := set(data.names) & {
        *force.names,
        "ceiling",
        "sensitivity",
        "specificity",
        "spread",
    }:
        raise DataError(
            f"The model has a parameter {min(taken)!r} of its own. Rename the"
            " covariate."
        )
    if isinstance(force, PiecewiseForce):
        _require_lived(force, data)
    return force


def _require_lived(force: PiecewiseForce, data: CatalyticData) -> None:
    lived = force.exposures(data.exposures.oldest, data.years)
    empty = [
        name
        for name, exposure in zip(force.rate_names, lived, strict=True)
        if not exposure.max() > 0
    ]
    if not empty:
        return
    start, end = data.lived(force)
    raise OptionError(
        f"Nobody lived through the span of the rate {checks.listing(empty)}, so the"
        f" data say nothing of it. Keep the breaks strictly between {start:g} and"
        f" {end:g}."
    )


def _used_rows(
    data: CatalyticData, origin: float
) -> tuple[Booleans, list[CurrentStatusWarning]]:
    """The unexposed are left out, unless false positives explain their results."""
    early = data.exposures.oldest <= origin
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


def refit(surveys: Surveys) -> CatalyticFit:
    """The maximum or the likeliest mode, without any draws."""
    force, used = surveys.exposure.force, np.ones(len(surveys.trials), dtype=bool)
    fit = CatalyticFit(force, used, np.empty((0, 0)), True, (), surveys.asymptotes)
    if force.is_smooth:
        modes, nodes = smooth_modes(surveys)
        best = modes.theta[[int(np.argmax(modes.evidence))]]
        return replace(fit, maxima=best, nodes=nodes, table=roughness_table(modes))
    found = _maximum(surveys.rebased, fit)
    maxima = np.array([surveys.capped(point, _FLAT_RATIO) for point in found.maxima])
    return replace(found, maxima=surveys.moved(maxima, -surveys.base))


def _maximum(surveys: Surveys, fit: CatalyticFit) -> CatalyticFit:
    if fit.force.kind == "outbreak":
        maxima, dates, nodes = search_dates(surveys)
        return replace(fit, maxima=maxima, dates=dates, nodes=nodes)
    maxima, converged = surveys.maxima()
    if (mixed := surveys.mixed) is None:
        return replace(fit, maxima=maxima, converged=converged)
    # Differences between groups mimic a ceiling or a reversion, so both are tried.
    starts = [maxima[0]]
    if not surveys.plain.is_concave:
        starts.append(
            surveys.extended(surveys.exposure.starts(surveys.proportion, True))[0]
        )
    fits = [mixed_maximum(mixed, start) for start in starts]
    mixed, found = max(fits, key=lambda each: each[1].terms.loglik[0])
    return replace(
        fit, maxima=found.theta, converged=bool(found.gain[0] < 1e-3), nodes=mixed.nodes
    )


def fit_force(
    data: CatalyticData,
    force: Force,
    asymptotes: Asymptotes | None,
    resampling: Resampling,
) -> CatalyticFit:
    if (data.ages - data.exposures.widths / 2).min() < -1e-9:
        raise DataError(
            "A catalytic model counts age from birth, but some ages are negative, such"
            f" as {(data.ages - data.exposures.widths / 2).min():g}. Correct them, or"
            " leave them out with support=(0, None)."
        )
    count = len(force.names) + len((asymptotes or Asymptotes()).estimated)
    # One age in several years gives as many proportions of a force by the calendar.
    if not (force.by_calendar and count <= len(np.unique(data.years))):
        data.observations.require_times(
            count, "a constant force, with no rate but its own"
        )
    used, cautions = _used_rows(data, force.origin)
    fit = refit(Surveys.of(data, force, used, asymptotes))
    if not fit.converged:
        cautions.append(
            ConvergenceWarning(
                "The fit did not converge, so the rates may be far from the maximum."
                " Use fewer pieces, or no reversion."
            )
        )
    return replace(
        fit,
        used=used,
        warnings=tuple(cautions),
        reps=resampling.reps,
        seed=resampling.seed,
    )
