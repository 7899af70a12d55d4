"""The precision and the power that a plan can expect, from its information."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, kl_div, logit, nctdtr, ndtr

from .._likelihood.asymptotes import NAMES
from .._likelihood.covariance import scaled_inverse
from .._likelihood.hypotheses import critical_value
from .._numerics.marginal import normal_nodes
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, LittleInformationWarning, OptionError
from .assumed_models import LOCATIONS, Proportions
from .planned import Planned
from .questions import Question

_STEP = 1e-5
_LARGEST = 10**12
# Beyond these, widths were off by a tenth, or powers by 0.03, in simulations.
_FEW_EVENTS = 6
_FEW_DOUBTFUL_EVENTS = 30
# With fewer, the estimated variance is too unsteady for the promise to hold.
_FEW_CLUSTERS = 25
# Beyond this relative spread of an interval's width, one study can miss it widely.
_WOBBLE = 0.2
# A little under the 0.03 within which a power is promised.
_POWER_GAP = 0.025
# A factor on the noncentrality that moves a power by about 0.01.
_SLIGHT_GAIN = 1.015
# Beyond this factor, a quantile's interval is too skewed for the delta method.
_LOPSIDED = 1.5
# With more of the variance from the test's rates, a fit learns them from its shape.
_LEARNT = 0.15
# The checks of the formulas use at most about so many of the times.
_CHECKED_TIMES = 60
LEARNS_RATES = (
    "A catalytic fit can pass that limit, but only by learning the test's rates from"
    " the shape that it assumes."
)


class PlannedRows(NamedTuple):
    """At each point: the true proportions, and the probability of a positive result.

    Its `gradient` in the free parameters is (points, parameters, rows).
    """

    cdf: Floats
    survival: Floats
    variance: Floats
    gradient: Floats

    def information(self, weights: Floats) -> Floats:
        return np.asarray(
            self.gradient
            * (weights / self.variance)[:, None]
            @ self.gradient.swapaxes(1, 2)
        )


def are_determined(information: Floats) -> bool:
    scale = np.sqrt(np.diagonal(information))
    return bool(
        np.all(scale > 1e-100)
        and np.linalg.eigvalsh(information / np.outer(scale, scale))[0] > 1e-11
    )


class Forecast:
    """One question about a plan. A second group's shift is the last parameter."""

    def __init__(self, planned: Planned, question: Question) -> None:
        planned.require_formula()
        self.planned, self.question = planned, question
        self.truth, self.schedule = truth, schedule = planned.truth, planned.schedule
        self.groups = 1 + question.compares
        self.value = planned.true_value(question) if question.kind else np.nan
        more = self.groups - 1
        self.point = np.append(truth.values, [self.value] * more)
        self.free = np.flatnonzero(
            [name in planned.free for name in truth.params] + [True] * more
        )
        self.units = np.append(truth.units(schedule.times), [1] * more)
        self.bounds = np.hstack([truth.bounds(), np.tile([[-np.inf], [np.inf]], more)])
        self.weights = np.outer(question.allocation, schedule.shares).ravel()
        if question.aim == "factor" and not self.has_factor:
            raise OptionError(
                "factor= needs a quantity that is above 0 by its nature. Use"
                " half_width=."
            )

    @property
    def has_factor(self) -> bool:
        return self.value > 0 and self.question.value not in LOCATIONS

    # The information

    def _differenced(
        self, points: Floats, function: Callable[[Floats], Proportions]
    ) -> tuple[Floats, Floats, Floats]:
        """The two proportions, and the gradient of the first in the free parameters."""
        steps = (_STEP * np.diag(self.units))[self.free]
        moved = np.clip(
            points[:, None] + np.vstack([0 * steps[:1], steps, -steps]), *self.bounds
        )
        cdf, survival = (
            part.reshape(*moved.shape[:2], -1)
            for part in function(moved.reshape(-1, moved.shape[-1]))
        )
        # Each proportion is accurate in its own tail.
        up, down = np.split(
            np.where(cdf[:, :1] < 0.5, cdf, -survival)[:, 1:], 2, axis=1
        )
        lengths = np.subtract(*np.split(moved[:, 1:], 2, axis=1)).sum(
            axis=2, keepdims=True
        )
        return cdf[:, 0], survival[:, 0], (up - down) / lengths

    def shares(self, points: Floats, times: Floats) -> Proportions:
        """At these times, in one group after the other."""
        if self.groups == 1:
            return self.truth.shares(points, times)
        own = points[:, :-1]
        first = self.truth.shares(own, times)
        second = self.truth.shares(own, times, self.question.kind, points[:, -1:])
        return np.hstack([first[0], second[0]]), np.hstack([first[1], second[1]])

    def rows(self, points: Floats, times: Floats) -> PlannedRows:
        cdf, survival, gradient = self._differenced(
            points, lambda at: self.shares(at, times)
        )
        assay = self.schedule.assay
        variance = np.maximum(assay.positive(cdf) * assay.negative(survival), 1e-100)
        return PlannedRows(cdf, survival, variance, assay.youden * gradient)

    def contrasts(self, points: Floats) -> Floats:
        """The target's gradient in the free parameters, as (points, parameters)."""
        kind, value = self.question.kind, self.question.value
        if kind not in ("quantile", "time"):
            place = self.planned.free.index(value) if kind == "param" else -1
            return np.tile(np.eye(len(self.free))[place], (len(points), 1))
        if kind == "time":
            return self._differenced(
                points, lambda at: self.truth.shares(at, np.array([value]))
            )[2][:, :, 0]
        curve = (
            self.truth.responders
            if self.question.among == "responders"
            else self.truth.shares
        )
        step = _STEP * min(
            float(np.ptp(self.schedule.times)) or abs(self.value),
            self.value - self.truth.earliest,
        )
        cdf, _, gradient = self._differenced(
            points, lambda at: curve(at, self.value + step * np.arange(-1, 2))
        )
        return np.asarray(
            -gradient[:, :, 1] * 2 * step / np.maximum(cdf[:, 2:] - cdf[:, :1], 1e-100)
        )

    @cached_property
    def at_guess(self) -> PlannedRows:
        return self.rows(self.point[None], self.schedule.times)

    @cached_property
    def _influence(self) -> Floats:
        """Of each row's result on each parameter."""
        rows = self.at_guess
        if not are_determined(information := rows.information(self.weights)[0]):
            raise OptionError(
                f"These times cannot determine {checks.listing(self.planned.free)}, as"
                f" the assumed curve runs only from {rows.cdf.min():.3g} to"
                f" {rows.cdf.max():.3g} over them, or some parameter acts on none of"
                " them. Choose other times, or use known=."
            )
        return np.asarray(
            scaled_inverse(information) @ (rows.gradient[0] / rows.variance)
        )

    @cached_property
    def independent(self) -> Floats:
        """The parameters' covariance for one subject, without clusters."""
        return np.asarray(
            self._influence * self.weights * self.at_guess.variance @ self._influence.T
        )

    @cached_property
    def _cluster_pulls(self) -> tuple[Floats, Floats]:
        """A subject's mean influence in clusters of each effect, and their weights.

        The first is (parameters, effects), with the groups' effects one after another.
        """
        effects, masses = normal_nodes(self.schedule.group_sd)
        places = np.arange(len(self.schedule.times))
        apart = [
            self.schedule.assay.youden
            * (group.cluster_cdf(places, effects[:, None]) - group.cdf).T
            for group in self.planned.groups(self.question)
        ]
        shares = np.tile(self.schedule.shares, self.groups)
        pulls = np.split(self._influence * shares, self.groups, axis=1)
        shared = map(np.matmul, pulls, apart)
        return np.hstack(list(shared)), np.outer(
            self.question.allocation, masses
        ).ravel()

    @cached_property
    def sampling(self) -> Floats:
        """Their covariance for one subject, under the design."""
        if not self.schedule.group_sd:
            return self.schedule.design_effect * self.independent
        pulls, masses = self._cluster_pulls
        return np.asarray(
            self.independent + self.schedule.companions * (pulls * masses @ pulls.T)
        )

    @cached_property
    def validation(self) -> Floats:
        """What the errors of the test's rates add, whatever the size.

        They rescale a difference and its error alike, and so leave a test as it is.
        """
        rows, assay = self.at_guess, self.schedule.assay
        errors = (
            assay.moments()[1] if assay.uncertain and self.groups == 1 else np.zeros(2)
        )
        moves = (
            self._influence
            * self.weights
            @ np.vstack([rows.cdf, rows.survival]).T
            * errors
        )
        return np.asarray(moves @ moves.T)

    @cached_property
    def contrast(self) -> Floats:
        if not (found := self.contrasts(self.point[None])[0]).any():
            raise OptionError(
                "That target does not depend on any parameter that is estimated, so it"
                " has no interval."
            )
        return np.asarray(found)

    @cached_property
    def variances(self) -> tuple[float, float]:
        """The target's for one subject, and the part that no size removes."""
        first, second = (
            float(self.contrast @ each @ self.contrast)
            for each in (self.sampling, self.validation)
        )
        return first, second

    @property
    def design_effect(self) -> float:
        return self.variances[0] / float(
            self.contrast @ self.independent @ self.contrast
        )

    # What a size gives

    def error(self, size: int) -> float:
        return float(
            np.sqrt(
                self.variances[0] / self.schedule.subjects(size) + self.variances[1]
            )
        )

    def _critical(self, size: int) -> float:
        return critical_value(
            self.question.alpha, self.schedule.df(size, self.question.allocation)
        )

    def half_width(self, size: int) -> float:
        return self._critical(size) * self.error(size)

    def factor(self, size: int) -> float:
        return (
            float(np.exp(min(self.half_width(size) / self.value, 700)))
            if self.has_factor
            else np.nan
        )

    @cached_property
    def _ratio_root(self) -> Floats:
        """The noncentrality of the likelihood ratio's root over Wald's, and its spread.

        The noncentrality's square is D, the least deviance that a model with no
        difference has on the expected counts. With probabilities p, and q under that
        model, the root's variance is the sum of n p (1 - p) (logit p - logit q)^2, over
        D.
        """
        assay, free, times = self.schedule.assay, self.free[:-1], self.schedule.times
        true = assay.positive(self.at_guess.cdf), assay.negative(self.at_guess.survival)

        def chances(steps: Floats) -> Floats:
            point = np.append(self.truth.values, 0)
            point[free] += steps * self.units[free]
            cdf, survival = self.shares(point[None], times)
            return np.array([assay.positive(cdf), assay.negative(survival)]) + 1e-300

        def divergences(fitted: Floats) -> Floats:
            return np.asarray(np.maximum(kl_div(true, fitted).sum(axis=0), 0))

        def residuals(steps: Floats) -> Floats:
            halves = divergences(fitted := chances(steps))
            signed = np.sign(true[0] - fitted[0]) * np.sqrt(2 * self.weights * halves)
            return np.asarray(signed[0] * self.independent[-1, -1] ** 0.5 / self.value)

        room = 0.999 * ((self.bounds - self.point) / self.units)[:, free]
        found = least_squares(residuals, np.zeros(len(free)), bounds=room, ftol=1e-6)
        fitted = chances(found.x)
        logits = np.diff(np.log((np.array(true) + 1e-300) / fitted), axis=0)[0]
        variance = np.sum(self.weights * true[0] * true[1] * logits**2)
        deviance = 2 * np.sum(self.weights * divergences(fitted))
        return np.sqrt([2 * found.cost, (variance + 1e-12) / (deviance + 1e-12)])

    @cached_property
    def _root(self) -> Floats:
        """The same for the formula in use: 1 and 1 for equal groups and clusters.

        Others take the likelihood ratio's, less the little that Wald's misses for equal
        groups, so that the two formulas meet.
        """
        if self.question.ratio == 1 and not self.schedule.cluster_cv:
            return np.ones(2)
        equal = Forecast(self.planned, replace(self.question, ratio=1.0))._ratio_root
        return np.asarray(
            self._ratio_root / np.clip(equal, 1 / _SLIGHT_GAIN, _SLIGHT_GAIN)
        )

    def power(self, size: int, root: Floats | None = None) -> float:
        """The power of the two-sided test of the difference, in a study of this `size`.

        The `root` is a gain g and a spread s, by default from `_root`; both are 1 for
        equal groups and clusters. The noncentrality is d = g |value| / `error(size)`,
        and c is the critical value. Unless s is 1, d is replaced by

            max(c + (sqrt(max(d^2 + 1 - s^2, 0)) - c) / s, min(d, c) / 2).

        The power is Phi(d - c) + Phi(-d - c). With clusters it is the probability that
        a noncentral t, on their degrees of freedom, lies beyond c on either side.

        Source: Wald's power, with g and s the package's own; docs/mathematics/plans.md.
        """
        gain, spread = self._root if root is None else root
        distance = gain * abs(self.value) / self.error(size)
        critical = self._critical(size)
        if spread != 1:
            # The root's mean square is its squared noncentrality plus 1.
            mean = np.sqrt(max(distance**2 + 1 - spread**2, 0))
            distance = max(
                critical + (mean - critical) / spread, min(distance, critical) / 2
            )
        if (
            (df := self.schedule.df(size, self.question.allocation)) is None
            or df > 1e5
            or distance > 30
        ):
            return float(ndtr(distance - critical) + ndtr(-distance - critical))
        tails = np.nan_to_num(nctdtr(df, distance, [critical, -critical]))
        return float(1 - tails[0] + tails[1])

    def reached(self, size: int) -> float:
        """On the scale of the aim."""
        aim = self.question.aim or ("power" if self.groups > 1 else "half_width")
        return float(getattr(self, aim)(size))

    @property
    def learns_rates(self) -> bool:
        return self.truth.fits_rates and self.variances[1] > 0

    def needed(self) -> int:
        """The least size that meets the aim, with a whole number in each group."""
        question, groups = self.question, self.groups
        if question.aim is None:
            raise OptionError(f"Say what to aim for, with {question.wanted_aims}.")

        def total(smallest: int) -> int:
            return int(np.ceil(smallest / question.allocation.min() - 1e-9))

        def suffices(smallest: int) -> bool:
            found = self.reached(total(smallest))
            return found >= question.goal if groups > 1 else found <= question.goal

        if not suffices(_LARGEST):
            cause, remedy = "even a million million subjects give", "choose other times"
            if self.variances[1] > self.variances[0] / _LARGEST:
                remedy = "validate the test on more samples"
                remedy += f". {LEARNS_RATES}"[:-1] * self.learns_rates
                cause = (
                    "with the error of the test's validation counts, the best that any"
                    " size gives is"
                )
            raise OptionError(
                f"No size reaches a {question.aim} of {question.goal:g}: {cause}"
                f" {self.reached(total(_LARGEST)):.3g}. Aim lower, or"
                f" {remedy}."
            )
        least = self.schedule.least(np.ones(1))
        return total(least + bisect_left(range(least, _LARGEST), True, key=suffices))

    def limits(self, size: int) -> Floats:
        """A typical interval, on the scale that keeps it possible."""
        value, half = self.value, self.half_width(size) * np.array([-1, 1])
        with np.errstate(over="ignore"):
            if self.question.kind == "time" or self.question.value in NAMES:
                return (
                    expit(logit(value) + half / (value * (1 - value)))
                    if 0 < value < 1
                    else np.clip(value + half, 0, 1)
                )
            is_positive = self.has_factor and (
                self.question.kind == "param" or self.truth.earliest == 0
            )
            return value * np.exp(half / value) if is_positive else value + half

    # When not to trust it

    def events(self, size: int) -> float:
        """About how many independent cases of the rarer status the target rests on."""
        variance = self.at_guess.variance[0]
        leverage = (self.contrast @ self._influence) ** 2 * variance
        kurtosis = self.weights @ (leverage**2 * (1 / variance - 2))
        inflation = 1 if self.schedule.group_sd else self.schedule.design_effect
        return float(
            self.schedule.subjects(size)
            / inflation
            * (self.weights @ leverage) ** 2
            / kurtosis
        )

    def _passes_binomial(self) -> bool:
        """Whether F is known better than if all were examined at the target's time.

        A family's bootstrap band is never that narrow.
        """
        question, truth = self.question, self.truth
        if (
            question.kind == "param"
            or not truth.is_family
            or set(NAMES) & set(truth.params)
        ):
            return False
        time = self.value if question.kind == "quantile" else question.value
        proportion = Forecast(self.planned, Question("time", time))
        return 1.1 * proportion.variances[0] < proportion.value * (1 - proportion.value)

    def _cluster_tails(self) -> float:
        """How much more their estimated variance varies than that of normal ones."""
        if not self.schedule.group_sd:
            return 1.0
        pulls, masses = self._cluster_pulls
        squares = (
            (self.contrast @ pulls) ** 2
            * (self.schedule.companions + 1)
            / self.variances[0]
        )
        return max(
            1 + float(masses @ squares**2 - 3 * (masses @ squares) ** 2) / 2, 1.0
        )

    def _errors_at(self, points: Floats) -> Floats:
        """Of the target for independent subjects, over that at the guess."""
        schedule, points = self.schedule, np.vstack([self.point, points])
        starts = np.arange(
            0, len(schedule.times), len(schedule.times) // _CHECKED_TIMES + 1
        )
        shares = np.add.reduceat(schedule.shares, starts)
        times = np.add.reduceat(schedule.shares * schedule.times, starts) / shares
        with np.errstate(all="ignore"):
            information = self.rows(points, times).information(
                np.outer(self.question.allocation, shares).ravel()
            )
            contrasts = self.contrasts(points)
            variances = [
                contrast @ scaled_inverse(each) @ contrast
                if are_determined(np.nan_to_num(each))
                else np.inf
                for each, contrast in zip(information, contrasts, strict=True)
            ]
            return np.asarray(np.sqrt(np.array(variances[1:]) / variances[0]))

    def _covariance(self, size: int) -> Floats:
        return self.sampling / self.schedule.subjects(size) + self.validation

    def near_bounds(self, size: int) -> list[str]:
        """The parameters whose estimates will often lie on a bound, or far off."""
        room = np.abs(self.bounds - self.point).min(axis=0)[self.free]
        errors = np.sqrt(np.diagonal(self._covariance(size)))
        return list(
            compress(
                self.planned.free, room < (2.5 if self.groups == 1 else 1.5) * errors
            )
        )

    def wobble(self, size: int) -> float:
        """How much the log of the standard error changes from one study to the next."""
        moves = np.zeros((len(self.free), len(self.point)))
        moves[:, self.free] = np.linalg.cholesky(self._covariance(size)).T
        with np.errstate(all="ignore"):
            logs = np.log(
                self._errors_at(
                    np.clip(self.point + np.vstack([moves, -moves]), *self.bounds)
                )
            )
        return float(np.sqrt(np.nan_to_num(logs**2, nan=np.inf).sum() / 2))

    def power_gap(self, size: int) -> float:
        """Between the formula and the power of the likelihood-ratio test."""
        return abs(self.power(size, self._ratio_root) - self.power(size))

    def _doubt(self, size: int) -> str:
        schedule = self.schedule
        is_plain = (
            schedule.assay.flawless
            and not schedule.cluster_size
            and schedule.design_effect == 1
        )
        least = _FEW_EVENTS if is_plain or self.groups > 1 else _FEW_DOUBTFUL_EVENTS
        if (events := self.events(size)) < least:
            return (
                "it rests on few events, or few subjects without one: about"
                f" {events:.2g}"
            )
        df = schedule.df(size, self.question.allocation)
        if df is not None and df + self.groups < _FEW_CLUSTERS * self._cluster_tails():
            return "the clusters are few" + ", or some will weigh heavily" * (
                size >= _FEW_CLUSTERS
            )
        if self.learns_rates and self.variances[1] > _LEARNT * self.error(size) ** 2:
            return "a catalytic fit also learns the test's rates, and may do better"
        if unidentified := self.near_bounds(size):
            return f"the study will hardly determine {checks.listing(unidentified)}"
        if self.groups > 1:
            return "the difference is so large that its test is not about normal" * (
                self.power_gap(size) > _POWER_GAP
            )
        if self._passes_binomial():
            return (
                "the family's default intervals claim less than its shape alone allows"
            )
        lopsided = self.question.kind == "quantile" and self.factor(size) > _LOPSIDED
        lopsided |= bool(
            abs(np.ptp(self.limits(size)) / (2 * self.half_width(size)) - 1) > 0.05
        )
        return (
            "the width of the interval will vary much from one study to the next"
            * bool(lopsided or self.wobble(size) > _WOBBLE)
        )

    def cautions(self, size: int) -> list[CurrentStatusWarning]:
        if not (doubt := self._doubt(size)):
            return []
        return [
            LittleInformationWarning(
                "The formula is only rough for"
                f" {checks.counted(size, self.schedule.unit)}, as {doubt}.",
                "Check it with rehearse().",
            )
        ]

    def near_misses(self) -> dict[str, Planned]:
        """The same plan if one guess is off, by what that guess then is."""
        return {
            f"{name} = {value:.4g}": replace(
                self.planned, truth=self.truth.with_param(name, value)
            )
            for name in self.truth.params
            for value in self.truth.near_misses(name).tolist()
            if value != self.truth.params[name]
        }
