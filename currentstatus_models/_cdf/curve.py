"""Quantiles and restricted means of any fitted curve that has draws."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._inference.bands import least_width
from .._inference.domain import Domain
from .._inference.draws import PercentileIntervals
from .._inference.quantities import Quantity
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._likelihood.asymptotes import AMONG
from .._likelihood.estimands import finish
from .._likelihood.goodness import Points
from .._numerics.curves import Curve, first_crossing
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Function
from .._tools.memo import Memo
from ..exceptions import CurrentStatusWarning, LittleInformationWarning, OptionError

# As a proportion of an interval's width.
_ANY_STRETCH = 0.01


class FittedCurve(ABC):
    """An estimated proportion over time, such as F or a catalytic model's prevalence.

    A subclass gives the curve's range, its band and its draws. Quantiles and restricted
    means are read from those here.
    """

    def __init__(
        self, data: Observations, method: str, curve: Curve, resampling: Resampling
    ) -> None:
        self.data = data
        self.sample = data.effective
        self.method = method
        self.curve = curve
        self.resampling = resampling
        self._memo = Memo()

    @property
    @abstractmethod
    def domain(self) -> Domain:
        """The times at which the curve is valid."""

    @property
    @abstractmethod
    def nodes(self) -> Floats:
        """Times that trace the curve on the support."""

    @property
    @abstractmethod
    def trace(self) -> Floats:
        """Times that trace the curve wherever it is valid."""

    @abstractmethod
    def kind(
        self, simultaneous: bool = False, method: str = "auto", which: str = "cdf"
    ) -> str:
        """The kind of interval that `method` stands for."""

    @abstractmethod
    def draws_kind(self, method: str = "auto") -> str:
        """The kind of draws that `method` stands for."""

    @abstractmethod
    def spread(self, kind: str) -> PercentileIntervals:
        """The draws of that kind, with the intervals that they give."""

    @abstractmethod
    def limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        """The estimate and its limits, as (3, times)."""

    @abstractmethod
    def quantile_limits(
        self, levels: Floats, alpha: float, method: str = "auto"
    ) -> tuple[Floats, Floats]:
        """The lower and upper limits of the times at which the curve reaches levels."""

    @abstractmethod
    def points(self) -> Points:
        """Observed and fitted proportions, in bins of time."""

    @abstractmethod
    def _stretched(self, what: str) -> list[CurrentStatusWarning]:
        """The warning that an interval was widened to hold its estimate."""

    # The curve and its quantiles

    def among(self, subpopulation: str) -> FittedCurve:
        """Of everyone, or of the responders alone."""
        self._require_everyone(subpopulation)
        return self

    def _require_everyone(self, subpopulation: str) -> None:
        if checks.choice("among", subpopulation, AMONG) != "all":
            raise OptionError(
                "among='responders' needs a parametric family, with floor= or ceiling=;"
                f" this fit used method={self.method!r}."
            )

    def function(self, which: str) -> Function:
        """The curve as "cdf", or its complement as "sf"."""
        return self.curve if which == "cdf" else lambda times: 1 - self.curve(times)

    def determined_until(self) -> float:
        """The time after which hardly anyone is left to show the hazard."""
        return np.inf

    def plot_times(self) -> Floats:
        """Enough times to draw the curve, with upright steps where it jumps."""
        if len(self.nodes) < 2000:
            return self.nodes
        rises = np.diff(self.curve(self.nodes))
        steepest = np.argsort(-np.abs(rises))[:200]
        ends = self.nodes[np.append(steepest, steepest + 1)]
        return np.union1d(self.sample.grid(400), ends)

    def covers(self, times: Floats) -> Booleans:
        """Which of these times the curve speaks for."""
        return self.domain.covers(times) & np.isfinite(times)

    @property
    def earliest(self) -> float:
        """A time before which no event can happen."""
        return self.domain.earliest

    @property
    def unseen_until(self) -> float:
        """The first examination, if the curve before it only joins it to an origin."""
        gaps = self.domain.gaps[0]
        unseen = gaps.openness[0] == 1 and -np.inf < gaps.starts[0] < gaps.ends[0]
        return (
            float(gaps.ends[0]) if unseen and not self.domain.distribution else -np.inf
        )

    def values(self, which: str, times: Floats) -> Floats:
        function = self.function(which)
        return self.domain.evaluate(lambda inside, _: function(inside), times)

    def _raw_quantiles(self, levels: Floats) -> Floats:
        def compute() -> Floats:
            raw_quantiles = first_crossing(self.curve, self.trace, levels)
            return np.where(raw_quantiles < self.unseen_until, -np.inf, raw_quantiles)

        return self._memo.get("crossings", compute, levels.tobytes()).copy()

    def raw_quantiles(self, levels: Floats) -> Floats:
        """Quantiles; -inf before the first examination, and inf if not reached."""
        raw_quantiles = self._raw_quantiles(levels)
        checks.warn(*self.far_cautions(levels))
        return raw_quantiles

    def quantile_draws(self, level: float, kind: str) -> tuple[Floats, Floats]:
        """Each draw's earliest and latest time of a quantile."""
        return self.spread(kind).raw_quantiles(level)

    def quantile_bands(self, levels: Floats, alpha: float) -> Floats:
        """The `raw_quantiles` and their limits, as (3, levels)."""
        return np.array(
            [self.raw_quantiles(levels), *self.quantile_limits(levels, alpha)]
        )

    def quantiles(self, levels: Floats) -> Floats:
        raw_quantiles = self.raw_quantiles(levels)
        return np.where(np.isfinite(raw_quantiles), raw_quantiles, np.nan)

    def far_cautions(self, levels: Floats) -> list[CurrentStatusWarning]:
        """If these quantiles are extrapolated further than the data can bear."""
        return []

    # Its restricted mean

    def _mean_nodes(self) -> Floats:
        """Times that trace the curve, from where events are counted."""
        return self.nodes

    @property
    def mean_start(self) -> float:
        return float(self._mean_nodes()[0])

    def has_mean_up_to(self, end: float) -> bool:
        return end > self.mean_start and self.covers(np.array(end)).all().item()

    def mean_up_to(self, end: float, kind: str) -> Quantity:
        """The mean of min(event time, `end`)."""
        start = self.mean_start
        if not self.has_mean_up_to(end):
            raise OptionError(
                f"upper must lie in the support, above {start:g} and at most"
                f" {self.sample.support.upper:g}; got {end:g}."
            )
        least, most = self.spread(kind).areas(start, end)
        return Quantity(
            estimate=np.clip([end - self._area(start, end)], start, end),
            least=end - most[:, None],
            most=end - least[:, None],
            df=self.spread(kind).df,
        )

    def restricted_mean(
        self, end: float, alpha: float, method: str = "auto"
    ) -> tuple[float, float, float]:
        """That mean, and its limits."""
        kind = self.draws_kind(method)
        quantity = self.mean_up_to(end, kind)
        self.warn_of_stretch(quantity, alpha, "the mean")
        estimate, lower, upper = quantity.limits(alpha)[:, 0]
        start = self.mean_start
        margin = least_width(self.sample, alpha)
        floor = max(start, min(self.sample.support.lower, estimate))
        lower = min(lower, estimate - margin * (estimate - floor))
        upper = max(upper, estimate + margin * (end - estimate))
        if (band := self.fallback(kind)) and band in (kind, self.kind()):
            least, most = self.mean_from_band(end, alpha, band)[:, 0]
            lower, upper = min(lower, least), max(upper, most)
        self.warn_of_early_events(end, upper - lower)
        self.warn_of_draws(kind)
        estimate, lower, upper = finish(
            np.array([estimate, lower, upper]), (start, end)
        )
        return estimate, lower, upper

    def warn_of_stretch(self, quantity: Quantity, alpha: float, what: str) -> None:
        # With a handful of events, the limits come from the band anyway.
        if self.fallback("bootstrap") is None:
            checks.warn(*self.stretch_cautions(quantity.stretch(alpha), what))

    def fallback(self, kind: str) -> str | None:
        """The band that bounds a quantity where too few statuses vary for its draws."""
        rarer = self._rarer
        return kind if rarer < 3 and (kind == "bootstrap" or rarer == 0) else None

    @property
    def _rarer(self) -> float:
        """The count of the rarer status, over any dispersion."""
        data = self.data
        return min(data.nevents, data.nobs - data.nevents) / data.dispersion.factor

    def mean_from_band(self, end: float, alpha: float, kind: str) -> Floats:
        """The limits of the mean that a pointwise band implies, as (2, 1)."""
        edges = np.unique(np.clip(np.append(self._mean_nodes(), end), None, end))
        band = self.limits((edges[1:] + edges[:-1]) / 2, alpha, method=kind)
        return np.asarray(end - band[[2, 1]] @ np.diff(edges)[:, None])

    def warn_of_early_events(self, end: float, width: float) -> None:
        checks.warn(*self._mean_cautions(self.mean_start, end, width))

    def warn_of_draws(self, kind: str) -> None:
        checks.warn(*self.spread(kind).draws.cautions())

    def _area(self, start: float, end: float) -> float:
        """By two-point Gauss quadrature, which never evaluates the curve at a jump."""
        edges = np.append(self._mean_nodes(), [start, end])
        edges = np.unique(np.clip(edges, start, end))
        middles = (edges[1:] + edges[:-1]) / 2
        halves = np.diff(edges) / 2
        before = self.curve(middles - halves / np.sqrt(3))
        after = self.curve(middles + halves / np.sqrt(3))
        return float(before @ halves + after @ halves)

    def _mean_cautions(
        self, start: float, end: float, width: float
    ) -> list[CurrentStatusWarning]:
        at_start = float(self.curve(np.array([start]))[0])
        hidden = start if start >= 0 else end - start
        if at_start * hidden <= width / 4:
            return []
        caution = LittleInformationWarning(
            f"F is already {at_start:.2g} at {start:g}, where the support starts. Those"
            f" earlier events count as happening at {start:g}, so the mean is too"
            " high.",
            "Use a parametric family, or fit('bayes', origin=), to reach further back.",
        )
        return [caution]

    def stretch_cautions(
        self, stretches: Floats, what: str, least: float = _ANY_STRETCH
    ) -> list[CurrentStatusWarning]:
        """For intervals widened by this proportion to hold their estimates."""
        # A sample with one status only has its own warning.
        if self.sample.proportion in (0, 1) or not np.any(stretches > least):
            return []
        return self._stretched(what)
