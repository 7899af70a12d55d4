"""The whole analysis of a planned study, repeated on simulated tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._catalytic.model import CatalyticModel
from .._catalytic.results import CatalyticResults
from .._catalytic.results import estimate_of as force_estimate
from .._catalytic.shapes import KINDS
from .._cdf.model import CurrentStatusCDF
from .._covariates.model import CurrentStatusRegression
from .._estimators import ESTIMATORS, FAMILIES
from .._groups.model import compare_groups
from .._groups.prevalence import Prevalence
from .._inference.draws import OPEN, opened
from .._inference.workers import Resampling
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import (
    CurrentStatusError,
    EstimationError,
    OptionError,
)
from .assumed_models import LOCATIONS, family_of
from .estimate import Forecast
from .own_model import own_analysis
from .planned import Planned
from .questions import Question
from .simulation import simulated

_FORMULA = "status ~ time"
_PROPORTIONAL = {"hazard_ratio": ("ph", "weibull"), "odds_ratio": ("po", "loglogistic")}
_BASELINES = ("spline", "step")
_OF_FORCES = ("ceiling", "reversion", "origin", "year")
_FIXABLE = ("floor", "ceiling", "reversion")


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """Each table is fitted by a `method` with its `options`."""

    planned: Planned
    question: Question
    size: int
    method: str
    options: dict[str, Any]

    @classmethod
    def checked(
        cls, planned: Planned, question: Question, size: int, method: Any, options: Any
    ) -> Rehearsal:
        truth = planned.truth
        if not isinstance(options, Mapping | None):
            raise OptionError(
                f"options must be a dict of arguments for fit; got {options!r}."
            )
        if method is None:
            method = truth.method
            own = _PROPORTIONAL.get(question.kind, ("", truth.method))[1]
            # No fit of the family itself has that effect.
            if (
                truth.is_family
                and family_of(truth.method).link != family_of(own).link
                and not truth.fit_options(())
                and not planned.known
                and len(planned.schedule.times) > 1
            ):
                method = "spline"
        allowed = (*ESTIMATORS, "catalytic", *KINDS, *["step"] * question.compares)
        if checks.choice("method", method, allowed) == "catalytic":
            method = truth.method if truth.method in KINDS else "constant"
        if question.kind == "param" and method != truth.method:
            raise OptionError(
                f"Only method={truth.method!r} estimates {question.value!r}. Use"
                " quantile= or time=."
            )
        matching = truth.fit_options(planned.known)
        if method != truth.method:
            # Another family or force keeps what it can of the truth's structure.
            is_family = method in FAMILIES
            kept = _OF_FORCES if method in KINDS else ("floor", "ceiling") * is_family
            matching = {name: matching[name] for name in kept if name in matching}
        if (effect := planned.schedule.design_effect) < 1:
            # No table of independent clusters has it, but more subjects are as precise.
            schedule = replace(planned.schedule, design_effect=1.0)
            planned, size = replace(planned, schedule=schedule), round(size / effect)
        found = cls(planned, question, size, method, matching | dict(options or {}))
        if options and found._needs_own_model:
            raise OptionError(
                "No public fit matches this plan, so the rehearsal fits the plan's own"
                " model, which takes no options. Leave them out, or give another"
                " method."
            )
        return found

    @property
    def _needs_own_model(self) -> bool:
        """Whether no public fit has the known parameters, or the effect at one time."""
        planned, truth = self.planned, self.planned.truth
        lacks_effect = (
            len(planned.schedule.times) < 2 and self.question.kind == "odds_ratio"
        )
        fixed = set(planned.known) - set(_FIXABLE)
        return (
            self.method == truth.method
            and bool(truth.params)
            and bool(fixed or lacks_effect)
        )

    def _validated(self, rng: np.random.Generator) -> dict[str, Any]:
        """The validation study is drawn anew, as its error is part of the plan's."""
        assay = self.planned.schedule.assay
        rates = [
            float(rate)
            if counts is None
            else (int(rng.binomial(counts[1], rate)), counts[1])
            for rate, counts in zip(assay.rates, assay.counts, strict=True)
        ]
        return {"sensitivity": rates[0], "specificity": rates[1]}

    def _catalytic(
        self, table: pd.DataFrame, reading: dict[str, Any]
    ) -> CatalyticResults:
        options = dict(self.options)
        covariates = "group" if self.question.compares else None
        model = CatalyticModel.from_formula(
            _FORMULA,
            table,
            year=options.pop("year", None),
            covariates=covariates,
            **reading,
        )
        return model.fit(self.method, **options)

    def _pvalue(self, table: pd.DataFrame, reading: dict[str, Any]) -> float:
        """By the likelihood ratio, or else by the groups' test for a shift."""
        method = self.method
        if method in KINDS:
            return float(
                force_estimate(self._catalytic(table, reading)).ratio_pvalues()[0]
            )
        model = _PROPORTIONAL.get(self.question.kind, ("ph",))[0]
        if method not in (*_BASELINES, *FAMILIES):
            groups = compare_groups(
                _FORMULA, table, "group", method=method, **reading, **self.options
            )
            return float(groups.tests.loc["shift", "pvalue"])
        if method not in _BASELINES:
            proportional = {family: name for name, family in _PROPORTIONAL.values()}
            model, method = (
                (proportional[method], "parametric")
                if method in proportional
                else ("aft", method)
            )
        regression = CurrentStatusRegression.from_formula(
            "status ~ group", table, time="time", model=model, **reading
        )
        fit = regression.fit(method, **self.options)
        return float(
            (fit.pvalues if method == "step" else fit.lr_test_terms()["pvalue"])[
                "group"
            ]
        )

    def _interval(self, table: pd.DataFrame, reading: dict[str, Any]) -> Floats:
        question = self.question
        fit: Any
        if self.method in KINDS:
            fit = self._catalytic(table, reading)
        else:
            fit = CurrentStatusCDF.from_formula(_FORMULA, table, **reading).fit(
                self.method, **self.options
            )
        if not fit.converged:
            raise EstimationError("The likelihood has no maximum.")
        if question.kind == "param":
            return np.array(
                [
                    fit.params[question.value],
                    *fit.conf_int(question.alpha).loc[question.value],
                ]
            )
        if question.kind == "time":
            return np.asarray(
                fit.conf_band([question.value], alpha=question.alpha).iloc[0]
            )
        if self.method in KINDS:
            curve = Prevalence(force_estimate(fit)).among(question.among)
            levels = np.array([question.value])
            return curve.quantile_bands(levels, question.alpha)[:, 0]
        return np.asarray(
            fit.quantile_ci(question.value, question.alpha, among=question.among).iloc[
                0
            ]
        )

    def once(
        self, rng: np.random.Generator
    ) -> tuple[Floats, CurrentStatusError | None]:
        """The p-value, or the estimate and its limits; or NaN, and why it failed."""
        table = simulated(self.planned, self.size, self.question, rng)
        reading = self._validated(rng) | {
            "clusters": "cluster" if "cluster" in table else None,
            "progress": False,
        }
        with checks.silence():
            try:
                if self._needs_own_model:
                    forecast = Forecast(self.planned, self.question)
                    return own_analysis(forecast, table, reading), None
                if self.question.compares:
                    return np.array([self._pvalue(table, reading)]), None
                return self._interval(table, reading), None
            except CurrentStatusError as error:
                return np.full(1 if self.question.compares else 3, np.nan), error

    def run(self, resampling: Resampling) -> pd.DataFrame:
        truth, count = self.planned.true_value(self.question), resampling.reps
        tasks = ((resampling.generator(sample),) for sample in range(count))
        outcomes = resampling.run(self.once, tasks, "Rehearsing", count)
        values, errors = zip(*outcomes, strict=True)
        if all(errors):
            first = errors[0]
            raise type(first)(f"All {count:,} fits failed, the first thus: {first}")
        found = np.array(values)
        found = found[~np.isnan(found[:, -2:]).any(axis=1)]
        if self.question.compares:
            rows = {
                "power": _proportion(int((found < self.question.alpha).sum()), count)
            }
        else:
            rows = _widths(found, truth, self.question.value not in LOCATIONS)
        rows["failed"] = _proportion(count - len(found), count)
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["estimate", "mc_error"]
        )


