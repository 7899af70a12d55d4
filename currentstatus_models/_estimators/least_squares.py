"""The adaptive regression estimator: (2.8) to (2.11) of Brunel and Comte."""

from dataclasses import dataclass

from .._numerics.curves import CorrectedCurve, Curve
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from ..bases._base import largest_dimension, regress, title
from .base import Fit
from .selection import AdaptiveEstimator, as_cdf, choose, describe, require_candidates


@dataclass(frozen=True)
class LeastSquares(AdaptiveEstimator):
    """Least squares on the space that minimises a penalised contrast."""

    # From examples/studies/calibration.py.
    kappa: float = 2.0
    scale: float | None = None

    title = "Adaptive regression"
    checked_for_steps = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale is not None:
            checks.positive_number("scale", self.scale)

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        """Fit the statuses by least squares on the space with the least criterion.

        For n subjects with times U_i and statuses d_i, each candidate space m of the
        basis gives the least-squares fit F_m, and

            contrast(m) = sum((d_i - F_m(U_i))^2) / n,
            criterion(m) = contrast(m) + kappa * s * shape(m) / n.

        The shape is c (r + 1 + log(r + 1)^2.5) for c cells of degree r, and the
        dimension for the other bases. The factor s is `scale` or, by default, the least
        contrast of any candidate, but at least 1 / (4 n). The paper has s = 1. The
        candidates are the spaces of `collection()` up to `largest_dimension`: by
        default polynomials on 1, 2, 4, ... equal cells of the support, with a dimension
        c (r + 1) of at most about n / log(n)^2. `select` overrides the choice. Under an
        imperfect test the fit is of P(positive), and is mapped to F by `Assay.invert`.
        With `monotone`, times that nearly tie are pooled first, and the chosen fit goes
        through `as_cdf`.

        Source: Brunel and Comte (2009), (2.8) to (2.11);
        docs/mathematics/estimators.md.
        """
        basis = self.collection()
        sample = sample.classes if self.monotone else sample
        # Unevenly spaced times need more cells than there are times to be told apart.
        largest = largest_dimension(basis, sample, per_time=4)
        candidates = require_candidates(regress(basis, sample, largest), largest)
        scale = self.scale
        if scale is None:
            # A perfect fit would otherwise switch the penalty off.
            scale = max(
                min(candidate.contrast for candidate in candidates), 0.25 / sample.size
            )
        chosen, table = choose(
            candidates, self.kappa * scale / sample.size, self.select
        )
        raw, coefficients = chosen.solve()
        curve: Curve = CorrectedCurve(raw, sample.assay, clip=False)
        projection = ""
        if self.monotone:
            curve, projection = as_cdf(raw, sample)
        selected = describe(table, self.select)
        return Fit(
            curve=curve,
            names=[f"a{index}" for index in range(len(coefficients))],
            parameters=coefficients,
            dimension=chosen.dimension,
            table=table,
            details={
                "Basis": title(basis),
                "Selected model": selected,
                "Penalty": f"kappa = {self.kappa:g}, scale = {scale:.4g}",
                "Monotone": "yes" if self.monotone else "no (raw fit)",
            },
            account=(
                "The distribution function was estimated by the adaptive least-squares"
                f" estimator of Brunel and Comte (2009) on {title(basis)}. "
                + (
                    f"A penalised criterion (kappa = {self.kappa:g}, variance factor"
                    f" {scale:.3g}) chose among {len(candidates)} candidates the model"
                    f" with {selected}."
                    + (
                        " The estimated variance factor in the penalty is specific to"
                        " this software."
                    )
                    * (self.scale is None)
                    if self.select is None
                    else f"The model was not selected but set to {selected}."
                )
                + projection
            ),
        )
