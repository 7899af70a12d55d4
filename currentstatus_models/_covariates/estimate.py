"""The numbers of a fitted regression."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._inference.bands import invert_limits, least_width
from .._inference.domain import Domain
from .._input.random_groups import no_level
from .._likelihood.asymptotes import AMONG, asymptote_cautions
from .._likelihood.estimands import finish, never_falling
from .._likelihood.goodness import (
    Points,
)
from .._likelihood.hypotheses import HypothesisTest, critical_value
from .._likelihood.residuals import Residuals
from .._numerics.curves import first_crossing, rising_roots, sectioned_roots
from .._numerics.links import LINKS
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import (
    CurrentStatusWarning,
    DataError,
    FallingCurveWarning,
    OptionError,
    StretchedIntervalWarning,
)
from .checking import Adequacy
from .coefficients import Coefficients, Same
from .estimands import CurveEstimands, representatives
from .levels import AtPoint, Levelled
from .limits import (
    CandidateAverage,
    WaldCurves,
    delta_method,
    gamma_limits,
    rising_limits,
)
from .mixed import normal_limits
from .predictors import CovariateRows, LinearFit, SmoothPredictor
from .problem import UNDETERMINED, BaselineFit, Problem
from .profiling import Profiling
from .proportionality import time_effects_test
from .smooth import spline_baseline

# A smaller fall of a curve changes no printed proportion enough for a warning.
_VISIBLE_FALL = 0.005
# The band is read at so many times, between which a quantile's limit is then sought.
_BRACKETS = 7


class RegressionEstimate(Coefficients):
    """Coefficients and predicted curves, over a flexible baseline."""

    # Whose curves are read, under a floor or a ceiling.
    subpopulation = "all"

    def test_proportionality(self) -> HypothesisTest:
        null = f"the {'hazards' if self.model == 'ph' else 'odds'} are proportional"
        return time_effects_test(
            self.regression,
            self._refit,
            self.link,
            null,
            max(self.start, self.data.sample.times[0]) < 0,
        )

    def _refit(self, problem: Problem) -> tuple[BaselineFit, Floats]:
        # The step baseline's errors fail for terms that follow time.
        # Those of the spline are cautious enough without the jackknife.
        fit = spline_baseline(problem)
        return fit, fit.covariance

    def cautions(self) -> list[CurrentStatusWarning]:
        found = super().cautions() + self._falling_cautions
        if self.fit.asymptotes is None:
            return found
        fitted = self.regression.problem.subjects
        responders = self.among("responders").at_level(None, None).cdf(fitted)
        trials, assay = self.likelihood_fit.likelihood.trials, self.data.sample.assay
        return found + asymptote_cautions(self.asymptotes, responders, trials, assay)

    # The baseline

    @cached_property
    def domain(self) -> Domain:
        problem = self.regression.problem
        training = self.regression.covariates.training
        seen = self._covariate_values(problem.subjects, training)
        return Domain(
            self.data.sample,
            *self._distribution(),
            strata=dict(zip(problem.stratum_names, problem.samples, strict=False)),
            covariates={
                name: (float(np.nanmin(values)), float(np.nanmax(values)))
                for name, values in seen.items()
            },
        )

    def _distribution(self) -> tuple[str | None, float | None]:
        """The distribution that is assumed, in words, and its origin."""
        return None, None

    def _covariate_values(
        self, subjects: CovariateRows, frame: pd.DataFrame | None
    ) -> dict[str, Floats]:
        """The design's fixed columns, and the numbers behind its moving ones."""
        covariates = self.regression.covariates
        given = subjects.covariates.T * self.regression.spread + self.regression.centre
        columns = zip(self.regression.problem.names, given.T, strict=True)
        values = dict(compress(columns, ~covariates.moves))
        for name in covariates.held if covariates.moving and frame is not None else []:
            numeric = covariates.training[name].dtype.kind in "iuf"
            if numeric and frame is not None and name in frame:
                column = pd.to_numeric(frame[name], errors="coerce")
                values.setdefault(name, column.to_numpy(float, na_value=np.nan))
        return values

    @property
    def baseline_name(self) -> str:
        return self.fit.description

    @property
    def leaves_subjects_out(self) -> bool:
        return False

    def baseline_parameters(self) -> dict[str, float]:
        """Those of a distribution, where all covariates are 0."""
        return {}

    @property
    def start(self) -> float:
        """The time from which a mean is counted."""
        return self.data.sample.support.lower

    @property
    def earliest(self) -> float:
        """A time before which no event can happen."""
        return self.domain.earliest

    def plot_times(self) -> Floats:
        sample = self.data.sample
        if self.curves_by_profile and self.fit.asymptotes is not None:
            return sample.grid(30)
        breaks = self.fit.chosen.breaks()
        times = np.concatenate(
            [sample.grid(150), breaks, np.nextafter(breaks, -np.inf)]
        )
        return np.unique(np.clip(times, sample.support.lower, sample.support.upper))

    def warn_of_reach(
        self, times: Floats, rows: pd.DataFrame | CovariateRows | None = None
    ) -> None:
        """Say so if these times, or rows, lie beyond the data.

        Times of shape (rows, any) belong to their own row, and others to every row.
        """
        strata, values = None, {}
        if isinstance(rows, CovariateRows):
            strata, values = rows.strata, self._covariate_values(rows, None)
        elif rows is not None:
            subjects = self.along(rows, self.data.sample.times[-1:])
            values = self._covariate_values(subjects, rows)
            asked = subjects.strata if times.ndim == 2 else np.unique(subjects.strata)
            strata = np.repeat(asked, times.shape[-1])
            times = np.broadcast_to(times, (len(asked), times.shape[-1])).ravel()
        checks.warn(*self.domain.cautions(times, strata, values))

    def warn_of_stretch(self, limits: Floats) -> None:
        """A step baseline's intervals are the spline's, and reach for its estimates."""
        estimate, lower, upper = limits[:, np.isfinite(limits).all(axis=0)]
        nearest = np.minimum(estimate - lower, upper - estimate)
        stretched = (nearest < 0.01 * (upper - lower)) & ~np.isin(estimate, (0, 1))
        # Among many times, a step function always leaves them somewhere.
        if self.baseline == "step" and stretched.sum() > len(stretched) / 3:
            checks.warn(
                StretchedIntervalWarning(
                    "The step baseline puts an estimate outside the range that the data"
                    " support, and its interval was stretched to hold it.",
                    "Take both from the smooth fit('spline') instead.",
                )
            )

    def placements(
        self, subjects: CovariateRows, proportions: Floats
    ) -> list[CovariateRows]:
        """With the baseline moved from the least that it can be, at 0, to the most.

        In a gap it can have any value between those at its two ends. Elsewhere there is
        only one placement.
        """
        before, after = self.domain.trusted(subjects.times, subjects.strata)
        if not np.any(before < after):
            return [subjects]
        first, last = self.domain.ranges[subjects.strata].T
        start, end = np.where(before < first, first, before), np.minimum(after, last)
        start, end = np.minimum(start, last), np.maximum(end, first)
        placed = []
        for proportion in proportions:
            # Beyond the examinations it can run off to either infinity.
            down, up = 2 * np.log(np.maximum([proportion, 1 - proportion], 1e-200))
            offset = (
                subjects.offset + down * (before == -np.inf) - up * (after == np.inf)
            )
            times = start + proportion * (end - start)
            placed.append(replace(subjects, offset=offset, times=times))
        return placed

    # Predictions, for profiles that each come with a time

    def probability(self, predictor: Floats, times: Floats) -> Floats:
        return np.where(predictor < -200, 0, LINKS[self.link].evaluate(predictor)[0])

    def at_level(
        self: Same, level: str | None, columns: Collection[Any] | None
    ) -> Same:
        """For rows with these `columns`, or for the fitted ones."""
        if self.random_effect is None:
            no_level(level)
            return self
        other = copy.copy(self)
        other.level = self.random_effect.groups.level(level, columns)
        return other

    def among(self, subpopulation: str) -> RegressionEstimate:
        """Of everyone, or of the responders alone."""
        if (
            checks.choice("among", subpopulation, AMONG) != "all"
            and not self.fit.parametric
        ):
            raise OptionError(
                "among='responders' needs a parametric baseline, with floor= or"
                " ceiling=."
            )
        other = copy.copy(self)
        other.subpopulation = subpopulation
        return other

    @property
    def has_asymptotes(self) -> bool:
        """Whether the curves that are read have a floor or a ceiling."""
        return self.fit.asymptotes is not None and self.subpopulation == "all"

    @property
    def is_of_one_group(self) -> bool:
        """Whether the curves hold an effect that is no parameter of the likelihood."""
        return self.level in ("group", "new")

    @property
    def wald_curves(self) -> WaldCurves:
        """The curves that are read, for Wald's method."""
        if self.random_effect is not None and self.level is not None:
            return self.random_effect.curves(self.level, self.has_asymptotes)
        if self.fit.asymptotes is None:
            return WaldCurves(self.fit.chosen, self.fit.weights, self.fit.candidates)
        # An asymptote on its bound has an error, though it has no standard one.
        fit, profiling = self.likelihood_fit, self._profiled()
        inside = fit.likelihood.parameters.inside(fit.theta).all()
        covariance = self.joint_covariance if inside else fit.covariance
        curve: SmoothPredictor = AtPoint(profiling, fit.theta, covariance)
        if self.has_asymptotes:
            curve = Levelled(curve, profiling, fit.theta)
        return WaldCurves(curve, np.ones(1), [curve])

    def estimands(
        self, subjects: CovariateRows, searched: Integers | None = None
    ) -> CurveEstimands:
        """The same for the profile likelihood."""
        if self.is_of_one_group and self.curves_by_profile:
            raise OptionError(
                "A group's effect is no parameter of the likelihood, so its curve has"
                " no profile limits. Leave method= out, or use level='typical' or"
                " 'population'."
            )
        is_marginal = self.level == "population"
        return CurveEstimands(
            self._profiled(), subjects, is_marginal, self.has_asymptotes, searched
        )

    def unidentified(self, subjects: CovariateRows) -> Booleans:
        """Those whose predictor has run off, as that of a level with no events does."""
        if self.profiling is None or not self.undetermined().any():
            return np.zeros(len(subjects.times), dtype=bool)
        drift = np.linalg.norm(self.profiling.drift(subjects), axis=1)
        return np.asarray(
            (drift > UNDETERMINED) & self.profiling.started(subjects.times)
        )

    def profiled_limits(
        self,
        subjects: CovariateRows,
        alpha: float,
        read: Callable[[CurveEstimands], Floats],
    ) -> Floats:
        """The limits that `read` gives, as (2, subjects), where Wald's method fails.

        Those that run off together differ by what is determined, so that a few searches
        serve for many. A group's own effect is held at each of its limits.
        """
        profiling = self._profiled()
        drift = profiling.drift(subjects)
        lengths = np.linalg.norm(drift, axis=1, keepdims=True)
        kinds = (drift / np.maximum(lengths, UNDETERMINED)).round(1) + 0.0
        kinds = np.column_stack([kinds, subjects.strata])
        estimands = self.estimands(
            subjects, representatives(kinds, profiling.chosen(subjects))
        )
        if self.random_effect is None or not self.is_of_one_group:
            return read(estimands)
        groups = subjects.groups if self.level == "group" else None
        ends = self.random_effect.effect_ends(groups, alpha) + 0 * subjects.offset
        low, high = (read(replace(estimands, shifts=shifts)) for shifts in ends)
        return np.array([np.minimum(low[0], high[0]), np.maximum(low[1], high[1])])

    def cdf(self, subjects: CovariateRows) -> Floats:
        return self.probability(self.wald_curves.predictor(subjects), subjects.times)

    def mean_linearised(
        self, fit: SmoothPredictor, subjects: CovariateRows, mass: Floats
    ) -> Floats:
        """The mean of F by `mass`, and then its derivatives."""
        terms = np.vstack(self.linearised(fit, subjects))
        if self.level != "group" or not self.random_effect or subjects.groups is None:
            return np.asarray(terms @ mass)
        # The last derivative is in each row's own group's error.
        count = len(self.random_effect.groups.labels)
        return np.append(
            terms[:-1] @ mass, sum_by(subjects.groups, terms[-1] * mass, count)
        )

    @property
    def held(self) -> list[Any]:
        """The columns that a row's curve depends on."""
        groups = self.regression.groups
        columns = groups.columns if groups and self.level == "group" else []
        return list(dict.fromkeys([*self.regression.covariates.held, *columns]))

    def linearised(
        self, fit: SmoothPredictor, subjects: CovariateRows
    ) -> tuple[Floats, Floats]:
        """A candidate's F and its derivatives."""
        predictor = fit(subjects)
        cdf = self.probability(predictor, subjects.times)
        density = LINKS[self.link].evaluate(predictor)[2] * (cdf > 0)
        return cdf, density * fit.gradient(subjects)

    def values(self, subjects: CovariateRows) -> Floats:
        return self.domain.evaluate(
            lambda inside, kept: self.cdf(subjects.take(kept).at(inside)),
            subjects.times,
            strata=subjects.strata,
        )

    def _baseline_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        """Wald's limits where only the baseline and the slopes are uncertain."""
        return self._mixture.limits(subjects, self.critical(alpha, subjects))

    def _wald_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        curves = self.wald_curves
        if self.random_effect is None and not self.asymptotes.estimated:
            limits = self._baseline_limits(subjects, alpha)
            if not isinstance(curves.predictor, Levelled):
                return limits
            started = self._profiled().started(subjects.times)
            return curves.predictor.values(np.where(started, limits, -np.inf))

        def limits_at(rows: CovariateRows) -> Floats:
            limiter = normal_limits(self.critical(alpha, rows))
            return curves.interval(
                lambda fit: (fit(rows), fit.gradient(rows)), limiter, alpha
            )

        if self.regression.problem.moving:
            return limits_at(subjects)
        examined = self.domain.examined
        grid = np.clip(self.data.sample.grid(15), examined.lower, examined.upper)
        return rising_limits(limits_at, subjects, np.unique(grid))

    def _cdf_limits(
        self,
        subjects: CovariateRows,
        alpha: float,
        traced: bool,
        wanted: Booleans | bool,
    ) -> Floats:
        """The limits of F, as (2, subjects)."""
        subjects = subjects.at(np.minimum(subjects.times, 1e300))
        if self.curves_by_profile:
            searched = (
                representatives(subjects.keys, subjects.times) if traced else None
            )
            return self.estimands(subjects, searched).sides(alpha, wanted)
        limits = self.probability(self._wald_limits(subjects, alpha), subjects.times)
        if (unidentified := self.unidentified(subjects)).any():
            sides = np.broadcast_to(wanted, limits.shape)[:, unidentified]
            limits[:, unidentified] = self.profiled_limits(
                subjects.take(unidentified),
                alpha,
                lambda each: each.sides(alpha, sides),
            )
        return limits

    @cached_property
    def _mixture(self) -> CandidateAverage:
        return CandidateAverage(self.fit, self.regression.problem.samples)

    def critical(
        self, alpha: float, subjects: CovariateRows, mass: Floats | None = None
    ) -> Floats:
        """For each curve or their mean by `mass`, given dispersion and clusters."""
        plain = critical_value(alpha, self.data.df) * self.data.dispersion.factor**0.5
        if (
            self.data.survey is None
            or (leverages := self.likelihood_fit.applied) is None
        ):
            return np.full(len(subjects.times) if mass is None else 1, plain)
        # One time for all, so that a row's band keeps its shape.
        sample = self.data.sample
        middle = subjects.at(sample.times[sample.rank(np.array([0.5]))])
        middle = subjects if self.regression.problem.moving else middle
        gradient = np.nan_to_num(self._profiled().gradient(middle))
        contrasts = gradient if mass is None else (mass @ gradient)[None]
        return np.asarray(plain * leverages.widening(contrasts, alpha))

    def band(
        self,
        subjects: CovariateRows,
        alpha: float,
        *,
        traced: bool = False,
        wanted: Booleans | bool = True,
    ) -> Floats:
        """F and its limits at times within the domain, as (3, times).

        Subjects that have `traced` a few curves at many times can share their searches.
        Limits that are not `wanted`, as (2, subjects), may be left open.
        """
        margin = least_width(self.data.sample, alpha)
        if self.curves_by_profile and self.fit.parametric:
            # A distribution's profile does speak about tails in which nobody was seen.
            margin *= 1e-4
        estimate = self.cdf(subjects)
        placed = self.placements(subjects, np.array([0, 1]))
        # The first placement gives the lower limits, and the last the upper ones.
        sides = np.eye(2, dtype=bool)[:, :, None] | (len(placed) == 1)
        limits = [
            self._cdf_limits(placement, alpha, traced, wanted & side)
            for placement, side in zip(placed, sides, strict=False)
        ]
        lower, upper = limits[0][0], limits[-1][1]
        lower = np.minimum(lower, estimate * (1 - margin))
        upper = np.maximum(upper, estimate + (1 - estimate) * margin)
        if self.has_asymptotes and self.is_of_one_group:
            # Near an asymptote the delta method can pass what the limits of the floor,
            # the ceiling and the responders' curve allow, even all at once.
            own = self.among("responders").band(subjects, alpha, traced=traced)[1:]
            floors, ceilings = self.fitted_asymptotes.limits(alpha)[:, 1:, None]
            least, most = floors + (ceilings - floors) * own
            lower = np.clip(least, lower, estimate)
            upper = np.clip(most, estimate, upper)
        return self.data.sample.assay.widened(np.array([estimate, lower, upper]), alpha)

    def limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        """The same at any times."""
        return self.domain.evaluate(
            lambda inside, kept: self.band(subjects.take(kept).at(inside), alpha),
            subjects.times,
            3,
            subjects.strata,
        )

    def rises_clearly(self) -> bool:
        """Whether the baseline does, though the covariates may make the pool fall."""
        sample, subjects = self.data.sample, self.regression.problem.subjects
        ends = sample.times[sample.rank(np.array([0.1, 0.9]))]
        pair = subjects.take(np.array([0, 0])).at(ends)

        def rise(fit: SmoothPredictor) -> tuple[Floats, Floats]:
            return np.diff(fit(pair)), np.diff(fit.gradient(pair))

        mean, error = delta_method(self.fit, rise)
        return bool(mean[0] > 2 * error[0])

    @cached_property
    def adequacy(self) -> Adequacy:
        problem, profiling = self.regression.problem, self.profiling
        dimension: float = self.baseline_dimension
        if profiling is None:
            spline = self.fit.candidates[int(np.argmax(self.fit.weights))]
            assert isinstance(spline, LinearFit)
            profiling = Profiling(problem, self.fit, spline, self.link, self.data, True)
        if self.random_effect is not None:
            dimension += self.random_effect.likelihood_fit.group_dimension
        # Residuals are about each group's own curve.
        cdf = self.at_level(None, None).cdf(problem.subjects)
        return Adequacy(self.regression, cdf, dimension, profiling)

    @property
    def residuals(self) -> Residuals | None:
        return self.adequacy.residuals

    @property
    def goodness_of_fit(self) -> HypothesisTest:
        return self.adequacy.test

    def points(self) -> Points:
        return self.adequacy.points()

    # The curve of each row of a frame

    def along(self, frame: pd.DataFrame, times: Floats) -> CovariateRows:
        """Each row at each time, row after row."""
        # Times outside the domain give NaN, so no term need be defined there.
        design = self.regression.covariates.along(frame, self.domain.nearest(times))
        subjects = self.regression.subjects(design, np.tile(times, len(frame)))
        self.regression.require_curves(frame, bool(np.any(times > 0)))
        if self.level != "group" or (groups := self.regression.groups) is None:
            return subjects
        return replace(subjects, groups=np.repeat(groups.codes(frame), len(times)))

    def curves(self, frame: pd.DataFrame, times: Floats) -> Floats:
        """F as (rows, times)."""
        return self.values(self.along(frame, times)).reshape(len(frame), len(times))

    def bands(self, frame: pd.DataFrame, times: Floats, alpha: float) -> Floats:
        """F and its limits, as (rows, 3, times)."""
        limits = self.limits(self.along(frame, times), alpha)
        limits = limits.reshape(3, len(frame), len(times)).swapaxes(0, 1)
        if self.regression.problem.moving:
            return limits
        return never_falling(
            limits, times, tighten=not (self.curves_by_profile and self.fit.parametric)
        )

    def neighbours(self, times: Floats) -> tuple[Floats, Floats]:
        """Times just before and after, between which to take a slope."""
        step = 1e-6 * self.data.sample.support.length
        return self.domain.nearest(times - step), self.domain.nearest(times + step)

    def rate_limits(
        self, subjects: CovariateRows, mean: Floats, error: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        lower, upper = gamma_limits(mean, error, self.critical(alpha, subjects))
        return self.domain.rate_limits(subjects.times, lower, upper, subjects.strata)

    def _search_times(self, stratum: int) -> Floats:
        """Where to look for the quantiles of a curve that can cross more than once."""
        first, last = self.domain.ranges[stratum]
        return np.linspace(first, last, 100)

    def _search_scale(self, subjects: CovariateRows, positions: Floats) -> Floats:
        """The times at `positions` from 0 to 1, over which each quantile is sought."""
        first, last = self.domain.ranges[subjects.strata].T
        return np.asarray(
            np.where(positions < 1, first + positions * (last - first), last)
        )

    def _point_quantiles(self, subjects: CovariateRows, levels: Floats) -> Floats:
        """When each F first reaches its level; infinite beyond the search."""
        predictor = self.wald_curves.predictor

        def cdf(positions: Floats) -> Floats:
            times = self._search_scale(subjects, positions)
            return self.probability(predictor(subjects.at(times)), times)

        # A level that equals a flat stretch, such as 3 events in 6, must count as
        # reached.
        reach, left, right = levels * (1 - 1e-14), 0 * levels, 0 * levels + 1
        outside = [cdf(left) >= levels * (1 + 1e-14), cdf(right) < reach]
        for _ in range(56):
            middle = (left + right) / 2
            left, right = np.where(
                cdf(middle) >= reach, [left, middle], [middle, right]
            )
        return np.select(
            outside, [-np.inf, np.inf], self._search_scale(subjects, right)
        )

    def _quantile_limits(
        self, subjects: CovariateRows, levels: Floats, alpha: float
    ) -> Floats:
        """Quantiles of rising curves, and the times at which the band holds each level.

        The lower limit is the last time at which the band lies below the level, and the
        upper limit the first at which it lies above.
        """
        count, steps = len(levels), np.linspace(0, 1, _BRACKETS)
        reach = levels * (1 - 1e-14)

        def placed(rows: Integers, positions: Floats) -> CovariateRows:
            taken = subjects.take(rows)
            return taken.at(self._search_scale(taken, positions))

        def excess(rows: Integers, positions: Floats, sides: Integers) -> Floats:
            """Of the lower limit, on side 0, or of the upper, over the level."""
            wanted = np.array([sides == 0, sides == 1])
            found = self.band(placed(rows, positions), alpha, wanted=wanted)
            return np.asarray(np.choose(sides, found[1:]) - reach[rows])

        # Only the limit on the level's side of the curve can pass the level.
        grid = np.repeat(np.arange(count), _BRACKETS), np.tile(steps, count)
        short = self.cdf(placed(*grid)) < reach[grid[0]]
        apart = (excess(*grid, 1 * short) < 0) == short
        below, above = (
            each.reshape(count, -1) for each in (apart & short, apart & ~short)
        )
        # For each limit, the first of the steps that lies beyond it.
        beyond = np.append(
            np.maximum.accumulate(below[:, ::-1], axis=1).sum(axis=1),
            (~np.maximum.accumulate(above, axis=1)).sum(axis=1),
        )
        limits = np.where(beyond == 0, -np.inf, np.inf)
        if len(sought := np.flatnonzero((beyond > 0) & (beyond < _BRACKETS))):
            rows, sides = sought % count, 1 - sought // count
            ends = steps[beyond[sought] - 1], steps[beyond[sought]]

            def remaining(at: Floats, which: Integers) -> Floats:
                return excess(rows[which], at, sides[which])

            if self.curves_by_profile or self.undetermined().any():
                roots = sectioned_roots(remaining, *ends)
            else:
                roots = rising_roots(remaining, *ends, 1e-10)
            limits[sought] = self._search_scale(
                subjects.take(rows), np.clip(roots, *ends)
            )
        found = np.vstack(
            [self._point_quantiles(subjects, levels), *np.split(limits, 2)]
        )
        if not self.fit.parametric:
            # A band wholly on one side puts the quantile beyond the examinations.
            first, last = self.domain.ranges[subjects.strata].T
            found[1:] = np.minimum(found[1], last), np.maximum(found[2], first)
        return found

    def raw_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        """Quantiles, infinite if not crossed, and limits, as (rows, 3, levels)."""
        if self.regression.covariates.moving:
            found = self._traced_quantiles(frame, levels, alpha)
        else:
            subjects = self.along(
                frame, np.full(len(levels), self.data.sample.times[-1])
            )
            found = np.full((3, len(subjects.times)), np.nan)
            if (known := ~np.isnan(subjects.times)).any():
                wanted = np.tile(levels, len(frame))[known]
                found[:, known] = self._quantile_limits(
                    subjects.take(known), wanted, alpha
                )
            found = found.reshape(3, len(frame), len(levels))
        reached = np.where(np.isfinite(found[0]), found[0], np.nan)
        found[1:] = finish(np.array([reached, *found[1:]]), (self.earliest, np.inf))[1:]
        return found.swapaxes(0, 1)

    def _traced_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        """Of curves that can cross a level more than once, as (3, rows, levels)."""

        def side(row: pd.DataFrame, which: int, times: Floats) -> Floats:
            return np.asarray(np.nan_to_num(self.bands(row, times, alpha)[0, which]))

        found = np.empty((len(frame), 3, len(levels)))
        strata = self.along(frame, self.data.sample.times[-1:]).strata
        for place, stratum in enumerate(strata):
            row = frame.iloc[[place]]
            grid = self._search_times(stratum)
            curve, lower, upper = (partial(side, row, which) for which in range(3))
            found[place, 0] = first_crossing(curve, grid, levels)
            found[place, 1:] = invert_limits(lower, upper, levels, grid)
        return found.swapaxes(0, 1)

    def typical_rows(self) -> pd.DataFrame:
        if self.random_effect is not None and self.level == "group":
            return self.random_effect.group_rows()
        return self.regression.typical_rows()

    def has_typical_curves(self) -> bool:
        """Whether the terms can be computed for the typical rows, at any time."""
        try:
            self.along(self.regression.typical_rows(), self.plot_times())
        except DataError:
            return False
        return True

    def falling_cautions(self, frame: pd.DataFrame) -> list[CurrentStatusWarning]:
        """Terms that change with time can outweigh the rise of the baseline."""
        covariates = self.regression.covariates
        if not covariates.moving or not len(frame):
            return []
        sample = self.data.sample
        times = np.unique(sample.times[sample.rank(np.linspace(0, 1, 41))])
        curves = self.at_level(self.level and "typical", None).curves(frame, times)
        falls = np.nan_to_num(np.fmax.accumulate(curves, axis=1) - curves)
        if falls.max() < _VISIBLE_FALL:
            return []
        row, place = np.unravel_index(np.argmax(falls), falls.shape)
        described = ", ".join(
            f"{name} = {frame[name].iloc[row]}" for name in covariates.held
        )
        return [
            FallingCurveWarning(
                "The terms that change with time make the predicted curve fall, by"
                f" {falls.max():.2g} up to time"
                f" {times[place]:g}{' for ' * bool(described)}{described}. It is then"
                " not a distribution function, and its hazard is negative.",
                "Use a simpler term, or baseline_by= for groups whose curves differ in"
                " shape.",
            )
        ]

    @cached_property
    def _falling_cautions(self) -> list[CurrentStatusWarning]:
        """For the fitted rows that are extreme in some column, and some others."""
        covariates = self.regression.covariates
        if not covariates.moving:
            return []
        training = covariates.training
        places = [np.linspace(0, len(training) - 1, 100).astype(int)]
        for name in covariates.held:
            ranks = pd.factorize(
                training[name], sort=training[name].dtype.kind in "iuf"
            )[0]
            places.append(np.array([ranks.argmin(), ranks.argmax()]))
        try:
            return self.falling_cautions(
                training.iloc[np.unique(np.concatenate(places))]
            )
        except DataError:
            # Such terms give no curves at all.
            return []
