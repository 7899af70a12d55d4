import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import OptionError, datasets

CATALOGUE = Path(__file__).parents[2] / "datasets"
LAWS = {
    "model1": (stats.uniform(), stats.uniform().cdf),
    "model2": (stats.uniform(), stats.chi2(1).cdf),
    "model3": (stats.uniform(), stats.beta(2, 1).cdf),
    "model4": (stats.expon(), stats.expon(scale=0.5).cdf),
    "model5": (stats.beta(4, 6), stats.beta(4, 8).cdf),
    "two_waves": (
        stats.uniform(),
        lambda u: (stats.norm(0.25, 0.06).cdf(u) + stats.norm(0.7, 0.08).cdf(u)) / 2,
    ),
    "plateau": (
        stats.uniform(0, 60),
        lambda u: 0.7 * stats.weibull_min(1.5, scale=8).cdf(u),
    ),
    "jump": (stats.uniform(), lambda u: np.where(u > 0.4, 0.5 + 0.3 * u, 0.3 * u)),
    "steep": (stats.uniform(8, 12), stats.norm(13, 1.1).cdf),
    "skewed": (stats.lognorm(1), stats.lognorm(0.6).cdf),
    "whole_years": (stats.randint(1, 41), stats.expon(scale=1 / 0.08).cdf),
    "rare": (stats.uniform(), lambda u: 0.12 * stats.beta(3, 1).cdf(u)),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_laws(name):
    examination, cdf = LAWS[name]
    levels = np.linspace(0.011, 0.987, 30)
    times = datasets.scenario(name).examination_quantile(levels)
    assert_allclose(times, examination.ppf(levels))
    assert_allclose(datasets.scenario(name).cdf(times), cdf(times), atol=1e-12)
    data = datasets.simulate(name, 20_000, rng=1)
    assert data.equals(datasets.simulate(name, 20_000, rng=1))
    assert data["status"].mean() == pytest.approx(cdf(data["time"]).mean(), abs=0.012)


def test_the_script_regenerates_the_bundled_files(tmp_path):
    runpy.run_path(str(CATALOGUE / "generate.py"))["main"](tmp_path)
    assert sorted(file.stem for file in tmp_path.iterdir()) == sorted(datasets.names())
    for name in datasets.names():
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"{name}.csv"), datasets.load(name), check_exact=True
        )
        assert datasets.describe(name).startswith("Simulated")
        assert f"`{name}`" in (CATALOGUE / "README.md").read_text()


def test_an_unknown_name_lists_the_known():
    with pytest.raises(OptionError, match="serosurvey"):
        datasets.load("../data")
