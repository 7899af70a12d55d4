"""Whom a planned study examines, and how."""

from __future__ import annotations

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning, OptionError

_LARGEST_SPREAD = 4.0
_LARGEST_CV = 2.0
# Strata can bring a design effect a little under 1. Far under, it is a correlation.
_LEAST_EFFECT, _DOUBTFUL_EFFECT = 0.25, 0.75
_USE_ICC = "If it is an intraclass correlation, pass it as icc=, with cluster_size=."


def time_array(name: str, given: Any) -> Floats:
    """From a list, a range or a Series of plain numbers."""
    try:
        # A dict would lose its values.
        values = np.atleast_1d(
            given
            if np.ndim(given) or np.isscalar(given) or isinstance(given, Mapping)
            else list(given)
        )
    except (TypeError, ValueError):
        values = np.empty(0)
    if (
        values.ndim != 1
        or not len(values)
        or values.dtype.kind not in "iuf"
        or not np.isfinite(values).all()
    ):
        raise OptionError(
            f"{name} must be a list of finite numbers; got {given!r:.80}."
        )
    return values.astype(float)


def is_youngest_first(labels: pd.Index) -> bool:
    """Text goes by its first number, as it would sort "10-19" before "5-9"."""
    if labels.inferred_type in ("string", "categorical"):
        found = [re.search(r"-?\d+\.?\d*", str(label)) for label in labels]
        labels = pd.Index([float(each[0]) if each else np.nan for each in found])
    return bool(labels.is_monotonic_increasing)


def _paired(given: Any, shares: Any) -> tuple[Floats, Floats]:
    """The times and their proportions, matched by any labels of the latter."""
    if isinstance(given, pd.Series) and given.name in ("count", "proportion"):
        raise OptionError(
            f"times is a Series named {given.name!r}, as from value_counts(). Pass its"
            " index as times, and the Series as proportions."
        )
    times = time_array("times", given)
    if shares is None:
        return times, np.ones(len(times))
    if is_dict := isinstance(shares, Mapping):
        shares = pd.Series(list(shares.values()), list(shares))
    values = time_array("shares", shares)
    is_labelled = isinstance(shares, pd.Series)
    if isinstance(shares, Set) or (isinstance(given, Set) and not is_labelled):
        raise OptionError("A set has no order, so give times and shares as lists.")
    rows = given.index if isinstance(given, pd.Series) else pd.Index([])
    if not is_labelled or shares.index.equals(rows):
        return times, values
    index, labels = shares.index, np.array(shares.index.tolist())
    is_numbered = isinstance(index, pd.RangeIndex) and index.start == 0
    is_sorted = np.all(np.diff(times) >= 0)
    # Rounding lets 0.3 be the label of 0.1 + 0.2.
    if labels.dtype.kind in "iuf" and set(labels.round(12)) == set(times.round(12)):
        # Row numbers that happen to be the times, in another order, could mean either.
        if not is_numbered or np.array_equal(labels, times):
            return labels.astype(float), values
    elif index.is_unique and len(index) == len(rows) and set(index) == set(rows):
        return times, values[index.get_indexer(rows)]
    elif is_youngest_first(index) and (is_numbered or (is_sorted and not is_dict)):
        return times, values
    raise OptionError(
        f"shares has the labels {checks.listing(index.tolist(), 5)}, which cannot be"
        f" matched with the times {checks.listing(times.tolist(), 5)}. Give a dict with"
        " a value for each time, or a list in the order of the times."
    )


