"""The summary of a regression."""

import numpy as np

from .._analysis.regression import RegressionAnalysis
from . import content
from .content import Content, Table
from .data_text import data_facts, data_sentences
from .tables import (
    candidate_table,
    cdf_table,
    describe_row,
    limit_headers,
    quantile_rows,
    table_times,
)

_MODELS = {
    "cloglog": ("proportional hazards", "hazard ratio", "huang", "Huang 1996"),
    "logit": ("proportional odds", "odds ratio", "rossini", "Rossini and Tsiatis 1996"),
}


def _prediction_tables(result: RegressionAnalysis, alpha: float) -> list[Table]:
    """F and the median at typical values of the covariates."""
    frame, sample = result._typical_rows(), result._data.sample
    labels = [describe_row(frame, row, list(frame.columns)) for row in frame.index]
    band = result.conf_band(frame, table_times(sample), alpha=alpha)
    medians = quantile_rows(result._medians(frame, alpha), sample.support)
    return [
        Table(
            "Medians",
            ["covariates", result._data.reading.time, *limit_headers(alpha)],
            [[label, *cells] for label, cells in zip(labels, medians, strict=True)],
        ),
        *(
            cdf_table(f"Distribution function at {label}", band.loc[row], alpha)
            for row, label in enumerate(labels)
        ),
    ]


def regression_content(
    result: RegressionAnalysis, alpha: float, *, full: bool
) -> Content:
    data, fit = result._data, result._fit
    model, ratio, citation, cited = _MODELS[result._regression.problem.likelihood.link]
    with np.errstate(over="ignore"):
        ratios = np.exp(np.column_stack([result.params, result.conf_int(alpha)]))
    rows = [
        [
            str(name),
            content.number(value),
            content.number(error),
            content.fixed(statistic, 2),
            content.pvalue(pvalue),
            *map(content.number, row),
        ]
        for (name, value), error, statistic, pvalue, row in zip(
            result.params.items(),
            result.bse,
            result.tvalues,
            result.pvalues,
            ratios,
            strict=True,
        )
    ]
    letter = "z" if data.survey is None else "t"
    tables = [
        Table(
            "Coefficients",
            ["covariate", "coef", "std err", letter, "p", ratio, *limit_headers(alpha)],
            rows,
        )
    ]
    if full and result._has_typical_curves():
        tables += _prediction_tables(result, alpha)
    baseline = fit.description
    if fit.parametric:
        baseline += ", " + ", ".join(
            f"{name} {content.number(value)}"
            for name, value in result.baseline_params.items()
        )
    if len(fit.table["label"]) > 1:
        tables.append(candidate_table(result.criterion_table, None if full else 5))
    chosen = ", chosen by a penalised deviance" if len(fit.table["label"]) > 1 else ""
    opening = data_sentences(data, data.nobs, data.nevents, " given the covariates")
    return Content(
        title=f"Current status regression: {model}",
        facts={
            **data_facts(data),
            "Baseline": baseline,
            "Log-likelihood": content.fixed(result.llf, 3),
            "Standard errors": f"from {fit.errors}",
        },
        tables=tables,
        cautions=[str(caution) for caution in (*data.cautions, *result._cautions())],
        notes=[
            f"The intervals are for the {ratio}. A ratio above 1 means earlier events."
        ],
        methods=(
            f"{opening}"
            f" We fitted a {model} model ({cited}) by maximum likelihood. The baseline"
            f" was a {fit.description}{' distribution' * fit.parametric}{chosen}."
            f" Standard errors came from {fit.errors}, and {content.level(alpha)}"
            " confidence intervals are Wald intervals."
        ),
        citations=[citation],
        settings={
            "Call": f"fit(baseline={result.baseline!r})",
            "Seed": "none; the fit draws no random numbers",
        },
    )
