"""The fitted curve of `CurrentStatusCDF`, and what follows from it alone."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimators.base import Estimator, Fit
from .._estimators.parametric import LawCurve
from .._inference.bootstrap import law_grid
from .._inference.goodness import (
    HypothesisTest,
    Points,
    goodness_of_fit,
    plotting_starts,
    points,
)
from .._input.cautions import far_quantiles
from .._input.observations import Observations
from .._numerics.curves import SmoothCurve, first_crossing, nodes
from .._tools import checks
from .._tools.aliases import Booleans, Floats, Function
from ..exceptions import OptionError
from .common import Analysis, labelled, probabilities


class NotAvailableError(OptionError, AttributeError):
    """Lets `hasattr` see that a fit lacks a property."""


class CurveAnalysis(Analysis):
    """Values, quantiles and the fit of one curve."""

    def __init__(
        self, data: Observations, method: str, estimator: Estimator, fit: Fit
    ) -> None:
        self._data, self._method, self._estimator, self._fit = (
            data,
            method,
            estimator,
            fit,
        )
        self._table, self._parametric = fit.table, fit.law is not None

    @property
    def method(self) -> str:
        """The name of the estimator."""
        return self._method

    @property
    def llf(self) -> float:
        """The Bernoulli log-likelihood, which is -inf if the curve rules out a status.

        Under a survey design it is a weighted pseudo-likelihood.
        """
        if self._parametric:
            return -float(self._table["contrast"][0]) / 2
        return self._whole_log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion, for parametric fits."""
        self._covariance()
        return float(self._table["criterion"][0])

    @property
    def fittedvalues(self) -> pd.Series:
        """F at the time of each row used, with the data's index."""
        return self.predict()

    @cached_property
    def goodness_of_fit(self) -> HypothesisTest:
        """Pearson's test of the curve against grouped proportions; approximate."""
        data, law = self._data, self._fit.law
        gradient = None
        if law is not None and data.survey is not None:
            gradient = law.gradient(data.sample.times)
        return goodness_of_fit(
            data.sample, data.survey, self._at_times, self._fit.dimension, gradient
        )

    def cdf(self, t: ArrayLike) -> Floats:
        """Evaluate the distribution function F.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`. Outside the support it is NaN, with a warning, unless
            the method is parametric.
        """
        return self._evaluate(self._fit.curve, t)

    def sf(self, t: ArrayLike) -> Floats:
        """Evaluate the survival function 1 - F.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, and NaN where `cdf` is.
        """
        return 1 - self.cdf(t)

    def pdf(self, t: ArrayLike) -> Floats:
        """Evaluate the density f, for the smooth and parametric methods.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, and NaN where `cdf` is.
        """
        return self._evaluate(self._smooth("pdf").pdf, t)

    def hazard(self, t: ArrayLike) -> Floats:
        """Evaluate the hazard f / (1 - F), which is the force of infection.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`. It is NaN where `cdf` is, and where F has reached 1.
        """
        return self._evaluate(self._smooth("hazard").hazard, t)

    def g(self, t: ArrayLike) -> Floats:
        """Evaluate the quotient's estimate of the density of the examination times.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, per unit of time. A projection estimate can be negative.
        """
        return self._part("g", t)

    def psi(self, t: ArrayLike) -> Floats:
        """Evaluate the quotient's estimate of psi = F g.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        ndarray
            Shaped like `t`, per unit of time. A projection estimate can be negative.
        """
        return self._part("psi", t)

    def predict(self, exog: Any = None) -> Any:
        """Predict F for new times or new rows.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            Times, or a frame on which the formula's term is evaluated. Numbers are
            taken as values of the term itself. The default is the rows used.

        Returns
        -------
        Series or ndarray
            A Series with the same index where `exog` has one.
        """
        times, index = self._data.times_of(exog)
        return labelled(self.cdf(times), index)

    def quantile(self, p: ArrayLike) -> Floats:
        """Find the first time at which F reaches `p`.

        Parameters
        ----------
        p : array_like
            Probabilities strictly between 0 and 1.

        Returns
        -------
        ndarray
            Shaped like `p`. Unless the method is parametric, it is NaN where the
            curve is above `p` at the first examination or below it at the last.
            A parametric quantile far outside the times comes with a warning.
        """
        levels = probabilities(p)
        crossing = self._crossing(levels.ravel()).reshape(levels.shape)
        if self._fit.law is not None:
            logarithmic = self._fit.law.curve.space.axis.origin is not None
            for caution in far_quantiles(
                self._data.sample,
                levels.ravel(),
                crossing.ravel(),
                logarithmic=logarithmic,
            ):
                checks.warn(caution)
        return np.where(np.isfinite(crossing), crossing, np.nan)[()]

    def _crossing(self, levels: Floats) -> Floats:
        """Quantiles; -inf before the first examination, and inf if not reached."""
        return first_crossing(self._fit.curve, self._trace, levels)

    @cached_property
    def _trace(self) -> Floats:
        """Times that trace the curve wherever the data speak for it."""
        if self._fit.law is not None:
            return law_grid(self._fit.law)
        times = self._data.sample.times
        return np.unique(np.clip(self._nodes, times[0], times[-1]))

    @cached_property
    def _nodes(self) -> Floats:
        return nodes(self._fit.curve, self._data.sample, 400)

    @cached_property
    def _at_times(self) -> Floats:
        times = self._data.sample.times
        # In pieces that fit the processor's cache, which also bounds the memory.
        return np.concatenate(
            [
                self._fit.curve(part)
                for part in np.array_split(times, len(times) // 2**15 + 1)
            ]
        )

    @property
    def _whole_log_likelihood(self) -> float:
        """Over all subjects, also those whom a family on positive times left out."""
        curve, sample = self._fit.curve, self._data.sample
        if isinstance(curve, LawCurve):
            return curve.log_likelihood(sample)
        return sample.log_likelihood(self._at_times)

    def _points(self) -> Points:
        sample = self._data.sample
        return points(
            sample, self._data.survey, plotting_starts(sample), self._at_times
        )

    def _plot_times(self) -> Floats:
        """Enough times to draw the curve, with upright steps where it jumps."""
        if len(self._nodes) < 2000:
            return self._nodes
        rises = np.diff(self._fit.curve(self._nodes))
        steepest = np.argsort(-np.abs(rises))[:200]
        return np.union1d(
            self._data.sample.grid(400), self._nodes[np.append(steepest, steepest + 1)]
        )

    def _evaluate(self, function: Function, t: ArrayLike) -> Floats:
        return self._where_defined(
            lambda times, _: function(times), self._data.times(t, "t")
        )[()]

    def _smooth(self, which: str) -> SmoothCurve:
        if not isinstance(self._fit.curve, SmoothCurve):
            raise OptionError(
                f"A fit by method={self.method!r} can jump, so it has no {which}. Use"
                " fit('spline')."
            )
        return self._fit.curve

    def _part(self, name: str, t: ArrayLike) -> Floats:
        if name not in self._fit.parts:
            raise OptionError(
                f"Only fit('quotient') estimates {name}; this fit used"
                f" method={self.method!r}."
            )
        return (
            self._evaluate(self._fit.parts[name], t) / self._data.sample.support.length
        )

    def _parameters(self) -> tuple[list[str], Floats]:
        return self._fit.names, self._fit.parameters

    def _covariance(self) -> Floats:
        if self._fit.covariance is None:
            raise NotAvailableError(
                "Standard errors of parameters and AIC need a parametric method, not"
                f" {self.method!r}. Use conf_band or quantile_ci."
            )
        return self._fit.covariance

    def _positive(self) -> Booleans:
        return np.array(
            [name not in ("mu", "mean", "location") for name in self._fit.names]
        )
