"""The link between the records of the schema and the objects of the package."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import exceptions
from .._input.observations import Observations
from .._input.rows import Reading
from .._input.times import TimeTerm
from .._numerics.splines import Axis, SplineSpace
from .._sample.assay import Assay
from .._sample.counts import RowCounts
from .._sample.sample import Sample
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools import checks
from ..exceptions import OptionError, UnsavedTermWarning
from .kinds import Record, scalar
from .labels import join_levels, pack_index
from .schema import RECORDS, check
from .term_values import MOST_ROWS, checked_values
from .terms import pack_time, unpack_time


@dataclass(frozen=True)
class Binding:
    """How objects of some `kind` become the fields of a record, and back.

    With no `kind`, the record is only ever read. `inherited` admits subclasses.
    """

    record: str
    kind: type | None
    pack: Callable[[Any], dict[str, Any]]
    unpack: Callable[..., Any]
    inherited: bool = False

    def takes(self, value: Any) -> bool:
        if self.inherited and self.kind is not None:
            return isinstance(value, self.kind)
        return type(value) is self.kind


def bind(record: str, kind: type, **renamed: str) -> Binding:
    """Bind a dataclass; `renamed` gives the attribute of a field if it differs."""
    attributes = {field: renamed.get(field, field) for field in RECORDS[record]}

    def pack(value: Any) -> dict[str, Any]:
        return {field: getattr(value, name) for field, name in attributes.items()}

    def unpack(**fields: Any) -> Any:
        return kind(**{attributes[field]: value for field, value in fields.items()})

    return Binding(record, kind, pack, unpack)


def _each(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping):
        return {convert(key): convert(item) for key, item in value.items()}
    items = [convert(item) for item in value]
    return tuple(items) if isinstance(value, tuple) else items


def to_records(root: Any, bindings: Iterable[Binding]) -> Record:
    """Turn an object into checked records, so that no unreadable file is written."""

    def convert(value: Any) -> Any:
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


def from_records(root: Record, bindings: Iterable[Binding]) -> Any:
    unpackers = {binding.record: binding.unpack for binding in bindings}

    def convert(value: Any) -> Any:
        if isinstance(value, Record):
            return unpackers[value.name](**_each(value.fields, convert))
        if isinstance(value, dict | list | tuple):
            return _each(value, convert)
        return value

    return convert(root)


def require(*conditions: Any) -> None:
    """Fail on loading, and not at the first use, if parts do not belong together."""
    if not all(conditions):
        raise ValueError("its parts do not agree")


def _warning(category: str, message: str) -> Warning:
    if category not in exceptions.__all__ or not category.endswith("Warning"):
        raise ValueError(f"a warning of type {category!r} is not allowed")
    warning: Warning = getattr(exceptions, category)(message)
    return warning


def _version_1_time(code: str | None, columns: list[str]) -> TimeTerm:
    return TimeTerm(None) if code is None else TimeTerm.from_code(code, columns)


def _index(names: list[Any], levels: list[Any]) -> pd.Index:
    return join_levels(names, [checked_values(level, MOST_ROWS) for level in levels])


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


def check_data(data: Observations) -> None:
    sample = data.sample
    require(
        sample.times.shape == sample.events.shape == sample.trials.shape,
        len(data.index) == len(data.row_times),
    )
    require(
        np.all(np.diff(sample.times) > 0),
        np.all(sample.trials > 0),
        np.all((sample.events >= 0) & (sample.events <= sample.trials * (1 + 1e-9))),
    )
    if (survey := data.survey) is not None:
        require(
            survey.position.shape == survey.counts.shape == survey.weights.shape,
            survey.position.shape == survey.status.shape == survey.strata.shape,
            survey.position.max() < len(sample.times),
            len(survey.emptied) == survey.stratum_count,
        )


# The records that every model uses.
SHARED = (
    bind("observations", Observations),
    bind("sample", Sample),
    bind("row_counts", RowCounts),
    bind("support", Support),
    bind("assay", Assay),
    bind("survey", SurveyDesign),
    bind("reading", Reading),
    bind("axis", Axis),
    bind("spline_space", SplineSpace),
    Binding(
        "labels",
        pd.Index,
        pack_index,
        _index,
        inherited=True,
    ),
    Binding(
        "warning",
        Warning,
        lambda warning: {"category": type(warning).__name__, "message": str(warning)},
        _warning,
        inherited=True,
    ),
    Binding("time_term", None, vars, _version_1_time),
    Binding(
        "time_expression",
        TimeTerm,
        lambda term: {"packed": pack_time(term)[0]},
        lambda packed: unpack_time(packed),
    ),
)
