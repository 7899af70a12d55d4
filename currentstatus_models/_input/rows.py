"""The one reader of tables: every model's data pass through `read_rows`."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import Formula
from .._sample.assay import Assay
from .._sample.counts import Dispersion, GivenCounts
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers, Rate
from .._tools.frames import Selection, only_in_formulas, refuse
from .._tools.labels import case_cautions
from .._tools.numbers import (
    factorize,
    is_duration,
    is_missing,
    query_times,
    to_counts,
    to_times,
    to_weights,
)
from ..exceptions import (
    AmbiguousCountsWarning,
    CurrentStatusWarning,
    DataError,
    OptionError,
    TotalsColumnWarning,
)
from .assays import read_assay
from .design import read_design
from .running_totals import running_totals
from .status import WHOLE_COUNTS, counts_reversed, to_events, to_status
from .total_rows import total_rows

_TOTAL = re.compile(
    r"tot|test|trial|exam|inspect|sampl|size|denom|subjects|(^|[^a-z])(all|obs|nobs)($|[^a-z])|^(n|num|number|count|freq2)$"
)
_NEGATIVE = re.compile(r"neg|non|not|without|-")
# Above this, floating point no longer adds counts exactly.
_SUBJECT_LIMIT = 1e15
_HUGE_FREQUENCY = 1e4


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The arguments that say how to read a table; see `CurrentStatusCDF`."""

    missing: str
    trials: Any = None
    event: Any = None
    freq_weights: Any = None
    support: Any = None
    survey_weights: Any = None
    clusters: Any = None
    strata: Any = None
    sensitivity: Rate = 1.0
    specificity: Rate = 1.0
    dispersion: Any = None

    def __post_init__(self) -> None:
        checks.choice("missing", self.missing, ("drop", "raise"))
        self.assay()
        self.spread()

    def assay(self) -> Assay:
        return read_assay(self.sensitivity, self.specificity)

    def spread(self, counts: GivenCounts | None = None) -> Dispersion:
        """The dispersion that is asked for; an estimate waits for the fit."""
        given = self.dispersion
        if isinstance(given, str) and given == "estimate":
            asked = Dispersion(1.0, 1)
        elif given is None:
            asked = Dispersion()
        elif given is not True and isinstance(given, Real) and 1 <= float(given) < 1e9:
            asked = Dispersion(float(given))
        else:
            raise OptionError(
                "dispersion must be 'estimate' or a number of at least 1, by which"
                f" variances are multiplied; got {given!r}."
            )
        if not asked.is_used:
            return asked
        if self.clusters is not None:
            raise OptionError(
                "clusters= already allows for subjects that are alike. Leave out"
                " dispersion=."
            )
        if self.survey_weights is not None or self.strata is not None:
            raise OptionError(
                "dispersion= does not apply under a survey design. Pass clusters="
                " instead, with a label for each row or for each sampled unit."
            )
        if counts is not None and counts.trials is None:
            raise OptionError(
                "dispersion= needs rows that count several subjects, and here each"
                " holds one. If subjects share a litter, a tank or a village, pass it"
                " as clusters=."
            )
        return asked

    def columns(self) -> dict[str, Any]:
        """Those of the arguments given that name a column, or hold one."""
        names = ("trials", "freq_weights", "survey_weights", "clusters", "strata")
        given = {name: getattr(self, name) for name in names}
        return {name: value for name, value in given.items() if value is not None}

    def require_values(self) -> None:
        for name, value in self.columns().items():
            if isinstance(value, str):
                raise only_in_formulas(name)

    def bounds(self, in_days: bool) -> tuple[float, float]:
        """The ends of `support`; NaN stands for an end left to the data."""
        if self.support is None:
            return np.nan, np.nan
        message = (
            "support must be a pair (lower, upper) with lower < upper, each finite or"
            f" None; got {self.support!r}."
        )
        if np.shape(self.support) != (2,):
            raise OptionError(message)
        lower, upper = (
            np.nan if end is None else float(query_times(end, in_days, "support"))
            for end in self.support
        )
        if lower >= upper or np.isinf([lower, upper]).any():
            raise OptionError(message)
        return lower, upper


@dataclass(frozen=True)
class Reading:
    """How a table was read, for the summary."""

    status: str
    time: str
    event: str
    in_days: bool
    missing_rows: int
    empty_rows: int
    outside_subjects: int = 0
    weighted: bool = False
    formula: str | None = None
    arguments: str = ""

    def moment(self, given: Any, name: str) -> Any:
        """An option that is a time, with a duration turned into days."""
        if isinstance(given, datetime.timedelta | np.timedelta64):
            return float(query_times(np.array([given]), self.in_days, name)[0])
        return given


