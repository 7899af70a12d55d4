"""The curves that a plan can take as true."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from .._catalytic.forces import Force
from .._catalytic.words import FORCES
from .._display import prose
from .._estimators import ESTIMATORS
from .._estimators.base import Estimator
from .._estimators.parametric import Parametric
from .._input.observations import Observations
from .._likelihood.asymptotes import NAMES
from .._numerics.curves import first_crossing
from .._numerics.links import LINKS
from .._numerics.marginal import link_of
from .._tools.aliases import Floats, Function
from ..exceptions import OptionError
from .questions import Question

# The proportion with the event, and the proportion without it, as (points, times).
Proportions = tuple[Floats, Floats]
_LINKS = {"hazard_ratio": "cloglog", "odds_ratio": "logit"}
LOCATIONS = ("mu", "mean", "location")
_OFF = 1.5


def _shifted(shares: Proportions, link: str, shifts: Floats) -> Proportions:
    cdf, survival, _ = LINKS[link].evaluate(link_of(link, *shares) + shifts)
    return np.where(shares[0] > 0, cdf, 0), np.where(shares[0] > 0, survival, 1)


@dataclass(frozen=True, eq=False)
class Truth(ABC):
    """Its `params` by name, of which those that are `held` are never estimated.

    `method` is the fit that matches it, and `source` any pilot study that it came from.
    `pilot_sd` is the standard deviation of that pilot's random effect, if it had one.
    """

    is_family: ClassVar[bool] = False
    # Whether its fit estimates the test's rates from the study too.
    fits_rates: ClassVar[bool] = False

    method: str
    params: dict[str, float]
    held: tuple[str, ...]
    source: Observations | None
    pilot_sd: float | None = field(default=None, kw_only=True)

    @property
    def values(self) -> Floats:
        return np.array(list(self.params.values()), dtype=float)

    @property
    def earliest(self) -> float:
        """No examination can come before it."""
        return 0.0

    @property
    def wanes(self) -> bool:
        """Whether events are undone, so that the curve is no distribution function."""
        return self.params.get("reversion", 0) > 0

    @property
    @abstractmethod
    def words(self) -> str:
        """What it is, within a sentence."""

    @abstractmethod
    def responders(
        self,
        points: Floats,
        times: Floats,
        kind: str = "",
        shifts: Floats | None = None,
    ) -> Proportions:
        """For rows of parameters; an effect of some `kind` has a shift for each."""

    @abstractmethod
    def span(self, times: Floats) -> Floats:
        """Times that are worth a look, for a plan that has these."""

    def column(self, points: Floats, name: str, absent: float = np.nan) -> Floats:
        names = list(self.params)
        return (
            points[:, [names.index(name)]]
            if name in names
            else np.full((len(points), 1), absent)
        )

    def shares(
        self,
        points: Floats,
        times: Floats,
        kind: str = "",
        shifts: Floats | None = None,
    ) -> Proportions:
        return self.of_everyone(points, self.responders(points, times, kind, shifts))

    def of_everyone(self, points: Floats, responders: Proportions) -> Proportions:
        cdf, survival = responders
        floor = self.column(points, "floor", 0)
        ceiling = self.column(points, "ceiling", 1)
        return floor * survival + ceiling * cdf, (1 - floor) * survival + (
            1 - ceiling
        ) * cdf

    def scaled(
        self, times: Floats, log_ratios: Floats, kind: str, shift: Floats | None
    ) -> Proportions:
        """A group's responders, with their hazard multiplied by `exp(log_ratios)`.

        Those are (curves, times). The group has a `shift` of some `kind`, or none.
        """
        own = self.responders(self.values[None], times, kind, shift)
        return _shifted(own, "cloglog", log_ratios)

    def cdf(self, times: Floats) -> Floats:
        return np.asarray(self.shares(self.values[None], times)[0][0])

    def bounds(self) -> Floats:
        """Of the parameters, as (2, parameters)."""
        names = list(self.params)
        return np.array(
            [
                np.where(np.isin(names, LOCATIONS), -np.inf, 0),
                np.where(np.isin(names, NAMES), 1, np.inf),
            ]
        )

    def units(self, times: Floats) -> Floats:
        """A change in each parameter that would matter."""
        return np.where(
            np.isin(list(self.params), NAMES),
            0.1,
            self.values + 1e-3 / np.abs(times).max(),
        )

    def shift_of(self, question: Question) -> float:
        """The effect, as it moves the predictor of the second group."""
        if question.kind not in _LINKS:
            raise OptionError(
                f"{question.kind}= does not go with {self.words}. Use hazard_ratio=."
            )
        return float(np.log(question.value))

    def _crossing(self, level: float, times: Floats) -> float:
        def curve(at: Floats) -> Floats:
            return np.asarray(self.responders(self.values[None], at)[0][0])

        return float(first_crossing(curve, self.span(times), np.array([level]))[0])

    def quantile(self, level: float, among: str, times: Floats) -> float:
        floor, ceiling = (
            self.params.get(name, absent)
            for name, absent in zip(NAMES, (0, 1), strict=True)
        )
        proportion = (
            level if among == "responders" else (level - floor) / (ceiling - floor)
        )
        if 0 < proportion < 1 and np.isfinite(
            crossing := self._crossing(proportion, times)
        ):
            return crossing
        reached = self.cdf(self.span(times))
        advice = (
            "among='responders'" if ceiling - floor < 1 and among == "all" else "time="
        )
        raise OptionError(
            f"The assumed curve never reaches the quantile {level:g}: it runs from"
            f" {reached.min():.3g} to {reached.max():.3g}. Choose another, or use"
            f" {advice}."
        )

    def with_param(self, name: str, value: float) -> Truth:
        return replace(self, params=self.params | {name: value})

    def near_misses(self, name: str) -> Floats:
        """Two values that the parameter might have in place of the guess."""
        value, factors = self.params[name], np.array([1 / _OFF, _OFF])
        if name in NAMES:
            room = (self.params.get("ceiling", 1) - self.params.get("floor", 0)) / 3
            moved = np.minimum(
                (1 - value if name == "ceiling" else value) * (factors - 1), room
            )
            return value - moved[::-1] if name == "ceiling" else value + moved
        return value * factors

    def fit_options(self, known: tuple[str, ...]) -> dict[str, Any]:
        """For the fit that matches it."""
        return {
            name: self.params[name] if name in known else "estimate"
            for name in NAMES
            if name in self.params
        }


def family_of(name: str) -> type[Parametric]:
    kind: type[Estimator] = ESTIMATORS[name]
    assert issubclass(kind, Parametric)
    return kind


class FamilyTruth(Truth):
    is_family = True

    @property
    def family(self) -> type[Parametric]:
        return family_of(self.method)

    @property
    def earliest(self) -> float:
        return 0.0 if self.family.logarithmic else -np.inf

    @property
    def words(self) -> str:
        return prose.with_article(f"{self.family.distribution} distribution")

    def _line(self, points: Floats) -> tuple[Floats, Floats]:
        """The location and the scale of the time, or of its log."""
        first = points[:, :1]
        if self.method == "exponential":
            return -np.log(first), np.ones(first.shape)
        if "shape" in self.params:
            return np.log(points[:, 1:2]), 1 / first
        return first, points[:, 1:2]

    def _at(self, predictors: Floats) -> Floats:
        location, scale = np.ravel(self._line(self.values[None]))
        return np.asarray(
            (np.exp if self.family.logarithmic else np.asarray)(
                location + scale * predictors
            )
        )

    def responders(
        self,
        points: Floats,
        times: Floats,
        kind: str = "",
        shifts: Floats | None = None,
    ) -> Proportions:
        (location, scale), link = self._line(points), self.family.link
        started = times > self.earliest
        places = (
            np.log(np.where(started, times, 1)) if self.family.logarithmic else times
        )
        cdf, survival, _ = LINKS[link].evaluate((places - location) / scale)
        shares = np.where(started, cdf, 0), np.where(started, survival, 1)
        return (
            shares
            if shifts is None
            else _shifted(shares, _LINKS.get(kind, link), shifts)
        )

    def span(self, times: Floats) -> Floats:
        ends = LINKS[self.family.link].predictor(np.array([1e-4, 1 - 1e-4]))
        inside = self._at(np.linspace(ends[0], ends[1], 1200))
        return np.append(0, inside) if self.family.logarithmic else inside

    def _crossing(self, level: float, times: Floats) -> float:
        return float(self._at(LINKS[self.family.link].predictor(np.array(level))))

    def units(self, times: Floats) -> Floats:
        units = np.where(np.isin(list(self.params), NAMES), 0.1, self.values)
        if self.family.names[0] in LOCATIONS:
            units[0] = units[1]
        return units

    def shift_of(self, question: Question) -> float:
        if question.kind in _LINKS:
            return super().shift_of(question)
        own = "time_ratio" if self.family.logarithmic else "shift"
        if question.kind != own:
            raise OptionError(
                f"{question.kind}= does not go with {self.words}. Use {own}=."
            )
        moved = np.log(question.value) if self.family.logarithmic else question.value
        return float(-moved / self._line(self.values[None])[1][0, 0])

    def near_misses(self, name: str) -> Floats:
        """The curve is moved by half the scale of its line."""
        if name in LOCATIONS or (name == "scale" and "shape" in self.params):
            ends = self._at(np.array([-0.5, 0.5]))
            return np.log(ends) if name == "mu" else ends
        return super().near_misses(name)


@dataclass(frozen=True, eq=False)
class ForceTruth(Truth):
    """A `force` whose rates are the first parameters, as seen in some `year`."""

    fits_rates = True

    force: Force
    year: float | None

    @property
    def words(self) -> str:
        start = f", from age {self.force.origin:g} on" * bool(self.force.origin)
        when = f", as in {self.year:.5g}" if self.year else ""
        return f"a catalytic model whose force is {FORCES[self.method]}{start}{when}"

    def responders(
        self,
        points: Floats,
        times: Floats,
        kind: str = "",
        shifts: Floats | None = None,
    ) -> Proportions:
        theta = points[:, : len(self.force.names)]
        years = (self.year or 0) + 0 * times
        scale = 1.0 if shifts is None else np.exp(shifts)
        found = self.force.prevalence(theta, times, years, scale)
        return found.positive, found.negative

    def scaled(
        self, times: Floats, log_ratios: Floats, kind: str, shift: Floats | None
    ) -> Proportions:
        # Under reversion, a multiple of the force is no shift on any link's scale.
        points = np.tile(self.values, (len(log_ratios), 1))
        total = log_ratios + (0 if shift is None else shift)
        return self.responders(points, times, "hazard_ratio", total)

    def span(self, times: Floats) -> Floats:
        return np.linspace(0, times.max(), 1201)

    def _crossing(self, level: float, times: Floats) -> float:
        if np.isfinite(crossing := super()._crossing(level, times)):
            return crossing
        crossing = super()._crossing(level, 1000 * times)
        # Rounding alone reaches the level of a plateau.
        beyond = self.responders(
            self.values[None], np.array([2 * min(crossing, 1e100)])
        )[0]
        return crossing if beyond[0, 0] > level + 1e-9 else np.inf

    def shift_of(self, question: Question) -> float:
        if question.kind == "odds_ratio":
            raise OptionError("A catalytic model compares forces. Use hazard_ratio=.")
        return super().shift_of(question)

    def fit_options(self, known: tuple[str, ...]) -> dict[str, Any]:
        options = super().fit_options(known) | {"origin": self.force.origin}
        if len(self.force.breaks):
            options["breaks"] = self.force.breaks
        options["year"] = self.year
        if "reversion" in self.params:
            options["reversion"] = (
                self.params["reversion"] if "reversion" in known else True
            )
        return options


@dataclass(frozen=True, eq=False)
class CurveTruth(Truth):
    """A pilot's `curve` between two `ends`, which has no parameters to plan by.

    Under reversion or a ceiling, a hazard ratio cannot be applied to the curve itself.
    `at_force(ages, log_ratios, in_cluster)` then gives it for a multiple of the force.
    """

    curve: Function
    ends: tuple[float, float]
    options: dict[str, Any]
    at_force: Callable[[Floats, Floats, bool], Floats] | None = None

    @property
    def earliest(self) -> float:
        return -np.inf

    @property
    def words(self) -> str:
        return f"the curve that fit({self.method!r}) gave"

    def responders(
        self,
        points: Floats,
        times: Floats,
        kind: str = "",
        shifts: Floats | None = None,
    ) -> Proportions:
        if len(outside := times[(times < self.ends[0]) | (times > self.ends[1])]):
            raise OptionError(
                f"The pilot's curve is known only from {self.ends[0]:g} to"
                f" {self.ends[1]:g}, and not at {outside[0]:g}. Keep to that range, or"
                " fit the pilot a family."
            )
        if self.at_force and shifts is not None and kind == "hazard_ratio":
            cdf = self.at_force(times, shifts, False)
            return cdf, 1 - cdf
        cdf = np.clip(self.curve(times), 0, 1)[None]
        return (
            (cdf, 1 - cdf)
            if shifts is None
            else _shifted((cdf, 1 - cdf), _LINKS[kind], shifts)
        )

    def scaled(
        self, times: Floats, log_ratios: Floats, kind: str, shift: Floats | None
    ) -> Proportions:
        if self.at_force is None:
            return super().scaled(times, log_ratios, kind, shift)
        cdf = self.at_force(times, log_ratios + (0 if shift is None else shift), True)
        return cdf, 1 - cdf

    def span(self, times: Floats) -> Floats:
        return np.linspace(*self.ends, 400)

    def fit_options(self, known: tuple[str, ...]) -> dict[str, Any]:
        return self.options
