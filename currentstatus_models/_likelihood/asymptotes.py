"""A floor and a ceiling around any model: F = floor + (ceiling - floor) G."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._numerics.links import LINKS
from .._sample.assay import Assay
from .._tools.aliases import Booleans, Floats
from .._tools.memo import Memo
from ..exceptions import CurrentStatusWarning, LittleInformationWarning, OptionError
from .estimands import Estimand
from .fit import LikelihoodFit
from .hypotheses import HypothesisTest
from .linked import LinkedModel
from .log_likelihood import LogLikelihood
from .maximum import maximise
from .model import Parameters, Probabilities, ProbabilityModel, RowIndex, Terms
from .nesting import ExtraParameter
from .profile import linear
from .ratio import ratio_test

NAMES = ("floor", "ceiling")
NO_FIRTH = (
    "firth=True needs a curve that runs from 0 to 1. Leave it out: with floor= or"
    " ceiling=, limits come from the profile likelihood, which bears separation."
)
AMONG = ("all", "responders")
# The search for maxima is made on at most this many rows.
_SEARCHED = 3000
# A maximum this far below the highest lies outside any usual confidence region.
_START_DROP = 12.0
# Where along the subjects a start puts the rise, and the spread of its predictor.
_RISES = [(place, 2.0) for place in (0.25, 0.5, 0.75)]
_RISES += [(place, 8.0) for place in (0.1, 0.25, 0.4, 0.6, 0.75, 0.9)]
_RISES += [(place, 40.0) for place in (0.2, 0.35, 0.5, 0.65, 0.8)]


@dataclass(frozen=True)
class Asymptotes:
    """Their values, and the names of those that are `estimated`."""

    floor: float = 0.0
    ceiling: float = 1.0
    estimated: tuple[str, ...] = ()

    @classmethod
    def checked(cls, floor: object, ceiling: object) -> Asymptotes | None:
        """From the arguments; None for a curve that runs from 0 to 1."""
        values, estimated = [0.0, 1.0], []
        for place, (name, given) in enumerate(
            zip(NAMES, (floor, ceiling), strict=True)
        ):
            if isinstance(given, str) and given == "estimate":
                estimated.append(name)
            elif (
                isinstance(given, numbers.Real)
                and not isinstance(given, bool)
                and 0 <= float(given) <= 1
            ):
                values[place] = float(given)
            elif given is not None:
                raise OptionError(
                    f'{name} must be a proportion from 0 to 1, or "estimate"; got'
                    f" {given!r}."
                )
        if values[0] >= values[1]:
            raise OptionError(
                f"floor must lie below ceiling, but they leave only {values[0]:g} to"
                f" {values[1]:g}."
            )
        found = cls(values[0], values[1], tuple(estimated))
        return None if found == cls() else found

    @property
    def has_floor(self) -> bool:
        return self.floor > 0 or "floor" in self.estimated

    @property
    def has_ceiling(self) -> bool:
        return self.ceiling < 1 or "ceiling" in self.estimated

    @property
    def free(self) -> Floats:
        """The values of those that are estimated."""
        return np.array([getattr(self, name) for name in self.estimated], dtype=float)

    def at(self, values: Floats) -> Asymptotes:
        """With these estimates."""
        floor, ceiling = self.levels(values[None])[:, 0]
        return replace(self, floor=float(floor), ceiling=float(ceiling))

    def levels(self, values: Floats) -> Floats:
        """The floor and the ceiling as (2, points), for estimates at each point."""
        levels = np.repeat([[self.floor], [self.ceiling]], len(values), axis=1)
        levels[list(map(NAMES.index, self.estimated))] = values.T
        return levels

    def as_errors(self, assay: Assay) -> Assay:
        """The test that would make a curve from 0 to 1 look like this one."""
        least, most = assay.positive(np.array([self.floor, self.ceiling]))
        return Assay(float(max(most, least + 1e-9)), float(1 - least))

    def extra_parameters(self) -> list[ExtraParameter]:
        """For the nesting of two fits."""
        present = self.has_floor, self.has_ceiling
        return [
            ExtraParameter(name, getattr(self, name), absent, name in self.estimated)
            for name, absent, has in zip(NAMES, (0, 1), present, strict=True)
            if has
        ]

    @property
    def arguments(self) -> str:
        """As they were typed, each after a comma."""
        return "".join(
            f", {each.words}={'estimate' if each.fitted else each.value!r}"
            for each in self.extra_parameters()
        )


@dataclass(frozen=True, eq=False)
class Bounded(ProbabilityModel):
    """The estimated `asymptotes` come last. G is 0 in rows that have not `started`."""

    model: ProbabilityModel
    asymptotes: Asymptotes
    started: Booleans | None = None

    @cached_property
    def size(self) -> int:
        return len(self.model.parameters.names)

    @property
    def places(self) -> slice:
        return slice(self.size, self.size + len(self.asymptotes.estimated))

    @cached_property
    def parameters(self) -> Parameters:
        names = list(self.asymptotes.estimated)
        least = 0 if "floor" in names else self.asymptotes.floor
        most = 1 if "ceiling" in names else self.asymptotes.ceiling
        ones = np.ones(len(names))
        return self.model.parameters + Parameters(
            names, 0.1 * ones, least * ones, most * ones
        )

    def levels(self, theta: Floats) -> Floats:
        return self.asymptotes.levels(theta[:, self.places])

    @property
    def has_asymptotes(self) -> bool:
        return True

    def flatter(self, theta: Floats) -> Floats:
        return self.model.flatter(theta[: self.size])

    def held_at(self, theta: Floats) -> Bounded:
        fitted = self.asymptotes.at(theta[self.places])
        return replace(self, asymptotes=replace(fitted, estimated=()))

    def around(self, theta: Floats, inner: Probabilities) -> Probabilities:
        """Everyone's probabilities, from the responders' G in `inner`.

            F = floor + (ceiling - floor) G

        The gradient of F, as (points, parameters, rows), has (ceiling - floor) times
        that of G for the model's own parameters. Then come 1 - G for an estimated floor
        and G for an estimated ceiling, and last any derivative in a shift, scaled as
        the first. With a floor alone this is Abbott's correction for control mortality.

        Source: Abbott (1925); docs/mathematics/likelihood.md.
        """
        positive, negative, gradient = inner
        floor, ceiling = self.levels(theta)[:, :, None]
        rise = ceiling - floor
        by_levels = np.stack([negative, positive], axis=1)
        by_levels = by_levels[:, list(map(NAMES.index, self.asymptotes.estimated))]
        own, shift = np.split(rise[:, None] * gradient, [self.size], axis=1)
        return Probabilities(
            floor * negative + ceiling * positive,
            (1 - floor) * negative + (1 - ceiling) * positive,
            np.hstack([own, by_levels, shift]),
        )

    def responders(self, inner: Probabilities, rows: RowIndex) -> Probabilities:
        if self.started is None:
            return inner
        started = self.started[rows]
        negative = np.where(started, inner.negative, 1)
        return Probabilities(
            inner.positive * started, negative, inner.gradient * started
        )

    def probabilities(self, theta: Floats, rows: RowIndex) -> Probabilities:
        inner = self.model.probabilities(theta[:, : self.size], rows)
        return self.around(theta, self.responders(inner, rows))

    def shifted_probabilities(
        self, theta: Floats, rows: RowIndex, shifts: Floats
    ) -> Probabilities:
        inner = self.model.shifted_probabilities(theta[:, : self.size], rows, shifts)
        return self.around(theta, self.responders(inner, rows))

    def penalty(self, theta: Floats) -> Terms | None:
        """A floor above the ceiling would let the curve fall."""
        own = self.model.penalty(theta[:, : self.size])
        both = len(self.asymptotes.estimated) == 2
        if own is None and not (both and np.any(theta[:, -2] > theta[:, -1])):
            return None
        across = np.zeros(theta.shape[1])
        if both:
            across[-2:] = 1e3, -1e3
        excess = np.maximum(theta @ across, 0)
        steep = (excess > 0)[:, None, None] * np.outer(across, across)
        return Terms(-(excess**2) / 2, -excess[:, None] * across, steep).plus(own)


def _starts(likelihood: LogLikelihood, plain: Floats) -> Floats:
    """Rises of several places and slopes, between the proportions on each side."""
    model = likelihood.model
    assert isinstance(model, Bounded) and isinstance(model.model, LinkedModel)
    rows = slice(None) if likelihood.rows is None else likelihood.rows
    (predictor,), gradient = model.model.predictor(plain[None], rows)
    started = (
        np.ones(len(predictor), bool) if model.started is None else model.started[rows]
    )
    weights = likelihood.trials * started
    order = np.argsort(predictor, kind="stable")
    ranks = np.cumsum(weights[order]) / weights.sum()
    spread = np.sqrt(np.cov(predictor, aweights=weights, bias=True)) + 1e-9
    solver = np.linalg.pinv(gradient.reshape(len(plain), -1) * started)

    def proportion(side: Booleans, absent: float) -> float:
        events, trials = likelihood.events[side].sum(), likelihood.trials[side].sum()
        found = likelihood.assay.invert(np.array((events + absent) / (trials + 1)))
        return float(np.clip(found, 1e-3, 0.999))

    starts = [[*plain, 0, 1], [*plain, 0.02, 0.98]]
    for place, steepness in _RISES:
        middle = predictor[order[np.searchsorted(ranks, place)]]
        wanted = steepness * (predictor - middle) / spread
        low, high = (
            proportion((wanted < -1) | ~started, 0),
            proportion((wanted > 1) & started, 1),
        )
        starts.append(
            [*(plain + (wanted - predictor) @ solver), min(low, 0.9 * high), high]
        )
    kept = [
        *range(model.size),
        *(model.size + NAMES.index(name) for name in model.asymptotes.estimated),
    ]
    bounds = model.parameters
    return np.asarray(np.clip(np.array(starts)[:, kept], bounds.lower, bounds.upper))


def bounded_maxima(
    likelihood: LogLikelihood, pooled: LogLikelihood, start: Floats
) -> tuple[Floats, bool]:
    """The highest maximum and then landmarks, and whether it was reached.

    The model is a `Bounded` linked one, and `start` is for that.
    """
    if (step := len(pooled.trials) // _SEARCHED + 1) > 1:
        rows = np.arange(0, len(pooled.trials), step)
        counts = pooled.events[rows], pooled.trials[rows]
        pooled = replace(pooled, events=counts[0], trials=counts[1], rows=rows)
    model = pooled.model
    assert isinstance(model, Bounded)
    started = (
        1.0
        if model.started is None
        else model.started[slice(None) if pooled.rows is None else pooled.rows]
    )
    # A little of each status keeps this first line finite.
    events = (0.98 * pooled.events + 0.01 * pooled.trials) * started
    trials = pooled.trials * started
    plain = replace(
        pooled, model=model.model, events=events, trials=trials, assay=Assay()
    )
    found = maximise(
        pooled, _starts(pooled, maximise(plain, start[None], 1e-2).theta[0]), 1e-4, 40
    )
    loglik = np.nan_to_num(found.terms.loglik, nan=-np.inf)
    order = np.argsort(-loglik.round(3), kind="stable")
    theta, loglik = found.theta[order], loglik[order]
    rivals = np.append(True, -np.diff(loglik) > 0.01) & (
        loglik > loglik[0] - 0.5 * step
    )
    tops = maximise(
        likelihood, theta[rivals][:3], 1e-11 * max(1, 1e-4 * likelihood.size)
    )
    (top,), _, (gain,) = tops.best()
    distinct = np.append(False, -np.diff(loglik) > 1e-3) & (
        loglik > loglik[0] - _START_DROP
    )
    return np.vstack([top, theta[distinct]]), bool(gain < 1e-3)


@dataclass(frozen=True, eq=False)
class FittedAsymptotes:
    """The floor and the ceiling of any fit, with their intervals and tests.

    A curve that runs from 0 to 1 has them too, as known constants, so that no caller
    needs to ask whether there are any.
    """

    fit: LikelihoodFit
    asymptotes: Asymptotes
    memo: Memo = field(default_factory=Memo)

    @cached_property
    def places(self) -> list[int]:
        """Where the estimated ones stand among the likelihood's parameters."""
        names = self.fit.likelihood.parameters.names
        return [names.index(name) for name in self.asymptotes.estimated]

    def levels(self, theta: Floats) -> Floats:
        """The floor and the ceiling at each point, as (2, points)."""
        return self.asymptotes.levels(theta[:, self.places])

    def around(
        self, theta: Floats, responders: Probabilities
    ) -> tuple[Floats, Floats, Floats]:
        """Everyone's F, 1 - F and gradient from the responders', one at each point."""
        cdf, survival, gradient = responders
        floor, ceiling = self.levels(theta)
        gradient = (ceiling - floor)[:, None] * gradient
        own = list(map(NAMES.index, self.asymptotes.estimated))
        gradient[:, self.places] += np.column_stack([survival, cdf])[:, own]
        return (
            floor * survival + ceiling * cdf,
            (1 - floor) * survival + (1 - ceiling) * cdf,
            gradient,
        )

    def responders_predictor(self, theta: Floats, levels: Floats, link: str) -> Floats:
        """The responders' predictor at which everyone's F is each point's level.

        It is minus infinity for a level at or below the floor, and infinity for one at
        or above the ceiling.
        """
        floor, ceiling = self.levels(theta)
        own = (levels - floor) / np.maximum(ceiling - floor, 1e-300)
        wanted = LINKS[link].predictor(np.clip(own, 1e-300, 1 - 1e-16))
        return np.select([own <= 0, own >= 1], [-np.inf, np.inf], wanted)

    def limits(self, alpha: float) -> Floats:
        """The floor and the ceiling with their profile limits, as (2, 3)."""

        def compute() -> Floats:
            rows = np.eye(len(self.fit.theta))[self.places]
            estimand = Estimand(linear(rows), len(rows), (0, 1), bounds=(0, 1))
            return self.asymptotes.levels(self.fit.profile(estimand, alpha))

        return self.memo.get("limits", compute, alpha).copy()

    def test(self, which: str) -> HypothesisTest:
        """The likelihood-ratio test that the floor is 0, or the ceiling 1."""
        if which not in self.asymptotes.estimated:
            raise no_estimate(which)
        likelihood, value = self.fit.likelihood, float(which == "ceiling")
        null = f"the {which} is {value:g}"
        started = getattr(likelihood.model, "started", None)
        if (
            which == "floor"
            and started is not None
            and not likelihood.assay.most_false_positives
            and likelihood.events[~started].any()
        ):
            # One control with the event rules out a floor of 0.
            return HypothesisTest(null, np.inf, 0.0, 1)
        row = 1.0 * (np.array([likelihood.parameters.names]) == which)
        starts = self.fit.restricted_starts
        return self.memo.get(
            which,
            lambda: ratio_test(self.fit, null, row, value, starts, monte_carlo=False),
        )


