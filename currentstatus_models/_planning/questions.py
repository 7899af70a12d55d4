"""What a study is to find out, and how well."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._likelihood.asymptotes import AMONG
from .._tools import checks
from ..exceptions import OptionError

EFFECTS = ("hazard_ratio", "odds_ratio", "time_ratio", "shift")
_TARGETS = ("quantile", "time", "param")
_AIMS = ("half_width", "factor", "power")


@dataclass(frozen=True)
class Question:
    """A target or an effect of some `kind`, and any `aim` with its `goal`."""

    kind: str
    value: Any
    among: str = "all"
    alpha: float = 0.05
    aim: str | None = None
    goal: float = np.nan

    @classmethod
    def among_arguments(
        cls, given: dict[str, Any], default: tuple[str, Any] | None = None
    ) -> Question:
        """From the arguments of a public call, which may have only some of them."""
        offered = [name for name in (*_TARGETS, *EFFECTS) if name in given]
        kinds = [name for name in offered if given[name] is not None]
        if not kinds and given.get("power") is not None:
            raise OptionError(
                "power= is the probability of detecting a difference between two"
                f" groups. Give that difference, as one of {'=, '.join(EFFECTS)}=."
            )
        if len(kinds) > 1 or not (kinds or default):
            raise OptionError(f"Give exactly one of {'=, '.join(offered)}=.")
        kind, value = (kinds[0], given[kinds[0]]) if kinds else default or ("", None)
        among = checks.choice("among", given.get("among", "all"), AMONG)
        if among != "all" and kind != "quantile":
            raise OptionError("among='responders' is for quantile= alone.")
        question = cls(
            kind,
            _checked(kind, value),
            among,
            checks.significance(given.get("alpha", 0.05)),
        )
        return question._aiming(given)

    def _aiming(self, given: dict[str, Any]) -> Question:
        aims = [name for name in _AIMS if given.get(name) is not None]
        if not aims:
            return self
        if len(aims) > 1:
            raise OptionError(f"Give one aim only; got {'= and '.join(aims)}=.")
        if (aims == ["power"]) != self.compares:
            raise OptionError(f"{self.kind}= takes {self.wanted_aims}; got {aims[0]}.")
        (aim,), goal = aims, checks.positive_number(aims[0], given[aims[0]])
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
                "The half_width of a prevalence is a share, as 0.05 for five points;"
                f" got {goal:g}."
            )
        return replace(self, aim=aim, goal=goal)

    @property
    def compares(self) -> bool:
        return self.kind in EFFECTS

    @property
    def wanted_aims(self) -> str:
        return "power=" if self.compares else "either half_width= or factor="

    @property
    def arguments(self) -> str:
        """As they were typed."""
        given = {self.kind: self.value} | ({self.aim: self.goal} if self.aim else {})
        given |= {"among": self.among} if self.among != "all" else {}
        return ", ".join(
            f"{name}={value!r}"
            for name, value in (given | {"alpha": self.alpha}).items()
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
