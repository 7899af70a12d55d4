"""Catalytic models for serosurveys."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._display.named_model import NamedModel, naming
from .._formulas import Formula, TimeTerm, caller_namespace
from .._inference.workers import Resampling
from .._input.layouts import response_columns, select
from .._input.regressions import Extras, array_side
from .._input.rows import TableOptions
from .._input.years import year_column
from .._likelihood.asymptotes import Asymptotes
from .._tools import checks
from .._tools.aliases import Rate, Seed
from .._tools.frames import Selection
from .._tools.habits import explains_keywords
from .._tools.progress import setting, watch
from ..exceptions import DataError
from .data import CatalyticData
from .estimate import CatalyticEstimate
from .fitting import checked_force
from .posterior import fitted
from .reading import Columns, covariate_side
from .results import CatalyticResults


class CatalyticModel(NamedModel):
    """The force of infection behind the prevalence by age in one or more serosurveys.

    Everyone is born negative, turns positive at the force of infection, and may turn
    negative again at a constant rate of reversion.

    Parameters
    ----------
    endog : array_like
        The status or the counts, as for `CurrentStatusCDF`.
    exog : array_like
        The ages; or bands as text, such as "5-9", which are read as by `midpoints`.
    year : float or array_like, optional
        When the survey was done, or when each row's was: years, or dates.
    age_max : array_like or float, optional
        The last age of each row's band, whose first is in `exog`; both are completed
        years. With bands as text, a number is the last age of the open one. The
        likelihood averages the prevalence over each band.
    covariates : DataFrame, optional
        Columns that multiply the force. They must hold for life.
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

    @explains_keywords
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
        year: ArrayLike | None = None,
        age_max: ArrayLike | None = None,
        covariates: Any = None,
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
        options = TableOptions(
            missing=missing,
            trials=trials,
            event=event,
            freq_weights=freq_weights,
            support=support,
            survey_weights=survey_weights,
            clusters=clusters,
            strata=strata,
            sensitivity=sensitivity,
            specificity=specificity,
            dispersion=dispersion,
        )
        for name, given in {
            "year": year,
            "age_max": age_max,
            "covariates": covariates,
        }.items():
            if isinstance(given, str):
                raise DataError(
                    f"{name} can be a column's name only in from_formula; pass the"
                    " values themselves."
                )
        with watch("Reading", setting(progress)):
            selection = select(endog, exog)
            response = response_columns(selection, endog, options)
            ages = selection.named(exog, "time")
            side = None
            if covariates is not None:
                side = array_side(selection, covariates, ages.name, Extras(None, None))
            columns = Columns(year_column(selection, year), age_max, side)
            term = TimeTerm.of_array(ages.name, exog)
            self._data = columns.observe(selection, response, ages, term, options)

    @classmethod
    @explains_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        year: str | ArrayLike | None = None,
        age_max: str | ArrayLike | None = None,
        covariates: str | None = None,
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
        year, age_max : float, str or array_like, optional
            As for the class, or the name of a column.
        covariates : str, optional
            Terms that multiply the force, such as ``"sex + (1 | region)"``. The last of
            those is a normal random effect on its log.
        data, subset, missing, eval_env, trials, event, freq_weights, support
            As for `CurrentStatusCDF.from_formula`.
        survey_weights, clusters, strata, sensitivity, specificity, dispersion, progress
            As for `CurrentStatusCDF.from_formula`.

        Returns
        -------
        CatalyticModel
            The model, ready to `fit`.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> model.fit().params.round(3)
        force    0.048
        dtype: float64
        """
        options = TableOptions(
            missing=missing,
            trials=trials,
            event=event,
            freq_weights=freq_weights,
            support=support,
            survey_weights=survey_weights,
            clusters=clusters,
            strata=strata,
            sensitivity=sensitivity,
            specificity=specificity,
            dispersion=dispersion,
        )
        with watch("Reading", setting(progress)):
            selection = Selection.of(data, subset)
            namespace = caller_namespace(eval_env, decorators=1)
            side = covariate_side(selection, covariates, namespace)
            columns = Columns(year_column(selection, year), age_max, side)
            given = Formula(formula, namespace)
            response, term, ages = given.against_time(selection)
            return cls._of(
                columns.observe(selection, response, ages, term, options, given)
            )

    @classmethod
    def _of(cls, data: CatalyticData) -> CatalyticModel:
        model = cls.__new__(cls)
        model._data = data
        return model

    @explains_keywords
    def fit(
        self,
        force: str = "constant",
        breaks: ArrayLike | None = None,
        reversion: bool | float = False,
        origin: Any = 0,
        *,
        ceiling: float | str | None = None,
        reps: int = 1000,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> CatalyticResults:
        """Fit by maximum likelihood or, for a smooth force, by its posterior.

        Parameters
        ----------
        force : str, default "constant"
            "constant" is one rate, "age" one for each band of age, and "period" one for
            each calendar period. "farrington" is (alpha a - gamma) exp(-beta a) + gamma
            at age a. "smooth_period" and "smooth_age" change smoothly, and need no
            breaks. "outbreak" infects a proportion of everyone at one date, over a
            constant force.
        breaks : array_like, optional
            For "age" and "period": the cut points, in age or in calendar years. They
            may include the outer edges, as in ``[0, 5, 15, 80]``.
        reversion : bool or float, default False
            Whether antibodies wane, or the known rate at which they do. Prevalence is
            then not a distribution function.
        origin : float, default 0
            The age at which exposure starts, as maternal antibodies fade.
        ceiling : float or "estimate", optional
            The proportion of people who are exposed at all.
        reps, rng
            The number of posterior draws, and their seed. They serve a smooth force,
            the curves under a random effect, and `CatalyticResults.draws`.
        progress : bool, optional
            False hides the bar that any call shows after 3 seconds.

        Returns
        -------
        CatalyticResults
            The rates, with their intervals, summary and plots.

        References
        ----------
        Farrington, C. P. (1990). Modelling forces of infection for measles, mumps and
        rubella. Statistics in Medicine 9, 953-967.

        Hansen, B. E. (2000). Sample splitting and threshold estimation. Econometrica
        68, 575-603.

        Muench, H. (1959). Catalytic Models in Epidemiology. Harvard University Press.

        Examples
        --------
        >>> from currentstatus_models import CatalyticModel, datasets
        >>> surveys = datasets.load("two_surveys")
        >>> model = CatalyticModel.from_formula(
        ...     "positive ~ age", surveys, trials="tested", year="year"
        ... )
        >>> res = model.fit("period", breaks=[1995])
        >>> res.params.round(3)
        force before 1995    0.075
        force from 1995      0.020
        dtype: float64
        """
        chosen = checked_force(self._data, force, breaks, reversion, origin)
        resampling = Resampling.checked(reps, rng, 1, progress)
        with watch("Fitting", setting(progress)):
            estimate = fitted(
                self._data, chosen, Asymptotes.checked(None, ceiling), resampling
            )
            checks.warn(*estimate.fit.warnings, *estimate.flat_cautions)
        return CatalyticResults(naming(self, estimate.names), estimate)

    @property
    def endog_names(self) -> str:
        """The name of the status, as statsmodels' ``summary_col`` asks for it."""
        return self._data.observations.reading.status

    def __repr__(self) -> str:
        data = self._data
        return (
            f"<CatalyticModel: {data.observations.nobs} subjects in"
            f" {len(data.survey_years)} survey(s)>"
        )


def results_of(estimate: CatalyticEstimate) -> CatalyticResults:
    """Public results, with their model, for an estimate that `fit` did not make."""
    rows = replace(estimate.rows, observations=estimate.data.afresh())
    return CatalyticResults(naming(CatalyticModel._of(rows), estimate.names), estimate)
