"""The maximum of any log-likelihood within its bounds, and its rivals."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._tools.aliases import Booleans, Floats, Integers
from .log_likelihood import LogLikelihood
from .model import Parameters, Terms
from .steps import moved, newton_step, next_damping, pressed

# The values that a scan tries, as multiples of a rate's estimate and of its unit.
_NEAR = np.array([0.4, 0.7, 1.5, 2.5])
_FAR = np.array([0, 0.03, 0.2, 1, 3, 10, 100, np.inf])
# A maximum this far below the highest lies outside any usual confidence region.
_START_DROP = 12.0


class Objective(Protocol):
    """A log-likelihood, on all its parameters or under constraints."""

    @property
    def parameters(self) -> Parameters: ...
    def of(self, points: Integers) -> "Objective": ...
    def terms(self, theta: Floats) -> Terms: ...


class Maxima(NamedTuple):
    """Where each start led, the terms there, and the gain that was left."""

    theta: Floats
    terms: Terms
    gain: Floats

    def best(self) -> "Maxima":
        """The first of the highest alone."""
        logliks = np.nan_to_num(self.terms.loglik, nan=-np.inf)
        top = [int(np.argmax(logliks >= logliks.max() - 1e-6))]
        terms = Terms(*(part[top] for part in self.terms))
        return Maxima(self.theta[top], terms, self.gain[top])


def maximise(
    likelihood: Objective,
    starts: Floats,
    tolerance: float,
    iterations: int = 200,
    held: Booleans | bool = False,
) -> Maxima:
    """Maximise the log-likelihood from each row of `starts`, within its bounds.

    Each step d solves (H + c diag(H)) d = S, for the score S and the curvature H that
    the likelihood gives. Parameters that are `held`, or that S presses against a bound,
    stay where they are. A step that lowers the log-likelihood is refused, and the
    damping c multiplied by 10; after any other, c is divided by 8. A search ends once
    sum(|d S|), its `gain`, is at most `tolerance`, or after so many `iterations`. It
    finds a local maximum.

    Source: damped Newton or Fisher scoring; docs/mathematics/likelihood.md.
    """
    bounds, theta = likelihood.parameters, starts.copy()
    terms = loglik, score, curvature = likelihood.terms(theta)
    fixed = np.broadcast_to(held, theta.shape)
    damping, gain = np.full(len(theta), 1e-9), np.full(len(theta), np.inf)
    active = np.arange(len(theta))
    for _ in range(iterations):
        here, slope = theta[active], score[active]
        stays = fixed[active] | pressed(bounds, here, slope)
        step, _ = newton_step(
            bounds, here, slope[:, :, None], curvature[active], damping[active], stays
        )
        gain[active] = np.abs(step * slope).sum(axis=1)
        going = gain[active] > tolerance
        if not going.any():
            break
        active, trial = active[going], moved(bounds, here[going], step[going])
        found = likelihood.of(active).terms(trial)
        better = found.loglik >= loglik[active] - 1e-14 * np.abs(loglik[active])
        for kept, new in zip((theta, *terms), (trial, *found), strict=True):
            kept[active[better]] = new[better]
        damping[active] = next_damping(damping[active], better)
    return Maxima(theta, terms, gain)


def highest(
    likelihood: LogLikelihood, starts: Floats, tolerance: float, iterations: int = 200
) -> Maxima:
    """The best that the starts lead to."""
    if likelihood.firth:
        # A far time gives the penalty a second maximum, at a nearly flat curve.
        plain = maximise(replace(likelihood, firth=False), starts[:1], 0.1)
        starts = np.vstack([starts, plain.theta])
    return maximise(likelihood, starts, tolerance, iterations).best()


def _scan(
    likelihood: LogLikelihood, best: Floats, others: Floats, rates: int
) -> Maxima:
    """The best points with one rate after another held at values far and near."""
    bounds = likelihood.parameters
    starts, held = [], []
    for place in range(rates):
        values = np.append(best[place] * _NEAR, bounds.units[place] * _FAR)
        values = np.minimum(values, bounds.upper[place])
        for turn, start in enumerate([best, *others[place % 2 :: 2][:2]]):
            tried = np.unique(values[turn % 2 :: 1 + bool(turn)])
            starts.append(np.tile(start, (len(tried), 1)))
            starts[-1][:, place] = tried
            held += [place] * len(tried)
    fixed = np.arange(len(best)) == np.array(held)[:, None]
    return maximise(likelihood, np.vstack(starts), 1e-3, 25, fixed)


def explore(
    likelihood: LogLikelihood, pooled: LogLikelihood, starts: Floats, rates: int
) -> tuple[Floats, bool]:
    """The highest maximum and then landmarks, and whether that one was reached.

    Landmarks fit nearly as well, on a ridge or at another maximum, and start the search
    for limits. They are sought on the `pooled` rows, and along each of the first
    `rates` parameters.
    """
    maxima = [maximise(pooled, starts, 1e-5, 60)]
    if not likelihood.is_concave:
        best = maxima[0].theta[np.argmax(maxima[0].terms.loglik)]
        scanned = _scan(pooled, best, starts[1:], rates)
        promising = np.argsort(-scanned.terms.loglik, kind="stable")[:24]
        maxima += [maximise(pooled, scanned.theta[promising], 1e-5, 60), scanned]
    loglik = np.concatenate([each.terms.loglik for each in maxima])
    order = np.argsort(-loglik.round(4), kind="stable")
    theta, loglik = np.vstack([each.theta for each in maxima])[order], loglik[order]
    rivals = np.append(True, -np.diff(loglik) > 0.01) & (loglik > loglik[0] - 1)
    rivals[1:] &= pooled is not likelihood
    tops = maximise(
        likelihood, theta[rivals][:3], 1e-11 * max(1, 1e-4 * likelihood.size)
    )
    top = np.argmax(tops.terms.loglik)
    alternative_starts = theta[1:][loglik[1:] > loglik[0] - _START_DROP]
    return np.vstack([tops.theta[top], alternative_starts]), bool(tops.gain[top] < 1e-3)
