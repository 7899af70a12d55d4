"""How well a curve fits: observed against expected events in groups of times."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtri

from .._sample.counts import Dispersion
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools.aliases import Floats, Integers
from ..exceptions import CurrentStatusWarning, MisfitWarning
from .hypotheses import HypothesisTest, scaled_pvalue

# Below this p-value a summary warns of the misfit.
POOR_FIT = 0.01
# Below this one, so does the first call for numbers, if the misfit is large too: in
# some group, by so many standard errors and by this Cohen's h, or 5 points near a half.
GROSS_FIT = 0.001
_GROSS_RESIDUAL = 2.5
_GROSS_DISTANCE = 0.1
# Below this, one stray event in a tail would decide the test.
_LEAST_VARIANCE = 0.5


@dataclass(frozen=True, eq=False)
class Points:
    """Groups of neighbouring times. All but `residuals` are on the scale of F."""

    times: Floats
    sizes: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    expected: Floats
    residuals: Floats


def wilson(proportion: Floats, size: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Wilson's score interval for a `proportion` p of n = `size` subjects.

    With z the normal 1 - `alpha` / 2 quantile, its lower and upper limits are

        (p + z^2 / (2 n) -+ z sqrt(p (1 - p) / n + z^2 / (4 n^2))) / (1 + z^2 / n).

    Source: Wilson (1927).
    """
    spread = ndtri(alpha / 2) ** 2 / size
    half = np.sqrt(spread * proportion * (1 - proportion) + spread**2 / 4)
    return np.maximum(proportion + spread / 2 - half, 0) / (1 + spread), np.minimum(
        (proportion + spread / 2 + half) / (1 + spread), 1
    )


def plotting_starts(sample: Sample) -> Integers:
    """Every time of a small grouped table, and otherwise up to about 30 groups."""
    if len(sample.times) <= min(50, sample.size / 4):
        return np.arange(len(sample.times))
    groups = int(np.clip(np.sqrt(sample.size) * 0.8, 4, 24))
    starts = sample.bin_starts(groups)
    # A sliver of one or two subjects would show as a wild proportion of 0 or 1.
    sizes = np.add.reduceat(sample.trials, starts)
    return np.asarray(
        starts[(starts == 0) | (sizes >= min(10, sample.size / groups / 3))]
    )


def points(
    sample: Sample, survey: SurveyDesign | None, starts: Integers, cdf: Floats
) -> Points:
    """Compare the data with the values `cdf` of F at the sample's times, in groups.

    The groups are runs of times that begin at the indices `starts`. In a group of m
    subjects, `expected` is the mean of F over them, P the probability of a positive
    result that this gives, and y the observed proportion of positives. The Pearson
    residual is m (y - P) / sqrt(max(m P (1 - P), 0.5)). `observed` is y and the limits
    are its 95% `wilson` interval, all corrected for test errors. Under a survey, m in
    these two formulas is the group's effective size.

    Source: Pearson residuals, whose floor of 0.5 is the package's own;
    docs/mathematics/likelihood.md.
    """
    pooled, assay = sample.pool(starts), sample.assay
    expected = _pooled_mean(sample, starts, np.clip(cdf, 0, 1))
    probability = assay.positive(expected)
    sizes, spread = _precision(pooled.trials, survey, starts, probability)
    lower, upper = wilson(np.clip(pooled.proportions, 0, 1), sizes, 0.05)
    return Points(
        times=pooled.times,
        sizes=pooled.trials,
        observed=assay.correct(pooled.proportions),
        lower=assay.correct(lower),
        upper=assay.correct(upper),
        expected=expected,
        residuals=(pooled.proportions - probability) / spread,
    )


def misses_grossly(test: HypothesisTest, compared: Callable[[], list[Points]]) -> bool:
    """Neither by chance, nor only by the trifle that any large sample shows."""
    for each in compared() if test.pvalue < GROSS_FIT else []:
        angles = 2 * np.arcsin(np.sqrt(np.clip([each.observed, each.expected], 0, 1)))
        is_far = np.abs(angles[0] - angles[1]) > _GROSS_DISTANCE
        if np.any(is_far & (np.abs(each.residuals) > _GROSS_RESIDUAL)):
            return True
    return False


def poor_fit(finding: str, cause: str, advice: str = "") -> CurrentStatusWarning:
    """What a summary says of a fit that fails its test."""
    where = "See plot_diagnostics() for where it misses."
    return MisfitWarning(f"{finding} {cause}".strip(), f"{advice} {where}".strip())


