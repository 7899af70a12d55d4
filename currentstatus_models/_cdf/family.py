"""What differs when the fitted curve is a parametric law."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._display.asymptotes import mended_by
from .._display.data_text import few_clusters
from .._estimators.dispersion import lack_of_fit
from .._estimators.families import FamilyCurve, family_means
from .._estimators.lines import LinearPredictor
from .._estimators.parametric import Parametric
from .._inference.bands import Band, Uncertainty, least_width
from .._inference.domain import Domain
from .._inference.family_profile import FamilyProfile
from .._inference.quantities import Quantity
from .._input.cautions import far_quantiles
from .._likelihood.fit import LikelihoodFit
from .._likelihood.goodness import (
    POOR_FIT,
    contradicted_rates,
    goodness_of_fit,
    poor_fit,
)
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.linked import LinkedModel
from .._likelihood.nesting import NestingDesign
from .._likelihood.wald import Wald
from .._numerics.links import LINKS
from .._numerics.spline_fits import SplineModel
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import CurrentStatusError, CurrentStatusWarning, OptionError
from .cautions import Note, impossible_times
from .dispersion import scatter
from .estimate import Estimate

_FEW_EVENTS = 30
# In standard errors of the slope.
_CLEAR_RISE = 3.0


class FamilyEstimate(Estimate):
    """A member of a family, which speaks for all times."""

    refitted = "the model"
    widenings = ()
    has_parameter_table = True

    @property
    def distribution(self) -> SplineModel:
        assert self.fit.distribution is not None
        return self.fit.distribution

    @property
    def family(self) -> Parametric:
        assert isinstance(self.estimator, Parametric)
        return self.estimator

    @cached_property
    def line(self) -> LinearPredictor:
        return self.family.line(self.distribution, self.data.sample, self.data.survey)

    @cached_property
    def likelihood_fit(self) -> LikelihoodFit:
        line = self.line
        return LikelihoodFit(
            line.likelihood,
            line.theta[None],
            line.pooled,
            self.data.dispersion,
            self.data.uncorrected,
        )

    def nesting_design(self) -> NestingDesign:
        model, times = self.line.likelihood.model, self.data.row_times
        assert isinstance(model, LinkedModel)
        places = np.searchsorted(self.line.sample.times, times, side="right") - 1
        return NestingDesign(model, self.line.theta, places, places >= 0)

    @cached_property
    def wald(self) -> Wald:
        plain, jacobian = super().wald, self.family.jacobian(self.line)
        found = self.likelihood_fit.wald_of(plain.values, plain.covariance, jacobian)
        return replace(found, positive=plain.positive)

    @property
    def prefers_profile(self) -> bool:
        """Wald's limits keep clear of a flat curve, even where the data do not."""
        variance = self.likelihood_fit.covariance[-1, -1] * self.data.dispersion.factor
        vague = (
            len(self.names) > 1 and self.line.theta[-1] < _CLEAR_RISE * variance**0.5
        )
        return self.kind() == "profile" or bool(vague and not self._obstacle("profile"))

    def _usual_kind(self, simultaneous: bool, which: str) -> str:
        # Replicates of a few effective events hardly vary.
        few = self.data.dispersion.factor > 1 and self._rarer < _FEW_EVENTS
        return "profile" if self.family.firth or few else "bootstrap"

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        data = self.data
        return lack_of_fit(super().goodness_of_fit, data.dispersion, scatter(data))

    def _with_asymptotes(self) -> list[dict[str, str]]:
        """The options that might mend a misfit."""
        ceiling, floor = {"ceiling": "estimate"}, {"floor": "estimate"}
        return [ceiling, floor, floor | ceiling]

    def _misfit(self) -> CurrentStatusWarning:
        usual = super()._misfit()
        if contradicted_rates(self.sample):
            return usual
        for options in self._with_asymptotes():
            try:
                family = type(self.family)(
                    **vars(self.family) | {"firth": None} | options
                )
                fit = family.fit(self.data.sample, self.data.survey)
            except CurrentStatusError:
                continue
            cdf = fit.curve(self.sample.times)
            test = goodness_of_fit(self.sample, self.data.survey, cdf, fit.dimension)
            gain = -fit.table["contrast"][0] - 2 * self.log_likelihood
            # A floor takes in the controls, whose likelihood the plain fit leaves out.
            better = gain > 6 or ("floor" in options and self.sample.times[0] <= 0)
            if test.pvalue >= POOR_FIT and better and fit.asymptotes is not None:
                finding = "The curve misses the data by more than chance explains."
                return poor_fit(finding, *mended_by(fit.asymptotes, list(options)))
        return usual

    def _obstacle(self, kind: str) -> str:
        if kind == "profile" and not self.sample.assay.uncertain:
            return ""
        return super()._obstacle(kind)

    @property
    def _is_on_positive_times(self) -> bool:
        return self.distribution.curve.space.axis.origin is not None

    @cached_property
    def domain(self) -> Domain:
        origin = self.distribution.curve.space.axis.origin
        return Domain(self.sample, f"the {self.family.distribution} law", origin)

    @cached_property
    def trace(self) -> Floats:
        """Times that reach far into both tails."""
        line = self.distribution.curve
        intercept, slope = line.coefficients
        median = LINKS[line.link].predictor(np.array(0.5))
        predictors = median + np.sinh(np.linspace(-4.5, 4.5, 301))
        return np.unique(line.space.axis.times((predictors - intercept) / slope))

    def far_cautions(self, levels: Floats) -> list[CurrentStatusWarning]:
        raw_quantiles, logarithmic = (
            self._raw_quantiles(levels),
            self._is_on_positive_times,
        )
        return [
            *far_quantiles(self.sample, levels, raw_quantiles, logarithmic=logarithmic)
        ]

    @property
    def log_likelihood(self) -> float:
        return -float(self.table["contrast"][0]) / 2

    @property
    def whole_log_likelihood(self) -> float:
        return FamilyCurve(self.distribution.curve).log_likelihood(self.data.sample)

    @property
    def comparable_aic(self) -> float:
        used_all = np.isclose(self.whole_log_likelihood, self.log_likelihood)
        return self.aic if used_all else np.nan

    def determined_until(self) -> float:
        return np.inf

    def _gradient(self) -> Floats | None:
        if self.data.survey is None:
            return None
        return self.distribution.gradient(self.sample.times)

    def profile_limits(self, alpha: float) -> Floats:
        profile = self.uncertainty(self.kind(method="profile"))
        assert isinstance(profile, FamilyProfile)
        region = profile.region(alpha, predictors=np.zeros(1))
        return self.family.parameter_limits(region.edge, region.steepness_bounded)

    def _new_uncertainty(self, kind: str) -> Uncertainty:
        if kind == "bootstrap":
            return self._bootstrap()
        if kind == "profile":
            return FamilyProfile(self.line, self.data.dispersion)
        if kind == "posterior":
            raise OptionError(
                "method='posterior' assumes no family, so it does not belong to a"
                " parametric fit. Use 'bootstrap' or 'profile'."
            )
        return super()._new_uncertainty(kind)

    def _tails(self) -> Floats:
        return self.trace

    def _band(self, uncertainty: Uncertainty, alpha: float, simultaneous: bool) -> Band:
        # A law does speak about tails in which nobody was seen.
        return Band(
            limits=uncertainty.limits(alpha, simultaneous),
            curve=self.fit.curve,
            sample=self.sample,
            alpha=alpha,
            margin=1e-4 * least_width(self.sample, alpha),
            guarded=False,
        )

    def _mean_nodes(self) -> Floats:
        return self.trace

    def mean(self, alpha: float, method: str) -> Floats:
        # A mean far from the data is as much a guess as the median is.
        self.raw_quantiles(np.array([0.5]))
        estimate = family_means(self.distribution.curve)
        checks.warn(*impossible_times(self.domain, estimate, "the mean"))
        checks.choice("method", method, ("auto", "bootstrap", "profile"))
        kind = self.kind(method=method)
        uncertainty = self.uncertainty(kind)
        if isinstance(uncertainty, FamilyProfile):
            means = family_means(uncertainty.region(alpha, False).edge)
            return np.array([estimate[0], np.nanmin(means), np.nanmax(means)])
        means = self.spread(kind).draws.each(family_means)[:, None]
        quantity = Quantity(estimate, means, means, self.data.draws_df)
        return replace(quantity, possible=(self.earliest, np.inf)).limits(alpha)[:, 0]

    def fallback(self, kind: str) -> str | None:
        few = self._rarer < 10 or self.kind() == "profile"
        return (
            "profile"
            if few and not self._obstacle("profile") and self.data.survey is None
            else None
        )

    def paper(self) -> tuple[str, bool]:
        return self.distribution.curve.link, self._is_on_positive_times

    def _mean_cautions(
        self, start: float, end: float, width: float
    ) -> list[CurrentStatusWarning]:
        return []

    def assumptions(self) -> list[Note]:
        notes = [Note("The intervals assume that the family is right.")]
        data = self.data
        rarer = min(data.nevents, data.nobs - data.nevents)
        if (
            rarer < _FEW_EVENTS
            and not self._obstacle("profile")
            and self.kind() != "profile"
        ):
            side = "have" if rarer == data.nevents else "lack"
            text = (
                f"Only {rarer} subjects {side} the event, so these intervals are rough."
            )
            advice = "Prefer method='profile' in conf_int, quantile_ci and conf_band."
            notes.append(Note(text, advice))
        if self.prefers_profile and self.kind() != "profile":
            text = (
                "The rise is unclear, so the parameters have profile-likelihood limits."
            )
            notes.append(Note(text))
        return notes + [
            Note(text) for text in few_clusters(data, self.wald, self.names)
        ]
