"""The search for the date of an outbreak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from .._likelihood.hypotheses import critical_value
from .._likelihood.maximum import Maxima, maximise
from .._likelihood.random_effect import mixed_maximum
from .._tools.aliases import Floats, Integers
from .probabilities import Surveys

# So many dates are tried over the whole span, and then again among the likely ones.
_TRIED = 80
# Dates within this of the highest log-likelihood are refined; no usual limit lies
# further.
_LIKELY = 8.0
# In years; a shorter gap between allowed dates comes from a few subjects.
_LEAST_GAP = 0.5
# A gain in log-likelihood over which the allowance for the search fades.
_DOUBT = 8.0


def date_drop(alpha: float) -> float:
    """How far the profile log-likelihood of a change point falls at its limits.

    It is -log(1 - sqrt(1 - alpha)), which is 3.68 at 95%.

    Source: Hansen (2000).
    """
    return float(-np.log1p(-np.sqrt(1 - alpha)))


@dataclass(frozen=True, eq=False)
class Dates:
    """The greatest log-likelihood in each stretch of dates, `starts` to `ends`.

    `without` is that with no outbreak. `turning` is the angle through which the score
    for one turns from the first date to the last, which says how much was searched.
    """

    starts: Floats
    ends: Floats
    logliks: Floats
    without: float
    turning: float

    def allowed(self, drop: float) -> Floats:
        """The stretches that the data do not rule out, as (stretches, 2)."""
        inside = np.pad(self.logliks > self.logliks.max() - drop, 1)
        first, last = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
        starts, ends = self.starts[first], self.ends[last - 1]
        apart = starts[1:] - ends[:-1] > _LEAST_GAP
        return np.column_stack(
            [starts[np.append(True, apart)], ends[np.append(apart, True)]]
        )

    def likeliest(self, count: int) -> Floats:
        """So many stretches in order of date, as (count, 2), cut not to overlap."""
        inner = (self.ends[:-1] + self.starts[1:]) / 2
        edges = np.concatenate([self.starts[:1], inner, self.ends[-1:]])
        places = np.sort(np.argsort(-self.logliks, kind="stable")[:count])
        return np.column_stack([edges[places], edges[places + 1]])

    def _by_chance(self, alpha: float) -> float:
        """The log-likelihood that a search of dates gains with probability `alpha`.

        That is under a constant force. It is c^2 / 2, for the c at which

            Phi(-c) + turning exp(-c^2 / 2) / (2 pi) = alpha,

        or 0 if the left side is at most alpha at c = 0.

        Source: Davies (1987); docs/mathematics/catalytic.md.
        """

        def excess(root: float) -> float:
            return float(
                ndtr(-root)
                + self.turning * np.exp(-(root**2) / 2) / (2 * np.pi)
                - alpha
            )

        return float(brentq(excess, 0, 40) ** 2 / 2) if excess(0) > 0 else 0.0

    def _gain(self, factor: float) -> float:
        return float(self.logliks.max() - self.without) / factor

    def is_shown(self, alpha: float, factor: float) -> bool:
        """Whether a constant force is ruled out, with variances times `factor`."""
        return self._gain(factor) > self._by_chance(alpha)

    def level(self, alpha: float, factor: float) -> float:
        """The alpha at which profile limits allow for the search over dates.

        Let p be half the upper `alpha` point of chi-square on 1 degree of freedom, g =
        `_by_chance(alpha)`, and G the highest of the `logliks` less that `without` an
        outbreak, over the variance `factor`. The log-likelihood must fall by

            D = p + max(g - p, 0) exp(-max(G - g, 0) / 8),

        so the allowance fades as the outbreak grows certain. The result is 2
        Phi(-sqrt(2 D)).

        Source: the package's own; docs/mathematics/catalytic.md.
        """
        plain, probability = (
            critical_value(alpha, None) ** 2 / 2,
            self._by_chance(alpha),
        )
        doubt = np.exp(-max(self._gain(factor) - probability, 0) / _DOUBT)
        return float(
            2 * ndtr(-np.sqrt(2 * (plain + doubt * max(probability - plain, 0))))
        )


def _edges(surveys: Surveys) -> Floats:
    """The dates between which the likelihood is flat, or nearly so."""
    force, exposures = surveys.exposure.force, surveys.exposure.exposures
    births = exposures.years - exposures.ages + force.origin
    first, last = (births - exposures.widths / 2).min(), exposures.years.max()
    edges = [births[exposures.widths == 0], exposures.years, [first]]
    if exposures.widths.any() or force.reversion:
        edges.append(np.arange(last, first, -max(0.25, (last - first) / 400)))
    found = np.unique(np.round(np.concatenate(edges) / 2, 3) * 2)
    return np.asarray(found[found <= last + 0.002])


def _turning(surveys: Surveys, steady: Floats, dates: Floats) -> float:
    theta = np.tile(steady[: len(surveys.plain.parameters.names)], (len(dates), 1))
    theta[:, 1], theta[:, 2] = 0, dates
    _, _, weight, gradient = surveys.plain.row_terms(
        theta, slice(None, None, len(surveys.trials) // 3000 + 1)
    )
    scores = gradient * np.sqrt(weight)[:, None]
    others = np.delete(scores[0], [1, 2], axis=0)
    own = scores[:, 1] - scores[:, 1] @ np.linalg.pinv(others) @ others
    sizes = np.linalg.norm(own, axis=1)
    own = (own / np.maximum(sizes, 1e-300)[:, None])[sizes > 1e-8 * sizes.max()]
    return float(np.arccos(np.clip((own[1:] * own[:-1]).sum(axis=1), -1, 1)).sum())


def search_dates(surveys: Surveys) -> tuple[Floats, Dates, int | None]:
    """The best fit and then those at other dates, the dates, and any nodes."""
    edges, exposure = _edges(surveys), surveys.exposure
    middles = ((edges[1:] + edges[:-1]) / 2).round(3)
    proportion = float(np.clip(surveys.proportion, 1e-3, 0.95))
    start = exposure.starts(proportion / 2, False)
    start[0, 1:3] = proportion / 2, edges[0] - 1
    if exposure.force.fits_reversion:
        start[0, 3] /= 10
    start, likelihood, nodes = surveys.extended(start), surveys.likelihood, None
    if surveys.mixed:
        likelihood, found = mixed_maximum(surveys.mixed, start[0])
        start, nodes = np.column_stack([start, found.theta[:, -1]]), likelihood.nodes
    most = _TRIED if nodes is None else _TRIED // 4

    def fitted(cells: Integers) -> Maxima:
        starts = np.repeat(start, len(cells), axis=0)
        starts[:, 2] = middles[cells]
        return maximise(likelihood, starts, 1e-5, 60)

    def spread(cells: Integers, most: int = most) -> Integers:
        places = np.linspace(0, len(cells) - 1, min(most, len(cells)))
        return np.asarray(cells[np.unique(places.round().astype(int))])

    cells = spread(np.arange(len(middles)))
    theta, (logliks, *_), _ = fitted(cells)
    (steady,), ((without,), *_), _ = maximise(likelihood, start, 1e-6)
    turning = _turning(
        surveys, steady, middles[spread(np.arange(len(middles)), 3 * most)]
    )
    for _ in range(2):
        # Those between a likely date and its neighbours.
        likely = np.convolve(logliks > logliks.max() - _LIKELY, [1, 1])[1:-1] > 0
        near = np.repeat(likely, np.diff(cells))
        if not len(more := spread(np.setdiff1d(np.flatnonzero(near), cells))):
            break
        found, order = fitted(more), np.argsort(np.append(cells, more))
        cells = np.append(cells, more)[order]
        theta = np.vstack([theta, found.theta])[order]
        logliks = np.append(logliks, found.terms.loglik)[order]
    # A date also stands for any that were not tried beside it.
    dates = Dates(
        edges[np.append(0, cells[:-1] + 1)],
        edges[np.append(cells[1:], len(middles))],
        logliks,
        float(min(without, logliks.max())),
        turning,
    )
    tied = np.flatnonzero(logliks > logliks.max() - 1e-4)
    top = maximise(likelihood, theta[[tied[len(tied) // 2]]], 1e-10).theta
    return (
        np.vstack([top, theta[logliks > logliks.max() - 1.5 * _LIKELY]]),
        dates,
        nodes,
    )