@dataclass(frozen=True, eq=False)
class Rows:
    """The usable rows. `positions` are their places among the selected rows.

    Under a survey design, `stratum_sizes` counts the clusters of the whole table.
    """

    index: pd.Index
    positions: Integers
    times: Floats
    events: Floats
    trials: Floats
    reading: Reading
    design: dict[str, Any] = field(default_factory=dict)
    cautions: tuple[CurrentStatusWarning, ...] = ()
    stratum_sizes: Floats = field(default_factory=lambda: np.empty(0))
    copies: Floats | None = None

    @property
    def counts(self) -> GivenCounts:
        return GivenCounts.of(self.events, self.trials, self.copies)

    def take(self, kept: Booleans) -> Rows:
        return replace(
            self,
            index=self.index[kept],
            positions=self.positions[kept],
            times=self.times[kept],
            events=self.events[kept],
            trials=self.trials[kept],
            design={name: values[kept] for name, values in self.design.items()},
            copies=None if self.copies is None else self.copies[kept],
        )

    def without_missing(self, lacking: Booleans) -> Rows:
        """Drop, and count, rows in which a term has turned out to be missing."""
        if lacking.all():
            raise DataError(
                f"No rows are left: the terms leave all {len(lacking):,} missing."
            )
        count = self.reading.missing_rows + int(lacking.sum())
        reading = replace(self.reading, missing_rows=count)
        return replace(self.take(~lacking), reading=reading)


def read_rows(
    selection: Selection,
    response: list[pd.Series],
    time: pd.Series,
    options: TableOptions,
    required: Sequence[pd.Series] = (),
    formula: Formula | None = None,
) -> Rows:
    """Check and convert a table. Rows also need a value in each `required` column.

    A `formula` gives the response again for rows that `selection` leaves out.
    """
    arguments = options.columns()
    given = {name: selection.argument(value, name) for name, value in arguments.items()}
    selected_response = response
    sizes = _sizes(response, given)
    empty = np.zeros(len(time), dtype=bool)
    for values in sizes.values():
        empty |= values == 0
    columns = [*response, time, *given.values(), *required]
    lacking = _missing_rows(columns, empty, options.missing)
    positions = np.flatnonzero(~(empty | lacking))
    if not len(time) and selection.positions is not None:
        raise DataError("There are no rows to fit, as subset= selects none. Check it.")
    if not len(positions):
        raise _no_rows(columns, lacking, empty)
    if len(positions) < len(time):
        time = time.iloc[positions]
        response = [values.iloc[positions] for values in response]
        required = [values.iloc[positions] for values in required]
        sizes = {name: values[positions] for name, values in sizes.items()}

    events, trials, event, cautions = _response(
        response, sizes.get("trials"), options.event
    )
    times = to_times(time)
    units = [
        given[name].iloc[positions] for name in ("clusters", "strata") if name in given
    ]
    others = (each.iloc[positions] for _, each in selection.frame.items())
    cautions += total_rows(time, events, trials, [*required, *units], others)
    for values in units:
        cautions += tuple(case_cautions(values.name, factorize(values)[1]))
    if "freq_weights" in sizes:
        if "trials" not in sizes:
            name = given["freq_weights"].name
            cautions += _sampling_weights(name, sizes["freq_weights"], times, events)
        events, trials = events * sizes["freq_weights"], trials * sizes["freq_weights"]
    if trials.sum() > _SUBJECT_LIMIT:
        raise DataError(
            f"The counts add up to {trials.sum():.3g} subjects, beyond the limit of"
            f" {_SUBJECT_LIMIT:.0e}."
        )
    # Clusters allow for subjects that are counted again.
    if "clusters" not in given:
        cautions += running_totals(times, events, trials, required)
    design: dict[str, Any] = {}
    stratum_sizes: Floats = np.empty(0)
    if given.keys() & {"survey_weights", "clusters", "strata"}:
        counts = formula.response if formula else lambda _: selected_response
        design, stratum_sizes = read_design(
            selection, arguments, counts if len(response) == 2 else None, positions
        )
    if "survey_weights" in sizes:
        design["weights"] = sizes["survey_weights"] / sizes["survey_weights"].max()
    in_days = is_duration(time)
    reading = Reading(
        status=str(response[0].name),
        time=f"{time.name} (days)" if in_days else str(time.name),
        event=event,
        in_days=in_days,
        missing_rows=int(lacking.sum()),
        empty_rows=int(empty.sum()),
        weighted="weights" in design,
        formula=formula.text if formula else None,
        arguments=_as_typed(options, given, selection),
    )
    return Rows(
        time.index,
        positions,
        times,
        events,
        trials,
        reading,
        design,
        cautions,
        stratum_sizes,
        sizes.get("freq_weights"),
    )


def _as_typed(
    options: TableOptions, given: dict[str, pd.Series], selection: Selection
) -> str:
    """The arguments that read the table, with values that fill a column left out."""
    typed = {}
    for name, values in given.items():
        value = getattr(options, name)
        typed[name] = repr(value) if np.ndim(value) == 0 else f"<{values.name}>"
    for name in ("event", "support", "dispersion"):
        if (value := getattr(options, name)) is not None:
            typed[name] = repr(value)
    assay = options.assay()
    for name, rate, counts in zip(
        ("sensitivity", "specificity"), assay.rates, assay.counts, strict=True
    ):
        if counts is not None or rate != 1:
            typed[name] = str(counts or rate)
    if selection.positions is not None:
        typed["subset"] = f"<{len(selection.frame):,} of {len(selection.whole):,} rows>"
    return ", ".join(f"{name}={text}" for name, text in typed.items())


