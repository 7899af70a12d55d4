"""Tables of quantities by group, and contrasts between groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from .._cdf import quantities as read
from .._cdf.curve import FittedCurve
from .._inference.quantities import Quantity
from .._numerics.curves import rising_above, rising_below
from .._tools import checks
from .._tools.aliases import Floats
from .._tools.labels import find_label, spellings
from ..exceptions import CurrentStatusWarning, OptionError, OutsideSupportWarning
from .estimate import ComparedGroups
from .members import GroupMember

ADJUSTMENTS = ("holm", "bonferroni", "fdr_bh", "none")
# The most values of draws that are held at a time.
_BLOCK = 500_000
_CELLS = 300
# A proportion of a curve's whole rise, between one time and the next.
_STEEP = 0.01


@dataclass(frozen=True)
class Target:
    """A "quantile" at a level, F at a "time", or the "mean" up to a time.

    If the status `wanes`, they describe the prevalence, and not the time of the event.
    """

    kind: str
    value: float
    among: str = "all"
    wanes: bool = False

    @property
    def label(self) -> str:
        """In the index of a frame, which is the same for every model."""
        name = ("F({:g})" if self.kind == "time" else "mean up to {:g}").format(
            self.value
        )
        if self.kind == "quantile":
            name = "median" if self.value == 0.5 else f"{self.value:g} quantile"
        return name + " of responders" * (self.among != "all")

    @property
    def name(self) -> str:
        """In a sentence."""
        if not self.wanes or self.kind == "time":
            return self.label
        name = f"mean time negative up to {self.value:g}"
        if self.kind == "quantile":
            name = f"age at {100 * self.value:g}% prevalence"
        return name + " of responders" * (self.among != "all")

    def exists(self, curve: FittedCurve) -> bool:
        if self.kind == "mean":
            return curve.has_mean_up_to(self.value)
        return self.kind == "quantile" or bool(curve.covers(np.array(self.value)))

    def reach_cautions(self, member: GroupMember) -> list[CurrentStatusWarning]:
        """If a time lies where nobody of the group was examined."""
        at, domain = (
            np.array([self.value] * (self.kind != "quantile")),
            member.curve.domain,
        )
        return domain.cautions(at[domain.openness(at) > 0])

    def limits(self, member: GroupMember, alpha: float) -> Floats:
        """As the group's own results give them."""
        at, curve = np.array([self.value]), member.curve.among(self.among)
        if not self.exists(curve):
            return np.full(3, np.nan)
        if self.kind == "mean":
            return np.array(curve.restricted_mean(self.value, alpha))
        if self.kind == "time":
            cautions = member.band_cautions(at, alpha, self.among)
            limits = curve.limits(at, alpha)[:, 0]
        else:
            cautions = member.quantile_cautions(at, alpha, self.among)
            limits = np.append(curve.quantiles(at), curve.quantile_limits(at, alpha))
        checks.warn(*cautions)
        return limits

    def drawn(self, groups: ComparedGroups, label: Any, alpha: float) -> Quantity:
        """For a contrast with the other groups."""
        kind, curve = groups.paired_kind, groups.paired[label].among(self.among)
        curve.warn_of_draws(kind)
        if self.kind == "quantile":
            return read.quantile(curve, self.value, kind, alpha)
        if self.kind == "time":
            return read.cdf_at(curve, np.array([self.value]), kind, alpha)
        # Events before a group's support count at its start, but may have happened as
        # early as another group's.
        start = curve.mean_start
        hidden = start - min(
            other.among(self.among).mean_start for other in groups.curves.values()
        )
        early = curve.spread(kind).bounds(np.array([start]))[1]
        mean = read.mean(curve, self.value, kind, alpha)
        return replace(mean, least=mean.least - hidden * np.clip(early, 0, 1))


def targets(
    groups: ComparedGroups, quantiles: Any, times: Any, mean: Any, among: str = "all"
) -> list[Target]:
    """Those asked for, or else the median; a warning names groups that lack one."""
    if quantiles is None and times is None and mean is None:
        quantiles = 0.5
    found = []
    if quantiles is not None:
        found += [
            Target("quantile", float(p), among, groups.words.wanes)
            for p in checks.probabilities(quantiles).ravel()
        ]
    for kind, given in [("time", times), ("mean", mean)]:
        if given is not None:
            if isinstance(given, bool):
                raise OptionError(f"{kind} must be a time, such as 24; got {given!r}.")
            found += [
                Target(kind, float(at), among, groups.words.wanes)
                for at in groups.data.times(given, kind).ravel()
            ]
    if not found:
        raise OptionError("No quantity was asked for; give quantiles, times or mean.")
    for target in found:
        lacking = [
            label for label, curve in groups.curves.items() if not target.exists(curve)
        ]
        if not lacking:
            checks.warn(*groups.cautions_of(target.reach_cautions))
            continue
        support = groups.curves[lacking[0]].sample.support
        cause = (
            f"The time {target.value:g} lies outside the support of the"
            f" group{'s' * (len(lacking) > 1)} {checks.listing(lacking, 5)}. For"
            f" {groups.name(lacking[0])}, that is {support.lower:g} to"
            f" {support.upper:g}"
        )
        advice = "Choose another time, or give all groups one range with support=."
        if len(lacking) == len(groups.curves):
            raise OptionError(f"{cause}. {advice}")
        checks.warn(
            OutsideSupportWarning(
                f"{cause}. The result is NaN for such a group. {advice}"
            )
        )
    return found


