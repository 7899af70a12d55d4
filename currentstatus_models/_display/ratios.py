"""The ratios of covariates, in a reader's words."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._formulas import Covariates
from .._likelihood.hypotheses import HypothesisTest
from .._tools.aliases import Booleans, Floats
from ..exceptions import OptionError
from . import content
from .content import Labels, Picture, Table, label_text
from .prose import Style, Wording, plain

_PER_UNIT = "each unit more of"
if TYPE_CHECKING:
    from .look import Look

MOST_RATIOS = 40
# A ratio is hard to read if its limits are this near 1 on the log scale, or it is this
# far from it.
_NEAR = 0.02
_FAR = 7.0


def term_in_words(covariates: Covariates, term: str) -> str:
    for block in covariates.coding.blocks:
        if ":".join(block) == term:
            return " \u00d7 ".join(map(plain, block))
    return term


def _is_indicator(covariates: Covariates, code: str) -> bool:
    term = covariates.factors[code].term
    return term.is_column and bool(
        covariates.training[term.columns[0]].isin([0, 1]).all()
    )


class CoefficientWords(NamedTuple):
    """A coefficient's `label`, and the label of any `reference` level.

    `comparison` is what its ratio compares, within a sentence; it is empty if that is
    nothing simple. `name` is the label with its reference.
    """

    name: str
    label: str
    comparison: str = ""
    reference: str = ""


def coefficients_in_words(
    covariates: Covariates, controls: Mapping[str, list[Any]]
) -> list[CoefficientWords]:
    """`controls` are the levels of any factors that have no coefficient."""
    coding = covariates.coding
    described = []
    for block in coding.blocks:
        columns: list[CoefficientWords] = []
        for code, contrast in block.items():
            name = plain(code)
            if contrast is None:
                width = coding.widths[code]
                parts = _plain_words(f"{name}, part {at + 1}" for at in range(width))
                if width == 1:
                    parts = [CoefficientWords(name, name, f"{_PER_UNIT} {name}")]
                if _is_indicator(covariates, code) and len(block) == 1:
                    parts = _levels_in_words(name, (0, 1), [[0, 1]])
            else:
                coded = [
                    each not in controls.get(code, []) for each in coding.levels[code]
                ]
                levels = tuple(compress(coding.levels[code], coded))
                parts = _levels_in_words(name, levels, contrast[coded].T.tolist())
            # As in the design, the first term of a product changes fastest.
            columns = [
                CoefficientWords(
                    f"{first.name} \u00d7 {second.name}",
                    f"{first.label} \u00d7 {second.label}",
                )
                for second in parts
                for first in columns
            ] or parts
        described += columns
    return described[: covariates.count]


def _plain_words(names: Iterable[str]) -> list[CoefficientWords]:
    return [CoefficientWords(name, name) for name in names]


def _levels_in_words(
    name: str, levels: tuple[object, ...], columns: list[list[float]]
) -> list[CoefficientWords]:
    if not all(sorted(column) == [0] * (len(column) - 1) + [1] for column in columns):
        return _plain_words(f"{name}, contrast {at + 1}" for at in range(len(columns)))
    places = [column.index(1) for column in columns]
    others = [
        label_text(level) for place, level in enumerate(levels) if place not in places
    ]
    shown = [f"{name} = {label_text(levels[place])}" for place in places]
    if len(others) != 1:
        return _plain_words(shown)
    against = [f"{text}, against {others[0]}" for text in shown]
    return [
        CoefficientWords(whole, text, f"{whole},", f"{name} = {others[0]}")
        for whole, text in zip(against, shown, strict=True)
    ]


def round_step(words: CoefficientWords, logs: Floats, spread: float) -> float:
    """The power of ten for a number's ratio, if that per unit is unreadable."""
    step = 10.0 ** math.floor(math.log10(spread))
    awkward = np.abs(logs).max() < _NEAR if step > 1 else _FAR < abs(logs[0]) < np.inf
    return step if awkward and words.comparison.startswith(_PER_UNIT) else 1.0


