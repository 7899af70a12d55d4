"""What the parts of a saved curve must satisfy, beyond their types and lengths."""

import numpy as np

from .._estimators.base import Fit
from .._estimators.bounded import BoundedCurve
from .._estimators.families import FamilyCurve
from .._estimators.parametric import Parametric
from .._estimators.smle import KernelCurve
from .._inference.bootstrap import Replicates
from .._inference.draws import Reordered
from .._inference.posterior import Posterior
from .._inference.validation import Corrected
from .._numerics import curves
from .._numerics.integrated import IntegratedCurve, MixtureCurve, Span
from .._numerics.interpolation import GapInterpolatedCurve
from .._numerics.spline_fits import SplineModel
from .._storage.validation import (
    Conditions,
    are_places,
    are_weights,
    close,
    is_covariance,
    rising,
    sorted_up,
    table,
    within,
)
from .._tools.budget import spend
from ..bases import Dyadic, Trigonometric, Wavelet
from ..bases._daubechies import coarsest_level
from ..bases._legendre import InterpolatedCurve, PolynomialCurve
from ..bases._trigonometric import TrigonometricCurve
from ..bases._wavelet import WaveletCurve

# About as many times as a curve is traced at.
_TRACED = 1000


def _is_single(curve: curves.Curve) -> bool:
    return isinstance(curve, curves.LinkedSpline) and curve.coefficients.ndim == 1


def fit(fitted: Fit) -> Conditions:
    yield from table(fitted.table)
    yield within(fitted.dimension, 0, 2**31)
    yield fitted.parts.keys() in (set(), {"psi", "g"})
    is_family = isinstance(fitted.curve, FamilyCurve | BoundedCurve)
    yield is_family == (fitted.covariance is not None)
    yield fitted.covariance is None or is_covariance(fitted.covariance)
    yield isinstance(fitted.curve, BoundedCurve) == (fitted.asymptotes is not None)
    if isinstance(fitted.curve, BoundedCurve) and (levels := fitted.asymptotes):
        yield fitted.distribution is not None and not np.isnan(fitted.parameters).any()
        yield np.array_equal(fitted.curve.levels, [levels.floor, levels.ceiling])
        yield fitted.distribution and close(
            fitted.distribution.curve.coefficients, fitted.curve.line.coefficients
        )
    elif fitted.distribution is None:
        # A family without a maximum has no parameters.
        yield (
            np.isnan(fitted.parameters) if is_family else np.isfinite(fitted.parameters)
        )
    else:
        yield fitted.covariance is not None and not np.isnan(fitted.covariance).any()
        yield not np.isnan(fitted.parameters).any()
        line = fitted.distribution.curve
        times = line.space.axis.times(np.array([0, 0.5, 1]))
        yield close(line(times), fitted.curve(times))


def family(estimator: object, fitted: Fit) -> Conditions:
    if isinstance(estimator, Parametric):
        yield (
            isinstance(fitted.curve, FamilyCurve | BoundedCurve)
            and fitted.curve.line.link == estimator.link
        )
        given, levels = estimator.asymptotes, fitted.asymptotes
        yield (given and given.arguments) == (levels and levels.arguments)
        yield tuple(fitted.names) == estimator.names + (
            given.estimated if given else ()
        )
    else:
        yield fitted.covariance is None


def _line(line: curves.LinkedSpline) -> Conditions:
    yield line.coefficients.shape == (2,) and line.ceiling == 1


def law_curve(curve: FamilyCurve) -> Conditions:
    yield from _line(curve.line)


def bounded_curve(curve: BoundedCurve) -> Conditions:
    shape = curve.line.coefficients.shape
    yield shape[-1] == 2 and curve.line.ceiling == 1 and within(curve.levels, 0, 1)
    yield curve.levels.shape == (2, *shape[:-1])


def spline_model(model: SplineModel) -> Conditions:
    yield from _line(model.curve)
    yield model.fixed in (None, 1) and model.curve.coefficients[1] > 0


def replicates(draws: Replicates) -> Conditions:
    yield all(group.coefficients.ndim == 2 for group in draws.groups)


def posterior(draws: Posterior) -> Conditions:
    yield 0 <= draws.slow <= 1


def reordered(draws: Reordered) -> Conditions:
    yield len(draws.order) == draws.draws.count
    yield np.sort(draws.order) == np.arange(len(draws.order))


def corrected(draws: Corrected) -> Conditions:
    yield len(draws.slopes) == draws.draws.count
    yield np.all(draws.slopes > 0) and np.all(draws.offsets <= 0)


def integrated_curve(curve: IntegratedCurve) -> Conditions:
    yield len(curve.rates) and curve.rates.shape[1] > 1 and np.all(curve.rates >= 0)


def span(reach: Span) -> Conditions:
    yield reach.lower < reach.upper and reach.start < reach.end
    yield reach.lead is None or reach.lead > 0


def mixture_curve(curve: MixtureCurve) -> Conditions:
    spend(8 * _TRACED * len(curve.weights))
    yield len(curve.weights) == sum(len(group.levels) for group in curve.groups)
    yield are_weights(curve.weights)


def step_curve(curve: curves.StepCurve) -> Conditions:
    yield sorted_up(curve.starts) and within(curve.values, 0, 1)


def linear_curve(curve: curves.LinearCurve) -> Conditions:
    yield len(curve.times) and rising(curve.times)


def linked_spline(curve: curves.LinkedSpline) -> Conditions:
    yield curve.coefficients.size and 0 < curve.ceiling <= 1
    yield curve.coefficients.shape[-1] == curve.space.dimension


def average_curve(curve: curves.AverageCurve) -> Conditions:
    yield all(map(_is_single, curve.members)) and are_weights(curve.weights)


def gap_bridged_curve(curve: GapInterpolatedCurve) -> Conditions:
    yield len(curve.starts) and rising(curve.starts)
    yield curve.starts < curve.ends


def kernel_curve(curve: KernelCurve) -> Conditions:
    spend(_TRACED * len(curve.jumps))
    yield curve.bandwidth > 0 and sorted_up(curve.locations)
    yield np.all(curve.jumps > 0) and within([curve.initial, curve.jumps.sum()], 0, 1)


# The bases refuse a size that no fit can have.


def polynomial_curve(curve: PolynomialCurve) -> Conditions:
    degree = curve.coefficients.shape[1] - 1
    yield Dyadic(max_dim=curve.coefficients.size, max_degree=degree)


def bridged_curve(curve: InterpolatedCurve) -> Conditions:
    yield are_places(curve.cells, len(curve.polynomials.coefficients))
    yield len(curve.times) and rising(curve.times)


def trigonometric_curve(curve: TrigonometricCurve) -> Conditions:
    yield len(curve.coefficients) % 2 and Trigonometric(max_dim=len(curve.coefficients))


def wavelet_curve(curve: WaveletCurve) -> Conditions:
    size = len(curve.coefficients)
    yield curve.degree > 0 and Wavelet(max_dim=size, max_degree=curve.degree)
    yield size.bit_count() == 1 and size >= 2 ** coarsest_level(curve.degree + 1)
