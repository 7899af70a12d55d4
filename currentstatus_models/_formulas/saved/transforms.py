"""What patsy's transforms and pandas' bins have learnt, by what it means."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._tools.aliases import Floats
from ..._tools.budget import spend
from ..._tools.packing import entry, finite_floats, floats, require, unpack_keys
from ..learning import Bins, on_complete_rows
from .whitelist import ROWS

_WIDEST = 10_000
_MOST_KNOTS = 1000
_HIGHEST_DEGREE = 10


@dataclass(frozen=True, eq=False)
class FixedTransform:
    """A transform of a loaded term. The `parameters` are those of its `kind`."""

    kind: str
    parameters: dict[str, Any]

    def pay(self, columns: list[Any]) -> None:
        """For the square matrices that patsy factorises, and for any constant rows."""
        sizes = [
            max(value.shape, default=0)
            for value in self.parameters.values()
            if isinstance(value, np.ndarray)
        ]
        spend(8 * max([50, *sizes]) ** 2)
        spend(8 * _WIDEST * sum(len(part) for part in columns if part is not ROWS))

    def __call__(self, *columns: Any) -> Any:
        function = partial(_FUNCTIONS[self.kind], **self.parameters)
        if self.kind == "bins":
            return function(*columns)
        return on_complete_rows(function, columns)


def _centre(values: Any, *, centre: Floats) -> Any:
    return values - (centre if values.ndim == 2 else centre[0])


def _standardise(values: Any, *, centre: Floats, spread: Floats) -> Any:
    """The rows of `centre` and `spread` are rounded values and their remainders."""
    # Step by step as in patsy, since that decides where the extra digits are dropped.
    is_series = isinstance(values, pd.Series)
    scaled = (values.to_frame() if is_series else values).astype(float)
    scaled -= centre.sum(axis=0, dtype=np.longdouble)
    scaled /= spread.sum(axis=0, dtype=np.longdouble)
    return scaled.iloc[:, 0] if is_series else scaled


def _spline(name: str, values: Any, *, knots: Floats, **options: Any) -> Any:
    import patsy.builtins

    spline = getattr(patsy.builtins, name)
    bounds = {"lower_bound": knots[0], "upper_bound": knots[-1]}
    return spline(values, knots=knots[1:-1], **bounds, **options)


def _tensor(*margins: Any, constraints: Floats | None) -> Any:
    import patsy.builtins

    width = math.prod(math.prod(np.shape(margin)[1:]) for margin in margins)
    require(width <= _WIDEST, "so wide a tensor product")
    return patsy.builtins.te(*margins, constraints=constraints)


def _bins(values: Any, *, edges: pd.Index, labels: Any, right: bool) -> Any:
    labels = False if labels is None else labels
    return pd.cut(values, edges, right, labels, include_lowest=True)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "center": _centre,
    "standardize": _standardise,
    "bs": partial(_spline, "bs"),
    "cr": partial(_spline, "cr"),
    "cc": partial(_spline, "cc"),
    "te": _tensor,
    "bins": _bins,
}


def parameters_of(
    kind: str, state: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """What the attributes of one of patsy's transforms mean."""
    if kind == "center":
        return {"centre": np.asarray(state["_sum"] / state["_count"], dtype=float)}
    if kind == "standardize":
        centre = state["current_mean"]
        df = state["current_n"] - options.get("ddof", 0)
        spread = np.sqrt(state["current_M2"] / df)
        if not options.get("center", True):
            centre = np.zeros_like(centre)
        if not options.get("rescale", True):
            spread = np.ones_like(spread)
        return {"centre": _with_remainder(centre), "spread": _with_remainder(spread)}
    if kind == "bs":
        degree = int(state["_degree"])
        knots = np.asarray(state["_all_knots"], dtype=float)
        return {
            # Each bound is there once more for each degree.
            "knots": knots[degree : len(knots) - degree],
            "degree": degree,
            "include_intercept": bool(options.get("include_intercept", False)),
        }
    constraints = state["_constraints"]
    if constraints is not None:
        constraints = np.asarray(constraints, dtype=float)
    if kind == "te":
        return {"constraints": constraints}
    knots = np.asarray(state["_all_knots"], dtype=float)
    return {"knots": knots, "constraints": constraints}


def _with_remainder(values: Floats) -> Floats:
    """patsy works in extended precision, which two doubles hold on any machine."""
    rounded = values.astype(float)
    return np.array([rounded, values - rounded], dtype=float)


def fixed_bins(bins: Bins) -> FixedTransform:
    parameters = {
        "edges": pd.Index(bins.edges),
        "labels": None if bins.labels is False else bins.labels,
        "right": bool(bins.right),
    }
    return FixedTransform("bins", parameters)


def unpack_parameters(kind: str, packed: object) -> dict[str, Any]:
    match kind:
        case "center":
            return {"centre": floats(packed, "centre", 1)}
        case "standardize":
            return {key: floats(packed, key, 2) for key in ("centre", "spread")}
        case "bs":
            degree = entry(packed, "degree", int)
            require(0 <= degree <= _HIGHEST_DEGREE, f"a degree of {degree}")
            return {
                "knots": _knots(packed),
                "degree": degree,
                "include_intercept": entry(packed, "include_intercept", bool),
            }
        case "cr" | "cc":
            return {"knots": _knots(packed), "constraints": _constraints(packed)}
        case "te":
            return {"constraints": _constraints(packed)}
        case "bins":
            is_labelled = entry(packed, "labels") is not None
            return {
                "edges": unpack_keys(packed, "edges"),
                "labels": unpack_keys(packed, "labels") if is_labelled else None,
                "right": entry(packed, "right", bool),
            }
    raise ValueError(f"a constant of kind {kind!r} is not allowed")


def _knots(packed: object) -> Floats:
    knots = finite_floats(packed, "knots", 1)
    require(2 <= len(knots) <= _MOST_KNOTS, "such a number of knots")
    require(np.all(np.diff(knots) >= 0), "such an order of knots")
    return knots


def _constraints(packed: object) -> Floats | None:
    if entry(packed, "constraints") is None:
        return None
    constraints = finite_floats(packed, "constraints", 2)
    # patsy factorises them into a square matrix of this size.
    require(max(constraints.shape) <= 2 * _MOST_KNOTS, "so large a constraint")
    return constraints
