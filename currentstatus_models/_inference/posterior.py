"""Draws of F from the posterior of the Bayesian average."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .._estimators.bayes_modes import (
    Modes,
    after_origin,
    bin_starts,
    candidates,
    candidates_with_controls,
    perturbed_modes,
    rises_from,
)
from .._numerics.integrated import IntegratedCurve
from .._numerics.spline_fits import mean_cdf
from .._sample.assay import Assay
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from ..exceptions import ConvergenceWarning, CurrentStatusWarning
from . import hamiltonian
from .draws import Draws, deal
from .validation import as_recorded, shuffled, with_sensitivity, with_validation
from .workers import Resampling

# The log prior of each roughness, in small samples and in large ones. Intervals must
# allow for bends that the data just fail to show, and those get finer as data grow.
_SIZES = (100, 3000)
_LOG_PRIORS = np.array([[0.0, 0.0, -1.5, -3.0], [-1.5, -0.5, 0.0, 0.0]])
# Rare events show only the foot of a distribution, where the hazard changes many times
# over. Between these means of F, the log prior moves from this one to the usual one.
_PROPORTIONS = (0.05, 0.2)
_RARE_LOG_PRIOR = np.array([-6.0, -4.0, -2.0, 0.0])
# Successive draws are correlated, so each chain gives only a few.
_DRAWS_OF_A_CHAIN = 4
_CHUNK = 2000
_PILOT = 64
# How much further than a normal distribution the log posterior may fall, at a typical
# draw from that distribution, before it counts as a ridge too narrow for chains.
_RIDGE = 300.0
# A chain is slow if its mean squared move is below this; independent draws give 2.
_SLOW = 0.1


@dataclass(frozen=True, eq=False)
class Posterior(Draws):
    """Curves in groups that share a prior; some of them came from `slow` chains."""

    groups: tuple[IntegratedCurve, ...]
    slow: float

    @property
    def credible(self) -> bool:
        return True

    @property
    def count(self) -> int:
        return sum(len(group.levels) for group in self.groups)

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        return np.vstack([group.read(which, times) for group in self.groups])

    def cautions(self) -> list[CurrentStatusWarning]:
        if self.slow < 0.2:
            return []
        caution = ConvergenceWarning(
            f"The posterior sampler mixed badly: {self.slow:.0%} of its chains hardly"
            " moved, so the credible intervals may be too narrow.",
            "Compare them with method='bootstrap'.",
        )
        return [caution]


def whitening(modes: Modes) -> Floats:
    """For each mode, a matrix R for which R R' is the inverse of its precision.

    It is the symmetric one. Rounding turns the eigenvectors of equal eigenvalues, and
    any other root would then give other draws from the same seed.
    """
    values, vectors = np.linalg.eigh(modes.precision)
    scaled = vectors / np.sqrt(np.maximum(values, 1))[:, None, :]
    return np.asarray(scaled @ vectors.swapaxes(1, 2))


def _pilot(
    modes: Modes, kinds: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For chains on the sorted `kinds`, a whitening matrix and a start for each.

    Where the hazard is low the data bound it only from above, so the posterior reaches
    much further than the curvature at its mode suggests.
    """
    roots = whitening(modes)
    chains = np.bincount(kinds, minlength=len(roots))
    sizes = np.maximum(chains, np.minimum(8 * chains, _PILOT))
    owners = np.repeat(np.arange(len(roots)), sizes)
    offsets = perturbed_modes(modes, owners, rng, exact=False) - modes.theta[owners]
    starts = []
    for kind in np.flatnonzero(chains):
        deviations = offsets[owners == kind].T
        white = np.linalg.solve(roots[kind], deviations)
        values, vectors = np.linalg.eigh(white @ white.T / sizes[kind])
        # Sampling noise alone would give eigenvalues up to about this.
        noise = (1 + np.sqrt(len(white) / sizes[kind])) ** 2
        stretch = vectors * np.sqrt(np.maximum(values - noise, 0) + 1) @ vectors.T
        roots[kind] = roots[kind] @ stretch
        starts.append(np.linalg.solve(roots[kind], deviations[:, : chains[kind]]).T)
    return roots[kinds], np.vstack(starts)


