"""The numbers behind a comparison of groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._cdf.curve import FittedCurve
from .._cdf.quantities import HALF, median_columns
from .._display.accounts import gathered, with_names
from .._display.content import label_text
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._input.rows import Reading
from .._likelihood.hypotheses import HypothesisTest
from .._sample.counts import Dispersion
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.progress import watch
from ..exceptions import CurrentStatusWarning, EstimationError, LittleInformationWarning
from .dispersions import dispersions_for_tests, pooled_dispersion
from .fitting import GroupFits
from .group_test import NULL, equal_distributions, pooled_sample
from .grouping import SharedControls, are_linked
from .members import GroupMember, Row, Words
from .score_tests import GroupScores

Value = TypeVar("Value")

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
    elif scores.turns is not None or scores.is_dispersed:
        # One staircase could pass through all their proportions, so the likelihood
        # ratio of NPMLEs would miss a difference. Its bootstrap assumes binomial
        # counts.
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
    `df`, `reading` and `warnings` concern the whole table. `samples` are for the
    likelihood-ratio test, if that is not among the `known_tests`.
    """

    members: dict[Any, GroupMember]
    columns: list[str]
    known_tests: dict[str, HypothesisTest]
    direction: int
    df: int | None
    reading: Reading
    warnings: tuple[CurrentStatusWarning, ...]
    controls: SharedControls | None
    samples: tuple[Sample, ...] = ()

    @classmethod
    def of(
        cls,
        fitted: GroupFits,
        resampling: Resampling,
        *,
        trend: Floats | None,
        columns: list[str],
        reading: Reading,
        warnings: tuple[CurrentStatusWarning, ...],
    ) -> ComparedGroups:
        members, survey = fitted.members, fitted.survey
        samples = tuple(data.sample for data in fitted.tested)
        unknown = HypothesisTest(NULL, np.nan, np.nan, 0)
        tests, direction = {"any difference": unknown, "shift": unknown}, 0
        has_controls = next(iter(members.values())).has_controls
        if are_linked([sample.times for sample in samples], has_controls) and (
            dispersions := dispersions_for_tests(
                [member.given for member in members.values()]
            )
        ):
            tested = [
                replace(data, dispersion=own)
                for data, own in zip(fitted.tested, dispersions, strict=True)
            ]
            tests, direction = _score_tests(tested, survey, trend, resampling)
        df = None if survey is None else survey.degrees_of_freedom
        warnings += fitted.warnings
        return cls(
            members,
            columns,
            tests,
            direction,
            df,
            reading,
            warnings,
            fitted.controls,
            samples,
        )

    @cached_property
    def tests(self) -> dict[str, HypothesisTest]:
        """The likelihood-ratio test is slow, so it waits until it is needed."""
        if "any difference" in self.known_tests:
            return self.known_tests
        with watch("Group test", self.progress):
            overall = equal_distributions(list(self.samples), self.resampling)
        return {"any difference": overall, **self.known_tests}

    @property
    def fewest_clusters(self) -> tuple[str, int] | None:
        """The name and the count of a group with too few clusters for the tests."""
        few = [
            (name, survey.cluster_count)
            for name, member in self.named.items()
            if (survey := member.given.survey) is not None
            and survey.clusters is not None
            and survey.cluster_count < _FEW_CLUSTERS
        ]
        return min(few, key=lambda each: each[1], default=None)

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
            survey = self.data.survey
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
        times = [curve.sample.times for curve in self.curves.values()]
        return are_linked(times, self.first.has_controls)

    @cached_property
    def test_dispersions(self) -> list[Dispersion]:
        """Those that the tests use, if there are tests."""
        observed = [member.given for member in self.members.values()]
        return dispersions_for_tests(observed) if self.are_linked else []

    @cached_property
    def with_own_dispersion(self) -> set[Any]:
        """The groups whose dispersion is an estimate that no other group shares.

        Several share the pooled one as their fallback, and all do in the files of
        release 0.3. Two estimates can also be equal by chance, if both are 1.
        """
        observed = {label: member.given for label, member in self.members.items()}
        counts = Counter(data.dispersion for data in observed.values())
        shared = {each for each in counts if counts[each] > 1 or each.df is None}
        if ties := {each for each in shared if each.df and each.factor == 1}:
            df = None
            with suppress(EstimationError):
                df = pooled_dispersion(observed.values()).df
            shared -= {each for each in ties if each.df != df}
        return {
            label for label, data in observed.items() if data.dispersion not in shared
        }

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
    def shares_replicates(self) -> bool:
        """Whether the groups were refitted to the same resampled clusters."""
        return self.df is not None and self.first.has_replicates

    @property
    def paired_kind(self) -> str:
        """The kind of draws that contrasts are read from."""
        return "bootstrap" if self.shares_replicates else self.first.curve.draws_kind()

    @cached_property
    def paired(self) -> dict[Any, FittedCurve]:
        """The curves that contrasts are read from."""
        members = list(self.members.values())
        return {label: each.paired(members) for label, each in self.members.items()}

    @property
    def curves(self) -> dict[Any, FittedCurve]:
        return {label: member.curve for label, member in self.members.items()}

    @property
    def named(self) -> dict[str, GroupMember]:
        return {self.name(label): member for label, member in self.members.items()}

    @property
    def first(self) -> GroupMember:
        """It stands for all in what depends on the method alone."""
        return next(iter(self.members.values()))

    @property
    def words(self) -> Words:
        return self.first.words

    @property
    def resampling(self) -> Resampling:
        return self.first.curve.resampling

    @property
    def progress(self) -> bool | None:
        return self.resampling.progress

    @property
    def data(self) -> Observations:
        """One group's data, with the reading and the counts of all."""
        each = [curve.data for curve in self.curves.values()]
        shared = self.controls or SharedControls("", 0, 0, 0)
        return replace(
            each[0],
            reading=self.reading,
            nobs=sum(data.nobs for data in each) - shared.repeated,
            nevents=sum(data.nevents for data in each) - shared.repeated_events,
        )

    @cached_property
    def pooled(self) -> Sample:
        """All the groups' samples as one, for the range of their times."""
        each = [curve.sample for curve in self.curves.values()]
        counts = np.hstack([[own.times, own.events, own.trials] for own in each])
        return pooled_sample(counts[0], counts[1], counts[2], each[0].assay)

    def each(self, read: Callable[[Any], Value]) -> dict[Any, Value]:
        """What is `read` for each label, with like warnings gathered by group."""
        values, cautions = {}, {}
        for label in self.members:
            with checks.silence() as cautions[self.name(label)]:
                values[label] = read(label)
        checks.warn(*gathered(cautions, with_names))
        return values

    def cautions_of(
        self, read: Callable[[GroupMember], list[CurrentStatusWarning]]
    ) -> list[CurrentStatusWarning]:
        return gathered(
            {name: read(each) for name, each in self.named.items()}, with_names
        )

    def median_cautions(self, alpha: float) -> list[CurrentStatusWarning]:
        return self.cautions_of(lambda member: member.median_cautions(alpha))

    def parameter_rows(self, alpha: float) -> dict[str, list[Row]]:
        """By the names of the groups."""
        rows = self.each(lambda label: self.members[label].rows(alpha))
        return {self.name(label): rows[label] for label in rows}

    def medians(self, alpha: float) -> Floats:
        """With their limits, as (groups, 3). `median_cautions` has their warnings."""
        with checks.silence():
            return np.array(
                [
                    each.quantile_bands(HALF, alpha)[:, 0]
                    for each in self.curves.values()
                ]
            )

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "nobs": curve.data.nobs,
                "nevents": curve.data.nevents,
                **median_columns(median),
            }
            for curve, median in zip(
                self.curves.values(), self.medians(0.05), strict=True
            )
        ]
        return pd.DataFrame(rows, index=self.index(list(self.members)))
