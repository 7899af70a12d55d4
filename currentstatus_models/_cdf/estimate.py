"""The numbers of one fitted curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._estimators.base import Estimator, Fit
from .._inference.bands import Band, Uncertainty, least_width, stretch
from .._inference.bootstrap import Plan, draw_replicates
from .._inference.domain import Domain
from .._inference.draws import Draws, PercentileIntervals
from .._inference.exact import Exact
from .._inference.likelihood_ratio import LikelihoodRatio
from .._inference.posterior import draw_posterior
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._likelihood.asymptotes import AMONG, NAMES, FittedAsymptotes, no_estimate
from .._likelihood.estimands import finish
from .._likelihood.fit import LikelihoodFit
from .._likelihood.goodness import (
    POOR_FIT,
    Points,
    goodness_of_fit,
    plotting_starts,
    points,
)
from .._likelihood.hypotheses import HypothesisTest, critical_value, two_sided
from .._likelihood.nesting import NestingDesign, linked_nesting
from .._likelihood.residuals import Residuals
from .._likelihood.wald import Wald
from .._numerics.curves import SmoothCurve, nodes
from .._sample.sample import Sample
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Function
from .._tools.checks import NotAvailableError
from ..exceptions import CurrentStatusWarning, OptionError
from .cautions import Note, impossible_times, misfit, stretched, unseen_start
from .curve import FittedCurve
from .departure import Departure, find_departure
from .dispersion import dispersion_cautions, scatter

CURVES = ("cdf", "sf", "pdf", "hazard")
RATES = ("pdf", "hazard")
_KINDS = ("auto", "bootstrap", "likelihood_ratio", "exact", "profile", "posterior")
FROM_DRAWS = ("bootstrap", "posterior")
# As a proportion of an interval's width. Among several times, a rough curve mostly
# leaves its band a little, and among more than a table's it always does.
_FAR_STRETCH = 0.25
_TABULATED = 12
CREDIBLE_NOTE = (
    "These are credible intervals. On random smooth curves, 95% intervals held the true"
    " value about 95 times in 100, and less often at sharp bends."
)


class Estimate(FittedCurve):
    """A fitted curve with its uncertainty, where no family is assumed."""

    # What the bootstrap refits, for a methods paragraph.
    refitted = (
        "a monotone spline drawn from a weighted collection, to allow for model"
        " selection and smoothing bias"
    )
    widenings: tuple[str, ...] = ("where needed to contain the estimate",)
    # Whether the summary lists the parameters and AIC.
    has_parameter_table = False

    def __init__(
        self,
        data: Observations,
        method: str,
        estimator: Estimator,
        fit: Fit,
        resampling: Resampling,
        draws: dict[str, Draws] | None = None,
    ) -> None:
        self.given = data
        super().__init__(
            data.reaching_back_to(estimator.zero_until), method, fit.curve, resampling
        )
        self.estimator = estimator
        self.fit = fit
        self.progress = resampling.progress
        self.names = fit.names
        self.parameters = fit.parameters
        self.table = fit.table
        self._uncertainties: dict[str, Uncertainty] = {
            kind: self._spread_of(kind, stored)
            for kind, stored in (draws or {}).items()
        }

    # The curve

    def among(self, subpopulation: str) -> Estimate:
        """Of everyone, or of the responders alone."""
        if self.fit.covariance is None:
            self._require_everyone(subpopulation)
        checks.choice("among", subpopulation, AMONG)
        return self

    def profiled(
        self, function: Callable[[SmoothCurve], Floats], alpha: float, method: str
    ) -> Floats | None:
        """Proportions that are read from the curve, with any profile limits."""
        return None

    @property
    def fitted_asymptotes(self) -> FittedAsymptotes:
        raise self._no_likelihood()

    def asymptote_test(self, which: str) -> HypothesisTest:
        raise no_estimate(which)

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.sample, origin=self.estimator.zero_until)

    @cached_property
    def nodes(self) -> Floats:
        """Times that trace the curve on the support."""
        return nodes(self.fit.curve, self.sample, 400)

    @cached_property
    def trace(self) -> Floats:
        """Times that trace the curve wherever the data speak for it."""
        first, last = self.sample.times[[0, -1]]
        if self.estimator.zero_until is not None:
            first = self.sample.support.lower
        return np.unique(np.clip(self.nodes, first, last))

    @property
    def smooth(self) -> SmoothCurve | None:
        """The curve, if it has a density."""
        return self.curve if isinstance(self.curve, SmoothCurve) else None

    def log_survival(self, times: Floats) -> Floats:
        if self.smooth is None:
            return clipped_log(1 - self.curve(times))
        return self.smooth.log_survival(times)

    def function(self, which: str) -> Function:
        """One of `CURVES`, or a part of the quotient."""
        curve = self.fit.curve
        if which in ("cdf", "sf"):
            return super().function(which)
        if which in RATES:
            if self.smooth is None:
                raise OptionError(
                    f"A fit by method={self.method!r} can jump, so it has no {which}."
                    " Use fit('bayes') or fit('spline')."
                )
            rate: Function = getattr(curve, which)
            return rate
        if which not in self.fit.parts:
            raise OptionError(
                f"Only fit('quotient') estimates {which}; this fit used"
                f" method={self.method!r}."
            )
        return lambda times: self.fit.parts[which](times) / self.sample.support.length

    # How well it fits

    @property
    def converged(self) -> bool:
        """Only a family can lack the maximum that it looks for."""
        return self.fit.covariance is None or self.fit.distribution is not None

    @cached_property
    def at_times(self) -> Floats:
        times = self.sample.times
        # In pieces that fit the processor's cache, which also bounds the memory.
        parts = np.array_split(times, len(times) // 2**15 + 1)
        return np.concatenate([self.fit.curve(part) for part in parts])

    @property
    def log_likelihood(self) -> float:
        return self.whole_log_likelihood

    @property
    def whole_log_likelihood(self) -> float:
        """Over all subjects, also those whom a family on positive times left out."""
        return self.data.sample.log_likelihood(self.at_times)

    @property
    def aic(self) -> float:
        self._require_covariance()
        return float(self.table["criterion"][0])

    @property
    def comparable_aic(self) -> float:
        """AIC where it can stand beside other fits', else NaN."""
        return np.nan

    def determined_until(self) -> float:
        """The time after which hardly anyone is left to show the hazard."""
        sample = self.sample
        survival = 1 - self.at_times
        left = np.cumsum((sample.trials * survival)[::-1])[::-1]
        spent = (survival < 0.02) & (left < 1)
        return (
            float(sample.times[max(int(np.argmax(spent)) - 1, 0)])
            if spent.any()
            else np.inf
        )

    def _gradient(self) -> Floats | None:
        return None

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        return goodness_of_fit(
            self.sample,
            self.data.survey,
            self.at_times,
            self.fit.dimension,
            self._gradient(),
        )

    def points(self) -> Points:
        starts = plotting_starts(self.sample)
        return points(self.sample, self.data.survey, starts, self.at_times)

    @property
    def residuals(self) -> Residuals | None:
        return scatter(self.data).about(self.fit)

    # Its parameters

    @property
    def likelihood_fit(self) -> LikelihoodFit:
        raise self._no_likelihood()

    def nesting_design(self) -> NestingDesign:
        raise self._no_likelihood()

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        return linked_nesting(self.nesting_design(), smaller.nesting_design()).test(
            self.likelihood_fit
        )

    def _no_likelihood(self) -> OptionError:
        return OptionError(
            "A likelihood-ratio test needs fits with parameters and a maximum, which"
            f" this one by method={self.method!r} lacks. Use compare()."
        )

    def _require_covariance(self) -> Floats:
        if self.fit.covariance is None:
            raise NotAvailableError(
                "Standard errors of parameters and AIC need a parametric method, not"
                f" {self.method!r}. Use conf_band or quantile_ci."
            )
        return self.fit.covariance

    @property
    def wald(self) -> Wald:
        covariance = self._require_covariance()
        return Wald(self.parameters, covariance, self.data.df, ~self.tested)

    @property
    def tested(self) -> Booleans:
        """The parameters for which 0 is a hypothesis inside their range."""
        return np.isin(self.names, ("mu", "mean", "location"))

    def pvalues(self) -> Floats:
        found = np.where(self.tested, self.wald.pvalues, np.nan)
        for place in np.flatnonzero(np.isin(self.names, NAMES)):
            found[place] = self.asymptote_test(self.names[place]).pvalue
        return found

    @property
    def prefers_profile(self) -> bool:
        """For the limits of its parameters."""
        return False

    def parameter_limits(self, alpha: float, method: str = "auto") -> Floats:
        if method == "profile" or (method == "auto" and self.prefers_profile):
            return self.profile_limits(alpha)
        return self.wald.limits(alpha)

    def profile_limits(self, alpha: float) -> Floats:
        self.kind(method="profile")
        raise _no_profile()

    # Its uncertainty

    def kind(
        self, simultaneous: bool = False, method: str = "auto", which: str = "cdf"
    ) -> str:
        """The kind of limits that `method` stands for, if it is valid here."""
        simultaneous = checks.flag("simultaneous", simultaneous)
        if checks.choice("method", method, _KINDS) == "auto":
            usual = self._usual_kind(simultaneous, which)
            return "bootstrap" if self._obstacle(usual) else usual
        if obstacle := self._obstacle(method):
            raise OptionError(
                f"method={method!r} {obstacle}. Use 'bootstrap', or leave method= out."
            )
        if simultaneous and method == "likelihood_ratio":
            raise OptionError(
                "Likelihood-ratio intervals are pointwise only. For a simultaneous band"
                " use 'exact' or 'bootstrap'."
            )
        return method

    def _usual_kind(self, simultaneous: bool, which: str) -> str:
        if which in RATES:
            return self.estimator.default_rates
        return self.estimator.default_bands[simultaneous]

    def _obstacle(self, kind: str) -> str:
        return "" if kind in FROM_DRAWS else self.data.needs_draws

    def uncertainty(self, kind: str) -> Uncertainty:
        if kind not in self._uncertainties:
            self._uncertainties[kind] = self._new_uncertainty(kind)
        return self._uncertainties[kind]

    def _new_uncertainty(self, kind: str) -> Uncertainty:
        if kind == "bootstrap":
            # Draws do not depend on the estimator, so the fits of one model share them.
            return self.data.memo.get(kind, self._bootstrap, self.resampling)
        if kind == "posterior":
            key = self.resampling, self.estimator.zero_until
            return self.data.memo.get(kind, self._posterior, key)
        if kind == "exact":
            return Exact(self.sample)
        if kind == "likelihood_ratio":
            return LikelihoodRatio(self.sample)
        raise _no_profile()

    def plan(self, sample: Sample, resampling: Resampling) -> Plan:
        """What the bootstrap refits."""
        return Plan.of(sample, self.fit.distribution, resampling)

    def _bootstrap(self) -> PercentileIntervals:
        plan = self.plan(self.sample, self.resampling)
        replicates = draw_replicates(
            plan, self.sample, self.data.survey, self.resampling
        )
        return self._spread_of("bootstrap", replicates)

    def adopt_replicates(self, replicates: Draws) -> None:
        """Take replicates that were drawn together with those of other groups."""
        self._uncertainties["bootstrap"] = self._spread_of("bootstrap", replicates)

    def _posterior(self) -> PercentileIntervals:
        origin = self.estimator.zero_until
        draws = draw_posterior(self.sample, self.data.survey, origin, self.resampling)
        return self._spread_of("posterior", draws)

    def _spread_of(self, kind: str, draws: Draws) -> PercentileIntervals:
        # Replicates know nothing of an origin.
        domain = replace(self.domain, anchored=kind == "posterior")
        return PercentileIntervals(draws, domain, self.data.draws_df, self._tails())

    def draws_to_save(self) -> dict[str, Draws]:
        """Those behind the default intervals, and any others that have been used."""
        kinds = {self.draws_kind(), self.estimator.default_rates}
        kinds |= self._uncertainties.keys() & FROM_DRAWS
        return {kind: self.spread(kind).draws for kind in sorted(kinds)}

    def draws_kind(self, method: str = "auto") -> str:
        """The kind of draws that `method` stands for."""
        if checks.choice("method", method, ("auto", *FROM_DRAWS)) != "auto":
            return method
        return "posterior" if self.kind() == "posterior" else "bootstrap"

    def _tails(self) -> Floats:
        """The times beyond the support at which limits are needed."""
        return np.empty(0)

    def spread(self, kind: str) -> PercentileIntervals:
        spread = self.uncertainty(kind)
        assert isinstance(spread, PercentileIntervals)
        return spread

    def _band(self, uncertainty: Uncertainty, alpha: float, simultaneous: bool) -> Band:
        level, df = alpha, self.data.dispersion.df
        if df is not None and not uncertainty.allows_for_df:
            level = max(
                float(two_sided(np.array(critical_value(alpha, df)), None)), 1e-12
            )
        return Band(
            limits=uncertainty.limits(level, simultaneous),
            curve=self.fit.curve,
            sample=self.sample,
            alpha=alpha,
            margin=least_width(self.sample, alpha),
            guarded=uncertainty.may_overstate,
            zero_until=self.estimator.zero_until,
        )

    def limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        """The estimate and its limits, as (3, times)."""
        checks.choice("which", which, CURVES)
        alpha = checks.significance(alpha)
        if which in RATES:
            return self._rate_limits(times, alpha, simultaneous, method, which)
        uncertainty = self.uncertainty(self.kind(simultaneous, method))
        band = self._band(uncertainty, alpha, simultaneous)

        def limits(inside: Floats, _: Any) -> Floats:
            return np.array(
                [band.curve(inside), band.lower(inside), band.upper(inside)]
            )

        values = self.domain.evaluate(limits, times, 3)
        return values if which == "cdf" else 1 - values[[0, 2, 1]]

    def _rate_limits(
        self, times: Floats, alpha: float, simultaneous: bool, method: str, which: str
    ) -> Floats:
        rate = self.function(which)
        kind = self.kind(simultaneous, method, which)
        if kind in ("exact", "likelihood_ratio"):
            raise OptionError(
                f"method={method!r} bounds F only. For the {which}, use 'auto'."
            )
        uncertainty = self.uncertainty(kind)

        def limits(inside: Floats, _: Any) -> Floats:
            estimate = rate(inside)
            ends = uncertainty.rate_limits(inside, estimate, which, alpha, simultaneous)
            return finish(np.array([estimate, *ends]), (0, np.inf))

        return self.domain.evaluate(limits, times, 3)

    def quantile_limits(
        self, levels: Floats, alpha: float, method: str = "auto"
    ) -> tuple[Floats, Floats]:
        uncertainty = self.uncertainty(self.kind(method=method))
        band = self._band(uncertainty, alpha, False)
        # Few starting points, as each costs a likelihood-ratio band two isotonic fits.
        places = np.linspace(0, len(self.trace) - 1, 17).astype(int)
        grid = self.trace[np.unique(places)]
        lower, upper = uncertainty.quantile_limits(band, levels, grid)
        # The search ends a rounding error after an origin.
        at_origin = lower < self.earliest + 1e-12 * self.sample.support.length
        return np.where(
            at_origin & (not self.domain.distribution), self.earliest, lower
        ), upper

    def limit_cautions(self, times: Floats, kind: str) -> list[CurrentStatusWarning]:
        # The bootstrap has none, and is not to be run just to say so.
        return [] if kind == "bootstrap" else self.uncertainty(kind).cautions(times)

    # What only a family has

    def mean(self, alpha: float, method: str) -> Floats:
        raise OptionError(
            "The mean needs the whole tail of F, which only a parametric family with a"
            f" maximum gives; this fit used method={self.method!r}. Use"
            " restricted_mean(upper)."
        )

    def paper(self) -> tuple[str, bool]:
        """The link on whose scale the curve is a line, and whether time is logged."""
        raise OptionError(
            "A probability plot needs a parametric family with a maximum, such as"
            f" fit('weibull'); this fit used method={self.method!r}."
        )

    # What a reader must know

    def cautions(self) -> list[CurrentStatusWarning]:
        found = [*self.data.cautions, *self.fit.warnings]
        found += unseen_start(self.domain, self.data.reading.time, self.at_times[0])
        found += self.limit_cautions(self.sample.times, self.kind())
        if self.goodness_of_fit.pvalue < POOR_FIT:
            found.append(self._misfit())
        return found + dispersion_cautions(self.given, self.fit)

    def gross_misfit(self) -> list[CurrentStatusWarning]:
        """Only a family can have one, as other curves follow the data."""
        return []

    def _misfit(self) -> CurrentStatusWarning:
        return misfit(self.data, self.method)

    def _stretched(self, what: str) -> list[CurrentStatusWarning]:
        # The fallback for a family without a maximum has its own warning.
        is_family = bool(self.domain.distribution)
        return [stretched(what, self.method, is_family)] * self.converged

    def _stretches(
        self, values: Floats, times: tuple[Floats, Floats], limits: tuple[Function, ...]
    ) -> Floats:
        """Of limits of F, each read at its own `times`, to hold these `values`."""
        lower, upper = (limit(at) for limit, at in zip(limits, times, strict=True))
        # Less than a subject is no disagreement.
        margin = 1 / self.sample.size
        return stretch(values, lower - margin, upper + margin)

    def band_cautions(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
    ) -> list[CurrentStatusWarning]:
        """If the band had to reach far for the curve at one of these times."""
        times = self.domain.nearest(times[self.covers(times) & (times > self.earliest)])
        kind = self.kind(simultaneous, method)
        if not 0 < len(times) <= _TABULATED or kind not in FROM_DRAWS:
            return []
        limits = self.uncertainty(kind).limits(alpha, simultaneous)
        values = np.clip(self.fit.curve(times), 0, 1)
        stretches = self._stretches(values, (times, times), limits)
        what = f"F at {times[np.argmax(stretches)]:.4g}"
        return self.stretch_cautions(stretches, what, _FAR_STRETCH)

    def quantile_cautions(
        self, levels: Floats, alpha: float, method: str = "auto"
    ) -> list[CurrentStatusWarning]:
        """If one of these quantiles is impossible, or had its interval stretched."""
        raw_quantiles = self._raw_quantiles(levels)
        if self.far_cautions(levels):
            # That warning says more.
            return []
        found = impossible_times(self.domain, raw_quantiles, "a quantile")
        kind = self.kind(method=method)
        known = np.isfinite(raw_quantiles)
        if not known.any() or kind not in FROM_DRAWS:
            return found
        levels, at = levels[known], raw_quantiles[known]
        before = at - 1e-9 * self.sample.support.length
        limits = self.uncertainty(kind).limits(alpha, False)
        stretches = self._stretches(levels, (before, at), limits)
        level = levels[np.argmax(stretches)]
        what = "the median" if level == 0.5 else f"the {level:g} quantile"
        return found + self.stretch_cautions(stretches, what)

    @cached_property
    def departure(self) -> Departure | None:
        if not self.estimator.checked_for_steps:
            return None
        spread = self.spread("bootstrap")
        return find_departure(self.fit.curve, self.nodes, self.sample, spread)

    def assumptions(self) -> list[Note]:
        """What the default intervals rest on."""
        if self.kind() not in FROM_DRAWS:
            return []
        advice = "" if self.data.needs_draws else "conf_band(method='exact') does not."
        note = Note("The intervals assume that the true curve has no jumps.", advice)
        return [note] if self.kind() == "bootstrap" else [Note(CREDIBLE_NOTE), note]


def clipped_log(survival: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.clip(survival, 0, 1))


def _no_profile() -> OptionError:
    return OptionError(
        "method='profile' needs a parametric family whose likelihood has a maximum."
        " Without one, use 'likelihood_ratio' or 'exact'."
    )
