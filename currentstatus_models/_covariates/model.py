"""Regression models for current status data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._display.named_model import NamedModel, naming
from .._formulas import RightSide, TimeTerm, caller_namespace, has_intercept
from .._input.observations import (
    Observations,
    within_support,
)
from .._input.random_groups import RandomGroups
from .._input.regressions import (
    Extras,
    learn_covariates,
    read_covariate_arrays,
    read_covariate_formula,
    read_covariate_intervals,
)
from .._input.rows import Rows, TableOptions
from .._likelihood.asymptotes import NO_FIRTH, Asymptotes
from .._likelihood.residuals import estimated_dispersion
from .._tools import checks
from .._tools.aliases import Rate
from .._tools.frames import Selection
from .._tools.habits import explains_keywords
from .._tools.progress import setting, watch
from ..exceptions import DataError, LittleInformationWarning, OptionError
from .accelerated import LINKS_OF_FAMILIES, ON_TIME_ITSELF
from .baselines import fit_baseline, make_estimate
from .data import LINKS_OF_MODELS, RegressionData, controls_in_words, merge_rows
from .estimate import RegressionEstimate
from .mixed import require_mixable
from .parametric import BASELINES, parameter_names
from .results import CurrentStatusRegressionResults

# Other names for the parametric baseline.
_FAMILIES_OF_MODELS = {"ph": "weibull", "po": "loglogistic"}


class CurrentStatusRegression(NamedModel):
    """Proportional hazards, proportional odds or accelerated failure time.

    Under "ph" and "po", link F(t | z) = a(t) + b'z with a increasing, so a positive
    coefficient means earlier events, and a takes the place of an intercept. Under
    "aft", log T = intercept + b'z + sigma W, or the same for T itself, so a positive
    one means later events.

    Parameters
    ----------
    endog : array_like
        The status or the counts, as for `CurrentStatusCDF`.
    exog : array_like
        The covariates, with no constant; None for the null model.
    time : array_like
        The examination times.
    model : {"ph", "po", "aft"}
        Proportional hazards (the cloglog link), proportional odds of the event, or
        accelerated failure time.
    offset : array_like, optional
        Added to b'z. New rows then need a column ``offset``.
    baseline_by : array_like, optional
        Labels of strata that each have a baseline of their own. New rows then need a
        column ``baseline_by``.
    missing, trials, event, freq_weights, support, survey_weights, clusters, strata
        As for `CurrentStatusCDF`.
    sensitivity, specificity, dispersion, progress
        As for `CurrentStatusCDF`.

    Attributes
    ----------
    model : str
        "ph", "po" or "aft".

    Examples
    --------
    >>> from currentstatus_models import CurrentStatusRegression, datasets
    >>> data = datasets.load("tumor_study")
    >>> model = CurrentStatusRegression.from_formula("tumor ~ dose", data, time="day")
    >>> list(model.fit().params.index)
    ['dose']
    """

    # For baselines in log time, if controls have a level of their own: the data that
    # give it no coefficient, or the reason why there are none.
    _controlled: RegressionData | DataError | None = None

    @explains_keywords
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None,
        time: ArrayLike,
        *,
        model: str = "ph",
        offset: ArrayLike | None = None,
        baseline_by: ArrayLike | None = None,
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
        with watch("Reading", setting(progress)):
            read = read_covariate_arrays(
                endog, exog, time, options, Extras(offset, baseline_by)
            )
            self._prepare(model, *read, options)

    @classmethod
    @explains_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        time: str | ArrayLike,
        model: str = "ph",
        offset: str | ArrayLike | None = None,
        baseline_by: str | ArrayLike | None = None,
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
    ) -> CurrentStatusRegression:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            The status or the counts on the left, and any patsy terms on the right, or
            ``1``. A term such as ``dose:np.log(age)`` lets an effect change with time,
            and ``(1 | village)`` adds a normal random effect for each village.
        data, subset
            As for `CurrentStatusCDF.from_formula`.
        time : str or array_like
            The name of the column of examination times, an expression such as
            ``"np.log(age)"``, or the times themselves.
        model : {"ph", "po", "aft"}
            As for the class.
        offset, baseline_by : str or array_like, optional
            As for the class, or a column's name, or an expression.
        missing, eval_env, trials, event, freq_weights, support
            As for `CurrentStatusCDF.from_formula`.
        survey_weights, clusters, strata, sensitivity, specificity, dispersion, progress
            As for `CurrentStatusCDF.from_formula`.

        Returns
        -------
        CurrentStatusRegression
            The model, ready to `fit`.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.params.round(2)
        sex[T.male]    0.51
        dose           0.45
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
        built = cls.__new__(cls)
        with watch("Reading", setting(progress)):
            selection = Selection.of(data, subset)
            namespace = caller_namespace(eval_env, decorators=1)
            read = read_covariate_formula(
                selection,
                formula,
                time,
                namespace,
                options,
                Extras(offset, baseline_by),
            )
            if model == "aft" and not has_intercept(formula):
                raise DataError(
                    "model='aft' always has an intercept. Remove the '- 1' or the '0 +'"
                    " from the formula."
                )
            built._prepare(model, *read, options)
        return built

    @classmethod
    @explains_keywords
    def from_intervals(
        cls,
        left: ArrayLike,
        right: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        model: str = "ph",
        offset: ArrayLike | None = None,
        baseline_by: ArrayLike | None = None,
        missing: str = "raise",
        freq_weights: ArrayLike | None = None,
        support: tuple[Any, Any] | None = None,
        survey_weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        sensitivity: Rate = 1.0,
        specificity: Rate = 1.0,
        progress: bool | None = None,
    ) -> CurrentStatusRegression:
        """Build the model from intervals that hold the event time.

        Parameters
        ----------
        left, right : array_like
            As for `CurrentStatusCDF.from_intervals`. A row that is truly
            interval-censored is refused.
        exog, model, offset, baseline_by
            As for the class.
        missing, freq_weights, support, survey_weights, clusters, strata
            As for `CurrentStatusCDF.from_intervals`.
        sensitivity, specificity, progress
            As for `CurrentStatusCDF`.

        Returns
        -------
        CurrentStatusRegression
            The model, ready to `fit`.
        """
        options = TableOptions(
            missing=missing,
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
            extras = Extras(offset, baseline_by)
            read = read_covariate_intervals(left, right, exog, options, extras)
            built._prepare(model, *read, options)
        return built

    @property
    def endog_names(self) -> str:
        """The name of the status, as statsmodels' ``summary_col`` asks for it."""
        return self._data.observations.reading.status

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters, as ``summary_col`` asks for them."""
        return self._names or parameter_names(self._data, self.model, True)

    def _baseline(self, given: str | None) -> str:
        if self.model == "aft":
            given = "weibull" if given is None else given
            return checks.choice("For model='aft', baseline", given, LINKS_OF_FAMILIES)
        if given == _FAMILIES_OF_MODELS[self.model]:
            return "parametric"
        if isinstance(given, str) and given in LINKS_OF_FAMILIES:
            raise OptionError(
                f"baseline={given!r} needs model='aft'. Under model={self.model!r} the"
                f" parametric baseline is {_FAMILIES_OF_MODELS[self.model]!r}."
            )
        return checks.choice(
            "baseline", "spline" if given is None else given, BASELINES
        )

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

        def read(side: RightSide) -> RegressionData:
            kept, covariates, design = learn_covariates(
                side, rows, term, options.missing
            )
            kept, groups, codes = RandomGroups.learn(side.groups, kept, options)
            data = Observations.build(kept, term, options)
            merged = merge_rows(
                data, kept, covariates, design, LINKS_OF_MODELS[model], groups, codes
            )
            return replace(merged, shares_controls=side.shares_controls)

        self._data = read(right_side)
        if controls := self._data.control_levels:
            try:
                self._controlled = read(replace(right_side, shares_controls=True))
            except DataError as error:
                self._controlled = DataError(
                    f"{controls_in_words(controls)} holds only controls at time 0, and"
                    " so has no coefficient, and cannot be a reference level. Without"
                    f" it: {error}"
                )
        taken = {"Intercept", "log_sigma"}.intersection(self._data.covariates.names)
        if model == "aft" and taken:
            raise DataError(
                f"model='aft' has a parameter {min(taken)!r} of its own. Rename the"
                " covariate."
            )
        self._data.observations.warn()

    @explains_keywords
    def fit(
        self,
        baseline: str | None = None,
        *,
        firth: bool = False,
        floor: float | str | None = None,
        ceiling: float | str | None = None,
        progress: bool | None = None,
    ) -> CurrentStatusRegressionResults:
        """Fit by maximum likelihood.

        Parameters
        ----------
        baseline : str, optional
            Under "ph" and "po": "spline", the default, a monotone spline chosen by a
            penalised deviance; "step", any non-decreasing function, which gives the
            semiparametric MLE; or "parametric", which is the Weibull model under "ph"
            and the log-logistic under "po". Under "aft": "weibull", the default,
            "lognormal", "loglogistic" or "exponential"; or "normal" or "logistic", for
            the time itself, whose coefficients are shifts in its unit.
        firth : bool, default False
            Add Firth's penalty, which gives finite estimates where a level has no
            events. Intervals and p-values then come from the penalised likelihood.
        floor, ceiling : float or "estimate", optional
            For a parametric baseline, as for `CurrentStatusCDF.fit`. They are the same
            for all covariates, and the coefficients are those of the responders.
        progress : bool, optional
            False hides the bar that any call shows after 3 seconds.

        Returns
        -------
        CurrentStatusRegressionResults
            The coefficients, with their summary, predictions and plots.

        References
        ----------
        Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80,
        27-38.

        Huang, J. (1995). Maximum likelihood estimation for proportional odds regression
        model with current status data. In Analysis of Censored Data, IMS Lecture Notes
        - Monograph Series 27.

        Huang, J. (1996). Efficient estimation for the proportional hazards model with
        interval censoring. Annals of Statistics 24, 540-568.

        Liu, Q. and Pierce, D. A. (1994). A note on Gauss-Hermite quadrature. Biometrika
        81, 624-629.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.baseline_params.round(1)
        shape      3.7
        scale    693.6
        dtype: float64
        """
        baseline = self._baseline(baseline)
        if baseline in ("spline", "step"):
            self._data.require_offset_apart()
        data = self._data
        if baseline not in ("spline", "step", *ON_TIME_ITSELF) and self._controlled:
            if isinstance(self._controlled, DataError):
                raise self._controlled
            data = self._controlled
        elif self._controlled:
            checks.warn(
                LittleInformationWarning(
                    f"{controls_in_words(data.control_levels)} holds only controls at"
                    " time 0. Under this baseline it has a coefficient, which means"
                    " little.",
                    "For controls that all levels share, fit a baseline in log time, as"
                    " in fit('parametric', floor='estimate').",
                )
            )
        options = (
            checks.flag("firth", firth),
            _asymptotes(data, baseline, firth, floor, ceiling),
        )
        is_plain = baseline == "exponential" and not (
            options[1] and options[1].estimated
        )
        data.observations.require_times(
            1 if is_plain else None, "model='aft' with fit('exponential')"
        )
        if options != (data.problem.firth, data.problem.asymptotes):
            problem = replace(data.problem, firth=options[0], asymptotes=options[1])
            data = replace(data, problem=problem)
        if data.groups is not None:
            require_mixable(data, self.model, baseline)
        with watch("Fitting", setting(progress)):
            fit = fit_baseline(data.problem, self.model, baseline)
        estimate = make_estimate(data, self.model, baseline, fit, progress)
        if estimate.data.dispersion.df is not None:
            spread = estimated_dispersion(estimate.residuals)
            data = replace(data, observations=replace(estimate.data, dispersion=spread))
            estimate = make_estimate(data, self.model, baseline, fit, progress)
        checks.warn(*estimate.cautions())
        return self._results(estimate)

    def _results(self, estimate: RegressionEstimate) -> CurrentStatusRegressionResults:
        return CurrentStatusRegressionResults(naming(self, estimate.names), estimate)

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusRegression: model={self.model!r},"
            f" {self._data.observations.nobs} subjects>"
        )


def _asymptotes(
    data: RegressionData, baseline: str, firth: bool, floor: object, ceiling: object
) -> Asymptotes | None:
    if (asymptotes := Asymptotes.checked(floor, ceiling)) is None:
        return None
    if firth:
        raise OptionError(NO_FIRTH)
    if baseline in ("spline", "step"):
        raise OptionError(
            f"floor= and ceiling= need a parametric baseline, as the {baseline}"
            " baseline can level off by itself. Use fit('parametric'), or model='aft'."
        )
    if taken := set(asymptotes.estimated) & set(data.problem.names):
        raise DataError(
            f"The fit has a parameter {min(taken)!r} of its own. Rename the covariate."
        )
    return asymptotes


def results_of(estimate: RegressionEstimate) -> CurrentStatusRegressionResults:
    """Public results, with their model, for an estimate that `fit` did not make."""
    model = CurrentStatusRegression.__new__(CurrentStatusRegression)
    model.model = estimate.model
    model._data = replace(estimate.regression, observations=estimate.data.afresh())
    return model._results(estimate)
