"""The parts of a record that must be equally long, checked before any array is read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .kinds import Record

_ROWS = "observations.row_times rows.events"
_TRAINING = "covariates.packed.index.levels.* covariates.packed.training.*.values"

_GROUPS = _TRAINING.replace("covariates.", "groups.factor.")
_GROUPS += " " + _TRAINING.replace("covariates.", "groups.crossed.*.")
# Each text lists paths of one length. "*" is every item, and "T" an array's transpose.
_EQUAL: dict[str, list[str]] = {
    "fit_comparison": ["names fits errors"],
    "group_comparison": ["names fits"],
    "observations": ["row_times index.levels.* counts.events"],
    "given_counts": ["events trials copies"],
    "sample": ["times events trials"],
    "row_counts": ["events trials weights clusters places"],
    "survey": ["position status counts weights strata clusters"],
    "labels": ["names levels"],
    "fit": ["names parameters covariance covariance.T", "table.*"],
    "corrected_draws": ["offsets slopes"],
    "integrated_curve": ["levels rates"],
    "step_curve": ["starts values"],
    "linear_curve": ["times values"],
    "gap_bridged_curve": ["starts ends"],
    "average_curve": ["members weights"],
    "kernel_curve": ["locations jumps"],
    "bridged_curve": ["times values"],
    "regression_results": [
        "data.centre fit.chosen.slopes fit.candidates.*.slopes fit.model_variances"
    ],
    "regression_data": [
        f"{_ROWS} {_TRAINING} {_GROUPS}",
        "centre spread problem.names",
    ],
    "problem": [
        "position events trials offset strata covariates.T members.codes",
        "names covariates",
    ],
    "baseline_fit": [
        "model_variances covariance covariance.T",
        "weights candidates",
        "table.*",
    ],
    "linear_fit": ["covariance covariance.T"],
    "accelerated_fit": ["covariance covariance.T"],
    "step_baseline": ["starts values"],
    "catalytic_results": ["data.ages fit.used"],
    "catalytic_data": [
        f"{_ROWS} {_TRAINING} {_GROUPS}",
        "ages years surveys events trials bands.widths columns members.codes",
    ],
    "catalytic_fit": ["table.*"],
    "dates": ["starts ends heights"],
    "parameter_draws": ["theta variances effects"],
}


def _lengths(value: Any, path: list[str]) -> Iterator[int]:
    if value is None:
        return
    if not path:
        # Labels and columns are packed with their kind.
        is_range = isinstance(value, dict) and value["kind"] == "range"
        items = value["values"] if isinstance(value, dict) else value
        yield len(range(*items) if is_range else items)
    elif isinstance(value, np.ndarray):
        yield from _lengths(value.T, path[1:])
    elif path[0] == "*":
        for item in value.values() if isinstance(value, dict) else value:
            yield from _lengths(item, path[1:])
    else:
        fields = value.fields if isinstance(value, Record) else value
        yield from _lengths(fields[path[0]], path[1:])


def check_lengths(record: Record) -> None:
    for paths in _EQUAL.get(record.name, []):
        found = {
            size for path in paths.split() for size in _lengths(record, path.split("."))
        }
        if len(found) > 1:
            raise ValueError(f"the lengths of {paths} in {record.name!r} do not agree")