def beyond_dispersion(test: HypothesisTest, spread: Dispersion) -> HypothesisTest:
    """Correct a goodness-of-fit test for a dispersion that came from the same fit.

    That dispersion phi, on d degrees of freedom, includes the misfit itself. Let X be
    the `test`'s statistic times phi, on q degrees of freedom. The dispersion is
    estimated again without that part, as max((phi d - X) / (d - q), 1). The new
    statistic is X over it, and its p-value is that of F(q, d - q) at the statistic over
    q. The test is left as it is if phi is known or 1, q is under 1, or d - q is under
    2.

    Source: the lack-of-fit F test; docs/mathematics/likelihood.md.
    """
    count = test.df or 0
    left = (spread.df or 0) - count
    if spread.df is None or spread.factor == 1 or count < 1 or left < 2:
        return test
    whole = test.statistic * spread.factor
    statistic = whole / max((spread.factor * spread.df - whole) / left, 1)
    pvalue = scaled_pvalue(statistic, count, left)
    return replace(test, statistic=statistic, pvalue=pvalue)


def contradicted_rates(sample: Sample) -> str:
    """A sentence, if the proportions of positives pass what the test's rates allow."""
    assay, levels = sample.assay, sample.levels
    cases = [
        ("Fewer", "specificity", -1, 1 - assay.specificity, assay.specificity),
        ("More", "sensitivity", 1, assay.sensitivity, assay.sensitivity),
    ]
    for amount, name, sign, bound, rate in cases:
        past = sign * (levels.proportions - bound) > 0
        excess = sign * (levels.events - bound * levels.trials)[past].sum()
        if excess > 3 * np.sqrt(bound * (1 - bound) * levels.trials[past].sum()):
            return (
                f"{amount} subjects are positive at some times than a {name} of"
                f" {rate:.3g} allows, so the test's {name} is probably higher."
            )
    return ""


def _pooled_mean(sample: Sample, starts: Integers, values: Floats) -> Floats:
    totals = np.add.reduceat(sample.trials * values, starts, axis=-1)
    return np.asarray(totals / np.add.reduceat(sample.trials, starts))


def _precision(
    trials: Floats, survey: SurveyDesign | None, starts: Integers, probability: Floats
) -> tuple[Floats, Floats]:
    """Each group's effective size, and the standard error of its proportion."""
    sizes = trials if survey is None else survey.effective_sizes(starts, probability)
    # The added half keeps one surprise in a tail from deciding the whole test.
    return sizes, np.sqrt(
        np.maximum(sizes * probability * (1 - probability), _LEAST_VARIANCE)
    ) / sizes


def _even_groups(sample: Sample, groups: int) -> Integers:
    """Runs of about equal size, as many as `groups` if there are that many times."""
    starts = sample.bin_starts(groups, 0)
    # A time with many subjects swallows several cuts, so others are made instead.
    while len(starts) < min(groups, len(sample.times)):
        stops = np.append(starts[1:], len(sample.times))
        sizes = (sample.examined[stops] - sample.examined[starts]) * (
            stops > starts + 1
        )
        largest = np.argmax(sizes >= sizes.max() * (1 - 1e-9))
        inner = np.arange(starts[largest] + 1, stops[largest])
        middle = sample.examined[starts[largest]] + sizes[largest] / 2
        distances = np.abs(sample.examined[inner] - middle) / sizes[largest]
        starts = np.insert(starts, largest + 1, inner[np.argmin(distances.round(9))])
    return starts


def goodness_of_fit(
    sample: Sample,
    survey: SurveyDesign | None,
    cdf: Floats,
    dimension: float,
    gradient: Floats | None = None,
    cuts: Integers | None = None,
) -> HypothesisTest:
    """Pearson's goodness-of-fit test of the values `cdf` of F at the sample's times.

    For n subjects and a fit with d = `dimension` parameters, `_even_groups` cuts the
    times into max(2, min(max(12, round(2 d)), floor(n / 5))) runs of about equal size,
    or one for each time if there are no more. Groups also start at any `cuts`. The
    statistic is the sum of the squared residuals of `points`, and is referred to
    chi-square on round(groups - d) degrees of freedom. With none, p is NaN.

    A weighted fit is not efficient. So under a `survey`, the residuals are first made
    orthogonal to the groups' means of any `gradient` of `cdf`, as (parameters, times),
    over their standard errors.

    Source: docs/mathematics/likelihood.md.
    """
    groups = int(max(2, min(max(12, round(2 * dimension)), sample.size // 5)))
    starts = _even_groups(sample, groups)
    if cuts is not None:
        starts = np.union1d(starts, cuts)
    compared = points(sample, survey, starts, cdf)
    residuals = compared.residuals
    if survey is not None and gradient is not None:
        probability = sample.assay.positive(compared.expected)
        spread = _precision(compared.sizes, survey, starts, probability)[1]
        directions = (_pooled_mean(sample, starts, gradient) / spread).T
        explained = directions @ np.linalg.lstsq(directions, residuals, rcond=None)[0]
        residuals = residuals - explained
    statistic = float(residuals @ residuals)
    df = round(len(residuals) - dimension)
    pvalue = float(chdtrc(df, statistic)) if df >= 1 else np.nan
    return HypothesisTest("the curve is the true F", statistic, pvalue, max(df, 0))