def run_chains(
    modes: Modes, kinds: Integers, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Parameters as (draws, chains, dimension), for chains on these of the `modes`."""
    centre = modes.theta[kinds]
    roots, starts = _pilot(modes, kinds, rng)
    roughness = modes.roughness[kinds]

    def parameters(position: Floats) -> Floats:
        return np.asarray(centre + (roots @ position[..., None])[..., 0])

    def target(position: Floats) -> tuple[Floats, Floats]:
        log_posterior, gradient = modes.prior.log_density(
            parameters(position), roughness
        )
        return log_posterior, (gradient[:, None, :] @ roots)[:, 0]

    positions, distances = hamiltonian.sample(target, starts, kinds, draws, rng)
    return parameters(positions), distances


def _is_ridge(modes: Modes, rng: np.random.Generator) -> Any:
    """Huge counts at few times fix some curved combinations, and no others."""
    noise = rng.standard_normal((len(modes.theta), 15, modes.prior.dimension))
    probes = modes.theta[:, None, :] + noise @ whitening(modes).swapaxes(1, 2)
    roughness = np.repeat(modes.roughness, noise.shape[1])
    log_posteriors = modes.prior.log_density(
        probes.reshape(len(roughness), -1), roughness
    )[0]
    top = modes.prior.log_density(modes.theta, modes.roughness)[0]
    falls = (
        top[:, None] - log_posteriors.reshape(len(top), -1) - (noise**2).sum(axis=2) / 2
    )
    return np.median(falls, axis=1) > _RIDGE


def _draw(
    modes: Modes, kinds: Integers, on_ridge: bool, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Parameters for each of the sorted `kinds`, and how many came from slow chains."""
    if on_ridge:
        return perturbed_modes(modes, kinds, rng, exact=True), 0
    place = np.arange(len(kinds)) - np.searchsorted(kinds, kinds)
    turn = place % _DRAWS_OF_A_CHAIN
    chain = np.cumsum(turn == 0) - 1
    theta, distances = run_chains(modes, kinds[turn == 0], turn.max() + 1, rng)
    return theta[turn, chain], int((distances[chain] < _SLOW).sum())


def _widen(
    modes: Modes, kinds: Integers, theta: Floats, survey: SurveyDesign, tallies: Any
) -> Floats:
    """Stretch draws in the directions where the design makes the score vary more.

    The effective size allows for the design only on average. Clusters that each have
    their own F mostly move its level, so that needs more.
    """
    prior, bins = modes.prior, modes.prior.bins
    ones = np.ones(len(bins.times))
    _, of_event, _, jacobian = prior.linearise(modes.theta, modes.roughness, ones, ones)
    of_other = prior.linearise(modes.theta, modes.roughness, 0 * ones, ones)[1]
    events, trials = tallies
    widened = theta.copy()
    for kind, root in enumerate(whitening(modes)):
        if not (rows := kinds == kind).any():
            continue
        directions = jacobian[kind].T @ root
        totals = events @ (directions * (of_event - of_other)[kind, :, None])
        totals += trials @ (directions * of_other[kind, :, None])
        values, vectors = np.linalg.eigh(survey.covariance_of(totals) + root.T @ root)
        stretch = vectors * np.sqrt(np.maximum(values, 1)) @ vectors.T
        centre = theta[rows].mean(axis=0) if rows.sum() >= 20 else modes.theta[kind]
        white = np.linalg.solve(root, (theta[rows] - centre).T)
        widened[rows] = centre + (root @ stretch @ white).T
    return widened


def _tallies(
    sample: Sample, survey: SurveyDesign, origin: float | None, has_controls: bool
) -> list[Any]:
    """Each cluster's events and trials in the bins of the candidates."""
    later = after_origin(sample, origin)
    starts = bin_starts(later) + len(sample.times) - len(later.times)
    # Bin 0 holds the times up to the origin.
    bins = np.searchsorted(starts, np.arange(len(sample.times)), side="right")
    tallies = survey.tally(bins, len(starts) + 1)
    return [tally[:, int(not has_controls) :] for tally in tallies]


def candidate_weights(fitted: list[Modes], size: float, proportion: float) -> Floats:
    """The posterior probability of each prior at each roughness."""
    large = np.interp(np.log(size), np.log(_SIZES), [0, 1])
    log_prior = np.array([1 - large, large]) @ _LOG_PRIORS
    rare = np.interp(proportion, _PROPORTIONS, [1, 0])
    log_prior = rare * _RARE_LOG_PRIOR + (1 - rare) * log_prior
    return np.asarray(softmax([modes.scores(log_prior) for modes in fitted]))


def draw_posterior(
    sample: Sample,
    survey: SurveyDesign | None,
    origin: float | None,
    resampling: Resampling,
) -> Draws:
    assay = sample.assay

    def draw(fitted: list[Modes], start: float | None, recorded: Sample) -> Draws:
        tallies = None
        if survey is not None:
            tallies = _tallies(sample, survey, start, fitted[0].prior.has_controls)
        weights = candidate_weights(fitted, sample.size, mean_cdf(sample))
        posterior = _sample_all(fitted, weights, survey, tallies, resampling)
        if origin is not None and start is None:
            groups = [replace(group, origin=origin) for group in posterior.groups]
            posterior = replace(posterior, groups=tuple(groups))
        return shuffled(posterior, recorded, resampling)

    if not assay.uncertain:
        return draw(candidates(sample, origin), origin, sample)
    if origin is not None and assay.specificity_counts is None:
        # These curves rise from the known probability of a false positive.
        known = replace(sample, assay=Assay(specificity=assay.specificity))
        draws = draw(candidates(known, origin), origin, known)
        return with_sensitivity(draws, assay, resampling, origin)
    recorded = as_recorded(sample)
    if origin is None or not rises_from(sample, origin):
        draws = draw(candidates(recorded, None), None, recorded)
        return with_validation(draws, assay, resampling, origin)
    draws = draw(candidates_with_controls(sample, origin), origin, recorded)
    at_origin = draws.values(np.array([origin]))[:, 0]
    return with_validation(draws, assay, resampling, origin, false_positives=at_origin)


def _sample_all(
    fitted: list[Modes],
    weights: Floats,
    survey: SurveyDesign | None,
    tallies: list[Any] | None,
    resampling: Resampling,
) -> Posterior:
    counts = deal(weights.ravel(), resampling.reps, resampling.generator(4))
    tasks: list[tuple[Modes, Integers, bool, np.random.Generator]] = []
    for row, (modes, dealt) in enumerate(
        zip(fitted, counts.reshape(weights.shape), strict=True)
    ):
        kinds = np.repeat(np.arange(len(dealt)), dealt)
        ridges = _is_ridge(modes, resampling.generator(5, row))[kinds]
        for on_ridge in (False, True):
            chosen = kinds[ridges == on_ridge]
            for start in range(0, len(chosen), _CHUNK):
                rng = resampling.generator(6, len(tasks))
                tasks.append((modes, chosen[start : start + _CHUNK], on_ridge, rng))
    drawn = resampling.run(_draw, tasks, "Posterior", len(tasks))
    groups = []
    for (modes, chosen_kinds, _, _), (theta, _) in zip(tasks, drawn, strict=True):
        if survey is not None:
            theta = _widen(modes, chosen_kinds, theta, survey, tallies)
        groups.append(modes.prior.curve(theta, modes.roughness[chosen_kinds]))
    proportion = sum(slow for _, slow in drawn) / resampling.reps
    return Posterior(tuple(groups), proportion)
