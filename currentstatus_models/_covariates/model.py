"""Regression models for current status data."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._input.covariates import RightSide
from .._input.frames import Selection
from .._input.layouts import read_covariate_arrays, read_covariate_formula
from .._input.observations import (
    Observations,
    within_support,
)
from .._input.rows import Rows, TableOptions
from .._input.scope import caller_namespace
from .._input.times import TimeTerm
from .._tools import checks
from .._tools.aliases import Rate
from .._tools.progress import setting, watch
from .data import LINKS_OF_MODELS, merge_rows
from .estimate import RegressionEstimate
from .law import make_estimate
from .results import CurrentStatusRegressionResults
from .smooth import parametric_baseline, spline_baseline
from .step import step_baseline

_BASELINES = {
    "spline": spline_baseline,
    "step": step_baseline,
    "parametric": parametric_baseline,
}


class CurrentStatusRegression:
    """Proportional hazards or proportional odds, for current status data.

    The model is link F(t | z) = a(t) + b'z with a increasing, so a positive
    coefficient means earlier events. The baseline a takes the place of an intercept.

    Parameters
    ----------
    endog : array_like
        The status or the counts, as for `CurrentStatusCDF`.
    exog : array_like
        The covariates, with no constant.
    time : array_like
        The examination times.
    model : {"ph", "po"}
        Proportional hazards (the cloglog link), or proportional odds of the event.
    missing, trials, event, freq_weights, support, survey_weights, clusters, strata
        As for `CurrentStatusCDF`.
    sensitivity, specificity, progress
        As for `CurrentStatusCDF`.

    Attributes
    ----------
    model : str
        "ph" or "po".

    Examples
    --------
    >>> from currentstatus_models import CurrentStatusRegression, datasets
    >>> data = datasets.load("tumor_study")
    >>> model = CurrentStatusRegression.from_formula("tumor ~ dose", data, time="day")
    >>> list(model.fit().params.index)
    ['dose']
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        time: ArrayLike,
        *,
        model: str = "ph",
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
        )
        with watch("Reading", setting(progress)):
            read = read_covariate_arrays(endog, exog, time, options)
            self._prepare(model, *read, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        time: str | ArrayLike,
        model: str = "ph",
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
        progress: bool | None = None,
    ) -> CurrentStatusRegression:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            The status or the counts on the left, and any patsy terms on the right.
        data, subset
            As for `CurrentStatusCDF.from_formula`.
        time : str or array_like
            The name of the column of examination times, an expression such as
            ``"np.log(age)"``, or the times themselves.
        model : {"ph", "po"}
            Proportional hazards, or proportional odds of the event.
        missing, eval_env, trials, event, freq_weights, support
            As for `CurrentStatusCDF.from_formula`.
        survey_weights, clusters, strata, sensitivity, specificity, progress
            As for `CurrentStatusCDF.from_formula`.

        Returns
        -------
        CurrentStatusRegression
            The model, ready to `fit`.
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
        )
        built = cls.__new__(cls)
        with watch("Reading", setting(progress)):
            selection = Selection.of(data, subset)
            namespace = caller_namespace(eval_env)
            read = read_covariate_formula(selection, formula, time, namespace, options)
            built._prepare(model, *read, options)
        return built

    def _prepare(
        self,
        model: str,
        rows: Rows,
        term: TimeTerm,
        right_side: RightSide,
        options: TableOptions,
    ) -> None:
        self.model = checks.choice("model", model, LINKS_OF_MODELS)
        rows = within_support(rows, options)
        rows, covariates, design = right_side.learn(rows, term, options.missing)
        data = Observations.build(rows, term, options)
        self._data = merge_rows(data, rows, covariates, design, LINKS_OF_MODELS[model])
        data.warn()

    def fit(
        self, baseline: str = "spline", *, progress: bool | None = None
    ) -> CurrentStatusRegressionResults:
        """Fit by maximum likelihood.

        Parameters
        ----------
        baseline : {"spline", "step", "parametric"}
            A monotone spline chosen by a penalised deviance; any non-decreasing
            function, which gives the semiparametric MLE; or a line in log time, which
            is the Weibull model under "ph" and the log-logistic under "po".
        progress : bool, optional
            False hides the bar that any call shows after 3 seconds.

        Returns
        -------
        CurrentStatusRegressionResults
            The coefficients, with their summary, predictions and plots.
        """
        fit_baseline = _BASELINES[checks.choice("baseline", baseline, _BASELINES)]
        with watch("Fitting", setting(progress)):
            fit = fit_baseline(self._data.problem)
        estimate = make_estimate(self._data, self.model, baseline, fit, progress)
        for caution in estimate.cautions():
            checks.warn(caution)
        return CurrentStatusRegressionResults(self, estimate)

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusRegression: model={self.model!r},"
            f" {self._data.observations.nobs} subjects>"
        )


def results_of(estimate: RegressionEstimate) -> CurrentStatusRegressionResults:
    """Public results, with their model, for an estimate that `fit` did not make."""
    model = CurrentStatusRegression.__new__(CurrentStatusRegression)
    model.model = estimate.model
    model._data = estimate.regression
    return CurrentStatusRegressionResults(model, estimate)
