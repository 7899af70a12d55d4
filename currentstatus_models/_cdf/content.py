"""The summary of one fitted curve."""

import math
from typing import Any

import numpy as np

from .._analysis.intervals import IntervalAnalysis
from .._display import content
from .._display.content import Content, Table
from .._display.data_text import data_facts, data_sentences, sampled_units
from .._display.tables import (
    candidate_table,
    cdf_table,
    limit_headers,
    quantile_rows,
    table_times,
)

KIND_NAMES = {
    "bootstrap": "bootstrap",
    "likelihood_ratio": "likelihood-ratio",
    "exact": "exact",
    "profile": "profile likelihood",
}
_POOR_FIT = 0.01
_FEW_EVENTS = 30


def curve_content(
    result: IntervalAnalysis,
    alpha: float,
    times: Any = None,
    candidates: int | None = 5,
) -> Content:
    data, fit = result._data, result._fit
    facts = {
        **data_facts(data),
        "Method": result._estimator.title,
        **fit.details,
        "Log-likelihood": content.fixed(result.llf, 3),
    }
    if result._parametric:
        facts["AIC"] = content.fixed(result.aic, 3)
    facts |= {
        "Goodness of fit": _goodness(result),
        "Intervals": interval_fact(result, alpha),
    }
    return Content(
        title="Current status estimate of the distribution function",
        facts=facts,
        tables=curve_tables(result, alpha, times, candidates),
        cautions=curve_cautions(result),
        notes=_notes(result),
        methods=" ".join(
            [
                data_sentences(data, data.nobs, data.nevents),
                fit.account,
                interval_sentence(result, alpha),
            ]
        ),
        citations=curve_citations(result),
        settings={"Call": fit_call(result)},
    )


def curve_tables(
    result: IntervalAnalysis,
    alpha: float,
    times: Any = None,
    candidates: int | None = 5,
) -> list[Table]:
    tables = [_parameter_table(result, alpha)] if result._parametric else []
    at = result._band_times(
        table_times(result._data.sample) if times is None else times
    )
    band = result._band_frame(at, result._limits(at, alpha))
    tables += [
        cdf_table("Distribution function", band, alpha),
        _quartile_table(result, alpha),
    ]
    if len(result._fit.table["label"]) > 1:
        tables.append(candidate_table(result.criterion_table, candidates))
    return tables


def fit_call(result: IntervalAnalysis) -> str:
    options = {
        **vars(result._estimator),
        "reps": result._resampling.reps,
        "rng": result._resampling.seed,
    }
    given = [
        f"{name}={value!r}" for name, value in options.items() if value is not None
    ]
    return f"fit({result.method!r}, {', '.join(given)})"


def curve_citations(result: IntervalAnalysis) -> list[str]:
    return [
        *result._estimator.citations,
        *["banerjee"] * (result._kind() == "likelihood_ratio"),
        *["rao"] * (result._data.survey is not None),
    ]


def curve_cautions(result: IntervalAnalysis) -> list[str]:
    cautions = [
        str(caution) for caution in (*result._data.cautions, *result._fit.warnings)
    ]
    if result._kind() == "likelihood_ratio":
        cautions += map(str, result._flat_end_cautions(result._data.sample.times))
    if result.goodness_of_fit.pvalue < _POOR_FIT:
        advice = (
            "the data may not come from one rising curve"
            if result.method in ("spline", "npmle")
            else "compare with fit('spline')"
        )
        cautions.append(
            "The curve misses the data by more than chance explains. See"
            f" plot_diagnostics(); {advice}."
        )
    return cautions


def interval_fact(result: IntervalAnalysis, alpha: float) -> str:
    kind, resampling = result._kind(), result._resampling
    detail = (
        f" ({resampling.reps:,} replicates, seed {resampling.seed})"
        if kind == "bootstrap"
        else ""
    )
    return f"{content.level(alpha)} pointwise, {KIND_NAMES[kind]}{detail}"


