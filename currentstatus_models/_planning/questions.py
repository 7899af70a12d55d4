"""What a study is to find out, and how well."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimators import given
from .._likelihood.asymptotes import AMONG
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError


@dataclass(frozen=True)
class Targets:
    """The arguments that name a quantity to estimate."""

    quantile: float | None
    time: float | None
    param: str | None


@dataclass(frozen=True)
class Effects:
    """The arguments that say how a second group differs from the first."""

    hazard_ratio: float | None
    odds_ratio: float | None
    time_ratio: float | None
    shift: float | None
    # The size of the second group over that of the first.
    ratio: float = 1.0


@dataclass(frozen=True)
class Aims:
    """The arguments that state the precision or the power to reach."""

    half_width: float | None = None
    factor: float | None = None
    power: float | None = None


EFFECTS = ("hazard_ratio", "odds_ratio", "time_ratio", "shift")
_LARGEST_RATIO = 100
_NO_AIMS = Aims()


@dataclass(frozen=True)
class Question:
    """A target or an effect of some `kind`, and any `aim` with its `goal`.

    A second group is `ratio` times as large as the first.
    """

    kind: str
    value: Any
    among: str = "all"
    alpha: float = 0.05
    aim: str | None = None
    goal: float = np.nan
    ratio: float = 1.0

    @classmethod
    def checked(
        cls,
        *offered: Targets | Effects,
        among: str = "all",
        alpha: float = 0.05,
        aims: Aims = _NO_AIMS,
        default: tuple[str, Any] | None = None,
    ) -> Question:
        """From the one argument that was given, among those that a call has `offered`.

        If none was, `default` is the kind and the value to take.
        """
        arguments = {
            name: value for each in offered for name, value in vars(each).items()
        }
        ratio = checks.positive_number("ratio", arguments.pop("ratio", 1.0))
        asked = list(given(**arguments).items())
        if not asked and aims.power is not None:
            raise OptionError(
                "power= is the probability of detecting a difference between two"
                f" groups. Give that difference, as one of {'=, '.join(EFFECTS)}=."
            )
        if not asked and default:
            asked = [default]
        if len(asked) != 1:
            raise OptionError(f"Give exactly one of {'=, '.join(arguments)}=.")
        ((kind, value),) = asked
        if checks.choice("among", among, AMONG) != "all" and kind != "quantile":
            raise OptionError("among='responders' is for quantile= alone.")
        question = cls(kind, _checked(kind, value), among, checks.significance(alpha))
        if not 1 / _LARGEST_RATIO <= ratio <= _LARGEST_RATIO or (
            ratio != 1 and not question.compares
        ):
            raise OptionError(
                "ratio is the size of a second group over that of the first. It must"
                f" lie from {1 / _LARGEST_RATIO:g} to {_LARGEST_RATIO}, and needs one"
                f" of {'=, '.join(EFFECTS)}=; got {ratio:g}."
            )
        return replace(question, ratio=ratio)._aiming(given(**vars(aims)))

    def _aiming(self, goals: dict[str, Any]) -> Question:
        if not (aims := list(goals)):
            return self
        if len(aims) > 1:
            raise OptionError(f"Give one aim only; got {'= and '.join(aims)}=.")
        if (aims == ["power"]) != self.compares:
            raise OptionError(f"{self.kind}= takes {self.wanted_aims}; got {aims[0]}.")
        (aim,), goal = aims, checks.positive_number(aims[0], goals[aims[0]])
        if aim == "factor" and goal <= 1:
            raise OptionError(
                "factor must be above 1, as 1.25 for limits of the estimate over and"
                f" times 1.25; got {goal:g}."
            )
        if aim == "power" and not self.alpha < goal < 1:
            raise OptionError(
                f"power must lie between alpha and 1, such as 0.8; got {goal:g}."
            )
        if aim == "half_width" and self.kind == "time" and goal >= 0.5:
            raise OptionError(
                "The half_width of a prevalence is a proportion, as 0.05 for five"
                f" points; got {goal:g}."
            )
        return replace(self, aim=aim, goal=goal)

    @property
    def compares(self) -> bool:
        return self.kind in EFFECTS

    @property
    def allocation(self) -> Floats:
        """The proportion of the study in each group."""
        parts = np.array([1, self.ratio][: 1 + self.compares])
        return np.asarray(parts / parts.sum())

    def split(self, size: int) -> list[int]:
        """The size of each group."""
        first = int(size * self.allocation[0] + 0.5)
        return [first, size - first][: 1 + self.compares]

    @property
    def wanted_aims(self) -> str:
        return "power=" if self.compares else "either half_width= or factor="

    @property
    def arguments(self) -> str:
        """As they were typed."""
        typed = {self.kind: self.value} | ({self.aim: self.goal} if self.aim else {})
        typed |= {"ratio": self.ratio} if self.ratio != 1 else {}
        typed |= {"among": self.among} if self.among != "all" else {}
        return ", ".join(
            f"{name}={value!r}"
            for name, value in (typed | {"alpha": self.alpha}).items()
        )


def _checked(kind: str, value: Any) -> Any:
    if kind in ("param", ""):
        return value
    value = (
        checks.positive_number if kind.endswith("ratio") else checks.finite_number
    )(kind, value)
    if kind == "quantile" and not 0 < value < 1:
        raise OptionError(
            f"quantile must lie between 0 and 1, as 0.5 for the median; got {value:g}."
        )
    if kind in EFFECTS and value == (kind != "shift"):
        raise OptionError(
            f"A {kind} of {value:g} is no difference, so no study can detect it. Give"
            " the smallest difference that would matter."
        )
    return value
