"""Regression models for current status data."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.covariates import Covariates, RightSide
from .._input.frames import Selection
from .._input.layouts import read_covariate_arrays, read_covariate_formula
from .._input.observations import (
    Observations,
    distinct_rows,
    survey_design,
    within_support,
)
from .._input.rows import Rows, TableOptions
from .._input.scope import caller_namespace
from .._input.times import TimeTerm
from .._numerics.scoring import Likelihood
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import DataError
from .estimate import RegressionData
from .problem import Problem, require_independent
from .results import CurrentStatusRegressionResults
from .smooth import parametric_baseline, spline_baseline
from .step import step_baseline

_LINKS = {"ph": "cloglog", "po": "logit"}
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
    sensitivity, specificity : float, default 1.0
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
        sensitivity: float = 1.0,
        specificity: float = 1.0,
    ) -> None:
        options = TableOptions.among(locals())
        self._prepare(
            model, *read_covariate_arrays(endog, exog, time, options), options
        )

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
        sensitivity: float = 1.0,
        specificity: float = 1.0,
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
        survey_weights, clusters, strata, sensitivity, specificity
            As for `CurrentStatusCDF.from_formula`.

        Returns
        -------
        CurrentStatusRegression
            The model, ready to `fit`.
        """
        options = TableOptions.among(locals())
        read = read_covariate_formula(
            Selection.of(data, subset),
            formula,
            time,
            caller_namespace(eval_env),
            options,
        )
        built = cls.__new__(cls)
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
        self.model = checks.choice("model", model, _LINKS)
        rows = within_support(rows, options)
        rows, covariates, design = right_side.learn(rows, term, options.missing)
        data = Observations.build(rows, term, options)
        self._data = _regression_data(data, rows, covariates, design, _LINKS[model])
        data.warn()

    def fit(self, baseline: str = "spline") -> CurrentStatusRegressionResults:
        """Fit by maximum likelihood.

        Parameters
        ----------
        baseline : {"spline", "step", "parametric"}
            A monotone spline chosen by a penalised deviance; any non-decreasing
            function, which gives the semiparametric MLE; or a line in log time, which
            is the Weibull model under "ph" and the log-logistic under "po".

        Returns
        -------
        CurrentStatusRegressionResults
            The coefficients, with their summary, predictions and plots.
        """
        fit = _BASELINES[checks.choice("baseline", baseline, _BASELINES)](
            self._data.problem
        )
        results = CurrentStatusRegressionResults(self._data, baseline, fit)
        results.model = self
        for caution in results._cautions():
            checks.warn(caution)
        return results

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusRegression: model={self.model!r},"
            f" {self._data.observations.nobs} subjects>"
        )


def _regression_data(
    data: Observations, rows: Rows, covariates: Covariates, design: Floats, link: str
) -> RegressionData:
    """Merge rows with the same time and covariates, and standardise the covariates."""
    sample, names = data.sample, covariates.names
    if sample.share in (0, 1):
        raise DataError(
            "All subjects have the same status, so no effect of a covariate can be"
            " estimated."
        )
    table, row = distinct_rows(
        np.column_stack(
            [
                np.searchsorted(sample.times, rows.times, side="right") - 1,
                design,
            ]
        )
    )
    position, matrix = table[:, 0].astype(int), table[:, 1:]
    survey = (
        survey_design(rows, row, sample.times[position])[0] if rows.design else None
    )
    events, trials = (
        (sum_by(row, rows.events), sum_by(row, rows.trials))
        if survey is None
        else survey.totals(len(table))
    )
    centre = trials @ matrix / trials.sum()
    spread = np.sqrt(trials @ (matrix - centre) ** 2 / trials.sum())
    constant = [
        name
        for name, size, width in zip(names, np.abs(centre), spread, strict=True)
        if width <= 1e-13 * size
    ]
    if constant:
        raise DataError(
            f"The covariate {constant[0]!r} is constant, and so collinear with the"
            " baseline, which holds the intercept. Remove it."
        )
    standard = np.ascontiguousarray(((matrix - centre) / spread).T)
    times = sample.support.to_unit(sample.times[position])
    require_independent(standard, names, np.ones((1, len(times))), "the intercept")
    require_independent(standard, names, np.vander(times, 2).T, "the examination time")
    problem = Problem(
        sample,
        position,
        events,
        trials,
        standard,
        names,
        Likelihood(link, sample.assay),
        survey,
    )
    return RegressionData(
        data,
        covariates,
        problem,
        centre,
        spread,
        rows.trials * rows.design.get("weights", 1),
        row,
    )
