"""The same call means the same on every kind of results. A dot is a known hole."""

import pytest
from helpers import misfitting, quiet
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    compare,
    compare_groups,
    datasets,
)

STUDY = datasets.load("tumor_study")
TABLE = """
                  curve family regression catalytic fits groups
summary           x     x      x          x         x    x
report            x     x      x          x         x    x
plot              x     x      x          x         x    x
save              x     x      x          x         x    x
params            x     x      x          x         .    .
nobs              x     x      x          x         .    .
nevents           x     x      x          x         .    .
support           x     x      x          x         .    .
llf               x     x      x          x         .    .
converged         x     x      x          x         .    .
goodness_of_fit   x     x      x          x         .    .
dispersion        x     x      x          x         .    .
resid_pearson     x     x      x          x         .    .
resid_deviance    x     x      x          x         .    .
compare_lr_test   x     x      x          x         .    .
lr_test_terms     .     .      x          x         .    .
fittedvalues      x     x      x          x         .    .
predict           x     x      x          x         .    .
get_prediction    x     x      x          x         .    .
conf_band         x     x      x          x         .    .
criterion_table   x     x      x          x         .    .
plot_criterion    x     x      x          x         .    .
plot_diagnostics  x     x      x          x         .    .
conf_int          x     x      x          x         .    .
cov_params        x     x      x          x         .    .
bse               .     x      x          x         .    .
aic               .     x      x          x         .    .
quantile_ci       x     x      x          .         .    .
restricted_mean   x     x      x          .         .    .
standardize       x     x      x          x         .    .
test_asymptote    x     x      x          x         .    .
group_sd          .     .      x          x         .    .
average_force     .     .      .          x         .    .
draws             x     x      .          x         .    .
average_hazard    x     x      .          .         .    .
pvalues           .     x      x          x         .    .
table             .     .      .          .         x    x
results           .     .      .          .         x    x
"""
KINDS, *LINES = (line.split() for line in TABLE.strip().splitlines())


@pytest.fixture(scope="module")
def results():
    model = CurrentStatusCDF.from_formula("tumor ~ day", STUDY)
    found = {
        "curve": model.fit("bayes", reps=50),
        "family": model.fit("weibull", reps=50),
        "regression": CurrentStatusRegression.from_formula(
            "tumor ~ dose", STUDY, time="day"
        ).fit(),
        "catalytic": CatalyticModel.from_formula("tumor ~ day", STUDY).fit(
            "age", [400]
        ),
    }
    return found | {
        "fits": compare(found, folds=2),
        "groups": compare_groups("tumor ~ day", STUDY, "sex", method="bayes", reps=50),
    }


def test_the_table_of_calls(results):
    for name, *marks in LINES:
        found = ["x" if hasattr(results[kind], name) else "." for kind in KINDS]
        assert found == marks, name


@pytest.mark.parametrize("kind", KINDS)
def test_a_summary_takes_times(results, kind):
    assert "432.5" not in str(results[kind].summary())
    assert "432.5" in str(results[kind].summary(times=[432.5]))


@pytest.mark.parametrize("kind", KINDS)
def test_survival_is_plotted_by_its_name(results, kind):
    cdf, sf = (results[kind].plot(which).axes[0].lines[0] for which in ("cdf", "sf"))
    assert_allclose(sf.get_ydata(), 1 - cdf.get_ydata(), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_intervals_agree_across_calls(results, kind):
    fit, rows = results[kind], STUDY[:1]
    given = [rows] * (kind == "regression")
    band = fit.conf_band(*given, rows["day"], alpha=0.1).iloc[0]
    frame = fit.get_prediction(rows).summary_frame(0.1).iloc[0]
    assert_allclose(frame[["mean", "mean_ci_lower", "mean_ci_upper"]], band)
    survival = fit.conf_band(*given, rows["day"], which="sf", side="lower").iloc[0]
    assert_allclose(survival, [1 - band["estimate"], 1 - band["upper"], 1])
    assert fit.converged and 0 <= fit.goodness_of_fit.pvalue <= 1


@quiet
def test_a_family_without_a_maximum_has_not_converged():
    assert not CurrentStatusCDF([0, 0, 1, 1], [1, 2, 3, 4]).fit("weibull").converged


@misfitting
def test_summary_col_takes_regressions(results):
    model = CurrentStatusRegression.from_formula(
        "tumor ~ dose + sex", STUDY, time="day", model="aft"
    )
    fits = [results["regression"], model.fit("exponential"), model.fit("weibull")]
    table = summary_col(fits, stars=False, float_format="%.6f").tables[0]
    for fit, name in zip(fits, table, strict=True):
        assert_allclose(
            table[name][fit.params.index].astype(float), fit.params, atol=1e-6
        )
    assert fits[2].model is model
