"""The format of saved results: every record, its fields, and what each may hold.

Any change here needs a new `VERSION`, a step in `upgrades` and fixtures of its own.
"""

from .kinds import (
    Kind,
    Record,
    array,
    either,
    flag,
    mapping,
    number,
    optional,
    plain,
    record,
    scalar,
    sequence,
    text,
    whole,
    word,
)

FORMAT = "currentstatus_models.fit"
VERSION = 4

_VECTOR = array("if", 1)
_MATRIX = array("f", 2)
_PLACES = array("i", 1)
_LINK = word(
    "logit", "probit", "cloglog", "identity", "hazard", "exponential", "uniform"
)
_TABLE = mapping(sequence(scalar))
_WARNINGS = sequence(record("warning"))
_SUPPORT = record("support")
_SURVEY = optional(record("survey"))
_CURVE = record(
    "step_curve",
    "linear_curve",
    "corrected_curve",
    "gap_bridged_curve",
    "linked_spline",
    "average_curve",
    "mixture_curve",
    "law_curve",
    "bounded_curve",
    "quotient_curve",
    "kernel_curve",
    "polynomial_curve",
    "bridged_curve",
    "trigonometric_curve",
    "wavelet_curve",
)
_ASYMPTOTES = optional(record("asymptotes"))
_DRAWS = record(
    "replicates", "model_replicates", "posterior", "reordered_draws", "corrected_draws"
)
_BASIS = record(
    "dyadic_basis",
    "piecewise_basis",
    "histogram_basis",
    "trigonometric_basis",
    "wavelet_basis",
)
_DIMENSION: dict[str, Kind] = {"max_dim": optional(whole)}
_DEGREES: dict[str, Kind] = {**_DIMENSION, "min_degree": whole, "max_degree": whole}

