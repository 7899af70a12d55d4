"""A first guess from another package is answered with our call."""

import inspect

import pytest

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    compare_groups,
    datasets,
)

STUDY = datasets.load("tumor_study")
CURVE = CurrentStatusCDF.from_formula("tumor ~ day", STUDY)
BUILDERS = [
    CurrentStatusCDF.from_formula,
    CatalyticModel.from_formula,
    CurrentStatusRegression.from_formula,
    compare_groups,
]


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize(
    ("keyword", "remedy"),
    [
        ("weights", "survey_weights="),
        ("by", "compare_groups"),
        ("cluster", "clusters="),
    ],
)
def test_a_keyword_is_still_a_type_error_and_no_part_of_the_signature(
    build, keyword, remedy
):
    with pytest.raises(TypeError, match=remedy):
        build("tumor ~ day", STUDY, **{keyword: "sex"})
    kinds = {each.kind for each in inspect.signature(build).parameters.values()}
    assert inspect.Parameter.VAR_KEYWORD not in kinds


def test_an_attribute_is_still_missing():
    fit = CURVE.fit("weibull")
    assert not hasattr(fit, "median")
    with pytest.raises(AttributeError, match=r"summary_frame\(ratios=True\)"):
        _ = fit.hazard_ratios_


@pytest.mark.parametrize("formula", ["tumor ~ day | sex", "tumor ~ day | dose"])
def test_a_bar_for_groups_names_compare_groups(formula):
    with pytest.raises(DataError, match="compare_groups"):
        CurrentStatusCDF.from_formula(formula, STUDY)


def test_a_formula_still_sees_the_callers_names():
    def weeks(days):
        return days / 7

    for build in BUILDERS[:2]:
        assert build("tumor ~ weeks(day)", STUDY).fit().support[1] < 130
