"""The public calls of any model behind one interface, each timed and made once."""

import html
import re
import time
import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

import currentstatus_models as package

from .traits import CATALYTIC, CURVE, EVERY_MODEL, FEATURES, REGRESSION

LEVELS = np.array([0.2, 0.5])
REPS = 200
FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic", "normal", "logistic")


class Refused(Exception):
    """One of the package's own errors, which ends the rule that met it."""


def keywords(combination):
    """For building the model and for fitting it, and the terms that features add."""
    model = EVERY_MODEL[combination.model]
    features = [FEATURES[name] for name in combination.features]
    build, fit = {"trials": "n", **model.build}, dict(model.fit)
    for feature in features:
        build |= feature.build
        fit |= feature.fit
    if model.kind != REGRESSION:
        fit["reps"] = REPS
    return build, fit, combination.terms


class Fit:
    """A combination on some `rows`, with these `covariates` where it takes any.

    `log` gathers the refusals and the seconds of each call, for all fits that one
    combination leads to.
    """

    def __init__(self, combination, rows, log, covariates=("arm",), results=None):
        self.combination, self.rows, self.log = combination, rows, log
        self.kind, self.method = combination.kind, combination.method
        self.covariates = list(covariates) if self.kind != CURVE else []
        self._answers = {} if results is None else {"fit": results}
        self.warnings, self.subset = [], None

    def call(self, name, function):
        """A stray warning of NumPy's is an error, as it is in the other tests."""
        if name not in self._answers:
            start = time.process_time()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", package.CurrentStatusWarning)
                warnings.simplefilter("error", RuntimeWarning)
                try:
                    self._answers[name] = function()
                except package.CurrentStatusError as error:
                    self._answers[name] = Refused(str(error))
                    self.log.refusals.append((self, name, str(error)))
            self.warnings += [each.message for each in caught]
            self.log.seconds.append((name, time.process_time() - start))
        if isinstance(self._answers[name], Refused):
            raise self._answers[name]
        return self._answers[name]

    def like(self, rows=None, covariates=None, results=None, **traits):
        """The same but for what is given."""
        return Fit(
            replace(self.combination, **traits),
            self.rows if rows is None else rows,
            self.log,
            self.covariates if covariates is None else covariates,
            results,
        )

    def warned(self, category):
        return any(isinstance(each, category) for each in self.warnings)

    def _fit(self):
        build, fit, terms = keywords(self.combination)
        build["subset"] = self.subset
        right = " + ".join(self.covariates + terms)
        if self.kind == CURVE:
            model = package.CurrentStatusCDF.from_formula("y ~ age", self.rows, **build)
        elif self.kind == REGRESSION:
            model = package.CurrentStatusRegression.from_formula(
                f"y ~ {right or 1}", self.rows, time="age", **build
            )
        else:
            model = package.CatalyticModel.from_formula(
                "y ~ age", self.rows, covariates=right or None, **build
            )
        return model.fit(self.method, progress=False, **fit)

    @property
    def results(self):
        return self.call("fit", self._fit)

    @property
    def is_parametric(self):
        if self.kind == CATALYTIC:
            return not self.method.startswith("smooth")
        return self.method in (*FAMILIES, "parametric")

    @property
    def has_profile(self):
        """Whether `method="profile"` gives the curve's profile-likelihood limits."""
        if self.kind == CATALYTIC:
            return self.is_parametric and not self.combination.has("random_effect")
        if self.kind == REGRESSION:
            return self.method != "step"
        validated = self.combination.has("validated")
        validated &= not self.combination.has("floor", "ceiling")
        return self.is_parametric and self.results.converged and not validated

    @property
    def can_fall(self):
        """Prevalence can, where antibodies wane under a force that is not constant."""
        return self.combination.has("reversion") and self.method != "constant"

    @cached_property
    def times(self):
        """The first and last examination, one between them, and one between two."""
        seen = np.unique(self.rows.loc[self.rows["age"] > 0, "age"])
        between = seen[1:3].mean() if len(seen) > 1 else seen[0] / 2
        return np.unique([seen[0], between, self.middle, seen[-1]])

    @property
    def middle(self):
        seen = np.unique(self.rows.loc[self.rows["age"] > 0, "age"])
        return seen[len(seen) // 2]

    @cached_property
    def exog(self):
        arms = ["a", "b"] if self.covariates else ["a"]
        return pd.DataFrame({"arm": arms, "site": "north", "shift": 0.0})

    def _by_row(self, frame):
        """As (rows of covariates, estimate and limits, times or levels)."""
        values = frame[["estimate", "lower", "upper"]].to_numpy()
        return values.reshape(len(self.exog), -1, 3).swapaxes(1, 2)

    def band(self, method="auto", which="cdf", **level):
        results, times = self.results, self.times
        options = {"method": method, "which": which, **level}

        def band():
            if self.kind == REGRESSION:
                return results.conf_band(self.exog, times, **options)
            if self.kind == CATALYTIC and self.covariates:
                return results.conf_band(times, exog=self.exog, **options)
            return results.conf_band(times, **options)

        return self._by_row(
            self.call(f"band {which} {' '.join([*level.values(), method])}", band)
        )

    def rate_band(self):
        """Of the hazard or the force; None for a curve that jumps."""
        if self.kind == CATALYTIC:
            return (
                None
                if "year" in keywords(self.combination)[0]
                else self.band(which="force")
            )
        smooth = self.is_parametric or self.method in ("bayes", "spline", "smle")
        return self.band(which="hazard") if smooth else None

    def quantiles(self, method="auto"):
        results = self.results
        given = (self.exog, LEVELS) if self.kind == REGRESSION else (LEVELS,)
        return self._by_row(
            self.call(
                f"quantile {method}", lambda: results.quantile_ci(*given, method=method)
            )
        )

    def restricted_mean(self):
        results, end = self.results, self.times[-1]
        given = (self.exog, end) if self.kind == REGRESSION else (end,)
        found = self.call("mean", lambda: results.restricted_mean(*given))
        return self._by_row(found if self.kind == REGRESSION else found.to_frame().T)

    def curve(self, row, times):
        results, name = self.results, f"curve {row} {times.tolist()}"
        if self.kind == CURVE:
            return self.call(name, lambda: results.cdf(times))
        frame = self.exog.iloc[[row]]
        return self.call(name, lambda: results.predict(frame, times).to_numpy()[:, 0])

    def parameters(self, method=None):
        """A frame of the estimates and limits; empty for a curve without parameters."""
        results = self.results
        if self.kind == CURVE and not (self.is_parametric and results.converged):
            return pd.DataFrame(columns=["estimate", "lower", "upper"], dtype=float)
        options = {} if method is None else {"method": method}
        limits = self.call(f"conf_int {method}", lambda: results.conf_int(**options))
        return pd.DataFrame(
            {"estimate": results.params, "lower": limits[0], "upper": limits[1]}
        )

    def summary(self):
        results = self.results
        return self.call("summary", lambda: results.summary())

    def report(self, folder):
        """Its text."""
        results, path = self.results, folder / "report.html"
        self.call("report", lambda: results.report(path))
        page = re.sub(
            r"(?s)<(style|svg).*?</\1>", " ", path.read_text(encoding="utf-8")
        )
        return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())

    @property
    def grouped_rows(self):
        """Under a force, groups must not share clusters."""
        own = self.rows["arm"] + self.rows["village"].map(str)
        return self.rows.assign(village=own) if self.kind == CATALYTIC else self.rows

    def groups(self):
        (build, fit, _), rows = keywords(self.combination), self.grouped_rows
        return self.call(
            "groups",
            lambda: package.compare_groups(
                "y ~ age", rows, "arm", method=self.method, **build, **fit
            ),
        )
