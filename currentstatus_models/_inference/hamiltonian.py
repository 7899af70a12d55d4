"""Hamiltonian Monte Carlo on many short chains at once.

The targets are whitened: each is about standard normal, with its mode at 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._tools.aliases import Floats, Integers

# For a row of coordinates of each chain, the log density and its gradient.
Target = Callable[[Floats], tuple[Floats, Floats]]

# Chains start near their target, so a few moves tune the step, and two part the draws.
_WARM_UP = 8
_THINNING = 2
# A step that suits a standard normal target, and the acceptance that it is tuned to.
_FIRST_STEP = 0.4
_ACCEPTANCE = 0.8
# A quarter turn of a standard normal's orbit forgets where it began.
_DURATION = 1.4
# Bounds the cost of a move where a narrow ridge forces short steps.
_MOST_LEAPS = 12


@dataclass
class _Chains:
    target: Target
    position: Floats
    log_posterior: Floats
    gradient: Floats

    def move(self, steps: Floats, rng: np.random.Generator) -> Floats:
        """Make one transition; return each chain's probability of acceptance.

        All chains take L = min(ceil(1.4 / median(steps)), 12) leapfrog steps. A chain's
        step size is min(its one of `steps`, 1.82 / L) times a uniform draw from 0.5 to
        1.2. Momenta r are standard normal, and gradients are clipped to 30 on either
        side. With H = log density - sum(r^2) / 2, the end of the path is accepted with
        probability min(1, exp(H after - H before)).

        Source: Neal (2011); docs/mathematics/smooth.md.
        """
        leaps = min(int(np.ceil(_DURATION / np.median(steps))), _MOST_LEAPS)
        steps = np.minimum(steps, 1.3 * _DURATION / leaps)
        # Some steps are short, so that a chain on a steep wall can leave it.
        step = (steps * rng.uniform(0.5, 1.2, len(steps)))[:, None]
        momentum = rng.standard_normal(self.position.shape)
        before = self.log_posterior - (momentum**2).sum(axis=1) / 2
        position, gradient = self.position, self.gradient
        for _ in range(leaps):
            momentum = momentum + step / 2 * gradient
            position = position + step * momentum
            log_posterior, gradient = self.target(position)
            # Any force that depends on the position alone keeps the move reversible.
            gradient = np.clip(gradient, -30, 30)
            momentum = momentum + step / 2 * gradient
        after = log_posterior - (momentum**2).sum(axis=1) / 2
        probability = np.exp(np.minimum(np.nan_to_num(after - before, nan=-np.inf), 0))
        accepted = rng.random(len(steps)) < probability
        self.position = np.where(accepted[:, None], position, self.position)
        self.log_posterior = np.where(accepted, log_posterior, self.log_posterior)
        self.gradient = np.where(accepted[:, None], gradient, self.gradient)
        return np.asarray(probability)


def sample(
    target: Target,
    position: Floats,
    kinds: Integers,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Draws as (draws, chains, dimension), and how far each chain moved for each.

    Each starts at a row of `position`. Chains of one of the `kinds` have the same
    target, and tune their step together.
    The distances are mean squares, which are 2 between independent draws.
    """
    log_posterior, gradient = target(position)
    chains = _Chains(target, position, log_posterior, np.clip(gradient, -30, 30))
    steps = np.full(len(kinds), _FIRST_STEP)
    sizes = np.bincount(kinds)[kinds]
    for _ in range(_WARM_UP):
        accepted = np.bincount(kinds, chains.move(steps, rng))[kinds] / sizes
        steps *= np.exp(np.minimum(1.2 * (accepted - _ACCEPTANCE), 0.15))
    path = [chains.position]
    for _ in range(draws):
        for _ in range(_THINNING):
            chains.move(steps, rng)
        path.append(chains.position)
    distances = (np.diff(path, axis=0) ** 2).mean(axis=(0, 2))
    return np.array(path[1:]), distances
