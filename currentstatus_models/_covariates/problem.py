"""The data of a regression, and what a baseline's fit provides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input.collinearity import correlations, unexplained_variances
from .._input.observations import distinct_rows
from .._likelihood.asymptotes import Asymptotes, Bounded
from .._likelihood.covariance import sandwich
from .._likelihood.linked import LinearModel
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.model import ProbabilityModel
from .._likelihood.quadrature import Membership
from .._likelihood.random_effect import MixedLikelihood, RandomEffectVariance
from .._numerics.scoring import Likelihood
from .._sample.sample import Sample, sum_by
from .._sample.survey import SurveyDesign
from .._sample.ties import round_starts
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import CurrentStatusWarning, DataError
from .predictors import CovariateRows, Predictor, SmoothPredictor

# Keeps a baseline finite where the first subjects all lack the event.
RIDGE = 1e-9
# A standardised slope with a standard error this large is not determined by the data.
UNDETERMINED = 20.0
_FEW_TIMES = 60


@dataclass(frozen=True, eq=False)
class Problem:
    """Distinct rows in order of time; `position` is each row's time in `sample`.

    `covariates` are standardised and laid out as (columns, rows); some may be `moving`
    with time. `strata` are places among the `stratum_names`, if there are any.
    With `jackknife`, a survey's sandwich allows for each cluster's leverage, and
    with `firth` the likelihood has that penalty. Under a random effect the rows have
    `members`, and splines are compared at one `trial_variance`. A distribution has any
    `asymptotes` around it, and mostly starts `from_zero`.
    """

    sample: Sample
    position: Integers
    events: Floats
    trials: Floats
    covariates: Floats
    offset: Floats
    strata: Integers
    names: list[str]
    stratum_names: list[str]
    moving: bool
    likelihood: Likelihood
    survey: SurveyDesign | None
    firth: bool = False
    members: Membership | None = None
    asymptotes: Asymptotes | None = None
    from_zero: bool = True
    jackknife: bool = False
    trial_variance: float = 0.5

    @cached_property
    def times(self) -> Floats:
        return self.sample.times[self.position]

    @property
    def subjects(self) -> CovariateRows:
        groups = None if self.members is None else self.members.codes
        return CovariateRows(
            self.covariates, self.offset, self.strata, self.times, groups
        )

    @property
    def stratum_count(self) -> int:
        return len(self.stratum_names) or 1

    @cached_property
    def samples(self) -> list[Sample]:
        """The counts of each stratum."""
        if self.stratum_count == 1:
            return [self.sample.of_groups]
        return [
            self._counted(self.strata == stratum).of_groups
            for stratum in range(self.stratum_count)
        ]

    @cached_property
    def rounds(self) -> Integers | None:
        """The times at which rounds start, if a few groups take turns at a few times.

        A baseline with more parameters than rounds would absorb their effects.
        """
        sample = self.sample.of_groups
        count = len(sample.classes.times)
        if count > _FEW_TIMES or sample.size < 5 * count:
            return None
        # A column with more values changes with time, or marks no groups.
        few = [row for row in self.covariates if 2 * len(np.unique(row)) <= count]
        groups = distinct_rows(np.column_stack([self.strata, *few]))[1]
        places = np.searchsorted(sample.class_starts, self.position, side="right") - 1
        # A group seen at one time only is no group, but a covariate's value.
        if np.bincount(np.unique(groups * count + places) // count).min() < 2:
            return None
        starts = round_starts(places, groups)
        return sample.class_starts[starts] if len(starts) < count else None

    @cached_property
    def class_subjects(self) -> CovariateRows:
        """The rows, each at the mean time of its class."""
        sample = self.sample.of_groups
        if sample.classes is sample:
            return self.subjects
        places = np.searchsorted(sample.class_starts, self.position, side="right") - 1
        return self.subjects.at(sample.classes.times[places])

    def log_likelihood(self, model: ProbabilityModel) -> LogLikelihood:
        if self.asymptotes is not None:
            started = self.times > 0 if self.from_zero else None
            model = Bounded(model, self.asymptotes, started)
        given = model, self.events, self.trials, self.likelihood.assay, self.survey
        if self.members is None:
            return LogLikelihood(*given, RIDGE, firth=self.firth)
        return MixedLikelihood(
            *given, RIDGE, members=self.members, held=self.trial_variance
        )

    def linear(
        self, design: Floats, rising: int, offset: Floats | None = None
    ) -> LogLikelihood:
        """Of a design whose coefficients from `rising` on cannot be negative."""
        offset = self.offset if offset is None else offset
        return self.log_likelihood(
            LinearModel(self.likelihood.link, design, offset, rising)
        )

    def covariance(
        self, likelihood: LogLikelihood, theta: Floats, inverse: Floats
    ) -> Floats:
        return sandwich(likelihood, theta, inverse, jackknife=self.jackknife)

    def at_modes(
        self, likelihood: LogLikelihood, theta: Floats, scale: float = 1.0
    ) -> Problem:
        """As a plain problem, for the checks of a fit.

        The groups' effects times this `scale` join the offset, and asymptotes the
        errors of the test.
        """
        plain = replace(self, members=None, asymptotes=None)
        if (levels := self.fitted_asymptotes(likelihood)) is not None:
            assay = levels.as_errors(self.likelihood.assay)
            plain = replace(plain, likelihood=replace(self.likelihood, assay=assay))
        if self.members is None or not isinstance(likelihood, MixedLikelihood):
            return self if levels is None else plain
        effects = scale * likelihood.effects(theta).modes[self.members.codes]
        return replace(plain, offset=self.offset + effects)

    def fitted_asymptotes(self, likelihood: LogLikelihood) -> Asymptotes | None:
        """From a likelihood that holds them at their estimates."""
        if self.asymptotes is None or not isinstance(likelihood.model, Bounded):
            return None
        return replace(likelihood.model.asymptotes, estimated=self.asymptotes.estimated)

    def _counted(self, weights: Floats | Booleans) -> Sample:
        size = len(self.sample.times)
        events = sum_by(self.position, self.events * weights, size)
        trials = sum_by(self.position, self.trials * weights, size)
        return self.sample.with_counts(events, trials)

    def where(self, stratum: int) -> str:
        """Words that name a stratum, if there are several."""
        return (
            f" in stratum {self.stratum_names[stratum]}" if self.stratum_names else ""
        )

    def take(self, rows: Booleans | slice) -> Problem:
        """Some of the rows, as independent subjects."""
        return replace(
            self,
            position=self.position[rows],
            events=self.events[rows],
            trials=self.trials[rows],
            covariates=self.covariates[:, rows],
            offset=self.offset[rows],
            strata=self.strata[rows],
            survey=None,
            members=self.members
            and replace(self.members, codes=self.members.codes[rows]),
        )

    def with_counts(self, events: Floats, trials: Floats) -> Problem:
        """Other counts in the same rows; rows left with no trial are dropped."""
        part = replace(self, events=events, trials=trials).take(trials > 0)
        sample = part._counted(np.ones(len(part.trials)))
        return replace(
            part, sample=sample, position=np.searchsorted(sample.times, part.times)
        )

    def estimable(self) -> Booleans:
        """The covariates that the others and the strata leave something to explain."""
        members = 1.0 * (self.strata == np.arange(self.stratum_count)[:, None])
        kept = np.ones(len(self.names), dtype=bool)
        while kept.any():
            products = correlations(self.covariates[kept], members)
            dependent = np.flatnonzero(
                unexplained_variances(products, len(members)) < 1e-10
            )
            if not len(dependent):
                break
            kept[np.flatnonzero(kept)[dependent[0]]] = False
        return kept

    def require_informative_strata(self, times: int = 2) -> None:
        for stratum, sample in enumerate(self.samples):
            lack = ""
            if len(sample.times) < times:
                lack = "were examined at a single time"
            elif np.array_equal(sample.events, sample.trials):
                lack = "all have the event"
            elif sample.proportion == 0:
                lack = "have no events"
            if lack:
                raise DataError(
                    f"The subjects{self.where(stratum)} {lack}, so their baseline"
                    " cannot be estimated. Merge that stratum with another, or leave"
                    " it out."
                )


@dataclass(frozen=True, eq=False)
class BaselineFit:
    """A fitted regression on standardised covariates.

    `covariance` is that of the slopes, and `dimension` that of the baselines.
    `model_variances` ignore any survey design, whose sandwich would hide separation.
    Intervals for predicted curves come from the `candidates`, with their `weights`.
    The variance of a `random_effect` is on the scale of the link. The covariances take
    any `asymptotes` as known. If the curve `jumps`, there is no maximum and no use for
    them.
    """

    chosen: Predictor
    covariance: Floats
    model_variances: Floats
    log_likelihood: float
    dimension: int
    converged: bool
    table: dict[str, list[Any]]
    description: str
    errors: str
    weights: Floats
    candidates: Sequence[SmoothPredictor]
    parametric: bool = False
    warnings: list[CurrentStatusWarning] = field(default_factory=list)
    random_effect: RandomEffectVariance | None = None
    asymptotes: Asymptotes | None = None
    jumps: bool = False
