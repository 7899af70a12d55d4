"""Catalytic fits as the members of a comparison of groups."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._catalytic import posterior
from .._catalytic.data import CatalyticData
from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.exposures import ExposureRows
from .._catalytic.fitting import checked_force
from .._catalytic.quantities import plot_ages, prevalence_draws, prevalence_limits
from .._catalytic.reading import Columns
from .._catalytic.shapes import KINDS
from .._cdf.estimate import Estimate
from .._estimators.base import Estimator, Fit
from .._inference.bands import Uncertainty
from .._inference.domain import Domain
from .._inference.draws import Draws, PercentileIntervals
from .._inference.workers import Resampling
from .._input.rows import Rows
from .._input.years import year_column
from .._likelihood.asymptotes import Asymptotes
from .._likelihood.goodness import Points
from .._numerics.curves import Curve, first_crossing
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats, Function
from .._tools.frames import Selection
from ..exceptions import CurrentStatusWarning, DataError, EstimationError, OptionError

# "catalytic" is the plainest of them, a constant force.
FORCE_METHODS = ("catalytic", *KINDS)
_OPTIONS = ("breaks", "reversion", "origin", "ceiling", "year", "age_max")
_AS_COVARIATE = "Fit a CatalyticModel with the groups among its covariates."


@dataclass(frozen=True, eq=False)
class _Prevalence(Curve):
    """By age, in the year of the survey."""

    estimate: CatalyticEstimate

    def exposures(self, ages: Floats) -> ExposureRows:
        return ExposureRows.at(ages, self.estimate.rows.survey_years[-1])

    def __call__(self, times: Floats) -> Floats:
        return self.estimate.prevalence(self.exposures(times), self.estimate.everyone)


@dataclass(frozen=True, eq=False)
class _PrevalenceDraws(Draws):
    curve: _Prevalence

    @property
    def credible(self) -> bool:
        return True

    @property
    def count(self) -> int:
        return self.curve.estimate.fit.reps

    def values(self, times: Floats, which: str = "cdf") -> Floats:
        assert which == "cdf"
        estimate = self.curve.estimate
        return prevalence_draws(
            estimate, self.curve.exposures(times), estimate.everyone
        )

    def cautions(self) -> list[CurrentStatusWarning]:
        return self.curve.estimate.posterior.cautions()


@dataclass(frozen=True)
class _Prefitted(Estimator):
    """Stands for a fit that was made from more than a sample holds."""

    title = "Catalytic model"
    default_bands = ("posterior", "posterior")

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        raise EstimationError("A catalytic model is not refitted to a plain sample.")


def _joined(times: Floats, values: Floats) -> Function:
    return lambda at: np.interp(at, times, values)


class ForceMember(Estimate):
    """Its curve is the prevalence, and its draws are the posterior's."""

    def __init__(self, catalytic: CatalyticEstimate) -> None:
        self.catalytic, self.curve = catalytic, _Prevalence(catalytic)
        fit = Fit(
            self.curve,
            catalytic.names,
            catalytic.parameters,
            catalytic.dimension,
            catalytic.table,
            {},
            "",
        )
        super().__init__(
            catalytic.data,
            catalytic.force.kind,
            _Prefitted(),
            fit,
            catalytic.resampling,
        )

    @cached_property
    def domain(self) -> Domain:
        return self.catalytic.domain

    @cached_property
    def nodes(self) -> Floats:
        return plot_ages(self.catalytic, len(self.catalytic.rows.survey_years) - 1)

    @cached_property
    def trace(self) -> Floats:
        """A constant force speaks for later ages too, as a family does."""
        oldest = self.catalytic.rows.exposures.oldest.max()
        later = oldest * np.geomspace(1, 10, 40 if self.method == "constant" else 1)
        return np.unique(
            np.concatenate([self.nodes, np.linspace(0, oldest, 50), later])
        )

    def _mean_nodes(self) -> Floats:
        return self.trace

    def has_mean_up_to(self, end: float) -> bool:
        return bool(0 < end <= self.trace[-1])

    def function(self, which: str) -> Function:
        if which not in ("cdf", "sf"):
            raise OptionError(f"Catalytic fits have no {which}. Use plot('force').")
        return super().function(which)

    def kind(
        self, simultaneous: bool = False, method: str = "auto", which: str = "cdf"
    ) -> str:
        return "posterior" if self.catalytic.reads_draws else "profile"

    def draws_kind(self, method: str = "auto") -> str:
        return "posterior"

    def _new_uncertainty(self, kind: str) -> Uncertainty:
        # They have Student's tails already.
        return PercentileIntervals(
            _PrevalenceDraws(self.curve), self.domain, None, self.trace
        )

    def limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        estimate, alpha = self.catalytic, checks.significance(alpha)
        limits = prevalence_limits(
            estimate, self.curve.exposures(times), estimate.everyone, alpha
        )
        return limits if which == "cdf" else 1 - limits[[0, 2, 1]]

    def quantile_limits(
        self, levels: Floats, alpha: float, method: str = "auto"
    ) -> tuple[Floats, Floats]:
        """Where the band crosses each level."""
        band = self._memo.get("band", partial(self.limits, self.trace, alpha), alpha)
        early, late = (
            first_crossing(_joined(self.trace, edge), self.trace, levels)
            for edge in band[[2, 1]]
        )
        raw_quantiles = self._raw_quantiles(levels)
        return np.minimum(np.minimum(early, raw_quantiles), self.trace[-1]), np.maximum(
            late, raw_quantiles
        )

    def band_cautions(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
    ) -> list[CurrentStatusWarning]:
        return []

    def quantile_cautions(
        self, levels: Floats, alpha: float, method: str = "auto"
    ) -> list[CurrentStatusWarning]:
        return []

    def points(self) -> Points:
        return self.catalytic.points()


@dataclass(frozen=True, eq=False)
class GroupedForce:
    """The `options` of one kind of force, and the `columns` that it reads."""

    kind: str
    options: dict[str, Any]
    columns: Columns

    @classmethod
    def checked(
        cls, method: str, options: dict[str, Any], selection: Selection
    ) -> GroupedForce:
        for name in options:
            if name not in _OPTIONS:
                raise OptionError(
                    f"{name!r} is not an option of method={method!r}, which takes"
                    f" {checks.listing(_OPTIONS)}."
                )
        columns = Columns(
            year_column(selection, options.get("year")), options.get("age_max"), None
        )
        return cls("constant" if method == "catalytic" else method, options, columns)

    def fit(self, data: CatalyticData, resampling: Resampling) -> CatalyticEstimate:
        option = self.options.get
        force = checked_force(
            data,
            self.kind,
            option("breaks"),
            option("reversion", False),
            option("origin", 0),
        )
        if force.by_calendar and len(data.survey_years) > 1:
            raise DataError(
                f"It has several surveys, so under method={self.kind!r} it has no one"
                f" curve. {_AS_COVARIATE}"
            )
        return posterior.fitted(
            data, force, Asymptotes.checked(None, option("ceiling")), resampling
        )


def require_own_clusters(groups: list[Rows]) -> None:
    """Each group's posterior is drawn on its own."""
    if "clusters" not in groups[0].design:
        return
    labels = [
        np.unique(
            np.column_stack(
                [
                    rows.design[name]
                    for name in ("clusters", "strata")
                    if name in rows.design
                ]
            ),
            axis=0,
        )
        for rows in groups
    ]
    if len(np.unique(np.vstack(labels), axis=0)) < sum(map(len, labels)):
        raise DataError(
            "The groups share clusters, so their catalytic fits are not independent."
            f" {_AS_COVARIATE}"
        )
