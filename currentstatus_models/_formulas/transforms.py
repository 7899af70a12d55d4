"""What patsy's transforms and pandas' bins have learnt, by what it means."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._tools.aliases import Floats
from .._tools.budget import spend
from .learning import on_complete_rows
from .whitelist import ROWS, require

_WIDEST = 10_000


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
        spend(8 * _WIDEST * sum(len(own) for own in columns if own is not ROWS))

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
