"""The link between the records of the schema and the objects of the package."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import exceptions
from .._formulas import (
    Covariates,
    TimeTerm,
    pack_covariates,
    pack_time,
    unpack_covariates,
    unpack_time,
)
from .._input.observations import Observations
from .._input.random_groups import RandomGroups
from .._input.rows import Reading
from .._likelihood.asymptotes import Asymptotes
from .._likelihood.quadrature import Membership
from .._likelihood.random_effect import RandomEffectVariance
from .._numerics.splines import Axis, SplineSpace
from .._sample.assay import Assay
from .._sample.counts import Dispersion, GivenCounts, RowCounts
from .._sample.sample import Sample
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.packing import Plain, pack_index, pack_label, unpack_index, unpack_label
from ..exceptions import OptionError, UnsavedTermWarning
from . import validation
from .kinds import Record, scalar
from .schema import RECORDS, check

Bound = TypeVar("Bound")
Array: TypeAlias = NDArray[np.generic]
Rule: TypeAlias = Callable[[Bound], validation.Conditions]

# Fields of saved files keep their names, where the attributes have others.
_ATTRIBUTES = {
    "drawn": "posterior",
    "freedom": "df",
    "heights": "logliks",
    "law": "distribution",
    "mixing": "random_effect",
}


@dataclass(frozen=True)
class Binding:
    """How objects of some `kind` become the fields of a record, and back.

    With no `kind`, the record is only ever read. `inherited` admits subclasses.
    What is unpacked must meet the conditions of its `rule`.
    """

    record: str
    kind: type | None
    pack: Callable[[Any], dict[str, Any]]
    unpack: Callable[..., Any]
    inherited: bool = False
    rule: Rule[Any] | None = None

    def takes(self, value: object) -> bool:
        if self.inherited and self.kind is not None:
            return isinstance(value, self.kind)
        return type(value) is self.kind


def bind(record: str, kind: type[Bound], rule: Rule[Bound] | None = None) -> Binding:
    """Bind a dataclass whose attributes are the fields of the record."""

    def pack(value: Bound) -> dict[str, Any]:
        return {
            field: getattr(value, _ATTRIBUTES.get(field, field))
            for field in RECORDS[record]
        }

    return Binding(record, kind, pack, kind, rule=rule)


def _each(value: Iterable[object], convert: Callable[[object], object]) -> Any:
    if isinstance(value, Mapping):
        return {convert(key): convert(item) for key, item in value.items()}
    items = [convert(item) for item in value]
    return tuple(items) if isinstance(value, tuple) else items


def to_records(root: object, bindings: Iterable[Binding]) -> Record:
    """Turn an object into checked records, so that no unreadable file is written."""

    def convert(value: object) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if scalar(value) or isinstance(value, np.ndarray):
            return value
        if isinstance(value, Mapping | list | tuple):
            return _each(value, convert)
        for binding in bindings:
            if binding.takes(value):
                record = Record(binding.record, _each(binding.pack(value), convert))
                check(record)
                return record
        raise OptionError(
            f"This fit cannot be saved, as it uses an object of type"
            f" {type(value).__name__} and a saved fit holds no code. Fit again with the"
            " package's own bases and plain options, or use pickle."
        )

    record: Record = convert(root)
    return record


def from_records(
    root: Record, bindings: Iterable[Binding], fill: Callable[[Array], Array]
) -> Any:
    """The checked objects; `fill` gives an array its numbers."""
    by_record = {binding.record: binding for binding in bindings}

    def convert(value: object) -> Any:
        if isinstance(value, Record):
            binding, fields = by_record[value.name], _each(value.fields, convert)
            require(value.name, validation.finite(value.name, fields))
            unpacked = binding.unpack(
                **{_ATTRIBUTES.get(name, name): fields[name] for name in fields}
            )
            if binding.rule is not None:
                require(value.name, binding.rule(unpacked))
            return unpacked
        if isinstance(value, dict | list | tuple):
            return _each(value, convert)
        return fill(value) if isinstance(value, np.ndarray) else value

    return convert(root)


def require(record: str, conditions: Iterable[object]) -> None:
    """Fail on loading, and not at the first use, if parts do not belong together."""
    for holds in conditions:
        if not (holds.all() if isinstance(holds, np.ndarray) else holds):
            raise ValueError(f"the parts of {record!r} do not agree")


def _warning(category: str, cause: str, advice: str) -> Warning:
    if category not in exceptions.__all__ or not category.endswith("Warning"):
        raise ValueError(f"a warning of type {category!r} is not allowed")
    warning: Warning = getattr(exceptions, category)(cause, advice)
    return warning


def _version_1_time(code: str | None, columns: list[str]) -> TimeTerm:
    return TimeTerm(None) if code is None else TimeTerm.from_code(code, columns)


def warn_of_unsaved(unsaved: list[str]) -> None:
    if unsaved:
        checks.warn(
            UnsavedTermWarning(
                f"A saved fit holds no code, so it cannot keep"
                f" {checks.listing(unsaved)}. The loaded fit will have all its results,"
                " but will not predict from new rows. For that, make the term a column"
                " of the data and fit again."
            )
        )


# The records that every model uses.
SHARED = (
    bind("observations", Observations, validation.observations),
    bind("sample", Sample, validation.sample),
    bind("row_counts", RowCounts, validation.row_counts),
    bind("given_counts", GivenCounts, validation.given_counts),
    bind("dispersion", Dispersion, validation.dispersion),
    bind("support", Support, validation.support),
    bind("assay", Assay, validation.assay),
    bind("survey", SurveyDesign, validation.survey),
    bind("reading", Reading, validation.reading),
    bind("axis", Axis, validation.axis),
    bind("spline_space", SplineSpace, validation.spline_space),
    Binding("labels", pd.Index, pack_index, unpack_index, inherited=True),
    Binding(
        "warning",
        Warning,
        lambda warning: {
            "category": type(warning).__name__,
            "cause": warning.cause,
            "advice": warning.advice,
        },
        _warning,
        inherited=True,
    ),
    Binding(
        "covariates",
        Covariates,
        lambda covariates: {"packed": pack_covariates(covariates)[0]},
        lambda packed: unpack_covariates(packed),
    ),
    bind("random_groups", RandomGroups, validation.random_groups),
    bind("membership", Membership, validation.membership),
    bind("asymptotes", Asymptotes, validation.asymptotes),
    bind("mixing", RandomEffectVariance, validation.random_effect),
    Binding("time_term", None, vars, _version_1_time),
    Binding(
        "time_expression",
        TimeTerm,
        lambda term: {"packed": pack_time(term)[0]},
        lambda packed: unpack_time(packed),
    ),
)


def pack_members(members: Mapping[Hashable, object]) -> dict[str, Any]:
    return {"names": list(map(pack_label, members)), "fits": list(members.values())}


def unpack_members(names: list[Plain], fits: list[Bound]) -> dict[Any, Bound]:
    members = dict(zip(map(unpack_label, names), fits, strict=True))
    require("comparison", [len(members) == len(fits) > 0])
    return members