RECORDS: dict[str, dict[str, Kind]] = {
    # What a file can hold.
    "curve_results": {
        "method": text,
        "options": mapping(either(plain, _BASIS)),
        "reps": whole,
        "seed": whole,
        "data": record("observations"),
        "fit": record("fit"),
        "draws": mapping(_DRAWS),
    },
    "regression_results": {
        "model": text,
        "baseline": text,
        "data": record("regression_data"),
        "fit": record("baseline_fit"),
    },
    "catalytic_results": {
        "data": record("catalytic_data"),
        "fit": record("catalytic_fit"),
    },
    "fit_comparison": {
        "names": sequence(plain),
        "fits": sequence(
            record("curve_results", "regression_results", "catalytic_results")
        ),
        "seed": whole,
        "errors": _MATRIX,
    },
    "group_comparison": {
        "columns": sequence(text),
        "names": sequence(plain),
        "fits": sequence(record("curve_results", "catalytic_results")),
        "tests": mapping(record("test")),
        "direction": whole,
        "freedom": optional(whole),
        "reading": record("reading"),
        "warnings": _WARNINGS,
        "controls": optional(record("shared_controls")),
    },
    "shared_controls": {
        "labels": text,
        "nobs": whole,
        "repeated": whole,
        "repeated_events": whole,
    },
    # The data.
    "observations": {
        "sample": record("sample"),
        "survey": _SURVEY,
        "reading": record("reading"),
        "nobs": whole,
        "nevents": whole,
        "index": record("labels"),
        "row_times": _VECTOR,
        "time_term": record("time_term", "time_expression"),
        "cautions": _WARNINGS,
        "counts": optional(record("given_counts")),
        "dispersion": record("dispersion"),
        "uncorrected": flag,
    },
    "given_counts": {
        "events": array("bf", 1),
        "trials": optional(_VECTOR),
        "copies": optional(_VECTOR),
    },
    "dispersion": {"factor": number, "freedom": optional(whole)},
    "sample": {
        "times": _VECTOR,
        "events": _VECTOR,
        "trials": _VECTOR,
        "support": _SUPPORT,
        "assay": record("assay"),
    },
    "row_counts": {
        "events": _VECTOR,
        "trials": _VECTOR,
        "weights": optional(_VECTOR),
        "clusters": optional(_PLACES),
        "places": _PLACES,
    },
    "support": {"lower": number, "upper": number},
    "assay": {
        "sensitivity": number,
        "specificity": number,
        "sensitivity_counts": optional(sequence(whole)),
        "specificity_counts": optional(sequence(whole)),
    },
    "survey": {
        "position": _PLACES,
        "status": _VECTOR,
        "counts": _VECTOR,
        "weights": _VECTOR,
        "strata": _PLACES,
        "clusters": optional(_PLACES),
        "emptied": _VECTOR,
    },
    "reading": {
        "status": text,
        "time": text,
        "event": text,
        "in_days": flag,
        "missing_rows": whole,
        "empty_rows": whole,
        "outside_subjects": whole,
        "weighted": flag,
        "formula": optional(text),
        "arguments": text,
    },
    "labels": {"names": sequence(plain), "levels": sequence(plain)},
    "time_term": {"code": optional(text), "columns": sequence(scalar)},
    "time_expression": {"packed": plain},
    "warning": {"category": text, "cause": text, "advice": text},
    # One curve.
    "fit": {
        "curve": _CURVE,
        "names": sequence(text),
        "parameters": _VECTOR,
        "dimension": number,
        "table": _TABLE,
        "details": mapping(text),
        "account": text,
        "parts": mapping(_CURVE),
        "covariance": optional(_MATRIX),
        "law": optional(record("spline_model")),
        "warnings": _WARNINGS,
        "asymptotes": _ASYMPTOTES,
    },
    "asymptotes": {
        "floor": number,
        "ceiling": number,
        "estimated": sequence(word("floor", "ceiling")),
    },
    "bounded_curve": {"line": record("linked_spline"), "levels": array("f", 1, 2)},
    "model_replicates": {"curve": _CURVE, "size": whole},
    "replicates": {"groups": sequence(record("linked_spline"))},
    "posterior": {"groups": sequence(record("integrated_curve")), "slow": number},
    "reordered_draws": {"draws": _DRAWS, "order": _PLACES},
    "corrected_draws": {
        "draws": _DRAWS,
        "offsets": _VECTOR,
        "slopes": _VECTOR,
        "zero_until": optional(number),
    },
    "integrated_curve": {
        "link": _LINK,
        "axis": record("span"),
        "levels": _VECTOR,
        "rates": _MATRIX,
        "origin": optional(number),
    },
    "span": {
        "lower": number,
        "upper": number,
        "start": number,
        "end": number,
        "lead": optional(number),
    },
    "mixture_curve": {
        "groups": sequence(record("integrated_curve")),
        "weights": _VECTOR,
    },
    "axis": {"lower": number, "upper": number, "origin": optional(number)},
    "spline_space": {
        "axis": record("axis"),
        "degree": whole,
        "knots": _VECTOR,
        "ramp": _VECTOR,
    },
    "spline_model": {"curve": record("linked_spline"), "fixed": optional(whole)},
    "step_curve": {"starts": _VECTOR, "values": _VECTOR},
    "linear_curve": {"times": _VECTOR, "values": _VECTOR},
    "corrected_curve": {"positive": _CURVE, "assay": record("assay"), "clip": flag},
    "gap_bridged_curve": {"curve": _CURVE, "starts": _VECTOR, "ends": _VECTOR},
    "linked_spline": {
        "link": _LINK,
        "space": record("spline_space"),
        "coefficients": array("f", 1, 2),
        "ceiling": number,
    },
    "average_curve": {"members": sequence(_CURVE), "weights": _VECTOR},
    "law_curve": {"line": record("linked_spline")},
    "quotient_curve": {"psi": _CURVE, "g": _CURVE, "bridge": _CURVE},
    "kernel_curve": {
        "support": _SUPPORT,
        "bandwidth": number,
        "initial": number,
        "locations": _VECTOR,
        "jumps": _VECTOR,
    },
    "polynomial_curve": {"support": _SUPPORT, "coefficients": _MATRIX},
    "bridged_curve": {
        "polynomials": record("polynomial_curve"),
        "cells": _PLACES,
        "times": _VECTOR,
        "values": _VECTOR,
    },
    "trigonometric_curve": {"support": _SUPPORT, "coefficients": _VECTOR},
    "wavelet_curve": {"support": _SUPPORT, "degree": whole, "coefficients": _VECTOR},
    "dyadic_basis": _DEGREES,
    "piecewise_basis": _DEGREES,
    "histogram_basis": _DIMENSION,
    "trigonometric_basis": _DIMENSION,
    "wavelet_basis": _DEGREES,
    # A regression.
    "regression_data": {
        "observations": record("observations"),
        "covariates": record("covariates"),
        "problem": record("problem"),
        "centre": _VECTOR,
        "spread": _VECTOR,
        "rows": record("row_counts"),
        "groups": optional(record("random_groups")),
        "shares_controls": flag,
    },
    "covariates": {"packed": plain},
    "random_groups": {
        "factor": record("covariates"),
        "crossed": sequence(record("covariates")),
    },
    "membership": {"codes": _PLACES, "count": whole},
    "mixing": {"variance": number, "nodes": whole},
    "problem": {
        "sample": record("sample"),
        "position": _PLACES,
        "events": _VECTOR,
        "trials": _VECTOR,
        "covariates": _MATRIX,
        "offset": _VECTOR,
        "strata": _PLACES,
        "names": sequence(text),
        "stratum_names": sequence(text),
        "moving": flag,
        "likelihood": record("likelihood"),
        "survey": _SURVEY,
        "firth": flag,
        "members": optional(record("membership")),
        "asymptotes": _ASYMPTOTES,
    },
    "likelihood": {"link": _LINK, "assay": record("assay")},
    "baseline_fit": {
        "chosen": record("linear_fit", "step_fit", "accelerated_fit"),
        "dimension": whole,
        "covariance": _MATRIX,
        "model_variances": _VECTOR,
        "log_likelihood": number,
        "converged": flag,
        "table": _TABLE,
        "description": text,
        "errors": text,
        "weights": _VECTOR,
        "candidates": sequence(record("linear_fit", "accelerated_fit")),
        "parametric": flag,
        "warnings": _WARNINGS,
        "mixing": optional(record("mixing")),
        "jumps": flag,
        "asymptotes": _ASYMPTOTES,
    },
    "linear_fit": {
        "baselines": sequence(record("spline_baseline")),
        "slopes": _VECTOR,
        "covariance": _MATRIX,
        "log_likelihood": number,
        "converged": flag,
    },
    "step_fit": {"baselines": sequence(record("step_baseline")), "slopes": _VECTOR},
    "accelerated_fit": {
        "slopes": _VECTOR,
        "locations": _VECTOR,
        "log_scales": _VECTOR,
        "covariance": _MATRIX,
        "time_unit": optional(number),
    },
    "spline_baseline": {"space": record("spline_space"), "coefficients": _VECTOR},
    "step_baseline": {"starts": _VECTOR, "values": _VECTOR},
    # A catalytic model.
    "catalytic_data": {
        "observations": record("observations"),
        "ages": _VECTOR,
        "years": _VECTOR,
        "surveys": _PLACES,
        "events": _VECTOR,
        "trials": _VECTOR,
        "design": _SURVEY,
        "rows": record("row_counts"),
        "year_name": optional(text),
        "bands": optional(record("age_bands")),
        "covariates": optional(record("covariates")),
        "columns": optional(_MATRIX),
        "groups": optional(record("random_groups")),
        "members": optional(record("membership")),
    },
    "age_bands": {
        "widths": _VECTOR,
        "column": optional(text),
        "last": optional(number),
        "labels": sequence(text),
        "edges": _MATRIX,
        "in_years": flag,
    },
    "dates": {
        "starts": _VECTOR,
        "ends": _VECTOR,
        "heights": _VECTOR,
        "without": number,
        "turning": number,
    },
    "parameter_draws": {
        "theta": _MATRIX,
        "variances": optional(_VECTOR),
        "effects": optional(_MATRIX),
        "slow": number,
    },
    "catalytic_fit": {
        "force": record("force"),
        "used": array("b", 1),
        "maxima": _MATRIX,
        "converged": flag,
        "warnings": _WARNINGS,
        "asymptotes": _ASYMPTOTES,
        "nodes": optional(whole),
        "dates": optional(record("dates")),
        "table": optional(_TABLE),
        "drawn": optional(record("parameter_draws")),
        "reps": whole,
        "seed": whole,
    },
    "force": {
        "kind": word(
            "constant",
            "age",
            "period",
            "farrington",
            "smooth_period",
            "smooth_age",
            "outbreak",
        ),
        "breaks": _VECTOR,
        "reversion": flag,
        "origin": number,
        "known": optional(number),
    },
    # A comparison.
    "test": {
        "null": text,
        "statistic": number,
        "pvalue": number,
        "df": optional(number),
    },
}


def check(found: Record) -> None:
    """Raise ValueError unless a record has just its fields, each of the right kind."""
    if found.name not in RECORDS:
        raise ValueError(f"an entry of type {found.name!r} is not allowed")
    kinds = RECORDS[found.name]
    if difference := found.fields.keys() ^ kinds.keys():
        raise ValueError(
            f"{found.name!r} lacks or adds the fields {sorted(difference)}"
        )
    for field, kind in kinds.items():
        if not kind(found.fields[field]):
            raise ValueError(
                f"the field {field!r} of {found.name!r} has the wrong type"
            )
