"""The numbers behind a comparison of groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._catalytic.estimate import CatalyticEstimate
from .._cdf.estimate import Estimate
from .._cdf.quantities import HALF, median_cautions, median_columns
from .._display.content import label_text
from .._inference.shared_clusters import draw_domains
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._input.rows import Reading
from .._likelihood.hypotheses import HypothesisTest
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from .._tools.progress import watch
from ..exceptions import CurrentStatusWarning, LittleInformationWarning
from .forces import ForceMember
from .group_test import NULL, equal_distributions
from .grouping import are_linked, has_controls
from .score_tests import GroupScores

# With fewer in a group, the tests have little power.
_FEW_CLUSTERS = 8


def _score_tests(
    observed: list[Observations],
    survey: SurveyDesign | None,
    trend: Floats | None,
    resampling: Resampling,
) -> tuple[dict[str, HypothesisTest], int]:
    """The score tests by name, and the direction of the trend."""
    scores = GroupScores.of(observed, survey, resampling)
    tests = {}
    if survey is not None:
        # More shapes of a difference than the clusters can bear would cost all power.
        pieces = survey.degrees_of_freedom // (3 * (len(observed) - 1))
        effects = scores.by_group(int(np.clip(pieces, 1, 3)))
        tests["any difference"] = scores.test(NULL, effects)[0]
    elif scores.turns is not None or scores.dispersion.is_used:
        # One staircase could pass through all their shares, so the likelihood ratio of
        # NPMLEs would miss a difference. Its redrawn law assumes binomial counts.
        effects = scores.by_group(min(scores.turns or 3, 3))
        tests["any difference"] = scores.test(NULL, effects)[0]
    tests["shift"] = scores.test(NULL, scores.by_group())[0]
    direction = 0
    if trend is not None:
        tests["trend"], direction = scores.test(NULL, scores.by_value(trend))
    return tests, direction


@dataclass(frozen=True, eq=False)
class ComparedGroups:
    """A fit for each label of some `columns`, and the tests that they share one F.

    `direction` is 1 if events come earlier at higher labels, and -1 if later.
    `df`, `reading` and `warnings` concern the whole table.
    """

    members: dict[Any, Estimate]
    columns: list[str]
    known_tests: dict[str, HypothesisTest]
    direction: int
    df: int | None
    reading: Reading
    warnings: tuple[CurrentStatusWarning, ...]

    @classmethod
    def of(
        cls,
        members: dict[Any, Estimate],
        resampling: Resampling,
        *,
        survey: SurveyDesign | None,
        trend: Floats | None,
        columns: list[str],
        reading: Reading,
        warnings: tuple[CurrentStatusWarning, ...],
    ) -> ComparedGroups:
        observed = [member.given for member in members.values()]
        if survey is not None and not isinstance(
            next(iter(members.values())), ForceMember
        ):
            samples = [data.sample for data in observed]
            plans = [
                member.plan(member.given.sample, resampling)
                for member in members.values()
            ]
            drawn = draw_domains(samples, plans, survey, resampling)
            for member, draws in zip(members.values(), drawn, strict=True):
                member.adopt_replicates(draws)
        first = next(iter(members.values()))
        if are_linked(
            [data.sample.times for data in observed], has_controls(first.estimator)
        ):
            tests, direction = _score_tests(observed, survey, trend, resampling)
        else:
            unknown = HypothesisTest(NULL, np.nan, np.nan, 0)
            tests, direction = {"any difference": unknown, "shift": unknown}, 0
        df = None if survey is None else survey.degrees_of_freedom
        return cls(members, columns, tests, direction, df, reading, warnings)

    @cached_property
    def tests(self) -> dict[str, HypothesisTest]:
        """The likelihood-ratio test is slow, so it waits until it is needed."""
        if "any difference" in self.known_tests:
            return self.known_tests
        samples = [member.given.sample for member in self.members.values()]
        with watch("Group test", self.progress):
            overall = equal_distributions(samples, self.first.resampling)
        return {"any difference": overall, **self.known_tests}

    @property
    def fewest_clusters(self) -> tuple[str, int] | None:
        """The name and the count of a group with too few clusters for the tests."""
        counts = {
            self.name(label): member.data.survey.cluster_count
            for label, member in self.members.items()
            if member.data.survey is not None
            and member.data.survey.clusters is not None
        }
        name = min(counts, key=counts.__getitem__, default=None)
        return (
            None
            if name is None or counts[name] >= _FEW_CLUSTERS
            else (name, counts[name])
        )

    def test_cautions(self) -> list[CurrentStatusWarning]:
        """Where a survey's clusters leave the tests little power."""
        if self.df is None:
            return []
        texts = []
        if few := self.fewest_clusters:
            texts.append(
                f"The group {few[0]} lies in only {few[1]} clusters. The tests and"
                " contrasts allow for that, and can then miss a large difference, so do"
                " not read a large p-value as agreement."
            )
        if self.df < 6 * (len(self.members) - 1) and self.test.pvalue >= 0:
            survey = self.first.data.survey
            clustered = survey is not None and survey.clusters is not None
            texts.append(
                f"The {'clusters' if clustered else 'subjects'} are too few for so many"
                " groups, so the test for any difference looks only for a shift. It can"
                " miss curves that cross; compare fewer groups."
            )
        return [LittleInformationWarning(text) for text in texts]

    @property
    def test(self) -> HypothesisTest:
        return self.tests["any difference"]

    @property
    def are_linked(self) -> bool:
        return are_linked(
            [member.sample.times for member in self.members.values()],
            has_controls(self.first.estimator),
        )

    @property
    def is_monte_carlo(self) -> bool:
        """Whether that test is the likelihood ratio, and not a score test."""
        return self.test.df is None

    @property
    def column(self) -> str:
        return ", ".join(self.columns)

    def name(self, label: Any) -> str:
        """A group with its columns, as in "dose = 37"."""
        parts = label if len(self.columns) > 1 else [label]
        return ", ".join(
            f"{column} = {label_text(part)}"
            for column, part in zip(self.columns, parts, strict=True)
        )

    def index(self, labels: list[Any], **more: list[Any]) -> pd.Index:
        """A level for each column, and then any more."""
        parts = list(zip(*labels, strict=True)) if len(self.columns) > 1 else [labels]
        levels = [
            pd.Index(list(part), tupleize_cols=False)
            for part in (*parts, *more.values())
        ]
        if len(levels) == 1:
            return levels[0].rename(self.column)
        return pd.MultiIndex.from_arrays(levels, names=[*self.columns, *more])

    @property
    def paired_kind(self) -> str:
        """The draws that differences are read from; only replicates share clusters."""
        shared = self.df is not None and not self.forces
        return "bootstrap" if shared else self.first.draws_kind()

    @property
    def forces(self) -> dict[Any, CatalyticEstimate]:
        """The catalytic fits, if that was the method."""
        return {
            label: member.catalytic
            for label, member in self.members.items()
            if isinstance(member, ForceMember)
        }

    @property
    def wanes(self) -> bool:
        """Whether there is reversion, under which the prevalence has no quantiles."""
        return any(fit.force.reversion for fit in self.forces.values())

    @property
    def first(self) -> Estimate:
        return next(iter(self.members.values()))

    @property
    def progress(self) -> bool | None:
        return self.first.progress

    @property
    def data(self) -> Observations:
        """One group's data, with the reading and the counts of all."""
        members = self.members.values()
        return replace(
            self.first.data,
            reading=self.reading,
            nobs=sum(member.data.nobs for member in members),
            nevents=sum(member.data.nevents for member in members),
        )

    def median_cautions(self, alpha: float) -> list[CurrentStatusWarning]:
        named = {self.name(label): member for label, member in self.members.items()}
        return median_cautions(named, alpha)

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "nobs": member.data.nobs,
                "nevents": member.data.nevents,
                **median_columns(member.quantile_bands(HALF, 0.05)[:, 0]),
            }
            for member in self.members.values()
        ]
        return pd.DataFrame(rows, index=self.index(list(self.members)))
