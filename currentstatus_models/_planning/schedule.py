"""Whom a planned study examines, and how."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.marginal import averaged_link, link_of
from .._sample.assay import Assay
from .._sample.sample import sum_by
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError
from .assumed_models import Proportions

_LARGEST_SPREAD = 4.0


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


@dataclass(frozen=True, eq=False)
class Schedule:
    """Distinct `times` with `shares` that add up to 1, and any clusters."""

    times: Floats
    shares: Floats
    assay: Assay
    design_effect: float
    cluster_size: int | None
    group_sd: float

    @classmethod
    def checked(
        cls,
        times: Any,
        shares: Any,
        assay: Assay,
        design_effect: Any,
        cluster_size: Any,
        group_sd: Any,
    ) -> Schedule:
        times = time_array("times", times)
        shares = np.ones(len(times)) if shares is None else time_array("shares", shares)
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
        if group_sd and cluster_size is None:
            raise OptionError(
                "group_sd says how clusters differ, so it needs cluster_size."
            )
        if checks.positive_number("design_effect", design_effect) > (
            cluster_size or np.inf
        ):
            raise OptionError(
                f"Clusters of {cluster_size:,} cannot give a design_effect of"
                f" {design_effect:g}. If weights add to it, leave cluster_size out."
            )
        if group_sd and design_effect != 1:
            raise OptionError(
                "group_sd implies a design effect, so give either it or design_effect."
            )
        return cls(
            times,
            shares / shares.sum(),
            assay,
            float(design_effect),
            cluster_size,
            float(group_sd),
        )

    @property
    def unit(self) -> str:
        """What a size counts."""
        return "subject" if self.cluster_size is None else "cluster"

    def subjects(self, size: int) -> int:
        return size * (self.cluster_size or 1)

    def least(self, groups: int) -> int:
        return groups * (2 if self.cluster_size is None else 3)

    def checked_size(self, size: Any, groups: int) -> int:
        if isinstance(size, float | np.floating) and float(size).is_integer():
            size = int(size)
        return checks.whole_number(
            f"n, the number of {self.unit}s,", size, self.least(groups), 10**12
        )

    def df(self, size: int, groups: int) -> int | None:
        return None if self.cluster_size is None else size - groups

    def typical(self, shares: Proportions) -> Floats:
        """The typical cluster's log cumulative hazard, for these mean `shares`."""
        wanted = np.clip(link_of("cloglog", *shares), -40, 3.3)
        typical = wanted
        for _ in range(30):
            mean, slope = averaged_link("cloglog", typical, self.group_sd)
            if np.abs(wanted - mean).max() < 1e-8:
                break
            typical = typical + (wanted - mean) / np.maximum(slope, 1e-3)
        return np.asarray(typical)
