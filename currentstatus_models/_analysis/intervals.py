"""Intervals and bands of `CurrentStatusCDF` results."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._estimators.base import Estimator, Fit
from .._estimators.parametric import Parametric
from .._inference.bands import Band, least_width
from .._inference.bootstrap import Bootstrap
from .._inference.exact import exact_limits
from .._inference.likelihood_ratio import flat_end, likelihood_ratio_limits
from .._inference.profile import Region, profile_region
from .._inference.replicates import Replicates, draw_replicates
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import LittleInformationWarning, OptionError
from .common import Prediction, probabilities
from .curve import CurveAnalysis

_KINDS = ("auto", "bootstrap", "likelihood_ratio", "exact", "profile")


class IntervalAnalysis(CurveAnalysis):
    """A curve with its uncertainty."""

    def __init__(
        self,
        data: Observations,
        method: str,
        estimator: Estimator,
        fit: Fit,
        resampling: Resampling,
        replicates: Replicates | None = None,
    ) -> None:
        super().__init__(data, method, estimator, fit)
        self._resampling, self._replicates = resampling, replicates
        self._regions: dict[tuple[float, bool], Region] = {}

    def conf_band(
        self,
        times: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> pd.DataFrame:
        """Give pointwise intervals or a simultaneous band.

        Parameters
        ----------
        times : array_like, optional
            The default is a grid over the support. The limits at a time do not
            depend on which other times are asked for.
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default False
            Whether to cover the whole curve at once.
        method : {"auto", "bootstrap", "likelihood_ratio", "exact", "profile"}
            "auto" is the bootstrap, except for the NPMLE of independent subjects,
            which gets likelihood-ratio intervals and the exact band. "profile" is for
            parametric fits, and is the one to use when events are few.
        which : {"cdf", "sf", "pdf", "hazard"}
            The density and the hazard need a smooth fit, and "bootstrap" or "profile".

        Returns
        -------
        DataFrame
            Indexed by time, with columns ``estimate``, ``lower`` and ``upper``.
        """
        at = self._band_times(times)
        values = self._limits(at, alpha, simultaneous, method, which)
        if times is not None and self._kind(simultaneous, method) == "likelihood_ratio":
            for caution in self._flat_end_cautions(at):
                checks.warn(caution)
        return self._band_frame(at, values)

    def _band_frame(self, at: Floats, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            values.T,
            index=pd.Index(at, name=self._data.reading.time),
            columns=["estimate", "lower", "upper"],
        )

    def quantile_ci(
        self, p: ArrayLike, alpha: float = 0.05, *, method: str = "auto"
    ) -> pd.DataFrame:
        """Give intervals for quantiles: where the pointwise band holds `p`.

        Parameters
        ----------
        p : array_like
            Probabilities strictly between 0 and 1.
        alpha : float, default 0.05
            One minus the confidence level.
        method : str, default "auto"
            The kind of band, as for `conf_band`.

        Returns
        -------
        DataFrame
            Indexed by `p`, with columns ``estimate``, ``lower`` and ``upper``. An
            end that the data leave open is infinite.
        """
        levels = probabilities(p).ravel()
        band = self._band(alpha, False, method)
        # Few starting points, as each costs a likelihood-ratio band two isotonic fits.
        grid = self._trace[
            np.unique(np.linspace(0, len(self._trace) - 1, 17).astype(int))
        ]
        lower, upper = band.quantile_limits(levels, grid)
        if method == "profile":
            lower, upper = self._region(alpha, False).quantile_extremes(levels)
        return pd.DataFrame(
            {"estimate": self.quantile(levels), "lower": lower, "upper": upper},
            index=pd.Index(levels, name="p"),
        )

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        """Give intervals for the `params` of a parametric fit.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"wald", "profile"}
            Wald intervals, on the log scale for parameters that must be positive, or
            profile-likelihood intervals, which hold up better when events are few.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1, as in statsmodels.
        """
        if checks.choice("method", method, ("wald", "profile")) == "wald":
            return super().conf_int(alpha)
        self._kind(method=method)
        region = self._region(checks.significance(alpha), False)
        assert isinstance(self._estimator, Parametric)
        limits = self._estimator.parameter_limits(region.edge, region.steepness_bounded)
        return pd.DataFrame(limits, index=self._fit.names)

    def restricted_mean(self, upper: Any = None, alpha: float = 0.05) -> pd.Series:
        """Estimate the mean of min(event time, `upper`), with a bootstrap interval.

        Unless the method is parametric, events before the support count as happening
        at its start, with a warning where that could matter.

        Parameters
        ----------
        upper : float, optional
            The horizon. The default is the end of the support.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``.
        """
        alpha, sample = checks.significance(alpha), self._data.sample
        start = float(self._trace[0]) if self._parametric else sample.support.lower
        end = (
            sample.support.upper
            if upper is None
            else checks.finite_number("upper", self._data.times(upper, "upper")[()])
        )
        if end <= start or not (
            self._parametric or sample.support.contains(np.array(end))
        ):
            raise OptionError(
                f"upper must lie in the support, above {start:g} and at most"
                f" {sample.support.upper:g}; got {end:g}."
            )
        known = self._trace if self._parametric else self._nodes
        edges = np.unique(np.clip(np.append(known, [start, end]), start, end))
        # Two-point Gauss quadrature never evaluates the curve at a jump.
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        estimate = end - float(
            sum(
                self._fit.curve(middles + side * halves / np.sqrt(3)) @ halves
                for side in (-1, 1)
            )
        )
        least, most = self._bootstrap.area_limits(start, end, alpha)
        margin = least_width(sample, alpha)
        at_start = float(self._fit.curve(np.array([start]))[0])
        lower = min(
            end - most,
            estimate
            - margin * (estimate - max(start, min(sample.support.lower, estimate))),
        )
        higher = max(end - least, estimate + margin * (end - estimate))
        if (
            not self._parametric
            and at_start * (start if start >= 0 else end - start) > (higher - lower) / 4
        ):
            checks.warn(
                LittleInformationWarning(
                    f"F is already {at_start:.2g} at {start:g}, where the support"
                    f" starts. Those earlier events count as happening at {start:g}, so"
                    " the mean is too high."
                )
            )
        return pd.Series(
            {"estimate": estimate, "lower": lower, "upper": higher},
            name=f"mean up to {end:g}",
        )

    def get_prediction(self, exog: Any = None) -> Prediction:
        """Predict F with pointwise intervals.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has the columns of a statsmodels GLM's.
        """
        times, index = self._data.times_of(exog)
        return Prediction(partial(self._limits, times.ravel()), index, self._freedom)

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        data, law = self._data, self._fit.law
        if self._replicates is None:
            self._replicates = draw_replicates(
                data.sample, data.survey, law, self._resampling
            )
        return Bootstrap(self._replicates, data.sample, law, self._freedom)

    def _flat_end_cautions(self, times: Floats) -> list[LittleInformationWarning]:
        start = flat_end(self._data.sample)
        if start is None or not np.any(times >= start):
            return []
        caution = LittleInformationWarning(
            "F looks flat at the end, and near the end of a plateau likelihood-ratio"
            f" intervals cover too seldom: from {start:g} on, their lower limits can be"
            " too high. Use conf_band(method='exact') there."
        )
        return [caution]

    def _region(self, alpha: float, simultaneous: bool) -> Region:
        key, law = (alpha, simultaneous), self._fit.law
        assert law is not None
        if key not in self._regions:
            self._regions[key] = profile_region(law, self._data.sample, *key)
        return self._regions[key]

    def _kind(self, simultaneous: bool = False, method: str = "auto") -> str:
        """The kind of limits that `method` stands for, if it is valid here."""
        simultaneous = checks.flag("simultaneous", simultaneous)
        surveyed = self._data.survey is not None
        if checks.choice("method", method, _KINDS) == "auto":
            return (
                "bootstrap" if surveyed else self._estimator.default_bands[simultaneous]
            )
        if surveyed and method != "bootstrap":
            raise OptionError(
                f"method={method!r} assumes independent, equally weighted subjects, so"
                " it is not valid under a survey design. Use 'bootstrap'."
            )
        if method == "profile" and not self._parametric:
            raise OptionError(
                "method='profile' needs a parametric family whose likelihood has a"
                " maximum. Without one, use 'likelihood_ratio' or 'exact'."
            )
        if simultaneous and method == "likelihood_ratio":
            raise OptionError(
                "Likelihood-ratio intervals are pointwise only. For a simultaneous band"
                " use 'exact' or 'bootstrap'."
            )
        return method

    def _band(self, alpha: float, simultaneous: bool, method: str) -> Band:
        alpha, kind, sample = (
            checks.significance(alpha),
            self._kind(simultaneous, method),
            self._data.sample,
        )
        if kind == "bootstrap":
            limits = self._bootstrap.limits(alpha, simultaneous)
        elif kind == "profile":
            limits = self._region(alpha, simultaneous).limits()
        elif kind == "exact":
            limits = exact_limits(sample, alpha, simultaneous)
        else:
            limits = likelihood_ratio_limits(sample, alpha)
        # A parametric law does speak about tails in which nobody was seen.
        margin = least_width(sample, alpha) * (1e-4 if self._parametric else 1)
        return Band(
            limits,
            self._fit.curve,
            sample,
            alpha,
            margin,
            guarded=kind == "bootstrap" and not self._parametric,
        )

    def _limits(
        self,
        times: Floats,
        alpha: float,
        simultaneous: bool = False,
        method: str = "auto",
        which: str = "cdf",
    ) -> Floats:
        """The estimate and its limits, as (3, times)."""
        if checks.choice("which", which, ("cdf", "sf", "pdf", "hazard")) in (
            "pdf",
            "hazard",
        ):
            return self._rate_limits(
                times, checks.significance(alpha), simultaneous, method, which
            )
        band = self._band(alpha, simultaneous, method)
        values = self._where_defined(
            lambda at, _: np.array([band.curve(at), band.lower(at), band.upper(at)]),
            times,
            3,
        )
        return values if which == "cdf" else 1 - values[[0, 2, 1]]

    def _rate_limits(
        self, times: Floats, alpha: float, simultaneous: bool, method: str, which: str
    ) -> Floats:
        rate, sample = getattr(self._smooth(which), which), self._data.sample
        kind = self._kind(simultaneous, method)
        if kind not in ("bootstrap", "profile"):
            raise OptionError(
                f"method={method!r} bounds F only. For the {which}, use 'bootstrap'."
            )
        margin = least_width(sample, alpha) / sample.support.length

        def limits(at: Floats, _: Any) -> Floats:
            estimate = rate(at)
            if kind == "profile":
                extremes = self._region(alpha, simultaneous).extremes(at, which)
                return np.array([estimate, *extremes])
            lower, upper = self._bootstrap.rate_limits(at, which, alpha, simultaneous)
            return np.array(
                [estimate, np.fmin(lower, estimate), np.fmax(upper, estimate + margin)]
            )

        return self._where_defined(limits, times, 3)
