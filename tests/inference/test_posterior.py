"""The sampler, against a plain chain and against data drawn from the prior."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import ConvergenceWarning, CurrentStatusCDF
from currentstatus_models._estimators.bayes_modes import candidates, find_modes
from currentstatus_models._inference import hamiltonian, posterior


def plain_chains(modes, kind, rng, chains=150, steps=5000):
    """Random-walk Metropolis, which uses only the curve and the likelihood."""
    prior, bins = modes.prior, modes.prior.bins
    roughness = np.full(chains, modes.roughness[kind])
    root = posterior.whitening(modes)[kind]

    def height(theta):
        cdf = np.clip(prior.curve(theta, roughness)(bins.times), 1e-300, 1 - 1e-16)
        misses = bins.trials - bins.events
        fit = np.log(cdf) @ bins.events + np.log1p(-cdf) @ misses
        return fit - (theta**2).sum(axis=1) / 2

    theta = np.tile(modes.theta[kind], (chains, 1))
    current, kept = height(theta), []
    for step in range(steps):
        # Now and then a long step along one axis, to reach far tails.
        sizes = np.full(len(root), 0.45)
        if step % 3 == 0:
            sizes = 3.0 * (np.arange(len(root)) == rng.integers(len(root)))
        proposal = theta + sizes * rng.standard_normal(theta.shape) @ root.T
        proposed = height(proposal)
        accepted = np.log(rng.random(chains)) < proposed - current
        theta = np.where(accepted[:, None], proposal, theta)
        current = np.where(accepted, proposed, current)
        if step >= 2500 and step % 50 == 0:
            kept.append(theta)
    return np.vstack(kept)


@pytest.mark.parametrize("family", [0, 4])
@pytest.mark.parametrize(
    ("name", "formula", "trials"),
    [
        ("rubella_uk_1986_1987", "pos ~ age", "tot"),
        ("turbine", "failed ~ hours", "inspected"),
    ],
)
def test_draws_agree_with_a_long_plain_chain(real, name, formula, trials, family):
    model = CurrentStatusCDF.from_formula(formula, real(name), trials=trials)
    sample = model._data.sample
    modes, kind = candidates(sample, None)[family], 2
    rng = np.random.default_rng(0)
    ours = posterior._draw(modes, np.full(3000, kind), False, rng)[0]
    times = np.quantile(sample.times, [0.1, 0.4, 0.8])
    curves = [
        modes.prior.curve(theta, np.full(len(theta), modes.roughness[kind]))
        for theta in (ours, plain_chains(modes, kind, rng))
    ]
    for which in ("cdf", "hazard"):
        fast, slow = (curve.read(which, times) for curve in curves)
        levels = np.array([0.025, 0.5, 0.975])
        below = (slow[None] < np.quantile(fast, levels, axis=0)[:, None]).mean(axis=1)
        assert_allclose(below[[0, 2]].T, [[0.025, 0.975]] * 3, atol=0.02)
        assert_allclose(below[1], 0.5, atol=0.06)


@pytest.mark.parametrize("family", [0, 2, 4])
def test_the_truth_ranks_uniformly_among_draws(family):
    times, rng = np.linspace(1, 12, 12), np.random.default_rng(family)
    sample = CurrentStatusCDF(times + 3, times, trials=20)._data.sample
    prior, roughness = candidates(sample, None)[family].prior, np.array([1.5])
    ranks = []
    for _ in range(120):
        truth = prior.curve(rng.standard_normal((1, prior.dimension)), roughness)
        events = rng.binomial(20, truth(times)[0]).astype(float)
        modes = find_modes(
            replace(prior, bins=replace(sample, events=events)), roughness
        )
        theta = posterior._draw(modes, np.zeros(79, dtype=int), False, rng)[0]
        draws = prior.curve(theta, np.repeat(roughness, 79))
        ranks.append(
            [
                (draws.read(which, times[5:6]) < truth.read(which, times[5:6])).sum()
                for which in ("cdf", "hazard")
            ]
        )
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 10, minlength=8)).pvalue > 0.001


def test_the_sampler_draws_a_skewed_law():
    def target(position):
        # The logarithm of a gamma variable, with its mode at 0.
        return (position - np.exp(position)).sum(axis=1), 1 - np.exp(position)

    rng = np.random.default_rng(0)
    starts = rng.standard_normal((4000, 3))
    draws = hamiltonian.sample(target, starts, np.zeros(4000, dtype=int), 1, rng)[0]
    assert stats.kstest(np.exp(draws[0, :, 0]), "expon").statistic < 0.03


def test_a_run_that_mixes_badly_warns(model, monkeypatch):
    monkeypatch.setattr(hamiltonian, "_FIRST_STEP", 1e-4)
    result = model.fit("bayes", reps=101)
    with pytest.warns(ConvergenceWarning, match="mixed badly"):
        result.conf_band()
    assert "mixed badly" in str(result.summary())
