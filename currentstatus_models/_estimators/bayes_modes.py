"""The candidates of the Bayesian average, each at its posterior mode."""

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.integrated import Span
from .._numerics.scoring import gram
from .._numerics.spline_fits import mean_cdf
from .._sample.assay import Assay
from .._sample.sample import Sample
from .._sample.support import Support
from .._tools.aliases import Floats, Integers
from .bayes_priors import DensityPrior, HazardPrior, LateStartPrior, Prior, ProbitPrior

# From curves near a parametric family to ones with several waves.
ROUGHNESS = np.array([0.6, 1.5, 4.0, 10.0])
# In prior standard deviations.
_LONGEST_STEP = 1.5
# Larger samples are approached in stages, each with this many times the last's counts.
_EASY_SIZE = 3e4
_GROWTH = 30.0
# Scoring is circling its mode after so many steps, or so many that end nearly as
# far beyond it as they began before it.
_PATIENCE = 20
_OVERSHOOTS = 4
# Curves rise from an origin that is within this proportion of the range of the times.
_NEAR = 0.25


@dataclass(frozen=True, eq=False)
class Modes:
    """One prior's posterior mode at each roughness.

    `precision` is the Gauss-Newton Hessian of minus the log posterior.
    """

    prior: Prior
    roughness: Floats
    theta: Floats
    log_likelihood: Floats
    precision: Floats

    @property
    def log_evidence(self) -> Floats:
        """The log marginal likelihood at each roughness, by Laplace's approximation.

        The parameters are standard normal a priori. With the mode `theta`, as
        (roughnesses, parameters), and the `precision` H there, it is

            log_likelihood - (sum(theta^2) + log det H) / 2.

        Source: docs/mathematics/smooth.md.
        """
        volume = np.linalg.slogdet(self.precision)[1]
        return np.asarray(
            self.log_likelihood - ((self.theta**2).sum(axis=1) + volume) / 2
        )

    def scores(self, log_prior: Floats) -> Floats:
        """The log of evidence times prior, given that of each roughness."""
        proportion = np.log(self.prior.probability / self.prior.axes)
        return np.asarray(self.log_evidence + log_prior + proportion)

    @property
    def dimensions(self) -> Floats:
        """The effective number of parameters at each roughness.

        It is the number of parameters less sum(1 / max(v, 1)) over the eigenvalues v of
        the posterior `precision`, as that of the prior is the identity.

        Source: docs/mathematics/smooth.md.
        """
        undetermined = (1 / np.maximum(np.linalg.eigvalsh(self.precision), 1)).sum(
            axis=1
        )
        return np.asarray(self.prior.dimension - undetermined)


def _curvature(prior: Prior, theta: Floats, roughness: Floats) -> Floats:
    """The whole Hessian of minus the log posterior, made positive definite."""
    rows, size = theta.shape
    moves = 1e-4 * np.vstack([np.eye(size), -np.eye(size)])
    points = (theta[:, None] + moves).reshape(-1, size)
    gradients = prior.log_density(points, np.repeat(roughness, 2 * size))[1]
    ahead, behind = np.split(gradients.reshape(rows, -1, size), 2, axis=1)
    change = (behind - ahead) / 2e-4
    values, vectors = np.linalg.eigh((change + change.swapaxes(1, 2)) / 2)
    values = np.maximum(np.abs(values), 0.05)
    return np.asarray(vectors * values[:, None] @ vectors.swapaxes(1, 2))


