"""Parametric families, fitted by maximum likelihood."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag

from .._likelihood.asymptotes import (
    NO_FIRTH,
    Asymptotes,
    asymptote_cautions,
    asymptote_facts,
    asymptotes_in_words,
)
from .._likelihood.covariance import sandwich
from .._likelihood.imperfect import best_jump
from .._numerics.curves import LinkedSpline
from .._numerics.links import LINKS
from .._numerics.spline_fits import SplineModel, mean_cdf, refit
from .._numerics.splines import Axis, SplineSpace
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    EstimationError,
    LittleInformationWarning,
    NoMaximumWarning,
    NonPositiveTimeWarning,
    OptionError,
)
from .base import Estimator, Fit, criterion_columns, maximum_likelihood
from .bounded import BoundedPredictor
from .families import FamilyCurve
from .lines import LinearPredictor

# The largest proportion of the events that a family on positive times may leave out.
_IMPOSSIBLE_PROPORTION = 0.05
# A gain in log-likelihood over a flat curve that chance often gives.
_LEAST_RISE = 3.0
_SEPARATED = "time separates the subjects with the event from those without"
FIRTH = ", to which we added the penalty of Firth (1993)"


def positive_times(
    sample: Sample,
    distribution: str,
    survey: SurveyDesign | None = None,
    rows: Floats | None = None,
    asymptotes: Asymptotes | None = None,
) -> tuple[Sample, tuple[CurrentStatusWarning, ...]]:
    """Drop times at or before 0, where a distribution on positive times has F = 0.

    `rows` are the times of the rows that `survey` refers to, if not the sample's. Where
    there is a floor they inform it, and so are no cause for a warning. Nor are controls
    at 0 without events, which add nothing to the log-likelihood of a perfect test.
    """
    early = sample.times <= 0
    if not early.any():
        return sample, ()
    events = sample.events[early].sum()
    suffice = (~early).sum() >= (1 if distribution == "exponential" else 2)
    are_clean_controls = events == 0 and sample.times[0] == 0
    if suffice and (
        (asymptotes is not None and asymptotes.has_floor)
        or (are_clean_controls and sample.assay.most_false_positives == 0)
    ):
        return sample.with_counts(sample.events, sample.trials * ~early), ()
    if are_clean_controls and not suffice:
        raise EstimationError(
            f"The {distribution} distribution needs at least two distinct positive"
            " times, as controls at 0 say nothing of its parameters. These data have"
            " one."
        )
    impossible = (
        events > _IMPOSSIBLE_PROPORTION * sample.events.sum()
        and sample.assay.most_false_positives == 0
    )
    subjects = sample.trials[early].sum()
    if survey is not None:
        times = (sample.times if rows is None else rows)[survey.position]
        counts = survey.counts * (times <= 0)
        subjects, events = counts.sum(), counts @ survey.status
    controls = _advice_on_controls(sample)
    if impossible or not suffice:
        raise EstimationError(
            f"The {distribution} distribution lives on positive times, but"
            f" {subjects:,.0f} subjects, {events:,.0f} of them with"
            " the event, were examined at or before 0. Use 'spline', or measure time"
            f" from an earlier origin.{controls}"
        )
    origin = " To keep them, measure time from an earlier origin." * (
        not are_clean_controls
    )
    caution = NonPositiveTimeWarning(
        f"The {distribution} distribution allows no event up to time 0, so the fit and"
        f" its log-likelihood left out the {checks.counted(subjects, 'subject')}"
        f" examined by then ({events:,.0f} with the event).{origin}",
        controls.strip(),
    )
    return sample.with_counts(sample.events, sample.trials * ~early), (caution,)


def _advice_on_controls(sample: Sample) -> str:
    """Events at a dose of 0 have other causes, and so act as false positives."""
    if not sample.events[sample.times == 0].any():
        return ""
    if sample.assay.most_false_positives:
        return " If those at 0 are controls, specificity= allows for them already."
    return (
        ' If those at 0 are controls, keep the origin and pass floor="estimate", which'
        " uses them; or pass specificity= as one minus their rate."
    )


@dataclass(frozen=True)
class Parametric(Estimator):
    """F = G((x - location) / scale), with x the time or its logarithm."""

    distribution: ClassVar[str]
    link: ClassVar[str]
    is_family = True
    logarithmic = True
    names: ClassVar[tuple[str, ...]]

    firth: bool | None = None
    floor: float | str | None = None
    ceiling: float | str | None = None

    def __post_init__(self) -> None:
        if self.firth is not None:
            checks.flag("firth", self.firth)
        if self.asymptotes is not None and self.firth:
            raise OptionError(NO_FIRTH)

    @property
    def asymptotes(self) -> Asymptotes | None:
        return Asymptotes.checked(self.floor, self.ceiling)

    @property
    def parameter_count(self) -> int:
        return len(self.names) + len((self.asymptotes or Asymptotes()).estimated)

    def bounded(
        self,
        distribution: SplineModel,
        asymptotes: Asymptotes,
        sample: Sample,
        survey: SurveyDesign | None,
    ) -> BoundedPredictor:
        return BoundedPredictor(
            self.line(distribution, sample, survey), asymptotes, sample, survey
        )

    def line(
        self, distribution: SplineModel, sample: Sample, survey: SurveyDesign | None
    ) -> LinearPredictor:
        """On the times at which the distribution allows events."""
        kept = sample.times > (0 if self.logarithmic else -np.inf)
        if not kept.all():
            sample = sample.with_counts(sample.events, sample.trials * kept)
        return LinearPredictor(
            distribution, sample, survey and survey.of_rows(kept), bool(self.firth)
        )

    def jacobian(self, line: LinearPredictor) -> Floats:
        """Of the usual parameters in those of the line."""
        return self._parameters(line.distribution.curve)[1] @ line.basis.T

    def convert(
        self, location: float, scale: float
    ) -> tuple[list[float], list[list[float]]]:
        """The usual parameters, and their derivatives in the location and the scale."""
        return [location, scale], [[1, 0], [0, 1]]

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        asymptotes = self.asymptotes
        used, cautions = (
            positive_times(sample, self.distribution, survey, asymptotes=asymptotes)
            if self.logarithmic
            else (sample, ())
        )
        if asymptotes is not None:
            start = self.bounded(self._start(used), asymptotes, sample, survey)
            return self._fit_between(start, cautions)
        model = self._start(used)
        obstacle = _obstacle(used, may_separate=len(self.names) > 1 and not self.firth)
        line = self.line(model, sample, survey)
        likelihood = line.likelihood
        if obstacle:
            counts = used.events[None], used.trials
            coefficients = refit(model, used, *counts, shrink=True, tolerance=1e-9)[0]
            curve = replace(model.curve, coefficients=coefficients)
            theta = replace(line, distribution=replace(model, curve=curve)).theta
        else:
            theta = line.maximum()
            curve = line.curve(theta)
            if curve.coefficients[1] <= 1e-9 and model.fixed is None:
                obstacle = "the proportion of events does not rise with time"
        loglik, _, information = likelihood.summed(theta[None], observed=not self.firth)
        parameters, jacobian = self._parameters(curve)
        least = np.linalg.eigvalsh(information[0])[0]
        if not obstacle and (least < 1e-5 or np.isnan(jacobian).any()):
            obstacle = "the likelihood is flat"
        deviance, count = -2 * float(loglik[0]), len(theta)
        left_out = " Subjects examined at or before time 0 were left out." * len(
            cautions
        )
        fit = Fit(
            curve=FamilyCurve(curve),
            names=list(self.names),
            parameters=np.full(count, np.nan),
            dimension=count,
            table=criterion_columns(
                [{"family": self.distribution}], [count], [deviance], [2 * count]
            ),
            details={"Penalty": "Firth's"} if self.firth else {},
            account=(
                f"The event time was modelled by the {self.distribution} distribution, "
            ),
            covariance=np.full((count, count), np.nan),
        )
        if obstacle:
            caution = NoMaximumWarning(
                f"The {self.distribution} likelihood has no maximum, as {obstacle}."
                " There are no parameters, the curve is only a stand-in over the"
                " observed times, and the intervals do not assume the family.",
                (
                    "Use fit('bayes') or fit('npmle')"
                    if len(sample.times) > 1
                    else "For a limit on the rate, use CatalyticModel"
                )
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
                    f"This is only a local maximum of the {self.distribution}"
                    " likelihood. A curve that jumps from 0 to 1, with all other"
                    " results test errors, fits better, so the data do not bound how"
                    " steep it is.",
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
            distribution=replace(model, curve=curve),
            warnings=cautions,
        )

    def _fit_between(
        self, start: BoundedPredictor, cautions: tuple[CurrentStatusWarning, ...]
    ) -> Fit:
        sample, survey, size = start.sample, start.survey, len(self.names)
        count = size + len(start.asymptotes.estimated)
        if (times := int(np.count_nonzero(start.likelihood.trials))) < count:
            raise EstimationError(
                f"The {self.distribution} curve with its asymptotes has {count}"
                " parameters,"
                f" which {times} distinct times cannot determine. Give the floor or the"
                " ceiling as a number."
            )
        (theta, *_), converged = start.maxima()
        curve = start.curve(theta)
        parameters, jacobian = self._parameters(curve.line)
        if np.ptp(curve(sample.times)) < 1e-6 or np.isnan(jacobian).any():
            raise EstimationError(
                f"No {self.distribution} curve rises between that floor and ceiling,"
                " as the"
                " proportion of events does not rise with time within them. Check them"
                " and the coding of the status, or use fit('bayes')."
            )
        distribution = replace(start.line.distribution, curve=curve.line)
        asymptotes = start.asymptotes.at(theta[size:])
        fitted = self.bounded(distribution, asymptotes, sample, survey)
        likelihood_fit = fitted.likelihood_fit()
        jacobian = block_diag(jacobian @ start.line.basis.T, np.eye(count - size))
        own = likelihood_fit.wald.covariance
        covariance = jacobian @ np.nan_to_num(own) @ jacobian.T
        unidentified = (jacobian != 0) @ np.isnan(np.diagonal(own))
        covariance[unidentified] = covariance[:, unidentified] = np.nan
        account = (
            "A proportion of the subjects, the floor, had the event regardless of time"
            " or dose (Abbott 1925). "
            * asymptotes.has_floor
            + f"The responders' event time was modelled by the {self.distribution}"
            f" distribution, {asymptotes_in_words(asymptotes)}, fitted by"
            f" {maximum_likelihood(survey)} from several starts."
        ) + " Subjects examined at or before time 0 were left out." * len(cautions)
        responders = FamilyCurve(curve.line)(sample.times)
        cautions += tuple(
            asymptote_cautions(
                asymptotes, responders, fitted.likelihood.trials, sample.assay
            )
        )
        flat = sample.log_likelihood(
            np.full(
                len(sample.times), sample.assay.correct(np.array(sample.proportion))
            )
        )
        if likelihood_fit.log_likelihood - flat < _LEAST_RISE:
            cautions += (
                LittleInformationWarning(
                    "The data show no clear rise with time: one proportion at all times"
                    " fits about as well. The curve's place, its steepness and its"
                    " quantiles then mean nothing."
                ),
            )
        elif fitted.jumps():
            cautions += (
                NoMaximumWarning(
                    "The curve rises from its floor to its ceiling between neighbouring"
                    " times, and ever steeper ones fit as well. Its steepness and its"
                    " quantiles are only where the search stopped; report their"
                    " intervals, which hold."
                ),
            )
        elif not converged:
            cautions += (
                ConvergenceWarning(
                    "The fit did not converge, so the estimates may be far from the"
                    " maximum."
                ),
            )
        return Fit(
            curve=curve,
            names=[*self.names, *asymptotes.estimated],
            parameters=np.append(parameters, asymptotes.free),
            dimension=count,
            table=criterion_columns(
                [{"family": self.distribution}],
                [count],
                [-2 * likelihood_fit.log_likelihood],
                [2 * count],
            ),
            details=asymptote_facts(asymptotes),
            account=account,
            covariance=covariance,
            distribution=distribution,
            warnings=cautions,
            asymptotes=asymptotes,
        )

    def _start(self, sample: Sample) -> SplineModel:
        """A line through the mean; the exponential's slope in log time stays 1."""
        one_parameter = len(self.names) == 1
        axis = Axis(float(sample.times[0]), float(sample.times[-1]))
        if self.logarithmic:
            axis = Axis.of_log_time(sample.times)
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
    title = "Exponential distribution"
    distribution = "exponential"
    link = "cloglog"
    names = ("rate",)

    def convert(
        self, location: float, scale: float
    ) -> tuple[list[float], list[list[float]]]:
        return [np.exp(-location)], [[-np.exp(-location), 0]]


def flexible_fit(estimator: Estimator, sample: Sample) -> Fit:
    """By the `estimator`; at a single time, any curve through its proportion serves."""
    return (estimator if len(sample.times) > 1 else Exponential()).fit(sample)


@dataclass(frozen=True)
class Weibull(_ShapeAndScale):
    title, distribution, link = "Weibull distribution", "Weibull", "cloglog"


@dataclass(frozen=True)
class LogLogistic(_ShapeAndScale):
    title, distribution, link = "Log-logistic distribution", "log-logistic", "logit"


@dataclass(frozen=True)
class LogNormal(Parametric):
    title = "Log-normal distribution"
    distribution = "log-normal"
    link = "probit"
    names = ("mu", "sigma")


@dataclass(frozen=True)
class Normal(Parametric):
    title, distribution, link, names = (
        "Normal distribution",
        "normal",
        "probit",
        ("mean", "sd"),
    )
    logarithmic = False


@dataclass(frozen=True)
class Logistic(Parametric):
    title = "Logistic distribution"
    distribution = "logistic"
    link = "logit"
    names = ("location", "scale")
    logarithmic = False
