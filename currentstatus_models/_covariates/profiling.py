"""A regression on its chosen baseline, as a likelihood to profile and to test on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from .._input.observations import Observations
from .._likelihood.asymptotes import Asymptotes, FittedAsymptotes, bounded_maxima
from .._likelihood.estimands import Estimand
from .._likelihood.fit import STEADY_EVENTS, LikelihoodFit
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.linked import LinearModel, LinkedModel
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.maximum import maximise
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._likelihood.profile import Functions, differenced, linear
from .._likelihood.random_effect import MixedLikelihood
from .._likelihood.ratio import ratio_test
from .._tools.aliases import Booleans, Floats
from .accelerated import OwnScales, accelerated_model
from .predictors import AcceleratedFit, CovariateRows, LinearFit, clock
from .problem import UNDETERMINED, BaselineFit, Problem

# A limit this far from the estimate, on the scale of the link, counts as open.
FAR = 60.0
# A choice that multiplies a variance by more than this is checked against the rivals.
COSTLY_CHOICE = 1.5
# With more rows, no other maximum comes near.
_FEW_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Profiling:
    """The parameters of the likelihood start with the slopes, up to a common factor.

    With one sigma, accelerated failure time is linear in other parameters than its
    `coefficients`, and in those it is concave and has Firth's penalty. A spline that
    stands `alone` is a candidate, which is taken as if it had not been chosen. Any
    asymptotes come next, and a random effect adds a last parameter.
    """

    problem: Problem
    fit: BaselineFit
    chosen: LinearFit | AcceleratedFit
    link: str
    data: Observations
    alone: bool = False

    @property
    def _count(self) -> int:
        return len(self.chosen.slopes)

    @property
    def _sigmas(self) -> int | None:
        chosen = self.chosen
        return len(chosen.log_scales) if isinstance(chosen, AcceleratedFit) else None

    @property
    def time_unit(self) -> float | None:
        return (
            self.chosen.time_unit if isinstance(self.chosen, AcceleratedFit) else None
        )

    def started(self, times: Floats) -> Booleans:
        """A distribution in log time allows no event up to 0."""
        return (times > 0) | (not self.fit.parametric or self.time_unit is not None)

    @cached_property
    def _centre(self) -> float:
        rows = self.problem.subjects.take(self.started(self.problem.times))
        return float(np.mean(clock(rows, self.time_unit)))

    def model(self, subjects: CovariateRows) -> LinkedModel:
        chosen, strata = self.chosen, self.problem.stratum_count
        if self.fit.parametric:
            subjects = subjects.at(
                np.where(self.started(subjects.times), subjects.times, 1)
            )
        if isinstance(chosen, LinearFit):
            design = chosen.gradient(subjects)
            falls = self.fit.parametric and self.problem.moving
            rising = len(design) if falls else self._count + strata
            return LinearModel(self.link, design, subjects.offset, rising)
        if (sigmas := len(chosen.log_scales)) > 1:
            return OwnScales(self.link, chosen, subjects)
        clocks = clock(subjects, self.time_unit) - self._centre
        return accelerated_model(self.link, subjects, strata, clocks, sigmas, True)

    def _centres(self) -> Floats:
        return np.repeat([0, self._centre], [self._count, self.problem.stratum_count])

    @property
    def size(self) -> int:
        """How many parameters the predictor has."""
        return len(self.chosen.coefficients)

    @property
    def _levels(self) -> Floats:
        """The asymptotes that are estimated."""
        return np.empty(0) if self.fit.asymptotes is None else self.fit.asymptotes.free

    @cached_property
    def theta(self) -> Floats:
        theta, centres = self.chosen.coefficients, self._centres()
        if self._sigmas == 0:
            theta = centres - theta
        elif self._sigmas == 1:
            theta = np.append(centres - theta[:-1], 1) / np.exp(theta[-1])
        likelihood, theta = self._likelihood, np.append(theta, self._levels)
        if (
            isinstance(likelihood, MixedLikelihood)
            and self.fit.random_effect is not None
        ):
            theta = np.append(theta, likelihood.placed(self.fit.random_effect.variance))
        if self.alone:
            theta = maximise(likelihood, theta[None], 1e-8).theta[0]
        return np.asarray(theta)

    def coefficients(self, theta: Floats) -> Floats:
        """Those of the fit and then any asymptotes, at each point."""
        theta, levels, _ = np.split(
            theta, self.size + np.array([0, len(self._levels)]), axis=1
        )
        if self._sigmas == 0:
            theta = self._centres() - theta
        elif self._sigmas == 1:
            slope = np.maximum(theta[:, -1:], 1e-40)
            theta = np.hstack([self._centres() - theta[:, :-1] / slope, -np.log(slope)])
        return np.hstack([theta, levels])

    def scale(self, theta: Floats) -> Floats:
        """What a unit on the scale of the link is on that of the coefficients."""
        if self._sigmas == 1:
            return np.asarray(
                -(self.time_unit or 1) / np.maximum(theta[:, self.size - 1], 1e-40)
            )
        return np.full(len(theta), 1.0 if self._sigmas is None else -1.0)

    def padded(self, matrix: Floats, size: int) -> Floats:
        return np.pad(matrix, [(0, 0), (0, size - matrix.shape[1])])

    def _combinations(self, matrix: Floats) -> Functions:
        """Of the coefficients, of which `matrix` may leave out the last."""
        if self._sigmas not in (0, 1):
            return linear(self.padded(matrix, len(self.theta)))
        matrix = self.padded(matrix, self.size + len(self._levels))
        return differenced(
            lambda theta, which: (self.coefficients(theta) * matrix[which]).sum(axis=1),
            self.likelihood_fit.likelihood.parameters,
        )

    def jacobian(self, matrix: Floats) -> Floats:
        """Of such combinations, in the parameters of the likelihood."""
        points = np.tile(self.theta, (len(matrix), 1))
        return self._combinations(matrix)(points, np.arange(len(matrix)))[1]

    @cached_property
    def used(self) -> Booleans:
        levels = self.fit.asymptotes
        return self.started(self.problem.times) | bool(levels and levels.has_floor)

    @cached_property
    def _likelihood(self) -> LogLikelihood:
        problem = replace(self.problem, from_zero=self.time_unit is None)
        likelihood = replace(
            problem.log_likelihood(self.model(problem.subjects)),
            events=problem.events * self.used,
            trials=problem.trials * self.used,
        )
        if (
            isinstance(likelihood, MixedLikelihood)
            and self.fit.random_effect is not None
        ):
            return replace(likelihood, held=None, nodes=self.fit.random_effect.nodes)
        return likelihood

    def _alternative_starts(self) -> Floats:
        """Firth's penalty can have a flat maximum too, and test errors steep ones."""
        likelihood, theta = self._likelihood, self.theta
        if self.fit.asymptotes is not None and self.problem.members is None:
            return bounded_maxima(likelihood, likelihood, 0 * theta[: self.size])[0][1:]
        if self.problem.firth:
            return maximise(likelihood, 0 * theta[None], 1e-3).theta
        if (
            likelihood.is_concave
            or self.problem.members is not None
            or (self._sigmas or 0) > 1
            or len(likelihood.trials) > _FEW_ROWS
        ):
            return np.empty((0, len(theta)))
        rises = likelihood.parameters.lower == 0
        return maximise(
            likelihood, np.outer([1.5, 2, 3, 5, 10], theta), 1e-2, 20, rises
        ).theta

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        likelihood, data = self._likelihood, self.data
        points = np.vstack([self.theta, self._alternative_starts()])
        if isinstance(likelihood, MixedLikelihood):
            return MixedLikelihoodFit(likelihood, points, likelihood)
        return LikelihoodFit(
            likelihood, points, likelihood, data.dispersion, data.uncorrected
        )

    @cached_property
    def asymptotes(self) -> FittedAsymptotes:
        return FittedAsymptotes(
            self.likelihood_fit, self.fit.asymptotes or Asymptotes()
        )

    @cached_property
    def rivals(self) -> list[Profiling]:
        """The splines that the data do not rule out.

        One that nearly separates the statuses has a huge variance, which would hide any
        effect. So the choice never costs more than taking the most cautious of them.
        """
        return [
            replace(self, chosen=spline, alone=True)
            for spline in self.fit.candidates
            if isinstance(spline, LinearFit)
        ]

    def _on_slopes(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Orthogonal contrasts that span these: the determined ones, and the rest."""
        count = self._count
        if not matrix[:, :count].any():
            return np.empty((0, count)), np.empty((0, count))
        rows = np.linalg.svd(matrix[:, :count], full_matrices=False)[2]
        rows = rows[: np.linalg.matrix_rank(matrix[:, :count])]
        sizes, vectors = np.linalg.eigh(
            rows @ self.likelihood_fit.inverse[:count, :count] @ rows.T
        )
        rows = vectors.T @ rows / np.sqrt(sizes)[:, None]
        return rows[sizes < UNDETERMINED**2], rows[sizes >= UNDETERMINED**2]

    def needs_ratio(self, matrix: Floats) -> bool:
        """Whether Wald's test fails for these contrasts of the slopes.

        It does if one has no finite estimate, and for several whose design-based
        covariance rests on few events.
        """
        firm, unidentified = self._on_slopes(matrix)
        if len(unidentified) or self.problem.survey is None or len(firm) < 2:
            return bool(len(unidentified))
        wide = self.padded(firm, len(self.theta))
        return self.likelihood_fit.fewest_events(wide, self.theta) < STEADY_EVENTS / 2

    def unidentified_covariance(self) -> Floats:
        """The model's, of the slopes, in the directions where they run off."""
        count = self._count
        sizes, vectors = np.linalg.eigh(self.likelihood_fit.inverse[:count, :count])
        sizes = sizes * (sizes >= UNDETERMINED**2)
        return np.asarray(vectors * sizes @ vectors.T)

    def choice_factor(self, matrix: Floats) -> float:
        """By how much the choice of baseline multiplies the variance of contrasts."""
        if self.fit.parametric or self.alone:
            return 1.0
        firm, unidentified = self._on_slopes(matrix)
        if not len(firm):
            return 1.0
        chosen = self.likelihood_fit.covariance[: self._count, : self._count]
        mixed, alone = (
            np.trace(firm @ each @ firm.T) for each in (self.fit.covariance, chosen)
        )
        excess = max(mixed / max(alone, 1e-300) - 1, 0)
        return float(1 + excess * len(firm) / (len(firm) + len(unidentified)))

    def test(
        self, null: str, matrix: Floats, values: Floats | float = 0.0
    ) -> HypothesisTest:
        """That `matrix` times the standardised slopes is `values`."""
        factor = self.choice_factor(matrix)
        wide = self.padded(matrix, len(self.theta))
        if self._sigmas == 1:
            wide[:, self.size - 1], values = values, 0.0
        elif self._sigmas == 0:
            wide = -wide
        # From a maximum at infinity, the way back is long.
        flat = self.theta[None] * (np.arange(len(self.theta)) >= self.size)
        needless = self.problem.members and not self._on_slopes(matrix)[1].size
        starts = None if (self._sigmas or 0) > 1 or needless else flat
        found = ratio_test(self.likelihood_fit, null, wide, values, starts, factor)
        if factor < COSTLY_CHOICE or matrix.shape[1] > self._count:
            return found
        by_pvalue = attrgetter("pvalue")
        others = (rival.test(null, matrix, values) for rival in self.rivals)
        return min(found, max(others, key=by_pvalue), key=by_pvalue)

    def limits(self, matrix: Floats, alpha: float) -> Floats:
        """Of combinations of the coefficients, as (combinations, 2)."""
        functions, count = self._combinations(matrix), len(matrix)
        centres = functions(np.tile(self.theta, (count, 1)), np.arange(count))[0]
        far = FAR * np.abs(matrix).max(axis=1)
        ends = np.minimum(centres, 0) - far, np.maximum(centres, 0) + far
        factors = np.array([self.choice_factor(row[None]) for row in matrix])
        estimand = Estimand(functions, count, ends, is_tested=True)
        limits = self.likelihood_fit.profile(estimand, alpha, factors=factors)[1:]
        if (costly := factors > COSTLY_CHOICE).any():
            others = [rival.limits(matrix[costly], alpha).T for rival in self.rivals]
            limits[:, costly] = within_hull(limits[:, costly], others)
        return limits.T

    def gradient(self, subjects: CovariateRows) -> Floats:
        """Of each one's predictor, as (profiles, parameters)."""
        found = self.model(subjects).predictor(
            self.theta[None, : self.size], slice(None)
        )[1]
        return self.padded(found.reshape(self.size, -1).T, len(self.theta))

    def predictors(self, subjects: CovariateRows) -> Functions:
        """Each one's linear predictor, as a function of the parameters."""
        model = self.model(subjects)
        if isinstance(model, OwnScales):
            return differenced(model.paired, model.parameters)
        offsets = model.predictor(0 * self.theta[None, : self.size], slice(None))[0][0]
        return linear(self.gradient(subjects), offsets)

    def drift(self, subjects: CovariateRows) -> Floats:
        """How each predictor moves along the directions in which slopes run off.

        It is (subjects, directions), in standard errors.
        """
        sizes, vectors = np.linalg.eigh(self.likelihood_fit.inverse)
        runs = sizes >= UNDETERMINED**2
        runs &= np.abs(vectors[: self._count]).max(axis=0, initial=0) > 1e-3
        return np.asarray(
            self.gradient(subjects) @ (vectors[:, runs] * np.sqrt(sizes[runs]))
        )


def within_hull(limits: Floats, others: list[Floats]) -> Floats:
    """No wider than the hull of the others; all are (2, quantities)."""
    lower, upper = np.swapaxes(others, 0, 1)
    return np.array(
        [
            np.maximum(limits[0], lower.min(axis=0)),
            np.minimum(limits[1], upper.max(axis=0)),
        ]
    )