def _maximise(
    prior: Prior,
    roughness: Floats,
    start: Floats,
    centre: Floats,
    counts: tuple[Floats, Floats],
    tolerance: float,
    iterations: int = 100,
    *,
    settle: bool = False,
) -> Modes:
    """Fisher scoring, with steps that shrink where they fail.

    Where the prior bends more than the data, scoring overshoots again and again, and
    rounding decides where it stops. To `settle` such rows, Newton's method takes over
    and goes on to the mode itself.
    """
    rows, size = start.shape
    events, trials = (
        np.broadcast_to(part, (rows, len(prior.bins.times))) for part in counts
    )
    best = start.copy()
    proposal = start.copy()
    objective = np.full(rows, -np.inf)
    log_likelihood = np.full(rows, -np.inf)
    precision = np.tile(np.eye(size), (rows, 1, 1))
    reach = np.full(rows, _LONGEST_STEP)
    uphill = np.zeros((rows, size))
    overshoots = np.zeros(rows, dtype=int)
    # Two times give some directions no slope but rounding, which scoring inflates.
    patience = _PATIENCE * (len(prior.bins.times) > 2)
    active = np.arange(rows)
    for turn in range(iterations):
        theta = proposal[active]
        log_posterior, score, weight, jacobian = prior.linearise(
            theta, roughness[active], events[active], trials[active]
        )
        offset = theta - centre[active]
        value = log_posterior - (offset**2).sum(axis=1) / 2
        gradient = (jacobian @ score[:, :, None])[:, :, 0] - offset
        hessian = gram(jacobian, weight)
        # The second term is for counts so large that rounding would outweigh the prior.
        ridge = 1 + 1e-14 * np.trace(hessian, axis1=1, axis2=2)
        hessian += ridge[:, None, None] * np.eye(size)
        bend, enough = hessian, np.full(len(active), tolerance)
        if settle:
            move = theta - best[active]
            before, after = (
                (move * end).sum(axis=1) for end in (uphill[active], gradient)
            )
            overshoots[active] += after < -0.75 * before
            circling = (overshoots[active] >= _OVERSHOOTS) | (turn >= patience)
            if circling.any():
                bend, enough[circling] = hessian.copy(), 1e-11
                levels = roughness[active[circling]]
                bend[circling] = _curvature(prior, theta[circling], levels)
        step = np.linalg.solve(bend, gradient[:, :, None])[:, :, 0]
        better = value >= objective[active]
        finished = better & ((step * gradient).sum(axis=1) < enough)

        moved = active[better]
        best[moved] = theta[better]
        objective[moved] = value[better]
        log_likelihood[moved] = log_posterior[better]
        precision[moved] = hessian[better]
        uphill[moved] = gradient[better]
        step[~better] = (theta - best[active])[~better]
        longest = np.abs(step).max(axis=1)
        longer = np.minimum(2 * reach[active], _LONGEST_STEP)
        reach[active] = np.where(better, longer, longest / 3)
        step *= np.minimum(1, reach[active] / np.maximum(longest, 1e-300))[:, None]
        proposal[active] = best[active] + step
        active = active[~finished]
        if not len(active):
            break
    return Modes(prior, roughness, best, log_likelihood, precision)


def _in_stages(
    prior: Prior,
    roughness: Floats,
    theta: Floats,
    centre: Floats,
    counts: tuple[Floats, Floats],
) -> Modes:
    events, trials = counts
    # Huge counts make a narrow, curved ridge, along which scoring would only creep.
    stages = max(
        0, int(np.ceil(np.log(prior.bins.size / _EASY_SIZE) / np.log(_GROWTH)))
    )
    for proportion in _GROWTH ** -np.arange(stages, 0, -1.0):
        fewer = proportion * events, proportion * trials
        theta = _maximise(prior, roughness, theta, centre, fewer, 0.5).theta
    return _maximise(prior, roughness, theta, centre, (events, trials), 0.01)


def find_modes(prior: Prior, roughness: Floats) -> Modes:
    centre = np.zeros((len(roughness), prior.dimension))
    counts = prior.bins.events, prior.bins.trials
    if prior.bins.size <= _EASY_SIZE:
        return _maximise(prior, roughness, centre, centre, counts, 0.01, settle=True)
    return _in_stages(prior, roughness, centre, centre, counts)


