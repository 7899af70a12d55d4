"""Signs that a sample is miscoded or says little."""

from collections.abc import Iterator

import numpy as np

from .._sample.gaps import Gaps, rises
from .._sample.sample import Sample
from .._tools.aliases import Booleans, Floats
from ..exceptions import (
    CurrentStatusWarning,
    GapWarning,
    LittleInformationWarning,
    OutlyingTimeWarning,
    ReversedCodingWarning,
    SeparationWarning,
)

UNCHECKED = "the model cannot be checked"
_FEW = 5
_WHICH_INTERVALS = (
    "Nonparametric intervals allow for that; parametric ones hold only"
    " if the assumed distribution is right."
)
# What surveys write for "refused", "not known" and "missing".
_CODES = [77, 88, 96, 97, 98, 99, 777, 888, 996, 997, 998, 999, 9997, 9998, 9999]
_NEGATED_CODES = [7, 8, 9, *_CODES]


def sample_cautions(
    sample: Sample, time: str, *, support_given: bool, effective: bool
) -> list[CurrentStatusWarning]:
    """The counts are `effective` ones under a survey design."""
    if len(sample.times) == 1:
        return [
            LittleInformationWarning(
                f"All subjects were examined at the same {time}, or in one band, so"
                f" {UNCHECKED}: it fits whatever the true curve is. Estimates for any"
                " other time rest wholly on the model."
            )
        ]
    is_series = _are_dilutions(sample.times, sample.times[:-1], sample.times[1:])
    outliers = (
        []
        if support_given or is_series[sample.times[:-1] != 0].all()
        else list(_outlying_times(sample, time))
    )
    return [
        *_little_information(sample, effective),
        *_reversed_coding(sample, time),
        *(outliers or _gaps(sample, time)),
    ]


def _are_dilutions(times: Floats, starts: Floats, ends: Floats) -> Booleans:
    """Which stretches are a usual step among times such as 1, 2, 4 or 1, 10, 100."""
    steps = np.diff(np.log(times[times > 0]))
    if len(steps) < 2 or (usual := np.median(steps)) < np.log(1.4):
        return np.zeros(len(starts), dtype=bool)
    return np.asarray((starts > 0) & (ends <= starts * np.exp(1.5 * usual)))


def _little_information(
    sample: Sample, effective: bool
) -> Iterator[CurrentStatusWarning]:
    events = sample.proportion * sample.size
    rarer = min(events, sample.size - events)
    reason = None
    if sample.proportion in (0, 1):
        reason = f"{'Every' if sample.proportion else 'No'} subject has the event"
    elif sample.size < 4 * _FEW:
        reason = f"The {'effective ' * effective}sample size is only {sample.size:.3g}"
    elif rarer < _FEW:
        reason = (
            f"Fewer than {_FEW} subjects {'have' if rarer == events else 'lack'}"
            f" the event{', in effect under the survey design' * effective}"
        )
    elif (count := len(sample.classes.times)) < _FEW:
        reason = f"There are only {count} distinct times"
        reason += ", once those that nearly tie count as one" * (
            count < len(sample.times)
        )
    elif not sample.assay.perfect:
        proportions = sample.pool(sample.bin_starts(_FEW, 0)).proportions
        if np.ptp(sample.assay.correct(proportions)) == 0:
            reason = (
                "Test errors at the stated rates explain all the variation in positive"
                " results"
            )
    if reason:
        yield LittleInformationWarning(
            f"{reason}, so the data say little about the shape of the curve."
            f" {_WHICH_INTERVALS}"
        )
    first = int(np.argmax(sample.events > 0))
    if 0 < sample.proportion < 1 and np.array_equal(
        sample.events[first:], sample.trials[first:]
    ):
        yield SeparationWarning(
            f"Nobody has the event up to {sample.times[first - 1]:g} and everybody has"
            f" it from {sample.times[first]:g} on. The data show where the curve rises"
            " but not how steeply, so report only that range."
        )


def _reversed_coding(sample: Sample, time: str) -> Iterator[CurrentStatusWarning]:
    if sample.trend() < -2.58:
        yield ReversedCodingWarning(
            f"The proportion with the event falls as {time} grows, which a distribution"
            " function cannot do. The coding may be reversed (as for 'still"
            " breastfeeding'), or those examined later may be of another kind. If the"
            " event itself brings examinations forward, as a lethal tumour does, these"
            " methods do not apply.",
            "To reverse the coding, pass event=0, or event= with the other label.",
        )


