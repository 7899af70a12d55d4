"""Model selection by a penalised contrast, shared by the two adaptive estimators."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._numerics.curves import CorrectedCurve, Curve, make_monotone
from .._numerics.interpolation import interpolation_edges
from .._sample.sample import Sample
from .._tools import checks
from ..bases import Basis, Dyadic, Histogram, Piecewise, Trigonometric, Wavelet
from ..bases._base import Projection
from ..exceptions import OptionError
from .base import BRIDGED, Estimator, criterion_columns

BASES: dict[str, type[Basis]] = {
    "dyadic": Dyadic,
    "piecewise": Piecewise,
    "histogram": Histogram,
    "trigonometric": Trigonometric,
    "wavelet": Wavelet,
}


@dataclass(frozen=True)
class AdaptiveEstimator(Estimator):
    """The options that the regression and quotient estimators have in common."""

    kappa: float
    basis: str | Basis = "dyadic"
    max_degree: int | None = None
    max_dim: int | None = None
    monotone: bool = True
    select: Any = None

    def __post_init__(self) -> None:
        checks.positive_number("kappa", self.kappa)
        checks.flag("monotone", self.monotone)
        self.collection()

    def collection(self) -> Basis:
        """The basis object that the options describe."""
        given = {
            name: getattr(self, name)
            for name in ("max_degree", "max_dim")
            if getattr(self, name) is not None
        }
        if isinstance(self.basis, Basis):
            if given:
                raise OptionError(
                    "A basis object carries its own settings: set"
                    f" {checks.listing(given)} on it, not in fit()."
                )
            return self.basis
        kind = BASES[checks.choice("basis", self.basis, BASES)]
        valid = [option.name for option in fields(kind)]
        if set(given) - set(valid):
            raise OptionError(
                f"max_degree does not apply to basis={self.basis!r}, which takes"
                f" {checks.listing(valid)}."
            )
        return kind(**given)


def as_cdf(raw: Curve, sample: Sample) -> tuple[Curve, str]:
    """Turn a raw fit into a CDF, and say in sentences what that took."""
    monotone = make_monotone(raw, sample)
    clipped = CorrectedCurve(monotone, sample.assay, clip=True)
    bridged = interpolation_edges(clipped, raw.cell_edges(), sample)
    account = " The fit was kept in [0, 1]."
    if monotone is not raw:
        account = (
            " The fit was made monotone by isotonic regression and kept in [0, 1]."
        )
    return bridged, account + BRIDGED * (bridged is not clipped)


def choose(
    candidates: list[Projection], factor: float, forced: Any
) -> tuple[Projection, dict[str, list[Any]]]:
    """Select the least contrast + factor * shape, or the forced candidate."""
    table = criterion_columns(
        [candidate.description for candidate in candidates],
        [candidate.dimension for candidate in candidates],
        [candidate.contrast for candidate in candidates],
        factor * np.array([candidate.shape for candidate in candidates]),
    )
    if forced is not None:
        checks.choice("select (a label of criterion_table)", forced, table["label"])
        table["selected"] = [label == forced for label in table["label"]]
    return candidates[table["selected"].index(True)], table


def require_candidates(candidates: list[Projection], largest: int) -> list[Projection]:
    if not candidates:
        raise OptionError(
            f"No candidate has dimension {largest} or less; raise max_dim or lower"
            " min_degree."
        )
    return candidates


def describe(table: dict[str, list[Any]], forced: Any) -> str:
    row = table["selected"].index(True)
    return (
        f"{table['label'][row]} (dimension"
        f" {table['dim'][row]}{'' if forced is None else ', forced'})"
    )
