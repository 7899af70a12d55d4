"""Banded fits of many splines, against dense fits of one at a time."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.special import ndtr

from currentstatus_models import CurrentStatusCDF, datasets
from currentstatus_models._estimators.spline_candidates import spline_candidates
from currentstatus_models._numerics import banded
from currentstatus_models._numerics.links import LINKS
from currentstatus_models._numerics.scoring import fisher_scoring, gram
from currentstatus_models._numerics.spline_fits import (
    fit_together,
    spline_bins,
    with_prior,
)
from currentstatus_models._numerics.splines import Axis, SplineSpace


@pytest.mark.parametrize("bold_turns", [0, 8])
@pytest.mark.parametrize("knots", [0, 3, 25])
def test_a_step_is_the_bounded_maximum(knots, bold_turns, monkeypatch):
    monkeypatch.setattr(banded, "_BOLD_TURNS", bold_turns)
    rng = np.random.default_rng(knots)
    space = SplineSpace(Axis(0, 1), 2, np.sort(rng.random(knots)))
    design, shape = space.design(rng.random(60)), (40, space.dimension)
    weights, ridge = rng.exponential(size=(40, 60)), np.full(shape, 0.003)
    point, gradient = np.maximum(rng.normal(size=shape), 0), rng.normal(size=shape)
    bands = (weights @ banded.band_products(design).T).reshape(40, -1, 3)
    found = banded.banded_point(bands.transpose(2, 0, 1).copy(), ridge, gradient, point)
    floor = np.append(-np.inf, np.zeros(shape[1] - 1))
    for row, hessian in enumerate(gram(design, weights) + np.diag(ridge[0])):
        root = np.linalg.cholesky(hessian).T
        wanted = root @ (point[row] + np.linalg.solve(hessian, gradient[row]))
        plain = lsq_linear(root, wanted, (floor, np.inf), "bvls", tol=1e-14).x
        np.testing.assert_allclose(found[row], plain, rtol=1e-7, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The sample size", "ignore:Nobody has the event")
@pytest.mark.parametrize("size", [8, 1000])
@pytest.mark.parametrize("law", ["model3", "jump", "rare"])
def test_models_fitted_together_are_as_each_alone(law, size):
    data = datasets.simulate(law, size, rng=0)
    sample = CurrentStatusCDF.from_formula("status ~ time", data).fit()._estimate.sample
    bins = sample.pool(spline_bins(sample))
    models = [each.model for each in spline_candidates(sample) if not each.model.kind]
    owners = np.repeat(np.arange(len(models)), 2)
    probabilities = np.array([models[owner].curve(bins.times) for owner in owners])
    events = 1.0 * np.random.default_rng(0).binomial(
        bins.trials.astype(int), probabilities
    )
    found = fit_together(models, owners, bins, events, bins.trials, True, 0.05)
    for row, owner in enumerate(owners):
        model = models[owner]
        design, offset, held = model.design(bins.times)
        alone = fisher_scoring(
            model.likelihood(bins.assay),
            design,
            *with_prior(bins, events[row], bins.trials),
            (model.curve.coefficients - held)[None],
            ridge=np.diag([1e-8] + [0.003] * (len(design) - 1)),
            offset=offset,
            tolerance=0.05,
        )
        expected = alone.coefficients[0] + held
        assert found.coefficients[row, : len(held)] == pytest.approx(expected, abs=1e-5)
        assert found.objective[row] == pytest.approx(alone.objective[0], abs=1e-6)


@pytest.mark.parametrize("name", LINKS)
def test_a_link_has_one_cdf(name):
    link, predictor = LINKS[name], np.linspace(-30, 30, 601)
    np.testing.assert_array_equal(link.cdf(predictor), link.evaluate(predictor)[0])


def test_both_normal_tails_are_exact():
    predictor = np.linspace(-20, 20, 401)
    tails = LINKS["probit"].evaluate(predictor)[:2]
    np.testing.assert_allclose(tails, ndtr([predictor, -predictor]), rtol=1e-15)
