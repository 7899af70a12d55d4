"""The saved form of one fitted curve."""

from typing import Any

import numpy as np

from .._estimators import build_estimator
from .._estimators.base import Fit
from .._estimators.parametric import LawCurve
from .._estimators.quotient import QuotientCurve
from .._estimators.smle import KernelCurve
from .._inference.bootstrap import Replicates
from .._inference.draws import Draws, Reordered
from .._inference.posterior import Posterior
from .._inference.validation import Corrected
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._numerics import curves
from .._numerics.bridges import GapBridgedCurve
from .._numerics.integrated import IntegratedCurve, MixtureCurve, Span
from .._numerics.spline_fits import SplineModel
from .._storage import archive
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    check_data,
    require,
    warn_of_unsaved,
)
from .._storage.terms import pack_time
from .._tools.files import StrPath
from ..bases import Dyadic, Histogram, Piecewise, Trigonometric, Wavelet
from ..bases._legendre import BridgedCurve, PolynomialCurve
from ..bases._trigonometric import TrigonometricCurve
from ..bases._wavelet import WaveletCurve
from .estimate import FROM_DRAWS, Estimate
from .law import make_estimate


def _pack(estimate: Estimate) -> dict[str, Any]:
    return {
        "method": estimate.method,
        "options": vars(estimate.estimator),
        "reps": estimate.resampling.reps,
        "seed": estimate.resampling.seed,
        "data": estimate.given,
        "fit": estimate.fit,
        # Stored, not redrawn: random streams change between releases of NumPy.
        "draws": estimate.draws_to_save(),
    }


def _unpack(
    method: str,
    options: dict[str, Any],
    reps: int,
    seed: int,
    data: Observations,
    fit: Fit,
    draws: dict[str, Draws],
) -> Estimate:
    check_data(data)
    ends = data.sample.times[[0, -1]]
    require(
        len(fit.names) == len(fit.parameters),
        len({len(column) for column in fit.table.values()}) == 1,
        np.isfinite(fit.curve(ends)).all(),
        draws.keys() <= set(FROM_DRAWS),
        all(np.isfinite(own.values(ends)).all() for own in draws.values()),
    )
    estimator = build_estimator(method, options)
    resampling = Resampling.checked(reps, seed, 1, None)
    return make_estimate(data, method, estimator, fit, resampling, draws)


BINDINGS = (
    *SHARED,
    Binding("curve_results", Estimate, _pack, _unpack, inherited=True),
    bind("fit", Fit),
    bind("replicates", Replicates),
    bind("posterior", Posterior),
    bind("reordered_draws", Reordered),
    bind("corrected_draws", Corrected),
    bind("integrated_curve", IntegratedCurve),
    bind("span", Span),
    bind("mixture_curve", MixtureCurve),
    bind("spline_model", SplineModel),
    bind("step_curve", curves.StepCurve),
    bind("linear_curve", curves.LinearCurve),
    bind("corrected_curve", curves.CorrectedCurve),
    bind("linked_spline", curves.LinkedSpline),
    bind("average_curve", curves.AverageCurve),
    bind("gap_bridged_curve", GapBridgedCurve),
    bind("law_curve", LawCurve),
    bind("quotient_curve", QuotientCurve),
    bind("kernel_curve", KernelCurve),
    bind("polynomial_curve", PolynomialCurve),
    bind("bridged_curve", BridgedCurve),
    bind("trigonometric_curve", TrigonometricCurve),
    bind("wavelet_curve", WaveletCurve),
    bind("dyadic_basis", Dyadic),
    bind("piecewise_basis", Piecewise),
    bind("histogram_basis", Histogram),
    bind("trigonometric_basis", Trigonometric),
    bind("wavelet_basis", Wavelet),
)


def save(path: StrPath, estimate: Estimate) -> None:
    warn_of_unsaved(pack_time(estimate.data.time_term)[1])
    archive.write(path, estimate, BINDINGS)
