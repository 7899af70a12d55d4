"""The summary of one fitted curve."""

from typing import Any

import numpy as np

from .._display import content
from .._display.accounts import Account
from .._display.asymptotes import BELOW_FLOOR, asymptote_notes
from .._display.content import SummaryContent, Table
from .._display.data_text import (
    OWN_ADJUSTMENT,
    PEARSON_TEST,
    arguments,
    data_facts,
    data_sentences,
    few_clusters_sentence,
    gaps_sentence,
    likelihood_facts,
    likelihood_notes,
    likelihood_sentences,
    sampled_units,
)
from .._display.tables import (
    candidate_table,
    cdf_table,
    criterion_frame,
    goodness_fact,
    limit_headers,
    quantile_rows,
    quoted_candidates,
    table_times,
    tests_table,
)
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning
from .curve import FittedCurve
from .estimate import Estimate

KIND_NAMES = {
    "bootstrap": "bootstrap",
    "likelihood_ratio": "likelihood-ratio",
    "exact": "exact",
    "posterior": "credible",
    "profile": "profile likelihood",
}
QUARTILES = np.array([0.25, 0.5, 0.75])
SUBPOPULATIONS = {"all": "everyone", "responders": "responders"}
_DRAWS = {"bootstrap": "replicates", "posterior": "posterior draws"}


def curve_summary(
    estimate: Estimate,
    alpha: float,
    times: Any = None,
) -> SummaryContent:
    data = estimate.data
    fit = estimate.fit
    facts = {
        **data_facts(data),
        "Method": estimate.estimator.title,
        **fit.details,
        **likelihood_facts(
            data,
            estimate.log_likelihood,
            estimate.aic if estimate.has_parameter_table else None,
        ),
        "Goodness of fit": goodness_fact(estimate.goodness_of_fit),
        "Intervals": interval_fact(estimate, alpha),
    }
    at = data.grid(table_times(data.sample) if times is None else times)
    return SummaryContent(
        title="Current status estimate of the distribution function",
        facts=facts,
        tables=_tables(estimate, alpha, at),
        cautions=[*estimate.cautions(), *_table_cautions(estimate, alpha, at)],
        notes=_notes(estimate, alpha) + likelihood_notes(data),
        opening=data_sentences(data),
        account=_account(estimate, alpha),
        settings={**arguments(data), "Call": fit_call(estimate)},
        candidates=curve_candidates(estimate),
    )


def _account(estimate: Estimate, alpha: float) -> str:
    sentences = [
        estimate.fit.account,
        interval_sentence(estimate, alpha),
    ]
    if estimate.smooth and estimate.kind(which="hazard") != estimate.kind():
        sentences.append(_credible_sentence(estimate, alpha, " for the hazard"))
    return " ".join(sentences) + PEARSON_TEST * bool(estimate.goodness_of_fit.df)


def _table_cautions(
    estimate: Estimate, alpha: float, at: Floats
) -> list[CurrentStatusWarning]:
    """Of the numbers in the tables; one stretched interval stands for all."""
    found = estimate.far_cautions(QUARTILES)
    found += estimate.quantile_cautions(QUARTILES, alpha) or estimate.band_cautions(
        at, alpha
    )
    return found


def _tables(estimate: Estimate, alpha: float, at: Floats) -> list[Table]:
    tables = []
    if estimate.has_parameter_table:
        tables.append(_parameter_table(estimate, alpha))
    if (asymptotes := estimate.fit.asymptotes) and asymptotes.estimated:
        tests = map(estimate.asymptote_test, asymptotes.estimated)
        title = "Tests of the asymptotes (likelihood ratio)"
        tables.append(
            tests_table(title, "hypothesis", {test.null: test for test in tests})
        )
    data = estimate.data
    band = estimate.limits(at, alpha)
    tables.append(
        cdf_table("Distribution function", data.reading.time, at, band, alpha)
    )
    if estimate.fit.asymptotes is not None:
        tables += [
            _quartile_table(estimate.among(subpopulation), alpha, f" of {words}")
            for subpopulation, words in SUBPOPULATIONS.items()
        ]
    else:
        tables.append(_quartile_table(estimate, alpha))
    if len(estimate.fit.table["label"]) > 1:
        tables.append(candidate_table(criterion_frame(estimate.table), 5))
    return tables


def curve_candidates(estimate: Estimate) -> list[str]:
    fit = estimate.fit
    return quoted_candidates(fit.table, fit.account, *fit.details.values())


def fit_call(estimate: Estimate) -> str:
    options = {
        **vars(estimate.estimator),
        "reps": estimate.resampling.reps,
        "rng": estimate.resampling.seed,
    }
    given = [
        f"{name}={value!r}" for name, value in options.items() if value is not None
    ]
    return f"fit({estimate.method!r}, {', '.join(given)})"


def interval_fact(estimate: FittedCurve, alpha: float) -> str:
    kind = estimate.kind()
    resampling = estimate.resampling
    text = f"{content.level(alpha)} pointwise, {KIND_NAMES[kind]}"
    if kind in _DRAWS:
        text += f" ({resampling.reps:,} {_DRAWS[kind]}, seed {resampling.seed})"
    return text


def _credible_sentence(estimate: Estimate, alpha: float, subject: str = "") -> str:
    text = (
        f"Pointwise {content.level(alpha)} credible intervals{subject} are percentiles"
        f" of {estimate.resampling.reps:,} posterior draws of a smooth rising curve,"
        " made by Monte Carlo under a mixture of Gaussian priors, and"
        " widened where needed to contain the estimate."
    )
    if (survey := estimate.data.survey) is not None:
        text += (
            " The draws were stretched to the design-based variance for the sampling of"
            f" {sampled_units(survey)}, and the intervals by Student's t distribution"
            f" on {estimate.data.draws_df:,.10g} effective degrees of freedom."
        )
    return text


