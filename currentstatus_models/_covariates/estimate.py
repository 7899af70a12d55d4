"""The numbers of a fitted regression."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._inference.bands import invert_limits, least_width
from .._inference.domain import Domain
from .._input.random_groups import no_level
from .._likelihood.asymptotes import AMONG
from .._likelihood.goodness import (
    Points,
)
from .._likelihood.hypotheses import HypothesisTest, critical_value
from .._likelihood.residuals import Residuals
from .._numerics.curves import first_crossing
from .._numerics.links import LINKS
from .._tools import checks
from .._tools.aliases import Floats, Function
from ..exceptions import (
    CurrentStatusWarning,
    DataError,
    FallingCurveWarning,
    OptionError,
    StretchedIntervalWarning,
)
from .checking import Adequacy
from .coefficients import Coefficients, Same
from .data import MEASURES
from .limits import CandidateAverage, Limiter, Linearised, delta_method, gamma_limits
from .predictors import CovariateRows, LinearFit, Predictor, SmoothPredictor
from .problem import BaselineFit, Problem
from .profiling import Outer, Profiling
from .proportionality import time_effects_test
from .smooth import spline_baseline

_VISIBLE_FALL = 0.005


class RegressionEstimate(Coefficients):
    """Coefficients and predicted curves, over a flexible baseline."""

    # Under a random effect, whose curves are read: "group", "typical" or "population".
    level: str | None = None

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
        return super().cautions() + self._falling_cautions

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
        """The law that is assumed, in words, and its origin."""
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
        """Those of a law, where all covariates are 0."""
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
        no_level(level)
        return self

    def among(self: Same, subpopulation: str) -> Same:
        """Of everyone, or of the responders alone."""
        if (
            checks.choice("among", subpopulation, AMONG) != "all"
            and not self.fit.parametric
        ):
            raise OptionError(
                "among='responders' needs a parametric baseline, with floor= or"
                " ceiling=."
            )
        return self

    @property
    def measure(self) -> str:
        """What a coefficient is the log of or, if it is a "shift", is itself."""
        return MEASURES[self.model]

    def _levelled(self, predictor: SmoothPredictor, theta: Floats) -> SmoothPredictor:
        """With any floor and ceiling that this point of the likelihood has."""
        return predictor

    def _outer(self) -> Outer | None:
        """From the typical group's predictor to the one read, for its profile."""
        return None

    @property
    def predictor(self) -> Predictor:
        """The link of the curves that are read."""
        return self.fit.chosen

    def moments(self, quantity: Linearised) -> tuple[Floats, Floats]:
        """The mean and the standard error of anything that is read from them."""
        return delta_method(self.fit, quantity)

    def interval(self, quantity: Linearised, limiter: Limiter, alpha: float) -> Floats:
        """Its limits, as (2, values)."""
        return np.asarray(limiter(*self.moments(quantity)))

    def cdf(self, subjects: CovariateRows) -> Floats:
        return self.probability(self.predictor(subjects), subjects.times)

    def mean_linearised(
        self, fit: SmoothPredictor, subjects: CovariateRows, mass: Floats
    ) -> Floats:
        """The mean of F by `mass`, and then its derivatives."""
        return np.asarray(np.vstack(self.linearised(fit, subjects)) @ mass)

    @property
    def held(self) -> list[Any]:
        """The columns that a row's curve depends on."""
        return self.regression.covariates.held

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

    def _wald_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        return self._mixture.limits(subjects, self.critical(alpha, subjects))

    def _predictor_limits(self, subjects: CovariateRows, alpha: float) -> Floats:
        """As (2, profiles)."""
        if self.curves_by_profile:
            return self._profiled().predictor_limits(subjects, alpha, self._outer())
        limits = self._wald_limits(subjects, alpha)
        if self.profiling and self.undetermined().any():
            unidentified, found = self.profiling.unidentified_limits(subjects, alpha)
            limits[:, unidentified] = found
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

    def band(self, subjects: CovariateRows, alpha: float) -> Floats:
        """F and its limits at times within the domain, as (3, times)."""
        margin = least_width(self.data.sample, alpha)
        if self.curves_by_profile and self.fit.parametric:
            # A law's profile does speak about tails in which nobody was seen.
            margin = 0
        estimate = self.cdf(subjects)
        placed = self.placements(subjects, np.array([0, 1]))
        limits = [self._predictor_limits(placement, alpha) for placement in placed]
        ends = limits[0][0], limits[-1][1]
        lower, upper = (self.probability(end, subjects.times) for end in ends)
        lower = np.minimum(lower, estimate * (1 - margin))
        upper = np.maximum(upper, estimate + (1 - estimate) * margin)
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
        cdf = self.cdf(self.regression.problem.subjects)
        profiling = self.profiling
        if profiling is None:
            spline = self.fit.candidates[int(np.argmax(self.fit.weights))]
            assert isinstance(spline, LinearFit)
            problem = self.regression.problem
            profiling = Profiling(problem, self.fit, spline, self.link, self.data, True)
        return Adequacy(self.regression, cdf, self.baseline_dimension, profiling)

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
        return self.regression.subjects(design, np.tile(times, len(frame)))

    def curves(self, frame: pd.DataFrame, times: Floats) -> Floats:
        """F as (rows, times)."""
        return self.values(self.along(frame, times)).reshape(len(frame), len(times))

    def bands(self, frame: pd.DataFrame, times: Floats, alpha: float) -> Floats:
        """F and its limits, as (rows, 3, times)."""
        limits = self.limits(self.along(frame, times), alpha)
        return limits.reshape(3, len(frame), len(times)).swapaxes(0, 1)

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

    def _quantile_range(self, subjects: CovariateRows) -> Floats:
        return np.asarray(self.domain.ranges[subjects.strata].T)

    def _between(self, left: Floats, right: Floats) -> Floats:
        return (left + right) / 2

    def _bisected_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        """By halving, for all rows at once."""
        subjects = self.along(frame, np.full(len(levels), self.data.sample.times[-1]))
        first, last = self._quantile_range(subjects)
        wanted = np.tile(levels, len(frame))

        def crossing(function: Function, halvings: int) -> Floats:
            left, right = first, last
            for _ in range(halvings):
                middle = self._between(left, right)
                reached = function(middle) >= wanted * (1 - 1e-14)
                left = np.where(reached, left, middle)
                right = np.where(reached, middle, right)
            right = np.where(function(last) < wanted * (1 - 1e-14), np.inf, right)
            return np.where(function(first) > wanted * (1 + 1e-14), -np.inf, right)

        estimate = crossing(lambda times: self.cdf(subjects.at(times)), 56)
        end = crossing(lambda times: self.limits(subjects.at(times), alpha)[1], 30)
        start = crossing(lambda times: self.limits(subjects.at(times), alpha)[2], 30)
        found = np.array(
            [
                estimate,
                np.fmin(np.minimum(start, last), np.maximum(estimate, first)),
                np.maximum(end, first),
            ]
        )
        return found.reshape(3, len(frame), len(levels)).swapaxes(0, 1)

    def raw_quantiles(
        self, frame: pd.DataFrame, levels: Floats, alpha: float
    ) -> Floats:
        """Quantiles, infinite if not crossed, and limits, as (rows, 3, levels)."""
        if not self.regression.covariates.moving:
            return self._bisected_quantiles(frame, levels, alpha)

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
        return found

    def typical_rows(self) -> pd.DataFrame:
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
        curves = self.curves(frame, times)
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
