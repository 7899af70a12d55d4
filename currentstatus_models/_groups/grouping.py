"""The rows of a table, split into groups."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.base import Estimator
from .._input.observations import Observations, survey_design
from .._input.rows import Rows
from .._sample.sample import tabulate
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.frames import Selection
from .._tools.labels import label_codes
from ..exceptions import (
    DataError,
    ExtrapolationWarning,
    LittleInformationWarning,
    OptionError,
)

_GROUP_LIMIT = 100


def group_columns(selection: Selection, groups: Any) -> list[pd.Series]:
    """One column's name or values, or the names of several."""
    names = (
        isinstance(groups, list | tuple | pd.Index)
        and 0 < len(groups) not in (len(selection.frame), len(selection.whole))
        and all(isinstance(name, str) for name in groups)
        and (len(groups) < 5 or any(name in selection.frame.columns for name in groups))
    )
    if not names:
        return [selection.argument(groups, "groups")]
    if len(set(groups)) < len(groups):
        raise OptionError(f"groups names a column twice: {checks.listing(groups)}.")
    return [selection.argument(name, "groups") for name in groups]


def split(rows: Rows, columns: list[pd.Series]) -> dict[Any, Rows]:
    """The rows of each label; with several columns, a label is a tuple."""
    coded = [label_codes(column.iloc[rows.positions]) for column in columns]
    codes, labels = coded[0]
    if len(columns) > 1:
        labels = [(label,) for label in labels]
    for more, names in coded[1:]:
        used, codes = np.unique(codes * len(names) + more, return_inverse=True)
        labels = [
            (*labels[code // len(names)], names[code % len(names)]) for code in used
        ]
    if not 2 <= len(labels) <= _GROUP_LIMIT:
        raise DataError(
            f"{checks.listing(column.name for column in columns)} must have from 2 to"
            f" {_GROUP_LIMIT} groups, but it has {checks.counted(len(labels), 'label')}"
            f" ({checks.listing(labels, 5)}). Check the column, or merge its values"
            " into a few groups."
        )
    # Dropped rows belong to the whole table, not to each group.
    reading = replace(rows.reading, missing_rows=0, empty_rows=0, outside_subjects=0)
    rows = replace(rows, reading=reading)
    return {label: rows.take(codes == code) for code, label in enumerate(labels)}


def trend_values(columns: list[pd.Series], labels: list[Any]) -> Floats | None:
    """The labels if they are numbers, their ranks if they are ordered, or None."""
    if len(columns) > 1:
        return None
    values = pd.Series(labels)
    if values.dtype.kind in "mM":
        values = (values - values.min()).dt.total_seconds()
    if all(isinstance(label, str) for label in labels):
        # Numbers that were typed as text.
        values = pd.to_numeric(values, errors="coerce")
    if values.dtype.kind in "iuf" and np.isfinite(values).all() and values.is_unique:
        return np.asarray(values, dtype=float)
    kind = columns[0].dtype
    if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        every = pd.Series(kind.categories, dtype=kind)
        ranks = label_codes(every)[1]
        return np.array([ranks.index(label) for label in labels], dtype=float)
    return None


def whole_design(
    grouped: dict[Any, Rows], observed: dict[Any, Observations]
) -> SurveyDesign | None:
    """The design of all groups, whose times are numbered one group after another."""
    groups, samples = (
        list(grouped.values()),
        [data.sample for data in observed.values()],
    )
    first = groups[0]
    if not first.design:
        return None
    starts = np.cumsum([0, *(len(sample.times) for sample in samples)])
    position = [
        start + np.searchsorted(sample.times, rows.times, side="right") - 1
        for start, sample, rows in zip(starts[:-1], samples, groups, strict=True)
    ]
    joined = replace(
        first,
        events=np.concatenate([rows.events for rows in groups]),
        trials=np.concatenate([rows.trials for rows in groups]),
        design={
            name: np.concatenate([rows.design[name] for rows in groups])
            for name in first.design
        },
    )
    times = np.concatenate([sample.times for sample in samples])
    return survey_design(joined, np.concatenate(position), times)[0]


def _lies_in_one_cluster(rows: Rows) -> bool:
    labels = [
        rows.design[name] for name in ("clusters", "strata") if name in rows.design
    ]
    return "clusters" in rows.design and not any(np.ptp(codes) for codes in labels)


def with_curves(
    members: dict[Any, Rows],
) -> tuple[dict[Any, Rows], tuple[LittleInformationWarning, ...]]:
    """The groups with at least two times, and a warning for each of the others."""
    kept = {}
    reasons = []
    for label, group in members.items():
        if _lies_in_one_cluster(group):
            reasons.append(
                f"Group {label!r} lies in a single cluster, which gives no variance."
            )
        elif len(tabulate(group.times, group.events, group.trials)[0]) > 1:
            kept[label] = group
        else:
            reasons.append(
                f"Group {label!r} has {checks.counted(group.trials.sum(), 'subject')}"
                f" at a single distinct time, {group.times[0]:g}, which gives no curve."
            )
    if len(kept) < 2:
        raise DataError(f"{' '.join(reasons[:3])} Fewer than two groups are left.")
    return kept, tuple(
        LittleInformationWarning(f"{reason} It is left out of the fits and the test.")
        for reason in reasons
    )


def are_linked(times: list[Floats], without_controls: bool = False) -> bool:
    """Whether the groups' ranges of times form one chain."""
    times = [
        each[each > 0] if without_controls and each.max() > 0 else each
        for each in times
    ]
    starts, ends = np.array(sorted((each.min(), each.max()) for each in times)).T
    return bool(np.all(starts[1:] <= np.maximum.accumulate(ends)[:-1]))


def has_controls(estimator: Estimator | None) -> bool:
    """Whether a time of 0 says nothing of the family, and so links no groups."""
    return estimator is not None and estimator.logarithmic


def overlap_cautions(
    grouped: dict[Any, Rows], estimator: Estimator | None
) -> tuple[ExtrapolationWarning, ...]:
    """Groups that share no times can be compared only under a family, or a force."""
    if are_linked([rows.times for rows in grouped.values()], has_controls(estimator)):
        return ()
    shown = "; ".join(
        f"{label!r} from {rows.times.min():g} to {rows.times.max():g}"
        for label, rows in grouped.items()
    )
    but = " but for controls" * are_linked([rows.times for rows in grouped.values()])
    cause = f"The groups' examination times do not overlap{but} ({shown})"
    if estimator is not None and not estimator.is_family:
        raise DataError(
            f"{cause}, so a difference between groups cannot be told from a change with"
            " time. Compare them under a family, such as method='loglogistic', or fit"
            " each group on its own."
        )
    return (
        ExtrapolationWarning(
            f"{cause}, so there is no test that assumes no model. A contrast of"
            " quantiles holds as far as each lies within its own group's times; a"
            " contrast at one time rests on the model."
        ),
    )