def perturbed_modes(
    modes: Modes, kinds: Integers, rng: np.random.Generator, *, exact: bool
) -> Floats:
    """Modes under a random prior mean and random counts, a row for each of `kinds`.

    They spread much as the posterior does, along its ridges and into its long tails.
    """
    prior, bins = modes.prior, modes.prior.bins
    parts = []
    for part in np.array_split(kinds, len(kinds) // 250 + 1):
        shape = len(part), len(bins.times)
        events = rng.gamma(bins.events, size=shape)
        misses = rng.gamma(np.maximum(bins.trials - bins.events, 0), size=shape)
        centre = rng.standard_normal((len(part), prior.dimension))
        counts = events, events + misses
        problem = prior, modes.roughness[part], modes.theta[part], centre, counts
        found = _in_stages(*problem) if exact else _maximise(*problem, 0.02, 12)
        parts.append(found.theta)
    return np.vstack(parts)


def after_origin(sample: Sample, origin: float | None) -> Sample:
    """The subjects who say something of F, on the range of their own times."""
    later = sample
    if origin is not None:
        trials = sample.trials * (sample.times > origin)
        later = sample.with_counts(sample.events, trials)
    first, last = later.times[[0, -1]]
    support = Support(first if first < last or origin is None else origin, last)
    return later if support == later.support else replace(later, support=support)


def bin_starts(sample: Sample) -> Integers:
    return sample.class_bins(int(np.clip(4 * sample.size ** (1 / 3), 40, 200)))


def _spans(sample: Sample, lower: float) -> tuple[Span, Span]:
    """The axes of time and of log time, from `lower` to the last examination."""
    first, last = sample.times[[0, -1]]
    sample = sample.classes
    times = sample.times
    low, high = times[sample.rank(np.array([0.02, 0.98]))]
    fence = (high - low) / 2 or np.inf
    start = lower if low - fence <= times[0] else low - fence
    linear = Span(lower, last, start, min(last, high + fence))
    early = max(int(sample.rank(np.array(0.1))), int(lower == first))
    ends = linear.squeeze(np.array([lower, times[early], times[-1]]))
    lead = max(ends[1] - ends[0], 1e-6 * (ends[2] - ends[0])) / 3
    return linear, replace(linear, lead=float(lead))


def _starts_high(sample: Sample) -> bool:
    """Whether the first quarter of the subjects show over half the mean of F."""
    early = np.arange(len(sample.times)) <= sample.rank(np.array(0.25))
    start = sample.with_counts(sample.events, sample.trials * early)
    first, overall = sample.assay.correct(
        np.array([start.proportion, sample.proportion])
    )
    return bool(first > overall / 2)


def _terms(sample: Sample) -> int:
    return int(np.clip(14 * (sample.size / 3000) ** (1 / 8), 14, 28))


def rises_from(sample: Sample, origin: float) -> bool:
    """Whether the origin is near enough for the curves' own axis to start there."""
    support = after_origin(sample, origin).support
    return bool(support.lower - origin <= _NEAR * support.length)


def _fit_all(sample: Sample, origin: float | None) -> list[Modes]:
    later = after_origin(sample, origin)
    bins = later.pool(bin_starts(later))

    def fit(kinds: list[type[Prior]], lower: float) -> list[Modes]:
        return [
            find_modes(
                kind(bins, axis, _terms(later), mean_cdf(bins), origin), ROUGHNESS
            )
            for kind in kinds
            for axis in _spans(later, lower)[: kind.axes]
        ]

    first = float(later.times[0])
    if origin is None or not rises_from(sample, origin):
        late: list[type[Prior]] = [LateStartPrior] * _starts_high(bins)
        return fit([HazardPrior, ProbitPrior, DensityPrior, *late], first)
    fitted = fit([HazardPrior, DensityPrior], origin)
    if len(later.times) > 1:
        # A probit cannot rise from 0, so it stands only where F starts near it anyway.
        for modes in fit([ProbitPrior], first):
            start = modes.prior.curve(modes.theta, modes.roughness)(later.times[:1])
            if start.max() < 0.01:
                fitted.append(modes)
    return fitted


def candidates_with_controls(sample: Sample, origin: float) -> list[Modes]:
    """Curves of the recorded results, which start at the rate of false positives.

    The controls of the validation study have F = 0, as those examined by `origin` do.
    Together they make a first bin, at the origin.
    """
    right, tested = sample.assay.specificity_counts or (0, 0)
    later = after_origin(replace(sample, assay=Assay()), origin)
    bins = later.pool(bin_starts(later))
    events = tested - right + sample.events[sample.times <= origin].sum()
    trials = tested + sample.trials[sample.times <= origin].sum()
    with_controls = replace(
        bins,
        times=np.append(origin, bins.times),
        events=np.append(events, bins.events),
        trials=np.append(trials, bins.trials),
    )
    priors = [
        kind(
            with_controls, axis, _terms(later), mean_cdf(bins), None, has_controls=True
        )
        for kind in (HazardPrior, ProbitPrior, DensityPrior)
        for axis in _spans(later, origin)[: kind.axes]
    ]
    return [find_modes(prior, ROUGHNESS) for prior in priors]


def candidates(sample: Sample, origin: float | None) -> list[Modes]:
    """Fit them all, once for each sample."""
    return sample.memo.get("modes", lambda: _fit_all(sample, origin), origin)
