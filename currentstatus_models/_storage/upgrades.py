"""Steps that bring the records of older files up to the schema."""

import numpy as np
import pandas as pd

from .._tools.budget import spend
from .kinds import Record
from .labels import pack_values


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
        levels = [pack_values(pd.Index(level)) for level in fields["levels"]]
        return Record("labels", {"names": fields["names"], "levels": levels})
    return old


# From each version to the next.
UPGRADES = {1: from_version_1}
