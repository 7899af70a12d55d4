"""What every estimator provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._likelihood.asymptotes import Asymptotes
from .._numerics.curves import Curve
from .._numerics.spline_fits import SplineModel
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusWarning

BRIDGED = (
    " Where a cell's edge fell in a gap between examination times, the values on its"
    " two sides were joined by a straight line."
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted curve, and how it was chosen.

    `table` holds the columns of the criterion table, `label` among them. `details` are
    lines for the summary and `account` is a sentence for a paper's methods section.
    Only parametric fits have a `covariance` and a `distribution`; only the quotient has
    `parts`. Between `asymptotes`, the distribution is that of the responders.
    """

    curve: Curve
    names: list[str]
    parameters: Floats
    dimension: float
    table: dict[str, list[Any]]
    details: dict[str, str]
    account: str
    parts: dict[str, Curve] = field(default_factory=dict)
    covariance: Floats | None = None
    distribution: SplineModel | None = None
    warnings: tuple[CurrentStatusWarning, ...] = ()
    asymptotes: Asymptotes | None = None


class Estimator(ABC):
    """A map from a sample to a fit. Subclasses are dataclasses of their options."""

    title: ClassVar[str]
    # Whether it is a parametric family, and whether that lies on positive times.
    is_family: ClassVar[bool] = False
    logarithmic: ClassVar[bool] = False
    # What method="auto" means for pointwise intervals and for simultaneous bands.
    default_bands: ClassVar[tuple[str, str]] = ("bootstrap", "bootstrap")
    # The same for the density and the hazard.
    default_rates: ClassVar[str] = "bootstrap"
    # Whether a summary says where the fit departs from the smooth curve.
    checked_for_steps: ClassVar[bool] = False

    @property
    def zero_until(self) -> float | None:
        """The time up to which the options state that F is 0."""
        return None

    @property
    def parameter_count(self) -> int | None:
        """How many it fits, where a family fixes that."""
        return None

    @abstractmethod
    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        """Estimate F. The sample is already weighted; `survey` is for variances."""

    def fit_part(self, part: Sample, whole: Sample) -> Fit:
        """Fit some of the subjects, under the assumptions that `whole` states."""
        return self.fit(part)


def maximum_likelihood(survey: SurveyDesign | None) -> str:
    """The name of the criterion, for a methods paragraph."""
    if survey is None:
        return "maximum likelihood"
    return "maximum pseudo-likelihood"


def criterion_columns(
    descriptions: list[dict[str, Any]], dimensions: Any, contrasts: Any, penalties: Any
) -> dict[str, list[Any]]:
    """The criterion table, with the first of the best candidates selected."""
    criteria = np.add(contrasts, penalties)
    # Exact ties, common with few distinct times, must not be broken by rounding.
    best = int(np.argmax(criteria <= criteria.min() + 1e-13 * abs(criteria.min())))
    return {
        "label": [
            ", ".join(f"{key}={value}" for key, value in row.items())
            for row in descriptions
        ],
        **{key: [row[key] for row in descriptions] for key in descriptions[0]},
        "dim": list(dimensions),
        "contrast": np.asarray(contrasts, dtype=float).tolist(),
        "penalty": np.asarray(penalties, dtype=float).tolist(),
        "criterion": criteria.tolist(),
        "selected": [row == best for row in range(len(descriptions))],
    }
