"""New rows get what a term learnt from the fitted ones, or are refused."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from helpers import quiet
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from currentstatus_models import (
    DataError,
    LittleInformationWarning,
    OptionError,
    compare_groups,
)

from .input_tables import assert_same_regression, cohort, curve, regress

DATA = cohort()
NAMES = {
    "np": np,
    "pd": pd,
    "zscore": lambda values: (values - values.mean()) / values.std(),
    "capped": lambda values: values.clip(upper=values.quantile(0.99)),
    "high": lambda values: values > values.median(),
    "root": lambda values: values**0.5,
    "outside": np.cos(np.arange(len(DATA))),
    "labelled": pd.Series(np.sin(np.arange(len(DATA)))),
}
LEARNT = [
    "x",
    "site",
    "flag",
    "C(dose)",
    "C(site, Sum)",
    "C(dose, Poly)",
    "C(site, Treatment(site.mode()[0]))",
    "C(birth.dt.year)",
    "I((birth - birth.min()).dt.days)",
    "center(x)",
    "standardize(np.log(x))",
    "bs(x, df=4)",
    "cr(x, df=3, constraints='center')",
    "root(x)",
    "I(x - x.mean())",
    "I((x - np.mean(x)) / np.std(x))",
    "I(x / max(x))",
    "I(x > x.median())",
    "I(x - x[site == 'east'].mean())",
    "x.clip(*x.quantile([0.1, 0.9]))",
    "x.map(lambda value: value - x.mean())",
    "site.map(x.groupby(site).mean())",
    "np.maximum(x, 60 * np.ones(len(x)))",
    "pd.qcut(x, 4)",
    "pd.qcut(x, q=3, labels=False)",
    "pd.cut(x, 3)",
    "pd.cut(x, [40, 60, 80])",
    "center(x.where(x < 80))",
    "x.where(x < x.max())",
    "x.where(x < 75).fillna(x.mean())",
]
REMEMBERED = [
    "x.rank()",
    "zscore(x)",
    "capped(x)",
    "high(x)",
    "I(x - x.groupby(site).transform('mean'))",
    "site.astype('category').cat.codes",
]
POSITIONAL = [
    "x.shift()",
    "x.cumsum()",
    "pd.factorize(site)[0]",
    "dose.rank(method='first')",
    "I(x * outside)",
    "I(x * labelled)",
    "x.where(x < 75).ffill()",
]


@quiet
@settings(max_examples=150)
@given(
    terms=st.lists(
        st.sampled_from(LEARNT + REMEMBERED + POSITIONAL),
        min_size=1,
        max_size=2,
        unique=True,
    ),
    partner=st.sampled_from(["", " + dose", " * flag", " + dose:np.log(age)"]),
    time=st.sampled_from(["age", "I(age / 12)", "I(age / age.max())"]),
    places=st.lists(st.integers(0, 200), min_size=1, max_size=12),
    relabel=st.booleans(),
)
def test_any_subset_gets_its_fitted_values(terms, partner, time, places, relabel):
    # That would be a square, which is refused outside I().
    assume(terms[-1] + partner != "flag * flag")
    try:
        result = regress(" + ".join(terms) + partner, DATA, time, names=NAMES)
    except DataError as error:
        # An array without labels cannot follow when another term drops rows.
        assert "collinear" in str(error) or "outside)' cannot be evaluated" in str(
            error
        )
        return
    expected = result.fittedvalues.iloc[places]
    rows = DATA.loc[expected.index]
    try:
        predicted = result.predict(rows.reset_index(drop=True) if relabel else rows)
    except DataError:
        assert set(terms) & set(POSITIONAL)
    else:
        assert_allclose(predicted, expected, atol=1e-9)


@quiet
@pytest.mark.parametrize("term", LEARNT + REMEMBERED)
def test_each_row_alone_after_pickling(term):
    result = pickle.loads(pickle.dumps(regress(term, DATA, names=NAMES)))
    fitted = result.fittedvalues
    for label in [*fitted.index[:4], fitted.idxmax(), fitted.idxmin()]:
        assert result.predict(DATA.loc[[label]]).item() == pytest.approx(fitted[label])


@quiet
@pytest.mark.parametrize("term", LEARNT)
def test_values_that_were_never_seen(term):
    result = regress(term, DATA, names=NAMES)
    rows = DATA.loc[result.fittedvalues.index].query("50 < x < 70")[:5]
    moved = rows.assign(x=rows["x"] + 1e-9)
    assert_allclose(result.predict(moved), result.fittedvalues[rows.index], atol=1e-7)


@quiet
@pytest.mark.parametrize("term", [*REMEMBERED[:-1], *POSITIONAL])
def test_what_cannot_be_learnt_is_refused(term):
    result = regress(term, DATA, names=NAMES)
    with pytest.raises(DataError, match=r"other rows.*center\(\).*column"):
        result.predict(DATA[5:8].assign(x=[55.5, 60.5, 65.5]))
    assert len(result.fittedvalues) == result.nobs


@pytest.mark.parametrize("term", ["x.rank()", "x.cumsum()"])
def test_such_a_fit_still_has_a_report(term, tmp_path):
    result = regress(term, DATA)
    assert_allclose(result.predict(DATA), result.fittedvalues)
    result.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("As the model predicts it" in text) == (term == "x.rank()")


def test_a_mean_is_that_of_the_fitted_rows():
    data = DATA.assign(y=DATA["y"].mask(DATA["x"] > 75))
    used = data.dropna().query("age <= 30")
    centred = regress("I((x - x.mean()) ** 2)", data, support=(None, 30))
    by_hand = regress(f"I((x - {used['x'].mean()}) ** 2)", used)
    assert_same_regression(centred, by_hand)
    rows = pd.DataFrame({"x": [30.0, 31.0]})
    assert_allclose(centred.conf_band(rows), by_hand.conf_band(rows))
    assert_allclose(
        centred.plot().axes[0].lines[0].get_ydata(),
        by_hand.plot().axes[0].lines[0].get_ydata(),
    )


@pytest.mark.parametrize(
    "term", ["I(age - age.mean())", "I(age / age.max())", "zscore(age)", "age.rank()"]
)
def test_the_time_learns_too(term):
    zscore = NAMES["zscore"]  # noqa: F841
    result = curve(f"y ~ {term}", DATA)
    assert_allclose(result.predict(DATA[:3]), result.fittedvalues[:3])
    group = compare_groups(f"y ~ {term}", DATA, "site", reps=20).results["east"]
    rows = DATA.query("site == 'east'")[:3]
    assert_allclose(group.predict(rows), group.fittedvalues[:3])


@quiet
@pytest.mark.parametrize(
    "right",
    [
        "site * flag + x",
        "site:x + C(dose, Helmert)",
        "site:flag",
        "bs(x, df=3):site + C(dose, levels=[9, 3, 1, 0])",
        "(site + flag + x) ** 2 - site:x",
        "site / x",
    ],
)
def test_the_design_is_that_of_patsy(right):
    design = patsy.dmatrix(right, DATA, return_type="dataframe").iloc[:, 1:]
    result = regress(right, DATA)
    assert list(result.params.index) == list(design.columns)
    assert_allclose(result._estimate.regression.covariates.matrix(DATA), design)


@pytest.mark.parametrize(
    "right",
    ["x - dose", "flag + (x - dose)", "x + x ** 2", "x * x", "I(dose ^ 2)", "x / 2"],
)
def test_arithmetic_outside_i_is_refused(right):
    for fit in (lambda: regress(right, DATA), lambda: curve(f"y ~ {right}", DATA)):
        with pytest.raises(DataError, match=r"I\("):
            fit()


def test_a_factor_with_one_level_is_not_dropped_unseen():
    east = DATA.query("site == 'east'")
    with pytest.warns(LittleInformationWarning, match="single level 'east'"):
        assert_same_regression(regress("x + site", east), regress("x", east))
    with pytest.raises(DataError, match="constant"):
        regress("site", east)


def test_a_column_may_share_the_name_of_a_function():
    data = DATA.rename(columns={"site": "center", "dose": "C"})
    assert_same_regression(
        regress("center(x) + C(center) + C", data), regress("x + site + dose", DATA)
    )


@pytest.mark.parametrize(
    "right",
    [
        "x.nonsense()",
        "x.mean()",
        "x[:5]",
        "C(site, Treatment('south'))",
        "C(site, levels=['east'])",
        "C(site, 3)",
        "C(site, levels=3)",
        "C(site, levels=[])",
        "C(bs(x, df=3))",
        "site.str.split()",
        "np.log(site)",
        "np.log(x - 60)",
        "I(x * 1j)",
        "bs(x)",
        "birth",
        "site.map({'south': 1})",
        "I(x",
        "x + 'a",
    ],
)
def test_bad_terms_get_our_own_error(right):
    with pytest.raises(DataError):
        regress(right, DATA)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": "high"}, r"'x' has values that are not numbers: 'high' \(row 0\)"),
        ({"x": np.nan}, "'x' has missing values"),
        ({"x": pd.Timedelta(days=1)}, "'x'"),
        ({"x": 500.0}, "pd.cut"),
        ({"site": "south"}, "'south'.*'east', 'north', 'west'"),
        ({"flag": "maybe"}, "neither True nor False"),
        ({"birth": "2015"}, "not dates"),
    ],
)
def test_bad_new_rows_are_named(change, message):
    result = regress("pd.cut(x, 2) + site + flag + birth.dt.year", DATA)
    with pytest.raises(DataError, match=message):
        result.predict(DATA[:2].assign(**change))


def test_no_new_rows_give_no_predictions():
    result = regress("bs(x, df=3) + site + dose:np.log(age)", DATA)
    assert result.predict(DATA[:0]).empty
    assert result.predict(DATA[:0], [1, 2]).shape == (2, 0)
    with pytest.raises(OptionError, match="no rows"):
        result.plot(DATA[:0])
