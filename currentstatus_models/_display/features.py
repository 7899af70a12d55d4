"""What a feature of a fit adds to its summary and its report."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._likelihood.wald import Wald
from .._numerics.links import LATENT_VARIANCES
from .._sample.counts import RowCounts
from .._sample.sample import sum_by
from .._tools.aliases import Floats
from . import content
from .content import Labels, Picture, Table
from .prose import Style, Wording
from .random_effects import Grouped, draw_groups
from .tables import disagreement_notes, limit_headers

_NAMED = 8


class Remark(NamedTuple):
    """A sentence under the tables, and where it is shown."""

    text: str
    in_report: bool = False
    in_summary: bool = True


class FeatureWords:
    """The rows, tables and sentences of one feature; by default, none."""

    def facts(self) -> dict[str, str]:
        return {}

    def account(self) -> str:
        """Its sentences in the methods paragraph, each after a space."""
        return ""

    def tables(self) -> list[Table]:
        """For the summary, after that of the parameters."""
        return []

    def notes(self) -> list[Remark]:
        return []

    def finding(self, wording: Wording) -> list[str]:
        """Its sentences in the opening of a report."""
        return []

    def exhibits(self, wording: Wording) -> list[Picture | Table]:
        """For the body of a report."""
        return []


@dataclass(frozen=True, eq=False)
class RandomEffectWords(FeatureWords):
    """A model adds its own finding. `wald` and `names` are its parameters'."""

    effect: Grouped
    rows: RowCounts
    wald: Wald
    names: list[str]
    alpha: float

    def facts(self) -> dict[str, str]:
        # The likelihood's own counts can lack the controls.
        sizes = sum_by(
            self.effect.likelihood_fit.likelihood.members.codes[self.rows.places],
            self.rows.trials,
        )
        ends = dict.fromkeys(f"{size:,.0f}" for size in (sizes.min(), sizes.max()))
        return {
            "Random effect": (
                f"{self.effect.groups.name}, {len(sizes):,} groups of"
                f" {' to '.join(ends)} subjects"
            )
        }

    def account(self) -> str:
        return (
            f" Each {self.effect.groups.name} had a normal random effect on the scale"
            f" of the {self.effect.effect_name}, which was integrated out by adaptive"
            " Gauss-Hermite quadrature with"
            f" {self.effect.likelihood_fit.likelihood.nodes} nodes (Liu and Pierce"
            " 1994). The limits of its standard deviation came from the profile"
            " likelihood, widened where groups were few or their effects had heavy"
            " tails, by an adjustment that is specific to this software. Its test"
            " allowed for the bound at 0 (Self and Liang 1987)."
        )

    def tables(self) -> list[Table]:
        cells = map(content.number, self.effect.spread(self.alpha))
        pvalue = content.pvalue(self.effect.heterogeneity.pvalue)
        name, limits = self.effect.groups.name, limit_headers(self.alpha)
        correlation = [name, *(content.number(each, 3) for each in self._correlation())]
        return [
            Table(
                f"Standard deviation of the random effect ({self.effect.effect_name})",
                ["groups", "std dev", *limits, "p (SD = 0)"],
                [[name, *cells, pvalue]],
            ),
            Table(
                "Intraclass correlation on the latent scale",
                ["groups", "ICC", *limits],
                [correlation],
            ),
        ]

    def _correlation(self) -> Floats:
        """v / (v + the variance of the link's distribution), with its limits.

        The effects' variance v is on the scale of the link.
        """
        variances = self.effect.likelihood_fit.spread_limits(self.alpha) ** 2
        residual = LATENT_VARIANCES[self.effect.link]
        return np.asarray(1 - residual / (variances + residual))

    def _few_groups(self) -> list[str]:
        """A sentence, if the intervals of some parameters rest on few groups."""
        dfs = {
            self.names[place]: df
            for place, (_, df) in self.wald.corrected.items()
            if df < 100
        }
        if not dfs:
            return []
        shown = "; ".join(f"{name}, {df:.1f}" for name, df in dfs.items())
        if len(dfs) > _NAMED:
            shown = f"from {min(dfs.values()):.1f}"
        return [
            "Intervals and p-values allow for the error of the groups' standard"
            " deviation, while the standard errors shown do not. Comparisons between"
            f" groups have these degrees of freedom: {shown}."
        ]

    def notes(self) -> list[Remark]:
        apart = disagreement_notes(
            ["the groups' standard deviation"],
            np.array([self.effect.heterogeneity.pvalue]),
            self.effect.spread(self.alpha)[1:, None],
            0.0,
            self.alpha,
            "The test is one-sided, as a standard deviation of 0 lies on a bound,"
            " while the interval is two-sided, and is widened where the effects have"
            " heavy tails.",
        )
        latent = (
            "The intraclass correlation is that of the subjects' unseen event times, on"
            " the scale of the link. That of their statuses, which StudyPlan takes as"
            " icc=, is lower."
        )
        return list(map(Remark, [*apart, *self._few_groups(), latent]))

    def exhibits(self, wording: Wording) -> list[Picture | Table]:
        name = self.effect.groups.name
        spread = self.effect.spread(self.alpha)
        row = [
            name,
            *Style.of(spread).cells(spread),
            content.pvalue(self.effect.heterogeneity.pvalue),
        ]
        return [
            Picture(
                f"Each {name}, ranked",
                f"Each with its {wording.interval}. A {name} with few subjects is drawn"
                " towards the typical one. Where intervals overlap, the order is"
                " uncertain.",
                partial(draw_groups, self.effect, self.alpha),
                Labels(),
                height=1.2 + 0.17 * min(len(self.effect.groups.labels), 32),
            ),
            Table(
                f"Standard deviation of the groups' {self.effect.effect_name}s",
                ["Groups", "Estimate", wording.interval, "p (SD = 0)"],
                [row],
            ),
        ]