def _design_effect(effect: Any, icc: Any, size: float | None, group_sd: float) -> float:
    """As given, or 1 + (m - 1) icc, where a subject's cluster has m on average."""
    if checks.finite_number("design_effect", effect) < _LEAST_EFFECT:
        raise OptionError(
            "design_effect multiplies the variance, so it is about 1 or more; got"
            f" {effect:g}. {_USE_ICC}"
        )
    given = {"design_effect": effect != 1, "group_sd": group_sd, "icc": icc is not None}
    if len(names := [name for name in given if given[name]]) > 1:
        raise OptionError(
            f"{names[1]} implies a design effect, so give either it or {names[0]}."
        )
    if (group_sd or icc is not None) and size is None:
        raise OptionError(
            f"{names[0]} says how clusters differ, so it needs cluster_size."
        )
    if effect > (size or np.inf):
        raise OptionError(
            f"Clusters of {size:,.4g} cannot give a design_effect of {effect:g}. If"
            " weights add to it, leave cluster_size out."
        )
    if icc is not None and not 0 <= checks.finite_number("icc", icc) < 1:
        raise OptionError(
            "icc is a correlation, and must be at least 0 and below 1, such as 0.05;"
            f" got {icc:g}. A factor on the variance goes in design_effect=."
        )
    return float(1 + (size - 1) * float(icc) if icc and size else effect)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Distinct `times` with `shares` that add up to 1, and any clusters.

    Any intraclass correlation `icc` is already part of the `design_effect`. The sizes
    of the clusters have the mean `cluster_size` and the coefficient of variation
    `cluster_cv`.
    """

    times: Floats
    shares: Floats
    assay: Assay
    design_effect: float
    cluster_size: int | None
    group_sd: float
    icc: float | None
    cluster_cv: float

    @classmethod
    def checked(
        cls,
        times: Any,
        shares: Any,
        assay: Assay,
        design_effect: Any,
        cluster_size: Any,
        group_sd: Any,
        icc: Any,
        cluster_cv: Any,
    ) -> Schedule:
        times, shares = _paired(times, shares)
        if len(shares) != len(times):
            raise OptionError(
                f"There are {len(times)} times but {len(shares)} shares; give one for"
                " each time."
            )
        if shares.min() < 0 or not shares.any():
            raise OptionError(
                "shares cannot be negative, and some must be above 0; the least is"
                f" {shares.min():g}."
            )
        times, places = np.unique(times[shares > 0], return_inverse=True)
        shares = sum_by(places, shares[shares > 0])
        if cluster_size is not None:
            cluster_size = checks.whole_number("cluster_size", cluster_size, 2, 10**7)
        if not 0 <= checks.finite_number("group_sd", group_sd) <= _LARGEST_SPREAD:
            raise OptionError(
                "group_sd is on the scale of the log hazard, and must lie from 0 to"
                f" {_LARGEST_SPREAD:g}; got {group_sd!r}."
            )
        if not 0 <= checks.finite_number("cluster_cv", cluster_cv) <= _LARGEST_CV:
            raise OptionError(
                "cluster_cv is the standard deviation of the clusters' sizes over their"
                f" mean, and must lie from 0 to {_LARGEST_CV:g}; got {cluster_cv!r}."
            )
        if cluster_cv and cluster_size is None:
            raise OptionError(
                "cluster_cv says how the clusters' sizes vary, so it needs their mean"
                " as cluster_size."
            )
        weighted = cluster_size and cluster_size * (1 + cluster_cv**2)
        return cls(
            times,
            shares / shares.sum(),
            assay,
            _design_effect(design_effect, icc, weighted, group_sd),
            cluster_size,
            float(group_sd),
            None if icc is None else float(icc),
            float(cluster_cv),
        )

    def cautions(self) -> list[CurrentStatusWarning]:
        cause = (
            f"A design_effect of {self.design_effect:g} says that the design needs far"
            " fewer subjects than a simple random sample, which is rare."
        )
        is_doubtful = self.design_effect < _DOUBTFUL_EFFECT
        return [CurrentStatusWarning(cause, _USE_ICC)] * is_doubtful

    @property
    def unit(self) -> str:
        """What a size counts."""
        return "subject" if self.cluster_size is None else "cluster"

    def subjects(self, size: int) -> int:
        return size * (self.cluster_size or 1)

    @property
    def companions(self) -> float:
        """How many others a subject's cluster has on average: m (1 + cv^2) - 1."""
        return (self.cluster_size or 1) * (1 + self.cluster_cv**2) - 1

    def least(self, allocation: Floats) -> int:
        """The size that leaves each group enough, given their proportions."""
        each = 2 if self.cluster_size is None else 3
        return int(np.ceil(each / allocation.min() - 1e-9))

    def checked_size(self, size: Any, allocation: Floats) -> int:
        if isinstance(size, float | np.floating) and float(size).is_integer():
            size = int(size)
        return checks.whole_number(
            f"n, the number of {self.unit}s,", size, self.least(allocation), 10**12
        )

    def df(self, size: int, allocation: Floats) -> float | None:
        """Satterthwaite's degrees of freedom, for groups with this `allocation`.

        That is `size` less the number of groups if all are equal. Unequal clusters are
        worth 1 / (1 + cv^2) as many.
        """
        if self.cluster_size is None:
            return None
        counts = size * allocation
        df = np.sum(1 / counts) ** 2 / np.sum(1 / (counts**2 * (counts - 1)))
        return max(round(float(df) / (1 + self.cluster_cv**2), 9), 1.0)
