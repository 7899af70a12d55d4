"""Posterior draws of any model's parameters, and of its groups' effects."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, log_softmax

from .._likelihood.covariance import cluster_scores
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.model import binomial_terms
from .._numerics.scoring import gram
from .._tools.aliases import Floats, Integers
from ..exceptions import ConvergenceWarning, CurrentStatusWarning
from .draws import deal
from .hamiltonian import sample
from .unconstrained import PosteriorModes
from .workers import Resampling

# Many short chains share each evaluation, and cover several modes.
_CHAINS = 64
# Draws of each chain that are dropped, as the target need not be nearly normal.
_SETTLING = 2
# Chains times parameters times rows that are handled at a time.
_BLOCK = 400_000
_SPREADS = 9
# A chain that moves less than this between draws, against 2, is stuck.
_SLOW = 0.25
# With a greater proportion of slow chains, the intervals may be too narrow.
_MOST_SLOW = 0.2


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """A row for each draw. A random effect has its `variances` and `effects`.

    `slow` is the proportion of chains that hardly moved.
    """

    theta: Floats
    variances: Floats | None
    effects: Floats | None
    slow: float

    def cautions(self) -> list[CurrentStatusWarning]:
        if self.slow <= _MOST_SLOW:
            return []
        return [
            ConvergenceWarning(
                "The sampler moved slowly, as very different parameters fit equally"
                " well, so intervals from its draws may be too narrow.",
                "Fit a model with fewer parameters, such as one with a known"
                " reversion.",
            )
        ]


def over_spreads(modes: PosteriorModes) -> PosteriorModes:
    """Each of the likely modes again, on a grid of the random effect's variances."""
    modes = modes.take(np.flatnonzero(modes.weights > 0.02 * modes.weights.max()))
    unconstrained, top = modes.unconstrained, modes.theta[np.argmax(modes.evidence)]
    likelihood = unconstrained.likelihood
    error = likelihood.summed(top[None]).information[0, -1, -1] ** -0.5
    step = min(0.9 * error, 0.9)
    grid = max(step / 2, top[-1] - 3 * step) + step * np.arange(_SPREADS)
    points = np.repeat(np.arange(len(modes.places)), _SPREADS)
    theta = modes.theta[points]
    theta[:, -1] = np.minimum(
        np.tile(grid, len(modes.places)), likelihood.parameters.upper[-1]
    )
    found = replace(unconstrained.of(points), values=theta).modes(theta)
    # Each mode keeps its weight, and shares it out among the variances.
    within = log_softmax(found.evidence.reshape(-1, _SPREADS), axis=1).ravel()
    return replace(found, evidence=modes.evidence[points] + within)


