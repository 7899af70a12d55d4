"""Steps that bring the records of older files up to the schema."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._tools.budget import spend
from .._tools.packing import pack_level
from .kinds import Record


def from_version_1(old: Record) -> Record:
    """Version 1 knew no emptied clusters, validation counts or types of labels."""
    fields = old.fields
    if old.name == "survey":
        emptied = np.zeros(len(np.unique(fields["strata"])))
        return Record("survey", {**fields, "emptied": emptied})
    if old.name == "assay":
        fields |= {"sensitivity_counts": None, "specificity_counts": None}
    if old.name == "reading":
        fields["arguments"] = ""
    if old.name == "curve_results":
        fields["draws"] = {"bootstrap": fields.pop("replicates")}
        if fields["data"].fields["survey"] is not None and fields["method"] != "smle":
            fit = fields["fit"].fields
            fit["account"] = fit["account"].replace(
                " likelihood", " pseudo-likelihood", 1
            )
    if old.name == "index":
        spend(16 * sum(map(len, fields["levels"])))
        levels = [pack_level(pd.Index(level)) for level in fields["levels"]]
        return Record("labels", {"names": fields["names"], "levels": levels})
    return old


# Files of version 2 hold a warning as one text, in which the advice names code.
_ADVICE = re.compile(r"(?<=\.) (?=[A-Z][^.]{0,200}?(?:\w=|\w\(['\")]|\w\(\w{1,20}\):))")


_ADDED_IN_3: dict[str, dict[str, Any]] = {
    "problem": {"firth": False, "members": None, "asymptotes": None},
    "fit": {"asymptotes": None},
    "regression_data": {"groups": None},
    "baseline_fit": {"mixing": None, "asymptotes": None},
    "catalytic_data": dict.fromkeys(
        ["bands", "covariates", "columns", "groups", "members"]
    ),
    "catalytic_fit": dict.fromkeys(["asymptotes", "nodes", "dates", "table", "drawn"])
    | {"reps": 1000, "seed": 0},
    "force": {"known": None},
    "accelerated_fit": {"time_unit": None},
}


def from_version_2(old: Record) -> Record:
    """Version 2 knew no dispersion, few clusters or wrapped model, and no typed row."""
    fields = old.fields
    if old.name == "observations":
        fields |= {"counts": None, "uncorrected": True}
        fields["dispersion"] = Record("dispersion", {"factor": 1.0, "freedom": None})
    fields |= _ADDED_IN_3.get(old.name, {})
    if old.name != "warning":
        return old
    cause, *advice = _ADVICE.split(fields["message"], maxsplit=1)
    parts = {"cause": cause, "advice": "".join(advice)}
    return Record("warning", {"category": fields["category"], **parts})


_ADDED_IN_4: dict[str, dict[str, Any]] = {
    "group_comparison": {"controls": None},
    "regression_data": {"shares_controls": False},
    "random_groups": {"crossed": ()},
    "baseline_fit": {"jumps": False},
}


def from_version_3(old: Record) -> Record:
    """Version 3 knew no shared controls, crossed groups or regressions that jump."""
    return Record(old.name, old.fields | _ADDED_IN_4.get(old.name, {}))


# From each version to the next.
UPGRADES = {1: from_version_1, 2: from_version_2, 3: from_version_3}
