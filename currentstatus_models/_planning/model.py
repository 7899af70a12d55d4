"""Planning a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._catalytic.results import CatalyticResults
from .._catalytic.results import estimate_of as force_estimate
from .._cdf.results import CurrentStatusCDFResults
from .._cdf.results import estimate_of as curve_estimate
from .._covariates.results import CurrentStatusRegressionResults
from .._covariates.results import estimate_of as regression_estimate
from .._display.content import Labels
from .._display.report_parts import Request
from .._display.results import as_summary
from .._display.tables import interval_series
from .._estimators import FAMILIES, given
from .._inference.workers import Resampling
from .._input.assays import read_assay
from .._tools import checks
from .._tools.aliases import Rate, Seed
from .._tools.files import StrPath
from ..exceptions import OptionError
from .assumed_models import Truth
from .assumptions import (
    assumed_family,
    assumed_force,
    curve_pilot,
    force_pilot,
    regression_pilot,
)
from .detectable import detectable_effects
from .estimate import Forecast
from .optimum import best_schedule
from .planned import Planned
from .questions import EFFECTS, Aims, Effects, Question, Targets
from .rehearsal import Rehearsal
from .results import AssumedLaw, BestTimes, truth_of
from .schedule import Schedule
from .simulation import simulated
from .summary import Proposal

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_NOTHING = "", None


def assume(
    law: str,
    *,
    rate: float | None = None,
    shape: float | None = None,
    scale: float | None = None,
    mu: float | None = None,
    sigma: float | None = None,
    mean: float | None = None,
    sd: float | None = None,
    location: float | None = None,
    floor: float | None = None,
    ceiling: float | None = None,
    force: ArrayLike | None = None,
    breaks: ArrayLike | None = None,
    reversion: float | None = None,
    origin: float | None = None,
) -> AssumedLaw:
    """State a guess at the truth, for a `StudyPlan`.

    Parameters
    ----------
    law : str
        A family of `CurrentStatusCDF.fit`, or "catalytic".
    rate, shape, scale, mu, sigma, mean, sd, location : float
        The family's parameters, named as in its fit.
    floor, ceiling : float, optional
        Where the curve starts and levels off. A catalytic model has no floor.
    force : float or array_like
        For "catalytic": the force of infection, or one for each band of age.
    breaks, reversion, origin : optional
        For "catalytic": the inner cut points of those bands, the rate at which
        antibodies wane, and the age at which exposure starts.

    Returns
    -------
    AssumedLaw
        With its ``params`` and ``cdf``.
    """
    values = given(
        rate=rate,
        shape=shape,
        scale=scale,
        mu=mu,
        sigma=sigma,
        mean=mean,
        sd=sd,
        location=location,
        floor=floor,
        ceiling=ceiling,
        force=force,
        breaks=breaks,
        reversion=reversion,
        origin=origin,
    )
    if checks.choice("law", law, (*FAMILIES, "catalytic")) == "catalytic":
        return AssumedLaw(assumed_force(values))
    return AssumedLaw(assumed_family(law, values))


def _truth(truth: Any) -> Truth:
    if isinstance(truth, AssumedLaw):
        return truth_of(truth)
    if isinstance(truth, CurrentStatusCDFResults):
        return curve_pilot(curve_estimate(truth))
    if isinstance(truth, CatalyticResults):
        return force_pilot(force_estimate(truth))
    if isinstance(truth, CurrentStatusRegressionResults):
        estimate = regression_estimate(truth)
        if estimate.random_effect is not None:
            return regression_pilot(estimate)
    raise OptionError(
        "truth must come from assume(), or be the fit of a CurrentStatusCDF, a"
        " CatalyticModel, or a regression with a random effect; got a"
        f" {type(truth).__name__}. For a pilot with groups, fit the first group alone."
    )


class StudyPlan:
    """How many subjects a study needs, and when to examine them.

    A size counts subjects or, with `cluster_size`, clusters. For two groups it is that
    of both together.

    Parameters
    ----------
    truth : AssumedLaw or results
        A guess from `assume`, or the fit to a pilot study: a curve, a catalytic model,
        or a regression with a random effect. One that has no plain parameters serves
        only `simulate` and `rehearse`.
    times : array_like
        The ages, times or doses at which subjects will be examined.
    shares : array_like, Series or dict, optional
        The proportion of the subjects at each time, on any scale. The default is equal
        proportions. A dict or a Series is matched by its labels, which are the times or
        the index of `times`. Other labels of a Series must rise with the times, as
        row numbers or age bands do.
    sensitivity, specificity : float or pair, default 1.0
        As for `CurrentStatusCDF`. Validation counts set a limit that no size passes.
    design_effect : float, default 1
        The factor on the sampling variance. It warns below 0.75, and is refused below
        0.25, as such a value is most likely an `icc`.
    cluster_size : int, optional
        The subjects in each cluster, or their mean number.
    group_sd : float, optional
        The standard deviation of the clusters' log hazards or log forces of infection,
        as a fit with ``(1 | cluster)`` has it, in place of a design effect. All
        clusters have the same floor, ceiling and reversion. The truth is their mean
        curve, as a fit with ``clusters=`` estimates it. The default is that of a
        pilot with a random effect, unless `design_effect` or `icc` is given.
    known : str or list of str, optional
        The parameters that the analysis will not have to estimate.
    icc : float, optional
        The intraclass correlation of the statuses, given the time, in place of
        `design_effect` or `group_sd`. It is at least 0 and below 1, and gives the
        design effect ``1 + ((1 + cluster_cv**2) * cluster_size - 1) * icc``.
    cluster_cv : float, default 0
        The standard deviation of the clusters' sizes over their mean, from 0 to 2.

    Examples
    --------
    >>> from currentstatus_models import StudyPlan, assume
    >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), times=range(9, 18))
    >>> plan.sample_size(quantile=0.5, half_width=0.2)
    575
    """

    def __init__(
        self,
        truth: Any,
        times: ArrayLike,
        shares: ArrayLike | Mapping[Any, float] | None = None,
        sensitivity: Rate = 1.0,
        specificity: Rate = 1.0,
        design_effect: float = 1,
        cluster_size: int | None = None,
        group_sd: float | None = None,
        known: str | Sequence[str] = (),
        *,
        icc: float | None = None,
        cluster_cv: float = 0,
    ) -> None:
        assay, truth = read_assay(sensitivity, specificity), _truth(truth)
        if group_sd is None:
            is_open = cluster_size is not None and icc is None and design_effect == 1
            group_sd = (truth.pilot_sd or 0) if is_open else 0
        schedule = Schedule.checked(
            times, shares, assay, design_effect, cluster_size, group_sd, icc, cluster_cv
        )
        self._planned = Planned.checked(truth, schedule, known)
        checks.warn(*self._planned.cautions())

    def _forecast(self, question: Question, n: int) -> tuple[Forecast, int]:
        """With the size as it was checked."""
        forecast = Forecast(self._planned, question)
        size = self._planned.schedule.checked_size(n, question.allocation)
        checks.warn(*forecast.cautions(size))
        return forecast, size

    def sample_size(
        self,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
        half_width: float | None = None,
        factor: float | None = None,
        power: float | None = None,
        alpha: float = 0.05,
    ) -> int:
        """Find the size that reaches a precision, or a power.

        It warns where the formula is only rough, as when few events are expected.

        Parameters
        ----------
        quantile, time, param : optional
            The target: the time by which this proportion has had the event, the
            proportion with the event by this time, or the parameter of this name. Under
            reversion the first two are the age at this prevalence, and the prevalence
            at this age.
        among : {"all", "responders"}
            Whose quantile it is, under a floor or a ceiling.
        hazard_ratio, odds_ratio, time_ratio, shift : float, optional
            In place of a target: how a second group differs from the truth. A time
            ratio is for a family on positive times, and a shift for the others.
        ratio : float, default 1
            The size of that second group over the size of the first.
        half_width, factor : float, optional
            The aim for a target: limits of the estimate plus and minus the first, or
            times and over the second.
        power : float, optional
            The aim for two groups, by a two-sided test.
        alpha : float, default 0.05
            One minus the confidence level, or the level of the test.

        Returns
        -------
        int
            The number of subjects or, with `cluster_size`, of clusters.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> plan.sample_size(quantile=0.5, half_width=0.2)
        575
        >>> plan.sample_size(shift=0.5, power=0.8, ratio=2)
        876
        """
        question = Question.checked(
            Targets(quantile, time, param),
            Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio),
            among=among,
            alpha=alpha,
            aims=Aims(half_width, factor, power),
        )
        forecast = Forecast(self._planned, question)
        size = forecast.needed()
        checks.warn(*forecast.cautions(size))
        return size

    def precision(
        self,
        n: int,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        alpha: float = 0.05,
    ) -> pd.Series:
        """Give the precision that a size can expect.

        Parameters
        ----------
        n : int
            The number of subjects, or of clusters.
        quantile, time, param, among, alpha
            As for `sample_size`.

        Returns
        -------
        Series
            The assumed value as ``estimate``, a typical ``lower`` and ``upper`` limit,
            the standard error ``se``, the ``half_width`` and any ``factor``.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> plan.precision(1000, time=13).round(2)
        estimate      0.50
        lower         0.45
        upper         0.55
        se            0.03
        half_width    0.05
        factor        1.11
        Name: precision, dtype: float64
        """
        question = Question.checked(
            Targets(quantile, time, param), among=among, alpha=alpha
        )
        forecast, size = self._forecast(question, n)
        limits = interval_series([forecast.value, *forecast.limits(size)], "precision")
        more = {
            "se": forecast.error(size),
            "half_width": forecast.half_width(size),
            "factor": forecast.factor(size),
        }
        return pd.Series(limits.to_dict() | more, name="precision")

    def power(
        self,
        n: int,
        *,
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
        alpha: float = 0.05,
    ) -> float:
        """Give the probability of detecting a difference between two groups.

        Parameters
        ----------
        n : int
            The number of subjects, or of clusters, in both groups together.
        hazard_ratio, odds_ratio, time_ratio, shift, ratio, alpha
            As for `sample_size`.

        Returns
        -------
        float
            The power of a two-sided test.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> round(plan.power(800, shift=0.5), 2)
        0.81
        """
        effects = Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio)
        forecast, size = self._forecast(Question.checked(effects, alpha=alpha), n)
        return forecast.power(size)

    def detectable(
        self,
        n: int,
        effect: str = "hazard_ratio",
        *,
        power: float = 0.8,
        ratio: float = 1,
        alpha: float = 0.05,
    ) -> pd.Series:
        """Find the smallest difference between two groups that a size can detect.

        Parameters
        ----------
        n : int
            The number of subjects, or of clusters, in both groups together.
        effect : {"hazard_ratio", "odds_ratio", "time_ratio", "shift"}
            How the second group differs from the truth.
        power : float, default 0.8
            The probability of detecting it, by a two-sided test.
        ratio, alpha
            As for `sample_size`.

        Returns
        -------
        Series
            The ``lower`` effect, which is below 1 or a negative shift, and the
            ``higher`` one. Either is NaN, with a warning, if no effect on its side has
            that power.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> plan.detectable(800, "shift").round(2)
        lower    -0.49
        higher    0.49
        Name: shift, dtype: float64
        """
        checks.choice("effect", effect, EFFECTS)
        effects: dict[str, Any] = dict.fromkeys(EFFECTS) | {effect: 2.0}
        question = Question.checked(
            Effects(**effects, ratio=ratio),
            alpha=alpha,
            aims=Aims(power=checks.positive_number("power", power)),
        )
        size = self._planned.schedule.checked_size(n, question.allocation)
        found = detectable_effects(self._planned, question, size)
        return pd.Series(found, ["lower", "higher"], name=effect)

    def best_times(
        self,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        allowed: ArrayLike | None = None,
    ) -> BestTimes:
        """Find the times and shares that serve a target best.

        Parameters
        ----------
        quantile, time, param, among
            As for `sample_size`. With no target, all the parameters count
            (D-optimality).
        allowed : tuple or array_like, optional
            A range as (first, last), or a list of times. The default is any time or,
            for a catalytic model, any age up to the plan's oldest.

        Returns
        -------
        BestTimes
            With the ``times`` and ``shares``, the ``efficiency`` of the plan's own, and
            how both fare if a guess is off. Print it.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> best = plan.best_times(quantile=0.5, allowed=(9, 17))
        >>> best.times.round(1)
        array([12.8, 13.2])
        """
        targets = Targets(quantile, time, param)
        question = Question.checked(targets, among=among, default=_NOTHING)
        forecast = Forecast(self._planned, question)
        return BestTimes(
            forecast, best_schedule(forecast, allowed), is_free=allowed is None
        )

    def simulate(
        self,
        n: int,
        rng: Seed = 0,
        *,
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
    ) -> pd.DataFrame:
        """Draw a table as the study would give it.

        Parameters
        ----------
        n : int
            The number of subjects, or of clusters.
        rng : int, Generator or None, default 0
            The seed.
        hazard_ratio, odds_ratio, time_ratio, shift, ratio : float, optional
            For two groups, as for `sample_size`.

        Returns
        -------
        DataFrame
            A row for each subject, with ``time``, the recorded ``status``, and any
            ``group`` (0 or 1) and ``cluster``. A design effect is made by runs of equal
            subjects, each within one cluster.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> plan.simulate(500).shape
        (500, 2)
        """
        effects = Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio)
        question = Question.checked(effects, default=_NOTHING)
        size = self._planned.schedule.checked_size(n, question.allocation)
        return simulated(
            self._planned, size, question, np.random.default_rng(checks.seed_from(rng))
        )

    def rehearse(
        self,
        n: int,
        method: str | None = None,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
        alpha: float = 0.05,
        samples: int = 200,
        options: Mapping[str, Any] | None = None,
        rng: Seed = 0,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Repeat the whole analysis on simulated tables.

        Parameters
        ----------
        n : int
            The number of subjects, or of clusters.
        method : str, optional
            Any method of `CurrentStatusCDF.fit`, or force of `CatalyticModel.fit`. The
            default is the truth's own. Two groups get the likelihood-ratio test of that
            model's regression, also for "spline"; Wald's for "step"; and under other
            methods the test for a shift of `compare_groups`. Parameters that are
            `known` are held at their values, with profile-likelihood limits.
        quantile, time, param, among, hazard_ratio, odds_ratio, time_ratio, shift, ratio
            As for `sample_size`.
        alpha : float, default 0.05
            As for `sample_size`.
        samples : int, default 200
            How many tables to draw. Any validation counts are drawn anew for each.
        options : dict, optional
            More arguments for ``fit``, and any ``year`` of a catalytic model.
        rng, n_jobs, progress
            As for `CurrentStatusCDF.fit`. The result does not depend on `n_jobs`.

        Returns
        -------
        DataFrame
            The ``estimate`` and its Monte Carlo error ``mc_error``, of the median
            ``half_width`` and ``factor`` and the ``coverage`` among the fits that gave
            an interval, or of the ``power`` among all; and of the proportion that
            ``failed``.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> found = plan.rehearse(500, quantile=0.5, samples=5)  # use hundreds
        >>> list(found.index)
        ['half_width', 'factor', 'coverage', 'failed']
        """
        effects = Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio)
        question = Question.checked(
            Targets(quantile, time, param), effects, among=among, alpha=alpha
        )
        size = self._planned.schedule.checked_size(n, question.allocation)
        samples = checks.whole_number("samples", samples, 2, 10**5)
        rehearsal = Rehearsal.checked(self._planned, question, size, method, options)
        return rehearsal.run(Resampling.checked(samples, rng, n_jobs, progress))

    def summary(
        self,
        n: int | None = None,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
        half_width: float | None = None,
        factor: float | None = None,
        power: float | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Summarise the plan, with its precision or power at several sizes.

        Parameters
        ----------
        n : int, optional
            A size to judge, in place of an aim to find it from.
        quantile, time, param, among, hazard_ratio, odds_ratio, time_ratio, shift
            As for `sample_size`. The default is a constant force, or else the median,
            or else the proportion with the event at a middle time.
        ratio, half_width, factor, power, alpha
            As for `sample_size`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html()``, ``as_latex()``, ``as_csv()`` or
            ``to_docx(path)``.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> text = str(plan.summary(quantile=0.5, half_width=0.2))
        """
        proposal = Proposal.of(
            self._planned,
            n,
            Targets(quantile, time, param),
            Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio),
            among=among,
            alpha=alpha,
            aims=Aims(half_width, factor, power),
        )
        return as_summary(proposal.summary())

    def plot(
        self,
        n: int | None = None,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
        half_width: float | None = None,
        factor: float | None = None,
        power: float | None = None,
        alpha: float = 0.05,
        ax: Any = None,
        color: Any = None,
        linestyle: Any = None,
        legend: bool = True,
        xscale: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the precision or the power against the size.

        Parameters
        ----------
        n, quantile, time, param, among, hazard_ratio, odds_ratio, time_ratio, shift
            As for `summary`.
        ratio, half_width, factor, power, alpha
            As for `sample_size`.
        ax : Axes, optional
            Where to draw.
        color, linestyle : optional
            Those of the curve. The default follows matplotlib's style.
        legend : bool, default True
            Whether to name the curves.
        xscale : {"linear", "log"}, optional
            The scale of the sizes.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> figure = plan.plot(shift=0.5, power=0.8)
        """
        from .._display.canvas import present
        from .._display.look import Look
        from .plots import plot_sizes

        look = Look(color, linestyle, legend, xscale)
        proposal = Proposal.of(
            self._planned,
            n,
            Targets(quantile, time, param),
            Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio),
            among=among,
            alpha=alpha,
            aims=Aims(half_width, factor, power),
        )
        return present(
            plot_sizes(proposal, ax, look), Labels(xlabel, ylabel, title), look
        )

    def report(
        self,
        path: StrPath,
        n: int | None = None,
        *,
        quantile: float | None = None,
        time: float | None = None,
        param: str | None = None,
        among: str = "all",
        hazard_ratio: float | None = None,
        odds_ratio: float | None = None,
        time_ratio: float | None = None,
        shift: float | None = None,
        ratio: float = 1,
        half_width: float | None = None,
        factor: float | None = None,
        power: float | None = None,
        alpha: float = 0.05,
        title: str | None = None,
        xlabel: str | None = None,
        details: bool = True,
    ) -> None:
        """Write one HTML or Word file, which opens with the paragraph for a protocol.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced, unless it is read-only.
        n, quantile, time, param, among, hazard_ratio, odds_ratio, time_ratio, shift
            As for `summary`.
        ratio, half_width, factor, power, alpha
            As for `sample_size`.
        title : str, optional
            The heading.
        xlabel : str, optional
            The name of the time, as in "Age (years)".
        details : bool, default True
            False leaves out the appendix.

        Examples
        --------
        >>> from currentstatus_models import StudyPlan, assume
        >>> plan = StudyPlan(assume("normal", mean=13, sd=1.2), range(9, 18))
        >>> plan.report("plan.docx", shift=0.5, power=0.8)  # doctest: +SKIP
        """
        from .._display.look import Look
        from .._display.report import report_writer
        from .report import plan_report

        write = report_writer(path)
        proposal = Proposal.of(
            self._planned,
            n,
            Targets(quantile, time, param),
            Effects(hazard_ratio, odds_ratio, time_ratio, shift, ratio),
            among=among,
            alpha=alpha,
            aims=Aims(half_width, factor, power),
        )
        labels = Labels(xlabel, None, title)
        report = plan_report(replace(proposal, time=xlabel or "time"))
        request = Request(alpha, labels, None, checks.flag("details", details))
        write(report, request, Look())

    def __repr__(self) -> str:
        planned = self._planned
        return (
            f"<StudyPlan: {planned.truth.words}, at"
            f" {checks.counted(len(planned.schedule.times), 'time')}>"
        )
