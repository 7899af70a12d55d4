"""Parametric families, fitted by maximum likelihood."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from .._likelihood.covariance import sandwich
from .._likelihood.imperfect import best_jump
from .._numerics.curves import LinkedSpline, SmoothCurve
from .._numerics.links import LINKS
from .._numerics.scoring import Likelihood
from .._numerics.spline_fits import SplineModel, mean_cdf, refit
from .._numerics.splines import Axis, SplineSpace
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import (
    CurrentStatusWarning,
    EstimationError,
    NoMaximumWarning,
    NonPositiveTimeWarning,
)
from .base import Estimator, Fit, criterion_columns, maximum_likelihood
from .lines import Line

# The largest share of the events that a family on positive times may leave out.
_IMPOSSIBLE_SHARE = 0.05
_SEPARATED = "time separates the subjects with the event from those without"
FIRTH = " with Firth's penalty, half the log determinant of the information"


@dataclass(frozen=True, eq=False)
class LawCurve(SmoothCurve):
    """A line on the link scale, which is a CDF on the whole real line."""

    line: LinkedSpline

    def __call__(self, times: Floats) -> Floats:
        return self.evaluate(times)[0]

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        origin = self.line.space.axis.origin
        before = times <= (-np.inf if origin is None else origin)
        after = times == np.inf
        cdf, survival, density = self.line.evaluate(
            np.where(before | after, self.line.space.axis.lower, times)
        )
        return (
            np.select([before, after], [0, 1], cdf),
            np.select([before, after], [1, 0], survival),
            np.select(
                [times == origin, before | after], [self._initial_density(), 0], density
            ),
        )

    def _initial_density(self) -> float:
        """The limit at time 0 of a law on positive times, where F grows as t^power."""
        axis, (intercept, slope) = self.line.space.axis, self.line.coefficients
        if axis.origin is None or self.line.link == "probit" or slope > axis.length:
            return 0.0
        if slope < axis.length:
            return np.inf
        # Without a maximum the intercept can run off; the links stop at 200 too.
        return float(np.exp(min(intercept, 200)) / axis.lower)

    def log_likelihood(self, sample: Sample) -> float:
        """On the log scale, as F rounds to 1 long before a status is impossible."""
        line, origin = self.line, self.line.space.axis.origin
        late = sample.times > (-np.inf if origin is None else origin)
        predictor = line.space.evaluate(line.coefficients, sample.times[late])
        heights = Likelihood(line.link, sample.assay).exact_terms(
            predictor, sample.events[late], sample.trials[late]
        )[0]
        early = sample.with_counts(sample.events, sample.trials * ~late)
        return float(heights.sum()) + early.log_likelihood(np.zeros(len(early.times)))

    def log_survival(self, times: Floats) -> Floats:
        origin = self.line.space.axis.origin
        started = times > (-np.inf if origin is None else origin)
        return np.where(started, self.line.log_survival(times), 0)

    def hazard(self, times: Floats) -> Floats:
        hazard = super().hazard(times)
        far = self.evaluate(times)[1] < 1e-80
        hazard[far & np.isfinite(times)] = self.line.hazard(
            times[far & np.isfinite(times)]
        )
        return hazard


def law_means(line: LinkedSpline) -> Floats:
    """The mean event time under each row of coefficients; it may be infinite."""
    axis = line.space.axis
    intercepts, slopes = np.atleast_2d(line.coefficients).T
    with np.errstate(all="ignore"):
        centres = -intercepts / slopes
        if axis.origin is None:
            return np.asarray(axis.times(centres))
        scale = axis.length / slopes
        log_factor = {
            "cloglog": gammaln(1 + scale),
            "probit": scale**2 / 2,
            "logit": np.where(scale < 1, -np.log(np.sinc(scale)), np.inf),
        }[line.link]
        means = axis.lower * np.exp(centres * axis.length + log_factor)
    return np.where(slopes > 0, means, np.inf)


def positive_times(
    sample: Sample,
    law: str,
    survey: SurveyDesign | None = None,
    rows: Floats | None = None,
) -> tuple[Sample, tuple[CurrentStatusWarning, ...]]:
    """Drop times at or before 0, where a law on positive times has F = 0.

    `rows` are the times of the rows that `survey` refers to, if not the sample's.
    """
    early = sample.times <= 0
    if not early.any():
        return sample, ()
    events = sample.events[early].sum()
    impossible = (
        events > _IMPOSSIBLE_SHARE * sample.events.sum()
        and sample.assay.most_false_positives == 0
    )
    subjects = sample.trials[early].sum()
    if survey is not None:
        times = (sample.times if rows is None else rows)[survey.position]
        counts = survey.counts * (times <= 0)
        subjects, events = counts.sum(), counts @ survey.status
    controls = _advice_on_controls(sample, survey)
    if impossible or (~early).sum() < 2:
        raise EstimationError(
            f"The {law} distribution lives on positive times, but"
            f" {subjects:,.0f} subjects, {events:,.0f} of them with"
            " the event, were examined at or before 0. Use 'spline', or measure time"
            f" from an earlier origin.{controls}"
        )
    caution = NonPositiveTimeWarning(
        f"The {law} distribution allows no event up to time 0, so the fit and its"
        f" log-likelihood left out the {checks.counted(subjects, 'subject')} examined"
        f" by then ({events:,.0f} with the event). To keep them, measure time from an"
        " earlier origin.",
        controls.strip(),
    )
    return sample.with_counts(sample.events, sample.trials * ~early), (caution,)


def _advice_on_controls(sample: Sample, survey: SurveyDesign | None) -> str:
    """Events at a dose of 0 have other causes, and so act as false positives."""
    at_zero = sample.times == 0
    events, subjects = sample.events[at_zero].sum(), sample.trials[at_zero].sum()
    if not events:
        return ""
    if sample.assay.most_false_positives:
        return " If those at 0 are controls, specificity= allows for them already."
    counts = f"({subjects - events:.0f}, {subjects:.0f})"
    if survey is not None or events == subjects:
        counts = "(without the event, examined)"
    return (
        " If those at 0 are controls, keep the origin and pass specificity= instead,"
        f" as one minus their rate or as their counts {counts}."
    )


@dataclass(frozen=True)
class Parametric(Estimator):
    """F = G((x - location) / scale), with x the time or its logarithm."""

    law: ClassVar[str]
    link: ClassVar[str]
    logarithmic: ClassVar[bool] = True
    names: ClassVar[tuple[str, ...]]

    firth: bool | None = None

    def __post_init__(self) -> None:
        if self.firth is not None:
            checks.flag("firth", self.firth)

    def line(
        self, law: SplineModel, sample: Sample, survey: SurveyDesign | None
    ) -> Line:
        """On the times at which the law allows events."""
        kept = sample.times > (0 if self.logarithmic else -np.inf)
        if not kept.all():
            sample = sample.with_counts(sample.events, sample.trials * kept)
        return Line(law, sample, survey and survey.of_rows(kept), bool(self.firth))

    def jacobian(self, line: Line) -> Floats:
        """Of the usual parameters in those of the line."""
        return self._parameters(line.law.curve)[1] @ line.basis.T

    def convert(
        self, location: float, scale: float
    ) -> tuple[list[float], list[list[float]]]:
        """The usual parameters, and their derivatives in the location and the scale."""
        return [location, scale], [[1, 0], [0, 1]]

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        used, cautions = (
            positive_times(sample, self.law, survey)
            if self.logarithmic
            else (sample, ())
        )
        model = self._start(used)
        obstacle = _obstacle(used, may_separate=len(self.names) > 1 and not self.firth)
        line = self.line(model, sample, survey)
        likelihood = line.likelihood
        if obstacle:
            counts = used.events[None], used.trials
            coefficients = refit(model, used, *counts, shrink=True, tolerance=1e-9)[0]
            curve = replace(model.curve, coefficients=coefficients)
            theta = replace(line, law=replace(model, curve=curve)).theta
        else:
            theta = line.maximum()
            curve = line.curve(theta)
            if curve.coefficients[1] <= 1e-9 and model.fixed is None:
                obstacle = "the share of events does not rise with time"
        height, _, information = likelihood.summed(theta[None], observed=not self.firth)
        parameters, jacobian = self._parameters(curve)
        least = np.linalg.eigvalsh(information[0])[0]
        if not obstacle and (least < 1e-5 or np.isnan(jacobian).any()):
            obstacle = "the likelihood is flat"
        deviance, count = -2 * float(height[0]), len(theta)
        left_out = " Subjects examined at or before time 0 were left out." * len(
            cautions
        )
        fit = Fit(
            curve=LawCurve(curve),
            names=list(self.names),
            parameters=np.full(count, np.nan),
            dimension=count,
            table=criterion_columns(
                [{"family": self.law}], [count], [deviance], [2 * count]
            ),
            details={"Penalty": "Firth's"} if self.firth else {},
            account=f"The event time was modelled by the {self.law} distribution, ",
            covariance=np.full((count, count), np.nan),
        )
        if obstacle:
            caution = NoMaximumWarning(
                f"The {self.law} likelihood has no maximum, as {obstacle}. There are no"
                " parameters, the curve is only a stand-in over the observed times, and"
                " the intervals do not assume the family.",
                "Use fit('bayes') or fit('npmle')"
                + ", or firth=True for finite estimates" * (obstacle == _SEPARATED)
                + ".",
            )
            return replace(
                fit,
                account=f"{fit.account}whose likelihood had no maximum.{left_out}",
                warnings=(*cautions, caution),
            )
        how = maximum_likelihood(survey) + FIRTH * bool(self.firth)
        account = f"{fit.account}fitted by {how}.{left_out}"
        may_jump = model.fixed is None and not used.assay.perfect and not self.firth
        rows = np.arange(len(used.times), dtype=float), used.events, used.trials
        if may_jump and best_jump(*rows, used.assay) > 1e-3 - deviance / 2:
            account += " The maximum was only a local one."
            cautions += (
                NoMaximumWarning(
                    f"This is only a local maximum of the {self.law} likelihood. A"
                    " curve that jumps from 0 to 1, with all other results test errors,"
                    " fits better, so the data do not bound how steep it is.",
                    "Use method='profile' for intervals.",
                ),
            )
        covariance = sandwich(likelihood, theta, np.linalg.inv(information[0]))
        jacobian = jacobian @ line.basis.T
        return replace(
            fit,
            parameters=parameters,
            account=account,
            covariance=jacobian @ covariance @ jacobian.T,
            law=replace(model, curve=curve),
            warnings=cautions,
        )

    def parameter_limits(self, edge: LinkedSpline, steepness_bounded: bool) -> Floats:
        """Each parameter's least and greatest value over rows of coefficients."""
        rows = edge.coefficients.copy()
        if not steepness_bounded:
            rows[rows[:, 1] == rows[:, 1].max()] *= 1e200
        values = [self._parameters(replace(edge, coefficients=row))[0] for row in rows]
        limits = np.column_stack([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
        limits[np.abs(limits) < 1e-190] = 0
        limits[limits > 1e190] = np.inf
        return limits

    def _start(self, sample: Sample) -> SplineModel:
        """A line through the mean; the exponential's slope in log time stays 1."""
        one_parameter = len(self.names) == 1
        axis = Axis(
            float(sample.times[0]),
            float(sample.times[-1]),
            0.0 if self.logarithmic else None,
        )
        slope = axis.length if one_parameter else 0.0
        centre = axis(np.array(np.average(sample.times, weights=sample.trials)))
        start = np.array(
            [
                LINKS[self.link].predictor(np.array(mean_cdf(sample))) - slope * centre,
                slope,
            ]
        )
        return SplineModel(
            LinkedSpline(self.link, SplineSpace(axis), start),
            fixed=1 if one_parameter else None,
        )

    def _parameters(self, line: LinkedSpline) -> tuple[Floats, Floats]:
        """The usual parameters, and their derivatives in intercept and slope."""
        intercept, slope = line.coefficients
        axis = line.space.axis
        with np.errstate(all="ignore"):
            scale = axis.length / slope
            origin = np.log(axis.lower) if self.logarithmic else axis.lower
            location = origin - intercept * scale
            parameters, jacobian = self.convert(location, scale)
            chain = np.array(jacobian) @ np.array(
                [[-scale, intercept * scale / slope], [0, -scale / slope]]
            )
        return np.array(parameters), np.where(np.abs(chain) < 1e100, chain, np.nan)


def _obstacle(sample: Sample, *, may_separate: bool) -> str:
    """Why the likelihood keeps rising towards the edge of the family, if it does."""
    levels = sample.assay.correct(sample.levels.proportions)
    if np.all(levels == 0) or np.all(levels == 1):
        shown = "events" if sample.assay.perfect else "events beyond the test's errors"
        return f"the data show no {shown}, or nothing but events"
    later = slice(int(np.argmax(sample.events > 0)) + 1, None)
    if may_separate and np.array_equal(sample.events[later], sample.trials[later]):
        return _SEPARATED
    return ""


class _ShapeAndScale(Parametric):
    names = ("shape", "scale")

    def convert(
        self, location: float, scale: float
    ) -> tuple[list[float], list[list[float]]]:
        return [1 / scale, np.exp(location)], [
            [0, -1 / scale**2],
            [np.exp(location), 0],
        ]


@dataclass(frozen=True)
class Exponential(Parametric):
    title, law, link, names = (
        "Exponential distribution",
        "exponential",
        "cloglog",
        ("rate",),
    )

    def convert(
        self, location: float, scale: float
    ) -> tuple[list[float], list[list[float]]]:
        return [np.exp(-location)], [[-np.exp(-location), 0]]


@dataclass(frozen=True)
class Weibull(_ShapeAndScale):
    title, law, link = "Weibull distribution", "Weibull", "cloglog"


@dataclass(frozen=True)
class LogLogistic(_ShapeAndScale):
    title, law, link = "Log-logistic distribution", "log-logistic", "logit"


@dataclass(frozen=True)
class LogNormal(Parametric):
    title, law, link, names = (
        "Log-normal distribution",
        "log-normal",
        "probit",
        ("mu", "sigma"),
    )


@dataclass(frozen=True)
class Normal(Parametric):
    title, law, link, names = "Normal distribution", "normal", "probit", ("mean", "sd")
    logarithmic = False


@dataclass(frozen=True)
class Logistic(Parametric):
    title, law, link, names = (
        "Logistic distribution",
        "logistic",
        "logit",
        ("location", "scale"),
    )
    logarithmic = False
