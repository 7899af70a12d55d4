"""The summary of a regression."""

import numpy as np

from .._display import content
from .._display.content import Content, Table
from .._display.data_text import data_facts, data_sentences, sampled_units
from .._display.tables import (
    candidate_table,
    cdf_table,
    describe_row,
    limit_headers,
    quantile_rows,
    table_times,
)
from .estimate import RegressionAnalysis

_MODELS = {
    "cloglog": ("proportional hazards", "hazard ratio"),
    "logit": ("proportional odds", "odds ratio"),
}
# These papers treat the estimator with a step baseline, and no other.
_STEP_SOURCES = {
    "cloglog": ("huang", "Huang 1996"),
    "logit": ("huang_odds", "Huang 1995"),
}


def _has_choice(result: RegressionAnalysis) -> bool:
    return len(result._fit.table["label"]) > 1


def _fit_sentences(result: RegressionAnalysis) -> str:
    fit = result._fit
    link = result._regression.problem.likelihood.link
    survey = result._data.survey
    if result.baseline == "step":
        how = f"semiparametric maximum likelihood ({_STEP_SOURCES[link][1]})"
    elif survey is None:
        how = "maximum likelihood"
    elif result._data.reading.weighted:
        how = "maximising a pseudo-likelihood weighted by the survey weights"
    else:
        how = "maximising a pseudo-likelihood that treats subjects as independent"
    baseline = fit.description
    if fit.parametric:
        baseline += " distribution"
    if _has_choice(result):
        count = len(fit.table["label"])
        baseline += f", chosen among {count} candidates by a penalised deviance"
    text = f"We fitted a {_MODELS[link][0]} model by {how}."
    text += f" The baseline was a {baseline}."
    left_out = result._regression.problem.times <= 0
    if fit.parametric and left_out.any():
        text += " Subjects examined at or before time 0 were left out of the fit."
    if not fit.converged:
        text += " The iterations did not converge."
    return text


def _error_sentences(result: RegressionAnalysis, alpha: float) -> str:
    survey = result._data.survey
    source = result._fit.errors
    if survey is not None:
        source += f", taking {sampled_units(survey)} as the sampling units"
    text = f"Standard errors came from {source}."
    if _has_choice(result):
        text += (
            " To allow for the choice of baseline, each candidate's variance was added"
            " to twice the squared distance of its coefficient from the reported one,"
            " and these were averaged with weights that fall with a penalised deviance."
        )
    law = "the normal distribution"
    if survey is not None:
        freedom = survey.degrees_of_freedom
        degrees = "degree" if freedom == 1 else "degrees"
        law = f"Student's t distribution on {freedom:,} {degrees} of freedom"
    return (
        f"{text} Tests and {content.level(alpha)} confidence intervals for the"
        f" coefficients used Wald statistics and {law}."
    )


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
    link = result._regression.problem.likelihood.link
    model, ratio = _MODELS[link]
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
    errors = f"from {fit.errors}"
    if _has_choice(result):
        tables.append(candidate_table(result.criterion_table, None if full else 5))
        errors += ", allowing for the choice of baseline"
    citations = [_STEP_SOURCES[link][0]] if result.baseline == "step" else []
    opening = data_sentences(data, data.nobs, data.nevents, " given the covariates")
    return Content(
        title=f"Current status regression: {model}",
        facts={
            **data_facts(data),
            "Baseline": baseline,
            "Log-likelihood": content.fixed(result.llf, 3),
            "Standard errors": errors,
        },
        tables=tables,
        cautions=[str(caution) for caution in (*data.cautions, *result._cautions())],
        notes=[
            f"The intervals are for the {ratio}. A ratio above 1 means earlier events."
        ],
        methods=f"{opening} {_fit_sentences(result)} {_error_sentences(result, alpha)}",
        citations=citations,
        settings={
            "Call": f"fit(baseline={result.baseline!r})",
            "Seed": "none; the fit draws no random numbers",
        },
    )
