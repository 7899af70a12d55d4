"""The smoothed maximum likelihood estimator: the NPMLE under a triweight kernel."""

from dataclasses import dataclass

import numpy as np

from .._numerics.curves import SmoothCurve, StepCurve
from .._sample.sample import Sample
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools import checks
from .._tools.aliases import Floats
from .base import Estimator, Fit, criterion_columns
from .spline import Spline
from .steps import npmle

# The integral of the triweight kernel's square, and its value at 0.
_KERNEL_ROUGHNESS = 350 / 429
_KERNEL_PEAK = 35 / 32
_BANDWIDTHS = 30


def _kernel(x: Floats) -> Floats:
    inside = np.maximum(1 - x * x, 0)
    return _KERNEL_PEAK * inside * inside * inside


def _integrated_kernel(x: Floats) -> Floats:
    x = np.clip(x, -1, 1)
    square = x * x
    return 0.5 + x * (35 + square * (-35 + square * (21 - 5 * square))) / 32


@dataclass(frozen=True, eq=False)
class KernelCurve(SmoothCurve):
    """`initial` plus smoothed jumps, reflected at both ends of the support."""

    support: Support
    bandwidth: float
    initial: float
    locations: Floats
    jumps: Floats

    def __call__(self, times: Floats) -> Floats:
        """The smoothed step function at these `times`, clipped to [0, 1].

        With jumps w_j at the `locations` x_j, the bandwidth h and the support [a, b],

            F(t) = initial + sum(w_j (K((t - x_j) / h) + K((t + x_j - 2 a) / h)
                                      - K((2 b - t - x_j) / h))).

        K is the distribution function of the triweight kernel, whose density is 35/32
        (1 - u^2)^3 on [-1, 1].

        Source: Groeneboom, Jongbloed and Witte (2010); docs/mathematics/estimators.md.
        """
        return np.asarray(
            np.clip(self.initial + self._sum(times, derivative=False), 0, 1)
        )

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        cdf = self(times)
        return cdf, 1 - cdf, self._sum(times, derivative=True) / self.bandwidth

    def _sum(self, times: Floats, *, derivative: bool) -> Floats:
        scale = self.support.length / self.bandwidth
        centres = scale * self.support.to_unit(self.locations)
        total = []
        for part in np.array_split(times, len(times) * len(centres) // 2**15 + 1):
            x = scale * self.support.to_unit(part)[:, None]
            if derivative:
                terms = (
                    _kernel(x - centres)
                    + _kernel(x + centres)
                    + _kernel(2 * scale - x - centres)
                )
            else:
                terms = (
                    _integrated_kernel(x - centres)
                    + _integrated_kernel(x + centres)
                    - _integrated_kernel(2 * scale - x - centres)
                )
            total.append(terms @ self.jumps)
        return np.concatenate(total)


def _smooth(
    steps: StepCurve, support: Support, ends: Floats, bandwidth: float
) -> KernelCurve:
    """Smooth a step function that has first been held between the two `ends`."""
    jumps = np.diff(np.clip(steps.values, *ends), prepend=ends[0])
    return KernelCurve(
        support, bandwidth, float(ends[0]), steps.starts[jumps > 0], jumps[jumps > 0]
    )


def _risk(
    sample: Sample, pilot: Floats, ends: Floats, bandwidth: float
) -> tuple[float, float, float]:
    """The SMLE's squared bias, variance and degrees of freedom at one `bandwidth` h.

    The `pilot` holds values F_j of a rising curve at the sample's times t_j, with m_j
    subjects of n in all. Written as a step function that jumps at t_1 and then halfway
    between the times, and clipped to the two `ends`, it is smoothed as by
    `KernelCurve`, starting from the first end, to give S_j. With the triweight density
    k, let N_j = sum_i(m_i k((t_j - t_i) / h)). The three results are

        sum(m_j (S_j - F_j)^2) / n,
        sum(m_j p_j (1 - p_j) (350 / 429) / (J^2 N_j)) / n,
        sum(m_j k(0) / N_j),

    where J = sensitivity + specificity - 1 and p_j = 1 - specificity + J F_j.

    Source: docs/mathematics/estimators.md.
    """
    times, proportion = sample.times, sample.trials / sample.size
    steps = StepCurve(np.append(times[0], (times[1:] + times[:-1]) / 2), pilot)
    bias = _smooth(steps, sample.support, ends, bandwidth)(times) - pilot
    nearby = _kernel((times[:, None] - times) / bandwidth) @ sample.trials
    positive = sample.assay.positive(pilot)
    variance = (
        positive * (1 - positive) / sample.assay.youden**2 * _KERNEL_ROUGHNESS / nearby
    )
    return (
        float(proportion @ bias**2),
        float(proportion @ variance),
        float(sample.trials @ (_KERNEL_PEAK / nearby)),
    )


@dataclass(frozen=True)
class Smle(Estimator):
    """The NPMLE, smoothed with the bandwidth of least estimated risk."""

    bandwidth: float | None = None

    title = "Smoothed maximum likelihood (SMLE)"
    default_rates = "posterior"

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            checks.positive_number("bandwidth", self.bandwidth)

    def fit(self, sample: Sample, survey: SurveyDesign | None = None) -> Fit:
        return self.fit_part(sample, sample)

    def fit_part(self, part: Sample, whole: Sample) -> Fit:
        # A support that starts before the first examination states that F is 0 there.
        return self._fit(part.classes, classical=whole.support.lower < whole.times[0])

    def _fit(self, sample: Sample, *, classical: bool) -> Fit:
        support, pilot = sample.support, Spline().fit(sample).curve
        # Reflection pins the curve to its end values, and the NPMLE's own are
        # inconsistent.
        ends = (
            np.array([0.0, 1.0]) if classical else np.sort(pilot(sample.times[[0, -1]]))
        )
        steps = npmle(sample)
        if not classical:
            # The NPMLE puts each jump at the end of its interval, which lags on grouped
            # data.
            previous = sample.times[
                np.maximum(np.searchsorted(sample.times, steps.starts) - 1, 0)
            ]
            steps = StepCurve((previous + steps.starts) / 2, steps.values)
        bins = sample.binned(120)
        if self.bandwidth is None:
            quartiles = sample.times[sample.rank(np.array([0.25, 0.75]))]
            narrowest = max(
                float(np.ptp(quartiles)) / 30, float(np.median(np.diff(bins.times)))
            )
            widths = np.unique(
                np.geomspace(
                    min(narrowest, support.length / 2), support.length, _BANDWIDTHS
                )
            )
        else:
            widths = np.array([float(self.bandwidth)])
        expected = np.maximum.accumulate(pilot(bins.times))
        bias, variance, dimensions = np.array(
            [_risk(bins, expected, ends, width) for width in widths]
        ).T
        table = criterion_columns(
            [{"bandwidth": float(width)} for width in widths],
            dimensions.tolist(),
            bias,
            variance,
        )
        table["label"] = [f"bandwidth={width:.4g}" for width in widths]
        best = table["selected"].index(True)
        bandwidth = float(widths[best])
        how = (
            "given"
            if self.bandwidth
            else "chosen to minimise the estimated mean squared error"
        )
        return Fit(
            curve=_smooth(steps, support, ends, bandwidth),
            names=["bandwidth"],
            parameters=np.array([bandwidth]),
            dimension=float(dimensions[best]),
            table=table,
            details={
                "Bandwidth": (
                    f"{bandwidth:.4g}"
                    f" ({'given' if self.bandwidth else 'least estimated risk'})"
                ),
                "Ends": (
                    "F is 0 at the start of the support"
                    if classical
                    else "taken from a pilot spline"
                ),
            },
            account=(
                "The distribution function was estimated by the smoothed maximum"
                " likelihood estimator (Groeneboom, Jongbloed and Witte 2010), with a"
                f" triweight kernel and a bandwidth of {bandwidth:.4g}, {how}."
                + (
                    ""
                    if classical
                    else (
                        " Its values at the two ends were bounded by a pilot monotone"
                        " spline"
                        ", and its jumps centred between examinations, which is"
                        " specific to this software."
                    )
                )
            ),
        )
