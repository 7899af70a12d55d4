"""The public calls of a random effect, and what is said of one."""

from __future__ import annotations

import re
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from .._input.random_groups import RandomGroups
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.mixed_fit import MixedLikelihoodFit
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.progress import watch
from ..exceptions import OptionError
from . import content, prose
from .content import Labels
from .parameters import FitColumn
from .prose import SHIFT, Style, Wording
from .results import ModelResults
from .tables import interval_frame, tests_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Grouped(Protocol):
    """What an estimate with a random effect has."""

    @property
    def groups(self) -> RandomGroups: ...

    @property
    def likelihood_fit(self) -> MixedLikelihoodFit: ...

    @property
    def heterogeneity(self) -> HypothesisTest: ...

    @property
    def effect_name(self) -> str: ...

    @property
    def link(self) -> str: ...

    def spread(self, alpha: float) -> Floats: ...

    def effect_limits(self, alpha: float) -> Floats: ...


def of_level(table: pd.DataFrame, level: str | None) -> pd.DataFrame:
    """With its columns named after the level of its curves."""
    if level is not None:
        table.columns.names = [level, *table.columns.names[1:]]
    return table


def level_words(level: str, name: str) -> str:
    return {
        "group": f"each {name}'s own curve",
        "typical": f"typical {name}",
        "new": f"a new {name}",
        "population": f"population, averaged over {plural(name)}",
    }[level]


def plural(name: str) -> str:
    """Of a column's name, if it is a plain noun."""
    if re.fullmatch(r"[a-z]{3,}", name) and not re.search(
        r"(?:[sxzoi]|[cs]h|id)$", name
    ):
        return re.sub(r"(?<=[^aeiou])y$", "ie", name) + "s"
    return f"the groups of {name}"


def ranked(estimate: Grouped, alpha: float) -> pd.DataFrame:
    table = interval_frame(estimate.effect_limits(alpha), estimate.groups.index)
    # Under a spread of 0 all are 0, and their limits still tell them apart.
    keys = table["lower"] + table["upper"], table["estimate"]
    return table.iloc[np.lexsort(keys)[::-1]]