def interval_sentence(estimate: Estimate, alpha: float) -> str:
    survey = estimate.data.survey
    reps = estimate.resampling.reps
    opening = f"Pointwise {content.level(alpha)} confidence intervals were obtained"
    closing = "Intervals for quantiles invert the pointwise intervals."
    corrections = gaps_sentence(estimate.sample)
    if estimate.has_parameter_table:
        corrections = few_clusters_sentence(estimate.wald)
        corrections += likelihood_sentences(estimate.likelihood_fit)
    if estimate.kind() == "posterior":
        return f"{_credible_sentence(estimate, alpha)} {closing}{corrections}"
    if estimate.kind() == "profile":
        penalised = "penalised " * ("Penalty" in estimate.fit.details)
        text = f"{opening} from the {penalised}profile likelihood."
        text += " So were those for parameters and quantiles."
        return text + corrections
    if estimate.kind() != "bootstrap":
        return (
            f"{opening} by inverting the likelihood ratio test (Banerjee and Wellner"
            " 2001), and widened towards exact limits near the first and last"
            f" examinations. {OWN_ADJUSTMENT} {closing}{corrections}"
        )
    drawn, widened = "drew new statuses at the observed times", []
    if estimate.domain.distribution and estimate.sample.assay.uncertain:
        drawn = "resampled the subjects, drew the test's rates"
    if survey is not None:
        drawn = f"resampled {sampled_units(survey)} (Rao, Wu and Yue 1992)"
        widened.append(
            f"by Student's t distribution on {estimate.data.draws_df:,.10g} effective"
            " degrees of freedom"
        )
    widened += estimate.widenings
    if estimate.has_parameter_table:
        kind = "profile-likelihood" if estimate.prefers_profile else "Wald"
        closing += f" Those for parameters are {kind} intervals."
    widening = f" They were widened {', and '.join(widened)}." if widened else ""
    widening += (
        " This bootstrap and its widening are specific to this software."
        * bool(estimate.widenings)
    )
    return (
        f"{opening} as percentiles of {reps:,} bootstrap replicates,"
        f" each of which {drawn} and refitted {estimate.refitted}.{widening}"
        f" {closing}{corrections}"
    )


def _notes(estimate: Estimate, alpha: float) -> list[str]:
    notes = [" ".join(note).strip() for note in estimate.assumptions()]
    if estimate.fit.asymptotes is not None:
        notes += asymptote_notes(estimate.fitted_asymptotes, alpha)
    if (departure := estimate.departure) is not None:
        time = content.time(departure.time, estimate.sample.support)
        notes.insert(
            0,
            f"This curve lies {departure.distance:.2g} from a smooth one at"
            f" {estimate.data.reading.time} = {time}. That may come from its"
            " method, which chooses among few basis functions. For a smooth curve, use"
            ' fit("bayes").',
        )
    if (
        estimate.domain.distribution
        and estimate.domain.beyond(estimate.quantiles(QUARTILES)).any()
    ):
        span = checks.span(*estimate.sample.times[[0, -1]])
        notes.append(
            f"A quartile outside the examination times, {span}, is"
            " extrapolated from the family."
        )
    if estimate.log_likelihood == -np.inf:
        notes.append(
            "The log-likelihood is -inf as the curve is exactly 0 at an event, or 1 at"
            " a subject without one. This method does not maximise it."
        )
    return notes


def quantile_cells(
    estimate: Estimate, probabilities: list[float], alpha: float
) -> list[list[str]]:
    quantiles = estimate.quantile_bands(np.array(probabilities), alpha).T
    rows = quantile_rows(quantiles, estimate.sample.support)
    if estimate.fit.asymptotes is not None:
        for row, crossing in zip(rows, quantiles[:, 0], strict=True):
            row[0] = BELOW_FLOOR if crossing == -np.inf else row[0]
    return rows


def _quartile_table(estimate: Estimate, alpha: float, whose: str = "") -> Table:
    cells = quantile_cells(estimate, list(QUARTILES), alpha)
    rows = [
        [name, *row]
        for name, row in zip(("25%", "50% (median)", "75%"), cells, strict=True)
    ]
    if whose:
        mean = estimate.mean(alpha, "auto")
        cells = [[content.time(each, estimate.sample.support) for each in mean]]
        rows.append(["mean", *cells[0]])
    return Table(
        f"Quartiles{' and mean' * bool(whose)} of the event time{whose}",
        ["quantile", estimate.data.reading.time, *limit_headers(alpha)],
        rows,
    )


def _parameter_table(estimate: Estimate, alpha: float) -> Table:
    wald = estimate.wald
    rows = []
    for name, value, error, limits in zip(
        estimate.names,
        wald.values,
        wald.errors,
        estimate.parameter_limits(alpha),
        strict=True,
    ):
        digits = 4
        if error > 0:
            precision = np.log10(max(abs(value) / error, 1))
            digits = int(np.clip(precision + 3, 4, 15))
        rows.append(
            [
                str(name),
                content.number(value, digits),
                content.number(error),
                *(content.number(end, digits) for end in limits),
            ]
        )
    return Table(
        "Parameters", ["parameter", "estimate", "std err", *limit_headers(alpha)], rows
    )


def curve_account(estimate: Estimate, alpha: float) -> Account:
    """Its part in the text of a comparison."""
    return Account(
        [estimate.fit.account, interval_sentence(estimate, alpha)],
        estimate.cautions(),
        fit_call(estimate),
        curve_candidates(estimate),
    )