@dataclass(frozen=True, eq=False)
class Ratios:
    """`limits` are (3, coefficients), and NaN where the data do not determine them.

    `shifts` of the time stand in for ratios, and are not exponentiated.
    """

    names: list[str]
    comparisons: list[str]
    limits: Floats
    pvalues: Floats
    shifts: bool

    @classmethod
    def of(
        cls,
        covariates: Covariates,
        logs: Floats,
        unidentified: Booleans,
        spreads: Floats,
        pvalues: Floats,
        *,
        shifts: bool = False,
        controls: Mapping[str, list[Any]] | None = None,
    ) -> "Ratios":
        """Those of a number in awkward units are given for a round step."""
        logs[0, unidentified] = np.nan
        logs[:, unidentified & np.isinf(logs[1:]).all(axis=0)] = np.nan
        described = coefficients_in_words(covariates, controls or {})
        names, comparisons = (
            [each.name for each in described],
            [each.comparison for each in described],
        )
        for place, spread in enumerate(spreads):
            step = (
                1.0 if shifts else round_step(described[place], logs[:, place], spread)
            )
            if step != 1:
                logs[:, place] *= step
                comparisons[place] = f"each {step:,.12g} units more of {names[place]}"
                names[place] += f", per {step:,.12g} units"
        pvalues = np.where(np.isnan(logs[1]), np.nan, pvalues)
        if shifts:
            return cls(names, comparisons, logs, pvalues, shifts)
        # No reader can tell a limit of 1e9 from none.
        logs[1:] = np.where(
            (logs[1:] * [[-1], [1]] > 3 * _FAR), [[-np.inf], [np.inf]], logs[1:]
        )
        with np.errstate(over="ignore"):
            return cls(names, comparisons, np.exp(logs), pvalues, shifts)

    def _style(self, limits: Floats) -> Style:
        return Style.of(limits) if self.shifts else Style.of_ratios(limits)

    def phrase(self, place: int, wording: Wording) -> str:
        """One of them, with its interval."""
        limits = self.limits[:, place]
        style, least = self._style(limits), -np.inf if self.shifts else 0
        if (limits[1] == least) != np.isinf(limits[2]):
            side, end = (
                ("least", limits[1]) if limits[1] > least else ("most", limits[2])
            )
            return (
                f"at {side} {style.number(end)}, by a {wording.interval} that is open"
                " at one end"
            )
        unit = f" {wording.name_and_unit[1]}".rstrip() * self.shifts
        if np.isnan(limits[0]):
            ends = " and ".join(map(style.number, limits[1:]))
            return f"between {ends}{unit}, by its {wording.interval}"
        return f"{style.number(limits[0])}{unit} {wording.bracket(style, limits)}"

    def draw(self, measure: str, ax: Any, look: "Look | None" = None) -> list[Any]:
        from .forest import plot_ratios

        color, shown = None, slice(MOST_RATIOS)
        if not self.names:
            raise OptionError(
                "This fit has no covariates, so it has no ratios to plot."
            )
        if look is not None:
            look.refuse("a forest plot", "linestyle", "xscale")
            color = look.pens([measure])[0].color
        names, limits = self.names[shown], self.limits[:, shown]
        drawn = plot_ratios(names, limits, measure, ax, shifts=self.shifts, color=color)
        if ax is None:
            drawn[0].figure.figure.set_figheight(max(self._height, 2))
        if look is not None and len(self.names) > MOST_RATIOS:
            drawn[0].set_title(f"The first {MOST_RATIOS} of {len(self.names)}")
        return drawn

    @property
    def _height(self) -> float:
        return 1.1 + 0.34 * min(len(self.names), MOST_RATIOS)

    def parts(
        self, measure: str, meaning: str, wording: Wording
    ) -> list[Picture | Table]:
        """For a report: the forest plot, and the table."""
        style, count = self._style(self.limits), len(self.names)
        rows = [
            [name, *style.cells(limits), content.pvalue(pvalue)]
            for name, limits, pvalue in zip(
                self.names, self.limits.T, self.pvalues, strict=True
            )
        ]
        caption = (
            f"Each with its {wording.interval}; for a number, per unit unless stated."
            f" {meaning}"
        )
        caption += f" The first {MOST_RATIOS} are drawn." * (count > MOST_RATIOS)
        return [
            Picture(
                f"{measure}s",
                caption,
                partial(self.draw, measure),
                Labels(),
                height=self._height,
            ),
            Table(
                f"{measure}s", ["Covariate", "Estimate", wording.interval, "p"], rows
            ),
        ]


def terms_table(covariates: Covariates, tests: dict[str, HypothesisTest]) -> Table:
    rows = [
        [term_in_words(covariates, term), f"{test.df:g}", content.pvalue(test.pvalue)]
        for term, test in tests.items()
    ]
    return Table("Each term as a whole", ["Term", "Coefficients", "p"], rows)
