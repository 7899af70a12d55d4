"""From a user's guess, or a pilot's fit, to a truth."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.exposures import ExposureRows
from .._catalytic.fitting import refit
from .._catalytic.probabilities import Surveys
from .._catalytic.shapes import Outbreak, SmoothForce, make_force
from .._cdf.estimate import Estimate
from .._covariates.estimate import RegressionEstimate
from .._covariates.quantities import standardize
from .._estimators import given
from .._likelihood.asymptotes import NAMES, Asymptotes
from .._numerics.curves import LinearCurve
from .._numerics.links import LATENT_VARIANCES
from .._sample.assay import Assay
from .._tools import checks
from .._tools.aliases import Floats, Integers
from ..exceptions import OptionError
from .assumed_models import (
    LOCATIONS,
    CurveTruth,
    FamilyTruth,
    ForceTruth,
    Truth,
    family_of,
)
from .schedule import is_youngest_first


def assumed_family(distribution: str, given: dict[str, Any]) -> Truth:
    names = family_of(distribution).names
    if set(given) - set(NAMES) != set(names):
        raise OptionError(
            f"{distribution!r} takes {' and '.join(names)}, and any floor or ceiling;"
            f" got {checks.listing(given) or 'nothing'}."
        )
    params = {
        name: (checks.finite_number if name in LOCATIONS else checks.positive_number)(
            name, given[name]
        )
        for name in names
    }
    levels, held = _levels(given)
    return FamilyTruth(distribution, params | levels, held, None)


def _levels(given: dict[str, Any]) -> tuple[dict[str, float], tuple[str, ...]]:
    """Any floor and ceiling. One that changes nothing is not estimated."""
    levels = {
        name: checks.finite_number(name, given[name]) for name in NAMES if name in given
    }
    Asymptotes.checked(levels.get("floor"), levels.get("ceiling"))
    return levels, tuple(
        name for name, value in levels.items() if value == (name == "ceiling")
    )


def _order_of_bands(rates: Any, names: list[str]) -> Integers:
    """Where each band's rate is. A Series must name the bands, or be sorted by age."""
    if not isinstance(rates, pd.Series) or len(rates) == 1:
        return np.arange(len(names))
    if set(rates.index) == set(names):
        return np.asarray(rates.index.get_indexer(names))
    if not is_youngest_first(rates.index):
        raise OptionError(
            f"force has the labels {checks.listing(rates.index.tolist(), 5)}, which are"
            f" not the bands {checks.listing(names, 5)}. Give the rates as a list, from"
            " the youngest band to the oldest."
        )
    return np.arange(len(names))


def assumed_force(given: dict[str, Any]) -> Truth:
    if "force" not in given or set(given) - {
        "force",
        "breaks",
        "reversion",
        "origin",
        "ceiling",
    }:
        raise OptionError(
            "'catalytic' takes force, and any breaks, reversion, origin or ceiling; got"
            f" {checks.listing(given) or 'nothing'}."
        )
    rates, breaks = (
        np.array(
            [
                checks.finite_number(name, each)
                for each in np.ravel(given.get(name, [])).tolist()
            ]
        )
        for name in ("force", "breaks")
    )
    reversion, origin = (
        checks.finite_number(name, given.get(name, 0))
        for name in ("reversion", "origin")
    )
    if len(rates) != len(breaks) + 1 or np.any(np.diff(breaks, prepend=origin) <= 0):
        raise OptionError(
            "breaks must be increasing ages after the origin, and force must have one"
            " rate more than there are breaks."
        )
    if min(rates.min(), reversion, origin) < 0 or not rates.any():
        raise OptionError(
            "force, reversion and origin cannot be negative, and some force must be"
            " above 0."
        )
    force = make_force(
        "age" if len(breaks) else "constant", breaks, "reversion" in given, origin
    )
    rates = rates[_order_of_bands(given["force"], force.rate_names)]
    params = dict(zip(force.names, [*rates.tolist(), reversion], strict=False))
    levels, held = _levels(given)
    held += ("reversion",) * (given.get("reversion") == 0)
    return ForceTruth(force.kind, params | levels, held, None, force, None)


def _pilot_levels(
    asymptotes: Asymptotes | None,
) -> tuple[dict[str, float], tuple[str, ...]]:
    present = [] if asymptotes is None else asymptotes.extra_parameters()
    return {each.words: each.value for each in present}, tuple(
        each.words for each in present if not each.fitted
    )


def curve_pilot(estimate: Estimate) -> Truth:
    if not estimate.converged:
        raise OptionError(
            "The pilot's fit has no parameters, as its likelihood has no maximum. Use"
            " assume()."
        )
    if not estimate.estimator.is_family:
        support = estimate.sample.support
        options = given(**vars(estimate.estimator))
        return CurveTruth(
            estimate.method,
            {},
            (),
            estimate.data,
            estimate.fit.curve,
            (support.lower, support.upper),
            options,
        )
    levels, held = _pilot_levels(estimate.fit.asymptotes)
    params = dict(
        zip(
            family_of(estimate.method).names, estimate.parameters.tolist(), strict=False
        )
    )
    return FamilyTruth(estimate.method, params | levels, held, estimate.data)


