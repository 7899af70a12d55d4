"""The rows of a table, split into groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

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
    CurrentStatusWarning,
    DataError,
    ExtrapolationWarning,
    LittleInformationWarning,
    MisfitWarning,
    OptionError,
)

_GROUP_LIMIT = 100
_USE_CONTROLS = (
    'If these are controls, a family with floor="estimate" uses them for the floor of'
    " every group; under a survey design, CurrentStatusRegression does."
)


@dataclass(frozen=True)
class SharedControls:
    """The subjects at time 0 that have these `labels`, and join other groups' fits.

    The groups' counts add up to so many `repeated` subjects and events too many.
    """

    labels: str
    nobs: int
    repeated: int
    repeated_events: int


def _controls_of(label: Any, controls: list[Any], treated: list[Any]) -> list[Any]:
    """("Control", "f") serves each group that has "f" in the second column."""
    if not isinstance(label, tuple):
        return controls
    used = [set(column) for column in zip(*treated, strict=True)]

    def serves(control: tuple[Any, ...]) -> bool:
        return all(
            part == own or part not in others
            for part, own, others in zip(control, label, used, strict=True)
        )

    return list(filter(serves, controls))


def _unlike_controls(controls: dict[Any, Rows]) -> list[CurrentStatusWarning]:
    counts = np.array(
        [
            [rows.events.sum(), (rows.trials - rows.events).sum()]
            for rows in controls.values()
        ]
    )
    if len(counts) < 2 or not counts.sum(axis=0).all():
        return []
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    if chdtrc(len(counts) - 1, np.sum((counts - expected) ** 2 / expected)) >= 0.01:
        return []
    return [
        MisfitWarning(
            f"The controls {checks.listing(controls)} differ in their proportion of"
            " events, but were pooled for one floor.",
            "Keep those that belong to the groups, or name what they match in a second"
            " column of groups.",
        )
    ]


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


@dataclass(frozen=True, eq=False)
class Parts:
    """The `grouped` rows of each label that has a curve.

    Controls under a label of their own are in no group, but in the rows that each group
    is `fitted` to.
    """

    grouped: dict[Any, Rows]
    fitted: dict[Any, Rows]
    controls: SharedControls | None
    cautions: tuple[CurrentStatusWarning, ...]

    @classmethod
    def of(
        cls,
        rows: Rows,
        members: dict[Any, Rows],
        estimator: Estimator | None,
        parameters: int | None,
    ) -> "Parts":
        kept, reasons, controls = {}, [], {}
        # Under a survey, no group's design could hold them without the others'.
        shares = getattr(estimator, "floor", None) == "estimate" and not rows.design
        treated = [label for label, group in members.items() if group.times.any()]
        for label, group in members.items():
            times = tabulate(group.times, group.events, group.trials)[0]
            if (
                shares
                and not times.any()
                and any(_controls_of(other, [label], treated) for other in treated)
            ):
                controls[label] = group
            elif _lies_in_one_cluster(group):
                cause = (
                    f"Group {label!r} lies in a single cluster, which gives no"
                    " variance."
                )
                reasons.append((cause, ""))
            elif len(times) > 1 or (parameters == 1 and times[0] > 0):
                kept[label] = group
            else:
                cause = (
                    f"Group {label!r} has"
                    f" {checks.counted(group.trials.sum(), 'subject')} at a single"
                    f" distinct time, {times[0]:g}, which gives no curve."
                )
                reasons.append(
                    (cause, _USE_CONTROLS * bool(times[0] == 0 and group.events.any()))
                )
        if len(kept) < 2:
            causes = [cause for cause, _ in reasons[:3]]
            raise DataError(" ".join([*causes, "Fewer than two groups are left."]))
        cautions: list[CurrentStatusWarning] = [
            LittleInformationWarning(
                f"{cause} It is left out of the fits and the test.", advice
            )
            for cause, advice in reasons
        ]
        if not controls:
            return cls(kept, kept, None, tuple(cautions))
        fitted, uses = {}, np.zeros(len(rows.times), dtype=int)
        for label, own in kept.items():
            serving = _controls_of(label, list(controls), treated)
            places = [own.positions, *(controls[each].positions for each in serving)]
            taken = np.isin(rows.positions, np.concatenate(places))
            fitted[label] = replace(rows.take(taken), reading=own.reading)
            uses += taken
            cautions += _unlike_controls({each: controls[each] for each in serving})
        repeats = np.maximum(uses - 1, 0)
        shared = SharedControls(
            checks.listing(controls),
            int(sum(group.trials.sum() for group in controls.values())),
            int(repeats @ rows.trials),
            int(repeats @ rows.events),
        )
        distinct = {str(caution): caution for caution in cautions}
        return cls(kept, fitted, shared, tuple(distinct.values()))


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
        f"{label!r} {'from' if np.ptp(rows.times) else 'at'}"
        f" {checks.span(rows.times.min(), rows.times.max())}"
        for label, rows in grouped.items()
    )
    but = " but for controls" * are_linked([rows.times for rows in grouped.values()])
    middles = ", or the middles of their bands," * (estimator is None)
    cause = f"The groups' examination times{middles} do not overlap{but} ({shown})"
    if estimator is not None and not estimator.is_family:
        raise DataError(
            f"{cause}, so a difference between groups cannot be told from a change with"
            " time. Compare them under a family, such as method='loglogistic', or fit"
            " each group on its own."
        )
    rests = (
        "A contrast of quantiles holds as far as each lies within its own group's"
        " times; a contrast at one time rests on the model."
    )
    if not all(np.ptp(rows.times) for rows in grouped.values()):
        rests = "Every contrast rests on the model."
    return (
        ExtrapolationWarning(
            f"{cause}, so there is no test that assumes no model. {rests}"
        ),
    )