def pairs(groups: ComparedGroups, reference: Any) -> list[tuple[Any, Any]]:
    """Each group against the reference or, with none, against each earlier group."""
    labels = list(groups.curves)
    if reference is None:
        return [(later, earlier) for earlier, later in combinations(labels, 2)]
    key = tuple(reference) if isinstance(reference, list) else reference
    if not np.ndim(key) and key not in labels:
        key = find_label(key, spellings(labels))
    if (np.ndim(key) and not isinstance(key, tuple)) or key not in labels:
        raise OptionError(
            f"reference must be one of the groups {checks.listing(labels)}; got"
            f" {reference!r}.{checks.suggestion(reference, labels)}"
        )
    key = labels[labels.index(key)]
    return [(label, key) for label in labels if label != key]


def adjusted(pvalues: Floats, method: str) -> Floats:
    """As by statsmodels, whose Holm's method waits for a collection of garbage."""
    order, count = np.argsort(pvalues), len(pvalues)
    ordered, ranks = pvalues[order], np.arange(count)
    found = {
        "holm": rising_above(ordered * (count - ranks)),
        "bonferroni": ordered * count,
        "fdr_bh": rising_below(ordered * count / (ranks + 1)),
        "none": ordered,
    }
    return np.minimum(found[method], 1)[np.argsort(order)]


def contrasts(
    groups: ComparedGroups,
    target: Target,
    compared: list[tuple[Any, Any]],
    *,
    ratio: bool,
    adjust: str,
    alpha: float,
) -> tuple[Floats, list[CurrentStatusWarning]]:
    """For each pair, the estimate, its limits and its adjusted p-value; any doubts."""
    curves = groups.curves
    if (
        ratio
        and target.kind != "time"
        and min(m.sample.support.lower for m in curves.values()) < 0
    ):
        raise OptionError(
            "A ratio of times needs times that are not negative. Use ratio=False, or"
            " measure time from an earlier origin."
        )
    each = groups.each(
        lambda label: (
            target.drawn(groups, label, alpha) if target.exists(curves[label]) else None
        )
    )
    drawn = {
        label: quantity for label, quantity in each.items() if quantity is not None
    }
    if ratio:
        drawn = {label: quantity.log() for label, quantity in drawn.items()}
    rows = np.full((len(compared), 4), np.nan)
    stretches = [0.0]
    for row, (label, other) in zip(rows, compared, strict=True):
        if label in drawn and other in drawn:
            separate = {label, other} <= groups.with_own_dispersion
            contrast = drawn[label].minus(drawn[other], separate=separate)
            row[:] = *contrast.limits(alpha)[:, 0], contrast.pvalue()
            stretches.append(float(contrast.stretch(alpha)[0]))
    if ratio:
        with np.errstate(over="ignore"):
            rows[:, :3] = np.exp(rows[:, :3])
    tested = ~np.isnan(rows[:, 3])
    # Only the adjustment needs p-values beyond the last draw, which are extrapolated.
    least = 1 / (groups.resampling.reps + 1)
    rows[tested, 3] = np.maximum(adjusted(rows[tested, 3], adjust), least)
    what = f"a {'ratio' if ratio else 'difference'} in the {target.name}"
    return rows, groups.first.curve.stretch_cautions(np.array(stretches), what)


def _examined(curve: FittedCurve, times: Floats) -> Floats:
    return np.clip(times, *curve.sample.times[[0, -1]])


def _tracing_times(curves: list[FittedCurve]) -> Floats:
    """A few hundred of the groups' times, and all at which a curve is steep.

    A band costs a thousand draws at each, and no plot can show more.
    """
    ends = np.ravel([curve.sample.times[[0, -1]] for curve in curves])
    times = np.concatenate([ends, *(curve.plot_times() for curve in curves)])
    times = np.unique(np.clip(times, ends.min(), ends.max()))
    rises = np.abs(np.diff([each.curve(_examined(each, times)) for each in curves]))
    steep = (rises > _STEEP * rises.sum(axis=1, keepdims=True)).any(axis=0)
    # Cells are half by time and half by rank, so that they follow the examinations too.
    places = (times - times[0]) / (np.ptp(times) or 1) + np.linspace(0, 1, len(times))
    kept = steep | (np.diff(np.floor(places * _CELLS / 2)) > 0)
    return np.unique(np.concatenate([ends, times[1:][kept], times[:-1][steep]]))


def differences(
    groups: ComparedGroups, reference: Any, alpha: float
) -> Iterator[tuple[Any, Any, Floats, Floats]]:
    """For each group against the reference: their common times, and the band there."""
    curves = groups.paired
    compared = pairs(groups, next(iter(curves)) if reference is None else reference)
    other, base = compared[0][1], curves[compared[0][1]]
    times = groups.pooled.with_log_grid(_tracing_times(list(curves.values())), 60)
    times = times[(times >= base.sample.times[0]) & (times <= base.sample.times[-1])]

    def drawn(curve: FittedCurve, part: Floats) -> Quantity:
        return read.cdf_at(curve, _examined(curve, part), groups.paired_kind, alpha)

    common, bands = {}, {}
    for label, _ in compared:
        start, end = curves[label].sample.times[[0, -1]]
        common[label] = (times >= start) & (times <= end)
        if common[label].sum() > 1:
            bands[label] = np.empty((3, len(times)))
            continue
        checks.warn(
            OutsideSupportWarning(
                f"Groups {label!r} and {other!r} were examined over no common range"
                " of times, so their difference is not drawn."
            )
        )
    size = max(1, _BLOCK // base.resampling.reps)
    for first in range(0, len(times), size):
        part = slice(first, first + size)
        subtracted = drawn(base, times[part])
        for label, band in bands.items():
            separate = {label, other} <= groups.with_own_dispersion
            own = drawn(curves[label], times[part])
            band[:, part] = own.minus(subtracted, separate=separate).limits(alpha)
    for label, band in bands.items():
        yield label, other, times[common[label]], band[:, common[label]]
