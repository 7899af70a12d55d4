"""Catalytic models for serosurveys."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._formulas import TimeTerm, caller_namespace
from .._input.layouts import read_columns, read_formula, select
from .._input.observations import Observations, within_support
from .._input.rows import Rows, TableOptions
from .._input.years import stray_years, year_column
from .._likelihood.residuals import estimated_dispersion
from .._tools import checks
from .._tools.aliases import Rate
from .._tools.frames import Selection
from .._tools.progress import setting, watch
from ..exceptions import DataError, GapWarning, ReversedCodingWarning
from .data import CatalyticData, merge_rows
from .estimate import CatalyticEstimate
from .fitting import checked_force, fit_force
from .results import CatalyticResults


class CatalyticModel:
    """The force of infection behind the prevalence by age in one or more serosurveys.

    Everyone is born negative, turns positive at the force of infection, and may turn
    negative again at a constant rate of reversion.

    Parameters
    ----------
    endog : array_like
        The status or the counts, as for `CurrentStatusCDF`.
    exog : array_like
        The ages. For age bands, see `midpoints`.
    year : float or array_like, optional
        When the survey was done, or when each row's was: years, or dates.
    missing, trials, event, freq_weights, support, survey_weights, clusters, strata
        As for `CurrentStatusCDF`.
    sensitivity, specificity, dispersion, progress
        As for `CurrentStatusCDF`. A rate with validation counts is fitted too.

    Examples
    --------
    >>> from currentstatus_models import CatalyticModel, datasets
    >>> data = datasets.load("two_surveys")
    >>> model = CatalyticModel.from_formula(
    ...     "positive ~ age", data, trials="tested", year="year"
    ... )
    >>> list(model.fit("period", breaks=[1995]).params.index)
    ['force before 1995', 'force from 1995']
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
        year: ArrayLike | None = None,
        missing: str = "raise",
        trials: ArrayLike | None = None,
        event: Any = None,
        freq_weights: ArrayLike | None = None,
        support: tuple[Any, Any] | None = None,
        survey_weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        sensitivity: Rate = 1.0,
        specificity: Rate = 1.0,
        dispersion: float | str | None = None,
        progress: bool | None = None,
    ) -> None:
        options = TableOptions.among(locals())
        if isinstance(year, str):
            raise DataError(
                "year can be a column's name only in from_formula; pass the values"
                " themselves."
            )
        with watch("Reading", setting(progress)):
            selection = select(endog, exog)
            years = year_column(selection, year)
            required = [] if years is None else [years]
            rows, term = read_columns(selection, endog, exog, options, required)
            self._data = _observe(rows, term, years, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        year: str | ArrayLike | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
        trials: str | ArrayLike | None = None,
        event: Any = None,
        freq_weights: str | ArrayLike | None = None,
        support: tuple[Any, Any] | None = None,
        survey_weights: str | ArrayLike | None = None,
        clusters: str | ArrayLike | None = None,
        strata: str | ArrayLike | None = None,
        sensitivity: Rate = 1.0,
        specificity: Rate = 1.0,
        dispersion: float | str | None = None,
        progress: bool | None = None,
    ) -> CatalyticModel:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            ``"status ~ age"``, or ``"positive + negative ~ age"`` for counts.
        year : float, str or array_like, optional
            As for the class, or the name of a column.
        data, subset, missing, eval_env, trials, event, freq_weights, support
            As for `CurrentStatusCDF.from_formula`.
        survey_weights, clusters, strata, sensitivity, specificity, dispersion, progress
            As for `CurrentStatusCDF.from_formula`.

        Returns
        -------
        CatalyticModel
            The model, ready to `fit`.
        """
        options = TableOptions.among(locals())
        with watch("Reading", setting(progress)):
            selection = Selection.of(data, subset)
            years = year_column(selection, year)
            required = [] if years is None else [years]
            namespace = caller_namespace(eval_env)
            rows, term = read_formula(selection, formula, namespace, options, required)
            return cls._of(_observe(rows, term, years, options))

    @classmethod
    def _of(cls, data: CatalyticData) -> CatalyticModel:
        model = cls.__new__(cls)
        model._data = data
        return model

    def fit(
        self,
        force: str = "constant",
        breaks: ArrayLike | None = None,
        reversion: bool = False,
        origin: Any = 0,
        *,
        progress: bool | None = None,
    ) -> CatalyticResults:
        """Fit by maximum likelihood, with all rates at least 0.

        Parameters
        ----------
        force : {"constant", "age", "period", "farrington"}
            One rate; one for each band of age; one for each calendar period; or
            Farrington's (alpha a - gamma) exp(-beta a) + gamma at age a.
        breaks : array_like, optional
            For "age" and "period": the inner cut points, in age or in calendar years.
        reversion : bool, default False
            Whether antibodies wane. Prevalence is then not a distribution function.
        origin : float, default 0
            The age at which exposure starts, as maternal antibodies fade.
        progress : bool, optional
            False hides the bar that any call shows after 3 seconds.

        Returns
        -------
        CatalyticResults
            The rates, with their intervals, summary and plots.
        """
        chosen = checked_force(self._data, force, breaks, reversion, origin)
        with watch("Fitting", setting(progress)):
            fit = fit_force(self._data, chosen)
            estimate = CatalyticEstimate(self._data, fit, progress)
            if estimate.data.dispersion.freedom is not None:
                spread = estimated_dispersion(estimate.residuals)
                data = replace(estimate.data, dispersion=spread)
                estimate = CatalyticEstimate(
                    replace(self._data, observations=data), fit, progress
                )
            checks.warn(*fit.warnings, *estimate.flat_cautions)
        return CatalyticResults(self, estimate)

    def __repr__(self) -> str:
        data = self._data
        return (
            f"<CatalyticModel: {data.observations.nobs} subjects in"
            f" {len(data.survey_years)} survey(s)>"
        )


def _observe(
    rows: Rows, term: TimeTerm, years: pd.Series | None, options: TableOptions
) -> CatalyticData:
    rows = within_support(rows, options)
    data = Observations.build(rows, term, options)
    merged = merge_rows(data, rows, years)
    # The model speaks for gaps, and surveys of different ages can make the pool fall.
    moot = GapWarning | ReversedCodingWarning
    cautions = [caution for caution in data.cautions if not isinstance(caution, moot)]
    if years is not None:
        cautions += stray_years(years.iloc[rows.positions])
    surveys = map(merged.sample_of, range(len(merged.survey_years)))
    if any(sample.trend() < -2.58 for sample in surveys):
        cautions.append(
            ReversedCodingWarning(
                "Prevalence falls with age. Either the coding is reversed, or"
                " antibodies wane after infections that come early in life.",
                "For the first, pass event=0, or event= with the other label. For the"
                " second, fit a force by age with reversion=True.",
            )
        )
    data = replace(data, cautions=tuple(cautions))
    data.warn()
    return replace(merged, observations=data)


def results_of(estimate: CatalyticEstimate) -> CatalyticResults:
    """Public results, with their model, for an estimate that `fit` did not make."""
    rows = replace(estimate.rows, observations=estimate.data.afresh())
    return CatalyticResults(CatalyticModel._of(rows), estimate)
