"""A fitted model, with all that is inferred from its likelihood."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from .._sample.counts import Dispersion
from .._tools.aliases import Booleans, Floats
from .._tools.memo import Memo
from .clusters import Leverages, working_covariance
from .covariance import sandwich, scaled_inverse, unit_terms, whitened
from .estimands import Estimand, finish
from .hypotheses import satterthwaite_df
from .log_likelihood import LogLikelihood
from .maximum import maximise
from .model import Probabilities
from .profile import Extremes, Searches, linear
from .wald import Corrector, Wald

# Where a contrast rests on fewer events than this, its empirical variance is unsteady.
STEADY_EVENTS = 30
# With fewer, the estimate says nothing of the design effect at a limit, which is then
# taken there, in at most so many rounds.
_BLIND_EVENTS = 3
_RAISES = 12
_FUNCTIONS_AT_ONCE = 128
# A parameter whose standard error is this many of its units has run off to infinity.
_UNIDENTIFIED = 2.0
# One that lies within this many standard errors of a bound is weakly identified.
_NEAR_BOUND = 4.0
# With no more parameters than this, a weak one makes the limits of all worth a search.
_FEW_PARAMETERS = 8
# The fraction of the drop in log-likelihood at which starts leave room to move.
_INNER_DROP = 0.4
# A point starts a branch of the search if it has used up less than this fraction of the
# drop, and lies so many times further out than Wald's limits.
_ROOM_TO_MOVE = 0.9
_FAR_BRANCH = 1.5
_BRANCHES = 3
# With this sum of binomial variances for each parameter, the plain profile serves.
_AMPLE_VARIANCE = 12.0
# Keeps that factor from running off in a table with almost no information.
_MOST_ALLOWANCE = 1.4


class Inflation(NamedTuple):
    """The mean `factor` by which the variance of some contrasts exceeds the model's.

    Their likelihood ratio over it is about the F distribution on the next two, once it
    is divided by any `bartlett` factor for few groups.
    """

    factor: float
    satterthwaite_df: float
    df: float | None
    bartlett: float = 1.0

    @property
    def reach(self) -> float:
        """The ratio for each contrast that it takes to reject at 0.05."""
        return float(self.factor * fdtri(self.satterthwaite_df, self.df or 1e9, 0.95))


class _RowsAt(NamedTuple):
    """The `inverse` information at a point, and what the pooled rows add to it.

    `influence` is that inverse times each row's gradient. The `probabilities` are those
    of the rows before pooling.
    """

    inverse: Floats
    influence: Floats
    weights: Floats
    variances: Floats
    probabilities: Probabilities


@dataclass(frozen=True, eq=False)
class LikelihoodFit:
    """`points[0]` maximises the `likelihood`; the other rows start profile searches.

    Limits are searched for on the `pooled` likelihood, which may have fewer rows. Those
    that are `uncorrected` ignore how few clusters carry them.
    """

    likelihood: LogLikelihood
    points: Floats
    pooled: LogLikelihood
    dispersion: Dispersion = field(default_factory=Dispersion)
    uncorrected: bool = False
    # Whether standard errors take the expected information, as a GLM's do.
    expected: bool = False
    memo: Memo = field(default_factory=Memo, init=False)
    # Those for few events that some test or limit has used, for a methods paragraph.
    adjustments: set[str] = field(default_factory=set, init=False)

    @property
    def theta(self) -> Floats:
        return np.asarray(self.points[0])

    @property
    def df(self) -> int | None:
        survey = self.likelihood.survey
        return self.dispersion.df if survey is None else survey.degrees_of_freedom

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.likelihood.summed(self.points[:1]).loglik[0])

    @cached_property
    def wald(self) -> Wald:
        """NaN on a bound or along a flat direction."""
        theta, bounds = self.theta, self.likelihood.parameters
        free = bounds.inside(theta)
        kept = np.ix_(free, free)
        sizes = np.where(np.isfinite(bounds.lower), theta - bounds.lower, bounds.units)
        scale = np.outer(sizes, sizes)[kept]
        if self.expected:
            information = self.likelihood.summed(theta[None]).information[0][kept]
        else:
            information = self.likelihood.observed_information(theta)[kept]
        values, vectors = np.linalg.eigh(information * scale)
        flat = values <= 1e-6
        inverse = np.zeros((len(theta), len(theta)))
        inverse[kept] = scale * (
            vectors[:, ~flat] / values[~flat] @ vectors[:, ~flat].T
        )
        covariance = sandwich(self.likelihood, theta, inverse)
        unidentified = ~free
        unidentified[free] = np.abs(vectors[:, flat]).max(axis=1, initial=0) > 1e-3
        covariance[unidentified] = covariance[:, unidentified] = np.nan
        return self.wald_of(theta, covariance, np.eye(len(theta)))

    def wald_of(self, values: Floats, covariance: Floats, jacobian: Floats) -> Wald:
        """For functions of the parameters; their covariance lacks the dispersion."""
        return Wald(
            values,
            self.dispersion.factor * covariance,
            self.df,
            leverages=self._corrector and self._corrector.through(jacobian),
            scaled=self.likelihood.survey is None,
        )

    def _vague(self, theta: Floats) -> Floats:
        """A prior for any flat direction; a pinned parameter's must not swamp all."""
        bounds = self.likelihood.parameters
        vague = 1e-6 / (np.abs(theta) + bounds.units) ** 2
        return np.diag(np.where(bounds.are_pinned, 1, vague))

    def _inverse_at(self, theta: Floats) -> Floats:
        """Of the expected information."""
        information = self.pooled.summed(theta[None]).information[0]
        return scaled_inverse(information + self._vague(theta))

    @cached_property
    def inverse(self) -> Floats:
        return self._inverse_at(self.theta)

    @cached_property
    def leverages(self) -> Leverages | None:
        survey = self.likelihood.survey
        if survey is None or survey.clusters is None:
            return None
        return Leverages.of(
            survey, unit_terms(self.likelihood, self.theta), self.inverse
        )

    @property
    def applied(self) -> Leverages | None:
        """The leverages that limits allow for."""
        return None if self.uncorrected else self.leverages

    @property
    def _corrector(self) -> Corrector | None:
        return self.applied

    @cached_property
    def _searched(self) -> LogLikelihood:
        found = self.likelihood.standing_in(self.pooled, self.theta)
        return found if found is self.likelihood else replace(found, pivot=self.theta)

    @cached_property
    def covariance(self) -> Floats:
        """From the expected information, without any dispersion.

        No cluster has a score along a flat direction, whose design effect is then 1.
        """
        found = sandwich(self.likelihood, self.theta, self.inverse)
        if self.likelihood.survey is None:
            return found
        return np.asarray(found + self.inverse @ self._vague(self.theta) @ self.inverse)

    def given_groups(self, theta: Floats) -> LikelihoodFit:
        """Without a random effect, but with the groups' effects at this point."""
        return self

    def _rows_at(self, theta: Floats) -> _RowsAt:
        """Kept for the latest point, as each of many contrasts asks for the same."""

        def compute() -> _RowsAt:
            _, _, weight, gradient = self.pooled.row_terms(theta[None])
            inverse, rows = self._inverse_at(theta), self.pooled.probabilities(theta)
            influence = inverse @ gradient.reshape(len(theta), -1)
            whole = rows
            if self.pooled is not self.likelihood:
                whole = self.likelihood.probabilities(theta)
            variances = rows.positive * rows.negative
            return _RowsAt(inverse, influence, weight[0], variances, whole)

        name = "rows" if np.array_equal(theta, self.theta) else "rows elsewhere"
        return self.memo.get(name, compute, theta.tobytes())

    def fewest_events(self, contrasts: Floats, theta: Floats) -> float:
        """The effective number of events on which some `contrasts` rest at `theta`.

        A pooled row has m subjects, the probability p with the gradient g, and the
        weight w = m / (p (1 - p)). Let V be the inverse of the expected information,
        and K the q contrasts made orthonormal in V. A row's leverage is h = w |K V
        g|^2, and the result is

            sum(h)^2 / (q sum(h^2 (1 / (p (1 - p)) - 2) / m)).

        For one rare proportion, that is the expected number of events.

        Source: the package's own; docs/mathematics/likelihood.md.
        """
        at = self._rows_at(theta)
        white = whitened(contrasts, at.inverse)
        leverage = at.weights * ((white @ at.influence) ** 2).sum(axis=0)
        kurtosis = leverage**2 * (1 / at.variances - 2)
        total = np.sum(kurtosis / np.maximum(self.pooled.trials, 1e-300))
        return float(leverage.sum() ** 2 / len(white) / max(total, 1e-300))

    def _working_factor(self, contrasts: Floats, theta: Floats) -> float:
        """The design effect at `theta`, with the clustering that all clusters show."""
        likelihood, survey = self.likelihood, self.likelihood.survey
        assert survey is not None
        inverse, *_, (positive, negative, gradient) = self._rows_at(theta)
        variance = positive * negative
        scores = whitened(contrasts, inverse) @ inverse @ (gradient / variance)
        scores *= likelihood.trials > 0
        fitted = self._rows_at(self.theta).probabilities.positive
        units = (each[..., survey.position] for each in (scores, fitted, positive))
        modelled = (scores**2).sum(axis=0) @ (likelihood.trials * positive * negative)
        # A rate of 0 leaves nothing to scale.
        if not 1e-3 < modelled < 1e3 * len(contrasts):
            return 1.0
        return float(np.trace(working_covariance(survey, *units)) / modelled)

    @property
    def has_design_effects(self) -> bool:
        """Whether each estimand has a variance inflation of its own."""
        return self.likelihood.survey is not None or self.likelihood.assay.uncertain

    def inflation(
        self, contrasts: Floats, null: Floats, *, for_limits: bool = False
    ) -> Inflation:
        """The design effect of q `contrasts`, with the degrees of freedom of its test.

        Without a survey design or validation counts, it is the dispersion, on q and the
        dispersion's degrees of freedom. Otherwise let K be the contrasts made
        orthonormal in the `inverse` information, and D = K `covariance` K'. Any
        `Leverages.correction` is added to D, and gives the denominator's degrees of
        freedom. The factor is tr(D) / q times the dispersion, on `satterthwaite_df` of
        D.

        Under a survey, `fewest_events` at the `null` point may be below 30 max(tr(D) /
        q, 1). The factor from `working_covariance` there, on q and the design's degrees
        of freedom, is then taken if it has the higher 5% critical value.

        Source: Rao and Scott (1984), and for few events the package's own;
        docs/mathematics/designs.md.
        """
        likelihood, factor = self.likelihood, self.dispersion.factor
        if not self.has_design_effects or not contrasts.any():
            return Inflation(factor, len(contrasts), self.df)
        white = whitened(contrasts, self.inverse)
        effects = white @ self.covariance @ white.T
        count, df = len(white), self.df and float(self.df)
        leverages = self.applied if for_limits else self.leverages
        if leverages and (correction := leverages.correction(white)):
            effects, df = effects + correction.extra, correction.df
        mean = max(float(np.trace(effects)) / count, 1e-12)
        found = [Inflation(factor * mean, satterthwaite_df(effects, df), df)]
        steady = STEADY_EVENTS * max(mean, 1)
        if likelihood.survey and self.fewest_events(contrasts, null) < steady:
            found.append(
                Inflation(self._working_factor(contrasts, null), count, self.df)
            )
        chosen = max(found, key=lambda inflation: inflation.reach)
        if chosen is not found[0]:
            self.adjustments.add("working covariance")
        return chosen

    def _drop(
        self, gradient: Floats, point: Floats, alpha: float, dimension: int
    ) -> float:
        """How far the log-likelihood falls at a profile limit of one function.

        It is f c / 2, where f is the `inflation` of the function's `gradient` at
        `point`, times its Bartlett factor. With k = `dimension`, c is the 1 - `alpha`
        quantile of chi-square on k degrees of freedom or, if f is estimated on df, k
        times that of F(k, df).

        Source: docs/mathematics/likelihood.md.
        """
        found = self.inflation(gradient[None], point, for_limits=True)
        factor, df = found.factor * found.bartlett, found.df
        if df is None:
            return float(factor * chdtri(dimension, alpha) / 2)
        return float(factor * dimension * fdtri(dimension, df, 1 - alpha) / 2)

    def _extremes(
        self,
        estimand: Estimand,
        alpha: float,
        dimension: int,
        factors: Floats,
        starts: Floats,
    ) -> Extremes:
        """The lower limits and then the upper ones, on the estimand's working scale.

        `factors` are (2, count). The searches may begin again from any of the fit's
        `points` and of the further `starts`.
        """
        likelihood, count = self._searched, estimand.count
        points, factors = np.vstack([self.points, starts]), factors.ravel()
        if (directions := estimand.directions) is None:
            directions = estimand.functions(
                np.tile(self.theta, (count, 1)), np.arange(count)
            )[1]
        directions = directions.reshape(-1, len(self.theta))
        drops = np.array(
            [self._drop(row, self.theta, alpha, dimension) for row in directions]
        )
        drops, top = np.resize(drops, 2 * count), likelihood.loglik(self.points[:1])
        branches = self._branches(points, float(np.median(factors * drops)))
        if estimand.branches is not None:
            branches = np.vstack([branches, estimand.branches])
        searches = Searches(
            likelihood,
            likelihood.parameters,
            estimand.functions,
            np.tile(np.arange(count), 2),
            np.repeat([-1.0, 1.0], count),
            top - factors * drops,
            estimand.each_end.ravel(),
            estimand.each_end[::-1].ravel(),
            self.theta,
        )
        tries = 1 if self.is_costly or likelihood.is_concave else _BRANCHES
        found = searches.extremes(points, branches, tries)
        # Clusters that have no events show their design effect only at the limit.
        rows = np.flatnonzero(
            np.resize([self._is_blind(row) for row in directions], 2 * count)
        )
        for _ in range(_RAISES if len(rows) else 0):
            again = [
                self._drop(
                    directions[row % len(directions)],
                    found.theta[row],
                    alpha,
                    dimension,
                )
                for row in rows
            ]
            if np.all(1.02 * drops[rows] > again):
                break
            drops[rows] = np.maximum(drops[rows], again)
            searches = replace(searches, levels=top - factors * drops)
            # What was accepted at the higher level still is.
            found = searches.extremes(np.vstack([points, found.theta]), branches, tries)
        return found

    def _branches(self, points: Floats, drop: float) -> Floats:
        """A few of the points that fit well but lie far outside Wald's ellipsoid.

        Each lies in another direction, as a jump and a slow rise to a ceiling of 1 do.
        """
        if self.likelihood.is_concave or len(points) == 1:
            return points[:0]
        logliks = self._searched.loglik(points)
        points = points[logliks > logliks[0] - _ROOM_TO_MOVE * drop]
        bounds = self.likelihood.parameters
        errors = np.minimum(np.sqrt(np.diagonal(self.inverse)), bounds.units / 3)
        # In standard errors, each cut off where it no longer matters how far it is.
        reach = _FAR_BRANCH * np.sqrt(2 * drop)
        moves = np.clip((points - self.theta) / errors, -2 * reach, 2 * reach)
        # A far point with a floor or a ceiling on its bound comes first.
        on_bound = (points <= bounds.lower) | (points >= bounds.upper)
        restricted = (on_bound & bounds.are_proportions & (np.abs(moves) > reach)).any(
            1
        )
        chosen: list[int] = []
        distances = np.abs(moves).max(axis=1)
        while (
            len(chosen) < (1 if self.is_costly else _BRANCHES)
            and distances.max() > reach
        ):
            first = restricted & (distances > reach)
            chosen.append(int(np.argmax(distances * (1 + 2 * first))))
            distances = np.minimum(
                distances, np.abs(moves - moves[chosen[-1]]).max(axis=1)
            )
        return points[chosen]

    def _is_blind(self, gradient: Floats) -> bool:
        if self.applied is None or not gradient.any():
            return False
        return self.fewest_events(gradient[None], self.theta) < _BLIND_EVENTS

    @cached_property
    def small_sample_factor(self) -> float:
        """The factor on the profile's drop under a floor or a ceiling, and otherwise 1.

        The chi-square distribution is too bold in a small assay. Let e = sum(m p (1 -
        p)) / k, over rows of m subjects with the fitted probability p, for a model with
        k parameters apart from any variance of a random effect. The factor is 1 + 2 / e
        - 1 / 6, kept between 1 and 1.4.

        Source: the package's own; docs/mathematics/likelihood.md.
        """
        model = self.pooled.model
        if not model.has_asymptotes:
            return 1.0
        positive, negative, _ = self.pooled.probabilities(self.theta)
        each = self.pooled.trials @ (positive * negative) / len(model.parameters.names)
        factor = 1 + 2 / max(float(each), 1e-9) - 2 / _AMPLE_VARIANCE
        return float(np.clip(factor, 1, _MOST_ALLOWANCE))

    @cached_property
    def _weak_parameters(self) -> Booleans:
        """Those along which a search that only follows gradients can be misled."""
        bounds, errors = self.likelihood.parameters, np.sqrt(np.diagonal(self.inverse))
        weak = errors > _UNIDENTIFIED * bounds.units
        if not self.likelihood.is_concave:
            room = np.minimum(self.theta - bounds.lower, bounds.upper - self.theta)
            near = room < _NEAR_BOUND * errors
            weak |= near & bounds.are_proportions
            if len(weak) <= _FEW_PARAMETERS and not self.is_costly:
                weak |= (weak | near).any() or self.likelihood.model.has_asymptotes
        return np.asarray(weak & ~bounds.are_pinned)

    @property
    def is_costly(self) -> bool:
        """Whether each point takes an integral, so that few should be tried."""
        return False

    @cached_property
    def restricted_starts(self) -> Floats:
        """The maximum, some alternative starts, and curves flatter than the fit."""
        own = self.likelihood.model.flatter(
            self.theta[: len(self.likelihood.model.parameters.names)]
        )
        flatter = np.tile(self.theta, (len(own), 1))
        flatter[:, : own.shape[1]] = own
        return np.vstack([self.points[:: len(self.points) // 12 + 1], flatter])

    @cached_property
    def _restricted_fits(self) -> Floats:
        """The maxima with each weakly identified proportion held at its nearer bound.

        A curve with a ceiling of 1 can fit nearly as well as the estimate, though no
        path of accepted curves leads there.
        """
        bounds, starts = self.likelihood.parameters, self.restricted_starts
        found = [starts[:0]]
        for place in np.flatnonzero(self._weak_parameters & bounds.are_proportions):
            held, tried = np.arange(len(self.theta)) == place, starts.copy()
            is_floor = bounds.names[place] == "floor"
            tried[:, place] = (bounds.lower if is_floor else bounds.upper)[place]
            if self.is_costly:
                tried = tried[np.argsort(-self._searched.loglik(tried))[:_BRANCHES]]
            found.append(maximise(self._searched, tried, 1e-4, 40, held).best().theta)
        return np.vstack(found)

    def _starts(self, alpha: float, dimension: int, every: bool) -> Floats:
        """The restricted fits, and the points at the limits of the weak parameters.

        Those limits are found on the edge of the confidence region and well inside it.
        An estimand that has no gradient at the estimate needs those of `every` one.
        """
        bounds = self.likelihood.parameters
        places = np.flatnonzero(self._weak_parameters | (every & ~bounds.are_pinned))
        if not len(places):
            return self._restricted_fits
        places, factors = np.tile(places, 2), [_INNER_DROP, self.small_sample_factor]
        reach = 6 * bounds.units + 30 * np.abs(self.theta)
        ends = (
            np.maximum(bounds.lower, self.theta - reach)[places],
            np.minimum(bounds.upper, self.theta + reach)[places],
        )
        estimand = Estimand(linear(np.eye(len(self.theta))[places]), len(places), ends)
        each = np.tile(np.repeat(factors, len(places) // 2), (2, 1))
        found = self._extremes(estimand, alpha, dimension, each, self._restricted_fits)
        return np.vstack([self._restricted_fits, found.theta])

    def profile(
        self,
        estimand: Estimand,
        alpha: float,
        *,
        dimension: int = 1,
        factors: Floats | float = 1.0,
    ) -> Floats:
        """Estimates with their profile-likelihood limits, as (3, estimand.count).

        A limit is the least or the greatest value of a function g over the parameters
        theta, within their bounds, at which

            2 (loglik(estimate) - loglik(theta)) <= f q.

        Here q is the 1 - `alpha` quantile of chi-square on `dimension` degrees of
        freedom; see `_drop` for an estimated variance. More than 1 makes the limits
        simultaneous for all functions of that many parameters. The factor f is the
        product of `factors`, of g's `inflation` with its Bartlett factor and, unless
        the estimand `is_tested`, of `small_sample_factor`. A limit beyond the
        estimand's `ends` is open, and all are mapped by its `inverse`.

        Source: Venzon and Moolgavkar (1988); docs/mathematics/likelihood.md.
        """
        if not (count := estimand.count):
            return np.empty((3, 0))
        (values,), (lowest, highest) = estimand.at(self.points[:1]), estimand.each_end
        few = len(self.theta) <= _FEW_PARAMETERS and not self.is_costly
        key = (
            alpha,
            dimension,
            few and bool(np.any((values < lowest) | (values > highest))),
        )
        starts = self.memo.get(f"starts {key}", lambda: self._starts(*key))
        if estimand.starts is not None:
            starts = np.vstack([starts, estimand.starts])
        factors = factors * np.where(estimand.is_tested, 1, self.small_sample_factor)
        factors = np.broadcast_to(factors, (2, count))
        limits, points = np.array([values, values]), []
        searched = np.arange(count) if estimand.searched is None else estimand.searched
        for part in np.array_split(searched, len(searched) // _FUNCTIONS_AT_ONCE + 1):
            found = self._extremes(
                estimand.take(part), alpha, dimension, factors[:, part], starts
            )
            limits[:, part] = found.values.reshape(2, -1)
            points.append(found.theta)
        if len(others := np.setdiff1d(np.arange(count), searched)):
            read = np.vstack([estimand.at(point[None]) for point in np.vstack(points)])
            limits[:, others] = read.min(axis=0)[others], read.max(axis=0)[others]
        outwards = np.array([[-1], [1]])
        is_open = outwards * limits >= outwards * estimand.each_end
        limits = np.where(is_open, outwards * np.inf, limits)
        return finish(estimand.inverse(np.vstack([values, limits])), estimand.bounds)

    def parameter_limits(self, alpha: float) -> Floats:
        """As (2, parameters). A tenth of the bound that stands for infinity is open."""
        bounds = self.likelihood.parameters
        rows, ends = (
            np.eye(len(self.theta)),
            (bounds.lower, bounds.infinite_bounds / 10),
        )
        estimand = Estimand(
            linear(rows), len(rows), ends, bounds=(bounds.lower, np.inf)
        )
        return self.profile(estimand, alpha)[1:]
