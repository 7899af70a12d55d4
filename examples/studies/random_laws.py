"""Laws of the event time and of the examination time, drawn at random."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats


def _component(rng):
    """One of five families, with a random shape and a median from 0.1 to 0.9."""
    median = rng.uniform(0.1, 0.9)
    kind = rng.integers(5)
    if kind == 0:
        return stats.logistic(median, rng.uniform(0.03, 0.15))
    family, shape = [
        (stats.weibull_min, rng.uniform(0.8, 5)),
        (stats.lognorm, rng.uniform(0.2, 1)),
        (stats.gamma, rng.uniform(1, 10)),
        (stats.gompertz, np.exp(rng.uniform(-5, 0))),
    ][kind - 1]
    return family(shape, scale=median / family.median(shape))


@dataclass(frozen=True)
class RandomLaw:
    """A mixture that may start above 0 and level off below 1, and its design."""

    components: list
    shares: np.ndarray
    floor: float
    ceiling: float
    examinations: object
    distinct: int
    hazard_ratio: float = 1.0

    @classmethod
    def draw(cls, rng):
        count = rng.integers(1, 4)
        components = [_component(rng) for _ in range(count)]
        shares = rng.dirichlet(np.full(count, 2))
        floor = rng.uniform(0.03, 0.3) if rng.random() < 1 / 5 else 0.0
        ceiling = rng.uniform(0.5, 0.95) if rng.random() < 1 / 3 else 1.0
        start = rng.uniform(0.05, 0.25) if rng.random() < 1 / 3 else 0.0
        shapes = [(1, 1), (1, 2), (2, 2)][rng.integers(3)]
        examinations = stats.beta(*shapes, loc=start, scale=1.2 - start)
        distinct = rng.choice([0, 0, 12, 40])
        return cls(components, shares, floor, ceiling, examinations, int(distinct))

    def _mixture(self, name, times):
        values = [getattr(law, name)(times) for law in self.components]
        return (self.ceiling - self.floor) * np.tensordot(self.shares, values, 1)

    def cdf(self, times):
        cdf = self.floor + self._mixture("cdf", times)
        if self.hazard_ratio == 1:
            return cdf
        return 1 - np.maximum(1 - cdf, 0) ** self.hazard_ratio

    def hazard(self, times):
        with np.errstate(all="ignore"):
            survival = 1 - self.floor - self._mixture("cdf", times)
            return self.hazard_ratio * self._mixture("pdf", times) / survival

    def quantile(self, level, start, end):
        """NaN unless it lies between `start` and `end`."""
        if not self.cdf(start) < level < self.cdf(end):
            return np.nan
        return optimize.brentq(lambda time: self.cdf(time) - level, start, end)

    def times(self, levels):
        """Quantiles of the examination time, rounded to the middles of its steps."""
        times = self.examinations.ppf(levels)
        if not self.distinct:
            return times
        start, end = self.examinations.support()
        step = (end - start) / self.distinct
        place = np.minimum((times - start) // step, self.distinct - 1)
        return start + step * (place + 0.5)

    def sample(self, rng, n):
        times = self.times(rng.random(n))
        return pd.DataFrame({"time": times, "status": rng.random(n) < self.cdf(times)})

    def survey(self, rng, clusters=40, size=25):
        """Clusters with their own F, in two strata, with unequal weights.

        Each cluster moves F by a share of F (1 - F), which leaves the mean as it is.
        """
        cluster = np.repeat(np.arange(clusters), size)
        times = self.times(rng.random(len(cluster)))
        cdf = self.cdf(times)
        own = cdf + rng.uniform(-0.9, 0.9, clusters)[cluster] * cdf * (1 - cdf)
        columns = {
            "time": times,
            "status": rng.random(len(times)) < own,
            "cluster": cluster,
            "stratum": cluster % 2,
            "weight": np.exp(rng.normal(0, 0.4, clusters))[cluster],
        }
        return pd.DataFrame(columns)
