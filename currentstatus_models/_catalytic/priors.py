"""The priors behind a smooth force, and behind any fit's draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimators.base import criterion_columns
from .._inference.unconstrained import PosteriorModes, Unconstrained
from .._likelihood.log_likelihood import LogLikelihood
from .._likelihood.random_effect import mixed_maximum
from .._tools.aliases import Floats
from .probabilities import Surveys
from .shapes import PRIOR_SPREADS, ROUGHNESSES


def dispersed(surveys: Surveys, factor: float) -> Surveys:
    return (
        surveys
        if factor == 1
        else surveys.of_exposures(
            surveys.exposure.exposures, surveys.events / factor, surveys.trials / factor
        )
    )


def _usual_level(surveys: Surveys) -> float:
    """The log of about the constant force that fits."""
    edge = 0.5 / (surveys.trials.sum() + 1)
    return float(
        np.log(
            -np.log1p(-np.clip(surveys.proportion, edge, 1 - edge))
            / surveys.exposure.usual
        )
    )


def under_prior(surveys: Surveys, spreads: Floats) -> Surveys:
    """With a normal prior on the waves of a smooth force as a penalty."""
    centres = _usual_level(surveys) * (np.arange(len(spreads)) == 0)
    return replace(
        surveys, exposure=replace(surveys.exposure, prior=np.array([centres, spreads]))
    )


def _vague(
    surveys: Surveys, likelihood: LogLikelihood, points: Floats
) -> Unconstrained:
    """With Jeffreys' tails for the log ratios that the data leave open.

    Under a vague normal prior, a level with no events would have its force almost
    surely near 0, and so an upper limit that is far too low.
    """
    exposure, steepness = surveys.exposure, np.zeros(points.shape[1])
    first = len(exposure.force.names)
    ranges = np.ptp(exposure.exposures.covariates, axis=0) / exposure.spreads
    steepness[first : first + len(ranges)] = ranges * surveys.open
    return replace(Unconstrained.vague(likelihood, points), steepness=steepness)


def smooth_modes(surveys: Surveys) -> tuple[PosteriorModes, int | None]:
    """One for each roughness, with the nodes that any random effect needs."""
    few, force = surveys.few, surveys.exposure.force
    waves, level, nodes = len(force.rate_names), _usual_level(surveys), None
    start = np.zeros(len(few.exposure.parameters.names))
    start[0], start[waves : len(force.names)] = level, 0.1 / few.exposure.usual
    start, likelihood = few.extended(start[None])[0], few.likelihood
    if mixed := under_prior(few, PRIOR_SPREADS[1]).mixed:
        mixed, found = mixed_maximum(mixed, start)
        start, nodes = found.theta[0], mixed.nodes
        likelihood = replace(few, nodes=nodes).likelihood
    starts = np.tile(start, (len(ROUGHNESSES), 1))
    unconstrained = _vague(surveys, likelihood, starts)
    unconstrained.centres[:, 0], unconstrained.spreads[:, :waves] = (
        level,
        PRIOR_SPREADS,
    )
    # A rate of reversion is taken to be of the order of one over the usual age.
    unconstrained.spreads[:, waves : len(force.names)] = 1
    modes = unconstrained.modes(starts)
    if surveys.binned.any():
        top = modes.theta[np.argmax(modes.evidence)]
        tilted = surveys.likelihood.standing_in(likelihood, top)
        modes = replace(unconstrained, likelihood=tilted).modes(modes.theta)
    return modes, nodes


def roughness_table(modes: PosteriorModes) -> dict[str, list[Any]]:
    deviances = -2 * modes.unconstrained.likelihood.loglik(modes.theta)
    rows = [{"roughness": float(each)} for each in ROUGHNESSES]
    table = criterion_columns(
        rows, modes.dimensions.tolist(), deviances, -2 * modes.evidence - deviances
    )
    return table | {"weight": modes.weights.tolist()}


def modes_about(surveys: Surveys, points: Floats, weights: Floats) -> PosteriorModes:
    """Of a fit by maximum likelihood, at points with these weights."""
    modes = _vague(surveys, surveys.pooled, points).modes(points)
    return replace(modes, evidence=modes.evidence + np.log(weights))
