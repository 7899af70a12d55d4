"""The fast ways of comparing groups, against plain ones."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from statsmodels.stats.multitest import multipletests

from currentstatus_models import compare_groups, datasets
from currentstatus_models._cdf.quantities import cdf_at
from currentstatus_models._groups.group_test import _maximum
from currentstatus_models._groups.quantities import adjusted, differences
from currentstatus_models._sample.assay import Assay
from currentstatus_models._sample.sample import log_likelihood


@pytest.mark.parametrize("method", ["holm", "bonferroni", "fdr_bh"])
def test_adjusted_pvalues_are_those_of_statsmodels(method):
    pvalues = np.array([0.04, 0.001, 0.7, 0.04, 0.03, 1, 0.2])
    expected = multipletests(pvalues, method=method)[1]
    np.testing.assert_allclose(adjusted(pvalues, method), expected)


@pytest.mark.parametrize("assay", [Assay(), Assay(0.9, 0.8)])
def test_rows_are_made_monotone_each_alone(assay):
    rng = np.random.default_rng(0)
    trials = rng.integers(1, 4, 30)
    events = 1.0 * rng.binomial(trials, np.linspace(0, 1, 30), (250, 30))
    events[:3] = trials, 0 * trials, trials
    fitted = [isotonic_regression(row, weights=trials).x for row in events / trials]
    probabilities = assay.positive(assay.correct(np.array(fitted)))
    expected = log_likelihood(events, trials, probabilities).sum(axis=1)
    np.testing.assert_allclose(_maximum(events, 1.0 * trials, assay), expected)


@pytest.mark.parametrize("method", ["npmle", "spline"])
def test_a_difference_is_exact_at_its_times_and_misses_no_step(method):
    data = datasets.simulate("model3", 1500, rng=0).assign(group=np.arange(1500) % 3)
    groups = compare_groups("status ~ time", data, "group", method=method)._estimate
    for label, other, times, band in differences(groups, None, 0.05):
        both = groups.curves[label], groups.curves[other]
        every = np.concatenate([times, *(member.plot_times() for member in both)])
        every = np.unique(np.clip(every, times[0], times[-1]))
        first, second = (cdf_at(each, every, groups.paired_kind, 0.05) for each in both)
        plain = first.minus(second).limits(0.05)
        np.testing.assert_allclose(band, plain[:, np.isin(every, times)], atol=1e-12)
        assert np.abs(np.interp(every, times, band[0]) - plain[0]).max() < 0.01