def force_pilot(estimate: CatalyticEstimate) -> Truth:
    """As in the year of its last survey."""
    force, rows, at = estimate.force, estimate.rows, estimate.fitted
    year = float(rows.survey_years[-1]) if force.by_calendar else None
    levels, held = _pilot_levels(estimate.fit.asymptotes)
    levels = dict.fromkeys(levels, float(at.ceiling[0]))
    pilot_sd = None if at.variances is None else float(at.variances[0]) ** 0.5
    if isinstance(force, SmoothForce | Outbreak) or (rows.names and not rows.groups):
        options: dict[str, Any] = {
            "reversion": force.known or force.reversion,
            "origin": force.origin,
            "year": year,
        }
        options |= {
            name: value if name in held else "estimate"
            for name, value in levels.items()
        }
        options |= {"breaks": force.breaks} if force.kind in ("age", "period") else {}

        def curve(ages: Floats) -> Floats:
            return estimate.prevalence(
                ExposureRows.at(ages, year or 0), estimate.everyone
            )

        def at_force(ages: Floats, log_ratios: Floats, in_cluster: bool) -> Floats:
            whom, exposures = estimate.everyone, ExposureRows.at(ages, year or 0)
            # A planned cluster's effect takes the place of the pilot's random effect.
            whom = replace(whom, level=None) if in_cluster else whom
            scales, weights = whom.scales(at, exposures, np.arange(len(ages)))
            theta = np.tile(at.force, (len(log_ratios), 1))
            scales = scales * np.exp(log_ratios)[..., None]
            found = force.proportions(theta, ages, exposures.years, scales) @ weights
            return np.asarray(at.ceiling[0] * found)

        return CurveTruth(
            force.kind,
            {},
            (),
            estimate.data,
            curve,
            (0, float(rows.exposures.oldest.max())),
            options,
            at_force if force.reversion or levels else None,
            pilot_sd=pilot_sd,
        )
    free = replace(force, known=None)
    rates = _mean_force(estimate) if rows.groups else at.force[0]
    params = dict(zip(free.names, [*rates.tolist(), force.known], strict=False))
    return ForceTruth(
        force.kind,
        params | levels,
        held + ("reversion",) * bool(force.known),
        estimate.data,
        free,
        year,
        pilot_sd=pilot_sd,
    )


def _mean_force(estimate: CatalyticEstimate) -> Floats:
    """The rates of that force which best fit the mean prevalence of all groups.

    Any ceiling stays as it was fitted.
    """
    surveys = estimate.surveys.few
    rows = surveys.exposure.exposures
    rows = replace(rows, covariates=rows.covariates[:, :0], groups=None)
    exposure = replace(surveys.exposure, exposures=rows, names=[], spreads=np.empty(0))
    events = surveys.trials * estimate.prevalence(rows, estimate.everyone)
    ceiling = Asymptotes.checked(None, float(estimate.fitted.ceiling[0]))
    return np.asarray(
        refit(Surveys(exposure, events, surveys.trials, Assay(), None, ceiling)).maxima[
            0
        ]
    )


def regression_pilot(estimate: RegressionEstimate) -> Truth:
    """Its mean curve over all groups and subjects, as a member of any family it has.

    The groups' standard deviation is taken to the scale of the log hazard, with the
    same intraclass correlation on the latent scale.
    """
    assert estimate.random_effect is not None
    scale = LATENT_VARIANCES["cloglog"] / LATENT_VARIANCES[estimate.link]
    pilot_sd = (scale * estimate.random_effect.likelihood_fit.variance) ** 0.5
    data, levels = estimate.data, estimate.asymptotes
    sample = replace(data.sample.binned(30), assay=Assay())
    times = sample.times if estimate.fit.parametric else sample.grid(30)
    cdf = standardize(estimate, None, times, None, None, 0.05, warns=False)[0]
    if not estimate.fit.parametric:
        known = ~np.isnan(cdf)
        curve = LinearCurve(times[known], cdf[known])
        first, last = times[known][[0, -1]]
        return CurveTruth(
            "spline", {}, (), data, curve, (first, last), {}, pilot_sd=pilot_sd
        )
    method = estimate.baseline
    if method == "parametric":
        method = "weibull" if estimate.model == "ph" else "loglogistic"
    family = family_of(method)(None, levels.floor, levels.ceiling)
    fit = family.fit(sample.with_counts(sample.trials * cdf, sample.trials))
    if fit.distribution is None:
        raise OptionError(
            "The pilot's mean curve does not rise with time. Use assume()."
        )
    params = dict(zip(family.names, fit.parameters.tolist(), strict=True))
    present, held = _pilot_levels(estimate.fit.asymptotes)
    return FamilyTruth(method, params | present, held, data, pilot_sd=pilot_sd)