def interval_sentence(result: IntervalAnalysis, alpha: float) -> str:
    survey = result._data.survey
    opening = f"Pointwise {content.level(alpha)} confidence intervals were obtained"
    closing = "Intervals for quantiles invert them."
    if result._kind() != "bootstrap":
        return (
            f"{opening} by inverting the likelihood ratio test (Banerjee and Wellner"
            " 2001), and widened towards exact limits near the first and last"
            f" examinations. {closing}"
        )
    drawn, widened = "redrew the statuses at the observed times", []
    if survey is not None:
        drawn = f"resampled {sampled_units(survey)} (Rao, Wu and Yue 1992)"
        widened.append(
            f"by Student's law on {survey.degrees_of_freedom:,} degrees of freedom"
        )
    if result._parametric:
        refitted = "the model"
        closing += " Those for parameters are Wald intervals."
    else:
        refitted = (
            "a monotone spline drawn from a weighted collection, to allow for model"
            " selection and smoothing bias"
        )
        widened.append("where needed to contain the estimate")
    widening = f" They were widened {', and '.join(widened)}." if widened else ""
    return (
        f"{opening} as percentiles of {result._resampling.reps:,} bootstrap replicates,"
        f" each of which {drawn} and refitted {refitted}.{widening} {closing}"
    )


def _goodness(result: IntervalAnalysis) -> str:
    test = result.goodness_of_fit
    if math.isnan(test.pvalue):
        return "too few distinct times or subjects to test"
    shown = content.pvalue(test.pvalue)
    return (
        f"chi2 = {test.statistic:.1f} on {test.df:g} df, p"
        f" {shown.replace('<', '< ') if '<' in shown else '= ' + shown}"
    )


def _notes(result: IntervalAnalysis) -> list[str]:
    notes = []
    if result._parametric:
        notes.append("The intervals assume that the family is right.")
        rarer = min(result.nevents, result.nobs - result.nevents)
        if rarer < _FEW_EVENTS and result._data.survey is None:
            side = "have" if rarer == result.nevents else "lack"
            notes.append(
                f"Only {rarer} subjects {side} the event, so these intervals are rough."
                " Prefer method='profile' in conf_int, quantile_ci and conf_band."
            )
    elif result._kind() == "bootstrap":
        notes.append(
            "The intervals assume that F has no jumps."
            + (
                " conf_band(method='exact') does not."
                if result._data.survey is None
                else ""
            )
        )
    if result.llf == -np.inf:
        notes.append(
            "The log-likelihood is -inf as the curve is exactly 0 at an event, or 1 at"
            " a subject without one. This method does not maximise it."
        )
    return notes


def quantile_cells(
    result: IntervalAnalysis, levels: list[float], alpha: float
) -> list[list[str]]:
    limits = result.quantile_ci(levels, alpha)[["lower", "upper"]].to_numpy()
    return quantile_rows(
        np.column_stack([result._crossing(np.array(levels)), limits]),
        result._data.sample.support,
    )


def _quartile_table(result: IntervalAnalysis, alpha: float) -> Table:
    cells = quantile_cells(result, [0.25, 0.5, 0.75], alpha)
    rows = [
        [name, *row]
        for name, row in zip(("25%", "50% (median)", "75%"), cells, strict=True)
    ]
    return Table(
        "Quartiles of the event time",
        ["quantile", result._data.reading.time, *limit_headers(alpha)],
        rows,
    )


def _parameter_table(result: IntervalAnalysis, alpha: float) -> Table:
    rows = []
    for (name, value), error, limits in zip(
        result.params.items(),
        result.bse,
        result.conf_int(alpha).to_numpy(),
        strict=True,
    ):
        digits = (
            int(np.clip(np.log10(max(abs(value) / error, 1)) + 3, 4, 15))
            if error > 0
            else 4
        )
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