def _outlying_times(sample: Sample, time: str) -> Iterator[CurrentStatusWarning]:
    """A few subjects beyond a gap of over three times the range of all the others.

    Values that are usual codes for "unknown" need a much smaller gap.
    """
    times = sample.times
    first, last = sample.rank(np.array([0.1, 0.9]))
    spread = 3 * (times[last] - times[first])
    late = last + np.flatnonzero(
        np.diff(times[last:]) > 3 * (times[last:-1] - times[first])
    )
    early = np.flatnonzero(
        np.diff(times[: first + 1]) > 3 * (times[last] - times[1 : first + 1])
    )
    start = early[-1] + 1 if len(early) else 0
    stop = late[0] + 1 if len(late) else len(times)
    if not (spread > 0 and stop - start >= 3):
        start, stop = 0, len(times)
    start = max(
        start, _trailing_codes(-times[::-1], sample.trials[::-1], _NEGATED_CODES)
    )
    stop = min(stop, len(times) - _trailing_codes(times, sample.trials, _CODES))
    if 0 < stop - start < len(times):
        far = np.append(times[:start], times[stop:])
        yield OutlyingTimeWarning(
            f"{time} takes the value{'s' * (len(far) > 1)}"
            f" {', '.join(f'{value:g}' for value in far[:4])}, far from the rest. If"
            " that is a code for 'unknown', it should be marked as missing.",
            f"Otherwise consider support=({times[start]:.10g},"
            f" {times[stop - 1]:.10g}).",
        )


def _trailing_codes(times: Floats, trials: Floats, codes: list[int]) -> int:
    """How many of the last times are codes that stand apart from the others."""
    is_code = np.isin(times[::-1][: len(codes) + 1], codes)
    for count in range(int(np.argmin(is_code)), 0, -1):
        rest = times[:-count]
        if len(rest) < _FEW:
            continue
        gap = times[-count] - rest[-1]
        # One subject of 98 among ages up to 80 may well be real.
        proportion = 0.2 if trials[-count:].sum() >= 3 else 0.5
        # In a design of doubling doses, each gap is as wide as all before it.
        if gap > proportion * (rest[-1] - rest[0]) and gap > 3 * np.diff(rest).max():
            return count
    return 0


def far_quantiles(
    sample: Sample, levels: Floats, quantiles: Floats, *, logarithmic: bool
) -> Iterator[CurrentStatusWarning]:
    """Parametric quantiles that are extrapolated further than the data can bear.

    That is half the range of the times if the proportion of events does not clearly
    rise, and otherwise four times the range, on the family's own axis.
    """

    def distance(times: Floats, values: Floats) -> Floats:
        beyond = np.maximum(times[0] - values, values - times[-1])
        return np.asarray(beyond / (times[-1] - times[0]))

    if np.count_nonzero(sample.times > 0) < 2 and logarithmic:
        # There is no range to measure by, and any other time is an extrapolation.
        return
    with np.errstate(all="ignore"):
        plain = distance(sample.times, quantiles)
        on_axis = plain
        if logarithmic:
            positive = sample.times[sample.times > 0][[0, -1]]
            on_axis = distance(np.log(positive), np.log(quantiles))
    rises = sample.trend() > 2
    far = on_axis > 4 if rises else np.fmax(on_axis, plain) > 0.5
    if far.any():
        reason = (
            "the curve rises little between them"
            if rises
            else "the proportion with the event does not clearly rise with time"
        )
        yield LittleInformationWarning(
            f"The {levels[far][0]:g} quantile, {quantiles[far][0]:.4g}, lies far"
            f" outside the examination times ({sample.times[0]:g} to"
            f" {sample.times[-1]:g}), and {reason}. It rests on the shape of the"
            " family, not on the data.",
            "Check the fit with plot().",
        )


def _gaps(sample: Sample, time: str) -> Iterator[CurrentStatusWarning]:
    if len(sample.classes.times) < _FEW:
        return
    gaps = Gaps.between_times(sample)
    if not len(gaps.starts):
        return
    whole = np.ptp(sample.assay.correct(sample.levels.proportions))
    steps = rises(sample, gaps.starts, gaps.ends)
    designed = _are_dilutions(sample.classes.times, gaps.starts, gaps.ends)
    for row in np.flatnonzero((gaps.openness == 1) & (steps > 0.1 * whole) & ~designed):
        yield GapWarning(
            f"Nobody was examined between {time} {gaps.starts[row]:g} and"
            f" {gaps.ends[row]:g}, and the proportion with the event is higher after"
            f" that gap. The curve there is only an interpolation. {_WHICH_INTERVALS}"
        )
