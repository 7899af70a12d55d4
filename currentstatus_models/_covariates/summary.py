"""The summary of a regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._display import content, prose
from .._display.asymptotes import (
    mended_by,
)
from .._display.content import SummaryContent, Table
from .._display.curves import curves_table
from .._display.data_text import (
    OWN_ADJUSTMENT,
    arguments,
    data_facts,
    data_sentences,
    few_clusters,
    few_clusters_sentence,
    gaps_sentence,
    likelihood_facts,
    likelihood_notes,
    likelihood_sentences,
    sampled_units,
)
from .._display.features import FeatureWords
from .._display.parameters import ParameterSummary
from .._display.prose import SHIFT
from .._display.ratios import coefficients_in_words
from .._display.tables import (
    candidate_table,
    criterion_frame,
    describe_row,
    goodness_fact,
    limit_headers,
    quoted_candidates,
    tests_table,
)
from .._estimators.parametric import FIRTH
from .._likelihood.asymptotes import asymptotes_in_words
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, ReversedCodingWarning
from .baselines import mending_asymptotes
from .estimate import RegressionEstimate
from .feature_words import feature_words, level_note

MODELS = {
    "ph": "proportional hazards",
    "po": "proportional odds",
    "aft": "accelerated failure time",
}
# These papers treat the estimator with a step baseline, and no other.
_STEP_SOURCES = {"cloglog": "Huang 1996", "logit": "Huang 1995"}


def measure_of(estimate: RegressionEstimate) -> str:
    """What the exponential of a coefficient is."""
    if estimate.model == "aft" and estimate.regression.covariates.moving:
        return (
            "coefficient" if estimate.measure == SHIFT else "exponentiated coefficient"
        )
    return estimate.measure


def ratio_meaning(estimate: RegressionEstimate) -> str:
    if estimate.regression.covariates.moving and estimate.model == "aft":
        return (
            f"Terms change with time, so these are no {estimate.measure}s; compare the"
            " predicted medians."
        )
    text = (
        f"A ratio above 1 means {'later' if estimate.model == 'aft' else 'earlier'}"
        " events."
    )
    if estimate.measure == SHIFT:
        text = (
            f"A shift is in the unit of {prose.plain(estimate.data.reading.time)}, and"
            " one above 0 means later events."
        )
    if estimate.fit.asymptotes is not None:
        text += " It is that among responders."
    if (effect := estimate.random_effect) and estimate.measure != SHIFT:
        text += (
            f" Ratios hold within one {effect.groups.name}, or between two with the"
            " same effect."
        )
    if estimate.regression.covariates.moves.any():
        text += (
            " No one ratio describes a covariate whose effect changes with time;"
            " compare its predicted curves."
        )
    return text


def given_covariates(estimate: RegressionEstimate) -> str:
    """What qualifies the assumption that the times are independent."""
    given = ["the covariates"] * bool(estimate.regression.covariates.held)
    if effect := estimate.random_effect:
        given.append(f"the {effect.groups.name}")
    return f" given {' and '.join(given)}" * bool(given)


def _has_choice(estimate: RegressionEstimate) -> bool:
    return len(estimate.fit.table["label"]) > 1


def _design_facts(estimate: RegressionEstimate) -> dict[str, str]:
    covariates = estimate.regression.covariates
    facts = {}
    if covariates.offset is not None:
        facts["Offset"] = covariates.factors[covariates.offset].term.label
    if levels := estimate.regression.uncoded_levels.items():
        shown = "; ".join(
            f"{code} = {', '.join(map(str, labels))}" for code, labels in levels
        )
        facts["Controls"] = f"{shown}; shared by the other levels, with no coefficient"
    if covariates.stratum is not None:
        facts["Baseline by"] = covariates.stratum_name
    return facts


def _fit_sentences(estimate: RegressionEstimate, features: list[FeatureWords]) -> str:
    fit, covariates = estimate.fit, estimate.regression.covariates
    link = estimate.link
    survey = estimate.data.survey
    if estimate.baseline == "step":
        how = f"semiparametric maximum likelihood ({_STEP_SOURCES[link]})"
    elif survey is None:
        how = "maximum likelihood"
    elif estimate.data.reading.weighted:
        how = "maximising a pseudo-likelihood weighted by the survey weights"
    else:
        how = "maximising a pseudo-likelihood that treats subjects as independent"
    how += FIRTH * estimate.regression.problem.firth
    baseline = estimate.baseline_name
    if _has_choice(estimate):
        count = len(fit.table["label"])
        baseline += f", chosen among {count} candidates by a penalised deviance"
    model = MODELS[estimate.model]
    text = f"We fitted {prose.with_article(model)} model by {how}."
    text += f" The baseline was {prose.with_article(baseline)}"
    if covariates.stratum is not None:
        text += f", with one for each level of {covariates.stratum_name}"
    if fit.asymptotes is not None:
        text += f", {asymptotes_in_words(fit.asymptotes)}"
    text += "." + "".join(part.account() for part in features)
    if covariates.offset is not None:
        text += " The model had a known offset."
    if estimate.leaves_subjects_out:
        text += " Subjects examined at or before time 0 were left out of the fit."
    if fit.jumps:
        text += " The likelihood had no maximum, as a curve that jumps fitted best."
    elif not fit.converged:
        text += " The iterations did not converge."
    return text


def _error_sentences(estimate: RegressionEstimate, alpha: float) -> str:
    survey = estimate.data.survey
    source = estimate.fit.errors
    if survey is not None:
        source += (
            f", taking {sampled_units(survey)} as the sampling units (Binder 1983)"
        )
    text = f"Standard errors came from {source}." * (not estimate.fit.jumps)
    if _has_choice(estimate):
        text += (
            " To allow for the choice of baseline, each candidate's variance was added"
            " to twice the squared distance of its coefficient from the reported one,"
            " and these were averaged with weights that fall with a penalised deviance."
            f" {OWN_ADJUSTMENT}"
        )
    distribution = "the normal distribution"
    if (df := estimate.data.df) is not None:
        distribution = (
            f"Student's t distribution on {checks.counted(df, 'degree')} of freedom"
        )
    how = f"used Wald statistics and {distribution}"
    if estimate.by_profile:
        penalised = "penalised " * estimate.regression.problem.firth
        how = f"came from the {penalised}profile likelihood"
    elif estimate.profiling and estimate.undetermined().any():
        how += ", or the profile likelihood where the estimate was not finite"
    text += (
        f" Tests and {content.level(alpha)} confidence intervals for the coefficients"
        f" {how}."
    )
    if estimate.random_effect:
        text += (
            " For covariates that differ between the groups, they instead used the"
            " restricted estimate of the variance (Kenward and Roger 1997), with"
            " the degrees of freedom of Satterthwaite (1946) or, for a likelihood"
            " ratio, a Bartlett factor. These were taken from a linear"
            " approximation, which is specific to this software. Intervals of"
            " curves came from a mixture over the random effect's variance,"
            " weighted by its Laplace evidence."
        )
    else:
        text += few_clusters_sentence(estimate.wald)
    if estimate.profiling and estimate.regression.problem.names:
        text += " Terms were tested by likelihood ratios"
        if (
            survey is not None
            or _has_choice(estimate)
            or estimate.data.dispersion.is_used
        ):
            text += (
                ", each divided by the factor by which that term's variance was"
                " inflated (Rao and Scott 1984)"
            )
        text += "."
    if estimate.profiling:
        text += likelihood_sentences(estimate.likelihood_fit)
    if not estimate.fit.parametric:
        text += gaps_sentence(estimate.data.sample)
    text += (
        " The fit was checked by a score test in groups of time and of the covariates."
    )
    return text.strip()


def _monte_carlo_notes(shown: ParameterSummary, alpha: float) -> list[str]:
    apart = (np.sign(shown.limits[1:]).prod(axis=0) > 0) != (shown.pvalues < alpha)
    if not apart[shown.slopes].any():
        return []
    return [
        "Where an interval and its p-value disagree, events are few. The p-value comes"
        " from a parametric bootstrap, and is the more reliable."
    ]


def parameter_summary(estimate: RegressionEstimate, alpha: float) -> ParameterSummary:
    regression = estimate.regression
    return ParameterSummary(
        estimate.names,
        np.vstack([estimate.parameters, estimate.parameter_limits(alpha).T]),
        estimate.wald.errors,
        estimate.pvalues(),
        estimate.slope_places,
        estimate.measure if estimate.measure == SHIFT else measure_of(estimate),
        estimate.undetermined(),
        coefficients_in_words(regression.covariates, regression.uncoded_levels),
        estimate.names[: estimate.own_count],
        regression.spread,
    )


def _coefficient_table(
    estimate: RegressionEstimate, shown: ParameterSummary, alpha: float
) -> Table:
    wald, shifts = estimate.wald, estimate.measure == SHIFT
    # An intercept or a scale is no ratio.
    ratios = shown.limits * (1 if shifts else np.nan)
    ratios[:, shown.slopes] = shown.ratios
    columns = [
        map(str, estimate.names),
        map(content.number, wald.values),
        map(content.number, wald.errors),
        (content.fixed(statistic, 2) for statistic in wald.statistics),
        map(content.pvalue, shown.pvalues),
        *(map(content.number, column) for column in ratios[int(shifts) :]),
    ]
    letter = "z" if wald.df is None else "t"
    headers = [
        "covariate",
        "coef",
        "std err",
        letter,
        "p",
        *[shown.measure] * (not shifts),
    ]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table(
        "Coefficients", headers + limit_headers(alpha), rows[: estimate.own_count]
    )


def _curves_table(estimate: RegressionEstimate, alpha: float, times: Floats) -> Table:
    frame = estimate.regression.typical_rows()
    names = [
        describe_row(frame, row, list(frame)) or "all" for row in range(len(frame))
    ]
    bands = dict(zip(names, estimate.bands(frame, times, alpha), strict=True))
    estimate.warn_of_reach(times)
    table = curves_table("covariates", estimate.data.reading.time, times, bands, alpha)
    return replace(table, title=f"{table.title}{level_note(estimate, ' ({})')}")


def fit_cautions(estimate: RegressionEstimate) -> list[CurrentStatusWarning]:
    """Of how well it fits, with any asymptotes that would mend that."""
    mending = mending_asymptotes(estimate)
    return estimate.adequacy.cautions(None if mending is None else mended_by(*mending))


def regression_summary(
    estimate: RegressionEstimate, alpha: float, times: Any = None
) -> SummaryContent:
    data = estimate.data
    fit = estimate.fit
    model, ratio = MODELS[estimate.model], measure_of(estimate)
    shown = parameter_summary(estimate, alpha)
    tables = [_coefficient_table(estimate, shown, alpha)] if estimate.own_count else []
    terms = estimate.term_places()
    disputed = [] if estimate.by_profile else estimate.disagreeing_terms(alpha)
    if disputed or len(terms) < len(estimate.regression.problem.names):
        title = "Tests of terms" + " (likelihood ratio)" * bool(estimate.profiling)
        tables.append(tests_table(title, "term", estimate.term_tests()))
    features, facts = feature_words(estimate, alpha), _design_facts(estimate)
    for part in features:
        tables += part.tables()
        facts |= part.facts()
    if times is not None:
        tables.append(_curves_table(estimate, alpha, data.grid(times)))
    baseline = fit.description
    for name, value in estimate.baseline_parameters().items():
        baseline += f", {name} {content.number(value)}"
    if effect := estimate.random_effect:
        baseline += f", in the typical {effect.groups.name}"
    errors = "none, as the curve jumps" if fit.jumps else f"from {fit.errors}"
    if _has_choice(estimate):
        tables.append(candidate_table(criterion_frame(estimate.table), 5))
        errors += ", allowing for the choice of baseline"
    opening = data_sentences(data, given_covariates(estimate))
    found = [
        caution
        for caution in data.cautions
        if not (isinstance(caution, ReversedCodingWarning) and estimate.rises_clearly())
    ]
    cautions = [*found, *estimate.cautions(), *fit_cautions(estimate)]
    notes = [f"The intervals are for the {ratio}. {ratio_meaning(estimate)}"] * bool(
        terms
    )
    if estimate.by_profile and terms:
        penalised = "penalised " * estimate.regression.problem.firth
        notes.append(
            f"They and the p-values come from the {penalised}profile likelihood."
        )
    if disputed:
        notes.append(
            f"For {checks.listing(disputed)}, Wald's test disagrees with the likelihood"
            " ratio, which is the more reliable. Prefer conf_int(method='profile'), as"
            " the report does."
        )
    notes += _monte_carlo_notes(shown, alpha)
    notes += [note.text for part in features for note in part.notes()]
    if estimate.random_effect is None:
        notes += few_clusters(data, estimate.wald, estimate.names)
    levels = fit.asymptotes.arguments if fit.asymptotes else ""
    firth = ", firth=True" * estimate.regression.problem.firth
    return SummaryContent(
        title=f"Current status regression: {model}",
        facts={
            **data_facts(data),
            "Baseline": baseline,
            **facts,
            **({"Penalty": "Firth's"} if firth else {}),
            **likelihood_facts(data, fit.log_likelihood, estimate.aic),
            "Goodness of fit": goodness_fact(estimate.goodness_of_fit),
            "Standard errors": errors,
        },
        tables=tables,
        cautions=cautions,
        notes=notes + likelihood_notes(data),
        opening=opening,
        account=f"{_fit_sentences(estimate, features)}"
        f" {_error_sentences(estimate, alpha)}",
        candidates=quoted_candidates(fit.table, fit.description),
        settings={
            **arguments(
                data,
                time=data.reading.time,
                model=estimate.model,
                baseline_by=facts.get("Baseline by"),
            ),
            "Call": (f"fit(baseline={estimate.baseline!r}{firth}{levels})"),
            "Seed": (
                "none; the fit draws no random numbers, and its tests a fixed stream"
            ),
        },
    )
