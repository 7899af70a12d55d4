"""The saved form of one fitted curve."""

from typing import Any

import numpy as np

from .._estimators import build_estimator
from .._estimators.base import Fit
from .._estimators.bounded import BoundedCurve
from .._estimators.families import FamilyCurve
from .._estimators.quotient import QuotientCurve
from .._estimators.smle import KernelCurve
from .._formulas import pack_time
from .._inference.bootstrap import Replicates
from .._inference.draws import Draws, Reordered
from .._inference.model_replicates import ModelReplicates
from .._inference.posterior import Posterior
from .._inference.validation import Corrected
from .._inference.workers import Resampling
from .._input.observations import Observations
from .._numerics import curves
from .._numerics.integrated import IntegratedCurve, MixtureCurve, Span
from .._numerics.interpolation import GapInterpolatedCurve
from .._numerics.spline_fits import SplineModel
from .._storage import archive
from .._storage.bindings import (
    SHARED,
    Binding,
    bind,
    require,
    warn_of_unsaved,
)
from .._storage.validation import Conditions
from .._tools.files import StrPath
from ..bases import Dyadic, Histogram, Piecewise, Trigonometric, Wavelet
from ..bases._legendre import InterpolatedCurve, PolynomialCurve
from ..bases._trigonometric import TrigonometricCurve
from ..bases._wavelet import WaveletCurve
from . import validation
from .estimate import FROM_DRAWS, Estimate
from .family import make_estimate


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


def _conditions(
    data: Observations, fit: Fit, reps: int, draws: dict[str, Draws]
) -> Conditions:
    yield draws and draws.keys() <= set(FROM_DRAWS)
    ends = data.sample.times[[0, -1]]
    for curve in (fit.curve, *fit.parts.values()):
        values = curve(ends)
        yield values.shape == ends.shape and np.isfinite(values).all()
    for kind, stored in draws.items():
        yield stored.count == reps and stored.credible == (kind == "posterior")
        yield stored.values(ends).shape == (reps, 2)
        yield np.isfinite(stored.values(ends))


def _unpack(
    method: str,
    options: dict[str, Any],
    reps: int,
    seed: int,
    data: Observations,
    fit: Fit,
    draws: dict[str, Draws],
) -> Estimate:
    estimator = build_estimator(method, options)
    resampling = Resampling.checked(reps, seed, 1, None)
    require("curve_results", validation.family(estimator, fit))
    require("curve_results", _conditions(data, fit, reps, draws))
    return make_estimate(data, method, estimator, fit, resampling, draws)


BINDINGS = (
    *SHARED,
    Binding("curve_results", Estimate, _pack, _unpack, inherited=True),
    bind("fit", Fit, validation.fit),
    bind("replicates", Replicates, validation.replicates),
    bind("posterior", Posterior, validation.posterior),
    bind("reordered_draws", Reordered, validation.reordered),
    bind("corrected_draws", Corrected, validation.corrected),
    bind("integrated_curve", IntegratedCurve, validation.integrated_curve),
    bind("span", Span, validation.span),
    bind("mixture_curve", MixtureCurve, validation.mixture_curve),
    bind("spline_model", SplineModel, validation.spline_model),
    bind("step_curve", curves.StepCurve, validation.step_curve),
    bind("linear_curve", curves.LinearCurve, validation.linear_curve),
    bind("corrected_curve", curves.CorrectedCurve),
    bind("linked_spline", curves.LinkedSpline, validation.linked_spline),
    bind("average_curve", curves.AverageCurve, validation.average_curve),
    bind("gap_bridged_curve", GapInterpolatedCurve, validation.gap_bridged_curve),
    bind("law_curve", FamilyCurve, validation.law_curve),
    bind("bounded_curve", BoundedCurve, validation.bounded_curve),
    bind("model_replicates", ModelReplicates),
    bind("quotient_curve", QuotientCurve),
    bind("kernel_curve", KernelCurve, validation.kernel_curve),
    bind("polynomial_curve", PolynomialCurve, validation.polynomial_curve),
    bind("bridged_curve", InterpolatedCurve, validation.bridged_curve),
    bind("trigonometric_curve", TrigonometricCurve, validation.trigonometric_curve),
    bind("wavelet_curve", WaveletCurve, validation.wavelet_curve),
    bind("dyadic_basis", Dyadic),
    bind("piecewise_basis", Piecewise),
    bind("histogram_basis", Histogram),
    bind("trigonometric_basis", Trigonometric),
    bind("wavelet_basis", Wavelet),
)


def save(path: StrPath, estimate: Estimate) -> None:
    warn_of_unsaved(pack_time(estimate.data.time_term)[1])
    archive.write(path, estimate, BINDINGS)