def _sizes(response: list[pd.Series], given: dict[str, pd.Series]) -> dict[str, Floats]:
    """The columns in which a 0 means that a row holds nobody."""
    sizes: dict[str, Floats] = {
        name: to_counts(given[name], WHOLE_COUNTS)
        for name in ("trials", "freq_weights")
        if name in given
    }
    if len(response) == 2:
        if "trials" in sizes:
            raise DataError(
                "Give either 'events + non_events ~ time' or 'events ~ time' with"
                " trials=, not both."
            )
        events, others = (to_counts(part, WHOLE_COUNTS) for part in response)
        sizes["trials"] = events + others
    if "survey_weights" in given:
        sizes["survey_weights"] = to_weights(given["survey_weights"])
    if "trials" in given and np.any(sizes["trials"] == 0):
        unexamined = response[0][sizes["trials"] == 0]
        refuse(
            unexamined,
            to_weights(unexamined) > 0,
            "events in rows with 0 trials",
            "Correct those rows.",
        )
    return sizes


def _sampling_weights(
    name: Any, weights: Floats, times: Floats, status: Floats
) -> tuple[CurrentStatusWarning, ...]:
    """Doubt frequencies that are huge, on rows that look like single subjects."""
    typical = np.median(weights)
    if typical < _HUGE_FREQUENCY or len(weights) < 20:
        return ()
    # In a tally of so many subjects, nearly every row has a twin of the other status.
    place = np.unique(times, return_inverse=True)[1]
    rows = np.bincount(place)
    twins = 2 * np.minimum(np.bincount(place, status), np.bincount(place, 1 - status))
    if twins.sum() >= max(0.95 * rows[twins > 0].sum(), 0.3 * len(times)):
        return ()
    caution = AmbiguousCountsWarning(
        f"{name!r} was read as frequencies, so a typical row counts as {typical:,.0f}"
        " subjects. If each row is one subject with a sampling weight, the intervals"
        " are far too narrow.",
        "In that case pass it as survey_weights=.",
    )
    return (caution,)


def _missing_rows(columns: list[pd.Series], empty: Booleans, rule: str) -> Booleans:
    lacking = np.zeros(len(empty), dtype=bool)
    for values in columns:
        absent = is_missing(values) & ~empty
        if rule == "raise":
            advice = "Fill them in, or pass missing='drop'."
            refuse(values, absent, "missing values", advice)
        lacking |= absent
    return lacking


def _no_rows(columns: list[pd.Series], lacking: Booleans, empty: Booleans) -> DataError:
    """The error names the columns that are wholly empty or, if none is, have gaps."""
    gaps = {values.name: is_missing(values) for values in columns}
    names = [name for name in gaps if gaps[name].any() and gaps[name].all()]
    cause = f" There is no value at all in {checks.listing(names)}." * bool(names)
    if not names and lacking.any():
        names = [name for name in gaps if gaps[name].any()]
        cause = f" Values are missing in {checks.listing(names)}."
    return DataError(
        f"There are no rows to fit: of {len(empty):,} selected, {lacking.sum():,} have"
        f" missing values and {empty.sum():,} have no subjects.{cause} Check the"
        " columns, and any subset=."
    )


def _response(
    response: list[pd.Series], trials: Floats | None, event: Any
) -> tuple[Floats, Floats, str, tuple[CurrentStatusWarning, ...]]:
    """Events, trials, what the event is in words, and any doubts about the reading."""
    first = response[0]
    if trials is None:
        events, label = to_status(first, event)
        return events, np.ones(len(events)), f"{first.name} is {label}", ()
    cautions: list[CurrentStatusWarning] = []
    if len(response) == 2:
        events, second = to_counts(first, WHOLE_COUNTS), str(response[1].name)
        if (
            np.all(trials >= 2 * events)
            and _TOTAL.search(second.casefold())
            and not _NEGATIVE.search(second.casefold())
        ):
            cautions.append(
                TotalsColumnWarning(
                    f"{second!r} was read as the number without the event, but it looks"
                    " like the number examined.",
                    f"If it is, put only {first.name!r} on the left and pass"
                    f" trials={second!r}.",
                )
            )
    else:
        events = to_events(first, trials)
        if (
            first.dtype.kind == "f"
            and first.isin([0, 1]).all()
            and np.any((events == 1) & (trials > 1))
        ):
            cautions.append(
                AmbiguousCountsWarning(
                    f"{first.name!r} holds only 0.0 and 1.0, and was read as counts of"
                    " events. If these are proportions, multiply them by the trials."
                )
            )
    if counts_reversed(event):
        return trials - events, trials, f"not counted by {first.name}", tuple(cautions)
    return events, trials, f"counted by {first.name}", tuple(cautions)
