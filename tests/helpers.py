import html
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from currentstatus_models import CurrentStatusCDF, CurrentStatusWarning, datasets

NONPARAMETRIC = ["regression", "quotient", "npmle", "birge", "smle", "spline", "bayes"]
FAMILIES = ["exponential", "weibull", "lognormal", "loglogistic", "normal", "logistic"]
METHODS = NONPARAMETRIC + FAMILIES
BASES = ["dyadic", "piecewise", "histogram", "trigonometric", "wavelet"]
HOSTILE = '<5 & "x", 50%_ $a^{$'

quiet = pytest.mark.filterwarnings("ignore::currentstatus_models.CurrentStatusWarning")
# For tests that fit a wrong family on purpose.
misfitting = pytest.mark.filterwarnings("ignore::currentstatus_models.MisfitWarning")
rough = pytest.mark.filterwarnings(
    "ignore::currentstatus_models.StretchedIntervalWarning"
)


def simulated(law, n, seed=0, **options):
    data = datasets.simulate(law, n, seed)
    return data, CurrentStatusCDF.from_formula("status ~ time", data, **options)


def grid(result, size=201):
    return np.linspace(*result.support, size)


def assert_cdf(values):
    values = np.asarray(values)
    assert np.all((values >= 0) & (values <= 1))
    assert np.all(np.diff(values) >= -1e-11)


def assert_band(band):
    for column in band:
        assert_cdf(band[column])
    assert np.all(band["lower"] <= band["estimate"])
    assert np.all(band["estimate"] <= band["upper"])
    assert np.all(band["lower"] < band["upper"])


def assert_same_fit(first, second, bands=False):
    assert (first.nobs, first.nevents) == (second.nobs, second.nevents)
    assert_allclose(first.support, second.support)
    times = grid(first)
    assert_allclose(first.cdf(times), second.cdf(times), atol=1e-9)
    if bands:
        assert_allclose(first.conf_band(times), second.conf_band(times), atol=1e-9)


def said(call):
    """The result of a call, and the package's warnings from it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    own = [each.message for each in caught]
    return result, [each for each in own if isinstance(each, CurrentStatusWarning)]


def words(results):
    return " ".join(str(results.summary()).split())


def report_words(results, folder):
    path = folder / "report.html"
    results.report(path, details=False)
    page = re.sub(r"(?s)<(style|svg).*?</\1>", "", path.read_text(encoding="utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def noiseless(times, chances, tested):
    """The arguments of a model for a table that any fair interval must fit."""
    trials = np.full(len(times), tested)
    return {"endog": np.rint(trials * chances), "exog": times, "trials": trials}


def holds(table, truth):
    return bool(np.all((table["lower"] <= truth) & (truth <= table["upper"])))