class GroupedResults(ModelResults):
    """The results of a model that may have covariates and a random effect."""

    @abstractmethod
    def _term_tests(self) -> dict[str, HypothesisTest]:
        """By the likelihood ratio."""

    def lr_test_terms(self) -> pd.DataFrame:
        """Test each term by the likelihood ratio, which holds up where events are few.

        Each is left out in turn, as in `compare_lr_test`, with all other terms kept.

        Returns
        -------
        DataFrame
            A row for each term, with columns ``statistic``, ``df`` and ``pvalue``.

        References
        ----------
        Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. Biometrika
        78, 301-304.

        Rao, J. N. K. and Scott, A. J. (1984). On chi-squared tests for multiway
        contingency tables with cell proportions estimated from survey data. Annals of
        Statistics 12, 46-60.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> animals = datasets.load("tumor_study")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "tumor ~ dose + sex", animals, time="day"
        ... ).fit("parametric")
        >>> res.lr_test_terms().round(3)
              statistic   df  pvalue
        term
        sex       9.127  1.0   0.003
        dose     20.688  1.0   0.000
        """
        with watch("Testing", self._progress):
            return tests_frame(self._term_tests(), "term")

    @abstractmethod
    def _grouped(self) -> Grouped | None:
        """The estimate, if it has one."""

    def _column(self, alpha: float) -> FitColumn:
        column = super()._column(alpha)
        if (effect := self._grouped()) is None:
            return column
        label = f"standard deviation between {plural(effect.groups.name)}"
        return replace(column, more={label: effect.spread(alpha)})

    def _random(self) -> Grouped:
        if (estimate := self._grouped()) is None:
            raise OptionError(
                "This model has no random effect. Add one to its covariates, as in"
                " '+ (1 | village)'."
            )
        return estimate

    def group_sd(self, alpha: float = 0.05) -> pd.Series:
        """Give the standard deviation of the random effect, with profile limits.

        It is on the scale of the coefficients. The limits are wider than the plain
        profile's where groups are few, or their effects have heavy tails.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        Series
            With ``estimate``, ``lower`` and ``upper``.

        References
        ----------
        Liu, Q. and Pierce, D. A. (1994). A note on Gauss-Hermite quadrature. Biometrika
        81, 624-629.

        Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing
        profile-likelihood-based confidence intervals. Applied Statistics 37, 87-94.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> children = datasets.load("village_survey")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "seropositive ~ water + (1 | village)", children, time="age"
        ... ).fit("parametric")
        >>> res.group_sd().round(2)
        estimate    0.61
        lower       0.43
        upper       0.90
        Name: village, dtype: float64
        """
        estimate = self._random()
        with watch("Intervals", self._progress):
            limits = estimate.spread(checks.significance(alpha))
        return pd.Series(
            limits, ["estimate", "lower", "upper"], name=estimate.groups.name
        )

    def group_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Rank the groups by their effects, which are read like coefficients.

        Each is the conditional mode, against the typical group. Its interval includes
        the error of the coefficients and of the effects' variance.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Indexed by group from the highest down, with columns ``estimate``, ``lower``
            and ``upper``.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> children = datasets.load("village_survey")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "seropositive ~ water + (1 | village)", children, time="age"
        ... ).fit("parametric")
        >>> res.group_effects().head(2).round(1)
                 estimate  lower  upper
        village
        V22           1.1    0.5    1.8
        V09           0.8    0.4    1.3
        """
        with watch("Intervals", self._progress):
            return ranked(self._random(), checks.significance(alpha))

    def test_heterogeneity(self) -> HypothesisTest:
        """Test that the groups do not differ.

        Returns
        -------
        HypothesisTest
            The likelihood ratio, whose p-value is halved for the bound at 0.

        References
        ----------
        Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
        estimators and likelihood ratio tests under nonstandard conditions. Journal of
        the American Statistical Association 82, 605-610.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> children = datasets.load("village_survey")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "seropositive ~ water + (1 | village)", children, time="age"
        ... ).fit("parametric")
        >>> res.test_heterogeneity().pvalue < 0.001
        True
        """
        with watch("Testing", self._progress):
            return self._random().heterogeneity

    def plot_groups(
        self,
        *,
        ax: Any = None,
        alpha: float = 0.05,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
    ) -> Figure:
        """Plot the ranked groups, each as a ratio to the typical one with its interval.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        alpha : float, default 0.05
            One minus the confidence level.
        xlabel, ylabel, title : str, optional
            Your own words for the axes and the plot.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from currentstatus_models import CurrentStatusRegression, datasets
        >>> children = datasets.load("village_survey")
        >>> res = CurrentStatusRegression.from_formula(
        ...     "seropositive ~ water + (1 | village)", children, time="age"
        ... ).fit("parametric")
        >>> figure = res.plot_groups()
        """
        draw = partial(draw_groups, self._random(), checks.significance(alpha), ax)
        return self._plot(draw, Labels(xlabel, ylabel, title))


def draw_groups(estimate: Grouped, alpha: float, ax: Any) -> list[Any]:
    from .forest import plot_ranks

    table, name = ranked(estimate, alpha), estimate.groups.name
    measure = estimate.effect_name.removeprefix("log ").capitalize()
    shifts, limits = estimate.effect_name == SHIFT, table.to_numpy().T
    return plot_ranks(
        list(map(content.label_text, table.index)),
        limits if shifts else np.exp(np.clip(limits, -50, 50)),
        f"{measure}, against the typical {name}",
        name,
        ax,
        shifts=shifts,
    )


def differences_sentence(
    estimate: Grouped, wording: Wording, subject: str, proportions: Floats
) -> str:
    """How much the groups differ; `proportions` are their values of the `subject`."""
    test, name = estimate.heterogeneity, estimate.groups.name
    groups, spread = plural(name), estimate.spread(wording.alpha)
    if test.pvalue >= wording.alpha:
        measure = prose.with_article(estimate.effect_name.removeprefix("log "))
        caveat = "but they are too few to rule out large ones"
        most = spread[2] if estimate.effect_name == SHIFT else np.exp(min(spread[2], 9))
        if most < (np.inf if estimate.effect_name == SHIFT else 150):
            caveat = (
                f"though a {name} one standard deviation above the typical one could"
                f" have {measure} of up to {most:.3g}"
            )
        return (
            f"The data show no clear differences between {groups}"
            f" ({prose.pvalue(test.pvalue)}), {caveat}."
        )
    style = Style(
        0
        if proportions.min() >= 0.01 and np.ptp(proportions) > 0.1
        else Style.of_proportions(np.tile(proportions, (3, 1))).decimals,
        100,
        "%",
    )
    return (
        f"{subject} runs from {style.number(proportions.min())} to"
        f" {style.number(proportions.max())} across {groups}, which differ by more than"
        f" chance ({prose.pvalue(test.pvalue)})."
    )
