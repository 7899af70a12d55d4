"""The coefficients of a fitted regression, with their intervals and tests."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import block_diag

from .._display.prose import SHIFT
from .._likelihood.asymptotes import NAMES, Asymptotes, FittedAsymptotes, no_estimate
from .._likelihood.fit import LikelihoodFit
from .._likelihood.hypotheses import HypothesisTest
from .._likelihood.nesting import (
    NESTED,
    ExtraParameter,
    NestingDesign,
    linked_nesting,
    not_nested,
)
from .._likelihood.wald import Wald
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Integers
from ..exceptions import (
    ConvergenceWarning,
    CurrentStatusWarning,
    LittleInformationWarning,
    OptionError,
    SeparationWarning,
)
from .accelerated import LINKS_OF_FAMILIES, ON_TIME_ITSELF
from .data import MEASURES, RegressionData
from .mixed import RandomEffect
from .predictors import AcceleratedFit, LinearFit
from .problem import UNDETERMINED, BaselineFit
from .profiling import Profiling

# In rows times squared coefficients, for refits that nobody asked for.
_MOST_WORK = 5e6
# With more rows, and asymptotes this many standard errors from their bounds, Wald's
# limits serve for all but the asymptotes themselves.
_FEW_ROWS = 3000
# So many standard errors from every bound, an estimate is about normal.
_CLEAR = 4.0

Same = TypeVar("Same", bound="Coefficients")


class Coefficients:
    """By Wald's method where it holds, and otherwise from the likelihood."""

    def __init__(
        self,
        regression: RegressionData,
        model: str,
        baseline: str,
        fit: BaselineFit,
        progress: bool | None,
    ) -> None:
        self.regression = regression
        self.data = regression.observations
        self.model = model
        self.baseline = baseline
        self.fit = fit
        self.progress = progress
        self.table = fit.table
        self.converged = fit.converged
        self.link = (
            LINKS_OF_FAMILIES[baseline]
            if model == "aft"
            else regression.problem.likelihood.link
        )
        self.profiling: Profiling | None = None
        if isinstance(fit.chosen, LinearFit | AcceleratedFit):
            self.profiling = Profiling(
                regression.problem, fit, fit.chosen, self.link, self.data
            )
        # The components. A curve from 0 to 1 has known asymptotes.
        self.asymptotes = fit.asymptotes or Asymptotes()
        self.random_effect = None
        if regression.groups is not None:
            self.random_effect = RandomEffect(
                regression.groups, regression, self._profiled(), self.measure
            )
        # Under a random effect, whose curves are read: one of `LEVELS`.
        self.level = None if self.random_effect is None else "population"
        self.names = [*self._own_names(), *self.asymptotes.estimated]
        matrix = self._parameter_map()
        if fit.asymptotes is not None:
            matrix = self._profiled().padded(matrix, self._profiled().size)
        self._to_parameters: Floats = block_diag(
            matrix, np.eye(len(self.asymptotes.estimated))
        )
        self.parameters: Floats = np.append(
            self._own_parameters(), self.asymptotes.free
        )
        # Under Firth's penalty, the many times of a plot would make profile limits
        # slow.
        self.curves_by_profile = fit.jumps or self._asymptotes_need_profile()
        self.by_profile = regression.problem.firth or self.curves_by_profile
        self.wants_wald = False
        self._ratio_tests: dict[tuple[int, ...], HypothesisTest] = {}

    @property
    def measure(self) -> str:
        """What a coefficient is the log of or, if it is a "shift", is itself."""
        return SHIFT if self.baseline in ON_TIME_ITSELF else MEASURES[self.model]

    def _own_names(self) -> list[str]:
        return self.regression.problem.names

    def _own_parameters(self) -> Floats:
        return self.fit.chosen.slopes / self.regression.spread

    def _asymptotes_need_profile(self) -> bool:
        if not self.asymptotes.estimated or self.random_effect is not None:
            return False
        room = np.minimum(self.asymptotes.free, 1 - self.asymptotes.free)
        variances = np.diagonal(self.likelihood_fit.covariance)[
            self.fitted_asymptotes.places
        ]
        clear = (
            np.all(room > _CLEAR * np.sqrt(variances)) and not self.undetermined().any()
        )
        return len(self.regression.problem.trials) <= _FEW_ROWS or not clear

    # The likelihood

    @property
    def fitted_asymptotes(self) -> FittedAsymptotes:
        return self._profiled().asymptotes

    def _profiled(self) -> Profiling:
        if self.profiling is None:
            raise OptionError(
                "Likelihood ratios and profile limits need a baseline with parameters,"
                " which the step baseline lacks. Use fit('spline')."
            )
        return self.profiling

    @property
    def likelihood_fit(self) -> LikelihoodFit:
        return self._profiled().likelihood_fit

    def using(self: Same, method: str) -> Same:
        """The same, with limits by "wald" or "profile", as "auto" is for a penalty."""
        if checks.choice("method", method, ("auto", "wald", "profile")) == "auto":
            if not self.by_profile:
                return self
        elif method == "profile":
            self._profiled()
        elif self.fit.jumps:
            raise OptionError(
                "This curve jumps, so it has no standard errors and no Wald intervals."
                " Leave method= out."
            )
        other = copy.copy(self)
        other.by_profile = other.curves_by_profile = method != "wald"
        other.wants_wald = method == "wald"
        return other

    def uncorrected(self: Same) -> Same:
        """The same, with limits that ignore how few clusters carry them."""
        if self.data.survey is None:
            return self
        data = replace(
            self.regression, observations=replace(self.data, uncorrected=True)
        )
        return type(self)(data, self.model, self.baseline, self.fit, self.progress)

    def asymptote_test(self, which: str) -> HypothesisTest:
        if which not in self.asymptotes.estimated:
            raise no_estimate(which)
        return self.fitted_asymptotes.test(which)

    def nesting_design(self) -> NestingDesign:
        if not self.fit.parametric:
            raise not_nested("only one of them has a spline baseline, which is chosen")
        return self._nesting_design(self._profiled())

    def _nesting_design(self, profiling: Profiling) -> NestingDesign:
        model = profiling.model(self.regression.problem.subjects)
        places = self.regression.rows.places
        theta = profiling.theta[: profiling.size]
        return NestingDesign(
            model, theta, places, profiling.used[places], self._extra_parameters()
        )

    def _extra_parameters(self) -> list[ExtraParameter]:
        found = self.asymptotes.extra_parameters()
        return (
            [*found, self.random_effect.extra_parameter()]
            if self.random_effect
            else found
        )

    def on_baseline(self, other: LinearFit) -> NestingDesign:
        """Its own covariates on the spline of another fit."""
        profiling = self._profiled()
        if self.fit.parametric:
            raise not_nested("only one of them has a spline baseline, which is chosen")
        if len(other.baselines) != self.regression.problem.stratum_count:
            raise not_nested("their splines are chosen for different strata")
        chosen = replace(other, slopes=profiling.chosen.slopes)
        return self._nesting_design(replace(profiling, chosen=chosen))

    def ratio_against(self, smaller: Any) -> HypothesisTest:
        """Two splines are compared on the one that the larger model chose."""
        profiling = self._profiled()
        if self.fit.parametric or not isinstance(smaller, Coefficients):
            nesting = linked_nesting(self.nesting_design(), smaller.nesting_design())
            on_asymptotes = nesting.constraints[0][:, profiling.size :].any()
            return nesting.test(
                self.likelihood_fit, not (self.fit.asymptotes and on_asymptotes)
            )
        assert isinstance(profiling.chosen, LinearFit)
        smaller = smaller.on_baseline(profiling.chosen)
        matrix, values = linked_nesting(
            self._nesting_design(profiling), smaller
        ).constraints
        on_slopes = not matrix[:, profiling.size :].any()
        return profiling.test(
            NESTED, matrix[:, : len(self.names)] if on_slopes else matrix, values
        )

    def ratio_test(self, places: Integers) -> HypothesisTest:
        """That these of the slopes are 0; Wald's test stands in for a step baseline."""
        key = tuple(places.tolist())
        if key not in self._ratio_tests:
            rows = np.eye(len(self.regression.spread))[places]
            self._ratio_tests[key] = (
                self.wald_on_slopes(places)
                if self.profiling is None
                else self.profiling.test("", rows)
            )
        return self._ratio_tests[key]

    # The coefficients

    @property
    def aic(self) -> float:
        return 2 * (self.dimension - self.fit.log_likelihood)

    @property
    def dimension(self) -> int:
        variances = self.random_effect is not None
        return len(self.fit.chosen.slopes) + self.baseline_dimension + variances

    @property
    def baseline_dimension(self) -> int:
        return self.fit.dimension + len(self.asymptotes.estimated)

    @property
    def own_count(self) -> int:
        """How many parameters stand before any asymptotes."""
        return len(self.names) - len(self.asymptotes.estimated)

    @property
    def slope_places(self) -> slice:
        """Where the coefficients of the covariates stand among the parameters."""
        return slice(len(self.regression.spread))

    def term_places(self) -> dict[str, Integers]:
        names, terms = self.regression.problem.names, self.regression.terms()
        return {term: np.flatnonzero(np.isin(names, terms[term])) for term in terms}

    def term_tests(self) -> dict[str, HypothesisTest]:
        """By the likelihood ratio, where there is one."""
        return {
            term: replace(self.ratio_test(places), null=f"{term} = 0")
            for term, places in self.term_places().items()
        }

    def disagreeing_terms(self, alpha: float) -> list[str]:
        """Those where Wald's test and the likelihood ratio come to other ends."""
        problem = self.regression.problem
        work = len(problem.trials) * len(problem.names) ** 2
        # An integral over the groups costs as much as many more columns would.
        work += (
            0
            if problem.members is None
            else 64 * len(problem.trials) * len(problem.names)
        )
        if self.profiling is None or problem.firth or work > _MOST_WORK:
            return []
        return [
            term
            for term, places in self.term_places().items()
            if (self.wald_on_slopes(places).pvalue < alpha)
            != (self.ratio_test(places).pvalue < alpha)
        ]

    def wald_on_slopes(self, places: Integers) -> HypothesisTest:
        return self.wald_test("", np.eye(len(self.names))[self.slope_places][places])

    def wald_test(
        self, null: str, matrix: Floats, values: Floats | float = 0.0
    ) -> HypothesisTest:
        """Where Wald's statistic fails, the likelihood ratio stands in."""
        on_slopes = matrix[:, self.slope_places]
        only_slopes = np.count_nonzero(on_slopes) == np.count_nonzero(matrix)
        doubtful = self.data.survey is not None or self.undetermined().any()
        if self.profiling and only_slopes and doubtful:
            standard = (
                on_slopes @ self._to_parameters[self.slope_places, : on_slopes.shape[1]]
            )
            if self.profiling.needs_ratio(standard):
                return self.profiling.test(null, standard, values)
        return self.wald.test(null, matrix, values)

    def _profiled_parameters(self) -> Integers:
        """Those, the asymptotes aside, whose limits and tests are the profile's."""
        places = np.arange(self.own_count)
        if self.by_profile or self.profiling is None:
            return places[: len(places) * self.by_profile]
        unidentified = np.zeros(len(places), dtype=bool)
        unidentified[self.slope_places] = self.undetermined()
        vague = self.wald.errors[places] > UNDETERMINED
        return np.asarray(places[unidentified | (unidentified.any() & vague)])

    def parameter_limits(self, alpha: float) -> Floats:
        limits, places = self.wald.limits(alpha), self._profiled_parameters()
        if len(places):
            limits[places] = self._profiled().limits(self._to_parameters[places], alpha)
            limits[places] += self._shifts[places, None]
        if self.fit.jumps:
            # Only the ridge keeps log sigma finite.
            limits[self.own_count - 1, 0] = -np.inf
        if self.asymptotes.estimated and not self.wants_wald:
            estimated = np.isin(NAMES, self.asymptotes.estimated)
            limits[self.own_count :] = self.fitted_asymptotes.limits(alpha)[
                estimated, 1:
            ]
        limits[self.own_count :] = np.clip(limits[self.own_count :], 0, 1)
        return limits

    @property
    def tested(self) -> Booleans:
        """All have a statistic, as in statsmodels."""
        return np.ones(len(self.names), dtype=bool)

    def pvalues(self) -> Floats:
        pvalues = self.wald.pvalues
        slopes = np.arange(len(pvalues))[self.slope_places]
        for slope in np.flatnonzero(np.isin(slopes, self._profiled_parameters())):
            pvalues[slopes[slope]] = self.ratio_test(np.array([slope])).pvalue
        tests = map(self.asymptote_test, self.asymptotes.estimated)
        pvalues[self.own_count :] = [test.pvalue for test in tests]
        return pvalues

    def explained(self, test: HypothesisTest) -> HypothesisTest:
        """With a warning if the survey is too small for it."""
        if self.data.survey is not None and np.isnan(test.pvalue):
            df = self.data.survey.degrees_of_freedom
            checks.warn(
                LittleInformationWarning(
                    f"The survey design has {checks.counted(df, 'degree')} of"
                    f" freedom, too few to test {test.df:g} coefficients at once by"
                    " Wald's test, so there is no p-value.",
                    "Test fewer at a time, or use lr_test_terms().",
                )
            )
        return test

    def _parameter_map(self) -> Floats:
        """The map from the coefficients of the standardised covariates."""
        return np.diag(1 / self.regression.spread)

    @property
    def _shifts(self) -> Floats:
        """What is added after that map."""
        return np.zeros(self.own_count)

    def _covariance(self) -> Floats:
        """Of those coefficients."""
        return self.fit.covariance

    @cached_property
    def joint_covariance(self) -> Floats:
        """Of the likelihood's parameters; expected, if the observed one has a gap."""
        fit = self.likelihood_fit
        observed = fit.wald.covariance / self.data.dispersion.factor
        inside = fit.likelihood.parameters.inside(fit.theta)
        if np.isnan(observed[np.ix_(inside, inside)]).any():
            return fit.covariance
        return np.asarray(np.nan_to_num(observed))

    @cached_property
    def wald(self) -> Wald:
        covariance, matrix = self._covariance().copy(), self._to_parameters
        if self.fit.asymptotes is not None:
            # The fit's own covariance takes the asymptotes as known.
            profiling, count = self._profiled(), self._to_parameters.shape[1]
            jacobian = profiling.jacobian(np.eye(count))
            covariance = jacobian @ self.joint_covariance @ jacobian.T
        slopes = covariance[
            : len(self.regression.spread), : len(self.regression.spread)
        ]

        def hidden() -> Booleans:
            return self.undetermined() & (np.diagonal(slopes) < UNDETERMINED**2)

        # A sandwich shrinks under separation, and would make such a slope look exact.
        if self.profiling and hidden().any():
            slopes += self.profiling.unidentified_covariance()
        slopes += np.diag(np.where(hidden(), self.fit.model_variances, 0))
        covariance = matrix @ covariance @ matrix.T
        bound = self.own_count + np.flatnonzero(np.isin(self.asymptotes.free, (0, 1)))
        bound = np.append(bound, np.arange(self.own_count * self.fit.jumps))
        covariance[bound] = covariance[:, bound] = np.nan
        plain = self.data.survey is None and self.fit.random_effect is None
        if self.profiling is None or plain or not len(matrix):
            factor = self.data.dispersion.factor
            return Wald(self.parameters, factor * covariance, self.data.df, scaled=True)
        jacobian = self.profiling.jacobian(matrix)
        return self.likelihood_fit.wald_of(self.parameters, covariance, jacobian)

    def undetermined(self) -> Booleans:
        return ~(self.fit.model_variances < UNDETERMINED**2)

    def _separation(self, names: list[str]) -> SeparationWarning:
        cause = (
            f"The data do not determine the effect of {checks.listing(names)}: it"
            " separates the subjects with the event from the rest, as a level with no"
            " events does, or is nearly collinear with other covariates or with the"
            " baseline."
        )
        if not self.data.sample.assay.flawless:
            cause += (
                " A group with no more positives than the test's errors give has the"
                " same effect."
            )
        if self.profiling is None or self.regression.problem.firth:
            cause += " Its estimate, interval and p-value mean nothing."
            return SeparationWarning(f"{cause} Merge rare levels or remove it.")
        return SeparationWarning(
            f"{cause} Its estimate and standard error mean nothing. Its interval, which"
            " can be open at one end, and its p-value in the table come from the"
            " likelihood ratio.",
            "For a finite estimate, use fit(firth=True)."
            * (not (self.fit.random_effect or self.fit.asymptotes)),
        )

    def cautions(self) -> list[CurrentStatusWarning]:
        found = list(self.fit.warnings)
        names = self.regression.problem.names
        unidentified = [names[row] for row in np.flatnonzero(self.undetermined())]
        if unidentified and not self.fit.jumps:
            found.append(self._separation(unidentified))
        if lonely := self.regression.lonely_terms():
            found.append(
                LittleInformationWarning(
                    f"A level of {checks.listing(lonely)} lies in a single cluster,"
                    " which gives no variance. The intervals and p-values for it are a"
                    " guess. Merge that level with another."
                )
            )
        if not (self.fit.converged or self.fit.jumps):
            found.append(
                ConvergenceWarning(
                    "The fit did not converge, so the estimates may be far from the"
                    " maximum. Try fewer covariates or another baseline."
                )
            )
        return found + (self.random_effect.cautions() if self.random_effect else [])