@dataclass(frozen=True, eq=False)
class _LogDensity:
    """Each chain's posterior, in coordinates that are about standard normal.

    The groups' effects come last, and follow the others by their `drifts`.
    """

    modes: PosteriorModes
    roots: Floats
    effects: Floats
    errors: Floats
    drifts: Floats

    @classmethod
    def of(cls, modes: PosteriorModes, owners: Integers) -> _LogDensity:
        mixed, size = modes.unconstrained.mixed, modes.places.shape[1]
        roots = np.linalg.cholesky(np.linalg.inv(modes.information))
        groups = mixed.members.count if mixed else 0
        effects, errors = np.zeros((2, len(roots), groups))
        drifts = np.zeros((len(roots), groups, size))
        theta, slopes, _ = modes.unconstrained.constrained(modes.places)
        if mixed:
            for place in np.unique(owners):
                _, effects[place], errors[place], jacobian, *_ = mixed.effects(
                    theta[place]
                )
                drifts[place] = jacobian * slopes[place, :-1] @ roots[place, :-1]
        return cls(
            modes.take(owners),
            *(each[owners] for each in (roots, effects, errors, drifts)),
        )

    def located(self, position: Floats) -> tuple[Floats, Floats]:
        """The unconstrained parameters, and the effects."""
        own, rest = np.split(position, [self.roots.shape[1]], axis=-1)
        places = self.modes.places + (self.roots @ own[..., None])[..., 0]
        return places, self.effects + (self.drifts @ own[..., None])[
            ..., 0
        ] + self.errors * rest

    def _rows(self, theta: Floats, effects: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, with its gradient in the parameters and the effects."""
        likelihood = self.modes.unconstrained.likelihood
        mixed = self.modes.unconstrained.mixed
        model, count = likelihood.model, len(likelihood.trials)
        theta = theta[:, : len(model.parameters.names)]
        score, pull = likelihood.tilt + 0 * theta, 0 * effects
        loglik = (score * theta).sum(axis=1)
        if (penalty := model.penalty(theta)) is not None:
            loglik, score = loglik + penalty.loglik, score + penalty.score
        size = max(_BLOCK // theta.size, 16)
        for rows in (slice(start, start + size) for start in range(0, count, size)):
            if mixed:
                codes = mixed.members.codes[rows]
                probabilities = model.shifted_probabilities(
                    theta, rows, effects[:, codes]
                )
            else:
                probabilities = model.probabilities(theta, rows)
            counts = likelihood.events[rows], likelihood.trials[rows]
            found = binomial_terms(
                probabilities.recorded(likelihood.assay), counts, 1.0
            )
            loglik = loglik + found.loglik.sum(axis=1)
            own = found.gradient[:, : theta.shape[1]]
            score = score + (own @ found.score[:, :, None])[:, :, 0]
            if mixed:
                np.add.at(pull.T, codes, (found.gradient[:, -1] * found.score).T)
        return loglik, score, pull

    def __call__(self, position: Floats) -> tuple[Floats, Floats]:
        unconstrained, (places, effects) = (
            self.modes.unconstrained,
            self.located(position),
        )
        theta, slope, _ = unconstrained.constrained(places)
        # A leap can land anywhere, and is then refused.
        with np.errstate(all="ignore"):
            loglik, score, pull = self._rows(theta, effects)
        added, gradient = unconstrained.prior(places)
        gradient[:, : score.shape[1]] += score * slope[:, : score.shape[1]]
        if unconstrained.mixed:
            variance = unconstrained.likelihood.variance(theta)[:, None]
            added = added - (effects**2 / variance).sum(axis=1) / 2
            pull = pull - effects / variance
        gradient = (gradient[:, None] @ self.roots + pull[:, None] @ self.drifts)[:, 0]
        return loglik + added, np.nan_to_num(np.hstack([gradient, pull * self.errors]))


def _design_stretch(modes: PosteriorModes, whole: LogLikelihood) -> Floats:
    """What takes the draws about the likeliest mode to a survey's variance."""
    top = modes.take(np.array([np.argmax(modes.evidence)]))
    (theta,), (slope,), _ = top.unconstrained.constrained(top.places)
    assert whole.survey is not None
    root = np.linalg.cholesky(np.linalg.inv(top.information[0]))
    seen = whole.survey.covariance_of(cluster_scores(whole, theta) * slope @ root)
    _, _, weight, gradient = whole.row_terms(theta[None])
    modelled = root.T * slope @ gram(gradient, weight)[0] * slope @ root
    sizes, vectors = np.linalg.eigh(seen - modelled)
    inner = vectors * np.sqrt(1 + np.maximum(sizes, 0)) @ vectors.T
    return np.asarray(root @ inner @ np.linalg.inv(root))


def draw_parameters(
    modes: PosteriorModes,
    whole: LogLikelihood,
    resampling: Resampling,
    df: float | None,
) -> ParameterDraws:
    """From the mixture of the modes' posteriors; `whole` has any survey design.

    With the `df` of a design or a dispersion, they have Student's tails.
    """
    rng = resampling.generator(11, resampling.stream)
    chains = min(_CHAINS, resampling.reps)
    counts = deal(modes.weights, chains, rng)
    owners = np.repeat(np.arange(len(counts)), counts)
    target = _LogDensity.of(modes, owners)
    start = 0.5 * rng.standard_normal(
        (chains, target.roots.shape[1] + target.effects.shape[1])
    )
    length = -(-resampling.reps // chains)
    path, moved = sample(target, start, owners, length + _SETTLING, rng)
    places, effects = target.located(path[_SETTLING:])
    if whole.survey is not None:
        places = (
            target.modes.places
            + (places - target.modes.places) @ _design_stretch(modes, whole).T
        )
    if df is not None:
        levels = (rng.permutation(length * chains) + 0.5) / (length * chains)
        widening = np.sqrt(df / chdtri(df, np.minimum(levels, 0.995))).reshape(
            length, chains, 1
        )
        places = target.modes.places + widening * (places - target.modes.places)
    theta = target.modes.unconstrained.constrained(places)[0].reshape(
        -1, places.shape[-1]
    )
    kept = rng.permutation(len(theta))[: resampling.reps]
    theta, slow = theta[kept], float(np.mean(moved < _SLOW))
    if (mixed := modes.unconstrained.mixed) is None:
        return ParameterDraws(theta, None, None, slow)
    effects = effects.reshape(length * chains, -1)[kept]
    return ParameterDraws(theta[:, :-1], mixed.variance(theta), effects, slow)
