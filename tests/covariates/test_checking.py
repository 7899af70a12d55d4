"""A regression's fit along its covariates, and its weighted averages."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import HOSTILE, quiet, report_words, words
from numpy.testing import assert_allclose

from currentstatus_models import CurrentStatusRegression, OptionError, datasets

build = CurrentStatusRegression.from_formula
STUDY = datasets.load("tumor_study")


def humped():
    rng = np.random.default_rng(5)
    data = pd.DataFrame(
        [(t, x) for t in range(1, 7) for x in range(5)], columns=["t", "x"]
    )
    rate = 0.08 * np.exp(1.2 - 0.5 * (data.x - 2) ** 2)
    return data.assign(k=rng.binomial(200, 1 - np.exp(-data.t * rate)))


def test_the_test_of_fit_is_a_score_test():
    data = humped()
    fit = build("k ~ x", data, time="t", trials=200, model="po").fit("parametric")
    design = np.column_stack([data.x, np.log(data.t), np.ones(30)])
    glm = sm.GLM(
        np.column_stack([data.k, 200 - data.k]), design, sm.families.Binomial()
    ).fit()
    cells = np.column_stack(
        [data.t == t for t in range(3, 7)] + [data.x == x for x in (2, 3, 4)]
    )
    statistic = glm.score_test(exog_extra=1.0 * cells)[0]
    assert fit.goodness_of_fit.df == 7
    assert_allclose(fit.goodness_of_fit.statistic, statistic, rtol=1e-5)


@quiet
@pytest.mark.parametrize("baseline", ["spline", "step"])
def test_a_bend_in_a_covariate_is_named(baseline, tmp_path):
    fit = build("k ~ x", humped(), time="t", trials=200).fit(baseline)
    assert "misses the data along 'x'" in words(fit)
    assert "fits the data poorly" in report_words(fit, tmp_path)
    residuals = fit.plot_diagnostics(along="x").axes[1].lines[-1].get_ydata()
    assert np.argmax(residuals) == 2 and residuals[2] > 10
    assert "misses" not in words(
        build("k ~ C(x)", humped(), time="t", trials=200).fit()
    )


def test_levels_are_plotted_by_their_labels():
    data = STUDY.assign(sex=STUDY.sex.replace("male", HOSTILE))
    fit = build("tumor ~ sex", data, time="day").fit()
    figure = fit.plot_diagnostics(along="sex")
    figure.canvas.draw()
    assert figure.axes[0].get_xticklabels()[1].get_text() == "female"
    with pytest.raises(OptionError, match="'sex'"):
        fit.plot_diagnostics(along="sx")


def test_weights_stand_for_repeated_rows():
    fit = build("tumor ~ dose + sex", STUDY, time="day").fit()
    rows = pd.DataFrame({"dose": 1, "sex": ["male", "female"], "people": [3000, 1000]})
    repeated = rows.loc[rows.index.repeat(rows.people), ["dose", "sex"]]
    found = fit.standardize([500, 700], rows, weights="people")
    assert_allclose(found, fit.standardize([500, 700], repeated), rtol=1e-3)
    assert_allclose(found, fit.standardize([500, 700], rows, weights=[0.75, 0.25]))
    for weights in ([1, -1], [0, 0], [1, np.nan]):
        with pytest.raises(OptionError, match="weights"):
            fit.standardize([500], rows, weights=weights)
    with pytest.raises(OptionError, match="data="):
        fit.standardize([500], weights="weight")


def test_a_ratio_is_near_the_delta_method():
    fit = build("tumor ~ dose", STUDY, time="day", model="po").fit("parametric")
    design = np.column_stack([STUDY.dose, np.log(STUDY.day), np.ones(400)])
    glm = sm.GLM(STUDY.tumor, design, sm.families.Binomial()).fit()
    rows = np.array([[2, np.log(600), 1], [0, np.log(600), 1]])
    shares = glm.predict(rows)
    gradient = ([1, -1] * (1 - shares)) @ rows
    reach = 1.96 * np.sqrt(gradient @ glm.cov_params() @ gradient)
    found = fit.standardize([600], at={"dose": 2}, reference={"dose": 0}, ratio=True)
    expected = shares[0] / shares[1] * np.exp([0, -reach, reach])
    assert_allclose(found.iloc[0], expected, rtol=0.02)
    with pytest.raises(OptionError, match="reference="):
        fit.standardize([600], ratio=True)
