"""The public results of `CurrentStatusRegression`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._display.content import Labels, SummaryContent
from .._display.parameters import ParameterSummary
from .._display.random_effects import Grouped, GroupedResults, of_level
from .._display.report_parts import Report, Request
from .._display.tables import interval_frame, tests_frame
from .._formulas import read_constraints, warn_of_settings
from .._inference.prediction import Prediction
from .._inference.sides import Side
from .._input.populations import warn_of_counts, weighted_rows
from .._likelihood.hypotheses import HypothesisTest
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.files import StrPath
from .._tools.frames import as_frame, is_frame
from .._tools.habits import explains_keywords
from .._tools.progress import watch
from ..exceptions import CurrentStatusWarning, MisfitWarning, OptionError
from . import quantities
from .estimate import RegressionEstimate
from .finding import ratios_of
from .predictors import CovariateRows
from .summary import fit_cautions, measure_of, parameter_summary, regression_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .model import CurrentStatusRegression


class CurrentStatusRegressionResults(GroupedResults):
    """A fitted regression, from `CurrentStatusRegression.fit` or `load`.

    `params` are log hazard ratios, or log odds ratios of the event. Under "aft" they
    are ``Intercept``, the log time ratios or the shifts, and ``log_sigma``. Any
    estimated ``floor`` and ``ceiling`` come last.

    Attributes
    ----------
    model : CurrentStatusRegression
        The model that was fitted.
    """

    model: CurrentStatusRegression
    _estimate: RegressionEstimate

    def __init__(
        self, model: CurrentStatusRegression, estimate: RegressionEstimate
    ) -> None:
        self.model = model
        self._estimate = estimate
        self._progress = estimate.progress

    @property
    def baseline(self) -> str:
        """The baseline: "spline", "step", "parametric", or the family of "aft"."""
        return self._estimate.baseline

    @property
    def llf(self) -> float:
        """The Bernoulli log-likelihood; under a survey design, a weighted one."""
        return self._estimate.fit.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion; a flexible baseline counts its coefficients or jumps."""
        return self._estimate.aic

    @property
    def baseline_params(self) -> pd.Series:
        """The parameters of a parametric baseline, where all covariates are 0."""
        parameters = self._estimate.baseline_parameters()
        if not parameters:
            raise checks.NotAvailableError(
                "baseline_params needs baseline='parametric'. For other baselines, use"
                " predict."
            )
        return pd.Series(parameters)

    def conf_int(self, alpha: float = 0.05, *, method: str = "auto") -> pd.DataFrame:
        """Give intervals for `params`.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"auto", "wald", "profile"}
            "auto" is Wald's, unless the fit has Firth's penalty or estimates an
            asymptote. A coefficient with no finite estimate always gets profile limits,
            of which one is infinite.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.conf_int(method="profile").round(2)
                        0     1
        sex[T.male]  0.18  0.85
        dose         0.26  0.65
        """
        alpha = checks.significance(alpha)
        with self._reading("Intervals"):
            limits = self._estimate.using(method).parameter_limits(alpha)
        return pd.DataFrame(limits, index=self._estimate.names)

    def predict(
        self,
        exog: Any = None,
        times: ArrayLike | None = None,
        *,
        level: str | None = None,
    ) -> Any:
        """Predict F for rows of covariates.

        Parameters
        ----------
        exog : DataFrame, optional
            New rows. The default is the rows used.
        times : array_like, optional
            Times at which to give each row's curve. Without them, each row is
            evaluated at the time in its own time column. A covariate that is computed
            from the time is computed again at each of them.
        level : {"group", "typical", "population", "new"}, optional
            Under a random effect, the curve of each row's own group, that of a group
            whose effect is 0, or the mean curve over all groups. The default is "group"
            if the rows have the group's column, and otherwise "population". The
            result's name, or that of its columns, says which. "new" is a group not yet
            seen: its estimate is the typical group's, and its intervals are prediction
            intervals.

        Returns
        -------
        Series or DataFrame
            One value for each row or, with `times`, one column for each row, indexed
            by time.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> rows = {"dose": [0, 2], "sex": ["male", "male"]}
        >>> res.predict(rows, [500, 700]).round(2)
                  0     1
        day
        500.0  0.39  0.70
        700.0  0.82  0.99
        """
        estimate = self._for_rows(exog, level)
        with self._predicting(exog is None and times is None):
            if times is None:
                subjects, index = _at_own_times(estimate, exog)
                return pd.Series(
                    estimate.values(subjects), index.copy(), name=estimate.level
                )
            frame = self._rows(exog)
            at = estimate.data.grid(times)
            curves = estimate.curves(frame, at)
        estimate.warn_of_reach(at, frame)
        index = pd.Index(at, name=estimate.data.reading.time)
        table = pd.DataFrame(curves.T, index=index, columns=frame.index.copy())
        return of_level(table, estimate.level)

    def get_prediction(
        self, exog: Any = None, *, level: str | None = None
    ) -> Prediction:
        """Predict F with pointwise intervals, each row at its own time.

        Parameters
        ----------
        exog : DataFrame, optional
            New rows, with the covariates and the time. The default is the rows used.
        level : {"group", "typical", "population", "new"}, optional
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has the columns of a statsmodels GLM's.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.get_prediction(animals.head(2)).summary_frame().round(2)
           mean  mean_se  mean_ci_lower  mean_ci_upper
        0  0.15     0.03           0.11           0.22
        1  0.99     0.01           0.95           1.00
        """
        estimate = self._for_rows(exog, level)
        with self._reading("Predicting"):
            subjects, index = _at_own_times(estimate, exog)
        return Prediction(
            mean=partial(estimate.values, subjects),
            band=partial(estimate.limits, subjects),
            index=index,
            df=estimate.data.df,
            progress=self._progress,
            plain_band=partial(estimate.uncorrected().limits, subjects),
            level=estimate.level,
        )

    def conf_band(
        self,
        exog: Any,
        times: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        which: str = "cdf",
        side: str = "both",
        method: str = "auto",
        level: str | None = None,
        covariates: bool = False,
    ) -> pd.DataFrame:
        """Give the predicted curve of each row, with pointwise intervals.

        Parameters
        ----------
        exog : DataFrame
            Rows of covariates.
        times : array_like, optional
            The default is a grid over the support.
        alpha : float, default 0.05
            One minus the confidence level.
        which : {"cdf", "sf", "pdf", "hazard"}
            The step baseline has no density or hazard.
        side : {"both", "lower", "upper"}
            "lower" gives a lower bound at the full level.
        method : {"auto", "wald", "profile"}
            As for `conf_int`. The density and the hazard have Wald limits only.
        level : {"group", "typical", "population", "new"}, optional
            As for `predict`.
        covariates : bool, default False
            Whether to index the table by each row's covariates, in place of its label.

        Returns
        -------
        DataFrame
            Indexed by row and time, with columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> rows = {"dose": [0, 2], "sex": ["male", "male"]}
        >>> res.conf_band(rows, [600]).round(2)
                   estimate  lower  upper
        row day
        0   600.0      0.62   0.52   0.72
        1   600.0      0.91   0.82   0.97
        """
        estimate = self._for_rows(exog, level).using(method)
        which = checks.curve_name(which)
        if method == "profile" and which in ("pdf", "hazard"):
            raise OptionError(f"The {which} has Wald limits only. Leave method= out.")
        at = estimate.data.grid(times)
        frame = self._rows(exog)
        wanted = Side.checked(side, alpha)
        with self._reading("Intervals"):
            bands = quantities.bands(estimate, frame, at, which, wanted.alpha)
        estimate.warn_of_reach(at, frame)
        limits = bands.swapaxes(0, 1).reshape(3, -1)
        estimate.warn_of_stretch(limits)
        limits = wanted.opened(limits, 0, 1 if which in ("cdf", "sf") else np.inf)
        index = _by_row(
            _row_index(estimate, frame, covariates),
            at,
            estimate.data.reading.time,
            covariates,
        )
        return of_level(interval_frame(limits, index), estimate.level)

    def quantile_ci(
        self,
        exog: Any,
        p: ArrayLike = 0.5,
        alpha: float = 0.05,
        *,
        side: str = "both",
        method: str = "auto",
        level: str | None = None,
        among: str = "all",
        covariates: bool = False,
    ) -> pd.DataFrame:
        """Give quantiles of the event time for each row, with intervals.

        A parametric fit has Wald intervals on the log scale, and warns where it
        extrapolates. Otherwise they are the times at which the band holds `p`.

        Parameters
        ----------
        exog : DataFrame
            Rows of covariates.
        p : array_like, default 0.5
            Probabilities strictly between 0 and 1.
        alpha : float, default 0.05
            One minus the confidence level.
        side : {"both", "lower", "upper"}
            "lower" gives a lower bound at the full level, as for a B10 life.
        method : {"auto", "wald", "profile"}
            As for `conf_int`.
        level : {"group", "typical", "population", "new"}, optional
            As for `predict`.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of the
            responders alone.
        covariates : bool, default False
            Whether to index the table by each row's covariates, in place of its label.

        Returns
        -------
        DataFrame
            Indexed by row and `p`, with columns ``estimate``, ``lower`` and ``upper``.
            A quantile that a curve does not cross is NaN, and an open end is infinite.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> rows = {"dose": [0, 2], "sex": ["male", "male"]}
        >>> res.quantile_ci(rows, 0.5, covariates=True).round()
                       estimate  lower  upper
        dose sex  p
        0    male 0.5     548.0  508.0  592.0
        2    male 0.5     430.0  391.0  472.0
        """
        estimate = self._for_rows(exog, level).among(among).using(method)
        levels = checks.probabilities(p).ravel()
        frame = self._rows(exog)
        wanted = Side.checked(side, alpha)
        with self._reading("Intervals"):
            found = estimate.raw_quantiles(frame, levels, wanted.alpha)
        limits = found.swapaxes(0, 1).reshape(3, -1)
        limits[0, np.isinf(limits[0])] = np.nan
        estimate.warn_of_reach(limits[0].reshape(len(frame), len(levels)), frame)
        estimate.warn_of_stretch(limits)
        limits = wanted.opened(limits, estimate.earliest, np.inf)
        return of_level(
            interval_frame(
                limits,
                _by_row(
                    _row_index(estimate, frame, covariates), levels, "p", covariates
                ),
            ),
            estimate.level,
        )

    def restricted_mean(
        self,
        exog: Any,
        upper: Any = None,
        alpha: float = 0.05,
        *,
        level: str | None = None,
        among: str = "all",
        covariates: bool = False,
    ) -> pd.DataFrame:
        """Estimate the mean of min(event time, `upper`) for each row, with an interval.

        Unless the baseline is parametric, events before the support count as happening
        at its start, with a warning where that could matter.

        Parameters
        ----------
        exog : DataFrame
            Rows of covariates.
        upper : float, optional
            The horizon. The default is the end of the support.
        alpha : float, default 0.05
            One minus the confidence level.
        level : {"group", "typical", "population", "new"}, optional
            As for `predict`.
        among : {"all", "responders"}
            With a floor or a ceiling: whether it is that of everyone, or of the
            responders alone.
        covariates : bool, default False
            Whether to index the table by each row's covariates, in place of its label.

        Returns
        -------
        DataFrame
            Indexed like the rows, with columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> rows = {"dose": [0, 2], "sex": ["male", "male"]}
        >>> res.restricted_mean(rows, 700).round()
           estimate  lower  upper
        0     531.0  496.0  562.0
        1     427.0  388.0  465.0
        """
        estimate = self._for_rows(exog, level).among(among)
        frame = self._rows(exog)
        end = estimate.data.horizon(upper)
        alpha = checks.significance(alpha)
        with self._reading("Intervals"):
            means = quantities.restricted_means(estimate, frame, end, alpha)
        estimate.warn_of_reach(np.array([end]), frame)
        estimate.warn_of_stretch(means)
        return of_level(
            interval_frame(means, _row_index(estimate, frame, covariates)),
            estimate.level,
        )

    def standardize(
        self,
        times: ArrayLike | None = None,
        data: Any = None,
        at: Mapping[str, Any] | None = None,
        reference: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        *,
        weights: str | ArrayLike | None = None,
        ratio: bool = False,
        level: str | None = None,
    ) -> pd.DataFrame:
        """Average F over subjects: the marginal curve, or an adjusted contrast.

        Without `weights`, the interval allows for the subjects being a sample.

        Parameters
        ----------
        times : array_like, optional
            The default is a grid over the support.
        data : DataFrame, optional
            Rows that count as one subject each, with a warning if they seem to have
            counts. The default is the subjects fitted, with their counts and weights.
        at : dict, optional
            Columns to set for everyone, such as ``{"dose": 2}``.
        reference : dict, optional
            If given, the average with these columns set instead is subtracted.
        alpha : float, default 0.05
            One minus the confidence level.
        weights : str or array_like, optional
            How many people each row of `data` stands for, or the name of that column.
            They are taken as known, as those of a standard population are.
        ratio : bool, default False
            Whether to divide by the average under `reference`, for a risk ratio.
        level : {"group", "typical", "population", "new"}, optional
            As for `predict`. Without `data` the default is "population", unless `at`
            names a group.

        Returns
        -------
        DataFrame
            Indexed by time, with columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.standardize([600], at={"dose": 2}, reference={"dose": 0}).round(2)
               estimate  lower  upper
        day
        600.0      0.31   0.17   0.42
        """
        grid = self._estimate.data.grid(times)
        regression = self._estimate.regression
        frame = None if data is None else regression.frame(data)
        named = [
            *(() if frame is None else frame),
            *(at if isinstance(at, Mapping) else ()),
        ]
        estimate = self._estimate.at_level(
            level, None if data is None and level else named
        )
        alpha = checks.significance(alpha)
        ratio, mass = checks.flag("ratio", ratio), None
        if weights is not None:
            frame, mass = weighted_rows(frame, weights)
        with self._reading("Standardising"):
            limits = quantities.standardize(
                estimate, frame, grid, at, reference, alpha, weights=mass, ratio=ratio
            )
        estimate.warn_of_stretch(limits)
        covariates = regression.covariates
        warn_of_settings(regression.ties, covariates, [at or {}, reference or {}])
        if frame is not None and mass is None:
            reading = estimate.data.reading
            warn_of_counts(frame, covariates.training, regression.rows, reading)
        index = pd.Index(grid, name=estimate.data.reading.time)
        return of_level(interval_frame(limits, index), estimate.level)

    def wald_test(self, r_matrix: Any) -> HypothesisTest:
        """Test a linear hypothesis on `params`.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: text such as ``"dose = 0, weight = 1"``, a matrix R for
            R params = 0, or a pair (R, q). A term's name tests all its coefficients.

        Returns
        -------
        HypothesisTest
            The statistic is on the chi-square scale. Under a survey design it is
            design-based, and its p-value comes from an F distribution. Where the
            estimate is infinite, the likelihood ratio stands in.

        References
        ----------
        Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for
        linear regression with multi-stage samples. Survey Methodology 28, 169-181.

        Tipton, E. and Pustejovsky, J. E. (2015). Small-sample adjustments for tests of
        moderators and model fit using robust variance estimation in meta-regression.
        Journal of Educational and Behavioral Statistics 40, 604-634.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> print(res.wald_test("dose = 0.5"))
        Null hypothesis: dose = 0.5. Statistic 0.21 on 1 df, p = 0.644.
        """
        estimate = self._estimate
        terms = estimate.regression.terms()
        constraints = read_constraints(r_matrix, estimate.names, terms)
        null = r_matrix if isinstance(r_matrix, str) else "the constraints hold"
        return estimate.explained(estimate.wald_test(null, *constraints))

    def wald_test_terms(self) -> pd.DataFrame:
        """Test each term, with all its coefficients at once.

        Returns
        -------
        DataFrame
            A row for each term, with columns ``statistic``, ``df`` and ``pvalue``.

        References
        ----------
        Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for
        linear regression with multi-stage samples. Survey Methodology 28, 169-181.

        Tipton, E. and Pustejovsky, J. E. (2015). Small-sample adjustments for tests of
        moderators and model fit using robust variance estimation in meta-regression.
        Journal of Educational and Behavioral Statistics 40, 604-634.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.wald_test_terms().round(3)
              statistic   df  pvalue
        term
        sex       8.935  1.0   0.003
        dose     20.135  1.0   0.000
        """
        estimate = self._estimate
        tests = {
            term: estimate.explained(estimate.wald_on_slopes(places))
            for term, places in estimate.term_places().items()
        }
        return tests_frame(tests, "term")

    def test_proportionality(self) -> HypothesisTest:
        """Test that no covariate's effect changes with time.

        The model is refitted with the product of each covariate and log time, or time
        itself where some are negative. Under "aft" that tests for one sigma.

        Returns
        -------
        HypothesisTest
            Wald's test that all those products have no effect.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> round(res.test_proportionality().pvalue, 2)
        0.91
        """
        with watch("Testing", self._progress):
            return self._estimate.explained(self._estimate.test_proportionality())

    @explains_keywords
    def plot(
        self,
        exog: Any = None,
        *,
        which: str = "cdf",
        times: ArrayLike | None = None,
        ax: Any = None,
        band: bool = True,
        alpha: float = 0.05,
        level: str | None = None,
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the predicted curve of each row of covariates.

        Parameters
        ----------
        exog : DataFrame or str, optional
            The rows. By default the first covariate varies, and the others are held
            at their median or commonest level. A name stands for `which`, as in
            ``plot("sf")`` on the other results.
        which : {"cdf", "sf", "pdf", "hazard", "ratios"}
            The function to draw, or a forest plot of the covariates.
        times : array_like, optional
            Where to evaluate it. The default is a grid over the support.
        ax : Axes, optional
            Where to draw.
        band : bool, default True
            Whether to shade pointwise intervals.
        alpha : float, default 0.05
            One minus their confidence level.
        level : {"group", "typical", "population", "new"}, optional
            As for `predict`. Without rows the default is "population".
        color, linestyle : optional
            One value, a list, or a dict by a curve's name in the legend or by the value
            that varies. The default follows matplotlib's style.
        legend : bool, default True
            Whether to name the curves.
        xscale : {"linear", "log"}, optional
            On a log axis, any controls at 0 stand before a break.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> rows = {"dose": [0, 2], "sex": ["male", "male"]}
        >>> figure = res.plot(rows)
        >>> figure = res.plot("ratios")
        """
        from .plots import plot_curves

        if isinstance(exog, str):
            if which not in ("cdf", exog):
                raise OptionError(f"plot was asked for both {exog!r} and {which!r}.")
            exog, which = None, exog
        look = self._look(color, linestyle, legend, xscale)
        labels = Labels(xlabel, ylabel, title)
        if which == "ratios":
            if not (exog is None and times is None and level is None):
                raise OptionError("A forest plot takes no rows, times= or level=.")
            with self._reading("Intervals"):
                ratios = ratios_of(self._estimate, checks.significance(alpha))
            measure = measure_of(self._estimate).capitalize()
            return self._plot(partial(ratios.draw, measure, ax, look), labels, look)
        draw = partial(
            plot_curves,
            self._for_rows(
                exog, level if exog is not None else level or self._estimate.level
            ),
            exog,
            checks.curve_name(which),
            ax,
            look,
            band=band,
            alpha=alpha,
            times=times,
        )
        return self._plot(draw, labels, look)

    def plot_diagnostics(
        self,
        *,
        along: Any = None,
        ax: Any = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot observed against fitted proportions in groups, and the residuals.

        Parameters
        ----------
        along : str, optional
            The column of a covariate to group by. The default is the time.
        ax : pair of Axes, optional
            Where to draw.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> figure = res.plot_diagnostics(along="dose")
        """
        from .plots import plot_along

        if along is None:
            return super().plot_diagnostics(
                ax=ax, xlabel=xlabel, ylabel=ylabel, title=title
            )
        draw = partial(plot_along, self._estimate, along, ax)
        return self._plot(draw, Labels(xlabel, ylabel, title))

    def save(self, path: StrPath) -> None:
        """Save the fit for `load`.

        The file holds each row's time, index label and the columns that the covariates
        use, with the counts and any survey design. It holds no code: a term that needs
        some is named in a warning, and the loaded fit then refuses new rows.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.save("tumours.csfit")  # doctest: +SKIP
        """
        self._save(path)

    def _write(self, path: StrPath) -> None:
        from .storage import save

        save(path, self._estimate)

    def _for_rows(self, exog: Any, level: str | None) -> RegressionEstimate:
        columns = as_frame(exog).columns if is_frame(exog) else None
        return self._estimate.at_level(level, columns)

    def _term_tests(self) -> dict[str, HypothesisTest]:
        return self._estimate.using("profile").term_tests()

    def _grouped(self) -> Grouped | None:
        return self._estimate.random_effect

    def _rows(self, exog: Any) -> pd.DataFrame:
        """New rows, with a warning if the curve of one falls."""
        frame = self._estimate.regression.frame(exog)
        if exog is not None:
            checks.warn(*self._estimate.falling_cautions(frame))
        return frame

    @property
    def _name(self) -> str:
        return f"{self.model.model}, {self.baseline}"

    def _gross_misfit(self) -> list[CurrentStatusWarning]:
        if not self._estimate.adequacy.misses_grossly:
            return []
        cautions = fit_cautions(self._estimate)
        return [each for each in cautions if isinstance(each, MisfitWarning)]

    def _parameters(self, alpha: float) -> ParameterSummary:
        return parameter_summary(self._estimate, alpha)

    def _summary(self, alpha: float, times: Any) -> SummaryContent:
        return regression_summary(self._estimate, alpha, times)

    def _report(self, request: Request) -> Report:
        from .report import regression_report

        return regression_report(self._estimate, request)

    def __repr__(self) -> str:
        return (
            f"<CurrentStatusRegressionResults: model={self.model.model!r},"
            f" baseline={self.baseline!r}, nobs={self.nobs}>"
        )


def _at_own_times(
    estimate: RegressionEstimate, exog: Any
) -> tuple[CovariateRows, pd.Index]:
    subjects, index = estimate.regression.at_own_times(exog, estimate.level == "group")
    if exog is not None:
        estimate.warn_of_reach(subjects.times, subjects)
    return subjects, index


def _row_index(
    estimate: RegressionEstimate, frame: pd.DataFrame, covariates: bool
) -> pd.Index:
    if not (checks.flag("covariates", covariates) and estimate.held):
        return frame.index.copy()
    return frame.set_index(estimate.held).index


def _by_row(rows: pd.Index, values: Floats, name: str, named: bool) -> pd.MultiIndex:
    """Each row with each value. The levels of `named` rows stay as they are."""
    if not named or None in rows.names:
        return pd.MultiIndex.from_product(
            [rows.to_flat_index(), values], names=["row", name]
        )
    levels = [
        rows.get_level_values(each).repeat(len(values)) for each in range(rows.nlevels)
    ]
    return pd.MultiIndex.from_arrays(
        [*levels, np.tile(values, len(rows))], names=[*rows.names, name]
    )


def estimate_of(results: CurrentStatusRegressionResults) -> RegressionEstimate:
    """The numbers behind public results, for the comparisons."""
    return results._estimate
