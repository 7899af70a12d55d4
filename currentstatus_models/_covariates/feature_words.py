"""What each feature of a regression adds to its summary and its report."""

from dataclasses import dataclass

import numpy as np

from .._display.asymptotes import (
    BELOW_FLOOR,
    asymptote_notes,
    asymptote_sentences,
    asymptotes_table,
    responders_note,
)
from .._display.content import Table
from .._display.features import FeatureWords, RandomEffectWords, Remark
from .._display.prose import SHIFT, Wording
from .._display.random_effects import differences_sentence, level_words
from .._display.tables import describe_row, limit_headers, quantile_rows
from .._likelihood.asymptotes import asymptote_facts
from .._tools.aliases import Floats
from .estimate import RegressionEstimate


def level_note(estimate: RegressionEstimate, pattern: str) -> str:
    """Whose curves they are, under a random effect."""
    if (effect := estimate.random_effect) is None or estimate.level is None:
        return ""
    return pattern.format(level_words(estimate.level, effect.groups.name))


@dataclass(frozen=True, eq=False)
class GroupCurveWords(RandomEffectWords):
    """A report compares the groups at one of its tabulated `times`."""

    estimate: RegressionEstimate
    times: Floats

    def finding(self, wording: Wording) -> list[str]:
        estimate, sentences = self.estimate, []
        if estimate.regression.problem.names and estimate.measure != SHIFT:
            variance = self.effect.likelihood_fit.variance
            diluted = estimate.model != "aft" and variance > 0.01
            sentences.append(
                f"Ratios hold within one {self.effect.groups.name}, or between two that"
                " are otherwise"
                f" alike{'; for the whole population they are nearer 1' * diluted}."
            )
        if estimate.has_typical_curves():
            sentences.append(self._differences(wording))
        return sentences

    def _differences(self, wording: Wording) -> str:
        """At the time that is nearest the middle of the examinations."""
        estimate, sample = self.estimate, self.estimate.data.sample
        groups, middle = estimate.at_level("group", None), sample.rank(np.array(0.5))
        times = self.times[estimate.domain.covers(self.times)]
        times = np.append(times, sample.times[-1])
        time = times[np.argmin(np.abs(times - sample.times[middle]))]
        frame = groups.typical_rows()
        # With the groups' own covariates, the range would be partly theirs.
        names = [
            name
            for name in estimate.regression.covariates.held
            if name not in self.effect.groups.columns
        ]
        for name in names:
            frame[name] = estimate.regression.typical(name, [0.5])[0]
        held = describe_row(frame, 0, names)
        subject = f"The {wording.proportion_noun} at {wording.when(time)}"
        subject += f", predicted at {held}," * bool(held)
        proportions = groups.curves(frame, np.array([time]))
        return differences_sentence(
            self.effect, wording, subject, proportions[np.isfinite(proportions)]
        )


@dataclass(frozen=True, eq=False)
class AsymptoteWords(FeatureWords):
    estimate: RegressionEstimate
    alpha: float

    def facts(self) -> dict[str, str]:
        return asymptote_facts(self.estimate.asymptotes)

    def tables(self) -> list[Table]:
        estimate = self.estimate
        tables = asymptotes_table(estimate.fitted_asymptotes, self.alpha)
        return [*tables, self._medians()] if estimate.has_typical_curves() else tables

    def _medians(self) -> Table:
        estimate, data, alpha = self.estimate, self.estimate.data, self.alpha
        frame, rows = estimate.regression.typical_rows(), []
        for subpopulation, words in [("all", "everyone"), ("responders", "responders")]:
            medians = estimate.among(subpopulation).raw_quantiles(
                frame, np.array([0.5]), alpha
            )[:, :, 0]
            for row, cells in enumerate(quantile_rows(medians, data.sample.support)):
                cells[0] = BELOW_FLOOR if medians[row, 0] == -np.inf else cells[0]
                name = describe_row(frame, row, list(frame)) or "all"
                rows.append([name, words, *cells])
        headers = ["covariates", "among", data.reading.time, *limit_headers(alpha)]
        return Table(f"Medians{level_note(estimate, ' ({})')}", headers, rows)

    def notes(self) -> list[Remark]:
        estimate = self.estimate
        responders = responders_note(estimate.asymptotes, estimate.data.sample.assay)
        apart = asymptote_notes(estimate.fitted_asymptotes, self.alpha)
        return [Remark(responders, in_report=True), *map(Remark, apart)]

    def finding(self, wording: Wording) -> list[str]:
        return asymptote_sentences(self.estimate.fitted_asymptotes, wording)


def feature_words(
    estimate: RegressionEstimate, alpha: float, times: Floats | None = None
) -> list[FeatureWords]:
    """One for each feature that the fit has. `times` are those of a report's table."""
    parts: list[FeatureWords] = []
    if effect := estimate.random_effect:
        rows, times = estimate.regression.rows, np.empty(0) if times is None else times
        parts.append(
            GroupCurveWords(
                effect, rows, estimate.wald, estimate.names, alpha, estimate, times
            )
        )
    if estimate.fit.asymptotes is not None:
        parts.append(AsymptoteWords(estimate, alpha))
    return parts