def _proportion(hits: int, count: int) -> tuple[float, float]:
    """With an error that is not 0 when all agree."""
    guarded = (hits + 0.5) / (count + 1)
    return (
        (hits / count, float(np.sqrt(guarded * (1 - guarded) / count)))
        if count
        else (np.nan, np.nan)
    )


def _median(values: Floats) -> tuple[float, float]:
    """With its error from the order statistics, which bear infinite values."""
    if not len(values):
        return np.nan, np.nan
    levels = np.clip(0.5 + np.array([0, -1, 1]) / np.sqrt(len(values)), 0, 1)
    middle, lower, upper = opened(np.quantile(np.minimum(values, OPEN), levels))
    return float(middle), float((upper - lower) / 4 if np.isfinite(upper) else np.inf)


def _widths(
    found: Floats, truth: float, may_be_positive: bool
) -> dict[str, tuple[float, float]]:
    _, lower, upper = found.T
    rows = {"half_width": _median((upper - lower) / 2)}
    if truth > 0 and may_be_positive:
        rows["factor"] = _median(
            np.where(
                lower > 0, np.sqrt(np.abs(upper) / np.maximum(lower, 1e-100)), np.inf
            )
        )
    rows["coverage"] = _proportion(
        int(((lower <= truth) & (truth <= upper)).sum()), len(found)
    )
    return rows
