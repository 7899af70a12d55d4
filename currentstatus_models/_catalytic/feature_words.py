"""What each feature of a catalytic fit adds to its summary and its report."""

from dataclasses import dataclass, replace

import numpy as np

from .._display import content, prose
from .._display.content import Picture, Table
from .._display.features import FeatureWords, RandomEffectWords, Remark
from .._display.prose import Style, Wording
from .._display.random_effects import (
    differences_sentence,
)
from .._display.ratios import term_in_words, terms_table
from .._display.tables import (
    disagreement_notes,
    limit_headers,
    tests_table,
)
from .estimate import CatalyticEstimate
from .exposures import ExposureRows
from .quantities import (
    GroupForces,
)
from .words import Part, force_ratios_of, parameter_summary, round_age


class CovariateWords(Part):
    def account(self) -> str:
        return " The covariates multiplied the force for life."

    def tables(self) -> list[Table]:
        estimate, places = self.estimate, self.estimate.ratio_places
        shown = parameter_summary(estimate, self.alpha)
        columns = np.vstack(
            [shown.limits[0, places], shown.errors[places], shown.ratios]
        )
        cells = [[*map(content.number, row)] for row in columns.T]
        rows = [
            [name, *row[:2], content.pvalue(pvalue), *row[2:]]
            for name, row, pvalue in zip(
                estimate.rows.names, cells, estimate.ratio_pvalues(), strict=True
            )
        ]
        headers = ["covariate", "coef", "std err", "p", "force ratio"]
        tables = [Table("Covariates", headers + limit_headers(self.alpha), rows)]
        if len(tests := estimate.term_tests()) < len(rows):
            tables.append(tests_table("Tests of terms", "term", tests))
        return tables

    def notes(self) -> list[Remark]:
        estimate = self.estimate
        limits = estimate.parameter_limits(self.alpha)[:, estimate.ratio_places]
        reason = (
            "With few events, a p-value comes from a Monte Carlo test, or allows for"
            " the design under its hypothesis."
            if estimate.fit.table is None
            else "The p-value is that of a likelihood ratio under the likeliest"
            " roughness, while the interval is a credible one."
        )
        names, pvalues = estimate.rows.names, estimate.ratio_pvalues()
        found = disagreement_notes(names, pvalues, limits, 0.0, self.alpha, reason)
        return [Remark(text, in_report=True) for text in found]

    def finding(self, wording: Wording) -> list[str]:
        return [self._sentence(wording)]

    def _sentence(self, wording: Wording) -> str:
        estimate = self.estimate
        ratios, tests = force_ratios_of(estimate, self.alpha), estimate.term_tests()
        assert estimate.rows.covariates is not None
        if np.isnan(ratios.pvalues).all():
            return "The data do not determine how the covariates change the force."
        names = {term: term_in_words(estimate.rows.covariates, term) for term in tests}
        clear = [
            names[term] for term, test in tests.items() if test.pvalue < wording.alpha
        ]
        first = (
            f"The force differs with {prose.listed(clear)}"
            if clear
            else (
                "The data show no clear change of the force with"
                f" {prose.listed(names.values())}"
            )
        )
        place = int(np.nanargmin(ratios.pvalues))
        if any(":" in term for term in tests) or not ratios.comparisons[place]:
            return f"{first}; its ratios must be read together."
        return (
            f"{first}: its ratio for {ratios.comparisons[place]} is"
            f" {ratios.phrase(place, wording)}."
        )

    def exhibits(self, wording: Wording) -> list[Picture | Table]:
        estimate, rows = self.estimate, self.estimate.rows
        meaning = (
            "A ratio above 1 means a higher force, at every age and in every year."
        )
        parts = force_ratios_of(estimate, self.alpha).parts(
            "Force ratio", meaning, wording
        )
        if rows.covariates and len(tests := estimate.term_tests()) < len(rows.names):
            parts.append(terms_table(rows.covariates, tests))
        return parts


@dataclass(frozen=True, eq=False)
class GroupForceWords(RandomEffectWords):
    estimate: CatalyticEstimate

    def finding(self, wording: Wording) -> list[str]:
        estimate, count = self.estimate, len(self.effect.groups.labels)
        age, year = round_age(estimate), estimate.rows.survey_years[-1]
        each = replace(
            ExposureRows.at(np.full(count, age), year), groups=np.arange(count)
        )
        values = estimate.prevalence(each, replace(estimate.everyone, level="group"))
        subject = f"Prevalence at {wording.when(age)}"
        subject += ", with the covariates held alike," * bool(estimate.rows.names)
        return [differences_sentence(self.effect, wording, subject, values)]


class ReversionWords(Part):
    """For a rate that is fitted."""

    def finding(self, wording: Wording) -> list[str]:
        limits = self.interval_of("reversion")
        if np.isinf(limits[2]):
            return ["The data do not determine the rate at which antibodies are lost."]
        opening = "Antibodies are lost at an estimated rate of"
        if not limits[1] > 0:
            opening = (
                "The data do not show that antibodies are lost; the rate is put at"
            )
        return [f"{opening} {self.rate(Style.of(limits), limits, wording)}."]


@dataclass(frozen=True, eq=False)
class KnownCeilingWords(Part):
    ceiling: float

    def account(self) -> str:
        never = f"{1 - self.ceiling:.4g}"
        return f" A known proportion, {never}, of the subjects was never exposed."

    def finding(self, wording: Wording) -> list[str]:
        return [
            "The proportion who are exposed at all was taken as"
            f" {100 * self.ceiling:.4g}%."
        ]


class CeilingWords(Part):
    def account(self) -> str:
        return " An estimated proportion of the subjects was never exposed."

    def notes(self) -> list[Remark]:
        pvalue = self.estimate.asymptote_test("ceiling").pvalue
        test = (
            "The ceiling is the proportion who are exposed at all. A test that it is 1"
            f" gives {prose.pvalue(pvalue)}."
        )
        limits = self.interval_of("ceiling")[1:, None]
        apart = disagreement_notes(
            ["the ceiling"],
            np.array([pvalue]),
            limits,
            1.0,
            self.alpha,
            "The test is one-sided, as a ceiling of 1 lies on a bound, while the"
            " interval is two-sided, and is widened in a small sample.",
        )
        return list(map(Remark, [test, *apart]))

    def finding(self, wording: Wording) -> list[str]:
        limits = self.interval_of("ceiling")
        style = Style.of_proportions(limits)
        doubt = "; the data allow that everyone is" * bool(limits[2] >= 1)
        return [
            f"An estimated {style.number(limits[0])} are exposed at all"
            f" {wording.bracket(style, limits)}{doubt}."
        ]


def feature_words(estimate: CatalyticEstimate, alpha: float) -> list[FeatureWords]:
    """One for each feature that the fit has."""
    parts: list[FeatureWords] = [CovariateWords(estimate, alpha)] * bool(
        estimate.rows.names
    )
    if (groups := GroupForces.of(estimate)) is not None:
        parts.append(
            GroupForceWords(
                groups,
                estimate.rows.rows,
                estimate.wald,
                estimate.names,
                alpha,
                estimate,
            )
        )
    if estimate.force.fits_reversion:
        parts.append(ReversionWords(estimate, alpha))
    if "ceiling" in estimate.names:
        parts.append(CeilingWords(estimate, alpha))
    elif (levels := estimate.fit.asymptotes) is not None:
        parts.append(KnownCeilingWords(estimate, alpha, levels.ceiling))
    return parts
