"""From a user's ages, years and rows to the lives whose curves are read."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.age_bands import are_bands, text_edges
from .._input.populations import read_population
from .._input.random_groups import no_level
from .._input.years import query_years
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import as_frame, is_frame
from ..exceptions import OptionError
from .averaging import AveragingPopulation
from .estimate import CatalyticEstimate
from .exposures import ExposureRows


def _level(
    estimate: CatalyticEstimate, level: str | None, columns: Collection[Any] | None
) -> str | None:
    if estimate.rows.groups is None:
        no_level(level)
        return None
    return estimate.rows.groups.level(level, columns)


def population_inputs(
    estimate: CatalyticEstimate, exog: Any, level: str | None, *, single: bool = False
) -> tuple[ExposureRows, AveragingPopulation]:
    """A life for each row, at no age yet; without rows, one for the subjects' mean."""
    rows = estimate.rows
    if exog is None:
        return ExposureRows.at(np.zeros(1)), replace(
            estimate.everyone, level=_level(estimate, level, ())
        )
    if not is_frame(exog) or not (rows.names or rows.groups):
        raise OptionError(
            "exog must be a frame of covariates, for a model that has some."
        )
    frame = as_frame(exog)
    if single and len(frame) != 1:
        raise OptionError(f"exog must have one row here; it has {len(frame):,}.")
    return _of_frame(estimate, frame, level)


def _of_frame(
    estimate: CatalyticEstimate, frame: pd.DataFrame, level: str | None
) -> tuple[ExposureRows, AveragingPopulation]:
    """A frame that has none of the covariates gets their mean, as ages alone do."""
    rows, exposures = estimate.rows, ExposureRows.at(np.zeros(len(frame)))
    level = _level(estimate, level, frame.columns)
    if level == "group" and rows.groups is not None:
        exposures = replace(exposures, groups=rows.groups.codes(frame))
    if rows.covariates is None or not (
        level == "group" or frame.columns.isin(rows.covariates.held).any()
    ):
        return exposures, replace(estimate.everyone, level=level)
    rows.covariates.verify(frame, estimate.data.reading.status)
    covariates = rows.covariates.matrix(frame) - rows.centre
    estimate.warn_of_reach(np.empty(0), None, covariates)
    return replace(exposures, covariates=covariates), AveragingPopulation.given(
        len(rows.names), level
    )


def row_inputs(
    estimate: CatalyticEstimate, exog: Any, year: Any, level: str | None
) -> tuple[ExposureRows, AveragingPopulation, tuple[int, ...], pd.Index | None]:
    """Each at its own age, with the shape and the labels of those ages."""
    rows = estimate.rows
    ages, widths, years, index = rows.new_rows(exog, year)
    years = estimate.years_for(ages, years).ravel()
    if exog is None:
        exposures = rows.exposures.take(rows.rows.places)
        averaging = AveragingPopulation.given(
            len(rows.names), _level(estimate, level, None)
        )
    elif is_frame(exog):
        exposures, averaging = _of_frame(estimate, as_frame(exog), level)
    else:
        exposures, averaging = (
            ExposureRows.at(ages.ravel()),
            population_inputs(estimate, None, level)[1],
        )
    estimate.warn_of_reach(ages.ravel(), years)
    return (
        replace(exposures, ages=ages.ravel(), years=years, widths=widths.ravel()),
        averaging,
        ages.shape,
        index,
    )


def force_times(
    estimate: CatalyticEstimate, given: Any, name: str
) -> tuple[Floats, str]:
    """The ages or years at which a force is read, and what they are called."""
    rows, force = estimate.rows, estimate.force
    if not force.by_calendar:
        at = (
            estimate.domain.sample.grid(30)
            if given is None
            else estimate.data.times(given, name).ravel()
        )
        estimate.warn_of_reach(at)
        return at, rows.age_name
    at = (
        np.linspace(rows.lived(force)[0] - force.origin, rows.years.max(), 60)
        if given is None
        else query_years(given, name)
    )
    estimate.warn_of_reach(at[:0], at)
    return at, "year"


def grid_inputs(
    estimate: CatalyticEstimate,
    times: Any,
    which: str,
    year: Any,
    exog: Any,
    level: str | None,
) -> tuple[ExposureRows, AveragingPopulation, pd.Index]:
    """Each row in each year at each time, with the index of that table."""
    rows, by_calendar, years = estimate.rows, estimate.force.by_calendar, np.zeros(1)
    if which == "force":
        if year is not None:
            raise OptionError(
                "year is for the prevalence. For the force by period, pass the years as"
                " times."
            )
        at, name = force_times(estimate, times, "times")
    else:
        name = rows.age_name
        at = (
            estimate.data.sample.grid(30)
            if times is None
            else estimate.data.grid(times)
        )
        given = rows.new_rows(at, year)[2]
        years = np.ravel(
            (rows.survey_years if by_calendar else years) if given is None else given
        )
        estimate.warn_of_reach(at, years)
    each, averaging = population_inputs(estimate, exog, level)
    places = np.indices((len(each.ages), len(years), len(at))).reshape(3, -1)
    exposures = replace(
        each.take(places[0]), ages=at[places[2]], years=years[places[1]] * by_calendar
    )
    levels = [("row", as_frame(exog).index.to_flat_index())] if exog is not None else []
    levels += [("year", years)] * (len(years) > 1) + [(name, at)]
    names, values = zip(*levels, strict=True)
    index = pd.MultiIndex.from_product(values, names=names)
    return exposures, averaging, index if len(levels) > 1 else pd.Index(at, name=name)


def standard_population_inputs(
    estimate: CatalyticEstimate,
    population: Any,
    year: Any,
    exog: Any,
    level: str | None,
) -> tuple[ExposureRows, Floats, AveragingPopulation]:
    rows, data, widths = estimate.rows, estimate.data, {}
    if isinstance(population, Mapping):
        population = pd.Series(population)
    if isinstance(population, pd.Series) and population.index.nlevels == 1:
        last = (rows.bands and rows.bands.last) or float(
            np.ceil(rows.exposures.oldest.max())
        )
        if are_bands(labels := population.index.to_series()):
            known = rows.bands.labels if rows.bands else ()
            edges, _, cautions = text_edges(labels, last, "", known=known)
            checks.warn(*cautions)
            population = population.set_axis(pd.Index(edges.mean(axis=0), name="age"))
            widths = dict(zip(population.index, edges[1] - edges[0], strict=True))
    ages, weights = read_population(
        population, data.reading.in_days, data.sample.support
    )
    if np.size(year) != 1 or not np.isfinite(ages).all():
        raise OptionError(
            "standardize takes one year, and a population of finite ages."
        )
    years = estimate.years_for(
        ages, None if year is None else query_years(year, "year")
    )
    estimate.warn_of_reach(ages, years)
    row, averaging = population_inputs(estimate, exog, level, single=True)
    spans = np.array([widths.get(age, 0.0) for age in ages])
    return (
        replace(
            row.take(np.zeros(len(ages), dtype=int)),
            ages=ages,
            years=years,
            widths=spans,
        ),
        weights,
        averaging,
    )