def no_estimate(which: str) -> OptionError:
    return OptionError(
        f"This fit does not estimate a {which}. Fit a parametric model with"
        f' {which}="estimate".'
    )


def asymptote_cautions(
    asymptotes: Asymptotes, responders: Floats, trials: Floats, assay: Assay
) -> list[CurrentStatusWarning]:
    """What the data cannot tell; `responders` is G in rows with these `trials`."""
    order = np.argsort(responders, kind="stable")
    ranks = np.cumsum(trials[order]) / trials.sum()
    early, late = responders[order[np.searchsorted(ranks, [0.03, 0.97])]]
    causes = []
    if "ceiling" in asymptotes.estimated and late < 0.9:
        causes.append(
            "The curve reaches no plateau among the examinations, so the ceiling rests"
            " on the shape that the model assumes, and so do the responders' quantiles."
            " Later times or higher doses are needed to show it."
        )
    if (
        "floor" in asymptotes.estimated
        and early > 0.1
        and not trials[responders == 0].any()
    ):
        causes.append(
            "The curve is already rising at the first examinations, so the floor rests"
            " on the shape that the model assumes, and so do the responders' quantiles."
            " Controls or earlier times are needed to show it."
        )
    mimics = zip(
        ("ceiling", "floor"),
        ("sensitivity", "specificity"),
        assay.rates,
        assay.counts,
        strict=True,
    )
    for name, rate, value, counts in mimics:
        if name in asymptotes.estimated and (counts or value < 1):
            source = (
                "its validation counts" if counts else f"the value given, {value:g}"
            )
            causes.append(
                f"The results cannot tell the {name} from the test's {rate}, which has"
                f" the same effect. The {name} is only as good as"
                f" {source}{', whose error its interval includes' * bool(counts)}."
            )
    return [LittleInformationWarning(cause) for cause in causes]


def asymptotes_in_words(asymptotes: Asymptotes) -> str:
    """For a methods paragraph."""
    parts = [
        f"an estimated {each.words}"
        if each.fitted
        else f"a {each.words} fixed at {each.value:g}"
        for each in asymptotes.extra_parameters()
    ]
    return f"with {' and '.join(parts)}"


def asymptote_facts(asymptotes: Asymptotes | None) -> dict[str, str]:
    return {
        each.words.capitalize(): "estimated"
        if each.fitted
        else f"{each.value:g}, as given"
        for each in ([] if asymptotes is None else asymptotes.extra_parameters())
    }
