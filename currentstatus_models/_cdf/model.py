"""The model of one distribution function."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._display.named_model import NamedModel, naming
from .._estimators import build_estimator, explains_options, given
from .._formulas import TimeTerm, caller_namespace
from .._inference.workers import Resampling
from .._input.layouts import read_arrays, read_formula, read_intervals
from .._input.observations import Observations, within_support
from .._input.rows import Rows, TableOptions
from .._tools import checks
from .._tools.aliases import Rate, Seed
from .._tools.frames import Selection
from .._tools.habits import explains_keywords
from .._tools.progress import setting, watch
from ..bases import Basis
from .dispersion import own_dispersion
from .estimate import Estimate
from .family import make_estimate
from .results import CurrentStatusCDFResults


class CurrentStatusCDF(NamedModel):
    """The distribution of an event time, from one examination of each subject.

    Parameters
    ----------
    endog : array_like
        Whether the event had happened: 0 and 1, booleans or two labels. With `trials`,
        the number or proportion of events. Two columns are events and non-events.
    exog : array_like
        The examination times, with no constant.
    missing : {"raise", "drop"}
        What to do about rows with a missing value.
    trials : array_like or int, optional
        The number of subjects in each row, or one number for all.
    event : scalar or list, optional
        The label that marks the event, or several. It is needed unless the labels are
        0 and 1, or a pair such as yes and no; 0 reverses those.
    freq_weights : array_like, optional
        How many times each row occurred.
    support : pair, optional
        The interval to estimate F on; None leaves an end to the data. Subjects outside
        it are dropped and counted. The default is the range of the times.
    survey_weights : array_like, optional
        The sampling weight of each subject in a row. Their scale does not matter.
    clusters, strata : array_like, optional
        Labels of the primary sampling units, and of the strata they are nested in.
    sensitivity, specificity : float or pair, default 1.0
        Of the test that gives the status. A number is taken as known. A pair
        ``(right, tested)`` from a validation study brings its uncertainty into every
        interval.
    dispersion : "estimate" or float, optional
        For rows of several subjects that vary more than binomial counts do: the factor
        on every variance. "estimate" takes Pearson's statistic over its degrees of
        freedom, and at least 1. Intervals and tests widen; estimates stay the same.
    progress : bool, optional
        False hides the bar that reading the table shows after 3 seconds.

    See Also
    --------
    from_formula : The same from a frame.
    from_intervals : The same from (left, right) intervals.

    Examples
    --------
    >>> from currentstatus_models import CurrentStatusCDF, datasets
    >>> data = datasets.load("serosurvey")
    >>> CurrentStatusCDF(data["seropositive"], data["age"]).fit().nobs
    1000
    """

    @explains_keywords
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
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
            self._data = _observe(*read_arrays(endog, exog, options), options)

    @classmethod
    @explains_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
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
    ) -> CurrentStatusCDF:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            ``"status ~ time"``, or ``"events + non_events ~ time"`` for counts.
        data : DataFrame or dict
            A pandas, polars or Arrow table, or a dict of arrays. It is not changed.
        subset : array_like, optional
            Booleans, or index labels, of the rows to use. A list of names takes all
            their rows; other shared labels must be given once for each of their rows.
        missing : {"drop", "raise"}
            What to do about rows with a missing value in a column that is used.
        eval_env : int or dict, default 0
            How many calls up to look for other names in the formula, or those names.
        trials, freq_weights, survey_weights, clusters, strata : str or array_like
            As for the class, or the name of a column. A Series is aligned by its index.
        event, support, sensitivity, specificity, dispersion, progress
            As for the class.

        Returns
        -------
        CurrentStatusCDF
            The model, ready to `fit`.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> model.fit().nobs
        600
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
            rows, term = read_formula(selection, formula, namespace, options)
            return cls._of(_observe(rows, term, options))

    @classmethod
    @explains_keywords
    def from_intervals(
        cls,
        left: ArrayLike,
        right: ArrayLike,
        *,
        missing: str = "raise",
        freq_weights: ArrayLike | None = None,
        support: tuple[Any, Any] | None = None,
        survey_weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        sensitivity: Rate = 1.0,
        specificity: Rate = 1.0,
        progress: bool | None = None,
    ) -> CurrentStatusCDF:
        """Build the model from intervals that hold the event time.

        Parameters
        ----------
        left, right : array_like
            (0, u) where the event had happened by time u, and (u, inf) where it had
            not. NaN, or -inf on the left, also marks an open end. Any other row is
            not current status data, and is refused.
        missing : {"raise", "drop"}
            What to do about rows with both ends open.
        freq_weights, support, survey_weights, clusters, strata
            As for the class.
        sensitivity, specificity, progress
            As for the class.

        Returns
        -------
        CurrentStatusCDF
            The model, ready to `fit`.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF
        >>> left, right = [2, None, 5, None, None, 9], [None, 4, None, 7, 8, None]
        >>> model = CurrentStatusCDF.from_intervals(left * 9, right * 9)
        >>> model.fit("npmle").nevents
        27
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
        with watch("Reading", setting(progress)):
            return cls._of(_observe(*read_intervals(left, right, options), options))

    @classmethod
    def _of(cls, data: Observations) -> CurrentStatusCDF:
        model = cls.__new__(cls)
        model._data = data
        return model

    @explains_keywords
    @explains_options
    def fit(
        self,
        method: str = "regression",
        *,
        reps: int = 1000,
        rng: Seed = 0,
        n_jobs: int = 1,
        progress: bool | None = None,
        basis: str | Basis | None = None,
        max_degree: int | None = None,
        max_dim: int | None = None,
        kappa: float | None = None,
        scale: float | None = None,
        select: Any = None,
        monotone: bool | None = None,
        cells: int | None = None,
        bandwidth: float | None = None,
        origin: Any = None,
        firth: bool = False,
        floor: float | str | None = None,
        ceiling: float | str | None = None,
    ) -> CurrentStatusCDFResults:
        """Estimate F.

        An option that does not apply to the method is an error; None leaves it at its
        default.

        Parameters
        ----------
        method : str, default "regression"
            "regression", "quotient", "npmle", "birge", "smle", "spline", "bayes", or a
            family: "exponential", "weibull", "lognormal", "loglogistic", "normal",
            "logistic". For a smooth curve or a hazard, use "bayes".
        reps : int, default 1000
            Bootstrap replicates or posterior draws, at most 100,000. They are drawn
            when first needed.
        rng : int, Generator or None, default 0
            Their seed.
        n_jobs : int, default 1
            Workers for the replicates, or -1 for all. The numbers do not depend on it.
        progress : bool, optional
            Whether to show a progress bar. By default one appears after 3 seconds.

        Returns
        -------
        CurrentStatusCDFResults
            The estimate, with its intervals, summary and plots.

        Other Parameters
        ----------------
        basis : str or Basis, default "dyadic"
            For "regression" and "quotient": "dyadic", "piecewise", "histogram",
            "trigonometric", "wavelet", or an object from `currentstatus_models.bases`.
        max_degree, max_dim : int, optional
            For a basis given by name: the largest degree and dimension tried.
        kappa : float, default 2
            For "regression" and "quotient": the constant of the penalty.
        scale : float, optional
            For "regression": the variance factor of the penalty. The default is the
            smallest contrast among the candidates.
        select : str, optional
            For "regression" and "quotient": a label of ``criterion_table``, to force
            that candidate. The quotient also takes one ``(target, label)`` pair, or a
            dict from "psi" and "g" to labels.
        monotone : bool, default True
            For "regression", "quotient" and "birge": whether to project the fit on
            the distribution functions. False gives the paper's raw fit.
        cells : int, optional
            For "birge": at most 100,000. The default is about n^(1/3).
        bandwidth : float, optional
            For "smle": the kernel's half-width, in the unit of time. The default
            minimises the estimated risk.
        origin : float, optional
            For "bayes": the time up to which F is 0, such as birth. The support
            reaches back to it.
        firth : bool, default False
            For a family: add Firth's penalty, which gives finite estimates where time
            separates the statuses. Intervals then come from the penalised profile.
        floor, ceiling : float or "estimate", optional
            For a family G, the curve is floor + (ceiling - floor) G: some have the
            event from the start, and some never do. Controls at time 0 inform the
            floor. Those that are estimated join `params`, and limits come from the
            profile likelihood.

        References
        ----------
        Birgé, L. (1999). Interval censoring: a nonasymptotic point of view.
        Mathematical Methods of Statistics 8, 285-298.

        Brunel, E. and Comte, F. (2009). Cumulative distribution function estimation
        under interval censoring case 1. Electronic Journal of Statistics 3, 1-24.

        Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80,
        27-38.

        Groeneboom, P. and Wellner, J. A. (1992). Information Bounds and Nonparametric
        Maximum Likelihood Estimation. Birkhäuser.

        Groeneboom, P., Jongbloed, G. and Witte, B. I. (2010). Maximum smoothed
        likelihood estimation and smoothed maximum likelihood estimation in the current
        status model. Annals of Statistics 38, 352-387.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusCDF, datasets
        >>> parts = datasets.load("inspection")
        >>> model = CurrentStatusCDF.from_formula(
        ...     "cracked ~ hours", parts, trials="inspected"
        ... )
        >>> model.fit("weibull").params.round(1)
        shape       2.1
        scale    4365.9
        dtype: float64
        """
        options = given(
            basis=basis,
            max_degree=max_degree,
            max_dim=max_dim,
            kappa=kappa,
            scale=scale,
            select=select,
            monotone=monotone,
            cells=cells,
            bandwidth=bandwidth,
            floor=floor,
            ceiling=ceiling,
            origin=self._data.reading.moment(origin, "origin"),
            firth=checks.flag("firth", firth) or None,
        )
        estimator = build_estimator(method, options)
        self._data.require_times(estimator.parameter_count, "fit('exponential')")
        resampling = Resampling.checked(reps, rng, n_jobs, progress)
        with watch("Fitting", resampling.progress):
            fit = estimator.fit(self._data.sample, self._data.survey)
            data = self._data.with_dispersion(own_dispersion(self._data, fit))
        checks.warn(*fit.warnings)
        estimate = make_estimate(data, method, estimator, fit, resampling)
        return self._results(estimate)

    def _results(self, estimate: Estimate) -> CurrentStatusCDFResults:
        is_family = estimate.estimator.is_family
        model = naming(self, estimate.names) if is_family else self
        return CurrentStatusCDFResults(model, estimate)

    @property
    def endog_names(self) -> str:
        """The name of the status, as statsmodels' ``summary_col`` asks for it."""
        return self._data.reading.status

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusCDF: {self._data.nobs} subjects at"
            f" {len(self._data.sample.times)} times>"
        )


def _observe(rows: Rows, term: TimeTerm, options: TableOptions) -> Observations:
    data = Observations.build(within_support(rows, options), term, options)
    data.warn()
    return data


def results_of(estimate: Estimate) -> CurrentStatusCDFResults:
    """Public results, with their model, for an estimate that `fit` did not make."""
    return CurrentStatusCDF._of(estimate.given.afresh())._results(estimate)


def observations_of(model: CurrentStatusCDF) -> Observations:
    """The table as it was read, for the rehearsal of a plan."""
    return model._data
